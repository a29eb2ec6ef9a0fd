//! `cargo xtask verify-orders`: holds every named method to its claims, by analysing its
//! coefficients and by running it.

mod claims;
mod observed;

use odekit::{NamedMethod, NystromTableau, Tableau};

use crate::Outcome;
use claims::{DAMPING_RATIOS, Properties, Stability};
use observed::Observed;

/// How far an observed order may be from the claimed one; a lost order is well outside.
const ORDER_MARGIN: f64 = 0.35;
/// From this order on, double precision may be too short to show a slope.
const LEAST_HIDDEN_ORDER: usize = 9;
/// How far a stability limit may be from its claim, which has one decimal.
const LIMIT_MARGIN: f64 = 0.05;

fn analyse(tableau: &Tableau) -> Properties {
    let function = tableau.stability_function();
    let stability = match (function.is_l_stable(), function.is_a_stable()) {
        (true, _) => Stability::L,
        (_, true) => Stability::A,
        _ => Stability::Conditional,
    };
    let (order, embedded_order) = (tableau.order(), tableau.embedded_order());
    Properties { order, embedded_order, stage_order: tableau.stage_order(), stability }
}

/// On the oscillator, A-stability is stability at any step size, and L-stability is that with a
/// spectral radius that tends to zero.
fn analyse_nystrom(tableau: &NystromTableau) -> Properties {
    let oscillators = DAMPING_RATIOS.map(|ratio| tableau.oscillator_stability(ratio));
    let stability = if oscillators.iter().any(|oscillator| oscillator.limit().is_finite()) {
        Stability::Conditional
    } else if oscillators.iter().all(|oscillator| oscillator.spectral_radius(1e12) < 1e-6) {
        Stability::L
    } else {
        Stability::A
    };
    let (order, embedded_order) = (tableau.order(), tableau.embedded_order());
    Properties { order, embedded_order, stage_order: tableau.stage_order(), stability }
}

/// All that was found out about one method.
struct Row {
    name: &'static str,
    claimed: Properties,
    found: Properties,
    observed: Observed,
    /// For a Nyström method, the largest stable `hω` at each damping ratio.
    limits: Option<[f64; 3]>,
}

impl Row {
    fn new(method: &NamedMethod) -> Result<Self, String> {
        let (name, nystrom) = (method.name(), method.nystrom_tableau());
        let claimed = claims::properties(name)
            .ok_or_else(|| format!("`{name}` has no row in verify_orders/claims.rs"))?;
        let found = (nystrom.as_ref().map(analyse_nystrom))
            .or_else(|| method.tableau().as_ref().map(analyse))
            .ok_or_else(|| format!("`{name}` has no tableau"))?;
        let observed = observed::order(method).map_err(|error| format!("`{name}`: {error}"))?;
        let limits = nystrom
            .map(|tableau| DAMPING_RATIOS.map(|ratio| tableau.oscillator_stability(ratio).limit()));
        Ok(Self { name, claimed, found, observed, limits })
    }

    /// The names of the claims that do not hold.
    fn mismatches(&self) -> Vec<&'static str> {
        let Self { claimed, found, .. } = self;
        let is_observed = match self.observed {
            Observed::LostInRounding => claimed.order >= LEAST_HIDDEN_ORDER,
            Observed::Order(order) => {
                let excess = order - claimed.order as f64;
                excess.abs() <= ORDER_MARGIN
                    || (excess > 0.0 && claims::varies_its_order(self.name))
            }
        };
        let has_limits = self.limits.is_none_or(|limits| {
            let mut pairs = limits.into_iter().zip(claims::oscillator_limits(claimed.stability));
            pairs.all(|(limit, claim)| limit == claim || (limit - claim).abs() <= LIMIT_MARGIN)
        });
        let checks = [
            ("order by trees", found.order == claimed.order),
            ("embedded order", found.embedded_order == claimed.embedded_order),
            ("stage order", found.stage_order == claimed.stage_order),
            ("stability", found.stability == claimed.stability),
            ("observed order", is_observed),
            ("stability limits", has_limits),
        ];
        checks.into_iter().filter(|(_, holds)| !holds).map(|(claim, _)| claim).collect()
    }

    fn print(&self) {
        let Self { name, claimed, found, .. } = self;
        let at_least = if claims::varies_its_order(name) { "≥ " } else { "" };
        let claimed = format!("{at_least}{}", claimed.order);
        let embedded = found.embedded_order.map_or("-".into(), |order| order.to_string());
        let observed = match self.observed {
            Observed::Order(order) => format!("{order:.2}"),
            Observed::LostInRounding => "no slope in f64".into(),
        };
        let verdict = match self.mismatches().join(", ") {
            none if none.is_empty() => "ok".into(),
            some => format!("MISMATCH: {some}"),
        };
        let Properties { order, stage_order, stability, .. } = found;
        println!(
            "| {name:11} | {claimed:>7} | {order:>5} | {embedded:>8} | {stage_order:>5} \
             | {stability:11} | {observed:>15} | {verdict} |"
        );
    }
}

/// An error that names the methods whose claims do not hold, if there are any.
fn conclude(rows: &[Row]) -> Outcome {
    let failed: Vec<_> =
        rows.iter().filter(|row| !row.mismatches().is_empty()).map(|row| row.name).collect();
    if failed.is_empty() {
        return Ok(());
    }
    Err(format!("the claims do not hold for {}", failed.join(", ")).into())
}

/// Prints the tables, and fails on any mismatch.
pub fn run() -> Outcome {
    let rows = NamedMethod::all().iter().map(Row::new).collect::<Result<Vec<_>, _>>()?;
    println!("Orders: claimed, by rooted trees, embedded, of the stages, and observed on S2.\n");
    println!(
        "| method      | claimed | trees | embedded | stage | stability   |        observed | |"
    );
    println!("|---|--:|--:|--:|--:|---|--:|---|");
    rows.iter().for_each(Row::print);

    println!("\nThe largest stable hω on y'' + 2ζω y' + ω² y = 0.\n");
    let cells = |values: [f64; 3], text: fn(f64) -> String| values.map(text).join(" | ");
    println!("| method      | {} |", cells(DAMPING_RATIOS, |ratio| format!("ζ = {ratio:.1}")));
    println!("|---|--:|--:|--:|");
    for row in &rows {
        if let Some(limits) = row.limits {
            println!("| {:11} | {} |", row.name, cells(limits, |limit| format!("{limit:7.2}")));
        }
    }
    conclude(&rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(name: &str) -> Row {
        Row::new(&name.parse().unwrap()).unwrap()
    }

    #[test]
    fn every_named_method_meets_its_claims() {
        run().unwrap();
    }

    #[test]
    fn one_perturbed_coefficient_is_caught() {
        let mut row = row("sdirk4");
        assert!(row.mismatches().is_empty());
        // The node moves with the entry, or `Tableau::new` would catch it first.
        let exact = odekit::Sdirk::order4().tableau();
        let mut a: Vec<Vec<_>> = (0..5).map(|i| (0..5).map(|j| exact.a(i, j)).collect()).collect();
        a[2][1] += 1e-10;
        let c: Vec<f64> = a.iter().map(|row| row.iter().sum()).collect();
        row.found = analyse(&Tableau::new(a, exact.b(), c).unwrap());
        assert!(row.mismatches().contains(&"order by trees"));
        assert!(conclude(&[row]).unwrap_err().to_string().contains("sdirk4"));
    }

    #[test]
    fn a_solver_that_loses_an_order_is_caught() {
        let row = Row { observed: row("sdirk3").observed, ..row("sdirk4") };
        assert_eq!(row.mismatches(), ["observed order"]);
    }
}
