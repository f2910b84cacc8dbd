//! Values of the language, built from terms.
//!
//! Structure is kept here and not in the logic: a tuple is its parts, and an array is a function from keys to
//! values. So a solver needs no theory of arrays, datatypes or sequences, and with finite types no quantifier.

mod number;
mod read;
mod shape;
mod table;
mod unknowns;

use std::rc::Rc;

pub use number::Number;
pub use shape::{element, is_flat, is_small};
pub use table::Table;
pub use unknowns::{Maker, Unknowns};

use crate::logic::{Name, Sort, Term};

/// A symbolic value. Parts that its flags or its length leave out may be anything.
#[derive(Clone, PartialEq)]
pub enum Sym {
    /// What a `nil` or an empty collection holds. It is never looked at.
    Absent,
    Bool(Term),
    /// Also a character, an enumeration constant, or an element of a type whose size is known, by position.
    Number(Number),
    /// An element of an abstract type of any size.
    Element(Term),
    Tuple(Vec<Sym>),
    /// Whether it is there, and what it is.
    Null(Term, Rc<Sym>),
    /// The tag, and the content for each case.
    Union(Term, Vec<Sym>),
    /// An array; a map, whose entries are `Null`; or a set or multiset, whose entries are counts.
    Table(Table),
    /// The length, and the items from 1.
    Seq(Term, Table),
}

impl From<Term> for Sym {
    fn from(term: Term) -> Sym {
        match term.sort() {
            Sort::Bool => Sym::Bool(term),
            Sort::Int | Sort::Real => Sym::Number(term.into()),
            Sort::Element(_) => Sym::Element(term),
        }
    }
}

/// The position of an element in the order of its type.
pub fn rank(element: &Term) -> Term {
    let Sort::Element(ty) = element.sort() else { return element.clone() };
    Term::apply(
        Name::shared(format!("rank of {ty}"), Sort::Int).taking(std::slice::from_ref(element)),
        vec![element.clone()],
    )
}

impl Sym {
    pub fn nil() -> Sym {
        Sym::Null(Term::bool(false), Sym::Absent.into())
    }

    pub fn truth(&self) -> Term {
        if let Sym::Bool(term) | Sym::Null(term, _) = self { term.clone() } else { Term::bool(false) }
    }

    pub fn number(&self) -> Number {
        if let Sym::Number(number) = self { number.clone() } else { Term::int(0).into() }
    }

    /// A part of a tuple, the content of a union in one case, or that of a `Null`.
    pub fn part(&self, position: usize) -> Sym {
        match self {
            Sym::Tuple(parts) | Sym::Union(_, parts) => parts[position].clone(),
            Sym::Null(_, content) => (**content).clone(),
            _ => Sym::Absent,
        }
    }

    /// The entry of a table or a sequence.
    pub fn at(&self, key: &Sym) -> Sym {
        if let Sym::Table(table) | Sym::Seq(_, table) = self { table.at(key) } else { Sym::Absent }
    }

    pub fn choose(condition: &Term, a: &Sym, b: &Sym) -> Sym {
        let each = |a: &[Sym], b: &[Sym]| a.iter().zip(b).map(|(a, b)| Sym::choose(condition, a, b)).collect();
        match (a, b) {
            _ if condition.is_true() || a == b => a.clone(),
            _ if condition.is_false() => b.clone(),
            (Sym::Bool(a), Sym::Bool(b)) | (Sym::Element(a), Sym::Element(b)) => condition.ite(a, b).into(),
            (Sym::Number(a), Sym::Number(b)) => Sym::Number(Number::choose(condition, a, b)),
            (Sym::Tuple(a), Sym::Tuple(b)) => Sym::Tuple(each(a, b)),
            (Sym::Null(p, a), Sym::Null(q, b)) => Sym::Null(condition.ite(p, q), Sym::choose(condition, a, b).into()),
            (Sym::Union(p, a), Sym::Union(q, b)) => Sym::Union(condition.ite(p, q), each(a, b)),
            (Sym::Table(a), Sym::Table(b)) => Sym::Table(Table::choose(condition, a, b)),
            (Sym::Seq(p, a), Sym::Seq(q, b)) => Sym::Seq(condition.ite(p, q), Table::choose(condition, a, b)),
            (Sym::Absent, other) | (other, _) => other.clone(),
        }
    }

    pub fn equals(&self, other: &Sym) -> Term {
        match (self, other) {
            _ if self == other => Term::bool(true),
            (Sym::Bool(a), Sym::Bool(b)) | (Sym::Element(a), Sym::Element(b)) => a.equals(b),
            (Sym::Number(a), Sym::Number(b)) => a.equals(b),
            (Sym::Tuple(a), Sym::Tuple(b)) => Term::all(a.iter().zip(b).map(|(a, b)| a.equals(b))),
            (Sym::Null(p, a), Sym::Null(q, b)) => p.equals(q).and(&p.and(q).implies(&a.equals(b))),
            (Sym::Union(p, a), Sym::Union(q, b)) => {
                let case = |(at, (a, b)): (i64, (&Sym, &Sym))| p.equals(&Term::int(at)).implies(&a.equals(b));
                p.equals(q).and(&Term::all((0..).zip(a.iter().zip(b)).map(case)))
            }
            (Sym::Table(a), Sym::Table(b)) => a.everywhere(b, Sym::equals),
            (Sym::Seq(p, a), Sym::Seq(q, b)) => {
                let length = if q.cases().is_some() { q } else { p };
                p.equals(q).and(&table::for_positions(length, |at| a.at(at).equals(&b.at(at))))
            }
            (Sym::Absent, _) | (_, Sym::Absent) => Term::bool(true),
            _ => Term::inexpressible(),
        }
    }

    /// Whether it comes before `other`, if values like these have an order here.
    pub fn less(&self, other: &Sym) -> Option<Term> {
        match (self, other) {
            (Sym::Number(a), Sym::Number(b)) => Some(a.less(b)),
            (Sym::Element(a), Sym::Element(b)) => Some(rank(a).less(&rank(b))),
            (Sym::Bool(a), Sym::Bool(b)) => Some(a.not().and(b)),
            _ => None,
        }
    }

    /// The value with variables replaced. They must not occur in a key that is looked up later.
    pub fn substitute(&self, pairs: &Rc<[(Term, Term)]>) -> Sym {
        let term = |term: &Term| term.substitute(pairs);
        let each = |parts: &[Sym]| parts.iter().map(|part| part.substitute(pairs)).collect();
        match self {
            Sym::Absent => Sym::Absent,
            Sym::Bool(a) | Sym::Element(a) => term(a).into(),
            Sym::Number(n) => Sym::Number(Number { up: term(&n.up), down: term(&n.down), value: term(&n.value) }),
            Sym::Tuple(parts) => Sym::Tuple(each(parts)),
            Sym::Null(there, content) => Sym::Null(term(there), content.substitute(pairs).into()),
            Sym::Union(tag, parts) => Sym::Union(term(tag), each(parts)),
            Sym::Table(table) => Sym::Table(table.substitute(pairs)),
            Sym::Seq(length, items) => Sym::Seq(term(length), items.substitute(pairs)),
        }
    }
}
