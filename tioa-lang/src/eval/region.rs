//! The range of a variable under linear constraints, by linear programming.
//!
//! The answer is in floating point, so it only guides the search: every candidate is then tested exactly.

use good_lp::{Expression, ProblemVariables, ResolutionError, Solution, SolverModel, microlp, variable};

use super::{Evaluator, Result};
use crate::ir::{Cmp, Expr, Kind, Local, LocalId, Op, Source, Step};
use crate::{Num, Value};

/// What one linear program counts as against the limit on steps.
const COST: u64 = 2_000;
/// And as work done, which is nearer to the time that it takes.
const WORK: u64 = 100;

/// The sizes of numbers for which the solver's tolerance is wider than its rounding, so that "infeasible" is true.
const WELL_SCALED: std::ops::RangeInclusive<f64> = 1e-6..=1e6;

/// The unknowns of a linear program, and whether all of its numbers so far are well scaled.
struct Program {
    unknowns: Vec<(LocalId, Expression)>,
    is_well_scaled: bool,
}

/// The lower and upper end, where there is one.
type Ends = [Option<Value>; 2];

fn is_well_scaled(x: f64) -> bool {
    x == 0.0 || WELL_SCALED.contains(&x.abs())
}

impl Evaluator<'_> {
    /// Narrows `ends` to what the linear conjuncts in `rest` allow. `None` if they allow nothing.
    pub(super) fn region(
        &mut self,
        local: &Local,
        mut ends: Ends,
        rest: &[Step],
        state: &[Value],
    ) -> Result<Option<Ends>> {
        let later = Step::bound(rest);
        let mut problem = ProblemVariables::new();
        // The solver can pivot for ever on a variable with no bound, so each is a difference of two that have one.
        let mut unknown = || problem.add(variable().min(0)) - problem.add(variable().min(0));
        let unknowns = std::iter::once(local).chain(later).map(|local| (local.id, unknown())).collect();
        let program = &mut Program { unknowns, is_well_scaled: true };
        let mut constraints = Vec::new();
        for step in rest {
            let comparisons = match step {
                Step::Test(e) => match e.as_op() {
                    Some((Op::Compare(cmp), [a, b])) if a.ty.is_numeric() => vec![(a.clone(), cmp, b)],
                    _ => Vec::new(),
                },
                Step::Bind(other, Source::Equal(e)) if other.ty.is_numeric() => vec![(other.read(), Cmp::Eq, e)],
                Step::Bind(other, Source::Between(lo, hi)) => {
                    let ends = [(Cmp::Ge, lo), (Cmp::Le, hi)].into_iter();
                    ends.filter_map(|(cmp, end)| Some((other.read(), cmp, &**end.as_ref()?))).collect()
                }
                Step::Bind(..) => Vec::new(),
            };
            for (a, cmp, b) in comparisons {
                let Some((a, b)) = self.linear(&a, program, state).zip(self.linear(b, program, state)) else {
                    continue;
                };
                constraints.extend(match cmp {
                    Cmp::Lt | Cmp::Le => Some(a.leq(b)),
                    Cmp::Gt | Cmp::Ge => Some(a.geq(b)),
                    Cmp::Eq => Some(a.eq(b)),
                    Cmp::Ne => None,
                });
            }
        }
        if constraints.is_empty() {
            return Ok(Some(ends));
        }
        self.steps += COST - WORK;
        self.spend(WORK, local.span)?;
        let x = &program.unknowns[0].1;
        let known = ends.each_ref().map(|end| end.as_ref().and_then(Value::as_num).map(Num::to_f64));
        constraints.extend(known[0].map(|lo| x.clone().geq(lo)));
        constraints.extend(known[1].map(|hi| x.clone().leq(hi)));
        let is_trusted = program.is_well_scaled && known.into_iter().flatten().all(is_well_scaled);
        for (side, sign) in [1.0, -1.0].into_iter().enumerate() {
            match problem
                .clone()
                .minimise(sign * x.clone())
                .using(microlp)
                .with_all(constraints.iter().cloned())
                .solve()
            {
                Err(ResolutionError::Infeasible) if is_trusted => return Ok(None),
                Err(_) => {}
                Ok(solution) => {
                    let end = solution.eval(x);
                    if known[side].is_none_or(|known| (end - known).abs() > 1e-9 * (1.0 + known.abs())) {
                        let exact =
                            Num::simplest_near(end).or_else(|| Some(Num::float(end).ok()?.to_rational()?.into()));
                        ends[side] = exact.map(Value::Num).or(ends[side].take());
                    }
                }
            }
        }
        Ok(Some(ends))
    }

    fn linear(&mut self, e: &Expr, program: &mut Program, state: &[Value]) -> Option<Expression> {
        let mut known = |e: &Expr| {
            let value =
                (!program.unknowns.iter().any(|(id, _)| e.mentions(*id))).then(|| self.value(e, state).ok())??;
            let x = Some(value.as_num()?.to_f64()).filter(|x| x.is_finite())?;
            program.is_well_scaled &= is_well_scaled(x);
            Some(x)
        };
        if let Some(x) = known(e) {
            return Some(x.into());
        }
        if let Kind::Local(id) = e.kind {
            return program.unknowns.iter().find(|(unknown, _)| *unknown == id).map(|(_, x)| x.clone());
        }
        let (factor, inner) = match e.as_op()? {
            (Op::Neg, [a]) => (-1.0, a),
            (Op::Mul, [a, b]) => known(a).map(|factor| (factor, b)).or_else(|| Some((known(b)?, a)))?,
            (Op::Divide, [a, b]) => (known(b).filter(|divisor| *divisor != 0.0)?.recip(), a),
            (Op::Add, [a, b]) => return Some(self.linear(a, program, state)? + self.linear(b, program, state)?),
            (Op::Sub, [a, b]) => return Some(self.linear(a, program, state)? - self.linear(b, program, state)?),
            _ => return None,
        };
        Some(self.linear(inner, program, state)? * factor)
    }
}
