//! One side of a system as formulas: its steps, its invariants, and what each step must show of each.

use itertools::Itertools;
use tioa_lang::ir::{Expr, Kind, Op, Quantifier};
use tioa_lang::system::{Formula, Law, Side, Solver};
use tioa_lang::{Span, Symbol, System, Type, is_planted};

use crate::encode::{Check, Delay, Encoder, Instant, Modes, Result, Taken, dotted};
use crate::lemmas;
use crate::logic::Term;
use crate::solve::Query;
use crate::symbolic::Sym;

#[derive(Clone)]
pub enum Move {
    Start,
    Action(Taken),
    Delay(Term),
    /// To the first instant of a trajectory, where each `y = e` already holds.
    Onset,
}

/// Every way to start, to take one rule, or to let time pass.
pub struct Step<'s> {
    pub label: String,
    pub span: Span,
    pub what: Move,
    /// The state afterwards, with what is known of it.
    pub after: Encoder<'s>,
}

impl<'s> Step<'s> {
    pub fn start(world: &Encoder<'s>, side: Side) -> Result<Step<'s>> {
        let mut after = world.fork();
        after.start(side)?;
        Ok(Step { label: "start".to_owned(), span: Span::default(), what: Move::Start, after })
    }

    pub fn action(world: &Encoder<'s>, number: usize) -> Result<Step<'s>> {
        let (rule, mut after) = (&world.system.rules[number], world.fork());
        let what = Move::Action(after.take(number, &[], &[])?);
        Ok(Step { label: dotted(world.system, rule.component, &rule.name), span: rule.span, what, after })
    }

    pub fn delay(world: &Encoder<'s>, side: Side) -> Result<Step<'s>> {
        let (mut after, duration) = Step::trajectory(world, side, Instant::Last)?;
        // A condition on time is evaluated even if another one stops time.
        after.checks.iter_mut().for_each(|check| check.facts = 0);
        Ok(Step { label: "time passes".to_owned(), span: Span::default(), what: Move::Delay(duration), after })
    }

    pub fn onset(world: &Encoder<'s>, side: Side) -> Result<Step<'s>> {
        let (mut after, _) = Step::trajectory(world, side, Instant::First)?;
        // They are those of the delay.
        after.checks.clear();
        Ok(Step { label: "time starts to pass".to_owned(), span: Span::default(), what: Move::Onset, after })
    }

    /// The state at one end of any trajectory, and its duration.
    fn trajectory(world: &Encoder<'s>, side: Side, instant: Instant) -> Result<(Encoder<'s>, Term)> {
        let mut after = world.fork();
        let duration = after.unknown(&Type::Real, "duration", Span::default())?.number().value;
        after.assume(&Term::int(0).less(&duration));
        after.elapse(side, Delay { duration: &duration, modes: Modes::Any, instant })?;
        Ok((after, duration))
    }

    /// That it raises no run error.
    pub fn checks(&self) -> Vec<Goal> {
        let goal = |(check, goal): (&Check, Term)| Goal {
            text: format!("`{}` {}", self.after.system.sources.text(check.span), check.what),
            span: check.span,
            query: Query { formulas: [&self.after.facts[..check.facts], &[goal.not()]].concat(), costly: Vec::new() },
            state: Vec::new(),
        };
        let checks = self.after.checks.iter().map(|check| (check, check.goal()));
        checks.filter(|(_, goal)| !goal.is_true()).unique_by(|(_, goal)| goal.clone()).map(goal).collect()
    }

    /// That the step happens, that `more` is true, and that `goal` is not.
    pub fn against(&self, goal: &Term, more: &[Term]) -> Query {
        let formulas = [&self.after.facts[..], more, &[goal.not()]].concat();
        Query { formulas, costly: self.after.costly.clone() }
    }
}

/// What a leaf of the proof must show, before any invariant is assumed.
#[derive(Clone)]
pub struct Goal {
    pub text: String,
    pub span: Span,
    pub query: Query,
    /// The state that it is about.
    pub state: Vec<Sym>,
}

pub struct Invariant {
    pub name: Symbol,
    /// Its position among the system's properties. A guess has none.
    pub property: Option<usize>,
    /// The only invariants of the model that it may assume, by position.
    pub using: Option<Vec<usize>>,
    pub conjuncts: Vec<Expr>,
}

impl Invariant {
    pub fn is_guess(&self) -> bool {
        self.property.is_none()
    }
}

/// The conjuncts of a claim as it was written, each with its binders solved.
pub fn conjuncts(system: &System, claim: &Expr) -> Vec<Expr> {
    fn split(e: &Expr, solver: &mut Solver) -> Vec<Expr> {
        let mut whole = e.clone();
        // Which errors a quantifier raises depends on its plan, so the parts of one that can fail must share that.
        if matches!(e.kind, Kind::Over(..)) && !e.is_total() {
            solver.expr(&mut whole);
        }
        let each = |parts: Vec<Expr>, wrap: &dyn Fn(Expr) -> Expr| match parts.len() {
            1 => vec![whole.clone()],
            _ => parts.into_iter().map(|part| (part.span, part)).map(|(span, part)| wrap(part).at(span)).collect(),
        };
        match &whole.kind {
            Kind::Op(Op::And, parts) => parts.iter().flat_map(|part| split(part, solver)).collect(),
            Kind::Op(Op::Implies, args) => each(split(&args[1], solver), &|part| args[0].clone().implies(part)),
            Kind::Over(Quantifier::All, binder, body) => {
                each(split(body, solver), &|part| Expr::over(Quantifier::All, (**binder).clone(), part))
            }
            _ => vec![whole],
        }
    }
    let mut locals = system.locals.clone();
    let solver = &mut Solver::new(&mut locals);
    let mut parts = split(claim, solver);
    parts.iter_mut().for_each(|part| solver.expr(part));
    parts
}

/// The state variables that an expression reads.
fn reads(e: &Expr) -> impl Iterator<Item = usize> {
    e.walk().filter_map(|e| if let Kind::Var(var) = e.kind { Some(var.0) } else { None })
}

/// Any parameters and any state.
pub fn world(system: &System, few: bool) -> Result<Encoder<'_>> {
    let mut world = Encoder::new(system, few)?;
    world.any_state(Side::Implementation)?;
    world.any_state(Side::Specification)?;
    Ok(world)
}

/// The formulas that say that these conjuncts are true in the world's state.
pub fn hypotheses(world: &Encoder, conjuncts: &[Expr]) -> Result<Vec<Term>> {
    let mut encoder = world.fork();
    let truths = conjuncts.iter().map(|conjunct| encoder.holds(conjunct)).collect::<Result<Vec<_>>>()?;
    Ok([truths, encoder.facts].concat())
}

/// That each conjunct is true in the state of `after`, given that it was before the step, and that `known` is.
pub fn goals(world: &Encoder, step: &Step, after: &Encoder, conjuncts: &[Expr], known: &[Term]) -> Result<Vec<Goal>> {
    let (system, mut earlier, mut goals) = (world.system, Vec::new(), Vec::new());
    for conjunct in conjuncts {
        let mut encoder = after.fork();
        let is_start = matches!(step.what, Move::Start);
        let mut read = reads(conjunct);
        let is_kept = |var: usize| after.state[var] == world.state[var];
        let unchanged = !is_start && if is_planted("induction") { read.any(is_kept) } else { read.all(is_kept) };
        let goal = if unchanged { Term::bool(true) } else { encoder.holds(conjunct)? };
        // It is evaluated only if those before it are true, which may be what keeps it from failing.
        let guards = if conjunct.is_total() { &[][..] } else { &earlier };
        let query = step.against(&goal, &[known, guards, &encoder.facts].concat());
        goals.push(Goal {
            text: system.sources.text(conjunct.span),
            span: conjunct.span,
            query,
            state: after.state.clone(),
        });
        earlier.extend(encoder.facts.into_iter().chain([goal]));
    }
    Ok(goals)
}

pub struct Theory<'s> {
    pub steps: Vec<Step<'s>>,
    /// The model's, and then the guesses.
    pub invariants: Vec<Invariant>,
}

impl<'s> Theory<'s> {
    pub fn new(world: &Encoder<'s>, side: Side) -> Result<Theory<'s>> {
        let system = world.system;
        let mut steps = vec![Step::start(world, side)?];
        for number in system.rules.iter().positions(|rule| rule.side == side) {
            steps.push(Step::action(world, number)?);
        }
        // Even an automaton with no trajectories lets time pass, which a specification must then allow.
        steps.push(Step::delay(world, side)?);
        let trajdefs = system.components.iter().filter(|own| own.side == side).flat_map(|own| &own.trajdefs);
        if trajdefs.flat_map(|trajdef| &trajdef.flows).any(|flow| matches!(flow.law, Law::Equals(_))) {
            steps.push(Step::onset(world, side)?);
        }

        let is_own = |conjunct: &Expr| reads(conjunct).all(|var| system.side_of(var) == side);
        let claimed = system.properties.iter().enumerate().filter_map(|(at, property)| {
            let Formula::Invariant(claim) = &property.formula else { return None };
            let conjuncts = conjuncts(system, claim).into_iter().filter(is_own).collect_vec();
            let using = property.using.as_ref().map(|names| {
                system.properties.iter().positions(|other| names.iter().any(|name| other.is_named(name))).collect()
            });
            let invariant = Invariant { name: property.name.clone(), property: Some(at), using, conjuncts };
            (!invariant.conjuncts.is_empty()).then_some(invariant)
        });
        let guessed = lemmas::guesses(system, side).into_iter().map(|(name, claim)| Invariant {
            name: name.into(),
            property: None,
            using: None,
            conjuncts: conjuncts(system, &claim),
        });
        Ok(Theory { steps, invariants: claimed.chain(guessed).collect() })
    }
}
