//! CVODE's BDF, with the direct linear solver that suits each problem.

use std::ffi::c_void;
use std::{ptr, slice};

use ode_core::internal::Structure;
use sundials_sys::*;

use super::{Entrant, MAX_STEPS, lapack};
use crate::Result;
use crate::task::Task;

// sundials-sys compiles its interface to KLU, but leaves the library itself for us to link.
#[link(name = "klu")]
unsafe extern "C" {}

/// KLU's code for the AMD ordering, which fills in less on grids than CVODE's default of COLAMD.
const AMD: i32 = 0;

pub fn entrant(task: &Task) -> Result<Entrant> {
    let name = match task.structure {
        Structure::Sparse(_) => "CVODE + KLU",
        Structure::Dense if !task.is_small() => "CVODE + LAPACK",
        _ => "CVODE",
    };
    // A program makes one context for all its solves, so this one is neither timed nor freed.
    let mut context = ptr::null_mut();
    // SAFETY: the context is used only once it has been created.
    let failed = unsafe {
        SUNContext_Create(comm_no_mpi(), &mut context) != 0
            || SUNContext_ClearErrHandlers(context) != 0
    };
    if failed {
        return Err("SUNDIALS could not create a context".into());
    }
    Ok(Entrant::peer(name, move |task, rtol, y| solve(context, task, rtol, y)))
}

fn solve(context: SUNContext, task: &Task, rtol: f64, y: &mut [f64]) -> Option<()> {
    let n = task.n as sunindextype;
    let mut pivots = Vec::new();
    // SAFETY: this is the calling sequence of CVODE's manual. `y`, `task` and `pivots` outlive the
    // objects that point to them, each of which is freed once.
    unsafe {
        let state = N_VMake_Serial(n, y.as_mut_ptr(), context);
        N_VEnableFusedOps_Serial(state, 1);
        let (matrix, linear_solver) = linear_algebra(context, task, state, &mut pivots);
        let mut memory = CVodeCreate(CV_BDF, context);
        let configured = [
            CVodeInit(memory, Some(rhs), task.problem.span().0, state),
            CVodeSetUserData(memory, ptr::from_ref(task).cast_mut().cast()),
            CVodeSStolerances(memory, rtol, task.problem.atol(rtol)),
            CVodeSetMaxNumSteps(memory, MAX_STEPS.into()),
            CVodeSetMaxHnilWarns(memory, -1),
            CVodeSetLinearSolver(memory, linear_solver, matrix),
            CVodeSetJacFn(memory, Some(jacobian)),
        ] == [CV_SUCCESS; 7];
        let finished = configured
            && task.legs.iter().enumerate().all(|(k, leg)| {
                (k == 0 || CVodeReInit(memory, leg.start, state) == CV_SUCCESS)
                    && (!leg.ends_at_jump || CVodeSetStopTime(memory, leg.end) == CV_SUCCESS)
                    && CVode(memory, leg.end, state, &mut 0.0, CV_NORMAL) >= 0
                    && CVodeClearStopTime(memory) == CV_SUCCESS
            });
        CVodeFree(&mut memory);
        SUNLinSolFree(linear_solver);
        SUNMatDestroy(matrix);
        N_VDestroy(state);
        finished.then_some(())
    }
}

/// # Safety
/// `state` must be a serial vector of the task's size, and `pivots` must outlive the solver.
unsafe fn linear_algebra(
    context: SUNContext,
    task: &Task,
    state: N_Vector,
    pivots: &mut Vec<i32>,
) -> (SUNMatrix, SUNLinearSolver) {
    let n = task.n as sunindextype;
    // SAFETY: each solver gets a matrix of its own kind and of the vector's size.
    unsafe {
        match task.structure {
            Structure::Banded { lower, upper } => {
                let matrix = SUNBandMatrix(n, upper as _, lower as _, context);
                (matrix, SUNLinSol_Band(state, matrix, context))
            }
            Structure::Sparse(ref pattern) => {
                let matrix = SUNSparseMatrix(n, n, pattern.len() as _, CSC_MAT as _, context);
                let solver = SUNLinSol_KLU(state, matrix, context);
                SUNLinSol_KLUSetOrdering(solver, AMD);
                (matrix, solver)
            }
            Structure::Dense if task.is_small() => {
                let matrix = SUNDenseMatrix(n, n, context);
                (matrix, SUNLinSol_Dense(state, matrix, context))
            }
            // sundials-sys cannot build SUNDIALS's own wrapper of LAPACK.
            Structure::Dense => {
                pivots.resize(task.n, 0);
                let solver = SUNLinSolNewEmpty(context);
                (*solver).content = pivots.as_mut_ptr().cast();
                let operations = &mut *(*solver).ops;
                operations.gettype = Some(lapack_kind);
                operations.setup = Some(lapack_factor);
                operations.solve = Some(lapack_solve);
                operations.free = Some(lapack_free);
                (SUNDenseMatrix(n, n, context), solver)
            }
        }
    }
}

/// # Safety
/// `vector` must be a serial vector.
unsafe fn data(vector: N_Vector) -> *mut f64 {
    // SAFETY: that is the content of a serial vector; C programs read it by the macro NV_DATA_S.
    unsafe { (*(*vector).content.cast::<_N_VectorContent_Serial>()).data }
}

unsafe extern "C" fn rhs(t: f64, y: N_Vector, dy: N_Vector, task: *mut c_void) -> i32 {
    // SAFETY: CVODE passes our user data and two distinct clones of the state.
    unsafe {
        let task = &*task.cast::<Task>();
        let dy = slice::from_raw_parts_mut(data(dy), task.n);
        task.problem.rhs(t, slice::from_raw_parts(data(y), task.n), dy);
    }
    0
}

unsafe extern "C" fn jacobian(
    t: f64,
    y: N_Vector,
    _: N_Vector,
    matrix: SUNMatrix,
    task: *mut c_void,
    _: N_Vector,
    _: N_Vector,
    _: N_Vector,
) -> i32 {
    // SAFETY: CVODE passes our user data, a state, and the matrix of `linear_algebra`, zeroed.
    unsafe {
        let task = &*task.cast::<Task>();
        let values = match task.structure {
            Structure::Dense => {
                slice::from_raw_parts_mut(SUNDenseMatrix_Data(matrix), task.n.pow(2))
            }
            // Each column starts with `lower` places for the fill-in of pivoting.
            Structure::Banded { lower, .. } => {
                let length = SUNBandMatrix_LData(matrix) as usize;
                &mut slice::from_raw_parts_mut(SUNBandMatrix_Data(matrix), length)[lower..]
            }
            // Zeroing a sparse matrix erases its pattern too.
            Structure::Sparse(_) => {
                let (starts, rows) = &task.compressed;
                let targets =
                    [SUNSparseMatrix_IndexPointers(matrix), SUNSparseMatrix_IndexValues(matrix)];
                for (target, source) in targets.into_iter().zip([starts, rows]) {
                    source.iter().enumerate().for_each(|(k, &index)| *target.add(k) = index as _);
                }
                slice::from_raw_parts_mut(SUNSparseMatrix_Data(matrix), rows.len())
            }
        };
        task.jacobian(t, slice::from_raw_parts(data(y), task.n), values);
    }
    0
}

extern "C" fn lapack_kind(_: SUNLinearSolver) -> SUNLinearSolver_Type {
    SUNLinearSolver_Type_SUNLINEARSOLVER_DIRECT
}

unsafe extern "C" fn lapack_factor(solver: SUNLinearSolver, matrix: SUNMatrix) -> i32 {
    let mut info = 0;
    // SAFETY: the matrix is dense and square, and the solver's content is one pivot for each row.
    unsafe {
        let (n, a) = (SUNDenseMatrix_Rows(matrix) as i32, SUNDenseMatrix_Data(matrix));
        lapack::dgetrf_(&n, &n, a, &n, (*solver).content.cast(), &mut info);
    }
    // A positive value, for a singular matrix, makes CVODE try a shorter step.
    info
}

unsafe extern "C" fn lapack_solve(
    solver: SUNLinearSolver,
    matrix: SUNMatrix,
    x: N_Vector,
    b: N_Vector,
    _: f64,
) -> i32 {
    let mut info = 0;
    // SAFETY: `lapack_factor` has left the factors and pivots, and the vectors match their size.
    unsafe {
        let (n, a) = (SUNDenseMatrix_Rows(matrix) as i32, SUNDenseMatrix_Data(matrix));
        ptr::copy(data(b), data(x), n as usize);
        lapack::dgetrs_(&b'N', &n, &1, a, &n, (*solver).content.cast(), data(x), &n, &mut info, 1);
    }
    info
}

unsafe extern "C" fn lapack_free(solver: SUNLinearSolver) -> i32 {
    // SAFETY: the solver came from `SUNLinSolNewEmpty`, and does not own its content.
    unsafe { SUNLinSolFreeEmpty(solver) };
    0
}
