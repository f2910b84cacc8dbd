//! The set of states found, each stored whole, with the state that it was first reached from.
//!
//! States are added in batches, to one hash table that all threads fill at once. Each thread takes a range of hashes,
//! so there are no locks, and goes through the batch in order, so the first of equal states is the one that stays.
//!
//! A state of one word is its own entry in the table, scrambled in a way that can be undone. For a longer one the entry
//! is half of its hash and its id, and the state itself is compared.

mod pages;
mod states;
mod table;

use std::ops::Range;

pub use pages::Full;
use pages::{Pages, prefetch};
use rayon::prelude::*;
pub use states::{Id, States, copy};
use states::{Log, Room};
use table::{AHEAD, Table};

const NO_PARENT: u32 = u32::MAX;
/// Fewer states than this are not worth waking other threads for.
const FEW: usize = 2048;

/// Different words have different results.
#[inline(always)]
fn scramble(word: u64) -> u64 {
    let word = word.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (word ^ word >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
}

/// The high half of a longer state's entry. It is odd, so no entry is 0.
#[inline]
fn tag(state: &[u64]) -> u64 {
    let hash = state.iter().fold(0u64, |hash, word| scramble(hash.rotate_left(32) ^ word).wrapping_add(1));
    (hash >> 32 | 1) << 32
}

/// Some states of a batch: the successors of a run of stored states.
#[derive(Default)]
#[repr(align(128))]
pub struct Chunk {
    pub states: States,
    /// The first state of the run, if there is one, and for each of the run where its successors end.
    pub parents: (Option<Id>, Vec<u32>),
    /// For each part of the table, the hashes that belong there, and their states' positions.
    sorted: Vec<(Vec<u64>, Vec<u32>)>,
    /// For each new state, its id.
    ids: Vec<u32>,
}

impl Chunk {
    pub fn clear(&mut self, first: Option<Id>) {
        (self.states.len, self.parents.0) = (0, first);
        self.parents.1.clear();
    }

    /// Copies the new states to their room, in order.
    fn log(&mut self, winners: impl Iterator<Item = u32>, first: usize, mut room: Room, parents: &mut [u32]) {
        let mut is_new = vec![0u64; self.states.len.div_ceil(64)];
        winners.for_each(|at| is_new[at as usize / 64] |= 1 << (at % 64));
        // Counting the runs that have ended at each position finds the parents without a branch.
        self.ids.clear();
        self.ids.resize(self.states.len + 1, 0);
        self.parents.1.iter().zip(1..).for_each(|(end, next)| self.ids[*end as usize] = next);
        self.ids.iter_mut().fold(0, |parent, ended| {
            *ended = parent.max(*ended);
            *ended
        });
        let mut count = 0;
        for (word, bits) in is_new.into_iter().enumerate() {
            for at in crate::flat::members(bits as i64).map(|bit| 64 * word + bit) {
                room.push(self.states.get(at));
                parents[count] = self.parents.0.map_or(NO_PARENT, |first| first.0 + self.ids[at]);
                self.ids[at] = (first + count) as u32;
                count += 1;
            }
        }
    }
}

/// A range of hashes, and which states of the last batch were new in it.
#[repr(align(128))]
struct Part {
    table: Table,
    /// Positions in their chunks, and slots if the entries have ids.
    winners: Vec<u32>,
    slots: Vec<usize>,
    /// For each chunk, its winners and the number of their words.
    by_chunk: Vec<(Range<usize>, usize)>,
}

pub struct Store {
    log: Log,
    parents: Pages<u32>,
    parts: Vec<Part>,
    /// Whether the entries are the states themselves.
    is_direct: bool,
    needs_ids: bool,
}

impl Store {
    /// `width` is the number of words in a state, if all have the same. Only a store that `needs_ids` can find one.
    pub fn new(width: Option<usize>, needs_ids: bool) -> Result<Store, Full> {
        let count = rayon::current_num_threads().next_power_of_two().min(64);
        let part = |_| Ok(Part { table: Table::new(count.ilog2())?, winners: vec![], slots: vec![], by_chunk: vec![] });
        let (log, parts) = (Log::new(width)?, (0..count).map(part).collect::<Result<_, _>>()?);
        Ok(Store { log, parents: Pages::new(1024)?, parts, is_direct: width == Some(1) && !needs_ids, needs_ids })
    }

    pub fn len(&self) -> usize {
        self.log.len()
    }

    /// The bytes in use.
    pub fn memory(&self) -> usize {
        self.log.memory() + 4 * self.len() + self.parts.iter().map(|part| part.table.memory()).sum::<usize>()
    }

    /// The further bytes that the table will need while it grows for the next batch.
    pub fn growth(&self) -> usize {
        self.parts.iter().map(|part| part.table.growth(0)).sum()
    }

    #[inline]
    pub fn state(&self, id: Id) -> &[u64] {
        self.log.get(id.0 as usize)
    }

    #[inline]
    fn part_of(&self, hash: u64) -> usize {
        (((hash >> 32) * self.parts.len() as u64) >> 32) as usize
    }

    /// Finds each of some states.
    pub fn find(&self, states: &States, ids: &mut Vec<Option<Id>>) {
        assert!(self.needs_ids);
        let slots = |tag| self.parts[self.part_of(tag)].table.slots();
        states.iter().take(AHEAD).map(tag).for_each(|tag| slots(tag).prefetch(tag));
        ids.clear();
        ids.extend(states.iter().map(|state| {
            let (tag, id) = (tag(state), |slot: u64| Id(slot as u32));
            let found = slots(tag).probe(tag, |slot| slot >> 32 == tag >> 32 && same(self.state(id(slot)), state));
            found.ok().map(|at| id(slots(tag).slots[at]))
        }));
    }

    pub fn parent(&self, id: Id) -> Option<Id> {
        Some(Id(self.parents[id.0 as usize])).filter(|parent| parent.0 != NO_PARENT)
    }

    pub fn ids(&self) -> impl Iterator<Item = Id> + use<> {
        (0..self.len() as u32).map(Id)
    }

    /// Sorts a chunk's states by their part of the table. That must be done before it is added.
    pub fn sort(&self, chunk: &mut Chunk) {
        let states = &chunk.states;
        chunk.sorted.resize_with(self.parts.len(), Default::default);
        chunk.sorted.iter_mut().for_each(|(hashes, positions)| _ = (hashes.clear(), positions.clear()));
        if self.is_direct {
            self.deal(states.words[..states.len].iter().map(|word| scramble(*word)), &mut chunk.sorted);
        } else {
            self.deal((0..states.len).map(|at| tag(states.get(at))), &mut chunk.sorted);
        }
    }

    #[inline]
    fn deal(&self, all: impl ExactSizeIterator<Item = u64>, sorted: &mut [(Vec<u64>, Vec<u32>)]) {
        if let [(hashes, positions)] = sorted {
            positions.extend(0..all.len() as u32);
            return hashes.extend(all);
        }
        for (hash, at) in all.zip(0..) {
            let (hashes, positions) = &mut sorted[self.part_of(hash)];
            hashes.push(hash);
            positions.push(at);
        }
    }

    /// Adds the states that are new.
    pub fn add(&mut self, chunks: &mut [Chunk]) -> Result<(), Full> {
        let Store { log, parents, parts, is_direct, .. } = self;
        // Until it is known which are new, the states of the batch are numbered on from the stored ones.
        let firsts: Vec<_> = chunks
            .iter()
            .scan(log.len(), |next, chunk| Some(std::mem::replace(next, *next + chunk.states.len)))
            .collect();
        let total: usize = chunks.iter().map(|chunk| chunk.states.len).sum();
        u32::try_from(log.len() + total + 1).or(Err(Full))?;
        let batch = Batch { log, chunks, firsts: &firsts };
        each(total, parts.iter_mut().enumerate(), |(number, part)| part.probe(number, &batch, *is_direct))?;

        let size = |chunk: usize| {
            let sizes = parts.iter().map(|part| &part.by_chunk[chunk]);
            sizes.fold((0, 0), |(states, words), (winners, more)| (states + winners.len(), words + more))
        };
        let (states, words) = (0..chunks.len()).map(size).fold((0, 0), |sum, size| (sum.0 + size.0, sum.1 + size.1));
        let mut first = log.len();
        parents.reserve(first + states)?;
        let (mut room, mut parents) = (log.extend(states, words)?, &mut parents[first..]);
        let jobs = chunks.iter_mut().enumerate().map(|(at, chunk)| {
            let ((states, words), own);
            (states, words) = size(at);
            (own, parents) = std::mem::take(&mut parents).split_at_mut(states);
            first += states;
            (at, chunk, first - states, room.take(states, words), own)
        });
        each(total, jobs, |(at, chunk, first, room, parents)| {
            chunk.log(
                parts.iter().flat_map(|part| &part.winners[part.by_chunk[at].0.clone()]).copied(),
                first,
                room,
                parents,
            );
            Ok(())
        })?;
        each(if *is_direct { 0 } else { total }, parts.iter_mut(), |part| {
            part.number(chunks);
            Ok(())
        })
    }

    /// Gives each state a new form, which `convert` appends. They keep their ids. After a failure they keep their old
    /// form too, but no more can be added or found.
    pub fn repack<S: Default>(
        &mut self,
        width: Option<usize>,
        convert: impl Fn(&mut S, &[u64], &mut States) + Sync,
    ) -> Result<(), Full> {
        const CHUNK: usize = 2048;
        self.parts.clear();
        let (mut store, mut chunks) = (Store::new(width, self.needs_ids)?, Vec::new());
        chunks.resize_with(32, Chunk::default);
        for first in (0..self.len()).step_by(CHUNK * chunks.len()) {
            each(self.len(), chunks.iter_mut().zip((first..).step_by(CHUNK)), |(chunk, first)| {
                let scratch = &mut S::default();
                chunk.clear(None);
                (first..self.len().min(first + CHUNK))
                    .for_each(|at| convert(scratch, self.log.get(at), &mut chunk.states));
                store.sort(chunk);
                Ok(())
            })?;
            store.add(&mut chunks)?;
        }
        assert_eq!(store.len(), self.len(), "packing merged two states");
        std::mem::swap(&mut store.parents, &mut self.parents);
        *self = store;
        Ok(())
    }
}

/// Does some jobs, on all threads if they concern many states.
fn each<J: Send>(
    states: usize,
    mut jobs: impl Iterator<Item = J>,
    run: impl Fn(J) -> Result<(), Full> + Sync + Send,
) -> Result<(), Full> {
    if states < FEW { jobs.try_for_each(run) } else { jobs.collect::<Vec<_>>().into_par_iter().try_for_each(run) }
}

#[inline]
fn same(a: &[u64], b: &[u64]) -> bool {
    a.len() == b.len() && a.iter().zip(b).fold(0, |differ, (a, b)| differ | a ^ b) == 0
}

/// The stored states, and after them those of a batch.
struct Batch<'b> {
    log: &'b Log,
    chunks: &'b [Chunk],
    /// The number of each chunk's first state.
    firsts: &'b [usize],
}

impl Batch<'_> {
    #[inline]
    fn get(&self, number: usize) -> &[u64] {
        match self.firsts.partition_point(|first| *first <= number).checked_sub(1) {
            Some(chunk) => self.chunks[chunk].states.get(number - self.firsts[chunk]),
            None => self.log.get(number),
        }
    }
}

impl Part {
    fn probe(&mut self, number: usize, batch: &Batch, is_direct: bool) -> Result<(), Full> {
        let Part { table, winners, slots: taken, by_chunk } = self;
        table.reserve(batch.chunks.iter().map(|chunk| chunk.sorted[number].0.len()).sum())?;
        _ = (winners.clear(), taken.clear(), by_chunk.clear());
        for (chunk, first) in batch.chunks.iter().zip(batch.firsts) {
            let ((hashes, positions), before) = (&chunk.sorted[number], winners.len());
            if is_direct {
                table.insert_all(hashes, positions, winners);
                by_chunk.push((before..winners.len(), winners.len() - before));
                continue;
            }
            let (slots, mut words) = (table.slots_mut(), 0);
            hashes.iter().take(AHEAD).for_each(|tag| slots.prefetch(*tag));
            for (at, (&tag, &position)) in hashes.iter().zip(positions).enumerate() {
                hashes.get(at + AHEAD).into_iter().for_each(|tag| slots.prefetch(*tag));
                // By now that slot has arrived, and says which state will be compared.
                if let Some(slot) = hashes.get(at + AHEAD / 2).map(|tag| slots.likely(*tag))
                    && (slot as u32 as usize) < batch.log.len()
                {
                    prefetch(batch.log.entry(slot as u32 as usize));
                }
                let state = chunk.states.get(position as usize);
                let matches = |slot: u64| slot >> 32 == tag >> 32 && same(batch.get(slot as u32 as usize), state);
                let found = match (slots.likely(tag), slots.vacancy(tag)) {
                    (0, Some(vacant)) => Err(vacant),
                    (slot, _) if matches(slot) => continue,
                    _ => slots.probe(tag, matches),
                };
                if let Err(vacant) = found {
                    slots.slots[vacant] = tag | (first + position as usize) as u64;
                    winners.push(position);
                    taken.push(vacant);
                    words += state.len();
                }
            }
            table.count(winners.len() - before);
            by_chunk.push((before..winners.len(), words));
        }
        Ok(())
    }

    /// Gives the new entries their ids.
    fn number(&mut self, chunks: &[Chunk]) {
        let slots = self.table.slots_mut().slots;
        for (chunk, (own, _)) in chunks.iter().zip(&self.by_chunk).filter(|_| !self.slots.is_empty()) {
            for (position, at) in self.winners[own.clone()].iter().zip(&self.slots[own.clone()]) {
                slots[*at] = slots[*at] >> 32 << 32 | u64::from(chunk.ids[*position as usize]);
            }
        }
    }
}
