//! Telling a simulated run from one that only the simulator's tolerance for floats allows.

use tioa_lang::eval::{Exhaustive, Result};
use tioa_lang::outcome::{Event, Trace};
use tioa_lang::{Evaluator, FaultKind, State, System};

/// Whether a condition along a run, or a claim at its end, compares floats that are too close to tell apart.
/// If the run ends in a run error, so may any step from its last state.
pub fn rests_on_rounding(system: &System, trace: &Trace, ends_in_error: bool) -> bool {
    let evaluator = &mut Evaluator::exact(system);
    let mut steps = trace.steps.windows(2);
    let on_the_way = steps.any(|pair| match &pair[1].event {
        Event::Action(action) => is_action_close(evaluator, system, action.rule, &pair[0].state),
        Event::Delay => is_time_close(evaluator, system, &pair[0].state),
        Event::Start => false,
    });
    let at_the_end = trace.steps.last().is_some_and(|last| {
        let mut claims = system.properties.iter().filter(|property| property.cases.vars.is_empty());
        claims.any(|claim| claim.formula.exprs().iter().any(|e| is_close(evaluator.eval(e, &last.state))))
    });
    let beyond = trace.steps.last().filter(|_| ends_in_error).is_some_and(|last| {
        is_time_close(evaluator, system, &last.state)
            || (0..system.rules.len()).any(|rule| is_action_close(evaluator, system, rule, &last.state))
    });
    on_the_way || at_the_end || beyond
}

fn is_close<T>(result: Result<T>) -> bool {
    result.is_err_and(|fault| fault.kind == FaultKind::Limit)
}

fn is_action_close(evaluator: &mut Evaluator, system: &System, rule: usize, state: &State) -> bool {
    is_close(evaluator.outcomes_by(&mut Exhaustive::sampling(), system, rule, state, &[], &mut |_, _| {}))
}

fn is_time_close(evaluator: &mut Evaluator, system: &System, state: &State) -> bool {
    system.instances().any(|(number, indices)| {
        let component = &system.components[number];
        evaluator.bind(&component.members.vars, indices);
        let clauses = component.trajdefs.iter().flat_map(|trajdef| {
            trajdef.flows.iter().map(|flow| flow.law.expr()).chain([&trajdef.invariant, &trajdef.stop])
        });
        clauses.chain(&component.urgent).any(|e| is_close(evaluator.eval(e, state)))
    })
}
