//! The one unfolding that a run follows, as symbols that all processes share.

use rustc_hash::FxHashMap;

use crate::ids::Table;
use crate::model::{Protocol, StepId};
use crate::protocol::{Outline, StepIndex};
use crate::smt::{Sort, Term, Terms};

#[derive(Default)]
pub struct Unfolding {
    pub steps: StepIndex,
    branch_counts: Table<StepId, usize>,

    /// The branch that a choice takes, in an iteration of its repeat if it is in one.
    branches: FxHashMap<(StepId, Option<Term>), Term>,
    /// The results of `takes`.
    selections: FxHashMap<(StepId, usize, Option<Term>), Term>,
    iterations: FxHashMap<StepId, Term>,
}

impl Unfolding {
    pub fn of(protocol: &Protocol, outline: &Outline) -> Self {
        let branch_counts = protocol.steps.iter().map(|step| step.blocks().len()).collect();
        Self { steps: StepIndex::of(protocol, outline), branch_counts, ..Self::default() }
    }

    /// The iteration in which a process inside the repeat is typed.
    pub fn iteration(&mut self, terms: &mut Terms, repeat: StepId) -> Term {
        *self.iterations.entry(repeat).or_insert_with(|| some_iteration(terms))
    }

    /// The formula that the choice takes this branch. Exactly one branch is taken, whatever the symbol's value.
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
}

/// Names an iteration that may or may not be one that has a name already.
pub fn some_iteration(terms: &mut Terms) -> Term {
    terms.fresh("round", Sort::INT)
}
