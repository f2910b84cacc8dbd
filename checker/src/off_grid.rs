//! Looking for a way on from states that the search does not store: those inside a tick, and those past the time bound.

use tioa_lang::eval::{Exhaustive, Plain, Result};
use tioa_lang::ir::Stmt;
use tioa_lang::{Evaluator, State, Value};
use tioa_translate::{Grid, Machine, Probe, Stall};

use crate::frontier::Frontier;
use crate::progress::Way;

/// The most delays that are tried in a wait for an action.
const DELAYS: usize = 1_000;
/// And past the time bound, if there is only one way to wait, so that a sweep in dense time can take over.
const DELAYS_PAST_BOUND: usize = 32;

/// It uses the reference evaluator, since these states have no packed form.
pub struct OffGrid<'w, 'p> {
    pub evaluator: &'w mut Evaluator<'p>,
    pub machine: &'p Machine,
    pub grid: &'p Grid,
}

/// A length of time: whether it can pass, and what it does.
#[derive(Clone, Copy)]
struct Delay<'d> {
    allowed: Probe,
    effect: &'d [Stmt],
}

impl<'d> Delay<'d> {
    fn one_sample(stall: &'d Stall) -> Delay<'d> {
        Delay { allowed: stall.can_advance, effect: &stall.advance }
    }
}

impl OffGrid<'_, '_> {
    /// Whether, wherever time stops inside the tick from a state, the `own` actions can get it to the end.
    pub fn time_in_tick(&mut self, stall: &Stall, state: &State, own: &[usize]) -> Way {
        self.at_each_stop(stall, state, |this, stop, sample| this.finishes_tick(stall, stop, sample, own))
    }

    /// Whether, wherever time stops inside the tick from a state, an action can follow.
    pub fn actions_in_tick(&mut self, stall: &Stall, state: &State) -> Way {
        self.at_each_stop(stall, state, |this, stop, _| this.comes_to_act(stop, Delay::one_sample(stall), DELAYS))
    }

    /// Whether an action is enabled after some ticks, whatever the time bound.
    pub fn actions_past_bound(&mut self, state: State) -> Way {
        let (allowed, tick) = (self.grid.passages[0].reach[self.grid.samples - 1], self.grid.tick);
        let has_modes = self.machine.source.components.iter().any(|component| component.trajdefs.len() > 1);
        let most = if has_modes { DELAYS } else { DELAYS_PAST_BOUND };
        match self.comes_to_act(state, Delay { allowed, effect: &self.machine.system.rules[tick].effect }, most) {
            Ok(true) => Way::Open,
            Ok(false) => Way::ShutInBound,
            Err(_) => Way::Unknown,
        }
    }

    fn at_each_stop(
        &mut self,
        stall: &Stall,
        state: &State,
        has_way: impl Fn(&mut Self, State, usize) -> Result<bool>,
    ) -> Way {
        let Ok(stops) = self.stops(stall, state) else { return Way::Unknown };
        let mut way = Way::Open;
        for (stop, sample) in stops {
            if sample % 2 == 1 && !stall.has_uniform_intervals {
                way = Way::Uneven;
                continue;
            }
            match has_way(self, stop, sample) {
                Ok(true) => {}
                Ok(false) => return Way::ShutInTick,
                Err(_) => return Way::Unknown,
            }
        }
        way
    }

    /// For each mode that enters a tick and does not finish it, the last state that it reaches, with its sample.
    fn stops(&mut self, stall: &Stall, state: &State) -> Result<Vec<(State, usize)>> {
        let mut ends = self.longest_waits(stall, state, 0)?;
        ends.retain(|(_, sample)| (1..self.grid.samples).contains(sample));
        Ok(ends)
    }

    /// For each mode, the last state of the tick that it reaches from a state at a sample, with its own sample.
    fn longest_waits(&mut self, stall: &Stall, state: &State, first: usize) -> Result<Vec<(State, usize)>> {
        let mut ends = Vec::new();
        for modes in self.modes()? {
            let (mut last, mut sample) = (state.clone(), first);
            while sample < self.grid.samples
                && let Some(next) = self.after(&last, &modes, Delay::one_sample(stall))?
            {
                (last, sample) = (next, sample + 1);
            }
            ends.push((last, sample));
        }
        Ok(ends)
    }

    fn finishes_tick(&mut self, stall: &Stall, state: State, sample: usize, own: &[usize]) -> Result<bool> {
        let mut frontier = Frontier::new(state, sample);
        while let Some((state, sample)) = frontier.pop() {
            for next in self.delayed(&state, Delay::one_sample(stall))? {
                if sample + 1 == self.grid.samples {
                    return Ok(true);
                }
                frontier.push(next, sample + 1);
            }
            for rule in own {
                for next in self.acted(&state, *rule)? {
                    if self.longest_waits(stall, &next, sample)?.iter().any(|(_, end)| *end == self.grid.samples) {
                        return Ok(true);
                    }
                    frontier.push(next, sample);
                }
            }
            if frontier.is_full() {
                break;
            }
        }
        Ok(false)
    }

    fn comes_to_act(&mut self, state: State, delay: Delay, most: usize) -> Result<bool> {
        let mut frontier = Frontier::new(state, ());
        for _ in 0..most {
            let Some((state, ())) = frontier.pop() else { break };
            for rule in self.machine.actions() {
                if !self.acted(&state, rule)?.is_empty() {
                    return Ok(true);
                }
            }
            self.delayed(&state, delay)?.into_iter().for_each(|next| frontier.push(next, ()));
        }
        Ok(false)
    }

    fn modes(&mut self) -> Result<Vec<Vec<Value>>> {
        self.evaluator.solutions(&self.grid.passages[0].modes, &[], &[], &mut Exhaustive::default())
    }

    fn after(&mut self, state: &State, modes: &[Value], delay: Delay) -> Result<Option<State>> {
        self.evaluator.bind(&self.grid.passages[0].modes.vars, modes);
        if !self.evaluator.test(&self.machine.probes[delay.allowed.0], state)? {
            return Ok(None);
        }
        let mut next = state.clone();
        Ok(self.evaluator.run(delay.effect, &mut next, &mut Plain)?.then_some(next))
    }

    fn delayed(&mut self, state: &State, delay: Delay) -> Result<Vec<State>> {
        self.modes()?.iter().filter_map(|modes| self.after(state, modes, delay).transpose()).collect()
    }

    fn acted(&mut self, state: &State, rule: usize) -> Result<Vec<State>> {
        let mut found = Vec::new();
        self.evaluator.outcomes(&self.machine.system, rule, state, &[], &mut |_, next| found.push(next))?;
        Ok(found)
    }
}
