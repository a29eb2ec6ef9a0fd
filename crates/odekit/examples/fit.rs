//! Fits the rate constants of an enzyme reaction, E + S ⇌ C → E + P, to noisy measurements. The
//! adjoint gives the gradient of the squared error, and argmin's L-BFGS descends along it.

mod plot;

use std::error::Error;

use argmin::core::{CostFunction, Executor, Gradient, State};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use odekit::{ParametricIvp, Radau, Save, Solution, Solver};

const TRUE_RATES: [f64; 3] = [20.0, 4.0, 1.5];
const FIRST_GUESS: [f64; 3] = [3.0, 1.0, 0.5];
const NOISE: f64 = 0.01;
const END: f64 = 5.0;

/// The state is S, C and P. The parameters are the logarithms of the rates, which keeps those positive.
fn reaction(logarithms: &[f64]) -> ParametricIvp<'static> {
    let rhs = |_t: f64, y: &[f64], p: &[f64], dy: &mut [f64]| {
        let binding = p[0].exp() * (0.5 - y[1]) * y[0] - p[1].exp() * y[1];
        let catalysis = p[2].exp() * y[1];
        dy.copy_from_slice(&[-binding, binding - catalysis, catalysis]);
    };
    ParametricIvp::new(rhs, (0.0, END), [1.0, 0.0, 0.0], logarithms)
}

fn solver() -> Solver<Radau> {
    Solver::new(Radau::default()).rtol(1e-8).atol(1e-10)
}

fn simulate(logarithms: &[f64], times: &[f64]) -> Result<Solution, odekit::Error> {
    solver().save(Save::At(times.to_vec())).solve(reaction(logarithms))
}

struct Data {
    times: Vec<f64>,
    amounts: Vec<[f64; 3]>,
}

impl Data {
    /// The true amounts at 40 times, with evenly distributed errors from a congruential generator.
    fn measure() -> Result<Self, odekit::Error> {
        let times: Vec<f64> = (0..40).map(|k| END * 10f64.powf(f64::from(k - 39) / 14.0)).collect();
        let (truth, mut seed) = (simulate(&TRUE_RATES.map(f64::ln), &times)?, 1_u64);
        let mut error = || {
            seed = seed * 48_271 % 0x7fff_ffff;
            NOISE * 12f64.sqrt() * (seed as f64 / 2f64.powi(31) - 0.5)
        };
        let amounts = truth.iter().map(|(_, y)| [0, 1, 2].map(|i| y[i] + error())).collect();
        Ok(Self { times, amounts })
    }

    /// Half the sum of the squared errors, with its derivatives.
    fn misfit(&self, logarithms: &[f64]) -> Result<odekit::Gradient, odekit::Error> {
        solver().gradient(reaction(logarithms), &self.times, |k, y, by_y| {
            (0..3).for_each(|i| by_y[i] = y[i] - self.amounts[k][i]);
            by_y.iter().map(|error| 0.5 * error * error).sum()
        })
    }
}

impl CostFunction for &Data {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, logarithms: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.misfit(logarithms)?.loss())
    }
}

impl Gradient for &Data {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, logarithms: &Vec<f64>) -> Result<Vec<f64>, argmin::core::Error> {
        Ok(self.misfit(logarithms)?.by_parameters().to_vec())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let data = Data::measure()?;
    let optimiser = LBFGS::new(MoreThuenteLineSearch::new(), 7).with_tolerance_grad(1e-5)?;
    let start = FIRST_GUESS.map(f64::ln).to_vec();
    let result = Executor::new(&data, optimiser)
        .configure(|state| state.param(start).max_iters(100))
        .run()?;
    let best = result.state().get_best_param().ok_or("no point was tried")?;

    let residual = (2.0 * result.state().get_best_cost() / (3 * data.times.len()) as f64).sqrt();
    println!("{} iterations leave errors of {residual:.4}", result.state().get_iter());
    assert!(residual < 1.1 * NOISE);
    for (logarithm, truth) in best.iter().zip(TRUE_RATES) {
        println!("{:8.3}   true: {truth}", logarithm.exp());
        assert!((logarithm.exp() / truth - 1.0).abs() < 0.1);
    }

    let fine: Vec<f64> = (0..=280).map(|k| END * 10f64.powf(f64::from(k - 280) / 100.0)).collect();
    let fit = simulate(best, &fine)?;
    let line = |i: usize| fit.iter().map(|(t, y)| (t.log10(), y[i])).collect();
    let points =
        |i: usize| data.times.iter().zip(&data.amounts).map(|(t, y)| (t.log10(), y[i])).collect();
    let lines = [("substrate", line(0)), ("complex", line(1)), ("product", line(2))];
    let axes = ["log₁₀ t", "amount"];
    plot::draw_with_points(
        "fit.svg",
        "Fitted enzyme kinetics",
        axes,
        &lines,
        &[0, 1, 2].map(points),
    )
}

#[test]
fn finds_the_true_rates() {
    main().unwrap();
}
