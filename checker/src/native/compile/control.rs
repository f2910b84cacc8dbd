//! Branches, loops and guards.

use std::mem::offset_of;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder};
use cranelift_frontend::Variable;
use tioa_lang::ir::Cmp;

use super::word::Raw;
use super::{Bounds, Compiler, Flag, Runtime, Word, Words};

impl Compiler<'_> {
    pub fn label(&mut self) -> Block {
        self.b.create_block()
    }

    /// Falls through to a label, and goes on from there.
    pub fn place(&mut self, label: Block) {
        self.b.ins().jump(label, &[]);
        self.b.switch_to_block(label);
    }

    /// Goes to a label if the flag is `when`.
    pub fn jump_if(&mut self, flag: Flag, when: bool, to: Block) {
        if flag == Flag::Known(!when) {
            return;
        }
        let next = self.label();
        match (flag, when) {
            (Flag::Known(_), _) => self.b.ins().jump(to, &[]),
            (Flag::Test(test), true) => self.b.ins().brif(test, to, &[], next, &[]),
            (Flag::Test(test), false) => self.b.ins().brif(test, next, &[], to, &[]),
        };
        self.b.switch_to_block(next);
    }

    pub fn jump(&mut self, to: Block) {
        self.jump_if(true.into(), true, to);
    }

    /// Bails out unless the flag is set, or the guard is not.
    pub fn require(&mut self, flag: Flag) {
        if flag != true.into() {
            let idle = self.not(self.guard);
            let fine = self.or(flag, idle);
            self.jump_if(fine, false, self.bail);
        }
    }

    /// Bails out unless a word is from `lo` to `hi`. The result is there even if the guard is not set.
    pub fn checked(&mut self, word: Word, lo: i64, hi: i64) -> Word {
        let inside = self.between(word, lo, hi);
        self.require(inside);
        let word = word.assuming(Bounds::new(lo, hi));
        if word.known().is_some() { word } else { self.select(self.guard, word, word.bounds.lo) }
    }

    /// Returns this status if the flag is set.
    pub fn exit_if(&mut self, flag: Flag, status: impl Into<Word>) {
        let (exit, next) = (self.label(), self.label());
        self.jump_if(flag, false, next);
        self.place(exit);
        self.b.set_cold_block(exit);
        self.exit(status);
        self.b.switch_to_block(next);
    }

    /// Compiles code that counts only if the flag is set, but runs anyway.
    pub fn guarded<T>(&mut self, flag: Flag, body: impl FnOnce(&mut Self) -> T) -> T {
        let guard = self.and(self.guard, flag);
        let outer = std::mem::replace(&mut self.guard, guard);
        let result = self.conditionally(body);
        self.guard = outer;
        result
    }

    pub fn conditionally<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.is_conditional, true);
        let result = body(self);
        self.is_conditional = outer;
        result
    }

    pub fn variable(&mut self, first: impl Into<Word>) -> Variable {
        let variable = self.b.declare_var(I64);
        self.assign(variable, first);
        variable
    }

    pub fn assign(&mut self, variable: Variable, word: impl Into<Word>) {
        let value = self.ir(word);
        self.b.def_var(variable, value);
    }

    pub fn current(&mut self, variable: Variable, bounds: Bounds) -> Word {
        Word::new(self.b.use_var(variable), bounds)
    }

    /// Runs just one of two pieces of code, and gives its words.
    pub fn either(&mut self, flag: Flag, mut branch: impl FnMut(&mut Self, bool) -> Words) -> Words {
        if let Flag::Known(known) = flag {
            return branch(self, known);
        }
        let (otherwise, end) = (self.label(), self.label());
        self.jump_if(flag, false, otherwise);
        let yes = branch(self, true);
        let variables: Vec<_> = yes.iter().map(|word| self.variable(*word)).collect();
        self.b.ins().jump(end, &[]);
        self.b.switch_to_block(otherwise);
        let no = branch(self, false);
        variables.iter().zip(&no).for_each(|(variable, word)| self.assign(*variable, *word));
        self.place(end);
        (0..variables.len()).map(|at| self.current(variables[at], yes[at].bounds.join(no[at].bounds))).collect()
    }

    /// Runs `round` until it goes to the label that it is given. A loop that runs too long bails out.
    pub fn repeat(&mut self, round: impl FnOnce(&mut Self, Block)) {
        let (start, end) = (self.label(), self.label());
        self.jump_if(self.guard, false, end);
        self.place(start);
        self.conditionally(|this| round(this, end));
        self.burn();
        self.b.ins().jump(start, &[]);
        self.b.switch_to_block(end);
    }

    pub fn burn(&mut self) {
        let fuel = self.get(offset_of!(Runtime, fuel));
        let fuel = self.raw(Raw::Sub, fuel, 1);
        self.set(offset_of!(Runtime, fuel), fuel);
        let left = self.compare(fuel, Cmp::Ge, 0);
        self.jump_if(left, false, self.bail);
    }

    /// Runs `round` for each number from `lo` up to but not including `end`.
    pub fn count(&mut self, lo: impl Into<Word>, end: impl Into<Word>, round: impl FnOnce(&mut Self, Word)) {
        let (lo, end) = (lo.into(), end.into());
        let counter = self.variable(lo);
        self.repeat(|this, done| {
            let at = this.current(counter, Bounds::ANY);
            let more = this.compare(at, Cmp::Lt, end);
            this.jump_if(more, false, done);
            let (next, least) = (this.raw(Raw::Add, at, 1), lo.bounds.least());
            this.assign(counter, next);
            round(this, at.assuming(Bounds::new(least, end.bounds.greatest().saturating_sub(1).max(least))));
        });
    }
}
