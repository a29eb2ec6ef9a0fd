//! The choice of Radau's order, step by step.

use super::formula::{Formula, RADAU5, RADAU9, RADAU13};
use crate::tune;

#[derive(Default)]
pub(super) struct OrderControl {
    level: usize,
}

impl OrderControl {
    pub fn formulas() -> [&'static Formula; 3] {
        [&RADAU5, &RADAU9, &RADAU13]
    }

    pub fn start(&mut self, accuracy: f64) -> &'static Formula {
        self.level = usize::from(accuracy < tune(3, 1e-4)) + usize::from(accuracy < tune(4, 1e-9));
        Self::formulas()[self.level]
    }
}
