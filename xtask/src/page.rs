//! A page of the docs, whose marked passages a command rewrites.

use std::path::PathBuf;
use std::{env, fs, io};

use crate::{Outcome, workspace};

pub struct Page {
    name: &'static str,
    text: String,
}

impl Page {
    pub fn open(name: &'static str) -> io::Result<Self> {
        Ok(Self { name, text: fs::read_to_string(docs().join(name))? })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Puts `text` between the markers of this name, and saves the page.
    pub fn replace(&mut self, passage: &str, text: &str) -> Outcome {
        self.text = replaced(&self.text, passage, text)
            .ok_or_else(|| format!("docs/{} lacks the markers of `{passage}`", self.name))?;
        Ok(fs::write(docs().join(self.name), &self.text)?)
    }
}

pub fn docs() -> PathBuf {
    workspace::root().join("docs")
}

/// The name of this machine's processor, to stand beside a measured time.
pub fn processor() -> String {
    let info = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    model.map_or(env::consts::ARCH, |(_, name)| name).to_owned()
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
