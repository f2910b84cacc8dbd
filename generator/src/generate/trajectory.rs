//! Trajdefs, with every kind of flow.

use super::features::Site;
use super::scope::{Binding, Scope, Use};
use super::time::Alarm;
use super::{Feature, Generator};
use crate::tree::{Tree, Ty};

impl Generator {
    /// The trajdefs of an automaton, each with its name.
    pub fn trajdefs(&mut self, scope: &Scope, alarm: Option<&Alarm>) -> Vec<(String, Tree)> {
        let invariants = match self.sometimes(Feature::SeveralTrajdefs, 80) {
            false if self.chance(88) => vec![None],
            false => vec![Some(self.trajdef_invariant(scope))],
            true => {
                let first = self.trajdef_invariant(scope);
                let opposite = Tree::condition("(~#0)", [first.clone()]);
                let second = if self.chance(60) { opposite } else { self.trajdef_invariant(scope) };
                vec![self.chance(80).then_some(first), Some(second)]
            }
        };
        invariants.into_iter().map(|invariant| self.trajdef(invariant, scope, alarm)).collect()
    }

    fn trajdef_invariant(&mut self, scope: &Scope) -> Tree {
        match self.time_condition(scope) {
            Some(condition) if self.chance(40) => condition,
            _ => self.condition_at(Site::Stop, &scope.untimed()),
        }
    }

    fn trajdef(&mut self, invariant: Option<Tree>, scope: &Scope, alarm: Option<&Alarm>) -> (String, Tree) {
        let mut stops = Vec::new();
        if let Some(alarm) = alarm.filter(|_| self.chance(85)) {
            let extra = self.chance(25).then(|| self.condition(&scope.untimed(), 0));
            stops.push(Tree::conjunction(extra.into_iter().chain([alarm.is_due.clone()]).collect()));
        }
        if self.chance(if self.features.risky == Some(Site::Stop) { 70 } else { 12 }) {
            // The second conjunct is evaluated only from some instant on.
            let first = self.alarm(scope).map(|alarm| alarm.is_due);
            stops.push(Tree::conjunction(first.into_iter().chain([self.condition_at(Site::Stop, scope)]).collect()));
        }
        let flows: Vec<_> = scope.bindings.iter().flat_map(|binding| self.flows(binding, scope)).collect();
        let clauses = [
            Tree::list(" invariant #0;", "; ", invariant),
            Tree::list(" stop when #0;", " \\/ ", stops),
            Tree::list(" evolve #0;", "; ", flows),
        ];
        let name = self.fresh('w');
        let trajdef = Tree::phrase(format!("trajdef {name}#0#1#2"), clauses);
        (name, trajdef)
    }

    fn flows(&mut self, binding: &Binding, scope: &Scope) -> Vec<Tree> {
        let name = &binding.pattern;
        match (binding.purpose, &binding.ty) {
            (Use::Data | Use::Deadline | Use::Times, _) => Vec::new(),
            (Use::Level, _) => self.law(name, scope),
            (Use::Clock, Ty::Tuple(..)) => vec![Tree::text(format!("d({name}.fst) = 1"))],
            (Use::Clock, Ty::Array(index, _)) => {
                let whole = Tree::text(format!("d({name}) = 1"));
                let Some(key) = self.literal(index, scope) else { return vec![whole] };
                let entry = format!("{name}[{key}]");
                match self.rng.u32(..10) {
                    0..=5 if self.has(Feature::OverlappingFlows) => [vec![whole], self.law(&entry, scope)].concat(),
                    6 => self.law(&entry, scope),
                    7 => self.law(name, scope),
                    _ => vec![whole],
                }
            }
            (Use::Clock | Use::Now, _) => vec![Tree::text(format!("d({name}) = 1"))],
        }
    }

    /// The clauses of `evolve` for one place.
    fn law(&mut self, place: &str, scope: &Scope) -> Vec<Tree> {
        let kinds = [Feature::Rates, Feature::RateBounds, Feature::Algebraic, Feature::Curves];
        let kind = self.allowed(kinds.map(|kind| (kind, kind)));
        let rate = self.pick(&["2", "-1", "0.5", "0", "1"]);
        let others = scope.only(|binding| !place.starts_with(&binding.pattern));
        let clock = self.time_variable(&[Use::Clock, Use::Now], &others).map(|(clock, _)| clock);
        let (patterns, parts): (&[&str], _) = match (kind, clock) {
            (Some(Feature::RateBounds), _) => {
                (&["d($) >= 0", "d($) <= 0", "d($) >= ?", "d($) <= ?", "-1 <= d($) <= 2", "0 <= d($) <= 1"], vec![])
            }
            (Some(Feature::Algebraic), Some(clock)) if self.chance(70) => {
                (&["$ = #0", "$ = #0", "$ = #0 + 1", "$ = 2 - #0", "$ = 2 * #0"], vec![clock])
            }
            (Some(Feature::Algebraic), _) => (&["$ = ?", "$ = 0"], vec![]),
            (Some(Feature::Curves), Some(clock)) => {
                (&["d($) = #0", "d($) = 1 - #0", "d($) = -$", "$ = #0 * #0"], vec![clock])
            }
            (_, Some(clock)) if self.chance(15) => (&["d($) = (if #0 < 1 then ? else 0)"], vec![clock]),
            _ if self.chance(25) => (&["d($) = (if #0 then ? else 1)"], vec![self.condition(&scope.untimed(), 0)]),
            _ => (&["d($) = ?"], vec![]),
        };
        vec![Tree::phrase(self.pick(patterns).replace('$', place).replace('?', rate), parts)]
    }
}
