//! The ground truth: a plain explorer that uses only the reference evaluator, with no translation and no reduction.
//!
//! Every edge of its graph is a real step in exact arithmetic, so what it finds is there. It has seen all there is only
//! if the system is untimed and small.

mod claims;
mod fairness;
mod graph;
mod replay;
mod steps;

pub use claims::judge;
pub use graph::{Graph, Move};
pub use replay::replay;
