//! One walk over a system that tells a [`Domain`] of every number read, computed, stored or compared.

mod values;

use std::collections::HashMap;

use tioa_lang::ir::{Binder, Cmp, Expr, Kind, Local, LocalId, Op, Quantifier, Source, Step, Stmt};
use tioa_lang::system::{ActionKind, Rule, Side, Task};
use tioa_lang::{Span, Symbol, System, Type, limits};

use super::shape::{Class, Classes, NO_NUMBERS, Shape};

/// The clauses that say how long time may pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clause {
    Invariant,
    /// `stop when` or `urgent when`.
    Stop,
}

/// Where an expression stands.
#[derive(Clone, Copy, Debug)]
pub struct Context {
    /// It is tested throughout trajectories.
    pub watched: bool,
    /// It may be evaluated at actions.
    pub in_action: bool,
    /// Whether its being true enables, its being false does, or either.
    pub polarity: Option<bool>,
    pub clause: Option<Clause>,
}

impl Context {
    pub(super) const GUARD: Context = Context { watched: false, in_action: true, polarity: Some(true), clause: None };
    const WATCHED: Context = Context { watched: true, in_action: false, polarity: Some(true), clause: None };
    const INVARIANT: Context = Context { clause: Some(Clause::Invariant), ..Context::WATCHED };
    const STOP: Context = Context { clause: Some(Clause::Stop), ..Context::WATCHED };

    fn negated(self) -> Context {
        Context { polarity: self.polarity.map(|positive| !positive), ..self }
    }

    fn either(self) -> Context {
        Context { polarity: None, ..self }
    }
}

/// What is worked out about numbers. A method may change the expression that it is given, whose parts are all done.
pub trait Domain {
    type Number;

    /// A constant, or an integer of which only the type is known.
    fn leaf(&mut self, e: &Expr) -> Self::Number;
    fn read(&mut self, class: Class, e: &mut Expr) -> Self::Number;
    /// An operator on numbers. For `if` and `Member`, the operands leave out the condition.
    fn apply(&mut self, e: &mut Expr, operands: Vec<Self::Number>, cx: Context) -> Self::Number;
    fn store(&mut self, class: Class, e: &mut Expr, number: Self::Number, cx: Context);
    fn compare(&mut self, e: &mut Expr, cmp: Cmp, operands: [Self::Number; 2], cx: Context);
    /// The number itself is needed, as for an index.
    fn inspect(&mut self, e: &mut Expr, number: Self::Number, cx: Context);
    /// Numbers of a class are told apart as parts of larger values, as in a set.
    fn equate(&mut self, _class: Class, _span: Span, _cx: Context) {}
    /// A variable takes every value of its type, or every one between two that are stored in its class.
    fn range(&mut self, _class: Class, _local: &Local, _bounded: [bool; 2]) {}
}

struct Walker<'w, D> {
    domain: &'w mut D,
    classes: &'w mut Classes,
    locals: HashMap<LocalId, Shape>,
    /// The parameters and result of each function.
    functions: Vec<(Vec<Shape>, Shape)>,
}

/// Walks the rules, trajectories and functions of a system, and further conditions on its state.
pub fn walk<D: Domain>(system: &mut System, probes: &mut [Expr], classes: &mut Classes, domain: &mut D) {
    classes.rewind();
    classes.variables = system.variables.iter().map(|variable| classes.fresh(&variable.ty, true)).collect();
    let mut walker = Walker { domain, classes, locals: HashMap::new(), functions: Vec::new() };
    for function in &system.functions {
        let params = function.params.iter().map(|param| walker.local(param.id, &param.ty)).collect();
        walker.functions.push((params, walker.classes.fresh(&function.body.ty, true)));
    }
    let (watched, in_clause) = (watched_functions(system, probes), watched_functions(system, &[]));
    for (number, function) in system.functions.iter_mut().enumerate() {
        // An invariant can end a delay in every way that a stop condition can.
        let clause = in_clause[number].then_some(Clause::Invariant);
        let cx = Context { watched: watched[number], clause, ..Context::GUARD.either() };
        walker.put(&mut function.body, &walker.functions[number].1.clone(), cx);
    }
    for component in &mut system.components {
        walker.binder(&mut component.members, Context::GUARD);
        for trajdef in &mut component.trajdefs {
            walker.shape(&mut trajdef.invariant, Context::INVARIANT);
            walker.shape(&mut trajdef.stop, Context::STOP);
        }
        component.urgent.iter_mut().for_each(|e| _ = walker.shape(e, Context::STOP));
    }
    let paired = system.components.iter().any(|component| component.side == Side::Specification);
    let mut labels: HashMap<(Symbol, usize), Shape> = HashMap::new();
    for rule in &mut system.rules {
        walker.binder(&mut rule.binder, Context::GUARD);
        walker.block(&mut rule.effect);
        walker.shape(&mut rule.external, Context::GUARD);
        let is_label = paired && rule.kind != ActionKind::Internal;
        for position in (0..rule.args.len()).filter(|_| !is_label) {
            if rule.args[position].ty.any(&Type::is_real) && is_picked(&system.tasks, rule, position) {
                walker.inspect(&mut rule.args[position], Context::GUARD);
            } else if !rule.args[position].is_total() {
                walker.put(&mut rule.args[position], &NO_NUMBERS, Context::GUARD);
            }
        }
        // The two sides of a simulation must take their actions with equal arguments.
        for (position, arg) in rule.args.iter_mut().enumerate().filter(|_| is_label) {
            let own = walker.classes.fresh(&arg.ty, false);
            let shared = labels.entry((rule.name.clone(), position)).or_insert(NO_NUMBERS);
            *shared = walker.classes.unify(&own, shared);
            if let Kind::Local(id) = arg.kind {
                let local = walker.local(id, &arg.ty);
                walker.classes.unify(&local, &own);
            }
            walker.put(arg, &own, Context::GUARD);
            walker.equate(&own, arg.span, Context::GUARD);
        }
    }
    probes.iter_mut().for_each(|e| _ = walker.shape(e, Context::WATCHED));
}

/// Whether a task tells a rule's actions apart by one of their arguments.
fn is_picked(tasks: &[Task], rule: &Rule, position: usize) -> bool {
    let mut patterns = tasks.iter().flat_map(|task| &task.actions).filter(|(target, _)| rule.is_in_task(target));
    patterns.any(|(target, args)| args.get(target.indices + position).is_some_and(Option::is_some))
}

/// For each function, whether a condition that is tested throughout trajectories may call it.
fn watched_functions(system: &System, probes: &[Expr]) -> Vec<bool> {
    let mut watched = vec![false; system.functions.len()];
    let trajdefs = system.components.iter().flat_map(|component| &component.trajdefs);
    let mut open: Vec<&Expr> = trajdefs.flat_map(|trajdef| [&trajdef.invariant, &trajdef.stop]).collect();
    open.extend(system.components.iter().flat_map(|component| &component.urgent).chain(probes));
    while let Some(next) = open.pop().filter(|_| watched.contains(&false)) {
        for e in next.walk() {
            if let Kind::Call(function, _) = e.kind
                && !std::mem::replace(&mut watched[function.0], true)
            {
                open.push(&system.functions[function.0].body);
            }
        }
    }
    watched
}

impl<D: Domain> Walker<'_, D> {
    fn local(&mut self, id: LocalId, ty: &Type) -> Shape {
        self.locals.entry(id).or_insert_with(|| self.classes.fresh(ty, true)).clone()
    }

    fn equate(&mut self, shape: &Shape, span: Span, cx: Context) {
        shape.classes().into_iter().for_each(|class| self.domain.equate(class, span, cx));
    }

    fn inspect(&mut self, e: &mut Expr, cx: Context) {
        if e.ty.is_numeric() {
            let number = self.number(e, cx);
            self.domain.inspect(e, number, cx);
        } else {
            let shape = self.shape(e, cx.either());
            self.classes.keep_plain(&shape);
        }
    }

    /// Puts a value in a place of this shape, and gives the shape with whatever the value adds to it.
    fn put(&mut self, e: &mut Expr, target: &Shape, cx: Context) -> Shape {
        if !e.ty.is_numeric() {
            let shape = self.shape(e, cx.either());
            return self.classes.unify(&shape, target);
        }
        let own = self.classes.fresh(&e.ty, false);
        let shape = self.classes.unify(&own, target);
        let number = self.number(e, cx);
        if let Some(class) = shape.classes().into_iter().next() {
            self.domain.store(class, e, number, cx);
        }
        shape
    }

    fn number(&mut self, e: &mut Expr, cx: Context) -> D::Number {
        use Op::*;
        let cx = cx.either();
        let operands = match &mut e.kind {
            Kind::Const(_) => return self.domain.leaf(e),
            Kind::Op(op @ (If | Member), args) if args[1..].iter().all(|arg| arg.ty.is_numeric()) => {
                debug_assert_eq!(args.len(), if *op == If { 3 } else { 2 });
                self.shape(&mut args[0], cx);
                &mut args[1..]
            }
            Kind::Op(
                Neg | Add | Sub | Mul | Divide | Div | Mod | Pow | Min | Max | Abs | Floor | Cast | Agree,
                args,
            )
            | Kind::Op(Sqrt | Exp | Log | Sin | Cos, args) => args,
            _ => {
                return match self.shape(e, cx) {
                    Shape::Number(class) => self.domain.read(class, e),
                    Shape::Parts(_) => self.domain.leaf(e),
                };
            }
        };
        let operands = limits::deeper(|| operands.iter_mut().map(|arg| self.number(arg, cx)).collect());
        self.domain.apply(e, operands, cx)
    }

    /// The shape of a value that is not computed by arithmetic.
    fn shape(&mut self, e: &mut Expr, cx: Context) -> Shape {
        let (ty, span) = (&e.ty, e.span);
        match &mut e.kind {
            Kind::Const(_) => self.constant(e, cx),
            Kind::Op(Op::Zero, _) => {
                e.kind = Kind::Const(e.ty.zero());
                self.constant(e, cx)
            }
            Kind::Var(var) => self.classes.variables[var.0].clone(),
            Kind::Local(id) => self.local(*id, ty),
            Kind::Call(function, args) => {
                let (params, result) = self.functions[function.0].clone();
                args.iter_mut().zip(&params).for_each(|(arg, param)| _ = self.put(arg, param, cx));
                result
            }
            Kind::Over(Quantifier::Set, binder, body) => {
                self.binder(binder, cx.either());
                let member = self.put(body, &NO_NUMBERS, cx);
                self.equate(&member, span, cx);
                Shape::Parts(vec![member])
            }
            Kind::Over(quantifier, binder, body) => {
                self.binder(binder, if *quantifier == Quantifier::All { cx.negated() } else { cx });
                self.shape(body, cx)
            }
            Kind::Op(Op::Compare(cmp), args) if args.iter().all(|arg| arg.ty.is_numeric()) => {
                let (cmp, operands) = (*cmp, [self.number(&mut args[0], cx), self.number(&mut args[1], cx)]);
                self.domain.compare(e, cmp, operands, cx);
                NO_NUMBERS
            }
            Kind::Op(op, args) => limits::deeper(|| self.operator(*op, args, ty, span, cx)),
        }
    }

    fn binder(&mut self, binder: &mut Binder, cx: Context) {
        for step in &mut binder.steps {
            let (local, source) = match step {
                Step::Test(e) => {
                    self.shape(e, cx);
                    continue;
                }
                Step::Bind(local, source) => (&*local, source),
            };
            let shape = self.local(local.id, &local.ty);
            match source {
                Source::Type => {
                    shape.classes().into_iter().for_each(|class| self.domain.range(class, local, [false, false]))
                }
                Source::Equal(e) | Source::Subsets(e) => _ = self.put(e, &shape, cx),
                Source::Members(e) | Source::Keys(e) => {
                    let whole = self.shape(e, cx.either());
                    self.classes.unify(whole.part(0), &shape);
                }
                Source::Between(lo, hi) => {
                    let bounded = [lo.is_some(), hi.is_some()];
                    lo.iter_mut().chain(hi).for_each(|end| _ = self.put(end, &shape, cx));
                    shape.classes().into_iter().for_each(|class| self.domain.range(class, local, bounded));
                }
            }
        }
    }

    fn block(&mut self, block: &mut [Stmt]) {
        let cx = Context::GUARD;
        for stmt in block {
            match stmt {
                Stmt::Let(local, e) => {
                    let shape = self.local(local.id, &local.ty);
                    self.put(e, &shape, cx);
                }
                Stmt::Assign(place, e) => {
                    let shape = self.place(place);
                    self.put(e, &shape, cx);
                }
                Stmt::Choose(binder, _) => self.binder(binder, cx),
                // How many rounds there are, and in what order, depends on which values differ.
                Stmt::For(binder, _) => {
                    self.binder(binder, cx.either());
                    for var in &binder.vars {
                        let shape = self.local(var.id, &var.ty);
                        self.equate(&shape, var.span, cx);
                    }
                }
                Stmt::Each(local, e, _) => {
                    let (whole, item) = (self.shape(e, cx.either()), self.local(local.id, &local.ty));
                    let item = self.classes.unify(whole.part(0), &item);
                    if !matches!(e.ty, Type::Seq(_)) {
                        self.equate(&item, e.span, cx);
                    }
                }
                Stmt::If(arms) => arms.iter_mut().for_each(|(condition, _)| _ = self.shape(condition, cx.either())),
                Stmt::While(condition, _) => _ = self.shape(condition, cx.either()),
                Stmt::Assume(condition) => _ = self.shape(condition, cx),
                Stmt::Print(e) => _ = self.put(e, &NO_NUMBERS, cx),
                Stmt::Command(..) => {}
            }
            limits::deeper(|| stmt.parts_mut().1.into_iter().for_each(|inner| self.block(inner)));
        }
    }

    /// The shape of a place that is assigned. A key of a map is stored with the entry.
    fn place(&mut self, place: &mut Expr) -> Shape {
        match &mut place.kind {
            Kind::Op(Op::Field(position), args) => self.place(&mut args[0]).part(*position).clone(),
            Kind::Op(Op::Index, args) => {
                let whole = self.place(&mut args[0]);
                if matches!(args[0].ty, Type::Map(..)) {
                    self.put(&mut args[1], whole.part(0), Context::GUARD);
                } else {
                    self.inspect(&mut args[1], Context::GUARD);
                }
                whole.part(args[0].ty.parts().len() - 1).clone()
            }
            _ => self.shape(place, Context::GUARD),
        }
    }
}
