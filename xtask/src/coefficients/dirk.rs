//! The diagonally implicit methods, from their published fractions.

use super::extended::{Real, int, ratio, sum};
use super::source::{embedded, item, matrix, slice, structure};

type Fractions = &'static [(i64, i64)];

const SDIRK4: &[Fractions] = &[
    &[(1, 4)],
    &[(1, 2), (1, 4)],
    &[(17, 50), (-1, 25), (1, 4)],
    &[(371, 1360), (-137, 2720), (15, 544), (1, 4)],
    &[(25, 24), (-49, 48), (125, 16), (-85, 12), (1, 4)],
];
const SDIRK4_EMBEDDED: Fractions = &[(59, 48), (-17, 96), (225, 32), (-85, 12), (0, 1)];

#[rustfmt::skip]
const ESDIRK4: &[Fractions] = &[
    &[(0, 1)],
    &[(1, 4), (1, 4)],
    &[(8611, 62500), (-1743, 31250), (1, 4)],
    &[(5012029, 34652500), (-654441, 2922500), (174375, 388108), (1, 4)],
    &[(15267082809, 155376265600), (-71443401, 120774400), (730878875, 902184768),
      (2285395, 8070912), (1, 4)],
    &[(82889, 524892), (0, 1), (15625, 83664), (69875, 102672), (-2260, 8211), (1, 4)],
];
const ESDIRK4_EMBEDDED: Fractions = &[
    (4586570599, 29645900160),
    (0, 1),
    (178811875, 945068544),
    (814220225, 1159782912),
    (-3700637, 11593932),
    (61727, 225920),
];

pub fn statics() -> Vec<String> {
    let sdirk4 = stiffly_accurate_pair(SDIRK4, SDIRK4_EMBEDDED);
    let esdirk4 = stiffly_accurate_pair(ESDIRK4, ESDIRK4_EMBEDDED);
    let methods = [
        ("The A-stable SDIRK of order 3 with γ = (3 + √3)/6.", "SDIRK3", sdirk3()),
        ("Hairer and Wanner's L-stable SDIRK 4(3) pair with γ = 1/4.", "SDIRK4", sdirk4),
        ("The implicit half of Kennedy and Carpenter's `ARK4(3)6L[2]SA`.", "ESDIRK4", esdirk4),
    ];
    Vec::from(methods.map(|(doc, name, value)| item(doc, name, "Dirk", &value)))
}

fn sdirk3() -> String {
    let gamma = (int(3) + int(3).sqrt()) / int(6);
    let a = [vec![gamma, int(0)], vec![int(1) - int(2) * gamma, gamma]];
    method(3, &a, &[ratio(1, 2); 2], "None".into())
}

/// A 4(3) pair whose weights are the last row of A.
fn stiffly_accurate_pair(rows: &[Fractions], b_hat: Fractions) -> String {
    let s = rows.len();
    let padded = |row: Fractions| {
        let mut values: Vec<_> = row.iter().map(|&(p, q)| ratio(p, q)).collect();
        values.resize(s, Real::ZERO);
        values
    };
    let a: Vec<_> = rows.iter().copied().map(padded).collect();
    let estimate = format!("Some({})", embedded(3, &padded(b_hat)));
    method(4, &a, &a[s - 1], estimate)
}

fn method(order: usize, a: &[Vec<Real>], b: &[Real], embedded: String) -> String {
    let c: Vec<_> = a.iter().map(|row| sum(row.iter().copied())).collect();
    let fields = [
        ("order", order.to_string()),
        ("c", slice(&c)),
        ("a", matrix(a)),
        ("b", slice(b)),
        ("embedded", embedded),
    ];
    structure("Dirk", &fields)
}
