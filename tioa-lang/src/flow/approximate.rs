//! Arithmetic and comparisons in floating point, for numbers whose courses are no exact polynomials.

use std::cmp::Ordering;

use super::Series;
use super::probe::Probe;
use crate::ir::Op;
use crate::{Num, NumError, Value};

/// The relative error that a function's series may have, and how often its window is halved to get there.
const PRECISION: f64 = 1e-13;
const HALVINGS: usize = 48;

type Result<T> = std::result::Result<T, NumError>;

impl Probe {
    /// A finite number as a series that starts at this instant.
    pub(super) fn series(&self, value: &Value) -> Option<Series> {
        self.approximated.set(true);
        match value {
            Value::Num(n) if n.is_finite() => Some(Series::constant(n.to_f64(), n.error())),
            Value::Moving(poly) if let Some(series) = poly.series() => Some(series.clone()),
            Value::Moving(poly) => {
                let (time, terms) = (self.time.to_f64(), poly.coefficients());
                let noise = terms.iter().rev().fold(0.0, |sum, term| sum * time + 4.0 * term.error());
                let mut series =
                    Series { terms: terms.iter().map(Num::to_f64).collect(), noise }.part(time, self.length);
                series.noise += 2.0 * series.terms[1].abs() / self.length * self.time.error();
                Some(series)
            }
            _ => None,
        }
    }

    /// Notes a change at a point of the window.
    pub(super) fn change_at(&self, point: f64) {
        let now = self.time.to_f64();
        let time = (now + point * self.length).max(now + 4.0 * self.time.error() + 16.0 * f64::EPSILON * now);
        self.note(Num::float(time.max(f64::MIN_POSITIVE)).unwrap_or(Num::INFINITY));
    }

    pub(super) fn sign_of(&self, series: &Series) -> Ordering {
        let (sign, change) =
            if self.after { series.sign_after(self.window.get()) } else { (series.sign_at(0.0), None) };
        change.into_iter().for_each(|point| self.change_at(point));
        if sign.is_eq() && series.is_flat() {
            self.close.set(true);
            return self.lean;
        }
        sign
    }

    /// A function of two series. It shortens the window until both are `tame` there and the result is precise.
    fn fit(
        &self,
        a: &Series,
        b: &Series,
        tame: impl Fn(f64) -> bool,
        function: impl Fn(f64, f64) -> f64,
    ) -> Result<Series> {
        let (x, y, mut end) = (a.at(0.0), b.at(0.0), self.window.get());
        let value = function(x, y);
        let nearby = [(x + a.noise, y), (x - a.noise, y), (x, y + b.noise), (x, y - b.noise)];
        let spread = nearby
            .map(|(x, y)| (function(x, y) - value).abs())
            .into_iter()
            .filter(|change| change.is_finite())
            .fold(0.0, f64::max);
        let mut series = Series::constant(value, 4.0 * f64::EPSILON * value.abs());
        for _ in (0..HALVINGS).take_while(|_| self.after && self.window.get() > 0.0) {
            let fitted =
                tame(end).then(|| Series::through(&Series::nodes().map(|s| function(a.at(s * end), b.at(s * end)))));
            if let Some(fitted) = fitted.filter(|fitted| fitted.noise <= PRECISION * fitted.magnitude() + spread) {
                series = fitted.part(0.0, 1.0 / end);
                break;
            }
            end /= 2.0;
        }
        self.window.set(end);
        Num::float(value)?;
        Ok(Series { noise: series.noise + 2.0 * spread, ..series })
    }

    fn floor_of(&self, series: &Series) -> Result<Num> {
        let beyond = |n: f64| self.sign_of(&series.clone().add_scaled(&Series::constant(n, 0.0), -1.0));
        let mut floor = series.at(0.0).round();
        if beyond(floor).is_lt() {
            floor -= 1.0;
            beyond(floor);
        }
        beyond(floor + 1.0);
        Num::float(floor)?.floor()
    }

    /// An operator on series. Its result is exact if it is a whole number.
    pub(super) fn approximate(&self, op: Op, a: Series, b: Series) -> Result<std::result::Result<Series, Num>> {
        let zero = Series::constant(0.0, 0.0);
        // These have a pole or a branch point where this is zero, so the window must keep well away from that.
        let clear = |series: &Series, end: f64| series.reach(end) <= series.at(0.0).abs() / 3.0 + series.noise;
        let slow = |end: f64| a.reach(end) <= 1.0;
        let natural = |strictly: bool| match self.sign_of(&a) {
            sign if sign.is_lt() || sign.is_eq() && strictly => Err(NumError::Undefined),
            _ => Ok(()),
        };
        let whole = Some(b.terms[0]).filter(|power| b.terms.len() == 1 && power.fract() == 0.0 && power.abs() < 1e3);
        Ok(Ok(match op {
            Op::Add | Op::Sub => a.add_scaled(&b, if op == Op::Add { 1.0 } else { -1.0 }),
            Op::Neg => zero.add_scaled(&a, -1.0),
            Op::Abs => zero.add_scaled(&a, if self.sign_of(&a).is_lt() { -1.0 } else { 1.0 }),
            Op::Mul => a.mul(&b, self.window.get()).map_or_else(|| self.fit(&a, &b, |_| true, |x, y| x * y), Ok)?,
            Op::Divide if self.sign_of(&b).is_eq() => return Err(NumError::DivideByZero),
            Op::Divide if b.terms.len() == 1 => zero.add_scaled(&a, b.terms[0].recip()),
            Op::Divide => self.fit(&a, &b, |end| clear(&b, end), |x, y| x / y)?,
            Op::Floor => return self.floor_of(&a).map(Err),
            Op::Div | Op::Mod => {
                let quotient = self
                    .approximate(Op::Divide, a.clone(), b.clone())?
                    .map_or_else(Ok, |ratio| self.floor_of(&ratio))?;
                if op == Op::Div { return Ok(Err(quotient)) } else { a.add_scaled(&b, -quotient.to_f64()) }
            }
            Op::Pow if whole == Some(2.0) => return self.approximate(Op::Mul, a.clone(), a),
            Op::Pow if whole.is_some_and(|power| power < 0.0) && self.sign_of(&a).is_eq() => {
                return Err(NumError::DivideByZero);
            }
            Op::Pow if let Some(power) = whole => {
                self.fit(&a, &b, |end| power >= 0.0 || clear(&a, end), |x, _| x.powi(power as i32))?
            }
            Op::Pow => natural(false).and_then(|()| {
                self.fit(&a, &b, |end| clear(&a, end) && b.reach(end) <= 1.0, |x, y| x.max(0.0).powf(y))
            })?,
            Op::Sqrt => {
                natural(false).and_then(|()| self.fit(&a, &b, |end| clear(&a, end), |x, _| x.max(0.0).sqrt()))?
            }
            Op::Log => natural(true).and_then(|()| self.fit(&a, &b, |end| clear(&a, end), |x, _| x.ln()))?,
            Op::Exp => self.fit(&a, &b, slow, |x, _| x.exp())?,
            Op::Sin => self.fit(&a, &b, slow, |x, _| x.sin())?,
            _ => self.fit(&a, &b, slow, |x, _| x.cos())?,
        }))
    }
}
