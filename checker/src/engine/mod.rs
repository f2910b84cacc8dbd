//! Running a machine on packed states: by compiled code where that works, and else by the reference evaluator.

mod bits;
mod flat;
mod pack;

use itertools::Itertools;
pub use pack::Codec;
use tioa_lang::eval::Result;
use tioa_lang::ir::{Expr, Local, Stmt};
use tioa_lang::{Action, Evaluator, Num, State, Value};
use tioa_translate::{Machine, Probe};

use crate::symmetry::Symmetry;

/// What the threads share.
pub struct Engine<'m> {
    pub machine: &'m Machine,
    pub codec: Codec,
    pub symmetry: Option<Symmetry>,
    program: Option<flat::Program>,
}

/// The least factor that makes every real constant whole, as far as that is modest.
fn scale(machine: &Machine) -> i64 {
    let rules = machine.system.rules.iter().flat_map(|rule| rule.binder.exprs().chain(Stmt::exprs(&rule.effect)));
    let constants = rules
        .chain(&machine.probes)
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
    scale.get().into()
}

impl<'m> Engine<'m> {
    pub fn new(machine: &'m Machine, compile: bool, symmetry: Option<Symmetry>) -> Engine<'m> {
        let codec = Codec::new(machine.system.variables.iter().map(|variable| &variable.ty), scale(machine));
        let program = compile.then(|| flat::compile(machine, &codec)).flatten();
        Engine { machine, codec, symmetry, program }
    }

    /// The bytes under which a state is stored.
    pub fn key(&self, state: &State) -> Vec<u8> {
        self.codec.packed(self.symmetry.as_ref().map(|symmetry| symmetry.canonical(state)).as_ref().unwrap_or(state))
    }

    /// The machine's start states.
    pub fn starts(&self) -> Result<Vec<State>> {
        self.machine.starts.iter().map(|start| self.machine.project(start, &Num::ZERO)).try_collect()
    }

    pub fn worker(&self) -> Worker<'_> {
        let registers = self.program.as_ref().map_or(Vec::new(), |program| program.registers.clone());
        Worker {
            engine: self,
            evaluator: Evaluator::new(&self.machine.system),
            bytes: Vec::new(),
            registers,
            is_flat: false,
            values: None,
        }
    }
}

/// Successors of one state.
#[derive(Default)]
pub struct Successors {
    bytes: Vec<u8>,
    /// Each one's rule, and where it ends.
    ends: Vec<(usize, usize)>,
    /// Their actions, if this is `Some` to begin with.
    pub actions: Option<Vec<Action>>,
}

impl Successors {
    pub fn labelled() -> Successors {
        Successors { actions: Some(Vec::new()), ..Successors::default() }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Each one's rule and bytes.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[u8])> {
        self.ends.iter().scan(0, |start, &(rule, end)| Some((rule, &self.bytes[std::mem::replace(start, end)..end])))
    }

    fn truncate(&mut self, length: usize) {
        self.ends.truncate(length);
        self.bytes.truncate(self.ends.last().map_or(0, |(_, end)| *end));
        self.actions.iter_mut().for_each(|actions| actions.truncate(length));
    }
}

/// One thread's view of one state at a time.
pub struct Worker<'e> {
    pub engine: &'e Engine<'e>,
    pub evaluator: Evaluator<'e>,
    bytes: Vec<u8>,
    registers: Vec<i64>,
    /// Whether the registers hold the state.
    is_flat: bool,
    /// The state, once something has needed it as values.
    values: Option<State>,
}

impl Worker<'_> {
    #[inline]
    pub fn load(&mut self, state: &[u8]) {
        self.bytes.clear();
        self.bytes.extend_from_slice(state);
        self.values = None;
        self.is_flat = self.engine.program.as_ref().is_some_and(|program| program.load(state, &mut self.registers));
    }

    #[inline]
    pub fn test(&mut self, probe: Probe) -> Result<bool> {
        let program = self.engine.program.as_ref().filter(|_| self.is_flat);
        let result = program.and_then(|program| program.run(program.probes[probe.0], &mut self.registers, |_, _| None));
        result.map_or_else(|| self.evaluate(probe), Ok)
    }

    /// Tests a probe that reads the modes of a tick.
    pub fn test_in(&mut self, probe: Probe, modes: &[Local], values: &[Value]) -> Result<bool> {
        self.evaluator.bind(modes, values);
        self.test(probe)
    }

    fn evaluate(&mut self, probe: Probe) -> Result<bool> {
        let state = self.values.get_or_insert_with(|| self.engine.codec.unpack(&self.bytes));
        self.evaluator.test(&self.engine.machine.probes[probe.0], state)
    }

    /// Replaces `out` with the successors by some rules, as they are stored.
    pub fn successors(&mut self, rules: &[usize], out: &mut Successors) -> Result<()> {
        out.truncate(0);
        let engine = self.engine;
        let program = engine.program.as_ref().filter(|_| self.is_flat);
        for &rule in rules {
            let before = out.len();
            let compiled = program.and_then(|program| {
                program.run(program.rules[rule], &mut self.registers, |registers, action| {
                    if let Some(actions) = &mut out.actions {
                        actions.push(program.actions[action? as usize].clone());
                    }
                    let start = out.bytes.len();
                    program.pack(registers, &mut out.bytes);
                    if engine.symmetry.is_some() {
                        let key = engine.key(&engine.codec.unpack(&out.bytes[start..]));
                        out.bytes.splice(start.., key);
                    }
                    out.ends.push((rule, out.bytes.len()));
                    Some(())
                })
            });
            if compiled.is_none() {
                out.truncate(before);
                let state = self.values.get_or_insert_with(|| engine.codec.unpack(&self.bytes));
                self.evaluator.outcomes(&engine.machine.system, rule, state, &[], &mut |action, next| {
                    engine.codec.pack(
                        &engine.symmetry.as_ref().map(|symmetry| symmetry.canonical(&next)).unwrap_or(next),
                        &mut out.bytes,
                    );
                    out.ends.push((rule, out.bytes.len()));
                    out.actions.iter_mut().for_each(|actions| actions.push(action.clone()));
                })?;
            }
        }
        Ok(())
    }
}
