//! Turns a timed [`System`](tioa_lang::System) into a [`Machine`]: an untimed one in which time passes by a `tick`
//! action, and which has finitely many states although `now` grows for ever.
//!
//! ```
//! use tioa_lang::{Model, Selection};
//! use tioa_translate::{Machine, Options};
//!
//! let model = Model::parse("
//!     automaton Alarm
//!       signature output ring
//!       states now: Real := 0; due: AugmentedReal := 1.5;
//!       transitions output ring pre now >= due - 1; eff due := now + 1.5;
//!       trajectories trajdef wait stop when now = due; evolve d(now) = 1;
//! ")?;
//! let machine = Machine::new(&model.system(&Selection::default())?, &Options::default())?;
//! assert_eq!(machine.grid.as_ref().map(|grid| grid.step.to_string()).as_deref(), Some("1/2"));
//! assert!(machine.to_tioa().contains("internal tick"));
//! # Ok::<(), tioa_lang::Error>(())
//! ```

mod analysis;
mod build;
mod claims;
mod clocks;
mod dense;
pub mod export;
mod finite;
mod forget;
mod grid;
mod labels;
mod leaves;
mod machine;
mod observer;
mod passage;
mod print;
mod quotient;
mod stall;
mod symmetry;
mod tabulate;
mod tasks;
mod tick;

pub use dense::{Dense, Move, Role};
pub use machine::{Case, Check, Claim, Fairness, Grid, Machine, Options, Passage, Probe, Relation, Watch};
pub use observer::observe;
#[doc(hidden)]
pub use stall::Stall;

type Result<T> = std::result::Result<T, tioa_lang::Diagnostic>;
