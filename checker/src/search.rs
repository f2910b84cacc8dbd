//! Breadth-first search on all cores.
//!
//! States are taken in batches, which the threads first expand and then store. Both steps keep the order of a search
//! on one thread, so every result is reproducible.

use std::sync::Mutex;
use std::sync::atomic::Ordering;
use std::time::Instant;

use rayon::prelude::*;
use tioa_lang::State;
use tioa_translate::Machine;

use crate::engine::{Engine, Packer, Program};
use crate::flat::Heap;
use crate::native::Needs;
use crate::pack::{Layout, Misfit};
use crate::store::{Chunk, Full, Id, States, Store};
use crate::{Options, Progress, Stop};

/// A batch aims at this many successors, and is cut into this many chunks for each thread.
const BATCH: usize = 1 << 17;
const CHUNKS: usize = 8;
/// The evaluator takes about this many times as long over a state as native code does.
const SLOWNESS: usize = 64;

/// What a search is for.
pub trait Job: Sync {
    type Note: Send;

    /// Each thread has its own.
    fn explorer<'p>(&'p self, program: &'p Program) -> impl Explorer<Self::Note>;

    /// What is worth compiling.
    fn needs(&self, machine: &Machine) -> Needs;
}

/// Finds the successors of states, and what is remarkable about them.
pub trait Explorer<Note>: Send {
    fn expand(&mut self, state: &[u64], out: &mut Out<Note>);

    /// Takes what has not fitted the layout. If there is any, all that it has found since counts for nothing.
    fn misfits(&mut self) -> Vec<Misfit>;
}

/// Takes what an explorer finds.
pub struct Out<'o, Note> {
    pub successors: &'o mut States,
    /// How often each rule fired.
    pub fired: &'o mut [u64],
    notes: &'o mut Vec<(Id, Note)>,
    current: Id,
}

impl<Note> Out<'_, Note> {
    #[cold]
    pub fn note(&mut self, note: Note) {
        self.notes.push((self.current, note));
    }
}

/// The states that a search has found.
pub struct Space<'e> {
    pub engine: &'e Engine<'e>,
    pub layout: Layout,
    pub store: Store,
}

impl Space<'_> {
    pub fn state(&self, id: Id) -> State {
        Packer::new(self.engine, &self.layout).unpack(self.store.state(id))
    }

    /// The states of a shortest run to `id`.
    pub fn path(&self, id: Id) -> Vec<State> {
        let ids: Vec<_> = std::iter::successors(Some(id), |id| self.store.parent(*id)).collect();
        ids.into_iter().rev().map(|id| self.state(id)).collect()
    }

    fn widen(&mut self, misfits: &[Misfit]) -> Result<(), Full> {
        let (old, new) = (&self.layout, self.layout.widened(misfits));
        self.store.repack(new.width(), |(heap, packed): &mut (Heap, Vec<u64>), state, out| {
            let words = old.unpack(state, heap);
            new.pack(&heap.words[words], heap, packed, &mut Vec::new());
            out.push(packed, []);
        })?;
        self.layout = new;
        Ok(())
    }
}

pub struct Search<'e> {
    pub space: Space<'e>,
    pub progress: Progress,
    pub fired: Vec<u64>,
    options: &'e Options,
    /// The first state that is still to be expanded, and the first of the level after it.
    next: usize,
    next_level: usize,
    batch_size: usize,
    /// The work that does not count towards compiling.
    discounted: u64,
    chunks: Vec<Chunk>,
}

/// Why a batch was not finished.
enum Break {
    Stop(Stop),
    Misfits(Vec<Misfit>),
}

impl From<Full> for Stop {
    fn from(_: Full) -> Stop {
        Stop::MemoryLimit
    }
}

impl Options {
    /// Whether the user's patience has run out.
    pub(crate) fn impatience(&self) -> Option<Stop> {
        let late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        self.interrupt.load(Ordering::Relaxed).then_some(Stop::Interrupted).or(late.then_some(Stop::Timeout))
    }
}

impl<'e> Search<'e> {
    /// Only a search that `needs_ids` can look up its states afterwards.
    pub fn new(
        engine: &'e Engine,
        starts: &[State],
        needs_ids: bool,
        options: &'e Options,
    ) -> Result<Search<'e>, Full> {
        let (mut layout, mut chunk) = (Layout::guess(engine), Chunk::default());
        loop {
            let mut packer = Packer::new(engine, &layout);
            chunk.clear(None);
            starts.iter().for_each(|start| chunk.states.push(packer.pack(start), []));
            if packer.misfits.is_empty() {
                break;
            }
            layout = layout.widened(&packer.misfits);
        }
        let mut store = Store::new(layout.width(), needs_ids)?;
        store.sort(&mut chunk);
        store.add(&mut [chunk])?;
        Ok(Search {
            progress: Progress { states: store.len() as u64, waiting: store.len() as u64, ..Progress::default() },
            fired: vec![0; engine.machine.system.rules.len()],
            options,
            next: 0,
            next_level: store.len(),
            batch_size: 16,
            discounted: 0,
            chunks: (0..CHUNKS * rayon::current_num_threads()).map(|_| Chunk::default()).collect(),
            space: Space { engine, layout, store },
        })
    }

    pub fn is_worth_compiling(&self) -> bool {
        self.space.engine.is_worth_compiling(self.work() - self.discounted)
    }

    fn work(&self) -> u64 {
        self.progress.states + self.progress.transitions
    }

    /// Searches, and gives each note to `judge`, those nearest the start first, until that or a limit stops it.
    pub fn run<J: Job>(&mut self, job: &J, mut judge: impl FnMut(&Space, Id, J::Note) -> Option<Stop>) -> Stop {
        loop {
            let (is_native, begun) = (self.is_worth_compiling(), self.work());
            let program = Program::new(
                self.space.engine,
                &self.space.layout,
                is_native.then(|| job.needs(self.space.engine.machine)).as_ref(),
            );
            let mut explorers: Vec<_> = (0..rayon::current_num_threads()).map(|_| job.explorer(&program)).collect();
            while self.is_worth_compiling() == is_native {
                match self.step(&mut explorers, program.code.is_some()) {
                    Ok(notes) => {
                        if let Some(stop) = notes.into_iter().find_map(|(id, note)| judge(&self.space, id, note)) {
                            return stop;
                        }
                    }
                    Err(Break::Stop(stop)) => return stop,
                    Err(Break::Misfits(_)) if self.is_over_memory(self.space.store.memory() / 2) => {
                        return Stop::MemoryLimit;
                    }
                    Err(Break::Misfits(misfits)) => match self.space.widen(&misfits) {
                        Ok(()) => {
                            // A layout that changes again and again would be compiled again and again.
                            if !self.space.engine.is_worth_compiling(self.work() - begun) {
                                (self.discounted, self.batch_size) = (self.work(), 16);
                            }
                            break;
                        }
                        Err(full) => return full.into(),
                    },
                }
            }
        }
    }

    fn is_over_memory(&self, more: usize) -> bool {
        self.options.max_memory.is_some_and(|limit| (self.space.store.memory() + more) as u64 > limit)
    }

    fn limit(&self) -> Option<Stop> {
        let states = self.options.max_states.is_some_and(|limit| self.progress.states > limit);
        (self.progress.waiting == 0)
            .then_some(Stop::Exhausted)
            .or(states.then_some(Stop::StateLimit))
            .or(self.is_over_memory(self.space.store.growth()).then_some(Stop::MemoryLimit))
            .or(self.options.impatience())
    }

    /// Expands the next batch, stores what is new, and gives the notes.
    fn step<Note: Send>(
        &mut self,
        explorers: &mut [impl Explorer<Note>],
        is_native: bool,
    ) -> Result<Vec<(Id, Note)>, Break> {
        self.limit().map_or(Ok(()), |stop| Err(Break::Stop(stop)))?;
        if self.next == self.next_level {
            self.next_level = self.space.store.len();
            self.progress.depth += 1;
        }
        let batch = self.next..self.next_level.min(self.next + self.batch_size);
        let Progress { states, waiting, transitions, .. } = self.progress;
        let work =
            batch.len() * (1 + transitions / (states - waiting).max(1)) as usize * if is_native { 1 } else { SLOWNESS };
        // A small batch is not worth waking other threads for.
        let size = if work < 1024 { batch.len() } else { batch.len().div_ceil(self.chunks.len()) };
        let chunks = &mut self.chunks[..batch.len().div_ceil(size)];
        let mut results: Vec<_> = chunks.iter().map(|_| (Vec::new(), vec![0; self.fired.len() + 16])).collect();
        let (store, options, is_alone) = (&self.space.store, self.options, chunks.len() == 1);
        let jobs = Mutex::new(chunks.iter_mut().zip(&mut results).zip(batch.clone().step_by(size)));
        let expand = |explorer: &mut _| {
            std::iter::from_fn(|| jobs.lock().ok()?.next()).find_map(|((chunk, (notes, fired)), first)| {
                expand(explorer, store, first..batch.end.min(first + size), chunk, notes, fired, options)
            })
        };
        let breaks: Vec<_> =
            if is_alone { vec![expand(&mut explorers[0])] } else { explorers.par_iter_mut().map(expand).collect() };
        breaks.into_iter().flatten().reduce(Break::or).map_or(Ok(()), Err)?;

        let successors: usize = chunks.iter().map(|chunk| chunk.states.len).sum();
        self.space.store.add(chunks).map_err(|full| Break::Stop(full.into()))?;
        results.iter().for_each(|(_, fired)| self.fired.iter_mut().zip(fired).for_each(|(sum, more)| *sum += more));
        self.next = batch.end;
        self.progress.states = self.space.store.len() as u64;
        self.progress.waiting = self.progress.states - self.next as u64;
        self.progress.transitions += successors as u64;
        self.progress.bytes = self.space.store.memory() as u64;
        self.options.progress.iter().for_each(|report| report(self.progress));
        // Smaller batches near a limit, so that it is not overshot by much.
        let bytes = 32 + self.progress.bytes / self.progress.states;
        let room = self.options.max_memory.map_or(BATCH, |limit| BATCH.min((limit / 8 / bytes) as usize));
        let near =
            self.options.max_states.map_or(usize::MAX, |limit| limit.saturating_sub(self.progress.states) as usize / 8);
        self.batch_size = (room / (1 + successors / batch.len())).min(4 * self.batch_size).min(near).max(16);
        Ok(results.into_iter().flat_map(|(notes, _)| notes).collect())
    }
}

impl Break {
    fn or(self, other: Break) -> Break {
        match (self, other) {
            (Break::Misfits(some), Break::Misfits(more)) => Break::Misfits([some, more].concat()),
            (stop @ Break::Stop(_), _) | (_, stop) => stop,
        }
    }
}

fn expand<Note>(
    explorer: &mut impl Explorer<Note>,
    store: &Store,
    ids: std::ops::Range<usize>,
    chunk: &mut Chunk,
    notes: &mut Vec<(Id, Note)>,
    fired: &mut [u64],
    options: &Options,
) -> Option<Break> {
    chunk.clear(Some(Id(ids.start as u32)));
    let mut out = Out { successors: &mut chunk.states, fired, notes, current: Id(0) };
    for at in ids.clone() {
        out.current = Id(at as u32);
        explorer.expand(store.state(out.current), &mut out);
        chunk.parents.1.push(out.successors.len as u32);
        if at % 32 == 31 || at + 1 == ids.end {
            let misfits = Some(explorer.misfits()).filter(|misfits| !misfits.is_empty()).map(Break::Misfits);
            if let Some(stop) = options.impatience().map(Break::Stop).or(misfits) {
                return Some(stop);
            }
        }
    }
    store.sort(chunk);
    None
}
