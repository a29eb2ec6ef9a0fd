use ode_problems::*;
use odekit::{ErrorKind, Event, NystromIteration, Save, Sdirkng, SecondOrderIvp, Solution, Solver};

use crate::{dense_error, distance, final_error, mesh_error, named, solve, solver};

const PAIRS: [Sdirkng; 2] = [Sdirkng::published(), Sdirkng::l_stable()];
const ITERATIONS: [NystromIteration; 3] =
    [NystromIteration::Switching, NystromIteration::FixedPoint, NystromIteration::Newton];

fn position_error(problem: &TestProblem, solution: &Solution) -> f64 {
    mesh_error(problem, solution, solution.final_positions().len())
}

#[test]
fn fixed_steps_give_the_recomputed_table_to_three_digits() {
    let table = [
        (s1(), [1.1318e-9, 7.12e-11]),
        (s2(), [1.087533e-2, 5.336659e-4]),
        (s3(), [7.577122e-6, 4.564306e-7]),
        (s4(), [5.986126e-6, 3.544941e-7]),
    ];
    for (problem, errors) in table {
        for (steps, expected) in [400.0, 800.0].into_iter().zip(errors) {
            for iteration in ITERATIONS {
                let h = (problem.span().1 - problem.span().0) / steps;
                let solver = Solver::new(Sdirkng::published().iteration(iteration)).fixed_step(h);
                let error = position_error(&problem, &solve(&solver, &problem));
                // Half a unit in the third digit.
                let allowed = 0.005 * 10f64.powf(f64::log10(expected).floor());
                assert!(
                    (error - expected).abs() < allowed,
                    "{problem:?}, {iteration:?}: {error:e}"
                );
            }
        }
    }
}

#[test]
fn tight_tolerances_beat_the_published_errors() {
    for (problem, bound) in [(s1(), 4.3e-8), (s2(), 1.3e-8), (s3(), 2.3e-9), (s4(), 6.9e-9)] {
        for pair in PAIRS {
            let error = position_error(&problem, &solve(&solver(pair, 1e-10), &problem));
            assert!(error < bound, "{pair:?}, {problem:?}: {error:e}");
        }
    }
}

#[test]
fn problems_that_are_not_stiff_take_no_jacobian() {
    for problem in [s1(), s2()] {
        for pair in PAIRS {
            for tolerance in [1e-2, 1e-4, 1e-6, 1e-8, 1e-10] {
                let stats = solve(&solver(pair, tolerance), &problem).stats();
                let newton = stats.jacobian_evals + stats.factorizations + stats.newton_iterations;
                assert_eq!(newton, 0, "{pair:?}, {problem:?}, {tolerance:e}");
                assert!(stats.fixed_point_iterations > 0 && stats.iteration_switches == 0);
            }
        }
    }
}

#[test]
fn a_stiff_spring_is_followed_in_position_and_velocity() {
    let problem = stiff_spring(1e6);
    for name in ["sdirkng-l", "radau"] {
        let solution = solve(&solver(named(name), 1e-5), &problem);
        let (error, stats) = (mesh_error(&problem, &solution, 2), solution.stats());
        let steps = stats.accepted_steps + stats.rejected_steps;
        assert!(error < 1e-4 && steps < 5000, "{name}: {error:e} in {steps} steps");
    }
}

#[test]
fn no_stiffness_hides_the_error_of_the_velocity() {
    for omega in [1e1, 1e2, 1e3, 1e4, 1e6, 1e8] {
        for tolerance in [1e-3, 1e-6] {
            let problem = stiff_spring(omega);
            let solver = solver(Sdirkng::default(), tolerance);
            let on_mesh = mesh_error(&problem, &solve(&solver, &problem), 2);
            let between = dense_error(&problem, &solve(&solver.save(Save::Dense), &problem));
            assert!(on_mesh.max(between) < 10.0 * tolerance, "{omega:e}: {on_mesh:e}, {between:e}");
        }
    }
}

#[test]
fn the_published_pair_is_slow_on_a_stiff_spring_and_says_what_to_use() {
    let problem = stiff_spring(1e6);
    let solver = solver(Sdirkng::published(), 1e-5).max_steps(20_000);
    let error = solver.solve(problem.second_order_ivp().unwrap()).unwrap_err();
    let message = error.to_string();
    assert_eq!(error.kind(), ErrorKind::StepLimit);
    assert!(message.contains("`sdirkng-l`") && message.contains("`radau`"), "{message}");
    assert!(mesh_error(&problem, error.partial().unwrap(), 2) < 1e-4);

    let softer = stiff_spring(1e3);
    assert!(mesh_error(&softer, &solve(&solver, &softer), 2) < 1e-4);
}

/// A spring that follows `sin t`, and is stiff only around `t = 5`.
fn stiff_for_a_while() -> SecondOrderIvp<'static> {
    let spring = |t: f64, y: &[f64], v: &[f64], a: &mut [f64]| {
        let omega = 0.1 + 1e4 * (-4.0 * (t - 5.0).powi(2)).exp();
        a[0] = -omega * omega * (y[0] - t.sin()) - omega * (v[0] - t.cos()) - t.sin();
    };
    SecondOrderIvp::new(spring, (0.0, 15.0), [0.0], [1.0])
}

#[test]
fn the_iteration_changes_with_the_stiffness_unless_it_is_forced() {
    for pair in PAIRS {
        let [switching, fixed_point, newton] = ITERATIONS.map(|iteration| {
            let solution =
                solver(pair.iteration(iteration), 1e-7).solve(stiff_for_a_while()).unwrap();
            assert!(distance(solution.final_state(), &[15f64.sin(), 15f64.cos()]) < 1e-5);
            solution.stats()
        });
        assert_eq!(switching.iteration_switches, 2, "{pair:?}");
        assert!(switching.newton_iterations > 0 && switching.fixed_point_iterations > 0);
        assert!(switching.rhs_evals < fixed_point.rhs_evals, "{pair:?}");
        assert_eq!((fixed_point.iteration_switches, fixed_point.jacobian_evals), (0, 0));
        assert_eq!((newton.iteration_switches, newton.fixed_point_iterations), (0, 0));
    }
}

#[test]
fn a_fixed_step_changes_to_newton_at_once() {
    let problem = stiff_spring(1e6);
    let solution = solve(&Solver::new(Sdirkng::default()).fixed_step(0.01), &problem);
    assert!(mesh_error(&problem, &solution, 2) < 1e-5);
    assert_eq!(solution.stats().iteration_switches, 1);

    let forced = Sdirkng::default().iteration(NystromIteration::FixedPoint);
    let error = Solver::new(forced).fixed_step(0.01).solve(problem.second_order_ivp().unwrap());
    assert_eq!(error.unwrap_err().kind(), ErrorKind::NewtonFailure);
}

#[test]
fn fixed_point_iteration_reserves_no_matrix() {
    // Each acceleration depends on every position, and the positions stay equal.
    let many = || {
        SecondOrderIvp::new(
            |t, y, _v, a| a.fill(2.0 + y.iter().map(|y| t * t - y).sum::<f64>() / 2000.0),
            (0.0, 1.0),
            vec![0.0; 2000],
            vec![0.0; 2000],
        )
    };
    let run = |iteration| {
        Solver::new(Sdirkng::default().iteration(iteration)).max_memory(8 << 20).solve(many())
    };
    assert!((run(NystromIteration::FixedPoint).unwrap().final_positions()[0] - 1.0).abs() < 1e-12);
    assert_eq!(run(NystromIteration::Newton).unwrap_err().kind(), ErrorKind::MemoryLimit);
}

#[test]
fn dense_output_is_accurate_in_position_and_velocity() {
    for problem in [s1(), s3(), kepler().with_end(3.0), damped_chain(5)] {
        for pair in PAIRS {
            let error =
                dense_error(&problem, &solve(&solver(pair, 1e-7).save(Save::Dense), &problem));
            assert!(error < 1e-5, "{pair:?}, {problem:?}: {error:e}");
        }
    }
}

#[test]
fn a_throw_lands_on_time_in_either_direction() {
    for pair in PAIRS {
        for sign in [1.0, -1.0] {
            let ivp = SecondOrderIvp::new(
                |_t, _y, _v, a| a[0] = -10.0,
                (0.0, 3.0 * sign),
                [0.0],
                [5.0 * sign],
            );
            let solution = Solver::new(pair).solve(ivp.event(Event::new(|_t, y| y[0]))).unwrap();
            let [landing] = solution.events() else { panic!("{:?}", solution.events()) };
            assert!(
                (landing.time - sign).abs() < 1e-13
                    && (landing.state[1] + 5.0 * sign).abs() < 1e-12
            );
        }
    }
}

#[test]
fn large_stiff_structures_take_few_steps() {
    for problem in [damped_chain(2000), coupled_masses(30)] {
        let solution = solve(&solver(Sdirkng::default(), 1e-5).save(Save::Final), &problem);
        assert!(final_error(&problem, &solution) < 1e-3, "{problem:?}");
        assert!(solution.stats().accepted_steps < 1000, "{problem:?}: {:?}", solution.stats());
    }
}

#[test]
fn first_order_problems_and_singular_masses_are_refused() {
    for pair in PAIRS {
        let error = Solver::new(pair).solve(rober().ivp()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(error.to_string().contains("first-order problem"), "{error}");

        let massless = s1().second_order_ivp().unwrap().mass_diagonal(vec![1.0, 0.0]);
        assert_eq!(Solver::new(pair).solve(massless).unwrap_err().kind(), ErrorKind::Unsupported);
    }
}
