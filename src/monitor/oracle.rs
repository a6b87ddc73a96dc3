//! Puts quantified formulas to the solver that the facade lends, each one once.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::model::Expr;
use crate::protocol::Decide;

/// A quantified formula takes the solver some milliseconds.
const WORK_PER_QUESTION: u64 = 1 << 15;

/// Its clones share the solver and its answers.
#[derive(Clone)]
pub struct Oracle<'a>(Rc<RefCell<Questions<'a>>>);

struct Questions<'a> {
    decide: Decide<'a>,
    /// The solver's answers so far. The explorer meets the same question in many states.
    answers: FxHashMap<String, Option<bool>>,
    /// The questions that were put since `take_work`.
    asked: u64,
}

impl<'a> Oracle<'a> {
    pub fn new(decide: Decide<'a>) -> Self {
        Oracle(Rc::new(RefCell::new(Questions { decide, answers: FxHashMap::default(), asked: 0 })))
    }

    pub fn ask(&mut self, closed: &Expr) -> Option<bool> {
        let Questions { decide, answers, asked } = &mut *self.0.borrow_mut();
        *answers.entry(format!("{closed:?}")).or_insert_with(|| {
            *asked += 1;
            decide(closed)
        })
    }

    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.0.borrow_mut().asked) * WORK_PER_QUESTION
    }
}
