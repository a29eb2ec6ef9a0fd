//! Double-double arithmetic (31 digits): rounding, small linear systems and polynomial roots.
//! A polynomial is a slice of coefficients, constant term first.

pub use faer::fx128 as Real;

pub type Complex = faer::cx128;

/// The error allowed for in a result. The worst-conditioned step, a Vandermonde system with
/// seven nodes, loses about five of the 31 digits.
const NOISE: f64 = 1e-24;

pub fn int(n: impl TryInto<i32>) -> Real {
    let n = n.try_into().ok().expect("a small integer");
    Real::from(f64::from(n))
}

pub fn ratio(numerator: i64, denominator: i64) -> Real {
    Real::from(numerator as f64) / Real::from(denominator as f64)
}

pub fn complex(re: Real) -> Complex {
    Complex::new(re, Real::ZERO)
}

pub fn power(x: Real, exponent: usize) -> Real {
    (0..exponent).fold(Real::ONE, |product, _| product * x)
}

pub fn sum(terms: impl IntoIterator<Item = Real>) -> Real {
    terms.into_iter().fold(Real::ZERO, Real::add_accurate)
}

pub fn dot(x: &[Real], y: &[Real]) -> Real {
    sum(x.iter().zip(y).map(|(&x, &y)| x * y))
}

/// Whether the exact value behind `x` is zero.
pub fn vanishes(x: Real) -> bool {
    x.0.abs() < NOISE
}

/// The nearest `f64`. Panics if `x` is so close to a tie that its error could change the answer.
pub fn round(x: Real) -> f64 {
    if vanishes(x) {
        return 0.0;
    }
    let margin = NOISE * x.0.abs();
    let (below, above) = (x.0 + (x.1 - margin), x.0 + (x.1 + margin));
    assert!(below == above, "cannot round {x:?} with certainty");
    below
}

/// Gauss-Jordan elimination with partial pivoting.
pub fn inverse(matrix: &[Vec<Complex>]) -> Vec<Vec<Complex>> {
    let n = matrix.len();
    let mut rows = matrix.to_vec();
    for (i, row) in rows.iter_mut().enumerate() {
        row.extend((0..n).map(|j| complex(int(i == j))));
    }
    for k in 0..n {
        let size = |i: &usize| rows[*i][k].norm_sqr().0;
        let largest = (k..n).max_by(|i, j| size(i).total_cmp(&size(j)));
        rows.swap(k, largest.unwrap_or(k));
        let pivot_row: Vec<_> = rows[k].iter().map(|x| x / rows[k][k]).collect();
        for row in &mut rows {
            let factor = row[k];
            for (x, pivot) in row.iter_mut().zip(&pivot_row) {
                *x -= factor * pivot;
            }
        }
        rows[k] = pivot_row;
    }
    rows.iter().map(|row| row[n..].to_vec()).collect()
}

pub fn real_inverse(matrix: &[Vec<Real>]) -> Vec<Vec<Real>> {
    let widen = |row: &Vec<Real>| row.iter().copied().map(complex).collect();
    let narrow = |row: &Vec<Complex>| row.iter().map(|z| z.re).collect();
    let widened: Vec<_> = matrix.iter().map(widen).collect();
    inverse(&widened).iter().map(narrow).collect()
}

/// The `n` unknowns that zero `n` residuals, each an affine function of them.
pub fn solve_affine(n: usize, residuals: impl Fn(&[Real]) -> Vec<Real>) -> Vec<Real> {
    // The vector with a one in place k: all zeros for k = n.
    let at_unit = |k| residuals(&(0..n).map(|j| int(j == k)).collect::<Vec<_>>());
    let offset = at_unit(n);
    assert_eq!(offset.len(), n, "one condition for each unknown");
    let columns: Vec<_> = (0..n).map(at_unit).collect();
    let matrix: Vec<Vec<_>> =
        (0..n).map(|i| columns.iter().map(|column| column[i] - offset[i]).collect()).collect();
    let inverse = real_inverse(&matrix);
    inverse.iter().map(|row| -dot(row, &offset)).collect()
}

/// The weights w with Σ w_j c_jᵏ = `moment(k)` for every k below the number of nodes.
pub fn weights(c: &[Real], moment: impl Fn(usize) -> Real) -> Vec<Real> {
    solve_affine(c.len(), |w| {
        let rule = |k| sum(w.iter().zip(c).map(|(&w, &c)| w * power(c, k)));
        (0..c.len()).map(|k| rule(k) - moment(k)).collect()
    })
}

/// The weights of the interpolatory quadrature over [0, `end`] with nodes `c`.
pub fn quadrature(c: &[Real], end: Real) -> Vec<Real> {
    weights(c, |k| power(end, k + 1) / int(k + 1))
}

pub fn evaluate(polynomial: &[Real], z: Complex) -> Complex {
    let horner = |value, &coefficient| value * z + complex(coefficient);
    polynomial.iter().rev().fold(complex(Real::ZERO), horner)
}

pub fn derivative(polynomial: &[Real]) -> Vec<Real> {
    let term = |k| int(k) * polynomial[k];
    (1..polynomial.len()).map(term).collect()
}

/// All roots, which must be simple, by the Weierstrass (Durand-Kerner) iteration.
pub fn roots(polynomial: &[Real]) -> Vec<Complex> {
    let n = polynomial.len() - 1;
    // Starting values symmetric about the real axis would stay so, and could miss real roots.
    let seed = Complex::new(ratio(2, 5), ratio(9, 10));
    let mut z: Vec<_> = (0..n).map(|k| seed.powu(k as u32)).collect();
    for _ in 0..1000 {
        let mut settled = true;
        for i in 0..n {
            let others = (0..n).filter(|&j| j != i);
            let slope = others.fold(complex(polynomial[n]), |p, j| p * (z[i] - z[j]));
            let correction = evaluate(polynomial, z[i]) / slope;
            z[i] -= correction;
            settled &= vanishes(correction.re) && vanishes(correction.im);
        }
        if settled {
            return z;
        }
    }
    panic!("the roots of {polynomial:?} did not converge");
}

/// The roots, in increasing order, of a polynomial that has only real ones.
pub fn real_roots(polynomial: &[Real]) -> Vec<Real> {
    let mut x: Vec<_> = roots(polynomial).iter().map(|z| z.re).collect();
    x.sort_by(|x, y| x.0.total_cmp(&y.0));
    x
}
