//! Generates models that mix the whole of TIOA, and holds Tempo's engines against each other on them.
//!
//! ```
//! use tioa_generator::{Check, examine, generate};
//!
//! let case = generate(7, &[]);
//! assert!(case.text().contains("automaton Top"));
//! assert_eq!(examine(&case, &Check::plan(&case, false)).failures, []);
//! ```

mod case;
mod compare;
mod generate;
mod hooks;
mod reference;
mod shrink;
mod tree;

pub use case::{Case, Loaded};
pub use compare::{Check, Examination, Failure, Totals, examine};
pub use generate::{Feature, generate};
pub use shrink::shrink;
pub use tree::Change;
