//! Binders and statements over the cells of a timed automaton.

use std::collections::BTreeMap;

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr, Kind, Local, LocalId, Op, Source, Step, Stmt};
use tioa_lang::{Span, Type, Value};

use super::cells::Sym;
use super::evaluate::{Executor, Failure, Result, refuse};
use super::term::{FALSE, TRUE, Term};

/// The most values of a variable that are gone through.
const CANDIDATES: usize = 4_096;

/// A solution of a binder: the condition that it is one, and its locals.
pub type Solution = (Term, BTreeMap<LocalId, Sym>);

impl Executor<'_> {
    fn candidates(&mut self, local: &Local, source: &Source) -> Result<Vec<(Term, Sym)>> {
        let (ty, span) = (&local.ty, local.span);
        let values = |this: &Self| {
            ty.values().map(|value| Ok((TRUE, this.constant(ty, &value, span)?))).collect::<Result<Vec<_>>>()
        };
        let is_small = ty.size().is_some_and(|size| size <= CANDIDATES);
        match source {
            Source::Type if is_small => values(self),
            Source::Equal(e) => Ok(vec![(TRUE, self.value(e)?)]),
            Source::Members(e) => self.value(e).and_then(|whole| self.items(&whole, &e.ty, span)),
            Source::Between(Some(lo), Some(hi)) if ty.is_integer() => {
                let (lo, hi) = (self.value(lo)?, self.value(hi)?);
                Ok(self.between(&lo, &hi, span)?.into_iter().map(|(inside, n)| (inside, Term::Int(n).into())).collect())
            }
            Source::Subsets(e) if is_small => {
                let whole = self.value(e)?;
                Ok(values(self)?
                    .into_iter()
                    .map(|(_, set)| (Term::all(set.members().keys().map(|member| whole.has(member))), set))
                    .collect())
            }
            _ => refuse(span, &format!("a choice among these values of `{}`", local.name)),
        }
    }

    /// Runs `visit` for each solution of some steps, and gives it the condition that it is one.
    pub fn solutions(
        &mut self,
        steps: &[Step],
        condition: Term,
        visit: &mut dyn FnMut(&mut Self, Term) -> Result<()>,
    ) -> Result<()> {
        let Some((step, rest)) = steps.split_first() else { return visit(self, condition) };
        let (local, candidates) = match step {
            Step::Test(e) => (None, vec![(self.truth(e)?, Sym::Blank)]),
            Step::Bind(local, source) => (Some(local.id), self.candidates(local, source)?),
        };
        let outer = local.and_then(|id| Some((id, self.locals.get(&id)?.clone())));
        for (holds, value) in candidates {
            let holds = self.known(&holds);
            if holds != FALSE {
                self.locals.extend(local.map(|id| (id, value)));
                self.assuming(&holds, |this| {
                    this.solutions(rest, Term::all([condition.clone(), holds.clone()]), visit)
                })?;
            }
        }
        self.locals.extend(outer);
        Ok(())
    }

    pub fn solve(&mut self, binder: &Binder) -> Result<Vec<Solution>> {
        let mut all = Vec::new();
        self.solutions(&binder.steps, TRUE, &mut |this, condition| {
            all.push((
                condition,
                binder.locals().filter_map(|local| Some((local.id, this.locals.get(&local.id)?.clone()))).collect(),
            ));
            Ok(())
        })?;
        Ok(all)
    }

    /// Moves on to the next sequence of choices, if there is one.
    pub fn backtrack(trail: &mut Vec<(usize, usize)>) -> bool {
        while trail.pop_if(|(choice, count)| *choice + 1 == *count).is_some() {}
        trail.last_mut().map(|(choice, _)| *choice += 1).is_some()
    }

    /// Runs a block where a condition holds, and leaves everything as it is elsewhere.
    fn when(&mut self, condition: &Term, span: Span, run: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if *condition == FALSE {
            return Ok(());
        }
        let (state, locals) = (self.state.clone(), self.locals.clone());
        self.assuming(condition, run)?;
        self.state =
            self.state.iter().zip(&state).map(|(new, old)| self.choose(condition, new, old, span)).try_collect()?;
        self.locals = locals
            .iter()
            .map(|(id, old)| Ok((*id, self.choose(condition, &self.locals[id], old, span)?)))
            .try_collect()?;
        Ok(())
    }

    pub fn block(&mut self, block: &[Stmt]) -> Result<()> {
        block.iter().try_for_each(|stmt| self.statement(stmt))
    }

    fn statement(&mut self, stmt: &Stmt) -> Result<()> {
        let span = Stmt::exprs(std::slice::from_ref(stmt)).next().map_or(Span::default(), |e| e.span);
        match stmt {
            Stmt::Let(local, e) => self.value(e).map(|value| _ = self.locals.insert(local.id, value)),
            Stmt::Assign(place, e) => self.value(e).and_then(|value| self.store(place, value)),
            Stmt::Assume(e) => self.truth(e).map(|holds| self.insist(&holds)),
            Stmt::Choose(binder, _) => {
                let mut all = self.solve(binder)?;
                self.require(&Term::any(all.iter().map(|(condition, _)| condition.clone())), Failure::RunError);
                if !all.is_empty() {
                    self.trail.extend((self.used == self.trail.len()).then_some((0, all.len())));
                    let (condition, locals) = all.swap_remove(self.trail[self.used].0);
                    self.used += 1;
                    self.insist(&condition);
                    self.locals.extend(locals);
                }
                Ok(())
            }
            Stmt::If(arms) => {
                let Some(((condition, body), others)) = arms.split_first() else { return Ok(()) };
                let condition = self.truth(condition)?;
                self.when(&condition, span, |this| this.block(body))?;
                self.when(&condition.not(), span, |this| this.statement(&Stmt::If(others.to_vec())))
            }
            Stmt::For(binder, body) => {
                let mut rounds: BTreeMap<Vec<Value>, Vec<Term>> = BTreeMap::new();
                for (condition, locals) in self.solve(binder)? {
                    let each = binder.vars.iter().map(|var| self.possibilities(&locals[&var.id], &var.ty, var.span));
                    for row in each.collect::<Result<Vec<_>>>()?.into_iter().multi_cartesian_product() {
                        let (values, are): (Vec<_>, Vec<_>) = row.into_iter().unzip();
                        rounds.entry(values).or_default().push(Term::all([condition.clone()].into_iter().chain(are)));
                    }
                }
                rounds.into_iter().try_for_each(|(values, conditions)| {
                    for (var, value) in binder.vars.iter().zip(&values) {
                        self.locals.insert(var.id, self.constant(&var.ty, value, span)?);
                    }
                    self.when(&Term::any(conditions), span, |this| this.block(body))
                })
            }
            Stmt::Each(local, e, body) => {
                let whole = self.value(e)?;
                let items = if let Type::Seq(_) = e.ty {
                    self.in_order(&whole, span)
                } else {
                    self.items(&whole, &e.ty, span)
                }?;
                items.into_iter().try_for_each(|(is_in, item)| {
                    self.locals.insert(local.id, item);
                    self.when(&is_in, span, |this| this.block(body))
                })
            }
            Stmt::While(..) => refuse(span, "a `while` loop"),
            Stmt::Print(_) | Stmt::Command(..) => Ok(()),
        }
    }

    fn store(&mut self, place: &Expr, value: Sym) -> Result<()> {
        let (whole, changed) = match (&place.kind, place.as_op()) {
            (Kind::Var(var), _) => {
                self.state[var.0] = value;
                return Ok(());
            }
            (Kind::Local(id), _) => {
                self.locals.insert(*id, value);
                return Ok(());
            }
            (_, Some((Op::Field(at), [whole]))) => {
                let old = self.value(whole)?;
                (
                    whole,
                    Sym::Parts(
                        (0..whole.ty.parts().len())
                            .map(|own| if own == at { &value } else { old.part(own) }.clone())
                            .collect(),
                    ),
                )
            }
            (_, Some((_, [whole, index]))) => {
                let (old, index) = (self.value(whole)?, self.value(index)?);
                (whole, self.updated(&whole.ty, &old, &index, &value, place.span)?)
            }
            _ => return Ok(()),
        };
        self.store(whole, changed)
    }
}
