//! Seeded random networks, on which both ways must agree with differences of tight solves.

use odekit::{ParametricIvp, Save};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::common::{assert_close, differentiate, solver};

const SPECIES: usize = 6;
const TIMES: [f64; 4] = [0.01, 0.3, 2.0, 10.0];

/// A reaction turns its first species into its second, and saturates in its third.
type Reaction = (usize, usize, usize);

fn network<'a>(reactions: &'a [Reaction], y0: &[f64], rates: &[f64]) -> ParametricIvp<'a> {
    let rhs = move |t: f64, y: &[f64], p: &[f64], dy: &mut [f64]| {
        dy[0] = 0.1 * (1.0 + t.sin());
        for (&(from, to, catalyst), rate) in reactions.iter().zip(p) {
            let flux = rate * y[from] * y[catalyst] / (1.0 + y[catalyst]);
            dy[from] -= flux;
            dy[to] += flux;
        }
    };
    ParametricIvp::new(rhs, (0.0, 10.0), y0, rates)
}

fn loss(k: usize, y: &[f64], by_y: &mut [f64]) -> f64 {
    (0..SPECIES).for_each(|i| by_y[i] = (y[i] + (i + k) as f64).cos());
    (0..SPECIES).map(|i| (y[i] + (i + k) as f64).sin()).sum()
}

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn forward_adjoint_and_differences_agree(
        listed in prop::collection::vec(((0..SPECIES, 0..SPECIES, 0..SPECIES), -1.0..5.0), 4..12),
        y0 in prop::collection::vec(0.1..2.0, SPECIES),
    ) {
        let (reactions, rates): (Vec<Reaction>, Vec<f64>) = listed.iter().map(|&(r, e)| (r, 10_f64.powf(e))).unzip();
        let total = |y0: &[f64], rates: &[f64]| {
            let solution = solver(1e-12).save(Save::At(TIMES.to_vec())).solve(network(&reactions, y0, rates)).unwrap();
            (0..TIMES.len()).map(|k| loss(k, solution.state(k), &mut [0.0; SPECIES])).sum()
        };
        let scaled = |by_rates: &[f64]| by_rates.iter().zip(&rates).map(|(g, p)| g * p).collect::<Vec<_>>();
        let expected = scaled(&differentiate(|rates| total(&y0, rates), &rates));
        let by_y0 = differentiate(|y0| total(y0, &rates), &y0);

        for rtol in [1e-4, 1e-7] {
            let (solver, bounds) = (solver(rtol).save(Save::At(TIMES.to_vec())), (20.0 * rtol, 20.0 * rtol));
            let gradient = solver.gradient(network(&reactions, &y0, &rates), &TIMES, loss).unwrap();
            assert_close(&scaled(gradient.by_parameters()), &expected, bounds);
            assert_close(gradient.by_initial_state(), &by_y0, bounds);

            let solution = solver.sensitivities(network(&reactions, &y0, &rates)).unwrap();
            let (mut by_rates, mut by_y) = (vec![0.0; rates.len()], [0.0; SPECIES]);
            for k in 0..TIMES.len() {
                loss(k, solution.state(k), &mut by_y);
                for (sum, column) in by_rates.iter_mut().zip(solution.sensitivity(k).chunks(SPECIES)) {
                    *sum += column.iter().zip(by_y).map(|(s, l)| s * l).sum::<f64>();
                }
            }
            assert_close(&scaled(&by_rates), &expected, bounds);
        }
    }
}
