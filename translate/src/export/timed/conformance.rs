//! The timed automata against the reference evaluator, in each state of some runs. This is for tests.

use std::collections::BTreeSet;

use itertools::Itertools;
use tioa_lang::flow::{Limit, Mode};
use tioa_lang::ir::Expr;
use tioa_lang::outcome::{Event, Trace};
use tioa_lang::system::{Cell, Formula};
use tioa_lang::{Evaluator, FaultKind, Num, State, System, Value};

use super::cells::Sym;
use super::interpret::{Configuration, Result};
use super::network::Network;
use super::{Failure, Target};
use crate::export::Settings;

/// Checks that in each state of the runs the automata for Uppaal and TChecker have the evaluator's successors, run
/// errors and limit on time, and that they reach the locations of just the invariants that fail.
pub fn timed_automata(system: &System, runs: &[Trace]) -> Result<u64> {
    let system = &System { constraint: None, time_bound: None, ..system.clone() };
    let starts = runs.iter().filter_map(|run| run.steps.first()).map(|first| first.state.clone());
    let starts = starts.sorted().dedup().collect_vec();
    let invariants = system.properties.iter().filter(|property| matches!(property.formula, Formula::Invariant(_)));
    let target = Target { name: "Uppaal", has_diagonals: true };
    let built = [invariants.collect_vec(), Vec::new()].into_iter().find_map(|properties| {
        let automaton = target.automaton(system, &properties, &starts, &Settings::default()).ok()?;
        let variables = automaton.variables.clone();
        let network = Network::new(automaton, Vec::new()).ok()?;
        let invariants = properties.iter().map(|property| property.formula.exprs()[0]).collect();
        Some(Comparison { system, cells: system.cells(), network, variables, invariants })
    });
    let Some(comparison) = built else { return Ok(0) };
    let each = runs.iter().enumerate();
    each.map(|(number, run)| comparison.run(run).map_err(|what| format!("timed automata, run {number}, {what}"))).sum()
}

struct Comparison<'c> {
    system: &'c System,
    cells: Vec<Cell>,
    network: Network,
    variables: Vec<Sym>,
    /// One for each of the network's first goals.
    invariants: Vec<&'c Expr>,
}

/// What the evaluator finds in a state.
struct Outlook {
    successors: BTreeSet<Vec<Value>>,
    holds: Vec<bool>,
    /// How long one trajectory may last.
    limit: Limit,
}

impl Comparison<'_> {
    fn run(&self, run: &Trace) -> Result<u64> {
        let steps = &run.steps[..run.gap.map_or(run.steps.len(), |(before, _)| before)];
        let (mut current, mut now) = (Configuration::first(&self.network), &Num::ZERO);
        for (number, step) in steps.iter().enumerate() {
            let at_step = |what: String| format!("step {number} to {:?}: {what}", step.state);
            let mut targets = vec![current.clone()];
            if step.event == Event::Delay {
                let delay = step.time.sub(now).map_err(|error| format!("{error:?}"))?;
                targets.retain(|target| target.limit().allows(&delay));
                targets.iter_mut().for_each(|target| target.wait(&delay));
            } else {
                targets = current.successors().map_err(at_step)?;
            }
            let target = targets.into_iter().find(|target| self.read(target) == self.present(&step.state));
            (current, now) = (target.ok_or_else(|| at_step(format!("no match for {:?}", step.event)))?, &step.time);
            if !self.compare(&current, &step.state).map_err(at_step)? {
                return Ok(number as u64);
            }
        }
        Ok(steps.len() as u64)
    }

    /// The variables of the components that exist.
    fn present(&self, state: &State) -> Vec<Value> {
        self.cells.iter().map(|cell| cell.read(state).clone()).collect()
    }

    fn read(&self, configuration: &Configuration) -> Vec<Value> {
        let variables = self.variables.iter().zip(&self.system.variables);
        self.present(&variables.map(|(cells, variable)| configuration.read(cells, &variable.ty)).collect())
    }

    /// It says whether the run can be followed further.
    fn compare(&self, configuration: &Configuration, state: &State) -> Result<bool> {
        if configuration.reaches(Failure::Overflow.goal())? {
            return Ok(false);
        }
        let outlook = match (self.outlook(state), configuration.reaches(Failure::RunError.goal())?) {
            (Err(fault), false) if fault.kind == FaultKind::Error => return Err(format!("it hides {fault:?}")),
            (Err(_), _) => return Ok(false),
            (Ok(_), true) => return Err("it invents a run error".to_owned()),
            (Ok(outlook), false) => outlook,
        };
        for ((goal, _), holds) in self.network.goals.iter().zip(outlook.holds) {
            if configuration.reaches(goal)? == holds {
                return Err(format!("`{goal}` is {holds}"));
            }
        }
        let successors: BTreeSet<_> = configuration.successors()?.iter().map(|next| self.read(next)).collect();
        if successors != outlook.successors {
            return Err(format!("its successors are {successors:?}, and not {:?}", outlook.successors));
        }
        let (own, wanted) = (configuration.limit(), outlook.limit);
        // With several trajdefs, one may take over where another ends.
        let may_go_on = !wanted.time.is_zero() && self.system.components.iter().any(|own| own.trajdefs.len() > 1);
        let order = if own.time.is_zero() { own.time.cmp(&wanted.time) } else { own.compare(&wanted) };
        if wanted.fault.is_none() && (order.is_lt() || order.is_gt() && !may_go_on) {
            return Err(format!("it lets time pass as far as {own:?}, and not {wanted:?}"));
        }
        // An error that lies ahead must not be out of reach.
        if wanted.fault.is_some() && order.is_lt() {
            return Err(format!("it stops time at {own:?}, before {wanted:?}"));
        }
        Ok(true)
    }

    fn outlook(&self, state: &State) -> tioa_lang::eval::Result<Outlook> {
        let evaluator = &mut Evaluator::exact(self.system);
        let successors = evaluator.successors(self.system, state)?;
        let holds = self.invariants.iter().map(|e| evaluator.test(e, state)).try_collect()?;
        let at_once = Mode::of_system(evaluator, self.system, state, &Num::ZERO)?;
        at_once.into_iter().flatten().find_map(|mode| mode.limit.fault).map_or(Ok(()), Err)?;
        let longest = |modes: Vec<Mode>| {
            modes.into_iter().map(|mode| mode.limit).max_by(Limit::compare).unwrap_or(Limit::at(Num::ZERO))
        };
        let limits = Mode::of_system(evaluator, self.system, state, &Num::INFINITY)?.into_iter().map(longest);
        let limit = limits.min_by(Limit::compare).unwrap_or(Limit::at(Num::INFINITY));
        Ok(Outlook { successors: successors.iter().map(|(_, next)| self.present(next)).collect(), holds, limit })
    }
}
