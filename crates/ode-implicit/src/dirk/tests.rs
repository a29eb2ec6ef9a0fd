//! Tableaux unlike the built-in ones.

use std::sync::Arc;

use ode_core::internal::{Build, Engine, Setup, System};
use ode_core::{Error, Ivp, Method, Save, Solver, Tableau};

use super::{DirkStepper, Formula};

struct Any(Tableau);

#[doc(hidden)]
impl Build for Any {
    fn build(&self, system: &System<'_>, setup: &mut Setup) -> Result<Engine, Error> {
        DirkStepper::build(Arc::new(Formula::new(&self.0)), system, setup)
    }
}

impl Method for Any {}

fn method<const S: usize>(a: [[f64; S]; S], b: [f64; S], embedded: Option<[f64; S]>) -> Any {
    let tableau = Tableau::new(a, b, a.map(|row| row.iter().sum::<f64>())).unwrap();
    Any(embedded.map_or(tableau.clone(), |b_hat| tableau.with_embedded(b_hat).unwrap()))
}

fn methods() -> [(&'static str, Any); 6] {
    let (third, sixth) = (1.0 / 3.0, 1.0 / 6.0);
    let rk4 = [[0.0; 4], [0.5, 0.0, 0.0, 0.0], [0.0, 0.5, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];
    let lobatto = [[0.0; 3], [0.25, 0.25, 0.0], [0.0, 1.0, 0.0]];
    [
        ("classical", method(rk4, [sixth, third, third, sixth], None)),
        ("Heun", method([[0.0; 2], [1.0, 0.0]], [0.5; 2], Some([1.0, 0.0]))),
        ("trapezoid", method([[0.0; 2], [0.5; 2]], [0.5; 2], None)),
        (
            "explicit at both ends",
            method(lobatto, [sixth, 4.0 * sixth, sixth], Some([0.0, 1.0, 0.0])),
        ),
        ("explicit last", method([[third, 0.0], [1.0, 0.0]], [0.75, 0.25], None)),
        ("unequal diagonal", method([[0.125, 0.0], [0.25, 0.375]], [0.25, 0.75], None)),
    ]
}

/// `m y' = -2 m t y²`, with the solution `1 / (1 + t²)`.
fn problem(m: f64) -> Ivp<'static> {
    Ivp::new(move |t, y, dy| dy[0] = -2.0 * m * t * y[0] * y[0], (0.0, 2.0), [1.0])
        .mass_diagonal(vec![m])
}

#[test]
fn any_triangular_tableau_attains_its_order() {
    for (name, method) in methods() {
        for mass in [1.0, 3.0] {
            let error = |h| {
                Solver::new(&method).fixed_step(h).solve(problem(mass)).unwrap().final_state()[0]
                    - 0.2
            };
            let order = (error(0.01) / error(0.005)).log2();
            assert!((order - method.0.order() as f64).abs() < 0.2, "{name}: {order}");
        }
    }
}

#[test]
fn any_triangular_tableau_controls_its_error_and_interpolates() {
    for (name, method) in methods() {
        for mass in [1.0, 3.0] {
            let solution = Solver::new(&method).save(Save::Dense).solve(problem(mass)).unwrap();
            for t in [0.3, 1.1, 2.0] {
                assert!((solution.at(t).unwrap()[0] - 1.0 / (1.0 + t * t)).abs() < 1e-5, "{name}");
            }
            let is_explicit = method.0.kind() == ode_core::TableauKind::Explicit;
            assert_eq!(solution.stats().jacobian_evals == 0, is_explicit, "{name}");
        }
    }
}
