//! Answering a step as a `proof` block says.

use itertools::Itertools;
use tioa_lang::eval::{Explanation, Result};
use tioa_lang::flow::{Mode, Motion};
use tioa_lang::ir::Command;
use tioa_lang::system::Answer;
use tioa_lang::{Action, Evaluator, Fault, FaultKind, Num, Span, State, Value};

use super::{Matched, Mismatch, Pairing, same_values};
use crate::chance::Chance;
use crate::prospect::Way;
use crate::runner::shortest;
use crate::schedule::{self, Director};

/// How often a clause that leaves choices open is run again.
const TRIES: usize = 2_000;

/// What a `proof` block has done so far in answer to one step.
struct Performance<'a, 'p> {
    pairing: &'a mut Pairing<'p>,
    chance: &'a mut Chance,
    visible: Vec<Action>,
    waited: Num,
    refused: Option<(String, Option<Explanation>)>,
}

impl Pairing<'_> {
    /// Runs a clause of the `proof` block, again and again if it leaves choices open.
    pub(super) fn perform(
        &mut self,
        answer: &Answer,
        values: &[Value],
        what: &str,
        step: (Option<&Action>, &Num),
        state: &mut State,
        chance: &mut Chance,
    ) -> Matched {
        let (before, choices, printed) = (state.clone(), chance.choices, chance.printed.len());
        let mut mismatch = self.perform_once(answer, values, what, step, state, chance)?;
        let has_choices = chance.choices > choices;
        for _ in 0..if has_choices { TRIES } else { 0 } {
            // One that has met a limit would take as long again.
            if mismatch.as_ref().is_none_or(|mismatch| mismatch.doubtful) {
                break;
            }
            state.clone_from(&before);
            chance.printed.truncate(printed);
            mismatch = self.perform_once(answer, values, what, step, state, chance)?;
        }
        Ok(mismatch.map(|mismatch| Mismatch { doubtful: mismatch.doubtful || has_choices, ..mismatch }))
    }

    /// The answer must show the same action and take the same time as the step.
    fn perform_once(
        &mut self,
        answer: &Answer,
        values: &[Value],
        what: &str,
        (action, duration): (Option<&Action>, &Num),
        state: &mut State,
        chance: &mut Chance,
    ) -> Matched {
        let system = self.specification;
        let mut evaluator = Evaluator::new(system);
        evaluator.bind(&answer.params, values);
        let mut performance =
            Performance { pairing: self, chance, visible: Vec::new(), waited: Num::ZERO, refused: None };
        let result = evaluator.run(
            &answer.body,
            state,
            &mut Director { subject: &mut performance, chance: |this| this.chance, command: Performance::obey },
        );
        let Performance { visible, waited, refused, .. } = performance;
        let same = |(a, b): (&Action, &Action)| {
            system.rules[a.rule].is_like(&system.rules[b.rule]) && same_values(&a.args, &b.args)
        };
        let shown = if visible.is_empty() {
            "no action".to_owned()
        } else {
            visible.iter().map(|action| format!("`{}`", system.show_action(action))).join(", ")
        };
        let doubtful = refused.is_none() && result.as_ref().is_err_and(|fault| fault.kind == FaultKind::Limit);
        let (why, cause) = match (refused, result) {
            (Some(refused), _) => refused,
            // Another answer may do without what failed.
            (_, Err(fault)) if matches!(fault.kind, FaultKind::Error | FaultKind::Limit) => {
                (fault.message, Some(Explanation { span: fault.span, values: Vec::new() }))
            }
            (_, Err(fault)) => return Err(fault),
            _ if visible.len() != action.iter().len() || !visible.iter().zip(action).all(same) => {
                (format!("it shows {shown}"), None)
            }
            _ if waited.compare(duration).is_ne() => {
                (format!("it takes time {}, not {}", waited.decimal(), duration.decimal()), None)
            }
            _ if self.is_related(state)? => return Ok(None),
            _ => ("the mapping does not hold after it".to_owned(), self.explain(state)),
        };
        Ok(Some(Mismatch {
            summary: format!("{what}, and the answer in the `proof` block fails: {why}"),
            cause,
            doubtful,
        }))
    }
}

impl Performance<'_, '_> {
    fn obey(&mut self, command: &Command, args: &mut [Value], state: &mut State) -> Result<()> {
        let Pairing { simulation, specification, evaluator, flows, drifts, .. } = self.pairing;
        let blame = |span| Some(Explanation { span, values: Vec::new() });
        self.refused = match command {
            Command::Fire { target, span, .. } => {
                let types = schedule::argument_types(simulation.proof.iter().flatten().map(|it| &it.body), command);
                match schedule::fire(evaluator, specification, self.chance, target, &types, args, state)? {
                    Some((action, next)) => {
                        *state = next;
                        self.visible.extend(action.external.then_some(action));
                        None
                    }
                    None => Some((format!("`{}` is not enabled", target.name), blame(*span))),
                }
            }
            Command::Follow(targets, span) => {
                let mut rest = schedule::duration(args, *span)?;
                self.chance.choices += u64::from(*drifts);
                loop {
                    if rest.is_zero() {
                        break None;
                    }
                    let instances = Mode::of_system_by(flows, evaluator, specification, state, &rest)?;
                    let way = schedule::follow(specification, targets, args, instances).map(|modes| Way {
                        limit: shortest(&modes, &rest),
                        modes,
                        switchable: false,
                    });
                    let Some(way) = way.filter(|way| way.limit.allows(&rest) || way.pauses()) else {
                        let (why, cause) = simulation.why_not(None, &rest, state);
                        break Some((why, cause.or(blame(*span))));
                    };
                    let (part, fault) = (if way.limit.allows(&rest) { &rest } else { &way.limit.time }, |error| {
                        Fault::arithmetic(*span, error)
                    });
                    *state = Motion::new(state, &way.modes).at(part)?;
                    (self.waited, rest) = (self.waited.add(part).map_err(fault)?, rest.sub(part).map_err(fault)?);
                }
            }
            Command::Run(..) => None,
        };
        if self.refused.is_some() { Err(Fault::new(FaultKind::Stopped, Span::default(), "")) } else { Ok(()) }
    }
}
