//! Symbolic execution of a system: what the reference evaluator does to values, done to terms.
//!
//! Wherever the evaluator could raise a run error, this notes a [`Check`] and goes on with an arbitrary value. So
//! the terms agree with the evaluator on every run that has no error, whether or not the checks are proved.

mod action;
mod binder;
mod check;
mod collection;
mod continuity;
mod course;
mod expr;
mod flow;
mod stmt;

use std::collections::HashMap;

pub use action::{Answering, Taken};
pub use check::Check;
pub use flow::{Delay, Instant, Modes};
use itertools::Itertools;
use tioa_lang::ir::{Local, LocalId};
use tioa_lang::{Span, Symbol, System, Type};

use crate::logic::Term;
use crate::symbolic::{Maker, Sym, Unknowns};

/// The most expressions that one encoding may visit, since loops and recursion are unrolled.
const FUEL: usize = 400_000;

/// Something that the prover has no terms for.
#[derive(Clone, Debug)]
pub struct Unsupported {
    pub span: Span,
    pub what: String,
}

pub type Result<T> = std::result::Result<T, Unsupported>;

pub fn unsupported<T>(span: Span, what: impl Into<String>) -> Result<T> {
    Err(Unsupported { span, what: what.into() })
}

/// A name after those of the components around it, with no indices.
pub fn dotted(system: &System, component: Option<usize>, name: &Symbol) -> String {
    let path = component.into_iter().flat_map(|component| &system.components[component].path);
    path.map(|(name, _)| name).chain([name]).join(".")
}

/// The choices of a specification, which may be made in whatever way matches the implementation.
#[derive(Clone, Default)]
pub struct Witness {
    pub vars: Vec<Term>,
    /// What they must satisfy.
    pub conditions: Vec<Term>,
}

#[derive(Clone)]
pub struct Encoder<'s> {
    pub system: &'s System,
    /// Whether unknown collections have only a few items. Nothing can then be proved.
    few: bool,
    pub state: Vec<Sym>,
    /// The state that primed variables read.
    pub next: Option<Vec<Sym>>,
    locals: HashMap<LocalId, Sym>,
    /// The variables of the quantifiers and loops around this point.
    scope: Vec<Term>,
    /// The condition under which this point is reached.
    path: Term,
    /// What may be assumed.
    pub facts: Vec<Term>,
    /// What becomes a fact once every round of the present loop is over.
    postponed: Vec<Term>,
    /// Further facts, which tend to defeat a solver and are seldom needed.
    pub costly: Vec<Term>,
    pub checks: Vec<Check>,
    /// Set while the specification runs. Its assumptions are then to be shown, for some choices.
    pub witness: Option<Witness>,
    pub answering: Option<Answering>,
    fuel: usize,
    calls: usize,
}

impl<'s> Encoder<'s> {
    /// Any parameters that the `where`s allow, and no state yet.
    pub fn new(system: &'s System, few: bool) -> Result<Encoder<'s>> {
        let mut this = Encoder {
            system,
            few,
            state: Vec::new(),
            next: None,
            postponed: Vec::new(),
            locals: HashMap::new(),
            scope: Vec::new(),
            path: Term::bool(true),
            facts: Vec::new(),
            costly: Vec::new(),
            checks: Vec::new(),
            witness: None,
            answering: None,
            fuel: FUEL,
            calls: 0,
        };
        for parameter in &system.parameters {
            let value = this.unknown(&parameter.ty, &parameter.name, parameter.span)?;
            this.bind(parameter, value);
        }
        for assumption in &system.assumptions {
            // With a trial, an instance may have a value for it where the encoding has none.
            let is_settled = assumption.first_trial(&system.functions).is_none();
            let holds = if is_settled { this.holds(assumption)? } else { this.truth(assumption)? };
            this.checks.clear();
            this.facts.extend_from_slice(holds.conjuncts());
        }
        Ok(this)
    }

    /// One that goes on from here, and has noted nothing yet.
    pub fn fork(&self) -> Encoder<'s> {
        Encoder { facts: Vec::new(), costly: Vec::new(), checks: Vec::new(), fuel: FUEL, ..self.clone() }
    }

    pub fn bind(&mut self, local: &Local, value: Sym) {
        self.locals.insert(local.id, value);
    }

    pub fn local(&self, id: LocalId) -> Sym {
        self.locals.get(&id).cloned().unwrap_or(Sym::Absent)
    }

    /// Runs `job` for every value of `vars` that makes `guard` true.
    fn under<T>(&mut self, vars: &[Term], guard: &Term, job: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (depth, outer) = (self.scope.len(), self.path.clone());
        self.scope.extend_from_slice(vars);
        self.path = outer.and(guard);
        let result = job(self);
        self.scope.truncate(depth);
        self.path = outer;
        result
    }

    /// Runs `job` where `guard` is true. None if that is plainly nowhere.
    pub fn within<T>(&mut self, guard: &Term, job: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        if self.path.and(guard).is_false() { Ok(None) } else { self.under(&[], guard, job).map(Some) }
    }

    /// That `claim` is true whenever this point is reached.
    fn closed(&self, claim: &Term) -> Term {
        Term::for_all(&self.scope, &self.path.implies(claim))
    }

    /// Goes on only where `claim` is true.
    pub fn assume(&mut self, claim: &Term) {
        let claim = self.closed(claim);
        let known = self.witness.as_mut().map_or(&mut self.facts, |witness| &mut witness.conditions);
        known.extend(claim.conjuncts().iter().filter(|part| !part.is_true()).cloned());
    }

    fn made(&mut self, maker: Maker, ty: &Type, name: &str, span: Span) -> Result<(Sym, Vec<Term>)> {
        let mut unknowns = Unknowns::new(maker);
        match unknowns.value(ty, name) {
            Some(value) => Ok((value, unknowns.vars)),
            None => unsupported(span, format!("every value of `{ty}` for `{name}`")),
        }
    }

    /// Any value of a type: every one for the implementation, and a suitable one for the specification.
    pub fn unknown(&mut self, ty: &Type, name: &str, span: Span) -> Result<Sym> {
        let maker = match self.witness {
            Some(_) if !self.scope.is_empty() => {
                return unsupported(span, "a choice by each of any number of components");
            }
            Some(_) => Maker::Bound,
            None if self.few => Maker::Few(self.scope.clone()),
            None => Maker::Free(self.scope.clone()),
        };
        let (value, vars) = self.made(maker, ty, name, span)?;
        self.witness.iter_mut().for_each(|witness| witness.vars.extend_from_slice(&vars));
        self.assume(&value.belongs(ty));
        Ok(value)
    }

    /// A value that satisfies `definition`. There must always be one, even after a run error has left values outside
    /// their types, or anything would follow.
    fn define(&mut self, ty: &Type, span: Span, definition: impl FnOnce(&Sym) -> Result<Term>) -> Result<Sym> {
        let vars = [self.witness.as_ref().map_or(&[][..], |witness| &witness.vars), &self.scope].concat();
        let (value, _) = self.made(Maker::Free(vars.clone()), ty, "the", span)?;
        self.facts.push(Term::for_all(&vars, &self.path.implies(&definition(&value)?)));
        Ok(value)
    }

    /// Conditions of which exactly one is true.
    fn one_of(&mut self, count: usize, span: Span) -> Result<Vec<Term>> {
        let which = self.unknown(&Type::range(1, count.max(1) as i64), "which", span)?.number().value;
        Ok((1..=count as i64).map(|n| which.equals(&Term::int(n))).collect())
    }
}
