//! Choosing a rate between its bounds.

use tioa_lang::eval::Result;
use tioa_lang::ir::{Cmp, Expr, Op};
use tioa_lang::system::{Dynamics, Evolution, Flow, Law, Trajdef};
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

/// The lower and the upper bound on a rate, if that is its law.
fn bounds<'t>(evolution: &Evolution<'t>) -> Option<[Option<&'t Expr>; 2]> {
    if let Dynamics::Bounded { lower, upper } = evolution.dynamics { Some([lower, upper]) } else { None }
}

/// Lets no time pass where no rate fits the bounds.
pub fn require_room(system: &mut System) {
    for trajdef in system.components.iter_mut().flat_map(|component| &mut component.trajdefs) {
        let room = |[lo, hi]: [Option<&Expr>; 2]| {
            let (lo, hi) = lo.zip(hi)?;
            let may_cross = lo.as_num().zip(hi.as_num()).is_none_or(|(lo, hi)| lo > hi);
            may_cross.then(|| lo.clone().compare(Cmp::Le, hi.clone()))
        };
        let rooms: Vec<_> = trajdef.evolutions().iter().filter_map(bounds).filter_map(room).collect();
        if !rooms.is_empty() {
            trajdef.invariant =
                Expr::all([trajdef.invariant.clone()].into_iter().chain(rooms)).at(trajdef.invariant.span);
        }
    }
}

/// Whether the rates of its flows can only change how fast a condition's numbers take their course.
pub fn is_indifferent(trajdef: &Trajdef, condition: &Expr) -> bool {
    let places = condition.places();
    let mut read = trajdef.evolutions();
    read.retain(|evolution| places.iter().any(|place| place.root().kind == evolution.place.root().kind));
    let is_fixed = |evolution: &Evolution| matches!(evolution.dynamics, Dynamics::Rate(e) | Dynamics::Equals(e) if e.as_const().is_some());
    let is_one_way = |bounds: [Option<&Expr>; 2]| {
        let [lo, hi] = bounds.map(|bound| bound.and_then(Expr::as_num));
        lo.is_some_and(|lo| lo.sign().is_gt()) || hi.is_some_and(|hi| hi.sign().is_lt())
    };
    read.iter().all(is_fixed) || matches!(read.as_slice(), [only] if bounds(only).is_some_and(is_one_way))
}

impl Rates {
    /// The flows, with one rate in place of each pair of bounds.
    pub fn choose(&mut self, evaluator: &mut Evaluator, trajdef: &Trajdef, state: &State) -> Result<Vec<Flow>> {
        let mut flows: Vec<Flow> = trajdef.flows.iter().filter(|flow| !is_bound(flow)).cloned().collect();
        for evolution in trajdef.evolutions() {
            let Some(bounds) = bounds(&evolution) else { continue };
            let law = Law::Rate(self.rate(evaluator, evolution.place, bounds, state)?);
            flows.push(Flow { place: evolution.place.clone(), law, span: evolution.span });
        }
        Ok(flows)
    }

    fn rate(
        &mut self,
        evaluator: &mut Evaluator,
        place: &Expr,
        [lo, hi]: [Option<&Expr>; 2],
        state: &State,
    ) -> Result<Expr> {
        let mut value =
            |e: &Expr, state: &State| evaluator.eval(e, state).map(|value| value.as_num().cloned().unwrap_or_default());
        let near = lo.or(hi).unwrap_or(place);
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
                let (change, width) = (value(place, target)?.sub(&value(place, state)?), value(&width, state)?);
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
