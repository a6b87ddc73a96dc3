//! The names whose meaning depends on the unfolding: those after `as`, and in the block of a call
//! to a shared class, the name of that class.

use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::{CallBlocks, call_of};
use crate::ids::{Table, ids};
use crate::interpreter::{FutureRef, ObjectRef, Value};
use crate::model::{Name, Protocol, RoleId, State, StepId};

ids!(NameId);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Spelling {
    Future(Name),
    /// The object of this process role.
    Object(RoleId),
}

/// What a name stands for once its call has been made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bound {
    Future(FutureRef),
    Object(ObjectRef),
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
}

pub struct Names {
    pub all: Table<NameId, Occurrences>,
    ids: FxHashMap<(Option<StepId>, Spelling), NameId>,
    /// Each `as` name with the call in whose block it is given.
    given: FxHashSet<(Option<StepId>, Name)>,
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

impl Names {
    pub fn new(protocol: &Protocol, blocks: &CallBlocks) -> Self {
        let given = protocol.steps.entries().filter_map(|(id, step)| {
            Some((blocks.around(id).next(), step.call()?.future.clone()?))
        });
        Names { all: Table::default(), ids: FxHashMap::default(), given: given.collect() }
    }

    /// The name that a formula of this step means.
    pub fn resolve(
        &mut self,
        protocol: &Protocol,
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
        *self.ids.entry((scope, spelling)).or_insert_with_key(|(_, spelling)| {
            self.all.push(Occurrences {
                spelling: spelling.clone(),
                scope,
                bindings: Vec::new(),
                uses: Vec::new(),
                is_evaluated: false,
            })
        })
    }

    /// Records that a step binds a name, if any formula uses that.
    pub fn bind(
        &mut self,
        step: StepId,
        scope: Option<StepId>,
        spelling: Spelling,
    ) -> Option<NameId> {
        let id = *self.ids.get(&(scope, spelling))?;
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
            (None, Spelling::Object(_)) => None,
        }
    }
}
