//! What a tableau must satisfy on entry.

use super::{LARGEST_RESIDUAL, UNCERTAINTY};

/// See [`Tableau::MAX_STAGES`](crate::Tableau::MAX_STAGES).
pub(super) const MAX_STAGES: usize = 24;

/// Why coefficients were refused. Indices count from zero.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum TableauError {
    /// There are no stages, or more than [`Tableau::MAX_STAGES`](crate::Tableau::MAX_STAGES).
    #[error("`c` has {stages} nodes, but a tableau has 1 to {} stages", MAX_STAGES)]
    #[non_exhaustive]
    StageCount {
        /// The number of nodes given.
        stages: usize,
    },
    /// A matrix does not have one row for each node.
    #[error("`{argument}` must have {stages} rows, one for each node in `c`")]
    #[non_exhaustive]
    RowCount {
        /// The name of the matrix.
        argument: &'static str,
        /// The number of nodes.
        stages: usize,
    },
    /// A vector or a row does not have one entry for each node.
    #[error("`{}` has {length} entries, but `c` has {stages}", place(argument, *row))]
    #[non_exhaustive]
    Length {
        /// The name of the vector or matrix.
        argument: &'static str,
        /// The row, for a matrix.
        row: Option<usize>,
        /// The number of entries given.
        length: usize,
        /// The number of nodes.
        stages: usize,
    },
    /// A coefficient is infinite or NaN.
    #[error("`{}[{index}]` is not finite", place(argument, *row))]
    #[non_exhaustive]
    NotFinite {
        /// The name of the vector or matrix.
        argument: &'static str,
        /// The row, for a matrix.
        row: Option<usize>,
        /// The position in the vector or row.
        index: usize,
    },
    /// A row does not sum to its node.
    #[error("`{argument}[{row}]` sums to {sum:?}, but `c[{row}]` is {node:?}; {PRECISION_HINT}")]
    #[non_exhaustive]
    RowSum {
        /// The name of the matrix.
        argument: &'static str,
        /// The row.
        row: usize,
        /// Its sum.
        sum: f64,
        /// Its node.
        node: f64,
    },
    /// Weights do not sum to one, so the formula would not converge.
    #[error("`{argument}` sums to {sum:?}, not to 1; {PRECISION_HINT}")]
    #[non_exhaustive]
    WeightSum {
        /// The name of the weights.
        argument: &'static str,
        /// Their sum.
        sum: f64,
    },
}

const PRECISION_HINT: &str = "check the coefficients, and give them to at least 15 digits";

fn place(argument: &str, row: Option<usize>) -> String {
    row.map_or_else(|| argument.to_owned(), |row| format!("{argument}[{row}]"))
}

pub(super) fn nodes(c: &[f64]) -> Result<Vec<f64>, TableauError> {
    let stages = c.len();
    if !(1..=MAX_STAGES).contains(&stages) {
        return Err(TableauError::StageCount { stages });
    }
    vector("c", None, c, stages)
}

pub(super) fn vector(
    argument: &'static str,
    row: Option<usize>,
    values: &[f64],
    stages: usize,
) -> Result<Vec<f64>, TableauError> {
    let length = values.len();
    if length != stages {
        return Err(TableauError::Length { argument, row, length, stages });
    }
    match values.iter().position(|x| !x.is_finite()) {
        Some(index) => Err(TableauError::NotFinite { argument, row, index }),
        None => Ok(values.to_vec()),
    }
}

/// Flattens a square matrix. It reads at most one row too many, so an endless iterator is refused.
pub(super) fn matrix(
    argument: &'static str,
    rows: impl IntoIterator<Item = impl AsRef<[f64]>>,
    stages: usize,
) -> Result<Vec<f64>, TableauError> {
    let rows: Vec<_> = rows.into_iter().take(stages + 1).collect();
    if rows.len() != stages {
        return Err(TableauError::RowCount { argument, stages });
    }
    let mut flat = Vec::with_capacity(stages * stages);
    for (i, row) in rows.iter().enumerate() {
        flat.extend(vector(argument, Some(i), row.as_ref(), stages)?);
    }
    Ok(flat)
}

pub(super) fn row_sums(argument: &'static str, a: &[f64], c: &[f64]) -> Result<(), TableauError> {
    for (row, (values, &node)) in a.chunks(c.len()).zip(c).enumerate() {
        sums_to(values, node).map_err(|sum| TableauError::RowSum { argument, row, sum, node })?;
    }
    Ok(())
}

pub(super) fn weights(
    argument: &'static str,
    values: &[f64],
    stages: usize,
) -> Result<Vec<f64>, TableauError> {
    let weights = vector(argument, None, values, stages)?;
    sums_to(values, 1.0).map_err(|sum| TableauError::WeightSum { argument, sum })?;
    Ok(weights)
}

/// The error is the actual sum.
fn sums_to(values: &[f64], target: f64) -> Result<(), f64> {
    let sum: f64 = values.iter().sum();
    let bound: f64 = values.iter().map(|x| UNCERTAINTY * x.abs()).sum();
    if (sum - target).abs() <= bound.min(LARGEST_RESIDUAL * target.abs().max(1.0)) {
        Ok(())
    } else {
        Err(sum)
    }
}
