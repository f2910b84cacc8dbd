//! Where the elements of symmetric types occur in a value.

use std::hash::BuildHasher;

use tioa_lang::{Symbol, Type, Value};

pub fn mix(a: u64, b: u64) -> u64 {
    foldhash::quality::FixedState::with_seed(1).hash_one((a, b))
}

pub enum Layout {
    /// None occurs.
    Fixed,
    /// It is one, of the type whose first element has this number.
    Element(usize),
    /// One item for each layout.
    Row(Vec<Layout>),
    Union(Vec<Layout>),
    /// Items in an order that matters.
    List(Box<Layout>),
    /// Items that are kept sorted.
    Sorted(Box<Layout>),
    /// The index type with its values and their layout, and the entries' layout.
    Array(Type, Vec<Value>, Box<Layout>, Box<Layout>),
}

impl Layout {
    pub fn of(ty: &Type, offsets: &[(Symbol, usize)]) -> Layout {
        let offset = |ty: &Type| {
            offsets
                .iter()
                .find(|(name, _)| matches!(ty, Type::Abstract(own, _) if own == name))
                .map(|(_, offset)| *offset)
        };
        let of = |ty: &Type| Box::new(Layout::of(ty, offsets));
        let parts = || ty.parts().into_iter().map(|part| *of(part)).collect();
        match ty {
            _ if !ty.any(&|part| offset(part).is_some()) => Layout::Fixed,
            Type::Tuple(_) => Layout::Row(parts()),
            Type::Union(_) => Layout::Union(parts()),
            Type::Null(item) | Type::Seq(item) => Layout::List(of(item)),
            Type::Set(item) | Type::Mset(item) => Layout::Sorted(of(item)),
            Type::Map(..) => Layout::Sorted(Layout::Row(parts()).into()),
            Type::Array(index, entry) if index.is_finite() => {
                Layout::Array((**index).clone(), index.values().collect(), of(index), of(entry))
            }
            Type::Array(_, entry) => Layout::Row(vec![*of(entry), Layout::Sorted(Layout::Row(parts()).into())]),
            _ => offset(ty).map_or(Layout::Fixed, Layout::Element),
        }
    }

    /// The layout of the item at a position of a row, union or list.
    fn item(&self, value: &Value, at: usize) -> &Layout {
        match (self, value.items()) {
            (Layout::Row(parts), _) => &parts[at],
            (Layout::Union(cases), [Value::Atom(case), _]) if at == 1 => &cases[*case as usize],
            (Layout::List(item) | Layout::Sorted(item), _) => item,
            _ => &Layout::Fixed,
        }
    }

    /// `to` gives each element's new number.
    pub fn rename(&self, value: &Value, to: &[usize]) -> Value {
        let items = value.items().iter().enumerate().map(|(at, item)| self.item(value, at).rename(item, to));
        match (self, value) {
            (Layout::Element(first), Value::Atom(at)) => Value::Atom((to[first + *at as usize] - first) as u32),
            (Layout::Fixed | Layout::Element(_), _) => value.clone(),
            (Layout::Sorted(_), _) => Value::bag(items.collect()),
            (Layout::Array(ty, indices, index, entry), _) => {
                let mut entries = vec![Value::Bool(false); indices.len()];
                for (at, item) in indices.iter().zip(value.items()) {
                    entries[ty.position(&index.rename(at, to)).unwrap_or(0)] = entry.rename(item, to);
                }
                Value::List(entries.into())
            }
            _ => Value::list(items),
        }
    }

    /// Whether renaming leaves a value as it is.
    pub fn is_fixed_by(&self, value: &Value, to: &[usize]) -> bool {
        match self {
            Layout::Fixed => true,
            Layout::Array(_, _, index, entry) if let (Layout::Element(first), Layout::Fixed) = (&**index, &**entry) => {
                value.items().iter().enumerate().all(|(at, item)| *item == value.items()[to[first + at] - first])
            }
            _ => self.rename(value, to) == *value,
        }
    }

    /// A hash that sees elements only by their colours.
    fn shade(&self, value: &Value, colours: &[u64]) -> u64 {
        let items = value.items().iter().enumerate().map(|(at, item)| self.item(value, at).shade(item, colours));
        match (self, value) {
            (Layout::Element(first), Value::Atom(at)) => colours[first + *at as usize],
            (Layout::Fixed | Layout::Element(_), _) => foldhash::quality::FixedState::with_seed(2).hash_one(value),
            (Layout::Sorted(_), _) => items.fold(0, |sum, shade| sum.wrapping_add(mix(shade, 0))),
            (Layout::Array(_, indices, index, entry), _) => {
                let pairs = indices
                    .iter()
                    .zip(value.items())
                    .map(|(at, item)| mix(index.shade(at, colours), entry.shade(item, colours)));
                pairs.fold(0, u64::wrapping_add)
            }
            _ => items.fold(0, mix),
        }
    }

    /// Adds to each element's mark a hash of every place where it occurs.
    pub fn mark(&self, value: &Value, context: u64, colours: &[u64], marks: &mut [u64]) {
        let items = value.items();
        match (self, value) {
            (Layout::Element(first), Value::Atom(at)) => {
                marks[first + *at as usize] = marks[first + *at as usize].wrapping_add(context)
            }
            (Layout::Fixed | Layout::Element(_), _) => {}
            (Layout::Sorted(item), _) => items.iter().for_each(|value| item.mark(value, context, colours, marks)),
            (Layout::Array(_, indices, index, entry), _) => {
                for (at, item) in indices.iter().zip(items) {
                    index.mark(at, mix(context, entry.shade(item, colours)), colours, marks);
                    if !matches!(**entry, Layout::Fixed) {
                        entry.mark(item, mix(!context, index.shade(at, colours)), colours, marks);
                    }
                }
            }
            _ => {
                let context = mix(context, self.shade(value, colours));
                items
                    .iter()
                    .enumerate()
                    .for_each(|(at, item)| self.item(value, at).mark(item, mix(context, at as u64), colours, marks));
            }
        }
    }
}
