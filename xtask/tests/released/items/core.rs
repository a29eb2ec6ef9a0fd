//! Every public item of `ode-core` 0.1.0.

use ode_core::{Error, ErrorKind, Event, EventRecord, Integrator, Ivp, JacobianMut, Method, ModelError, NystromTableau, Ode, Problem, Save, SecondOrderIvp, SecondOrderOde, Solution, Solver, StageAccuracy, Stats, Status, Stop, Tableau, TableauError, TableauKind};
use ode_core::analysis::{OscillatorStability, SimplifyingAssumptions, StabilityFunction};
use ode_linalg::Complex64;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::Write;
use std::ops::ControlFlow;
use std::panic::{RefUnwindSafe, UnwindSafe};

mod oscillator_stability {
    use super::*;
    fn spectral_radius(this: &OscillatorStability, h_omega: f64) -> f64 { OscillatorStability::spectral_radius(this, h_omega) }
    fn limit(this: &OscillatorStability) -> f64 { OscillatorStability::limit(this) }
    implements!(OscillatorStability: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod simplifying_assumptions {
    use super::*;
    fn field_b(this: &mut SimplifyingAssumptions) -> &mut usize { &mut this.b }
    fn field_c(this: &mut SimplifyingAssumptions) -> &mut usize { &mut this.c }
    fn field_d(this: &mut SimplifyingAssumptions) -> &mut usize { &mut this.d }
    implements!(SimplifyingAssumptions: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod stability_function {
    use super::*;
    fn numerator(this: &StabilityFunction) -> &[f64] { StabilityFunction::numerator(this) }
    fn denominator(this: &StabilityFunction) -> &[f64] { StabilityFunction::denominator(this) }
    fn evaluate(this: &StabilityFunction, z: Complex64) -> Complex64 { StabilityFunction::evaluate(this, z) }
    fn at_infinity(this: &StabilityFunction) -> f64 { StabilityFunction::at_infinity(this) }
    fn is_a_stable(this: &StabilityFunction) -> bool { StabilityFunction::is_a_stable(this) }
    fn is_l_stable(this: &StabilityFunction) -> bool { StabilityFunction::is_l_stable(this) }
    implements!(StabilityFunction: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod error {
    use super::*;
    fn kind(this: &Error) -> ErrorKind { Error::kind(this) }
    fn partial(this: &Error) -> Option<&Solution> { Error::partial(this) }
    fn into_partial(this: Error) -> Option<Solution> { Error::into_partial(this) }
    fn time(this: &Error) -> Option<f64> { Error::time(this) }
    fn step_size(this: &Error) -> Option<f64> { Error::step_size(this) }
    fn component(this: &Error) -> Option<usize> { Error::component(this) }
    fn argument(this: &Error) -> Option<&'static str> { Error::argument(this) }
    implements!(Error: Debug + Display + Send + Sync + Unpin + std::error::Error);
}

mod error_kind {
    use super::*;
    const INVALID_INPUT: ErrorKind = ErrorKind::InvalidInput;
    const UNSUPPORTED: ErrorKind = ErrorKind::Unsupported;
    const NON_FINITE: ErrorKind = ErrorKind::NonFinite;
    const BLOW_UP: ErrorKind = ErrorKind::BlowUp;
    const NEWTON_FAILURE: ErrorKind = ErrorKind::NewtonFailure;
    const SINGULAR_MATRIX: ErrorKind = ErrorKind::SingularMatrix;
    const TOLERANCE_TOO_SMALL: ErrorKind = ErrorKind::ToleranceTooSmall;
    const TOLERANCE_TOO_LOOSE: ErrorKind = ErrorKind::ToleranceTooLoose;
    const STEP_TOO_SMALL: ErrorKind = ErrorKind::StepTooSmall;
    const ACCUMULATING_EVENTS: ErrorKind = ErrorKind::AccumulatingEvents;
    const STEP_LIMIT: ErrorKind = ErrorKind::StepLimit;
    const MEMORY_LIMIT: ErrorKind = ErrorKind::MemoryLimit;
    const INCONSISTENT: ErrorKind = ErrorKind::Inconsistent;
    const GLOBAL_TOLERANCE: ErrorKind = ErrorKind::GlobalTolerance;
    const MODEL: ErrorKind = ErrorKind::Model;
    const NOT_SAVED: ErrorKind = ErrorKind::NotSaved;
    implements!(ErrorKind: Clone + Copy + Debug + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod stop {
    use super::*;
    const VALUE: Stop = Stop;
    implements!(Stop: Clone + Copy + Debug + Default + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + std::error::Error);
}

mod integrator {
    use super::*;
    fn step<'a>(this: &mut Integrator<'a>) -> Result<Status, Error> { <Integrator<'a>>::step(this) }
    fn advance_to<'a>(this: &mut Integrator<'a>, t: f64) -> Result<Status, Error> { <Integrator<'a>>::advance_to(this, t) }
    fn restart<'a>(this: &mut Integrator<'a>, t: f64, y: &[f64]) -> Result<(), Error> { <Integrator<'a>>::restart(this, t, y) }
    fn time<'a>(this: &Integrator<'a>) -> f64 { <Integrator<'a>>::time(this) }
    fn state<'s, 'a>(this: &'s Integrator<'a>) -> &'s [f64] { <Integrator<'a>>::state(this) }
    fn events<'s, 'a>(this: &'s Integrator<'a>) -> &'s [EventRecord] { <Integrator<'a>>::events(this) }
    fn stats<'a>(this: &Integrator<'a>) -> Stats { <Integrator<'a>>::stats(this) }
    implements!(['a] Integrator<'a>: Unpin);
    implements!(Integrator<'_>: Debug);
}

mod event {
    use super::*;
    fn new<'a>(g: impl FnMut(f64, &[f64]) -> f64 + 'a) -> Event<'a> { <Event<'a>>::new(g) }
    fn rising<'a>(this: Event<'a>) -> Event<'a> { <Event<'a>>::rising(this) }
    fn falling<'a>(this: Event<'a>) -> Event<'a> { <Event<'a>>::falling(this) }
    fn terminal<'a>(this: Event<'a>) -> Event<'a> { <Event<'a>>::terminal(this) }
    fn action<'a>(this: Event<'a>, action: impl FnMut(f64, &mut [f64]) + 'a) -> Event<'a> { <Event<'a>>::action(this, action) }
    implements!(['a] Event<'a>: Unpin);
    implements!(Event<'_>: Debug);
}

mod ivp {
    use super::*;
    fn new<'a>(rhs: impl FnMut(f64, &[f64], &mut [f64]) + 'a, span: (f64, f64), y0: impl Into<Vec<f64>>) -> Ivp<'a> { <Ivp<'a>>::new(rhs, span, y0) }
    fn fallible<'a, E: Into<ModelError>>(rhs: impl FnMut(f64, &[f64], &mut [f64]) -> Result<(), E> + 'a, span: (f64, f64), y0: impl Into<Vec<f64>>) -> Ivp<'a> { <Ivp<'a>>::fallible::<E>(rhs, span, y0) }
    fn from_model<'a>(model: impl Ode + 'a, span: (f64, f64), y0: impl Into<Vec<f64>>) -> Ivp<'a> { <Ivp<'a>>::from_model(model, span, y0) }
    fn jacobian<'a>(this: Ivp<'a>, jacobian: impl FnMut(f64, &[f64], &mut JacobianMut<'_>) + 'a) -> Ivp<'a> { <Ivp<'a>>::jacobian(this, jacobian) }
    fn dae_index<'a>(this: Ivp<'a>, index: Vec<u8>) -> Ivp<'a> { <Ivp<'a>>::dae_index(this, index) }
    fn repair_initial_values<'a>(this: Ivp<'a>) -> Ivp<'a> { <Ivp<'a>>::repair_initial_values(this) }
    fn banded<'a>(this: Ivp<'a>, lower: usize, upper: usize) -> Ivp<'a> { <Ivp<'a>>::banded(this, lower, upper) }
    fn sparse<'a>(this: Ivp<'a>, entries: impl IntoIterator<Item = (usize, usize)>) -> Ivp<'a> { <Ivp<'a>>::sparse(this, entries) }
    fn detect_sparsity<'a>(this: Ivp<'a>) -> Ivp<'a> { <Ivp<'a>>::detect_sparsity(this) }
    fn mass<'a>(this: Ivp<'a>, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Ivp<'a> { <Ivp<'a>>::mass(this, entries) }
    fn mass_diagonal<'a>(this: Ivp<'a>, diagonal: Vec<f64>) -> Ivp<'a> { <Ivp<'a>>::mass_diagonal(this, diagonal) }
    fn breakpoints<'a>(this: Ivp<'a>, times: Vec<f64>) -> Ivp<'a> { <Ivp<'a>>::breakpoints(this, times) }
    fn event<'a>(this: Ivp<'a>, event: Event<'a>) -> Ivp<'a> { <Ivp<'a>>::event(this, event) }
    fn observer<'a>(this: Ivp<'a>, observer: impl FnMut(f64, &[f64]) -> ControlFlow<()> + 'a) -> Ivp<'a> { <Ivp<'a>>::observer(this, observer) }
    implements!(['a] Ivp<'a>: Debug + Problem<'a> + Unpin);
}

mod jacobian_mut {
    use super::*;
    fn set<'a>(this: &mut JacobianMut<'a>, i: usize, j: usize, value: f64) { <JacobianMut<'a>>::set(this, i, j, value) }
    fn add<'a>(this: &mut JacobianMut<'a>, i: usize, j: usize, value: f64) { <JacobianMut<'a>>::add(this, i, j, value) }
    fn values_mut<'s, 'a>(this: &'s mut JacobianMut<'a>) -> &'s mut [f64] { <JacobianMut<'a>>::values_mut(this) }
    implements!(['a] JacobianMut<'a>: Debug + Send + Sync + Unpin);
}

mod ode {
    use super::*;
    fn rhs<T: Ode>(this: &mut T, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), ModelError> { T::rhs(this, t, y, dy) }
    fn jacobian<T: Ode>(this: &mut T, t: f64, y: &[f64], jac: &mut JacobianMut<'_>) { T::jacobian(this, t, y, jac) }
    fn as_object(_: &dyn Ode) {}
    struct Least;
    impl Ode for Least {
        fn rhs(&mut self, _: f64, _: &[f64], _: &mut [f64]) -> Result<(), ModelError> { unreachable!() }
    }
    struct Most;
    impl Ode for Most {
        fn rhs(&mut self, _: f64, _: &[f64], _: &mut [f64]) -> Result<(), ModelError> { unreachable!() }
        fn jacobian(&mut self, _: f64, _: &[f64], _: &mut JacobianMut<'_>) { unreachable!() }
    }
}

mod problem {
    use super::*;
    fn as_object<'a>(_: &dyn Problem<'a>) {}
}

mod second_order_ivp {
    use super::*;
    fn new<'a>(f: impl FnMut(f64, &[f64], &[f64], &mut [f64]) + 'a, span: (f64, f64), y0: impl Into<Vec<f64>>, v0: impl Into<Vec<f64>>) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::new(f, span, y0, v0) }
    fn fallible<'a, E: Into<ModelError>>(f: impl FnMut(f64, &[f64], &[f64], &mut [f64]) -> Result<(), E> + 'a, span: (f64, f64), y0: impl Into<Vec<f64>>, v0: impl Into<Vec<f64>>) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::fallible::<E>(f, span, y0, v0) }
    fn from_model<'a>(model: impl SecondOrderOde + 'a, span: (f64, f64), y0: impl Into<Vec<f64>>, v0: impl Into<Vec<f64>>) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::from_model(model, span, y0, v0) }
    fn jacobian<'a>(this: SecondOrderIvp<'a>, jacobian: impl FnMut(f64, &[f64], &[f64], &mut JacobianMut<'_>, &mut JacobianMut<'_>) + 'a) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::jacobian(this, jacobian) }
    fn banded<'a>(this: SecondOrderIvp<'a>, lower: usize, upper: usize) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::banded(this, lower, upper) }
    fn sparse<'a>(this: SecondOrderIvp<'a>, entries: impl IntoIterator<Item = (usize, usize)>) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::sparse(this, entries) }
    fn detect_sparsity<'a>(this: SecondOrderIvp<'a>) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::detect_sparsity(this) }
    fn mass<'a>(this: SecondOrderIvp<'a>, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::mass(this, entries) }
    fn mass_diagonal<'a>(this: SecondOrderIvp<'a>, diagonal: Vec<f64>) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::mass_diagonal(this, diagonal) }
    fn breakpoints<'a>(this: SecondOrderIvp<'a>, times: Vec<f64>) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::breakpoints(this, times) }
    fn event<'a>(this: SecondOrderIvp<'a>, event: Event<'a>) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::event(this, event) }
    fn observer<'a>(this: SecondOrderIvp<'a>, observer: impl FnMut(f64, &[f64]) -> ControlFlow<()> + 'a) -> SecondOrderIvp<'a> { <SecondOrderIvp<'a>>::observer(this, observer) }
    implements!(['a] SecondOrderIvp<'a>: Debug + Problem<'a> + Unpin);
}

mod second_order_ode {
    use super::*;
    fn rhs<T: SecondOrderOde>(this: &mut T, t: f64, y: &[f64], v: &[f64], a: &mut [f64]) -> Result<(), ModelError> { T::rhs(this, t, y, v, a) }
    fn jacobian<T: SecondOrderOde>(this: &mut T, t: f64, y: &[f64], v: &[f64], by_position: &mut JacobianMut<'_>, by_velocity: &mut JacobianMut<'_>) { T::jacobian(this, t, y, v, by_position, by_velocity) }
    fn as_object(_: &dyn SecondOrderOde) {}
    struct Least;
    impl SecondOrderOde for Least {
        fn rhs(&mut self, _: f64, _: &[f64], _: &[f64], _: &mut [f64]) -> Result<(), ModelError> { unreachable!() }
    }
    struct Most;
    impl SecondOrderOde for Most {
        fn rhs(&mut self, _: f64, _: &[f64], _: &[f64], _: &mut [f64]) -> Result<(), ModelError> { unreachable!() }
        fn jacobian(&mut self, _: f64, _: &[f64], _: &[f64], _: &mut JacobianMut<'_>, _: &mut JacobianMut<'_>) { unreachable!() }
    }
}

mod stage_accuracy {
    use super::*;
    const TOLERANCE: StageAccuracy = StageAccuracy::Tolerance;
    const ROUNDING: StageAccuracy = StageAccuracy::Rounding;
    implements!(StageAccuracy: Clone + Copy + Debug + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod event_record {
    use super::*;
    fn field_index(this: &mut EventRecord) -> &mut usize { &mut this.index }
    fn field_time(this: &mut EventRecord) -> &mut f64 { &mut this.time }
    fn field_state(this: &mut EventRecord) -> &mut Vec<f64> { &mut this.state }
    implements!(EventRecord: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod save {
    use super::*;
    const STEPS: Save = Save::Steps;
    const FINAL: Save = Save::Final;
    fn variant_at(x0: Vec<f64>) -> Save { Save::At(x0) }
    const DENSE: Save = Save::Dense;
    implements!(Save: Clone + Debug + Default + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod solution {
    use super::*;
    fn write_csv(this: &Solution, writer: impl Write) -> std::io::Result<()> { Solution::write_csv(this, writer) }
    fn times(this: &Solution) -> &[f64] { Solution::times(this) }
    fn state(this: &Solution, i: usize) -> &[f64] { Solution::state(this, i) }
    fn iter(this: &Solution) -> impl DoubleEndedIterator<Item = (f64, &[f64])> + ExactSizeIterator { Solution::iter(this) }
    fn final_time(this: &Solution) -> f64 { Solution::final_time(this) }
    fn final_state(this: &Solution) -> &[f64] { Solution::final_state(this) }
    fn positions(this: &Solution, i: usize) -> &[f64] { Solution::positions(this, i) }
    fn velocities(this: &Solution, i: usize) -> &[f64] { Solution::velocities(this, i) }
    fn final_positions(this: &Solution) -> &[f64] { Solution::final_positions(this) }
    fn final_velocities(this: &Solution) -> &[f64] { Solution::final_velocities(this) }
    fn at(this: &Solution, t: f64) -> Result<Vec<f64>, Error> { Solution::at(this, t) }
    fn events(this: &Solution) -> &[EventRecord] { Solution::events(this) }
    fn status(this: &Solution) -> Status { Solution::status(this) }
    fn stats(this: &Solution) -> Stats { Solution::stats(this) }
    fn global_error(this: &Solution) -> Option<f64> { Solution::global_error(this) }
    implements!(Solution: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod stats {
    use super::*;
    fn field_accepted_steps(this: &mut Stats) -> &mut usize { &mut this.accepted_steps }
    fn field_rejected_steps(this: &mut Stats) -> &mut usize { &mut this.rejected_steps }
    fn field_rhs_evals(this: &mut Stats) -> &mut usize { &mut this.rhs_evals }
    fn field_jacobian_evals(this: &mut Stats) -> &mut usize { &mut this.jacobian_evals }
    fn field_factorizations(this: &mut Stats) -> &mut usize { &mut this.factorizations }
    fn field_newton_iterations(this: &mut Stats) -> &mut usize { &mut this.newton_iterations }
    fn field_fixed_point_iterations(this: &mut Stats) -> &mut usize { &mut this.fixed_point_iterations }
    fn field_iteration_switches(this: &mut Stats) -> &mut usize { &mut this.iteration_switches }
    implements!(Stats: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod status {
    use super::*;
    const UNFINISHED: Status = Status::Unfinished;
    const FINISHED: Status = Status::Finished;
    const TERMINAL_EVENT: Status = Status::TerminalEvent;
    const STOPPED: Status = Status::Stopped;
    implements!(Status: Clone + Copy + Debug + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod solver {
    use super::*;
    fn new<M: Method>(method: M) -> Solver<M> { <Solver<M>>::new(method) }
    fn rtol<M: Method>(this: Solver<M>, rtol: f64) -> Solver<M> { <Solver<M>>::rtol(this, rtol) }
    fn atol<M: Method>(this: Solver<M>, atol: f64) -> Solver<M> { <Solver<M>>::atol(this, atol) }
    fn atol_each<M: Method>(this: Solver<M>, atol: Vec<f64>) -> Solver<M> { <Solver<M>>::atol_each(this, atol) }
    fn fixed_step<M: Method>(this: Solver<M>, h: f64) -> Solver<M> { <Solver<M>>::fixed_step(this, h) }
    fn first_step<M: Method>(this: Solver<M>, h: f64) -> Solver<M> { <Solver<M>>::first_step(this, h) }
    fn max_step<M: Method>(this: Solver<M>, h: f64) -> Solver<M> { <Solver<M>>::max_step(this, h) }
    fn max_steps<M: Method>(this: Solver<M>, steps: usize) -> Solver<M> { <Solver<M>>::max_steps(this, steps) }
    fn max_memory<M: Method>(this: Solver<M>, bytes: usize) -> Solver<M> { <Solver<M>>::max_memory(this, bytes) }
    fn threads<M: Method>(this: Solver<M>, threads: usize) -> Solver<M> { <Solver<M>>::threads(this, threads) }
    fn global_tolerance<M: Method>(this: Solver<M>, tolerance: f64) -> Solver<M> { <Solver<M>>::global_tolerance(this, tolerance) }
    fn stage_accuracy<M: Method>(this: Solver<M>, accuracy: StageAccuracy) -> Solver<M> { <Solver<M>>::stage_accuracy(this, accuracy) }
    fn save<M: Method>(this: Solver<M>, save: Save) -> Solver<M> { <Solver<M>>::save(this, save) }
    fn solve<'a, M: Method>(this: &Solver<M>, problem: impl Problem<'a>) -> Result<Solution, Error> { <Solver<M>>::solve(this, problem) }
    fn start<'a, M: Method>(this: &Solver<M>, problem: impl Problem<'a>) -> Result<Integrator<'a>, Error> { <Solver<M>>::start(this, problem) }
    implements!([M: Send] Solver<M>: Send);
    implements!([M: Sync] Solver<M>: Sync);
    implements!([M: Unpin] Solver<M>: Unpin);
    implements!([M: UnwindSafe] Solver<M>: UnwindSafe);
    implements!([M: RefUnwindSafe] Solver<M>: RefUnwindSafe);
    implements!([M: Clone] Solver<M>: Clone);
    implements!([M: Debug] Solver<M>: Debug);
}

mod method {
    use super::*;
    fn as_object(_: &dyn Method) {}
    implements!([M: Method + ?Sized] &M: Method);
}

mod nystrom_tableau {
    use super::*;
    fn order(this: &NystromTableau) -> usize { NystromTableau::order(this) }
    fn embedded_order(this: &NystromTableau) -> Option<usize> { NystromTableau::embedded_order(this) }
    fn oscillator_stability(this: &NystromTableau, damping_ratio: f64) -> OscillatorStability { NystromTableau::oscillator_stability(this, damping_ratio) }
    fn stage_order(this: &NystromTableau) -> usize { NystromTableau::stage_order(this) }
    fn kind(this: &NystromTableau) -> TableauKind { NystromTableau::kind(this) }
    fn new(a: impl IntoIterator<Item = impl AsRef<[f64]>>, a_prime: impl IntoIterator<Item = impl AsRef<[f64]>>, b: impl AsRef<[f64]>, b_prime: impl AsRef<[f64]>, c: impl AsRef<[f64]>) -> Result<NystromTableau, TableauError> { NystromTableau::new(a, a_prime, b, b_prime, c) }
    fn from_first_order(tableau: &Tableau) -> NystromTableau { NystromTableau::from_first_order(tableau) }
    fn with_embedded(this: NystromTableau, b_hat: impl AsRef<[f64]>, b_hat_prime: impl AsRef<[f64]>) -> Result<NystromTableau, TableauError> { NystromTableau::with_embedded(this, b_hat, b_hat_prime) }
    fn stages(this: &NystromTableau) -> usize { NystromTableau::stages(this) }
    fn a(this: &NystromTableau, i: usize, j: usize) -> f64 { NystromTableau::a(this, i, j) }
    fn a_prime(this: &NystromTableau, i: usize, j: usize) -> f64 { NystromTableau::a_prime(this, i, j) }
    fn b(this: &NystromTableau) -> &[f64] { NystromTableau::b(this) }
    fn b_prime(this: &NystromTableau) -> &[f64] { NystromTableau::b_prime(this) }
    fn c(this: &NystromTableau) -> &[f64] { NystromTableau::c(this) }
    fn embedded(this: &NystromTableau) -> Option<(&[f64], &[f64])> { NystromTableau::embedded(this) }
    implements!(NystromTableau: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod tableau {
    use super::*;
    fn order(this: &Tableau) -> usize { Tableau::order(this) }
    fn embedded_order(this: &Tableau) -> Option<usize> { Tableau::embedded_order(this) }
    fn simplifying_assumptions(this: &Tableau) -> SimplifyingAssumptions { Tableau::simplifying_assumptions(this) }
    fn stage_order(this: &Tableau) -> usize { Tableau::stage_order(this) }
    fn stability_function(this: &Tableau) -> StabilityFunction { Tableau::stability_function(this) }
    fn embedded_stability_function(this: &Tableau) -> Option<StabilityFunction> { Tableau::embedded_stability_function(this) }
    fn kind(this: &Tableau) -> TableauKind { Tableau::kind(this) }
    fn is_stiffly_accurate(this: &Tableau) -> bool { Tableau::is_stiffly_accurate(this) }
    fn is_symmetric(this: &Tableau) -> bool { Tableau::is_symmetric(this) }
    fn is_symplectic(this: &Tableau) -> bool { Tableau::is_symplectic(this) }
    const MAX_STAGES: usize = Tableau::MAX_STAGES;
    fn new(a: impl IntoIterator<Item = impl AsRef<[f64]>>, b: impl AsRef<[f64]>, c: impl AsRef<[f64]>) -> Result<Tableau, TableauError> { Tableau::new(a, b, c) }
    fn with_embedded(this: Tableau, b_hat: impl AsRef<[f64]>) -> Result<Tableau, TableauError> { Tableau::with_embedded(this, b_hat) }
    fn stages(this: &Tableau) -> usize { Tableau::stages(this) }
    fn a(this: &Tableau, i: usize, j: usize) -> f64 { Tableau::a(this, i, j) }
    fn b(this: &Tableau) -> &[f64] { Tableau::b(this) }
    fn c(this: &Tableau) -> &[f64] { Tableau::c(this) }
    fn embedded(this: &Tableau) -> Option<&[f64]> { Tableau::embedded(this) }
    implements!(Tableau: Clone + Debug + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod tableau_error {
    use super::*;
    fn variant_stage_count(x: &TableauError) { if let TableauError::StageCount { stages, .. } = x { let _: &usize = stages; } }
    fn variant_row_count(x: &TableauError) { if let TableauError::RowCount { argument, stages, .. } = x { let _: &&'static str = argument; let _: &usize = stages; } }
    fn variant_length(x: &TableauError) { if let TableauError::Length { argument, row, length, stages, .. } = x { let _: &&'static str = argument; let _: &Option<usize> = row; let _: &usize = length; let _: &usize = stages; } }
    fn variant_not_finite(x: &TableauError) { if let TableauError::NotFinite { argument, row, index, .. } = x { let _: &&'static str = argument; let _: &Option<usize> = row; let _: &usize = index; } }
    fn variant_row_sum(x: &TableauError) { if let TableauError::RowSum { argument, row, sum, node, .. } = x { let _: &&'static str = argument; let _: &usize = row; let _: &f64 = sum; let _: &f64 = node; } }
    fn variant_weight_sum(x: &TableauError) { if let TableauError::WeightSum { argument, sum, .. } = x { let _: &&'static str = argument; let _: &f64 = sum; } }
    implements!(TableauError: Clone + Debug + Display + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + std::error::Error);
}

mod tableau_kind {
    use super::*;
    const EXPLICIT: TableauKind = TableauKind::Explicit;
    const DIAGONALLY_IMPLICIT: TableauKind = TableauKind::DiagonallyImplicit;
    const SINGLY_IMPLICIT: TableauKind = TableauKind::SinglyImplicit;
    const FULLY_IMPLICIT: TableauKind = TableauKind::FullyImplicit;
    implements!(TableauKind: Clone + Copy + Debug + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod functions {
    use super::*;
    const MAX_ORDER: usize = ode_core::analysis::MAX_ORDER;
    fn model_error(x: Box<dyn std::error::Error + Send + Sync>) -> ModelError { x }
}

mod re_exports {
    fn complex(re: f64, im: f64) -> ode_core::analysis::Complex64 { ode_linalg::Complex64 { re, im } }
}
