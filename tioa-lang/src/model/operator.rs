//! Checking the prefix and infix operators, and resolving their overloads.

use super::expr::ANY;
use super::{Context, Model};
use crate::ir::{Cmp, Expr, Op};
use crate::syntax::ast::{self, Binary, Relation};
use crate::{Code, Diagnostic, Type};

/// Whether `<` and `min` apply.
pub fn is_ordered(ty: &Type) -> bool {
    ty.parts().is_empty()
}

impl Model {
    pub(super) fn number(&mut self, cx: &mut Context, syntax: &ast::Expr) -> Expr {
        let e = self.infer(cx, syntax, ANY);
        if e.ty.is_numeric() { e } else { self.unfit(&e, "a number") }
    }

    pub(super) fn negation(&mut self, cx: &mut Context, syntax: &ast::Expr) -> Expr {
        let e = self.number(cx, syntax);
        match e.as_num() {
            Some(n) => Expr::num(n.neg()),
            None => {
                let ty = if e.ty.is_integer() { Type::Int } else { e.ty.clone() };
                Expr::op(Op::Neg, vec![e], ty)
            }
        }
    }

    pub(super) fn binary(&mut self, cx: &mut Context, op: Binary, operands: &[ast::Expr; 2], hint: &Type) -> Expr {
        let [left, right] = operands;
        match op {
            Binary::Iff | Binary::Implies => {
                let op = if op == Binary::Iff { Op::Compare(Cmp::Eq) } else { Op::Implies };
                Expr::op(op, operands.iter().map(|e| self.expect(cx, e, &Type::Bool)).collect(), Type::Bool)
            }
            Binary::Interval => {
                let ends = operands.each_ref().map(|e| self.expect(cx, e, &Type::Int));
                let element = if ends[0].ty.is_natural() { Type::Nat } else { Type::Int };
                Expr::op(Op::Interval, ends.into(), Type::Set(element.into()))
            }
            Binary::Slash | Binary::Power => {
                let [a, b] = operands.each_ref().map(|e| self.number(cx, e));
                let ty = match a.ty.join(&b.ty).unwrap_or(Type::Never) {
                    ty if op == Binary::Power && a.ty.is_integer() && b.ty.is_natural() => {
                        if ty.is_natural() {
                            Type::Nat
                        } else {
                            Type::Int
                        }
                    }
                    _ if op == Binary::Slash && a.ty == Type::AugmentedReal => Type::AugmentedReal,
                    _ => Type::Real,
                };
                Expr::op(if op == Binary::Slash { Op::Divide } else { Op::Pow }, vec![a, b], ty)
            }
            Binary::Append | Binary::Prepend => {
                let (sequence, item) = if op == Binary::Append { (left, right) } else { (right, left) };
                let hint = if matches!(hint, Type::Seq(_) | Type::String) {
                    hint.clone()
                } else {
                    Type::Seq(Type::Never.into())
                };
                let (item, sequence, ty) = self.item_of(cx, item, sequence, &hint);
                match (&sequence.ty, op) {
                    (Type::Seq(_) | Type::String, Binary::Append) => Expr::op(Op::Append, vec![sequence, item], ty),
                    (Type::Seq(_) | Type::String, _) => Expr::op(Op::Prepend, vec![item, sequence], ty),
                    _ => self.unfit(&sequence, "a sequence"),
                }
            }
            _ => {
                let sequence = Type::Seq(Type::Never.into());
                let (mut args, ty) =
                    self.together(cx, operands, if op == Binary::Concat && hint.is_never() { &sequence } else { hint });
                let is_set = matches!(ty, Type::Set(_) | Type::Mset(_));
                let resolved = match op {
                    _ if args.iter().any(|arg| self.is_wrong(arg)) => return Model::wrong(left.span),
                    Binary::Plus | Binary::Minus | Binary::Times if ty.is_numeric() => {
                        let op = if op == Binary::Plus {
                            Op::Add
                        } else if op == Binary::Minus {
                            Op::Sub
                        } else {
                            Op::Mul
                        };
                        return args.remove(0).arithmetic(op, args.remove(0));
                    }
                    Binary::Plus | Binary::Union if is_set => Op::Union,
                    Binary::Minus if is_set => Op::Difference,
                    Binary::Times | Binary::Intersect if is_set => Op::Intersect,
                    Binary::Concat if matches!(ty, Type::Seq(_) | Type::String) => Op::Concat,
                    Binary::Concat if ty == Type::Bool => {
                        let error =
                            Diagnostic::new(Code::ForeignSyntax, left.span.to(right.span), "`||` joins sequences");
                        return self.reject(error.help("\"or\" is written `\\/`"));
                    }
                    Binary::Concat => return self.unfit(&args[0], "a sequence"),
                    Binary::Union | Binary::Intersect => return self.unfit(&args[0], "a set"),
                    _ => return self.unfit(&args[0], "a number"),
                };
                Expr::op(resolved, args, ty)
            }
        }
    }

    /// Checks an item and a collection that might hold it. The type is the collection's with the item added.
    pub(super) fn item_of(
        &mut self,
        cx: &mut Context,
        item: &ast::Expr,
        collection: &ast::Expr,
        hint: &Type,
    ) -> (Expr, Expr, Type) {
        let (item, collection) = if hint.is_never() && self.vagueness(cx, item) < self.vagueness(cx, collection) {
            let item = self.infer(cx, item, ANY);
            let collection = self.infer(cx, collection, &Type::Set(item.ty.clone().into()));
            (item, collection)
        } else {
            let collection = self.infer(cx, collection, hint);
            let element = collection.ty.element().unwrap_or(ANY);
            (
                self.infer(cx, item, &hint.element().and_then(|hint| hint.join(element)).unwrap_or(element.clone())),
                collection,
            )
        };
        let element = match &collection.ty {
            Type::String => &Type::Char,
            ty if let Some(element) = ty.element() => element,
            _ => return (item, self.unfit(&collection, "a set, multiset or sequence"), Type::Never),
        };
        match element.join(&item.ty) {
            Some(element) => {
                let ty = collection.ty.with_parts([element]);
                (item, collection, ty)
            }
            None => (self.mismatch(&item, element), Model::wrong(collection.span), Type::Never),
        }
    }

    pub(super) fn chain(&mut self, cx: &mut Context, operands: &[ast::Expr], relations: &[Relation]) -> Expr {
        if let ast::ExprKind::Not(inner) = &operands[0].kind
            && !matches!(self.probe(cx, inner), Type::Bool | Type::Never)
        {
            let error = Diagnostic::new(Code::Mismatch, operands[0].span, "`~` binds more tightly than a comparison");
            return self.reject(error.help("put the comparison in parentheses: `~(...)`"));
        }
        if let (Relation::In | Relation::NotIn, [item, collection]) = (relations[0], operands) {
            let (item, collection, _) = self.item_of(cx, item, collection, ANY);
            let test = Expr::op(Op::In, vec![item, collection], Type::Bool).at(operands[0].span.to(operands[1].span));
            return if relations[0] == Relation::In { test } else { Expr::op(Op::Not, vec![test], Type::Bool) };
        }
        let span = operands[0].span.to(operands[operands.len() - 1].span);
        if relations.iter().any(|relation| matches!(relation, Relation::In | Relation::NotIn)) {
            return self.reject(
                Diagnostic::new(Code::Syntax, span, "`\\in` does not chain").help("add parentheses, or use `/\\`"),
            );
        }
        // `a = 1 || b = 2` parses as a chain through a concatenation.
        if let Some(or) = operands.iter().find(|e| match &e.kind {
            ast::ExprKind::Binary(Binary::Concat, sides) => {
                relations.len() > 1 || sides.iter().any(|side| self.probe(cx, side) == Type::Bool)
            }
            _ => false,
        }) {
            return self.reject(
                Diagnostic::new(Code::ForeignSyntax, or.span, "`||` joins sequences").help("\"or\" is written `\\/`"),
            );
        }
        let (mut checked, ty) = self.together(cx, operands, ANY);
        let mut links = Vec::new();
        for (at, relation) in relations.iter().enumerate() {
            let left = std::mem::replace(&mut checked[at], Expr::bool(true));
            let right = if at + 1 < relations.len() { self.copy(&checked[at + 1]) } else { checked.remove(at + 1) };
            let span = left.span.to(right.span);
            let (op, args) = match relation {
                Relation::Compare(cmp) if matches!(cmp, Cmp::Eq | Cmp::Ne) || is_ordered(&ty) => {
                    (Op::Compare(*cmp), [left, right])
                }
                Relation::Compare(_) => return self.unfit(&left, "values that are ordered"),
                _ if !matches!(ty, Type::Set(_) | Type::Mset(_)) => return self.unfit(&left, "a set"),
                Relation::Subset => (Op::Subset, [left, right]),
                Relation::Supset => (Op::Subset, [right, left]),
                Relation::SupsetEq => (Op::SubsetEq, [right, left]),
                _ => (Op::SubsetEq, [left, right]),
            };
            links.push(Expr::op(op, args.into(), Type::Bool).at(span));
        }
        if links.len() == 1 { links.remove(0) } else { Expr::op(Op::And, links, Type::Bool) }
    }
}
