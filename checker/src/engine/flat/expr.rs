//! Compiling expressions.

use std::cmp::Ordering;

use tioa_lang::ir::{Cmp, Expr, Kind, Op, Quantifier};
use tioa_lang::{Type, Value, limits};

use super::compile::{BAIL, Compiler, width};
use super::{Binary, Instruction, Label, Reg};
use crate::engine::pack::WORD_LIMIT;

/// A first register, and perhaps a register with a further offset.
type Address = (Reg, Option<Reg>);

impl Compiler<'_> {
    fn jump_if(&mut self, cmp: Cmp, a: Reg, b: Reg, to: Label) {
        let orders = [Ordering::Greater, Ordering::Equal, Ordering::Less];
        let orders = orders.into_iter().fold(0, |bits, order| bits << 1 | u8::from(cmp.holds(order)));
        self.emit(Instruction::If { orders, a, b, to });
    }

    fn with_word(&mut self, op: Binary, a: Reg, word: i64) -> Reg {
        if (matches!(op, Binary::Add | Binary::Sub) && word == 0)
            || (matches!(op, Binary::Mul | Binary::DivExact) && word == 1)
        {
            return a;
        }
        let b = self.word(word);
        self.binary(op, a, b)
    }

    /// Goes to `fails` unless a word of one numeric type is in another of the same scale.
    pub fn check(&mut self, word: Reg, from: &Type, to: &Type, fails: Label) {
        if !from.fits(to) {
            let (lo, hi) = to.bounds().unwrap_or((if *to == Type::Nat { 0 } else { -WORD_LIMIT }, WORD_LIMIT));
            for (cmp, end) in [(Cmp::Lt, lo), (Cmp::Gt, hi)] {
                let end = self.word(end);
                self.jump_if(cmp, word, end, fails);
            }
        }
    }

    /// Goes to `to` if the condition is `when`.
    pub fn branch(&mut self, e: &Expr, when: bool, to: Label) {
        limits::deeper(|| self.or_bail(|this| this.condition(e, when, to)));
    }

    /// Goes to `to` if some of the conditions has its value, or if none has, as `when` says.
    fn any<'e>(&mut self, conditions: impl IntoIterator<Item = (&'e Expr, bool)>, when: bool, to: Label) {
        let mut conditions = conditions.into_iter().peekable();
        let some = if when { to } else { self.label() };
        while let Some((e, value)) = conditions.next() {
            if when || conditions.peek().is_some() { self.branch(e, value, some) } else { self.branch(e, !value, to) }
        }
        if !when {
            self.place_label(some);
        }
    }

    fn condition(&mut self, e: &Expr, when: bool, to: Label) -> Option<()> {
        let zero = self.word(0);
        match (&e.kind, e.as_op()) {
            (Kind::Const(value), _) if value.is_true() == when => self.emit(Instruction::Jump(to)),
            (Kind::Const(_), _) => {}
            (Kind::Over(quantifier @ (Quantifier::All | Quantifier::Exists), binder, body), _) => {
                let (outer, end) = (self.locals.clone(), self.label());
                self.steps(&binder.steps, if (*quantifier == Quantifier::All) == when { to } else { end });
                self.branch(body, when, to);
                self.place_label(end);
                self.locals = outer;
            }
            (_, Some((Op::Not, [inner]))) => self.branch(inner, !when, to),
            (_, Some((Op::Or, args))) => self.any(args.iter().map(|arg| (arg, true)), when, to),
            (_, Some((Op::And, args))) => self.any(args.iter().map(|arg| (arg, false)), !when, to),
            (_, Some((Op::Implies, [a, b]))) => self.any([(a, false), (b, true)], when, to),
            (_, Some((Op::Compare(cmp), [a, b]))) => self.compare(if when { cmp } else { cmp.negated() }, a, b, to)?,
            (_, Some((Op::In, [item, whole]))) => match (whole.as_const(), whole.as_op()) {
                (Some(members), _) if (1..=16).contains(&members.items().len()) => {
                    let ty = whole.ty.element()?;
                    let tests: Vec<_> = members
                        .items()
                        .iter()
                        .map(|member| item.clone().equals(Expr::constant(member.clone(), ty.clone())))
                        .collect();
                    self.any(tests.iter().map(|test| (test, true)), when, to);
                }
                (_, Some((Op::Interval, [lo, hi]))) if item.ty.is_integer() && whole.is_total() => {
                    let tests = [lo.clone().compare(Cmp::Le, item.clone()), item.clone().compare(Cmp::Le, hi.clone())];
                    self.any(tests.iter().map(|test| (test, false)), !when, to);
                }
                _ => {
                    let (bit, mask) = (self.bit(item, &whole.ty)?, self.value(whole, &whole.ty)?);
                    let both = self.binary(Binary::And, bit, mask);
                    self.jump_if(if when { Cmp::Ne } else { Cmp::Eq }, both, zero, to);
                }
            },
            (_, Some((Op::SubsetEq, [a, b]))) => {
                let ty = a.ty.join(&b.ty)?;
                let (a, b) = (self.value(a, &ty)?, self.value(b, &ty)?);
                let outside = self.binary(Binary::AndNot, a, b);
                self.jump_if(if when { Cmp::Eq } else { Cmp::Ne }, outside, zero, to);
            }
            (_, Some((Op::Subset, _))) => return None,
            _ => {
                let value = self.value(e, &Type::Bool)?;
                self.jump_if(if when { Cmp::Ne } else { Cmp::Eq }, value, zero, to);
            }
        }
        Some(())
    }

    fn compare(&mut self, cmp: Cmp, a: &Expr, b: &Expr, to: Label) -> Option<()> {
        // A constant takes the other side's type if it can, which saves converting that.
        let lent = |constant: &Expr, other: &Expr| {
            constant
                .as_const()
                .filter(|value| other.ty.holds(value) && other.as_const().is_none())
                .map(|_| other.ty.clone())
        };
        let ty = lent(a, b).or(lent(b, a)).or(a.ty.join(&b.ty))?;
        let (a, b, width) = (self.value(a, &ty)?, self.value(b, &ty)?, width(&ty)?);
        let differ = if cmp == Cmp::Eq { self.label() } else { to };
        (0..width - 1).for_each(|at| self.jump_if(Cmp::Ne, a + at, b + at, differ));
        self.jump_if(cmp, a + width - 1, b + width - 1, to);
        if cmp == Cmp::Eq {
            self.place_label(differ);
        }
        Some(())
    }

    /// The position of a value of a finite type among them.
    fn position(&mut self, value: Reg, ty: &Type) -> Option<Reg> {
        match ty {
            Type::Bool | Type::Enumeration(_) | Type::Abstract(..) => Some(value),
            Type::Range(_) => Some(self.with_word(Binary::Sub, value, ty.bounds()?.0)),
            Type::Tuple(fields) => {
                let (mut position, mut next) = (self.word(0), value);
                for field in fields.iter() {
                    let (high, low) = (
                        self.with_word(Binary::Mul, position, field.ty.size()? as i64),
                        self.position(next, &field.ty)?,
                    );
                    position = self.binary(Binary::Add, high, low);
                    next += width(&field.ty)?;
                }
                Some(position)
            }
            _ => None,
        }
    }

    /// The set that has just this item.
    fn bit(&mut self, item: &Expr, set: &Type) -> Option<Reg> {
        let member = set.element().filter(|_| width(set).is_some())?;
        if let Some(value) = item.as_const() {
            return self.constant(&Value::list([value.clone()]), set);
        }
        let value = self.value(item, member)?;
        let (one, position) = (self.word(1), self.position(value, member)?);
        Some(self.binary(Binary::ShiftLeft, one, position))
    }

    /// Where a value is, or is put.
    pub fn address(&mut self, e: &Expr) -> Option<Address> {
        match e.as_op() {
            Some((Op::Field(at), [whole])) => {
                let before = whole.ty.parts()[..at].iter().map(|part| width(part)).sum::<Option<u32>>()?;
                self.address(whole).map(|(base, offset)| (base + before, offset))
            }
            Some((Op::Index, [whole, index])) => {
                let whole_address = self.address(whole)?;
                self.entry(whole_address, &whole.ty, index)
            }
            _ => Some((self.root(e).or_else(|| self.value(e, &e.ty))?, None)),
        }
    }

    fn entry(&mut self, (base, offset): Address, array: &Type, index: &Expr) -> Option<Address> {
        let Type::Array(domain, entry) = array else { return None };
        let stride = width(array).and(width(entry))?;
        if let Some(value) = index.as_const() {
            return Some((base + stride * domain.position(value)? as u32, offset));
        }
        let value = self.value(index, domain)?;
        let position = self.position(value, domain)?;
        let more = self.with_word(Binary::Mul, position, stride.into());
        Some((base, Some(offset.map_or(more, |offset| self.binary(Binary::Add, offset, more)))))
    }

    /// Registers that hold the value as a `ty`, until the next assignment. The code bails out if it is no `ty`.
    pub fn value(&mut self, e: &Expr, ty: &Type) -> Option<Reg> {
        let size = width(ty)?;
        let Some((op, args)) = e.as_op() else {
            return match &e.kind {
                Kind::Const(value) => self.constant(value, ty),
                Kind::Over(Quantifier::All | Quantifier::Exists, ..) => Some(self.truth(e)),
                _ => self.root(e).and_then(|register| self.convert(register, &e.ty, ty)),
            };
        };
        let parts = ty.parts();
        let build = |this: &mut Self, items: &mut dyn Iterator<Item = (&Expr, &Type)>, flag: Option<i64>| {
            let whole = this.scratch(size);
            flag.map(|flag| this.word(flag)).into_iter().for_each(|flag| this.copy(whole, flag, 1));
            let mut next = whole + u32::from(flag.is_some());
            for (item, ty) in items {
                let (from, width) = (this.value(item, ty)?, width(ty)?);
                this.copy(next, from, width);
                next += width;
            }
            Some(whole)
        };
        match (op, args) {
            (Op::Tuple, _) => build(self, &mut args.iter().zip(parts), None),
            (Op::Embed, _) => build(self, &mut args.iter().zip(parts), Some(1)),
            (Op::Constant, [entry]) => build(self, &mut std::iter::repeat_n((entry, parts[1]), parts[0].size()?), None),
            (Op::If, [condition, a, b]) => {
                let (result, otherwise, end) = (self.scratch(size), self.label(), self.label());
                self.branch(condition, false, otherwise);
                for (branch, next) in [(a, otherwise), (b, end)] {
                    self.or_bail(|this| {
                        limits::deeper(|| this.value(branch, ty)).map(|value| this.copy(result, value, size))
                    });
                    self.emit(Instruction::Jump(end));
                    self.place_label(next);
                }
                Some(result)
            }
            (Op::Member, [exists, value]) => {
                self.branch(exists, false, BAIL);
                self.value(value, ty)
            }
            (Op::Agree, [value, others @ ..]) => {
                others.iter().try_for_each(|other| self.compare(Cmp::Ne, value, other, BAIL))?;
                self.value(value, ty)
            }
            (Op::Update, [whole, index, entry]) => {
                let (result, whole) = (self.scratch(size), self.value(whole, ty)?);
                self.copy(result, whole, size);
                let ((base, offset), from) = (self.entry((result, None), ty, index)?, self.value(entry, parts[1])?);
                let offset = offset.unwrap_or(self.word(0));
                self.emit(Instruction::Store { base, offset, from, width: width(parts[1])? });
                Some(result)
            }
            (Op::Collect | Op::Union, _) => args.iter().try_fold(self.word(0), |set, arg| {
                let more = if op == Op::Collect { self.bit(arg, ty)? } else { self.value(arg, ty)? };
                Some(self.binary(Binary::Or, set, more))
            }),
            (Op::Insert | Op::Delete, [item, set]) => {
                let (bit, set) = (self.bit(item, ty)?, self.value(set, ty)?);
                Some(self.binary(if op == Op::Insert { Binary::Or } else { Binary::AndNot }, set, bit))
            }
            (Op::Intersect | Op::Difference, [a, b]) => {
                let (a, b) = (self.value(a, ty)?, self.value(b, ty)?);
                Some(self.binary(if op == Op::Intersect { Binary::And } else { Binary::AndNot }, a, b))
            }
            _ => {
                let (result, own) = limits::deeper(|| self.compute(e, op, args))?;
                self.convert(result, &own, ty)
            }
        }
    }

    fn truth(&mut self, e: &Expr) -> Reg {
        let (result, end) = (self.scratch(1), self.label());
        let (no, yes) = (self.word(0), self.word(1));
        self.copy(result, no, 1);
        self.branch(e, false, end);
        self.copy(result, yes, 1);
        self.place_label(end);
        result
    }

    /// An operator whose result has a type of its own, which is given with it.
    fn compute(&mut self, e: &Expr, op: Op, args: &[Expr]) -> Option<(Reg, Type)> {
        let scale = self.codec.scale;
        let real = args.iter().any(|arg| arg.ty.is_real());
        let number = if real { Type::AugmentedReal } else { Type::Int };
        let common = if e.ty.is_numeric() { number.clone() } else { e.ty.clone() };
        let operands =
            |this: &mut Self, ty: &Type| Some((this.value(&args[0], ty)?, this.value(&args[args.len() - 1], ty)?));
        let result = match op {
            Op::Not | Op::And | Op::Or | Op::Implies | Op::Compare(_) | Op::In | Op::SubsetEq => self.truth(e),
            Op::Field(_) | Op::Index => {
                let own = args[0].ty.parts().get(if let Op::Field(at) = op { at } else { 1 }).copied()?.clone();
                let (base, offset) = self.address(e)?;
                let Some(offset) = offset else { return Some((base, own)) };
                let (width, to) = (width(&own)?, self.scratch(width(&own)?));
                self.emit(Instruction::Load { to, base, offset, width });
                return Some((to, own));
            }
            Op::Cast => self.value(&args[0], &e.ty)?,
            Op::Val => {
                let (null, zero) = (self.value(&args[0], &args[0].ty)?, self.word(0));
                self.jump_if(Cmp::Eq, null, zero, BAIL);
                return Some((null + 1, args[0].ty.parts()[0].clone()));
            }
            Op::Size if matches!(args[0].ty, Type::Set(_)) => {
                let set = self.value(&args[0], &args[0].ty)?;
                self.binary(Binary::Count, set, set)
            }
            Op::Add | Op::Sub | Op::Min | Op::Max => {
                let (a, b) = operands(self, &common)?;
                let op = match op {
                    Op::Add => Binary::Add,
                    Op::Sub => Binary::Sub,
                    Op::Min => Binary::Min,
                    _ => Binary::Max,
                };
                return Some((self.binary(op, a, b), common));
            }
            Op::Neg | Op::Abs => {
                let (zero, a) = (self.word(0), self.value(&args[0], &number)?);
                let negated = self.binary(Binary::Sub, zero, a);
                return Some((if op == Op::Abs { self.binary(Binary::Max, a, negated) } else { negated }, number));
            }
            Op::Mul | Op::Divide => {
                let ty = if op == Op::Divide { Type::AugmentedReal } else { number };
                let (a, b) = operands(self, &ty)?;
                let scale = if ty.is_real() { scale } else { 1 };
                let result = if op == Op::Mul {
                    let product = self.binary(Binary::Mul, a, b);
                    self.with_word(Binary::DivExact, product, scale)
                } else {
                    let scaled = self.with_word(Binary::Mul, a, scale);
                    self.binary(Binary::DivExact, scaled, b)
                };
                return Some((result, ty));
            }
            Op::Floor => {
                let a = self.value(&args[0], &Type::Real)?;
                return Some((self.with_word(Binary::DivFloor, a, scale), Type::Int));
            }
            Op::Div | Op::Mod => {
                let (a, b) = operands(self, &number)?;
                let quotient = self.binary(Binary::DivFloor, a, b);
                if op == Op::Div {
                    return Some((quotient, Type::Int));
                }
                let whole = self.binary(Binary::Mul, quotient, b);
                return Some((self.binary(Binary::Sub, a, whole), number));
            }
            _ => return None,
        };
        Some((result, e.ty.clone()))
    }

    fn convert(&mut self, value: Reg, from: &Type, to: &Type) -> Option<Reg> {
        if from == to {
            return Some(value);
        }
        if from.is_numeric() && to.is_numeric() {
            let scale = self.codec.scale;
            return Some(match (from.is_real(), to.is_real()) {
                (false, true) => self.with_word(Binary::Mul, value, scale),
                (true, false) => {
                    self.check(value, from, &Type::Real, BAIL);
                    let whole = self.with_word(Binary::DivExact, value, scale);
                    self.check(whole, &Type::Int, to, BAIL);
                    whole
                }
                _ => {
                    self.check(value, from, to, BAIL);
                    value
                }
            });
        }
        let (sources, targets) = (from.parts(), to.parts());
        let whole = self.scratch(width(to)?);
        let (end, parts) = match to {
            Type::Tuple(_) => (None, sources.into_iter().zip(targets).collect()),
            Type::Array(index, _) => (None, vec![(*sources.get(1)?, targets[1]); index.size()?]),
            Type::Null(_) => {
                let (nil, end, zero) = (self.constant(&Value::empty(), to)?, self.label(), self.word(0));
                self.copy(whole, nil, width(to)?);
                self.jump_if(Cmp::Eq, value, zero, end);
                self.copy(whole, value, 1);
                (Some(end), vec![(*sources.first()?, targets[0])])
            }
            Type::Set(member) => {
                return (sources.first()?.fits(member)
                    && member.fits(sources[0])
                    && sources[0].size() == member.size())
                .then_some(value);
            }
            _ => return (*from != Type::Never).then_some(value),
        };
        let (mut read, mut write) = (value + u32::from(end.is_some()), whole + u32::from(end.is_some()));
        for (source, target) in parts {
            let part = self.convert(read, source, target)?;
            self.copy(write, part, width(target)?);
            (read, write) = (read + width(source)?, write + width(target)?);
        }
        end.into_iter().for_each(|end| self.place_label(end));
        Some(whole)
    }
}
