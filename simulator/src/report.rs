//! Many runs, and the verdicts that they allow.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use itertools::Itertools;
use rayon::prelude::*;
use tioa_lang::outcome::{ERROR, Finding, Scope, TIMELOCK, Verdict};
use tioa_lang::system::Formula;
use tioa_lang::{Code, Diagnostic, Error, Span, Subject, Symbol, counted};

use crate::confines::{Confines, is_exact};
use crate::run::{Plan, examine, run};
use crate::setup::Setup;
use crate::{Ending, Observer, Recording, Tally, Tolerances};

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
    /// Whether to look for a shorter run to each violation.
    pub shrink: bool,
    /// Whether to keep every step of a run in memory, however long it is.
    pub keep_all: bool,
    /// How closely flows are followed that are neither polynomial nor linear.
    pub tolerances: Tolerances,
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
            shrink: true,
            keep_all: false,
            tolerances: Tolerances::default(),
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
    /// When each rule fired, over all runs.
    pub fired: Vec<Tally>,
    /// For each violation, the seed of the run that found it.
    pub seeds: Vec<(Symbol, u64)>,
}

/// Runs an automaton, or the two sides of a forward simulation together.
pub fn simulate(subject: &Subject, options: &Options) -> Result<Report, Error> {
    simulate_with(subject, options, None)
}

/// Makes the runs with some seeds again, and shows each to an observer.
pub fn watch(subject: &Subject, options: &Options, seeds: &[u64], observer: &mut dyn Observer) -> Result<(), Error> {
    let setup = Setup::new(subject, options)?;
    seeds.iter().try_for_each(|seed| run(&setup, Plan { seed: *seed, ..Plan::default() }, Some(observer)).map(drop))
}

/// Like [`simulate`]. The last run that the observer sees is [`Report::run`], whole.
pub fn simulate_with(
    subject: &Subject,
    options: &Options,
    observer: Option<&mut dyn Observer>,
) -> Result<Report, Error> {
    make_runs(&Setup::new(subject, options)?, observer)
}

/// Like [`simulate`], but a run ends where a number would have to be a float.
#[doc(hidden)]
pub fn simulate_exactly(subject: &Subject, options: &Options) -> Result<Report, Error> {
    let mut setup = Setup::new(subject, options)?;
    setup.confine(Confines { is_exact: true, ..Confines::default() });
    let mut report = make_runs(&setup, None)?;
    for verdict in report.findings.iter_mut().map(|finding| &mut finding.verdict) {
        if matches!(verdict, Verdict::Violated(found) if !found.trace.steps.iter().all(is_exact)) {
            *verdict = Verdict::Inconclusive("the run that breaks it ends in floats".to_owned());
        }
    }
    Ok(report)
}

fn make_runs(setup: &Setup, mut observer: Option<&mut dyn Observer>) -> Result<Report, Error> {
    let (system, options) = (&setup.system, setup.options);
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
        fired: vec![Tally::default(); system.rules.len()],
        seeds: Vec::new(),
    };
    let (mut reached, mut complete, mut has_integrated): (Vec<(usize, bool)>, _, _) = (Vec::new(), true, false);
    // Whether the run that is shown has a violation, if anything went wrong in it.
    let mut shown = None;
    let mut cut_short = [(Ending::Timelock, 0), (Ending::StepLimit, 0)];
    'runs: for batch in &(0..options.runs).chunks(BATCH as usize) {
        let seeds = batch.map(|number| options.seed.wrapping_add(number)).collect_vec();
        let first = Mutex::new(observer.as_deref_mut());
        let make = |&seed: &u64| {
            let records = seed == options.seed;
            let observer = first.lock().ok().and_then(|mut first| first.take_if(|_| records));
            run(setup, Plan { seed, records, ..Plan::default() }, observer.map(|observer| observer as _))
        };
        let outcomes: Vec<_> = pool.install(|| seeds.par_iter().map(make).collect());
        for (outcome, seed) in outcomes.into_iter().zip(seeds) {
            let mut outcome = outcome?;
            let is_news = |(name, verdict): &&(Symbol, Verdict)| {
                report.findings.iter().all(|known| known.name != *name || supersedes(verdict, &known.verdict))
            };
            let (news, violated) =
                (outcome.verdicts.iter().filter(is_news), |(_, verdict): &(_, Verdict)| verdict.is_violated());
            let (is_violated, names) = (news.clone().any(violated), news.map(|(name, _)| name.clone()).collect_vec());
            let is_shown = shown < Some(is_violated);
            // A run is recorded only when it turns out to matter, by making it again.
            if (is_violated || outcome.recording.is_none() && !names.is_empty())
                && outcome.ending != Ending::Interrupted
            {
                let observer = observer.as_deref_mut().filter(|_| is_shown);
                outcome = pool.install(|| examine(setup, seed, &names, observer.map(|observer| observer as _)))?;
            }
            if let Some(recording) = outcome.recording.filter(|_| is_shown) {
                (report.run, shown) = (recording, (!names.is_empty()).then(|| outcome.verdicts.iter().any(violated)));
            }
            report.seeds.extend(
                outcome
                    .verdicts
                    .iter()
                    .filter(|found| violated(found) && names.contains(&found.0))
                    .map(|(name, _)| (name.clone(), seed)),
            );
            report.fired.iter_mut().zip(outcome.fired).for_each(|(all, more)| *all = all.and(more));
            has_integrated |= outcome.has_integrated;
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
        let reach = if has_integrated { Scope::Sampled } else { Scope::Exact };
        report.conclude(setup, (&reached, reach), cut_short.map(|(_, count)| count));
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
    fn conclude(
        &mut self,
        setup: &Setup,
        (reached, reach): (&[(usize, bool)], Scope),
        [timelocked, too_long]: [u64; 2],
    ) {
        let failed = self.findings.iter().any(|finding| *finding.name == *ERROR);
        for (at, finding) in
            self.findings.iter_mut().enumerate().filter(|(_, finding)| matches!(finding.verdict, Verdict::Unchecked))
        {
            finding.verdict = match setup.system.properties.get(at).map(|property| &property.formula) {
                Some(Formula::Reachable(_)) if reached.iter().all(|(property, seen)| *property != at || *seen) => {
                    Verdict::Holds(reach)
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
