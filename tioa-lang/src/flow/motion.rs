//! Solving the flows of trajdefs.

use std::cmp::Ordering;

use itertools::Itertools;

use super::probe::{Probe, moving, poly};
use super::{Poly, Stretch, Sweep};
use crate::eval::{Explanation, Result};
use crate::ir::Kind;
use crate::system::{Component, Flow, Law, Trajdef};
use crate::{Evaluator, Fault, FaultKind, Num, NumError, Span, State, System, Value};

/// The numbers that move, each with its variable, its place there and its course.
type Courses = Vec<(usize, Vec<usize>, Poly)>;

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
    courses: Courses,
}

impl Mode {
    /// The rest of it, once `time` has passed.
    pub fn after(&self, time: &Num) -> std::result::Result<Mode, NumError> {
        let courses = self
            .courses
            .iter()
            .map(|(var, path, course)| Ok((*var, path.clone(), course.shifted(time)?)))
            .try_collect()?;
        Ok(Mode {
            trajdef: self.trajdef,
            limit: Limit { time: self.limit.time.sub(time)?, ..self.limit.clone() },
            courses,
        })
    }

    /// Whether both move every variable in the same way.
    pub fn same_course(&self, other: &Mode) -> bool {
        let moving = |mode: &'_ Mode| {
            mode.courses.iter().filter(|(.., course)| course.degree() > 0).cloned().sorted().collect_vec()
        };
        moving(self) == moving(other)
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
        system
            .instances()
            .map(|(number, indices)| Mode::all(evaluator, &system.components[number], indices, state, horizon))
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
        evaluator.bind(&component.members.vars, indices);
        let mut modes = Vec::new();
        for (number, trajdef) in component.trajdefs.iter().enumerate() {
            if evaluator.test(&trajdef.invariant, state)? {
                let courses = solve(evaluator, trajdef, state)?;
                modes.push(Mode { trajdef: Some(number), limit: Limit::at(horizon.clone()), courses });
            }
        }
        if component.trajdefs.is_empty() {
            modes.push(Mode { trajdef: None, limit: Limit::at(horizon.clone()), courses: Vec::new() });
        }
        for mode in &mut modes {
            let motion = Motion::new(state, [&*mode]);
            let trajdef = mode.trajdef.map(|number| &component.trajdefs[number]);
            let stops = trajdef.map(|trajdef| &trajdef.stop).into_iter().chain(&component.urgent);
            let conditions = stops.map(|stop| (stop, true)).chain(trajdef.map(|trajdef| (&trajdef.invariant, false)));
            for (condition, ends) in conditions.filter(|(condition, ends)| condition.as_bool() != Some(!ends)) {
                let look = |evaluator: &mut Evaluator, state: &[Value]| Ok(evaluator.test(condition, state)? == ends);
                let Some((stretch, seen)) = motion.sweep(&mode.limit.time).find(evaluator, look) else { continue };
                let fault = seen.err();
                // The last state may satisfy a stop condition, but must satisfy the invariant.
                let closed = ends || fault.is_some() || matches!(stretch, Stretch::Between(..));
                let limit = Limit { time: stretch.start().clone(), closed, cause: condition.span, fault };
                if limit.compare(&mode.limit).is_lt()
                    || limit.compare(&mode.limit).is_eq() && mode.limit.cause == Span::default()
                {
                    mode.limit = limit;
                }
            }
        }
        Ok(modes)
    }
}

impl System {
    /// Why no time at all can pass in a state, if that is so.
    pub fn what_stops_time(&self, state: &State) -> Option<(String, Option<Explanation>)> {
        let evaluator = &mut Evaluator::new(self);
        self.instances().find_map(|(number, indices)| {
            let modes = Mode::all(evaluator, &self.components[number], indices, state, &Num::ONE).ok()?;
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

/// Picard iteration, which reaches its fixed point exactly when the solution is a polynomial.
fn solve(evaluator: &mut Evaluator, trajdef: &Trajdef, state: &State) -> Result<Courses> {
    let mut flows: Vec<(&Flow, Num)> = Vec::new();
    let mut courses = Vec::new();
    for flow in &trajdef.flows {
        let refuse = |message: &str| Fault::new(FaultKind::Unsupported, flow.span, message);
        if matches!(flow.law, Law::RateAtLeast(_) | Law::RateAtMost(_)) {
            return Err(refuse("bounds on a rate cannot be run yet; give the rate with `d(x) = ...`"));
        }
        let (Kind::Var(var), Some(path)) = (&flow.place.root().kind, evaluator.path(&flow.place, state)?) else {
            return Err(refuse("an entry of a map, or of an array with infinitely many, cannot flow"));
        };
        // An infinite value stays as it is.
        if let Some(start) = state[var.0].at(&path).as_num().filter(|start| start.is_finite()) {
            courses.push((var.0, path, Poly::new(vec![start.clone()])));
            flows.push((flow, start.clone()));
        }
    }
    let constant = flows.iter().all(|(flow, _)| flow.law.expr().as_const().is_some());
    let mut current = state.clone();
    for _ in 0..=Poly::MAX_DEGREE + flows.len() {
        let mut changed = None;
        for ((flow, start), (var, path, course)) in flows.iter().zip(&mut courses) {
            evaluator.probe = Some(Probe::new(Num::ZERO, true));
            let value = evaluator.eval(flow.law.expr(), &current);
            let switches = evaluator.probe.take().is_some_and(|probe| probe.finish() != Ok(None));
            let value = poly(&value?).ok_or_else(|| Fault::error(flow.span, "this flow is infinite"))?;
            if switches {
                let message = "this flow changes its law along a trajectory; use one trajdef for each law";
                return Err(Fault::new(FaultKind::Unsupported, flow.span, message));
            }
            let next = if let Law::Rate(_) = flow.law { value.integral(start) } else { Ok((*value).clone()) };
            let next = next.map_err(|error| Fault::arithmetic(flow.span, error))?;
            if next != *course {
                changed = Some(flow.span);
                *current[*var].at_mut(path) = moving(next.clone());
                *course = next;
            }
        }
        if changed.is_none() || constant {
            return Ok(courses);
        }
        if courses.iter().any(|(.., course)| course.degree() >= Poly::MAX_DEGREE / 2) {
            break;
        }
    }
    let steepest = flows.iter().zip(&courses).max_by_key(|(_, (.., course))| course.degree());
    let span = steepest.map_or(trajdef.span, |((flow, _), _)| flow.span);
    Err(Fault::new(
        FaultKind::Unsupported,
        span,
        "the solution of this flow is not a polynomial in time, so it cannot be run yet",
    ))
}

/// A trajectory of the whole system.
#[derive(Clone, Debug)]
pub struct Motion {
    /// The first state, with each number that moves as a [`Value::Moving`].
    state: State,
    courses: Courses,
}

impl Motion {
    /// The trajectory from `state` on which each instance follows its mode.
    pub fn new<'m>(state: &State, modes: impl IntoIterator<Item = &'m Mode>) -> Motion {
        let courses: Courses = modes.into_iter().flat_map(|mode| &mode.courses).cloned().collect();
        let mut state = state.clone();
        for (var, path, course) in &courses {
            *state[*var].at_mut(path) = moving(course.clone());
        }
        Motion { state, courses }
    }

    /// The state after `time`.
    pub fn at(&self, time: &Num) -> Result<State> {
        let mut state = self.state.clone();
        for (var, path, course) in &self.courses {
            *state[*var].at_mut(path) =
                course.at(time).map_err(|error| Fault::arithmetic(Span::default(), error))?.into();
        }
        Ok(state)
    }

    /// The course of the number at this place, if it has one.
    pub fn course(&self, variable: usize, path: &[usize]) -> Option<&Poly> {
        self.courses.iter().find(|(var, at, _)| *var == variable && at == path).map(|(.., course)| course)
    }

    /// Its stretches from the start to `end`.
    pub fn sweep(&self, end: &Num) -> Sweep<'_> {
        Sweep { state: &self.state, end: end.clone(), next: Some((Num::ZERO, false)) }
    }
}
