//! Run errors, as conditions under which there is none.
//!
//! The checks of an expression are exact: all are true just when the evaluator gives it a value. So a proof may assume
//! them of a `where` or a mapping. Those of a statement or a trajectory may be stricter, and are only ever to be shown.
//! So may those of a trial, which are assumed only of an invariant or a mapping of which they are shown too.

use itertools::Itertools;
use tioa_lang::Span;
use tioa_lang::ir::{Binder, Expr, Kind, Quantifier};

use super::{Encoder, Result};
use crate::logic::{Sort, Term};

/// What must be true for there to be no run error.
#[derive(Clone)]
pub struct Check {
    pub span: Span,
    pub what: &'static str,
    /// It must be true for all values of `scope`.
    claim: Term,
    scope: Vec<Term>,
    /// How many facts came before it. A later one may be false only because this check fails.
    pub facts: usize,
}

impl Check {
    pub fn goal(&self) -> Term {
        self.at_depth(0)
    }

    /// Its goal, for given values of the outermost variables of its scope.
    fn at_depth(&self, depth: usize) -> Term {
        Term::for_all(&self.scope[depth..], &self.claim)
    }
}

/// Values of a quantifier's variables that settle it: witnesses, or counterexamples.
struct Decision {
    vars: Vec<Term>,
    decides: Term,
    /// Finding that out raises no error.
    defined: Term,
}

fn is_decided(decisions: &[Decision]) -> Term {
    Term::any(decisions.iter().map(|decision| Term::exists(&decision.vars, &decision.decides)))
}

impl Encoder<'_> {
    pub(super) fn check(&mut self, claim: &Term, span: Span, what: &'static str) {
        let claim = self.path.implies(claim);
        if !claim.is_true() {
            self.checks.push(Check { span, what, claim, scope: self.scope.clone(), facts: self.facts.len() });
        }
    }

    /// That the checks from this position on are met.
    pub fn defined_since(&self, first: usize) -> Term {
        Term::all(self.checks[first..].iter().map(|check| check.at_depth(self.scope.len())))
    }

    /// That a condition raises no error and is true.
    pub fn holds(&mut self, e: &Expr) -> Result<Term> {
        let first = self.checks.len();
        let truth = match &e.kind {
            // Where it is true no value decides it, so every error counts.
            Kind::Over(Quantifier::All, binder, body) => is_decided(&self.decisions(false, binder, body)?).not(),
            _ => self.truth(e)?,
        };
        let defined = self.defined_since(first);
        self.checks.truncate(first);
        Ok(defined.and(&truth))
    }

    /// That some expressions raise no error, for any solution of a binder.
    pub fn is_defined(&mut self, cases: &Binder, exprs: &[Expr]) -> Result<Term> {
        let first = self.checks.len();
        self.solutions(cases, &mut |this, _| this.values(exprs))?;
        let defined = self.defined_since(first);
        self.checks.truncate(first);
        Ok(defined)
    }

    /// Notes the checks of a trial. One that cannot be expressed is left unproved.
    pub(super) fn trial(&mut self, binder: &Binder, body: &Expr, span: Span) {
        let mut apart = self.fork();
        // Under no quantifier, unknowns stand for every value, and they can be of any type.
        let is_outermost = self.scope.is_empty() && self.witness.is_none();
        let encoded = match is_outermost {
            true => apart.pick(binder, &[]).and_then(|()| apart.truth(body)).map(drop),
            false => apart.solutions(binder, &mut |this, _| this.truth(body)).map(drop),
        };
        if encoded.is_err() {
            // Unlike `false`, an unknown is harmless where the checks are assumed.
            return self.check(&Term::var("defined", Sort::Bool), span, "has a value, which the prover cannot express");
        }
        for check in apart.checks {
            let claim = Term::all(apart.facts[..check.facts].iter().cloned()).implies(&check.claim);
            self.checks.push(Check { claim, facts: self.facts.len(), ..check });
        }
    }

    /// That `body` is `decisive` for some solution. An error counts only if there is no such solution without one.
    pub(super) fn any_solution(&mut self, decisive: bool, binder: &Binder, body: &Expr) -> Result<Term> {
        let first = self.checks.len();
        let decisions = self.decisions(decisive, binder, body)?;
        let (inner, depth) = (self.checks.split_off(first), self.scope.len());
        if !inner.is_empty() {
            let excuses = decisions.iter().map(|case| Term::exists(&case.vars, &case.decides.and(&case.defined)));
            let excused = Term::any(excuses);
            for (span, what) in inner.iter().map(|check| (check.span, check.what)).unique() {
                let alike = inner.iter().filter(|check| (check.span, check.what) == (span, what));
                self.check(&excused.or(&Term::all(alike.map(|check| check.at_depth(depth)))), span, what);
            }
        }
        Ok(is_decided(&decisions))
    }

    fn decisions(&mut self, decisive: bool, binder: &Binder, body: &Expr) -> Result<Vec<Decision>> {
        self.solutions(binder, &mut |this, case| {
            let first = this.checks.len();
            let truth = this.truth(body)?;
            Ok(Decision {
                vars: case.vars.clone(),
                decides: case.guard.and(&if decisive { truth } else { truth.not() }),
                defined: case.defined.and(&this.defined_since(first)),
            })
        })
    }
}
