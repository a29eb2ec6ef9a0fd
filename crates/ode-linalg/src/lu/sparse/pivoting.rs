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

use super::graph::{Fill, Graph, Lists, out_of_memory};
use crate::lu::{Breakdown, Cost, FaerScalar, Kernel};
use crate::pencil::{Pencil, Shift};
use crate::simd::Portable;

/// By about this factor, room for any row exchanges makes the factors larger.
const GROWTH: f64 = 2.0;
/// From this many products for each entry of the factors, supernodes repay their bookkeeping.
const SUPERNODAL_FROM: f64 = 12.0;

/// The factors of a sparse matrix. Nothing is analysed or allocated before the first is wanted.
pub(crate) struct Pivoting<T> {
    fill: Fill,
    budget: Budget,
    factors: Option<Box<Factors<T>>>,
}

struct Factors<T> {
    /// The rows of each column, with their values.
    columns: Lists<usize>,
    values: Vec<T>,
    /// The value to which each term of the pencil is added.
    places: Vec<usize>,
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, T>,
    scratch: MemBuffer,
    probe: Vec<T>,
}

impl<T: FaerScalar> Pivoting<T> {
    /// A kernel that may later spend `budget`.
    pub(super) fn new(fill: Fill, budget: Budget) -> Self {
        Self { fill, budget, factors: None }
    }

    /// The same for a pencil that has no other kernel.
    pub fn alone(pencil: &Pencil<'_>, budget: Budget) -> Result<Self, Error> {
        Ok(Self::new(Graph::new(pencil, budget)?.minimum_degree()?.1, budget))
    }

    /// Factors the matrix that is the sum of `terms`, in the order of the pencil's places.
    pub fn factor_with(
        &mut self,
        pencil: &Pencil<'_>,
        terms: impl FnOnce(&mut dyn FnMut(T)),
    ) -> Result<(), Breakdown> {
        let factors = match &mut self.factors {
            Some(factors) => factors,
            None => self.factors.insert(Box::new(Factors::new(pencil, self.fill, self.budget)?)),
        };
        let (values, mut places) = (&mut factors.values, factors.places.iter());
        values.fill(T::default());
        terms(&mut |term| {
            if let Some(&place) = places.next() {
                values[place] = values[place].plus(Portable, term);
            }
        });
        factors.factor(self.fill)
    }
}

fn refused<T>(fill: Fill) -> Error {
    out_of_memory((fill.entries as usize).saturating_mul(size_of::<T>()))
}

impl<T: FaerScalar> Factors<T> {
    fn new(pencil: &Pencil<'_>, fill: Fill, mut budget: Budget) -> Result<Self, Error> {
        budget.charge::<(T, usize)>((GROWTH * fill.entries) as usize, 1, Purpose::Matrix)?;
        let mut entries = Vec::new();
        pencil.for_each_place(|i, j| entries.push((j, i)));
        let columns = Lists::new(pencil.n, &entries, &mut budget)?.into_sets();
        let place = |&(j, i): &(usize, usize)| {
            columns.starts[j] + columns.of(j).partition_point(|&row| row < i)
        };
        // Supernodes leave room for every choice of pivots: with a dense row, for a dense matrix.
        let is_supernodal = fill.products > SUPERNODAL_FROM * fill.entries && !fill.has_dense_line;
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
            .or(symbolic.solve_in_place_scratch::<T>(1, Par::Seq));
        Ok(Self {
            values: budget.zeros(columns.items.len(), 1, Purpose::Matrix)?,
            places: entries.iter().map(place).collect(),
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
        solve(lu, &mut self.probe, stack);
        match order.iter().rev().find(|&&j| !self.probe[j].is_finite(Portable)) {
            Some(&column) => Err(Breakdown::Singular { column }),
            None => Ok(()),
        }
    }
}

fn solve<T: FaerScalar>(lu: LuRef<'_, usize, T>, x: &mut [T], stack: &mut MemStack) {
    let n = x.len();
    let x = MatMut::from_column_major_slice_mut(x, n, 1);
    lu.solve_in_place_with_conj(Conj::No, x, Par::Seq, stack);
}

impl<T: FaerScalar> Kernel<T> for Pivoting<T> {
    fn factor(&mut self, pencil: &Pencil<'_>, shift: &Shift<T>) -> Result<(), Breakdown> {
        self.factor_with(pencil, |add| {
            pencil.for_each_term(Portable, shift, |_, _, term| add(term))
        })
    }

    fn solve(&mut self, x: &mut [T]) {
        if let Some(Factors { symbolic, numeric, scratch, .. }) = self.factors.as_deref_mut() {
            solve(LuRef::new_unchecked(symbolic, numeric), x, MemStack::new(scratch));
        }
    }

    fn cost(&self) -> Cost {
        let entries = GROWTH * self.fill.entries;
        Cost {
            factor: T::COST * GROWTH * GROWTH * self.fill.products + 60.0 * entries,
            solve: (2.0 + T::COST) * entries,
        }
    }
}
