//! The operators of arrays, maps, sequences, sets and multisets.

use itertools::Itertools;
use num_traits::ToPrimitive;
use tioa_lang::ir::{Binder, Expr, Local, Op, Source};
use tioa_lang::{Span, Type};

use super::{Encoder, Result, unsupported};
use crate::logic::{Sort, Term};
use crate::symbolic::{Sym, Table, is_small};

fn one_if(condition: &Term) -> Term {
    condition.ite(&Term::int(1), &Term::int(0))
}

fn position(key: &Sym) -> Term {
    key.number().value.floor()
}

/// Whether a sequence has an item at `at`.
fn has_position(length: &Term, at: &Sym) -> Term {
    Term::all([at.belongs(&Type::Int), Term::int(1).at_most(&position(at)), position(at).at_most(length)])
}

/// Whether a sequence, set or multiset has `item`.
pub fn has_item(collection: &Sym, item: &Sym) -> Term {
    let Sym::Seq(length, items) = collection else { return Term::int(0).less(&collection.at(item).number().value) };
    if let Some(all) = integers_between(&Term::int(1), length) {
        return Term::any(all.map(|at| is_at(length, items, Term::int(at), item)));
    }
    let at = Term::var("i", Sort::Int);
    Term::exists(std::slice::from_ref(&at), &is_at(length, items, at.clone(), item))
}

fn is_at(length: &Term, items: &Table, at: Term, item: &Sym) -> Term {
    has_position(length, &at.clone().into()).and(&items.at(&at.into()).equals(item))
}

/// Whether one set or multiset is included in another.
pub fn is_within(a: &Sym, b: &Sym) -> Term {
    let (Sym::Table(a), Sym::Table(b)) = (a, b) else { return Term::inexpressible() };
    a.everywhere(b, |a, b| a.number().value.at_most(&b.number().value))
}

fn concatenated(a: &Sym, b: &Sym) -> Sym {
    let (Sym::Seq(first, left), Sym::Seq(second, right)) = (a.clone(), b.clone()) else { return Sym::Absent };
    let length = first.add(&second);
    let item = move |at: &Sym| {
        Sym::choose(&position(at).at_most(&first), &left.at(at), &right.at(&position(at).sub(&first).into()))
    };
    Sym::Seq(length, Table::new(&Type::Int, None, item))
}

/// The whole numbers that lie between two numbers for certain or for some of their cases, if they are few.
pub fn integers_between(lo: &Term, hi: &Term) -> Option<std::ops::RangeInclusive<i64>> {
    let (lo, hi) = (lo.cases()?.first()?.0.ceil().to_i64()?, hi.cases()?.last()?.0.floor().to_i64()?);
    (hi.saturating_sub(lo) < 256).then_some(lo..=hi)
}

/// The items that a set or multiset may hold, each with its count. An item that repeats an earlier one counts as none.
fn distinct_items(table: &Table) -> Option<Vec<(Sym, Term)>> {
    let keys = table.support()?;
    let counted = keys.iter().enumerate().map(|(at, key)| {
        let repeats = Term::any(keys[..at].iter().map(|earlier| earlier.equals(key)));
        (key.clone(), repeats.ite(&Term::int(0), &table.count(key)))
    });
    Some(counted.collect())
}

impl Encoder<'_> {
    pub(super) fn comprehension(&mut self, binder: &Binder, body: &Expr, e: &Expr) -> Result<Sym> {
        let is_bounded = |local: &Local, source: &Source| match source {
            Source::Between(Some(lo), Some(hi)) if [lo, hi].iter().any(|end| end.ty == Type::AugmentedReal) => false,
            _ => source.is_finite(local),
        };
        // What is assumed of `min` and `max` is true only of finite sets.
        let infinite = |ty: &Type| {
            matches!(ty, Type::Nat | Type::Int | Type::Char | Type::String | Type::Seq(_) | Type::Mset(_))
                || ty.is_real()
        };
        if let Some((local, _)) =
            binder.sources().find(|(local, source)| !is_bounded(local, source) && local.ty.any(&infinite))
        {
            return unsupported(local.span, format!("a set with no bound on `{}`", local.name));
        }
        let found = self.solutions(binder, &mut |this, case| Ok((case.clone(), this.value(body)?)))?;
        let key = e.ty.parts()[0];
        let listed = !is_small(key) && found.iter().all(|(case, _)| case.vars.is_empty());
        let support = listed.then(|| found.iter().map(|(_, member)| member.clone()).collect());
        Ok(Sym::Table(Table::new(key, support, move |item| {
            let cases =
                found.iter().map(|(case, member)| Term::exists(&case.vars, &case.guard.and(&member.equals(item))));
            one_if(&Term::any(cases)).into()
        })))
    }

    /// `whole` with `entry` at `key`. The result is of type `ty`.
    pub(super) fn updated(&mut self, ty: &Type, whole: &Sym, key: &Sym, entry: Sym, span: Span) -> Sym {
        match (whole, ty) {
            (Sym::Seq(length, items), _) => {
                self.check(&has_position(length, key), span, "is inside the sequence");
                Sym::Seq(length.clone(), items.replaced(key, entry))
            }
            (Sym::Table(table), Type::Map(keys, _)) => {
                Sym::Table(table.with(keys, key, Sym::Null(Term::bool(true), entry.into())))
            }
            (Sym::Table(table), Type::Array(keys, _)) => {
                self.check(&key.belongs(keys), span, "is inside the array");
                Sym::Table(table.replaced(key, entry))
            }
            _ => Sym::Absent,
        }
    }

    pub(super) fn collection(&mut self, op: Op, e: &Expr, args: &[Sym]) -> Result<Sym> {
        let (a, b, span) = (&args[0], &args[args.len() - 1], e.span);
        let key = e.ty.parts().first().copied().unwrap_or(&Type::Never);
        Ok(match (op, a, b) {
            (Op::Constant, ..) => Sym::Table(Table::of(key, Vec::new(), a.clone(), false)),
            (Op::Update, ..) => self.updated(&e.ty, a, &args[1], b.clone(), span),
            (Op::Index, Sym::Table(table), _) => match &e.children()[0].ty {
                Type::Array(keys, _) => {
                    self.check(&b.belongs(keys), span, "is inside the array");
                    table.at(b)
                }
                _ => {
                    self.check(&table.at(b).truth(), span, "is in the map");
                    table.at(b).part(0)
                }
            },
            (Op::Defined, ..) => a.at(b).truth().into(),
            (Op::Remove, Sym::Table(table), _) => Sym::Table(table.with(table.key(), b, Sym::nil())),
            (Op::Collect, ..) if matches!(e.ty, Type::Seq(_)) => Sym::sequence(args.to_vec()),
            (Op::Collect, ..) => {
                let (items, is_set) = (args.to_vec(), matches!(e.ty, Type::Set(_)));
                Sym::Table(Table::new(key, Some(args.to_vec()), move |wanted| {
                    let same = items.iter().map(|item| item.equals(wanted));
                    if is_set {
                        one_if(&Term::any(same))
                    } else {
                        same.fold(Term::int(0), |n, same| n.add(&one_if(&same)))
                    }
                    .into()
                }))
            }
            (Op::Interval, ..) => {
                let (lo, hi) = (a.number(), b.number());
                self.check(&lo.is_finite().and(&hi.is_finite()), span, "has finite ends");
                let support =
                    integers_between(&lo.value, &hi.value).map(|all| all.map(|n| Term::int(n).into()).collect());
                Sym::Table(Table::new(&Type::Int, support, move |item| {
                    let n = item.number().value;
                    one_if(&Term::all([item.belongs(&Type::Int), lo.value.at_most(&n), n.at_most(&hi.value)])).into()
                }))
            }
            (Op::Append, ..) => concatenated(a, &Sym::sequence(vec![b.clone()])),
            (Op::Prepend, ..) => concatenated(&Sym::sequence(vec![a.clone()]), b),
            (Op::Concat, ..) => concatenated(a, b),
            (Op::In, ..) => has_item(b, a).into(),
            (Op::SubsetEq, ..) => is_within(a, b).into(),
            (Op::Subset, ..) => is_within(a, b).and(&is_within(b, a).not()).into(),
            (Op::Count, _, Sym::Seq(length, items)) => self.of_sequence(op, length, items, a, span)?,
            (Op::Count, _, Sym::Table(table)) => table.at(a),
            (Op::Insert | Op::Delete, _, Sym::Table(table)) => {
                let count = match (op, &e.ty) {
                    (_, Type::Set(_)) => Term::int((op == Op::Insert).into()),
                    (Op::Insert, _) => table.count(a).add(&Term::int(1)),
                    _ => table.count(a).sub(&Term::int(1)).max(&Term::int(0)),
                };
                Sym::Table(table.with(if op == Op::Insert { key } else { table.key() }, a, count.into()))
            }
            (_, Sym::Seq(length, items), _) => self.of_sequence(op, length, items, b, span)?,
            (_, Sym::Table(_), Sym::Table(_)) if !matches!(e.children()[0].ty, Type::Map(..) | Type::Array(..)) => {
                let tables =
                    args.iter().filter_map(|arg| if let Sym::Table(table) = arg { Some(table.clone()) } else { None });
                self.of_bags(op, e, &tables.collect_vec())?
            }
            _ => return unsupported(span, "this operator"),
        })
    }

    fn of_sequence(&mut self, op: Op, length: &Term, items: &Table, other: &Sym, span: Span) -> Result<Sym> {
        let one = Term::int(1);
        if matches!(op, Op::Head | Op::Last | Op::Tail | Op::Init) {
            self.check(&one.at_most(length), span, "is of a sequence that is not empty");
        }
        Ok(match (op, integers_between(&one, length)) {
            (Op::Size, _) => length.clone().into(),
            (Op::Head, _) => items.at(&one.into()),
            (Op::Last, _) => items.at(&length.clone().into()),
            (Op::Init, _) => Sym::Seq(length.sub(&one), items.clone()),
            (Op::Tail, _) => {
                let (length, items) = (length.sub(&one), items.clone());
                Sym::Seq(length, Table::new(&Type::Int, None, move |at| items.at(&position(at).add(&one).into())))
            }
            (Op::Index, _) => {
                self.check(&has_position(length, other), span, "is inside the sequence");
                items.at(other)
            }
            (Op::Count, Some(all)) => {
                all.fold(Term::int(0), |n, at| n.add(&one_if(&is_at(length, items, Term::int(at), other)))).into()
            }
            _ => return unsupported(span, "this operator on a sequence of any length"),
        })
    }

    fn of_bags(&mut self, op: Op, e: &Expr, tables: &[Table]) -> Result<Sym> {
        let a = &tables[0];
        let counts = |join: fn(&Term, &Term) -> Term| {
            let zip = |a: Table, b: &Table| a.zip(b, move |a, b| join(&a.number().value, &b.number().value).into());
            Sym::Table(tables[1..].iter().fold(a.clone(), zip))
        };
        Ok(match op {
            Op::Union if matches!(e.ty, Type::Set(_)) => counts(Term::max),
            Op::Union => counts(Term::add),
            Op::Intersect => counts(Term::min),
            Op::Difference => counts(|a, b| a.sub(b).max(&Term::int(0))),
            Op::Size => match distinct_items(a) {
                Some(items) => items.iter().fold(Term::int(0), |size, (_, count)| size.add(count)).into(),
                None => return unsupported(e.span, "the size of a collection that has no bound"),
            },
            Op::Least | Op::Greatest => self.extreme(op == Op::Least, a, e)?,
            _ => return unsupported(e.span, "this operator"),
        })
    }

    fn extreme(&mut self, least: bool, table: &Table, e: &Expr) -> Result<Sym> {
        let beats = move |a: &Sym, b: &Sym| if least { a.less(b) } else { b.less(a) };
        let zero = self.constant(&e.ty.zero(), &e.ty, e.span)?;
        self.less(&zero, &zero, e.span)?;
        let is_empty = |table: &Table| table.everywhere(table, |count, _| count.number().value.at_most(&Term::int(0)));
        self.check(&is_empty(table).not(), e.span, "is of a collection that is not empty");
        let Some(keys) = table.support() else {
            // After a failed cast it may have members that no value of the type equals.
            let ty = e.ty.clone();
            let table = table.map(move |key, count| key.belongs(&ty).ite(&count.number().value, &Term::int(0)).into());
            return self.define(&e.ty, e.span, |best| {
                let own = best.clone();
                let fine = table.map(move |key, count| {
                    Term::int(0)
                        .less(&count.number().value)
                        .and(&beats(key, &own).unwrap_or(Term::bool(false)))
                        .not()
                        .into()
                });
                Ok(is_empty(&table).or(&table.holds(best).and(&fine.everywhere(&fine, |fine, _| fine.truth()))))
            });
        };
        let (mut best, mut none_yet) = (Sym::Absent, Term::bool(true));
        for key in keys {
            let better = table.holds(key).and(&none_yet.or(&beats(key, &best).unwrap_or(Term::bool(true))));
            best = Sym::choose(&better, key, &best);
            none_yet = none_yet.and(&table.holds(key).not());
        }
        Ok(best)
    }
}
