//! The stage system as one `sn × sn` matrix, full or banded.
//!
//! Multiplied by `A⁻¹ ⊗ I` it becomes `A⁻¹ ⊗ M - h I ⊗ J`, with `J` in the diagonal blocks alone
//! (Liu, Zhang & Zhang 2019, who use `adj A = det A · A⁻¹`, whose scale falls quickly with `s`).
//! A quadratic pencil is first reduced to its velocities, which leaves
//! `I ⊗ M - h A ⊗ C - h² A² ⊗ J`.

use std::sync::Arc;

use ode_core::internal::{Cause, Pattern, Purpose, Setup, Structure};
use ode_core::{Error, LinearSolves};

use super::mixing::mix;
use crate::lu::{Dense, Factors, ShiftedLu};
use crate::pencil::{Pencil, PencilBuf, Shift, Transpose};
use crate::simd::{Cpu, Portable};
use crate::solver::{Breakdown, Cost, LinearSolver, Request};
use crate::vector::add_multiple;

/// A sparse matrix is stored as a band only if that is at most this many times its entries.
const BAND_WASTE: usize = 8;

/// How the unknowns of a banded stage system are numbered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BandOrdering {
    /// Whichever of the two gives the narrower band.
    #[default]
    Narrowest,
    /// Stage by stage, as published: the half-bandwidth is `n (s - 1)` for any Jacobian.
    ByStage,
    /// Component by component: a Jacobian of half-bandwidth `w` gives `s w`, and a cost linear in `n`.
    ByComponent,
}

/// How the matrix is formed and stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// As it is, and dense whatever the Jacobian.
    Full,
    /// Multiplied by `A⁻¹` if that exists, in band storage; sparse if a band would be mostly zeros.
    Banded(BandOrdering),
}

/// The `s × s` factors of the three terms of the matrix, row by row and without their powers of `h`.
struct Terms {
    s: usize,
    mass: Vec<f64>,
    damping: Vec<f64>,
    jacobian: Vec<f64>,
}

/// Unknown `i` of stage `j` has the number `j * stage + i * component`.
#[derive(Clone, Copy)]
struct Numbering {
    stage: usize,
    component: usize,
}

impl Numbering {
    fn of(self, stage: usize, component: usize) -> usize {
        stage * self.stage + component * self.component
    }
}

/// The nonzero entries `(row, column, value)` of an `s × s` matrix.
fn nonzeros(matrix: &[f64], s: usize) -> impl Iterator<Item = (usize, usize, f64)> {
    matrix
        .iter()
        .enumerate()
        .filter(|(_, value)| **value != 0.0)
        .map(move |(k, &value)| (k / s, k % s, value))
}

fn product(a: &[f64], b: &[f64], s: usize) -> Vec<f64> {
    (0..s * s).map(|k| (0..s).map(|m| a[k / s * s + m] * b[m * s + k % s]).sum()).collect()
}

fn identity(s: usize) -> Vec<f64> {
    (0..s * s).map(|k| f64::from(k / s == k % s)).collect()
}

/// The inverse of an `s × s` matrix, unless it is singular or nearly so.
fn inverse(a: &[f64], s: usize, setup: &mut Setup) -> Result<Option<Vec<f64>>, Error> {
    // Stored row by row, the matrix is factored as its transpose, whose inverse has our rows as columns.
    let mut lu = Dense::new(s, Cpu::new(setup.instructions), &mut setup.budget)?;
    if lu.factor_with(|values| values.copy_from_slice(a)).is_err() {
        return Ok(None);
    }
    let mut inverse = identity(s);
    inverse.chunks_exact_mut(s).for_each(|row| lu.solve(row));
    Ok(inverse.iter().all(|value| value.abs() < 1e6).then_some(inverse))
}

impl Terms {
    fn new(a: &[f64], inverse: Option<Vec<f64>>, is_second_order: bool) -> Self {
        let s = a.len().isqrt();
        let (mass, damping, jacobian) = match (inverse, is_second_order) {
            (None, false) => (identity(s), Vec::new(), a.to_vec()),
            (None, true) => (identity(s), a.to_vec(), product(a, a, s)),
            (Some(inverse), false) => (inverse, Vec::new(), identity(s)),
            (Some(inverse), true) => (product(&inverse, &inverse, s), inverse, identity(s)),
        };
        Self { s, mass, damping, jacobian }
    }

    /// The numbers of subdiagonals and of superdiagonals of the matrix.
    fn band(&self, pencil: &Pencil<'_>, numbering: Numbering) -> (usize, usize) {
        let (of_jacobian, of_mass) = (pencil.jacobian_band(), pencil.mass_band());
        let terms =
            [(&self.mass, of_mass), (&self.damping, of_jacobian), (&self.jacobian, of_jacobian)];
        crate::pencil::band_of(terms.into_iter().flat_map(|(factors, (lower, upper))| {
            nonzeros(factors, self.s).flat_map(move |(j, k, _)| {
                [
                    (numbering.of(j, lower), numbering.of(k, 0)),
                    (numbering.of(j, 0), numbering.of(k, upper)),
                ]
            })
        }))
    }

    /// Calls `visit(row, column, factor, source)` for each term of the matrix but for `M`'s, where
    /// the term is `factor` times the value at `source` in `J`, or in `C` if `of_damping`.
    fn for_each_stiff(
        &self,
        pencil: &Pencil<'_>,
        numbering: Numbering,
        of_damping: bool,
        mut visit: impl FnMut(usize, usize, f64, usize),
    ) {
        for (j, k, factor) in
            nonzeros(if of_damping { &self.damping } else { &self.jacobian }, self.s)
        {
            pencil.for_each_stored(|row, column, source| {
                visit(numbering.of(j, row), numbering.of(k, column), factor, source);
            });
        }
    }

    /// Calls `visit(row, column, value)` for each term that comes from `M`.
    fn for_each_mass(
        &self,
        pencil: &Pencil<'_>,
        numbering: Numbering,
        mut visit: impl FnMut(usize, usize, f64),
    ) {
        for (j, k, factor) in nonzeros(&self.mass, self.s) {
            pencil.for_each_mass_entry(|row, column, m| {
                visit(numbering.of(j, row), numbering.of(k, column), factor * m)
            });
        }
    }

    fn banded_structure(
        &self,
        pencil: &Pencil<'_>,
        ordering: BandOrdering,
    ) -> Result<(Numbering, Structure), Error> {
        let (by_stage, by_component) = (
            Numbering { stage: pencil.n, component: 1 },
            Numbering { stage: 1, component: self.s },
        );
        let width = |numbering| {
            let (lower, upper) = self.band(pencil, numbering);
            lower + upper + 1
        };
        let numbering = match ordering {
            BandOrdering::ByStage => by_stage,
            BandOrdering::Narrowest if width(by_stage) <= width(by_component) => by_stage,
            BandOrdering::Narrowest | BandOrdering::ByComponent => by_component,
        };
        match pencil.structure {
            Structure::Sparse(pattern)
                if ordering == BandOrdering::Narrowest
                    && width(numbering) * pencil.n
                        > BAND_WASTE * self.s * (pattern.len() + pencil.n) =>
            {
                let mut entries = Vec::new();
                for of_damping in [false, true] {
                    self.for_each_stiff(pencil, numbering, of_damping, |i, j, _, _| {
                        entries.push((i, j))
                    });
                }
                self.for_each_mass(pencil, numbering, |i, j, _| entries.push((i, j)));
                entries.sort_unstable();
                entries.dedup();
                Ok((
                    numbering,
                    Structure::Sparse(Arc::new(Pattern::new(self.s * pencil.n, &entries)?)),
                ))
            }
            _ => {
                let (lower, upper) = self.band(pencil, numbering);
                Ok((numbering, Structure::Banded { lower, upper }))
            }
        }
    }
}

/// The stage system of any method, as one matrix.
pub struct Kronecker {
    a: Vec<f64>,
    terms: Terms,
    /// Whether the equations are multiplied by the factor of their mass term.
    is_premultiplied: bool,
    numbering: Numbering,
    /// The matrix is the member at -1 of this pencil, which has no mass matrix.
    matrix: PencilBuf,
    lu: ShiftedLu<f64>,
    h: f64,
    /// The unknowns in the order of the matrix, or one more set of stage vectors of size `n`.
    scratch: Vec<f64>,
}

impl Kronecker {
    /// Room for the system of this pencil, for the method whose matrix is `a`, row by row.
    pub fn new(
        a: &[f64],
        form: Form,
        pencil: &Pencil<'_>,
        setup: &mut Setup,
    ) -> Result<Self, Error> {
        if setup.linear_solves == LinearSolves::Iterative {
            let what =
                "iterative or matrix-free solves, since it makes one matrix of all its stages";
            let instead = "`radau`, or a method with one real matrix such as `sdirk4`";
            return Err(Cause::Unsupported { what, instead }.into());
        }
        let s = a.len().isqrt();
        let inverse = if form == Form::Full { None } else { inverse(a, s, setup)? };
        let is_premultiplied = inverse.is_some();
        let terms = Terms::new(a, inverse, pencil.damping.is_some());
        let (numbering, structure) = match form {
            Form::Full => (Numbering { stage: pencil.n, component: 1 }, Structure::Dense),
            Form::Banded(ordering) => terms.banded_structure(pencil, ordering)?,
        };
        let size = s * pencil.n;
        let (rows, columns) = structure.shape(size);
        let matrix = PencilBuf {
            n: size,
            structure,
            is_second_order: false,
            values: setup.budget.reserved(rows, columns, Purpose::Matrix)?,
            mass: Some(Vec::new()),
            weights: setup.budget.reserved(size, 1, Purpose::Workspace)?,
        };
        let (lu, scratch) = (ShiftedLu::new(&matrix.view(), setup)?, setup.budget.vector(size)?);
        Ok(Self { a: a.to_vec(), terms, is_premultiplied, numbering, matrix, lu, h: 0.0, scratch })
    }

    pub(super) fn factor(&mut self, pencil: &Pencil<'_>, h: f64) -> Result<(), Breakdown> {
        let Self { terms, numbering, matrix: PencilBuf { structure, values, weights, .. }, .. } =
            self;
        let size = terms.s * pencil.n;
        let (rows, columns) = structure.shape(size);
        values.clear();
        values.resize(rows * columns, 0.0);
        let mut add = |i: usize, j: usize, value: f64| {
            if let Some(position) = structure.position(size, i, j) {
                values[position] += value;
            }
        };
        let power = if pencil.damping.is_some() { h * h } else { h };
        terms.for_each_stiff(pencil, *numbering, false, |i, j, factor, source| {
            add(i, j, -power * factor * pencil.jacobian[source])
        });
        if let Some(damping) = pencil.damping {
            terms.for_each_stiff(pencil, *numbering, true, |i, j, factor, source| {
                add(i, j, -h * factor * damping[source])
            });
        }
        terms.for_each_mass(pencil, *numbering, add);
        weights.resize(size, 1.0);
        for (i, &weight) in pencil.column_weights().iter().enumerate() {
            (0..terms.s).for_each(|j| weights[numbering.of(j, i)] = weight);
        }
        self.h = h;
        let matrix = &self.matrix.view();
        self.lu.setup(matrix, &Shift::at(matrix, -1.0, 1)).map_err(|breakdown| match breakdown {
            Breakdown::Singular { column } => {
                Breakdown::Singular { column: column / self.numbering.component % pencil.n }
            }
            other => other,
        })
    }

    pub(super) fn solve_in_place(
        &mut self,
        request: Request<'_>,
        x: &mut [f64],
        stride: usize,
    ) -> Result<(), Breakdown> {
        let (pencil, transpose) = (&request.operator.pencil(), request.transpose);
        let (n, s, is_plain) = (pencil.n, self.terms.s, transpose == Transpose::No);
        // The unknowns of the matrix: for a quadratic pencil, the velocities.
        let first = pencil.dimension() - n;
        // The transpose takes the same steps, each transposed, from the last to the first.
        self.couple(pencil, transpose, [0, first], x, stride);
        if self.is_premultiplied && is_plain {
            mix(&self.terms.mass, transpose, x, stride, first..first + n);
        }
        for j in 0..s {
            (0..n).for_each(|i| self.scratch[self.numbering.of(j, i)] = x[j * stride + first + i]);
        }
        self.lu.solve(Request { operator: &self.matrix, ..request }, &mut self.scratch)?;
        for j in 0..s {
            (0..n).for_each(|i| x[j * stride + first + i] = self.scratch[self.numbering.of(j, i)]);
        }
        if self.is_premultiplied && !is_plain {
            mix(&self.terms.mass, transpose, x, stride, first..first + n);
        }
        self.couple(pencil, transpose, [first, 0], x, stride);
        Ok(())
    }

    /// For a quadratic pencil, adds to the half of each stage at `to` what the half at `from` gives
    /// it: the velocities get `h A ⊗ J` times the positions, and those `h A ⊗ I` times the velocities.
    fn couple(
        &mut self,
        pencil: &Pencil<'_>,
        transpose: Transpose,
        [from, to]: [usize; 2],
        x: &mut [f64],
        stride: usize,
    ) {
        let n = pencil.n;
        if from == to {
            return;
        }
        for (j, stage) in self.scratch.chunks_exact_mut(n).enumerate() {
            stage.copy_from_slice(&x[j * stride + from..][..n]);
        }
        mix(&self.a, transpose, &mut self.scratch, n, 0..n);
        for (j, mixed) in self.scratch.chunks_exact(n).enumerate() {
            let sum = &mut x[j * stride + to..][..n];
            if transpose.place(to, from) == (n, 0) {
                pencil.add_jacobian_times(Portable, transpose, self.h, mixed, sum);
            } else {
                add_multiple(Portable, mixed, self.h, sum);
            }
        }
    }

    pub(super) fn cost(&self) -> Cost {
        let cost = self.lu.cost();
        Cost { factor: cost.factor + 2.0 * self.matrix.values.len() as f64, ..cost }
    }
}
