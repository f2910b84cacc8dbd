//! `tempo lint`

use std::path::PathBuf;

use super::Result;
use crate::files;
use crate::report::Reporter;

#[derive(clap::Args)]
pub struct Args {
    /// The models
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    for file in &args.files {
        let (diagnostics, sources) = match files::load(file, reporter) {
            Ok(model) => (model.lint(), model.sources().clone()),
            Err(error) => (error.diagnostics, error.sources),
        };
        reporter.diagnostics(&diagnostics, &sources);
        if !diagnostics.iter().any(|diagnostic| diagnostic.code.is_error()) {
            reporter.say(format!("{}: no errors", file.display()));
        }
    }
    Ok(())
}
