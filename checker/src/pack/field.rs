//! How one word is packed: as its position among the values that it is known to take.

use num_integer::Integer;

use crate::flat::{INFINITY, LIMIT, NEG_INFINITY, Scalar, exotic};

/// A type with at most this many values gets a code for each from the start.
const SMALL: i64 = 1 << 8;

/// The words that are no multiple of anything, in the order of their codes. [`LIMIT`] stands for all exotic numbers.
pub const SPECIAL: [i64; 3] = [INFINITY, NEG_INFINITY, LIMIT];

/// The words that a place is known to take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    lo: i64,
    hi: i64,
    /// Each is `lo` plus a multiple of this.
    unit: i64,
    special: [bool; 3],
}

impl Extent {
    /// The first guess for a type.
    pub fn of(scalar: Scalar) -> Extent {
        let is_small =
            scalar.hi - scalar.lo < SMALL || scalar.kind == crate::flat::Kind::Atom && scalar.hi != u32::MAX.into();
        let least = 0.min(scalar.hi).max(scalar.lo);
        let (lo, hi, unit) = if is_small { (scalar.lo, scalar.hi.max(scalar.lo), 1) } else { (least, least, 0) };
        Extent { lo, hi, unit, special: [false; 3] }
    }

    pub fn include(&mut self, word: i64) {
        match special(word) {
            Some(at) => self.special[at] = true,
            None => {
                (self.unit, self.lo, self.hi) = (self.unit.gcd(&(word - self.lo)), self.lo.min(word), self.hi.max(word))
            }
        }
    }
}

fn special(word: i64) -> Option<usize> {
    SPECIAL.iter().position(|special| *special == exotic(word).map_or(word, |_| LIMIT))
}

/// Codes below `count` stand for `lo`, `lo + unit` and so on. Those of the special words follow.
#[derive(Clone, Debug)]
pub struct Field {
    pub lo: i64,
    pub unit: i64,
    pub count: u64,
    pub special: [Option<u64>; 3],
    pub width: u32,
    /// Multiplying by this, and rotating out the unit's factors of two, divides by the unit. What is no multiple of it
    /// comes out huge (Granlund and Montgomery, *Division by Invariant Integers using Multiplication*, 1994).
    pub inverse: u64,
    /// What the type allows. Spare codes go no further.
    scalar: Scalar,
}

impl Field {
    /// Spare codes go to the values below the extent if it is `falling`, and else to those above.
    pub fn new(scalar: Scalar, extent: Extent, falling: bool) -> Field {
        let (unit, specials) = (extent.unit.max(1), extent.special.iter().filter(|there| **there).count() as i64);
        let needed = (extent.hi - extent.lo) / unit + 1;
        let width = ((needed + specials) as u64).next_power_of_two().ilog2();
        let spare = if extent.unit == 0 { 0 } else { (1 << width) - specials - needed };
        let below = if falling { spare.min((extent.lo - scalar.lo) / unit).max(0) } else { 0 };
        let count = (needed + below + (spare - below).min((scalar.hi - extent.hi) / unit).max(0)) as u64;
        let mut codes = count..;
        let odd = (unit >> unit.trailing_zeros()) as u64;
        Field {
            lo: extent.lo - below * unit,
            unit,
            count,
            special: extent.special.map(|there| there.then(|| codes.next()).flatten()),
            width,
            // Each round of Newton's method doubles the number of correct bits.
            inverse: (0..5).fold(odd, |x, _| x.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(x)))),
            scalar,
        }
    }

    pub fn hi(&self) -> i64 {
        self.lo + (self.count as i64 - 1) * self.unit
    }

    /// Whether its type allows every word that it holds.
    pub fn is_within_type(&self) -> bool {
        let is_finite = self.special[..2] == [None; 2];
        self.scalar.lo <= self.lo
            && self.hi() <= self.scalar.hi.max(self.scalar.lo)
            && (is_finite || self.scalar.infinite)
    }

    /// A field for all that this one holds and for some more words.
    pub fn widened(&self, words: impl IntoIterator<Item = i64>) -> Field {
        let unit = if self.count > 1 { self.unit } else { 0 };
        let mut extent = Extent { lo: self.lo, hi: self.hi(), unit, special: self.special.map(|code| code.is_some()) };
        words.into_iter().for_each(|word| extent.include(word));
        Field::new(self.scalar, extent, extent.lo < self.lo)
    }

    #[inline]
    pub fn encode(&self, word: i64) -> Option<u64> {
        if word.unsigned_abs() >= LIMIT as u64 {
            return self.special[special(word)?];
        }
        let code = ((word - self.lo) as u64).wrapping_mul(self.inverse).rotate_right(self.unit.trailing_zeros());
        (code < self.count).then_some(code)
    }

    #[inline]
    pub fn decode(&self, code: u64) -> i64 {
        if code < self.count {
            return self.lo + code as i64 * self.unit;
        }
        SPECIAL[self.special.iter().position(|own| *own == Some(code)).unwrap_or(0)]
    }
}

#[cfg(test)]
mod tests {
    use tioa_lang::Type;

    use super::*;

    #[test]
    fn a_field_holds_what_it_was_widened_for_and_refuses_what_it_cannot_give_back() {
        let (rng, scalar) = (&mut fastrand::Rng::with_seed(1), Scalar::of(&Type::AugmentedReal));
        for _ in 0..500 {
            let (mut field, mut held) = (Field::new(scalar, Extent::of(scalar), false), vec![0]);
            let unit = [1, 2, 3, 1000, 1 << 40][rng.usize(..5)];
            for _ in 0..8 {
                let ends = [INFINITY, NEG_INFINITY, LIMIT - 1, 1 - LIMIT];
                let word = ends.get(rng.usize(..40)).copied().unwrap_or(rng.i64(-40..40) * unit + rng.i64(0..20) / 19);
                assert!(field.encode(word).is_none_or(|code| field.decode(code) == word));
                held.push(word);
                field = field.widened([word]);
                for word in &held {
                    let code = field.encode(*word).unwrap();
                    assert!(code >> field.width == 0 && field.decode(code) == *word, "{word} in {field:?}");
                }
            }
        }
    }
}
