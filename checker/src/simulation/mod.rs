//! Checking a simulation relation, by exploring the pairs of states that matched steps lead to.

mod matcher;

use itertools::Itertools;
use matcher::{Matcher, Move, Unmatched};
use tioa_lang::eval::{self, Explanation};
use tioa_lang::outcome::{ERROR, Finding, Verdict};
use tioa_lang::system::{Direction, Side};
use tioa_lang::{Error, Evaluator, Fault, FaultKind, Num, Simulation, State};
use tioa_translate::{Machine, Relation};

use crate::engine::{Engine, Packer, Program};
use crate::native::Needs;
use crate::pack::Misfit;
use crate::replay::Run;
use crate::report::scope;
use crate::search::{Explorer, Job, Out, Search};
use crate::witness::unconfirmed;
use crate::{Options, Report, Stop};

pub enum Note {
    Unmatched { doubtful: bool },
    Fault(Box<Fault>),
}

struct Pairs<'p> {
    packer: Packer<'p>,
    matcher: Matcher<'p>,
}

impl Job for Relation {
    type Note = Note;

    fn explorer<'p>(&'p self, program: &'p Program) -> impl Explorer<Note> {
        Pairs {
            packer: Packer::new(program.engine, &program.layout),
            matcher: Matcher::new(program.engine.machine, self),
        }
    }

    fn needs(&self, _: &Machine) -> Needs {
        Needs::default()
    }
}

impl Explorer<Note> for Pairs<'_> {
    fn expand(&mut self, state: &[u64], out: &mut Out<Note>) {
        match self.matcher.steps(&self.packer.unpack(state)) {
            Ok(Ok(steps)) => steps.iter().for_each(|(_, next)| out.successors.push(self.packer.pack(next), [])),
            Ok(Err(unmatched)) => out.note(Note::Unmatched { doubtful: unmatched.doubtful }),
            Err(fault) => out.note(Note::Fault(fault)),
        }
        out.fired.iter_mut().zip(&mut self.matcher.fired).for_each(|(sum, more)| *sum += std::mem::take(more));
    }

    fn misfits(&mut self) -> Vec<Misfit> {
        std::mem::take(&mut self.packer.misfits)
    }
}

/// Checks a forward or backward simulation.
pub fn check_simulation(simulation: &Simulation, options: &Options) -> Result<Report, Error> {
    let system = &simulation.system;
    options.with_enough_memory(system, |translation| {
        let machine = Machine::paired(simulation, &translation)?;
        let step = machine.grid.as_ref().map(|grid| grid.step.clone());
        // Its states are the system's own, so what it finds can be shown and checked against the trajectories.
        let exact = Machine::paired(
            simulation,
            &tioa_translate::Options { step: step.clone(), quotient: false, forget: false, memory: 0 },
        )?;
        let (Some(relation), Some(exact_relation)) = (&machine.relation, &exact.relation) else {
            return Err(system.refuse(&Fault::new(
                FaultKind::Unsupported,
                simulation.span,
                "this is not a simulation",
            )));
        };
        let engine = Engine::new(&machine, false, false);
        let mut implementation = exact.clone();
        implementation.source = exact.source.side(Side::Implementation);
        let mut witness =
            Witness { simulation, engine: &engine, matcher: Matcher::new(&exact, exact_relation), implementation };
        let mut findings = vec![Finding::new(system.name.clone(), Verdict::Unchecked)];
        let starts =
            witness.starts().unwrap_or_else(|fault| Err(Verdict::of_fault(&fault, Default::default(), system)));
        let keys = starts
            .iter()
            .flatten()
            .map(|start| witness.key(start, &Num::ZERO))
            .collect::<eval::Result<Vec<_>>>()
            .map_err(|fault| system.refuse(&fault))?;
        let mut search = Search::new(&engine, &keys, false, options).map_err(|full| full.error(system))?;
        let stop = match starts {
            Err(verdict) => {
                findings[0].verdict = verdict;
                Stop::Decided
            }
            Ok(starts) => search.run(relation, |space, id, note| match note {
                Note::Fault(fault) if fault.kind != FaultKind::Error => Some(Stop::Fault(fault)),
                // Another pair may yet settle what the grid leaves open here.
                Note::Unmatched { doubtful: true } if !matches!(findings[0].verdict, Verdict::Unchecked) => None,
                _ => {
                    let verdict = witness.confirm(&starts, &space.path(id)).unwrap_or_else(unconfirmed);
                    match note {
                        Note::Fault(_) => findings.push(Finding::new(ERROR, verdict)),
                        Note::Unmatched { .. } => findings[0].verdict = verdict,
                    }
                    (!matches!(note, Note::Unmatched { doubtful: true })).then_some(Stop::Decided)
                }
            }),
        };
        if matches!(findings[0].verdict, Verdict::Unchecked) && stop != Stop::Decided {
            findings[0].verdict = stop
                .doubt(system, search.progress.states)
                .map_or(Verdict::Holds(scope(&machine)), Verdict::Inconclusive);
        }
        let fired = search.fired[machine.actions()].to_vec();
        let step = step.filter(|_| machine.grid.as_ref().is_some_and(|grid| grid.has_clocks));
        Ok(Report {
            findings,
            stop,
            progress: search.progress,
            step,
            symmetric: Vec::new(),
            fired,
            warnings: machine.warnings(),
            zones: None,
        })
    })
}

/// Goes over what the search found again, without the quotient.
struct Witness<'w> {
    simulation: &'w Simulation,
    engine: &'w Engine<'w>,
    matcher: Matcher<'w>,
    /// The same machine, in whose source only the implementation moves.
    implementation: Machine,
}

impl Witness<'_> {
    /// The machine's state may have the time after the system's variables.
    fn visible(&self, state: &State) -> State {
        state[..self.simulation.system.variables.len()].to_vec()
    }

    fn key(&self, state: &State, time: &Num) -> eval::Result<State> {
        self.engine.machine.project(&self.visible(state), time)
    }

    fn explain(&self, state: &State) -> Option<Explanation> {
        let system = &self.simulation.system;
        Some(Evaluator::new(system).explain(&self.simulation.mapping, state, &system.sources))
    }

    /// The pairs to start from, or the verdict if the start states are not related as they must be.
    fn starts(&mut self) -> eval::Result<Result<Vec<State>, Verdict>> {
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
        let mut starts = Vec::new();
        for (_, pairs) in all.iter().into_group_map_by(|state| own(state)).into_iter().sorted() {
            let before = starts.len();
            let mut failure = None;
            if self.simulation.direction == Direction::Backward {
                let related = self.matcher.related(pairs[0])?;
                failure = related.iter().find(|pair| !pairs.contains(pair)).map(|pair| {
                    (
                        pair.clone(),
                        format!(
                            "a start state of `{low}` is related to this state of `{high}`, which is not a start state"
                        ),
                        None,
                    )
                });
                starts.extend(related.into_iter().next());
            } else {
                for pair in &pairs {
                    starts.extend(self.matcher.is_related(pair)?.then(|| (*pair).clone()));
                }
            }
            let unrelated = || {
                (
                    pairs[0].clone(),
                    format!("this start state of `{low}` is related to no start state of `{high}`"),
                    self.explain(pairs[0]),
                )
            };
            if let Some((state, summary, cause)) = failure.or((starts.len() == before).then(unrelated)) {
                let verdict = Verdict::violated(Run::new(self.visible(&state)).trace(None), summary.clone(), cause);
                return Ok(Err(if doubtful {
                    Verdict::Inconclusive(format!("{summary}, among those that were tried"))
                } else {
                    verdict
                }));
            }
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
    fn confirm(&mut self, starts: &[State], path: &[State]) -> Option<Verdict> {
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
            Err(fault) => Some(Verdict::of_fault(&fault, run.trace(None), &self.simulation.system)),
        }
    }

    fn failure(
        &self,
        mut run: Run,
        before: &State,
        Unmatched { step, nearest, doubtful }: Unmatched,
    ) -> Option<Verdict> {
        let (simulation, exact) = (self.simulation, self.matcher.machine);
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
        let conditional = exact
            .source
            .components
            .iter()
            .any(|component| component.side == Side::Specification && component.members.exprs().next().is_some());
        Some(if doubtful || conditional && simulation.direction == Direction::Backward {
            Verdict::Inconclusive(format!(
                "at time {}, {what}, and {why} on the grid; it may between the grid's points, so try a finer `--step`",
                started.decimal()
            ))
        } else {
            Verdict::violated(run.trace(None), format!("{what}, and {why}"), cause)
        })
    }
}
