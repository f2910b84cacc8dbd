//! Arithmetic on numbers that move, as seen from one instant.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::sync::Arc;

use super::Poly;
use crate::eval::{Fault, FaultKind, Result};
use crate::ir::Op;
use crate::{Num, NumError, Span, Value};

/// An instant of a trajectory, or the open stretch of time just after it.
///
/// Each comparison is decided there, and notes when it will next come out differently. So one ordinary evaluation
/// gives both a result and how long that result is sure to last.
pub struct Probe {
    time: Num,
    after: bool,
    next: RefCell<Option<Num>>,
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

pub fn moving(poly: Poly) -> Value {
    if poly.degree() == 0 { Value::Num(poly.coefficients()[0].clone()) } else { Value::Moving(Arc::new(poly)) }
}

impl Probe {
    pub fn new(time: Num, after: bool) -> Probe {
        Probe { time, after, next: RefCell::new(None), failed: RefCell::new(None) }
    }

    /// The first later instant at which a comparison made so far changes.
    pub fn finish(self) -> std::result::Result<Option<Num>, NumError> {
        self.failed.into_inner().map_or(Ok(self.next.into_inner()), Err)
    }

    fn sign(&self, poly: &Poly) -> std::result::Result<Ordering, NumError> {
        if self.after
            && let Some(root) = poly.roots()?.into_iter().find(|root| root.compare(&self.time).is_gt())
        {
            let mut next = self.next.borrow_mut();
            // Of two that agree but for rounding, the exact one is the better.
            if next.as_ref().is_none_or(|next| root.compare(next).then(root.is_float().cmp(&next.is_float())).is_lt()) {
                *next = Some(root);
            }
        }
        poly.sign(&self.time, self.after)
    }

    pub fn order(&self, a: &Value, b: &Value) -> Ordering {
        match (a, b) {
            (Value::List(a), Value::List(b)) => {
                let first = a.iter().zip(b.iter()).map(|(a, b)| self.order(a, b)).find(|order| order.is_ne());
                first.unwrap_or(a.len().cmp(&b.len()))
            }
            (Value::Num(n), Value::Moving(_)) if !n.is_finite() => n.sign(),
            (Value::Moving(_), Value::Num(n)) if !n.is_finite() => n.sign().reverse(),
            (Value::Moving(_), _) | (_, Value::Moving(_)) => {
                let difference = poly(a)
                    .zip(poly(b))
                    .ok_or(NumError::Undefined)
                    .and_then(|(a, b)| a.add_scaled(&b, &Num::ONE.neg()));
                difference.and_then(|difference| self.sign(&difference)).unwrap_or_else(|error| {
                    self.failed.replace(Some(error));
                    Ordering::Equal
                })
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
        let result = self.polynomial(op, a, b).map_err(|error| Fault::arithmetic(span, error))?;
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
