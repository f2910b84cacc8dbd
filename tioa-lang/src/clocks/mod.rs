//! Evaluating a system for all values of its clocks at once.
//!
//! A number may be a [`Time`], which is a sum of clocks. Where the evaluator compares two of those, an [`Oracle`]
//! picks the answer and notes the [`Constraint`] under which it is right. Evaluating again with each sequence of
//! answers gives every result, each with its guard.

mod constraint;
mod oracle;
mod time;

pub use constraint::{Bound, Clock, Constraint};
pub use oracle::{Failure, Oracle};
pub use time::Time;
