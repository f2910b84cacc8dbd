//! Actions and their transitions.

use std::fmt;

use itertools::Itertools;

use super::features::Site;
use super::scope::{Binding, Origin, Scope, Use};
use super::time::Alarm;
use super::{Feature, Generator, IDENTITY};
use crate::tree::{Change, Role, Tree, Ty};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Input,
    Output,
    Internal,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

#[derive(Clone, Debug)]
pub struct Action {
    pub kind: Kind,
    pub name: String,
    /// If its first argument is the index of its member of a family: the type of that.
    pub identity: Option<Ty>,
    /// The types of the other arguments.
    pub params: Vec<Ty>,
}

impl Action {
    /// The same action, as another automaton sees it.
    pub fn as_input(&self) -> Action {
        let params = self.identity.iter().chain(&self.params).cloned().collect();
        Action { kind: Kind::Input, name: self.name.clone(), identity: None, params }
    }

    /// A name for each argument.
    pub fn argument_names(&self, generator: &mut Generator) -> Vec<String> {
        let identity = self.identity.iter().map(|_| IDENTITY.to_owned());
        identity.chain(self.params.iter().map(|_| generator.fresh('k'))).collect()
    }

    pub fn call(name: &str, args: &[String]) -> String {
        if args.is_empty() { name.to_owned() } else { format!("{name}({})", args.join(", ")) }
    }

    /// A scope with its parameters, under the last of these names.
    pub fn bind(&self, names: &[String], scope: &Scope) -> Scope {
        let params = names[names.len() - self.params.len()..].iter().zip(&self.params);
        params.fold(scope.clone(), |scope, (name, ty)| scope.with(name, ty))
    }
}

impl Generator {
    pub fn action(&mut self, scope: &Scope, identity: Option<&Ty>) -> Action {
        let kind = match self.features.risky {
            Some(Site::Hidden) => Kind::Output,
            _ => self.pick(&[Kind::Input, Kind::Output, Kind::Output, Kind::Output, Kind::Internal, Kind::Internal]),
        };
        let needs_parameter = matches!(self.features.risky, Some(Site::Bound | Site::Hidden));
        let count = if needs_parameter { self.pick(&[1, 1, 2]) } else { self.pick(&[0, 0, 0, 0, 1, 1, 1, 2]) };
        let mut params = Vec::new();
        for _ in 0..count {
            let ty = match self.rng.u32(..10) {
                0..=4 if needs_parameter => self.pick(&[Ty::Range(0, 2), Ty::Range(-1, 1), Ty::Nat]),
                0 => self.any_type(scope),
                _ => self.scalar_type(scope),
            };
            // Nothing narrows the arguments of an open input.
            params.push(if kind == Kind::Input && !ty.is_small() { self.index_type(scope) } else { ty });
        }
        let identity = identity.filter(|_| kind == Kind::Output || self.chance(50)).cloned();
        Action { kind, name: self.fresh('a'), identity, params }
    }

    /// Its entry in the signature.
    pub fn declaration(&mut self, action: &Action, constants: &Scope) -> Tree {
        let names = action.argument_names(self);
        let typed = names[names.len() - action.params.len()..].iter().zip(&action.params);
        let identity = action.identity.iter().map(|_| format!("const {IDENTITY}"));
        let args = identity.chain(typed.map(|(name, ty)| format!("{name}: {ty}"))).collect_vec();
        let is_restricted = !action.params.is_empty() && self.chance(12);
        let restriction = is_restricted.then(|| self.condition(&action.bind(&names, constants), 0));
        let pattern = format!("{} {}#0", action.kind, Action::call(&action.name, &args));
        Tree::phrase(pattern, [Tree::list(" where #0", "", restriction)])
    }

    /// One transition of an action, which may be the one that answers an alarm.
    pub fn transition(&mut self, action: &Action, outer: &Scope, alarm: Option<&Alarm>) -> Tree {
        let names = action.argument_names(self);
        let (mut scope, mut conjuncts) = (outer.clone(), Vec::new());
        for (name, ty) in names[names.len() - action.params.len()..].iter().zip(&action.params) {
            let narrow =
                |this: &mut Generator, scope: &Scope| this.narrowing(name, ty, scope, 1 + u32::from(scope.is_risky));
            conjuncts.extend(self.at_site(Site::Bound, &scope, narrow));
            scope = scope.with(name, ty);
        }
        let is_restricted = !action.params.is_empty() && self.chance(10);
        let restriction =
            is_restricted.then(|| self.condition(&scope.only(|b| b.origin == Origin::Bound).untimed(), 0));
        let locals = self.locals(&mut scope);

        let is_risky = self.features.risky == Some(Site::Precondition);
        let count = if alarm.is_some() && !is_risky { self.pick(&[0, 0, 0, 1]) } else { self.pick(&[0, 1, 1, 1, 2]) };
        conjuncts.extend((0..count).map(|_| self.condition_at(Site::Precondition, &scope)));
        conjuncts.extend(alarm.map(|alarm| alarm.is_due.clone()));
        conjuncts.extend(self.time_condition(&scope).filter(|_| alarm.is_none() && self.chance(40)));
        conjuncts.push(Tree::phrase("#0", [self.truth(outer)]).with(Role::Dormant(Change::AddTruth)));
        let is_urgent = self.has(Feature::Time) && self.sometimes(Feature::Urgency, 40);
        let urgency = is_urgent.then(|| self.condition_at(Site::Stop, &scope));
        let guards = [Tree::conjunction(conjuncts), Tree::list(" urgent when #0;", "", urgency)];
        let guards = if action.kind == Kind::Input { Tree::text("") } else { Tree::phrase(" pre #0;#1", guards) };

        let mut effect = Vec::from_iter(alarm.map(|alarm| alarm.response.clone()));
        effect.extend(self.statements(&scope, 3, 1));
        let mut filters = Vec::new();
        if scope.is_timed() && self.sometimes(Feature::RealChoice, 65) {
            self.choose_reals(&scope, &mut effect, &mut filters);
        }
        if self.sometimes(Feature::Ensuring, 55) {
            filters.extend(self.at_site(Site::Ensuring, &scope, Generator::across));
        }
        let clauses = [
            Tree::list(" where #0", "", restriction),
            locals,
            guards,
            Tree::list(" eff #0", " ", effect),
            Tree::list(" ensuring #0;", " /\\ ", filters),
        ];
        Tree::phrase(format!("{} {}#0#1#2#3#4", action.kind, Action::call(&action.name, &names)), clauses)
    }

    fn locals(&mut self, scope: &mut Scope) -> Tree {
        let mut declarations = Vec::new();
        while declarations.len() < 2 && self.sometimes(Feature::Locals, 55) {
            let (name, ty) = (self.fresh('l'), self.type_at_hand(scope));
            // Those that a transition's parameters are narrowed by come before its locals.
            let first = self.stored(&ty, &scope.untimed(), 1).filter(|_| self.chance(70));
            declarations.push(Tree::phrase(format!("{name}: {ty}#0;"), [Tree::list(" := #0", "", first)]));
            scope.bindings.push(Binding::new(&name, &ty, Origin::Local));
        }
        Tree::list(" locals #0", " ", declarations)
    }

    /// Sets clocks to any value of an interval, perhaps with a condition that ties them together.
    fn choose_reals(&mut self, scope: &Scope, effect: &mut Vec<Tree>, filters: &mut Vec<Tree>) {
        let clocks = scope.of(Use::Clock).filter(|binding| binding.ty == Ty::Real).map(|binding| &binding.pattern);
        let clocks = clocks.filter(|_| self.chance(92)).collect_vec();
        for clock in &clocks {
            let (name, below) = (self.fresh('k'), self.pick(&["<=", "<=", "<"]));
            let choice = format!("{clock} := choose {name} where 0 {below} {name} /\\ {name} {below} 1;");
            effect.push(Tree::statement(choice, []));
        }
        if !clocks.is_empty() && self.chance(60) {
            let primed = clocks.iter().map(|clock| format!("{clock}'"));
            let chain = std::iter::once("0".to_owned()).chain(primed).chain(["1".to_owned()]).collect_vec();
            for pair in chain.windows(2) {
                filters.push(Tree::condition(
                    format!(
                        "({} {} {})",
                        pair[0],
                        if self.sometimes(Feature::StrictBounds, 85) { "<" } else { "<=" },
                        pair[1]
                    ),
                    [],
                ));
            }
        }
    }
}
