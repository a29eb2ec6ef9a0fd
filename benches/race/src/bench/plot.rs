//! Work-precision diagrams.

use plotters::prelude::*;

use super::measure::Heat;
use crate::curve::Curve;
use crate::entrant::Code;
use crate::{Result, table};

/// The errors shown, as negated powers of ten, so that accuracy grows to the right.
const DIGITS: (f64, f64) = (2.0, 11.0);

/// Each of our methods gets the next of these.
const OURS: [RGBColor; 4] =
    [BLACK, RGBColor(170, 0, 40), RGBColor(90, 30, 160), RGBColor(100, 90, 0)];

/// Draws each solver's envelope: the same lines from which the tables are read. There is no
/// diagram if all the runs failed.
pub fn svg(heat: &Heat) -> Result<Option<String>> {
    let lines: Vec<_> = heat.curves.iter().map(visible).collect();
    let times = || lines.iter().flatten().map(|&(_, seconds)| seconds);
    let (Some(least), Some(most)) = (times().reduce(f64::min), times().reduce(f64::max)) else {
        return Ok(None);
    };
    let mut svg = String::new();
    draw(heat, lines, (least / 1.2, most * 1.2), SVGBackend::with_string(&mut svg, (760, 440)))?;
    Ok(Some(svg))
}

fn draw(
    heat: &Heat,
    lines: Vec<Vec<(f64, f64)>>,
    (least, most): (f64, f64),
    backend: SVGBackend,
) -> Result<()> {
    let page = backend.into_drawing_area();
    page.fill(&WHITE)?;
    let (area, legend) = page.split_horizontally(580);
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
            let (value, unit) = table::in_units(seconds);
            format!("{value:.0} {unit}")
        })
        .draw()?;

    let mut ours = OURS.iter().cycle();
    for (k, (curve, line)) in heat.curves.iter().zip(lines).enumerate() {
        let colour = peer_colour(curve).or_else(|| ours.next().copied()).unwrap_or(BLACK);
        let style = colour.stroke_width(if curve.is_ours() { 4 } else { 2 });
        chart.draw_series(LineSeries::new(line, style))?;
        let y = 60 + 22 * k as i32;
        legend.draw(&PathElement::new([(0, y), (24, y)], style))?;
        legend.draw(&Text::new(curve.solver.as_str(), (30, y - 6), ("sans-serif", 15)))?;
    }
    Ok(page.present()?)
}

/// A peer keeps its colour from plot to plot, and shares it only with one that it never meets. The
/// palette is Okabe and Ito's, which colour-blind readers can tell apart.
fn peer_colour(curve: &Curve) -> Option<RGBColor> {
    Some(match curve.code {
        Code::Odekit => return None,
        Code::Radau5 | Code::CvodeGmres => RGBColor(86, 180, 233),
        Code::Radau => RGBColor(0, 114, 178),
        Code::Rodas | Code::Dop853 => RGBColor(0, 158, 115),
        Code::Lsoda => RGBColor(204, 121, 167),
        Code::Lsode | Code::Lsodes => RGBColor(230, 159, 0),
        Code::Cvode | Code::Ida => RGBColor(213, 94, 0),
        Code::Diffsol => RGBColor(140, 140, 140),
    })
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
