//! Jacobians by dual numbers.

use std::cell::Cell;

use odekit::dual::{self, Scalar};
use odekit::{Ivp, SecondOrderIvp, check_jacobian};

use crate::{assert_close, radau};

const N: usize = 12;

fn chain<T: Scalar>(gain: f64, y: &[T], dy: &mut [T]) {
    for i in 0..N {
        dy[i] += (y[i.saturating_sub(1)] * y[i]).sin() * gain - y[i].exp();
    }
}

#[test]
fn each_structure_gets_its_jacobian_in_one_evaluation_for_each_colour() {
    type Declare = fn(Ivp<'_>) -> Ivp<'_>;
    let cases: [(Declare, usize); 4] = [
        (|ivp| ivp, N),
        (|ivp| ivp.banded(1, 0), 2),
        (|ivp| ivp.sparse((0..N).flat_map(|i| [(i, i), (i, i.saturating_sub(1))])), 2),
        (|ivp| ivp.detect_sparsity(), 2),
    ];
    let calls = Cell::new(0);
    let mut shared = dual::jacobian(|_, y, dy| {
        calls.set(calls.get() + 1);
        chain(0.5, y, dy)
    });
    let plain = || Ivp::new(|_, y, dy| chain(0.5, y, dy), (0.0, 1.0), [0.7; N]);
    let reference = radau().solve(plain()).unwrap();
    for (declare, colours) in cases {
        assert_eq!(check_jacobian(declare(plain().jacobian(&mut shared))).unwrap(), None);
        calls.set(0);
        let solution = radau().solve(declare(plain().jacobian(&mut shared))).unwrap();
        assert_eq!(calls.get(), colours * solution.stats().jacobian_evals);
        assert_close(colours, solution.final_state(), reference.final_state(), 1e-6);
    }
}

#[test]
fn a_second_order_system_gets_both_blocks() {
    fn damped<T: Scalar>(t: f64, y: &[T], v: &[T], a: &mut [T]) {
        chain(t, y, a);
        chain(-2.0, v, a);
    }
    let problem = SecondOrderIvp::new(damped, (0.0, 1.0), [0.3; N], [-0.8; N]).banded(1, 0);
    assert_eq!(
        check_jacobian(problem.jacobian(dual::second_order_jacobian(damped))).unwrap(),
        None
    );
}
