//! The paper's local types, stage by stage, for people to read: projection on objects, propagation,
//! and projection on methods. The proof uses the automata of `process_projection` instead, and the
//! tests in `agreement` hold the two against each other.

#[cfg(test)]
mod agreement;
mod condition;
mod formula;
mod local_type;
mod on_methods;
mod on_objects;
mod propagation;
mod simplification;

use std::collections::{BTreeMap, BTreeSet};

pub(super) use condition::Notation;
use local_type::{LocalStep, LocalType};
use on_methods::MethodType;

use super::weakening::quantify;
use super::{Decide, GlobalType};
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Table;
use crate::model::{MethodId, Quantifier, RoleId};
use crate::source::Sources;

/// How far a projection goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// One type for each role.
    Objects,
    /// The same, with conditions passed on from process to process.
    Propagated,
    /// One type for each way in which a method is used.
    #[default]
    Methods,
}

/// A local type in the paper's notation.
#[derive(Clone, Debug)]
pub struct Projected {
    pub role: RoleId,
    /// The method, at the stage `Methods` only. A method may have several types.
    pub method: Option<MethodId>,
    /// `U`, `U.resume` or `U.resume, type 2 of 3`.
    pub heading: String,
    /// The type's text, with no line end after its last line.
    pub text: String,
    /// A method type's precondition, with what earlier processes left on the heap, unless that is
    /// `⊤`.
    pub assumes: Option<String>,
}

/// The solver is asked about no more pairs of one method's types than this.
const MOST_PAIRS: usize = 200;

pub struct Projection<'a> {
    notation: Notation<'a>,
    objects: Table<RoleId, LocalType>,
}

impl<'a> Projection<'a> {
    pub fn new(global: &'a GlobalType<'a>, sources: &'a Sources) -> Self {
        let notation = Notation { global, sources };
        Self { notation, objects: on_objects::project(notation) }
    }

    /// The types at this stage: by role, and within a role in the order of the methods'
    /// declarations.
    pub fn types(&self, stage: Stage) -> Vec<Projected> {
        let global = self.notation.global;
        let mut types = Vec::new();
        let print = |local: &[LocalStep]| local_type::print(local, global.program);
        for (role, object) in self.objects.entries() {
            let whole = |text| Projected {
                role,
                method: None,
                heading: self.heading(role, None),
                text,
                assumes: None,
            };
            match stage {
                Stage::Objects => types.push(whole(print(object))),
                Stage::Propagated => {
                    types.push(whole(print(&propagation::propagate(object, self.notation))))
                }
                Stage::Methods => {
                    for (method, all) in self.method_types(role) {
                        let count = all.len();
                        types.extend((1..).zip(all).map(|(number, (one, text))| {
                            let which = if count > 1 {
                                format!(", type {number} of {count}")
                            } else {
                                String::new()
                            };
                            let heading = self.heading(role, Some(method)) + &which;
                            let requires = one.receive.requires;
                            let assumes = (!requires.is_trivial()).then(|| requires.to_string());
                            Projected { role, method: Some(method), heading, text, assumes }
                        }));
                    }
                }
            }
        }
        types
    }

    /// One `overlapping-types` warning for each method that has two types which its preconditions
    /// do not tell apart.
    pub fn overlaps(&self, decide: Decide) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for role in self.objects.ids() {
            for (method, all) in self.method_types(role) {
                let pairs =
                    (0..all.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
                let pairs = pairs.map(|(first, second)| (&all[first].0, &all[second].0));
                let overlap = pairs
                    .filter(|(one, other)| one.body != other.body)
                    .take(MOST_PAIRS)
                    .find(|(one, other)| {
                        let both =
                            one.receive.requires.clone().and(&other.receive.requires).formula();
                        let can_hold = |both| {
                            decide(&quantify(&both, Quantifier::Exists, |at, _| !at.is_constant()))
                        };
                        both.map_or(Some(true), can_hold) == Some(true)
                    });
                warnings.extend(overlap.map(|(one, other)| {
                    overlapping(&self.heading(role, Some(method)), one, other)
                }));
            }
        }
        warnings
    }

    /// The different types of each of the role's methods, with their texts.
    fn method_types(&self, role: RoleId) -> BTreeMap<MethodId, Vec<(MethodType, String)>> {
        let mut by_method = BTreeMap::<_, Vec<_>>::new();
        let mut seen = BTreeSet::new();
        for one in on_methods::project(&propagation::propagate(&self.objects[role], self.notation))
        {
            let whole = [&[LocalStep::Receive(one.receive.clone())], &one.body[..]].concat();
            let text = local_type::print(&whole, self.notation.global.program);
            if seen.insert(text.clone()) {
                by_method.entry(one.receive.method).or_default().push((one, text));
            }
        }
        by_method
    }

    fn heading(&self, role: RoleId, method: Option<MethodId>) -> String {
        let global = self.notation.global;
        match method.filter(|_| role != RoleId::MAIN) {
            Some(method) => format!(
                "{}.{}",
                global.protocol.roles[role].name, global.program.methods[method].name
            ),
            None => global.protocol.roles[role].name.to_string(),
        }
    }
}

fn overlapping(method: &str, one: &MethodType, other: &MethodType) -> Diagnostic {
    Diagnostic::warning(
        Code::OverlappingTypes,
        format!("`{method}` has two types whose preconditions overlap"),
    )
    .at(other.receive.span, format!("this type starts from {}", other.receive.requires))
    .also(one.receive.span, format!("this type starts from {}", one.receive.requires))
    .note(
        "`check` proves the body against each type, so where both preconditions hold it must \
         follow both",
    )
    .help("if the method should act differently, tell it which by a `requires` on its arguments")
}
