//! A system's values, spelled out as the integers and clocks of a timed automaton.
//!
//! A real number is a clock and a small integer that says which *kind* of value it has: a constant, or one that was set
//! when the clock was reset. So `due := now + 3` resets a clock, and `now <= due` says that the clock is at most 3.

use std::collections::BTreeMap;

use itertools::Itertools;
use tioa_lang::ir::{Cmp, Op};
use tioa_lang::{Num, Type, Value};

use super::term::{FALSE, Term};

/// The clock that is never reset.
pub const TIME: usize = 0;
/// The range of a `Nat` or an `Int`, which is Uppaal's default.
pub const LARGEST: i64 = 32_767;
/// The most entries of an array, and possible members of a set.
const WIDTH: usize = 256;

/// A constant plus multiples of clocks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Form {
    pub clocks: BTreeMap<usize, i64>,
    pub constant: Num,
}

impl Form {
    pub fn constant(constant: Num) -> Form {
        Form { constant, ..Form::default() }
    }

    /// `None` for ∞ − ∞.
    pub fn plus(&self, sign: i64, other: &Form) -> Option<Form> {
        let (mut clocks, constant) =
            (self.clocks.clone(), self.constant.add(&other.constant.mul(&sign.into()).ok()?).ok()?);
        other.clocks.iter().for_each(|(clock, factor)| *clocks.entry(*clock).or_default() += sign * factor);
        clocks.retain(|_, factor| *factor != 0 && constant.is_finite());
        Some(Form { clocks, constant })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Real {
    /// What a cell holds before the step.
    Cell(usize),
    Form(Form),
    If(Term, Box<Real>, Box<Real>),
}

impl Real {
    pub fn choose(condition: &Term, then: Real, otherwise: Real) -> Real {
        match condition {
            Term::Int(0) => otherwise,
            _ if matches!(condition, Term::Int(_)) || then == otherwise => then,
            _ => Real::If(condition.clone(), then.into(), otherwise.into()),
        }
    }
}

/// A value of any type.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Sym {
    /// Zero, false, empty or `nil`, and likewise in all its parts.
    #[default]
    Blank,
    Term(Term),
    Real(Real),
    /// A tuple or array. `Null` is a flag and the content. A sequence is a ring: the slot of its head, the next free
    /// slot, its length, and then each slot as a `Null`.
    Parts(Vec<Sym>),
    /// Whether each value is in it.
    Set(BTreeMap<Value, Term>),
}

impl From<Term> for Sym {
    fn from(term: Term) -> Sym {
        Sym::Term(term)
    }
}

impl Sym {
    pub fn term(&self) -> Term {
        if let Sym::Term(term) = self { term.clone() } else { FALSE }
    }

    pub fn part(&self, at: usize) -> &Sym {
        static BLANK: Sym = Sym::Blank;
        if let Sym::Parts(parts) = self { parts.get(at).unwrap_or(&BLANK) } else { &BLANK }
    }

    pub fn width(&self) -> usize {
        if let Sym::Parts(parts) = self { parts.len() } else { 0 }
    }

    pub fn members(&self) -> BTreeMap<Value, Term> {
        if let Sym::Set(members) = self { members.clone() } else { BTreeMap::new() }
    }

    pub fn has(&self, member: &Value) -> Term {
        if let Sym::Set(members) = self { members.get(member).cloned().unwrap_or(FALSE) } else { FALSE }
    }

    pub fn some(content: Sym) -> Sym {
        Sym::Parts(vec![Term::from(true).into(), content])
    }

    /// `None` for what has no such form.
    pub fn of(ty: &Type, value: &Value, capacity: usize) -> Option<Sym> {
        let (items, parts) = (value.items(), ty.parts());
        let of = |ty, item| Sym::of(ty, item, capacity);
        Some(match (ty, value) {
            (_, Value::Bool(b)) => Term::from(*b).into(),
            (_, Value::Atom(at)) => Term::Int((*at).into()).into(),
            (_, Value::Num(n)) if ty.is_integer() => {
                Term::Int(n.as_i64().filter(|n| i32::try_from(*n).is_ok())?).into()
            }
            (_, Value::Num(n)) if !n.is_float() => Sym::Real(Real::Form(Form::constant(n.clone()))),
            (Type::Tuple(_), _) => {
                Sym::Parts(parts.into_iter().zip(items).map(|(ty, item)| of(ty, item)).collect::<Option<_>>()?)
            }
            (Type::Array(index, entry), _) if index.is_finite() => {
                Sym::Parts(items.iter().map(|item| of(entry, item)).collect::<Option<_>>()?)
            }
            (Type::Null(_) | Type::Set(_) | Type::Seq(_), _) if items.is_empty() => Sym::Blank,
            (Type::Null(content), _) => Sym::some(of(content, &items[0])?),
            (Type::Set(_), _) => Sym::Set(items.iter().map(|item| (item.clone(), true.into())).collect()),
            (Type::Seq(inner), _) if items.len() <= capacity => {
                let ends = [0, items.len() % capacity, items.len()].map(|slot| Some(Term::Int(slot as i64).into()));
                Sym::Parts(
                    ends.into_iter()
                        .chain(items.iter().map(|item| of(inner, item).map(Sym::some)))
                        .collect::<Option<_>>()?,
                )
            }
            _ => return None,
        })
    }
}

#[derive(Clone, Debug)]
pub struct Integer {
    pub name: String,
    pub range: (i64, i64),
    /// The type whose constants it holds, if any.
    pub ty: Option<Type>,
    /// Whether its range is ours and not the model's.
    pub may_overflow: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Constant(Num),
    /// This more than the time of the clock's reset; or for a number that flows, than the clock.
    Offset(Num),
}

#[derive(Clone, Debug)]
pub struct RealCell {
    pub name: String,
    pub clock: usize,
    pub flows: bool,
    /// Whether it is in a slot of a sequence, and so means nothing until that is filled.
    pub is_in_slot: bool,
    /// The kinds that it is known to take, and the integer that says which it has.
    pub kinds: Vec<Kind>,
    pub kind: usize,
}

impl RealCell {
    pub fn form(&self, kind: &Kind) -> Form {
        let (clocks, constant) = match kind {
            Kind::Constant(n) => (Vec::new(), n),
            Kind::Offset(n) if self.flows => (vec![(self.clock, 1)], n),
            Kind::Offset(n) => (vec![(TIME, 1), (self.clock, -1)], n),
        };
        Form { clocks: clocks.into_iter().collect(), constant: constant.clone() }
    }

    /// The kind for a new value, and whether the clock must be reset for it.
    pub fn kind_for(&self, form: &Form) -> Option<(Kind, bool)> {
        let (n, clocks) =
            (form.constant.clone(), form.clocks.iter().map(|(clock, factor)| (*clock, *factor)).collect_vec());
        match clocks[..] {
            [] if !self.flows || !n.is_finite() => Some((Kind::Constant(n), false)),
            _ if form.clocks == self.form(&Kind::Offset(Num::ZERO)).clocks => Some((Kind::Offset(n), false)),
            [] => Some((Kind::Offset(n), true)),
            [(TIME, 1)] if !self.flows => Some((Kind::Offset(n), true)),
            _ => None,
        }
    }

    pub fn read(&self) -> Real {
        let cases = self.kinds.iter().enumerate().rev().map(|(at, kind)| (at, Real::Form(self.form(kind))));
        let read = cases.reduce(|(_, others), (at, own)| (at, Real::choose(&Term::Var(self.kind).is(at), own, others)));
        read.map_or(Real::Form(Form::default()), |(_, real)| real)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Cells {
    pub integers: Vec<Integer>,
    pub reals: Vec<RealCell>,
    pub clocks: Vec<String>,
    pub capacity: usize,
    pub has_sequences: bool,
}

/// Says of the real number at a path in a type whether it flows, and whether it only tells the time.
pub type Flows<'f> = &'f dyn Fn(&[usize]) -> (bool, bool);

impl Cells {
    pub fn integer(&mut self, name: String, range: (i64, i64), ty: Option<&Type>) -> Term {
        let may_overflow = matches!(ty, Some(Type::Nat | Type::Int));
        self.integers.push(Integer { name, range, ty: ty.filter(|ty| !ty.is_numeric()).cloned(), may_overflow });
        Term::Var(self.integers.len() - 1)
    }

    fn optional(&mut self, flag: String, content: (&str, &Type), path: &[usize], flows: Flows) -> Option<Sym> {
        let flag = self.integer(flag, (0, 1), Some(&Type::Bool));
        Some(Sym::Parts(vec![flag.into(), self.declare(content.0, content.1, &[path, &[0]].concat(), flows)?]))
    }

    /// Makes the cells for a value of a type, if that can be done.
    pub fn declare(&mut self, name: &str, ty: &Type, path: &[usize], flows: Flows) -> Option<Sym> {
        let few = |ty: &Type| {
            ty.size()
                .filter(|size| *size <= WIDTH)
                .map(|_| ty.values().map(|value| (format!("{name}_{}", ty.show(&value)), value)).collect_vec())
        };
        let inner = |at: usize| [path, &[at]].concat();
        Some(match ty {
            Type::Nat | Type::Int => {
                self.integer(name.to_owned(), (if *ty == Type::Nat { 0 } else { -LARGEST }, LARGEST), Some(ty)).into()
            }
            Type::Range(_) | Type::Bool | Type::Enumeration(_) | Type::Abstract(..) => {
                let (lo, hi) = ty.bounds().unwrap_or((0, ty.size().unwrap_or(0) as i64 - 1));
                [lo, hi].iter().all(|end| i32::try_from(*end).is_ok()).then_some(())?;
                self.integer(name.to_owned(), (lo.min(0), hi.max(0)), Some(ty)).into()
            }
            _ if ty.is_real() => {
                let ((flows, tells_time), kind) = (flows(path), self.integers.len());
                self.integer(format!("{name}_kind"), (0, 0), None);
                self.clocks.extend((!tells_time).then(|| if flows { name.to_owned() } else { format!("{name}_age") }));
                let clock = if tells_time { TIME } else { self.clocks.len() - 1 };
                self.reals.push(RealCell {
                    name: name.to_owned(),
                    clock,
                    flows,
                    is_in_slot: false,
                    kinds: Vec::new(),
                    kind,
                });
                Sym::Real(Real::Cell(self.reals.len() - 1))
            }
            Type::Tuple(fields) => {
                let own = |at: usize| {
                    format!(
                        "{name}_{}",
                        if fields[at].name.is_empty() { (at + 1).to_string() } else { fields[at].name.to_string() }
                    )
                };
                Sym::Parts(
                    (0..fields.len())
                        .map(|at| self.declare(&own(at), &fields[at].ty, &inner(at), flows))
                        .collect::<Option<_>>()?,
                )
            }
            Type::Array(index, entry) => Sym::Parts(
                few(index)?
                    .iter()
                    .map(|(name, _)| self.declare(name, entry, &inner(1), flows))
                    .collect::<Option<_>>()?,
            ),
            Type::Null(content) => self.optional(format!("{name}_some"), (name, content), path, flows)?,
            Type::Set(member) => Sym::Set(
                few(member)?
                    .into_iter()
                    .map(|(name, value)| (value, self.integer(name, (0, 1), Some(&Type::Bool))))
                    .collect(),
            ),
            Type::Seq(item) => {
                self.has_sequences = true;
                let first = self.reals.len();
                let mut parts = ["head", "free"]
                    .map(|end| self.integer(format!("{name}_{end}"), (0, self.capacity as i64 - 1), None).into())
                    .to_vec();
                parts.push(self.integer(format!("{name}_length"), (0, self.capacity as i64), None).into());
                for slot in 0..self.capacity {
                    parts.push(self.optional(
                        format!("{name}_{slot}_used"),
                        (&format!("{name}_{slot}"), item),
                        path,
                        flows,
                    )?);
                }
                self.reals[first..]
                    .iter_mut()
                    .for_each(|cell| cell.is_in_slot = !item.any(&|ty| matches!(ty, Type::Null(_))));
                Sym::Parts(parts)
            }
            _ => return None,
        })
    }

    /// The least and the most that a term can be.
    pub fn range(&self, term: &Term) -> (i64, i64) {
        let Term::Apply(op, args) = term else {
            return match term {
                Term::Int(n) => (*n, *n),
                Term::Var(at) => self.integers[*at].range,
                _ => (0, 1),
            };
        };
        let [(a, b), (c, d)] = [args.len().saturating_sub(2), args.len() - 1].map(|at| self.range(&args[at]));
        let ends = match op {
            Op::Add => vec![a.saturating_add(c), b.saturating_add(d)],
            Op::Sub => vec![a.saturating_sub(d), b.saturating_sub(c)],
            Op::Mul => [a, b].into_iter().cartesian_product([c, d]).map(|(x, y)| x.saturating_mul(y)).collect(),
            Op::If => vec![a, b, c, d],
            Op::Div => vec![0, b],
            Op::Mod => vec![0, d - 1],
            _ => vec![0, 1],
        };
        ends.into_iter().minmax().into_option().unwrap_or_default()
    }

    /// A comparison of integers, which their ranges may settle.
    pub fn compare(&self, cmp: Cmp, a: Term, b: Term) -> Term {
        let (lo, hi) = self.range(&Term::Apply(Op::Sub, vec![a.clone(), b.clone()]));
        match [lo, 0.min(hi).max(lo), hi].map(|difference| cmp.holds(difference.cmp(&0))).iter().all_equal_value() {
            Ok(always) => Term::from(*always),
            Err(_) => Term::apply(Op::Compare(cmp), vec![a, b]),
        }
    }
}
