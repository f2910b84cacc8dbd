//! Arrays, sets and sequences over the cells of a timed automaton.

use itertools::Itertools;
use tioa_lang::ir::{Cmp, Expr, Op};
use tioa_lang::{Span, Type};

use super::cells::Sym;
use super::evaluate::{Executor, Failure, Result, combine, refuse};
use super::term::{FALSE, TRUE, Term};

/// The parts of a sequence.
const HEAD: usize = 0;
const FREE: usize = 1;
const LENGTH: usize = 2;
const SLOTS: usize = 3;

fn sum(terms: impl IntoIterator<Item = Term>) -> Term {
    terms.into_iter().fold(FALSE, |sum, term| {
        Term::apply(Op::Add, vec![sum, if let Term::Var(_) = term { term } else { term.choose(TRUE, FALSE) }])
    })
}

/// An empty slot keeps its reals, since to store zero would give them another kind of value.
fn emptied(slot: &Sym) -> Sym {
    match slot {
        Sym::Real(_) => slot.clone(),
        Sym::Parts(parts) => Sym::Parts(parts.iter().map(emptied).collect()),
        _ => Sym::Blank,
    }
}

impl Executor<'_> {
    pub fn set(&self, members: Vec<(Term, Sym)>, ty: &Type, span: Span) -> Result<Sym> {
        members.iter().try_fold(Sym::Blank, |set, (condition, member)| {
            let own = self
                .possibilities(member, ty, span)?
                .into_iter()
                .map(|(value, is)| (value, Term::all([condition.clone(), is])));
            Ok(combine(&set, &Sym::Set(own.collect()), |a, b| Term::any([a, b])))
        })
    }

    /// What may be in a set or a sequence, each with the condition that it is. A sequence's come in no order.
    pub fn items(&self, whole: &Sym, ty: &Type, span: Span) -> Result<Vec<(Term, Sym)>> {
        match ty {
            Type::Set(member) => whole
                .members()
                .into_iter()
                .map(|(value, is_in)| Ok((is_in, self.constant(member, &value, span)?)))
                .collect(),
            Type::Seq(_) => Ok((SLOTS..whole.width())
                .map(|at| (whole.part(at).part(0).term(), whole.part(at).part(1).clone()))
                .collect()),
            _ => refuse(span, &format!("`{ty}`")),
        }
    }

    pub fn is_empty(&self, sequence: &Sym) -> Term {
        sequence.part(LENGTH).term().is(0)
    }

    /// For each slot, whether it is so many after the one that a part of a sequence points to.
    fn slots(&self, sequence: &Sym, end: usize, after: usize) -> Vec<Term> {
        let capacity = self.cells.capacity;
        (0..capacity)
            .map(|slot| sequence.part(end).term().is((slot + capacity - after % capacity) % capacity))
            .collect()
    }

    /// That slot, as a `Null`.
    pub fn slot(&self, sequence: &Sym, end: usize, after: usize, span: Span) -> Result<Sym> {
        let slots = self.slots(sequence, end, after).into_iter().enumerate();
        self.first(slots.map(|(slot, is)| (is, sequence.part(SLOTS + slot).clone())).collect(), span)
    }

    /// A sequence's items in order, each with the condition that it is so long.
    pub fn in_order(&self, sequence: &Sym, span: Span) -> Result<Vec<(Term, Sym)>> {
        let slots = (0..self.cells.capacity).map(|after| self.slot(sequence, HEAD, after, span));
        slots.map_ok(|slot| (slot.part(0).term(), slot.part(1).clone())).collect()
    }

    /// Fills or empties the slot at one end of a sequence, and moves that end on.
    fn advance(&self, sequence: &Sym, end: usize, content: Option<&Sym>, span: Span) -> Result<Sym> {
        let (here, capacity) = (self.slots(sequence, end, 0), self.cells.capacity);
        let length = Term::apply(if end == FREE { Op::Add } else { Op::Sub }, vec![sequence.part(LENGTH).term(), TRUE]);
        let mut parts = vec![sequence.part(HEAD).clone(), sequence.part(FREE).clone(), length.into()];
        let next =
            here.iter().enumerate().map(|(slot, is)| (is.clone(), Term::Int(((slot + 1) % capacity) as i64).into()));
        parts[end] = self.first(next.collect(), span)?;
        for (slot, is) in here.iter().enumerate() {
            let old = sequence.part(SLOTS + slot);
            parts.push(self.choose(is, content.unwrap_or(&emptied(old)), old, span)?);
        }
        Ok(Sym::Parts(parts))
    }

    fn append(&mut self, sequence: &Sym, item: &Sym, span: Span) -> Result<Sym> {
        let is_full = sequence.part(LENGTH).term().is(self.cells.capacity);
        self.require(&is_full.not(), Failure::Overflow);
        self.advance(sequence, FREE, Some(&Sym::some(item.clone())), span)
    }

    /// The positions in an array that an index may have, each with the condition that it does.
    pub fn positions(&self, array: &Type, index: &Sym, span: Span) -> Result<Vec<(usize, Term)>> {
        let Type::Array(ty, _) = array else { return refuse(span, &format!("this use of `{array}`")) };
        let is =
            |(at, value)| Ok((at, self.known(&self.compare(Cmp::Eq, index, &self.constant(ty, &value, span)?, span)?)));
        let all: Vec<_> = ty.values().enumerate().map(is).try_collect()?;
        Ok(all.into_iter().filter(|(_, is)| *is != FALSE).collect())
    }

    pub fn updated(&self, ty: &Type, whole: &Sym, index: &Sym, entry: &Sym, span: Span) -> Result<Sym> {
        let mut parts = (0..ty.parts()[0].size().unwrap_or(0)).map(|at| whole.part(at).clone()).collect_vec();
        for (at, is) in self.positions(ty, index, span)? {
            parts[at] = self.choose(&is, entry, &parts[at], span)?;
        }
        Ok(Sym::Parts(parts))
    }

    pub fn collection(&mut self, op: Op, args: &[Expr], values: &[Sym], e: &Expr) -> Result<Sym> {
        let (span, blank) = (e.span, &Sym::Blank);
        let (a, b) = (values.first().unwrap_or(blank), values.last().unwrap_or(blank));
        let whole = args.get(usize::from(matches!(op, Op::In | Op::Count | Op::Insert | Op::Delete)));
        let ty = whole.filter(|_| !matches!(op, Op::Collect | Op::Interval)).map_or(&e.ty, |whole| &whole.ty);
        let (either, without) = (|a, b| Term::any([a, b]), |a, b: Term| Term::all([a, b.not()]));
        Ok(match (op, ty) {
            (Op::Index, Type::Array(index, _)) if index.is_finite() => self.first(
                self.positions(ty, b, span)?.into_iter().map(|(at, is)| (is, a.part(at).clone())).collect(),
                span,
            )?,
            (Op::Update, Type::Array(index, _)) if index.is_finite() => self.updated(ty, a, &values[1], b, span)?,
            (Op::In | Op::Count, _) if !args[0].ty.any(&|part| matches!(part, Type::Seq(_))) => {
                let is = |(is_in, item): (Term, Sym)| Ok(Term::all([is_in, self.compare(Cmp::Eq, a, &item, span)?]));
                let matches: Vec<_> = self.items(b, ty, span)?.into_iter().map(is).try_collect()?;
                if op == Op::In { Term::any(matches) } else { sum(matches) }.into()
            }
            (Op::Size, Type::Seq(_)) => a.part(LENGTH).term().into(),
            (Op::Size, _) => sum(self.items(a, ty, span)?.into_iter().map(|(is_in, _)| is_in)).into(),
            (Op::Collect, Type::Set(member)) => {
                self.set(values.iter().map(|value| (TRUE, value.clone())).collect(), member, span)?
            }
            (Op::Interval, _) => {
                let members = self.between(a, b, span)?.into_iter().map(|(is_in, n)| (tioa_lang::Value::int(n), is_in));
                Sym::Set(members.collect())
            }
            (Op::Insert, Type::Set(_)) => combine(b, &self.set(vec![(TRUE, a.clone())], &args[0].ty, span)?, either),
            (Op::Delete, Type::Set(_)) => combine(b, &self.set(vec![(TRUE, a.clone())], &args[0].ty, span)?, without),
            (Op::Union, Type::Set(_)) => values.iter().fold(Sym::Blank, |all, set| combine(&all, set, either)),
            (Op::Intersect, Type::Set(_)) => combine(a, b, |a, b| Term::all([a, b])),
            (Op::Difference, Type::Set(_)) => combine(a, b, without),
            (Op::SubsetEq, Type::Set(_)) => Term::any(combine(a, b, without).members().into_values()).not().into(),
            (Op::Least | Op::Greatest, Type::Set(_)) => {
                let mut items = self.items(a, ty, span)?;
                self.require(&Term::any(items.iter().map(|(is_in, _)| is_in.clone())), Failure::RunError);
                if op == Op::Greatest {
                    items.reverse();
                }
                self.first(items, span)?
            }
            (Op::Collect, Type::Seq(_)) => {
                values.iter().try_fold(Sym::Blank, |sequence, item| self.append(&sequence, item, span))?
            }
            (Op::Append, Type::Seq(_)) => self.append(a, b, span)?,
            (Op::Head | Op::Last | Op::Tail, Type::Seq(_)) => {
                self.require(&self.is_empty(a).not(), Failure::RunError);
                match op {
                    Op::Head => self.slot(a, HEAD, 0, span)?.part(1).clone(),
                    Op::Last => self.slot(a, FREE, self.cells.capacity - 1, span)?.part(1).clone(),
                    _ => self.advance(a, HEAD, None, span)?,
                }
            }
            (Op::Index, Type::Seq(_)) => {
                let items = self
                    .in_order(a, span)?
                    .into_iter()
                    .enumerate()
                    .map(|(at, item)| (b.term().is(at + 1), item))
                    .collect_vec();
                let length = a.part(LENGTH).term();
                let inside =
                    [self.cells.compare(Cmp::Le, TRUE, b.term()), self.cells.compare(Cmp::Le, b.term(), length)];
                self.require(&Term::all(inside), Failure::RunError);
                self.first(items.into_iter().map(|(is, (_, item))| (is, item)).collect(), span)?
            }
            _ => return refuse(span, &format!("`{}`", self.system.sources.text(span))),
        })
    }

    /// The integers that may lie between two, each with the condition that it does.
    pub fn between(&self, lo: &Sym, hi: &Sym, span: Span) -> Result<Vec<(Term, i64)>> {
        let (lo, hi) = (lo.term(), hi.term());
        let widest =
            Term::Apply(Op::If, vec![TRUE, Term::Int(self.cells.range(&lo).0), Term::Int(self.cells.range(&hi).1)]);
        let inside = |n| {
            Term::all([
                self.cells.compare(Cmp::Le, lo.clone(), Term::Int(n)),
                self.cells.compare(Cmp::Le, Term::Int(n), hi.clone()),
            ])
        };
        Ok(self
            .cases(&widest, span)?
            .into_iter()
            .map(|(n, _)| (inside(n), n))
            .filter(|(inside, _)| *inside != FALSE)
            .collect())
    }
}
