//! Reads a draft off the code. The processes of a shared role come in no order, so this needs no
//! schedule: the block of each call is the steps of the callee's body.
//!
//! `survey` finds what the code calls and creates. A `plan` says which classes are shared and what
//! is ignored, and `walk` turns it into steps, with `calls`, `callees`, `process` and `paths`.
//! All roles start as shared, and `ordering` makes those ordered for which the check still passes. Where the proof
//! needs conditions, `guesses` proposes them. `omissions` ignores what is left.
//!
//! Before all that, `families` tries the classes with many objects as families. `turns` finds their
//! loops for the walk, and `turn_guesses` proposes conditions on the members' answers.

mod callees;
mod calls;
mod families;
mod guesses;
mod omissions;
mod ordering;
mod paths;
mod plan;
mod process;
mod survey;
mod turn_guesses;
mod turns;
mod walk;

use std::collections::BTreeSet;

use self::families::FAMILY_PERCENT;
use self::guesses::{Guesser, Scope, SlotKind};
use self::plan::Plan;
use self::survey::Survey;
use self::walk::Extraction;
use super::draft::Draft;
use super::refine::{CheckedDraft, Refiner, is_about_waits};
use super::roles::{Actor, created_actors};
use super::steps::{Conditions, Declaration, Header};
use super::tidy::tidy;
use super::{Checker, NoDraft, Request, inexpressible};
use crate::diagnostic::Code;
use crate::model::ClassId;

/// No further conditions are tried once this much of the budget is spent.
const GUESSING_PERCENT: u64 = 60;
/// A class with more objects than this is not split into a role for each.
const MAX_SPLIT: usize = 8;

struct Extractor<'e, 'j> {
    request: Request<'e>,
    survey: &'e Survey<'e>,
    guesser: Guesser<'e>,
    checker: &'e mut Checker<'j>,
}

/// A plan with its draft.
struct Candidate {
    plan: Plan,
    extraction: Extraction,
    header: Header,
    checked: CheckedDraft,
}

pub fn extracted(request: Request, checker: &mut Checker) -> Result<Draft, NoDraft> {
    // A race that a run has shown is no fault once its role is shared.
    checker.is_program_wrong = false;
    let survey = &Survey::of(request.program, request.main)?;
    let mut extractor = Extractor { request, survey, guesser: Guesser::new(survey), checker };
    let best = extractor.best()?;
    let is_verified = extractor.is_verified(&best)?;
    let Candidate { extraction, header, checked, .. } = best;
    let needs = extractor.guesser.needs(&extraction);
    let Extraction { methods, steps, .. } = extraction;
    Ok(Draft { methods, needs, header, steps, checked, has_wrong_run: false, is_verified })
}

impl Extractor<'_, '_> {
    /// Ignores what the proof fails on, but only if that leads to a verified draft.
    fn best(&mut self) -> Result<Candidate, NoDraft> {
        let mut plan = self.necessary_omissions();
        if let Some(draft) = self.with_families(&mut plan)? {
            return Ok(draft);
        }
        let first = self.best_for(plan)?;
        let mut last = None;
        loop {
            let draft = last.as_ref().unwrap_or(&first);
            if self.is_verified(draft)? {
                return Ok(last.unwrap_or(first));
            }
            match self.without_failures(draft) {
                Some(plan) if !self.checker.is_program_wrong => last = Some(self.best_for(plan)?),
                _ => return Ok(first),
            }
        }
    }

    /// The best draft that ignores what the plan does.
    fn best_for(&mut self, plan: Plan) -> Result<Candidate, NoDraft> {
        let (plan, extraction) = self.plan_all_shared(plan)?;
        let shared = self.checked(plan, extraction)?;
        self.best_from(shared)
    }

    /// The best draft that comes of ordering roles of this one, and of adding conditions.
    fn best_from(&mut self, shared: Candidate) -> Result<Candidate, NoDraft> {
        let (ordered, races) = self.most_ordered(&shared)?;
        if !self.request.shares_races && !races.is_empty() {
            let mut plan = ordered.plan.clone();
            plan.shared.retain(|class, _| !races.contains(class));
            let racing = self.candidate(plan)?;
            let findings = self.checker.search(&racing.checked.text.text);
            if findings.map_err(NoDraft::Environment)?.has_wrong_run {
                return Ok(racing);
            }
        }
        let mut best = self.with_conditions(ordered)?;
        for plan in self.variants(&best) {
            if !self.failing_classes(&best).is_empty() {
                let variant = self.candidate(plan)?;
                let variant = self.with_conditions(variant)?;
                best = std::cmp::min_by_key(best, variant, |it| it.checked.rank());
            }
        }
        // A search settles more of the waits of shared roles than of ordered ones.
        let errors = &best.checked.errors;
        let has_ordered = best.plan.shared.len() < shared.plan.shared.len();
        if has_ordered && errors.iter().all(is_about_waits) && !self.is_verified(&best)? {
            let shared = self.with_conditions(shared)?;
            if self.is_verified(&shared)? {
                return Ok(shared);
            }
        }
        Ok(best)
    }

    /// Other plans for the classes whose proofs fail. As an ordered role each object has a heap
    /// that is known from process to process, and as a shared role it has an invariant.
    fn variants(&self, draft: &Candidate) -> Vec<Plan> {
        let mut split = draft.plan.clone();
        let mut shared = draft.plan.clone();
        for class in self.failing_classes(draft).into_iter().flatten() {
            if draft.plan.families.contains(&class) {
                continue;
            }
            if !draft.plan.shared.contains_key(&class) {
                shared.shared.insert(class, "Its proof needs an invariant.".to_owned());
            } else if let Some(actors) = self.named_objects(class)
                && self.must_stay_shared(&draft.plan, &draft.extraction, class).is_none()
            {
                split.shared.remove(&class);
                split.split.insert(class, actors);
            }
        }
        let differs = |plan: &Plan| plan.shared.len() != draft.plan.shared.len();
        [split, shared].into_iter().filter(differs).collect()
    }

    /// The objects of a class that has several, if a `role` line can name each of them.
    fn named_objects(&self, class: ClassId) -> Option<Vec<Actor>> {
        let Request { program, main, .. } = self.request;
        let actors = created_actors(program, &program.methods[main]).into_iter().map(|it| it.1);
        let actors: Vec<_> =
            actors.filter(|it| it.class == Some(class) && it.variable.is_some()).collect();
        let (instances, _) = self.survey.points_to.call_graph().ok()?;
        let mut instances = instances.iter().filter(|instance| instance.class == Some(class));
        let are_all = instances.all(|it| actors.iter().any(|actor| Some(actor.span) == it.span));
        (are_all && (2..=MAX_SPLIT).contains(&actors.len())).then_some(actors)
    }

    /// Extracts the plan's draft and checks it, with no conditions.
    fn candidate(&mut self, plan: Plan) -> Result<Candidate, NoDraft> {
        let extraction = walk::extract(self.survey, &plan, self.request.main)
            .map_err(|it| inexpressible(it.reason, it.span, "the draft had come this far"))?;
        self.checked(plan, extraction)
    }

    fn checked(&mut self, plan: Plan, mut extraction: Extraction) -> Result<Candidate, NoDraft> {
        let header = self.header(&plan, &mut extraction);
        let none: Conditions = extraction.slots.iter().map(|_| Vec::new()).collect();
        extraction.steps = tidy(&extraction.steps, &none, false);
        let mut refiner =
            Refiner { checker: self.checker, header: &header, steps: &extraction.steps };
        let checked = refiner.check(none).map_err(NoDraft::Environment)?;
        Ok(Candidate { plan, extraction, header, checked })
    }

    fn header(&self, plan: &Plan, extraction: &mut Extraction) -> Header {
        let actors = plan.split.values().flatten();
        let mut declarations: Vec<_> = actors.filter_map(Actor::declaration).collect();
        declarations.extend(plan.families.iter().map(|&class| Declaration {
            text: format!("family {}", self.request.program.classes[class].name),
            invariant: None,
            comment: None,
        }));
        for (&class, reason) in &plan.shared {
            declarations.push(Declaration {
                text: format!("shared {}", self.request.program.classes[class].name),
                invariant: Some(extraction.slots.push(SlotKind::Invariant(class))),
                comment: Some(reason.clone()),
            });
        }
        declarations.extend(plan.ignore_lines(self.survey));
        Header { name: self.request.name.to_owned(), declarations }
    }

    /// Adds the guessed conditions that `check` proves, if they help. Those about the failing
    /// classes come first, since they are fewer and often enough.
    fn with_conditions(&mut self, mut draft: Candidate) -> Result<Candidate, NoDraft> {
        let failing: BTreeSet<_> = self.failing_classes(&draft);
        let is_checked = |code| code != Code::Unsupported && code != Code::Name;
        for is_wide in [false, true] {
            let errors = &draft.checked.errors;
            if self.failing_classes(&draft).is_empty()
                || !errors.iter().all(|it| is_checked(it.code))
            {
                break;
            }
            let Candidate { plan, extraction, header, .. } = &draft;
            let scope = Scope { failing: &failing, is_wide };
            let guesses = self.guesser.conditions(plan, extraction, scope);
            let mut refiner = Refiner { checker: self.checker, header, steps: &extraction.steps };
            let percent = if plan.families.is_empty() { GUESSING_PERCENT } else { FAMILY_PERCENT };
            let proved = refiner.provable_within(guesses, percent);
            if let Some(proved) = proved.map_err(NoDraft::Environment)?
                && proved.rank() < draft.checked.rank()
            {
                draft.checked = proved;
            }
        }
        Ok(draft)
    }

    fn is_verified(&mut self, draft: &Candidate) -> Result<bool, NoDraft> {
        draft.checked.is_verified(self.checker).map_err(NoDraft::Environment)
    }
}
