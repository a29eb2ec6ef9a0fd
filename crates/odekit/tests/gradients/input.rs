//! Input that is wrong, unsupported or degenerate.

use odekit::{Error, ErrorKind, Event, Gauss, ParametricIvp, Solver, check_derivatives};

use crate::common::{assert_close, solver};

fn decay() -> ParametricIvp<'static> {
    ParametricIvp::new(|_t, y, p, dy| dy[0] = p[1] - p[0] * y[0], (0.0, 2.0), [1.0], [0.5, 0.0])
}

fn first(_k: usize, y: &[f64], by_y: &mut [f64]) -> f64 {
    by_y[0] = 1.0;
    y[0]
}

fn errors(problem: impl Fn() -> ParametricIvp<'static>) -> [Error; 2] {
    let solver = solver(1e-6);
    [
        solver.sensitivities(problem()).unwrap_err(),
        solver.gradient(problem(), &[2.0], first).unwrap_err(),
    ]
}

#[test]
fn bad_arguments_are_named() {
    type Make = fn() -> ParametricIvp<'static>;
    let cases: [(&str, Make); 8] = [
        ("p", || ParametricIvp::new(|_, _, _, _| (), (0.0, 2.0), [1.0], [f64::NAN])),
        ("with_respect_to", || decay().with_respect_to(0..)),
        ("with_respect_to", || decay().with_respect_to([1, 1])),
        ("parameter_scales", || decay().parameter_scales(vec![1.0])),
        ("parameter_scales", || decay().parameter_scales(vec![1.0, 0.0])),
        ("sparse_parameter_jacobian", || decay().sparse_parameter_jacobian([(1, 0)])),
        ("parameter_jacobian", || decay().parameter_jacobian(|_, _, _, jac| jac.set(0, 2, 1.0))),
        ("jacobian", || decay().jacobian(|_, _, _, jac| jac.set(1, 0, 1.0))),
    ];
    for (argument, problem) in cases {
        errors(problem)
            .iter()
            .for_each(|error| assert_eq!(error.argument(), Some(argument), "{error}"));
    }
    let ended = || decay().event(Event::at(vec![1.0]).terminal());
    for (problem, t) in [(decay(), 2.5), (decay(), f64::NAN), (ended(), 1.5)] {
        assert_eq!(
            solver(1e-6).gradient(problem, &[t], first).unwrap_err().argument(),
            Some("times")
        );
    }
}

#[test]
fn what_cannot_be_differentiated_is_refused() {
    let mut refusals = vec![
        Solver::new(Gauss::default()).sensitivities(decay()).unwrap_err(),
        solver(1e-6).fixed_step(0.1).sensitivities(decay()).unwrap_err(),
        solver(1e-6).global_tolerance(1e-6).gradient(decay(), &[1.0], first).unwrap_err(),
    ];
    refusals.extend(errors(|| decay().non_negative([0])));
    refusals.extend(errors(|| decay().dae_index(vec![2])));
    refusals.extend(errors(|| decay().mass_function(|t, _y, m| m.set(0, 0, 1.0 + t))));
    for error in refusals {
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(error.to_string().contains("cannot be differentiated"), "{error}");
    }
}

#[test]
fn values_that_are_not_finite_are_errors() {
    let undefined = || decay().parameter_jacobian(|t, _, _, jac| jac.set(0, 0, (1.0 - t).sqrt()));
    errors(undefined)
        .iter()
        .for_each(|error| assert_eq!(error.kind(), ErrorKind::NonFinite, "{error}"));
    let error = solver(1e-6).gradient(decay(), &[1.0], |_, _, _| f64::NAN).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NonFinite);
}

#[test]
fn a_failed_run_keeps_its_sensitivities() {
    let rhs = |t: f64, _y: &[f64], p: &[f64], dy: &mut [f64]| {
        dy[0] = p[0];
        if t < 1.0 { Ok(()) } else { Err("the table ends here") }
    };
    let problem = ParametricIvp::fallible(rhs, (0.0, 2.0), [0.0], [3.0]);
    let error = solver(1e-6).max_step(0.1).sensitivities(problem).unwrap_err();
    let partial = error.partial().unwrap();
    assert!(error.kind() == ErrorKind::Model && partial.times().len() > 5);
    for (k, &t) in partial.times().iter().enumerate() {
        assert_close(partial.sensitivity(k), &[t], (1e-9, 0.0));
    }
}

#[test]
fn empty_problems_have_empty_derivatives() {
    let problem =
        |span, y0: &[f64], p: &[f64]| ParametricIvp::new(|_, _, _, dy| dy.fill(1.0), span, y0, p);
    for (span, y0, p) in
        [((0.0, 1.0), &[][..], &[1.0][..]), ((0.0, 1.0), &[1.0], &[]), ((1.0, 1.0), &[1.0], &[1.0])]
    {
        let solution = solver(1e-6).sensitivities(problem(span, y0, p)).unwrap();
        assert_eq!(solution.sensitivity(0), vec![0.0; y0.len() * p.len()]);
        let gradient = solver(1e-6).gradient(problem(span, y0, p), &[1.0], |_, _, by_y| {
            by_y.fill(1.0);
            0.0
        });
        let gradient = gradient.unwrap();
        assert_eq!(gradient.by_parameters(), vec![0.0; p.len()]);
        assert_close(gradient.by_initial_state(), &vec![1.0; y0.len()], (1e-12, 0.0));
    }
    assert_eq!(solver(1e-6).gradient(decay(), &[], first).unwrap().by_parameters(), [0.0; 2]);
}

#[test]
fn the_checker_names_the_wrong_derivative() {
    let wrong = [
        ("jacobian", 0, decay().jacobian(|_, _, p, jac| jac.set(0, 0, p[0]))),
        ("sparse", 0, decay().sparse([])),
        ("vector_jacobian", 0, decay().vector_jacobian(|_, _, _, v, out| out[0] = -0.5 * v[0])),
        ("parameter_jacobian", 1, decay().parameter_jacobian(|_, y, _, jac| jac.set(0, 0, -y[0]))),
        ("sparse_parameter_jacobian", 1, decay().sparse_parameter_jacobian([(0, 0)])),
        (
            "vector_parameter_jacobian",
            0,
            decay().vector_parameter_jacobian(|_, _, _, v, out| out[1] = v[0]),
        ),
    ];
    for (builder, column, problem) in wrong {
        let mismatch = check_derivatives(problem).unwrap().expect(builder);
        assert_eq!((mismatch.builder, mismatch.entry.column), (builder, column));
    }
}
