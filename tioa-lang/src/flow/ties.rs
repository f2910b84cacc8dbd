//! Changes along a trajectory whose order floats cannot tell. An exact evaluator must not go past one.

use itertools::Itertools;

use super::Poly;
use crate::Num;

/// The polynomials that have been compared with zero and have a root at or near a float, each with that root.
#[derive(Default)]
pub struct Roots(Vec<(Num, Poly)>);

impl Roots {
    pub fn note(&mut self, root: &Num, poly: &Poly) {
        if !self.0.iter().any(|(known, own)| known == root && own == poly) {
            self.0.push((root.clone(), poly.clone()));
        }
    }

    /// Whether they leave in doubt what happens at an instant. They do not if it is the root of one exact polynomial
    /// and lies well before the end.
    pub fn tie_at(&self, time: &Num, end: &Num) -> bool {
        let near = self.0.iter().filter(|(root, _)| root.compare(time).is_eq()).collect_vec();
        let Some((_, first)) = near.first() else { return false };
        let is_alone = near.iter().all(|(_, poly)| are_proportional(first, poly));
        !(is_alone && time.is_float() && time.compare(end).is_lt())
    }
}

fn are_proportional(a: &Poly, b: &Poly) -> bool {
    let is_exact = |poly: &Poly| !poly.coefficients().iter().any(Num::is_float);
    let ratio = a.coefficients()[a.degree()].div(&b.coefficients()[b.degree()]);
    let difference = ratio.and_then(|ratio| a.add_scaled(b, &ratio.neg()));
    is_exact(a) && is_exact(b) && difference.is_ok_and(|rest| rest.coefficients().iter().all(Num::is_zero))
}
