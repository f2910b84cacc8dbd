//! Packing a state into a few 64-bit words. Equal states, and no others, get equal words.
//!
//! Each place gets just the bits for the values that it is thought to take. That is a guess: a value outside it is a
//! [`Misfit`], after which the search widens the layout and packs its states again.

mod bits;
mod field;
mod guess;

use bits::{Reader, Writer};
use field::Extent;
pub use field::{Field, SPECIAL};
use itertools::Itertools;
use tioa_lang::Type;

use crate::engine::Engine;
use crate::flat::{Form, Heap, LIMIT, List, Scalar, Shape, exotic};

/// A word that its field has no code for.
#[derive(Clone, Copy, Debug)]
pub struct Misfit {
    field: usize,
    word: i64,
}

/// How a row of words is written: the code of each, and then what each of them points to.
#[derive(Clone, Debug, Default)]
pub struct Record {
    pub cells: Vec<Cell>,
    /// The number of bits in the codes.
    pub bits: usize,
    /// Whether anything can follow them.
    pub has_tails: bool,
}

#[derive(Clone, Debug)]
pub struct Cell {
    /// The entries of an array share their fields, so that a state fits if a renaming of it does.
    pub field: usize,
    /// Its first bit in the record.
    pub position: usize,
    /// For a list, whose code is its length: its items.
    pub items: Option<Record>,
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub fields: Vec<Field>,
    pub state: Record,
    /// The state's cells that are lists.
    lists: Vec<usize>,
}

impl Record {
    /// Adds a field to `scalars` for each kind of place.
    fn of(shape: &Shape, scalars: &mut Vec<Scalar>) -> Record {
        let mut record = Record::default();
        record.add(shape, false, scalars);
        record
    }

    fn add(&mut self, shape: &Shape, optional: bool, scalars: &mut Vec<Scalar>) {
        let first = self.cells.len();
        if let Form::Array(size, entry) = &shape.form {
            self.add(entry, optional, scalars);
            let entry = self.cells.split_off(first);
            return self.cells.extend(std::iter::repeat_n(entry, *size).flatten());
        }
        if let Some(word) = shape.own_word(optional) {
            scalars.push(word.unwrap_or(Scalar::of(&Type::Nat)));
            let field = scalars.len() - 1;
            self.cells.push(Cell { field, position: 0, items: word.err().map(|item| Record::of(item, scalars)) });
        }
        if matches!(shape.form, Form::Row(_) | Form::Null(_) | Form::Union(_)) {
            let optional = optional || !matches!(shape.form, Form::Row(_));
            shape.parts().iter().for_each(|part| self.add(part, optional, scalars));
        }
    }

    fn place(&mut self, fields: &[Field]) {
        (self.bits, self.has_tails) = (0, false);
        for cell in &mut self.cells {
            cell.position = self.bits;
            cell.items.iter_mut().for_each(|items| items.place(fields));
            self.bits += fields[cell.field].width as usize;
            self.has_tails |= cell.items.is_some() || fields[cell.field].encode(LIMIT).is_some();
        }
    }
}

impl Layout {
    /// A layout from the model's types and the constants that it stores.
    pub fn guess(engine: &Engine) -> Layout {
        let mut scalars = Vec::new();
        let state = Record::of(&engine.shape, &mut scalars);
        let extents = guess::extents(engine, &state, &scalars);
        let fields = scalars.into_iter().zip(extents).map(|(scalar, extent)| Field::new(scalar, extent, false));
        Layout::new(fields.collect(), state)
    }

    fn new(fields: Vec<Field>, mut state: Record) -> Layout {
        state.place(&fields);
        Layout { fields, lists: state.cells.iter().positions(|cell| cell.items.is_some()).collect(), state }
    }

    pub fn widened(&self, misfits: &[Misfit]) -> Layout {
        let widen = |(at, field): (usize, &Field)| {
            field.widened(misfits.iter().filter(|misfit| misfit.field == at).map(|misfit| misfit.word))
        };
        Layout::new(self.fields.iter().enumerate().map(widen).collect(), self.state.clone())
    }

    /// The number of words that every state has, if that is the same for all.
    pub fn width(&self) -> Option<usize> {
        (!self.state.has_tails).then(|| self.state.bits.div_ceil(64).max(1))
    }

    /// The number of items in a state's outermost lists.
    #[inline]
    pub fn items(&self, packed: &[u64]) -> i64 {
        let length = |cell: &Cell| {
            self.fields[cell.field].decode(Reader::new(packed, cell.position).bits(self.fields[cell.field].width))
        };
        self.lists.iter().map(|at| length(&self.state.cells[*at])).sum()
    }

    /// Replaces `packed` with a state's bits. They mean nothing if anything is added to `misfits`.
    pub fn pack(&self, words: &[i64], heap: &Heap, packed: &mut Vec<u64>, misfits: &mut Vec<Misfit>) {
        let mut out = Writer::new(packed);
        self.write(&self.state, words, heap, &mut out, misfits);
        out.finish();
    }

    fn write(&self, record: &Record, words: &[i64], heap: &Heap, out: &mut Writer, misfits: &mut Vec<Misfit>) {
        for (cell, word) in record.cells.iter().zip(words) {
            let word = if cell.items.is_some() { List(*word).len() as i64 } else { *word };
            match self.fields[cell.field].encode(word) {
                Some(code) => out.bits(code, self.fields[cell.field].width),
                None => misfits.push(Misfit { field: cell.field, word }),
            }
        }
        for (cell, word) in record.cells.iter().zip(words).take_while(|_| record.has_tails) {
            if let Some(items) = &cell.items {
                for at in 0..List(*word).len() {
                    self.write(items, heap.item(List(*word), items.cells.len(), at), heap, out, misfits);
                }
            } else if let Some(text) = exotic(*word) {
                out.bits(text.len() as u64, 32);
                heap.items(text, 1).iter().for_each(|c| out.bits(*c as u64, 8));
            }
        }
    }

    /// Empties the heap, and gives the position there of the state's words.
    pub fn unpack(&self, packed: &[u64], heap: &mut Heap) -> std::ops::Range<usize> {
        heap.top = 0;
        let start = heap.allocate(self.state.cells.len());
        self.read(&self.state, start, heap, &mut Reader::new(packed, 0));
        start..start + self.state.cells.len()
    }

    fn read(&self, record: &Record, start: usize, heap: &mut Heap, from: &mut Reader) {
        for (cell, word) in record.cells.iter().zip(&mut heap.words[start..]) {
            let field = &self.fields[cell.field];
            *word = field.decode(from.bits(field.width));
        }
        for (cell, at) in record.cells.iter().zip(start..).take_while(|_| record.has_tails) {
            if let Some(items) = &cell.items {
                let (len, width) = (heap.words[at] as usize, items.cells.len());
                let first = heap.allocate(len * width);
                heap.words[at] = List::new(first, len).0;
                (0..len).for_each(|item| self.read(items, first + item * width, heap, from));
            } else if heap.words[at] == LIMIT {
                let text: String = (0..from.bits(32)).map(|_| from.bits(8) as u8 as char).collect();
                heap.words[at] = LIMIT + heap.text(&text).0;
            }
        }
    }
}
