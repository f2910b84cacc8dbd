//! One part of the hash table: open addressing with linear probing, on slots of one word.
//!
//! A probe starts at the start of a cache line, and looks at all of it without a branch. That mostly settles it.
//!
//! A slot's high bits are those of its state's hash, and say where it belongs. So the table grows in one pass over
//! itself, without a look at any state.

use std::hint::select_unpredictable;

use super::pages::{Full, Pages, prefetch};

const EMPTY: u64 = 0;
/// The slots in a cache line.
const LINE: usize = 8;
/// Up to this many slots in all, the table grows fourfold.
const MODEST: usize = 1 << 21;

pub struct Table {
    slots: Pages<u64>,
    /// How many high bits chose this part.
    chosen: u32,
    /// The number of slots in use.
    len: usize,
    /// Whether it has the one entry that looks like an empty slot.
    has_empty: bool,
}

/// The slots of a table, with what a probe needs at hand.
pub struct Slots<S> {
    pub slots: S,
    chosen: u32,
    shift: u32,
}

impl<S: std::ops::Deref<Target = [u64]>> Slots<S> {
    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        (hash << self.chosen >> self.shift) as usize / LINE * LINE
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: u64) {
        prefetch(&self.slots[self.home(hash)]);
    }

    /// The first line of a probe.
    #[inline(always)]
    fn line(&self, hash: u64) -> &[u64] {
        &self.slots[self.home(hash)..][..LINE]
    }

    /// The first empty slot of that line, unless it is full.
    #[inline(always)]
    pub fn vacancy(&self, hash: u64) -> Option<usize> {
        let line = self.line(hash);
        // A line fills from its start, so halving finds the end.
        let taken =
            [4, 2, 1].into_iter().fold(0, |taken, step| taken + step * usize::from(line[taken + step - 1] != EMPTY));
        (line[LINE - 1] == EMPTY).then(|| self.home(hash) + taken)
    }

    /// A slot of that line with the same high half as the hash, or else 0.
    #[inline(always)]
    pub fn likely(&self, hash: u64) -> u64 {
        self.line(hash).iter().fold(EMPTY, |found, slot| select_unpredictable(slot >> 32 == hash >> 32, *slot, found))
    }

    /// The slot that `matches`, or else the empty one where it would go.
    #[inline(always)]
    pub fn probe(&self, hash: u64, matches: impl Fn(u64) -> bool) -> Result<usize, usize> {
        let mut at = self.home(hash);
        loop {
            match self.slots[at] {
                EMPTY => return Err(at),
                slot if matches(slot) => return Ok(at),
                _ => at = (at + 1) & (self.slots.len() - 1),
            }
        }
    }
}

impl Table {
    pub fn new(chosen: u32) -> Result<Table, Full> {
        Ok(Table { slots: Pages::new((1 << 15 >> chosen).max(512))?, chosen, len: 0, has_empty: false })
    }

    pub fn memory(&self) -> usize {
        8 * self.slots.len()
    }

    #[inline]
    pub fn slots(&self) -> Slots<&[u64]> {
        Slots { slots: &self.slots, chosen: self.chosen, shift: 64 - self.slots.len().ilog2() }
    }

    #[inline]
    pub fn slots_mut(&mut self) -> Slots<&mut [u64]> {
        Slots { shift: 64 - self.slots.len().ilog2(), chosen: self.chosen, slots: &mut self.slots }
    }

    /// The number of slots that it needs, to be given so many more entries. Most of them will be there already.
    fn needed(&self, more: usize) -> usize {
        let (least, size) = ((self.len * 10 / 7).max((self.len + more) * 10 / 9 + 1), self.slots.len());
        let factor = if size << self.chosen <= MODEST { 4 } else { 2 };
        if least <= size { size } else { least.next_power_of_two().max(factor * size) }
    }

    /// The bytes that [`Table::reserve`] would add.
    pub fn growth(&self, more: usize) -> usize {
        Some(8 * self.needed(more)).filter(|bytes| *bytes > self.memory()).unwrap_or(0)
    }

    pub fn reserve(&mut self, more: usize) -> Result<(), Full> {
        if self.growth(more) > 0 {
            let larger = Pages::new(self.needed(more))?;
            let (old, new) = (std::mem::replace(&mut self.slots, larger), self.slots_mut());
            for block in old.chunks(256) {
                // Whether a slot is empty cannot be predicted, so gather the others without a branch.
                let (mut entries, mut len) = ([0; 257], 0);
                for slot in block {
                    entries[len] = *slot;
                    len += usize::from(*slot != EMPTY);
                }
                for entry in &entries[..len] {
                    let at =
                        new.vacancy(*entry).unwrap_or_else(|| new.probe(*entry, |_| false).unwrap_or_else(|at| at));
                    new.slots[at] = *entry;
                }
            }
        }
        Ok(())
    }

    /// Adds the entries that are not there yet, for which there must be room, and appends their labels to `added`.
    pub fn insert_all(&mut self, entries: &[u64], labels: &[u32], added: &mut Vec<u32>) {
        let (before, mut has_empty, slots) = (added.len(), self.has_empty, self.slots_mut());
        added.resize(before + entries.len(), 0);
        let (room, mut count) = (&mut added[before..], 0);
        entries.iter().take(AHEAD).for_each(|entry| slots.prefetch(*entry));
        for (at, (&entry, label)) in entries.iter().zip(labels).enumerate() {
            entries.get(at + AHEAD).into_iter().for_each(|entry| slots.prefetch(*entry));
            let (slot, is_new) = match slots.vacancy(entry).filter(|_| entry != EMPTY) {
                Some(vacant) => (vacant, slots.line(entry).iter().fold(true, |is_new, slot| is_new & (*slot != entry))),
                None => match slots.probe(entry, |slot| slot == entry) {
                    Ok(_) => continue,
                    Err(vacant) => (vacant, entry != EMPTY || !std::mem::replace(&mut has_empty, true)),
                },
            };
            slots.slots[slot] = select_unpredictable(is_new, entry, EMPTY);
            room[count] = *label;
            count += usize::from(is_new);
        }
        added.truncate(before + count);
        (self.has_empty, self.len) = (has_empty, self.len + count);
    }

    /// Counts entries that were written to its slots.
    pub fn count(&mut self, added: usize) {
        self.len += added;
    }
}

/// How many probes ahead a slot is fetched.
pub const AHEAD: usize = 32;
