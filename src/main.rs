//! The `tempo` command.

mod args;
mod audit;
mod bundled;
mod command;
mod files;
mod limits;
mod lsp;
mod outputs;
mod report;

use std::process::ExitCode;

use args::{Cli, Command};
use clap::Parser;
use report::Reporter;

fn main() -> ExitCode {
    limits::start_clock();
    let run = std::thread::Builder::new().stack_size(limits::STACK).spawn(run);
    run.ok().and_then(|thread| thread.join().ok()).unwrap_or(ExitCode::from(2))
}

fn run() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) if error.use_stderr() && std::env::args_os().any(|arg| arg == "--json") => {
            let command = std::env::args_os()
                .skip(1)
                .map(|arg| arg.to_string_lossy().into_owned())
                .find(|arg| !arg.starts_with('-'));
            let message = error.render().to_string();
            let message = message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            return Reporter::new(&command.unwrap_or_default(), true).finish(Err(report::usage(message)));
        }
        Err(error) => error.exit(),
    };
    let mut reporter = Reporter::new(cli.command.name(), cli.json);
    let result = match &cli.command {
        Command::Lint(args) => command::lint::run(args, &mut reporter),
        Command::Sim(args) => command::sim::run(args, &mut reporter),
        Command::Check(args) => command::check::run(args, &mut reporter),
        Command::CheckSim(args) => command::check_sim::run(args, &mut reporter),
        Command::Prove(args) => command::prove::run(args, &mut reporter),
        Command::Translate(args) => command::translate::run(args, &mut reporter),
        Command::Replay(args) => command::replay::run(args, &mut reporter),
        Command::Fmt(args) => command::fmt::run(args, &mut reporter),
        Command::Lsp(_) => return lsp::run(),
        Command::Completions(args) => command::completions::run(args, &mut reporter),
        Command::Examples(args) => command::examples::run(args, &mut reporter),
    };
    reporter.finish(result)
}
