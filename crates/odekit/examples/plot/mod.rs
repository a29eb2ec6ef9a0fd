//! Line plots as SVG, for all the examples.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs, io};

use plotters::prelude::*;

/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];

/// A label and its points.
pub type Line<'a> = (&'a str, Vec<(f64, f64)>);

/// Where the examples put a file of this name.
pub fn output_path(file: &str) -> io::Result<PathBuf> {
    let directory = env::temp_dir().join("odekit-examples");
    fs::create_dir_all(&directory)?;
    Ok(directory.join(file))
}

/// Draws `lines` into `file`, and prints its path.
#[allow(dead_code, reason = "each example uses one of the two ways to draw")]
pub fn draw(
    file: &str,
    title: &str,
    axes: [&str; 2],
    lines: &[Line],
) -> Result<(), Box<dyn Error>> {
    draw_with_points(file, title, axes, lines, &[])
}

/// The same, with a set of points in the colour of each line.
pub fn draw_with_points(
    file: &str,
    title: &str,
    axes: [&str; 2],
    lines: &[Line],
    points: &[Vec<(f64, f64)>],
) -> Result<(), Box<dyn Error>> {
    let range = |coordinate: fn(&(f64, f64)) -> f64| {
        let values =
            || lines.iter().flat_map(|line| &line.1).chain(points.iter().flatten()).map(coordinate);
        let (least, most) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
        let margin = 0.03 * (most - least);
        least - margin..most + margin
    };
    let path = output_path(file)?;
    let page = SVGBackend::new(&path, (800, 480)).into_drawing_area();
    page.fill(&WHITE)?;
    let (area, legend) = page.split_horizontally(640);
    let mut chart = ChartBuilder::on(&area)
        .caption(title, ("sans-serif", 22))
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(64)
        .build_cartesian_2d(range(|point| point.0), range(|point| point.1))?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(RGBColor(225, 225, 225))
        .label_style(("sans-serif", 15))
        .x_desc(axes[0])
        .y_desc(axes[1])
        .draw()?;
    for ((label, points), (colour, row)) in lines.iter().zip(COLOURS.iter().cycle().zip(0..)) {
        let (style, y) = (colour.stroke_width(2), 60 + 24 * row);
        chart.draw_series(LineSeries::new(points.iter().copied(), style))?;
        legend.draw(&PathElement::new([(0, y), (24, y)], style))?;
        legend.draw(&Text::new(*label, (30, y - 6), ("sans-serif", 15)))?;
    }
    for (points, colour) in points.iter().zip(COLOURS.iter().cycle()) {
        chart.draw_series(points.iter().map(|&point| Circle::new(point, 3, colour.filled())))?;
    }
    page.present()?;
    println!("plot: {}", path.display());
    Ok(())
}
