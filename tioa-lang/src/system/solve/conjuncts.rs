//! Reading a condition: its conjuncts, and what each says about one variable.

use crate::Type;
use crate::ir::{Cmp, Expr, Kind, LocalId, Op};

/// Conjuncts that together mean `e`, or its negation, and are evaluated in the same order.
pub fn conjuncts(e: Expr, positive: bool) -> Vec<Expr> {
    let span = e.span;
    let all = |args: Vec<Expr>| args.into_iter().flat_map(|arg| conjuncts(arg, positive)).collect();
    match (e.kind, positive) {
        (Kind::Const(value), _) if value.is_true() == positive => Vec::new(),
        (Kind::Op(Op::And, args), true) | (Kind::Op(Op::Or, args), false) => all(args),
        (Kind::Op(Op::Not, mut args), _) => conjuncts(args.remove(0), !positive),
        (Kind::Op(Op::Implies, args), false) => {
            args.into_iter().zip([true, false]).flat_map(|(arg, positive)| conjuncts(arg, positive)).collect()
        }
        (Kind::Op(Op::Compare(cmp), args), false) => {
            vec![Expr::op(Op::Compare(cmp.negated()), args, Type::Bool).at(span)]
        }
        (kind, true) => vec![Expr::new(kind, Type::Bool, span)],
        (kind, false) => vec![Expr::new(kind, Type::Bool, span).negated()],
    }
}

/// The cases of a conjunct that is a disjunction, each with what is known when it is reached.
pub fn cases(e: &Expr) -> Option<Vec<Expr>> {
    let not = |e: &Expr| e.clone().negated();
    let in_turn = |args: Vec<Expr>| {
        // An earlier disjunct matters only where it guards against a run error.
        let case =
            |i: usize| Expr::all(args[..i].iter().filter(|_| !args[i].is_total()).map(not).chain([args[i].clone()]));
        (0..args.len()).map(case).collect()
    };
    match e.as_op()? {
        (Op::Or, args) => Some(in_turn(args.to_vec())),
        (Op::Implies, [a, b]) => Some(in_turn(vec![not(a), b.clone()])),
        (Op::If, [p, a, b]) => Some(vec![Expr::all([p.clone(), a.clone()]), Expr::all([not(p), b.clone()])]),
        (Op::Compare(cmp @ (Cmp::Eq | Cmp::Ne)), [a, b]) if a.ty == Type::Bool => {
            let b = if cmp == Cmp::Eq { b.clone() } else { not(b) };
            Some(vec![Expr::all([a.clone(), b.clone()]), Expr::all([not(a), not(&b)])])
        }
        (Op::Not, [inner]) => match inner.as_op()? {
            (Op::If, [p, a, b]) => cases(&p.clone().choose(not(a), not(b))),
            (Op::And, args) => Some(in_turn(args.iter().map(not).collect())),
            _ => None,
        },
        _ => None,
    }
}

/// Rearranges a comparison as `local cmp bound`, where the bound does not read the local.
pub fn isolate(e: &Expr, local: LocalId) -> Option<(Cmp, Expr)> {
    let (Op::Compare(cmp), [a, b]) = e.as_op()? else { return None };
    let (mut side, mut cmp, mut bound) = match (a.mentions(local), b.mentions(local)) {
        (true, false) => (a, cmp, b.clone()),
        (false, true) => (b, cmp.flipped(), a.clone()),
        _ => return None,
    };
    while side.kind != Kind::Local(local) {
        let (op, args) = side.as_op()?;
        let inner = args.iter().position(|arg| arg.mentions(local))?;
        let other =
            args.get(1 - inner.min(1)).filter(|other| !other.mentions(local) && other.ty != Type::AugmentedReal);
        let factor = other.and_then(Expr::as_num).filter(|n| !n.is_zero());
        (cmp, bound) = match (op, inner) {
            (Op::Neg, _) => (cmp.flipped(), Expr::num(0.into()).arithmetic(Op::Sub, bound)),
            (Op::Add, _) => (cmp, bound.arithmetic(Op::Sub, other?.clone())),
            (Op::Sub, 0) => (cmp, bound.arithmetic(Op::Add, other?.clone())),
            (Op::Sub, _) => (cmp.flipped(), other?.clone().arithmetic(Op::Sub, bound)),
            (Op::Mul, _) | (Op::Divide, 0) => {
                let factor = if op == Op::Mul { crate::Num::ONE.div(factor?).ok()? } else { factor?.clone() };
                (if factor.sign().is_lt() { cmp.flipped() } else { cmp }, bound.arithmetic(Op::Mul, Expr::num(factor)))
            }
            _ => return None,
        };
        side = &args[inner];
    }
    Some((cmp, bound))
}

/// Splits `[a, b] = e`, `embed(a) = e` or `f(a) = e` into conditions on the parts.
pub fn destructure(pattern: &Expr, e: &Expr) -> Option<Vec<Expr>> {
    let (op, parts) = pattern.as_op()?;
    let apply = |op, ty: &Type| Expr::op(op, vec![e.clone()], ty.clone());
    let types = e.ty.parts();
    Some(match op {
        Op::Tuple if types.len() == parts.len() => {
            parts.iter().enumerate().map(|(i, part)| part.clone().equals(e.clone().field(i))).collect()
        }
        Op::Embed => {
            let nil = Expr::constant(crate::Value::empty(), e.ty.clone());
            vec![e.clone().compare(Cmp::Ne, nil), parts[0].clone().equals(apply(Op::Val, types.first()?))]
        }
        Op::Inject(case) => {
            let tags = e.ty.tags()?;
            let tag = Expr::constant(crate::Value::Atom(case as u32), tags.clone());
            vec![apply(Op::Tag, &tags).equals(tag), parts[0].clone().equals(apply(Op::Project(case), types[case]))]
        }
        _ => return None,
    })
}

/// Conjuncts that say the same as `abs(a) < b` or `count(x, s) > 0`, in terms that bound a variable.
pub fn plainer(e: &Expr) -> Option<Vec<Expr>> {
    let (Op::Compare(cmp), [a, b]) = e.as_op()? else { return None };
    [(a, cmp, b), (b, cmp.flipped(), a)].into_iter().find_map(|(a, cmp, b)| {
        match (a.as_op()?, cmp, b.as_num().and_then(crate::Num::as_i64)) {
            ((Op::Abs, [inner]), Cmp::Lt | Cmp::Le, _) => {
                let negated = Expr::num(0.into()).arithmetic(Op::Sub, b.clone());
                Some(vec![
                    negated.compare(cmp, inner.clone()).at(e.span),
                    inner.clone().compare(cmp, b.clone()).at(e.span),
                ])
            }
            ((Op::Count, args), Cmp::Gt | Cmp::Ne, Some(0)) | ((Op::Count, args), Cmp::Ge, Some(1)) => {
                Some(vec![Expr::op(Op::In, args.to_vec(), Type::Bool).at(e.span)])
            }
            _ => None,
        }
    })
}
