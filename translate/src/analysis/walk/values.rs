//! How numbers move through constants, and through the operators on larger values.

use tioa_lang::ir::{Expr, Kind, Local, LocalId, Op};
use tioa_lang::{Span, Type, Value};

use super::{Context, Domain, Walker};
use crate::analysis::shape::{NO_NUMBERS, Shape};

impl<D: Domain> Walker<'_, D> {
    pub(super) fn operator(&mut self, op: Op, args: &mut [Expr], ty: &Type, span: Span, cx: Context) -> Shape {
        use Op::*;
        let is_set = matches!(ty, Type::Set(_));
        let list = |item| Shape::Parts(vec![item]);
        match (op, args) {
            (Not | And | Or | Implies, args) => {
                for (at, arg) in args.iter_mut().enumerate() {
                    self.shape(arg, if op == Not || op == Implies && at == 0 { cx.negated() } else { cx });
                }
                NO_NUMBERS
            }
            (If | Member, [condition, branches @ ..]) => {
                self.shape(condition, cx.either());
                branches.iter_mut().fold(NO_NUMBERS, |shape, branch| {
                    if *ty == Type::Bool { self.shape(branch, cx) } else { self.put(branch, &shape, cx) }
                })
            }
            (
                Compare(_) | SubsetEq | Subset | Union | Intersect | Difference | Concat | Min | Max | Cast | Agree
                | Tail | Init | Primed,
                args,
            ) => {
                // Comparing with `{}` or `nil` looks at no number.
                let blind = args
                    .iter()
                    .any(|arg| arg.as_const().is_some_and(|value| !value.any(&|part| part.as_num().is_some())));
                let shape = args.iter_mut().fold(NO_NUMBERS, |shape, arg| self.put(arg, &shape, cx));
                if !blind
                    && (matches!(op, Compare(_) | SubsetEq | Subset | Intersect | Difference) || op == Union && is_set)
                {
                    self.equate(&shape, span, cx);
                }
                if op == Cast {
                    let declared = self.classes.fresh(ty, true);
                    return self.classes.unify(&shape, &declared);
                }
                if *ty == Type::Bool { NO_NUMBERS } else { shape }
            }
            (Tuple | Embed, args) => Shape::Parts(args.iter_mut().map(|arg| self.put(arg, &NO_NUMBERS, cx)).collect()),
            (Inject(_) | Constant, [content]) => {
                let shape = self.classes.fresh(ty, false);
                self.put(content, shape.part(if let Inject(case) = op { case } else { 1 }), cx);
                shape
            }
            (Collect, items) => {
                let item = items.iter_mut().fold(NO_NUMBERS, |shape, item| self.put(item, &shape, cx));
                if is_set && items.len() > 1 {
                    self.equate(&item, span, cx);
                }
                list(item)
            }
            (Field(position) | Project(position), [whole]) => self.shape(whole, cx.either()).part(position).clone(),
            // Only scalars are ordered, and merging keeps the order of those.
            (Val | Head | Last | Least | Greatest, [whole]) => self.shape(whole, cx.either()).part(0).clone(),
            (Index | Update | Remove | Defined, [whole, key, entry @ ..]) => {
                let at = whole.ty.parts().len().saturating_sub(1);
                let shape = self.shape(whole, cx.either());
                if matches!(whole.ty, Type::Map(..)) && op == Update {
                    let keys = self.put(key, shape.part(0), cx);
                    self.classes.keep_plain(&keys);
                } else {
                    self.inspect(key, cx);
                }
                match (op, entry) {
                    (Index, _) => shape.part(at).clone(),
                    (Update, [entry]) if matches!(whole.ty, Type::Seq(_)) => list(self.put(entry, shape.part(0), cx)),
                    (Update, [entry]) => Shape::Parts(vec![shape.part(0).clone(), self.put(entry, shape.part(1), cx)]),
                    (Remove, _) => shape,
                    _ => NO_NUMBERS,
                }
            }
            (In | Count | Insert | Delete | Prepend, [item, whole]) | (Append, [whole, item]) => {
                let shape = self.shape(whole, cx.either());
                let item = self.put(item, shape.part(0), cx);
                if matches!(op, In | Count | Delete) || is_set {
                    self.equate(&item, span, cx);
                }
                if matches!(op, In | Count) { NO_NUMBERS } else { list(item) }
            }
            (Interval, ends) => {
                let item = self.classes.fresh(&Type::Int, true);
                ends.iter_mut().for_each(|end| _ = self.put(end, &item, cx));
                let member = Local { id: LocalId(0), name: "".into(), ty: Type::Int, span };
                item.classes().into_iter().for_each(|class| self.domain.range(class, &member, [true, true]));
                list(item)
            }
            // Times that are merged become one member of a set, though not of a multiset or a sequence.
            (Size, [whole]) => {
                let shape = self.shape(whole, cx.either());
                if matches!(whole.ty, Type::Set(_)) {
                    self.equate(&shape, span, cx);
                }
                NO_NUMBERS
            }
            (Tag | Succ | Pred, [operand]) => {
                self.shape(operand, cx.either());
                NO_NUMBERS
            }
            // Of anything else nothing is known, so its operands must be exact, and its result may be any.
            (_, args) => {
                args.iter_mut().for_each(|arg| self.inspect(arg, cx));
                let (shape, any) =
                    (self.classes.fresh(ty, true), Local { id: LocalId(0), name: "".into(), ty: ty.clone(), span });
                self.classes.keep_plain(&shape);
                shape.classes().into_iter().for_each(|class| self.domain.range(class, &any, [false, false]));
                shape
            }
        }
    }

    /// A constant with numbers inside is spelled out if the domain changes any of them.
    pub(super) fn constant(&mut self, e: &mut Expr, cx: Context) -> Shape {
        let shape = self.classes.fresh(&e.ty, false);
        let Kind::Const(value) = &e.kind else { return shape };
        let (mut numbers, mut changed) = (Vec::new(), false);
        shape.numbers(&e.ty, value, &mut |class, n| {
            let mut leaf = Expr::num(n.clone()).at(e.span);
            let number = self.domain.leaf(&leaf);
            self.domain.store(class, &mut leaf, number, cx);
            changed |= leaf.as_num() != Some(n);
            numbers.push(leaf);
        });
        if changed {
            *e = spell(value, &e.ty, &mut numbers.into_iter()).at(e.span);
        }
        shape
    }
}

/// A value as an expression, with its numbers taken from `numbers` in the order of [`Shape::numbers`].
fn spell(value: &Value, ty: &Type, numbers: &mut impl Iterator<Item = Expr>) -> Expr {
    let (types, items) = (ty.parts(), value.items());
    let as_it_is = || Expr::constant(value.clone(), ty.clone());
    let build = |op, args| Expr::op(op, args, ty.clone());
    if ty.is_numeric() {
        return numbers.next().unwrap_or_else(as_it_is);
    }
    let mut part = |position: usize, item: &Value| spell(item, types[position], numbers);
    match ty {
        _ if items.is_empty() => as_it_is(),
        Type::Tuple(_) => {
            build(Op::Tuple, items.iter().enumerate().map(|(position, item)| part(position, item)).collect())
        }
        Type::Union(_) if let Value::Atom(case) = items[0] => {
            build(Op::Inject(case as usize), vec![part(case as usize, &items[1])])
        }
        Type::Null(_) => build(Op::Embed, vec![part(0, &items[0])]),
        Type::Map(..) => items.iter().fold(Expr::constant(Value::empty(), ty.clone()), |map, pair| {
            build(Op::Update, vec![map, part(0, pair.at(&[0])), part(1, pair.at(&[1]))])
        }),
        // An array with infinitely many entries is plain, so its numbers are unchanged.
        Type::Array(index, _) if !index.is_finite() => {
            [&items[0]]
                .into_iter()
                .chain(items[1].items().iter().map(|pair| pair.at(&[1])))
                .for_each(|item| _ = part(1, item));
            as_it_is()
        }
        Type::Array(index, _) => {
            let entries: Vec<_> = items.iter().map(|item| part(1, item)).collect();
            let others = index.values().zip(&entries).filter(|(_, entry)| **entry != entries[0]);
            others.fold(build(Op::Constant, vec![entries[0].clone()]), |array, (at, entry)| {
                build(Op::Update, vec![array, Expr::constant(at, (**index).clone()), entry.clone()])
            })
        }
        _ => build(Op::Collect, items.iter().map(|item| part(0, item)).collect()),
    }
}
