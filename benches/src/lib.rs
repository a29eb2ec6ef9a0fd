//! What the benchmarks share: timing, peak memory, and Markdown tables.

use std::hint::black_box;
use std::time::{Duration, Instant};

/// A sample lasts at least this long, so that the clock's own cost does not show.
const SHORTEST_SAMPLE: Duration = Duration::from_micros(200);

/// Whether `cargo bench` started this program, and not `cargo test --all-targets`.
pub fn is_benchmarking() -> bool {
    std::env::args().any(|argument| argument == "--bench")
}

/// The result of one call of `run`, and the seconds that it took.
pub fn timed<T>(run: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    let result = black_box(run());
    (result, start.elapsed().as_secs_f64())
}

/// The seconds that a call of `run` takes, as the least of the samples that fit into `budget`.
///
/// The work is the same every time and other processes can only add to it, so the least is the
/// steadiest estimate. A call that outlasts the budget is made once.
pub fn fastest<T>(budget: Duration, mut run: impl FnMut() -> T) -> f64 {
    let (start, mut best) = (Instant::now(), timed(&mut run).1);
    let calls = (SHORTEST_SAMPLE.as_secs_f64() / best.max(1e-8)).ceil();
    while start.elapsed() < budget {
        let ((), seconds) = timed(|| (0..calls as usize).for_each(|_| drop(black_box(run()))));
        best = best.min(seconds / calls);
    }
    best
}

/// The most bytes that this process has had in memory, where the system tells (Linux does).
pub fn peak_memory() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(1024 * line.trim().strip_suffix("kB")?.trim().parse::<usize>().ok()?)
}

/// A time to three digits, in the unit that suits it.
pub fn format_time(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (size, unit) = units.into_iter().find(|&(size, _)| seconds >= size).unwrap_or((1e-9, "ns"));
    let value = seconds / size;
    let decimals = usize::from(value < 100.0) + usize::from(value < 10.0);
    format!("{value:.decimals$} {unit}")
}

/// One row of a Markdown table.
pub fn table_row<S: AsRef<str>>(cells: &[S]) -> String {
    cells.iter().fold("|".into(), |row, cell| format!("{row} {} |", cell.as_ref()))
}

/// The first two rows of a Markdown table.
pub fn table_head<S: AsRef<str>>(titles: &[S]) -> String {
    format!("{}\n|{}", table_row(titles), "---|".repeat(titles.len()))
}
