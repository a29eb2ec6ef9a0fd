//! The events that fire at given times.

use crate::problem::Rule;

/// Their times within the span, in the order of the run, each with the index of its event.
pub(super) struct Schedule {
    entries: Vec<(f64, usize)>,
    /// 1 if time runs forwards, otherwise -1.
    direction: f64,
    /// How many entries have fired or lie behind.
    pub passed: usize,
}

impl Schedule {
    pub fn new(rules: &[Rule], (t0, t1): (f64, f64)) -> Self {
        let (direction, span) = (if t1 < t0 { -1.0 } else { 1.0 }, t0.min(t1)..=t0.max(t1));
        let mut entries = Vec::new();
        for (index, rule) in rules.iter().enumerate() {
            // Adding zero gives the two zeros one sign, so that they are sorted as equal.
            entries
                .extend(rule.times.iter().filter(|t| span.contains(t)).map(|t| (t + 0.0, index)));
        }
        entries.sort_by(|a: &(f64, _), b| (direction * a.0).total_cmp(&(direction * b.0)));
        Self { entries, direction, passed: 0 }
    }

    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.entries.iter().map(|entry| entry.0)
    }

    /// Leaves the entries at `t` and beyond to fire.
    pub fn start_at(&mut self, t: f64) {
        let direction = self.direction;
        self.passed = self.entries.partition_point(|entry| direction * entry.0 < direction * t);
    }

    /// The next event that is due at `t`.
    #[inline]
    pub fn due(&self, t: f64) -> Option<usize> {
        self.entries.get(self.passed).filter(|entry| entry.0 == t).map(|entry| entry.1)
    }

    /// All such events.
    pub fn all_due(&self, t: f64) -> impl Iterator<Item = usize> {
        self.entries[self.passed..]
            .iter()
            .take_while(move |entry| entry.0 == t)
            .map(|entry| entry.1)
    }

    /// The next of them, which then counts as fired.
    pub fn take_due(&mut self, t: f64) -> Option<usize> {
        self.due(t).inspect(|_| self.passed += 1)
    }
}
