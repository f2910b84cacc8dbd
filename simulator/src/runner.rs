//! One run in progress. Whoever decides its steps takes them through here, so that each is checked and recorded.

use tioa_lang::eval::{Explanation, Starts};
use tioa_lang::flow::{Limit, Mode, Motion};
use tioa_lang::outcome::{ERROR, Event, Step, Trace, Verdict};
use tioa_lang::{Action, Diagnostic, Error, Evaluator, Fault, FaultKind, Num, Span, State, Symbol};

use crate::chance::Chance;
use crate::confines::has_float;
use crate::flows::Flows;
use crate::monitor::{Breach, Monitor};
use crate::pairing::Pairing;
use crate::recording::{Passage, Recording};
use crate::setup::Setup;
use crate::shrink::Move;
use crate::{Ending, Observer, Tally};

/// The work of finding how one component lets time pass.
const WAITING: usize = 8;

/// `Err` ends the run.
pub type Flow<T = ()> = Result<T, Ending>;

pub struct Runner<'r> {
    pub setup: &'r Setup<'r>,
    pub evaluator: Evaluator<'r>,
    pub flows: Flows<'r>,
    pub chance: Chance,
    pub time: Num,
    pub state: State,
    pub steps: u64,
    pub monitor: Monitor,
    pairing: Option<Pairing<'r>>,
    /// The steps so far, if they are wanted.
    pub recording: Option<Recording>,
    observer: Option<&'r mut dyn Observer>,
    /// The scheduler's moves so far, if they are wanted.
    pub moves: Option<Vec<Move>>,
    /// When each rule has fired.
    pub fired: Vec<Tally>,
    /// Why the run may be due to numerical error from here on.
    pub doubt: Option<String>,
    /// The instance that last stopped time.
    pub stopper: usize,
    /// What is violated or left in doubt, by name.
    pub verdicts: Vec<(Symbol, Verdict)>,
    pub warnings: Vec<Diagnostic>,
    /// Something that the simulator cannot do.
    pub refusal: Option<Diagnostic>,
}

impl<'r> Runner<'r> {
    /// `room` is the most steps to keep, if any.
    pub fn new(
        setup: &'r Setup,
        seed: u64,
        room: Option<usize>,
        observer: Option<&'r mut dyn Observer>,
    ) -> Result<Runner<'r>, Error> {
        let (mut evaluator, mut chance) = (setup.confines.evaluator(&setup.system), Chance::new(seed));
        chance.plain = !setup.confines.samples_starts;
        chance.grid.clone_from(&setup.confines.grid);
        let state = evaluator.start(&setup.system, &mut chance)?;
        chance.plain = false;
        let warnings = chance.sampled.iter().map(Starts::warning).collect();
        let pairing = setup
            .pair
            .as_ref()
            .map(|(simulation, specification)| Pairing::new(simulation, specification, setup))
            .transpose()?;
        let (monitor, recording) =
            (Monitor::new(setup), room.map(|room| Recording { seed, room, ..Recording::default() }));
        Ok(Runner {
            setup,
            evaluator,
            chance,
            time: Num::ZERO,
            state,
            steps: 0,
            monitor,
            pairing,
            recording,
            observer,
            flows: Flows::new(&setup.system, setup),
            moves: None,
            fired: vec![Tally::default(); setup.system.rules.len()],
            doubt: None,
            stopper: 0,
            verdicts: Vec::new(),
            warnings,
            refusal: None,
        })
    }

    /// Checks and records the first state.
    pub fn begin(&mut self) -> Flow {
        let matched = self.pairing.as_mut().map(|pairing| pairing.start(&mut self.state, &mut self.chance));
        self.observer.iter_mut().for_each(|observer| observer.begin());
        self.record(Event::Start, None);
        self.judge(matched)?;
        self.watch(None)
    }

    fn is_watched(&self) -> bool {
        self.recording.is_some() || self.observer.is_some()
    }

    fn record(&mut self, event: Event, passage: Option<Passage>) {
        if self.is_watched() {
            let step = Step { time: self.time.clone(), event, state: self.state.clone() };
            self.observer.iter_mut().for_each(|observer| observer.step(&step, passage.as_ref()));
            if let Some(recording) = &mut self.recording {
                recording.push(step, passage);
            }
        }
    }

    /// Notes that the run has just turned on a comparison that was too close to call.
    pub fn doubt(&mut self, span: Span) {
        self.doubt.get_or_insert_with(|| {
            let text = self.setup.system.sources.text(span);
            format!("at time {}, `{text}` compares numbers that are too close to tell apart", self.time.decimal())
        });
    }

    /// Notes whether a delay in these modes ends at a limit that is in doubt.
    pub fn mind(&mut self, modes: &[Mode], delay: &Num) {
        if let Some(mode) = modes.iter().find(|mode| mode.is_close && mode.limit.time <= *delay) {
            self.doubt(mode.limit.cause);
        }
    }

    /// A violation counts only if nothing before it was in doubt.
    fn conclude(&mut self, name: &str, verdict: impl FnOnce(Trace) -> Verdict) {
        let verdict = verdict(self.recording.as_ref().map(Recording::trace).unwrap_or_default());
        let doubt = self.doubt.as_ref().filter(|_| verdict.is_violated());
        self.verdicts.push((
            name.into(),
            doubt.map_or(verdict, |why| Verdict::Inconclusive(format!("a run seems to break it, but {why}"))),
        ));
    }

    pub fn violation(&mut self, name: &str, summary: String, cause: Option<Explanation>) {
        self.conclude(name, |trace| Verdict::violated(trace, summary, cause));
    }

    /// Ends the run at a fault in the present state.
    pub fn fail(&mut self, fault: &Fault) -> Ending {
        if fault.kind == FaultKind::Unsupported {
            self.refusal = Some(fault.diagnostic());
        } else {
            let system = &self.setup.system;
            self.conclude(ERROR, |trace| Verdict::of_fault(fault, trace, system));
        }
        Ending::Failed
    }

    /// Adds a warning, unless there is one at that place.
    pub fn warn(&mut self, warning: Diagnostic) {
        if self.warnings.iter().all(|known| known.span != warning.span) {
            self.warnings.push(warning);
        }
    }

    pub fn attempt<T>(&mut self, result: tioa_lang::eval::Result<T>) -> Flow<T> {
        result.map_err(|fault| self.fail(&fault))
    }

    fn breach(&mut self, breach: Breach) -> Flow {
        let system = &self.setup.system;
        if let Some(span) = breach.close {
            // The run is as real as before, so only this property is in doubt.
            let outer = self.doubt.take();
            self.doubt(span);
            self.violation(&system.properties[breach.property].name, breach.summary, None);
            self.doubt = outer;
            return Ok(());
        }
        let cause =
            breach.cause.or(breach.false_there.map(|e| self.evaluator.explain(&e, &self.state, &system.sources)));
        self.violation(&system.properties[breach.property].name, breach.summary, cause);
        if self.setup.options.keep_going { Ok(()) } else { Err(Ending::Failed) }
    }

    fn watch(&mut self, step: Option<(&State, &Action)>) -> Flow {
        let breaches = self.monitor.at(&mut self.evaluator, &self.setup.system, &self.time, step, &self.state);
        self.attempt(breaches)?.into_iter().try_for_each(|breach| self.breach(breach))
    }

    /// Ends the run if the specification had no answer.
    fn judge(&mut self, matched: Option<crate::pairing::Matched>) -> Flow {
        let Some(mismatch) = self.attempt(matched.transpose())?.flatten() else { return Ok(()) };
        let name = self.setup.system.name.clone();
        if mismatch.doubtful {
            let why =
                format!("at time {}, {}; but not every answer could be tried", self.time.decimal(), mismatch.summary);
            self.verdicts.push((name, Verdict::Inconclusive(why)));
        } else {
            self.violation(&name, mismatch.summary, mismatch.cause);
        }
        Err(Ending::Failed)
    }

    /// Counts a step against the limits.
    pub fn count(&mut self) -> Flow {
        if self.setup.confines.is_exact && (self.doubt.is_some() || self.time.is_float() || has_float(&self.state)) {
            return Err(Ending::Failed);
        }
        if self.steps > 0 && self.setup.confines.max_work.is_some_and(|most| self.work() >= most) {
            return Err(Ending::StepLimit);
        }
        self.steps += 1;
        match () {
            () if self.steps > self.setup.max_steps => Err(Ending::StepLimit),
            () if self.steps % 64 == 1 && self.setup.options.is_out_of_time() => Err(Ending::Interrupted),
            () => Ok(()),
        }
    }

    /// A measure of the effort so far that is the same on every machine: the values that were tried and the calls that
    /// were made, and what each step has to look at in any case.
    pub fn work(&self) -> u64 {
        let system = &self.setup.system;
        let each = system.rules.len() + self.setup.cases.len() + WAITING * system.instances().count();
        self.evaluator.work() + self.pairing.as_ref().map_or(0, Pairing::work) + self.steps * each as u64
    }

    /// The time that the bound leaves.
    pub fn time_left(&self) -> Num {
        let left = self.setup.system.time_bound.as_ref().and_then(|bound| bound.sub(&self.time).ok());
        left.map_or(Num::INFINITY, |left| left.max(Num::ZERO))
    }

    pub fn act(&mut self, action: Action, next: State) -> Flow {
        let before = std::mem::replace(&mut self.state, next);
        let matched =
            self.pairing.as_mut().map(|pairing| pairing.action(&action, &before, &mut self.state, &mut self.chance));
        self.fired[action.rule] = self.fired[action.rule].and(Tally::of(self.time.to_f64()));
        self.record(Event::Action(action.clone()), None);
        self.judge(matched)?;
        self.watch(Some((&before, &action)))
    }

    /// Checks and records the first instant of a trajectory. No action can follow it, so the run stays where it was.
    pub fn visit(&mut self, first: State) -> Flow {
        let before = std::mem::replace(&mut self.state, first);
        self.record(Event::Delay, None);
        self.watch(None)?;
        self.state = before;
        Ok(())
    }

    /// Lets time pass in these modes, which must allow it. An endless wait ends the run.
    pub fn wait(&mut self, modes: &[Mode], duration: &Num) -> Flow {
        if duration.is_zero() {
            return Ok(());
        }
        let (motion, origin) = (Motion::new(&self.state, modes), self.time.clone());
        let move_to = |this: &mut Self, instant: &Num| {
            this.state = this.attempt(motion.at(instant))?;
            let bound = this.setup.system.time_bound.as_ref();
            let time = origin.add(instant).unwrap_or_default();
            this.time = bound.filter(|bound| time.compare(bound).is_eq()).cloned().unwrap_or(time);
            let trajdefs = || modes.iter().map(|mode| mode.trajdef).collect();
            Ok(this.is_watched().then(|| Passage { motion: motion.clone(), trajdefs: trajdefs() }))
        };
        let mut before = self.pairing.is_some().then(|| self.state.clone());
        for (instant, found) in self.monitor.along(&mut self.evaluator, &self.setup.system, &origin, &motion, duration)
        {
            // This is a step of the run only if the run ends here.
            let (passage, observer) = (move_to(self, &instant)?, self.observer.take());
            self.record(Event::Delay, passage.clone());
            let result = self.attempt(found).and_then(|breach| self.breach(breach));
            self.recording.iter_mut().for_each(Recording::pop);
            self.observer = observer;
            result.inspect_err(|_| self.record(Event::Delay, passage))?;
        }
        let mut reached = duration.clone();
        let pair = self.pairing.as_mut().zip(before.as_mut());
        let matched = pair
            .map(|(pairing, state)| pairing.delay(&self.setup.system, modes, &mut reached, state, &mut self.chance));
        if reached.is_finite() {
            let passage = move_to(self, &reached)?;
            self.state = before.unwrap_or(std::mem::take(&mut self.state));
            if self.setup.drifts || !motion.is_straight() {
                for (variable, path) in &self.setup.flowing {
                    let value = self.state[*variable].at(path);
                    if let Some(short) = value.as_num().and_then(shortened) {
                        *self.state[*variable].at_mut(path) = short.into();
                    }
                }
                self.time = shortened(&self.time).unwrap_or(self.time.clone());
            }
            self.record(Event::Delay, passage);
            self.mind(modes, &reached);
        }
        self.judge(matched)?;
        let has_met_fault = modes.iter().any(|mode| mode.limit.fault.is_some() && mode.limit.time == reached);
        // A fault that the limit carries is left to the caller.
        if has_met_fault && shortest(modes, duration).fault.is_none() {
            self.test_stop_conditions()?;
        }
        if duration.is_finite() { Ok(()) } else { Err(Ending::Quiet) }
    }
}

/// Each change of rate, and each bounce, makes exact times longer, and would make each step slower than the last.
fn shortened(n: &Num) -> Option<Num> {
    (n.as_ratio().is_none() && n.is_finite() && !n.is_float() && !n.is_integer())
        .then(|| Num::float(n.to_f64()).ok())?
}

/// How long all the modes allow.
pub fn shortest(modes: &[Mode], horizon: &Num) -> Limit {
    // Of equal limits, a stop comes before a fault, which may lie just beyond it; and one with a cause says more.
    let stops = |mode: &Mode| mode.limit.fault.is_none() && mode.limit.cause != Span::default() && !mode.pauses;
    let rank = |mode: &Mode| (stops(mode), mode.limit.fault.is_some(), mode.limit.cause);
    let first = modes.iter().min_by(|a, b| a.limit.compare(&b.limit).then_with(|| rank(b).cmp(&rank(a))));
    first.map_or_else(|| Limit::at(horizon.clone()), |mode| mode.limit.clone())
}
