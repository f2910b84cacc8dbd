//! Checking an automaton: with zones where they apply and stay few, and on the grid for the rest.
//!
//! Neither engine knows beforehand whether it will finish, so they take turns of growing length. A turn is measured in
//! work and not in time, so the same engine answers on every machine.

use itertools::Itertools;
use tioa_lang::outcome::{DEADLOCK, ERROR, Finding, Scope, TIMELOCK, Verdict};
use tioa_lang::{Code, Diagnostic, Error, Span, Symbol, System};

use crate::report::AFTER_RUN_ERROR;
use crate::zones::{Inquiry, Obstacle, Question, Turn, is_observed};
use crate::{Engine, Options, Report, Stop, Zones, grid};

/// The first turn of the zones, in their measure of work, and of the grid, in states. Each is a fraction of a second.
const ZONE_TURN: u64 = 200_000;
const GRID_TURN: u64 = 2_000_000;
const GROWTH: u64 = 6;

/// Checks a system's properties and looks for run errors, and for timelocks and deadlocks if the options say so.
pub fn check(system: &System, options: &Options) -> Result<Report, Error> {
    let flows = system.components.iter().flat_map(|component| &component.trajdefs).flat_map(|trajdef| &trajdef.flows);
    // With no clocks, the grid leaves out nothing.
    if options.engine == Engine::Grid
        || options.engine == Engine::Auto && (options.step.is_some() || flows.count() == 0)
    {
        return grid::check(system, options);
    }
    let starts = system.start_states()?;
    let is_bounded = system.constraint.is_some() || system.time_bound.is_some() || !starts.partial.is_empty();
    let kinds = system.properties.iter().map(|property| is_observed(system, property)).collect_vec();
    let of_kind = |is_observed| kinds.iter().positions(move |kind| *kind == Some(is_observed));
    let (plain, timelock) = (of_kind(false).collect_vec(), options.timelock && !is_bounded);
    let is_needed = !plain.is_empty() || timelock || kinds.is_empty() && !options.timelock && !options.deadlock;
    let groups = is_needed
        .then_some((plain, false))
        .into_iter()
        .chain(of_kind(true).map(|at| (vec![at], false)))
        .chain(timelock.then_some((Vec::new(), true)));
    let questions = groups
        .map(|(properties, is_exact)| Question::new(system, &starts.states, properties, is_exact, options.reduce))
        .collect_vec();
    let mut contest = Contest::new(system, options, &questions, if is_bounded { Scope::Bounded } else { Scope::Exact });
    contest.warnings = starts.partial;
    options.pool(system)?.install(|| contest.run())
}

struct Contest<'c> {
    system: &'c System,
    options: &'c Options,
    scope: Scope,
    /// Each with whether it is still going.
    inquiries: Vec<(&'c Question, Inquiry<'c>, bool)>,
    findings: Vec<Finding>,
    warnings: Vec<Diagnostic>,
    obstacle: Option<Obstacle>,
    /// Why an inquiry stopped early.
    stop: Option<Stop>,
    /// The claims that zones have settled.
    settled: Vec<Symbol>,
}

impl<'c> Contest<'c> {
    fn new(
        system: &'c System,
        options: &'c Options,
        questions: &'c [Result<Question, Span>],
        scope: Scope,
    ) -> Contest<'c> {
        let built_in =
            [(TIMELOCK, options.timelock), (DEADLOCK, options.deadlock)].into_iter().filter(|(_, wanted)| *wanted);
        let mut names = system
            .properties
            .iter()
            .map(|property| &*property.name)
            .chain(built_in.map(|(name, _)| name))
            .collect_vec();
        names.extend(names.is_empty().then_some(ERROR));
        Contest {
            system,
            options,
            scope,
            inquiries: questions
                .iter()
                .flatten()
                .map(|question| (question, Inquiry::new(system, question, scope), true))
                .collect(),
            findings: names.into_iter().map(|name| Finding::new(name, Verdict::Unchecked)).collect(),
            warnings: Vec::new(),
            obstacle: questions.iter().find_map(|question| question.as_ref().err().copied().map(Obstacle::Text)),
            stop: None,
            settled: Vec::new(),
        }
    }

    fn is_open(&self, name: &str) -> bool {
        self.findings.iter().any(|finding| *finding.name == *name && matches!(finding.verdict, Verdict::Unchecked))
    }

    fn has_run_error(&self) -> bool {
        self.findings.iter().any(|finding| *finding.name == *ERROR && finding.verdict.is_violated())
    }

    /// Whether nothing more is wanted.
    fn is_over(&self) -> bool {
        let is_violated = self.findings.iter().any(|finding| finding.verdict.is_violated());
        matches!(self.stop, Some(Stop::Timeout | Stop::Interrupted))
            || self.has_run_error()
            || is_violated && !self.options.keep_going
            || !self.findings.iter().any(|finding| matches!(finding.verdict, Verdict::Unchecked))
    }

    fn record(&mut self, finding: Finding) {
        match self.findings.iter_mut().find(|known| known.name == finding.name) {
            Some(known) => *known = finding,
            None => self.findings.push(finding),
        }
    }

    /// Lets each inquiry go on until it has done so much work, and says whether any has more to do.
    fn zones(&mut self, work: u64) -> bool {
        for at in 0..self.inquiries.len() {
            let (question, is_first_going) = (self.inquiries[at].0, self.inquiries[0].2);
            // The finer search for timelocks waits for the plain one, which often makes it needless.
            self.inquiries[at].2 &=
                !question.is_exact || self.is_open(TIMELOCK) && self.obstacle.is_none() && self.stop.is_none();
            if self.is_over() || !self.inquiries[at].2 || question.is_exact && at > 0 && is_first_going {
                continue;
            }
            let (_, inquiry, is_going) = &mut self.inquiries[at];
            let (before, turn) = (inquiry.findings.len(), inquiry.go_on(work, self.options));
            let mut findings = inquiry.findings[before..].to_vec();
            *is_going = matches!(turn, Turn::Paused);
            self.warnings.append(&mut inquiry.warnings);
            match turn {
                Turn::GaveUp(obstacle) => self.obstacle = Some(obstacle),
                Turn::Stopped(Stop::Exhausted) if self.is_open(ERROR) => {
                    findings.push(Finding::new(ERROR, Verdict::Holds(self.scope)))
                }
                Turn::Paused | Turn::Stopped(Stop::Exhausted | Stop::Decided) => {}
                Turn::Stopped(stop) => self.stop = Some(stop),
            }
            self.settled.extend(findings.iter().map(|finding| finding.name.clone()));
            findings.into_iter().for_each(|finding| self.record(finding));
        }
        !self.is_over() && self.inquiries.iter().any(|(.., is_going)| *is_going)
    }

    /// Checks on the grid what is still open.
    fn grid(&self, max_states: Option<u64>) -> Result<Report, Error> {
        let properties =
            self.system.properties.iter().filter(|property| self.is_open(&property.name)).cloned().collect();
        let (timelock, deadlock) = (self.is_open(TIMELOCK), self.is_open(DEADLOCK));
        let used: u64 = self.inquiries.iter().map(|(_, inquiry, _)| inquiry.progress().bytes).sum();
        let max_memory = self.options.max_memory.map(|most| most.saturating_sub(used).max(most / 4));
        let max_states = max_states.into_iter().chain(self.options.max_states).min();
        grid::check(
            &System { properties, ..self.system.clone() },
            &Options { timelock, deadlock, max_states, max_memory, ..self.options.clone() },
        )
    }

    fn run(mut self) -> Result<Report, Error> {
        if self.options.engine == Engine::Zones {
            self.zones(u64::MAX);
            return self.report(None);
        }
        let (mut work, mut states) = (ZONE_TURN, GRID_TURN);
        loop {
            let is_going = self.zones(work);
            if self.is_over() {
                return self.report(None);
            }
            let found = self.grid(is_going.then_some(states));
            let is_cut = found.as_ref().is_ok_and(|report| {
                report.stop == Stop::StateLimit && self.options.max_states.is_none_or(|most| states < most)
            });
            if is_going && is_cut {
                (work, states) = (work.saturating_mul(GROWTH), states.saturating_mul(GROWTH));
                continue;
            }
            // What the grid has settled may be worth a little more time. What it cannot settle is worth any.
            match &found {
                Ok(report) if report.stop == Stop::Exhausted => self.zones(work + report.progress.transitions / 32),
                Ok(report) if matches!(report.stop, Stop::Decided | Stop::Timeout | Stop::Interrupted) => false,
                Ok(report) if report.findings.iter().any(|finding| finding.verdict.is_violated()) => false,
                _ => self.zones(u64::MAX),
            };
            return match found {
                Err(error) if self.settled.is_empty() && self.stop.is_none() => Err(error),
                found => self.report(Some(found)),
            };
        }
    }

    fn report(mut self, grid: Option<Result<Report, Error>>) -> Result<Report, Error> {
        let (system, largest) = (
            self.system,
            self.inquiries.iter().map(|(_, inquiry, _)| inquiry).rev().max_by_key(|inquiry| inquiry.progress().states),
        );
        if let (Engine::Zones, Some(Obstacle::Text(span)), true) =
            (self.options.engine, &self.obstacle, self.settled.is_empty())
        {
            let error = Diagnostic::new(Code::Unsupported, *span, "zones cannot follow this use of time");
            return Err(system.error(
                error
                    .help("zones need clocks of rate 1, and bounds on one clock or on the difference of two")
                    .help("`--engine grid` takes more"),
            ));
        }
        let progress = largest.map(Inquiry::progress).unwrap_or_default();
        let is_going = self.inquiries.iter().any(|(.., is_going)| *is_going) && grid.is_some();
        let doubt = self.stop.as_ref().and_then(|stop| stop.doubt(system, progress.states));
        let why = self
            .obstacle
            .as_ref()
            .map(|obstacle| obstacle.describe(system))
            .or(doubt.clone())
            .or(is_going.then(|| "the zones grew too many".to_owned()));
        let mut report = Report {
            findings: Vec::new(),
            stop: self.stop.clone().unwrap_or(if self.findings.iter().any(|finding| finding.verdict.is_violated()) {
                Stop::Decided
            } else {
                Stop::Exhausted
            }),
            progress,
            step: None,
            symmetric: largest.map(Inquiry::symmetric).unwrap_or_default(),
            fired: largest.map(Inquiry::fired).unwrap_or_default(),
            warnings: Vec::new(),
            zones: None,
        };
        let (used_grid, is_cut_short) = (matches!(grid, Some(Ok(_))), self.is_over() && doubt.is_none());
        let unsettled = match grid {
            Some(Ok(found)) => {
                let wanted = found.findings.iter().filter(|finding| {
                    self.is_open(&finding.name) || *finding.name == *ERROR && finding.verdict.is_violated()
                });
                wanted.cloned().collect_vec().into_iter().for_each(|finding| self.record(finding));
                report = found;
                None
            }
            Some(Err(error)) => Some(error.diagnostics[0].message.clone()),
            None if is_cut_short => None,
            None => why.clone().or(Some("zones do not settle it; `--engine grid` may".to_owned())),
        };
        for finding in self.findings.iter_mut().filter(|finding| matches!(finding.verdict, Verdict::Unchecked)) {
            finding.verdict = unsettled.clone().map_or(Verdict::Unchecked, Verdict::Inconclusive);
        }
        if self.has_run_error() {
            let is_pass = |own: &&mut Finding| matches!(own.verdict, Verdict::Holds(_)) && own.witness.is_none();
            for finding in self.findings.iter_mut().filter(is_pass) {
                *finding = Finding::new(finding.name.clone(), Verdict::Inconclusive(AFTER_RUN_ERROR.to_owned()));
            }
        }
        // An action that fires only between the grid's points does fire.
        let is_complete = self.inquiries.iter().any(|(_, inquiry, _)| {
            inquiry
                .findings
                .iter()
                .any(|finding| matches!(finding.verdict, Verdict::Holds(_)) && finding.witness.is_none())
        });
        let is_of_action = |warning: &Diagnostic| {
            warning.code == Code::Vacuous && system.rules.iter().any(|rule| rule.span == warning.span)
        };
        report.warnings.retain(|warning| !is_complete || !is_of_action(warning));
        report.warnings.splice(0..0, self.warnings);
        Ok(Report {
            findings: self.findings,
            zones: Some(Zones { settled: self.settled, count: progress.states, obstacle: why, used_grid }),
            ..report
        })
    }
}
