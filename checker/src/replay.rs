//! Replaying a run of the machine as a run of the timed system, with the reference evaluator and real times.
//! No user sees a counterexample that has not been through here.

use itertools::Itertools;
use tioa_lang::eval::Result;
use tioa_lang::flow::{Mode, Motion, Stretch};
use tioa_lang::ir::Expr;
use tioa_lang::outcome::{Event, Step, Trace};
use tioa_lang::{Action, Evaluator, Num, State, System, Type};
use tioa_translate::Machine;

use crate::engine::Engine;

/// How a path of the machine gets to a state.
#[derive(Clone, Debug, PartialEq)]
pub enum Via {
    Any,
    Tick,
    SomeAction,
    Action(Action),
}

/// A run of the timed system. Each delay is kept with its trajectory.
#[derive(Clone)]
pub struct Run {
    pub steps: Vec<(Step, Option<Motion>)>,
}

/// The truth of some conditions over a stretch of a run.
pub struct Sample {
    /// The step that it is in, or ends.
    pub step: usize,
    /// In time since the step before.
    pub stretch: Stretch,
    pub values: Result<Vec<bool>>,
}

impl Run {
    pub fn new(state: State) -> Run {
        Run { steps: vec![(Step { time: Num::ZERO, event: Event::Start, state }, None)] }
    }

    pub fn last(&self) -> &Step {
        &self.steps[self.steps.len() - 1].0
    }

    /// The run from its last state on.
    fn tail(&self) -> Run {
        Run { steps: vec![(self.last().clone(), None)] }
    }

    pub fn act(&mut self, action: Action, state: State) {
        self.steps.push((Step { time: self.last().time.clone(), event: Event::Action(action), state }, None));
    }

    pub fn extend(&mut self, tail: Run) {
        self.steps.extend(tail.steps.into_iter().skip(1));
    }

    /// The ways to go on for so many of the samples of a tick, each as a run from the last state.
    pub fn delays(&self, machine: &Machine, samples: usize) -> Vec<Run> {
        let (step, per_tick) = machine.grid.as_ref().map_or((Num::ONE, 2), |grid| (grid.step.clone(), grid.samples));
        let evaluator = &mut Evaluator::exact(&machine.source);
        let mut runs = vec![self.tail()];
        // The trajdef may change wherever a condition can.
        for part in (0..samples).chunks(2).into_iter().map(Iterator::count) {
            let duration = step.mul(&Num::ratio(part as i128, per_tick as i128)).unwrap_or_default();
            let go_on = |run: Run| {
                let mut ways = run.delayed(evaluator, &machine.source, &duration);
                if part == 2 && machine.source.components.iter().any(|component| component.trajdefs.len() > 1) {
                    ways.extend(run.handed_over(evaluator, &machine.source, &duration, &ways));
                }
                ways
            };
            runs = runs.into_iter().flat_map(go_on).unique_by(|run| run.last().state.clone()).collect();
        }
        runs
    }

    /// The run with each way to add a delay in which every instance follows one trajdef.
    pub fn delayed(&self, evaluator: &mut Evaluator, system: &System, duration: &Num) -> Vec<Run> {
        let Step { time, state, .. } = self.last();
        let modes = Mode::of_system(evaluator, system, state, duration).into_iter();
        let motions = modes.flat_map(|modes| Mode::choices(modes, duration)).map(|modes| Motion::new(state, &modes));
        let delay = |motion: Motion| {
            let step = Step { time: time.add(duration).ok()?, event: Event::Delay, state: motion.at(duration).ok()? };
            Some(Run { steps: self.steps.iter().cloned().chain([(step, Some(motion))]).collect() })
        };
        motions.filter_map(delay).collect()
    }

    /// The delays, beyond those `known`, in which a trajdef hands over halfway to another with the same rates.
    fn handed_over(&self, evaluator: &mut Evaluator, system: &System, duration: &Num, known: &[Run]) -> Vec<Run> {
        let half = duration.mul(&Num::HALF).unwrap_or_default();
        let mut ways = Vec::new();
        for run in self.delayed(evaluator, system, &half) {
            let end = run.steps.last().and_then(|(_, motion)| motion.as_ref()?.at(duration).ok());
            let ends_there = |other: &Run| Some(&other.last().state) == end.as_ref();
            if !known.iter().any(ends_there) {
                ways.extend(run.delayed(evaluator, system, &half).into_iter().find(ends_there));
            }
        }
        ways
    }

    /// The run itself, and then each way to go on by part of a tick.
    pub fn and_a_little_more<'r>(&'r self, machine: &'r Machine) -> impl Iterator<Item = Run> + 'r {
        let samples = 0..machine.grid.as_ref().map_or(1, |grid| grid.samples + 1);
        samples.flat_map(|samples| self.delays(machine, samples)).map(|more| {
            let mut run = self.clone();
            run.extend(more);
            run
        })
    }

    /// Follows conditions through every instant of the run.
    pub fn observe(&self, system: &System, conditions: &[&Expr]) -> Vec<Sample> {
        let evaluator = &mut Evaluator::exact(system);
        let look =
            |evaluator: &mut Evaluator, state: &[_]| conditions.iter().map(|e| evaluator.test(e, state)).collect();
        let mut samples = Vec::new();
        for (at, (step, motion)) in self.steps.iter().enumerate() {
            match motion
                .as_ref()
                .map(|motion| motion.sweep(&step.time.sub(&self.steps[at - 1].0.time).unwrap_or_default()))
            {
                Some(mut sweep) => samples.extend(
                    std::iter::from_fn(|| sweep.next(evaluator, look)).skip(1).map(|(stretch, values)| Sample {
                        step: at,
                        stretch,
                        values,
                    }),
                ),
                None => samples.push(Sample {
                    step: at,
                    stretch: Stretch::At(Num::ZERO),
                    values: look(evaluator, &step.state),
                }),
            }
        }
        samples
    }

    /// The time from which a sample's stretch counts.
    pub fn time_before(&self, sample: &Sample) -> Num {
        self.steps[sample.step.saturating_sub(1)].0.time.clone()
    }

    /// The time at which a sample's stretch starts.
    pub fn start_of(&self, sample: &Sample) -> Num {
        self.time_before(sample).add(sample.stretch.start()).unwrap_or_default()
    }

    /// The run up to a step, which if it is a delay lasts only until `instant`.
    pub fn until(&self, step: usize, instant: &Num) -> Run {
        let mut steps = self.steps[..=step].to_vec();
        if let [.., (before, _), (last, Some(motion))] = steps.as_mut_slice()
            && let (Ok(time), Ok(state)) = (before.time.add(instant), motion.at(instant))
        {
            (last.time, last.state) = (time, state);
        }
        Run { steps }
    }

    /// `repeats_after` is a position in this run.
    pub fn trace(&self, repeats_after: Option<usize>) -> Trace {
        let mut trace = Trace::default();
        for (at, (step, _)) in self.steps.iter().enumerate() {
            trace.push(step.time.clone(), step.event.clone(), step.state.clone());
            if repeats_after == Some(at) {
                trace.repeats_after = Some(trace.steps.len() - 1);
            }
        }
        trace
    }
}

impl Via {
    /// Times among the arguments are stored differently, so only the others are compared.
    fn admits(&self, system: &System, action: Option<&Action>) -> bool {
        match (self, action) {
            (Via::Action(wanted), Some(action)) if (wanted.rule, &wanted.indices) == (action.rule, &action.indices) => {
                let args = system.rules[action.rule].args.iter().zip(wanted.args.iter().zip(&action.args));
                args.into_iter().all(|(arg, (a, b))| a == b || arg.ty.any(&Type::is_real))
            }
            (via, action) => matches!((via, action), (Via::Any, _) | (Via::Tick, None) | (Via::SomeAction, Some(_))),
        }
    }
}

/// The run that a path of stored states stands for, and its length after each of them.
pub fn replay(engine: &Engine, path: &[(State, Via)]) -> Option<(Run, Vec<usize>)> {
    let machine = engine.machine;
    let (mut fast, mut reference) = (Evaluator::exact(&machine.system), Evaluator::new(&machine.source));
    let stands_for =
        |step: &Step, wanted: &State| machine.project(&step.state, &step.time).is_ok_and(|state| state == *wanted);
    let (mut current, start) = engine
        .starts()
        .ok()?
        .into_iter()
        .zip(&machine.starts)
        .find(|(state, _)| engine.canonical(state.clone()) == path[0].0)?;
    let mut run = Run::new(start.clone());
    let mut lengths = vec![1];
    for (stored, via) in &path[1..] {
        // Under symmetry the stored state has other names, so first find the machine's own successor that it is.
        let mut next = (machine.grid.is_none() && *via == Via::Tick).then(|| current.clone());
        for rule in machine.moves() {
            let admitted =
                |action: &Action| via.admits(&machine.source, machine.actions().contains(&rule).then_some(action));
            _ = fast.outcomes(&machine.system, rule, &current, &[], &mut |action, state| {
                if next.is_none() && admitted(&action) && engine.canonical(state.clone()) == *stored {
                    next = Some(state);
                }
            });
        }
        current = next?;
        let mut tails = Vec::new();
        for rule in machine.actions() {
            _ = reference.outcomes(&machine.source, rule, &run.last().state, &[], &mut |action, state| {
                let mut tail = run.tail();
                if tails.is_empty() && via.admits(&machine.source, Some(&action)) {
                    tail.act(action, state);
                    tails.extend(stands_for(tail.last(), &current).then_some(tail));
                }
            });
        }
        if tails.is_empty() && via.admits(&machine.source, None) {
            tails = run.delays(machine, machine.grid.as_ref().map_or(2, |grid| grid.samples));
        }
        run.extend(tails.into_iter().find(|tail| stands_for(tail.last(), &current))?);
        lengths.push(run.steps.len());
    }
    Some((run, lengths))
}
