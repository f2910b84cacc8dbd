//! The random scheduler: it picks an action and an instant.

use std::collections::BTreeSet;
use std::ops::Bound;

use itertools::Itertools;
use tioa_lang::eval::Exhaustive;
use tioa_lang::flow::Stretch;
use tioa_lang::outcome::{TIMELOCK, Verdict, ZENO};
use tioa_lang::system::ActionKind;
use tioa_lang::{Code, Diagnostic, Num, Span, Value};

use crate::Ending;
use crate::chance::{Place, Window, end};
use crate::confines::is_multiple;
use crate::prospect::{Prospect, Way};
use crate::runner::{Flow, Runner};
use crate::shrink::{Deed, Move};
use crate::stops::Pace;

/// How often an effect is run again when its `ensuring` rejects the choices.
const TRIES: usize = 8;
/// The most moves of a run that are kept for shrinking it.
const MOVES: usize = 200_000;

/// The odds that a run goes by. They differ from run to run, since different bugs need different ones.
struct Policy {
    /// Of the earliest instant, the latest, and any.
    places: [u32; 3],
    /// Of each rule, and of just waiting.
    rules: Vec<u32>,
    waiting: u32,
}

/// What a run remembers of its last steps.
#[derive(Default)]
struct Memory {
    pace: Pace,
    /// Whether the last search for a way out of this stop came to no answer.
    lost: bool,
    /// The rules for whose parameters a search has failed.
    elusive: BTreeSet<usize>,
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
            if let Some(remainder) = memory.pace.remainder() {
                let why = format!("the steps of a run pile up at time {}", rounded(self.time.to_f64() + remainder));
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
        for rule in memory
            .elusive
            .into_iter()
            .filter(|rule| self.fired[*rule].count == 0)
            .map(|rule| &self.setup.system.rules[rule])
            .collect_vec()
        {
            let message = format!("no values were found with which `{}` can fire, though there may be some", rule.name);
            self.warn(
                Diagnostic::new(Code::Vacuous, rule.span, message)
                    .help("bounds or equations on its variables help the search"),
            );
        }
        Err(ending)
    }

    /// Ends the run at a fault in the present state; or if it is `searching`, in a timelock. It says whether it may be
    /// in one, if it has looked.
    pub fn look_around(&mut self, prospect: &Prospect, searching: bool) -> Flow<Option<bool>> {
        if let Some((_, fault)) = prospect.fault.as_ref().filter(|(stretch, _)| *stretch == Stretch::At(Num::ZERO)) {
            return Err(self.fail(fault));
        }
        if !prospect.way.limit.time.is_zero() || !self.setup.timed {
            return Ok(Some(false));
        }
        self.mind(&prospect.way.modes, &Num::ZERO);
        let can_act = prospect.windows.iter().any(|(rule, _)| self.setup.system.rules[*rule].kind != ActionKind::Input);
        (searching || !can_act).then(|| self.check_stop(!prospect.windows.is_empty())).transpose()
    }

    fn step(&mut self, policy: &Policy, memory: &mut Memory) -> Flow {
        let (still, left) = (memory.pace.still, self.time_left());
        if left.is_zero() && self.setup.timed && still == 0 && self.what_stops_time(&self.state.clone()).is_none() {
            return Err(Ending::TimeBound);
        }
        let seed = self.chance.rng.get_seed();
        let way = self.way(&left)?;
        let prospect = self.prospect(way);
        memory.lost = self.look_around(&prospect, still >= 4 && still.is_power_of_two())?.unwrap_or(memory.lost);
        self.count()?;
        let Prospect { way, mut windows, fault, elusive, close } = prospect;
        if let Some(step) = &self.setup.confines.grid {
            for (_, own) in &mut windows {
                *own = own.iter().filter_map(|window| window.on_grid(step)).collect();
            }
            windows.retain(|(_, own)| !own.is_empty());
        }
        memory.elusive.extend(elusive);
        let (limit, switchable, pauses) = (&way.limit, way.switchable, way.pauses());
        let stopped = limit.time.is_zero() && self.setup.timed;
        let boundless = limit.cause == Span::default();
        let waiting = if stopped || !self.setup.timed && !windows.is_empty() { 0 } else { policy.waiting };
        let weights = windows.iter().map(|(rule, _)| policy.rules[*rule]).chain([waiting]).collect_vec();
        let chosen = windows.get(self.chance.weighted(&weights));
        let (mut window, mut place) = match chosen {
            Some((_, windows)) => (
                windows[self.chance.rng.usize(..windows.len())].clone(),
                [Place::First, Place::Last, Place::Anywhere][self.chance.weighted(&policy.places)],
            ),
            None => {
                (Window::until(limit), if switchable && self.chance.rng.bool() { Place::Anywhere } else { Place::Last })
            }
        };
        // Where nothing bounds the wait, going to the very end would make for a short run.
        if let Ok(soon) = end(&window.0).add(&self.setup.scale)
            && (boundless || pauses)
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
            self.make(seed, &way, &stretch.instant().min(delay))?;
            return Err(self.fail(&fault));
        }
        self.make(seed, &way, &delay)?;
        match chosen {
            Some((rule, _)) => {
                if close.iter().any(|(own, from)| own == rule && *from <= delay) {
                    self.doubt(self.setup.system.rules[*rule].span);
                }
                if !self.take(*rule)? {
                    memory.elusive.insert(*rule);
                }
            }
            None if windows.is_empty() && boundless && delay == limit.time => {
                return Err(if left.is_finite() && self.setup.timed { Ending::TimeBound } else { Ending::Quiet });
            }
            None => {}
        }
        let room = if stopped {
            Some(0.0)
        } else {
            (!pauses && !limit.time.is_zero()).then(|| limit.time.to_f64().max(f64::MIN_POSITIVE))
        };
        memory.pace.step(&self.time, room, delay.to_f64(), chosen.is_some());
        Ok(())
    }

    /// Starts a move, with its delay. `seed` is what chose the way.
    pub fn make(&mut self, seed: u64, way: &Way, delay: &Num) -> Flow {
        self.moves.take_if(|moves| moves.len() >= MOVES);
        self.moves.iter_mut().for_each(|moves| moves.push(Move { seed, delay: delay.clone(), deed: None }));
        self.wait(&way.modes, delay)?;
        match way.limit.fault.as_ref().filter(|_| *delay == way.limit.time) {
            Some(fault) => Err(self.fail(fault)),
            None => Ok(()),
        }
    }

    /// Fires a rule for one solution of its binder, unless an `ensuring` says no. It says whether it did.
    pub fn fire(&mut self, rule: usize, binding: &[Value]) -> Flow<bool> {
        if let Some(last) = self.moves.as_mut().and_then(|moves| moves.last_mut()) {
            last.deed = Some(Deed { rule, binding: binding.to_vec(), seed: self.chance.rng.get_seed() });
        }
        let printed = self.chance.printed.len();
        let outcome = self.evaluator.fire(&self.setup.system, rule, binding, &self.state, &mut self.chance);
        let outcome = if self.has_left_grid() { Ok(None) } else { outcome };
        let Some((action, next)) = self.attempt(outcome)? else {
            self.chance.printed.truncate(printed);
            return Ok(false);
        };
        self.act(action, next).map(|()| true)
    }

    /// Whether the rule that has just run chose a number that is off the grid.
    fn has_left_grid(&mut self) -> bool {
        let Some(step) = &self.setup.confines.grid else { return false };
        let is_off = |part: &Value| !part.as_num().is_some_and(|n| is_multiple(n, step));
        let mut values = self.chance.drawn.iter().map(|local| self.evaluator.eval(&local.read(), &[]));
        values.any(|value| value.is_ok_and(|value| value.any(&is_off)))
    }

    /// Fires a rule now, unless rounding or an `ensuring` says no after all. It says whether it did.
    fn take(&mut self, rule: usize) -> Flow<bool> {
        let system = &self.setup.system;
        for _ in 0..TRIES {
            self.chance.drawn.clear();
            let bindings = self.evaluator.solutions(&system.rules[rule].binder, &self.state, &[], &mut self.chance);
            let bindings = self.attempt(bindings)?;
            let Some(binding) = self.chance.rng.choice(&bindings) else { break };
            if self.fire(rule, binding)? {
                return Ok(true);
            }
        }
        let mut outcomes = Vec::new();
        let host = &mut Exhaustive::sampling();
        let listed = self
            .evaluator
            .outcomes_by(host, system, rule, &self.state, &[], &mut |action, next| outcomes.push((action, next)));
        if host.has_sampled() && self.setup.confines.grid.is_some() {
            return Ok(false);
        }
        self.attempt(listed)?;
        self.chance.rng.choice(outcomes).map_or(Ok(false), |(action, next)| self.act(action, next).map(|()| true))
    }
}

/// Twelve digits, since the last ones are guesswork.
fn rounded(time: f64) -> f64 {
    format!("{time:.11e}").parse().unwrap_or(time)
}
