//! The built-in operators, on values.

use std::borrow::Cow;
use std::cmp::Ordering;

use itertools::{EitherOrBoth, Itertools};

use super::{Evaluator, Fault, FaultKind, Result};
use crate::ir::{Expr, Op};
use crate::{Num, NumError, Span, Type, Value, limits};

pub fn check_size(size: usize, span: Span) -> Result<()> {
    if size > limits::VALUES { Err(Fault::limit(span, "a collection", limits::VALUES, "value")) } else { Ok(()) }
}

fn spliced(items: &[Value], range: std::ops::Range<usize>, new: Option<Value>) -> Value {
    Value::list(items[..range.start].iter().cloned().chain(new).chain(items[range.end..].iter().cloned()))
}

fn has_clocks(value: &Value) -> bool {
    value.any(&|part| matches!(part, Value::Time(_)))
}

fn characters(text: &str) -> Value {
    Value::list(text.chars().map(|c| Value::Atom(c as u32)))
}

fn arithmetic(op: Op, a: &Num, b: &Num) -> std::result::Result<Num, NumError> {
    // These are rational only at the one point given.
    let transcendental = |f: fn(f64) -> f64, at: Num, value: Num| match a {
        _ if *a == at => Ok(value),
        _ if a.is_finite() => a.apply(f),
        _ => Err(NumError::Undefined),
    };
    match op {
        Op::Add => a.add(b),
        Op::Sub => a.sub(b),
        Op::Mul => a.mul(b),
        Op::Divide => a.div(b),
        Op::Div => a.div_floor(b),
        Op::Mod => a.mod_floor(b),
        Op::Pow => a.pow(b),
        Op::Neg => Ok(a.neg()),
        Op::Abs => Ok(a.abs()),
        Op::Floor => a.floor(),
        Op::Sqrt => a.sqrt(),
        Op::Exp => transcendental(f64::exp, Num::ZERO, Num::ONE),
        Op::Log if a.sign().is_le() => Err(NumError::Undefined),
        Op::Log => transcendental(f64::ln, Num::ONE, Num::ZERO),
        Op::Sin => transcendental(f64::sin, Num::ZERO, Num::ZERO),
        _ => transcendental(f64::cos, Num::ZERO, Num::ONE),
    }
}

impl Evaluator<'_> {
    /// Applies an operator that needs all of its operands.
    pub(super) fn apply(&mut self, op: Op, e: &Expr, args: &[&Value]) -> Result<Value> {
        let fail = |message: &str| Err(Fault::error(e.span, message));
        let owned = || args.iter().map(|arg| (*arg).clone());
        let Some((&a, &b)) = args.first().zip(args.last()) else { return Ok(e.ty.zero()) };
        Ok(match op {
            Op::Add | Op::Sub | Op::Mul | Op::Divide | Op::Div | Op::Mod | Op::Pow => self.number(op, a, b, e.span)?,
            Op::Neg | Op::Abs | Op::Floor | Op::Sqrt | Op::Exp | Op::Log | Op::Sin | Op::Cos => {
                self.number(op, a, b, e.span)?
            }
            Op::Min => if self.order(a, b).is_le() { a } else { b }.clone(),
            Op::Max => if self.order(a, b).is_ge() { a } else { b }.clone(),
            Op::Succ | Op::Pred => {
                let next = if let Value::Atom(at) = a {
                    at.checked_add_signed(if op == Op::Succ { 1 } else { -1 })
                } else {
                    None
                };
                match next
                    .filter(|next| e.ty.size().map_or(char::from_u32(*next).is_some(), |size| (*next as usize) < size))
                {
                    Some(next) => Value::Atom(next),
                    None => {
                        return fail(&format!(
                            "nothing comes {} `{}`",
                            if op == Op::Succ { "after" } else { "before" },
                            e.ty.show(a)
                        ));
                    }
                }
            }
            Op::Cast => match self.conform(a.clone(), &e.ty) {
                Some(value) => value,
                None => return fail(&format!("`{}` is not a value of type `{}`", e.ty.show(&self.now(a)), e.ty)),
            },
            Op::Tuple | Op::Embed => Value::list(owned()),
            Op::Inject(case) => Value::list([Value::Atom(case as u32), a.clone()]),
            Op::Tag => a.items()[0].clone(),
            Op::Project(case) if a.items()[0] == Value::Atom(case as u32) => a.items()[1].clone(),
            Op::Project(_) => return fail(&format!("`{}` is of another case", e.children()[0].ty.show(&self.now(a)))),
            Op::Val if a.items().is_empty() => return fail("`nil` has no value"),
            Op::Val => a.items()[0].clone(),
            Op::Constant => e.ty.parts()[0].constant_array(a.clone()),
            Op::Update => self.updated(&e.ty, a.clone(), args[1], b.clone(), e.span)?,
            Op::Collect => self.collect(&e.ty, owned().collect()),
            Op::Interval => {
                let members: Vec<_> = self.integers(a, b, e.span)?.collect();
                self.spend(members.len() as u64, e.span)?;
                Value::list(members)
            }
            Op::Agree if args.iter().all(|arg| *arg == a) => a.clone(),
            Op::Agree => return Err(Fault::new(FaultKind::Forgotten, e.span, "this needs a time that was forgotten")),
            _ => {
                let result = match (a, b) {
                    (Value::Text(_), _) | (_, Value::Text(_)) => self.text(op, e, a, b)?,
                    _ => self.collection(op, e, args)?,
                };
                // Building a collection takes time in its size, which a loop could otherwise hide.
                let size = if let Value::Text(text) = &result { text.len() } else { result.items().len() };
                self.spend(size as u64 / 16, e.span)?;
                check_size(size, e.span)?;
                result
            }
        })
    }

    #[inline]
    pub(super) fn number(&self, op: Op, a: &Value, b: &Value, span: Span) -> Result<Value> {
        match (a, b, &self.probe) {
            (Value::Num(a), Value::Num(b), _) => {
                let result = arithmetic(op, a, b).map_err(|error| Fault::arithmetic(span, error))?;
                self.watch_rounding(op, a, b, &result);
                Ok(Value::Num(result))
            }
            (_, _, Some(probe)) => probe.arithmetic(op, a, b, span),
            _ if let Some(oracle) = &self.oracle => Ok(oracle.borrow_mut().arithmetic(op, a, b, span)),
            _ => Err(Fault::error(span, "this is not a number")),
        }
    }

    /// The value at the present instant.
    pub(super) fn now(&self, value: &Value) -> Value {
        self.probe.as_ref().map_or_else(|| value.clone(), |probe| probe.present(value))
    }

    /// The value as one of `ty`, if it is one.
    #[inline]
    pub(super) fn conform(&self, value: Value, ty: &Type) -> Option<Value> {
        match &value {
            Value::Bool(_) | Value::Atom(_) => Some(value),
            _ if ty.holds(&value) => Some(value),
            _ if let Some(oracle) = self.oracle.as_ref().filter(|_| has_clocks(&value)) => {
                oracle.borrow_mut().refuse(Span::default());
                None
            }
            // A moving or rounded number is an integer when it equals its floor.
            Value::Moving(_) | Value::Num(_) if ty.is_integer() => {
                let floor = self.number(Op::Floor, &value, &value, Span::default()).ok()?;
                (self.order(&value, &floor).is_eq() && ty.holds(&floor)).then_some(floor)
            }
            _ => None,
        }
    }

    /// The integers from `lo` to `hi`.
    pub(super) fn integers(&self, lo: &Value, hi: &Value, span: Span) -> Result<impl Iterator<Item = Value> + use<>> {
        let floor = |value: &Value| match value.as_num() {
            Some(n) if !n.is_finite() => Ok(n.clone()),
            _ => {
                Ok::<_, Box<Fault>>(self.number(Op::Floor, value, value, span)?.as_num().cloned().unwrap_or(Num::ZERO))
            }
        };
        let (lo, hi) = (floor(&self.number(Op::Neg, lo, lo, span)?)?.neg(), floor(hi)?);
        let count = match hi.sub(&lo) {
            Ok(width) if width.sign().is_ge() => {
                width.as_i64().filter(|width| *width < limits::VALUES as i64).map(|width| width + 1)
            }
            _ => Some(0),
        };
        let count = count.ok_or_else(|| Fault::limit(span, "this range", limits::VALUES, "value"))?;
        Ok((0..count).filter_map(move |i| lo.add(&i.into()).ok()).map(Value::Num))
    }

    /// A set, multiset or sequence of these items.
    pub(super) fn collect(&self, ty: &Type, mut items: Vec<Value>) -> Value {
        if !matches!(ty, Type::Seq(_)) {
            items.sort_by(|a, b| self.exact_order(a, b));
        }
        if matches!(ty, Type::Set(_)) && self.oracle.is_some() && items.iter().any(has_clocks) {
            for item in std::mem::take(&mut items) {
                items.extend(self.find_item(&items, &item).is_none().then_some(item));
            }
        } else if matches!(ty, Type::Set(_)) {
            items.dedup_by(|a, b| self.order(a, b).is_eq());
        }
        Value::List(items.into())
    }

    /// The order in which collections are kept, which must be transitive even for floats.
    fn exact_order(&self, a: &Value, b: &Value) -> Ordering {
        self.probe.as_ref().map_or_else(|| a.cmp(b), |probe| probe.order(a, b))
    }

    /// Where an item is among others that may have clocks, and so are sorted by their form and not by their value.
    fn find_item(&self, items: &[Value], item: &Value) -> Option<usize> {
        items.binary_search(item).ok().or_else(|| items.iter().position(|other| self.order(other, item).is_eq()))
    }

    fn find_key(&self, map: &Value, key: &Value) -> std::result::Result<usize, usize> {
        map.items().binary_search_by(|pair| self.order(&pair.items()[0], key))
    }

    /// Where an index is in an array or sequence that keeps its entries in a row.
    pub(super) fn position(&self, ty: &Type, whole: &Value, index: &Value, span: Span) -> Result<Option<usize>> {
        let shown = |ty: &Type| ty.show(&self.now(index));
        match ty {
            Type::Array(domain, _) if domain.is_finite() => match domain.position(index) {
                Some(position) => Ok(Some(position)),
                None => Err(Fault::error(span, format!("the index `{}` is not in `{domain}`", shown(domain)))),
            },
            Type::Array(domain, _) if !domain.holds(index) => {
                Err(Fault::error(span, format!("the index `{}` is not in `{domain}`", shown(domain))))
            }
            Type::Seq(_) | Type::String => {
                let length = whole.items().len();
                match index.as_num().and_then(Num::as_i64).filter(|i| (1..=length as i64).contains(i)) {
                    Some(i) => Ok(Some(i as usize - 1)),
                    None => {
                        let message = format!(
                            "the index `{}` is outside a sequence of length {length}, indexed from 1",
                            shown(&Type::Int)
                        );
                        Err(Fault::error(span, message))
                    }
                }
            }
            _ => Ok(None),
        }
    }

    /// `whole[index]`.
    pub(super) fn entry<'v>(&self, ty: &Type, whole: &'v Value, index: &Value, span: Span) -> Result<Cow<'v, Value>> {
        if let Value::Text(text) = whole {
            return Ok(Cow::Owned(self.entry(ty, &characters(text), index, span)?.into_owned()));
        }
        let items = whole.items();
        Ok(Cow::Borrowed(match (self.position(ty, whole, index, span)?, ty) {
            (Some(position), _) => &items[position],
            (None, Type::Array(..)) => self.find_key(&items[1], index).map_or(&items[0], |at| items[1].at(&[at, 1])),
            (None, _) => match self.find_key(whole, index) {
                Ok(at) => whole.at(&[at, 1]),
                Err(_) => {
                    return Err(Fault::error(
                        span,
                        format!("the map has no key `{}`", ty.parts()[0].show(&self.now(index))),
                    ));
                }
            },
        }))
    }

    /// `whole` with `entry` at `index`.
    pub(super) fn updated(
        &self,
        ty: &Type,
        mut whole: Value,
        index: &Value,
        entry: Value,
        span: Span,
    ) -> Result<Value> {
        let with = |map: &Value, entry: Option<Value>| {
            let range = self.find_key(map, index).map_or_else(|at| at..at, |at| at..at + 1);
            spliced(map.items(), range, entry.map(|entry| Value::list([index.clone(), entry])))
        };
        match (self.position(ty, &whole, index, span)?, ty) {
            (Some(position), _) => *whole.at_mut(&[position]) = entry,
            (None, Type::Array(..)) => {
                *whole.at_mut(&[1]) =
                    with(whole.at(&[1]), Some(entry).filter(|entry| !self.is_same(entry, whole.at(&[0]))));
            }
            (None, _) => whole = with(&whole, Some(entry)),
        }
        Ok(whole)
    }

    /// A string is a sequence of characters. Other collections may hold strings.
    fn text(&mut self, op: Op, e: &Expr, a: &Value, b: &Value) -> Result<Value> {
        let types: Vec<_> = e.children().into_iter().map(|arg| &arg.ty).collect();
        let whole =
            if matches!(op, Op::In | Op::Prepend | Op::Count | Op::Insert | Op::Delete) { types[1] } else { types[0] };
        if *whole != Type::String {
            return self.collection(op, e, &[a, b]);
        }
        let [a, b] = [a, b].map(|value| if let Value::Text(text) = value { characters(text) } else { value.clone() });
        let result = self.collection(op, e, &[&a, &b])?;
        let character = |item: &Value| if let Value::Atom(c) = item { char::from_u32(*c) } else { None };
        Ok(if e.ty == Type::String {
            Value::Text(result.items().iter().filter_map(character).collect::<String>().into())
        } else {
            result
        })
    }

    fn collection(&mut self, op: Op, e: &Expr, args: &[&Value]) -> Result<Value> {
        let (a, b) = (args[0], args[args.len() - 1]);
        let (left, right) = (a.items(), b.items());
        let merged = || left.iter().merge_join_by(right, |x, y| self.order(x, y));
        let same = |item: &&Value| self.order(item, a).is_eq();
        let count = |n: usize| Value::int(n as i64);
        let empty = |what: &str| Fault::error(e.span, format!("{what} is empty"));
        let ends = || left.first().zip(left.last()).ok_or_else(|| empty("the sequence"));
        Ok(match op {
            Op::In if self.oracle.is_some() && right.contains(a) => Value::Bool(true),
            Op::In => Value::Bool(right.iter().any(|item| same(&item))),
            Op::Count => count(right.iter().filter(same).count()),
            Op::Size => count(left.len()),
            Op::SubsetEq | Op::Subset => {
                Value::Bool(!merged().any(|side| side.is_left()) && (op == Op::SubsetEq || left.len() < right.len()))
            }
            Op::Union => self.collect(&e.ty, args.iter().flat_map(|arg| arg.items()).cloned().collect()),
            Op::Intersect => Value::list(merged().filter_map(EitherOrBoth::both).map(|(item, _)| item.clone())),
            Op::Difference => Value::list(merged().filter_map(EitherOrBoth::just_left).cloned()),
            Op::Insert if self.oracle.is_some() => self.collect(&e.ty, right.iter().chain([a]).cloned().collect()),
            Op::Delete if self.oracle.is_some() => {
                self.find_item(right, a).map_or_else(|| b.clone(), |at| spliced(right, at..at + 1, None))
            }
            Op::Least | Op::Greatest if self.oracle.is_some() && !left.is_empty() => {
                let is_better =
                    |x, y| self.order(x, y) == if op == Op::Least { Ordering::Less } else { Ordering::Greater };
                left.iter().fold(&left[0], |best, item| if is_better(item, best) { item } else { best }).clone()
            }
            Op::Insert | Op::Delete => match (op, right.binary_search_by(|item| self.order(item, a))) {
                (Op::Insert, Ok(_)) if matches!(e.ty, Type::Set(_)) => b.clone(),
                (Op::Insert, Ok(at) | Err(at)) => spliced(right, at..at, Some(a.clone())),
                (_, Ok(at)) => spliced(right, at..at + 1, None),
                (_, Err(_)) => b.clone(),
            },
            Op::Least => left.iter().min_by(|x, y| self.order(x, y)).ok_or_else(|| empty("the collection"))?.clone(),
            Op::Greatest => left.iter().max_by(|x, y| self.order(x, y)).ok_or_else(|| empty("the collection"))?.clone(),
            Op::Append => spliced(left, left.len()..left.len(), Some(b.clone())),
            Op::Prepend => spliced(right, 0..0, Some(a.clone())),
            Op::Concat => Value::list(left.iter().chain(right).cloned()),
            Op::Head => ends()?.0.clone(),
            Op::Last => ends()?.1.clone(),
            Op::Tail => ends().map(|_| spliced(left, 0..1, None))?,
            Op::Init => ends().map(|_| spliced(left, left.len() - 1..left.len(), None))?,
            Op::Defined => Value::Bool(self.find_key(a, b).is_ok()),
            Op::Remove => self.find_key(a, b).map_or_else(|_| a.clone(), |at| spliced(left, at..at + 1, None)),
            _ => {
                return Err(Fault::new(
                    FaultKind::Unsupported,
                    e.span,
                    format!("{op:?} does not apply to these values"),
                ));
            }
        })
    }
}
