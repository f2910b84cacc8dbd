//! Other flows, by adaptive steps: Dormand and Prince's method of order 8, or Radau IIA where the flow is stiff
//! (Hairer and Wanner, *Solving Ordinary Differential Equations*).

use std::collections::VecDeque;

use ivp::dense::{DenseSegment, StepInterpolant};
use ivp::ivp::FirstOrderSystem;
use ivp::matrix::Matrix;
use ivp::methods::{DOP853, RADAU};
use ivp::solout::{ControlFlag, SolOut};

use super::Tolerances;
use super::term::Term;

/// The solver is stopped after this many steps, since an event may make the rest useless.
const BURST: usize = 6;
/// The most steps that it may try for those.
const TRIES: usize = 2_000;
/// An explicit step that is this long beside the fastest time constant is limited by stability, not by accuracy.
const STIFF: f64 = 2.5;
/// Where Radau's cubic meets the solution, and the most that the product of the distances to those is within a step.
const RADAU_NODES: [f64; 4] = [0.0, 0.155, 0.645, 1.0];
const RADAU_BULGE: f64 = 0.0183;
/// An error of interpolation does not add up from step to step, so it may be this many tolerances.
const SLACK: f64 = 10.0;
/// How often a step is shortened for the sake of its interpolation.
const RETRIES: usize = 20;

struct Rates<'r>(&'r [Term]);

impl FirstOrderSystem for Rates<'_> {
    fn derivative(&self, _: f64, y: &[f64], rates: &mut [f64]) {
        rates.iter_mut().zip(self.0).for_each(|(rate, term)| *rate = term.value(y));
    }

    // The default leaves the matrix zero.
    fn mass(&self, mass: &mut Matrix) {
        (0..self.0.len()).for_each(|at| mass[(at, at)] = 1.0);
    }
}

#[derive(Debug, Default)]
pub struct Adaptive {
    /// Each with its end. The first is the present one.
    steps: VecDeque<(f64, DenseSegment)>,
    /// The length of the last, and the solution after it.
    length: Option<f64>,
    last: Vec<f64>,
    is_stiff: bool,
    /// The solution before the last step, and the longest step that seems to allow an accurate interpolation.
    before: Vec<f64>,
    longest: Option<f64>,
    tolerances: Tolerances,
    /// The first step to try, if the solver is not to guess one.
    first: Option<f64>,
}

impl SolOut for Adaptive {
    fn solout(&mut self, start: f64, end: &mut f64, y: &mut [f64], step: Option<&StepInterpolant>) -> ControlFlag {
        let Some(step) = step else { return ControlFlag::Continue };
        if !y.iter().all(|y| y.is_finite()) || *end <= start {
            return ControlFlag::Interrupt;
        }
        let excess = if self.is_stiff { self.interpolation_error(start, *end - start, step) } else { 0.0 };
        if excess > 1.0 {
            self.longest = Some((*end - start) * (0.8 / excess.powf(0.25)).max(0.1));
            return ControlFlag::Interrupt;
        }
        self.steps.push_back((*end, step.to_segment()));
        self.length = Some(*end - start);
        self.before = std::mem::replace(&mut self.last, y.to_vec());
        if self.steps.len() < BURST { ControlFlag::Continue } else { ControlFlag::Interrupt }
    }
}

/// About the greatest magnitude of an eigenvalue of the Jacobian, by power iteration.
fn stiffness(rates: &[Term], y: &[f64]) -> f64 {
    let norm = |vector: &[f64]| vector.iter().map(|x| x * x).sum::<f64>().sqrt();
    let (reach, mut direction): (_, Vec<f64>) =
        (1e-8 * norm(y).max(1e-8), (1..=y.len()).map(|at| (at as f64).sin()).collect());
    let mut growth = Vec::new();
    for _ in 0..6 {
        let length = norm(&direction).max(f64::MIN_POSITIVE);
        let moved: Vec<f64> = y.iter().zip(&direction).map(|(y, way)| y + reach * way / length).collect();
        direction = rates.iter().map(|rate| (rate.value(&moved) - rate.value(y)) / reach).collect();
        growth.push(norm(&direction));
    }
    // Of two rounds, since a pair of eigenvalues may take turns.
    (growth[4] * growth[5]).sqrt()
}

impl Adaptive {
    pub fn new(tolerances: Tolerances) -> Adaptive {
        Adaptive { tolerances, ..Adaptive::default() }
    }

    pub fn with_first_step(self, length: f64) -> Adaptive {
        Adaptive { first: Some(length), ..self }
    }

    /// Radau controls the error only at the end of a step. This is that of its cubic in between, in tolerances, from
    /// how far the cubic misses the start of the step before.
    fn interpolation_error(&self, start: f64, length: f64, step: &StepInterpolant) -> f64 {
        let back = self.length.unwrap_or(length);
        let growth = RADAU_NODES.iter().map(|node| node + back / length).product::<f64>() / RADAU_BULGE;
        let mut guess = self.before.clone();
        if !guess.is_empty() {
            step.interpolate(start - back, &mut guess);
        }
        let allowed = |y: &f64| SLACK * (self.tolerances.absolute + self.tolerances.relative * y.abs());
        guess.iter().zip(&self.before).map(|(guess, y)| (guess - y).abs() / growth / allowed(y)).fold(0.0, f64::max)
    }

    /// The end of the step that goes on from a time, which is that of `y` if it is the start. `None` if the solver fails.
    pub fn reach(&mut self, rates: &[Term], time: f64, y: &[f64]) -> Option<f64> {
        while self.steps.pop_front_if(|(end, _)| *end <= time).is_some() {}
        if self.steps.is_empty() {
            if self.length.is_none() {
                self.last = y.to_vec();
            }
            self.is_stiff |= self.length.is_some_and(|length| length * stiffness(rates, &self.last) > STIFF);
            self.longest = self.longest.map(|longest| 1.5 * longest);
            for _ in 0..RETRIES {
                let longest = self.longest;
                self.burst(rates, time);
                if !self.steps.is_empty() || self.longest == longest {
                    break;
                }
                // The step before may be to blame for the last of them.
                self.before.truncate(if self.longest < self.length.map(|length| length / 1e3) { 0 } else { y.len() });
            }
        }
        self.steps.front().map(|(end, _)| *end)
    }

    fn burst(&mut self, rates: &[Term], time: f64) {
        let (end, first, y) = (time + 1e4 * self.length.unwrap_or(1.0), self.length.or(self.first), self.last.clone());
        // One for each variable, since Radau would loosen a shared one once for each.
        let [relative, absolute] =
            [self.tolerances.relative, self.tolerances.absolute].map(|each| vec![each; y.len()].into());
        // Whether it failed shows in the steps that it made.
        _ = if self.is_stiff {
            let method = RADAU::builder().maybe_first_step(first).maybe_max_step(self.longest).max_steps(TRIES).build();
            method.solve(&Rates(rates), time, &y, end, relative, absolute, Some(self))
        } else {
            let method = DOP853::builder().maybe_first_step(first).max_steps(TRIES).build();
            method.solve(&Rates(rates), time, &y, end, relative, absolute, Some(self))
        };
    }

    /// The solution at a time in that step.
    pub fn at(&self, time: f64, y: &mut [f64]) {
        self.steps.front().into_iter().for_each(|(_, step)| step.interpolate(time, y));
    }
}
