//! Times 10,000 Robertson problems on one thread and on two. It needs two idle cores.

use std::time::Instant;

use odekit::{Ensemble, Ivp, Radau, Save, Solver};

const MEMBERS: u32 = 10_000;
const REPEATS: usize = 7;

fn robertson(member: u32) -> Ivp<'static> {
    let rate = 0.02 + 0.04 * f64::from(member) / f64::from(MEMBERS);
    let rhs = move |_t: f64, y: &[f64], dy: &mut [f64]| {
        dy[0] = -rate * y[0] + 1e4 * y[1] * y[2];
        dy[2] = 3e7 * y[1] * y[1];
        dy[1] = -dy[0] - dy[2];
    };
    Ivp::new(rhs, (0.0, 1e11), [1.0, 0.0, 0.0])
}

/// Prints the best times of `run`, which returns a sum over the members, on one and on two threads.
fn compare(name: &str, run: impl Fn(&Ensemble<Radau>) -> f64) {
    let solver = Solver::new(Radau::default()).rtol(1e-8).atol(1e-14).save(Save::Final);
    let (mut best, mut sums) = ([f64::INFINITY; 2], [0.0; 2]);
    for _ in 0..REPEATS {
        for k in 0..2 {
            let start = Instant::now();
            sums[k] = run(&Ensemble::new(solver.clone()).threads(k + 1));
            best[k] = best[k].min(start.elapsed().as_secs_f64());
        }
    }
    assert_eq!(sums[0], sums[1], "the results depend on the number of threads");
    let [one, two] = best;
    println!("{name:<5}  1 thread {one:.3} s  2 threads {two:.3} s  ratio {:.2}", one / two);
}

fn main() {
    let end = |result: Result<odekit::Solution, _>| result.expect("a member").final_state()[0];
    compare("solve", |ensemble| ensemble.solve(0..MEMBERS, robertson).into_iter().map(end).sum());
    compare("fold", |ensemble| ensemble.fold(0..MEMBERS, robertson, 0.0, |sum, r| sum + end(r)));
}
