//! Changes along a trajectory whose order floats cannot tell. An exact evaluator must not go past one.

use itertools::Itertools;

use super::Poly;
use super::sturm::{are_proportional, is_root, positive_roots};
use crate::Num;

/// The roots of the polynomials that have been compared with zero.
#[derive(Default)]
pub struct Roots {
    polys: Vec<Poly>,
    /// Those at a float, each with its polynomial.
    known: Vec<(Num, Poly)>,
    /// Whether some root is not even known roughly.
    is_blurred: bool,
}

impl Roots {
    /// Notes the roots that were `found` of a polynomial.
    pub fn note_all(&mut self, found: &[Num], poly: &Poly) {
        let ahead = || found.iter().filter(|root| root.sign().is_gt());
        // Floats may misplace a root, or take two that are close for one or none.
        if poly.degree() > 1 && !self.polys.contains(poly) {
            let is_right = positive_roots(poly) == Some(ahead().count()) && ahead().all(|root| is_root(poly, root));
            self.is_blurred |= !is_right;
            self.polys.push(poly.clone());
        }
        ahead().filter(|root| root.is_float()).for_each(|root| self.note(root, poly));
    }

    pub fn note(&mut self, root: &Num, poly: &Poly) {
        if !self.known.iter().any(|(known, own)| known == root && own == poly) {
            // The slope there gives the sign after it.
            let has_slope = poly.derivative().and_then(|slope| slope.at(root)).is_ok_and(|slope| !slope.is_zero());
            self.is_blurred |= root.has_lost_precision() || !has_slope;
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
