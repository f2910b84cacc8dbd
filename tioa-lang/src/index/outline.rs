//! What a model declares, from its syntax alone, so that it is there even when the model has errors.

use itertools::Itertools;

use super::{Definition, Role};
use crate::syntax::ast::{self, Declaration, ExprKind, Name, Use};
use crate::{Sources, Span};

pub struct Outliner<'s>(pub &'s Sources);

impl Outliner<'_> {
    /// A definition that is shown as `prefix` and then its text up to the end of `last`.
    fn entry(&self, role: Role, prefix: &str, name: &Name, last: Span) -> Definition {
        let extent = name.span.to(last);
        let signature = format!("{prefix} {}", self.0.text(extent)).trim().to_owned();
        Definition {
            name: name.text.clone(),
            role,
            signature,
            span: name.span,
            extent,
            of: Vec::new(),
            parts: Vec::new(),
        }
    }

    fn typed(&self, role: Role, name: &Name, ty: &ast::Expr) -> Definition {
        Definition {
            signature: format!("{}: {}", name.text, self.0.text(ty.span)),
            ..self.entry(role, "", name, name.span)
        }
    }

    fn head(&self, role: Role, prefix: &str, head: &Use) -> Definition {
        // In `a, b: T` the type comes after both.
        let mut ty = None;
        let params = head.args.iter().rev().filter_map(|param| {
            let name = match &param.kind {
                ExprKind::Labelled(name, own) => {
                    ty = Some(&**own);
                    name.clone()
                }
                _ => param.as_name()?,
            };
            Some(self.typed(Role::Parameter, &name, ty?))
        });
        let parts = params.collect_vec().into_iter().rev().collect();
        Definition { parts, ..self.entry(role, prefix, &head.name, head.span) }
    }

    fn function(&self, definition: &ast::Let) -> Definition {
        let mut entry = self.entry(Role::Function, "let", &definition.name, definition.body.span);
        if entry.signature.chars().count() > 200 {
            entry.signature = format!("{:.196} ...", entry.signature);
        }
        entry
    }

    /// The constants and fields that a type expression brings with it.
    fn members(&self, ty: &ast::Expr, owner: &str) -> Vec<Definition> {
        match &ty.kind {
            ExprKind::Index(of, items) if of.as_name().is_some_and(|name| *name.text == *"Enumeration") => {
                let constant = |name: Name| Definition {
                    signature: format!("{}: {owner}", name.text),
                    ..self.entry(Role::Constant, "", &name, name.span)
                };
                items.iter().filter_map(ast::Expr::as_name).map(constant).collect()
            }
            ExprKind::Index(_, items) => {
                let head = Use { name: Name { text: owner.into(), span: ty.span }, args: items.clone(), span: ty.span };
                let fields = self.head(Role::Type, "", &head).parts.into_iter();
                let inner = items.iter().flat_map(|item| self.members(item, &self.0.text(item.span)));
                fields.map(|field| Definition { role: Role::Field, ..field }).chain(inner).collect()
            }
            ExprKind::Labelled(_, inner) => self.members(inner, &self.0.text(inner.span)),
            _ => Vec::new(),
        }
    }

    fn vocabulary(&self, body: &ast::VocabularyBody) -> Vec<Definition> {
        let types = body.types.iter().map(|(name, ty)| Definition {
            parts: ty.iter().flat_map(|ty| self.members(ty, &name.text)).collect(),
            ..self.entry(Role::Type, "type", name, ty.as_ref().map_or(name.span, |ty| ty.span))
        });
        let operators =
            body.operators.iter().map(|operator| self.entry(Role::Function, "", &operator.name, operator.result.span));
        types.chain(operators).chain(body.lets.iter().map(|definition| self.function(definition))).collect()
    }

    fn automaton(&self, body: &ast::AutomatonBody) -> Vec<Definition> {
        let actions = body.signature.iter().map(|(kind, pattern)| {
            self.entry(Role::Action, &kind.to_string(), &pattern.action.name, pattern.action.span)
        });
        let variables = body.variables.iter().flat_map(|variable| {
            let own = variable.names.iter().map(|name| self.typed(Role::Variable, name, &variable.ty));
            own.chain(self.members(&variable.ty, &self.0.text(variable.ty.span)))
        });
        let transitions = body.transitions.iter().map(|transition| {
            let action = &transition.pattern.action;
            self.entry(Role::Transition, &transition.kind.to_string(), &action.name, action.span)
        });
        let trajdefs =
            body.trajdefs.iter().map(|trajdef| self.entry(Role::Trajdef, "trajdef", &trajdef.name, trajdef.name.span));
        let components = body.components.iter().map(|component| self.component(&component.name, &component.automaton));
        let lets = body.lets.iter().map(|definition| self.function(definition));
        actions.chain(variables).chain(lets).chain(transitions).chain(trajdefs).chain(components).collect()
    }

    fn component(&self, name: &Name, automaton: &Use) -> Definition {
        Definition { of: vec![automaton.name.text.clone()], ..self.entry(Role::Component, "", name, automaton.span) }
    }

    /// A declaration that takes up `extent`.
    pub fn declaration(&self, declaration: &Declaration, extent: Span) -> Option<Definition> {
        let with = |mut head: Definition, parts: Vec<Definition>| {
            head.parts.extend(parts);
            head.parts.sort_by_key(|part| part.span);
            head
        };
        let definition = match declaration {
            Declaration::Include(..) | Declaration::Imports(_) | Declaration::Simulate(_) => return None,
            Declaration::Let(definition) => self.function(definition),
            Declaration::Vocabulary(own) => {
                with(self.head(Role::Vocabulary, "vocabulary", &own.head), self.vocabulary(&own.body))
            }
            Declaration::Automaton(own) => {
                with(self.head(Role::Automaton, "automaton", &own.head), self.automaton(&own.body))
            }
            Declaration::Claim(claim) => {
                let keyword = self.0.text(claim.span);
                let head = match &claim.head {
                    Some(head) => self.entry(Role::Claim, &keyword, &head.name, claim.automaton.span),
                    None => self.entry(
                        Role::Claim,
                        "",
                        &Name { text: keyword.into(), span: claim.span },
                        claim.automaton.span,
                    ),
                };
                Definition { of: vec![claim.automaton.text.clone()], ..head }
            }
            Declaration::Simulation(own) => {
                let side = |(alias, automaton): &(Option<Name>, Use)| Some(self.component(alias.as_ref()?, automaton));
                let head = with(
                    self.head(Role::Simulation, "simulation", &own.head),
                    own.sides.iter().filter_map(side).collect(),
                );
                Definition { of: own.sides.iter().map(|(_, side)| side.name.text.clone()).collect(), ..head }
            }
            Declaration::Instance(own) => Definition {
                of: vec![own.of.name.text.clone()],
                ..self.entry(Role::Instance, "instance", &own.name, own.of.span)
            },
        };
        Some(Definition { extent, ..definition })
    }
}
