//! Paired runs: a specification answers each step of an implementation, by its `proof` block or by a search.

use std::collections::HashSet;

use itertools::Itertools;
use tioa_lang::eval::{Exhaustive, Explanation, Plain, Result};
use tioa_lang::flow::{Mode, Motion, Stretch};
use tioa_lang::ir::Command;
use tioa_lang::system::{Answer, Direction, Side};
use tioa_lang::{
    Action, Code, Diagnostic, Error, Evaluator, Fault, FaultKind, Num, Simulation, Span, State, System, Value,
};

use crate::chance::Chance;
use crate::flows::{Flows, Tolerances, is_bound};
use crate::prospect::Way;
use crate::runner::shortest;
use crate::schedule::{self, Director};

/// The most states that hidden steps are followed to, choices of modes tried, and pieces that a delay is cut into.
const REACH: usize = 2_000;
const CHOICES: usize = 64;
const PIECES: usize = 1_000;
/// How many choices of the specification's rates are tried.
const RATES: usize = 24;

pub struct Mismatch {
    pub summary: String,
    pub cause: Option<Explanation>,
    /// Not every answer was tried.
    pub doubtful: bool,
}

/// `None` if the step was matched.
pub type Matched = Result<Option<Mismatch>>;

pub struct Pairing<'p> {
    simulation: &'p Simulation,
    specification: &'p System,
    evaluator: Evaluator<'p>,
    flows: Flows<'p>,
    /// Whether the specification has bounds on a rate, so that only some of its trajectories are tried.
    drifts: bool,
    starts: tioa_lang::eval::Starts,
    /// Whether the search for the present answer has left something out.
    doubtful: bool,
}

/// How far one attempt to wait gets.
struct Attempt {
    motion: Motion,
    /// The specification can follow until here.
    time: Num,
    /// What goes wrong there, or just after: the mapping, or else its own limit.
    broken: Option<Stretch>,
}

/// What a `proof` block has done so far in answer to one step.
struct Performance<'a, 'p> {
    pairing: &'a mut Pairing<'p>,
    chance: &'a mut Chance,
    visible: Vec<Action>,
    waited: Num,
    refused: Option<(String, Option<Explanation>)>,
}

impl<'p> Pairing<'p> {
    pub fn new(
        simulation: &'p Simulation,
        specification: &'p System,
        tolerances: Tolerances,
    ) -> std::result::Result<Pairing<'p>, Error> {
        if simulation.direction == Direction::Backward {
            let error = Diagnostic::new(
                Code::Unsupported,
                simulation.span,
                "a backward simulation cannot be followed along a run, which goes forwards",
            );
            return Err(specification.error(error.help("`tempo check-sim` checks it, if time can be put on a grid")));
        }
        Ok(Pairing {
            simulation,
            specification,
            evaluator: Evaluator::new(specification),
            flows: Flows::new(specification, tolerances),
            drifts: specification
                .components
                .iter()
                .flat_map(|component| &component.trajdefs)
                .flat_map(|trajdef| &trajdef.flows)
                .any(is_bound),
            starts: specification.start_states()?,
            doubtful: false,
        })
    }

    fn names(&self) -> [&str; 2] {
        [Side::Implementation, Side::Specification].map(|side| self.simulation.side_name(side))
    }

    fn explain(&mut self, state: &State) -> Option<Explanation> {
        Some(self.evaluator.explain(&self.simulation.mapping, state, &self.specification.sources))
    }

    /// Moves to one of the candidates that is related, or else to the first. It says whether there was one.
    fn settle(&mut self, mut candidates: Vec<State>, state: &mut State, chance: &mut Chance) -> Result<bool> {
        let first = candidates.first().cloned();
        chance.rng.shuffle(&mut candidates);
        for candidate in candidates {
            if self.evaluator.test(&self.simulation.mapping, &candidate)? {
                *state = candidate;
                return Ok(true);
            }
        }
        first.into_iter().for_each(|first| *state = first);
        Ok(false)
    }

    pub fn start(&mut self, state: &mut State, chance: &mut Chance) -> Matched {
        if self.settle(
            self.starts.states.iter().map(|start| self.specification.joined(state, start)).collect(),
            state,
            chance,
        )? {
            return Ok(None);
        }
        let summary =
            format!("this start state of `{}` is related to no start state of `{}`", self.names()[0], self.names()[1]);
        Ok(Some(Mismatch { summary, cause: self.explain(state), doubtful: !self.starts.partial.is_empty() }))
    }

    /// The outcomes of the specification's rules from these states: hidden ones, or those with the label of `like`.
    fn steps(&mut self, states: &[State], like: Option<&Action>) -> Result<Vec<State>> {
        let (system, host, mut found) = (self.specification, &mut Exhaustive::sampling(), Vec::new());
        let fits = |rule: &tioa_lang::system::Rule| {
            rule.side == Side::Specification
                && like.map_or(rule.external.as_bool() != Some(true), |like| rule.is_like(&system.rules[like.rule]))
        };
        for (state, rule) in states.iter().cartesian_product(system.rules.iter().positions(fits)) {
            let given = like.map_or(Vec::new(), |like| system.rules[rule].given(&[], &like.args));
            self.evaluator.outcomes_by(host, system, rule, state, &given, &mut |action, next| {
                found.extend(
                    like.map_or(!action.external, |like| action.external && same_values(&action.args, &like.args))
                        .then_some(next),
                );
            })?;
        }
        self.doubtful |= host.has_sampled();
        Ok(found)
    }

    fn closure(&mut self, mut states: Vec<State>) -> Result<Vec<State>> {
        let mut seen: HashSet<State> = states.iter().cloned().collect();
        let mut done = 0;
        while done < states.len() && states.len() < REACH {
            let more = self.steps(&states[done..], None)?;
            done = states.len();
            states.extend(more.into_iter().filter(|state| seen.insert(state.clone())));
        }
        self.doubtful |= done < states.len();
        Ok(states)
    }

    /// Answers an action. `state` is the state after it.
    pub fn action(&mut self, action: &Action, before: &State, state: &mut State, chance: &mut Chance) -> Matched {
        let what = format!("`{}` takes `{}`", self.names()[0], self.specification.show_action(action));
        let rule = &self.specification.rules[action.rule];
        let applies = |answer: &&Answer| {
            answer.action.as_ref().is_some_and(|target| {
                rule.is(target) && [0, action.args.len()].contains(&(answer.params.len() - target.indices))
            })
        };
        if let Some(answer) = self.simulation.proof.iter().flatten().find(applies) {
            let indices = action.indices.iter().take(answer.action.as_ref().map_or(0, |target| target.indices));
            return self.perform(
                answer,
                &indices.chain(&action.args).cloned().collect_vec(),
                &what,
                (Some(action).filter(|action| action.external), &Num::ZERO),
                state,
                chance,
            );
        }
        self.doubtful = false;
        let mut answers = self.closure(vec![state.clone()])?;
        if action.external {
            let taken = self.steps(&answers, Some(action))?;
            answers = self.closure(taken)?;
        }
        let (why, cause) = match (answers.is_empty(), self.settle(answers, state, chance)?) {
            (_, true) => return Ok(None),
            (true, _) => self.simulation.why_not(Some(action), &Num::ZERO, before),
            _ => (format!("no answer of `{}` keeps the mapping true", self.names()[1]), self.explain(state)),
        };
        Ok(Some(Mismatch { summary: format!("{what}, and {why}"), cause, doubtful: self.doubtful }))
    }

    /// Answers a delay in the implementation's `modes`, from `state`. It leaves there the state reached, and in
    /// `duration` how long that took.
    pub fn delay(
        &mut self,
        implementation: &System,
        modes: &[Mode],
        duration: &mut Num,
        state: &mut State,
        chance: &mut Chance,
    ) -> Matched {
        let what = format!("`{}` lets time pass", self.names()[0]);
        let followed = |target: &tioa_lang::ir::Target| {
            let mut own =
                implementation.instances().zip(modes).filter(|((number, _), _)| target.components.contains(number));
            own.any(|((number, _), mode)| {
                mode.trajdef.is_some_and(|at| implementation.components[number].trajdefs[at].name == target.name)
            })
        };
        if let Some(answer) = self
            .simulation
            .proof
            .iter()
            .flatten()
            .find(|answer| answer.action.is_none() && answer.trajdefs.iter().all(followed) && duration.is_finite())
        {
            // Every shorter delay is a step too. If the mapping breaks on the way, try the answer to that one.
            let breaks = self
                .attempts(modes, duration, state)?
                .into_iter()
                .map(|attempt| attempt.broken.map(|stretch| stretch.instant()))
                .collect::<Option<Vec<_>>>();
            let (motion, whole) = (Motion::new(state, modes), duration.clone());
            for length in breaks.and_then(|breaks| breaks.into_iter().max()).into_iter().chain([whole]) {
                (*state, *duration) = (motion.at(&length)?, length);
                if let Some(mismatch) =
                    self.perform(answer, &[duration.clone().into()], &what, (None, duration), state, chance)?
                {
                    return Ok(Some(mismatch));
                }
            }
            return Ok(None);
        }
        let (mut elapsed, mut own) = (Num::ZERO, modes.to_vec());
        let arithmetic = |error| Fault::arithmetic(self.simulation.span, error);
        for _ in 0..PIECES {
            self.doubtful = false;
            let left = duration.sub(&elapsed).map_err(arithmetic)?;
            let Some(best) = self
                .attempts(&own, &left, state)?
                .into_iter()
                .max_by(|a, b| a.time.cmp(&b.time).then(b.broken.is_some().cmp(&a.broken.is_some())))
            else {
                break;
            };
            if !best.time.is_finite() {
                return Ok(None);
            }
            // Hidden steps may mend the mapping at the instant at which it breaks, or let more time pass.
            let there = if best.time.is_zero() { Vec::new() } else { self.closure(vec![best.motion.at(&best.time)?])? };
            if !self.settle(there, state, chance)? {
                let Some(stretch) = best.broken else { break };
                *state = best.motion.at(&stretch.instant())?;
                *duration = elapsed.add(&stretch.instant()).map_err(arithmetic)?;
                let summary = format!("{what}, and no answer of `{}` keeps the mapping true", self.names()[1]);
                return Ok(Some(Mismatch {
                    summary,
                    cause: self.explain(state),
                    doubtful: self.doubtful || self.may_move(&best.motion, &stretch.instant()),
                }));
            }
            if best.time.compare(&left).is_ge() {
                return Ok(None);
            }
            elapsed = elapsed.add(&best.time).map_err(arithmetic)?;
            own = own.iter().map(|mode| mode.after(&best.time)).try_collect().map_err(arithmetic)?;
        }
        let more = duration.sub(&elapsed).map_err(arithmetic)?.min(Num::ONE);
        let (why, cause) = self.simulation.why_not(None, &more, state);
        let doubtful = self.doubtful || self.specification.what_stops_time_by(&mut self.flows, state).is_none();
        *state = Motion::new(state, &own).at(&more)?;
        *duration = elapsed.add(&more).map_err(arithmetic)?;
        Ok(Some(Mismatch { summary: format!("{what}, and {why}"), cause, doubtful }))
    }

    /// Each way for the specification to start waiting beside the implementation, after hidden steps.
    fn attempts(&mut self, own: &[Mode], duration: &Num, state: &State) -> Result<Vec<Attempt>> {
        let mut attempts = Vec::new();
        for state in self.closure(vec![state.clone()])? {
            let mut choices = Vec::new();
            for _ in 0..if self.drifts { RATES } else { 1 } {
                let modes =
                    Mode::of_system_by(&mut self.flows, &mut self.evaluator, self.specification, &state, duration)?;
                choices.extend(Mode::choices(modes, &Num::ZERO).take(CHOICES));
            }
            // It could also switch between them at any instant.
            self.doubtful |= choices.len() > 1 || self.flows.has_stepped;
            for modes in choices {
                let (limit, motion) = (shortest(&modes, duration), Motion::new(&state, own.iter().chain(&modes)));
                let mut sweep = motion.sweep(&limit.time);
                // Hidden steps may have left the mapping false for the moment.
                sweep.next(&mut self.evaluator, |_, _| Ok(()));
                let broken = sweep.find(&mut self.evaluator, |evaluator, state| {
                    Ok(!evaluator.test(&self.simulation.mapping, state)?)
                });
                let broken = broken.map(|(stretch, seen)| seen.map(|()| stretch)).transpose()?;
                let reach = if limit.closed || !limit.time.is_finite() {
                    limit.time
                } else {
                    Stretch::Between(Num::ZERO, limit.time).instant()
                };
                attempts.push(Attempt {
                    time: broken.as_ref().map_or(reach.clone(), |stretch| stretch.start().clone().min(reach)),
                    motion,
                    broken,
                });
            }
        }
        Ok(attempts)
    }

    /// Whether the specification may have a hidden step strictly inside a stretch of a trajectory.
    fn may_move(&mut self, motion: &Motion, until: &Num) -> bool {
        let hidden = self
            .specification
            .rules
            .iter()
            .filter(|rule| rule.side == Side::Specification && rule.external.as_bool() != Some(true))
            .collect_vec();
        let mut sweep = motion.sweep(until);
        sweep.next(&mut self.evaluator, |_, _| Ok(()));
        let enabled = |evaluator: &mut Evaluator, state: &[Value]| {
            Ok(hidden.iter().any(|rule| evaluator.witness(&rule.binder, state, &mut Plain) != Ok(None)))
        };
        sweep.find(&mut self.evaluator, enabled).is_some_and(|(stretch, _)| stretch.start() < until)
    }

    /// Runs a clause of the `proof` block, again and again if it leaves choices open.
    fn perform(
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
        for _ in 0..if chance.choices > choices { REACH } else { 0 } {
            if mismatch.is_some() {
                state.clone_from(&before);
                chance.printed.truncate(printed);
                mismatch = self
                    .perform_once(answer, values, what, step, state, chance)?
                    .map(|mismatch| Mismatch { doubtful: true, ..mismatch });
            }
        }
        Ok(mismatch)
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
        let (why, cause) = match (refused, result) {
            (Some(refused), _) => refused,
            (_, Err(fault)) => return Err(fault),
            _ if visible.len() != action.iter().len() || !visible.iter().zip(action).all(same) => {
                (format!("it shows {shown}"), None)
            }
            _ if waited.compare(duration).is_ne() => {
                (format!("it takes time {}, not {}", waited.decimal(), duration.decimal()), None)
            }
            _ if self.evaluator.test(&self.simulation.mapping, state)? => return Ok(None),
            _ => ("it leaves the mapping false".to_owned(), self.explain(state)),
        };
        Ok(Some(Mismatch {
            summary: format!("{what}, and the answer in the `proof` block fails: {why}"),
            cause,
            doubtful: false,
        }))
    }
}

/// Equality that allows for rounding.
fn same_values(a: &[Value], b: &[Value]) -> bool {
    let same = |(a, b): (&Value, &Value)| match (a, b) {
        (Value::Num(a), Value::Num(b)) => a.compare(b).is_eq(),
        (Value::List(a), Value::List(b)) => same_values(a, b),
        _ => a == b,
    };
    a.len() == b.len() && a.iter().zip(b).all(same)
}

impl Performance<'_, '_> {
    fn obey(&mut self, command: &Command, args: &mut [Value], state: &mut State) -> Result<()> {
        let Pairing { simulation, specification, evaluator, flows, drifts, .. } = self.pairing;
        let blame = |span| Some(Explanation { span, values: Vec::new() });
        self.refused = match command {
            Command::Fire { target, span, .. } => {
                match schedule::fire(evaluator, specification, self.chance, target, args, state)? {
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
