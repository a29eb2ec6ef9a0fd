use ode_core::Tableau;
use ode_core::analysis::MAX_ORDER;
use ode_core::internal::coefficients::*;

use crate::classical::*;
use crate::{built_in, rows, tableau};

#[track_caller]
fn check(tableau: Tableau, order: usize, stage_order: usize) {
    assert_eq!((tableau.order(), tableau.stage_order()), (order, stage_order));
}

#[track_caller]
fn check_assumptions(tableau: Tableau, expected: [usize; 3]) {
    let holds = tableau.simplifying_assumptions();
    assert_eq!([holds.b, holds.c, holds.d], expected);
}

#[test]
fn built_in_methods_have_their_orders() {
    for method in crate::COLLOCATION {
        check(method.tableau(), method.order, method.c.len());
    }
    check(SDIRK3.tableau(), 3, 1);
    check(SDIRK4.tableau(), 4, 1);
    check(ESDIRK4.tableau(), 4, 2);
    check(nirk2_tableau(), 2, 1);
    check(NIRK4.tableau(), 4, 3);
    check(nirk6_tableau(), 6, 3);
    for theta in [-3.0, 0.0, 0.5, 0.88, 100.0] {
        check(Nirk4::with_theta(theta).tableau(), 4, 2);
    }
}

#[test]
fn embedded_formulas_have_their_orders() {
    assert_eq!(SDIRK3.tableau().embedded_order(), None);
    assert_eq!(SDIRK4.tableau().embedded_order(), Some(3));
    assert_eq!(ESDIRK4.tableau().embedded_order(), Some(3));
}

#[test]
fn classical_methods_have_their_orders() {
    check(theta_method(0.0), 1, 1);
    check(rk4(), 4, 1);
    check(radau_ia3(), 3, 1);
    check(lobatto_iiia4(), 4, 3);
    check(lobatto_iiib4(), 4, 1);
    check(lobatto_iiic4(), 4, 2);
    check(gauss(6), 12, 6);
    check(gauss(7), 14, 7);
    check(gauss(8), MAX_ORDER, 8);
}

#[test]
fn simplifying_assumptions_are_the_published_ones() {
    check_assumptions(RADAU13.tableau(), [13, 7, 6]);
    check_assumptions(GAUSS8.tableau(), [8, 4, 4]);
    check_assumptions(gauss(16), [32, 16, 16]);
    check_assumptions(rk4(), [4, 1, 1]);
    check_assumptions(radau_ia3(), [3, 1, 2]);
    check_assumptions(lobatto_iiia4(), [4, 3, 1]);
    check_assumptions(lobatto_iiib4(), [4, 1, 3]);
    check_assumptions(lobatto_iiic4(), [4, 2, 2]);
}

#[test]
fn any_perturbed_coefficient_is_caught() {
    for (method, order) in built_in() {
        let s = method.stages();
        for (i, j) in (0..s * s).map(|k| (k / s, k % s)) {
            let mut a = rows(&method);
            a[i][j] += 1e-9;
            assert!(Tableau::new(&a, method.b(), method.c()).is_err());
            // With the node moved to match, only the order conditions are left to object.
            let perturbed = tableau(&a, method.b());
            assert!(perturbed.order() < order, "a[{i}][{j}] of {method:?}");
        }
    }
}

#[test]
fn fifteen_digits_are_enough() {
    let print = |x: &[f64]| -> Vec<f64> {
        x.iter().map(|x| format!("{x:.14e}").parse().unwrap()).collect()
    };
    for (exact, order) in built_in() {
        let a = rows(&exact).into_iter().map(|row| print(&row));
        let printed = Tableau::new(a, print(exact.b()), print(exact.c())).unwrap();
        let properties = |t: &Tableau| {
            let r = t.stability_function();
            (t.kind(), t.stage_order(), t.is_symmetric(), r.is_a_stable(), r.is_l_stable())
        };
        assert_eq!(printed.order(), order);
        assert_eq!(properties(&printed), properties(&exact));
    }
}
