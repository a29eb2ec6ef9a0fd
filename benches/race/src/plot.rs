//! Work-precision diagrams.

use std::path::Path;

use plotters::prelude::*;

use crate::curve::{Curve, Heat};
use crate::{Result, report};

/// The errors shown, as negated powers of ten, so that accuracy grows to the right.
const DIGITS: (f64, f64) = (2.0, 11.0);

/// A peer keeps its colour from plot to plot. The palette is Okabe and Ito's, which colour-blind
/// readers can tell apart. A name comes before any that it starts with.
const PEERS: [(&str, RGBColor); 7] = [
    ("RADAU5", RGBColor(86, 180, 233)),
    ("RADAU", RGBColor(0, 114, 178)),
    ("RODAS", RGBColor(0, 158, 115)),
    ("LSODA", RGBColor(204, 121, 167)),
    ("LSODE", RGBColor(230, 159, 0)),
    ("CVODE", RGBColor(213, 94, 0)),
    ("diffsol", RGBColor(140, 140, 140)),
];
const OURS: [RGBColor; 4] =
    [BLACK, RGBColor(170, 0, 40), RGBColor(90, 30, 160), RGBColor(100, 90, 0)];

/// Draws each solver's envelope: the same lines from which the tables are read.
pub fn draw(heat: &Heat, path: &Path) -> Result<()> {
    let lines: Vec<_> = heat.curves.iter().map(visible).collect();
    let times = || lines.iter().flatten().map(|&(_, seconds)| seconds);
    let (Some(least), Some(most)) = (times().reduce(f64::min), times().reduce(f64::max)) else {
        return Ok(());
    };
    let page = SVGBackend::new(path, (760, 440)).into_drawing_area();
    page.fill(&WHITE)?;
    let (area, legend) = page.split_horizontally(580);
    let (least, most) = (least / 1.2, most * 1.2);
    let ticks = (-7..3).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)));
    let ticks: Vec<f64> = ticks.filter(|tick| (least..most).contains(tick)).collect();
    let mut chart = ChartBuilder::on(&area)
        .caption(format!("{}, n = {}", heat.problem, heat.dimension), ("sans-serif", 22))
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(74)
        .build_cartesian_2d(DIGITS.0..DIGITS.1, (least..most).log_scale().with_key_points(ticks))?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .max_light_lines(0)
        .bold_line_style(RGBColor(225, 225, 225))
        .label_style(("sans-serif", 15))
        .x_desc("error at the end")
        .y_desc("time (lower is better)")
        .x_label_formatter(&|digits| format!("1e-{digits:.0}"))
        .y_label_formatter(&|&seconds| {
            let (value, unit) = report::in_units(seconds);
            format!("{value:.0} {unit}")
        })
        .draw()?;

    let mut ours = OURS.iter().cycle();
    for (k, (curve, line)) in heat.curves.iter().zip(lines).enumerate() {
        let peer = PEERS.iter().find(|(name, _)| curve.solver.starts_with(name));
        let colour = peer.map(|peer| &peer.1).or_else(|| ours.next()).unwrap_or(&BLACK);
        let style = colour.stroke_width(if curve.ours { 4 } else { 2 });
        chart.draw_series(LineSeries::new(line, style))?;
        let y = 60 + 22 * k as i32;
        legend.draw(&PathElement::new([(0, y), (24, y)], style))?;
        legend.draw(&Text::new(curve.solver.as_str(), (30, y - 6), ("sans-serif", 15)))?;
    }
    Ok(page.present()?)
}

/// The envelope as digits and seconds, cut at the edges of the diagram.
fn visible(curve: &Curve) -> Vec<(f64, f64)> {
    let points: Vec<_> = curve.envelope().iter().map(|r| (-r.error.log10(), r.seconds)).collect();
    let crossing = |digits: f64| {
        let starts_before = points.first()?.0 < digits;
        Some((digits, curve.time_to(10_f64.powf(-digits)).filter(|_| starts_before)?))
    };
    let inside = points.iter().copied().filter(|point| (DIGITS.0..=DIGITS.1).contains(&point.0));
    crossing(DIGITS.0).into_iter().chain(inside).chain(crossing(DIGITS.1)).collect()
}
