//! Checking an automaton: its header, its state, and the order of the rest.

use std::sync::Arc;

use super::scope::{Commands, Entity, Reserved, Stage};
use super::typed::{ActionType, Automaton, Variable};
use super::{Context, Item, Lazy, Model};
use crate::ir::{Binder, Expr, Kind, Quantifier, Stmt, VarId};
use crate::syntax::ast::{self, Name};
use crate::{Code, Diagnostic, Span, Type};

impl Model {
    pub(super) fn automaton_named(&mut self, name: &Name) -> Option<(usize, Arc<Automaton>)> {
        if let Some((Item::Automaton(number), _)) = self.items.get(&name.text).copied() {
            return Some((number, self.automaton(number, name.span)?));
        }
        self.unknown("automaton", name, |this| {
            this.automata.iter().map(|(syntax, _)| syntax.head.name.text.clone()).collect()
        });
        None
    }

    pub(super) fn automaton(&mut self, number: usize, from: Span) -> Option<Arc<Automaton>> {
        let (syntax, state) = &mut self.automata[number];
        let syntax = syntax.clone();
        match state {
            Lazy::Done(automaton) => return Some(automaton.clone()),
            Lazy::Busy => {
                self.error(Code::Cycle, from, format!("the automaton `{}` contains itself", syntax.head.name.text));
                return None;
            }
            Lazy::Waiting => *state = Lazy::Busy,
        }
        let automaton = Arc::new(self.nested(from, |this| this.check_automaton(&syntax)).unwrap_or_default());
        self.automata[number].1 = Lazy::Done(automaton.clone());
        Some(automaton)
    }

    fn check_automaton(&mut self, syntax: &ast::Automaton) -> Automaton {
        let body = &syntax.body;
        let cx = &mut Context::default();
        cx.scope_mut().owner = Some(syntax.head.name.text.clone());
        let reserve = |own: &Arc<ast::Let>| Reserved { name: own.name.clone(), arity: own.params.len() };
        cx.scope_mut().reserved = body.lets.iter().map(reserve).collect();
        let mut automaton = self.compose(cx, &syntax.head, &body.imports, &body.components);
        automaton.conditions = self.conditions(cx, &syntax.condition);
        if body.components.is_empty() {
            self.primitive(cx, body, &mut automaton);
        } else {
            let own = [
                body.signature.first().map(|(_, pattern)| pattern.action.span),
                body.variables.first().map(|variable| variable.names[0].span),
            ];
            let own = own.into_iter().chain([
                body.transitions.first().map(|t| t.pattern.action.span),
                body.trajdefs.first().map(|t| t.name.span),
            ]);
            if let Some(span) = own.chain([body.initially.first().map(|e| e.span)]).flatten().next() {
                let error = Diagnostic::new(
                    Code::Misplaced,
                    span,
                    "an automaton with `components` has no actions, state or trajectories of its own",
                );
                self.emit(error.help("move these into another component"));
            }
            self.local_lets(cx, &body.lets);
            self.warn_of_mismatches(&automaton.actions);
        }
        automaton.scope = cx.scope.clone();
        automaton.hidden =
            body.hidden.iter().flat_map(|pattern| self.hidden(cx, pattern, &automaton.actions)).collect();
        let stage = Stage {
            actions: automaton.actions.clone(),
            trajdefs: automaton.trajdef_names.clone(),
            leaves: 0..automaton.leaf_count,
        };
        automaton.tasks = body.tasks.iter().map(|task| self.task(cx, task, &stage)).collect();
        let cx = &mut Context { commands: Commands::Schedule(stage), ..Context::state(&cx.scope) };
        automaton.schedule = body.schedule.as_ref().map(|schedule| self.schedule(cx, schedule));
        automaton
    }

    pub(super) fn schedule(&mut self, cx: &mut Context, syntax: &ast::Schedule) -> Vec<Stmt> {
        let declared = self.declare_locals(cx, &syntax.variables).into_iter();
        declared.map(|(local, initial)| Stmt::Let(local, initial)).chain(self.block(cx, &syntax.body)).collect()
    }

    pub(super) fn declare_name(&mut self, cx: &mut Context, name: &Name, entity: Entity) {
        match cx.scope_mut().names.insert(name.text.clone(), entity) {
            Some(Entity::Value(first)) => self.duplicate(name, first.span),
            Some(Entity::Part(first)) => self.duplicate(name, first.name.span),
            None => {}
        }
    }

    fn local_lets(&mut self, cx: &mut Context, lets: &[Arc<ast::Let>]) {
        cx.scope_mut().reserved.clear();
        let ids: Vec<_> = lets.iter().map(|syntax| self.declare_let(&syntax.name, Some(syntax))).collect();
        for (syntax, id) in lets.iter().zip(&ids) {
            cx.scope_mut().lets.entry(syntax.name.text.clone()).or_default().push(*id);
        }
        ids.iter().for_each(|id| self.lets[id.0].scope = Some(cx.scope.clone()));
        cx.scope.clone().lets.values().for_each(|overloads| self.distinct_overloads(overloads));
    }

    /// What `:= choose` says of a state variable's first value.
    fn first_choice(&mut self, cx: &mut Context, choice: &ast::Choice, variable: Expr) -> Expr {
        let declared = choice.ty.as_ref().map(|ty| self.ty(cx, ty));
        let narrower = declared.filter(|ty| variable.ty.join(ty).is_none() || !variable.ty.fits(ty));
        let chosen = self.fresh(&choice.name, narrower.clone().unwrap_or(variable.ty.clone()));
        let mut condition =
            cx.with(std::slice::from_ref(&chosen), |cx| self.expect(cx, &choice.condition, &Type::Bool));
        match narrower {
            None => {
                condition.replace(chosen.id, &variable);
                condition
            }
            Some(ty) if variable.ty.join(&ty).is_none() => self.mismatch(&chosen.read(), &variable.ty),
            Some(_) => {
                let (span, is_chosen) = (condition.span, chosen.read().equals(variable));
                let binder = Binder::new(vec![chosen], Expr::bool(true));
                Expr::over(Quantifier::Exists, binder, Expr::all([is_chosen, condition])).at(span)
            }
        }
    }

    fn primitive(&mut self, cx: &mut Context, body: &ast::AutomatonBody, automaton: &mut Automaton) {
        for syntax in &body.variables {
            let ty = self.ty(cx, &syntax.ty);
            for name in &syntax.names {
                let read = Expr::new(Kind::Var(VarId(automaton.variables.len())), ty.clone(), name.span);
                self.declare_name(cx, name, Entity::Value(read));
                self.expect_use("variable", name);
                automaton.variables.push(Variable { name: name.clone(), ty: ty.clone(), initial: None });
            }
        }
        self.local_lets(cx, &body.lets);
        let state = &mut Context::state(&cx.scope);
        let each = body.variables.iter().flat_map(|syntax| syntax.names.iter().map(move |_| syntax));
        for (number, (syntax, variable)) in each.zip(&mut automaton.variables).enumerate() {
            variable.initial = syntax.initial.as_ref().map(|e| self.expect(state, e, &variable.ty));
            if let Some(choice) = &syntax.choice {
                let read = Expr::new(Kind::Var(VarId(number)), variable.ty.clone(), choice.name.span);
                automaton.initially.push(self.first_choice(state, choice, read));
            }
        }
        automaton.initially.extend(self.conditions(state, &body.initially));
        automaton.signature =
            body.signature.iter().map(|(kind, pattern)| self.signature_entry(cx, *kind, pattern)).collect();
        automaton.transitions = self.transitions(cx, &automaton.signature, &body.transitions);
        self.distinct(body.trajdefs.iter().map(|trajdef| &trajdef.name));
        automaton.trajdefs = body.trajdefs.iter().map(|trajdef| self.trajdef(state, trajdef)).collect();
        let action = |entry: &super::typed::Pattern| ActionType {
            kind: entry.kind,
            name: entry.name.text.clone(),
            types: entry.types(),
            span: entry.name.span,
        };
        automaton.actions = automaton.signature.iter().map(action).collect();
        automaton.trajdef_names = automaton.trajdefs.iter().map(|trajdef| trajdef.name.clone()).collect();
        (automaton.variable_count, automaton.leaf_count) = (automaton.variables.len(), 1);
    }
}
