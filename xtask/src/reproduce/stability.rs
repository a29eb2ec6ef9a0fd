//! The regions in which the papers' methods are stable.

use ode_core::internal::coefficients::SDIRKNG;
use odekit::analysis::Complex64;
use odekit::{Nirk, Sdirk, Sirk, Tableau};

use super::Report;
use super::plot::{Axis, Panel};
use crate::Outcome;

/// Where `|factor(hλ)| ≤ 1`.
fn linear(title: &str, factor: impl Fn(Complex64) -> Complex64) -> Panel {
    let x = Axis::linear("Re hλ", &[-10.0, 0.0, 10.0, 20.0, 30.0]);
    let y = Axis::linear("Im hλ", &[-20.0, -10.0, 0.0, 10.0, 20.0]);
    let factor = &factor;
    Panel::new(title, x, y).region(|im| move |re| factor(Complex64::new(re, im)).norm() <= 1.0)
}

fn of_tableau(title: &str, tableau: &Tableau) -> Panel {
    let function = tableau.stability_function();
    linear(title, |z| function.evaluate(z))
}

/// Where the published pair does not let `y'' + 2ζω y' + ω² y = 0` grow.
fn oscillator() -> Panel {
    let (x, y) = (Axis::linear("hω", &[0.0, 1.0, 2.0, 3.0, 4.0]), &[0.0, 0.5, 1.0, 1.5, 2.0]);
    let tableau = SDIRKNG.tableau();
    Panel::new("sdirkng", x, Axis::linear("damping ratio ζ", y)).region(|zeta| {
        let stability = tableau.oscillator_stability(zeta);
        move |h_omega| stability.spectral_radius(h_omega) <= 1.0
    })
}

pub fn reproduce(report: &Report) -> Outcome {
    let nirk = Nirk::order4().tableau();
    let step = nirk.stability_function();
    let extrapolated = |z| (16.0 * step.evaluate(0.5 * z).powi(2) - step.evaluate(z)) / 15.0;
    let panels = [
        of_tableau("gauss4, birk4, nirk4", &nirk),
        linear("nirk4, extrapolated", extrapolated),
        of_tableau("sdirk3, sirk3", &Sdirk::order3().tableau()),
        of_tableau("sdirk4", &Sdirk::order4().tableau()),
        of_tableau("sirk4", &Sirk::order4().tableau()),
        oscillator(),
    ];
    report.figure("stability", &panels)
}
