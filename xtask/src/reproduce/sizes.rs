//! The experiment that the BIRK paper lacks: its comparison on large systems, dense and banded, and
//! with the ways that factor only `n × n` matrices.
//!
//! Every method takes the same fixed steps on `y' = -K y`, so that the linear algebra decides.

use odekit::{
    Birk, Error, Gauss, Ivp, Method, Nirk, NirkIteration, Save, Sdirk, Sirk, Solver, StageAccuracy,
    StageSolver,
};
use odekit_benches::format_time;

use super::{Report, seconds};
use crate::Outcome;

const SIZES: [usize; 5] = [4, 16, 64, 250, 1000];
const BANDED_SIZES: [usize; 3] = [1000, 10_000, 100_000];
/// About the steps that one factorisation serves in an adaptive run.
const STEPS: f64 = 10.0;
const STEP_SIZE: f64 = 0.01;

const METHODS: [(&str, &dyn Method); 7] = [
    ("Gauss, full", &Gauss::order4().stage_solver(StageSolver::Full)),
    ("`birk4`", &Birk::order4()),
    ("`gauss4`", &Gauss::order4()),
    ("`sdirk4`", &Sdirk::order4()),
    ("`sirk4`", &Sirk::order4()),
    ("`nirk4`", &Nirk::order4()),
    ("`nirk4`, one LU", &Nirk::order4().iteration(NirkIteration::SingleLu)),
];

/// A positive definite Toeplitz matrix `K`.
struct Coupling {
    n: usize,
    /// The entries of a column of `-K`, from the farthest above the diagonal to the farthest below.
    stencil: Vec<f64>,
}

impl Coupling {
    fn dense(n: usize) -> Self {
        let entry = |k: usize| -100.0 / (1 + k.abs_diff(n - 1)) as f64;
        Self { n, stencil: (0..2 * n - 1).map(entry).collect() }
    }

    fn tridiagonal(n: usize) -> Self {
        Self { n, stencil: vec![100.0, -200.0, 100.0] }
    }

    /// The first row that column `j` of `-K` reaches, and its entries from there on.
    fn column(&self, j: usize) -> (usize, &[f64]) {
        let width = self.stencil.len() / 2;
        let (first, end) = (j.saturating_sub(width), self.n.min(j + width + 1));
        (first, &self.stencil[first + width - j..][..end - first])
    }

    fn ivp(&self) -> Ivp<'_> {
        let rhs = |_: f64, y: &[f64], dy: &mut [f64]| {
            dy.fill(0.0);
            for (j, y) in y.iter().enumerate() {
                let (first, entries) = self.column(j);
                dy[first..].iter_mut().zip(entries).for_each(|(dy, entry)| *dy += entry * y);
            }
        };
        let y0: Vec<f64> = (0..self.n).map(|i| 2.0 + (i as f64).sin()).collect();
        let ivp = Ivp::new(rhs, (0.0, STEPS * STEP_SIZE), y0).jacobian(|_, _, jac| {
            for j in 0..self.n {
                let (first, entries) = self.column(j);
                (first..).zip(entries).for_each(|(i, &entry)| jac.set(i, j, entry));
            }
        });
        let width = self.stencil.len() / 2;
        if width + 1 < self.n { ivp.banded(width, width) } else { ivp }
    }

    /// The seconds of a whole run.
    fn time(&self, method: &dyn Method) -> Result<f64, Error> {
        let solver = Solver::new(method).fixed_step(STEP_SIZE).save(Save::Final);
        let solver = solver.stage_accuracy(StageAccuracy::Tolerance);
        let mut outcome = Ok(());
        let time = seconds(|| outcome = solver.solve(self.ivp()).map(drop));
        outcome.map(|()| time)
    }
}

pub fn reproduce(report: &mut Report) -> Outcome {
    let mut rows = Vec::new();
    let dense = SIZES.map(|n| ("dense", Coupling::dense(n)));
    let banded = SIZES.map(|n| ("tridiagonal", Coupling::tridiagonal(n)));
    for (structure, coupling) in dense.into_iter().chain(banded) {
        let times = METHODS.iter().map(|(_, method)| coupling.time(*method));
        let times = times.collect::<Result<Vec<_>, _>>()?;
        let best = times.iter().copied().fold(f64::INFINITY, f64::min);
        let cells = times.iter().map(|&time| {
            let emphasis = if time == best { "**" } else { "" };
            format!("{emphasis}{}{emphasis}", format_time(time))
        });
        rows.push([structure.into(), coupling.n.to_string()].into_iter().chain(cells).collect());
    }
    let titles = [&["Jacobian", "n"][..], &METHODS.map(|(title, _)| title)].concat();
    report.table("sizes", &titles, &rows)?;

    let mut rows = Vec::new();
    for n in BANDED_SIZES {
        let time = Coupling::tridiagonal(n).time(&Birk::order4())?;
        rows.push(vec![n.to_string(), format_time(time), format_time(time / n as f64)]);
    }
    report.table("BIRK growth", &["n, tridiagonal", "`birk4`", "per unknown"], &rows)
}
