//! One side of a system as formulas: its steps, its invariants, and what each step must show of each.

use std::collections::BTreeSet;

use itertools::Itertools;
use tioa_lang::ir::{Expr, Kind, Op, Quantifier};
use tioa_lang::system::{Formula, Side, Solver};
use tioa_lang::{Span, Symbol, System, Type, is_planted};

use crate::encode::{Encoder, Modes, Result, Taken, dotted};
use crate::lemmas;
use crate::logic::Term;
use crate::solve::Query;
use crate::symbolic::Sym;

#[derive(Clone)]
pub enum Move {
    Start,
    Action(Taken),
    Delay(Term),
}

/// Every way to start, to take one rule, or to let time pass.
pub struct Step<'s> {
    pub label: String,
    pub span: Span,
    pub what: Move,
    /// The state afterwards, with what is known of it.
    pub after: Encoder<'s>,
}

impl Step<'_> {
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
    pub is_guess: bool,
    /// The only invariants of the model that it may assume.
    pub using: Option<Vec<Symbol>>,
    pub conjuncts: Vec<Expr>,
}

/// The conjuncts of a claim as it was written, each with its binders solved.
pub fn conjuncts(system: &System, claim: &Expr) -> Vec<Expr> {
    fn split(e: &Expr) -> Vec<Expr> {
        let each = |inner: &Expr, wrap: &dyn Fn(Expr) -> Expr| match split(inner) {
            parts if parts.len() > 1 => {
                parts.into_iter().map(|part| (part.span, part)).map(|(span, part)| wrap(part).at(span)).collect()
            }
            _ => vec![e.clone()],
        };
        match &e.kind {
            Kind::Op(Op::And, parts) => parts.iter().flat_map(split).collect(),
            Kind::Op(Op::Implies, args) => each(&args[1], &|part| args[0].clone().implies(part)),
            Kind::Over(Quantifier::All, binder, body) => {
                each(body, &|part| Expr::over(Quantifier::All, (**binder).clone(), part))
            }
            _ => vec![e.clone()],
        }
    }
    let (mut parts, mut locals) = (split(claim), system.locals.clone());
    parts.iter_mut().for_each(|part| Solver::new(&mut locals).expr(part));
    parts
}

/// The state variables that an expression may read.
pub fn reads(system: &System, e: &Expr) -> BTreeSet<usize> {
    let (mut vars, mut called, mut stack) = (BTreeSet::new(), BTreeSet::new(), vec![e]);
    while let Some(e) = stack.pop() {
        match e.kind {
            Kind::Var(var) => _ = vars.insert(var.0),
            Kind::Call(function, _) if called.insert(function) => stack.push(&system.functions[function.0].body),
            _ => {}
        }
        stack.extend(e.children());
    }
    vars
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
        let mut read = reads(system, conjunct).into_iter();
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
        let mut start = world.fork();
        start.start(side)?;
        let mut steps =
            vec![Step { label: "start".to_owned(), span: Span::default(), what: Move::Start, after: start }];
        for (number, rule) in system.rules.iter().enumerate().filter(|(_, rule)| rule.side == side) {
            let mut after = world.fork();
            let taken = after.take(number, &[], &[])?;
            let label = dotted(system, rule.component, &rule.name);
            steps.push(Step { label, span: rule.span, what: Move::Action(taken), after });
        }
        // Even an automaton with no trajectories lets time pass, which a specification must then allow.
        let mut after = world.fork();
        let duration = after.unknown(&Type::Real, "duration", Span::default())?.number().value;
        after.assume(&Term::int(0).less(&duration));
        after.elapse(side, &duration, Modes::Any)?;
        // A condition on time is evaluated even if another one stops time.
        after.checks.iter_mut().for_each(|check| check.facts = 0);
        steps.push(Step { label: "time passes".to_owned(), span: Span::default(), what: Move::Delay(duration), after });

        let is_own = |conjunct: &Expr| reads(system, conjunct).iter().all(|&var| system.side_of(var) == side);
        let claimed = system.properties.iter().filter_map(|property| {
            let Formula::Invariant(claim) = &property.formula else { return None };
            let conjuncts = conjuncts(system, claim).into_iter().filter(is_own).collect_vec();
            let invariant =
                Invariant { name: property.name.clone(), is_guess: false, using: property.using.clone(), conjuncts };
            (!invariant.conjuncts.is_empty()).then_some(invariant)
        });
        let guessed = lemmas::guesses(system, side).into_iter().map(|(name, claim)| Invariant {
            name: name.into(),
            is_guess: true,
            using: None,
            conjuncts: conjuncts(system, &claim),
        });
        Ok(Theory { steps, invariants: claimed.chain(guessed).collect() })
    }

    /// For each step, that it raises no run error.
    pub fn checks(&self, system: &System) -> Vec<Vec<Goal>> {
        let of_step = |step: &Step| {
            let goal = |check: &crate::encode::Check| Goal {
                text: format!("`{}` {}", system.sources.text(check.span), check.what),
                span: check.span,
                query: Query {
                    formulas: [&step.after.facts[..check.facts], &[check.goal.not()]].concat(),
                    costly: Vec::new(),
                },
                state: Vec::new(),
            };
            step.after.checks.iter().map(goal).collect()
        };
        self.steps.iter().map(of_step).collect()
    }
}
