//! Turns each binder into nested finite loops, so that variables may range over infinite types.
//!
//! Conjuncts are tested in the order written. The one exception is a conjunct that supplies the values of a variable
//! which an earlier one reads: it goes first.
//!
//! That order decides which run errors there are, so it must not depend on the size of a type. It is the order of the
//! plan that enumerates every finite type. A large type, or one with no size, is spared that only by shortcuts which
//! move nothing past a conjunct that may fail.

mod conjuncts;
mod eliminate;
mod plan;
mod suppliers;
mod trial;

pub(crate) use conjuncts::isolate;
use conjuncts::{cases, conjuncts, destructure, plainer};
use eliminate::eliminate;
use plan::{Errors, Generator, Plan};

use crate::ir::{Binder, Cmp, Expr, Kind, Local, LocalId, Locals, Op, Quantifier, Source, Step, Stmt};
use crate::system::Folder;
use crate::{System, Type, Value, limits};

/// A type up to this size is enumerated rather than taken apart.
const SMALL: usize = 4096;
/// And one up to this size even rather than be worked out from a witness.
const TINY: usize = 64;
/// How many disjunctions may be split for one binder, since each split solves again.
const SPLITS: usize = 64;

/// The locals that have values in each instance of a general system.
pub(crate) struct Symbolic(Vec<LocalId>);

impl Symbolic {
    /// None if the system is its own only instance.
    pub fn of(system: &System) -> Option<Symbolic> {
        let is_general = !system.parameters.is_empty() || !system.open_types.is_empty();
        is_general.then(|| Symbolic(system.parameters.iter().map(|parameter| parameter.id).collect()))
    }
}

/// Solves binders. One that it cannot bound is left with an infinite [`Source`], as late in its steps as possible.
pub struct Solver<'a> {
    locals: &'a mut Locals,
    /// What is left of [`SPLITS`] for the present binder.
    splits: usize,
    /// Set if it solves for every instance of a general system.
    symbolic: Option<Symbolic>,
}

impl<'a> Solver<'a> {
    /// A solver that takes its helper variables from `locals`.
    pub fn new(locals: &'a mut Locals) -> Solver<'a> {
        Solver::with(None, locals)
    }

    /// One whose binders have the same solutions, but fail wherever they might in some instance of a system.
    pub fn for_every_instance(system: &System, locals: &'a mut Locals) -> Solver<'a> {
        Solver::with(Symbolic::of(system), locals)
    }

    pub(crate) fn with(symbolic: Option<Symbolic>, locals: &'a mut Locals) -> Solver<'a> {
        Solver { locals, splits: 0, symbolic }
    }

    /// Takes these locals, too, to have values in an instance.
    pub(crate) fn knowing(mut self, locals: &[Local]) -> Solver<'a> {
        self.symbolic.iter_mut().for_each(|symbolic| symbolic.0.extend(locals.iter().map(|local| local.id)));
        self
    }

    /// Solves every binder of a system.
    pub fn system(system: &mut System) {
        let mut locals = system.locals.clone();
        let mut solver = Solver::for_every_instance(system, &mut locals);
        system.visit_binders(&mut |binder| solver.outer(binder));
        system.visit_exprs(&mut |e| solver.expr(e));
        system.locals = locals;
    }

    /// Whether an instance may fold some of these, where the general system cannot.
    fn may_fold(&self, exprs: &[Expr]) -> bool {
        let Some(Symbolic(symbolic)) = &self.symbolic else { return false };
        exprs.iter().flat_map(Expr::walk).any(|e| match &e.kind {
            Kind::Local(id) => symbolic.contains(id),
            Kind::Over(..) | Kind::Call(..) => !e.reads_state() && e.free_locals().is_empty(),
            Kind::Op(_, args) => args.iter().all(|arg| arg.as_const().is_some()),
            Kind::Const(_) | Kind::Var(_) => false,
        })
    }

    /// The steps that go before a binder's own, to raise the errors that it has under other plans.
    fn precautions(&mut self, vars: &[Local], condition: impl FnOnce() -> Vec<Expr>) -> Vec<Step> {
        let condition = if self.symbolic.is_some() { condition() } else { Vec::new() };
        self.splits = SPLITS;
        let may_outgrow = vars.iter().any(|var| var.ty.is_unsized() && suppliers::may_be_infinite(var));
        let is_settled = condition.iter().all(Expr::is_total) || !may_outgrow && !self.may_fold(&condition);
        let trials = if is_settled { Vec::new() } else { self.trials(vars, &condition) };
        self.splits = SPLITS;
        trials.into_iter().map(Step::Test).collect()
    }

    /// Solves every binder in a block.
    pub fn block(&mut self, block: &mut [Stmt]) {
        Stmt::visit(block, &mut |stmt| {
            if let Stmt::Choose(binder, _) | Stmt::For(binder, _) = stmt {
                self.outer(binder);
            }
        });
        Stmt::visit_exprs(block, &mut |e| self.expr(e));
    }

    /// Solves a binder, and those in its expressions.
    pub fn binder(&mut self, binder: &mut Binder) {
        self.outer(binder);
        binder.exprs_mut().for_each(|e| self.expr(e));
    }

    /// Solves every binder in an expression.
    pub fn expr(&mut self, e: &mut Expr) {
        // Membership in a set that is given by a condition needs no list of its members.
        if let Some((Op::In, [item, Expr { kind: Kind::Over(Quantifier::Set, binder, member), .. }])) = e.as_op()
            && !is_solved(binder)
            && binder.vars.iter().all(|var| !var.ty.is_finite_when_sized() && !item.mentions(var.id))
        {
            let condition =
                Expr::all([(**member).clone().equals(item.clone())].into_iter().chain(binder.exprs().cloned()));
            *e = Expr::over(Quantifier::Exists, Binder::new(binder.vars.clone(), Expr::bool(true)), condition)
                .at(e.span);
        }
        if let Kind::Over(quantifier, binder, body) = &mut e.kind
            && !is_solved(binder)
        {
            match quantifier {
                Quantifier::Set => self.outer(binder),
                Quantifier::All | Quantifier::Exists => self.quantifier(*quantifier, binder, body),
            }
        }
        limits::deeper(|| e.children_mut().into_iter().for_each(|child| self.expr(child)));
    }

    fn outer(&mut self, binder: &mut Binder) {
        if !is_solved(binder) {
            let precautions = self.precautions(&binder.vars, || tests(binder));
            *binder = self.solve(binder.vars.clone(), tests(binder), Errors::Count);
            binder.steps.splice(0..0, precautions);
        }
    }

    fn quantifier(&mut self, quantifier: Quantifier, binder: &mut Binder, body: &mut Expr) {
        let (mut vars, mut condition) = (binder.vars.clone(), tests(binder));
        let all = quantifier == Quantifier::All;
        let span = body.span;
        let mut rest = std::mem::replace(body, Expr::bool(!all).at(span));
        // Gather nested quantifiers of the same kind and, under "for all", the premises.
        loop {
            match rest.kind {
                Kind::Over(inner, more, next) if inner == quantifier && !is_solved(&more) => {
                    condition.extend(tests(&more));
                    vars.extend(more.vars);
                    rest = *next;
                }
                Kind::Op(op @ (Op::Implies | Op::Or), mut args) if all => {
                    rest = args.remove(args.len() - 1);
                    condition.extend(args.into_iter().flat_map(|arg| conjuncts(arg, op == Op::Implies)));
                }
                kind => {
                    rest = Expr::new(kind, rest.ty, rest.span);
                    break;
                }
            }
        }
        vars.retain(|var| var.ty.size() == Some(0) || condition.iter().chain([&rest]).any(|e| e.mentions(var.id)));
        let precautions = self.precautions(&vars, || [condition.clone(), conjuncts(rest.clone(), !all)].concat());
        if all {
            *binder = self.solve(vars.clone(), condition.clone(), Errors::Deferred);
            if is_bounded(binder) {
                binder.steps.splice(0..0, precautions);
                *body = rest;
                return;
            }
        }
        // What is left is a search for a witness, or for a counterexample.
        condition.extend(conjuncts(rest, !all));
        vars.retain(|var| eliminate(var, &condition).map(|without| condition = without).is_none());
        *binder = self.solve(vars, condition, Errors::Deferred);
        binder.steps.splice(0..0, precautions);
    }

    fn solve(&mut self, vars: Vec<Local>, pending: Vec<Expr>, errors: Errors) -> Binder {
        let plan = Plan::new(vars.clone(), pending, errors);
        Binder { vars, steps: self.complete(plan) }
    }

    fn complete(&mut self, mut plan: Plan) -> Vec<Step> {
        loop {
            let ready = plan.pending.iter().take_while(|e| plan.is_ready(e)).count();
            plan.steps.extend(plan.pending.drain(..ready).map(Step::Test));
            if plan.unbound.is_empty() {
                return plan.steps;
            }
            if let Some(generator) = plan.unreached() {
                plan.bind(generator);
                continue;
            }
            if self.split_pattern(&mut plan) {
                continue;
            }
            let plain = plan.generator(None);
            if let Some(Generator { var, source: Source::Type, .. }) = plain
                && plan.unbound[var].ty.size().is_none_or(|size| size > TINY)
            {
                plan.spared.push(plan.unbound[var].id);
            }
            if plan.generator(Some(TINY)).is_none() && self.hoist_witness(&mut plan, true) {
                continue;
            }
            let generator = plan.generator(Some(SMALL)).or_else(|| self.by_cases(&mut plan));
            if generator.is_none() && (self.hoist_witness(&mut plan, false) || self.split_tuple(&mut plan)) {
                continue;
            }
            let generator = generator.or(plain).unwrap_or_else(|| plan.infinite());
            plan.bind(generator);
        }
    }

    /// Takes apart `[x, y] = e`, and `[x, y] \in s` by way of a helper that ranges over `s`.
    fn split_pattern(&mut self, plan: &mut Plan) -> bool {
        for at in 0..plan.pending.len() {
            let split = |pattern: &Expr, e: &Expr| {
                (!plan.is_ready(pattern) && plan.is_ready(e)).then(|| destructure(pattern, e))?
            };
            let found = match plan.pending[at].as_op() {
                Some((Op::Compare(Cmp::Eq), [a, b])) => split(a, b).or_else(|| split(b, a)).map(|parts| (parts, None)),
                Some((Op::In, [pattern, set])) if pattern.as_op().is_some() && !plan.is_ready(pattern) => {
                    set.ty.element().and_then(|ty| {
                        let member = self.locals.fresh("member", ty.clone(), pattern.span);
                        let within = Expr::op(Op::In, vec![member.read(), set.clone()], Type::Bool);
                        Some(([vec![within], destructure(pattern, &member.read())?].concat(), Some(member)))
                    })
                }
                _ => None,
            };
            let found = found
                .or_else(|| Some((plainer(&plan.pending[at]).filter(|_| !plan.is_ready(&plan.pending[at]))?, None)));
            if let Some((parts, helper)) = found {
                plan.pending.splice(at..=at, parts);
                plan.unbound.extend(helper);
                return true;
            }
        }
        false
    }

    /// Makes the variables of an inner "there exists" into helpers, so that its conjuncts can bind ours.
    /// With `defining`, only if one of them is an equation for ours.
    fn hoist_witness(&mut self, plan: &mut Plan, defining: bool) -> bool {
        let witness = |e: &Expr| {
            let (inner, positive) = if let Some((Op::Not, [inner])) = e.as_op() { (inner, false) } else { (e, true) };
            let Kind::Over(quantifier, binder, body) = &inner.kind else { return None };
            let wanted = if positive { Quantifier::Exists } else { Quantifier::All };
            (*quantifier == wanted && !is_solved(binder) && !plan.is_ready(e))
                .then(|| (binder.vars.clone(), [tests(binder), conjuncts((**body).clone(), positive)].concat()))
                .filter(|_| {
                    !defining
                        || inner
                            .walk()
                            .any(|e| plan.unbound.iter().any(|var| matches!(isolate(e, var.id), Some((Cmp::Eq, _)))))
                })
        };
        let Some((at, (vars, mut parts))) = plan.pending.iter().enumerate().find_map(|(at, e)| Some((at, witness(e)?)))
        else {
            return false;
        };
        if plan.is_sparing() && !plan.is_total_until(at + 1) {
            return false;
        }
        // An expanded `let` may have put the same quantifier in two conjuncts.
        let mut helpers = Vec::new();
        for var in vars {
            let fresh = self.locals.fresh(var.name, var.ty, var.span);
            parts.iter_mut().for_each(|part| part.replace(var.id, &fresh.read()));
            helpers.push(fresh);
        }
        if let Some(steps) = self.keep_witness(plan, at, &helpers, &parts) {
            (plan.steps, plan.unbound, plan.pending) = (steps, Vec::new(), Vec::new());
            return true;
        }
        plan.pending.splice(at..=at, parts);
        plan.unbound.extend(helpers);
        true
    }

    /// An error under a quantifier counts only if no value decides it, which hoisting all of its `parts` would undo.
    /// These steps take their candidates from the parts that cannot fail, and then test the quantifier itself.
    fn keep_witness(&mut self, plan: &Plan, at: usize, helpers: &[Local], parts: &[Expr]) -> Option<Vec<Step>> {
        let safe = parts.iter().position(|part| !part.is_total()).filter(|_| plan.errors == Errors::Count)?;
        self.splits = self.splits.checked_sub(1)?;
        let (mut trial, mut witness, splits) = (plan.clone(), plan.pending[at].clone(), self.splits);
        self.expr(&mut witness);
        self.splits = splits;
        let is_finite = witness.walk().all(|e| !matches!(&e.kind, Kind::Over(_, binder, _) if !is_bounded(binder)));
        let safe = &parts[..safe];
        trial.pending.splice(at..=at, safe.iter().cloned().chain([witness]));
        trial.unbound.extend(helpers.iter().filter(|helper| safe.iter().any(|e| e.mentions(helper.id))).cloned());
        let binder = Binder { vars: Vec::new(), steps: self.complete(trial) };
        (is_finite && is_bounded(&binder)).then_some(binder.steps)
    }

    /// Replaces a tuple variable by one helper for each field.
    fn split_tuple(&mut self, plan: &mut Plan) -> bool {
        let splittable = |var: &Local| {
            let defined = |e: &Expr| matches!(isolate(e, var.id), Some((Cmp::Eq, _)));
            matches!(var.ty, Type::Tuple(_)) && !plan.pending.iter().any(defined)
        };
        let Some(var) = plan.unbound.iter().find(|var| splittable(var)).cloned() else { return false };
        let Type::Tuple(fields) = &var.ty else { return false };
        let helpers: Vec<_> = fields
            .iter()
            .map(|f| self.locals.fresh(format!("{}.{}", var.name, f.name), f.ty.clone(), var.span))
            .collect();
        let tuple = Expr::op(Op::Tuple, helpers.iter().map(Local::read).collect(), var.ty.clone());
        for e in &mut plan.pending {
            e.replace(var.id, &tuple);
            e.rewrite(&mut |e| {
                if matches!(e.kind, Kind::Op(Op::Field(_), _)) {
                    Folder { functions: &[] }.node(e);
                }
            });
        }
        plan.pending.push(var.read().equals(tuple));
        if plan.is_sparing() {
            plan.spared.retain(|id| *id != var.id);
            plan.spared.extend(helpers.iter().map(|helper| helper.id));
        }
        plan.unbound.retain(|other| *other != var);
        plan.unbound.extend(helpers.into_iter().chain([var]));
        true
    }

    /// Takes a variable's candidates from every case of a disjunction, which is then still tested.
    fn by_cases(&mut self, plan: &mut Plan) -> Option<Generator> {
        for (last, e) in plan.pending.iter().enumerate().take_while(|(_, e)| !plan.is_sparing() || e.is_total()) {
            let Some(cases) = cases(e) else { continue };
            for (var, local) in plan.unbound.iter().enumerate().filter(|(_, local)| e.mentions(local.id)) {
                self.splits = self.splits.checked_sub(1)?;
                let mut candidates = |conjuncts: Vec<Expr>| {
                    let is_read = |other: &&Local| *other != local && conjuncts.iter().any(|e| e.mentions(other.id));
                    let vars = std::iter::once(local).chain(plan.unbound.iter().filter(is_read)).cloned().collect();
                    let binder = self.solve(vars, conjuncts, Errors::Count);
                    let is_narrowed = !plan.is_sparing() || binder.sources().all(|(_, source)| *source != Source::Type);
                    (is_bounded(&binder) && is_narrowed).then(|| Expr::over(Quantifier::Set, binder, local.read()))
                };
                // The disjunction is tested again, so what may fail is best left until then.
                let candidates = |case: &Expr| {
                    let all = conjuncts(case.clone(), true);
                    let safe: Vec<_> = all.iter().filter(|e| e.is_total()).cloned().collect();
                    let is_spared = plan.errors == Errors::Deferred && safe.len() < all.len();
                    is_spared.then(|| candidates(safe)).flatten().or_else(|| candidates(all))
                };
                let Some(sets) = cases.iter().map(candidates).collect::<Option<Vec<_>>>() else { continue };
                let ty = sets[0].ty.clone();
                if plan.errors == Errors::Count || sets.iter().all(Expr::is_total) {
                    let source = Source::Members(Expr::op(Op::Union, sets, ty));
                    return Some(Generator { var, source, last, used: Vec::new() });
                }
                // One case at a time, so that an error in one leaves the others to decide the quantifier.
                let case = self.locals.fresh("case", Type::range(1, sets.len() as i64), e.span);
                let in_turn = (1..).zip(sets).map(|(number, set)| (case.read().equals(Expr::num(number.into())), set));
                let none = Expr::constant(Value::empty(), ty);
                let members = in_turn.fold(none, |otherwise, (is_case, set)| is_case.choose(set, otherwise));
                plan.steps.push(Step::Bind(case, Source::Type));
                return Some(Generator { var, source: Source::Members(members), last, used: Vec::new() });
            }
        }
        None
    }
}

fn is_solved(binder: &Binder) -> bool {
    binder.vars.is_empty() || binder.sources().next().is_some()
}

/// Whether each local has finitely many candidates, or will have once every type has a size.
fn is_bounded(binder: &Binder) -> bool {
    binder.sources().all(|(local, source)| source.is_finite(local) || local.ty.is_finite_when_sized())
}

fn tests(binder: &Binder) -> Vec<Expr> {
    binder.exprs().flat_map(|e| conjuncts(e.clone(), true)).collect()
}
