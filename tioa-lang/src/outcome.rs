//! What an analysis concludes.

use crate::eval::Explanation;
use crate::{Action, Fault, FaultKind, Num, State, Symbol};

/// The result for a state from which time can never go on.
pub const TIMELOCK: &str = "timelock";
/// The result for a state from which no action can ever fire.
pub const DEADLOCK: &str = "deadlock";
/// The result for a simulated run with infinitely many actions in finite time.
pub const ZENO: &str = "zeno";
/// The result for a saved trace.
pub const REPLAY: &str = "replay";
/// The result for run errors.
pub const ERROR: &str = "error";

/// Which runs a claim was shown for. Weaker scopes are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    /// Every run, in dense time.
    Exact,
    /// Every run on the time grid.
    Grid,
    /// Every run up to a bound or constraint.
    Bounded,
    /// The runs that were simulated.
    Sampled,
}

/// What is known about one claim.
#[derive(Clone, Debug, Default)]
pub enum Verdict {
    /// No check of it has finished.
    #[default]
    Unchecked,
    /// It holds for these runs.
    Holds(Scope),
    /// It is false.
    Violated(Box<Counterexample>),
    /// It was checked, and this is why that settles nothing.
    Inconclusive(String),
}

impl Verdict {
    /// What a fault at the end of a real run says about run errors.
    pub fn of_fault(fault: &Fault, trace: Trace, system: &crate::System) -> Verdict {
        if fault.kind != FaultKind::Error {
            let place = system.sources.locate(fault.span).map_or(String::new(), |place| format!(", at {place}"));
            return Verdict::Inconclusive(format!("{}{place}", fault.message));
        }
        let during =
            fault.action.as_ref().map_or(String::new(), |action| format!(" in `{}`", system.show_action(action)));
        let cause = Explanation { span: fault.span, values: Vec::new() };
        Verdict::violated(trace, format!("run error{during}: {}", fault.message), Some(cause))
    }

    /// A violation with its run.
    pub fn violated(trace: Trace, summary: String, cause: Option<Explanation>) -> Verdict {
        Verdict::Violated(Box::new(Counterexample { trace, summary, cause }))
    }

    /// Whether it is a violation.
    pub fn is_violated(&self) -> bool {
        matches!(self, Verdict::Violated(_))
    }
}

/// A named claim and its verdict.
#[derive(Clone, Debug)]
pub struct Finding {
    /// The invariant, property or simulation, or one of the constants of this module.
    pub name: Symbol,
    /// What is known about it.
    pub verdict: Verdict,
    /// For `leads to ... within`: the tightest bound that holds, which may be ∞.
    pub bound: Option<Num>,
    /// For `reachable`: a run that gets there.
    pub witness: Option<Trace>,
}

impl Finding {
    /// A finding.
    pub fn new(name: impl Into<Symbol>, verdict: Verdict) -> Finding {
        Finding { name: name.into(), verdict, bound: None, witness: None }
    }
}

/// A run that refutes a claim.
#[derive(Clone, Debug)]
pub struct Counterexample {
    /// The run.
    pub trace: Trace,
    /// What is wrong at its end, in a line.
    pub summary: String,
    /// The text to blame, with its values in the last state.
    pub cause: Option<Explanation>,
}

/// What led to a state of a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// It is the first.
    Start,
    /// Time passed.
    Delay,
    /// An action.
    Action(Action),
}

/// One state of a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// The time since the start.
    pub time: Num,
    /// What led here.
    pub event: Event,
    /// The state.
    pub state: State,
}

/// A finite run, or one that ends in a loop.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    /// Its states, in order.
    pub steps: Vec<Step>,
    /// If it goes on for ever: the step after which the rest repeats.
    pub repeats_after: Option<usize>,
    /// If it is too long to keep whole: the position before which some steps are left out, and how many.
    pub gap: Option<(usize, u64)>,
}

impl Trace {
    /// Adds a state. Two delays in a row become one.
    pub fn push(&mut self, time: Num, event: Event, state: State) {
        let marked = self.repeats_after.is_some_and(|at| at + 1 == self.steps.len());
        self.steps.pop_if(|last| last.event == Event::Delay && event == Event::Delay && !marked);
        self.steps.push(Step { time, event, state });
    }
}
