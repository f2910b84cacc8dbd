//! One thread's view of one state at a time.

use tioa_lang::eval::Result;
use tioa_lang::ir::{Local, LocalId};
use tioa_lang::{Evaluator, State, Value};
use tioa_translate::Probe;

use super::{Engine, Program};
use crate::flat::Heap;
use crate::native::Runtime;
use crate::pack::{Layout, Misfit};
use crate::store::States;
use crate::symmetry::Colouring;

/// Converts between values and packed states.
pub struct Packer<'p> {
    engine: &'p Engine<'p>,
    layout: &'p Layout,
    heap: Heap,
    words: Vec<i64>,
    packed: Vec<u64>,
    colouring: Colouring,
    /// What did not fit the layout.
    pub misfits: Vec<Misfit>,
}

impl<'p> Packer<'p> {
    pub fn new(engine: &'p Engine, layout: &'p Layout) -> Packer<'p> {
        let (heap, colouring) = Default::default();
        Packer { engine, layout, heap, words: Vec::new(), packed: Vec::new(), colouring, misfits: Vec::new() }
    }

    /// The state as it is stored. One that does not fit has no words at all, so it equals no stored state.
    pub fn pack(&mut self, state: &[Value]) -> &[u64] {
        let Packer { engine, layout, heap, words, packed, colouring, misfits } = self;
        let before = misfits.len();
        heap.top = 0;
        words.clear();
        engine.scale.flatten_row(engine.shape.parts(), state, heap, words);
        engine.symmetry.iter().for_each(|symmetry| symmetry.canonicalise(words, heap, colouring));
        layout.pack(words, heap, packed, misfits);
        if misfits.len() > before { &[] } else { packed }
    }

    pub fn unpack(&mut self, packed: &[u64]) -> State {
        let words = self.layout.unpack(packed, &mut self.heap);
        self.engine.state(&self.heap.words[words], &self.heap)
    }
}

pub struct Worker<'p> {
    pub engine: &'p Engine<'p>,
    pub evaluator: Evaluator<'p>,
    pub packer: Packer<'p>,
    runtime: Option<Runtime<'p>>,
    /// The state, if there is no runtime to hold it.
    packed: Vec<u64>,
    /// The state, once something has needed it as values.
    values: Option<State>,
    /// For each rule that it last fired, where the successors end.
    pub ends: Vec<usize>,
}

impl<'p> Worker<'p> {
    pub fn new(Program { engine, layout, code }: &'p Program) -> Worker<'p> {
        Worker {
            engine,
            evaluator: Evaluator::exact(&engine.machine.system),
            packer: Packer::new(engine, layout),
            runtime: code.as_ref().map(|code| Runtime::new(engine, code)),
            packed: Vec::new(),
            values: None,
            ends: Vec::with_capacity(64),
        }
    }

    #[inline]
    pub fn load(&mut self, state: &[u64]) {
        if self.values.is_some() {
            self.values = None;
        }
        match &mut self.runtime {
            Some(runtime) => runtime.load(state),
            None => state.clone_into(&mut self.packed),
        }
    }

    #[inline]
    pub fn test(&mut self, probe: Probe) -> Result<bool> {
        match self.runtime.as_mut().and_then(|runtime| runtime.test(probe.0)) {
            Some(result) => Ok(result),
            None => self.with_values(|this, state| this.evaluator.test(&this.engine.machine.probes[probe.0], state)),
        }
    }

    /// Tests a probe that reads the modes of a tick.
    pub fn test_in(&mut self, probe: Probe, modes: &[Local], values: &[Value]) -> Result<bool> {
        self.evaluator.bind(modes, values);
        self.test(probe)
    }

    #[cold]
    fn with_values<T>(&mut self, job: impl FnOnce(&mut Self, &State) -> T) -> T {
        let packed = self.runtime.as_ref().map_or(&self.packed[..], Runtime::packed);
        let state = self.values.take().unwrap_or_else(|| self.packer.unpack(packed));
        let result = job(self, &state);
        self.values = Some(state);
        result
    }

    /// Appends the successors by some rules, as they are stored; or none, if one of the rules fails.
    #[inline]
    pub fn fire(&mut self, rules: &[usize], out: &mut States) -> Result<()> {
        let before = out.len;
        self.ends.clear();
        loop {
            if let Some(runtime) = &mut self.runtime {
                runtime.fire(&rules[self.ends.len()..], out, &mut self.ends);
            }
            let Some(rule) = rules.get(self.ends.len()) else { return Ok(()) };
            self.evaluate(*rule, &[], out).inspect_err(|_| out.len = before)?;
            self.ends.push(out.len);
        }
    }

    /// [`Worker::fire`] for the actions and then the tick.
    #[inline]
    pub fn fire_moves(&mut self, out: &mut States) -> Result<()> {
        if self.runtime.as_mut().is_some_and(|runtime| runtime.fire_moves(out, &mut self.ends)) {
            return Ok(());
        }
        self.fire(&self.engine.machine.moves().collect::<Vec<_>>(), out)
    }

    /// Appends the successors that the reference evaluator finds by one rule, where some variables are given.
    #[cold]
    pub fn evaluate(&mut self, rule: usize, given: &[(LocalId, Value)], out: &mut States) -> Result<()> {
        self.with_values(|Worker { engine, evaluator, packer, .. }, state| {
            evaluator.outcomes(&engine.machine.system, rule, state, given, &mut |action, next| {
                let is_marked = out.mark_width > 0;
                out.push(packer.pack(&next), engine.tasks_of(&action).take_while(|_| is_marked));
            })
        })
    }
}
