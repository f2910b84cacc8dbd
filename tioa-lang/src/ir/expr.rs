//! Expressions.

use std::collections::BTreeSet;

use super::{Binder, Cmp, Function, FunctionId, LocalId, Op, VarId};
use crate::{Num, Span, Type, Value, limits};

/// A typed expression. Equality ignores spans.
#[derive(Clone, Debug)]
pub struct Expr {
    /// What it computes.
    pub kind: Kind,
    /// Its type.
    pub ty: Type,
    /// The text it came from.
    pub span: Span,
}

/// The forms of expression.
#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    /// A value.
    Const(Value),
    /// A state variable.
    Var(VarId),
    /// A parameter or bound variable.
    Local(LocalId),
    /// A built-in operator.
    Op(Op, Vec<Expr>),
    /// A call of a `let`.
    Call(FunctionId, Vec<Expr>),
    /// The body, over every solution of the binder.
    Over(Quantifier, Box<Binder>, Box<Expr>),
}

/// How the values of a body are combined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    /// All are true.
    All,
    /// One is true.
    Exists,
    /// They make up a set.
    Set,
}

impl PartialEq for Expr {
    fn eq(&self, other: &Expr) -> bool {
        // `{}`, `nil` and the first constants of two enumerations are equal as bare values.
        self.kind == other.kind && (self.ty.is_numeric() || self.ty.join(&other.ty).is_some())
    }
}

impl Expr {
    /// An expression from its parts.
    pub fn new(kind: Kind, ty: Type, span: Span) -> Expr {
        Expr { kind, ty, span }
    }

    /// A value of a type.
    pub fn constant(value: Value, ty: Type) -> Expr {
        Expr::new(Kind::Const(value), ty, Span::default())
    }

    /// `true` or `false`.
    pub fn bool(b: bool) -> Expr {
        Expr::constant(Value::Bool(b), Type::Bool)
    }

    /// A number, in the least type that holds it.
    pub fn num(n: Num) -> Expr {
        let value = Value::Num(n);
        let ty = [Type::Nat, Type::Int, Type::Real].into_iter().find(|ty| ty.holds(&value));
        Expr::constant(value, ty.unwrap_or(Type::AugmentedReal))
    }

    /// An operator applied, with the span of the first operand that has one.
    pub fn op(op: Op, args: Vec<Expr>, ty: Type) -> Expr {
        let span = args.iter().map(|arg| arg.span).find(|span| *span != Span::default());
        Expr::new(Kind::Op(op, args), ty, span.unwrap_or_default())
    }

    /// The same expression, from another place in the text.
    pub fn at(self, span: Span) -> Expr {
        Expr { span, ..self }
    }

    /// `self cmp other`.
    pub fn compare(self, cmp: Cmp, other: Expr) -> Expr {
        Expr::op(Op::Compare(cmp), vec![self, other], Type::Bool)
    }

    /// `self = other`.
    pub fn equals(self, other: Expr) -> Expr {
        self.compare(Cmp::Eq, other)
    }

    /// `+`, `-`, `*`, `min` or `max` of two numbers.
    pub fn arithmetic(self, op: Op, other: Expr) -> Expr {
        let ty = match self.ty.join(&other.ty).unwrap_or(Type::Never) {
            ty if matches!(op, Op::Min | Op::Max) => ty,
            ty if ty.is_natural() && op != Op::Sub => Type::Nat,
            ty if ty.is_integer() => Type::Int,
            Type::DiscreteReal => Type::Real,
            ty => ty,
        };
        Expr::op(op, vec![self, other], ty)
    }

    /// `self + n`, written as a person would.
    pub fn plus(self, n: &Num) -> Expr {
        match n.sign() {
            std::cmp::Ordering::Equal => self,
            std::cmp::Ordering::Greater => self.arithmetic(Op::Add, Expr::num(n.clone())),
            std::cmp::Ordering::Less => self.arithmetic(Op::Sub, Expr::num(n.neg())),
        }
    }

    /// `if self then a else b`.
    pub fn choose(self, a: Expr, b: Expr) -> Expr {
        let ty = a.ty.join(&b.ty).unwrap_or(Type::Never);
        Expr::op(Op::If, vec![self, a, b], ty)
    }

    /// `self[index]`, for an array, map or sequence.
    pub fn index(self, index: Expr) -> Expr {
        let ty = self.ty.parts().pop().cloned().unwrap_or(Type::Never);
        Expr::op(Op::Index, vec![self, index], ty)
    }

    /// A part of a tuple.
    pub fn field(self, position: usize) -> Expr {
        let ty = self.ty.parts()[position].clone();
        Expr::op(Op::Field(position), vec![self], ty)
    }

    /// The negation, without a double `~`.
    pub fn negated(self) -> Expr {
        match self.kind {
            Kind::Const(Value::Bool(b)) => Expr::bool(!b).at(self.span),
            Kind::Op(Op::Not, mut args) => args.remove(0),
            _ => Expr::op(Op::Not, vec![self], Type::Bool),
        }
    }

    /// The conjunction.
    pub fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::junction(Op::And, parts)
    }

    /// The disjunction.
    pub fn any(parts: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::junction(Op::Or, parts)
    }

    /// Flattens, and drops what cannot matter. An operand that may raise an error always matters if it is reached,
    /// and then so does any other that might supply the values that it is reached for.
    pub(crate) fn junction(op: Op, parts: impl IntoIterator<Item = Expr>) -> Expr {
        let neutral = op == Op::And;
        let mut kept = Vec::new();
        let mut parts = parts.into_iter().flat_map(|part| part.operands(op));
        while let Some(part) = parts.next() {
            if part.as_bool() == Some(!neutral) {
                if kept.iter().all(Expr::is_total) {
                    return part;
                }
                kept.push(part);
                kept.extend(parts.filter(|part| part.is_total() && !part.free_locals().is_empty()));
                break;
            }
            if part.as_bool().is_none() {
                kept.push(part);
            }
        }
        match kept.len() {
            0 => Expr::bool(neutral),
            1 => kept.remove(0),
            _ => Expr::op(op, kept, Type::Bool),
        }
    }

    /// `self => then`.
    pub fn implies(self, then: Expr) -> Expr {
        match self.as_bool() {
            Some(true) => then,
            Some(false) => Expr::bool(true),
            None if then.as_bool() == Some(true) && self.is_total() => then,
            None => Expr::op(Op::Implies, vec![self, then], Type::Bool),
        }
    }

    /// A quantified expression.
    pub fn over(quantifier: Quantifier, binder: Binder, body: Expr) -> Expr {
        let ty = if quantifier == Quantifier::Set { Type::Set(body.ty.clone().into()) } else { Type::Bool };
        let span = body.span;
        Expr::new(Kind::Over(quantifier, Box::new(binder), Box::new(body)), ty, span)
    }

    /// Its operands if it applies `op`, or else itself.
    pub fn operands(self, op: Op) -> Vec<Expr> {
        match self.kind {
            Kind::Op(found, args) if found == op => args.into_iter().flat_map(|arg| arg.operands(op)).collect(),
            _ => vec![self],
        }
    }

    /// Its value, if it is a constant.
    #[inline]
    pub fn as_const(&self) -> Option<&Value> {
        if let Kind::Const(value) = &self.kind { Some(value) } else { None }
    }

    /// Its value, if it is a constant number.
    #[inline]
    pub fn as_num(&self) -> Option<&Num> {
        self.as_const()?.as_num()
    }

    /// Its value, if it is `true` or `false`.
    pub fn as_bool(&self) -> Option<bool> {
        if let Kind::Const(Value::Bool(b)) = self.kind { Some(b) } else { None }
    }

    /// Its operator and operands, if it has them.
    pub fn as_op(&self) -> Option<(Op, &[Expr])> {
        if let Kind::Op(op, args) = &self.kind { Some((*op, args)) } else { None }
    }

    /// The expressions directly inside it.
    pub fn children(&self) -> Vec<&Expr> {
        match &self.kind {
            Kind::Op(_, args) | Kind::Call(_, args) => args.iter().collect(),
            Kind::Over(_, binder, body) => binder.exprs().chain([&**body]).collect(),
            _ => Vec::new(),
        }
    }

    /// The expressions directly inside it, to change.
    pub fn children_mut(&mut self) -> Vec<&mut Expr> {
        match &mut self.kind {
            Kind::Op(_, args) | Kind::Call(_, args) => args.iter_mut().collect(),
            Kind::Over(_, binder, body) => binder.exprs_mut().chain([&mut **body]).collect(),
            _ => Vec::new(),
        }
    }

    /// It and every expression inside it, outermost first.
    pub fn walk(&self) -> impl Iterator<Item = &Expr> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            let next = stack.pop()?;
            stack.extend(next.children().into_iter().rev());
            Some(next)
        })
    }

    /// Changes every expression inside it and then itself, innermost first.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Expr)) {
        limits::deeper(|| self.children_mut().into_iter().for_each(|child| child.rewrite(change)));
        change(self);
    }

    /// Puts `with` wherever `local` is read. No binder inside may bind a local that `with` reads.
    pub fn replace(&mut self, local: LocalId, with: &Expr) {
        match &self.kind {
            Kind::Local(id) if *id == local => *self = with.clone().at(self.span),
            Kind::Over(_, binder, _) if binder.locals().any(|inner| inner.id == local) => {}
            _ => limits::deeper(|| self.children_mut().into_iter().for_each(|child| child.replace(local, with))),
        }
    }

    /// Whether it reads this local.
    pub fn mentions(&self, local: LocalId) -> bool {
        self.walk().any(|e| e.kind == Kind::Local(local))
    }

    /// Whether it reads a state variable. Functions are pure, so that shows in the expression itself.
    pub fn reads_state(&self) -> bool {
        self.walk().any(|e| matches!(e.kind, Kind::Var(_)))
    }

    /// The locals that it reads and does not bind.
    pub fn free_locals(&self) -> BTreeSet<LocalId> {
        if let Kind::Local(id) = self.kind {
            return BTreeSet::from([id]);
        }
        let mut free: BTreeSet<_> =
            limits::deeper(|| self.children().into_iter().flat_map(Expr::free_locals).collect());
        if let Kind::Over(_, binder, _) = &self.kind {
            binder.locals().for_each(|local| _ = free.remove(&local.id));
        }
        free
    }

    /// Every expression in it, and in the functions that it calls.
    pub(crate) fn with_calls<'e>(&'e self, functions: &'e [Function]) -> impl Iterator<Item = &'e Expr> {
        let (mut called, mut stack) = (BTreeSet::new(), vec![self]);
        std::iter::from_fn(move || {
            let next = stack.pop()?;
            if let Kind::Call(id, _) = next.kind
                && called.insert(id)
            {
                stack.extend(functions.get(id.0).map(|function| &function.body));
            }
            stack.extend(next.children().into_iter().rev());
            Some(next)
        })
    }

    /// Whether it, or a function that it calls, has to do with a type that has no size.
    pub(crate) fn meets_unsized(&self, functions: &[Function]) -> bool {
        self.with_calls(functions).any(|e| {
            e.ty.is_unsized()
                || matches!(&e.kind, Kind::Over(_, binder, _) if binder.locals().any(|local| local.ty.is_unsized()))
        })
    }

    /// Whether evaluating it can never raise a run error.
    pub fn is_total(&self) -> bool {
        !self.walk().any(Expr::may_fail_itself)
    }

    /// Whether it may raise a run error although the expressions inside it have values.
    pub(crate) fn may_fail_itself(&self) -> bool {
        let may_be_infinite = |arg: &Expr| arg.ty == Type::AugmentedReal;
        match &self.kind {
            Kind::Op(Op::Index | Op::Update, args) => {
                !matches!(&args[0].ty, Type::Array(index, _) if args[1].ty.fits(index))
            }
            Kind::Op(Op::Divide | Op::Div | Op::Mod, args) => {
                !args[1].as_num().is_some_and(|n| n.is_finite() && !n.is_zero()) || may_be_infinite(&args[0])
            }
            Kind::Op(Op::Add | Op::Sub, args) => args.iter().all(may_be_infinite),
            Kind::Op(Op::Mul | Op::Floor, args) => args.iter().any(may_be_infinite),
            Kind::Op(op, _) => op.is_partial(),
            Kind::Call(..) => true,
            Kind::Const(_) | Kind::Var(_) | Kind::Local(_) | Kind::Over(..) => false,
        }
    }
}
