//! Finding the largest set of invariants that is inductive together.
//!
//! Assume them all, drop each that some step then breaks, and repeat (Flanagan and Leino, *Houdini*, 2001). In the last
//! round nothing is dropped, so those that are left assumed only each other and what was proved before.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use itertools::Itertools;
use rayon::prelude::*;
use tioa_lang::Symbol;

use crate::encode::{Encoder, Result};
use crate::logic::Term;
use crate::solve::Solvers;
use crate::theory::{self, Goal, Invariant, Move, Theory};
use crate::{Obligation, Status};

/// A guess gets no longer than this, since many are false and a solver may be slow to say so.
const GUESS_LIMIT: Duration = Duration::from_secs(2);

/// What is needed to make obligations and to try them.
pub struct Prover<'p> {
    pub world: &'p Encoder<'p>,
    pub solvers: &'p Solvers<'p>,
    pub limit: Duration,
}

/// Invariants, by name and as formulas.
#[derive(Clone, Default)]
pub struct Assumed {
    pub names: Vec<Symbol>,
    pub formulas: Vec<Term>,
}

impl Prover<'_> {
    /// The obligations of a claim, not yet tried, from its goals at each step.
    fn obligations(&self, claim: &Symbol, theory: &Theory, goals: &[Vec<Goal>], assumed: &Assumed) -> Vec<Obligation> {
        let (mut found, names) = (Vec::new(), Arc::<[Symbol]>::from(assumed.names.as_slice()));
        for (at, (step, goals)) in theory.steps.iter().zip(goals).enumerate() {
            let formulas = if let Move::Start = step.what { &[][..] } else { &assumed.formulas };
            found.extend(goals.iter().enumerate().map(|(leaf, goal)| Obligation {
                claim: claim.clone(),
                step: step.label.clone(),
                conjunct: goal.text.clone(),
                status: Status::Unknown("it was not tried".to_owned()),
                query: match goal.query.formulas.iter().any(Term::is_false) {
                    true => goal.query.clone(),
                    false => goal.query.assuming(self.world.facts.iter().chain(formulas)),
                },
                position: (at, leaf),
                assumed: names.clone(),
            }));
        }
        found
    }

    /// The obligations of one claim, tried.
    pub fn tried(&self, claim: &Symbol, theory: &Theory, goals: &[Vec<Goal>], assumed: &Assumed) -> Vec<Obligation> {
        let mut groups = [(false, self.obligations(claim, theory, goals, assumed))];
        self.attempt(&mut groups);
        let [(_, obligations)] = groups;
        obligations
    }

    /// Tries groups of obligations in parallel. A group that is only a guess is given up at its first failure.
    fn attempt(&self, groups: &mut [(bool, Vec<Obligation>)]) {
        let (solvers, limit) = (self.solvers, self.limit);
        groups.par_iter_mut().for_each(|(is_guess, obligations)| {
            let given_up = AtomicBool::new(false);
            obligations.par_iter_mut().filter(|_| !given_up.load(Ordering::Relaxed)).for_each(|obligation| {
                obligation.status =
                    solvers.refute(&obligation.query, if *is_guess { limit.min(GUESS_LIMIT) } else { limit });
                given_up.fetch_or(*is_guess && !obligation.status.is_proved(), Ordering::Relaxed);
            });
        });
    }
}

pub fn all_proved(obligations: &[Obligation]) -> bool {
    obligations.iter().all(|obligation| obligation.status.is_proved())
}

/// An invariant as formulas: before a step, and after each.
struct Encoded {
    before: Vec<Term>,
    goals: Vec<Vec<Goal>>,
}

/// What became of one invariant.
pub struct Attempt<'t> {
    pub invariant: &'t Invariant,
    encoded: Result<Encoded>,
    pub is_proved: bool,
    /// Those of the last round that it was in.
    pub obligations: Vec<Obligation>,
    /// The model's invariants that were dropped before it. With them, it had no failing step.
    pub rests_on: Vec<Symbol>,
}

impl Attempt<'_> {
    pub fn unsupported(&self) -> Option<&crate::encode::Unsupported> {
        self.encoded.as_ref().err()
    }
}

pub struct Induction<'t> {
    theory: &'t Theory<'t>,
    pub attempts: Vec<Attempt<'t>>,
}

impl<'t> Induction<'t> {
    pub fn run(prover: &Prover, theory: &'t Theory<'t>) -> Induction<'t> {
        let attempts = theory.invariants.iter().map(|invariant| {
            let goals = theory
                .steps
                .iter()
                .map(|step| theory::goals(prover.world, step, &step.after, &invariant.conjuncts, &[]));
            let encoded = theory::hypotheses(prover.world, &invariant.conjuncts)
                .and_then(|before| Ok(Encoded { before, goals: goals.try_collect()? }));
            Attempt { invariant, encoded, is_proved: false, obligations: Vec::new(), rests_on: Vec::new() }
        });
        let mut this = Induction { theory, attempts: attempts.collect() };
        let encoded = this.attempts.iter().positions(|attempt| attempt.encoded.is_ok()).collect_vec();
        let start_well = this.round(prover, &encoded, 1);
        // The guesses go first by themselves, so that their proofs outlast an edit to the model's invariants. Last,
        // what has failed so far is tried together.
        for guesses in [Some(true), Some(false), None] {
            let wanted = |attempt: &Attempt| {
                !attempt.is_proved && guesses.is_none_or(|wanted| attempt.invariant.is_guess() == wanted)
            };
            let mut candidates = start_well.iter().copied().filter(|&at| wanted(&this.attempts[at])).collect_vec();
            let mut dropped = Vec::new();
            loop {
                candidates.iter().for_each(|&at| this.attempts[at].rests_on.clone_from(&dropped));
                let kept = this.round(prover, &candidates, usize::MAX);
                if kept == candidates {
                    break;
                }
                let lost = candidates.iter().filter(|at| !kept.contains(at)).map(|&at| this.attempts[at].invariant);
                dropped.extend(lost.filter(|invariant| !invariant.is_guess()).map(|invariant| invariant.name.clone()));
                candidates = kept;
            }
            candidates.into_iter().for_each(|at| this.attempts[at].is_proved = true);
        }
        this
    }

    fn assumed(&self, wanted: impl Fn(usize, &Attempt) -> bool) -> Assumed {
        let chosen =
            self.attempts.iter().enumerate().filter(|(at, attempt)| wanted(*at, attempt)).map(|(_, attempt)| attempt);
        let names = chosen.clone().map(|attempt| attempt.invariant.name.clone()).collect();
        Assumed {
            names,
            formulas: chosen.flat_map(|attempt| &attempt.encoded).flat_map(|encoded| encoded.before.clone()).collect(),
        }
    }

    /// The attempt at a property of the system, by position, if it is an invariant.
    pub fn attempt_at(&self, property: usize) -> Option<&Attempt<'t>> {
        self.attempts.iter().find(|attempt| attempt.invariant.property == Some(property))
    }

    /// What has been proved.
    pub fn proved(&self) -> Assumed {
        self.assumed(|_, attempt| attempt.is_proved)
    }

    /// Tries the first few steps for each candidate, and gives those that none of them breaks.
    fn round(&mut self, prover: &Prover, candidates: &[usize], steps: usize) -> Vec<usize> {
        let group = |&own: &usize| {
            let Attempt { invariant, encoded, .. } = &self.attempts[own];
            let may_use = |other: &Invariant| {
                other.property.zip(invariant.using.as_ref()).is_none_or(|(other, using)| using.contains(&other))
            };
            let assumed = self.assumed(|at, other| {
                at == own || (other.is_proved || candidates.contains(&at)) && may_use(other.invariant)
            });
            let goals = encoded.as_ref().map_or(&[][..], |encoded| &encoded.goals[..steps.min(encoded.goals.len())]);
            (invariant.is_guess(), prover.obligations(&invariant.name, self.theory, goals, &assumed))
        };
        let mut groups = candidates.iter().map(group).collect_vec();
        prover.attempt(&mut groups);
        for (&at, (_, obligations)) in candidates.iter().zip(groups) {
            self.attempts[at].obligations = obligations;
        }
        candidates.iter().copied().filter(|&at| all_proved(&self.attempts[at].obligations)).collect()
    }
}
