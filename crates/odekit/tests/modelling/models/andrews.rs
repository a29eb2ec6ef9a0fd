//! Andrews' squeezing mechanism: seven bodies in three closed loops, `M(q) q'' = f - Gᵀλ` with
//! `g(q) = 0`, of index 3.
//!
//! The equations and their data are those of Hairer & Wanner II, VII.7, and the solution is that of
//! the Test Set for IVP Solvers 2.4 (F. Mazzia and C. Magherini, University of Bari, 2008).

use std::f64::consts::{FRAC_PI_2, PI};

/// The mechanism starts at rest, with these angles and multipliers.
#[rustfmt::skip]
pub const ANGLES: [f64; 7] = [
    -0.061_713_890_014_276_45, 0.0, 0.455_279_819_163_070_4, 0.222_668_390_165_885_88,
    0.487_364_979_543_842_55, -0.222_668_390_165_885_88, 1.230_547_444_549_821_2,
];
pub const MULTIPLIERS: [f64; 6] =
    [98.566_870_396_241_09, -6.122_688_344_255_663, 0.0, 0.0, 0.0, 0.0];
pub const END: f64 = 0.03;
#[rustfmt::skip]
pub const FINAL_ANGLES: [f64; 7] = [
    15.810_771_196_299_04, -15.756_371_059_842_98, 0.040_822_240_130_731_01, -0.534_730_116_322_694_8,
    0.524_409_965_880_530_4, 0.534_730_116_322_694_8, 1.048_080_741_042_263,
];

const MASSES: [f64; 7] = [0.04325, 0.00365, 0.02373, 0.00706, 0.07050, 0.00706, 0.05498];
const INERTIAS: [f64; 7] = [2.194e-6, 4.410e-7, 5.255e-6, 5.667e-7, 1.169e-5, 5.667e-7, 1.912e-5];
/// The fixed points at which the three loops end.
const ANCHORS: [[f64; 2]; 3] = [[-0.03635, 0.03273], [-0.06934, -0.00227], [-0.06934, -0.00227]];
/// Each link has the loops that it is part of, the angles that add up to its direction, a constant
/// angle besides, and its length.
const LINKS: [(&[usize], &[usize], f64, f64); 7] = [
    (&[0, 1, 2], &[0], 0.0, 0.007),
    (&[0, 1, 2], &[0, 1], PI, 0.028),
    (&[0], &[2], FRAC_PI_2, 0.035),
    (&[1], &[3, 4], FRAC_PI_2, 0.02),
    (&[1], &[4], PI, 0.04),
    (&[2], &[5, 6], PI, 0.02),
    (&[2], &[6], FRAC_PI_2, 0.04),
];

/// A body that is hinged to a carrier, which turns about a fixed point.
struct Pair {
    carrier: usize,
    body: usize,
    /// The squared distance of the carrier's centre of mass from the fixed point.
    carrier_centre: f64,
    /// The distances of the hinge from the fixed point, and of the body's centre of mass from the hinge.
    hinge: f64,
    centre: f64,
    /// The angle between those two lines when the body's coordinate is zero.
    phase: f64,
}

#[rustfmt::skip]
const PAIRS: [Pair; 3] = [
    Pair { carrier: 0, body: 1, carrier_centre: 0.00092 * 0.00092, hinge: 0.007, centre: 0.0115, phase: PI },
    Pair { carrier: 4, body: 3, carrier_centre: 0.02308 * 0.02308 + 0.00916 * 0.00916, hinge: 0.04, centre: 0.00579, phase: -FRAC_PI_2 },
    Pair { carrier: 6, body: 5, carrier_centre: 0.01228 * 0.01228 + 0.00449 * 0.00449, hinge: 0.04, centre: 0.00579, phase: FRAC_PI_2 },
];

/// Calls `entry(row, column, value)` for each entry of `M(q)`.
pub fn mass(q: &[f64], mut entry: impl FnMut(usize, usize, f64)) {
    entry(2, 2, MASSES[2] * (0.01874 * 0.01874 + 0.01043 * 0.01043) + INERTIAS[2]);
    for Pair { carrier, body, carrier_centre, hinge, centre, phase } in PAIRS {
        let own = MASSES[body] * centre * centre + INERTIAS[body];
        let coupling = MASSES[body] * hinge * centre * (q[body] + phase).cos();
        let rigid =
            MASSES[carrier] * carrier_centre + INERTIAS[carrier] + MASSES[body] * hinge * hinge;
        entry(body, body, own);
        entry(body, carrier, own + coupling);
        entry(carrier, body, own + coupling);
        entry(carrier, carrier, own + 2.0 * coupling + rigid);
    }
}

/// Writes `f - Gᵀλ`, and the gaps `g` of the loops. If accelerations are given, it writes the second
/// derivatives of the gaps instead.
pub fn forces(
    [q, v, multipliers]: [&[f64]; 3],
    accelerations: Option<&[f64]>,
    forces: &mut [f64],
    gaps: &mut [f64],
) {
    for Pair { carrier, body, hinge, centre, phase, .. } in PAIRS {
        let coupling = MASSES[body] * hinge * centre * (q[body] + phase).sin();
        forces[carrier] = coupling * v[body] * (v[body] + 2.0 * v[carrier]);
        forces[body] = -coupling * v[carrier] * v[carrier];
    }
    // A motor drives the crank, and a spring holds the third body.
    forces[0] += 0.033;
    let (sin, cos) = q[2].sin_cos();
    let arm = [0.02 * cos + 0.018 * sin, 0.02 * sin - 0.018 * cos];
    let spring = [ANCHORS[0][0] + arm[0] - 0.014, ANCHORS[0][1] + arm[1] - 0.072];
    let tension = 4530.0 * (1.0 - 0.07785 / (spring[0] * spring[0] + spring[1] * spring[1]).sqrt());
    forces[2] = tension * (spring[0] * arm[1] - spring[1] * arm[0]);

    for (gap, anchor) in gaps.iter_mut().zip(ANCHORS.as_flattened()) {
        *gap = if accelerations.is_some() { 0.0 } else { -anchor };
    }
    for (loops, angles, phase, length) in LINKS {
        let sum = |x: &[f64]| angles.iter().map(|&i| x[i]).sum::<f64>();
        let (sin, cos) = (phase + sum(q)).sin_cos();
        let (along, across) = accelerations.map_or((1.0, 0.0), |a| (-sum(v).powi(2), sum(a)));
        for k in loops {
            gaps[2 * k] += length * (along * cos - across * sin);
            gaps[2 * k + 1] += length * (along * sin + across * cos);
            let torque = length * (cos * multipliers[2 * k + 1] - sin * multipliers[2 * k]);
            angles.iter().for_each(|&i| forces[i] -= torque);
        }
    }
}

/// The form of index 1, with `g'' = 0`. Its state has the multipliers, the rates and the angles.
pub fn residual(y: &[f64], yp: &[f64], f: &mut [f64]) {
    let ((gaps, rest), accelerations) = (f.split_at_mut(6), &yp[6..13]);
    forces([&y[13..], &y[6..13], &y[..6]], Some(accelerations), &mut rest[..7], gaps);
    mass(&y[13..], |i, j, value| rest[i] -= value * accelerations[j]);
    (0..7).for_each(|i| rest[7 + i] = yp[13 + i] - y[6 + i]);
}
