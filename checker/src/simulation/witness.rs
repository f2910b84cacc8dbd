//! The start of a simulation relation, and from what its search noted to a verdict.

use itertools::Itertools;
use tioa_lang::eval::{self, Explanation};
use tioa_lang::outcome::{Trace, Verdict};
use tioa_lang::system::{Direction, Side};
use tioa_lang::{Evaluator, Fault, Num, Simulation, State};
use tioa_translate::Machine;

use super::matcher::{Matcher, Move, Unmatched};
use crate::engine::Engine;
use crate::replay::Run;
use crate::witness::fault_of_grid;

/// Goes over what the search found again, without the quotient.
pub struct Witness<'w> {
    pub simulation: &'w Simulation,
    pub engine: &'w Engine<'w>,
    pub matcher: Matcher<'w>,
    /// The same machine, in whose source only the implementation moves.
    pub implementation: Machine,
}

impl Witness<'_> {
    /// The machine's state may have the time after the system's variables.
    fn visible(&self, state: &State) -> State {
        state[..self.simulation.system.variables.len()].to_vec()
    }

    pub fn key(&self, state: &State, time: &Num) -> eval::Result<State> {
        self.engine.machine.project(&self.visible(state), time)
    }

    fn explain(&self, state: &State) -> Option<Explanation> {
        let system = &self.simulation.system;
        Some(Evaluator::exact(system).explain(&self.simulation.mapping, state, &system.sources))
    }

    /// The verdict for a fault of the machine at the end of a trace.
    pub fn of_fault(&self, fault: &Fault, trace: Trace) -> Verdict {
        fault_of_grid(&self.simulation.system, self.matcher.machine, fault, &trace)
            .unwrap_or_else(|| Verdict::of_fault(fault, trace, &self.simulation.system))
    }

    /// The pairs to start from, or the verdict if the start states are not related as they must be.
    pub fn starts(&mut self) -> eval::Result<Result<Vec<State>, Verdict>> {
        let (exact, system) = (self.matcher.machine, &self.simulation.system);
        let all: Vec<State> = exact.starts.iter().map(|start| exact.project(start, &Num::ZERO)).try_collect()?;
        let own = |state: &State| {
            (0..system.variables.len())
                .filter(|at| system.side_of(*at) == Side::Implementation)
                .map(|at| state[at].clone())
                .collect_vec()
        };
        let [low, high] = [Side::Implementation, Side::Specification].map(|side| self.simulation.side_name(side));
        let is_specification = |span| {
            system
                .variables
                .iter()
                .enumerate()
                .any(|(at, variable)| variable.span == span && system.side_of(at) == Side::Specification)
        };
        let doubtful = exact.partial.iter().any(|warning| {
            is_specification(warning.span) || system.variables.iter().all(|variable| variable.span != warning.span)
        });
        let is_backward = self.simulation.direction == Direction::Backward;
        let mut starts = Vec::new();
        for (_, pairs) in all.iter().into_group_map_by(|state| own(state)).into_iter().sorted() {
            let related = match is_backward {
                true => self.matcher.related(pairs[0])?,
                false => self.matcher.related_among(pairs.iter().copied())?,
            };
            let (state, summary, cause, doubtful) = match related.pairs.iter().find(|pair| !pairs.contains(pair)) {
                Some(pair) => {
                    let summary = format!(
                        "a start state of `{low}` is related to this state of `{high}`, which is not a start state"
                    );
                    (pair, summary, None, doubtful)
                }
                None if related.pairs.is_empty() => {
                    let doubtful = doubtful || is_backward && self.matcher.chooses_reals();
                    if let Some(error) = related.error.filter(|_| !doubtful) {
                        return Err(error);
                    }
                    let summary = format!("this start state of `{low}` is related to no start state of `{high}`");
                    (pairs[0], summary, self.explain(pairs[0]), doubtful)
                }
                None => {
                    starts.extend(related.pairs.into_iter().take(if is_backward { 1 } else { usize::MAX }));
                    continue;
                }
            };
            return Ok(Err(match doubtful {
                true => Verdict::Inconclusive(format!("{summary}, among those that were tried")),
                false => Verdict::violated(Run::new(self.visible(state)).trace(None), summary, cause),
            }));
        }
        Ok(Ok(starts))
    }

    /// Lets time pass in a run of both sides, to where the machine got.
    fn wait(&self, run: &mut Run, samples: usize, reached: &State) -> Option<()> {
        let exact = self.matcher.machine;
        // The specification may have taken hidden steps too, so only the implementation's trajectory is checked.
        let agrees = |state: &State| {
            (0..state.len()).all(|at| exact.source.side_of(at) == Side::Specification || state[at] == reached[at])
        };
        let mut delay =
            run.delays(&self.implementation, samples).into_iter().find(|delay| agrees(&delay.last().state))?;
        delay.steps.last_mut()?.0.state = self.visible(reached);
        run.extend(delay);
        Some(())
    }

    /// The verdict for a path of stored pairs, in the last of which something goes wrong.
    pub fn confirm(&mut self, starts: &[State], path: &[State]) -> Option<Verdict> {
        let mut state =
            starts.iter().find(|start| self.key(start, &Num::ZERO).is_ok_and(|key| key == path[0]))?.clone();
        let mut run = Run::new(self.visible(&state));
        let step = self.matcher.machine.grid.as_ref().map_or(Num::ZERO, |grid| grid.step.clone());
        for key in &path[1..] {
            let (now, later) = (run.last().time.clone(), run.last().time.add(&step).ok()?);
            let steps = self.matcher.steps(&state).ok()?.ok()?;
            let leads_there = |(step, next): &(Move, State)| {
                self.key(next, if let Move::Act(..) = step { &now } else { &later }).is_ok_and(|next| next == *key)
            };
            let (step, next) = steps.into_iter().find(leads_there)?;
            match step {
                Move::Act(action, _) => run.act(action, self.visible(&next)),
                Move::Wait(_, samples) => self.wait(&mut run, samples, &next)?,
            }
            state = next;
        }
        match self.matcher.steps(&state) {
            Ok(steps) => self.failure(run, &state, *steps.err()?),
            Err(fault) => Some(self.of_fault(&fault, run.trace(None))),
        }
    }

    fn failure(
        &self,
        mut run: Run,
        before: &State,
        Unmatched { step, nearest, doubtful }: Unmatched,
    ) -> Option<Verdict> {
        let simulation = self.simulation;
        let [low, high] = [Side::Implementation, Side::Specification].map(|side| simulation.side_name(side));
        let started = run.last().time.clone();
        let what = match &step {
            Move::Act(action, after) => {
                run.act(action.clone(), self.visible(nearest.as_ref().unwrap_or(after)));
                format!("`{low}` takes `{}`", simulation.system.show_action(action))
            }
            Move::Wait(_, samples) => {
                match &nearest {
                    Some(reached) => self.wait(&mut run, *samples, reached)?,
                    None => run.extend(run.delays(&self.implementation, *samples).into_iter().next()?),
                }
                format!("`{low}` lets time pass from {} to {}", started.decimal(), run.last().time.decimal())
            }
        };
        let (why, cause) = match (simulation.direction, &nearest, &step) {
            (Direction::Backward, Some(_), _) => {
                (format!("no related state before it lets `{high}` reach this related state after it"), None)
            }
            (Direction::Backward, None, _) => {
                (format!("no state of `{high}` is related to the state that it reaches"), None)
            }
            (_, Some(_), _) => {
                (format!("no answer of `{high}` keeps the mapping true"), self.explain(&run.last().state))
            }
            (_, None, Move::Act(action, _)) => simulation.why_not(Some(action), &Num::ZERO, &self.visible(before)),
            (_, None, Move::Wait(..)) => {
                simulation.why_not(None, &run.last().time.sub(&started).ok()?, &self.visible(before))
            }
        };
        Some(if doubtful {
            Verdict::Inconclusive(format!(
                "at time {}, {what}, and {why} on the grid; it may between the grid's points, so try a finer `--step`",
                started.decimal()
            ))
        } else {
            Verdict::violated(run.trace(None), format!("{what}, and {why}"), cause)
        })
    }
}
