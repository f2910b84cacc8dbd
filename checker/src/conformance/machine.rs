//! A system and its machine, walked in lock-step: the same actions, the same ticks, the same run errors and the same
//! truth of each claim.

use std::collections::{BTreeSet, HashSet, VecDeque};

use itertools::Itertools;
use tioa_lang::{Action, Evaluator, Fault, FaultKind, Num, State, System, Type};
use tioa_translate::{Check, Grid, Machine, Options, Probe};

use super::delay::Delay;
use crate::engine::Engine;

/// The most states that are compared for each machine.
const STATES: usize = 60;

/// Why the comparison of one state ended early.
pub enum Break {
    Mismatch(String),
    /// One side met a limit, or the machine found its memory too short.
    Unknown,
}

pub type Result<T = ()> = std::result::Result<T, Break>;

/// A result, or none for a run error.
pub fn outcome<T>(result: std::result::Result<T, Box<Fault>>) -> Result<Option<T>> {
    match result {
        Err(fault) if fault.kind != FaultKind::Error => Err(Break::Unknown),
        other => Ok(other.ok()),
    }
}

pub fn same<T: PartialEq + std::fmt::Debug>(what: impl std::fmt::Display, found: T, expected: T) -> Result {
    if found == expected { Ok(()) } else { Err(Break::Mismatch(format!("{what} gives {found:?},\nnot {expected:?}"))) }
}

/// Compares a system with its machine: plain, with every reduction, and with a longer memory.
pub fn machine(system: &System) -> std::result::Result<u64, String> {
    let plain = Options { quotient: false, forget: false, ..Options::default() };
    let longer = system.is_timed().then(|| Options { memory: 1, ..Options::default() });
    let mut steps = 0;
    for options in [plain, Options::default()].into_iter().chain(longer) {
        let Ok(machine) = Machine::new(system, &options) else { return Ok(0) };
        steps +=
            walk(&Engine::new(&machine, false, options.forget)).map_err(|why| format!("with {options:?}, {why}"))?;
    }
    Ok(steps)
}

/// It takes the oldest and the newest state by turns, to see both every action and late times.
fn walk(engine: &Engine) -> std::result::Result<u64, String> {
    let machine = engine.machine;
    let mut waiting: VecDeque<_> =
        machine.starts.iter().take(STATES / 4).map(|start| (start.clone(), Num::ZERO)).collect();
    let (mut seen, mut steps): (HashSet<_>, _) = (waiting.iter().cloned().collect(), 0);
    for count in 0..STATES {
        let Some((state, time)) = (if count % 2 == 0 { waiting.pop_front() } else { waiting.pop_back() }) else {
            break;
        };
        let Ok(stored) = machine.project(&state, &time) else { continue };
        let (reference, fast) = (Evaluator::exact(&machine.source), Evaluator::exact(&machine.system));
        let mut pair = Pair { engine, machine, reference, fast, state, time, stored, next: Vec::new() };
        if let Err(Break::Mismatch(why)) = pair.compare() {
            return Err(format!("at time {} in {:?},\nstored as {:?},\n{why}", pair.time, pair.state, pair.stored));
        }
        steps += pair.next.len() as u64;
        waiting.extend(pair.next.into_iter().filter(|next| seen.insert(next.clone())));
    }
    Ok(steps)
}

/// A state of the system, and the machine's for it.
pub struct Pair<'p> {
    pub engine: &'p Engine<'p>,
    pub machine: &'p Machine,
    pub reference: Evaluator<'p>,
    pub fast: Evaluator<'p>,
    pub state: State,
    time: Num,
    pub stored: State,
    /// The system's successors, each with its time.
    next: Vec<(State, Num)>,
}

pub fn outcomes(
    evaluator: &mut Evaluator,
    system: &System,
    rule: usize,
    state: &State,
) -> Result<Option<Vec<(Action, State)>>> {
    let mut found = Vec::new();
    Ok(outcome(evaluator.outcomes(system, rule, state, &[], &mut |action, next| found.push((action, next))))?
        .map(|()| found))
}

impl Pair<'_> {
    fn compare(&mut self) -> Result {
        let machine = self.machine;
        let mut successors = Some(Vec::new());
        for rule in machine.actions() {
            let found = self.action(rule)?;
            successors = successors.zip(found).map(|(before, more)| [before, more].concat());
        }
        let delay = machine.grid.as_ref().map(|grid| self.tick(grid)).transpose()?.unwrap_or_default();
        if let Some((probe, constraint)) = machine.constraint.zip(machine.source.constraint.as_ref()) {
            same("the constraint", self.test(probe)?, outcome(self.reference.test(constraint, &self.state))?)?;
        }
        if !delay.may_fail {
            self.claims(&delay, successors.as_deref())?;
            self.tasks(&delay)?;
        }
        self.symmetry()
    }

    pub fn test(&mut self, probe: Probe) -> Result<Option<bool>> {
        outcome(self.fast.test(&self.machine.probes[probe.0], &self.stored))
    }

    fn project(&self, state: &State, time: &Num) -> Result<State> {
        self.machine.project(state, time).map_err(|_| Break::Unknown)
    }

    /// An action with its tasks. Times among its arguments are stored differently, so they are left out.
    fn label(&self, action: Action) -> (Action, Vec<usize>) {
        let tasks = self.engine.tasks_of(&action).collect();
        let args = action.args.iter().zip(&self.machine.source.rules[action.rule].args);
        let args = args.filter(|(_, e)| !e.ty.any(&Type::is_real)).map(|(arg, _)| arg.clone()).collect();
        (Action { args, ..action }, tasks)
    }

    /// Compares one action, and gives the system's states after it.
    fn action(&mut self, rule: usize) -> Result<Option<Vec<State>>> {
        let machine = self.machine;
        let own = outcomes(&mut self.reference, &machine.source, rule, &self.state)?;
        let found = outcomes(&mut self.fast, &machine.system, rule, &self.stored)?;
        let found = found.map(|found| found.into_iter().map(|(action, next)| (self.label(action), next)).collect());
        let projected =
            |(action, next): &(Action, State)| Ok((self.label(action.clone()), self.project(next, &self.time)?));
        let expected =
            own.as_ref().map(|own| own.iter().map(projected).collect::<Result<BTreeSet<_>>>()).transpose()?;
        same(format_args!("`{}`", machine.source.rules[rule].name), found, expected)?;
        let states = own.map(|own| own.into_iter().map(|(_, next)| next).collect_vec());
        self.next.extend(states.iter().flatten().map(|next| (next.clone(), self.time.clone())));
        Ok(states)
    }

    fn tick(&mut self, grid: &Grid) -> Result<Delay> {
        let (machine, later) = (self.machine, self.time.add(&grid.step).map_err(|_| Break::Unknown)?);
        let in_bound = machine.source.time_bound.as_ref().is_none_or(|bound| later <= *bound);
        same("the time bound", self.test(grid.in_bound)?, Some(in_bound))?;
        if !in_bound {
            return Ok(Delay::default());
        }
        let mut watched = Vec::new();
        for (property, claim) in machine.source.properties.iter().zip(&machine.claims) {
            let cases = claim.cases.iter().filter(|case| !matches!(case.check, Check::Step(_)));
            let conditions = cases.cartesian_product(property.formula.exprs().into_iter().take(2));
            watched.extend(conditions.map(|(case, e)| property.for_case(e, &case.values)));
        }
        let delay = Delay::of(&mut self.reference, &machine.source, &self.state, &grid.step, &watched);
        let delay = delay.ok_or(Break::Unknown)?;
        let Some(found) = outcomes(&mut self.fast, &machine.system, grid.tick, &self.stored)? else {
            return same("a run error in the tick", true, delay.may_fail).map(|()| delay);
        };
        same("a run error in the tick", false, delay.must_fail)?;
        let expected = delay.ends.iter().map(|end| self.project(end, &later)).collect::<Result<BTreeSet<_>>>()?;
        same("the tick", found.into_iter().map(|(_, next)| next).collect(), expected)?;
        let passage = &grid.passages[0];
        same("whether a tick can pass", self.test(passage.can_tick)?, Some(!delay.ends.is_empty()))?;
        same("whether time can pass", self.test(passage.can_pass)?, Some(!delay.inside.is_empty()))?;
        self.next.extend(delay.ends.iter().map(|end| (end.clone(), later.clone())));
        Ok(delay)
    }

    /// A state and its representative agree on every probe, and have successors with the same representatives.
    /// So a search that expands only representatives stores that of each reachable state.
    fn symmetry(&mut self) -> Result {
        let (engine, system) = (self.engine, &self.machine.system);
        let representative = engine.canonical(self.stored.clone());
        if representative == self.stored {
            return Ok(());
        }
        for probe in self.machine.probes.iter().filter(|probe| probe.free_locals().is_empty()) {
            let [found, expected] = [&representative, &self.stored].map(|state| outcome(self.fast.test(probe, state)));
            same(format_args!("in {representative:?}, `{}`", system.sources.text(probe.span)), found?, expected?)?;
        }
        for rule in 0..system.rules.len() {
            let [found, expected] = [&representative, &self.stored].map(|state| {
                let canonical = |all: Vec<(Action, State)>| all.into_iter().map(|(_, next)| engine.canonical(next));
                Ok(outcomes(&mut self.fast, system, rule, state)?.map(|all| canonical(all).collect::<BTreeSet<_>>()))
            });
            same(format_args!("in {representative:?}, `{}`", system.rules[rule].name), found?, expected?)?;
        }
        Ok(())
    }
}
