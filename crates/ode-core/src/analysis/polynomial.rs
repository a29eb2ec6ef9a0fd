//! Real polynomials with inexact coefficients: their zeros, and where they turn negative.
//! Coefficients are listed from the constant term up.

use num_complex::Complex64;

use super::inexact::Inexact;

/// Aberth's iteration needs tens of sweeps at worst; the limit only guards against overflow.
const MAX_SWEEPS: usize = 500;

/// The leading coefficient is never one that may be zero, so the degree is meaningful.
#[derive(Clone, Debug)]
pub(super) struct Polynomial {
    values: Vec<f64>,
    errors: Vec<f64>,
}

impl Polynomial {
    pub fn new(mut coefficients: Vec<Inexact>) -> Self {
        while coefficients.pop_if(|x| x.vanishes()).is_some() {}
        let (values, errors) = coefficients.iter().map(|x| (x.value, x.error)).unzip();
        Self { values, errors }
    }

    /// Σ factor × polynomial.
    pub fn combination(terms: &[(f64, &Self)]) -> Self {
        let length = terms.iter().map(|(_, p)| p.values.len()).max().unwrap_or(0);
        let coefficient = |k| terms.iter().map(|&(w, p)| p.coefficient(k) * w).sum();
        Self::new((0..length).map(coefficient).collect())
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn degree(&self) -> usize {
        self.values.len().saturating_sub(1)
    }

    /// Zero beyond the degree.
    pub fn coefficient(&self, k: usize) -> Inexact {
        let known = self.values.get(k).zip(self.errors.get(k));
        known.map_or(Inexact::default(), |(&value, &error)| Inexact { value, error })
    }

    /// |p(iy)|² as a polynomial in y².
    pub fn squared_modulus_on_imaginary_axis(&self) -> Self {
        let term = |k: usize, j: usize| {
            let product = self.coefficient(j) * self.coefficient(2 * k - j);
            if j % 2 == k % 2 { product } else { -product }
        };
        let coefficient = |k| (0..=2 * k).map(|j| term(k, j)).sum();
        Self::new((0..=self.degree()).map(coefficient).collect())
    }

    /// p(z)/q(z), without overflow at large z.
    pub fn ratio(&self, q: &Self, z: Complex64) -> Complex64 {
        let n = self.degree().max(q.degree());
        scaled(&self.values, n, z).fdiv(scaled(&q.values, n, z))
    }

    /// Whether |p(z)| ≤ |q(z)| is possible within the errors of both.
    pub fn is_dominated_by(&self, q: &Self, z: Complex64) -> bool {
        let n = self.degree().max(q.degree());
        let size = |p: &Self| scaled(&p.values, n, z).norm();
        let error = |p: &Self| scaled(&p.errors, n, z.norm().into()).re;
        size(self) - error(self) <= size(q) + error(q)
    }

    /// All complex zeros, or `None` if they overflow.
    pub fn zeros(&self) -> Option<Vec<Complex64>> {
        zeros(&self.values)
    }

    /// The largest X such that p may be non-negative on all of [0, X]. It is zero after an overflow.
    pub fn non_negative_until(&self) -> f64 {
        let coefficients = (0..self.values.len()).map(|k| self.coefficient(k));
        // Order conditions cancel the lowest terms, whose noise must not decide the sign near zero.
        // The others are raised by their errors, so that touching zero does not count as crossing.
        let significant = coefficients.skip_while(|x| x.vanishes());
        let upper: Vec<_> = significant.map(|x| x.value + x.error).collect();
        if upper.iter().any(|x| !x.is_finite()) || upper.first().is_some_and(|&x| x < 0.0) {
            return 0.0;
        }
        sign_changes(&upper).first().copied().unwrap_or(f64::INFINITY)
    }
}

/// p(z) inside the unit circle and p(z)/zⁿ outside it, for n no less than the degree.
fn scaled(p: &[f64], n: usize, z: Complex64) -> Complex64 {
    let zero = Complex64::ZERO;
    if z.norm_sqr() <= 1.0 {
        return p.iter().rfold(zero, |value, x| value * z + x);
    }
    let w = if z.is_infinite() { zero } else { z.finv() };
    (0..=n).fold(zero, |value, k| value * w + p.get(k).unwrap_or(&0.0))
}

fn derivative(p: &[f64]) -> Vec<f64> {
    (1..p.len()).map(|k| k as f64 * p[k]).collect()
}

/// The positive points where p changes sign, in increasing order. Between those of its derivative
/// p is monotonic, so none can be missed.
fn sign_changes(p: &[f64]) -> Vec<f64> {
    if p.len() < 2 {
        return Vec::new();
    }
    let is_negative = |x: f64| scaled(p, p.len() - 1, x.into()).re < 0.0;
    let ends = [vec![0.0], sign_changes(&derivative(p)), vec![f64::INFINITY]].concat();
    let bisect = |interval: &[f64]| {
        // Positive floats are ordered as their bits are, so 63 halvings cover any interval.
        let (mut low, mut high) = (interval[0].to_bits(), interval[1].to_bits());
        let start = is_negative(interval[0]);
        while high - low > 1 {
            let middle = low.midpoint(high);
            if is_negative(f64::from_bits(middle)) == start {
                low = middle;
            } else {
                high = middle;
            }
        }
        f64::from_bits(low)
    };
    let crosses = |interval: &&[f64]| is_negative(interval[0]) != is_negative(interval[1]);
    ends.windows(2).filter(crosses).map(bisect).collect()
}

/// Aberth's simultaneous iteration (Bini, Numerical Algorithms 13, 1996), for p(0) ≠ 0.
fn zeros(p: &[f64]) -> Option<Vec<Complex64>> {
    let n = p.len().saturating_sub(1);
    let slope = derivative(p);
    let magnitudes: Vec<_> = p.iter().map(|x| x.abs()).collect();
    // Angles a radian apart never coincide, and are not symmetric about the real axis.
    let start = |k| Complex64::from_polar(zero_modulus(p, k), 0.5 + k as f64);
    let mut z: Vec<_> = (0..n).map(start).collect();
    for _ in 0..MAX_SWEEPS {
        let mut settled = true;
        for i in 0..n {
            let value = scaled(p, n, z[i]);
            let rounding = f64::EPSILON * scaled(&magnitudes, n, z[i].norm().into()).re;
            if value.norm() <= 2.0 * n as f64 * rounding {
                continue;
            }
            let others = (0..n).filter(|&j| j != i);
            let repulsion: Complex64 = others.map(|j| (z[i] - z[j]).finv()).sum();
            let correction = (scaled(&slope, n, z[i]).fdiv(value) - repulsion).finv();
            z[i] -= correction;
            settled = false;
        }
        if settled {
            return Some(z);
        }
    }
    None
}

/// Estimates the modulus of the k-th smallest zero from the slope, between k and k + 1, of the
/// upper convex hull of ln |p_j|.
fn zero_modulus(p: &[f64], k: usize) -> f64 {
    let slope = |i: usize, j: usize| (p[j].abs().ln() - p[i].abs().ln()) / (j - i) as f64;
    let steepest = |i| (k + 1..p.len()).map(|j| slope(i, j)).fold(f64::NEG_INFINITY, f64::max);
    (-(0..=k).map(steepest).fold(f64::INFINITY, f64::min)).exp()
}
