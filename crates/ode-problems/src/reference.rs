//! What is known of a problem's solution.

use std::sync::Arc;

#[derive(Clone)]
pub(crate) enum Reference {
    Exact(Arc<dyn Fn(f64) -> Vec<f64> + Send + Sync>),
    Table(Arc<Table>),
}

impl Reference {
    /// The known components at `t`, by increasing index.
    pub fn at(&self, t: f64) -> Option<Vec<(usize, f64)>> {
        match self {
            Self::Exact(solution) => Some(solution(t).into_iter().enumerate().collect()),
            Self::Table(table) => {
                let column = table.times.iter().position(|&time| time == t)?;
                Some(table.rows.iter().map(|(i, values)| (*i, values[column])).collect())
            }
        }
    }
}

/// Some or all of the components, at a few times.
#[derive(Default)]
pub(crate) struct Table {
    pub times: Vec<f64>,
    /// A component's index, from 0, and its value at each time.
    rows: Vec<(usize, Vec<f64>)>,
}

impl Table {
    /// The whole state at one time.
    pub fn single(t: f64, state: &[f64]) -> Self {
        Self { times: vec![t], rows: state.iter().map(|&y| vec![y]).enumerate().collect() }
    }

    /// Reads a file of `data/`: after the `#` lines, `index` and the times, then a line for each
    /// component, numbered from 1. The files are compiled in, and the tests read them all.
    pub fn parse(csv: &str) -> Self {
        let mut lines = csv.lines().filter(|line| !line.starts_with('#')).map(|line| {
            let (label, values) = line.split_once(',').expect("a line has a label and values");
            (label, values.split(',').map(|x| x.parse().expect("a value is a number")).collect())
        });
        let (_, times) = lines.next().expect("a table has a header");
        let index = |label: &str| label.parse::<usize>().expect("a label is an index") - 1;
        Self { times, rows: lines.map(|(label, values)| (index(label), values)).collect() }
    }
}
