//! The reference evaluator. It defines what a system does; every faster path is tested against it.

mod binder;
mod explain;
mod ops;
mod region;
mod rounding;
mod run;

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::cmp::Ordering;

pub use explain::Explanation;
pub use run::{Exhaustive, Host, Plain, Starts};

use crate::clocks::Oracle;
use crate::flow::Probe;
use crate::ir::{Expr, Function, Kind, Local, LocalId, Op, Quantifier};
use crate::{Action, NumError, Span, System, Value, limits};

/// Why an evaluation has no result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// Whose fault it is.
    pub kind: FaultKind,
    /// The expression or statement.
    pub span: Span,
    /// What went wrong.
    pub message: String,
    /// The action whose effect was running, if any.
    pub action: Option<Action>,
}

/// The kinds of [`Fault`]. Only `Error` says anything about the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    /// A run error, such as the head of an empty sequence.
    Error,
    /// A limit of the tools.
    Limit,
    /// Something that the tools cannot do.
    Unsupported,
    /// An abstraction forgot something that turned out to matter.
    Forgotten,
    /// The [`Host`] asked to stop.
    Stopped,
}

/// The result of an evaluation.
pub type Result<T> = std::result::Result<T, Box<Fault>>;

impl Fault {
    /// A fault outside any action.
    #[cold]
    pub fn new(kind: FaultKind, span: Span, message: impl Into<String>) -> Box<Fault> {
        Box::new(Fault { kind, span, message: message.into(), action: None })
    }

    pub(crate) fn error(span: Span, message: impl Into<String>) -> Box<Fault> {
        Fault::new(FaultKind::Error, span, message)
    }

    pub(crate) fn limit(span: Span, what: &str, limit: impl TryInto<u64>, unit: &str) -> Box<Fault> {
        Fault::new(FaultKind::Limit, span, format!("{what} is over the limit of {}", crate::counted(limit, unit)))
    }

    /// The fault for a condition that changes too often along one trajectory.
    pub fn too_many_events(span: Span) -> Box<Fault> {
        Fault::limit(span, "one trajectory", limits::VALUES, "event")
    }

    /// The fault for arithmetic that has no result.
    pub fn arithmetic(span: Span, error: NumError) -> Box<Fault> {
        match error {
            NumError::DivideByZero => Fault::error(span, "division by zero"),
            NumError::Undefined => Fault::error(span, "the result is not a number"),
            NumError::TooLarge => Fault::limit(span, "a number", limits::NUMBER_BITS, "bit"),
        }
    }
}

/// Evaluates expressions and runs statements. It keeps only scratch space, so use one for each thread.
pub struct Evaluator<'a> {
    functions: &'a [Function],
    /// The value of each local. A binder puts back what it overwrote, which is all that recursion needs.
    frame: Vec<Value>,
    steps: u64,
    /// The steps of all evaluations so far.
    work: u64,
    calls: usize,
    /// The state after the action, which primed variables read.
    next: Option<Vec<Value>>,
    /// Set while values may be [`Value::Moving`].
    pub(crate) probe: Option<Probe>,
    /// Set while values may be [`Value::Time`].
    oracle: Option<RefCell<Oracle>>,
    /// Set if it must not rely on rounding: whether it has just taken two floats as equal.
    close_call: Option<Cell<bool>>,
}

impl<'a> Evaluator<'a> {
    /// An evaluator for a system.
    pub fn new(system: &'a System) -> Evaluator<'a> {
        Evaluator::with(&system.functions)
    }

    pub(crate) fn with(functions: &'a [Function]) -> Evaluator<'a> {
        let frame = Vec::new();
        Evaluator {
            functions,
            frame,
            steps: 0,
            work: 0,
            calls: 0,
            next: None,
            probe: None,
            oracle: None,
            close_call: None,
        }
    }

    /// How many loop rounds, calls and candidate values it has been through.
    #[doc(hidden)]
    pub fn work(&self) -> u64 {
        self.work
    }

    pub(crate) fn functions(&self) -> &'a [Function] {
        self.functions
    }

    /// Its oracle. From the first call on, values may be [`Value::Time`].
    #[inline]
    pub fn oracle(&mut self) -> &mut Oracle {
        self.oracle.get_or_insert_default().get_mut()
    }

    /// The value of an expression in a state.
    pub fn eval(&mut self, e: &Expr, state: &[Value]) -> Result<Value> {
        self.afresh(e.span, |this| this.value(e, state))
    }

    /// Whether a condition is true in a state.
    pub fn test(&mut self, e: &Expr, state: &[Value]) -> Result<bool> {
        self.afresh(e.span, |this| this.truth(e, state))
    }

    /// Runs one whole evaluation, with its own allowance of steps.
    #[inline]
    fn afresh<T>(&mut self, span: Span, job: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.steps = 0;
        let result = job(self);
        self.refuse_close_call(span).and(result)
    }

    /// Runs `job` with primed variables reading `next`.
    pub fn across<T>(&mut self, next: &[Value], job: impl FnOnce(&mut Self) -> T) -> T {
        self.next = Some(next.to_vec());
        let result = job(self);
        self.next = None;
        result
    }

    /// Gives values to locals that the expressions to come do not bind themselves.
    pub fn bind(&mut self, locals: &[Local], values: &[Value]) {
        for (local, value) in locals.iter().zip(values) {
            *self.slot(local.id) = value.clone();
        }
    }

    #[inline]
    fn slot(&mut self, local: LocalId) -> &mut Value {
        if local.0 >= self.frame.len() {
            self.frame.resize(local.0 + 1, Value::Bool(false));
        }
        &mut self.frame[local.0]
    }

    #[inline]
    fn spend(&mut self, steps: u64, span: Span) -> Result<()> {
        self.steps += steps;
        self.work += steps;
        if self.steps > limits::STEPS {
            Err(Fault::limit(span, "one evaluation", limits::STEPS, "step"))
        } else {
            Ok(())
        }
    }

    /// The order of two values of one type.
    #[inline]
    fn order(&self, a: &Value, b: &Value) -> Ordering {
        match (a, b, &self.probe) {
            (Value::Num(a), Value::Num(b), _) => self.order_numbers(a, b),
            (Value::List(a), Value::List(b), None) => self.order_items(a, b),
            (Value::Time(_), ..) | (_, Value::Time(_), _) if let Some(oracle) = &self.oracle => {
                oracle.borrow_mut().order(a, b)
            }
            (_, _, None) => a.cmp(b),
            (_, _, Some(probe)) => probe.order(a, b),
        }
    }

    fn order_items(&self, a: &[Value], b: &[Value]) -> Ordering {
        a.iter().zip(b).map(|(a, b)| self.order(a, b)).find(|order| order.is_ne()).unwrap_or(a.len().cmp(&b.len()))
    }

    fn truth(&mut self, e: &Expr, state: &[Value]) -> Result<bool> {
        match &e.kind {
            Kind::Op(Op::Not, args) => Ok(!self.truth(&args[0], state)?),
            Kind::Op(op @ (Op::And | Op::Or), args) => {
                let decisive = *op == Op::Or;
                for arg in args {
                    if self.truth(arg, state)? == decisive {
                        return Ok(decisive);
                    }
                }
                Ok(!decisive)
            }
            Kind::Op(Op::Implies, args) => Ok(!self.truth(&args[0], state)? || self.truth(&args[1], state)?),
            Kind::Op(Op::Compare(cmp), args) => {
                let (a, b) = (self.read(&args[0], state)?, self.read(&args[1], state)?);
                if let Some(oracle) = self.oracle.as_mut().map(RefCell::get_mut) {
                    oracle.span = e.span;
                    if matches!((&*a, &*b), (Value::Time(_), _) | (_, Value::Time(_))) {
                        return Ok(oracle.compare(*cmp, &a, &b));
                    }
                }
                let order = self.order(&a, &b);
                self.refuse_close_call(e.span)?;
                Ok(cmp.holds(order))
            }
            Kind::Over(quantifier @ (Quantifier::All | Quantifier::Exists), binder, body) => {
                let decisive = *quantifier == Quantifier::Exists;
                Ok(self.any_solution(binder, state, &mut |this| Ok(this.truth(body, state)? == decisive))? == decisive)
            }
            _ => Ok(self.read(e, state)?.is_true()),
        }
    }

    #[inline]
    fn value(&mut self, e: &Expr, state: &[Value]) -> Result<Value> {
        self.read(e, state).map(Cow::into_owned)
    }

    /// The value, borrowed where it is part of the state or a constant.
    #[inline]
    fn read<'s>(&mut self, e: &'s Expr, state: &'s [Value]) -> Result<Cow<'s, Value>> {
        match &e.kind {
            Kind::Const(value) => Ok(Cow::Borrowed(value)),
            Kind::Var(var) => Ok(Cow::Borrowed(&state[var.0])),
            Kind::Local(local) => Ok(Cow::Owned(self.slot(*local).clone())),
            _ => limits::deeper(|| self.compute(e, state)),
        }
    }

    fn compute<'s>(&mut self, e: &'s Expr, state: &'s [Value]) -> Result<Cow<'s, Value>> {
        let value = match &e.kind {
            Kind::Op(Op::Not | Op::And | Op::Or | Op::Implies | Op::Compare(_), _)
            | Kind::Over(Quantifier::All | Quantifier::Exists, ..) => Value::Bool(self.truth(e, state)?),
            Kind::Op(Op::If, args) => {
                let branch = if self.truth(&args[0], state)? { 1 } else { 2 };
                return self.read(&args[branch], state);
            }
            Kind::Op(Op::Member, args) => {
                if !self.truth(&args[0], state)? {
                    return Err(Fault::error(e.span, "there is no such component"));
                }
                return self.read(&args[1], state);
            }
            Kind::Op(Op::Field(position), args) => match self.read(&args[0], state)? {
                Cow::Borrowed(tuple) => return Ok(Cow::Borrowed(&tuple.items()[*position])),
                Cow::Owned(tuple) => tuple.items()[*position].clone(),
            },
            Kind::Op(Op::Index, args) => {
                let (whole, index) = (self.read(&args[0], state)?, self.read(&args[1], state)?);
                match whole {
                    Cow::Borrowed(whole) => return self.entry(&args[0].ty, whole, &index, e.span),
                    Cow::Owned(whole) => self.entry(&args[0].ty, &whole, &index, e.span)?.into_owned(),
                }
            }
            Kind::Op(Op::In, args) if matches!(args[1].kind, Kind::Op(Op::Interval, _)) => {
                let ends = args[1].children();
                let (x, lo, hi) =
                    (self.value(&args[0], state)?, self.value(ends[0], state)?, self.value(ends[1], state)?);
                let whole = self.conform(x.clone(), &crate::Type::Int).is_some();
                Value::Bool(whole && self.order(&lo, &x).is_le() && self.order(&x, &hi).is_le())
            }
            Kind::Op(Op::Primed, args) => {
                let next = self.next.take();
                let value = self.value(&args[0], next.as_deref().unwrap_or(state));
                self.next = next;
                value?
            }
            Kind::Op(op, args) => match args.as_slice() {
                [a] => {
                    let a = self.read(a, state)?;
                    self.apply(*op, e, &[&a])?
                }
                [a, b] => {
                    let (a, b) = (self.read(a, state)?, self.read(b, state)?);
                    self.apply(*op, e, &[&a, &b])?
                }
                _ => {
                    let values = self.values(args, state)?;
                    self.apply(*op, e, &values.iter().collect::<Vec<_>>())?
                }
            },
            Kind::Over(Quantifier::Set, binder, body) => {
                let mut members = Vec::new();
                self.any_solution(binder, state, &mut |this| {
                    members.push(this.value(body, state)?);
                    ops::check_size(members.len(), e.span).map(|()| false)
                })?;
                self.collect(&e.ty, members)
            }
            Kind::Call(function, args) => {
                let args = self.values(args, state)?;
                self.call(&self.functions[function.0], args, state, e.span)?
            }
            Kind::Const(_) | Kind::Var(_) | Kind::Local(_) => return self.read(e, state),
        };
        Ok(Cow::Owned(value))
    }

    fn values(&mut self, exprs: &[Expr], state: &[Value]) -> Result<Vec<Value>> {
        exprs.iter().map(|e| self.value(e, state)).collect()
    }

    fn call(&mut self, function: &Function, mut args: Vec<Value>, state: &[Value], span: Span) -> Result<Value> {
        if self.calls >= limits::RECURSION {
            return Err(Fault::limit(
                span,
                &format!("the recursion of `{}`", function.name),
                limits::RECURSION,
                "call",
            ));
        }
        self.spend(1, span)?;
        let mut exchange = |this: &mut Self| {
            function.params.iter().zip(&mut args).for_each(|(param, arg)| std::mem::swap(this.slot(param.id), arg));
        };
        exchange(self);
        self.calls += 1;
        let result = limits::deeper(|| self.value(&function.body, state));
        self.calls -= 1;
        exchange(self);
        result
    }
}
