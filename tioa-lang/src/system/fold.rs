//! Constant folding. It never changes a value, and never removes a run error that could be raised. It is exact or is
//! not done: nothing is folded that rests on the rounding of a float, or on a size that has not been given.

use crate::ir::{Binder, Expr, Function, Kind, Locals, Op, Quantifier, Step, Stmt};
use crate::system::Solver;
use crate::{Evaluator, Num, Type, Value};

/// Folds constants.
pub struct Folder<'a> {
    /// The functions that may be called. A call of one beyond these is left alone.
    pub functions: &'a [Function],
}

impl Folder<'_> {
    /// Folds a whole expression.
    pub fn expr(&self, e: &mut Expr) {
        e.rewrite(&mut |e| self.node(e));
    }

    /// Folds a whole block, and drops what can never run.
    pub fn block(&self, block: &mut Vec<Stmt>) {
        for mut stmt in std::mem::take(block) {
            let (exprs, blocks) = stmt.parts_mut();
            exprs.into_iter().for_each(|e| self.expr(e));
            blocks.into_iter().for_each(|inner| self.block(inner));
            block.extend(Folder::prune(stmt));
        }
    }

    /// Drops the tests that are plainly true.
    pub fn tidy(binder: &mut Binder) {
        binder.steps.retain(|step| !matches!(step, Step::Test(e) if e.as_bool() == Some(true)));
    }

    /// What is left of a statement whose parts are folded.
    pub(crate) fn prune(stmt: Stmt) -> Vec<Stmt> {
        match stmt {
            Stmt::If(mut arms) => {
                arms.retain(|(condition, _)| condition.as_bool() != Some(false));
                if let Some(last) = arms.iter().position(|(condition, _)| condition.as_bool() == Some(true)) {
                    arms.truncate(last + 1);
                }
                while arms.pop_if(|(condition, body)| body.is_empty() && condition.is_total()).is_some() {}
                match arms.as_mut_slice() {
                    [] => Vec::new(),
                    [(condition, body)] if condition.as_bool().is_some() => std::mem::take(body),
                    _ => vec![Stmt::If(arms)],
                }
            }
            Stmt::For(binder, _) if binder.is_empty() => Vec::new(),
            Stmt::Assume(e) if e.as_bool() == Some(true) => Vec::new(),
            Stmt::Assign(place, e) if place == e && e.is_total() => Vec::new(),
            stmt => vec![stmt],
        }
    }

    /// Folds an expression whose children are folded.
    pub fn node(&self, e: &mut Expr) {
        if let Some(value) = self.value(e) {
            e.kind = Kind::Const(value);
        } else if let Some(simpler) = simplify(e) {
            *e = simpler;
        }
    }

    fn value(&self, e: &Expr) -> Option<Value> {
        let is_known = |e: &Expr| match &e.kind {
            Kind::Var(_) => false,
            Kind::Call(function, _) => function.0 < self.functions.len(),
            Kind::Const(_) | Kind::Local(_) | Kind::Op(..) | Kind::Over(..) => true,
        };
        // A value of a type with no size can be built, but whether two such values differ may depend on the size.
        let builds = matches!(e.as_op(), Some((Op::Zero | Op::Constant | Op::Tuple | Op::Embed | Op::Inject(_), _)));
        let evaluate = |e: &Expr| {
            let is_safe = builds || !e.meets_unsized(self.functions);
            is_safe.then(|| Evaluator::with(self.functions).exactly().eval(e, &[]).ok())?
        };
        match &e.kind {
            Kind::Op(_, args) | Kind::Call(_, args) if args.iter().all(|arg| arg.as_const().is_some()) => {
                is_known(e).then(|| evaluate(e))?
            }
            Kind::Over(..) if e.walk().all(is_known) && e.free_locals().is_empty() => {
                let mut solved = e.clone();
                Solver::new(&mut Locals::after(e)).expr(&mut solved);
                evaluate(&solved)
            }
            _ => None,
        }
    }
}

fn simplify(e: &mut Expr) -> Option<Expr> {
    let (span, ty) = (e.span, e.ty.clone());
    let (op, args) = match &mut e.kind {
        Kind::Op(op, args) => (*op, args),
        Kind::Over(quantifier, binder, body) => {
            Folder::tidy(binder);
            let idle = match quantifier {
                Quantifier::All => body.as_bool() == Some(true),
                Quantifier::Exists => body.as_bool() == Some(false),
                Quantifier::Set => false,
            };
            let value = if *quantifier == Quantifier::Set {
                Value::empty()
            } else {
                Value::Bool(*quantifier == Quantifier::All)
            };
            let decided = binder.is_empty() || idle && binder.exprs().all(Expr::is_total);
            return decided.then(|| Expr::constant(value, ty).at(span));
        }
        _ => return None,
    };
    let is = |arg: &Expr, n: &Num| arg.as_num().is_some_and(|own| own == n && !own.is_float());
    let keep = match (op, args.as_slice()) {
        (Op::And | Op::Or, _) => {
            let joined = Expr::junction(op, std::mem::take(args));
            return Some(if matches!(joined.as_op(), Some((found, _)) if found != op) {
                joined
            } else {
                joined.at(span)
            });
        }
        (Op::Implies, [premise, then]) if premise.as_bool().is_some() || then.as_bool() == Some(true) => {
            let then = args.pop()?;
            return Some(args.pop()?.implies(then));
        }
        (Op::If, [condition, ..]) => 2 - usize::from(condition.as_bool()?),
        (Op::Member, [exists, _]) if exists.as_bool()? => 1,
        (Op::Cast, [arg]) if arg.ty.fits(&ty) => 0,
        (Op::Add, [a, _]) if is(a, &Num::ZERO) => 1,
        (Op::Mul, [a, _]) if is(a, &Num::ONE) => 1,
        (Op::Add | Op::Sub, [_, b]) if is(b, &Num::ZERO) => 0,
        (Op::Mul | Op::Divide, [_, b]) if is(b, &Num::ONE) => 0,
        (Op::Field(position), [tuple]) if matches!(tuple.as_op(), Some((Op::Tuple, _))) && tuple.is_total() => {
            return Some(tuple.children()[position].clone().at(span));
        }
        (Op::Compare(cmp), [a, b]) => {
            let finite = |e: &Expr| e.ty != Type::AugmentedReal && e.is_total();
            let order = match (a.as_num(), b.as_num()) {
                (Some(n), None) if !n.is_finite() && finite(b) => n.sign(),
                (None, Some(n)) if !n.is_finite() && finite(a) => n.sign().reverse(),
                _ if a == b && a.is_total() && !a.walk().filter_map(Expr::as_const).any(Value::has_float) => {
                    std::cmp::Ordering::Equal
                }
                _ => return None,
            };
            return Some(Expr::bool(cmp.holds(order)).at(span));
        }
        _ => return None,
    };
    Some(args.swap_remove(keep))
}
