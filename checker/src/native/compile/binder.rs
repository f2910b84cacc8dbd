//! The steps of binders, as nested loops.

use cranelift_codegen::ir::{Block, InstBuilder};
use tioa_lang::ir::{Binder, Cmp, Expr, Local, Op, Quantifier, Source, Step};
use tioa_lang::{Type, limits};

use super::word::Raw;
use super::{Bounds, Compiler, Word, Words};
use crate::flat::Shape;

/// Compiles what is done with each of some things. It is called once.
type Visit<'v, 'c, T> = &'v mut dyn FnMut(&mut Compiler<'c>, T);

/// The set of a binder's solutions, each a tuple.
pub fn solutions(binder: &Binder) -> Expr {
    let ty = Type::tuple(binder.vars.iter().map(|var| var.ty.clone()));
    Expr::over(Quantifier::Set, binder.clone(), Expr::op(Op::Tuple, binder.vars.iter().map(Local::read).collect(), ty))
}

/// Whether a binder's loops meet each of its solutions just once.
pub fn is_without_repeats(binder: &Binder) -> bool {
    binder.sources().all(|(local, source)| match source {
        Source::Equal(_) => true,
        Source::Members(whole) if matches!(whole.ty, Type::Seq(_) | Type::String) => false,
        _ => binder.vars.contains(local),
    })
}

impl<'c> Compiler<'c> {
    /// Visits each solution with the locals bound. `visit` is given the label that goes on to the next.
    pub fn search(&mut self, steps: &[Step], visit: Visit<'_, 'c, Block>) {
        let next = self.label();
        let tests: Vec<_> =
            steps.iter().map_while(|step| if let Step::Test(e) = step { Some((e, true)) } else { None }).collect();
        self.jump_unless(&tests, next);
        match &steps[tests.len()..] {
            [Step::Bind(local, source), rest @ ..] => self.candidates(local, source, &mut |this, words| {
                this.scoped(|this| {
                    this.declare(local, &words);
                    limits::deeper(|| this.search(rest, visit));
                })
            }),
            _ => visit(self, next),
        }
        self.place(next);
    }

    fn candidates(&mut self, local: &Local, source: &Source, visit: Visit<'_, 'c, Words>) {
        let mut offer = |this: &mut Self, (words, fits)| {
            let next = this.label();
            this.jump_if(fits, false, next);
            visit(this, words);
            this.place(next);
        };
        let mut offer_as = |this: &mut Self, words: &[Word], ty: &Type| {
            let converted = this.try_convert(words, ty, &local.ty);
            offer(this, converted);
        };
        match source {
            Source::Type if let Some(size) = local.ty.size() => self.count(0, size, |this, position| {
                let words = this.nth(position, &local.ty);
                offer_as(this, &words, &local.ty);
            }),
            Source::Equal(e) => {
                let converted = self.attempt(e, &local.ty);
                offer(self, converted);
            }
            Source::Members(whole) if let Some((Op::Interval, [lo, hi])) = whole.as_op() => {
                self.each_integer(lo, hi, &mut |this, number| offer_as(this, &[number], &Type::Int))
            }
            Source::Members(whole) | Source::Keys(whole) => {
                let (word, item) = (self.value(whole, &whole.ty)[0], Self::item_type(&whole.ty));
                let ty = if let Source::Keys(_) = source { whole.ty.parts()[0] } else { &item };
                let width = self.shape(ty).width;
                self.each_item(word, &whole.ty, true, &mut |this, words| offer_as(this, &words[..width], ty));
            }
            Source::Subsets(whole) if Shape::is_mask(&whole.ty) => {
                let (mask, subset) = (self.value(whole, &whole.ty)[0], self.variable(0));
                self.repeat(|this, done| {
                    let own = this.current(subset, Bounds::new(0, mask.bounds.greatest()));
                    offer_as(this, &[own], &whole.ty);
                    // Subtracting the mask carries past the bits that are not in it.
                    let carried = this.raw(Raw::Sub, own, mask);
                    let next = this.raw(Raw::And, carried, mask);
                    this.assign(subset, next);
                    let more = this.is_set(next);
                    this.jump_if(more, false, done);
                });
            }
            Source::Between(Some(lo), Some(hi)) if local.ty.is_integer() => {
                self.each_integer(lo, hi, &mut |this, number| offer_as(this, &[number], &Type::Int))
            }
            _ => _ = self.refuse(),
        }
    }

    /// The integers from one number to another.
    pub fn each_integer(&mut self, lo: &Expr, hi: &Expr, visit: Visit<'_, 'c, Word>) {
        let rounded = |e: &Expr, down: bool| {
            let signed = |e: Expr| if down { e } else { Expr::op(Op::Neg, vec![e], Type::Real) };
            if e.ty.is_integer() { e.clone() } else { signed(Expr::op(Op::Floor, vec![signed(e.clone())], Type::Int)) }
        };
        let [lo, hi] = [rounded(lo, false), rounded(hi, true)].map(|end| self.value(&end, &Type::Int)[0]);
        let (end, width) = (self.raw(Raw::Add, hi, 1), self.raw(Raw::Sub, hi, lo));
        let is_short = self.compare(width, Cmp::Lt, limits::VALUES);
        self.require(is_short);
        self.count(lo, end, visit);
    }

    /// The items of a collection, in order. `distinct` leaves out the repeats in a multiset.
    pub fn each_item(&mut self, whole: Word, ty: &Type, distinct: bool, visit: Visit<'_, 'c, Words>) {
        let item = Self::item_type(ty);
        if item == Type::Never {
            return;
        }
        if Shape::is_mask(ty) {
            let rest = self.variable(whole);
            return self.repeat(|this, done| {
                let mask = this.current(rest, Bounds::ANY);
                let (any, below, bits) = (this.is_set(mask), this.raw(Raw::Sub, mask, 1), this.ir(mask));
                this.jump_if(any, false, done);
                let (others, position) = (this.raw(Raw::And, mask, below), this.b.ins().ctz(bits));
                this.assign(rest, others);
                let words = this.nth(Word::new(position, Bounds::ANY), &item);
                visit(this, words);
            });
        }
        let (length, shape) = (self.length(whole), self.shape(&item));
        self.count(0, length, |this, at| {
            let (words, next) = (this.item_within(whole, at, &shape), this.label());
            if distinct && matches!(ty, Type::Mset(_)) {
                let (is_later, before) = (this.is_set(at), this.raw(Raw::Sub, at, 1));
                let before = this.select(is_later, before, 0);
                let before = this.item_within(whole, before, &shape);
                let same = this.equal(&before, &words, &shape);
                let repeats = this.and(is_later, same);
                this.jump_if(repeats, true, next);
            }
            visit(this, words);
            this.place(next);
        });
    }

    /// The set of the values that `body` takes.
    pub fn comprehension(&mut self, steps: &[Step], body: &Expr, ty: &Type) -> Word {
        let (built, bounds) = (self.variable(0), Bounds::of(&self.shape(ty))[0]);
        self.search(steps, &mut |this, _| {
            let (item, so_far) = (this.value(body, &Self::item_type(ty)), this.current(built, bounds));
            let more = this.insert(so_far, ty, &item);
            this.assign(built, more);
        });
        self.current(built, bounds)
    }

    /// Binds variables to the parts of a tuple.
    pub fn declare_all(&mut self, vars: &[Local], row: &[Word]) {
        let shape = Shape::row(vars.iter().map(|var| &var.ty));
        vars.iter().zip(Shape::split(shape.parts(), row)).for_each(|(var, (_, words))| self.declare(var, words));
    }
}
