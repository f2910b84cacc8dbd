//! What a search needs to judge the instants inside a tick at which time stops.

use std::cmp::Ordering;

use itertools::Itertools;
use tioa_lang::Num;
use tioa_lang::ir::{Cmp, Expr, Quantifier, Stmt};
use tioa_lang::system::Side;

use crate::analysis::{Clause, Form, Site, Survey, Use};
use crate::build::Draft;
use crate::tick::{Sampling, in_modes};
use crate::{Grid, Probe, Result};

/// A way to go through a tick sample by sample. It reads the modes of the tick.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stall {
    /// Whether in some mode time can enter the tick that starts in a state, and cannot finish it.
    pub happens: Probe,
    /// Whether time can pass from any sample to the next.
    pub can_advance: Probe,
    /// Lets that time pass.
    pub advance: Vec<Stmt>,
    /// Whether a sample inside an open interval answers for the actions throughout it.
    pub has_uniform_intervals: bool,
}

/// What is known of the instants inside a tick at which time stops.
#[derive(Clone, Copy)]
pub struct Stalls {
    /// Whether the actions that can be taken at a sample inside an open interval can be taken throughout it.
    pub has_uniform_intervals: bool,
}

/// Whether actions that let a tick pass from its start do so from any later instant of it too. They do if every clock
/// has rate 1, actions have only lower bounds on ages, and trajectories only upper bounds.
pub fn later_is_no_worse(draft: &Draft, survey: &Survey) -> bool {
    let is_steady = draft.clocks.clocks.iter().all(|clock| clock.rates == [Num::ONE]);
    let mut sites = survey.sites.iter().filter(|site| site.is_of_system());
    // A point in time is an age only by a clock that is never reset.
    let has_points = draft.wall_clocks().len() == draft.clocks.clocks.len();
    let is_harmless = |site: &Site| site.forms.iter().all(|form| keeps_allowing(site, form, survey, has_points));
    is_steady && survey.dense.is_empty() && sites.all(is_harmless)
}

fn keeps_allowing(site: &Site, form: &Form, survey: &Survey, has_points: bool) -> bool {
    let range = form.range(&survey.ranges);
    if form.terms.is_empty() && !range.moves() || !range.has_finite() {
        return true;
    }
    match (site.kind, site.cx.polarity, &form.terms[..]) {
        // A point is moved on by a constant, or copied. Among integers it has a place only when it is whole.
        (Use::Store(class), _, [(coefficient, _)]) => has_points && *coefficient == Num::ONE && !survey.is_plain(class),
        (Use::Compare { cmp, .. }, Some(positive), terms) => {
            let is_age = matches!(terms, [_]) || has_points && matches!(terms, [(a, _), (b, _)] if *a == b.neg());
            let signs = range.slopes.iter().flatten().map(Num::sign).filter(|sign| sign.is_ne());
            let comes_true = positive != (site.cx.clause == Some(Clause::Invariant));
            let wanted = match if comes_true { cmp } else { cmp.negated() } {
                Cmp::Gt | Cmp::Ge => Ordering::Greater,
                Cmp::Lt | Cmp::Le => Ordering::Less,
                Cmp::Eq | Cmp::Ne => return false,
            };
            is_age && signs.dedup().eq([wanted])
        }
        (Use::Store(_) | Use::Compare { .. } | Use::Round | Use::Inspect | Use::Equate(_), ..) => false,
    }
}

impl Draft {
    /// As yet without its statements.
    pub fn stall(&mut self, grid: &Grid, sampling: &Sampling, stalls: Stalls) -> Result<Stall> {
        let passage = &grid.passages[0];
        let [enters, finishes] = [0, grid.samples - 1].map(|at| self.probes[passage.reach[at].0].clone());
        let stops = in_modes(Quantifier::Exists, &passage.modes, Expr::all([enters, finishes.negated()]));
        let happens = self.probe(Expr::all([self.probes[grid.in_bound.0].clone(), stops]));
        let short = self.passage(Side::Implementation, &Sampling { step: sampling.time_of(1), samples: 2 })?;
        Ok(Stall {
            happens,
            can_advance: short.reach[1],
            advance: Vec::new(),
            has_uniform_intervals: stalls.has_uniform_intervals,
        })
    }
}
