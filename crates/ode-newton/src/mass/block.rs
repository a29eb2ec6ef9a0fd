//! A connected part of a mass matrix.

use ode_core::Error;
use ode_core::internal::{Setup, norm, scatter};
use ode_linalg::internal::Entry;

use super::inverse::factor;

/// A scaled block is surely regular if its inverse magnifies by less than this. Factors of a
/// singular one, even with six digits lost, magnify by a hundred times more.
pub(super) const SAFE_MAGNIFICATION: f64 = 1e8;

/// A row of the mass matrix that is a combination of others.
pub(super) struct Dependence {
    pub row: usize,
    /// The `(row, factor)` entries of `w`, with the factor 1 for `row` itself.
    pub combination: Vec<(usize, f64)>,
}

/// Connected rows, numbered from 0 like their columns, and scaled to a largest entry of 1 in each
/// row and column.
pub(super) struct Block {
    rows: Vec<usize>,
    pub columns: Vec<usize>,
    /// What each row was divided by.
    scales: Vec<f64>,
    pub entries: Vec<Vec<(usize, f64)>>,
}

impl Block {
    pub fn new(members: &[usize], all: &[&[Entry]]) -> Self {
        let rows = || members.iter().map(|&i| all[i]);
        let mut columns: Vec<_> = rows().flatten().map(|entry| entry.1).collect();
        columns.sort_unstable();
        columns.dedup();
        let scales: Vec<_> = rows().map(|row| norm::largest(row.iter().map(|e| e.2))).collect();
        let place = |j| columns.partition_point(|&column| column < j);
        let mut entries: Vec<Vec<_>> = rows()
            .zip(&scales)
            .map(|(row, scale)| row.iter().map(|&(_, j, m)| (place(j), m / scale)).collect())
            .collect();
        let mut largest = vec![f64::MIN_POSITIVE; columns.len()];
        entries.iter().flatten().for_each(|&(j, m)| largest[j] = largest[j].max(m.abs()));
        entries.iter_mut().flatten().for_each(|(j, m)| *m /= largest[*j]);
        Self { rows: members.to_vec(), columns, scales, entries }
    }

    /// States a dependence among the block's rows in terms of the whole matrix.
    pub fn dependence(&self, row: usize, mut combination: Vec<(usize, f64)>) -> Dependence {
        for (i, factor) in &mut combination {
            (*i, *factor) = (self.rows[*i], *factor * (self.scales[row] / self.scales[*i]));
        }
        Dependence { row: self.rows[row], combination }
    }

    /// Whether inverse iteration shows a square part of the block to be far from singular. If
    /// there are more columns than rows, as when boundary conditions have replaced some rows of a
    /// finite-element matrix, that part is the one on the diagonal.
    pub fn is_surely_regular(&self, mut setup: Setup) -> Result<bool, Error> {
        let n = self.rows.len();
        let place = |j: usize| match self.columns.len() {
            width if width == n => Some(j),
            _ => self.rows.binary_search(&self.columns[j]).ok(),
        };
        let square: Vec<Entry> = (0..n)
            .flat_map(|i| self.entries[i].iter().map(move |&(j, m)| (i, j, m)))
            .filter_map(|(i, j, m)| Some((i, place(j)?, m)))
            .collect();
        let Some(mut lu) = factor(n, &square, &mut setup)? else { return Ok(false) };
        let mut x: Vec<_> = (0..n).map(|i| 2.0 * scatter(i) - 1.0).collect();
        Ok((0..2).all(|_| {
            lu.solve_member(&mut x);
            let size = norm::largest(x.iter().copied());
            x.iter_mut().for_each(|x| *x /= size);
            size < SAFE_MAGNIFICATION
        }))
    }
}
