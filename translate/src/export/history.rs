//! History variables, which turn a property of whole runs on the grid into one of states.

use itertools::Itertools;
use tioa_lang::ir::{Cmp, Expr, Kind, Op, Quantifier, Stmt, VarId};
use tioa_lang::system::{Component, Variable};
use tioa_lang::{Num, Span, State, Type, Value};

use crate::tick::in_modes;
use crate::{Machine, Probe, Watch};

pub struct History<'h> {
    pub machine: &'h mut Machine,
    pub starts: &'h mut [State],
    /// The property's name and its text.
    pub name: String,
    pub span: Span,
}

fn int(n: i64) -> Expr {
    Expr::num(n.into())
}

impl History<'_> {
    fn samples(&self) -> usize {
        self.machine.grid.as_ref().map_or(1, |grid| grid.samples)
    }

    /// A condition at a sample of the tick that starts in a state. Sample 0 is that state.
    fn at(&self, watch: &Watch, sample: usize) -> Expr {
        let during = sample.checked_sub(1).and_then(|at| watch.during.get(at));
        self.machine.probes[during.unwrap_or(&watch.at).0].clone()
    }

    /// Adds a variable, which `update` changes at a sample. Each step begins with that, for every sample that it leaves.
    fn add(
        &mut self,
        role: &str,
        ty: Type,
        first: Value,
        update: impl Fn(&Self, &Expr, Option<usize>) -> Expr,
    ) -> Expr {
        let system = &mut self.machine.system;
        let read = Expr::new(Kind::Var(VarId(system.variables.len())), ty.clone(), self.span);
        let (name, component) = (format!("{}_{role}", self.name).into(), system.components.len());
        system.components.push(Component { instances: vec![Vec::new()], ..Component::default() });
        system.variables.push(Variable { name, component, ty, span: self.span });
        self.starts.iter_mut().for_each(|start| start.push(first.clone()));
        for rule in self.machine.moves().collect_vec() {
            let is_tick = !self.machine.actions().contains(&rule);
            let samples = if is_tick { (0..self.samples()).map(Some).collect() } else { vec![None] };
            let updates = samples.into_iter().map(|sample| update(self, &read, sample)).filter(|value| *value != read);
            let updates = updates.map(|value| Stmt::Assign(read.clone(), value)).collect_vec();
            self.machine.system.rules[rule].effect.splice(0..0, updates);
        }
        read
    }

    /// True, unless a condition raises a run error at a sample. That counts whether or not it is awaited.
    fn is_defined(&self, watches: [&Watch; 2], sample: usize) -> Expr {
        let partial = watches.into_iter().map(|watch| self.at(watch, sample)).filter(|e| !e.is_total());
        Expr::all(partial.dedup().map(|e| e.clone().equals(e)))
    }

    /// That a condition holds in a state, and at each sample of the next tick that time can reach.
    fn throughout(&self, moves: bool, holds: impl Fn(usize) -> Expr) -> Expr {
        let Some(grid) = self.machine.grid.as_ref().filter(|_| moves) else { return holds(0) };
        let (probes, passage) = (&self.machine.probes, &grid.passages[0]);
        let inside = (1..grid.samples).map(|sample| probes[passage.reach[sample - 1].0].clone().implies(holds(sample)));
        let inside = in_modes(Quantifier::All, &passage.modes, Expr::all(inside));
        let goes_on = self.machine.constraint.into_iter().chain([grid.in_bound]).map(|probe| probes[probe.0].clone());
        Expr::all([holds(0), Expr::all(goes_on).implies(inside)])
    }

    /// The invariant that two conditions raise no run error at any instant.
    pub fn is_always_defined(&self, watches: [&Watch; 2]) -> Expr {
        let is_partial = |probe: &Probe| !self.machine.probes[probe.0].is_total();
        let fails_inside = watches.iter().any(|watch| watch.during.iter().any(is_partial));
        self.throughout(fails_inside, |sample| self.is_defined(watches, sample))
    }

    /// The invariant for `after p always q`.
    pub fn after(&mut self, p: &Watch, q: &Watch) -> Expr {
        let seen = self.add("begun", Type::Bool, Value::Bool(false), |this, seen, sample| match sample {
            Some(1..) if p.during.is_empty() => seen.clone(),
            _ => Expr::any([seen.clone(), this.at(p, sample.unwrap_or(0))]),
        });
        self.throughout(!p.during.is_empty() || !q.during.is_empty(), |sample| {
            let so_far = (0..=sample).map(|at| self.at(p, at)).dedup();
            let holds = Expr::any([seen.clone()].into_iter().chain(so_far)).implies(self.at(q, sample));
            Expr::all([self.is_defined([p, q], sample), holds])
        })
    }

    /// The invariant for `p leads to q within bound`. Its variable counts the samples for which `q` has been awaited.
    pub fn within(&mut self, p: &Watch, q: &Watch, bound: &Num) -> Expr {
        let ticks = self.machine.grid.as_ref().and_then(|grid| bound.div(&grid.step).ok()?.as_i64());
        let limit = ticks.unwrap_or(i64::MAX).saturating_mul(self.samples() as i64).min(i64::MAX - 1);
        let is_still = p.during.is_empty() && q.during.is_empty();
        let waited = self.add("waited", Type::Int, Value::int(-1), |this, waited, sample| {
            let (at, so_far) = (sample.unwrap_or(0), waited.clone().arithmetic(Op::Max, int(0)));
            let asked = Expr::any([waited.clone().compare(Cmp::Ge, int(0)), this.at(p, at)]);
            let longer =
                |samples: usize| so_far.clone().plus(&(samples as i64).into()).arithmetic(Op::Min, int(limit + 1));
            let value = match sample {
                None => so_far.clone(),
                Some(1..) if is_still => return waited.clone(),
                Some(_) => longer(if is_still { this.samples() } else { 1 }),
            };
            Expr::all([asked, this.at(q, at).negated()]).choose(value, int(-1))
        });
        self.throughout(true, |sample| {
            let unanswered = |from: usize| (from..sample).map(|at| self.at(q, at).negated()).dedup();
            let old = waited.clone().compare(Cmp::Gt, int((limit - sample as i64).max(-1)));
            let new = (0..sample).filter(|from| (sample - from) as i64 > limit);
            let new = new.map(|from| Expr::all([self.at(p, from)].into_iter().chain(unanswered(from))));
            let is_late = Expr::any([Expr::all([old].into_iter().chain(unanswered(0)))].into_iter().chain(new));
            Expr::all([self.is_defined([p, q], sample), is_late.negated()])
        })
    }

    /// For `p leads to q`: that `q` is not awaited in a state, and that it comes inside the next tick.
    pub fn leads_to(&mut self, p: Option<&Watch>, q: &Watch) -> [Expr; 2] {
        let awaited = self.add("awaited", Type::Bool, Value::Bool(p.is_none()), |this, awaited, sample| {
            let asked = Expr::any([awaited.clone()].into_iter().chain(p.map(|p| this.at(p, sample.unwrap_or(0)))));
            Expr::all([asked, this.at(q, sample.unwrap_or(0)).negated()])
        });
        let inside = q.during.iter().map(|probe| self.machine.probes[probe.0].clone());
        [awaited.implies(self.at(q, 0)), Expr::any(inside)]
    }
}
