//! Symbolic values by type: constants, membership of a type, and keys as arguments.

use itertools::Itertools;
use tioa_lang::{Symbol, Type, Value};

use super::table::for_positions;
use super::{Number, Sym, Table};
use crate::logic::{Name, Sort, Term};

/// A type with at most this many values is enumerated.
const SMALL: usize = 64;

pub fn is_small(ty: &Type) -> bool {
    ty.size().is_some_and(|size| size <= SMALL)
}

/// The type of a collection's keys or members.
fn key_of(ty: &Type) -> Option<&Type> {
    if let Type::Array(key, _) | Type::Map(key, _) | Type::Set(key) | Type::Mset(key) = ty { Some(key) } else { None }
}

/// Whether a fixed number of terms make up each value, so that a quantifier can range over them.
pub fn is_flat(ty: &Type) -> bool {
    !ty.any(&|ty| matches!(ty, Type::Seq(_) | Type::String) || key_of(ty).is_some_and(|key| !is_small(key)))
}

pub(super) fn every(ty: &Type) -> Vec<Sym> {
    ty.values().sorted().filter_map(|value| Sym::constant(&value, ty)).collect()
}

/// The entry of a set, multiset or map where it has nothing.
pub(super) fn nothing(ty: &Type) -> Sym {
    match ty {
        Type::Array(..) => Sym::Absent,
        Type::Map(..) => Sym::nil(),
        _ => Term::int(0).into(),
    }
}

/// The first and last of a type's values, for one that is a finite run of integers here.
pub(super) fn ends(ty: &Type) -> Option<(i64, i64)> {
    match ty {
        Type::Enumeration(e) => Some((0, e.constants.len() as i64 - 1)),
        Type::Abstract(_, size) => Some((0, i64::from((*size)?) - 1)),
        Type::Char => Some((0, char::MAX as i64)),
        _ => ty.bounds(),
    }
}

/// Whether a code point is one of those that UTF-16 reserves, which are no characters.
fn is_surrogate(code: &Term) -> Term {
    Term::int(0xD800).at_most(code).and(&code.at_most(&Term::int(0xDFFF)))
}

/// An element of a type with no size. Nothing is assumed of it, not even that it differs from the others.
pub fn element(sort: &Symbol, position: u32) -> Term {
    Term::apply(Name::shared(format!("element {position} of {sort}"), Sort::Element(sort.clone())), Vec::new())
}

impl Sym {
    /// None for a float, about which nothing can be proved.
    pub fn constant(value: &Value, ty: &Type) -> Option<Sym> {
        let items = value.items();
        let pairs = |map: &Value, key: &Type, entry: &Type| {
            let pair = |pair: &Value| Sym::constant(pair.at(&[0]), key).zip(Sym::constant(pair.at(&[1]), entry));
            map.items().iter().map(pair).collect::<Option<Vec<_>>>()
        };
        let each = |item: &Type| items.iter().map(|value| Sym::constant(value, item)).collect::<Option<Vec<_>>>();
        Some(match (value, ty) {
            (_, Type::Never) => Sym::Absent,
            (Value::Bool(b), _) => Term::bool(*b).into(),
            (Value::Num(n), _) if !n.is_finite() => Sym::Number(Number::infinity(n.sign().is_gt())),
            (Value::Num(n), _) => Term::number(n.to_rational().filter(|_| !n.is_float())?).into(),
            (Value::Atom(position), Type::Abstract(sort, None)) => element(sort, *position).into(),
            (Value::Atom(position), _) => Term::int((*position).into()).into(),
            (Value::Text(text), _) => Sym::sequence(text.chars().map(|c| Term::int(c as i64).into()).collect()),
            (_, Type::Tuple(fields)) => Sym::Tuple(
                items.iter().zip(&**fields).map(|(item, f)| Sym::constant(item, &f.ty)).collect::<Option<_>>()?,
            ),
            (_, Type::Union(cases)) => {
                let Value::Atom(tag) = items[0] else { return None };
                Sym::injected(tag as usize, cases.len(), Sym::constant(&items[1], &cases[tag as usize].ty)?)
            }
            (_, Type::Null(content)) => {
                each(content)?.pop().map_or(Sym::nil(), |x| Sym::Null(Term::bool(true), x.into()))
            }
            (_, Type::Seq(item)) => Sym::sequence(each(item)?),
            (_, Type::Set(item) | Type::Mset(item)) => {
                let counted = each(item)?.into_iter().zip(items).dedup_by_with_count(|a, b| a.1 == b.1);
                let entries = counted.map(|(count, (item, _))| (item, Term::int(count as i64).into()));
                Sym::Table(Table::of(item, entries.collect(), nothing(ty), true))
            }
            (_, Type::Map(key, entry)) => {
                let entries =
                    pairs(value, key, entry)?.into_iter().map(|(k, x)| (k, Sym::Null(Term::bool(true), x.into())));
                Sym::Table(Table::of(key, entries.collect(), nothing(ty), true))
            }
            (_, Type::Array(key, entry)) if key.is_finite() => {
                let entries = key.values().filter_map(|value| Sym::constant(&value, key)).zip(each(entry)?);
                Sym::Table(Table::of(key, entries.collect(), Sym::Absent, true))
            }
            (_, Type::Array(key, entry)) if is_flat(key) => {
                Sym::Table(Table::of(key, pairs(&items[1], key, entry)?, Sym::constant(&items[0], entry)?, false))
            }
            _ => return None,
        })
    }

    pub fn sequence(items: Vec<Sym>) -> Sym {
        let length = Term::int(items.len() as i64);
        let entries = (1..).map(|position| Term::int(position).into()).zip(items);
        Sym::Seq(length, Table::of(&Type::Int, entries.collect(), Sym::Absent, false))
    }

    pub fn injected(case: usize, cases: usize, content: Sym) -> Sym {
        let parts = (0..cases).map(|at| if at == case { content.clone() } else { Sym::Absent });
        Sym::Union(Term::int(case as i64), parts.collect())
    }

    /// Whether a value of a type that can be compared with `ty` is one of `ty`.
    pub fn belongs(&self, ty: &Type) -> Term {
        match (self, ty) {
            (Sym::Number(_), Type::AugmentedReal) => Term::bool(true),
            (Sym::Number(n), Type::Real | Type::DiscreteReal) => n.is_finite(),
            (Sym::Number(n), _) => {
                let (lo, hi) = ends(ty).unzip();
                let lo = lo.or((*ty == Type::Nat).then_some(0)).map(|lo| Term::int(lo).at_most(&n.value));
                let whole = [n.is_finite(), n.value.floor().equals(&n.value)];
                let hi = hi.map(|hi| n.value.at_most(&Term::int(hi)));
                let gap = (*ty == Type::Char).then(|| is_surrogate(&n.value).not());
                Term::all(whole.into_iter().chain(lo).chain(hi).chain(gap))
            }
            (Sym::Tuple(parts), _) => Term::all(parts.iter().zip(ty.parts()).map(|(part, ty)| part.belongs(ty))),
            (Sym::Null(there, content), Type::Null(ty)) => there.implies(&content.belongs(ty)),
            (Sym::Union(tag, parts), _) => Term::all(
                (0..)
                    .zip(parts)
                    .zip(ty.parts())
                    .map(|((at, part), ty)| tag.equals(&Term::int(at)).implies(&part.belongs(ty))),
            ),
            (Sym::Seq(length, items), _) => {
                let item = ty.element().unwrap_or(&Type::Char);
                Term::int(0).at_most(length).and(&for_positions(length, |at| items.at(at).belongs(item)))
            }
            (Sym::Table(table), _) => {
                let ty = ty.clone();
                let fits = table.map(move |key, entry| match &ty {
                    Type::Array(_, ty) => entry.belongs(ty).into(),
                    Type::Map(k, ty) => entry.truth().implies(&key.belongs(k).and(&entry.part(0).belongs(ty))).into(),
                    _ => Term::int(0).less(&entry.number().value).implies(&key.belongs(ty.parts()[0])).into(),
                });
                fits.everywhere(&fits, |fits, _| fits.truth())
            }
            (Sym::Absent | Sym::Bool(_) | Sym::Element(_), _) | (Sym::Null(..), Type::Never) => Term::bool(true),
            (Sym::Null(..), _) => Term::inexpressible(),
        }
    }

    /// The arguments that stand for a key of a flat type. Equal keys have equal arguments, of fixed sorts.
    pub(super) fn arguments(&self, ty: &Type) -> Vec<Term> {
        let zero = |ty: &Type| Sym::constant(&ty.zero(), ty).unwrap_or(Sym::Absent);
        let only_if = |there: &Term, part: &Sym, ty: &Type| Sym::choose(there, part, &zero(ty)).arguments(ty);
        match (self, ty) {
            (_, Type::Never) => Vec::new(),
            (Sym::Absent, _) => zero(ty).arguments(ty),
            (Sym::Bool(term) | Sym::Element(term), _) => vec![term.clone()],
            (Sym::Number(n), Type::AugmentedReal) => {
                vec![n.up.clone(), n.down.clone(), n.is_finite().ite(&n.value, &Term::int(0))]
            }
            (Sym::Number(n), _) => vec![if ty.is_real() { n.value.clone() } else { n.value.floor() }],
            (Sym::Tuple(parts), _) => parts.iter().zip(ty.parts()).flat_map(|(part, ty)| part.arguments(ty)).collect(),
            (Sym::Null(there, content), _) => [vec![there.clone()], only_if(there, content, ty.parts()[0])].concat(),
            (Sym::Union(tag, parts), _) => {
                let cases = (0..).zip(parts).zip(ty.parts());
                let cases = cases.flat_map(|((at, part), ty)| only_if(&tag.equals(&Term::int(at)), part, ty));
                cases.chain([tag.clone()]).collect()
            }
            (Sym::Table(table) | Sym::Seq(_, table), _) => {
                let entry = match ty {
                    Type::Array(_, entry) => (**entry).clone(),
                    Type::Map(_, entry) => Type::Null(entry.clone()),
                    _ => Type::Nat,
                };
                every(ty.parts()[0]).iter().flat_map(|key| table.at(key).arguments(&entry)).collect()
            }
        }
    }
}
