//! Where a run gets no further in time: timelocks, and Zeno runs.

use std::collections::{HashSet, VecDeque};

use itertools::Itertools;
use tioa_lang::eval::{Exhaustive, Explanation};
use tioa_lang::flow::Mode;
use tioa_lang::ir::Expr;
use tioa_lang::outcome::{TIMELOCK, Verdict};
use tioa_lang::system::ActionKind;
use tioa_lang::{Num, State, Type};

use crate::Ending;
use crate::flows::{is_bound, is_indifferent};
use crate::runner::{Flow, Runner};

/// The most states that the search for a way out of a stop visits.
const REACH: usize = 10_000;
/// A run is Zeno after so many steps in no time, or so many delays in a row that are next to none.
const ZENO_STEPS: u64 = 100_000;
const ZENO_DELAYS: u64 = 40;
/// Once the time is a float, fewer will do if they get this short beside it: it could soon not tell them apart.
const RESOLUTION: f64 = 1e-10;
/// The delays between actions are compared in two runs of this many, which any short period divides.
const PERIOD: usize = 12;

/// Watches how much time a run's steps take.
#[derive(Default)]
pub struct Pace {
    /// The steps since time could last pass.
    pub still: u64,
    /// The delays in a row for which time could pass ever less, and next to none; and the least such limit.
    crawling: u64,
    room: f64,
    /// The last delays between actions, and that since the last action.
    delays: VecDeque<f64>,
    delay: f64,
}

impl Pace {
    /// Takes a step after which it is `time`, for which time could have passed by `room`.
    pub fn step(&mut self, time: &Num, room: Option<f64>, delay: f64, acted: bool) {
        self.still = if room == Some(0.0) { self.still + 1 } else { 0 };
        if let Some(room) = room.filter(|room| *room > 0.0) {
            if room > 1e-6 * time.to_f64() {
                (self.crawling, self.room) = (0, room);
            } else if room < (1.0 - 1e-9) * self.room {
                (self.crawling, self.room) = (self.crawling + 1, room);
                if self.crawling > 2 && time.is_float() && room < RESOLUTION * time.to_f64() {
                    self.crawling += ZENO_DELAYS;
                }
            }
        }
        self.delay += delay;
        if acted && self.delay > 0.0 {
            self.delays.push_back(std::mem::take(&mut self.delay));
            self.delays.drain(..self.delays.len().saturating_sub(2 * PERIOD));
        }
    }

    /// If the steps pile up, how much more time they will take: the rest of a geometric series.
    pub fn remainder(&self) -> Option<f64> {
        (self.still > ZENO_STEPS || self.crawling > ZENO_DELAYS).then_some(())?;
        let [earlier, later] = [0, PERIOD].map(|from| self.delays.iter().skip(from).take(PERIOD).sum::<f64>());
        let converges = self.still <= ZENO_STEPS && self.delays.len() == 2 * PERIOD && later < earlier;
        Some(if converges { (later * later / (earlier - later) - self.delay).max(0.0) } else { 0.0 })
    }
}

impl Runner<'_> {
    pub fn what_stops_time(&mut self, state: &State) -> Option<(String, Option<Explanation>)> {
        self.setup.system.what_stops_time_by(&mut self.flows, state)
    }

    /// Whether other rates than those tried could let time pass.
    fn depends_on_rates(&self) -> bool {
        let is_atom = |e: &&Expr| e.ty == Type::Bool && e.children().iter().any(|part| part.ty != Type::Bool);
        self.setup.system.components.iter().any(|component| {
            component.trajdefs.iter().filter(|trajdef| trajdef.flows.iter().any(is_bound)).any(|trajdef| {
                let conditions = [&trajdef.invariant, &trajdef.stop].into_iter().chain(&component.urgent);
                conditions.flat_map(Expr::walk).filter(is_atom).any(|atom| !is_indifferent(trajdef, atom))
            })
        })
    }

    /// Whether the system's own actions can lead to a state in which time can pass; none if that is not known.
    fn has_way_out(&mut self) -> Option<bool> {
        let system = &self.setup.system;
        let (mut stack, mut seen) = (vec![self.state.clone()], HashSet::<State>::new());
        let host = &mut Exhaustive::sampling();
        while let Some(state) = stack.pop() {
            if self.what_stops_time(&state).is_none() {
                return Some(true);
            }
            for rule in system.rules.iter().positions(|rule| rule.kind != ActionKind::Input) {
                self.evaluator
                    .outcomes_by(host, system, rule, &state, &[], &mut |_, next| {
                        stack.extend(seen.insert(next.clone()).then_some(next))
                    })
                    .ok()?;
            }
            if seen.len() > REACH {
                return None;
            }
        }
        let is_sure = !host.has_sampled() && !self.depends_on_rates();
        (is_sure && !seen.iter().any(|state| self.may_fail_to_wait(state))).then_some(false)
    }

    /// Whether what keeps time from passing in a state may be a fault, and no stop.
    fn may_fail_to_wait(&mut self, state: &State) -> bool {
        let modes = Mode::of_system_by(&mut self.flows, &mut self.evaluator, &self.setup.system, state, &Num::ONE);
        let is_faulty = |mode: &Mode| mode.limit.fault.is_some() && mode.limit.time.is_zero();
        modes.map_or(true, |modes| modes.iter().flatten().any(is_faulty))
    }

    /// Whether it is certain that no action can ever fire: none can now, and time changes nothing.
    pub fn is_deadlocked(&mut self) -> bool {
        let (system, state) = (&self.setup.system, self.state.clone());
        let mut trajdefs = system.components.iter().flat_map(|component| &component.trajdefs);
        let stands_still = trajdefs.all(|trajdef| trajdef.flows.is_empty())
            || !self.setup.drifts && self.what_stops_time(&state).is_some();
        stands_still && self.evaluator.successors(system, &state).is_ok_and(|successors| successors.is_empty())
    }

    /// Ends the run if it is in a timelock. Otherwise it says whether it may still be.
    pub fn check_stop(&mut self, can_act: bool) -> Flow<bool> {
        let Some((why, cause)) = self.what_stops_time(&self.state.clone()) else {
            return if self.time_left().is_zero() { Err(Ending::TimeBound) } else { Ok(false) };
        };
        match self.has_way_out() {
            Some(false) if self.setup.options.timelock => {
                self.violation(
                    TIMELOCK,
                    format!("time can never go on: {why}, and no action of the system changes that"),
                    cause,
                );
                Err(Ending::Timelock)
            }
            Some(false) => Err(Ending::Timelock),
            None if !can_act => {
                let why = format!("at time {}, {why}, and no way on was found", self.time.decimal());
                self.verdicts.push((TIMELOCK.into(), Verdict::Inconclusive(why)));
                Err(Ending::Timelock)
            }
            known => Ok(known.is_none()),
        }
    }
}
