//! Primitive automata: their variables, `let`s, tasks and schedules.

use itertools::Itertools;

use super::features::Site;
use super::scope::{Binding, Function, Origin, Scope};
use super::transition::{Action, Kind};
use super::{Feature, Generator};
use crate::tree::{Role, Tree, Ty};

/// An automaton, with what a composition or a claim needs to know of it.
#[derive(Clone)]
pub struct Automaton {
    /// Its sections, without the header.
    pub body: Tree,
    /// What its claims may read.
    pub scope: Scope,
    pub actions: Vec<Action>,
    pub trajdefs: Vec<String>,
}

impl Generator {
    /// An automaton with up to `size` variables and actions of its own. It may listen to `outputs`. If it has an
    /// `identity`, that is the type of its parameter [`IDENTITY`](super::IDENTITY), and it is fit for a family.
    pub fn primitive(&mut self, outer: &Scope, size: usize, identity: Option<&Ty>, outputs: &[Action]) -> Automaton {
        let constants = identity.map_or(outer.clone(), |ty| outer.with(super::IDENTITY, ty));
        let mut scope = constants.clone();
        let states = self.variables(&mut scope, size);
        let lets = self.definitions(&mut scope);
        let alarm = self.alarm(&scope).filter(|_| self.chance(75));

        let count = self.rng.usize(1..=size);
        let mut actions = (0..count).map(|_| self.action(&constants, identity)).collect_vec();
        let heard = outputs.iter().filter(|output| output.params.iter().all(Ty::is_small) && self.rng.u32(..4) > 0);
        actions.extend(heard.map(Action::as_input).collect_vec());
        let signature = actions.iter().map(|action| self.declaration(action, &constants)).collect_vec();
        let mut transitions = Vec::new();
        let mut unanswered = alarm.as_ref();
        for action in &actions {
            let answered = unanswered.take_if(|_| action.kind != Kind::Input);
            transitions.push(self.transition(action, &scope, answered));
            if self.chance(10) {
                transitions.push(self.transition(action, &scope, None));
            }
        }
        let trajdefs = if scope.is_timed() { self.trajdefs(&scope, alarm.as_ref()) } else { Vec::new() };
        let (trajdefs, trajectories): (Vec<_>, Vec<_>) = trajdefs.into_iter().unzip();
        let sections = [
            Tree::list("\n  signature #0", " ", signature),
            states,
            Tree::list("\n  #0", "\n  ", lets),
            Tree::list("\n  transitions\n    #0", "\n    ", transitions),
            Tree::list("\n  trajectories\n    #0", "\n    ", trajectories),
            self.tasks(&actions),
        ];
        Automaton { body: Tree::phrase("#0#1#2#3#4#5", sections), scope, actions, trajdefs }
    }

    /// Declares variables, and adds them to the scope.
    fn variables(&mut self, scope: &mut Scope, size: usize) -> Tree {
        // A generic type has no constants, so other first values need a variable of it to read.
        let lacks_value = |ty: &&Ty| scope.bindings.iter().all(|binding| binding.ty != **ty);
        let mut types = scope.generic.iter().filter(lacks_value).cloned().collect_vec();
        types.extend((0..self.rng.usize(1..=size)).map(|_| self.any_type(scope)));
        let (mut declarations, mut restrictions) = (Vec::new(), Vec::new());
        for ty in types {
            let name = self.fresh('v');
            let may_be_free = ty.is_small() || matches!(ty, Ty::Range(..)) || ty == Ty::Nat && self.chance(20);
            let is_free = may_be_free && self.sometimes(Feature::FreeStarts, 50)
                || matches!(ty, Ty::Range(..)) && !ty.is_small() && self.chance(40);
            let first = if self.chance(25) { self.stored(&ty, scope, 2) } else { self.literal(&ty, scope) };
            let first = first.filter(|_| !is_free);
            let is_open = first.is_none();
            declarations.push(match first {
                Some(first) => Tree::phrase(format!("{name}: {ty} := #0;"), [first]),
                None if ty.is_integer() && self.chance(30) => {
                    Tree::text(format!("{name}: {ty} := choose k where 0 <= k /\\ k <= 1;"))
                }
                None => Tree::text(format!("{name}: {ty};")),
            });
            scope.bindings.push(Binding::new(&name, &ty, Origin::State));
            if is_open && ty.is_small() && self.sometimes(Feature::FreeStarts, 40) {
                restrictions.push(self.condition(scope, 0));
            }
        }
        if self.sometimes(Feature::Time, 90) {
            for (binding, first) in self.time_variables(scope) {
                declarations.push(Tree::text(format!("{}: {} := {first};", binding.pattern, binding.ty)));
                scope.bindings.push(binding);
            }
        }
        let sections =
            [Tree::list("\n  states #0", " ", declarations), Tree::list("\n  initially #0;", "; ", restrictions)];
        Tree::phrase("#0#1", sections)
    }

    /// Defines some `let`s, and adds them to the scope.
    pub fn definitions(&mut self, scope: &mut Scope) -> Vec<Tree> {
        let count = if self.has(Feature::Lets) { self.pick(&[0, 1, 1, 2]) } else { 0 };
        let mut found = Vec::new();
        for _ in 0..count {
            if let Some((definition, function)) = self.definition(scope) {
                found.push(definition);
                scope.functions.push(function);
            }
        }
        found
    }

    fn definition(&mut self, scope: &Scope) -> Option<(Tree, Function)> {
        let (name, is_recursive) = (self.fresh('f'), self.sometimes(Feature::Recursion, 80));
        let result = if self.chance(35) { Ty::Bool } else { self.type_at_hand(scope) };
        let params = (0..self.pick(&[0, 1, 1, 2])).map(|_| (self.fresh('k'), self.type_at_hand(scope))).collect_vec();
        let outer = if self.chance(70) { scope.untimed() } else { scope.clone() };
        let inner = params.iter().fold(outer, |inner, (name, ty)| inner.with(name, ty));
        let body = self.at_site(Site::Definition, &inner, |this, inner| this.term(&result, inner, 2))?;
        let (mut names, mut types): (Vec<_>, Vec<_>) = params.into_iter().unzip();
        let params = types.clone();
        let mut parts = vec![body];
        let mut value = "#0".to_owned();
        if is_recursive {
            let counter = self.fresh('k');
            let mut args = vec![format!("{counter} - 1")];
            for ty in &types {
                args.push(format!("#{}", parts.len()));
                parts.push(self.term(ty, &inner.untimed(), 1)?);
            }
            value = format!("if {counter} > 0 then {name}({}) else #0", args.join(", "));
            names.insert(0, counter);
            types.insert(0, Ty::Nat);
        }
        let header = match names.is_empty() {
            true => format!("{name}: {result}"),
            false => format!("{name}({}): {} -> {result}", names.join(", "), types.iter().join(", ")),
        };
        let role = if is_recursive { Role::Plain } else { Role::Definition { name: name.clone(), params: names } };
        let definition = Tree::phrase(format!("let {header} = {value};"), parts).with(role);
        let function = Function { name, params, result, is_recursive, is_total: definition.is_total() };
        Some((definition, function))
    }

    fn tasks(&mut self, actions: &[Action]) -> Tree {
        let mut tasks = Vec::new();
        let own = actions.iter().filter(|action| action.kind != Kind::Input).collect_vec();
        for action in &own {
            if !self.sometimes(Feature::Liveness, 75) {
                continue;
            }
            let (name, strength) = (&action.name, self.pick(&["", "strong "]));
            let names = action.argument_names(self);
            let call = Action::call(name, &names);
            tasks.push(Tree::text(match action.params.last() {
                Some(ty) if ty.is_small() && self.chance(50) => {
                    format!("{strength}{{{call}}} for {}: {ty}", names[names.len() - 1])
                }
                _ if self.chance(20) => format!("{strength}{{{name}, {}}}", self.pick(&own).name),
                _ => format!("{strength}{{{}}}", if self.chance(70) { &call } else { name }),
            }));
        }
        Tree::list("\n  tasks #0;", "; ", tasks)
    }

    /// The `schedule` of a primitive automaton that is no family.
    pub fn schedule(&mut self, automaton: &Automaton) -> Tree {
        let fires = automaton.actions.iter().filter(|action| action.params.is_empty());
        let fires = fires.map(|action| format!("fire {} {};", action.kind, action.name));
        let follows = automaton.trajdefs.iter().map(|name| format!("follow {name} duration 1;"));
        Tree::list("\n  schedule do #0 od", " ", fires.chain(follows).map(Tree::text))
    }
}
