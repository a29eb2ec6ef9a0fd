//! The results as Markdown tables and CSV.

use crate::TARGETS;
use crate::curve::Heat;
use crate::task::SMALL;

/// The fastest peer beside each of our methods. A ratio is the peer's time over ours.
pub fn summary(heats: &[Heat]) -> String {
    let methods: Vec<_> = heats.iter().take(1).flat_map(Heat::ours).collect();
    let mut header = cells(["problem", "error", "fastest peer", "its time"]);
    header.extend(methods.iter().flat_map(|method| cells([&method.solver, "ratio"])));

    let (small, large): (Vec<&Heat>, Vec<&Heat>) = heats.iter().partition(|heat| heat.small);
    let mut rows: Vec<_> = small.iter().flat_map(|heat| TARGETS.map(|e| row(heat, e))).collect();
    if small.len() == SMALL.len() {
        for error in TARGETS {
            let mut row = cells(["**geometric mean**", &format!("{error:e}"), "", ""]);
            for method in 0..methods.len() {
                let product: Option<f64> = small.iter().map(|h| ratio(h, method, error)).product();
                let mean = product.map(|product| product.powf(1.0 / small.len() as f64));
                row.extend([String::new(), or_dash(mean.map(|mean| format!("**{mean:.2}**")))]);
            }
            rows.push(row);
        }
    }
    rows.extend(large.iter().flat_map(|heat| TARGETS.map(|error| row(heat, error))));
    table(&header, &rows)
}

fn row(heat: &Heat, error: f64) -> Vec<String> {
    let (peer, seconds) = heat.fastest_peer(error).unzip();
    let mut row =
        cells([&heat.problem, &format!("{error:e}"), peer.unwrap_or("-"), &time(seconds)]);
    for (method, curve) in heat.ours().enumerate() {
        let ratio = ratio(heat, method, error).map(|ratio| format!("{ratio:.2}"));
        row.extend([time(curve.time_to(error)), or_dash(ratio)]);
    }
    row
}

fn ratio(heat: &Heat, method: usize, error: f64) -> Option<f64> {
    Some(heat.fastest_peer(error)?.1 / heat.ours().nth(method)?.time_to(error)?)
}

/// Each solver's time to each target.
pub fn every_solver(heats: &[Heat]) -> String {
    let mut header = cells(["problem", "solver"]);
    header.extend(TARGETS.map(|error| format!("{error:e}")));
    let mut rows = Vec::new();
    for heat in heats {
        for curve in &heat.curves {
            let times = TARGETS.map(|error| time(curve.time_to(error)));
            rows.push([cells([&heat.problem, &curve.solver]), times.to_vec()].concat());
        }
    }
    table(&header, &rows)
}

pub fn every_run(heats: &[Heat]) -> String {
    let mut csv = String::from("problem,solver,rtol,error,seconds\n");
    for heat in heats {
        for curve in &heat.curves {
            for run in &curve.runs {
                csv += &format!(
                    "{},{},{:.2e},{:.3e},{:.3e}\n",
                    heat.problem, curve.solver, run.rtol, run.error, run.seconds
                );
            }
        }
    }
    csv
}

/// The value and the unit in which a time reads best.
pub fn in_units(seconds: f64) -> (f64, &'static str) {
    match seconds {
        ..0.9995e-3 => (seconds * 1e6, "µs"),
        ..0.9995 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    }
}

/// A time to three digits, or a dash for a target that was not reached.
fn time(seconds: Option<f64>) -> String {
    or_dash(seconds.map(in_units).map(|(value, unit)| {
        let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
        format!("{value:.decimals$} {unit}")
    }))
}

fn or_dash(cell: Option<String>) -> String {
    cell.unwrap_or_else(|| "-".to_owned())
}

fn cells<const N: usize>(texts: [&str; N]) -> Vec<String> {
    texts.map(str::to_owned).to_vec()
}

/// Markdown, padded so that it also reads in a terminal.
fn table(header: &[String], rows: &[Vec<String>]) -> String {
    let lines = || [header].into_iter().chain(rows.iter().map(Vec::as_slice));
    let width = |j: usize| lines().map(|row| row[j].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..header.len()).map(width).collect();
    let line = |row: &[String]| {
        let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("| {cell:<width$} "));
        cells.collect::<String>() + "|\n"
    };
    let rule: Vec<String> = widths.iter().map(|&width| "-".repeat(width)).collect();
    line(header) + &line(&rule) + &rows.iter().map(|row| line(row)).collect::<String>()
}
