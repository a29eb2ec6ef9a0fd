//! Markdown tables, the notation of their cells, and the files that they go to.

use std::path::Path;
use std::{fmt, fs};

use crate::Result;

pub struct Table {
    /// The first is the header.
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl ToString>) -> Self {
        let mut table = Self { rows: Vec::new() };
        table.row(header);
        table
    }

    /// Starts a row. Cells that it never gets stay empty.
    pub fn row(&mut self, cells: impl IntoIterator<Item = impl ToString>) -> &mut Self {
        self.rows.push(Vec::new());
        self.and(cells)
    }

    /// Adds cells to the last row.
    pub fn and(&mut self, cells: impl IntoIterator<Item = impl ToString>) -> &mut Self {
        if let Some(row) = self.rows.last_mut() {
            row.extend(cells.into_iter().map(|cell| cell.to_string()));
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.rows.len() == 1
    }
}

/// The columns are padded, so that the table also reads in a terminal.
impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let column = |j: usize| self.rows.iter().filter_map(move |row| row.get(j));
        let width = |j: usize| column(j).map(|cell| cell.chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..self.rows[0].len()).map(width).collect();
        let rule: Vec<String> = widths.iter().map(|&width| "-".repeat(width)).collect();
        for row in [&self.rows[0], &rule].into_iter().chain(&self.rows[1..]) {
            for (j, width) in widths.iter().enumerate() {
                write!(f, "| {:<width$} ", row.get(j).map_or("", String::as_str))?;
            }
            writeln!(f, "|")?;
        }
        Ok(())
    }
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
pub fn time(seconds: Option<f64>) -> String {
    or_dash(seconds.map(in_units).map(|(value, unit)| {
        let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
        format!("{value:.decimals$} {unit}")
    }))
}

pub fn ratio(ratio: Option<f64>) -> String {
    or_dash(ratio.map(|ratio| format!("{ratio:.2}")))
}

pub fn or_dash(cell: Option<impl ToString>) -> String {
    cell.map_or_else(|| "-".to_owned(), |cell| cell.to_string())
}

/// Writes a file of results, and its directory if need be.
pub fn save(directory: &Path, file: &str, text: impl ToString) -> Result<()> {
    let path = directory.join(file);
    let written = fs::create_dir_all(directory).and_then(|()| fs::write(&path, text.to_string()));
    Ok(written.map_err(|error| format!("cannot write {}: {error}", path.display()))?)
}
