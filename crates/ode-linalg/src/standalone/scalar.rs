//! The numbers that the public factorisations take, each with its pivoting kernels.

use num_complex::Complex64;
use ode_core::Error;
use ode_core::internal::{Setup, Structure};

use crate::element::Element;
use crate::lu::{Band, Dense, Factors, FaerScalar, Pivoting, Stability};
use crate::pencil::Pencil;
use crate::simd::Cpu;
use crate::solver::Breakdown;

/// An entry of a matrix: `f64` or [`Complex64`]. This trait is sealed.
pub trait Scalar: Sealed {}

/// The sealed part of [`Scalar`]. Through it the kernels are compiled once, in this crate.
pub trait Sealed: Copy + 'static {
    fn is_finite(value: &Self) -> bool;
    fn kernel(
        n: usize,
        structure: &Structure,
        setup: Setup,
    ) -> Result<Box<dyn Factor<Self>>, Error>;
}

macro_rules! scalars {
    ($($scalar:ty),+) => {$(
        impl Scalar for $scalar {}

        impl Sealed for $scalar {
            #[inline]
            fn is_finite(value: &Self) -> bool {
                <$scalar>::is_finite(*value)
            }

            fn kernel(n: usize, structure: &Structure, setup: Setup) -> Result<Box<dyn Factor<Self>>, Error> {
                kernel(n, structure, setup)
            }
        }
    )+};
}
scalars!(f64, Complex64);

/// A pencil that has the places of a matrix, and no values.
fn places(n: usize, structure: &Structure) -> Pencil<'_> {
    Pencil::new(n, structure, &[], Some(&[]))
}

fn kernel<T: FaerScalar>(
    n: usize,
    structure: &Structure,
    setup: Setup,
) -> Result<Box<dyn Factor<T>>, Error> {
    let (cpu, budget) = (Cpu::new(setup.instructions), &mut { setup.budget });
    Ok(match *structure {
        Structure::Dense => Box::new(Dense::blocked(n, cpu, budget)?),
        Structure::Banded { lower, upper } => Box::new(Band::new(n, (lower, upper), cpu, budget)?),
        Structure::Sparse(_) => Box::new(Pivoting::alone(&places(n, structure), budget)?),
    })
}

/// A kernel that also takes a matrix as it is stored.
pub trait Factor<T>: Factors<T> {
    fn factor_values(
        &mut self,
        n: usize,
        structure: &Structure,
        values: &[T],
    ) -> Result<Stability, Breakdown>;
}

impl<T: Element> Factor<T> for Dense<T> {
    fn factor_values(
        &mut self,
        _: usize,
        _: &Structure,
        values: &[T],
    ) -> Result<Stability, Breakdown> {
        self.factor_with(|matrix| matrix.copy_from_slice(values))
    }
}

impl<T: Element> Factor<T> for Band<T> {
    fn factor_values(
        &mut self,
        n: usize,
        structure: &Structure,
        values: &[T],
    ) -> Result<Stability, Breakdown> {
        self.factor_with(|i, j| structure.position(n, i, j).map_or(T::default(), |k| values[k]))
    }
}

impl<T: FaerScalar> Factor<T> for Pivoting<T> {
    fn factor_values(
        &mut self,
        n: usize,
        structure: &Structure,
        values: &[T],
    ) -> Result<Stability, Breakdown> {
        let pencil = &places(n, structure);
        self.factor_with(pencil, |add| pencil.for_each_stored(|i, j, k| add(i, j, values[k])))
    }
}
