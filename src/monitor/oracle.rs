//! Puts quantified formulas to the solver that the facade lends, each one once.

use rustc_hash::FxHashMap;

use crate::model::Expr;
use crate::protocol::Decide;

/// A quantified formula takes the solver some milliseconds.
const WORK_PER_QUESTION: u64 = 1 << 15;

pub struct Oracle<'a> {
    decide: Decide<'a>,
    /// The solver's answers so far. The explorer meets the same question in many states.
    answers: FxHashMap<String, Option<bool>>,
    /// The questions that were put since `take_work`.
    asked: u64,
}

impl<'a> Oracle<'a> {
    pub fn new(decide: Decide<'a>) -> Self {
        Oracle { decide, answers: FxHashMap::default(), asked: 0 }
    }

    pub fn ask(&mut self, closed: &Expr) -> Option<bool> {
        *self.answers.entry(format!("{closed:?}")).or_insert_with(|| {
            self.asked += 1;
            (self.decide)(closed)
        })
    }

    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.asked) * WORK_PER_QUESTION
    }
}
