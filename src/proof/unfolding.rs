//! The one unfolding that a run follows, as symbols that all processes share.
//!
//! In the block of a call that `again` repeats, the symbols are those of one arbitrary run of the
//! block. Whoever speaks of another run gives it an iteration of its own. In an `each` they are
//! those of the turn of the family's arbitrary member, who is the same in every `each`.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::step_names::{StepNames, step_names, uses_value_of};
use crate::ids::Table;
use crate::model::{Name, Program, Protocol, RoleId, StepId};
use crate::protocol::{Outline, StepIndex};
use crate::smt::{Sort, Term, Terms};

#[derive(Default)]
pub struct Unfolding {
    pub steps: StepIndex,
    /// Whether a formula has `valueOf`, or there is a family. Only then do futures get symbols that
    /// all processes share.
    pub has_value_of: bool,
    /// The symbols that are about one member's turn.
    pub member_symbols: FxHashSet<Term>,
    names: FxHashMap<StepId, Rc<StepNames>>,
    named_callees: FxHashSet<StepId>,
    branch_counts: Table<StepId, usize>,

    /// The branch that a choice takes, in an iteration of its repeat if it is in one.
    branches: FxHashMap<(StepId, Option<Term>), Term>,
    /// The results of `takes`.
    selections: FxHashMap<(StepId, usize, Option<Term>), Term>,
    iterations: FxHashMap<StepId, Term>,
    /// The arbitrary member's turn in each `each`, by the iteration of the repeat around that.
    turns: FxHashMap<(StepId, Option<Term>), Term>,
    sizes: FxHashMap<RoleId, Term>,
    /// The futures and the callees of calls.
    references: FxHashMap<(OfCall, StepId, Option<Term>), Term>,
    /// The call and the iteration of each symbol for a future.
    futures: FxHashMap<Term, (StepId, Option<Term>)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum OfCall {
    Future,
    Callee,
}

/// The futures and objects that a formula names.
#[derive(Default)]
pub struct NamedReferences {
    pub futures: Vec<(Name, Term)>,
    pub objects: Vec<(RoleId, Term)>,
}

impl Unfolding {
    pub fn of(program: &Program, protocol: &Protocol, outline: &Outline) -> Self {
        let branch_counts = protocol.steps.iter().map(|step| step.blocks().len()).collect();
        let steps = StepIndex::of(protocol, outline);
        let has_value_of =
            uses_value_of(protocol) || protocol.roles.iter().any(|role| role.is_family());
        let names = step_names(program, protocol, outline, &steps, has_value_of);
        let named_callees =
            names.values().flat_map(|it| &it.objects).map(|&(_, call)| call).collect();
        let names = names.into_iter().map(|(step, names)| (step, Rc::new(names))).collect();
        Self { steps, has_value_of, names, named_callees, branch_counts, ..Self::default() }
    }

    pub fn names(&self, step: StepId) -> Option<Rc<StepNames>> {
        self.names.get(&step).cloned()
    }

    /// Whether the caller has to say which object the step's callee is, since a formula names it.
    /// Each run of a recursive block has its own callee, so that of the first says nothing.
    pub fn names_callee_of(&self, step: StepId) -> bool {
        self.named_callees.contains(&step) && !self.steps.is_recursive_call[step]
    }

    /// The future or the callee of a call, in an iteration of its repeat if it is in one.
    pub fn reference(
        &mut self,
        terms: &mut Terms,
        of: OfCall,
        call: StepId,
        iteration: Option<Term>,
    ) -> Term {
        if let Some(&known) = self.references.get(&(of, call, iteration)) {
            return known;
        }
        let reference = match iteration.and_then(|term| terms.as_ite(term)) {
            Some((condition, first, second)) => {
                let [first, second] =
                    [first, second].map(|it| self.reference(terms, of, call, Some(it)));
                terms.ite(condition, first, second)
            }
            None if of == OfCall::Callee => terms.fresh("callee", Sort::REFERENCE),
            None => {
                let future = terms.fresh("named", Sort::REFERENCE);
                self.futures.insert(future, (call, iteration));
                future
            }
        };
        if self.steps.is_in_turn(call) {
            self.member_symbols.insert(reference);
        }
        self.references.insert((of, call, iteration), reference);
        reference
    }

    /// The call and the iteration whose future a symbol is.
    pub fn call_of(&self, future: Term) -> Option<(StepId, Option<Term>)> {
        self.futures.get(&future).copied()
    }

    /// What the formulas of a step name, when it is made in this iteration of its innermost repeat.
    /// A call in an outer repeat is left out unless the iteration of that is known too.
    pub fn named_at(
        &mut self,
        terms: &mut Terms,
        step: StepId,
        iteration: Option<Term>,
    ) -> NamedReferences {
        let Some(names) = self.names(step) else { return NamedReferences::default() };
        let is_typed_one = iteration == self.typed_iteration(terms, step);
        let mut reference = |of, call: StepId| {
            let iteration = match () {
                _ if self.steps.repeats[call] == self.steps.repeats[step] => iteration,
                _ if is_typed_one => self.typed_iteration(terms, call),
                _ if self.steps.happens_once(call) && !self.steps.is_recursive_call[call] => None,
                _ => return None,
            };
            Some(self.reference(terms, of, call, iteration))
        };
        let futures = names.futures.iter();
        let futures = futures
            .filter_map(|(name, call)| Some((name.clone(), reference(OfCall::Future, *call)?)))
            .collect();
        let objects = names.objects.iter();
        let objects = objects
            .filter_map(|&(role, call)| Some((role, reference(OfCall::Callee, call)?)))
            .collect();
        NamedReferences { futures, objects }
    }

    /// The iteration in which the process of this step is typed, if it is in a repeat.
    pub fn typed_iteration(&mut self, terms: &mut Terms, step: StepId) -> Option<Term> {
        self.steps.repeats[step].map(|repeat| self.iteration(terms, repeat))
    }

    /// The iteration in which a process inside the repeat is typed.
    pub fn iteration(&mut self, terms: &mut Terms, repeat: StepId) -> Term {
        if self.steps.families[repeat].is_some() {
            let outer = self.typed_iteration(terms, repeat);
            return self.turn(terms, repeat, outer);
        }
        *self.iterations.entry(repeat).or_insert_with(|| some_iteration(terms))
    }

    /// The iteration of an `each` that is the arbitrary member's turn.
    pub fn turn(&mut self, terms: &mut Terms, each: StepId, outer: Option<Term>) -> Term {
        if let Some((condition, first, second)) = outer.and_then(|term| terms.as_ite(term)) {
            let [first, second] = [first, second].map(|it| self.turn(terms, each, Some(it)));
            return terms.ite(condition, first, second);
        }
        let turn = *self.turns.entry((each, outer)).or_insert_with(|| some_iteration(terms));
        self.member_symbols.insert(turn);
        turn
    }

    /// The number of the family's members.
    pub fn size(&mut self, terms: &mut Terms, family: RoleId) -> Term {
        *self.sizes.entry(family).or_insert_with(|| terms.fresh("members", Sort::INT))
    }

    /// Whether the step, made in this iteration of its repeat, is in the arbitrary members' turns.
    pub fn is_of_arbitrary_members(
        &mut self,
        terms: &mut Terms,
        step: StepId,
        iteration: Option<Term>,
    ) -> bool {
        iteration.is_some_and(|it| self.member_symbols.contains(&it))
            || iteration == self.typed_iteration(terms, step)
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
            if self.steps.is_in_turn(choice) {
                self.member_symbols.insert(taken);
            }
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
