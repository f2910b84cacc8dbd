//! Linear flows, by the matrix exponential.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use nalgebra::DMatrix;
use tioa_lang::flow::Series;

use super::term::Term;

/// The most systems whose exponentials are remembered.
const REMEMBERED: usize = 256;

/// `d(y) = A y + b`, as one matrix on `y` with a further number that stays constant.
#[derive(Debug)]
pub struct Linear {
    matrix: DMatrix<f64>,
    /// That constant. It is as large as `b` is beside `A`, which keeps the matrix balanced.
    unit: f64,
    pub norm: f64,
    /// For a length of time, the exponential for each node of a series.
    exponentials: Mutex<HashMap<u64, Arc<[DMatrix<f64>]>>>,
}

/// A run comes back to the same few systems again and again.
#[derive(Default)]
pub struct Cache(HashMap<Vec<u64>, Arc<Linear>>);

impl Cache {
    /// `None` unless the rates are linear.
    pub fn get(&mut self, rates: &[Term]) -> Option<Arc<Linear>> {
        rates.iter().all(|rate| rate.degree().is_some_and(|degree| degree <= 1)).then_some(())?;
        let (size, zeros) = (rates.len(), vec![0.0; rates.len()]);
        let entry = |row: usize, column: usize| {
            if column < size { rates[row].slope(column, &zeros) } else { rates[row].value(&zeros) }
        };
        let entries: Vec<u64> =
            (0..size * (size + 1)).map(|at| entry(at / (size + 1), at % (size + 1)).to_bits()).collect();
        entries.iter().all(|bits| f64::from_bits(*bits).is_finite()).then_some(())?;
        if self.0.len() >= REMEMBERED {
            self.0.clear();
        }
        let make = || {
            let mut matrix =
                DMatrix::from_fn(size + 1, size + 1, |row, column| if row < size { entry(row, column) } else { 0.0 });
            let norm = matrix.columns(0, size).row_iter().map(|row| row.abs().sum()).fold(0.0, f64::max);
            let unit = Some(matrix.column(size).amax() / norm)
                .filter(|unit| unit.is_normal())
                .map_or(1.0, |unit| unit.log2().ceil().exp2());
            matrix.column_mut(size).unscale_mut(unit);
            Arc::new(Linear { matrix, unit, norm, exponentials: Mutex::default() })
        };
        Some(self.0.entry(entries).or_insert_with(make).clone())
    }
}

impl Linear {
    /// Writes the solution from `y` at each node of a length of time.
    pub fn sample(&self, y: &[f64], length: f64, samples: &mut [f64]) {
        let mut known = self.exponentials.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let exponentials = known
            .entry(length.to_bits())
            .or_insert_with(|| Series::nodes().iter().map(|node| (&self.matrix * (node * length)).exp()).collect());
        for (exponential, sample) in exponentials.iter().zip(samples.chunks_mut(y.len().max(1))) {
            for (row, value) in sample.iter_mut().enumerate() {
                *value =
                    y.iter().chain([&self.unit]).enumerate().map(|(column, y)| exponential[(row, column)] * y).sum();
            }
        }
    }
}
