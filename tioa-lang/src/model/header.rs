//! Lists of declarations, parameters, and the arguments given for them.

use std::collections::HashMap;

use super::scope::{Entity, Reserved};
use super::typed::{Arg, Param, Substitution};
use super::{Context, Model};
use crate::ir::{Expr, Local, Op};
use crate::syntax::ast::{self, ExprKind, Name, Use};
use crate::{Code, Diagnostic, Type, counted, limits};

impl Model {
    pub(super) fn plain_name(&mut self, syntax: &ast::Expr) -> Option<Name> {
        let name = syntax.as_name();
        if name.is_none() && !matches!(syntax.kind, ExprKind::Error) {
            self.error(Code::Syntax, syntax.span, "expected a name");
        }
        name
    }

    pub(super) fn distinct<'n>(&mut self, names: impl Iterator<Item = &'n Name>) {
        let mut seen = HashMap::new();
        for name in names {
            if let Some(first) = seen.insert(&name.text, name.span) {
                self.duplicate(name, first);
            }
        }
    }

    /// Reads `a, b: T, c` as `a` and `b` with the type `T`, and `c` with none.
    pub(super) fn declarations<'s>(&mut self, items: &'s [ast::Expr]) -> Vec<(Name, Option<&'s ast::Expr>)> {
        let mut ty = None;
        let mut declared = Vec::new();
        for item in items.iter().rev() {
            match &item.kind {
                ExprKind::Labelled(name, given) => {
                    ty = Some(&**given);
                    declared.push((name.clone(), ty));
                }
                ExprKind::TypeArgument(name) => declared.extend(self.plain_name(name).map(|name| (name, Some(item)))),
                _ => declared.extend(self.plain_name(item).map(|name| (name, ty))),
            }
        }
        declared.reverse();
        self.distinct(declared.iter().map(|(name, _)| name));
        declared
    }

    pub(super) fn needs_type(&mut self, name: &Name) -> Type {
        let error = Diagnostic::new(Code::NeedsType, name.span, format!("`{}` needs a type", name.text));
        self.emit(error.help(format!("as in `{}: Nat`", name.text)));
        Type::Never
    }

    pub(super) fn typed_names(&mut self, cx: &mut Context, items: &[ast::Expr]) -> Vec<(Name, Type)> {
        let declared = self.declarations(items).into_iter();
        declared
            .map(|(name, ty)| (name.clone(), if let Some(ty) = ty { self.ty(cx, ty) } else { self.needs_type(&name) }))
            .collect()
    }

    pub(super) fn fresh(&mut self, name: &Name, ty: Type) -> Local {
        self.refer(name, name.span, &ty);
        self.locals.fresh(name.text.clone(), ty, name.span)
    }

    /// The variables of a quantifier, loop, family or task.
    pub(super) fn bound_variables(&mut self, cx: &mut Context, items: &[ast::Expr]) -> Vec<Local> {
        if let Some(item) = items.get(limits::NESTING) {
            self.error(
                Code::Limit,
                item.span,
                format!("more variables are bound here than the limit of {}", limits::NESTING),
            );
        }
        let declared = self.declarations(&items[..items.len().min(limits::NESTING)]);
        self.typed_locals(cx, &declared, |this, _, name, written| written.unwrap_or_else(|| this.needs_type(name)))
    }

    /// A local for each declaration. `decide` gives its type, from its position, its name and the type that is written.
    pub(super) fn typed_locals(
        &mut self,
        cx: &mut Context,
        declared: &[(Name, Option<&ast::Expr>)],
        mut decide: impl FnMut(&mut Model, usize, &Name, Option<Type>) -> Type,
    ) -> Vec<Local> {
        cx.with(&[], |cx| {
            let mut locals = Vec::new();
            // A type sees the variables before those that it is for.
            for group in declared.chunk_by(|(_, a), (_, b)| a.map(|ty| ty.span) == b.map(|ty| ty.span)) {
                let start = locals.len();
                for (name, written) in group {
                    let written = written.map(|ty| self.ty(cx, ty));
                    let ty = decide(self, locals.len(), name, written);
                    locals.push(self.fresh(name, ty));
                }
                cx.bind(&locals[start..]);
            }
            locals
        })
    }

    /// Declares parameters and imports in the context's scope. Each may need the other, so this goes in rounds.
    pub(super) fn header(&mut self, cx: &mut Context, head: &Use, imports: &[Use]) -> Vec<Param> {
        let declared = self.declarations(&head.args);
        let mut params: Vec<Option<Param>> = vec![None; declared.len()];
        let reserved = cx.scope.reserved.len();
        cx.scope_mut().reserved.extend(declared.iter().map(|(name, _)| Reserved { name: name.clone(), arity: 0 }));
        for after_imports in [false, true] {
            if after_imports {
                self.import(cx, imports);
            }
            for ((name, ty), slot) in declared.iter().zip(&mut params).filter(|(_, slot)| slot.is_none()) {
                let word = ty.and_then(ast::Expr::as_name).map(|word| word.text);
                let is_type = matches!(word.as_deref(), Some("Type" | "type"))
                    || ty.is_some_and(|ty| matches!(ty.kind, ExprKind::TypeArgument(_)));
                if !is_type && !after_imports && !matches!(word.as_deref(), Some("Nat" | "Int" | "Real" | "Bool")) {
                    continue;
                }
                let mut local = self.fresh(name, Type::Never);
                self.expect_use("parameter", name);
                if is_type {
                    local.ty = Type::Parameter(name.text.clone(), local.id);
                    cx.scope_mut().type_params.insert(name.text.clone(), (local.ty.clone(), name.span));
                } else {
                    local.ty = if let Some(ty) = ty { self.ty(cx, ty) } else { self.needs_type(name) };
                    cx.scope_mut().names.insert(name.text.clone(), Entity::Value(local.read()));
                }
                *slot = Some(Param { local, is_type });
            }
        }
        cx.scope_mut().reserved.truncate(reserved);
        params.into_iter().flatten().collect()
    }

    /// The conjuncts of the `where` of a header.
    pub(super) fn conditions<'s>(
        &mut self,
        cx: &mut Context,
        syntax: impl IntoIterator<Item = &'s ast::Expr>,
    ) -> Vec<Expr> {
        syntax.into_iter().flat_map(|e| self.expect(cx, e, &Type::Bool).operands(Op::And)).collect()
    }

    /// Checks the arguments of `given`, of which there must be at least `least`.
    pub(super) fn arguments(&mut self, cx: &mut Context, given: &Use, params: &[Param], least: usize) -> Vec<Arg> {
        if !(least..=params.len()).contains(&given.args.len()) {
            let message =
                format!("`{}` takes {}, not {}", given.name.text, counted(params.len(), "argument"), given.args.len());
            let names: Vec<_> = params.iter().map(|param| &*param.local.name).collect();
            let error = Diagnostic::new(Code::Arity, given.span, message);
            self.emit(if names.is_empty() {
                error
            } else {
                error.help(format!("its parameters are `{}`", names.join(", ")))
            });
            let unknown = |param: &Param| {
                if param.is_type { Arg::Type(Type::Never) } else { Arg::Value(Model::wrong(given.span)) }
            };
            return params.iter().map(unknown).collect();
        }
        // A type parameter may be declared after a value of that type.
        let mut substitution = Substitution::default();
        let mut args = vec![None; given.args.len()];
        for types in [true, false] {
            for ((param, syntax), arg) in
                params.iter().zip(&given.args).zip(&mut args).filter(|((param, _), _)| param.is_type == types)
            {
                let checked = self.argument(cx, param, syntax, &substitution);
                substitution.insert(param, checked.clone());
                *arg = Some(checked);
            }
        }
        args.into_iter().flatten().collect()
    }

    pub(crate) fn argument(
        &mut self,
        cx: &mut Context,
        param: &Param,
        syntax: &ast::Expr,
        others: &Substitution,
    ) -> Arg {
        if param.is_type {
            Arg::Type(self.ty(cx, syntax))
        } else {
            Arg::Value(self.expect(cx, syntax, &others.ty(&param.local.ty)))
        }
    }
}
