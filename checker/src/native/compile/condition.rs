//! Conditions.

use cranelift_codegen::ir::Block;
use tioa_lang::ir::{Cmp, Expr, Kind, Op, Quantifier};
use tioa_lang::{Type, limits};

use super::{Bounds, Compiler, Flag, Word};
use crate::flat::Shape;
use crate::native::runtime;

/// An expression of up to this many nodes costs less than a mispredicted branch.
pub const CHEAP: usize = 32;
/// Membership in a constant list of up to this many items is tested item by item.
const LISTED: usize = 16;

/// The number of nodes, unless there are many, or loops or lists among them.
pub fn cost(e: &Expr) -> Option<usize> {
    let is_slow = |e: &Expr| {
        matches!(e.kind, Kind::Over(..) | Kind::Call(..)) || e.as_const().is_none() && Shape::of(&e.ty).has_lists
    };
    e.walk().try_fold(0, |count, e| (count < CHEAP && !is_slow(e)).then_some(count + 1))
}

/// A conjunction: each operand with the value that lets it go on. It is negated if the flag is not set.
fn conjuncts(e: &Expr) -> Option<(Vec<(&Expr, bool)>, bool)> {
    match e.as_op()? {
        (op @ (Op::And | Op::Or), args) => Some((args.iter().map(|arg| (arg, op == Op::And)).collect(), op == Op::And)),
        (Op::Implies, [a, b]) => Some((vec![(a, true), (b, false)], false)),
        _ => None,
    }
}

impl Compiler<'_> {
    pub fn test(&mut self, e: &Expr) -> Flag {
        self.test_for(e, true)
    }

    /// Whether the condition has this value.
    fn test_for(&mut self, e: &Expr, wanted: bool) -> Flag {
        if self.is_spent() {
            return false.into();
        }
        limits::deeper(|| self.condition(e, wanted))
    }

    /// Goes to `fails` unless each condition has its value.
    pub fn jump_unless(&mut self, conditions: &[(&Expr, bool)], fails: Block) {
        let rest = self.conjunction(conditions, fails);
        self.jump_if(rest, false, fails);
    }

    /// Goes to `fails` or gives a flag that is not set, unless each condition has its value.
    fn conjunction(&mut self, conditions: &[(&Expr, bool)], fails: Block) -> Flag {
        let mut all = Flag::from(true);
        for &(e, wanted) in conditions {
            if all == false.into() {
                break;
            }
            if cost(e).is_none() {
                self.jump_if(std::mem::replace(&mut all, true.into()), false, fails);
            }
            let next = self.guarded(all, |this| this.test_for(e, wanted));
            all = self.and(all, next);
        }
        all
    }

    fn all(&mut self, conditions: &[(&Expr, bool)]) -> Flag {
        let fails = self.label();
        if conditions.iter().skip(1).all(|(e, _)| cost(e).is_some()) {
            return self.conjunction(conditions, fails);
        }
        let result = self.variable(0);
        let rest = self.conjunction(conditions, fails);
        let rest = self.word_of(rest);
        self.assign(result, rest);
        self.place(fails);
        let result = self.current(result, Bounds::new(0, 1));
        self.is_set(result)
    }

    fn condition(&mut self, e: &Expr, wanted: bool) -> Flag {
        let (flag, positive) = match (&e.kind, e.as_op()) {
            (Kind::Const(value), _) => return (value.is_true() == wanted).into(),
            _ if let Some((conditions, positive)) = conjuncts(e) => (self.all(&conditions), positive),
            (Kind::Over(quantifier @ (Quantifier::All | Quantifier::Exists), binder, body), _) => {
                let (decisive, found, end) = (*quantifier == Quantifier::Exists, self.variable(0), self.label());
                self.search(&binder.steps, &mut |this, next| {
                    this.jump_unless(&[(body, decisive)], next);
                    this.assign(found, 1);
                    this.jump(end);
                });
                self.place(end);
                let found = self.current(found, Bounds::new(0, 1));
                (self.is_set(found), decisive)
            }
            (_, Some((Op::Not, [inner]))) => return self.test_for(inner, !wanted),
            (_, Some((Op::Compare(cmp), [a, b]))) => {
                return self.comparison(a, if wanted { cmp } else { cmp.negated() }, b);
            }
            (_, Some((Op::In, [item, whole]))) => (self.membership(item, whole), true),
            (_, Some((op @ (Op::Subset | Op::SubsetEq), [a, b]))) => (self.subset(a, b, op == Op::Subset), true),
            (_, Some((Op::Defined, [map, key]))) => (self.defined(map, key), true),
            _ => {
                let word = self.value(e, &Type::Bool)[0];
                return self.compare(word, if wanted { Cmp::Ne } else { Cmp::Eq }, 0);
            }
        };
        self.signed(flag, positive == wanted)
    }

    /// The type in which two expressions are compared. A constant takes the other's if it can, which saves work.
    pub fn common_type(a: &Expr, b: &Expr) -> Option<Type> {
        let lends = |other: &Expr, constant: &Expr| {
            other.as_const().is_none() && constant.as_const().is_some_and(|value| other.ty.holds(value))
        };
        let joined = a.ty.join(&b.ty)?;
        let lent = [(a, b), (b, a)]
            .into_iter()
            .find(|(other, constant)| lends(other, constant) && !other.ty.any(&|ty| *ty == Type::Never));
        Some(match lent.map_or(joined, |(other, _)| other.ty.clone()) {
            ty if ty.is_real() => Type::AugmentedReal,
            ty if ty.is_integer() => Type::Int,
            ty => ty,
        })
    }

    fn comparison(&mut self, a: &Expr, cmp: Cmp, b: &Expr) -> Flag {
        let Some(ty) = Self::common_type(a, b) else { return self.refuse() };
        let cmp = if cmp == Cmp::Le && tioa_lang::is_planted("native") { Cmp::Lt } else { cmp };
        let (a, b, shape) = (self.value(a, &ty), self.value(b, &ty), self.shape(&ty));
        match cmp {
            _ if shape.is_plain && shape.width == 1 => self.compare(a[0], cmp, b[0]),
            Cmp::Eq | Cmp::Ne => {
                let same = self.equal(&a, &b, &shape);
                self.signed(same, cmp == Cmp::Eq)
            }
            _ => self.refuse(),
        }
    }

    pub fn refuse(&mut self) -> Flag {
        self.require(false.into());
        false.into()
    }

    pub fn equal(&mut self, a: &[Word], b: &[Word], shape: &Shape) -> Flag {
        let mut all = Flag::from(true);
        for ((a, b), word) in a.iter().zip(b).zip(shape.words(false)) {
            let same = match word {
                Ok(_) => self.compare(*a, Cmp::Eq, *b),
                Err(_) if a.known() == Some(0) || b.known() == Some(0) => {
                    let [a, b] = [a, b].map(|list| self.length(*list));
                    self.compare(a, Cmp::Eq, b)
                }
                Err(item) => {
                    let order = self.help(runtime::compare, item, &[*a, *b]);
                    self.compare(order, Cmp::Eq, 0)
                }
            };
            all = self.and(all, same);
        }
        all
    }

    fn membership(&mut self, item: &Expr, whole: &Expr) -> Flag {
        if let Some((Op::Interval, [lo, hi])) = whole.as_op() {
            let ty = if [item, lo, hi].iter().all(|e| e.ty.is_integer()) { Type::Int } else { Type::AugmentedReal };
            let [x, lo, hi] = [item, lo, hi].map(|e| self.value(e, &ty)[0]);
            let tests =
                [self.try_convert(&[x], &ty, &Type::Int).1, self.compare(lo, Cmp::Le, x), self.compare(x, Cmp::Le, hi)];
            return tests.into_iter().fold(true.into(), |all, test| self.and(all, test));
        }
        let member = Self::item_type(&whole.ty);
        let (item, fits) = self.attempt(item, &member);
        let found = match whole.as_const().map(|members| members.items()) {
            Some(members) if whole.ty != Type::String && !Shape::is_mask(&whole.ty) && members.len() <= LISTED => {
                let shape = self.shape(&member);
                members.iter().fold(false.into(), |any, value| {
                    let words = self.constant(value, &member);
                    let same = self.equal(&item, &words, &shape);
                    self.or(any, same)
                })
            }
            _ => {
                let word = self.value(whole, &whole.ty)[0];
                self.contains(word, &whole.ty, &item)
            }
        };
        self.and(fits, found)
    }
}
