//! An initial value problem, in the one form that all the solvers' adapters take.

use ode_core::JacobianMut;
use ode_core::internal::Structure;
use ode_problems::TestProblem;

pub struct Problem {
    pub name: String,
    pub initial_state: Vec<f64>,
    pub span: (f64, f64),
    /// The times at which `f` jumps, in increasing order.
    pub breakpoints: Vec<f64>,
    /// Whether `f` ignores the time between its breakpoints, which saves RODAS a derivative.
    pub is_autonomous: bool,
    pub layout: Layout,
    pub equations: Equations,
}

impl Problem {
    pub fn n(&self) -> usize {
        self.initial_state.len()
    }

    pub fn implicit(&self) -> Option<&Implicit> {
        if let Equations::Implicit(implicit) = &self.equations { Some(implicit) } else { None }
    }
}

/// How the Jacobian is stored.
pub enum Layout {
    /// By columns.
    Dense,
    /// By columns of the band, which a solver may pad at their ends.
    Banded {
        lower: usize,
        upper: usize,
    },
    Sparse(Pattern),
}

/// The entries of a sparse matrix, in compressed columns.
#[derive(Clone, Default)]
pub struct Pattern {
    pub starts: Vec<usize>,
    pub rows: Vec<usize>,
}

impl Pattern {
    /// Takes each column's rows, in increasing order.
    pub fn from_columns(columns: impl Iterator<Item = impl IntoIterator<Item = usize>>) -> Self {
        let mut pattern = Self { starts: vec![0], rows: Vec::new() };
        for column in columns {
            pattern.rows.extend(column);
            pattern.starts.push(pattern.rows.len());
        }
        pattern
    }

    /// The row and the column of each entry, in the order of storage.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize)> {
        let columns = self.starts.windows(2).enumerate();
        columns.flat_map(|(j, ends)| self.rows[ends[0]..ends[1]].iter().map(move |&i| (i, j)))
    }

    /// Copies column `j` of the stored `values` to its rows of a dense column.
    pub fn scatter(&self, j: usize, values: &[f64], column: &mut [f64]) {
        for k in self.starts[j]..self.starts[j + 1] {
            column[self.rows[k]] = values[k];
        }
    }
}

/// Takes the time and the state, and writes its result.
pub type Function = Box<dyn Fn(f64, &[f64], &mut [f64])>;

/// The functions of a problem. A test problem is not boxed again, since a second indirect call
/// would show in the times of the smallest.
pub enum Equations {
    TestSet(TestProblem),
    Functions {
        rhs: Function,
        jacobian: Option<Function>,
    },
    /// Only the adapters for implicit equations take these.
    Implicit(Implicit),
}

/// Takes the time, the state and its derivative, and writes every component of `F`.
pub type Residual = Box<dyn Fn(f64, &[f64], &[f64], &mut [f64])>;
/// Takes the same and `[a, b]`, and writes `a ∂F/∂y + b ∂F/∂y'` into zeroed storage of the problem's
/// layout. That suits IDA, which needs one such sum, while odekit calls it once for each term.
pub type Derivatives = Box<dyn Fn(f64, &[f64], &[f64], [f64; 2], &mut [f64])>;

/// The equations `F(t, y, y') = 0`.
pub struct Implicit {
    pub residual: Residual,
    pub derivatives: Option<Derivatives>,
    /// It is consistent with the initial state.
    pub initial_rate: Vec<f64>,
    /// The variables whose derivative does not appear.
    pub algebraic: std::ops::Range<usize>,
}

impl Equations {
    /// Writes every component of `dy`.
    #[inline]
    pub fn rhs(&self, t: f64, y: &[f64], dy: &mut [f64]) {
        match self {
            Self::TestSet(problem) => problem.rhs(t, y, dy),
            Self::Functions { rhs, .. } => rhs(t, y, dy),
            Self::Implicit(_) => dy.fill(f64::NAN),
        }
    }

    /// Writes the Jacobian, if the problem has one, into zeroed storage of the problem's layout.
    #[inline]
    pub fn jacobian(&self, t: f64, y: &[f64], values: &mut [f64]) {
        match self {
            // The test problems that are not dense write straight into the storage, whatever
            // structure the view claims. The race uses a hidden item only for such views.
            Self::TestSet(problem) => {
                problem.jacobian(t, y, &mut JacobianMut::new(y.len(), &Structure::Dense, values));
            }
            Self::Functions { jacobian: Some(jacobian), .. } => jacobian(t, y, values),
            Self::Functions { jacobian: None, .. } | Self::Implicit(_) => values.fill(f64::NAN),
        }
    }
}
