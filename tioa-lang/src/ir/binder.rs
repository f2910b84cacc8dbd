//! Binders: variables, and a recipe for the values that satisfy their condition.

use super::{Cmp, Expr, Local, Locals, Op};
use crate::{Span, Type};

/// Variables that range over the solutions of a condition.
///
/// As written, the steps are all tests. Once solved, each local is bound by exactly one step, before any step
/// that reads it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Binder {
    /// The variables whose values are wanted.
    pub vars: Vec<Local>,
    /// Nested loops and tests, outermost first. They may bind helper variables besides `vars`.
    pub steps: Vec<Step>,
}

/// One level of a binder.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// Go on with each value from the source that belongs to the local's type.
    Bind(Local, Source),
    /// Go on if this is true.
    Test(Expr),
}

/// Where a variable's candidates come from.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    /// Every value of its type.
    Type,
    /// One value.
    Equal(Expr),
    /// The members of a collection.
    Members(Expr),
    /// The keys of a map.
    Keys(Expr),
    /// The subsets of a set.
    Subsets(Expr),
    /// The numbers from one bound to the other, both included.
    Between(Option<Box<Expr>>, Option<Box<Expr>>),
}

impl Source {
    /// What it says about `local`, as conjuncts.
    pub fn conditions(&self, local: &Local) -> Vec<Expr> {
        let test = |op, args: [&Expr; 2]| Expr::op(op, args.map(Expr::clone).into(), Type::Bool);
        let x = &local.read();
        match self {
            Source::Type => Vec::new(),
            Source::Equal(e) => vec![test(Op::Compare(Cmp::Eq), [x, e])],
            Source::Members(e) => vec![test(Op::In, [x, e])],
            Source::Keys(e) => vec![test(Op::Defined, [e, x])],
            Source::Subsets(e) => vec![test(Op::SubsetEq, [x, e])],
            Source::Between(lo, hi) => {
                let at_most = |args| test(Op::Compare(Cmp::Le), args);
                lo.iter().map(|lo| at_most([lo, x])).chain(hi.iter().map(|hi| at_most([x, hi]))).collect()
            }
        }
    }

    /// Whether it gives `local` finitely many candidates.
    pub fn is_finite(&self, local: &Local) -> bool {
        match self {
            Source::Type => local.ty.is_finite(),
            Source::Between(lo, hi) => local.ty.is_integer() && lo.is_some() && hi.is_some(),
            _ => true,
        }
    }
}

impl Step {
    /// The locals that these steps bind.
    pub fn bound(steps: &[Step]) -> impl Iterator<Item = &Local> {
        steps.iter().filter_map(|step| if let Step::Bind(local, _) = step { Some(local) } else { None })
    }

    /// The expressions in it.
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let pair = match self {
            Step::Bind(_, Source::Type) => [None, None],
            Step::Bind(_, Source::Between(lo, hi)) => [lo.as_deref(), hi.as_deref()],
            Step::Bind(_, Source::Equal(e) | Source::Members(e) | Source::Keys(e) | Source::Subsets(e))
            | Step::Test(e) => [Some(e), None],
        };
        pair.into_iter().flatten()
    }

    /// The expressions in it, to change.
    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let pair = match self {
            Step::Bind(_, Source::Type) => [None, None],
            Step::Bind(_, Source::Between(lo, hi)) => [lo.as_deref_mut(), hi.as_deref_mut()],
            Step::Bind(_, Source::Equal(e) | Source::Members(e) | Source::Keys(e) | Source::Subsets(e))
            | Step::Test(e) => [Some(e), None],
        };
        pair.into_iter().flatten()
    }
}

impl Binder {
    /// An unsolved binder.
    pub fn new(vars: Vec<Local>, condition: Expr) -> Binder {
        let conjuncts = condition.operands(Op::And).into_iter().filter(|e| e.as_bool() != Some(true));
        Binder { vars, steps: conjuncts.map(Step::Test).collect() }
    }

    /// Where its first variable is declared.
    pub(crate) fn span(&self) -> Span {
        self.vars.first().map_or(Span::default(), |var| var.span)
    }

    /// The expressions in its steps.
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.steps.iter().flat_map(Step::exprs)
    }

    /// The expressions in its steps, to change.
    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.steps.iter_mut().flat_map(Step::exprs_mut)
    }

    /// Each bound local with its source, in order.
    pub fn sources(&self) -> impl Iterator<Item = (&Local, &Source)> {
        self.steps
            .iter()
            .filter_map(|step| if let Step::Bind(local, source) = step { Some((local, source)) } else { None })
    }

    /// The locals that its steps bind only to help.
    pub fn helpers(&self) -> impl Iterator<Item = &Local> {
        Step::bound(&self.steps).filter(|local| !self.vars.contains(local))
    }

    /// Its variables and then its helpers.
    pub fn locals(&self) -> impl Iterator<Item = &Local> {
        self.vars.iter().chain(self.helpers())
    }

    /// Puts new locals in place of its own, also in the body that it stands over.
    pub(crate) fn refresh(&mut self, body: &mut Expr, supply: &mut Locals) {
        for old in self.locals().cloned().collect::<Vec<_>>() {
            let new = supply.fresh(old.name.clone(), old.ty.clone(), old.span);
            self.exprs_mut().chain([&mut *body]).for_each(|e| e.replace(old.id, &new.read()));
            let bound = self.steps.iter_mut().filter_map(|step| match step {
                Step::Bind(local, _) => Some(local),
                Step::Test(_) => None,
            });
            bound.chain(&mut self.vars).filter(|local| **local == old).for_each(|local| *local = new.clone());
        }
    }

    /// The first local with infinitely many candidates.
    pub fn unbounded(&self) -> Option<&Local> {
        self.sources().find(|(local, source)| !source.is_finite(local)).map(|(local, _)| local)
    }

    /// Whether it plainly has no solution, and raises no error in finding that out.
    pub fn is_empty(&self) -> bool {
        let fails = self.steps.iter().position(|step| matches!(step, Step::Test(e) if e.as_bool() == Some(false)));
        fails.is_some_and(|end| self.steps[..end].iter().flat_map(Step::exprs).all(Expr::is_total))
    }
}
