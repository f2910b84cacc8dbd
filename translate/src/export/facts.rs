//! What the conditions around an expression plainly say, so that a guarded operation needs no second check.

use tioa_lang::ir::{Cmp, Expr, Op};
use tioa_lang::{Num, Type, Value};

/// Conditions that are true, each in its plainest form.
#[derive(Default)]
pub struct Facts(Vec<Expr>);

/// That a collection is not empty, or a `Null` not `nil`.
pub fn is_filled(e: &Expr) -> Expr {
    e.clone().compare(Cmp::Ne, Expr::constant(Value::empty(), e.ty.clone()))
}

impl Facts {
    /// Adds a condition, and gives what [`Facts::forget`] needs to take it back.
    pub fn learn(&mut self, condition: &Expr) -> usize {
        let before = self.0.len();
        self.0.extend(conjuncts(condition, true));
        before
    }

    pub fn forget(&mut self, before: usize) {
        self.0.truncate(before);
    }

    /// A condition without those of its conjuncts that are known.
    pub fn rest_of(&self, condition: Expr) -> Expr {
        let is_known = |part: &Expr| conjuncts(part, true).iter().all(|plain| self.imply(plain));
        Expr::all(condition.operands(Op::And).into_iter().filter(|part| !is_known(part)))
    }

    fn imply(&self, plain: &Expr) -> bool {
        let by_bounds = match plain.as_op() {
            Some((Op::Compare(side @ (Cmp::Ge | Cmp::Le)), [a, b])) => {
                self.bound(a, side).zip(b.as_num()).is_some_and(|(a, b)| side.holds(a.cmp(b)))
            }
            _ => false,
        };
        by_bounds || self.0.contains(plain)
    }

    /// A constant that an integer is at least, for `Ge`, or at most, for `Le`.
    fn bound(&self, e: &Expr, side: Cmp) -> Option<Num> {
        e.ty.is_integer().then_some(())?;
        let stated = self.0.iter().filter_map(|fact| match fact.as_op() {
            Some((Op::Compare(cmp), [a, b])) if cmp == side && a == e => b.as_num().cloned(),
            _ => None,
        });
        let computed = || match e.as_op() {
            Some((Op::Add, [a, b])) => self.bound(a, side)?.add(&self.bound(b, side)?).ok(),
            Some((Op::Sub, [a, b])) => self.bound(a, side)?.sub(&self.bound(b, side.flipped())?).ok(),
            _ => e.as_num().cloned(),
        };
        let declared = match side {
            Cmp::Ge => e.ty.bounds().map(|(lo, _)| lo).or((e.ty == Type::Nat).then_some(0)),
            _ => e.ty.bounds().map(|(_, hi)| hi),
        };
        let all = stated.chain(computed()).chain(declared.map(Num::from));
        if side == Cmp::Ge { all.max() } else { all.min() }
    }
}

/// What it means that a condition has a value.
fn conjuncts(e: &Expr, value: bool) -> Vec<Expr> {
    match (e.as_op(), value) {
        (Some((Op::Not, [inner])), _) => conjuncts(inner, !value),
        (Some((Op::And, parts)), true) | (Some((Op::Or, parts)), false) => {
            parts.iter().flat_map(|part| conjuncts(part, value)).collect()
        }
        (Some((Op::Compare(cmp), [a, b])), _) => vec![comparison(if value { cmp } else { cmp.negated() }, a, b)],
        (_, true) => vec![e.clone()],
        (_, false) => vec![e.clone().negated()],
    }
}

/// A comparison, with a constant or else the greater side on the right.
fn comparison(cmp: Cmp, a: &Expr, b: &Expr) -> Expr {
    if b.as_const().is_none() && (a.as_const().is_some() || matches!(cmp, Cmp::Gt | Cmp::Ge)) {
        return comparison(cmp.flipped(), b, a);
    }
    let least = if cmp == Cmp::Ge { Num::ONE } else { Num::ZERO };
    match a.as_op() {
        Some((Op::Size, [whole])) if matches!(cmp, Cmp::Ne | Cmp::Gt | Cmp::Ge) && b.as_num() == Some(&least) => {
            is_filled(whole)
        }
        _ => a.clone().compare(cmp, b.clone()),
    }
}
