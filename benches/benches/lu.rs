//! One factorisation and one solve by the kernels that each structure selects, for one real shift
//! and for the two and the four shifts of `radau5` and `radau13`.

use std::sync::Arc;
use std::time::Duration;

use criterion::{BatchSize, Criterion};
use ode_core::internal::{Budget, Instructions, Pattern, Setup, Structure};
use ode_linalg::Complex64;
use ode_linalg::internal::{Factorable, Pack, Pencil, ShiftedLu};

/// The pattern of BRUSS2D: two species on a periodic square.
fn grid(side: usize) -> (usize, Structure) {
    let (cells, back) = (side * side, side - 1);
    let neighbours = [(0, 0, 0), (0, 0, 1), (1, 0, 0), (back, 0, 0), (0, 1, 0), (0, back, 0)];
    let row = |k: usize, (x, y, species)| {
        (k + x) % side + (k / side + y) % side * side + (k / cells + species) % 2 * cells
    };
    let entries: Vec<_> =
        (0..2 * cells).flat_map(|k| neighbours.map(|offset| (row(k, offset), k))).collect();
    let pattern = Pattern::new(2 * cells, &entries).expect("the entries are within the matrix");
    (2 * cells, Structure::Sparse(Arc::new(pattern)))
}

fn measure<E: Factorable>(criterion: &mut Criterion, name: &str, pencil: &Pencil<'_>) {
    let (budget, instructions) = (Budget::new(1 << 31), Instructions::Detected);
    let mut setup = Setup { budget, threads: 1, instructions, adaptive: true };
    let mut lu = ShiftedLu::<E>::new(pencil, &mut setup).expect("the factors fit in memory");
    let mut tau = E::default();
    (0..E::LANES).for_each(|k| tau.set_lane(k, Complex64::new(0.1, 0.03 * k as f64)));
    let factor = |lu: &mut ShiftedLu<E>| lu.factor(pencil, tau, E::LANES).expect("it is regular");
    factor(&mut lu);

    let mut group = criterion.benchmark_group(format!("{name}/lanes={}", E::LANES));
    group.bench_function("factor", |bencher| bencher.iter(|| factor(&mut lu)));
    group.bench_function("solve", |bencher| {
        let ones = || vec![E::real(1.0); pencil.n];
        bencher.iter_batched_ref(ones, |x| lu.solve(pencil, x), BatchSize::NumIterations(64));
    });
    group.finish();
}

fn main() {
    if !odekit_benches::is_benchmarking() {
        return;
    }
    let mut criterion = Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let band = |width| (1000, Structure::Banded { lower: width, upper: width });
    let cases = [3, 8, 20, 64, 200]
        .map(|n| (format!("dense-{n}"), (n, Structure::Dense)))
        .into_iter()
        .chain([1, 2, 10].map(|width| (format!("band-{width}"), band(width))))
        .chain([16, 32].map(|side| (format!("grid-{side}"), grid(side))));
    for (name, (n, structure)) in cases {
        let (rows, columns) = structure.shape(n);
        let jacobian: Vec<_> = (1..=rows * columns).map(|k| (k as f64).powi(2).sin()).collect();
        let pencil = Pencil {
            n,
            structure: &structure,
            jacobian: &jacobian,
            damping: None,
            mass: None,
            weights: &[],
        };
        measure::<f64>(&mut criterion, &name, &pencil);
        measure::<Pack<1>>(&mut criterion, &name, &pencil);
        measure::<Pack<2>>(&mut criterion, &name, &pencil);
    }
    criterion.final_summary();
}
