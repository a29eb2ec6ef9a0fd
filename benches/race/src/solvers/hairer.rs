//! RADAU, RADAU5, RODAS and DOP853, the codes of Hairer, Nørsett and Wanner.
//!
//! The callbacks get their context through `RPAR`, which the codes pass on unread.

use std::cell::{Cell, RefCell};
use std::{ptr, slice};

use super::fortran::{Band, Libraries, Lu};
use crate::call::{Call, Counts, Failure, MAX_STEPS, Outcome};
use crate::entrant::{Code, Entrant};

/// A routine that the settings used here never call.
const UNUSED: *const () = ptr::null();

type Rhs = unsafe extern "C-unwind" fn(&i32, &f64, *const f64, *mut f64, &Context, *mut i32);
type Jacobian = unsafe extern "C" fn(&i32, &f64, *const f64, *mut f64, &i32, &Context, *mut i32);
#[rustfmt::skip]
type Output = unsafe extern "C" fn(
    &i32, &f64, &f64, *const f64, *const f64, &i32, &i32, &Context, *mut i32, *mut i32,
);
/// One component of the last step's dense output, given the coefficients that `Output` gets.
type Interpolant = unsafe extern "C" fn(&i32, &f64, *const f64, &i32) -> f64;

/// The type of an implicit code, given the arguments that only some of them have.
macro_rules! implicit_routine {
    ([$($depends_on_time:ty),*], [$($time_derivative:ty),*], [$($message:ty),*]) => {
        unsafe extern "C-unwind" fn(
            &i32, Rhs, $($depends_on_time,)* &mut f64, *mut f64, &f64, &mut f64,
            &mut f64, &mut f64, &i32,
            Jacobian, &i32, &mut i32, &mut i32, $($time_derivative,)*
            *const (), &i32, &mut i32, &mut i32,
            Output, &i32,
            *mut f64, &i32, *mut i32, &i32, &Context, *mut i32, &mut i32, $($message,)*
        )
    };
}

#[derive(Clone, Copy)]
enum Implicit {
    Radau(implicit_routine!([], [], [*mut u8, usize])),
    Radau5(implicit_routine!([], [], [])),
    Rodas(implicit_routine!([&i32], [*const (), &i32], [])),
}

#[rustfmt::skip]
type Dop853 = unsafe extern "C-unwind" fn(
    &i32, Rhs, &mut f64, *mut f64, &f64, &f64, &f64, &i32, *const (), &i32,
    *mut f64, &i32, *mut i32, &i32, &Context, *mut i32, &mut i32,
);

pub fn radau(libraries: &Libraries) -> crate::Result<Entrant> {
    // SAFETY: each type follows its routine's declaration.
    let (code, interpolant) =
        unsafe { (libraries.routine("radau", "radau_")?, libraries.routine("radau", "contra_")?) };
    Ok(Implicit::Radau(code).entrant(Code::Radau, libraries, Some(interpolant)))
}

/// This copy of RADAU5 calls `Output` with other arguments, so its dense output goes unused.
pub fn radau5(libraries: &Libraries) -> crate::Result<Entrant> {
    // SAFETY: the type follows the routine's declaration.
    let code = unsafe { libraries.routine("radau5", "radau5_")? };
    Ok(Implicit::Radau5(code).entrant(Code::Radau5, libraries, None))
}

pub fn rodas(libraries: &Libraries) -> crate::Result<Entrant> {
    // SAFETY: each type follows its routine's declaration.
    let (code, interpolant) =
        unsafe { (libraries.routine("rodas", "rodas_")?, libraries.routine("rodas", "contro_")?) };
    Ok(Implicit::Rodas(code).entrant(Code::Rodas, libraries, Some(interpolant)))
}

pub fn dop853(libraries: &Libraries) -> crate::Result<Entrant> {
    // SAFETY: the type follows the routine's declaration.
    let code: Dop853 = unsafe { libraries.routine("dop853", "dop853_")? };
    let solve = move |call: &Call| {
        solve(call, None, |context, span, y| advance_explicitly(code, context, span, y))
    };
    Ok(libraries.entrant(Code::Dop853, Box::new(solve)))
}

struct Context<'a> {
    call: &'a Call<'a>,
    interpolant: Option<Interpolant>,
    /// The output times that are still to be interpolated.
    pending: Cell<&'a [f64]>,
    states: RefCell<Vec<f64>>,
}

/// Runs a code once on each leg, or from each output time to the next if it cannot interpolate.
fn solve(
    call: &Call,
    interpolant: Option<Interpolant>,
    advance: impl Fn(&Context, (f64, f64), &mut [f64]) -> Result<Counts, Failure>,
) -> Result<Outcome, Failure> {
    let states = RefCell::new(call.states());
    let context = Context { call, interpolant, pending: Cell::default(), states };
    let (mut y, mut counts) = (call.problem.initial_state.clone(), Counts::default());
    for leg in &call.legs {
        let interpolated = if interpolant.is_some() { leg.stops().count() - 1 } else { 0 };
        context.pending.set(&leg.outputs[..interpolated]);
        let mut t = leg.start;
        for (stop, is_output) in leg.stops().skip(interpolated) {
            counts += advance(&context, (t, stop), &mut y)?;
            t = stop;
            if is_output {
                context.states.borrow_mut().extend_from_slice(&y);
            }
        }
    }
    Ok(Outcome { states: context.states.into_inner(), counts })
}

impl Implicit {
    fn entrant(self, code: Code, libraries: &Libraries, dense: Option<Interpolant>) -> Entrant {
        let lu = libraries.lu;
        let solve = move |call: &Call| {
            solve(call, dense, |context, span, y| self.advance(lu, context, span, y))
        };
        libraries.entrant(code, Box::new(solve))
    }

    fn advance(
        self,
        lu: Lu,
        context: &Context,
        (mut t, end): (f64, f64),
        y: &mut [f64],
    ) -> Result<Counts, Failure> {
        let (call, n) = (context.call, y.len());
        let mut band = Band::of(call.problem);
        let (vectors, factors, pivots, step_limit) = match self {
            Self::Radau(_) => (24, 7, 5, 1),
            Self::Radau5(_) => (13, 3, 3, 1),
            Self::Rodas(_) => (14, 1, 1, 0),
        };
        let mut work =
            vec![0.0; 20 + n * (vectors + band.jacobian_rows + factors * band.factor_rows)];
        let mut iwork = vec![0; 20 + n * pivots];
        iwork[step_limit] = MAX_STEPS;
        if lu == Lu::Lapack && !matches!(self, Self::Rodas(_)) {
            // The authors' advice for costly matrices: keep the Jacobian and the step size longer.
            (work[2], work[4], work[5]) = (0.1, 0.99, 2.0);
        }
        let (mut rtol, mut atol) = (call.request.rtol, call.request.atol);
        let [has_jacobian, has_output, depends_on_time] =
            [call.has_jacobian(), !context.pending.get().is_empty(), !call.problem.is_autonomous]
                .map(i32::from);
        // A first step of zero asks for the default. RADAU5 and RODAS read a flag from `IPAR`.
        let (mut h, mut ipar, mut status) = (0.0, [0], 0);
        macro_rules! call {
            ($code:ident, [$($timed:expr),*], [$($derivative:expr),*], [$($message:expr),*]) => {
                $code(
                    &(n as i32), rhs, $($timed,)* &mut t, y.as_mut_ptr(), &end, &mut h,
                    &mut rtol, &mut atol, &0,
                    jacobian, &has_jacobian, &mut band.lower, &mut band.upper, $($derivative,)*
                    UNUSED, &0, &mut 0, &mut 0,
                    output, &has_output,
                    work.as_mut_ptr(), &(work.len() as i32),
                    iwork.as_mut_ptr(), &(iwork.len() as i32),
                    context, ipar.as_mut_ptr(), &mut status, $($message,)*
                )
            };
        }
        // SAFETY: `y` has length n, the codes check the workspaces' lengths, and every argument
        // that they write to is mutable.
        unsafe {
            match self {
                Self::Radau(code) => call!(code, [], [], [[0; 1024].as_mut_ptr(), 1024]),
                Self::Radau5(code) => call!(code, [], [], []),
                Self::Rodas(code) => call!(code, [&depends_on_time], [UNUSED, &0], []),
            }
        }
        let [jacobians, tried, steps, factorizations] = [14, 15, 16, 18].map(|k| iwork[k] as usize);
        let rejected_steps = tried.saturating_sub(steps);
        finished(status, Counts { steps, rejected_steps, jacobians, factorizations })
    }
}

fn advance_explicitly(
    code: Dop853,
    context: &Context,
    (mut t, end): (f64, f64),
    y: &mut [f64],
) -> Result<Counts, Failure> {
    let (request, mut status) = (context.call.request, 0);
    let (mut work, mut iwork) = (vec![0.0; 21 + 11 * y.len()], [0; 21]);
    // The code is to print nothing, and not to give up if it suspects stiffness.
    (iwork[0], iwork[2], iwork[3]) = (MAX_STEPS, -1, -1);
    #[rustfmt::skip]
    // SAFETY: `y` has the length that is passed, and the code checks the workspaces' lengths.
    unsafe {
        code(
            &(y.len() as i32), rhs, &mut t, y.as_mut_ptr(), &end, &request.rtol, &request.atol, &0,
            UNUSED, &0,
            work.as_mut_ptr(), &(work.len() as i32), iwork.as_mut_ptr(), &(iwork.len() as i32),
            context, [0].as_mut_ptr(), &mut status,
        )
    };
    let [steps, rejected_steps] = [18, 19].map(|k| iwork[k] as usize);
    finished(status, Counts { steps, rejected_steps, ..Counts::default() })
}

fn finished(status: i32, counts: Counts) -> Result<Counts, Failure> {
    if status == 1 { Ok(counts) } else { Err(Failure::Reported(format!("IDID = {status}"))) }
}

unsafe extern "C-unwind" fn rhs(
    _: &i32,
    t: &f64,
    y: *const f64,
    dy: *mut f64,
    &Context { call, .. }: &Context,
    _: *mut i32,
) {
    // SAFETY: the codes pass two distinct arrays of length n.
    unsafe { call.rhs(*t, slice::from_raw_parts(y, call.n), slice::from_raw_parts_mut(dy, call.n)) }
}

unsafe extern "C" fn jacobian(
    _: &i32,
    t: &f64,
    y: *const f64,
    matrix: *mut f64,
    rows: &i32,
    &Context { call, .. }: &Context,
    _: *mut i32,
) {
    // SAFETY: the codes pass a state, and a matrix of n columns of this many rows.
    unsafe {
        let values = slice::from_raw_parts_mut(matrix, *rows as usize * call.n);
        values.fill(0.0);
        call.jacobian_in_columns(*t, slice::from_raw_parts(y, call.n), values);
    }
}

/// Called at the start, and after each step with the time that it reached.
unsafe extern "C" fn output(
    _: &i32,
    _: &f64,
    reached: &f64,
    _: *const f64,
    coefficients: *const f64,
    length: &i32,
    n: &i32,
    context: &Context,
    _: *mut i32,
    _: *mut i32,
) {
    while let (Some(interpolant), [t, later @ ..]) = (context.interpolant, context.pending.get())
        && t <= reached
    {
        // SAFETY: the interpolant belongs to the code that passed these coefficients.
        let state = (1..=*n).map(|i| unsafe { interpolant(&i, t, coefficients, length) });
        context.states.borrow_mut().extend(state);
        context.pending.set(later);
    }
}
