//! The Gauss-type nested implicit formulas of Kulikov and Shindin.

use super::extended::{Real, int, power, ratio, solve_affine};
use super::source::{array, block, item, number, structure};

pub fn statics() -> Vec<String> {
    let node = (int(3) - int(3).sqrt()) / int(6);
    vec![order4(node), order6(node)]
}

fn order4(node: Real) -> String {
    let theta = ratio(1, 2) + ratio(2, 9) * int(3).sqrt();
    let fields = [
        ("node", number(node)),
        ("theta", number(theta)),
        ("p", number((int(6) * (node + theta) - int(5)) / int(12))),
        ("q", number((int(6) * (node + theta) - int(7)) / int(12))),
    ];
    let doc = "NIRK of order 4 with θ = 1/2 + 2√3/9, the one value that gives stage order 3.";
    item(doc, "NIRK4", "Nirk4", &structure("Nirk4", &fields))
}

fn order6(inner_node: Real) -> String {
    let (middle, offset) = (ratio(1, 2), int(15).sqrt() / int(10));
    let gauss_rule =
        [(middle - offset, ratio(5, 18)), (middle, ratio(4, 9)), (middle + offset, ratio(5, 18))];
    let stages = gauss_rule.map(|(node, weight)| nested_stage(inner_node, node, weight));
    let doc = "The level that NIRK of order 6 adds to [`NIRK4`], at the three Gauss nodes.";
    item(doc, "NIRK6", "[NestedStage; 3]", &block("[", stages, "]"))
}

/// Finds (a, d₀, d₁, e₁, e₂) from exactness for y = t, t², …, t⁵.
fn nested_stage(inner_node: Real, node: Real, weight: Real) -> String {
    let slope_nodes = [int(0), int(1), inner_node, int(1) - inner_node];
    let x = solve_affine(5, |x| {
        let defect = |k: usize| {
            let add_slope = |value, (&w, t)| value + w * int(k) * power(t, k - 1);
            x[1..].iter().zip(slope_nodes).fold(x[0], add_slope) - power(node, k)
        };
        (1..=5).map(defect).collect()
    });
    let fields = [
        ("node", number(node)),
        ("weight", number(weight)),
        ("a", number(x[0])),
        ("d", array(&x[1..3])),
        ("e", array(&x[3..])),
    ];
    structure("NestedStage", &fields)
}
