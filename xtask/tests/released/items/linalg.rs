//! Every public item of `ode-linalg` 0.1.0.

use ode_core::Tableau;
use ode_linalg::{BandOrdering, BandedLu, Complex64, DenseLu, Layout, LuError, Scalar, SparseLu, StageForm, StageLu};
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};

mod band_ordering {
    use super::*;
    const NARROWEST: BandOrdering = BandOrdering::Narrowest;
    const BY_STAGE: BandOrdering = BandOrdering::ByStage;
    const BY_COMPONENT: BandOrdering = BandOrdering::ByComponent;
    implements!(BandOrdering: Clone + Copy + Debug + Default + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod banded_lu {
    use super::*;
    fn refactor<T: Scalar>(this: &mut BandedLu<T>, values: &[T]) -> Result<(), LuError> { <BandedLu<T>>::refactor(this, values) }
    fn solve_in_place<T: Scalar>(this: &mut BandedLu<T>, x: &mut [T]) -> Result<(), LuError> { <BandedLu<T>>::solve_in_place(this, x) }
    fn factor<T: Scalar>(n: usize, lower: usize, upper: usize, values: &[T]) -> Result<BandedLu<T>, LuError> { <BandedLu<T>>::factor(n, lower, upper, values) }
    implements!([T] BandedLu<T>: Debug + Send + Unpin);
}

mod dense_lu {
    use super::*;
    fn refactor<T: Scalar>(this: &mut DenseLu<T>, values: &[T]) -> Result<(), LuError> { <DenseLu<T>>::refactor(this, values) }
    fn solve_in_place<T: Scalar>(this: &mut DenseLu<T>, x: &mut [T]) -> Result<(), LuError> { <DenseLu<T>>::solve_in_place(this, x) }
    fn factor<T: Scalar>(n: usize, values: &[T]) -> Result<DenseLu<T>, LuError> { <DenseLu<T>>::factor(n, values) }
    implements!([T] DenseLu<T>: Debug + Send + Unpin);
}

mod layout {
    use super::*;
    const DENSE: Layout = Layout::Dense;
    fn variant_banded<'a>(lower: usize, upper: usize) -> Layout<'a> { Layout::Banded { lower, upper } }
    fn variant_sparse<'a>(x0: &'a [(usize, usize)]) -> Layout<'a> { Layout::Sparse(x0) }
    implements!(['a] Layout<'a>: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod lu_error {
    use super::*;
    const SINGULAR: LuError = LuError::Singular;
    fn variant_wrong_length(expected: usize, found: usize) -> LuError { LuError::WrongLength { expected, found } }
    fn variant_out_of_bounds(row: usize, column: usize) -> LuError { LuError::OutOfBounds { row, column } }
    fn variant_non_finite_entry(row: usize, column: usize) -> LuError { LuError::NonFiniteEntry { row, column } }
    fn variant_non_finite_right_hand_side(index: usize) -> LuError { LuError::NonFiniteRightHandSide { index } }
    const NON_FINITE_STEP: LuError = LuError::NonFiniteStep;
    const OVERFLOW: LuError = LuError::Overflow;
    const NOT_FACTORED: LuError = LuError::NotFactored;
    const UNKNOWN_EIGENBASIS: LuError = LuError::UnknownEigenbasis;
    const OUT_OF_MEMORY: LuError = LuError::OutOfMemory;
    implements!(LuError: Clone + Copy + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + std::error::Error);
}

mod scalar {
    use super::*;
    implements!(f64: Scalar);
    implements!(Complex64: Scalar);
}

mod sparse_lu {
    use super::*;
    fn refactor<T: Scalar>(this: &mut SparseLu<T>, values: &[T]) -> Result<(), LuError> { <SparseLu<T>>::refactor(this, values) }
    fn solve_in_place<T: Scalar>(this: &mut SparseLu<T>, x: &mut [T]) -> Result<(), LuError> { <SparseLu<T>>::solve_in_place(this, x) }
    fn factor<T: Scalar>(n: usize, entries: &[(usize, usize)], values: &[T]) -> Result<SparseLu<T>, LuError> { <SparseLu<T>>::factor(n, entries, values) }
    implements!([T] SparseLu<T>: Debug + Send + Unpin);
}

mod stage_form {
    use super::*;
    const FULL: StageForm = StageForm::Full;
    fn variant_banded(x0: BandOrdering) -> StageForm { StageForm::Banded(x0) }
    const DIAGONALISED: StageForm = StageForm::Diagonalised;
    implements!(StageForm: Clone + Copy + Debug + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod stage_lu {
    use super::*;
    fn factor(tableau: &Tableau, form: StageForm, n: usize, layout: Layout<'_>, jacobian: &[f64], h: f64) -> Result<StageLu, LuError> { StageLu::factor(tableau, form, n, layout, jacobian, h) }
    fn refactor(this: &mut StageLu, jacobian: &[f64], h: f64) -> Result<(), LuError> { StageLu::refactor(this, jacobian, h) }
    fn solve_in_place(this: &mut StageLu, x: &mut [f64]) -> Result<(), LuError> { StageLu::solve_in_place(this, x) }
    implements!(StageLu: Debug + Send + Unpin);
}

mod re_exports {
    fn complex(re: f64, im: f64) -> ode_linalg::Complex64 { ode_linalg::Complex64 { re, im } }
    fn tableau(x: ode_core::Tableau) -> ode_linalg::Tableau { x }
}
