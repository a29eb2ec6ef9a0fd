//! Fisher's equation `u_t = Δu / 10 + 10 u (1 - u)` on the unit cube, by factors and by Krylov solves.
//!
//! Each row is measured in a process of its own, so that the peak memory is that of its case.

use std::error::Error;
use std::process::Command;

use odekit::{Ivp, LinearSolves, NamedMethod, Save, Solver};
use odekit_benches::{format_time, peak_memory, table_head, table_row, timed};

/// The argument that makes this program measure one row, followed by its number.
const ROW: &str = "--row";

#[derive(Clone, Copy, Debug)]
enum Solves {
    Factors,
    Pattern,
    MatrixFree,
}

/// The points on a side, the method, and how it solves.
const CASES: [(usize, &str, Solves); 9] = [
    (24, "radau5", Solves::Factors),
    (24, "radau5", Solves::Pattern),
    (24, "radau5", Solves::MatrixFree),
    (48, "radau5", Solves::Pattern),
    (48, "radau5", Solves::MatrixFree),
    (48, "sdirk4", Solves::MatrixFree),
    (48, "radau", Solves::MatrixFree),
    (100, "radau5", Solves::Pattern),
    (100, "radau5", Solves::MatrixFree),
];

/// The problem on `side³` interior points, with zeros on the walls and a bump off the middle.
fn fisher(side: usize) -> Ivp<'static> {
    let (h, plane, wall) = (1.0 / (side + 1) as f64, side * side, vec![0.0; side]);
    let rhs = move |_, u: &[f64], du: &mut [f64]| {
        let coupling = 0.1 / (h * h);
        for (r, du) in du.chunks_exact_mut(side).enumerate() {
            let row = |other: Option<usize>| &other.map_or(&wall[..], |r| &u[r * side..])[..side];
            let (own, j) = (row(Some(r)), r % side);
            let [a, b] = [(j > 0).then(|| r - 1), (j + 1 < side).then_some(r + 1)].map(row);
            let [c, d] = [r.checked_sub(side), (r + side < plane).then_some(r + side)].map(row);
            for i in 0..side {
                du[i] = coupling * (a[i] + b[i] + c[i] + d[i] - 6.0 * own[i])
                    + 10.0 * own[i] * (1.0 - own[i]);
            }
            du[1..].iter_mut().zip(own).for_each(|(du, left)| *du += coupling * left);
            du.iter_mut().zip(&own[1..]).for_each(|(du, right)| *du += coupling * right);
        }
    };
    let bump = |k: usize| {
        let offset =
            |stride: usize, centre: f64| ((k / stride % side + 1) as f64 * h - centre).powi(2);
        (-40.0 * (offset(1, 0.3) + offset(side, 0.4) + offset(plane, 0.5))).exp()
    };
    Ivp::new(rhs, (0.0, 1.0), Vec::from_iter((0..side * plane).map(bump)))
}

fn pattern(side: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..side.pow(3)).flat_map(move |k| {
        let inner = [1, side, side * side].into_iter().filter(move |stride| k / stride % side > 0);
        inner.flat_map(move |stride| [(k, k - stride), (k - stride, k)]).chain([(k, k)])
    })
}

fn measure((side, method, solves): (usize, &str, Solves)) -> Result<[String; 8], Box<dyn Error>> {
    let solver =
        Solver::new(method.parse::<NamedMethod>()?).rtol(1e-4).atol(1e-6).save(Save::Final);
    let (solution, time) = timed(|| match solves {
        Solves::Factors => {
            solver.linear_solves(LinearSolves::Direct).solve(fisher(side).sparse(pattern(side)))
        }
        Solves::Pattern => solver.solve(fisher(side).sparse(pattern(side))),
        Solves::MatrixFree => solver.solve(fisher(side).matrix_free()),
    });
    let (solution, middle) = (solution?, side / 2 * (1 + side + side * side));
    Ok([
        format!("{side}³"),
        format!("`{method}`"),
        format!("{solves:?}"),
        solution.stats().accepted_steps.to_string(),
        solution.stats().jacobian_products.to_string(),
        format!("{:.6}", solution.final_state()[middle]),
        format_time(time),
        peak_memory().map_or("–".into(), |bytes| format!("{:.0} MB", bytes as f64 / 1e6)),
    ])
}

fn main() -> Result<(), Box<dyn Error>> {
    if let [flag, row] = &Vec::from_iter(std::env::args().skip(1))[..]
        && flag == ROW
    {
        println!("{}", table_row(&measure(CASES[row.parse::<usize>()?])?));
    } else if odekit_benches::is_benchmarking() {
        let titles = [
            "grid",
            "method",
            "solves",
            "steps",
            "products",
            "u in the middle",
            "time",
            "peak memory",
        ];
        println!("{}", table_head(&titles));
        for row in 0..CASES.len() {
            if !Command::new(std::env::current_exe()?)
                .args([ROW, &row.to_string()])
                .status()?
                .success()
            {
                return Err(format!("row {row} failed").into());
            }
        }
    }
    Ok(())
}
