//! Breadth-first search over zones, on all cores.
//!
//! No zone is ever enlarged, so each holds only states that can be reached. One is dropped if another simulates it as
//! far as the guards known so far go. When more become known, it is looked at again.

use std::collections::VecDeque;
use std::mem::take;

use itertools::Itertools;
use rayon::prelude::*;
use tioa_lang::Num;
use tioa_lang::clocks::{Constraint, Failure};
use tioa_translate::Dense;

use super::cases::Result;
use super::condition::Tests;
use super::dbm::Zone;
use super::directory::Directory;
use super::expand::{Alarm, Expander, Expansion};
use super::graph::Graph;
use super::settle::Settler;

/// The most zones in a batch, and the fewest that a thread is woken for.
const BATCH: usize = 4_096;
const SHARE: usize = 32;
/// Making an edge takes about as long as following this many.
const EDGE: u64 = 4;
/// The parent of the first zones.
pub const ROOT: u32 = u32::MAX;

/// How a zone is got: by the edge at a position, from the zone with a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Way {
    pub parent: u32,
    pub edge: u32,
}

pub struct Node {
    pub location: u32,
    pub way: Way,
    pub zone: Zone,
    /// Whether no other stands for it.
    is_kept: bool,
}

#[derive(Default)]
struct Stored {
    kept: Vec<u32>,
    /// The zones that were dropped, though no other contains them. Each has whether it was kept at first.
    doubtful: Vec<(Way, bool)>,
}

enum Offer {
    Doubtful,
    New(Zone),
}

/// An alarm that can go off in a zone, with its guard.
pub type Sighting = (u32, Alarm, Vec<Constraint>);

pub struct Search<'s> {
    pub dense: &'s Dense,
    pub settler: Settler<'s>,
    pub unit: Num,
    pub graph: Graph,
    pub nodes: Vec<Node>,
    pub start: Expansion,
    /// How often each rule has fired.
    pub fired: Vec<u64>,
    pub kept: u64,
    /// A measure of the time that it has taken, which does not depend on the machine.
    pub work: u64,
    pub bytes: u64,
    tests: Tests<'s>,
    directory: Directory,
    stored: Vec<Stored>,
    queue: VecDeque<u32>,
    /// The number of nodes at which the dropped zones are next looked at.
    review_at: usize,
}

/// Freeing a large search takes a tenth of its time, and the verdict need not wait for that.
impl Drop for Search<'_> {
    fn drop(&mut self) {
        if self.nodes.len() > BATCH {
            let parts = (take(&mut self.graph), take(&mut self.nodes), take(&mut self.stored));
            let directory = std::mem::replace(&mut self.directory, Directory::new());
            _ = std::thread::Builder::new().spawn(move || drop((parts, directory)));
        }
    }
}

impl<'s> Search<'s> {
    pub fn new(dense: &'s Dense, unit: Num, is_exact: bool) -> Result<Search<'s>> {
        let (tests, settler, directory) = (Tests::of(dense), Settler::new(dense), Directory::new());
        let mut expander = Expander::new(dense, &tests, &settler, &directory, &unit);
        let (start, found) = (expander.start()?, expander.found);
        let (mut graph, nodes, stored, queue, kept, work, bytes) = <(Graph, _, _, _, _, _, _)>::default();
        graph.is_exact = is_exact;
        found.into_iter().for_each(|(number, place)| graph.add(number, place));
        let fired = vec![0; dense.system.rules.len()];
        let mut search = Search {
            dense,
            settler,
            unit,
            graph,
            nodes,
            start,
            fired,
            kept,
            work,
            bytes,
            tests,
            directory,
            stored,
            queue,
            review_at: 1_024,
        };
        let count = search.start.edges().len() as u32;
        search.offer((0..count).map(|edge| (Way { parent: ROOT, edge }, true)).collect())?;
        Ok(search)
    }

    pub fn expander(&self) -> Expander<'_> {
        Expander::new(self.dense, &self.tests, &self.settler, &self.directory, &self.unit)
    }

    pub fn waiting(&self) -> usize {
        self.queue.len()
    }

    /// The zones that together stand for all that has been reached.
    pub fn kept(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| node.is_kept)
    }

    /// The nodes of the run to one, in order.
    pub fn path(&self, node: u32) -> Vec<&Node> {
        let mut path =
            std::iter::successors(self.nodes.get(node as usize), |node| self.nodes.get(node.way.parent as usize))
                .collect_vec();
        path.reverse();
        path
    }

    pub fn edge(&self, way: Way) -> Option<super::expand::Edge<'_>> {
        match self.nodes.get(way.parent as usize) {
            Some(parent) => self.graph.edge(parent.location, way.edge),
            None => Some(self.start.edge(way.edge as usize)),
        }
    }

    /// The alarms of the start states.
    pub fn first_sightings(&self) -> Vec<Sighting> {
        let possible = self.start.alarms.iter().filter(|(_, guard)| Zone::zero(2).and(guard).is_some());
        possible.map(|(alarm, guard)| (ROOT, alarm.clone(), guard.clone())).collect()
    }

    /// Goes on for a batch, and gives what it saw. `None` once every zone has been seen.
    pub fn step(&mut self) -> Result<Option<Vec<Sighting>>> {
        if self.queue.is_empty() || self.nodes.len() >= self.review_at {
            self.review()?;
        }
        let size = self.queue.len().min(BATCH).min(16 + self.nodes.len() / 8);
        if size == 0 {
            return Ok(None);
        }
        let batch = self.queue.drain(..size).filter(|node| self.nodes[*node as usize].is_kept).collect_vec();
        self.expand(batch.iter().map(|node| self.nodes[*node as usize].location).collect())?;
        let (mut sightings, mut ways) = (Vec::new(), Vec::new());
        for parent in batch {
            let node = &self.nodes[parent as usize];
            let Some(expansion) = &self.graph.locations[node.location as usize].expansion else { continue };
            let possible = expansion.alarms.iter().filter(|(_, guard)| node.zone.and(guard).is_some());
            sightings.extend(possible.map(|(alarm, guard)| (parent, alarm.clone(), guard.clone())));
            ways.extend((0..expansion.edges().len() as u32).map(|edge| (Way { parent, edge }, false)));
        }
        for rule in self.offer(ways)? {
            self.fired.get_mut(rule as usize).into_iter().for_each(|count| *count += 1);
        }
        Ok(Some(sightings))
    }

    fn expand(&mut self, mut locations: Vec<u32>) -> Result<()> {
        locations.retain(|location| self.graph.locations[*location as usize].expansion.is_none());
        let locations = locations.into_iter().unique().collect_vec();
        let expand = |some: &[u32]| {
            let mut expander = self.expander();
            let expansions: Vec<_> =
                some.iter().map(|at| expander.expand(&self.graph.locations[*at as usize].place)).try_collect()?;
            Ok((expansions, expander.found))
        };
        let (expansions, found): (Vec<_>, Vec<_>) =
            locations.par_chunks(SHARE).map(expand).collect::<Vec<Result<_>>>().into_iter().try_collect()?;
        for (number, place) in found.into_iter().flatten() {
            self.bytes += (400 + place.key.len() + 16 * place.clocks) as u64;
            self.graph.add(number, place);
        }
        for (location, expansion) in locations.into_iter().zip(expansions.into_iter().flatten()) {
            self.work += EDGE * (expansion.edges().len() + self.dense.moves.len() / 8 + 2) as u64;
            self.bytes += (expansion.bytes() + 24 * expansion.edges().len()) as u64;
            self.graph.expanded(location, expansion);
        }
        Ok(())
    }

    /// Looks again at the dropped zones of each location whose guards have grown.
    fn review(&mut self) -> Result<()> {
        self.review_at = 4 * self.nodes.len();
        self.stored.resize_with(self.graph.locations.len(), Stored::default);
        let mut ways =
            self.graph.close().into_iter().flat_map(|at| take(&mut self.stored[at as usize].doubtful)).collect_vec();
        // What stands for a parent answers for its successors; but others may have been dropped for one that was kept.
        ways.retain(|(way, was_kept)| *was_kept || self.nodes[way.parent as usize].is_kept);
        ways.par_sort_unstable();
        ways.chunks(16 * BATCH).try_for_each(|some| self.offer(some.to_vec()).map(drop))
    }

    fn is_dropped(&self, location: u32, zone: &Zone, since: u32) -> Option<Option<Offer>> {
        let kept = self.stored[location as usize]
            .kept
            .iter()
            .rev()
            .take_while(|node| **node >= since)
            .map(|node| &self.nodes[*node as usize].zone);
        let guards = &self.graph.locations[location as usize].guards;
        match () {
            () if kept.clone().any(|other| zone.is_within(other)) => Some(None),
            () => kept.into_iter().any(|other| guards.simulates(other, zone)).then_some(Some(Offer::Doubtful)),
        }
    }

    /// Stores the zones that some ways lead to, unless others stand for them. It gives the rules of those that do.
    fn offer(&mut self, ways: Vec<(Way, bool)>) -> Result<Vec<u32>> {
        self.stored.resize_with(self.graph.locations.len(), Stored::default);
        let (first, root) = (self.nodes.len() as u32, Zone::zero(2));
        let follow = |next: &mut Zone, (way, was_kept): (Way, bool)| {
            let edge = self.edge(way)?;
            self.graph.follow(self.nodes.get(way.parent as usize).map_or(&root, |parent| &parent.zone), &edge, next)?;
            let offer = self.is_dropped(edge.to, next, 0).unwrap_or_else(|| Some(Offer::New(next.clone())));
            let work = 1 + self.stored[edge.to as usize].kept.len() as u64 / 8;
            Some((way, was_kept, (edge.to, edge.rule, work), offer))
        };
        let offers: Vec<_> = ways.into_par_iter().with_min_len(8 * SHARE).map_init(Zone::default, follow).collect();
        let mut followed = Vec::with_capacity(offers.len());
        for (way, was_kept, (location, rule, work), offer) in offers.into_iter().flatten() {
            self.work += work;
            followed.push(rule);
            let offer = if let Some(Offer::New(zone)) = &offer {
                self.is_dropped(location, zone, first).unwrap_or(offer)
            } else {
                offer
            };
            match offer {
                Some(Offer::Doubtful) => self.stored[location as usize].doubtful.push((way, was_kept)),
                Some(Offer::New(zone)) if zone.is_modest() && self.nodes.len() < ROOT as usize => {
                    self.keep(Node { location, way, zone, is_kept: true })
                }
                Some(Offer::New(_)) => return Err(Failure::Overflow),
                None => {}
            }
        }
        Ok(followed)
    }

    fn keep(&mut self, new: Node) {
        let (Stored { kept, doubtful }, guards) =
            (&mut self.stored[new.location as usize], &self.graph.locations[new.location as usize].guards);
        kept.retain(|old| {
            let old = &mut self.nodes[*old as usize];
            let is_within = old.zone.is_within(&new.zone);
            old.is_kept = !is_within && !guards.simulates(&new.zone, &old.zone);
            doubtful.extend((!old.is_kept && !is_within).then_some((old.way, true)));
            self.kept -= u64::from(!old.is_kept);
            old.is_kept
        });
        kept.push(self.nodes.len() as u32);
        self.queue.push_back(self.nodes.len() as u32);
        (self.kept, self.bytes) = (self.kept + 1, self.bytes + 96 + new.zone.bytes() as u64);
        self.nodes.push(new);
    }
}
