//! From properties and mappings to the probes and rules that a search checks.
//!
//! This goes in two rounds. The conditions are gathered first, since the grid depends on them, and are sampled on
//! that grid afterwards.

use itertools::Itertools;
use tioa_lang::eval::Exhaustive;
use tioa_lang::ir::{Binder, Expr, Kind, Local, Op, Quantifier, Stmt, VarId};
use tioa_lang::system::{ActionKind, Component, Direction, Formula, Property, Rule, Side, Solver};
use tioa_lang::{Code, Diagnostic, Evaluator, Num, Simulation, Span, Value, limits};

use crate::analysis::cannot_fail;
use crate::build::Draft;
use crate::tick::{Sampling, in_modes};
use crate::{Case, Check, Claim, Grid, Probe, Relation, Result, Watch};

/// The entries of a family's variable that belong to no instance.
fn absent_entries(component: &Component, whole: Expr) -> impl Iterator<Item = Expr> {
    let indices = &component.members.vars;
    let all = indices.iter().map(|index| index.ty.values().collect_vec()).multi_cartesian_product();
    all.filter(|values| !component.instances.contains(values)).map(move |values| {
        let constants = values.into_iter().zip(indices).map(|(value, index)| Expr::constant(value, index.ty.clone()));
        constants.fold(whole.clone(), Expr::index)
    })
}

fn is_zero(e: Expr) -> Expr {
    let zero = Expr::constant(e.ty.zero(), e.ty.clone());
    e.equals(zero)
}

impl Draft {
    pub fn watch(&mut self, e: Expr) -> Watch {
        Watch { at: self.probe(e), during: Vec::new() }
    }

    pub fn solutions(&self, binder: &Binder) -> Result<Vec<Vec<Value>>> {
        binder.unbounded().map_or(Ok(()), |local| Err(local.unbounded()))?;
        Evaluator::exact(&self.system)
            .solutions(binder, &[], &[], &mut Exhaustive::default())
            .map_err(|fault| fault.diagnostic())
    }

    pub fn with_values(&self, e: &Expr, locals: &[Local], values: &[Value]) -> Expr {
        let mut e = e.clone();
        locals
            .iter()
            .zip(values)
            .for_each(|(local, value)| e.replace(local.id, &Expr::constant(value.clone(), local.ty.clone())));
        self.system.folder().expr(&mut e);
        e
    }

    /// `bounds` receives the time bounds of `within`.
    pub fn claim(&mut self, property: &Property, actions: usize, bounds: &mut Vec<(Num, Span)>) -> Result<Claim> {
        let mut claim = Claim { name: property.name.clone(), cases: Vec::new(), premise: None };
        if let Formula::Step(e) = &property.formula {
            let every = if property.cases.steps.is_empty() {
                e.clone()
            } else {
                Expr::over(Quantifier::All, property.cases.clone(), e.clone())
            };
            claim.cases.push(Case { values: Vec::new(), check: Check::Step(self.step_rules(every, actions)) });
            return Ok(claim);
        }
        for values in self.solutions(&property.cases)? {
            let given = |this: &Self, e: &Expr| this.with_values(e, &property.cases.vars, &values);
            let mut watch = |e| self.watch(given(self, e));
            let check = match &property.formula {
                Formula::Invariant(p) | Formula::Step(p) => Check::Always(watch(p).at),
                Formula::Reachable(p) => Check::Reachable(self.probe(given(self, p).negated())),
                Formula::After(p, q) => Check::After(watch(p), watch(q)),
                Formula::Eventually(q) => Check::LeadsTo(None, watch(q), None),
                Formula::LeadsTo(p, q, bound) => {
                    let (p, q) = (watch(p), watch(q));
                    let value = |bound: &Expr| {
                        Evaluator::exact(&self.system)
                            .eval(&given(self, bound), &[])
                            .map_err(|fault| fault.diagnostic())
                    };
                    let length = bound.as_deref().map(value).transpose()?.and_then(|value| value.as_num().cloned());
                    if length.as_ref().is_some_and(|length| length.sign().is_lt()) {
                        return Err(Diagnostic::new(
                            Code::BadValue,
                            property.span,
                            format!("the time bound of `{}` is negative", property.name),
                        ));
                    }
                    bounds.extend(length.clone().zip(bound.as_ref().map(|bound| bound.span)));
                    Check::LeadsTo(Some(p), q, length)
                }
            };
            claim.cases.push(Case { values, check });
        }
        claim.premise = property.premise.clone().map(|holds| (self.probe(holds.clone().negated()), holds.span));
        Ok(claim)
    }

    /// Copies of the actions that go through only where `holds` is false across them.
    fn step_rules(&mut self, holds: Expr, actions: usize) -> std::ops::Range<usize> {
        fn unprime(e: &mut Expr, old: &mut dyn FnMut(VarId, &Expr) -> Expr) {
            match &mut e.kind {
                Kind::Op(Op::Primed, args) => {
                    *e = args.remove(0);
                    e.rewrite(&mut |e| {
                        e.as_op()
                            .filter(|(op, _)| *op == Op::Primed)
                            .map(|(_, args)| args[0].clone())
                            .into_iter()
                            .for_each(|inner| *e = inner)
                    });
                }
                Kind::Var(var) => *e = old(*var, &e.clone()),
                _ => e.children_mut().into_iter().for_each(|child| unprime(child, old)),
            }
        }
        let (mut holds, mut copies) = (holds, Vec::<(VarId, Local)>::new());
        let mut saves = Vec::new();
        unprime(&mut holds, &mut |var, e| {
            if copies.iter().all(|(known, _)| *known != var) {
                let copy = self.system.locals.fresh(
                    format!("old_{}", self.system.variables[var.0].name),
                    e.ty.clone(),
                    e.span,
                );
                saves.push(Stmt::Let(copy.clone(), e.clone()));
                copies.push((var, copy));
            }
            copies.iter().find(|(known, _)| *known == var).map_or(e.clone(), |(_, copy)| copy.read().at(e.span))
        });
        let first = self.system.rules.len();
        for number in 0..actions {
            let mut rule = self.system.rules[number].clone();
            rule.effect = [saves.clone(), rule.effect, vec![Stmt::Assume(holds.clone().negated())]].concat();
            self.system.rules.push(rule);
        }
        first..self.system.rules.len()
    }

    /// Whether a rule's precondition may hold. Whether it has an outcome then is left open.
    fn may_fire(&self, rule: &Rule) -> Expr {
        if rule.binder.unbounded().is_some() {
            return Expr::bool(true);
        }
        let mut holds = Expr::over(Quantifier::Exists, rule.binder.clone(), Expr::bool(true));
        self.system.folder().expr(&mut holds);
        holds
    }

    pub fn relation(&mut self, simulation: &Simulation) -> Result<Relation> {
        let hidden = simulation
            .system
            .rules
            .iter()
            .filter(|rule| rule.side == Side::Specification && rule.external.as_bool() != Some(true));
        let may_move = Expr::any(hidden.map(|rule| self.may_fire(rule)));
        let relate = (simulation.direction == Direction::Backward)
            .then(|| self.relate_rules(&simulation.mapping, simulation.span));
        Ok(Relation { mapping: self.probe(simulation.mapping.clone()), may_move: self.watch(may_move), relate })
    }

    /// The rules of [`Relation::relate`].
    fn relate_rules(&mut self, mapping: &Expr, span: Span) -> [usize; 2] {
        let telling = self.wall_clocks();
        let (mut condition, mut vars, mut effect, mut strays) = (mapping.clone(), Vec::new(), Vec::new(), Vec::new());
        for at in
            (0..self.system.variables.len()).filter(|at| self.system.side_of(*at) == Side::Specification).collect_vec()
        {
            let variable = &self.system.variables[at];
            let component = &self.system.components[variable.component];
            // An absent instance has no state, so its entries stay at zero.
            if component.instances.is_empty() {
                continue;
            }
            let local = self.system.locals.fresh(variable.name.clone(), variable.ty.clone(), variable.span);
            let place = Expr::new(Kind::Var(VarId(at)), variable.ty.clone(), variable.span);
            condition.rewrite(&mut |e| {
                if e.kind == place.kind {
                    *e = local.read().at(e.span);
                }
            });
            condition = Expr::all(absent_entries(component, local.read()).map(is_zero).chain([condition]));
            // Leaving such a clock unassigned lets the quotient do without it.
            if telling.iter().any(|(clock, _)| *clock == at) {
                strays.push(local.read().equals(place).negated());
            } else {
                effect.push(Stmt::Assign(place, local.read()));
            }
            vars.push(local);
        }
        let mut binder = Binder::new(vars, condition);
        Solver::new(&mut self.system.locals).binder(&mut binder);
        [effect, vec![Stmt::Assume(Expr::any(strays))]].map(|effect| {
            let (kind, side, binder) = (ActionKind::Internal, Side::Specification, binder.clone());
            self.system.rules.push(Rule {
                name: "relate".into(),
                kind,
                component: None,
                side,
                binder,
                indices: 0,
                effect,
                args: Vec::new(),
                external: Expr::bool(false),
                span,
            });
            self.system.rules.len() - 1
        })
    }

    /// Adds to a watch its value at each sample inside a tick.
    pub fn follow(&mut self, watch: &mut Watch, sampling: &Sampling) -> Result<()> {
        let e = self.probes[watch.at.0].clone();
        for sample in (1..sampling.samples).filter(|_| self.moves(&e)).collect_vec() {
            let sampled = self.sample(&e, sampling, sample)?;
            watch.during.push(self.probe(sampled));
        }
        Ok(())
    }

    /// Makes a probe say that its condition holds throughout the tick as well, as far as time can pass.
    fn throughout(&mut self, probe: Probe, grid: &Grid, sampling: &Sampling) -> Result<()> {
        let e = self.probes[probe.0].clone();
        if self.moves(&e) {
            let passage = &grid.passages[0];
            let at = |sample: usize| {
                Ok(self.probes[passage.reach[sample - 1].0].clone().implies(self.sample(&e, sampling, sample)?))
            };
            let inside = Expr::all((1..sampling.samples).map(at).collect::<Result<Vec<_>>>()?);
            let inside =
                self.probes[grid.in_bound.0].clone().implies(in_modes(Quantifier::All, &passage.modes, inside));
            self.probes[probe.0] = Expr::all([e, inside]);
        }
        Ok(())
    }

    /// A condition without its conjuncts that read no clock.
    fn moving_conjuncts(&self, e: &Expr) -> Expr {
        match e.as_op() {
            Some((Op::And, args)) => Expr::all(args.iter().map(|arg| limits::deeper(|| self.moving_conjuncts(arg)))),
            _ if self.moves(e) => e.clone(),
            _ => Expr::bool(true),
        }
    }

    /// A probe that raises the run errors that another has inside a tick at whose start it is true, if it can have any.
    pub fn errors_in_tick(&mut self, probe: Probe, grid: &Grid, sampling: &Sampling) -> Result<Option<Probe>> {
        let whole = &self.probes[probe.0];
        // The other conjuncts are true at the start and stay so, but they may show that these cannot fail.
        let moving = self.moving_conjuncts(whole);
        // Where a specification is inside a tick depends on its answer.
        let is_answered =
            |e: &Expr| matches!(e.kind, Kind::Var(var) if self.system.side_of(var.0) == Side::Specification);
        if cannot_fail(whole) || cannot_fail(&moving) || moving.walk().any(is_answered) {
            return Ok(None);
        }
        let copy = self.probe(moving);
        self.throughout(copy, grid, sampling)?;
        Ok(Some(copy))
    }

    pub fn sample_claim(&mut self, claim: &mut Claim, grid: &Grid, sampling: &Sampling) -> Result<()> {
        claim.premise.iter().try_for_each(|(probe, _)| self.throughout(*probe, grid, sampling))?;
        claim.cases.iter_mut().try_for_each(|case| match &mut case.check {
            Check::Always(probe) | Check::Reachable(probe) => self.throughout(*probe, grid, sampling),
            Check::Step(_) => Ok(()),
            Check::After(p, q) | Check::LeadsTo(Some(p), q, _) => {
                self.follow(p, sampling).and_then(|()| self.follow(q, sampling))
            }
            Check::LeadsTo(None, q, _) => self.follow(q, sampling),
        })
    }
}
