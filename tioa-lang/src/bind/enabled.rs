//! When an action is enabled: it has an outcome that its `ensuring` accepts.

use super::{Builder, Result};
use crate::ir::{Expr, Kind, Op, Quantifier, Stmt};
use crate::{Code, Diagnostic, Span, limits};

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

impl Builder<'_> {
    /// The condition, on the state before an effect, that it has an outcome. `span` is the `urgent when` that needs it.
    pub(super) fn has_outcome(&mut self, effect: &[Stmt], span: Span) -> Result<Expr> {
        self.precondition(effect, Expr::bool(true), span)
    }

    /// The condition under which some run of a block is accepted and ends with `after` true.
    fn precondition(&mut self, block: &[Stmt], mut after: Expr, span: Span) -> Result<Expr> {
        for stmt in block.iter().rev() {
            let alone = std::slice::from_ref(stmt);
            let mut changed = Stmt::assigned(alone);
            let is_felt = may_reject(alone) || changed.any(|place| after.walk().any(|e| e.kind == place.kind));
            after = match stmt {
                Stmt::Assume(condition) => Expr::all([condition.clone(), after]),
                Stmt::Let(local, value) => self.with_value(after, &local.read(), value, span)?,
                Stmt::Assign(place, value) => {
                    self.with_value(after, place.root(), &stored(place, value.clone()), span)?
                }
                Stmt::Choose(binder, _) if binder.vars.iter().any(|var| after.mentions(var.id)) => {
                    Expr::over(Quantifier::Exists, binder.clone(), after)
                }
                Stmt::If(arms) if is_felt => {
                    let mut otherwise = after.clone();
                    for (condition, body) in arms.iter().rev() {
                        self.grow(after.walk().count(), 0, span)?;
                        let then = limits::deeper(|| self.precondition(body, after.clone(), span))?;
                        otherwise = condition.clone().choose(then, otherwise);
                    }
                    otherwise
                }
                Stmt::For(..) | Stmt::Each(..) | Stmt::While(..) if is_felt => {
                    let message =
                        "`urgent when` needs to know if the action has an outcome, which here depends on a loop";
                    let error = Diagnostic::new(Code::Unsupported, span, message);
                    return Err(error.help("say in `pre` when there is an outcome, or use `stop when`"));
                }
                // None of these can reject an outcome, or change what `after` reads.
                Stmt::Choose(..) | Stmt::If(_) | Stmt::For(..) | Stmt::Each(..) | Stmt::While(..) => after,
                Stmt::Print(_) | Stmt::Command(..) => after,
            };
        }
        Ok(after)
    }

    /// `e` with `value` wherever it reads a variable or local.
    fn with_value(&mut self, mut e: Expr, variable: &Expr, value: &Expr, span: Span) -> Result<Expr> {
        let uses = e.walk().filter(|e| e.kind == variable.kind).count();
        self.grow(uses * value.walk().count(), 0, span)?;
        e.rewrite(&mut |e| {
            if matches!(e.kind, Kind::Var(_) | Kind::Local(_)) && e.kind == variable.kind {
                *e = value.clone().at(e.span);
            }
        });
        self.refresh_binders(&mut e);
        Ok(self.folded(e))
    }

    /// Gives each quantifier locals of its own, since a value that is put in many times may come to lie inside itself.
    fn refresh_binders(&mut self, e: &mut Expr) {
        e.rewrite(&mut |e| {
            if let Kind::Over(_, binder, body) = &mut e.kind {
                binder.refresh(body, &mut self.system.locals);
            }
        });
    }
}
