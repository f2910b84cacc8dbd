//! Bound variables, with each kind of source for their values.

use super::scope::{Scope, Use};
use super::{Feature, Generator};
use crate::tree::{Tree, Ty};

impl Generator {
    /// A condition that leaves the variable `name` finitely many values. The scope does not have the variable yet.
    pub fn narrowing(&mut self, name: &str, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        let scope = &scope.untimed();
        let at_hand = scope.of(Use::Data).map(|binding| &binding.ty).filter(|whole| match whole {
            Ty::Set(part) | Ty::Mset(part) | Ty::Seq(part) | Ty::Map(part, _) => **part == *ty,
            _ => false,
        });
        let (pattern, types) = match (self.rng.choice(at_hand.collect::<Vec<_>>()), ty) {
            (Some(map @ Ty::Map(..)), _) if self.chance(60) => ("defined(#0, $)", vec![map.clone()]),
            (Some(whole @ (Ty::Set(_) | Ty::Mset(_) | Ty::Seq(_))), _) if self.chance(60) => {
                ("($ \\in #0)", vec![whole.clone()])
            }
            _ if ty.is_small() && !scope.is_risky && self.chance(65) => return Some(Tree::conjunction(Vec::new())),
            (_, Ty::Set(_)) if self.chance(60) => ("($ \\subseteq #0)", vec![ty.clone()]),
            _ if ty.is_integer() && self.chance(70) => {
                // The last is mostly empty, which must not spare its ends from being evaluated.
                let patterns = [
                    "(#0 <= $ /\\ $ <= #1)",
                    "($ <= #1 /\\ #0 <= $)",
                    "(#0 < $ /\\ $ < #1 + 2)",
                    "($ <= #1 /\\ #0 + 2 <= $)",
                ];
                (self.pick(&patterns), vec![Ty::Int, Ty::Int])
            }
            _ if self.sometimes(Feature::Sets, 50) => ("($ \\in #0)", vec![Ty::Set(ty.clone().into())]),
            _ => ("($ = #0)", vec![ty.clone()]),
        };
        let parts: Vec<_> = types.iter().map(|ty| self.stored(ty, scope, depth)).collect::<Option<_>>()?;
        Some(Tree::condition(pattern.replace('$', name), parts))
    }

    /// A type for a bound variable: often one that indexes or fills a collection in scope.
    pub fn bound_type(&mut self, scope: &Scope) -> Ty {
        let ty = self.type_at_hand(scope);
        match ty.parts().first() {
            Some(part) if self.chance(70) => (*part).clone(),
            _ if self.chance(35) => self.scalar_type(scope),
            _ => ty,
        }
    }

    pub fn quantifier(&mut self, scope: &Scope, depth: u32) -> Option<Tree> {
        let ty = self.bound_type(scope);
        self.quantifier_over(&ty, scope, depth)
    }

    pub fn quantifier_over(&mut self, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        let name = self.fresh('k');
        let parts = [self.narrowing(&name, ty, scope, depth)?, self.condition(&scope.with(&name, ty), depth)];
        let pattern = match self.chance(50) {
            true => format!("(\\A {name}: {ty} (#0 => #1))"),
            false => format!("(\\E {name}: {ty} (#0 /\\ #1))"),
        };
        Some(Tree::condition(pattern, parts))
    }

    pub fn comprehension(&mut self, element: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        let name = self.fresh('k');
        let test = self.condition(&scope.untimed().with(&name, element), depth + u32::from(scope.is_risky));
        let parts = [self.narrowing(&name, element, scope, depth)?, test];
        Some(Tree::term(&Ty::Set(element.clone().into()), format!("{{{name}: {element} where #0 /\\ #1}}"), parts))
    }
}
