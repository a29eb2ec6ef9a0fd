//! CVODE's BDF, from SUNDIALS, with a choice of linear solvers.

use std::ffi::{c_long, c_void};
use std::{ptr, slice};

// sundials-sys compiles its interface to KLU, and this crate links the library itself.
use suitesparse_sys as _;
use sundials_sys::*;

use super::lapack;
use crate::call::{Call, Counts, Failure, MAX_STEPS, Outcome};
use crate::entrant::{Code, Entrant};
use crate::problem::{Layout, Pattern};

/// KLU's code for the AMD ordering, which fills in less on grids than CVODE's default of COLAMD.
const AMD: i32 = 0;

#[derive(Clone, Copy, PartialEq)]
pub enum Linear {
    /// SUNDIALS' banded LU on a banded problem, and its dense LU on any other.
    Own,
    Lapack,
    Klu,
    /// Without a matrix or a preconditioner.
    Gmres,
}

pub fn entrant(linear: Linear) -> crate::Result<Entrant> {
    let (code, suffix) = match linear {
        Linear::Own => (Code::Cvode, ""),
        Linear::Lapack => (Code::Cvode, " + LAPACK"),
        Linear::Klu => (Code::Cvode, " + KLU"),
        Linear::Gmres => (Code::CvodeGmres, ""),
    };
    let context = context()?;
    Ok(Entrant::new(code, suffix, Box::new(move |call| solve(context, linear, call))))
}

/// A program makes one context for all its solves, so this one is neither timed nor freed.
pub fn context() -> crate::Result<SUNContext> {
    let mut context = ptr::null_mut();
    // SAFETY: the context is used only once it has been created.
    let failed = unsafe {
        SUNContext_Create(comm_no_mpi(), &mut context) != 0
            || SUNContext_ClearErrHandlers(context) != 0
    };
    if failed {
        return Err("SUNDIALS could not create a context".into());
    }
    Ok(context)
}

fn solve(context: SUNContext, linear: Linear, call: &Call) -> Result<Outcome, Failure> {
    let (mut y, mut pivots) = (call.problem.initial_state.clone(), Vec::new());
    // SAFETY: this is the calling sequence of CVODE's manual. `y`, `call` and `pivots` outlive the
    // objects that point to them, each of which is freed once.
    unsafe {
        let state = N_VMake_Serial(call.n as _, y.as_mut_ptr(), context);
        N_VEnableFusedOps_Serial(state, 1);
        let (matrix, linear_solver) = linear_algebra(context, linear, call, state, &mut pivots);
        let mut memory = CVodeCreate(CV_BDF, context);
        let is_given = call.has_jacobian() && !matrix.is_null();
        let flags = [
            CVodeInit(memory, Some(rhs), call.problem.span.0, state),
            CVodeSetUserData(memory, ptr::from_ref(call).cast_mut().cast()),
            CVodeSStolerances(memory, call.request.rtol, call.request.atol),
            CVodeSetMaxNumSteps(memory, MAX_STEPS.into()),
            CVodeSetMaxHnilWarns(memory, -1),
            CVodeSetLinearSolver(memory, linear_solver, matrix),
            CVodeSetJacFn(memory, is_given.then_some(jacobian)),
        ];
        let outcome = flags.into_iter().try_for_each(check).and_then(|()| run(memory, state, call));
        CVodeFree(&mut memory);
        SUNLinSolFree(linear_solver);
        SUNMatDestroy(matrix);
        N_VDestroy(state);
        outcome
    }
}

/// # Safety
/// `memory` must be set up for this call, with `state` as its initial state.
unsafe fn run(memory: *mut c_void, state: N_Vector, call: &Call) -> Result<Outcome, Failure> {
    let (mut states, mut counts) = (call.states(), Counts::default());
    for (k, leg) in call.legs.iter().enumerate() {
        // SAFETY: by the caller's word.
        unsafe {
            if k > 0 {
                check(CVodeReInit(memory, leg.start, state))?;
            }
            check(match leg.jump {
                Some(jump) => CVodeSetStopTime(memory, jump),
                None => CVodeClearStopTime(memory),
            })?;
            for (stop, is_output) in leg.stops() {
                check(CVode(memory, stop, state, &mut 0.0, CV_NORMAL))?;
                if is_output {
                    states.extend_from_slice(slice::from_raw_parts(data(state), call.n));
                }
            }
            let count = |get: unsafe extern "C" fn(*mut c_void, *mut c_long) -> i32| {
                let mut count = 0;
                get(memory, &mut count);
                count as usize
            };
            counts += Counts {
                steps: count(CVodeGetNumSteps),
                rejected_steps: count(CVodeGetNumErrTestFails),
                jacobians: count(CVodeGetNumJacEvals),
                factorizations: count(CVodeGetNumLinSolvSetups),
            };
        }
    }
    Ok(Outcome { states, counts })
}

fn check(flag: i32) -> Result<(), Failure> {
    match flag {
        0.. => Ok(()),
        // `rhs` fails for no other reason.
        CV_RHSFUNC_FAIL => Err(Failure::OutOfTime),
        _ => Err(Failure::Reported(format!("flag {flag}"))),
    }
}

/// Both results are null if the solver does not suit the problem, which CVODE then refuses.
///
/// # Safety
/// `state` must be a serial vector of the problem's size, and `pivots` must outlive the solver.
pub unsafe fn linear_algebra(
    context: SUNContext,
    linear: Linear,
    call: &Call,
    state: N_Vector,
    pivots: &mut Vec<i32>,
) -> (SUNMatrix, SUNLinearSolver) {
    let n = call.n as sunindextype;
    // SAFETY: each solver gets a matrix of its own kind and of the vector's size.
    unsafe {
        match (linear, &call.problem.layout) {
            (Linear::Own, &Layout::Banded { lower, upper }) => {
                let matrix = SUNBandMatrix(n, upper as _, lower as _, context);
                (matrix, SUNLinSol_Band(state, matrix, context))
            }
            (Linear::Own, _) => {
                let matrix = SUNDenseMatrix(n, n, context);
                (matrix, SUNLinSol_Dense(state, matrix, context))
            }
            (Linear::Klu, Layout::Sparse(pattern)) => {
                let matrix = SUNSparseMatrix(n, n, pattern.rows.len() as _, CSC_MAT as _, context);
                let solver = SUNLinSol_KLU(state, matrix, context);
                SUNLinSol_KLUSetOrdering(solver, AMD);
                (matrix, solver)
            }
            // sundials-sys cannot build SUNDIALS's own wrapper of LAPACK.
            (Linear::Lapack, Layout::Dense | Layout::Sparse(_)) => {
                pivots.resize(call.n, 0);
                let solver = SUNLinSolNewEmpty(context);
                (*solver).content = pivots.as_mut_ptr().cast();
                let operations = &mut *(*solver).ops;
                operations.gettype = Some(lapack_kind);
                operations.setup = Some(lapack_factor);
                operations.solve = Some(lapack_solve);
                operations.free = Some(lapack_free);
                (SUNDenseMatrix(n, n, context), solver)
            }
            // A dimension of zero asks for the default.
            (Linear::Gmres, _) => {
                (ptr::null_mut(), SUNLinSol_SPGMR(state, SUN_PREC_NONE as _, 0, context))
            }
            (Linear::Klu | Linear::Lapack, _) => (ptr::null_mut(), ptr::null_mut()),
        }
    }
}

/// # Safety
/// `vector` must be a serial vector.
pub unsafe fn data(vector: N_Vector) -> *mut f64 {
    // SAFETY: that is the content of a serial vector; C programs read it by the macro NV_DATA_S.
    unsafe { (*(*vector).content.cast::<_N_VectorContent_Serial>()).data }
}

unsafe extern "C" fn rhs(t: f64, y: N_Vector, dy: N_Vector, call: *mut c_void) -> i32 {
    // SAFETY: CVODE passes our user data and two distinct clones of the state.
    let has_time = unsafe {
        let call = &*call.cast::<Call>();
        let dy = slice::from_raw_parts_mut(data(dy), call.n);
        call.try_rhs(t, slice::from_raw_parts(data(y), call.n), dy)
    };
    if has_time { 0 } else { -1 }
}

unsafe extern "C" fn jacobian(
    t: f64,
    y: N_Vector,
    _: N_Vector,
    matrix: SUNMatrix,
    call: *mut c_void,
    _: N_Vector,
    _: N_Vector,
    _: N_Vector,
) -> i32 {
    // SAFETY: CVODE passes our user data, a state, and the matrix of `linear_algebra`, zeroed.
    unsafe {
        let call = &*call.cast::<Call>();
        let y = slice::from_raw_parts(data(y), call.n);
        match &call.problem.layout {
            // Each column starts with `lower` places for the fill-in of pivoting.
            &Layout::Banded { lower, .. } => {
                let length = SUNBandMatrix_LData(matrix) as usize;
                let values = slice::from_raw_parts_mut(SUNBandMatrix_Data(matrix), length);
                call.jacobian(t, y, &mut values[lower..]);
            }
            Layout::Sparse(pattern) if SUNMatGetID(matrix) == SUNMatrix_ID_SUNMATRIX_SPARSE => {
                call.jacobian(t, y, sparse_values(matrix, pattern));
            }
            _ => {
                let values = slice::from_raw_parts_mut(SUNDenseMatrix_Data(matrix), call.n.pow(2));
                call.jacobian_in_columns(t, y, values);
            }
        }
    }
    0
}

/// Writes the pattern, which zeroing a sparse matrix erases too, and returns the values.
///
/// # Safety
/// `matrix` must be sparse and of the size of the pattern, and must outlive the result.
pub unsafe fn sparse_values<'m>(matrix: SUNMatrix, pattern: &Pattern) -> &'m mut [f64] {
    // SAFETY: by the caller's word.
    unsafe {
        let targets = [SUNSparseMatrix_IndexPointers(matrix), SUNSparseMatrix_IndexValues(matrix)];
        for (target, source) in targets.into_iter().zip([&pattern.starts, &pattern.rows]) {
            source.iter().enumerate().for_each(|(k, &index)| *target.add(k) = index as _);
        }
        slice::from_raw_parts_mut(SUNSparseMatrix_Data(matrix), pattern.rows.len())
    }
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
