//! Clocks, deadlines and collections of times: their declarations, and the conditions and statements that use them.

use itertools::Itertools;

use super::scope::{Binding, Origin, Scope, Use};
use super::{Feature, Generator};
use crate::tree::{Role, Tree, Ty};

/// A moment at which an automaton must act. Stop conditions and preconditions share it, so that time goes on.
#[derive(Clone)]
pub struct Alarm {
    pub is_due: Tree,
    /// What makes it due no longer.
    pub response: Tree,
}

impl Generator {
    /// The variables of one automaton that have to do with time, each with its first value.
    pub fn time_variables(&mut self, scope: &Scope) -> Vec<(Binding, &'static str)> {
        let mut found = Vec::new();
        let has_now = self.has(Feature::Deadlines) || self.has(Feature::TimeCollections);
        if has_now {
            found.push((Use::Now, Ty::Real, "0"));
        }
        let clocks = if self.sometimes(Feature::RealChoice, 60) { 2 } else { self.pick(&[1, 1, 1, 2, 2]) };
        for _ in 0..clocks - usize::from(has_now) {
            found.push((Use::Clock, Ty::Real, "0"));
        }
        if self.has(Feature::Deadlines) {
            found.push((Use::Deadline, Ty::AugmentedReal, self.pick(&["\\infty", "1", "2"])));
        }
        if self.has(Feature::TimeCollections) {
            let real = Box::new(Ty::Real);
            found.push(match self.rng.u32(..4) {
                0 => (Use::Times, Ty::Seq(real), self.pick(&["{}", "{} |- 1", "{} |- 1 |- 2"])),
                1 => (Use::Times, Ty::Mset(real), self.pick(&["{}", "{1, 1}", "{0, 2}"])),
                _ => (Use::Times, Ty::Set(real), self.pick(&["{}", "{1}", "{0, 1}", "{1, 2}"])),
            });
        }
        if self.sometimes(Feature::ClockArrays, 80) {
            found.push(match self.chance(80) {
                true => (Use::Clock, Ty::Array(self.index_type(scope).into(), Ty::Real.into()), "constant(0)"),
                false => (Use::Clock, Ty::Tuple(Ty::Real.into(), Ty::Bool.into()), "[0, true]"),
            });
        }
        if [Feature::Rates, Feature::RateBounds, Feature::Algebraic, Feature::Curves].iter().any(|f| self.has(*f)) {
            found.push(match self.chance(25) {
                true => (Use::Level, Ty::AugmentedReal, self.pick(&["\\infty", "\\infty", "1"])),
                false => (Use::Level, Ty::Real, self.pick(&["0", "0", "1", "3"])),
            });
        }
        let declare =
            |(purpose, ty, first)| (Binding { purpose, ..Binding::new(&self.fresh('t'), &ty, Origin::State) }, first);
        found.into_iter().map(declare).collect()
    }

    /// A variable with one of these purposes, or if it has clocks for parts, one of them.
    pub fn time_variable(&mut self, purposes: &[Use], scope: &Scope) -> Option<(Tree, Ty)> {
        let binding = self.rng.choice(purposes.iter().flat_map(|purpose| scope.of(*purpose)).collect_vec())?;
        let whole = self.read(binding, scope)?;
        // Shrinking must not put anything else in its place.
        let variable = match &binding.ty {
            Ty::Array(index, _) => Tree::phrase("#0[#1]", [whole, self.leaf(index, scope)?]),
            Ty::Tuple(..) => Tree::phrase("#0.fst", [whole]),
            _ => whole,
        };
        Some((variable, binding.ty.clone()))
    }

    fn clock(&mut self, scope: &Scope) -> Option<Tree> {
        Some(self.time_variable(&[Use::Clock, Use::Level], scope)?.0)
    }

    fn now(&mut self, scope: &Scope) -> Option<Tree> {
        Some(self.time_variable(&[Use::Now], scope)?.0)
    }

    /// A length of time, which is positive.
    pub fn duration(&mut self, scope: &Scope) -> Tree {
        let has_period = scope.bindings.iter().any(|binding| binding.pattern == super::PERIOD);
        if has_period && self.chance(40) {
            return Tree::text(super::PERIOD);
        }
        if self.chance(if scope.is_risky { 50 } else { 8 })
            && let Some(term) = self.term(&Ty::Range(1, 3), &scope.untimed(), 1 + u32::from(scope.is_risky))
        {
            return term;
        }
        Tree::text(self.pick(&["1", "1", "1", "2", "2", "3", "1.5"]))
    }

    fn time_operator(&mut self) -> &'static str {
        match self.sometimes(Feature::StrictBounds, 50) {
            true => self.pick(&["<", ">", ">", "~="]),
            false => self.pick(&["<=", ">=", ">=", "="]),
        }
    }

    pub fn time_condition(&mut self, scope: &Scope) -> Option<Tree> {
        let (operator, name) = (self.time_operator(), self.fresh('k'));
        let purposes = scope.bindings.iter().map(|binding| binding.purpose).filter(|purpose| *purpose != Use::Data);
        let (pattern, parts) = match self.rng.choice(purposes.collect_vec())? {
            Use::Now => ("(#0 ? #1)", vec![self.now(scope)?, self.duration(scope)]),
            Use::Deadline => {
                let deadline = self.time_variable(&[Use::Deadline], scope)?.0;
                (self.pick(&["(#0 ? #1)", "(#0 + 1 ? #1)", "(#1 = \\infty)"]), vec![self.now(scope)?, deadline])
            }
            Use::Times => {
                let (times, ty) = self.time_variable(&[Use::Times], scope)?;
                let pattern = match self.rng.u32(..6) {
                    0..=1 => self.pick(&["(size(#1) = 1)", "(size(#1) = 2)", "(#1 = {})", "(#0 \\in #1)"]),
                    2..=3 => "(\\A $: Real ($ \\in #1 => #0 ? $))",
                    4 => "(\\E $: Real ($ \\in #1 /\\ #0 ? $))",
                    _ if !matches!(ty, Ty::Seq(_)) => "(#1 ~= {} /\\ #0 ? min(#1))",
                    _ if scope.is_risky => {
                        let parts = [self.now(scope)?, times];
                        return Some(Tree::condition(format!("(#0 {operator} head(#1))"), parts).with(Role::Partial));
                    }
                    _ => "(#1 ~= {} /\\ #0 ? head(#1))",
                };
                (pattern, vec![self.now(scope)?, times])
            }
            _ if self.chance(20) => {
                let other = self.time_variable(&[Use::Clock, Use::Now], scope)?.0;
                (self.pick(&["(#0 ? #1)", "(#0 ? #1 + 1)", "(min(#0, #1) ? 1)"]), vec![self.clock(scope)?, other])
            }
            _ if self.chance(12) => ("(#0 ? 0)", vec![self.clock(scope)?]),
            _ => ("(#0 ? #1)", vec![self.clock(scope)?, self.duration(scope)]),
        };
        Some(Tree::condition(pattern.replace('?', operator).replace('$', &name), parts))
    }

    pub fn time_statement(&mut self, scope: &Scope) -> Option<Tree> {
        let purposes = scope.bindings.iter().map(|binding| binding.purpose);
        let purpose =
            self.rng.choice(purposes.filter(|purpose| !matches!(purpose, Use::Data | Use::Now)).collect_vec())?;
        let (place, ty) = self.time_variable(&[purpose], scope)?;
        let pattern = match (purpose, &ty) {
            (Use::Deadline, _) if self.sometimes(Feature::RealChoice, 50) => {
                "#0 := choose $ where #1 <= $ /\\ $ <= #1 + #2;"
            }
            (Use::Deadline, _) => {
                self.pick(&["#0 := #1 + #2;", "#0 := #1 + #2;", "#0 := \\infty;", "#0 := min(#0, #1 + #2);"])
            }
            (Use::Times, Ty::Seq(_)) if self.chance(60) => "if len(#0) < 2 then #0 := #0 |- (#1 + #2); fi",
            (Use::Times, Ty::Seq(_)) => "if #0 ~= {} then #0 := tail(#0); fi",
            (Use::Times, _) if self.chance(60) => "if size(#0) < 2 then #0 := insert(#1 + #2, #0); fi",
            (Use::Times, _) => self.pick(&["if #0 ~= {} then #0 := delete(min(#0), #0); fi", "#0 := delete(#1, #0);"]),
            _ => return Some(Tree::statement(self.pick(&["#0 := 0;", "#0 := 0;", "#0 := 0;", "#0 := 1;"]), [place])),
        };
        let parts = [place, self.now(scope)?, self.duration(scope)];
        Some(Tree::statement(pattern.replace('$', &self.fresh('k')), parts))
    }

    pub fn alarm(&mut self, scope: &Scope) -> Option<Alarm> {
        let (place, ty) = self.time_variable(&[Use::Clock, Use::Level, Use::Deadline, Use::Times], scope)?;
        let is_deadline = scope.of(Use::Deadline).any(|binding| binding.pattern == place.pattern);
        let (is_due, response, limit) = match ty {
            Ty::Seq(_) => ("(#0 ~= {} /\\ #1 ? head(#0))", "#0 := tail(#0);", self.now(scope)?),
            Ty::Set(_) | Ty::Mset(_) => ("(#1 \\in #0)", "#0 := delete(#1, #0);", self.now(scope)?),
            _ if is_deadline => ("(#1 ? #0)", self.pick(&["#0 := \\infty;", "#0 := #1 + 2;"]), self.now(scope)?),
            _ => ("(#0 ? #1)", "#0 := 0;", self.duration(scope)),
        };
        let parts = [place, limit];
        let is_due = Tree::condition(is_due.replace('?', self.pick(&["=", ">="])), parts.clone());
        Some(Alarm { is_due, response: Tree::statement(response, parts) })
    }

    /// A condition that is true in every state, for all its looks.
    pub fn truth(&mut self, scope: &Scope) -> Tree {
        if self.sometimes(Feature::Floats, 60) {
            let root = 10u64.pow(self.rng.u32(..12));
            return Tree::text(format!("(sqrt({root} * {root} + 1) > {root})"));
        }
        let total = Scope { functions: Vec::new(), ..scope.clone() };
        let clocks = (0..4).filter_map(|_| self.time_variable(&[Use::Clock, Use::Now], &total));
        let either = match clocks.map(|(clock, _)| clock).dedup().next_array::<2>() {
            Some(pair) => Tree::condition("(#0 <= #1)", pair),
            None => self.time_condition(&total).unwrap_or_else(|| self.condition(&total, 0)),
        };
        Tree::phrase("(#0 \\/ ~#0)", [either])
    }
}
