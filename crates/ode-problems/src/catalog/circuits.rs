//! Electrical circuits.

use std::f64::consts::PI;

use super::{row, unpack};
use crate::TestProblem;

/// VDPOL: van der Pol's oscillator `ε y'' = (1 - y²) y' - y` with `ε = 1e-6`, as 2 first-order
/// equations from `(2, 0)` to `t = 2`. The solution is tabulated at `t = 1, 2, …, 11`.
pub fn vdpol() -> TestProblem {
    const STIFFNESS: f64 = 1e6;
    TestProblem::first_order(
        "VDPOL",
        (0.0, 2.0),
        &[2.0, 0.0],
        |_, y, dy| {
            let [y1, y2] = unpack(y);
            dy.copy_from_slice(&[y2, STIFFNESS * ((1.0 - y1 * y1) * y2 - y1)]);
        },
        |_, y, jac| {
            let [y1, y2] = unpack(y);
            row(jac, 1, [(2, 1.0)]);
            row(
                jac,
                2,
                [(1, -STIFFNESS * (2.0 * y1 * y2 + 1.0)), (2, STIFFNESS * (1.0 - y1 * y1))],
            );
        },
    )
    .credit("B. van der Pol; solution from the Test Set 2.4 and the Geneva set")
    .tabulated(table!("vdpol"), 12)
}

/// RINGMOD: a ring modulator of four diodes, 15 equations to `t = 1e-3`.
///
/// It rings at several MHz, which takes tens of thousands of steps to resolve. Where a diode's
/// exponent exceeds 300 the right-hand side is NaN, and the solver must try a shorter step.
pub fn ringmod() -> TestProblem {
    TestProblem::first_order("RINGMOD", (0.0, 1e-3), &[0.0; 15], ring::rhs, ring::jacobian)
        .credit(
            "Horneber (1976); Kampowsky, Rentrop and Schmidt (1992); solution from the Test Set 2.4",
        )
        .tabulated(table!("ringmod"), 9)
}

/// TRANSAMP: an amplifier of two transistors, a DAE of index 1 in 8 voltages, to `t = 0.2`.
///
/// The mass matrix is singular and not diagonal, and the Jacobian is banded (2, 1). Where a
/// transistor's exponent exceeds 300 the right-hand side is NaN.
pub fn transamp() -> TestProblem {
    let y0 = [0.0, 3.0, 3.0, 6.0, 3.0, 3.0, 6.0, 0.0];
    TestProblem::first_order("TRANSAMP", (0.0, 0.2), &y0, amplifier::rhs, amplifier::jacobian)
        .credit("Rentrop, Roche and Steinebach (1989); solution from the Test Set 2.4")
        .shaped(crate::equations::Shape::Banded(2, 1))
        .dae(&amplifier::MASS, &[1; 8])
        .tabulated(table!("transamp"), 13)
}

/// `exp(x)`, or NaN where the Test Set declares the circuit not evaluable.
#[inline]
fn junction(x: f64) -> f64 {
    if x > 300.0 { f64::NAN } else { x.exp() }
}

mod ring {
    use ode_core::JacobianMut;

    use super::{PI, junction, row, unpack};

    const C: f64 = 1.6e-8;
    const CS: f64 = 2e-12;
    const CP: f64 = 1e-8;
    const LH: f64 = 4.45;
    const LS1: f64 = 2e-3;
    /// Also `Ls3`.
    const LS2: f64 = 5e-4;
    const R: f64 = 25000.0;
    const RP: f64 = 50.0;
    const RI: f64 = 50.0;
    const RC: f64 = 600.0;
    const RG1: f64 = 36.3;
    /// Also `Rg3`.
    const RG2: f64 = 17.3;
    const GAMMA: f64 = 40.67286402e-9;
    const DELTA: f64 = 17.7493332;

    #[inline]
    fn exponentials(t: f64, y: &[f64]) -> [f64; 4] {
        let [_, _, y3, y4, y5, y6, y7] = unpack(y);
        let common = y7 + 2.0 * (20000.0 * PI * t).sin();
        [y3 - y5 - common, -y4 + y6 - common, y4 + y5 + common, -y3 - y6 + common]
            .map(|voltage| junction(DELTA * voltage))
    }

    #[inline]
    pub fn rhs(t: f64, y: &[f64], dy: &mut [f64]) {
        let [y1, y2, y3, y4, y5, y6, y7, y8, y9, y10, y11, y12, y13, y14, y15] = unpack(y);
        let [q1, q2, q3, q4] = exponentials(t, y).map(|e| GAMMA * (e - 1.0));
        let input = 0.5 * (2000.0 * PI * t).sin();
        dy.copy_from_slice(&[
            (y8 - 0.5 * y10 + 0.5 * y11 + y14 - y1 / R) / C,
            (y9 - 0.5 * y12 + 0.5 * y13 + y15 - y2 / R) / C,
            (y10 - q1 + q4) / CS,
            (-y11 + q2 - q3) / CS,
            (y12 + q1 - q3) / CS,
            (-y13 - q2 + q4) / CS,
            (-y7 / RP + q1 + q2 - q3 - q4) / CP,
            -y1 / LH,
            -y2 / LH,
            (0.5 * y1 - y3 - RG2 * y10) / LS2,
            (-0.5 * y1 + y4 - RG2 * y11) / LS2,
            (0.5 * y2 - y5 - RG2 * y12) / LS2,
            (-0.5 * y2 + y6 - RG2 * y13) / LS2,
            (-y1 + input - (RI + RG1) * y14) / LS1,
            (-y2 - (RC + RG1) * y15) / LS1,
        ]);
    }

    pub fn jacobian(t: f64, y: &[f64], jac: &mut JacobianMut<'_>) {
        let conductances = exponentials(t, y).map(|e| GAMMA * DELTA * e);
        let (c, leak) = (1.0 / C, -1.0 / (R * C));
        row(jac, 1, [(1, leak), (8, c), (10, -0.5 * c), (11, 0.5 * c), (14, c)]);
        row(jac, 2, [(2, leak), (9, c), (12, -0.5 * c), (13, 0.5 * c), (15, c)]);
        let ([g1, g2, g3, g4], c) = (conductances.map(|g| g / CS), 1.0 / CS);
        row(jac, 3, [(3, -g1 - g4), (5, g1), (6, -g4), (7, g1 + g4), (10, c)]);
        row(jac, 4, [(4, -g2 - g3), (5, -g3), (6, g2), (7, -g2 - g3), (11, -c)]);
        row(jac, 5, [(3, g1), (4, -g3), (5, -g1 - g3), (7, -g1 - g3), (12, c)]);
        row(jac, 6, [(3, -g4), (4, g2), (6, -g2 - g4), (7, g2 + g4), (13, -c)]);
        let [g1, g2, g3, g4] = conductances.map(|g| g / CP);
        let total = 1.0 / (RP * CP) + g1 + g2 + g3 + g4;
        row(jac, 7, [(3, g1 + g4), (4, -g2 - g3), (5, -g1 - g3), (6, g2 + g4), (7, -total)]);
        row(jac, 8, [(1, -1.0 / LH)]);
        row(jac, 9, [(2, -1.0 / LH)]);
        let l = 1.0 / LS2;
        row(jac, 10, [(1, 0.5 * l), (3, -l), (10, -RG2 * l)]);
        row(jac, 11, [(1, -0.5 * l), (4, l), (11, -RG2 * l)]);
        row(jac, 12, [(2, 0.5 * l), (5, -l), (12, -RG2 * l)]);
        row(jac, 13, [(2, -0.5 * l), (6, l), (13, -RG2 * l)]);
        row(jac, 14, [(1, -1.0 / LS1), (14, -(RI + RG1) / LS1)]);
        row(jac, 15, [(2, -1.0 / LS1), (15, -(RC + RG1) / LS1)]);
    }
}

mod amplifier {
    use ode_core::JacobianMut;

    use super::{PI, junction, row, unpack};

    const UB: f64 = 6.0;
    const UF: f64 = 0.026;
    const ALPHA: f64 = 0.99;
    const BETA: f64 = 1e-6;
    const R0: f64 = 1000.0;
    const R: f64 = 9000.0;

    /// One line for each capacitor.
    #[rustfmt::skip]
    pub const MASS: [(usize, usize, f64); 14] = [
        (0, 0, -1e-6), (0, 1, 1e-6), (1, 0, 1e-6), (1, 1, -1e-6),
        (2, 2, -2e-6),
        (3, 3, -3e-6), (3, 4, 3e-6), (4, 3, 3e-6), (4, 4, -3e-6),
        (5, 5, -4e-6),
        (6, 6, -5e-6), (6, 7, 5e-6), (7, 6, 5e-6), (7, 7, -5e-6),
    ];

    #[inline]
    pub fn rhs(t: f64, y: &[f64], dy: &mut [f64]) {
        let [y1, y2, y3, y4, y5, y6, y7, y8] = unpack(y);
        let [g1, g2] = [y2 - y3, y5 - y6].map(|u| BETA * (junction(u / UF) - 1.0));
        dy.copy_from_slice(&[
            (y1 - 0.1 * (200.0 * PI * t).sin()) / R0,
            y2 / R + (y2 - UB) / R + (1.0 - ALPHA) * g1,
            y3 / R - g1,
            (y4 - UB) / R + ALPHA * g1,
            y5 / R + (y5 - UB) / R + (1.0 - ALPHA) * g2,
            y6 / R - g2,
            (y7 - UB) / R + ALPHA * g2,
            y8 / R,
        ]);
    }

    pub fn jacobian(_t: f64, y: &[f64], jac: &mut JacobianMut<'_>) {
        row(jac, 1, [(1, 1.0 / R0)]);
        for [base, emitter, collector] in [[2, 3, 4], [5, 6, 7]] {
            let g = BETA / UF * junction((y[base - 1] - y[emitter - 1]) / UF);
            let leak = (1.0 - ALPHA) * g;
            row(jac, base, [(base, 2.0 / R + leak), (emitter, -leak)]);
            row(jac, emitter, [(base, -g), (emitter, 1.0 / R + g)]);
            row(jac, collector, [(base, ALPHA * g), (emitter, -ALPHA * g), (collector, 1.0 / R)]);
        }
        row(jac, 8, [(8, 1.0 / R)]);
    }
}
