//! Vectors of one length, stored one after another, and their linear combinations.

use std::ops::{Index, IndexMut};

use ode_core::Error;
use ode_core::internal::{Budget, Purpose, System};

/// The most rows that one pass over the memory combines.
const FUSED: usize = 6;

/// A vector for each stage.
#[derive(Debug)]
pub struct Rows {
    n: usize,
    values: Vec<f64>,
}

impl Rows {
    /// `count` vectors of `n` zeros.
    pub fn new(count: usize, n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { n, values: budget.zeros(count, n, Purpose::Workspace)? })
    }

    /// Writes the sum of the first rows, each times its weight.
    #[inline(always)]
    pub fn combine(&self, weights: &[f64], sum: &mut [f64]) {
        match weights.len() {
            0 => sum.fill(0.0),
            1 => self.combine_first::<1>(weights, sum),
            2 => self.combine_first::<2>(weights, sum),
            3 => self.combine_first::<3>(weights, sum),
            4 => self.combine_first::<4>(weights, sum),
            5 => self.combine_first::<5>(weights, sum),
            _ => {
                self.combine_first::<FUSED>(weights, sum);
                for (j, weight) in weights.iter().enumerate().skip(FUSED) {
                    sum.iter_mut().zip(&self[j]).for_each(|(sum, x)| *sum += weight * x);
                }
            }
        }
    }

    #[inline(always)]
    fn combine_first<const K: usize>(&self, weights: &[f64], sum: &mut [f64]) {
        let weights: [f64; K] = std::array::from_fn(|j| weights[j]);
        let mut rows: [&[f64]; K] = [&[]; K];
        for j in 0..K {
            rows[j] = &self[j][..sum.len()];
        }
        for i in 0..sum.len() {
            sum[i] = (1..K).fold(weights[0] * rows[0][i], |sum, j| sum + weights[j] * rows[j][i]);
        }
    }

    /// The rows before row `j`, one after another, and row `j` itself.
    #[inline]
    pub(super) fn split_at(&mut self, j: usize) -> (&[f64], &mut [f64]) {
        let (before, rest) = self.values.split_at_mut(j * self.n);
        (before, &mut rest[..self.n])
    }
}

impl Index<usize> for Rows {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, j: usize) -> &[f64] {
        &self.values[j * self.n..][..self.n]
    }
}

impl IndexMut<usize> for Rows {
    #[inline(always)]
    fn index_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.values[j * self.n..][..self.n]
    }
}

/// Writes `factor M x + rest` to `sum`, where `x` is a whole state or its velocities.
#[inline(always)]
pub fn add_mass_times(
    system: &System<'_>,
    factor: f64,
    x: &[f64],
    rest: impl Iterator<Item = f64>,
    sum: &mut [f64],
) {
    let Some(mass) = system.mass() else {
        for ((sum, x), rest) in sum.iter_mut().zip(x).zip(rest) {
            *sum = factor * x + rest;
        }
        return;
    };
    let skipped = system.dimension() - x.len();
    for (i, (sum, rest)) in sum.iter_mut().zip(rest).enumerate() {
        let product: f64 = mass.row(skipped + i).iter().map(|&(j, m)| m * x[j - skipped]).sum();
        *sum = factor * product + rest;
    }
}
