//! A machine with a flat state, compiled to code for a simple register machine.
//!
//! The code handles only what is common and goes well. At a run error, an overflow or a construct that it lacks, it
//! *bails out*, and the reference evaluator does that rule for that state. So errors have only one source.

mod compile;
mod expr;

use std::hint::select_unpredictable;

pub use compile::compile;
use tioa_lang::Action;

use super::bits::{Reader, Writer};
use super::pack::{WORD_LIMIT, Word};

/// A register. The state comes first, then its successor, then constants and scratch space.
pub type Reg = u32;

/// A position in the code.
pub type Label = u32;

#[derive(Clone, Copy, Debug)]
pub enum Binary {
    /// These two accept infinities.
    Add,
    Sub,
    Mul,
    /// Bails out unless the quotient is whole.
    DivExact,
    DivFloor,
    Min,
    Max,
    And,
    Or,
    AndNot,
    ShiftLeft,
    /// The number of bits set in the first operand.
    Count,
}

#[derive(Clone, Copy, Debug)]
pub enum Instruction {
    Move {
        to: Reg,
        from: Reg,
    },
    Binary {
        op: Binary,
        to: Reg,
        a: Reg,
        b: Reg,
    },
    /// Copies `width` words from `base` plus the value of `offset`.
    Load {
        to: Reg,
        base: Reg,
        offset: Reg,
        width: u32,
    },
    Store {
        base: Reg,
        offset: Reg,
        from: Reg,
        width: u32,
    },
    Jump(Label),
    /// Jumps if `a` and `b` are in one of these orders: bit 0 for less, 1 for equal, 2 for greater.
    If {
        orders: u8,
        a: Reg,
        b: Reg,
        to: Label,
    },
    Bail,
    /// Copies the state into its successor.
    Begin,
    /// The successor is complete. The operand is its action, unless that depends on the state.
    Emit(Option<u32>),
    Return(bool),
}

pub struct Program {
    words: Vec<Word>,
    code: Vec<Instruction>,
    /// The registers' first values.
    pub registers: Vec<i64>,
    /// Where the code of each rule and each probe starts.
    pub rules: Vec<Label>,
    pub probes: Vec<Label>,
    pub actions: Vec<Action>,
}

impl Binary {
    #[inline]
    fn apply(self, a: i64, b: i64) -> Option<i64> {
        let finite = |word: i64| word.unsigned_abs() < WORD_LIMIT as u64;
        let result = match self {
            Binary::Min => return Some(a.min(b)),
            Binary::Max => return Some(a.max(b)),
            Binary::And => a & b,
            Binary::Or => a | b,
            Binary::AndNot => a & !b,
            Binary::ShiftLeft => a << b,
            Binary::Count => a.count_ones().into(),
            // A tick does this to every deadline, and which are infinite is hard to predict.
            Binary::Add | Binary::Sub if finite(b) => {
                let sum = if let Binary::Add = self { a.wrapping_add(b) } else { a.wrapping_sub(b) };
                return (finite(sum) | !finite(a)).then_some(select_unpredictable(finite(a), sum, a));
            }
            _ if !finite(a) || !finite(b) => {
                // `!` exchanges the two infinities.
                return match (self, finite(a), finite(b)) {
                    (Binary::Add, true, false) => Some(b),
                    (Binary::Sub, true, false) => Some(!b),
                    _ => None,
                };
            }
            Binary::Add | Binary::Sub => return None,
            Binary::Mul => a.checked_mul(b)?,
            Binary::DivExact => a.checked_div(b).filter(|quotient| quotient * b == a)?,
            Binary::DivFloor => {
                a.checked_div(b).map(|quotient| quotient - i64::from(quotient * b != a && (a < 0) != (b < 0)))?
            }
        };
        finite(result).then_some(result)
    }
}

impl Program {
    /// Puts a packed state in the registers, unless one of its numbers is no word.
    #[inline]
    pub fn load(&self, state: &[u8], registers: &mut [i64]) -> bool {
        let mut from = Reader::new(state);
        for (word, register) in self.words.iter().zip(registers) {
            let Some(value) = word.read(&mut from) else { return false };
            *register = value;
        }
        true
    }

    /// Appends the bytes of the successor that the registers hold.
    #[inline]
    pub fn pack(&self, registers: &[i64], bytes: &mut Vec<u8>) {
        let mut out = Writer::new(bytes);
        self.words.iter().zip(&registers[self.words.len()..]).for_each(|(word, value)| word.write(*value, &mut out));
        out.finish();
    }

    /// Runs from `start`. `None` if it bails out, or `emit` does.
    #[inline]
    pub fn run(
        &self,
        start: Label,
        r: &mut [i64],
        mut emit: impl FnMut(&[i64], Option<u32>) -> Option<()>,
    ) -> Option<bool> {
        let at = |register: Reg| register as usize;
        let mut next = start;
        loop {
            let mut instruction = self.code[next as usize];
            // Runs of tests are most of the code, so they have a loop of their own.
            while let Instruction::If { orders, a, b, to } = instruction {
                if orders >> (r[at(a)].cmp(&r[at(b)]) as i8 + 1) & 1 == 1 {
                    next = to;
                } else {
                    // Without a real branch here, each test would wait for the one before.
                    std::hint::cold_path();
                    next += 1;
                }
                instruction = self.code[next as usize];
            }
            next += 1;
            match instruction {
                Instruction::Move { to, from } => r[at(to)] = r[at(from)],
                Instruction::Binary { op, to, a, b } => r[at(to)] = op.apply(r[at(a)], r[at(b)])?,
                Instruction::Load { to, base, offset, width } => {
                    let from = at(base) + r[at(offset)] as usize;
                    r.copy_within(from..from + width as usize, at(to));
                }
                Instruction::Store { base, offset, from, width } => {
                    r.copy_within(at(from)..at(from + width), at(base) + r[at(offset)] as usize)
                }
                Instruction::Jump(to) => next = to,
                Instruction::If { .. } => {}
                Instruction::Bail => return None,
                Instruction::Begin => r.copy_within(..self.words.len(), self.words.len()),
                Instruction::Emit(action) => emit(r, action)?,
                Instruction::Return(result) => return Some(result),
            }
        }
    }
}
