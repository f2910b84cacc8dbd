//! The ways to let time pass from a state, and the trajectories that they make.

use std::cmp::Ordering;

use itertools::Itertools;

use super::equation::Equation;
use super::probe::moving;
use super::{ClosedForm, Integrator, Poly, Solution, Stretch, Sweep};
use crate::eval::{Explanation, Result};
use crate::system::Component;
use crate::{Evaluator, Fault, FaultKind, Num, NumError, Span, State, System, Value};

/// Instants that differ by this fraction are well apart, for floats that have kept their precision.
const APART: f64 = 1e-6;

/// A mode pauses after its conditions have been approximated over this many stretches.
const APPROXIMATIONS: usize = 256;

/// How long time may pass.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limit {
    /// The least upper bound, which may be ∞.
    pub time: Num,
    /// Whether the bound itself may be reached.
    pub closed: bool,
    /// The condition that sets it.
    pub cause: Span,
    /// What goes wrong in that condition there, if that is why.
    pub fault: Option<Box<Fault>>,
}

impl Limit {
    /// Time may pass up to and including `time`.
    pub fn at(time: Num) -> Limit {
        Limit { closed: time.is_finite(), time, cause: Span::default(), fault: None }
    }

    /// Which of two allows more.
    pub fn compare(&self, other: &Limit) -> Ordering {
        self.time.compare(&other.time).then(self.closed.cmp(&other.closed))
    }

    /// Whether a trajectory may last this long.
    pub fn allows(&self, duration: &Num) -> bool {
        duration.is_zero() || Limit::at(duration.clone()).compare(self).is_le()
    }
}

/// One way in which an instance of a component can let time pass from a state.
#[derive(Clone, Debug)]
pub struct Mode {
    /// The trajdef, by position; none if the component has none.
    pub trajdef: Option<usize>,
    /// How long it may be followed.
    pub limit: Limit,
    /// Whether that limit is only as far as it has been worked out.
    pub pauses: bool,
    /// Whether that limit may be due to numerical error alone: see [`Sweep::is_close`].
    pub is_close: bool,
    solution: Solution,
}

impl Mode {
    /// The rest of it, once `time` has passed.
    pub fn after(&self, time: &Num) -> std::result::Result<Mode, NumError> {
        let exact =
            self.solution.exact.iter().map(|(var, path, course)| Ok((*var, path.clone(), course.shifted(time)?)));
        let numerical = self.solution.numerical.iter().map(|(course, origin)| (course.clone(), origin + time.to_f64()));
        let equations = self.solution.equations.clone();
        let jumps = if time.is_zero() { self.solution.jumps.clone() } else { Vec::new() };
        Ok(Mode {
            limit: Limit { time: self.limit.time.sub(time)?, ..self.limit.clone() },
            solution: Solution { exact: exact.try_collect()?, numerical: numerical.collect(), jumps, equations },
            ..*self
        })
    }

    /// Whether both move every variable in the same way.
    pub fn same_course(&self, other: &Mode) -> bool {
        let moving = |mode: &'_ Mode| {
            let Solution { exact, jumps, .. } = &mode.solution;
            let jumps = |var: usize, path: &[usize]| jumps.iter().any(|slot| slot.0 == var && slot.1 == path);
            exact
                .iter()
                .filter(|(var, path, course)| course.degree() > 0 || jumps(*var, path))
                .cloned()
                .sorted()
                .collect_vec()
        };
        std::ptr::eq(self, other)
            || [self, other].iter().all(|mode| mode.solution.numerical.is_empty()) && moving(self) == moving(other)
    }

    /// Each way to pick one mode for every instance, among those that move differently and allow `duration`.
    pub fn choices(mut instances: Vec<Vec<Mode>>, duration: &Num) -> impl Iterator<Item = Vec<Mode>> + use<> {
        for modes in &mut instances {
            modes.sort_by(|a, b| b.limit.compare(&a.limit));
            for mode in std::mem::take(modes).into_iter().filter(|mode| mode.limit.allows(duration)) {
                if !modes.iter().any(|other| other.same_course(&mode)) {
                    modes.push(mode);
                }
            }
        }
        instances.into_iter().multi_cartesian_product()
    }

    /// The modes of each instance of each component, in order. A fault in a condition is left in its limit.
    pub fn of_system(
        evaluator: &mut Evaluator,
        system: &System,
        state: &State,
        horizon: &Num,
    ) -> Result<Vec<Vec<Mode>>> {
        Mode::of_system_by(&mut ClosedForm, evaluator, system, state, horizon)
    }

    /// Like [`Mode::of_system`], for any flows that an integrator can solve.
    pub fn of_system_by(
        integrator: &mut dyn Integrator,
        evaluator: &mut Evaluator,
        system: &System,
        state: &State,
        horizon: &Num,
    ) -> Result<Vec<Vec<Mode>>> {
        system
            .instances()
            .map(|(number, indices)| {
                Mode::all_by(integrator, evaluator, &system.components[number], indices, state, horizon)
            })
            .collect()
    }

    /// The modes of one instance that hold at the start, each followed no further than `horizon`.
    /// If there is none, the instance stops time.
    pub fn all(
        evaluator: &mut Evaluator,
        component: &Component,
        indices: &[Value],
        state: &State,
        horizon: &Num,
    ) -> Result<Vec<Mode>> {
        Mode::all_by(&mut ClosedForm, evaluator, component, indices, state, horizon)
    }

    /// Like [`Mode::all`], for any flows that an integrator can solve.
    pub fn all_by(
        integrator: &mut dyn Integrator,
        evaluator: &mut Evaluator,
        component: &Component,
        indices: &[Value],
        state: &State,
        horizon: &Num,
    ) -> Result<Vec<Mode>> {
        evaluator.bind(&component.members.vars, indices);
        let mode = |trajdef, solution| Mode {
            trajdef,
            limit: Limit::at(horizon.clone()),
            pauses: false,
            is_close: false,
            solution,
        };
        let mut modes = Vec::new();
        for (number, trajdef) in component.trajdefs.iter().enumerate() {
            if evaluator.test(&trajdef.invariant, state)? {
                let mut solution = integrator.solve(evaluator, trajdef, state)?;
                solution.equations = Equation::all(evaluator, trajdef, &solution, state)?;
                modes.push(mode(Some(number), solution));
            }
        }
        if component.trajdefs.is_empty() {
            modes.push(mode(None, Solution::default()));
        }
        modes.iter_mut().for_each(|mode| mode.find_limit(evaluator, component, state));
        // An exact evaluator stops short of a float, which could not be held against another limit, and of an
        // instant that the invariant may leave out.
        for limit in modes.iter_mut().map(|mode| &mut mode.limit).filter(|_| evaluator.is_exact()) {
            if limit.time.is_float() || !limit.closed && limit.fault.is_some() {
                let end = limit.time.to_f64();
                let before = Num::short_between(end * (1.0 - 2.0 * APART), end * (1.0 - APART));
                let fault =
                    limit.fault.take().filter(|_| !limit.time.is_float()).or(Some(Fault::too_close(limit.cause)));
                *limit = Limit { time: before.unwrap_or(Num::ZERO), closed: true, cause: limit.cause, fault };
            }
        }
        Ok(modes)
    }

    fn find_limit(&mut self, evaluator: &mut Evaluator, component: &Component, state: &State) {
        let trajdef = self.trajdef.map(|number| &component.trajdefs[number]);
        let stops = trajdef.map(|trajdef| &trajdef.stop).into_iter().chain(&component.urgent);
        let conditions = stops.map(|stop| (stop, true)).chain(trajdef.map(|trajdef| (&trajdef.invariant, false)));
        let mut conditions = conditions.filter(|(condition, ends)| condition.as_bool() != Some(!ends)).collect_vec();
        // A numerical course has an end of its own, which only a sweep finds.
        if conditions.is_empty() && !self.solution.numerical.is_empty() {
            conditions.extend(trajdef.map(|trajdef| (&trajdef.stop, true)));
        }
        let Some(motion) = (!conditions.is_empty()).then(|| Motion::new(state, [&*self])) else { return };
        // The stretch in which the limit so far was met.
        let mut met: Option<Stretch> = None;
        for (condition, ends) in conditions {
            let look = |evaluator: &mut Evaluator, state: &[Value]| Ok(evaluator.test(condition, state)? == ends);
            // The invariant guards the stop conditions, also in a stretch that begins just after the limit.
            let may_fail = self.limit.fault.is_some() || !condition.is_total();
            let end = met.as_ref().filter(|_| !ends && may_fail).map(Stretch::instant);
            let mut sweep = motion.sweep(end.as_ref().unwrap_or(&self.limit.time));
            let Some((stretch, seen)) = sweep.find_within(APPROXIMATIONS, evaluator, look) else {
                if let Some(cut) = sweep.cut.filter(|cut| end.is_none() || cut.compare(&self.limit).is_lt()) {
                    (self.pauses, self.is_close) = (cut.fault.is_none(), false);
                    self.limit = Limit { cause: if self.pauses { condition.span } else { cut.cause }, ..cut };
                }
                continue;
            };
            let is_close = sweep.is_close(evaluator, &seen.clone().map(|()| true), look);
            let fault = seen.err();
            // The last state may satisfy a stop condition, but must satisfy the invariant.
            let is_doubt = |fault: &Fault| evaluator.is_exact() && fault.kind != FaultKind::Error;
            let closed =
                ends || fault.as_ref().is_some_and(|fault| !is_doubt(fault)) || matches!(stretch, Stretch::Between(..));
            let limit = Limit { time: stretch.start().clone(), closed, cause: condition.span, fault };
            let order = limit.compare(&self.limit);
            // An instant comes before the stretch after it. Within one, the invariant is evaluated first.
            let comes_first = match (&stretch, &met) {
                (Stretch::At(_), Some(Stretch::Between(..))) => true,
                (Stretch::Between(..), Some(Stretch::At(_))) => false,
                _ => !ends,
            };
            let overrules = comes_first && (limit.fault.is_some() || self.limit.fault.is_some());
            if order.is_lt() || order.is_eq() && (overrules || self.limit.cause == Span::default() || self.pauses) {
                met = Some(stretch);
                (self.limit, self.pauses, self.is_close) = (limit, false, is_close);
            }
        }
    }
}

impl System {
    /// Why no time at all can pass in a state, if that is so.
    pub fn what_stops_time(&self, state: &State) -> Option<(String, Option<Explanation>)> {
        self.what_stops_time_by(&mut ClosedForm, state)
    }

    /// Like [`System::what_stops_time`], for any flows that an integrator can solve.
    pub fn what_stops_time_by(
        &self,
        integrator: &mut dyn Integrator,
        state: &State,
    ) -> Option<(String, Option<Explanation>)> {
        let evaluator = &mut Evaluator::new(self);
        self.instances().find_map(|(number, indices)| {
            let modes =
                Mode::all_by(integrator, evaluator, &self.components[number], indices, state, &Num::ONE).ok()?;
            modes
                .iter()
                .all(|mode| mode.limit.time.is_zero())
                .then(|| self.why_time_stops(evaluator, number, indices, &modes, state))
        })
    }

    /// In words, why an instance whose `modes` allow no time holds time back; and the condition, with its values.
    pub(crate) fn why_time_stops(
        &self,
        evaluator: &mut Evaluator,
        component: usize,
        indices: &[Value],
        modes: &[Mode],
        state: &State,
    ) -> (String, Option<Explanation>) {
        let name = self.instance_name(component, indices);
        let owner = if name.is_empty() { String::new() } else { format!(" of `{name}`") };
        let component = &self.components[component];
        evaluator.bind(&component.members.vars, indices);
        let conditions = component
            .trajdefs
            .iter()
            .flat_map(|trajdef| [("`stop when`", &trajdef.stop), ("`invariant`", &trajdef.invariant)]);
        let mut conditions = conditions.chain(component.urgent.iter().map(|urgent| ("`urgent when`", urgent)));
        match modes.first().map(|mode| conditions.find(|(_, e)| e.span == mode.limit.cause)) {
            Some(Some((what, e))) => {
                (format!("the {what}{owner} holds it back"), Some(evaluator.explain_true(e, state, &self.sources)))
            }
            Some(None) => (format!("a trajectory{owner} holds it back"), None),
            None => {
                let only = component.trajdefs.iter().exactly_one().ok();
                (
                    format!("no trajdef{owner} has a true `invariant`"),
                    only.map(|trajdef| evaluator.explain(&trajdef.invariant, state, &self.sources)),
                )
            }
        }
    }
}

/// A trajectory of the whole system.
#[derive(Clone, Debug)]
pub struct Motion {
    /// The first state, with each number that moves exactly as a [`Value::Moving`].
    pub(super) state: State,
    pub(super) solution: Solution,
}

impl Motion {
    /// The trajectory from `state` on which each instance follows its mode.
    pub fn new<'m>(state: &State, modes: impl IntoIterator<Item = &'m Mode>) -> Motion {
        let (mut state, mut solution) = (state.clone(), Solution::default());
        for mode in modes {
            solution.exact.extend_from_slice(&mode.solution.exact);
            solution.numerical.extend_from_slice(&mode.solution.numerical);
            solution.equations.extend_from_slice(&mode.solution.equations);
        }
        for (var, path, course) in &solution.exact {
            *state[*var].at_mut(path) = moving(course.clone());
        }
        Motion { state, solution }
    }

    /// The state after `time`.
    pub fn at(&self, time: &Num) -> Result<State> {
        let (mut state, fault) = (self.state.clone(), |error| Fault::arithmetic(Span::default(), error));
        for (var, path, course) in &self.solution.exact {
            *state[*var].at_mut(path) = course.at(time).map_err(fault)?.into();
        }
        for (course, origin) in &self.solution.numerical {
            let (now, error) = (origin + time.to_f64(), 2.0 * time.error() + 8.0 * f64::EPSILON * time.to_f64());
            let piece = course.piece(now - error);
            let (point, step) = ((now - piece.start) / (piece.end - piece.start), error / (piece.end - piece.start));
            for ((var, path), series) in course.slots().iter().zip(&piece.series) {
                let value = series.at(point);
                let error = series.noise + (series.at(point + step) - value).abs();
                // A number that only dwindles must not become exactly zero.
                let error = if series.is_flat() { error.min(value.abs() / 2.0) } else { error };
                *state[*var].at_mut(path) = Num::within(value, error).map_err(fault)?.into();
            }
        }
        for equation in &self.solution.equations {
            equation.apply(&mut equation.evaluator(), &mut state);
        }
        Ok(state)
    }

    /// The course of the number at this place, if it has an exact one.
    pub fn course(&self, variable: usize, path: &[usize]) -> Option<&Poly> {
        self.solution.exact.iter().find(|(var, at, _)| *var == variable && at == path).map(|(.., course)| course)
    }

    /// Whether every number moves at a steady rate.
    pub fn is_straight(&self) -> bool {
        self.is_exact() && self.solution.exact.iter().all(|(.., course)| course.degree() < 2)
    }

    /// Whether no number is integrated numerically.
    pub fn is_exact(&self) -> bool {
        self.solution.numerical.is_empty()
    }

    /// The instants before `end` at which a numerical course goes on to its next piece, in order.
    pub fn joints(&self, end: f64) -> Vec<f64> {
        let joints = self.solution.numerical.iter().flat_map(|(course, origin)| {
            let pieces = std::iter::successors(Some(course.piece(*origin)), move |piece| {
                (piece.last.is_none() && piece.end - origin < end).then(|| course.piece(piece.end))
            });
            pieces.map(move |piece| piece.end - origin)
        });
        joints.filter(|joint| *joint < end).sorted_by(f64::total_cmp).collect()
    }

    /// Its stretches from the start to `end`.
    pub fn sweep(&self, end: &Num) -> Sweep<'_> {
        Sweep::new(self, end)
    }
}
