//! The counts, as Markdown tables.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use ode_problems::TestProblem;
use odekit::NamedMethod;

use super::bounds;
use super::run::{Run, Verdict};
use crate::Outcome;

const PAGE: &str = "docs/reliability.md";
const MARKERS: [&str; 2] = ["<!-- sweep: begin -->", "<!-- sweep: end -->"];

/// The counts by method, and by problem.
pub(super) fn tables(runs: &[Run], methods: &[NamedMethod], problems: &[TestProblem]) -> String {
    let mut text = heading("method");
    for method in methods {
        text += &row(&format!("`{method}`"), runs.iter().filter(|run| run.series.method == method));
    }
    text += &row("**all**", runs.iter());
    text += "\n";
    text += &heading("problem");
    for name in problems.iter().map(TestProblem::name) {
        text += &row(name, runs.iter().filter(|run| run.series.problem.name() == name));
    }
    text
}

fn heading(subject: &str) -> String {
    format!(
        "| {subject} | right | over the work limit | refused | wrong | panics | median error / rtol | largest |\n\
         |---|--:|--:|---|--:|--:|--:|--:|\n"
    )
}

fn row<'a>(name: &str, runs: impl Iterator<Item = &'a Run<'a>>) -> String {
    let [mut right, mut over_limit, mut wrong, mut panics] = [0; 4];
    let (mut refusals, mut ratios) = (BTreeMap::new(), Vec::new());
    for run in runs {
        match &run.verdict {
            Verdict::Right { .. } => right += 1,
            Verdict::Wrong { .. } => wrong += 1,
            Verdict::OverLimit => over_limit += 1,
            Verdict::Panicked => panics += 1,
            Verdict::Refused(error) => {
                *refusals.entry(format!("{:?}", error.kind())).or_insert(0) += 1;
            }
        }
        if let Verdict::Right { error, .. } | Verdict::Wrong { error, .. } = run.verdict {
            ratios.push(error / run.rtol().max(bounds::resolution(run.series.problem)));
        }
    }
    let refusals: Vec<_> = refusals.iter().map(|(kind, n)| format!("{n} `{kind}`")).collect();
    let refused = if refusals.is_empty() { "0".to_owned() } else { refusals.join(", ") };
    ratios.sort_by(f64::total_cmp);
    let [median, largest] =
        [ratios.get(ratios.len() / 2), ratios.last()].map(|ratio| match ratio {
            Some(ratio) if *ratio < 10.0 => format!("{ratio:.2}"),
            Some(ratio) => format!("{ratio:.0}"),
            None => String::new(),
        });
    format!(
        "| {name} | {right} | {over_limit} | {refused} | {wrong} | {panics} | {median} | {largest} |\n"
    )
}

/// Puts the tables between the markers of the page on reliability.
pub(super) fn rewrite_page(tables: &str) -> Outcome {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(PAGE);
    let page = fs::read_to_string(&path).map_err(|error| format!("{PAGE}: {error}"))?;
    let [begin, end] = MARKERS;
    let ((before, _), (_, after)) = (page.split_once(begin).zip(page.split_once(end)))
        .ok_or_else(|| format!("{PAGE} lacks `{begin}` or `{end}`"))?;
    Ok(fs::write(path, format!("{before}{begin}\n\n{tables}\n{end}{after}"))?)
}
