//! Second-order problems, solved with matrices of the size of the positions.

use odekit::{ErrorKind, Ivp, NamedMethod, NystromIteration, Sdirkng, SecondOrderIvp, Solver};

use crate::{distance, named, solver};

const N: usize = 12;
const HARDENING: f64 = 5.0;
const SPAN: (f64, f64) = (0.0, 1.0);

#[derive(Clone, Copy, Debug)]
enum Storage {
    Dense,
    Banded,
    Sparse,
}

/// A driven chain with hardening springs, whose couplings are not symmetric.
fn forces(hardening: f64, t: f64, y: &[f64], v: &[f64], f: &mut [f64]) {
    for i in 0..N {
        let left = if i > 0 { 30.0 * y[i - 1] + v[i - 1] } else { t.sin() };
        let right = if i + 1 < N { 20.0 * y[i + 1] + 2.0 * v[i + 1] } else { 0.0 };
        f[i] = left + right - 60.0 * y[i] - hardening * y[i].powi(3) - 4.0 * v[i];
    }
}

fn neighbours() -> impl Iterator<Item = (usize, usize)> {
    (0..N).flat_map(|i| (i.saturating_sub(1)..N.min(i + 2)).map(move |j| (i, j)))
}

fn mass() -> impl Iterator<Item = (usize, usize, f64)> {
    neighbours().map(|(i, j)| (i, j, if i == j { 2.0 } else { 0.3 + 0.1 * f64::from(i < j) }))
}

fn positions() -> Vec<f64> {
    (0..N).map(|i| (i as f64).cos()).collect()
}

fn direct(storage: Storage, has_mass: bool, hardening: f64) -> SecondOrderIvp<'static> {
    let rhs = move |t: f64, y: &[f64], v: &[f64], f: &mut [f64]| forces(hardening, t, y, v, f);
    let ivp = SecondOrderIvp::new(rhs, SPAN, positions(), [0.5; N]);
    let ivp = if has_mass { ivp.mass(mass()) } else { ivp };
    match storage {
        Storage::Dense => ivp,
        Storage::Banded => ivp.banded(1, 1),
        Storage::Sparse => ivp.sparse(neighbours()),
    }
}

fn doubled(has_mass: bool, hardening: f64) -> Ivp<'static> {
    let rhs = move |t: f64, state: &[f64], slope: &mut [f64]| {
        slope[..N].copy_from_slice(&state[N..]);
        forces(hardening, t, &state[..N], &state[N..], &mut slope[N..]);
    };
    let ivp = Ivp::new(rhs, SPAN, [positions(), vec![0.5; N]].concat());
    let blocks = (0..N).map(|i| (i, i, 1.0)).chain(mass().map(|(i, j, m)| (N + i, N + j, m)));
    if has_mass { ivp.mass(blocks) } else { ivp }
}

fn forms() -> impl Iterator<Item = (Storage, bool)> {
    [Storage::Dense, Storage::Banded, Storage::Sparse]
        .into_iter()
        .flat_map(|s| [(s, false), (s, true)])
}

#[test]
fn direct_and_doubled_forms_agree_for_every_first_order_method() {
    for method in NamedMethod::all().iter().filter(|method| !method.is_second_order_only()) {
        for (storage, has_mass) in forms() {
            let fixed = Solver::new(method).fixed_step(0.05);
            let a = fixed.solve(direct(storage, has_mass, HARDENING)).unwrap();
            let b = fixed.solve(doubled(has_mass, HARDENING)).unwrap();
            let case = format!("{method}, {storage:?}, mass: {has_mass}");
            assert!(distance(a.final_state(), b.final_state()) < 1e-11, "{case}");

            // A wrong reduced matrix would still converge, but more slowly. With linear springs it does
            // not matter that the two forms renew their Jacobians at different steps.
            let a = fixed.solve(direct(storage, has_mass, 0.0)).unwrap().stats().newton_iterations;
            let b = fixed.solve(doubled(has_mass, 0.0)).unwrap().stats().newton_iterations;
            assert!(4 * a <= 5 * b, "{case}: {a} iterations against {b}");

            let adaptive = solver(method, 1e-5);
            let a = adaptive.solve(direct(storage, has_mass, HARDENING)).unwrap();
            let b = adaptive.solve(doubled(has_mass, HARDENING)).unwrap();
            assert!(distance(a.final_state(), b.final_state()) < 1e-4, "{case}");
        }
    }
}

#[test]
fn the_l_stable_pair_is_esdirk4_on_the_doubled_system() {
    for iteration in [NystromIteration::FixedPoint, NystromIteration::Newton] {
        for (storage, has_mass) in forms() {
            let pair = Solver::new(Sdirkng::l_stable().iteration(iteration)).fixed_step(0.02);
            let a = pair.solve(direct(storage, has_mass, HARDENING)).unwrap();
            let b = Solver::new(named("esdirk4"))
                .fixed_step(0.02)
                .solve(doubled(has_mass, HARDENING))
                .unwrap();
            assert!(distance(a.final_state(), b.final_state()) < 1e-12, "{storage:?}, {has_mass}");
        }
    }
}

#[test]
fn a_mass_matrix_gives_the_exact_mode_between_the_steps_too() {
    // With M = (2 1; 1 2), the mode (1, 1) of M y'' = -12 y has the frequency 2.
    let mass = [(0, 0, 2.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 2.0)];
    let springs = |_t: f64, y: &[f64], _v: &[f64], f: &mut [f64]| {
        f.copy_from_slice(&[-12.0 * y[0], -12.0 * y[1]])
    };
    for pair in [Sdirkng::published(), Sdirkng::l_stable()] {
        for iteration in [NystromIteration::FixedPoint, NystromIteration::Newton] {
            let ivp = SecondOrderIvp::new(springs, (0.0, 3.0), [1.0; 2], [0.0; 2]).mass(mass);
            let solver = solver(pair.iteration(iteration), 1e-8).save(odekit::Save::Dense);
            let solution = solver.solve(ivp).unwrap();
            for t in [0.123, 1.7, 3.0_f64] {
                let (y, v) = ((2.0 * t).cos(), -2.0 * (2.0 * t).sin());
                assert!(distance(&solution.at(t).unwrap(), &[y, y, v, v]) < 1e-6, "{pair:?}");
            }
            assert!(solution.stats().accepted_steps < 500, "{pair:?}, {iteration:?}");
        }
    }
}

#[test]
fn mismatched_lengths_are_refused_by_name() {
    for method in NamedMethod::all() {
        let state = |v0: Vec<f64>| SecondOrderIvp::new(|_t, _y, _v, _a| {}, SPAN, [0.0; 2], v0);
        let solver = || Solver::new(&method);
        let cases = [
            ("v0", solver().solve(state(vec![0.0]))),
            ("v0", solver().solve(state(vec![0.0; 3]))),
            ("mass_diagonal", solver().solve(state(vec![0.0; 2]).mass_diagonal(vec![1.0; 4]))),
            ("atol_each", solver().atol_each(vec![1e-6; 2]).solve(state(vec![0.0; 2]))),
        ];
        for (argument, result) in cases {
            let error = result.unwrap_err();
            assert_eq!((error.kind(), error.argument()), (ErrorKind::InvalidInput, Some(argument)));
        }
    }
}
