//! Seeded matrices of every structure.

use std::sync::Arc;

use ode_core::internal::{Budget, Instructions, Pattern, Setup, Structure};
use ode_linalg::Complex64;
use ode_linalg::internal::{Pencil, Transpose};

pub type Places = Vec<(usize, usize)>;

/// Knuth's linear congruential generator.
pub struct Random(pub u64);

impl Random {
    /// Uniform between -1 and 1.
    pub fn real(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }

    pub fn reals(&mut self, len: usize) -> Vec<f64> {
        (0..len).map(|_| self.real()).collect()
    }

    pub fn complex(&mut self) -> Complex64 {
        Complex64::new(self.real(), self.real())
    }

    pub fn below(&mut self, n: usize) -> usize {
        (self.real().abs() * n as f64) as usize % n
    }
}

pub fn setup(instructions: Instructions, threads: usize) -> Setup {
    Setup {
        budget: Budget::new(1 << 30),
        threads,
        instructions,
        adaptive: true,
        linear_solves: ode_core::LinearSolves::Direct,
    }
}

pub fn sparse(n: usize, places: &[(usize, usize)]) -> Structure {
    Structure::Sparse(Arc::new(Pattern::new(n, places).unwrap()))
}

/// The diagonal, and `each` random entries in every column. Some repeat.
pub fn scattered(n: usize, each: usize, random: &mut Random) -> Places {
    let others: Places = (0..n * each).map(|k| (random.below(n), k % n)).collect();
    (0..n).map(|i| (i, i)).chain(others.iter().chain(others.iter().step_by(7)).copied()).collect()
}

/// The five-point stencil on a periodic square.
pub fn torus(side: usize) -> Places {
    let stencil = [(0, 0), (1, 0), (side - 1, 0), (0, 1), (0, side - 1)];
    let row = move |k: usize, (x, y)| (k + x) % side + (k / side + y) % side * side;
    (0..side * side).flat_map(|k| stencil.map(|offset| (row(k, offset), k))).collect()
}

/// The diagonal, with the first row and column.
pub fn arrow(n: usize) -> Places {
    (0..n).flat_map(|i| [(i, i), (0, i), (i, 0)]).collect()
}

/// Structures on both sides of every size at which a kernel, a lane or a block changes.
pub fn structures() -> Vec<(usize, Structure)> {
    let (mut all, random) = (Vec::new(), &mut Random(1));
    let dense = (1..=9).chain([15, 16, 17, 23, 24, 25, 39, 40, 41, 63, 64, 65, 97]);
    all.extend(dense.map(|n| (n, Structure::Dense)));
    for n in [1, 2, 5, 6, 7, 8, 33, 64, 65, 130] {
        for (lower, upper) in
            [(0, 0), (1, 1), (0, 1), (2, 0), (2, 2), (1, 3), (3, 3), (4, 2), (9, 12)]
        {
            all.push((n, Structure::Banded { lower, upper }));
        }
    }
    for n in [1, 4, 6, 31, 64, 65, 66, 99, 200] {
        all.extend([0, 1, 2, 9].map(|each| (n, sparse(n, &scattered(n, each, random)))));
        all.push((n, sparse(n, &arrow(n))));
    }
    all.extend([9, 20].map(|side| (side * side, sparse(side * side, &torus(side)))));
    all
}

/// The matrices of a pencil.
#[derive(Clone)]
pub struct Matrices {
    pub n: usize,
    pub structure: Structure,
    pub jacobian: Vec<f64>,
    pub damping: Option<Vec<f64>>,
    pub mass: Option<Vec<(usize, usize, f64)>>,
    pub weights: Vec<f64>,
}

impl Matrices {
    /// A first-order pencil without a mass matrix.
    pub fn plain(n: usize, structure: Structure, random: &mut Random) -> Self {
        let (rows, columns) = structure.shape(n);
        Self {
            n,
            structure,
            jacobian: random.reals(rows * columns),
            damping: None,
            mass: None,
            weights: Vec::new(),
        }
    }

    /// The pencils of both orders, with and without a mass matrix that leaves the structure.
    pub fn variants(n: usize, structure: &Structure, random: &mut Random) -> [Self; 4] {
        [(false, false), (false, true), (true, false), (true, true)].map(
            |(has_damping, has_mass)| {
                let plain = Self::plain(n, structure.clone(), random);
                let mass = (0..n).flat_map(|i| [(i, i, 1.5), (i, i.saturating_sub(1), 0.25)]);
                Self {
                    damping: has_damping.then(|| random.reals(plain.jacobian.len())),
                    mass: has_mass.then(|| mass.collect()),
                    ..plain
                }
            },
        )
    }

    pub fn pencil(&self) -> Pencil<'_> {
        let Self { n, structure, jacobian, damping, mass, weights } = self;
        Pencil {
            n: *n,
            structure,
            jacobian,
            damping: damping.as_deref(),
            mass: mass.as_deref(),
            weights,
        }
    }

    /// The entries of `M` and of `J` in first-order form.
    pub fn first_order(&self) -> [Vec<(usize, usize, f64)>; 2] {
        let (n, first) = (self.n, self.pencil().dimension() - self.n);
        let mut mass: Vec<_> = (0..first).map(|i| (i, i, 1.0)).collect();
        match &self.mass {
            None => mass.extend((first..first + n).map(|i| (i, i, 1.0))),
            Some(entries) => {
                mass.extend(entries.iter().map(|&(i, j, m)| (first + i, first + j, m)))
            }
        }
        let mut jacobian: Vec<_> = (0..first).map(|i| (i, n + i, 1.0)).collect();
        for j in 0..n {
            self.structure.for_each_in_column(n, j, |i, k| {
                jacobian.push((first + i, j, self.jacobian[k]));
                jacobian.extend(self.damping.iter().map(|damping| (n + i, n + j, damping[k])));
            });
        }
        [mass, jacobian]
    }

    pub fn describe(&self) -> String {
        let structure = match &self.structure {
            Structure::Sparse(pattern) => format!("{} entries", pattern.len()),
            other => format!("{other:?}"),
        };
        let (damping, mass) = (self.damping.is_some(), self.mass.is_some());
        format!("n = {}, {structure}, second order: {damping}, mass: {mass}", self.n)
    }
}

/// The entries of a matrix, or of its transpose.
pub fn transposed<T>(
    transpose: Transpose,
    entries: impl Iterator<Item = (usize, usize, T)>,
) -> impl Iterator<Item = (usize, usize, T)> {
    entries.map(move |(i, j, a)| if transpose == Transpose::Yes { (j, i, a) } else { (i, j, a) })
}

/// `|b - A x| / (|A| |x| + |b|)` in the maximum norm, for the `A` that is the sum of `entries`.
/// It is NaN if `x` is not finite.
pub fn backward_error(
    entries: impl Iterator<Item = (usize, usize, Complex64)>,
    x: &[Complex64],
    b: &[Complex64],
) -> f64 {
    let largest = |v: &[Complex64]| v.iter().map(|z| z.l1_norm()).fold(0.0, f64::max);
    let (mut residual, mut rows) = (b.to_vec(), vec![Complex64::ZERO; b.len()]);
    for (i, j, a) in entries {
        residual[i] -= a * x[j];
        rows[i] += a.l1_norm();
    }
    let error = largest(&residual) / (largest(&rows) * largest(x) + largest(b));
    if x.iter().all(|z| z.is_finite()) { error } else { f64::NAN }
}
