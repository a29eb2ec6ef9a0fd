//! Watches the events of a run: which fire within a step, in what order, and whether they pile up.

mod search;

use search::{Sample, Search, Side};

use crate::error::Cause;
use crate::memory::Budget;
use crate::problem::Direction;
use crate::solution::Recorder;
use crate::stepping::interpolant::Interpolant;
use crate::{Error, Event};

/// Zeros within this share of a step of an interrupting one fire with it.
const SIMULTANEOUS: f64 = 1e-12;
/// Intervals between actions that have shrunk steadily by this factor are taken to accumulate.
const ACCUMULATION: f64 = 1e-9;
/// The same, where a bounce then fails to turn the function back, being lost in rounding.
const LOST_BOUNCE: f64 = 1e-3;

/// A step that stands, with its dense output.
pub(super) struct Passage<'p> {
    pub start: f64,
    pub h: f64,
    pub end: f64,
    pub interpolant: &'p Interpolant,
    pub end_state: &'p [f64],
}

impl Passage<'_> {
    pub fn time(&self, theta: f64) -> f64 {
        let t = if theta == 1.0 { self.end } else { self.start + theta * self.h };
        t.clamp(self.start.min(self.end), self.start.max(self.end))
    }

    pub fn state(&self, theta: f64, y: &mut [f64]) {
        if theta == 1.0 {
            y.copy_from_slice(self.end_state);
        } else {
            self.interpolant.state(theta, y);
        }
    }
}

/// How the intervals between the actions of one event develop.
#[derive(Clone, Copy, Default)]
struct Rhythm {
    /// The time since the last action, or since the start.
    since: f64,
    /// The last interval, and the first of the run of shrinking ones that it ends.
    interval: f64,
    longest: f64,
    shrinking: usize,
    /// The sign of the function before the last action, until it has left that zero.
    came_from: Option<f64>,
    /// Whether it last went back to where it came from.
    bounces: bool,
}

impl Rhythm {
    fn beat(&mut self) {
        if self.since < self.interval {
            self.shrinking += 1;
        } else {
            (self.shrinking, self.longest) = (0, self.since);
        }
        (self.interval, self.since) = (self.since, 0.0);
    }

    fn has_shrunk_by(&self, factor: f64) -> bool {
        self.shrinking >= 2 && self.interval <= factor * self.longest
    }
}

struct Watch<'a> {
    event: Event<'a>,
    /// The function at the present time, and its side.
    value: f64,
    side: Side,
    /// Its largest magnitude in the last step.
    scale: f64,
    rhythm: Rhythm,
}

#[derive(Clone, Copy)]
struct Crossing {
    index: usize,
    zero: Sample,
    /// The sign before it.
    sign: f64,
}

pub(super) struct Events<'a> {
    watches: Vec<Watch<'a>>,
    /// Those that fired in the last step, in order.
    crossings: Vec<Crossing>,
    /// How many of them came before the cut.
    before_cut: usize,
    state: Vec<f64>,
}

impl<'a> Events<'a> {
    pub fn new(events: Vec<Event<'a>>, n: usize, budget: &mut Budget) -> Result<Self, Error> {
        let watch = |event| Watch {
            event,
            value: 0.0,
            side: Side::Zero(0.0),
            scale: 0.0,
            rhythm: Rhythm::default(),
        };
        Ok(Self {
            state: budget.vector(if events.is_empty() { 0 } else { n })?,
            crossings: Vec::with_capacity(4 * events.len()),
            before_cut: 0,
            watches: events.into_iter().map(watch).collect(),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.watches.is_empty()
    }

    pub fn can_end_the_run(&self) -> bool {
        self.watches.iter().any(|watch| watch.event.terminal)
    }

    /// Whether the last step was cut at an event.
    pub fn has_just_fired(&self) -> bool {
        self.before_cut < self.crossings.len()
    }

    pub fn forget(&mut self) {
        self.crossings.clear();
        self.watches
            .iter_mut()
            .for_each(|watch| (watch.side, watch.rhythm) = (Side::Zero(0.0), Rhythm::default()));
    }

    /// Takes the side of each function anew, without firing.
    pub fn arm(&mut self, t: f64, y: &[f64]) -> Result<(), Error> {
        for (index, watch) in self.watches.iter_mut().enumerate() {
            watch.value = (watch.event.condition)(t, y);
            if watch.value.is_nan() {
                return Err(Cause::NonFiniteEvent { index }.into());
            }
            watch.side =
                Side::of(watch.value, if let Side::Zero(band) = watch.side { band } else { 0.0 });
        }
        Ok(())
    }

    /// Records the events of a step up to the first that interrupts it, and returns the `θ` of that.
    #[inline]
    pub fn scan(
        &mut self,
        passage: &Passage<'_>,
        recorder: &mut Recorder<'_>,
    ) -> Result<Option<f64>, Error> {
        if self.is_empty() { Ok(None) } else { self.scan_all(passage, recorder) }
    }

    fn scan_all(
        &mut self,
        passage: &Passage<'_>,
        recorder: &mut Recorder<'_>,
    ) -> Result<Option<f64>, Error> {
        self.crossings.clear();
        let mut undefined = None;
        for index in 0..self.watches.len() {
            if let Some(theta) = self.follow(index, passage)? {
                undefined = Some(
                    undefined.filter(|&(earlier, _)| earlier < theta).unwrap_or((theta, index)),
                );
            }
        }
        self.crossings.sort_unstable_by(|a, b| {
            a.zero.theta.total_cmp(&b.zero.theta).then(a.index.cmp(&b.index))
        });
        let cut = self
            .crossings
            .iter()
            .find(|c| self.watches[c.index].event.interrupts())
            .map(|c| c.zero.theta);
        if let Some((_, index)) = undefined.filter(|&(theta, _)| cut.is_none_or(|cut| theta < cut))
        {
            return Err(Cause::NonFiniteEvent { index }.into());
        }
        self.before_cut = self.crossings.len();
        if let Some(cut) = cut {
            let window = SIMULTANEOUS + 32.0 * f64::EPSILON * (passage.end / passage.h).abs();
            self.crossings.retain(|crossing| crossing.zero.theta <= cut + window);
            self.before_cut =
                self.crossings.partition_point(|crossing| crossing.zero.theta < cut - window);
            self.crossings[self.before_cut..].sort_unstable_by_key(|crossing| crossing.index);
        }
        for (k, crossing) in self.crossings.iter().enumerate() {
            let theta = cut.filter(|_| k >= self.before_cut).unwrap_or(crossing.zero.theta);
            recorder.event(crossing.index, passage.time(theta), self.state.len(), |y| {
                passage.state(theta, y)
            })?;
        }
        self.watches
            .iter_mut()
            .for_each(|watch| watch.rhythm.since += cut.unwrap_or(1.0) * passage.h.abs());
        Ok(cut)
    }

    /// Collects the crossings of one event. If its function is NaN somewhere, returns the last
    /// `θ` up to which it is not.
    fn follow(&mut self, index: usize, passage: &Passage<'_>) -> Result<Option<f64>, Error> {
        let Watch { event, value, side, scale, rhythm } = &mut self.watches[index];
        let (direction, interrupts) = (event.direction, event.interrupts());
        let g = |theta: f64| {
            passage.state(theta, &mut self.state);
            (event.condition)(passage.time(theta), &self.state)
        };
        let found = |zero: Sample, sign: f64| {
            let counts =
                direction != if sign > 0.0 { Direction::Rising } else { Direction::Falling };
            if counts {
                self.crossings.push(Crossing { index, zero, sign });
            }
            !(counts && interrupts)
        };
        let mut search = Search::new(g, found, *value, *side);
        search.run();
        (*value, *side, *scale) = (search.last.g, search.side, search.scale);
        if let (Some(departure), Some(came_from)) = (search.departure, rhythm.came_from) {
            if departure != came_from && rhythm.bounces && rhythm.has_shrunk_by(LOST_BOUNCE) {
                return Err(Cause::AccumulatingEvents { index }.into());
            }
            (rhythm.bounces, rhythm.came_from) = (departure == came_from, None);
        }
        Ok(search.scale.is_nan().then_some(search.last.theta))
    }

    /// Marks the functions that fire at the cut as being at a zero in the state `y`, so that the
    /// error in the place of that zero does not make them fire again.
    pub fn rest_at(&mut self, t: f64, y: &[f64]) {
        for crossing in &self.crossings[self.before_cut..] {
            let watch = &mut self.watches[crossing.index];
            let residual = (watch.event.condition)(t, y).abs();
            // A function that jumps across zero leaves a residual that is no such error.
            watch.side =
                Side::Zero(if residual < 0.1 * watch.scale { 2.0 * residual } else { 0.0 });
        }
    }

    /// Whether an event at the cut ends the run.
    pub fn is_terminal(&self) -> bool {
        let at_cut = &self.crossings[self.before_cut..];
        at_cut.iter().any(|crossing| self.watches[crossing.index].event.terminal)
    }

    /// Carries out the events at the cut, in the order in which they were added. Returns the step
    /// size beyond which the next of them might be missed.
    pub fn act(&mut self, t: f64, y: &mut [f64]) -> Result<f64, Error> {
        let mut longest_step = f64::INFINITY;
        for &Crossing { index, sign, .. } in &self.crossings[self.before_cut..] {
            let Watch { event, rhythm, .. } = &mut self.watches[index];
            let Some(action) = &mut event.action else { continue };
            rhythm.beat();
            rhythm.came_from = Some(sign);
            if rhythm.has_shrunk_by(ACCUMULATION) {
                return Err(Cause::AccumulatingEvents { index }.into());
            }
            if rhythm.shrinking > 0 {
                longest_step = longest_step.min(rhythm.interval);
            }
            action(t, y);
        }
        Ok(longest_step)
    }
}
