//! What the checks of one model have said, and the failures that follow from it.

use std::cell::Cell;
use std::collections::BTreeMap;

use itertools::Itertools;
use tioa_lang::ir::Stmt;
use tioa_lang::outcome::{ERROR, Finding, Scope, Verdict};
use tioa_lang::{System, Type};
use tioa_simulator::audit;

use super::Check;
use super::engines::{Answer, Source};
use super::opinion::{Claim, Opinion, STEP_ERROR, Stance};
use crate::reference;

/// How the checker says that its search and the evaluator disagree. The verdict is safe, but the search is wrong.
const UNCONFIRMED: &str = "the search found a violation that the reference";

/// Something that no correct set of engines would do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Failure {
    /// What failures with one cause are likely to share.
    pub signature: String,
    /// The claim, or what the engine said.
    pub detail: String,
    /// The checks that it takes to see it.
    pub checks: Vec<Check>,
}

/// Counts, by what they count.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Totals(BTreeMap<String, u64>);

impl Totals {
    /// Adds to a count.
    pub fn add(&mut self, name: &str, count: u64) {
        *self.0.entry(name.to_owned()).or_default() += count;
    }

    /// One count.
    pub fn get(&self, name: &str) -> u64 {
        self.0.get(name).copied().unwrap_or(0)
    }

    /// Every count, in the order of the names.
    pub fn iter(&self) -> impl Iterator<Item = (&str, u64)> {
        self.0.iter().map(|(name, count)| (name.as_str(), *count))
    }
}

/// The result of examining a model.
#[derive(Debug)]
#[non_exhaustive]
pub struct Examination {
    /// How much was compared.
    pub totals: Totals,
    /// What went wrong, the plainest first.
    pub failures: Vec<Failure>,
}

#[derive(Default)]
pub struct Record {
    pub totals: Totals,
    opinions: Vec<Opinion>,
    failures: Vec<Failure>,
}

impl Record {
    /// Notes a failure of the first of these checks.
    pub fn fail(&mut self, checks: &[Check], what: &str, detail: &str) {
        let signature = format!("{} {what}", checks[0].name());
        self.failures.push(Failure { signature, detail: detail.to_owned(), checks: checks.to_vec() });
    }

    /// Notes an engine's verdicts, and replays its counterexamples.
    pub fn take(&mut self, check: Check, answer: &Answer) {
        let claims = Claim::of_each(&answer.findings, &answer.system);
        let stances = claims.into_iter().zip(answer.findings.iter().map(Stance::of)).collect_vec();
        let is_simulation = stances.iter().any(|(claim, _)| claim.kind == "simulation");
        for (claim, stance) in &stances {
            match stance {
                Some(Stance::Violated(run)) if !is_simulation && answer.source != Source::Reference => {
                    self.totals.add("counterexamples replayed", 1);
                    if let Err(why) = reference::replay(&answer.system, &claim.name, run) {
                        self.fail(&[check], &format!("gives a counterexample, but {why}"), &claim.name);
                    }
                }
                Some(Stance::Holds { scope: Scope::Bounded, .. }) if !is_simulation && !is_bounded(&answer.system) => {
                    self.fail(&[check], "says `bounded` with no bound", &claim.name);
                }
                _ => {}
            }
        }
        let is_unconfirmed =
            |finding: &&Finding| matches!(&finding.verdict, Verdict::Inconclusive(why) if why.contains(UNCONFIRMED));
        if let Some(finding) = answer.findings.iter().find(is_unconfirmed) {
            self.fail(&[check], "finds a violation that its own replay rejects", &finding.name);
        }
        let implied = implied_errors(answer, &stances);
        let own = stances.into_iter().filter(|(claim, _)| claim.name != ERROR);
        for (claim, stance) in own.filter_map(|(claim, stance)| Some((claim, stance?))).chain(implied) {
            self.opinions.push(Opinion {
                check,
                claim,
                stance,
                step: answer.step.clone(),
                is_compared: Cell::new(false),
            });
        }
    }

    /// Holds every opinion against every other.
    pub fn conclude(mut self) -> Examination {
        let opinions = std::mem::take(&mut self.opinions);
        let mut refuted = Vec::new();
        for (pass, other) in opinions.iter().cartesian_product(&opinions).filter(|(pass, other)| pass.meets(other)) {
            pass.is_compared.set(true);
            // The first objection to a claim comes from the plainest checks, and the others would only repeat it.
            if let Some(objection) = pass.objection(other).filter(|_| !refuted.contains(&&pass.claim.name)) {
                refuted.push(&pass.claim.name);
                let what = format!("passes {}, which {objection} {}", pass.claim.kind, other.check.name());
                self.fail(&[pass.check, other.check], &what, &pass.claim.name);
            }
        }
        for opinion in opinions.iter().filter(|opinion| opinion.is_compared.get()) {
            self.totals.add(&format!("verdicts compared: {}", opinion.check.name()), 1);
        }
        let is_written = |opinion: &&Opinion| opinion.claim.kind != opinion.claim.name;
        let of_instance = opinions.iter().filter(is_written).filter(|o| !matches!(o.check, Check::OtherInstance(_)));
        for (_, group) in of_instance.into_group_map_by(|opinion| &opinion.claim.name) {
            let is_false = group.iter().any(|opinion| matches!(opinion.stance, Stance::Violated(_)));
            let is_true =
                group.iter().any(|o| matches!(o.stance, Stance::Holds { scope, .. } if scope < Scope::Sampled));
            if is_false || is_true {
                self.totals.add(&format!("claims {}: {}", !is_false, group[0].claim.kind), 1);
            }
        }
        Examination { totals: self.totals, failures: self.failures }
    }
}

/// What an answer says of run errors: of any, and of those in steps.
fn implied_errors(answer: &Answer, stances: &[(Claim, Option<Stance>)]) -> Vec<(Claim, Stance)> {
    let stated = stances.iter().find(|(claim, _)| claim.name == ERROR).map(|(_, stance)| stance.clone());
    let scope_of = |(claim, stance): &(Claim, Option<Stance>)| match stance {
        Some(Stance::Holds { scope, .. }) if claim.kind != "reachable" => Some(*scope),
        _ => None,
    };
    let holds = |scope| Stance::Holds { scope, bound: None };
    let (any, in_step) = match (stated, answer.source) {
        (Some(stance @ Some(Stance::Holds { .. })), Source::Reference | Source::UnconstrainedProof) => (None, stance),
        (Some(stance @ Some(Stance::Violated(_))), Source::WholeSearch | Source::CutSearch | Source::Other) => {
            (stance, None)
        }
        (Some(stance), _) => (stance.clone(), stance),
        // The search of a simulation takes only those steps of the specification that it needs.
        (None, Source::WholeSearch) if stances.iter().all(|(claim, _)| claim.kind != "simulation") => {
            // Claims that are tested everywhere and all hold have raised no error either.
            let is_everywhere = |claim: &Claim| matches!(&*claim.kind, "invariant" | "step" | "timelock");
            let is_whole = stances.iter().all(|entry| is_everywhere(&entry.0) && scope_of(entry).is_some());
            let weakest = stances.iter().filter_map(scope_of).max();
            // The run to an error does not show the choices of its last step, which may lie off the grid.
            let weakest =
                weakest.filter(|scope| *scope == Scope::Exact || !audit::chooses_freely(&answer.system)).map(holds);
            (weakest.clone().filter(|_| is_whole), weakest)
        }
        (None, _) => (None, None),
    };
    let named = [(ERROR, any), (STEP_ERROR, in_step)];
    named.into_iter().filter_map(|(name, stance)| Some((Claim::built_in(name), stance?))).collect()
}

/// Whether anything may cut a search of it short: a constraint, a time bound, or infinitely many start values.
fn is_bounded(system: &System) -> bool {
    let is_infinite = |ty: &Type| ty.is_real() || matches!(ty, Type::Nat | Type::Int | Type::String | Type::Char);
    let starts = system.components.iter().flat_map(|component| Stmt::walk(&component.start));
    let mut chosen =
        starts.filter_map(|stmt| if let Stmt::Choose(binder, _) = stmt { Some(&binder.vars) } else { None });
    system.constraint.is_some()
        || system.time_bound.is_some()
        || chosen.any(|locals| locals.iter().any(|local| local.ty.any(&is_infinite) || !local.ty.parts().is_empty()))
}
