//! Whether evaluating a claim can itself raise a run error.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr};
use tioa_lang::system::{Formula, Property, Solver};
use tioa_lang::{Span, System};

use crate::encode::Encoder;
use crate::induction::{Assumed, Prover};
use crate::solve::Query;
use crate::theory::{Move, Theory};

/// Expressions that are evaluated for each solution of a binder, with the errors of a search of any instance.
pub struct Evaluated {
    cases: Binder,
    exprs: Vec<Expr>,
    /// Whether that is across each action, and not in each state.
    across: bool,
    /// A part that an instance may evaluate where the proof does not.
    pub unsettled: Option<Span>,
}

impl Evaluated {
    pub fn new<'e>(system: &System, cases: &Binder, exprs: impl IntoIterator<Item = &'e Expr>) -> Evaluated {
        let (mut cases, mut exprs) = (cases.clone(), exprs.into_iter().cloned().collect_vec());
        let mut locals = system.locals.clone();
        let mut solver = Solver::for_every_instance(system, &mut locals);
        solver.binder(&mut cases);
        exprs.iter_mut().for_each(|e| solver.expr(e));
        let unsettled = cases.exprs().chain(&exprs).find_map(|e| e.first_trial(&system.functions));
        Evaluated { cases, exprs, across: false, unsettled }
    }

    /// All that is evaluated to check a property.
    pub fn of_property(system: &System, property: &Property) -> Vec<Evaluated> {
        let own = Evaluated::new(system, &property.cases, property.formula.exprs());
        match property.formula {
            Formula::Invariant(_) | Formula::Reachable(_) | Formula::After(..) => vec![own],
            Formula::Step(_) => vec![Evaluated { across: true, ..own }],
            Formula::Eventually(_) | Formula::LeadsTo(..) => {
                let tasks = system.tasks.iter().map(|task| {
                    Evaluated::new(system, &task.cases, task.actions.iter().flat_map(|(_, args)| args).flatten())
                });
                tasks.chain([own]).collect()
            }
        }
    }

    /// Whether it can be shown to raise no error wherever the `assumed` invariants are true.
    pub fn is_safe(&self, prover: &Prover, theory: &Theory, assumed: &Assumed) -> bool {
        if self.cases.exprs().chain(&self.exprs).all(Expr::is_total) {
            return true;
        }
        let is_safe_for = |after: Option<&Encoder>| {
            let mut encoder = prover.world.fork();
            encoder.next = after.map(|after| after.state.clone());
            encoder.is_defined(&self.cases, &self.exprs).is_ok_and(|defined| {
                let step = after.map_or(&[][..], |after| &after.facts);
                let query = Query { formulas: [step, &encoder.facts, &[defined.not()]].concat(), costly: Vec::new() };
                let query = query.assuming(prover.world.facts.iter().chain(&assumed.formulas));
                prover.solvers.refute(&query, prover.limit).is_proved()
            })
        };
        let mut actions = theory.steps.iter().filter(|step| matches!(step.what, Move::Action(_)));
        if self.across { actions.all(|step| is_safe_for(Some(&step.after))) } else { is_safe_for(None) }
    }
}
