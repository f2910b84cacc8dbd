//! Making the state after a step fit for time to pass, and the same as other states that it stands for.

use std::sync::Arc;

use itertools::Itertools;
use tioa_lang::clocks::{Bound, Clock, Constraint, Oracle, Time};
use tioa_lang::{Symbol, Type, Value};
use tioa_translate::{Dense, Role};

use super::key::{FRESH, OLDEST, ORIGIN};
use crate::symmetry::mix;

/// Where the real numbers are in a value.
enum Reals {
    None,
    Here(Role),
    /// In these parts of a tuple, or of a pair of a map.
    Parts(Vec<Reals>),
    Cases(Vec<Reals>),
    /// In each item, of which the order is by value if it is `true`.
    Each(Box<Reals>, bool),
}

impl Reals {
    fn of(dense: &Dense, variable: usize, ty: &Type, path: &[usize]) -> Reals {
        let mut parts = ty
            .parts()
            .into_iter()
            .enumerate()
            .map(|(at, part)| Reals::of(dense, variable, part, &[path, &[at]].concat()))
            .collect_vec();
        match ty {
            _ if ty.is_real() => Reals::Here(dense.role(variable, path)),
            _ if !ty.any(&Type::is_real) => Reals::None,
            Type::Tuple(_) => Reals::Parts(parts),
            Type::Union(_) => Reals::Cases(parts),
            Type::Map(..) => Reals::Each(Reals::Parts(parts).into(), false),
            _ => Reals::Each(parts.pop().unwrap_or(Reals::None).into(), matches!(ty, Type::Set(_) | Type::Mset(_))),
        }
    }

    /// The value with its reals changed, if any is.
    fn map(&self, value: &Value, change: &mut impl FnMut(&Value, Role) -> Option<Value>) -> Option<Value> {
        let mut changed: Option<Arc<[Value]>> = None;
        for (at, item) in value.items().iter().enumerate() {
            let reals = match (self, &value.items()[0]) {
                (Reals::Parts(parts), _) => &parts[at],
                (Reals::Cases(cases), Value::Atom(case)) if at == 1 => &cases[*case as usize],
                (Reals::Each(each, _), _) => each,
                (Reals::None, _) => break,
                _ => continue,
            };
            if let Some(new) = reals.map(item, change) {
                Arc::make_mut(changed.get_or_insert_with(|| value.items().into()))[at] = new;
            }
        }
        match self {
            Reals::Here(role) => return change(value, *role),
            Reals::Each(_, true) => changed.iter_mut().for_each(|items| Arc::make_mut(items).sort_unstable()),
            _ => {}
        }
        changed.map(Value::List)
    }
}

pub struct Settler<'s> {
    dense: &'s Dense,
    reals: Vec<Reals>,
}

/// For each symmetric type, where each element goes.
pub type Renaming = Vec<Vec<usize>>;

/// The one value that a clock is known to have.
fn pinned(clock: Clock, known: &[Constraint]) -> Option<i32> {
    let ceiling = known.iter().filter(|own| (own.left, own.right) == (clock, 0)).map(|own| own.bound).min()?.constant();
    Constraint { left: 0, right: clock, bound: Bound::new(-ceiling, false) }.follows_from(known).then_some(ceiling)
}

impl<'s> Settler<'s> {
    pub fn new(dense: &'s Dense) -> Settler<'s> {
        let reals =
            dense.system.variables.iter().enumerate().map(|(at, variable)| Reals::of(dense, at, &variable.ty, &[]));
        Settler { dense, reals: reals.collect() }
    }

    /// Changes the real numbers of a state.
    pub fn map(&self, state: &mut [Value], mut change: impl FnMut(&Value, Role) -> Option<Value>) {
        for (value, reals) in state.iter_mut().zip(&self.reals) {
            reals.map(value, &mut change).into_iter().for_each(|new| *value = new);
        }
    }

    /// Adds to each real as much of a fresh clock as makes it flow at its own rate. That clock is zero for now, so no
    /// value changes. `offsets` has, for each clock, that of the number which it was part of before the step.
    pub fn settle(&self, state: &mut [Value], offsets: &[i32], oracle: &mut Oracle) {
        self.map(state, |value, role| {
            let mut time = match (value, role) {
                (Value::Time(time), _) => *time,
                (Value::Num(n), _) if !n.is_finite() => return None,
                (_, Role::Clock) => oracle.time(value),
                (_, Role::Now) => Time { plus: [ORIGIN, 0, 0, 0], ..oracle.time(value) },
                // A first deadline gets the form of those that follow it.
                (Value::Num(n), Role::Point) if n.sign().is_gt() => {
                    Time { plus: [ORIGIN, 0, 0, 0], minus: [OLDEST, 0, 0, 0], ..oracle.time(value) }
                }
                _ => return None,
            };
            // Otherwise `due := due + period` would give a new state each time.
            let old = time.plus[0].max(time.minus[0]);
            if old > ORIGIN
                && offsets.get(usize::from(old)).is_some_and(|offset| *offset != time.offset)
                && let Some(age) = pinned(old, &oracle.known)
            {
                let nothing = Time { offset: -age, ..Time::of(old) };
                time = oracle.sum(time, if time.plus[0] == old { nothing.negated() } else { nothing });
            }
            let missing = i32::from(matches!(role, Role::Now | Role::Clock)) - time.slope();
            for _ in 0..missing.abs() {
                time = oracle.sum(time, if missing > 0 { Time::of(FRESH) } else { Time::of(FRESH).negated() });
            }
            (!matches!(value, Value::Time(old) if *old == time)).then(|| oracle.value(time))
        });
    }

    /// Sorts the elements of each symmetric type by how they occur. That does not always find the same state for two
    /// that are alike, which costs only time. Of two that occur alike, one with a fresh clock goes last.
    pub fn sort_elements(&self, state: &mut [Value]) -> Renaming {
        let variables = &self.dense.system.variables;
        let sort = |(name, size): &(Symbol, usize)| {
            let is_it = |ty: &Type| matches!(ty, Type::Abstract(own, _) if own == name);
            let mut keys = vec![(0, false); *size];
            for (value, variable) in state.iter().zip(variables).filter(|(_, variable)| variable.ty.any(&is_it)) {
                for (element, (hash, is_fresh)) in keys.iter_mut().enumerate() {
                    let (ty, own) = match &variable.ty {
                        Type::Array(index, entry) if is_it(index) && !entry.any(&is_it) => {
                            (&**entry, &value.items()[element])
                        }
                        ty => (ty, value),
                    };
                    *hash = mix(*hash, colour(ty, own, &is_it, element));
                    *is_fresh |=
                        own.any(&|part| matches!(part, Value::Time(time) if time.plus[0].max(time.minus[0]) == FRESH));
                }
            }
            let mut to = vec![0; *size];
            (0..*size).sorted_by_key(|element| keys[*element]).enumerate().for_each(|(new, old)| to[old] = new);
            if !to.is_sorted() {
                state.iter_mut().zip(variables).for_each(|(value, variable)| variable.ty.rename(value, name, &to));
            }
            to
        };
        self.dense.symmetric.iter().map(sort).collect()
    }
}

/// A hash of a value that tells only one element of a type from the others, and no clock from another.
fn colour(ty: &Type, value: &Value, is_it: &impl Fn(&Type) -> bool, element: usize) -> u64 {
    let items = value.items();
    let inner = |ty: &Type, item: &Value| colour(ty, item, is_it, element);
    match (ty, value) {
        (_, Value::Bool(b)) => (*b).into(),
        (_, Value::Atom(at)) => {
            if is_it(ty) {
                u64::from(*at as usize == element)
            } else {
                (*at).into()
            }
        }
        (_, Value::Num(n)) => n.to_f64().to_bits(),
        (_, Value::Time(time)) => mix(1, time.offset as u64),
        (Type::Tuple(fields), _) => {
            fields.iter().zip(items).fold(0, |hash, (field, item)| mix(hash, inner(&field.ty, item)))
        }
        (Type::Union(cases), _) if let [Value::Atom(case), content] = items => {
            mix((*case).into(), inner(&cases[*case as usize].ty, content))
        }
        (Type::Seq(item) | Type::Null(item), _) => items.iter().fold(0, |hash, own| mix(hash, inner(item, own))),
        (Type::Set(item) | Type::Mset(item), _) => {
            items.iter().map(|own| mix(2, inner(item, own))).fold(0, u64::wrapping_add)
        }
        (Type::Array(index, entry), _) if index.is_finite() => index
            .values()
            .zip(items)
            .map(|(at, own)| mix(inner(index, &at), inner(entry, own)))
            .fold(0, u64::wrapping_add),
        (Type::Map(key, entry), _) => items
            .iter()
            .map(|pair| mix(inner(key, pair.at(&[0])), inner(entry, pair.at(&[1]))))
            .fold(0, u64::wrapping_add),
        _ => 0,
    }
}
