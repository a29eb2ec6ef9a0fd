//! diffsol's BDF, which is its best method on all the stiff problems, and its explicit Tsit45.

use std::cell::RefCell;
use std::marker::PhantomData;

use diffsol::{
    ConstantOp, DefaultDenseMatrix, FaerLU, FaerMat, FaerSparseLU, FaerSparseMat, FaerVec,
    LinearSolver, Matrix, NalgebraLU, NalgebraMat, NalgebraVec, NonLinearOp, NonLinearOpJacobian,
    OdeBuilder, OdeEquations, OdeEquationsRef, OdeSolverMethod, OdeSolverProblem,
    OdeSolverStopReason, Op, UnitCallable, Vector, VectorCommon,
};
use faer::sparse::SymbolicSparseColMat;

use crate::call::{Call, Counts, Failure, Leg, MAX_STEPS, Outcome};
use crate::entrant::{Code, Entrant};
use crate::problem::{Layout, Pattern, Problem};

/// nalgebra's LU is the faster on small matrices.
pub fn with_nalgebra() -> Entrant {
    bdf::<NalgebraMat<f64>, NalgebraLU<f64>>(" BDF", Staging::default())
}

/// faer's blocked LU is the faster on large ones.
pub fn with_faer(problem: &Problem) -> Entrant {
    let values = RefCell::new(vec![0.0; problem.n().pow(2)]);
    bdf::<FaerMat<f64>, FaerLU<f64>>(" BDF + faer", Staging { values, ..Staging::default() })
}

/// diffsol has no banded storage. Of its sparse solvers, faer's needs no C library, and is faster
/// than KLU on BRUSS2D and about as fast on BRUSS1D.
pub fn with_sparse_faer(problem: &Problem) -> crate::Result<Entrant> {
    let n = problem.n();
    let staging = match problem.layout {
        Layout::Dense => return Err("a dense problem has no sparse pattern".into()),
        Layout::Sparse(ref pattern) => Staging { pattern: pattern.clone(), ..Staging::default() },
        Layout::Banded { lower, upper } => {
            let rows = |j: usize| j.saturating_sub(upper)..n.min(j + lower + 1);
            let values = RefCell::new(vec![0.0; (lower + upper + 1) * n]);
            Staging { pattern: Pattern::from_columns((0..n).map(rows)), values }
        }
    };
    Ok(bdf::<FaerSparseMat<f64>, FaerSparseLU<f64>>(" BDF + faer", staging))
}

pub fn explicit() -> Entrant {
    let staging = Staging::default();
    let solve = move |call: &Call| {
        solve::<NalgebraMat<f64>>(call, &staging, |problem, leg, outcome| {
            advance(problem.tsit45().map_err(Failure::reported)?, leg, outcome)
        })
    };
    Entrant::new(Code::Diffsol, " Tsit45", Box::new(solve))
}

fn bdf<M, Lu>(suffix: &str, staging: Staging) -> Entrant
where
    M: Storage,
    M::V: DefaultDenseMatrix,
    Lu: LinearSolver<M>,
    for<'a> &'a M::V: diffsol::VectorRef<M::V>,
    for<'a> &'a M: diffsol::matrix::MatrixRef<M>,
{
    let solve = move |call: &Call| {
        if !call.has_jacobian() {
            return Err(Failure::reported("diffsol's BDF needs a Jacobian"));
        }
        solve::<M>(call, &staging, |problem, leg, outcome| {
            advance(problem.bdf::<Lu>().map_err(Failure::reported)?, leg, outcome)
        })
    };
    Entrant::new(Code::Diffsol, suffix, Box::new(solve))
}

/// States each leg as a problem of its own, which `method` takes to its final state.
fn solve<M: Storage>(
    call: &Call,
    staging: &Staging,
    method: impl Fn(&OdeSolverProblem<Equations<M>>, &Leg, &mut Outcome) -> Result<Vec<f64>, Failure>,
) -> Result<Outcome, Failure> {
    let mut outcome = Outcome { states: call.states(), counts: Counts::default() };
    let mut y = call.problem.initial_state.clone();
    for leg in &call.legs {
        let equations =
            Equations { call, y0: &y, staging, context: M::C::default(), m: PhantomData };
        let builder = OdeBuilder::<M>::new().t0(leg.start).rtol(call.request.rtol);
        let builder = builder.atol([call.request.atol]);
        let mut problem = builder.build_from_eqn(equations).map_err(Failure::reported)?;
        problem.ode_options.max_number_timesteps = MAX_STEPS as usize;
        problem.ode_options.max_nonlinear_solver_failures = MAX_STEPS as usize;
        let last = method(&problem, leg, &mut outcome)?;
        drop(problem);
        y = last;
    }
    Ok(outcome)
}

fn advance<'a, 'b: 'a, M: Storage>(
    mut solver: impl OdeSolverMethod<'a, Equations<'b, M>>,
    leg: &Leg,
    outcome: &mut Outcome,
) -> Result<Vec<f64>, Failure> {
    if let Some(jump) = leg.jump {
        solver.set_stop_time(jump).map_err(Failure::reported)?;
    }
    let mut is_at_jump = false;
    for (stop, is_output) in leg.stops() {
        while solver.state().t < stop && !is_at_jump {
            let reason = solver.step().map_err(Failure::reported)?;
            is_at_jump = matches!(reason, OdeSolverStopReason::TstopReached);
            outcome.counts.steps += 1;
            if outcome.counts.steps > MAX_STEPS as usize {
                return Err(Failure::reported("too many steps"));
            }
        }
        if is_output {
            let state = solver.interpolate(stop).map_err(Failure::reported)?;
            outcome.states.extend_from_slice(M::slice(&state));
        }
    }
    Ok(M::slice(solver.state().y).to_vec())
}

/// What is prepared for a matrix whose storage differs from the problem's layout.
#[derive(Default)]
struct Staging {
    pattern: Pattern,
    /// Where the Jacobian is written on its way into the matrix.
    values: RefCell<Vec<f64>>,
}

/// Direct access to the memory of diffsol's vectors and matrices.
trait Storage: Matrix<T = f64> {
    fn slice(vector: &Self::V) -> &[f64];
    fn slice_mut(vector: &mut Self::V) -> &mut [f64];
    fn load_jacobian(&mut self, call: &Call, t: f64, y: &[f64], staging: &Staging);

    fn pattern(_: &Staging) -> Option<Self::Sparsity> {
        None
    }
}

impl Storage for NalgebraMat<f64> {
    fn slice(vector: &NalgebraVec<f64>) -> &[f64] {
        vector.inner().as_slice()
    }

    fn slice_mut(vector: &mut NalgebraVec<f64>) -> &mut [f64] {
        vector.inner_mut().as_mut_slice()
    }

    fn load_jacobian(&mut self, call: &Call, t: f64, y: &[f64], _: &Staging) {
        let values = self.inner_mut().as_mut_slice();
        values.fill(0.0);
        call.jacobian_in_columns(t, y, values);
    }
}

impl Storage for FaerMat<f64> {
    fn slice(vector: &FaerVec<f64>) -> &[f64] {
        vector.inner().col_as_slice(0)
    }

    fn slice_mut(vector: &mut FaerVec<f64>) -> &mut [f64] {
        vector.inner_mut().col_as_slice_mut(0)
    }

    /// faer pads its columns.
    fn load_jacobian(&mut self, call: &Call, t: f64, y: &[f64], staging: &Staging) {
        let mut values = staging.values.borrow_mut();
        values.fill(0.0);
        call.jacobian_in_columns(t, y, &mut values);
        for (j, column) in values.chunks_exact(call.n).enumerate() {
            self.inner_mut().col_as_slice_mut(j).copy_from_slice(column);
        }
    }
}

impl Storage for FaerSparseMat<f64> {
    fn slice(vector: &FaerVec<f64>) -> &[f64] {
        FaerMat::slice(vector)
    }

    fn slice_mut(vector: &mut FaerVec<f64>) -> &mut [f64] {
        FaerMat::slice_mut(vector)
    }

    fn load_jacobian(&mut self, call: &Call, t: f64, y: &[f64], staging: &Staging) {
        let values = self.inner_mut()[0].val_mut();
        let Layout::Banded { lower, upper } = call.problem.layout else {
            values.fill(0.0);
            return call.jacobian(t, y, values);
        };
        let mut band = staging.values.borrow_mut();
        band.fill(0.0);
        call.jacobian(t, y, &mut band);
        for (value, (i, j)) in values.iter_mut().zip(staging.pattern.entries()) {
            *value = band[upper + i + j * (lower + upper)];
        }
    }

    fn pattern(staging: &Staging) -> Option<Self::Sparsity> {
        let Pattern { starts, rows } = staging.pattern.clone();
        let n = starts.len() - 1;
        Some(SymbolicSparseColMat::new_checked(n, n, starts, None, rows))
    }
}

/// The equations, which also serve as their own right-hand side and initial state.
struct Equations<'a, M: Storage> {
    call: &'a Call<'a>,
    y0: &'a [f64],
    staging: &'a Staging,
    context: M::C,
    m: PhantomData<M>,
}

impl<M: Storage> Op for Equations<'_, M> {
    type T = f64;
    type V = M::V;
    type M = M;
    type C = M::C;

    fn context(&self) -> &M::C {
        &self.context
    }

    fn nstates(&self) -> usize {
        self.call.n
    }

    fn nout(&self) -> usize {
        self.call.n
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl<M: Storage> NonLinearOp for Equations<'_, M> {
    fn call_inplace(&self, y: &M::V, t: f64, dy: &mut M::V) {
        self.call.rhs(t, M::slice(y), M::slice_mut(dy));
    }
}

impl<M: Storage> NonLinearOpJacobian for Equations<'_, M> {
    fn jac_mul_inplace(&self, _: &M::V, _: f64, _: &M::V, _: &mut M::V) {
        unreachable!("BDF asks only for the whole Jacobian");
    }

    fn jacobian_inplace(&self, y: &M::V, t: f64, matrix: &mut M) {
        matrix.load_jacobian(self.call, t, M::slice(y), self.staging);
    }

    fn jacobian_sparsity(&self) -> Option<M::Sparsity> {
        M::pattern(self.staging)
    }
}

impl<M: Storage> ConstantOp for Equations<'_, M> {
    fn call_inplace(&self, _: f64, y: &mut M::V) {
        M::slice_mut(y).copy_from_slice(self.y0);
    }
}

impl<'a, 'b, M: Storage> OdeEquationsRef<'a> for Equations<'b, M> {
    type Rhs = &'a Equations<'b, M>;
    type Init = &'a Equations<'b, M>;
    type Mass = diffsol::ParameterisedOp<'a, UnitCallable<M>>;
    type Root = diffsol::ParameterisedOp<'a, UnitCallable<M>>;
    type Out = diffsol::ParameterisedOp<'a, UnitCallable<M>>;
    type Reset = diffsol::ParameterisedOp<'a, UnitCallable<M>>;
}

impl<M: Storage> OdeEquations for Equations<'_, M> {
    fn rhs(&self) -> &Self {
        self
    }

    fn init(&self) -> &Self {
        self
    }

    fn mass(&self) -> Option<<Self as OdeEquationsRef<'_>>::Mass> {
        None
    }

    fn set_params(&mut self, _: &M::V) {}

    fn get_params(&self, _: &mut M::V) {}
}
