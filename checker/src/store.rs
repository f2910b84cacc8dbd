//! The set of states found, each stored whole, with the state that it was first reached from.
//!
//! It is split into a fixed number of shards by hash. Threads fill different shards at once without locks, and the
//! order of the states in each does not depend on how many threads there are.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

pub const SHARDS: usize = 64;

/// A stored state: its position in its shard, and the shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(u32);

impl Id {
    /// The parent of a start state.
    pub const NONE: Id = Id(u32::MAX);

    pub fn new(shard: usize, position: usize) -> Id {
        Id((position * SHARDS + shard) as u32)
    }

    pub fn shard(self) -> usize {
        self.0 as usize % SHARDS
    }

    pub fn position(self) -> usize {
        self.0 as usize / SHARDS
    }
}

#[inline]
pub fn hash(state: &[u8]) -> u64 {
    foldhash::quality::FixedState::with_seed(0).hash_one(state)
}

/// The table uses the lowest and the highest bits of a hash, so the shard comes from the middle.
#[inline]
pub fn shard_of(hash: u64) -> usize {
    (hash >> 40) as usize % SHARDS
}

/// Aligned, so that threads that fill neighbouring shards share no cache line.
#[derive(Default)]
#[repr(align(128))]
pub struct Shard {
    table: HashTable<u32>,
    bytes: Vec<u8>,
    /// Where each state ends in `bytes`.
    ends: Vec<u32>,
    parents: Vec<Id>,
}

#[inline]
fn slice<'s>(bytes: &'s [u8], ends: &[u32], position: usize) -> &'s [u8] {
    &bytes[position.checked_sub(1).map_or(0, |before| ends[before] as usize)..ends[position] as usize]
}

impl Shard {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Adds a state unless it is there. It fails if the shard can number no more.
    #[inline]
    pub fn insert(&mut self, state: &[u8], hash: u64, parent: Id) -> Result<(), Full> {
        let Shard { table, bytes, ends, parents } = self;
        let stored = |position: &u32| slice(bytes, ends, *position as usize);
        if let Entry::Vacant(vacant) =
            table.entry(hash, |position| stored(position) == state, |position| self::hash(stored(position)))
        {
            let end = u32::try_from(bytes.len() + state.len())
                .ok()
                .filter(|_| ends.len() + 1 < u32::MAX as usize / SHARDS)
                .ok_or(Full)?;
            vacant.insert(ends.len() as u32);
            bytes.extend_from_slice(state);
            ends.push(end);
            parents.push(parent);
        }
        Ok(())
    }
}

pub struct Full;

pub struct Store {
    pub shards: Vec<Shard>,
}

impl Store {
    pub fn new() -> Store {
        Store { shards: (0..SHARDS).map(|_| Shard::default()).collect() }
    }

    pub fn len(&self) -> usize {
        self.shards.iter().map(Shard::len).sum()
    }

    /// The bytes in use. A vector's spare capacity is not touched, so it takes no memory.
    pub fn memory(&self) -> usize {
        self.shards.iter().map(|shard| shard.table.allocation_size() + shard.bytes.len() + 8 * shard.len()).sum()
    }

    #[inline]
    pub fn state(&self, id: Id) -> &[u8] {
        let shard = &self.shards[id.shard()];
        slice(&shard.bytes, &shard.ends, id.position())
    }

    pub fn find(&self, state: &[u8]) -> Option<Id> {
        let hash = hash(state);
        let id = |position: &u32| Id::new(shard_of(hash), *position as usize);
        self.shards[shard_of(hash)].table.find(hash, |position| self.state(id(position)) == state).map(id)
    }

    pub fn parent(&self, id: Id) -> Option<Id> {
        Some(self.shards[id.shard()].parents[id.position()]).filter(|parent| *parent != Id::NONE)
    }

    /// The states of a shortest run to `id`.
    pub fn path(&self, id: Id) -> Vec<&[u8]> {
        let mut path: Vec<_> =
            std::iter::successors(Some(id), |id| self.parent(*id)).map(|id| self.state(id)).collect();
        path.reverse();
        path
    }

    pub fn ids(&self) -> impl Iterator<Item = Id> {
        self.shards
            .iter()
            .enumerate()
            .flat_map(|(shard, states)| (0..states.len()).map(move |position| Id::new(shard, position)))
    }
}
