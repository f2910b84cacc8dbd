//! Following something along a trajectory, from each instant at which it may change to the next.

use std::cmp::Ordering;
use std::sync::Arc;

use super::probe::Probe;
use super::ties::Roots;
use super::{Limit, Motion, Poly, Stretch};
use crate::eval::Result;
use crate::{Evaluator, Fault, Num, Span, State, Value};

/// How far off, relative to the time, a numerical course may place a switch.
const SLIVER: f64 = 1e-8;

/// Steps through the stretches of a trajectory, evaluating something in each.
pub struct Sweep<'m> {
    motion: &'m Motion,
    end: Num,
    /// The next instant, and whether it is the stretch after it that comes next.
    next: Option<(Num, bool)>,
    /// For a numerical course: the state as series that start at some instant.
    local: Option<Local>,
    /// The last stretch, if a comparison in it was too close to call.
    close: Option<(Num, bool)>,
    roots: Roots,
    /// How many stretches have needed an approximation.
    pub(super) approximated: usize,
    /// Set if a course ends before the sweep would.
    pub(super) cut: Option<Limit>,
}

struct Local {
    time: Num,
    state: State,
    /// The time that the series take as 1, and how long they all hold.
    length: f64,
    left: f64,
}

impl<'m> Sweep<'m> {
    pub(super) fn new(motion: &'m Motion, end: &Num) -> Sweep<'m> {
        Sweep {
            motion,
            end: end.clone(),
            next: Some((Num::ZERO, false)),
            local: None,
            close: None,
            roots: Roots::default(),
            approximated: 0,
            cut: None,
        }
    }

    /// Makes the numerical courses' series start at a time.
    fn localise(&mut self, time: &Num) {
        let courses = &self.motion.solution.numerical;
        if courses.is_empty() || self.local.as_ref().is_some_and(|local| local.time == *time) {
            return;
        }
        let now = time.to_f64();
        // An instant that is the end of a piece but for rounding belongs to the next.
        let later = now + 2.0 * time.error() + 8.0 * f64::EPSILON * now;
        let pieces: Vec<_> = courses.iter().map(|(course, origin)| course.piece(origin + later)).collect();
        let length = pieces.iter().map(|piece| piece.end - piece.start).fold(f64::INFINITY, f64::min);
        let mut state = self.local.take().map_or_else(|| self.motion.state.clone(), |local| local.state);
        let mut left = length;
        for ((course, origin), piece) in courses.iter().zip(&pieces) {
            let own = piece.end - piece.start;
            for ((var, path), series) in course.slots().iter().zip(&piece.series) {
                let mut part = series.part((origin + now - piece.start) / own, length / own);
                part.noise += part.terms.get(1).map_or(0.0, |slope| slope.abs() / length * (later - now));
                *state[*var].at_mut(path) = Value::Moving(Arc::new(Poly::approximate(part)));
            }
            match &piece.last {
                Some((end, fault)) => {
                    let end = Num::float(*origin).and_then(|origin| end.sub(&origin)).unwrap_or_default();
                    if end.compare(&self.end).is_lt() {
                        self.cut = Some(Limit { cause: course.span(), fault: fault.clone(), ..Limit::at(end.clone()) });
                        self.end = end;
                    }
                }
                None => left = left.min(piece.end - origin - now),
            }
        }
        self.local = Some(Local { time: time.clone(), state, length, left });
    }

    fn look<T>(
        &mut self,
        evaluator: &mut Evaluator,
        (time, after): (&Num, bool),
        lean: Ordering,
        look: impl FnOnce(&mut Evaluator, &[Value]) -> Result<T>,
    ) -> (Result<T>, Option<Probe>) {
        self.localise(time);
        let rest = (self.end.to_f64() - time.to_f64()).max(0.0);
        let window = match &self.local {
            Some(local) => (local.length, local.left.min(rest)),
            None => (1.0 + time.to_f64(), rest.min(1.0 + time.to_f64())),
        };
        let probe = Probe::new(time.clone(), after, Some(window)).leaning(lean);
        probe.roots.replace(evaluator.is_exact().then(|| std::mem::take(&mut self.roots)));
        evaluator.probe = Some(probe);
        let state = self.local.as_ref().map_or(&self.motion.state, |local| &local.state);
        let equations = &self.motion.solution.equations;
        // A course switches at most a sliver too late, and is good everywhere else.
        let is_sliver = self.local.as_ref().is_some_and(|local| local.left <= SLIVER * (1.0 + time.to_f64()));
        let seen = if equations.is_empty() || after && !is_sliver {
            look(evaluator, state)
        } else {
            let mut state = state.clone();
            equations.iter().for_each(|equation| equation.apply(evaluator, &mut state));
            look(evaluator, &state)
        };
        let probe = evaluator.probe.take();
        self.roots = probe.as_ref().and_then(|probe| probe.roots.take()).unwrap_or_default();
        let is_rounded = evaluator.is_exact() && probe.as_ref().is_some_and(Probe::has_approximated);
        if is_rounded || self.roots.tie_at(time, &self.end) {
            return (Err(Fault::too_close(Span::default())), probe);
        }
        (seen, probe)
    }

    /// The next stretch up to the end, which is included, and what `look` gives throughout it.
    pub fn next<T>(
        &mut self,
        evaluator: &mut Evaluator,
        look: impl FnOnce(&mut Evaluator, &[Value]) -> Result<T>,
    ) -> Option<(Stretch, Result<T>)> {
        let (time, after) = self.next.take()?;
        let (seen, probe) = self.look(evaluator, (&time, after), Ordering::Equal, look);
        let probe = probe?;
        self.close = probe.was_close().then(|| (time.clone(), after));
        if after && (self.local.is_some() || probe.has_approximated()) {
            probe.end_with_window();
            self.approximated += 1;
        }
        let (change, seen) = match probe.finish() {
            Ok(change) => (change, seen),
            Err(error) => (None, Err(Fault::arithmetic(Span::default(), error))),
        };
        if !after {
            self.next = time.compare(&self.end).is_lt().then(|| (time.clone(), true));
            return Some((Stretch::At(time), seen));
        }
        let until = change.filter(|change| change.compare(&self.end).is_lt()).unwrap_or(self.end.clone());
        self.next = until.is_finite().then(|| (until.clone(), false));
        Some((Stretch::Between(time, until), seen))
    }

    /// Whether what was `seen` in the last stretch may be due to numerical error alone: a number has come so close to
    /// another, without crossing it, that the two cannot be told apart, and the result depends on which is greater.
    pub fn is_close<T: PartialEq>(
        &mut self,
        evaluator: &mut Evaluator,
        seen: &Result<T>,
        mut look: impl FnMut(&mut Evaluator, &[Value]) -> Result<T>,
    ) -> bool {
        self.close.clone().is_some_and(|(time, after)| {
            [Ordering::Less, Ordering::Greater]
                .into_iter()
                .any(|lean| self.look(evaluator, (&time, after), lean, &mut look).0 != *seen)
        })
    }

    /// The first stretch in which `look` gives true or a fault.
    pub fn find(
        mut self,
        evaluator: &mut Evaluator,
        look: impl FnMut(&mut Evaluator, &[Value]) -> Result<bool>,
    ) -> Option<(Stretch, Result<()>)> {
        self.find_within(usize::MAX, evaluator, look)
    }

    /// Like [`Sweep::find`], but it is cut after so many approximations.
    pub(super) fn find_within(
        &mut self,
        approximations: usize,
        evaluator: &mut Evaluator,
        mut look: impl FnMut(&mut Evaluator, &[Value]) -> Result<bool>,
    ) -> Option<(Stretch, Result<()>)> {
        for _ in 0..crate::limits::VALUES {
            match self.next(evaluator, &mut look)? {
                (Stretch::At(time), Ok(false)) if self.approximated > approximations && self.local.is_none() => {
                    self.cut = Some(Limit::at(Num::short_between(time.to_f64() * 0.99, time.to_f64()).unwrap_or(time)));
                    return None;
                }
                (_, Ok(false)) => {}
                (stretch, seen) => return Some((stretch, seen.map(|_| ()))),
            }
        }
        let (time, _) = self.next.take()?;
        Some((Stretch::At(time), Err(Fault::too_many_events(Span::default()))))
    }
}
