//! Classes of places that hold numbers. Two places are in one class when a value moves whole from one to the other,
//! as a packet does into a queue, so that both must store it in the same way.

use petgraph::unionfind::UnionFind;
use tioa_lang::{Type, Value};

/// A class. Compare only those that [`Classes::find`] gave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Class(pub usize);

/// A type with a class at each number. The parts are those of [`Type::parts`].
#[derive(Clone, Debug)]
pub enum Shape {
    Number(Class),
    Parts(Vec<Shape>),
}

pub const NO_NUMBERS: Shape = Shape::Parts(Vec::new());

impl Shape {
    pub fn part(&self, position: usize) -> &Shape {
        static NONE: Shape = NO_NUMBERS;
        if let Shape::Parts(parts) = self { parts.get(position).unwrap_or(&NONE) } else { &NONE }
    }

    pub fn classes(&self) -> Vec<Class> {
        match self {
            Shape::Number(class) => vec![*class],
            Shape::Parts(parts) => parts.iter().flat_map(Shape::classes).collect(),
        }
    }

    /// Visits each number of a value of this shape and type, in a fixed order.
    pub fn numbers(&self, ty: &Type, value: &Value, visit: &mut dyn FnMut(Class, &tioa_lang::Num)) {
        let (types, items) = (ty.parts(), value.items());
        let mut part = |position: usize, item| self.part(position).numbers(types[position], item, visit);
        match (self, ty) {
            (Shape::Number(class), _) => value.as_num().into_iter().for_each(|n| visit(*class, n)),
            (_, Type::Tuple(_)) => items.iter().enumerate().for_each(|(position, item)| part(position, item)),
            (_, Type::Union(_)) => part(if let Value::Atom(case) = items[0] { case as usize } else { 0 }, &items[1]),
            (_, Type::Map(..)) => items
                .iter()
                .flat_map(|pair| pair.items().iter().enumerate())
                .for_each(|(position, item)| part(position, item)),
            (_, Type::Array(index, _)) if !index.is_finite() => {
                [&items[0]]
                    .into_iter()
                    .chain(items[1].items().iter().map(|pair| pair.at(&[1])))
                    .for_each(|item| part(1, item));
            }
            _ => items.iter().for_each(|item| part(types.len() - 1, item)),
        }
    }
}

/// The classes of one system. Every walk over it asks for the same shapes in the same order, so each gets the same
/// classes as the first, which merged them.
#[derive(Default)]
pub struct Classes {
    sets: UnionFind<usize>,
    /// Places that must hold plain numbers: integers, keys, and entries that cannot be enumerated.
    plain: Vec<Class>,
    next: usize,
    pub variables: Vec<Shape>,
}

impl Classes {
    pub fn len(&self) -> usize {
        self.sets.len()
    }

    pub fn find(&self, class: Class) -> Class {
        Class(self.sets.find(class.0))
    }

    pub(super) fn rewind(&mut self) {
        self.next = 0;
    }

    /// A shape of new classes. A `declared` integer stays one; the type of a literal just describes it.
    pub(super) fn fresh(&mut self, ty: &Type, declared: bool) -> Shape {
        if ty.is_numeric() || *ty == Type::Never {
            if self.next == self.sets.len() {
                self.sets.new_set();
                self.plain.extend((declared && !ty.is_real()).then_some(Class(self.next)));
            }
            self.next += 1;
            return if ty.is_numeric() { Shape::Number(self.find(Class(self.next - 1))) } else { NO_NUMBERS };
        }
        let shape = Shape::Parts(ty.parts().into_iter().map(|part| self.fresh(part, declared)).collect());
        match ty {
            Type::Array(index, _) if !index.is_finite() => self.keep_plain(&shape),
            Type::Array(..) | Type::Map(..) => self.keep_plain(shape.part(0)),
            _ => {}
        }
        shape
    }

    pub(super) fn keep_plain(&mut self, shape: &Shape) {
        self.plain.extend(shape.classes());
    }

    /// Merges two shapes. Where one has no parts, because it is that of `{}`, the result has the other's.
    pub(super) fn unify(&mut self, a: &Shape, b: &Shape) -> Shape {
        match (a, b) {
            (Shape::Number(a), Shape::Number(b)) => {
                self.sets.union(a.0, b.0);
                Shape::Number(self.find(*a))
            }
            (Shape::Parts(left), Shape::Parts(right)) => {
                Shape::Parts((0..left.len().max(right.len())).map(|at| self.unify(a.part(at), b.part(at))).collect())
            }
            (Shape::Number(_), _) => a.clone(),
            _ => b.clone(),
        }
    }

    /// For each class, whether it must hold plain numbers.
    pub fn plain(&self) -> Vec<bool> {
        let mut plain = vec![false; self.len()];
        self.plain.iter().for_each(|class| plain[self.find(*class).0] = true);
        plain
    }
}
