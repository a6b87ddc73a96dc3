//! Decides which classes with many objects are families.

use std::collections::BTreeSet;

use super::plan::Plan;
use super::{Candidate, Extractor, walk};
use crate::diagnostic::Code;
use crate::infer::NoDraft;
use crate::infer::comments::{code_of, place};
use crate::model::ClassId;

/// Families are given up once this much of the budget is spent. Shared roles need the rest.
pub const FAMILY_PERCENT: u64 = 25;

impl Extractor<'_, '_> {
    /// A verified draft with families, if one is found. Otherwise the plan learns which classes
    /// would have a race as families.
    pub(super) fn with_families(&mut self, plan: &mut Plan) -> Result<Option<Candidate>, NoDraft> {
        let survey = self.survey;
        if !survey.program.classes.ids().any(|class| survey.has_many_objects(class)) {
            return Ok(None);
        }
        let (shared, extraction) = self.plan_all_shared(plan.clone())?;
        let may_be_family = |class: &ClassId| {
            survey.has_many_objects(*class)
                && self.must_stay_shared(&shared, &extraction, *class).is_none()
        };
        let classes = shared.shared.keys().copied().filter(may_be_family).collect();
        let all = self.used_only_in_turns(&shared, classes);
        let each_alone = all.iter().filter(|_| all.len() > 1).map(|&it| BTreeSet::from([it]));
        for families in [all.clone()].into_iter().chain(each_alone) {
            if families.is_empty() || self.checker.has_spent_percent(FAMILY_PERCENT) {
                break;
            }
            let with_families = shared.with_families(&families);
            let Ok(extraction) = walk::extract(survey, &with_families, self.request.main) else {
                continue;
            };
            let first = self.checked(with_families, extraction)?;
            let (ordered, _) = self.most_ordered(&first)?;
            let race = ordered.checked.errors.iter().find(|error| error.code == Code::Order);
            if let Some(race) = race {
                let place = place(self.request.sources, code_of(race, self.checker.file));
                let reason = format!("As a family it might have a race: {}{place}.", race.message);
                let only = families.first().filter(|_| families.len() == 1);
                plan.no_families.extend(only.map(|&class| (class, reason)));
                continue;
            }
            let (is_faulty, ..) = ordered.checked.rank();
            if is_faulty || self.lacks_turns(&ordered) {
                continue;
            }
            let best = self.best_from(first)?;
            if self.is_verified(&best)? {
                return Ok(Some(best));
            }
            // What a run has shown may be no fault once the class is shared.
            self.checker.is_program_wrong = false;
            // The steps were right, and with fewer families the proof would know less.
            break;
        }
        Ok(None)
    }

    /// Whether `check` finds that some loop is no `each`. No guessed condition would mend that.
    fn lacks_turns(&self, draft: &Candidate) -> bool {
        let errors = draft.checked.errors.iter().filter(|it| it.code == Code::UnexpectedAction);
        let spans = errors.flat_map(|error| &error.related).map(|label| label.span);
        let starts = spans.filter(|span| span.file == self.checker.file).map(|span| span.start);
        let mut steps = starts.filter_map(|start| draft.checked.text.text.get(start as usize..));
        steps.any(|step| step.starts_with("each ") || step.starts_with("family "))
    }

    /// Those of the classes whose objects are called and waited for in their turns only.
    fn used_only_in_turns(&self, plan: &Plan, mut classes: BTreeSet<ClassId>) -> BTreeSet<ClassId> {
        while !classes.is_empty() {
            match walk::extract(self.survey, &plan.with_families(&classes), self.request.main) {
                Ok(found) if found.used_outside_turns.is_empty() => break,
                Ok(found) => classes.retain(|class| !found.used_outside_turns.contains(class)),
                Err(_) => classes.clear(),
            }
        }
        classes
    }
}
