//! Solved binders: over all their solutions, or with any one of them.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr, Local, LocalId, Source, Step};
use tioa_lang::{Type, limits};

use super::collection::{has_item, integers_between, is_within};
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
    /// The steps that lead to them raise no error.
    pub defined: Term,
}

/// A value that a source gives, for the values of `vars` that make `guard` true.
struct Candidate {
    vars: Vec<Term>,
    guard: Term,
    value: Sym,
}

/// A [`Source`] with its expressions evaluated, which happens once and before any candidate is tried.
enum Supply {
    Type,
    Equal(Sym),
    Members(Sym),
    Keys(Sym),
    Subsets(Sym),
    Between(Option<Number>, Option<Number>),
}

impl Supply {
    fn gives(&self, value: &Sym) -> Term {
        match self {
            Supply::Type => Term::bool(true),
            Supply::Equal(only) => value.equals(only),
            Supply::Members(collection) => has_item(collection, value),
            Supply::Keys(map) => map.at(value).truth(),
            Supply::Subsets(set) => is_within(value, set),
            Supply::Between(lo, hi) => {
                let above = lo.iter().map(|lo| value.number().less(lo).not());
                Term::all(above.chain(hi.iter().map(|hi| hi.less(&value.number()).not())))
            }
        }
    }

    /// A few values among which are all that it gives to a variable of this type.
    fn listed(&self, ty: &Type) -> Option<Vec<Sym>> {
        match self {
            Supply::Equal(only) => Some(vec![only.clone()]),
            _ if ty.size().is_some_and(|size| size <= EXPANDED) => {
                ty.values().sorted().map(|value| Sym::constant(&value, ty)).collect()
            }
            Supply::Members(Sym::Table(table)) | Supply::Keys(Sym::Table(table)) => {
                table.support().map(<[Sym]>::to_vec)
            }
            Supply::Between(Some(lo), Some(hi)) if ty.is_integer() && lo.is_finite().and(&hi.is_finite()).is_true() => {
                Some(integers_between(&lo.value, &hi.value)?.map(|n| Term::int(n).into()).collect())
            }
            Supply::Type | Supply::Members(_) | Supply::Keys(_) | Supply::Subsets(_) | Supply::Between(..) => None,
        }
    }
}

type Visit<'v, 's, T> = &'v mut dyn FnMut(&mut Encoder<'s>, &Case) -> Result<T>;

impl<'s> Encoder<'s> {
    /// Runs `visit` for cases that together cover the solutions. A solution may be in several.
    pub(super) fn solutions<T>(&mut self, binder: &Binder, visit: Visit<'_, 's, T>) -> Result<Vec<T>> {
        let mut found = Vec::new();
        let outer = binder.locals().map(|local| (local, self.local(local.id))).collect_vec();
        let all = Case { vars: Vec::new(), guard: Term::bool(true), defined: Term::bool(true) };
        self.search(&binder.steps, &all, &mut |this, case| {
            found.push(visit(this, case)?);
            Ok(())
        })?;
        outer.into_iter().for_each(|(local, value)| self.bind(local, value));
        Ok(found)
    }

    fn search(&mut self, steps: &[Step], case: &Case, visit: Visit<'_, 's, ()>) -> Result<()> {
        let Some((step, rest)) = steps.split_first() else { return visit(self, case) };
        let first = self.checks.len();
        let candidates = match step {
            Step::Test(e) => vec![Candidate { vars: Vec::new(), guard: self.truth(e)?, value: Sym::Absent }],
            Step::Bind(local, source) => self.candidates(local, source)?,
        };
        let defined = case.defined.and(&self.defined_since(first));
        for Candidate { vars, mut guard, value } in candidates {
            if let Step::Bind(local, _) = step {
                guard = guard.and(&value.belongs(&local.ty));
                self.bind(local, Encoder::narrowed(value, &local.ty));
            }
            let inner = Case {
                vars: [&case.vars[..], &vars].concat(),
                guard: case.guard.and(&guard),
                defined: defined.clone(),
            };
            if !inner.guard.is_false() {
                limits::deeper(|| self.under(&vars, &guard, |this| this.search(rest, &inner, visit)))?;
            }
        }
        Ok(())
    }

    fn supply(&mut self, source: &Source) -> Result<Supply> {
        Ok(match source {
            Source::Type => Supply::Type,
            Source::Equal(e) => Supply::Equal(self.value(e)?),
            Source::Members(e) => Supply::Members(self.value(e)?),
            Source::Keys(e) => Supply::Keys(self.value(e)?),
            Source::Subsets(e) => Supply::Subsets(self.value(e)?),
            Source::Between(lo, hi) => {
                let mut end = |end: Option<&Expr>| end.map(|e| Ok(self.value(e)?.number())).transpose();
                Supply::Between(end(lo.as_deref())?, end(hi.as_deref())?)
            }
        })
    }

    fn candidates(&mut self, local: &Local, source: &Source) -> Result<Vec<Candidate>> {
        let supply = self.supply(source)?;
        if let Supply::Members(Sym::Seq(length, items)) = &supply {
            let item = |vars, at: Term| {
                let guard = Term::int(1).at_most(&at).and(&at.at_most(length));
                Candidate { vars, guard, value: items.at(&at.into()) }
            };
            let at = Term::var("i", Sort::Int);
            return Ok(match integers_between(&Term::int(1), length) {
                Some(all) => all.map(|at| item(Vec::new(), Term::int(at))).collect(),
                None => vec![item(vec![at.clone()], at)],
            });
        }
        let candidate = |value: Sym, vars| Candidate { vars, guard: supply.gives(&value), value };
        if let Some(values) = supply.listed(&local.ty) {
            return Ok(values.into_iter().map(|value| candidate(value, Vec::new())).collect());
        }
        let (value, vars) = self.made(Maker::Bound, &local.ty, &local.name, local.span)?;
        Ok(vec![candidate(value, vars)])
    }

    /// That a binder has a solution.
    pub(super) fn is_solvable(&mut self, binder: &Binder) -> Result<Term> {
        Ok(Term::any(self.solutions(binder, &mut |_, case| Ok(Term::exists(&case.vars, &case.guard)))?))
    }

    /// Binds any one solution in which some variables have `given` values, and goes on only if there is one.
    pub(super) fn pick(&mut self, binder: &Binder, given: &[(LocalId, Sym)]) -> Result<()> {
        for step in &binder.steps {
            let (local, supply) = match step {
                Step::Bind(local, source) => (local, self.supply(source)?),
                Step::Test(e) => {
                    let truth = self.truth(e)?;
                    self.assume(&truth);
                    continue;
                }
            };
            let value = match (given.iter().find(|(id, _)| *id == local.id), &supply) {
                (None, Supply::Equal(value)) => value.clone(),
                (None, Supply::Members(Sym::Seq(length, items))) => {
                    // By its position, so that what is known of each item applies to it.
                    let at = self.unknown(&Type::Int, "i", local.span)?.number().value;
                    self.assume(&Term::int(1).at_most(&at).and(&at.at_most(length)));
                    items.at(&at.into())
                }
                (given, _) => {
                    let value = match given {
                        Some((_, value)) => value.clone(),
                        None => self.unknown(&local.ty, &local.name, local.span)?,
                    };
                    self.assume(&supply.gives(&value));
                    value
                }
            };
            self.assume(&value.belongs(&local.ty));
            self.bind(local, Encoder::narrowed(value, &local.ty));
        }
        Ok(())
    }
}
