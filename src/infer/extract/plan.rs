//! Which classes a draft has as ordered roles, as families and as shared roles, and what it ignores.

use std::collections::{BTreeMap, BTreeSet};

use super::survey::Survey;
use crate::infer::roles::Actor;
use crate::infer::steps::Declaration;
use crate::model::{ClassId, MethodId, Program};
use crate::points_to::program::Routine;

/// A class that the plan says nothing of is one ordered role.
#[derive(Clone, Default)]
pub struct Plan {
    /// The shared classes, each with the sentence that says why.
    pub shared: BTreeMap<ClassId, String>,
    /// The classes whose objects are each an ordered role, with a `role` line.
    pub split: BTreeMap<ClassId, Vec<Actor>>,
    pub families: BTreeSet<ClassId>,
    /// The classes that were tried as families, each with the sentence that says why it is none.
    pub no_families: BTreeMap<ClassId, String>,
    omissions: Vec<Omission>,
    ignored: BTreeSet<MethodId>,
}

/// What is ignored for one reason.
#[derive(Clone)]
struct Omission {
    reason: String,
    /// A class is here as its init block.
    routines: Vec<Routine>,
}

/// Whether a protocol can name the class, as no other has its name.
pub fn is_nameable(program: &Program, class: ClassId) -> bool {
    let class = &program.classes[class];
    let rivals = program.classes.iter().filter(|other| class.in_library || !other.in_library);
    rivals.filter(|other| other.name == class.name).count() == 1
}

impl Plan {
    pub fn with_families(&self, families: &BTreeSet<ClassId>) -> Plan {
        let mut plan = Plan { families: families.clone(), ..self.clone() };
        plan.shared.retain(|class, _| !families.contains(class));
        plan
    }

    pub fn ignores(&self, method: MethodId) -> bool {
        self.ignored.contains(&method)
    }

    /// The classes that have an ignored method.
    pub fn partly_ignored(&self, program: &Program) -> BTreeSet<ClassId> {
        self.ignored.iter().filter_map(|&method| program.methods[method].class).collect()
    }

    /// Ignores the routines and what they call, since an ignored process cannot call a role.
    /// Returns whether any of that is new.
    pub fn ignore(&mut self, survey: &Survey, mut pending: Vec<Routine>, reason: String) -> bool {
        let mut routines = Vec::new();
        pending.reverse();
        while let Some(routine) = pending.pop() {
            let more: Vec<_> = match routine {
                Routine::Method(method) if self.ignored.insert(method) => {
                    survey.called_by(routine).into_iter().collect()
                }
                Routine::Init(class) if !routines.contains(&routine) && !self.names(class) => {
                    called_methods(survey, class).collect()
                }
                _ => continue,
            };
            routines.push(routine);
            pending.extend(more.into_iter().rev().map(Routine::Method));
        }
        let is_new = !routines.is_empty();
        match self.omissions.iter_mut().find(|omission| omission.reason == reason) {
            Some(known) => known.routines.extend(routines),
            None => self.omissions.extend(is_new.then_some(Omission { reason, routines })),
        }
        is_new
    }

    fn names(&self, class: ClassId) -> bool {
        self.omissions.iter().any(|omission| omission.routines.contains(&Routine::Init(class)))
    }

    /// Whether no method of the class is left that a step could call.
    pub fn ignores_class(&self, survey: &Survey, class: ClassId) -> bool {
        called_methods(survey, class).all(|method| self.ignores(method))
    }

    pub fn ignore_lines(&self, survey: &Survey) -> Vec<Declaration> {
        let program = survey.program;
        let target = |routine: &Routine| {
            let class = survey.class(*routine)?;
            let name = &program.classes[class].name;
            Some(match *routine {
                _ if !is_nameable(program, class) => "*".to_owned(),
                Routine::Method(method) if !self.ignores_class(survey, class) => {
                    format!("{name}.{}", program.methods[method].name)
                }
                _ => name.to_string(),
            })
        };
        let mut seen = BTreeSet::new();
        let mut lines = Vec::new();
        for Omission { reason, routines } in &self.omissions {
            let targets = routines.iter().filter_map(target).filter(|it| seen.insert(it.clone()));
            let (all, named): (Vec<_>, Vec<_>) = targets.partition(|target| target == "*");
            let groups = all.chunks(1).chain(named.chunks(TARGETS_PER_LINE));
            lines.extend(groups.enumerate().map(|(index, targets)| Declaration {
                text: format!("ignore {}", targets.join(", ")),
                invariant: None,
                comment: (index == 0).then(|| reason.clone()),
            }));
        }
        lines
    }
}

const TARGETS_PER_LINE: usize = 3;

fn called_methods(survey: &Survey, class: ClassId) -> impl Iterator<Item = MethodId> {
    let methods = survey.program.classes[class].methods.iter().copied();
    methods.filter(|method| survey.called.contains(method))
}
