//! Strings of bits in 64-bit words, lowest first.

pub struct Writer<'w> {
    words: &'w mut Vec<u64>,
    word: u64,
    used: u32,
}

impl<'w> Writer<'w> {
    /// Replaces what `words` holds.
    #[inline]
    pub fn new(words: &'w mut Vec<u64>) -> Writer<'w> {
        words.clear();
        Writer { words, word: 0, used: 0 }
    }

    /// Writes a value that fits in `width` bits, which is below 64.
    #[inline]
    pub fn bits(&mut self, value: u64, width: u32) {
        self.word |= value << self.used;
        self.used += width;
        if self.used >= 64 {
            self.words.push(self.word);
            self.used -= 64;
            self.word = value >> (width - self.used);
        }
    }

    /// Leaves at least one word.
    #[inline]
    pub fn finish(self) {
        if self.used > 0 || self.words.is_empty() {
            self.words.push(self.word);
        }
    }
}

pub struct Reader<'r> {
    words: &'r [u64],
    position: usize,
}

impl<'r> Reader<'r> {
    #[inline]
    pub fn new(words: &'r [u64], position: usize) -> Reader<'r> {
        Reader { words, position }
    }

    /// Reads fewer than 64 bits. Those beyond the end are 0.
    #[inline]
    pub fn bits(&mut self, width: u32) -> u64 {
        let word = |at: usize| u128::from(self.words.get(self.position / 64 + at).copied().unwrap_or(0));
        let value = ((word(0) | word(1) << 64) >> (self.position % 64)) as u64;
        self.position += width as usize;
        value & ((1 << width) - 1)
    }
}
