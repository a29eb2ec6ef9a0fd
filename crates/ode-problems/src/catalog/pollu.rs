//! The chemistry of an air pollution model.

use ode_core::JacobianMut;

use super::unpack;
use crate::TestProblem;

/// POLLU: 20 species in 25 reactions of an air pollution model, to `t = 60`.
///
/// The Jacobian is declared dense, as is customary, though only 82 entries can be nonzero.
/// Invariant: `y17 + y18`.
pub fn pollu() -> TestProblem {
    let mut y0 = [0.0; 20];
    for (species, amount) in [(2, 0.2), (4, 0.04), (7, 0.1), (8, 0.3), (9, 0.01), (17, 0.007)] {
        y0[species - 1] = amount;
    }
    TestProblem::first_order("POLLU", (0.0, 60.0), &y0, rhs, jacobian)
        .credit("J. G. Verwer (1994), after a model of the RIVM; solution from the Test Set 2.4")
        .tabulated(table!("pollu"), 15)
        .with_floor(1e-4)
        .conserving(|y| vec![y[16] + y[17]])
}

#[inline]
fn rhs(_t: f64, y: &[f64], dy: &mut [f64]) {
    let [y1, y2, y3, y4, y5, y6, y7, _, y9, y10, y11, _, y13, y14, _, y16, y17, _, y19, y20] =
        unpack(y);
    let r1 = 0.35 * y1;
    let r2 = 26.6 * y2 * y4;
    let r3 = 1.23e4 * y2 * y5;
    let r4 = 8.6e-4 * y7;
    let r5 = 8.2e-4 * y7;
    let r6 = 1.5e4 * y6 * y7;
    let r7 = 1.3e-4 * y9;
    let r8 = 2.4e4 * y6 * y9;
    let r9 = 1.65e4 * y2 * y11;
    let r10 = 9.0e3 * y1 * y11;
    let r11 = 0.022 * y13;
    let r12 = 1.2e4 * y2 * y10;
    let r13 = 1.88 * y14;
    let r14 = 1.63e4 * y1 * y6;
    let r15 = 4.8e6 * y3;
    let r16 = 3.5e-4 * y4;
    let r17 = 0.0175 * y4;
    let r18 = 1.0e8 * y16;
    let r19 = 4.44e11 * y16;
    let r20 = 1.24e3 * y6 * y17;
    let r21 = 2.1 * y19;
    let r22 = 5.78 * y19;
    let r23 = 0.0474 * y1 * y4;
    let r24 = 1.78e3 * y1 * y19;
    let r25 = 3.12 * y20;
    dy.copy_from_slice(&[
        (r2 + r3 + r9 + r11 + r12 + r22 + r25) - (r1 + r10 + r14 + r23 + r24),
        (r1 + r21) - (r2 + r3 + r9 + r12),
        (r1 + r17 + r19 + r22) - r15,
        r15 - (r2 + r16 + r17 + r23),
        (2.0 * r4 + r6 + r7 + r13 + r20) - r3,
        (r3 + 2.0 * r18) - (r6 + r8 + r14 + r20),
        r13 - (r4 + r5 + r6),
        r4 + r5 + r6 + r7,
        -(r7 + r8),
        (r7 + r9) - r12,
        (r8 + r11) - (r9 + r10),
        r9,
        r10 - r11,
        r12 - r13,
        r14,
        r16 - (r18 + r19),
        -r20,
        r20,
        (r23 + r25) - (r21 + r22 + r24),
        r24 - r25,
    ]);
}

/// One line for each of the rates `r1` to `r25`.
fn jacobian(_t: f64, y: &[f64], jac: &mut JacobianMut<'_>) {
    let [y1, y2, _, y4, y5, y6, y7, _, y9, y10, y11, _, _, _, _, _, y17, _, y19, _] = unpack(y);
    reaction(jac, [(1, 0.35)], [(1, -1.0), (2, 1.0), (3, 1.0)]);
    reaction(jac, [(2, 26.6 * y4), (4, 26.6 * y2)], [(1, 1.0), (2, -1.0), (4, -1.0)]);
    reaction(jac, [(2, 1.23e4 * y5), (5, 1.23e4 * y2)], [(1, 1.0), (2, -1.0), (5, -1.0), (6, 1.0)]);
    reaction(jac, [(7, 8.6e-4)], [(5, 2.0), (7, -1.0), (8, 1.0)]);
    reaction(jac, [(7, 8.2e-4)], [(7, -1.0), (8, 1.0)]);
    reaction(jac, [(6, 1.5e4 * y7), (7, 1.5e4 * y6)], [(5, 1.0), (6, -1.0), (7, -1.0), (8, 1.0)]);
    reaction(jac, [(9, 1.3e-4)], [(5, 1.0), (8, 1.0), (9, -1.0), (10, 1.0)]);
    reaction(jac, [(6, 2.4e4 * y9), (9, 2.4e4 * y6)], [(6, -1.0), (9, -1.0), (11, 1.0)]);
    reaction(
        jac,
        [(2, 1.65e4 * y11), (11, 1.65e4 * y2)],
        [(1, 1.0), (2, -1.0), (10, 1.0), (11, -1.0), (12, 1.0)],
    );
    reaction(jac, [(1, 9.0e3 * y11), (11, 9.0e3 * y1)], [(1, -1.0), (11, -1.0), (13, 1.0)]);
    reaction(jac, [(13, 0.022)], [(1, 1.0), (11, 1.0), (13, -1.0)]);
    reaction(
        jac,
        [(2, 1.2e4 * y10), (10, 1.2e4 * y2)],
        [(1, 1.0), (2, -1.0), (10, -1.0), (14, 1.0)],
    );
    reaction(jac, [(14, 1.88)], [(5, 1.0), (7, 1.0), (14, -1.0)]);
    reaction(jac, [(1, 1.63e4 * y6), (6, 1.63e4 * y1)], [(1, -1.0), (6, -1.0), (15, 1.0)]);
    reaction(jac, [(3, 4.8e6)], [(3, -1.0), (4, 1.0)]);
    reaction(jac, [(4, 3.5e-4)], [(4, -1.0), (16, 1.0)]);
    reaction(jac, [(4, 0.0175)], [(3, 1.0), (4, -1.0)]);
    reaction(jac, [(16, 1.0e8)], [(6, 2.0), (16, -1.0)]);
    reaction(jac, [(16, 4.44e11)], [(3, 1.0), (16, -1.0)]);
    reaction(
        jac,
        [(6, 1.24e3 * y17), (17, 1.24e3 * y6)],
        [(5, 1.0), (6, -1.0), (17, -1.0), (18, 1.0)],
    );
    reaction(jac, [(19, 2.1)], [(2, 1.0), (19, -1.0)]);
    reaction(jac, [(19, 5.78)], [(1, 1.0), (3, 1.0), (19, -1.0)]);
    reaction(jac, [(1, 0.0474 * y4), (4, 0.0474 * y1)], [(1, -1.0), (4, -1.0), (19, 1.0)]);
    reaction(jac, [(1, 1.78e3 * y19), (19, 1.78e3 * y1)], [(1, -1.0), (19, -1.0), (20, 1.0)]);
    reaction(jac, [(20, 3.12)], [(1, 1.0), (19, 1.0), (20, -1.0)]);
}

/// Adds a reaction, given its rate's derivative by each reactant and its yield of each species.
#[inline(always)]
fn reaction<const R: usize, const S: usize>(
    jac: &mut JacobianMut<'_>,
    derivatives: [(usize, f64); R],
    yields: [(usize, f64); S],
) {
    for (j, derivative) in derivatives {
        for (i, amount) in yields {
            jac.add(i - 1, j - 1, amount * derivative);
        }
    }
}
