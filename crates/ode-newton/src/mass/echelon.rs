//! Sparse Gaussian elimination, row by row, that tells a zero from a small number.
//!
//! No threshold on the size of a pivot can do so for a matrix of mixed units. So each value carries
//! the change that random relative errors in all earlier ones would make in it, and is zero if
//! rounding errors could explain it, as in the stochastic arithmetic of Vignes. Scaling a row or a
//! column changes no such verdict.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use ode_core::Error;
use ode_core::internal::{Budget, Purpose, norm, scatter};

use super::block::{Block, Dependence};

/// A value is zero if relative errors of this size would change it by as much.
const ROUNDINGS: f64 = 1e3 * f64::EPSILON;
/// Fill-in decays along a band; cutting it off at this share of its row keeps the cost linear.
const NEGLIGIBLE: f64 = f64::EPSILON * f64::EPSILON;

/// A value, with its derivatives by two random perturbations, which are hardly ever both small by chance.
#[derive(Clone, Copy, Default)]
struct Noisy {
    value: f64,
    noise: [f64; 2],
}

impl Noisy {
    /// Adds the effect of one more rounding error, drawn from the sequence at `seed`.
    fn rounded(self, seed: &mut usize) -> Self {
        let noise = self.noise.map(|noise| {
            *seed += 1;
            noise + self.value * (2.0 * scatter(*seed) - 1.0)
        });
        Self { noise, ..self }
    }

    fn over(self, divisor: Self) -> Self {
        let value = self.value / divisor.value;
        let noise = [0, 1].map(|k| (self.noise[k] - value * divisor.noise[k]) / divisor.value);
        Self { value, noise }
    }

    fn minus_product(self, a: Self, b: Self) -> Self {
        let noise = [0, 1].map(|k| self.noise[k] - a.noise[k] * b.value - a.value * b.noise[k]);
        Self { value: self.value - a.value * b.value, noise }
    }

    fn is_zero(self) -> bool {
        self.value.abs() <= ROUNDINGS * norm::largest(self.noise.into_iter())
    }
}

/// What is left of a row once the earlier pivots' columns are cleared from it.
struct Reduced {
    row: usize,
    /// The multiple of each earlier reduced row that was subtracted.
    multiples: Vec<(usize, f64)>,
    /// The `(column, value)` entries, with the pivot first.
    entries: Vec<(usize, Noisy)>,
}

struct Echelon {
    rows: Vec<Reduced>,
    /// For each column, which of `rows` has its pivot there.
    owners: Vec<Option<usize>>,
    /// The row at work, scattered.
    work: Vec<Option<Noisy>>,
    seed: usize,
}

/// The rows of `block` that are combinations of earlier ones.
pub(super) fn dependences(block: &Block, mut budget: Budget) -> Result<Vec<Dependence>, Error> {
    let width = block.columns.len();
    let mut echelon =
        Echelon { rows: Vec::new(), owners: vec![None; width], work: vec![None; width], seed: 0 };
    let mut found = Vec::new();
    for (row, entries) in block.entries.iter().enumerate() {
        let reduced = echelon.reduce(row, entries);
        let len = reduced.entries.len() + reduced.multiples.len();
        budget.charge::<(usize, Noisy)>(len, 1, Purpose::Matrix)?;
        if let Some(&(column, _)) = reduced.entries.first() {
            echelon.owners[column] = Some(echelon.rows.len());
            echelon.rows.push(reduced);
        } else {
            let combination = echelon.combination(&reduced);
            budget.charge::<(usize, f64)>(combination.len(), 1, Purpose::Matrix)?;
            found.push(block.dependence(row, combination));
        }
    }
    Ok(found)
}

impl Echelon {
    fn reduce(&mut self, row: usize, entries: &[(usize, f64)]) -> Reduced {
        let Self { rows, owners, work, seed } = self;
        let (mut columns, mut due, mut multiples) = (Vec::new(), BinaryHeap::new(), Vec::new());
        for &(j, value) in entries {
            work[j] = Some(Noisy { value, noise: [0.0; 2] }.rounded(seed));
            columns.push(j);
            due.extend(owners[j].map(Reverse));
        }
        while let Some(Reverse(k)) = due.pop() {
            let (column, pivot) = rows[k].entries[0];
            let Some(entry) = work[column].take().filter(|entry| !entry.is_zero()) else {
                continue;
            };
            let multiple = entry.over(pivot).rounded(seed);
            multiples.push((k, multiple.value));
            for &(j, value) in &rows[k].entries[1..] {
                let entry = work[j].get_or_insert_with(|| {
                    columns.push(j);
                    due.extend(owners[j].map(Reverse));
                    Noisy::default()
                });
                *entry = entry.minus_product(multiple, value);
            }
        }
        let mut entries: Vec<_> = columns
            .into_iter()
            .filter_map(|j| Some((j, work[j].take()?.rounded(seed))))
            .filter(|(_, entry)| !entry.is_zero())
            .collect();
        entries.sort_by(|a, b| b.1.value.abs().total_cmp(&a.1.value.abs()));
        let least = entries.first().map_or(0.0, |(_, pivot)| NEGLIGIBLE * pivot.value.abs());
        entries.retain(|(_, entry)| entry.value.abs() >= least);
        Reduced { row, multiples, entries }
    }

    /// The factors with which the original rows add up to a row of which nothing is left.
    fn combination(&self, vanished: &Reduced) -> Vec<(usize, f64)> {
        let mut combination = vec![(vanished.row, 1.0)];
        let mut due: BTreeMap<_, _> = vanished.multiples.iter().map(|&(k, l)| (k, -l)).collect();
        while let Some((k, factor)) = due.pop_last() {
            if factor.abs() > NEGLIGIBLE {
                combination.push((self.rows[k].row, factor));
                for &(earlier, multiple) in &self.rows[k].multiples {
                    *due.entry(earlier).or_default() -= factor * multiple;
                }
            }
        }
        combination
    }
}
