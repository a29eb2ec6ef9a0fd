//! What must not change the answer: storage, instructions, and the units of time and state.

use ode_core::internal::Instructions;
use odekit::{Error, Ivp, NamedMethod, Solver};

use crate::{Findings, Random, first_order_methods, largest, mixed_error, solver};

const RTOL: f64 = 1e-5;
const FIXED_STEP: f64 = 1.0 / 64.0;

/// A chain of reversible reactions `2 Aᵢ ⇌ 2 Aᵢ₊₁`, which keeps the sum of the components.
struct Chain {
    rates: Vec<f64>,
    start: Vec<f64>,
}

/// One way to state and solve a chain.
#[derive(Clone, Copy)]
struct Statement {
    structure: fn(Ivp<'_>, usize) -> Ivp<'_>,
    instructions: Instructions,
    origin: f64,
    time_unit: f64,
    /// The unit of the second component.
    unit: f64,
}

const PLAIN: Statement = Statement {
    structure: |ivp, _| ivp,
    instructions: Instructions::Detected,
    origin: 0.0,
    time_unit: 1.0,
    unit: 1.0,
};

impl Chain {
    /// One chain for each kind of kernel.
    fn all() -> [Self; 4] {
        [2, 3, 7, 22].map(|n| {
            let random = &mut Random(n as u64);
            let rates = (1..n).map(|_| random.magnitude(-0.5, 1.5)).collect();
            Self { rates, start: random.vector(n, 0.5, 1.5) }
        })
    }

    /// The state after one unit of time, in the plain units.
    fn solve(&self, solver: &Solver<NamedMethod>, statement: Statement) -> Result<Vec<f64>, Error> {
        let Statement { structure, instructions, origin, time_unit, unit } = statement;
        let (n, unit) = (self.start.len(), |i: usize| if i == 1 { unit } else { 1.0 });
        let rhs = |t: f64, y: &[f64], dy: &mut [f64]| {
            let drive = 1.0 + 0.5 * (3.0 * (t - origin) / time_unit).sin();
            dy.fill(0.0);
            for (i, rate) in self.rates.iter().enumerate() {
                let (a, b) = (y[i] / unit(i), y[i + 1] / unit(i + 1));
                let flux = rate * (drive * a * a - b * b) / time_unit;
                dy[i] -= flux * unit(i);
                dy[i + 1] += flux * unit(i + 1);
            }
        };
        let y0: Vec<f64> = (0..n).map(|i| self.start[i] * unit(i)).collect();
        let solver = solver.clone().atol_each((0..n).map(|i| RTOL * unit(i)).collect());
        let ivp = structure(Ivp::new(rhs, (origin, origin + time_unit), y0), n);
        let solution = solver.instructions(instructions).solve(ivp)?;
        Ok((0..n).map(|i| solution.final_state()[i] / unit(i)).collect())
    }
}

/// Whether the step is fixed, and the difference allowed. Adaptive runs agree to the tolerance. With
/// a fixed step they solve the same equations, and so agree to rounding.
const ADAPTIVE: (bool, f64) = (false, 10.0 * RTOL);
const FIXED: (bool, f64) = (true, 1e-10);

fn check_agreement(statements: &[Statement]) {
    check_agreement_with(statements, &[ADAPTIVE, FIXED]);
}

fn check_agreement_with(statements: &[Statement], modes: &[(bool, f64)]) {
    let mut findings = Findings::default();
    for chain in Chain::all() {
        for method in first_order_methods() {
            for &(is_fixed, bound) in modes {
                let solve = |statement: Statement| {
                    let solver = solver(method.clone(), RTOL);
                    let h = FIXED_STEP * statement.time_unit.abs();
                    chain.solve(&if is_fixed { solver.fixed_step(h) } else { solver }, statement)
                };
                let case = format!("{method}, n = {}, fixed: {is_fixed}", chain.start.len());
                let plain = solve(PLAIN).unwrap_or_else(|error| panic!("{case}: {error}"));
                for (k, &statement) in statements.iter().enumerate() {
                    let difference = solve(statement).map(|state| mixed_error(&state, &plain));
                    findings.at_most(format!("{case}, statement {k}"), difference, bound);
                }
            }
        }
    }
    findings.assert_none();
}

fn sparse(ivp: Ivp<'_>, n: usize) -> Ivp<'_> {
    ivp.sparse((1..n).flat_map(|i| [(i, i), (i - 1, i), (i, i - 1)]).chain([(0, 0)]))
}

#[test]
fn dense_banded_and_sparse_forms_agree() {
    check_agreement(&[
        Statement { structure: |ivp, _| ivp.banded(1, 1), ..PLAIN },
        Statement { structure: |ivp, _| ivp.banded(3, 2), ..PLAIN },
        Statement { structure: sparse, ..PLAIN },
    ]);
}

#[test]
fn portable_and_vector_instructions_agree() {
    let portable = Statement { instructions: Instructions::Portable, ..PLAIN };
    check_agreement(&[
        portable,
        Statement { structure: |ivp, _| ivp.banded(1, 1), ..portable },
        Statement { structure: sparse, ..portable },
    ]);
}

#[test]
fn the_origin_unit_and_direction_of_time_do_not_matter() {
    check_agreement(&[
        Statement { origin: 1e4, ..PLAIN },
        Statement { origin: -0.5, ..PLAIN },
        Statement { time_unit: 1e-15, ..PLAIN },
        Statement { time_unit: 1e15, ..PLAIN },
        Statement { time_unit: -1.0, ..PLAIN },
    ]);
}

#[test]
fn the_unit_of_a_component_does_not_matter() {
    check_agreement(&[1e-10, 1e20].map(|unit| Statement { unit, ..PLAIN }));
    // Pivots are chosen by size, so a row below the rounding of the others can spoil the factors.
    // Only a step that may shrink recovers from that.
    check_agreement_with(&[Statement { unit: 1e-20, ..PLAIN }], &[ADAPTIVE]);
}

/// A Runge-Kutta step keeps a linear invariant however loose the tolerance, up to the errors of a
/// Jacobian by differences in the part of the iteration that is left undone.
#[test]
fn a_linear_invariant_is_kept_far_below_the_tolerance() {
    let mut findings = Findings::default();
    for chain in Chain::all() {
        let total: f64 = chain.start.iter().sum();
        for method in first_order_methods() {
            let state = chain.solve(&solver(method.clone(), 1e-3), PLAIN);
            let drift = state.map(|state| largest([state.iter().sum::<f64>() / total - 1.0]));
            findings.at_most(format!("{method}, n = {}", chain.start.len()), drift, 1e-10);
        }
    }
    findings.assert_none();
}

#[test]
fn the_clock_and_the_state_take_the_same_steps() {
    let clock = |_: f64, _: &[f64], dy: &mut [f64]| dy[0] = 1.0;
    let solver = Solver::new(odekit::Radau::default()).max_step(0.3e-3);
    let solution = solver.solve(Ivp::new(clock, (0.0, 30.0), [0.0])).unwrap();
    assert!(solution.iter().all(|(t, y)| (y[0] - t).abs() <= 4.0 * f64::EPSILON * t));
}
