//! Constants, changes of type, and the positions of a finite type's values.

use itertools::Itertools;
use tioa_lang::ir::Cmp;
use tioa_lang::{Type, Value};

use super::place::Root;
use super::word::Raw;
use super::{Bounds, Compiler, Flag, Word, Words};
use crate::flat::{Form, Scalar, Shape};

/// The most words in a table of constants.
const TABLE: usize = 1 << 16;

/// Whether the values that two types share have the same words in both.
fn are_alike(from: &Type, to: &Type) -> bool {
    let parts = || {
        from.parts().len() == to.parts().len() && from.parts().into_iter().zip(to.parts()).all(|(a, b)| are_alike(a, b))
    };
    match (from, to) {
        _ if from == to => true,
        (Type::Never, _) | (_, Type::Never) => false,
        _ if from.is_numeric() => from.is_real() == to.is_real(),
        _ if Shape::is_mask(from) || Shape::is_mask(to) => {
            from.fits(to) && to.fits(from) && from.size() == to.size() && parts()
        }
        _ => parts(),
    }
}

impl Compiler<'_> {
    /// `None` unless it is a value of the type with no exotic number in it.
    pub fn words_of(&mut self, value: &Value, ty: &Type) -> Option<Vec<i64>> {
        let (shape, scale) =
            (Some(Shape::of(ty)).filter(|shape| shape.width <= TABLE && ty.holds(value))?, self.unit.engine.scale);
        let mut heap = self.unit.constants.lock().ok()?;
        heap.has_exotic = false;
        let words = scale.words(&shape, value, &mut heap);
        (!heap.has_exotic && scale.value(&shape, &words, &heap) == *value).then_some(words)
    }

    pub fn constant(&mut self, value: &Value, ty: &Type) -> Words {
        match self.words_of(value, ty) {
            Some(words) => words.into_iter().map(Word::from).collect(),
            None => self.unsupported(ty),
        }
    }

    /// A root for constant words that are read at a varying offset.
    pub fn table(&mut self, words: Vec<i64>) -> usize {
        let bounds = words.iter().map(|word| Bounds::exactly(*word)).collect_vec();
        let (tables, module) = (&mut self.family.tables, &mut self.family.module);
        let address = *tables.entry(words).or_insert_with_key(|words| module.keep(words.clone()));
        self.add_root(Root::in_memory(address.into(), bounds, true))
    }

    /// A value as one of another type. It bails out if it is none.
    pub fn convert(&mut self, words: &[Word], from: &Type, to: &Type) -> Words {
        self.conform(words, from, to, None)
    }

    /// A value as one of another type, and whether it is one. If not, the words are those of some value that is.
    pub fn try_convert(&mut self, words: &[Word], from: &Type, to: &Type) -> (Words, Flag) {
        let mut fits = true.into();
        (self.conform(words, from, to, Some(&mut fits)), fits)
    }

    /// Requires a flag, or else adds it to `fits`.
    fn insist(&mut self, flag: Flag, fits: Option<&mut Flag>) {
        match fits {
            Some(fits) => *fits = self.and(*fits, flag),
            None => self.require(flag),
        }
    }

    fn conform_number(&mut self, mut word: Word, is_real: bool, to: &Type, mut fits: Option<&mut Flag>) -> Word {
        let (scale, target) = (Word::from(self.unit.engine.scale.0), Scalar::of(to));
        let within = |this: &mut Self, word: Word, lo, hi, fits: Option<&mut Flag>| {
            let (inside, narrow) = (this.between(word, lo, hi), word.assuming(Bounds::new(lo, hi)));
            let word = if fits.is_some() { this.select(inside, narrow, narrow.bounds.lo) } else { narrow };
            this.insist(inside, fits);
            word
        };
        if is_real && !to.is_real() {
            let finite = within(self, word, Bounds::FINITE.lo, Bounds::FINITE.hi, fits.as_deref_mut());
            let rest;
            (word, rest) = self.divide(finite, scale);
            let is_whole = self.compare(rest, Cmp::Eq, 0);
            self.insist(is_whole, fits.as_deref_mut());
        } else if !is_real && to.is_real() {
            word = self.multiply(word, scale);
        }
        if target.infinite { word } else { within(self, word, target.lo, target.hi, fits) }
    }

    fn conform(&mut self, words: &[Word], from: &Type, to: &Type, mut fits: Option<&mut Flag>) -> Words {
        if from.is_numeric() && to.is_numeric() {
            return vec![self.conform_number(words[0], from.is_real(), to, fits)];
        }
        if are_alike(from, to) && from.fits(to) {
            return words.to_vec();
        }
        let (source, sources, targets) = (self.shape(from), from.parts(), to.parts());
        match (from, to, &source.form) {
            (Type::Tuple(_), Type::Tuple(_), Form::Row(parts)) => {
                (Shape::split(parts, words).zip(sources).zip(targets))
                    .flat_map(|(((_, words), from), to)| self.conform(words, from, to, fits.as_deref_mut()))
                    .collect()
            }
            (Type::Array(..), Type::Array(..), Form::Array(size, entry)) if are_alike(sources[0], targets[0]) => (0
                ..*size)
                .flat_map(|at| {
                    self.conform(&words[at * entry.width..][..entry.width], sources[1], targets[1], fits.as_deref_mut())
                })
                .collect(),
            (Type::Null(_), Type::Null(_), _) | (Type::Union(_), Type::Union(_), _) => {
                let mut whole = vec![words[0]];
                for (at, (_, content)) in Shape::split(source.parts(), &words[1..]).enumerate() {
                    let there = self.compare(words[0], Cmp::Eq, if let Type::Null(_) = from { 1 } else { at });
                    let (content, fine) =
                        self.guarded(there, |this| this.try_convert(content, sources[at], targets[at]));
                    let absent = self.not(there);
                    let fine = self.or(fine, absent);
                    self.insist(fine, fits.as_deref_mut());
                    whole.extend(self.select_all(there, &content, &vec![0.into(); content.len()]));
                }
                whole
            }
            (Type::Set(_) | Type::Mset(_) | Type::Seq(_) | Type::Map(..), _, _) if sources.len() == targets.len() => {
                let (built, all) = (self.variable(0), self.variable(1));
                let (source, target, bounds) =
                    (Self::item_type(from), Self::item_type(to), Bounds::of(&self.shape(to))[0]);
                self.each_item(words[0], from, false, &mut |this, item| {
                    let ((item, fine), so_far) =
                        (this.try_convert(&item, &source, &target), this.current(built, bounds));
                    let (more, before) = (this.insert(so_far, to, &item), this.current(all, Bounds::new(0, 1)));
                    let still = this.select(fine, before, 0);
                    this.assign(built, more);
                    this.assign(all, still);
                });
                let all = self.current(all, Bounds::new(0, 1));
                let fine = self.is_set(all);
                self.insist(fine, fits);
                vec![self.current(built, bounds)]
            }
            _ => self.unsupported(to),
        }
    }

    /// The position of a value among those of its finite type.
    pub fn position(&mut self, words: &[Word], ty: &Type) -> Word {
        let (shape, types) = (self.shape(ty), ty.parts());
        let size = |ty: &Type| ty.size().unwrap_or(0);
        match &shape.form {
            Form::Scalar(scalar) => self.raw(Raw::Sub, words[0], scalar.lo),
            Form::Mask(_) => words[0],
            Form::Row(parts) => Shape::split(parts, words).zip(types).fold(0.into(), |high, ((_, words), ty)| {
                let low = self.position(words, ty);
                self.scaled(low, high, size(ty))
            }),
            Form::Array(count, entry) => (0..*count).fold(0.into(), |high, at| {
                let low = self.position(&words[at * entry.width..][..entry.width], types[1]);
                self.scaled(low, high, size(types[1]))
            }),
            Form::Null(_) | Form::Union(_) => {
                let first = usize::from(matches!(shape.form, Form::Null(_)));
                let (mut position, mut before) = (Word::from(0), first);
                for (at, (_, content)) in Shape::split(shape.parts(), &words[1..]).enumerate() {
                    let (there, own) = (self.compare(words[0], Cmp::Eq, first + at), self.position(content, types[at]));
                    let own = self.raw(Raw::Add, own, before);
                    position = self.select(there, own, position);
                    before += size(types[at]);
                }
                position
            }
            Form::List(_) | Form::Text(_) => self.unsupported(&Type::Nat)[0],
        }
    }

    /// The value of a finite type at a position.
    pub fn nth(&mut self, position: Word, ty: &Type) -> Words {
        let (shape, size) = (self.shape(ty), ty.size().unwrap_or(0));
        let mut rest = position.assuming(Bounds::new(0, (size as i64 - 1).max(0)));
        let types = match (&shape.form, ty) {
            _ if size == 0 => return vec![0.into(); shape.width],
            (Form::Scalar(scalar), _) => return vec![self.raw(Raw::Add, rest, scalar.lo)],
            (Form::Mask(_), _) => return vec![rest],
            (Form::Row(_), _) => ty.parts(),
            (Form::Array(count, _), Type::Array(_, entry)) => vec![&**entry; *count],
            _ => {
                let values = ty.values().map(|value| self.words_of(&value, ty).filter(|_| size * shape.width <= TABLE));
                let Some(words) = values.collect::<Option<Vec<_>>>() else { return self.unsupported(ty) };
                let table = self.table(words.concat());
                let place = self.whole(table, ty).entry(self, position, size, ty);
                return self.read(&place);
            }
        };
        let mut parts = Vec::new();
        for ty in types.into_iter().rev() {
            let digit;
            (rest, digit) = self.divide(rest, ty.size().unwrap_or(1).into());
            parts.push(self.nth(digit, ty));
        }
        parts.into_iter().rev().flatten().collect()
    }
}
