//! Numbers, kept as polynomials or as a few cases.

use std::collections::{BTreeMap, HashMap};

use itertools::Itertools;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};

use super::{Node, Rational, Term, rational};

/// The most values that a number is kept as cases for.
const CASES: usize = 256;

type Cases = Vec<(Rational, Term)>;

impl Term {
    pub fn number(value: Rational) -> Term {
        Term::new(Node::Sum(Vec::new(), value))
    }

    pub fn int(value: i64) -> Term {
        Term::number(rational(value))
    }

    pub fn as_number(&self) -> Option<&Rational> {
        match self.node() {
            Node::Sum(parts, constant) if parts.is_empty() => Some(constant),
            _ => None,
        }
    }

    /// Its possible values with their conditions, if they are few.
    pub fn cases(&self) -> Option<Cases> {
        match self.node() {
            Node::Cases(cases) => Some(cases.clone()),
            _ => Some(vec![(self.as_number()?.clone(), Term::bool(true))]),
        }
    }

    /// A number from conditions of which exactly one is true. Values may repeat.
    pub fn from_cases(cases: impl IntoIterator<Item = (Rational, Term)>) -> Term {
        let mut groups: BTreeMap<Rational, Vec<Term>> = BTreeMap::new();
        for (value, condition) in cases.into_iter().filter(|(_, condition)| !condition.is_false()) {
            groups.entry(value).or_default().push(condition);
        }
        let mut cases = groups.into_iter().map(|(value, conditions)| (value, Term::any(conditions))).collect_vec();
        if let Some((value, _)) = cases.iter().find(|(_, condition)| condition.is_true() || cases.len() == 1) {
            return Term::number(value.clone());
        }
        if let [(_, first), (_, second)] = cases.as_mut_slice() {
            *first = second.not();
        }
        Term::new(Node::Cases(cases))
    }

    pub(super) fn merge_cases(&self, a: &Term, b: &Term) -> Option<Term> {
        let (mut merged, no) = (BTreeMap::new(), Term::bool(false));
        for (side, cases) in [a.cases()?, b.cases()?].into_iter().enumerate() {
            for (value, condition) in cases {
                merged.entry(value).or_insert([no.clone(), no.clone()])[side] = condition;
            }
        }
        (merged.len() <= CASES).then(|| Term::from_cases(merged.into_iter().map(|(n, [a, b])| (n, self.ite(&a, &b)))))
    }

    fn combine_cases(&self, other: &Term, op: impl Fn(&Rational, &Rational) -> Rational) -> Option<Term> {
        let (a, b) = self.cases().zip(other.cases()).filter(|(a, b)| a.len() * b.len() <= CASES)?;
        Some(Term::from_cases(a.iter().cartesian_product(&b).map(|((x, p), (y, q))| (op(x, y), p.and(q)))))
    }

    /// Its parts that are no sums, each with its factor, and its constant.
    pub fn summands(&self) -> (Vec<(Term, Rational)>, Rational) {
        match self.node() {
            Node::Sum(parts, constant) => (parts.clone(), constant.clone()),
            _ => (vec![(self.clone(), Rational::one())], Rational::zero()),
        }
    }

    pub fn factors(&self) -> &[Term] {
        if let Node::Product(factors) = self.node() { factors } else { std::slice::from_ref(self) }
    }

    /// The sum of the terms, each times its factor. Parts stay in the order in which they first occur.
    pub fn sum(terms: impl IntoIterator<Item = (Term, Rational)>, mut constant: Rational) -> Term {
        let (mut parts, mut positions) = (Vec::<(Term, Rational)>::new(), HashMap::new());
        for (term, factor) in terms {
            let (inner, offset) = term.summands();
            constant += offset * &factor;
            for (part, k) in inner {
                let at = *positions.entry(part.clone()).or_insert(parts.len());
                if at == parts.len() {
                    parts.push((part, Rational::zero()));
                }
                parts[at].1 += k * &factor;
            }
        }
        parts.retain(|(_, k)| !k.is_zero());
        match parts.as_slice() {
            [(part, k)] if k.is_one() && constant.is_zero() => part.clone(),
            [(part, k)] if let Node::Cases(cases) = part.node() => {
                Term::from_cases(cases.iter().map(|(value, condition)| (value * k + &constant, condition.clone())))
            }
            _ => Term::new(Node::Sum(parts, constant)),
        }
    }

    pub fn times(&self, factor: Rational) -> Term {
        Term::sum([(self.clone(), factor)], Rational::zero())
    }

    pub fn neg(&self) -> Term {
        self.times(rational(-1))
    }

    pub fn add(&self, other: &Term) -> Term {
        self.combine_cases(other, |a, b| a + b)
            .unwrap_or_else(|| Term::sum([self, other].map(|term| (term.clone(), Rational::one())), Rational::zero()))
    }

    pub fn sub(&self, other: &Term) -> Term {
        if self == other { Term::int(0) } else { self.add(&other.neg()) }
    }

    pub fn mul(&self, other: &Term) -> Term {
        if let Some(product) = self.combine_cases(other, |a, b| a * b) {
            return product;
        }
        // A factor with few values leaves the product linear.
        for (few, rest) in [(self, other), (other, self)] {
            if let Some(cases) = few.cases() {
                let scaled = cases.into_iter().rev().map(|(value, condition)| (rest.times(value), condition));
                let chain = scaled.reduce(|(otherwise, _), (then, when)| (when.ite(&then, &otherwise), when));
                return chain.map_or(Term::int(0), |(product, _)| product);
            }
        }
        let ((a, x), (b, y)) = (self.summands(), other.summands());
        let products = a
            .iter()
            .cartesian_product(&b)
            .map(|((p, j), (q, k))| (Term::new(Node::Product([p.factors(), q.factors()].concat())), j * k));
        Term::sum(products.chain([(self.clone(), y.clone()), (other.clone(), x.clone())]), -(x * y))
    }

    pub fn inverse(&self) -> Term {
        let inverse = |n: Rational| if n.is_zero() { n } else { n.recip() };
        match self.cases() {
            Some(cases) => Term::from_cases(cases.into_iter().map(|(n, condition)| (inverse(n), condition))),
            None => Term::new(Node::Inverse(self.clone())),
        }
    }

    pub fn floor(&self) -> Term {
        match self.cases() {
            _ if self.is_int() => self.clone(),
            Some(cases) => Term::from_cases(cases.into_iter().map(|(n, condition)| (n.floor(), condition))),
            None => Term::new(Node::Floor(self.clone())),
        }
    }

    fn compare_cases(&self, other: &Term, test: fn(&Rational, &Rational) -> bool) -> Option<Term> {
        let (a, b) = self.cases().zip(other.cases())?;
        let among = |cases: Vec<(bool, Term)>| {
            // Exactly one case is true, so the shorter of two lists will do.
            let (yes, no): (Vec<_>, Vec<_>) = cases.into_iter().partition(|(passes, _)| *passes);
            let any = |cases: Vec<(bool, Term)>| Term::any(cases.into_iter().map(|(_, condition)| condition));
            if yes.len() <= no.len() { any(yes) } else { any(no).not() }
        };
        Some(match b.as_slice() {
            [(y, _)] => among(a.into_iter().map(|(x, p)| (test(&x, y), p)).collect()),
            _ => Term::any(
                a.iter().map(|(x, p)| p.and(&among(b.iter().map(|(y, q)| (test(x, y), q.clone())).collect()))),
            ),
        })
    }

    /// The same sign, with whole factors that have no common divisor.
    fn primitive(&self) -> Term {
        let (parts, _) = self.summands();
        let unit = parts
            .iter()
            .map(|(_, k)| k.abs())
            .reduce(|a, b| Rational::new(a.numer().gcd(b.numer()), a.denom().lcm(b.denom())));
        unit.map_or(self.clone(), |unit| self.times(unit.recip()))
    }

    pub fn at_most(&self, other: &Term) -> Term {
        let difference = || self.sub(other).primitive();
        (self == other).then(|| Term::bool(true)).or_else(|| self.compare_cases(other, |a, b| a <= b)).unwrap_or_else(
            || {
                let difference = difference();
                let (parts, constant) = difference.summands();
                let whole = parts.iter().all(|(part, _)| part.is_int());
                difference.compare_cases(&Term::int(0), |a, b| a <= b).unwrap_or_else(|| {
                    Term::new(Node::AtMost(if whole { Term::sum(parts, constant.ceil()) } else { difference }))
                })
            },
        )
    }

    pub fn less(&self, other: &Term) -> Term {
        other.at_most(self).not()
    }

    pub(super) fn equals_number(&self, other: &Term) -> Term {
        self.compare_cases(other, |a, b| a == b).unwrap_or_else(|| {
            let difference = self.sub(other).primitive();
            let (parts, constant) = difference.summands();
            match difference.compare_cases(&Term::int(0), |a, b| a == b) {
                Some(decided) => decided,
                None if parts.iter().all(|(part, _)| part.is_int()) && !constant.is_integer() => Term::bool(false),
                None => Term::new(Node::IsZero(if parts[0].1.is_negative() { difference.neg() } else { difference })),
            }
        })
    }

    pub fn min(&self, other: &Term) -> Term {
        self.at_most(other).ite(self, other)
    }

    pub fn max(&self, other: &Term) -> Term {
        self.at_most(other).ite(other, self)
    }

    /// Its integral from 0 to `var`, if it is a polynomial in that variable.
    pub fn integral(&self, var: &Term) -> Option<Term> {
        let (parts, constant) = self.summands();
        let integrals = parts.into_iter().map(|(part, k)| {
            let degree = part.factors().iter().filter(|factor| factor.mentions(var));
            let degree = degree.map(|factor| (factor == var).then_some(1)).sum::<Option<i64>>()?;
            Some((part.mul(var), k / rational(degree + 1)))
        });
        Some(Term::sum(integrals.chain([Some((var.clone(), constant))]).collect::<Option<Vec<_>>>()?, Rational::zero()))
    }
}
