//! Which conjuncts of a general system might supply a variable's values, once an instance has folded them.

use itertools::Itertools;

use super::isolate;
use super::plan::{Errors, Plan};
use crate::ir::{Cmp, Expr, Kind, Local, Op, Source};
use crate::{Type, limits};

/// Whether a variable's type counts as infinite in some instance. An abstract type's own size is within the limit.
pub fn may_be_infinite(var: &Local) -> bool {
    !var.ty.is_finite() && !matches!(var.ty, Type::Abstract(..))
}

/// The operands that folding or rearranging might leave in an expression's place.
fn reachable_operands(e: &Expr) -> &[Expr] {
    use Op::*;
    match e.as_op() {
        Some((Neg | Add | Sub | Mul | Abs | Cast | Tuple | Field(_) | Embed | Inject(_), args)) => args,
        Some((Divide | Count, args)) => &args[..1],
        Some((If | Member, args)) => &args[1..],
        _ => &[],
    }
}

/// Whether folding or rearranging might leave a variable by itself.
pub fn exposes(e: &Expr, var: &Local) -> bool {
    e.kind == Kind::Local(var.id) || limits::deeper(|| reachable_operands(e).iter().any(|arg| exposes(arg, var)))
}

/// Whether an expression reads a variable, however it folds, where no rearranging can reach it.
fn buries(e: &Expr, var: &Local) -> bool {
    match e.as_op() {
        Some((Op::Neg | Op::Add | Op::Sub | Op::Mul, args)) => limits::deeper(|| args.iter().any(|e| buries(e, var))),
        Some((Op::Index, args)) => args[1].kind == Kind::Local(var.id),
        Some((Op::Field(_), [whole])) => matches!(whole.as_op(), Some((Op::Index, _))) && buries(whole, var),
        _ => false,
    }
}

/// Whether something in a condition might come to supply a variable's values.
pub fn may_supply(e: &Expr, var: &Local) -> bool {
    e.walk().any(|e| match e.as_op() {
        Some((Op::Compare(_), [a, b])) => (exposes(a, var) || exposes(b, var)) && !buries(a, var) && !buries(b, var),
        Some((Op::In | Op::SubsetEq, [item, _]) | (Op::Defined, [_, item])) => exposes(item, var),
        _ => false,
    })
}

/// Whether `bound` is a bound on a variable which, whenever it could be used, `earlier` conjuncts bound as well.
pub fn waits_its_turn(bound: &Expr, var: &Local, vars: &[Local], earlier: &[Expr]) -> bool {
    let is_bound = matches!(bound.as_op(), Some((Op::Compare(Cmp::Lt | Cmp::Le | Cmp::Gt | Cmp::Ge), sides))
        if !sides.iter().flat_map(Expr::walk).any(|e| matches!(e.as_op(), Some((Op::Count, _)))));
    let others = vars.iter().filter(|other| !bound.mentions(other.id));
    let plan = Plan::new([var].into_iter().chain(others).cloned().collect(), earlier.to_vec(), Errors::Count);
    is_bound
        && matches!(plan.between(0).source, Source::Between(Some(lo), Some(hi)) if lo.ty.is_integer() && hi.ty.is_integer())
}

/// How many conjuncts it takes to give each infinite variable an equation or a set. No later one supplies any.
pub fn contested(vars: &[Local], condition: &[Expr]) -> usize {
    let mut open = vars.iter().collect_vec();
    for (at, e) in condition.iter().enumerate() {
        if !open.iter().any(|var| may_be_infinite(var)) {
            return at;
        }
        let is_supplied = |var: &Local| match e.as_op() {
            Some((Op::In, [item, set])) => {
                item.kind == Kind::Local(var.id) && !set.mentions(var.id) && !set.walk().any(is_interval)
            }
            _ => matches!(isolate(e, var.id), Some((Cmp::Eq, _))),
        };
        if let Ok(var) = open.iter().copied().filter(|var| e.mentions(var.id)).exactly_one() {
            open.retain(|other| *other != var || !is_supplied(other));
        }
    }
    condition.len()
}

/// The variables that neither their type nor any one conjunct supplies.
pub fn unsupplied(vars: &[Local], condition: &[Expr]) -> Vec<Local> {
    let mut plan = Plan::new(vars.to_vec(), condition.to_vec(), Errors::Count);
    while let Some(generator) = plan.generator(None) {
        plan.bind(generator);
    }
    plan.unbound
}

fn is_interval(e: &Expr) -> bool {
    matches!(e.as_op(), Some((Op::Interval, _)))
}

/// Whether a conjunct evaluates the same parts as a supplier and as a test, and supplies in one piece.
pub fn is_plain(e: &Expr) -> bool {
    match e.as_op() {
        Some((Op::Compare(_), [a, _])) => a.ty != Type::Bool && !matches!(a.ty, Type::Tuple(_)),
        Some((Op::In | Op::SubsetEq, [_, set])) => !is_interval(set) && !matches!(set.kind, Kind::Over(..)),
        _ => false,
    }
}
