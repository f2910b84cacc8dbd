//! Checking signatures and transitions.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;

use super::expr::ANY;
use super::overload::{is_bound, shapes};
use super::scope::Entity;
use super::typed::{Pattern, Transition};
use super::{Context, Model};
use crate::ir::{Expr, Kind, Local};
use crate::syntax::ast::{self, Clause, ExprKind};
use crate::system::ActionKind;
use crate::{Code, Diagnostic, Type, counted};

impl Model {
    pub(super) fn signature_entry(&mut self, cx: &mut Context, kind: ActionKind, syntax: &ast::Pattern) -> Pattern {
        let (mut params, mut args) = (Vec::new(), Vec::new());
        let is_const = |item: &ast::Expr| matches!(item.kind, ExprKind::Const(_));
        for run in syntax.action.args.chunk_by(|a, b| !is_const(a) && !is_const(b)) {
            if let ExprKind::Const(e) = &run[0].kind {
                args.push(self.infer(cx, e, ANY));
                continue;
            }
            let (declared, scope) = (self.declarations(run), cx.scope.clone());
            let own = self.typed_locals(cx, &declared, |this, _, name, written| match scope.names.get(&name.text) {
                Some(Entity::Value(param @ Expr { kind: Kind::Local(_), .. })) => {
                    let message = format!("`{}` hides a parameter of the automaton", name.text);
                    let help = format!(
                        "for this automaton's own value, write `const {}`; for any value, choose another name",
                        name.text
                    );
                    let error = Diagnostic::new(Code::MissingConst, name.span, message);
                    this.emit(error.label(param.span, "the parameter").help(help));
                    param.ty.clone()
                }
                _ => written.unwrap_or_else(|| this.needs_type(name)),
            });
            args.extend(own.iter().map(Local::read));
            params.extend(own);
        }
        let condition = cx.with(&params, |cx| self.condition(cx, syntax.condition.as_ref()));
        Pattern { kind, name: syntax.action.name.clone(), params, args, condition }
    }

    /// An argument that declares a parameter if it is a new name, and otherwise is a value to match.
    pub(super) fn pattern_argument(
        &mut self,
        cx: &mut Context,
        syntax: &ast::Expr,
        ty: &Type,
        params: &mut Vec<Local>,
    ) -> Expr {
        let mut narrower = None;
        let name = match &syntax.kind {
            ExprKind::Const(e) => return self.alike(cx, e, ty),
            ExprKind::Labelled(name, given) => {
                let given = Expr { ty: self.ty(cx, given), ..Model::wrong(syntax.span) };
                if given.ty.join(ty).is_none() {
                    self.mismatch(&given, ty);
                } else if !ty.fits(&given.ty) {
                    narrower = Some(given.ty);
                }
                Some(name.clone())
            }
            _ => syntax.as_name().filter(|name| !is_bound(cx, &name.text) && !self.is_constant_of(&name.text, ty)),
        };
        let Some(name) = name else { return self.alike(cx, syntax, ty) };
        if !matches!(syntax.kind, ExprKind::Labelled(..)) {
            self.warn_if_hiding(&cx.scope, &name);
        }
        let local = self.fresh(&name, narrower.unwrap_or(ty.clone()));
        cx.locals.push((local.clone(), false));
        params.push(local.clone());
        local.read()
    }

    pub(super) fn transitions(
        &mut self,
        cx: &Context,
        signature: &[Pattern],
        syntax: &[ast::Transition],
    ) -> Vec<Transition> {
        let by_name = signature.iter().into_group_map_by(|entry| entry.name.text.clone());
        for [first, second] in by_name.values().flat_map(|entries| entries.iter().take(64).array_combinations()) {
            let unrestricted =
                |entry: &Pattern| entry.params.len() == entry.args.len() && entry.condition.as_bool() == Some(true);
            if unrestricted(first) && unrestricted(second) && first.types() == second.types() {
                self.duplicate(&second.name, first.name.span);
            }
        }
        let transitions = syntax
            .iter()
            .filter_map(|transition| self.transition(&mut Context::constant(&cx.scope), &by_name, transition))
            .collect_vec();
        let defined: HashSet<_> =
            transitions.iter().map(|t| (t.head.kind, &t.head.name.text, t.head.args.len())).collect();
        for entry in signature.iter().filter(|entry| entry.kind != ActionKind::Input) {
            if !defined.contains(&(entry.kind, &entry.name.text, entry.args.len())) {
                self.error(
                    Code::NoTransition,
                    entry.name.span,
                    format!("`{}` has no transition, so it never happens", entry.name.text),
                );
            }
        }
        transitions
    }

    /// The types of a transition's arguments, from the signature.
    fn declared_types(
        &mut self,
        cx: &mut Context,
        signature: &HashMap<crate::Symbol, Vec<&Pattern>>,
        syntax: &ast::Transition,
    ) -> Option<Vec<Type>> {
        let action = &syntax.pattern.action;
        let text = &action.name.text;
        let Some(named) = signature.get(text) else {
            if !self.lost.contains(text) {
                let error = Diagnostic::new(
                    Code::NotInSignature,
                    action.name.span,
                    format!("`{text}` is not in the signature"),
                );
                self.emit(error.suggest(text, signature.keys()));
            }
            return None;
        };
        let of_kind = named.iter().filter(|entry| entry.kind == syntax.kind).collect_vec();
        let of_arity = of_kind.iter().filter(|entry| entry.args.len() == action.args.len());
        let types = self.fitting(cx, &action.args, shapes(of_arity.map(|entry| entry.types()))).into_iter().next();
        if types.is_none() {
            let (declared, message) = match of_kind.first() {
                Some(entry) => (
                    entry.name.span,
                    format!("`{text}` takes {}, not {}", counted(entry.args.len(), "argument"), action.args.len()),
                ),
                None => {
                    (named[0].name.span, format!("`{text}` is an {} action, not an {} one", named[0].kind, syntax.kind))
                }
            };
            self.emit(Diagnostic::new(Code::NotInSignature, action.span, message).label(declared, "declared here"));
        }
        types
    }

    fn transition(
        &mut self,
        cx: &mut Context,
        signature: &HashMap<crate::Symbol, Vec<&Pattern>>,
        syntax: &ast::Transition,
    ) -> Option<Transition> {
        let (kind, action) = (syntax.kind, &syntax.pattern.action);
        let types = self.declared_types(cx, signature, syntax);
        // The body is checked even without its types, for its own mistakes.
        let unknown = vec![Type::Never; action.args.len()];
        let mut params = Vec::new();
        let args = action
            .args
            .iter()
            .zip(types.as_ref().unwrap_or(&unknown))
            .map(|(arg, ty)| self.pattern_argument(cx, arg, ty, &mut params))
            .collect();
        for param in &params {
            if let Some(Entity::Value(variable @ Expr { kind: Kind::Var(_), .. })) = cx.scope.names.get(&param.name) {
                let error = Diagnostic::new(
                    Code::Duplicate,
                    param.span,
                    format!("the parameter `{}` hides a state variable", param.name),
                );
                let help = format!("rename it; to report the variable's value, add `pre x = {}`", param.name);
                self.emit(error.label(variable.span, "the variable").help(help));
            }
        }
        cx.locals.iter_mut().for_each(|(_, assignable)| *assignable = kind != ActionKind::Input);
        cx.reads_state = true;
        let condition = self.condition(cx, syntax.pattern.condition.as_ref());
        let head = Pattern { kind, name: action.name.clone(), params, args, condition };
        let mut transition = Transition {
            head,
            locals: Vec::new(),
            pre: Expr::bool(true),
            urgent: None,
            effect: Vec::new(),
            ensuring: None,
        };
        for clause in &syntax.clauses {
            cx.writes_state = matches!(clause, Clause::Effect(_));
            cx.primes = matches!(clause, Clause::Ensuring(_));
            let mut conjoin = |this: &mut Model, to: Option<Expr>, items| {
                Expr::all(to.into_iter().chain([this.conjunction(cx, items)]))
            };
            match clause {
                Clause::Pre(span, items) | Clause::Urgent(span, items) if kind == ActionKind::Input => {
                    conjoin(self, None, items);
                    let error = Diagnostic::new(
                        Code::InputPrecondition,
                        *span,
                        format!("an input cannot have `{}`", self.sources.text(*span)),
                    );
                    self.emit(
                        error.help(
                            "inputs are always enabled; to ignore one, test the condition with `if` in its effect",
                        ),
                    );
                }
                Clause::Pre(_, items) => transition.pre = conjoin(self, Some(transition.pre), items),
                Clause::Urgent(_, items) => transition.urgent = Some(conjoin(self, transition.urgent, items)),
                Clause::Ensuring(items) => transition.ensuring = Some(conjoin(self, transition.ensuring, items)),
                Clause::Locals(variables) => transition.locals.extend(self.declare_locals(cx, variables)),
                Clause::Effect(block) => transition.effect.extend(self.block(cx, block)),
            }
        }
        types.map(|_| transition)
    }
}
