//! Z3 and cvc5, as child processes.

use std::ffi::OsString;
use std::io::{self, Read, Seek, Write};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::{Answer, Deadline, smtlib};
use crate::logic::Term;

pub const NEEDED: &str =
    "this needs an SMT solver; install Z3 with `pip install z3-solver`, and do not ask for `builtin`";

pub fn missing(name: &str) -> String {
    let install = if name == "z3" { "pip install z3-solver" } else { "apt install cvc5" };
    format!("cannot run `{name}`; install it, as with `{install}`, or put its path in `{}`", setting(name))
}

fn setting(name: &str) -> String {
    format!("TEMPO_{}", name.to_uppercase())
}

pub struct External {
    pub name: &'static str,
    pub version: String,
    program: OsString,
}

/// What a program prints, or why it was stopped. Files stand in for pipes, which could fill up.
fn run(command: &mut Command, input: &str, deadline: &Deadline) -> io::Result<Result<String, &'static str>> {
    let (mut stdin, mut stdout) = (tempfile::tempfile()?, tempfile::tempfile()?);
    stdin.write_all(input.as_bytes())?;
    stdin.rewind()?;
    let mut child = command.stdin(stdin).stdout(stdout.try_clone()?).stderr(Stdio::null()).spawn()?;
    while child.try_wait()?.is_none() {
        if let Some(why) = deadline.passed() {
            child.kill()?;
            return child.wait().map(|_| Err(why));
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    let mut output = String::new();
    stdout.rewind()?;
    stdout.read_to_string(&mut output)?;
    Ok(Ok(output))
}

impl External {
    pub fn find(name: &'static str) -> Option<External> {
        let program = std::env::var_os(setting(name)).unwrap_or(name.into());
        let deadline = Deadline { at: Instant::now() + Duration::from_secs(30), interrupt: Default::default() };
        let output = run(Command::new(&program).arg("--version"), "", &deadline).ok()?.ok()?;
        let version = output.lines().next().filter(|line| line.to_lowercase().contains(name))?.to_owned();
        Some(External { name, version, program })
    }

    pub(super) fn solve(&self, formulas: &[Term], wants_example: bool, deadline: &Deadline) -> Answer {
        let (script, constants) = smtlib::question(formulas, wants_example);
        // Its own limit ends it even if this process is killed.
        let seconds = deadline.at.saturating_duration_since(Instant::now()).as_secs() + 2;
        let flags = match self.name {
            "z3" => format!("-smt2 -in -T:{seconds} smt.random_seed=1 sat.random_seed=1 nlsat.seed=1"),
            _ => format!("--lang=smt2 --seed=1 --full-saturate-quant --tlimit={seconds}000"),
        };
        let output = match run(Command::new(&self.program).args(flags.split(' ')), &script, deadline) {
            Ok(Ok(output)) => output,
            Ok(Err(why)) => return Answer::Unknown(format!("{} {why}", self.name)),
            Err(error) => return Answer::Unknown(format!("cannot run {}: {error}", self.name)),
        };
        // A solver may report an error and go on without the command, so the answer must come first.
        match output.trim().split_once('\n').map_or((output.trim(), ""), |(first, rest)| (first.trim(), rest)) {
            ("unsat", _) => Answer::Contradictory,
            ("sat", values) => Answer::Satisfiable(smtlib::example(values, &constants)),
            ("unknown" | "timeout", _) => Answer::Unknown(format!("{} gave up", self.name)),
            (other, _) => Answer::Unknown(format!("{} failed: {other:.200}", self.name)),
        }
    }
}
