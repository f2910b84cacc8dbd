//! Every call into what the engines offer for their own testing: the exact evaluator, the comparisons of steps, and the
//! audit. The rest of the crate needs only their ordinary interface.

use itertools::Itertools;
use tioa_lang::outcome::{Finding, Trace};
use tioa_lang::{Evaluator, Num, Subject, System};
use tioa_simulator::audit;

use crate::{Check, Loaded};

/// An evaluator that raises a fault rather than trust a close comparison of floats.
pub fn evaluator(system: &System) -> Evaluator<'_> {
    Evaluator::exact(system)
}

/// A few short runs in exact arithmetic.
pub fn exact_runs(system: &System, seed: u64) -> Vec<Trace> {
    let first = seed % (1 << 32);
    audit::exact_runs(system, first..first + 2, 12)
}

/// How many steps an engine takes as the evaluator does, or the first that it takes otherwise.
pub fn compare_steps(check: Check, loaded: &Loaded, runs: &[Trace]) -> Result<u64, String> {
    let system = loaded.subject.system();
    match check {
        Check::MachineSteps => tioa_checker::conformance::machine(system),
        Check::NativeSteps => tioa_checker::conformance::native(system),
        Check::ZoneSteps => tioa_checker::conformance::zones(system, runs),
        Check::EncodingSteps => tioa_prover::conformance::steps(&loaded.model, &loaded.selection, runs),
        Check::ExportSteps => tioa_translate::export::conformance::timed_automata(system, runs),
        other => unreachable!("{other:?} compares no steps"),
    }
}

/// How many steps the audit of some passes took, or the claims that it refuted.
pub fn audit(subject: &Subject, findings: &[Finding], step: Option<&Num>) -> Result<u64, String> {
    let mut options = audit::Options::default();
    options.step = step.cloned();
    options.steps = 100;
    let report = audit::audit(subject, findings, &options);
    match report.overruled.is_empty() {
        true => Ok(report.steps),
        false => Err(report.overruled.iter().map(|finding| &finding.name).join(", ")),
    }
}
