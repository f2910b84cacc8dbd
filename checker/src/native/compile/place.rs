//! Where the words of variables and locals are kept: in registers if possible, and else in memory.

use cranelift_codegen::ir::MemFlagsData;
use cranelift_frontend::Variable;
use tioa_lang::Type;
use tioa_lang::ir::{Cmp, Expr, Kind, Local, Op};

use super::word::Raw;
use super::{Bounds, Compiler, Word, Words};
use crate::flat::Shape;

/// An index picks among up to this many entries in registers. More are put in memory first.
const CHOICES: usize = 8;
/// An assigned local of up to this many words stays in registers.
const REGISTERS: usize = 24;

/// The words of the state, of a local or of a table.
#[derive(Clone)]
pub struct Root {
    pub address: Option<Word>,
    is_readonly: bool,
    cells: Vec<(Home, Bounds)>,
}

#[derive(Clone, Copy)]
enum Home {
    Memory,
    Fixed(Word),
    Register(Variable),
}

impl Root {
    pub fn in_memory(address: Word, bounds: impl IntoIterator<Item = Bounds>, is_readonly: bool) -> Root {
        Root {
            address: Some(address),
            is_readonly,
            cells: bounds.into_iter().map(|bounds| (Home::Memory, bounds)).collect(),
        }
    }

    pub fn bounds(&self) -> Vec<Bounds> {
        self.cells.iter().map(|(_, bounds)| *bounds).collect()
    }
}

/// A part of a root.
#[derive(Clone)]
pub struct Place {
    root: usize,
    /// The first word, and each value that it can have.
    offset: Word,
    offsets: Vec<usize>,
    pub ty: Type,
}

impl Place {
    fn part(self, compiler: &mut Compiler, types: &[&Type], at: usize) -> Place {
        let before: usize = types[..at].iter().map(|ty| Shape::of(ty).width).sum();
        let offsets = self.offsets.iter().map(|offset| offset + before).collect();
        Place { offset: compiler.raw(Raw::Add, self.offset, before), offsets, ty: types[at].clone(), ..self }
    }

    /// One of `count` entries of a type. It bails out if there is no such position.
    pub fn entry(self, compiler: &mut Compiler, position: Word, count: usize, ty: &Type) -> Place {
        let (position, stride) = (compiler.checked(position, 0, count as i64 - 1), Shape::of(ty).width);
        let possible = position.bounds.lo as usize..=position.bounds.hi as usize;
        let offsets =
            self.offsets.iter().flat_map(|offset| possible.clone().map(move |at| offset + at * stride)).collect();
        Place { offset: compiler.scaled(self.offset, position, stride), offsets, ty: ty.clone(), ..self }
    }
}

/// The index type and the entry type, if it is an array that has a place for each entry.
pub fn dense(ty: &Type) -> Option<(&Type, &Type)> {
    if let Type::Array(index, entry) = ty {
        index.size().filter(|size| *size > 0).map(|_| (&**index, &**entry))
    } else {
        None
    }
}

/// Whether a place is reached from its variable through fields and the entries of dense arrays alone.
pub fn is_flat(place: &Expr) -> bool {
    match place.as_op() {
        Some((Op::Field(_), [whole])) => is_flat(whole),
        Some((Op::Index, [whole, _])) => dense(&whole.ty).is_some() && is_flat(whole),
        other => other.is_none(),
    }
}

impl Compiler<'_> {
    pub fn add_root(&mut self, root: Root) -> usize {
        self.roots.push(root);
        self.roots.len() - 1
    }

    pub fn whole(&self, root: usize, ty: &Type) -> Place {
        Place { root, offset: 0.into(), offsets: vec![0], ty: ty.clone() }
    }

    /// A place that holds these words.
    pub fn temporary(&mut self, words: &[Word], ty: &Type, is_assigned: bool) -> Place {
        let root = if is_assigned && words.len() > REGISTERS {
            self.spill(words)
        } else {
            let mut home =
                |word: Word| if is_assigned { Home::Register(self.variable(word)) } else { Home::Fixed(word) };
            Root {
                address: None,
                is_readonly: false,
                cells: words.iter().map(|word| (home(*word), word.bounds)).collect(),
            }
        };
        let root = self.add_root(root);
        self.whole(root, ty)
    }

    fn spill(&mut self, words: &[Word]) -> Root {
        let address = self.stack(words.len());
        words.iter().enumerate().for_each(|(at, word)| self.store(address, at, *word));
        Root::in_memory(address, words.iter().map(|word| word.bounds), false)
    }

    pub fn declare(&mut self, local: &Local, words: &[Word]) {
        let place = self.temporary(words, &local.ty, self.assigned.contains(&local.id));
        self.locals.push((local.id, place.ty, place.root));
    }

    /// Compiles code whose locals end with it.
    pub fn scoped<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.locals.len();
        let result = body(self);
        self.locals.truncate(outer);
        result
    }

    /// A copy of the state's root in which these words are in registers, and can be assigned.
    pub fn overlay(&mut self, written: &[usize]) -> usize {
        let mut root = self.roots[self.state].clone();
        for &at in written {
            let word = self.cell(self.state, at);
            root.cells[at].0 = Home::Register(self.variable(word));
        }
        self.add_root(root)
    }

    /// Lets a variable or local have any value of its type, for a loop that assigns it.
    pub fn loosen(&mut self, root: &Expr) {
        if let Some(place) = self.named(root) {
            let cells = &mut self.roots[place.root].cells[place.offsets[0]..];
            cells
                .iter_mut()
                .zip(Bounds::of(&Shape::of(&place.ty)))
                .for_each(|((_, bounds), any)| *bounds = bounds.join(any));
        }
    }

    /// The place of a variable or local.
    pub fn named(&mut self, e: &Expr) -> Option<Place> {
        match e.kind {
            Kind::Var(var) => {
                let engine = self.unit.engine;
                let (offset, ty) =
                    (Shape::offset(engine.shape.parts(), var.0), engine.machine.system.variables[var.0].ty.clone());
                Some(Place { root: self.state, offset: offset.into(), offsets: vec![offset], ty })
            }
            Kind::Local(id) => {
                self.locals.iter().rfind(|(own, ..)| *own == id).map(|(_, ty, root)| self.whole(*root, ty))
            }
            _ => None,
        }
    }

    /// Where the value of an expression is, or is put.
    pub fn locate(&mut self, e: &Expr) -> Place {
        match (&e.kind, e.as_op()) {
            (_, Some((Op::Field(at), [whole]))) => {
                let whole = self.locate(whole);
                whole.clone().part(self, &whole.ty.parts(), at)
            }
            (_, Some((Op::Index, [whole, index]))) if dense(&whole.ty).is_some() => {
                let whole = self.locate(whole);
                self.index(whole, index)
            }
            (Kind::Const(value), _) if let Some(words) = self.words_of(value, &e.ty) => {
                let table = self.table(words);
                self.whole(table, &e.ty)
            }
            _ => self.named(e).unwrap_or_else(|| {
                let words = if let Kind::Local(_) = e.kind { self.unsupported(&e.ty) } else { self.value(e, &e.ty) };
                self.temporary(&words, &e.ty, false)
            }),
        }
    }

    /// An entry of a dense array.
    pub fn index(&mut self, whole: Place, index: &Expr) -> Place {
        let ty = whole.ty.clone();
        let Some((domain, entry)) = dense(&ty) else { return whole };
        let position = match index.as_const().and_then(|value| domain.position(value)) {
            Some(position) => position.into(),
            None => {
                let index = self.value(index, domain);
                self.position(&index, domain)
            }
        };
        whole.entry(self, position, domain.size().unwrap_or(0), entry)
    }

    pub fn cell(&mut self, root: usize, at: usize) -> Word {
        let Root { address, is_readonly, ref cells } = self.roots[root];
        match (cells[at], address) {
            ((Home::Fixed(word), _), _) => word,
            ((Home::Register(variable), bounds), _) => self.current(variable, bounds),
            ((Home::Memory, bounds), address) => {
                let flags = MemFlagsData::trusted();
                self.load(
                    address.unwrap_or(0.into()),
                    at,
                    bounds,
                    if is_readonly { flags.with_readonly().with_can_move() } else { flags },
                )
            }
        }
    }

    pub fn read(&mut self, place: &Place) -> Words {
        let (mut root, width) = (place.root, self.shape(&place.ty).width);
        if let [offset] = place.offsets[..] {
            return (offset..offset + width).map(|at| self.cell(root, at)).collect();
        }
        if self.roots[root].address.is_none() && place.offsets.len() > CHOICES {
            let words: Words = (0..self.roots[root].cells.len()).map(|at| self.cell(root, at)).collect();
            let spilled = self.spill(&words);
            root = self.add_root(spilled);
        }
        let address = self.roots[root].address.map(|address| self.scaled(address, place.offset, 8));
        let word = |at: usize| {
            let cells = place.offsets.iter().map(|offset| (*offset, self.roots[root].cells[offset + at]));
            let (stored, others): (Vec<_>, Vec<_>) = cells.partition(|(_, (home, _))| matches!(home, Home::Memory));
            let bounds = stored.iter().map(|(_, (_, bounds))| *bounds).reduce(Bounds::join);
            let mut word =
                address.zip(bounds).map(|(address, bounds)| self.load(address, at, bounds, MemFlagsData::trusted()));
            for (offset, _) in others {
                let (own, chosen) = (self.cell(root, offset + at), self.compare(place.offset, Cmp::Eq, offset));
                word = Some(word.map_or(own, |other| self.select(chosen, own, other)));
            }
            word.unwrap_or(0.into())
        };
        (0..width).map(word).collect()
    }

    /// Assigns, if the guard is set.
    pub fn write(&mut self, place: &Place, words: &[Word]) {
        let is_sure = !self.is_conditional && place.offsets.len() == 1;
        let Root { address, is_readonly, .. } = self.roots[place.root];
        if let Some(address) = address.filter(|_| !is_readonly) {
            let old = if self.guard == true.into() { words.to_vec() } else { self.read(place) };
            let address = self.scaled(address, place.offset, 8);
            let new = self.select_all(self.guard, words, &old);
            new.into_iter().enumerate().for_each(|(at, word)| self.store(address, at, word));
        }
        for &offset in &place.offsets {
            for (at, word) in (offset..).zip(words) {
                match self.roots[place.root].cells[at].0 {
                    Home::Register(variable) => {
                        let (chosen, old) = (self.compare(place.offset, Cmp::Eq, offset), self.cell(place.root, at));
                        let chosen = self.and(chosen, self.guard);
                        let new = self.select(chosen, *word, old);
                        self.assign(variable, new);
                    }
                    Home::Memory if !is_readonly => {}
                    _ => self.require(false.into()),
                }
                let bounds = &mut self.roots[place.root].cells[at].1;
                *bounds = if is_sure { word.bounds } else { bounds.join(word.bounds) };
            }
        }
    }
}
