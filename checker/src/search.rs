//! Breadth-first search on all cores.
//!
//! States are taken in batches. First the threads expand a batch, sorting the successors by shard; then they store
//! them, a shard each. Both steps keep the order of a search on one thread, so every result is reproducible.

use std::sync::Mutex;
use std::sync::atomic::Ordering;
use std::time::Instant;

use rayon::prelude::*;

use crate::store::{Id, SHARDS, Store, hash, shard_of};
use crate::{Options, Progress, Stop};

/// A batch aims at this many bytes of successors, and is cut into this many chunks.
const BATCH_BYTES: usize = 8 << 20;
const CHUNKS: usize = 32;
/// A batch below this is not worth waking other threads for.
const SMALL: usize = 8;

/// Finds the successors of states, and what is remarkable about them. Each thread has its own.
pub trait Explorer: Send {
    type Note: Send + Sync;

    fn expand(&mut self, state: &[u8], out: &mut Out<Self::Note>);
}

/// Successors for one shard.
#[derive(Default)]
struct Pending {
    bytes: Vec<u8>,
    /// Each one's hash, parent and length.
    entries: Vec<(u64, Id, u32)>,
}

/// Takes what an explorer finds.
#[repr(align(128))]
pub struct Out<Note> {
    pending: Vec<Pending>,
    notes: Vec<(Id, Note)>,
    current: Id,
    transitions: u64,
}

impl<Note> Out<Note> {
    fn new() -> Out<Note> {
        Out {
            pending: (0..SHARDS).map(|_| Pending::default()).collect(),
            notes: Vec::new(),
            current: Id::NONE,
            transitions: 0,
        }
    }

    #[inline]
    pub fn successor(&mut self, state: &[u8]) {
        let hash = hash(state);
        let pending = &mut self.pending[shard_of(hash)];
        pending.bytes.extend_from_slice(state);
        pending.entries.push((hash, self.current, state.len() as u32));
        self.transitions += 1;
    }

    pub fn note(&mut self, note: Note) {
        self.notes.push((self.current, note));
    }
}

pub struct Search<'o, Note> {
    pub store: Store,
    pub progress: Progress,
    options: &'o Options,
    /// For each shard, the states of the present level that are still to be expanded.
    level: Vec<std::ops::Range<usize>>,
    batch: Vec<Id>,
    batch_size: usize,
    outs: Vec<Out<Note>>,
    /// Set once the search cannot go on.
    stop: Option<Stop>,
}

impl Options {
    /// Whether the user's patience has run out.
    pub(crate) fn impatience(&self) -> Option<Stop> {
        let late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        self.interrupt.load(Ordering::Relaxed).then_some(Stop::Interrupted).or(late.then_some(Stop::Timeout))
    }
}

impl<'o, Note: Send + Sync> Search<'o, Note> {
    pub fn new(starts: impl IntoIterator<Item = Vec<u8>>, options: &'o Options) -> Search<'o, Note> {
        let (mut store, mut stop) = (Store::new(), None);
        for start in starts {
            if store.shards[shard_of(hash(&start))].insert(&start, hash(&start), Id::NONE).is_err() {
                stop = Some(Stop::MemoryLimit);
            }
        }
        let level = store.shards.iter().map(|shard| 0..shard.len()).collect();
        let progress = Progress { states: store.len() as u64, waiting: store.len() as u64, ..Progress::default() };
        Search {
            store,
            progress,
            options,
            level,
            batch: Vec::new(),
            batch_size: CHUNKS,
            outs: (0..CHUNKS).map(|_| Out::new()).collect(),
            stop,
        }
    }

    /// Expands the next batch and gives its notes, nearest the start first; or says why the search is over.
    pub fn step<E: Explorer<Note = Note>>(&mut self, explorers: &mut [E]) -> Result<Vec<(Id, Note)>, Stop> {
        if let Some(stop) =
            self.stop.clone().or((self.progress.waiting == 0).then_some(Stop::Exhausted)).or_else(|| self.limit())
        {
            return Err(stop);
        }
        if self.level.iter().all(|waiting| waiting.is_empty()) {
            self.level.iter_mut().zip(&self.store.shards).for_each(|(waiting, shard)| waiting.end = shard.len());
            self.progress.depth += 1;
        }
        self.batch.clear();
        for (shard, waiting) in self.level.iter_mut().enumerate() {
            let room = self.batch_size - self.batch.len();
            self.batch.extend(waiting.take(room).map(|position| Id::new(shard, position)));
        }
        let chunk = if self.batch.len() < SMALL { SMALL } else { self.batch.len().div_ceil(CHUNKS) };
        let used = self.batch.len().div_ceil(chunk);
        self.expand(explorers, chunk);
        let bytes = self.insert(used);

        let (before, expanded) = (self.progress.states, self.batch.len());
        let outs = &mut self.outs[..used];
        self.progress.states = self.store.len() as u64;
        self.progress.waiting += self.progress.states - before;
        self.progress.waiting -= expanded as u64;
        self.progress.transitions += outs.iter_mut().map(|out| std::mem::take(&mut out.transitions)).sum::<u64>();
        self.progress.bytes = self.store.memory() as u64;
        self.options.progress.iter().for_each(|report| report(self.progress));
        // Smaller batches near a limit, so that it is not overshot by much.
        let room = self.options.max_memory.map_or(BATCH_BYTES, |limit| BATCH_BYTES.min(limit as usize / 8));
        let near =
            self.options.max_states.map_or(usize::MAX, |limit| limit.saturating_sub(self.progress.states) as usize / 8);
        self.batch_size = (room / (1 + bytes / expanded)).min(4 * self.batch_size).min(near).max(CHUNKS);
        Ok(outs.iter_mut().flat_map(|out| out.notes.drain(..)).collect())
    }

    fn limit(&self) -> Option<Stop> {
        let over = |limit: Option<u64>, used: u64| limit.is_some_and(|limit| used > limit);
        let states = over(self.options.max_states, self.progress.states).then_some(Stop::StateLimit);
        // A table that grows doubles, so leave room for that.
        states
            .or(over(self.options.max_memory, self.progress.bytes + self.progress.bytes / 4)
                .then_some(Stop::MemoryLimit))
            .or(self.options.impatience())
    }

    fn expand<E: Explorer<Note = Note>>(&mut self, explorers: &mut [E], chunk: usize) {
        let (store, options) = (&self.store, self.options);
        let work = Mutex::new(self.batch.chunks(chunk).zip(&mut self.outs));
        let run = |explorer: &mut E| {
            while let Some((ids, out)) = work.lock().ok().and_then(|mut work| work.next()) {
                for (at, id) in ids.iter().enumerate() {
                    if at % 32 == 31
                        && let Some(stop) = options.impatience()
                    {
                        return Some(stop);
                    }
                    out.current = *id;
                    explorer.expand(store.state(*id), out);
                }
            }
            None
        };
        self.stop = if self.batch.len() < SMALL {
            run(&mut explorers[0])
        } else {
            explorers.par_iter_mut().map(run).reduce(|| None, Option::or)
        };
    }

    /// Stores the successors in the first `used` chunks, and gives their size.
    fn insert(&mut self, used: usize) -> usize {
        let outs = &mut self.outs[..used];
        let fill = |(number, shard): (usize, &mut crate::store::Shard)| {
            outs.iter().map(|out| &out.pending[number]).all(|pending| {
                let mut bytes = pending.bytes.as_slice();
                pending.entries.iter().all(|&(hash, parent, length)| {
                    let state;
                    (state, bytes) = bytes.split_at(length as usize);
                    shard.insert(state, hash, parent).is_ok()
                })
            })
        };
        let many = outs.iter().map(|out| out.transitions).sum::<u64>() > 4096;
        let fits = if many {
            self.store.shards.par_iter_mut().enumerate().all(fill)
        } else {
            self.store.shards.iter_mut().enumerate().all(fill)
        };
        if !fits {
            self.stop = Some(Stop::MemoryLimit);
        }
        let clear = |pending: &mut Pending| pending.bytes.drain(..).len() + 16 * pending.entries.drain(..).len();
        outs.iter_mut().flat_map(|out| &mut out.pending).map(clear).sum()
    }
}
