//! Where the elements of symmetric types occur among the words of a value. The words are in a heap, by position.

use tioa_lang::Type;

use super::domain::Domain;
use super::{Offsets, mix};
use crate::flat::{self, Heap, List, Shape, exotic, members};

pub struct Sites {
    form: Form,
    width: usize,
    /// Whether a renaming can change it.
    moves: bool,
}

enum Form {
    /// No element and no list occurs.
    Fixed,
    /// One word, of the type whose first element has this number.
    Element(usize),
    Mask(Domain),
    /// Each with its first word.
    Row(Vec<(usize, Sites)>),
    /// The first word says which case is there.
    Cases(Vec<(usize, Sites)>),
    Array(Domain, Box<Sites>),
    /// With the shape of the items if they are kept sorted.
    List(Box<Sites>, Option<Shape>),
}

impl Sites {
    pub fn row(parts: impl IntoIterator<Item = Sites>) -> Sites {
        let (parts, width) = Sites::in_turn(0, parts);
        Sites { width, moves: parts.iter().any(|(_, part)| part.moves), form: Form::Row(parts) }
    }

    fn in_turn(mut next: usize, parts: impl IntoIterator<Item = Sites>) -> (Vec<(usize, Sites)>, usize) {
        let place = |part: Sites| {
            next += part.width;
            (next - part.width, part)
        };
        (parts.into_iter().map(place).collect(), next)
    }

    fn list(item: Sites, sorted: Option<Shape>) -> Sites {
        Sites { width: 1, moves: item.moves, form: Form::List(item.into(), sorted) }
    }

    pub fn of(ty: &Type, offsets: &Offsets) -> Sites {
        let (shape, moves, of) = (Shape::of(ty), offsets.occur_in(ty), |ty: &Type| Sites::of(ty, offsets));
        let parts = || ty.parts().into_iter().map(of);
        let pairs = || Sites::list(Sites::row(parts()), Some(Shape::row(ty.parts())));
        let form = match (ty, &shape.form) {
            _ if !moves && !shape.has_lists => Form::Fixed,
            (_, flat::Form::Mask(member)) => Form::Mask(Domain::of(member, offsets)),
            (Type::Array(index, entry), flat::Form::Array(..)) => {
                Form::Array(Domain::of(index, offsets), of(entry).into())
            }
            (Type::Array(_, entry), _) => return Sites::row([of(entry), pairs()]),
            (Type::Tuple(_), _) => return Sites::row(parts()),
            (Type::Map(..), _) => return pairs(),
            (Type::String, _) => return Sites::list(of(&Type::Char), None),
            (Type::Seq(item), _) => return Sites::list(of(item), None),
            (Type::Set(item) | Type::Mset(item), _) => return Sites::list(of(item), Some(Shape::of(item))),
            (Type::Null(content), _) => Form::Cases(Sites::in_turn(1, [Sites::row([]), of(content)]).0),
            (Type::Union(_), _) => Form::Cases(Sites::in_turn(1, parts()).0),
            _ => offsets.of(ty).map_or(Form::Fixed, Form::Element),
        };
        Sites { form, width: shape.width, moves }
    }

    /// Whether nothing in it ties one element to another. Elements that occur alike are then interchangeable.
    pub fn is_separable(&self) -> bool {
        match &self.form {
            Form::Fixed | Form::Element(_) => true,
            Form::Mask(members) => members.elements().is_some(),
            Form::Row(parts) | Form::Cases(parts) => parts.iter().all(|(_, part)| part.is_separable()),
            Form::Array(index, entry) if !index.is_fixed() => index.elements().is_some() && !entry.moves,
            Form::List(item, Some(_)) => !item.moves || matches!(item.form, Form::Element(_)),
            Form::Array(_, part) | Form::List(part, None) => part.is_separable(),
        }
    }

    /// Writes the value at `from`, renamed, at `at`. `to` gives each element's new number.
    pub fn rename(&self, heap: &mut Heap, from: usize, at: usize, to: &[usize]) {
        if !self.moves || matches!(self.form, Form::Cases(_)) {
            (0..self.width).for_each(|word| heap.words[at + word] = heap.words[from + word]);
        }
        match &self.form {
            _ if !self.moves => {}
            Form::Fixed => {}
            Form::Element(first) => heap.words[at] = (to[first + heap.words[from] as usize] - first) as i64,
            Form::Mask(domain) => {
                heap.words[at] = members(heap.words[from]).map(|bit| 1 << domain.rename(bit, to)).sum()
            }
            Form::Row(parts) => {
                parts.iter().for_each(|(offset, part)| part.rename(heap, from + offset, at + offset, to))
            }
            Form::Cases(cases) => {
                let (offset, case) = &cases[heap.words[from] as usize];
                case.rename(heap, from + offset, at + offset, to);
            }
            Form::Array(index, entry) if entry.width == 1 && !entry.moves => {
                (0..index.size).for_each(|old| heap.words[at + index.rename(old, to)] = heap.words[from + old])
            }
            Form::Array(index, entry) => (0..index.size).for_each(|old| {
                entry.rename(heap, from + old * entry.width, at + index.rename(old, to) * entry.width, to)
            }),
            Form::List(item, sorted) => {
                let old = List(heap.words[from]);
                let new = List::new(heap.allocate(old.len() * item.width), old.len());
                (0..old.len())
                    .map(|n| n * item.width)
                    .for_each(|n| item.rename(heap, old.start() + n, new.start() + n, to));
                sorted.iter().for_each(|shape| heap.sort(new, shape));
                heap.words[at] = new.0;
            }
        }
    }

    /// Visits each part but for an array's entries, with its first word, and its place unless that means nothing.
    #[inline]
    fn parts(&self, heap: &Heap, at: usize, mut visit: impl FnMut(&Sites, usize, u64)) {
        match &self.form {
            Form::Row(parts) => {
                parts.iter().zip(0..).for_each(|((offset, part), place)| visit(part, at + offset, place))
            }
            Form::Cases(cases) => {
                let (offset, case) = &cases[heap.words[at] as usize];
                visit(case, at + offset, heap.words[at] as u64);
            }
            Form::List(item, sorted) => {
                let list = List(heap.words[at]);
                let place = |n: usize| if sorted.is_some() { 0 } else { n as u64 };
                (0..list.len()).for_each(|n| visit(item, list.start() + n * item.width, place(n)));
            }
            _ => {}
        }
    }

    /// A hash that sees elements only by their colours.
    #[inline]
    fn shade(&self, heap: &Heap, at: usize, colours: &[u64]) -> u64 {
        match self.form {
            Form::Element(first) => colours[first + heap.words[at] as usize],
            Form::Fixed if self.width == 1 && exotic(heap.words[at]).is_none() => heap.words[at] as u64,
            _ => self.shade_parts(heap, at, colours),
        }
    }

    fn shade_parts(&self, heap: &Heap, at: usize, colours: &[u64]) -> u64 {
        let hash = |words: &[i64]| words.iter().fold(0, |hash, word| mix(hash, *word as u64));
        let mut sum = 0u64;
        let mut add = |place, shade| sum = sum.wrapping_add(mix(place, shade));
        match &self.form {
            Form::Fixed => (heap.words[at..][..self.width].iter().zip(0..)).for_each(|(word, place)| {
                add(place, exotic(*word).map_or(*word as u64, |text| hash(heap.items(text, 1))))
            }),
            Form::Mask(domain) => members(heap.words[at]).for_each(|bit| add(0, domain.shade(bit, colours))),
            Form::Array(index, entry) => (0..index.size)
                .for_each(|n| add(index.shade(n, colours), entry.shade(heap, at + n * entry.width, colours))),
            _ => self.parts(heap, at, |part, at, place| add(place, part.shade(heap, at, colours))),
        }
        sum
    }

    /// Adds to each element's mark a hash of every place where it occurs. `context` names the place of this value,
    /// which is `shared` with other values if it is inside a set or has an element as its index.
    pub fn mark(&self, heap: &Heap, at: usize, (context, shared): (u64, bool), colours: &[u64], marks: &mut [u64]) {
        let mut add = |element: usize, mark: u64| marks[element] = marks[element].wrapping_add(mark);
        match &self.form {
            _ if !self.moves => {}
            Form::Element(first) => add(first + heap.words[at] as usize, context),
            Form::Mask(domain) => members(heap.words[at]).for_each(|bit| domain.mark(bit, context, colours, marks)),
            Form::Array(index, entry) if let (Some(first), false) = (index.elements(), entry.moves) => (0..index.size)
                .for_each(|n| add(first + n, mix(context, entry.shade(heap, at + n * entry.width, colours)))),
            Form::Array(index, entry) => {
                for (n, at) in (0..index.size).map(|n| (n, at + n * entry.width)) {
                    index.mark(n, mix(context, entry.shade(heap, at, colours)), colours, marks);
                    let place = (mix(!context, index.shade(n, colours)), shared || !index.is_fixed());
                    entry.mark(heap, at, place, colours, marks);
                }
            }
            form => {
                let context = if shared { mix(context, self.shade(heap, at, colours)) } else { context };
                let shared = shared || matches!(form, Form::List(_, Some(_)));
                self.parts(heap, at, |part, at, place| {
                    part.mark(heap, at, (mix(context, place), shared), colours, marks)
                });
            }
        }
    }
}
