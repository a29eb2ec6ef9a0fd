//! One factorisation and one solve by the kernels that each structure selects, for one real shift
//! and for the two and the four shifts of `radau5` and `radau13`.
//!
//! `cargo bench --bench lu -- faer` prints a table of our sparse LU against faer's instead.

use std::sync::Arc;
use std::time::Duration;

use criterion::{BatchSize, Criterion};
use ode_core::internal::{Budget, Instructions, Pattern, Setup, Structure};
use ode_linalg::internal::{
    Factorable, LinearSolver, Pack, Pencil, Shift, ShiftedLu, products_by_order,
};
use ode_linalg::{Complex64, SparseLu};
use odekit_benches::{fastest, format_time, table_head, table_row};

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

fn factors<E: Factorable>(pencil: &Pencil<'_>) -> ShiftedLu<E> {
    let (budget, instructions) = (Budget::new(1 << 33), Instructions::Detected);
    let mut setup = Setup {
        budget,
        threads: 1,
        instructions,
        adaptive: true,
        linear_solves: ode_core::LinearSolves::Direct,
    };
    ShiftedLu::new(pencil, &mut setup).expect("the factors fit in memory")
}

/// One row of the race, for `I - Δ` on a grid with `side` points in each of its `dimensions`.
fn race(side: usize, dimensions: u32) -> [String; 8] {
    let (n, budget) = (side.pow(dimensions), Duration::from_millis(300));
    let mut entries = Vec::from_iter((0..n).map(|i| (i, i)));
    for stride in (0..dimensions).map(|d| side.pow(d)) {
        let inner = (0..n).filter(|i| i / stride % side > 0);
        entries.extend(inner.flat_map(|i| [(i, i - stride), (i - stride, i)]));
    }
    let value =
        |&(i, j): &(usize, usize)| if i == j { f64::from(2 * dimensions + 1) } else { -1.0 };
    let values = Vec::from_iter(entries.iter().map(value));
    let structure =
        Structure::Sparse(Arc::new(Pattern::new(n, &entries).expect("they are within")));
    let pencil = &Pencil::new(n, &structure, &values, Some(&[]));
    let mut ours = factors::<f64>(pencil);
    let mut faer = SparseLu::factor(n, &entries, &values).expect("it is regular");
    let factor = [
        fastest(budget, || ours.setup(pencil, &Shift::at(pencil, -1.0, 1)).expect("it is regular")),
        fastest(budget, || faer.refactor(&values).expect("it is regular")),
    ];
    let solve = [
        fastest(budget, || ours.solve_member(&mut vec![1.0; n])),
        fastest(budget, || faer.solve_in_place(&mut vec![1.0; n]).expect("it is finite")),
    ];
    let [by_degree, best] = products_by_order(pencil).expect("the graph fits in memory");
    let ratio = |[ours, theirs]: [f64; 2]| format!("{:.1}", theirs / ours);
    [
        vec![side.to_string(); dimensions as usize].join(" × "),
        format_time(factor[0]),
        format_time(factor[1]),
        ratio(factor),
        format_time(solve[0]),
        format_time(solve[1]),
        ratio(solve),
        ratio([best, by_degree]),
    ]
}

fn measure<E: Factorable>(criterion: &mut Criterion, name: &str, pencil: &Pencil<'_>) {
    let mut lu = factors::<E>(pencil);
    let mut tau = E::default();
    (0..E::LANES).for_each(|k| tau.set_lane(k, Complex64::new(0.1, 0.03 * k as f64)));
    let shift = Shift::at(pencil, tau, E::LANES);
    let factor = |lu: &mut ShiftedLu<E>| lu.setup(pencil, &shift).expect("it is regular");
    factor(&mut lu);

    let mut group = criterion.benchmark_group(format!("{name}/lanes={}", E::LANES));
    group.bench_function("factor", |bencher| bencher.iter(|| factor(&mut lu)));
    group.bench_function("solve", |bencher| {
        let ones = || vec![E::real(1.0); pencil.n];
        bencher.iter_batched_ref(ones, |x| lu.solve_member(x), BatchSize::NumIterations(64));
    });
    group.finish();
}

fn main() {
    if !odekit_benches::is_benchmarking() {
        return;
    }
    if std::env::args().any(|word| word == "faer") {
        let titles = [
            "grid",
            "factor",
            "by faer",
            "ratio",
            "solve",
            "by faer",
            "ratio",
            "gain of dissection",
        ];
        println!("{}", table_head(&titles));
        for (side, dimensions) in [(16, 2), (64, 2), (256, 2), (8, 3), (16, 3), (28, 3)] {
            println!("{}", table_row(&race(side, dimensions)));
        }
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
        let pencil = Pencil::new(n, &structure, &jacobian, None);
        measure::<f64>(&mut criterion, &name, &pencil);
        measure::<Pack<1>>(&mut criterion, &name, &pencil);
        measure::<Pack<2>>(&mut criterion, &name, &pencil);
    }
    criterion.final_summary();
}
