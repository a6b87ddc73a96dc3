//! The clock starts at 0 and never goes back.

use super::Executor;
use super::path::Path;
use crate::smt::Term;
use crate::symbolic::{Phase, Time};

impl<'a> Executor<'_, 'a, '_> {
    /// Orders the readings that one expression has made after those before it.
    ///
    /// The executor meets the readings of each run in the order in which the run makes them. So one
    /// chain serves all paths: a reading that a run does not make can take the value before it.
    pub(super) fn order_clock_readings(&mut self, path: &Path<'a>, readings: &[Term]) {
        let Some((&first, others)) = readings.split_first() else { return };
        let time = Time(self.tick(), Phase::After);
        let terms = &mut self.logic.terms;
        let earlier = self.clock_reading.unwrap_or_else(|| terms.zero(first));
        self.graph.facts.push((time, terms.le(earlier, first)));
        // No time passes within an expression.
        self.graph.facts.extend(others.iter().map(|&other| (time, terms.eq(first, other))));
        // The chain holds only the readings of the process's own object.
        if path.state.this == self.start.this {
            self.clock_reading = Some(first);
        }
    }
}
