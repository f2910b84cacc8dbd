//! Finding the successors of packed states: by native code where that works, and else by the reference evaluator.

mod worker;

use itertools::Itertools;
use tioa_lang::eval::Result;
use tioa_lang::ir::{Binder, Expr, Kind, Source, Stmt};
use tioa_lang::{Action, Num, State, Value};
use tioa_translate::Machine;
pub use worker::{Packer, Worker};

use crate::flat::{Heap, Scale, Shape};
use crate::native::{Code, Needs};
use crate::pack::Layout;
use crate::symmetry::{Colouring, Symmetry};

/// Compiling a machine takes about as long as evaluating it for this many states and transitions, whatever its size.
const WORTH_COMPILING: u64 = 600;

/// What stays the same throughout a search.
pub struct Engine<'m> {
    pub machine: &'m Machine,
    /// That of a state.
    pub shape: Shape,
    pub scale: Scale,
    pub symmetry: Option<Symmetry>,
    /// How many states and transitions the evaluator does before the machine is compiled.
    patience: u64,
}

/// The machine for one layout of its states.
pub struct Program<'e> {
    pub engine: &'e Engine<'e>,
    pub layout: Layout,
    pub code: Option<Code>,
}

/// The least factor that makes every real constant whole, as far as that is modest.
fn scale(machine: &Machine) -> Scale {
    let rules = machine.system.rules.iter().flat_map(|rule| rule.binder.exprs().chain(Stmt::exprs(&rule.effect)));
    let constants = rules
        .chain(&machine.probes)
        .chain(machine.system.functions.iter().map(|function| &function.body))
        .flat_map(Expr::walk)
        .filter_map(Expr::as_const)
        .chain(machine.starts.iter().take(1000).flatten());
    let scale = std::cell::Cell::new(1);
    for constant in constants {
        constant.any(&|part| {
            let unit = part.as_num().and_then(|n| n.gcd(&Num::ratio(1, scale.get().into()))?.as_ratio());
            unit.filter(|(_, denom)| *denom < 1 << 24).inspect(|(_, denom)| scale.set(*denom));
            false
        });
    }
    Scale(scale.get().into())
}

/// Whether some binder runs through so many values that even one state is slow to evaluate.
fn has_long_loops(machine: &Machine) -> bool {
    let is_long = |binder: &Binder| {
        let sizes =
            binder.sources().filter(|(_, source)| **source == Source::Type).filter_map(|(local, _)| local.ty.size());
        sizes.fold(1u64, |product, size| product.saturating_mul(size as u64)) >= WORTH_COMPILING / 2
    };
    let is_long_quantifier = |e: &Expr| matches!(&e.kind, Kind::Over(_, binder, _) if is_long(binder));
    machine.moves().any(|rule| is_long(&machine.system.rules[rule].binder))
        || machine.probes.iter().flat_map(Expr::walk).any(is_long_quantifier)
}

impl<'m> Engine<'m> {
    pub fn new(machine: &'m Machine, compile: bool, symmetric: bool) -> Engine<'m> {
        let (shape, scale) = (Shape::row(machine.system.variables.iter().map(|variable| &variable.ty)), scale(machine));
        let patience = match compile {
            false => u64::MAX,
            true if has_long_loops(machine) || tioa_lang::is_planted("native") => 0,
            true => WORTH_COMPILING,
        };
        Engine { machine, shape, scale, symmetry: symmetric.then(|| Symmetry::of(machine)).flatten(), patience }
    }

    pub fn is_worth_compiling(&self, states_and_transitions: u64) -> bool {
        states_and_transitions >= self.patience
    }

    /// The state as it is stored.
    pub fn canonical(&self, state: State) -> State {
        let Some(symmetry) = &self.symmetry else { return state };
        let (heap, mut words) = (&mut Heap::default(), Vec::new());
        self.scale.flatten_row(self.shape.parts(), &state, heap, &mut words);
        symmetry.canonicalise(&mut words, heap, &mut Colouring::default());
        self.state(&words, heap)
    }

    /// The state that some words stand for.
    pub fn state(&self, words: &[i64], heap: &Heap) -> State {
        let mut state = self.scale.row(self.shape.parts(), words, heap);
        // Renaming sorts lists by their words, which puts exotic numbers out of order.
        if self.symmetry.is_some() && self.shape.has_lists {
            state.iter_mut().zip(&self.machine.system.variables).for_each(|(value, variable)| variable.ty.sort(value));
        }
        state
    }

    /// The machine's start states.
    pub fn starts(&self) -> Result<Vec<State>> {
        self.machine.starts.iter().map(|start| self.machine.project(start, &Num::ZERO)).try_collect()
    }

    pub fn tasks_of(&self, action: &Action) -> impl Iterator<Item = usize> {
        let agree = |wanted: &[Option<Value>], values: &[Value]| {
            wanted.iter().zip(values).all(|(wanted, value)| wanted.as_ref().is_none_or(|wanted| wanted == value))
        };
        self.machine.fairness.iter().positions(move |task| {
            self.machine
                .patterns(task, action.rule)
                .any(|[indices, args]| agree(indices, &action.indices) && agree(args, &action.args))
        })
    }
}

impl<'e> Program<'e> {
    /// It has native code for what it `needs`, if anything.
    pub fn new(engine: &'e Engine, layout: &Layout, needs: Option<&Needs>) -> Program<'e> {
        Program { engine, layout: layout.clone(), code: needs.and_then(|needs| Code::new(engine, layout, needs)) }
    }
}
