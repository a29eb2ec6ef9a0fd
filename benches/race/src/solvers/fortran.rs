//! RADAU, RADAU5 and RODAS of Hairer and Wanner, and LSODA and LSODE of Hindmarsh and Petzold.
//!
//! Fortran takes every argument by reference. The task reaches the callbacks through an argument
//! that the codes pass on unread: `RPAR`, or the tail of ODEPACK's `NEQ` array.

use std::path::Path;
use std::{ptr, slice};

use libloading::Library;
use ode_core::internal::Structure;

use super::{Entrant, MAX_STEPS};
use crate::Result;
use crate::task::Task;

/// Up to this size the codes are up to 20% faster without vectorised loops.
const LARGEST_SCALAR: usize = 3;

/// A routine that the settings used here never call.
const UNUSED: *const () = ptr::null();

/// None on a sparse problem, which they could only treat as dense, or on one with a jump.
pub fn entrants(directory: &Path, task: &Task) -> Result<Vec<Entrant>> {
    let (variant, suffix) = match task.structure {
        Structure::Sparse(_) => return Ok(Vec::new()),
        _ if task.legs.len() > 1 => return Ok(Vec::new()),
        Structure::Dense if !task.is_small() => ("lapack", " + LAPACK"),
        _ if task.n <= LARGEST_SCALAR => ("scalar", ""),
        _ => ("vector", ""),
    };
    let path = |code: &str| directory.join(format!("{code}-{variant}.so"));
    let name = |code: &str| format!("{code}{suffix}");
    // SAFETY: these are the libraries that `cargo xtask bench` built from fixed versions of the
    // sources, and each type below follows its routine's declaration there.
    let (radau, radau5, rodas, lsoda, lsode) = unsafe {
        let set_printing: unsafe extern "C" fn(&i32) = load(&path("odepack"), "xsetf_")?;
        set_printing(&0);
        (
            load(&path("radau"), "radau_")?,
            load(&path("radau5"), "radau5_")?,
            load(&path("rodas"), "rodas_")?,
            load(&path("odepack"), "dlsoda_")?,
            load(&path("odepack"), "dlsode_")?,
        )
    };
    let hairer = |code: Hairer| move |task: &Task, rtol, y: &mut [f64]| code.solve(task, rtol, y);
    Ok(vec![
        Entrant::peer(&name("RADAU"), hairer(Hairer::Radau(radau))),
        Entrant::peer(&name("RADAU5"), hairer(Hairer::Radau5(radau5))),
        Entrant::peer(&name("RODAS"), hairer(Hairer::Rodas(rodas))),
        Entrant::peer(&name("LSODA"), move |task, rtol, y| odepack(lsoda, 0, task, rtol, y)),
        Entrant::peer(&name("LSODE"), move |task, rtol, y| odepack(lsode, BDF, task, rtol, y)),
    ])
}

/// # Safety
/// `F` must be the routine's type, and the library must be safe to load.
unsafe fn load<F: Copy>(path: &Path, routine: &str) -> Result<F> {
    // SAFETY: by the caller's word. The library is leaked, so the pointer stays valid.
    unsafe { Ok(*Box::leak(Box::new(Library::new(path)?)).get(routine.as_bytes())?) }
}

/// A task's matrices as the codes describe them.
struct Band {
    /// The size of the matrix if it is dense.
    lower: i32,
    upper: i32,
    jacobian_rows: usize,
    /// Pivoting widens the band of the factors.
    factor_rows: usize,
}

impl Band {
    fn of(task: &Task) -> Self {
        let (lower, upper, jacobian_rows, factor_rows) = match task.structure {
            Structure::Banded { lower: l, upper: u } => (l, u, l + u + 1, 2 * l + u + 1),
            _ => (task.n, task.n, task.n, task.n),
        };
        Self { lower: lower as i32, upper: upper as i32, jacobian_rows, factor_rows }
    }
}

type HairerRhs = unsafe extern "C" fn(&i32, &f64, *const f64, *mut f64, &Task, *mut i32);
type HairerJacobian = unsafe extern "C" fn(&i32, &f64, *const f64, *mut f64, &i32, &Task, *mut i32);

/// The type of one of Hairer's codes, given the arguments that only some of them have.
macro_rules! hairer_routine {
    ([$($autonomous:ty),*], [$($time_derivative:ty),*], [$($message:ty),*]) => {
        unsafe extern "C" fn(
            &i32, HairerRhs, $($autonomous,)* &mut f64, *mut f64, &f64, &mut f64,
            &mut f64, &mut f64, &i32,
            HairerJacobian, &i32, &mut i32, &mut i32, $($time_derivative,)*
            *const (), &i32, &mut i32, &mut i32,
            *const (), &i32,
            *mut f64, &i32, *mut i32, &i32, &Task, *mut i32, &mut i32, $($message,)*
        )
    };
}

#[derive(Clone, Copy)]
enum Hairer {
    Radau(hairer_routine!([], [], [*mut u8, usize])),
    Radau5(hairer_routine!([], [], [])),
    Rodas(hairer_routine!([&i32], [*const (), &i32], [])),
}

impl Hairer {
    fn solve(self, task: &Task, mut rtol: f64, y: &mut [f64]) -> Option<()> {
        let (n, mut band) = (task.n, Band::of(task));
        let (vectors, factors, pivots, step_limit) = match self {
            Self::Radau(_) => (24, 7, 5, 1),
            Self::Radau5(_) => (13, 3, 3, 1),
            Self::Rodas(_) => (14, 1, 1, 0),
        };
        let mut work =
            vec![0.0; 20 + n * (vectors + band.jacobian_rows + factors * band.factor_rows)];
        let mut iwork = vec![0; 20 + n * pivots];
        iwork[step_limit] = MAX_STEPS;
        if !matches!(self, Self::Rodas(_)) && band.jacobian_rows == n && !task.is_small() {
            // The authors' advice for costly matrices: keep the Jacobian and the step size longer.
            (work[2], work[4], work[5]) = (0.1, 0.99, 2.0);
        }
        let ((mut t, end), mut atol) = (task.problem.span(), task.problem.atol(rtol));
        // A first step of zero asks for the default. RADAU5 and RODAS read a flag from `IPAR`.
        let (mut h, mut ipar, mut status) = (0.0, [0], 0);
        macro_rules! call {
            ($code:ident, [$($autonomous:expr),*], [$($derivative:expr),*], [$($message:expr),*]) => {
                $code(
                    &(n as i32), hairer_rhs, $($autonomous,)* &mut t, y.as_mut_ptr(), &end, &mut h,
                    &mut rtol, &mut atol, &0,
                    hairer_jacobian, &1, &mut band.lower, &mut band.upper, $($derivative,)*
                    UNUSED, &0, &mut 0, &mut 0,
                    UNUSED, &0,
                    work.as_mut_ptr(), &(work.len() as i32),
                    iwork.as_mut_ptr(), &(iwork.len() as i32),
                    task, ipar.as_mut_ptr(), &mut status, $($message,)*
                )
            };
        }
        // SAFETY: `y` has length n, the codes check the workspaces' lengths, and every argument
        // that they write to is mutable.
        unsafe {
            match self {
                Self::Radau(code) => call!(code, [], [], [[0; 1024].as_mut_ptr(), 1024]),
                Self::Radau5(code) => call!(code, [], [], []),
                Self::Rodas(code) => call!(code, [&0], [UNUSED, &0], []),
            }
        }
        (status == 1).then_some(())
    }
}

unsafe extern "C" fn hairer_rhs(
    _: &i32,
    t: &f64,
    y: *const f64,
    dy: *mut f64,
    task: &Task,
    _: *mut i32,
) {
    // SAFETY: the codes pass two distinct arrays of length n.
    unsafe {
        task.problem.rhs(
            *t,
            slice::from_raw_parts(y, task.n),
            slice::from_raw_parts_mut(dy, task.n),
        );
    }
}

unsafe extern "C" fn hairer_jacobian(
    _: &i32,
    t: &f64,
    y: *const f64,
    matrix: *mut f64,
    rows: &i32,
    task: &Task,
    _: *mut i32,
) {
    // SAFETY: the codes pass a state, and a matrix of n columns of this many rows.
    unsafe {
        let values = slice::from_raw_parts_mut(matrix, *rows as usize * task.n);
        values.fill(0.0);
        task.jacobian(*t, slice::from_raw_parts(y, task.n), values);
    }
}

/// ODEPACK's `NEQ`: an array whose first element is the size, and whose rest is the user's.
#[repr(C)]
struct Neq<'a>(i32, &'a Task);

#[rustfmt::skip]
type Odepack = unsafe extern "C" fn(
    unsafe extern "C" fn(&Neq, &f64, *const f64, *mut f64),
    &Neq, *mut f64, &mut f64, &f64, &i32, &f64, &f64,
    &i32, &mut i32, &i32, *mut f64, &i32, *mut i32, &i32,
    unsafe extern "C" fn(&Neq, &f64, *const f64, &i32, &i32, *mut f64, &i32),
    &i32,
);

/// The tens of LSODE's method flag. LSODA chooses for itself, and takes only the units.
const BDF: i32 = 20;

fn odepack(code: Odepack, family: i32, task: &Task, rtol: f64, y: &mut [f64]) -> Option<()> {
    let (n, band) = (task.n, Band::of(task));
    let flag = family + if matches!(task.structure, Structure::Dense) { 1 } else { 4 };
    // LSODA starts with Adams methods, whose history needs 16 n.
    let mut work = vec![0.0; 22 + n * (9 + band.factor_rows).max(16)];
    let mut iwork = vec![0; 20 + n];
    (iwork[0], iwork[1], iwork[5]) = (band.lower, band.upper, MAX_STEPS);
    let ((mut t, end), atol, mut status) = (task.problem.span(), task.problem.atol(rtol), 1);
    #[rustfmt::skip]
    // SAFETY: `y` has length n, and the codes check the workspaces' lengths.
    unsafe {
        code(
            odepack_rhs, &Neq(n as i32, task), y.as_mut_ptr(), &mut t, &end, &1, &rtol, &atol,
            &1, &mut status, &1,
            work.as_mut_ptr(), &(work.len() as i32), iwork.as_mut_ptr(), &(iwork.len() as i32),
            odepack_jacobian, &flag,
        )
    };
    (status == 2).then_some(())
}

unsafe extern "C" fn odepack_rhs(&Neq(_, task): &Neq, t: &f64, y: *const f64, dy: *mut f64) {
    // SAFETY: the codes pass two distinct arrays of length n.
    unsafe {
        task.problem.rhs(
            *t,
            slice::from_raw_parts(y, task.n),
            slice::from_raw_parts_mut(dy, task.n),
        );
    }
}

unsafe extern "C" fn odepack_jacobian(
    &Neq(_, task): &Neq,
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
        let values = slice::from_raw_parts_mut(matrix, *rows as usize * task.n - *lower as usize);
        task.jacobian(*t, slice::from_raw_parts(y, task.n), values);
    }
}
