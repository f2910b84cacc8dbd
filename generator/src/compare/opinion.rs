//! What an engine says of a claim, and when two such opinions cannot both be right.

use std::cell::Cell;

use tioa_lang::outcome::{Finding, Scope, Trace, Verdict};
use tioa_lang::system::Formula;
use tioa_lang::{Num, System, Value};

use super::Check;

/// A run error in a step. A search that ends has ruled these out, but not those in a claim that it has stopped testing.
pub const STEP_ERROR: &str = "error in a step";

/// A claim, as the same in every engine's report.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Claim {
    pub name: String,
    /// Its form, or the name of a built-in check.
    pub kind: String,
}

impl Claim {
    pub fn built_in(name: &str) -> Claim {
        Claim { name: name.to_owned(), kind: name.to_owned() }
    }

    /// The claim of each finding. Those of one name come in the order of the system's properties.
    pub fn of_each(findings: &[Finding], system: &System) -> Vec<Claim> {
        let claim = |(at, finding): (usize, &Finding)| {
            let namesakes = findings[..at].iter().filter(|earlier| earlier.name == finding.name).count();
            let property = system.properties.iter().filter(|property| property.name == finding.name).nth(namesakes);
            let kind = match property.map(|property| &property.formula) {
                Some(Formula::Invariant(_)) => "invariant",
                Some(Formula::Reachable(_)) => "reachable",
                Some(Formula::After(..)) => "after",
                Some(Formula::Step(_)) => "step",
                Some(Formula::Eventually(_) | Formula::LeadsTo(_, _, None)) => "liveness",
                Some(Formula::LeadsTo(..)) => "within",
                None if finding.name == system.name => "simulation",
                None => &finding.name,
            };
            Claim { name: finding.name.to_string(), kind: kind.to_owned() }
        };
        findings.iter().enumerate().map(claim).collect()
    }
}

/// A verdict that settles something.
#[derive(Clone, Debug)]
pub enum Stance {
    Holds {
        scope: Scope,
        /// The tightest bound of a `leads to ... within`.
        bound: Option<Num>,
    },
    Violated(Trace),
}

impl Stance {
    pub fn of(finding: &Finding) -> Option<Stance> {
        match &finding.verdict {
            Verdict::Holds(scope) => Some(Stance::Holds { scope: *scope, bound: finding.bound.clone() }),
            Verdict::Violated(counterexample) => Some(Stance::Violated(counterexample.trace.clone())),
            Verdict::Unchecked | Verdict::Inconclusive(_) => None,
        }
    }
}

/// What one check says of one claim.
#[derive(Clone, Debug)]
pub struct Opinion {
    pub check: Check,
    pub claim: Claim,
    pub stance: Stance,
    /// The step of the grid, if one was used.
    pub step: Option<Num>,
    /// Whether it has been held against another opinion.
    pub is_compared: Cell<bool>,
}

impl Opinion {
    /// Whether the two are about one claim of one instance. A general proof is about every instance.
    pub fn meets(&self, other: &Opinion) -> bool {
        let instance = |opinion: &Opinion| if let Check::OtherInstance(at) = opinion.check { Some(at) } else { None };
        let is_general = self.check.is_general() || other.check.is_general();
        self.check != other.check && self.claim == other.claim && (is_general || instance(self) == instance(other))
    }

    /// If it is a pass: what is wrong with it, given another opinion that it meets.
    pub fn objection(&self, other: &Opinion) -> Option<&'static str> {
        let Stance::Holds { scope, bound } = &self.stance else { return None };
        match &other.stance {
            Stance::Violated(run) => self.covers(*scope, other.check, run).then_some("is violated according to"),
            Stance::Holds { scope: other_scope, bound: other_bound } => {
                let is_too_low = bound.as_ref().zip(other_bound.as_ref()).is_some_and(|(a, b)| a.compare(b).is_lt());
                let has_all_its_runs = match (scope, other_scope, self.step.as_ref().zip(other.step.as_ref())) {
                    (Scope::Exact, Scope::Exact | Scope::Grid, _) => true,
                    (Scope::Grid, Scope::Grid, Some((step, other_step))) => divides(step, other_step),
                    _ => false,
                };
                (is_too_low && has_all_its_runs).then_some("has a higher tightest bound according to")
            }
        }
    }

    /// Whether a pass with this scope speaks for a run that another check found.
    fn covers(&self, scope: Scope, finder: Check, run: &Trace) -> bool {
        let is_on_grid = || self.step.as_ref().is_none_or(|step| is_on_grid(run, step, self.claim.kind == "invariant"));
        match scope {
            // Its pass has a witness, and its failure none.
            _ if self.claim.kind == "reachable" => true,
            Scope::Exact => true,
            Scope::Grid => is_on_grid(),
            // Only the reference explorer promises to stay strictly within the bounds.
            Scope::Bounded => finder == Check::Reference && is_on_grid(),
            Scope::Sampled => false,
        }
    }
}

fn divides(step: &Num, number: &Num) -> bool {
    !number.is_finite() || number.div(step).is_ok_and(|quotient| quotient.is_integer())
}

/// Whether every time and every number in a run is on a grid. An invariant is also tested between its points.
fn is_on_grid(run: &Trace, step: &Num, may_end_between: bool) -> bool {
    let ends_in_delay = run.steps.last().is_some_and(|last| last.event == tioa_lang::outcome::Event::Delay);
    let steps = &run.steps[..run.steps.len() - usize::from(may_end_between && ends_in_delay)];
    let is_off = |value: &Value| value.as_num().is_some_and(|number| !divides(step, number));
    steps.iter().all(|at| divides(step, &at.time) && !at.state.iter().any(|value| value.any(&is_off)))
}
