//! Checking the built-in functions.

use super::expr::ANY;
use super::operator::is_ordered;
use super::{Context, Model};
use crate::ir::{Expr, Op};
use crate::syntax::ast::{self, ExprKind};
use crate::{Code, Diagnostic, Num, Span, Type, limits};

/// Each function, as it is used.
pub const BUILT_IN: [&str; 29] = [
    "abs(x)",
    "assign(a, i, x)",
    "constant(x)",
    "cos(x)",
    "count(x, s)",
    "defined(m, k)",
    "delete(x, s)",
    "div(a, b)",
    "embed(x)",
    "exp(x)",
    "floor(x)",
    "head(s)",
    "init(s)",
    "insert(x, s)",
    "last(s)",
    "len(s)",
    "log(x)",
    "max(a, b)",
    "min(a, b)",
    "mod(a, b)",
    "pred(x)",
    "remove(m, k)",
    "sin(x)",
    "size(s)",
    "sqrt(x)",
    "succ(x)",
    "tag(u)",
    "tail(s)",
    "update(m, k, x)",
];

pub fn usage(name: &str) -> Option<&'static str> {
    BUILT_IN.into_iter().chain(["val(n)"]).find(|usage| usage.split('(').next() == Some(name))
}

impl Model {
    pub(super) fn builtin(
        &mut self,
        cx: &mut Context,
        name: &str,
        args: &[ast::Expr],
        hint: &Type,
        span: Span,
    ) -> Expr {
        match (name, args) {
            ("succ" | "pred", [x]) => {
                let x = self.infer(cx, x, hint);
                match x.ty.clone() {
                    ty if ty.is_integer() => x.plus(&Num::from(if name == "succ" { 1 } else { -1 })),
                    ty @ (Type::Enumeration(_) | Type::Abstract(..) | Type::Char) => {
                        Expr::op(if name == "succ" { Op::Succ } else { Op::Pred }, vec![x], ty)
                    }
                    _ => self.unfit(&x, "an integer or an enumeration"),
                }
            }
            ("min" | "max", [s]) => {
                let s = self.infer(cx, s, ANY);
                match s.ty.element().filter(|element| is_ordered(element)).cloned() {
                    Some(element) => Expr::op(if name == "min" { Op::Least } else { Op::Greatest }, vec![s], element),
                    None => self.unfit(&s, "a collection of ordered values"),
                }
            }
            ("min" | "max", [_, _, ..]) if args.len() < limits::NESTING => {
                let (args, ty) = self.together(cx, args, hint);
                if !is_ordered(&ty) {
                    return self.unfit(&args[0], "values that are ordered");
                }
                let op = if name == "min" { Op::Min } else { Op::Max };
                args.into_iter().reduce(|a, b| a.arithmetic(op, b).at(span)).unwrap_or(Model::wrong(span))
            }
            ("abs" | "floor" | "sqrt" | "exp" | "log" | "sin" | "cos", [x]) => {
                let x = self.number(cx, x);
                let (op, ty) = match name {
                    "abs" => (Op::Abs, if x.ty.is_integer() { Type::Nat } else { x.ty.clone() }),
                    "floor" => (Op::Floor, Type::Int),
                    "sqrt" => (Op::Sqrt, Type::Real),
                    "exp" => (Op::Exp, Type::Real),
                    "log" => (Op::Log, Type::Real),
                    "sin" => (Op::Sin, Type::Real),
                    _ => (Op::Cos, Type::Real),
                };
                Expr::op(op, vec![x], ty)
            }
            ("div" | "mod", [a, b]) => {
                let (a, b) = (self.number(cx, a), self.number(cx, b));
                let ty = match (name, a.ty.is_integer() && b.ty.is_integer()) {
                    ("mod", false) => Type::Real,
                    (_, true) if b.ty.is_natural() && (name == "mod" || a.ty.is_natural()) => Type::Nat,
                    _ => Type::Int,
                };
                Expr::op(if name == "div" { Op::Div } else { Op::Mod }, vec![a, b], ty)
            }
            ("embed", [x]) => {
                let x = self.infer(cx, x, if let Type::Null(inner) = hint { inner } else { ANY });
                let ty = Type::Null(x.ty.clone().into());
                Expr::op(Op::Embed, vec![x], ty)
            }
            ("val" | "tag" | "size" | "len" | "head" | "last" | "tail" | "init", [x]) => {
                let x = self.infer(cx, x, if matches!(name, "tail" | "init") { hint } else { ANY });
                self.observer(name, x)
            }
            ("insert" | "delete" | "count", [x, s]) => {
                let (x, s, ty) = self.item_of(cx, x, s, if name == "count" { ANY } else { hint });
                match (name, s.ty.clone()) {
                    ("count", _) => Expr::op(Op::Count, vec![x, s], Type::Nat),
                    ("insert", Type::Set(_) | Type::Mset(_)) => Expr::op(Op::Insert, vec![x, s], ty),
                    (_, ty @ (Type::Set(_) | Type::Mset(_))) => Expr::op(Op::Delete, vec![x, s], ty),
                    _ => self.unfit(&s, "a set or multiset"),
                }
            }
            ("constant", [x]) => self.constant_array(cx, x, hint, span),
            ("assign" | "update", [whole, keys @ .., x]) if (1..=4).contains(&keys.len()) => {
                let whole = self.infer(cx, whole, hint);
                self.update(cx, whole, keys, x, hint)
            }
            ("remove" | "defined", [map, key]) => {
                let map = self.infer(cx, map, if name == "remove" { hint } else { ANY });
                let Type::Map(keys, _) = map.ty.clone() else { return self.unfit(&map, "a map") };
                let (op, ty) = if name == "remove" { (Op::Remove, map.ty.clone()) } else { (Op::Defined, Type::Bool) };
                Expr::op(op, vec![map, self.alike(cx, key, &keys)], ty)
            }
            _ => {
                let error = Diagnostic::new(Code::Arity, span, format!("wrong number of arguments for `{name}`"));
                self.reject(error.help(format!("it is used as in `{}`", usage(name).unwrap_or(name))))
            }
        }
    }

    /// The functions that take one value apart.
    pub(super) fn observer(&mut self, name: &str, x: Expr) -> Expr {
        let (op, ty) = match (name, &x.ty) {
            ("val", Type::Null(inner)) => (Op::Val, (**inner).clone()),
            ("val", _) => return self.unfit(&x, "a `Null`"),
            ("tag", ty) if let Some(tags) = ty.tags() => (Op::Tag, tags),
            ("tag", _) => return self.unfit(&x, "a union"),
            ("size" | "len", Type::Set(_) | Type::Mset(_) | Type::Seq(_) | Type::Map(..) | Type::String) => {
                (Op::Size, Type::Nat)
            }
            ("size" | "len", _) => return self.unfit(&x, "a collection"),
            ("head" | "last", Type::Seq(_) | Type::String) => {
                (if name == "head" { Op::Head } else { Op::Last }, x.ty.element().cloned().unwrap_or(Type::Char))
            }
            (_, Type::Seq(_) | Type::String) => (if name == "tail" { Op::Tail } else { Op::Init }, x.ty.clone()),
            _ => return self.unfit(&x, "a sequence"),
        };
        Expr::op(op, vec![x], ty)
    }

    fn constant_array(&mut self, cx: &mut Context, x: &ast::Expr, hint: &Type, span: Span) -> Expr {
        let Type::Array(_, entry) = hint else {
            if hint.is_never() && self.errors > 0 {
                return Model::wrong(span);
            }
            let message = if hint.is_never() {
                "the type of this array is not clear".to_owned()
            } else {
                format!("expected `{hint}`, found an array")
            };
            return self.reject(
                Diagnostic::new(Code::NeedsType, span, message)
                    .help("its type can be given as in `(constant(0)): Array[Node, Nat]`"),
            );
        };
        // For an array with several indices, one `constant` fills every level.
        let builds_array = matches!(&x.kind, ExprKind::Call(name, _) if matches!(&*name.text, "constant" | "assign"));
        let mut innermost = &**entry;
        while let (Type::Array(_, inner), false) = (innermost, builds_array) {
            innermost = inner;
        }
        let x = self.infer(cx, x, innermost);
        fn fill(x: Expr, ty: &Type) -> Option<Expr> {
            let Type::Array(index, entry) = ty else { return None };
            let x = if x.ty.join(entry).is_some() { x } else { fill(x, entry)? };
            let ty = Type::Array(index.clone(), x.ty.clone().into());
            Some(Expr::op(Op::Constant, vec![x], ty))
        }
        fill(x.clone(), hint).unwrap_or_else(|| self.mismatch(&x, innermost))
    }

    fn update(&mut self, cx: &mut Context, whole: Expr, keys: &[ast::Expr], x: &ast::Expr, hint: &Type) -> Expr {
        let known = whole.ty.join(hint).filter(|_| !whole.ty.is_never()).unwrap_or(whole.ty.clone());
        let (Type::Array(index, entry) | Type::Map(index, entry)) = &known else {
            return self.unfit(&whole, "an array or a map");
        };
        let mut key = self.alike(cx, &keys[0], index);
        if matches!(known, Type::Array(..)) && key.ty.is_real() && index.is_integer() {
            key = Expr::op(Op::Cast, vec![key], Type::Int);
        }
        let x = if keys.len() > 1 {
            let inner = self.copy(&whole).index(self.copy(&key));
            self.update(cx, inner, &keys[1..], x, entry)
        } else {
            self.alike(cx, x, entry)
        };
        let parts = whole.ty.parts();
        let index = if matches!(known, Type::Map(..)) { parts[0].join(&key.ty) } else { Some(parts[0].clone()) };
        let ty = whole.ty.with_parts([index, parts[1].join(&x.ty)].map(|part| part.unwrap_or(Type::Never)));
        Expr::op(Op::Update, vec![whole, key, x], ty)
    }
}
