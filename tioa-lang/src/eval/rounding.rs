//! Noticing when a result rests on the rounding of floats.
//!
//! A simulation takes floats within their error as equal, so that the equation which located an event holds there.
//! A search or a proof may not: `sqrt(10 ** 18 + 1)` is not `10 ** 9`.

use std::cell::Cell;
use std::cmp::Ordering;

use super::{Evaluator, Fault, FaultKind, Result};
use crate::ir::Op;
use crate::{Num, Span, System, Value};

impl Fault {
    pub(crate) fn too_close(span: Span) -> Box<Fault> {
        Fault::new(FaultKind::Limit, span, "this rests on floats that are too close to tell apart")
    }
}

impl<'a> Evaluator<'a> {
    /// An evaluator that raises a [`FaultKind::Limit`] where a result would rest on the rounding of floats.
    pub fn exact(system: &'a System) -> Evaluator<'a> {
        Evaluator::new(system).exactly()
    }

    pub(crate) fn exactly(self) -> Evaluator<'a> {
        Evaluator { close_call: Some(Cell::new(false)), ..self }
    }

    pub(crate) fn is_exact(&self) -> bool {
        self.close_call.is_some()
    }

    #[inline]
    pub(super) fn order_numbers(&self, a: &Num, b: &Num) -> Ordering {
        let order = a.compare(b);
        if (a.is_float() || b.is_float()) && (order.is_eq() || a.has_lost_precision() || b.has_lost_precision()) {
            self.note_close_call();
        }
        order
    }

    /// Looks over the result of an arithmetic operator.
    #[inline]
    pub(super) fn watch_rounding(&self, op: Op, a: &Num, b: &Num, result: &Num) {
        let may_round = a.is_float() || b.is_float() || is_irrational(op);
        if may_round && self.close_call.is_some() && rests_on_rounding(op, a, b, result) {
            self.note_close_call();
        }
    }

    /// Whether two values are the same to the last digit. Floats that are may still stand for different numbers.
    pub(super) fn is_same(&self, a: &Value, b: &Value) -> bool {
        if a == b && (a.has_float() || b.has_float()) {
            self.note_close_call();
        }
        a == b
    }

    fn note_close_call(&self) {
        if let Some(close_call) = &self.close_call {
            close_call.set(true);
        }
    }

    #[inline]
    pub(super) fn refuse_close_call(&self, span: Span) -> Result<()> {
        if self.close_call.as_ref().is_some_and(Cell::take) {
            return Err(Fault::too_close(span));
        }
        Ok(())
    }
}

/// Whether it can make a float from exact numbers.
fn is_irrational(op: Op) -> bool {
    matches!(op, Op::Pow | Op::Sqrt | Op::Exp | Op::Log | Op::Sin | Op::Cos)
}

/// Whether floating-point arithmetic has given an exact result that it cannot vouch for, or has lost track of its error.
fn rests_on_rounding(op: Op, a: &Num, b: &Num, result: &Num) -> bool {
    let is_near_whole = |x: &Num| x.is_float() && x.floor().is_ok_and(|floor| x.compare(&floor).is_eq());
    result.has_lost_precision()
        || match op {
            Op::Floor => is_near_whole(a) || a.has_lost_precision(),
            Op::Pow if a.sign().is_lt() && b.is_float() => true,
            Op::Div | Op::Mod if !a.is_zero() && b.is_finite() => {
                a.div(b).is_ok_and(|quotient| quotient.is_zero() || is_near_whole(&quotient))
            }
            Op::Log => result.is_zero() && (a.is_float() || *a != Num::ONE),
            Op::Add | Op::Sub | Op::Exp | Op::Cos => result.is_zero(),
            Op::Mul => result.is_zero() && !a.is_zero() && !b.is_zero(),
            _ => result.is_zero() && !a.is_zero() && b.is_finite(),
        }
}
