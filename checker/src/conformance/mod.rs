//! Each engine against the reference evaluator, step by step. These are for tests.
//!
//! A comparison gives the number of steps that it compared, which is 0 if the engine refuses the model, or else a
//! description of the first mismatch.

mod claims;
mod delay;
mod machine;
pub(crate) mod native;

pub use crate::zones::conformance::zones;
pub use machine::machine;
pub use native::native;
