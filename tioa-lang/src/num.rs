//! Numbers: exact rationals, the two infinities, and floats for results that are not rational.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{Pow, Signed, ToPrimitive, Zero};
use ordered_float::OrderedFloat;

use crate::limits;

/// The most relative error that a float is credited with. Bounds on error grow far faster than errors do, and would
/// otherwise come to swallow real differences.
const TOLERANCE: f64 = 1e-9;

/// A number. `Eq` and `Ord` compare exact values; a model's comparisons use [`Num::compare`].
#[derive(Clone, Debug)]
pub struct Num(Repr);

#[derive(Clone, Debug)]
enum Repr {
    /// In lowest terms. Every rational that fits has this form.
    Small(i64, u32),
    Big(Arc<BigRational>),
    /// A finite value and a bound on its relative error. One within its error of zero is zero, so the equality that
    /// located an event at an irrational time still holds in the state at that time.
    Float(OrderedFloat<f64>, f32),
    Infinite {
        positive: bool,
    },
}

/// Why arithmetic has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NumError {
    /// Division by zero.
    DivideByZero,
    /// Such as ∞ − ∞, or the root of a negative number.
    Undefined,
    /// Beyond [`limits::NUMBER_BITS`], or the range of a float.
    TooLarge,
}

type Result<T = Num> = std::result::Result<T, NumError>;

impl Default for Num {
    fn default() -> Num {
        Num::ZERO
    }
}

impl From<i64> for Num {
    #[inline]
    fn from(n: i64) -> Num {
        Num(Repr::Small(n, 1))
    }
}

impl From<BigRational> for Num {
    fn from(r: BigRational) -> Num {
        match (r.numer().to_i64(), r.denom().to_u32()) {
            (Some(n), Some(d)) => Num(Repr::Small(n, d)),
            _ => Num(Repr::Big(Arc::new(r))),
        }
    }
}

impl Num {
    /// 0.
    pub const ZERO: Num = Num(Repr::Small(0, 1));
    /// 1.
    pub const ONE: Num = Num(Repr::Small(1, 1));
    /// 1/2.
    pub const HALF: Num = Num(Repr::Small(1, 2));
    /// ∞.
    pub const INFINITY: Num = Num(Repr::Infinite { positive: true });
    /// −∞.
    pub const NEG_INFINITY: Num = Num(Repr::Infinite { positive: false });

    /// `numer / denom`, for a positive `denom`.
    pub fn ratio(numer: i128, denom: i128) -> Num {
        debug_assert!(denom > 0);
        let (n, d) = match (i64::try_from(numer), i64::try_from(denom)) {
            (Ok(n), Ok(1)) => return Num::from(n),
            (Ok(n), Ok(d)) => {
                let gcd = n.unsigned_abs().gcd(&d.unsigned_abs()) as i64;
                (i128::from(n / gcd), i128::from(d / gcd))
            }
            _ => (numer / numer.gcd(&denom), denom / numer.gcd(&denom)),
        };
        match (i64::try_from(n), u32::try_from(d)) {
            (Ok(n), Ok(d)) => Num(Repr::Small(n, d)),
            _ => Num(Repr::Big(Arc::new(BigRational::new_raw(n.into(), d.into())))),
        }
    }

    /// An inexact number that is off by no more than its last digits.
    pub fn float(x: f64) -> Result {
        Num::within(x, 0.0)
    }

    /// An inexact number that may be off by `error` as well.
    pub fn within(x: f64, error: f64) -> Result {
        match x {
            _ if x.is_nan() => Err(NumError::Undefined),
            _ if x.is_infinite() => Err(NumError::TooLarge),
            _ if x.abs() <= error => Ok(Num::ZERO),
            _ => Ok(Num(Repr::Float(x.into(), (error / x.abs() + 2.0 * f64::EPSILON).min(TOLERANCE) as f32))),
        }
    }

    /// How far [`Num::to_f64`] may be from the true value.
    pub fn error(&self) -> f64 {
        let size = self.to_f64().abs();
        let error = size * if let Repr::Float(_, relative) = self.0 { relative.into() } else { f64::EPSILON };
        // Below the normal floats, the gap between two stops shrinking.
        if size < f64::MIN_POSITIVE && !self.is_zero() { error.max(0f64.next_up()) } else { error }
    }

    /// A smooth function of it, in floating point.
    pub fn apply(&self, function: impl Fn(f64) -> f64) -> Result {
        let (x, value) = (self.to_f64(), function(self.to_f64()));
        if x.is_infinite() && self.is_finite() {
            return Err(NumError::TooLarge);
        }
        let nearby = [x - self.error(), x + self.error()].map(|near| (function(near) - value).abs());
        Num::within(value, nearby.into_iter().filter(|change| change.is_finite()).fold(0.0, f64::max))
    }

    /// The simplest fraction within rounding error of `x`, if there is one with a modest denominator.
    pub fn simplest_near(x: f64) -> Option<Num> {
        let (mut before, mut last, mut rest) = ((0i128, 1i128), (1i128, 0i128), x);
        while rest.abs() < 1e18 && last.1 < 1 << 30 {
            let whole = rest.floor() as i128;
            (before, last) = (last, (whole * last.0 + before.0, whole * last.1 + before.1));
            if (last.0 as f64 / last.1 as f64 - x).abs() <= 1e-11 * x.abs() + 1e-15 {
                return Some(Num::ratio(last.0, last.1));
            }
            rest = (rest - rest.floor()).recip();
        }
        None
    }

    /// A short decimal above `lo`, and no greater than `hi` but for rounding.
    pub fn short_between(lo: f64, hi: f64) -> Option<Num> {
        let power = Some((hi - lo).log10().floor() - 1.0).filter(|power| power.is_finite())?;
        let units = Some((hi / 10f64.powf(power)).floor()).filter(|units| units.abs() < 1e15)?;
        Num::from(units as i64).mul(&Num::from(10).pow(&(power as i64).into()).ok()?).ok()
    }

    /// Reads a decimal such as `12`, `0.1` or `1e-6`, exactly.
    pub fn parse(text: &str) -> Option<Num> {
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        if digits.len() as u64 > limits::NUMBER_BITS / 4 {
            return None;
        }
        let mantissa = Num::from(BigRational::from(format!("{whole}{fraction}").parse::<BigInt>().ok()?));
        let exponent = exponent.parse::<i64>().ok()?.checked_sub(fraction.len() as i64)?;
        mantissa.mul(&Num::from(10).pow(&exponent.into()).ok()?).ok()
    }

    fn bounded(r: BigRational) -> Result {
        if r.numer().bits().max(r.denom().bits()) > limits::NUMBER_BITS {
            Err(NumError::TooLarge)
        } else {
            Ok(r.into())
        }
    }

    /// The value, if it is an integer that fits.
    #[inline]
    pub fn as_i64(&self) -> Option<i64> {
        if let Repr::Small(n, 1) = self.0 { Some(n) } else { None }
    }

    /// Numerator and denominator, if they are small.
    #[inline]
    pub fn as_ratio(&self) -> Option<(i64, u32)> {
        if let Repr::Small(n, d) = self.0 { Some((n, d)) } else { None }
    }

    /// The exact value, unless it is infinite.
    pub fn to_rational(&self) -> Option<BigRational> {
        match &self.0 {
            Repr::Small(n, d) => Some(BigRational::new_raw((*n).into(), (*d).into())),
            Repr::Big(r) => Some((**r).clone()),
            Repr::Float(x, _) => BigRational::from_float(x.0),
            Repr::Infinite { .. } => None,
        }
    }

    /// The nearest float.
    pub fn to_f64(&self) -> f64 {
        match &self.0 {
            Repr::Small(n, d) => *n as f64 / f64::from(*d),
            Repr::Big(r) => r.to_f64().unwrap_or(f64::NAN),
            Repr::Float(x, _) => x.0,
            Repr::Infinite { positive: true } => f64::INFINITY,
            Repr::Infinite { positive: false } => f64::NEG_INFINITY,
        }
    }

    /// Whether it is neither infinity.
    #[inline]
    pub fn is_finite(&self) -> bool {
        !matches!(self.0, Repr::Infinite { .. })
    }

    /// Whether it carries rounding error.
    #[inline]
    pub fn is_float(&self) -> bool {
        matches!(self.0, Repr::Float(..))
    }

    /// Whether it is a float whose error may be more than it is credited with.
    pub(crate) fn has_lost_precision(&self) -> bool {
        matches!(self.0, Repr::Float(x, relative) if relative >= TOLERANCE as f32 || !x.0.is_normal())
    }

    /// Whether it is exactly an integer.
    pub fn is_integer(&self) -> bool {
        matches!(&self.0, Repr::Small(_, 1)) || matches!(&self.0, Repr::Big(r) if r.is_integer())
    }

    /// Whether it is 0.
    #[inline]
    pub fn is_zero(&self) -> bool {
        matches!(self.0, Repr::Small(0, _))
    }

    /// How it compares with 0.
    pub fn sign(&self) -> Ordering {
        match &self.0 {
            Repr::Small(n, _) => n.cmp(&0),
            Repr::Big(r) => r.numer().cmp(&BigInt::zero()),
            Repr::Float(x, _) => x.0.total_cmp(&0.0),
            Repr::Infinite { positive: true } => Ordering::Greater,
            Repr::Infinite { positive: false } => Ordering::Less,
        }
    }

    /// The order that models see: exact, except that floats within rounding error are equal.
    #[inline]
    pub fn compare(&self, other: &Num) -> Ordering {
        if self.is_float() || other.is_float() {
            return self.sub(other).map_or_else(|_| self.cmp(other), |difference| difference.sign());
        }
        self.cmp(other)
    }

    /// Applies an operation to finite numbers that are not both small. `float` takes and gives errors too.
    fn slow(
        &self,
        other: &Num,
        exact: fn(BigRational, BigRational) -> BigRational,
        float: fn([f64; 2], [f64; 2]) -> (f64, f64),
    ) -> Result {
        if self.is_float() || other.is_float() {
            let (x, error) = float([self.to_f64(), other.to_f64()], [self.error(), other.error()]);
            return Num::within(x, error);
        }
        let (a, b) = self.to_rational().zip(other.to_rational()).ok_or(NumError::Undefined)?;
        Num::bounded(exact(a, b))
    }

    /// The sum.
    #[inline]
    pub fn add(&self, other: &Num) -> Result {
        match (&self.0, &other.0) {
            (&Repr::Small(a, b), &Repr::Small(c, d)) => {
                let (a, b, c, d) = (i128::from(a), i128::from(b), i128::from(c), i128::from(d));
                Ok(if b == d { Num::ratio(a + c, b) } else { Num::ratio(a * d + c * b, b * d) })
            }
            (Repr::Infinite { positive: a }, Repr::Infinite { positive: b }) if a != b => Err(NumError::Undefined),
            (Repr::Infinite { .. }, _) => Ok(self.clone()),
            (_, Repr::Infinite { .. }) => Ok(other.clone()),
            _ => self.slow(other, |a, b| a + b, |[a, b], [da, db]| (a + b, da + db)),
        }
    }

    /// The difference.
    #[inline]
    pub fn sub(&self, other: &Num) -> Result {
        self.add(&other.neg())
    }

    /// The negation.
    #[inline]
    pub fn neg(&self) -> Num {
        match &self.0 {
            Repr::Small(n, d) if *n != i64::MIN => Num(Repr::Small(-n, *d)),
            Repr::Small(n, d) => Num::ratio(-i128::from(*n), (*d).into()),
            Repr::Big(r) => (-&**r).into(),
            Repr::Float(x, error) => Num(Repr::Float(-*x, *error)),
            Repr::Infinite { positive } => Num(Repr::Infinite { positive: !positive }),
        }
    }

    /// The absolute value.
    pub fn abs(&self) -> Num {
        if self.sign().is_lt() { self.neg() } else { self.clone() }
    }

    /// The product. 0 · ∞ is undefined.
    pub fn mul(&self, other: &Num) -> Result {
        match (&self.0, &other.0) {
            (&Repr::Small(a, b), &Repr::Small(c, d)) => {
                Ok(Num::ratio(i128::from(a) * i128::from(c), i128::from(b) * i128::from(d)))
            }
            _ if self.is_finite() && other.is_finite() => {
                self.slow(other, |a, b| a * b, |[a, b], [da, db]| (a * b, da * b.abs() + db * a.abs()))
            }
            _ if self.is_zero() || other.is_zero() => Err(NumError::Undefined),
            _ => Ok(Num(Repr::Infinite { positive: self.sign() == other.sign() })),
        }
    }

    /// The quotient.
    pub fn div(&self, other: &Num) -> Result {
        match (&self.0, &other.0) {
            (_, Repr::Small(0, _)) => Err(NumError::DivideByZero),
            (&Repr::Small(a, b), &Repr::Small(c, d)) => {
                let (numer, denom) = (i128::from(a) * i128::from(d), i128::from(b) * i128::from(c));
                Ok(Num::ratio(numer * denom.signum(), denom.abs()))
            }
            (Repr::Infinite { .. }, Repr::Infinite { .. }) => Err(NumError::Undefined),
            (Repr::Infinite { .. }, _) => self.mul(other),
            (_, Repr::Infinite { .. }) => Ok(Num::ZERO),
            _ => self.slow(other, |a, b| a / b, |[a, b], [da, db]| (a / b, (da + db * (a / b).abs()) / b.abs())),
        }
    }

    /// The greatest integer not above it.
    pub fn floor(&self) -> Result {
        match &self.0 {
            Repr::Small(n, d) => Ok(n.div_euclid((*d).into()).into()),
            _ => {
                let floor = match self.0 {
                    Repr::Float(x, _) if x.0.abs() < 1e18 => Num::from(x.0.floor() as i64),
                    _ => Num::from(self.to_rational().ok_or(NumError::Undefined)?.floor()),
                };
                let next = floor.add(&Num::ONE)?;
                Ok(if self.compare(&next).is_eq() { next } else { floor })
            }
        }
    }

    /// The least integer not below it.
    pub fn ceil(&self) -> Result {
        Ok(self.neg().floor()?.neg())
    }

    /// The quotient, rounded down.
    pub fn div_floor(&self, other: &Num) -> Result {
        self.div(other)?.floor()
    }

    /// The remainder of [`Num::div_floor`], which has the sign of `other`.
    pub fn mod_floor(&self, other: &Num) -> Result {
        self.sub(&self.div_floor(other)?.mul(other)?)
    }

    /// The greatest number of which both are whole multiples, if both are exact and finite.
    pub fn gcd(&self, other: &Num) -> Option<Num> {
        if self.is_float() || other.is_float() {
            return None;
        }
        let (a, b) = self.to_rational().zip(other.to_rational())?;
        Num::bounded(BigRational::new(a.numer().gcd(b.numer()), a.denom().lcm(b.denom()))).ok()
    }

    /// The power: exact for an integer exponent.
    pub fn pow(&self, exponent: &Num) -> Result {
        if let (Repr::Small(n @ 1.., 1), Some(power @ -64..=64)) = (&self.0, exponent.as_i64())
            && let Some(whole) = n.checked_pow(power.unsigned_abs() as u32)
        {
            return Ok(if power < 0 { Num::ratio(1, whole.into()) } else { whole.into() });
        }
        let base = self.to_rational().filter(|_| exponent.is_finite()).ok_or(NumError::Undefined)?;
        if self.is_zero() && exponent.sign().is_lt() {
            return Err(NumError::DivideByZero);
        }
        if exponent.is_float() && self.sign().is_lt() {
            // Only a whole power of a negative number is defined.
            let whole = Some(exponent.floor()?).filter(|whole| exponent.compare(whole).is_eq());
            return self.pow(&whole.ok_or(NumError::Undefined)?)?.apply(|x| x);
        }
        if *exponent == Num::HALF && !exponent.is_float() {
            return self.sqrt();
        }
        if self.is_float() || !exponent.is_integer() {
            let power = self.apply(|x| x.powf(exponent.to_f64()))?;
            // The exponent is rounded too, and a large base magnifies that.
            let magnified = power.to_f64().abs() * self.to_f64().abs().ln().abs() * exponent.error();
            return if power.is_zero() { Ok(power) } else { Num::within(power.to_f64(), power.error() + magnified) };
        }
        let bits = base.numer().bits().max(base.denom().bits()) - 1;
        match exponent.as_i64() {
            Some(n) if bits.saturating_mul(n.unsigned_abs()) <= limits::NUMBER_BITS => Num::bounded(Pow::pow(base, n)),
            _ => Err(NumError::TooLarge),
        }
    }

    /// The square root: exact when it is rational.
    pub fn sqrt(&self) -> Result {
        match self.0 {
            Repr::Float(x, _) if x.0 > 0.0 => return self.apply(f64::sqrt),
            Repr::Small(n @ 0.., d) if (n.isqrt().pow(2), d.isqrt().pow(2)) != (n, d) => return self.apply(f64::sqrt),
            Repr::Small(n @ 0.., d) => return Ok(Num(Repr::Small(n.isqrt(), d.isqrt()))),
            _ => {}
        }
        let r = self.to_rational().filter(|r| !r.is_negative()).ok_or(NumError::Undefined)?;
        let root = BigRational::new_raw(r.numer().sqrt(), r.denom().sqrt());
        if &root * &root == r { Ok(root.into()) } else { self.apply(f64::sqrt) }
    }

    /// The number as people like to read it: `1.5` for 3/2, but `1/3`. Exact for an exact number.
    pub fn decimal(&self) -> String {
        let scaled = self.mul(&1_000_000_000.into()).ok().and_then(|scaled| scaled.as_i64());
        match scaled {
            Some(n) if !self.is_integer() => {
                let (sign, n) = (if n < 0 { "-" } else { "" }, n.unsigned_abs());
                format!("{sign}{}.{:09}", n / 1_000_000_000, n % 1_000_000_000).trim_end_matches('0').to_owned()
            }
            _ => self.to_string(),
        }
    }
}

impl Ord for Num {
    #[inline]
    fn cmp(&self, other: &Num) -> Ordering {
        match (&self.0, &other.0) {
            (Repr::Small(a, b), Repr::Small(c, d)) if b == d => a.cmp(c),
            (&Repr::Small(a, b), &Repr::Small(c, d)) => {
                (i128::from(a) * i128::from(d)).cmp(&(i128::from(c) * i128::from(b)))
            }
            (Repr::Infinite { positive: a }, Repr::Infinite { positive: b }) => a.cmp(b),
            (Repr::Infinite { .. }, _) => self.sign(),
            (_, Repr::Infinite { .. }) => other.sign().reverse(),
            (Repr::Float(a, _), Repr::Float(b, _)) => a.cmp(b),
            // Rounding keeps the order, and the conversion of a small fraction rounds at most twice.
            _ if let (a, b) = (self.to_f64(), other.to_f64())
                && (a - b).abs() > 4.0 * f64::EPSILON * a.abs() + f64::MIN_POSITIVE
                && (a - b).is_finite() =>
            {
                a.total_cmp(&b)
            }
            _ => self.to_rational().cmp(&other.to_rational()),
        }
    }
}

impl PartialOrd for Num {
    #[inline]
    fn partial_cmp(&self, other: &Num) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Num {
    #[inline]
    fn eq(&self, other: &Num) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Num {}

impl Hash for Num {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match &self.0 {
            Repr::Small(n, d) => (n, d).hash(state),
            Repr::Big(r) => r.hash(state),
            Repr::Float(..) => self.to_rational().map(Num::from).unwrap_or(Num::ZERO).hash(state),
            Repr::Infinite { positive } => positive.hash(state),
        }
    }
}

/// TIOA text: `3`, `3/2`, `1.4142135623730951`, `\infty`.
impl std::fmt::Display for Num {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Repr::Small(n, 1) => write!(f, "{n}"),
            Repr::Small(n, d) => write!(f, "{n}/{d}"),
            Repr::Big(r) => write!(f, "{r}"),
            Repr::Float(x, _) => write!(f, "{:?}", x.0),
            Repr::Infinite { positive } => write!(f, "{}\\infty", if *positive { "" } else { "-" }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn num(text: &str) -> Num {
        Num::parse(text).unwrap()
    }

    #[test]
    fn decimals_are_exact() {
        assert_eq!(num("0.1").add(&num("0.2")), Ok(num("0.3")));
        assert_eq!(num("25e-2"), Num::ratio(1, 4));
        assert_eq!(Num::ratio(-3, 2).decimal(), "-1.5");
        assert_eq!(Num::ratio(1, 3).decimal(), "1/3");
    }

    #[test]
    fn nothing_wraps() {
        let big = Num::from(i64::MAX).add(&Num::ONE).unwrap();
        assert_eq!(big.to_string(), "9223372036854775808");
        assert_eq!(big.sub(&Num::ONE).unwrap().as_i64(), Some(i64::MAX));
        assert_eq!(Num::from(i64::MIN).neg(), big);
        assert_eq!(num("2").pow(&num("1e9")), Err(NumError::TooLarge));
    }

    #[test]
    fn undefined_results_are_errors() {
        assert_eq!(Num::INFINITY.sub(&Num::INFINITY), Err(NumError::Undefined));
        assert_eq!(Num::INFINITY.mul(&Num::ZERO), Err(NumError::Undefined));
        assert_eq!(Num::ONE.div(&Num::ZERO), Err(NumError::DivideByZero));
        assert_eq!(Num::from(-1).sqrt(), Err(NumError::Undefined));
    }

    #[test]
    fn an_irrational_root_satisfies_its_equation() {
        assert_eq!(num("2.25").sqrt(), Ok(num("1.5")));
        let root = num("2").sqrt().unwrap();
        assert!(root.is_float());
        assert!(root.mul(&root).unwrap().compare(&num("2")).is_eq());
    }
}
