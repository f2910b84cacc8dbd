//! A machine's rules and probes as native code, made in process by Cranelift.
//!
//! The code handles only what goes well. At a run error, an overflow, a misfit or a construct that it lacks, it *bails
//! out*, and the reference evaluator does that rule for that state. So errors have only one source.

mod compile;
mod jit;
mod runtime;
#[cfg(test)]
mod tests;

use std::sync::Mutex;

use compile::Unit;
pub use jit::Function;
use rayon::prelude::*;
pub use runtime::{Runtime, Status};
use tioa_translate::Probe;

use crate::engine::Engine;
use crate::flat::Heap;
use crate::pack::Layout;

/// The most words in a state, or in any other value, that native code takes on.
const WIDEST: usize = 4096;

/// What to compile. The evaluator does the rest.
#[derive(Clone, Default)]
pub struct Needs {
    pub rules: Vec<usize>,
    pub probes: Vec<Probe>,
    /// Whether to mark each successor with the tasks that its action belongs to.
    pub marks: bool,
}

pub struct Code {
    /// Unpacks a state. The others read what it leaves.
    pub load: Function,
    pub rules: Vec<Option<Function>>,
    pub probes: Vec<Option<Function>>,
    /// Calls the rules of the actions and the tick in turn. From one place, such calls would be mispredicted.
    pub moves: Option<Function>,
    /// The lists in its constants. Each heap must start with them.
    pub constants: Heap,
    /// The rules call this.
    _pack: Function,
}

impl Code {
    /// `None` if Cranelift does not know this processor, or the state is too wide.
    pub fn new(engine: &Engine, layout: &Layout, needs: &Needs) -> Option<Code> {
        if engine.shape.width > WIDEST || !layout.fields.iter().all(|field| field.is_within_type()) {
            return None;
        }
        let (isa, constants) = (jit::host()?, Mutex::default());
        let unit = Unit { engine, layout, isa: &isa, constants: &constants, marks: needs.marks };
        let (load, pack) = rayon::join(|| unit.load(), || unit.pack());
        let (load, pack, machine) = (load?, pack?, engine.machine);
        let rule = |at| needs.rules.contains(&at).then(|| unit.rule(at, &pack)).flatten();
        let probe = |at| needs.probes.contains(&Probe(at)).then(|| unit.probe(&machine.probes[at])).flatten();
        let (rules, probes): (Vec<_>, _) = rayon::join(
            || (0..machine.system.rules.len()).into_par_iter().with_max_len(1).map(rule).collect(),
            || (0..machine.probes.len()).into_par_iter().with_max_len(1).map(probe).collect(),
        );
        let moves = machine
            .moves()
            .map(|rule| rules[rule].as_ref())
            .collect::<Option<Vec<_>>>()
            .and_then(|moves| unit.in_turn(&moves));
        Some(Code { load, rules, probes, moves, constants: constants.into_inner().ok()?, _pack: pack })
    }
}
