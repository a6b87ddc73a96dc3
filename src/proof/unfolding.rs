//! The one unfolding that a run follows, as symbols that all processes share.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::ids::Table;
use crate::model::{Name, Protocol, StepId};
use crate::protocol::Outline;
use crate::smt::{Sort, Term, Terms};

#[derive(Default)]
pub struct Unfolding {
    /// The innermost repeat around each step.
    pub repeats: Table<StepId, Option<StepId>>,
    branch_counts: Table<StepId, usize>,
    /// The call steps that bind each `as` name, sorted.
    binders: FxHashMap<Name, Vec<StepId>>,
    /// The branch that a choice takes, in an iteration of its repeat if it is in one.
    branches: FxHashMap<(StepId, Option<Term>), Term>,
    selections: FxHashMap<(StepId, usize, Option<Term>), Term>,
    iterations: FxHashMap<StepId, Term>,
}

impl Unfolding {
    pub fn of(protocol: &Protocol, outline: &Outline) -> Self {
        let mut binders: FxHashMap<Name, Vec<StepId>> = FxHashMap::default();
        for (id, step) in protocol.steps.entries() {
            if let Some(name) = step.call().and_then(|call| call.future.clone()) {
                binders.entry(name).or_default().push(id);
            }
        }
        let repeats = protocol.steps.ids().map(|step| outline.repeats(step).next()).collect();
        let branch_counts = protocol.steps.iter().map(|step| step.blocks().len()).collect();
        Self { repeats, branch_counts, binders, ..Self::default() }
    }

    /// The iteration in which a process inside the repeat is typed.
    pub fn iteration(&mut self, terms: &mut Terms, repeat: StepId) -> Term {
        *self.iterations.entry(repeat).or_insert_with(|| some_iteration(terms))
    }

    /// The choice takes this branch. Exactly one branch is taken, whatever the symbol's value.
    pub fn takes(
        &mut self,
        terms: &mut Terms,
        choice: StepId,
        branch: usize,
        iteration: Option<Term>,
    ) -> Term {
        if let Some(&known) = self.selections.get(&(choice, branch, iteration)) {
            return known;
        }
        let takes = if let Some((condition, first, second)) =
            iteration.and_then(|term| terms.as_ite(term))
        {
            let [first, second] =
                [first, second].map(|iteration| self.takes(terms, choice, branch, Some(iteration)));
            terms.ite(condition, first, second)
        } else {
            let taken = *self
                .branches
                .entry((choice, iteration))
                .or_insert_with(|| terms.fresh("branch", Sort::INT));
            let number = terms.int(branch);
            let before = terms.int(branch as i64 - 1);
            let from = if branch == 0 { Term::TRUE } else { terms.lt(before, taken) };
            let to = if branch + 1 == self.branch_counts[choice] {
                Term::TRUE
            } else {
                terms.le(taken, number)
            };
            terms.and(from, to)
        };
        self.selections.insert((choice, branch, iteration), takes);
        takes
    }

    pub fn binders(&self, name: &str) -> &[StepId] {
        self.binders.get(name).map_or(&[], Vec::as_slice)
    }

    /// Whether one of these steps binds the name.
    pub fn binds(&self, name: &str, steps: &Range<u32>) -> bool {
        let binders = self.binders(name);
        binders
            .get(binders.partition_point(|step| step.0 < steps.start))
            .is_some_and(|step| step.0 < steps.end)
    }

    /// Whether the name is bound at most once in a run, so that it means one future wherever it is
    /// used.
    pub fn is_bound_once(&self, name: &str) -> bool {
        matches!(self.binders(name), [step] if self.repeats[*step].is_none())
    }
}

/// Names an iteration that may or may not be one that has a name already.
pub fn some_iteration(terms: &mut Terms) -> Term {
    terms.fresh("round", Sort::INT)
}
