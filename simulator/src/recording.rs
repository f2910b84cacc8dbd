//! One run, kept with its trajectories so that it can be drawn.

use tioa_lang::flow::Motion;
use tioa_lang::outcome::{Step, Trace};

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
pub(crate) struct Passage {
    pub motion: Motion,
    /// For each instance of each component, the trajdef that it followed.
    pub trajdefs: Vec<Option<usize>>,
}

/// A run.
#[derive(Clone, Debug, Default)]
pub struct Recording {
    /// The seed that repeats it.
    pub seed: u64,
    /// Why it ended.
    pub ending: Ending,
    /// What it printed.
    pub printed: Vec<String>,
    pub(crate) steps: Vec<(Step, Option<Passage>)>,
}

impl Recording {
    /// Its steps.
    pub fn trace(&self) -> Trace {
        let mut trace = Trace::default();
        self.steps.iter().for_each(|(step, _)| trace.push(step.time.clone(), step.event.clone(), step.state.clone()));
        trace
    }
}
