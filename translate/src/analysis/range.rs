//! What is known about the values that a number can take.

use itertools::Itertools;
use tioa_lang::{Num, Type};

/// More slopes than this are not followed.
const SLOPES: usize = 64;

/// A superset of some numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Range {
    /// The finite values lie between these, which are infinite where there is no bound. If `lo > hi` there are none.
    pub lo: Num,
    pub hi: Num,
    /// Every finite value is a whole multiple of this, if it is known.
    pub grain: Option<Num>,
    /// Whether −∞ and ∞ are possible.
    pub infinite: [bool; 2],
    /// The rates at which it can change along a trajectory, in order; none if it is not linear in time.
    pub slopes: Option<Vec<Num>>,
}

fn gcd(a: &Option<Num>, b: &Option<Num>) -> Option<Num> {
    a.as_ref()?.gcd(b.as_ref()?)
}

fn slope_set(slopes: impl Iterator<Item = Option<Num>>) -> Option<Vec<Num>> {
    let slopes = slopes.collect::<Option<Vec<_>>>()?.into_iter().sorted().dedup().collect_vec();
    (slopes.len() <= SLOPES).then_some(slopes)
}

impl Range {
    pub fn none() -> Range {
        Range {
            lo: Num::INFINITY,
            hi: Num::NEG_INFINITY,
            grain: Some(Num::ZERO),
            infinite: [false; 2],
            slopes: Some(Vec::new()),
        }
    }

    pub fn exactly(n: &Num) -> Range {
        let still = Range { slopes: Some(vec![Num::ZERO]), ..Range::none() };
        if n.is_finite() {
            Range { lo: n.clone(), hi: n.clone(), grain: n.gcd(&Num::ZERO), ..still }
        } else {
            Range { infinite: [n.sign().is_lt(), n.sign().is_gt()], ..still }
        }
    }

    pub fn of_type(ty: &Type) -> Range {
        let (lo, hi) = match (ty.bounds(), ty) {
            (Some((lo, hi)), _) => (lo.into(), hi.into()),
            (_, Type::Nat) => (Num::ZERO, Num::INFINITY),
            _ => (Num::NEG_INFINITY, Num::INFINITY),
        };
        Range {
            lo,
            hi,
            grain: ty.is_integer().then_some(Num::ONE),
            infinite: [*ty == Type::AugmentedReal; 2],
            slopes: Some(vec![Num::ZERO]),
        }
    }

    pub fn has_finite(&self) -> bool {
        self.lo <= self.hi
    }

    pub fn is_zero(&self) -> bool {
        self.lo.is_zero() && self.hi.is_zero()
    }

    /// The largest finite magnitude among its bounds.
    pub fn extent(&self) -> Num {
        [&self.lo, &self.hi].into_iter().filter(|end| end.is_finite()).map(Num::abs).max().unwrap_or(Num::ZERO)
    }

    pub fn moves(&self) -> bool {
        self.slopes.as_ref().is_none_or(|slopes| slopes.iter().any(|slope| !slope.is_zero()))
    }

    pub fn join(&self, other: &Range) -> Range {
        Range {
            lo: self.lo.clone().min(other.lo.clone()),
            hi: self.hi.clone().max(other.hi.clone()),
            grain: gcd(&self.grain, &other.grain),
            infinite: [0, 1].map(|side| self.infinite[side] || other.infinite[side]),
            slopes: self
                .slopes
                .as_ref()
                .zip(other.slopes.as_ref())
                .and_then(|(a, b)| slope_set(a.iter().chain(b).cloned().map(Some))),
        }
    }

    /// Gives up whatever has changed since `before`, so that a fixed point is reached.
    pub fn widen(self, before: &Range) -> Range {
        Range {
            lo: if self.lo < before.lo { Num::NEG_INFINITY } else { self.lo },
            hi: if self.hi > before.hi { Num::INFINITY } else { self.hi },
            grain: self.grain.filter(|grain| Some(grain) == before.grain.as_ref()),
            slopes: self.slopes.filter(|slopes| Some(slopes) == before.slopes.as_ref()),
            ..self
        }
    }

    /// Its part that belongs to a type.
    pub fn within(&self, ty: &Type) -> Range {
        let own = Range::of_type(ty);
        let whole = self.grain.clone().filter(Num::is_integer).or(own.grain);
        Range {
            lo: self.lo.clone().max(own.lo),
            hi: self.hi.clone().min(own.hi),
            grain: if ty.is_integer() { whole } else { self.grain.clone() },
            infinite: self.infinite.map(|possible| possible && *ty == Type::AugmentedReal),
            slopes: self.slopes.clone(),
        }
    }

    fn with_ends(mut self, lo: Option<Num>, hi: Option<Num>) -> Range {
        (self.lo, self.hi) = (lo.unwrap_or(Num::NEG_INFINITY), hi.unwrap_or(Num::INFINITY));
        if self.lo == self.hi {
            self.grain = self.lo.gcd(&Num::ZERO);
        }
        self
    }

    pub fn add(&self, other: &Range) -> Range {
        let pairs = self.slopes.as_ref().zip(other.slopes.as_ref());
        let slopes = pairs.and_then(|(a, b)| slope_set(a.iter().cartesian_product(b).map(|(a, b)| a.add(b).ok())));
        let sum = Range { slopes, ..self.join(other) };
        if !self.has_finite() || !other.has_finite() {
            return Range { infinite: sum.infinite, slopes: sum.slopes, ..Range::none() };
        }
        sum.with_ends(self.lo.add(&other.lo).ok(), self.hi.add(&other.hi).ok())
    }

    pub fn scale(&self, factor: &Num) -> Range {
        let slopes =
            self.slopes.as_ref().and_then(|slopes| slope_set(slopes.iter().map(|slope| slope.mul(factor).ok())));
        let mut infinite = self.infinite;
        if factor.sign().is_lt() {
            infinite.reverse();
        }
        Range { slopes, infinite, ..self.mul(&Range::exactly(factor)) }
    }

    /// The product of two that may both vary.
    pub fn mul(&self, other: &Range) -> Range {
        let infinite = [self.infinite.contains(&true) || other.infinite.contains(&true); 2];
        let slopes = (!self.moves() && !other.moves()).then(|| vec![Num::ZERO]);
        let product = Range { infinite, slopes, ..Range::none() };
        if !self.has_finite() || !other.has_finite() {
            return product;
        }
        let times = |(a, b): (&Num, &Num)| if a.is_zero() || b.is_zero() { Some(Num::ZERO) } else { a.mul(b).ok() };
        let corners = [&self.lo, &self.hi]
            .into_iter()
            .cartesian_product([&other.lo, &other.hi])
            .map(times)
            .collect::<Option<Vec<_>>>();
        let (lo, hi) = corners.and_then(|corners| corners.into_iter().minmax().into_option()).unzip();
        let grain = self.grain.as_ref().zip(other.grain.as_ref()).and_then(times);
        Range { grain, ..product }.with_ends(lo, hi)
    }
}
