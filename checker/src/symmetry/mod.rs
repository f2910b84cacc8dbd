//! Symmetry reduction: states that differ only in the names of an abstract type's elements are stored as one.
//!
//! The representative is found as a canonical form of a graph is (McKay, *Practical Graph Isomorphism*, 1981).
//! Elements are coloured by where they occur until the colours settle, and sorted by colour. Elements that still tie
//! are usually interchangeable; only where they are not is each tried in turn.

mod detect;
mod layout;

use itertools::Itertools;
use layout::{Layout, mix};
use tioa_lang::{State, Symbol};
use tioa_translate::Machine;

/// The symmetric types of a machine. Their elements are numbered through, type after type.
pub struct Symmetry {
    pub types: Vec<Symbol>,
    /// For each element, the number of the first of its type.
    first: Vec<usize>,
    layouts: Vec<Layout>,
}

impl Symmetry {
    /// `None` if no type is symmetric.
    pub fn of(machine: &Machine) -> Option<Symmetry> {
        let types = detect::symmetric_types(machine);
        let mut first = Vec::new();
        let offsets = types.iter().map(|(name, size)| {
            let offset = first.len();
            first.resize(offset + size, offset);
            (name.clone(), offset)
        });
        let offsets = offsets.collect_vec();
        let mentioned = detect::mentioned_variables(machine);
        let layouts =
            machine.system.variables.iter().zip(mentioned).map(|(variable, mentioned)| {
                if mentioned { Layout::of(&variable.ty, &offsets) } else { Layout::Fixed }
            });
        (!types.is_empty()).then(|| Symmetry {
            types: types.into_iter().map(|(name, _)| name).collect(),
            first,
            layouts: layouts.collect(),
        })
    }

    /// The one state that stands for all renamings of this one.
    pub fn canonical(&self, state: &State) -> State {
        let mut colours = self.first.iter().map(|first| *first as u64).collect_vec();
        self.refine(state, &mut colours);
        self.least(state, colours)
    }

    /// `to` gives each element's new number.
    fn rename(&self, state: &State, to: &[usize]) -> State {
        self.layouts.iter().zip(state).map(|(layout, value)| layout.rename(value, to)).collect()
    }

    fn refine(&self, state: &State, colours: &mut [u64]) {
        let classes = |colours: &[u64]| colours.iter().sorted_unstable().dedup().count();
        let mut before = classes(colours);
        while before < colours.len() {
            let mut marks = vec![0; colours.len()];
            for (at, (layout, value)) in self.layouts.iter().zip(state).enumerate() {
                layout.mark(value, mix(0, at as u64), colours, &mut marks);
            }
            colours.iter_mut().zip(marks).for_each(|(colour, mark)| *colour = mix(*colour, mark));
            let after = classes(colours);
            if after <= before {
                return;
            }
            before = after;
        }
    }

    fn least(&self, state: &State, colours: Vec<u64>) -> State {
        let key = |colours: &[u64], element: usize| (self.first[element], colours[element]);
        let interchangeable = |a: usize, b: usize| {
            let mut swap = (0..self.first.len()).collect_vec();
            swap.swap(a, b);
            self.layouts.iter().zip(state).all(|(layout, value)| layout.is_fixed_by(value, &swap))
        };
        let order = (0..colours.len()).sorted_by_key(|element| key(&colours, *element)).collect_vec();
        let ties =
            order.chunk_by(|a, b| key(&colours, *a) == key(&colours, *b)).filter(|tied| tied.len() > 1).collect_vec();
        for tied in ties {
            let mut distinct: Vec<usize> = Vec::new();
            for &element in tied {
                if !distinct.iter().any(|other| interchangeable(*other, element)) {
                    distinct.push(element);
                }
            }
            if distinct.len() > 1 {
                let single_out = |element: usize| {
                    let mut colours = colours.clone();
                    colours[element] = mix(colours[element], 1);
                    self.refine(state, &mut colours);
                    self.least(state, colours)
                };
                return distinct.into_iter().map(single_out).min().unwrap_or_default();
            }
        }
        let mut to = vec![0; order.len()];
        order.into_iter().enumerate().for_each(|(new, old)| to[old] = new);
        self.rename(state, &to)
    }
}
