//! Simulation relations that lie near the truth: between a model and a copy with a few edits, under a mapping that
//! equates most of their state.

use itertools::Itertools;
use tioa_lang::Model;

use super::composition::{AUTOMATA, Automata};
use super::features::Site;
use super::scope::{Origin, Scope};
use super::transition::{Action, Kind};
use super::{Feature, Generator};
use crate::tree::{Change, Role, Tree};

impl Generator {
    /// The other side's automata, and the relation `Sim`. `preamble` is the text that they may refer to.
    pub fn simulation(&mut self, automata: &Automata, preamble: &str) -> Tree {
        let mut copy = automata.declarations.clone();
        for _ in 0..self.pick(&[0, 1, 1, 2, 3]) {
            copy = self.edited(&copy, automata, preamble).unwrap_or(copy);
        }
        copy.rename(|word| AUTOMATA.contains(&word).then(|| format!("{word}Twin")));
        let (low, high) = self.pick(&[("Top", "TopTwin"), ("TopTwin", "Top")]);
        let direction = self.pick(&["forward", "forward", "backward"]);
        let (params, args) = (self.parameter_list(None, "T", true), self.parameter_list(None, "T", false));
        let has_proof = direction == "forward" && !self.has(Feature::Composition) && self.has(Feature::Schedules);
        let proof = if has_proof { self.proof(automata) } else { Tree::text("") };
        let header = format!("{direction} simulation Sim{params} from L: {low}{args} to H: {high}{args}");
        Tree::phrase(format!("#0\n{header}\n  mapping #1;#2\nend"), [copy, self.mapping(&automata.top.scope), proof])
    }

    /// With one of the shrinker's edits, which keeps every variable.
    fn edited(&mut self, tree: &Tree, automata: &Automata, preamble: &str) -> Option<Tree> {
        let paths = tree.paths();
        let variables = automata.top.scope.bindings.iter().filter_map(|binding| binding.pattern.rsplit('.').next());
        let declarations = variables.map(|name| format!(" {name}: ")).collect_vec();
        let kept = |tree: &Tree| {
            let text = Change::AddAbsent.apply(tree).to_string();
            let components = ["Alpha", "Beta", "Gamma", "Mid", "Ghost"].map(|name| text.matches(name).count());
            (components, declarations.iter().filter(|declaration| text.contains(*declaration)).count())
        };
        let before = kept(tree);
        (0..12).find_map(|_| {
            let path = self.rng.choice(&paths)?;
            let edited = tree.replaced(path, self.rng.choice(tree.at(path)?.smaller())?);
            (kept(&edited) == before && Model::parse(&format!("{preamble}\n{edited}")).is_ok()).then_some(edited)
        })
    }

    fn mapping(&mut self, scope: &Scope) -> Tree {
        let scope = &Scope { functions: Vec::new(), ..scope.clone() };
        let mut conjuncts = Vec::new();
        let share = self.pick(&[100, 100, 85, 50]);
        for binding in scope.bindings.iter().filter(|binding| binding.origin == Origin::State) {
            if !self.chance(share) || binding.is_partial && self.features.risky != Some(Site::Mapping) {
                continue;
            }
            let variable = binding.pattern.replace("#0", "j");
            let operator = if binding.ty.is_numeric() && self.chance(12) { self.pick(&["<=", ">="]) } else { "=" };
            let equation = format!("(L.{variable} {operator} H.{variable})");
            let all = binding.index.as_ref().map_or(equation.clone(), |ty| format!("(\\A j: {ty} {equation})"));
            conjuncts.push(Tree::condition(all, []).with(if binding.is_partial { Role::Partial } else { Role::Plain }));
        }
        if (self.features.risky == Some(Site::Mapping) || self.chance(30))
            && let Some(probe) = self.at_site(Site::Mapping, scope, Generator::probe)
        {
            let equation = Tree::condition("(#0 = #1)", [probe.qualified("L."), probe.qualified("H.")]);
            conjuncts.insert(self.rng.usize(..=conjuncts.len()) / 2, equation);
        }
        Tree::conjunction(conjuncts)
    }

    /// A `proof` block in which the specification does as the implementation did.
    fn proof(&mut self, automata: &Automata) -> Tree {
        let mut clauses = Vec::new();
        for action in &automata.top.actions {
            let call = format!("{} {}", action.kind, Action::call(&action.name, &action.argument_names(self)));
            clauses.push(match action.kind == Kind::Internal && self.chance(30) {
                true => format!("for {call} ignore"),
                false => format!("for {call} do fire {call}; od"),
            });
        }
        let follow = |name| format!("for trajectory {name} duration k do follow {name} duration k; od");
        clauses.extend(automata.top.trajdefs.iter().map(follow));
        Tree::list("\n  proof\n    #0", "\n    ", clauses.into_iter().map(Tree::text))
    }
}
