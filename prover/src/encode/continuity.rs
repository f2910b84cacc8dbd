//! What is known of a trajectory from its two ends alone.

use itertools::Itertools;

use crate::logic::{Node, Term};

/// The ends of a trajectory along which `moving` variables change continuously from zero.
pub struct Ends<'e> {
    pub moving: &'e [Term],
    pub last: &'e [Term],
}

impl Ends<'_> {
    fn at_start(&self, term: &Term) -> Term {
        term.substitute(&self.moving.iter().map(|var| (var.clone(), Term::int(0))).collect_vec())
    }

    pub fn at_end(&self, term: &Term) -> Term {
        term.substitute(&self.moving.iter().cloned().zip(self.last.iter().cloned()).collect_vec())
    }

    fn moves(&self, term: &Term) -> bool {
        self.moving.iter().any(|var| term.mentions(var))
    }

    fn is_continuous(&self, number: &Term) -> bool {
        let (parts, _) = number.summands();
        parts
            .iter()
            .flat_map(|(part, _)| part.factors())
            .all(|factor| !self.moves(factor) || self.moving.contains(factor))
    }

    /// Implies that `condition` is true at some instant before the end, by the intermediate value theorem.
    pub fn met(&self, condition: &Term) -> Term {
        let zero = Term::int(0);
        let (moving, fixed): (Vec<_>, Vec<_>) =
            condition.conjuncts().iter().cloned().partition(|part| self.moves(part));
        let later = match (condition.node(), condition.not().node(), moving.as_slice()) {
            (Node::And(_), _, [only]) => Term::all(fixed).and(&self.met(only)),
            _ if let Some(parts) = condition.disjuncts() => Term::any(parts.iter().map(|part| self.met(part))),
            (Node::Exists(vars, body), ..) => return Term::exists(vars, &self.met(body)),
            (Node::IsZero(n), ..) if self.is_continuous(n) => {
                let (start, end) = (self.at_start(n), self.at_end(n));
                start.less(&zero).and(&zero.less(&end)).or(&zero.less(&start).and(&end.less(&zero)))
            }
            (Node::AtMost(n), ..) if self.is_continuous(n) => self.at_end(n).less(&zero),
            (_, Node::AtMost(n) | Node::IsZero(n), _) if self.is_continuous(n) => self.at_end(condition),
            _ => Term::bool(false),
        };
        self.at_start(condition).or(&later)
    }
}
