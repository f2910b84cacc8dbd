//! First-order terms over booleans, numbers and uninterpreted sorts.
//!
//! Terms are interned, so equal ones are one pointer. Every constructor simplifies, and none changes a meaning.

mod arithmetic;
mod quantifier;
mod rewrite;

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering};

use internment::ArcIntern;
use itertools::Itertools;
use tioa_lang::Symbol;

pub type Rational = num_rational::BigRational;

pub fn rational(n: i64) -> Rational {
    Rational::from_integer(n.into())
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Sort {
    Bool,
    Int,
    Real,
    /// An abstract type of any size.
    Element(Symbol),
}

/// A variable, constant or function. Only `id` makes it distinct; `text` is for people.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Name {
    pub id: u64,
    pub text: Symbol,
    /// Its sort, or that of its result.
    pub sort: Sort,
    /// The sorts of its arguments. One that is real may be given an integer.
    pub params: Vec<Sort>,
}

impl Name {
    pub fn fresh(text: &str, sort: Sort) -> Name {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Name { id: NEXT.fetch_add(1, Ordering::Relaxed), text: text.into(), sort, params: Vec::new() }
    }

    /// The same, as a function of terms like these.
    pub fn taking(self, args: &[Term]) -> Name {
        Name { params: args.iter().map(|arg| arg.sort().clone()).collect(), ..self }
    }

    /// A name that is the same wherever it is asked for.
    pub fn shared(text: String, sort: Sort) -> Name {
        Name { id: 0, text: text.into(), sort, params: Vec::new() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Bool(bool),
    /// A variable that a quantifier binds, or will.
    Var(Name),
    /// An unknown function of these arguments; with none, an unknown constant.
    Apply(Name, Vec<Term>),
    Not(Term),
    /// A disjunction is the negation of one of these.
    And(Vec<Term>),
    Exists(Vec<Term>, Term),
    /// Two elements are equal.
    Same(Term, Term),
    /// The number is at most zero.
    AtMost(Term),
    IsZero(Term),
    /// Of numbers or elements.
    Ite(Term, Term, Term),
    /// Distinct terms that are no sums, each times a factor, plus a constant.
    Sum(Vec<(Term, Rational)>, Rational),
    /// Of terms that are neither sums nor products.
    Product(Vec<Term>),
    /// One over the number. Nothing is known of it at zero.
    Inverse(Term),
    Floor(Term),
    /// A number with few possible values, in increasing order. Exactly one of their conditions is true.
    /// Comparing two of these gives a formula with no arithmetic, which is how finite types become propositional.
    Cases(Vec<(Rational, Term)>),
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Data {
    node: Node,
    sort: Sort,
    /// The ids of its free variables, in order.
    free: Vec<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Term(ArcIntern<Data>);

impl Node {
    pub fn children(&self) -> Vec<&Term> {
        match self {
            Node::Bool(_) | Node::Var(_) => Vec::new(),
            Node::Apply(_, parts) | Node::And(parts) | Node::Product(parts) => parts.iter().collect(),
            Node::Not(a) | Node::AtMost(a) | Node::IsZero(a) | Node::Inverse(a) | Node::Floor(a) => vec![a],
            Node::Exists(_, body) => vec![body],
            Node::Same(a, b) => vec![a, b],
            Node::Ite(a, b, c) => vec![a, b, c],
            Node::Sum(parts, _) => parts.iter().map(|(term, _)| term).collect(),
            Node::Cases(cases) => cases.iter().map(|(_, condition)| condition).collect(),
        }
    }

    fn sort(&self) -> Sort {
        let number = |whole: bool| if whole { Sort::Int } else { Sort::Real };
        match self {
            Node::Var(name) | Node::Apply(name, _) => name.sort.clone(),
            Node::Ite(_, a, b) if a.sort() == b.sort() => a.sort().clone(),
            Node::Ite(..) | Node::Inverse(_) => Sort::Real,
            Node::Sum(parts, constant) => {
                number(constant.is_integer() && parts.iter().all(|(term, k)| term.is_int() && k.is_integer()))
            }
            Node::Product(factors) => number(factors.iter().all(Term::is_int)),
            Node::Floor(_) => Sort::Int,
            Node::Cases(cases) => number(cases.iter().all(|(value, _)| value.is_integer())),
            _ => Sort::Bool,
        }
    }
}

impl Term {
    fn new(node: Node) -> Term {
        let mut free = node.children().into_iter().flat_map(|child| &child.0.free).copied().collect_vec();
        match &node {
            Node::Var(name) => free.push(name.id),
            Node::Exists(vars, _) => free.retain(|id| !vars.iter().any(|var| var.0.free.contains(id))),
            _ => {}
        }
        free.sort_unstable();
        free.dedup();
        Term(ArcIntern::new(Data { sort: node.sort(), node, free }))
    }

    pub fn node(&self) -> &Node {
        &self.0.node
    }

    pub fn sort(&self) -> &Sort {
        &self.0.sort
    }

    pub fn is_int(&self) -> bool {
        *self.sort() == Sort::Int
    }

    pub fn is_closed(&self) -> bool {
        self.0.free.is_empty()
    }

    /// Whether a free variable of `other` is free in it.
    pub fn mentions(&self, other: &Term) -> bool {
        other.0.free.iter().any(|id| self.0.free.binary_search(id).is_ok())
    }

    /// Each distinct term in these, outermost first.
    pub fn walk<'t>(roots: impl IntoIterator<Item = &'t Term>) -> impl Iterator<Item = &'t Term> {
        let (mut stack, mut seen) = (roots.into_iter().collect_vec(), HashSet::new());
        stack.reverse();
        std::iter::from_fn(move || {
            let next = std::iter::from_fn(|| stack.pop()).find(|term| seen.insert(*term))?;
            stack.extend(next.node().children().into_iter().rev());
            Some(next)
        })
    }

    /// The unknown that it applies, if it does.
    pub fn unknown(&self) -> Option<&Name> {
        if let Node::Apply(name, _) = self.node() { Some(name) } else { None }
    }

    pub fn bool(value: bool) -> Term {
        Term::new(Node::Bool(value))
    }

    pub fn as_bool(&self) -> Option<bool> {
        if let Node::Bool(value) = self.node() { Some(*value) } else { None }
    }

    pub fn is_true(&self) -> bool {
        self.as_bool() == Some(true)
    }

    pub fn is_false(&self) -> bool {
        self.as_bool() == Some(false)
    }

    pub fn var(text: &str, sort: Sort) -> Term {
        Term::new(Node::Var(Name::fresh(text, sort)))
    }

    /// Stands for a condition that has no formula. Nothing binds it, so no solver is given a formula that has it.
    pub fn inexpressible() -> Term {
        Term::var("inexpressible", Sort::Bool)
    }

    pub fn apply(name: Name, args: Vec<Term>) -> Term {
        Term::new(Node::Apply(name, args))
    }

    pub fn not(&self) -> Term {
        match self.node() {
            Node::Bool(value) => Term::bool(!value),
            Node::Not(inner) => inner.clone(),
            _ => Term::new(Node::Not(self.clone())),
        }
    }

    pub fn conjuncts(&self) -> &[Term] {
        if let Node::And(parts) = self.node() { parts } else { std::slice::from_ref(self) }
    }

    /// Its parts, if it is a disjunction.
    pub fn disjuncts(&self) -> Option<Vec<Term>> {
        let Node::Not(inner) = self.node() else { return None };
        matches!(inner.node(), Node::And(_)).then(|| inner.conjuncts().iter().map(Term::not).collect())
    }

    pub fn all(parts: impl IntoIterator<Item = Term>) -> Term {
        let (mut kept, mut seen) = (Vec::new(), HashSet::new());
        for part in parts {
            if part.is_false() {
                return part;
            }
            kept.extend(
                part.conjuncts().iter().filter(|part| !part.is_true() && seen.insert((*part).clone())).cloned(),
            );
        }
        let contradicts = |part: &Term| match part.node() {
            Node::Not(inner) => inner.conjuncts().iter().all(|part| seen.contains(part)),
            _ => false,
        };
        match kept.len() {
            _ if kept.iter().any(contradicts) => Term::bool(false),
            0 => Term::bool(true),
            1 => kept.remove(0),
            _ => Term::new(Node::And(kept)),
        }
    }

    pub fn any(parts: impl IntoIterator<Item = Term>) -> Term {
        Term::all(parts.into_iter().map(|part| part.not())).not()
    }

    pub fn and(&self, other: &Term) -> Term {
        Term::all([self.clone(), other.clone()])
    }

    pub fn or(&self, other: &Term) -> Term {
        self.not().and(&other.not()).not()
    }

    pub fn implies(&self, then: &Term) -> Term {
        self.and(&then.not()).not()
    }

    /// `if self then a else b`, of any sort.
    pub fn ite(&self, a: &Term, b: &Term) -> Term {
        match (self.node(), a.as_bool(), b.as_bool()) {
            _ if a == b => a.clone(),
            (Node::Bool(value), ..) => if *value { a } else { b }.clone(),
            (_, Some(true), _) => self.or(b),
            (_, _, Some(true)) => self.implies(a),
            _ if *a.sort() == Sort::Bool => self.and(a).or(&self.not().and(b)),
            _ => self.merge_cases(a, b).unwrap_or_else(|| Term::new(Node::Ite(self.clone(), a.clone(), b.clone()))),
        }
    }

    /// Equality, of any sort.
    pub fn equals(&self, other: &Term) -> Term {
        match self.sort() {
            _ if self == other => Term::bool(true),
            Sort::Bool => self.ite(other, &other.not()),
            Sort::Element(_) => Term::new(Node::Same(self.clone(), other.clone())),
            Sort::Int | Sort::Real => self.equals_number(other),
        }
    }
}
