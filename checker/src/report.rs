//! What a check is asked, and what it answers.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use tioa_lang::outcome::{Finding, Scope};
use tioa_lang::{Diagnostic, Error, Fault, FaultKind, Num, Symbol, System, counted};
use tioa_translate::Machine;

/// Why no claim holds beside a run error.
pub(crate) const AFTER_RUN_ERROR: &str = "some runs end in a run error, and what would follow it is unknown";

/// The highest [`memory`](tioa_translate::Options::memory) that is tried.
const MEMORY_LEVELS: u32 = 2;

/// How to explore time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    /// Zones where they apply and stay few, and the grid for the rest. With [`Options::step`], the grid.
    #[default]
    Auto,
    /// Let time pass in steps.
    Grid,
    /// Keep time dense.
    Zones,
}

/// How to search.
#[derive(Clone)]
pub struct Options {
    /// The engine for an automaton. A simulation relation is always checked on the grid.
    pub engine: Engine,
    /// The step of the time grid; by default it is chosen from the model.
    pub step: Option<Num>,
    /// Whether to look for states from which time can never go on.
    pub timelock: bool,
    /// Whether to look for states from which no action can ever fire.
    pub deadlock: bool,
    /// Whether to go on after the first violation.
    pub keep_going: bool,
    /// Whether to use symmetry, and forget dead variables.
    pub reduce: bool,
    /// Whether to merge old times. Without it, only a time bound makes the search finite.
    pub quotient: bool,
    /// Whether to compile the machine. Without it, the reference evaluator does all the work.
    pub compile: bool,
    /// The number of threads; 0 for one a core. The result does not depend on it.
    pub threads: usize,
    /// The most states to store.
    pub max_states: Option<u64>,
    /// The most bytes to use for them.
    pub max_memory: Option<u64>,
    /// When to give up.
    pub deadline: Option<Instant>,
    /// Set this to make the search give up.
    pub interrupt: Arc<AtomicBool>,
    /// Called now and then.
    pub progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            engine: Engine::Auto,
            step: None,
            timelock: true,
            deadlock: false,
            keep_going: false,
            reduce: true,
            quotient: true,
            compile: true,
            threads: 0,
            max_states: None,
            max_memory: None,
            deadline: None,
            interrupt: Arc::default(),
            progress: None,
        }
    }
}

/// How far a search has got.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The distinct states found.
    pub states: u64,
    /// Those of them still to be expanded.
    pub waiting: u64,
    /// The transitions followed.
    pub transitions: u64,
    /// The length of the longest shortest run.
    pub depth: u64,
    /// The memory that the states take.
    pub bytes: u64,
}

/// Why a search ended. Only `Exhausted` lets a property hold.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// Every reachable state was expanded.
    Exhausted,
    /// There was a violation, or nothing left to decide.
    Decided,
    /// Some step could not be taken, so what lies beyond it is unknown.
    Fault(Box<Fault>),
    /// See [`Options::max_states`].
    StateLimit,
    /// See [`Options::max_memory`].
    MemoryLimit,
    /// See [`Options::deadline`].
    Timeout,
    /// See [`Options::interrupt`].
    Interrupted,
}

impl Stop {
    /// Why what was not refuted is not known to hold either; none if it is, or if nobody looked.
    pub(crate) fn doubt(&self, system: &System, states: u64) -> Option<String> {
        let cut = match self {
            Stop::Exhausted | Stop::Decided => return None,
            Stop::Fault(fault) => {
                let place = system.sources.locate(fault.span).map_or(String::new(), |place| format!(" ({place})"));
                return Some(match fault.kind {
                    FaultKind::Error => AFTER_RUN_ERROR.to_owned(),
                    FaultKind::Forgotten => format!(
                        "found no finite time quotient: `{}`{place} depends on times that grow ever older; bound the time with `--until T`",
                        system.sources.text(fault.span)
                    ),
                    _ => format!("{}{place}", fault.message),
                });
            }
            Stop::StateLimit => "the search reached its limit on states",
            Stop::MemoryLimit => "the search reached its limit on memory",
            Stop::Timeout => "the search ran out of time",
            Stop::Interrupted => "the search was interrupted",
        };
        Some(format!("{cut}, with no violation in {}", counted(states, "state")))
    }
}

/// The result of a check.
#[derive(Clone, Debug)]
pub struct Report {
    /// A verdict for each property, then for the built-in checks.
    pub findings: Vec<Finding>,
    /// Why the search ended.
    pub stop: Stop,
    /// How far it got.
    pub progress: Progress,
    /// The step of the time grid, if time matters.
    pub step: Option<Num>,
    /// The abstract types whose symmetry was used.
    pub symmetric: Vec<Symbol>,
    /// How often each rule of the system fired.
    pub fired: Vec<u64>,
    /// Reasons to think that a pass says less than it seems to.
    pub warnings: Vec<Diagnostic>,
    /// What zones did, if they were tried.
    pub zones: Option<Zones>,
}

/// The part that zones had in a check.
#[derive(Clone, Debug)]
pub struct Zones {
    /// The claims that they settled.
    pub settled: Vec<Symbol>,
    /// How many the largest search kept.
    pub count: u64,
    /// Why they left something that they could otherwise settle.
    pub obstacle: Option<String>,
    /// Whether the grid did the rest. The report's other figures are then the grid's.
    pub used_grid: bool,
}

impl Options {
    pub(crate) fn pool(&self, system: &System) -> Result<rayon::ThreadPool, Error> {
        rayon::ThreadPoolBuilder::new().num_threads(self.threads).stack_size(64 << 20).build().map_err(|error| {
            let message = format!("cannot start the threads: {error}");
            system.error(Diagnostic::new(tioa_lang::Code::Usage, Default::default(), message))
        })
    }

    /// Runs a search on its own threads, and again with a longer memory for as long as it finds that too short.
    pub(crate) fn with_enough_memory(
        &self,
        system: &System,
        search: impl Fn(tioa_translate::Options) -> Result<Report, Error> + Sync,
    ) -> Result<Report, Error> {
        let pool = self.pool(system)?;
        let mut memory = 0;
        loop {
            let report = pool.install(|| {
                search(tioa_translate::Options {
                    step: self.step.clone(),
                    quotient: self.quotient,
                    forget: self.reduce,
                    memory,
                })
            })?;
            if memory == MEMORY_LEVELS
                || !matches!(&report.stop, Stop::Fault(fault) if fault.kind == FaultKind::Forgotten)
            {
                return Ok(report);
            }
            memory += 1;
        }
    }
}

impl crate::store::Full {
    /// The error for a search that cannot even start.
    pub(crate) fn error(self, system: &System) -> Error {
        system.error(Diagnostic::new(
            tioa_lang::Code::Limit,
            Default::default(),
            "there is no memory for the start states",
        ))
    }
}

/// The runs that a complete search of a machine covers.
pub(crate) fn scope(machine: &Machine) -> Scope {
    match &machine.grid {
        _ if machine.is_bounded() => Scope::Bounded,
        Some(grid) if grid.has_clocks => Scope::Grid,
        _ => Scope::Exact,
    }
}
