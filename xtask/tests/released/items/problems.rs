//! Every public item of `ode-problems` 0.1.0.

use ode_core::{Ivp, SecondOrderIvp};
use ode_problems::TestProblem;
use std::fmt::Debug;

mod test_problem {
    use super::*;
    fn name(this: &TestProblem) -> &str { TestProblem::name(this) }
    fn source(this: &TestProblem) -> &str { TestProblem::source(this) }
    fn span(this: &TestProblem) -> (f64, f64) { TestProblem::span(this) }
    fn with_end(this: TestProblem, t1: f64) -> TestProblem { TestProblem::with_end(this, t1) }
    fn initial_state(this: &TestProblem) -> &[f64] { TestProblem::initial_state(this) }
    fn breakpoints(this: &TestProblem) -> &[f64] { TestProblem::breakpoints(this) }
    fn is_second_order(this: &TestProblem) -> bool { TestProblem::is_second_order(this) }
    fn is_dae(this: &TestProblem) -> bool { TestProblem::is_dae(this) }
    fn dae_index(this: &TestProblem) -> Option<&[u8]> { TestProblem::dae_index(this) }
    fn rhs(this: &TestProblem, t: f64, y: &[f64], dy: &mut [f64]) { TestProblem::rhs(this, t, y, dy) }
    fn ivp(this: &TestProblem) -> Ivp<'static> { TestProblem::ivp(this) }
    fn ivp_without_jacobian(this: &TestProblem) -> Ivp<'static> { TestProblem::ivp_without_jacobian(this) }
    fn second_order_ivp(this: &TestProblem) -> Option<SecondOrderIvp<'static>> { TestProblem::second_order_ivp(this) }
    fn second_order_ivp_without_jacobian(this: &TestProblem) -> Option<SecondOrderIvp<'static>> { TestProblem::second_order_ivp_without_jacobian(this) }
    fn floor(this: &TestProblem) -> f64 { TestProblem::floor(this) }
    fn atol(this: &TestProblem, rtol: f64) -> f64 { TestProblem::atol(this, rtol) }
    fn has_exact_solution(this: &TestProblem) -> bool { TestProblem::has_exact_solution(this) }
    fn reference_times(this: &TestProblem) -> &[f64] { TestProblem::reference_times(this) }
    fn reference(this: &TestProblem, t: f64) -> Option<Vec<f64>> { TestProblem::reference(this, t) }
    fn reference_components(this: &TestProblem, t: f64) -> Option<Vec<(usize, f64)>> { TestProblem::reference_components(this, t) }
    fn confirmed_digits(this: &TestProblem) -> u32 { TestProblem::confirmed_digits(this) }
    fn error(this: &TestProblem, t: f64, state: &[f64]) -> Option<f64> { TestProblem::error(this, t, state) }
    fn invariants(this: &TestProblem, state: &[f64]) -> Vec<f64> { TestProblem::invariants(this, state) }
    implements!(TestProblem: Clone + Debug + Send + Sync + Unpin);
}

mod functions {
    use super::*;
    fn allen_cahn() -> TestProblem { ode_problems::allen_cahn() }
    fn bruss1d(points: usize) -> TestProblem { ode_problems::bruss1d(points) }
    fn bruss2d(side: usize) -> TestProblem { ode_problems::bruss2d(side) }
    fn caraxis() -> TestProblem { ode_problems::caraxis() }
    fn ringmod() -> TestProblem { ode_problems::ringmod() }
    fn transamp() -> TestProblem { ode_problems::transamp() }
    fn vdpol() -> TestProblem { ode_problems::vdpol() }
    fn l3() -> TestProblem { ode_problems::l3() }
    fn l4() -> TestProblem { ode_problems::l4() }
    fn l6() -> TestProblem { ode_problems::l6() }
    fn prothero_robinson(lambda: f64) -> TestProblem { ode_problems::prothero_robinson(lambda) }
    fn simple() -> TestProblem { ode_problems::simple() }
    fn e5() -> TestProblem { ode_problems::e5() }
    fn hires() -> TestProblem { ode_problems::hires() }
    fn orego() -> TestProblem { ode_problems::orego() }
    fn rober() -> TestProblem { ode_problems::rober() }
    fn medakzo() -> TestProblem { ode_problems::medakzo() }
    fn arenstorf() -> TestProblem { ode_problems::arenstorf() }
    fn kepler() -> TestProblem { ode_problems::kepler() }
    fn plei() -> TestProblem { ode_problems::plei() }
    fn s1() -> TestProblem { ode_problems::s1() }
    fn s2() -> TestProblem { ode_problems::s2() }
    fn s3() -> TestProblem { ode_problems::s3() }
    fn s4() -> TestProblem { ode_problems::s4() }
    fn stiff_spring(omega: f64) -> TestProblem { ode_problems::stiff_spring(omega) }
    fn pollu() -> TestProblem { ode_problems::pollu() }
    fn coupled_masses(masses: usize) -> TestProblem { ode_problems::coupled_masses(masses) }
    fn damped_chain(masses: usize) -> TestProblem { ode_problems::damped_chain(masses) }
    fn all() -> Vec<TestProblem> { ode_problems::all() }
}
