//! Strings of bits, lowest first.

pub struct Writer<'b> {
    bytes: &'b mut Vec<u8>,
    word: u64,
    used: u32,
}

impl<'b> Writer<'b> {
    /// Appends to `bytes`.
    #[inline]
    pub fn new(bytes: &'b mut Vec<u8>) -> Writer<'b> {
        Writer { bytes, word: 0, used: 0 }
    }

    /// Writes a value that fits in `width` bits, which is below 64.
    #[inline]
    pub fn bits(&mut self, value: u64, width: u32) {
        self.word |= value << self.used;
        self.used += width;
        if self.used >= 64 {
            self.bytes.extend_from_slice(&self.word.to_le_bytes());
            self.used -= 64;
            self.word = value >> (width - self.used);
        }
    }

    /// Writes a number below 2⁶³, in few bits if it is small, so that no range need be known: 3 bits up to 3, 5 up to 11, and so
    /// on (an exponential Golomb code).
    #[inline]
    pub fn number(&mut self, number: u64) {
        let width = (number + 4).ilog2();
        let (prefix, digits) = (1 << (width - 2), number + 4 - (1 << width));
        if width < 32 {
            self.bits(prefix | digits << (width - 1), 2 * width - 1);
        } else {
            self.bits(prefix, width - 1);
            self.bits(digits, width);
        }
    }

    #[inline]
    pub fn finish(self) {
        let length = self.bytes.len() + self.used.div_ceil(8) as usize;
        self.bytes.extend_from_slice(&self.word.to_le_bytes());
        self.bytes.truncate(length);
    }
}

pub struct Reader<'b> {
    bytes: &'b [u8],
    word: u128,
    held: u32,
}

impl<'b> Reader<'b> {
    #[inline]
    pub fn new(bytes: &'b [u8]) -> Reader<'b> {
        Reader { bytes, word: 0, held: 0 }
    }

    #[inline]
    fn fill(&mut self) {
        if self.held < 64 {
            let (next, rest) = self.bytes.split_at(self.bytes.len().min(8));
            let word = next.try_into().map_or_else(
                |_| next.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte)),
                u64::from_le_bytes,
            );
            self.word |= u128::from(word) << self.held;
            (self.bytes, self.held) = (rest, self.held + 64);
        }
    }

    #[inline]
    pub fn bits(&mut self, width: u32) -> u64 {
        self.fill();
        let value = self.word as u64 & ((1 << width) - 1);
        self.word >>= width;
        self.held -= width;
        value
    }

    #[inline]
    pub fn number(&mut self) -> u64 {
        self.fill();
        let width = (self.word as u64).trailing_zeros() + 2;
        self.bits(width - 1);
        self.bits(width) + (1 << width) - 4
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_is_read_back() {
        let numbers = [0, 3, 4, 11, 12, 1 << 31, (1 << 32) - 4, 77, (1 << 63) - 1];
        let mut bytes = Vec::new();
        let mut writer = Writer::new(&mut bytes);
        for (width, number) in (0..64).step_by(7).zip(numbers) {
            writer.bits((1 << width) - 1, width);
            writer.number(number);
        }
        writer.finish();
        let mut reader = Reader::new(&bytes);
        for (width, number) in (0..64).step_by(7).zip(numbers) {
            assert_eq!((reader.bits(width), reader.number()), ((1 << width) - 1, number));
        }
    }
}
