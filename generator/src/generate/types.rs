//! Choosing types.

use super::scope::{Scope, Use};
use super::{Feature, Generator};
use crate::tree::Ty;

impl Generator {
    /// A scalar type with few values.
    pub fn index_type(&mut self, scope: &Scope) -> Ty {
        if !scope.generic.is_empty() && self.chance(60) {
            return self.pick(&scope.generic);
        }
        self.pick(&[
            Ty::Bool,
            Ty::Bool,
            Ty::Colour,
            Ty::Range(0, 1),
            Ty::Range(0, 2),
            Ty::Range(1, 3),
            Ty::Range(-1, 1),
        ])
    }

    pub fn scalar_type(&mut self, scope: &Scope) -> Ty {
        let choices = [
            (Feature::Integers, Ty::Nat),
            (Feature::Integers, Ty::Nat),
            (Feature::Integers, Ty::Int),
            (Feature::Rationals, self.pick(&[Ty::Real, Ty::DiscreteReal])),
            (Feature::Rationals, Ty::AugmentedReal),
            (Feature::Floats, Ty::Real),
            (Feature::Strings, Ty::Char),
            (Feature::Strings, Ty::String),
            (Feature::HugeRanges, Ty::Range(0, 2_000_000)),
        ];
        match self.allowed(choices) {
            Some(ty) if self.chance(50) => ty,
            _ => self.index_type(scope),
        }
    }

    /// A type with `part` in it, if the model may have one.
    pub fn container_of(&mut self, part: &Ty, scope: &Scope) -> Option<Ty> {
        let (part, other) = (Box::new(part.clone()), Box::new(self.scalar_type(scope)));
        let is_sparse = self.sometimes(Feature::SparseArrays, 50);
        let index = Box::new(if is_sparse { Ty::Nat } else { self.index_type(scope) });
        let (first, second) = if self.chance(50) { (part.clone(), other) } else { (other, part.clone()) };
        self.allowed([
            (Feature::Tuples, Ty::Tuple(first.clone(), second.clone())),
            (Feature::Unions, Ty::Union(first, second)),
            (Feature::Nulls, Ty::Null(part.clone())),
            (Feature::Arrays, Ty::Array(index.clone(), part.clone())),
            (Feature::Sets, Ty::Set(part.clone())),
            (Feature::Multisets, Ty::Mset(part.clone())),
            (Feature::Sequences, Ty::Seq(part.clone())),
            (Feature::Maps, Ty::Map(index, part)),
        ])
    }

    /// Any type that the model may have.
    pub fn any_type(&mut self, scope: &Scope) -> Ty {
        let part = match self.chance(7) {
            // Anything larger would have too many values when it is nested.
            true => self.container_of(&Ty::Bool, &Scope::default()).unwrap_or(Ty::Bool),
            false => self.scalar_type(scope),
        };
        self.container_of(&part, scope).filter(|_| self.chance(65)).unwrap_or(part)
    }

    /// Mostly the type of something that can be read, so that terms depend on the state.
    pub fn type_at_hand(&mut self, scope: &Scope) -> Ty {
        let types: Vec<_> = scope.of(Use::Data).map(|binding| &binding.ty).collect();
        // The latest names are the innermost, and are there to be used.
        match types.last() {
            Some(last) if self.chance(25) => (*last).clone(),
            Some(_) if self.chance(85) => self.pick(&types).clone(),
            _ => self.any_type(scope),
        }
    }

    /// Whether `<` may be used on it.
    pub fn is_ordered(&self, ty: &Ty) -> bool {
        match ty {
            Ty::Node => self.has(Feature::NamedElements),
            Ty::Parameter => false,
            _ => ty.parts().is_empty(),
        }
    }
}
