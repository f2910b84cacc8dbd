//! Confirming in dense time that a state has no way on: for time, or for actions.
//!
//! The system must choose its real numbers freely. The evaluator refuses such a choice when it gets to one, and then
//! nothing is confirmed.

use itertools::Itertools;
use tioa_lang::flow::{Mode, Motion};
use tioa_lang::ir::Stmt;
use tioa_lang::outcome::Verdict;
use tioa_lang::system::{ActionKind, Rule, Trajdef};
use tioa_lang::{Evaluator, Num, State, System, Value};

use crate::frontier::Frontier;
use crate::replay::Run;

/// The most trajectories that are followed one after the other.
const TRAJECTORIES: usize = 1_000;

/// What the machine has shown of the state at the end of a run.
#[derive(Clone, Copy, PartialEq)]
pub enum Prior {
    /// No time can pass in any state that its own actions lead to from there.
    Shut,
    Nothing,
}

fn has_endless_choice(rule: &Rule) -> bool {
    let is_endless = |stmt: &Stmt| matches!(stmt, Stmt::Choose(binder, _) if binder.unbounded().is_some());
    rule.binder.unbounded().is_some() || Stmt::walk(&rule.effect).any(is_endless)
}

/// A timelock, if no time at all can pass after the end of a run, whatever the system's own actions do.
pub fn timelock(system: &System, run: &Run, prior: Prior) -> Option<Verdict> {
    let evaluator = &mut Evaluator::exact(system);
    let own = system.rules.iter().positions(|rule| rule.kind != ActionKind::Input).collect_vec();
    let mut frontier = Frontier::new(run.last().state.clone(), ());
    while let Some((state, ())) = frontier.pop().filter(|_| !frontier.is_full()) {
        system.what_stops_time(&state)?;
        for rule in &own {
            let visit = &mut |_, next: State| frontier.push(next, ());
            evaluator.outcomes(system, *rule, &state, &[], visit).ok()?;
        }
    }
    // The machine has seen the rest but for what it forgets, unless it left out some real numbers.
    let is_covered = prior == Prior::Shut && own.iter().all(|rule| !has_endless_choice(&system.rules[*rule]));
    (!frontier.is_full() || is_covered).then_some(())?;
    let (why, cause) = system.what_stops_time(&run.last().state)?;
    let others = if frontier.has_moved() {
        "none of the system's actions changes that"
    } else {
        "the system has no action to take"
    };
    Some(Verdict::violated(run.trace(None), format!("time can never go on: {why}, and {others}"), cause))
}

/// A deadlock, if no action has an outcome from the end of a run at any instant, on the grid or off it.
pub fn deadlock(system: &System, run: &Run) -> Option<Verdict> {
    let Wait::Endless = wait(system, run)? else { return None };
    Some(Verdict::violated(run.trace(None), "no action can ever fire again".to_owned(), None))
}

/// Whether waiting from the end of a run is sure to give some action an outcome.
pub fn acts_later(system: &System, run: &Run) -> bool {
    let Some(Wait::Until(state)) = wait(system, run) else { return acts_on_the_way(system, &run.last().state) };
    Evaluator::exact(system).successors(system, &state).is_ok_and(|successors| !successors.is_empty())
}

/// Whether one trajectory from a state gives some action an outcome. It tries each mode, though not each mix of them.
fn acts_on_the_way(system: &System, state: &State) -> bool {
    let evaluator = &mut Evaluator::exact(system);
    let Ok(instances) = Mode::of_system(evaluator, system, state, &Num::INFINITY) else { return false };
    let acts =
        |evaluator: &mut Evaluator, state: &[Value]| Ok(!evaluator.successors(system, &state.to_vec())?.is_empty());
    (0..instances.iter().map(Vec::len).max().unwrap_or(0)).any(|choice| {
        let modes: Option<Vec<_>> = instances.iter().map(|modes| modes.get(choice).or(modes.first())).collect();
        let Some(limit) = modes.iter().flatten().map(|mode| &mode.limit).min_by(|a, b| a.compare(b)) else {
            return false;
        };
        let found = Motion::new(state, modes.iter().flatten().copied()).sweep(&limit.time).find(evaluator, acts);
        found.is_some_and(|(stretch, seen)| seen.is_ok() && limit.allows(&stretch.instant()))
    })
}

/// How a wait for an action ends.
enum Wait {
    /// In a state where one has an outcome, or cannot be evaluated.
    Until(State),
    Endless,
}

fn wait(system: &System, run: &Run) -> Option<Wait> {
    let evaluator = &mut Evaluator::exact(system);
    let may_act = |evaluator: &mut Evaluator, state: &[Value]| {
        Ok(!evaluator.successors(system, &state.to_vec()).is_ok_and(|successors| successors.is_empty()))
    };
    let mut state = run.last().state.clone();
    for _ in 0..TRAJECTORIES {
        if may_act(evaluator, &state) != Ok(false) {
            return Some(Wait::Until(state));
        }
        let instances = Mode::of_system(evaluator, system, &state, &Num::INFINITY).ok()?;
        let longest = instances.iter().map(|modes| modes.iter().max_by(|a, b| a.limit.compare(&b.limit)));
        let Some(longest) = longest.collect::<Option<Vec<_>>>() else { return Some(Wait::Endless) };
        let limit = longest.iter().map(|mode| &mode.limit).min_by(|a, b| a.compare(b));
        limit.is_none_or(|limit| !limit.time.is_zero() || limit.fault.is_none()).then_some(())?;
        let Some(limit) = limit.filter(|limit| !limit.time.is_zero()) else { return Some(Wait::Endless) };
        let motion = Motion::new(&state, longest.iter().copied());
        let acts = motion.sweep(&limit.time).find(evaluator, may_act);
        let turns = motion.sweep(&limit.time).find(evaluator, |evaluator, state| {
            Ok(system
                .instances()
                .zip(&longest)
                .any(|(instance, mode)| may_turn(evaluator, system, instance, mode, state)))
        });
        if let Some((stretch, _)) = acts.filter(|(stretch, _)| limit.allows(&stretch.instant())) {
            return motion.at(&stretch.instant()).ok().map(Wait::Until);
        }
        if turns.is_some_and(|(stretch, _)| *stretch.start() < limit.time) {
            return None;
        }
        if !limit.time.is_finite() {
            return Some(Wait::Endless);
        }
        state = motion.at(&limit.time).ok()?;
        // An end that one trajdef leaves out may be reached by another.
        if !limit.closed {
            let there = Mode::of_system(evaluator, system, &state, &Num::ZERO).ok()?;
            return there.iter().any(Vec::is_empty).then_some(Wait::Endless);
        }
    }
    None
}

/// Whether an instance may leave a mode for a trajdef with other flows.
fn may_turn(
    evaluator: &mut Evaluator,
    system: &System,
    (number, indices): (usize, &[Value]),
    mode: &Mode,
    state: &[Value],
) -> bool {
    let component = &system.components[number];
    let Some(own) = mode.trajdef.map(|at| &component.trajdefs[at]) else { return false };
    let differs = |other: &&Trajdef| {
        let is_in = |trajdef: &Trajdef, flows: &Trajdef| {
            flows.flows.iter().all(|a| trajdef.flows.iter().any(|b| a.place == b.place && a.law.expr() == b.law.expr()))
        };
        !is_in(own, other) || !is_in(other, own)
    };
    evaluator.bind(&component.members.vars, indices);
    component.trajdefs.iter().filter(differs).any(|other| evaluator.test(&other.invariant, state) != Ok(false))
}
