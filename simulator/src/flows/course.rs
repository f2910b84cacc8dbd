//! A numerical solution as pieces, each made when it is first asked for.
//!
//! A course is one *leg* of a trajectory: it pauses after some pieces. So a trajectory of any length takes the same
//! memory, and times within a leg stay precise.

use std::sync::{Arc, Mutex};

use itertools::Itertools;
use tioa_lang::flow::{Course, Piece, Series, Slot};
use tioa_lang::{Fault, FaultKind, Num, Span};

use super::Tolerances;
use super::adaptive::Adaptive;
use super::linear::Linear;
use super::switch::Laws;
use super::term::Term;

/// The pieces in a leg: the least, and the most while their length is still changing.
const LEG: usize = 32;
const LONGEST_LEG: usize = 4_096;
const LONGEST_PIECE: f64 = (1u64 << 40) as f64;
/// The relative error of a piece's series; and the most that is put down to numerical error, which a number must be
/// able to carry.
const PRECISION: f64 = 1e-12;
const NOISE: f64 = 1e-10;
/// Beyond these, arithmetic on a series could overflow or underflow.
const HUGE: f64 = 1e150;
const TINY: f64 = 1e-150;
/// A solution that comes to rest may overshoot by this many absolute tolerances.
const OVERSHOOT: f64 = 10.0;
/// The most changes of law in a row with next to no time between them.
const CHATTER: usize = 16;
/// Of a switch's level only the sign matters, so its series may have this relative error.
const COARSE: f64 = 1e-9;

#[derive(Debug)]
pub enum Method {
    Linear(Arc<Linear>),
    Adaptive(Adaptive),
}

/// Ordinary differential equations, and the numbers of the state that are functions of their solution.
#[derive(Debug)]
pub struct Equations {
    pub rates: Vec<Term>,
    pub outputs: Vec<Term>,
    pub slots: Vec<Slot>,
    /// The flow of each output.
    pub spans: Vec<Span>,
    pub tolerances: Tolerances,
    /// The time of the run at its start.
    pub origin: f64,
    /// The relative error of its start.
    pub error: f64,
}

#[derive(Debug)]
pub struct Leg {
    equations: Equations,
    front: Mutex<Front>,
}

/// How far it has got.
#[derive(Debug)]
struct Front {
    method: Method,
    laws: Laws,
    pieces: Vec<Arc<Piece>>,
    time: f64,
    y: Vec<f64>,
    /// The length to try next. For a linear flow it is a power of two.
    length: f64,
    /// The fastest rate at the start.
    speed: f64,
    /// The changes of law since time last passed.
    chatter: usize,
}

fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| if value.abs() <= most { most } else { value.abs() })
}

impl Leg {
    pub fn new(equations: Equations, method: Method, y: Vec<f64>) -> Leg {
        let length = match &method {
            Method::Linear(linear) => Some(1.5 / linear.norm).filter(|length| length.is_finite()).unwrap_or(1.0),
            Method::Adaptive(_) => f64::INFINITY,
        };
        let (length, speed) = (
            length.min(LONGEST_PIECE).log2().floor().exp2(),
            largest(equations.rates.iter().map(|rate| rate.value(&y))),
        );
        let laws = Laws::at(&y, &equations.rates, &equations.outputs);
        Leg {
            equations,
            front: Mutex::new(Front { method, laws, pieces: Vec::new(), time: 0.0, y, length, speed, chatter: 0 }),
        }
    }
}

impl Course for Leg {
    fn slots(&self) -> &[Slot] {
        &self.equations.slots
    }

    fn piece(&self, time: f64) -> Arc<Piece> {
        let mut front = self.front.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        while front.pieces.last().is_none_or(|last| last.end <= time && last.last.is_none()) {
            let piece = front.advance(&self.equations);
            front.pieces.push(Arc::new(piece));
        }
        front.pieces[front.pieces.partition_point(|piece| piece.end <= time).min(front.pieces.len() - 1)].clone()
    }

    fn span(&self) -> Span {
        self.equations.spans[0]
    }

    fn may_jump(&self) -> bool {
        self.equations.outputs.iter().any(Term::has_switch)
    }
}

impl Front {
    fn advance(&mut self, equations: &Equations) -> Piece {
        while self.chatter < CHATTER {
            if let Some(piece) = self.next_piece(equations) {
                return piece;
            }
        }
        let time = equations.origin + self.time;
        let message = format!("at time {time:.9}, a flow switches back and forth between two laws without end");
        let span = equations.outputs.iter().zip(&equations.spans).find(|(output, _)| match output {
            Term::Variable(at) => equations.rates[*at].has_switch(),
            _ => output.has_switch(),
        });
        self.end_with(Fault::new(FaultKind::Limit, *span.map_or(&equations.spans[0], |(_, span)| span), message))
    }

    /// `None` if the law changes before any time has passed.
    fn next_piece(&mut self, equations: &Equations) -> Option<Piece> {
        let start = self.time;
        let reach = match &mut self.method {
            Method::Linear(_) => Some(f64::INFINITY),
            Method::Adaptive(adaptive) => adaptive.reach(&self.laws.rates, start, &self.y),
        };
        let Some(reach) = reach.filter(|reach| reach - start > 1e-14 * start) else {
            return Some(self.give_up(equations));
        };
        let (size, mut samples) = (self.y.len(), vec![0.0; Series::NODES * self.y.len()]);
        let (mut end, mut length, mut series, misfit) = loop {
            // A sliver must not be left over.
            let (end, length) = if start + 1.5 * self.length < reach {
                (start + self.length, self.length)
            } else {
                (reach, reach - start)
            };
            let (series, misfit) = self.fit(equations, length, &mut samples);
            if misfit <= 1.0 || length <= 1e-11 * start.max(1e-30) {
                break (end, length, series, misfit);
            }
            self.length = length / 2.0;
        };
        let switch = self.first_switch(&series[self.laws.outputs.len()..], length);
        if let Some((time, y)) = &switch {
            (end, length) = (*time, time - start);
            let is_at_once = self.laws.switches.iter().any(|switch| switch.leaves_zero(y));
            self.chatter = if is_at_once || length <= 1e-9 * start.max(1.0) { self.chatter + 1 } else { 0 };
            if is_at_once || length <= 1e-13 * start.max(1e-3) {
                self.restart(equations, y);
                (!is_at_once).then(|| self.y.clone_from(y));
                return None;
            }
            series = self.fit(equations, length, &mut samples).0;
        }
        series.truncate(self.laws.outputs.len());
        if !series.iter().all(|series| series.noise.is_finite() && series.magnitude() < HUGE) {
            return Some(self.give_up(equations));
        }
        let is_total =
            matches!(self.method, Method::Linear(_)) && equations.outputs.iter().all(|term| term.degree().is_some());
        // Where a law ends, it need have no value.
        let count = if is_total { 0 } else { Series::NODES - usize::from(switch.is_some()) };
        let mut points = samples.chunks(size.max(1)).zip(Series::nodes()).take(count);
        if let Some((span, node)) = points.find_map(|(y, node)| Some((self.laws.undefined(y)?, node))) {
            let time = start + node * length;
            let fault =
                Fault::new(FaultKind::Error, span, format!("this has no value by time {}", equations.origin + time));
            return Some(Piece { start, end, series, last: Some((Num::float(time).unwrap_or_default(), Some(fault))) });
        }
        // Twice the length makes the error about two thousand times as large.
        self.length = (if misfit < 1e-3 { 2.0 } else { 1.0 } * self.length).min(LONGEST_PIECE);
        self.y.copy_from_slice(&samples[(Series::NODES - 1) * size..]);
        self.time = end;
        if let Some((_, y)) = switch {
            self.restart(equations, &y);
            self.y = y;
        } else if length > 1e-9 * start.max(1.0) {
            self.chatter = 0;
        }
        let earlier = self.pieces.len().checked_sub(LEG / 2).map(|at| self.pieces[at].end - self.pieces[at].start);
        let is_steady =
            self.pieces.len() >= LEG && earlier.is_some_and(|earlier| (0.7..=4.0).contains(&(length / earlier)));
        let pause = (is_steady || self.pieces.len() >= LONGEST_LEG)
            .then(|| Num::short_between(start, end).or(Num::float(end).ok()))
            .flatten();
        Some(Piece { start, end, series, last: pause.map(|time| (time, None)) })
    }

    /// The first time, within a length from now, at which a switch has turned; and the solution there.
    fn first_switch(&self, levels: &[Series], length: f64) -> Option<(f64, Vec<f64>)> {
        let Method::Adaptive(adaptive) = &self.method else { return None };
        let turned = |time: f64| {
            let mut y = self.y.clone();
            adaptive.at(time, &mut y);
            self.laws.switches.iter().any(|switch| switch.has_turned(&y)).then_some((time, y))
        };
        // Between these points each level is monotonic, so none turns and turns back.
        let points = levels.iter().flat_map(Series::turns).sorted_by(f64::total_cmp);
        let (mut before, mut found) =
            (self.time, points.into_iter().find_map(|point| turned(self.time + point * length))?);
        for _ in 0..64 {
            let middle = before.midpoint(found.0);
            turned(middle).map_or_else(|| before = middle, |earlier| found = earlier);
        }
        Some(found)
    }

    /// Goes on with the laws that hold at a point.
    fn restart(&mut self, equations: &Equations, y: &[f64]) {
        self.laws = Laws::at(y, &equations.rates, &equations.outputs);
        // From a solution near zero, the solver would guess a first step too short for the time to show.
        let first = 1e-3 * self.time.max(1.0);
        self.method = Method::Adaptive(Adaptive::new(equations.tolerances).with_first_step(first));
    }

    /// The series of the outputs and then of the switches over a length of time, and the worst ratio of an error
    /// to what is allowed.
    fn fit(&self, equations: &Equations, length: f64, samples: &mut [f64]) -> (Vec<Series>, f64) {
        let (size, tolerances) = (self.y.len(), equations.tolerances);
        let (rounding, relative, absolute) = match &self.method {
            Method::Linear(linear) => {
                linear.sample(&self.y, length, samples);
                (
                    (4.0 * f64::EPSILON * (1.0 + linear.norm * length)).min(NOISE),
                    (equations.error + 1e-13).min(NOISE),
                    TINY,
                )
            }
            Method::Adaptive(adaptive) => {
                let points = samples.chunks_mut(size).zip(Series::nodes());
                points.for_each(|(y, node)| adaptive.at(self.time + node * length, y));
                // Late in a leg, the instants themselves are rounded.
                (4.0 * f64::EPSILON * (1.0 + self.time / length), NOISE, (OVERSHOOT * tolerances.absolute).min(NOISE))
            }
        };
        samples[..size].copy_from_slice(&self.y);
        let (floor, mut misfit) = (rounding * largest(samples.iter().copied()) + TINY, 0.0);
        let through =
            |term: &Term| Series::through(&std::array::from_fn(|node| term.value(&samples[node * size..][..size])));
        let series = self.laws.outputs.iter().map(|output| {
            let mut series = through(output);
            let magnitude = series.magnitude();
            misfit = largest([
                misfit,
                (series.noise - 8.0 * f64::EPSILON * magnitude).max(0.0) / (PRECISION * magnitude + floor),
            ]);
            series.noise += relative * magnitude + absolute;
            series
        });
        let mut series = series.collect_vec();
        for switch in &self.laws.switches {
            let (level, points) = (through(&switch.level), samples.chunks(size));
            let rounding = largest(points.clone().map(|y| switch.rounding(y)));
            if !switch.is_clear(points, 10.0 * level.noise) {
                misfit = largest([misfit, level.noise / (COARSE * level.magnitude() + 8.0 * rounding + floor)]);
            }
            series.push(level);
        }
        (series, misfit)
    }

    /// The last piece of a solution that cannot be followed further.
    fn give_up(&self, equations: &Equations) -> Piece {
        let (time, y) = (equations.origin + self.time, &self.y);
        let speed = largest(equations.rates.iter().map(|rate| rate.value(y)));
        let values = || equations.outputs.iter().map(|output| output.value(y));
        let worst = values().enumerate().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).map_or(0, |(at, _)| at);
        let undefined = self.laws.undefined(y);
        let last = self.pieces.last().map_or(0.0, |piece| piece.end - piece.start);
        // Only steps that shrink to nothing show that the growth takes a finite time.
        let has_collapsed = !self.pieces.is_empty() && last <= 1e-9 * self.time;
        let is_wild = !speed.is_finite() || speed > 1e4 * self.speed || !largest(values()).is_finite();
        let (kind, message) = match undefined {
            // The law for just after a switch need have no value at the switch itself.
            Some(_) if !equations.rates.iter().chain(&equations.outputs).any(|term| term.undefined(y).is_some()) => {
                (FaultKind::Limit, format!("at time {time}, the solver cannot start on a law that has no value yet"))
            }
            Some(_) => (FaultKind::Error, format!("this has no value at time {time}")),
            None if has_collapsed && is_wild => {
                (FaultKind::Error, format!("the solution of this flow blows up at time {time:.9}"))
            }
            None if !speed.is_finite() || largest(values()) > HUGE.sqrt() => {
                (FaultKind::Limit, format!("at time {time}, a flow outgrows the range of floats"))
            }
            None => (FaultKind::Limit, format!("at time {time}, the solver could not follow a flow any further")),
        };
        self.end_with(Fault::new(kind, undefined.unwrap_or(equations.spans[worst]), message))
    }

    /// A last piece of no length.
    fn end_with(&self, fault: Box<Fault>) -> Piece {
        let values = self.laws.outputs.iter().map(|output| output.value(&self.y));
        let series = values.map(|value| Series::through(&[if value.is_finite() { value } else { 0.0 }; Series::NODES]));
        Piece {
            start: self.time,
            end: self.time + self.pieces.last().map_or(0.0, |piece| piece.end - piece.start).max(1.0),
            series: series.collect(),
            last: Some((Num::float(self.time).unwrap_or_default(), Some(fault))),
        }
    }
}
