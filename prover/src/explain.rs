//! Explaining a failed obligation: a small state in which it fails, and whether any run gets there.

use std::time::{Duration, Instant};

use itertools::Itertools;
use tioa_lang::eval::Explanation;
use tioa_lang::ir::{Binder, Expr, Kind, VarId};
use tioa_lang::outcome::{Counterexample, ERROR, Event, Finding, Trace, Verdict};
use tioa_lang::system::{Formula, Property, Side};
use tioa_lang::{Action, Code, Error, Evaluator, Model, Num, Selection, State, Subject, System, Value};

use crate::encode::Encoder;
use crate::instances::{SIZES, sized};
use crate::relation::Relation;
use crate::solve::{Example, Solvers};
use crate::symbolic::Sym;
use crate::theory::{self, Goal, Move, Step, Theory};
use crate::{Obligation, Options};

/// What makes a search short.
const STATES: u64 = 20_000;
const RUNS: u64 = 50;
const LIMIT: Duration = Duration::from_secs(3);

/// A step that breaks an obligation, in one instance.
pub struct Failure {
    selection: Selection,
    pub instance: System,
    pub step: Counterexample,
}

pub struct Explainer<'e> {
    pub model: &'e Model,
    pub selection: &'e Selection,
    pub options: &'e Options,
    pub solvers: &'e Solvers<'e>,
}

impl Explainer<'_> {
    /// `step` is the one that the obligation is about, in the system as it was given.
    pub fn failure(&self, system: &System, step: &Step, obligation: &Obligation) -> Option<Failure> {
        self.small_sizes(system).find_map(|selection| self.failure_in(selection, step, obligation))
    }

    fn small_sizes(&self, system: &System) -> impl Iterator<Item = Selection> {
        let count = if system.open_types.is_empty() { 1 } else { usize::MAX };
        SIZES.take(count).map(|size| sized(self.selection, system, size))
    }

    /// Refuses components that share an output at some small size, which cannot be seen while the size is open.
    pub fn check_outputs(&self, system: &System) -> Result<(), Error> {
        let errors = self
            .small_sizes(system)
            .filter(|_| !system.open_types.is_empty())
            .filter_map(|selection| self.model.general(&selection).err());
        errors.into_iter().find(|error| error.diagnostics[0].code == Code::SharedOutput).map_or(Ok(()), Err)
    }

    /// Whether some small instance has a start state.
    pub fn finds_start(&self, system: &System) -> bool {
        let start = |selection: Selection| {
            let subject = self.model.general(&selection).ok()?;
            let mut world = theory::world(subject.system(), true).ok()?;
            world.start(Side::Implementation).ok()?;
            self.solvers.example(&world.facts, LIMIT)
        };
        self.small_sizes(system).any(|selection| start(selection).is_some())
    }

    /// Makes the obligation again, with every type finite and every collection short, and solves it.
    fn failure_in(&self, mut selection: Selection, like: &Step, obligation: &Obligation) -> Option<Failure> {
        let subject = self.model.general(&selection).ok()?;
        let system = subject.system();
        let world = theory::world(system, true).ok()?;
        let theories = [Side::Implementation, Side::Specification].map(|side| Theory::new(&world, side).ok());
        let theory = theories[0].as_ref()?;
        let step = theory.steps.iter().find(|step| step.span == like.span && step.label == like.label)?;
        let assumed = theories.iter().flatten().flat_map(|theory| &theory.invariants);
        let assumed = assumed.filter(|invariant| obligation.assumed.contains(&invariant.name));
        let mut known = assumed.flat_map(|invariant| theory::hypotheses(&world, &invariant.conjuncts)).concat();
        let goals = match &subject {
            _ if *obligation.claim == *ERROR => step.checks(),
            Subject::Simulation(simulation) => {
                let relation = Relation::new(simulation, &world);
                known.extend(relation.hypotheses().ok()?);
                relation.goals(step, relation.strategies(step)[0]).ok()?
            }
            Subject::Automaton(_) => {
                let invariant = theory.invariants.iter().find(|invariant| invariant.name == obligation.claim)?;
                theory::goals(&world, step, &step.after, &invariant.conjuncts, &[]).ok()?
            }
        };
        if let Move::Start = step.what {
            known.clear();
        }
        let (goal, example) = goals.iter().filter(|goal| goal.text == obligation.conjunct).find_map(|goal| {
            let formulas = [&world.facts[..], &known, &goal.query.formulas, &goal.query.costly].concat();
            Some((goal, self.solvers.example(&formulas, LIMIT.min(self.options.limit))?))
        })?;
        for parameter in &system.parameters {
            let value = world.local(parameter.id).read(&parameter.ty, &example)?;
            selection.params.push((parameter.name.to_string(), parameter.ty.show(&value)));
        }
        let instance = self.model.general(&selection).ok()?.system().clone();
        let trace = trace(&world, step, goal, &example, &instance)?;
        let summary = match goal.state.is_empty() {
            true => format!("in this state of `{}`, `{}` can raise a run error", instance.title, step.label),
            false => format!("in `{}`, this step breaks `{}`", instance.title, obligation.claim),
        };
        let cause = values(&instance, obligation, &trace).filter(|cause| goal.span.contains(cause.span));
        let cause = cause.or(Some(Explanation { span: goal.span, values: Vec::new() }));
        Some(Failure { selection, instance, step: Counterexample { trace, summary, cause } })
    }

    fn search_options(&self) -> tioa_checker::Options {
        let deadline = [self.options.deadline, Some(Instant::now() + LIMIT)].into_iter().flatten().min();
        let (threads, interrupt) = (self.options.threads, self.options.interrupt.clone());
        tioa_checker::Options {
            timelock: false,
            keep_going: true,
            max_states: Some(STATES),
            deadline,
            threads,
            interrupt,
            ..Default::default()
        }
    }

    /// A real run that refutes the claim, from a short search of the failure's instance, with the system that it is of.
    pub fn violation(&self, failure: Option<&Failure>, claim: &str) -> Option<(System, Finding)> {
        let selection = failure.map_or(self.selection, |failure| &failure.selection);
        let subject = self
            .model
            .subject_of(&Selection {
                only: if claim == ERROR { selection.only.clone() } else { vec![claim.to_owned()] },
                ..selection.clone()
            })
            .ok()?;
        let options = self.search_options();
        let searched = match &subject {
            Subject::Automaton(system) => tioa_checker::check(system, &options),
            Subject::Simulation(simulation) => tioa_checker::check_simulation(simulation, &options),
        };
        let findings = match (searched, &subject) {
            (Ok(report), _) => report.findings,
            (Err(_), Subject::Simulation(_)) => return None,
            (Err(_), Subject::Automaton(_)) => {
                let tioa_checker::Options { threads, deadline, interrupt, .. } = options;
                let options = tioa_simulator::Options {
                    runs: RUNS,
                    random: true,
                    timelock: false,
                    threads,
                    deadline,
                    interrupt,
                    ..Default::default()
                };
                tioa_simulator::simulate_exactly(&subject, &options).ok()?.findings
            }
        };
        let found = findings.into_iter().find(|finding| *finding.name == *claim && finding.verdict.is_violated())?;
        Some((subject.system().clone(), found))
    }

    /// Whether a short search reaches the state before the failing step; none if there can be no search.
    pub fn reaches(&self, failure: &Failure) -> Option<bool> {
        let subject = self.model.subject_of(&failure.selection).ok()?;
        let (mut system, state) = (subject.system().side(Side::Implementation), &failure.step.trace.steps[0].state);
        let own = system
            .variables
            .iter()
            .zip(state)
            .enumerate()
            .filter(|(at, _)| system.side_of(*at) == Side::Implementation);
        let is_there = Expr::all(own.map(|(at, (variable, value))| {
            Expr::new(Kind::Var(VarId(at)), variable.ty.clone(), variable.span)
                .equals(Expr::constant(value.clone(), variable.ty.clone()))
        }));
        let (cases, span) = (Binder::default(), is_there.span);
        system.properties = vec![Property {
            name: "".into(),
            cases,
            formula: Formula::Reachable(is_there),
            premise: None,
            using: None,
            span,
        }];
        system.debug_validate("asking for the failing state");
        let report = tioa_checker::check(&system, &self.search_options()).ok()?;
        Some(matches!(report.findings[0].verdict, Verdict::Holds(_)))
    }
}

fn trace(world: &Encoder, step: &Step, goal: &Goal, example: &Example, instance: &System) -> Option<Trace> {
    let read = |state: &[Sym]| -> Option<State> {
        state.iter().zip(&instance.variables).map(|(value, variable)| value.read(&variable.ty, example)).collect()
    };
    let mut trace = Trace::default();
    if !matches!(step.what, Move::Start) {
        trace.push(Num::ZERO, Event::Start, read(&world.state)?);
    }
    let (time, event) = match &step.what {
        _ if goal.state.is_empty() => return Some(trace).filter(|trace| !trace.steps.is_empty()),
        Move::Start => (Num::ZERO, Event::Start),
        Move::Onset => (Num::ZERO, Event::Delay),
        Move::Delay(duration) => (duration.evaluate(example).as_number()?.clone().into(), Event::Delay),
        Move::Action(taken) => {
            let like = &world.system.rules[taken.rule];
            let (number, rule) = instance
                .rules
                .iter()
                .find_position(|rule| rule.span == like.span && rule.component == like.component)?;
            let indices = taken.indices.iter().zip(&rule.binder.vars).map(|(index, var)| index.read(&var.ty, example));
            let args = taken.args.iter().zip(&rule.args).map(|(value, arg)| value.read(&arg.ty, example));
            let (indices, args) = indices.collect::<Option<Vec<Value>>>().zip(args.collect())?;
            (
                Num::ZERO,
                Event::Action(Action {
                    rule: number,
                    indices,
                    args,
                    external: taken.external.evaluate(example).is_true(),
                }),
            )
        }
    };
    trace.push(time, event, read(&goal.state)?);
    Some(trace)
}

/// The values that make an invariant false at the end, as the reference evaluator sees them.
fn values(instance: &System, obligation: &Obligation, trace: &Trace) -> Option<Explanation> {
    let property = instance.properties.iter().find(|property| property.name == obligation.claim)?;
    let conjunct = theory::conjuncts(instance, property.formula.exprs()[0]).into_iter().nth(obligation.position.1)?;
    let (state, mut evaluator) = (&trace.steps.last()?.state, Evaluator::new(instance));
    (evaluator.test(&conjunct, state) == Ok(false)).then(|| evaluator.explain(&conjunct, state, &instance.sources))
}
