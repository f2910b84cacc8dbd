//! Polynomials in floating point, which stand in for a function over one piece of a trajectory.

use std::cmp::Ordering;
use std::f64::consts::PI;
use std::sync::LazyLock;

const DEGREE: usize = 12;
/// A series that varies by less than this many times its noise is flat.
const FLAT: f64 = 1e3;

/// A polynomial on the interval from 0 to 1, and how far it may be from the function that it stands for.
#[derive(Clone, Debug)]
pub struct Series {
    /// Lowest first. There is at least one.
    pub(super) terms: Vec<f64>,
    /// The bound on its error. A value within this of zero counts as zero.
    pub noise: f64,
}

/// The weights that take values at the nodes to Chebyshev coefficients, and those to powers.
static BASES: LazyLock<[[[f64; Series::NODES]; Series::NODES]; 2]> = LazyLock::new(|| {
    let half = |at: usize| if at.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
    let cosine = |k: usize, j: usize| (PI * (k * (DEGREE - j) % (2 * DEGREE)) as f64 / DEGREE as f64).cos();
    let weights =
        std::array::from_fn(|k| std::array::from_fn(|j| 2.0 / DEGREE as f64 * half(k) * half(j) * cosine(k, j)));
    let mut powers = [[0.0; Series::NODES]; Series::NODES];
    (powers[0][0], powers[1][0], powers[1][1]) = (1.0, -1.0, 2.0);
    for k in 2..=DEGREE {
        for j in 0..=k {
            powers[k][j] =
                if j > 0 { 4.0 * powers[k - 1][j - 1] } else { 0.0 } - 2.0 * powers[k - 1][j] - powers[k - 2][j];
        }
    }
    [weights, powers]
});

fn horner(terms: &[f64], s: f64) -> f64 {
    terms.iter().rev().fold(0.0, |sum, term| sum * s + term)
}

/// How far a polynomial can get from its first value, up to `end`.
fn reach(terms: &[f64], end: f64) -> f64 {
    terms[1..].iter().rev().fold(0.0, |sum, term| (sum + term.abs()) * end)
}

/// The root between two points at which a polynomial has opposite signs: Newton's method, kept inside by bisection.
fn root(terms: &[f64], mut lo: f64, mut hi: f64) -> f64 {
    let (rises, mut s) = (horner(terms, lo) < horner(terms, hi), lo.midpoint(hi));
    for _ in 0..200 {
        let (value, slope) =
            terms.iter().rev().fold((0.0, 0.0), |(value, slope), term| (value * s + term, slope * s + value));
        *(if (value < 0.0) == rises { &mut lo } else { &mut hi }) = s;
        let next = s - value / slope;
        if value == 0.0 || (next - s).abs() <= f64::EPSILON * s || hi - lo <= f64::EPSILON * s {
            break;
        }
        s = if lo < next && next < hi { next } else { lo.midpoint(hi) };
    }
    s
}

/// The points up to `end`, which is the last, between which a polynomial is monotonic.
fn turns(terms: &[f64], end: f64) -> Vec<f64> {
    let slope: Vec<f64> = terms.iter().zip(0..).skip(1).map(|(term, power)| term * f64::from(power)).collect();
    let mut points = Vec::new();
    if slope.len() > 1 && slope[0].abs() <= reach(&slope, end) {
        let mut from = 0.0;
        for to in turns(&slope, end) {
            let (first, last) = (horner(&slope, from), horner(&slope, to));
            if first != 0.0 && (last == 0.0 || (first < 0.0) != (last < 0.0)) {
                points.push(if last == 0.0 { to } else { root(&slope, from, to) });
            }
            from = to;
        }
    }
    points.push(end);
    points
}

impl Series {
    /// The number of points at which a function is sampled.
    pub const NODES: usize = DEGREE + 1;

    /// Those points, from 0 to 1. They are Chebyshev's, through which a polynomial follows a function best.
    pub fn nodes() -> [f64; Series::NODES] {
        static NODES: LazyLock<[f64; Series::NODES]> =
            LazyLock::new(|| std::array::from_fn(|j| (PI / 2.0 * j as f64 / DEGREE as f64).sin().powi(2)));
        *NODES
    }

    /// The polynomial with these values at the nodes. Its noise is an estimate of how far it is from the function.
    pub fn through(values: &[f64; Series::NODES]) -> Series {
        let [weights, powers] = &*BASES;
        let mut chebyshev =
            weights.map(|row| row.iter().zip(values).map(|(w, value)| w * (value - values[0])).sum::<f64>());
        let rounding = f64::EPSILON * values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        let noise = chebyshev[DEGREE].abs() + chebyshev[DEGREE - 1].abs() + 4.0 * rounding;
        let degree = chebyshev.iter().rposition(|term| term.abs() > rounding).unwrap_or(0);
        chebyshev[degree + 1..].fill(0.0);
        let mut terms: Vec<f64> =
            (0..=degree).map(|j| (j..=degree).map(|k| chebyshev[k] * powers[k][j]).sum()).collect();
        terms[0] = values[0];
        Series {
            terms,
            noise: if noise.is_finite() && values.iter().all(|value| value.is_finite()) {
                noise
            } else {
                f64::INFINITY
            },
        }
    }

    pub(super) fn constant(value: f64, noise: f64) -> Series {
        Series { terms: vec![value], noise }
    }

    /// Its value.
    pub fn at(&self, s: f64) -> f64 {
        horner(&self.terms, s)
    }

    /// About the greatest magnitude of its values.
    pub fn magnitude(&self) -> f64 {
        [0.0, 0.3, 0.7, 1.0].into_iter().fold(0.0, |most, s| self.at(s).abs().max(most))
    }

    /// The points between which it is monotonic. The last is 1.
    pub fn turns(&self) -> Vec<f64> {
        turns(&self.terms, 1.0)
    }

    pub(super) fn reach(&self, end: f64) -> f64 {
        reach(&self.terms, end)
    }

    /// Whether it varies so little, or only fades into its noise, that nothing tells a zero from a near miss.
    pub(super) fn is_flat(&self) -> bool {
        let fades =
            self.terms[1..].iter().zip([1.0, 1e2, 1e4]).all(|(term, scale)| term.abs() <= scale * FLAT * self.noise);
        fades || self.reach(1.0) <= FLAT * self.noise
    }

    /// The same function of a new variable, which is 0 at `origin` and grows by 1 over `length`.
    pub(super) fn part(&self, origin: f64, length: f64) -> Series {
        let mut terms = self.terms.clone();
        for done in (0..terms.len() - 1).filter(|_| origin != 0.0) {
            (done..terms.len() - 1).rev().for_each(|at| terms[at] += origin * terms[at + 1]);
        }
        terms.iter_mut().fold(1.0, |scale, term| {
            *term *= scale;
            scale * length
        });
        Series { terms, noise: self.noise }
    }

    /// `self + factor * other`.
    pub(super) fn add_scaled(mut self, other: &Series, factor: f64) -> Series {
        self.terms.resize(self.terms.len().max(other.terms.len()), 0.0);
        self.terms.iter_mut().zip(&other.terms).for_each(|(sum, term)| *sum += factor * term);
        Series { noise: self.noise + factor.abs() * other.noise, ..self }
    }

    /// The product, up to `end`; none if its degree would be high.
    pub(super) fn mul(&self, other: &Series, end: f64) -> Option<Series> {
        let mut terms =
            vec![0.0; Some(self.terms.len() + other.terms.len() - 1).filter(|len| *len <= 2 * Series::NODES)?];
        for (i, a) in self.terms.iter().enumerate() {
            terms[i..].iter_mut().zip(&other.terms).for_each(|(sum, b)| *sum += a * b);
        }
        let size = |series: &Series| series.terms[0].abs().max(series.at(end).abs()).max(series.at(end / 2.0).abs());
        Some(Series { terms, noise: self.noise * size(other) + other.noise * size(self) })
    }

    pub(super) fn sign_at(&self, s: f64) -> Ordering {
        let value = self.at(s);
        if value.abs() <= self.noise { Ordering::Equal } else { value.total_cmp(&0.0) }
    }

    /// Its sign just after 0, and the first point up to `end` at which it crosses or grazes zero after that.
    pub(super) fn sign_after(&self, end: f64) -> (Ordering, Option<f64>) {
        let (mut sign, mut from) = (self.sign_at(0.0), 0.0);
        if self.terms[0].abs() > self.reach(end) + self.noise {
            return (sign, None);
        }
        for to in turns(&self.terms, end) {
            match self.sign_at(to) {
                next if sign.is_eq() || next == sign => sign = next,
                Ordering::Equal if to < end => return (sign, Some(to)),
                _ if self.at(to).total_cmp(&0.0) == sign => {}
                _ => return (sign, Some(root(&self.terms, from, to))),
            }
            from = to;
        }
        (sign, None)
    }

    fn bits(&self) -> impl Iterator<Item = u64> {
        self.terms.iter().chain([&self.noise]).map(|term| term.to_bits())
    }
}

// A value has to have an order, though nothing depends on that of two series.
impl Ord for Series {
    fn cmp(&self, other: &Series) -> Ordering {
        self.bits().cmp(other.bits())
    }
}

impl PartialOrd for Series {
    fn partial_cmp(&self, other: &Series) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Series {
    fn eq(&self, other: &Series) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Series {}

impl std::hash::Hash for Series {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.bits().for_each(|bits| state.write_u64(bits));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fitted(function: impl Fn(f64) -> f64) -> Series {
        Series::through(&Series::nodes().map(function))
    }

    #[test]
    fn three_close_crossings_in_one_piece_are_found_in_turn() {
        let (series, mut origin) = (fitted(|s| (s - 0.5) * (s - 0.501) * (s - 0.502) * s.exp()), 0.0);
        for expected in [0.5, 0.501, 0.502] {
            origin += series.part(origin, 1.0).sign_after(1.0 - origin).1.unwrap();
            assert!((origin - expected).abs() < 1e-7, "{origin}");
        }
        assert_eq!(series.part(origin, 1.0).sign_after(1.0 - origin), (Ordering::Greater, None));
    }

    #[test]
    fn a_graze_is_an_event_and_a_near_miss_is_not() {
        let (sign, graze) = fitted(|s| (s - 0.3).cos() - 1.0).sign_after(1.0);
        assert!(sign.is_lt() && (graze.unwrap() - 0.3).abs() < 1e-9);
        assert_eq!(fitted(|s| (s - 0.3).cos() - 1.000_000_001).sign_after(1.0), (Ordering::Less, None));
    }
}
