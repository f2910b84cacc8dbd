//! Solved binders: over all their solutions, or with any one of them.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr, Local, LocalId, Source, Step};
use tioa_lang::{Type, limits};

use super::collection::integers_between;
use super::{Encoder, Result};
use crate::logic::{Sort, Term};
use crate::symbolic::{Maker, Number, Sym};

/// A type with at most this many values is tried value by value, and not with a quantifier.
const EXPANDED: usize = 1024;

/// Some of a binder's solutions: those for the values of `vars` that make `guard` true.
#[derive(Clone)]
pub struct Case {
    pub vars: Vec<Term>,
    pub guard: Term,
}

type Visit<'v, 's, T> = &'v mut dyn FnMut(&mut Encoder<'s>, &Case) -> Result<T>;

impl<'s> Encoder<'s> {
    /// Runs `visit` for cases that together cover the solutions. A solution may be in several.
    pub(super) fn solutions<T>(&mut self, binder: &Binder, visit: Visit<'_, 's, T>) -> Result<Vec<T>> {
        let mut found = Vec::new();
        let outer = binder.locals().map(|local| (local, self.local(local.id))).collect_vec();
        self.search(&binder.steps, &Case { vars: Vec::new(), guard: Term::bool(true) }, &mut |this, case| {
            found.push(visit(this, case)?);
            Ok(())
        })?;
        outer.into_iter().for_each(|(local, value)| self.bind(local, value));
        Ok(found)
    }

    fn search(&mut self, steps: &[Step], case: &Case, visit: Visit<'_, 's, ()>) -> Result<()> {
        let Some((step, rest)) = steps.split_first() else { return visit(self, case) };
        let candidates = match step {
            Step::Test(e) => vec![(Case { vars: Vec::new(), guard: self.truth(e)? }, Sym::Absent)],
            Step::Bind(local, source) => self.candidates(local, source)?,
        };
        for (Case { vars, mut guard }, value) in candidates {
            if let Step::Bind(local, _) = step {
                guard = guard.and(&value.belongs(&local.ty));
                self.bind(local, Encoder::narrowed(value, &local.ty));
            }
            let inner = Case { vars: [&case.vars[..], &vars].concat(), guard: case.guard.and(&guard) };
            if !inner.guard.is_false() {
                limits::deeper(|| self.under(&vars, &guard, |this| this.search(rest, &inner, visit)))?;
            }
        }
        Ok(())
    }

    /// That a source gives `value`.
    fn gives(&mut self, local: &Local, source: &Source, value: &Sym) -> Result<Term> {
        self.bind(local, value.clone());
        self.truth(&Expr::all(source.conditions(local)))
    }

    fn candidates(&mut self, local: &Local, source: &Source) -> Result<Vec<(Case, Sym)>> {
        let only_if = |guard: Term| Case { vars: Vec::new(), guard };
        let supplied = source_expr(source).map(|e| self.value(e)).transpose()?;
        let every = || local.ty.values().sorted().filter_map(|value| Sym::constant(&value, &local.ty)).collect();
        let values: Option<Vec<Sym>> = match (source, supplied) {
            (Source::Equal(_), Some(value)) => return Ok(vec![(only_if(Term::bool(true)), value)]),
            (Source::Members(_), Some(Sym::Seq(length, items))) => {
                let item = |vars, at: Term| {
                    let guard = Term::int(1).at_most(&at).and(&at.at_most(&length));
                    (Case { vars, guard }, items.at(&at.into()))
                };
                let at = Term::var("i", Sort::Int);
                return Ok(match integers_between(&Term::int(1), &length) {
                    Some(all) => all.map(|at| item(Vec::new(), Term::int(at))).collect(),
                    None => vec![item(vec![at.clone()], at)],
                });
            }
            _ if local.ty.size().is_some_and(|size| size <= EXPANDED) => Some(every()),
            (Source::Members(_) | Source::Keys(_), Some(Sym::Table(table))) => table.support().map(<[Sym]>::to_vec),
            (Source::Between(Some(lo), Some(hi)), _) if local.ty.is_integer() => {
                let ends: [Number; 2] = [self.value(lo)?.number(), self.value(hi)?.number()];
                let all = integers_between(&ends[0].value, &ends[1].value);
                all.filter(|_| ends.iter().all(|end| end.is_finite().is_true()))
                    .map(|all| all.map(|n| Term::int(n).into()).collect())
            }
            _ => None,
        };
        let Some(values) = values else {
            let (value, vars) = self.made(Maker::Bound, &local.ty, &local.name, local.span)?;
            let guard = self.under(&vars, &Term::bool(true), |this| this.gives(local, source, &value))?;
            return Ok(vec![(Case { vars, guard }, value)]);
        };
        values.into_iter().map(|value| Ok((only_if(self.gives(local, source, &value)?), value))).collect()
    }

    /// That a binder has a solution.
    pub(super) fn is_solvable(&mut self, binder: &Binder) -> Result<Term> {
        Ok(Term::any(self.solutions(binder, &mut |_, case| Ok(Term::exists(&case.vars, &case.guard)))?))
    }

    /// Binds any one solution in which some variables have `given` values, and goes on only if there is one.
    pub(super) fn pick(&mut self, binder: &Binder, given: &[(LocalId, Sym)]) -> Result<()> {
        for step in &binder.steps {
            let (local, source) = match step {
                Step::Bind(local, source) => (local, source),
                Step::Test(e) => {
                    let truth = self.truth(e)?;
                    self.assume(&truth);
                    continue;
                }
            };
            let value = match (given.iter().find(|(id, _)| *id == local.id), source) {
                (Some((_, value)), _) => value.clone(),
                (None, Source::Equal(e)) => self.value(e)?,
                (None, Source::Members(e)) if let Sym::Seq(length, items) = self.value(e)? => {
                    // By its position, so that what is known of each item applies to it.
                    let at = self.unknown(&Type::Int, "i", local.span)?.number().value;
                    self.assume(&Term::int(1).at_most(&at).and(&at.at_most(&length)));
                    let item = items.at(&at.into());
                    self.assume(&item.belongs(&local.ty));
                    self.bind(local, Encoder::narrowed(item, &local.ty));
                    continue;
                }
                (None, _) => self.unknown(&local.ty, &local.name, local.span)?,
            };
            let gives = self.gives(local, source, &value)?;
            self.assume(&gives.and(&value.belongs(&local.ty)));
            self.bind(local, Encoder::narrowed(value, &local.ty));
        }
        Ok(())
    }
}

fn source_expr(source: &Source) -> Option<&Expr> {
    if let Source::Equal(e) | Source::Members(e) | Source::Keys(e) = source { Some(e) } else { None }
}
