//! Writing a system for other tools.

mod dot;
mod errors;
mod explicit;
mod facts;
mod history;
mod identifiers;
mod integers;
mod latex;
mod lower;
mod machine;
mod promela;
mod stops;
mod text;
mod timed;
mod tla;

pub use dot::{components_graph, state_graph};
pub use latex::latex;
pub use machine::machine;
pub use promela::promela;
pub use timed::{tchecker, uppaal};
use tioa_lang::{Code, Diagnostic, Span, System};
pub use tla::tla;

use crate::Options;

/// The exports against the reference evaluator, step by step. These are for tests.
///
/// A comparison gives the number of steps that it compared, which is 0 if the target refuses the model, or else a
/// description of the first mismatch.
#[doc(hidden)]
pub mod conformance {
    pub use super::timed::conformance::timed_automata;
}

/// How to export.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// For the targets that have a time grid.
    pub grid: Options,
    /// The name of the file to be written, for the instructions in it. TLA+ names the module after it.
    pub file: String,
    /// The most items in a collection, for the targets that need a limit. Each has a default.
    pub capacity: Option<usize>,
    /// Whether to look for timelocks, as far as the target can.
    pub timelock: bool,
}

/// A translation.
#[derive(Clone, Debug, Default)]
pub struct Export {
    /// The file.
    pub text: String,
    /// For TLA+, the `.cfg` file that goes beside it.
    pub configuration: Option<String>,
    /// What it leaves out.
    pub warnings: Vec<Diagnostic>,
}

/// The error for something that a target cannot express.
fn inexpressible(system: &System, target: &str, span: Span, what: &str) -> Diagnostic {
    let error = Diagnostic::new(Code::Unsupported, span, format!("{target} cannot express {what}"));
    if system.sources.locate(span).is_some() {
        error
    } else {
        error.help("it comes from the way that time is translated")
    }
}

/// The warning for a property that a target cannot express.
fn left_out(property: &tioa_lang::system::Property, why: &str) -> Diagnostic {
    Diagnostic::new(Code::Skipped, property.span, format!("`{}` is left out: {why}", property.name))
}
