//! Where the results go: the terminal, the marked places of the page, and its figures.

use std::fs;

use odekit_benches::{table_head, table_row};

use super::plot::{self, Panel};
use crate::Outcome;
use crate::page::{Page, docs};

pub struct Report(Page);

impl Report {
    pub fn open() -> std::io::Result<Self> {
        Page::open("papers.md").map(Self)
    }

    /// Prints `text`, and puts it between the page's markers of this name.
    pub fn passage(&mut self, name: &str, text: &str) -> Outcome {
        println!("{name}\n\n{text}\n");
        self.0.replace(name, text)
    }

    pub fn table(&mut self, name: &str, titles: &[&str], rows: &[Vec<String>]) -> Outcome {
        let lines = rows.iter().map(|row| table_row(row));
        let table: Vec<_> = std::iter::once(table_head(titles)).chain(lines).collect();
        self.passage(name, &table.join("\n"))
    }

    /// Writes `figures/<name>.svg`.
    pub fn figure(&self, name: &str, panels: &[Panel]) -> Outcome {
        let path = format!("figures/{name}.svg");
        println!("docs/{path}\n");
        Ok(fs::write(docs().join(path), plot::svg(panels))?)
    }
}
