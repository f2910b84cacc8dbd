//! Expressions.

use std::mem::offset_of;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData};
use cranelift_module::Module as _;
use tioa_lang::ir::{Cmp, Expr, FunctionId, Kind, Op, Quantifier};
use tioa_lang::{Type, limits};

use super::condition::cost;
use super::place::dense;
use super::word::Raw;
use super::{Bounds, Compiler, Flag, Runtime, Status, Word, Words};
use crate::flat::{Form, Shape};

impl Compiler<'_> {
    /// The value as a `ty`. The code bails out if it is none.
    pub fn value(&mut self, e: &Expr, ty: &Type) -> Words {
        let width = self.shape(ty).width;
        if self.is_spent() {
            return vec![0.into(); width];
        }
        let words = limits::deeper(|| {
            self.build(e, ty).unwrap_or_else(|| {
                let (words, own) = self.compute(e);
                self.convert(&words, &own, ty)
            })
        });
        // Parts that do not fit together would be a fault in this compiler, which the evaluator can make up for.
        debug_assert!(words.len() == width || self.is_spent(), "{e:?} as {ty}");
        if words.len() == width { words } else { self.unsupported(ty) }
    }

    /// The value as a `ty`, and whether it is one.
    pub fn attempt(&mut self, e: &Expr, ty: &Type) -> (Words, Flag) {
        if e.ty.fits(ty) && *ty != Type::Never
            || e.as_const().is_some_and(|value| ty.holds(value) && *ty != Type::Never)
        {
            return (self.value(e, ty), true.into());
        }
        let words = self.value(e, &e.ty);
        if *ty == Type::Never { (vec![0.into()], false.into()) } else { self.try_convert(&words, &e.ty, ty) }
    }

    /// The expressions that can be put together in the type that is wanted, so that nothing need be converted.
    fn build(&mut self, e: &Expr, ty: &Type) -> Option<Words> {
        let (op, args) = match &e.kind {
            Kind::Const(value) => return Some(self.constant(value, ty)),
            Kind::Over(Quantifier::Set, binder, body) => {
                return Some(vec![self.comprehension(&binder.steps, body, ty)]);
            }
            _ => e.as_op()?,
        };
        let parts = ty.parts();
        Some(match (op, args, ty) {
            (Op::Tuple, _, Type::Tuple(_)) => {
                args.iter().zip(parts).flat_map(|(arg, ty)| self.value(arg, ty)).collect()
            }
            (Op::Embed, [content], Type::Null(inner)) => [vec![1.into()], self.value(content, inner)].concat(),
            (Op::Inject(case), [content], Type::Union(_)) => {
                let shape = self.shape(ty);
                let mut words = vec![Word::from(0); 1 + Shape::offset(shape.parts(), case)];
                words[0] = case.into();
                words.extend(self.value(content, parts[case]));
                words.resize(shape.width, 0.into());
                words
            }
            (Op::Constant, [entry], Type::Array(index, inner)) => {
                let entry = self.value(entry, inner);
                index.size().map_or_else(|| [&entry[..], &[0.into()]].concat(), |size| entry.repeat(size))
            }
            (Op::If, [condition, a, b], _) => {
                let flag = self.test(condition);
                if cost(a).and(cost(b)).is_none() || matches!(flag, Flag::Known(_)) {
                    return Some(self.either(flag, |this, first| this.value(if first { a } else { b }, ty)));
                }
                let other = self.not(flag);
                let [a, b] = [(flag, a), (other, b)].map(|(flag, e)| self.guarded(flag, |this| this.value(e, ty)));
                self.select_all(flag, &a, &b)
            }
            (Op::Member, [exists, value], _) => {
                let exists = self.test(exists);
                self.require(exists);
                self.value(value, ty)
            }
            (Op::Zero, ..) => self.constant(&e.ty.zero(), ty),
            (Op::Update, [whole, index, entry], Type::Array(..) | Type::Map(..) | Type::Seq(_)) => {
                let (whole, entry) = (self.value(whole, ty), self.value(entry, parts[parts.len() - 1]));
                self.updated(&whole, ty, index, &entry)
            }
            _ => vec![self.gather(op, args, ty)?],
        })
    }

    /// The value in a type of its own, which is given with it.
    fn compute(&mut self, e: &Expr) -> (Words, Type) {
        let (op, args) = match &e.kind {
            Kind::Op(op, args) => (*op, args.as_slice()),
            Kind::Call(function, args) => return self.call(*function, args),
            Kind::Over(..) => (Op::And, &[][..]),
            _ => (Op::Field(0), &[][..]),
        };
        let words = match (op, args) {
            (Op::Not | Op::And | Op::Or | Op::Implies | Op::Compare(_), _)
            | (Op::In | Op::Subset | Op::SubsetEq | Op::Defined, [_, _]) => {
                let flag = self.test(e);
                vec![self.word_of(flag)]
            }
            (Op::Index, [whole, index]) if dense(&whole.ty).is_none() => return self.lookup(whole, index),
            (Op::Field(_) | Op::Index, _) => {
                let place = self.locate(e);
                return (self.read(&place), place.ty);
            }
            (Op::Cast, [inner]) => self.value(inner, &e.ty),
            (Op::Agree, [first, others @ ..]) => {
                let Some(ty) = others.iter().try_fold(first.ty.clone(), |ty, other| ty.join(&other.ty)) else {
                    return (self.unsupported(&e.ty), e.ty.clone());
                };
                let (words, shape) = (self.value(first, &ty), self.shape(&ty));
                for other in others {
                    let other = self.value(other, &ty);
                    let same = self.equal(&words, &other, &shape);
                    self.require(same);
                }
                return (words, ty);
            }
            (Op::Tag, [union]) => vec![self.value(union, &union.ty)[0]],
            (Op::Val | Op::Project(_), [whole]) => {
                let (words, shape) = (self.value(whole, &whole.ty), self.shape(&whole.ty));
                let (tag, case) = if let Op::Project(case) = op { (case, case) } else { (1, 0) };
                let there = self.compare(words[0], Cmp::Eq, tag);
                self.require(there);
                let content =
                    words[1 + Shape::offset(shape.parts(), case)..].iter().zip(Bounds::of(&shape.parts()[case]));
                return (content.map(|(word, bounds)| word.assuming(bounds)).collect(), whole.ty.parts()[case].clone());
            }
            (Op::Succ | Op::Pred, [atom]) if e.ty.is_finite() => {
                let atom = self.value(atom, &e.ty)[0];
                let next = self.raw(if op == Op::Succ { Raw::Add } else { Raw::Sub }, atom, 1);
                vec![self.checked(next, 0, e.ty.size().unwrap_or(0) as i64 - 1)]
            }
            (Op::Min | Op::Max, [a, b]) if !e.ty.is_numeric() && matches!(self.shape(&e.ty).form, Form::Scalar(_)) => {
                let [a, b] = [a, b].map(|arg| self.value(arg, &e.ty)[0]);
                vec![self.extreme(op, a, b)]
            }
            (_, [_, ..]) if args.iter().chain([e]).all(|e| e.ty.is_numeric()) => {
                let (word, ty) = self.arithmetic(op, args);
                return (vec![word], ty);
            }
            _ => return self.collection(e, op, args),
        };
        (words, e.ty.clone())
    }

    /// A `let` is a function of the runtime and the address of its arguments, where it puts its result.
    fn call(&mut self, id: FunctionId, args: &[Expr]) -> (Words, Type) {
        let function = &self.unit.engine.machine.system.functions[id.0];
        let (ty, shape) = (function.body.ty.clone(), self.shape(&function.body.ty));
        let known = self.family.lets.iter().find(|(own, _)| *own == id).map(|(_, callee)| *callee);
        let declare = || self.family.module.jit().declare_anonymous_function(&self.unit.signature(2)).ok();
        let Some(callee) = known.or_else(declare) else { return (self.unsupported(&ty), ty) };
        self.family.lets.extend(known.is_none().then_some((id, callee)));
        let words: Words =
            args.iter().zip(&function.params).flat_map(|(arg, param)| self.value(arg, &param.ty)).collect();
        let frame = self.stack(words.len().max(shape.width));
        words.into_iter().enumerate().for_each(|(at, word)| self.store(frame, at, word));
        let args = [self.runtime, frame].map(|arg| self.ir(arg));
        let callee = self.family.module.jit().declare_func_in_func(callee, self.b.func);
        let call = self.b.ins().call(callee, &args);
        let status = Word::new(self.b.inst_results(call)[0], Bounds::ANY);
        let fine = self.compare(status, Cmp::Eq, Status::True as i64);
        self.require(fine);
        let result = Bounds::of(&shape).into_iter().enumerate();
        (result.map(|(at, bounds)| self.load(frame, at, bounds, MemFlagsData::trusted())).collect(), ty)
    }

    pub(super) fn body_of(&mut self, id: FunctionId, frame: Word) -> Word {
        let (unit, limit) = (self.unit, self.fixed(offset_of!(Runtime, at.stack_limit)));
        let function = &unit.engine.machine.system.functions[id.0];
        let stack = Word::new(self.b.ins().get_stack_pointer(I64), Bounds::ANY);
        let has_room = self.compare(stack, Cmp::Gt, limit);
        self.require(has_room);
        self.burn();
        let mut next = 0..;
        for param in &function.params {
            let cells = Bounds::of(&self.shape(&param.ty)).into_iter().zip(&mut next);
            let words: Words =
                cells.map(|(bounds, at)| self.load(frame, at, bounds, MemFlagsData::trusted())).collect();
            self.declare(param, &words);
        }
        let result = self.value(&unit.unroller().expr(&function.body), &function.body.ty);
        result.into_iter().enumerate().for_each(|(at, word)| self.store(frame, at, word));
        (Status::True as i64).into()
    }
}
