//! Finds the zeros of a function of `θ` within one step, however many and close they are.
//!
//! The step is covered from left to right by panels of nine samples. A panel is halved until the
//! signs of its samples show all its zeros, which are then narrowed down to rounding. Like a step
//! size, the width of the panels at most doubles from one to the next, also from step to step. So
//! the samples do not outgrow the period of a function that they have once resolved.

/// Where an interval is split: off its middle, so that the samples do not fall in step with a
/// periodic function.
const SPLIT: f64 = 0.47;
/// Between its samples, a function is trusted to bend at most this many times as much as at them.
/// A factor of 1 suffices for a convex function, and 2 for a cusp like that of `√|x|`.
const SAFETY: f64 = 2.0;
/// The ratio at which one length or value is negligible beside another.
pub(super) const FINE: f64 = 1e-3;
/// The search fails if this many samples take it through no more than a negligible part of a step.
const MAX_SAMPLES: usize = 500_000;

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

    /// The size up to which values count as zero.
    pub fn band(self) -> f64 {
        if let Self::Zero(band) = self { band } else { 0.0 }
    }
}

/// What the search of one step hands on to that of the next.
#[derive(Clone, Copy)]
pub(super) struct Track {
    /// The function at the end of the search, and its side.
    pub value: f64,
    pub side: Side,
    /// The largest magnitudes of the function in the last step, and in the run.
    pub step_scale: f64,
    pub scale: f64,
    /// The largest on the way from the last zero at which a step was cut.
    pub peak: f64,
    /// The width of the next panel, in time.
    width: Option<f64>,
}

impl Default for Track {
    fn default() -> Self {
        Self {
            value: 0.0,
            side: Side::Zero(0.0),
            step_scale: 0.0,
            scale: 0.0,
            peak: 0.0,
            width: None,
        }
    }
}

/// The step to be searched.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    /// Its length in time.
    pub length: f64,
    /// The smallest difference in `θ` that the clock resolves.
    pub resolution: f64,
    /// The `θ` beyond which zeros are of no interest.
    pub horizon: f64,
}

/// A place at which the function loses its sign.
#[derive(Clone, Copy)]
pub(super) struct Zero {
    pub theta: f64,
    /// The sign before it.
    pub sign: f64,
    /// The magnitude of the function's rate of change in time.
    pub speed: f64,
}

/// Why a search ended before the end of its step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Halt {
    /// No further zeros are wanted.
    Done,
    /// The function is NaN just beyond this `θ`.
    Undefined(f64),
    /// The function is too wild beyond this `θ`.
    Unresolved(f64),
}

/// Samples in the order of `θ`, and the most by which one of them lies off the line through the
/// two before it or the two after it. That is NaN if a sample is.
struct Panel {
    samples: [Sample; 9],
    bend: f64,
}

impl Panel {
    fn new(samples: [Sample; 9]) -> Self {
        let bends = samples.windows(3).map(|three| {
            let (before, after) =
                (three[1].theta - three[0].theta, three[2].theta - three[1].theta);
            let turn = (three[2].g - three[1].g) * before - (three[1].g - three[0].g) * after;
            turn.abs() / before.min(after).max(f64::MIN_POSITIVE)
        });
        let bend =
            bends.fold(0.0, |most, bend| if bend > most || bend.is_nan() { bend } else { most });
        Self { samples, bend }
    }

    fn width(&self) -> f64 {
        self.samples[8].theta - self.samples[0].theta
    }

    /// Whether the function is monotone between neighbours that have a zero between them, and
    /// clear of zero between all others. It is known to move away from zero at `departure`.
    fn shows_all_zeros(&self, departure: Option<Sample>) -> bool {
        self.samples.windows(2).enumerate().all(|(k, pair)| {
            let (a, b) = (pair[0].g, pair[1].g);
            let has_zero = (a.min(b) <= 0.0 && a.max(b) >= 0.0)
                || departure.is_some_and(|sample| sample.theta == pair[0].theta);
            let margin = if has_zero { (b - a).abs() } else { a.abs().min(b.abs()) };
            // A cusp in an outermost interval has samples on one side only, and shows far less.
            let is_outermost = !has_zero && (k == 0 || k + 2 == self.samples.len());
            margin >= SAFETY * self.bend * if is_outermost { SAFETY * SAFETY } else { 1.0 }
        })
    }
}

/// Follows one function through one step. `found` is told of each zero, and returns whether to go on.
pub(super) struct Search<'t, G, F> {
    g: G,
    found: F,
    track: &'t mut Track,
    extent: Extent,
    last: Sample,
    /// The samples taken since the search passed `milestone`.
    samples: usize,
    milestone: f64,
    /// The first sample off the zero at which the step began, if it began at one.
    pub departure: Option<Sample>,
    is_at_first_zero: bool,
}

impl<'t, G: FnMut(f64) -> f64, F: FnMut(Zero) -> bool> Search<'t, G, F> {
    pub fn new(g: G, found: F, track: &'t mut Track, extent: Extent) -> Self {
        let last = Sample { theta: 0.0, g: bounded(track.value) };
        track.step_scale = last.g.abs();
        let is_at_first_zero = matches!(track.side, Side::Zero(_));
        Self {
            g,
            found,
            track,
            extent,
            last,
            samples: 0,
            milestone: 0.0,
            departure: None,
            is_at_first_zero,
        }
    }

    pub fn run(&mut self) -> Result<(), Halt> {
        let end = self.sample(1.0);
        // The way off a zero can be of any length, as the flights of a bouncing ball are.
        let mut theta = f64::EPSILON;
        while self.is_at_first_zero && theta < 1.0 {
            let sample = self.sample(theta);
            self.visit(sample)?;
            theta *= 4.0;
        }
        let Extent { length, resolution, .. } = self.extent;
        while self.last.theta < 1.0 {
            let width = self.track.width.map_or(FINE, |width| width / length).max(resolution);
            let theta = self.last.theta + width;
            let far = if theta + resolution < 1.0 { self.sample(theta) } else { end };
            let panel = self.panel(self.last, far);
            let resolved = self.explore(&panel)?;
            let next = if resolved < panel.width() { resolved } else { width.max(2.0 * resolved) };
            self.track.width = Some(next * length);
        }
        Ok(())
    }

    fn sample(&mut self, theta: f64) -> Sample {
        let g = bounded((self.g)(theta));
        self.samples += 1;
        self.track.step_scale = self.track.step_scale.max(g.abs());
        self.track.scale = self.track.scale.max(self.track.step_scale);
        Sample { theta, g }
    }

    fn between(&mut self, a: Sample, b: Sample) -> Sample {
        self.sample(a.theta + SPLIT * (b.theta - a.theta))
    }

    fn panel(&mut self, a: Sample, b: Sample) -> Panel {
        let middle = self.between(a, b);
        let (left, right) = (self.between(a, middle), self.between(middle, b));
        self.refine(&[a, left, middle, right, b])
    }

    /// The panel of five samples and four new ones between them.
    fn refine(&mut self, five: &[Sample]) -> Panel {
        Panel::new(std::array::from_fn(|k| {
            if k % 2 == 0 { five[k / 2] } else { self.between(five[k / 2], five[k / 2 + 1]) }
        }))
    }

    /// Finds the zeros in a panel, and returns the width of its widest part that needed no halving.
    fn explore(&mut self, panel: &Panel) -> Result<f64, Halt> {
        if self.last.theta > self.milestone + FINE {
            (self.milestone, self.samples) = (self.last.theta, 0);
        } else if self.samples > MAX_SAMPLES {
            return Err(Halt::Unresolved(self.last.theta));
        }
        let band = self.track.side.band();
        let is_resolved = panel.shows_all_zeros(self.departure)
            || panel.width() <= self.extent.resolution
            || panel.samples.iter().all(|sample| sample.g.abs() <= band);
        if !is_resolved {
            let halves = [self.refine(&panel.samples[..5]), self.refine(&panel.samples[4..])];
            if !self.is_noise(panel, &halves) {
                return Ok(self.explore(&halves[0])?.max(self.explore(&halves[1])?));
            }
        }
        panel.samples[1..].iter().try_for_each(|&sample| self.visit(sample))?;
        Ok(panel.width())
    }

    /// Whether the bend of a panel is noise, which no halving would remove: it is negligible beside
    /// the function, and about as large in both halves and in a negligible part of the panel.
    fn is_noise(&mut self, panel: &Panel, halves: &[Panel; 2]) -> bool {
        let is_as_rough = |part: &Panel| SAFETY * part.bend > panel.bend;
        panel.bend < FINE * self.track.scale && halves.iter().all(is_as_rough) && {
            let middle = panel.samples[4];
            let near = self.sample(middle.theta + FINE * panel.width());
            is_as_rough(&self.panel(middle, near))
        }
    }

    /// Takes in the next sample in the order of `θ`.
    fn visit(&mut self, sample: Sample) -> Result<(), Halt> {
        let last = self.last;
        if sample.g.is_nan() {
            return Err(Halt::Undefined(last.theta));
        }
        if let Side::Sign(sign) = self.track.side {
            if last.theta > self.extent.horizon {
                return Err(Halt::Done);
            }
            if sign * sample.g <= 0.0 {
                let duration = (sample.theta - last.theta) * self.extent.length;
                let speed = (sample.g - last.g).abs() / duration;
                let theta = self.narrow(last, sample, sign).theta;
                if !(self.found)(Zero { theta, sign, speed }) {
                    return Err(Halt::Done);
                }
            }
        }
        let side = Side::of(sample.g, self.track.side.band());
        if let (true, Side::Sign(_)) = (self.is_at_first_zero, side) {
            (self.departure, self.is_at_first_zero) = (Some(sample), false);
        }
        (self.track.side, self.track.peak) = (side, self.track.peak.max(sample.g.abs()));
        (self.last, self.track.value) = (sample, sample.g);
        Ok(())
    }

    /// The first point at which the function has left `sign`, by the Illinois method with a
    /// bisection at every third step.
    fn narrow(&mut self, mut near: Sample, mut far: Sample, sign: f64) -> Sample {
        let (mut near_g, mut far_g) = (near.g, far.g);
        let mut was_near = None;
        for round in 0.. {
            let width = far.theta - near.theta;
            // A value of exactly zero is the answer, unless the function has rested there.
            let margin = far.theta * f64::EPSILON / if far.g == 0.0 { FINE } else { 1.0 };
            if width <= 2.0 * margin || far.theta < f64::EPSILON.powi(2) {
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

/// Keeps infinite values, and sums of a few of them, finite.
fn bounded(g: f64) -> f64 {
    g.clamp(-FINE * f64::MAX, FINE * f64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The zeros of `g` from 0 to 1, and the number of samples taken.
    fn search(g: impl Fn(f64) -> f64) -> Result<(Vec<f64>, usize), Halt> {
        let (mut zeros, mut samples) = (Vec::new(), 0);
        let found = |zero: Zero| {
            zeros.push(zero.theta);
            true
        };
        let counted = |x| {
            samples += 1;
            g(x)
        };
        let mut track = Track { value: g(0.0), side: Side::of(g(0.0), 0.0), ..Track::default() };
        let extent = Extent { length: 1.0, resolution: 16.0 * f64::EPSILON, horizon: 1.0 };
        Search::new(counted, found, &mut track, extent).run()?;
        Ok((zeros, samples))
    }

    fn check(g: impl Fn(f64) -> f64, expected: &[f64]) {
        let (zeros, samples) = search(g).unwrap();
        assert_eq!(zeros.len(), expected.len(), "{zeros:?}");
        assert!(zeros.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12), "{zeros:?}");
        assert!(samples < 1500 + 100 * zeros.len(), "{samples} samples for {zeros:?}");
    }

    /// A value from -1 to 1 that has no relation to that at the next number.
    fn noise(x: f64) -> f64 {
        (x.to_bits() as u32 as f64).powi(2).sin()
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
        check(|_| f64::INFINITY, &[]);
        for tip in (1..200).map(|k| f64::from(k) / 200.0) {
            check(|x| (x - tip).abs() - 1e-6, &[tip - 1e-6, tip + 1e-6]);
            check(|x| (x - tip).abs().sqrt() - 1e-3, &[tip - 1e-6, tip + 1e-6]);
        }
        for n in [64, 1000, 30_000] {
            let zeros: Vec<f64> = (0..n).map(|k| (f64::from(k) + 0.5) / f64::from(n)).collect();
            check(|x| (f64::from(n) * std::f64::consts::PI * x).cos(), &zeros);
        }
    }

    #[test]
    fn noise_is_cheap_unless_it_is_all_there_is() {
        for size in [1e-13, 1e-9, 1e-5] {
            let (zeros, samples) = search(|x| x - 0.6 + size * noise(x)).unwrap();
            assert!(zeros.len() == 1 && samples < 300, "{zeros:?}, {samples}");
            let (zeros, samples) = search(|x| (x - 0.6).powi(2) + size * noise(x)).unwrap();
            assert!(
                zeros.iter().all(|x| (x - 0.6).powi(2) <= size) && samples < 20_000,
                "{samples}"
            );
        }
        assert!(matches!(search(noise), Err(Halt::Unresolved(_))));
    }
}
