//! Mass matrices: which are singular, and that regular ones work with every method.

use odekit::{ErrorKind, Gauss, Ivp, NamedMethod, SecondOrderIvp, Solver};

use crate::{assert_close, radau};

type Entries = Vec<(usize, usize, f64)>;

fn dense(n: usize, entry: impl Fn(usize, usize) -> f64) -> Entries {
    (0..n * n).map(|k| (k / n, k % n, entry(k / n, k % n))).collect()
}

fn rows<const N: usize>(rows: [[f64; N]; N]) -> Entries {
    dense(N, |i, j| rows[i][j])
}

/// The matrix of a chain of elements, each of which adds `[[a, b], [b, a]]` times its own size.
fn chain(n: usize, a: f64, b: f64) -> Entries {
    let element = |e: usize| {
        let size = 1.0 + 0.9 * (e as f64).sin();
        [(e, e, a), (e, e + 1, b), (e + 1, e, b), (e + 1, e + 1, a)]
            .map(|(i, j, m)| (i, j, m * size))
    };
    (0..n - 1).flat_map(element).collect()
}

/// Bilinear finite elements on a square grid, which are not diagonally dominant.
fn grid(side: usize) -> Entries {
    let line = chain(side, 2.0, 1.0);
    let pair = |&(i, j, a): &(usize, usize, f64)| {
        line.iter().map(move |&(k, l, b)| (i * side + k, j * side + l, a * b))
    };
    line.iter().flat_map(pair).collect()
}

fn of_rank(n: usize, rank: usize) -> Entries {
    let factor = |i: usize, k: usize| ((1 + i * i + 7 * i * k + 3 * k * k) as f64).sin();
    dense(n, |i, j| (0..rank).map(|k| factor(i, k) * factor(j + n, k)).sum())
}

fn scaled(entries: Entries) -> Entries {
    let scale = |k: usize| 10f64.powi(k as i32 % 5 * 7 - 14);
    entries.into_iter().map(|(i, j, m)| (i, j, m * scale(i) * scale(j + 2))).collect()
}

fn without_rows(mut entries: Entries, is_dropped: impl Fn(usize) -> bool) -> Entries {
    entries.retain(|entry| !is_dropped(entry.0));
    entries
}

fn size(mass: &Entries) -> usize {
    mass.iter().map(|&(i, j, _)| i.max(j) + 1).max().unwrap()
}

fn times(mass: &Entries, x: &[f64], product: &mut [f64]) {
    mass.iter().for_each(|&(i, j, m)| product[i] += m * x[j]);
}

#[test]
fn singular_matrices_are_told_from_regular_ones() {
    let (c1, c2) = (1e-6 / 3.0, 1e-13 / 7.0);
    let cases = [
        ("diagonal", rows([[1.0, 0.0], [0.0, 0.0]]), true),
        ("tiny diagonal", rows([[1.0, 0.0], [0.0, 1e-200]]), false),
        ("permuted", rows([[0.0, 2.0], [3.0, 0.0]]), false),
        ("nilpotent", rows([[0.0, 2.0], [0.0, 0.0]]), true),
        ("zero column", rows([[1.0, 0.0], [3.0, 0.0]]), true),
        ("rounded", rows([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 0.9]]), true),
        ("nearly singular", rows([[1.0, 1.0], [1.0, 1.0 + 1e-10]]), false),
        ("unequal capacitors", rows([[c1, -c1, 0.0], [-c1, c1 + c2, -c2], [0.0, -c2, c2]]), true),
        ("one grounded", rows([[c1, -c1, 0.0], [-c1, c1 + c2, -c2], [0.0, -c2, 2.0 * c2]]), false),
        ("full rank", of_rank(30, 30), false),
        ("rank 29 of 30", of_rank(30, 29), true),
        ("scaled full rank", scaled(of_rank(30, 30)), false),
        ("scaled rank 29 of 30", scaled(of_rank(30, 29)), true),
        ("large full rank", of_rank(90, 90), false),
        ("rank 89 of 90", of_rank(90, 89), true),
        ("elements in a line", chain(50_000, 2.0, 1.0), false),
        ("floating chain", chain(50_000, 1.0, -1.0), true),
        ("every other row", without_rows(chain(50_001, 2.0, 1.0), |i| i % 2 == 1), true),
        ("elements in a square", grid(40), false),
        ("a boundary row", without_rows(grid(40), |i| i < 40), true),
    ];
    for (name, mass, is_singular) in cases {
        let problem = Ivp::new(|_, _, _| {}, (0.0, 1.0), vec![0.0; size(&mass)]).banded(0, 0);
        match Solver::new(Gauss::order2()).start(problem.mass(mass)) {
            Ok(_) => assert!(!is_singular, "{name} passes as regular"),
            Err(error) => {
                assert!(is_singular && error.kind() == ErrorKind::Unsupported, "{name}: {error}")
            }
        }
    }
}

/// `M y' = -(y - u) + M u'` has the solution `u`, and index 1, if `M` is symmetric or has no
/// defective zero eigenvalue. A repair must find `u(0)` again from `u(0)` plus a null vector.
#[test]
fn a_repair_keeps_the_product_with_the_mass_matrix() {
    let gram =
        |i: usize, j: usize| (1..4).map(|k| ((i as f64) - j as f64) * k as f64).map(f64::cos).sum();
    let centred = dense(7, |i, j| f64::from(i == j) - 1.0 / 7.0);
    let alternating = |i: usize| (-1f64).powi(i as i32);
    type NullVector = fn(usize) -> f64;
    let cases: [(&str, Entries, NullVector); 4] = [
        ("floating chain", chain(3000, 1.0, -1.0), |_| 1.0),
        ("alternating chain", chain(9, 1.0, 1.0), alternating),
        ("centred", centred, |_| -3.0),
        ("rank 6 of 12", dense(12, gram), |_| 0.0),
    ];
    for (name, mass, null) in cases {
        let n = size(&mass);
        let u = |t: f64| (0..n).map(|i| (t + i as f64).sin()).collect::<Vec<_>>();
        let rhs = |t: f64, y: &[f64], dy: &mut [f64]| {
            times(&mass, &u(t + std::f64::consts::FRAC_PI_2), dy);
            u(t).iter().enumerate().for_each(|(i, u)| dy[i] += u - y[i]);
        };
        let y0: Vec<_> = u(0.0).iter().enumerate().map(|(i, u)| u + null(i)).collect();
        let problem = Ivp::new(rhs, (0.0, 1.0), y0).banded(0, 0).mass(mass.clone());
        let mut run = radau().start(problem.repair_initial_values()).expect(name);
        assert_close(name, run.state(), &u(0.0), 1e-9);
        run.advance_to(1.0).expect(name);
        assert_close(name, run.state(), &u(1.0), 1e-5);
    }
}

#[test]
fn every_method_takes_a_regular_mass_matrix_in_every_storage() {
    const N: usize = 9;
    let full = dense(N, |i, j| 1.0 / (1 + i + 2 * j) as f64 + f64::from(i == j));
    let permuted = (0..N).map(|i| (i, (i + 4) % N, 1.0 + i as f64)).collect();
    let cases = [("dense", full), ("banded", chain(N, 2.0, 1.0)), ("sparse", permuted)];
    macro_rules! stored {
        ($problem:expr, $storage:expr, $mass:expr) => {
            match $storage {
                "banded" => $problem.banded(1, 1),
                "sparse" => $problem.sparse($mass.iter().map(|&(i, j, _)| (i, j))),
                _ => $problem,
            }
            .mass($mass.clone())
        };
    }
    let rate = |i: usize| 1.0 + (i * i) as f64 / 8.0;
    for method in NamedMethod::all() {
        for (storage, mass) in &cases {
            let label = format!("{method}, {storage}");
            let solver = Solver::new(&method).rtol(1e-7).atol(1e-7);
            let force = |y: &[f64], f: &mut [f64]| {
                times(mass, &std::array::from_fn::<_, N, _>(|i| -rate(i) * y[i]), f)
            };
            let springs =
                SecondOrderIvp::new(|_, y, _, a| force(y, a), (0.0, 1.0), [1.0; N], [0.0; N]);
            let solution = solver.solve(stored!(springs, *storage, mass)).expect(&label);
            let exact: [f64; N] = std::array::from_fn(|i| rate(i).sqrt().cos());
            assert_close(&label, solution.final_positions(), &exact, 2e-5);
            if method.tableau().is_some() {
                let decay = Ivp::new(|_, y, dy| force(y, dy), (0.0, 1.0), [1.0; N]);
                let solution = solver.solve(stored!(decay, *storage, mass)).expect(&label);
                let exact: [f64; N] = std::array::from_fn(|i| (-rate(i)).exp());
                assert_close(&label, solution.final_state(), &exact, 2e-5);
            }
        }
    }
}
