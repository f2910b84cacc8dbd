//! The automata of a model: its parameters, and the composition that leads down from `Top`.

use itertools::Itertools;

use super::automaton::Automaton;
use super::features::Site;
use super::scope::{Binding, Origin, Scope};
use super::transition::{Action, Kind};
use super::{Feature, Generator, IDENTITY, PERIOD};
use crate::tree::{Change, Role, Tree, Ty};

/// The names of the automata, which the other side of a simulation must not share.
pub const AUTOMATA: [&str; 6] = ["Top", "Mid", "Alpha", "Beta", "Gamma", "Ghost"];

/// A parameter that every automaton of the model has.
pub struct Parameter {
    pub name: &'static str,
    /// None for a type.
    pub ty: Option<Ty>,
    /// The values that it is tried with.
    pub values: &'static [&'static str],
}

/// A component that is there exactly once, so that a claim on its automaton can be judged from outside.
pub struct Single {
    pub automaton: &'static str,
    /// What leads to its variables from `Top`.
    pub prefix: String,
    pub scope: Scope,
}

/// The automata of a model.
pub struct Automata {
    pub declarations: Tree,
    pub top: Automaton,
    pub singles: Vec<Single>,
}

impl Generator {
    /// Chooses the parameters, and adds them to the scope.
    pub fn choose_parameters(&mut self, scope: &mut Scope) {
        if self.has(Feature::TypeParameters) {
            self.parameters.push(Parameter { name: "T", ty: None, values: &["Bool", "Colour", "Range[0, 0]"] });
            scope.generic.push(Ty::Parameter);
        }
        let choices = [
            (Parameter { name: "n", ty: Some(Ty::Nat), values: &["0", "1", "2", "3"] }, 80),
            (Parameter { name: "flag", ty: Some(Ty::Bool), values: &["false", "true"] }, 35),
            (
                Parameter { name: PERIOD, ty: Some(Ty::Real), values: &["1", "2", "1.5"] },
                50 * u32::from(self.has(Feature::Time)),
            ),
        ];
        for (parameter, percent) in choices {
            if let (true, Some(ty)) = (self.sometimes(Feature::Parameters, percent), &parameter.ty) {
                *scope = scope.with(parameter.name, ty);
                self.parameters.push(parameter);
            }
        }
    }

    /// The parameters in parentheses, with their types or as arguments. `renamed` is the name of the type parameter.
    pub fn parameter_list(&self, first: Option<String>, renamed: &str, is_typed: bool) -> String {
        let show = |parameter: &Parameter| match (&parameter.ty, is_typed) {
            (Some(ty), true) => format!("{}: {ty}", parameter.name),
            (Some(_), false) => parameter.name.to_owned(),
            (None, true) => format!("{renamed}: Type"),
            (None, false) => renamed.to_owned(),
        };
        // The index of a family may have the type parameter for its type, so it comes last.
        Action::call("", &self.parameters.iter().map(show).chain(first).collect_vec())
    }

    fn declare(&mut self, name: &str, identity: Option<&Ty>, renamed: &str, constants: &Scope, body: Tree) -> Tree {
        let list = self.parameter_list(identity.map(|ty| format!("{IDENTITY}: {ty}")), renamed, true);
        let mut conditions = Vec::new();
        if self.parameters.iter().any(|parameter| parameter.name == PERIOD) {
            conditions.push(Tree::text(format!("{PERIOD} > 0")));
        }
        if !constants.bindings.is_empty() && self.chance(if name == "Top" { 60 } else { 15 }) {
            conditions.push(self.condition_at(Site::Where, &Scope { generic: Vec::new(), ..constants.clone() }));
        }
        Tree::phrase(format!("automaton {name}{list}#0#1"), [Tree::list(" where #0", " /\\ ", conditions), body])
    }

    pub fn automata(&mut self, constants: &Scope) -> Automata {
        if self.has(Feature::Composition) {
            return self.composition(constants);
        }
        let top = self.primitive(constants, 3, None, &[]);
        let schedule = if self.has(Feature::Schedules) { self.schedule(&top) } else { Tree::text("") };
        let declaration = self.declare("Top", None, "T", constants, Tree::phrase("#0#1", [top.body.clone(), schedule]));
        Automata { declarations: declaration, top, singles: Vec::new() }
    }

    fn composition(&mut self, constants: &Scope) -> Automata {
        // In `Top`, the type parameter then hides the abstract type, and neither can be named.
        let clashes = constants.generic.len() == 2 && self.has(Feature::Clashes);
        let renamed = if clashes { "Node" } else { "T" };
        let mut scope =
            Scope { generic: if clashes { Vec::new() } else { constants.generic.clone() }, ..constants.clone() };
        let visible = scope.clone();
        let (mut declarations, mut singles, mut actions) = (Vec::new(), Vec::new(), Vec::new());
        let (mut components, mut nested) = (Vec::new(), Vec::new());
        let count = self.pick(&[1, 1, 1, 2, 2, 2, 2, 2, 2, 3]);
        for (alias, name) in [("A", "Alpha"), ("B", "Beta"), ("C", "Gamma")].into_iter().take(count) {
            let is_nested = !clashes && self.sometimes(Feature::Nesting, 60);
            let is_family = scope.bindings.iter().all(|b| b.index.is_none()) && self.sometimes(Feature::Families, 60);
            let index = is_family.then(|| match visible.generic.is_empty() {
                true => self.pick(&[Ty::Bool, Ty::Range(0, 1), Ty::Range(1, 2)]),
                false => self.index_type(&visible),
            });
            let outputs = actions.iter().filter(|action: &&Action| action.kind == Kind::Output).cloned().collect_vec();
            let size = if count == 1 && !is_family { 3 } else { self.pick(&[1, 2]) };
            let automaton = self.primitive(constants, size, index.as_ref(), &outputs);
            declarations.push(self.declare(name, index.as_ref(), "T", constants, automaton.body));
            actions.extend(automaton.actions.into_iter().filter(|action| action.kind != Kind::Input));

            let inner = index.as_ref().map_or(visible.clone(), |ty| visible.with("i", ty));
            let condition = self.sometimes(Feature::ConditionalComponents, 45).then(|| self.condition(&inner, 0));
            let is_partial = condition.is_some();
            let label = index.as_ref().map_or(alias.to_owned(), |ty| format!("{alias}[i: {ty}]"));
            let args = self.parameter_list(index.as_ref().map(|_| "i".to_owned()), renamed, false);
            let component = Tree::phrase(format!("{label}: {name}{args}#0;"), [Tree::list(" where #0", "", condition)]);
            if is_nested { &mut nested } else { &mut components }.push(component);

            let prefix =
                format!("{}{alias}{}.", if is_nested { "M." } else { "" }, if is_family { "[#0]" } else { "" });
            let own = automaton.scope.only(|binding| !(clashes && binding.ty.is_generic()));
            for binding in own.bindings.iter().filter(|binding| binding.origin == Origin::State) {
                let pattern = format!("{prefix}{}", binding.pattern);
                scope.bindings.push(Binding { pattern, index: index.clone(), is_partial, ..binding.clone() });
            }
            if !is_family && !is_partial {
                let scope = Scope { bindings: own.bindings, ..visible.clone() };
                singles.push(Single { automaton: name, prefix, scope });
            }
        }
        if !nested.is_empty() {
            declarations.push(self.declare("Mid", None, "T", constants, components_section(nested)));
            components.push(Tree::text(format!("M: Mid{};", self.parameter_list(None, renamed, false))));
        }
        declarations.push(Tree::text(GHOST).with(Role::Dormant(Change::AddAbsent)));
        let absent = self.pick(&["G: Ghost where false;", "G[i: Bool]: Ghost where false;"]);
        components.push(Tree::text(absent).with(Role::Dormant(Change::AddAbsent)));
        let body = Tree::phrase("#0#1", [components_section(components), self.hiding(&actions, &visible, clashes)]);
        declarations.push(self.declare("Top", None, renamed, constants, body.clone()));
        let top = Automaton { body, scope, actions, trajdefs: Vec::new() };
        Automata { declarations: Tree::list("#0", "\n", declarations), top, singles }
    }

    fn hiding(&mut self, actions: &[Action], scope: &Scope, clashes: bool) -> Tree {
        let mut hidden = Vec::new();
        for output in actions.iter().filter(|action| action.kind == Kind::Output).map(Action::as_input) {
            if self.sometimes(Feature::Hiding, 75) {
                let names = output.argument_names(self);
                let inner = output.bind(&names, scope).only(|binding| !(clashes && binding.ty.is_generic()));
                let is_conditional = !inner.bindings.is_empty() && self.chance(80);
                let condition = is_conditional.then(|| self.condition_at(Site::Hidden, &inner));
                let pattern = format!("{}#0;", Action::call(&output.name, &names));
                hidden.push(Tree::phrase(pattern, [Tree::list(" where #0", "", condition)]));
            }
        }
        Tree::list("\n  hidden #0", " ", hidden)
    }
}

/// An automaton that would matter if it were there: it has several states, and a task that it cannot keep.
const GHOST: &str = "automaton Ghost
  signature internal haunt
  states seen: Bool := true; turns: Range[0, 2];
  transitions internal haunt pre seen; eff turns := turns + 1;
  tasks {haunt};";

fn components_section(components: Vec<Tree>) -> Tree {
    let role = Role::List { separator: " ", empty: "", reordered_by: Some(Change::ReorderComponents) };
    Tree::phrase("\n  components #0", components).with(role)
}
