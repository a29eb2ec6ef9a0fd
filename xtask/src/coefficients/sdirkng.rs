//! The SDIRKNG 4(3) pair (IAENG International Journal of Applied Mathematics 37:2, paper 05).
//! The paper prints seven digits, so the coefficients are solved from the conditions behind them.

use super::extended::{Real, dot, int, quadrature, ratio, solve_affine, sum};
use super::source::{embedded, item, matrix, slice, structure};

const STAGES: usize = 5;

pub fn published_pair() -> String {
    let gamma = ratio(1, 4);
    let second = (int(2) - int(2).sqrt()) * gamma;
    let c = [gamma, second, ratio(1, 2), ratio(3, 4), ratio(9, 10)];
    let zero = || vec![Real::ZERO];
    let b_prime = [zero(), quadrature(&c[1..], Real::ONE)].concat();
    let b_hat_prime = [zero(), quadrature(&c[1..4], Real::ONE), zero()].concat();
    let for_position =
        |w: &[Real]| -> Vec<_> { (0..STAGES).map(|i| (int(1) - c[i]) * w[i]).collect() };
    let b = for_position(&b_prime);
    let fields = [
        ("order", "4".into()),
        ("c", slice(&c)),
        ("a", matrix(&position_matrix(gamma, &c, &b, &b_prime))),
        ("a_prime", matrix(&velocity_matrix(gamma, &c, &b_prime))),
        ("b", slice(&b)),
        ("b_prime", slice(&b_prime)),
        ("embedded", embedded(3, &for_position(&b_hat_prime))),
        ("embedded_prime", embedded(3, &b_hat_prime)),
    ];
    let doc = "The published SDIRKNG 4(3) pair, which is only conditionally stable.";
    item(doc, "SDIRKNG", "Nystrom", &structure("Nystrom", &fields))
}

fn velocity_matrix(gamma: Real, c: &[Real], b_prime: &[Real]) -> Vec<Vec<Real>> {
    let squares: Vec<_> = c.iter().map(|&c| c * c).collect();
    solve_triangle(gamma, |a| {
        let first_column: Vec<_> = a.iter().map(|row| row[0]).collect();
        let mut conditions = vec![
            a[4][1] - ratio(1, 4),
            dot(b_prime, &first_column),
            bilinear(b_prime, a, &squares) - ratio(1, 12),
        ];
        conditions.extend((1..STAGES).map(|i| sum(a[i].iter().copied()) - c[i]));
        // The second row has no freedom left: the choice of c₂ meets this condition there.
        conditions.extend((2..STAGES).map(|i| dot(&a[i], c) - squares[i] / int(2)));
        conditions
    })
}

fn position_matrix(gamma: Real, c: &[Real], b: &[Real], b_prime: &[Real]) -> Vec<Vec<Real>> {
    solve_triangle(gamma * gamma / int(2), |a| {
        let mut conditions = vec![
            a[3][1] + ratio(95, 100),
            a[3][2] - ratio(95, 100),
            a[4][1] - ratio(75, 100),
            a[4][2] + ratio(70, 100),
            bilinear(b_prime, a, c) - ratio(1, 24),
            // Order 5 would need 1/120, but 1/24 is what reproduces the printed coefficients.
            bilinear(b, a, c) - ratio(1, 24),
        ];
        conditions.extend((1..STAGES).map(|i| sum(a[i].iter().copied()) - c[i] * c[i] / int(2)));
        conditions
    })
}

/// The lower triangular matrix with the given diagonal that zeroes ten affine conditions.
fn solve_triangle(
    diagonal: Real,
    conditions: impl Fn(&[Vec<Real>]) -> Vec<Real>,
) -> Vec<Vec<Real>> {
    let unpack = |below: &[Real]| -> Vec<_> {
        let row = |i: usize| {
            let mut row = below[(i * i - i) / 2..][..i].to_vec();
            row.push(diagonal);
            row.resize(STAGES, Real::ZERO);
            row
        };
        (0..STAGES).map(row).collect()
    };
    let unknowns = STAGES * (STAGES - 1) / 2;
    unpack(&solve_affine(unknowns, |below| conditions(&unpack(below))))
}

fn bilinear(left: &[Real], a: &[Vec<Real>], right: &[Real]) -> Real {
    sum(left.iter().zip(a).map(|(&w, row)| w * dot(row, right)))
}
