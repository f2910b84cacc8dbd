//! What the flows of one trajdef come to: polynomials where they are exact, and else pieces from an integrator.

use std::sync::Arc;

use super::equation::Equation;
use super::probe::{Probe, moving, poly};
use super::{Poly, Series};
use crate::eval::Result;
use crate::ir::Kind;
use crate::system::{Flow, Law, Trajdef};
use crate::{Evaluator, Fault, FaultKind, Num, Span, State};

const SWITCHES: &str = "this flow changes its law along a trajectory; use one trajdef for each law";

/// A number in a state: its variable, and its place there.
pub type Slot = (usize, Vec<usize>);

/// Solves the flows of trajdefs.
pub trait Integrator {
    /// The course of one trajdef from a state. Its component's indices are bound in the evaluator.
    fn solve(&mut self, evaluator: &mut Evaluator, trajdef: &Trajdef, state: &State) -> Result<Solution>;
}

/// The integrator that takes only flows whose solutions are polynomials.
pub struct ClosedForm;

impl Integrator for ClosedForm {
    fn solve(&mut self, evaluator: &mut Evaluator, trajdef: &Trajdef, state: &State) -> Result<Solution> {
        Solution::exactly(evaluator, &trajdef.flows, state)
    }
}

/// A numerical solution, which is worked out as far as it is asked for.
pub trait Course: std::fmt::Debug + Send + Sync {
    /// The numbers that it moves.
    fn slots(&self) -> &[Slot];

    /// The first piece that ends after a time, or else the last.
    fn piece(&self, time: f64) -> Arc<Piece>;

    /// The flow to blame for its end.
    fn span(&self) -> Span;

    /// Whether one of its numbers follows an equation that may switch, and so jump where a piece starts.
    fn may_jump(&self) -> bool {
        false
    }
}

/// A stretch of a [`Course`].
#[derive(Debug)]
pub struct Piece {
    /// Its first instant, which its series take as 0.
    pub start: f64,
    /// Its last instant, which they take as 1.
    pub end: f64,
    /// One for each slot.
    pub series: Vec<Series>,
    /// If it is the last: how far the course goes, and what goes wrong there. With no fault it only pauses, and goes on
    /// by being solved again.
    pub last: Option<(Num, Option<Box<Fault>>)>,
}

/// How the numbers of one trajdef move.
#[derive(Clone, Debug, Default)]
pub struct Solution {
    pub(super) exact: Vec<(usize, Vec<usize>, Poly)>,
    /// Each with the time on it that counts as 0.
    pub(super) numerical: Vec<(Arc<dyn Course>, f64)>,
    /// The exact numbers that an equation changes at the first instant.
    pub(super) jumps: Vec<Slot>,
    pub(super) equations: Vec<Equation>,
}

impl Flow {
    /// The number that it moves; none if that is infinite and has a rate, and so stays as it is.
    pub fn slot(&self, evaluator: &mut Evaluator, state: &State) -> Result<Option<Slot>> {
        let (Kind::Var(var), Some(path)) = (&self.place.root().kind, evaluator.path(&self.place, state)?) else {
            return Err(self.refuse("an entry of a map, or of an array with infinitely many, cannot flow"));
        };
        let moves = matches!(self.law, Law::Equals(_)) || state[var.0].at(&path).as_num().is_some_and(Num::is_finite);
        Ok(moves.then_some((var.0, path)))
    }

    fn refuse(&self, message: &str) -> Box<Fault> {
        Fault::new(FaultKind::Unsupported, self.span, message)
    }
}

impl Solution {
    /// The same, with further numbers that move.
    pub fn with(mut self, course: Arc<dyn Course>) -> Solution {
        self.numerical.push((course, 0.0));
        self
    }

    /// The solution that an iteration has reached, which is the truth only just after the first instant.
    fn settled(
        evaluator: &mut Evaluator,
        flows: &[(&Flow, Num, usize)],
        exact: Vec<(usize, Vec<usize>, Poly)>,
        [before, moving]: [&State; 2],
    ) -> Result<Solution> {
        let mut jumps = Vec::new();
        for (flow, _, at) in flows.iter().filter(|(flow, ..)| matches!(flow.law, Law::Equals(_))) {
            let (var, path, course) = &exact[*at];
            let at_start = |course: &Poly| course.at(&Num::ZERO).map_err(|error| Fault::arithmetic(flow.span, error));
            evaluator.probe = Some(Probe::new(Num::ZERO, false, None));
            let value = evaluator.eval(flow.law.expr(), moving);
            evaluator.probe = None;
            let first = at_start(course)?;
            if poly(&value?).map(|value| at_start(&value)).transpose()?.is_none_or(|own| own.compare(&first).is_ne()) {
                return Err(flow.refuse(SWITCHES));
            }
            if before[*var].at(path).as_num() != Some(&first) {
                jumps.push((*var, path.clone()));
            }
        }
        Ok(Solution { exact, jumps, ..Solution::default() })
    }

    /// Picard iteration, which reaches its fixed point exactly when the solution is a polynomial.
    pub fn exactly(evaluator: &mut Evaluator, all: &[Flow], state: &State) -> Result<Solution> {
        let (mut flows, mut exact) = (Vec::with_capacity(all.len()), Vec::with_capacity(all.len()));
        for flow in all {
            if matches!(flow.law, Law::RateAtLeast(_) | Law::RateAtMost(_)) {
                return Err(flow.refuse("bounds on a rate allow many courses; `tempo sim` samples them"));
            }
            let Some((var, path)) = flow.slot(evaluator, state)? else { continue };
            let start = state[var].at(&path).as_num().filter(|start| start.is_finite()).cloned().unwrap_or_default();
            let course = match (&flow.law, flow.law.expr().as_num().filter(|rate| rate.is_finite())) {
                (Law::Rate(_), Some(rate)) => vec![start, rate.clone()],
                _ => {
                    flows.push((flow, start.clone(), exact.len()));
                    vec![start]
                }
            };
            exact.push((var, path, Poly::new(course)));
        }
        let mut current = if flows.is_empty() { Vec::new() } else { state.clone() };
        for (var, path, course) in exact.iter().filter(|(.., course)| course.degree() > 0 && !flows.is_empty()) {
            *current[*var].at_mut(path) = moving(course.clone());
        }
        for round in 0..=Poly::MAX_DEGREE + flows.len() {
            let mut changed = None;
            for (flow, start, at) in &flows {
                let (var, path, course) = &mut exact[*at];
                evaluator.probe = Some(Probe::new(Num::ZERO, true, None));
                let value = evaluator.eval(flow.law.expr(), &current);
                let switches = evaluator.probe.take().is_some_and(|probe| probe.finish() != Ok(None));
                let value = poly(&value?).ok_or_else(|| Fault::error(flow.span, "this flow is infinite"))?;
                if switches {
                    return Err(flow.refuse(SWITCHES));
                }
                let next = if let Law::Rate(_) = flow.law { value.integral(start) } else { Ok((*value).clone()) };
                let next = next.map_err(|error| Fault::arithmetic(flow.span, error))?;
                // What equals an expression may have been infinite, which no course shows.
                if next != *course || round == 0 && matches!(flow.law, Law::Equals(_)) {
                    changed = Some(flow);
                    *current[*var].at_mut(path) = moving(next.clone());
                    *course = next;
                }
            }
            match changed {
                None => return Solution::settled(evaluator, &flows, exact, [state, &current]),
                Some(_) if exact.iter().any(|(.., course)| course.degree() >= Poly::MAX_DEGREE / 2) => break,
                Some(_) => {}
            }
        }
        let steepest = flows.iter().max_by_key(|(.., at)| exact[*at].2.degree()).map_or(&all[0], |(flow, ..)| flow);
        Err(steepest.refuse("the solution of this flow is not a polynomial in time"))
    }
}
