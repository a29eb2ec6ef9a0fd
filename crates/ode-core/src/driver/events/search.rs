//! Finds the zeros of a function of `θ` within one step, also several and close ones.
//!
//! An interval is split until a parabola fits the function well enough to show that it keeps its
//! sign there, or that it is monotone. Changes of sign are then narrowed down to rounding.

/// Where an interval is split: off its middle, so that the samples do not fall in step with a
/// periodic function.
const SPLIT: f64 = 0.47;
/// The most splits around one point, and the most samples of one function in one step.
const MAX_DEPTH: usize = 30;
const MAX_SAMPLES: usize = 50_000;
/// The first `θ` at which to look for the way that a function leaves zero, and the ratio of the next.
const FIRST_DEPARTURE: f64 = 1e-15;
const DEPARTURE_RATIO: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub theta: f64,
    pub g: f64,
}

/// What the function is known to do at the last sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Side {
    /// It has this sign, 1 or -1.
    Sign(f64),
    /// It is at a zero, which values up to this size cannot be told from.
    Zero(f64),
}

impl Side {
    /// The side of `g`, where values within `band` count as zero.
    pub fn of(g: f64, band: f64) -> Self {
        if g.abs() <= band { Self::Zero(band) } else { Self::Sign(g.signum()) }
    }
}

/// Follows one function through one step. `found(zero, sign)` is told of each zero and of the
/// sign before it, and returns whether to go on.
pub(super) struct Search<G, F> {
    g: G,
    found: F,
    samples: usize,
    is_over: bool,
    pub last: Sample,
    pub side: Side,
    /// The sign that the function took when it first left a zero.
    pub departure: Option<f64>,
    /// The largest magnitude seen, or NaN if there was one.
    pub scale: f64,
}

impl<G: FnMut(f64) -> f64, F: FnMut(Sample, f64) -> bool> Search<G, F> {
    pub fn new(g: G, found: F, start: f64, side: Side) -> Self {
        let last = Sample { theta: 0.0, g: start };
        Self {
            g,
            found,
            samples: 0,
            is_over: false,
            last,
            side,
            departure: None,
            scale: start.abs(),
        }
    }

    pub fn run(&mut self) {
        let mut theta = FIRST_DEPARTURE;
        while matches!(self.side, Side::Zero(_)) && theta < 0.25 {
            let sample = self.sample(theta);
            self.visit(sample);
            theta *= DEPARTURE_RATIO;
        }
        let (start, end) = (self.last, self.sample(1.0));
        let middle = self.between(start, end);
        for (a, b) in [(start, middle), (middle, end)] {
            let m = self.between(a, b);
            self.explore([a, m, b], 0);
        }
    }

    fn sample(&mut self, theta: f64) -> Sample {
        let g = (self.g)(theta);
        self.samples += 1;
        if g.is_nan() {
            (self.scale, self.is_over) = (g, true);
        } else if g.abs() > self.scale {
            self.scale = g.abs();
        }
        Sample { theta, g }
    }

    fn between(&mut self, a: Sample, b: Sample) -> Sample {
        self.sample(a.theta + SPLIT * (b.theta - a.theta))
    }

    fn explore(&mut self, [a, m, b]: [Sample; 3], depth: usize) {
        if self.is_over {
            return;
        }
        let (left, right) = (self.between(a, m), self.between(m, b));
        if depth < MAX_DEPTH && self.samples < MAX_SAMPLES && may_hide_zeros([a, left, m, right, b])
        {
            self.explore([a, left, m], depth + 1);
            self.explore([m, right, b], depth + 1);
        } else {
            [left, m, right, b].into_iter().for_each(|sample| self.visit(sample));
        }
    }

    /// Takes in the next sample in the order of `θ`.
    fn visit(&mut self, sample: Sample) {
        if self.is_over {
            return;
        }
        match self.side {
            Side::Zero(band) => {
                self.side = Side::of(sample.g, band);
                if let Side::Sign(sign) = self.side {
                    self.departure.get_or_insert(sign);
                }
            }
            Side::Sign(sign) if sign * sample.g <= 0.0 => {
                let zero = self.narrow(self.last, sample, sign);
                self.is_over |= !(self.found)(zero, sign);
                self.side = Side::of(sample.g, 0.0);
            }
            Side::Sign(_) => {}
        }
        self.last = sample;
    }

    /// The first point at which the function has left `sign`, by the Illinois method with a
    /// bisection at every third step.
    fn narrow(&mut self, mut near: Sample, mut far: Sample, sign: f64) -> Sample {
        let (mut near_g, mut far_g) = (near.g, far.g);
        let mut was_near = None;
        for round in 0..400 {
            let width = far.theta - near.theta;
            // A value of exactly zero is the answer, unless the function has rested there.
            let margin = far.theta * if far.g == 0.0 { 1e-13 } else { f64::EPSILON };
            if width <= 2.0 * margin || far.theta < 1e-30 {
                break;
            }
            let share = near_g / (near_g - far_g);
            let share = if round % 3 == 2 || !share.is_finite() { 0.5 } else { share };
            let sample = self.sample(
                (near.theta + share * width).max(near.theta + margin).min(far.theta - margin),
            );
            let is_near = sign * sample.g > 0.0;
            let repeat = if was_near == Some(is_near) { 0.5 } else { 1.0 };
            if is_near {
                (near, near_g, far_g) = (sample, sample.g, repeat * far_g);
            } else {
                (far, far_g, near_g) = (sample, sample.g, repeat * near_g);
            }
            was_near = Some(is_near);
        }
        far
    }
}

/// Whether the function may have zeros that the signs of these five samples do not show.
fn may_hide_zeros([a, left, m, right, b]: [Sample; 5]) -> bool {
    // The parabola through the first, middle and last, as a function of x from 0 to 1.
    let x = |sample: Sample| (sample.theta - a.theta) / (b.theta - a.theta);
    let curvature = ((b.g - m.g) / (1.0 - SPLIT)) - (m.g - a.g) / SPLIT;
    let start_slope = b.g - a.g - curvature;
    let parabola = |x: f64| a.g + x * (start_slope + x * curvature);
    let misfit = (parabola(x(left)) - left.g).abs().max((parabola(x(right)) - right.g).abs());

    let end_slope = start_slope + 2.0 * curvature;
    let is_monotone = start_slope.signum() == end_slope.signum();
    if is_monotone && start_slope.abs().min(end_slope.abs()) >= 20.0 * misfit {
        return false;
    }
    let turn = if is_monotone { a.g } else { parabola(-0.5 * start_slope / curvature) };
    let clearance = a.g.min(b.g).min(turn).max(-a.g.max(b.g).max(turn));
    clearance < 5.0 * misfit
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(g: impl Fn(f64) -> f64, expected: &[f64]) {
        let mut zeros = Vec::new();
        let found = |zero: Sample, _| {
            zeros.push(zero.theta);
            true
        };
        Search::new(&g, found, g(0.0), Side::of(g(0.0), 0.0)).run();
        assert_eq!(zeros.len(), expected.len(), "{zeros:?}");
        assert!(zeros.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12), "{zeros:?}");
    }

    #[test]
    fn it_finds_every_crossing() {
        check(|x| (x - 0.3) * (x - 0.300_001), &[0.3, 0.300_001]);
        check(|x| (x - 0.71) * (x - 0.72) * (x - 0.73), &[0.71, 0.72, 0.73]);
        check(|x| (x - 0.4).powi(3), &[0.4]);
        check(|x| x * (1e-9 - x), &[1e-9]);
        check(|x| if x < 0.6 { -1.0 } else { 1.0 }, &[0.6]);
        check(|x| (0.25 - x).max(0.0), &[0.25]);
        check(|x| (x - 0.5).powi(2) + 1e-9, &[]);
        check(|_| 0.0, &[]);
        let zeros: Vec<f64> = (0..64).map(|k| (f64::from(k) + 0.5) / 64.0).collect();
        check(|x| (64.0 * std::f64::consts::PI * x).cos(), &zeros);
    }
}
