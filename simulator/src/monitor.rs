//! Watching the properties along one run.

use tioa_lang::eval::{Explanation, Result};
use tioa_lang::flow::{Motion, Response, Stretch};
use tioa_lang::ir::Expr;
use tioa_lang::system::Formula;
use tioa_lang::{Action, Evaluator, Fault, FaultKind, Num, Span, State, System, Value, limits};

use crate::setup::Setup;

/// One case of a property, with what it remembers of the run.
#[derive(Clone)]
pub struct Case {
    property: usize,
    name: String,
    conditions: Vec<Expr>,
    kind: Kind,
    /// Whether time alone can change its conditions.
    moves: bool,
    done: bool,
    /// The condition that seemed to break it, by a comparison that was too close to call.
    close: Option<Span>,
}

#[derive(Clone)]
enum Kind {
    Invariant,
    Reachable,
    Step,
    /// With the time at which its first condition came true.
    After(Option<Num>),
    Within(Response),
}

/// A property that is violated.
pub struct Breach {
    pub property: usize,
    pub summary: String,
    /// What to explain in the state in which it shows.
    pub false_there: Option<Expr>,
    pub cause: Option<Explanation>,
    /// The condition, if the breach may be due to numerical error alone.
    pub close: Option<Span>,
}

#[derive(Clone)]
pub struct Monitor {
    cases: Vec<Case>,
    /// Whether a case that is beyond the evaluator is dropped, so that the run can go on for the others.
    drops_cases: bool,
}

impl Case {
    /// The cases of every property that a finite run can settle.
    pub fn all(system: &System, moves: impl Fn(&Expr) -> bool) -> Result<Vec<Case>> {
        let evaluator = &mut Evaluator::new(system);
        let mut cases = Vec::new();
        for (number, property) in system.properties.iter().enumerate() {
            for values in property.case_values(evaluator)? {
                let mut conditions: Vec<_> =
                    property.formula.exprs().into_iter().map(|e| property.for_case(e, &values)).collect();
                let kind = match property.formula {
                    Formula::Invariant(_) => Kind::Invariant,
                    Formula::Reachable(_) => Kind::Reachable,
                    Formula::Step(_) => Kind::Step,
                    Formula::After(..) => Kind::After(None),
                    Formula::LeadsTo(_, _, Some(_)) => Kind::Within(Response::new(
                        evaluator.eval(&conditions.remove(2), &[])?.as_num().cloned().unwrap_or_default(),
                    )),
                    Formula::LeadsTo(..) | Formula::Eventually(_) => continue,
                };
                cases.push(Case {
                    property: number,
                    name: property.case_name(&values),
                    moves: conditions.iter().any(&moves),
                    conditions,
                    kind,
                    done: false,
                    close: None,
                });
            }
        }
        Ok(cases)
    }

    pub fn has_deadline(&self) -> bool {
        matches!(self.kind, Kind::Within(_))
    }

    /// Tests a `step` property on an action, from one state to the next.
    fn across(
        &mut self,
        evaluator: &mut Evaluator,
        system: &System,
        (before, action): (&State, &Action),
        state: &State,
    ) -> Result<Option<Breach>> {
        let condition = &self.conditions[0];
        if evaluator.across(state, |evaluator| evaluator.test(condition, before))? {
            return Ok(None);
        }
        let cause = evaluator.across(state, |evaluator| evaluator.explain(condition, before, &system.sources));
        let summary = format!("{} is false across `{}`", self.name, system.show_action(action));
        self.done = true;
        Ok(Some(Breach { property: self.property, summary, false_there: None, cause: Some(cause), close: None }))
    }

    fn look(&self, evaluator: &mut Evaluator, state: &[Value]) -> Result<[bool; 2]> {
        Ok([
            evaluator.test(&self.conditions[0], state)?,
            self.conditions.get(1).map_or(Ok(true), |q| evaluator.test(q, state))?,
        ])
    }

    /// Takes the next stretch of the run, and gives a breach with its instant.
    fn observe(
        &mut self,
        system: &System,
        origin: &Num,
        stretch: &Stretch,
        [p, q]: [bool; 2],
    ) -> Option<(Num, Breach)> {
        let (instant, summary, false_there) = match &mut self.kind {
            Kind::Invariant if !p => {
                (stretch.instant(), format!("{} is false", self.name), Some(self.conditions[0].clone()))
            }
            Kind::After(since) => {
                *since = since.take().or(origin.add(stretch.start()).ok().filter(|_| p));
                let summary = format!(
                    "{} is false: its condition came true at time {}, and now this is false",
                    self.name,
                    since.as_ref().filter(|_| !q)?.decimal()
                );
                (stretch.instant(), summary, Some(self.conditions[1].clone()))
            }
            Kind::Within(response) => (
                response.observe(origin, stretch, p, q)?,
                response.summary(&self.name, [&self.conditions[0], &self.conditions[1]], &system.sources),
                None,
            ),
            Kind::Reachable => {
                self.done |= p;
                return None;
            }
            _ => return None,
        };
        self.done = true;
        Some((instant, Breach { property: self.property, summary, false_there, cause: None, close: self.close }))
    }
}

impl Monitor {
    pub fn new(setup: &Setup) -> Monitor {
        Monitor { cases: setup.cases.clone(), drops_cases: setup.confines.is_exact }
    }

    /// For each case of a `reachable`: the property, and whether this run has reached it.
    pub fn reached(&self) -> Vec<(usize, bool)> {
        self.cases
            .iter()
            .filter(|case| matches!(case.kind, Kind::Reachable))
            .map(|case| (case.property, case.done))
            .collect()
    }

    /// Looks at the first state, or at an action and the state after it.
    pub fn at(
        &mut self,
        evaluator: &mut Evaluator,
        system: &System,
        time: &Num,
        step: Option<(&State, &Action)>,
        state: &State,
    ) -> Result<Vec<Breach>> {
        let mut breaches = Vec::new();
        for case in self.cases.iter_mut().filter(|case| !case.done) {
            let breach = match (&case.kind, step) {
                (Kind::Step, Some(step)) => case.across(evaluator, system, step, state),
                (Kind::Step, None) => continue,
                _ => case
                    .look(evaluator, state)
                    .map(|seen| case.observe(system, time, &Stretch::At(Num::ZERO), seen).map(|(_, breach)| breach)),
            };
            match breach {
                Err(fault) if self.drops_cases && fault.kind != FaultKind::Error => case.done = true,
                breach => breaches.extend(breach?),
            }
        }
        Ok(breaches)
    }

    /// Looks along a trajectory that starts at `origin`. It gives each breach or fault with its instant, in order.
    pub fn along(
        &mut self,
        evaluator: &mut Evaluator,
        system: &System,
        origin: &Num,
        motion: &Motion,
        duration: &Num,
    ) -> Vec<(Num, Result<Breach>)> {
        let mut found = Vec::new();
        let may_change = |case: &Case| !matches!(case.kind, Kind::Step) && (case.moves || case.has_deadline());
        for case in self.cases.iter_mut().filter(|case| !case.done && may_change(case)) {
            let mut sweep = motion.sweep(duration);
            for count in 0.. {
                let look = |evaluator: &mut Evaluator, state: &[Value]| case.look(evaluator, state);
                let Some((stretch, seen)) = sweep.next(evaluator, look).filter(|_| !case.done) else { break };
                let is_plain =
                    matches!((&case.kind, &seen), (Kind::Invariant, Ok([true, _])) | (Kind::Reachable, Ok([false, _])));
                if !is_plain && sweep.is_close(evaluator, &seen, look) {
                    if matches!(case.kind, Kind::Reachable) {
                        continue;
                    }
                    case.close = Some(case.conditions[0].span);
                }
                match seen.and_then(|seen| {
                    if count > limits::VALUES { Err(Fault::too_many_events(case.conditions[0].span)) } else { Ok(seen) }
                }) {
                    Ok(seen) => found.extend(
                        case.observe(system, origin, &stretch, seen).map(|(instant, breach)| (instant, Ok(breach))),
                    ),
                    Err(fault) if self.drops_cases && fault.kind != FaultKind::Error => {
                        case.done = true;
                        break;
                    }
                    Err(fault) => {
                        found.push((stretch.instant(), Err(fault)));
                        break;
                    }
                }
            }
        }
        found.sort_by(|a, b| a.0.cmp(&b.0));
        found
    }
}
