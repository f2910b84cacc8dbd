//! Removing a variable that has infinitely many values, where the conjuncts only compare it with other things.

use super::isolate;
use crate::ir::{Cmp, Expr, Local, Op};
use crate::{Num, Type, limits};

/// A comparison `variable cmp value`.
struct Bound {
    cmp: Cmp,
    value: Expr,
}

impl Bound {
    fn is_strict(&self) -> bool {
        matches!(self.cmp, Cmp::Lt | Cmp::Gt)
    }

    fn is_upper(&self) -> bool {
        matches!(self.cmp, Cmp::Lt | Cmp::Le)
    }
}

/// Conjuncts without the variable that hold exactly when it has a value. For a real, each lower bound must lie below
/// each upper one (Fourier and Motzkin). An integer is removed only if it is free on one side.
pub fn eliminate(var: &Local, conjuncts: &[Expr]) -> Option<Vec<Expr>> {
    if !var.ty.is_real() && !matches!(var.ty, Type::Nat | Type::Int) {
        return None;
    }
    let mut kept = Vec::new();
    let mut bounds: Vec<Bound> = Vec::new();
    let mut excluded = Vec::new();
    // Where the last conjunct about the variable stood.
    let mut last = None;
    for e in conjuncts {
        if !e.mentions(var.id) {
            kept.push(e.clone());
            continue;
        }
        let (cmp, value) = isolate(e, var.id).filter(|(cmp, value)| *cmp != Cmp::Eq && value.is_total())?;
        if cmp == Cmp::Ne {
            excluded.push(value);
        } else {
            let bound = Bound { cmp, value };
            kept.extend(has_room(var, &bound).map(|room| room.at(e.span)));
            for other in bounds.iter().filter(|other| other.is_upper() != bound.is_upper()) {
                let order = if bound.is_strict() || other.is_strict() { Cmp::Lt } else { Cmp::Le };
                let order = if bound.is_upper() { order } else { order.flipped() };
                kept.push(other.value.clone().compare(order, bound.value.clone()).at(e.span));
            }
            bounds.push(bound);
        }
        last = Some((kept.len(), e.span));
    }
    let (at, span) = last?;
    let (upper, lower): (Vec<_>, Vec<_>) = bounds.into_iter().partition(Bound::is_upper);
    if var.ty.is_integer() && !(upper.is_empty() || lower.is_empty() && var.ty == Type::Int) {
        return None;
    }
    if !excluded.is_empty() {
        kept.insert(at, avoids(var, lower, upper, excluded).at(span));
    }
    (kept.len() <= limits::BINDER_SIZE).then_some(kept)
}

/// That some value of the variable's type meets a bound which may be infinite.
fn has_room(var: &Local, bound: &Bound) -> Option<Expr> {
    let may_fail = bound.value.ty == Type::AugmentedReal && (var.ty != Type::AugmentedReal || bound.is_strict());
    let end = if bound.is_upper() { Num::NEG_INFINITY } else { Num::INFINITY };
    may_fail.then(|| bound.value.clone().compare(Cmp::Ne, Expr::num(end)))
}

/// That a range which is not empty has a value besides the excluded ones: it is more than a point, or not one of them.
fn avoids(var: &Local, lower: Vec<Bound>, upper: Vec<Bound>, excluded: Vec<Expr>) -> Expr {
    let tightest = |bounds: Vec<Bound>, op, end| {
        let tightest = bounds.into_iter().map(|bound| bound.value).reduce(|a, b| a.arithmetic(op, b));
        tightest.or((var.ty == Type::AugmentedReal).then(|| Expr::num(end)))
    };
    let (least, greatest) = (tightest(lower, Op::Max, Num::NEG_INFINITY), tightest(upper, Op::Min, Num::INFINITY));
    let Some((least, greatest)) = least.zip(greatest) else { return Expr::bool(true) };
    let differs = excluded.into_iter().map(|value| least.clone().compare(Cmp::Ne, value));
    Expr::any([least.clone().compare(Cmp::Lt, greatest), Expr::all(differs)])
}
