//! Small SVG figures: panels of curves and shaded regions, three to a row.

const COLUMNS: usize = 3;
/// The side of a panel's square plot, the room around it, and that to its left and above it.
const SIDE: f64 = 220.0;
const CELL: f64 = SIDE + 80.0;
const ORIGIN: (f64, f64) = (60.0, 32.0);
/// Okabe and Ito's colours, which readers with any colour vision can tell apart.
const COLOURS: [&str; 4] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"];
/// The rows and columns of points at which a region is sampled.
const SAMPLES: (usize, usize) = (110, 440);

/// An axis from its first tick to its last.
pub struct Axis {
    label: &'static str,
    ticks: Vec<f64>,
    is_logarithmic: bool,
}

impl Axis {
    pub fn linear(label: &'static str, ticks: &[f64]) -> Self {
        Self { label, ticks: ticks.to_vec(), is_logarithmic: false }
    }

    pub fn logarithmic(label: &'static str, ticks: &[f64]) -> Self {
        Self { is_logarithmic: true, ..Self::linear(label, ticks) }
    }

    fn ends(&self) -> (f64, f64) {
        (self.ticks[0], self.ticks[self.ticks.len() - 1])
    }

    /// The distance of `value` from the start of the axis, which is kept within the plot.
    fn place(&self, value: f64) -> f64 {
        let scaled = |x: f64| if self.is_logarithmic { x.ln() } else { x };
        let (low, high) = self.ends();
        SIDE * ((scaled(value) - scaled(low)) / (scaled(high) - scaled(low))).clamp(0.0, 1.0)
    }

    /// The middle of part `k` of a linear axis that is cut into `parts`.
    fn sample(&self, k: usize, parts: usize) -> f64 {
        let (low, high) = self.ends();
        low + (high - low) * (k as f64 + 0.5) / parts as f64
    }

    /// The place and the text of each tick.
    fn marks(&self) -> impl Iterator<Item = (f64, String)> {
        self.ticks.iter().map(|&tick| {
            let is_plain = tick == 0.0 || (1e-3..1e4).contains(&tick.abs());
            (self.place(tick), if is_plain { format!("{tick}") } else { format!("{tick:e}") })
        })
    }
}

pub struct Panel {
    title: String,
    x: Axis,
    y: Axis,
    drawing: String,
    curves: usize,
}

impl Panel {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), x, y, drawing: String::new(), curves: 0 }
    }

    /// Adds a curve, with its label in the lower right corner.
    pub fn curve(mut self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let colour = COLOURS[self.curves % COLOURS.len()];
        let place = |(x, y)| format!("{:.1},{:.1} ", self.x.place(x), SIDE - self.y.place(y));
        let points: String = points.into_iter().map(place).collect();
        let (x, y) = (SIDE - 6.0, SIDE - 8.0 - 14.0 * self.curves as f64);
        self.drawing += &format!(
            "<polyline points='{points}' fill='none' stroke='{colour}' stroke-width='1.5'/>\n\
             <text x='{x}' y='{y}' text-anchor='end' fill='{colour}'>{label}</text>\n"
        );
        self.curves += 1;
        self
    }

    /// Shades the points for which `inside(y)(x)` holds. Both axes must be linear.
    pub fn region<R: Fn(f64) -> bool>(mut self, inside: impl Fn(f64) -> R) -> Self {
        let (rows, columns) = SAMPLES;
        let (height, width) = (SIDE / rows as f64, SIDE / columns as f64);
        let mut bars = String::new();
        for row in 0..rows {
            let (inside, mut start) = (inside(self.y.sample(row, rows)), 0);
            let cells: Vec<_> = (0..columns).map(|k| inside(self.x.sample(k, columns))).collect();
            for run in cells.chunk_by(|a, b| a == b) {
                if run[0] {
                    let (left, level) = (width * start as f64, SIDE - height * (row as f64 + 0.5));
                    bars += &format!("M{left} {level}h{}", width * run.len() as f64);
                }
                start += run.len();
            }
        }
        self.drawing += &format!("<path d='{bars}' stroke='#a8d0ea' stroke-width='{height}'/>\n");
        self
    }

    fn svg(&self) -> String {
        let Self { title, x, y, drawing, .. } = self;
        let (mut grid, mut ticks, middle) = (String::new(), String::new(), 0.5 * SIDE);
        for (place, text) in x.marks() {
            grid += &format!("M{place:.1} 0v{SIDE}");
            ticks += &format!("<text x='{place:.1}' y='{}'>{text}</text>", SIDE + 15.0);
        }
        for (place, text) in y.marks() {
            let level = SIDE - place;
            grid += &format!("M0 {level:.1}h{SIDE}");
            ticks +=
                &format!("<text x='-5' y='{:.1}' text-anchor='end'>{text}</text>", level + 4.0);
        }
        format!(
            "{drawing}<path d='{grid}' stroke='#000' stroke-opacity='.15'/>\n\
             <rect width='{SIDE}' height='{SIDE}' fill='none' stroke='#444'/>\n{ticks}\n\
             <text x='{middle}' y='-10' font-size='13'>{title}</text>\n\
             <text x='{middle}' y='{}'>{}</text>\n\
             <text transform='translate(-44 {middle}) rotate(-90)'>{}</text>\n",
            SIDE + 32.0,
            x.label,
            y.label
        )
    }
}

pub fn svg(panels: &[Panel]) -> String {
    let [width, height] =
        [panels.len().min(COLUMNS), panels.len().div_ceil(COLUMNS)].map(|k| CELL * k as f64);
    let placed = |(k, panel): (usize, &Panel)| {
        let (x, y) =
            (ORIGIN.0 + CELL * (k % COLUMNS) as f64, ORIGIN.1 + CELL * (k / COLUMNS) as f64);
        format!("<g transform='translate({x} {y})'>\n{}</g>\n", panel.svg())
    };
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
         viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='11' text-anchor='middle'>\n\
         <rect width='100%' height='100%' fill='#fff'/>\n{}</svg>\n",
        panels.iter().enumerate().map(placed).collect::<String>()
    )
}
