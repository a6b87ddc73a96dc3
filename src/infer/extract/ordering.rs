//! Decides which roles stay shared, and says why.

use std::collections::BTreeSet;

use super::plan::Plan;
use super::walk::Extraction;
use super::{Candidate, Extractor};
use crate::diagnostic::{Code, Diagnostic};
use crate::infer::NoDraft;
use crate::infer::comments::{code_of, place};
use crate::model::ClassId;

/// No further role is tried as an ordered one once this much of the budget is spent.
const ORDERING_PERCENT: u64 = 50;

/// The reason of a role that has not been tried as an ordered one.
pub const UNTRIED: &str = "`check` proves no order of its processes.";

impl Extractor<'_, '_> {
    /// Why no object of the class can be an ordered role, if the code alone tells.
    pub(super) fn must_stay_shared(
        &self,
        plan: &Plan,
        extraction: &Extraction,
        class: ClassId,
    ) -> Option<String> {
        if let Some(&guard) = self.survey.guards.get(&class) {
            Some(format!("It waits on a guard{}.", place(self.request.sources, Some(guard))))
        } else if extraction.recursive.contains(&class) {
            Some("It takes part in a recursion.".to_owned())
        } else {
            let is_ignored = plan.partly_ignored(self.request.program).contains(&class);
            is_ignored.then(|| "It has an ignored method.".to_owned())
        }
    }

    /// Makes as many roles ordered as bring no new error. Also returns the classes that stay shared
    /// for nothing but a race.
    pub(super) fn most_ordered(
        &mut self,
        shared: &Candidate,
    ) -> Result<(Candidate, BTreeSet<ClassId>), NoDraft> {
        let program = self.request.program;
        let mut plan = shared.plan.clone();
        // Callers come first, since the order of a role often rests on theirs.
        let mut open = Vec::new();
        for class in shared.extraction.methods.iter().filter_map(|&it| program.methods[it].class) {
            if plan.shared.get(&class).is_some_and(|it| it == UNTRIED) && !open.contains(&class) {
                open.push(class);
            }
        }
        let mut races = BTreeSet::new();
        if !self.new_errors(shared, &plan, &open)?.is_empty() {
            let mut tried = 0;
            // A role is tried again after another has become ordered.
            while tried < open.len() && !self.checker.has_spent_percent(ORDERING_PERCENT) {
                let class = open.remove(0);
                let errors = self.new_errors(shared, &plan, &[class])?;
                races.remove(&class);
                if errors.is_empty() {
                    plan.shared.remove(&class);
                    tried = 0;
                    continue;
                }
                races.extend(errors.iter().all(|it| it.code == Code::Order).then_some(class));
                plan.shared.insert(class, self.reason(&errors));
                open.push(class);
                tried += 1;
            }
        } else {
            plan.shared.retain(|class, _| !open.contains(class));
        }
        Ok((self.candidate(plan)?, races))
    }

    /// The errors that come of ordering these classes, but for those that a condition may mend.
    fn new_errors(
        &mut self,
        shared: &Candidate,
        plan: &Plan,
        classes: &[ClassId],
    ) -> Result<Vec<Diagnostic>, NoDraft> {
        let mut plan = plan.clone();
        plan.shared.retain(|class, _| !classes.contains(class));
        let mut errors = self.candidate(plan)?.checked.errors;
        let file = self.checker.file;
        let key = |error: &Diagnostic| match error.code {
            // The two kinds of role have their own analyses of deadlock.
            Code::Deadlock => (error.code, None),
            code => (code, code_of(error, file)),
        };
        let known: Vec<_> = shared.checked.errors.iter().map(key).collect();
        errors.retain(|error| error.code != Code::RuntimeError && !known.contains(&key(error)));
        Ok(errors)
    }

    fn reason(&self, errors: &[Diagnostic]) -> String {
        let is_about_order = |code| matches!(code, Code::Order | Code::Deadlock | Code::Stuck);
        let error = errors.iter().min_by_key(|error| (is_about_order(error.code), error.code));
        let Some(error) = error else { return UNTRIED.to_owned() };
        let place = place(self.request.sources, code_of(error, self.checker.file));
        match error.code {
            Code::Order => format!("It has a race: {}{place}.", error.message),
            Code::Deadlock => format!("As an ordered role it might deadlock{place}."),
            Code::Stuck => format!("Its processes may wait for ever{place}."),
            _ => "It is called while it has steps left to make.".to_owned(),
        }
    }
}
