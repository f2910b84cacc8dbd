//! How time passes from a state.
//!
//! A stop condition need not be convex, so the values of the clocks are cut into *cells*. Each is convex, and time
//! passes in it up to its ceilings. Where time can pass beyond one, an edge leads on to the next cell.

use itertools::Itertools;
use tioa_lang::clocks::{Bound, Clock, Constraint};
use tioa_lang::eval::Result;
use tioa_lang::{Evaluator, FaultKind, Value};

use super::condition::{Test, Tests};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Cell {
    /// What holds throughout it. The upper bounds on clocks come first.
    pub constraints: Box<[Constraint]>,
    /// Whether no time can pass in it.
    pub is_frozen: bool,
}

impl Cell {
    fn new(mut constraints: Vec<Constraint>, is_frozen: bool) -> Cell {
        constraints.retain(|constraint| !constraint.follows_from(&[]));
        constraints.sort_unstable_by_key(|own| (own.right, own.left, own.bound));
        constraints.dedup_by_key(|own| (own.left, own.right));
        Cell { constraints: constraints.into(), is_frozen }
    }

    /// One in which no time passes. It keeps the ceilings of the cell before it, to rule out cases later.
    pub fn frozen(before: &Cell, sources: &[Clock]) -> Cell {
        let copies = sources
            .iter()
            .zip(0..)
            .cartesian_product(before.ceilings())
            .filter(|((source, _), ceiling)| **source == ceiling.left);
        Cell::new(copies.map(|((_, clock), ceiling)| Constraint { left: clock, ..*ceiling }).collect(), true)
    }

    #[inline]
    pub fn ceilings(&self) -> &[Constraint] {
        &self.constraints[..self.constraints.partition_point(|constraint| constraint.right == 0)]
    }

    /// Its part in which no clock has reached its ceiling.
    pub fn interior(&self) -> impl Iterator<Item = Constraint> {
        self.constraints.iter().map(|own| {
            if own.right == 0 { Constraint { bound: Bound::new(own.bound.constant(), true), ..*own } } else { *own }
        })
    }
}

/// Tests a condition just after the present instant, and notes for how long the answer lasts. Time may reach the
/// instant at which a stop condition changes, but an invariant must still hold there.
fn soon(
    evaluator: &mut Evaluator,
    test: &Test,
    state: &[Value],
    is_stop: bool,
    constraints: &mut Vec<Constraint>,
) -> Result<bool> {
    let first = constraints.len();
    evaluator.oracle().needed = Some(std::mem::take(constraints));
    let result = test.holds(evaluator, state);
    *constraints = evaluator.oracle().needed.take().unwrap_or_default();
    for needed in constraints[first..].iter_mut().filter(|needed| needed.left == 0 || needed.right == 0 && is_stop) {
        needed.bound = Bound::new(needed.bound.constant(), false);
    }
    result
}

/// Whether time can pass in one way at the present instant. The invariant guards the stop condition.
pub fn is_open([holds, stop]: &[Test; 2], evaluator: &mut Evaluator, state: &[Value]) -> Result<bool> {
    Ok(holds.holds(evaluator, state)? && !stop.holds(evaluator, state)?)
}

/// The cell in which time passes from the present instant, if any time can.
///
/// It looks no further than it must, so the run errors of the present instant are for the caller to find. One that
/// begins just after that instant is raised here, unless another instance keeps time from getting there.
pub fn ahead(tests: &Tests, evaluator: &mut Evaluator, state: &[Value]) -> Result<Option<Cell>> {
    if tests.is_cut_off(evaluator, state)? {
        return Ok(None);
    }
    let (mut constraints, mut imminent) = (Vec::new(), None);
    'instances: for ways in &tests.passages {
        let mut own_fault = None;
        for way @ [holds, stop] in ways {
            if !is_open(way, evaluator, state)? {
                continue;
            }
            let stays_open = soon(evaluator, holds, state, false, &mut constraints)
                .and_then(|holds| Ok(holds && !soon(evaluator, stop, state, true, &mut constraints)?));
            match stays_open {
                Ok(true) => continue 'instances,
                Ok(false) => {}
                Err(fault) if fault.kind == FaultKind::Error => own_fault = own_fault.or(Some(fault)),
                Err(fault) => return Err(fault),
            }
        }
        if own_fault.is_none() {
            return Ok(None);
        }
        imminent = imminent.or(own_fault);
    }
    imminent.map_or_else(|| Ok(Some(Cell::new(constraints, false))), Err)
}

/// Whether a trajectory may end in a state, as far as the invariants go.
pub fn may_end(tests: &Tests, evaluator: &mut Evaluator, state: &[Value]) -> bool {
    tests.passages.iter().all(|ways| ways.iter().any(|[holds, _]| holds.holds(evaluator, state) != Ok(false)))
}
