//! What can be said exactly of the roots of a polynomial with rational coefficients.

use itertools::Itertools;

use super::Poly;
use crate::Num;

fn is_exact(poly: &Poly) -> bool {
    !poly.coefficients().iter().any(Num::is_float)
}

fn leading(poly: &Poly) -> &Num {
    &poly.coefficients()[poly.degree()]
}

fn is_zero(poly: &Poly) -> bool {
    leading(poly).is_zero()
}

fn remainder(dividend: &Poly, divisor: &Poly) -> Option<Poly> {
    let mut rest = dividend.clone();
    while !is_zero(&rest) && rest.degree() >= divisor.degree() {
        let shifted = [&vec![Num::ZERO; rest.degree() - divisor.degree()], divisor.coefficients()].concat();
        rest = rest.add_scaled(&Poly::new(shifted), &leading(&rest).div(leading(divisor)).ok()?.neg()).ok()?;
    }
    Some(rest)
}

pub fn are_proportional(a: &Poly, b: &Poly) -> bool {
    is_exact(a) && is_exact(b) && a.degree() == b.degree() && remainder(a, b).is_some_and(|rest| is_zero(&rest))
}

/// Whether an exact polynomial is zero at a number, or if that is a float, changes its sign within twice its error.
pub fn is_root(poly: &Poly, root: &Num) -> bool {
    if !root.is_float() {
        return poly.at(root).is_ok_and(|value| value.is_zero());
    }
    let sign = |offset: f64| {
        let exact = Num::float(root.to_f64() + offset * root.error()).ok()?.to_rational()?;
        Some(poly.at(&exact.into()).ok()?.sign()).filter(|sign| sign.is_ne())
    };
    sign(-2.0).zip(sign(2.0)).is_some_and(|(before, after)| before != after)
}

/// The number of distinct roots above zero, by Sturm's theorem. None if that cannot be worked out exactly.
pub fn positive_roots(poly: &Poly) -> Option<usize> {
    is_exact(poly).then_some(())?;
    let first = Poly::new(poly.coefficients().iter().skip_while(|c| c.is_zero()).cloned().collect());
    let (mut next, mut chain) = (first.derivative().ok()?, vec![first]);
    while !is_zero(&next) {
        let rest = remainder(chain.last()?, &next)?;
        // Scaling by a positive number keeps the signs, and the fractions short.
        let scale = if is_zero(&rest) { Num::ONE } else { Num::ONE.div(&leading(&rest).abs()).ok()? };
        chain.push(std::mem::replace(&mut next, Poly::new(Vec::new()).add_scaled(&rest, &scale.neg()).ok()?));
    }
    let changes = |value: fn(&Poly) -> &Num| {
        chain.iter().map(|poly| value(poly).sign()).filter(|sign| sign.is_ne()).dedup().count()
    };
    changes(|poly| &poly.coefficients()[0]).checked_sub(changes(leading))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_above_zero_are_counted_once_however_close() {
        let count = |roots: &[Num]| {
            let factors = roots.iter().map(|root| Poly::new(vec![root.neg(), Num::ONE]));
            positive_roots(&factors.reduce(|a, b| a.mul(&b).unwrap()).unwrap())
        };
        let near = Num::ratio(10i128.pow(20) + 1, 10i128.pow(20));
        assert_eq!(count(&[Num::ONE, Num::ONE, near]), Some(2));
        assert_eq!(count(&[Num::ZERO, Num::ZERO, (-3).into(), 5.into(), 5.into(), 5.into()]), Some(1));
        assert_eq!(positive_roots(&Poly::new(vec![Num::ONE, Num::ZERO, Num::ZERO, Num::ZERO, Num::ONE])), Some(0));
    }
}
