//! The real numbers that a search on the grid chooses: those a whole number of steps above the lower end of their range.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Expr, Locals, Op, Source, Step, Stmt};
use tioa_lang::outcome::{Event, Trace};
use tioa_lang::system::Side;
use tioa_lang::{Evaluator, Num, State, System, Type};

/// Whether each action of the implementation in a trace can be taken with such numbers.
pub fn are_in_steps(system: &System, trace: &Trace, step: &Num) -> bool {
    let mut system = system.clone();
    for rule in &mut system.rules {
        in_steps(&mut rule.binder, step, &mut system.locals);
        Stmt::visit(&mut rule.effect, &mut |stmt| {
            if let Stmt::Choose(binder, _) = stmt {
                in_steps(binder, step, &mut system.locals);
            }
        });
    }
    let mut evaluator = Evaluator::exact(&system);
    let agree =
        |a: &State, b: &State| (0..a.len()).all(|at| system.side_of(at) == Side::Specification || a[at] == b[at]);
    trace.steps.iter().tuple_windows().all(|(before, after)| match &after.event {
        Event::Action(action) if system.rules[action.rule].side == Side::Implementation => {
            let mut is_found = false;
            let visit = &mut |own, next| is_found |= own == *action && agree(&next, &after.state);
            _ = evaluator.outcomes(&system, action.rule, &before.state, &[], visit);
            is_found
        }
        Event::Action(_) | Event::Start | Event::Delay => true,
    })
}

fn in_steps(binder: &mut Binder, step: &Num, locals: &mut Locals) {
    for old in std::mem::take(&mut binder.steps) {
        match old {
            Step::Bind(local, Source::Between(Some(lo), Some(hi))) if local.ty.is_real() => {
                let (count, step) = (locals.fresh("steps", Type::Nat, local.span), Expr::num(step.clone()));
                let most = Expr::op(Op::Div, vec![hi.arithmetic(Op::Sub, (*lo).clone()), step.clone()], Type::Int);
                let value = lo.arithmetic(Op::Add, count.read().arithmetic(Op::Mul, step));
                let counts = Source::Between(Some(Expr::num(Num::ZERO).into()), Some(most.into()));
                binder.steps.extend([Step::Bind(count, counts), Step::Bind(local, Source::Equal(value))]);
            }
            _ => binder.steps.push(old),
        }
    }
}
