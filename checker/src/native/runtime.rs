//! The memory that native code works in, and the functions that it calls.

use super::{Code, Function, WIDEST};
use crate::engine::Engine;
use crate::flat::{Heap, List, Shape};
use crate::store::{States, copy};
use crate::symmetry::{Colouring, Symmetry};

/// How much stack the recursion of `let`s may take before the evaluator has to do it.
const STACK: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i64)]
pub enum Status {
    #[expect(dead_code, reason = "native code gives it")]
    False,
    True,
    Bail,
    /// The buffer for successors has no more room.
    Full,
}

/// One thread's. Native code knows the offsets of the fields.
pub struct Runtime<'c> {
    pub(super) at: Addresses,
    /// The buffer for successors: how many it has, how many words they have, and the most words there is room for.
    pub(super) len: usize,
    pub(super) used: usize,
    pub(super) capacity: usize,
    /// How many more rounds of loops may run.
    pub(super) fuel: i64,
    pub(super) heap: Heap,
    code: &'c Code,
    symmetry: Option<&'c Symmetry>,
    /// The number of the machine's moves.
    moves: usize,
    is_loaded: bool,
    packed: Vec<u64>,
    state: Vec<i64>,
    next: Vec<i64>,
    operand: Vec<i64>,
    colouring: Colouring,
    /// Each choice that the effect has made and how many there were, and the number of the next.
    trail: Vec<(i64, i64)>,
    choice: usize,
}

#[derive(Default)]
pub(super) struct Addresses {
    pub packed: usize,
    pub state: usize,
    pub next: usize,
    /// An item for a function of this module to work with.
    pub operand: usize,
    pub words: usize,
    pub starts: usize,
    pub marks: usize,
    pub ends: usize,
    pub stack_limit: usize,
}

fn address<T>(items: &mut Vec<T>) -> usize {
    items.as_mut_ptr().expose_provenance()
}

impl<'c> Runtime<'c> {
    pub fn new(engine: &'c Engine, code: &'c Code) -> Runtime<'c> {
        // A cache line more, so that no two threads write to the same one.
        let row = |width: usize| vec![0; width + 16];
        let (mut state, mut next, mut operand) = (row(engine.shape.width), row(engine.shape.width), row(WIDEST));
        [&mut state, &mut next].into_iter().for_each(|row| row.truncate(engine.shape.width));
        let mut heap = Heap::default();
        heap.list(&code.constants.words[..code.constants.top], 0);
        let (state_at, next_at, operand_at) = (address(&mut state), address(&mut next), address(&mut operand));
        Runtime {
            at: Addresses { state: state_at, next: next_at, operand: operand_at, ..Addresses::default() },
            len: 0,
            used: 0,
            capacity: 0,
            fuel: 0,
            heap,
            code,
            symmetry: engine.symmetry.as_ref(),
            moves: engine.machine.moves().count(),
            is_loaded: false,
            packed: Vec::new(),
            state,
            next,
            operand,
            colouring: Colouring::default(),
            trail: Vec::new(),
            choice: 0,
        }
    }

    /// Takes a state that was packed in the layout of its code.
    #[inline]
    pub fn load(&mut self, state: &[u64]) {
        // The code may read one word too far.
        if self.packed.len() <= state.len() {
            self.packed.resize(2 * state.len() + 16, 0);
            self.at.packed = address(&mut self.packed);
        }
        copy(&mut self.packed[..state.len()], state);
        self.heap.top = self.code.constants.top;
        self.at.stack_limit = (&raw const state).addr().saturating_sub(STACK);
        self.is_loaded = !state.is_empty() && self.code.load.call(self) == Status::True;
    }

    /// The state that it was last given, perhaps with more words after it.
    pub fn packed(&self) -> &[u64] {
        &self.packed
    }

    /// `None` if it bails out.
    #[inline]
    pub fn test(&mut self, probe: usize) -> Option<bool> {
        let top = self.heap.top;
        let status = self.code.probes[probe].as_ref().filter(|_| self.is_loaded)?.call(self);
        self.heap.top = top;
        (status != Status::Bail).then_some(status == Status::True)
    }

    /// Appends the successors by each of some rules to `out`, and to `ends` where they end. It stops before the first
    /// rule that bails out.
    #[inline]
    pub fn fire(&mut self, rules: &[usize], out: &mut States, ends: &mut Vec<usize>) {
        self.aim(out);
        for rule in rules.iter().take_while({
            let is_loaded = self.is_loaded;
            move |_| is_loaded
        }) {
            let Some(function) = &self.code.rules[*rule] else { break };
            let top = self.heap.top;
            let status = function.call(self);
            self.heap.top = top;
            if status != Status::True && !self.retry(function, status, out) {
                break;
            }
            out.len = self.len;
            ends.push(self.len);
        }
    }

    /// Like [`Runtime::fire`] for all the moves, but it does all of them or none.
    #[inline]
    pub fn fire_moves(&mut self, out: &mut States, ends: &mut Vec<usize>) -> bool {
        let (Some(function), top) = (self.code.moves.as_ref().filter(|_| self.is_loaded), self.heap.top) else {
            return false;
        };
        if ends.len() != self.moves {
            ends.resize(self.moves, 0);
        }
        self.at.ends = address(ends);
        self.aim(out);
        if function.call(self) == Status::True {
            out.len = self.len;
            return true;
        }
        self.reset(top);
        false
    }

    /// Forgets what a rule that failed has left.
    #[cold]
    fn reset(&mut self, top: usize) {
        (self.choice, self.heap.top) = (0, top);
        self.trail.clear();
    }

    #[inline]
    fn aim(&mut self, out: &mut States) {
        (self.at.words, self.at.starts) = (address(&mut out.words), address(&mut out.starts));
        (self.at.marks, self.len, self.used) = (address(&mut out.marks), out.len, out.used());
        // Each state takes a word, but for those that stand in for a misfit.
        self.capacity = out.words.len() - self.len.saturating_sub(self.used);
    }

    #[cold]
    fn retry(&mut self, function: &Function, mut status: Status, out: &mut States) -> bool {
        let top = self.heap.top;
        loop {
            self.reset(top);
            if status != Status::Full || out.words.len() > 1 << 28 {
                return status == Status::True;
            }
            out.grow();
            self.aim(out);
            status = function.call(self);
        }
    }
}

/// A function for native code to call. It is given the shape of a list's items, unless it says otherwise, and three
/// words.
pub type Helper = extern "C" fn(&mut Runtime, &Shape, i64, i64, i64) -> i64;

/// Gives the position of so many new words.
pub extern "C" fn allocate(runtime: &mut Runtime, _: &Shape, count: i64, _: i64, _: i64) -> i64 {
    runtime.heap.allocate(count as usize) as i64
}

/// Gives -1, 0 or 1.
pub extern "C" fn compare(runtime: &mut Runtime, item: &Shape, a: i64, b: i64, _: i64) -> i64 {
    runtime.heap.compare_lists(item, List(a), List(b)) as i64
}

/// How often the operand is in a list.
pub extern "C" fn count(runtime: &mut Runtime, item: &Shape, list: i64, _: i64, _: i64) -> i64 {
    runtime.heap.count(List(list), item, &runtime.operand) as i64
}

/// Twice the position in a sorted list for an item that starts with the operand, plus one if there is such an item.
pub extern "C" fn seek(runtime: &mut Runtime, key: &Shape, list: i64, width: i64, _: i64) -> i64 {
    runtime.heap.seek(List(list), width as usize, key, &runtime.operand).map_or_else(|at| 2 * at, |at| 2 * at + 1)
        as i64
}

/// Puts the operand in place of so many items.
pub extern "C" fn replace(runtime: &mut Runtime, item: &Shape, list: i64, at: i64, removed: i64) -> i64 {
    runtime.heap.splice(List(list), item.width, at as usize, removed as usize, Some(&runtime.operand)).0
}

pub extern "C" fn remove(runtime: &mut Runtime, item: &Shape, list: i64, at: i64, removed: i64) -> i64 {
    if removed == 0 { list } else { runtime.heap.splice(List(list), item.width, at as usize, removed as usize, None).0 }
}

/// Adds the operand to a sorted list. If it is there already, only if `again` is not 0.
pub extern "C" fn insert(runtime: &mut Runtime, item: &Shape, list: i64, again: i64, _: i64) -> i64 {
    match runtime.heap.seek(List(list), item.width, item, &runtime.operand) {
        Ok(_) if again == 0 => list,
        Ok(at) => replace(runtime, item, list, at as i64 + 1, 0),
        Err(at) => replace(runtime, item, list, at as i64, 0),
    }
}

pub extern "C" fn concat(runtime: &mut Runtime, item: &Shape, a: i64, b: i64, _: i64) -> i64 {
    runtime.heap.concat(List(a), List(b), item.width).0
}

/// The decimal digits of `copies` are those of [`Heap::merge`].
pub extern "C" fn merge(runtime: &mut Runtime, item: &Shape, a: i64, b: i64, copies: i64) -> i64 {
    runtime.heap.merge(List(a), List(b), item, [100, 10, 1].map(|digit| (copies / digit % 10) as usize)).0
}

/// Copies the state into its successor.
pub extern "C" fn begin(runtime: &mut Runtime, _: &Shape, _: i64, _: i64, _: i64) -> i64 {
    runtime.next.copy_from_slice(&runtime.state);
    0
}

/// Replaces the successor with its representative.
pub extern "C" fn canonicalise(runtime: &mut Runtime, _: &Shape, _: i64, _: i64, _: i64) -> i64 {
    let Runtime { symmetry, next, heap, colouring, .. } = runtime;
    symmetry.iter().for_each(|symmetry| symmetry.canonicalise(next, heap, colouring));
    0
}

/// Chooses one of so many alternatives. An effect is run again and again, for each sequence of choices.
pub extern "C" fn pick(runtime: &mut Runtime, _: &Shape, count: i64, _: i64, _: i64) -> i64 {
    if runtime.choice == runtime.trail.len() {
        runtime.trail.push((0, count));
    }
    runtime.choice += 1;
    runtime.trail[runtime.choice - 1].0
}

/// Moves on to the next sequence of choices, and gives 0 if there is none.
pub extern "C" fn advance(runtime: &mut Runtime, _: &Shape, _: i64, _: i64, _: i64) -> i64 {
    runtime.choice = 0;
    while runtime.trail.pop_if(|(choice, count)| *choice + 1 == *count).is_some() {}
    runtime.trail.last_mut().map_or(0, |(choice, _)| {
        *choice += 1;
        1
    })
}
