//! Ensembles.

use std::cell::Cell;
use std::rc::Rc;

use odekit::{Ensemble, Error, ErrorKind, Ivp, Save, Solution};

use crate::{assert_close, radau};

/// `y' = rate y²`, which blows up within the span if the rate is above 1. It is not `Send`.
fn member(rate: f64) -> Ivp<'static> {
    let rate = Rc::new(rate);
    Ivp::new(move |_, y, dy| dy[0] = *rate * y[0] * y[0], (0.0, 1.0), [1.0])
}

fn rates() -> impl Iterator<Item = f64> {
    (0..700).map(|k| if k % 100 == 50 { 2.0 } else { -f64::from(k) })
}

fn outcome(result: Result<Solution, Error>) -> Result<f64, ErrorKind> {
    result.map(|solution| solution.final_state()[0]).map_err(|error| error.kind())
}

#[test]
fn results_are_those_of_a_plain_loop_for_any_number_of_threads() {
    let solver = radau().save(Save::Final);
    let expected: Vec<_> = rates().map(|rate| outcome(solver.solve(member(rate)))).collect();
    for (rate, end) in rates().zip(&expected) {
        match end {
            Ok(end) => assert_close(rate, &[*end], &[1.0 / (1.0 - rate)], 1e-5),
            Err(kind) => assert_eq!((rate, *kind), (2.0, ErrorKind::BlowUp)),
        }
    }
    let mix = |sum: f64, end: Result<f64, _>| (3.0 * sum).sin() + end.unwrap_or(1.0);
    for threads in [0, 1, 2, 5] {
        let ensemble = Ensemble::new(solver.clone()).threads(threads);
        let ends: Vec<_> = ensemble.solve(rates(), member).into_iter().map(outcome).collect();
        assert_eq!(ends, expected, "{threads} threads");
        let folded = ensemble.fold(rates(), member, 0.0, |sum, result| mix(sum, outcome(result)));
        assert_eq!(folded, expected.iter().copied().fold(0.0, mix), "{threads} threads");
    }
}

#[test]
fn a_fold_draws_members_only_as_it_needs_them() {
    let (ensemble, drawn) = (Ensemble::new(radau()).threads(2), Cell::new(0));
    let members = (0..2000).map(|_| -1.0).inspect(|_| drawn.set(drawn.get() + 1));
    let count = ensemble.fold(members, member, 0, |folded, _| {
        assert!(drawn.get() - folded <= 2 * 128);
        folded + 1
    });
    assert_eq!(count, 2000);
    assert!(ensemble.solve([], member).is_empty());
}
