//! Letting time pass.
//!
//! With a polynomial solution, the state at time τ is a term in τ, and a trajectory is legal exactly if no τ before its
//! end meets a stop condition and none up to its end breaks the invariant. Any other variable gets an unknown *drift*,
//! of which only its bounds and its continuity are known. That allows more trajectories than there are, which is
//! sound for the implementation. The specification must show a trajectory, so there a drift is a straight line.

use std::rc::Rc;

use itertools::Itertools;
use tioa_lang::ir::{Expr, Op, Target};
use tioa_lang::system::{Component, Flow, Law, Side, Trajdef};
use tioa_lang::{Span, Type};

use super::stmt::Slices;
use super::{Encoder, Result, unsupported};
use crate::logic::{Node, Sort, Term};
use crate::symbolic::{Number, Sym};

/// Which trajdef each component follows.
#[derive(Clone, Copy)]
pub enum Modes<'t> {
    Any,
    /// The one that is named here, or else the first whose invariant holds.
    Named(&'t [Target]),
}

/// How far a variable has moved, where that is no polynomial.
struct Drift {
    var: Term,
    /// Bounds on it, as terms in the time.
    at_least: Vec<Term>,
    at_most: Vec<Term>,
}

/// Whether two places may share a number.
fn overlap(a: &Expr, b: &Expr) -> bool {
    fn path(place: &Expr) -> Vec<(Op, Option<&tioa_lang::Value>)> {
        match place.as_op() {
            Some((op, args)) => [path(&args[0]), vec![(op, args.get(1).and_then(Expr::as_const))]].concat(),
            None => Vec::new(),
        }
    }
    let may_meet =
        |((p, i), (q, j)): (&(Op, Option<_>), &(Op, Option<_>))| p == q && i.zip(*j).is_none_or(|(i, j)| i == j);
    a.root().kind == b.root().kind && path(a).iter().zip(&path(b)).all(may_meet)
}

/// The value with each of its numbers changed. An infinite one stays as it is.
fn moved(value: Sym, change: Rc<dyn Fn(&Term) -> Term>) -> Sym {
    match value {
        Sym::Number(n) => Sym::Number(Number { value: change(&n.value), ..n }),
        Sym::Table(table) => Sym::Table(table.map(move |_, entry| moved(entry, change.clone()))),
        other => other,
    }
}

/// The ends of a trajectory along which `moving` variables change continuously from zero.
struct Ends<'e> {
    moving: &'e [Term],
    last: &'e [Term],
}

impl Ends<'_> {
    fn at_start(&self, term: &Term) -> Term {
        term.substitute(&self.moving.iter().map(|var| (var.clone(), Term::int(0))).collect_vec())
    }

    fn at_end(&self, term: &Term) -> Term {
        term.substitute(&self.moving.iter().cloned().zip(self.last.iter().cloned()).collect_vec())
    }

    fn moves(&self, term: &Term) -> bool {
        self.moving.iter().any(|var| term.mentions(var))
    }

    fn is_continuous(&self, number: &Term) -> bool {
        let (parts, _) = number.summands();
        parts
            .iter()
            .flat_map(|(part, _)| part.factors())
            .all(|factor| !self.moves(factor) || self.moving.contains(factor))
    }

    /// Implies that `condition` is true at some instant before the end, by the intermediate value theorem.
    fn met(&self, condition: &Term) -> Term {
        let zero = Term::int(0);
        let (moving, fixed): (Vec<_>, Vec<_>) =
            condition.conjuncts().iter().cloned().partition(|part| self.moves(part));
        let later = match (condition.node(), condition.not().node(), moving.as_slice()) {
            (Node::And(_), _, [only]) => Term::all(fixed).and(&self.met(only)),
            _ if let Some(parts) = condition.disjuncts() => Term::any(parts.iter().map(|part| self.met(part))),
            (Node::Exists(vars, body), ..) => return Term::exists(vars, &self.met(body)),
            (Node::IsZero(n), ..) if self.is_continuous(n) => {
                let (start, end) = (self.at_start(n), self.at_end(n));
                start.less(&zero).and(&zero.less(&end)).or(&zero.less(&start).and(&end.less(&zero)))
            }
            (Node::AtMost(n), ..) if self.is_continuous(n) => self.at_end(n).less(&zero),
            (_, Node::AtMost(n) | Node::IsZero(n), _) if self.is_continuous(n) => self.at_end(condition),
            _ => Term::bool(false),
        };
        self.at_start(condition).or(&later)
    }
}

impl Encoder<'_> {
    /// Lets a positive `duration` pass for one side.
    pub fn elapse(&mut self, side: Side, duration: &Term, modes: Modes) -> Result<()> {
        let system = self.system;
        let timed = |component: &Component| !component.trajdefs.is_empty() || !component.urgent.is_empty();
        for (number, component) in system.components.iter().enumerate().filter(|(_, c)| c.side == side && timed(c)) {
            let (members, rows) = (&component.members, self.rows(&component.members)?);
            let follow = |this: &mut Self| this.follow(number, duration, modes);
            if let Some(rows) = Encoder::in_order(members, &rows) {
                for (guard, row) in rows {
                    members.vars.iter().zip(row).for_each(|(var, value)| self.bind(var, value));
                    self.within(&guard, follow)?;
                }
                continue;
            }
            let indices = members.vars.iter().cloned().map(Some).collect_vec();
            let own = system.variables.iter().positions(|variable| variable.component == number);
            let slices: Slices = own.map(|var| (var, indices.clone())).collect();
            // Two cases could share an instance, which must not move twice.
            let [(case, row)] = rows.as_slice() else {
                return unsupported(members.vars[0].span, "a family with indices of both known and unknown size");
            };
            self.at_once(&members.vars, case, row, &slices, follow)?;
        }
        Ok(())
    }

    fn follow(&mut self, number: usize, duration: &Term, modes: Modes) -> Result<()> {
        let component = &self.system.components[number];
        let (invariant, stop) = (Expr::bool(true), Expr::bool(false));
        let idle = [Trajdef { name: "".into(), invariant, stop, flows: Vec::new(), span: Span::default() }];
        let trajdefs = if component.trajdefs.is_empty() { &idle[..] } else { &component.trajdefs };
        let allowed = trajdefs.iter().map(|trajdef| self.truth(&trajdef.invariant)).collect::<Result<Vec<_>>>()?;
        let named = |targets: &[Target]| {
            let is_named =
                |name| targets.iter().any(|target| target.components.contains(&number) && target.name == name);
            trajdefs.iter().position(|trajdef| is_named(trajdef.name.clone()))
        };
        let guards = match modes {
            Modes::Any if self.witness.is_none() || self.scope.is_empty() => {
                self.one_of(trajdefs.len(), trajdefs[0].span)?
            }
            Modes::Named(targets) if let Some(named) = named(targets) => {
                (0..trajdefs.len()).map(|at| Term::bool(at == named)).collect()
            }
            _ => (0..trajdefs.len())
                .map(|at| {
                    let own = if at + 1 == trajdefs.len() { Term::bool(true) } else { allowed[at].clone() };
                    Term::any(allowed[..at].iter().cloned()).not().and(&own)
                })
                .collect(),
        };
        let (start, mut next) = (self.state.clone(), self.state.clone());
        for ((trajdef, guard), allowed) in trajdefs.iter().zip(guards).zip(allowed) {
            self.within(&guard, |this| {
                this.assume(&allowed);
                this.within(&allowed, |this| this.trajectory(component, trajdef, duration))?;
                let end = std::mem::replace(&mut this.state, start.clone());
                for ((next, end), _) in next.iter_mut().zip(end).zip(&start).filter(|((_, end), start)| end != *start) {
                    *next = Sym::choose(&this.path, &end, next);
                }
                Ok(())
            })?;
        }
        self.state = next;
        Ok(())
    }

    fn trajectory(&mut self, component: &Component, trajdef: &Trajdef, duration: &Term) -> Result<()> {
        let (time, start) = (Term::var("time", Sort::Real), self.state.clone());
        let has_begun = Term::int(0).at_most(&time);
        let places = trajdef.flows.iter().map(|flow| &flow.place).fold(Vec::new(), |mut places, place| {
            places.extend(Some(place).filter(|place| !places.contains(place)));
            places
        });
        let mut drifts = places
            .iter()
            .map(|_| Drift { var: Term::var("drift", Sort::Real), at_least: vec![], at_most: vec![] })
            .collect_vec();
        let mut moving = [time.clone()].into_iter().chain(drifts.iter().map(|drift| drift.var.clone())).collect_vec();
        // Run errors are looked for at every time and drift, since an error could be what seems to stop time.
        let (mut stop, mut invariant, mut drifting) = self.under(&moving.clone(), &has_begun, |this| {
            let drifting = this.course(trajdef, &places, &time, &mut drifts)?;
            let stops = [&trajdef.stop].into_iter().chain(&component.urgent).map(|stop| this.truth(stop));
            Ok((Term::any(stops.collect::<Result<Vec<_>>>()?), this.truth(&trajdef.invariant)?, drifting))
        })?;
        let mut last = vec![duration.clone()];
        moving.truncate(1);
        for drift in drifting.iter().map(|&at| &drifts[at]) {
            let end = self.unknown(&Type::Real, "drift", trajdef.span)?.number().value;
            let bounds =
                drift.at_least.iter().map(|lo| lo.at_most(&end)).chain(drift.at_most.iter().map(|hi| end.at_most(hi)));
            self.assume(&Term::all(bounds).with(&time, duration));
            if self.witness.is_some() {
                let steady = end.mul(&duration.inverse()).mul(&time);
                (stop, invariant) = (stop.with(&drift.var, &steady), invariant.with(&drift.var, &steady));
            }
            moving.push(drift.var.clone());
            last.push(end);
        }
        if self.witness.is_some() {
            drifting.clear();
        }
        let stopped = Term::all([has_begun.clone(), time.less(duration), stop.clone()]);
        let broken = Term::all([has_begun, time.at_most(duration), invariant.not()]);
        let legal = Term::any([stopped, broken].map(|bad| Term::exists(std::slice::from_ref(&time), &bad))).not();
        let is_linear =
            !Term::walk([&legal]).any(|term| matches!(term.node(), Node::Exists(vars, _) if vars.contains(&time)));
        if drifting.is_empty() && (is_linear || self.witness.is_some()) {
            self.assume(&legal);
        } else {
            let ends = Ends { moving: &moving, last: &last };
            self.assume(&Term::all([ends.met(&stop).not(), ends.met(&invariant.not()).not(), ends.at_end(&invariant)]));
            self.costly.extend(drifting.is_empty().then(|| self.closed(&legal)));
        }
        let at_end: Rc<[_]> = moving.into_iter().zip(last).collect();
        for (value, _) in self.state.iter_mut().zip(start).filter(|(value, start)| *value != start) {
            *value = value.substitute(&at_end);
        }
        Ok(())
    }

    /// Moves the state to `time`, and says which of the places drift.
    fn course(&mut self, trajdef: &Trajdef, places: &[&Expr], time: &Term, drifts: &mut [Drift]) -> Result<Vec<usize>> {
        let laws = |at: usize| trajdef.flows.iter().filter(move |flow| flow.place == *places[at]);
        if let Some([_, place]) = places.iter().array_combinations().find(|[a, b]| overlap(a, b)) {
            return unsupported(place.span, "two flows that may move one number");
        }
        let (mut waiting, mut drifting) = ((0..places.len()).collect_vec(), Vec::new());
        let (mut unsolved, mut rates) = (Vec::new(), Vec::new());
        while !waiting.is_empty() {
            let reads = |flow: &Flow, other: usize| {
                let calls = flow.law.expr().walk().any(|e| matches!(e.kind, tioa_lang::ir::Kind::Call(..)));
                calls || flow.law.expr().places().iter().any(|read| overlap(read, places[other]))
            };
            let ready =
                waiting.iter().position(|&at| !laws(at).any(|flow| waiting.iter().any(|&other| reads(flow, other))));
            let at = waiting.remove(ready.unwrap_or(0));
            let (place, mut exact) = (places[at], None);
            for flow in laws(at) {
                if ready.is_none() {
                    unsolved.push(flow);
                    continue;
                }
                let value = rates.push_mut(self.rate(flow)?).clone();
                let integral = Some(&value).filter(|rate| !drifts.iter().any(|drift| rate.mentions(&drift.var)));
                let integral = integral.and_then(|rate| rate.integral(time));
                match flow.law {
                    Law::Equals(_) => exact = Some((value, false)),
                    Law::Rate(_) => exact = integral.map(|integral| (integral, true)).or(exact),
                    Law::RateAtLeast(_) => drifts[at].at_least.extend(integral),
                    Law::RateAtMost(_) => drifts[at].at_most.extend(integral),
                }
            }
            let is_equation = laws(at).any(|flow| matches!(flow.law, Law::Equals(_)));
            let is_single = laws(at).count() == 1;
            let is_steady = |bound: &&Term| **bound == bound.with(time, &Term::int(1)).mul(time);
            let steady = drifts[at].at_least.iter().chain(&drifts[at].at_most).filter(is_steady).count();
            // The specification can drift only where any steady rate between its bounds is sure to be legal.
            let may_drift = self.witness.is_none() || steady == laws(at).count();
            let (amount, is_change) = match exact {
                Some(exact) if is_single || self.witness.is_none() && !is_equation => exact,
                None if may_drift && !is_equation && place.ty.is_real() => {
                    drifting.push(at);
                    (drifts[at].var.clone(), true)
                }
                _ => return unsupported(place.span, "this flow"),
            };
            let change = move |old: &Term| if is_change { old.add(&amount) } else { amount.clone() };
            let new = moved(self.value(place)?, Rc::new(change));
            self.store(place, new, &Term::bool(true))?;
        }
        for flow in &unsolved {
            rates.push(self.rate(flow)?);
        }
        // Where variables feed back into their own rates, only a linear system is sure to have a solution for all time.
        let is_linear = |(part, _): &(Term, _)| {
            let moving = part.factors().iter().filter(|factor| drifts.iter().any(|drift| factor.mentions(&drift.var)));
            moving.at_most_one().is_ok_and(|factor| factor.is_none_or(|factor| matches!(factor.node(), Node::Var(_))))
        };
        if let Some(flow) =
            unsolved.first().filter(|_| !rates.iter().all(|rate| rate.summands().0.iter().all(is_linear)))
        {
            self.check(&Term::bool(false), flow.span, "does not blow up");
        }
        Ok(drifting)
    }

    fn rate(&mut self, flow: &Flow) -> Result<Term> {
        let value = self.value(flow.law.expr())?.number();
        self.check(&value.is_finite(), flow.span, "is finite");
        Ok(value.value)
    }
}
