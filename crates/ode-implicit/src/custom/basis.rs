//! Orthogonal bases from the rows and the powers of a tableau's matrix, by Gram and Schmidt.

use ode_linalg::internal::TriangularBasis;

/// A vector with less than this share of its length outside a span is taken to lie in it.
const DEPENDENT: f64 = 1e-9;
/// The most that a transformed matrix may differ from a triangular one, as a share of its
/// eigenvalue. It only steers the iteration, whose rate is then about this much worse.
const TRIANGULAR: f64 = 1e-6;

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A vector split into `Σ weights_j v_j`, over the vectors `v_j` of a [`Span`], and the rest.
pub(super) struct Split {
    pub weights: Vec<f64>,
    pub rest: Vec<f64>,
}

/// The span of some vectors.
pub(super) struct Span {
    vectors: usize,
    /// Orthonormal vectors, as the `rest`, each with the weights that make it.
    basis: Vec<Split>,
}

impl Span {
    pub fn of(vectors: &[&[f64]]) -> Self {
        let mut span = Self { vectors: vectors.len(), basis: Vec::new() };
        for (j, vector) in vectors.iter().enumerate() {
            let Split { mut weights, mut rest } = span.split(vector);
            let length = dot(&rest, &rest).sqrt();
            if length > DEPENDENT * dot(vector, vector).sqrt() {
                weights[j] = -1.0;
                weights.iter_mut().for_each(|weight| *weight /= -length);
                rest.iter_mut().for_each(|x| *x /= length);
                span.basis.push(Split { weights, rest });
            }
        }
        span
    }

    pub fn rank(&self) -> usize {
        self.basis.len()
    }

    pub fn split(&self, vector: &[f64]) -> Split {
        let mut split = Split { weights: vec![0.0; self.vectors], rest: vector.to_vec() };
        // A second pass removes what rounding left of the first.
        for unit in self.basis.iter().chain(&self.basis) {
            let share = dot(&unit.rest, &split.rest);
            split.rest.iter_mut().zip(&unit.rest).for_each(|(x, u)| *x -= share * u);
            split.weights.iter_mut().zip(&unit.weights).for_each(|(x, u)| *x += share * u);
        }
        split
    }
}

/// An orthogonal `T` that makes `TᵀAT` lower triangular, for a matrix `a` with one eigenvalue `λ`.
///
/// `N = A - λI` is nilpotent, so the last `k` of the vectors `1, N1, N²1, …` span an invariant
/// subspace for every `k`. `None` if they are too nearly dependent, or if `λ` is not positive.
pub(super) fn triangular(a: &[f64]) -> Option<TriangularBasis> {
    let s = a.len().isqrt();
    let lambda = a.iter().step_by(s + 1).sum::<f64>() / s as f64;
    let nilpotent = |v: &Vec<f64>| -> Vec<f64> {
        a.chunks_exact(s).zip(v).map(|(row, x)| dot(row, v) / lambda - x).collect()
    };
    let powers: Vec<_> =
        std::iter::successors(Some(vec![1.0; s]), |v| Some(nilpotent(v))).take(s).collect();
    let span = Span::of(&powers.iter().rev().map(Vec::as_slice).collect::<Vec<_>>());
    if span.rank() < s || lambda <= 0.0 {
        return None;
    }
    let columns: Vec<_> = span.basis.into_iter().rev().map(|unit| unit.rest).collect();
    let images: Vec<_> = columns.iter().map(nilpotent).collect();
    let coupling: Vec<_> = (0..s * s).map(|k| dot(&columns[k / s], &images[k % s])).collect();
    let is_triangular = (0..s * s).all(|k| k / s > k % s || coupling[k].abs() <= TRIANGULAR);
    is_triangular.then(|| TriangularBasis {
        lambda,
        basis: (0..s * s).map(|k| columns[k % s][k / s]).collect(),
        inverse: columns.concat(),
        coupling,
    })
}

#[cfg(test)]
mod tests {
    use ode_core::internal::coefficients::{GAUSS4, SIRK2, SIRK3, SIRK4, SIRK5};

    use super::*;

    #[test]
    fn the_basis_of_a_singly_implicit_method_gives_its_matrix_back() {
        for method in [&SIRK2, &SIRK3, &SIRK4, &SIRK5] {
            let s = method.c.len();
            let TriangularBasis { lambda, basis, inverse, coupling } =
                triangular(method.a).unwrap();
            for (i, j) in (0..s * s).map(|k| (k / s, k % s)) {
                let below = (0..s).flat_map(|k| (0..k).map(move |m| (k, m)));
                let coupled: f64 = below
                    .map(|(k, m)| basis[i * s + k] * coupling[k * s + m] * inverse[m * s + j])
                    .sum();
                let entry = lambda * (f64::from(i == j) + coupled);
                assert!((entry - method.a[i * s + j]).abs() < 1e-10, "{s} stages, ({i}, {j})");
            }
        }
    }

    #[test]
    fn distinct_eigenvalues_have_no_such_basis() {
        assert!(triangular(GAUSS4.a).is_none());
    }
}
