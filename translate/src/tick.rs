//! Conditions at instants inside a tick.

use tioa_lang::ir::{Binder, Cmp, Expr, Kind, Op, Quantifier, Step};
use tioa_lang::{Num, limits};

use crate::Result;
use crate::build::Draft;
use crate::clocks::refuse;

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
        e.walk().any(|e| matches!(e.kind, Kind::Var(_)) && self.clocks.inside(e))
    }

    /// A condition at one of the samples of the tick that starts in the present state.
    pub fn sample(&self, e: &Expr, sampling: &Sampling, sample: usize) -> Result<Expr> {
        let mut sampled = e.clone();
        if sample > 0 {
            let time = sampling.time_of(sample);
            sampled.rewrite(&mut |e| self.look_through_update(e));
            let binds_clock = |step: &Step| matches!(step, Step::Bind(..)) && step.exprs().any(|e| self.moves(e));
            let moving_locals =
                e.walk().any(|e| matches!(&e.kind, Kind::Over(_, binder, _) if binder.steps.iter().any(binds_clock)));
            self.advance(&mut sampled, &time, sample % 2 == 1 && !moving_locals)?;
            self.system.folder().expr(&mut sampled);
        }
        Ok(sampled)
    }

    /// Turns `assign(a, i, v)[j]` into a choice between `v` and `a[j]`, since a whole array of clocks has no sample.
    fn look_through_update(&self, e: &mut Expr) {
        let Some((Op::Index, [updated, wanted])) = e.as_op() else { return };
        let Some((Op::Update, [whole, index, entry])) = updated.as_op() else { return };
        if e.is_total() && self.moves(whole) {
            let mut other = whole.clone().index(wanted.clone());
            limits::deeper(|| self.look_through_update(&mut other));
            let is_same = index.clone().equals(wanted.clone());
            *e = if index == wanted { entry.clone() } else { is_same.choose(entry.clone(), other) };
        }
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
        if crate::clocks::locate(e).is_none() {
            return limits::deeper(|| {
                e.children_mut().into_iter().try_for_each(|child| self.advance(child, time, open))
            });
        }
        let clock = self.clocks.read_by(e);
        if clock.is_none() && self.clocks.inside(e) {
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
            let moved = clock.rate_at(e).arithmetic(Op::Mul, Expr::num(time.clone()));
            *e = e.clone().arithmetic(Op::Add, moved);
        }
        Ok(())
    }
}

/// A condition in some or all choices of modes.
pub fn in_modes(quantifier: Quantifier, modes: &Binder, e: Expr) -> Expr {
    if modes.vars.is_empty() { e } else { Expr::over(quantifier, modes.clone(), e) }
}
