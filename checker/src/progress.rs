//! Whether a state has a way forward: for time (no timelock), and for actions (no deadlock).

use std::collections::HashSet;

use tioa_lang::system::ActionKind;
use tioa_translate::Grid;

use crate::engine::{Engine, Successors, Worker};

/// The most states that one search for a way out visits.
const REACH: usize = 200_000;
/// The most states remembered as having one.
const REMEMBERED: usize = 1 << 18;

type States = HashSet<Box<[u8]>, foldhash::fast::RandomState>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Open,
    /// There is none in dense time either.
    Shut,
    /// There is none on the grid, but there may be one between its points.
    ShutOnGrid,
    /// The search for one was too long.
    Unknown,
}

/// Small searches from one state. They may pass outside the constraint, since a way out there is a way out.
pub struct Lookahead<'e> {
    worker: Worker<'e>,
    successors: Successors,
    /// The system's own actions.
    own: Vec<usize>,
    moves: Vec<usize>,
    /// States known to lead to a tick.
    live: States,
    /// The rule that last let time go on, which is likely to again.
    way_out: usize,
}

impl<'e> Lookahead<'e> {
    pub fn new(engine: &'e Engine) -> Lookahead<'e> {
        let machine = engine.machine;
        let own = machine.actions().filter(|rule| machine.system.rules[*rule].kind != ActionKind::Input).collect();
        Lookahead {
            worker: engine.worker(),
            successors: Successors::default(),
            own,
            moves: machine.moves().collect(),
            live: States::default(),
            way_out: 0,
        }
    }

    /// A run error counts as a way out here: the main search reports it, and then nothing is said to hold.
    fn can_tick(&mut self, grid: &Grid, state: &[u8]) -> bool {
        self.worker.load(state);
        self.worker.test(grid.passages[0].can_tick) != Ok(false)
    }

    /// Whether one of the system's own actions among these leads to a state that can tick.
    fn opens(&mut self, grid: &Grid, successors: &Successors) -> bool {
        for is_likely in [true, false] {
            for (rule, next) in successors.iter() {
                if (rule == self.way_out) == is_likely
                    && self.own.binary_search(&rule).is_ok()
                    && self.can_tick(grid, next)
                {
                    self.way_out = rule;
                    return true;
                }
            }
        }
        false
    }

    /// Whether the system's own actions can lead from a state that cannot tick to one that can.
    pub fn time(&mut self, grid: &Grid, state: &[u8], successors: &Successors) -> Way {
        if self.opens(grid, successors) {
            return Way::Open;
        }
        // Depth first, keeping with each state the position of the one that it was found from.
        let mut found: Vec<(Box<[u8]>, usize)> = vec![(state.into(), 0)];
        let (mut stack, mut seen) = (vec![0], States::default());
        let is_dense = |rule: usize| grid.dense.iter().any(|(dense, _)| *dense == rule);
        let rules = &self.worker.engine.machine.system.rules;
        let dense_parameter = |(rule, span): &(usize, _)| {
            self.own.contains(rule) && rules[*rule].binder.locals().any(|local| local.span == *span)
        };
        let mut shut = if grid.dense.iter().any(dense_parameter) { Way::ShutOnGrid } else { Way::Shut };
        let likely = self.way_out;
        while let Some(mut at) = stack.pop() {
            self.worker.load(&found[at].0);
            if self.worker.test(grid.passages[0].can_pass) != Ok(false) {
                shut = Way::ShutOnGrid;
            }
            let mut successors = std::mem::take(&mut self.successors);
            if self.worker.successors(&self.own, &mut successors).is_err() {
                return Way::Unknown;
            }
            let open =
                at > 0 && self.opens(grid, &successors) || successors.iter().any(|(_, next)| self.live.contains(next));
            let with = |is_likely| successors.iter().filter(move |(rule, _)| (*rule == likely) == is_likely);
            for (rule, next) in with(false).chain(with(true)).take_while(|_| !open) {
                shut = if is_dense(rule) { Way::ShutOnGrid } else { shut };
                if seen.insert(next.into()) {
                    stack.push(found.len());
                    found.push((next.into(), at));
                }
            }
            self.successors = successors;
            if open {
                if self.live.len() > REMEMBERED {
                    self.live.clear();
                }
                while at > 0 {
                    self.live.insert(std::mem::take(&mut found[at].0));
                    at = found[at].1;
                }
                return Way::Open;
            }
            if found.len() > REACH {
                return Way::Unknown;
            }
        }
        shut
    }

    /// Whether an action is enabled now or after some ticks. At the time bound that is unknown, and taken to be so.
    pub fn actions(&mut self, state: &[u8]) -> Way {
        let grid = self.worker.engine.machine.grid.as_ref();
        let (mut stack, mut seen) = (vec![Box::<[u8]>::from(state)], States::default());
        while let Some(state) = stack.pop() {
            self.worker.load(&state);
            if self.worker.successors(&self.moves, &mut self.successors).is_err() || seen.len() > REACH {
                return Way::Unknown;
            }
            let at_bound = grid.is_some_and(|grid| {
                self.worker.test(grid.in_bound) == Ok(false) && self.worker.test(grid.passages[0].can_pass) == Ok(true)
            });
            if at_bound || self.successors.iter().any(|(rule, _)| grid.is_none_or(|grid| rule != grid.tick)) {
                return Way::Open;
            }
            stack.extend(
                self.successors.iter().map(|(_, next)| Box::from(next)).filter(|next| seen.insert(Box::clone(next))),
            );
        }
        if grid.is_some() { Way::ShutOnGrid } else { Way::Shut }
    }
}
