//! Expressions, but for the operators of collections.

use itertools::Itertools;
use num_traits::ToPrimitive;
use tioa_lang::ir::{Cmp, Expr, FunctionId, Kind, Op, Quantifier};
use tioa_lang::{Span, Type, Value, limits};

use super::{Encoder, Result, unsupported};
use crate::logic::Term;
use crate::symbolic::{Number, Sym, is_flat};

/// How deep recursion is unrolled.
const CALLS: usize = 12;
/// The greatest exponent.
const EXPONENT: i64 = 16;

impl Encoder<'_> {
    pub fn truth(&mut self, e: &Expr) -> Result<Term> {
        Ok(self.value(e)?.truth())
    }

    pub fn values(&mut self, exprs: &[Expr]) -> Result<Vec<Sym>> {
        exprs.iter().map(|e| self.value(e)).collect()
    }

    pub(super) fn constant(&self, value: &Value, ty: &Type, span: Span) -> Result<Sym> {
        Sym::constant(value, ty).map_or_else(|| unsupported(span, format!("the value `{}`", ty.show(value))), Ok)
    }

    pub fn value(&mut self, e: &Expr) -> Result<Sym> {
        let Some(fuel) = self.fuel.checked_sub(1) else {
            return unsupported(e.span, "a formula that unrolls this far");
        };
        self.fuel = fuel;
        match limits::deeper(|| self.compute(e))? {
            // Only after a run error, or on a path that is never taken.
            Sym::Absent => self.constant(&e.ty.zero(), &e.ty, e.span),
            Sym::Table(table) if table.support().is_none() && !is_flat(table.key()) => {
                unsupported(e.span, format!("a value of `{}`", e.ty))
            }
            value => Ok(value),
        }
    }

    fn value_within(&mut self, guard: &Term, e: &Expr) -> Result<Sym> {
        Ok(self.within(guard, |this| this.value(e))?.unwrap_or(Sym::Absent))
    }

    fn compute(&mut self, e: &Expr) -> Result<Sym> {
        Ok(match &e.kind {
            Kind::Const(value) => self.constant(value, &e.ty, e.span)?,
            Kind::Var(var) => self.state[var.0].clone(),
            Kind::Local(id) => self.local(*id),
            Kind::Call(function, args) => self.call(*function, args, e.span)?,
            Kind::Over(..) if let Some((binder, body)) = e.as_trial() => {
                self.trial(binder, body, e.span);
                Term::bool(true).into()
            }
            Kind::Over(Quantifier::Set, binder, body) => self.comprehension(binder, body, e)?,
            Kind::Over(Quantifier::All, binder, body) => self.any_solution(false, binder, body)?.not().into(),
            Kind::Over(Quantifier::Exists, binder, body) => self.any_solution(true, binder, body)?.into(),
            Kind::Op(Op::Primed, args) => {
                let Some(next) = self.next.take() else { return self.value(&args[0]) };
                let before = std::mem::replace(&mut self.state, next);
                let value = self.value(&args[0]);
                self.next = Some(std::mem::replace(&mut self.state, before));
                value?
            }
            Kind::Op(op @ (Op::And | Op::Or | Op::Implies), args) => {
                // Each operand is reached only if those before it have not decided.
                let mut undecided = Term::bool(true);
                for (at, arg) in args.iter().enumerate() {
                    let truth = self.value_within(&undecided, arg)?.truth();
                    let goes_on = *op == Op::And || *op == Op::Implies && at == 0;
                    undecided = undecided.and(&if goes_on { truth } else { truth.not() });
                }
                if *op == Op::And { undecided } else { undecided.not() }.into()
            }
            Kind::Op(Op::If, args) => {
                let condition = self.truth(&args[0])?;
                Sym::choose(
                    &condition,
                    &self.value_within(&condition, &args[1])?,
                    &self.value_within(&condition.not(), &args[2])?,
                )
            }
            Kind::Op(op, args) => {
                let args = self.values(args)?;
                self.apply(*op, e, &args)?
            }
        })
    }

    fn call(&mut self, function: FunctionId, args: &[Expr], span: Span) -> Result<Sym> {
        let (function, args) = (&self.system.functions[function.0], self.values(args)?);
        if self.calls == CALLS {
            return unsupported(span, format!("the recursion of `{}`, which has no evident end", function.name));
        }
        let outer = self.locals.clone();
        function.params.iter().zip(args).for_each(|(param, arg)| self.bind(param, arg));
        self.calls += 1;
        let result = self.value(&function.body);
        self.calls -= 1;
        self.locals = outer;
        result
    }

    pub(super) fn less(&self, a: &Sym, b: &Sym, span: Span) -> Result<Term> {
        a.less(b).map_or_else(|| unsupported(span, "the order of these values"), Ok)
    }

    /// A value that is known to belong to `ty`, in the plainest terms for it.
    pub(super) fn narrowed(value: Sym, ty: &Type) -> Sym {
        match value {
            Sym::Number(n) if ty.is_integer() => n.value.floor().into(),
            Sym::Number(n) if matches!(ty, Type::Real | Type::DiscreteReal) => n.value.into(),
            value => value,
        }
    }

    fn apply(&mut self, op: Op, e: &Expr, args: &[Sym]) -> Result<Sym> {
        let span = e.span;
        let Some((a, b)) = args.first().zip(args.last()) else { return self.constant(&e.ty.zero(), &e.ty, span) };
        Ok(match op {
            Op::Not => a.truth().not().into(),
            Op::Compare(cmp) => match cmp {
                Cmp::Eq => a.equals(b),
                Cmp::Ne => a.equals(b).not(),
                Cmp::Lt => self.less(a, b, span)?,
                Cmp::Gt => self.less(b, a, span)?,
                Cmp::Le => self.less(b, a, span)?.not(),
                Cmp::Ge => self.less(a, b, span)?.not(),
            }
            .into(),
            Op::Min => Sym::choose(&self.less(b, a, span)?, b, a),
            Op::Max => Sym::choose(&self.less(a, b, span)?, b, a),
            Op::Neg
            | Op::Abs
            | Op::Floor
            | Op::Add
            | Op::Sub
            | Op::Mul
            | Op::Divide
            | Op::Div
            | Op::Mod
            | Op::Pow
            | Op::Sqrt => Sym::Number(self.arithmetic(op, &a.number(), &b.number(), span)?),
            Op::Succ | Op::Pred if e.ty.is_finite() => {
                let next: Sym = a.number().value.add(&Term::int(if op == Op::Succ { 1 } else { -1 })).into();
                self.check(&next.belongs(&e.ty), span, "has a neighbour");
                next
            }
            Op::Cast => {
                self.check(&a.belongs(&e.ty), span, "is in its type");
                Encoder::narrowed(a.clone(), &e.ty)
            }
            Op::Member => {
                self.check(&a.truth(), span, "is a component");
                b.clone()
            }
            Op::Tuple => Sym::Tuple(args.to_vec()),
            Op::Field(position) => a.part(position),
            Op::Embed => Sym::Null(Term::bool(true), a.clone().into()),
            Op::Val => {
                self.check(&a.truth(), span, "is not of `nil`");
                a.part(0)
            }
            Op::Inject(case) => Sym::injected(case, e.ty.parts().len(), a.clone()),
            Op::Tag | Op::Project(_) => {
                let Sym::Union(tag, _) = a else { return Ok(Sym::Absent) };
                let Op::Project(case) = op else { return Ok(tag.clone().into()) };
                self.check(&tag.equals(&Term::int(case as i64)), span, "is of that case");
                a.part(case)
            }
            _ => self.collection(op, e, args)?,
        })
    }

    fn arithmetic(&mut self, op: Op, a: &Number, b: &Number, span: Span) -> Result<Number> {
        let (result, defined) = match op {
            Op::Neg => return Ok(a.neg()),
            Op::Abs => return Ok(Number::choose(&a.is_negative(), &a.neg(), a)),
            Op::Floor => a.floor(),
            Op::Add => a.add(b),
            Op::Sub => a.add(&b.neg()),
            Op::Mul => a.mul(b),
            Op::Divide => a.div(b),
            Op::Div => self.arithmetic(Op::Divide, a, b, span)?.floor(),
            Op::Mod => {
                let quotient = self.arithmetic(Op::Div, a, b, span)?;
                a.add(&self.arithmetic(Op::Mul, &quotient, b, span)?.neg())
            }
            Op::Sqrt => {
                let defined = a.is_finite().and(&a.is_negative().not());
                let root = self.define(&Type::Real, span, |root| {
                    let root = root.number().value;
                    Ok(defined.implies(&Term::int(0).at_most(&root).and(&root.mul(&root).equals(&a.value))))
                })?;
                (root.number(), defined)
            }
            Op::Pow => {
                let exponents = b.value.cases().filter(|_| b.is_finite().is_true() && b.value.is_int());
                let powers = exponents.and_then(|cases| {
                    let power = |(n, condition): (crate::logic::Rational, Term)| {
                        let n = n.to_i64().filter(|n| (0..=EXPONENT).contains(n))?;
                        Some(((0..n).fold(Term::int(1), |power, _| power.mul(&a.value)), condition))
                    };
                    cases.into_iter().map(power).collect::<Option<Vec<_>>>()
                });
                let Some(powers) = powers else { return unsupported(span, "this power") };
                let powers = powers.into_iter().rev().collect_vec();
                let power = powers[1..].iter().fold(powers[0].0.clone(), |rest, (power, when)| when.ite(power, &rest));
                (power.into(), a.is_finite())
            }
            _ => return unsupported(span, "this operator"),
        };
        self.check(&defined, span, "is a number");
        Ok(result)
    }
}
