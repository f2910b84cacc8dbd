//! Testing the passes of a search or a proof on random runs of the original system.
//!
//! A run counts against a pass only if it is in exact arithmetic and lies within the pass's scope. So whatever the
//! audit overrules is a bug in an engine. The runs have fixed seeds and ignore schedules.

mod choices;
mod group;
mod witness;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use group::Group;
#[doc(hidden)]
pub use group::chooses_freely;
use tioa_lang::outcome::{Finding, Trace, Verdict};
use tioa_lang::{Num, Subject, System};

use crate::confines::{Confines, is_exact};
use crate::runner::Runner;
use crate::setup::Setup;

/// The most steps of the runs, in turn. The first are short, so that even a costly model has a run that ends soon.
const LENGTHS: [u64; 8] = [2, 8, 24, 12, 48, 16, 24, 96];
/// The work that one step of a small model takes.
const STEP: u64 = 40;

/// What is told of the report so far.
pub type Progress = Arc<dyn Fn(&Report) + Send + Sync>;

/// How to audit.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The time grid that the search used. Passes that are not `exact` are then tested only by runs on it.
    pub step: Option<Num>,
    /// About how many steps to take, in all. A step that takes much work counts as several.
    pub steps: u64,
    /// Set this to end the audit with what it has.
    pub interrupt: Arc<AtomicBool>,
    /// Called after each run, for a caller that may not wait for the last.
    pub progress: Option<Progress>,
}

impl Default for Options {
    fn default() -> Options {
        Options { step: None, steps: 400, interrupt: Arc::default(), progress: None }
    }
}

/// What an audit did and found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// How many runs were made.
    pub runs: u64,
    /// Their steps, in all.
    pub steps: u64,
    /// Each finding that was wrong, as it should be. `error` may be here without having been given.
    pub overruled: Vec<Finding>,
}

impl Report {
    fn overrule(&mut self, finding: Finding) {
        match self.overruled.iter_mut().find(|known| known.name == finding.name) {
            Some(known) if matches!(known.verdict, Verdict::Inconclusive(_)) => *known = finding,
            Some(_) => {}
            None => self.overruled.push(finding),
        }
    }
}

/// Tests the findings of a search or a proof of `subject`.
///
/// A pass also says that there is no run error, unless `error` has a finding of its own. What cannot be run is left
/// untested, so this never fails.
pub fn audit(subject: &Subject, findings: &[Finding], options: &Options) -> Report {
    let mut report = Report::default();
    report.overruled.extend(findings.iter().filter_map(|finding| witness::refuted(subject.system(), finding)));
    let groups = Group::all(subject, findings, options.step.as_ref());
    let simulating =
        crate::Options { random: true, keep_going: true, interrupt: options.interrupt.clone(), ..Default::default() };
    let mut setups: Vec<_> = groups.iter().filter_map(|group| Some((group, group.setup(&simulating)?))).collect();
    let mut left = options.steps.saturating_mul(STEP);
    for (seed, length) in (1..).zip(LENGTHS.into_iter().cycle()) {
        let has_violation = report.overruled.iter().any(|finding| finding.verdict.is_violated());
        if setups.is_empty() || left == 0 || has_violation || options.interrupt.load(Ordering::Relaxed) {
            break;
        }
        for (group, setup) in &mut setups {
            (setup.max_steps, setup.confines.max_work) = (length, Some(left));
            report.runs += 1;
            let runner = run(setup, seed);
            // Some runs get no further than their start.
            left = left.saturating_sub(STEP + runner.as_ref().map_or(0, Runner::work));
            if let Some(runner) = runner {
                report.steps += runner.steps.min(length);
                group.refuted(runner).into_iter().for_each(|finding| report.overrule(finding));
            }
            options.progress.iter().for_each(|progress| progress(&report));
        }
    }
    report
}

/// A random run that has come to its end, with every step kept.
fn run<'r>(setup: &'r Setup, seed: u64) -> Option<Runner<'r>> {
    let mut runner = Runner::new(setup, seed, Some(usize::MAX), None).ok()?;
    _ = runner.begin().and_then(|()| runner.run_at_random());
    Some(runner)
}

/// Random runs in exact arithmetic, one for each seed that gives one. They pay no heed to claims or to a constraint.
#[doc(hidden)]
pub fn exact_runs(system: &System, seeds: std::ops::Range<u64>, steps: u64) -> Vec<Trace> {
    let subject = Subject::Automaton(System { properties: Vec::new(), ..system.clone() });
    let options = crate::Options { random: true, timelock: false, max_steps: Some(steps), ..Default::default() };
    let Ok(mut setup) = Setup::new(&subject, &options) else { return Vec::new() };
    setup.confine(Confines { is_exact: true, ..Confines::default() });
    let traces = seeds.filter_map(|seed| {
        let recording = run(&setup, seed).filter(|runner| runner.doubt.is_none())?.recording?;
        // Delays are not joined, so that each follows one trajdef.
        let steps: Vec<_> = recording.steps().map(|(step, _)| step.clone()).take_while(is_exact).collect();
        (!steps.is_empty()).then(|| Trace { steps, ..Trace::default() })
    });
    traces.collect()
}
