//! Expressions over the cells of a timed automaton.

use std::collections::BTreeMap;

use itertools::Itertools;
use tioa_lang::ir::{Cmp, Expr, Kind, LocalId, Op, Quantifier};
use tioa_lang::{Span, System, Type, Value, limits};

use super::cells::{Cells, Form, LARGEST, Real, Sym};
use super::term::{Atom, FALSE, TRUE, Term};

/// The most values of an integer that are gone through one by one.
const CASES: i64 = 64;
/// The largest product. The sum of two still has 32 bits.
const PRODUCT: i64 = (1 << 30) - 1;

/// What cannot be expressed, and where.
pub type Result<T> = std::result::Result<T, (Span, String)>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    RunError,
    /// A sequence or an integer outgrows the room that it was given.
    Overflow,
}

impl Failure {
    /// The name of the location that it leads to.
    pub fn goal(self) -> &'static str {
        match self {
            Failure::RunError => "run_error",
            Failure::Overflow => "overflow",
        }
    }
}

/// Runs a rule, or evaluates a condition, for all states at once.
pub struct Executor<'e> {
    pub system: &'e System,
    pub cells: &'e Cells,
    pub state: Vec<Sym>,
    pub locals: BTreeMap<LocalId, Sym>,
    /// What is true wherever the present code runs.
    pub assumed: Vec<Term>,
    /// What must be true for the code to get this far.
    pub guard: Vec<Term>,
    pub failures: Vec<(Failure, Term)>,
    /// Each choice made and how many there were, and how many of those are used.
    pub trail: Vec<(usize, usize)>,
    pub used: usize,
}

pub fn refuse<T>(span: Span, what: &str) -> Result<T> {
    Err((span, what.to_owned()))
}

impl<'e> Executor<'e> {
    pub fn new(system: &'e System, cells: &'e Cells, state: &[Sym]) -> Executor<'e> {
        let (locals, assumed, guard, failures, trail, used) = Default::default();
        Executor { system, cells, state: state.to_vec(), locals, assumed, guard, failures, trail, used }
    }

    pub fn assuming<T>(&mut self, condition: &Term, run: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.assumed.len();
        self.assumed.extend(condition.clone().operands(Op::And));
        let result = run(self);
        self.assumed.truncate(before);
        result
    }

    pub fn known(&self, term: &Term) -> Term {
        term.given(&self.assumed).given(&self.guard)
    }

    /// Goes on only where a condition holds.
    pub fn insist(&mut self, condition: &Term) {
        let holds = Term::any([Term::all(self.assumed.clone()).not(), condition.given(&self.assumed)]);
        self.guard.extend(holds.given(&self.guard).operands(Op::And).into_iter().filter(|part| *part != TRUE));
    }

    pub fn require(&mut self, condition: &Term, failure: Failure) {
        let fails = self.known(condition).not();
        if fails != FALSE {
            self.failures.push((failure, Term::all(self.guard.iter().chain(&self.assumed).cloned().chain([fails]))));
            self.insist(condition);
        }
    }

    /// Each value that an integer may have, with the condition that it does.
    pub fn cases(&self, term: &Term, span: Span) -> Result<Vec<(i64, Term)>> {
        let (lo, hi) = self.cells.range(term);
        if hi.saturating_sub(lo) > CASES {
            return refuse(span, "this use of an integer with so many values");
        }
        Ok((lo..=hi).map(|n| (n, self.cells.compare(Cmp::Eq, term.clone(), Term::Int(n)))).collect())
    }

    /// A number as a real, in which no cell is left unread.
    pub fn real(&self, number: &Sym, span: Span) -> Result<Real> {
        match number {
            Sym::Real(real) => self.map(real, &|form| Ok(Real::Form(form.clone()))),
            _ => {
                let cases = self
                    .cases(&number.term(), span)?
                    .into_iter()
                    .map(|(n, is)| (is, Real::Form(Form::constant(n.into()))));
                let real = cases.reduce(|(_, others), (is, own)| (TRUE, Real::choose(&is, own, others)));
                Ok(real.map_or(Real::Form(Form::default()), |(_, real)| real))
            }
        }
    }

    fn map(&self, real: &Real, change: &dyn Fn(&Form) -> Result<Real>) -> Result<Real> {
        match real {
            Real::Cell(cell) => self.map(&self.cells.reals[*cell].read(), change),
            Real::Form(form) => change(form),
            Real::If(condition, a, b) => {
                Ok(Real::choose(&self.known(condition), self.map(a, change)?, self.map(b, change)?))
            }
        }
    }

    pub fn choose(&self, condition: &Term, a: &Sym, b: &Sym, span: Span) -> Result<Sym> {
        let real = |number: &Sym| if let Sym::Real(real) = number { Ok(real.clone()) } else { self.real(number, span) };
        Ok(match (a, b) {
            _ if *condition == FALSE => b.clone(),
            _ if *condition == TRUE || a == b => a.clone(),
            (Sym::Real(_), _) | (_, Sym::Real(_)) => Sym::Real(Real::choose(condition, real(a)?, real(b)?)),
            (Sym::Set(_), _) | (_, Sym::Set(_)) => combine(a, b, |a, b| condition.choose(a, b)),
            (Sym::Parts(_), _) | (_, Sym::Parts(_)) => Sym::Parts(
                (0..a.width().max(b.width()))
                    .map(|at| self.choose(condition, a.part(at), b.part(at), span))
                    .try_collect()?,
            ),
            _ => condition.choose(a.term(), b.term()).into(),
        })
    }

    /// The first of some values whose condition holds, or else the last.
    pub fn first(&self, options: Vec<(Term, Sym)>, span: Span) -> Result<Sym> {
        let mut options = options.into_iter().rev();
        let last = options.next().map_or(Sym::Blank, |(_, value)| value);
        options.try_fold(last, |later, (condition, value)| self.choose(&self.known(&condition), &value, &later, span))
    }

    fn compare_reals(cmp: Cmp, a: &Real, b: &Real, span: Span) -> Result<Term> {
        let (a, b) = match (a, b) {
            (Real::If(condition, then, otherwise), _) => {
                let [then, otherwise] = [then, otherwise].map(|a| Self::compare_reals(cmp, a, b, span));
                return Ok(condition.select(then?, otherwise?));
            }
            (Real::Form(a), Real::Form(b)) => (a, b),
            _ => return Self::compare_reals(cmp.flipped(), b, a, span),
        };
        let Some(more) = a.plus(-1, b).filter(|more| !more.clocks.is_empty()) else {
            return Ok(cmp.holds(a.constant.cmp(&b.constant)).into());
        };
        let (clock, less, sign) = match more.clocks.iter().map(|(clock, factor)| (*clock, *factor)).collect_vec()[..] {
            [(clock, sign @ (1 | -1))] => (clock, None, sign),
            [(clock, 1), (less, -1)] | [(less, -1), (clock, 1)] => (clock, Some(less), 1),
            _ => return refuse(span, "this comparison, which is no bound on a clock or on the difference of two"),
        };
        let (cmp, bound) = if sign > 0 { (cmp, more.constant.neg()) } else { (cmp.flipped(), more.constant) };
        Ok(Atom { clock, less, cmp, bound }.with(cmp))
    }

    pub fn compare(&self, cmp: Cmp, a: &Sym, b: &Sym, span: Span) -> Result<Term> {
        let same = match (a, b) {
            (Sym::Real(_), _) | (_, Sym::Real(_)) => {
                return Self::compare_reals(cmp, &self.real(a, span)?, &self.real(b, span)?, span);
            }
            (Sym::Term(_) | Sym::Blank, Sym::Term(_) | Sym::Blank) => {
                return Ok(self.cells.compare(cmp, a.term(), b.term()));
            }
            _ if !matches!(cmp, Cmp::Eq | Cmp::Ne) => return refuse(span, "the order of such values"),
            (Sym::Set(_), _) | (_, Sym::Set(_)) => {
                Term::all(combine(a, b, |a, b| self.cells.compare(Cmp::Eq, a, b)).members().into_values())
            }
            _ => Term::all(
                (0..a.width().max(b.width()))
                    .map(|at| self.compare(Cmp::Eq, a.part(at), b.part(at), span))
                    .collect::<Result<Vec<_>>>()?,
            ),
        };
        Ok(if cmp == Cmp::Eq { same } else { same.not() })
    }

    pub fn constant(&self, ty: &Type, value: &Value, span: Span) -> Result<Sym> {
        Sym::of(ty, value, self.cells.capacity).map_or_else(|| refuse(span, &format!("this value of `{ty}`")), Ok)
    }

    /// Each constant that a value may be, with the condition that it is.
    pub fn possibilities(&self, value: &Sym, ty: &Type, span: Span) -> Result<Vec<(Value, Term)>> {
        let all: Vec<_> = match ty {
            _ if ty.is_integer() => {
                self.cases(&value.term(), span)?.into_iter().map(|(n, is)| (Value::int(n), is)).collect()
            }
            _ if ty.size().is_some_and(|size| size <= 4_096) => {
                let is = |own: Value| {
                    Ok((own.clone(), self.compare(Cmp::Eq, value, &self.constant(ty, &own, span)?, span)?))
                };
                ty.values().map(is).try_collect()?
            }
            _ => return refuse(span, &format!("a set of `{ty}`")),
        };
        Ok(all.into_iter().filter(|(_, is)| *is != FALSE).collect())
    }

    pub fn truth(&mut self, e: &Expr) -> Result<Term> {
        let value = self.value(e)?;
        Ok(self.known(&value.term()))
    }

    pub fn value(&mut self, e: &Expr) -> Result<Sym> {
        limits::deeper(|| match &e.kind {
            Kind::Const(value) => self.constant(&e.ty, value, e.span),
            Kind::Var(var) => Ok(self.state[var.0].clone()),
            Kind::Local(id) => Ok(self.locals.get(id).cloned().unwrap_or_default()),
            Kind::Call(function, _) => {
                refuse(e.span, &format!("the recursive `let {}`", self.system.functions[function.0].name))
            }
            Kind::Over(quantifier, binder, body) => {
                let mut parts = Vec::new();
                self.solutions(&binder.steps, TRUE, &mut |this, condition| {
                    this.value(body).map(|value| parts.push((condition, value)))
                })?;
                Ok(match quantifier {
                    Quantifier::All => {
                        Term::all(parts.iter().map(|(condition, value)| Term::any([condition.not(), value.term()])))
                            .into()
                    }
                    Quantifier::Exists => {
                        Term::any(parts.into_iter().map(|(condition, value)| Term::all([condition, value.term()])))
                            .into()
                    }
                    Quantifier::Set => self.set(parts, &body.ty, e.span)?,
                })
            }
            Kind::Op(op, args) => self.lazy(*op, args, e).unwrap_or_else(|| {
                let values: Vec<_> = args.iter().map(|arg| self.value(arg)).try_collect()?;
                self.strict(*op, args, &values, e)
            }),
        })
    }

    /// The operators that may leave an operand alone.
    fn lazy(&mut self, op: Op, args: &[Expr], e: &Expr) -> Option<Result<Sym>> {
        let mut run = || match (op, args) {
            (Op::Implies, [premise, then]) => self.value(&Expr::any([premise.clone().negated(), then.clone()])),
            (Op::If, [condition, a, b]) => {
                let condition = self.truth(condition)?;
                let mut branch = |holds: Term, e| {
                    if holds == FALSE { Ok(Sym::Blank) } else { self.assuming(&holds, |this| this.value(e)) }
                };
                let (a, b) = (branch(condition.clone(), a)?, branch(condition.not(), b)?);
                if e.ty == Type::Bool {
                    return Ok(condition.select(a.term(), b.term()).into());
                }
                self.choose(&condition, &a, &b, e.span)
            }
            (Op::Member, [condition, value]) => {
                let holds = self.truth(condition)?;
                self.require(&holds, Failure::RunError);
                self.value(value)
            }
            _ => {
                let (mut parts, mut open) = (Vec::new(), TRUE);
                for arg in args {
                    let part = if open == FALSE { break } else { self.assuming(&open, |this| this.truth(arg))? };
                    open = Term::all([open, if op == Op::And { part.clone() } else { part.not() }]);
                    parts.push(part);
                }
                Ok(Term::apply(op, parts).into())
            }
        };
        matches!(op, Op::And | Op::Or | Op::Implies | Op::If | Op::Member).then(&mut run)
    }

    fn strict(&mut self, op: Op, args: &[Expr], values: &[Sym], e: &Expr) -> Result<Sym> {
        let (span, blank) = (e.span, &Sym::Blank);
        let (a, b) = (values.first().unwrap_or(blank), values.last().unwrap_or(blank));
        let has_sequence = args.iter().any(|arg| arg.ty.any(&|ty| matches!(ty, Type::Seq(_))));
        Ok(match op {
            Op::Not => a.term().not().into(),
            Op::Compare(cmp @ (Cmp::Eq | Cmp::Ne))
                if matches!(args[0].ty, Type::Seq(_) | Type::Null(_)) && values.contains(blank) =>
            {
                let other = if a == blank { b } else { a };
                let is_empty =
                    if let Type::Null(_) = args[0].ty { other.part(0).term().not() } else { self.is_empty(other) };
                if cmp == Cmp::Eq { is_empty } else { is_empty.not() }.into()
            }
            Op::Compare(_) if has_sequence => return refuse(span, "a comparison of sequences"),
            Op::Compare(cmp) => self.compare(cmp, a, b, span)?.into(),
            Op::Min | Op::Max => {
                self.choose(&self.compare(if op == Op::Min { Cmp::Le } else { Cmp::Ge }, a, b, span)?, a, b, span)?
            }
            Op::Neg => self.arithmetic(Op::Sub, blank, a, e)?,
            Op::Abs => {
                let negated = self.arithmetic(Op::Sub, blank, a, e)?;
                self.choose(&self.compare(Cmp::Ge, a, blank, span)?, a, &negated, span)?
            }
            Op::Add | Op::Sub | Op::Mul | Op::Divide | Op::Div | Op::Mod => self.arithmetic(op, a, b, e)?,
            Op::Succ | Op::Pred if let Some(size) = e.ty.size() => {
                self.require(&a.term().is(if op == Op::Succ { size - 1 } else { 0 }).not(), Failure::RunError);
                Term::apply(if op == Op::Succ { Op::Add } else { Op::Sub }, vec![a.term(), TRUE]).into()
            }
            Op::Tuple => Sym::Parts(values.to_vec()),
            Op::Field(at) => a.part(at).clone(),
            Op::Embed => Sym::some(a.clone()),
            Op::Val => {
                self.require(&a.part(0).term(), Failure::RunError);
                a.part(1).clone()
            }
            Op::Constant if let Some(size) = e.ty.parts()[0].size() => Sym::Parts(vec![a.clone(); size]),
            _ => return self.collection(op, args, values, e),
        })
    }

    /// The targets compute with 32 bits, so a product that may need more is an overflow.
    fn keep_product_small(&mut self, mut factors: [&Term; 2]) {
        let cells = self.cells;
        let size = |factor: &Term| {
            let (lo, hi) = cells.range(factor);
            lo.saturating_abs().max(hi.saturating_abs()).max(1)
        };
        factors.sort_by_key(|factor| size(factor));
        let first = if let Term::Int(_) = factors[0] { size(factors[0]) } else { size(factors[0]).min(LARGEST) };
        for (factor, most) in factors.into_iter().zip([first, PRODUCT / first]) {
            let ends = [(Cmp::Ge, -most), (Cmp::Le, most)];
            let fits = ends.map(|(cmp, end)| cells.compare(cmp, factor.clone(), Term::Int(end)));
            self.require(&Term::all(fits), Failure::Overflow);
        }
    }

    fn arithmetic(&mut self, op: Op, a: &Sym, b: &Sym, e: &Expr) -> Result<Sym> {
        let what = || {
            refuse(e.span, &format!("`{}`: times can only be added and subtracted", self.system.sources.text(e.span)))
        };
        if op != Op::Divide && ![a, b].iter().any(|number| matches!(number, Sym::Real(_))) {
            let (a, b) = (a.term(), b.term());
            // The targets round towards zero.
            if matches!(op, Op::Div | Op::Mod) && (self.cells.range(&a).0 < 0 || self.cells.range(&b).0 < 1) {
                return refuse(e.span, "a division of what may be negative, or by what may not be positive");
            }
            if op == Op::Mul {
                self.keep_product_small([&a, &b]);
            }
            return Ok(Term::apply(op, vec![a, b]).into());
        }
        let (a, b) = (self.real(a, e.span)?, self.real(b, e.span)?);
        let apply = |a: &Form, b: &Form| match op {
            Op::Add | Op::Sub => a.plus(if op == Op::Add { 1 } else { -1 }, b),
            Op::Mul | Op::Divide if a.clocks.is_empty() && b.clocks.is_empty() => {
                if op == Op::Mul { a.constant.mul(&b.constant) } else { a.constant.div(&b.constant) }
                    .ok()
                    .map(Form::constant)
            }
            _ => None,
        };
        Ok(Sym::Real(self.map(&a, &|a| self.map(&b, &|b| apply(a, b).map_or_else(what, |form| Ok(Real::Form(form)))))?))
    }
}

/// Two sets, member by member.
pub fn combine(a: &Sym, b: &Sym, join: impl Fn(Term, Term) -> Term) -> Sym {
    let members = a.members().into_keys().chain(b.members().into_keys());
    Sym::Set(members.map(|member| (member.clone(), join(a.has(&member), b.has(&member)))).collect())
}
