//! The TIOA language, from text to a flat [`System`], and the reference [`Evaluator`] that says what a system does.
//!
//! ```
//! use tioa_lang::{Evaluator, Model, Selection};
//!
//! let model = Model::parse("
//!     automaton Counter(top: Nat)
//!       signature output up
//!       states n: Nat := 0;
//!       transitions output up pre n < top; eff n := n + 1;
//!     instance Two: Counter(2);
//! ")?;
//! let system = model.system(&Selection::default())?;
//! let mut evaluator = Evaluator::new(&system);
//! let start = &system.start_states()?.states[0];
//! let (action, next) = &evaluator.successors(&system, start).expect("no run error")[0];
//! assert_eq!(system.show_action(action), "up");
//! assert_eq!(system.variables[0].ty.show(&next[0]), "1");
//! # Ok::<(), tioa_lang::Error>(())
//! ```

mod bind;
pub mod clocks;
mod diagnostic;
pub mod eval;
pub mod flow;
pub mod index;
pub mod ir;
pub mod limits;
mod model;
mod num;
pub mod outcome;
mod planted;
mod rename;
mod show;
mod source;
mod syntax;
pub mod system;
mod types;
mod value;

pub use bind::{Run, Selection, Subject};
pub use diagnostic::{Code, Diagnostic, Error, counted, grouped};
pub use eval::{Evaluator, Fault, FaultKind};
pub use model::{Claim, Model};
pub use num::{Num, NumError};
pub use planted::is_planted;
pub use source::{Location, Sources, Span};
pub use syntax::{Disk, Files, Signs, Word, WordKind, format, may_be_keyword, words};
pub use system::{Action, Simulation, System};
pub use types::{Enumeration, Field, Type};
pub use value::{State, Value};

/// A name.
pub type Symbol = std::sync::Arc<str>;
