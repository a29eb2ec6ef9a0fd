//! The coefficients of the built-in methods, each the `f64` nearest to its exact value.
//!
//! Matrices are flat and row-major. Z_j = Y_j - y₀ is the increment of stage j.

mod generated;

pub use generated::*;

use super::{NystromTableau, Tableau};

/// A method whose stages lie on one polynomial u, with u(θ) ≈ y(t₀ + θh)
/// (Hairer & Wanner II, IV.5).
#[derive(Debug)]
pub struct Collocation {
    /// The classical order.
    pub order: usize,
    /// The nodes, increasing.
    pub c: &'static [f64],
    /// The matrix A.
    pub a: &'static [f64],
    /// The weights.
    pub b: &'static [f64],
    /// w in y₁ - y₀ = Σ w_j Z_j: exactly a unit vector when a node is 1.
    pub end_value: &'static [f64],
    /// w in du/dθ = Σ w_j Z_j at θ = 0, which approximates h y'(t₀).
    pub start_slope: &'static [f64],
    /// w in du/dθ = Σ w_j Z_j at θ = 1, which approximates h y'(t₀ + h).
    pub end_slope: &'static [f64],
    /// The change of basis that decouples the stages.
    pub spectrum: Spectrum,
}

/// The eigen-structure of a collocation method's matrix.
#[derive(Debug)]
pub enum Spectrum {
    /// A⁻¹ is diagonalisable. The modes are sorted by increasing argument, so a real one is first.
    Distinct(&'static [Mode]),
    /// A has one eigenvalue: T⁻¹AT has λ on the diagonal and -λ just below it.
    Single {
        /// The eigenvalue λ of A (not of A⁻¹).
        lambda: f64,
        /// T_ij = L_j(c_i/λ) for the Laguerre polynomials L₀, L₁, …
        basis: &'static [f64],
        /// T⁻¹.
        inverse_basis: &'static [f64],
    },
}

/// A real eigenvalue of A⁻¹, or a conjugate pair. Complex numbers are `[re, im]`.
///
/// For real x, x = Σ Re(right (left · x)) over the modes, with no conjugation in the product.
#[derive(Debug)]
pub struct Mode {
    /// The imaginary part is exactly zero, or positive.
    pub eigenvalue: [f64; 2],
    /// The left eigenvector, with the same norm as `right`.
    pub left: &'static [[f64; 2]],
    /// The right eigenvector, doubled for a pair. Its last component is real.
    pub right: &'static [[f64; 2]],
}

/// A diagonally implicit method.
#[derive(Debug)]
pub struct Dirk {
    /// The classical order.
    pub order: usize,
    /// The nodes.
    pub c: &'static [f64],
    /// The square matrix A, zeros included.
    pub a: &'static [f64],
    /// The weights.
    pub b: &'static [f64],
    /// The embedded formula, if one is published.
    pub embedded: Option<Embedded>,
}

/// A second formula on the same stages.
#[derive(Debug)]
pub struct Embedded {
    /// Its order.
    pub order: usize,
    /// Its weights.
    pub b: &'static [f64],
}

/// The nested formula of order 4, with f₀ and f₁ the slopes at the ends of the step:
///
/// ```text
/// X₁ = θ y₀ + (1 - θ) y₁ + h (p f₀ + q f₁)      g₁ = f(t₀ + node h, X₁)
/// X₂ = (1 - θ) y₀ + θ y₁ - h (q f₀ + p f₁)      g₂ = f(t₀ + (1 - node) h, X₂)
/// y₁ = y₀ + h (g₁ + g₂)/2
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Nirk4 {
    /// (3 - √3)/6.
    pub node: f64,
    /// The free parameter.
    pub theta: f64,
    /// (6 (node + θ) - 5)/12.
    pub p: f64,
    /// (6 (node + θ) - 7)/12.
    pub q: f64,
}

/// A stage on top of [`NIRK4`]: X = (1 - a) y₀ + a y₁ + h (d₀ f₀ + d₁ f₁ + e₁ g₁ + e₂ g₂).
#[derive(Debug)]
pub struct NestedStage {
    /// X approximates y(t₀ + node h).
    pub node: f64,
    /// The weight of f(X) in the step.
    pub weight: f64,
    /// The share of y₁.
    pub a: f64,
    /// The weights of f₀ and f₁.
    pub d: [f64; 2],
    /// The weights of g₁ and g₂.
    pub e: [f64; 2],
}

/// An embedded pair for y'' = f(t, y, y'), in the notation of [`NystromTableau`].
#[derive(Debug)]
pub struct Nystrom {
    /// The order, in y and in y'.
    pub order: usize,
    /// The nodes.
    pub c: &'static [f64],
    /// The matrix of the stage positions.
    pub a: &'static [f64],
    /// The matrix of the stage velocities.
    pub a_prime: &'static [f64],
    /// The weights for y.
    pub b: &'static [f64],
    /// The weights for y'.
    pub b_prime: &'static [f64],
    /// The embedded formula for y.
    pub embedded: Embedded,
    /// The embedded formula for y'.
    pub embedded_prime: Embedded,
}

impl Collocation {
    /// The Butcher tableau.
    pub fn tableau(&self) -> Tableau {
        Tableau::trusted(self.a, self.b, self.c, None)
    }
}

impl Dirk {
    /// The Butcher tableau, with the embedded weights.
    pub fn tableau(&self) -> Tableau {
        let embedded = self.embedded.as_ref().map(|formula| formula.b);
        Tableau::trusted(self.a, self.b, self.c, embedded)
    }
}

impl Nirk4 {
    /// The formula for any θ. The default θ gives [`NIRK4`] to the last bit.
    pub fn with_theta(theta: f64) -> Self {
        let shift = (theta - NIRK4.theta) / 2.0;
        Self { node: NIRK4.node, theta, p: NIRK4.p + shift, q: NIRK4.q + shift }
    }

    /// The Butcher tableau, with the stages f₀, g₁, g₂, f₁.
    pub fn tableau(&self) -> Tableau {
        let b = [0.0, 0.5, 0.5, 0.0];
        let [first, second] = self.rows(b);
        let c = [0.0, self.node, 1.0 - self.node, 1.0];
        Tableau::trusted([[0.0; 4], first, second, b].as_flattened(), &b, &c, None)
    }

    /// The rows of X₁ and X₂ in a tableau with weights `b`, first stage f₀ and last stage f₁.
    fn rows<const S: usize>(&self, b: [f64; S]) -> [[f64; S]; 2] {
        [
            nested_row(b, 1.0 - self.theta, [self.p, self.q]),
            nested_row(b, self.theta, [-self.q, -self.p]),
        ]
    }
}

/// Substitutes y₁ = y₀ + h Σ b_j k_j in (1 - a) y₀ + a y₁ + h (d₀ f₀ + d₁ f₁).
fn nested_row<const S: usize>(b: [f64; S], a: f64, d: [f64; 2]) -> [f64; S] {
    let mut row = b.map(|weight| a * weight);
    row[0] += d[0];
    row[S - 1] += d[1];
    row
}

/// The Butcher tableau of NIRK of order 2: the implicit midpoint rule.
pub fn nirk2_tableau() -> Tableau {
    GAUSS2.tableau()
}

/// The Butcher tableau of NIRK of order 6, with the stages f₀, g₁, g₂, those of [`NIRK6`], and f₁.
pub fn nirk6_tableau() -> Tableau {
    let [x, y, z] = &NIRK6;
    let b = [0.0, 0.0, 0.0, x.weight, y.weight, z.weight, 0.0];
    let inner = NIRK4.node;
    let c = [0.0, inner, 1.0 - inner, x.node, y.node, z.node, 1.0];
    let mut a = vec![[0.0; 7]];
    a.extend(NIRK4.rows(b));
    for stage in &NIRK6 {
        let mut row = nested_row(b, stage.a, stage.d);
        row[1..3].copy_from_slice(&stage.e);
        a.push(row);
    }
    a.push(b);
    Tableau::trusted(a.as_flattened(), &b, &c, None)
}

impl Nystrom {
    /// The tableau, with the embedded pair.
    pub fn tableau(&self) -> NystromTableau {
        let embedded_prime = Some(self.embedded_prime.b);
        NystromTableau {
            velocity: Tableau::trusted(self.a_prime, self.b_prime, self.c, embedded_prime),
            a: self.a.to_vec(),
            b: self.b.to_vec(),
            embedded: Some(self.embedded.b.to_vec()),
        }
    }
}
