//! Where the results go: the terminal, the marked places of the page, and its figures.

use std::fs;
use std::path::{Path, PathBuf};

use odekit_benches::{table_head, table_row};

use super::plot::{self, Panel};
use crate::Outcome;

const PAGE: &str = "papers.md";

pub struct Report {
    docs: PathBuf,
    page: String,
}

impl Report {
    pub fn open() -> std::io::Result<Self> {
        let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs");
        Ok(Self { page: fs::read_to_string(docs.join(PAGE))?, docs })
    }

    /// Prints `text`, and puts it between the page's markers of this name.
    pub fn passage(&mut self, name: &str, text: &str) -> Outcome {
        println!("{name}\n\n{text}\n");
        self.page = replaced(&self.page, name, text)
            .ok_or_else(|| format!("docs/{PAGE} lacks the markers of `{name}`"))?;
        Ok(fs::write(self.docs.join(PAGE), &self.page)?)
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
        Ok(fs::write(self.docs.join(path), plot::svg(panels))?)
    }
}

fn replaced(page: &str, name: &str, text: &str) -> Option<String> {
    let (start, end) = (format!("<!-- generated: {name} -->"), "<!-- end -->");
    let (before, rest) = page.split_once(&start)?;
    let (_, after) = rest.split_once(end)?;
    Some(format!("{before}{start}\n\n{text}\n\n{end}{after}"))
}

#[cfg(test)]
mod tests {
    use super::replaced;

    #[test]
    fn only_the_marked_passage_changes() {
        let page = "a\n<!-- generated: x -->\nold\n<!-- end -->\nb\n<!-- end -->";
        let expected = "a\n<!-- generated: x -->\n\nnew\n\n<!-- end -->\nb\n<!-- end -->";
        assert_eq!(replaced(page, "x", "new").as_deref(), Some(expected));
        assert_eq!(replaced(expected, "x", "new").as_deref(), Some(expected));
        assert_eq!(replaced(page, "y", "new"), None);
    }
}
