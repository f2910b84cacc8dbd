//! From what a rule does to all cells, to edges that each reset some clocks and set some integers.

use itertools::Itertools;
use tioa_lang::Span;
use tioa_lang::ir::{Cmp, Op};

use super::cells::{Cells, Kind, Real, Sym};
use super::evaluate::{Executor, Failure, Result, refuse};
use super::term::{FALSE, Term};

/// A real number that takes more kinds of value than this is no clock or deadline.
const KINDS: usize = 16;

/// What a step changes, all at once.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Update {
    pub integers: Vec<(usize, Term)>,
    pub resets: Vec<usize>,
}

/// The new values of the cells, as far as they may differ from the old.
#[derive(Clone, Default)]
pub struct Changes {
    integers: Vec<(usize, Term)>,
    reals: Vec<(usize, Real)>,
}

impl Executor<'_> {
    /// What differs between the cells of the variables and their present values.
    pub fn changes(&mut self, cells: &[Sym], span: Span) -> Result<Changes> {
        let mut changes = Changes::default();
        cells.iter().zip(&self.state).try_for_each(|(old, new)| self.gather(old, new, &mut changes, span))?;
        for (at, value) in &changes.integers {
            let (cells, integer) = (self.cells, &self.cells.integers[*at]);
            if integer.may_overflow {
                let largest = Term::Int(integer.range.1);
                let least = Term::Int(-integer.range.1);
                self.require(
                    &Term::all([
                        cells.compare(Cmp::Ge, value.clone(), least),
                        cells.compare(Cmp::Le, value.clone(), largest),
                    ]),
                    Failure::Overflow,
                );
            }
        }
        Ok(changes)
    }

    fn gather(&self, old: &Sym, new: &Sym, changes: &mut Changes, span: Span) -> Result<()> {
        match (old, new) {
            _ if old == new => {}
            (Sym::Term(Term::Var(at)), _) => changes.integers.push((*at, new.term())),
            (Sym::Real(Real::Cell(at)), Sym::Blank) if self.cells.reals[*at].is_in_slot => {}
            (Sym::Real(Real::Cell(at)), Sym::Real(real)) => changes.reals.push((*at, real.clone())),
            (Sym::Real(Real::Cell(at)), _) => changes.reals.push((*at, self.real(new, span)?)),
            (Sym::Set(members), _) => members.iter().try_for_each(|(member, old)| {
                self.gather(&old.clone().into(), &new.has(member).into(), changes, span)
            })?,
            _ => (0..old.width()).try_for_each(|at| self.gather(old.part(at), new.part(at), changes, span))?,
        }
        Ok(())
    }
}

/// The new value of a real cell, or else the condition that it depends on.
fn settle(
    cells: &Cells,
    own: usize,
    real: &Real,
    facts: &[Term],
) -> std::result::Result<Option<super::cells::Form>, Term> {
    match real {
        Real::Cell(cell) if *cell == own => Ok(None),
        Real::Cell(cell) => settle(cells, own, &cells.reals[*cell].read(), facts),
        Real::Form(form) => Ok(Some(form.clone())),
        Real::If(condition, then, otherwise) => match condition.given(facts) {
            Term::Int(truth) => settle(cells, own, if truth == 0 { otherwise } else { then }, facts),
            open => Err(open),
        },
    }
}

/// The first test that a condition is made of.
fn simplest(condition: &Term) -> Term {
    match condition {
        Term::Apply(Op::And | Op::Or | Op::If, parts) => simplest(&parts[0]),
        test => test.clone(),
    }
}

impl Changes {
    /// Splits a step into edges, each with its guard. It adds the kinds of value that they store to the cells.
    pub fn edges(&self, cells: &mut Cells, guard: &Term, span: Span) -> Result<Vec<(Vec<Term>, Update)>> {
        let guards = guard.alternatives().map_or_else(|| refuse(span, "a condition with so many cases"), Ok)?;
        guards.into_iter().map(|facts| self.split(cells, facts, span)).flatten_ok().collect()
    }

    fn split(&self, cells: &mut Cells, facts: Vec<Term>, span: Span) -> Result<Vec<(Vec<Term>, Update)>> {
        let integers = self.integers.iter().map(|(at, value)| (*at, value.given(&facts)));
        let mut update = Update { integers: integers.collect(), resets: Vec::new() };
        let forms: std::result::Result<Vec<_>, _> =
            self.reals.iter().map(|(at, real)| settle(cells, *at, real, &facts)).collect();
        let timed =
            update.integers.iter().flat_map(|(_, value)| value.walk()).find(|term| matches!(term, Term::Clock(_)));
        if let Some(test) = forms.as_ref().err().map(simplest).or(timed.cloned()) {
            let mut edges = Vec::new();
            for truth in [true, false] {
                let settled = self.map(&|term| term.given(&facts).with(&test, &truth.into()));
                let fact = if truth { test.clone() } else { test.not() };
                let is_possible = !exhausts(cells, &facts, &fact);
                let guard =
                    Term::all(facts.iter().map(|known| known.given(std::slice::from_ref(&fact))).chain([fact.clone()]));
                edges.extend(settled.edges(cells, if is_possible { &guard } else { &FALSE }, span)?);
            }
            return Ok(edges);
        }
        for ((at, _), form) in self.reals.iter().zip(forms.unwrap_or_default()) {
            let (Some(form), cell) = (form, &mut cells.reals[*at]) else { continue };
            let Some((kind, resets)) = cell.kind_for(&form) else {
                return refuse(
                    span,
                    &format!(
                        "what this stores in `{}`, which is neither a constant nor a constant after the present",
                        cell.name
                    ),
                );
            };
            if !cell.kinds.contains(&kind) {
                cell.kinds.push(kind.clone());
            }
            if cell.kinds.len() > KINDS {
                return refuse(
                    span,
                    &format!("`{}`, which takes too many values to be a clock or a deadline", cell.name),
                );
            }
            cells.integers[cell.kind].range.1 = cell.kinds.len() as i64 - 1;
            update.integers.push((
                cell.kind,
                Term::Int(cell.kinds.iter().position(|known: &Kind| *known == kind).unwrap_or(0) as i64),
            ));
            update.resets.extend(resets.then_some(cell.clock));
        }
        update.integers.retain(|(at, value)| *value != Term::Var(*at).given(&facts));
        Ok(vec![(facts, update)])
    }

    fn map(&self, change: &dyn Fn(&Term) -> Term) -> Changes {
        fn inside(real: &Real, change: &dyn Fn(&Term) -> Term) -> Real {
            let Real::If(condition, then, otherwise) = real else { return real.clone() };
            Real::choose(&change(condition), inside(then, change), inside(otherwise, change))
        }
        Changes {
            integers: self.integers.iter().map(|(at, value)| (*at, change(value))).collect(),
            reals: self.reals.iter().map(|(at, real)| (*at, inside(real, change))).collect_vec(),
        }
    }
}

/// Whether a new fact rules out the last value that some others leave for a variable.
fn exhausts(cells: &Cells, facts: &[Term], new: &Term) -> bool {
    let Term::Apply(Op::Compare(Cmp::Ne), sides) = new else { return false };
    let (lo, hi) = cells.range(&sides[0]);
    (lo..=hi).all(|n| {
        facts.iter().chain([new]).contains(&Term::apply(Op::Compare(Cmp::Ne), vec![sides[0].clone(), Term::Int(n)]))
    })
}
