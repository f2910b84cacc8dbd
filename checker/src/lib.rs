//! Explores every run of a timed I/O automaton with zones or on a time grid, to check its properties or a simulation relation.
//!
//! ```
//! use tioa_checker::{Options, check};
//! use tioa_lang::{Model, Selection};
//!
//! let model = Model::parse("
//!     automaton Toaster
//!       signature output pop
//!       states heat: Real := 0;
//!       transitions output pop pre heat >= 2; eff heat := 0;
//!       trajectories trajdef toast stop when heat = 4; evolve d(heat) = 1;
//!     invariant NotBurnt of Toaster: heat <= 3;
//! ")?;
//! let report = check(&model.system(&Selection::default())?, &Options::default())?;
//! assert!(report.findings[0].verdict.is_violated());
//! # Ok::<(), tioa_lang::Error>(())
//! ```

mod barrier;
mod check;
#[doc(hidden)]
pub mod conformance;
mod engine;
mod explore;
mod flat;
mod frontier;
mod grid;
mod native;
mod off_grid;
mod pack;
mod progress;
mod replay;
mod report;
mod search;
mod simulation;
mod store;
mod symmetry;
mod temporal;
mod witness;
mod zones;

pub use check::check;
pub use report::{Engine, Options, Progress, Report, Stop, Zones};
pub use simulation::check_simulation;
