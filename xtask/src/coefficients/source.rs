//! Rust source text for rounded coefficients. It is laid out here, a matrix row to a line,
//! because rustfmt would reflow the rows.

use super::extended::{Complex, Real, round};

/// The shortest literal that parses to the rounded value.
pub fn number(x: Real) -> String {
    format!("{:?}", round(x))
}

fn list(values: &[Real]) -> String {
    let numbers: Vec<_> = values.iter().copied().map(number).collect();
    numbers.join(", ")
}

pub fn array(values: &[Real]) -> String {
    format!("[{}]", list(values))
}

pub fn slice(values: &[Real]) -> String {
    format!("&{}", array(values))
}

pub fn pair(z: Complex) -> String {
    array(&[z.re, z.im])
}

/// A flat, row-major slice.
pub fn matrix(rows: &[Vec<Real>]) -> String {
    block("&[", rows.iter().map(|row| list(row)), "]")
}

/// The items, indented and each on a line of its own, between two delimiters.
pub fn block(open: &str, items: impl IntoIterator<Item = String>, close: &str) -> String {
    let line = |item: String| format!("    {},\n", item.replace('\n', "\n    "));
    let body: String = items.into_iter().map(line).collect();
    format!("{open}\n{body}{close}")
}

pub fn structure(name: &str, fields: &[(&str, String)]) -> String {
    let lines = fields.iter().map(|(key, value)| format!("{key}: {value}"));
    block(&format!("{name} {{"), lines, "}")
}

pub fn embedded(order: usize, b: &[Real]) -> String {
    structure("Embedded", &[("order", order.to_string()), ("b", slice(b))])
}

pub fn item(doc: &str, name: &str, type_name: &str, value: &str) -> String {
    format!("/// {doc}\n#[rustfmt::skip]\npub static {name}: {type_name} = {value};\n")
}
