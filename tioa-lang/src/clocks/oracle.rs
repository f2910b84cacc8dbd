//! Answering comparisons of times, in every way in turn.

use std::cmp::Ordering;

use super::{Bound, Clock, Constraint, Time};
use crate::ir::{Cmp, Op};
use crate::{Num, Span, Value};

/// Why an evaluation with clocks means nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// This constant is not a whole number of units.
    Fraction(Num),
    /// A constant is too many units.
    Overflow,
    /// A time is used in some other way than in a bound on a clock or on a difference of two.
    Unsupported(Span),
}

/// See the [module](super).
#[derive(Debug, Default)]
pub struct Oracle {
    /// The length of time that constants are counted in. While it is zero, only zero fits.
    pub unit: Num,
    /// What is known of the clocks. Each answer that does not follow from this is added to it.
    pub known: Vec<Constraint>,
    /// For each open question in turn, whether to give the first answer, which is the one that bounds a clock from above.
    /// Each further question gets that answer.
    pub answers: Vec<bool>,
    /// How many of those have been given.
    pub used: usize,
    /// For each clock of the state, the clock of `known` that it equals. Empty if they are the same.
    pub sources: Vec<Clock>,
    /// If set, a comparison is made just after the present instant, and what the answer needs is added here.
    pub needed: Option<Vec<Constraint>>,
    /// The first thing that went wrong.
    pub failure: Option<Failure>,
    /// The comparison that is being made.
    pub(crate) span: Span,
}

impl Oracle {
    fn fail<T: Default>(&mut self, failure: Failure) -> T {
        self.failure.get_or_insert(failure);
        T::default()
    }

    /// Notes a use of a time that it cannot follow.
    pub fn refuse(&mut self, span: Span) {
        self.fail(Failure::Unsupported(span))
    }

    /// A finite number as a time.
    #[inline]
    pub fn time(&mut self, value: &Value) -> Time {
        let n = match value {
            Value::Time(time) => return *time,
            Value::Num(n) if n.is_zero() => return Time::default(),
            Value::Num(n) if !n.is_float() => n,
            _ => return self.fail(Failure::Unsupported(self.span)),
        };
        let Some(units) = n.div(&self.unit).ok().filter(Num::is_integer) else {
            return self.fail(Failure::Fraction(n.clone()));
        };
        match units.as_i64().filter(|units| units.unsigned_abs() < Bound::LIMIT as u64) {
            Some(units) => Time { offset: units as i32, ..Time::default() },
            None => self.fail(Failure::Overflow),
        }
    }

    /// A time as a value, which is a plain number if it has no clock.
    #[inline]
    pub fn value(&self, time: Time) -> Value {
        if time.is_constant() {
            Value::Num(self.unit.mul(&i64::from(time.offset).into()).unwrap_or_default())
        } else {
            Value::Time(time)
        }
    }

    /// The sum of two times.
    #[inline]
    pub fn sum(&mut self, a: Time, b: Time) -> Time {
        match a.sum(b) {
            Some(sum) if sum.offset.abs() < Bound::LIMIT => sum,
            Some(_) => self.fail(Failure::Overflow),
            None => self.fail(Failure::Unsupported(self.span)),
        }
    }

    /// Whether `time < 0`, or `time <= 0` unless it is `strict`.
    fn is_below(&mut self, time: Time, strict: bool) -> bool {
        if time.plus[1] != 0 || time.minus[1] != 0 {
            return self.fail(Failure::Unsupported(self.span));
        }
        let asked = Constraint { left: time.plus[0], right: time.minus[0], bound: Bound::new(-time.offset, strict) };
        let mut constraint = asked;
        if self.needed.is_some() && time.slope() != 0 {
            constraint.bound = Bound::new(-time.offset, time.slope() > 0);
        }
        if !self.sources.is_empty() {
            constraint = constraint.through(&self.sources);
        }
        let is_true = constraint.follows_from(&self.known);
        let answer = is_true || !constraint.negated().follows_from(&self.known) && self.pick(constraint);
        if let Some(needed) = self.needed.as_mut().filter(|_| !time.is_constant()) {
            needed.push(if answer { asked } else { asked.negated() });
        }
        answer
    }

    fn pick(&mut self, constraint: Constraint) -> bool {
        if self.used == self.answers.len() {
            self.answers.push(true);
        }
        let answer = self.answers[self.used] == (constraint.left != 0);
        self.used += 1;
        self.known.push(if answer { constraint } else { constraint.negated() });
        answer
    }

    /// A comparison of two numbers, of which one at least is a time.
    pub(crate) fn compare(&mut self, cmp: Cmp, a: &Value, b: &Value) -> bool {
        match (a.as_num(), b.as_num()) {
            (Some(n), _) if !n.is_finite() => return cmp.holds(n.sign()),
            (_, Some(n)) if !n.is_finite() => return cmp.holds(n.sign().reverse()),
            _ => {}
        }
        let (a, b) = (self.time(a), self.time(b));
        let more = self.sum(a, b.negated());
        match cmp {
            Cmp::Lt | Cmp::Le => self.is_below(more, cmp == Cmp::Lt),
            Cmp::Gt | Cmp::Ge => self.is_below(more.negated(), cmp == Cmp::Gt),
            Cmp::Eq | Cmp::Ne => {
                (self.is_below(more.negated(), false) && self.is_below(more, false)) == (cmp == Cmp::Eq)
            }
        }
    }

    pub(crate) fn order(&mut self, a: &Value, b: &Value) -> Ordering {
        match () {
            () if self.compare(Cmp::Lt, a, b) => Ordering::Less,
            () if self.compare(Cmp::Le, a, b) => Ordering::Equal,
            () => Ordering::Greater,
        }
    }

    /// An operator of which one operand at least is a time.
    pub(crate) fn arithmetic(&mut self, op: Op, a: &Value, b: &Value, span: Span) -> Value {
        let infinite = |value: &Value| value.as_num().filter(|n| !n.is_finite()).cloned();
        self.span = span;
        let time = match (op, infinite(a), infinite(b)) {
            (Op::Add | Op::Sub, Some(n), _) | (Op::Add, _, Some(n)) => return n.into(),
            (Op::Sub, _, Some(n)) => return n.neg().into(),
            (Op::Add | Op::Sub, ..) => {
                let (a, b) = (self.time(a), self.time(b));
                self.sum(a, if op == Op::Add { b } else { b.negated() })
            }
            (Op::Abs, ..) if self.compare(Cmp::Ge, a, &Value::int(0)) => self.time(a),
            (Op::Neg | Op::Abs, ..) => self.time(a).negated(),
            _ => self.fail(Failure::Unsupported(span)),
        };
        self.value(time)
    }
}
