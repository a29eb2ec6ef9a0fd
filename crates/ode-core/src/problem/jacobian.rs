//! The matrix into which a user writes a Jacobian.

use super::Structure;

/// A Jacobian being filled in, stored as the problem declared it: dense, banded or sparse.
///
/// Row `i`, column `j` holds `∂f_i/∂y_j` or `∂f_i/∂p_j`, both counted from 0. A nonzero value outside the declared
/// structure ends the run with an error that names the entry.
#[derive(Debug)]
pub struct JacobianMut<'a> {
    n: usize,
    structure: &'a Structure,
    values: &'a mut [f64],
    columns: usize,
    pub(crate) stray_entry: Option<(usize, usize)>,
    pub(super) declined: bool,
}

impl<'a> JacobianMut<'a> {
    /// A view of `values`, which hold an `n × n` matrix with this structure.
    #[doc(hidden)]
    #[inline]
    pub fn new(n: usize, structure: &'a Structure, values: &'a mut [f64]) -> Self {
        Self::rectangular((n, n), structure, values)
    }

    /// The same with any number of columns. A sparse pattern is that of the enclosing square.
    #[inline]
    pub(crate) fn rectangular(
        (n, columns): (usize, usize),
        structure: &'a Structure,
        values: &'a mut [f64],
    ) -> Self {
        Self { n, columns, structure, values, stray_entry: None, declined: false }
    }

    /// Sets entry `(i, j)` to `value`.
    #[inline]
    pub fn set(&mut self, i: usize, j: usize, value: f64) {
        if let Some(entry) = self.entry(i, j, value) {
            *entry = value;
        }
    }

    /// Adds `value` to entry `(i, j)`.
    #[inline]
    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        if let Some(entry) = self.entry(i, j, value) {
            *entry += value;
        }
    }

    /// The stored values, for filling in without a look-up for each.
    ///
    /// | structure | entry `(i, j)` is at |
    /// |---|---|
    /// | dense | `i + j * n` |
    /// | banded | `upper + i - j + j * (lower + upper + 1)` |
    /// | sparse | its place among the declared entries; repeated entries add up |
    #[inline]
    pub fn values_mut(&mut self) -> &mut [f64] {
        self.values
    }

    /// The size and the storage of the matrix.
    #[doc(hidden)]
    pub fn layout(&self) -> (usize, &'a Structure) {
        (self.n, self.structure)
    }

    /// The number of columns.
    #[doc(hidden)]
    pub fn columns(&self) -> usize {
        self.columns
    }

    pub(crate) fn decline(&mut self) {
        self.declined = true;
    }

    #[inline(always)]
    fn entry(&mut self, i: usize, j: usize, value: f64) -> Option<&mut f64> {
        let position = match self.structure {
            _ if i >= self.n || j >= self.columns => None,
            Structure::Dense => Some(i + j * self.n),
            structure => structure.position(usize::MAX, i, j),
        };
        if position.is_none() && value != 0.0 {
            self.stray_entry = Some((i, j));
        }
        self.values.get_mut(position?)
    }
}
