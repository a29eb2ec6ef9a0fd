//! IDA's BDF, from SUNDIALS, with its own dense LU or with KLU.

use std::ffi::{c_long, c_void};
use std::{ptr, slice};

use sundials_sys::*;

use super::cvode::{Linear, context, data, linear_algebra, sparse_values};
use crate::call::{Call, Counts, Failure, MAX_STEPS, Outcome};
use crate::entrant::{Code, Entrant};
use crate::problem::Layout;

/// With `suppresses`, the algebraic variables are left out of the error test.
pub fn entrant(suppresses: bool) -> crate::Result<Entrant> {
    let (context, suffix) = (context()?, if suppresses { " + SuppressAlg" } else { "" });
    Ok(Entrant::new(Code::Ida, suffix, Box::new(move |call| solve(context, suppresses, call))))
}

fn solve(context: SUNContext, suppresses: bool, call: &Call) -> Result<Outcome, Failure> {
    let implicit =
        call.problem.implicit().ok_or(Failure::reported("the problem is not implicit"))?;
    let (mut y, mut yp) = (call.problem.initial_state.clone(), implicit.initial_rate.clone());
    let mut kinds: Vec<f64> =
        (0..call.n).map(|i| f64::from(!implicit.algebraic.contains(&i))).collect();
    let linear =
        if let Layout::Sparse(_) = call.problem.layout { Linear::Klu } else { Linear::Own };
    // SAFETY: this is the calling sequence of IDA's manual. The vectors and `call` outlive the
    // objects that point to them, each of which is freed once.
    let (flag, counts) = unsafe {
        let vectors = [&mut y, &mut yp, &mut kinds]
            .map(|v| N_VMake_Serial(call.n as _, v.as_mut_ptr(), context));
        let [state, rate, kinds] = vectors;
        N_VEnableFusedOps_Serial(state, 1);
        let (matrix, linear_solver) = linear_algebra(context, linear, call, state, &mut Vec::new());
        let mut memory = IDACreate(context);
        let flags = [
            IDAInit(memory, Some(residual), call.problem.span.0, state, rate),
            IDASetUserData(memory, ptr::from_ref(call).cast_mut().cast()),
            IDASStolerances(memory, call.request.rtol, call.request.atol),
            IDASetMaxNumSteps(memory, MAX_STEPS.into()),
            IDASetLinearSolver(memory, linear_solver, matrix),
            IDASetJacFn(memory, implicit.derivatives.is_some().then_some(jacobian)),
            if suppresses { IDASetId(memory, kinds) } else { 0 },
            IDASetSuppressAlg(memory, suppresses.into()),
        ];
        let flag = flags.into_iter().find(|&flag| flag < 0).unwrap_or_else(|| {
            IDASolve(memory, call.problem.span.1, &mut 0.0, state, rate, IDA_NORMAL)
        });
        let count = |get: unsafe extern "C" fn(*mut c_void, *mut c_long) -> i32| {
            let mut count = 0;
            get(memory, &mut count);
            count as usize
        };
        let counts = Counts {
            steps: count(IDAGetNumSteps),
            rejected_steps: count(IDAGetNumErrTestFails),
            jacobians: count(IDAGetNumJacEvals),
            factorizations: count(IDAGetNumLinSolvSetups),
        };
        IDAFree(&mut memory);
        SUNLinSolFree(linear_solver);
        SUNMatDestroy(matrix);
        vectors.into_iter().for_each(|vector| N_VDestroy(vector));
        (flag, counts)
    };
    match flag {
        0.. => Ok(Outcome { states: y, counts }),
        // `residual` fails for no other reason.
        IDA_RES_FAIL => Err(Failure::OutOfTime),
        _ => Err(Failure::Reported(format!("flag {flag}"))),
    }
}

unsafe extern "C" fn residual(
    t: f64,
    y: N_Vector,
    yp: N_Vector,
    f: N_Vector,
    call: *mut c_void,
) -> i32 {
    // SAFETY: IDA passes our user data and three distinct clones of the state.
    let has_time = unsafe {
        let call = &*call.cast::<Call>();
        let Some(implicit) = call.problem.implicit() else { return -1 };
        let [y, yp] = [y, yp].map(|vector| slice::from_raw_parts(data(vector), call.n));
        (implicit.residual)(t, y, yp, slice::from_raw_parts_mut(data(f), call.n));
        call.count_evaluation()
    };
    if has_time { 0 } else { -1 }
}

unsafe extern "C" fn jacobian(
    t: f64,
    factor: f64,
    y: N_Vector,
    yp: N_Vector,
    _: N_Vector,
    matrix: SUNMatrix,
    call: *mut c_void,
    _: N_Vector,
    _: N_Vector,
    _: N_Vector,
) -> i32 {
    // SAFETY: IDA passes our user data, two clones of the state, and our matrix, zeroed.
    unsafe {
        let call = &*call.cast::<Call>();
        let derivatives =
            call.problem.implicit().and_then(|implicit| implicit.derivatives.as_ref());
        let values = match &call.problem.layout {
            Layout::Sparse(pattern) => sparse_values(matrix, pattern),
            Layout::Dense => slice::from_raw_parts_mut(SUNDenseMatrix_Data(matrix), call.n.pow(2)),
            Layout::Banded { .. } => return -1,
        };
        let [y, yp] = [y, yp].map(|vector| slice::from_raw_parts(data(vector), call.n));
        derivatives.inspect(|write| write(t, y, yp, [1.0, factor], values)).map_or(-1, |_| 0)
    }
}
