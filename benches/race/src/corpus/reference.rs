//! Reference solutions: the results of two different methods at the tightest tolerances.
//!
//! An error is the distance to the nearer of the two, so that neither method is favoured.

use std::fs;
use std::path::Path;

use super::model::Model;
use crate::Result;
use crate::call::{Jacobian, Request};
use crate::curve::scaled_error;
use crate::options::Solver;
use crate::problem::Layout;
use crate::solvers::Field;
use crate::table::Table;

/// The number of output times of a reference, and of a run that is not asked for its end alone.
pub const OUTPUTS: usize = 100;
/// Below this size RADAU is fast enough with its own LU.
const SMALL: usize = 40;
/// The seconds after which a reference for the published parameters is tried at looser tolerances.
const LIMIT: f64 = 10.0;

pub struct Reference {
    /// The size below which a component's error counts as absolute, in a race.
    pub floor: f64,
    solutions: [Vec<f64>; 2],
}

impl Reference {
    /// That of the published parameters, which is computed once and kept beside the model.
    pub fn of(model: &Model, field: &Field) -> Result<Self> {
        let (file, n) = (model.library.with_extension("reference"), model.problem.n());
        if let Some(reference) = Self::read(&file, n) {
            return Ok(reference);
        }
        eprintln!("computing the reference of {}", model.problem.name);
        let solve = |solver: Solver, rtol: f64, floor: f64| -> Result<Vec<f64>> {
            let states = tightest(model, field, solver, rtol, floor, LIMIT)?;
            Ok(states.ok_or_else(|| format!("{solver} cannot solve {}", model.problem.name))?)
        };
        let floor = match model.floor {
            Some(floor) => floor,
            None => 1e-3 * median_peak(model, &solve(Solver::CvodeKlu, 1e-8, 1.0)?),
        };
        let second = match n {
            ..SMALL => Solver::Radau,
            SMALL..250 => Solver::RadauLapack,
            _ => Solver::OdekitSparse,
        };
        let solutions = [solve(Solver::CvodeKlu, 1e-13, floor)?, solve(second, 1e-13, floor)?];
        let numbers = [floor].into_iter().chain(solutions.concat());
        fs::write(file, numbers.flat_map(f64::to_le_bytes).collect::<Vec<u8>>())?;
        Ok(Self { floor, solutions })
    }

    /// Whether no value lies below zero by more than the references are accurate.
    pub fn is_non_negative(&self) -> bool {
        self.solutions[0].iter().all(|&y| y >= -1e-9 * self.floor)
    }

    fn read(file: &Path, n: usize) -> Option<Self> {
        let bytes = fs::read(file).ok()?;
        let numbers: Vec<f64> =
            bytes.as_chunks().0.iter().map(|&b| f64::from_le_bytes(b)).collect();
        let (&floor, both) =
            numbers.split_first().filter(|(_, both)| both.len() == 2 * n * OUTPUTS)?;
        let (a, b) = both.split_at(n * OUTPUTS);
        Some(Self { floor, solutions: [a.to_vec(), b.to_vec()] })
    }

    /// That of the model's present parameters, unless a solver fails within `limit` seconds or the
    /// two differ by 1e-6. Most such cases have a pole, so that there is no solution to compare.
    pub fn attempt(model: &Model, field: &Field, limit: f64) -> Result<Option<Self>> {
        let solve = |solver| states(model, field, solver, (1e-11, 1e-19), limit);
        let floor = model.floor.unwrap_or(1.0);
        let Some(first) = solve(Solver::CvodeKlu)? else { return Ok(None) };
        let second = match model.problem.n() {
            ..SMALL => tightest(model, field, Solver::Radau, 1e-12, floor, limit / 2.0)?,
            _ => solve(Solver::OdekitSparse)?,
        };
        let reference = second.map(|second| Self { floor, solutions: [first, second] });
        Ok(reference.filter(|reference| reference.gap(1e-8, 1e-16) < 100.0))
    }

    /// The error of a result in units of the tolerance, at the worst component and output time.
    pub fn error(&self, states: &[f64], rtol: f64, atol: f64) -> f64 {
        let [a, b] = self.solutions.each_ref().map(|exact| scaled_error(states, exact, rtol, atol));
        a.min(b)
    }

    fn gap(&self, rtol: f64, atol: f64) -> f64 {
        scaled_error(&self.solutions[0], &self.solutions[1], rtol, atol)
    }
}

/// The result at `rtol` and a tiny `atol`, or failing that at the first looser ones that work.
pub fn tightest(
    model: &Model,
    field: &Field,
    solver: Solver,
    rtol: f64,
    floor: f64,
    limit: f64,
) -> Result<Option<Vec<f64>>> {
    let ladder = [(1.0, floor.min(1e-8)), (1.0, floor), (10.0, floor), (100.0, floor)];
    let tolerances = ladder.map(|(slack, floor)| (rtol * slack, rtol * slack * floor));
    let solve = |tolerances| states(model, field, solver, tolerances, limit).transpose();
    tolerances.into_iter().find_map(solve).transpose()
}

fn states(
    model: &Model,
    field: &Field,
    solver: Solver,
    (rtol, atol): (f64, f64),
    limit: f64,
) -> Result<Option<Vec<f64>>> {
    let request = Request { rtol, atol, outputs: OUTPUTS, jacobian: Jacobian::Given, limit };
    let timed = field.enter(solver, &model.problem)?.solve(&model.problem, request);
    Ok(timed.result.ok().map(|outcome| outcome.states))
}

/// The median of the components' largest sizes, leaving out those that stay at zero.
fn median_peak(model: &Model, states: &[f64]) -> f64 {
    let mut peaks: Vec<f64> = model.problem.initial_state.iter().map(|y| y.abs()).collect();
    for state in states.chunks(peaks.len()) {
        peaks.iter_mut().zip(state).for_each(|(peak, y)| *peak = peak.max(y.abs()));
    }
    peaks.retain(|&peak| peak > 1e-25);
    peaks.sort_by(f64::total_cmp);
    peaks.get(peaks.len() / 2).copied().unwrap_or(1.0)
}

/// How far apart each model's two solutions are, by the measures of `speed` and of `robust`.
pub fn agreement(cases: &[(&Model, Reference)]) -> String {
    let mut table = Table::new(["model", "n", "entries", "floor", "gap", "in 1e-8 / 1e-16"]);
    let mut widest: f64 = 0.0;
    for (model, reference) in cases {
        let (problem, gap) = (&model.problem, reference.gap(1.0, reference.floor));
        let entries = match &problem.layout {
            Layout::Sparse(pattern) => pattern.rows.len(),
            _ => problem.n().pow(2),
        };
        let figures = [reference.floor, gap, reference.gap(1e-8, 1e-16)];
        table.row([&problem.name]).and([problem.n(), entries]);
        table.and(figures.map(|figure| format!("{figure:.1e}")));
        widest = widest.max(gap);
    }
    format!("{table}\nreference: {} models, agreed to {widest:.1e} or better", cases.len())
}
