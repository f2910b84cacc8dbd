//! Changes along a trajectory whose order floats cannot tell. An exact evaluator must not go past one.

use itertools::Itertools;

use super::Poly;
use crate::Num;

/// Instants that differ by this fraction are well apart, even where a root is badly conditioned.
pub const APART: f64 = 1e-6;

/// The polynomials that have been compared with zero and have a root at or near a float, each with that root.
#[derive(Default)]
pub struct Roots {
    known: Vec<(Num, Poly)>,
    /// Whether one lies at a turning point, so that it is not even known roughly.
    is_blurred: bool,
}

impl Roots {
    pub fn note(&mut self, root: &Num, poly: &Poly) {
        // Beyond degree 2 the roots are searched for, so an exact one may hide another beside it.
        let is_searched = poly.degree() > 2 && !root.is_zero();
        self.is_blurred |= (root.is_float() || is_searched) && !is_firm(poly, root);
        if root.is_float() && !self.known.iter().any(|(known, own)| known == root && own == poly) {
            self.known.push((root.clone(), poly.clone()));
        }
    }

    /// Whether they leave in doubt what happens at an instant. They do not if it is the root of just one polynomial,
    /// which is exact, and lies well before the end.
    pub fn tie_at(&self, time: &Num, end: &Num) -> bool {
        let near = self.known.iter().filter(|(root, _)| root.compare(time).is_eq()).collect_vec();
        let is_clear = near.first().is_none_or(|(_, first)| {
            let is_alone = near.iter().all(|(_, poly)| are_proportional(first, poly));
            is_alone && time.is_float() && time.compare(end).is_lt()
        });
        self.is_blurred || !is_clear
    }
}

/// Near a turning point, two roots or none may look like one.
fn is_firm(poly: &Poly, root: &Num) -> bool {
    let is_apart = |turn: &Num| (turn.to_f64() - root.to_f64()).abs() > APART * root.to_f64().abs();
    !root.has_lost_precision()
        && poly.derivative().and_then(|slope| slope.roots()).is_ok_and(|turns| turns.iter().all(is_apart))
}

fn are_proportional(a: &Poly, b: &Poly) -> bool {
    let is_exact = |poly: &Poly| !poly.coefficients().iter().any(Num::is_float);
    let ratio = a.coefficients()[a.degree()].div(&b.coefficients()[b.degree()]);
    let difference = ratio.and_then(|ratio| a.add_scaled(b, &ratio.neg()));
    is_exact(a) && is_exact(b) && difference.is_ok_and(|rest| rest.coefficients().iter().all(Num::is_zero))
}
