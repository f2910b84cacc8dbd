//! Checking a simulation relation, by exploring the pairs of states that matched steps lead to.

mod matcher;
mod related;
mod witness;

use matcher::Matcher;
use tioa_lang::eval;
use tioa_lang::outcome::{ERROR, Finding, Verdict};
use tioa_lang::system::Side;
use tioa_lang::{Error, Fault, FaultKind, Num, Simulation};
use tioa_translate::{Machine, Relation};
use witness::Witness;

use crate::engine::{Engine, Packer, Program};
use crate::native::Needs;
use crate::pack::Misfit;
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
        let exact = machine.unreduced(simulation)?;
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
        let starts = witness.starts().unwrap_or_else(|fault| {
            let verdict = witness.of_fault(&fault, Default::default());
            if !verdict.is_violated() {
                return Err(verdict);
            }
            findings.push(Finding::new(ERROR, verdict));
            Err(Verdict::Unchecked)
        });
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
                        Note::Fault(_) if verdict.is_violated() => findings.push(Finding::new(ERROR, verdict)),
                        // What lies beyond a step that could not be taken is unknown.
                        Note::Fault(_) => {
                            findings[0].verdict = verdict.clone();
                            findings.push(Finding::new(ERROR, verdict));
                        }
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
