//! Following runs of the reference evaluator through a finished search.
//!
//! Each action must have an edge, each delay must fit in the cells, and each state on the way must be one that a
//! stored zone stands for.

use itertools::Itertools;
use tioa_lang::clocks::{Bound, Clock, Constraint, Failure};
use tioa_lang::outcome::{Event, Step, Trace};
use tioa_lang::{Num, State, System};

use super::dbm::Zone;
use super::expand::{Alarm, Edge, ONWARDS};
use super::question::{Question, is_observed};
use super::search::Search;
use super::settle::Renaming;
use crate::Options;

/// A search with more zones than this, or more ways to rename the elements, is not compared.
const ZONES: usize = 400;
const RENAMINGS: usize = 36;
/// The instants that are looked at in each cell that a delay passes through, and the most such cells.
const INSTANTS: i128 = 4;
const CELLS: usize = 1_000;

/// Checks that the zones cover each state of some runs, with the reductions and without.
pub fn zones(system: &System, runs: &[Trace]) -> Result<u64, String> {
    let system = System { constraint: None, time_bound: None, ..system.clone() };
    let starts = runs.iter().filter_map(|run| run.steps.first()).map(|first| first.state.clone());
    let starts = starts.sorted().dedup().collect_vec();
    let plain = system.properties.iter().positions(|own| is_observed(&system, own) == Some(false)).collect_vec();
    let compare = |reduce: bool| {
        let Ok(question) = Question::new(&system, &starts, plain.clone(), false, reduce) else { return Ok(0) };
        let Some(search) = finished(&question) else { return Ok(0) };
        let Some(follower) = Follower::new(&search) else { return Ok(0) };
        let steps = runs.iter().enumerate().map(|(number, run)| {
            follower.run(run).map_err(|mismatch| format!("zones (reduce: {reduce}), run {number}, {mismatch}"))
        });
        steps.sum::<Result<u64, String>>()
    };
    let pool = Options { threads: 1, ..Options::default() }.pool(&system).map_err(|error| error.to_string())?;
    pool.install(|| Ok(compare(false)? + compare(true)?))
}

/// The whole search, if it is small and meets no fault.
fn finished(question: &Question) -> Option<Search<'_>> {
    let attempt = |unit: Num| {
        let mut search = Search::new(&question.dense, unit, false)?;
        let mut sightings = search.first_sightings();
        while search.nodes.len() <= ZONES && !sightings.iter().any(|(_, alarm, _)| matches!(alarm, Alarm::Fault(_))) {
            let Some(more) = search.step()? else { return Ok(Some(search)) };
            sightings = more;
        }
        Ok(None)
    };
    let mut unit = Num::ZERO;
    loop {
        match attempt(unit.clone()) {
            Ok(search) => return search,
            Err(Failure::Fraction(n)) => unit = unit.gcd(&n)?,
            Err(Failure::Overflow | Failure::Unsupported(_)) => return None,
        }
    }
}

/// A location, and the value of each of its clocks.
struct Point {
    location: u32,
    clocks: Vec<Num>,
}

struct Follower<'f> {
    search: &'f Search<'f>,
    unit: Num,
    renamings: Vec<Renaming>,
}

/// The clocks and delays of a run are finite and small.
fn exactly<E: std::fmt::Debug>(result: Result<Num, E>) -> Num {
    result.expect("the times of a run are finite")
}

impl Point {
    fn later(&self, delay: &Num) -> Point {
        let running = self.clocks[1..].iter().map(|clock| exactly(clock.add(delay)));
        Point { location: self.location, clocks: [Num::ZERO].into_iter().chain(running).collect() }
    }
}

impl<'f> Follower<'f> {
    fn new(search: &'f Search) -> Option<Follower<'f>> {
        let each = search.dense.symmetric.iter().map(|(_, size)| (0..*size).permutations(*size));
        let renamings = each.multi_cartesian_product().take(RENAMINGS + 1).collect_vec();
        let unit = if search.unit.is_zero() { Num::ONE } else { search.unit.clone() };
        (renamings.len() <= RENAMINGS).then_some(Follower { search, unit, renamings })
    }

    fn run(&self, run: &Trace) -> Result<u64, String> {
        let steps = &run.steps[..run.gap.map_or(run.steps.len(), |(before, _)| before)];
        let (mut point, mut now) = (Point { location: 0, clocks: vec![Num::ZERO; 2] }, &Num::ZERO);
        for (number, step) in steps.iter().enumerate() {
            point = self.step(point, now, step).map_err(|what| format!("step {number} at {}: {what}", step.time))?;
            now = &step.time;
        }
        Ok(steps.len() as u64)
    }

    fn step(&self, from: Point, now: &Num, step: &Step) -> Result<Point, String> {
        let targets = match &step.event {
            Event::Start => self.search.start.edges().filter_map(|edge| self.cross(&from, edge)).collect(),
            Event::Action(action) => self.successors(&from, action.rule as u32),
            Event::Delay => vec![self.wait(from, exactly(step.time.sub(now)))?],
        };
        let target = targets.into_iter().find(|target| self.is(target, &step.state));
        self.covered(target.ok_or_else(|| format!("nothing leads by {:?} to {:?}", step.event, step.state))?)
    }

    fn wait(&self, mut point: Point, mut left: Num) -> Result<Point, String> {
        for _ in 0..CELLS {
            let cell = &self.search.graph.locations[point.location as usize].place.cell;
            let room = |ceiling: &Constraint| {
                let bound = exactly(self.unit.mul(&i64::from(ceiling.bound.constant()).into()));
                exactly(bound.sub(&point.clocks[usize::from(ceiling.left)]))
            };
            let limits = cell.ceilings().iter().map(room).chain(cell.is_frozen.then_some(Num::ZERO));
            let stay = limits.fold(left.clone(), Ord::min);
            let part = exactly(stay.mul(&Num::ratio(1, INSTANTS)));
            for _ in 0..INSTANTS {
                point = self.covered(point.later(&part))?;
            }
            left = exactly(left.sub(&stay));
            if left.is_zero() {
                return Ok(point);
            }
            point = self.successors(&point, ONWARDS).pop().ok_or_else(|| format!("time stops {left} too soon"))?;
        }
        Err("the delay passes through cells without end".to_owned())
    }

    fn successors(&self, from: &Point, rule: u32) -> Vec<Point> {
        let edges = self.search.graph.locations[from.location as usize].expansion.iter().flat_map(|own| own.edges());
        edges.filter(|edge| edge.rule == rule).filter_map(|edge| self.cross(from, edge)).collect()
    }

    fn cross(&self, from: &Point, edge: Edge) -> Option<Point> {
        let clocks = edge.sources.iter().map(|source| from.clocks[usize::from(*source)].clone());
        let is_open = edge.guard.iter().all(|guard| self.tightest(from, guard.left, guard.right) <= guard.bound);
        is_open.then(|| Point { location: edge.to, clocks: clocks.collect() })
    }

    /// The tightest bound in whole units on the difference of two clocks.
    fn tightest(&self, point: &Point, left: Clock, right: Clock) -> Bound {
        let difference = exactly(point.clocks[usize::from(left)].sub(&point.clocks[usize::from(right)]));
        let units = exactly(difference.div(&self.unit));
        let limit = i64::from(Bound::LIMIT);
        let above = exactly(units.ceil()).as_i64().unwrap_or(limit * units.sign() as i64);
        Bound::new(above.clamp(-limit, limit) as i32, !units.is_integer())
    }

    /// Whether a point is a state, but for the names of elements and for dead values.
    fn is(&self, point: &Point, state: &State) -> bool {
        let own = self.search.essence(self.search.state_at(point.location, &point.clocks));
        self.renamings.iter().any(|names| self.search.essence(self.search.renamed(state, names)) == own)
    }

    /// The point, if it is in its cell and a stored zone stands for it. No zone tells a point from its region.
    fn covered(&self, point: Point) -> Result<Point, String> {
        let location = &self.search.graph.locations[point.location as usize];
        let pairs = (0..point.clocks.len() as Clock).cartesian_product(0..point.clocks.len() as Clock);
        let bounds = pairs.map(|(left, right)| Constraint { left, right, bound: self.tightest(&point, left, right) });
        let bounds = bounds.chain(location.place.cell.constraints.iter().copied()).collect_vec();
        let mut stored = self.search.kept().filter(|node| node.location == point.location);
        match Zone::all(point.clocks.len(), &bounds) {
            Some(region) if stored.any(|node| location.guards.simulates(&node.zone, &region)) => Ok(point),
            _ => Err(format!("no zone stands for {:?}", self.search.state_at(point.location, &point.clocks))),
        }
    }
}
