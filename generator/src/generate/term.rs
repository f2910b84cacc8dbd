//! Terms of any type: the forms that every type has, and the taking apart of values.
//!
//! A function returns `None` if its form does not apply, or needs a value of a generic type and none is in scope.

use itertools::Itertools;

use super::features::Site;
use super::scope::{Binding, Function, Origin, Scope, Use};
use super::{Feature, Generator};
use crate::tree::{COLOURS, Role, Tree, Ty};

/// How often a form is drawn before a leaf must do.
const TRIES: usize = 6;

/// Some forms give their operands more depth than they have, so depth alone does not end a term.
const NESTING: u32 = 16;

impl Generator {
    /// A term of a type, at most `depth` operators deep.
    pub fn term(&mut self, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        if self.nesting == NESTING {
            return self.literal(ty, scope);
        }
        self.nesting += 1;
        let found = self.compound(ty, scope, depth);
        self.nesting -= 1;
        found
    }

    fn compound(&mut self, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        for _ in 0..if depth == 0 { 0 } else { TRIES } {
            let depth = depth - 1;
            let found = match self.rng.u32(..20) {
                0..=2 if *ty != Ty::Bool => break,
                3 => self.conditional(ty, scope, depth),
                4..=7 => self.call(ty, scope, depth),
                8..=11 => self.part(ty, scope, depth),
                _ if *ty == Ty::Bool => self.predicate(scope, depth),
                _ if ty.is_numeric() => self.number(ty, scope, depth),
                _ => self.construction(ty, scope, depth),
            };
            // What reads nothing is folded before any engine sees it.
            if let Some(found) = found.filter(|term| !term.is_constant() || self.chance(15)) {
                return Some(found);
            }
        }
        self.leaf(ty, scope)
    }

    pub fn condition(&mut self, scope: &Scope, depth: u32) -> Tree {
        // A bare Boolean is too often a constant.
        let mut make = || if depth == 0 { self.atom(scope, 0) } else { self.term(&Ty::Bool, scope, depth) };
        let found = make().filter(|found| !found.is_constant()).or_else(make);
        found.unwrap_or_else(|| Tree::condition("true", []))
    }

    /// What `make` makes at a site. If run errors belong there, it mostly has an operation that may raise one.
    pub fn at_site(
        &mut self,
        site: Site,
        scope: &Scope,
        make: impl Fn(&mut Generator, &Scope) -> Option<Tree>,
    ) -> Option<Tree> {
        if self.features.risky != Some(site) || self.chance(25) {
            return make(self, scope);
        }
        let risky = Scope { is_risky: true, ..scope.clone() };
        let found = (0..12).filter_map(|_| make(self, &risky)).find(|tree| !tree.is_total());
        found.or_else(|| make(self, scope))
    }

    pub fn condition_at(&mut self, site: Site, scope: &Scope) -> Tree {
        let make = |this: &mut Generator, scope: &Scope| {
            let depth = this.pick(&[0, 1, 1, 2]) + u32::from(scope.is_risky);
            Some(this.condition(scope, depth))
        };
        self.at_site(site, scope, make).expect("a condition can always be made")
    }

    /// A term that has few values whatever it reads, so that storing it keeps the states finite.
    pub fn stored(&mut self, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        let term = self.term(ty, scope, depth)?;
        if term.parts.is_empty() {
            return Some(term);
        }
        let pattern = match ty {
            Ty::Nat => "min(#0, 3)".to_owned(),
            Ty::Range(..) if !ty.is_small() => "min(#0, 3)".to_owned(),
            Ty::Int | Ty::Real | Ty::DiscreteReal => "max(-1, min(#0, 2))".to_owned(),
            Ty::Seq(_) | Ty::Mset(_) | Ty::String => format!("(if size(#0) <= 2 then #0 else {})", ty.plainest()?),
            _ => return Some(term),
        };
        Some(Tree::term(ty, pattern, [term]))
    }

    pub fn leaf(&mut self, ty: &Ty, scope: &Scope) -> Option<Tree> {
        let fitting = scope.of(Use::Data).filter(|binding| binding.ty.fits(ty)).collect_vec();
        if !fitting.is_empty() && self.chance(70) {
            let binding = self.pick(&fitting);
            if let Some(found) = self.read(binding, scope) {
                return Some(found);
            }
        }
        self.literal(ty, scope)
    }

    pub fn read(&mut self, binding: &Binding, scope: &Scope) -> Option<Tree> {
        let index = match &binding.index {
            Some(ty) => Some(self.leaf(ty, &scope.only(|other| other.index.is_none()))?),
            None => None,
        };
        let role = if binding.origin == Origin::State { Role::Variable } else { Role::Name };
        let read = Tree::term(&binding.ty, &binding.pattern, Vec::from_iter(index)).with(role);
        Some(if binding.is_partial { Tree::term(&binding.ty, "#0", [read]).with(Role::Partial) } else { read })
    }

    /// A constant; or for a generic type, which has none, a name.
    pub fn literal(&mut self, ty: &Ty, scope: &Scope) -> Option<Tree> {
        let text = match ty {
            Ty::Bool => self.pick(&["true", "false"]),
            Ty::Nat => self.pick(&["0", "1", "1", "2", "3"]),
            Ty::Int => self.pick(&["(-1)", "0", "1", "2"]),
            Ty::Range(lo, hi) => return Some(Tree::term(ty, self.rng.i64(*lo..=(lo + 3).min(*hi)).to_string(), [])),
            Ty::Real | Ty::DiscreteReal => self.pick(&["0", "0.5", "1", "2", "(-1)"]),
            Ty::AugmentedReal => self.pick(&["0", "1", "1.5", "\\infty", "(-\\infty)"]),
            Ty::Char => self.pick(&["'a'", "'b'"]),
            Ty::String => self.pick(&["\"\"", "\"a\"", "\"ba\""]),
            Ty::Colour => self.pick(&COLOURS),
            Ty::Node if self.sometimes(Feature::NamedElements, 50) => "Node1",
            Ty::Node | Ty::Parameter => {
                let names = scope.of(Use::Data).filter(|binding| binding.ty == *ty && binding.index.is_none());
                let binding = self.rng.choice(names.collect_vec())?;
                return self.read(binding, scope);
            }
            _ => return self.display(ty, scope, None),
        };
        Some(Tree::term(ty, text, []))
    }

    fn conditional(&mut self, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        let parts = [self.condition(scope, depth), self.term(ty, scope, depth)?, self.term(ty, scope, depth)?];
        Some(Tree::term(ty, "(if #0 then #1 else #2)", parts))
    }

    fn call(&mut self, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        let function = self.rng.choice(scope.functions.iter().filter(|f| f.result.fits(ty)).collect_vec())?;
        self.call_of(function, scope, depth)
    }

    pub fn call_of(&mut self, function: &Function, scope: &Scope, depth: u32) -> Option<Tree> {
        let counter = function.is_recursive.then_some(Ty::Range(0, 2));
        let types = counter.iter().chain(&function.params);
        let args: Vec<_> = types.map(|ty| self.term(ty, &scope.untimed(), depth)).collect::<Option<_>>()?;
        let holes = (0..args.len()).map(|at| format!("#{at}")).join(", ");
        let pattern = if args.is_empty() { function.name.clone() } else { format!("{}({holes})", function.name) };
        let call = Tree::term(&function.result, pattern, args).with(Role::Call(function.name.clone()));
        Some(if function.is_total { call } else { Tree::term(&function.result, "#0", [call]).with(Role::Partial) })
    }

    /// A part of a tuple, union, `Null` or collection.
    pub fn part(&mut self, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        let holds = |container: &&Ty| container.parts().iter().any(|part| part.fits(ty));
        let at_hand = scope.of(Use::Data).map(|binding| &binding.ty).filter(holds).collect_vec();
        let container = match self.rng.choice(at_hand) {
            Some(container) => container.clone(),
            None if *ty == Ty::Char => Ty::String,
            None if self.chance(25) => self.container_of(ty, scope)?,
            None => return None,
        };
        let whole = self.term(&container, scope, depth)?;
        let is_ordered = container.parts().first().is_some_and(|element| self.is_ordered(element));
        let (guard, pattern, key) = match &container {
            Ty::Tuple(first, _) => {
                return Some(Tree::term(ty, if first.fits(ty) { "#0.fst" } else { "#0.snd" }, [whole]));
            }
            Ty::Array(index, entry) if entry.fits(ty) => {
                return Some(Tree::term(ty, "#0[#1]", [whole, self.term(index, scope, depth)?]));
            }
            Ty::Union(first, _) if first.fits(ty) => ("tag(#0) = one", "#0.one", None),
            Ty::Union(..) => ("tag(#0) = two", "#0.two", None),
            Ty::Null(_) => ("#0 ~= nil", "val(#0)", None),
            Ty::Map(key, entry) if entry.fits(ty) => ("defined(#0, #1)", "#0[#1]", Some(&**key)),
            Ty::Seq(_) | Ty::String if self.chance(25) => ("1 <= #1 /\\ #1 <= len(#0)", "#0[#1]", Some(&Ty::Nat)),
            Ty::Seq(_) | Ty::String if !is_ordered || self.chance(75) => {
                ("len(#0) > 0", self.pick(&["head(#0)", "last(#0)"]), None)
            }
            Ty::Seq(_) | Ty::Set(_) | Ty::Mset(_) if is_ordered => {
                ("#0 ~= {}", self.pick(&["min(#0)", "max(#0)"]), None)
            }
            _ => return None,
        };
        let mut parts = vec![whole];
        if let Some(key) = key {
            parts.push(self.term(key, scope, depth)?);
        }
        self.partial(ty, scope, guard, pattern, parts)
    }

    /// An operation that has a value only if `guard` is true. Unless the scope is risky, it stands behind that guard.
    pub fn partial(
        &mut self,
        ty: &Ty,
        scope: &Scope,
        guard: &str,
        pattern: &str,
        mut parts: Vec<Tree>,
    ) -> Option<Tree> {
        if scope.is_risky && self.chance(80) {
            return Some(Tree::term(ty, pattern, parts).with(Role::Partial));
        }
        let guarded = format!("(if {guard} then {pattern} else #{})", parts.len());
        parts.push(self.leaf(ty, scope)?);
        Some(Tree::term(ty, guarded, parts))
    }
}
