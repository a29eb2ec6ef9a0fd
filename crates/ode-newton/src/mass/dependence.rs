//! Finds the vectors `w` with `wᵀM = 0`, each of which makes an algebraic equation `wᵀf = 0`.
//!
//! Rows that share no column, directly or through others, cannot cancel. So the matrix is split
//! into connected blocks, and nearly all of those of a real model are single rows.

use ode_core::Error;
use ode_core::internal::{Setup, norm, scatter};
use ode_linalg::internal::Entry;

use super::{echelon, factor};

/// Above this many rows, a block is first shown to the LU kernels, which limit the fill-in.
const SMALL: usize = 40;
/// A scaled block is surely regular if its inverse magnifies by less than this. Factors of a
/// singular one, even with six digits lost, magnify by a hundred times more.
const SAFE_MAGNIFICATION: f64 = 1e8;

/// A row of the mass matrix that is a combination of others.
pub(super) struct Dependence {
    pub row: usize,
    /// The `(row, factor)` entries of `w`, with the factor 1 for `row` itself.
    pub combination: Vec<(usize, f64)>,
}

/// The dependent rows of the `n × n` matrix with these entries, which are sorted by row.
pub(super) fn find(n: usize, entries: &[Entry], setup: &Setup) -> Result<Vec<Dependence>, Error> {
    let mut rows: Vec<&[Entry]> = vec![&[]; n];
    entries.chunk_by(|a, b| a.0 == b.0).for_each(|row| rows[row[0].0] = row);
    let (mut order, zero): (Vec<_>, Vec<_>) = (0..n).partition(|&i| !rows[i].is_empty());
    let mut found: Vec<_> =
        zero.into_iter().map(|row| Dependence { row, combination: vec![(row, 1.0)] }).collect();
    let labels = label_blocks(n, entries);
    order.sort_by_key(|&i| labels[i]);
    for members in order.chunk_by(|&a, &b| labels[a] == labels[b]) {
        if members.len() == 1 || members.iter().all(|&i| is_dominant(rows[i])) {
            continue;
        }
        let block = Block::new(members, &rows);
        if members.len() <= SMALL || !block.is_surely_regular(*setup)? {
            found.extend(echelon::dependences(&block, setup.budget)?);
        }
    }
    found.sort_by_key(|dependence| dependence.row);
    Ok(found)
}

/// Gives each row the least row that it is connected to, by union-find.
fn label_blocks(n: usize, entries: &[Entry]) -> Vec<usize> {
    let (mut parents, mut first_rows): (Vec<_>, _) = ((0..n).collect(), vec![None; n]);
    for &(i, j, _) in entries {
        let [a, b] = [i, *first_rows[j].get_or_insert(i)].map(|mut row| {
            while parents[row] != row {
                parents[row] = parents[parents[row]];
                row = parents[row];
            }
            row
        });
        parents[a.max(b)] = a.min(b);
    }
    (0..n).for_each(|i| parents[i] = parents[parents[i]]);
    parents
}

/// Whether the diagonal entry clearly outweighs the rest of its row. Such rows are independent.
fn is_dominant(row: &[Entry]) -> bool {
    let margin: f64 = row.iter().map(|&(i, j, m)| if i == j { m.abs() } else { -m.abs() }).sum();
    margin * SAFE_MAGNIFICATION > norm::largest(row.iter().map(|entry| entry.2))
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
    fn new(members: &[usize], all: &[&[Entry]]) -> Self {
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
    fn is_surely_regular(&self, mut setup: Setup) -> Result<bool, Error> {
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
