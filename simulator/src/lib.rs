//! A seeded discrete-event simulator. It works out when each action is enabled and when time must stop, so it has no
//! time step, and it tests invariants at every instant of each trajectory.
//!
//! ```
//! use tioa_lang::{Model, Selection, Subject};
//! use tioa_simulator::{Options, simulate};
//!
//! let model = Model::parse("
//!     automaton Stone
//!       states height: Real := 20; speed: Real := 0;
//!       trajectories trajdef fall evolve d(height) = -speed; d(speed) = 10;
//!     invariant Airborne of Stone: height > 0;
//! ")?;
//! let report = simulate(&model.subject_of(&Selection::default())?, &Options::default())?;
//! assert!(report.findings[0].verdict.is_violated());
//! assert_eq!(report.run.trace().steps[1].time.to_string(), "2");
//! # Ok::<(), tioa_lang::Error>(())
//! ```

pub mod audit;
mod chance;
mod confines;
mod flows;
mod monitor;
mod pairing;
pub mod plot;
mod prospect;
mod random;
mod recording;
mod replay;
mod report;
mod run;
mod runner;
mod schedule;
mod session;
mod setup;
mod shrink;
mod stops;
mod tally;
pub mod trace;

pub use flows::Tolerances;
pub use recording::{Ending, Observer, Passage, Recording};
pub use replay::replay;
pub use report::{Options, Report, simulate, simulate_exactly, simulate_with, watch};
pub use session::{Choices, Session, interact};
pub use tally::Tally;
