//! What lies ahead of a state: how time can pass, for how long, and when each action is enabled on the way.

use std::ops::Bound;

use itertools::Itertools;
use tioa_lang::eval::{Plain, Result};
use tioa_lang::flow::{Limit, Mode, Motion, Stretch};
use tioa_lang::{Evaluator, Fault, Num, Value};

use crate::chance::{Place, Window, end};
use crate::flows::{Rates, is_bound};
use crate::runner::{Flow, Runner, shortest};

/// How many changes of one precondition are looked ahead, and over how many stretches.
const LOOKAHEAD: usize = 64;
const STRETCHES: usize = 16_384;
/// At how many random instants a precondition is tried whose parameters have to be guessed.
const GUESSES: usize = 4;
/// How often rates are chosen again when they let no time pass.
const RATES: usize = 24;

/// One way for time to pass.
#[derive(Clone)]
pub struct Way {
    pub modes: Vec<Mode>,
    pub limit: Limit,
    /// Whether some instance could follow another trajdef, or go at another rate.
    pub switchable: bool,
}

impl Way {
    /// Whether its limit is only as far as it has been worked out.
    pub fn pauses(&self) -> bool {
        let mut binding = self.modes.iter().filter(|mode| mode.limit.compare(&self.limit).is_le()).peekable();
        binding.peek().is_some() && binding.all(|mode| mode.pauses)
    }
}

pub struct Prospect {
    pub way: Way,
    /// The rules that are enabled at some time, each with when.
    pub windows: Vec<(usize, Vec<Window>)>,
    /// The first instant at which a condition cannot be evaluated.
    pub fault: Option<(Stretch, Box<Fault>)>,
    /// The rules for whose parameters a search has failed.
    pub elusive: Vec<usize>,
    /// The rules that may be enabled by numerical error alone, each with from when.
    pub close: Vec<(usize, Num)>,
}

type Seen = Vec<(Stretch, Result<bool>)>;

/// Whether a mode lets no time pass, and not because of a fault.
fn is_stopped(mode: &Mode) -> bool {
    mode.limit.time.is_zero() && mode.limit.fault.is_none()
}

impl Runner<'_> {
    /// For each instance, the modes that it can follow.
    pub fn modes(&mut self, horizon: &Num) -> Flow<Vec<Vec<Mode>>> {
        let system = &self.setup.system;
        self.flows.now = self.time.to_f64();
        // Once one instance stops time, the others need not look ahead. The last that did is likely to again.
        let (mut order, mut horizon) = (system.instances().enumerate().collect_vec(), horizon);
        let mut instances = vec![Vec::new(); order.len()];
        order.get_mut(..=self.stopper).into_iter().for_each(|first| first.rotate_right(1));
        for (at, (number, indices)) in order {
            let component = &system.components[number];
            let drifts =
                self.setup.drifts && component.trajdefs.iter().flat_map(|trajdef| &trajdef.flows).any(is_bound);
            for round in 1.. {
                let modes =
                    Mode::all_by(&mut self.flows, &mut self.evaluator, component, indices, &self.state, horizon);
                let modes = self.attempt(modes)?;
                if !drifts || round == RATES || modes.is_empty() || !modes.iter().all(is_stopped) {
                    if !self.setup.drifts && !horizon.is_zero() && modes.iter().all(is_stopped) {
                        (self.stopper, horizon) = (at, &Num::ZERO);
                    }
                    instances[at] = modes;
                    break;
                }
            }
        }
        if instances.iter().flatten().any(|mode| mode.limit.fault.is_some() && mode.limit.time.is_zero()) {
            self.test_stop_conditions()?;
        }
        Ok(instances)
    }

    /// Ends the run at a run error that some stop condition raises in the present state, whoever else stops time here.
    /// One that it would raise just after counts only if time can get there.
    pub fn test_stop_conditions(&mut self) -> Flow {
        let modes =
            Mode::of_system_by(&mut self.flows, &mut self.evaluator, &self.setup.system, &self.state, &Num::ZERO);
        let fault = self.attempt(modes)?.into_iter().flatten().find_map(|mode| mode.limit.fault);
        fault.map_or(Ok(()), |fault| Err(self.fail(&fault)))
    }

    /// A way for time to pass, by chance.
    pub fn way(&mut self, horizon: &Num) -> Flow<Way> {
        if self.setup.drifts {
            self.flows.rates = Rates::Random(self.chance.rng.fork());
        }
        let instances = self.modes(horizon)?;
        let stuck = instances.iter().any(Vec::is_empty);
        let switchable = self.setup.drifts
            || instances.iter().any(|modes| modes.iter().skip(1).any(|mode| !mode.same_course(&modes[0])));
        let mut modes = Vec::new();
        for mut options in instances.into_iter().filter(|_| !stuck) {
            if !options.iter().all(is_stopped) {
                options.retain(|mode| !is_stopped(mode));
            }
            modes.push(options.swap_remove(self.chance.rng.usize(..options.len())));
        }
        let limit = if stuck { Limit::at(Num::ZERO) } else { shortest(&modes, horizon) };
        Ok(Way { modes, limit, switchable })
    }

    pub fn prospect(&mut self, way: Way) -> Prospect {
        let fault = way.limit.fault.clone().map(|fault| (Stretch::At(way.limit.time.clone()), fault));
        let motion = (!way.limit.time.is_zero() && self.setup.moving.contains(&true))
            .then(|| Motion::new(&self.state, &way.modes));
        let mut prospect = Prospect { way, windows: Vec::new(), fault, elusive: Vec::new(), close: Vec::new() };
        for number in 0..self.setup.system.rules.len() {
            let mut stretches = match motion.as_ref().filter(|_| self.setup.moving[number]) {
                Some(motion) => self.look_along(number, motion, &mut prospect),
                None => self.look_now(number, &mut prospect),
            };
            stretches.retain(|(stretch, _)| {
                matches!(stretch, Stretch::Between(..)) || prospect.way.limit.allows(stretch.start())
            });
            if let Some((stretch, Err(found))) = stretches.iter().find(|(_, seen)| seen.is_err())
                && prospect.fault.as_ref().is_none_or(|(first, _)| stretch.start() < first.start())
            {
                prospect.fault = Some((stretch.clone(), found.clone()));
            }
            let edge = |stretch: &Stretch, at: &Num| {
                if let Stretch::At(_) = stretch { Bound::Included(at.clone()) } else { Bound::Excluded(at.clone()) }
            };
            let runs = stretches
                .chunk_by(|a, b| a.1 == b.1)
                .filter(|run| run[0].1 == Ok(true))
                .map(|run| (&run[0].0, &run[run.len() - 1].0));
            let own =
                runs.map(|(first, last)| Window(edge(first, first.start()), edge(last, last.end()))).collect_vec();
            prospect.windows.extend((!own.is_empty()).then_some((number, own)));
        }
        // A later rule may have shortened the limit.
        let limit = &prospect.way.limit.time;
        for (_, own) in &mut prospect.windows {
            own.retain(|window| {
                end(&window.0) < limit || matches!(&window.0, Bound::Included(at) if at.compare(limit).is_eq())
            });
            own.iter_mut()
                .filter(|window| end(&window.1) > limit)
                .for_each(|window| window.1 = Bound::Included(limit.clone()));
        }
        prospect.windows.retain(|(_, own)| !own.is_empty());
        prospect
    }

    fn look_along(&mut self, number: usize, motion: &Motion, prospect: &mut Prospect) -> Seen {
        let (rule, limit) = (&self.setup.system.rules[number], &mut prospect.way.limit);
        let look = |evaluator: &mut Evaluator, state: &[Value]| {
            Ok(evaluator.witness(&rule.binder, state, &mut Plain)?.is_some())
        };
        let (mut stretches, mut changes, mut sweep): (Seen, _, _) = (Vec::new(), 0, motion.sweep(&limit.time));
        while let Some((stretch, mut seen)) = sweep.next(&mut self.evaluator, look) {
            // An action that is taken at once follows no trajectory, so `y = e` has not come into force.
            if self.setup.has_equations && stretches.is_empty() {
                seen = look(&mut self.evaluator, &self.state);
            }
            if seen != Ok(false)
                && prospect.close.iter().all(|(own, _)| *own != number)
                && sweep.is_close(&mut self.evaluator, &seen, look)
            {
                prospect.close.push((number, stretch.start().clone()));
            }
            // The pieces of a numerical course are no changes.
            changes += usize::from(motion.is_exact() || stretches.last().is_none_or(|(_, before)| *before != seen));
            let is_last = changes >= LOOKAHEAD || stretches.len() >= STRETCHES;
            // Time must not run on past what has been looked at.
            if is_last && *stretch.end() < limit.time {
                *limit = Limit { cause: rule.span, ..Limit::at(stretch.end().clone()) };
            }
            stretches.push((stretch, seen));
            if is_last {
                break;
            }
        }
        if rule.binder.unbounded().is_none() || stretches.iter().any(|(_, seen)| *seen != Ok(false)) {
            return stretches;
        }
        let soon = limit.time.clone().min(self.setup.scale.mul(&8.into()).unwrap_or_default());
        let whole = Window(Bound::Included(Num::ZERO), Bound::Excluded(soon));
        let instants =
            (0..GUESSES).filter_map(|_| self.chance.inside(&whole, Place::Anywhere, &self.time)).collect_vec();
        let mut enabled = |at: &Num| {
            motion
                .at(at)
                .and_then(|state| self.evaluator.witness(&rule.binder, &state, &mut self.chance))
                .is_ok_and(|witness| witness.is_some())
        };
        instants.into_iter().find(&mut enabled).map(|at| (Stretch::At(at), Ok(true))).into_iter().collect()
    }

    /// For a rule that time alone does not change.
    fn look_now(&mut self, number: usize, prospect: &mut Prospect) -> Seen {
        let (choices, limit) = (self.chance.choices, &prospect.way.limit.time);
        // Chance may find a value where the plain ones fail.
        let witness = self.evaluator.witness(&self.setup.system.rules[number].binder, &self.state, &mut self.chance);
        match witness.map(|witness| witness.is_some()) {
            Ok(false) => {
                prospect.elusive.extend((self.chance.choices > choices).then_some(number));
                Vec::new()
            }
            Ok(true) if !limit.is_zero() => {
                let whole =
                    [Stretch::At(Num::ZERO), Stretch::Between(Num::ZERO, limit.clone()), Stretch::At(limit.clone())];
                whole.map(|stretch| (stretch, Ok(true))).into()
            }
            seen => vec![(Stretch::At(Num::ZERO), seen)],
        }
    }
}
