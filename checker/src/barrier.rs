//! Showing that time can come ever closer to the next grid point, but never get there.
//!
//! A trajdef's `invariant` such as `now < due` lets some time pass in every state, so no search of the grid can show
//! that it is a timelock. This does, for dense time. It finds cells of the state that no action can write before the
//! next grid point, whatever happens to the others, and checks that those cells alone forbid getting there.

use itertools::Itertools;
use tioa_lang::flow::{Mode, Motion};
use tioa_lang::ir::{Expr, Op, Step, Stmt};
use tioa_lang::outcome::Verdict;
use tioa_lang::system::{ActionKind, Law, Unroller};
use tioa_lang::{Evaluator, Num, System};

use crate::replay::Run;

const BUDGET: usize = 200_000;

struct Frozen<'f> {
    evaluator: Evaluator<'f>,
    motion: Motion,
    step: &'f Num,
    /// The places that some action may write in time.
    written: Vec<Expr>,
}

/// Whether two places may share a cell.
fn overlap(a: &Expr, b: &Expr) -> bool {
    let differ = |(a, b): (&Option<&Expr>, Option<&Expr>)| {
        a.and_then(Expr::as_const).zip(b.and_then(Expr::as_const)).is_some_and(|(a, b)| a != b)
    };
    a.root().kind == b.root().kind && !a.selectors().iter().zip(b.selectors()).any(differ)
}

impl Frozen<'_> {
    /// The truth of a condition at the next grid point, or else at all times before it, if the frozen cells decide.
    fn truth(&mut self, e: &Expr, at_end: bool) -> Option<bool> {
        if let Some((op @ (Op::And | Op::Or | Op::Not | Op::Implies), args)) = e.as_op() {
            let flipped = |at: usize| op == Op::Not || op == Op::Implies && at == 0;
            let parts = args
                .iter()
                .enumerate()
                .map(|(at, arg)| self.truth(arg, at_end).map(|value| value != flipped(at)))
                .collect_vec();
            let decisive = op != Op::And;
            return parts
                .contains(&Some(decisive))
                .then_some(decisive)
                .or(parts.iter().all(Option::is_some).then_some(!decisive));
        }
        if !e.free_locals().is_empty()
            || e.places().into_iter().cartesian_product(&self.written).any(|(read, written)| overlap(read, written))
        {
            return None;
        }
        if at_end {
            return self.evaluator.test(e, &self.motion.at(self.step).ok()?).ok();
        }
        let mut sweep = self.motion.sweep(self.step);
        let values =
            std::iter::from_fn(|| sweep.next(&mut self.evaluator, |evaluator, state| evaluator.test(e, state)));
        values.filter(|(stretch, _)| stretch.start() < self.step).map(|(_, value)| value.ok()).all_equal_value().ok()?
    }

    fn thaw(&mut self, block: &[Stmt]) {
        for stmt in block {
            match stmt {
                Stmt::Assign(place, _) if !self.written.contains(place) => self.written.push(place.clone()),
                Stmt::If(arms) => {
                    for (condition, body) in arms {
                        let taken = self.truth(condition, false);
                        if taken != Some(false) {
                            self.thaw(body);
                        }
                        if taken == Some(true) {
                            break;
                        }
                    }
                }
                // Any block inside may run.
                _ => stmt.parts().1.into_iter().for_each(|inner| self.thaw(inner)),
            }
        }
    }
}

/// A timelock, if from the end of the run the system's own actions can never let `step` pass.
/// `system` must choose its real numbers freely.
pub fn timelock(system: &System, run: &Run, step: &Num) -> Option<Verdict> {
    let state = &run.last().state;
    // Each clock must take the same course whichever trajdef is followed.
    let rates = |trajdef: &tioa_lang::system::Trajdef| {
        let flows = trajdef.flows.iter().map(|flow| {
            if let Law::Rate(rate) = &flow.law { Some((flow.place.clone(), rate.as_num()?.clone())) } else { None }
        });
        flows.collect::<Option<Vec<_>>>()
    };
    let steady = |trajdefs: &[_]| {
        trajdefs.iter().map(rates).all_equal() && trajdefs.iter().all(|trajdef| rates(trajdef).is_some())
    };
    system.components.iter().all(|component| steady(&component.trajdefs)).then_some(())?;
    let mut evaluator = Evaluator::exact(system);
    let modes = Mode::choices(Mode::of_system(&mut evaluator, system, state, step).ok()?, &Num::ZERO).next()?;
    let mut frozen = Frozen { evaluator, motion: Motion::new(state, &modes), step, written: Vec::new() };

    let mut unroller = Unroller::new(system, BUDGET);
    let mut rules = Vec::new();
    for rule in system.rules.iter().filter(|rule| rule.kind != ActionKind::Input) {
        unroller.cases(&rule.binder, &rule.effect, &mut |unroller, steps, _| {
            let tests = steps.into_iter().filter_map(|step| if let Step::Test(e) = step { Some(e) } else { None });
            rules.extend(Stmt::when(Expr::all(tests), unroller.block(&rule.effect)));
        });
    }
    let mut before = None;
    while before.replace(frozen.written.len()) != Some(frozen.written.len()) {
        frozen.thaw(&rules);
    }
    let mut barrier = None;
    for component in system.components.iter().filter(|component| !component.trajdefs.is_empty()) {
        unroller.cases(&component.members, &[], &mut |unroller, rest, _| {
            let invariants = Expr::any(component.trajdefs.iter().map(|trajdef| unroller.expr(&trajdef.invariant)));
            if rest.is_empty() && frozen.truth(&invariants, true) == Some(false) {
                barrier.get_or_insert(component.trajdefs[0].invariant.span);
            }
        });
    }
    let summary = format!(
        "time can never reach {}: an `invariant` forbids it, and no action can change that before then",
        run.last().time.add(step).ok()?.decimal()
    );
    Some(Verdict::violated(
        run.trace(None),
        summary,
        Some(tioa_lang::eval::Explanation { span: barrier?, values: Vec::new() }),
    ))
}
