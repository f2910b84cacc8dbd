//! How a component lets time pass, and the one law that each of its numbers then follows.

use std::collections::HashMap;

use crate::ir::{Expr, Kind, Local, LocalId, Op, VarId};
use crate::{Span, Symbol, Value};

/// One way for a component to let time pass.
#[derive(Clone, Debug)]
pub struct Trajdef {
    /// Its name.
    pub name: Symbol,
    /// Holds throughout.
    pub invariant: Expr,
    /// Holds at most in the last state.
    pub stop: Expr,
    /// The clauses of `evolve`. [`Trajdef::evolutions`] gives them place by place.
    pub flows: Vec<Flow>,
    /// Its name in the text.
    pub span: Span,
}

/// How one number changes with time.
#[derive(Clone, Debug)]
pub struct Flow {
    /// The variable, or part of one.
    pub place: Expr,
    /// Its law.
    pub law: Law,
    /// The clause of `evolve`.
    pub span: Span,
}

/// The kinds of clause in `evolve`.
#[derive(Clone, Debug)]
pub enum Law {
    /// `d(x) = e`
    Rate(Expr),
    /// `d(x) >= e`
    RateAtLeast(Expr),
    /// `d(x) <= e`
    RateAtMost(Expr),
    /// `x = e`
    Equals(Expr),
}

impl Law {
    /// Its right-hand side.
    pub fn expr(&self) -> &Expr {
        let (Law::Rate(e) | Law::RateAtLeast(e) | Law::RateAtMost(e) | Law::Equals(e)) = self;
        e
    }

    /// Whether the two are the lower and the upper bound of one law.
    pub(crate) fn completes(&self, other: &Law) -> bool {
        matches!((self, other), (Law::RateAtMost(_), Law::RateAtLeast(_)) | (Law::RateAtLeast(_), Law::RateAtMost(_)))
    }

    /// Its right-hand side, to change.
    pub fn expr_mut(&mut self) -> &mut Expr {
        let (Law::Rate(e) | Law::RateAtLeast(e) | Law::RateAtMost(e) | Law::Equals(e)) = self;
        e
    }
}

/// A place with its one law.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Evolution<'a> {
    /// A number. In a general system it may be an array of numbers, over a type with no size, which all follow the law.
    pub place: &'a Expr,
    /// Its law.
    pub dynamics: Dynamics<'a>,
    /// Its first clause.
    pub span: Span,
}

/// The kinds of law.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Dynamics<'a> {
    /// It starts from its value and changes at this rate. An infinite value stays as it is.
    Rate(&'a Expr),
    /// The same, at any rate within the bounds, of which there is at least one.
    #[allow(missing_docs, reason = "the names say it")]
    Bounded { lower: Option<&'a Expr>, upper: Option<&'a Expr> },
    /// It equals this from the first instant, whatever it was before.
    Equals(&'a Expr),
}

impl Trajdef {
    /// Each place that flows, once. Every other number keeps its value.
    pub fn evolutions(&self) -> Vec<Evolution<'_>> {
        let mut found: Vec<Evolution> = Vec::new();
        // The bounds that may yet get their other half, by their place.
        let mut halves = HashMap::new();
        for Flow { place, law, span } in &self.flows {
            let dynamics = match law {
                Law::Rate(e) => Dynamics::Rate(e),
                Law::Equals(e) => Dynamics::Equals(e),
                Law::RateAtLeast(e) => Dynamics::Bounded { lower: Some(e), upper: None },
                Law::RateAtMost(e) => Dynamics::Bounded { lower: None, upper: Some(e) },
            };
            if let Dynamics::Bounded { lower, upper } = dynamics {
                let alike: &mut Vec<usize> = halves.entry(Address::of(place, &[])).or_default();
                if let Some(&first) = alike.iter().find(|at| found[**at].place == place)
                    && let Dynamics::Bounded { lower: known_lower, upper: known_upper } = &mut found[first].dynamics
                {
                    (*known_lower, *known_upper) = (known_lower.or(lower), known_upper.or(upper));
                    continue;
                }
                alike.push(found.len());
            }
            found.push(Evolution { place, dynamics, span: *span });
        }
        found
    }

    /// The pairs of flows that may move one number, each with the equations between indices under which they do.
    /// A lower and an upper bound on one place are one law, and so no such pair. `indices` are the component's.
    pub(crate) fn overlaps(&self, indices: &[Local]) -> Vec<Overlap<'_>> {
        let addresses: Vec<_> = self.flows.iter().map(|flow| Address::of(&flow.place, indices)).collect();
        let mut fixed: HashMap<&Address, Vec<usize>> = HashMap::new();
        let mut open: Vec<usize> = Vec::new();
        let mut found = Vec::new();
        for (at, address) in addresses.iter().enumerate() {
            // Two different addresses that are constant throughout cannot meet, which keeps large arrays quick.
            let rivals = if address.is_fixed() {
                let same = fixed.entry(address).or_default();
                let rivals = [same.as_slice(), &open].concat();
                same.push(at);
                rivals
            } else {
                open.push(at);
                (0..at).collect()
            };
            found.extend(rivals.into_iter().filter_map(|rival| Overlap::of(&self.flows[rival], &self.flows[at])));
        }
        found
    }
}

/// Two flows that move one number if the conditions hold.
pub(crate) struct Overlap<'a> {
    pub first: &'a Flow,
    pub second: &'a Flow,
    pub conditions: Vec<Expr>,
}

impl<'a> Overlap<'a> {
    fn of(first: &'a Flow, second: &'a Flow) -> Option<Overlap<'a>> {
        if first.place == second.place && first.law.completes(&second.law) {
            return None;
        }
        Some(Overlap { first, second, conditions: first.place.meeting(&second.place)? })
    }
}

/// What is constant in a place, for finding it quickly among many.
#[derive(PartialEq, Eq, Hash)]
struct Address(Vec<Option<Selector>>);

#[derive(PartialEq, Eq, Hash)]
enum Selector {
    Variable(VarId),
    /// An index of the family, which every place of one component starts with.
    Member(LocalId),
    Field(usize),
    Entry(Value),
}

impl Address {
    fn of(place: &Expr, indices: &[Local]) -> Address {
        let selector = |(depth, part): (usize, &Expr)| match &part.kind {
            Kind::Var(var) => Some(Selector::Variable(*var)),
            Kind::Op(Op::Index, _) if depth <= indices.len() => Some(Selector::Member(indices[depth - 1].id)),
            Kind::Op(Op::Index, args) => args[1].as_const().cloned().map(Selector::Entry),
            Kind::Op(Op::Field(position), _) => Some(Selector::Field(*position)),
            _ => None,
        };
        Address(place.path().into_iter().enumerate().map(selector).collect())
    }

    fn is_fixed(&self) -> bool {
        self.0.iter().all(Option::is_some)
    }
}
