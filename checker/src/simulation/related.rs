//! Which candidates a mapping relates. One on which it raises a run error is not related.

use tioa_lang::eval::{Exhaustive, Result};
use tioa_lang::ir::{Binder, Expr, Local, Step};
use tioa_lang::{Evaluator, Fault, FaultKind, State, System, Value};

#[derive(Default)]
pub struct Related {
    pub pairs: Vec<State>,
    /// The first run error. It counts only where a related pair is needed and there is none.
    pub error: Option<Box<Fault>>,
}

impl Related {
    pub fn among<'c>(
        evaluator: &mut Evaluator,
        mapping: &Expr,
        candidates: impl IntoIterator<Item = &'c State>,
    ) -> Result<Related> {
        let mut related = Related::default();
        for candidate in candidates {
            if related.excuse(evaluator.test(mapping, candidate))? == Some(true) {
                related.pairs.push(candidate.clone());
            }
        }
        Ok(related)
    }

    /// The outcomes, in order, of a rule whose binder is the mapping.
    pub fn by_rule(evaluator: &mut Evaluator, system: &System, rule: usize, state: &State) -> Result<Related> {
        let (mut related, binder) = (Related::default(), &system.rules[rule].binder);
        let at_once = related.excuse(evaluator.solutions(binder, state, &[], &mut Exhaustive::default()))?;
        let rows = match at_once {
            Some(rows) => rows,
            None => related.solutions(evaluator, &binder.vars, &binder.steps, state)?,
        };
        for row in rows {
            let outcome = evaluator.fire(system, rule, &row, state, &mut Exhaustive::default())?;
            related.pairs.extend(outcome.map(|(_, pair)| pair));
        }
        related.pairs.sort_unstable();
        related.pairs.dedup();
        Ok(related)
    }

    /// Keeps a run error, and passes on any other fault.
    fn excuse<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(fault) if fault.kind == FaultKind::Error => {
                self.error.get_or_insert(fault);
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    /// Takes a binder's steps one at a time, so that a run error loses only the candidate that raised it.
    fn solutions(
        &mut self,
        evaluator: &mut Evaluator,
        vars: &[Local],
        steps: &[Step],
        state: &State,
    ) -> Result<Vec<Vec<Value>>> {
        let Some((step, rest)) = steps.split_first() else {
            return Ok(vec![vars.iter().map(|var| evaluator.eval(&var.read(), state)).collect::<Result<_>>()?]);
        };
        let alone = Binder { vars: Step::bound(&steps[..1]).cloned().collect(), steps: vec![step.clone()] };
        let mut rows = Vec::new();
        for values in
            self.excuse(evaluator.solutions(&alone, state, &[], &mut Exhaustive::default()))?.unwrap_or_default()
        {
            evaluator.bind(&alone.vars, &values);
            rows.extend(self.solutions(evaluator, vars, rest, state)?);
        }
        Ok(rows)
    }
}
