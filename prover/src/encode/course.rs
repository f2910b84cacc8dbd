//! Solving the flows of one trajdef.

use std::rc::Rc;

use itertools::Itertools;
use tioa_lang::Span;
use tioa_lang::ir::{Expr, Op};
use tioa_lang::system::{Dynamics, Evolution};

use super::{Encoder, Result, unsupported};
use crate::logic::{Node, Term};
use crate::symbolic::{Number, Sym};

/// How far a variable has moved, where that is no polynomial.
pub struct Drift {
    pub var: Term,
    /// Bounds on it, as terms in the time.
    pub at_least: Option<Term>,
    pub at_most: Option<Term>,
}

/// The right-hand sides of a law.
fn laws<'e>(evolution: &Evolution<'e>) -> Result<Vec<&'e Expr>> {
    match evolution.dynamics {
        Dynamics::Rate(e) | Dynamics::Equals(e) => Ok(vec![e]),
        Dynamics::Bounded { lower, upper } => Ok(lower.into_iter().chain(upper).collect()),
        _ => unsupported(evolution.span, "this flow"),
    }
}

/// Whether two places may share a number.
fn overlap(a: &Expr, b: &Expr) -> bool {
    fn path(place: &Expr) -> Vec<(Op, Option<&tioa_lang::Value>)> {
        match place.as_op() {
            Some((op, args)) => [path(&args[0]), vec![(op, args.get(1).and_then(Expr::as_const))]].concat(),
            None => Vec::new(),
        }
    }
    let may_meet =
        |((p, i), (q, j)): (&(Op, Option<_>), &(Op, Option<_>))| p == q && i.zip(*j).is_none_or(|(i, j)| i == j);
    a.root().kind == b.root().kind && path(a).iter().zip(&path(b)).all(may_meet)
}

/// The value with each of its numbers changed.
fn moved(value: Sym, change: Rc<dyn Fn(Number) -> Number>) -> Sym {
    match value {
        Sym::Number(n) => Sym::Number(change(n)),
        Sym::Table(table) => Sym::Table(table.map(move |_, entry| moved(entry, change.clone()))),
        other => other,
    }
}

impl Encoder<'_> {
    /// Moves the state to `time`, and says which of the evolutions drift.
    pub(super) fn course(&mut self, evolutions: &[Evolution], time: &Term, drifts: &mut [Drift]) -> Result<Vec<usize>> {
        let laws = evolutions.iter().map(laws).collect::<Result<Vec<_>>>()?;
        let (mut waiting, mut drifting) = ((0..evolutions.len()).collect_vec(), Vec::new());
        let (mut unsolved, mut rates) = (Vec::new(), Vec::new());
        while !waiting.is_empty() {
            let is_ready = |&at: &usize| {
                let mut read = laws[at].iter().flat_map(|law| law.places());
                !read.any(|place| waiting.iter().any(|&other| overlap(place, evolutions[other].place)))
            };
            let ready = waiting.iter().position(is_ready);
            // A circle is broken by letting something with a rate drift.
            let has_rate = |&at: &usize| !matches!(evolutions[at].dynamics, Dynamics::Equals(_));
            let at = waiting.remove(ready.or_else(|| waiting.iter().position(has_rate)).unwrap_or(0));
            let Evolution { place, dynamics, span, .. } = evolutions[at];
            let mut integral = |this: &mut Self, rate: Option<&Expr>| {
                let Some(rate) = rate else { return Ok(None) };
                let rate = rates.push_mut(this.finite(rate, span)?);
                Ok(rate.integral(time).filter(|_| !drifts.iter().any(|drift| rate.mentions(&drift.var))))
            };
            let change = match dynamics {
                Dynamics::Equals(e) if ready.is_some() => {
                    let value = rates.push_mut(self.finite(e, span)?).clone();
                    self.change(place, move |_| value.clone().into())?;
                    continue;
                }
                Dynamics::Rate(_) | Dynamics::Bounded { .. } if ready.is_none() => {
                    unsolved.extend(laws[at].iter().map(|law| (*law, span)));
                    None
                }
                Dynamics::Rate(e) => integral(self, Some(e))?,
                Dynamics::Bounded { lower, upper } => {
                    (drifts[at].at_least, drifts[at].at_most) = (integral(self, lower)?, integral(self, upper)?);
                    None
                }
                _ => return unsupported(place.span, "this flow"),
            };
            // The specification can drift only where any steady rate between its bounds is sure to be legal.
            let is_steady = |bound: &&Term| **bound == bound.with(time, &Term::int(1)).mul(time);
            let steady = drifts[at].at_least.iter().chain(&drifts[at].at_most).filter(is_steady).count();
            let change = match change {
                Some(change) => change,
                None if place.ty.is_real() && (self.witness.is_none() || steady == laws[at].len()) => {
                    drifting.push(at);
                    drifts[at].var.clone()
                }
                None => return unsupported(place.span, "this flow"),
            };
            // This leaves an infinite number as it is.
            self.change(place, move |old| Number { value: old.value.add(&change), ..old })?;
        }
        for (law, span) in &unsolved {
            rates.push(self.finite(law, *span)?);
        }
        // Where variables feed back into their own rates, only a linear system is sure to have a solution for all time.
        let is_linear = |(part, _): &(Term, _)| {
            let moving = part.factors().iter().filter(|factor| drifts.iter().any(|drift| factor.mentions(&drift.var)));
            moving.at_most_one().is_ok_and(|factor| factor.is_none_or(|factor| matches!(factor.node(), Node::Var(_))))
        };
        if let Some((_, span)) =
            unsolved.first().filter(|_| !rates.iter().all(|rate| rate.summands().0.iter().all(is_linear)))
        {
            self.check(&Term::bool(false), *span, "does not blow up");
        }
        Ok(drifting)
    }

    fn change(&mut self, place: &Expr, change: impl Fn(Number) -> Number + 'static) -> Result<()> {
        let new = moved(self.value(place)?, Rc::new(change));
        self.store(place, new, &Term::bool(true))
    }

    fn finite(&mut self, law: &Expr, span: Span) -> Result<Term> {
        let value = self.value(law)?.number();
        self.check(&value.is_finite(), span, "is finite");
        Ok(value.value)
    }
}
