use ode_core::{NystromTableau, Tableau, TableauError};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::square;

const A: [[f64; 2]; 2] = [[0.0, 0.0], [0.5, 0.5]];
const B: [f64; 2] = [0.5, 0.5];
const C: [f64; 2] = [0.0, 1.0];

#[track_caller]
fn check<T: std::fmt::Debug>(result: Result<T, TableauError>, start: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.starts_with(start), "{message}");
}

#[test]
fn errors_name_the_argument() {
    check(Tableau::new(A, B, []), "`c` has 0 nodes");
    check(Tableau::new(A, B, [0.0; 25]), "`c` has 25 nodes, but a tableau has 1 to 24");
    check(Tableau::new([B], B, C), "`a` must have 2 rows");
    check(Tableau::new(std::iter::repeat(B), B, C), "`a` must have 2 rows");
    check(Tableau::new([vec![0.0], vec![0.5; 2]], B, C), "`a[0]` has 1 entries");
    check(Tableau::new(A, [1.0], C), "`b` has 1 entries");
    check(Tableau::new([B, [f64::NAN, 0.0]], B, C), "`a[1][0]` is not finite");
    check(Tableau::new(A, B, [0.0, f64::INFINITY]), "`c[1]` is not finite");
    check(Tableau::new(A, B, [0.0, 0.9]), "`a[1]` sums to 1.0, but `c[1]` is 0.9");
    check(Tableau::new(A, [0.5, 0.25], C), "`b` sums to 0.75");
    check(Tableau::new(A, [1e20, -1e20], C), "`b` sums to 0.0");
    check(Tableau::new(A, [f64::MAX; 2], C), "`b` sums to inf");
    check(Tableau::new(A, B, C).unwrap().with_embedded([1.0, 1.0]), "`b_hat` sums to 2.0");
}

#[test]
fn nystrom_errors_name_the_argument() {
    check(NystromTableau::new([B], A, B, B, C), "`a` must have 2 rows");
    check(NystromTableau::new(A, [B, B], B, B, C), "`a_prime[0]` sums to 1.0");
    check(NystromTableau::new(A, A, [0.5], B, C), "`b` has 1 entries");
    check(NystromTableau::new(A, A, B, [0.0; 2], C), "`b_prime` sums to 0.0");
    let valid = || NystromTableau::new(A, A, B, B, C).unwrap();
    check(valid().with_embedded([f64::NAN; 2], B), "`b_hat[0]` is not finite");
    check(valid().with_embedded(B, [1.0; 2]), "`b_hat_prime` sums to 2.0");
    assert_eq!(valid().with_embedded(B, C).unwrap().embedded(), Some((&B[..], &C[..])));
}

/// Tableaux of up to six stages, with zeros, ties, and entries drawn from `entry`.
fn tableaux(entry: impl Strategy<Value = f64> + 'static) -> impl Strategy<Value = Tableau> {
    let entry = prop_oneof![Just(0.0), Just(0.5), entry];
    (1..=6usize, prop::collection::vec(entry, 42)).prop_filter_map("refused", |(s, x)| {
        let a = square(s, |i, j| x[6 * i + j]);
        let c: Vec<f64> = a.iter().map(|row| row.iter().sum()).collect();
        let mut b = x[36..][..s - 1].to_vec();
        b.push(1.0 - b.iter().sum::<f64>());
        Tableau::new(a, b, c).ok()
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn analysis_survives_any_magnitude(t in tableaux(any::<f64>()), zeta in any::<f64>()) {
        prop_assert!(t.order() <= 2 * t.stages());
        let r = t.stability_function();
        let _ = (t.kind(), t.simplifying_assumptions(), t.is_symmetric(), t.is_symplectic());
        let _ = (r.is_a_stable(), r.at_infinity(), r.evaluate(zeta.into()));
        let nystrom = NystromTableau::from_first_order(&t);
        let oscillator = nystrom.oscillator_stability(zeta);
        let _ = (nystrom.order(), nystrom.stage_order(), oscillator.spectral_radius(zeta));
        prop_assert!(oscillator.limit() >= 0.0);
    }

    /// With b = 1/s and A = 1bᵀ/2 + (skew) + (non-negative diagonal), a method is algebraically
    /// stable, and so A-stable (Hairer & Wanner II, IV.12).
    #[test]
    fn algebraically_stable_methods_are_a_stable(t in tableaux(-2.0..2.0)) {
        let s = t.stages();
        let extra = |i, j| if i == j { t.a(i, i).max(0.0) } else { t.a(i, j) - t.a(j, i) };
        let a = square(s, |i, j| 0.5 / s as f64 + extra(i, j));
        let stable = crate::tableau(&a, &vec![1.0 / s as f64; s]);
        prop_assert!(stable.stability_function().is_a_stable());
    }
}

#[test]
fn an_entry_outside_the_matrix_is_nan() {
    let midpoint = Tableau::new([[0.5]], [1.0], [0.5]).unwrap();
    let nystrom = NystromTableau::from_first_order(&midpoint);
    for (i, j) in [(0, 1), (1, 0), (usize::MAX, usize::MAX)] {
        assert!(
            [midpoint.a(i, j), nystrom.a(i, j), nystrom.a_prime(i, j)].iter().all(|a| a.is_nan())
        );
    }
}
