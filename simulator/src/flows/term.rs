//! The right-hand sides of flows as functions on floats, with all that does not flow worked out beforehand.

use std::borrow::Cow;

use tioa_lang::eval::Result;
use tioa_lang::flow::Slot;
use tioa_lang::ir::{Expr, Function, Kind, LocalId, Op};
use tioa_lang::system::{Flow, Law};
use tioa_lang::{Evaluator, Fault, FaultKind, Num, Span, State, Value};

/// The deepest that `let`s and equations are put into each other, and the most operators that this may make.
const DEPTH: usize = 200;
const SIZE: usize = 100_000;
/// How far below zero the argument of a root may stray by numerical error.
const SLACK: f64 = 1e-7;

/// A truth value is 0 or 1.
#[derive(Clone, Debug)]
pub enum Term {
    Constant(f64),
    /// The number that the flow at this position moves.
    Variable(usize),
    Apply(Op, Vec<Term>, Span),
}

impl Term {
    /// A solver tries points that the solution never reaches, so a root of a negative number is taken as 0.
    pub fn value(&self, y: &[f64]) -> f64 {
        let (op, args) = match self {
            Term::Constant(value) => return *value,
            Term::Variable(at) => return y[*at],
            Term::Apply(op, args, _) => (*op, args),
        };
        let (a, b) = (args[0].value(y), || args[1].value(y));
        match op {
            Op::Add => a + b(),
            Op::Sub => a - b(),
            Op::Mul => a * b(),
            Op::Divide => a / b(),
            Op::Div => (a / b()).floor(),
            Op::Mod => a - (a / b()).floor() * b(),
            Op::Pow => if b().fract() == 0.0 { a } else { a.max(0.0) }.powf(b()),
            Op::Min => a.min(b()),
            Op::Max => a.max(b()),
            Op::Neg => -a,
            Op::Abs => a.abs(),
            Op::Floor => a.floor(),
            Op::Sqrt => a.max(0.0).sqrt(),
            Op::Exp => a.exp(),
            Op::Log => a.ln(),
            Op::Sin => a.sin(),
            Op::Cos => a.cos(),
            Op::Compare(cmp) => a.partial_cmp(&b()).is_some_and(|order| cmp.holds(order)).into(),
            _ => args[if a == 0.0 { 2 } else { 1 }].value(y),
        }
    }

    /// The operator that has no result at a point, if there is one.
    pub fn undefined(&self, y: &[f64]) -> Option<Span> {
        let Term::Apply(op, args, span) = self else { return None };
        let first = args[0].value(y);
        if *op == Op::If {
            return args[0].undefined(y).or_else(|| args[if first == 0.0 { 2 } else { 1 }].undefined(y));
        }
        let is_root = *op == Op::Sqrt || *op == Op::Pow && args[1].value(y).fract() != 0.0;
        // What overflows or underflows a float still has a value.
        let is_zero = |arg: &Term| arg.degree().is_some() && arg.value(y) == 0.0;
        let is_pole = matches!(op, Op::Divide | Op::Div | Op::Mod | Op::Log) && args.last().is_some_and(is_zero);
        let is_nan = self.value(y).is_nan() && args.iter().all(|arg| arg.value(y).is_normal());
        args.iter()
            .find_map(|arg| arg.undefined(y))
            .or((is_root && first < -SLACK || is_pole || is_nan).then_some(*span))
    }

    pub fn reads(&self, found: &mut Vec<usize>) {
        match self {
            Term::Constant(_) => {}
            Term::Variable(at) => found.push(*at),
            Term::Apply(_, args, _) => args.iter().for_each(|arg| arg.reads(found)),
        }
    }

    /// Its degree in the variables, if it is a polynomial.
    pub fn degree(&self) -> Option<usize> {
        let Term::Apply(op, args, _) = self else { return Some(usize::from(matches!(self, Term::Variable(_)))) };
        match (op, args.as_slice()) {
            (Op::Add | Op::Sub, [a, b]) => Some(a.degree()?.max(b.degree()?)),
            (Op::Mul, [a, b]) => Some(a.degree()? + b.degree()?),
            (Op::Neg, [a]) | (Op::Divide, [a, Term::Constant(_)]) => a.degree(),
            (Op::Pow, [a, Term::Constant(power @ 0.0..=16.0)]) if power.fract() == 0.0 => {
                Some(a.degree()? * *power as usize)
            }
            _ => None,
        }
    }

    /// For a term of degree at most 1, the factor of a variable.
    pub fn slope(&self, variable: usize, zeros: &[f64]) -> f64 {
        let Term::Apply(op, args, _) = self else {
            return matches!(self, Term::Variable(at) if *at == variable).into();
        };
        let (slope, value) = (|at: usize| args[at].slope(variable, zeros), |at: usize| args[at].value(zeros));
        match op {
            Op::Add => slope(0) + slope(1),
            Op::Sub => slope(0) - slope(1),
            Op::Neg => -slope(0),
            Op::Mul => slope(0) * value(1) + value(0) * slope(1),
            Op::Divide => slope(0) / value(1),
            _ => slope(0) * value(1),
        }
    }

    /// The same term, with each variable at a new position.
    pub fn renumbered(&self, positions: &[usize]) -> Term {
        match self {
            Term::Constant(_) => self.clone(),
            Term::Variable(at) => Term::Variable(positions[*at]),
            Term::Apply(op, args, span) => {
                Term::Apply(*op, args.iter().map(|arg| arg.renumbered(positions)).collect(), *span)
            }
        }
    }
}

/// Makes the terms for one trajdef in one state.
pub struct Builder<'b, 'e> {
    pub evaluator: &'b mut Evaluator<'e>,
    pub functions: &'b [Function],
    pub state: &'b State,
    pub flows: &'b [(&'b Flow, Slot)],
    /// The equations that the last term has used.
    pub equations: Vec<usize>,
    /// The parameters of `let`s whose arguments flow.
    pub arguments: Vec<(LocalId, Option<Term>)>,
    pub size: usize,
}

impl Builder<'_, '_> {
    fn argument(&self, id: LocalId) -> Option<&Term> {
        self.arguments.iter().rfind(|(own, _)| *own == id)?.1.as_ref()
    }

    fn moves(&self, e: &Expr) -> bool {
        match &e.kind {
            Kind::Const(_) => false,
            Kind::Var(var) => self.flows.iter().any(|(_, slot)| slot.0 == var.0),
            Kind::Local(id) => self.argument(*id).is_some(),
            Kind::Op(_, args) | Kind::Call(_, args) => args.iter().any(|arg| self.moves(arg)),
            Kind::Over(..) => e.children().into_iter().any(|child| self.moves(child)),
        }
    }

    fn constant(&mut self, e: &Expr) -> Result<Term> {
        match self.evaluator.eval(e, self.state)? {
            Value::Bool(b) => Ok(Term::Constant(b.into())),
            Value::Num(n) => Ok(Term::Constant(n.to_f64())),
            _ => Err(refuse(e)),
        }
    }

    pub fn term(&mut self, e: &Expr, depth: usize) -> Result<Term> {
        self.size += 1;
        if depth > DEPTH || self.size > SIZE {
            let message = "the equations of this trajdef depend on each other in a circle, or are too large";
            return Err(Fault::new(FaultKind::Unsupported, e.span, message));
        }
        if !self.moves(e) {
            return self.constant(e);
        }
        if matches!(e.root().kind, Kind::Var(_)) {
            return self.read(e, depth);
        }
        let (op, args) = match &e.kind {
            Kind::Local(id) => return self.argument(*id).cloned().ok_or_else(|| refuse(e)),
            Kind::Call(function, args) => return self.call(&self.functions[function.0], args, depth),
            _ => e.as_op().ok_or_else(|| refuse(e))?,
        };
        let (no, yes) = (Expr::bool(false), Expr::bool(true));
        match (op, args) {
            (Op::Cast, [inner]) if e.ty.is_real() => self.term(inner, depth),
            (Op::Member, [exists, inner]) if self.evaluator.test(exists, self.state)? => self.term(inner, depth),
            (Op::If, [condition, a, b]) => self.choice([condition, a, b], e.span, depth),
            (Op::Not, [inner]) => self.choice([inner, &no, &yes], e.span, depth),
            (Op::Implies, [a, b]) => self.choice([a, b, &yes], e.span, depth),
            (Op::And, [first, rest @ ..]) => self.choice([first, &Expr::all(rest.to_vec()), &no], e.span, depth),
            (Op::Or, [first, rest @ ..]) => self.choice([first, &yes, &Expr::any(rest.to_vec())], e.span, depth),
            (Op::Succ, [inner]) if e.ty.is_numeric() => self.term(&inner.clone().plus(&Num::ONE), depth),
            (Op::Pred, [inner]) if e.ty.is_numeric() => self.term(&inner.clone().plus(&Num::ONE.neg()), depth),
            _ if is_arithmetic(op) && args.iter().all(|arg| arg.ty.is_numeric()) => {
                let args = args.iter().map(|arg| self.term(arg, depth)).collect::<Result<Vec<_>>>()?;
                let is_zero = op == Op::Mul && args.iter().any(|arg| matches!(arg, Term::Constant(0.0)));
                let is_constant = args.iter().all(|arg| matches!(arg, Term::Constant(_)));
                let term = Term::Apply(op, args, e.span);
                Ok(if is_zero || is_constant {
                    Term::Constant(if is_zero { 0.0 } else { term.value(&[]) })
                } else {
                    term
                })
            }
            _ => Err(refuse(e)),
        }
    }

    fn choice(&mut self, [condition, a, b]: [&Expr; 3], span: Span, depth: usize) -> Result<Term> {
        match self.term(condition, depth)? {
            Term::Constant(truth) => self.term(if truth == 0.0 { b } else { a }, depth),
            condition => Ok(Term::Apply(Op::If, vec![condition, self.term(a, depth)?, self.term(b, depth)?], span)),
        }
    }

    /// A part of a variable that has flows.
    fn read(&mut self, place: &Expr, depth: usize) -> Result<Term> {
        if place.ty.any(&|part| part.is_real()) && !place.ty.is_real()
            || place.selectors().into_iter().flatten().any(|index| self.moves(index))
        {
            return Err(refuse(place));
        }
        let slot = Flow { place: place.clone(), law: Law::Rate(Expr::bool(true)), span: place.span }
            .slot(self.evaluator, self.state)?;
        match self.flows.iter().position(|(_, own)| Some(own) == slot.as_ref()).map(|at| (at, &self.flows[at].0.law)) {
            Some((at, Law::Equals(e))) => {
                self.equations.push(at);
                self.term(e, depth + 1)
            }
            Some((at, _)) => Ok(Term::Variable(at)),
            None => self.constant(place),
        }
    }

    fn call(&mut self, function: &Function, args: &[Expr], depth: usize) -> Result<Term> {
        let (mut terms, mut values, mut outer) = (Vec::new(), Vec::new(), Vec::new());
        let mut body = Cow::Borrowed(&function.body);
        for (param, arg) in function.params.iter().zip(args) {
            // An array or a tuple has no term, so the body reads its parts from the state.
            let is_whole = !arg.ty.is_numeric()
                && matches!(arg.root().kind, Kind::Var(_))
                && !function.params.iter().any(|own| arg.mentions(own.id));
            let moves = self.moves(arg);
            if moves && is_whole {
                body.to_mut().replace(param.id, arg);
            }
            outer.push(self.evaluator.eval(&param.read(), self.state)?);
            terms.push((param.id, (moves && !is_whole).then(|| self.term(arg, depth)).transpose()?));
            values.push(if moves { Value::empty() } else { self.evaluator.eval(arg, self.state)? });
        }
        let before = self.arguments.len();
        self.arguments.extend(terms);
        self.evaluator.bind(&function.params, &values);
        let term = self.term(&body, depth + 1);
        self.arguments.truncate(before);
        self.evaluator.bind(&function.params, &outer);
        term
    }
}

/// The operators on numbers that [`Term::value`] knows.
fn is_arithmetic(op: Op) -> bool {
    use Op::{Abs, Add, Compare, Cos, Div, Divide, Exp, Floor, Log, Max, Min, Mod, Mul, Neg, Pow, Sin, Sqrt, Sub};
    matches!(op, Add | Sub | Mul | Divide | Div | Mod | Pow | Min | Max | Neg | Abs | Floor | Compare(_))
        || matches!(op, Sqrt | Exp | Log | Sin | Cos)
}

fn refuse(e: &Expr) -> Box<Fault> {
    let message = "this cannot be integrated; a flow may use what flows in arithmetic, comparisons and `if`";
    Fault::new(FaultKind::Unsupported, e.span, message)
}
