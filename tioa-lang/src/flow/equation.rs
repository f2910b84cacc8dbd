//! Equations that switch along a numerical course.
//!
//! Such a course has a piece for each side of a switch, but knows only roughly where the switch is. Whether
//! `y = (if x > 1 then 1 else 0)` has switched when `x` is 1 is for the equation itself to say.

use std::sync::Arc;

use super::{Slot, Solution};
use crate::eval::Result;
use crate::ir::{Expr, Function, Kind};
use crate::system::{Law, Trajdef};
use crate::{Evaluator, State};

/// A law `y = e` of one instance, which can be evaluated by itself.
#[derive(Clone, Debug)]
pub struct Equation {
    slot: Slot,
    law: Expr,
    functions: Arc<[Function]>,
}

impl Equation {
    /// Those of a trajdef that its solution may make jump, each before those that read it.
    pub fn all(
        evaluator: &mut Evaluator,
        trajdef: &Trajdef,
        solution: &Solution,
        state: &State,
    ) -> Result<Vec<Equation>> {
        let mut found = Vec::new();
        for (course, _) in solution.numerical.iter().filter(|(course, _)| course.may_jump()) {
            for flow in trajdef.flows.iter().filter(|flow| matches!(flow.law, Law::Equals(_))) {
                let Some(slot) = flow.slot(evaluator, state)?.filter(|slot| course.slots().contains(slot)) else {
                    continue;
                };
                let mut law = flow.law.expr().clone();
                // The family's indices are bound only while the course is being solved.
                let indices = law.free_locals();
                for read in flow.law.expr().walk() {
                    if let Kind::Local(id) = read.kind
                        && indices.contains(&id)
                    {
                        law.replace(id, &Expr::constant(evaluator.eval(read, state)?, read.ty.clone()));
                    }
                }
                let has_calls = law.walk().any(|e| matches!(e.kind, Kind::Call(..)));
                let functions = if has_calls { evaluator.functions().into() } else { Arc::default() };
                found.push(Equation { slot, law, functions });
            }
        }
        Ok(found)
    }

    /// An evaluator for it.
    pub fn evaluator(&self) -> Evaluator<'_> {
        Evaluator::with(&self.functions)
    }

    /// Gives its number the value that it has in `state`, which may be a moving one. If that cannot be worked out,
    /// the number keeps the value from its course, which ends by itself where a law has none.
    pub fn apply(&self, evaluator: &mut Evaluator, state: &mut State) {
        if let Ok(value) = evaluator.eval(&self.law, state) {
            *state[self.slot.0].at_mut(&self.slot.1) = value;
        }
    }
}
