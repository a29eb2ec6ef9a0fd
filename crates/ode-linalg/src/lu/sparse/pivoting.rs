//! Sparse LU with partial pivoting, by faer. Its fill depends on the values, so unlike the other
//! kernels it allocates as it factors.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::lu::{
    LuRef, LuSymbolicParams, NumericLu, SymbolicLu, factorize_symbolic_lu,
};
use faer::sparse::linalg::{LuError, SupernodalThreshold};
use faer::{Conj, MatMut, Par};
use ode_core::Error;
use ode_core::internal::{Budget, Purpose};

use super::graph::{Fill, Graph, out_of_memory};
use super::lists::Lists;
use crate::lu::blocked::{FaerScalar, has_product};
use crate::lu::factors::{Factors, Stability};
use crate::lu::scaling::RowScales;
use crate::pencil::{Pencil, Shift, Transpose};
use crate::simd::Portable;
use crate::solver::{Breakdown, Cost};

/// By about this factor, room for any row exchanges makes the factors larger.
const GROWTH: f64 = 2.0;

/// The factors of a sparse matrix. Nothing is analysed or allocated before the first is wanted.
pub(crate) struct Pivoting<T> {
    fill: Fill,
    budget: Budget,
    scales: RowScales,
    lu: Option<Box<Lu<T>>>,
}

struct Lu<T> {
    /// The rows of each column, with their values.
    columns: Lists<usize>,
    values: Vec<T>,
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, T>,
    scratch: MemBuffer,
    probe: Vec<T>,
}

impl<T: FaerScalar> Pivoting<T> {
    /// Factors that may later spend the `later` budget.
    pub fn new(n: usize, fill: Fill, later: Budget, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self { fill, budget: later, scales: RowScales::new(n, budget)?, lu: None })
    }

    /// The same for a pencil that has no other factors.
    pub fn alone(pencil: &Pencil<'_>, budget: &mut Budget) -> Result<Self, Error> {
        Self::new(pencil.n, Graph::new(pencil, *budget)?.minimum_degree()?.1, *budget, budget)
    }

    /// Factors the matrix whose terms `write` gives, each as `(row, column, term)`.
    pub fn factor_with(
        &mut self,
        pencil: &Pencil<'_>,
        write: impl FnOnce(&mut dyn FnMut(usize, usize, T)),
    ) -> Result<Stability, Breakdown> {
        let lu = match &mut self.lu {
            Some(lu) => lu,
            None => self.lu.insert(Box::new(Lu::new(pencil, self.fill, self.budget)?)),
        };
        lu.values.fill(T::default());
        write(&mut |i, j, term| {
            let place = lu.columns.starts[j] + lu.columns.of(j).partition_point(|&row| row < i);
            lu.values[place] =
                lu.values[place].plus(Portable, term.scaled(Portable, self.scales.of(i)));
        });
        lu.factor(self.fill).map(|()| Stability::Assured)
    }
}

fn refused<T>(fill: Fill) -> Error {
    out_of_memory((fill.entries as usize).saturating_mul(size_of::<T>()))
}

impl<T: FaerScalar> Lu<T> {
    fn new(pencil: &Pencil<'_>, fill: Fill, mut budget: Budget) -> Result<Self, Error> {
        budget.charge::<(T, usize)>((GROWTH * fill.entries) as usize, 1, Purpose::Matrix)?;
        let columns = Lists::columns(pencil, Transpose::No, &mut budget)?;
        // Supernodes leave room for every choice of pivots: with a dense row, for a dense matrix.
        let is_supernodal = fill.has_supernodes(1) && !fill.has_dense_line && has_product();
        let parameters = LuSymbolicParams {
            supernodal_flop_ratio_threshold: if is_supernodal {
                SupernodalThreshold::FORCE_SUPERNODAL
            } else {
                SupernodalThreshold::FORCE_SIMPLICIAL
            },
            ..Default::default()
        };
        let symbolic = factorize_symbolic_lu(columns.as_pattern(), parameters)
            .map_err(|_| refused::<T>(fill))?;
        let scratch = symbolic
            .factorize_numeric_lu_scratch::<T>(Par::Seq, Default::default())
            .or(symbolic.solve_in_place_scratch::<T>(1, Par::Seq))
            .or(symbolic.solve_transpose_in_place_scratch::<T>(1, Par::Seq));
        Ok(Self {
            values: budget.zeros(columns.items.len(), 1, Purpose::Matrix)?,
            columns,
            symbolic,
            numeric: NumericLu::new(),
            scratch: MemBuffer::try_new(scratch).map_err(|_| refused::<T>(fill))?,
            probe: budget.zeros(pencil.n, 1, Purpose::Workspace)?,
        })
    }

    fn factor(&mut self, fill: Fill) -> Result<(), Breakdown> {
        let matrix = SparseColMatRef::new(self.columns.as_pattern(), &self.values);
        let stack = MemStack::new(&mut self.scratch);
        let order = self.symbolic.col_perm().arrays().0;
        let lu = self
            .symbolic
            .factorize_numeric_lu(&mut self.numeric, matrix, Par::Seq, stack, Default::default())
            .map_err(|error| match error {
                LuError::SymbolicSingular { index } => {
                    Breakdown::Singular { column: order[index.min(order.len() - 1)] }
                }
                LuError::Generic(_) => refused::<T>(fill).into(),
            })?;
        // faer neither reports a zero pivot nor shows its pivots, but a solve divides by them all.
        // Zeros, which cannot overflow, then become NaN. The column is only a guess.
        self.probe.fill(T::default());
        lu.solve_in_place_with_conj(Conj::No, as_column(&mut self.probe), Par::Seq, stack);
        match order.iter().rev().find(|&&j| !self.probe[j].is_finite(Portable)) {
            Some(&column) => Err(Breakdown::Singular { column }),
            None => Ok(()),
        }
    }
}

fn as_column<T>(x: &mut [T]) -> MatMut<'_, T> {
    let n = x.len();
    MatMut::from_column_major_slice_mut(x, n, 1)
}

impl<T: FaerScalar> Factors<T> for Pivoting<T> {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<T>) -> Result<Stability, Breakdown> {
        self.scales.update(pencil, shift);
        self.factor_with(pencil, |add| pencil.for_each_term(Portable, shift, add))
    }

    fn solve(&mut self, x: &mut [T]) {
        self.scales.apply(Portable, x);
        if let Some(Lu { symbolic, numeric, scratch, .. }) = self.lu.as_deref_mut() {
            let (lu, stack) = (LuRef::new_unchecked(symbolic, numeric), MemStack::new(scratch));
            lu.solve_in_place_with_conj(Conj::No, as_column(x), Par::Seq, stack);
        }
    }

    fn solve_transposed(&mut self, x: &mut [T]) {
        if let Some(Lu { symbolic, numeric, scratch, .. }) = self.lu.as_deref_mut() {
            let (lu, stack) = (LuRef::new_unchecked(symbolic, numeric), MemStack::new(scratch));
            lu.solve_transpose_in_place_with_conj(Conj::No, as_column(x), Par::Seq, stack);
        }
        self.scales.apply(Portable, x);
    }

    fn cost(&self) -> Cost {
        let entries = GROWTH * self.fill.entries;
        Cost {
            factor: T::COST * GROWTH * GROWTH * self.fill.products + 60.0 * entries,
            solve: (2.0 + T::COST) * entries,
        }
    }
}
