//! Saying why a specification has no answer to a step.

use super::{Side, Simulation};
use crate::eval::Explanation;
use crate::flow::Mode;
use crate::{Action, Evaluator, Num, State};

impl Simulation {
    /// The name of a side.
    pub fn side_name(&self, side: Side) -> &str {
        let component = self.system.components.iter().find(|component| component.side == side);
        component.and_then(|component| component.path.first()).map_or("", |(name, _)| name)
    }

    /// Why the specification cannot take an action in a state, or with none, why it cannot let `duration` pass.
    pub fn why_not(&self, action: Option<&Action>, duration: &Num, state: &State) -> (String, Option<Explanation>) {
        let (system, name) = (&self.system, self.side_name(Side::Specification));
        let evaluator = &mut Evaluator::new(system);
        let Some(action) = action else {
            let mut instances =
                system.instances().filter(|(number, _)| system.components[*number].side == Side::Specification);
            let why = instances.find_map(|(number, indices)| {
                let modes = Mode::all(evaluator, &system.components[number], indices, state, duration).ok()?;
                let stuck = modes.iter().all(|mode| !mode.limit.allows(duration));
                // Its condition is shown with the values that it has when it bites.
                let there =
                    modes.first().and_then(|mode| crate::flow::Motion::new(state, [mode]).at(&mode.limit.time).ok());
                stuck
                    .then(|| system.why_time_stops(evaluator, number, indices, &modes, there.as_ref().unwrap_or(state)))
            });
            return why.map_or((format!("`{name}` cannot let that time pass"), None), |(why, cause)| {
                (format!("`{name}` cannot let that time pass: {why}"), cause)
            });
        };
        let mut alike = system
            .rules
            .iter()
            .filter(|rule| rule.side == Side::Specification && rule.is_like(&system.rules[action.rule]));
        let Some(rule) = alike.find(|rule| rule.external.as_bool() != Some(false)) else {
            return (
                format!("`{name}` has no such external action; if it should be internal, list it under `hidden`"),
                None,
            );
        };
        let cause = evaluator.explain_rule(rule, &rule.given(&[], &action.args), state, &system.sources);
        (format!("`{name}` cannot take it"), Some(cause))
    }
}
