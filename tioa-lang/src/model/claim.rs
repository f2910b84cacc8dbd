//! Checking what is said about automata: invariants, properties, simulations and instances.

use std::sync::Arc;

use itertools::Itertools;

use super::path::Inside;
use super::scope::Commands;
use super::typed::{Automaton, Instance, Simulation};
use super::{Context, Item, Model};
use crate::ir::{Binder, Expr, Kind, Op, Quantifier};
use crate::outcome::{DEADLOCK, ERROR, TIMELOCK, ZENO};
use crate::syntax::ast::{self, Name, Setting};
use crate::system::{Formula, Property};
use crate::{Code, Diagnostic, Span, Symbol, Type};

/// An invariant, property or simulation, as a file declares it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Claim {
    /// Its name.
    pub name: Symbol,
    /// The automaton that it is about; none for a simulation.
    pub automaton: Option<Symbol>,
    /// Whether it is an invariant.
    pub is_invariant: bool,
    /// Its name in the text.
    pub span: Span,
}

/// For an implication, perhaps under "for all": that its premise holds.
fn premise(e: &Expr) -> Option<Expr> {
    match &e.kind {
        Kind::Op(Op::Implies, args) => Some(args[0].clone()),
        Kind::Over(Quantifier::All, binder, body) => {
            Some(Expr::over(Quantifier::Exists, (**binder).clone(), premise(body)?))
        }
        _ => None,
    }
}

impl Model {
    /// Everything that the file and its includes claim, in the order written.
    pub fn claims(&self) -> Vec<Claim> {
        let properties = self.claims.iter().flat_map(|(number, claims)| {
            claims.iter().map(|claim| Claim {
                name: claim.name.clone(),
                automaton: Some(self.automata[*number].0.head.name.text.clone()),
                is_invariant: matches!(claim.formula, Formula::Invariant(_)),
                span: claim.span,
            })
        });
        let simulations = self.simulations.iter().map(|simulation| Claim {
            name: simulation.pair.name.clone(),
            automaton: None,
            is_invariant: false,
            span: simulation.span,
        });
        properties.chain(simulations).sorted_by_key(|claim| claim.span).collect()
    }

    pub(super) fn item(&mut self, name: &Name) -> Option<Item> {
        let item = self.items.get(&name.text).map(|(item, _)| *item);
        if item.is_none() {
            self.unknown("automaton or simulation", name, |this| this.items.keys().cloned().collect());
        }
        item
    }

    /// An automaton, or the pair of a simulation.
    pub(crate) fn subject(&self, item: Item) -> Option<Arc<Automaton>> {
        match item {
            Item::Automaton(number) => match &self.automata[number].1 {
                super::Lazy::Done(automaton) => Some(automaton.clone()),
                _ => None,
            },
            Item::Simulation(number) => Some(self.simulations[number].pair.clone()),
            Item::Instance(_) => None,
        }
    }

    pub(super) fn claim(&mut self, syntax: &ast::Claim) {
        let Some((number, automaton)) = self.automaton_named(&syntax.automaton) else { return };
        let cx = &mut Context::state(&automaton.scope);
        let vars = self.bound_variables(cx, syntax.head.as_ref().map_or(&[], |head| &head.args));
        cx.bind(&vars);
        cx.primes = matches!(syntax.formula, ast::Formula::Step(_));
        let mut test = |e| self.expect(cx, e, &Type::Bool);
        let formula = match &syntax.formula {
            ast::Formula::Invariant(_, conjuncts) => Formula::Invariant(self.conjunction(cx, conjuncts)),
            ast::Formula::Reachable(p) => Formula::Reachable(test(p)),
            ast::Formula::Stable(p) => {
                let p = test(p);
                Formula::After(p.clone(), p)
            }
            ast::Formula::After(p, q) => Formula::After(test(p), test(q)),
            ast::Formula::Step(p) => Formula::Step(test(p)),
            ast::Formula::Eventually(p) => Formula::Eventually(test(p)),
            ast::Formula::LeadsTo(p, q, bound) => {
                let (p, q) = (test(p), test(q));
                cx.reads_state = false;
                Formula::LeadsTo(p, q, bound.as_ref().map(|bound| Box::new(self.expect(cx, bound, &Type::Real))))
            }
        };
        let cases = Binder { vars, steps: Vec::new() };
        let premise = if let Formula::Invariant(p) = &formula { premise(p) } else { None };
        let using = match &syntax.formula {
            ast::Formula::Invariant(lemmas, _) if !lemmas.is_empty() => {
                Some(lemmas.iter().map(|lemma| lemma.text.clone()).collect())
            }
            _ => None,
        };
        let earlier = self.claims.entry(number).or_default();
        let unnamed = || Name { text: format!("{}_{}", automaton.name, earlier.len() + 1).into(), span: syntax.span };
        let name = syntax.head.as_ref().map_or_else(unnamed, |head| head.name.clone());
        let first = earlier.iter().find(|other| other.name == name.text).map(|other| other.span);
        earlier.push(Property { name: name.text.clone(), cases, formula, premise, using, span: name.span });
        if let Some(first) = first {
            self.duplicate(&name, first);
        }
        if [TIMELOCK, DEADLOCK, ZENO, ERROR].contains(&&*name.text) {
            self.error(Code::Duplicate, name.span, format!("`{}` is the name of a built-in check", name.text));
        }
    }

    /// The invariants after `using` may be declared later, so they are looked up once all are known.
    pub(super) fn check_lemmas(&mut self, syntax: &ast::Claim) {
        let ast::Formula::Invariant(lemmas, _) = &syntax.formula else { return };
        for lemma in lemmas {
            if !self
                .claims
                .values()
                .flatten()
                .any(|claim| claim.name == lemma.text && matches!(claim.formula, Formula::Invariant(_)))
            {
                self.unknown("invariant", lemma, |this| {
                    this.claims.values().flatten().map(|claim| claim.name.clone()).collect()
                });
            }
        }
    }

    pub(super) fn simulation(&mut self, syntax: &ast::Simulation) {
        let sides = syntax.sides.clone().map(|(alias, automaton)| ast::Component {
            name: alias.unwrap_or(automaton.name.clone()),
            indices: Vec::new(),
            automaton,
            condition: None,
        });
        let cx = &mut Context::default();
        let same_name = sides[0].name.text == sides[1].name.text;
        if same_name {
            let error = Diagnostic::new(
                Code::Duplicate,
                sides[1].name.span,
                format!("both sides are called `{}`", sides[1].name.text),
            );
            self.emit(error.help("name them, as in `from Low: A(1) to High: A(2)`"));
        }
        let mut pair = self.compose(cx, &syntax.head, &[], &sides[..if same_name { 1 } else { 2 }]);
        pair.conditions = self.conditions(cx, &syntax.conditions);
        pair.scope = cx.scope.clone();
        cx.reads_state = true;
        let mapping = self.conjunction(cx, &syntax.mapping);
        let mut proof = None;
        if let (Some(answers), [low, high]) = (&syntax.proof, pair.parts.as_slice()) {
            let low = Inside::of(low).stage();
            cx.commands = Commands::Schedule(Inside::of(high).stage());
            proof = Some(answers.iter().filter_map(|(trigger, body)| self.answer(cx, trigger, body, &low)).collect());
        }
        self.simulations.push(Simulation {
            pair: Arc::new(pair),
            direction: syntax.direction,
            mapping,
            proof,
            span: syntax.head.name.span,
        });
    }

    pub(super) fn instance(&mut self, syntax: &ast::Instance) {
        let of = self.item(&syntax.of.name);
        let (name, span) = (syntax.name.clone(), syntax.of.span);
        let mut instance =
            Instance { name, of, args: Vec::new(), sizes: Vec::new(), constraint: None, within: None, span };
        if let Some(Item::Instance(_)) = of {
            self.error(
                Code::Misplaced,
                span,
                "an instance is of an automaton or a simulation, not of another instance",
            );
        }
        if let Some(subject) = of.and_then(|item| self.subject(item)) {
            // The arguments see the subject's types, but not its parameters.
            let outside = &mut Context::constant(&Arc::new(subject.scope.types_only()));
            instance.args = self.arguments(outside, &syntax.of, &subject.params, 0);
            for setting in &syntax.settings {
                match setting {
                    Setting::With(sizes) => {
                        for (name, size) in sizes {
                            let is_param =
                                subject.params.iter().any(|param| param.is_type && param.local.name == name.text);
                            if !is_param && !self.abstract_types.contains(&name.text) {
                                self.unknown("abstract type", name, |this| {
                                    this.abstract_types.iter().cloned().collect()
                                });
                            }
                            instance.sizes.push((
                                name.clone(),
                                self.expect(&mut Context::constant(&subject.scope), size, &Type::Nat),
                            ));
                        }
                    }
                    Setting::Constraint(e) => {
                        let e = self.expect(&mut Context::state(&subject.scope), e, &Type::Bool);
                        instance.constraint = Some(Expr::all(instance.constraint.into_iter().chain([e])));
                    }
                    Setting::Within(e) => {
                        instance.within = Some(self.expect(&mut Context::constant(&subject.scope), e, &Type::Real))
                    }
                }
            }
        }
        self.instances.push(instance);
    }
}
