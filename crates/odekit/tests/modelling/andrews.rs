//! Andrews' squeezing mechanism, in two forms.

use odekit::{ErrorKind, ImplicitIvp, Ivp};

use crate::common::*;
use crate::models::andrews::{self, END, FINAL_ANGLES};

/// The form of index 3, whose state has the angles, their rates and the multipliers.
fn squeezer(offset: f64) -> Ivp<'static> {
    let rhs = |_: f64, y: &[f64], f: &mut [f64]| {
        f[..7].copy_from_slice(&y[7..14]);
        let (forces, gaps) = f[7..].split_at_mut(7);
        andrews::forces([&y[..7], &y[7..14], &y[14..]], None, forces, gaps);
    };
    let mut y0 = [&andrews::ANGLES[..], &[0.0; 7], &andrews::MULTIPLIERS].concat();
    y0[0] += offset;
    let index = [[1; 7], [2; 7], [3; 7]].as_flattened()[..20].to_vec();
    Ivp::new(rhs, (0.0, END), y0).dae_index(index).mass_function(|_, q, m| {
        (0..7).for_each(|i| m.set(i, i, 1.0));
        andrews::mass(q, |i, j, value| m.set(7 + i, 7 + j, value));
    })
}

#[test]
fn the_squeezer_reaches_its_published_angles() {
    for tolerance in [1e-4, 1e-6, 1e-8] {
        let run = radau().rtol(tolerance).atol(tolerance).solve(squeezer(0.0)).unwrap();
        assert_near(&run.final_state()[..7], &FINAL_ANGLES, 100.0 * tolerance);
    }
}

#[test]
fn loops_that_do_not_close_are_refused() {
    assert_eq!(radau().solve(squeezer(0.06)).unwrap_err().kind(), ErrorKind::Inconsistent);
}

#[test]
fn the_implicit_form_finds_its_own_multipliers() {
    for tolerance in [1e-4, 1e-6, 1e-8] {
        let y0 = [&[0.0; 13][..], &andrews::ANGLES].concat();
        let ivp =
            ImplicitIvp::new(|_, y, yp, f| andrews::residual(y, yp, f), (0.0, END), y0, [0.0; 20]);
        let run =
            radau().rtol(tolerance).atol(tolerance).solve(ivp.repair_initial_values()).unwrap();
        assert_near(&run.state(0)[..6], &andrews::MULTIPLIERS, tolerance);
        assert_near(&run.final_state()[13..], &FINAL_ANGLES, 100.0 * tolerance);
    }
}
