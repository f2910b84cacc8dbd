//! Testing the run that is given for a `reachable`.

use itertools::Itertools;
use tioa_lang::outcome::{Event, Finding, Step, Trace, Verdict};
use tioa_lang::system::{Formula, Property};
use tioa_lang::{Evaluator, System};

use crate::confines::is_exact;

/// Only so many of the last actions are tested, since a witness may be as long as the search was deep.
const ACTIONS: usize = 32;

/// What becomes of a finding whose witness is none.
pub fn refuted(system: &System, finding: &Finding) -> Option<Finding> {
    let witness = finding.witness.as_ref().filter(|witness| witness.steps.iter().all(is_exact))?;
    let property = system.properties.iter().find(|property| property.name == finding.name)?;
    let why = if misses(system, property, witness.steps.last()?)? {
        "the run that was found for it does not get there"
    } else if has_impossible_action(system, witness) {
        "the run that was found for it is no run of the model"
    } else {
        return None;
    };
    Some(Finding::new(finding.name.clone(), Verdict::Inconclusive(why.to_owned())))
}

/// Whether every case is false at a step; none if that cannot be told.
fn misses(system: &System, property: &Property, last: &Step) -> Option<bool> {
    let Formula::Reachable(goal) = &property.formula else { return None };
    let evaluator = &mut Evaluator::exact(system);
    let cases = property.case_values(evaluator).ok().filter(|cases| !cases.is_empty())?;
    Some(cases.iter().all(|values| evaluator.test(&property.for_case(goal, values), &last.state) == Ok(false)))
}

fn has_impossible_action(system: &System, witness: &Trace) -> bool {
    let evaluator = &mut Evaluator::exact(system);
    let steps = witness.steps.iter().rev().tuple_windows().filter(|_| witness.gap.is_none());
    steps.take(ACTIONS).any(|(step, before)| {
        let Event::Action(action) = &step.event else { return false };
        let given = system.rules[action.rule].given(&action.indices, &action.args);
        let mut is_outcome = false;
        let visit = &mut |_, next| is_outcome |= next == step.state;
        evaluator.outcomes(system, action.rule, &before.state, &given, visit).is_ok() && !is_outcome
    })
}
