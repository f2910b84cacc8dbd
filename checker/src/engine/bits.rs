//! Strings of bits, lowest first.

/// The code of a number: how many digits it has, the prefix that says so, and the digits.
const fn parts(number: u64) -> (u32, u64, u64) {
    let width = (number + 4).ilog2();
    (width, 1 << (width - 2), number + 4 - (1 << width))
}

/// The whole codes of small numbers, with their widths.
static SHORT_CODES: [(u16, u8); 252] = {
    let (mut codes, mut number) = ([(0, 0); 252], 0);
    while number < codes.len() {
        let (width, prefix, digits) = parts(number as u64);
        codes[number] = ((prefix | digits << (width - 1)) as u16, 2 * width as u8 - 1);
        number += 1;
    }
    codes
};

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
        if let Some(&(code, width)) = usize::try_from(number).ok().and_then(|number| SHORT_CODES.get(number)) {
            return self.bits(code.into(), width.into());
        }
        let (width, prefix, digits) = parts(number);
        self.bits(prefix, width - 1);
        self.bits(digits, width);
    }

    #[inline]
    pub fn finish(self) {
        let length = self.bytes.len() + self.used.div_ceil(8) as usize;
        self.bytes.extend_from_slice(&self.word.to_le_bytes());
        self.bytes.truncate(length);
    }
}

#[derive(Clone)]
pub struct Reader<'b> {
    bytes: &'b [u8],
    /// The next bits, of which at least `held` are there.
    word: u64,
    held: u32,
    /// How many bits have been read.
    position: usize,
}

impl<'b> Reader<'b> {
    #[inline]
    pub fn new(bytes: &'b [u8]) -> Reader<'b> {
        let mut reader = Reader { bytes, word: 0, held: 0, position: 0 };
        reader.fill();
        reader
    }

    /// Holds at least 57 bits, with zeros beyond the end.
    #[inline]
    fn fill(&mut self) {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let word = match (rest.first_chunk(), self.bytes.last_chunk()) {
            (Some(next), _) => u64::from_le_bytes(*next),
            (None, Some(last)) => u64::from_le_bytes(*last).unbounded_shr(64 - 8 * rest.len() as u32),
            (None, None) => rest.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte)),
        };
        let skipped = self.position as u32 % 8;
        (self.word, self.held) = (word >> skipped, 64 - skipped);
    }

    /// Takes bits that are held.
    #[inline]
    fn take(&mut self, width: u32) -> u64 {
        let value = self.word & ((1 << width) - 1);
        self.word >>= width;
        self.held -= width;
        self.position += width as usize;
        value
    }

    #[inline(always)]
    pub fn bits(&mut self, width: u32) -> u64 {
        if width <= self.held {
            return self.take(width);
        }
        // On a copy, so that the reader itself can stay in the processor's registers.
        let mut copy = self.clone();
        let value = copy.bits_beyond(width);
        *self = copy;
        value
    }

    #[inline(never)]
    fn bits_beyond(&mut self, width: u32) -> u64 {
        let low = width.min(32);
        self.fill();
        let value = self.take(low);
        if width > low { value | self.bits(width - low) << low } else { value }
    }

    #[inline(always)]
    pub fn number(&mut self) -> u64 {
        let width = self.word.trailing_zeros() + 2;
        if 2 * width - 1 > self.held {
            let mut copy = self.clone();
            let value = copy.number_beyond();
            *self = copy;
            return value;
        }
        (self.take(2 * width - 1) >> (width - 1)) + (1 << width) - 4
    }

    #[inline(never)]
    fn number_beyond(&mut self) -> u64 {
        self.fill();
        // The longest prefix is a few bits more than is held.
        let skipped = if self.word as u32 == 0 { 32 } else { 0 };
        if skipped > 0 {
            self.take(skipped);
            self.fill();
        }
        let width = skipped + self.word.trailing_zeros() + 2;
        self.take(width - 1 - skipped);
        self.bits(width) + (1 << width) - 4
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_is_read_back() {
        let numbers = [0, 3, 251, 252, 12, 1 << 31, (1 << 32) - 4, 77, (1 << 63) - 1];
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

    #[test]
    fn numbers_of_every_size_are_read_at_every_offset() {
        for (offset, size) in (0..64).flat_map(|offset| (0..63).map(move |size| (offset, size))) {
            let (numbers, mut bytes) = ([1 << size, (2 << size) - 1, 0], Vec::new());
            let mut writer = Writer::new(&mut bytes);
            writer.bits(0, offset);
            numbers.iter().for_each(|number| writer.number(*number));
            writer.finish();
            let mut reader = Reader::new(&bytes);
            assert_eq!((reader.bits(offset), numbers.map(|_| reader.number())), (0, numbers));
        }
    }
}
