//! From what the search noted in a state to a verdict, once the reference evaluator has confirmed it.

use itertools::Itertools;
use tioa_lang::eval::Explanation;
use tioa_lang::flow::{Mode, Response};
use tioa_lang::ir::Expr;
use tioa_lang::outcome::{Scope, Trace, Verdict};
use tioa_lang::system::{Formula, Property, Side};
use tioa_lang::{Code, Diagnostic, Evaluator, Fault, FaultKind, Num, State, System};
use tioa_translate::Machine;

use crate::replay::{Run, Sample};

mod stuck;

pub use stuck::{Prior, acts_later, deadlock, timelock};

/// The verdict when the search and the reference evaluator disagree. Nothing is known then.
pub fn unconfirmed() -> Verdict {
    Verdict::Inconclusive(
        "the search found a violation that the reference evaluator does not confirm; this is a bug in Tempo".to_owned(),
    )
}

/// The run up to the first instant, at its end or in the tick after, at which `e` is `wanted`.
pub fn until(machine: &Machine, run: &Run, e: &Expr, wanted: bool) -> Option<Run> {
    run.and_a_little_more(machine).find_map(|run| {
        let first = run.observe(&machine.source, &[e]).into_iter().find(|sample| sample.values == Ok(vec![wanted]))?;
        Some(run.until(first.step, &first.stretch.instant()))
    })
}

/// A violation by a condition that is false at the end of a run.
pub fn false_at_end(system: &System, run: &Run, e: &Expr, summary: String) -> Verdict {
    Verdict::violated(
        run.trace(None),
        summary,
        Some(Evaluator::exact(system).explain(e, &run.last().state, &system.sources)),
    )
}

/// A violation of `after p always q` in a run, and the run up to it.
pub fn after(system: &System, run: &Run, name: &str, [p, q]: [&Expr; 2]) -> Option<(Verdict, Run)> {
    let samples = run.observe(system, &[p, q]);
    let is = |sample: &Sample, at: usize, wanted| sample.values.as_ref().is_ok_and(|values| values[at] == wanted);
    let since = samples.iter().position(|sample| is(sample, 0, true))?;
    let broken = samples[since..].iter().find(|sample| is(sample, 1, false))?;
    let time = run.start_of(&samples[since]).decimal();
    let summary = format!("{name} is false: its condition came true at time {time}, and now this is false");
    let run = run.until(broken.step, &broken.stretch.instant());
    Some((false_at_end(system, &run, q, summary), run))
}

/// Likewise, if `q` fails to follow some instant of `p` in time.
pub fn overdue(system: &System, run: &Run, name: &str, [p, q]: [&Expr; 2], bound: &Num) -> Option<(Verdict, Run)> {
    let mut response = Response::new(bound.clone());
    // The answer may have come where a sample has no value.
    let mut samples = run.observe(system, &[p, q]).into_iter().take_while(|sample| sample.values.is_ok());
    let late = samples.find_map(|sample| {
        let values = sample.values.as_ref().ok()?;
        let instant = response.observe(&run.time_before(&sample), &sample.stretch, values[0], values[1])?;
        Some(run.until(sample.step, &instant))
    })?;
    Some((Verdict::violated(late.trace(None), response.summary(name, [p, q], &system.sources), None), late))
}

/// Not finding a state shows that there is none only if the search covered every run.
pub fn unreachable(scope: Scope, property: &Property, name: &str) -> Verdict {
    match scope {
        Scope::Exact => {
            let cause = Explanation { span: property.span, values: Vec::new() };
            Verdict::violated(Default::default(), format!("no run reaches {name}"), Some(cause))
        }
        Scope::Grid => {
            Verdict::Inconclusive(format!("no run on the grid reaches {name}, but one between its points may"))
        }
        _ => Verdict::Inconclusive(format!("no run within the bounds reaches {name}, but one beyond them may")),
    }
}

/// A warning for each transition that has never fired. `within` says which runs that is known of.
pub fn idle_actions(system: &System, fired: &[u64], within: &str) -> Vec<Diagnostic> {
    // A transition has a rule in each component that it is part of.
    let by_text = system.rules.iter().zip(fired).into_grouping_map_by(|(rule, _)| (rule.span, &rule.name));
    let idle = by_text.fold(0, |sum, _, (_, count)| sum + count).into_iter().filter(|(_, count)| *count == 0).sorted();
    idle.map(|((span, name), _)| Diagnostic::new(Code::Vacuous, span, format!("`{name}` never fires{within}")))
        .collect()
}

pub fn step(system: &System, run: &Run, property: &Property) -> Option<Verdict> {
    let Formula::Step(e) = &property.formula else { return None };
    let (evaluator, before) = (&mut Evaluator::exact(system), &run.last().state);
    let cases = property.case_values(evaluator).ok()?;
    evaluator.successors(system, before).ok()?.into_iter().cartesian_product(&cases).find_map(
        |((action, after), values)| {
            let e = property.for_case(e, values);
            let cause = evaluator.across(&after, |evaluator| {
                (evaluator.test(&e, before) == Ok(false)).then(|| evaluator.explain(&e, before, &system.sources))
            })?;
            let summary = format!("{} is false across `{}`", property.case_name(values), system.show_action(&action));
            let mut run = run.clone();
            run.act(action, after);
            Some(Verdict::violated(run.trace(None), summary, Some(cause)))
        },
    )
}

/// The first fault of each action of the implementation in a state.
fn faults_of_actions(system: &System, state: &State) -> Vec<Fault> {
    let mut evaluator = Evaluator::exact(system);
    let own = system.rules.iter().positions(|rule| rule.side == Side::Implementation);
    own.filter_map(|rule| Some(*evaluator.outcomes(system, rule, state, &[], &mut |_, _| {}).err()?)).collect()
}

/// The verdict for a fault that may be the grid's alone, since the grid takes a real choice in whole steps.
/// `free` is the system with its choices as they are written.
pub fn fault_of_grid(free: &System, machine: &Machine, fault: &Fault, trace: &Trace) -> Option<Verdict> {
    for (_, chosen) in machine.grid.iter().flat_map(|grid| &grid.dense) {
        if fault.span.contains(*chosen) && fault.message.contains("choose") {
            let faults = trace.steps.last().into_iter().flat_map(|last| faults_of_actions(free, &last.state));
            if let Some(real) = faults.into_iter().find(|fault| fault.kind == FaultKind::Error) {
                return Some(Verdict::of_fault(&real, trace.clone(), free));
            }
            let why = "a `choose` has no value on the grid; a finer `--step` may give it one";
            return Some(Verdict::Inconclusive(why.to_owned()));
        }
        if fault.span == *chosen {
            let name = machine.source.sources.text(*chosen);
            let why = format!("`{name}` is chosen from an endless range, which no grid covers");
            return Some(Verdict::Inconclusive(why));
        }
    }
    None
}

/// A run error in the last state of a run, or in the tick after it.
pub fn error(free: &System, machine: &Machine, run: &Run, noted: &Fault) -> Option<Verdict> {
    if let Some(verdict) = fault_of_grid(free, machine, noted, &run.trace(None)) {
        return Some(verdict);
    }
    let system = &machine.source;
    let (evaluator, state) = (&mut Evaluator::exact(system), &run.last().state);
    let mut conditions = system.constraint.iter().cloned().collect_vec();
    let mut steps = Vec::new();
    for property in &system.properties {
        let cases = property.case_values(evaluator).ok()?;
        let exprs = property
            .formula
            .exprs()
            .into_iter()
            .cartesian_product(&cases)
            .map(|(e, values)| property.for_case(e, values))
            .collect_vec();
        if matches!(property.formula, Formula::Step(_)) { &mut steps } else { &mut conditions }.extend(exprs);
    }
    conditions.retain(|e| e.ty == tioa_lang::Type::Bool);
    let faults_in = |state: &State| {
        let evaluator = &mut Evaluator::exact(system);
        let of_conditions = conditions.iter().filter_map(|e| Some(*evaluator.test(e, state).err()?));
        of_conditions.chain(faults_of_actions(system, state)).collect_vec()
    };
    let mut here = faults_in(state);
    for rule in (0..system.rules.len()).filter(|_| !steps.is_empty()) {
        let mut outcomes = Vec::new();
        _ = evaluator.outcomes(system, rule, state, &[], &mut |_, after| outcomes.push(after));
        for (after, e) in outcomes.iter().cartesian_product(&steps) {
            here.extend(evaluator.across(after, |evaluator| evaluator.test(e, state).err()).map(|fault| *fault));
        }
    }
    let later = run.and_a_little_more(machine).map(|run| {
        let state = &run.last().state;
        let mut faults = match Mode::of_system(evaluator, system, state, &Num::ONE) {
            Ok(modes) => {
                let stopped = modes.into_iter().flatten().filter(|mode| mode.limit.time.is_zero());
                stopped.filter_map(|mode| Some(*mode.limit.fault?)).collect()
            }
            Err(fault) => vec![*fault],
        };
        faults.extend(faults_in(state));
        (run, faults)
    });
    // A limit, such as floats that are too close to call, must not hide an error beside it.
    let mut limit = None;
    for (run, faults) in [(run.clone(), here)].into_iter().chain(later) {
        if let Some(fault) = faults.iter().find(|fault| fault.kind == FaultKind::Error) {
            return Some(Verdict::of_fault(fault, run.trace(None), system));
        }
        limit = limit.or(faults.into_iter().find(|fault| fault.kind == FaultKind::Limit));
    }
    limit.map(|fault| Verdict::Inconclusive(format!("a run seems to end in an error, but {}", fault.message)))
}
