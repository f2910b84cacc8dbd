//! Choosing a rate between its bounds.

use tioa_lang::eval::Result;
use tioa_lang::ir::{Cmp, Expr, Op};
use tioa_lang::system::{Flow, Law, Trajdef};
use tioa_lang::{Evaluator, Num, State, System};

/// A rate is one of this many even steps from its lower bound.
const STEPS: i64 = 20;

pub enum Rates {
    /// Often an extreme, since that is where bugs are.
    Random(fastrand::Rng),
    /// The steady rate that gets nearest to a state in a time.
    Towards(State, Num),
}

pub fn is_bound(flow: &Flow) -> bool {
    matches!(flow.law, Law::RateAtLeast(_) | Law::RateAtMost(_))
}

/// The lower and the upper bound on the rate of a flow's place.
fn bounds<'t>(trajdef: &'t Trajdef, flow: &Flow) -> [Option<&'t Expr>; 2] {
    let own = || trajdef.flows.iter().filter(|other| other.place == flow.place);
    [true, false].map(|lower| {
        own()
            .find(|other| is_bound(other) && matches!(other.law, Law::RateAtLeast(_)) == lower)
            .map(|other| other.law.expr())
    })
}

/// Lets no time pass where no rate fits the bounds.
pub fn require_room(system: &mut System) {
    for trajdef in system.components.iter_mut().flat_map(|component| &mut component.trajdefs) {
        let rooms =
            trajdef.flows.iter().filter(|flow| matches!(flow.law, Law::RateAtLeast(_))).filter_map(
                |flow| match bounds(trajdef, flow) {
                    [Some(lo), Some(hi)] if lo.as_num().zip(hi.as_num()).is_none_or(|(lo, hi)| lo > hi) => {
                        Some(lo.clone().compare(Cmp::Le, hi.clone()))
                    }
                    _ => None,
                },
            );
        let rooms: Vec<_> = rooms.collect();
        if !rooms.is_empty() {
            trajdef.invariant =
                Expr::all([trajdef.invariant.clone()].into_iter().chain(rooms)).at(trajdef.invariant.span);
        }
    }
}

/// Whether the rates of its flows can only change how fast a condition's numbers take their course.
pub fn is_indifferent(trajdef: &Trajdef, condition: &Expr) -> bool {
    let places = condition.places();
    let read =
        || trajdef.flows.iter().filter(|flow| places.iter().any(|place| place.root().kind == flow.place.root().kind));
    let one_way = |flow: &Flow| {
        let [lo, hi] = bounds(trajdef, flow).map(|bound| bound.and_then(Expr::as_num));
        lo.is_some_and(|lo| lo.sign().is_gt()) || hi.is_some_and(|hi| hi.sign().is_lt())
    };
    let hides = condition.walk().any(|e| matches!(e.kind, tioa_lang::ir::Kind::Call(..)));
    !hides
        && (read().all(|flow| !is_bound(flow) && flow.law.expr().as_const().is_some())
            || read().all(|flow| one_way(flow) && read().all(|other| other.place == flow.place)))
}

impl Rates {
    /// The flows, with one rate in place of each pair of bounds.
    pub fn choose(&mut self, evaluator: &mut Evaluator, trajdef: &Trajdef, state: &State) -> Result<Vec<Flow>> {
        let mut flows: Vec<Flow> = Vec::new();
        for flow in &trajdef.flows {
            if !is_bound(flow) {
                flows.push(flow.clone());
            } else if flows.iter().all(|other| other.place != flow.place) {
                flows.push(Flow {
                    law: Law::Rate(self.rate(evaluator, flow, bounds(trajdef, flow), state)?),
                    ..flow.clone()
                });
            }
        }
        Ok(flows)
    }

    fn rate(
        &mut self,
        evaluator: &mut Evaluator,
        flow: &Flow,
        [lo, hi]: [Option<&Expr>; 2],
        state: &State,
    ) -> Result<Expr> {
        let mut value =
            |e: &Expr, state: &State| evaluator.eval(e, state).map(|value| value.as_num().cloned().unwrap_or_default());
        let near = lo.or(hi).unwrap_or(flow.law.expr());
        let first = value(near, state)?;
        // With one bound, the other is as far again from it.
        let reach = first.abs().max(Num::ONE);
        let width = match (lo, hi) {
            (Some(lo), Some(hi)) => hi.clone().arithmetic(Op::Sub, lo.clone()),
            _ => Expr::num(if lo.is_some() { reach } else { reach.neg() }),
        };
        let share = match self {
            Rates::Random(rng) => Num::ratio(rng.i64(-STEPS / 2..=STEPS * 3 / 2).clamp(0, STEPS).into(), STEPS.into()),
            Rates::Towards(target, time) => {
                let (change, width) =
                    (value(&flow.place, target)?.sub(&value(&flow.place, state)?), value(&width, state)?);
                let share = change
                    .and_then(|change| change.div(time)?.sub(&first)?.div(&width))
                    .unwrap_or_default()
                    .max(Num::ZERO);
                if lo.and(hi).is_some() { share.min(Num::ONE) } else { share }
            }
        };
        let rate = near.clone().arithmetic(Op::Add, width.arithmetic(Op::Mul, Expr::num(share)));
        let is_constant = [lo, hi].into_iter().flatten().all(|bound| bound.as_const().is_some());
        Ok(if is_constant { Expr::num(value(&rate, state)?) } else { rate })
    }
}
