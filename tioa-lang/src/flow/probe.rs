//! Arithmetic on numbers that move, as seen from one instant.

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::sync::Arc;

use super::Poly;
use super::ties::Roots;
use crate::eval::{Fault, FaultKind, Result};
use crate::ir::Op;
use crate::{Num, NumError, Span, Value};

/// An instant of a trajectory, or the open stretch of time just after it.
///
/// Each comparison is decided there, and notes when it will next come out differently. So one ordinary evaluation
/// gives both a result and how long that result is sure to last.
pub struct Probe {
    pub(super) time: Num,
    pub(super) after: bool,
    /// The time that a series takes as 1, which is 0 if none may be made; and the point up to which they all hold.
    pub(super) length: f64,
    pub(super) window: Cell<f64>,
    pub(super) approximated: Cell<bool>,
    /// Whether a comparison was too close to call, and how such a one comes out.
    pub(super) close: Cell<bool>,
    pub(super) lean: Ordering,
    next: RefCell<Option<Num>>,
    /// Kept only for an exact evaluator.
    pub(super) roots: RefCell<Option<Roots>>,
    /// A comparison could not be decided.
    failed: RefCell<Option<NumError>>,
}

pub fn poly(value: &Value) -> Option<Arc<Poly>> {
    match value {
        Value::Moving(poly) => Some(poly.clone()),
        Value::Num(n) if n.is_finite() => Some(Arc::new(Poly::new(vec![n.clone()]))),
        _ => None,
    }
}

fn is_series(value: &Value) -> bool {
    matches!(value, Value::Moving(poly) if poly.series().is_some())
}

pub fn moving(poly: Poly) -> Value {
    if poly.degree() == 0 { Value::Num(poly.coefficients()[0].clone()) } else { Value::Moving(Arc::new(poly)) }
}

impl Probe {
    /// `window` is the length of time for a series, and how much of that is wanted.
    pub fn new(time: Num, after: bool, window: Option<(f64, f64)>) -> Probe {
        let (length, window) = window.map_or((0.0, 0.0), |(length, wanted)| (length, wanted / length));
        let (approximated, close, next, roots, failed) = Default::default();
        let (window, lean) = (window.into(), Ordering::Equal);
        Probe { time, after, length, window, approximated, close, lean, next, roots, failed }
    }

    pub fn leaning(self, lean: Ordering) -> Probe {
        Probe { lean, ..self }
    }

    pub fn was_close(&self) -> bool {
        self.close.get()
    }

    pub fn has_approximated(&self) -> bool {
        self.approximated.get()
    }

    /// Notes that nothing is known beyond the window.
    pub fn end_with_window(&self) {
        self.change_at(self.window.get());
    }

    pub(super) fn note(&self, change: Num) {
        let mut next = self.next.borrow_mut();
        // Of two that agree but for rounding, the exact one is the better, and else the earlier.
        let order = |next: &Num| {
            change.compare(next).then(change.is_float().cmp(&next.is_float())).then_with(|| change.cmp(next))
        };
        if next.as_ref().is_none_or(|next| order(next).is_lt()) {
            *next = Some(change);
        }
    }

    /// The first later instant at which a comparison made so far changes.
    pub fn finish(self) -> std::result::Result<Option<Num>, NumError> {
        self.failed.into_inner().map_or(Ok(self.next.into_inner()), Err)
    }

    fn sign(&self, poly: &Poly) -> std::result::Result<Ordering, NumError> {
        let roots = if self.after { poly.roots()? } else { Vec::new() };
        if let Some(known) = self.roots.borrow_mut().as_mut().filter(|_| poly.degree() > 0) {
            if self.after {
                known.note_all(&roots, poly);
            }
            if self.time.is_float() && poly.at(&self.time)?.is_zero() {
                known.note(&self.time, poly);
            }
        }
        if let Some(root) = roots.into_iter().find(|root| root.compare(&self.time).is_gt()) {
            self.note(root);
        }
        poly.sign(&self.time, self.after)
    }

    fn decided(&self, sign: std::result::Result<Ordering, NumError>) -> Ordering {
        sign.unwrap_or_else(|error| {
            self.failed.replace(Some(error));
            Ordering::Equal
        })
    }

    pub fn order(&self, a: &Value, b: &Value) -> Ordering {
        match (a, b) {
            (Value::List(a), Value::List(b)) => {
                let first = a.iter().zip(b.iter()).map(|(a, b)| self.order(a, b)).find(|order| order.is_ne());
                first.unwrap_or(a.len().cmp(&b.len()))
            }
            (Value::Num(n), Value::Moving(_)) if !n.is_finite() => n.sign(),
            (Value::Moving(_), Value::Num(n)) if !n.is_finite() => n.sign().reverse(),
            _ if (is_series(a) || is_series(b))
                && let Some((a, b)) = self.series(a).zip(self.series(b)) =>
            {
                self.sign_of(&a.add_scaled(&b, -1.0))
            }
            (Value::Moving(poly), Value::Num(n)) if n.is_zero() => self.decided(self.sign(poly)),
            (Value::Moving(_), _) | (_, Value::Moving(_)) => {
                let difference = poly(a)
                    .zip(poly(b))
                    .ok_or(NumError::Undefined)
                    .and_then(|(a, b)| a.add_scaled(&b, &Num::ONE.neg()));
                self.decided(difference.and_then(|difference| self.sign(&difference)))
            }
            _ => a.cmp(b),
        }
    }

    /// The value with its moving parts as they are at this instant.
    pub fn present(&self, value: &Value) -> Value {
        match value {
            Value::Moving(poly) => Value::Num(poly.at(&self.time).unwrap_or(Num::ZERO)),
            Value::List(items) => Value::list(items.iter().map(|item| self.present(item))),
            fixed => fixed.clone(),
        }
    }

    /// An operator of which at least one operand moves.
    pub fn arithmetic(&self, op: Op, a: &Value, b: &Value, span: Span) -> Result<Value> {
        let is_finite = |value: &Value| value.as_num().is_none_or(Num::is_finite);
        let is_exact = !is_series(a) && !is_series(b) || !is_finite(a) || !is_finite(b);
        let mut result = if is_exact { self.polynomial(op, a, b) } else { Ok(None) };
        if result == Ok(None)
            && self.length > 0.0
            && let Some((a, b)) = self.series(a).zip(self.series(b))
        {
            let moving = |series| Value::Moving(Arc::new(Poly::approximate(series)));
            result = self.approximate(op, a, b).map(|result| Some(result.map_or_else(Value::Num, moving)));
        }
        // A divisor that only nears zero, or moves off it, is no error; but no series follows the quotient there.
        let divides = matches!((op, b), (Op::Divide | Op::Div | Op::Mod, Value::Moving(_)));
        if result.is_err() && divides && (self.after || self.order(b, &Value::int(0)).is_ne()) {
            return Err(Fault::new(
                FaultKind::Limit,
                span,
                "this quotient cannot be followed where its divisor is so near zero",
            ));
        }
        let result = result.map_err(|error| Fault::arithmetic(span, error))?;
        result.ok_or_else(|| {
            Fault::new(
                FaultKind::Unsupported,
                span,
                "this is not a polynomial in time, so its course cannot be worked out",
            )
        })
    }

    fn polynomial(&self, op: Op, a: &Value, b: &Value) -> std::result::Result<Option<Value>, NumError> {
        let zero = Poly::new(Vec::new());
        let (p, q) = match (poly(a), poly(b), op) {
            (Some(p), Some(q), _) => (p, q),
            (None, _, Op::Add | Op::Sub) => return Ok(Some(a.clone())),
            (_, None, Op::Add) => return Ok(Some(b.clone())),
            (_, None, Op::Sub) => return Ok(b.as_num().map(|n| n.neg().into())),
            _ => return Ok(None),
        };
        let fixed = b.as_num();
        let result = match op {
            Op::Add => p.add_scaled(&q, &Num::ONE)?,
            Op::Sub => p.add_scaled(&q, &Num::ONE.neg())?,
            Op::Neg => zero.add_scaled(&p, &Num::ONE.neg())?,
            Op::Abs => zero.add_scaled(&p, &Num::from(self.sign(&p)? as i64))?,
            Op::Mul if p.degree() + q.degree() <= Poly::MAX_DEGREE => p.mul(&q)?,
            Op::Divide if let Some(divisor) = fixed => zero.add_scaled(&p, &Num::ONE.div(divisor)?)?,
            Op::Pow
                if let Some(n) = fixed
                    .and_then(Num::as_i64)
                    .filter(|n| (0..=(Poly::MAX_DEGREE / p.degree()) as i64).contains(n)) =>
            {
                (0..n).try_fold(Poly::new(vec![Num::ONE]), |power, _| power.mul(&p))?
            }
            Op::Floor => Poly::new(vec![self.floor(&p)?]),
            Op::Div | Op::Mod if let Some(divisor) = fixed => {
                let quotient = Poly::new(vec![self.floor(&zero.add_scaled(&p, &Num::ONE.div(divisor)?)?)?]);
                if op == Op::Div { quotient } else { p.add_scaled(&quotient, &divisor.neg())? }
            }
            _ => return Ok(None),
        };
        Ok(Some(moving(result)))
    }

    fn floor(&self, p: &Poly) -> std::result::Result<Num, NumError> {
        let beyond = |n: &Num| self.sign(&p.add_scaled(&Poly::new(vec![n.clone()]), &Num::ONE.neg())?);
        let mut floor = p.at(&self.time)?.floor()?;
        if beyond(&floor)?.is_lt() {
            floor = floor.sub(&Num::ONE)?;
            beyond(&floor)?;
        }
        beyond(&floor.add(&Num::ONE)?)?;
        Ok(floor)
    }
}
