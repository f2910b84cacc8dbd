//! Shrinking a run that goes wrong to a short one that goes wrong too.
//!
//! Moves are left out, and the rest are played again as nearly as the model allows. Each try is a real run.

use itertools::Itertools;
use tioa_lang::flow::{Motion, Stretch};
use tioa_lang::ir::LocalId;
use tioa_lang::{Evaluator, Num, Type, Value};

use crate::chance::{Chance, Place, Window};
use crate::prospect::Way;
use crate::runner::{Flow, Runner};

/// The most moves that are played in all, beside some for each of the run's own.
const BUDGET: usize = 40_000;
const BUDGET_EACH: usize = 8;

/// What the random scheduler did in one step: a delay, and perhaps an action after it.
#[derive(Clone, Debug)]
pub struct Move {
    /// What chose the trajdefs and rates.
    pub seed: u64,
    pub delay: Num,
    pub deed: Option<Deed>,
}

#[derive(Clone, Debug)]
pub struct Deed {
    pub rule: usize,
    pub binding: Vec<Value>,
    /// What made the effect's choices.
    pub seed: u64,
}

pub fn actions(moves: &[Move]) -> usize {
    moves.iter().filter(|one| one.deed.is_some()).count()
}

/// `attempt` plays moves, and gives those that were made if the run goes wrong in the same way.
pub fn shrink(mut best: Vec<Move>, mut attempt: impl FnMut(&[Move]) -> Option<Vec<Move>>) -> Vec<Move> {
    let mut budget = BUDGET + BUDGET_EACH * best.len();
    let size = |moves: &[Move]| (actions(moves), moves.len(), moves.iter().filter(|one| !one.delay.is_zero()).count());
    let mut improve = |best: &mut Vec<Move>, candidate: Vec<Move>| {
        budget = budget.saturating_sub(candidate.len() + 1);
        let played = (budget > 0).then(|| attempt(&candidate))?;
        Some(played.filter(|played| size(played) < size(best)).map(|played| *best = played).is_some())
    };
    let mut round = |best: &mut Vec<Move>| {
        let mut has_improved = false;
        // The start of a long run seldom matters, so first try its last moves alone.
        for kept in (1..).map(|power| 1 << power).take_while({
            let len = best.len();
            move |kept| 4 * kept < len
        }) {
            if improve(best, best[best.len() - kept..].to_vec())? {
                break;
            }
        }
        for length in std::iter::successors(Some(best.len().div_ceil(2)), |length| {
            (*length > 1).then(|| if *length > 8 { length / 2 } else { length - 1 })
        }) {
            let mut from = 0;
            while from < best.len() {
                let (mut fewer, to) = (best.clone(), best.len().min(from + length));
                let skipped =
                    fewer.drain(from..to).try_fold(Num::ZERO, |sum, one| sum.add(&one.delay)).unwrap_or_default();
                // The moves after them come that much sooner, or else at the same times.
                let mut as_late = fewer.clone();
                as_late
                    .get_mut(from)
                    .into_iter()
                    .for_each(|next| next.delay = next.delay.add(&skipped).unwrap_or_default());
                let is_better = improve(best, fewer)? || !skipped.is_zero() && improve(best, as_late)?;
                has_improved |= is_better;
                from += if is_better {
                    0
                } else if length > 8 {
                    length
                } else {
                    1
                };
            }
        }
        for at in (0..best.len()).rev() {
            let mut sooner = best.clone();
            if sooner.get_mut(at).is_some_and(|one| !std::mem::take(&mut one.delay).is_zero()) {
                has_improved |= improve(best, sooner)?;
            }
        }
        Some(has_improved)
    };
    while round(&mut best) == Some(true) {}
    best
}

impl Runner<'_> {
    /// Makes these moves as far as they are possible, and then looks for what is wrong with the last state.
    pub fn play(&mut self, moves: &[Move]) -> Flow {
        moves.iter().try_for_each(|one| self.play_one(one))?;
        let way = self.way(&self.time_left())?;
        let prospect = self.prospect(way);
        self.look_around(&prospect, true).map(drop)
    }

    fn play_one(&mut self, one: &Move) -> Flow {
        let mut rest = one.delay.clone();
        loop {
            self.count()?;
            self.chance.rng.seed(one.seed);
            let way = self.way(&self.time_left())?;
            if way.pauses() && way.limit.time < rest {
                self.make(one.seed, &way, &way.limit.time)?;
                rest = rest.sub(&way.limit.time).unwrap_or_default();
                continue;
            }
            let whole = Window::until(&way.limit);
            let delay = if way.limit.allows(&rest) || !rest.is_finite() && !way.limit.time.is_finite() {
                Some(rest)
            } else {
                self.chance.inside(&whole, Place::Last, &self.time)
            };
            let delay = delay.unwrap_or_default();
            let Some(deed) = &one.deed else {
                return if delay.is_zero() { Ok(()) } else { self.make(one.seed, &way, &delay) };
            };
            let Some((delay, binding)) = self.occasion(deed, &way, delay) else { return Ok(()) };
            self.make(one.seed, &way, &delay)?;
            self.chance.rng.seed(deed.seed);
            return self.fire(deed.rule, &binding).map(drop);
        }
    }

    /// When an action like this one can fire, and with what: after the delay, or else as soon as possible.
    fn occasion(&mut self, deed: &Deed, way: &Way, delay: Num) -> Option<(Num, Vec<Value>)> {
        let (binder, motion) = (&self.setup.system.rules[deed.rule].binder, Motion::new(&self.state, &way.modes));
        let all: Vec<(LocalId, Value)> =
            binder.vars.iter().map(|var| var.id).zip(deed.binding.iter().cloned()).collect();
        // Times will differ from what they were.
        let timeless = all
            .iter()
            .zip(&binder.vars)
            .filter(|(_, var)| !var.ty.any(&Type::is_real))
            .map(|(given, _)| given.clone())
            .collect_vec();
        let Runner { evaluator, chance, time, .. } = self;
        let at = |evaluator: &mut Evaluator, chance: &mut Chance, delay: Num| {
            let state = motion.at(&delay).ok()?;
            let found = [&all, &timeless]
                .into_iter()
                .find_map(|given| evaluator.solutions(binder, &state, given, chance).ok()?.into_iter().next());
            Some((delay, found?))
        };
        at(evaluator, chance, delay).or_else(|| {
            let look = |evaluator: &mut Evaluator, state: &[Value]| {
                Ok(!evaluator.solutions(binder, state, &timeless, &mut tioa_lang::eval::Plain)?.is_empty())
            };
            let delay = match motion.sweep(&way.limit.time).find(evaluator, look)?.0 {
                Stretch::At(instant) => instant,
                open => {
                    let last = open.end().clone().min(open.start().add(&Num::ONE).ok()?);
                    chance.inside(
                        &Window(std::ops::Bound::Excluded(open.start().clone()), std::ops::Bound::Excluded(last)),
                        Place::First,
                        time,
                    )?
                }
            };
            at(evaluator, chance, Some(delay).filter(|delay| way.limit.allows(delay))?)
        })
    }
}
