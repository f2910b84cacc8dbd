//! What is worked out once for all the runs of a subject.

use itertools::Itertools;
use tioa_lang::flow::Slot;
use tioa_lang::ir::{Expr, Kind};
use tioa_lang::system::{Law, Side};
use tioa_lang::{Error, Num, Simulation, Subject, System};

use crate::Options;
use crate::confines::Confines;
use crate::flows::{is_bound, require_room};
use crate::monitor::Case;

/// The default limits on the actions of a run: without a time bound, and with one.
const STEPS: u64 = 1_000;
const STEPS_TO_BOUND: u64 = 1_000_000;

/// What all runs of one subject share.
pub struct Setup<'s> {
    pub options: &'s Options,
    /// The automaton, or a simulation's implementation.
    pub system: System,
    /// A simulation, with its specification.
    pub pair: Option<(&'s Simulation, System)>,
    pub cases: Vec<Case>,
    /// For each rule, whether time alone can enable or disable it.
    pub moving: Vec<bool>,
    /// A length of time that is typical of the model.
    pub scale: Num,
    pub max_steps: u64,
    pub scheduled: bool,
    /// Whether time matters, to either side.
    pub timed: bool,
    /// Whether some rate has bounds, and is chosen.
    pub drifts: bool,
    /// Whether some flow is `y = e`.
    pub has_equations: bool,
    pub confines: Confines,
    /// The real numbers in the variables that flow.
    pub flowing: Vec<Slot>,
}

impl<'s> Setup<'s> {
    pub fn new(subject: &'s Subject, options: &'s Options) -> Result<Setup<'s>, Error> {
        let (mut system, mut pair) = match subject {
            Subject::Automaton(system) => (system.clone(), None),
            Subject::Simulation(simulation) => (
                simulation.system.side(Side::Implementation),
                Some((simulation, simulation.system.side(Side::Specification))),
            ),
        };
        [&mut system].into_iter().chain(pair.as_mut().map(|(_, specification)| specification)).for_each(require_room);
        let mut lengths = Vec::new();
        system.visit_exprs(&mut |e| {
            lengths.extend(
                e.walk()
                    .filter(|e| e.ty.is_real())
                    .flat_map(|e| e.children().into_iter().chain([e]))
                    .filter_map(Expr::as_num)
                    .map(Num::abs),
            )
        });
        let lengths = lengths
            .into_iter()
            .filter(|length| length.is_finite() && !length.is_zero() && !length.is_float())
            .sorted()
            .collect_vec();
        let flows =
            system.components.iter().flat_map(|component| &component.trajdefs).flat_map(|trajdef| &trajdef.flows);
        let drifts = flows.clone().any(is_bound);
        let has_equations = flows.clone().any(|flow| matches!(flow.law, Law::Equals(_)));
        let flowing = flows
            .filter_map(|flow| if let Kind::Var(var) = flow.place.root().kind { Some(var) } else { None })
            .unique()
            .collect_vec();
        let moves = |e: &Expr| e.walk().any(|e| matches!(&e.kind, Kind::Var(var) if flowing.contains(var)));
        let scheduled = system.schedule.is_some() && !options.random;
        let timed = subject.system().is_timed();
        let typical = lengths.get(lengths.len() / 2).cloned().unwrap_or(Num::ONE);
        Ok(Setup {
            options,
            pair,
            cases: Case::all(&system, moves).map_err(|fault| system.refuse(&fault))?,
            moving: system.rules.iter().map(|rule| rule.binder.exprs().any(moves)).collect(),
            scale: system
                .time_bound
                .iter()
                .filter(|bound| !bound.is_zero())
                .filter_map(|bound| bound.div(&8.into()).ok())
                .fold(typical, Num::min),
            max_steps: options.max_steps.unwrap_or(if system.time_bound.is_some() && timed || scheduled {
                STEPS_TO_BOUND
            } else {
                STEPS
            }),
            scheduled,
            timed,
            drifts,
            has_equations,
            confines: Confines::default(),
            flowing: (crate::plot::numbers(&system).into_iter())
                .filter(|cell| flowing.iter().any(|var| var.0 == cell.variable))
                .map(|cell| (cell.variable, cell.path))
                .collect(),
            system,
        })
    }

    pub fn confine(&mut self, confines: Confines) {
        self.scale = confines.grid.iter().cloned().fold(self.scale.clone(), Num::max);
        // Waiting can make an answer late, even where it changes no variable.
        self.timed |= self.cases.iter().any(Case::has_deadline);
        self.confines = confines;
    }
}
