//! What the adapters of the Fortran codes share: their libraries, and their view of a matrix.
//!
//! Fortran takes every argument by reference. The codes and their right-hand sides are declared
//! `C-unwind`, since a solve that runs out of time is ended by unwinding through them. They hold
//! nothing that would need to be freed.

use std::path::Path;

use libloading::Library;

use crate::Result;
use crate::entrant::{Code, Entrant, Solve};
use crate::problem::{Layout, Problem};

/// Below this size the codes are up to 20% faster without vectorised loops.
const SMALLEST_VECTORISED: usize = 8;

/// Who factors a code's matrices.
#[derive(Clone, Copy, PartialEq)]
pub enum Lu {
    Own,
    Lapack,
    /// The code's own sparse LU, of which there is one build.
    Sparse,
}

/// One build of the libraries that `cargo xtask` made.
pub struct Libraries<'a> {
    directory: &'a Path,
    pub lu: Lu,
    build: &'static str,
}

impl<'a> Libraries<'a> {
    pub fn new(directory: &'a Path, lu: Lu, n: usize) -> Self {
        let build = match lu {
            Lu::Lapack => "lapack",
            Lu::Own if n < SMALLEST_VECTORISED => "scalar",
            Lu::Own | Lu::Sparse => "vector",
        };
        Self { directory, lu, build }
    }

    /// # Safety
    /// `F` must be the routine's type.
    pub unsafe fn routine<F: Copy>(&self, library: &str, routine: &str) -> Result<F> {
        let path = self.directory.join(format!("{library}-{}.so", self.build));
        // SAFETY: the library is built from a fixed version of its source, and runs nothing when it
        // is loaded. It is leaked, so the pointer stays valid.
        unsafe { Ok(*Box::leak(Box::new(Library::new(path)?)).get(routine.as_bytes())?) }
    }

    pub fn entrant(&self, code: Code, solve: Solve) -> Entrant {
        Entrant::new(code, if self.lu == Lu::Lapack { " + LAPACK" } else { "" }, solve)
    }
}

/// A problem's matrices as the codes describe them. They take a sparse one as dense.
pub struct Band {
    /// The size of the matrix if it is dense.
    pub lower: i32,
    pub upper: i32,
    pub jacobian_rows: usize,
    /// Pivoting widens the band of the factors.
    pub factor_rows: usize,
}

impl Band {
    pub fn of(problem: &Problem) -> Self {
        let n = problem.n();
        let (lower, upper, jacobian_rows, factor_rows) = match problem.layout {
            Layout::Banded { lower: l, upper: u } => (l, u, l + u + 1, 2 * l + u + 1),
            _ => (n, n, n, n),
        };
        Self { lower: lower as i32, upper: upper as i32, jacobian_rows, factor_rows }
    }
}
