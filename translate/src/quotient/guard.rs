//! Run-time checks that merging has lost nothing.
//!
//! A merged time stands for every age from its own upwards. A guarded expression is worked out at both extremes, and
//! goes on only if they agree.

use tioa_lang::ir::{Cmp, Expr, Kind, Op};
use tioa_lang::{Num, Type};

use super::horizon::{Horizons, Treatment};
use crate::analysis::{Class, Classes, Context, Domain, walk};
use crate::build::Draft;

/// Adds the guards, and stops each stored time at its horizon.
pub fn insert(draft: &mut Draft, classes: &mut Classes, horizons: &Horizons, now: &Expr) {
    let mut guard = Guard { horizons, treatments: horizons.treatments.iter(), now };
    walk(&mut draft.system, &mut draft.probes, classes, &mut guard);
}

struct Guard<'g> {
    horizons: &'g Horizons,
    treatments: std::slice::Iter<'g, Treatment>,
    now: &'g Expr,
}

/// The least and the greatest true value, unless the expression is exact.
type Extremes = Option<[Expr; 2]>;

fn or_exact(extremes: Extremes, e: &Expr) -> [Expr; 2] {
    extremes.unwrap_or_else(|| [e.clone(), e.clone()])
}

/// Whether an operand is infinite does not depend on merging, and settles the matter: `e` is exact then.
fn unless_infinite(e: &Expr, operands: &[Expr], otherwise: Expr) -> Expr {
    let is_infinite =
        |operand: &Expr| Expr::op(Op::Abs, vec![operand.clone()], operand.ty.clone()).equals(Expr::num(Num::INFINITY));
    let settled = Expr::any(operands.iter().filter(|operand| operand.ty == Type::AugmentedReal).map(is_infinite));
    if settled.as_bool() == Some(false) { otherwise } else { settled.choose(e.clone(), otherwise).at(e.span) }
}

/// `e`, if it equals the others.
fn agreed(e: Expr, others: [Expr; 2], operands: &[Expr]) -> Expr {
    let checked = Expr::new(Kind::Op(Op::Agree, [vec![e.clone()], others.into()].concat()), e.ty.clone(), e.span);
    unless_infinite(&e, operands, checked)
}

fn require_exact(e: &mut Expr, extremes: Extremes) {
    if let Some(extremes) = extremes {
        *e = agreed(e.clone(), extremes, std::slice::from_ref(e));
    }
}

impl Domain for Guard<'_> {
    type Number = Extremes;

    fn leaf(&mut self, _: &Expr) -> Extremes {
        None
    }

    fn read(&mut self, class: Class, e: &mut Expr) -> Extremes {
        if e.kind == self.now.kind && self.horizons.is_idle(class) {
            e.kind = Kind::Const(Num::ZERO.into());
            return None;
        }
        let memory = self.horizons.of(class)?;
        let (cmp, far) = if memory.rising { (Cmp::Ge, Num::INFINITY) } else { (Cmp::Le, Num::NEG_INFINITY) };
        let oldest = e.clone().compare(cmp, Expr::num(memory.limit())).choose(Expr::num(far), e.clone());
        Some(if memory.rising { [e.clone(), oldest] } else { [oldest, e.clone()] })
    }

    fn apply(&mut self, e: &mut Expr, operands: Vec<Extremes>, _: Context) -> Extremes {
        let (is_real, span) = (e.ty.is_real(), e.span);
        let Kind::Op(op, args) = &mut e.kind else { return None };
        operands.iter().find(|operand| operand.is_some())?;
        let skipped = args.len() - operands.len();
        let factor = |at: usize| args.get(at)?.as_num().filter(|n| n.is_finite() && (*op == Op::Mul || !n.is_zero()));
        // Whether the result falls as each operand rises.
        let falls = match op {
            Op::Add | Op::Min | Op::Max | Op::If | Op::Member | Op::Abs | Op::Agree => [false; 2],
            Op::Cast if is_real => return operands.into_iter().next()?,
            Op::Sub => [false, true],
            Op::Neg => [true; 2],
            Op::Mul if factor(0).or(factor(1)).is_some_and(Num::is_zero) => return None,
            Op::Mul | Op::Divide if let Some(factor) = factor(1).or(factor(0).filter(|_| *op == Op::Mul)) => {
                [factor.sign().is_lt(); 2]
            }
            _ => {
                args.iter_mut().zip(operands).for_each(|(arg, extremes)| require_exact(arg, extremes));
                return None;
            }
        };
        let ends: Vec<_> =
            operands.into_iter().zip(&args[skipped..]).map(|(extremes, arg)| or_exact(extremes, arg)).collect();
        let build = |op, args| Expr::op(op, args, Type::AugmentedReal).at(span);
        let extremes = [0, 1].map(|side| match op {
            Op::Abs => build(Op::Max, vec![ends[0][side].clone(), build(Op::Neg, vec![ends[0][1 - side].clone()])]),
            _ => build(
                *op,
                args[..skipped]
                    .iter()
                    .chain(ends.iter().zip(falls).map(|(end, falls)| &end[side ^ usize::from(falls)]))
                    .cloned()
                    .collect(),
            ),
        });
        // A true infinity must not meet one that only stands for a merged time.
        Some(match e.as_op() {
            Some((Op::Add | Op::Sub, terms)) => extremes.map(|end| unless_infinite(e, terms, end)),
            _ => extremes,
        })
    }

    fn store(&mut self, class: Class, e: &mut Expr, extremes: Extremes, _: Context) {
        let merged = |e: Expr| self.horizons.merged(class, e);
        *e = match (self.treatments.next(), extremes) {
            (Some(Treatment::Guard), Some(extremes)) => {
                // An extreme is infinite only by convention, so it is clamped even where a true infinity is not.
                let limit = self
                    .horizons
                    .of(class)
                    .filter(|memory| !memory.grouped)
                    .map(|memory| (if memory.rising { Op::Min } else { Op::Max }, Expr::num(memory.limit())));
                let extremes =
                    extremes.map(|end| limit.clone().map_or(end.clone(), |(op, limit)| end.arithmetic(op, limit)));
                agreed(merged(e.clone()).at(e.span), extremes, std::slice::from_ref(e))
            }
            (Some(Treatment::Guard | Treatment::Clamp), _) => merged(e.clone()).at(e.span),
            _ => return,
        };
    }

    fn compare(&mut self, e: &mut Expr, cmp: Cmp, [left, right]: [Extremes; 2], _: Context) {
        let guarded = self.treatments.next() == Some(&Treatment::Guard) && (left.is_some() || right.is_some());
        let Some((_, operands)) = e.as_op().filter(|_| guarded) else { return };
        let ([a, b], [c, d]) = (or_exact(left, &operands[0]), or_exact(right, &operands[1]));
        let at_most = |x: &Expr, y: &Expr| x.clone().compare(Cmp::Le, y.clone());
        let (may, must) =
            (Expr::all([at_most(&a, &d), at_most(&c, &b)]), Expr::all([at_most(&b, &c), at_most(&d, &a)]));
        let extremes = match cmp {
            Cmp::Eq => [may, must],
            Cmp::Ne => [may.negated(), must.negated()],
            _ => [a.compare(cmp, d), b.compare(cmp, c)],
        };
        *e = agreed(e.clone(), extremes, operands);
    }

    fn inspect(&mut self, e: &mut Expr, extremes: Extremes, _: Context) {
        require_exact(e, extremes);
    }
}
