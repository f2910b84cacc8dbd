//! Packing a state into a short string of bytes. Equal states, and no others, get equal strings.
//!
//! A state without sequences, multisets, maps or large sets is *flat*: it is a fixed row of machine words. Compiled
//! code packs from such a row and the evaluator from values, to the same bytes, so either can take any state.

use std::hint::select_unpredictable;

use tioa_lang::{Num, State, Type, Value};

use super::bits::{Reader, Writer};

/// A word that stands for a finite number is below this in magnitude.
pub const WORD_LIMIT: i64 = 1 << 60;
/// A set of up to this many possible members is one word.
const MASK_BITS: usize = 60;

/// How one word is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Word {
    /// Its distance from `lo`, in so many bits.
    Small {
        lo: i64,
        width: u32,
    },
    /// With a length of its own. Code 0 means that the number follows as text.
    Natural,
    Signed,
    /// A real, times the scale, or `i64::MAX` and `i64::MIN` for the infinities.
    Real,
}

impl Word {
    #[inline]
    pub fn write(self, word: i64, out: &mut Writer) {
        let zigzag = (word << 1 ^ word >> 63) as u64;
        match self {
            Word::Small { lo, width } => out.bits((word - lo) as u64, width),
            // Which numbers are infinite differs from state to state, so a branch on it would be mispredicted.
            Word::Real => {
                let finite = select_unpredictable(word == i64::MIN, 2, zigzag.wrapping_add(3));
                out.number(select_unpredictable(word == i64::MAX, 1, finite));
            }
            Word::Natural | Word::Signed => out.number(1 + if self == Word::Natural { word as u64 } else { zigzag }),
        }
    }

    /// `None` if the number is no word, and follows as text.
    #[inline(always)]
    pub fn read(self, from: &mut Reader) -> Option<i64> {
        let unzigzag = |code: u64| (code >> 1) as i64 ^ -((code & 1) as i64);
        Some(match self {
            Word::Small { lo, width } => lo + from.bits(width) as i64,
            Word::Natural => from.number().checked_sub(1)? as i64,
            Word::Signed => unzigzag(from.number().checked_sub(1)?),
            Word::Real => {
                let code = from.number().checked_sub(1)?;
                select_unpredictable(code < 2, i64::MAX.wrapping_add(code as i64), unzigzag(code.wrapping_sub(2)))
            }
        })
    }
}

/// How the values of a type are written.
#[derive(Clone, Debug)]
pub enum Format {
    Bool,
    Atom(Word),
    Number(Word),
    /// One bit for each possible member.
    Mask(Type),
    /// One item for each format.
    Row(Vec<Format>),
    Array(Box<Format>, usize),
    /// A flag, and then the content, or this stand-in for it.
    Null(Box<Format>, Value),
    /// The number of items, and then each.
    List(Box<Format>),
    Union(Vec<Format>),
    Text,
}

const FLAG: Word = Word::Small { lo: 0, width: 1 };

impl Format {
    pub fn of(ty: &Type) -> Format {
        let small = |lo, size: usize| Word::Small { lo, width: size.next_power_of_two().ilog2() };
        let parts = || ty.parts().into_iter().map(Format::of).collect::<Vec<_>>();
        let list = |format| Format::List(Box::new(format));
        match (ty, ty.size()) {
            (Type::Bool | Type::Never, _) => Format::Bool,
            (Type::Range(_), Some(size))
                if let Some((lo, _)) = ty.bounds().filter(|(lo, _)| lo.unsigned_abs() < 1 << 40) =>
            {
                Format::Number(small(lo, size))
            }
            (Type::Nat, _) => Format::Number(Word::Natural),
            _ if ty.is_numeric() => Format::Number(if ty.is_real() { Word::Real } else { Word::Signed }),
            (Type::Enumeration(_) | Type::Abstract(..), Some(size)) => Format::Atom(small(0, size)),
            (Type::String, _) => Format::Text,
            (Type::Tuple(_), _) => Format::Row(parts()),
            (Type::Union(_), _) => Format::Union(parts()),
            (Type::Null(inner), _) => Format::Null(Format::of(inner).into(), inner.zero()),
            (Type::Set(member), _) if member.size().is_some_and(|size| size <= MASK_BITS) => {
                Format::Mask((**member).clone())
            }
            (Type::Set(item) | Type::Mset(item) | Type::Seq(item), _) => list(Format::of(item)),
            (Type::Array(index, entry), _) => match index.size() {
                Some(size) => Format::Array(Format::of(entry).into(), size),
                None => Format::Row(vec![Format::of(entry), list(Format::Row(parts()))]),
            },
            (Type::Map(..), _) => list(Format::Row(parts())),
            _ => Format::Atom(Word::Natural),
        }
    }

    /// Its words, if it is flat.
    pub fn words(&self) -> Option<Vec<Word>> {
        Some(match self {
            Format::Bool => vec![FLAG],
            Format::Atom(word) | Format::Number(word) => vec![*word],
            Format::Mask(member) => vec![Word::Small { lo: 0, width: member.size()? as u32 }],
            Format::Row(parts) => parts.iter().map(Format::words).collect::<Option<Vec<_>>>()?.concat(),
            Format::Array(entry, size) => entry.words()?.repeat(*size),
            Format::Null(inner, _) => [vec![FLAG], inner.words()?].concat(),
            Format::List(_) | Format::Union(_) | Format::Text => return None,
        })
    }
}

/// Packs and unpacks the states of one system.
pub struct Codec {
    formats: Vec<Format>,
    /// What a real is multiplied by to make it a word.
    pub scale: i64,
}

impl Codec {
    pub fn new<'t>(types: impl Iterator<Item = &'t Type>, scale: i64) -> Codec {
        Codec { formats: types.map(Format::of).collect(), scale }
    }

    pub fn words(&self) -> Option<Vec<Word>> {
        Format::Row(self.formats.clone()).words()
    }

    /// A scalar or small set as one word, if it fits.
    #[inline]
    fn word(&self, format: &Format, value: &Value) -> Option<i64> {
        let word = match (format, value) {
            (_, Value::Bool(b)) => i64::from(*b),
            (_, Value::Atom(atom)) => i64::from(*atom),
            (Format::Number(Word::Real), Value::Num(n)) if !n.is_finite() => {
                return Some(if n.sign().is_gt() { i64::MAX } else { i64::MIN });
            }
            (Format::Number(Word::Real), Value::Num(n)) => {
                let (numer, denom) = n.as_ratio()?;
                numer.checked_mul(self.scale / i64::from(denom)).filter(|_| self.scale % i64::from(denom) == 0)?
            }
            (Format::Number(_), Value::Num(n)) => n.as_i64()?,
            (Format::Mask(member), _) => {
                value.items().iter().map(|item| Some(1 << member.position(item)?)).sum::<Option<i64>>()?
            }
            _ => return None,
        };
        (word.unsigned_abs() < WORD_LIMIT as u64).then_some(word)
    }

    /// Appends the words of a flat value.
    pub fn flatten(&self, format: &Format, value: &Value, words: &mut Vec<i64>) -> Option<()> {
        match format {
            Format::Row(parts) => {
                parts.iter().zip(value.items()).try_for_each(|(part, item)| self.flatten(part, item, words))
            }
            Format::Array(entry, _) => value.items().iter().try_for_each(|item| self.flatten(entry, item, words)),
            Format::Null(inner, absent) => {
                words.push(value.items().len() as i64);
                self.flatten(inner, value.items().first().unwrap_or(absent), words)
            }
            _ => self.word(format, value).map(|word| words.push(word)),
        }
    }

    /// Appends a state's bytes.
    pub fn pack(&self, state: &[Value], bytes: &mut Vec<u8>) {
        let mut out = Writer::new(bytes);
        self.formats.iter().zip(state).for_each(|(format, value)| self.write(format, value, &mut out));
        out.finish();
    }

    pub fn packed(&self, state: &[Value]) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.pack(state, &mut bytes);
        bytes
    }

    fn write(&self, format: &Format, value: &Value, out: &mut Writer) {
        let items = value.items();
        match format {
            Format::Bool => out.bits(value.is_true().into(), 1),
            Format::Atom(kind) | Format::Number(kind) => match self.word(format, value) {
                Some(word) => kind.write(word, out),
                None => {
                    out.number(0);
                    write_text(&value.as_num().map_or(String::new(), Num::to_string), out);
                }
            },
            Format::Mask(member) => {
                out.bits(self.word(format, value).unwrap_or(0) as u64, member.size().unwrap_or(0) as u32)
            }
            Format::Row(parts) => parts.iter().zip(items).for_each(|(part, item)| self.write(part, item, out)),
            Format::Array(entry, _) => items.iter().for_each(|item| self.write(entry, item, out)),
            Format::Null(inner, absent) => {
                out.bits(items.len() as u64, 1);
                self.write(inner, items.first().unwrap_or(absent), out);
            }
            Format::List(item) => {
                out.number(items.len() as u64);
                items.iter().for_each(|value| self.write(item, value, out));
            }
            Format::Union(cases) => {
                let case = if let Value::Atom(case) = items[0] { case } else { 0 };
                out.number(case.into());
                self.write(&cases[case as usize], &items[1], out);
            }
            Format::Text => write_text(if let Value::Text(text) = value { text } else { "" }, out),
        }
    }

    pub fn unpack(&self, bytes: &[u8]) -> State {
        let mut from = Reader::new(bytes);
        self.formats.iter().map(|format| self.read(format, &mut from)).collect()
    }

    fn read(&self, format: &Format, from: &mut Reader) -> Value {
        match format {
            Format::Bool => Value::Bool(from.bits(1) == 1),
            Format::Atom(word) => Value::Atom(word.read(from).unwrap_or(0) as u32),
            Format::Number(word) => Value::Num(match (word, word.read(from)) {
                (Word::Real, Some(i64::MAX)) => Num::INFINITY,
                (Word::Real, Some(i64::MIN)) => Num::NEG_INFINITY,
                (Word::Real, Some(n)) => Num::ratio(n.into(), self.scale.into()),
                (_, Some(n)) => n.into(),
                (_, None) => parse(&read_text(from)).unwrap_or_default(),
            }),
            Format::Mask(member) => {
                let mask = from.bits(member.size().unwrap_or(0) as u32);
                Value::set((0..MASK_BITS).filter(|at| mask >> at & 1 == 1).map(|at| member.nth(at)).collect())
            }
            Format::Row(parts) => Value::list(parts.iter().map(|part| self.read(part, from))),
            Format::Array(entry, size) => Value::list((0..*size).map(|_| self.read(entry, from))),
            Format::Null(inner, _) => match (from.bits(1), self.read(inner, from)) {
                (0, _) => Value::empty(),
                (_, content) => Value::list([content]),
            },
            Format::List(item) => Value::list((0..from.number()).map(|_| self.read(item, from))),
            Format::Union(cases) => {
                let case = from.number();
                Value::list([Value::Atom(case as u32), self.read(&cases[case as usize], from)])
            }
            Format::Text => Value::Text(read_text(from).into()),
        }
    }
}

fn write_text(text: &str, out: &mut Writer) {
    out.number(text.len() as u64);
    text.bytes().for_each(|byte| out.bits(byte.into(), 8));
}

fn read_text(from: &mut Reader) -> String {
    String::from_utf8((0..from.number()).map(|_| from.bits(8) as u8).collect()).unwrap_or_default()
}

/// Reads what a [`Num`] displays as.
fn parse(text: &str) -> Option<Num> {
    if text.contains(['.', 'e']) {
        Num::float(text.parse().ok()?).ok()
    } else {
        text.parse::<num_rational::BigRational>().ok().map(Num::from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_that_are_no_words_are_kept_whole() {
        let huge = Num::from(2).pow(&200.into()).unwrap();
        let numbers = [
            Num::ratio(-7, 2),
            Num::ratio(1, 3),
            huge.neg(),
            Num::from(2).sqrt().unwrap(),
            Num::NEG_INFINITY,
            WORD_LIMIT.into(),
        ];
        let types = [Type::Seq(Type::AugmentedReal.into()), Type::Nat];
        let state = vec![Value::list(numbers.map(Value::Num)), huge.into()];
        let codec = Codec::new(types.iter(), 2);
        assert_eq!(codec.unpack(&codec.packed(&state)), state);
    }
}
