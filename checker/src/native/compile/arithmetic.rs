//! Exact arithmetic. A result that is no word bails out.

use cranelift_codegen::ir::InstBuilder;
use tioa_lang::Type;
use tioa_lang::ir::{Cmp, Expr, Op};

use super::word::Raw;
use super::{Bounds, Compiler, Flag, Word};
use crate::flat::{INFINITY, NEG_INFINITY};

/// The highest power that is worked out.
const EXPONENT: i64 = 64;

impl Compiler<'_> {
    pub fn is_infinite(&mut self, word: Word) -> Flag {
        let [below, above] = [NEG_INFINITY, INFINITY].map(|end| self.compare(word, Cmp::Eq, end));
        self.or(below, above)
    }

    /// A result, which must be a word unless it is `excused`.
    fn fitted(&mut self, result: Word, excused: Flag) -> Word {
        let fits = self.between(result, Bounds::FINITE.lo, Bounds::FINITE.hi);
        let fine = self.or(fits, excused);
        self.require(fine);
        result.assuming(Bounds::FINITE)
    }

    fn finite(&mut self, word: Word) -> Word {
        self.fitted(word, false.into())
    }

    /// The word or its negation, if it is infinite.
    fn infinity(&mut self, word: Word, negated: bool) -> Word {
        match word.bounds.infinite {
            [true, true] if negated => {
                let flipped = self.raw(Raw::Xor, word, -1);
                Word::new(self.ir(flipped), Bounds { infinite: [true; 2], ..Bounds::NONE })
            }
            [true, true] => word.assuming(Bounds { infinite: [true; 2], ..Bounds::NONE }),
            [below, _] => if below == negated { INFINITY } else { NEG_INFINITY }.into(),
        }
    }

    pub fn add(&mut self, a: Word, op: Raw, b: Word) -> Word {
        let [first, second] = [a, b].map(|word| self.is_infinite(word));
        let (own, other) = (self.infinity(a, false), self.infinity(b, op == Raw::Sub));
        let (both, opposed) = (self.and(first, second), self.compare(own, Cmp::Ne, other));
        let undefined = self.and(both, opposed);
        let defined = self.not(undefined);
        self.require(defined);
        let (sum, any) = (self.raw(op, a.assuming(Bounds::FINITE), b.assuming(Bounds::FINITE)), self.or(first, second));
        let sum = self.fitted(sum, any);
        let sum = self.select(second, other, sum);
        self.select(first, own, sum)
    }

    pub fn multiply(&mut self, a: Word, b: Word) -> Word {
        let (a, b) = if a.known().is_some() && b.known().is_none() { (b, a) } else { (a, b) };
        let b = self.finite(b);
        if let Some(factor) = b.known().filter(|factor| *factor != 0 && a.bounds.infinite != [false; 2]) {
            let (is_infinite, infinity) = (self.is_infinite(a), self.infinity(a, factor < 0));
            let is_finite = self.not(is_infinite);
            let product = self.guarded(is_finite, |this| this.multiply(a.assuming(Bounds::FINITE), b));
            return self.select(is_infinite, infinity, product);
        }
        let a = self.finite(a);
        let product = if a.bounds.corners(b.bounds, i64::checked_mul).is_some() {
            self.raw(Raw::Mul, a, b)
        } else {
            let (a, b) = (self.ir(a), self.ir(b));
            let (product, overflows) = self.b.ins().smul_overflow(a, b);
            let fits = self.not(Flag::Test(overflows));
            self.require(fits);
            Word::new(product, Bounds::ANY)
        };
        self.finite(product)
    }

    /// The quotient rounded down, and the remainder.
    pub fn divide(&mut self, a: Word, b: Word) -> (Word, Word) {
        let (a, b) = (self.finite(a), self.finite(b));
        let (is_positive, defined) = (b.known().is_some_and(|b| b > 0), self.is_set(b));
        self.require(defined);
        if b.known() == Some(1) {
            return (a, 0.into());
        }
        // A division by zero would trap even where it does not count.
        let safe = self.and(self.guard, defined);
        let b = if is_positive { b } else { self.select(safe, b, 1) };
        let size = |word: Word| word.bounds.lo.abs().max(word.bounds.hi.abs());
        let (x, y) = (self.ir(a), self.ir(b));
        if a.bounds.lo >= 0 && b.bounds.lo >= 0 {
            let quotient = Bounds::new(a.bounds.lo / b.bounds.hi.max(1), a.bounds.hi / b.bounds.lo.max(1));
            let (quotient, rest) = (Word::new(self.b.ins().udiv(x, y), quotient), self.b.ins().urem(x, y));
            return (quotient, Word::new(rest, Bounds::new(0, a.bounds.hi.min(b.bounds.hi - 1))));
        }
        let quotient = Word::new(self.b.ins().sdiv(x, y), Bounds::ANY);
        let (whole, signs) = (self.raw(Raw::Mul, quotient, b), self.raw(Raw::Xor, a, b));
        let (inexact, is_negative) = (self.compare(whole, Cmp::Ne, a), self.compare(signs, Cmp::Lt, 0));
        let too_high = self.and(inexact, is_negative);
        let too_high = self.word_of(too_high);
        let quotient = self.raw(Raw::Sub, quotient, too_high);
        let whole = self.raw(Raw::Mul, quotient, b);
        let rest = self.raw(Raw::Sub, a, whole);
        let least = if b.bounds.lo >= 0 { 0 } else { -size(b) };
        (quotient.assuming(Bounds::new(-size(a), size(a))), rest.assuming(Bounds::new(least, size(b))))
    }

    fn divide_exactly(&mut self, a: Word, b: Word) -> Word {
        let (quotient, rest) = self.divide(a, b);
        let exact = self.compare(rest, Cmp::Eq, 0);
        self.require(exact);
        quotient
    }

    pub fn extreme(&mut self, op: Op, a: Word, b: Word) -> Word {
        let first = self.compare(a, if op == Op::Min { Cmp::Le } else { Cmp::Ge }, b);
        let chosen = self.select(first, a, b);
        let (least, greatest) = ([a, b].map(|word| word.bounds.least()), [a, b].map(|word| word.bounds.greatest()));
        let pick = |[a, b]: [i64; 2]| if op == Op::Min { a.min(b) } else { a.max(b) };
        let (lo, hi) = (pick(least), pick(greatest));
        chosen.assuming(Bounds { lo, hi, infinite: [lo == NEG_INFINITY, hi == INFINITY] })
    }

    /// An arithmetic operator's result, and the type that it is a word of.
    pub fn arithmetic(&mut self, op: Op, args: &[Expr]) -> (Word, Type) {
        let (scale, last) = (Word::from(self.unit.engine.scale.0), &args[args.len() - 1]);
        let kind = |is_real: bool| if is_real { Type::AugmentedReal } else { Type::Int };
        // A whole constant need not be scaled to multiply by it.
        let is_real = |e: &Expr| e.ty.is_real() && !e.as_num().is_some_and(|n| n.is_integer());
        let common = kind(args.iter().any(is_real));
        let operands = |this: &mut Self, types: [&Type; 2]| [0, 1].map(|at| this.value(&args[at], types[at])[0]);
        let word = match op {
            Op::Add | Op::Sub => {
                let [a, b] = operands(self, [&common; 2]);
                self.add(a, if op == Op::Add { Raw::Add } else { Raw::Sub }, b)
            }
            Op::Min | Op::Max => {
                let [a, b] = operands(self, [&common; 2]);
                self.extreme(op, a, b)
            }
            Op::Neg | Op::Abs => {
                let a = self.value(last, &common)[0];
                let negated = self.add(0.into(), Raw::Sub, a);
                let natural = Bounds { lo: 0, hi: INFINITY, infinite: [false, true] };
                if op == Op::Abs { self.extreme(Op::Max, a, negated).assuming(natural) } else { negated }
            }
            Op::Mul => {
                let [a, b] = operands(self, [&kind(is_real(&args[0])), &kind(is_real(last))]);
                let product = self.multiply(a, b);
                if args.iter().all(is_real) { self.divide_exactly(product, scale) } else { product }
            }
            Op::Divide => {
                let [a, b] = operands(self, [&Type::Real, &kind(is_real(last))]);
                let a = if is_real(last) { self.multiply(a, scale) } else { a };
                return (self.divide_exactly(a, b), Type::Real);
            }
            Op::Floor => {
                let a = self.value(last, &Type::Real)[0];
                return (self.divide(a, scale).0, Type::Int);
            }
            Op::Div | Op::Mod => {
                let [a, b] = operands(self, [&common; 2]);
                let (quotient, rest) = self.divide(a, b);
                return if op == Op::Div { (quotient, Type::Int) } else { (rest, common) };
            }
            Op::Pow => {
                let [base, exponent] = operands(self, [&Type::Int; 2]);
                let (exponent, product) = (self.checked(exponent, 0, EXPONENT), self.variable(1));
                self.count(0, exponent, |this, _| {
                    let so_far = this.current(product, Bounds::FINITE);
                    let next = this.multiply(so_far, base);
                    this.assign(product, next);
                });
                return (self.current(product, Bounds::FINITE), Type::Int);
            }
            _ => self.unsupported(&common)[0],
        };
        (word, common)
    }
}
