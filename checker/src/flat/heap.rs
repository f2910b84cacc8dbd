//! The items of collections, in one block of memory that is used again for each state.
//!
//! A list is never changed, so copying a collection is copying one word.

use std::cmp::Ordering;

use super::{Form, Shape, exotic};

/// Where the items start, in the high half, and how many there are. 0 is an empty list of any kind.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct List(pub i64);

impl List {
    #[inline]
    pub fn new(start: usize, len: usize) -> List {
        List((start as i64) << 32 | len as i64)
    }

    #[inline]
    pub fn start(self) -> usize {
        (self.0 >> 32) as usize
    }

    #[inline]
    pub fn len(self) -> usize {
        self.0 as u32 as usize
    }
}

#[derive(Default)]
pub struct Heap {
    pub words: Vec<i64>,
    /// The address of `words`, for native code.
    pub base: usize,
    /// How many words are in use. Lowering it frees the lists that were made since.
    pub top: usize,
    /// Set when an exotic number is put in it.
    pub has_exotic: bool,
}

impl Heap {
    /// The position of so many new words.
    #[inline]
    pub fn allocate(&mut self, count: usize) -> usize {
        let start = self.top;
        self.top += count;
        if self.top > self.words.len() {
            self.grow();
        }
        start
    }

    #[cold]
    fn grow(&mut self) {
        self.words.resize(2 * self.top, 0);
        self.base = self.words.as_mut_ptr().expose_provenance();
    }

    #[inline]
    fn push(&mut self, words: &[i64]) {
        let start = self.allocate(words.len());
        self.words[start..self.top].copy_from_slice(words);
    }

    #[inline]
    fn push_own(&mut self, start: usize, count: usize) {
        let to = self.allocate(count);
        self.words.copy_within(start..start + count, to);
    }

    #[inline]
    pub fn list(&mut self, words: &[i64], len: usize) -> List {
        self.push(words);
        List::new(self.top - words.len(), len)
    }

    pub fn text(&mut self, text: &str) -> List {
        let start = self.top;
        text.chars().for_each(|c| self.push(&[c as i64]));
        List::new(start, self.top - start)
    }

    pub fn string(&self, list: List) -> String {
        self.items(list, 1).iter().filter_map(|c| char::from_u32(*c as u32)).collect()
    }

    #[inline]
    pub fn items(&self, list: List, width: usize) -> &[i64] {
        &self.words[list.start()..][..list.len() * width]
    }

    #[inline]
    pub fn item(&self, list: List, width: usize, at: usize) -> &[i64] {
        &self.words[list.start() + at * width..][..width]
    }

    /// The order of the values, as the reference evaluator has it. Exotic numbers come in some other total order.
    pub fn compare(&self, shape: &Shape, a: &[i64], b: &[i64]) -> Ordering {
        let row = |parts: &[Shape], from: usize| {
            let pairs = Shape::split(parts, &a[from..]).zip(Shape::split(parts, &b[from..]));
            first(pairs.map(|((part, a), (_, b))| self.compare(part, a, b)))
        };
        match &shape.form {
            Form::Scalar(_) => match (exotic(a[0]), exotic(b[0])) {
                (Some(a), Some(b)) => self.items(a, 1).cmp(self.items(b, 1)),
                _ => a[0].cmp(&b[0]),
            },
            Form::Mask(_) => super::members(a[0]).cmp(super::members(b[0])),
            Form::Row(parts) => row(parts, 0),
            Form::Array(size, entry) => {
                first((0..*size).map(|at| self.compare(entry, &a[at * entry.width..], &b[at * entry.width..])))
            }
            Form::Null(_) | Form::Union(_) => a[0].cmp(&b[0]).then_with(|| row(shape.parts(), 1)),
            Form::List(item) | Form::Text(item) => self.compare_lists(item, List(a[0]), List(b[0])),
        }
    }

    pub fn compare_lists(&self, item: &Shape, a: List, b: List) -> Ordering {
        let pairs = (0..a.len().min(b.len())).map(|at| (self.item(a, item.width, at), self.item(b, item.width, at)));
        first(pairs.map(|(a, b)| self.compare(item, a, b))).then(a.len().cmp(&b.len()))
    }

    /// Like [`Heap::compare`], where no number is exotic.
    #[inline]
    fn order(&self, shape: &Shape, a: &[i64], b: &[i64]) -> Ordering {
        if shape.is_plain { a[..shape.width].cmp(&b[..shape.width]) } else { self.compare(shape, a, b) }
    }

    /// Where an item that starts with `key` is in a sorted list, or else where it would go.
    #[inline]
    pub fn seek(&self, list: List, width: usize, shape: &Shape, key: &[i64]) -> Result<usize, usize> {
        let (mut lo, mut hi) = (0, list.len());
        while lo < hi {
            // Lists are mostly short, and built in order, so their end is the best place to look.
            let at = if hi - lo > 8 { (lo + hi) / 2 } else { hi - 1 };
            match self.order(shape, self.item(list, width, at), key) {
                Ordering::Less => lo = at + 1,
                Ordering::Equal => return Ok(at),
                Ordering::Greater => hi = at,
            }
        }
        Err(lo)
    }

    pub fn count(&self, list: List, item: &Shape, wanted: &[i64]) -> usize {
        (0..list.len()).filter(|at| self.order(item, self.item(list, item.width, *at), wanted).is_eq()).count()
    }

    /// The list with `new` in place of `removed` items from `at` on.
    #[inline]
    pub fn splice(&mut self, list: List, width: usize, at: usize, removed: usize, new: Option<&[i64]>) -> List {
        let (after, len) = (list.len() - at - removed, list.len() - removed + usize::from(new.is_some()));
        let mut start = list.start();
        // The newest list can grow where it is.
        if at < list.len() || start + at * width != self.top {
            start = self.top;
            self.push_own(list.start(), at * width);
        }
        new.into_iter().for_each(|new| self.push(&new[..width]));
        if after > 0 {
            self.push_own(list.start() + (at + removed) * width, after * width);
        }
        List::new(start, len)
    }

    pub fn concat(&mut self, a: List, b: List, width: usize) -> List {
        let start = self.top;
        [a, b].into_iter().for_each(|list| self.push_own(list.start(), list.len() * width));
        List::new(start, a.len() + b.len())
    }

    /// Merges two sorted lists. `copies` says how often to keep an item that is only in `a`, in both, only in `b`.
    pub fn merge(&mut self, a: List, b: List, item: &Shape, copies: [usize; 3]) -> List {
        let (start, width, mut len) = (self.top, item.width, 0);
        let (mut i, mut j) = (0, 0);
        while i < a.len() || j < b.len() {
            let order = match (i < a.len(), j < b.len()) {
                (true, true) => self.order(item, self.item(a, width, i), self.item(b, width, j)),
                (left, right) => right.cmp(&left),
            };
            let from = if order.is_le() { a.start() + i * width } else { b.start() + j * width };
            for _ in 0..copies[(order as isize + 1) as usize] {
                self.push_own(from, width);
                len += 1;
            }
            (i, j) = (i + usize::from(order.is_le()), j + usize::from(order.is_ge()));
        }
        List::new(start, len)
    }

    /// Sorts a list that nothing else points to.
    pub fn sort(&mut self, list: List, item: &Shape) {
        let width = item.width;
        for next in 1..list.len() {
            let is_after =
                |at: &usize| self.compare(item, self.item(list, width, *at), self.item(list, width, next)).is_gt();
            if let Some(to) = (0..next).rev().take_while(is_after).last() {
                self.words[list.start()..][to * width..(next + 1) * width].rotate_right(width);
            }
        }
    }
}

fn first(mut orders: impl Iterator<Item = Ordering>) -> Ordering {
    orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}
