//! `tempo completions`

use std::io::Write;

use clap::CommandFactory;
use clap_complete::Shell;

use super::Result;
use crate::args::Cli;
use crate::report::Reporter;

#[derive(clap::Args)]
pub struct Args {
    /// The shell to write the script for
    shell: Shell,
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    // The generator panics if it cannot write, so it is kept from a pipe that may close.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "tempo", &mut script);
    match reporter.is_json() {
        true => reporter.set("text", String::from_utf8_lossy(&script)),
        false => _ = std::io::stdout().write_all(&script),
    }
    Ok(())
}
