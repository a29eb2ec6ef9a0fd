//! Problems made to have a chosen solution: smooth, kinked or with a jumping slope.

use odekit::{Ivp, NamedMethod, Save, SecondOrderIvp, Solution};

use crate::{
    Findings, Random, allowance, first_order_methods, largest, mixed_error, solve_stiff, solver,
};

/// `y' = g' + F(y) - F(g)`, with a contractive `F` that couples the components in a ring.
#[test]
fn every_method_finds_a_manufactured_solution() {
    let mut findings = Findings::default();
    for seed in 0..12 {
        let random = &mut Random(seed);
        let (n, rtol) = (random.pick(&[1, 2, 3, 5, 9]), random.magnitude(-6.0, -3.0));
        let (frequencies, phases) = (random.vector(n, 0.5, 3.0), random.vector(n, 0.0, 6.0));
        let rates: Vec<f64> =
            (0..n).map(|_| random.magnitude(0.0, (seed % 6) as f64 + 1.0)).collect();
        let angle = |i: usize, t: f64| frequencies[i] * t + phases[i];
        let exact = |t: f64| (0..n).map(|i| angle(i, t).sin()).collect::<Vec<_>>();
        let pull =
            |i: usize, y: &[f64]| rates[i] * (0.5 * y[(i + 1) % n].sin() - y[i] - y[i].powi(3));
        let rhs = |t: f64, y: &[f64], dy: &mut [f64]| {
            let g = exact(t);
            (0..n).for_each(|i| {
                dy[i] = frequencies[i] * angle(i, t).cos() + pull(i, y) - pull(i, &g)
            });
        };
        let worst =
            |solution: Solution| largest(solution.iter().map(|(t, y)| mixed_error(y, &exact(t))));
        for method in first_order_methods() {
            let save = if seed < 6 {
                Save::Steps
            } else {
                Save::At((0..=30).map(|k| f64::from(k) / 10.0).collect())
            };
            let solution = solve_stiff(&method, |solver| {
                solver.rtol(rtol).atol(rtol).save(save).solve(Ivp::new(rhs, (0.0, 3.0), exact(0.0)))
            });
            let error = solution.map(|solution| solution.map_or(0.0, worst));
            findings.at_most(format!("{method}, seed {seed}"), error, 100.0 * rtol);
        }
    }
    findings.assert_none();
}

/// `y' = λ (g - y) + g'` with `g = sin t + a (t - τ)₊ᵖ`, and no breakpoint at `τ`. The forcing
/// jumps for `p = 1`, and has a kink for `p = 2`.
#[test]
fn rough_forcing_needs_no_breakpoint() {
    let mut findings = Findings::default();
    for seed in 0..60 {
        let random = &mut Random(seed);
        let (power, rate) = (random.pick(&[1, 2]), random.pick(&[0.0, 1.0, 1e3]));
        let (onset, size) = (random.uniform(0.2, 1.8), random.magnitude(-1.0, 1.0));
        let rtol = random.magnitude(-7.0, -4.0);
        let ramp =
            |t: f64, power: i32| if t > onset { size * (t - onset).powi(power) } else { 0.0 };
        let g = |t: f64| t.sin() + ramp(t, power);
        let rhs = |t: f64, y: &[f64], dy: &mut [f64]| {
            dy[0] = rate * (g(t) - y[0]) + t.cos() + f64::from(power) * ramp(t, power - 1);
        };
        for method in first_order_methods() {
            let solution = solver(method.clone(), rtol).solve(Ivp::new(rhs, (0.0, 2.0), [0.0]));
            let error =
                solution.map(|found| largest(found.iter().map(|(t, y)| mixed_error(y, &[g(t)]))));
            let case = format!("{method}, seed {seed}, power {power}, rate {rate}");
            findings.at_most(case, error, 1e3 * rtol);
        }
    }
    findings.assert_none();
}

/// `y'' = g'' + k (g - y) + (g³ - y³) + c (g' - y')` with `g = sin ωt`.
#[test]
fn every_method_finds_a_manufactured_motion() {
    let mut findings = Findings::default();
    for seed in 0..8 {
        let random = &mut Random(seed);
        let (omega, damping) = (random.uniform(0.5, 3.0), random.magnitude(0.0, 2.5));
        let rtol = random.magnitude(-6.0, -3.0);
        let exact = |t: f64| [(omega * t).sin(), omega * (omega * t).cos()];
        let f = |t: f64, y: &[f64], v: &[f64], a: &mut [f64]| {
            let [g, slope] = exact(t);
            let spring = damping * damping * (g - y[0]) + g.powi(3) - y[0].powi(3);
            a[0] = -omega * omega * g + spring + damping * (slope - v[0]);
        };
        for method in NamedMethod::all() {
            let ivp = SecondOrderIvp::new(f, (0.0, 3.0), [0.0], [omega]);
            let solution = solver(method.clone(), rtol).solve(ivp);
            let error =
                solution.map(|found| largest(found.iter().map(|(t, y)| mixed_error(y, &exact(t)))));
            findings.at_most(format!("{method}, seed {seed}"), error, allowance(&method) * rtol);
        }
    }
    findings.assert_none();
}
