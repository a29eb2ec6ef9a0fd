//! The part of a run that is kept in order to go through it backwards.

use std::ops::Range;

use super::jumps::Jump;
use crate::Error;
use crate::driver::Taken;
use crate::error::Purpose;
use crate::memory::Budget;
use crate::problem::Window;
use crate::tableau::coefficients::Collocation;

pub(super) struct StepRecord {
    pub step: Taken,
    pub formula: &'static Collocation,
    pub window: Window,
    /// Where the tape has the sizes of the sensitivities, followed by the values of the interpolant.
    pub values: Range<usize>,
}

pub(super) enum Record {
    /// The initial state, once it is consistent and before any action.
    Origin,
    Step(StepRecord),
    Jump(Box<Jump>),
}

pub(super) struct Tape {
    pub records: Vec<Record>,
    pub values: Vec<f64>,
    /// The bytes that are in use, and their limit.
    bytes: usize,
    limit: usize,
}

impl Tape {
    pub fn new(limit: usize) -> Self {
        Self { records: Vec::new(), values: Vec::new(), bytes: 0, limit }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn clear(&mut self) {
        self.records.clear();
        self.values.clear();
        self.bytes = 0;
    }

    /// Adds a record, and `len` values which are returned.
    pub fn push(&mut self, record: Record, len: usize) -> Result<&mut [f64], Error> {
        let held = match &record {
            Record::Jump(jump) => {
                size_of::<Jump>()
                    + match &**jump {
                        Jump::Arrival(point, map) => 2 * size_of_val(&point.y[..]) + map.bytes(),
                        Jump::Action(map, _) => map.bytes(),
                        Jump::Restart(point) => 2 * size_of_val(&point.y[..]),
                    }
            }
            Record::Origin | Record::Step(_) => 0,
        };
        let mut budget = Budget::new(self.limit);
        budget.charge::<u8>(self.bytes + held, 1, Purpose::Output)?;
        budget.grow(&mut self.records, 1, Purpose::Output)?;
        budget.grow(&mut self.values, len, Purpose::Output)?;
        self.bytes += held + size_of::<Record>() + len * size_of::<f64>();
        self.records.push(record);
        let start = self.values.len();
        self.values.resize(start + len, 0.0);
        Ok(&mut self.values[start..])
    }
}
