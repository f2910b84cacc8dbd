//! Symbolic values by type: constants, unknowns, membership of a type, and the way back to plain values.

use std::collections::HashMap;
use std::rc::Rc;

use itertools::Itertools;
use num_traits::ToPrimitive;
use tioa_lang::{Type, Value};

use super::table::for_positions;
use super::{Number, Sym, Table};
use crate::logic::{Name, Sort, Term, rational};

/// A type with at most this many values is enumerated.
const SMALL: usize = 64;
/// How many items a collection has at most, where a small example is wanted.
const FEW: i64 = 3;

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
fn nothing(ty: &Type) -> Sym {
    match ty {
        Type::Array(..) => Sym::Absent,
        Type::Map(..) => Sym::nil(),
        _ => Term::int(0).into(),
    }
}

/// What the terms of an unknown value are.
#[derive(Clone)]
pub enum Maker {
    /// Variables, for a quantifier.
    Bound,
    /// Unknown functions of these variables.
    Free(Vec<Term>),
    /// The same, but collections have only a few items and need no functions of their own. This leaves values out, so it
    /// serves to find examples and never to prove.
    Few(Vec<Term>),
}

/// Makes unknown values. They belong to their types only where [`Sym::belongs`] says so.
pub struct Unknowns {
    maker: Maker,
    /// The variables made so far.
    pub vars: Vec<Term>,
}

impl Unknowns {
    pub fn new(maker: Maker) -> Unknowns {
        Unknowns { maker, vars: Vec::new() }
    }

    pub fn bound() -> Unknowns {
        Unknowns::new(Maker::Bound)
    }

    fn term(&mut self, name: &str, sort: Sort) -> Term {
        match &self.maker {
            Maker::Bound => self.vars.push_mut(Term::var(name, sort)).clone(),
            Maker::Free(args) | Maker::Few(args) => Term::apply(Name::fresh(name, sort).taking(args), args.clone()),
        }
    }

    /// One of the integers from `lo` to `hi`: the first whose flag is up, or else the last.
    fn among(&mut self, lo: i64, hi: i64, name: &str) -> Term {
        let mut none_yet = Term::bool(true);
        Term::from_cases((lo..=hi).map(|n| {
            let flag = if n == hi { Term::bool(true) } else { self.term(&format!("{name} is {n}"), Sort::Bool) };
            let chosen = none_yet.and(&flag);
            none_yet = none_yet.and(&flag.not());
            (rational(n), chosen)
        }))
    }

    /// A value of a [flat](is_flat) type.
    pub fn flat(&mut self, ty: &Type, name: &str) -> Sym {
        self.value(ty, name).unwrap_or(Sym::Absent)
    }

    /// None if the type cannot be written with this kind of term.
    pub fn value(&mut self, ty: &Type, name: &str) -> Option<Sym> {
        let mut fields = |fields: &[tioa_lang::Field]| {
            fields
                .iter()
                .map(|field| self.value(&field.ty, &format!("{name}.{}", field.name)))
                .collect::<Option<Vec<_>>>()
        };
        Some(match ty {
            Type::Never => Sym::Absent,
            Type::Tuple(parts) => Sym::Tuple(fields(parts)?),
            Type::Union(cases) => {
                let parts = fields(cases)?;
                Sym::Union(self.among(0, cases.len() as i64 - 1, name), parts)
            }
            Type::Bool => self.term(name, Sort::Bool).into(),
            Type::Real | Type::DiscreteReal => self.term(name, Sort::Real).into(),
            Type::AugmentedReal => {
                let up = self.term(&format!("{name} is infty"), Sort::Bool);
                let down = self.term(&format!("{name} is -infty"), Sort::Bool).and(&up.not());
                Sym::Number(Number { up, down, value: self.term(name, Sort::Real) })
            }
            Type::Abstract(sort, None) => self.term(name, Sort::Element(sort.clone())).into(),
            Type::Null(content) => {
                Sym::Null(self.term(&format!("{name} is there"), Sort::Bool), self.value(content, name)?.into())
            }
            Type::Seq(item) => self.sequence(item, name)?,
            Type::String => self.sequence(&Type::Char, name)?,
            Type::Array(key, _) | Type::Map(key, _) | Type::Set(key) | Type::Mset(key) => {
                Sym::Table(self.table(ty, key, name)?)
            }
            _ => match ends(ty).filter(|_| is_small(ty)) {
                Some((lo, hi)) => self.among(lo, hi, name).into(),
                None => self.term(name, Sort::Int).into(),
            },
        })
    }

    fn sequence(&mut self, item: &Type, name: &str) -> Option<Sym> {
        let (positions, length) = match self.maker {
            Maker::Few(_) => (Type::range(1, FEW), self.among(0, FEW, name)),
            _ => (Type::Int, self.term(&format!("len({name})"), Sort::Int)),
        };
        Some(Sym::Seq(
            length,
            self.table(&Type::Array(positions.clone().into(), item.clone().into()), &positions, name)?,
        ))
    }

    fn entry(&mut self, ty: &Type, name: &str) -> Option<Sym> {
        match ty {
            Type::Array(_, entry) => self.value(entry, name),
            Type::Map(_, entry) => self.value(&Type::Null(entry.clone()), name),
            Type::Mset(_) if !matches!(self.maker, Maker::Few(_)) => {
                Some(self.term(name, Sort::Int).max(&Term::int(0)).into())
            }
            Type::Mset(_) => Some(self.among(0, 2, name).into()),
            _ => Some(self.term(name, Sort::Bool).ite(&Term::int(1), &Term::int(0)).into()),
        }
    }

    fn table(&mut self, ty: &Type, key: &Type, name: &str) -> Option<Table> {
        let is_array = matches!(ty, Type::Array(..));
        let args = match self.maker.clone() {
            _ if is_small(key) => {
                let entries = key.values().sorted().map(|value| {
                    Some((Sym::constant(&value, key)?, self.entry(ty, &format!("{name}[{}]", key.show(&value)))?))
                });
                return Some(Table::of(key, entries.collect::<Option<_>>()?, nothing(ty), true));
            }
            Maker::Few(_) if is_array => return Some(Table::of(key, Vec::new(), self.entry(ty, name)?, false)),
            Maker::Few(_) => {
                let entries = (0..FEW).map(|_| Some((self.value(key, name)?, self.entry(ty, name)?)));
                return Some(Table::of(key, entries.collect::<Option<_>>()?, nothing(ty), true));
            }
            Maker::Free(args) if is_flat(key) => args,
            _ => return None,
        };
        let sample = Unknowns::bound().flat(key, "k").arguments(key);
        let params = sample.iter().map(|arg| Term::var("k", arg.sort().clone())).collect_vec();
        let entry = Unknowns::new(Maker::Free([args, params.clone()].concat())).entry(ty, name)?;
        let (keys, nothing) = (key.clone(), nothing(ty));
        Some(Table::new(key, None, move |wanted| {
            let pairs: Rc<[_]> = params.iter().cloned().zip(wanted.arguments(&keys)).collect();
            Sym::choose(
                &if is_array { Term::bool(true) } else { wanted.belongs(&keys) },
                &entry.substitute(&pairs),
                &nothing,
            )
        }))
    }
}

/// The first and last of a type's values, for one that is a finite run of integers here.
fn ends(ty: &Type) -> Option<(i64, i64)> {
    match ty {
        Type::Enumeration(e) => Some((0, e.constants.len() as i64 - 1)),
        Type::Abstract(_, size) => Some((0, i64::from((*size)?) - 1)),
        Type::Char => Some((0, char::MAX as i64)),
        _ => ty.bounds(),
    }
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
            // A model that names an element has a size, so this is the first, which is what a variable starts as.
            (Value::Atom(_), Type::Abstract(sort, None)) => {
                Term::apply(Name::shared(format!("first {sort}"), Sort::Element(sort.clone())), Vec::new()).into()
            }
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
                Term::all(whole.into_iter().chain(lo).chain(hi.map(|hi| n.value.at_most(&Term::int(hi)))))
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
            _ => Term::bool(true),
        }
    }

    /// The arguments that stand for a key of a flat type. Equal keys have equal arguments, of fixed sorts.
    fn arguments(&self, ty: &Type) -> Vec<Term> {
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

    /// Its value in a solver's example, in which every type has a size and every collection few items.
    pub fn read(&self, ty: &Type, example: &HashMap<Name, Term>) -> Option<Value> {
        let truth = |term: &Term| term.evaluate(example).as_bool();
        let number = |term: &Term| term.evaluate(example).as_number().cloned();
        let position = |term: &Term| number(term)?.to_usize();
        Some(match (self, ty) {
            (Sym::Absent, _) => ty.zero(),
            (Sym::Element(_), _) => return None,
            (Sym::Bool(term), _) => Value::Bool(truth(term)?),
            (Sym::Number(n), _) if !ty.is_numeric() => Value::Atom(position(&n.value)?.try_into().ok()?),
            (Sym::Number(n), _) if truth(&n.up)? => tioa_lang::Num::INFINITY.into(),
            (Sym::Number(n), _) if truth(&n.down)? => tioa_lang::Num::NEG_INFINITY.into(),
            (Sym::Number(n), _) => Value::Num(number(&n.value)?.into()),
            (Sym::Tuple(parts), _) => Value::list(
                parts.iter().zip(ty.parts()).map(|(p, ty)| p.read(ty, example)).collect::<Option<Vec<_>>>()?,
            ),
            (Sym::Null(there, _), _) if !truth(there)? => Value::empty(),
            (Sym::Null(_, content), _) => Value::list([content.read(ty.parts()[0], example)?]),
            (Sym::Union(tag, parts), _) => {
                let tag = position(tag)?;
                Value::list([Value::Atom(tag as u32), parts[tag].read(ty.parts()[tag], example)?])
            }
            (Sym::Seq(length, items), _) => {
                let item =
                    |at| items.at(&Term::int(at as i64).into()).read(ty.element().unwrap_or(&Type::Char), example);
                let items = (1..=position(length)?).map(item).collect::<Option<Vec<_>>>()?;
                let character = |item: &Value| if let Value::Atom(c) = item { char::from_u32(*c) } else { None };
                match ty {
                    Type::String => Value::Text(items.iter().map(character).collect::<Option<String>>()?.into()),
                    _ => Value::list(items),
                }
            }
            (Sym::Table(table), Type::Array(key, entry)) => {
                let at = |value: Value| table.at(&Sym::constant(&value, key)?).read(entry, example);
                match key.is_finite() {
                    true => Value::list(key.values().map(at).collect::<Option<Vec<_>>>()?),
                    false => key.constant_array(at(key.zero())?),
                }
            }
            (Sym::Table(table), _) => {
                let (mut items, mut seen) = (Vec::new(), Vec::new());
                for key in table.support()? {
                    let (value, entry) = (key.read(ty.parts()[0], example)?, table.at(key));
                    match ty {
                        _ if seen.contains(&value) => continue,
                        Type::Map(_, content) if truth(&entry.truth())? => {
                            items.push(Value::list([value.clone(), entry.part(0).read(content, example)?]));
                        }
                        Type::Map(..) => {}
                        _ => items.extend(std::iter::repeat_n(value.clone(), position(&entry.number().value)?)),
                    }
                    seen.push(value);
                }
                Value::bag(items)
            }
        })
    }
}
