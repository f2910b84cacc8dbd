//! Comparing the formulas for a claim with its value.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr};
use tioa_lang::system::{Formula, Solver};
use tioa_lang::{Evaluator, FaultKind, State, Subject, System};

use super::ground::Interpretation;
use super::{Mismatch, Situation};
use crate::encode::Encoder;
use crate::logic::Term;
use crate::theory::{self, Move, Step};

/// The name of a simulation's claim, which no invariant can have.
pub const MAPPING: &str = "the mapping";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Truth {
    True,
    False,
    RunError,
}

/// A claim as the evaluator runs it, and as it was given to the prover.
pub struct Claim<'s> {
    pub name: &'s str,
    solved: &'s Expr,
    written: &'s Expr,
}

pub fn claims<'s>(instance: &'s Subject, encoded: &'s Subject) -> Vec<Claim<'s>> {
    if let (Subject::Simulation(own), Subject::Simulation(other)) = (instance, encoded) {
        return vec![Claim { name: MAPPING, solved: &own.mapping, written: &other.mapping }];
    }
    let pairs = instance.system().properties.iter().cartesian_product(&encoded.system().properties);
    let claims = pairs.filter_map(|(own, other)| match (&own.formula, &other.formula) {
        (Formula::Invariant(solved), Formula::Invariant(written)) if own.name == other.name => {
            Some(Claim { name: &own.name, solved, written })
        }
        _ => None,
    });
    claims.collect()
}

impl Claim<'_> {
    /// None if the evaluator meets a limit.
    fn truth(&self, instance: &System, state: &State) -> Option<Truth> {
        match Evaluator::exact(instance).test(self.solved, state) {
            Ok(true) => Some(Truth::True),
            Ok(false) => Some(Truth::False),
            Err(fault) => (fault.kind == FaultKind::Error).then_some(Truth::RunError),
        }
    }

    /// Its formulas must be able to have the evaluator's value.
    pub fn compare(&self, instance: &System, situation: &Situation, state: &State) -> Result<(), Mismatch> {
        let Some(truth) = self.truth(instance, state) else { return Ok(()) };
        let Ok(agree) = self.agreement(&situation.world, truth) else { return Ok(()) };
        match situation.known.assuming(agree).is_satisfiable() {
            Some(false) => Err(format!("the formulas for `{}` rule out its value, {truth:?},", self.name)),
            Some(true) | None => Ok(()),
        }
    }

    fn agreement(&self, world: &Encoder, truth: Truth) -> crate::encode::Result<Vec<Term>> {
        let (mut encoder, mut whole) = (world.fork(), self.written.clone());
        Solver::new(&mut world.system.locals.clone()).expr(&mut whole);
        let conjuncts = theory::conjuncts(world.system, self.written);
        let holds: Vec<_> = conjuncts.iter().map(|conjunct| encoder.holds(conjunct)).try_collect()?;
        let defined = encoder.is_defined(&Binder::default(), &[whole])?;
        encoder.facts.push(Term::all(holds).equals(&Term::bool(truth == Truth::True)));
        encoder.facts.push(defined.equals(&Term::bool(truth != Truth::RunError)));
        Ok(encoder.facts)
    }

    /// If a step between these states breaks it, one of that step's obligations must fail.
    pub fn compare_across(
        &self,
        instance: &System,
        [before, after]: [&State; 2],
        world: &Encoder,
        step: &Step,
        known: &Interpretation,
    ) -> Result<(), Mismatch> {
        let held = matches!(step.what, Move::Start) || self.truth(instance, before) == Some(Truth::True);
        if !held || self.truth(instance, after).is_none_or(|truth| truth == Truth::True) {
            return Ok(());
        }
        let conjuncts = theory::conjuncts(world.system, self.written);
        let Ok(goals) = theory::goals(world, step, &step.after, &conjuncts, &[]) else { return Ok(()) };
        match goals.into_iter().all(|goal| known.assuming(goal.query.formulas).is_satisfiable() == Some(false)) {
            true => Err(format!("no obligation of `{}` fails for", self.name)),
            false => Ok(()),
        }
    }
}
