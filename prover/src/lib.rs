//! Proves the invariants of a timed I/O automaton, or a simulation relation, by induction in dense time.
//!
//! ```
//! use tioa_lang::outcome::{Scope, Verdict};
//! use tioa_lang::{Model, Selection};
//! use tioa_prover::{Options, prove};
//!
//! let model = Model::parse("
//!     automaton Toaster(longest: Real) where 2 <= longest /\\ longest <= 3
//!       signature output pop
//!       states heat: Real := 0;
//!       transitions output pop pre heat >= 2; eff heat := 0;
//!       trajectories trajdef toast stop when heat = longest; evolve d(heat) = 1;
//!     invariant NotBurnt of Toaster: heat <= 3;
//! ")?;
//! let proof = prove(&model, &Selection::default(), &Options::default())?;
//! assert!(matches!(proof.conclusions[0].finding.verdict, Verdict::Holds(Scope::Exact)));
//! # Ok::<(), tioa_lang::Error>(())
//! ```

#[doc(hidden)]
pub mod conformance;
mod encode;
mod errors;
mod explain;
mod induction;
mod instances;
mod judge;
mod lemmas;
mod logic;
mod prove;
mod relation;
mod report;
mod solve;
mod symbolic;
mod theory;

pub use instances::small_instances;
pub use prove::prove;
pub use report::{Conclusion, Obligation, Options, Proof, Solver, Status};
pub use solve::Cache;
