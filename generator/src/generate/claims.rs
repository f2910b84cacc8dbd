//! Claims that lie near the truth. The model is explored first, and each claim is what was seen of some term, or just
//! misses it. An engine that loses one state or one instant then gives another verdict.

use itertools::Itertools;
use tioa_lang::{Num, Type, Value};

use super::composition::Automata;
use super::features::Site;
use super::scope::{Scope, Use};
use super::{Feature, Generator};
use crate::tree::{Sort, Tree, Ty};

/// A term whose values are wanted.
pub struct Probe {
    pub term: Tree,
    /// The automaton that it is a term of.
    pub owner: &'static str,
    /// What leads to that automaton's variables from `Top`.
    pub prefix: String,
}

/// A probe with its value in each state that was seen, in the order of their discovery. A run error leaves none.
pub struct Series {
    pub probe: Probe,
    pub ty: Type,
    pub values: Vec<Option<Value>>,
}

impl Series {
    fn literal(&self, value: &Value) -> String {
        let text = self.ty.show(value);
        match (&self.probe.term.sort, value) {
            (Sort::Term(ty), Value::List(_)) => format!("(({text}): {ty})"),
            _ => format!("({text})"),
        }
    }

    fn compared(&self, operator: &str, value: &Value) -> Tree {
        Tree::condition(format!("(#0 {operator} {})", self.literal(value)), [self.probe.term.clone()])
    }

    /// What is true wherever it has a value.
    fn is_itself(&self) -> Tree {
        Tree::condition("(#0 = #0)", [self.probe.term.clone()])
    }

    /// Its different values in some of the states, the latest last. Those that would make the grid fine are left out.
    fn seen(&self, states: impl IntoIterator<Item = usize>) -> Vec<&Value> {
        let is_fine =
            |number: &Num| number.is_finite() && number.as_ratio().is_none_or(|(_, denominator)| denominator > 2);
        let is_plain = |value: &&Value| !value.any(&|part| part.as_num().is_some_and(is_fine));
        states.into_iter().filter_map(|at| self.values[at].as_ref()).filter(is_plain).unique().collect()
    }
}

impl Generator {
    pub fn probes(&mut self, automata: &Automata) -> Vec<Probe> {
        let mut owners = vec![("Top", "", &automata.top.scope, 6)];
        let single = self.rng.choice(&automata.singles).filter(|_| self.has(Feature::Clashes) || self.chance(40));
        owners.extend(single.map(|single| (single.automaton, &*single.prefix, &single.scope, 2)));
        let mut probes = Vec::new();
        for (owner, prefix, scope, count) in owners {
            for _ in 0..count {
                let term = match owner == "Top" && self.chance(50) {
                    true => self.at_site(Site::Claim, scope, Generator::probe),
                    false => self.probe(scope),
                };
                probes.extend(term.map(|term| Probe { term, owner, prefix: prefix.to_owned() }));
            }
        }
        probes
    }

    /// A term whose values can be written down for any instance.
    pub fn probe(&mut self, scope: &Scope) -> Option<Tree> {
        if let Some(doubtful) = scope.bindings.iter().find(|binding| binding.is_partial && !binding.ty.is_generic())
            && self.chance(if scope.is_risky { 60 } else { 8 })
        {
            return self.read(doubtful, scope);
        }
        let family = scope.bindings.iter().find_map(|binding| binding.index.as_ref());
        if let Some(index) = family.filter(|index| self.chance(if index.is_generic() { 70 } else { 30 })) {
            return match self.chance(70) {
                true => self.quantifier_over(index, scope, 0),
                false => Some(Tree::term(&Ty::Nat, "size(#0)", [self.comprehension(index, scope, 0)?])),
            };
        }
        if let Some((times, _)) =
            self.time_variable(&[Use::Times], scope).filter(|_| !scope.is_risky && self.chance(25))
        {
            return Some(Tree::term(&Ty::Nat, "size(#0)", [times]));
        }
        if scope.is_timed() && !scope.is_risky && self.chance(40) {
            if self.chance(25) {
                return self.time_condition(scope);
            }
            let (time, _) = self.time_variable(&[Use::Clock, Use::Level, Use::Level], scope)?;
            return Some(match self.time_variable(&[Use::Clock, Use::Now], scope) {
                Some((other, _)) if other != time && self.chance(20) => {
                    Tree::term(&Ty::Real, "(#0 - #1)", [time, other])
                }
                _ => time,
            });
        }
        let depth = self.pick(&[0, 1, 1, 2]) + u32::from(scope.is_risky);
        match self.rng.choice(scope.of(Use::Data).collect_vec()) {
            Some(binding) if !binding.ty.is_generic() && !scope.is_risky && self.chance(65) => {
                self.read(binding, scope)
            }
            Some(binding) if binding.ty.is_numeric() && self.chance(50) => self.term(&binding.ty, scope, depth),
            _ => Some(self.condition(scope, depth)),
        }
    }

    pub fn claims(&mut self, all: &[Series], top: &Scope) -> Vec<Tree> {
        let (own, inner): (Vec<_>, Vec<_>) = all.iter().partition(|series| series.probe.owner == "Top");
        // Only one kind of claim may raise a run error, so that no other gives it away.
        let (total, partial): (Vec<_>, Vec<_>) = own.iter().partition(|series| series.probe.term.is_total());
        let kinds = [Feature::Safety, Feature::Safety, Feature::Liveness, Feature::Liveness, Feature::BoundedResponse];
        let is_in_property = !partial.is_empty() && kinds.iter().any(|kind| self.has(*kind)) && self.chance(70);
        let (for_invariants, for_properties) = if is_in_property { (&total, &partial) } else { (&own, &total) };
        let mut claims = Vec::new();
        let mut invariants: Vec<String> = Vec::new();
        for number in 1..=self.pick(&[1, 2, 2, 3]) {
            let Some(claim) = self.invariant(for_invariants) else { continue };
            let lemma = self.rng.choice(&invariants).filter(|_| self.chance(10));
            let using = lemma.map_or(String::new(), |lemma| format!(" using {lemma}"));
            claims.push(Tree::phrase(format!("invariant I{number} of Top{using}: #0;"), [claim]));
            invariants.push(format!("I{number}"));
        }
        let mut spare_name = None;
        if let Some(claim) = self.invariant(&inner) {
            claims.push(Tree::phrase(format!("invariant Safe of {}: #0;", inner[0].probe.owner), [claim]));
            spare_name = self.has(Feature::Clashes).then_some("Safe".to_owned());
        }
        for (number, kind) in kinds.into_iter().enumerate() {
            if self.sometimes(kind, 80)
                && let Some(formula) = self.formula(kind, for_properties, top)
            {
                let name = spare_name.take().unwrap_or(format!("P{number}"));
                let parameter = if formula.to_string().contains(" each ") { "(each: Bool)" } else { "" };
                claims.push(Tree::phrase(format!("property {name}{parameter} of Top: #0;"), [formula]));
            }
        }
        claims
    }

    /// Mostly one that is not constant.
    fn lively<'s>(&mut self, all: &[&'s Series]) -> Option<&'s Series> {
        let is_lively = |series: &&Series| !series.values.iter().all_equal() || !series.probe.term.is_total();
        let lively = all.iter().copied().filter(is_lively).collect_vec();
        self.rng.choice(lively).filter(|_| self.chance(80)).or_else(|| self.rng.choice(all).copied())
    }

    fn invariant(&mut self, all: &[&Series]) -> Option<Tree> {
        let (series, is_meant) = (self.lively(all)?, self.chance(50));
        let states = 0..series.values.len();
        let other = self.lively(all).filter(|other| !std::ptr::eq(*other, series) && self.chance(45));
        let Some(other) = other else { return self.summary(series, &series.seen(states), is_meant) };
        let value = self.rng.choice(other.seen(states.clone()))?;
        let premised = states.filter(|at| other.values[*at].as_ref() == Some(value));
        let conclusion = self.summary(series, &series.seen(premised), is_meant)?;
        Some(Tree::condition("(#0 => #1)", [other.compared("=", value), conclusion]))
    }

    /// A condition that is true of all these values if it `is_meant` to be, and else of all but one.
    fn summary(&mut self, series: &Series, seen: &[&Value], is_meant: bool) -> Option<Tree> {
        let numbers = seen.iter().filter(|value| value.as_num().is_some());
        let ends = numbers.minmax_by(|a, b| a.as_num().zip(b.as_num()).map_or(a.cmp(b), |(a, b)| a.compare(b)));
        if let Some((least, greatest)) = ends.into_option().filter(|_| seen.len() > 4 || self.chance(60)) {
            return Some(match (self.chance(50), is_meant) {
                (true, true) => series.compared("<=", greatest),
                (true, false) => series.compared("<", greatest),
                (false, true) => series.compared(">=", least),
                (false, false) => series.compared(">", least),
            });
        }
        let Some((latest, earlier)) = seen.split_last() else { return Some(series.is_itself()) };
        let kept = if is_meant || earlier.is_empty() && self.chance(50) { seen } else { earlier };
        if kept.is_empty() || kept.len() > 4 || !is_meant && self.chance(50) {
            return Some(series.compared("~=", latest));
        }
        let cases = kept.iter().map(|value| format!("#0 = {}", series.literal(value))).join(" \\/ ");
        Some(Tree::condition(format!("({cases})"), [series.probe.term.clone()]))
    }

    /// A condition that is true in some state that was seen: the first, or one that was found late.
    pub fn event(&mut self, all: &[&Series], is_late: bool) -> Option<Tree> {
        let series = self.lively(all)?;
        let seen = series.seen(0..series.values.len());
        let value = match is_late {
            true => self.rng.choice(seen.iter().skip(1).take(4)).or(seen.first()),
            false => self.rng.choice(seen.iter().take(2)),
        };
        let Some(value) = value else { return Some(series.is_itself()) };
        let operator = match value {
            Value::Num(_) if series.ty.is_real() => self.pick(&["=", ">=", ">", ">"]),
            Value::Num(_) => self.pick(&["=", "=", ">="]),
            _ => "=",
        };
        Some(series.compared(operator, value))
    }

    fn formula(&mut self, kind: Feature, all: &[&Series], top: &Scope) -> Option<Tree> {
        let (early, mut late) = (self.event(all, false)?, self.event(all, true)?);
        if self.chance(10) {
            late = Tree::condition("(if each then #0 else #1)", [late, self.event(all, true)?]);
        }
        Some(match (kind, self.rng.u32(..4)) {
            (Feature::BoundedResponse, _) => {
                let bound = self.pick(&["0", "1", "2", "3", "4", "6"]);
                Tree::phrase(format!("#0 leads to #1 within {bound}"), [early, late])
            }
            (Feature::Liveness, 0..=1) => Tree::phrase("eventually #0", [late]),
            (Feature::Liveness, _) => Tree::phrase("#0 leads to #1", [early, late]),
            (_, 0) if self.chance(40) => Tree::phrase("reachable #0", [late]),
            (_, 0) => Tree::phrase("reachable ~#0", [self.invariant(all)?]),
            (_, 1) => Tree::phrase("stable #0", [late]),
            (_, 2) => Tree::phrase("after #0 always #1", [late, self.invariant(all)?]),
            _ => {
                let across = self.at_site(Site::Claim, top, Generator::across)?;
                Tree::phrase("step #0", [Tree::condition("(#0 => #1)", [late, across])])
            }
        })
    }
}
