//! Drafts with ordered roles only: simulates the program in several ways, and keeps the best.

use std::collections::{BTreeMap, BTreeSet};

use super::conditions::ConditionGuesser;
use super::draft::Draft;
use super::hints::Hints;
use super::refine::{CheckedDraft, Refiner, is_race_or_deadlock};
use super::simulate::{Joins, Simulator, Strategy};
use super::steps::{self, CallStep, Conditions, Header, Step};
use super::{Checker, NoDraft, Request, layout, text};
use crate::diagnostic::Diagnostic;
use crate::logic::Logic;
use crate::model::{MethodId, Program};

/// The attempts in the order in which they are made: `follows_data`, `joins`, and whether the draft
/// may have conditions. The earlier ones give more general and shorter drafts.
const ATTEMPTS: [(bool, Joins, bool); 9] = [
    (false, Joins::All, false),
    (true, Joins::All, false),
    (true, Joins::All, true),
    (true, Joins::Silent, false),
    (true, Joins::Silent, true),
    (true, Joins::None, true),
    (false, Joins::All, true),
    (false, Joins::Silent, false),
    (false, Joins::Silent, true),
];

/// No further attempt starts once this much of the budget is spent.
const DRAFTING_PERCENT: u64 = 40;
/// The same where a run has shown that the program is wrong, so that no draft will be proved.
const WRONG_PROGRAM_PERCENT: u64 = 8;

/// A later draft may be this many times as long as the first.
const MAX_GROWTH: usize = 8;
/// A draft of at most this many bytes is never too long.
const SHORT_DRAFT: usize = 4_000;

pub fn simulated(request: Request, checker: &mut Checker) -> Result<Draft, NoDraft> {
    let Request { program, main, name, .. } = request;
    let mut drafter = Drafter {
        program,
        main,
        name,
        checker,
        hints: Hints::default(),
        tried: BTreeSet::new(),
        searched: BTreeMap::new(),
        max_length: None,
    };
    match drafter.best(false) {
        Err(NoDraft::Program(reason)) => drafter.best(true).map_err(|again| match again {
            NoDraft::Program(_) => NoDraft::Program(reason),
            failure => failure,
        }),
        found => found,
    }
}

/// Makes the attempts, and remembers what they have in common.
struct Drafter<'d, 'j> {
    program: &'d Program,
    main: MethodId,
    name: &'d str,
    checker: &'d mut Checker<'j>,
    /// The hints from all simulations so far.
    hints: Hints,
    /// The attempts with conditions so far, each as its `follows_data` and its text without
    /// conditions.
    tried: BTreeSet<(bool, String)>,
    /// For each list of messages about races and deadlocks, whether a run confirmed one of them.
    searched: BTreeMap<Vec<String>, bool>,
    /// The limit on a draft's length in bytes, which the first draft sets.
    max_length: Option<usize>,
}

impl Drafter<'_, '_> {
    /// Makes attempts until a draft has no errors but confirmed races and deadlocks, or their part
    /// of the budget is spent. Returns the best draft.
    fn best(&mut self, callee_first: bool) -> Result<Draft, NoDraft> {
        let mut best = None::<Draft>;
        let mut trouble = None;
        let mut failed = Vec::new();
        for (follows_data, joins, with_conditions) in ATTEMPTS {
            let strategy = Strategy { follows_data, joins, callee_first };
            if failed.contains(&strategy) {
                continue;
            }
            match self.attempt(strategy, with_conditions) {
                Ok(draft) => best = best.into_iter().chain(draft).min_by_key(Draft::rank),
                Err(NoDraft::Program(reason)) => {
                    if trouble.is_none() || follows_data && joins == Joins::All {
                        trouble = Some(reason);
                    }
                    failed.push(strategy);
                }
                Err(failure) => return Err(failure),
            }
            let is_final = |best: &Draft| {
                best.checked
                    .errors
                    .iter()
                    .all(|error| best.has_wrong_run && is_race_or_deadlock(error))
            };
            let percent = if self.checker.is_program_wrong {
                WRONG_PROGRAM_PERCENT
            } else {
                DRAFTING_PERCENT
            };
            let is_spent = self.checker.has_spent_percent(percent);
            if best.as_ref().is_some_and(|best| is_final(best) || is_spent) {
                break;
            }
        }
        best.ok_or_else(|| trouble.expect("the first attempt gives a draft or a reason").into())
    }

    /// Simulates the program and checks the resulting draft. Returns `None` if that would be too
    /// long, or no different from an earlier one.
    fn attempt(
        &mut self,
        strategy: Strategy,
        with_conditions: bool,
    ) -> Result<Option<Draft>, NoDraft> {
        let program = self.program;
        let logic = Logic::new(program, self.checker.solver);
        let Simulator { mut logic, sketch, slots, hints, .. } =
            Simulator::run(program, self.main, logic, strategy, self.hints.clone())?;
        self.hints = hints;
        let (steps, declarations) = layout::lay_out(program, &sketch);
        let header = Header { name: self.name.to_owned(), declarations };

        let mut conditions: Conditions = slots.iter().map(|_| Vec::new()).collect();
        let bare = text::write(&steps, &conditions, &header).text;
        if bare.len() > *self.max_length.get_or_insert(SHORT_DRAFT.max(MAX_GROWTH * bare.len())) {
            return Ok(None);
        }
        if with_conditions {
            // No condition can prevent a race or a deadlock, so none is looked for if nothing else
            // is wrong.
            let is_settled = self
                .checker
                .known
                .get(&bare)
                .is_some_and(|known| known.errors.iter().all(is_race_or_deadlock));
            if is_settled || !self.tried.insert((strategy.follows_data, bare)) {
                return Ok(None);
            }
            let mut guesser = ConditionGuesser {
                logic: &mut logic,
                program,
                hints: &self.hints,
                actors: &sketch.actors,
            };
            let mut futures = BTreeMap::new();
            steps::walk(&steps, &mut |step| {
                if let Step::Call(CallStep { id, future: Some(name), .. }) = step {
                    futures.insert(*id, name.as_str());
                }
            });
            for slot in steps::slots(&steps) {
                conditions[slot] = guesser.conjuncts(&slots[slot])?;
                conditions[slot].extend(guesser.values_of_futures(&slots[slot], &futures)?);
            }
        }
        let mut refiner = Refiner { checker: self.checker, header: &header, steps: &steps };
        let checked = refiner.provable(conditions).map_err(NoDraft::Environment)?;
        let has_wrong_run = self.has_wrong_run(&checked).map_err(NoDraft::Environment)?;
        let is_verified = checked.errors.is_empty();
        let methods = sketch.calls.iter().map(|call| call.method).collect();
        Ok(Some(Draft {
            methods,
            needs: sketch.needs,
            header,
            steps,
            checked,
            has_wrong_run,
            is_verified,
        }))
    }

    /// Whether a run confirms a race or a deadlock that `check` reports for the draft.
    fn has_wrong_run(&mut self, draft: &CheckedDraft) -> Result<bool, Diagnostic> {
        let messages: Vec<_> = draft
            .errors
            .iter()
            .filter(|it| is_race_or_deadlock(it))
            .map(|it| it.message.clone())
            .collect();
        if !messages.is_empty() && !self.searched.contains_key(&messages) {
            let has_wrong_run = self.checker.search(&draft.text.text)?.has_wrong_run;
            self.searched.insert(messages.clone(), has_wrong_run);
        }
        Ok(self.searched.get(&messages) == Some(&true))
    }
}
