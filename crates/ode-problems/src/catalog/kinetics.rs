//! Small systems of chemical kinetics.

use super::{row, unpack};
use crate::TestProblem;

/// ROBER: Robertson's reaction, of 3 species with rate constants nine orders of magnitude apart,
/// to `t = 1e11`.
///
/// Invariant: `y1 + y2 + y3`. With too large an absolute tolerance a concentration can turn
/// negative, and from there the solution runs away.
pub fn rober() -> TestProblem {
    TestProblem::first_order(
        "ROBER",
        (0.0, 1e11),
        &[1.0, 0.0, 0.0],
        |_, y, dy| {
            let [y1, y2, y3] = unpack(y);
            let (f1, f3) = (-0.04 * y1 + 1e4 * y2 * y3, 3e7 * y2 * y2);
            dy.copy_from_slice(&[f1, -f1 - f3, f3]);
        },
        |_, y, jac| {
            let [_, y2, y3] = unpack(y);
            row(jac, 1, [(1, -0.04), (2, 1e4 * y3), (3, 1e4 * y2)]);
            row(jac, 2, [(1, 0.04), (2, -1e4 * y3 - 6e7 * y2), (3, -1e4 * y2)]);
            row(jac, 3, [(2, 6e7 * y2)]);
        },
    )
    .credit("H. H. Robertson (1966); solution from the Test Set 2.4")
    .tabulated(table!("rober"), 13)
    .with_floor(1e-6)
    .conserving(|y| vec![y[0] + y[1] + y[2]])
}

/// HIRES: the response of plants to high irradiance, 8 mildly stiff equations to `t = 321.8122`.
///
/// Invariant: `y7 + y8`. The solution is also tabulated at `t = 421.8122`.
pub fn hires() -> TestProblem {
    TestProblem::first_order(
        "HIRES",
        (0.0, 321.8122),
        &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057],
        |_, y, dy| {
            let [y1, y2, y3, y4, y5, y6, y7, y8] = unpack(y);
            let binding = 280.0 * y6 * y8;
            dy.copy_from_slice(&[
                -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
                1.71 * y1 - 8.75 * y2,
                -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
                8.32 * y2 + 1.71 * y3 - 1.12 * y4,
                -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
                -binding + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
                binding - 1.81 * y7,
                -binding + 1.81 * y7,
            ]);
        },
        |_, y, jac| {
            let (by6, by8) = (280.0 * y[7], 280.0 * y[5]);
            row(jac, 1, [(1, -1.71), (2, 0.43), (3, 8.32)]);
            row(jac, 2, [(1, 1.71), (2, -8.75)]);
            row(jac, 3, [(3, -10.03), (4, 0.43), (5, 0.035)]);
            row(jac, 4, [(2, 8.32), (3, 1.71), (4, -1.12)]);
            row(jac, 5, [(5, -1.745), (6, 0.43), (7, 0.43)]);
            row(jac, 6, [(4, 0.69), (5, 1.71), (6, -by6 - 0.43), (7, 0.69), (8, -by8)]);
            row(jac, 7, [(6, by6), (7, -1.81), (8, by8)]);
            row(jac, 8, [(6, -by6), (7, 1.81), (8, -by8)]);
        },
    )
    .credit("E. Schäfer (1975); solution from the Test Set 2.4 and the Geneva set")
    .tabulated(table!("hires"), 14)
    .with_floor(1e-4)
    .conserving(|y| vec![y[6] + y[7]])
}

/// OREGO: the Oregonator, 3 equations for the oscillating Belousov-Zhabotinskii reaction, to
/// `t = 360`. The solution is tabulated at every multiple of 30.
pub fn orego() -> TestProblem {
    const S: f64 = 77.27;
    const Q: f64 = 8.375e-6;
    const W: f64 = 0.161;
    TestProblem::first_order(
        "OREGO",
        (0.0, 360.0),
        &[1.0, 2.0, 3.0],
        |_, y, dy| {
            let [y1, y2, y3] = unpack(y);
            dy.copy_from_slice(&[
                S * (y2 + y1 * (1.0 - Q * y1 - y2)),
                (y3 - (1.0 + y1) * y2) / S,
                W * (y1 - y3),
            ]);
        },
        |_, y, jac| {
            let [y1, y2] = unpack(y);
            row(jac, 1, [(1, S * (1.0 - 2.0 * Q * y1 - y2)), (2, S * (1.0 - y1))]);
            row(jac, 2, [(1, -y2 / S), (2, -(1.0 + y1) / S), (3, 1.0 / S)]);
            row(jac, 3, [(1, W), (3, -W)]);
        },
    )
    .credit("Field, Körös and Noyes; solution from the Geneva set")
    .tabulated(table!("orego"), 14)
    .with_floor(1e-6)
}

/// E5: pyrolysis, 4 badly scaled equations to `t = 1e13`. The solution is tabulated at
/// `t = 1e1, 1e3, …, 1e13`.
///
/// The absolute tolerance is 1.7e-24 whatever the relative one; the floor, 1.7e-20, is their ratio
/// at the loosest customary `rtol` of 1e-4.
///
/// Invariant: `y2 - y3 - y4`. Rounding errors made in it while `y2` is near 1e-10 remain when `y2`
/// has fallen to 1e-22, so double precision gives only 3 to 5 digits at the end. For a sharp test,
/// use the earlier times.
pub fn e5() -> TestProblem {
    const K: [f64; 4] = [7.89e-10, 1.1e7, 1.13e9, 1.13e3];
    TestProblem::first_order(
        "E5",
        (0.0, 1e13),
        &[1.76e-3, 0.0, 0.0, 0.0],
        |_, y, dy| {
            let [y1, y2, y3, y4] = unpack(y);
            let [p1, p2, p3, p4] = [K[0] * y1, K[1] * y1 * y3, K[2] * y2 * y3, K[3] * y4];
            let (f2, f4) = (p1 - p3, p2 - p4);
            // Taking f3 as this difference keeps the invariant as well as rounding allows.
            dy.copy_from_slice(&[-p1 - p2, f2, f2 - f4, f4]);
        },
        |_, y, jac| {
            let [y1, y2, y3] = unpack(y);
            let [p2_1, p2_3, p3_2, p3_3] = [K[1] * y3, K[1] * y1, K[2] * y3, K[2] * y2];
            row(jac, 1, [(1, -K[0] - p2_1), (3, -p2_3)]);
            row(jac, 2, [(1, K[0]), (2, -p3_2), (3, -p3_3)]);
            row(jac, 3, [(1, K[0] - p2_1), (2, -p3_2), (3, -p3_3 - p2_3), (4, K[3])]);
            row(jac, 4, [(1, p2_1), (3, p2_3), (4, -K[3])]);
        },
    )
    .credit("Enright, Hull and Lindberg (1975); solution from the Geneva set")
    .tabulated(table!("e5"), 8)
    .with_floor(1.7e-20)
    .with_fixed_atol(1.7e-24)
    .conserving(|y| vec![y[1] - y[2] - y[3]])
}
