//! Intervals of integers: all that the generator knows of a number.

/// A missing bound is infinite.
#[derive(Clone, Copy, PartialEq)]
pub struct Range {
    pub low: Option<i64>,
    pub high: Option<i64>,
}

impl Range {
    pub const ANY: Range = Range { low: None, high: None };

    pub fn between(low: i64, high: i64) -> Range {
        Range { low: Some(low), high: Some(high) }
    }

    pub fn exactly(number: i64) -> Range {
        Range::between(number, number)
    }

    pub fn hull(self, other: Range) -> Range {
        let lows = self.low.zip(other.low);
        let highs = self.high.zip(other.high);
        Range { low: lows.map(|(a, b)| a.min(b)), high: highs.map(|(a, b)| a.max(b)) }
    }

    /// Without the bounds that the other range passes.
    pub fn widened(self, other: Range) -> Range {
        let hull = self.hull(other);
        Range {
            low: self.low.filter(|_| hull.low == self.low),
            high: self.high.filter(|_| hull.high == self.high),
        }
    }

    pub fn plus(self, other: Range) -> Range {
        let lows = self.low.zip(other.low);
        let highs = self.high.zip(other.high);
        Range { low: lows.map(|(a, b)| a + b), high: highs.map(|(a, b)| a + b) }
    }

    pub fn negated(self) -> Range {
        Range { low: self.high.map(|high| -high), high: self.low.map(|low| -low) }
    }

    /// The parts up to and above a pivot, where neither is empty.
    pub fn split(self) -> Option<(i64, [Range; 2])> {
        let pivot = self.low.or(self.high.map(|high| high - 1)).unwrap_or(1);
        let parts = [Range { high: Some(pivot), ..self }, Range { low: Some(pivot + 1), ..self }];
        (self.high != Some(pivot)).then_some((pivot, parts))
    }

    /// A range that misses one end of this one.
    pub fn off_by_one(self, at_the_bottom: bool) -> Range {
        match (self.low, self.high) {
            (Some(low), Some(high)) if low == high => {
                Range::exactly(if at_the_bottom { low + 1 } else { low - 1 })
            }
            (Some(low), high) if at_the_bottom || high.is_none() => {
                Range { low: Some(low + 1), high }
            }
            (low, Some(high)) => Range { low, high: Some(high - 1) },
            _ => Range { low: Some(1), high: None },
        }
    }

    /// The conjuncts which say that the subject is in this range.
    pub fn conjuncts(self, subject: &str) -> Vec<String> {
        match (self.low, self.high) {
            (Some(low), Some(high)) if low == high => vec![format!("{subject} == {low}")],
            (low, high) => {
                let low = low.map(|low| format!("{subject} >= {low}"));
                low.into_iter()
                    .chain(high.map(|high| format!("{subject} < {}", high + 1)))
                    .collect()
            }
        }
    }
}
