//! Watches the events of a run: which fire within a step, and in what order.

mod contact;
mod intervals;
mod passage;
mod schedule;
mod search;

pub(super) use passage::Passage;

use contact::Contact;
use intervals::{Intervals, clock_resolution};
use schedule::Schedule;
use search::{Extent, FINE, Halt, Search, Side, Track, Zero};

use crate::Error;
use crate::error::Cause;
use crate::memory::Budget;
use crate::problem::{EventFunctions, Rule};
use crate::solution::Recorder;

/// Zeros within this share of a step of an interrupting one fire with it.
const SIMULTANEOUS: f64 = 1e-12;

/// What is known of one event.
#[derive(Clone, Copy, Default)]
struct Watch {
    track: Track,
    intervals: Intervals,
    /// The zero at which a step was cut, until the function has left it.
    contact: Option<Contact>,
    /// Whether the function turned back from the last such zero.
    has_bounced: bool,
    /// Whether a step has been searched since the start.
    has_begun: bool,
    firings: usize,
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

/// The state of the events of a run. Each call that needs the user's functions is lent them.
pub(super) struct Events {
    rules: Vec<Rule>,
    watches: Vec<Watch>,
    schedule: Schedule,
    /// Whether any event has a function to watch.
    has_conditions: bool,
    /// The crossings of the last step; after the scan, only those at its cut.
    crossings: Vec<Crossing>,
    state: Vec<f64>,
}

/// How far the events of a run have come.
pub(super) struct Progress {
    watches: Vec<Watch>,
    fired: usize,
}

impl Progress {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.watches[..])
    }
}

impl Events {
    pub fn new(
        (rules, functions): (Vec<Rule>, &[EventFunctions<'_>]),
        span: (f64, f64),
        n: usize,
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        let has_conditions = functions.iter().any(|event| event.condition.is_some());
        Ok(Self {
            state: budget.vector(if has_conditions { n } else { 0 })?,
            crossings: Vec::with_capacity(4 * rules.len()),
            watches: vec![Watch::default(); rules.len()],
            schedule: Schedule::new(&rules, span),
            has_conditions,
            rules,
        })
    }

    /// Whether the steps must be searched for zeros.
    pub fn has_conditions(&self) -> bool {
        self.has_conditions
    }

    /// The times that the steps must land on.
    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.schedule.times()
    }

    pub fn can_end_the_run(&self) -> bool {
        self.rules.iter().any(|rule| rule.terminal.is_some())
    }

    /// Gives the shared values of the actions what they had at the first call.
    pub fn restore(&mut self) {
        self.rules.iter_mut().flat_map(|rule| &mut rule.restore).for_each(|restore| restore());
    }

    /// Forgets all that has happened, for a start at `t`.
    pub fn start_at(&mut self, t: f64) {
        self.crossings.clear();
        self.watches.fill(Watch::default());
        self.schedule.start_at(t);
    }

    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    pub fn progress(&self) -> Progress {
        Progress { watches: self.watches.clone(), fired: self.schedule.passed }
    }

    pub fn resume(&mut self, progress: &Progress) {
        self.crossings.clear();
        self.watches.copy_from_slice(&progress.watches);
        self.schedule.passed = progress.fired;
    }

    /// The events that are about to fire at `t`: those of the schedule, or those at the cut.
    pub fn firing(&self, scheduled_for: Option<f64>) -> Vec<usize> {
        match scheduled_for {
            Some(t) => self.schedule.all_due(t).collect(),
            None => self.crossings.iter().filter(|c| c.fires).map(|c| c.index).collect(),
        }
    }

    /// Takes the side of each function anew, without firing.
    pub fn arm(
        &mut self,
        functions: &mut [EventFunctions<'_>],
        t: f64,
        y: &[f64],
    ) -> Result<(), Error> {
        for (index, (event, watch)) in functions.iter_mut().zip(&mut self.watches).enumerate() {
            let Some(value) = event.evaluate(t, y)? else { continue };
            if value.is_nan() {
                return Err(Cause::NonFiniteEvent { index }.into());
            }
            let Watch { track, contact, .. } = watch;
            (track.value, track.side) = (value, Side::of(value, track.side.band()));
            *contact = contact
                .filter(|_| matches!(track.side, Side::Zero(_)))
                .map(|contact| Contact { value, age: 0.0, ..contact });
        }
        Ok(())
    }

    /// Whether an event is scheduled for `t`, and has not fired yet.
    #[inline]
    pub fn is_due(&self, t: f64) -> bool {
        self.schedule.due(t).is_some()
    }

    /// Records and carries out all such events, and returns whether one of them ends the run.
    pub fn fire_due(
        &mut self,
        functions: &mut [EventFunctions<'_>],
        t: f64,
        y: &mut [f64],
        recorder: &mut Recorder<'_>,
    ) -> Result<bool, Error> {
        let mut is_terminal = false;
        while let Some(index) = self.schedule.take_due(t) {
            recorder.event(index, t, y.len(), |state| state.copy_from_slice(y))?;
            self.watches[index].firings += 1;
            is_terminal |= self.has_ended_the_run(index);
            functions[index].perform(t, y)?;
        }
        Ok(is_terminal)
    }

    fn has_ended_the_run(&self, index: usize) -> bool {
        self.rules[index].terminal.is_some_and(|last| self.watches[index].firings >= last)
    }

    /// The number of firings of an event up to the next that interrupts a step, if any will.
    fn firings_to_cut(&self, index: usize, event: &EventFunctions<'_>) -> Option<usize> {
        let left = |last: usize| last.saturating_sub(self.watches[index].firings).max(1);
        if event.action.is_some() { Some(1) } else { self.rules[index].terminal.map(left) }
    }

    /// Records the events of a step up to the first that interrupts it, and returns the `θ` of that.
    pub fn scan(
        &mut self,
        functions: &mut [EventFunctions<'_>],
        passage: &Passage<'_>,
        recorder: &mut Recorder<'_>,
    ) -> Result<Option<f64>, Error> {
        let window = SIMULTANEOUS + passage.resolution();
        let cut = self.find_crossings(functions, passage, window)?;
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
            self.watches[index].firings += 1;
        }
        self.crossings.retain(|crossing| crossing.zero.theta == end);
        for watch in &mut self.watches {
            watch.intervals.wait(end.min(1.0) * passage.h.abs());
        }
        Ok(cut)
    }

    /// Collects the crossings of all events, at least up to `window` past the first that
    /// interrupts the step, and returns the `θ` of that.
    fn find_crossings(
        &mut self,
        functions: &mut [EventFunctions<'_>],
        passage: &Passage<'_>,
        window: f64,
    ) -> Result<Option<f64>, Error> {
        self.crossings.clear();
        let mut cut = f64::INFINITY;
        let mut failure: Option<(f64, Cause)> = None;
        // The events that can cut the step go first, which spares the others the rest of it.
        for interrupts in [true, false] {
            for (index, event) in functions.iter_mut().enumerate() {
                let (to_cut, known) = (self.firings_to_cut(index, event), self.crossings.len());
                if event.condition.is_none() || to_cut.is_some() != interrupts {
                    continue;
                }
                if let Err((theta, cause)) = self.follow(index, event, passage, cut + window)
                    && failure.as_ref().is_none_or(|&(earlier, _)| theta < earlier)
                {
                    failure = Some((theta, cause));
                }
                let mut firings = self.crossings[known..].iter().filter(|c| c.fires);
                if let Some(crossing) = to_cut.and_then(|count| firings.nth(count - 1)) {
                    cut = cut.min(crossing.zero.theta);
                }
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
        event: &mut EventFunctions<'_>,
        passage: &Passage<'_>,
        horizon: f64,
    ) -> Result<(), (f64, Cause)> {
        let (mut to_cut, known) = (self.firings_to_cut(index, event), self.crossings.len());
        let Rule { direction, includes_start, .. } = self.rules[index];
        let Watch { track, contact, has_bounced, has_begun, .. } = &mut self.watches[index];
        let (length, band, acts) = (passage.h.abs(), track.side.band(), event.action.is_some());
        let fires_at_start =
            !std::mem::replace(has_begun, true) && includes_start && track.value == 0.0;
        // After an error of the user's, the function is NaN, which ends the search.
        let mut error = None;
        let mut g = |theta: f64| {
            passage.state(theta, &mut self.state);
            if error.is_none() {
                match event.evaluate(passage.time(theta), &self.state) {
                    Ok(value) => return value.unwrap_or(f64::NAN),
                    Err(cause) => error = Some(cause),
                }
            }
            f64::NAN
        };
        let found = |zero: Zero| {
            let fires = direction.counts_leaving(zero.sign);
            self.crossings.push(Crossing { index, zero, fires, band: 0.0 });
            to_cut = to_cut.map(|count| count - usize::from(fires));
            to_cut != Some(0)
        };
        let extent = Extent { length, resolution: passage.resolution(), horizon };
        let mut search = Search::new(&mut g, found, track, extent);
        let (outcome, departure) = (search.run(), search.departure);
        let mut failure = match outcome {
            Ok(()) | Err(Halt::Done) => None,
            Err(Halt::Undefined(theta)) => Some((theta, Cause::NonFiniteEvent { index })),
            Err(Halt::Unresolved(theta)) => Some((theta, Cause::UnresolvedEvent { index })),
        };

        if fires_at_start && departure.is_none_or(|off| direction.counts_leaving(-off.g)) {
            let sign = departure.map_or(0.0, |off| -off.g.signum());
            let zero = Zero { theta: 0.0, sign, speed: 0.0 };
            self.crossings.insert(known, Crossing { index, zero, fires: true, band });
        }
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
                        self.crossings.insert(known, Crossing { index, zero, fires, band });
                    }
                }
                Some(off) if touch.has_fired && acts => {
                    // The last of ever smaller bounces is lost in rounding.
                    if std::mem::take(has_bounced) && touch.peak <= FINE * track.scale {
                        failure = Some((off.theta, Cause::AccumulatingEvents { index }));
                    } else if touch.is_brief(off.theta * length, track.scale)
                        && touch.starts_from_rest(g, off.theta, length)
                    {
                        failure = Some((off.theta, Cause::ChatteringEvent { index }));
                    }
                }
                _ => {}
            }
        }
        error.map(|cause| (f64::NEG_INFINITY, cause)).or(failure).map_or(Ok(()), Err)
    }

    /// Marks the functions that cross at the cut as being at a zero in the state `y`, so that the
    /// error in the place of that zero does not make them fire again.
    pub fn rest_at(
        &mut self,
        functions: &mut [EventFunctions<'_>],
        t: f64,
        y: &[f64],
    ) -> Result<(), Error> {
        for &Crossing { index, zero, fires, band } in &self.crossings {
            let Watch { track, contact, .. } = &mut self.watches[index];
            let Some(value) = functions[index].evaluate(t, y)? else { continue };
            // A function that jumps across zero leaves a residual that is no such error.
            let is_small = value.abs() < 0.1 * track.step_scale + FINE * FINE * track.scale;
            let error = if is_small { 2.0 * value.abs() } else { 0.0 };
            track.side = Side::Zero(error.max(band));
            let peak = std::mem::take(&mut track.peak);
            *contact = Some(Contact { zero, peak, has_fired: fires, value, age: 0.0 });
        }
        Ok(())
    }

    /// Whether an event at the cut ends the run.
    pub fn is_terminal(&self) -> bool {
        self.crossings
            .iter()
            .any(|crossing| crossing.fires && self.has_ended_the_run(crossing.index))
    }

    /// Carries out the events at the cut, in the order in which they were added. Returns the step
    /// size beyond which the next of them might be missed.
    pub fn act(
        &mut self,
        functions: &mut [EventFunctions<'_>],
        t: f64,
        y: &mut [f64],
    ) -> Result<f64, Error> {
        let mut longest_step = f64::INFINITY;
        for &Crossing { index, .. } in self.crossings.iter().filter(|crossing| crossing.fires) {
            if functions[index].action.is_none() {
                continue;
            }
            let intervals = &mut self.watches[index].intervals;
            intervals.close(t, index)?;
            if let Some(interval) = intervals.shrinking() {
                longest_step = longest_step.min(interval.max(clock_resolution(t) / FINE));
            }
            functions[index].perform(t, y)?;
        }
        Ok(longest_step)
    }
}
