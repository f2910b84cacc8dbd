//! The queue of a small breadth-first search over the reference evaluator's states.

use std::cell::Cell;
use std::collections::{HashSet, VecDeque};
use std::hash::Hash;

use tioa_lang::State;

/// The most values that the states of one search hold. States may grow without end, so their number is no bound.
const VALUES: usize = 200_000;

/// Each state has a tag of the search's own.
pub struct Frontier<T> {
    queue: VecDeque<(State, T)>,
    seen: HashSet<(State, T)>,
    values: usize,
}

impl<T: Copy + Eq + Hash> Frontier<T> {
    pub fn new(start: State, tag: T) -> Frontier<T> {
        Frontier { queue: VecDeque::from([(start, tag)]), seen: HashSet::new(), values: 0 }
    }

    pub fn push(&mut self, state: State, tag: T) {
        if !self.is_full() && self.seen.insert((state.clone(), tag)) {
            self.values += size(&state);
            self.queue.push_back((state, tag));
        }
    }

    pub fn pop(&mut self) -> Option<(State, T)> {
        self.queue.pop_front()
    }

    /// Whether states may have been left out.
    pub fn is_full(&self) -> bool {
        self.values >= VALUES
    }

    /// Whether any state has been pushed.
    pub fn has_moved(&self) -> bool {
        !self.seen.is_empty()
    }
}

/// Its values with all their parts, and a share for the work that any state takes.
fn size(state: &State) -> usize {
    let count = Cell::new(16);
    for value in state {
        value.any(&|_| {
            count.set(count.get() + 1);
            false
        });
    }
    count.get()
}
