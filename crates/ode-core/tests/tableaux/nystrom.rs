use ode_core::internal::coefficients::*;
use ode_core::{NystromTableau, TableauKind, analysis::Complex64};

use crate::classical::rk4;
use crate::{assert_close, built_in, square};

#[test]
fn sdirkng_is_a_diagonally_implicit_pair_of_orders_four_and_three() {
    let t = SDIRKNG.tableau();
    assert_eq!((t.order(), t.embedded_order(), t.stage_order()), (4, Some(3), 1));
    assert_eq!(t.kind(), TableauKind::DiagonallyImplicit);
}

#[test]
fn nystroms_own_method_has_order_four() {
    // Hairer, Nørsett & Wanner I, II.14.
    let a = [[0.; 4], [0.125, 0., 0., 0.], [0.125, 0., 0., 0.], [0., 0., 0.5, 0.]];
    let (rk4, b) = (rk4(), [1. / 6., 1. / 6., 1. / 6., 0.]);
    let t = NystromTableau::new(a, crate::rows(&rk4), b, rk4.b(), rk4.c()).unwrap();
    assert_eq!((t.order(), t.embedded_order(), t.kind()), (4, None, TableauKind::Explicit));
}

#[test]
fn a_perturbed_position_coefficient_is_caught() {
    let t = SDIRKNG.tableau();
    let order = |a: &[Vec<f64>], b: &[f64]| {
        let a_prime = square(5, |i, j| t.a_prime(i, j));
        NystromTableau::new(a, a_prime, b, t.b_prime(), t.c()).unwrap().order()
    };
    let (mut a, mut b) = (square(5, |i, j| t.a(i, j)), t.b().to_vec());
    b[2] += 1e-9;
    assert_eq!(order(&a, &b), 1);
    a[3][1] += 1e-9;
    assert_eq!(order(&a, t.b()), 2);
    a[3][2] -= 1e-9;
    assert_eq!(order(&a, t.b()), 3);
}

#[test]
fn the_nystrom_form_inherits_its_orders() {
    for (method, order) in built_in() {
        let t = NystromTableau::from_first_order(&method);
        assert_eq!(t.order(), order);
        assert_eq!(t.embedded_order(), method.embedded_order());
        assert_eq!(t.stage_order(), method.stage_order());
    }
}

#[test]
fn the_nystrom_form_inherits_its_stability() {
    for (method, _) in built_in() {
        let r = method.stability_function();
        for zeta in [0.0, 0.1, 1.0, 3.0] {
            let oscillator = NystromTableau::from_first_order(&method).oscillator_stability(zeta);
            assert_eq!(oscillator.limit(), f64::INFINITY, "ζ = {zeta} for {method:?}");
            let root = Complex64::from(zeta * zeta - 1.0).sqrt();
            for h_omega in [1e-9, 0.1, 2.0, 50.0, 1e8] {
                let [x, y] = [root, -root].map(|root| r.evaluate(h_omega * (root - zeta)).norm());
                assert_close(oscillator.spectral_radius(h_omega), x.max(y), 2e-7);
            }
        }
    }
}

#[test]
fn rk4_is_stable_up_to_its_known_limits() {
    let t = NystromTableau::from_first_order(&rk4());
    assert_close(t.oscillator_stability(0.0).limit(), 8f64.sqrt(), 1e-9);
    // At ζ = 5/4 the eigenvalues are -ω/2 and -2ω, and the real stability interval is 2.7852935634.
    assert_close(t.oscillator_stability(1.25).limit(), 2.7852935634 / 2.0, 1e-9);
    assert_eq!(t.oscillator_stability(-0.1).limit(), 0.0);
    assert_eq!(t.oscillator_stability(f64::NAN).limit(), 0.0);
}

#[test]
fn sdirkng_is_only_conditionally_stable() {
    let at = |zeta| SDIRKNG.tableau().oscillator_stability(zeta);
    assert_close(at(1.0).limit(), 2.8, 0.05);
    assert_close(at(0.1).limit(), 2.0, 0.05);
    assert_eq!(at(0.0).limit(), 0.0);
    assert_close(at(1.0).spectral_radius(1e12), 2.9e4, 500.0);
    let a_prime: Vec<_> = SDIRKNG.a_prime.chunks(5).collect();
    let velocity = crate::tableau(&a_prime, SDIRKNG.b_prime);
    assert_close(velocity.stability_function().at_infinity(), 1.76, 0.005);
}
