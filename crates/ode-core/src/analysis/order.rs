//! The order conditions Σ_i b_i Φ_i(t) = 1/γ(t), one for each tree t
//! (Hairer, Nørsett & Wanner I, II.2; II.14 for Nyström methods).

use super::MAX_ORDER;
use super::trees::{Branch, Forest};
use crate::tableau::{LARGEST_RESIDUAL, UNCERTAINTY};
use crate::{NystromTableau, Tableau};

impl Tableau {
    /// The classical order, up to [`MAX_ORDER`], from the conditions of all rooted trees.
    ///
    /// The search ends at the first condition that fails, so a low order takes microseconds.
    ///
    /// ```
    /// use ode_core::Tableau;
    ///
    /// let heun = Tableau::new([[0.0, 0.0], [1.0, 0.0]], [0.5, 0.5], [0.0, 1.0])?
    ///     .with_embedded([1.0, 0.0])?;
    /// assert_eq!((heun.order(), heun.embedded_order()), (2, Some(1)));
    /// # Ok::<(), ode_core::TableauError>(())
    /// ```
    pub fn order(&self) -> usize {
        order(&[&self.a], &[self.b()])
    }

    /// The order of the embedded formula, if there is one.
    pub fn embedded_order(&self) -> Option<usize> {
        Some(order(&[&self.a], &[self.embedded()?]))
    }
}

impl NystromTableau {
    /// The order in both y and y' on y'' = f(t, y, y'), up to [`MAX_ORDER`], from the conditions of
    /// all general Nyström trees. It may be higher where f does not depend on y'.
    pub fn order(&self) -> usize {
        order(&[&self.velocity.a, &self.a], &[self.b_prime(), self.b()])
    }

    /// The order of the embedded pair, if there is one.
    pub fn embedded_order(&self) -> Option<usize> {
        let (b, b_prime) = self.embedded()?;
        Some(order(&[&self.velocity.a, &self.a], &[b_prime, b]))
    }
}

/// Entry k of `matrices` and of `weights` integrates k + 1 times.
fn order(matrices: &[&[f64]], weights: &[&[f64]]) -> usize {
    let mut table = ElementaryWeights {
        stages: weights[0].len(),
        matrices,
        forest: Forest::new(matrices.len()),
        branch_values: Vec::new(),
    };
    for order in 1..=MAX_ORDER {
        if order > 1 {
            table.grow();
        }
        let holds = |condition: Branch| table.holds(condition, weights[condition.integrations - 1]);
        if !table.forest.branches_adding(order).all(holds) {
            return order - 1;
        }
    }
    MAX_ORDER
}

/// One value for each stage, padded so that it needs no allocation.
type StageVector = [f64; Tableau::MAX_STAGES];

const ONES: StageVector = [1.0; Tableau::MAX_STAGES];

/// Φ(t) for the trees of a forest: the stage-wise product of AΦ(u) over the branches u of t.
struct ElementaryWeights<'a> {
    stages: usize,
    matrices: &'a [&'a [f64]],
    forest: Forest,
    /// AΦ(u) for one branch after another.
    branch_values: Vec<f64>,
}

impl<'a> ElementaryWeights<'a> {
    fn grow(&mut self) {
        let known = self.forest.branches.len();
        self.forest.grow();
        for &branch in &self.forest.branches[known..] {
            let phi = self.phi(branch.tree);
            let values = self.rows(branch).map(|row| dot(row, &phi));
            self.branch_values.extend(values);
        }
    }

    fn rows(&self, branch: Branch) -> std::slice::Chunks<'a, f64> {
        self.matrices[branch.integrations - 1].chunks(self.stages)
    }

    fn phi(&self, tree: usize) -> StageVector {
        self.multiply(ONES, self.forest.branches_of(tree))
    }

    fn multiply(&self, mut x: StageVector, branches: impl Iterator<Item = usize>) -> StageVector {
        for branch in branches {
            let values = &self.branch_values[branch * self.stages..][..self.stages];
            x.iter_mut().zip(values).for_each(|(x, value)| *x *= value);
        }
        x
    }

    fn holds(&self, condition: Branch, b: &[f64]) -> bool {
        let phi = self.phi(condition.tree);
        let exact = 1.0 / condition.density;
        let residual = (dot(b, &phi) - exact).abs();
        let from_weights = UNCERTAINTY * absolute_dot(b, &phi);
        // The matrices' share of the bound is costly and seldom needed.
        let from_matrices = || {
            let mut adjoint = ONES;
            adjoint[..self.stages].copy_from_slice(b);
            UNCERTAINTY * self.sensitivity(condition.tree, adjoint)
        };
        residual <= LARGEST_RESIDUAL * exact
            && (residual <= from_weights || residual <= from_weights + from_matrices())
    }

    /// Σ |a_ij ∂(adjoint · Φ)/∂a_ij| over every edge of the tree, by reverse differentiation.
    /// The simpler bound Φ(|A|) grows with the height of the tree, and would pass anything for a
    /// matrix with large entries of both signs.
    fn sensitivity(&self, tree: usize, adjoint: StageVector) -> f64 {
        let mut total = 0.0;
        for (position, index) in self.forest.branches_of(tree).enumerate() {
            let all = self.forest.branches_of(tree).enumerate();
            let siblings = all.filter_map(|(other, index)| (other != position).then_some(index));
            let row_weights = self.multiply(adjoint, siblings);
            let branch = self.forest.branches[index];
            let phi = self.phi(branch.tree);
            let mut pulled_back = [0.0; Tableau::MAX_STAGES];
            for (row, weight) in self.rows(branch).zip(row_weights) {
                total += weight.abs() * absolute_dot(row, &phi);
                pulled_back.iter_mut().zip(row).for_each(|(x, a)| *x += weight * a);
            }
            total += self.sensitivity(branch.tree, pulled_back);
        }
        total
    }
}

fn dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| x * y).sum()
}

fn absolute_dot(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| (x * y).abs()).sum()
}
