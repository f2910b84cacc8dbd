//! Making a target raise just the run errors that the evaluator does.
//!
//! A target stops a quantifier at its first error, where the evaluator lets any value decide it. So a quantifier that
//! can fail first looks for such a value among those for which it is *defined*. A lazy target is also told to check
//! the operands that it might not look at. The expressions must have been [lowered](super::lower).

use std::collections::BTreeSet;

use itertools::Itertools;
use tioa_lang::ir::{Binder, Cmp, Expr, FunctionId, Kind, LocalId, Locals, Op, Quantifier, Source, Step, Stmt};
use tioa_lang::system::Folder;
use tioa_lang::{Num, System, Type, Value, limits};

use super::facts::{Facts, is_filled};

/// When a target evaluates the operands of an operator.
#[derive(Clone, Copy, PartialEq)]
pub enum Operands {
    Eager,
    /// As TLC does: arguments, members of comprehensions and entries of functions only once they are needed.
    Lazy,
}

pub fn keep_errors(system: &mut System, conditions: &mut [Expr], operands: Operands) {
    let mut pass = Pass { operands, tests: vec![None; system.functions.len()], facts: Facts::default() };
    let mut partial = Vec::new();
    // The eager targets have no functions.
    let callable = if operands == Operands::Lazy { system.functions.len() } else { 0 };
    while let Some(next) = (0..callable)
        .find(|at| pass.tests[*at].is_none() && !is_true(&pass.expr(&mut system.functions[*at].body.clone())))
    {
        pass.tests[next] = Some(FunctionId(system.functions.len() + partial.len()));
        partial.push(system.functions[next].clone());
    }
    for function in &mut partial {
        function.name = format!("{}_is_defined", function.name).into();
        function.body = pass.expr(&mut function.body);
    }
    for rule in &mut system.rules {
        let label = rule.args.iter().chain([&rule.external]);
        let read = Stmt::exprs(&rule.effect).chain(label).flat_map(Expr::free_locals).collect();
        pass.skip_unread(&mut rule.effect, &read, &mut system.locals);
    }
    system.visit_exprs(&mut |e| _ = pass.expr(e));
    conditions.iter_mut().for_each(|e| _ = pass.expr(e));
    system.functions.extend(partial);
}

struct Pass {
    operands: Operands,
    /// For each function that can fail, one that says whether it is defined.
    tests: Vec<Option<FunctionId>>,
    facts: Facts,
}

fn is_true(e: &Expr) -> bool {
    e.as_bool() == Some(true)
}

/// `condition => defined`, which never needs the condition for its own sake.
fn provided(condition: &Expr, defined: Expr) -> Expr {
    if is_true(&defined) { defined } else { condition.clone().implies(defined) }
}

impl Pass {
    /// Only checks that a value is defined if nothing reads it, as after `print`. A target may have no room for the value.
    fn skip_unread(&mut self, block: &mut Vec<Stmt>, read: &BTreeSet<LocalId>, locals: &mut Locals) {
        block.retain_mut(|stmt| {
            stmt.parts_mut().1.into_iter().for_each(|inner| self.skip_unread(inner, read, locals));
            let Stmt::Let(local, e) = stmt else { return true };
            if read.contains(&local.id) || !e.walk().all(has_known_domain) {
                return true;
            }
            let defined = self.expr(e);
            let can_fail = !is_true(&defined);
            *local = locals.fresh(local.name.clone(), Type::Bool, local.span);
            *e = Expr::op(Op::Member, vec![defined, Expr::bool(true)], Type::Bool).at(e.span);
            can_fail
        });
    }

    /// Rewrites an expression, and gives the condition that it raises no run error. That condition raises none.
    fn expr(&mut self, e: &mut Expr) -> Expr {
        let defined = limits::deeper(|| match &mut e.kind {
            Kind::Const(_) | Kind::Var(_) | Kind::Local(_) => Expr::bool(true),
            Kind::Op(op, args) => self.operator(*op, args),
            Kind::Call(_, args) => self.each(args),
            Kind::Over(..) => self.quantifier(e),
        });
        let call = match &e.kind {
            Kind::Call(function, args) => self.tests[function.0].map(|test| Kind::Call(test, args.clone())),
            _ => None,
        };
        if self.operands == Operands::Lazy && !is_true(&defined) && may_skip_an_operand(e) {
            *e = Expr::op(Op::Member, vec![defined.clone(), e.clone()], e.ty.clone()).at(e.span);
        }
        Expr::all([defined].into_iter().chain(call.map(|call| Expr::new(call, Type::Bool, e.span))))
    }

    fn each(&mut self, exprs: &mut [Expr]) -> Expr {
        let mut conjuncts = Vec::new();
        for conjunct in exprs.iter_mut().flat_map(|e| self.expr(e).operands(Op::And)) {
            if !conjuncts.contains(&conjunct) {
                conjuncts.push(conjunct);
            }
        }
        Expr::all(conjuncts)
    }

    /// Like [`Pass::expr`], for what is evaluated only where a condition has this value.
    fn branch(&mut self, condition: &Expr, value: bool, inner: impl FnOnce(&mut Self) -> Expr) -> Expr {
        let condition = if value { condition.clone() } else { condition.clone().negated() };
        let before = self.facts.learn(&condition);
        let defined = inner(self);
        self.facts.forget(before);
        provided(&condition, defined)
    }

    fn operator(&mut self, op: Op, args: &mut [Expr]) -> Expr {
        match (op, args) {
            (Op::And | Op::Or | Op::Implies, [first, rest @ ..]) => {
                let own = self.expr(first);
                Expr::all([own, self.branch(first, op != Op::Or, |this| limits::deeper(|| this.operator(op, rest)))])
            }
            (Op::If, [condition, a, b]) => {
                let own = self.expr(condition);
                let then = self.branch(condition, true, |this| this.expr(a));
                Expr::all([own, then, self.branch(condition, false, |this| this.expr(b))])
            }
            (Op::Member, [condition, value]) => {
                let own = self.expr(condition);
                let holds = self.facts.rest_of(condition.clone());
                Expr::all([own, holds, self.branch(condition, true, |this| this.expr(value))])
            }
            (_, args) => {
                let (operands, mut own) = (self.each(args), domain(op, args));
                Folder { functions: &[] }.expr(&mut own);
                Expr::all([operands, self.facts.rest_of(own)])
            }
        }
    }

    fn quantifier(&mut self, e: &mut Expr) -> Expr {
        let Kind::Over(quantifier, binder, body) = &mut e.kind else { unreachable!("only a quantifier gets here") };
        let before = self.facts.learn(&Expr::bool(true));
        let mut guards = Vec::new();
        for step in &mut binder.steps {
            guards.push(Expr::all(step.exprs_mut().map(|e| self.expr(e)).collect_vec()));
            match step {
                Step::Test(test) => self.facts.learn(test),
                Step::Bind(local, source) => self.facts.learn(&Expr::all(source.conditions(local))),
            };
        }
        let last = self.expr(body);
        self.facts.forget(before);

        let everywhere = binder.steps.iter().zip(&guards).rfold(last.clone(), |inner, (step, guard)| {
            let inner = match step {
                Step::Test(test) => provided(test, inner),
                Step::Bind(..) if is_true(&inner) => inner,
                Step::Bind(local, _) => {
                    Expr::over(Quantifier::All, Binder { vars: vec![local.clone()], steps: vec![step.clone()] }, inner)
                }
            };
            Expr::all([guard.clone(), inner])
        });
        let has_several = |step: &Step| matches!(step, Step::Bind(_, source) if !matches!(source, Source::Equal(_)));
        let first_loop = binder.steps.iter().position(has_several);
        let may_be_overruled = first_loop.is_some_and(|at| !guards[at + 1..].iter().chain([&last]).all(is_true));
        if *quantifier == Quantifier::Set || !may_be_overruled {
            return everywhere;
        }
        let guarded = binder.steps.iter().zip(guards).flat_map(|(step, guard)| [Step::Test(guard), step.clone()]);
        let mut guarded = Binder { vars: binder.vars.clone(), steps: guarded.collect() };
        Folder::tidy(&mut guarded);
        let is_all = *quantifier == Quantifier::All;
        let decides = if is_all { (**body).clone().negated() } else { (**body).clone() };
        let decided = Expr::over(Quantifier::Exists, guarded, Expr::all([last, decides])).at(e.span);
        let whole = match is_all {
            true => Expr::all([decided.clone().negated(), e.clone()]),
            false => Expr::any([decided.clone(), e.clone()]),
        };
        *e = whole.at(e.span);
        Expr::any([decided, everywhere])
    }
}

/// Whether TLC can give its value without evaluating all that the evaluator does.
fn may_skip_an_operand(e: &Expr) -> bool {
    match &e.kind {
        Kind::Call(..) | Kind::Over(Quantifier::Set, ..) | Kind::Op(Op::Pow | Op::Count | Op::Constant, _) => true,
        Kind::Op(Op::Compare(cmp), args) => !matches!(cmp, Cmp::Eq | Cmp::Ne) && !args[0].ty.is_numeric(),
        Kind::Op(..) | Kind::Over(..) | Kind::Const(_) | Kind::Var(_) | Kind::Local(_) => false,
    }
}

/// Whether [`domain`] covers each run error of an expression's own operator. A target checks or refuses the others.
fn has_known_domain(e: &Expr) -> bool {
    match &e.kind {
        Kind::Call(..) => false,
        Kind::Op(Op::Succ | Op::Pred, _) => e.ty.size().is_some(),
        Kind::Op(Op::Pow, args) => args[1].ty.is_integer(),
        Kind::Op(op, args) => !op.is_partial() || args.first().is_none_or(|whole| whole.ty != Type::String),
        Kind::Over(..) | Kind::Const(_) | Kind::Var(_) | Kind::Local(_) => true,
    }
}

/// The condition that an operator which evaluates all its operands has a value for them.
fn domain(op: Op, args: &[Expr]) -> Expr {
    use Op::*;
    let (Some(a), Some(b)) = (args.first(), args.last()) else { return Expr::bool(true) };
    let against = |e: &Expr, cmp, n: Num| e.clone().compare(cmp, Expr::num(n));
    let finite = |e: &Expr| match e.ty {
        Type::AugmentedReal => Expr::all([Num::INFINITY, Num::NEG_INFINITY].map(|end| against(e, Cmp::Ne, end))),
        _ => Expr::bool(true),
    };
    let nonzero = |e: &Expr| against(e, Cmp::Ne, Num::ZERO);
    // Not `Expr::any`, which would keep an operand for the sake of its run errors.
    let either = |a: Expr, b: Expr| if is_true(&a) || is_true(&b) { Expr::bool(true) } else { Expr::any([a, b]) };
    let one_is_finite = || either(finite(a), finite(b));
    let atom = |at: usize, ty: Type| Expr::constant(Value::Atom(at as u32), ty);
    match op {
        Add => either(one_is_finite(), a.clone().equals(b.clone())),
        Sub => either(one_is_finite(), a.clone().compare(Cmp::Ne, b.clone())),
        Mul => Expr::all([either(finite(a), nonzero(b)), either(finite(b), nonzero(a))]),
        Divide => Expr::all([nonzero(b), one_is_finite()]),
        Div => Expr::all([nonzero(b), finite(a)]),
        Mod => Expr::all([nonzero(b), finite(a), finite(b)]),
        Pow if b.ty.fits(&Type::Nat) => finite(a),
        Pow => Expr::all([finite(a), finite(b), either(against(b, Cmp::Ge, Num::ZERO), nonzero(a))]),
        Floor | Exp | Sin | Cos => finite(a),
        Sqrt => Expr::all([finite(a), against(a, Cmp::Ge, Num::ZERO)]),
        Log => Expr::all([finite(a), against(a, Cmp::Gt, Num::ZERO)]),
        Succ | Pred if let Some(size) = a.ty.size() => {
            a.clone().compare(Cmp::Ne, atom(if op == Succ { size - 1 } else { 0 }, a.ty.clone()))
        }
        Project(case) => {
            let tags = a.ty.tags().unwrap_or(Type::Never);
            Expr::op(Tag, vec![a.clone()], tags.clone()).equals(atom(case, tags))
        }
        Val | Least | Greatest | Head | Tail | Last | Init => is_filled(a),
        Index => match a.ty {
            Type::Map(..) => Expr::op(Defined, args.to_vec(), Type::Bool),
            Type::Array(..) => Expr::bool(true),
            _ => {
                let length = Expr::op(Size, vec![a.clone()], Type::Nat);
                Expr::all([against(b, Cmp::Ge, Num::ONE), b.clone().compare(Cmp::Le, length)])
            }
        },
        // Every target refuses a primed variable, and the successor of a character.
        Succ | Pred | Primed => Expr::bool(true),
        // What this raises is no run error, so no other value overrules it.
        Agree => Expr::bool(true),
        Not | Compare(_) | Neg | Min | Max | Abs | Tuple | Field(_) | Inject(_) | Tag | Embed | Constant | Update
        | Collect | Interval | In | SubsetEq | Union | Intersect | Difference | Insert | Delete | Size | Count
        | Append | Prepend | Concat | Remove | Defined => Expr::bool(true),
        And | Or | Implies | If | Member => unreachable!("{op:?} may leave an operand alone"),
        Cast | Zero | Subset => unreachable!("{op:?} has been lowered"),
    }
}
