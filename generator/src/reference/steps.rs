//! The steps that can be taken from one state.

use fastrand::Rng;
use itertools::Itertools;
use tioa_lang::eval::{Host, Result};
use tioa_lang::flow::{Limit, Mode, Motion};
use tioa_lang::system::{Law, Trajdef};
use tioa_lang::{Action, Evaluator, Fault, FaultKind, Num, State, System, Type, Value};

/// How far ahead stop conditions are followed.
const HORIZON: i64 = 4;
/// The most ways to combine trajdefs that are tried from one state.
const COURSES: usize = 4;
/// How many outcomes are drawn of a rule that has infinitely many.
const SAMPLES: usize = 6;

/// The actions of one state.
#[derive(Default)]
pub struct Actions {
    pub outcomes: Vec<(Action, State)>,
    /// Whether there may be others.
    pub is_partial: bool,
    pub has_error: bool,
}

/// One way to let time pass.
pub struct Course {
    pub motion: Motion,
    /// The limit of each instance.
    limits: Vec<Limit>,
}

impl Course {
    pub fn allows(&self, duration: &Num) -> bool {
        self.limits.iter().all(|limit| limit.allows(duration))
    }

    /// The least upper bound of the time that may pass.
    pub fn end(&self) -> Num {
        self.limits.iter().map(|limit| limit.time.clone()).min_by(Num::compare).unwrap_or(HORIZON.into())
    }

    /// Whether a condition raises a run error before any time has passed.
    pub fn fails_at_once(&self) -> bool {
        let mut faults = self.limits.iter().filter(|limit| limit.time.is_zero()).flat_map(|limit| &limit.fault);
        faults.any(|fault| fault.kind == FaultKind::Error)
    }

    pub fn has_fault(&self) -> bool {
        self.limits.iter().any(|limit| limit.fault.is_some())
    }
}

/// Makes choices at random, and draws reals from the eighths of their interval.
struct Sampler<'r>(&'r mut Rng);

impl Host for Sampler<'_> {
    fn pick(&mut self, count: usize) -> usize {
        self.0.usize(..count)
    }

    fn propose(&mut self, ty: &Type, lo: Option<&Num>, hi: Option<&Num>) -> Option<Value> {
        let (lo, hi) = lo.zip(hi).filter(|_| ty.is_real())?;
        let share = Num::ratio(self.0.i128(0..=8), 8);
        Some(hi.sub(lo).and_then(|width| width.mul(&share)).and_then(|offset| offset.add(lo)).ok()?.into())
    }
}

pub fn is_exact(values: &[Value]) -> bool {
    !values.iter().any(|value| value.any(&|part| part.as_num().is_some_and(Num::is_float)))
}

pub fn actions(evaluator: &mut Evaluator, system: &System, state: &State, rng: &mut Rng) -> Actions {
    let mut found = Actions::default();
    for rule in 0..system.rules.len() {
        let outcomes = &mut found.outcomes;
        let mut result =
            evaluator.outcomes(system, rule, state, &[], &mut |action, next| outcomes.push((action, next)));
        if result.as_ref().is_err_and(|fault| fault.kind != FaultKind::Error) {
            found.is_partial = true;
            result = sample(evaluator, system, rule, state, rng).map(|more| outcomes.extend(more));
        }
        found.has_error |= result.is_err_and(|fault| fault.kind == FaultKind::Error);
    }
    let count = found.outcomes.len();
    found.outcomes.retain(|(action, next)| is_exact(&action.args) && is_exact(next));
    found.is_partial |= found.has_error || found.outcomes.len() < count;
    found
}

fn sample(
    evaluator: &mut Evaluator,
    system: &System,
    rule: usize,
    state: &State,
    rng: &mut Rng,
) -> Result<Vec<(Action, State)>> {
    let mut found = Vec::new();
    for _ in 0..4 * SAMPLES {
        let bindings = evaluator.solutions(&system.rules[rule].binder, state, &[], &mut Sampler(rng))?;
        let Some(binding) = rng.choice(bindings).filter(|_| found.len() < SAMPLES) else { break };
        found.extend(evaluator.fire(system, rule, &binding, state, &mut Sampler(rng))?);
    }
    Ok(found)
}

/// Some ways to let time pass, each as far as a few units. There is none if some instance has no trajdef to follow.
pub fn courses(evaluator: &mut Evaluator, system: &System, state: &State) -> Result<Vec<Course>> {
    let modes = Mode::of_system(evaluator, system, state, &HORIZON.into())?;
    if modes.iter().flatten().any(|mode| mode.limit.time.is_float() || mode.pauses) {
        return Err(Fault::new(FaultKind::Limit, Default::default(), "time stops at an irrational instant"));
    }
    let course = |modes: Vec<&Mode>| Course {
        limits: modes.iter().map(|mode| mode.limit.clone()).collect(),
        motion: Motion::new(state, modes),
    };
    Ok(modes.iter().multi_cartesian_product().take(COURSES).map(course).collect())
}

/// Whether [`courses`] gives every way there is.
pub fn has_few_courses(system: &System) -> bool {
    let counts = system.instances().map(|(component, _)| system.components[component].trajdefs.len().max(1));
    counts.fold(1, usize::saturating_mul) <= COURSES
        && !system.components.iter().flat_map(|c| &c.trajdefs).any(has_bounds)
}

fn has_bounds(trajdef: &Trajdef) -> bool {
    trajdef.flows.iter().any(|flow| matches!(flow.law, Law::RateAtLeast(_) | Law::RateAtMost(_)))
}

/// A system with some of the runs of this one: each trajdef that bounds rates becomes a slow one and a fast one.
pub fn with_steady_rates(system: &System) -> System {
    let mut system = system.clone();
    for component in &mut system.components {
        let extremes = |trajdef: Trajdef| match has_bounds(&trajdef) {
            true => vec![steady(&trajdef, false), steady(&trajdef, true)],
            false => vec![trajdef],
        };
        component.trajdefs = component.trajdefs.drain(..).flat_map(extremes).collect();
    }
    system
}

fn steady(trajdef: &Trajdef, is_fast: bool) -> Trajdef {
    let is_paired = |place| trajdef.flows.iter().filter(|flow| flow.place == place).count() > 1;
    let mut steady = trajdef.clone();
    steady.flows.retain_mut(|flow| {
        flow.law = match (&flow.law, is_fast) {
            (Law::Rate(_) | Law::Equals(_), _) => return true,
            (Law::RateAtLeast(rate), false) | (Law::RateAtMost(rate), true) => Law::Rate(rate.clone()),
            _ if is_paired(flow.place.clone()) => return false,
            (Law::RateAtLeast(rate), true) => Law::Rate(rate.clone().plus(&Num::ONE)),
            (Law::RateAtMost(rate), false) => Law::Rate(rate.clone().plus(&Num::ONE.neg())),
        };
        true
    });
    steady
}
