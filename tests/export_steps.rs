//! Each export of a generated model has the states, the steps and the verdicts of the model.

mod common;

use std::collections::BTreeSet;

use common::Folder;
use common::peers::Found;
use common::sweep::sweep;
use itertools::Itertools;
use tioa_checker::{Engine, check};
use tioa_generator::Feature::{self, *};
use tioa_lang::ir::Expr;
use tioa_lang::outcome::Verdict;
use tioa_lang::system::Formula;
use tioa_lang::{Evaluator, FaultKind, Model, Num, Selection, State, System};
use tioa_translate::export::{self, Export, Settings};
use tioa_translate::{Check, Machine, Options};

/// What every export refuses.
const REFUSED: [Feature; 8] =
    [Simulation, Floats, HugeRanges, RateBounds, Algebraic, Curves, OverlappingFlows, Schedules];
/// A model with more states than this is not compared.
const STATES: usize = 250;

fn settings(file: &str) -> Settings {
    Settings { grid: Options { forget: false, ..Options::default() }, file: file.to_owned(), ..Settings::default() }
}

/// What the evaluator finds in an untimed system.
#[derive(Debug, PartialEq)]
enum Census {
    RunError,
    Graph {
        states: usize,
        /// The pairs of different states with a step from one to the other.
        steps: usize,
        /// For each invariant, the number of states that break it.
        breaches: Vec<usize>,
    },
}

struct Untimed<'u> {
    system: &'u System,
    rules: Vec<usize>,
    constraint: Option<&'u Expr>,
    invariants: Vec<&'u Expr>,
}

impl Untimed<'_> {
    /// `None` if there are too many states, or the evaluator meets a limit.
    fn census(&self, starts: Vec<State>) -> Option<Census> {
        match self.explore(starts) {
            Ok(census) => census,
            Err(fault) => (fault.kind == FaultKind::Error).then_some(Census::RunError),
        }
    }

    fn explore(&self, starts: Vec<State>) -> tioa_lang::eval::Result<Option<Census>> {
        let evaluator = &mut Evaluator::exact(self.system);
        let mut seen = BTreeSet::from_iter(starts);
        let mut waiting: std::collections::VecDeque<_> = seen.iter().cloned().collect();
        let (mut steps, mut breaches) = (0, vec![0; self.invariants.len()]);
        while let Some(state) = waiting.pop_front() {
            for (count, invariant) in breaches.iter_mut().zip(&self.invariants) {
                *count += usize::from(!evaluator.test(invariant, &state)?);
            }
            let mut successors = BTreeSet::new();
            if self.constraint.map_or(Ok(true), |constraint| evaluator.test(constraint, &state))? {
                for rule in &self.rules {
                    evaluator.outcomes(self.system, *rule, &state, &[], &mut |_, next| _ = successors.insert(next))?;
                }
            }
            steps += successors.iter().filter(|next| **next != state).count();
            waiting.extend(successors.into_iter().filter(|next| seen.insert(next.clone())));
            if seen.len() > STATES {
                return Ok(None);
            }
        }
        Ok(Some(Census::Graph { states: seen.len(), steps, breaches }))
    }
}

/// That of the plain machine.
fn census(system: &System) -> Option<Census> {
    let machine = Machine::new(system, &settings("").grid).ok()?;
    let checks = machine.claims.iter().flat_map(|claim| &claim.cases).map(|case| &case.check);
    let invariants = checks.filter_map(|check| if let Check::Always(probe) = check { Some(probe) } else { None });
    let untimed = Untimed {
        system: &machine.system,
        rules: machine.moves().collect(),
        constraint: machine.constraint.map(|probe| &machine.probes[probe.0]),
        invariants: invariants.map(|probe| &machine.probes[probe.0]).collect(),
    };
    untimed.census(machine.starts.iter().map(|start| machine.project(start, &Num::ZERO)).try_collect().ok()?)
}

#[test]
fn the_printed_machine_is_the_machine() {
    sweep(120, &REFUSED, |_, system| {
        let (Some(wanted), Ok(export)) = (census(system), export::machine(system, &settings(""))) else { return Ok(0) };
        let loaded = Model::parse(&export.text).and_then(|model| model.system(&Selection::default()));
        let printed = loaded.map_err(|error| format!("{error}\n{}", export.text))?;
        let untimed = Untimed {
            system: &printed,
            rules: (0..printed.rules.len()).collect(),
            constraint: printed.constraint.as_ref(),
            invariants: printed.properties.iter().map(|property| property.formula.exprs()[0]).collect(),
        };
        match untimed.census(printed.start_states().map_err(|error| error.to_string())?.states) {
            Some(found) if found == wanted => {
                Ok(if let Census::Graph { steps, .. } = found { steps as u64 } else { 1 })
            }
            found => Err(format!("{found:?}, and not {wanted:?}\n{}", export.text)),
        }
    });
}

#[test]
fn the_timed_automata_take_the_steps_of_the_evaluator() {
    let without =
        [&REFUSED[..], &[Rates, Strings, Unions, SparseArrays, Multisets, Maps, Recursion, RealChoice]].concat();
    sweep(150, &without, |seed, system| {
        export::conformance::timed_automata(system, &tioa_simulator::audit::exact_runs(system, seed..seed + 2, 12))
    });
}

/// A system with one of its properties, and what another checker must find in it.
struct Trial {
    system: System,
    is_violated: bool,
    /// Its states and steps, if the export has just as many.
    counts: Option<(u64, usize)>,
}

impl Trial {
    /// It prefers a property that holds two times in three, since only then is the search complete.
    fn new(seed: u64, system: &System, may_be_liveness: bool) -> Option<Trial> {
        let options = tioa_checker::Options {
            engine: Engine::Grid,
            reduce: false,
            timelock: false,
            threads: 1,
            max_states: Some(STATES as u64),
            ..tioa_checker::Options::default()
        };
        let mut properties = system.properties.clone();
        properties.retain(|property| match property.formula {
            Formula::Reachable(_) => false,
            Formula::Eventually(_) | Formula::LeadsTo(_, _, None) => may_be_liveness && system.time_bound.is_none(),
            _ => true,
        });
        fastrand::Rng::with_seed(seed).shuffle(&mut properties);
        let trials = properties.into_iter().filter_map(|property| {
            let is_invariant = matches!(property.formula, Formula::Invariant(_) | Formula::Step(_));
            let system = System { properties: vec![property], ..system.clone() };
            let findings = check(&system, &options).ok()?.findings;
            let is_violated = findings.iter().any(|finding| finding.verdict.is_violated());
            (is_violated || findings.iter().all(|finding| matches!(finding.verdict, Verdict::Holds(_))))
                .then_some(())?;
            let counts = match census(&system)? {
                Census::Graph { states, steps, .. } => Some((states as u64, steps)),
                Census::RunError => None,
            };
            Some(Trial { counts: counts.filter(|_| is_invariant && system.constraint.is_none()), system, is_violated })
        });
        trials.find_or_first(|trial| seed.is_multiple_of(3) || !trial.is_violated)
    }

    fn judge(&self, found: Found, export: &Export) -> Result<u64, String> {
        let limits = ["finer than", "forgotten", "Overflow", "within_capacity", "number_fits", "time_is_remembered"];
        match found {
            Found::Violation(line) if limits.iter().any(|limit| line.contains(limit)) => Ok(0),
            Found::Violation(_) if self.is_violated => Ok(1),
            Found::Nothing(states) if !self.is_violated && self.counts.is_none_or(|(own, _)| own == states) => {
                Ok(states)
            }
            found => Err(format!(
                "{found:?} for `{}`, of which violated: {}, counts: {:?}\n{}",
                self.system.properties[0].name, self.is_violated, self.counts, export.text
            )),
        }
    }
}

#[test]
#[ignore = "needs TLC"]
fn tlc_finds_the_states_steps_and_verdicts_of_the_machine() {
    sweep(16, &REFUSED, |seed, system| {
        let Some(trial) = Trial::new(seed, system, true) else { return Ok(0) };
        let Ok(export) = export::tla(&trial.system, &settings("Model.tla")) else { return Ok(0) };
        let folder = Folder::new().with("Model.tla", &export.text);
        let folder = folder.with("Model.cfg", export.configuration.as_ref().unwrap());
        let found = folder.run_tlc(" -dump dot graph.dot");
        if let (Found::Nothing(_), Some((_, wanted))) = (&found, trial.counts) {
            let graph = folder.read("graph.dot");
            let arrows = graph.lines().filter_map(|line| line.split([' ', ';']).next_tuple());
            let steps = arrows.filter(|(from, arrow, to)| *arrow == "->" && from != to).unique().count();
            if steps != wanted {
                return Err(format!("{steps} steps, and not {wanted}\n{}", export.text));
            }
        }
        trial.judge(found, &export)
    });
}

#[test]
#[ignore = "needs Spin"]
fn spin_finds_the_states_and_verdicts_of_the_machine() {
    sweep(16, &[&REFUSED[..], &[Recursion, SparseArrays]].concat(), |seed, system| {
        let Some(trial) = Trial::new(seed, system, false) else { return Ok(0) };
        let Ok(export) = export::promela(&trial.system, &settings("model.pml")) else { return Ok(0) };
        trial.judge(Folder::new().with("model.pml", &export.text).run_spin(), &export)
    });
}
