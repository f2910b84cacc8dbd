//! Which of the actions of one name is meant, where they differ in the types of their arguments.

use itertools::Itertools;

use super::scope::{Commands, Entity};
use super::typed::join_all;
use super::{Context, Model};
use crate::Type;
use crate::ir::{Expr, Kind};
use crate::syntax::ast::{self, ExprKind};

/// Lists of types, with those that are alike joined into one.
pub fn shapes(lists: impl IntoIterator<Item = Vec<Type>>) -> Vec<Vec<Type>> {
    let mut shapes: Vec<Vec<Type>> = Vec::new();
    for types in lists {
        match shapes.iter_mut().find_map(|shape| Some((join_all(shape, &types)?, shape))) {
            Some((joined, shape)) => *shape = joined,
            None => shapes.push(types),
        }
    }
    shapes
}

/// Whether a name in a pattern stands for a value that it already has.
pub fn is_bound(cx: &Context, name: &str) -> bool {
    cx.local(name).is_some()
        || matches!(cx.scope.names.get(name), Some(Entity::Value(Expr { kind: Kind::Local(_), .. })))
}

impl Model {
    pub(super) fn is_constant_of(&self, name: &str, ty: &Type) -> bool {
        match ty {
            Type::Enumeration(e) => e.constants.iter().any(|constant| **constant == *name),
            Type::Bool => matches!(name, "true" | "false"),
            Type::Null(_) => name == "nil",
            Type::Map(..) | Type::Set(_) | Type::Mset(_) | Type::Seq(_) => name == "empty",
            _ => self.element(name, ty).is_some(),
        }
    }

    /// The shapes that some arguments could have. If there is none it is all of them, so that a mismatch is reported.
    pub(super) fn fitting(&mut self, cx: &mut Context, args: &[ast::Expr], all: Vec<Vec<Type>>) -> Vec<Vec<Type>> {
        let mut fitting = all.clone();
        for (at, arg) in args.iter().enumerate().filter(|_| all.len() > 1) {
            let constant = match &arg.kind {
                ExprKind::Name(name) => &**name,
                // Braces are of the types that `empty` is of.
                ExprKind::Braces(_) => "empty",
                _ => "",
            };
            let has_constant = |ty: &Type| {
                self.is_constant_of(constant, ty) && self.element(constant, ty).is_none_or(|e| e.ty.join(ty).is_some())
            };
            let with_constant = all.iter().filter(|types| has_constant(&types[at])).collect_vec();
            let written = match &arg.kind {
                ExprKind::Labelled(_, ty) => self.ty(cx, ty),
                ExprKind::Const(e) => self.probe(cx, e),
                ExprKind::Name(name) if !is_bound(cx, name) && matches!(cx.commands, Commands::None) => Type::Never,
                _ => self.probe(cx, arg),
            };
            // It was probed without the names that earlier arguments declare.
            self.probed.retain(|span, _| !arg.span.contains(*span));
            let is_open = written == Type::Never && !with_constant.is_empty();
            fitting.retain(|types| with_constant.contains(&types) || !is_open && types[at].join(&written).is_some());
        }
        if fitting.is_empty() { all } else { fitting }
    }
}
