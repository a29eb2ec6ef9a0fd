//! Which factors a matrix gets. The cost that they report tells them apart.

use ode_core::internal::Structure;
use ode_linalg::internal::{Factorable, LinearSolver, Pack, Request, Shift, Transpose};

use crate::matrices::*;
use crate::shifted::{
    around_the_diagonal, check, for_each_element, kernels, pack, rewrite, shifts,
};

/// The cost of a factorisation, after which the solutions have been checked.
fn cost<E: Factorable>(matrices: &Matrices, scale: f64) -> f64 {
    let lu = &mut kernels::<E>(matrices);
    check(lu, matrices, &shifts(scale)[..E::LANES]);
    lu.cost().factor
}

#[test]
fn units_change_neither_the_pivots_nor_a_bit_of_the_solution() {
    fn case<E: Factorable>(matrices: &Matrices, scale: f64) {
        let (n, random) = (matrices.n, &mut Random(1));
        let b = random.reals(n);
        let [original, rescaled] = [0, 40].map(|range| {
            let mut units = || {
                Vec::from_iter((0..n).map(|_| 2f64.powi((f64::from(range) * random.real()) as i32)))
            };
            let (rows, columns, mut matrices) = (units(), units(), matrices.clone());
            rewrite(&mut matrices, |i, j, old| rows[i] * old * columns[j]);
            matrices.mass = Some((0..n).map(|i| (i, i, rows[i] * columns[i])).collect());
            matrices.weights = columns.clone();
            let (lu, pencil) = (&mut kernels::<E>(&matrices), &matrices.pencil());
            lu.setup(pencil, &Shift::at(pencil, pack(&shifts(scale)), E::LANES)).unwrap();
            let mut x = Vec::from_iter((0..n).map(|i| E::real(rows[i] * b[i])));
            let request = Request { operator: pencil, transpose: Transpose::No, tolerance: 0.0 };
            lu.solve(request, &mut x).unwrap();
            (lu.cost().factor, Vec::from_iter((0..n).map(|j| x[j].lane(0) * columns[j])))
        });
        assert!(original == rescaled, "{}, shift {scale}", matrices.describe());
    }
    for (n, structure) in around_the_diagonal() {
        let mut matrices = Matrices::plain(n, structure, &mut Random(2));
        // At the shift 1 the diagonal vanishes, so rows are exchanged.
        rewrite(&mut matrices, |i, j, old| if i == j { 1.0 } else { old });
        for scale in [0.1, 1.0] {
            for_each_element!(case(&matrices, scale));
        }
    }
}

#[test]
fn the_zeros_of_a_small_dense_matrix_are_skipped() {
    for side in [6, 8] {
        let (n, places) = (side * side, torus(side));
        let full = Matrices::plain(n, Structure::Dense, &mut Random(3));
        let mut stencil = Matrices { jacobian: vec![0.0; n * n], ..full.clone() };
        places.iter().for_each(|&(i, j)| stencil.jacobian[i + j * n] = full.jacobian[i + j * n]);
        assert!(2.0 * cost::<Pack<2>>(&stencil, 0.1) < cost::<Pack<2>>(&full, 0.1), "n = {n}");
    }
}

#[test]
fn a_sum_over_all_multipliers_causes_no_fill() {
    // A ring of masses that constraints tie together, at one size for each way of ordering.
    for points in [200, 2000] {
        let ties = (0..points).flat_map(|k| {
            [2 * k, 2 * k + 1, (2 * k + 2) % (2 * points)].map(|i| (i, 2 * points + k))
        });
        let (n, last) = (3 * points, 3 * points - 1);
        let [pinned, summed] = [last, 2 * points].map(|first| {
            let mut places = Vec::from_iter(ties.clone().flat_map(|(i, c)| [(i, c), (c, i)]));
            places.retain(|&(i, _)| i != last);
            places.extend((first..n).map(|j| (last, j)));
            let mut matrices = Matrices::plain(n, sparse(n, &places), &mut Random(5));
            rewrite(&mut matrices, |_, _, old| 1.0 + 0.1 * old);
            matrices.mass = Some((0..2 * points).map(|i| (i, i, 1.0)).collect());
            cost::<Pack<1>>(&matrices, 0.1)
        });
        assert!(summed < 2.0 * pinned && pinned < 200.0 * n as f64, "{summed} and {pinned}");
    }
}
