//! Checks of the problems against themselves and the published data, without a solver.

use ode_core::Problem;
use ode_core::internal::{Order, System};
use ode_problems::*;

/// Every problem, with the sizes at which boundaries meet and stencils overlap.
fn problems() -> Vec<TestProblem> {
    let sized = [bruss1d, bruss2d, damped_chain, coupled_masses];
    all().into_iter().chain(sized.into_iter().flat_map(|f| [0, 1, 2, 3, 7].map(f))).collect()
}

fn slope(problem: &TestProblem, t: f64, y: &[f64]) -> Vec<f64> {
    let mut dy = vec![f64::NAN; y.len()];
    problem.rhs(t, y, &mut dy);
    dy
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| value.abs().max(largest))
}

/// A time and a state near the solution, at which no term vanishes by accident.
fn generic_point(problem: &TestProblem) -> (f64, Vec<f64>) {
    let (t0, t1) = problem.span();
    let y = problem.reference(t1).unwrap_or_else(|| problem.initial_state().to_vec());
    let shift = |i: usize| 1e-3 * (1.5 + (i as f64).sin());
    (t0 + 0.377 * (t1 - t0), y.iter().enumerate().map(|(i, y)| y + shift(i)).collect())
}

/// Compares every column with central differences, outside the declared structure too.
fn check_jacobian(problem: &TestProblem, ivp: impl Problem<'static>) {
    let (mut system, ..) = System::of(ivp).unwrap();
    let (t, y) = generic_point(problem);
    let (n, structure) = (system.equations(), system.structure().clone());
    let (rows, columns) = structure.shape(n);
    let blocks = if system.order() == Order::Second { 2 } else { 1 };
    let mut values = vec![0.0; blocks * rows * columns];
    assert!(system.supplied_jacobian(t, &y, &mut values).unwrap(), "{problem:?}");
    let column = |j: usize| {
        let (mut column, block) = (vec![0.0; n], &values[j / n * rows * columns..]);
        structure.for_each_in_column(n, j % n, |i, position| column[i] += block[position]);
        column
    };
    // The rounding error of a component of f goes with its terms, which may cancel.
    let mut terms = vec![0.0; n];
    for j in 0..y.len() {
        terms.iter_mut().zip(column(j)).for_each(|(sum, entry)| *sum += (entry * y[j]).abs());
    }
    for j in 0..y.len() {
        let (column, h) = (column(j), 1e-6 * y[j].abs().max(0.1));
        let [above, below] = [h, -h].map(|h| {
            let (mut y, mut dy) = (y.clone(), vec![0.0; y.len()]);
            y[j] += h;
            system.rhs(t, &y, &mut dy).unwrap();
            dy.split_off(y.len() - n)
        });
        for i in 0..n {
            let difference = (above[i] - below[i]) / (2.0 * h);
            let rounding = 1e-15 * (terms[i] + above[i].abs()) / h;
            assert!(
                (column[i] - difference).abs() <= 1e-6 * (difference.abs() + 1e-2) + rounding,
                "{problem:?} ({i}, {j}): {} against {difference}",
                column[i]
            );
        }
    }
}

#[test]
fn jacobians_match_differences() {
    for problem in problems() {
        check_jacobian(&problem, problem.ivp());
        assert_eq!(problem.second_order_ivp().is_some(), problem.is_second_order());
        if let Some(ivp) = problem.second_order_ivp() {
            check_jacobian(&problem, ivp);
        }
    }
}

#[test]
fn every_form_has_the_same_right_hand_side() {
    fn check(problem: &TestProblem, ivp: impl Problem<'static>) {
        let (mut system, t0, y0) = System::of(ivp).unwrap();
        assert_eq!((t0, &y0[..]), (problem.span().0, problem.initial_state()));
        let ((t, y), mut dy) = (generic_point(problem), y0);
        system.rhs(t, &y, &mut dy).unwrap();
        assert_eq!(dy, slope(problem, t, &y), "{problem:?}");
        let (rows, columns) = system.structure().shape(system.equations());
        assert!(!system.supplied_jacobian(t, &y, &mut vec![0.0; 2 * rows * columns]).unwrap());
    }
    for problem in problems() {
        check(&problem, problem.ivp_without_jacobian());
        if let Some(ivp) = problem.second_order_ivp_without_jacobian() {
            check(&problem, ivp);
        }
    }
}

#[test]
fn exact_solutions_satisfy_their_equations() {
    for problem in problems().iter().filter(|problem| problem.has_exact_solution()) {
        let (t0, t1) = problem.span();
        assert!(problem.error(t0, problem.initial_state()).unwrap() < 1e-14, "{problem:?}");
        for t in [1e-3, 0.01, 0.3, 0.9].map(|fraction| t0 + fraction * (t1 - t0)) {
            let h = 1e-6;
            let [below, y, above] = [t - h, t, t + h].map(|t| problem.reference(t).unwrap());
            let dy = slope(problem, t, &y);
            for i in 0..y.len() {
                let residual = (above[i] - below[i]) / (2.0 * h) - dy[i];
                assert!(residual.abs() < 1e-7 * (1.0 + largest(&dy)), "{problem:?} at {t}");
            }
        }
    }
}

#[test]
fn references_keep_the_invariants() {
    for problem in [rober(), hires(), pollu(), e5(), plei(), kepler().with_end(1e5)] {
        let initial = problem.invariants(problem.initial_state());
        assert!(!initial.is_empty());
        for &t in problem.reference_times().iter().chain([&problem.span().1]) {
            let later = problem.invariants(&problem.reference(t).unwrap());
            for (a, b) in initial.iter().zip(later) {
                assert!(
                    (a - b).abs() < 1e-13 * (problem.floor() + a.abs()).max(1e-12),
                    "{problem:?}"
                );
            }
        }
    }
    let orbit = kepler().invariants(kepler().initial_state());
    assert!((orbit[0] + 0.5).abs() < 1e-15 && (orbit[1] - 0.96_f64.sqrt()).abs() < 1e-15);
}

#[test]
fn initial_and_final_states_satisfy_the_algebraic_equations() {
    fn check(problem: TestProblem, constraints: fn(&[f64]) -> Vec<f64>) {
        let (t0, t1) = problem.span();
        for (t, y) in [(t0, problem.initial_state().to_vec()), (t1, problem.reference(t1).unwrap())]
        {
            assert!(largest(&constraints(&slope(&problem, t, &y))) < 1e-14, "{problem:?} at {t}");
        }
    }
    check(transamp(), |f| vec![f[0] + f[1], f[3] + f[4], f[6] + f[7]]);
    check(caraxis(), |f| f[8..].to_vec());
}

#[test]
fn published_initial_derivatives_satisfy_the_daes() {
    let (a, b, c) = (51.3392765172, -24.9703285154, -10.0002764025);
    let amplifier = vec![a, a, -500.0 / 3.0, b, b, -250.0 / 3.0, c, c];
    let axis = vec![-0.5, 0.0, -0.5, 0.0, 0.0, -1.0, 0.0, -1.0, 0.0, 0.0];
    for (problem, derivative) in [(transamp(), amplifier), (caraxis(), axis)] {
        let (system, t0, y0) = System::of(problem.ivp()).unwrap();
        for (i, f) in slope(&problem, t0, &y0).into_iter().enumerate() {
            assert!((system.mass_times(i, &derivative) - f).abs() < 1e-15, "{problem:?} row {i}");
        }
    }
}

#[test]
fn every_problem_is_credited_and_can_be_scored_at_its_end() {
    for problem in all() {
        let end = problem.span().1;
        assert_eq!(problem.error(end, &problem.reference(end).unwrap()), Some(0.0));
        assert!(problem.reference_times().is_sorted() && problem.confirmed_digits() >= 8);
        assert!(!problem.source().is_empty(), "{problem:?}");
    }
}

#[test]
fn the_computed_brusselator_matches_the_published_components() {
    let computed = bruss1d(500).reference(10.0).unwrap();
    let published = include_str!("../data/bruss1d_500_published.csv");
    let rows: Vec<_> = published.lines().filter_map(|line| line.split_once(',')).collect();
    let rows: Vec<_> = rows
        .iter()
        .filter_map(|(i, y)| i.parse::<usize>().ok().zip(y.parse::<f64>().ok()))
        .collect();
    assert_eq!(rows.len(), 143);
    assert!(rows.iter().all(|&(i, y)| (computed[i - 1] / y - 1.0).abs() < 1e-13));
}

#[test]
fn a_partial_reference_scores_the_published_components() {
    let problem = bruss2d(128);
    let known = problem.reference_components(11.5).unwrap();
    assert_eq!((known.len(), known[1].0, problem.reference(11.5)), (123, 267, None));
    let mut state = problem.initial_state().to_vec();
    known.iter().for_each(|&(i, y)| state[i] = y);
    assert_eq!(problem.error(11.5, &state), Some(0.0));
    state[1] = f64::NAN;
    assert!(problem.error(11.5, &state).unwrap().is_nan());
}

#[test]
fn the_source_covers_the_published_number_of_points() {
    let problem = bruss2d(32);
    let [before, after] = [1.0, 1.2].map(|t| slope(&problem, t, problem.initial_state()));
    assert_eq!(before.iter().zip(after).filter(|&(a, b)| *a != b).count(), 31);
}

#[test]
fn what_cannot_be_evaluated_is_nan_or_none() {
    for (problem, component) in [(ringmod(), 2), (transamp(), 1)] {
        let mut y = problem.initial_state().to_vec();
        y[component] += 17.0;
        assert!(slope(&problem, 0.0, &y).iter().any(|f| f.is_nan()), "{problem:?}");
    }
    assert!(slope(&rober(), 0.0, &[1.0])[0].is_nan());
    assert!(rober().error(1e11, &[1.0]).unwrap().is_nan());
    assert!(kepler().invariants(&[]).is_empty());
    assert_eq!(rober().error(1.0, &[1.0, 0.0, 0.0]), None);
    assert_eq!(bruss1d(7).reference(10.0), None);
}

#[test]
fn only_the_amplifier_and_the_car_axis_are_daes() {
    let all = ode_problems::all();
    let daes = all.iter().filter(|problem| problem.is_dae()).map(|problem| problem.name());
    assert_eq!(Vec::from_iter(daes), ["TRANSAMP", "CARAXIS"]);
}
