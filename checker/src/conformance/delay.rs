//! One step's worth of time from a state, worked out from the trajectories alone and not from a machine's samples.

use itertools::Itertools;
use tioa_lang::eval::Result;
use tioa_lang::flow::{Mode, Motion, Stretch};
use tioa_lang::ir::Expr;
use tioa_lang::{Evaluator, FaultKind, Num, State, System, Value};

/// The most combinations of rates that are followed.
const COURSES: usize = 32;

/// Where time can go in one step, with no instance changing its rates on the way.
#[derive(Default)]
pub struct Delay {
    /// The states after a whole step.
    pub ends: Vec<State>,
    /// An instant of each stretch that is reached after the start and before the end, with the state there.
    pub inside: Vec<(Stretch, State)>,
    /// Whether the conditions on time raise a run error at an instant that is reached before the end.
    pub must_fail: bool,
    /// Whether one does at all, if only where time may not get.
    pub may_fail: bool,
}

impl Delay {
    /// The stretches end wherever one of `watched` may change. `None` if the evaluator meets one of its limits.
    pub fn of(
        evaluator: &mut Evaluator,
        system: &System,
        state: &State,
        step: &Num,
        watched: &[Expr],
    ) -> Option<Delay> {
        let mut delay = Delay::default();
        let Some(modes) = delay.modes(evaluator, system, state, &Num::ZERO)? else { return Some(delay) };
        let courses = Mode::choices(modes, &Num::ZERO).take(COURSES + 1).collect_vec();
        (courses.len() <= COURSES).then_some(())?;
        for modes in courses {
            delay.follow(evaluator, system, &Motion::new(state, &modes), step, watched)?;
        }
        Some(delay)
    }

    /// The modes from an instant that is reached, unless there is a run error there.
    fn modes(
        &mut self,
        evaluator: &mut Evaluator,
        system: &System,
        state: &State,
        horizon: &Num,
    ) -> Option<Option<Vec<Vec<Mode>>>> {
        let mut faults = |horizon: &Num| match Mode::of_system(evaluator, system, state, horizon) {
            Ok(modes) => (modes.iter().flatten().filter_map(|mode| mode.limit.fault.clone()).collect_vec(), modes),
            Err(fault) => (vec![fault], Vec::new()),
        };
        let ((here, _), (ahead, modes)) = (faults(&Num::ZERO), faults(horizon));
        here.iter().chain(&ahead).all(|fault| fault.kind == FaultKind::Error).then_some(())?;
        self.must_fail |= !here.is_empty();
        self.may_fail |= !here.is_empty() || !ahead.is_empty();
        Some(here.is_empty().then_some(modes))
    }

    fn follow(
        &mut self,
        evaluator: &mut Evaluator,
        system: &System,
        motion: &Motion,
        step: &Num,
        watched: &[Expr],
    ) -> Option<()> {
        let mut sweep = motion.sweep(step);
        let look = |evaluator: &mut Evaluator, state: &[Value]| look(evaluator, system, watched, state);
        let stretches = std::iter::from_fn(|| sweep.next(evaluator, look)).map(|(stretch, _)| stretch).collect_vec();
        for (from, to) in stretches.iter().tuple_windows() {
            let (state, next) = (motion.at(&from.instant()).ok()?, motion.at(&to.instant()).ok()?);
            let duration = to.instant().sub(&from.instant()).ok()?;
            let Some(modes) = self.modes(evaluator, system, &state, &duration)? else { return Some(()) };
            let leads_there = |modes: Vec<Mode>| Motion::new(&state, &modes).at(&duration).is_ok_and(|end| end == next);
            if !Mode::choices(modes, &duration).any(leads_there) {
                return Some(());
            }
            if to.instant() == *step { self.ends.push(next) } else { self.inside.push((to.clone(), next)) }
        }
        Some(())
    }
}

/// Evaluates everything that may change, so that the sweep stops wherever one of them does.
fn look(evaluator: &mut Evaluator, system: &System, watched: &[Expr], state: &[Value]) -> Result<()> {
    for (number, indices) in system.instances() {
        let component = &system.components[number];
        evaluator.bind(&component.members.vars, indices);
        let conditions = component.trajdefs.iter().flat_map(|trajdef| [&trajdef.invariant, &trajdef.stop]);
        conditions.chain(&component.urgent).for_each(|e| _ = evaluator.test(e, state));
    }
    watched.iter().for_each(|e| _ = evaluator.test(e, state));
    if !system.tasks.is_empty() {
        _ = evaluator.successors(system, &state.to_vec());
    }
    Ok(())
}
