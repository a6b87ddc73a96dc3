//! The fields of `this`, their invariant, and the places where other processes may see them.

use super::numbers::is_within;
use super::plan::Move;
use super::{Blunder, Writer};
use crate::generator::Range;

pub const GAP: &str = "a - b";
pub const SINCE_START: &str = "n - old(n)";
pub const SINCE_RESUMPTION: &str = "n - last(n)";

impl Writer {
    /// The terms about fields that code can read here.
    pub(super) fn heap_terms(&self) -> Vec<&'static str> {
        self.invariant().into_iter().map(|(term, _)| term).collect()
    }

    pub(super) fn invariant(&self) -> Vec<(&'static str, Range)> {
        let Some(class) = self.class().filter(|_| self.plan.has_numbers) else { return Vec::new() };
        let twins = class.has_twins.then_some((GAP, Range::exactly(0)));
        let constant = class.constant.map(|range| ("c", range));
        [Some(("n", class.range)), twins, constant].into_iter().flatten().collect()
    }

    /// Only the invariant is known of the fields.
    pub(super) fn assume_invariant(&mut self) {
        self.forget_heap();
        self.invariant().into_iter().for_each(|(term, range)| self.belief.set(term, range));
    }

    pub(super) fn forget_heap(&mut self) {
        for term in ["n", GAP, SINCE_START, SINCE_RESUMPTION] {
            self.belief.set(term, Range::ANY);
        }
    }

    pub(super) fn add_to_n(&mut self, change: Range) {
        for term in ["n", SINCE_START, SINCE_RESUMPTION] {
            self.belief.add(term, change);
        }
    }

    fn set_n(&mut self, range: Range) {
        self.add_to_n(Range::ANY);
        self.belief.set("n", range);
    }

    pub(super) fn assign_field(&mut self) -> Option<String> {
        let class = self.class()?;
        if class.constant.is_some() && self.blunders(Blunder::LostWrite) {
            return Some(format!("{} c = c - 1;", self.claim("c")));
        }
        let (text, range) = self.number();
        Some(match self.rng.u32(..6) {
            0..2 if class.has_twins => {
                self.belief.add(GAP, Range::exactly(1));
                "a = a + 1;".to_owned()
            }
            2 => {
                self.set_n(range);
                format!("n = {text};")
            }
            3 if class.states_invariant => {
                self.add_to_n(range.negated());
                format!("n = n - {text};")
            }
            _ => {
                self.add_to_n(range);
                format!("n = n + {text};")
            }
        })
    }

    /// Statements after which the invariant holds.
    pub(super) fn mend(&mut self) -> String {
        let mut text = String::new();
        for (term, range) in self.invariant() {
            let known = self.belief.of(term);
            if is_within(known, range) {
                continue;
            }
            if term == GAP {
                self.belief.set(GAP, range);
                text += if known == Range::exactly(1) { "b = b + 1;" } else { "b = a;" };
            } else if let Some(low) = range.low {
                self.set_n(range);
                let holds = range.conjuncts("n").join(" && ");
                text += &format!("if (!({holds})) {{ n = {low}; }}");
            }
        }
        text
    }

    /// A statement after which the invariant does not hold, and one that undoes it.
    pub(super) fn break_invariant(&mut self) -> [&'static str; 2] {
        if self.heap_terms().contains(&GAP) {
            self.belief.add(GAP, Range::exactly(1));
            ["a = a + 1;", "b = b + 1;"]
        } else {
            self.add_to_n(Range::exactly(-3));
            ["n = n - 3;", "n = n + 3;"]
        }
    }

    /// Writes a statement during which other methods of `this` may run. It is written once the
    /// invariant holds, and only that is known after it.
    pub(super) fn open_heap(
        &mut self,
        [broken, stale]: [Blunder; 2],
        write: impl FnOnce(&mut Writer) -> String,
    ) -> String {
        if self.heap_terms().is_empty() {
            return write(self);
        }
        let mended = self.mend();
        if self.blunders(stale) {
            let low = self.class().and_then(|class| class.range.low).unwrap_or_default();
            self.set_n(Range::exactly(low));
            let statement = write(self);
            return format!("{mended} n = {low}; {statement} {}", self.claim("n"));
        }
        let broken = if self.scope.is_init { Blunder::EarlyEscape } else { broken };
        let [before, after] = if self.blunders(broken) { self.break_invariant() } else { [""; 2] };
        let statement = write(self);
        // One checker may take the invariant to hold again, and another the fields to be untouched.
        let after = if self.rng.bool() { after } else { "" };
        self.assume_invariant();
        format!("{mended}{before}{statement}{after}")
    }

    pub(super) fn suspension(&mut self, statement: &str) -> String {
        self.suspending(|_| statement.to_owned())
    }

    pub(super) fn suspending(&mut self, write: impl FnOnce(&mut Writer) -> String) -> String {
        let blunders = [Blunder::BrokenAtSuspension, Blunder::StaleAfterSuspension];
        let text = self.open_heap(blunders, write);
        self.belief.set(SINCE_RESUMPTION, Range::exactly(0));
        text
    }

    /// Awaits a Boolean guard, or sets the flag that one reads.
    pub(super) fn guard(&mut self) -> Option<String> {
        let class = self.class()?;
        let split = class.range.split().filter(|_| self.plan.has_numbers);
        Some(match (self.rng.u32(..6), split) {
            (kind, _) if kind < 2 || self.scope.is_atomic => {
                format!("open = {};", if self.chance(70) { "True" } else { "False" })
            }
            (2..5, Some((pivot, parts))) => {
                let side = self.rng.usize(..2);
                let text = self.suspension(&format!("await n {} {pivot};", ["<=", ">"][side]));
                self.belief.set("n", parts[side]);
                text + &self.claim("n")
            }
            (2, _) if self.plan.has(Move::Keep) => self.suspension("await kept != null;"),
            (3, _) => format!("open = True; {}", self.suspension("await open;")),
            _ => self.suspension("await open;"),
        })
    }
}
