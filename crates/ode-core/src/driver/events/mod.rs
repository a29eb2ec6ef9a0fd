//! Watches the events of a run: which fire within a step, and in what order.

mod contact;
mod intervals;
mod search;

use contact::Contact;
use intervals::{Intervals, clock_resolution};
use search::{Extent, FINE, Halt, Search, Side, Track, Zero};

use crate::error::Cause;
use crate::memory::Budget;
use crate::solution::Recorder;
use crate::stepping::interpolant::Interpolant;
use crate::{Error, Event};

/// Zeros within this share of a step of an interrupting one fire with it.
const SIMULTANEOUS: f64 = 1e-12;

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

    /// The smallest difference in `θ` over which the clock takes enough values to sample a function.
    fn resolution(&self) -> f64 {
        clock_resolution(self.start.abs().max(self.end.abs())) / self.h.abs()
    }
}

/// What is known of one event function. It holds none of the user's closures.
#[derive(Clone, Copy, Default)]
struct Watch {
    track: Track,
    intervals: Intervals,
    /// The zero at which a step was cut, until the function has left it.
    contact: Option<Contact>,
    /// Whether the function turned back from the last such zero.
    has_bounced: bool,
}

#[derive(Clone, Copy)]
struct Crossing {
    index: usize,
    zero: Zero,
    /// Whether the event fires here. A crossing in the other direction matters only at a cut.
    fires: bool,
    /// The size up to which the function is already known to count as zero here.
    band: f64,
}

pub(super) struct Events<'a> {
    events: Vec<Event<'a>>,
    watches: Vec<Watch>,
    /// The crossings of the last step; after the scan, only those at its cut.
    crossings: Vec<Crossing>,
    state: Vec<f64>,
}

impl<'a> Events<'a> {
    pub fn new(events: Vec<Event<'a>>, n: usize, budget: &mut Budget) -> Result<Self, Error> {
        Ok(Self {
            state: budget.vector(if events.is_empty() { 0 } else { n })?,
            crossings: Vec::with_capacity(4 * events.len()),
            watches: vec![Watch::default(); events.len()],
            events,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    pub fn can_end_the_run(&self) -> bool {
        self.events.iter().any(|event| event.terminal)
    }

    /// Whether the last step was cut at an event.
    pub fn has_just_fired(&self) -> bool {
        !self.crossings.is_empty()
    }

    pub fn forget(&mut self) {
        self.crossings.clear();
        self.watches.fill(Watch::default());
    }

    /// Takes the side of each function anew, without firing.
    pub fn arm(&mut self, t: f64, y: &[f64]) -> Result<(), Error> {
        for (index, (event, watch)) in self.events.iter_mut().zip(&mut self.watches).enumerate() {
            let Watch { track, contact, .. } = watch;
            track.value = (event.condition)(t, y);
            if track.value.is_nan() {
                return Err(Cause::NonFiniteEvent { index }.into());
            }
            track.side = Side::of(track.value, track.side.band());
            *contact = contact
                .filter(|_| matches!(track.side, Side::Zero(_)))
                .map(|contact| Contact { value: track.value, age: 0.0, ..contact });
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
        let window = SIMULTANEOUS + passage.resolution();
        let cut = self.find_crossings(passage, window).inspect_err(|_| self.crossings.clear())?;
        let end = cut.unwrap_or(f64::INFINITY);
        self.crossings.retain(|crossing| crossing.zero.theta <= end + window);
        for crossing in self.crossings.iter_mut().filter(|c| c.zero.theta >= end - window) {
            crossing.zero.theta = end;
        }
        self.crossings.sort_unstable_by(|a, b| {
            a.zero.theta.total_cmp(&b.zero.theta).then(a.index.cmp(&b.index))
        });
        for &Crossing { index, zero, .. } in self.crossings.iter().filter(|c| c.fires) {
            recorder.event(index, passage.time(zero.theta), self.state.len(), |y| {
                passage.state(zero.theta, y)
            })?;
        }
        self.crossings.retain(|crossing| crossing.zero.theta == end);
        for watch in &mut self.watches {
            watch.intervals.wait(end.min(1.0) * passage.h.abs());
        }
        Ok(cut)
    }

    /// Collects the crossings of all events, at least up to `window` past the first that
    /// interrupts the step, and returns the `θ` of that.
    fn find_crossings(&mut self, passage: &Passage<'_>, window: f64) -> Result<Option<f64>, Error> {
        self.crossings.clear();
        let mut cut = f64::INFINITY;
        let mut failure: Option<(f64, Cause)> = None;
        // The events that can cut the step go first, which spares the others the rest of it.
        for interrupts in [true, false] {
            for index in 0..self.events.len() {
                if self.events[index].interrupts() != interrupts {
                    continue;
                }
                let known = self.crossings.len();
                if let Err((theta, cause)) = self.follow(index, passage, cut + window)
                    && failure.as_ref().is_none_or(|&(earlier, _)| theta < earlier)
                {
                    failure = Some((theta, cause));
                }
                let cuts = self.crossings[known..].iter().filter(|c| interrupts && c.fires);
                cut = cuts.fold(cut, |cut, crossing| cut.min(crossing.zero.theta));
            }
        }
        match failure {
            Some((theta, cause)) if theta < cut => Err(cause.into()),
            _ => Ok(cut.is_finite().then_some(cut)),
        }
    }

    /// Collects the crossings of one event up to `horizon`. A failure comes with its `θ`.
    fn follow(
        &mut self,
        index: usize,
        passage: &Passage<'_>,
        horizon: f64,
    ) -> Result<(), (f64, Cause)> {
        let Event { condition, direction, action, terminal } = &mut self.events[index];
        let Watch { track, intervals, contact, has_bounced } = &mut self.watches[index];
        let (length, band) = (passage.h.abs(), track.side.band());
        let mut g = |theta: f64| {
            passage.state(theta, &mut self.state);
            condition(passage.time(theta), &self.state)
        };
        let found = |zero: Zero| {
            let fires = direction.counts_leaving(zero.sign);
            self.crossings.push(Crossing { index, zero, fires, band: 0.0 });
            !(fires && (*terminal || action.is_some()))
        };
        let extent = Extent { length, resolution: passage.resolution(), horizon };
        let mut search = Search::new(&mut g, found, track, extent);
        let (outcome, departure) = (search.run(), search.departure);

        if let Some(touch) = contact.take() {
            match departure {
                None if matches!(track.side, Side::Zero(_)) => {
                    *contact = Some(Contact { age: touch.age + length, ..touch });
                }
                Some(off) if off.g.signum() == touch.zero.sign => {
                    *has_bounced = true;
                    // The function has crossed at the cut and now crosses back, which an event
                    // that waits for this direction must not miss.
                    if touch.is_brief(off.theta * length, track.scale) {
                        let zero = Zero { theta: 0.0, sign: -touch.zero.sign, ..touch.zero };
                        let fires = !touch.has_fired && direction.counts_leaving(zero.sign);
                        self.crossings.push(Crossing { index, zero, fires, band });
                    }
                }
                Some(off) if touch.has_fired && action.is_some() => {
                    // The last of ever smaller bounces is lost in rounding.
                    if std::mem::take(has_bounced) && intervals.are_dwindling() {
                        return Err((off.theta, Cause::AccumulatingEvents { index }));
                    }
                    if touch.is_brief(off.theta * length, track.scale)
                        && touch.starts_from_rest(g, off.theta, length)
                    {
                        return Err((off.theta, Cause::ChatteringEvent { index }));
                    }
                }
                _ => {}
            }
        }
        match outcome {
            Ok(()) | Err(Halt::Done) => Ok(()),
            Err(Halt::Undefined(theta)) => Err((theta, Cause::NonFiniteEvent { index })),
            Err(Halt::Unresolved(theta)) => Err((theta, Cause::UnresolvedEvent { index })),
        }
    }

    /// Marks the functions that cross at the cut as being at a zero in the state `y`, so that the
    /// error in the place of that zero does not make them fire again.
    pub fn rest_at(&mut self, t: f64, y: &[f64]) {
        for &Crossing { index, zero, fires, band } in &self.crossings {
            let Watch { track, contact, .. } = &mut self.watches[index];
            let value = (self.events[index].condition)(t, y);
            // A function that jumps across zero leaves a residual that is no such error.
            let error = if value.abs() < 0.1 * track.step_scale { 2.0 * value.abs() } else { 0.0 };
            track.side = Side::Zero(error.max(band));
            *contact = Some(Contact { zero, has_fired: fires, value, age: 0.0 });
        }
    }

    /// Whether an event at the cut ends the run.
    pub fn is_terminal(&self) -> bool {
        self.crossings.iter().any(|crossing| crossing.fires && self.events[crossing.index].terminal)
    }

    /// Carries out the events at the cut, in the order in which they were added. Returns the step
    /// size beyond which the next of them might be missed.
    pub fn act(&mut self, t: f64, y: &mut [f64]) -> Result<f64, Error> {
        let mut longest_step = f64::INFINITY;
        for &Crossing { index, .. } in self.crossings.iter().filter(|crossing| crossing.fires) {
            let Some(action) = &mut self.events[index].action else { continue };
            let intervals = &mut self.watches[index].intervals;
            intervals.close(t, index)?;
            if let Some(interval) = intervals.shrinking() {
                longest_step = longest_step.min(interval.max(clock_resolution(t) / FINE));
            }
            action(t, y);
        }
        Ok(longest_step)
    }
}
