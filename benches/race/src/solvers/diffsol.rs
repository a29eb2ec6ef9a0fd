//! diffsol's BDF, which is its best method on all these problems.

use std::cell::RefCell;
use std::marker::PhantomData;

use diffsol::{
    ConstantOp, DefaultDenseMatrix, FaerSparseLU, FaerSparseMat, FaerVec, LinearSolver, Matrix,
    NalgebraLU, NalgebraMat, NalgebraVec, NonLinearOp, NonLinearOpJacobian, OdeBuilder,
    OdeEquations, OdeEquationsRef, OdeSolverMethod, Op, UnitCallable, Vector, VectorCommon,
};
use faer::sparse::SymbolicSparseColMat;
use ode_core::internal::Structure;

use super::{Entrant, MAX_STEPS};
use crate::task::Task;

type Dense = NalgebraMat<f64>;
type Sparse = FaerSparseMat<f64>;

/// diffsol has no banded storage. Of its sparse solvers, faer's needs no C library, and is faster
/// than KLU on BRUSS2D and about as fast on BRUSS1D.
pub fn entrant(task: &Task) -> Entrant {
    match task.structure {
        Structure::Dense => Entrant::peer("diffsol BDF", |task, rtol, y| {
            solve::<Dense, NalgebraLU<f64>>(task, rtol, y, &RefCell::default())
        }),
        _ => {
            let (rows, columns) = task.structure.shape(task.n);
            let band = RefCell::new(vec![0.0; rows * columns]);
            Entrant::peer("diffsol BDF", move |task, rtol, y| {
                solve::<Sparse, FaerSparseLU<f64>>(task, rtol, y, &band)
            })
        }
    }
}

fn solve<M, Lu>(task: &Task, rtol: f64, y: &mut [f64], band: &RefCell<Vec<f64>>) -> Option<()>
where
    M: Storage,
    M::V: DefaultDenseMatrix,
    Lu: LinearSolver<M>,
    for<'a> &'a M::V: diffsol::VectorRef<M::V>,
    for<'a> &'a M: diffsol::matrix::MatrixRef<M>,
{
    for leg in &task.legs {
        let equations = Equations { task, y0: y, band, context: M::C::default(), m: PhantomData };
        let builder =
            OdeBuilder::<M>::new().t0(leg.start).rtol(rtol).atol([task.problem.atol(rtol)]);
        let mut problem = builder.build_from_eqn(equations).ok()?;
        problem.ode_options.max_number_timesteps = MAX_STEPS as usize;
        problem.ode_options.max_nonlinear_solver_failures = MAX_STEPS as usize;
        let mut solver = problem.bdf::<Lu>().ok()?;
        if leg.ends_at_jump {
            solver.set_stop_time(leg.end).ok()?;
        }
        let mut steps = 0..MAX_STEPS;
        let last = loop {
            steps.next()?;
            if let diffsol::OdeSolverStopReason::TstopReached = solver.step().ok()? {
                break solver.state().y.clone();
            }
            if solver.state().t >= leg.end {
                break solver.interpolate(leg.end).ok()?;
            }
        };
        drop(solver);
        drop(problem);
        y.copy_from_slice(M::slice(&last));
    }
    Some(())
}

/// Direct access to the memory of diffsol's vectors and matrices.
trait Storage: Matrix<T = f64> {
    fn slice(vector: &Self::V) -> &[f64];
    fn slice_mut(vector: &mut Self::V) -> &mut [f64];
    fn values_mut(&mut self) -> &mut [f64];
    fn pattern(task: &Task) -> Option<Self::Sparsity>;
}

impl Storage for Dense {
    fn slice(vector: &NalgebraVec<f64>) -> &[f64] {
        vector.inner().as_slice()
    }

    fn slice_mut(vector: &mut NalgebraVec<f64>) -> &mut [f64] {
        vector.inner_mut().as_mut_slice()
    }

    fn values_mut(&mut self) -> &mut [f64] {
        self.inner_mut().as_mut_slice()
    }

    fn pattern(_: &Task) -> Option<Self::Sparsity> {
        None
    }
}

impl Storage for Sparse {
    fn slice(vector: &FaerVec<f64>) -> &[f64] {
        vector.inner().col_as_slice(0)
    }

    fn slice_mut(vector: &mut FaerVec<f64>) -> &mut [f64] {
        vector.inner_mut().col_as_slice_mut(0)
    }

    fn values_mut(&mut self) -> &mut [f64] {
        self.inner_mut()[0].val_mut()
    }

    fn pattern(task: &Task) -> Option<Self::Sparsity> {
        let (starts, rows) = task.compressed.clone();
        Some(SymbolicSparseColMat::new_checked(task.n, task.n, starts, None, rows))
    }
}

/// The equations, which also serve as their own right-hand side and initial state.
struct Equations<'a, M: Storage> {
    task: &'a Task,
    y0: &'a [f64],
    /// Where a banded Jacobian is written on its way into a sparse matrix.
    band: &'a RefCell<Vec<f64>>,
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
        self.task.n
    }

    fn nout(&self) -> usize {
        self.task.n
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl<M: Storage> NonLinearOp for Equations<'_, M> {
    fn call_inplace(&self, y: &M::V, t: f64, dy: &mut M::V) {
        self.task.problem.rhs(t, M::slice(y), M::slice_mut(dy));
    }
}

impl<M: Storage> NonLinearOpJacobian for Equations<'_, M> {
    fn jac_mul_inplace(&self, _: &M::V, _: f64, _: &M::V, _: &mut M::V) {
        unreachable!("BDF asks only for the whole Jacobian");
    }

    fn jacobian_inplace(&self, y: &M::V, t: f64, matrix: &mut M) {
        let (task, y, values) = (self.task, M::slice(y), matrix.values_mut());
        if let Structure::Banded { .. } = task.structure {
            let mut band = self.band.borrow_mut();
            band.fill(0.0);
            task.jacobian(t, y, &mut band);
            values.iter_mut().zip(&task.positions).for_each(|(value, &k)| *value = band[k]);
        } else {
            values.fill(0.0);
            task.jacobian(t, y, values);
        }
    }

    fn jacobian_sparsity(&self) -> Option<M::Sparsity> {
        M::pattern(self.task)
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
