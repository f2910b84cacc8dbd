//! Showing that there is no timelock: from every point at which time stops, the system's own actions lead, in no time,
//! to one at which it passes.
//!
//! Time then grows for ever. Each stop is a clock at a whole number of units, and a clock that is reset later takes at
//! least a unit to get to one; so there are finitely many stops in each unit.

use std::collections::HashMap;

use itertools::Itertools;
use tioa_lang::clocks::Constraint;
use tioa_lang::system::ActionKind;

use super::dbm::Zone;
use super::expand::Edge;
use super::graph::Graph;
use super::search::Search;

/// The most actions in a way out, and the most tries for each zone on average.
const DEPTH: usize = 200;
const TRIES: u64 = 200;

struct Escape<'e> {
    search: &'e Search<'e>,
    /// For each location, zones from all of whose points there is a way out.
    shown: HashMap<u32, Vec<Zone>>,
    stack: Vec<(u32, Zone)>,
    tries: u64,
}

/// Whether that could be shown, after a search that has finished. Unless the search is exact, a zone need not be stuck
/// where one that it stands for is; so then every point of each cell has to pass.
pub fn never_stuck(search: &Search) -> bool {
    let mut escape = Escape { search, shown: HashMap::new(), stack: Vec::new(), tries: TRIES * (50 + search.kept) };
    if search.graph.is_exact {
        return search.kept().all(|node| escape.passes(node.location, &node.zone));
    }
    // Those with few ceilings are the ways out of those with more.
    let place = |location: u32| &search.graph.locations[location as usize].place;
    let locations = search
        .kept()
        .map(|node| node.location)
        .unique()
        .sorted_by_key(|location| place(*location).cell.ceilings().len());
    locations.into_iter().all(|at| {
        Zone::all(place(at).clocks, &place(at).cell.constraints).is_none_or(|whole| escape.passes(at, &whole))
    })
}

impl Escape<'_> {
    fn passes(&mut self, location: u32, zone: &Zone) -> bool {
        let own = &self.search.graph.locations[location as usize];
        let (cell, Some(expansion)) = (&own.place.cell, &own.expansion) else { return false };
        if self.shown.get(&location).is_some_and(|shown| shown.iter().any(|other| zone.is_within(other))) {
            return true;
        }
        let is_circular = self.stack.iter().any(|(at, other)| *at == location && zone.is_within(other));
        let is_open = !cell.is_frozen && cell.ceilings().iter().any(|ceiling| ceiling.bound.is_strict());
        if is_circular || is_open || self.stack.len() > DEPTH || self.tries == 0 {
            return false;
        }
        self.tries -= 1;
        self.stack.push((location, zone.clone()));
        let rules = &self.search.dense.system.rules;
        let edges = expansion
            .edges()
            .filter(|edge| rules.get(edge.rule as usize).is_none_or(|rule| rule.kind != ActionKind::Input))
            .collect_vec();
        let below = cell.interior().filter(|own| own.right == 0).collect_vec();
        let passes = match cell.is_frozen {
            true => self.leaves(zone.clone(), &edges),
            false => (0..below.len()).all(|at| {
                let face = zone.and(&[&below[..at], &[below[at].negated()]].concat());
                face.is_none_or(|face| {
                    self.leaves(
                        face,
                        &edges
                            .iter()
                            .copied()
                            .sorted_by_key(|edge| self.keeps(edge, cell.ceilings()[at]))
                            .collect_vec(),
                    )
                })
            }),
        };
        self.stack.pop();
        if passes {
            self.shown.entry(location).or_default().push(zone.clone());
        }
        passes
    }

    /// Whether a ceiling is still there after an edge.
    fn keeps(&self, edge: &Edge, ceiling: Constraint) -> bool {
        self.search.graph.locations[edge.to as usize]
            .place
            .cell
            .ceilings()
            .iter()
            .any(|own| own.through(edge.sources) == ceiling)
    }

    /// Whether the edges between them take every point of a zone to a way out.
    fn leaves(&mut self, stuck: Zone, edges: &[Edge]) -> bool {
        let (mut left, mut next) = (vec![stuck], Zone::default());
        for edge in edges {
            let mut rest = |zone: Zone| match Graph::cross(&zone, edge, &mut next) {
                Some(()) if self.passes(edge.to, &next) => zone.minus(edge.guard),
                _ => vec![zone],
            };
            left = left.into_iter().flat_map(&mut rest).collect();
        }
        left.is_empty()
    }
}
