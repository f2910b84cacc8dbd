//! Paired runs: a specification answers each step of an implementation, by its `proof` block or by a search.

mod delay;
mod exhaust;
mod proof;

use std::collections::HashSet;

use itertools::Itertools;
use tioa_lang::eval::{Exhaustive, Explanation, Result};
use tioa_lang::system::{Direction, Rule, Side};
use tioa_lang::{Action, Code, Diagnostic, Error, Evaluator, Fault, FaultKind, Num, Simulation, State, System, Value};

use crate::chance::Chance;
use crate::flows::{Flows, is_bound};
use crate::setup::Setup;

/// The most states that hidden steps are followed to, and choices of modes tried.
const REACH: usize = 2_000;
const CHOICES: usize = 64;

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
    /// The first run error that ruled out a candidate for the present answer.
    raised: Option<Box<Fault>>,
    /// The grid that the run keeps to, if any; and whether some answer has not.
    grid: Option<&'p Num>,
    has_left_grid: bool,
}

impl<'p> Pairing<'p> {
    pub fn new(
        simulation: &'p Simulation,
        specification: &'p System,
        setup: &'p Setup,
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
            evaluator: setup.confines.evaluator(specification),
            flows: Flows::new(specification, setup),
            drifts: specification
                .components
                .iter()
                .flat_map(|component| &component.trajdefs)
                .flat_map(|trajdef| &trajdef.flows)
                .any(is_bound),
            starts: specification.start_states()?,
            doubtful: false,
            raised: None,
            grid: setup.confines.grid.as_ref(),
            has_left_grid: false,
        })
    }

    pub fn work(&self) -> u64 {
        self.evaluator.work()
    }

    fn names(&self) -> [&str; 2] {
        [Side::Implementation, Side::Specification].map(|side| self.simulation.side_name(side))
    }

    fn explain(&mut self, state: &State) -> Option<Explanation> {
        Some(self.evaluator.explain(&self.simulation.mapping, state, &self.specification.sources))
    }

    fn begin_search(&mut self) {
        (self.doubtful, self.raised) = (false, None);
    }

    /// A candidate on which the mapping raises a run error is not related.
    fn is_related(&mut self, candidate: &State) -> Result<bool> {
        match self.evaluator.test(&self.simulation.mapping, candidate) {
            Err(fault) if fault.kind == FaultKind::Error => {
                self.raised.get_or_insert(fault);
                Ok(false)
            }
            related => related,
        }
    }

    fn any_related(&mut self, mut candidates: Vec<State>, chance: &mut Chance) -> Result<Option<State>> {
        chance.rng.shuffle(&mut candidates);
        for candidate in candidates {
            if self.is_related(&candidate)? {
                return Ok(Some(candidate));
            }
        }
        Ok(None)
    }

    /// Moves to one of the candidates that is related, or else to the first. It says whether there was one.
    fn settle(&mut self, candidates: Vec<State>, state: &mut State, chance: &mut Chance) -> Result<bool> {
        let first = candidates.first().cloned();
        let related = self.any_related(candidates, chance)?;
        let is_related = related.is_some();
        related.or(first).into_iter().for_each(|pair| *state = pair);
        Ok(is_related)
    }

    /// The end of a search that found no answer. If there is none, and a candidate raised a run error, it is that error.
    fn mismatch(&mut self, summary: String, cause: Option<Explanation>) -> Matched {
        let doubtful = self.doubtful || self.has_left_grid;
        self.raised.take().filter(|_| !doubtful).map_or(Ok(Some(Mismatch { summary, cause, doubtful })), Err)
    }

    pub fn start(&mut self, state: &mut State, chance: &mut Chance) -> Matched {
        let starts = self.starts.states.iter().map(|start| self.specification.joined(state, start)).collect();
        if self.settle(starts, state, chance)? {
            return Ok(None);
        }
        let summary =
            format!("this start state of `{}` is related to no start state of `{}`", self.names()[0], self.names()[1]);
        let cause = self.explain(state);
        self.doubtful = !self.starts.partial.is_empty();
        self.mismatch(summary, cause)
    }

    /// The outcomes of the specification's rules from these states: hidden ones, or those with the label of `like`.
    fn steps(&mut self, states: &[State], like: Option<&Action>) -> Result<Vec<State>> {
        let (system, host, mut found) = (self.specification, &mut Exhaustive::sampling(), Vec::new());
        let fits = |rule: &Rule| match like {
            Some(like) => rule.side == Side::Specification && rule.is_like(&system.rules[like.rule]),
            None => may_be_hidden(rule),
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
        self.has_left_grid |= host.has_sampled() && self.grid.is_some();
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
        if let Some(answer) = self.simulation.proof.iter().flatten().find(|answer| answer.is_for(rule)) {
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
        self.begin_search();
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
        self.mismatch(format!("{what}, and {why}"), cause)
    }
}

fn may_be_hidden(rule: &Rule) -> bool {
    rule.side == Side::Specification && rule.external.as_bool() != Some(true)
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
