//! CVODES' forward sensitivities and adjoint, from SUNDIALS, with error control of both.

use std::cell::RefCell;
use std::ffi::c_void;
use std::{ptr, slice};

use sundials_sys::*;

use super::model::By;
use super::task::{Answer, FLOOR, Task};
use crate::problem::Pattern;

/// The most steps from one observation to the next, which is many times what a sound run takes.
const MAX_STEPS: i64 = 10_000;
/// KLU's code for the AMD ordering.
const AMD: i32 = 0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Linear {
    Dense,
    Klu,
}

/// How the sensitivities are iterated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Corrector {
    Simultaneous,
    Staggered,
}

/// What the callbacks are given.
struct User<'t> {
    task: &'t Task,
    /// The values of the two Jacobians.
    values: RefCell<[Vec<f64>; 2]>,
    /// The pattern of the transposed Jacobian, and where each of its values comes from.
    transposed: (Pattern, Vec<usize>),
}

/// The objects of one run, which are freed with it.
struct Run<'t> {
    context: SUNContext,
    memory: *mut c_void,
    user: Box<User<'t>>,
    vectors: Vec<N_Vector>,
    solvers: Vec<(SUNLinearSolver, SUNMatrix)>,
}

thread_local! {
    /// A program makes one context for all its solves, so this one is neither timed nor freed.
    static CONTEXT: SUNContext = {
        let mut context = ptr::null_mut();
        // SAFETY: the context is used only once it has been created.
        unsafe { assert!(SUNContext_Create(comm_no_mpi(), &mut context) == 0 && SUNContext_ClearErrHandlers(context) == 0) };
        context
    };
}

fn check(flags: impl IntoIterator<Item = i32>) -> Result<(), String> {
    flags.into_iter().find(|&flag| flag < 0).map_or(Ok(()), |flag| Err(format!("flag {flag}")))
}

/// # Safety
/// `vector` must be a serial vector, which nothing else uses while the slice lives.
unsafe fn values<'v>(vector: N_Vector) -> &'v mut [f64] {
    // SAFETY: that is the content of a serial vector.
    unsafe {
        let content = &*(*vector).content.cast::<_N_VectorContent_Serial>();
        slice::from_raw_parts_mut(content.data, content.length as usize)
    }
}

impl<'t> Run<'t> {
    /// Sets up the solve of the state, whose vector is returned too.
    fn new(task: &'t Task, linear: Linear, rtol: f64) -> Result<(Self, N_Vector), String> {
        let (model, context) = (&task.model, CONTEXT.with(|&context| context));
        let values = [By::State, By::Parameters].map(|by| vec![0.0; model.pattern(by).rows.len()]);
        let user = Box::new(User { task, values: values.into(), transposed: Default::default() });
        // SAFETY: this is the calling sequence of CVODES' manual, and the run owns the user data.
        unsafe {
            let memory = CVodeCreate(CV_BDF, context);
            let mut run = Self { context, memory, user, vectors: Vec::new(), solvers: Vec::new() };
            let y = run.vector(model.y0.iter().copied());
            let (solver, matrix) = run.linear_algebra(linear, y);
            check([
                CVodeInit(memory, Some(rhs), 0.0, y),
                CVodeSetUserData(memory, (&raw mut *run.user).cast()),
                CVodeSStolerances(memory, rtol, task.floor * rtol),
                CVodeSetMaxNumSteps(memory, MAX_STEPS),
                CVodeSetMaxHnilWarns(memory, -1),
                CVodeSetLinearSolver(memory, solver, matrix),
                CVodeSetJacFn(memory, Some(jacobian)),
            ])?;
            Ok((run, y))
        }
    }

    fn vector(&mut self, entries: impl ExactSizeIterator<Item = f64>) -> N_Vector {
        // SAFETY: the vector is new, and serial.
        unsafe {
            let vector = N_VNew_Serial(entries.len() as _, self.context);
            N_VEnableFusedOps_Serial(vector, 1);
            values(vector).iter_mut().zip(entries).for_each(|(value, entry)| *value = entry);
            self.vectors.push(vector);
            vector
        }
    }

    /// # Safety
    /// `like` must be a serial vector of the length of a state.
    unsafe fn linear_algebra(
        &mut self,
        linear: Linear,
        like: N_Vector,
    ) -> (SUNLinearSolver, SUNMatrix) {
        let model = &self.user.task.model;
        let (n, entries) = (model.y0.len() as _, model.pattern(By::State).rows.len() as _);
        // SAFETY: each solver gets a matrix of its own kind and of the vector's size.
        let pair = unsafe {
            if linear == Linear::Dense {
                let matrix = SUNDenseMatrix(n, n, self.context);
                (SUNLinSol_Dense(like, matrix, self.context), matrix)
            } else {
                let matrix = SUNSparseMatrix(n, n, entries, CSC_MAT as _, self.context);
                let solver = SUNLinSol_KLU(like, matrix, self.context);
                SUNLinSol_KLUSetOrdering(solver, AMD);
                (solver, matrix)
            }
        };
        self.solvers.push(pair);
        pair
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        // SAFETY: the run has made each of these, and nothing uses them any more.
        unsafe {
            CVodeFree(&mut self.memory);
            for &(solver, matrix) in &self.solvers {
                SUNLinSolFree(solver);
                SUNMatDestroy(matrix);
            }
            self.vectors.iter().for_each(|&vector| N_VDestroy(vector));
        }
    }
}

pub fn forward(task: &Task, (linear, corrector): (Linear, Corrector), rtol: f64) -> Answer {
    let ((mut run, y), m) = (Run::new(task, linear, rtol)?, task.model.p.len());
    let zeros = || task.sizes.iter().map(|_| 0.0);
    let mut columns: Vec<N_Vector> = (0..m).map(|_| run.vector(zeros())).collect();
    let (mut gradient, mut scales, memory) = (vec![0.0; m], task.model.scales(), run.memory);
    let corrector = if corrector == Corrector::Staggered { CV_STAGGERED } else { CV_SIMULTANEOUS };
    // SAFETY: this is the calling sequence of CVODES' manual, with a vector for each parameter.
    unsafe {
        check([
            CVodeSensInit(memory, m as _, corrector, Some(sensitivity_rhs), columns.as_mut_ptr()),
            CVodeSetSensParams(memory, ptr::null_mut(), scales.as_mut_ptr(), ptr::null_mut()),
            CVodeSensEEtolerances(memory),
            CVodeSetSensErrCon(memory, 1),
        ])?;
        for &t in &task.times {
            check([CVode(memory, t, y, &mut 0.0, CV_NORMAL)])?;
            check([CVodeGetSens(memory, &mut 0.0, columns.as_mut_ptr())])?;
            for (sum, &column) in gradient.iter_mut().zip(&columns) {
                *sum += task.along(values(y), values(column));
            }
        }
    }
    Ok(gradient)
}

/// The adjoint, with this many steps between two checkpoints. Few make it repeat steps, and many
/// make it allocate vectors that it never uses.
pub fn adjoint(task: &Task, (linear, interval): (Linear, i64), rtol: f64) -> Answer {
    let ((mut run, y), model, n) = (Run::new(task, linear, rtol)?, &task.model, task.sizes.len());
    let mut entries: Vec<_> = model.entries(By::State).zip(0..).collect();
    entries.sort_unstable();
    let starts = (0..=n).map(|i| entries.partition_point(|entry| entry.0.0 < i)).collect();
    let (rows, sources) = entries.into_iter().map(|((_, j), k)| (j, k)).unzip();
    run.user.transposed = (Pattern { starts, rows }, sources);

    let (lambda, sum) =
        (run.vector(task.sizes.iter().map(|_| 0.0)), run.vector(model.p.iter().map(|_| 0.0)));
    let atol = run.vector(task.sizes.iter().map(|size| FLOOR * rtol / size));
    let sum_atol = run.vector(model.scales().into_iter().map(|scale| rtol / scale));
    let (memory, mut which, mut by_y) = (run.memory, 0, vec![0.0; n * task.times.len()]);
    // SAFETY: this is the calling sequence of CVODES' manual, with vectors of the right lengths.
    unsafe {
        check([CVodeAdjInit(memory, interval, CV_HERMITE)])?;
        for (&t, by_y) in task.times.iter().zip(by_y.chunks_exact_mut(n)) {
            check([CVodeF(memory, t, y, &mut 0.0, CV_NORMAL, &mut 0)])?;
            task.loss(values(y), by_y);
        }
        let (solver, matrix) = run.linear_algebra(linear, lambda);
        check([CVodeCreateB(memory, CV_BDF, &mut which)])?;
        check([
            CVodeInitB(memory, which, Some(adjoint_rhs), model.end, lambda),
            CVodeSetUserDataB(memory, which, (&raw mut *run.user).cast()),
            CVodeSVtolerancesB(memory, which, rtol, atol),
            CVodeSetMaxNumStepsB(memory, which, MAX_STEPS),
            CVodeSetLinearSolverB(memory, which, solver, matrix),
            CVodeSetJacFnB(memory, which, Some(adjoint_jacobian)),
            CVodeQuadInitB(memory, which, Some(quadrature), sum),
            CVodeQuadSVtolerancesB(memory, which, rtol, sum_atol),
            CVodeSetQuadErrConB(memory, which, 1),
        ])?;
        for (k, by_y) in by_y.chunks_exact(n).enumerate().rev() {
            values(lambda).iter_mut().zip(by_y).for_each(|(lambda, jump)| *lambda += jump);
            check([
                CVodeReInitB(memory, which, task.times[k], lambda),
                CVodeQuadReInitB(memory, which, sum),
            ])?;
            check([CVodeB(memory, k.checked_sub(1).map_or(0.0, |k| task.times[k]), CV_NORMAL)])?;
            check([
                CVodeGetB(memory, which, &mut 0.0, lambda),
                CVodeGetQuadB(memory, which, &mut 0.0, sum),
            ])?;
        }
        Ok(values(sum).to_vec())
    }
}

/// # Safety
/// `matrix` must be dense or sparse, zeroed, and large enough for the pattern.
unsafe fn fill(
    matrix: SUNMatrix,
    Pattern { starts, rows }: &Pattern,
    value: impl Fn(usize) -> f64,
) {
    // SAFETY: by the caller's word. Zeroing a sparse matrix erases its pattern too.
    unsafe {
        if SUNMatGetID(matrix) == SUNMatrix_ID_SUNMATRIX_SPARSE {
            let targets =
                [SUNSparseMatrix_IndexPointers(matrix), SUNSparseMatrix_IndexValues(matrix)];
            for (target, source) in targets.into_iter().zip([starts, rows]) {
                source.iter().enumerate().for_each(|(k, &index)| *target.add(k) = index as _);
            }
            let data = SUNSparseMatrix_Data(matrix);
            return (0..rows.len()).for_each(|k| *data.add(k) = value(k));
        }
        let (n, data) = (starts.len() - 1, SUNDenseMatrix_Data(matrix));
        for j in 0..n {
            (starts[j]..starts[j + 1]).for_each(|k| *data.add(rows[k] + j * n) = value(k));
        }
    }
}

unsafe extern "C" fn rhs(t: f64, y: N_Vector, dy: N_Vector, user: *mut c_void) -> i32 {
    // SAFETY: CVODES passes our user data and distinct vectors, here and below.
    unsafe {
        let model = &(*user.cast::<User>()).task.model;
        model.rhs(t, values(y), &model.p, values(dy));
    }
    0
}

unsafe extern "C" fn jacobian(
    t: f64,
    y: N_Vector,
    _: N_Vector,
    matrix: SUNMatrix,
    user: *mut c_void,
    _: N_Vector,
    _: N_Vector,
    _: N_Vector,
) -> i32 {
    // SAFETY: as in `rhs`, with the matrix of `linear_algebra`.
    unsafe {
        let user = &*user.cast::<User>();
        let (model, entries) = (&user.task.model, &mut user.values.borrow_mut()[0]);
        model.jacobian(By::State, (t, values(y), &model.p), entries);
        fill(matrix, model.pattern(By::State), |k| entries[k]);
    }
    0
}

/// Both Jacobians are evaluated once for all the columns.
unsafe extern "C" fn sensitivity_rhs(
    count: i32,
    t: f64,
    y: N_Vector,
    _: N_Vector,
    columns: *mut N_Vector,
    slopes: *mut N_Vector,
    user: *mut c_void,
    _: N_Vector,
    _: N_Vector,
) -> i32 {
    // SAFETY: as in `rhs`, with `count` vectors in each array.
    unsafe {
        let user = &*user.cast::<User>();
        let (model, [by_state, by_parameters]) = (&user.task.model, &mut *user.values.borrow_mut());
        model.jacobian(By::State, (t, values(y), &model.p), by_state);
        model.jacobian(By::Parameters, (t, values(y), &model.p), by_parameters);
        let (pattern, forcing) = (model.pattern(By::State), model.pattern(By::Parameters));
        for j in 0..count as usize {
            let (column, slope) = (values(*columns.add(j)), values(*slopes.add(j)));
            slope.fill(0.0);
            (forcing.starts[j]..forcing.starts[j + 1])
                .for_each(|k| slope[forcing.rows[k]] = by_parameters[k]);
            for (ends, s) in pattern.starts.windows(2).zip(&*column) {
                let entries =
                    pattern.rows[ends[0]..ends[1]].iter().zip(&by_state[ends[0]..ends[1]]);
                entries.for_each(|(&i, value)| slope[i] += value * s);
            }
        }
    }
    0
}

/// # Safety
/// The arguments must be those that CVODES passes to a function of the backward problem.
unsafe fn negated_product(
    by: By,
    t: f64,
    [y, lambda, out]: [N_Vector; 3],
    user: *mut c_void,
) -> i32 {
    // SAFETY: by the caller's word.
    unsafe {
        let model = &(*user.cast::<User>()).task.model;
        model.product(by, (t, values(y), &model.p), values(lambda), values(out));
        values(out).iter_mut().for_each(|value| *value = -*value);
    }
    0
}

unsafe extern "C" fn adjoint_rhs(
    t: f64,
    y: N_Vector,
    lambda: N_Vector,
    out: N_Vector,
    user: *mut c_void,
) -> i32 {
    // SAFETY: CVODES is the caller.
    unsafe { negated_product(By::State, t, [y, lambda, out], user) }
}

unsafe extern "C" fn quadrature(
    t: f64,
    y: N_Vector,
    lambda: N_Vector,
    out: N_Vector,
    user: *mut c_void,
) -> i32 {
    // SAFETY: CVODES is the caller.
    unsafe { negated_product(By::Parameters, t, [y, lambda, out], user) }
}

unsafe extern "C" fn adjoint_jacobian(
    t: f64,
    y: N_Vector,
    _: N_Vector,
    _: N_Vector,
    matrix: SUNMatrix,
    user: *mut c_void,
    _: N_Vector,
    _: N_Vector,
    _: N_Vector,
) -> i32 {
    // SAFETY: as in `jacobian`.
    unsafe {
        let user = &*user.cast::<User>();
        let (model, entries) = (&user.task.model, &mut user.values.borrow_mut()[0]);
        model.jacobian(By::State, (t, values(y), &model.p), entries);
        fill(matrix, &user.transposed.0, |k| -entries[user.transposed.1[k]]);
    }
    0
}
