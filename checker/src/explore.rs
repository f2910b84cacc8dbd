//! What is checked in each state as the search expands it.

use std::sync::atomic::{AtomicBool, Ordering};

use itertools::Itertools;
use tioa_lang::Fault;
use tioa_lang::eval::Result;
use tioa_translate::{Check, Machine, Probe};

use crate::Options;
use crate::engine::{Program, Worker};
use crate::native::Needs;
use crate::pack::Misfit;
use crate::progress::{Lookahead, Way};
use crate::search::{Explorer, Job, Out};
use crate::store::States;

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

impl Goal {
    /// Whether its claim can raise a run error of the model's. That counts even once the goal is found.
    fn can_fail(&self, machine: &Machine) -> bool {
        match self {
            Goal::Case { probe, .. } => !machine.probes[probe.0].is_total(),
            Goal::Step { claim, .. } => !machine.source.properties[*claim].formula.exprs().iter().all(|e| e.is_total()),
            Goal::Premise { .. } | Goal::Timelock | Goal::Deadlock => false,
        }
    }
}

pub enum Note {
    Found(usize),
    /// The goal is `Timelock` or `Deadlock`.
    Stuck(usize, Way),
    Fault(Box<Fault>),
}

pub struct Goals {
    /// Each with whether it is still looked for.
    pub all: Vec<(Goal, AtomicBool)>,
    /// See [`Lookahead::new`].
    pub may_defer: bool,
}

impl Goals {
    pub fn of(machine: &Machine, options: &Options, may_defer: bool) -> Goals {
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
        Goals { all: goals.into_iter().map(|goal| (goal, AtomicBool::new(true))).collect(), may_defer }
    }

    pub fn is_open(&self, goal: usize) -> bool {
        self.all[goal].1.load(Ordering::Relaxed)
    }

    pub fn close(&self, goal: usize) {
        self.all[goal].1.store(false, Ordering::Relaxed);
    }
}

impl Job for Goals {
    type Note = Note;

    fn explorer<'p>(&'p self, program: &'p Program) -> impl Explorer<Note> {
        let (worker, lookahead, moves) =
            (Worker::new(program), Lookahead::new(program, self.may_defer), program.engine.machine.moves().collect());
        let of_steps = self.all.iter().map(|(goal, _)| !matches!(goal, Goal::Case { .. } | Goal::Premise { .. }));
        let probes = self.all.iter().enumerate().filter_map(|(at, (goal, is_open))| match goal {
            Goal::Case { probe, .. } | Goal::Premise { probe, .. } => {
                Some(Test { goal: at, is_open, probe: *probe, can_fail: goal.can_fail(program.engine.machine) })
            }
            Goal::Step { .. } | Goal::Timelock | Goal::Deadlock => None,
        });
        let of_steps = of_steps.positions(|is| is).map(|at| (at, self.all[at].0.can_fail(program.engine.machine)));
        let (probes, of_steps) = (probes.collect(), of_steps.collect());
        let at_bound = at_bound(program.engine.machine);
        Inspector { worker, lookahead, goals: self, probes, of_steps, moves, at_bound, scratch: States::default() }
    }

    fn needs(&self, machine: &Machine) -> Needs {
        let mut needs =
            Needs { rules: machine.moves().collect(), probes: machine.constraint.into_iter().collect(), marks: false };
        for (goal, _) in
            self.all.iter().filter(|(goal, is_open)| is_open.load(Ordering::Relaxed) || goal.can_fail(machine))
        {
            match goal {
                Goal::Case { probe, .. } | Goal::Premise { probe, .. } => needs.probes.push(*probe),
                Goal::Step { rules, .. } => needs.rules.extend(rules),
                Goal::Timelock | Goal::Deadlock => {
                    let passages = machine.grid.iter().map(|grid| (&grid.passages[0], grid.in_bound));
                    needs.probes.extend(
                        passages.flat_map(|(passage, in_bound)| [passage.can_tick, passage.can_pass, in_bound]),
                    );
                    needs.probes.extend(machine.stall().map(|stall| stall.happens));
                }
            }
        }
        needs.probes.extend(at_bound(machine).into_iter().chain(machine.constraint_in_tick()));
        needs
    }
}

/// No tick starts at the time bound. This probe finds the run errors that the conditions on time have there.
fn at_bound(machine: &Machine) -> Option<Probe> {
    let grid = machine.grid.as_ref().filter(|_| machine.source.time_bound.is_some())?;
    Some(grid.passages[0].can_pass).filter(|probe| !machine.probes[probe.0].is_total())
}

/// A goal that one probe decides.
struct Test<'g> {
    goal: usize,
    is_open: &'g AtomicBool,
    probe: Probe,
    /// See [`Goal::can_fail`].
    can_fail: bool,
}

/// Aligned, so that two threads' inspectors share no cache line.
#[repr(align(128))]
struct Inspector<'p> {
    worker: Worker<'p>,
    lookahead: Lookahead<'p>,
    goals: &'p Goals,
    probes: Vec<Test<'p>>,
    /// The other goals, which concern the steps from a state, each with [`Goal::can_fail`].
    of_steps: Vec<(usize, bool)>,
    moves: Vec<usize>,
    at_bound: Option<Probe>,
    scratch: States,
}

impl Inspector<'_> {
    #[inline]
    fn inspect(&mut self, state: &[u64], out: &mut Out<Note>) -> Result<()> {
        let Inspector { worker, goals, moves, .. } = self;
        let machine = worker.engine.machine;
        worker.load(state);
        for test in &self.probes {
            let is_open = test.is_open.load(Ordering::Relaxed);
            if !is_open && !test.can_fail {
                continue;
            }
            match worker.test(test.probe) {
                Ok(false) if is_open => out.note(Note::Found(test.goal)),
                Ok(_) => {}
                Err(_) if matches!(goals.all[test.goal].0, Goal::Premise { .. }) => {}
                Err(fault) => return Err(fault),
            }
        }
        if let Some(constraint) = machine.constraint {
            if !worker.test(constraint)? {
                return Ok(());
            }
            if let Some(probe) = machine.constraint_in_tick() {
                worker.test(probe)?;
            }
        }
        let first = out.successors.len;
        worker.fire_moves(out.successors)?;
        // The tick, if there is one, is the last of the moves.
        let (mut end, mut ticks) = (first, 0);
        for (rule, next) in moves.iter().zip(&worker.ends) {
            ticks = next - std::mem::replace(&mut end, *next);
            out.fired[*rule] += ticks as u64;
        }
        let ticks = if machine.grid.is_some() { ticks } else { 0 };
        if let Some(probe) = self.at_bound.filter(|_| ticks == 0) {
            worker.test(probe)?;
        }
        for &(at, _) in self.of_steps.iter().filter(|(at, can_fail)| *can_fail || goals.is_open(*at)) {
            let way = match (&goals.all[at].0, &machine.grid) {
                (Goal::Step { rules, .. }, _) => {
                    self.scratch.len = 0;
                    let ends = std::mem::take(&mut worker.ends);
                    worker.fire(rules, &mut self.scratch)?;
                    worker.ends = ends;
                    (self.scratch.len > 0 && goals.is_open(at)).then(|| out.note(Note::Found(at)));
                    continue;
                }
                (Goal::Timelock, Some(grid)) if ticks == 0 && !worker.test(grid.passages[0].can_tick)? => {
                    self.lookahead.time(grid, state, (out.successors, first, &worker.ends))
                }
                (Goal::Deadlock, _) if end - first == ticks => self.lookahead.actions(state),
                _ => Way::Open,
            };
            if way != Way::Open {
                out.note(Note::Stuck(at, way));
            }
            // Dense time may yet show a way past the bound.
            if let (Way::Open | Way::ShutInBound, Some(stall), Some(grid)) = (way, machine.stall(), &machine.grid)
                && worker.test(stall.happens)?
            {
                let way = match goals.all[at].0 == Goal::Timelock {
                    true => self.lookahead.time_in_tick(grid, stall, state),
                    false => self.lookahead.actions_in_tick(grid, stall, state),
                };
                if way != Way::Open {
                    out.note(Note::Stuck(at, way));
                }
            }
        }
        Ok(())
    }
}

impl Explorer<Note> for Inspector<'_> {
    #[inline]
    fn expand(&mut self, state: &[u64], out: &mut Out<Note>) {
        if let Err(fault) = self.inspect(state, out) {
            out.note(Note::Fault(fault));
        }
    }

    fn misfits(&mut self) -> Vec<Misfit> {
        self.worker.packer.misfits.drain(..).chain(self.lookahead.worker.packer.misfits.drain(..)).collect()
    }
}
