//! Words and flags, and the plain operations on them. What the bounds decide makes no code.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use tioa_lang::ir::Cmp;

use super::Compiler;
use crate::flat::{INFINITY, LIMIT, NEG_INFINITY, Scalar, Shape};
use crate::pack::{Cell, Layout};

/// What a word can be: from `lo` to `hi`, or one of the infinities that are marked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub lo: i64,
    pub hi: i64,
    /// Below and above.
    pub infinite: [bool; 2],
}

impl Bounds {
    pub const ANY: Bounds = Bounds::new(i64::MIN, i64::MAX);
    pub const FINITE: Bounds = Bounds::new(1 - LIMIT, LIMIT - 1);
    pub const LIST: Bounds = Bounds::new(0, LIMIT - 1);
    pub const NONE: Bounds = Bounds::new(i64::MAX, i64::MIN);

    pub const fn new(lo: i64, hi: i64) -> Bounds {
        Bounds { lo, hi, infinite: [false; 2] }
    }

    pub fn exactly(word: i64) -> Bounds {
        let infinite = [word == NEG_INFINITY, word == INFINITY];
        if infinite == [false; 2] { Bounds::new(word, word) } else { Bounds { infinite, ..Bounds::NONE } }
    }

    pub fn of_scalar(scalar: Scalar) -> Bounds {
        Bounds { lo: scalar.lo, hi: scalar.hi.max(scalar.lo), infinite: [scalar.infinite; 2] }
    }

    /// One for each word.
    pub fn of(shape: &Shape) -> Vec<Bounds> {
        shape.words(false).into_iter().map(|word| word.map_or(Bounds::LIST, Bounds::of_scalar)).collect()
    }

    pub fn of_cell(cell: &Cell, layout: &Layout) -> Bounds {
        let field = &layout.fields[cell.field];
        let infinite = [NEG_INFINITY, INFINITY].map(|end| field.encode(end).is_some());
        if cell.items.is_some() { Bounds::LIST } else { Bounds { lo: field.lo, hi: field.hi(), infinite } }
    }

    pub fn least(self) -> i64 {
        if self.infinite[0] { NEG_INFINITY } else { self.lo }
    }

    pub fn greatest(self) -> i64 {
        if self.infinite[1] { INFINITY } else { self.hi }
    }

    pub fn only(self) -> Option<i64> {
        (self.least() == self.greatest()).then(|| self.least())
    }

    pub fn join(self, other: Bounds) -> Bounds {
        let infinite = [0, 1].map(|side| self.infinite[side] || other.infinite[side]);
        Bounds { lo: self.lo.min(other.lo), hi: self.hi.max(other.hi), infinite }
    }

    /// All that lies between the results of an operation at the corners, unless that can overflow.
    pub fn corners(self, other: Bounds, operation: fn(i64, i64) -> Option<i64>) -> Option<Bounds> {
        let pairs = [self.least(), self.greatest()].map(|a| [other.least(), other.greatest()].map(|b| operation(a, b)));
        pairs
            .as_flattened()
            .iter()
            .try_fold(Bounds::NONE, |all, corner| Some(all.join(Bounds::new((*corner)?, (*corner)?))))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Word {
    /// It is not needed if the bounds allow only one.
    value: Option<Value>,
    pub bounds: Bounds,
}

impl From<i64> for Word {
    fn from(word: i64) -> Word {
        Word { value: None, bounds: Bounds::exactly(word) }
    }
}

impl From<usize> for Word {
    fn from(word: usize) -> Word {
        (word as i64).into()
    }
}

impl From<i32> for Word {
    fn from(word: i32) -> Word {
        i64::from(word).into()
    }
}

impl Word {
    pub fn new(value: Value, bounds: Bounds) -> Word {
        Word { value: Some(value), bounds }
    }

    pub fn known(self) -> Option<i64> {
        self.bounds.only()
    }

    /// The same word, for code whose result counts only if it is within these bounds.
    pub fn assuming(self, within: Bounds) -> Word {
        let (lo, hi) = (self.bounds.lo.max(within.lo), self.bounds.hi.min(within.hi));
        let infinite = [0, 1].map(|side| self.bounds.infinite[side] && within.infinite[side]);
        match (lo <= hi, infinite) {
            (true, _) => Word { bounds: Bounds { lo, hi, infinite }, ..self },
            (false, [false, false]) => within.least().into(),
            (false, _) => Word { bounds: Bounds { infinite, ..Bounds::NONE }, ..self },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flag {
    Known(bool),
    /// 0 or 1, in a byte.
    Test(Value),
}

impl From<bool> for Flag {
    fn from(known: bool) -> Flag {
        Flag::Known(known)
    }
}

/// Operations that wrap around, and know nothing of infinities.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Raw {
    Add,
    Sub,
    Mul,
    And,
    Or,
    Xor,
    ShiftLeft,
    /// It fills with zeros.
    ShiftRight,
}

impl Compiler<'_> {
    pub fn ir(&mut self, word: impl Into<Word>) -> Value {
        let word = word.into();
        word.value.filter(|_| word.known().is_none()).unwrap_or_else(|| self.b.ins().iconst(I64, word.bounds.least()))
    }

    pub fn raw(&mut self, op: Raw, a: impl Into<Word>, b: impl Into<Word>) -> Word {
        let (a, b) = (a.into(), b.into());
        match (op, a.known(), b.known()) {
            (_, Some(a), Some(b)) => {
                return Word::from(match op {
                    Raw::Add => a.wrapping_add(b),
                    Raw::Sub => a.wrapping_sub(b),
                    Raw::Mul => a.wrapping_mul(b),
                    Raw::And => a & b,
                    Raw::Or => a | b,
                    Raw::Xor => a ^ b,
                    Raw::ShiftLeft => a.wrapping_shl(b as u32),
                    Raw::ShiftRight => (a as u64).wrapping_shr(b as u32) as i64,
                });
            }
            (Raw::Mul | Raw::And, Some(0), _) | (Raw::Mul | Raw::And, _, Some(0)) => return 0.into(),
            (Raw::Add | Raw::Or, Some(0), _) | (Raw::Mul, Some(1), _) => return b,
            (_, _, Some(0)) | (Raw::Mul, _, Some(1)) | (Raw::And, _, Some(-1)) => return a,
            _ => {}
        }
        let natural = |word: Word| (word.bounds.least() >= 0).then(|| word.bounds.greatest());
        let shift = natural(b).filter(|most| *most < 63).and(natural(a));
        let bounds = match op {
            Raw::Add => a.bounds.corners(b.bounds, i64::checked_add),
            Raw::Sub => a.bounds.corners(b.bounds, i64::checked_sub),
            Raw::Mul => a.bounds.corners(b.bounds, i64::checked_mul),
            Raw::And => natural(a).into_iter().chain(natural(b)).min().map(|most| Bounds::new(0, most)),
            Raw::Or | Raw::Xor => {
                natural(a).zip(natural(b)).map(|(a, b)| Bounds::new(0, (u64::MAX >> (a | b).leading_zeros()) as i64))
            }
            Raw::ShiftLeft => shift.and_then(|_| a.bounds.corners(b.bounds, |a, b| a.checked_mul(1 << b))),
            Raw::ShiftRight => shift.and_then(|_| a.bounds.corners(b.bounds, |a, b| Some(a >> b))),
        };
        let (a, b) = (self.ir(a), self.ir(b));
        let ins = self.b.ins();
        let value = match op {
            Raw::Add => ins.iadd(a, b),
            Raw::Sub => ins.isub(a, b),
            Raw::Mul => ins.imul(a, b),
            Raw::And => ins.band(a, b),
            Raw::Or => ins.bor(a, b),
            Raw::Xor => ins.bxor(a, b),
            Raw::ShiftLeft => ins.ishl(a, b),
            Raw::ShiftRight => ins.ushr(a, b),
        };
        Word::new(value, bounds.unwrap_or(Bounds::ANY))
    }

    /// `base + index * stride`
    pub fn scaled(&mut self, base: impl Into<Word>, index: Word, stride: impl Into<Word>) -> Word {
        let offset = self.raw(Raw::Mul, index, stride);
        self.raw(Raw::Add, base, offset)
    }

    pub fn compare(&mut self, a: impl Into<Word>, cmp: Cmp, b: impl Into<Word>) -> Flag {
        let (a, b) = (a.into(), b.into());
        let (first, last) = (a.bounds.least().cmp(&b.bounds.greatest()), a.bounds.greatest().cmp(&b.bounds.least()));
        let possible = [first, last, std::cmp::Ordering::Equal.clamp(first, last)].map(|order| cmp.holds(order));
        if possible == [possible[0]; 3] {
            return possible[0].into();
        }
        let code = match cmp {
            Cmp::Eq => IntCC::Equal,
            Cmp::Ne => IntCC::NotEqual,
            Cmp::Lt => IntCC::SignedLessThan,
            Cmp::Le => IntCC::SignedLessThanOrEqual,
            Cmp::Gt => IntCC::SignedGreaterThan,
            Cmp::Ge => IntCC::SignedGreaterThanOrEqual,
        };
        let (a, b) = (self.ir(a), self.ir(b));
        Flag::Test(self.b.ins().icmp(code, a, b))
    }

    /// Whether a word is from `lo` to `hi`.
    pub fn between(&mut self, word: Word, lo: i64, hi: i64) -> Flag {
        match (word.bounds.least() >= lo, word.bounds.greatest() <= hi) {
            _ if lo > hi => false.into(),
            (true, _) => self.compare(word, Cmp::Le, hi),
            (_, true) => self.compare(word, Cmp::Ge, lo),
            _ => {
                let distance = self.raw(Raw::Sub, word, lo);
                let (distance, most) = (self.ir(distance), self.ir(hi - lo));
                Flag::Test(self.b.ins().icmp(IntCC::UnsignedLessThanOrEqual, distance, most))
            }
        }
    }

    pub fn not(&mut self, flag: Flag) -> Flag {
        match flag {
            Flag::Known(known) => Flag::Known(!known),
            Flag::Test(test) => Flag::Test(self.b.ins().icmp_imm_s(IntCC::Equal, test, 0)),
        }
    }

    /// The flag if `positive`, and else its negation.
    pub fn signed(&mut self, flag: Flag, positive: bool) -> Flag {
        if positive { flag } else { self.not(flag) }
    }

    pub fn and(&mut self, a: Flag, b: Flag) -> Flag {
        match (a, b) {
            (Flag::Known(known), other) | (other, Flag::Known(known)) => {
                if known {
                    other
                } else {
                    false.into()
                }
            }
            (Flag::Test(a), Flag::Test(b)) => Flag::Test(self.b.ins().band(a, b)),
        }
    }

    pub fn or(&mut self, a: Flag, b: Flag) -> Flag {
        match (a, b) {
            (Flag::Known(known), other) | (other, Flag::Known(known)) => {
                if known {
                    true.into()
                } else {
                    other
                }
            }
            (Flag::Test(a), Flag::Test(b)) => Flag::Test(self.b.ins().bor(a, b)),
        }
    }

    pub fn select(&mut self, flag: Flag, a: impl Into<Word>, b: impl Into<Word>) -> Word {
        let (a, b) = (a.into(), b.into());
        match flag {
            Flag::Known(known) => {
                if known {
                    a
                } else {
                    b
                }
            }
            Flag::Test(_) if a == b => a,
            Flag::Test(test) => {
                let (yes, no) = (self.ir(a), self.ir(b));
                Word::new(self.b.ins().select(test, yes, no), a.bounds.join(b.bounds))
            }
        }
    }

    pub fn select_all(&mut self, flag: Flag, a: &[Word], b: &[Word]) -> Vec<Word> {
        a.iter().zip(b).map(|(a, b)| self.select(flag, *a, *b)).collect()
    }

    pub fn word_of(&mut self, flag: Flag) -> Word {
        match flag {
            Flag::Known(known) => i64::from(known).into(),
            Flag::Test(test) => {
                debug_assert_eq!(self.b.func.dfg.value_type(test), I8);
                Word::new(self.b.ins().uextend(I64, test), Bounds::new(0, 1))
            }
        }
    }

    pub fn is_set(&mut self, word: Word) -> Flag {
        self.compare(word, Cmp::Ne, 0)
    }
}
