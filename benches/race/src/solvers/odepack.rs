//! LSODA, LSODE and LSODES from ODEPACK, by Hindmarsh, Petzold and Sherman.
//!
//! The callbacks get the call through the tail of the array `NEQ`, which the codes pass on unread.

use std::slice;

use super::fortran::{Band, Libraries};
use crate::call::{Call, Counts, Failure, MAX_STEPS, Outcome};
use crate::entrant::{Code, Entrant};
use crate::problem::Layout;

/// The tens of the method flag that choose BDF. LSODA chooses for itself, and takes only the units.
const BDF: i32 = 20;
/// LSODES cannot tell beforehand how much its factors fill in. This many values for each entry of
/// the Jacobian are ample, and what it does not touch costs nothing.
const ROOM_PER_ENTRY: usize = 60;

/// An array whose first element is the size, and whose rest is the user's.
#[repr(C)]
struct Neq<'a>(i32, &'a Call<'a>);

/// The codes differ only in the type of their Jacobian, which is passed as an address.
#[rustfmt::skip]
type Routine = unsafe extern "C-unwind" fn(
    unsafe extern "C-unwind" fn(&Neq, &f64, *const f64, *mut f64),
    &Neq, *mut f64, &mut f64, &f64, &i32, &f64, &f64,
    &i32, &mut i32, &i32, *mut f64, &i32, *mut i32, &i32,
    *const (), &i32,
);

/// What a code is given besides the problem.
struct Setup {
    work: Vec<f64>,
    iwork: Vec<i32>,
    jacobian: *const (),
    method_flag: i32,
    /// Where in `iwork` the code counts its factorisations.
    factorizations: usize,
}

pub fn lsoda(libraries: &Libraries) -> crate::Result<Entrant> {
    let routine = load(libraries, "odepack", "dlsoda_")?;
    Ok(libraries.entrant(Code::Lsoda, Box::new(move |call| solve(routine, call, banded(call, 0)))))
}

pub fn lsode(libraries: &Libraries) -> crate::Result<Entrant> {
    let routine = load(libraries, "odepack", "dlsode_")?;
    let solve = move |call: &Call| solve(routine, call, banded(call, BDF));
    Ok(libraries.entrant(Code::Lsode, Box::new(solve)))
}

pub fn lsodes(libraries: &Libraries) -> crate::Result<Entrant> {
    let routine = load(libraries, "lsodes", "dlsodes_")?;
    Ok(libraries.entrant(Code::Lsodes, Box::new(move |call| solve(routine, call, sparse(call)?))))
}

/// Also turns the library's messages off.
fn load(libraries: &Libraries, library: &str, routine: &str) -> crate::Result<Routine> {
    // SAFETY: each type follows its routine's declaration.
    unsafe {
        libraries.routine::<unsafe extern "C" fn(&i32)>(library, "xsetf_")?(&0);
        libraries.routine(library, routine)
    }
}

/// For a banded or a dense matrix.
fn banded(call: &Call, family: i32) -> Setup {
    let band = Band::of(call.problem);
    let storage = if matches!(call.problem.layout, Layout::Banded { .. }) { 4 } else { 1 };
    let mut iwork = vec![0; 20 + call.n];
    (iwork[0], iwork[1]) = (band.lower, band.upper);
    Setup {
        // LSODA starts with Adams methods, whose history needs 16 n.
        work: vec![0.0; 22 + call.n * (9 + band.factor_rows).max(16)],
        iwork,
        jacobian: jacobian as *const (),
        method_flag: family + storage + i32::from(!call.has_jacobian()),
        factorizations: 12,
    }
}

fn sparse(call: &Call) -> Result<Setup, Failure> {
    let Layout::Sparse(pattern) = &call.problem.layout else {
        return Err(Failure::reported("LSODES needs a sparse pattern"));
    };
    let mut iwork = vec![0; 30];
    iwork.extend(pattern.starts.iter().chain(&pattern.rows).map(|&index| index as i32 + 1));
    Ok(Setup {
        work: vec![0.0; 20 + 32 * call.n + ROOM_PER_ENTRY * pattern.rows.len()],
        iwork,
        jacobian: jacobian_column as *const (),
        method_flag: BDF + 1 + i32::from(!call.has_jacobian()),
        factorizations: 20,
    })
}

fn solve(routine: Routine, call: &Call, setup: Setup) -> Result<Outcome, Failure> {
    let Setup { mut work, mut iwork, jacobian, method_flag, factorizations } = setup;
    iwork[5] = MAX_STEPS;
    let (neq, request) = (Neq(call.n as i32, call), call.request);
    let (mut y, mut states) = (call.problem.initial_state.clone(), call.states());
    let mut counts = Counts::default();
    for leg in &call.legs {
        // Status 1 starts afresh. Task 4 never steps past the time in `work[0]`.
        let (mut t, mut status, task) = (leg.start, 1, if leg.jump.is_some() { 4 } else { 1 });
        work[0] = leg.jump.unwrap_or(0.0);
        for (stop, is_output) in leg.stops() {
            #[rustfmt::skip]
            // SAFETY: `y` has length n, the codes check the workspaces' lengths, and the Jacobian
            // has the type that goes with the method flag.
            unsafe {
                routine(
                    rhs, &neq, y.as_mut_ptr(), &mut t, &stop, &1, &request.rtol, &request.atol,
                    &task, &mut status, &1,
                    work.as_mut_ptr(), &(work.len() as i32),
                    iwork.as_mut_ptr(), &(iwork.len() as i32),
                    jacobian, &method_flag,
                )
            };
            if status != 2 {
                return Err(Failure::Reported(format!("ISTATE = {status}")));
            }
            if is_output {
                states.extend_from_slice(&y);
            }
        }
        let [steps, jacobians, factorizations] =
            [10, 12, factorizations].map(|k| iwork[k] as usize);
        counts += Counts { steps, rejected_steps: 0, jacobians, factorizations };
    }
    Ok(Outcome { states, counts })
}

unsafe extern "C-unwind" fn rhs(&Neq(_, call): &Neq, t: &f64, y: *const f64, dy: *mut f64) {
    // SAFETY: the codes pass two distinct arrays of length n.
    unsafe { call.rhs(*t, slice::from_raw_parts(y, call.n), slice::from_raw_parts_mut(dy, call.n)) }
}

unsafe extern "C" fn jacobian(
    &Neq(_, call): &Neq,
    t: &f64,
    y: *const f64,
    lower: &i32,
    _: &i32,
    matrix: *mut f64,
    rows: &i32,
) {
    // SAFETY: the codes pass a state, and a zeroed matrix of n columns, from which they have
    // skipped the first `lower` values: none for a dense one.
    unsafe {
        let values = slice::from_raw_parts_mut(matrix, *rows as usize * call.n - *lower as usize);
        call.jacobian_in_columns(*t, slice::from_raw_parts(y, call.n), values);
    }
}

unsafe extern "C" fn jacobian_column(
    &Neq(_, call): &Neq,
    t: &f64,
    y: *const f64,
    j: &i32,
    _: *const i32,
    _: *const i32,
    column: *mut f64,
) {
    // SAFETY: LSODES passes a state and a zeroed column, for `j` from 1 to n in turn.
    unsafe {
        let column = slice::from_raw_parts_mut(column, call.n);
        call.sparse_column(*t, slice::from_raw_parts(y, call.n), *j as usize - 1, column);
    }
}
