//! When an action is enabled: it has an outcome that its `ensuring` accepts.

use super::{Folder, Solver};
use crate::ir::{Binder, Expr, Kind, Locals, Op, Quantifier, Step, Stmt};
use crate::limits;

/// The most parts that the condition may have.
const SIZE: usize = 100_000;

/// The condition, on the state before an effect, that the effect has an outcome. None if that depends on a loop, or is
/// too long to write. A quantifier in it is unbounded where a `choose` is, unless the choice can be eliminated.
pub fn has_outcome(effect: &[Stmt], locals: &mut Locals) -> Option<Expr> {
    let mut condition = outcome_condition(effect, locals)?;
    Solver::new(locals).expr(&mut condition);
    Some(condition)
}

/// The same, with its binders not yet solved.
pub(crate) fn outcome_condition(effect: &[Stmt], locals: &mut Locals) -> Option<Expr> {
    let mut condition = precondition(effect, Expr::bool(true))?;
    // A value that is put in many times may have come to lie inside itself.
    condition.rewrite(&mut |e| {
        if let Kind::Over(_, binder, body) = &mut e.kind {
            binder.refresh(body, locals);
        }
    });
    Some(condition)
}

fn may_reject(block: &[Stmt]) -> bool {
    Stmt::walk(block).any(|stmt| matches!(stmt, Stmt::Assume(_)))
}

/// The value of a place's variable once `value` is stored at the place.
fn stored(place: &Expr, value: Expr) -> Expr {
    let whole = match place.as_op() {
        Some((Op::Index, [whole, index])) => {
            Expr::op(Op::Update, vec![whole.clone(), index.clone(), value], whole.ty.clone())
        }
        Some((Op::Field(position), [whole])) => {
            let mut fields: Vec<_> = (0..whole.ty.parts().len()).map(|at| whole.clone().field(at)).collect();
            fields[position] = value;
            Expr::op(Op::Tuple, fields, whole.ty.clone())
        }
        _ => return value,
    };
    stored(place.children()[0], whole)
}

/// The condition under which some run of a block is accepted and ends with `after` true.
fn precondition(block: &[Stmt], mut after: Expr) -> Option<Expr> {
    for stmt in block.iter().rev() {
        let alone = std::slice::from_ref(stmt);
        let is_read = |place: &Expr| after.walk().any(|e| e.kind == place.kind);
        let is_felt = may_reject(alone) || Stmt::assigned(alone).any(is_read);
        after = match stmt {
            Stmt::Assume(condition) => Expr::all([condition.clone(), after]),
            Stmt::Let(local, value) => with_value(after, &local.read(), value)?,
            Stmt::Assign(place, value) => with_value(after, place.root(), &stored(place, value.clone()))?,
            Stmt::Choose(binder, _) if binder.vars.iter().any(|var| after.mentions(var.id)) => {
                Expr::over(Quantifier::Exists, reopened(binder), after)
            }
            Stmt::If(arms) if is_felt => {
                let mut otherwise = after.clone();
                for (condition, body) in arms.iter().rev() {
                    let then = limits::deeper(|| precondition(body, after.clone()))?;
                    otherwise = Some(condition.clone().choose(then, otherwise)).filter(|e| e.walk().count() <= SIZE)?;
                }
                otherwise
            }
            Stmt::For(..) | Stmt::Each(..) | Stmt::While(..) if is_felt => return None,
            // None of these can reject an outcome, or change what `after` reads.
            Stmt::Choose(..) | Stmt::If(_) | Stmt::For(..) | Stmt::Each(..) | Stmt::While(..) => after,
            Stmt::Print(_) | Stmt::Command(..) => after,
        };
    }
    Some(after)
}

/// `e` with `value` wherever it reads a variable or local.
fn with_value(mut e: Expr, variable: &Expr, value: &Expr) -> Option<Expr> {
    let uses = e.walk().filter(|e| e.kind == variable.kind).count();
    if uses * value.walk().count() > SIZE {
        return None;
    }
    e.rewrite(&mut |e| {
        if e.kind == variable.kind {
            *e = value.clone().at(e.span);
        }
    });
    Folder { functions: &[] }.expr(&mut e);
    Some(e)
}

/// An unbounded binder as it was before it was solved, so that what comes after the choice may yet bound it.
fn reopened(binder: &Binder) -> Binder {
    if binder.unbounded().is_none() {
        return binder.clone();
    }
    let conditions = binder.steps.iter().flat_map(|step| match step {
        Step::Bind(local, source) => source.conditions(local),
        Step::Test(e) => vec![e.clone()],
    });
    Binder::new(binder.locals().cloned().collect(), Expr::all(conditions))
}
