//! The random scheduler: it finds when each action is enabled, and picks an action and an instant.

use std::collections::HashSet;
use std::ops::Bound;

use itertools::Itertools;
use tioa_lang::eval::{Exhaustive, Plain};
use tioa_lang::flow::{Limit, Mode, Motion, Stretch};
use tioa_lang::outcome::{TIMELOCK, Verdict, ZENO};
use tioa_lang::system::ActionKind;
use tioa_lang::{Code, Diagnostic, Fault, Num, Span, State};

use crate::Ending;
use crate::chance::{Place, Window, end};
use crate::runner::{Flow, Runner, shortest};

/// How many changes of one precondition are looked ahead.
const LOOKAHEAD: usize = 64;
/// How often an effect is run again when its `ensuring` rejects the choices.
const TRIES: usize = 8;
/// At how many random instants a precondition is tried whose parameters have to be guessed.
const GUESSES: usize = 4;
/// The most states that the search for a way out of a stop visits.
const REACH: usize = 10_000;
/// A run is Zeno after so many steps in no time, or so many delays in a row that are next to none.
const ZENO_STEPS: u64 = 100_000;
const ZENO_DELAYS: u64 = 40;

/// The odds that a run goes by. They differ from run to run, since different bugs need different ones.
struct Policy {
    /// Of the earliest instant, the latest, and any.
    places: [u32; 3],
    /// Of each rule, and of just waiting.
    rules: Vec<u32>,
    waiting: u32,
}

/// What lies ahead on one trajectory.
struct Prospect {
    modes: Vec<Mode>,
    limit: Limit,
    /// The rules that are enabled at some time, each with when.
    windows: Vec<(usize, Vec<Window>)>,
    /// The first instant at which a condition cannot be evaluated.
    fault: Option<(Stretch, Box<Fault>)>,
    /// Whether some instance could follow another trajdef.
    switchable: bool,
}

/// What a run remembers of its last steps.
#[derive(Default)]
struct Memory {
    /// The steps since time could last pass.
    still: u64,
    /// Whether the last search for a way out of this stop came to no answer.
    lost: bool,
    /// The delays in a row for which time could pass ever less, and next to none; and the last such limit.
    crawling: u64,
    room: f64,
    /// The rules for whose parameters a search has failed, and those that have fired.
    elusive: HashSet<usize>,
    fired: HashSet<usize>,
}

impl Runner<'_> {
    pub fn run_at_random(&mut self) -> Flow {
        let rng = &mut self.chance.rng;
        let inputs = [2, 6, 20][rng.usize(..3)];
        let weight =
            |rule: &tioa_lang::system::Rule| if rule.kind == ActionKind::Input { inputs } else { 20 * rng.u32(1..=4) };
        let rules = self.setup.system.rules.iter().map(weight).collect();
        let policy = Policy { rules, places: [rng.u32(1..=4), rng.u32(1..=4), rng.u32(1..=4)], waiting: 5 };
        let mut memory = Memory::default();
        let ending = loop {
            if let Err(ending) = self.step(&policy, &mut memory) {
                break ending;
            }
            if memory.still > ZENO_STEPS || memory.crawling > ZENO_DELAYS {
                let why = format!("the steps of a run pile up at time {}", self.time.to_f64());
                self.verdicts.push((ZENO.into(), Verdict::Inconclusive(why)));
                break Ending::Zeno;
            }
        };
        if self.setup.options.timelock && (ending == Ending::Zeno || memory.lost && ending == Ending::StepLimit) {
            self.verdicts.push((
                TIMELOCK.into(),
                Verdict::Inconclusive(format!("a run got no further than time {}", self.time.to_f64())),
            ));
        }
        for rule in memory.elusive.difference(&memory.fired).sorted().map(|rule| &self.setup.system.rules[*rule]) {
            let message = format!("no values were found with which `{}` can fire, though there may be some", rule.name);
            self.warn(
                Diagnostic::new(Code::Vacuous, rule.span, message)
                    .help("bounds or equations on its variables help the search"),
            );
        }
        Err(ending)
    }

    fn step(&mut self, policy: &Policy, memory: &mut Memory) -> Flow {
        let still = memory.still;
        let left = self.time_left();
        if left.is_zero() && self.setup.timed && still == 0 && self.setup.system.what_stops_time(&self.state).is_none()
        {
            return Err(Ending::TimeBound);
        }
        let Prospect { modes, limit, windows, fault, switchable } = self.prospect(&left, memory)?;
        let is_own = |rule: usize| self.setup.system.rules[rule].kind != ActionKind::Input;
        let stopped = limit.time.is_zero() && self.setup.timed;
        if let Some((_, fault)) = fault.as_ref().filter(|(stretch, _)| *stretch == Stretch::At(Num::ZERO)) {
            return Err(self.fail(fault));
        }
        if stopped && (!windows.iter().any(|(rule, _)| is_own(*rule)) || still >= 4 && still.is_power_of_two()) {
            memory.lost = self.check_stop(!windows.is_empty())?;
        }
        memory.lost &= stopped;
        self.count()?;
        let boundless = limit.cause == Span::default();
        let waiting = if stopped || !self.setup.timed && !windows.is_empty() { 0 } else { policy.waiting };
        let weights = windows.iter().map(|(rule, _)| policy.rules[*rule]).chain([waiting]).collect_vec();
        let chosen = windows.get(self.chance.weighted(&weights));
        let whole = Window(
            Bound::Included(Num::ZERO),
            if limit.closed { Bound::Included(limit.time.clone()) } else { Bound::Excluded(limit.time.clone()) },
        );
        let (mut window, mut place) = match chosen {
            Some((_, windows)) => (
                windows[self.chance.rng.usize(..windows.len())].clone(),
                [Place::First, Place::Last, Place::Anywhere][self.chance.weighted(&policy.places)],
            ),
            None => (whole, if switchable && self.chance.rng.bool() { Place::Anywhere } else { Place::Last }),
        };
        // Where nothing bounds the wait, going to the very end would make for a short run.
        if let Ok(soon) = end(&window.0).add(&self.setup.scale)
            && boundless
            && (!windows.is_empty() || switchable)
            && *end(&window.1) == limit.time
            && soon < limit.time
        {
            window.1 = Bound::Included(soon);
            place = if let Place::Last = place { Place::Anywhere } else { place };
        }
        let delay = match end(&window.1) {
            _ if !self.setup.timed && chosen.is_some() => Num::ZERO,
            last if !last.is_finite() => last.clone(),
            _ => self.chance.inside(&window, place, &self.time).unwrap_or_default(),
        };
        if let Some((stretch, fault)) =
            fault.filter(|(stretch, _)| stretch.start() < &delay || *stretch == Stretch::At(delay.clone()))
        {
            self.wait(&modes, &stretch.instant().min(delay))?;
            return Err(self.fail(&fault));
        }
        self.wait(&modes, &delay)?;
        match chosen {
            Some((rule, _)) => {
                _ = if self.take(*rule)? { &mut memory.fired } else { &mut memory.elusive }.insert(*rule)
            }
            None if windows.is_empty() && boundless && delay == limit.time => {
                return Err(if left.is_finite() && self.setup.timed { Ending::TimeBound } else { Ending::Quiet });
            }
            None => {}
        }
        memory.still = if stopped { still + 1 } else { 0 };
        if !stopped {
            let room = limit.time.to_f64();
            memory.crawling =
                if room <= 1e-6 * self.time.to_f64() { memory.crawling + u64::from(room < memory.room) } else { 0 };
            memory.room = room;
        }
        Ok(())
    }

    fn prospect(&mut self, left: &Num, memory: &mut Memory) -> Flow<Prospect> {
        let system = &self.setup.system;
        let instances = Mode::of_system(&mut self.evaluator, system, &self.state, left);
        let instances = self.attempt(instances)?;
        let stuck = instances.iter().any(Vec::is_empty);
        let switchable = instances.iter().any(|modes| modes.iter().any(|mode| !mode.same_course(&modes[0])));
        let mut modes = Vec::new();
        for mut options in instances.into_iter().filter(|_| !stuck) {
            if options.iter().any(|mode| !mode.limit.time.is_zero()) {
                options.retain(|mode| !mode.limit.time.is_zero());
            }
            modes.push(options.swap_remove(self.chance.rng.usize(..options.len())));
        }
        let mut limit = if stuck { Limit::at(Num::ZERO) } else { shortest(&modes, left) };
        let mut fault = limit.fault.clone().map(|fault| (Stretch::At(limit.time.clone()), fault));
        let motion = Motion::new(&self.state, &modes);
        let mut windows = Vec::new();
        for (number, rule) in system.rules.iter().enumerate() {
            let look = |evaluator: &mut tioa_lang::Evaluator, state: &[_]| {
                Ok(evaluator.witness(&rule.binder, state, &mut Plain)?.is_some())
            };
            let mut stretches = Vec::new();
            if self.setup.moving[number] && !limit.time.is_zero() {
                let mut sweep = motion.sweep(&limit.time);
                stretches.extend(std::iter::from_fn(|| sweep.next(&mut self.evaluator, look)).take(LOOKAHEAD));
                // Time must not run on past what has been looked at.
                if let Some((last, _)) = stretches.get(LOOKAHEAD - 1).filter(|(last, _)| *last.end() < limit.time) {
                    limit = Limit { cause: rule.span, ..Limit::at(last.end().clone()) };
                }
                if rule.binder.unbounded().is_some() && stretches.iter().all(|(_, seen)| *seen == Ok(false)) {
                    let whole = Window(
                        Bound::Included(Num::ZERO),
                        Bound::Excluded(limit.time.clone().min(self.setup.scale.mul(&8.into()).unwrap_or_default())),
                    );
                    let instants = (0..GUESSES)
                        .filter_map(|_| self.chance.inside(&whole, Place::Anywhere, &self.time))
                        .collect_vec();
                    let mut enabled = |at: &Num| {
                        motion
                            .at(at)
                            .and_then(|state| self.evaluator.witness(&rule.binder, &state, &mut self.chance))
                            .is_ok_and(|witness| witness.is_some())
                    };
                    stretches = instants
                        .into_iter()
                        .find(&mut enabled)
                        .map(|at| (Stretch::At(at), Ok(true)))
                        .into_iter()
                        .collect();
                }
            } else {
                // Chance may find a value where the plain ones fail.
                let choices = self.chance.choices;
                let seen = self
                    .evaluator
                    .witness(&rule.binder, &self.state, &mut self.chance)
                    .map(|witness| witness.is_some());
                memory.elusive.extend((seen == Ok(false) && self.chance.choices > choices).then_some(number));
                stretches.push((Stretch::At(Num::ZERO), seen.clone()));
                if !limit.time.is_zero() && seen == Ok(true) {
                    stretches.extend(
                        [Stretch::Between(Num::ZERO, limit.time.clone()), Stretch::At(limit.time.clone())]
                            .map(|stretch| (stretch, Ok(true))),
                    );
                }
            }
            stretches.retain(|(stretch, _)| matches!(stretch, Stretch::Between(..)) || limit.allows(stretch.start()));
            if let Some((stretch, Err(found))) = stretches.iter().find(|(_, seen)| seen.is_err())
                && fault.as_ref().is_none_or(|(first, _)| stretch.start() < first.start())
            {
                fault = Some((stretch.clone(), found.clone()));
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
            windows.extend((!own.is_empty()).then_some((number, own)));
        }
        // A later rule may have shortened the limit.
        for (_, own) in &mut windows {
            own.retain(|window| *end(&window.0) < limit.time || window.0 == Bound::Included(limit.time.clone()));
            own.iter_mut()
                .filter(|window| *end(&window.1) > limit.time)
                .for_each(|window| window.1 = Bound::Included(limit.time.clone()));
        }
        windows.retain(|(_, own)| !own.is_empty());
        Ok(Prospect { modes, limit, windows, fault, switchable })
    }

    /// Fires a rule now, unless rounding or an `ensuring` says no after all. It says whether it did.
    fn take(&mut self, rule: usize) -> Flow<bool> {
        let system = &self.setup.system;
        for _ in 0..TRIES {
            let bindings = self.evaluator.solutions(&system.rules[rule].binder, &self.state, &[], &mut self.chance);
            let bindings = self.attempt(bindings)?;
            let Some(binding) = self.chance.rng.choice(&bindings) else { break };
            let printed = self.chance.printed.len();
            let outcome = self.evaluator.fire(system, rule, binding, &self.state, &mut self.chance);
            match self.attempt(outcome)? {
                Some((action, next)) => return self.act(action, next).map(|()| true),
                None => self.chance.printed.truncate(printed),
            }
        }
        let mut outcomes = Vec::new();
        let listed = self.evaluator.outcomes_by(
            &mut Exhaustive::sampling(),
            system,
            rule,
            &self.state,
            &[],
            &mut |action, next| outcomes.push((action, next)),
        );
        self.attempt(listed)?;
        self.chance.rng.choice(outcomes).map_or(Ok(false), |(action, next)| self.act(action, next).map(|()| true))
    }

    /// Whether the system's own actions can lead to a state in which time can pass; none if that is not known.
    fn has_way_out(&mut self) -> Option<bool> {
        let system = &self.setup.system;
        let (mut stack, mut seen) = (vec![self.state.clone()], HashSet::<State>::new());
        let host = &mut Exhaustive::sampling();
        while let Some(state) = stack.pop() {
            if system.what_stops_time(&state).is_none() {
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
        (!host.has_sampled()).then_some(false)
    }

    /// Ends the run if it is in a timelock. Otherwise it says whether it may still be.
    fn check_stop(&mut self, can_act: bool) -> Flow<bool> {
        let Some((why, cause)) = self.setup.system.what_stops_time(&self.state) else { return Err(Ending::TimeBound) };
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
                self.verdicts.push((
                    TIMELOCK.into(),
                    Verdict::Inconclusive(format!("at time {}, {why}, and no way on was found", self.time.decimal())),
                ));
                Err(Ending::Timelock)
            }
            known => Ok(known.is_none()),
        }
    }
}
