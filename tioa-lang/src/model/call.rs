//! Deciding what a call refers to.

use itertools::Itertools;

use super::builtin::{BUILT_IN, usage};
use super::expr::ANY;
use super::typed::{Let, is_closed};
use super::types::Distance;
use super::{Context, Lazy, Model, Scope};
use crate::ir::{Expr, FunctionId, Kind, Local, Op};
use crate::syntax::ast::{self, Name};
use crate::{Code, Diagnostic, Span, Symbol, Type, counted};

impl Model {
    /// An argument's type without a hint, found once and quietly, to choose between overloads.
    pub(super) fn probe(&mut self, cx: &mut Context, arg: &ast::Expr) -> Type {
        if self.vagueness(cx, arg) >= 3 {
            return Type::Never;
        }
        if !self.probed.contains_key(&arg.span) {
            let (reported, errors) = (self.report.len(), self.errors);
            let ty = self.infer(cx, arg, ANY).ty;
            // What was said of other declarations, checked on the way, will not be said again.
            let others =
                self.report.drain(reported..).filter(|diagnostic| !arg.span.contains(diagnostic.span)).collect_vec();
            self.errors = errors;
            others.into_iter().for_each(|diagnostic| self.emit(diagnostic));
            self.probed.insert(arg.span, ty);
        }
        // Braces may yet turn out to be a multiset.
        let ty = &self.probed[&arg.span];
        if self.vagueness(cx, arg) == 2 && matches!(ty, Type::Set(_)) { Type::Never } else { ty.clone() }
    }

    pub(super) fn lets_named(&self, scope: &Scope, name: &str) -> Vec<FunctionId> {
        scope.lets.get(name).into_iter().chain(self.global_lets.get(name)).flatten().copied().collect()
    }

    /// Reports a name that the scope has but cannot read, and says whether it is one.
    pub(super) fn refuse_reserved(&mut self, scope: &Scope, name: &Name, arity: usize) -> bool {
        let Some(own) = scope.reserved.iter().find(|own| own.name.text == name.text && own.arity == arity) else {
            return false;
        };
        let error = Diagnostic::new(Code::Misplaced, name.span, format!("`{}` cannot be read here", name.text));
        self.emit(error.label(own.name.span, "declared here").help("if another of that name is meant, rename one"));
        true
    }

    /// Warns of an argument that is a new name, where the constant of that name may have been meant.
    pub(super) fn warn_if_hiding(&mut self, scope: &Scope, name: &Name) {
        let is_constant = |id: &FunctionId| self.lets[id.0].syntax.as_ref().is_some_and(|it| it.params.is_empty());
        if let Some(id) = self.lets_named(scope, &name.text).into_iter().find(is_constant) {
            let message = format!("`{}` is a new name here, which stands for any value", name.text);
            let warning = Diagnostic::new(Code::Unused, name.span, message)
                .label(self.lets[id.0].name.span, "this definition is not used there")
                .help(format!("for the definition's value, write `const {}`", name.text));
            self.emit(warning);
        }
    }

    /// A call of a `let` or of an operator that is only declared, if one fits better than a built-in function.
    pub(super) fn user_call(&mut self, cx: &mut Context, name: &Name, args: &[ast::Expr], hint: &Type) -> Option<Expr> {
        let built_in = usage(&name.text).is_some() && !args.is_empty();
        let named = self.lets_named(&cx.scope, &name.text).into_iter();
        let arity = |definition: &Let| match (&definition.syntax, &definition.signature) {
            (Some(syntax), _) => syntax.params.len(),
            (_, Lazy::Done((params, _))) => params.len(),
            _ => 0,
        };
        let mut candidates = named.filter(|id| arity(&self.lets[id.0]) == args.len()).collect_vec();
        if candidates.is_empty() && !built_in {
            let (declared, params, result) = self.operator(&cx.scope, &name.text, &vec![None; args.len()])?;
            let id = self.declare_let(&declared, None);
            self.lets[id.0].signature =
                Lazy::Done((params.into_iter().map(|ty| self.fresh(&declared, ty)).collect(), result));
            self.global_lets.entry(name.text.clone()).or_default().push(id);
            candidates.push(id);
        }
        let mut candidates = candidates.into_iter().map(|id| (id, self.signature(id, name.span))).collect_vec();
        if candidates.len() + usize::from(built_in) > 1 {
            let types = args.iter().map(|arg| self.probe(cx, arg)).collect_vec();
            let all = |params: &[Local], test: fn(&Type, &Type) -> bool| {
                types.iter().zip(params).all(|(arg, param)| test(arg, &param.ty))
            };
            let possible = |params: &[Local]| {
                all(params, |arg, param| arg.join(param).is_some() && !(arg.is_real() && param.is_integer()))
            };
            let holds_members = |params: &[Local]| {
                args.iter()
                    .zip(params)
                    .all(|(arg, param)| self.probed.get(&arg.span).is_none_or(|ty| ty.fits(&param.ty)))
            };
            candidates.retain(|(_, (params, _))| !built_in || possible(params));
            let distance = |id: &FunctionId| self.lets[id.0].vocabulary.map(|own| self.distance(&cx.scope, own));
            let rank = |(_, (params, result)): &(FunctionId, (Vec<Local>, Type))| {
                (!possible(params), result.join(hint).is_none())
            };
            candidates = candidates.into_iter().min_set_by_key(rank);
            if candidates.iter().any(|(id, _)| distance(id).is_some_and(|distance| distance < Distance::Other)) {
                candidates.retain(|(id, _)| distance(id) != Some(Distance::Other));
            }
            candidates.sort_by_key(|(id, (params, _))| {
                let fits = all(params, Type::fits) && holds_members(params);
                // Constants have no arguments to tell them apart.
                (!fits, !all(params, Type::eq), distance(id).filter(|_| args.is_empty()))
            });
        }
        let (id, (params, result)) = candidates.into_iter().next()?;
        self.refer(name, self.lets[id.0].name.span, &result);
        self.refuse_reserved(&cx.scope, name, args.len());
        if !cx.reads_state {
            self.stateless_calls.push((id, name.span));
        }
        let types = params.iter().map(|param| &param.ty).chain(std::iter::repeat(ANY));
        let args = args.iter().zip(types).map(|(arg, ty)| self.expect(cx, arg, ty)).collect();
        Some(Expr::new(Kind::Call(id, args), result, name.span))
    }

    pub(super) fn call(&mut self, cx: &mut Context, name: &Name, args: &[ast::Expr], hint: &Type, span: Span) -> Expr {
        let case = |ty: &Type| {
            if let Type::Union(cases) = ty { cases.iter().position(|case| case.name == name.text) } else { None }
        };
        if case(hint).is_none() {
            if let Some(call) = self.user_call(cx, name, args, hint) {
                return call;
            }
            if usage(&name.text).is_some() {
                return self.builtin(cx, &name.text, args, hint, span);
            }
        }
        let scoped =
            cx.scope.imported.values().chain(cx.scope.inherited.values()).flatten().sorted_by_key(|(_, span)| *span);
        let scoped = scoped.chain(self.global.imported.values().flatten().sorted_by_key(|(_, span)| *span));
        let global = self.constants.get(&name.text).into_iter().flatten().filter(|ty| is_closed(ty));
        let union = [hint]
            .into_iter()
            .chain(scoped.map(|(ty, _)| ty))
            .chain(global)
            .find_map(|ty| Some((ty.clone(), case(ty)?)));
        if let (Some((union, case)), [arg]) = (union, args) {
            let parts = union.parts();
            let content = self.alike(cx, arg, parts[case]);
            let ty = union.with_parts(
                parts.iter().enumerate().map(|(at, ty)| if at == case { content.ty.clone() } else { (*ty).clone() }),
            );
            return Expr::op(Op::Inject(case), vec![content], ty);
        }
        let text = &name.text;
        if let Some(id) = self.lets_named(&cx.scope, text).first() {
            let declared = self.lets[id.0].name.span;
            let message = format!(
                "`{text}` takes {}, not {}",
                counted(self.signature(*id, span).0.len(), "argument"),
                args.len()
            );
            self.emit(Diagnostic::new(Code::Arity, span, message).label(declared, "defined here"));
        } else if cx.local(text).is_some() || cx.scope.names.contains_key(text) {
            self.emit(
                Diagnostic::new(Code::Mismatch, name.span, format!("`{text}` is not a function"))
                    .help(format!("an entry is written `{text}[i]`")),
            );
        } else if **text == *"d" {
            self.emit(Diagnostic::new(
                Code::Misplaced,
                span,
                "a rate can only be set, on one side of a clause of `evolve`",
            ));
        } else {
            self.unknown("function", name, |this| {
                let built_in = BUILT_IN.iter().filter_map(|usage| usage.split('(').next()).map(Symbol::from);
                built_in
                    .chain(this.global_lets.keys().chain(cx.scope.lets.keys()).chain(this.operators.keys()).cloned())
                    .collect()
            });
        }
        Model::wrong(span)
    }
}
