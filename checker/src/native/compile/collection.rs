//! Sets, multisets, sequences and maps. A small set is a mask; the rest are lists in the heap.

use std::mem::offset_of;

use cranelift_codegen::ir::{InstBuilder, MemFlagsData};
use tioa_lang::ir::{Cmp, Expr, Op};
use tioa_lang::{Type, limits};

use super::place::dense;
use super::word::Raw;
use super::{Bounds, Compiler, Flag, Runtime, Word, Words};
use crate::flat::Shape;
use crate::native::runtime::{self, Helper};

/// The most words that native code lets the heap have.
const HEAP: i64 = 1 << 24;

fn is_sorted(ty: &Type) -> bool {
    !matches!(ty, Type::Seq(_) | Type::String)
}

impl Compiler<'_> {
    /// What a collection holds. For a map, and for the exceptions in a sparse array, that is pairs.
    pub fn item_type(ty: &Type) -> Type {
        match ty {
            Type::String => Type::Char,
            Type::Map(..) | Type::Array(..) => Type::tuple(ty.parts().into_iter().cloned()),
            _ => ty.element().cloned().unwrap_or(Type::Never),
        }
    }

    fn item_shape(&mut self, ty: &Type) -> Shape {
        self.shape(&Self::item_type(ty))
    }

    pub fn length(&mut self, list: Word) -> Word {
        self.raw(Raw::And, list, i64::from(u32::MAX))
    }

    pub fn size(&mut self, whole: Word, ty: &Type) -> Word {
        if !Shape::is_mask(ty) {
            return self.length(whole);
        }
        let (mask, most) = (self.ir(whole), 64 - whole.bounds.greatest().leading_zeros());
        Word::new(self.b.ins().popcnt(mask), Bounds::new(0, most.into()))
    }

    /// The address of an item, until the next list is made.
    pub fn item_address(&mut self, list: Word, at: Word, width: usize) -> Word {
        let (base, start) = (self.get(offset_of!(Runtime, heap.base)), self.raw(Raw::ShiftRight, list, 32));
        let offset = self.scaled(start, at, width);
        self.scaled(base, offset, 8)
    }

    /// It bails out if there is no such item.
    pub fn item(&mut self, list: Word, at: Word, shape: &Shape) -> Words {
        let length = self.length(list);
        let (from, to) = (self.compare(at, Cmp::Ge, 0), self.compare(at, Cmp::Lt, length));
        let inside = self.and(from, to);
        // Even where it does not count, since nothing there can be read.
        self.jump_if(inside, false, self.bail);
        self.item_within(list, at, shape)
    }

    pub fn item_within(&mut self, list: Word, at: Word, shape: &Shape) -> Words {
        let (address, bounds) = (self.item_address(list, at, shape.width), Bounds::of(shape));
        bounds
            .into_iter()
            .enumerate()
            .map(|(word, bounds)| self.load(address, word, bounds, MemFlagsData::trusted()))
            .collect()
    }

    fn set_operand(&mut self, words: &[Word]) {
        let address = self.fixed(offset_of!(Runtime, at.operand));
        self.is_too_large |= words.len() > super::WIDEST;
        words.iter().enumerate().for_each(|(at, word)| self.store(address, at, *word));
    }

    /// Calls a helper that makes a list.
    fn make(&mut self, helper: Helper, ty: &Type, args: &[Word]) -> Word {
        let item = self.item_shape(ty);
        let list = self.help(helper, &item, args).assuming(Bounds::LIST);
        let (top, length) = (self.get(offset_of!(Runtime, heap.top)), self.length(list));
        let (room, short) = (self.compare(top, Cmp::Le, HEAP), self.compare(length, Cmp::Le, limits::VALUES));
        let fine = self.and(room, short);
        self.require(fine);
        list
    }

    /// The mask that has just this member.
    fn bit(&mut self, item: &[Word], set: &Type) -> Word {
        let member = Self::item_type(set);
        let position =
            self.position(item, &member).assuming(Bounds::new(0, member.size().unwrap_or(0).max(1) as i64 - 1));
        self.raw(Raw::ShiftLeft, i64::from(member.size() != Some(0)), position)
    }

    /// The least or the greatest member. It bails out if there is none.
    pub fn end_of_mask(&mut self, mask: Word, op: Op, member: &Type) -> Words {
        let (any, mask) = (self.is_set(mask), self.ir(mask));
        self.require(any);
        let zeros = if op == Op::Least { self.b.ins().ctz(mask) } else { self.b.ins().clz(mask) };
        let position = self.raw(Raw::Xor, Word::new(zeros, Bounds::ANY), if op == Op::Least { 0 } else { 63 });
        self.nth(position, member)
    }

    /// Where the key is or would go in a sorted list, and 1 if it is there.
    fn seek(&mut self, list: Word, ty: &Type, key: &[Word]) -> (Word, Word) {
        let (key_shape, width) = (self.shape(ty.parts()[0]), self.item_shape(ty).width);
        self.set_operand(key);
        let result = self.help(runtime::seek, &key_shape, &[list, width.into()]).assuming(Bounds::LIST);
        (self.raw(Raw::ShiftRight, result, 1), self.raw(Raw::And, result, 1))
    }

    fn occurrences(&mut self, list: Word, ty: &Type, item: &[Word]) -> Word {
        let shape = self.item_shape(ty);
        self.set_operand(item);
        self.help(runtime::count, &shape, &[list]).assuming(Bounds::new(0, u32::MAX.into()))
    }

    pub fn contains(&mut self, whole: Word, ty: &Type, item: &[Word]) -> Flag {
        let found = if Shape::is_mask(ty) {
            let bit = self.bit(item, ty);
            self.raw(Raw::And, whole, bit)
        } else if is_sorted(ty) {
            self.seek(whole, ty, item).1
        } else {
            self.occurrences(whole, ty, item)
        };
        self.is_set(found)
    }

    /// Adds an item; to a sequence, at its end.
    pub fn insert(&mut self, whole: Word, ty: &Type, item: &[Word]) -> Word {
        if Shape::is_mask(ty) {
            let bit = self.bit(item, ty);
            return self.raw(Raw::Or, whole, bit);
        }
        self.set_operand(item);
        if is_sorted(ty) {
            return self.make(runtime::insert, ty, &[whole, i64::from(matches!(ty, Type::Mset(_))).into()]);
        }
        let end = self.length(whole);
        self.make(runtime::replace, ty, &[whole, end])
    }

    fn combine(&mut self, op: Op, a: Word, b: Word, ty: &Type) -> Word {
        match (op, Shape::is_mask(ty)) {
            (Op::Union, true) => self.raw(Raw::Or, a, b),
            (Op::Intersect, true) => self.raw(Raw::And, a, b),
            (_, true) => {
                let outside = self.raw(Raw::Xor, b, -1);
                self.raw(Raw::And, a, outside)
            }
            (Op::Union, _) if a.known() == Some(0) => b,
            (Op::Union, _) => {
                self.make(runtime::merge, ty, &[a, b, if let Type::Mset(_) = ty { 121 } else { 111 }.into()])
            }
            _ => self.make(runtime::merge, ty, &[a, b, if op == Op::Intersect { 10 } else { 100 }.into()]),
        }
    }

    pub fn subset(&mut self, a: &Expr, b: &Expr, proper: bool) -> Flag {
        let Some(ty) = Self::common_type(a, b) else { return self.refuse() };
        let [a, b] = [a, b].map(|e| self.value(e, &ty)[0]);
        let outside = self.combine(Op::Difference, a, b, &ty);
        let [outside, a, b] = [outside, a, b].map(|whole| self.size(whole, &ty));
        let (inside, smaller) = (self.compare(outside, Cmp::Eq, 0), self.compare(a, Cmp::Lt, b));
        if proper { self.and(inside, smaller) } else { inside }
    }

    pub fn defined(&mut self, map: &Expr, key: &Expr) -> Flag {
        let (list, (key, fits)) = (self.value(map, &map.ty)[0], self.attempt(key, map.ty.parts()[0]));
        let found = self.contains(list, &map.ty, &key);
        self.and(fits, found)
    }

    /// The operators that only add items, which can do so in the type that is wanted.
    pub fn gather(&mut self, op: Op, args: &[Expr], ty: &Type) -> Option<Word> {
        let item = (ty.element().is_some() || *ty == Type::String).then(|| Self::item_type(ty))?;
        Some(match (op, args) {
            (Op::Collect, _) => args.iter().fold(0.into(), |whole, arg| {
                let item = self.value(arg, &item);
                self.insert(whole, ty, &item)
            }),
            (Op::Union, _) => args.iter().fold(0.into(), |whole, arg| {
                let more = self.value(arg, ty)[0];
                self.combine(op, whole, more, ty)
            }),
            (Op::Insert, [new, whole]) | (Op::Append, [whole, new]) => {
                let (new, whole) = (self.value(new, &item), self.value(whole, ty)[0]);
                self.insert(whole, ty, &new)
            }
            (Op::Prepend, [new, whole]) => {
                let (new, whole) = (self.value(new, &item), self.value(whole, ty)[0]);
                self.set_operand(&new);
                self.make(runtime::replace, ty, &[whole])
            }
            (Op::Concat, [a, b]) => {
                let lists = [a, b].map(|e| self.value(e, ty)[0]);
                self.make(runtime::concat, ty, &lists)
            }
            (Op::Interval, [lo, hi]) => {
                let (built, bounds) = (self.variable(0), Bounds::of(&self.shape(ty))[0]);
                self.each_integer(lo, hi, &mut |this, number| {
                    let (so_far, new) = (this.current(built, bounds), this.convert(&[number], &Type::Int, &item));
                    let more = this.insert(so_far, ty, &new);
                    this.assign(built, more);
                });
                self.current(built, bounds)
            }
            _ => return None,
        })
    }

    /// The other operators on collections. Each gives its result's type too.
    pub fn collection(&mut self, e: &Expr, op: Op, args: &[Expr]) -> (Words, Type) {
        let (whole, other) = match (op, args) {
            (Op::Intersect | Op::Difference, [a, b]) if let Some(ty) = Self::common_type(a, b) => {
                let [a, b] = [a, b].map(|e| self.value(e, &ty)[0]);
                return (vec![self.combine(op, a, b, &ty)], ty);
            }
            (Op::Delete | Op::Count, [other, whole]) | (Op::Remove, [whole, other]) => (whole, other),
            (Op::Size | Op::Least | Op::Greatest | Op::Head | Op::Last | Op::Tail | Op::Init, [whole]) => {
                (whole, whole)
            }
            _ => return (self.unsupported(&e.ty), e.ty.clone()),
        };
        let (ty, item) = (&whole.ty, Self::item_type(&whole.ty));
        let (word, shape) = (self.value(whole, ty)[0], self.shape(&item));
        let size = self.size(word, ty);
        let last = self.raw(Raw::Sub, size, 1);
        match op {
            Op::Size => (vec![size], Type::Nat),
            Op::Count => {
                let (wanted, fits) = self.attempt(other, &item);
                let count = if Shape::is_mask(ty) {
                    let found = self.contains(word, ty, &wanted);
                    self.word_of(found)
                } else {
                    self.occurrences(word, ty, &wanted)
                };
                (vec![self.select(fits, count, 0)], Type::Nat)
            }
            Op::Delete | Op::Remove if is_sorted(ty) => {
                let (key, fits) = self.attempt(other, ty.parts()[0]);
                let fewer = if Shape::is_mask(ty) {
                    let bit = self.bit(&key, ty);
                    self.combine(Op::Difference, word, bit, ty)
                } else {
                    let (at, found) = self.seek(word, ty, &key);
                    self.make(runtime::remove, ty, &[word, at, found])
                };
                (vec![self.select(fits, fewer, word)], ty.clone())
            }
            Op::Least | Op::Greatest if Shape::is_mask(ty) => (self.end_of_mask(word, op, &item), item),
            Op::Least | Op::Greatest | Op::Head | Op::Last
                if is_sorted(ty) == matches!(op, Op::Least | Op::Greatest) =>
            {
                (self.item(word, if matches!(op, Op::Least | Op::Head) { 0.into() } else { last }, &shape), item)
            }
            Op::Tail | Op::Init => {
                let any = self.is_set(size);
                self.jump_if(any, false, self.bail);
                let skipped = if op == Op::Tail { (shape.width as i64) << 32 } else { 0 };
                (vec![self.raw(Raw::Add, word, skipped - 1).assuming(Bounds::LIST)], ty.clone())
            }
            _ => (self.unsupported(&e.ty), e.ty.clone()),
        }
    }

    /// `whole[index]`, for a sequence, a map or a sparse array.
    pub fn lookup(&mut self, whole: &Expr, index: &Expr) -> (Words, Type) {
        let (ty, mut words, shape) = (&whole.ty, self.value(whole, &whole.ty), self.item_shape(&whole.ty));
        let Some(list) = words.pop().filter(|_| !matches!(ty, Type::Array(index, _) if index.is_finite())) else {
            return (self.unsupported(ty.parts()[1]), ty.parts()[1].clone());
        };
        if !is_sorted(ty) {
            let index = self.value(index, &Type::Int)[0];
            let at = self.raw(Raw::Sub, index, 1);
            return (self.item(list, at, &shape), Self::item_type(ty));
        }
        let key = self.value(index, ty.parts()[0]);
        let (at, found) = self.seek(list, ty, &key);
        let found = self.is_set(found);
        let entry = self.either(found, |this, found| match ty {
            _ if found => this.item_within(list, at, &shape).split_off(key.len()),
            Type::Array(..) => words.clone(),
            _ => this.unsupported(ty.parts()[1]),
        });
        (entry, ty.parts()[1].clone())
    }

    /// An array, map or sequence with a new entry.
    pub fn updated(&mut self, whole: &[Word], ty: &Type, index: &Expr, entry: &[Word]) -> Words {
        if dense(ty).is_some() {
            let copy = self.temporary(whole, ty, true);
            let place = self.index(copy.clone(), index);
            self.write(&place, entry);
            return self.read(&copy);
        }
        let Some((&list, default)) =
            whole.split_last().filter(|_| !matches!(ty, Type::Array(index, _) if index.is_finite()))
        else {
            return self.unsupported(ty);
        };
        if !is_sorted(ty) {
            let index = self.value(index, &Type::Int)[0];
            let (at, shape) = (self.raw(Raw::Sub, index, 1), self.item_shape(ty));
            self.item(list, at, &shape);
            self.set_operand(entry);
            return vec![self.make(runtime::replace, ty, &[list, at, 1.into()])];
        }
        let (key, shape) = (self.value(index, ty.parts()[0]), self.shape(ty.parts()[1]));
        let (at, found) = self.seek(list, ty, &key);
        let is_default = if let Type::Array(..) = ty { self.equal(entry, default, &shape) } else { false.into() };
        self.set_operand(&[&key, entry].concat());
        let list = self.either(is_default, |this, is_default| {
            vec![this.make(if is_default { runtime::remove } else { runtime::replace }, ty, &[list, at, found])]
        });
        [default, &list].concat()
    }
}
