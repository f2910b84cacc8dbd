//! Guessing the range of each place from the constants that flow into it. A wrong guess costs only time.

use itertools::Itertools;
use tioa_lang::Num;
use tioa_lang::ir::{Expr, Kind, Op, Stmt};

use super::{Cell, Extent, Record};
use crate::engine::Engine;
use crate::flat::{Form, Heap, List, Scalar, Shape};

struct Guess<'g> {
    engine: &'g Engine<'g>,
    extents: Vec<Extent>,
    heap: Heap,
}

/// One for each field.
pub fn extents(engine: &Engine, state: &Record, scalars: &[Scalar]) -> Vec<Extent> {
    let mut guess = Guess { engine, extents: scalars.iter().copied().map(Extent::of).collect(), heap: Heap::default() };
    let rules = &engine.machine.system.rules;
    for stmt in engine.machine.moves().flat_map(|rule| Stmt::walk(&rules[rule].effect)) {
        if let Stmt::Assign(place, e) = stmt
            && let Some((shape, cells)) = guess.place(place, &state.cells)
        {
            guess.store(shape, cells, e);
        }
    }
    guess.extents
}

/// Numbers that an expression is likely to reach. What it reads is taken to be 0 in a sum.
fn marks(e: &Expr) -> Vec<Num> {
    match e.as_op() {
        Some((Op::If, [_, a, b]) | (Op::Min | Op::Max, [a, b])) => [marks(a), marks(b)].concat(),
        Some((Op::Cast, [inner])) => marks(inner),
        Some((Op::Add, [a, b])) if a.as_num().is_some() || b.as_num().is_some() => {
            let [a, b] = [a, b].map(|side| marks(side).into_iter().pad_using(1, |_| Num::ZERO).collect_vec());
            a.iter().cartesian_product(&b).filter_map(|(a, b)| a.add(b).ok()).collect()
        }
        _ => e.as_num().cloned().into_iter().collect(),
    }
}

impl<'g> Guess<'g> {
    /// The shape and the first cells of a place in the state.
    fn place<'c>(&self, place: &Expr, state: &'c [Cell]) -> Option<(&'g Shape, &'c [Cell])> {
        let ((shape, cells), at) = match &place.kind {
            Kind::Var(var) => ((&self.engine.shape, state), var.0),
            Kind::Op(Op::Field(at), args) => (self.place(&args[0], state)?, *at),
            Kind::Op(Op::Index, args) => {
                (self.place(&args[0], state).filter(|(shape, _)| matches!(shape.form, Form::Array(1.., _)))?, 0)
            }
            _ => return None,
        };
        Some((&shape.parts()[at], &cells[Shape::offset(shape.parts(), at)..]))
    }

    fn store(&mut self, shape: &Shape, cells: &[Cell], e: &Expr) {
        let items = cells.first().and_then(|cell| cell.items.as_ref());
        match (&shape.form, e.as_op(), items) {
            (Form::Scalar(scalar), ..) => {
                let words = marks(e).into_iter().filter_map(|n| self.engine.scale.word(&n, scalar.kind));
                let allowed = words.filter(|word| scalar.infinite || (scalar.lo..=scalar.hi).contains(word));
                allowed.for_each(|word| self.extents[cells[0].field].include(word));
            }
            (_, Some((Op::Cast | Op::If, args)), _) => {
                args.iter().rev().take(2).for_each(|arg| self.store(shape, cells, arg))
            }
            (Form::Null(content), Some((Op::Embed, [e])), _) => self.store(content, &cells[1..], e),
            (Form::Row(parts), Some((Op::Tuple, args)), _) => {
                for ((part, cells), arg) in Shape::split(parts, cells).zip(args) {
                    self.store(part, cells, arg);
                }
            }
            (Form::List(item), Some((Op::Insert | Op::Prepend, [e, _]) | (Op::Append, [_, e])), Some(items)) => {
                (1..=3).for_each(|len| self.extents[cells[0].field].include(len));
                self.store(item, &items.cells, e);
            }
            _ => {
                if let Some(value) = e.as_const() {
                    let words = self.engine.scale.words(shape, value, &mut self.heap);
                    self.include(cells, &words);
                }
            }
        }
    }

    fn include(&mut self, cells: &[Cell], words: &[i64]) {
        for (cell, word) in cells.iter().zip(words) {
            let Some(items) = &cell.items else {
                self.extents[cell.field].include(*word);
                continue;
            };
            self.extents[cell.field].include(List(*word).len() as i64);
            for at in 0..List(*word).len() {
                let item = self.heap.item(List(*word), items.cells.len(), at).to_vec();
                self.include(&items.cells, &item);
            }
        }
    }
}
