//! Values of which nothing is known yet.

use std::rc::Rc;

use itertools::Itertools;
use tioa_lang::Type;

use super::shape::{ends, nothing};
use super::{Number, Sym, Table, is_flat, is_small};
use crate::logic::{Name, Sort, Term, rational};

/// How many items a collection has at most, where a small example is wanted.
const FEW: i64 = 3;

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
