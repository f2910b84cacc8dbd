//! Turns each binder into nested finite loops, so that variables may range over infinite types.
//!
//! Conjuncts are tested in the order written. The one exception is a conjunct that supplies the values of a variable
//! which an earlier one reads: it goes first.

mod conjuncts;

pub(crate) use conjuncts::isolate;
use conjuncts::{cases, conjuncts, destructure, eliminate, plainer};

use crate::ir::{Binder, Cmp, Expr, Kind, Local, LocalId, Locals, Op, Quantifier, Source, Step, Stmt};
use crate::system::Folder;
use crate::{Num, System, Type, limits};

/// A type up to this size is enumerated rather than taken apart.
const SMALL: usize = 4096;
/// And one up to this size even rather than be worked out from a witness.
const TINY: usize = 64;

/// Solves binders. One that it cannot bound is left with an infinite [`Source`], as late in its steps as possible.
pub struct Solver<'a> {
    locals: &'a mut Locals,
    /// How many more disjunctions may be split for one binder, since each split solves again.
    splits: usize,
}

/// A binder on its way to being solved.
struct Plan {
    unbound: Vec<Local>,
    pending: Vec<Expr>,
    steps: Vec<Step>,
}

/// A way to bind a variable.
struct Generator {
    var: usize,
    source: Source,
    /// The last conjunct that it reads, and those that it makes redundant.
    last: usize,
    used: Vec<usize>,
}

impl<'a> Solver<'a> {
    /// A solver that takes its helper variables from `locals`.
    pub fn new(locals: &'a mut Locals) -> Solver<'a> {
        Solver { locals, splits: 0 }
    }

    /// Solves every binder of a system.
    pub fn system(system: &mut System) {
        let mut locals = system.locals.clone();
        let mut solver = Solver::new(&mut locals);
        system.visit_binders(&mut |binder| solver.outer(binder));
        system.visit_exprs(&mut |e| solver.expr(e));
        system.locals = locals;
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
            && binder.vars.iter().all(|var| !var.ty.is_finite() && !item.mentions(var.id))
        {
            let condition =
                Expr::all([(**member).clone().equals(item.clone())].into_iter().chain(binder.exprs().cloned()));
            *e = Expr::over(Quantifier::Exists, Binder::new(binder.vars.clone(), Expr::bool(true)), condition)
                .at(e.span);
        }
        if let Kind::Over(quantifier, binder, body) = &mut e.kind
            && !is_solved(binder)
        {
            self.splits = 64;
            self.quantifier(*quantifier, binder, body);
        }
        limits::deeper(|| e.children_mut().into_iter().for_each(|child| self.expr(child)));
    }

    fn outer(&mut self, binder: &mut Binder) {
        if !is_solved(binder) {
            self.splits = 64;
            *binder = self.solve(binder.vars.clone(), tests(binder));
        }
    }

    fn quantifier(&mut self, quantifier: Quantifier, binder: &mut Binder, body: &mut Expr) {
        let (mut vars, mut condition) = (binder.vars.clone(), tests(binder));
        if quantifier == Quantifier::Set {
            *binder = self.solve(vars, condition);
            return;
        }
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
        if all {
            *binder = self.solve(vars.clone(), condition.clone());
            if binder.unbounded().is_none() {
                *body = rest;
                return;
            }
        }
        // What is left is a search for a witness, or for a counterexample.
        condition.extend(conjuncts(rest, !all));
        vars.retain(|var| eliminate(var, &condition).map(|without| condition = without).is_none());
        *binder = self.solve(vars, condition);
    }

    fn solve(&mut self, vars: Vec<Local>, pending: Vec<Expr>) -> Binder {
        let mut plan = Plan { unbound: vars.clone(), pending, steps: Vec::new() };
        loop {
            let ready = plan.pending.iter().take_while(|e| plan.is_ready(e)).count();
            plan.steps.extend(plan.pending.drain(..ready).map(Step::Test));
            if plan.unbound.is_empty() {
                return Binder { vars, steps: plan.steps };
            }
            if self.split_pattern(&mut plan) || plan.generator(TINY).is_none() && self.hoist_witness(&mut plan, true) {
                continue;
            }
            let generator = plan.generator(SMALL).or_else(|| self.by_cases(&plan));
            if generator.is_none() && (self.hoist_witness(&mut plan, false) || self.split_tuple(&mut plan)) {
                continue;
            }
            let generator = generator.or_else(|| plan.generator(usize::MAX)).unwrap_or_else(|| plan.infinite());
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
        // An expanded `let` may have put the same quantifier in two conjuncts.
        for var in vars {
            let fresh = self.locals.fresh(var.name, var.ty, var.span);
            parts.iter_mut().for_each(|part| part.replace(var.id, &fresh.read()));
            plan.unbound.push(fresh);
        }
        plan.pending.splice(at..=at, parts);
        true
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
        plan.unbound.retain(|other| *other != var);
        plan.unbound.extend(helpers.into_iter().chain([var]));
        true
    }

    /// Takes a variable's candidates from every case of a disjunction, which is then still tested.
    fn by_cases(&mut self, plan: &Plan) -> Option<Generator> {
        for (last, e) in plan.pending.iter().enumerate() {
            let Some(cases) = cases(e) else { continue };
            for (var, local) in plan.unbound.iter().enumerate().filter(|(_, local)| e.mentions(local.id)) {
                self.splits = self.splits.checked_sub(1)?;
                let candidates = |case: &Expr| {
                    let others = plan.unbound.iter().filter(|other| *other != local && case.mentions(other.id));
                    let vars = std::iter::once(local).chain(others).cloned().collect();
                    let binder = self.solve(vars, conjuncts(case.clone(), true));
                    binder.unbounded().is_none().then(|| Expr::over(Quantifier::Set, binder, local.read()))
                };
                let Some(sets) = cases.iter().map(candidates).collect::<Option<Vec<_>>>() else { continue };
                let ty = sets[0].ty.clone();
                let source = Source::Members(Expr::op(Op::Union, sets, ty));
                return Some(Generator { var, source, last, used: Vec::new() });
            }
        }
        None
    }
}

fn is_solved(binder: &Binder) -> bool {
    binder.vars.is_empty() || binder.sources().next().is_some()
}

fn tests(binder: &Binder) -> Vec<Expr> {
    binder.exprs().flat_map(|e| conjuncts(e.clone(), true)).collect()
}

impl Plan {
    fn is_ready(&self, e: &Expr) -> bool {
        !e.walk().any(|e| matches!(e.kind, Kind::Local(id) if self.is_unbound(id)))
    }

    fn is_unbound(&self, id: LocalId) -> bool {
        self.unbound.iter().any(|var| var.id == id)
    }

    /// The variables in the order in which the conjuncts need them, in groups.
    fn needed(&self) -> impl Iterator<Item = Vec<usize>> {
        let read_by = |e: &Expr| (0..self.unbound.len()).filter(|&var| e.mentions(self.unbound[var].id)).collect();
        self.pending.iter().map(read_by).chain([(0..self.unbound.len()).collect()])
    }

    /// The best finite generator for a variable that is needed first, enumerating no type larger than `largest`.
    fn generator(&self, largest: usize) -> Option<Generator> {
        self.needed().find_map(|vars| {
            let direct = vars.iter().filter_map(|&var| self.direct(var)).min_by_key(|generator| generator.last);
            let bounded = || {
                vars.iter()
                    .map(|&var| self.between(var))
                    .find(|g| g.source.is_finite(&self.unbound[g.var]) && !g.used.is_empty())
            };
            let small =
                || vars.iter().copied().find(|&var| self.unbound[var].ty.size().is_some_and(|size| size <= largest));
            direct
                .or_else(bounded)
                .or_else(|| Some(Generator { var: small()?, source: Source::Type, last: 0, used: Vec::new() }))
        })
    }

    /// Whether conjunct `at` may supply `e` for a variable: out of turn, only if it cannot fail or there is no choice.
    fn may_use(&self, var: usize, at: usize, e: &Expr) -> bool {
        self.is_ready(e) && (at == 0 || e.is_total() || !self.unbound[var].ty.is_finite())
    }

    fn direct(&self, var: usize) -> Option<Generator> {
        let id = self.unbound[var].id;
        let is_var = |e: &Expr| e.kind == Kind::Local(id);
        self.pending.iter().enumerate().find_map(|(at, e)| {
            let (make, from): (fn(Expr) -> Source, _) = match e.as_op()? {
                (Op::In, [x, set]) if is_var(x) && !matches!(set.as_op(), Some((Op::Interval, _))) => {
                    (Source::Members, set.clone())
                }
                (Op::Defined, [map, key]) if is_var(key) => (Source::Keys, map.clone()),
                (Op::SubsetEq, [x, set]) if is_var(x) && matches!(set.ty, Type::Set(_)) => {
                    (Source::Subsets, set.clone())
                }
                _ => (Source::Equal, isolate(e, id).filter(|(cmp, _)| *cmp == Cmp::Eq)?.1),
            };
            self.may_use(var, at, &from).then(|| Generator { var, source: make(from), last: at, used: vec![at] })
        })
    }

    /// The bounds that the conjuncts put on a number: `below` selects the lower ones. Bounds pass along `x <= y`.
    fn bounds(&self, var: usize, below: bool, through: &mut Vec<usize>) -> Vec<(usize, Expr, bool)> {
        let local = &self.unbound[var];
        through.push(var);
        let mut found = Vec::new();
        for (at, e) in self.pending.iter().enumerate() {
            let comparison = match e.as_op() {
                Some((Op::In, [x, set])) if x.kind == Kind::Local(local.id) => match set.as_op() {
                    Some((Op::Interval, ends)) => {
                        Some((if below { Cmp::Ge } else { Cmp::Le }, ends[usize::from(!below)].clone()))
                    }
                    _ => None,
                },
                _ => isolate(e, local.id),
            };
            let Some((cmp, bound)) = comparison else { continue };
            let strict = match if below { cmp.flipped() } else { cmp } {
                Cmp::Lt => true,
                Cmp::Le => false,
                _ => continue,
            };
            if self.may_use(var, at, &bound) {
                let whole = local.ty.is_integer() && bound.ty.is_integer();
                let step = Num::from(if below { 1 } else { -1 });
                let is_interval = matches!(e.as_op(), Some((Op::In, _)));
                let exact = (whole || !strict && local.ty.is_integer()) && !is_interval;
                found.push((at, if strict && whole { bound.plus(&step) } else { bound }, exact));
            } else if let Some(next) = self.unbound.iter().position(|other| bound.kind == Kind::Local(other.id))
                && !through.contains(&next)
            {
                found.extend(self.bounds(next, below, through).into_iter().map(|(at, bound, _)| (at, bound, false)));
            }
        }
        found
    }

    fn between(&self, var: usize) -> Generator {
        let ty = &self.unbound[var].ty;
        let (mut last, mut used) = (0, Vec::new());
        let mut end = |below: bool| {
            let own = match ty {
                Type::Nat if below => Some(Expr::num(Num::ZERO)),
                Type::Range(ends) => Some(ends[usize::from(!below)].clone()),
                _ => None,
            };
            let mut found = if ty.is_numeric() { self.bounds(var, below, &mut Vec::new()) } else { Vec::new() };
            // A real bound on an integer may be a time, which is best left as the comparison that it was written as.
            if ty.is_integer()
                && (ty.size().is_some_and(|size| size <= SMALL)
                    || found.iter().any(|(_, bound, _)| bound.ty.is_integer())
                    || below && own.is_some())
            {
                found.retain(|(_, bound, _)| bound.ty.is_integer());
            }
            // A later bound that may fail waits its turn, as a test.
            let found = found.into_iter().enumerate().filter(|(i, (_, bound, _))| *i == 0 || bound.is_total());
            let found = found.take(8).map(|(_, (at, bound, exact))| {
                last = last.max(at);
                used.push(if exact { at } else { usize::MAX });
                bound
            });
            let tightest =
                own.into_iter().chain(found).reduce(|a, b| a.arithmetic(if below { Op::Max } else { Op::Min }, b));
            tightest.map(|mut bound| {
                Folder { functions: &[] }.expr(&mut bound);
                Box::new(bound)
            })
        };
        let source = Source::Between(end(true), end(false));
        Generator { var, source, last, used }
    }

    fn infinite(&self) -> Generator {
        let defined =
            |var: &usize| self.pending.iter().any(|e| matches!(isolate(e, self.unbound[*var].id), Some((Cmp::Eq, _))));
        let order: Vec<_> = self.needed().flatten().collect();
        let var = order.iter().copied().find(|var| !defined(var)).unwrap_or(order[0]);
        let source = if self.unbound[var].ty.is_numeric() { self.between(var).source } else { Source::Type };
        Generator { var, source, last: self.pending.len(), used: Vec::new() }
    }

    fn bind(&mut self, generator: Generator) {
        let step = Step::Bind(self.unbound[generator.var].clone(), generator.source);
        // What stood before the generator's conjunct may be there to guard it.
        let guards = generator.last >= self.pending.len() || !step.exprs().all(Expr::is_total);
        for (at, e) in std::mem::take(&mut self.pending).into_iter().enumerate() {
            if generator.used.contains(&at) {
                continue;
            }
            if guards && at < generator.last && self.is_ready(&e) {
                self.steps.push(Step::Test(e));
            } else {
                self.pending.push(e);
            }
        }
        self.unbound.remove(generator.var);
        self.steps.push(step);
    }
}
