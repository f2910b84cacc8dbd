//! The operators that build values with parts, and the steps through an enumeration.

use itertools::Itertools;

use super::scope::Scope;
use super::{Feature, Generator};
use crate::tree::{Role, Tree, Ty};

impl Generator {
    /// A value written out part by part. With no depth, the parts are literals.
    pub fn display(&mut self, ty: &Ty, scope: &Scope, depth: Option<u32>) -> Option<Tree> {
        let (pattern, types) = match ty {
            Ty::Tuple(first, second) => ("[#0, #1]", vec![first, second]),
            Ty::Union(first, _) if self.chance(50) => ("one(#0)", vec![first]),
            Ty::Union(_, second) => ("two(#0)", vec![second]),
            Ty::Array(_, entry) => ("constant(#0)", vec![entry]),
            _ if depth.is_none() && self.chance(50) => return Some(Tree::term(ty, ty.plainest()?, [])),
            Ty::Null(inner) => ("embed(#0)", vec![inner]),
            Ty::Set(element) | Ty::Mset(element) if self.chance(50) => ("{#0}", vec![element]),
            Ty::Set(element) | Ty::Mset(element) => ("{#0, #1}", vec![element, element]),
            Ty::Seq(element) => ("{} |- #0", vec![element]),
            Ty::Map(key, entry) => ("update(empty, #0, #1)", vec![key, entry]),
            _ => return None,
        };
        let make = |part: &Ty| match depth {
            Some(depth) => self.stored(part, scope, depth),
            None => self.literal(part, scope),
        };
        match types.into_iter().map(|part| &**part).map(make).collect::<Option<Vec<_>>>() {
            Some(parts) => Some(Tree::term(ty, format!("(({pattern}): {ty})"), parts)),
            None => Some(Tree::term(ty, ty.plainest()?, [])),
        }
    }

    /// A term that is no number or truth value, with an operator at its root.
    pub fn construction(&mut self, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        match ty {
            Ty::Colour if self.chance(60) => {
                let (guard, pattern) = self.pick(&[("#0 ~= green", "succ(#0)"), ("#0 ~= red", "pred(#0)")]);
                let operand = self.term(ty, scope, depth)?;
                self.partial(ty, scope, guard, pattern, vec![operand])
            }
            Ty::Node if self.sometimes(Feature::NamedElements, 50) => {
                let operand = self.term(ty, scope, depth)?;
                self.partial(ty, scope, "#0 ~= Node1", "pred(#0)", vec![operand])
            }
            Ty::Colour | Ty::Char | Ty::Node if self.is_ordered(ty) => {
                let pattern = self.pick(&["min(#0, #1)", "max(#0, #1)"]);
                self.operation(ty, pattern, [ty, ty], scope, depth)
            }
            Ty::String => self.sequence(ty, &Ty::Char, scope, depth),
            Ty::Seq(element) if self.chance(85) => self.sequence(ty, element, scope, depth),
            Ty::Set(element) | Ty::Mset(element) if self.chance(85) => self.set(ty, element, scope, depth),
            Ty::Map(key, _) if self.chance(25) => self.operation(ty, "remove(#0, #1)", [ty, key], scope, depth),
            Ty::Array(key, entry) | Ty::Map(key, entry) if self.chance(80) => {
                let name = if matches!(ty, Ty::Map(..)) { "update" } else { "assign" };
                self.extension(ty, &format!("{name}(#0, #1, #2)"), &[key, entry], scope, depth)
            }
            _ => self.display(ty, scope, Some(depth)),
        }
    }

    /// An operator that puts values of these types into a collection.
    fn extension(&mut self, ty: &Ty, pattern: &str, added: &[&Ty], scope: &Scope, depth: u32) -> Option<Tree> {
        let whole = self.term(ty, scope, depth);
        let added = added.iter().map(|part| self.stored(part, scope, depth)).collect_vec();
        Some(Tree::term(ty, pattern, std::iter::once(whole).chain(added).collect::<Option<Vec<_>>>()?))
    }

    fn sequence(&mut self, ty: &Ty, element: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        match self.rng.u32(..8) {
            0..=2 => self.extension(ty, "(#0 |- #1)", &[element], scope, depth),
            3 => self.extension(ty, "(#1 -| #0)", &[element], scope, depth),
            4 => self.operation(ty, "(#0 || #1)", [ty, ty], scope, depth),
            _ => {
                let (pattern, operand) = (self.pick(&["tail(#0)", "init(#0)"]), self.term(ty, scope, depth)?);
                self.partial(ty, scope, "len(#0) > 0", pattern, vec![operand])
            }
        }
    }

    fn set(&mut self, ty: &Ty, element: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        let is_set = matches!(ty, Ty::Set(_));
        match self.rng.u32(..10) {
            0..=1 if is_set && self.has(Feature::Quantifiers) => self.comprehension(element, scope, depth),
            // The set is cast where it is stored or passed.
            2..=3 if is_set && element.is_integer() && scope.is_risky => {
                Some(self.operation(ty, "(#0 .. #1)", [&Ty::Int, &Ty::Int], scope, depth)?.with(Role::Partial))
            }
            2..=3 if is_set && element.is_integer() => {
                let ends = [self.stored(element, scope, depth)?, self.stored(element, scope, depth)?];
                Some(Tree::term(ty, "(#0 .. #1)", ends))
            }
            4..=5 => {
                let pattern = self.pick(&["(#0 \\union #1)", "(#0 \\intersect #1)", "(#0 - #1)"]);
                self.operation(ty, pattern, [ty, ty], scope, depth)
            }
            6 => self.operation(ty, "delete(#1, #0)", [ty, element], scope, depth),
            _ => self.extension(ty, "insert(#1, #0)", &[element], scope, depth),
        }
    }
}
