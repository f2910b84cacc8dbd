//! Checking that a counterexample is a run of the system, and shows what it is said to show.

use fastrand::Rng;
use itertools::Itertools;
use tioa_lang::flow::{Mode, Motion};
use tioa_lang::ir::{Binder, Expr};
use tioa_lang::outcome::{Event, Step, TIMELOCK, Trace};
use tioa_lang::system::{ActionKind, Flow, Formula, Law};
use tioa_lang::{Evaluator, Num, State, System};

use super::graph::{Graph, Move};
use super::{fairness, steps};
use crate::hooks;

/// More time than lies between a timelock and the instant that it cannot pass, given the generator's constants.
const ESCAPE: i64 = 8;

/// Says what is wrong with a counterexample to a claim. What the evaluator cannot follow exactly is let pass.
pub fn replay(system: &System, claim: &str, run: &Trace) -> Result<(), &'static str> {
    let (Some(first), Some(last)) = (run.steps.first(), run.steps.last()) else { return Ok(()) };
    if run.gap.is_some() || !run.steps.iter().all(|step| steps::is_exact(&step.state) && !step.time.is_float()) {
        return Ok(());
    }
    if system.start_states().is_ok_and(|starts| starts.partial.is_empty() && !starts.states.contains(&first.state)) {
        return Err("its first state is no start state");
    }
    let evaluator = &mut hooks::evaluator(system);
    run.steps.iter().tuple_windows().try_for_each(|(before, after)| replay_step(evaluator, system, before, after))?;
    if run.repeats_after.is_some_and(|at| fairness::is_unfair(evaluator, system, &run.steps[at..]) == Ok(true)) {
        return Err("its loop is unfair to a task");
    }
    let formulas =
        system.properties.iter().filter(|property| *property.name == *claim).map(|property| &property.formula);
    match formulas.exactly_one() {
        Ok(Formula::Invariant(p)) if evaluator.test(p, &last.state) == Ok(true) => {
            Err("the invariant is true at its end")
        }
        Err(_) if claim == TIMELOCK && escapes(system, &last.state) => Err("time can go on from its end"),
        _ => Ok(()),
    }
}

fn replay_step(evaluator: &mut Evaluator, system: &System, before: &Step, after: &Step) -> Result<(), &'static str> {
    match &after.event {
        Event::Start => Err("it starts twice"),
        Event::Action(action) => {
            let found = steps::actions(evaluator, system, &before.state, &mut Rng::with_seed(0));
            let is_real = found.is_partial || found.outcomes.contains(&(action.clone(), after.state.clone()));
            if is_real && before.time == after.time { Ok(()) } else { Err("an action has no such outcome") }
        }
        // Delays along different trajdefs are joined in a trace, and cannot be told apart again.
        Event::Delay if system.components.iter().any(|component| component.trajdefs.len() > 1) => Ok(()),
        Event::Delay => {
            let duration = after.time.sub(&before.time).map_err(|_| "a delay has no length")?;
            let Ok(modes) = Mode::of_system(evaluator, system, &before.state, &duration) else { return Ok(()) };
            let Some(modes) = Mode::choices(modes, &duration).next() else { return Err("time cannot pass so far") };
            if Motion::new(&before.state, &modes).at(&duration).is_ok_and(|state| state != after.state) {
                return Err("a delay ends in another state");
            }
            let obeys = obeys_flows(evaluator, system, (&before.state, &after.state), &duration);
            if obeys { Ok(()) } else { Err("a delay breaks a flow") }
        }
    }
}

/// This reads the flows afresh, so it also tests the evaluator's own solution of them.
fn obeys_flows(evaluator: &mut Evaluator, system: &System, (before, after): (&State, &State), duration: &Num) -> bool {
    let is_obeyed = |evaluator: &mut Evaluator, flow: &Flow| {
        let mut number = |e: &Expr, state| evaluator.eval(e, state).ok()?.as_num().cloned();
        let expected = match &flow.law {
            Law::Equals(e) => number(e, after)?,
            Law::Rate(rate) => rate.as_num()?.mul(duration).ok()?.add(&number(&flow.place, before)?).ok()?,
            Law::RateAtLeast(_) | Law::RateAtMost(_) => return None,
        };
        Some(number(&flow.place, after)? == expected)
    };
    system.instances().all(|(component, indices)| {
        let component = &system.components[component];
        evaluator.bind(&component.members.vars, indices);
        component
            .trajdefs
            .iter()
            .flat_map(|trajdef| &trajdef.flows)
            .all(|flow| is_obeyed(evaluator, flow) != Some(false))
    })
}

/// Whether the system's own actions can let much time pass from a state.
fn escapes(system: &System, state: &State) -> bool {
    let mut alone = System { constraint: None, time_bound: None, ..system.clone() };
    for input in alone.rules.iter_mut().filter(|rule| rule.kind == ActionKind::Input) {
        input.binder = Binder::new(input.binder.vars.clone(), Expr::bool(false));
    }
    let graph = Graph::explore_from(&alone, std::slice::from_ref(state), 0, Graph::STUDY);
    // Each round lets every walk take one more edge, so a cycle with a delay in it counts many times.
    let mut latest = vec![None::<Num>; graph.nodes.len()];
    latest[0] = Some(Num::ZERO);
    for edge in std::iter::repeat_n(&graph.edges, 4 * ESCAPE as usize).flatten() {
        let Some(mut time) = latest[edge.from].clone() else { continue };
        if let Move::Delay { duration, .. } = &edge.by {
            time = time.add(duration).unwrap_or(time);
        }
        if latest[edge.to].as_ref().is_none_or(|known| time.compare(known).is_gt()) {
            latest[edge.to] = Some(time);
        }
    }
    latest.iter().flatten().any(|time| time.compare(&ESCAPE.into()).is_ge())
}
