//! Unrolling small binders, so that array entries have fixed places and conditions fold.
//!
//! An unrolled quantifier stops at its first run error, whereas the original may still be decided by a later value.
//! So where unrolled code raises an error, ask the original.

use itertools::Itertools;

use super::Folder;
use crate::eval::Exhaustive;
use crate::ir::{Binder, Expr, Function, Kind, Local, Locals, Op, Quantifier, Source, Step, Stmt};
use crate::{Evaluator, System, Type, Value, limits};

/// The most values of one variable that are unrolled.
const WIDTH: usize = 64;

/// Unrolls the binders of one system, until its budget of expression nodes is spent.
pub struct Unroller<'a> {
    functions: &'a [Function],
    locals: Locals,
    budget: usize,
    /// The locals that have constant values, innermost last. `None` hides an outer one.
    known: Vec<(Local, Option<Value>)>,
}

impl<'a> Unroller<'a> {
    /// An unroller that builds at most about `budget` nodes.
    pub fn new(system: &'a System, budget: usize) -> Unroller<'a> {
        Unroller { functions: &system.functions, locals: system.locals.clone(), budget, known: Vec::new() }
    }

    /// Whether the budget ran out, so that some binders were left as they are.
    pub fn is_spent(&self) -> bool {
        self.budget == 0
    }

    /// Calls `visit` for each assignment of constants to a binder's small variables, with the steps that remain and
    /// the variables' values where they are constant. Variables that `assigned` assigns to stay variables.
    pub fn cases(
        &mut self,
        binder: &Binder,
        assigned: &[Stmt],
        visit: &mut impl FnMut(&mut Self, Vec<Step>, Vec<Option<Value>>),
    ) {
        self.steps(&binder.steps, assigned, &mut Vec::new(), &mut |this, steps| {
            let values = binder.vars.iter().map(|var| this.value_of(var.id).cloned()).collect();
            visit(this, steps, values);
        });
    }

    fn value_of(&self, id: crate::ir::LocalId) -> Option<&Value> {
        self.known.iter().rev().find(|(local, _)| local.id == id)?.1.as_ref()
    }

    fn steps(
        &mut self,
        steps: &[Step],
        assigned: &[Stmt],
        kept: &mut Vec<Step>,
        visit: &mut dyn FnMut(&mut Self, Vec<Step>),
    ) {
        let Some((step, rest)) = steps.split_first() else { return visit(self, kept.clone()) };
        let (depth, outer) = (kept.len(), self.known.len());
        let mut step = step.clone();
        step.exprs_mut().for_each(|e| *e = self.expr(e));
        let mut go_on =
            |this: &mut Self, kept: &mut Vec<Step>| limits::deeper(|| this.steps(rest, assigned, kept, visit));
        match step {
            Step::Test(e) if e.as_bool() == Some(true) => go_on(self, kept),
            Step::Test(e) if e.as_bool() == Some(false) && kept.iter().flat_map(Step::exprs).all(Expr::is_total) => {}
            Step::Test(_) => {
                kept.push(step);
                go_on(self, kept);
            }
            Step::Bind(local, source) => match self.candidates(&local, &source).filter(|(values, _)| {
                // With no value there would be no case, in which the steps so far could raise their run errors.
                !values.is_empty() || kept.iter().flat_map(Step::exprs).all(Expr::is_total)
            }) {
                Some((values, tests)) => {
                    let stays = Stmt::assigned(assigned).any(|place| place.kind == Kind::Local(local.id));
                    for value in values {
                        self.known.push((local.clone(), Some(value.clone())));
                        kept.extend(tests.iter().map(|test| Step::Test(self.expr(test))));
                        if stays {
                            self.known[outer].1 = None;
                            kept.push(Step::Bind(
                                local.clone(),
                                Source::Equal(Expr::constant(value, local.ty.clone())),
                            ));
                        }
                        go_on(self, kept);
                        kept.truncate(depth);
                        self.known.truncate(outer);
                    }
                }
                None => {
                    self.known.push((local.clone(), None));
                    kept.push(Step::Bind(local, source));
                    go_on(self, kept);
                }
            },
        }
        kept.truncate(depth);
        self.known.truncate(outer);
    }

    /// A few constants that cover a source, and the tests that they must still pass.
    fn candidates(&self, local: &Local, source: &Source) -> Option<(Vec<Value>, Vec<Expr>)> {
        let step = Step::Bind(local.clone(), source.clone());
        let small = local.ty.size().is_some_and(|size| size <= WIDTH);
        if self.is_spent() || matches!(source, Source::Type | Source::Subsets(_)) && !small {
            return None;
        }
        if step.exprs().all(|e| e.as_const().is_some()) {
            let alone = Binder { vars: vec![local.clone()], steps: vec![step] };
            let rows = Evaluator::with(&[]).exactly().solutions(&alone, &[], &[], &mut Exhaustive::default()).ok()?;
            return (rows.len() <= WIDTH).then(|| (rows.concat(), Vec::new()));
        }
        let has_tests = match source {
            Source::Equal(_) => false,
            // As a test, the upper end would be skipped where the lower one rules out every value.
            Source::Between(_, hi) => hi.as_deref().is_none_or(Expr::is_total),
            Source::Type | Source::Members(_) | Source::Keys(_) | Source::Subsets(_) => true,
        };
        (small && has_tests).then(|| (local.ty.values().collect(), source.conditions(local)))
    }

    /// An expression with the known locals put in, its quantifiers unrolled and its constants folded.
    pub fn expr(&mut self, e: &Expr) -> Expr {
        self.budget = self.budget.saturating_sub(1);
        let mut inner = |args: &[Expr]| limits::deeper(|| args.iter().map(|arg| self.expr(arg)).collect());
        let kind = match &e.kind {
            Kind::Op(op, args) => Kind::Op(*op, inner(args)),
            Kind::Call(function, args) => Kind::Call(*function, inner(args)),
            Kind::Local(id) if let Some(value) = self.value_of(*id) => Kind::Const(value.clone()),
            Kind::Over(quantifier, binder, body) => {
                let mut parts = Vec::new();
                self.cases(binder, &[], &mut |this, steps, _| {
                    parts.push(instance(*quantifier, steps, this.expr(body)))
                });
                match quantifier {
                    Quantifier::All => Kind::Op(Op::And, parts),
                    Quantifier::Exists => Kind::Op(Op::Or, parts),
                    Quantifier::Set => Kind::Op(Op::Union, parts),
                }
            }
            leaf => leaf.clone(),
        };
        let mut unrolled = Expr::new(kind, e.ty.clone(), e.span);
        Folder { functions: self.functions }.node(&mut unrolled);
        unrolled
    }

    /// A block with its loops over small ranges unrolled.
    pub fn block(&mut self, block: &[Stmt]) -> Vec<Stmt> {
        let outer = self.known.len();
        let mut unrolled = Vec::new();
        for stmt in block {
            let binder = |this: &mut Self, binder: &Binder| {
                let mut binder = binder.clone();
                binder.exprs_mut().for_each(|e| *e = this.expr(e));
                binder
            };
            unrolled.extend(Folder::prune(match stmt {
                Stmt::Let(local, e) => {
                    let e = self.expr(e);
                    let fixed = !Stmt::assigned(block).any(|place| place.kind == Kind::Local(local.id));
                    self.known.push((local.clone(), e.as_const().filter(|_| fixed).cloned()));
                    Stmt::Let(local.clone(), e)
                }
                Stmt::For(over, body) => match self.for_loop(over, body) {
                    Some(rounds) => Stmt::If(vec![(Expr::bool(true), rounds)]),
                    None => Stmt::For(binder(self, over), self.block(body)),
                },
                Stmt::Each(local, e, body) => match self.expr(e) {
                    Expr { kind: Kind::Const(items), .. } if items.items().len() <= WIDTH && !self.is_spent() => {
                        let round = |item: &Value| {
                            self.known.push((local.clone(), Some(item.clone())));
                            self.block(body)
                        };
                        Stmt::If(vec![(Expr::bool(true), items.items().iter().flat_map(round).collect())])
                    }
                    e => Stmt::Each(local.clone(), e, self.block(body)),
                },
                Stmt::Choose(over, span) => Stmt::Choose(binder(self, over), *span),
                Stmt::If(arms) => Stmt::If(arms.iter().map(|(e, body)| (self.expr(e), self.block(body))).collect()),
                Stmt::While(e, body) => Stmt::While(self.expr(e), self.block(body)),
                Stmt::Assign(place, e) => Stmt::Assign(self.expr(place), self.expr(e)),
                Stmt::Assume(e) => Stmt::Assume(self.expr(e)),
                Stmt::Print(e) => Stmt::Print(self.expr(e)),
                Stmt::Command(..) => stmt.clone(),
            }));
        }
        self.known.truncate(outer);
        unrolled
    }

    /// All the conditions first, and then the rounds in order.
    fn for_loop(&mut self, binder: &Binder, body: &[Stmt]) -> Option<Vec<Stmt>> {
        let mut rows = Some(Vec::new());
        self.cases(binder, &[], &mut |_, steps, values| match (
            values.into_iter().collect::<Option<Vec<_>>>(),
            &mut rows,
        ) {
            (Some(values), Some(rows)) => rows.push((values, instance(Quantifier::Exists, steps, Expr::bool(true)))),
            _ => rows = None,
        });
        let (mut conditions, mut rounds) = (Vec::new(), Vec::new());
        for (values, cases) in &rows?.into_iter().sorted_by(|a, b| a.0.cmp(&b.0)).chunk_by(|row| row.0.clone()) {
            let mut taken = cases.map(|(_, condition)| condition).collect_vec();
            if taken.len() > 1 && !taken.iter().all(Expr::is_total) {
                return None;
            }
            let mut condition = Expr::any(taken.drain(..));
            if condition.as_bool().is_none() {
                let flag = self.locals.fresh("taken", Type::Bool, condition.span);
                conditions.push(Stmt::Let(flag.clone(), std::mem::replace(&mut condition, flag.read())));
            }
            let outer = self.known.len();
            self.known.extend(binder.vars.iter().cloned().zip(values.into_iter().map(Some)));
            rounds.extend(Stmt::when(condition, self.block(body)));
            self.known.truncate(outer);
        }
        Some([conditions, rounds].concat())
    }
}

/// What is left of a quantifier for one case.
fn instance(quantifier: Quantifier, steps: Vec<Step>, body: Expr) -> Expr {
    let vars = Step::bound(&steps).cloned().collect_vec();
    if !vars.is_empty() {
        return Expr::over(quantifier, Binder { vars, steps }, body);
    }
    let condition = Expr::all(steps.iter().flat_map(Step::exprs).cloned());
    match quantifier {
        Quantifier::All => condition.implies(body),
        Quantifier::Exists => Expr::all([condition, body]),
        Quantifier::Set => {
            let ty = Type::Set(body.ty.clone().into());
            condition.choose(Expr::op(Op::Collect, vec![body], ty.clone()), Expr::constant(Value::empty(), ty))
        }
    }
}
