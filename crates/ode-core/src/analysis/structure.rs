//! Properties read off the coefficients: the shape of A, stiff accuracy, symmetry and
//! symplecticity (Hairer, Lubich & Wanner, Geometric Numerical Integration, V.2 and VI.4).

use super::determinant::determinant;
use super::inexact::Inexact;
use crate::{NystromTableau, Tableau, TableauKind};

impl Tableau {
    /// Classifies A. Only exact zeros make it triangular.
    pub fn kind(&self) -> TableauKind {
        match triangular_kind(self.stages(), |i, j| self.a(i, j) == 0.0) {
            Some(kind) => kind,
            None if self.has_single_eigenvalue() => TableauKind::SinglyImplicit,
            None => TableauKind::FullyImplicit,
        }
    }

    /// Whether det(I - zA) = (1 - λz)ˢ with λ ≠ 0. The eigenvalues themselves would not tell:
    /// rounding scatters an s-fold one by ε^(1/s).
    fn has_single_eigenvalue(&self) -> bool {
        let s = self.stages();
        let q = determinant(s, |i, j| Inexact::coefficient(self.a(i, j)));
        let minus_lambda = q.coefficient(1) * (1.0 / s as f64);
        let mut expected = Inexact::exact(1.0);
        q.degree() == s
            && (1..=s).all(|k| {
                expected = expected * minus_lambda * ((s + 1 - k) as f64 / k as f64);
                (q.coefficient(k) - expected).vanishes()
            })
    }

    /// Whether b is a row of A, so that the result of a step is one of its stages.
    pub fn is_stiffly_accurate(&self) -> bool {
        let known = Inexact::coefficient;
        let equal = |(&a, &b)| (known(a) - known(b)).vanishes();
        (0..self.stages()).any(|i| self.row(i).iter().zip(self.b()).all(equal))
    }

    /// Whether a step backwards undoes a step forwards: the method equals its adjoint, whose matrix
    /// is 1bᵀ - A. The stages may be in any order, repeated or unused.
    pub fn is_symmetric(&self) -> bool {
        let s = self.stages();
        let b = |j: usize| Inexact::coefficient(self.b()[j]);
        let a = |i, j| Inexact::coefficient(self.a(i, j));
        // Run both methods side by side as one of 2s stages, and find the stages that coincide.
        let classes = equal_stages(2 * s, |i, j| match (i < s, j < s) {
            (true, true) => a(i, j),
            (false, false) => b(j - s) - a(i - s, j - s),
            _ => Inexact::default(),
        });
        let signed_weight = |&j: &usize| if j < s { b(j) } else { -b(j - s) };
        let balances =
            |class: &Vec<usize>| class.iter().map(signed_weight).sum::<Inexact>().vanishes();
        classes.iter().all(balances)
    }

    /// Whether b_i a_ij + b_j a_ji = b_i b_j for all i and j, so that the method is symplectic and
    /// conserves quadratic invariants. Without repeated stages, the condition is also necessary.
    pub fn is_symplectic(&self) -> bool {
        let b = |j: usize| Inexact::coefficient(self.b()[j]);
        let ba = |i, j| b(i) * Inexact::coefficient(self.a(i, j));
        let holds = |i, j| (ba(i, j) + ba(j, i) - b(i) * b(j)).vanishes();
        (0..self.stages()).all(|i| (0..=i).all(|j| holds(i, j)))
    }
}

impl NystromTableau {
    /// Explicit or diagonally implicit if both A and A' are, and otherwise fully implicit.
    pub fn kind(&self) -> TableauKind {
        let is_zero = |i, j| self.a(i, j) == 0.0 && self.a_prime(i, j) == 0.0;
        triangular_kind(self.stages(), is_zero).unwrap_or(TableauKind::FullyImplicit)
    }
}

fn triangular_kind(s: usize, is_zero: impl Fn(usize, usize) -> bool) -> Option<TableauKind> {
    if !(0..s).all(|i| (i + 1..s).all(|j| is_zero(i, j))) {
        None
    } else if (0..s).all(|i| is_zero(i, i)) {
        Some(TableauKind::Explicit)
    } else {
        Some(TableauKind::DiagonallyImplicit)
    }
}

/// Groups the stages that have the same value on every problem (Hairer & Wanner II, IV.12):
/// the coarsest partition in which the rows of a class have equal sums over each class.
/// Refining it takes polynomial time, where a search for a permutation would not.
fn equal_stages(n: usize, a: impl Fn(usize, usize) -> Inexact) -> Vec<Vec<usize>> {
    let mut classes = vec![(0..n).collect::<Vec<_>>()];
    loop {
        let alike = |i, k| {
            classes.iter().all(|class| {
                let difference: Inexact = class.iter().map(|&j| a(i, j) - a(k, j)).sum();
                difference.vanishes()
            })
        };
        let mut refined: Vec<Vec<usize>> = Vec::new();
        for class in &classes {
            let first = refined.len();
            for &i in class {
                match refined[first..].iter_mut().find(|part| alike(i, part[0])) {
                    Some(part) => part.push(i),
                    None => refined.push(vec![i]),
                }
            }
        }
        if refined.len() == classes.len() {
            return refined;
        }
        classes = refined;
    }
}
