//! Memory that the system refuses is an error, never an abort. Each test runs itself again, in a
//! process under `ulimit -v`.

use std::hint::black_box;
use std::process::Command;
use std::{env, thread};

use odekit::{ErrorKind, Ivp, Save, Solver};

use crate::named;

const ADDRESS_SPACE: usize = 400 << 20;
const IS_CHILD: &str = "ODEKIT_TEST_UNDER_ULIMIT";

type MakeIvp = fn() -> Ivp<'static>;

fn under_ulimit(test: fn()) {
    if env::var_os(IS_CHILD).is_some() {
        return test();
    }
    let output = Command::new("sh")
        .arg("-c")
        .arg(format!("ulimit -v {} && exec \"$@\"", ADDRESS_SPACE >> 10))
        .arg("sh")
        .arg(env::current_exe().unwrap())
        .args(["--exact", "--nocapture", thread::current().name().unwrap()])
        .env(IS_CHILD, "1")
        // Have glibc keep no reserves, so that what is free is known.
        .envs([("MALLOC_ARENA_MAX", "1"), ("MALLOC_MMAP_THRESHOLD_", "65536")])
        .output()
        .unwrap();
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success() && stdout.contains("1 passed"), "{stdout}\n{stderr}");
}

/// Occupies all the address space but about `free` bytes, without touching it.
fn ballast(free: usize) -> Vec<u8> {
    let reserve = |bytes| {
        let mut block = Vec::new();
        block.try_reserve_exact(bytes).ok().map(|()| black_box(block))
    };
    let mut available = 0;
    for bit in (12..=ADDRESS_SPACE.ilog2()).rev() {
        available += reserve(available + (1 << bit)).map_or(0, |_| 1 << bit);
    }
    reserve(available.saturating_sub(free)).unwrap()
}

/// Diffusion along a line of `n` points.
fn diffusion(n: usize) -> Ivp<'static> {
    let rhs = move |_t: f64, y: &[f64], dy: &mut [f64]| {
        (0..n).for_each(|i| dy[i] = y[i.saturating_sub(1)] - 3.0 * y[i] + y[(i + 1).min(n - 1)]);
    };
    Ivp::new(rhs, (0.0, 1e-3), vec![1.0; n])
}

/// The mean of `n` components follows the time stiffly, so each of them depends on all.
fn mean_field(n: usize) -> Ivp<'static> {
    let rhs = move |t: f64, y: &[f64], dy: &mut [f64]| {
        dy.fill(1e9 * (t - y.iter().sum::<f64>() / n as f64))
    };
    Ivp::new(rhs, (0.0, 1e-3), vec![1.0; n])
}

/// Diffusion, with a pattern that also ties each point to one `reach` times as far along.
fn sparse(n: usize, reach: usize) -> Ivp<'static> {
    let row =
        |i: usize| [i.saturating_sub(1), i, (i + 1).min(n - 1), i * reach % n].map(|j| (i, j));
    diffusion(n).sparse((0..n).flat_map(row))
}

#[test]
fn what_is_too_large_is_refused_whether_or_not_the_limit_is_raised() {
    under_ulimit(|| {
        let many_times = Save::At((0..100_000).map(|k| f64::from(k) * 1e-8).collect());
        let cases: [(&str, MakeIvp, Save); 6] = [
            ("dense", || mean_field(10_000), Save::Final),
            ("dense beyond any machine", || diffusion(2_000_000), Save::Final),
            ("wide band", || diffusion(100_000).banded(500, 500), Save::Final),
            ("long band", || diffusion(10_000_000).banded(1, 1), Save::Final),
            ("fill", || sparse(30_011, 7919), Save::Final),
            ("output", || diffusion(10_000).banded(1, 1), many_times),
        ];
        for (case, ivp, save) in cases {
            let solver =
                Solver::new(named("radau")).save(save).linear_solves(odekit::LinearSolves::Direct);
            for solver in [solver.clone(), solver.max_memory(usize::MAX)] {
                let (ivp, _ballast) = (ivp(), ballast(50 << 20));
                let error = solver.solve(ivp).map(drop).expect_err(case);
                assert_eq!(error.kind(), ErrorKind::MemoryLimit, "{case}: {error}");
            }
        }
    });
}

/// Gives a run more and more room until it succeeds, so that it runs out in every phase.
#[test]
fn memory_may_run_out_at_any_point() {
    const N: usize = 33_000;
    under_ulimit(|| {
        let cases: [(&str, MakeIvp); 10] = [
            ("radau", || diffusion(N).banded(1, 1)),
            ("radau5", || mean_field(400)),
            ("radau5", || diffusion(3_000)),
            ("radau", || sparse(N, 1)),
            ("radau5", || diffusion(N).matrix_free()),
            ("birk4", || diffusion(N).banded(1, 1)),
            ("nirk4", || sparse(N, 1)),
            ("sirk4", || diffusion(N).detect_sparsity()),
            ("gauss4", || {
                diffusion(N)
                    .banded(1, 1)
                    .mass((1..N).map(|i| (i, i - 1, 0.1)).chain((0..N).map(|i| (i, i, 1.0))))
            }),
            ("sdirk4", || {
                let mass = (0..N).map(|i| (i % 2) as f64).collect();
                sparse(N, 1).mass_diagonal(mass).repair_initial_values()
            }),
        ];
        for (k, (name, ivp)) in cases.into_iter().enumerate() {
            let solver = Solver::new(named(name)).rtol(1e-3).save(Save::Dense);
            let mut rooms = std::iter::successors(Some(1 << 19), |room| Some(room + room / 5));
            let outcome = rooms.find_map(|room| {
                assert!(room < ADDRESS_SPACE, "case {k} never fits");
                eprintln!("case {k} with {room} bytes");
                let (ivp, _ballast) = (ivp(), ballast(room));
                match solver.solve(ivp) {
                    Err(error) if error.kind() == ErrorKind::MemoryLimit => None,
                    outcome => Some(outcome.map(drop)),
                }
            });
            outcome.unwrap().unwrap();
        }
    });
}
