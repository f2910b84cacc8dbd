//! The explicit-time machine.

use std::ops::Range;

use itertools::Itertools;
use tioa_lang::eval::{self, Plain};
use tioa_lang::ir::{Binder, Expr, Local, Op, Stmt, Target};
use tioa_lang::{Code, Diagnostic, Evaluator, Num, Span, State, Symbol, System, Value};

use crate::Stall;

/// How to translate.
#[derive(Clone, Debug)]
pub struct Options {
    /// The grid's step. It must divide the model's time constants; the default is their greatest common divisor,
    /// halved if a time comparison is strict.
    pub step: Option<Num>,
    /// Whether to store times relative to the present and merge old ones. Without it, the machine's states are the
    /// system's own.
    pub quotient: bool,
    /// Whether to forget the values of variables that cannot matter again.
    pub forget: bool,
    /// How far back to remember the times whose use cannot be bounded beforehand. Each level goes four times as far.
    /// If that is too little, the machine raises [`FaultKind::Forgotten`](tioa_lang::FaultKind::Forgotten).
    pub memory: u32,
}

impl Default for Options {
    fn default() -> Options {
        Options { step: None, quotient: true, forget: true, memory: 0 }
    }
}

/// A condition on a state of a machine: a position in [`Machine::probes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Probe(pub usize);

/// A condition that is followed through time.
#[derive(Clone, Debug)]
pub struct Watch {
    /// Whether it holds in a state.
    pub at: Probe,
    /// Whether it holds at each sample inside the tick that starts in a state; empty if time does not change it.
    /// These read the tick's modes.
    pub during: Vec<Probe>,
}

/// How one side lets time pass.
#[derive(Clone, Debug)]
pub struct Passage {
    /// The choices of trajdef that matter, because the rates differ.
    pub modes: Binder,
    /// Whether, in those modes, time can pass up to each sample of a tick. The last is the whole tick.
    pub reach: Vec<Probe>,
    /// Whether some mode allows a whole tick, whatever the time bound.
    pub can_tick: Probe,
    /// Whether some mode allows any time at all to pass.
    pub can_pass: Probe,
}

/// The time grid.
#[derive(Clone, Debug)]
pub struct Grid {
    /// The length of a tick.
    pub step: Num,
    /// The number of samples in a tick, its end included. Odd ones stand for the open intervals between even ones,
    /// and no watched condition changes inside such an interval.
    pub samples: usize,
    /// Whether any variable changes with time. If none does, the grid leaves out nothing.
    pub has_clocks: bool,
    /// The rule that lets one step pass. Its arguments are the modes.
    pub tick: usize,
    /// For a simulation: the rules that let time pass up to each sample, with no precondition. The last is the tick.
    pub waits: Vec<usize>,
    /// The implementation's, and then the specification's if there is one.
    pub passages: Vec<Passage>,
    /// Whether the time bound leaves room for a tick.
    pub in_bound: Probe,
    /// The rules that choose a real number, each with the variable. They choose on the grid only.
    pub dense: Vec<(usize, Span)>,
}

/// What to check for one case of a property.
#[derive(Clone, Debug)]
pub enum Check {
    /// This holds in every state. It speaks for the tick that starts there too.
    Always(Probe),
    /// This fails in some state. It speaks for the tick that starts there too.
    Reachable(Probe),
    /// None of these rules is ever enabled. They copy the actions, but go through only if the property fails.
    Step(Range<usize>),
    /// Once the first has held, the second holds for ever.
    After(Watch, Watch),
    /// The second follows the first, or the start if there is no first, within the bound if there is one.
    LeadsTo(Option<Watch>, Watch, Option<Num>),
}

/// A property for one choice of its parameters.
#[derive(Clone, Debug)]
pub struct Case {
    /// The parameters' values.
    pub values: Vec<Value>,
    /// What to check.
    pub check: Check,
}

/// A property. A machine has one for each of its source's, in the same order.
#[derive(Clone, Debug)]
pub struct Claim {
    /// Its name.
    pub name: Symbol,
    /// Its cases.
    pub cases: Vec<Case>,
    /// For an implication: a probe that fails where its premise holds, and the premise's text.
    pub premise: Option<(Probe, Span)>,
}

/// A task for one choice of its variables.
#[derive(Clone, Debug)]
pub struct Fairness {
    /// Whether it is strongly fair.
    pub strong: bool,
    /// Its actions, each with the indices and then the arguments that it must have.
    pub actions: Vec<(Target, Vec<Option<Value>>)>,
    /// Whether one of them has an outcome. Where that cannot be put as a condition, this tests only their
    /// preconditions, so a search must look at the outcomes themselves.
    pub enabled: Watch,
}

/// A simulation relation between the machine's two sides.
#[derive(Clone, Debug)]
pub struct Relation {
    /// The mapping.
    pub mapping: Probe,
    /// Whether the specification may take a hidden step.
    pub may_move: Watch,
    /// For a backward simulation: a rule whose outcomes are the related states of the specification, and one that is
    /// enabled if in one of them a clock that only tells the time would tell another.
    pub relate: Option<[usize; 2]>,
}

/// An untimed system that does what a timed one does on a grid. Every run of it is a run of its source.
///
/// Its variables and rules are at the same positions as the source's, with its own after them.
#[derive(Clone, Debug)]
pub struct Machine {
    /// The timed system, with choices of real numbers put on the grid.
    pub source: System,
    /// The untimed system. Its start and properties are in the other fields.
    pub system: System,
    /// The source's start states.
    pub starts: Vec<State>,
    /// A warning for each variable that got only one of infinitely many first values.
    pub partial: Vec<Diagnostic>,
    /// The conditions that a search needs.
    pub probes: Vec<Expr>,
    /// A search does not go on from a state where this fails.
    pub constraint: Option<Probe>,
    /// None if nothing depends on time.
    pub grid: Option<Grid>,
    /// The properties.
    pub claims: Vec<Claim>,
    /// The tasks, if a property needs them.
    pub fairness: Vec<Fairness>,
    /// The simulation relation, if it was made from one.
    pub relation: Option<Relation>,
    /// See [`Machine::overstated_tasks`].
    pub(crate) overstated: Vec<usize>,
    /// See [`Machine::constraint_in_tick`].
    pub(crate) constraint_in_tick: Option<Probe>,
    /// See [`Machine::stall`].
    pub(crate) stall: Option<Stall>,
    /// Turns a state of the source, followed by the time, into one of the machine.
    pub(crate) projection: Vec<Stmt>,
    /// See [`Machine::settle`].
    pub(crate) settling: Vec<Stmt>,
    /// Remarks on how each variable is stored.
    pub(crate) notes: Vec<(usize, String)>,
}

impl Machine {
    /// The machine's state for a state of the source at a time on the grid.
    pub fn project(&self, state: &State, time: &Num) -> eval::Result<State> {
        let mut state = state.clone();
        state.resize(self.system.variables.len(), time.clone().into());
        Evaluator::exact(&self.system).run(&self.projection, &mut state, &mut Plain)?;
        Ok(state)
    }

    /// For a simulation: gives a pair its stored form, once both sides have moved.
    pub fn settle(&self, evaluator: &mut Evaluator, pair: &mut State) -> eval::Result<()> {
        evaluator.run(&self.settling, pair, &mut Plain).map(|_| ())
    }

    /// The rules that are the source's actions.
    pub fn actions(&self) -> Range<usize> {
        0..self.source.rules.len()
    }

    /// The rules that lead to other states: the actions and the tick.
    pub fn moves(&self) -> impl Iterator<Item = usize> {
        self.actions().chain(self.grid.as_ref().map(|grid| grid.tick))
    }

    /// The positions of the tasks that may seem enabled inside a tick when they are not.
    pub fn overstated_tasks(&self) -> &[usize] {
        &self.overstated
    }

    /// A probe that raises the run errors that the constraint has inside a tick. Its value means nothing,
    /// and it is to be tested only where the constraint is true.
    pub fn constraint_in_tick(&self) -> Option<Probe> {
        self.constraint_in_tick
    }

    /// None if the start of each tick answers for where time stops in it, or the machine is that of a simulation.
    #[doc(hidden)]
    pub fn stall(&self) -> Option<&Stall> {
        self.stall.as_ref()
    }

    /// The indices and arguments with which a rule's action belongs to a task. `None` matches anything.
    pub fn patterns<'m>(&'m self, task: &'m Fairness, rule: usize) -> impl Iterator<Item = [&'m [Option<Value>]; 2]> {
        let rule = self.source.rules.get(rule);
        task.actions.iter().filter_map(move |(target, wanted)| {
            let (indices, args) = wanted.split_at(target.indices);
            rule.filter(|rule| rule.is_in_task(target) && (args.is_empty() || args.len() == rule.args.len()))
                .map(|_| [indices, args])
        })
    }

    /// For each task, the condition under which a rule's action belongs to it.
    pub fn memberships(&self, number: usize) -> Vec<Expr> {
        let rule = &self.system.rules[number];
        let matches = |[indices, args]: [&[Option<Value>]; 2]| {
            let own = rule.binder.vars[..rule.indices].iter().map(Local::read).zip(indices);
            Expr::all(own.chain(rule.args.iter().cloned().zip(args)).filter_map(|(e, wanted)| {
                let wanted = Expr::constant(wanted.clone()?, e.ty.clone());
                Some(if wanted.as_const().is_some_and(|value| e.ty.holds(value)) {
                    e.equals(wanted)
                } else {
                    Expr::bool(false)
                })
            }))
        };
        self.fairness.iter().map(|task| Expr::any(self.patterns(task, number).map(matches))).collect()
    }

    /// Warnings that it does less than its source.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let chosen =
            self.grid.iter().flat_map(|grid| grid.dense.iter().map(move |(_, span)| (*span, &grid.step))).unique();
        let warn = |(span, step): (Span, &Num)| {
            Diagnostic::new(
                Code::Coarse,
                span,
                format!("this real number is chosen only in steps of {}, as time passes", step.decimal()),
            )
        };
        self.partial.iter().cloned().chain(chosen.map(warn)).collect()
    }

    /// A use of time that is checked as the machine runs, since no horizon is known to be enough for it.
    pub fn guarded(&self) -> Option<Span> {
        let rules = self.system.rules.iter().flat_map(|rule| rule.binder.exprs().chain(Stmt::exprs(&rule.effect)));
        rules
            .chain(&self.probes)
            .flat_map(Expr::walk)
            .find(|e| matches!(e.as_op(), Some((Op::Agree, _))))
            .map(|e| e.span)
    }

    /// The warning for that, where nothing can try again with a longer memory.
    pub fn guard_warning(&self) -> Option<Diagnostic> {
        let message = "the machine remembers these times only for a while, and has a run error if that is too short";
        Some(Diagnostic::new(Code::Coarse, self.guarded()?, message).help("`--until T` removes the limit"))
    }

    /// Whether a search of it covers less than every run on the grid.
    pub fn is_bounded(&self) -> bool {
        self.constraint.is_some() || !self.partial.is_empty() || self.grid.is_some() && self.source.time_bound.is_some()
    }
}
