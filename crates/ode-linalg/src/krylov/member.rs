//! One member of a pencil, as GMRES sees it.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;
use ode_core::Error;
use ode_core::internal::norm;

use super::gmres::{Chunk, Equations};
use crate::dispatch;
use crate::element::Element;
use crate::lu::Incomplete;
use crate::pencil::{Pencil, Shift, Transpose};
use crate::simd::Cpu;
use crate::solver::Request;

/// Where the products and the preconditioner come from.
pub(super) enum Source {
    /// The pencil's values, with incomplete factors of a real member.
    Values(Box<Incomplete>),
    /// The operator, which takes one real vector at a time. This is room for such a vector and its
    /// product, and the real shift that it preconditions.
    Operator { scratch: Vec<f64>, shift: f64 },
}

/// The member for one shift, whose numbers `T` are real or complex.
pub(super) struct Member<'a, T> {
    pub cpu: Cpu,
    pub request: Request<'a>,
    pub pencil: Pencil<'a>,
    pub shift: Shift<T>,
    pub source: &'a mut Source,
    /// The weights of the equations and of the unknowns.
    pub weights: [&'a [f64]; 2],
    pub least_allowance: f64,
}

/// Part `part` of a number: the real one, or the imaginary one.
#[inline(always)]
fn part_of<T: Element>(x: &T, part: usize) -> f64 {
    cast_slice(std::slice::from_ref(x))[part]
}

impl<T: Element> Member<'_, T> {
    const PARTS: usize = size_of::<T>() / size_of::<f64>();

    /// Adds `(of_jacobian J + of_damping C) x` to `sum`.
    pub fn add_product(
        &mut self,
        [of_jacobian, of_damping]: [T; 2],
        x: &[T],
        sum: &mut [T],
    ) -> Result<(), Error> {
        let (pencil, Request { operator, transpose, .. }) = (&self.pencil, self.request);
        operator.count_products(Self::PARTS);
        let Source::Operator { scratch, .. } = self.source else {
            let shift = Shift { jacobian: of_jacobian, damping: of_damping, lanes: 1 };
            dispatch!(self.cpu, |isa| for (jacobian, factor) in pencil.blocks(&shift) {
                Pencil { jacobian, ..*pencil }.add_jacobian_times(isa, transpose, factor, x, sum);
            });
            return Ok(());
        };
        let (direction, product) = scratch.split_at_mut(pencil.dimension());
        for part in 0..Self::PARTS {
            dispatch!(self.cpu, |isa| {
                for (half, factor) in
                    direction.chunks_exact_mut(x.len()).zip([of_jacobian, of_damping])
                {
                    half.iter_mut()
                        .zip(x)
                        .for_each(|(d, x)| *d = part_of(&x.times(isa, factor), part));
                }
            });
            operator.multiply(direction, product)?;
            let sums = cast_slice_mut::<T, f64>(sum).chunks_exact_mut(Self::PARTS);
            sums.zip(&*product).for_each(|(sum, product)| sum[part] += product);
        }
        Ok(())
    }

    /// Multiplies each equation by its weight.
    pub fn weigh(&self, x: &mut [T]) {
        dispatch!(self.cpu, |isa| x
            .iter_mut()
            .zip(self.weights[0])
            .for_each(|(x, &w)| *x = x.scaled(isa, w)));
    }
}

impl<T: Element> Equations for Member<'_, T> {
    fn is_complex(&self) -> bool {
        size_of::<T>() == size_of::<Complex64>()
    }

    fn apply(&mut self, x: &[Chunk], product: &mut [Chunk]) -> Result<(), Error> {
        product.fill(Chunk::default());
        let (x, product) =
            (&cast_slice(x)[..self.pencil.n], &mut cast_slice_mut(product)[..self.pencil.n]);
        let negated = dispatch!(self.cpu, |isa| {
            self.pencil.add_mass_times(isa, self.request.transpose, x, product);
            [self.shift.jacobian.scaled(isa, -1.0), self.shift.damping.scaled(isa, -1.0)]
        });
        self.add_product(negated, x, product)?;
        self.weigh(product);
        Ok(())
    }

    fn precondition(&mut self, x: &mut [Chunk]) -> Result<(), Error> {
        let (n, weights) = (self.pencil.n, self.weights[0]);
        let x: &mut [T] = &mut cast_slice_mut(x)[..n];
        dispatch!(self.cpu, |isa| x
            .iter_mut()
            .zip(weights)
            .for_each(|(x, w)| *x = x.scaled(isa, 1.0 / w)));
        match self.source {
            Source::Values(factors) => factors.solve_lanes(self.request.transpose, x),
            Source::Operator { .. } if !self.request.operator.has_preconditioner() => {}
            Source::Operator { scratch, shift } => {
                debug_assert_eq!(self.request.transpose, Transpose::No);
                for part in 0..Self::PARTS {
                    scratch.iter_mut().zip(&*x).for_each(|(own, x)| *own = part_of(x, part));
                    self.request.operator.precondition(*shift, &mut scratch[..n])?;
                    let numbers = cast_slice_mut::<T, f64>(x).chunks_exact_mut(Self::PARTS);
                    numbers.zip(&*scratch).for_each(|(x, own)| x[part] = *own);
                }
            }
        }
        Ok(())
    }

    fn allowance(&self, x: &[Chunk]) -> f64 {
        let size = |(x, w): (&T, &f64)| w * x.lane(0).l1_norm();
        self.request.tolerance * norm::largest(cast_slice(x).iter().zip(self.weights[1]).map(size))
    }

    fn least_allowance(&self) -> f64 {
        self.least_allowance
    }
}
