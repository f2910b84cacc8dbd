//! What a proof is asked, and what it answers.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use tioa_lang::outcome::{Counterexample, Finding};
use tioa_lang::{Diagnostic, Symbol, System};

use crate::Cache;
use crate::solve::{Query, script};

/// Who refutes the negation of an obligation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Solver {
    /// The built-in prover where it applies, then Z3 and cvc5 if they are installed.
    #[default]
    Auto,
    /// For finite types and linear arithmetic.
    Builtin,
    /// Found on the `PATH`, or at `TEMPO_Z3`.
    Z3,
    /// Found on the `PATH`, or at `TEMPO_CVC5`.
    Cvc5,
}

impl Solver {
    pub(crate) fn program(self) -> Option<&'static str> {
        match self {
            Solver::Z3 => Some("z3"),
            Solver::Cvc5 => Some("cvc5"),
            Solver::Auto | Solver::Builtin => None,
        }
    }
}

/// How to prove.
#[derive(Clone)]
pub struct Options {
    /// The solver.
    pub solver: Solver,
    /// How long a solver gets for one obligation.
    pub limit: Duration,
    /// Where proofs are kept.
    pub cache: Option<Cache>,
    /// Whether to look for a small state in which a failed obligation fails, and for a run that refutes its claim.
    pub explain: bool,
    /// The number of obligations tried at once; 0 for one a core.
    pub threads: usize,
    /// When to give up.
    pub deadline: Option<Instant>,
    /// Set this to make the proof give up.
    pub interrupt: Arc<AtomicBool>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            solver: Solver::Auto,
            limit: Duration::from_secs(10),
            cache: None,
            explain: true,
            threads: 0,
            deadline: None,
            interrupt: Arc::default(),
        }
    }
}

/// What became of an obligation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    /// It needed no solver: the step leaves the conjunct alone, or simplifying it was enough.
    Evident,
    /// A solver refuted its negation.
    Proved {
        /// `builtin`, `z3` or `cvc5`.
        solver: &'static str,
        /// Whether that was in an earlier run.
        cached: bool,
    },
    /// It does not follow from what was assumed. The claim may still be true.
    Fails,
    /// No solver could tell, for this reason.
    Unknown(String),
}

impl Status {
    /// Whether the obligation is met.
    pub fn is_proved(&self) -> bool {
        matches!(self, Status::Evident | Status::Proved { .. })
    }
}

/// A leaf of the proof: that one step keeps one conjunct of one claim.
#[derive(Clone)]
pub struct Obligation {
    /// The invariant or simulation, or `error`.
    pub claim: Symbol,
    /// `start`, an action, or `time passes`.
    pub step: String,
    /// What must be true afterwards.
    pub conjunct: String,
    /// What became of it.
    pub status: Status,
    pub(crate) query: Query,
    /// The step and the conjunct, by position.
    pub(crate) position: (usize, usize),
    /// The invariants and lemmas that it could assume.
    pub(crate) assumed: Arc<[Symbol]>,
}

impl Obligation {
    /// An SMT-LIB script whose answer is `unsat` if the obligation is met. None if it was evident.
    pub fn smtlib(&self) -> Option<String> {
        let text = || script(&[&self.query.formulas[..], &self.query.costly].concat());
        let heading = format!("{}, {}: {}", self.claim, self.step, self.conjunct);
        (self.status != Status::Evident).then(|| format!("; {heading}\n{}", text()))
    }
}

/// The verdict on one claim.
pub struct Conclusion {
    /// It holds only if it is proved, and is violated only if a real run was found.
    pub finding: Finding,
    /// The instance that its run or its failing step belongs to, if it has one.
    pub instance: Option<System>,
    /// A step from a state that satisfies every assumption, though perhaps no run reaches it.
    pub failing_step: Option<Counterexample>,
}

/// The result of an attempt.
pub struct Proof {
    /// What it is about. It may have symbolic parameters, and cannot be run.
    pub system: System,
    /// One for each claim that was asked for, and one for run errors.
    pub conclusions: Vec<Conclusion>,
    /// The leaves, claim by claim and step by step. Invariants that served only as lemmas are among them.
    pub obligations: Vec<Obligation>,
    /// The lemmas that were guessed and then proved.
    pub lemmas: Vec<Symbol>,
    /// Reasons to think that a proof says less than it seems to.
    pub warnings: Vec<Diagnostic>,
}
