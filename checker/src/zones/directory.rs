//! The numbers of locations, which all threads share. A location is a state with one of its cells.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use foldhash::fast::RandomState;

use super::cell::Cell;

const SHARDS: usize = 64;

/// The locations of one state.
#[derive(Default)]
pub struct Entry {
    /// That of the cell in which every clock is below its bounds, if time passes throughout its interior.
    pub usual: Option<(Arc<Cell>, u32)>,
    pub others: Vec<(Arc<Cell>, u32)>,
}

pub type Shard = HashMap<Arc<[u8]>, Entry, RandomState>;

pub struct Directory {
    shards: Vec<Mutex<Shard>>,
    hasher: RandomState,
    count: AtomicU32,
}

impl Directory {
    pub fn new() -> Directory {
        Directory {
            shards: (0..SHARDS).map(|_| Mutex::default()).collect(),
            hasher: RandomState::default(),
            count: 0.into(),
        }
    }

    pub fn shard(&self, key: &[u8]) -> MutexGuard<'_, Shard> {
        self.shards[self.hasher.hash_one(key) as usize % SHARDS].lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    /// Which number a location gets depends on the threads, so nothing else may depend on it.
    pub fn next(&self) -> u32 {
        self.count.fetch_add(1, Ordering::Relaxed)
    }
}
