//! One call of a solver: what is asked, the functions that it may call back, and what it returns.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::ops::AddAssign;
use std::panic::resume_unwind;

use cpu_time::ThreadTime;

use crate::problem::{Layout, Problem};

/// Far above what any run needs, so that it only ends one that has gone astray.
pub const MAX_STEPS: i32 = 1_000_000;

/// Where a solver gets its Jacobians.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Jacobian {
    Given,
    Differences,
}

#[derive(Clone, Copy)]
pub struct Request {
    pub rtol: f64,
    pub atol: f64,
    /// The number of evenly spaced output times, the last of which is the end.
    pub outputs: usize,
    pub jacobian: Jacobian,
    /// The seconds of processor time after which the solve is abandoned.
    pub limit: f64,
}

/// A solver's counters, each zero if it does not keep that one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    pub steps: usize,
    pub rejected_steps: usize,
    pub jacobians: usize,
    pub factorizations: usize,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.steps += other.steps;
        self.rejected_steps += other.rejected_steps;
        self.jacobians += other.jacobians;
        self.factorizations += other.factorizations;
    }
}

pub struct Outcome {
    /// The states at the output times, one after the other.
    pub states: Vec<f64>,
    pub counts: Counts,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    OutOfTime,
    Panicked,
    /// The solver claimed success for a result that is incomplete or not finite.
    FalseSuccess,
    /// The solver gave up, in these words.
    Reported(String),
}

impl Failure {
    pub fn reported(reason: impl fmt::Display) -> Self {
        Self::Reported(reason.to_string())
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OutOfTime => "out of time",
            Self::Panicked => "panicked",
            Self::FalseSuccess => "success, but not finite",
            Self::Reported(reason) => reason,
        })
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { steps, rejected_steps, jacobians, factorizations } = self;
        write!(f, "steps {steps}, rejected {rejected_steps}, J {jacobians}, LU {factorizations}")
    }
}

/// A stretch of time without a breakpoint. A peer starts afresh on each.
pub struct Leg {
    pub start: f64,
    pub outputs: Vec<f64>,
    /// The end, if `f` jumps there. Otherwise a solver may step past the end and interpolate.
    pub jump: Option<f64>,
}

impl Leg {
    /// The times that a solver must reach, each with whether it is an output time.
    pub fn stops(&self) -> impl Iterator<Item = (f64, bool)> {
        self.outputs.iter().map(|&t| (t, true)).chain(self.jump.map(|t| (t, false)))
    }
}

/// A request on a problem. All that it holds is prepared outside the timing.
pub struct Call<'a> {
    pub problem: &'a Problem,
    pub request: Request,
    pub n: usize,
    pub legs: Vec<Leg>,
    evaluations: Cell<usize>,
    /// The clock is read when the number of evaluations has none of these bits set.
    clock_mask: usize,
    start: ThreadTime,
    /// The entries of a sparse Jacobian, on their way into dense columns.
    entries: RefCell<Vec<f64>>,
}

impl<'a> Call<'a> {
    pub fn new(problem: &'a Problem, request: Request) -> Self {
        let (n, (mut start, end)) = (problem.n(), problem.span);
        let time = |k: usize| start + (end - start) * (k as f64 / request.outputs as f64);
        let mut outputs: Vec<f64> = (1..request.outputs).map(time).chain([end]).collect();
        let mut legs = Vec::new();
        for &breakpoint in &problem.breakpoints {
            // Stopping a few roundings short keeps a peer from seeing the far side of the jump.
            let jump = breakpoint * (1.0 - 1e-15);
            let before = outputs.drain(..outputs.partition_point(|&t| t < jump)).collect();
            legs.push(Leg { start, outputs: before, jump: Some(jump) });
            start = breakpoint;
        }
        legs.push(Leg { start, outputs, jump: None });
        let entries = match &problem.layout {
            Layout::Sparse(pattern) => vec![0.0; pattern.rows.len()],
            _ => Vec::new(),
        };
        Self {
            problem,
            request,
            n,
            legs,
            evaluations: Cell::new(0),
            clock_mask: if n > 100 { 255 } else { 8191 },
            start: ThreadTime::now(),
            entries: RefCell::new(entries),
        }
    }

    pub fn has_jacobian(&self) -> bool {
        self.request.jacobian == Jacobian::Given
    }

    /// The evaluations of `f` so far, those for differences included.
    pub fn evaluations(&self) -> usize {
        self.evaluations.get()
    }

    /// Room for the states at the output times.
    pub fn states(&self) -> Vec<f64> {
        Vec::with_capacity(self.n * self.request.outputs)
    }

    /// The seconds of processor time since the call was made.
    pub fn seconds(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// Evaluates `f`, and says whether there is time left.
    #[inline]
    pub fn try_rhs(&self, t: f64, y: &[f64], dy: &mut [f64]) -> bool {
        self.problem.equations.rhs(t, y, dy);
        self.count_evaluation()
    }

    /// Counts an evaluation, and says whether there is time left.
    #[inline]
    pub fn count_evaluation(&self) -> bool {
        self.evaluations.set(self.evaluations.get() + 1);
        self.evaluations.get() & self.clock_mask != 0 || self.seconds() < self.request.limit
    }

    /// Evaluates `f`. Once the time is up, it unwinds with [`Failure::OutOfTime`], since most
    /// solvers offer `f` no way to stop them.
    #[inline]
    pub fn rhs(&self, t: f64, y: &[f64], dy: &mut [f64]) {
        if !self.try_rhs(t, y, dy) {
            resume_unwind(Box::new(Failure::OutOfTime));
        }
    }

    /// Writes the Jacobian into zeroed storage of the problem's layout.
    #[inline]
    pub fn jacobian(&self, t: f64, y: &[f64], values: &mut [f64]) {
        self.problem.equations.jacobian(t, y, values);
    }

    /// Like [`jacobian`](Self::jacobian), but writes a sparse Jacobian as a dense one.
    #[inline]
    pub fn jacobian_in_columns(&self, t: f64, y: &[f64], values: &mut [f64]) {
        if !matches!(self.problem.layout, Layout::Sparse(_)) {
            return self.jacobian(t, y, values);
        }
        for (j, column) in values.chunks_exact_mut(self.n).enumerate() {
            self.sparse_column(t, y, j, column);
        }
    }

    /// Writes column `j` of a sparse Jacobian into a zeroed vector. The columns must be asked for
    /// in order, since all are computed with the first.
    #[inline]
    pub fn sparse_column(&self, t: f64, y: &[f64], j: usize, column: &mut [f64]) {
        let mut entries = self.entries.borrow_mut();
        if j == 0 {
            entries.fill(0.0);
            self.jacobian(t, y, &mut entries);
        }
        if let Layout::Sparse(pattern) = &self.problem.layout {
            pattern.scatter(j, &entries, column);
        }
    }
}
