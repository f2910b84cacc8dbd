//! A binder on its way to being solved, and the ways in which its conjuncts can bind a variable.

use super::{SMALL, isolate};
use crate::ir::{Cmp, Expr, Kind, Local, LocalId, Op, Source, Step};
use crate::system::Folder;
use crate::{Num, Type};

/// What a run error for one value of a binder's variables comes to.
#[derive(Clone, Copy, PartialEq)]
pub enum Errors {
    /// It is an error of the whole.
    Count,
    /// It counts only if no other value decides the quantifier.
    Deferred,
}

#[derive(Clone)]
pub struct Plan {
    pub errors: Errors,
    pub unbound: Vec<Local>,
    pub pending: Vec<Expr>,
    pub steps: Vec<Step>,
    /// Variables whose turn it was to be enumerated, and the helpers that stand for them. While one is unbound, only
    /// shortcuts are taken that cannot change which run errors there are.
    pub spared: Vec<LocalId>,
}

/// A way to bind a variable.
pub struct Generator {
    pub var: usize,
    pub source: Source,
    /// The last conjunct that it reads, and those that it makes redundant.
    pub last: usize,
    pub used: Vec<usize>,
}

impl Plan {
    pub fn new(vars: Vec<Local>, conjuncts: Vec<Expr>, errors: Errors) -> Plan {
        Plan { errors, unbound: vars, pending: conjuncts, steps: Vec::new(), spared: Vec::new() }
    }

    pub fn is_ready(&self, e: &Expr) -> bool {
        !e.walk().any(|e| matches!(e.kind, Kind::Local(id) if self.is_unbound(id)))
    }

    fn is_unbound(&self, id: LocalId) -> bool {
        self.unbound.iter().any(|var| var.id == id)
    }

    pub fn is_sparing(&self) -> bool {
        self.spared.iter().any(|id| self.is_unbound(*id))
    }

    /// Whether none of the first `count` conjuncts can fail.
    pub fn is_total_until(&self, count: usize) -> bool {
        self.pending[..count].iter().all(Expr::is_total)
    }

    /// Whether taking `e` from conjunct `at` now raises just the errors that testing the conjuncts in order would.
    fn keeps_turn(&self, at: usize, e: &Expr) -> bool {
        at == 0 || e.is_total() && self.is_total_until(at)
    }

    /// Out of turn, a variable might take values that it would otherwise be kept from, and fail on them.
    fn may_enumerate(&self, var: usize) -> bool {
        !self.is_sparing() || self.spared.contains(&self.unbound[var].id) || self.is_total_until(self.pending.len())
    }

    /// The variables in the order in which the conjuncts need them, in groups.
    fn needed(&self) -> impl Iterator<Item = Vec<usize>> {
        let read_by = |e: &Expr| (0..self.unbound.len()).filter(|&var| e.mentions(self.unbound[var].id)).collect();
        self.pending.iter().map(read_by).chain([(0..self.unbound.len()).collect()])
    }

    /// The best finite generator for a variable that is needed first, enumerating no type larger than `largest`.
    /// With no such limit, a type that has no size counts as finite.
    pub fn generator(&self, largest: Option<usize>) -> Option<Generator> {
        self.needed().find_map(|vars| {
            let direct = vars.iter().filter_map(|&var| self.direct(var)).min_by_key(|generator| generator.last);
            let bounded = || {
                vars.iter()
                    .map(|&var| self.between(var))
                    .find(|g| g.source.is_finite(&self.unbound[g.var]) && !g.used.is_empty())
            };
            let is_small = |ty: &Type| match largest {
                Some(largest) => ty.size().is_some_and(|size| size <= largest),
                None => ty.is_finite_when_sized(),
            };
            let small = || vars.iter().copied().find(|&var| is_small(&self.unbound[var].ty) && self.may_enumerate(var));
            direct
                .or_else(bounded)
                .or_else(|| Some(Generator { var: small()?, source: Source::Type, last: 0, used: Vec::new() }))
        })
    }

    /// Whether conjunct `at` may supply `e` for a variable: out of turn, only if it cannot fail or there is no choice.
    fn may_use(&self, var: usize, at: usize, e: &Expr) -> bool {
        if !self.is_ready(e) {
            return false;
        }
        if self.is_sparing() {
            return self.keeps_turn(at, e);
        }
        at == 0 || e.is_total() || !self.unbound[var].ty.is_finite_when_sized()
    }

    fn direct(&self, var: usize) -> Option<Generator> {
        let id = self.unbound[var].id;
        let is_var = |e: &Expr| e.kind == Kind::Local(id);
        // An integer takes an interval as two bounds.
        let is_listed =
            |set: &Expr| !self.unbound[var].ty.is_integer() || !matches!(set.as_op(), Some((Op::Interval, _)));
        self.pending.iter().enumerate().find_map(|(at, e)| {
            let (make, from): (fn(Expr) -> Source, _) = match e.as_op()? {
                (Op::In, [x, set]) if is_var(x) && is_listed(set) => (Source::Members, set.clone()),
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

    pub fn between(&self, var: usize) -> Generator {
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
            // So it is a shortcut for a large range.
            if ty.is_finite() {
                found.retain(|(at, bound, _)| bound.ty.is_integer() || bound.is_total() && self.keeps_turn(*at, bound));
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

    /// Any one value for an infinite variable that a false test keeps from being reached.
    pub fn unreached(&self) -> Option<Generator> {
        let is_over = self.steps.iter().any(|step| matches!(step, Step::Test(e) if e.as_bool() == Some(false)));
        let var = self.unbound.iter().position(|var| is_over && !var.ty.is_finite_when_sized())?;
        let ty = &self.unbound[var].ty;
        Some(Generator { var, source: Source::Equal(Expr::constant(ty.zero(), ty.clone())), last: 0, used: Vec::new() })
    }

    pub fn infinite(&self) -> Generator {
        let defined =
            |var: &usize| self.pending.iter().any(|e| matches!(isolate(e, self.unbound[*var].id), Some((Cmp::Eq, _))));
        let order: Vec<_> = self.needed().flatten().collect();
        let var = order.iter().copied().find(|var| !defined(var)).unwrap_or(order[0]);
        let source = if self.unbound[var].ty.is_numeric() { self.between(var).source } else { Source::Type };
        Generator { var, source, last: self.pending.len(), used: Vec::new() }
    }

    pub fn bind(&mut self, generator: Generator) {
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
