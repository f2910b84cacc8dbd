//! Values as rows of machine words, which is the form that native code and symmetry work on.
//!
//! Every value of a type has the same number of words. What has no fixed size is one word that points into a [`Heap`].

mod heap;
mod shape;

pub use heap::{Heap, List};
pub use shape::{Form, Kind, Scalar, Shape};
use tioa_lang::{Num, Value};

/// A word that stands for a finite number is below this in magnitude. Any other finite number is *exotic*: its word
/// is this plus the list of its text.
pub const LIMIT: i64 = 1 << 60;
pub const INFINITY: i64 = i64::MAX;
pub const NEG_INFINITY: i64 = i64::MIN;

/// The text of an exotic number.
#[inline]
pub fn exotic(word: i64) -> Option<List> {
    (LIMIT..INFINITY).contains(&word).then(|| List(word - LIMIT))
}

/// Converts between values and words. A real is multiplied by this to make it a word.
#[derive(Clone, Copy, Debug)]
pub struct Scale(pub i64);

impl Scale {
    /// The word of a number, unless it is exotic.
    pub fn word(self, n: &Num, kind: Kind) -> Option<i64> {
        if !n.is_finite() {
            return Some(if n.sign().is_gt() { INFINITY } else { NEG_INFINITY });
        }
        let (scale, (numer, denom)) = (if kind == Kind::Real { self.0 } else { 1 }, n.as_ratio()?);
        let word = numer.checked_mul(scale / i64::from(denom))?;
        (scale % i64::from(denom) == 0 && word.unsigned_abs() < LIMIT as u64).then_some(word)
    }

    pub fn words(self, shape: &Shape, value: &Value, heap: &mut Heap) -> Vec<i64> {
        let mut words = Vec::with_capacity(shape.width);
        self.flatten(shape, value, heap, &mut words);
        words
    }

    /// Appends the words of some values.
    pub fn flatten_row(self, shapes: &[Shape], values: &[Value], heap: &mut Heap, words: &mut Vec<i64>) {
        shapes.iter().zip(values).for_each(|(shape, value)| self.flatten(shape, value, heap, words));
    }

    fn flatten(self, shape: &Shape, value: &Value, heap: &mut Heap, words: &mut Vec<i64>) {
        let (items, end) = (value.items(), words.len() + shape.width);
        match (&shape.form, value) {
            (Form::Scalar(_), Value::Bool(b)) => words.push(i64::from(*b)),
            (Form::Scalar(_), Value::Atom(atom)) => words.push(i64::from(*atom)),
            (Form::Scalar(scalar), Value::Num(n)) => {
                let word = self.word(n, scalar.kind);
                heap.has_exotic |= word.is_none();
                words.push(word.unwrap_or_else(|| LIMIT + heap.text(&spell(n)).0));
            }
            (Form::Text(_), Value::Text(text)) => words.push(heap.text(text).0),
            (Form::Scalar(_) | Form::Text(_), _) => {}
            (Form::Mask(member), _) => {
                words.push(items.iter().filter_map(|item| member.position(item)).map(|at| 1 << at).sum())
            }
            (Form::Row(parts), _) => self.flatten_row(parts, items, heap, words),
            (Form::Array(_, entry), _) => items.iter().for_each(|item| self.flatten(entry, item, heap, words)),
            (Form::Null(content), _) => {
                words.push(items.len() as i64);
                items.iter().for_each(|item| self.flatten(content, item, heap, words));
            }
            (Form::Union(cases), _) => {
                if let [Value::Atom(tag), content] = items {
                    words.push(i64::from(*tag));
                    words.resize(words.len() + Shape::offset(cases, *tag as usize), 0);
                    self.flatten(&cases[*tag as usize], content, heap, words);
                }
            }
            (Form::List(item), _) => {
                let start = words.len();
                items.iter().for_each(|value| self.flatten(item, value, heap, words));
                let list = heap.list(&words[start..], items.len());
                words.truncate(start);
                words.push(list.0);
            }
        }
        words.resize(end, 0);
    }

    pub fn row(self, shapes: &[Shape], words: &[i64], heap: &Heap) -> Vec<Value> {
        Shape::split(shapes, words).map(|(shape, words)| self.value(shape, words, heap)).collect()
    }

    pub fn value(self, shape: &Shape, words: &[i64], heap: &Heap) -> Value {
        let each = |item: &Shape, words: &[i64], count: usize| {
            Value::list((0..count).map(|at| self.value(item, &words[at * item.width..], heap)))
        };
        match &shape.form {
            Form::Scalar(Scalar { kind: Kind::Bool, .. }) => Value::Bool(words[0] != 0),
            Form::Scalar(Scalar { kind: Kind::Atom, .. }) => Value::Atom(words[0] as u32),
            Form::Scalar(scalar) => Value::Num(match words[0] {
                INFINITY => Num::INFINITY,
                NEG_INFINITY => Num::NEG_INFINITY,
                word if let Some(text) = exotic(word) => parse(&heap.string(text)).unwrap_or_default(),
                word if scalar.kind == Kind::Real => Num::ratio(word.into(), self.0.into()),
                word => word.into(),
            }),
            Form::Text(_) => Value::Text(heap.string(List(words[0])).into()),
            Form::Mask(member) => Value::list(members(words[0]).map(|at| member.nth(at))),
            Form::Row(parts) => Value::List(self.row(parts, words, heap).into()),
            Form::Array(size, entry) => each(entry, words, *size),
            Form::Null(content) => each(content, &words[1..], words[0] as usize),
            Form::Union(cases) => {
                let tag = words[0] as usize;
                let content = self.value(&cases[tag], &words[1 + Shape::offset(cases, tag)..], heap);
                Value::list([Value::Atom(tag as u32), content])
            }
            Form::List(item) => each(item, heap.items(List(words[0]), item.width), List(words[0]).len()),
        }
    }
}

/// The positions of the bits that are set.
#[inline]
pub fn members(mask: i64) -> impl Iterator<Item = usize> {
    let rest = |mask: i64| Some(mask).filter(|mask| *mask != 0);
    std::iter::successors(rest(mask), move |mask| rest(mask & mask.wrapping_sub(1)))
        .map(|mask| mask.trailing_zeros() as usize)
}

/// The text of an exotic number. A float is followed by its relative error, rounded up to a power of two.
fn spell(n: &Num) -> String {
    if !n.is_float() {
        return n.to_string();
    }
    let relative = (n.error() / n.to_f64().abs()).max(8.0 * f64::EPSILON);
    format!("{n}~{}", relative.log2().ceil())
}

/// Reads what [`spell`] writes, as a number that it spells in the same way.
fn parse(text: &str) -> Option<Num> {
    let Some((value, exponent)) = text.split_once('~') else {
        return text.parse::<num_rational::BigRational>().ok().map(Num::from);
    };
    let (value, relative): (f64, f64) = (value.parse().ok()?, 2f64.powi(exponent.parse().ok()?));
    // Making a float adds the error of one rounding.
    Num::within(value, value.abs() * (relative - 2.0 * f64::EPSILON) * (1.0 - 1e-6)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_float_keeps_its_error() {
        for error in [0.0, 1e-15, 3e-13, 1e-11] {
            let n = Num::within(0.7, error).unwrap();
            let stored = parse(&spell(&n)).unwrap();
            assert!(stored == n && stored.error() >= n.error() && spell(&stored) == spell(&n), "{error}");
        }
    }
}
