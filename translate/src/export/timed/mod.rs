//! Timed automata, for Uppaal and TChecker. Time stays dense.
//!
//! One process takes every action, and goes to a location of its own when a claim fails. [`cells`] says how `now` and
//! deadlines become clocks, and [`timers`] how time is held back.

mod cells;
mod collection;
pub mod conformance;
mod edges;
mod evaluate;
mod execute;
mod interpret;
mod network;
mod tchecker;
mod term;
mod timers;
mod uppaal;

use cells::{Cells, Sym, TIME};
use edges::Update;
use evaluate::{Executor, Failure, Result, refuse};
use itertools::Itertools;
use network::Network;
pub use tchecker::tchecker;
use term::{Atom, TRUE, Term};
use timers::Timer;
use tioa_lang::ir::{Cmp, Expr, Kind, Stmt, VarId};
use tioa_lang::system::{Formula, Property};
use tioa_lang::{Error, Evaluator, Span, State, System};
pub use uppaal::uppaal;

use super::errors::{Operands, keep_errors};
use super::identifiers::{action_name, variable_name};
use super::lower::lower;
use super::{Settings, inexpressible, left_out};
use crate::clocks::Clocks;
use crate::labels::evaluate_labels;
use crate::observer::{debug_validate_observed, observe};
use crate::tabulate::{Tables, tabulate};

/// The default capacity of a sequence.
const CAPACITY: usize = 4;

/// A step of the process that takes the actions.
struct Step {
    name: String,
    guard: Vec<Term>,
    update: Update,
}

/// Something that is looked for.
struct Goal {
    name: String,
    /// Whether the model's claim is that it is found.
    is_wanted: bool,
    guards: Vec<Vec<Term>>,
}

struct Automaton {
    cells: Cells,
    /// Each variable, as made of the cells.
    variables: Vec<Sym>,
    starts: Vec<Update>,
    steps: Vec<Step>,
    timers: Vec<Timer>,
    goals: Vec<Goal>,
}

struct Target {
    name: &'static str,
    /// Whether it takes a bound on the difference of two clocks.
    has_diagonals: bool,
}

impl Target {
    fn network(&self, system: &System, settings: &Settings) -> std::result::Result<Network, Error> {
        let starts = system.start_states()?;
        let build = |properties: &[&Property]| self.automaton(system, properties, &starts.states, settings);
        let refusal = |(span, what): (Span, String)| system.error(inexpressible(system, self.name, span, &what));
        build(&[]).map_err(refusal)?;
        let (mut kept, mut warnings) = (Vec::new(), starts.partial.clone());
        for property in &system.properties {
            match build(&[property]) {
                Ok(_) => kept.push(property),
                Err((span, what)) => {
                    let warning = left_out(property, &format!("{} cannot express {what}", self.name));
                    warnings.push(if span == property.span { warning } else { warning.label(span, "here") });
                }
            }
        }
        let mut network = Network::new(build(&kept).map_err(refusal)?, warnings).map_err(refusal)?;
        network.drop_unread();
        Ok(network)
    }

    fn automaton(
        &self,
        source: &System,
        properties: &[&Property],
        starts: &[State],
        settings: &Settings,
    ) -> Result<Automaton> {
        let mut system = System { properties: Vec::new(), ..source.clone() };
        let (mut goals, mut conditions) = (Vec::new(), Vec::new());
        for property in properties {
            if let Formula::Reachable(e) = &property.formula {
                let cases = property.case_values(&mut Evaluator::exact(source));
                for values in cases.map_err(|fault| (fault.span, fault.message))? {
                    goals.push((format!("{} reached", property.case_name(&values)), true));
                    conditions.push(property.for_case(e, &values));
                }
                continue;
            }
            let Some(holds) = observe(&mut system, property) else {
                return refuse(property.span, "this kind of property");
            };
            goals.push((format!("{} fails", property.name), false));
            conditions.push(holds.negated());
        }
        system.visit_exprs(&mut |e| tabulate(source, Tables::Plain, e));
        conditions.iter_mut().for_each(|e| tabulate(source, Tables::Plain, e));
        evaluate_labels(&mut system);
        lower(&mut system, &mut conditions);
        keep_errors(&mut system, &mut conditions, Operands::Eager);
        debug_validate_observed(&system, &conditions, "lowering");
        let (mut cells, state) = declare(&system, settings)?;
        let padded = |start: &State| {
            start
                .iter()
                .cloned()
                .chain(system.variables[start.len()..].iter().map(|variable| variable.ty.zero()))
                .collect()
        };
        let mut builder =
            Builder { target: self, system: &system, actions: source.rules.len(), state, failures: Vec::new() };
        let starts: Vec<_> = starts.iter().map(|start| builder.start(&mut cells, &padded(start))).try_collect()?;
        // A step may store a kind of value that the steps before it have yet to allow for.
        let steps = loop {
            let kinds = |cells: &Cells| cells.reals.iter().map(|cell| cell.kinds.len()).sum::<usize>();
            let (before, steps) = (kinds(&cells), builder.steps(&mut cells)?);
            if kinds(&cells) == before {
                break steps;
            }
        };
        let mut timers = builder.timers(&cells)?;
        timers.iter_mut().for_each(|timer| timer.consider(&steps));
        let mut goals: Vec<_> = goals
            .into_iter()
            .zip(&conditions)
            .map(|((name, is_wanted), e)| {
                let holds = builder.condition(&cells, e)?;
                Ok(Goal { name, is_wanted, guards: self.guards(&holds, e.span)? })
            })
            .try_collect()?;
        for failure in [Failure::RunError, Failure::Overflow] {
            let own = builder
                .failures
                .iter()
                .filter(|(own, ..)| *own == failure)
                .map(|(_, fails, span)| self.guards(fails, *span));
            let guards: Vec<_> = own.flatten_ok().process_results(|guards| guards.unique().collect())?;
            goals.extend((!guards.is_empty()).then(|| Goal {
                name: failure.goal().to_owned(),
                is_wanted: false,
                guards,
            }));
        }
        Ok(Automaton { cells, variables: builder.state, starts, steps, timers, goals })
    }

    fn admit<'t>(&self, terms: impl IntoIterator<Item = &'t Term>, span: Span) -> Result<()> {
        let is_diagonal = |term: &Term| matches!(term, Term::Clock(Atom { less: Some(_), .. }));
        if !self.has_diagonals && terms.into_iter().flat_map(Term::walk).any(is_diagonal) {
            return refuse(span, "a bound on the difference of two clocks");
        }
        Ok(())
    }

    fn guards(&self, condition: &Term, span: Span) -> Result<Vec<Vec<Term>>> {
        let guards = condition.alternatives().map_or_else(|| refuse(span, "a condition with so many cases"), Ok)?;
        self.admit(guards.iter().flatten(), span).map(|()| guards)
    }
}

/// The cells, and each variable as made of them.
fn declare(system: &System, settings: &Settings) -> Result<(Cells, Vec<Sym>)> {
    let clocks = Clocks::with_rate_one(system).map_err(|span| {
        (span, "a number that flows at another rate than 1, or that stands still at times".to_owned())
    })?;
    let mut cells =
        Cells { clocks: vec!["time".to_owned()], capacity: settings.capacity.unwrap_or(CAPACITY), ..Cells::default() };
    let declare = |(at, variable): (usize, &tioa_lang::system::Variable)| {
        let is_set = system
            .rules
            .iter()
            .flat_map(|rule| Stmt::assigned(&rule.effect))
            .any(|place| place.kind == Kind::Var(VarId(at)));
        let flows = |path: &[usize]| {
            let flows = clocks.iter().any(|(variable, own)| *variable == at && own == path);
            (flows, flows && !is_set)
        };
        let declared = cells.declare(&variable_name(system, at), &variable.ty, &[], &flows);
        declared.map_or_else(|| refuse(variable.span, &format!("a variable of type `{}`", variable.ty)), Ok)
    };
    let state = system.variables.iter().enumerate().map(declare).try_collect()?;
    Ok((cells, state))
}

struct Builder<'b> {
    target: &'b Target,
    system: &'b System,
    /// How many of its rules are the model's. The others start observers.
    actions: usize,
    state: Vec<Sym>,
    failures: Vec<(Failure, Term, Span)>,
}

impl Builder<'_> {
    fn run<T>(&mut self, cells: &Cells, span: Span, job: impl FnOnce(&mut Executor) -> Result<T>) -> Result<T> {
        let mut executor = Executor::new(self.system, cells, &self.state);
        let result = job(&mut executor);
        self.failures.extend(executor.failures.into_iter().map(|(failure, fails)| (failure, fails, span)));
        result
    }

    fn condition(&mut self, cells: &Cells, e: &Expr) -> Result<Term> {
        self.run(cells, e.span, |executor| executor.truth(e))
    }

    fn start(&mut self, cells: &mut Cells, start: &State) -> Result<Update> {
        let mut executor = Executor::new(self.system, cells, &self.state);
        let values = self
            .system
            .variables
            .iter()
            .zip(start)
            .map(|(variable, value)| executor.constant(&variable.ty, value, variable.span));
        executor.state = values.try_collect()?;
        let span = self.system.variables.first().map_or(Span::default(), |variable| variable.span);
        let changes = executor.changes(&self.state, span)?;
        if !executor.failures.is_empty() {
            return refuse(span, "an integer as large as one of these starts with");
        }
        Ok(changes.edges(cells, &TRUE, span)?.pop().map(|(_, update)| update).unwrap_or_default())
    }

    /// Where a search goes on from.
    fn constraint(&mut self, cells: &Cells) -> Result<Term> {
        self.system.constraint.as_ref().map_or(Ok(TRUE), |constraint| self.condition(cells, constraint))
    }

    fn steps(&mut self, cells: &mut Cells) -> Result<Vec<Step>> {
        self.failures.clear();
        let (mut steps, inside, variables) = (Vec::new(), self.constraint(cells)?, self.state.clone());
        for (number, rule) in self.system.rules.iter().enumerate() {
            // A state outside the constraint is still tested, so an observer may start there.
            let inside = if number < self.actions { inside.clone() } else { TRUE };
            for (enabled, locals) in self
                .run(cells, rule.span, |executor| executor.assuming(&inside, |executor| executor.solve(&rule.binder)))?
            {
                let mut trail = Vec::new();
                loop {
                    let (name, guard, changes) = self.run(cells, rule.span, |executor| {
                        (executor.locals, executor.trail) = (locals.clone(), std::mem::take(&mut trail));
                        executor.insist(&Term::all([inside.clone(), enabled.clone()]));
                        let values = rule.binder.vars.iter().filter_map(|var| {
                            let (value, _) = executor
                                .possibilities(&locals[&var.id], &var.ty, var.span)
                                .ok()?
                                .into_iter()
                                .exactly_one()
                                .ok()?;
                            Some(var.ty.show(&value))
                        });
                        let name = [action_name(executor.system, number)].into_iter().chain(values).join(" ");
                        executor.block(&rule.effect)?;
                        let changes = executor.changes(&variables, rule.span)?;
                        trail = std::mem::take(&mut executor.trail);
                        Ok((name, Term::all(executor.guard.clone()), changes))
                    })?;
                    for (guard, update) in changes.edges(cells, &guard, rule.span)? {
                        self.target.admit(&guard, rule.span)?;
                        steps.push(Step { name: name.clone(), guard, update });
                    }
                    if !Executor::backtrack(&mut trail) {
                        break;
                    }
                }
            }
        }
        Ok(steps)
    }

    fn timers(&mut self, cells: &Cells) -> Result<Vec<Timer>> {
        let span = self
            .system
            .components
            .iter()
            .flat_map(|component| &component.trajdefs)
            .next()
            .map_or(Span::default(), |first| first.span);
        let inside = self.constraint(cells)?;
        let mut timers = self.run(cells, span, |executor| executor.timers(&inside))?;
        if let Some(constraint) = &self.system.constraint {
            let fails = Executor::new(self.system, cells, &self.state).surely(constraint, false)?;
            timers::add(&mut timers, &fails, false, constraint.span)?;
        }
        for bound in self.system.time_bound.iter().filter(|bound| bound.is_finite()) {
            let condition = Atom { clock: TIME, less: None, cmp: Cmp::Ge, bound: bound.clone() }.with(Cmp::Ge);
            timers::add(&mut timers, &condition, false, span)?;
        }
        timers.iter().try_for_each(|timer| self.target.admit(&timer.guards(), timer.span))?;
        Ok(timers)
    }
}
