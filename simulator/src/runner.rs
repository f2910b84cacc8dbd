//! One run in progress. Whoever decides its steps takes them through here, so that each is checked and recorded.

use itertools::Itertools;
use tioa_lang::eval::{Explanation, Starts};
use tioa_lang::flow::{Limit, Mode, Motion};
use tioa_lang::ir::{Expr, Kind};
use tioa_lang::outcome::{ERROR, Event, Step, Verdict};
use tioa_lang::system::Side;
use tioa_lang::{
    Action, Diagnostic, Error, Evaluator, Fault, FaultKind, Num, Simulation, State, Subject, Symbol, System,
};

use crate::chance::Chance;
use crate::monitor::{Breach, Case, Monitor};
use crate::pairing::Pairing;
use crate::recording::{Passage, Recording};
use crate::{Ending, Options};

/// The default limits on the actions of a run: without a time bound, and with one.
const STEPS: u64 = 1_000;
const STEPS_TO_BOUND: u64 = 1_000_000;

/// What all runs of one subject share.
pub struct Setup<'s> {
    pub options: &'s Options,
    /// The automaton, or a simulation's implementation.
    pub system: System,
    /// A simulation, with its specification.
    pub pair: Option<(&'s Simulation, System)>,
    pub cases: Vec<Case>,
    /// For each rule, whether time alone can enable or disable it.
    pub moving: Vec<bool>,
    /// A length of time that is typical of the model.
    pub scale: Num,
    pub max_steps: u64,
    pub scheduled: bool,
    /// Whether time matters, to either side.
    pub timed: bool,
}

impl<'s> Setup<'s> {
    pub fn new(subject: &'s Subject, options: &'s Options) -> Result<Setup<'s>, Error> {
        let (mut system, pair) = match subject {
            Subject::Automaton(system) => (system.clone(), None),
            Subject::Simulation(simulation) => (
                simulation.system.side(Side::Implementation),
                Some((simulation, simulation.system.side(Side::Specification))),
            ),
        };
        let mut lengths = Vec::new();
        system.visit_exprs(&mut |e| {
            lengths.extend(
                e.walk()
                    .filter(|e| e.ty.is_real())
                    .flat_map(|e| e.children().into_iter().chain([e]))
                    .filter_map(Expr::as_num)
                    .map(Num::abs),
            )
        });
        let lengths = lengths
            .into_iter()
            .filter(|length| length.is_finite() && !length.is_zero() && !length.is_float())
            .sorted()
            .collect_vec();
        let flows =
            system.components.iter().flat_map(|component| &component.trajdefs).flat_map(|trajdef| &trajdef.flows);
        let flowing = flows
            .filter_map(|flow| if let Kind::Var(var) = flow.place.root().kind { Some(var) } else { None })
            .unique()
            .collect_vec();
        let moves = |e: &Expr| {
            e.walk().any(|e| {
                matches!(&e.kind, Kind::Var(var) if flowing.contains(var))
                    || matches!(e.kind, Kind::Call(f, _) if system.functions[f.0].reads_state)
            })
        };
        let scheduled = system.schedule.is_some() && !options.random;
        let timed = subject.system().is_timed();
        let typical = lengths.get(lengths.len() / 2).cloned().unwrap_or(Num::ONE);
        Ok(Setup {
            options,
            pair,
            cases: Case::all(&system, moves).map_err(|fault| system.refuse(&fault))?,
            moving: system.rules.iter().map(|rule| rule.binder.exprs().any(moves)).collect(),
            scale: system
                .time_bound
                .iter()
                .filter(|bound| !bound.is_zero())
                .filter_map(|bound| bound.div(&8.into()).ok())
                .fold(typical, Num::min),
            max_steps: options.max_steps.unwrap_or(if system.time_bound.is_some() && timed || scheduled {
                STEPS_TO_BOUND
            } else {
                STEPS
            }),
            scheduled,
            timed,
            system,
        })
    }
}

/// `Err` ends the run.
pub type Flow<T = ()> = Result<T, Ending>;

pub struct Runner<'r> {
    pub setup: &'r Setup<'r>,
    pub evaluator: Evaluator<'r>,
    pub chance: Chance,
    pub time: Num,
    pub state: State,
    pub steps: u64,
    pub monitor: Monitor,
    pairing: Option<Pairing<'r>>,
    /// The steps so far, if they are wanted.
    pub recording: Option<Recording>,
    /// What is violated or left in doubt, by name.
    pub verdicts: Vec<(Symbol, Verdict)>,
    pub warnings: Vec<Diagnostic>,
    /// Something that the simulator cannot do.
    pub refusal: Option<Diagnostic>,
}

impl<'r> Runner<'r> {
    pub fn new(setup: &'r Setup, seed: u64, record: bool) -> Result<Runner<'r>, Error> {
        let (mut evaluator, mut chance) = (Evaluator::new(&setup.system), Chance::new(seed));
        chance.plain = true;
        let state = evaluator.start(&setup.system, &mut chance)?;
        chance.plain = false;
        let warnings = chance.sampled.iter().map(Starts::warning).collect();
        let pairing = setup
            .pair
            .as_ref()
            .map(|(simulation, specification)| Pairing::new(simulation, specification))
            .transpose()?;
        let (monitor, recording) = (Monitor::new(setup), record.then(|| Recording { seed, ..Recording::default() }));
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
            verdicts: Vec::new(),
            warnings,
            refusal: None,
        })
    }

    /// Checks and records the first state.
    pub fn begin(&mut self) -> Flow {
        let matched = self.pairing.as_mut().map(|pairing| pairing.start(&mut self.state, &mut self.chance));
        self.record(Event::Start, None);
        self.judge(matched)?;
        self.watch(None)
    }

    fn record(&mut self, event: Event, passage: Option<Passage>) {
        if let Some(recording) = &mut self.recording {
            recording.steps.push((Step { time: self.time.clone(), event, state: self.state.clone() }, passage));
        }
    }

    pub fn violation(&mut self, name: &str, summary: String, cause: Option<Explanation>) {
        let trace = self.recording.as_ref().map(Recording::trace).unwrap_or_default();
        self.verdicts.push((name.into(), Verdict::violated(trace, summary, cause)));
    }

    /// Ends the run at a fault in the present state.
    pub fn fail(&mut self, fault: &Fault) -> Ending {
        if fault.kind == FaultKind::Unsupported {
            self.refusal = Some(fault.diagnostic());
        } else {
            let trace = self.recording.as_ref().map(Recording::trace).unwrap_or_default();
            self.verdicts.push((ERROR.into(), Verdict::of_fault(fault, trace, &self.setup.system)));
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
        self.steps += 1;
        match () {
            () if self.steps > self.setup.max_steps => Err(Ending::StepLimit),
            () if self.steps % 64 == 1 && self.setup.options.is_out_of_time() => Err(Ending::Interrupted),
            () => Ok(()),
        }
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
        self.record(Event::Action(action.clone()), None);
        self.judge(matched)?;
        self.watch(Some((&before, &action)))
    }

    /// Lets time pass in these modes, which must allow it. An endless wait ends the run.
    pub fn wait(&mut self, modes: &[Mode], duration: &Num) -> Flow {
        if duration.is_zero() {
            return Ok(());
        }
        let (motion, origin) = (Motion::new(&self.state, modes), self.time.clone());
        let trajdefs = modes.iter().map(|mode| mode.trajdef).collect_vec();
        let move_to = |this: &mut Self, instant: &Num| {
            this.state = this.attempt(motion.at(instant))?;
            let bound = this.setup.system.time_bound.as_ref();
            let time = origin.add(instant).unwrap_or_default();
            this.time = bound.filter(|bound| time.compare(bound).is_eq()).cloned().unwrap_or(time);
            Ok(this.recording.is_some().then(|| Passage { motion: motion.clone(), trajdefs: trajdefs.clone() }))
        };
        for (instant, found) in self.monitor.along(&mut self.evaluator, &self.setup.system, &origin, &motion, duration)
        {
            let passage = move_to(self, &instant)?;
            self.record(Event::Delay, passage);
            self.attempt(found).and_then(|breach| self.breach(breach))?;
            self.recording.iter_mut().for_each(|recording| _ = recording.steps.pop());
        }
        let mut before = self.state.clone();
        let mut reached = duration.clone();
        let matched = self
            .pairing
            .as_mut()
            .map(|pairing| pairing.delay(&self.setup.system, modes, &mut reached, &mut before, &mut self.chance));
        if reached.is_finite() {
            let passage = move_to(self, &reached)?;
            if matched.is_some() {
                self.state = before;
            }
            self.record(Event::Delay, passage);
        }
        self.judge(matched)?;
        if duration.is_finite() { Ok(()) } else { Err(Ending::Quiet) }
    }
}

/// How long all the modes allow.
pub fn shortest(modes: &[Mode], horizon: &Num) -> Limit {
    // Of equal limits, one with a cause or a fault says more.
    let order = |a: &&Limit, b: &&Limit| {
        a.compare(b).then(b.fault.is_some().cmp(&a.fault.is_some())).then(b.cause.cmp(&a.cause))
    };
    modes.iter().map(|mode| &mode.limit).min_by(order).cloned().unwrap_or(Limit::at(horizon.clone()))
}
