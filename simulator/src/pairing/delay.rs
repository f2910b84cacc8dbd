//! Searching for an answer to a delay. The search is a heuristic, so its failure alone shows nothing.

use itertools::Itertools;
use tioa_lang::eval::Result;
use tioa_lang::flow::{Mode, Motion, Stretch};
use tioa_lang::{Evaluator, Fault, FaultKind, Num, State, System, Value};

use super::exhaust::Answers;
use super::{CHOICES, Matched, Pairing};
use crate::chance::Chance;
use crate::confines::is_multiple;
use crate::runner::shortest;

/// The most pieces that a delay is cut into.
const PIECES: usize = 1_000;
/// How often, in one delay, the specification stops halfway to where the mapping would break.
const RETREATS: usize = 16;
/// How many choices of the specification's rates are tried.
const RATES: usize = 24;

/// How far one attempt to wait gets.
struct Attempt {
    motion: Motion,
    /// The specification can follow until here.
    time: Num,
    /// What goes wrong there, or just after: the mapping, or else its own limit.
    broken: Option<Stretch>,
}

impl Pairing<'_> {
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
        self.search_delay(&what, modes, duration, state, chance)
    }

    /// Answers a delay in pieces. Each ends in a related pair, from which the rest of the delay is a step too.
    fn search_delay(
        &mut self,
        what: &str,
        modes: &[Mode],
        duration: &mut Num,
        state: &mut State,
        chance: &mut Chance,
    ) -> Matched {
        let (mut elapsed, mut own, mut retreats) = (Num::ZERO, modes.to_vec(), 0);
        let arithmetic = |error| Fault::arithmetic(self.simulation.span, error);
        for _ in 0..PIECES {
            let left = duration.sub(&elapsed).map_err(arithmetic)?;
            let attempts = self.attempts(&own, &left, state)?.into_iter();
            let best = attempts.max_by(|a, b| a.time.cmp(&b.time).then(b.broken.is_some().cmp(&a.broken.is_some())));
            let Some(Attempt { motion, time, broken }) = best else { break };
            if !time.is_finite() {
                return Ok(None);
            }
            // Hidden steps may mend the mapping at the instant at which it breaks, or let more time pass.
            let there = if time.is_zero() { Vec::new() } else { self.closure(vec![motion.at(&time)?])? };
            let piece;
            (piece, *state) = match (self.any_related(there, chance)?, broken) {
                (Some(pair), _) => (time, pair),
                (None, None) => break,
                (None, Some(stretch)) => match self.answers(&own, &stretch.instant(), state)? {
                    Answers::Found(pair) => (stretch.instant(), pair),
                    // Another trajdef or a hidden step may have been possible on the way.
                    Answers::Unknown if !time.is_zero() && retreats < RETREATS => {
                        retreats += 1;
                        let half = time.mul(&Num::HALF).map_err(arithmetic)?;
                        (half.clone(), motion.at(&half)?)
                    }
                    Answers::Unknown | Answers::None => {
                        *state = motion.at(&stretch.instant())?;
                        *duration = elapsed.add(&stretch.instant()).map_err(arithmetic)?;
                        let summary = format!("{what}, and no answer of `{}` keeps the mapping true", self.names()[1]);
                        let cause = self.explain(state);
                        return self.mismatch(summary, cause);
                    }
                },
            };
            if piece.compare(&left).is_ge() {
                return Ok(None);
            }
            self.has_left_grid |= self.grid.is_some_and(|step| !is_multiple(&piece, step));
            elapsed = elapsed.add(&piece).map_err(arithmetic)?;
            own = own.iter().map(|mode| mode.after(&piece)).try_collect().map_err(arithmetic)?;
        }
        let more = duration.sub(&elapsed).map_err(arithmetic)?.min(Num::ONE);
        let (why, cause) = self.simulation.why_not(None, &more, state);
        self.doubtful = !matches!(self.answers(&own, &more, state)?, Answers::None);
        *state = Motion::new(state, &own).at(&more)?;
        *duration = elapsed.add(&more).map_err(arithmetic)?;
        self.mismatch(format!("{what}, and {why}"), cause)
    }

    /// Each way for the specification to start waiting beside the implementation, after hidden steps.
    fn attempts(&mut self, own: &[Mode], duration: &Num, state: &State) -> Result<Vec<Attempt>> {
        let mapping = &self.simulation.mapping;
        let is_unrelated = |evaluator: &mut Evaluator, state: &[Value]| match evaluator.test(mapping, state) {
            Err(fault) if fault.kind == FaultKind::Error => Ok(true),
            related => Ok(!related?),
        };
        let mut attempts = Vec::new();
        for state in self.closure(vec![state.clone()])? {
            let mut choices = Vec::new();
            for _ in 0..if self.drifts { RATES } else { 1 } {
                let modes =
                    Mode::of_system_by(&mut self.flows, &mut self.evaluator, self.specification, &state, duration)?;
                choices.extend(Mode::choices(modes, &Num::ZERO).take(CHOICES));
            }
            for modes in choices {
                let (limit, motion) = (shortest(&modes, duration), Motion::new(&state, own.iter().chain(&modes)));
                let mut sweep = motion.sweep(&limit.time);
                // Hidden steps may have left the mapping false for the moment.
                sweep.next(&mut self.evaluator, |_, _| Ok(()));
                let broken = sweep.find(&mut self.evaluator, is_unrelated);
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
}
