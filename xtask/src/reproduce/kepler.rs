//! The NIRK paper's long orbit: a symmetric method with a fixed step keeps the invariants.

use odekit::{Error, Nirk, NirkIteration, Solver};

use super::Report;
use super::plot::{Axis, Panel};
use crate::Outcome;

const STEP_SIZE: f64 = 0.1;
const END: f64 = 1e5;
/// The steps over which the errors of the invariants are gathered into one point.
const WINDOW: usize = 10_000;
/// The steps of one revolution, and one more to close it.
const REVOLUTION: usize = 64;

/// What is kept of a run.
#[derive(Default)]
struct Orbit {
    /// The positions of the first revolution and of the last.
    revolutions: [Vec<(f64, f64)>; 2],
    /// The end of each window, with the largest errors of the energy and the angular momentum in it.
    errors: Vec<(f64, [f64; 2])>,
}

impl Orbit {
    fn by(method: Nirk) -> Result<Self, Error> {
        let problem = ode_problems::kepler().with_end(END);
        let exact = problem.invariants(problem.initial_state());
        let mut integrator = Solver::new(method).fixed_step(STEP_SIZE).start(problem.ivp())?;
        let (mut orbit, mut worst) = (Self::default(), [0.0; 2]);
        let steps = (END / STEP_SIZE).round() as usize;
        for step in 1..=steps {
            integrator.step()?;
            let state = integrator.state();
            for (k, invariant) in problem.invariants(state).into_iter().enumerate() {
                worst[k] = (invariant - exact[k]).abs().max(worst[k]);
            }
            if step % WINDOW == 0 {
                orbit.errors.push((integrator.time(), std::mem::take(&mut worst)));
            }
            if step <= REVOLUTION || step > steps - REVOLUTION {
                orbit.revolutions[usize::from(step > REVOLUTION)].push((state[0], state[1]));
            }
        }
        Ok(orbit)
    }

    fn errors_of(&self, invariant: usize) -> impl Iterator<Item = (f64, f64)> {
        self.errors.iter().map(move |(t, errors)| (*t, errors[invariant]))
    }

    /// The largest error of an invariant until `end`.
    fn largest_error(&self, invariant: usize, end: f64) -> f64 {
        self.errors_of(invariant).filter(|&(t, _)| t <= end).fold(0.0, |most, (_, e)| e.max(most))
    }
}

pub fn reproduce(report: &mut Report) -> Outcome {
    let published = Nirk::order4().iteration(NirkIteration::SingleLu).fixed_iterations(2);
    let runs =
        [("to rounding", Orbit::by(Nirk::order4())?), ("two iterations", Orbit::by(published)?)];
    let rows = runs.each_ref().map(|(label, orbit)| {
        let errors = [(0, 1e3), (0, END), (1, 1e3), (1, END)]
            .map(|(invariant, end)| format!("{:.3e}", orbit.largest_error(invariant, end)));
        [&[label.to_string()][..], &errors].concat()
    });
    let titles = ["iteration", "energy, to 1e3", "to 1e5", "angular momentum, to 1e3", "to 1e5"];
    report.table("Kepler", &titles, &rows)?;

    let [x, y] = ["x", "y"].map(|label| Axis::linear(label, &[-1.5, -1.0, 0.0, 1.0, 1.5]));
    let [first, last] = runs[0].1.revolutions.clone();
    let orbit = Panel::new("nirk4, h = 0.1", x, y);
    let mut panels = vec![orbit.curve("first revolution", first).curve("at t = 1e5", last)];
    for (k, title) in ["energy", "angular momentum"].into_iter().enumerate() {
        let x = Axis::linear("t", &[0.0, 5e4, END]);
        let y = Axis::logarithmic("error", &[1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2]);
        let draw = |panel: Panel, run: &(&str, Orbit)| panel.curve(run.0, run.1.errors_of(k));
        panels.push(runs.iter().fold(Panel::new(title, x, y), draw));
    }
    report.figure("kepler", &panels)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_invariants_do_not_drift_in_a_million_steps() {
        let orbit = Orbit::by(Nirk::order4()).unwrap();
        assert_eq!(orbit.errors.last().map(|window| window.0), Some(END));
        for (invariant, bound) in [(0, 2.5e-6), (1, 2.2e-6)] {
            let error = orbit.largest_error(invariant, END);
            assert!((2e-6..bound).contains(&error), "invariant {invariant}: {error:e}");
        }
    }
}
