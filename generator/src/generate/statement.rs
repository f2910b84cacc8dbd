//! Statements.

use itertools::Itertools;

use super::features::Site;
use super::scope::{Origin, Scope, Use};
use super::{Feature, Generator};
use crate::tree::{Tree, Ty};

impl Generator {
    /// One to `most` statements, nested at most `depth` deep.
    pub fn statements(&mut self, scope: &Scope, most: usize, depth: u32) -> Vec<Tree> {
        let make = |this: &mut Generator, scope: &Scope| this.statement(scope, depth);
        let count = self.rng.usize(1..=most);
        (0..3 * count).filter_map(|_| self.at_site(Site::Effect, scope, make)).take(count).collect()
    }

    fn block(&mut self, scope: &Scope, depth: u32) -> Tree {
        Tree::list("#0", " ", self.statements(scope, 1 + usize::from(self.has(Feature::Loops)), depth))
    }

    fn statement(&mut self, scope: &Scope, depth: u32) -> Option<Tree> {
        match self.rng.u32(..40) {
            0..=4 if depth > 0 => {
                let pattern =
                    self.pick(&["if #0 then #1 fi", "if #0 then #1 else #2 fi", "if #0 then #1 elseif #3 then #2 fi"]);
                let mut parts = vec![self.condition(scope, 1), self.block(scope, depth - 1)];
                parts.extend(pattern.contains("#2").then(|| self.block(scope, depth - 1)));
                parts.extend(pattern.contains("#3").then(|| self.condition(scope, 0)));
                Some(Tree::statement(pattern, parts))
            }
            5..=14 if depth > 0 && self.has(Feature::Loops) => self.repetition(scope, depth - 1),
            15 if self.has(Feature::Schedules) => {
                let ty = self.type_at_hand(scope);
                Some(Tree::statement("print #0;", [self.term(&ty, &scope.untimed(), 1)?]))
            }
            16..=23 if scope.is_timed() => self.time_statement(scope),
            _ => self.assignment(scope),
        }
    }

    /// A variable or a part of one, with its type.
    fn place(&mut self, scope: &Scope) -> Option<(Tree, Ty)> {
        let writable = scope.of(Use::Data).filter(|binding| binding.origin != Origin::Bound).collect_vec();
        let binding = self.rng.choice(writable)?;
        let (mut place, mut ty) = (Tree::text(&binding.pattern), &binding.ty);
        while self.chance(65) {
            (place, ty) = match ty {
                Ty::Tuple(first, _) if self.chance(50) => (Tree::phrase("#0.fst", [place]), &**first),
                Ty::Tuple(_, second) => (Tree::phrase("#0.snd", [place]), &**second),
                Ty::Array(key, entry) => (Tree::phrase("#0[#1]", [place, self.stored(key, scope, 1)?]), &**entry),
                // The entry need not be there, so it has no parts to assign.
                Ty::Map(key, entry) => {
                    return Some((Tree::phrase("#0[#1]", [place, self.stored(key, scope, 1)?]), (**entry).clone()));
                }
                _ => break,
            };
        }
        Some((place, ty.clone()))
    }

    fn assignment(&mut self, scope: &Scope) -> Option<Tree> {
        let (place, ty) = self.place(scope)?;
        if self.sometimes(Feature::Choose, 35) {
            return self.choice(place, &ty, scope);
        }
        // Counting makes long runs, with states that are seen late.
        let step = match &ty {
            Ty::Nat | Ty::Int => Some("min(#0 + 1, 3)".to_owned()),
            Ty::Range(_, hi) if ty.is_small() => Some(format!("min(#0 + 1, {hi})")),
            Ty::Bool => Some("~#0".to_owned()),
            _ => None,
        };
        if let Some(step) = step.filter(|_| place.parts.is_empty() && self.chance(30)) {
            return Some(Tree::statement(format!("#0 := {step};"), [place]));
        }
        let depth = self.pick(&[0, 1, 1, 1, 2]);
        let value = (depth..depth + 2)
            .find_map(|depth| self.stored(&ty, scope, depth).filter(|v| v.pattern != place.pattern))?;
        Some(Tree::statement("#0 := #1;", [place, value]))
    }

    fn choice(&mut self, place: Tree, ty: &Ty, scope: &Scope) -> Option<Tree> {
        let (name, scope) = (self.fresh('k'), &scope.untimed());
        let test = self.condition(&scope.with(&name, ty), 1);
        let bound = match ty {
            _ if ty.is_small() && self.chance(30) => return Some(Tree::statement("#0 := choose;", [place])),
            _ if ty.is_small() => "true".to_owned(),
            _ if ty.is_integer() => format!("0 <= {name} /\\ {name} <= 2"),
            _ => {
                let values = [place, self.stored(ty, scope, 1)?, self.literal(ty, scope)?];
                return Some(Tree::statement(
                    format!("#0 := choose {name} where {name} = #1 \\/ {name} = #2;"),
                    values,
                ));
            }
        };
        let statement = |condition: &str| format!("#0 := choose {name} where {bound} /\\ {condition};");
        if scope.is_risky {
            return Some(Tree::statement(statement("#1"), [place, test]).with(crate::tree::Role::Partial));
        }
        let fallback = self.literal(if ty.is_small() { ty } else { &Ty::Range(0, 2) }, scope)?;
        Some(Tree::statement(statement(&format!("(#1 \\/ {name} = #2)")), [place, test, fallback]))
    }

    fn repetition(&mut self, scope: &Scope, depth: u32) -> Option<Tree> {
        let (name, ty) = (self.fresh('k'), self.type_at_hand(scope));
        if let Ty::Set(element) | Ty::Mset(element) | Ty::Seq(element) = &ty {
            let parts = [self.term(&ty, &scope.untimed(), 1)?, self.block(&scope.with(&name, element), depth)];
            return Some(Tree::statement(format!("for {name} in #0 do #1 od"), parts));
        }
        let counters = scope.of(Use::Data).filter(|binding| binding.origin != Origin::Bound && binding.ty.is_integer());
        if let Some(counter) = self.rng.choice(counters.collect_vec()).filter(|_| self.chance(35)) {
            // The body cannot reach the counter, so the loop ends.
            let counter = &counter.pattern;
            let body = self.block(&scope.only(|binding| binding.pattern != *counter), depth);
            return Some(Tree::statement(format!("while {counter} < 1 do #0 {counter} := {counter} + 1; od"), [body]));
        }
        let ty = self.bound_type(scope);
        let inner = scope.with(&name, &ty);
        let test = Tree::conjunction(Vec::from_iter(self.chance(40).then(|| self.condition(&inner.untimed(), 0))));
        let parts = [self.narrowing(&name, &ty, scope, 1)?, test, self.block(&inner, depth)];
        Some(Tree::statement(format!("for {name}: {ty} where #0 /\\ #1 do #2 od"), parts))
    }

    /// A condition on the values of a variable before and after an action.
    pub fn across(&mut self, scope: &Scope) -> Option<Tree> {
        let states = scope.of(Use::Data).filter(|binding| binding.origin == Origin::State).collect_vec();
        let binding = self.rng.choice(states)?;
        let mut primed = binding.clone();
        primed.pattern.push('\'');
        let after = self.read(&primed, scope)?;
        let other = match self.rng.u32(..4) {
            0 => return Some(self.condition(&Scope { bindings: vec![binding.clone(), primed], ..scope.clone() }, 1)),
            1 => self.term(&binding.ty, scope, 1 + u32::from(scope.is_risky))?,
            2 => self.literal(&binding.ty, scope)?,
            _ => self.read(binding, scope)?,
        };
        let operator = match self.is_ordered(&binding.ty) {
            true => self.pick(&["=", "~=", "<=", ">=", "<"]),
            false => self.pick(&["=", "~="]),
        };
        Some(Tree::condition(format!("(#0 {operator} #1)"), [after, other]))
    }
}
