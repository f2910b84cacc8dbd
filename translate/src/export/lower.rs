//! Spelling out what the evaluator does by itself, so that each target has fewer cases.
//!
//! Afterwards there is no cast, no proper subset and no assignment under a map. Each check that a value belongs to a
//! type is an [`Op::Member`], or a test of a binder.

use tioa_lang::ir::{Binder, Cmp, Expr, Kind, Locals, Op, Quantifier, Source, Step, Stmt};
use tioa_lang::{Num, System, Type, Value};

pub fn lower(system: &mut System, conditions: &mut [Expr]) {
    let mut lowering = Lowering(system.locals.clone());
    system.blocks_mut().for_each(|block| lowering.block(block));
    system.visit_binders(&mut |binder| lowering.binder(binder));
    let mut change = |e: &mut Expr| e.rewrite(&mut |e| lowering.node(e));
    system.visit_exprs(&mut change);
    conditions.iter_mut().for_each(change);
    system.locals = lowering.0;
}

struct Lowering(Locals);

fn checked(condition: Expr, value: Expr, ty: &Type) -> Expr {
    let span = value.span;
    if condition.as_bool() == Some(true) {
        value
    } else {
        Expr::op(Op::Member, vec![condition, value], ty.clone()).at(span)
    }
}

fn floor(e: Expr) -> Expr {
    if e.ty.is_integer() { e } else { Expr::op(Op::Floor, vec![e], Type::Int) }
}

fn ceiling(e: Expr) -> Expr {
    let negated = |e: Expr, ty| Expr::op(Op::Neg, vec![e], ty);
    if e.ty.is_integer() { e } else { negated(floor(negated(e.clone(), e.ty)), Type::Int) }
}

/// That a range is not empty, if an end may be infinite and so cannot be rounded.
fn has_room(lo: &Expr, hi: &Expr) -> Option<Expr> {
    let is_ordered = lo.clone().compare(Cmp::Le, hi.clone());
    let ends = [(lo, Cmp::Lt, Num::INFINITY), (hi, Cmp::Gt, Num::NEG_INFINITY)];
    let open = ends.into_iter().filter(|(end, ..)| end.ty == Type::AugmentedReal);
    let tests: Vec<_> = open.map(|(end, cmp, far)| end.clone().compare(cmp, Expr::num(far))).collect();
    (!tests.is_empty()).then(|| Expr::all([is_ordered].into_iter().chain(tests)))
}

impl Lowering {
    fn for_all(&mut self, ty: &Type, source: Source, claim: impl FnOnce(&mut Self, Expr) -> Expr) -> Expr {
        let local = self.0.fresh("x", ty.clone(), Default::default());
        let claim = claim(self, local.read());
        Expr::over(Quantifier::All, Binder { vars: vec![local.clone()], steps: vec![Step::Bind(local, source)] }, claim)
    }

    /// Whether a value is one of a type.
    fn belongs(&mut self, e: &Expr, ty: &Type) -> Expr {
        let (own, wanted) = (e.ty.parts(), ty.parts());
        let part = |op, at: usize| Expr::op(op, vec![e.clone()], own[at].clone());
        let compared = |cmp, n: Num| e.clone().compare(cmp, Expr::num(n));
        match ty {
            _ if e.ty.fits(ty) => Expr::bool(true),
            _ if ty.is_numeric() => {
                let mut parts = Vec::new();
                if e.ty == Type::AugmentedReal {
                    parts.extend([compared(Cmp::Gt, Num::NEG_INFINITY), compared(Cmp::Lt, Num::INFINITY)]);
                }
                parts.extend((ty.is_integer() && e.ty.is_real()).then(|| floor(e.clone()).equals(e.clone())));
                parts.extend((*ty == Type::Nat).then(|| compared(Cmp::Ge, Num::ZERO)));
                let ends = ty.bounds().map(|(lo, hi)| [compared(Cmp::Ge, lo.into()), compared(Cmp::Le, hi.into())]);
                Expr::all(parts.into_iter().chain(ends.into_iter().flatten()))
            }
            Type::Tuple(_) => Expr::all((0..own.len()).map(|at| self.belongs(&e.clone().field(at), wanted[at]))),
            Type::Null(content) => {
                let is_nil = e.clone().equals(Expr::constant(Value::empty(), e.ty.clone()));
                Expr::any([is_nil, self.belongs(&part(Op::Val, 0), content)])
            }
            Type::Union(_) => Expr::all((0..own.len()).map(|at| {
                let tags = ty.tags().unwrap_or(Type::Never);
                let tag = Expr::op(Op::Tag, vec![e.clone()], tags.clone());
                let is_case = tag.equals(Expr::constant(Value::Atom(at as u32), tags));
                is_case.implies(self.belongs(&part(Op::Project(at), at), wanted[at]))
            })),
            Type::Array(..) | Type::Map(..) => {
                let keys = if let Type::Map(..) = ty { Source::Keys(e.clone()) } else { Source::Type };
                self.for_all(own[0], keys, |this, key| {
                    Expr::all([this.belongs(&key, wanted[0]), this.belongs(&e.clone().index(key), wanted[1])])
                })
            }
            _ => self.for_all(own[0], Source::Members(e.clone()), |this, item| this.belongs(&item, wanted[0])),
        }
    }

    fn cast(&mut self, e: Expr, ty: &Type) -> Expr {
        checked(self.belongs(&e, ty), if ty.is_integer() { floor(e) } else { e }, ty)
    }

    fn node(&mut self, e: &mut Expr) {
        let (ty, span) = (&e.ty, e.span);
        match &mut e.kind {
            Kind::Over(_, binder, _) => self.binder(binder),
            Kind::Op(Op::Cast, args) => *e = self.cast(args.remove(0), ty).at(span),
            Kind::Op(Op::Zero, _) => e.kind = Kind::Const(ty.zero()),
            Kind::Op(Op::Interval, ends) => *ends = vec![ceiling(ends[0].clone()), floor(ends[1].clone())],
            Kind::Op(Op::Subset, sides) => {
                let differ = sides[0].clone().compare(Cmp::Ne, sides[1].clone());
                *e = Expr::all([Expr::op(Op::SubsetEq, sides.clone(), Type::Bool), differ]).at(span);
            }
            Kind::Op(Op::Index | Op::Update, args) => {
                if let Type::Array(index, _) = &args[0].ty {
                    args[1] = self.cast(args[1].clone(), index);
                }
            }
            _ => {}
        }
    }

    fn binder(&mut self, binder: &mut Binder) {
        for step in std::mem::take(&mut binder.steps) {
            let Step::Bind(local, mut source) = step else {
                binder.steps.push(step);
                continue;
            };
            let (is_whole, mut exact) = (local.ty.is_integer(), Expr::bool(true));
            let given = match &mut source {
                Source::Type => local.ty.clone(),
                Source::Equal(e) if is_whole && e.ty.is_real() => {
                    // An infinite value equals no integer, and cannot be rounded.
                    let is_finite = self.belongs(e, &Type::Real);
                    binder.steps.extend((e.ty == Type::AugmentedReal).then_some(Step::Test(is_finite)));
                    exact = local.read().equals(e.clone());
                    *e = floor(e.clone());
                    Type::Int
                }
                Source::Equal(e) | Source::Subsets(e) => e.ty.clone(),
                Source::Members(e) | Source::Keys(e) => e.ty.parts().first().map_or(Type::Never, |ty| (*ty).clone()),
                Source::Between(Some(lo), Some(hi)) if is_whole => {
                    binder.steps.extend(has_room(lo, hi).map(Step::Test));
                    (**lo, **hi) = (ceiling((**lo).clone()), floor((**hi).clone()));
                    if local.ty == Type::Nat && lo.ty.fits(&Type::Nat) { Type::Nat } else { Type::Int }
                }
                Source::Between(..) => local.ty.clone(),
            };
            let test = Expr::all([exact, self.belongs(&Expr { ty: given, ..local.read() }, &local.ty)]);
            binder.steps.push(Step::Bind(local, source));
            binder.steps.extend(test.as_bool().is_none_or(|holds| !holds).then_some(Step::Test(test)));
        }
    }

    fn block(&mut self, block: &mut Vec<Stmt>) {
        for mut stmt in std::mem::take(block) {
            stmt.parts_mut().1.into_iter().for_each(|inner| self.block(inner));
            match stmt {
                Stmt::Print(e) if e.is_total() => {}
                Stmt::Print(e) => block.push(Stmt::Let(self.0.fresh("shown", e.ty.clone(), e.span), e)),
                Stmt::Assign(place, value) => self.assign(place, value, block),
                stmt => block.push(stmt),
            }
        }
    }

    fn assign(&mut self, mut place: Expr, value: Expr, block: &mut Vec<Stmt>) {
        let (mut inner, mut depth) = (&mut place, 0);
        while let Some((op, args)) = inner.as_op() {
            let is_keyed = matches!(&args[0].ty, Type::Map(..))
                || matches!(&args[0].ty, Type::Array(index, _) if !index.is_finite());
            if op == Op::Index && is_keyed {
                let (whole, key) = (args[0].clone(), args[1].clone());
                let mut entry = value.clone();
                if depth > 0 {
                    let copy = self.0.fresh("entry", inner.ty.clone(), inner.span);
                    entry = copy.read();
                    block.push(Stmt::Let(copy, std::mem::replace(inner, entry.clone())));
                    self.assign(place, value, block);
                }
                return self.assign(
                    whole.clone(),
                    Expr::op(Op::Update, vec![whole.clone(), key, entry], whole.ty),
                    block,
                );
            }
            let Kind::Op(_, args) = &mut inner.kind else { break };
            if let [whole @ Expr { ty: Type::Seq(_), .. }, index] = args.as_mut_slice() {
                let length = Expr::op(Op::Size, vec![whole.clone()], Type::Nat);
                let inside =
                    [Expr::num(Num::ONE).compare(Cmp::Le, index.clone()), index.clone().compare(Cmp::Le, length)];
                *index = checked(Expr::all(inside), index.clone(), &Type::Nat);
            }
            (inner, depth) = (&mut args[0], depth + 1);
        }
        block.push(Stmt::Assign(place, value));
    }
}
