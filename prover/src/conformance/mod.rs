//! Compares the encoding with the reference evaluator, step by step.
//!
//! A step that the evaluator takes must satisfy every fact that a proof assumes of it, or the proof has overlooked a
//! run. Only the built-in prover is used, and what it cannot decide passes.

mod claims;
mod ground;

use std::collections::HashMap;
use std::time::{Duration, Instant};

use claims::{Claim, MAPPING, claims};
use ground::Interpretation;
use itertools::Itertools;
use tioa_lang::flow::Mode;
use tioa_lang::outcome::{self, Event, Trace};
use tioa_lang::system::{Rule, Side};
use tioa_lang::{Evaluator, FaultKind, Model, Num, Selection, State, Subject, Symbol, System, Type, Value};

use crate::encode::Encoder;
use crate::logic::Term;
use crate::symbolic::{Sym, is_flat};
use crate::theory::{self, Move, Step};

/// The most steps that are compared with one encoding.
const STEPS: usize = 24;
/// The most states in which its claims and run errors are.
const STATES: usize = 8;
/// A few encodings are huge. No further step is begun after this long.
const PATIENCE: Duration = Duration::from_secs(2);

/// What differs.
type Mismatch = String;

/// Compares runs of what a selection names with its encoding, and with the one for all its sizes and parameters.
///
/// Each delay must be one trajectory; one of length zero leads to the first instant of a longer one. Of a simulation,
/// the implementation's steps are compared.
pub fn steps(model: &Model, selection: &Selection, runs: &[Trace]) -> Result<u64, String> {
    let Ok(instance) = model.subject_of(selection) else { return Ok(0) };
    let open = Selection { name: Some(instance.system().name.to_string()), ..Selection::default() };
    let is_symbolic =
        |subject: &Subject| !subject.system().parameters.is_empty() || !subject.system().open_types.is_empty();
    let mut compared = 0;
    for encoded in [model.general(selection).ok(), model.general(&open).ok().filter(is_symbolic)].iter().flatten() {
        if let Some(comparison) = Comparison::new(model, selection, &instance, encoded) {
            let title = &encoded.system().title;
            compared +=
                comparison.runs(runs).map_err(|mismatch| format!("in the encoding of `{title}`, {mismatch}"))?;
        }
    }
    Ok(compared)
}

/// The sizes that a system's title gives.
fn sizes(system: &System) -> HashMap<Symbol, u32> {
    let sizes = system.title.rsplit_once(" with ").into_iter().flat_map(|(_, sizes)| sizes.split(", "));
    let pairs = sizes.filter_map(|size| size.split_once(" = "));
    pairs.filter_map(|(name, size)| Some((name.into(), size.parse().ok()?))).collect()
}

struct Comparison<'s> {
    instance: &'s System,
    claims: Vec<Claim<'s>>,
    world: Encoder<'s>,
    /// The instance's sizes and parameters.
    parameters: Interpretation,
}

/// The world, in one state of the instance.
struct Situation<'s> {
    world: Encoder<'s>,
    known: Interpretation,
}

impl<'s> Comparison<'s> {
    /// None if the prover refuses the system, or the instance is not one with abstract types.
    fn new(model: &Model, selection: &Selection, instance: &'s Subject, encoded: &'s Subject) -> Option<Self> {
        let (system, sizes) = (encoded.system(), sizes(instance.system()));
        system.open_types.iter().all(|name| sizes.contains_key(name)).then_some(())?;
        let (sizes, mut world) = (Interpretation::new(sizes), theory::world(system, false).ok()?);
        let mut equations = Vec::new();
        for parameter in &system.parameters {
            let (e, within) = model.expression(selection, &parameter.name).ok()?;
            let value = sizes.constant(&Evaluator::new(&within).eval(&e, &[]).ok()?, &parameter.ty)?;
            equations.push(world.local(parameter.id).equals(&value));
            if !is_flat(&sizes.sized(&parameter.ty)) {
                world.bind(parameter, value);
            }
        }
        let (claims, parameters) = (claims(instance, encoded), sizes.assuming(equations));
        Some(Comparison { instance: instance.system(), claims, world, parameters })
    }

    fn runs(&self, runs: &[Trace]) -> Result<u64, Mismatch> {
        let (mut compared, deadline) = (0, Instant::now() + PATIENCE);
        let is_after_gap = |run: &Trace, at: usize| run.gap.is_some_and(|(gap, _)| gap == at);
        let steps = runs.iter().flat_map(|run| {
            let positions = (0..run.steps.len()).filter(move |&at| !is_after_gap(run, at));
            positions.map(move |at| (&run.steps[at.saturating_sub(1)], &run.steps[at]))
        });
        let steps = steps.unique_by(|(before, after)| (&before.state, &after.state)).collect_vec();
        for (before, after) in spread(&steps, STEPS).take_while(|_| Instant::now() < deadline) {
            let Some(agree) = self.compare_step(before, after) else { continue };
            agree.map_err(|mismatch| {
                format!("{mismatch} {:?} from {} to {}", after.event, self.show(&before.state), self.show(&after.state))
            })?;
            compared += 1;
        }
        let states = steps.iter().map(|(_, after)| &after.state).unique().collect_vec();
        for state in spread(&states, STATES).take_while(|_| Instant::now() < deadline) {
            let Some(situation) = self.situation(state) else { continue };
            let agree = self.claims.iter().try_for_each(|claim| claim.compare(self.instance, &situation, state));
            let agree = agree.and_then(|()| self.compare_errors(&situation, state));
            agree.map_err(|mismatch| format!("{mismatch} in {}", self.show(state)))?;
        }
        Ok(compared)
    }

    fn show(&self, state: &State) -> String {
        let variables = self.instance.variables.iter().zip(state);
        format!("[{}]", variables.map(|(var, value)| format!("{} = {}", var.name, var.ty.show(value))).join(", "))
    }

    /// That symbolic values are those of the instance.
    fn equal<'v>(&self, triples: impl Iterator<Item = (&'v Sym, &'v Value, &'v Type)>) -> Option<Vec<Term>> {
        triples.map(|(own, value, ty)| Some(own.equals(&self.parameters.constant(value, ty)?))).collect()
    }

    fn situation(&self, state: &State) -> Option<Situation<'s>> {
        let (mut world, mut equations) = (self.world.fork(), Vec::new());
        for ((own, value), variable) in world.state.iter_mut().zip(state).zip(&self.world.system.variables) {
            let value = self.parameters.constant(value, &variable.ty)?;
            // An equation for an unbounded collection has a quantifier, which would decide nothing.
            if is_flat(&self.parameters.sized(&variable.ty)) {
                equations.push(own.equals(&value));
            } else {
                equations.push(value.belongs(&variable.ty));
                *own = value;
            }
        }
        Some(Situation { world, known: self.parameters.assuming(equations).assuming(self.world.facts.iter().cloned()) })
    }

    /// The position in the encoded system of a rule of the instance.
    fn rule(&self, rule: &Rule) -> Option<usize> {
        let place = |rule: &Rule| (rule.span, rule.component, rule.side);
        self.world.system.rules.iter().position(|other| place(other) == place(rule))
    }

    /// None if the prover refuses the step.
    fn compare_step(&self, before: &outcome::Step, after: &outcome::Step) -> Option<Result<(), Mismatch>> {
        let (system, side) = (self.world.system, Side::Implementation);
        let Situation { world, known } = self.situation(&before.state)?;
        let elapsed = after.time.sub(&before.time).ok()?;
        let step = match &after.event {
            Event::Start => Step::start(&world, side),
            Event::Delay if elapsed.is_zero() && before.state == after.state => return None,
            Event::Delay if elapsed.is_zero() => Step::onset(&world, side),
            Event::Delay => Step::delay(&world, side),
            Event::Action(action) => match self.rule(&self.instance.rules[action.rule]) {
                Some(number) if system.rules[number].side == side => Step::action(&world, number),
                Some(_) => return None,
                None => return Some(Err("there is no rule for".to_owned())),
            },
        };
        let step = step.ok()?;
        let own = (0..system.variables.len()).filter(|&var| system.side_of(var) == side);
        let mut equations =
            self.equal(own.map(|var| (&step.after.state[var], &after.state[var], &system.variables[var].ty)))?;
        match (&step.what, &after.event) {
            (Move::Action(taken), Event::Action(action)) => {
                let rule = &system.rules[taken.rule];
                let types = rule.binder.vars[..rule.indices].iter().map(|var| &var.ty);
                let types = types.chain(rule.args.iter().map(|arg| &arg.ty));
                let (own, values) =
                    (taken.indices.iter().chain(&taken.args), action.indices.iter().chain(&action.args));
                equations.extend(self.equal(itertools::multizip((own, values, types)))?);
                equations.push(taken.external.equals(&Term::bool(action.external)));
            }
            (Move::Delay(duration), _) => equations.push(duration.equals(&Term::number(elapsed.to_rational()?))),
            (Move::Start | Move::Onset | Move::Action(_), _) => {}
        }
        let facts = step.after.facts.iter().chain(&step.after.costly).cloned();
        let known = known.assuming(equations.into_iter().chain(facts));
        if known.is_satisfiable() == Some(false) {
            return Some(Err("the facts rule out".to_owned()));
        }
        // A mapping is about the specification's answer too.
        let mut invariants = self.claims.iter().filter(|claim| claim.name != MAPPING);
        let states = [&before.state, &after.state];
        Some(invariants.try_for_each(|claim| claim.compare_across(self.instance, states, &world, &step, &known)))
    }

    /// Where the evaluator raises a run error, some check must fail.
    fn compare_errors(&self, Situation { world, known }: &Situation, state: &State) -> Result<(), Mismatch> {
        let evaluator = &mut Evaluator::exact(self.instance);
        let rules = self.instance.rules.iter().enumerate().filter(|(_, rule)| rule.side == Side::Implementation);
        let mut faults = Vec::new();
        for (number, rule) in rules {
            let fault = evaluator.outcomes(self.instance, number, state, &[], &mut |_, _| {}).err();
            faults.extend(fault.zip(self.rule(rule)).map(|(fault, number)| (fault, Some(number))));
        }
        for (number, indices) in self.instance.instances() {
            let component = &self.instance.components[number];
            let found = match Mode::all(evaluator, component, indices, state, &Num::from(100)) {
                Ok(modes) => modes.into_iter().find_map(|mode| mode.limit.fault),
                Err(fault) => Some(fault),
            };
            faults.extend(found.filter(|_| component.side == Side::Implementation).map(|fault| (fault, None)));
        }
        for (fault, rule) in faults.into_iter().filter(|(fault, _)| fault.kind == FaultKind::Error) {
            let step = rule.map_or_else(|| Step::delay(world, Side::Implementation), |rule| Step::action(world, rule));
            let Ok(step) = step else { continue };
            let mut checks = step.checks().into_iter();
            if checks.all(|check| known.assuming(check.query.formulas).is_satisfiable() == Some(false)) {
                return Err(format!("no check of `{}` can fail, though it raises \"{}\"", step.label, fault.message));
            }
        }
        Ok(())
    }
}

/// At most `count` items, from all over the list.
fn spread<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    items.iter().step_by(items.len().div_ceil(count).max(1))
}
