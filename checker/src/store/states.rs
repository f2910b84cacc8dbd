//! Packed states in a row.

use super::pages::{Full, Pages};

/// A stored state: its position in the order in which a search on one thread finds them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub u32);

/// All the states found.
pub struct Log {
    words: Pages<u64>,
    /// The number of words in each state, if all have the same.
    width: Option<usize>,
    /// If not, where each starts, and where the last ends.
    starts: Pages<u64>,
    len: usize,
}

impl Log {
    pub fn new(width: Option<usize>) -> Result<Log, Full> {
        Ok(Log { words: Pages::new(512)?, width, starts: Pages::new(512)?, len: 0 })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The first thing that is read to get a state.
    #[inline]
    pub fn entry(&self, at: usize) -> &u64 {
        self.width.map_or_else(|| &self.starts[at], |width| &self.words[at * width])
    }

    #[inline]
    pub fn start(&self, at: usize) -> usize {
        self.width.map_or_else(|| self.starts[at] as usize, |width| at * width)
    }

    pub fn memory(&self) -> usize {
        8 * (self.start(self.len) + self.width.map_or(self.len, |_| 0))
    }

    #[inline]
    pub fn get(&self, at: usize) -> &[u64] {
        &self.words[self.start(at)..self.start(at + 1)]
    }

    /// Adds room for so many states of so many words in all, and gives it.
    pub fn extend(&mut self, states: usize, words: usize) -> Result<Room<'_>, Full> {
        let (start, ends) = (self.start(self.len), self.width.map_or(self.len + 1..self.len + 1 + states, |_| 0..0));
        self.words.reserve(start + words)?;
        self.starts.reserve(ends.end)?;
        self.len += states;
        Ok(Room { start, words: &mut self.words[start..start + words], ends: &mut self.starts[ends] })
    }
}

/// A stretch of a log that is still to be filled.
pub struct Room<'l> {
    start: usize,
    words: &'l mut [u64],
    /// Empty if the states have one width.
    ends: &'l mut [u64],
}

impl<'l> Room<'l> {
    /// Takes off the first part.
    #[inline]
    pub fn take(&mut self, states: usize, words: usize) -> Room<'l> {
        let (own, ends);
        (own, self.words) = std::mem::take(&mut self.words).split_at_mut(words);
        let states = states.min(self.ends.len());
        (ends, self.ends) = std::mem::take(&mut self.ends).split_at_mut(states);
        self.start += words;
        Room { start: self.start - words, words: own, ends }
    }

    #[inline]
    pub fn push(&mut self, state: &[u64]) {
        let room = self.take(1, state.len());
        copy(room.words, state);
        room.ends.iter_mut().for_each(|end| *end = self.start as u64);
    }
}

/// Most states are one word, for which a call of `memcpy` would cost more than the copy.
#[inline]
pub fn copy(to: &mut [u64], from: &[u64]) {
    if let ([to], [from]) = (&mut *to, from) { *to = *from } else { to.copy_from_slice(from) }
}

/// A buffer of states. Native code appends to it too, so its vectors are as long as their capacity.
#[derive(Clone)]
pub struct States {
    pub words: Vec<u64>,
    /// Where each starts, and where the last ends. There is room for one state for each word.
    pub starts: Vec<u32>,
    /// For each, [`States::mark_width`] words with a bit for each task that its action belongs to.
    pub marks: Vec<u64>,
    pub mark_width: usize,
    pub len: usize,
}

impl Default for States {
    fn default() -> States {
        States::marked(0)
    }
}

impl States {
    pub fn marked(tasks: usize) -> States {
        States { words: Vec::new(), starts: vec![0], marks: Vec::new(), mark_width: tasks.div_ceil(64), len: 0 }
    }

    /// The number of words in use.
    #[inline]
    pub fn used(&self) -> usize {
        self.starts[self.len] as usize
    }

    #[cold]
    pub fn grow(&mut self) {
        let capacity = 2 * self.words.len() + 64;
        self.words.resize(capacity, 0);
        self.starts.resize(capacity + 1, 0);
        self.marks.resize(capacity * self.mark_width, 0);
    }

    pub fn push(&mut self, state: &[u64], tasks: impl IntoIterator<Item = usize>) {
        let start = self.used();
        while start.max(self.len) + state.len() >= self.words.len() {
            self.grow();
        }
        copy(&mut self.words[start..start + state.len()], state);
        let marks = &mut self.marks[self.len * self.mark_width..][..self.mark_width];
        marks.fill(0);
        tasks.into_iter().for_each(|task| marks[task / 64] |= 1 << (task % 64));
        self.len += 1;
        self.starts[self.len] = (start + state.len()) as u32;
    }

    #[inline]
    pub fn get(&self, at: usize) -> &[u64] {
        &self.words[self.starts[at] as usize..self.starts[at + 1] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u64]> {
        (0..self.len).map(|at| self.get(at))
    }

    pub fn marks(&self, at: usize) -> &[u64] {
        &self.marks[at * self.mark_width..][..self.mark_width]
    }
}
