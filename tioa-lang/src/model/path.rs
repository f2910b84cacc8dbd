//! Paths such as `P[i].queue[1].body`, which lead through components and then into a value.

use std::sync::Arc;

use itertools::Itertools;

use super::expr::ANY;
use super::scope::{Entity, Stage};
use super::typed::{ActionType, Automaton, Part, Substitution};
use super::{Context, Model};
use crate::ir::{Binder, Expr, Kind, Op, Quantifier, VarId};
use crate::syntax::ast::{self, ExprKind, Name};
use crate::{Code, Diagnostic, Span, Type, counted};

#[derive(Clone, Copy)]
pub enum Segment<'s> {
    Field(&'s Name),
    Index(&'s [ast::Expr]),
}

/// The start of a path, and its segments with the span of the path up to each.
pub fn segments(mut syntax: &ast::Expr) -> (&ast::Expr, Vec<(Segment<'_>, Span)>) {
    let mut found = Vec::new();
    loop {
        let (base, segment) = match &syntax.kind {
            ExprKind::Field(base, name) => (base, Segment::Field(name)),
            ExprKind::Index(base, args) => (base, Segment::Index(args)),
            _ => break,
        };
        found.push((segment, syntax.span));
        syntax = base;
    }
    found.reverse();
    (syntax, found)
}

/// An instance of a component, seen from the automaton in which the path is written.
pub struct Inside {
    automaton: Arc<Automaton>,
    /// Gives the component's parameters in the outer automaton's terms.
    substitution: Substitution,
    first_variable: usize,
    first_leaf: usize,
    pub indices: Vec<Expr>,
    index_types: Vec<Type>,
    /// The conditions for it to exist.
    members: Vec<Expr>,
}

impl Inside {
    pub fn of(part: &Part) -> Inside {
        Inside {
            automaton: part.automaton.1.clone(),
            substitution: Substitution::of(&part.automaton.1.params, part.args.iter().cloned()),
            first_variable: part.first_variable,
            first_leaf: part.first_leaf,
            indices: Vec::new(),
            index_types: Vec::new(),
            members: Vec::new(),
        }
    }

    pub fn stage(&self) -> Stage {
        let action = |action: &ActionType| ActionType {
            types: action.types.iter().map(|ty| self.substitution.ty(ty)).collect(),
            ..action.clone()
        };
        Stage {
            actions: self.automaton.actions.iter().map(action).collect(),
            trajdefs: self.automaton.trajdef_names.clone(),
            leaves: self.first_leaf..self.first_leaf + self.automaton.leaf_count,
        }
    }
}

impl Model {
    pub(super) fn path(&mut self, cx: &mut Context, syntax: &ast::Expr) -> Expr {
        let (root, segments) = segments(syntax);
        let mut rest = segments.as_slice();
        let name = root.as_name();
        let is_owner = |name: &Name| {
            Some(&name.text) == cx.scope.owner.as_ref()
                && cx.local(&name.text).is_none()
                && !cx.scope.names.contains_key(&name.text)
        };
        let (name, mut qualified) = match (name, rest) {
            (Some(name), [(Segment::Field(field), _), after @ ..]) if is_owner(&name) => {
                rest = after;
                // After the automaton's name, no local hides what the automaton declares.
                (Some((*field).clone()), Some(Context { locals: Vec::new(), ..cx.clone() }))
            }
            (name, _) => (name, None),
        };
        let mut e = match name {
            Some(name) if let Some(part) = qualified.as_ref().unwrap_or(cx).part(&name.text) => {
                match self.enter(cx, part, name.span, &mut rest, false) {
                    Some(inside) => self.member(cx, inside, &mut rest, syntax.span),
                    None => Model::wrong(syntax.span),
                }
            }
            Some(name) => self.name(qualified.as_mut().unwrap_or(cx), &name, ANY).at(name.span),
            None => self.infer(cx, root, ANY),
        };
        for (segment, span) in rest {
            e = match segment {
                Segment::Field(name) => self.field(e, name).at(*span),
                Segment::Index(indices) => indices.iter().fold(e, |e, index| self.index(cx, e, index).at(*span)),
            };
        }
        e
    }

    /// Follows a path through components for as long as it names them. With `declare`, an index that is a new name
    /// becomes a local of the context.
    pub(super) fn enter(
        &mut self,
        cx: &mut Context,
        mut part: Arc<Part>,
        mut span: Span,
        rest: &mut &[(Segment, Span)],
        declare: bool,
    ) -> Option<Inside> {
        let mut outer: Option<Inside> = None;
        loop {
            let given: &[ast::Expr] = match rest {
                [(Segment::Index(given), at), after @ ..] => {
                    (*rest, span) = (after, *at);
                    given
                }
                _ => &[],
            };
            if given.len() != part.indices.len() {
                let takes = counted(part.indices.len(), "index").replace("indexs", "indices");
                let error = Diagnostic::new(
                    Code::Arity,
                    span,
                    format!("`{}` takes {takes}, not {}", part.name.text, given.len()),
                );
                self.emit(error.label(part.name.span, "declared here"));
                return None;
            }
            let mut inside = Inside::of(&part);
            let mut substitution = Substitution::default();
            if let Some(outer) = outer {
                substitution = outer.substitution;
                (inside.indices, inside.index_types, inside.members) =
                    (outer.indices, outer.index_types, outer.members);
                inside.first_variable += outer.first_variable;
                inside.first_leaf += outer.first_leaf;
            }
            for (index, syntax) in part.indices.iter().zip(given) {
                let ty = substitution.ty(&index.ty);
                let e = if declare {
                    self.pattern_argument(cx, syntax, &ty, &mut Vec::new())
                } else {
                    self.alike(cx, syntax, &ty)
                };
                substitution.values.insert(index.id, self.copy(&e));
                inside.indices.push(e);
                inside.index_types.push(ty);
            }
            inside.members.push(substitution.expr(&part.condition));
            inside.substitution =
                Substitution::of(&inside.automaton.params, part.args.iter().map(|arg| substitution.arg(arg)));
            match rest {
                [(Segment::Field(name), at), after @ ..]
                    if let Some(Entity::Part(inner)) = inside.automaton.scope.names.get(&name.text) =>
                {
                    (part, *rest, span) = (inner.clone(), after, *at);
                    outer = Some(inside);
                }
                _ => return Some(inside),
            }
        }
    }

    /// A variable or parameter of a component.
    fn member(&mut self, cx: &Context, mut inside: Inside, rest: &mut &[(Segment, Span)], whole: Span) -> Expr {
        let [(Segment::Field(name), span), after @ ..] = rest else {
            return self.reject(
                Diagnostic::new(Code::Mismatch, whole, "this is a component, not a value")
                    .help("name one of its variables after a `.`"),
            );
        };
        let span = *span;
        *rest = after;
        let names = &inside.automaton.scope.names;
        let Some(Entity::Value(declared)) = names.get(&name.text) else {
            self.unknown(&format!("variable of `{}` called", inside.automaton.name), name, |_| {
                names.keys().cloned().collect()
            });
            return Model::wrong(span);
        };
        let mut e = inside.substitution.expr(declared);
        self.refer(name, declared.span, &e.ty);
        if let Kind::Var(var) = declared.kind {
            if !cx.reads_state {
                return self.reject(Diagnostic::new(
                    Code::Misplaced,
                    span,
                    "this is a state variable, where nothing may depend on the state",
                ));
            }
            let lifted =
                inside.index_types.into_iter().rev().fold(e.ty, |entry, index| Type::Array(index.into(), entry.into()));
            let variable = Expr::new(Kind::Var(VarId(inside.first_variable + var.0)), lifted, span);
            e = inside.indices.into_iter().fold(variable, Expr::index);
        } else {
            // A parameter is no entry of an array, so nothing else tests the indices.
            for (index, ty) in inside.indices.into_iter().zip(inside.index_types).rev() {
                if !index.ty.fits(&ty) {
                    let member = self.locals.fresh("index", ty, index.span);
                    let is_named = member.read().equals(index);
                    let binder = Binder::new(vec![member], Expr::bool(true));
                    inside.members.insert(0, Expr::over(Quantifier::Exists, binder, is_named));
                }
            }
        }
        let (exists, ty) = (Expr::all(inside.members), e.ty.clone());
        if exists.as_bool() == Some(true) { e } else { Expr::op(Op::Member, vec![exists, e], ty) }.at(span)
    }

    fn field(&mut self, e: Expr, name: &Name) -> Expr {
        match e.ty.clone() {
            Type::Null(_) if *name.text == *"val" => self.observer("val", e),
            Type::Tuple(fields) | Type::Union(fields) => {
                match fields.iter().position(|field| field.name == name.text) {
                    Some(at) if matches!(e.ty, Type::Tuple(_)) => e.field(at),
                    Some(at) => Expr::op(Op::Project(at), vec![e], fields[at].ty.clone()),
                    None => {
                        let error = Diagnostic::new(
                            Code::UnknownName,
                            name.span,
                            format!("`{}` has no field `{}`", e.ty, name.text),
                        );
                        self.reject(error.suggest(&name.text, fields.iter().map(|field| &field.name).collect_vec()))
                    }
                }
            }
            _ => self.unfit(&e, "a tuple or union"),
        }
    }

    fn index(&mut self, cx: &mut Context, e: Expr, syntax: &ast::Expr) -> Expr {
        match e.ty.clone() {
            Type::Array(index, _) | Type::Map(index, _) => {
                let key = self.alike(cx, syntax, &index);
                if key.ty.is_real() && index.is_integer() { self.mismatch(&key, &index) } else { e.index(key) }
            }
            Type::Seq(_) => e.index(self.expect(cx, syntax, &Type::Int)),
            Type::String => Expr::op(Op::Index, vec![e, self.expect(cx, syntax, &Type::Int)], Type::Char),
            _ => self.unfit(&e, "an array, map or sequence"),
        }
    }
}
