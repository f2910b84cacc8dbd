//! Polynomials in time, and their real roots.

use std::cmp::Ordering;

use itertools::Itertools;

use super::Series;
use crate::{Num, NumError};

type Result<T> = std::result::Result<T, NumError>;

/// A polynomial with finite coefficients, lowest first. Only a constant may end in zero.
///
/// While a trajectory is examined, one may also be a [`Series`], and then has just its first value as a coefficient.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Poly(Vec<Num>, Option<Series>);

impl Poly {
    /// The highest degree that is solved.
    pub const MAX_DEGREE: usize = 24;

    /// The polynomial with these coefficients.
    pub fn new(mut coefficients: Vec<Num>) -> Poly {
        while coefficients.pop_if(|last| last.is_zero()).is_some() {}
        if coefficients.is_empty() {
            coefficients.push(Num::ZERO);
        }
        Poly(coefficients, None)
    }

    pub(super) fn approximate(series: Series) -> Poly {
        Poly(vec![Num::within(series.terms[0], series.noise).unwrap_or_default()], Some(series))
    }

    pub(super) fn series(&self) -> Option<&Series> {
        self.1.as_ref()
    }

    /// Its coefficients, lowest first.
    pub fn coefficients(&self) -> &[Num] {
        &self.0
    }

    /// Its degree; 0 for zero.
    pub fn degree(&self) -> usize {
        self.0.len() - 1
    }

    /// `self + factor * other`.
    pub fn add_scaled(&self, other: &Poly, factor: &Num) -> Result<Poly> {
        let terms = self.0.iter().zip_longest(&other.0).map(|pair| {
            let (a, b) = pair.or(&Num::ZERO, &Num::ZERO);
            if b.is_zero() { Ok(a.clone()) } else { a.add(&b.mul(factor)?) }
        });
        terms.collect::<Result<_>>().map(Poly::new)
    }

    /// The product.
    pub fn mul(&self, other: &Poly) -> Result<Poly> {
        let mut product = vec![Num::ZERO; self.0.len() + other.0.len() - 1];
        for ((i, a), (j, b)) in self.0.iter().enumerate().cartesian_product(other.0.iter().enumerate()) {
            product[i + j] = product[i + j].add(&a.mul(b)?)?;
        }
        Ok(Poly::new(product))
    }

    /// The integral that starts at `start`.
    pub fn integral(&self, start: &Num) -> Result<Poly> {
        let terms = self.0.iter().zip(1..).map(|(c, n)| c.div(&n.into()));
        std::iter::once(Ok(start.clone())).chain(terms).collect::<Result<_>>().map(Poly::new)
    }

    /// The same course, with time counted from `origin`.
    pub fn shifted(&self, origin: &Num) -> Result<Poly> {
        let time = Poly::new(vec![origin.clone(), Num::ONE]);
        self.0
            .iter()
            .rev()
            .try_fold(Poly::new(Vec::new()), |sum, c| sum.mul(&time)?.add_scaled(&Poly::new(vec![Num::ONE]), c))
    }

    /// The derivative.
    pub fn derivative(&self) -> Result<Poly> {
        self.0.iter().zip(0..).skip(1).map(|(c, n)| c.mul(&n.into())).collect::<Result<_>>().map(Poly::new)
    }

    /// Its value at `t`.
    pub fn at(&self, t: &Num) -> Result<Num> {
        if t.is_zero() {
            return Ok(self.0[0].clone());
        }
        self.0.iter().rev().skip(1).try_fold(self.0[self.degree()].clone(), |sum, c| sum.mul(t)?.add(c))
    }

    /// Its sign at `t`, or just after.
    pub fn sign(&self, t: &Num, after: bool) -> Result<Ordering> {
        match self.at(t)?.sign() {
            Ordering::Equal if after && self.degree() > 0 => self.derivative()?.sign(t, after),
            sign => Ok(sign),
        }
    }

    /// Its distinct real roots, in order. A rational root of exact coefficients is exact.
    pub fn roots(&self) -> Result<Vec<Num>> {
        let mut roots = match self.0.as_slice() {
            [] | [_] => Vec::new(),
            [c, b] => vec![c.neg().div(b)?],
            [zero, rest @ ..] if zero.is_zero() => [vec![Num::ZERO], Poly(rest.to_vec(), None).roots()?].concat(),
            [c, b, a] => {
                let discriminant = b.mul(b)?.sub(&a.mul(c)?.mul(&4.into())?)?;
                if discriminant.sign().is_lt() {
                    return Ok(Vec::new());
                }
                // This form avoids subtracting nearly equal numbers.
                let root = discriminant.sqrt()?;
                let q = if b.sign().is_lt() { root.sub(b)? } else { root.add(b)?.neg() }.mul(&Num::HALF)?;
                vec![q.div(a)?, c.div(&q)?]
            }
            [lower @ .., leading] => {
                // It is monotonic between the roots of its derivative, and has no root beyond Cauchy's bound.
                let largest = lower.iter().map(Num::abs).max().unwrap_or(Num::ZERO);
                let bound = largest.div(&leading.abs())?.add(&2.into())?;
                let turns = [vec![bound.neg()], self.derivative()?.roots()?, vec![bound]].concat();
                let mut roots = Vec::new();
                for (a, b) in turns.iter().tuple_windows() {
                    match (self.at(a)?.sign(), self.at(b)?.sign()) {
                        (Ordering::Equal, _) => roots.push(a.clone()),
                        (left, right) if left == right.reverse() => roots.push(self.bisect(a, b, left)?),
                        _ => {}
                    }
                }
                roots
            }
        };
        roots.sort();
        roots.dedup_by(|a, b| a.compare(b).is_eq());
        Ok(roots)
    }

    fn bisect(&self, a: &Num, b: &Num, left: Ordering) -> Result<Num> {
        let coefficients: Vec<_> = self.0.iter().map(Num::to_f64).collect();
        let (mut a, mut b) = (a.to_f64(), b.to_f64());
        let is_exact = !self.0.iter().any(Num::is_float);
        let noise = |t: f64| self.0.iter().rev().fold(0.0, |sum, c| sum * t.abs() + 4.0 * c.error());
        while let middle = a.midpoint(b)
            && a < middle
            && middle < b
        {
            let value = coefficients.iter().rev().fold(0.0, |sum, c| sum * middle + c);
            // Near the root, rounding hides the sign.
            let sign = match Num::float(middle)?.to_rational().filter(|_| is_exact && value.abs() <= noise(middle)) {
                Some(exact) => Some(self.at(&exact.into())?.sign()),
                None => value.partial_cmp(&0.0),
            };
            *(if sign == Some(left) { &mut a } else { &mut b }) = middle;
        }
        let exact = Num::simplest_near(b).filter(|_| is_exact);
        // The root moves by the error in the value, over the slope.
        let slope = self.derivative()?.at(&Num::float(b)?)?.to_f64().abs();
        exact
            .filter(|root| self.at(root) == Ok(Num::ZERO))
            .map_or_else(|| Num::within(b, (noise(b) / slope).min(b.abs() / 2.0)), Ok)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_roots(roots: &[Num]) -> Poly {
        roots.iter().fold(Poly::new(vec![Num::ONE]), |p, root| p.mul(&Poly::new(vec![root.neg(), Num::ONE])).unwrap())
    }

    #[test]
    fn rational_roots_are_exact_even_when_double_or_close() {
        let roots = [Num::ratio(-7, 3), Num::ratio(1, 10), Num::ratio(1001, 10000), Num::from(5)];
        assert_eq!(with_roots(&roots).roots().unwrap(), roots);
        let close = [Num::ONE, Num::ratio(1001, 1000), Num::ratio(1002, 1000)];
        assert_eq!(with_roots(&close).roots().unwrap(), close);
        assert_eq!(with_roots(&[2.into(), 2.into(), 3.into()]).roots().unwrap(), [2.into(), 3.into()]);
    }

    #[test]
    fn the_sign_is_zero_at_an_irrational_root_and_not_after() {
        let p = Poly::new(vec![10.into(), Num::ZERO, (-5).into()]);
        let root = p.roots().unwrap().pop().unwrap();
        assert!((root.to_f64() - 2f64.sqrt()).abs() < 1e-15);
        assert_eq!((p.sign(&root, false), p.sign(&root, true)), (Ok(Ordering::Equal), Ok(Ordering::Less)));
    }
}
