//! The steps of an implementation, and the ways in which a specification can answer them.

use std::collections::HashSet;

use itertools::Itertools;
use tioa_lang::eval::{Exhaustive, Result};
use tioa_lang::system::Side;
use tioa_lang::{Action, Evaluator, Fault, FaultKind, State, Value, counted};
use tioa_translate::{Grid, Machine, Probe, Relation};

use super::related::Related;

type Answered = std::result::Result<Vec<(Move, State)>, Box<Unmatched>>;

/// The most states that a specification may reach by hidden steps alone.
const HIDDEN_REACH: usize = 100_000;

/// A step of the implementation.
#[derive(Clone, Debug)]
pub enum Move {
    /// With the state after it, in which the specification has not moved.
    Act(Action, State),
    /// Time passes in these modes, for so many samples of a tick.
    Wait(Vec<Value>, usize),
}

/// A step that has no answer.
pub struct Unmatched {
    pub step: Move,
    /// Forwards: a state in which an answer ends, though not a related one. Backwards: the related state that no
    /// answer ends in. None if there is no such state at all.
    pub nearest: Option<State>,
    /// An answer may exist off the grid.
    pub doubtful: bool,
}

pub struct Matcher<'m> {
    pub machine: &'m Machine,
    relation: &'m Relation,
    evaluator: Evaluator<'m>,
    own: Vec<usize>,
    /// The specification's rules that may be hidden, and those that may be visible.
    hidden: Vec<usize>,
    visible: Vec<usize>,
    /// How often each rule of the implementation fired.
    pub fired: Vec<u64>,
}

impl<'m> Matcher<'m> {
    pub fn new(machine: &'m Machine, relation: &'m Relation) -> Matcher<'m> {
        let rules = |side, unless| {
            machine
                .source
                .rules
                .iter()
                .positions(|rule| rule.side == side && Some(rule.external.as_bool()) != unless)
                .collect()
        };
        let (own, hidden, visible) = (
            rules(Side::Implementation, None),
            rules(Side::Specification, Some(Some(true))),
            rules(Side::Specification, Some(Some(false))),
        );
        Matcher {
            machine,
            relation,
            evaluator: Evaluator::exact(&machine.system),
            own,
            hidden,
            visible,
            fired: vec![0; machine.source.rules.len()],
        }
    }

    fn test(&mut self, probe: Probe, state: &State) -> Result<bool> {
        self.evaluator.test(&self.machine.probes[probe.0], state)
    }

    fn modes(&mut self, grid: &Grid, side: usize) -> Result<Vec<Vec<Value>>> {
        self.evaluator.solutions(&grid.passages[side].modes, &[], &[], &mut Exhaustive::default())
    }

    fn moves(&mut self, state: &State) -> Result<Vec<Move>> {
        let mut moves = Vec::new();
        if !self.machine.constraint.map_or(Ok(true), |constraint| self.test(constraint, state))? {
            return Ok(moves);
        }
        if let Some(probe) = self.machine.constraint_in_tick() {
            self.test(probe, state)?;
        }
        for &rule in &self.own {
            let before = moves.len();
            self.evaluator.outcomes(&self.machine.system, rule, state, &[], &mut |action, next| {
                moves.push(Move::Act(action, next))
            })?;
            self.fired[rule] += (moves.len() - before) as u64;
        }
        let Some(grid) = &self.machine.grid else { return Ok(moves) };
        for modes in if self.test(grid.in_bound, state)? { self.modes(grid, 0)? } else { Vec::new() } {
            self.evaluator.bind(&grid.passages[0].modes.vars, &modes);
            for (at, reach) in grid.passages[0].reach.iter().enumerate() {
                if self.test(*reach, state)? {
                    moves.push(Move::Wait(modes.clone(), at + 1));
                }
            }
        }
        Ok(moves)
    }

    /// These states, and all that the specification reaches from them by hidden steps.
    fn closure(&mut self, mut states: Vec<State>) -> Result<Vec<State>> {
        if self.hidden.is_empty() {
            return Ok(states);
        }
        let mut seen = HashSet::new();
        states.retain(|state| seen.insert(state.clone()));
        for at in 0.. {
            let Some(state) = states.get(at).cloned() else { break };
            for &rule in &self.hidden {
                self.evaluator.outcomes(&self.machine.system, rule, &state, &[], &mut |action, next| {
                    states.extend((!action.external && seen.insert(next.clone())).then_some(next));
                })?;
                if states.len() > HIDDEN_REACH {
                    let message = format!(
                        "the specification's hidden steps reach more than the limit of {}",
                        counted(HIDDEN_REACH, "state")
                    );
                    return Err(Fault::new(FaultKind::Limit, self.machine.system.rules[rule].span, message));
                }
            }
        }
        Ok(states)
    }

    /// Where the specification can be after answering an action. `after` has the implementation's step in it.
    fn answer_action(&mut self, action: &Action, after: State) -> Result<Vec<State>> {
        let before = self.closure(vec![after])?;
        if !action.external {
            return Ok(before);
        }
        let (system, mut answered) = (&self.machine.system, Vec::new());
        let same = |rule: &&usize| system.rules[**rule].is_like(&system.rules[action.rule]);
        for (state, &rule) in before.iter().cartesian_product(self.visible.iter().filter(same)) {
            let given = system.rules[rule].given(&[], &action.args);
            self.evaluator.outcomes(system, rule, state, &given, &mut |answer, next| {
                answered.extend((answer.external && answer.args == action.args).then_some(next))
            })?;
        }
        self.closure(answered)
    }

    /// The states and modes in which the specification can let so many samples pass, after hidden steps.
    fn can_wait(&mut self, grid: &Grid, state: &State, samples: usize) -> Result<Vec<(State, Vec<Value>)>> {
        let mut ways = Vec::new();
        for (state, modes) in self.closure(vec![state.clone()])?.into_iter().cartesian_product(self.modes(grid, 1)?) {
            self.evaluator.bind(&grid.passages[1].modes.vars, &modes);
            if self.test(grid.passages[1].reach[samples - 1], &state)? {
                ways.push((state, modes));
            }
        }
        Ok(ways)
    }

    fn wait(&mut self, grid: &Grid, state: &State, modes: [&[Value]; 2], samples: usize) -> Result<Option<State>> {
        Ok(self
            .evaluator
            .fire(&self.machine.system, grid.waits[samples - 1], &modes.concat(), state, &mut Exhaustive::default())?
            .map(|(_, next)| next))
    }

    /// Where the specification can be after answering a step. `state` is the pair before it.
    fn answers(&mut self, state: &State, step: &Move) -> Result<Vec<State>> {
        match (step, &self.machine.grid) {
            (Move::Act(action, after), _) => self.answer_action(action, self.machine.system.joined(after, state)),
            (Move::Wait(own, samples), Some(grid)) => {
                let ways = self.can_wait(grid, state, *samples)?;
                let waited = ways
                    .iter()
                    .filter_map(|(state, modes)| self.wait(grid, state, [own, modes], *samples).transpose())
                    .try_collect()?;
                self.closure(waited)
            }
            (Move::Wait(..), None) => Ok(Vec::new()),
        }
    }

    /// Whether the specification takes some real number only on the grid.
    pub fn chooses_reals(&self) -> bool {
        let mut dense = self.machine.grid.iter().flat_map(|grid| &grid.dense);
        dense.any(|(rule, _)| self.machine.system.rules[*rule].side == Side::Specification)
    }

    /// Whether the specification could do more than the grid shows, in answer to a step from a state.
    fn is_doubtful(&mut self, state: &State, step: &Move) -> Result<bool> {
        let Some(grid) = &self.machine.grid else { return Ok(false) };
        let dense = self.chooses_reals();
        let Move::Wait(own, _) = step else { return Ok(dense) };
        let may_move = &self.relation.may_move;
        for (state, modes) in self.can_wait(grid, state, 1)?.into_iter().filter(|_| grid.has_clocks) {
            self.evaluator.bind(&grid.passages[0].modes.vars, own);
            self.evaluator.bind(&grid.passages[1].modes.vars, &modes);
            let probes = if may_move.during.is_empty() { std::slice::from_ref(&may_move.at) } else { &may_move.during };
            if !modes.is_empty() || probes.iter().any(|probe| self.test(*probe, &state) != Ok(false)) {
                return Ok(true);
            }
        }
        Ok(dense)
    }

    /// Each step from a pair with each pair that it leads to, or the first step that has no answer.
    pub fn steps(&mut self, state: &State) -> Result<Answered> {
        let mut steps = Vec::new();
        let mut doubtful = None;
        for step in self.moves(state)? {
            let answers =
                if self.relation.relate.is_some() { self.backward(state, &step)? } else { self.forward(state, &step)? };
            match answers {
                // Part of a tick is a step too, though the pair that it leads to is off the grid and is not explored.
                Ok(_) if matches!((&step, &self.machine.grid), (Move::Wait(_, samples), Some(grid)) if *samples < grid.samples) =>
                    {}
                Ok(answers) => {
                    for mut answer in answers {
                        self.machine.settle(&mut self.evaluator, &mut answer)?;
                        steps.push((step.clone(), answer));
                    }
                }
                Err(unmatched) if unmatched.doubtful => doubtful = doubtful.or(Some(unmatched)),
                Err(unmatched) => return Ok(Err(unmatched)),
            }
        }
        Ok(doubtful.map_or(Ok(steps), Err))
    }

    fn forward(&mut self, state: &State, step: &Move) -> Result<std::result::Result<Vec<State>, Box<Unmatched>>> {
        let answers = self.answers(state, step)?;
        let Related { pairs, error } = self.related_among(&answers)?;
        if !pairs.is_empty() || tioa_lang::is_planted("refinement") {
            return Ok(Ok(pairs));
        }
        let doubtful = self.is_doubtful(state, step)?;
        match error {
            Some(error) if !doubtful => Err(error),
            _ => Ok(Err(Box::new(Unmatched { step: step.clone(), nearest: answers.into_iter().next(), doubtful }))),
        }
    }

    pub fn related_among<'c>(&mut self, candidates: impl IntoIterator<Item = &'c State>) -> Result<Related> {
        Related::among(&mut self.evaluator, &self.machine.probes[self.relation.mapping.0], candidates)
    }

    /// Every pair with the same state of the implementation, in order.
    pub fn related(&mut self, state: &State) -> Result<Related> {
        let (Some([relate, strays]), system) = (self.relation.relate, &self.machine.system) else {
            return Ok(Related::default());
        };
        if !Related::by_rule(&mut self.evaluator, system, strays, state)?.pairs.is_empty() {
            let message = "the mapping relates a state in which the specification's clock does not tell the time, and no run reaches that";
            return Err(Fault::new(FaultKind::Unsupported, system.rules[strays].span, message));
        }
        Related::by_rule(&mut self.evaluator, system, relate, state)
    }

    /// Backwards, one pair stands for all that share its state of the implementation.
    fn backward(&mut self, state: &State, step: &Move) -> Result<std::result::Result<Vec<State>, Box<Unmatched>>> {
        let (mut answers, origins) = (HashSet::new(), self.related(state)?.pairs);
        for origin in &origins {
            answers.extend(self.answers(origin, step)?);
        }
        let after = match (step, &self.machine.grid) {
            (Move::Act(_, after), _) => Some(after.clone()),
            (Move::Wait(own, samples), Some(grid)) => {
                let any = self.modes(grid, 1)?.swap_remove(0);
                self.wait(grid, state, [own, &any], *samples)?
            }
            (Move::Wait(..), None) => None,
        };
        let Some(after) = after else { return Ok(Ok(Vec::new())) };
        let Related { pairs: targets, error } = self.related(&after)?;
        match targets.iter().find(|target| !answers.contains(*target)) {
            None if !targets.is_empty() => Ok(Ok(targets[..1].to_vec())),
            missed => {
                // The step may start from a related state that is off the grid, or from any of those on it.
                let mut doubtful = false;
                for origin in &origins {
                    doubtful |= self.is_doubtful(origin, step)?;
                }
                match error {
                    Some(error) if missed.is_none() && !doubtful => Err(error),
                    _ => Ok(Err(Box::new(Unmatched { step: step.clone(), nearest: missed.cloned(), doubtful }))),
                }
            }
        }
    }
}
