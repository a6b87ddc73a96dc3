//! A draft with what `check` says of it, however its steps were found.

use super::checker::Checker;
use super::refine::{CheckedDraft, Refiner};
use super::sketch::{CallId, Need};
use super::steps::{Header, Step};
use super::tidy::{fold, tidy, with_equations};
use super::{text, waits};
use crate::diagnostic::Diagnostic;
use crate::ids::Table;
use crate::model::MethodId;

/// The ways in which a draft's steps are shortened.
struct Form {
    /// Whether equal calls in a row become a repeat.
    folds: bool,
    /// Whether a call and its wait become `<->`.
    joins_waits: bool,
    /// Whether the steps that all branches have move out of their choice.
    hoists: bool,
}

/// The shortest comes first.
const FORMS: [Form; 5] = [
    Form { folds: true, joins_waits: true, hoists: true },
    Form { folds: false, joins_waits: true, hoists: true },
    Form { folds: false, joins_waits: true, hoists: false },
    Form { folds: false, joins_waits: false, hoists: true },
    Form { folds: false, joins_waits: false, hoists: false },
];

pub struct Draft {
    /// The method of each call.
    pub methods: Table<CallId, MethodId>,
    pub needs: Vec<Need>,
    pub header: Header,
    pub steps: Vec<Step>,
    pub checked: CheckedDraft,
    /// Whether a run has confirmed one of its races or deadlocks.
    pub has_wrong_run: bool,
    /// Whether `check` accepts it, perhaps since its search settles the errors.
    pub is_verified: bool,
}

impl Draft {
    /// Ranks the drafts, the best first. One whose race or deadlock is real beats all others.
    pub fn rank(&self) -> impl Ord + use<> {
        (!self.has_wrong_run, self.checked.rank())
    }

    /// Drops the conditions that are not needed, and takes the shortest form that is no worse.
    pub fn simplify(&mut self, checker: &mut Checker) -> Result<(), Diagnostic> {
        let header = &self.header;
        Refiner { checker, header, steps: &self.steps }.shorten(&mut self.checked)?;
        let mut conditions = with_equations(&self.checked.conditions);
        let none = conditions.push(Vec::new());
        let conditions = &conditions;
        for Form { folds, joins_waits, hoists } in FORMS {
            let mut steps = tidy(&self.steps, conditions, hoists);
            if joins_waits {
                waits::join(&mut steps, conditions);
            }
            waits::drop_unused_names(&mut steps, conditions);
            let mut steps = tidy(&steps, conditions, hoists);
            if folds {
                fold(&mut steps, conditions, none);
            }
            if text::write(&steps, conditions, header).text == self.checked.text.text {
                break;
            }
            let tidied = Refiner { checker, header, steps: &steps }.check(conditions.clone())?;
            if tidied.rank() <= self.checked.rank() {
                self.checked = tidied;
                break;
            }
        }
        Ok(())
    }
}
