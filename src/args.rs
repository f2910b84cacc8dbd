//! The command line, and the flags that several commands share.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use tioa_lang::{Num, Selection};
use tioa_simulator::Tolerances;

use crate::command;

/// Simulate, check, prove and export timed and hybrid I/O automata
#[derive(Parser)]
#[command(name = "tempo", version, after_help = AFTER_HELP)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print one JSON object, and nothing else, on standard output
    #[arg(long, global = true)]
    pub json: bool,
}

const AFTER_HELP: &str = "\
Examples, which work from any folder:
  tempo sim train --plot
  tempo check fischer
  tempo check-sim TTR-to-Spec
  tempo prove fischer
  tempo translate timeout --to tla

Exit status: 0 holds, 1 violated, 2 error, 3 inconclusive.";

macro_rules! examples {
    ($($line:literal),+ $(,)?) => {
        concat!("Examples:" $(, "\n  tempo ", $line)+)
    };
}

#[derive(Subcommand)]
pub enum Command {
    /// Check the syntax and types of models
    #[command(after_help = examples!("lint fischer timeout"))]
    Lint(command::lint::Args),
    /// Run a model: its `simulate` block or schedule if it has one, else at random
    #[command(after_help = examples!("sim train --plot", "sim fischer -p settle=2 --only Mutex --runs 1000", "sim ball --phase height,speed", "sim timeout --until 20 --report run.html"))]
    Sim(command::sim::Args),
    /// Explore every run, for broken properties, run errors and timelocks
    #[command(after_help = examples!("check fischer -t Process=8", "check fischer -p settle=2 --only Mutex --report bug.html", "check timeout --step 1/2 --json"))]
    Check(command::check::Args),
    /// Check a simulation relation
    #[command(after_help = examples!("check-sim TTR-to-Spec", "check-sim TTR-to-Spec Plain -p last=16"))]
    CheckSim(command::check_sim::Args),
    /// Prove invariants or a simulation relation by induction, in dense time
    #[command(after_help = examples!("prove fischer", "prove leader --report proof.html"))]
    Prove(command::prove::Args),
    /// Write a model in another form
    #[command(after_help = examples!("translate fischer --to tla -o Fischer.tla", "translate timeout --to uppaal -o timeout.xml", "translate timeout --to dot"))]
    Translate(command::translate::Args),
    /// Step a saved trace through a model, and name the first step that does not fit
    #[command(after_help = examples!("sim timeout --until 20 --trace run.json", "replay timeout run.json"))]
    Replay(command::replay::Args),
    /// List the bundled examples, or write them to a folder
    #[command(after_help = examples!("examples", "examples my-models"))]
    Examples(command::examples::Args),
    /// Lay models out in the standard way, in place
    #[command(after_help = examples!("examples my-models", "fmt --check my-models", "fmt --unicode my-models/fischer.tioa"))]
    Fmt(command::fmt::Args),
    /// Serve an editor, by the Language Server Protocol on standard input and output
    Lsp(crate::lsp::Args),
    /// Print the script with which a shell completes commands and flags
    #[command(after_help = examples!("completions bash > tempo.bash", "completions zsh > _tempo", "completions fish > tempo.fish"))]
    Completions(command::completions::Args),
}

impl Command {
    pub fn name(&self) -> &'static str {
        match self {
            Command::Lint(_) => "lint",
            Command::Sim(_) => "sim",
            Command::Check(_) => "check",
            Command::CheckSim(_) => "check-sim",
            Command::Prove(_) => "prove",
            Command::Translate(_) => "translate",
            Command::Replay(_) => "replay",
            Command::Examples(_) => "examples",
            Command::Fmt(_) => "fmt",
            Command::Lsp(_) => "lsp",
            Command::Completions(_) => "completions",
        }
    }
}

/// Which model, with which values.
#[derive(Args)]
pub struct Target {
    /// A model, with or without `.tioa`; or a bundled example
    pub file: PathBuf,
    /// An instance, automaton or simulation in it [default: its first suitable instance, or else its last automaton]
    pub name: Option<String>,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Args)]
pub struct Settings {
    /// Set a parameter
    #[arg(short, long = "param", value_name = "NAME=EXPR", value_parser = parameter)]
    params: Vec<(String, String)>,
    /// Set the size of an abstract type
    #[arg(short = 't', long = "type", value_name = "TYPE=N", value_parser = size)]
    sizes: Vec<(String, u32)>,
    /// Let no run last beyond this time
    #[arg(long, value_name = "T", value_parser = number)]
    until: Option<Num>,
    /// Check just this invariant or property, or `timelock`; may repeat
    #[arg(long, value_name = "NAME")]
    pub only: Vec<String>,
}

impl Settings {
    pub fn selection(&self, name: Option<String>) -> Selection {
        let (params, sizes, only) = (self.params.clone(), self.sizes.clone(), self.only.clone());
        Selection { name, params, sizes, only, until: self.until.clone() }
    }

    /// Whether a check that runs by default is wanted.
    pub fn wants(&self, check: &str) -> bool {
        self.only.is_empty() || self.names(check)
    }

    pub fn names(&self, check: &str) -> bool {
        self.only.iter().any(|name| name == check)
    }
}

impl Target {
    pub fn selection(&self) -> Selection {
        self.settings.selection(self.name.clone())
    }
}

/// How a model is made finite.
#[derive(Args)]
pub struct Grid {
    /// The step of the time grid, such as 1 or 1/4 [default: from the model's time constants]
    #[arg(long, value_name = "Q", value_parser = number)]
    pub step: Option<Num>,
    /// Use no symmetry and forget no dead variables, so that the count of states is the plain one
    #[arg(long)]
    pub no_reduce: bool,
}

/// Random runs.
#[derive(Args)]
pub struct Sampling {
    /// The seed of the first run
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// The number of runs [default: 1 for sim, 200 for check-sim]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub runs: Option<u64>,
    /// The most steps in a run [default: 1,000, or a million with a time bound or a schedule]
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// Show a violation's run as it was found, without looking for a shorter one
    #[arg(long)]
    pub no_shrink: bool,
    #[command(flatten)]
    pub accuracy: Accuracy,
}

/// How closely the adaptive solver follows a flow.
#[derive(Args)]
pub struct Accuracy {
    /// The relative tolerance for flows that are not linear [default: 1e-10]
    #[arg(long, value_name = "X", value_parser = |text: &str| tolerance(text, 1e-14))]
    rtol: Option<f64>,
    /// Their absolute tolerance [default: 1e-12]
    #[arg(long, value_name = "X", value_parser = |text: &str| tolerance(text, 1e-100))]
    atol: Option<f64>,
}

impl Accuracy {
    pub fn tolerances(&self) -> Tolerances {
        let Tolerances { relative, absolute } = Tolerances::default();
        Tolerances { relative: self.rtol.unwrap_or(relative), absolute: self.atol.unwrap_or(absolute) }
    }
}

fn tolerance(text: &str, least: f64) -> Result<f64, String> {
    text.parse().ok().filter(|x| (least..=0.1).contains(x)).ok_or(format!("expected a number from {least:e} to 0.1"))
}

fn parameter(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected a name, `=` and a value")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

fn size(text: &str) -> Result<(String, u32), &'static str> {
    let (name, size) = parameter(text)?;
    Ok((name, size.trim().parse().map_err(|_| "the size must be a whole number")?))
}

pub fn number(text: &str) -> Result<Num, &'static str> {
    let (numer, denom) = text.split_once('/').unwrap_or((text, "1"));
    let part = |text: &str| {
        Num::parse(text.trim()).filter(|_| text.trim().starts_with(|c: char| c.is_ascii_digit() || c == '.'))
    };
    part(numer)
        .zip(part(denom))
        .and_then(|(numer, denom)| numer.div(&denom).ok())
        .ok_or("expected a number that is not negative, such as 20, 0.5 or 1/3")
}
