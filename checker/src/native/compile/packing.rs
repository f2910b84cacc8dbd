//! Packing and unpacking, to the same bits as [`Layout`](crate::pack::Layout).

use std::mem::offset_of;

use cranelift_codegen::ir::{InstBuilder, MemFlagsData};
use cranelift_frontend::Variable;
use tioa_lang::ir::Cmp;

use super::word::Raw;
use super::{Bounds, Compiler, Function, Runtime, Status, Unit, Word, Words};
use crate::flat::{LIMIT, Shape};
use crate::native::runtime;
use crate::pack::{Cell, Field, Record, SPECIAL};

/// Bits that are being written after a state's first record.
#[derive(Clone, Copy)]
struct Tail {
    address: Word,
    /// The number of words that there is room for.
    room: Word,
    position: Variable,
    /// The word that `position` is in, as far as it has been written.
    partial: Variable,
}

fn low_bits(width: usize) -> i64 {
    if width >= 64 { -1 } else { ((1u64 << width) - 1) as i64 }
}

/// The shapes of the items of each word that is a list.
fn lists(shape: &Shape) -> Vec<Option<&Shape>> {
    shape.words(false).into_iter().map(Result::err).collect()
}

impl Unit<'_> {
    /// Unpacks the runtime's packed state.
    pub fn load(&self) -> Option<Function> {
        self.function(|this| {
            let record = &self.layout.state;
            let (packed, position) = (this.packed(record.bits.div_ceil(64)), this.variable(record.bits));
            let (words, address) =
                (this.unpack(record, &self.engine.shape, &packed, position), this.fixed(offset_of!(Runtime, at.state)));
            words.into_iter().enumerate().for_each(|(at, word)| this.store(address, at, word));
            (Status::True as i64).into()
        })
    }

    /// Appends the runtime's successor to its buffer.
    pub fn pack(&self) -> Option<Function> {
        self.function(|this| {
            let (record, shape, next) =
                (&self.layout.state, &self.engine.shape, this.fixed(offset_of!(Runtime, at.next)));
            let flags = MemFlagsData::trusted().with_readonly().with_can_move();
            let words: Words = Bounds::of(shape)
                .into_iter()
                .enumerate()
                .map(|(at, bounds)| this.load(next, at, bounds, flags))
                .collect();
            let mut packed = vec![Word::from(0); record.bits / 64 + 1];
            record.cells.iter().zip(&words).for_each(|(cell, word)| this.put_code(&mut packed, cell, *word));
            if let Some(width) = self.layout.width() {
                this.append(&packed[..width]);
                return (Status::True as i64).into();
            }
            let (address, room) = this.start_state(&packed);
            let tail = Tail {
                address,
                room,
                position: this.variable(record.bits),
                partial: this.variable(packed[record.bits / 64]),
            };
            this.put_lists(record, shape, &words, tail);
            let (end, partial) = (this.current(tail.position, Bounds::LIST), this.current(tail.partial, Bounds::ANY));
            let (last, rounded) = (this.word_address(address, end), this.raw(Raw::Add, end, 63));
            this.store(last, 0, partial);
            let width = this.raw(Raw::ShiftRight, rounded, 6);
            let width = this.extreme(tioa_lang::ir::Op::Max, width, 1.into());
            this.end_state(width);
            (Status::True as i64).into()
        })
    }
}

impl Compiler<'_> {
    /// The first words of the packed state.
    pub fn packed(&mut self, count: usize) -> Words {
        let (address, flags) =
            (self.fixed(offset_of!(Runtime, at.packed)), MemFlagsData::trusted().with_readonly().with_can_move());
        (0..count).map(|at| self.load(address, at, Bounds::ANY, flags)).collect()
    }

    fn field(&self, cell: &Cell) -> Field {
        self.unit.layout.fields[cell.field].clone()
    }

    fn decode(&mut self, packed: &[Word], cell: &Cell) -> Word {
        let (field, at, shift) = (self.field(cell), cell.position / 64, cell.position % 64);
        if field.width == 0 {
            return field.lo.into();
        }
        let mut code = self.raw(Raw::ShiftRight, packed[at], shift);
        if shift + field.width as usize > 64 {
            let high = self.raw(Raw::ShiftLeft, packed[at + 1], 64 - shift);
            code = self.raw(Raw::Or, code, high);
        }
        let code = self.raw(Raw::And, code, low_bits(field.width as usize));
        let mut word = self.scaled(field.lo, code.assuming(Bounds::new(0, field.count as i64 - 1)), field.unit);
        for (special, own) in SPECIAL.into_iter().zip(field.special).filter_map(|(special, own)| Some((special, own?)))
        {
            let is_it = self.compare(code, Cmp::Eq, own as i64);
            if special == LIMIT {
                self.jump_if(is_it, true, self.bail)
            } else {
                word = self.select(is_it, special, word)
            }
        }
        word
    }

    /// It bails out at a misfit.
    fn encode(&mut self, field: &Field, word: Word) -> Word {
        if let Some(known) = word.known() {
            self.require(field.encode(known).is_some().into());
            return (field.encode(known).unwrap_or(0) as i64).into();
        }
        // An infinity that has no code is out of range like any other word.
        let coded: Vec<_> =
            SPECIAL[..2].iter().filter_map(|special| Some((*special, field.encode(*special)?))).collect();
        let infinite = [crate::flat::NEG_INFINITY, crate::flat::INFINITY].map(|end| field.encode(end).is_none());
        let mut code = self.raw(Raw::Sub, word.assuming(Bounds { infinite, ..Bounds::FINITE }), field.lo);
        if field.unit > 1 {
            let product = self.raw(Raw::Mul, code, field.inverse as i64);
            let (product, twos) = (self.ir(product), self.ir(i64::from(field.unit.trailing_zeros())));
            code = Word::new(self.b.ins().rotr(product, twos), Bounds::ANY);
        }
        let mut fits = self.between(code, 0, field.count as i64 - 1);
        code = code.assuming(Bounds::new(0, field.count as i64 - 1));
        for (special, own) in coded {
            let is_it = self.compare(word, Cmp::Eq, special);
            (code, fits) = (self.select(is_it, own as i64, code), self.or(fits, is_it));
        }
        self.require(fits);
        code
    }

    /// Adds a word's code to a record's bits, where there are zeros.
    fn put_code(&mut self, packed: &mut [Word], cell: &Cell, word: Word) {
        let (field, word) = (self.field(cell), if cell.items.is_some() { self.length(word) } else { word });
        let code = self.encode(&field, word);
        self.merge(packed, cell, code);
    }

    fn merge(&mut self, packed: &mut [Word], cell: &Cell, code: Word) {
        let (at, shift, width) = (cell.position / 64, cell.position % 64, self.field(cell).width as usize);
        if width > 0 {
            let low = self.raw(Raw::ShiftLeft, code, shift);
            packed[at] = self.raw(Raw::Or, packed[at], low);
        }
        if shift + width > 64 {
            let high = self.raw(Raw::ShiftRight, code, 64 - shift);
            packed[at + 1] = self.raw(Raw::Or, packed[at + 1], high);
        }
    }

    /// Appends the loaded state with some of its words changed, for a layout of so many words.
    pub fn append_changed(&mut self, width: usize, changes: &[(usize, Word)]) {
        let (cells, zeros) = (&self.unit.layout.state.cells, vec![Word::from(0); width]);
        let (mut masks, mut codes) = (zeros.clone(), zeros);
        for (at, word) in changes {
            self.merge(&mut masks, &cells[*at], low_bits(self.field(&cells[*at]).width as usize).into());
            self.put_code(&mut codes, &cells[*at], *word);
        }
        let mut packed = self.packed(width);
        for (at, word) in packed.iter_mut().enumerate() {
            let kept = self.raw(Raw::Xor, masks[at], -1);
            let kept = self.raw(Raw::And, *word, kept);
            *word = self.raw(Raw::Or, kept, codes[at]);
        }
        self.append(&packed);
    }

    fn append(&mut self, packed: &[Word]) {
        self.start_state(packed);
        self.end_state(packed.len().into());
    }

    /// Writes the first words of a state to the buffer, and gives their address and how many words fit there.
    fn start_state(&mut self, packed: &[Word]) -> (Word, Word) {
        let (used, capacity) = (self.get(offset_of!(Runtime, used)), self.fixed(offset_of!(Runtime, capacity)));
        let (room, words) = (self.raw(Raw::Sub, capacity, used), self.fixed(offset_of!(Runtime, at.words)));
        let is_full = self.compare(room, Cmp::Lt, packed.len());
        self.exit_if(is_full, Status::Full as i64);
        let address = self.scaled(words, used, 8);
        packed.iter().enumerate().for_each(|(at, word)| self.store(address, at, *word));
        (address, room)
    }

    fn end_state(&mut self, width: Word) {
        let [used, len] =
            [(offset_of!(Runtime, used), width), (offset_of!(Runtime, len), 1.into())].map(|(offset, more)| {
                let before = self.get(offset);
                let after = self.raw(Raw::Add, before, more);
                self.set(offset, after);
                after
            });
        let starts = self.fixed(offset_of!(Runtime, at.starts));
        let address = self.scaled(starts, len, 4);
        let (used, address) = (self.ir(used), self.ir(address));
        self.b.ins().istore32(MemFlagsData::trusted(), used, address, 0);
    }

    /// The address of the word that a bit is in.
    fn word_address(&mut self, base: Word, position: Word) -> Word {
        let index = self.raw(Raw::ShiftRight, position, 6);
        self.scaled(base, index, 8)
    }

    fn put_lists(&mut self, record: &Record, shape: &Shape, words: &[Word], tail: Tail) {
        for ((cell, item), list) in record.cells.iter().zip(lists(shape)).zip(words) {
            let (Some(items), Some(item)) = (&cell.items, item) else { continue };
            self.each_position(*list, |this, at| {
                let (words, mut packed) =
                    (this.item_within(*list, at, item), vec![Word::from(0); items.bits.div_ceil(64)]);
                items.cells.iter().zip(&words).for_each(|(cell, word)| this.put_code(&mut packed, cell, *word));
                packed
                    .into_iter()
                    .enumerate()
                    .for_each(|(at, bits)| this.put_bits(tail, bits, (items.bits - 64 * at).min(64)));
                this.put_lists(items, item, &words, tail);
            });
        }
    }

    /// A loop over a list that cannot run too long, since the list is there.
    fn each_position(&mut self, list: Word, round: impl FnOnce(&mut Self, Word)) {
        let length = self.length(list);
        self.set(offset_of!(Runtime, fuel), i64::MAX - 1);
        self.count(0, length, round);
    }

    fn put_bits(&mut self, tail: Tail, bits: Word, width: usize) {
        let (position, partial) = (self.current(tail.position, Bounds::LIST), self.current(tail.partial, Bounds::ANY));
        let (shift, end) = (self.raw(Raw::And, position, 63), self.raw(Raw::Add, position, width));
        let last = self.raw(Raw::ShiftRight, end, 6);
        let is_full = self.compare(last, Cmp::Ge, tail.room);
        self.exit_if(is_full, Status::Full as i64);
        let (low, address) = (self.raw(Raw::ShiftLeft, bits, shift), self.word_address(tail.address, position));
        let filled = self.raw(Raw::Or, partial, low);
        self.store(address, 0, filled);
        // In two shifts, since one of 64 would do nothing.
        let (half, rest) = (self.raw(Raw::ShiftRight, bits, 1), self.raw(Raw::Sub, 63, shift));
        let (high, crosses) = (self.raw(Raw::ShiftRight, half, rest), self.compare(shift, Cmp::Ge, 64 - width));
        let partial = self.select(crosses, high, filled);
        self.assign(tail.partial, partial);
        self.assign(tail.position, end);
    }

    /// The next 64 bits of the packed state. It moves on by `width`.
    fn take_bits(&mut self, position: Variable, width: usize) -> Word {
        let (at, base) = (self.current(position, Bounds::LIST), self.fixed(offset_of!(Runtime, at.packed)));
        let (shift, end, address) =
            (self.raw(Raw::And, at, 63), self.raw(Raw::Add, at, width), self.word_address(base, at));
        self.assign(position, end);
        let [low, high] = [0, 1].map(|word| self.load(address, word, Bounds::ANY, MemFlagsData::trusted()));
        let (low, twice, rest) =
            (self.raw(Raw::ShiftRight, low, shift), self.raw(Raw::ShiftLeft, high, 1), self.raw(Raw::Sub, 63, shift));
        let high = self.raw(Raw::ShiftLeft, twice, rest);
        self.raw(Raw::Or, low, high)
    }

    /// The words of a record with these codes. Its lists are read from `position`.
    fn unpack(&mut self, record: &Record, shape: &Shape, packed: &[Word], position: Variable) -> Words {
        let mut words: Words = record.cells.iter().map(|cell| self.decode(packed, cell)).collect();
        for ((cell, item), word) in record.cells.iter().zip(lists(shape)).zip(&mut words) {
            let (Some(items), Some(item)) = (&cell.items, item) else { continue };
            let size = self.raw(Raw::Mul, *word, item.width);
            let start = self.help(runtime::allocate, item, &[size]);
            let list = self.scaled(*word, start, 1i64 << 32).assuming(Bounds::LIST);
            self.each_position(list, |this, at| {
                let widths = (0..items.bits).step_by(64).map(|done| (items.bits - done).min(64));
                let packed: Words = widths.map(|width| this.take_bits(position, width)).collect();
                let words = this.unpack(items, item, &packed, position);
                let address = this.item_address(list, at, item.width);
                words.into_iter().enumerate().for_each(|(at, word)| this.store(address, at, word));
            });
            *word = list;
        }
        words
    }
}
