//! Checking an automaton's properties on the grid: the search, and the verdicts that it allows.

use itertools::Itertools;
use tioa_lang::outcome::{DEADLOCK, ERROR, Finding, Scope, TIMELOCK, Verdict};
use tioa_lang::system::Formula;
use tioa_lang::{Code, Diagnostic, Error, Fault, FaultKind, Num, System};
use tioa_translate::{Check, Machine};

use crate::engine::Engine;
use crate::explore::{Goal, Goals, Note};
use crate::progress::Way;
use crate::replay::{Run, Via, replay};
use crate::report::scope;
use crate::search::{Search, Space};
use crate::store::Id;
use crate::witness::Prior;
use crate::{Options, Report, Stop, barrier, temporal, witness};

/// How many states that are stuck on the grid are examined in dense time, since that is slow.
const ATTEMPTS: usize = 200;

/// Checks a system's properties and looks for run errors, and for timelocks and deadlocks if the options say so.
pub fn check(system: &System, options: &Options) -> Result<Report, Error> {
    options.with_enough_memory(system, |translation| {
        let machine = Machine::new(system, &translation)?;
        let engine = Engine::new(&machine, options.compile, options.reduce);
        let starts = engine.starts().map_err(|fault| system.refuse(&fault))?;
        let mut may_defer = engine.shape.has_lists;
        loop {
            let goals = Goals::of(&machine, options, may_defer);
            let mut search = Search::new(&engine, &starts, temporal::is_needed(&machine), options)
                .map_err(|full| full.error(system))?;
            let (mut judge, mut is_late) = (Judge::new(system, &engine, &goals, options), false);
            let stop = search.run(&goals, |space, id, note| {
                // An earlier state may have deferred to this one. A second search gives that its own answer.
                is_late = may_defer
                    && match &note {
                        Note::Stuck(goal, _) => goals.all[*goal].0 == Goal::Timelock,
                        Note::Fault(fault) => fault.kind == FaultKind::Error && options.timelock && options.keep_going,
                        Note::Found(_) => false,
                    };
                if is_late { Some(Stop::Decided) } else { judge.take(space, id, note) }
            });
            if is_late {
                may_defer = false;
                continue;
            }
            return Ok(Report {
                stop: judge.conclude(&search, stop),
                findings: judge.findings,
                progress: search.progress,
                step: machine.grid.as_ref().filter(|grid| grid.has_clocks).map(|grid| grid.step.clone()),
                symmetric: engine.symmetry.as_ref().map_or(Vec::new(), |symmetry| symmetry.types.clone()),
                fired: search.fired[machine.actions()].to_vec(),
                warnings: judge.warnings,
                zones: None,
            });
        }
    })
}

/// Keeps the verdicts.
struct Judge<'j> {
    system: &'j System,
    engine: &'j Engine<'j>,
    goals: &'j Goals,
    options: &'j Options,
    /// One for each claim, and then the built-in checks.
    findings: Vec<Finding>,
    warnings: Vec<Diagnostic>,
    /// The first step that could not be taken.
    fault: Option<Box<Fault>>,
    /// How many states that are stuck on the grid could not be shown to be stuck in dense time.
    failed_attempts: usize,
}

impl<'j> Judge<'j> {
    fn new(system: &'j System, engine: &'j Engine, goals: &'j Goals, options: &'j Options) -> Judge<'j> {
        let built_in = [(TIMELOCK, options.timelock), (DEADLOCK, options.deadlock)]
            .into_iter()
            .filter(|(_, wanted)| *wanted)
            .map(|(name, _)| name);
        let names = engine.machine.claims.iter().map(|claim| &*claim.name).chain(built_in);
        let findings = names.map(|name| Finding::new(name, Verdict::Unchecked)).collect();
        Judge {
            system,
            engine,
            goals,
            options,
            findings,
            warnings: engine.machine.warnings(),
            fault: None,
            failed_attempts: 0,
        }
    }

    fn finding(&mut self, name: &str) -> &mut Finding {
        let at = self.findings.iter().position(|finding| *finding.name == *name).unwrap_or(self.findings.len());
        if at == self.findings.len() {
            self.findings.push(Finding::new(name, Verdict::Unchecked));
        }
        &mut self.findings[at]
    }

    /// Takes a note from the search, and says whether to stop.
    fn take(&mut self, space: &Space, id: Id, note: Note) -> Option<Stop> {
        let (engine, machine) = (self.engine, self.engine.machine);
        let run = || {
            replay(engine, &space.path(id).into_iter().map(|state| (state, Via::Any)).collect_vec()).map(|(run, _)| run)
        };
        match note {
            Note::Found(goal) | Note::Stuck(goal, _) if !self.goals.is_open(goal) => return None,
            Note::Found(goal) => self.found(goal, run),
            Note::Stuck(goal, way) => self.stuck(goal, way, run),
            Note::Fault(fault) if fault.kind == FaultKind::Forgotten => return Some(Stop::Fault(fault)),
            Note::Fault(_) if self.fault.is_some() => return None,
            Note::Fault(fault) if fault.kind == FaultKind::Error => {
                self.finding(ERROR).verdict = run()
                    .and_then(|run| witness::error(self.system, machine, &run, &fault))
                    .unwrap_or_else(witness::unconfirmed);
                let is_real = self.finding(ERROR).verdict.is_violated();
                self.fault = Some(if is_real {
                    fault
                } else {
                    Fault::new(FaultKind::Limit, fault.span, "some steps could not be taken")
                });
            }
            // A limit would most likely be met again and again.
            Note::Fault(fault) => return Some(Stop::Fault(fault)),
        }
        let violated = self.findings.iter().any(|finding| finding.verdict.is_violated());
        let decided =
            self.findings.iter().all(|finding| matches!(finding.verdict, Verdict::Violated(_) | Verdict::Holds(_)));
        (violated && !self.options.keep_going || decided).then_some(Stop::Decided)
    }

    fn found(&mut self, goal: usize, run: impl Fn() -> Option<Run>) {
        let machine = self.engine.machine;
        self.goals.close(goal);
        match self.goals.all[goal].0 {
            Goal::Case { claim, case, .. } => {
                let (property, values) = (&machine.source.properties[claim], &machine.claims[claim].cases[case].values);
                let (Formula::Invariant(e) | Formula::Reachable(e)) = &property.formula else { return };
                let (e, wanted) = (property.for_case(e, values), matches!(property.formula, Formula::Reachable(_)));
                let all_found = self.open_cases(claim).next().is_none();
                let finding = &mut self.findings[claim];
                match run().and_then(|run| witness::until(machine, &run, &e, wanted)) {
                    None => finding.verdict = witness::unconfirmed(),
                    Some(run) if !wanted => {
                        finding.verdict =
                            witness::false_at_end(&machine.source, &run, &e, format!("`{}` is false", property.name))
                    }
                    // A run is a run in dense time too, whatever the bounds.
                    Some(run) if all_found && matches!(finding.verdict, Verdict::Unchecked) => {
                        (finding.verdict, finding.witness) = (Verdict::Holds(Scope::Exact), Some(run.trace(None)));
                    }
                    Some(_) => {}
                }
            }
            Goal::Step { claim, .. } => {
                let verdict =
                    run().and_then(|run| witness::step(&machine.source, &run, &machine.source.properties[claim]));
                self.findings[claim].verdict = verdict.unwrap_or_else(witness::unconfirmed);
            }
            Goal::Premise { .. } | Goal::Timelock | Goal::Deadlock => {}
        }
    }

    /// The cases of a claim for which nothing has been found.
    fn open_cases(&self, of: usize) -> impl Iterator<Item = usize> + use<'j> {
        let goals = self.goals;
        goals.all.iter().enumerate().filter_map(move |(at, (goal, _))| match goal {
            Goal::Case { claim, case, .. } if *claim == of && goals.is_open(at) => Some(*case),
            _ => None,
        })
    }

    fn stuck(&mut self, goal: usize, way: Way, run: impl Fn() -> Option<Run>) {
        let machine = self.engine.machine;
        let is_timelock = self.goals.all[goal].0 == Goal::Timelock;
        let chooses_reals = machine.grid.as_ref().is_some_and(|grid| !grid.dense.is_empty());
        let verdict = match way {
            Way::Shut if is_timelock && !chooses_reals => {
                run().and_then(|run| witness::timelock(self.system, &run, Prior::Shut)).unwrap_or_else(witness::unconfirmed)
            }
            Way::Shut | Way::ShutOnGrid if is_timelock => self.dense_timelock(way, run).unwrap_or_else(|| {
                self.failed_attempts += 1;
                Verdict::Inconclusive("from some state no whole tick can ever follow, but a shorter delay or a value off the grid may help; try a finer `--step`".to_owned())
            }),
            Way::Shut | Way::ShutOnGrid => run().and_then(|run| witness::deadlock(self.system, &run)).unwrap_or_else(|| {
                self.failed_attempts += 1;
                Verdict::Inconclusive("from some state no action can fire on the grid, but one may between its points; try a finer `--step`".to_owned())
            }),
            Way::ShutInTick => self.stuck_in_tick(is_timelock, run).unwrap_or_else(|| {
                self.failed_attempts += 1;
                Verdict::Inconclusive("time can stop between the grid's points, and no way on was found from there; try a finer `--step`".to_owned())
            }),
            Way::Uneven => self.stuck_in_tick(is_timelock, run).unwrap_or_else(|| {
                self.failed_attempts += 1;
                Verdict::Inconclusive("time can come ever closer to a bound that an `invariant` leaves out, and the grid cannot follow the actions' conditions up to it, as they are not linear or too fine".to_owned())
            }),
            Way::ShutInBound => match run() {
                Some(run) if witness::acts_later(&machine.source, &run) => return,
                run => run.and_then(|run| witness::deadlock(self.system, &run)).unwrap_or_else(|| {
                    self.failed_attempts += 1;
                    Verdict::Inconclusive("from some state no action can fire up to the time bound, and none was found after it; try a later `--until`".to_owned())
                }),
            },
            Way::Open | Way::Unknown => Verdict::Inconclusive("the search for a way out of some state met a run error or grew too large".to_owned()),
        };
        // Another state may yet settle what the grid leaves open here.
        if verdict.is_violated()
            || way == Way::Unknown
            || way == Way::Shut && !chooses_reals
            || (!is_timelock || matches!(way, Way::ShutInTick | Way::Uneven)) && self.failed_attempts > ATTEMPTS
        {
            self.goals.close(goal);
        }
        self.finding(if is_timelock { TIMELOCK } else { DEADLOCK }).verdict = verdict;
    }

    /// A timelock at the end of a run, if that can be shown for dense time and every choice of a real number.
    fn dense_timelock(&self, way: Way, run: impl Fn() -> Option<Run>) -> Option<Verdict> {
        let grid = self.engine.machine.grid.as_ref().filter(|_| self.failed_attempts < ATTEMPTS)?;
        let run = run()?;
        let at_once = if way == Way::Shut { witness::timelock(self.system, &run, Prior::Shut) } else { None };
        at_once.or_else(|| barrier::timelock(self.system, &run, &grid.step)).or_else(|| {
            self.engine.machine.stall()?;
            self.stuck_in_tick(true, || Some(run.clone()))
        })
    }

    /// A timelock or else a deadlock inside the tick after a run, if that can be shown for dense time.
    fn stuck_in_tick(&self, is_timelock: bool, run: impl Fn() -> Option<Run>) -> Option<Verdict> {
        let (system, machine) = (self.system, self.engine.machine);
        let grid = machine.grid.as_ref().filter(|_| self.failed_attempts < ATTEMPTS)?;
        let (run, sample) = (run()?, grid.step.div(&Num::from(grid.samples as i64)).ok()?);
        let is_in_bound = |run: &Run| system.time_bound.as_ref().is_none_or(|bound| run.last().time <= *bound);
        run.and_a_little_more(machine).filter(is_in_bound).find_map(|run| match is_timelock {
            true => {
                witness::timelock(system, &run, Prior::Nothing).or_else(|| barrier::timelock(system, &run, &sample))
            }
            false => witness::deadlock(system, &run),
        })
    }

    /// Settles what the end of the search allows, and gives the reason for that end.
    fn conclude(&mut self, search: &Search, stop: Stop) -> Stop {
        let (machine, space) = (self.engine.machine, &search.space);
        let mut stop = self.fault.clone().filter(|_| stop == Stop::Exhausted).map_or(stop, Stop::Fault);
        let explored = matches!(&stop, Stop::Exhausted | Stop::StateLimit)
            || matches!(&stop, Stop::Fault(fault) if fault.kind == FaultKind::Error);
        let mut graph_stop = None;
        if explored {
            match temporal::check(self.system, search, self.options, &mut self.findings, stop == Stop::Exhausted) {
                Ok(warnings) => self.warnings.extend(warnings),
                Err((id, Stop::Fault(fault))) => {
                    graph_stop = self.take(space, id, Note::Fault(fault.clone())).or(Some(Stop::Fault(fault)))
                }
                Err((_, other)) => graph_stop = Some(other),
            }
        }
        stop = graph_stop.unwrap_or(stop);
        let doubt = stop.doubt(self.system, search.progress.states);
        for at in 0..self.findings.len() {
            let missing = machine.claims.get(at).and_then(|claim| {
                self.open_cases(at)
                    .map(|case| &claim.cases[case])
                    .find(|case| matches!(case.check, Check::Reachable(_)))
            });
            let verdict = &mut self.findings[at].verdict;
            *verdict = match (&doubt, missing) {
                _ if !matches!(verdict, Verdict::Unchecked) => continue,
                (Some(doubt), _) => Verdict::Inconclusive(doubt.clone()),
                _ if stop != Stop::Exhausted => continue,
                (None, None) => Verdict::Holds(scope(machine)),
                (None, Some(case)) => {
                    let property = &machine.source.properties[at];
                    witness::unreachable(scope(machine), property, &property.case_name(&case.values))
                }
            };
        }
        if self.findings.is_empty() {
            self.findings
                .push(Finding::new(ERROR, doubt.map_or(Verdict::Holds(scope(machine)), Verdict::Inconclusive)));
        }
        if stop == Stop::Exhausted {
            self.warn_of_vacuity(&search.fired);
        }
        stop
    }

    fn warn_of_vacuity(&mut self, fired: &[u64]) {
        let machine = self.engine.machine;
        let within = match scope(machine) {
            Scope::Exact => "",
            Scope::Grid => " on the grid",
            _ => " within the bounds",
        };
        self.warnings.extend(witness::idle_actions(&machine.source, fired, within));
        for (at, (goal, _)) in self.goals.all.iter().enumerate() {
            if let Goal::Premise { claim, .. } = goal
                && let (Some((_, span)), true) = (machine.claims[*claim].premise, self.goals.is_open(at))
            {
                let message = format!(
                    "the premise of `{}` is never true{within}, so it holds vacuously",
                    machine.claims[*claim].name
                );
                self.warnings.push(Diagnostic::new(Code::Vacuous, span, message));
            }
        }
    }
}
