//! What one search over zones is for, and what its findings mean.

use itertools::Itertools;
use tioa_lang::flow::Mode;
use tioa_lang::ir::Expr;
use tioa_lang::outcome::{Event, Trace, Verdict};
use tioa_lang::system::{Formula, Property};
use tioa_lang::{Evaluator, Fault, FaultKind, Num, Span, State, System, Value};
use tioa_translate::{Dense, observe};

use crate::replay::Run;
use crate::witness;

/// What it means that a condition can be false. Each has the position of a property.
#[derive(Clone, Debug)]
pub enum Goal {
    Breach(usize),
    /// With the values of its parameters.
    Reached(usize, Vec<Value>),
    Premise(usize),
}

pub struct Question {
    pub dense: Dense,
    /// One for each of its conditions.
    pub goals: Vec<Goal>,
    /// The properties that it settles.
    pub properties: Vec<usize>,
    /// Whether it is only for timelocks, and tells zones apart as finely as they need.
    pub is_exact: bool,
}

pub fn cases(system: &System, property: &Property) -> Vec<Vec<Value>> {
    property.case_values(&mut Evaluator::exact(system)).unwrap_or_default()
}

/// Whether a property needs an observer, and so a search of its own; `None` if zones cannot decide it.
pub fn is_observed(system: &System, property: &Property) -> Option<bool> {
    let cases = property.case_values(&mut Evaluator::exact(system)).ok()?;
    match &property.formula {
        Formula::Invariant(_) | Formula::Reachable(_) => Some(false),
        Formula::After(..) => Some(true),
        Formula::LeadsTo(_, _, Some(bound)) => {
            let length = |values: &Vec<_>| {
                Evaluator::exact(system).eval(&property.for_case(bound, values), &[]).ok()?.as_num().cloned()
            };
            cases
                .iter()
                .all(|values| length(values).is_some_and(|length| length.is_finite() && length.sign().is_ge()))
                .then_some(true)
        }
        _ => None,
    }
}

impl Question {
    pub fn new(
        source: &System,
        starts: &[State],
        properties: Vec<usize>,
        is_exact: bool,
        reduce: bool,
    ) -> Result<Question, Span> {
        let (mut system, mut goals, mut conditions) = (source.clone(), Vec::new(), Vec::new());
        for (at, property) in properties.iter().map(|at| (*at, &source.properties[*at])) {
            let own = match &property.formula {
                Formula::Reachable(e) => cases(source, property)
                    .into_iter()
                    .map(|values| (property.for_case(e, &values).negated(), Goal::Reached(at, values)))
                    .collect(),
                _ => vec![(observe(&mut system, property).ok_or(property.span)?, Goal::Breach(at))],
            };
            let premise = property.premise.iter().map(|premise| (premise.clone().negated(), Goal::Premise(at)));
            own.into_iter().chain(premise).for_each(|(condition, goal)| {
                conditions.push(condition);
                goals.push(goal);
            });
        }
        Ok(Question { dense: Dense::new(&system, starts, &conditions, reduce)?, goals, properties, is_exact })
    }
}

/// A run without what observers and bounds have added.
pub fn trace(source: &System, run: &Run) -> Trace {
    let mut trace = Trace::default();
    for (step, _) in &run.steps {
        if !matches!(&step.event, Event::Action(action) if action.rule >= source.rules.len()) {
            trace.push(step.time.clone(), step.event.clone(), step.state[..source.variables.len()].to_vec());
        }
    }
    trace
}

/// The run up to the first instant at which a condition is `wanted`.
pub fn until(source: &System, run: &Run, e: &Expr, wanted: bool) -> Option<Run> {
    let first = run.observe(source, &[e]).into_iter().find(|sample| sample.values == Ok(vec![wanted]))?;
    Some(run.until(first.step, &first.stretch.instant()))
}

/// The verdict on a property that a run breaks, if the reference evaluator finds that it does.
pub fn breach(source: &System, run: &Run, property: &Property) -> Option<Verdict> {
    let mut verdict = cases(source, property).into_iter().find_map(|values| {
        let (name, exprs) = (
            property.case_name(&values),
            property.formula.exprs().into_iter().map(|e| property.for_case(e, &values)).collect_vec(),
        );
        match (&property.formula, &exprs[..]) {
            (Formula::Invariant(_), [e]) => {
                let run = until(source, run, e, false)?;
                Some((witness::false_at_end(source, &run, e, format!("{name} is false")), run))
            }
            (Formula::After(..), [p, q]) => witness::after(source, run, &name, [p, q]),
            (_, [p, q, bound]) => {
                witness::overdue(source, run, &name, [p, q], Evaluator::exact(source).eval(bound, &[]).ok()?.as_num()?)
            }
            _ => None,
        }
    })?;
    if let (Verdict::Violated(found), run) = &mut verdict {
        found.trace = trace(source, run);
    }
    Some(verdict.0)
}

/// A fault in the conditions of the trajdefs: in a state, or just after it if time can get there.
fn fault_as_time_passes(evaluator: &mut Evaluator, source: &System, state: &State) -> Option<Box<Fault>> {
    if source.constraint.as_ref().is_some_and(|constraint| evaluator.test(constraint, state) == Ok(false)) {
        return None;
    }
    [Num::ZERO, Num::ONE].iter().find_map(|horizon| {
        let instances = match Mode::of_system(evaluator, source, state, horizon) {
            Ok(instances) => instances,
            Err(fault) => return Some(fault),
        };
        let goes_on = |mode: &Mode| !mode.limit.time.is_zero() || mode.limit.fault.is_some();
        let is_reached = horizon.is_zero() || instances.iter().all(|modes| modes.iter().any(goes_on));
        let at_once = instances.into_iter().flatten().filter(|mode| is_reached && mode.limit.time.is_zero());
        at_once.filter_map(|mode| mode.limit.fault).next()
    })
}

/// The verdict on run errors, if the reference evaluator meets one at the end of a run.
pub fn error(source: &System, run: &Run, properties: &[usize]) -> Option<Verdict> {
    let (mut evaluator, state) = (Evaluator::exact(source), run.last().state[..source.variables.len()].to_vec());
    let conditions = properties.iter().map(|at| &source.properties[*at]).flat_map(|property| {
        cases(source, property)
            .into_iter()
            .flat_map(move |values| property.formula.exprs().into_iter().map(move |e| property.for_case(e, &values)))
    });
    let mut trace = trace(source, run);
    let fault = conditions.chain(source.constraint.clone()).find_map(|e| evaluator.eval(&e, &state).err());
    let fault = fault.or_else(|| fault_as_time_passes(&mut evaluator, source, &state));
    let fault = match fault.map_or_else(|| evaluator.successors(source, &state), Err) {
        Err(fault) => fault,
        // The zones meet the conditions of a trajdef on their way into a state.
        Ok(successors) => successors.into_iter().find_map(|(action, next)| {
            let fault = fault_as_time_passes(&mut evaluator, source, &next)?;
            trace.push(run.last().time.clone(), Event::Action(action), next);
            Some(fault)
        })?,
    };
    (fault.kind == FaultKind::Error).then(|| Verdict::of_fault(&fault, trace, source))
}
