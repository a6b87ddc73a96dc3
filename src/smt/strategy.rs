//! The ways in which Z3 is asked about a query.
//!
//! Between `push` and `pop`, a plain `check-sat` uses Z3's incremental core and none of its
//! tactics. That is much the quickest for small queries, but it only instantiates quantifiers and
//! is weak on products of unknowns. So such queries name a tactic.

use super::budget::Limit;
use super::query::Query;

/// One way to ask. A query's strategies are tried in turn, until one decides it.
#[derive(Clone, Copy)]
pub struct Strategy {
    pub command: &'static str,
    /// It gets the query's units divided by this.
    pub divisor: u64,
    /// Whether it is left out once another strategy has used up its units.
    pub is_last_resort: bool,
}

const INCREMENTAL: &str = "(check-sat)";

/// What Z3 does outside `push`. Setting this tactic up takes as long as dozens of small queries.
const DEFAULT: &str = "(check-sat-using default)";

/// The core without its complete procedure for polynomials, whose work Z3 4.8.12 does not count.
const COUNTED_CORE: &str = "(check-sat-using (using-params smt :arith.nl.nra false))";

/// That procedure on its own, where its work is counted.
const POLYNOMIALS: &str = "(check-sat-using qfnra-nlsat)";

const fn strategy(command: &'static str, divisor: u64) -> Strategy {
    Strategy { command, divisor, is_last_resort: false }
}

const LINEAR: &[Strategy] = &[strategy(INCREMENTAL, 2), strategy(DEFAULT, 2)];

const QUANTIFIED: &[Strategy] = &[strategy(DEFAULT, 4), strategy(INCREMENTAL, 4)];

/// The core's numbers grow as it goes on, and with them the time for each unit, so it gets few.
const NON_LINEAR: &[Strategy] = &[
    strategy(COUNTED_CORE, 20),
    strategy(POLYNOMIALS, 4),
    Strategy { is_last_resort: true, ..strategy(DEFAULT, 20) },
];

const QUANTIFIED_NON_LINEAR: &[Strategy] = &[strategy(DEFAULT, 20), strategy(COUNTED_CORE, 20)];

pub fn strategies(query: &Query, limit: Limit) -> &'static [Strategy] {
    match (query.is_quantified, query.is_non_linear, limit) {
        (true, true, _) => QUANTIFIED_NON_LINEAR,
        (true, false, _) => QUANTIFIED,
        (false, true, Limit::Goal) => NON_LINEAR,
        (false, true, Limit::Guess) => &NON_LINEAR[..2],
        (false, false, Limit::Goal) => LINEAR,
        (false, false, Limit::Guess) => &LINEAR[..1],
    }
}
