//! Conditions at instants inside a tick, and when a tick may happen.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Cmp, Expr, Kind, Op, Quantifier};
use tioa_lang::system::{Side, Solver};
use tioa_lang::{Num, limits};

use crate::build::Draft;
use crate::clocks::{Clock, refuse};
use crate::{Passage, Result, grid};

/// The grid's step and the number of samples in a tick.
#[derive(Clone)]
pub struct Sampling {
    pub step: Num,
    pub samples: usize,
}

impl Sampling {
    /// How long after the start of a tick a sample is.
    pub fn time_of(&self, sample: usize) -> Num {
        self.step.mul(&Num::ratio(sample as i128, self.samples as i128)).unwrap_or_default()
    }
}

impl Draft {
    /// The rate of the clock that `place` reads.
    pub fn rate_at(&self, clock: &Clock, place: &Expr) -> Expr {
        let mut rate = clock.rate.clone();
        let own = &self.system.components[self.system.variables[clock.variable].component].members.vars;
        // By way of placeholders, since an index may read another of the component's own.
        let mut locals = self.system.locals.clone();
        let placeholders = own.iter().map(|index| locals.fresh("", index.ty.clone(), index.span)).collect_vec();
        own.iter().zip(&placeholders).for_each(|(index, placeholder)| rate.replace(index.id, &placeholder.read()));
        placeholders
            .iter()
            .zip(place.selectors().into_iter().flatten())
            .for_each(|(placeholder, index)| rate.replace(placeholder.id, index));
        rate
    }

    /// How fast a sum of clocks and discrete values changes, if that is plain to see.
    fn slope(&self, e: &Expr) -> Option<Num> {
        match (self.clocks.read_by(e), e.as_op()) {
            (Some(clock), _) => clock.rate.as_num().cloned(),
            (_, Some((Op::Add, [a, b]))) => self.slope(a)?.add(&self.slope(b)?).ok(),
            (_, Some((Op::Sub, [a, b]))) => self.slope(a)?.sub(&self.slope(b)?).ok(),
            _ => (!self.moves(e)).then_some(Num::ZERO),
        }
    }

    /// Whether an expression reads a clock.
    pub fn moves(&self, e: &Expr) -> bool {
        e.walk().any(|e| matches!(e.kind, Kind::Var(_)) && self.clocks.inside(e) || grid::hides_clock(self, e))
    }

    /// A condition at one of the samples of the tick that starts in the present state.
    pub fn sample(&self, e: &Expr, sampling: &Sampling, sample: usize) -> Result<Expr> {
        let mut sampled = e.clone();
        if sample > 0 {
            let time = sampling.time_of(sample);
            let moving_locals = e.walk().any(|e| matches!(&e.kind, Kind::Over(_, binder, _) if binder.steps.iter().any(|step| !matches!(step, tioa_lang::ir::Step::Test(_)) && step.exprs().any(|e| self.moves(e)))));
            self.advance(&mut sampled, &time, sample % 2 == 1 && !moving_locals)?;
            self.system.folder().expr(&mut sampled);
        }
        Ok(sampled)
    }

    /// `open` says that nothing which moves can cross anything else at this instant.
    fn advance(&self, e: &mut Expr, time: &Num, open: bool) -> Result<()> {
        if let Some((Op::Compare(cmp @ (Cmp::Eq | Cmp::Ne)), [a, b])) = e.as_op()
            && open
            && a.ty.is_numeric()
            && self.slope(a).zip(self.slope(b)).is_some_and(|(a, b)| a != b)
            && e.is_total()
            && [a, b].iter().any(|side| side.ty != tioa_lang::Type::AugmentedReal)
        {
            *e = Expr::bool(cmp == Cmp::Ne).at(e.span);
            return Ok(());
        }
        if crate::clocks::locate(e).is_none() && !grid::hides_clock(self, e) {
            return limits::deeper(|| {
                e.children_mut().into_iter().try_for_each(|child| self.advance(child, time, open))
            });
        }
        let clock = self.clocks.read_by(e);
        if clock.is_none() && (self.clocks.inside(e) || grid::hides_clock(self, e)) {
            return Err(refuse(
                e.span,
                format!("`{}` has clocks inside it, so a tick cannot answer for it", self.system.sources.text(e.span)),
            ));
        }
        let mut place = &mut *e;
        while let Kind::Op(_, args) = &mut place.kind {
            args[1..].iter_mut().try_for_each(|index| self.advance(index, time, open))?;
            place = &mut args[0];
        }
        if let Some(clock) = clock {
            let moved = self.rate_at(clock, e).arithmetic(Op::Mul, Expr::num(time.clone()));
            *e = e.clone().arithmetic(Op::Add, moved);
        }
        Ok(())
    }

    /// Whether every instance of a component lets time pass over one part of a tick: into it, or to its end.
    fn allows(&self, number: usize, sampling: &Sampling, part: usize, to_end: bool) -> Result<Expr> {
        let (component, modes) = (&self.system.components[number], &self.clocks.modes[number]);
        let throughout = |e: &Expr, last: usize| {
            let samples =
                (2 * part..=last).map(|sample| self.sample(e, sampling, sample)).collect::<Result<Vec<_>>>()?;
            Ok(Expr::all(samples.into_iter().dedup()))
        };
        let running = |stop: &Expr| throughout(&stop.clone().negated(), 2 * part + 1);
        let mut options = Vec::new();
        for (group, trajdefs) in modes.groups.iter().enumerate() {
            for trajdef in trajdefs.iter().map(|at| &component.trajdefs[*at]) {
                let holds = throughout(&trajdef.invariant, 2 * part + 1 + usize::from(to_end))?;
                options.push(Expr::all([
                    modes.follows(group, &component.members.vars),
                    holds,
                    running(&trajdef.stop)?,
                ]));
            }
        }
        let some = if options.is_empty() { Expr::bool(true) } else { Expr::any(options) };
        let each =
            Expr::all([Ok(some)].into_iter().chain(component.urgent.iter().map(running)).collect::<Result<Vec<_>>>()?);
        let mut all = if component.members.steps.is_empty() {
            each
        } else {
            Expr::over(Quantifier::All, component.members.clone(), each)
        };
        self.system.folder().node(&mut all);
        Ok(all)
    }

    /// The conditions under which one side lets time pass up to each sample.
    pub fn passage(&mut self, side: Side, sampling: &Sampling) -> Result<Passage> {
        let components = self.system.components.iter().positions(|component| component.side == side).collect_vec();
        let mut modes = Binder::new(
            components.iter().filter_map(|at| self.clocks.modes[*at].choice.clone()).collect(),
            Expr::bool(true),
        );
        Solver::new(&mut self.system.locals).binder(&mut modes);
        let (mut reach, mut before) = (Vec::new(), Expr::bool(true));
        for (part, to_end) in (0..sampling.samples / 2).cartesian_product([false, true]) {
            let allowed =
                components.iter().map(|at| self.allows(*at, sampling, part, to_end)).collect::<Result<Vec<_>>>()?;
            let so_far = Expr::all([before.clone()].into_iter().chain(allowed));
            if to_end {
                before = so_far.clone();
            }
            reach.push(so_far);
        }
        let [can_pass, can_tick] =
            [&reach[0], &before].map(|e| self.probe(in_modes(Quantifier::Exists, &modes, e.clone())));
        Ok(Passage { modes, reach: reach.into_iter().map(|e| self.probe(e)).collect(), can_tick, can_pass })
    }
}

/// A condition in some or all choices of modes.
pub fn in_modes(quantifier: Quantifier, modes: &Binder, e: Expr) -> Expr {
    if modes.vars.is_empty() { e } else { Expr::over(quantifier, modes.clone(), e) }
}
