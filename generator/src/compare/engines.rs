//! Running the engines, each on one thread and within small limits.

use std::time::{Duration, Instant};

use tioa_checker::{Engine, Options, Stop};
use tioa_lang::ir::{Expr, Op};
use tioa_lang::outcome::{ERROR, Finding, Verdict};
use tioa_lang::{Error, Num, Selection, Simulation, Subject, System};
use tioa_prover::Solver;

use crate::case::Loaded;
use crate::reference::{self, Graph};

/// The most states of a search, and of one that is meant to reach native code.
const STATES: u64 = 150;
const STATES_IF_NATIVE: u64 = 2000;
/// The time that an engine gets. The limits on states nearly always end it far sooner.
const PATIENCE: Duration = Duration::from_millis(200);
/// The time for one obligation.
const SOLVER_PATIENCE: Duration = Duration::from_millis(30);

/// What an engine made of a model.
pub struct Answer {
    /// The system that the findings are about.
    pub system: System,
    pub findings: Vec<Finding>,
    /// The step of the grid, if one was used.
    pub step: Option<Num>,
    pub source: Source,
}

/// What an answer comes from, as far as that tells what it says of run errors.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// The reference explorer, whose `error` is about steps alone.
    Reference,
    /// A search that expanded every state, and so met no run error that it does not report.
    WholeSearch,
    /// A search that met its limit on states or time.
    CutSearch,
    /// A proof, in which the constraint plays no part, of an instance whose constraint may raise an error.
    UnconstrainedProof,
    Other,
}

impl Answer {
    fn new(system: &System, findings: Vec<Finding>) -> Answer {
        Answer { system: system.clone(), findings, step: None, source: Source::Other }
    }
}

pub fn reference(system: &System, seed: u64) -> Result<Answer, Error> {
    let findings = reference::judge(system, &Graph::explore(system, seed, Graph::STUDY)?);
    Ok(Answer { source: Source::Reference, ..Answer::new(system, findings) })
}

/// The options of a search that nothing is changed in.
pub fn search_options(engine: Engine) -> Options {
    Options {
        engine,
        keep_going: true,
        compile: false,
        threads: 1,
        max_states: Some(STATES),
        deadline: Some(Instant::now() + PATIENCE),
        ..Options::default()
    }
}

pub fn native_options() -> Options {
    Options { compile: true, max_states: Some(STATES_IF_NATIVE), ..search_options(Engine::Grid) }
}

pub fn search(subject: &Subject, options: &Options) -> Result<Answer, Error> {
    let report = match subject {
        Subject::Automaton(system) => tioa_checker::check(system, options)?,
        Subject::Simulation(simulation) => tioa_checker::check_simulation(simulation, options)?,
    };
    let source = match report.stop {
        Stop::Exhausted => Source::WholeSearch,
        Stop::StateLimit | Stop::MemoryLimit | Stop::Timeout | Stop::Interrupted => Source::CutSearch,
        Stop::Decided | Stop::Fault(_) => Source::Other,
    };
    Ok(Answer { step: report.step, source, ..Answer::new(subject.system(), report.findings) })
}

pub fn prove(loaded: &Loaded, selection: &Selection, solver: Solver) -> Result<Answer, Error> {
    // Z3 needs time to start.
    let factor = if solver == Solver::Builtin { 1 } else { 5 };
    let options = tioa_prover::Options {
        solver,
        limit: SOLVER_PATIENCE * factor,
        explain: false,
        threads: 1,
        deadline: Some(Instant::now() + PATIENCE * factor),
        ..Default::default()
    };
    let proof = tioa_prover::prove(&loaded.model, selection, &options)?;
    let findings = proof.conclusions.into_iter().map(|conclusion| conclusion.finding).collect();
    let is_whole = loaded.subject.system().constraint.as_ref().is_none_or(Expr::is_total);
    let source = if is_whole { Source::Other } else { Source::UnconstrainedProof };
    Ok(Answer { source, ..Answer::new(&proof.system, findings) })
}

pub fn simulate(subject: &Subject, seed: u64) -> Result<Answer, Error> {
    // A poor answer in a `proof` block does not show that there is no answer.
    let (subject, timelock) = match subject {
        Subject::Automaton(system) => (Subject::Automaton(system.clone()), true),
        Subject::Simulation(simulation) => {
            (Subject::Simulation(Simulation { proof: None, ..simulation.clone() }), false)
        }
    };
    let options = tioa_simulator::Options {
        seed,
        runs: 2,
        max_steps: Some(16),
        random: true,
        timelock,
        keep_going: true,
        shrink: false,
        threads: 1,
        deadline: Some(Instant::now() + PATIENCE),
        ..Default::default()
    };
    let mut findings = tioa_simulator::simulate(&subject, &options)?.findings;
    // It compares floats with a tolerance, and it goes on past a constraint.
    let is_trusted = !has_floats(subject.system()) && subject.system().constraint.is_none();
    findings.retain(|finding| {
        is_trusted && is_exact(finding) && (finding.verdict.is_violated() || *finding.name != *ERROR)
    });
    Ok(Answer::new(subject.system(), findings))
}

fn has_floats(system: &System) -> bool {
    let is_float = |e: &Expr| {
        matches!(e.as_op(), Some((Op::Sqrt | Op::Exp | Op::Log | Op::Sin | Op::Cos, _)))
            || matches!(e.as_op(), Some((Op::Pow, _))) && e.ty.is_real()
            || e.as_const().is_some_and(|value| value.any(&|part| part.as_num().is_some_and(Num::is_float)))
    };
    let mut found = false;
    system.clone().visit_exprs(&mut |e| found |= e.walk().any(is_float));
    found
}

fn is_exact(finding: &Finding) -> bool {
    let Verdict::Violated(counterexample) = &finding.verdict else { return true };
    let is_float = |value: &tioa_lang::Value| value.as_num().is_some_and(Num::is_float);
    counterexample.trace.steps.iter().all(|step| !step.time.is_float() && !step.state.iter().any(|v| v.any(&is_float)))
}
