//! Random stable systems `y' = S V D V⁻¹ S⁻¹ y`, whose solution follows from the 2 × 2 blocks of `D`.

use odekit::{Error, Ivp, NamedMethod, Solution, Solver};

use crate::{Findings, Random, first_order_methods, largest, mixed_error, named, solve_stiff};

const END: f64 = 2.0;

struct Linear {
    /// The rate of decay and the frequency of each block. A block without a frequency has two
    /// real eigenvalues, the second half the first.
    blocks: Vec<(f64, f64)>,
    /// `V = I + u vᵀ`, with `|vᵀu| < 1/2`.
    u: Vec<f64>,
    v: Vec<f64>,
    /// The diagonal of `S`.
    scales: Vec<f64>,
    /// The initial state, in the basis of `D`.
    start: Vec<f64>,
}

impl Linear {
    fn new(random: &mut Random, blocks: Vec<(f64, f64)>, decades_of_scale: f64) -> Self {
        let n = 2 * blocks.len();
        let reach = 0.5 / n as f64;
        Self {
            blocks,
            u: random.vector(n, -1.0, 1.0),
            v: random.vector(n, -reach, reach),
            scales: (0..n).map(|_| random.magnitude(-decades_of_scale, decades_of_scale)).collect(),
            start: random.vector(n, -1.0, 1.0),
        }
    }

    /// Adds `factor · u vᵀ x` to `x`.
    fn shear(&self, factor: f64, x: &mut [f64]) {
        let along: f64 = self.v.iter().zip(&*x).map(|(v, x)| v * x).sum();
        x.iter_mut().zip(&self.u).for_each(|(x, u)| *x += factor * along * u);
    }

    fn scale(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale);
    }

    fn unscaled(&self, y: &[f64]) -> Vec<f64> {
        y.iter().zip(&self.scales).map(|(y, scale)| y / scale).collect()
    }

    /// `M y'`. It goes factor by factor, so that rounding does not blur the slow eigenvalues.
    fn rhs(&self, coupling: f64, y: &[f64], dy: &mut [f64]) {
        let mut x = self.unscaled(y);
        let overlap: f64 = self.u.iter().zip(&self.v).map(|(u, v)| u * v).sum();
        self.shear(-1.0 / (1.0 + overlap), &mut x);
        for (x, &(rate, frequency)) in x.as_chunks_mut().0.iter_mut().zip(&self.blocks) {
            let [a, b] = *x;
            *x = match frequency {
                0.0 => [-rate * a, -0.5 * rate * b],
                _ => [-rate * a - frequency * b, frequency * a - rate * b],
            };
        }
        self.shear(1.0, &mut x);
        (0..x.len()).for_each(|i| dy[i] = x[i] + coupling * x[(i + 1) % x.len()]);
        self.scale(dy);
    }

    /// `S⁻¹ y(t)`.
    fn exact(&self, t: f64) -> Vec<f64> {
        let mut x = self.start.clone();
        for (x, &(rate, frequency)) in x.as_chunks_mut().0.iter_mut().zip(&self.blocks) {
            let ([a, b], decay, (sin, cos)) = (*x, (-rate * t).exp(), (frequency * t).sin_cos());
            *x = match frequency {
                0.0 => [decay * a, (-0.5 * rate * t).exp() * b],
                _ => [decay * (cos * a - sin * b), decay * (sin * a + cos * b)],
            };
        }
        self.shear(1.0, &mut x);
        x
    }

    /// Solves the system, multiplied by a mass matrix that couples each component to the next.
    fn solve(
        &self,
        solver: Solver<NamedMethod>,
        rtol: f64,
        coupling: f64,
        has_jacobian: bool,
    ) -> Result<Solution, Error> {
        let (mut y0, scales, n) = (self.exact(0.0), &self.scales, self.scales.len());
        self.scale(&mut y0);
        let row =
            |i: usize| [(i, i, 1.0), (i, (i + 1) % n, coupling * scales[i] / scales[(i + 1) % n])];
        let mut ivp = Ivp::new(|_t, y, dy| self.rhs(coupling, y, dy), (0.0, END), y0)
            .mass((0..n).flat_map(row));
        if has_jacobian {
            ivp = ivp.jacobian(|_t, _y, jac| {
                for (j, column) in jac.values_mut().chunks_mut(n).enumerate() {
                    let unit: Vec<f64> = (0..n).map(|i| f64::from(i == j)).collect();
                    self.rhs(coupling, &unit, column);
                }
            });
        }
        solver.rtol(rtol).atol_each(scales.iter().map(|scale| rtol * scale).collect()).solve(ivp)
    }

    fn mesh_error(&self, solution: &Solution) -> f64 {
        largest(solution.iter().map(|(t, y)| mixed_error(&self.unscaled(y), &self.exact(t))))
    }
}

#[test]
fn every_method_follows_a_stiff_system_with_known_modes() {
    let mut findings = Findings::default();
    for seed in 0..20 {
        let random = &mut Random(seed);
        let decades = (1 + seed % 10) as f64;
        let mut rates = vec![1.0, 10f64.powf(decades)];
        rates.extend((0..random.pick(&[0, 1, 3])).map(|_| random.magnitude(0.0, decades)));
        let blocks = rates.iter().map(|&rate| (rate, rate * random.pick(&[0.0, 0.0, 0.5, 3.0])));
        let blocks = blocks.collect();
        let (system, rtol) = (Linear::new(random, blocks, 0.0), random.magnitude(-6.0, -3.0));
        for method in first_order_methods() {
            let solution =
                solve_stiff(&method, |solver| system.solve(solver, rtol, 0.0, seed < 10));
            let error = solution.map(|found| found.map_or(0.0, |found| system.mesh_error(&found)));
            findings.at_most(format!("{method}, seed {seed}"), error, 100.0 * rtol);
        }
    }
    findings.assert_none();
}

/// At this size Radau iterates from one real factorisation, or finds that it cannot.
#[test]
fn radau_solves_large_dense_systems_of_every_character() {
    type Block = fn(&mut Random) -> (f64, f64);
    let dissipative: Block = |random| (random.magnitude(-1.0, 7.0), 0.0);
    let oscillatory: Block = |random| (0.01, random.magnitude(0.0, 1.5));
    let ringing: Block = |random| {
        let rate = random.magnitude(0.0, 5.0);
        (rate, 4.0 * rate)
    };
    let cases = [
        ("dissipative", dissipative, 0.0, 0.0),
        ("oscillatory", oscillatory, 0.0, 0.0),
        ("stiff and oscillatory", ringing, 0.0, 0.0),
        ("badly scaled", dissipative, 8.0, 0.0),
        ("with a mass matrix", dissipative, 0.0, 0.6),
        ("badly scaled, with a mass matrix", ringing, 4.0, 0.6),
    ];
    let mut findings = Findings::default();
    for (case, block, decades_of_scale, coupling) in cases {
        let random = &mut Random(1);
        let blocks = (0..50).map(|_| block(random)).collect();
        let system = Linear::new(random, blocks, decades_of_scale);
        for (name, rtol, has_jacobian) in
            [("radau", 1e-4, false), ("radau", 1e-9, true), ("radau5", 1e-6, true)]
        {
            let solution = system.solve(Solver::new(named(name)), rtol, coupling, has_jacobian);
            let error = solution.map(|solution| system.mesh_error(&solution));
            findings.at_most(format!("{name}, {case}, {rtol:e}"), error, 100.0 * rtol);
        }
    }
    findings.assert_none();
}
