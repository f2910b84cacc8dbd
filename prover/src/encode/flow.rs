//! Letting time pass.
//!
//! With a polynomial solution, the state at time τ is a term in τ, and a trajectory is legal exactly if no τ before its
//! end meets a stop condition and none up to its end breaks the invariant. Any other variable gets an unknown *drift*,
//! of which only its bounds and its continuity are known. That allows more trajectories than there are, which is
//! sound for the implementation. The specification must show a trajectory, so there a drift is a straight line.

use std::rc::Rc;

use itertools::Itertools;
use tioa_lang::ir::{Expr, Target};
use tioa_lang::system::{Component, Side, Trajdef};
use tioa_lang::{Span, Type, is_planted};

use super::continuity::Ends;
use super::course::Drift;
use super::stmt::Slices;
use super::{Encoder, Result, unsupported};
use crate::logic::{Node, Sort, Term};
use crate::symbolic::Sym;

/// Which trajdef each component follows.
#[derive(Clone, Copy)]
pub enum Modes<'t> {
    Any,
    /// The one that is named here, or else the first whose invariant holds.
    Named(&'t [Target]),
}

/// An end of a trajectory.
#[derive(Clone, Copy)]
pub enum Instant {
    First,
    Last,
}

/// A trajectory to follow.
#[derive(Clone, Copy)]
pub struct Delay<'t> {
    /// It is positive.
    pub duration: &'t Term,
    pub modes: Modes<'t>,
    /// The end at which to leave the state.
    pub instant: Instant,
}

impl Encoder<'_> {
    /// Lets time pass for one side.
    pub fn elapse(&mut self, side: Side, delay: Delay) -> Result<()> {
        let system = self.system;
        let timed = |component: &Component| !component.trajdefs.is_empty() || !component.urgent.is_empty();
        for (number, component) in system.components.iter().enumerate().filter(|(_, c)| c.side == side && timed(c)) {
            let (members, rows) = (&component.members, self.rows(&component.members)?);
            let follow = |this: &mut Self| this.follow(number, delay);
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

    fn follow(&mut self, number: usize, delay: Delay) -> Result<()> {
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
        let guards = match delay.modes {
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
                this.within(&allowed, |this| this.trajectory(component, trajdef, delay))?;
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

    fn trajectory(&mut self, component: &Component, trajdef: &Trajdef, delay: Delay) -> Result<()> {
        let duration = delay.duration;
        let (time, start) = (Term::var("time", Sort::Real), self.state.clone());
        let has_begun = Term::int(0).at_most(&time);
        let evolutions = trajdef.evolutions();
        let drift = |_| Drift { var: Term::var("drift", Sort::Real), at_least: None, at_most: None };
        let mut drifts = evolutions.iter().map(drift).collect_vec();
        let mut moving = [time.clone()].into_iter().chain(drifts.iter().map(|drift| drift.var.clone())).collect_vec();
        // Run errors are looked for at every time and drift, since an error could be what seems to stop time.
        let mut defined = Term::bool(true);
        let (mut stop, mut invariant, mut drifting) = self.under(&moving.clone(), &has_begun, |this| {
            let drifting = this.course(&evolutions, &time, &mut drifts)?;
            let first = this.checks.len();
            let invariant = this.truth(&trajdef.invariant)?;
            if this.witness.is_none() {
                defined = this.defined_since(first);
            }
            // The first condition that ends the trajectory guards the rest.
            let stops = Expr::any([&trajdef.stop].into_iter().chain(&component.urgent).cloned());
            let stop = this.within(&invariant, |this| this.truth(&stops))?.unwrap_or(Term::bool(false));
            Ok((stop, invariant, drifting))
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
        let is_inside = if is_planted("encoding") { time.at_most(duration) } else { time.less(duration) };
        let stopped = Term::all([has_begun.clone(), is_inside, stop.clone()]);
        // A run gets to the instant at which the invariant raises an error.
        let counts = time.less(duration).or(&defined);
        let broken = Term::all([has_begun, time.at_most(duration), invariant.not(), counts]);
        let legal = Term::any([stopped, broken].map(|bad| Term::exists(std::slice::from_ref(&time), &bad))).not();
        let is_linear =
            !Term::walk([&legal]).any(|term| matches!(term.node(), Node::Exists(vars, _) if vars.contains(&time)));
        if drifting.is_empty() && (is_linear || self.witness.is_some()) {
            self.assume(&legal);
        } else {
            let ends = Ends { moving: &moving, last: &last };
            let at_end = ends.at_end(&defined.implies(&invariant));
            self.assume(&Term::all([ends.met(&stop).not(), ends.met(&invariant.not()).not(), at_end]));
            self.costly.extend(drifting.is_empty().then(|| self.closed(&legal)));
        }
        let at_end: Rc<[_]> = match delay.instant {
            Instant::First => moving.into_iter().map(|var| (var, Term::int(0))).collect(),
            Instant::Last => moving.into_iter().zip(last).collect(),
        };
        for (value, _) in self.state.iter_mut().zip(start).filter(|(value, start)| *value != start) {
            *value = value.substitute(&at_end);
        }
        Ok(())
    }
}
