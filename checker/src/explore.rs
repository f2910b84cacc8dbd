//! What is checked in each state as the search expands it.

use std::sync::atomic::{AtomicBool, Ordering};

use tioa_lang::Fault;
use tioa_lang::eval::Result;
use tioa_translate::{Check, Machine, Probe};

use crate::Options;
use crate::engine::{Engine, Successors, Worker};
use crate::progress::{Lookahead, Way};
use crate::search::{Explorer, Out};

/// Something that the search looks for.
#[derive(Clone, Debug, PartialEq)]
pub enum Goal {
    /// A state where this probe of a claim's case fails.
    Case {
        claim: usize,
        case: usize,
        probe: Probe,
    },
    /// A state where one of these rules of a claim is enabled.
    Step {
        claim: usize,
        rules: Vec<usize>,
    },
    /// A state where the premise of a claim holds.
    Premise {
        claim: usize,
        probe: Probe,
    },
    Timelock,
    Deadlock,
}

pub enum Note {
    Found(usize),
    /// The goal is `Timelock` or `Deadlock`.
    Stuck(usize, Way),
    Fault(Box<Fault>),
}

/// The goals, each with whether it is still looked for.
pub struct Goals(pub Vec<(Goal, AtomicBool)>);

impl Goals {
    pub fn of(machine: &Machine, options: &Options) -> Goals {
        let mut goals = Vec::new();
        for (claim, checks) in machine.claims.iter().enumerate() {
            goals.extend(checks.cases.iter().enumerate().filter_map(|(case, one)| match &one.check {
                Check::Always(probe) | Check::Reachable(probe) => Some(Goal::Case { claim, case, probe: *probe }),
                Check::Step(rules) => Some(Goal::Step { claim, rules: rules.clone().collect() }),
                Check::After(..) | Check::LeadsTo(..) => None,
            }));
            goals.extend(checks.premise.map(|(probe, _)| Goal::Premise { claim, probe }));
        }
        goals.extend((options.timelock && machine.grid.is_some()).then_some(Goal::Timelock));
        goals.extend(options.deadlock.then_some(Goal::Deadlock));
        Goals(goals.into_iter().map(|goal| (goal, AtomicBool::new(true))).collect())
    }

    pub fn is_open(&self, goal: usize) -> bool {
        self.0[goal].1.load(Ordering::Relaxed)
    }

    pub fn close(&self, goal: usize) {
        self.0[goal].1.store(false, Ordering::Relaxed);
    }
}

/// Aligned, so that two threads' inspectors share no cache line.
#[repr(align(128))]
pub struct Inspector<'e> {
    worker: Worker<'e>,
    lookahead: Lookahead<'e>,
    goals: &'e Goals,
    moves: Vec<usize>,
    successors: Successors,
    scratch: Successors,
    /// How often each rule fired.
    pub fired: Vec<u64>,
}

impl<'e> Inspector<'e> {
    pub fn new(engine: &'e Engine, goals: &'e Goals) -> Inspector<'e> {
        let (moves, fired) = (engine.machine.moves().collect(), vec![0; engine.machine.system.rules.len()]);
        Inspector {
            worker: engine.worker(),
            lookahead: Lookahead::new(engine),
            goals,
            moves,
            successors: Successors::default(),
            scratch: Successors::default(),
            fired,
        }
    }

    fn inspect(&mut self, state: &[u8], out: &mut Out<Note>) -> Result<()> {
        let machine = self.worker.engine.machine;
        let goals =
            self.goals.0.iter().enumerate().filter(|(at, _)| self.goals.is_open(*at)).map(|(at, (goal, _))| (at, goal));
        self.worker.load(state);
        for (at, goal) in goals.clone() {
            match goal {
                Goal::Case { probe, .. } if !self.worker.test(*probe)? => out.note(Note::Found(at)),
                Goal::Premise { probe, .. } if self.worker.test(*probe) == Ok(false) => out.note(Note::Found(at)),
                _ => {}
            }
        }
        if !machine.constraint.map_or(Ok(true), |constraint| self.worker.test(constraint))? {
            return Ok(());
        }
        self.worker.successors(&self.moves, &mut self.successors)?;
        let tick = machine.grid.as_ref().map(|grid| grid.tick);
        let (mut ticks, mut acts) = (false, false);
        for (rule, next) in self.successors.iter() {
            self.fired[rule] += 1;
            *(if Some(rule) == tick { &mut ticks } else { &mut acts }) = true;
            out.successor(next);
        }
        for (at, goal) in goals {
            let way = match (goal, &machine.grid) {
                (Goal::Step { rules, .. }, _) => {
                    self.worker.successors(rules, &mut self.scratch)?;
                    (self.scratch.len() > 0).then(|| out.note(Note::Found(at)));
                    continue;
                }
                (Goal::Timelock, Some(grid)) if !ticks && !self.worker.test(grid.passages[0].can_tick)? => {
                    self.lookahead.time(grid, state, &self.successors)
                }
                (Goal::Deadlock, _) if !acts => self.lookahead.actions(state),
                _ => Way::Open,
            };
            if way != Way::Open {
                out.note(Note::Stuck(at, way));
            }
        }
        Ok(())
    }
}

impl Explorer for Inspector<'_> {
    type Note = Note;

    fn expand(&mut self, state: &[u8], out: &mut Out<Note>) {
        if let Err(fault) = self.inspect(state, out) {
            out.note(Note::Fault(fault));
        }
    }
}
