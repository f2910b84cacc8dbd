//! Runs as files: JSON, CSV, and Apalache's Informal Trace Format. They are written and read a step at a time.

mod itf;
mod read;
mod text;
mod write;

use std::path::Path;

pub(crate) use read::Entry;
pub use read::{Error, Reader};
pub(crate) use text::actions;
pub use write::Writer;

/// The version of all three formats.
const VERSION: u64 = 1;

/// A kind of trace file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Exact, with values as TIOA text.
    Json,
    /// A row for each step and a column for each variable, with numbers as decimals.
    Csv,
    /// With typed values, for tools that read Apalache's traces.
    Itf,
}

impl Format {
    /// The format that a file's name asks for.
    pub fn of(path: &Path) -> Option<Format> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        let endings = [(".itf.json", Format::Itf), (".json", Format::Json), (".csv", Format::Csv)];
        endings.into_iter().find(|(ending, _)| name.ends_with(ending)).map(|(_, format)| format)
    }
}
