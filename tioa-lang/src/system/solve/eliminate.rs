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
    let mut is_mentioned = false;
    for e in conjuncts {
        if !e.mentions(var.id) {
            // What may fail is reached only if some value has passed the conjuncts before it.
            if !e.is_total() {
                kept.push(avoids(var, &bounds, &excluded).at(e.span));
            }
            kept.push(e.clone());
            continue;
        }
        is_mentioned = true;
        let (cmp, value) = isolate(e, var.id).filter(|(cmp, value)| *cmp != Cmp::Eq && value.is_total())?;
        if cmp == Cmp::Ne {
            excluded.push(value);
            continue;
        }
        let bound = Bound { cmp, value };
        kept.extend(has_room(var, &bound).map(|room| room.at(e.span)));
        for other in bounds.iter().filter(|other| other.is_upper() != bound.is_upper()) {
            let order = if bound.is_strict() || other.is_strict() { Cmp::Lt } else { Cmp::Le };
            let order = if bound.is_upper() { order } else { order.flipped() };
            kept.push(other.value.clone().compare(order, bound.value.clone()).at(e.span));
        }
        bounds.push(bound);
    }
    kept.push(avoids(var, &bounds, &excluded).at(var.span));
    kept.retain(|e| e.as_bool() != Some(true));
    let is_free = !bounds.iter().any(Bound::is_upper) || var.ty == Type::Int && bounds.iter().all(Bound::is_upper);
    (is_mentioned && (var.ty.is_real() || is_free) && kept.len() <= limits::BINDER_SIZE).then_some(kept)
}

/// That some value of the variable's type meets a bound which may be infinite.
fn has_room(var: &Local, bound: &Bound) -> Option<Expr> {
    let may_fail = bound.value.ty == Type::AugmentedReal && (var.ty != Type::AugmentedReal || bound.is_strict());
    let end = if bound.is_upper() { Num::NEG_INFINITY } else { Num::INFINITY };
    may_fail.then(|| bound.value.clone().compare(Cmp::Ne, Expr::num(end)))
}

/// That a range which is not empty has a value besides the excluded ones: it is more than a point, or not one of them.
fn avoids(var: &Local, bounds: &[Bound], excluded: &[Expr]) -> Expr {
    let tightest = |is_upper: bool, op, end| {
        let values = bounds.iter().filter(|bound| bound.is_upper() == is_upper).map(|bound| bound.value.clone());
        values.reduce(|a, b| a.arithmetic(op, b)).or((var.ty == Type::AugmentedReal).then(|| Expr::num(end)))
    };
    let ends = tightest(false, Op::Max, Num::NEG_INFINITY).zip(tightest(true, Op::Min, Num::INFINITY));
    let Some((least, greatest)) = ends.filter(|_| !excluded.is_empty()) else { return Expr::bool(true) };
    let differs = excluded.iter().map(|value| least.clone().compare(Cmp::Ne, value.clone()));
    Expr::any([least.clone().compare(Cmp::Lt, greatest), Expr::all(differs)])
}
