//! Quantifiers, which are eliminated wherever that is exact.
//!
//! A real variable that occurs only linearly goes by virtual substitution (Loos and Weispfenning, *Applying Linear
//! Quantifier Elimination*, 1993): a formula can change its truth only at the root of one of its comparisons.

use itertools::Itertools;
use num_traits::Signed;

use super::{Node, Rational, Sort, Term};

/// The most boolean variables of one quantifier that are expanded.
const BOOLEANS: usize = 16;
/// The most comparisons of a real variable that are tried.
const ROOTS: usize = 24;
/// Each variable that goes may multiply the size of a formula. One that has grown by this many parts keeps the rest.
const GROWTH: usize = 10_000;

impl Term {
    pub fn exists(vars: &[Term], body: &Term) -> Term {
        let expand = vars.iter().filter(|var| *var.sort() == Sort::Bool && body.mentions(var)).count() <= BOOLEANS;
        let (mut body, mut kept) = (body.clone(), Vec::new());
        let largest = (vars.len() > 1).then(|| Term::walk([&body]).count() + GROWTH);
        for var in vars {
            let without = match var.sort() {
                _ if !body.mentions(var) => continue,
                Sort::Real if largest.is_some_and(|largest| Term::walk([&body]).nth(largest).is_some()) => None,
                Sort::Bool if expand => Some(Term::any([true, false].map(|b| body.with(var, &Term::bool(b))))),
                Sort::Bool => None,
                _ => tioa_lang::limits::deeper(|| body.without(var)),
            };
            match without {
                Some(without) => body = without,
                None => kept.push(var.clone()),
            }
        }
        kept.retain(|var| body.mentions(var));
        match body.node() {
            _ if kept.is_empty() => body,
            Node::Exists(inner, body) => Term::new(Node::Exists([kept, inner.clone()].concat(), body.clone())),
            _ => Term::new(Node::Exists(kept, body)),
        }
    }

    pub fn for_all(vars: &[Term], body: &Term) -> Term {
        Term::exists(vars, &body.not()).not()
    }

    /// For a number that is linear in `var`: the factor of `var`, and the value of it at which the number is zero.
    fn root(&self, var: &Term) -> Option<(Rational, Term)> {
        let (parts, constant) = self.summands();
        let (own, rest): (Vec<_>, Vec<_>) = parts.into_iter().partition(|(part, _)| part.mentions(var));
        let (_, slope) = own.into_iter().exactly_one().ok().filter(|(part, _)| part == var)?;
        Some((slope.clone(), Term::sum(rest, constant).times(-slope.recip())))
    }

    /// The value that this equation gives `var`.
    fn definition(&self, var: &Term) -> Option<Term> {
        match self.node() {
            Node::Same(a, b) => {
                [(a, b), (b, a)].into_iter().find(|(a, b)| *a == var && !b.mentions(var)).map(|(_, b)| b.clone())
            }
            Node::IsZero(number) => Some(number.root(var)?.1).filter(|root| root.is_int() || !var.is_int()),
            _ => None,
        }
    }

    /// A formula without `var` that is true exactly when some value of it makes this one true.
    fn without(&self, var: &Term) -> Option<Term> {
        if !self.mentions(var) {
            return Some(self.clone());
        }
        if let Some(value) = self.conjuncts().iter().find_map(|part| part.definition(var)) {
            return Some(self.with(var, &value));
        }
        if *var.sort() != Sort::Real {
            return None;
        }
        let (own, fixed): (Vec<_>, Vec<_>) = self.conjuncts().iter().cloned().partition(|part| part.mentions(var));
        let beside = |at: usize, part: Term| Term::all([&own[..at], &[part], &own[at + 1..]].concat());
        let mut disjunctions = own.iter().enumerate().filter_map(|(at, part)| Some((at, part.disjuncts()?)));
        let result =
            if let Some((at, (inner, body))) = own.iter().enumerate().find_map(|(at, p)| Some((at, p.opened()?))) {
                Term::exists(&inner, &beside(at, body).without(var)?)
            } else if let (Some((at, parts)), None) = (disjunctions.next(), disjunctions.next()) {
                Term::any(parts.into_iter().map(|part| beside(at, part).without(var)).collect::<Option<Vec<_>>>()?)
            } else {
                Term::all(own.clone()).at_test_points(var)?
            };
        Some(Term::all(fixed).and(&result))
    }

    /// The same formula, with each choice that depends on `var` made outside the comparisons.
    pub fn lifted(&self, var: &Term) -> Term {
        self.rewrite(&|term| {
            let (Node::AtMost(number) | Node::IsZero(number)) = term.node() else {
                return (!term.mentions(var)).then(|| term.clone());
            };
            let (parts, _) = number.summands();
            let choice = parts
                .iter()
                .flat_map(|(part, _)| part.factors())
                .find(|factor| factor.mentions(var) && matches!(factor.node(), Node::Ite(..) | Node::Cases(_)));
            let with = |value: &Term| Some(term.with(choice?, value).lifted(var));
            match choice.map(Term::node) {
                Some(Node::Ite(condition, a, b)) => Some(condition.lifted(var).ite(&with(a)?, &with(b)?)),
                Some(Node::Cases(cases)) => Some(Term::any(cases.iter().filter_map(|(value, condition)| {
                    Some(condition.lifted(var).and(&with(&Term::number(value.clone()))?))
                }))),
                _ => Some(term.clone()),
            }
        })
    }

    /// Tries `var` far below every root, at each root, and just above each.
    fn at_test_points(&self, var: &Term) -> Option<Term> {
        let formula = self.lifted(var);
        let (mut comparisons, mut inner) = (Vec::new(), Vec::new());
        for term in Term::walk([&formula]).filter(|term| term.mentions(var)) {
            match term.node() {
                Node::AtMost(number) | Node::IsZero(number) => comparisons.push((term, number.root(var)?)),
                Node::Exists(vars, _) => inner.extend(vars),
                Node::Not(_) | Node::And(_) | Node::Sum(..) | Node::Var(_) => {}
                _ => return None,
            }
        }
        if comparisons.len() > ROOTS || comparisons.iter().any(|(term, _)| inner.iter().any(|var| term.mentions(var))) {
            return None;
        }
        let near = |point: Option<&Term>| {
            let pairs = comparisons.iter().map(|(term, (slope, root))| {
                let below = point.map_or(Term::bool(true), |point| point.less(root));
                let truth = if slope.is_positive() { below } else { below.not() };
                ((*term).clone(), if let Node::IsZero(_) = term.node() { Term::bool(false) } else { truth })
            });
            formula.substitute(&pairs.collect_vec())
        };
        let roots = comparisons.iter().map(|(_, (_, root))| root).unique();
        Some(Term::any(roots.flat_map(|root| [formula.with(var, root), near(Some(root))]).chain([near(None)])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every comparison is with a multiple of 1/2, so the quarters decide each formula.
    #[test]
    fn elimination_agrees_with_trying_every_quarter() {
        let (mut rng, x, mut found) = (fastrand::Rng::with_seed(1), Term::var("x", Sort::Real), 0);
        for _ in 0..500 {
            let mut comparison = || {
                let side =
                    [x.clone(), x.times(super::super::rational(-2)), x.max(&Term::int(1))][rng.usize(..3)].clone();
                let bound = Term::int(rng.i64(-2..3));
                let atom = if rng.u8(..4) == 0 { side.equals(&bound) } else { side.at_most(&bound) };
                if rng.bool() { atom.not() } else { atom }
            };
            let formula = Term::all([comparison(), comparison().or(&comparison()), comparison().or(&comparison())]);
            let quarter = |n: i64| Term::number(Rational::new(n.into(), 4.into()));
            let expected = (-12..=12).any(|n| formula.with(&x, &quarter(n)).is_true());
            assert_eq!(Term::exists(std::slice::from_ref(&x), &formula).as_bool(), Some(expected), "{formula:?}");
            found += usize::from(expected);
        }
        assert!((100..400).contains(&found));
    }
}
