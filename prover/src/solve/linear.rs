//! Whether linear constraints have a solution.
//!
//! Linear programs in floating point only suggest the answer. A solution is then tested, and a refutation confirmed as a
//! Farkas certificate, in exact rationals.

use std::collections::BTreeMap;

use good_lp::{Expression, ProblemVariables, Solution, SolverModel, microlp, variable};
use itertools::Itertools;
use num_traits::{Signed, ToPrimitive, Zero};
use tioa_lang::Num;

use crate::logic::{Rational, rational};

/// The sum of the unknowns, each times its factor, plus the constant, is at most zero; or below zero if it is strict.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Constraint {
    pub factors: BTreeMap<usize, Rational>,
    pub constant: Rational,
    pub strict: bool,
}

pub type Point = BTreeMap<usize, Rational>;

fn float(n: &Rational) -> f64 {
    n.to_f64().unwrap_or(f64::NAN)
}

fn nearby(x: f64) -> Rational {
    Num::simplest_near(x).and_then(|n| n.to_rational()).or(Rational::from_float(x)).unwrap_or_default()
}

impl Constraint {
    fn allows(&self, point: &Point) -> bool {
        let value = self.factors.iter().map(|(unknown, k)| k * &point[unknown]).sum::<Rational>() + &self.constant;
        value.is_negative() || value.is_zero() && !self.strict
    }

    /// The solver must not be given what is not a number.
    fn fits_floats(&self) -> bool {
        self.factors.values().chain([&self.constant]).all(|n| float(n).abs() < 1e100)
    }
}

/// Whether the constraints, each times a weight that is not negative, add up to a false statement about a constant.
fn is_certificate(weighted: &[(&Constraint, Rational)]) -> bool {
    let (mut factors, mut constant, mut strict) = (Point::new(), Rational::zero(), false);
    for (constraint, weight) in weighted {
        constraint.factors.iter().for_each(|(unknown, k)| *factors.entry(*unknown).or_default() += k * weight);
        constant += &constraint.constant * weight;
        strict |= constraint.strict && weight.is_positive();
    }
    weighted.iter().all(|(_, weight)| !weight.is_negative())
        && factors.values().all(Zero::is_zero)
        && (constant.is_positive() || strict && constant.is_zero())
}

/// An exact solution of `rows`, which each sum to zero with their last entry taken once. Where they leave a choice, it
/// is close to the guess.
fn solve_exactly(mut rows: Vec<Vec<Rational>>, guess: &[f64]) -> Vec<Rational> {
    let mut pivots = Vec::new();
    for column in 0..guess.len() {
        let Some(found) = (pivots.len()..rows.len()).find(|&row| !rows[row][column].is_zero()) else { continue };
        rows.swap(pivots.len(), found);
        let pivot = rows[pivots.len()].iter().map(|entry| entry / &rows[pivots.len()][column]).collect_vec();
        for row in rows.iter_mut().filter(|row| !row[column].is_zero()) {
            let factor = row[column].clone();
            row.iter_mut().zip(&pivot).for_each(|(entry, own)| *entry -= &factor * own);
        }
        rows[pivots.len()] = pivot;
        pivots.push(column);
    }
    let free = |(column, x): (usize, &f64)| if pivots.contains(&column) { Rational::zero() } else { nearby(*x) };
    let mut values = guess.iter().enumerate().map(free).chain([rational(1)]).collect_vec();
    let solved = rows.iter().map(|row| -row.iter().zip(&values).map(|(k, x)| k * x).sum::<Rational>()).collect_vec();
    pivots.into_iter().zip(solved).for_each(|(column, value)| values[column] = value);
    values.truncate(guess.len());
    values
}

fn unknowns(constraints: &[&Constraint]) -> Vec<usize> {
    constraints.iter().flat_map(|constraint| constraint.factors.keys()).copied().sorted().dedup().collect()
}

/// The positions of some constraints that are certain to contradict each other.
pub fn refutation(constraints: &[&Constraint]) -> Option<Vec<usize>> {
    constraints.iter().all(|constraint| constraint.fits_floats()).then_some(())?;
    let mut problem = ProblemVariables::new();
    let weights = problem.add_vector(variable().min(0), constraints.len());
    let total = |part: &dyn Fn(&Constraint) -> f64| -> Expression {
        constraints
            .iter()
            .zip(&weights)
            .map(|(constraint, weight)| (part(constraint), weight))
            .filter(|(k, _)| *k != 0.0)
            .map(|(k, w)| k * *w)
            .sum()
    };
    let cancel =
        unknowns(constraints).into_iter().map(|unknown| total(&|c| c.factors.get(&unknown).map_or(0.0, float)).eq(0));
    let absurd =
        [total(&|c| float(&c.constant)).geq(0), total(&|c| float(&c.constant) + f64::from(u8::from(c.strict))).geq(1)];
    let solution = problem.minimise(total(&|_| 1.0)).using(microlp).with_all(cancel.chain(absurd)).solve().ok()?;

    let largest = weights.iter().map(|weight| solution.value(*weight)).fold(0.0, f64::max);
    let used = (0..constraints.len()).filter(|&at| solution.value(weights[at]) > 1e-12 * largest).collect_vec();
    let (own, guess): (Vec<_>, Vec<_>) =
        used.iter().map(|&at| (constraints[at], solution.value(weights[at]) / largest)).unzip();
    let row =
        |entry: &dyn Fn(&Constraint) -> Rational| own.iter().map(|c| entry(c)).chain([Rational::zero()]).collect_vec();
    let rows = unknowns(&own)
        .into_iter()
        .map(|unknown| row(&|c| c.factors.get(&unknown).cloned().unwrap_or_default()))
        .collect_vec();
    // A certificate that rests on strictness may need the constants to cancel as well.
    let attempts = [rows.clone(), [rows, vec![row(&|c| c.constant.clone())]].concat()];
    let confirms = |rows| is_certificate(&own.iter().copied().zip(solve_exactly(rows, &guess)).collect_vec());
    attempts.into_iter().any(confirms).then_some(used)
}

/// A point that is certain to satisfy the constraints, with small and round numbers if it can be.
pub fn solution(constraints: &[&Constraint]) -> Option<Point> {
    constraints.iter().all(|constraint| constraint.fits_floats()).then_some(())?;
    let unknowns = unknowns(constraints);
    [1, 2, 8, 1 << 10, 1 << 20].into_iter().find_map(|fineness| {
        let margin = |c: &Constraint| &c.constant + Rational::new(u8::from(c.strict).into(), fineness.into());
        let mut problem = ProblemVariables::new();
        let parts: BTreeMap<_, _> =
            unknowns.iter().map(|unknown| (*unknown, [(); 2].map(|()| problem.add(variable().min(0))))).collect();
        let value = |unknown: &usize| parts[unknown][0] - parts[unknown][1];
        let left = |c: &Constraint| {
            c.factors.iter().map(|(unknown, k)| float(k) * value(unknown)).sum::<Expression>() + float(&margin(c))
        };
        let size: Expression = parts.values().map(|[up, down]| *up + 4.0 * *down).sum();
        let found =
            problem.minimise(size).using(microlp).with_all(constraints.iter().map(|c| left(c).leq(0))).solve().ok()?;
        let guess = unknowns.iter().map(|unknown| found.eval(value(unknown))).collect_vec();
        let tight = constraints.iter().filter(|c| found.eval(left(c)).abs() < 1e-9).map(|c| {
            unknowns
                .iter()
                .map(|unknown| c.factors.get(unknown).cloned().unwrap_or_default())
                .chain([margin(c)])
                .collect()
        });
        let point = unknowns.iter().copied().zip(solve_exactly(tight.collect(), &guess)).collect();
        constraints.iter().all(|constraint| constraint.allows(&point)).then_some(point)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn constraint(factor: i64, constant: Rational, strict: bool) -> Constraint {
        Constraint { factors: [(0, rational(factor))].into(), constant, strict }
    }

    #[test]
    fn strictness_decides_at_a_single_point() {
        let at_least_one = constraint(-1, rational(1), false);
        assert_eq!(refutation(&[&at_least_one, &constraint(1, rational(-1), true)]), Some(vec![0, 1]));
        assert_eq!(solution(&[&at_least_one, &constraint(1, rational(-1), false)]), Some([(0, rational(1))].into()));
    }

    /// In floating point the two bounds are one number, and so seem to contradict each other.
    #[test]
    fn a_gap_that_floats_cannot_see_is_not_refuted() {
        let just_above_one = rational(1) + Rational::new(1.into(), (1i128 << 80).into());
        assert_eq!(refutation(&[&constraint(-1, rational(1), true), &constraint(1, -just_above_one, true)]), None);
    }
}
