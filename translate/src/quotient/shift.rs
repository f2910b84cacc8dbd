//! Storing points in time relative to the present.
//!
//! Each expression is rewritten as another plus a multiple of `now`, its *weight*. Weights cancel in a comparison of
//! two points, and in an assignment to one. What is left refers to the origin, and reads `now` as an ordinary clock.

use tioa_lang::ir::{Cmp, Expr, Kind, Op};
use tioa_lang::{Num, Type};

use super::{Leaf, leaves};
use crate::analysis::{Class, Classes, Context, Domain, Form, Survey, Use, walk};
use crate::build::Draft;

/// Replaces each clock that only tells the time by `now`, and gives their variables.
pub fn share_wall_clocks(draft: &mut Draft, now: &Expr) -> Vec<usize> {
    let mut shared = draft.wall_clocks();
    shared.retain(|(variable, _)| now.kind != Kind::Var(tioa_lang::ir::VarId(*variable)));
    let replace = &mut |e: &mut Expr| {
        e.rewrite(&mut |e| {
            if let Kind::Var(var) = e.root().kind
                && let Some((_, first)) = shared.iter().find(|(variable, _)| *variable == var.0 && e.ty.is_numeric())
            {
                *e = now.clone().plus(first).at(e.span);
            }
        });
    };
    draft.system.visit_exprs(replace);
    draft.probes.iter_mut().for_each(replace);
    draft.clocks.clocks.retain(|clock| shared.iter().all(|(variable, _)| *variable != clock.variable));
    shared.into_iter().map(|(variable, _)| variable).collect()
}

/// Rewrites the draft, and gives the places that now hold relative times.
pub fn make_relative(draft: &mut Draft, now: &Expr, step: &Num) -> Vec<Leaf> {
    let mut classes = Classes::of(&mut draft.system, &mut draft.probes);
    let survey = draft.survey(&mut classes, step, Vec::new());
    let mut excluded = classes.plain();
    draft.clocks.clocks.iter().for_each(|clock| excluded[clock.class(&classes).0] = true);
    let present = classes.variables[classes.variables.len() - 1].classes()[0];
    let mut shift = Shift { now: now.clone(), present, points: find_points(&survey, present, &excluded) };
    walk(&mut draft.system, &mut draft.probes, &mut classes, &mut shift);
    pass_to_functions(draft, now);
    let functions = draft.system.functions.clone();
    let fold = &mut |e: &mut Expr| tioa_lang::system::Folder { functions: &functions }.expr(e);
    draft.system.visit_exprs(fold);
    draft.probes.iter_mut().for_each(fold);
    leaves(&classes.variables)
        .into_iter()
        .filter(|(_, class)| *class != present && shift.points[class.0])
        .map(|(leaf, _)| leaf)
        .collect()
}

/// Keeps functions pure: one that has come to read `now` gets it as a further argument.
fn pass_to_functions(draft: &mut Draft, now: &Expr) {
    let functions = &draft.system.functions;
    let mut reads = vec![false; functions.len()];
    let needs_it = |e: &Expr, reads: &[bool]| e.kind == now.kind || matches!(e.kind, Kind::Call(f, _) if reads[f.0]);
    while let Some(at) =
        (0..functions.len()).find(|at| !reads[*at] && functions[*at].body.walk().any(|e| needs_it(e, &reads)))
    {
        reads[at] = true;
    }
    if !reads.contains(&true) {
        return;
    }
    let pass = &mut |e: &mut Expr| {
        e.rewrite(&mut |e| match &mut e.kind {
            Kind::Call(function, args) if reads[function.0] => args.push(now.clone()),
            _ => {}
        })
    };
    draft.system.visit_exprs(pass);
    draft.probes.iter_mut().for_each(pass);
    for (function, _) in draft.system.functions.iter_mut().zip(&reads).filter(|(_, reads)| **reads) {
        let param = draft.system.locals.fresh("now", now.ty.clone(), now.span);
        function.body.rewrite(&mut |e| {
            if e.kind == now.kind {
                *e = param.read().at(e.span);
            }
        });
        function.params.push(param);
    }
}

/// A point is what is given a point, or failing that, what is compared with one.
fn find_points(survey: &Survey, present: Class, excluded: &[bool]) -> Vec<bool> {
    let mut points = vec![false; excluded.len()];
    points[present.0] = true;
    loop {
        let open = |class: Class| !points[class.0] && !excluded[class.0];
        let weight = |form: &Form| {
            form.terms.iter().filter(|(_, class)| points[class.0]).try_fold(Num::ZERO, |sum, (a, _)| sum.add(a)).ok()
        };
        let forms = || survey.sites.iter().flat_map(|site| site.forms.iter().map(|form| (site.kind, form)));
        let stored = forms().filter_map(|(kind, form)| match kind {
            Use::Store(class) if open(class) && weight(form) == Some(Num::ONE) => Some(class),
            _ => None,
        });
        let compared = forms().filter(|(kind, _)| matches!(kind, Use::Compare { .. })).find_map(|(_, form)| {
            let needed = weight(form)?.neg();
            form.terms.iter().find(|(a, class)| open(*class) && *a == needed).map(|(_, class)| *class)
        });
        let mut found: Vec<_> = stored.collect();
        found.extend(compared.filter(|_| found.is_empty()));
        if found.is_empty() {
            return points;
        }
        found.into_iter().for_each(|class| points[class.0] = true);
    }
}

struct Shift {
    now: Expr,
    present: Class,
    points: Vec<bool>,
}

/// How many times `now` has been left out of an expression. An infinite constant has any weight.
type Weight = Option<Num>;

impl Shift {
    /// Makes `e`, which has one weight, have another.
    fn reweigh(&self, e: &mut Expr, from: &Weight, to: &Num) {
        let Some(more) = from.as_ref().and_then(|from| from.sub(to).ok()).filter(|more| !more.is_zero()) else {
            return;
        };
        let term = if more.abs() == Num::ONE {
            self.now.clone()
        } else {
            Expr::num(more.abs()).arithmetic(Op::Mul, self.now.clone())
        };
        *e = e.clone().arithmetic(if more.sign().is_gt() { Op::Add } else { Op::Sub }, term).at(e.span);
    }
}

impl Domain for Shift {
    type Number = Weight;

    fn leaf(&mut self, e: &Expr) -> Weight {
        e.as_num().is_none_or(Num::is_finite).then_some(Num::ZERO)
    }

    fn read(&mut self, class: Class, e: &mut Expr) -> Weight {
        if class == self.present {
            *e = Expr::constant(Num::ZERO.into(), Type::Real).at(e.span);
        }
        Some(i64::from(self.points[class.0]).into())
    }

    fn apply(&mut self, e: &mut Expr, weights: Vec<Weight>, _: Context) -> Weight {
        let is_real = e.ty.is_real();
        let Kind::Op(op, args) = &mut e.kind else { return Some(Num::ZERO) };
        let (a, b) = (weights[0].as_ref(), weights[weights.len() - 1].as_ref());
        // `now` itself has just become the constant 0, but with a weight.
        let factor = |at: usize| args[at].as_num().filter(|n| !n.is_zero() && weights[at] == Some(Num::ZERO));
        let common = match op {
            Op::Add => return a?.add(b?).ok(),
            Op::Sub => return a?.sub(b?).ok(),
            Op::Neg => return Some(a?.neg()),
            Op::Mul if let Some(factor) = factor(0) => return b?.mul(factor).ok(),
            Op::Mul if let Some(factor) = factor(1) => return a?.mul(factor).ok(),
            Op::Divide if let Some(divisor) = factor(1) => return a?.div(divisor).ok(),
            Op::If | Op::Member | Op::Min | Op::Max | Op::Cast if is_real => {
                weights.iter().flatten().max_by_key(|weight| weight.abs())?.clone()
            }
            _ => Num::ZERO,
        };
        args.iter_mut().rev().zip(weights.iter().rev()).for_each(|(arg, weight)| self.reweigh(arg, weight, &common));
        Some(common)
    }

    fn store(&mut self, class: Class, e: &mut Expr, weight: Weight, _: Context) {
        self.reweigh(e, &weight, &i64::from(self.points[class.0]).into());
    }

    fn compare(&mut self, e: &mut Expr, _: Cmp, weights: [Weight; 2], _: Context) {
        if let (Kind::Op(_, args), [Some(a), Some(b)]) = (&mut e.kind, &weights) {
            args.iter_mut().zip(&weights).for_each(|(arg, weight)| self.reweigh(arg, weight, a.min(b)));
        }
    }

    fn inspect(&mut self, e: &mut Expr, weight: Weight, _: Context) {
        self.reweigh(e, &weight, &Num::ZERO);
    }
}
