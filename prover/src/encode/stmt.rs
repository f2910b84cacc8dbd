//! Statements. Each assignment is guarded by the path, so the arms of an `if` need no merging.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr, Kind, Local, Op, Source, Step, Stmt};
use tioa_lang::{Span, Value, limits};

use super::binder::Case;
use super::collection::integers_between;
use super::{Encoder, Result, unsupported};
use crate::logic::Term;
use crate::symbolic::Sym;

/// How often a `while` is unrolled.
const ROUNDS: usize = 64;
/// What the check on a `choose` is called.
pub(super) const CHOICE: &str = "has a value to choose";

/// For some state variables: which loop variable is the index at each depth, where one is.
pub(super) type Slices = BTreeMap<usize, Vec<Option<Local>>>;

/// The variables that a loop assigns, if each round reads and writes only its own slice of them. The rounds can then
/// be taken all at once.
fn slices(binder: &Binder, body: &[Stmt]) -> Option<Slices> {
    let declared = Stmt::walk(body).flat_map(|stmt| match stmt {
        Stmt::Let(local, _) | Stmt::Each(local, ..) => std::slice::from_ref(local),
        Stmt::Choose(binder, _) | Stmt::For(binder, _) => &binder.vars,
        _ => &[],
    });
    let declared = declared.map(|local| Kind::Local(local.id)).collect_vec();
    let is_command = |stmt: &Stmt| matches!(stmt, Stmt::Command(..));
    if Stmt::walk(body).any(is_command) {
        return None;
    }
    let mut slices = Slices::new();
    for root in Stmt::assigned(body).filter(|root| !declared.contains(&root.kind)) {
        let Kind::Var(var) = root.kind else { return None };
        let places = Stmt::exprs(body).flat_map(Expr::places).filter(|place| place.root().kind == root.kind);
        let paths =
            places.map(|place| place.selectors().into_iter().map_while(|index| index).collect_vec()).collect_vec();
        let shared = |depth: usize| {
            let is_index = |var: &&Local| paths.iter().all(|path| path[depth].kind == Kind::Local(var.id));
            binder.vars.iter().find(is_index).cloned()
        };
        // The entries of a map or a sequence are not independent: together they make up its size.
        let arrays = std::iter::successors(Some(&root.ty), |ty| ty.parts().pop())
            .take_while(|ty| matches!(ty, tioa_lang::Type::Array(..)));
        let slice = (0..paths.iter().map(Vec::len).min()?.min(arrays.count())).map(shared).collect_vec();
        binder.vars.iter().all(|var| slice.iter().flatten().contains(var)).then_some(())?;
        slices.insert(var.0, slice);
    }
    Some(slices)
}

/// An array whose entries are those of `round`, each for the round that has its indices.
fn diagonal(round: &Sym, indices: &[Option<Sym>]) -> Sym {
    let (Sym::Table(table), Some((index, rest))) = (round, indices.split_first()) else { return round.clone() };
    let (index, rest) = (index.clone(), rest.to_vec());
    Sym::Table(table.map(move |key, entry| {
        let entry = diagonal(&entry, &rest);
        match (&index, key) {
            (Some(Sym::Element(var)), Sym::Element(key)) => entry.substitute(&Rc::from([(var.clone(), key.clone())])),
            (Some(Sym::Number(var)), Sym::Number(key)) => {
                entry.substitute(&Rc::from([(var.value.clone(), key.value.floor())]))
            }
            _ => entry,
        }
    }))
}

impl<'s> Encoder<'s> {
    pub fn block(&mut self, block: &[Stmt]) -> Result<()> {
        block.iter().try_for_each(|stmt| limits::deeper(|| self.statement(stmt)))
    }

    fn statement(&mut self, stmt: &Stmt) -> Result<()> {
        match stmt {
            Stmt::Let(local, e) => {
                let value = self.value(e)?;
                self.bind(local, value);
            }
            Stmt::Assign(place, e) => {
                let value = self.value(e)?;
                self.store(place, value, &self.path.clone())?;
            }
            Stmt::Choose(binder, span) => {
                if self.witness.is_none() {
                    // Where that cannot be expressed, it is left unproved.
                    let is_free = binder.exprs().next().is_none();
                    let solvable = self.is_solvable(binder).unwrap_or(Term::bool(is_free));
                    self.check(&solvable, *span, CHOICE);
                }
                self.pick(binder, &[])?;
            }
            Stmt::If(arms) => {
                let (mut none_yet, mut guards) = (Term::bool(true), Vec::new());
                for (condition, _) in arms {
                    let truth = self.within(&none_yet, |this| this.truth(condition))?.unwrap_or(Term::bool(false));
                    guards.push(none_yet.and(&truth));
                    none_yet = none_yet.and(&truth.not());
                }
                for (guard, (_, body)) in guards.iter().zip(arms) {
                    self.within(guard, |this| this.block(body))?;
                }
            }
            Stmt::For(binder, body) => self.for_each(binder, body)?,
            Stmt::Each(local, e, body) => match self.value(e)? {
                Sym::Seq(length, items) => {
                    let Some(positions) = integers_between(&Term::int(1), &length) else {
                        return unsupported(e.span, "a loop over a sequence of any length");
                    };
                    for at in positions.map(Term::int) {
                        self.bind(local, items.at(&at.clone().into()));
                        self.within(&at.at_most(&length), |this| this.block(body))?;
                    }
                }
                _ if matches!(e.ty, tioa_lang::Type::Set(_)) => {
                    let steps = vec![Step::Bind(local.clone(), Source::Members(e.clone()))];
                    self.for_each(&Binder { vars: vec![local.clone()], steps }, body)?;
                }
                _ => return unsupported(e.span, "a loop over a multiset"),
            },
            Stmt::While(condition, body) => self.repeat(condition, body, ROUNDS)?,
            Stmt::Print(e) => _ = self.value(e)?,
            Stmt::Assume(e) => {
                let truth = self.truth(e)?;
                self.ensure(&truth);
            }
            Stmt::Command(command, args) => {
                let args = self.values(args)?;
                self.command(command, &args)?;
            }
        }
        Ok(())
    }

    /// Abandons the outcome unless `claim` is true.
    fn ensure(&mut self, claim: &Term) {
        if self.scope.is_empty() || self.witness.is_some() {
            return self.assume(claim);
        }
        // One round may raise an error before a later one abandons the outcome, so a check relies only on its own.
        self.postponed.push(self.closed(claim));
        self.path = self.path.and(claim);
    }

    fn repeat(&mut self, condition: &Expr, body: &[Stmt], rounds: usize) -> Result<()> {
        let truth = self.truth(condition)?;
        self.within(&truth, |this| match rounds {
            0 => unsupported(condition.span, "a `while` loop that has no evident end"),
            _ => this.block(body).and_then(|()| this.repeat(condition, body, rounds - 1)),
        })?;
        Ok(())
    }

    /// Changes a place where `guard` is true.
    pub(super) fn store(&mut self, place: &Expr, value: Sym, guard: &Term) -> Result<()> {
        match (&place.kind, place.as_op()) {
            (Kind::Var(var), _) => self.state[var.0] = Sym::choose(guard, &value, &self.state[var.0]),
            (Kind::Local(id), _) => _ = self.locals.insert(*id, Sym::choose(guard, &value, &self.local(*id))),
            (_, Some((Op::Field(position), [whole]))) => {
                let Sym::Tuple(mut parts) = self.value(whole)? else {
                    return unsupported(place.span, "this assignment");
                };
                parts[position] = value;
                self.store(whole, Sym::Tuple(parts), guard)?;
            }
            (_, Some((Op::Index, [whole, key]))) => {
                let (old, key) = (self.value(whole)?, self.value(key)?);
                let new = self.updated(&whole.ty, &old, &key, value, place.span);
                self.store(whole, new, guard)?;
            }
            _ => return unsupported(place.span, "this assignment"),
        }
        Ok(())
    }

    /// The cases of a binder, with the values of its variables in each.
    pub(super) fn rows(&mut self, binder: &Binder) -> Result<Vec<(Case, Vec<Sym>)>> {
        self.solutions(binder, &mut |this, case| {
            Ok((case.clone(), binder.vars.iter().map(|var| this.local(var.id)).collect()))
        })
    }

    fn for_each(&mut self, binder: &Binder, body: &[Stmt]) -> Result<()> {
        let rows = self.rows(binder)?;
        if let Some(rows) = Encoder::in_order(binder, &rows) {
            for (guard, row) in rows {
                binder.vars.iter().zip(row).for_each(|(var, value)| self.bind(var, value));
                self.within(&guard, |this| this.block(body))?;
            }
            return Ok(());
        }
        let span = binder.vars.first().map_or(Span::default(), |var| var.span);
        match (slices(binder, body), rows.as_slice()) {
            (Some(slices), [(case, row)]) => self.at_once(&binder.vars, case, row, &slices, |this| this.block(body)),
            _ => unsupported(span, "a loop of any length whose rounds touch the same variables"),
        }
    }

    /// Each possible solution once, in increasing order, with the condition that it is one. None if they cannot be listed.
    pub(super) fn in_order(binder: &Binder, rows: &[(Case, Vec<Sym>)]) -> Option<Vec<(Term, Vec<Sym>)>> {
        let plain = |row: &[Sym]| {
            let values = row
                .iter()
                .zip(&binder.vars)
                .map(|(x, var)| x.read(&var.ty, &HashMap::new()).map(|value| (x, value, var)));
            let exact = |(x, value, var): (&Sym, Value, &Local)| {
                x.equals(&Sym::constant(&value, &var.ty)?).is_true().then_some(value)
            };
            values.map(|found| found.and_then(exact)).collect::<Option<Vec<_>>>()
        };
        let candidates: Vec<Vec<Value>> = match rows {
            [(case, row)] if case.vars.is_empty() => return Some(vec![(case.guard.clone(), row.clone())]),
            _ => rows.iter().map(|(_, row)| plain(row)).collect::<Option<_>>().or_else(|| {
                let count = binder.vars.iter().try_fold(1usize, |n, var| n.checked_mul(var.ty.size()?))?;
                let all = binder.vars.iter().map(|var| var.ty.values().collect_vec()).multi_cartesian_product();
                (count <= 1024).then(|| all.collect())
            })?,
        };
        let listed = candidates.into_iter().sorted().dedup().map(|values| {
            let wanted = values.iter().zip(&binder.vars).map(|(value, var)| Sym::constant(value, &var.ty));
            let wanted = wanted.collect::<Option<Vec<_>>>()?;
            let occurs = rows.iter().map(|(case, row)| {
                Term::exists(&case.vars, &case.guard.and(&Term::all(row.iter().zip(&wanted).map(|(a, b)| a.equals(b)))))
            });
            Some((Term::any(occurs), wanted))
        });
        listed.collect()
    }

    /// Runs `round` for all the solutions in a case at once. Each round must keep to its own slices.
    pub(super) fn at_once(
        &mut self,
        vars: &[Local],
        case: &Case,
        row: &[Sym],
        slices: &Slices,
        round: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let is_bound = |value: &Sym| case.vars.iter().any(|var| Sym::from(var.clone()) == *value);
        let is_index = |var: &Term| row.contains(&var.clone().into()) && *var.sort() != crate::logic::Sort::Real;
        if !case.vars.iter().all(|var| is_index(var) && *var.sort() != crate::logic::Sort::Bool) {
            return unsupported(vars.first().map_or(Span::default(), |var| var.span), "this loop of any length");
        }
        vars.iter().zip(row).for_each(|(var, value)| self.bind(var, value.clone()));
        self.under(&case.vars, &case.guard, round)?;
        if self.scope.is_empty() {
            self.facts.append(&mut self.postponed);
        }
        for (&var, slice) in slices {
            let index =
                |index: &Option<Local>| Some(row[vars.iter().position(|var| Some(var) == index.as_ref())?].clone());
            let indices = slice.iter().map(|at| index(at).filter(is_bound)).collect_vec();
            self.state[var] = diagonal(&self.state[var], &indices);
        }
        Ok(())
    }
}
