//! Many runs, and the verdicts that they allow.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use itertools::Itertools;
use rayon::prelude::*;
use tioa_lang::outcome::{ERROR, Finding, Scope, TIMELOCK, Verdict};
use tioa_lang::system::Formula;
use tioa_lang::{Code, Diagnostic, Error, Span, Subject, Symbol, counted};

use crate::runner::{Runner, Setup};
use crate::{Ending, Recording};

/// How many runs are started before their results are looked at.
const BATCH: u64 = 64;

/// How to simulate.
#[derive(Clone, Debug)]
pub struct Options {
    /// The seed of the first run. Each further run takes the next.
    pub seed: u64,
    /// The number of runs.
    pub runs: u64,
    /// The most steps in a run. By default 1,000, or a million if a time bound or a schedule ends it.
    pub max_steps: Option<u64>,
    /// Whether to ignore the schedule.
    pub random: bool,
    /// Whether a command of a schedule that cannot be obeyed is an error.
    pub strict: bool,
    /// Whether a timelock is a violation.
    pub timelock: bool,
    /// Whether to go on after the first violation.
    pub keep_going: bool,
    /// The number of threads; 0 for one a core. The result does not depend on it.
    pub threads: usize,
    /// When to give up.
    pub deadline: Option<Instant>,
    /// Set this to make the simulator give up.
    pub interrupt: Arc<AtomicBool>,
}

impl Default for Options {
    fn default() -> Options {
        let interrupt = Arc::default();
        Options {
            seed: 1,
            runs: 1,
            max_steps: None,
            random: false,
            strict: false,
            timelock: true,
            keep_going: false,
            threads: 0,
            deadline: None,
            interrupt,
        }
    }
}

impl Options {
    pub(crate) fn is_out_of_time(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed) || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

/// The result of some runs.
#[derive(Clone, Debug)]
pub struct Report {
    /// A verdict for each property, or for the simulation; then for the built-in checks.
    /// A property that no finite run could settle stays unchecked.
    pub findings: Vec<Finding>,
    /// How many runs were made.
    pub runs: u64,
    /// Their steps, in all.
    pub steps: u64,
    /// The first run that went wrong, or else the first run.
    pub run: Recording,
    /// What was odd on the way.
    pub warnings: Vec<Diagnostic>,
}

struct Outcome {
    ending: Ending,
    steps: u64,
    verdicts: Vec<(Symbol, Verdict)>,
    reached: Vec<(usize, bool)>,
    warnings: Vec<Diagnostic>,
    recording: Option<Recording>,
}

fn run(setup: &Setup, seed: u64, record: bool) -> Result<Outcome, Error> {
    let mut runner = Runner::new(setup, seed, record)?;
    let result = runner.begin().and_then(|()| match &setup.system.schedule {
        Some(schedule) if setup.scheduled => runner.run_schedule(schedule),
        _ => runner.run_at_random(),
    });
    if let Some(refusal) = runner.refusal {
        return Err(setup.system.error(refusal));
    }
    let ending = result.err().unwrap_or(Ending::Finished);
    let recording = runner.recording.map(|recording| Recording { ending, printed: runner.chance.printed, ..recording });
    Ok(Outcome {
        ending,
        steps: runner.steps.min(setup.max_steps),
        verdicts: runner.verdicts,
        reached: runner.monitor.reached(),
        warnings: runner.warnings,
        recording,
    })
}

/// Runs an automaton, or the two sides of a forward simulation together.
pub fn simulate(subject: &Subject, options: &Options) -> Result<Report, Error> {
    let setup = &Setup::new(subject, options)?;
    let system = &setup.system;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads).stack_size(64 << 20).build();
    let pool = pool.map_err(|error| {
        system.error(Diagnostic::new(Code::Usage, Span::default(), format!("cannot start the threads: {error}")))
    })?;
    let names =
        system.properties.iter().map(|property| &*property.name).chain(setup.pair.as_ref().map(|_| &*system.name));
    let names = names.chain((options.timelock && !setup.scheduled && setup.pair.is_none()).then_some(TIMELOCK));
    let mut report = Report {
        findings: names.map(|name| Finding::new(name, Verdict::Unchecked)).collect(),
        runs: 0,
        steps: 0,
        run: Recording::default(),
        warnings: Vec::new(),
    };
    let (mut reached, mut shown, mut complete): (Vec<(usize, bool)>, _, _) = (Vec::new(), false, true);
    let mut cut_short = [(Ending::Timelock, 0), (Ending::StepLimit, 0)];
    'runs: for batch in &(0..options.runs).chunks(BATCH as usize) {
        let seeds = batch.map(|number| options.seed.wrapping_add(number)).collect_vec();
        let outcomes: Vec<_> =
            pool.install(|| seeds.par_iter().map(|seed| run(setup, *seed, *seed == options.seed)).collect());
        for (outcome, seed) in outcomes.into_iter().zip(seeds) {
            let mut outcome = outcome?;
            let is_news = |(name, verdict): &(Symbol, Verdict)| {
                report.findings.iter().all(|known| known.name != *name || supersedes(verdict, &known.verdict))
            };
            // A run is recorded only when it turns out to matter, by making it again.
            if outcome.recording.is_none() && outcome.verdicts.iter().any(is_news) {
                outcome = pool.install(|| run(setup, seed, true))?;
            }
            if let Some(recording) = outcome.recording.filter(|_| !shown) {
                (report.run, shown) = (recording, !outcome.verdicts.is_empty());
            }
            report.add(outcome.verdicts, outcome.warnings);
            (report.runs, report.steps) = (report.runs + 1, report.steps + outcome.steps);
            reached = outcome
                .reached
                .iter()
                .enumerate()
                .map(|(at, (property, seen))| (*property, *seen || reached.get(at).is_some_and(|before| before.1)))
                .collect();
            cut_short.iter_mut().filter(|(ending, _)| *ending == outcome.ending).for_each(|(_, count)| *count += 1);
            if outcome.ending == Ending::Interrupted {
                let why = format!("the simulator was stopped after {}", counted(report.runs, "run"));
                report
                    .findings
                    .iter_mut()
                    .filter(|finding| matches!(finding.verdict, Verdict::Unchecked))
                    .for_each(|finding| finding.verdict = Verdict::Inconclusive(why.clone()));
                report.add(report.findings.is_empty().then(|| (ERROR.into(), Verdict::Inconclusive(why))), Vec::new());
            }
            if outcome.ending == Ending::Interrupted
                || !options.keep_going && report.findings.iter().any(|finding| finding.verdict.is_violated())
            {
                complete = false;
                break 'runs;
            }
        }
    }
    if complete {
        report.conclude(setup, &reached, cut_short.map(|(_, count)| count));
    }
    Ok(report)
}

fn supersedes(new: &Verdict, old: &Verdict) -> bool {
    matches!(old, Verdict::Unchecked) || new.is_violated() && !old.is_violated()
}

impl Report {
    fn add(&mut self, verdicts: impl IntoIterator<Item = (Symbol, Verdict)>, warnings: Vec<Diagnostic>) {
        for (name, verdict) in verdicts {
            match self.findings.iter_mut().find(|finding| finding.name == name) {
                Some(finding) if supersedes(&verdict, &finding.verdict) => finding.verdict = verdict,
                Some(_) => {}
                None => self.findings.push(Finding::new(name, verdict)),
            }
        }
        for warning in warnings {
            if self.warnings.iter().all(|known| known.span != warning.span) {
                self.warnings.push(warning);
            }
        }
    }

    /// What no run refuted holds for those runs, if a finite run can speak for it.
    fn conclude(&mut self, setup: &Setup, reached: &[(usize, bool)], [timelocked, too_long]: [u64; 2]) {
        let failed = self.findings.iter().any(|finding| *finding.name == *ERROR);
        for (at, finding) in
            self.findings.iter_mut().enumerate().filter(|(_, finding)| matches!(finding.verdict, Verdict::Unchecked))
        {
            finding.verdict = match setup.system.properties.get(at).map(|property| &property.formula) {
                Some(Formula::Reachable(_)) if reached.iter().all(|(property, seen)| *property != at || *seen) => {
                    Verdict::Holds(Scope::Exact)
                }
                Some(Formula::Reachable(_) | Formula::Eventually(_) | Formula::LeadsTo(_, _, None)) => {
                    Verdict::Unchecked
                }
                _ if failed => Verdict::Inconclusive("a run could not be finished".to_owned()),
                _ => Verdict::Holds(Scope::Sampled),
            };
        }
        if self.findings.is_empty() {
            self.findings.push(Finding::new(ERROR, Verdict::Holds(Scope::Sampled)));
        }
        let mut warn = |count, message: &str| {
            self.warnings.push(Diagnostic::new(
                Code::Vacuous,
                Span::default(),
                format!("{} {message}", counted(count, "run")),
            ))
        };
        if timelocked > 0 && !setup.options.timelock {
            warn(timelocked, "ended early, in a timelock");
        }
        if too_long > 0 && (setup.scheduled || setup.system.time_bound.is_some()) && setup.options.max_steps.is_none() {
            warn(
                too_long,
                &format!("ended early, at the limit of {}; `--max-steps` changes it", counted(setup.max_steps, "step")),
            );
        }
    }
}
