//! The locations met so far, each with the guards that can still matter from it.
//!
//! Those decide when one zone stands for another. They are found along with the locations, and passed back along the
//! edges (Herbreteau, Kini, Srivathsan and Walukiewicz, *Using Non-Convex Approximations for Efficient Analysis of
//! Timed Automata*). A clock that no guard ahead reads then counts for nothing.

use tioa_lang::clocks::{Clock, Constraint};

use super::dbm::{UNUSED, Zone};
use super::expand::{Edge, Expansion, Place};

#[derive(Default)]
pub struct Guards {
    /// For each clock, the greatest constant in a lower bound, and in an upper bound.
    limits: Box<[[i32; 2]]>,
    diagonals: Vec<Constraint>,
}

impl Guards {
    /// It says whether that changes anything.
    #[inline]
    fn add(&mut self, guard: Constraint) -> bool {
        if guard.left != 0 && guard.right != 0 {
            let is_new = guard.left != guard.right && !self.diagonals.contains(&guard);
            self.diagonals.extend(is_new.then_some(guard));
            return is_new;
        }
        let constant = if guard.left == 0 { -guard.bound.constant() } else { guard.bound.constant() };
        constant >= 0 && self.raise(guard.left.max(guard.right), usize::from(guard.right == 0), constant)
    }

    #[inline]
    fn raise(&mut self, clock: Clock, side: usize, constant: i32) -> bool {
        let limit = &mut self.limits[usize::from(clock)][side];
        clock != 0 && std::mem::replace(limit, constant.max(*limit)) < constant
    }

    /// Adds those of the target of an edge.
    fn inherit(&mut self, target: &Guards, sources: &[Clock]) -> bool {
        let mut changed = false;
        for (source, [lower, upper]) in sources.iter().zip(&target.limits) {
            changed |= self.raise(*source, 0, *lower) | self.raise(*source, 1, *upper);
        }
        target.diagonals.iter().fold(changed, |changed, diagonal| changed | self.add(diagonal.through(sources)))
    }

    pub fn simulates(&self, zone: &Zone, other: &Zone) -> bool {
        other.is_simulated_by(zone, &self.limits, &self.diagonals)
    }
}

#[derive(Default)]
pub struct Location {
    pub place: Place,
    pub expansion: Option<Expansion>,
    pub guards: Guards,
    /// The edges that lead here, each by its location and position.
    arrivals: Vec<[u32; 2]>,
    is_pending: bool,
}

#[derive(Default)]
pub struct Graph {
    pub locations: Vec<Location>,
    /// Whether each guard counts with its negation. A zone then stands only for those that behave just as it does.
    pub is_exact: bool,
    /// The locations whose guards have grown since they were passed back.
    pending: Vec<u32>,
}

impl Graph {
    pub fn add(&mut self, number: u32, place: Place) {
        if self.locations.len() <= number as usize {
            self.locations.resize_with(number as usize + 1, Location::default);
        }
        let location = &mut self.locations[number as usize];
        location.guards.limits = vec![[UNUSED; 2]; place.clocks].into();
        location.place = place.clone();
        self.note(number, place.cell.ceilings().iter().filter(|_| !place.cell.is_frozen));
    }

    fn note<'c>(&mut self, number: u32, guards: impl IntoIterator<Item = &'c Constraint>) {
        let own = &mut self.locations[number as usize].guards;
        for guard in guards {
            own.add(*guard);
            _ = self.is_exact && own.add(guard.negated());
        }
        self.touch(number);
    }

    fn touch(&mut self, number: u32) {
        if !std::mem::replace(&mut self.locations[number as usize].is_pending, true) {
            self.pending.push(number);
        }
    }

    pub fn expanded(&mut self, number: u32, expansion: Expansion) {
        self.note(
            number,
            expansion.edges().flat_map(|edge| edge.guard).chain(expansion.alarms.iter().flat_map(|(_, guard)| guard)),
        );
        for (edge, at) in expansion.edges().zip(0..) {
            self.locations[edge.to as usize].arrivals.push([number, at]);
            if !self.locations[edge.to as usize].is_pending {
                self.pass_back(edge.to, number, edge.sources);
            }
        }
        self.locations[number as usize].expansion = Some(expansion);
    }

    fn pass_back(&mut self, to: u32, from: u32, sources: &[Clock]) -> bool {
        match self.locations.get_disjoint_mut([to as usize, from as usize]) {
            Ok([to, from]) => from.guards.inherit(&to.guards, sources),
            Err(_) => {
                let own = &mut self.locations[to as usize].guards;
                own.inherit(&Guards { limits: own.limits.clone(), diagonals: own.diagonals.clone() }, sources)
            }
        }
    }

    /// Passes guards back until none is missing, and gives the locations whose guards may have grown.
    pub fn close(&mut self) -> Vec<u32> {
        let (mut grown, mut sources) = (Vec::new(), Vec::new());
        while !self.pending.is_empty() {
            for number in std::mem::take(&mut self.pending).into_iter().rev() {
                self.locations[number as usize].is_pending = false;
                grown.push(number);
                for at in 0..self.locations[number as usize].arrivals.len() {
                    let [from, edge] = self.locations[number as usize].arrivals[at];
                    sources.clear();
                    sources.extend(self.edge(from, edge).map_or(&[][..], |edge| edge.sources));
                    if self.pass_back(number, from, &sources) {
                        self.touch(from);
                    }
                }
            }
        }
        grown.sort_unstable();
        grown.dedup();
        grown
    }

    pub fn edge(&self, from: u32, at: u32) -> Option<Edge<'_>> {
        Some(self.locations[from as usize].expansion.as_ref()?.edge(at as usize))
    }

    /// Where a zone gets by an edge, before any time passes.
    #[inline]
    pub fn cross(zone: &Zone, edge: &Edge, next: &mut Zone) -> Option<()> {
        match edge.guard.iter().all(|guard| zone.implies(*guard)) {
            true => next.copy(zone, edge.sources),
            false => next.copy(&zone.and(edge.guard)?, edge.sources),
        }
        Some(())
    }

    /// Where it gets by that and then by letting time pass.
    #[inline]
    pub fn follow(&self, zone: &Zone, edge: &Edge, next: &mut Zone) -> Option<()> {
        Graph::cross(zone, edge, next)?;
        let cell = &self.locations[edge.to as usize].place.cell;
        if !cell.is_frozen {
            next.delay(cell.ceilings());
            if tioa_lang::is_planted("zones") {
                // Time stops just short of each ceiling.
                *next = next.and(&cell.interior().collect::<Vec<_>>())?;
            }
        }
        Some(())
    }
}
