//! Whether a state has a way forward: for time (no timelock), and for actions (no deadlock).

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use tioa_lang::system::ActionKind;
use tioa_translate::{Grid, Stall};

use crate::engine::{Program, Worker};
use crate::off_grid::OffGrid;
use crate::pack::Layout;
use crate::store::States;

/// The most states that one search for a way out visits.
const REACH: usize = 200_000;
/// The most states remembered as having one.
const REMEMBERED: usize = 1 << 18;

/// The most steps of the quick try at a way out.
const DIVE: usize = 32;

type Seen = HashSet<Box<[u64]>, foldhash::fast::RandomState>;

/// A buffer, where a state's successors start in it, and where those of each action end.
type Successors<'s> = (&'s States, usize, &'s [usize]);

fn by_rule(rule: usize, first: usize, ends: &[usize]) -> std::ops::Range<usize> {
    rule.checked_sub(1).map_or(first, |before| ends[before])..ends[rule]
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Open,
    /// There is none in dense time either, unless an action has an outcome only for a real number off the grid.
    Shut,
    /// There is none on the grid, but there may be one between its points.
    ShutOnGrid,
    /// The tick from the state stops short, and none was found from there.
    ShutInTick,
    /// The tick from the state stops short of an open end, and no sample answers for the instants just before it.
    Uneven,
    /// There is none up to the time bound, and none was found in the ticks after it.
    ShutInBound,
    /// The search for one was too long, or met a run error.
    Unknown,
}

/// Small searches from one state. They may pass outside the constraint, since a way out there is a way out.
pub struct Lookahead<'p> {
    pub worker: Worker<'p>,
    successors: States,
    /// The system's own actions.
    own: Vec<usize>,
    /// Set if a state may leave its question to a successor with fewer items in its collections.
    shrinking: Option<&'p Layout>,
    /// States known to lead to a tick.
    live: Seen,
    /// Whether an action can follow, for idle states at the time bound.
    past_bound: HashMap<Box<[u64]>, Way>,
    /// The rule that last let time go on, which is likely to again.
    way_out: usize,
}

impl<'p> Lookahead<'p> {
    /// If it `may_defer`, it finds a state without a way out wherever there is one, but perhaps not the first.
    pub fn new(program: &'p Program, may_defer: bool) -> Lookahead<'p> {
        let machine = program.engine.machine;
        let own: Vec<_> =
            machine.actions().filter(|rule| machine.system.rules[*rule].kind != ActionKind::Input).collect();
        Lookahead {
            worker: Worker::new(program),
            successors: States::default(),
            way_out: own.first().copied().unwrap_or(0),
            own,
            // That successor has to be examined in its turn, and one outside the constraint is not.
            shrinking: (may_defer
                && program.code.is_some()
                && machine.constraint.is_none()
                && program.engine.shape.has_lists)
                .then_some(&program.layout),
            live: Seen::default(),
            past_bound: HashMap::new(),
        }
    }

    /// Loads a state and tests it. A run error counts as a way out if the main search is sure to report it, since then
    /// nothing is said to hold. Outside a constraint it is not.
    #[inline]
    fn can_tick(worker: &mut Worker, grid: &Grid, state: &[u64]) -> bool {
        worker.load(state);
        worker.test(grid.passages[0].can_tick).unwrap_or_else(|_| worker.engine.machine.constraint.is_none())
    }

    /// Takes the rule that helped last time again and again, with no record of where it has been.
    #[inline]
    fn dive(&mut self, grid: &Grid, (states, first, ends): Successors) -> bool {
        let Lookahead { worker, successors, way_out, .. } = self;
        let range = by_rule(*way_out, first, ends);
        if range.is_empty() || range.clone().any(|at| Self::can_tick(worker, grid, states.get(at))) {
            return !range.is_empty();
        }
        for _ in 0..DIVE {
            successors.len = 0;
            if worker.fire(&[*way_out], successors).is_err() || successors.len == 0 {
                return false;
            }
            if successors.iter().any(|next| Self::can_tick(worker, grid, next)) {
                return true;
            }
        }
        false
    }

    /// Whether the system's own actions can lead from a state that cannot tick to one that can.
    #[inline]
    pub fn time(&mut self, grid: &Grid, state: &[u64], successors: Successors) -> Way {
        let (states, first, ends) = successors;
        let defers = self.shrinking.is_some_and(|layout| {
            let items = layout.items(state);
            self.own.iter().flat_map(|rule| by_rule(*rule, first, ends)).any(|at| layout.items(states.get(at)) < items)
        });
        if defers || !self.own.is_empty() && self.dive(grid, successors) { Way::Open } else { self.search(grid, state) }
    }

    fn search(&mut self, grid: &Grid, state: &[u64]) -> Way {
        let Lookahead { worker, successors, own, live, way_out, .. } = self;
        // Depth first, keeping with each state the position of the one that it was found from.
        let mut found: Vec<(Box<[u64]>, usize)> = vec![(state.into(), 0)];
        let (mut stack, mut seen) = (vec![0], Seen::default());
        let is_dense = |rule: usize| grid.dense.iter().any(|(dense, _)| *dense == rule);
        let (mut shut, mut has_failed) = (Way::Shut, false);
        // What is found last is tried first.
        let order: Vec<_> = own.iter().copied().sorted_by_key(|rule| rule == way_out).collect();
        while let Some(mut at) = stack.pop() {
            worker.load(&found[at].0);
            if worker.test(grid.passages[0].can_pass) != Ok(false) {
                shut = Way::ShutOnGrid;
                has_failed |= worker.test(grid.passages[0].can_tick).is_err();
            }
            successors.len = 0;
            if worker.fire(&order, successors).is_err() || !worker.packer.misfits.is_empty() {
                return Way::Unknown;
            }
            let ends = worker.ends.clone();
            let rule_of = |position: usize| order[ends.partition_point(|end| *end <= position)];
            let opening = (0..successors.len).rfind(|at| Self::can_tick(worker, grid, successors.get(*at)));
            if opening.is_some() || successors.iter().any(|next| live.contains(next)) {
                *way_out = opening.map_or(*way_out, rule_of);
                if live.len() > REMEMBERED {
                    live.clear();
                }
                while at > 0 {
                    live.insert(std::mem::take(&mut found[at].0));
                    at = found[at].1;
                }
                return Way::Open;
            }
            for (position, next) in successors.iter().enumerate() {
                shut = if is_dense(rule_of(position)) { Way::ShutOnGrid } else { shut };
                if seen.insert(next.into()) {
                    stack.push(found.len());
                    found.push((next.into(), at));
                }
            }
            if found.len() > REACH {
                return Way::Unknown;
            }
        }
        if has_failed { Way::Unknown } else { shut }
    }

    /// Whether time goes on from wherever it stops inside the tick that starts in a state.
    pub fn time_in_tick(&mut self, grid: &'p Grid, stall: &Stall, state: &[u64]) -> Way {
        let state = self.worker.packer.unpack(state);
        off_grid(&mut self.worker, grid).time_in_tick(stall, &state, &self.own)
    }

    /// Likewise, whether an action can follow.
    pub fn actions_in_tick(&mut self, grid: &'p Grid, stall: &Stall, state: &[u64]) -> Way {
        let state = self.worker.packer.unpack(state);
        off_grid(&mut self.worker, grid).actions_in_tick(stall, &state)
    }

    /// Whether an action is enabled now or after some ticks. They may go past the time bound.
    pub fn actions(&mut self, state: &[u64]) -> Way {
        let Lookahead { worker, successors, past_bound, .. } = self;
        let machine = worker.engine.machine;
        let mut shut = if machine.grid.is_some() { Way::ShutOnGrid } else { Way::Shut };
        let (mut stack, mut seen) = (vec![Box::<[u64]>::from(state)], Seen::default());
        while let Some(state) = stack.pop() {
            worker.load(&state);
            successors.len = 0;
            if worker.fire_moves(successors).is_err() || seen.len() > REACH || !worker.packer.misfits.is_empty() {
                return Way::Unknown;
            }
            let acts = worker.ends[machine.actions()].last().is_some_and(|end| *end > 0);
            if acts {
                return Way::Open;
            }
            if let Some(grid) = machine.grid.as_ref().filter(|grid| worker.test(grid.in_bound) == Ok(false)) {
                if past_bound.len() > REMEMBERED {
                    past_bound.clear();
                }
                let look = || {
                    let state = worker.packer.unpack(&state);
                    off_grid(worker, grid).actions_past_bound(state)
                };
                match *past_bound.entry(state.clone()).or_insert_with(look) {
                    Way::Open => return Way::Open,
                    way if shut != Way::Unknown => shut = way,
                    _ => {}
                }
            }
            stack.extend(successors.iter().map(Box::from).filter(|next| seen.insert(Box::clone(next))));
        }
        shut
    }
}

fn off_grid<'w, 'p>(worker: &'w mut Worker<'p>, grid: &'p Grid) -> OffGrid<'w, 'p> {
    OffGrid { machine: worker.engine.machine, evaluator: &mut worker.evaluator, grid }
}
