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

use condition::Condition;
pub(super) use condition::Notation;
use local_type::{LocalStep, LocalType};
use on_methods::MethodType;

use super::weakening::quantify;
use super::{Decide, GlobalType};
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Table;
use crate::model::{MethodId, Quantifier, RoleId, RoleKind, StepId};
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
    /// A role of the text.
    pub role: RoleId,
    /// For a shared role, the call that starts the process of this type.
    pub call: Option<StepId>,
    /// The method, at the stage `Methods` only. A method may have several types.
    pub method: Option<MethodId>,
    /// `U`, `U.resume`, `U.resume, type 2 of 3` or `S.cmp, called by U at line 9`.
    pub heading: String,
    /// The type's text, with no line end after its last line.
    pub text: String,
    /// A method type's precondition, with what earlier processes left on the heap, unless that is
    /// `⊤`.
    pub assumes: Option<String>,
}

/// The headings and texts to show: the types, with each invariant before those of its role.
pub fn paragraphs<'t>(
    invariants: &'t [SharedInvariant],
    types: &'t [Projected],
) -> Vec<(&'t str, &'t str)> {
    let invariants = invariants.iter().map(|one| (one.role, &*one.heading, &*one.text));
    let types = types.iter().map(|one| (one.role, &*one.heading, &*one.text));
    let mut all: Vec<_> = invariants.chain(types).collect();
    all.sort_by_key(|&(role, ..)| role);
    all.into_iter().map(|(_, heading, text)| (heading, text)).collect()
}

/// A shared role's invariant in the paper's notation.
#[derive(Clone, Debug)]
pub struct SharedInvariant {
    pub role: RoleId,
    /// `S, invariant`
    pub heading: String,
    pub text: String,
}

/// The solver is asked about no more pairs of one method's types than this.
const MOST_PAIRS: usize = 200;

pub struct Projection<'a> {
    notation: Notation<'a>,
    objects: Table<RoleId, LocalType>,
    /// For each shared role, its calls and their processes in the order of the text, without
    /// those of `again`.
    processes: BTreeMap<RoleId, Vec<(StepId, RoleId)>>,
    /// For each call that `again` repeats, the steps that do.
    agains: BTreeMap<StepId, Vec<StepId>>,
}

impl<'a> Projection<'a> {
    pub fn new(global: &'a GlobalType<'a>, sources: &'a Sources) -> Self {
        let notation = Notation { global, sources };
        let mut processes = BTreeMap::<_, Vec<_>>::new();
        let mut agains = BTreeMap::<_, Vec<_>>::new();
        for (process, role) in global.protocol.roles.entries() {
            let RoleKind::Process { shared, call } = role.kind else { continue };
            match global.protocol.steps[call].call().and_then(|call| call.again) {
                Some(repeated) => agains.entry(repeated).or_default().push(call),
                None => processes.entry(shared).or_default().push((call, process)),
            }
        }
        Self { notation, objects: on_objects::project(notation), processes, agains }
    }

    /// The types at this stage, by role. Those of an ordered role come in the order of the methods'
    /// declarations, and those of a shared role in the order of its calls.
    pub fn types(&self, stage: Stage) -> Vec<Projected> {
        let mut types = Vec::new();
        for (role, declared) in self.notation.global.protocol.declared_roles() {
            let whole = |local: &LocalType| Projected {
                role,
                call: None,
                method: None,
                heading: self.heading(role, None),
                text: self.print(local),
                assumes: None,
            };
            match stage {
                _ if !declared.is_ordered() => types.extend(self.of_processes(role, stage)),
                Stage::Objects => types.push(whole(&self.objects[role])),
                Stage::Propagated => types.push(whole(&self.propagated(role))),
                Stage::Methods => types.extend(self.of_methods(role)),
            }
        }
        types
    }

    pub fn invariants(&self) -> Vec<SharedInvariant> {
        let roles = self.notation.global.protocol.declared_roles();
        let shared = roles.filter(|(_, role)| !role.is_ordered());
        let invariants = shared.map(|(role, declared)| SharedInvariant {
            role,
            heading: format!("{}, invariant", declared.name),
            text: self.invariant(role).to_string(),
        });
        invariants.collect()
    }

    fn of_methods(&self, role: RoleId) -> Vec<Projected> {
        let mut types = Vec::new();
        for (method, all) in self.method_types(role) {
            let count = all.len();
            types.extend((1..).zip(all).map(|(number, (one, text))| {
                let which =
                    if count > 1 { format!(", type {number} of {count}") } else { String::new() };
                let heading = self.heading(role, Some(method)) + &which;
                let assumes = assumed(&one);
                Projected { role, call: None, method: Some(method), heading, text, assumes }
            }));
        }
        types
    }

    fn of_processes(&self, role: RoleId, stage: Stage) -> Vec<Projected> {
        let mut types = Vec::new();
        for &(call, process) in self.processes.get(&role).into_iter().flatten() {
            let whole = |text| Projected {
                role,
                call: Some(call),
                method: None,
                heading: self.process_heading(call),
                text,
                assumes: None,
            };
            match stage {
                Stage::Objects => types.push(whole(self.print(&self.objects[process]))),
                Stage::Propagated => types.push(whole(self.print(&self.propagated(process)))),
                Stage::Methods => {
                    let all = self.method_types(process).into_values().flatten();
                    types.extend(all.map(|(one, text)| Projected {
                        method: Some(one.receive.method),
                        assumes: assumed(&one),
                        ..whole(text)
                    }));
                }
            }
        }
        types
    }

    /// One `overlapping-types` warning for each method that has two types which its preconditions
    /// do not tell apart.
    pub fn overlaps(&self, decide: Decide) -> Vec<Diagnostic> {
        let protocol = self.notation.global.protocol;
        let mut warnings = Vec::new();
        for (role, _) in protocol.declared_roles() {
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

    /// The different types of each of the role's methods, with their texts. A shared role has
    /// those of all its processes.
    fn method_types(&self, role: RoleId) -> BTreeMap<MethodId, Vec<(MethodType, String)>> {
        let processes = self.processes.get(&role).into_iter().flatten();
        let roles = processes.map(|&(_, process)| process).chain([role]);
        let mut by_method = BTreeMap::<_, Vec<_>>::new();
        let mut seen = BTreeSet::new();
        for one in roles.flat_map(|role| on_methods::project(&self.propagated(role))) {
            let whole = [&[LocalStep::Receive(one.receive.clone())], &one.body[..]].concat();
            let text = self.print(&whole);
            if seen.insert(text.clone()) {
                by_method.entry(one.receive.method).or_default().push((one, text));
            }
        }
        by_method
    }

    fn propagated(&self, role: RoleId) -> LocalType {
        if self.notation.global.protocol.roles[role].is_ordered() {
            return propagation::propagate(&self.objects[role], self.notation);
        }
        let mut local = self.objects[role].clone();
        propagation::keep(&self.invariant(role), &mut local);
        local
    }

    fn invariant(&self, role: RoleId) -> Condition {
        self.notation.condition(self.notation.global.protocol.invariant(role))
    }

    fn print(&self, local: &[LocalStep]) -> String {
        local_type::print(local, self.notation.global.program)
    }

    fn process_heading(&self, id: StepId) -> String {
        let protocol = self.notation.global.protocol;
        let line = |step: StepId| self.notation.sources.line_column(protocol.steps[step].span).0;
        let Some(call) = protocol.steps[id].call() else { return String::new() };
        let method = self.heading(call.callee, Some(call.method));
        let caller = &protocol.roles[call.caller].name;
        let mut heading = format!("{method}, called by {caller} at line {}", line(id));
        let agains = self.agains.get(&id).into_iter().flatten();
        for line in agains.map(|&again| line(again)).collect::<BTreeSet<_>>() {
            heading += &format!(", again at line {line}");
        }
        heading
    }

    fn heading(&self, role: RoleId, method: Option<MethodId>) -> String {
        let global = self.notation.global;
        match method.filter(|_| role != RoleId::MAIN) {
            Some(method) => format!(
                "{}.{}",
                global.protocol.roles[role].name, global.program.methods[method].name
            ),
            None if global.protocol.roles[role].is_family() => {
                format!("{}, each member", global.protocol.roles[role].name)
            }
            None => global.protocol.roles[role].name.to_string(),
        }
    }
}

fn assumed(one: &MethodType) -> Option<String> {
    let requires = &one.receive.requires;
    (!requires.is_trivial()).then(|| requires.to_string())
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
