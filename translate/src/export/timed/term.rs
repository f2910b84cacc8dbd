//! What guards and assignments of a timed automaton are made of.

use itertools::Itertools;
use tioa_lang::Num;
use tioa_lang::ir::{Cmp, Op};

/// A condition with more alternatives than this is refused.
const ALTERNATIVES: usize = 4_096;

/// `clock - less cmp bound`
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Atom {
    pub clock: usize,
    pub less: Option<usize>,
    /// Never `Ne`.
    pub cmp: Cmp,
    pub bound: Num,
}

/// An integer, or a truth value as 0 or 1. Its constructors fold constants, and leave a negation only on a variable.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Int(i64),
    Var(usize),
    Clock(Atom),
    Apply(Op, Vec<Term>),
}

pub const TRUE: Term = Term::Int(1);
pub const FALSE: Term = Term::Int(0);

impl Atom {
    pub fn with(&self, cmp: Cmp) -> Term {
        let never_below = self.less.is_none().then(|| self.bound.sign());
        match (cmp, never_below) {
            (Cmp::Ne, _) => Term::any([self.with(Cmp::Lt), self.with(Cmp::Gt)]),
            (_, Some(sign)) if sign.is_lt() => Term::from(cmp.holds(sign.reverse())),
            (Cmp::Lt | Cmp::Ge, Some(sign)) if sign.is_eq() => Term::from(cmp == Cmp::Ge),
            _ => Term::Clock(Atom { cmp, ..self.clone() }),
        }
    }
}

impl From<bool> for Term {
    fn from(truth: bool) -> Term {
        Term::Int(truth.into())
    }
}

impl Term {
    fn junction(op: Op, parts: impl IntoIterator<Item = Term>) -> Term {
        let neutral = Term::from(op == Op::And);
        let mut kept =
            parts.into_iter().flat_map(|part| part.operands(op)).filter(|part| *part != neutral).unique().collect_vec();
        // An equation with a constant leaves no need for one that differs from another.
        let (own, other) = if op == Op::And { (Cmp::Eq, Cmp::Ne) } else { (Cmp::Ne, Cmp::Eq) };
        let fixed =
            kept.iter().filter_map(|part| part.against_constant(own)).map(|(term, n)| (term.clone(), n)).collect_vec();
        kept.retain(|part| {
            !part
                .against_constant(other)
                .is_some_and(|(term, n)| fixed.iter().any(|(known, m)| known == term && *m != n))
        });
        match kept.len() {
            _ if kept.iter().any(|part| matches!(part, Term::Int(_))) => neutral.not(),
            0 => neutral,
            1 => kept.remove(0),
            _ => Term::Apply(op, kept),
        }
    }

    fn against_constant(&self, cmp: Cmp) -> Option<(&Term, i64)> {
        match self {
            Term::Apply(op, sides)
                if *op == Op::Compare(cmp)
                    && let Term::Int(n) = sides[1] =>
            {
                Some((&sides[0], n))
            }
            _ => None,
        }
    }

    pub fn all(parts: impl IntoIterator<Item = Term>) -> Term {
        Term::junction(Op::And, parts)
    }

    pub fn any(parts: impl IntoIterator<Item = Term>) -> Term {
        Term::junction(Op::Or, parts)
    }

    pub fn operands(self, op: Op) -> Vec<Term> {
        match self {
            Term::Apply(own, parts) if own == op => parts,
            other => vec![other],
        }
    }

    pub fn not(&self) -> Term {
        match self {
            Term::Int(n) => Term::from(*n == 0),
            Term::Clock(atom) => atom.with(atom.cmp.negated()),
            Term::Apply(Op::Not, inner) => inner[0].clone(),
            Term::Apply(Op::And, parts) => Term::any(parts.iter().map(Term::not)),
            Term::Apply(Op::Or, parts) => Term::all(parts.iter().map(Term::not)),
            Term::Apply(Op::Compare(cmp), sides) => Term::Apply(Op::Compare(cmp.negated()), sides.clone()),
            Term::Apply(Op::If, parts) => parts[0].choose(parts[1].not(), parts[2].not()),
            _ => Term::Apply(Op::Not, vec![self.clone()]),
        }
    }

    pub fn choose(&self, then: Term, otherwise: Term) -> Term {
        match self {
            Term::Int(0) => otherwise,
            _ if *self == TRUE || then == otherwise => then,
            _ => Term::Apply(Op::If, vec![self.clone(), then, otherwise]),
        }
    }

    /// Like [`Term::choose`], for truth values. With clocks it stays a choice, whose negation mixes no two branches.
    pub fn select(&self, then: Term, otherwise: Term) -> Term {
        if then.has_clocks() || otherwise.has_clocks() {
            self.choose(then, otherwise)
        } else {
            self.either(then, otherwise)
        }
    }

    fn either(&self, then: Term, otherwise: Term) -> Term {
        if then == otherwise {
            then
        } else {
            Term::any([Term::all([self.clone(), then]), Term::all([self.not(), otherwise])])
        }
    }

    pub fn is(&self, n: usize) -> Term {
        Term::apply(Op::Compare(Cmp::Eq), vec![self.clone(), Term::Int(n as i64)])
    }

    pub fn apply(op: Op, args: Vec<Term>) -> Term {
        let folded = match (op, &args[..]) {
            (Op::And | Op::Or, _) => return Term::junction(op, args),
            (Op::Not, [inner]) => Some(inner.not()),
            (Op::If, [condition, a, b]) => Some(condition.choose(a.clone(), b.clone())),
            (Op::Compare(cmp), [Term::Int(a), Term::Int(b)]) => Some(cmp.holds(a.cmp(b)).into()),
            (Op::Compare(cmp), [a, b]) if a == b => Some(cmp.holds(0.cmp(&0)).into()),
            (Op::Compare(cmp), [a @ Term::Int(_), b]) => {
                Some(Term::apply(Op::Compare(cmp.flipped()), vec![b.clone(), a.clone()]))
            }
            (_, [Term::Int(a), Term::Int(b)]) => match op {
                Op::Add => a.checked_add(*b),
                Op::Sub => a.checked_sub(*b),
                Op::Mul => a.checked_mul(*b),
                Op::Div => a.checked_div(*b),
                _ => a.checked_rem(*b),
            }
            .map(Term::Int),
            (Op::Add, [Term::Int(0), only]) | (Op::Add | Op::Sub, [only, Term::Int(0)]) => Some(only.clone()),
            _ => None,
        };
        folded.unwrap_or(Term::Apply(op, args))
    }

    /// It and every term inside it.
    pub fn walk(&self) -> Vec<&Term> {
        let inner = if let Term::Apply(_, args) = self { &args[..] } else { &[] };
        [self].into_iter().chain(inner.iter().flat_map(Term::walk)).collect()
    }

    pub fn has_clocks(&self) -> bool {
        self.walk().iter().any(|term| matches!(term, Term::Clock(_)))
    }

    /// What it comes to where some conditions are true.
    pub fn given(&self, facts: &[Term]) -> Term {
        let opposite = |fact: &Term| (!matches!(fact, Term::Apply(Op::If, _))).then(|| fact.not());
        self.given_both(&facts.iter().map(|fact| (fact, opposite(fact))).collect_vec())
    }

    /// Each fact comes with what it rules out.
    fn given_both(&self, facts: &[(&Term, Option<Term>)]) -> Term {
        let value = |(fact, opposite): &(&Term, Option<Term>)| match fact {
            Term::Apply(Op::Compare(Cmp::Eq), sides) if sides[0] == *self && matches!(sides[1], Term::Int(_)) => {
                Some(sides[1].clone())
            }
            _ if *fact == self => Some(TRUE),
            _ => (opposite.as_ref() == Some(self)).then_some(FALSE),
        };
        match (facts.iter().find_map(value), self) {
            (Some(known), _) => known,
            (None, Term::Apply(op, args)) => Term::apply(*op, args.iter().map(|arg| arg.given_both(facts)).collect()),
            _ => self.clone(),
        }
    }

    /// It as alternatives, each of which lists conditions: on integers only, or on one clock or difference.
    pub fn alternatives(&self) -> Option<Vec<Vec<Term>>> {
        let all = match self {
            Term::Int(0) => Vec::new(),
            Term::Int(_) => vec![Vec::new()],
            Term::Apply(Op::And, parts) => parts.iter().try_fold(vec![Vec::new()], |so_far, part| {
                let longer = so_far.iter().map(|known: &Vec<Term>| {
                    Some(
                        part.given(known)
                            .alternatives()?
                            .into_iter()
                            .map(|more| [known.clone(), more].concat())
                            .collect_vec(),
                    )
                });
                Some(longer.collect::<Option<Vec<_>>>()?.concat()).filter(|all| all.len() <= ALTERNATIVES)
            })?,
            Term::Apply(Op::Or, parts) if self.has_clocks() => {
                let (timed, plain): (Vec<_>, Vec<_>) = parts.iter().cloned().partition(Term::has_clocks);
                [Term::any(plain)].iter().chain(&timed).map(Term::alternatives).collect::<Option<Vec<_>>>()?.concat()
            }
            Term::Apply(Op::If, parts) if self.has_clocks() => {
                parts[0].either(parts[1].clone(), parts[2].clone()).alternatives()?
            }
            Term::Apply(..) if let Some(atom) = self.walk().into_iter().find(|term| matches!(term, Term::Clock(_))) => {
                let case = |fact: Term| Term::all([fact.clone(), self.with(atom, &Term::from(fact == *atom))]);
                Term::any([atom.clone(), atom.not()].map(case)).alternatives()?
            }
            _ => vec![vec![self.clone()]],
        };
        Some(all.into_iter().unique().collect())
    }

    /// What it will be after some integers have all got new values.
    pub fn after(&self, values: &[(usize, Term)]) -> Term {
        match self {
            Term::Var(at) if let Some((_, value)) = values.iter().find(|(own, _)| own == at) => value.clone(),
            Term::Apply(op, args) => Term::apply(*op, args.iter().map(|arg| arg.after(values)).collect()),
            _ => self.clone(),
        }
    }

    /// It with one term in the place of another.
    pub fn with(&self, old: &Term, new: &Term) -> Term {
        match self {
            _ if self == old => new.clone(),
            Term::Apply(op, args) => Term::apply(*op, args.iter().map(|arg| arg.with(old, new)).collect()),
            _ => self.clone(),
        }
    }
}
