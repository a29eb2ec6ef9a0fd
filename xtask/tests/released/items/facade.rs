//! Every public item of `odekit` 0.1.0.

use ode_core::{Error, JacobianMut, Method, NystromTableau, Problem, Solution, Solver, Tableau};
use odekit::{Ensemble, JacobianMismatch, NamedMethod, ParseMethodError};
use odekit::dual::Scalar;
use odekit::dual::num_dual::{Dual64, DualNum};
use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;

mod scalar {
    use super::*;
    implements!([T: Scalar] T: DualNum<Primitive = f64> + Copy);
    implements!([T: DualNum<Primitive = f64> + Copy] T: Scalar);
}

mod jacobian_mismatch {
    use super::*;
    fn field_row(this: &mut JacobianMismatch) -> &mut usize { &mut this.row }
    fn field_column(this: &mut JacobianMismatch) -> &mut usize { &mut this.column }
    fn field_given(this: &mut JacobianMismatch) -> &mut Option<f64> { &mut this.given }
    fn field_expected(this: &mut JacobianMismatch) -> &mut f64 { &mut this.expected }
    fn field_time(this: &mut JacobianMismatch) -> &mut f64 { &mut this.time }
    fn field_state(this: &mut JacobianMismatch) -> &mut Vec<f64> { &mut this.state }
    implements!(JacobianMismatch: Clone + Debug + Display + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + std::error::Error);
}

mod ensemble {
    use super::*;
    fn new<M: Method + Sync>(solver: Solver<M>) -> Ensemble<M> { <Ensemble<M>>::new(solver) }
    fn threads<M: Method + Sync>(this: Ensemble<M>, threads: usize) -> Ensemble<M> { <Ensemble<M>>::threads(this, threads) }
    fn solve<'a, M: Method + Sync, T: Send, P: Problem<'a>>(this: &Ensemble<M>, members: impl IntoIterator<Item = T>, problem: impl Fn(T) -> P + Sync) -> Vec<Result<Solution, Error>> { <Ensemble<M>>::solve::<T, P>(this, members, problem) }
    fn fold<'a, M: Method + Sync, T: Send, P: Problem<'a>, A>(this: &Ensemble<M>, members: impl IntoIterator<Item = T>, problem: impl Fn(T) -> P + Sync, init: A, fold: impl FnMut(A, Result<Solution, Error>) -> A) -> A { <Ensemble<M>>::fold::<T, P, A>(this, members, problem, init, fold) }
    implements!([M: Send] Ensemble<M>: Send);
    implements!([M: Sync] Ensemble<M>: Sync);
    implements!([M: Unpin] Ensemble<M>: Unpin);
    implements!([M: UnwindSafe] Ensemble<M>: UnwindSafe);
    implements!([M: RefUnwindSafe] Ensemble<M>: RefUnwindSafe);
    implements!([M: Clone] Ensemble<M>: Clone);
    implements!([M: Debug] Ensemble<M>: Debug);
}

mod named_method {
    use super::*;
    fn all() -> Vec<NamedMethod> { NamedMethod::all() }
    fn name(this: &NamedMethod) -> &'static str { NamedMethod::name(this) }
    fn is_second_order_only(this: &NamedMethod) -> bool { NamedMethod::is_second_order_only(this) }
    fn nystrom_tableau(this: &NamedMethod) -> Option<NystromTableau> { NamedMethod::nystrom_tableau(this) }
    fn tableau(this: &NamedMethod) -> Option<Tableau> { NamedMethod::tableau(this) }
    implements!(NamedMethod: Clone + Debug + Default + Display + FromStr<Err = ParseMethodError> + Method + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod parse_method_error {
    use super::*;
    implements!(ParseMethodError: Clone + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + std::error::Error);
}

mod functions {
    use super::*;
    fn jacobian(rhs: impl FnMut(f64, &[Dual64], &mut [Dual64])) -> impl FnMut(f64, &[f64], &mut JacobianMut<'_>) { odekit::dual::jacobian(rhs) }
    fn second_order_jacobian(f: impl FnMut(f64, &[Dual64], &[Dual64], &mut [Dual64])) -> impl FnMut(f64, &[f64], &[f64], &mut JacobianMut<'_>, &mut JacobianMut<'_>) { odekit::dual::second_order_jacobian(f) }
    fn check_jacobian<'a>(problem: impl Problem<'a>) -> Result<Option<JacobianMismatch>, Error> { odekit::check_jacobian(problem) }
}

mod re_exports {
    use odekit::dual::num_dual as _;
    fn error(x: ode_core::Error) -> odekit::Error { x }
    fn error_kind(x: ode_core::ErrorKind) -> odekit::ErrorKind { x }
    fn event<'a>(x: ode_core::Event<'a>) -> odekit::Event<'a> { x }
    fn event_record(x: ode_core::EventRecord) -> odekit::EventRecord { x }
    fn integrator<'a>(x: ode_core::Integrator<'a>) -> odekit::Integrator<'a> { x }
    fn ivp<'a>(x: ode_core::Ivp<'a>) -> odekit::Ivp<'a> { x }
    fn jacobian_mut<'a>(x: ode_core::JacobianMut<'a>) -> odekit::JacobianMut<'a> { x }
    use odekit::Method as _;
    use odekit::ModelError as _;
    fn nystrom_tableau(x: ode_core::NystromTableau) -> odekit::NystromTableau { x }
    use odekit::Ode as _;
    use odekit::Problem as _;
    fn save(x: ode_core::Save) -> odekit::Save { x }
    fn second_order_ivp<'a>(x: ode_core::SecondOrderIvp<'a>) -> odekit::SecondOrderIvp<'a> { x }
    use odekit::SecondOrderOde as _;
    fn solution(x: ode_core::Solution) -> odekit::Solution { x }
    fn solver<M>(x: ode_core::Solver<M>) -> odekit::Solver<M> { x }
    fn stage_accuracy(x: ode_core::StageAccuracy) -> odekit::StageAccuracy { x }
    fn stats(x: ode_core::Stats) -> odekit::Stats { x }
    fn status(x: ode_core::Status) -> odekit::Status { x }
    fn stop(x: ode_core::Stop) -> odekit::Stop { x }
    fn tableau(x: ode_core::Tableau) -> odekit::Tableau { x }
    fn tableau_error(x: ode_core::TableauError) -> odekit::TableauError { x }
    fn tableau_kind(x: ode_core::TableauKind) -> odekit::TableauKind { x }
    mod analysis { use odekit::analysis::{Complex64, MAX_ORDER, OscillatorStability, SimplifyingAssumptions, StabilityFunction}; }
    fn band_ordering(x: ode_linalg::BandOrdering) -> odekit::BandOrdering { x }
    fn birk(x: ode_implicit::Birk) -> odekit::Birk { x }
    fn gauss(x: ode_implicit::Gauss) -> odekit::Gauss { x }
    fn nirk(x: ode_implicit::Nirk) -> odekit::Nirk { x }
    fn nirk_estimate(x: ode_implicit::NirkEstimate) -> odekit::NirkEstimate { x }
    fn nirk_iteration(x: ode_implicit::NirkIteration) -> odekit::NirkIteration { x }
    fn radau(x: ode_implicit::Radau) -> odekit::Radau { x }
    fn runge_kutta(x: ode_implicit::RungeKutta) -> odekit::RungeKutta { x }
    fn sdirk(x: ode_implicit::Sdirk) -> odekit::Sdirk { x }
    fn sirk(x: ode_implicit::Sirk) -> odekit::Sirk { x }
    fn stage_solver(x: ode_implicit::StageSolver) -> odekit::StageSolver { x }
    fn nystrom_iteration(x: ode_nystrom::NystromIteration) -> odekit::NystromIteration { x }
    fn sdirkng(x: ode_nystrom::Sdirkng) -> odekit::Sdirkng { x }
    mod problems { use odekit::problems::{TestProblem, all, allen_cahn, arenstorf, bruss1d, bruss2d, caraxis, coupled_masses, damped_chain, e5, hires, kepler, l3, l4, l6, medakzo, orego, plei, pollu, prothero_robinson, ringmod, rober, s1, s2, s3, s4, simple, stiff_spring, transamp, vdpol}; }
}
