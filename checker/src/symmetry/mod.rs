//! Symmetry reduction: states that differ only in the names of an abstract type's elements are stored as one.
//!
//! The representative is found as a canonical form of a graph is (McKay, *Practical Graph Isomorphism*, 1981).
//! Elements are coloured by where they occur until the colours settle, and sorted by colour. Elements that still tie
//! are usually interchangeable; only where they are not is each tried in turn.
//!
//! Colours are hashes, but the result is always a renaming of the state. A collision could only leave two
//! representatives where one would do.

mod domain;
mod sites;

use itertools::Itertools;
use sites::Sites;
use tioa_lang::{Symbol, Type};
use tioa_translate::Machine;

use crate::flat::{Heap, Shape};

#[inline]
pub fn mix(a: u64, b: u64) -> u64 {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        product as u64 ^ (product >> 64) as u64
    };
    fold(fold(a ^ 0x243f_6a88_85a3_08d3, 0x9e37_79b9_7f4a_7c15) ^ b, 0xd6e8_feb8_6659_fd93)
}

/// The symmetric types, each with the number of its first element.
#[derive(Default)]
struct Offsets(Vec<(Symbol, usize)>);

impl Offsets {
    fn of(&self, ty: &Type) -> Option<usize> {
        self.0.iter().find(|(name, _)| matches!(ty, Type::Abstract(own, _) if own == name)).map(|(_, first)| *first)
    }

    fn occur_in(&self, ty: &Type) -> bool {
        ty.any(&|part| self.of(part).is_some())
    }
}

/// The symmetric types of a machine. Their elements are numbered through, type after type.
pub struct Symmetry {
    pub types: Vec<Symbol>,
    /// For each element, the number of the first of its type.
    first: Vec<usize>,
    shape: Shape,
    sites: Sites,
    is_separable: bool,
}

/// Space for finding representatives, with an entry for each element.
#[derive(Clone, Default)]
pub struct Colouring {
    colours: Vec<u64>,
    marks: Vec<u64>,
    /// The elements by type and then by colour.
    order: Vec<usize>,
    to: Vec<usize>,
}

impl Symmetry {
    /// `None` if no type is symmetric.
    pub fn of(machine: &Machine) -> Option<Symmetry> {
        let types = Some(machine.symmetric_types()).filter(|types| !types.is_empty())?;
        let (mut first, mut offsets, none) = (Vec::new(), Offsets::default(), Offsets::default());
        for (name, size) in &types {
            offsets.0.push((name.clone(), first.len()));
            first.resize(first.len() + size, first.len());
        }
        let variables = machine.system.variables.iter().map(|variable| &variable.ty);
        let mentioned = variables.clone().zip(machine.mentioned_variables());
        let sites =
            Sites::row(mentioned.map(|(ty, mentioned)| Sites::of(ty, if mentioned { &offsets } else { &none })));
        let (types, is_separable) = (types.into_iter().map(|(name, _)| name).collect(), sites.is_separable());
        Some(Symmetry { types, first, shape: Shape::row(variables), sites, is_separable })
    }

    /// Replaces a state with the one that stands for all its renamings.
    pub fn canonicalise(&self, state: &mut [i64], heap: &mut Heap, colouring: &mut Colouring) {
        let at = heap.list(state, 1).start();
        colouring.colours.clear();
        colouring.colours.extend(self.first.iter().map(|first| *first as u64));
        colouring.to.resize(self.first.len(), 0);
        let least = self.least(heap, at, colouring);
        state.copy_from_slice(&heap.words[least..][..state.len()]);
    }

    /// Colours until that tells no more elements apart, and sorts by colour. It says whether some still tie.
    fn refine(&self, heap: &Heap, state: usize, Colouring { colours, marks, order, .. }: &mut Colouring) -> bool {
        order.clear();
        order.extend(0..colours.len());
        let mut before = 0;
        loop {
            marks.clear();
            marks.resize(colours.len(), 0);
            self.sites.mark(heap, state, (0, false), colours, marks);
            colours.iter_mut().zip(&*marks).for_each(|(colour, mark)| *colour = mix(*colour, *mark));
            let key = |element: &usize| (self.first[*element], colours[*element]);
            order.sort_unstable_by_key(key);
            if self.is_separable {
                return false;
            }
            let classes = order.iter().map(key).dedup().count();
            if classes == colours.len() || classes <= std::mem::replace(&mut before, classes) {
                return classes < colours.len();
            }
        }
    }

    fn renamed(&self, heap: &mut Heap, state: usize, to: &[usize]) -> usize {
        let at = heap.allocate(self.shape.width);
        self.sites.rename(heap, state, at, to);
        at
    }

    fn compare(&self, heap: &Heap, a: usize, b: usize) -> std::cmp::Ordering {
        heap.compare(&self.shape, &heap.words[a..], &heap.words[b..])
    }

    fn interchangeable(&self, heap: &mut Heap, state: usize, [a, b]: [usize; 2], to: &mut [usize]) -> bool {
        to.iter_mut().enumerate().for_each(|(element, to)| *to = element);
        to.swap(a, b);
        let top = heap.top;
        let swapped = self.renamed(heap, state, to);
        heap.top = top;
        self.compare(heap, state, swapped).is_eq()
    }

    /// Where the representative is in the heap.
    fn least(&self, heap: &mut Heap, state: usize, colouring: &mut Colouring) -> usize {
        let has_ties = self.refine(heap, state, colouring);
        let Colouring { colours, order, to, .. } = colouring;
        let alike = |a: &usize, b: &usize| (self.first[*a], colours[*a]) == (self.first[*b], colours[*b]);
        for tied in order.chunk_by(alike).take_while(|_| has_ties) {
            if tied[1..].iter().all(|other| self.interchangeable(heap, state, [tied[0], *other], to)) {
                continue;
            }
            let (mut distinct, mut candidates) = (Vec::new(), Vec::new());
            for &element in tied {
                if !distinct.iter().any(|other| self.interchangeable(heap, state, [*other, element], to)) {
                    distinct.push(element);
                    let mut singled = Colouring { colours: colours.clone(), to: to.clone(), ..Colouring::default() };
                    singled.colours[element] = mix(colours[element], 1);
                    candidates.push(self.least(heap, state, &mut singled));
                }
            }
            return candidates.into_iter().min_by(|a, b| self.compare(heap, *a, *b)).unwrap_or(state);
        }
        order.iter().enumerate().for_each(|(new, old)| to[*old] = new);
        self.renamed(heap, state, to)
    }
}
