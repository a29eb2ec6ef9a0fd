//! Colourings, and the Jacobians that finite differences make with them.

use ode_core::Ivp;
use ode_core::internal::{Budget, Colouring, Structure, System};
use ode_linalg::internal::{Jacobian, Point};

use crate::matrices::*;

#[test]
fn each_column_has_one_colour_and_shares_no_row_within_it() {
    for (n, structure) in structures() {
        let (colouring, mut seen) = (Colouring::new(&structure, n), vec![0; n]);
        for colour in 0..colouring.colours() {
            let mut owners = vec![None; n];
            for j in colouring.columns(colour) {
                seen[j] += 1;
                structure
                    .for_each_in_column(n, j, |i, _| assert_eq!(*owners[i].get_or_insert(j), j));
            }
        }
        assert_eq!(seen, vec![1; n]);
    }
}

#[test]
fn a_banded_jacobian_costs_one_evaluation_for_each_diagonal() {
    for (n, lower, upper) in [(50, 0, 0), (50, 1, 1), (50, 4, 2), (201, 0, 7)] {
        let matrices = Matrices::plain(n, Structure::Banded { lower, upper }, &mut Random(1));
        let [_, entries] = matrices.first_order();
        let rhs = |_: f64, y: &[f64], dy: &mut [f64]| {
            entries.iter().for_each(|&(i, j, a)| dy[i] += a * y[j] * y[j]);
        };
        let (y, mut slope) = (vec![0.5; n], vec![0.0; n]);
        rhs(0.0, &y, &mut slope);
        let (mut system, ..) =
            System::of(Ivp::new(rhs, (0.0, 1.0), y.clone()).banded(lower, upper)).unwrap();
        let mut jacobian = Jacobian::new(&system, &mut Budget::new(1 << 24)).unwrap();
        let point = Point { t: 0.0, y: &y, slope: Some(&slope), weights: &vec![1e6; n] };
        jacobian.evaluate(&mut system, &point).unwrap();
        assert_eq!(system.stats.rhs_evals, lower + upper + 1);
        for (i, j, exact) in entries.iter().copied() {
            let found = jacobian.pencil().jacobian[matrices.structure.position(n, i, j).unwrap()];
            assert!((found - exact).abs() < 1e-6, "({i}, {j}): {found} for {exact}");
        }
    }
}
