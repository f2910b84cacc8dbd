//! The operators that give truth values and numbers.

use itertools::Itertools;

use super::scope::{Scope, Use};
use super::{Feature, Generator};
use crate::tree::{Role, Tree, Ty};

impl Generator {
    /// A condition with an operator at its root.
    pub fn predicate(&mut self, scope: &Scope, depth: u32) -> Option<Tree> {
        let connective = match self.rng.u32(..20) {
            0 => return Some(Tree::condition("(~#0)", [self.condition(scope, depth)])),
            1..=2 => return Some(Tree::conjunction(vec![self.condition(scope, depth), self.condition(scope, depth)])),
            3..=7 if self.has(Feature::Quantifiers) => return self.quantifier(scope, depth),
            8..=9 => "(#0 \\/ #1)",
            10 => self.pick(&["(#0 => #1)", "(#0 => #1)", "(#0 <=> #1)"]),
            _ => return self.atom(scope, depth + 1),
        };
        Some(Tree::condition(connective, [self.condition(scope, depth), self.condition(scope, depth)]))
    }

    /// A test of one value, as suits its type.
    pub fn atom(&mut self, scope: &Scope, depth: u32) -> Option<Tree> {
        if scope.is_timed()
            && self.chance(30)
            && let Some(found) = self.time_condition(scope)
        {
            return Some(found);
        }
        let (ty, subject) = match self.rng.choice(&scope.functions) {
            Some(function) if self.chance(35) => (function.result.clone(), self.call_of(function, scope, 0)?),
            _ => {
                let ty = if scope.is_risky && self.chance(30) { Ty::Int } else { self.type_at_hand(scope) };
                let subject = self.subject(&ty, scope, depth)?;
                (ty, subject)
            }
        };
        let depth = depth.saturating_sub(1);
        let equality = self.pick(&["(#0 = #1)", "(#0 ~= #1)"]);
        let (pattern, other) = match &ty {
            Ty::Bool if self.chance(75) => return Some(Tree::condition(self.pick(&["#0", "(~#0)"]), [subject])),
            Ty::Set(element) | Ty::Mset(element) | Ty::Seq(element) if self.chance(45) => {
                (self.pick(&["(#1 \\in #0)", "(#1 \\notin #0)"]), &**element)
            }
            Ty::Set(_) | Ty::Mset(_) | Ty::Seq(_) | Ty::Map(..) | Ty::String if self.chance(30) => {
                (self.pick(&["(size(#0) = #1)", "(size(#0) < #1)", "(size(#0) >= #1)"]), &Ty::Nat)
            }
            Ty::Set(_) | Ty::Mset(_) if self.chance(50) => {
                (self.pick(&["(#0 \\subseteq #1)", "(#0 \\subset #1)", "(#0 \\supseteq #1)", "(#0 \\supset #1)"]), &ty)
            }
            Ty::Map(key, _) if self.chance(60) => (self.pick(&["defined(#0, #1)", "(~defined(#0, #1))"]), &**key),
            Ty::Union(..) if self.chance(40) => return Some(Tree::condition("(tag(#0) = one)", [subject])),
            _ if self.is_ordered(&ty) && self.chance(50) => {
                (self.pick(&["(#0 < #1)", "(#0 <= #1)", "(#0 > #1)", "(#0 >= #1)"]), &ty)
            }
            _ if self.chance(50)
                && let Some(part) = self.rng.choice(ty.parts())
                && let Some(inner) = self.part(part, scope, depth) =>
            {
                return Some(Tree::condition(equality, [inner, self.term(part, scope, depth)?]));
            }
            _ => (equality, &ty),
        };
        let mut operand = self.term(other, scope, depth)?;
        if operand == subject {
            operand = self.literal(other, scope)?;
        }
        Some(Tree::condition(pattern, [subject, operand]))
    }

    /// A term that is seldom a constant.
    fn subject(&mut self, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        match self.rng.choice(scope.of(Use::Data).filter(|binding| binding.ty == *ty).collect_vec()) {
            Some(binding) if depth == 0 || !scope.is_risky && self.chance(50) => self.read(binding, scope),
            _ => self.term(ty, scope, depth),
        }
    }

    /// A number with an operator at its root.
    pub fn number(&mut self, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        match ty {
            // It is cast where it is stored or passed.
            Ty::Range(..) | Ty::Nat if scope.is_risky && self.chance(25) => {
                let pattern = if *ty == Ty::Nat { "((Nat)#0)" } else { "#0" };
                Some(Tree::term(ty, pattern, [self.term(&Ty::Int, scope, depth + 1)?]).with(Role::Partial))
            }
            Ty::Range(lo, hi) => {
                Some(Tree::term(ty, format!("max({lo}, min(#0, {hi}))"), [self.term(&Ty::Int, scope, depth + 1)?]))
            }
            Ty::AugmentedReal if self.chance(50) => {
                let pattern = self.pick(&["min(#0, #1)", "max(#0, #1)", "(#0 + 1)", "(-#0)"]);
                self.operation(ty, pattern, [ty, ty], scope, depth)
            }
            _ if ty.is_real() && self.sometimes(Feature::Floats, 50) => self.float(scope, depth),
            _ if self.sometimes(Feature::Products, 40) || scope.is_risky && self.chance(50) => {
                self.product(ty, scope, depth)
            }
            _ if self.chance(30)
                && let Some(found) = self.measure(scope, depth) =>
            {
                Some(found)
            }
            Ty::Nat if self.chance(20) => self.operation(ty, "abs(#0)", [&Ty::Int], scope, depth),
            Ty::Nat => {
                let pattern = self.pick(&["(#0 + #1)", "(#0 + 1)", "succ(#0)", "min(#0, #1)", "max(#0, #1)"]);
                self.operation(ty, pattern, [ty, ty], scope, depth)
            }
            Ty::Int if self.sometimes(Feature::Rationals, 25) || self.sometimes(Feature::Floats, 40) => {
                self.operation(ty, "floor(#0)", [&Ty::Real], scope, depth)
            }
            _ => {
                let ty = if ty.is_real() { &Ty::Real } else { ty };
                let patterns =
                    ["(#0 + #1)", "(#0 - #1)", "(#0 - 1)", "(-#0)", "(2 * #0)", "min(#0, #1)", "max(#0, #1)"];
                let pattern = self.pick(&patterns);
                self.operation(ty, pattern, [ty, ty], scope, depth)
            }
        }
    }

    /// A total operator on terms of these types. Operands that the pattern has no hole for are left out.
    pub fn operation<const N: usize>(
        &mut self,
        ty: &Ty,
        pattern: &str,
        operands: [&Ty; N],
        scope: &Scope,
        depth: u32,
    ) -> Option<Tree> {
        let used = operands.iter().enumerate().filter(|(at, _)| pattern.contains(&format!("#{at}")));
        let parts: Vec<_> = used.map(|(_, operand)| self.term(operand, scope, depth)).collect::<Option<_>>()?;
        Some(Tree::term(ty, pattern, parts))
    }

    fn product(&mut self, ty: &Ty, scope: &Scope, depth: u32) -> Option<Tree> {
        let ty = if ty.is_real() { &Ty::Real } else { ty };
        let pattern = match self.rng.u32(..8) {
            0 => return self.operation(ty, "(#0 * #1)", [ty, ty], scope, depth),
            1 => return self.operation(ty, "(#0 ** 2)", [ty], scope, depth),
            2 => return self.operation(ty, "mod(#0, 2)", [ty], scope, depth),
            3..=5 if ty.is_real() => "(#0 / #1)",
            _ => self.pick(&["div(#0, #1)", "mod(#0, #1)"]),
        };
        let parts = vec![self.term(ty, scope, depth)?, self.term(ty, scope, depth)?];
        self.partial(ty, scope, "#1 ~= 0", pattern, parts)
    }

    fn float(&mut self, scope: &Scope, depth: u32) -> Option<Tree> {
        let (guard, pattern) = self.pick(&[
            ("#0 >= 0", "sqrt(#0)"),
            ("#0 > 0", "log(#0)"),
            ("#0 > 0", "(#0 ** 0.5)"),
            ("#0 < 3", "exp(#0)"),
            ("true", "sin(#0)"),
            ("true", "cos(#0)"),
        ]);
        let operand = self.term(&Ty::Real, scope, depth)?;
        self.partial(&Ty::Real, scope, guard, pattern, vec![operand])
    }

    /// The size of a collection, or the count of an item in it.
    fn measure(&mut self, scope: &Scope, depth: u32) -> Option<Tree> {
        if self.sometimes(Feature::Sets, 5) {
            // Nothing gives these sets the type of their members.
            return Some(Tree::term(&Ty::Nat, "size((if #0 then {} else {{}}))", [self.condition(scope, depth)]));
        }
        let ty = self.type_at_hand(scope);
        match &ty {
            Ty::Mset(element) | Ty::Seq(element) if self.chance(50) => {
                self.operation(&Ty::Nat, "count(#1, #0)", [&ty, element], scope, depth)
            }
            Ty::Set(_) | Ty::Mset(_) | Ty::Seq(_) | Ty::Map(..) | Ty::String => {
                self.operation(&Ty::Nat, "size(#0)", [&ty], scope, depth)
            }
            _ if self.has(Feature::Quantifiers) => {
                Some(Tree::term(&Ty::Nat, "size(#0)", [self.comprehension(&ty, scope, depth)?]))
            }
            _ => None,
        }
    }
}
