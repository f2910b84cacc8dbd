//! Solving any flow. Each number gets the best method that fits it: a polynomial, which is exact; the matrix
//! exponential; or an adaptive solver.

mod adaptive;
mod course;
mod linear;
mod rates;
mod switch;
mod term;

use std::collections::HashMap;
use std::sync::Arc;

use course::{Equations, Leg, Method};
use itertools::Itertools;
pub use rates::{Rates, is_bound, is_indifferent, require_room};
use term::{Builder, Term};
use tioa_lang::eval::Result;
use tioa_lang::flow::{Integrator, Solution};
use tioa_lang::system::{Flow, Law, Trajdef, Unroller};
use tioa_lang::{Evaluator, FaultKind, Num, Span, State, System};

use crate::setup::Setup;

/// The error that the adaptive solver allows itself in a step: `absolute + relative * |x|`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tolerances {
    /// By default 1e-10.
    pub relative: f64,
    /// By default 1e-12.
    pub absolute: f64,
}

impl Default for Tolerances {
    fn default() -> Tolerances {
        Tolerances { relative: 1e-10, absolute: 1e-12 }
    }
}

impl Tolerances {
    /// Those with which a violation has to recur: a hundred times tighter, as far as floats allow.
    pub(crate) fn tighter(self) -> Tolerances {
        Tolerances { relative: (self.relative / 100.0).max(1e-13), absolute: self.absolute / 100.0 }
    }
}

/// The integrator of one run.
pub struct Flows<'f> {
    system: &'f System,
    pub tolerances: Tolerances,
    /// Whether it refuses what has no closed form.
    is_exact: bool,
    pub rates: Rates,
    /// The time of the run, for messages.
    pub now: f64,
    /// Whether it has solved anything numerically, and whether by the adaptive solver.
    pub has_integrated: bool,
    pub has_stepped: bool,
    /// For each trajdef, whether some variable's flow seems to depend on that variable.
    circular: HashMap<Span, bool>,
    linear: linear::Cache,
}

fn is_circular(flows: &[Flow]) -> bool {
    let reads = |flow: &Flow, other: &Flow| flow.law.expr().walk().any(|e| e.kind == other.place.root().kind);
    let mut open = flows.iter().collect_vec();
    while let Some(free) = open.iter().position(|flow| !open.iter().any(|other| reads(flow, other))) {
        open.swap_remove(free);
    }
    !open.is_empty()
}

impl Integrator for Flows<'_> {
    fn solve(&mut self, evaluator: &mut Evaluator, trajdef: &Trajdef, state: &State) -> Result<Solution> {
        let chosen =
            trajdef.flows.iter().any(is_bound).then(|| self.rates.choose(evaluator, trajdef, state)).transpose()?;
        let flows = chosen.as_ref().unwrap_or(&trajdef.flows);
        if self.is_exact {
            return Solution::exactly(evaluator, flows, state);
        }
        let is_circular = *self.circular.entry(trajdef.span).or_insert_with(|| is_circular(&trajdef.flows));
        if !is_circular {
            match Solution::exactly(evaluator, flows, state) {
                Err(fault) if fault.kind == FaultKind::Unsupported => {}
                solved => return solved,
            }
        }
        self.integrate(evaluator, flows, state).or_else(|fault| match fault.kind {
            FaultKind::Unsupported if is_circular => Solution::exactly(evaluator, flows, state).or(Err(fault)),
            _ => Err(fault),
        })
    }
}

impl<'f> Flows<'f> {
    pub fn new(system: &'f System, setup: &Setup) -> Flows<'f> {
        Flows {
            system,
            tolerances: setup.options.tolerances,
            is_exact: setup.confines.is_exact,
            rates: Rates::Random(fastrand::Rng::with_seed(0)),
            now: 0.0,
            has_integrated: false,
            has_stepped: false,
            circular: HashMap::new(),
            linear: linear::Cache::default(),
        }
    }

    fn integrate(&mut self, evaluator: &mut Evaluator, all: &[Flow], state: &State) -> Result<Solution> {
        let flows: Vec<_> = all
            .iter()
            .filter_map(|flow| flow.slot(evaluator, state).transpose().map(|slot| Ok((flow, slot?))))
            .collect::<Result<_>>()?;
        let functions = &self.system.functions;
        let mut builder = Builder {
            evaluator,
            functions,
            state,
            flows: &flows,
            equations: Vec::new(),
            arguments: Vec::new(),
            size: 0,
        };
        let (mut terms, mut reads) = (Vec::new(), Vec::new());
        for (flow, _) in &flows {
            let term = builder.term(flow.law.expr(), 0).or_else(|fault| match fault.kind {
                FaultKind::Unsupported => builder.term(&Unroller::new(self.system, 10_000).expr(flow.law.expr()), 0),
                _ => Err(fault),
            })?;
            term.reads(&mut builder.equations);
            reads.push(std::mem::take(&mut builder.equations));
            terms.push(term);
        }
        // A polynomial of polynomials has a polynomial as its integral.
        let mut is_exact = vec![false; flows.len()];
        while let Some(at) = (0..flows.len())
            .find(|at| !is_exact[*at] && terms[*at].degree().is_some() && reads[*at].iter().all(|read| is_exact[*read]))
        {
            is_exact[at] = true;
        }
        let mut exactly = |is_exact: &[bool]| {
            Solution::exactly(
                evaluator,
                &is_exact.iter().positions(|is| *is).map(|at| flows[at].0.clone()).collect_vec(),
                state,
            )
        };
        let solution = exactly(&is_exact).or_else(|fault| {
            is_exact.iter_mut().zip(&reads).for_each(|(is_exact, reads)| *is_exact &= reads.is_empty());
            if fault.kind == FaultKind::Unsupported { exactly(&is_exact) } else { Err(fault) }
        })?;

        let outputs = is_exact.iter().positions(|is| !is).collect_vec();
        let mut needed = outputs.clone();
        for at in 0.. {
            let Some(&next) = needed.get(at) else { break };
            needed.extend(reads[next].iter().filter(|read| !needed.contains(read)).unique().collect_vec());
        }
        let is_rate = |at: &usize| matches!(flows[*at].0.law, Law::Rate(_));
        needed.retain(is_rate);
        let positions = (0..flows.len()).map(|at| needed.iter().position(|own| *own == at).unwrap_or(0)).collect_vec();
        let starts = needed.iter().filter_map(|at| state[flows[*at].1.0].at(&flows[*at].1.1).as_num());
        let (y, rates) = (
            starts.clone().map(Num::to_f64).collect_vec(),
            needed.iter().map(|at| terms[*at].renumbered(&positions)).collect_vec(),
        );
        // At an equilibrium nothing moves, and exact numbers stay so.
        if outputs.iter().all(is_rate) && rates.iter().all(|rate| rate.value(&y) == 0.0 && rate.undefined(&y).is_none())
        {
            return Ok(solution);
        }
        let is_smooth = !outputs.iter().any(|at| terms[*at].has_switch());
        let method = is_smooth
            .then(|| self.linear.get(&rates))
            .flatten()
            .map_or_else(|| Method::Adaptive(adaptive::Adaptive::new(self.tolerances)), Method::Linear);
        self.has_integrated = true;
        self.has_stepped |= matches!(method, Method::Adaptive(_));
        let output =
            |at: &usize| if is_rate(at) { Term::Variable(positions[*at]) } else { terms[*at].renumbered(&positions) };
        let equations = Equations {
            rates,
            outputs: outputs.iter().map(output).collect(),
            slots: outputs.iter().map(|at| flows[*at].1.clone()).collect(),
            spans: outputs.iter().map(|at| flows[*at].0.span).collect(),
            tolerances: self.tolerances,
            origin: self.now,
            error: starts.map(Num::error).fold(0.0, f64::max)
                / y.iter().fold(f64::MIN_POSITIVE, |most, y| y.abs().max(most)),
        };
        Ok(solution.with(Arc::new(Leg::new(equations, method, y))))
    }
}
