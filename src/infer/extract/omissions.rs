//! Decides what a draft ignores: what no step can say, and what the proof fails on.

use std::collections::BTreeSet;

use super::ordering::UNTRIED;
use super::plan::{Plan, is_nameable};
use super::walk::{self, Extraction, Obstacle};
use super::{Candidate, Extractor};
use crate::diagnostic::{Code, Diagnostic};
use crate::infer::comments::{code_of, place};
use crate::infer::refine::is_about_waits;
use crate::infer::{NoDraft, inexpressible};
use crate::model::{ClassId, Effect};
use crate::points_to::program::Routine;

impl Extractor<'_, '_> {
    /// Ignores the classes that a protocol cannot name, and what init and `recover` blocks call.
    pub(super) fn necessary_omissions(&self) -> Plan {
        let survey = self.survey;
        let mut plan = Plan::default();
        for &routine in &survey.reached {
            let (Routine::Init(class) | Routine::Recover(class)) = routine else { continue };
            let declared = &survey.program.classes[class];
            let name = &declared.name;
            if !is_nameable(survey.program, class) && !plan.ignores_class(survey, class) {
                let reason = format!("Several classes have the name `{name}`.");
                plan.ignore(survey, vec![Routine::Init(class)], reason);
            }
            let block = if routine == Routine::Init(class) { "init" } else { "`recover`" };
            let reason = format!("No step can say what the {block} block of `{name}` calls.");
            let called = survey.called_by(routine).into_iter().map(Routine::Method).collect();
            plan.ignore(survey, called, reason);
        }
        plan
    }

    /// The plan in which every role is shared. It also ignores what stands in the way of any draft.
    pub(super) fn plan_all_shared(&self, mut plan: Plan) -> Result<(Plan, Extraction), NoDraft> {
        let survey = self.survey;
        let program = survey.program;
        plan.split.clear();
        let extraction = loop {
            let classes = program.classes.ids().filter(|&class| !plan.ignores_class(survey, class));
            plan.shared = classes.map(|class| (class, UNTRIED.to_owned())).collect();
            let Obstacle { reason, span, methods } =
                match walk::extract(survey, &plan, self.request.main) {
                    Ok(extraction) => break extraction,
                    Err(obstacle) => obstacle,
                };
            let comment =
                format!("Ignored, as {reason}{}.", place(self.request.sources, Some(span)));
            if !plan.ignore(survey, methods.into_iter().map(Routine::Method).collect(), comment) {
                return Err(inexpressible(reason, span, "the draft had come this far").into());
            }
        };
        for class in Vec::from_iter(plan.shared.keys().copied()) {
            let many = survey.has_many_objects(class).then(|| "It has many objects.".to_owned());
            let many = plan.no_families.get(&class).cloned().or(many);
            let reason = many.or_else(|| self.must_stay_shared(&plan, &extraction, class));
            plan.shared.extend(reason.map(|reason| (class, reason)));
        }
        Ok((plan, extraction))
    }

    /// The processes and init blocks of roles whose proof has this error.
    fn failing_routines(&self, plan: &Plan, error: &Diagnostic) -> Vec<Routine> {
        let survey = self.survey;
        let code = code_of(error, self.checker.file);
        let Some(code) = code.filter(|_| error.code != Code::Order && !is_about_waits(error))
        else {
            return Vec::new();
        };
        let owners = survey.routines_at(code);
        // An exception ends its object, so the ignored methods of a role count too.
        let is_of_role = |&routine: &Routine| {
            let starts = !matches!(routine, Routine::Method(it) if !survey.called.contains(&it));
            survey.class(routine).is_none_or(|class| starts && !plan.ignores_class(survey, class))
        };
        let routines = survey.reached.iter().copied().filter(is_of_role);
        routines
            .filter(|&it| survey.with_helpers(it).iter().any(|it| owners.contains(it)))
            .collect()
    }

    /// The classes of those routines, for all errors. `None` stands for the main block.
    pub(super) fn failing_classes(&self, draft: &Candidate) -> BTreeSet<Option<ClassId>> {
        let errors = draft.checked.errors.iter();
        let routines = errors.flat_map(|error| self.failing_routines(&draft.plan, error));
        routines.map(|routine| self.survey.class(routine)).collect()
    }

    /// A plan that also ignores the code whose proof fails, if there is such code and all of it can
    /// be ignored. Where a method fails though it is ignored, its whole class is.
    pub(super) fn without_failures(&self, draft: &Candidate) -> Option<Plan> {
        if draft.checked.is_protocol_proved {
            return None;
        }
        let mut plan = draft.plan.clone();
        let mut is_new = false;
        for error in &draft.checked.errors {
            let mut routines = self.failing_routines(&draft.plan, error);
            for routine in &mut routines {
                let class = self.survey.class(*routine)?;
                if !matches!(*routine, Routine::Method(method) if !draft.plan.ignores(method)) {
                    *routine = Routine::Init(class);
                }
            }
            let place = place(self.request.sources, code_of(error, self.checker.file));
            let reason = match &error.primary {
                Some(label) if error.code == Code::RuntimeError => {
                    format!("No condition was found that rules this out: {}{place}.", label.text)
                }
                _ => format!("As steps these are not proved: {}{place}.", error.message),
            };
            is_new |= plan.ignore(self.survey, routines, reason);
        }
        if !is_new && draft.checked.errors.iter().any(|error| error.code == Code::RuntimeError) {
            let reason = "An exception of an ignored object may come to these.".to_owned();
            is_new = plan.ignore(self.survey, self.readers_of_ignored(&draft.plan)?, reason);
        }
        is_new.then_some(plan)
    }

    /// The roles' classes, as their init blocks, that read what an ignored method returns. There
    /// are none to ignore if the main block does so too.
    fn readers_of_ignored(&self, plan: &Plan) -> Option<Vec<Routine>> {
        let survey = self.survey;
        let mut readers = Vec::new();
        for &routine in &survey.reached {
            let mut producers = Vec::new();
            routine.walk(survey.program, &mut |statement| match statement.effect() {
                Some(Effect::Get { future, .. }) => producers.extend(survey.producers(future)),
                Some(Effect::SyncCall(call)) => {
                    producers.extend(survey.synchronous_callees(routine, call).1);
                }
                _ => {}
            });
            if producers.into_iter().any(|method| plan.ignores(method)) {
                let class = survey.class(routine)?;
                readers
                    .extend((!plan.ignores_class(survey, class)).then_some(Routine::Init(class)));
            }
        }
        Some(readers)
    }
}
