//! Keeping a run to exact numbers, or to a time grid.

use std::ops::Bound;

use tioa_lang::outcome::{Event, Step};
use tioa_lang::{Evaluator, Num, System, Value};

use crate::chance::{Window, end};

/// Which runs may be made. The default is those of `sim`.
#[derive(Clone, Debug, Default)]
pub struct Confines {
    /// Whether a run ends where a number would have to be a float.
    pub is_exact: bool,
    /// Each delay, and each real that is chosen freely, is a multiple of this.
    pub grid: Option<Num>,
    /// Whether a variable with infinitely many first values takes any of them, and not just the plainest.
    pub samples_starts: bool,
    /// A run ends once it has taken a step and done this much [work](crate::runner::Runner::work).
    pub max_work: Option<u64>,
}

impl Confines {
    pub fn evaluator<'s>(&self, system: &'s System) -> Evaluator<'s> {
        if self.is_exact { Evaluator::exact(system) } else { Evaluator::new(system) }
    }
}

pub fn has_float(values: &[Value]) -> bool {
    values.iter().any(|value| value.any(&|part| part.as_num().is_some_and(Num::is_float)))
}

pub fn is_exact(step: &Step) -> bool {
    let args = match &step.event {
        Event::Action(action) => action.args.as_slice(),
        Event::Start | Event::Delay => &[],
    };
    !step.time.is_float() && !has_float(&step.state) && !has_float(args)
}

pub fn is_multiple(n: &Num, step: &Num) -> bool {
    !n.is_finite() || n.div(step).is_ok_and(|steps| steps.is_integer())
}

impl Window {
    /// The stretch from the first multiple of `step` in it to the last, if there is any.
    pub fn on_grid(&self, step: &Num) -> Option<Window> {
        let before = end(&self.0).div_floor(step).ok()?.mul(step).ok()?;
        let first = if self.0 == Bound::Included(before.clone()) { before } else { before.add(step).ok()? };
        if !end(&self.1).is_finite() {
            return Some(Window(Bound::Included(first), self.1.clone()));
        }
        let below = end(&self.1).div_floor(step).ok()?.mul(step).ok()?;
        let last = if self.1 == Bound::Excluded(below.clone()) { below.sub(step).ok()? } else { below };
        (first <= last).then_some(Window(Bound::Included(first), Bound::Included(last)))
    }
}
