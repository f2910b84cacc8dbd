//! Checking compositions: components, what they bring into scope, and hiding.

use std::collections::HashMap;
use std::sync::Arc;

use itertools::Itertools;

use super::overload::shapes;
use super::scope::{Entity, add_type};
use super::typed::{ActionType, Automaton, Part, Pattern, Substitution, is_closed, join_all};
use super::{Context, Model};
use crate::syntax::ast::{self, Use};
use crate::system::ActionKind;
use crate::{Code, Diagnostic, Type, counted, limits};

impl Model {
    /// Checks a header and its components, and declares them in the context's scope.
    pub(super) fn compose(
        &mut self,
        cx: &mut Context,
        head: &Use,
        imports: &[Use],
        components: &[ast::Component],
    ) -> Automaton {
        let children = components.iter().map(|component| self.automaton_named(&component.automaton.name)).collect_vec();
        // The header may use the components' types, though not yet those that depend on their arguments.
        for (_, child) in children.iter().flatten().unique_by(|(number, _)| *number) {
            inherit(cx, child, |ty| is_closed(ty).then(|| ty.clone()));
        }
        let mut whole =
            Automaton { name: head.name.text.clone(), params: self.header(cx, head, imports), ..Automaton::default() };
        let mut seen: HashMap<_, Vec<Vec<Type>>> = HashMap::new();
        for (syntax, child) in components.iter().zip(children) {
            let Some((number, child)) = child else {
                self.lost.insert(syntax.name.text.clone());
                continue;
            };
            let indices = self.bound_variables(cx, &syntax.indices);
            let (args, condition) = cx.with(&indices, |cx| {
                (
                    self.arguments(cx, &syntax.automaton, &child.params, child.params.len()),
                    self.condition(cx, syntax.condition.as_ref()),
                )
            });
            if whole.leaf_count + child.leaf_count > limits::COMPONENTS || child.height >= limits::NESTING {
                let message = format!(
                    "this is over the limit of {}, nested {} deep",
                    counted(limits::COMPONENTS, "component"),
                    limits::NESTING
                );
                self.error(Code::Limit, syntax.automaton.span, message);
                break;
            }
            let substitution = Substitution::of(&child.params, args.iter().cloned());
            inherit(cx, &child, |ty| (!is_closed(ty)).then(|| substitution.ty(ty)));
            for action in &child.actions {
                let types = action
                    .types
                    .iter()
                    .map(|ty| self.limit_type(substitution.ty(ty), syntax.automaton.span))
                    .collect_vec();
                // Types that are shown alike may still differ in the ends of their ranges.
                let alike = seen.entry((action.span, types.iter().join(","))).or_default();
                if !alike.contains(&types) {
                    alike.push(types.clone());
                    whole.actions.push(ActionType { types, ..action.clone() });
                }
            }
            let (first_variable, first_leaf) = (whole.variable_count, whole.leaf_count);
            whole.variable_count += child.variable_count;
            whole.leaf_count += child.leaf_count;
            whole.height = whole.height.max(child.height + 1);
            whole.trajdef_names.extend(child.trajdef_names.iter().cloned());
            let (name, span) = (syntax.name.clone(), syntax.automaton.span);
            let part = Arc::new(Part {
                name,
                indices,
                condition,
                automaton: (number, child),
                args,
                first_variable,
                first_leaf,
                span,
            });
            self.declare_name(cx, &syntax.name, Entity::Part(part.clone()));
            whole.parts.push(part);
        }
        whole.trajdef_names = whole.trajdef_names.into_iter().unique().collect();
        whole
    }

    pub(super) fn warn_of_mismatches(&mut self, actions: &[ActionType]) {
        let outputs =
            actions.iter().filter(|action| action.kind == ActionKind::Output).into_group_map_by(|action| &action.name);
        let inputs = actions.iter().filter(|action| action.kind == ActionKind::Input);
        for (input, outputs) in inputs.filter_map(|input| Some((input, outputs.get(&input.name)?))) {
            if outputs.iter().all(|output| join_all(&output.types, &input.types).is_none()) {
                let show = |action: &ActionType| format!("`{}({})`", action.name, action.types.iter().join(", "));
                let message = format!("the input {} never matches the output {}", show(input), show(outputs[0]));
                self.emit(
                    Diagnostic::new(Code::NeverMatches, input.span, message).label(outputs[0].span, "the output"),
                );
            }
        }
    }

    /// A name without arguments hides the action whatever they are.
    pub(super) fn hidden(&mut self, cx: &mut Context, syntax: &ast::Pattern, actions: &[ActionType]) -> Vec<Pattern> {
        let (name, given) = (&syntax.action.name, &syntax.action.args);
        let outputs = || actions.iter().filter(|action| action.kind == ActionKind::Output);
        let named = outputs()
            .filter(|action| action.name == name.text && (given.is_empty() || given.len() == action.types.len()));
        let shapes = self.fitting(cx, given, shapes(named.map(|action| action.types.clone())));
        match outputs().find(|action| action.name == name.text).filter(|_| shapes.is_empty()) {
            Some(action) => {
                let message =
                    format!("`{}` takes {}, not {}", name.text, counted(action.types.len(), "argument"), given.len());
                self.emit(
                    Diagnostic::new(Code::Arity, syntax.action.span, message).label(action.span, "declared here"),
                );
            }
            None if shapes.is_empty() => {
                self.unknown("output", name, |_| outputs().map(|action| action.name.clone()).collect())
            }
            None => {}
        }
        let pattern = |types: Vec<Type>| {
            // The same text is checked again, with other types.
            self.probed.clear();
            cx.with(&[], |cx| {
                let mut params = Vec::new();
                let mut argument = |(at, ty): (usize, &Type)| match given.get(at) {
                    Some(arg) => self.pattern_argument(cx, arg, ty, &mut params),
                    None => params.push_mut(self.fresh(name, ty.clone())).read(),
                };
                let args = types.iter().enumerate().map(&mut argument).collect();
                Pattern {
                    kind: ActionKind::Output,
                    name: name.clone(),
                    params,
                    args,
                    condition: self.condition(cx, syntax.condition.as_ref()),
                }
            })
        };
        shapes.into_iter().map(pattern).collect()
    }
}

fn inherit(cx: &mut Context, child: &Automaton, adapt: impl Fn(&Type) -> Option<Type>) {
    cx.scope_mut().vocabularies.extend(&child.scope.vocabularies);
    for (name, meanings) in child.scope.imported.iter().chain(&child.scope.inherited) {
        // Even with no meaning yet, the name is taken.
        cx.scope_mut().inherited.entry(name.clone()).or_default();
        for (ty, span) in meanings.iter().filter_map(|(ty, span)| Some((adapt(ty)?, *span))) {
            add_type(&mut cx.scope_mut().inherited, name, ty, span);
        }
    }
}
