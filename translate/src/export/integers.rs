//! Turning reals into integers, for the targets that have no others.
//!
//! A stored real is multiplied by one factor, the *unit*. An expression is multiplied by whatever makes it whole. The
//! divisions that remain must come out even, and a target asserts that they do.

use num_integer::Integer;
use tioa_lang::ir::{Cmp, Expr, Kind, Op, Stmt, VarId};
use tioa_lang::system::{Folder, Rule};
use tioa_lang::{Num, State, System, Type};

use crate::analysis::{Class, Classes, Context, Domain, walk};

/// Rewrites a system, some conditions and some states, and gives the unit. `like` is any rule.
pub fn make_whole(system: &mut System, conditions: &mut [Expr], states: &mut [State], like: Rule) -> i64 {
    // The states go through the same walk, as assignments.
    let assignments = states.iter().flat_map(|state| state.iter().zip(&system.variables).enumerate());
    let assignments = assignments.map(|(at, (value, variable))| {
        let place = Expr::new(Kind::Var(VarId(at)), variable.ty.clone(), variable.span);
        Stmt::Assign(place, Expr::constant(value.clone(), variable.ty.clone()).at(variable.span))
    });
    system.rules.push(Rule { effect: assignments.collect(), ..like });
    let mut classes = Classes::of(system, conditions);
    let mut scaling = Scaling { plain: classes.plain(), real: vec![false; classes.len()], unit: 1, needed: 1 };
    walk(&mut system.clone(), &mut conditions.to_vec(), &mut classes, &mut scaling);
    scaling.unit = scaling.needed;
    walk(system, conditions, &mut classes, &mut scaling);

    let functions = system.functions.clone();
    let fold = &mut |e: &mut Expr| Folder { functions: &functions }.expr(e);
    system.visit_exprs(fold);
    conditions.iter_mut().for_each(fold);
    let assignments = system.rules.pop().map(|rule| rule.effect).unwrap_or_default();
    for (value, assignment) in states.iter_mut().flatten().zip(&assignments) {
        assignment.parts().0[1].as_const().into_iter().for_each(|whole| *value = whole.clone());
    }
    scaling.unit
}

struct Scaling {
    plain: Vec<bool>,
    real: Vec<bool>,
    unit: i64,
    /// The least unit for what has been stored so far.
    needed: i64,
}

/// What an expression has been multiplied by, and what makes it whole. They differ only for a constant.
#[derive(Clone, Copy)]
struct Factor {
    has: i64,
    needs: i64,
}

impl From<i64> for Factor {
    fn from(factor: i64) -> Factor {
        Factor { has: factor, needs: factor }
    }
}

/// One that overflows stands for a factor that no target has room for.
fn lcm(a: i64, b: i64) -> i64 {
    (a / a.gcd(&b)).saturating_mul(b)
}

fn apply_constant(e: &mut Expr, op: Op, n: i64) {
    if n != 1 {
        let ty = if e.ty.is_real() { e.ty.clone() } else { Type::Int };
        *e = Expr::op(op, vec![e.clone(), Expr::num(n.into())], ty).at(e.span);
    }
}

fn rescale(e: &mut Expr, from: Factor, to: i64) {
    let common = from.has.gcd(&to);
    apply_constant(e, Op::Mul, to / common);
    apply_constant(e, Op::Divide, from.has / common);
}

impl Scaling {
    fn factor(&mut self, class: Class, e: &Expr) -> i64 {
        self.real[class.0] |= e.ty.is_real() && !self.plain[class.0];
        if self.real[class.0] { self.unit } else { 1 }
    }
}

impl Domain for Scaling {
    type Number = Factor;

    fn leaf(&mut self, e: &Expr) -> Factor {
        Factor { has: 1, needs: e.as_num().and_then(Num::as_ratio).map_or(1, |(_, denominator)| denominator.into()) }
    }

    fn read(&mut self, class: Class, e: &mut Expr) -> Factor {
        self.factor(class, e).into()
    }

    fn apply(&mut self, e: &mut Expr, factors: Vec<Factor>, _: Context) -> Factor {
        let Kind::Op(op, args) = &mut e.kind else { return 1.into() };
        let (first, common) = (args.len() - factors.len(), factors.iter().map(|factor| factor.needs).fold(1, lcm));
        let (args, own) = (&mut args[first..], factors[0].needs);
        let constant = args.get(1).and_then(Expr::as_num).and_then(Num::as_ratio);
        let (wanted, result) = match (*op, constant) {
            (Op::Mul, _) => ([own, factors[1].needs], own.saturating_mul(factors[1].needs)),
            (Op::Divide, Some((numerator, denominator))) if numerator != 0 => {
                rescale(&mut args[0], factors[0], own);
                apply_constant(&mut args[0], Op::Mul, numerator.signum() * i64::from(denominator));
                *e = args[0].clone();
                return own.saturating_mul(numerator.saturating_abs()).into();
            }
            (Op::Divide, _) => ([common.saturating_mul(self.unit), common], self.unit),
            (Op::Floor, _) => {
                rescale(&mut args[0], factors[0], own);
                *e = Expr::op(Op::Div, vec![args[0].clone(), Expr::num(own.into())], Type::Int).at(e.span);
                return 1.into();
            }
            (Op::Div, _) => ([common; 2], 1),
            (Op::Pow, Some((power @ 0..64, 1))) => ([own, 1], own.saturating_pow(power as u32)),
            (Op::Pow, _) => ([1; 2], 1),
            _ => ([common; 2], common),
        };
        args.iter_mut().zip(factors).enumerate().for_each(|(at, (arg, from))| rescale(arg, from, wanted[at.min(1)]));
        result.into()
    }

    fn store(&mut self, class: Class, e: &mut Expr, factor: Factor, _: Context) {
        let wanted = self.factor(class, e);
        self.needed = lcm(self.needed, if self.real[class.0] { factor.needs } else { 1 });
        rescale(e, factor, wanted);
    }

    fn compare(&mut self, e: &mut Expr, _: Cmp, factors: [Factor; 2], _: Context) {
        let common = lcm(factors[0].needs, factors[1].needs);
        e.children_mut().into_iter().zip(factors).for_each(|(side, from)| rescale(side, from, common));
    }

    fn inspect(&mut self, e: &mut Expr, factor: Factor, _: Context) {
        rescale(e, factor, 1);
    }
}
