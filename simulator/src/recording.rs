//! One run: what is kept of it, and a way to watch all of it as it goes.

use std::collections::VecDeque;

use tioa_lang::flow::Motion;
use tioa_lang::outcome::{Event, Step, Trace};

/// Why a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    /// It reached the time bound.
    #[default]
    TimeBound,
    /// It reached the limit on steps.
    StepLimit,
    /// No action can ever happen again.
    Quiet,
    /// Its schedule came to an end.
    Finished,
    /// Time cannot go on.
    Timelock,
    /// Its actions come ever faster.
    Zeno,
    /// A property was violated, or there was a fault.
    Failed,
    /// The user's time ran out, or the user interrupted it.
    Interrupted,
}

/// How time passed before a step.
#[derive(Clone, Debug)]
pub struct Passage {
    pub(crate) motion: Motion,
    /// For each instance of each component, the trajdef that it followed.
    pub(crate) trajdefs: Vec<Option<usize>>,
}

/// Takes the steps of a run as they are made, so that a long one need not be kept.
pub trait Observer: Send {
    /// A run starts, in place of any that it has seen.
    fn begin(&mut self);

    /// The next step. Unless it comes with its passage, a delay is taken to be at steady rates.
    fn step(&mut self, step: &Step, passage: Option<&Passage>);

    /// Takes a whole run.
    fn run(&mut self, trace: &Trace) {
        self.begin();
        trace.steps.iter().for_each(|step| self.step(step, None));
    }
}

impl<A: Observer, B: Observer> Observer for (Option<A>, Option<B>) {
    fn begin(&mut self) {
        self.0.iter_mut().for_each(A::begin);
        self.1.iter_mut().for_each(B::begin);
    }

    fn step(&mut self, step: &Step, passage: Option<&Passage>) {
        self.0.iter_mut().for_each(|first| first.step(step, passage));
        self.1.iter_mut().for_each(|second| second.step(step, passage));
    }
}

/// A run. Of a long one, only the first and the last steps are kept.
#[derive(Clone, Debug, Default)]
pub struct Recording {
    /// The seed that repeats it.
    pub seed: u64,
    /// Why it ended.
    pub ending: Ending,
    /// What it printed.
    pub printed: Vec<String>,
    /// If it was shrunk, the number of actions that it had before.
    pub shrunk_from: Option<usize>,
    pub(crate) first: Vec<(Step, Option<Passage>)>,
    pub(crate) last: VecDeque<(Step, Option<Passage>)>,
    /// The most steps that are kept, and how many are not.
    pub(crate) room: usize,
    pub(crate) omitted: u64,
}

impl Recording {
    pub(crate) fn push(&mut self, step: Step, passage: Option<Passage>) {
        if self.first.len() < self.room / 2 {
            return self.first.push((step, passage));
        }
        self.last.push_back((step, passage));
        if self.last.len() > self.room / 2 {
            self.omitted += u64::from(self.last.pop_front().is_some());
        }
    }

    pub(crate) fn pop(&mut self) {
        _ = self.last.pop_back().or_else(|| self.first.pop());
    }

    pub(crate) fn steps(&self) -> impl Iterator<Item = &(Step, Option<Passage>)> {
        self.first.iter().chain(&self.last)
    }

    /// Its steps.
    pub fn trace(&self) -> Trace {
        let mut trace = Trace::default();
        for (at, (step, _)) in self.steps().enumerate() {
            if at == self.first.len() && self.omitted > 0 {
                // Two delays must not be joined across the gap.
                trace.steps.pop_if(|last| last.event == Event::Delay);
                trace.gap = Some((trace.steps.len(), self.omitted));
            }
            trace.push(step.time.clone(), step.event.clone(), step.state.clone());
        }
        trace
    }
}
