//! Types: how they relate, and which values they hold.

use std::sync::Arc;

use itertools::Itertools;

use crate::ir::{Expr, LocalId};
use crate::{Num, Symbol, Value, limits};

/// A part of a tuple or a case of a union. The name is empty in a tuple written without a type.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    /// Its name.
    pub name: Symbol,
    /// Its type.
    pub ty: Type,
}

/// An enumeration. Two with the same constants are the same type.
#[derive(Debug)]
pub struct Enumeration {
    /// The name it was declared with, or empty.
    pub name: Symbol,
    /// Its constants, in order.
    pub constants: Vec<Symbol>,
}

impl PartialEq for Enumeration {
    fn eq(&self, other: &Enumeration) -> bool {
        std::ptr::eq(self, other) || self.constants == other.constants
    }
}

/// A type. `Array[I, J, T]` is `Array[I, Array[J, T]]`.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "the variants are the language's own type names")]
pub enum Type {
    Bool,
    Nat,
    Int,
    Real,
    DiscreteReal,
    AugmentedReal,
    Char,
    String,
    Range(Arc<[Expr; 2]>),
    Enumeration(Arc<Enumeration>),
    /// An abstract type, with its size once that is known.
    Abstract(Symbol, Option<u32>),
    /// A type parameter. None is left in a [`System`](crate::System).
    Parameter(Symbol, LocalId),
    Tuple(Arc<[Field]>),
    Union(Arc<[Field]>),
    Null(Arc<Type>),
    Array(Arc<Type>, Arc<Type>),
    Set(Arc<Type>),
    Mset(Arc<Type>),
    Seq(Arc<Type>),
    Map(Arc<Type>, Arc<Type>),
    /// Has no values and fits everywhere: the elements of `{}`, or an expression already reported as wrong.
    Never,
}

impl Type {
    /// `Range[lo, hi]`.
    pub fn range(lo: i64, hi: i64) -> Type {
        Type::Range(Arc::new([Expr::num(lo.into()), Expr::num(hi.into())]))
    }

    /// A tuple type without field names.
    pub fn tuple(parts: impl IntoIterator<Item = Type>) -> Type {
        Type::Tuple(parts.into_iter().map(|ty| Field { name: "".into(), ty }).collect())
    }

    /// Whether it is `Nat`, `Int` or a `Range`.
    pub fn is_integer(&self) -> bool {
        matches!(self, Type::Nat | Type::Int | Type::Range(_))
    }

    /// Whether it is one of the three real types.
    pub fn is_real(&self) -> bool {
        matches!(self, Type::Real | Type::DiscreteReal | Type::AugmentedReal)
    }

    /// Whether its values are numbers.
    pub fn is_numeric(&self) -> bool {
        self.is_integer() || self.is_real()
    }

    /// The ends of a `Range`, once they are known.
    #[inline]
    pub fn bounds(&self) -> Option<(i64, i64)> {
        let Type::Range(ends) = self else { return None };
        Some((ends[0].as_num()?.as_i64()?, ends[1].as_num()?.as_i64()?))
    }

    /// The type of the members of a set, multiset or sequence.
    pub fn element(&self) -> Option<&Type> {
        match self {
            Type::Set(element) | Type::Mset(element) | Type::Seq(element) => Some(element),
            _ => None,
        }
    }

    /// For a union, the enumeration of its cases.
    pub fn tags(&self) -> Option<Type> {
        let Type::Union(cases) = self else { return None };
        let constants = cases.iter().map(|case| case.name.clone()).collect();
        Some(Type::Enumeration(Arc::new(Enumeration { name: "".into(), constants })))
    }

    /// The types that this one is built from.
    pub fn parts(&self) -> Vec<&Type> {
        match self {
            Type::Tuple(fields) | Type::Union(fields) => fields.iter().map(|field| &field.ty).collect(),
            Type::Null(a) | Type::Set(a) | Type::Mset(a) | Type::Seq(a) => vec![a],
            Type::Array(a, b) | Type::Map(a, b) => vec![a, b],
            _ => Vec::new(),
        }
    }

    /// The same constructor over other parts, given in the order of [`Type::parts`].
    pub fn with_parts(&self, parts: impl IntoIterator<Item = Type>) -> Type {
        let mut parts = parts.into_iter();
        let mut next = || parts.next().unwrap_or(Type::Never);
        let mut refill = |fields: &[Field]| fields.iter().map(|f| Field { name: f.name.clone(), ty: next() }).collect();
        match self {
            Type::Tuple(fields) => Type::Tuple(refill(fields)),
            Type::Union(fields) => Type::Union(refill(fields)),
            Type::Null(_) => Type::Null(next().into()),
            Type::Set(_) => Type::Set(next().into()),
            Type::Mset(_) => Type::Mset(next().into()),
            Type::Seq(_) => Type::Seq(next().into()),
            Type::Array(..) => Type::Array(next().into(), next().into()),
            Type::Map(..) => Type::Map(next().into(), next().into()),
            scalar => scalar.clone(),
        }
    }

    /// Whether it or any type inside it passes `test`.
    pub fn any(&self, test: &impl Fn(&Type) -> bool) -> bool {
        test(self) || self.parts().into_iter().any(|part| part.any(test))
    }

    pub(crate) fn is_never(&self) -> bool {
        matches!(self, Type::Never)
    }

    pub(crate) fn is_natural(&self) -> bool {
        match self {
            Type::Nat => true,
            Type::Range(ends) => ends[0].as_num().is_some_and(|lo| lo.sign().is_ge()),
            _ => false,
        }
    }

    /// The least type that holds the values of both, if they can be compared at all.
    pub fn join(&self, other: &Type) -> Option<Type> {
        let same_names = |a: &[Field], b: &[Field]| {
            a.len() == b.len()
                && a.iter().zip(b).all(|(a, b)| a.name == b.name || a.name.is_empty() || b.name.is_empty())
        };
        let shape = match (self, other) {
            (Type::Never, any) | (any, Type::Never) => return Some(any.clone()),
            _ if self == other => return Some(self.clone()),
            _ if self.is_natural() && other.is_natural() => return Some(Type::Nat),
            _ if self.is_integer() && other.is_integer() => return Some(Type::Int),
            (Type::AugmentedReal, n) | (n, Type::AugmentedReal) => {
                return n.is_numeric().then_some(Type::AugmentedReal);
            }
            _ if self.is_numeric() && other.is_numeric() => return Some(Type::Real),
            // The index type decides where entries are stored, so it must be the same.
            (Type::Array(i, a), Type::Array(j, b)) if i.same_values(j) => {
                return Some(Type::Array(i.clone(), a.join(b)?.into()));
            }
            (Type::Tuple(a), Type::Tuple(b)) | (Type::Union(a), Type::Union(b)) if same_names(a, b) => {
                if a.iter().all(|field| field.name.is_empty()) { other } else { self }
            }
            (Type::Null(_), Type::Null(_))
            | (Type::Set(_), Type::Set(_))
            | (Type::Mset(_), Type::Mset(_))
            | (Type::Seq(_), Type::Seq(_))
            | (Type::Map(..), Type::Map(..)) => self,
            _ => return None,
        };
        let parts = self.parts().into_iter().zip(other.parts()).map(|(a, b)| a.join(b));
        Some(shape.with_parts(parts.collect::<Option<Vec<_>>>()?))
    }

    fn same_values(&self, other: &Type) -> bool {
        self.join(other).is_some() && self.fits(other) && other.fits(self)
    }

    /// Whether every value of this type is one of `target`, given that the two can be joined.
    pub fn fits(&self, target: &Type) -> bool {
        match (self, target) {
            (Type::Never, _) | (_, Type::Never | Type::AugmentedReal) => true,
            (_, Type::Real | Type::DiscreteReal) => *self != Type::AugmentedReal,
            (_, Type::Int) => self.is_integer(),
            (_, Type::Nat) => self.is_natural(),
            (_, Type::Range(_)) => {
                self == target || self.bounds().zip(target.bounds()).is_some_and(|(a, b)| b.0 <= a.0 && a.1 <= b.1)
            }
            _ => self.parts().into_iter().zip(target.parts()).all(|(a, b)| a.fits(b)),
        }
    }

    /// Whether a value of a joinable type belongs to this one.
    pub fn holds(&self, value: &Value) -> bool {
        let items = value.items();
        let map = |key: &Type, entry: &Type, pairs: &[Value]| {
            pairs.iter().all(|pair| key.holds(pair.at(&[0])) && entry.holds(pair.at(&[1])))
        };
        match (self, value) {
            (Type::Nat, Value::Num(n)) => n.is_integer() && n.sign().is_ge(),
            (Type::Int, Value::Num(n)) => n.is_integer(),
            (Type::Range(_), _) => self.position(value).is_some(),
            (Type::Nat | Type::Int, _) => false,
            (Type::Real | Type::DiscreteReal, Value::Num(n)) => n.is_finite(),
            (Type::Tuple(fields), _) => fields.iter().zip(items).all(|(field, item)| field.ty.holds(item)),
            (Type::Union(cases), _) => matches!(items, [Value::Atom(tag), item] if cases[*tag as usize].ty.holds(item)),
            (Type::Array(index, entry), _) if !index.is_finite() => {
                entry.holds(&items[0]) && map(index, entry, items[1].items())
            }
            (Type::Null(a) | Type::Set(a) | Type::Mset(a) | Type::Seq(a) | Type::Array(_, a), _) => {
                items.iter().all(|item| a.holds(item))
            }
            (Type::Map(key, entry), _) => map(key, entry, items),
            _ => true,
        }
    }

    /// How many values it has, if that is finite and at most [`limits::VALUES`].
    pub fn size(&self) -> Option<usize> {
        let power = |base: usize, exponent: usize| base.checked_pow(u32::try_from(exponent).ok()?);
        let size = match self {
            Type::Never => 0,
            Type::Bool => 2,
            Type::Range(_) => {
                let (lo, hi) = self.bounds()?;
                usize::try_from((i128::from(hi) - i128::from(lo) + 1).max(0)).ok()?
            }
            Type::Enumeration(e) => e.constants.len(),
            Type::Abstract(_, size) => (*size)? as usize,
            Type::Tuple(fields) => fields.iter().try_fold(1usize, |n, field| n.checked_mul(field.ty.size()?))?,
            Type::Union(cases) => cases.iter().map(|case| case.ty.size()).sum::<Option<usize>>()?,
            Type::Null(a) => a.size()? + 1,
            Type::Set(a) => power(2, a.size()?)?,
            Type::Array(index, entry) => power(entry.size()?, index.size()?)?,
            Type::Map(key, entry) => power(entry.size()? + 1, key.size()?)?,
            _ => return None,
        };
        (size <= limits::VALUES).then_some(size)
    }

    /// Whether its values can be enumerated.
    pub fn is_finite(&self) -> bool {
        self.size().is_some()
    }

    /// Whether it is, or is built from, an abstract type that has no size. Such a type is not infinite: it has some
    /// number of elements, at least one.
    pub fn is_unsized(&self) -> bool {
        self.any(&|ty| matches!(ty, Type::Abstract(_, None)))
    }

    /// Whether it has finitely many values, though there may be too many to enumerate, or a size may be missing.
    pub(crate) fn is_bounded(&self) -> bool {
        match self {
            Type::Never | Type::Bool | Type::Range(_) | Type::Enumeration(_) | Type::Abstract(..) => true,
            Type::Tuple(_) | Type::Union(_) | Type::Null(_) | Type::Set(_) | Type::Array(..) | Type::Map(..) => {
                self.parts().into_iter().all(Type::is_bounded)
            }
            Type::Nat | Type::Int | Type::Real | Type::DiscreteReal | Type::AugmentedReal => false,
            Type::Char | Type::String | Type::Mset(_) | Type::Seq(_) | Type::Parameter(..) => false,
        }
    }

    /// Whether its values can be enumerated, or could be once its abstract types had sizes.
    pub(crate) fn is_finite_when_sized(&self) -> bool {
        self.is_finite() || self.is_unsized() && self.is_bounded()
    }

    /// The position of a value among those of a finite type.
    #[inline]
    pub fn position(&self, value: &Value) -> Option<usize> {
        match (self, value) {
            (Type::Enumeration(_) | Type::Abstract(..), Value::Atom(i)) => Some(*i as usize),
            (Type::Bool, Value::Bool(b)) => Some(usize::from(*b)),
            (Type::Range(_), Value::Num(n)) => {
                let ((lo, hi), n) = (self.bounds()?, n.as_i64()?);
                (lo..=hi).contains(&n).then(|| n.abs_diff(lo) as usize)
            }
            _ => self.compound_position(value),
        }
    }

    fn compound_position(&self, value: &Value) -> Option<usize> {
        let items = value.items();
        let digit = |n: usize, ty: &Type, item| Some(n * ty.size()? + ty.position(item)?);
        match (self, items) {
            (Type::Tuple(fields), _) => fields.iter().zip(items).try_fold(0, |n, (f, item)| digit(n, &f.ty, item)),
            (Type::Array(_, entry), _) => items.iter().try_fold(0, |n, item| digit(n, entry, item)),
            (Type::Null(_), []) => Some(0),
            (Type::Null(a), [item]) => Some(1 + a.position(item)?),
            (Type::Set(a), _) => items.iter().map(|item| Some(1 << a.position(item)?)).sum(),
            (Type::Union(cases), [Value::Atom(tag), item]) => {
                let before = cases[..*tag as usize].iter().map(|case| case.ty.size()).sum::<Option<usize>>()?;
                Some(before + cases[*tag as usize].ty.position(item)?)
            }
            (Type::Map(key, entry), _) => {
                let base = entry.size()? + 1;
                let term = |pair: &Value| {
                    Some(base.pow(key.position(pair.at(&[0]))? as u32) * (1 + entry.position(pair.at(&[1]))?))
                };
                items.iter().map(term).sum()
            }
            _ => None,
        }
    }

    /// The value at a position below the [`size`](Type::size).
    pub fn nth(&self, mut n: usize) -> Value {
        let size = |ty: &Type| ty.size().unwrap_or(1).max(1);
        let mut digit = |base: usize| {
            let digit = n % base;
            n /= base;
            digit
        };
        let mut digits = |types: Vec<&Type>| {
            let low_first: Vec<_> = types.into_iter().rev().map(|ty| ty.nth(digit(size(ty)))).collect();
            Value::list(low_first.into_iter().rev())
        };
        match self {
            Type::Tuple(_) => digits(self.parts()),
            Type::Array(index, entry) => digits(vec![entry; index.size().unwrap_or(0)]),
            Type::Bool => Value::Bool(n == 1),
            Type::Range(_) => Value::int(self.bounds().map_or(0, |(lo, _)| lo) + n as i64),
            Type::Null(a) => Value::list(n.checked_sub(1).map(|n| a.nth(n))),
            Type::Set(a) => Value::set((0..size(a)).filter(|i| n >> i & 1 == 1).map(|i| a.nth(i)).collect()),
            Type::Union(cases) => {
                let mut tag = 0;
                while let Some(rest) =
                    n.checked_sub(cases[tag].ty.size().unwrap_or(0)).filter(|_| tag + 1 < cases.len())
                {
                    (n, tag) = (rest, tag + 1);
                }
                Value::list([Value::Atom(tag as u32), cases[tag].ty.nth(n)])
            }
            Type::Map(key, entry) => {
                let pair = |i| Some(Value::list([key.nth(i), entry.nth(digit(size(entry) + 1).checked_sub(1)?)]));
                Value::set((0..size(key)).filter_map(pair).collect())
            }
            _ => Value::Atom(n as u32),
        }
    }

    /// Every value of a finite type; none of any other.
    pub fn values(&self) -> impl Iterator<Item = Value> + '_ {
        (0..self.size().unwrap_or(0)).map(|n| self.nth(n))
    }

    /// Its plainest value: zero, empty or first.
    pub fn zero(&self) -> Value {
        match self {
            Type::Bool => Value::Bool(false),
            Type::Range(_) => Value::int(self.bounds().map_or(0, |(lo, hi)| 0.min(hi).max(lo))),
            _ if self.is_numeric() => Value::Num(Num::ZERO),
            Type::Char => Value::Atom('a' as u32),
            Type::String => Value::Text("".into()),
            Type::Enumeration(_) | Type::Abstract(..) => Value::Atom(0),
            Type::Tuple(fields) => Value::list(fields.iter().map(|field| field.ty.zero())),
            Type::Union(cases) => Value::list([Value::Atom(0), cases[0].ty.zero()]),
            Type::Array(index, entry) => index.constant_array(entry.zero()),
            _ => Value::empty(),
        }
    }

    /// The array, indexed by this type, that holds `entry` everywhere.
    pub fn constant_array(&self, entry: Value) -> Value {
        match self.size() {
            Some(size) => Value::list(std::iter::repeat_n(entry, size)),
            None => Value::list([entry, Value::empty()]),
        }
    }
}

impl std::fmt::Display for Type {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let fields = |fields: &[Field]| {
            let show = |f: &Field| if f.name.is_empty() { f.ty.to_string() } else { format!("{}: {}", f.name, f.ty) };
            fields.iter().map(show).join(", ")
        };
        match self {
            Type::Range(ends) => {
                let [lo, hi] = ends.each_ref().map(|end| end.as_num().map_or("_".to_owned(), Num::to_string));
                write!(f, "Range[{lo}, {hi}]")
            }
            Type::Enumeration(e) if e.name.is_empty() => write!(f, "Enumeration[{}]", e.constants.join(", ")),
            Type::Enumeration(e) => f.write_str(&e.name),
            Type::Abstract(name, _) | Type::Parameter(name, _) => f.write_str(name),
            Type::Tuple(parts) => write!(f, "Tuple[{}]", fields(parts)),
            Type::Union(cases) => write!(f, "Union[{}]", fields(cases)),
            Type::Null(a) => write!(f, "Null[{a}]"),
            Type::Set(a) => write!(f, "Set[{a}]"),
            Type::Mset(a) => write!(f, "Mset[{a}]"),
            Type::Seq(a) => write!(f, "Seq[{a}]"),
            Type::Array(a, b) => write!(f, "Array[{a}, {b}]"),
            Type::Map(a, b) => write!(f, "Map[{a}, {b}]"),
            Type::Never => f.write_str("_"),
            scalar => write!(f, "{scalar:?}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_and_values_are_inverse() {
        let small = || Arc::new(Type::range(-1, 1));
        let cases = [Field { name: "a".into(), ty: Type::Bool }, Field { name: "b".into(), ty: Type::Null(small()) }];
        let types = [
            (Type::Tuple(cases.clone().into()), 8),
            (Type::Union(cases.into()), 6),
            (Type::Set(small()), 8),
            (Type::Array(Type::Bool.into(), small()), 9),
            (Type::Map(small(), Type::Bool.into()), 27),
        ];
        for (ty, size) in types {
            let positions: Vec<_> = ty.values().map(|value| ty.position(&value).unwrap()).collect();
            assert_eq!(positions, (0..size).collect::<Vec<_>>(), "{ty}");
        }
    }
}
