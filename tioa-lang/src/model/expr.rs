//! Checking expressions. A hint tells `{}`, `nil` and overloaded constants which type is wanted.

use std::sync::Arc;

use itertools::Itertools;

use super::scope::Entity;
use super::{Context, Model};
use crate::ir::{Binder, Expr, Kind, Op, Quantifier};
use crate::syntax::ast::{self, ExprKind, Name};
use crate::{Code, Diagnostic, Span, Symbol, Type, Value, counted, limits};

/// No hint.
pub const ANY: &Type = &Type::Never;

impl Model {
    /// Stands for an expression that has been reported. It fits everywhere, so that nothing more is said of it.
    pub(super) fn wrong(span: Span) -> Expr {
        Expr::constant(Value::Bool(false), Type::Never).at(span)
    }

    pub(super) fn reject(&mut self, error: Diagnostic) -> Expr {
        let span = error.span;
        self.emit(error);
        Model::wrong(span)
    }

    pub(super) fn is_wrong(&self, e: &Expr) -> bool {
        self.errors > 0 && e.ty.is_never()
    }

    /// Reports that `e` is not the kind of thing that is `wanted`.
    pub(super) fn unfit(&mut self, e: &Expr, wanted: &str) -> Expr {
        if self.is_wrong(e) {
            return Model::wrong(e.span);
        }
        let error = Diagnostic::new(Code::Mismatch, e.span, format!("expected {wanted}, found `{}`", e.ty));
        self.reject(if matches!(e.ty, Type::Null(_)) {
            error.help("`val(x)` is what is inside a `Null`")
        } else {
            error
        })
    }

    pub(super) fn mismatch(&mut self, e: &Expr, wanted: &Type) -> Expr {
        let error = Diagnostic::new(Code::Mismatch, e.span, format!("expected `{wanted}`, found `{}`", e.ty));
        self.reject(match (wanted, &e.ty) {
            (Type::Null(inner), found) if inner.join(found).is_some() => {
                error.help("`embed(x)` puts a value into a `Null`")
            }
            (wanted, Type::Null(inner)) if inner.join(wanted).is_some() => {
                error.help("`val(x)` is what is inside a `Null`")
            }
            (wanted, found) if wanted.is_integer() && found.is_real() => {
                error.help("`floor(x)` and `div(x, y)` give integers")
            }
            (Type::Bool, found) if found.is_numeric() => error.help("a `Bool` is `true` or `false`"),
            (Type::Seq(_), Type::Set(_)) => error.help("a sequence is built as in `{} |- a |- b`"),
            (Type::Array(_, entry), found) if entry.join(found).is_some() => {
                error.help("`constant(x)` is the array with `x` everywhere")
            }
            _ => error,
        })
    }

    /// Checks an expression whose value is to be stored as a `ty`.
    pub(super) fn expect(&mut self, cx: &mut Context, syntax: &ast::Expr, ty: &Type) -> Expr {
        let e = self.infer(cx, syntax, ty);
        self.coerce(e, ty)
    }

    /// An `Int` may be stored as a `Nat`, or an `AugmentedReal` as a `Real`, subject to a check when it happens.
    pub(super) fn coerce(&mut self, e: Expr, ty: &Type) -> Expr {
        fn rounds(from: &Type, to: &Type) -> bool {
            from.is_real() && to.is_integer() || from.parts().into_iter().zip(to.parts()).any(|(a, b)| rounds(a, b))
        }
        match e.ty.join(ty) {
            Some(_) if e.ty.fits(ty) => e,
            Some(_) if !rounds(&e.ty, ty) => Expr::op(Op::Cast, vec![e], ty.clone()),
            _ => self.mismatch(&e, ty),
        }
    }

    /// Checks an expression that is to be compared with a `ty`.
    pub(super) fn alike(&mut self, cx: &mut Context, syntax: &ast::Expr, ty: &Type) -> Expr {
        let e = self.infer(cx, syntax, ty);
        if e.ty.join(ty).is_some() { e } else { self.mismatch(&e, ty) }
    }

    pub(super) fn condition(&mut self, cx: &mut Context, syntax: Option<&ast::Expr>) -> Expr {
        syntax.map_or(Expr::bool(true), |syntax| self.expect(cx, syntax, &Type::Bool))
    }

    /// Clauses that are conjoined.
    pub(super) fn conjunction(&mut self, cx: &mut Context, syntax: &[ast::Expr]) -> Expr {
        let mut parts = syntax.iter().map(|e| self.expect(cx, e, &Type::Bool)).collect_vec();
        match syntax {
            [] => Expr::bool(true),
            [_] => parts.remove(0),
            [first, .., last] => Expr::op(Op::And, parts, Type::Bool).at(first.span.to(last.span)),
        }
    }

    /// A second copy of an expression. Copies of copies would grow exponentially, hence the limit.
    pub(super) fn copy(&mut self, e: &Expr) -> Expr {
        if e.walk().nth(limits::TYPE_SIZE).is_none() {
            return e.clone();
        }
        self.reject(Diagnostic::new(
            Code::Limit,
            e.span,
            format!("this operand is over the limit of {}", counted(limits::TYPE_SIZE, "part")),
        ))
    }

    /// How much an expression needs a hint. The operand that needs it least is checked first, and hints the others.
    pub(super) fn vagueness(&self, cx: &Context, syntax: &ast::Expr) -> u8 {
        match &syntax.kind {
            ExprKind::Name(name) if cx.local(name).is_some() => 0,
            ExprKind::Name(name) if cx.scope.names.contains_key(name) => u8::from(self.constants.contains_key(name)),
            ExprKind::Name(name) if matches!(&**name, "true" | "false") => 1,
            ExprKind::Name(name) if self.lets_named(&cx.scope, name).is_empty() => 3,
            // A `let` gives way to a constant of its name, if the type around it has one.
            ExprKind::Name(name) => u8::from(self.constants.contains_key(name)),
            ExprKind::Braces(items) if items.is_empty() => 3,
            ExprKind::Call(name, _) if *name.text == *"constant" => 3,
            ExprKind::Call(name, _) if matches!(&*name.text, "embed" | "insert" | "update" | "assign") => 2,
            ExprKind::Call(name, _) if self.constants.contains_key(&name.text) => 2,
            ExprKind::Braces(_) | ExprKind::Tuple(_) | ExprKind::If(_) => 2,
            ExprKind::Binary(..) => 1,
            _ => 0,
        }
    }

    /// Checks expressions that must have one type, and gives that type.
    pub(super) fn together(&mut self, cx: &mut Context, items: &[ast::Expr], hint: &Type) -> (Vec<Expr>, Type) {
        let mut checked = vec![None; items.len()];
        let mut ty = Type::Never;
        for at in (0..items.len()).sorted_by_key(|&at| self.vagueness(cx, &items[at])).collect_vec() {
            let hint = ty.join(hint).unwrap_or(ty.clone());
            let failed =
                checked.iter().take(2).flatten().any(|e| self.is_wrong(e)) && self.vagueness(cx, &items[at]) == 3;
            let e = if failed { Model::wrong(items[at].span) } else { self.infer(cx, &items[at], &hint) };
            checked[at] = Some(match ty.join(&e.ty) {
                Some(joined) => {
                    ty = joined;
                    e
                }
                None => self.mismatch(&e, &ty),
            });
        }
        (checked.into_iter().flatten().collect(), ty)
    }

    pub(crate) fn infer(&mut self, cx: &mut Context, syntax: &ast::Expr, hint: &Type) -> Expr {
        let e = limits::deeper(|| self.node(cx, syntax, hint));
        if self.is_wrong(&e) { Model::wrong(syntax.span) } else { e.at(syntax.span) }
    }

    fn node(&mut self, cx: &mut Context, syntax: &ast::Expr, hint: &Type) -> Expr {
        let span = syntax.span;
        let mut conditions = |this: &mut Model, op, items: &[ast::Expr]| {
            Expr::op(op, items.iter().map(|item| this.expect(cx, item, &Type::Bool)).collect(), Type::Bool)
        };
        match &syntax.kind {
            ExprKind::Error => Model::wrong(span),
            ExprKind::TooDeep => {
                let error = Diagnostic::new(
                    Code::Limit,
                    span,
                    format!("this is nested deeper than the limit of {}", limits::EXPRESSION_NESTING),
                );
                self.reject(error.help("name its parts with `let`"))
            }
            ExprKind::Name(text) => self.name(cx, &Name { text: text.clone(), span }, hint),
            ExprKind::Number(n) => Expr::num(n.clone()),
            ExprKind::Text(text) => Expr::constant(Value::Text(text.clone()), Type::String),
            ExprKind::Char(c) => Expr::constant(Value::Atom(*c as u32), Type::Char),
            ExprKind::Not(e) => conditions(self, Op::Not, std::slice::from_ref(e)),
            ExprKind::And(items) => conditions(self, Op::And, items),
            ExprKind::Or(items) => conditions(self, Op::Or, items),
            ExprKind::Negate(e) => self.negation(cx, e),
            ExprKind::Binary(op, operands) => self.binary(cx, *op, operands, hint),
            ExprKind::Chain(operands, relations) => self.chain(cx, operands, relations),
            ExprKind::If(parts) => {
                let condition = self.expect(cx, &parts[0], &Type::Bool);
                let (branches, ty) = self.together(cx, &parts[1..], hint);
                Expr::op(Op::If, [vec![condition], branches].concat(), ty)
            }
            ExprKind::Forall(vars, body) | ExprKind::Exists(vars, body) => {
                let quantifier =
                    if matches!(syntax.kind, ExprKind::Forall(..)) { Quantifier::All } else { Quantifier::Exists };
                let vars = self.bound_variables(cx, vars);
                let body = cx.with(&vars, |cx| self.expect(cx, body, &Type::Bool));
                Expr::over(quantifier, Binder { vars, steps: Vec::new() }, body)
            }
            ExprKind::Comprehension(name, parts) => {
                let ty = self.ty(cx, &parts[0]);
                let vars = vec![self.fresh(name, ty)];
                let condition = cx.with(&vars, |cx| self.expect(cx, &parts[1], &Type::Bool));
                let member = vars[0].read();
                Expr::over(Quantifier::Set, Binder::new(vars, condition), member)
            }
            ExprKind::Braces(items) => self.braces(cx, items, hint),
            ExprKind::Tuple(items) => self.tuple(cx, items, hint, span),
            ExprKind::Index(..) | ExprKind::Field(..) => self.path(cx, syntax),
            ExprKind::Call(name, args) => self.call(cx, name, args, hint, span),
            ExprKind::Primed(inner) => {
                let e = self.infer(cx, inner, hint);
                if !cx.primes {
                    return self.reject(Diagnostic::new(
                        Code::Misplaced,
                        span,
                        "a prime belongs only in `ensuring` or a `step` property",
                    ));
                }
                let ty = e.ty.clone();
                Expr::op(Op::Primed, vec![e], ty)
            }
            ExprKind::Cast(parts) => {
                let ty = self.ty(cx, &parts[0]);
                let mut e = self.infer(cx, &parts[1], &ty);
                if let (Type::Null(inner), None) = (e.ty.clone(), e.ty.join(&ty)) {
                    e = Expr::op(Op::Val, vec![e], (*inner).clone()).at(span);
                }
                if e.ty.join(&ty).is_some() { Expr::op(Op::Cast, vec![e], ty) } else { self.mismatch(&e, &ty) }
            }
            ExprKind::Ascribe(parts) => {
                let ty = self.ty(cx, &parts[0]);
                let e = self.expect(cx, &parts[1], &ty);
                Expr::op(Op::Cast, vec![e], ty)
            }
            ExprKind::Labelled(..) | ExprKind::Const(_) | ExprKind::TypeArgument(_) => {
                self.reject(Diagnostic::new(Code::Misplaced, span, "expected a value, not a declaration"))
            }
        }
    }

    fn braces(&mut self, cx: &mut Context, items: &[ast::Expr], hint: &Type) -> Expr {
        match (items, hint) {
            ([], Type::String) => Expr::constant(Value::Text("".into()), Type::String),
            ([], Type::Set(_) | Type::Mset(_) | Type::Seq(_) | Type::Map(..)) => {
                Expr::constant(Value::empty(), hint.clone())
            }
            ([], _) => Expr::constant(Value::empty(), Type::Set(Type::Never.into())),
            ([range @ ast::Expr { kind: ExprKind::Binary(ast::Binary::Interval, _), .. }], _)
                if !matches!(hint.element(), Some(Type::Set(_))) =>
            {
                self.infer(cx, range, hint)
            }
            _ => {
                let (items, element) = self.together(cx, items, hint.element().unwrap_or(ANY));
                let element = Arc::new(self.limit_type(element, items[0].span));
                Expr::op(
                    Op::Collect,
                    items,
                    if matches!(hint, Type::Mset(_)) { Type::Mset(element) } else { Type::Set(element) },
                )
            }
        }
    }

    fn tuple(&mut self, cx: &mut Context, items: &[ast::Expr], hint: &Type, span: Span) -> Expr {
        let Type::Tuple(fields) = hint else {
            let parts = items.iter().map(|item| self.infer(cx, item, ANY)).collect_vec();
            let ty = self.limit_type(Type::tuple(parts.iter().map(|part| part.ty.clone())), span);
            return Expr::op(Op::Tuple, parts, ty);
        };
        if fields.len() != items.len() {
            let message = format!("`{hint}` has {}, not {}", counted(fields.len(), "field"), items.len());
            return self.reject(Diagnostic::new(Code::Arity, span, message));
        }
        let parts = items.iter().zip(fields.iter()).map(|(item, field)| self.alike(cx, item, &field.ty)).collect_vec();
        let ty = hint.with_parts(parts.iter().map(|part| part.ty.clone()));
        Expr::op(Op::Tuple, parts, ty)
    }

    pub(super) fn name(&mut self, cx: &mut Context, name: &Name, hint: &Type) -> Expr {
        let text = &*name.text;
        let constant = |ty: &Type| {
            let Type::Enumeration(e) = ty else { return None };
            Some(Expr::constant(Value::Atom(e.constants.iter().position(|c| **c == *text)? as u32), ty.clone()))
        };
        let entity =
            cx.local(text).map(|(local, _)| Entity::Value(local.read())).or_else(|| cx.scope.names.get(text).cloned());
        if entity.is_none() && cx.scope.lacks_arguments && self.refuse_reserved(&cx.scope, name, 0) {
            return Model::wrong(name.span);
        }
        match (entity, constant(hint)) {
            (Some(Entity::Value(e)), wanted) if wanted.is_none() || e.ty.join(hint).is_some() => {
                self.refer(name, e.span, &e.ty);
                if matches!(e.kind, Kind::Var(_)) && !cx.reads_state {
                    let message = format!("`{text}` is a state variable, but this must not depend on the state");
                    return self.reject(Diagnostic::new(Code::Misplaced, name.span, message));
                }
                return e;
            }
            (_, Some(wanted)) => return wanted,
            (Some(_), _) => {
                let error = Diagnostic::new(Code::Mismatch, name.span, format!("`{text}` is a component, not a value"));
                return self.reject(error.help(format!("its variables are written `{text}.x`")));
            }
            _ => {}
        }
        if let Some(call) = self.user_call(cx, name, &[], hint) {
            // With or without a hint, it must be the same value of that enumeration.
            return constant(&call.ty).unwrap_or(call);
        }
        let mut meanings = self.constants.get(text).into_iter().flatten().filter_map(constant).collect_vec();
        let is_own = |e: &Expr| self.is_own_type(&cx.scope, &e.ty);
        if meanings.iter().any(is_own) {
            meanings.retain(is_own);
        }
        let in_scope = |e: &Expr| {
            cx.scope.imported.values().chain(cx.scope.inherited.values()).flatten().any(|(ty, _)| *ty == e.ty)
        };
        if meanings.iter().any(in_scope) {
            meanings.retain(in_scope);
        }
        match (text, hint, meanings.len()) {
            ("true" | "false", ..) => Expr::bool(text == "true"),
            ("nil", Type::Null(_), _) | ("empty", Type::Map(..) | Type::Set(_) | Type::Mset(_) | Type::Seq(_), _) => {
                Expr::constant(Value::empty(), hint.clone())
            }
            (.., 1) => meanings.remove(0),
            ("nil", _, 0) => Expr::constant(Value::empty(), Type::Null(Type::Never.into())),
            ("empty", _, 0) => Expr::constant(Value::empty(), Type::Map(Type::Never.into(), Type::Never.into())),
            (.., 0) => self.element(text, hint).unwrap_or_else(|| self.unknown_value(cx, name, hint)),
            _ => {
                let message = format!(
                    "`{text}` could be of type {}",
                    meanings.iter().map(|e| format!("`{}`", e.ty)).join(" or ")
                );
                self.reject(
                    Diagnostic::new(Code::Ambiguous, name.span, message)
                        .help(format!("say which: `({text}): {}`", meanings[0].ty)),
                )
            }
        }
    }

    /// `Node2`, the second element of the abstract type `Node`.
    pub(super) fn element(&self, text: &str, hint: &Type) -> Option<Expr> {
        let stem = text.trim_end_matches(|c: char| c.is_ascii_digit()).len();
        (stem..text.len()).rev().find_map(|split| {
            let (name, number) = text.split_at(split);
            let known =
                self.abstract_types.contains(name) || matches!(hint, Type::Abstract(wanted, _) if **wanted == *name);
            let position = number.parse::<u32>().ok().filter(|_| known && !number.starts_with('0'))? - 1;
            Some(Expr::constant(Value::Atom(position), Type::Abstract(name.into(), None)))
        })
    }

    fn unknown_value(&mut self, cx: &Context, name: &Name, hint: &Type) -> Expr {
        let owner = cx.scope.names.values().filter_map(|entity| match entity {
            Entity::Part(part) if part.automaton.1.scope.names.contains_key(&name.text) => Some(part),
            _ => None,
        });
        if let Some(part) = owner.min_by_key(|part| part.name.span) {
            let index = if part.indices.is_empty() {
                String::new()
            } else {
                format!("[{}]", part.indices.iter().map(|i| &i.name).join(", "))
            };
            let error =
                Diagnostic::new(Code::UnknownName, name.span, format!("`{}` belongs to a component", name.text));
            return self.reject(error.help(format!("did you mean `{}{index}.{}`?", part.name.text, name.text)));
        }
        self.unknown("variable or constant", name, |this| match hint {
            Type::Enumeration(e) => e.constants.iter().chain(cx.scope.names.keys()).cloned().collect_vec(),
            _ => {
                let locals = cx.locals.iter().map(|(local, _)| &local.name);
                let names =
                    locals.chain(cx.scope.names.keys()).chain(this.constants.keys()).chain(this.global_lets.keys());
                names.cloned().chain(["true", "false", "nil", "infty"].map(Symbol::from)).collect()
            }
        });
        Model::wrong(name.span)
    }
}
