//! The names whose meaning depends on the unfolding: those after `as`, and in the block of a call
//! to a shared class, the name of that class.

use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::{CallBlocks, call_of};
use crate::ids::{Table, ids};
use crate::interpreter::{FutureRef, ObjectRef, Value};
use crate::model::{Name, Protocol, Role, RoleId, State, StepId};
use crate::protocol::Outline;

ids!(NameId);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Spelling {
    Future(Name),
    /// The object of this process role, or the member of this family whose turn it is.
    Object(RoleId),
}

/// What a name stands for once its call has been made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bound {
    Future(FutureRef),
    Object(ObjectRef),
    /// In a turn: what the name has meant at the end of that member's latest turn.
    Kept,
}

/// A name that some formula uses.
pub struct Occurrences {
    pub spelling: Spelling,
    /// The call with whose block the name ends.
    pub scope: Option<StepId>,
    /// The steps that bind it and those that use it, both sorted.
    pub bindings: Vec<StepId>,
    pub uses: Vec<StepId>,
    /// Whether a formula with `valueOf` has it.
    pub is_evaluated: bool,
    /// The family, if a turn gives the name and a later turn may use it.
    pub kept_for: Option<RoleId>,
}

pub struct Names {
    pub all: Table<NameId, Occurrences>,
    /// By the scope, and the family in whose turns the name is given.
    ids: FxHashMap<(Option<StepId>, Option<RoleId>, Spelling), NameId>,
    /// Each `as` name with the call in whose block it is given.
    given: FxHashSet<(Option<StepId>, Name)>,
    has_families: bool,
}

impl std::ops::Index<NameId> for Names {
    type Output = Occurrences;
    fn index(&self, id: NameId) -> &Occurrences {
        &self.all[id]
    }
}

impl Spelling {
    pub fn of(state: &State) -> Option<Spelling> {
        match state {
            State::NamedFuture(name) => Some(Spelling::Future(name.clone())),
            State::Role(role) => Some(Spelling::Object(*role)),
            _ => None,
        }
    }
}

/// The innermost `each` around a call, if the call's `as` name outlasts its turn.
pub fn turn_around(
    protocol: &Protocol,
    outline: &Outline,
    call: StepId,
    scope: Option<StepId>,
) -> Option<StepId> {
    let each = outline.repeats(call).find(|&it| protocol.steps[it].family().is_some());
    each.filter(|&each| Some(each) > scope)
}

/// The last call in the text that may have given the name which a formula of this step has. All
/// others that may have stand in the turns of the same families.
fn latest_binder(
    protocol: &Protocol,
    outline: &Outline,
    blocks: &CallBlocks,
    step: StepId,
    scope: Option<StepId>,
    name: &Name,
) -> Option<StepId> {
    let end = if protocol.steps[step].family().is_some() { outline.only(step).end } else { step };
    let is_in_other_branch = |call: StepId| {
        outline.ancestors(call).any(|(around, block)| {
            outline.ancestors(step).any(|(own, own_block)| own == around && own_block != block)
        })
    };
    (0..end.0).map(StepId).rfind(|&id| {
        protocol.steps[id].call().is_some_and(|call| call.future.as_ref() == Some(name))
            && blocks.around(id).next() == scope
            && !is_in_other_branch(id)
    })
}

impl Names {
    pub fn new(protocol: &Protocol, blocks: &CallBlocks) -> Self {
        let given = protocol.steps.entries().filter_map(|(id, step)| {
            Some((blocks.around(id).next(), step.call()?.future.clone()?))
        });
        let has_families = protocol.roles.iter().any(Role::is_family);
        Names {
            all: Table::default(),
            ids: FxHashMap::default(),
            given: given.collect(),
            has_families,
        }
    }

    /// The name that a formula of this step means.
    pub fn resolve(
        &mut self,
        protocol: &Protocol,
        outline: &Outline,
        blocks: &CallBlocks,
        step: StepId,
        spelling: Spelling,
    ) -> NameId {
        let scope = match &spelling {
            Spelling::Object(role) => call_of(protocol, *role),
            Spelling::Future(name) => {
                blocks.around(step).find(|&call| self.given.contains(&(Some(call), name.clone())))
            }
        };
        let binder = match &spelling {
            Spelling::Future(name) if self.has_families => {
                latest_binder(protocol, outline, blocks, step, scope, name)
            }
            _ => None,
        };
        let turn = binder.and_then(|binder| turn_around(protocol, outline, binder, scope));
        let family = turn.and_then(|each| protocol.steps[each].family());
        let id = *self.ids.entry((scope, family, spelling)).or_insert_with_key(|(.., spelling)| {
            self.all.push(Occurrences {
                spelling: spelling.clone(),
                scope,
                bindings: Vec::new(),
                uses: Vec::new(),
                is_evaluated: false,
                kept_for: None,
            })
        });
        if family.is_some() && binder.is_some_and(|binder| !outline.dominates(binder, step)) {
            self.all[id].kept_for = family;
        }
        id
    }

    /// Records that a step binds a name, if any formula uses that.
    pub fn bind(
        &mut self,
        step: StepId,
        scope: Option<StepId>,
        family: Option<RoleId>,
        spelling: Spelling,
    ) -> Option<NameId> {
        let id = *self.ids.get(&(scope, family, spelling))?;
        self.all[id].bindings.push(step);
        Some(id)
    }

    /// A name's value. A future whose call has not been made differs from all that exist, but the
    /// object of such a call is not known.
    pub fn value(&self, name: NameId, bound: Option<Bound>) -> Option<Value> {
        match (bound, &self.all[name].spelling) {
            (Some(Bound::Future(future)), _) => Some(Value::Future(future)),
            (Some(Bound::Object(object)), _) => Some(Value::Object(object)),
            (None, Spelling::Future(_)) => Some(Value::Future(FutureRef(u32::MAX - name.0))),
            (None, Spelling::Object(_)) | (Some(Bound::Kept), _) => None,
        }
    }
}
