use ode_core::analysis::Complex64;
use ode_core::internal::coefficients::*;

use crate::{COLLOCATION, assert_close, built_in, rows};

/// Checks a sum against its exact value, to the rounding of its terms.
#[track_caller]
fn check_sum(terms: impl Iterator<Item = f64>, exact: f64) {
    let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), x| (sum + x, size + x.abs()));
    assert_close(sum, exact, 8.0 * f64::EPSILON * size);
}

fn complex([re, im]: [f64; 2]) -> Complex64 {
    Complex64::new(re, im)
}

#[test]
fn built_in_tableaux_pass_the_entry_checks() {
    for (t, _) in built_in() {
        ode_core::Tableau::new(rows(&t), t.b(), t.c()).unwrap();
    }
}

#[test]
fn end_values_and_slopes_are_exact_for_polynomials() {
    for method in COLLOCATION {
        for k in 1..=method.c.len() as i32 {
            let apply = |w: &'static [f64]| w.iter().zip(method.c).map(move |(w, c)| w * c.powi(k));
            check_sum(apply(method.end_value), 1.0);
            check_sum(apply(method.start_slope), f64::from(k == 1));
            check_sum(apply(method.end_slope), f64::from(k));
        }
    }
}

#[test]
fn l_stable_methods_end_exactly_on_a_stage() {
    let cases = [(&RADAU5, 2), (&RADAU9, 4), (&RADAU13, 6), (&SIRK2, 1), (&SIRK4, 1), (&SIRK5, 2)];
    for (method, stage) in cases {
        assert_eq!(method.c[stage], 1.0);
        let unit: Vec<_> = (0..method.c.len()).map(|j| f64::from(j == stage)).collect();
        assert_eq!(method.end_value, unit);
    }
}

#[test]
fn modes_reconstruct_the_identity_and_the_inverse_of_a() {
    for method in COLLOCATION {
        let Spectrum::Distinct(modes) = method.spectrum else { continue };
        let s = method.c.len();
        assert_eq!(modes.len(), s.div_ceil(2));
        assert!(modes.is_sorted_by_key(|mode| complex(mode.eigenvalue).arg()));
        assert_eq!(modes[0].eigenvalue[1] == 0.0, s % 2 == 1);
        for (i, j) in (0..s * s).map(|k| (k / s, k % s)) {
            let projector = |mode: &Mode, k: usize| complex(mode.right[i]) * complex(mode.left[k]);
            let identity = modes.iter().map(|mode| projector(mode, j).re);
            assert_close(identity.sum(), f64::from(i == j), 1e-12);
            let inverse = |k| -> f64 {
                let term = |mode: &Mode| (complex(mode.eigenvalue) * projector(mode, k)).re;
                modes.iter().map(term).sum()
            };
            let product = (0..s).map(|k| inverse(k) * method.a[k * s + j]);
            assert_close(product.sum(), f64::from(i == j), 1e-12);
        }
    }
}

#[test]
fn the_laguerre_basis_makes_a_bidiagonal() {
    for method in [&SIRK2, &SIRK3, &SIRK4, &SIRK5] {
        let Spectrum::Single { lambda, basis, inverse_basis } = method.spectrum else {
            panic!("SIRK has a single eigenvalue");
        };
        let s = method.c.len();
        let entries = || (0..s * s).map(|k| (k / s, k % s));
        for (i, j) in entries() {
            let left = |k: usize| inverse_basis[i * s + k];
            check_sum((0..s).map(|k| left(k) * basis[k * s + j]), f64::from(i == j));
            let terms = entries().map(|(k, m)| left(k) * method.a[k * s + m] * basis[m * s + j]);
            check_sum(terms, lambda * (f64::from(i == j) - f64::from(i == j + 1)));
        }
    }
}

/// Parsing rounds correctly, so equality shows that the generator does too.
#[track_caller]
fn check_digits(actual: &[f64], digits: &str) {
    let expected: Vec<f64> = digits.split_whitespace().map(|x| x.parse().unwrap()).collect();
    assert_eq!(actual, expected);
}

#[test]
fn radau5_has_the_nearest_doubles_to_its_closed_form() {
    // (4 ∓ √6)/10, (16 ∓ √6)/36, and 3 + 9^(1/3) - 3^(1/3).
    check_digits(RADAU5.c, "0.15505102572168219018 0.64494897427831780982 1");
    check_digits(RADAU5.b, "0.37640306270046727505 0.51248582618842161384 0.11111111111111111111");
    let Spectrum::Distinct(modes) = RADAU5.spectrum else { panic!("Radau IIA is diagonalisable") };
    check_digits(&modes[0].eigenvalue, "3.6378342527444957322 0");
}

#[test]
fn sdirkng_has_the_reference_digits() {
    let below_diagonal =
        |a: &[f64]| -> Vec<f64> { (1..5).flat_map(|i| a[5 * i..][..i].to_vec()).collect() };
    check_digits(
        &below_diagonal(SDIRKNG.a_prime),
        "-0.1035533905932737622
         -0.3535533905932737622 0.6035533905932737622
         0.90852530353517001394 -0.20048266476769293233 -0.20804263876747708162
         -0.073200143574999449228 0.25 0.77284689655672513626 -0.29964675298172568703",
    );
    check_digits(
        &below_diagonal(SDIRKNG.a),
        "-0.0205266952966368811
         1.8658025516600621402 -1.7720525516600621402
         0.25 -0.95 0.95
         1.0814796442783071333 0.75 -0.7 -0.75772964427830713327",
    );
    let b_prime = [0.0, 0.3368584002, 0.3012686408, 0.1710116937, 0.1908612653];
    let b_hat_prime = [0.0, 0.3905242918, 0.0571909584, 0.5522847498, 0.0];
    for i in 0..5 {
        assert_close(SDIRKNG.b_prime[i], b_prime[i], 5e-11);
        assert_close(SDIRKNG.embedded_prime.b[i], b_hat_prime[i], 5e-11);
    }
}

#[test]
fn nirk_constants_match_their_closed_forms() {
    let (r3, r15) = (3f64.sqrt(), 15f64.sqrt());
    assert_eq!(Nirk4::with_theta(NIRK4.theta), NIRK4);
    let other = Nirk4::with_theta(0.3);
    assert_close(other.p, (3.0 - r3 + 1.8 - 5.0) / 12.0, 1e-15);
    assert_close(other.q, (3.0 - r3 + 1.8 - 7.0) / 12.0, 1e-15);
    let outer = |r15: f64| {
        let e = [(18.0 * r15 + 15.0 * r3) / 1e3, (18.0 * r15 - 15.0 * r3) / 1e3];
        let d = [(7.0 + 2.0 * r15) / 200.0, (2.0 * r15 - 7.0) / 200.0];
        [0.5 - 39.0 * r15 / 250.0, d[0], d[1], e[0], e[1]]
    };
    let middle = [16.0, 1.0, -1.0, 3.0 * r3, -3.0 * r3].map(|x| x / 32.0);
    for (stage, expected) in NIRK6.iter().zip([outer(r15), middle, outer(-r15)]) {
        let actual = [stage.a, stage.d[0], stage.d[1], stage.e[0], stage.e[1]];
        (0..5).for_each(|k| assert_close(actual[k], expected[k], 1e-15));
    }
}
