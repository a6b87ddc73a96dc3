//! Bounds on work, in the units of Z3's resource count. Unlike a time, that count does not depend
//! on the machine's load, so the same input gets the same answers.

use std::time::Duration;

/// The units that a query gets for each second of its time limit. Z3 does several times as many in
/// a second, so that the clock stops only work that Z3 does not count.
const UNITS_PER_SECOND: f64 = 400_000.0;

/// A command may do the work of this many goals that use up their limit.
const GOALS_PER_COMMAND: u64 = 15;

/// A command also gets this many units for each byte of its model, so that size alone does not
/// exhaust its budget.
const UNITS_PER_SOURCE_BYTE: u64 = 200;

/// How much of the limit a query gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Limit {
    /// A small part, for a claim that may well be false.
    Guess,
    Goal,
}

impl Limit {
    /// The units of work, where the user allows a query `time_limit`.
    pub(super) fn units(self, time_limit: Duration) -> u64 {
        let units = (time_limit.as_secs_f64() * UNITS_PER_SECOND) as u64;
        if self == Limit::Goal { units } else { units / 10 }
    }

    /// The time after which the solver is killed, however little it has counted.
    pub(super) fn backstop(self, time_limit: Duration) -> Duration {
        if self == Limit::Goal { time_limit } else { time_limit / 4 }
    }
}

/// The work that one command may do in all. The default has no bound.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    total: u64,
    spent: u64,
}

impl Default for Budget {
    fn default() -> Self {
        Self { total: u64::MAX, spent: 0 }
    }
}

impl Budget {
    /// The budget for a model of this many bytes. A longer time limit for queries raises it. A
    /// shorter one than `usual` leaves it, since most of it goes to many easy queries.
    pub(super) fn new(time_limit: Duration, usual: Duration, source_bytes: usize) -> Self {
        let goals = Limit::Goal.units(time_limit.max(usual)).saturating_mul(GOALS_PER_COMMAND);
        Self { total: goals.saturating_add(source_bytes as u64 * UNITS_PER_SOURCE_BYTE), spent: 0 }
    }

    /// Counts work that has been done, by the solver or beside it.
    pub fn charge(&mut self, units: u64) {
        self.spent = self.spent.saturating_add(units);
    }

    pub fn spent(&self) -> u64 {
        self.spent
    }

    pub fn is_spent(&self) -> bool {
        self.spent >= self.total
    }

    /// Whether at least this many hundredths of the budget are spent.
    pub fn has_spent_percent(&self, percent: u64) -> bool {
        self.spent >= self.total / 100 * percent
    }
}
