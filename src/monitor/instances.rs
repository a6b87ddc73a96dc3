//! Instances of the blocks of calls to shared roles.
//!
//! Each such call starts an instance: a `Process` item, and after it what is left of the block. A
//! shared process walks a path under its role of the text, which has no steps, until it finds its
//! item. From there to the end of the instance it has the call's process role. So instances may
//! overlap in time as they like, and still stand in the order of the unfolding.
//!
//! An instance that is on every path and needs nothing around it is *detached* into a residual of
//! its own. Its events then cost the same however many there are, and their order is forgotten.

use smallvec::smallvec;

use super::blocks::call_of;
use super::derivative::{Derivative, Items, PathState, Rewrite};
use super::exclusions::ExclusionId;
use super::goal::Goal;
use super::index::ProtocolIndex;
use super::matching::Met;
use super::names::Bound;
use super::residual::{Residual, ResidualItem};
use crate::interpreter::{FutureRef, ObjectRef};
use crate::model::{Call, StepId};
use crate::protocol::StepRange;

impl Derivative<'_, '_> {
    /// What a call leaves in the place of its step.
    pub fn meet_made_call(
        &mut self,
        step: StepId,
        call: &Call,
        future: FutureRef,
        callee: ObjectRef,
        path: &mut PathState,
    ) -> Rewrite {
        let own = &self.index.step_uses[step];
        let binding = own.binds.map(|name| ResidualItem::Binding(name, Bound::Future(future)));
        if let Some(name) = own.binds
            && let Some(family) = self.index.names[name].kept_for
            && let Some(member) = path.turns.member(family)
        {
            self.tables.named_futures.insert(future, (name, self.index.member(family, member)));
        }
        let wait = call.is_awaited.then_some(ResidualItem::Wait(StepId(step.0 + 1), future));
        let mut items: Items = binding.into_iter().chain(wait).collect();
        self.findings.names.extend(own.uses.iter().chain(&own.binds).chain(&own.binds_callee));
        if let Some(repeated) = call.again {
            path.again = Some(repeated);
            return Rewrite::Replace(items);
        }
        if self.index.protocol.roles[call.callee].is_ordered() {
            let start = match self.index.is_family(call.callee) {
                true => ResidualItem::MemberStart(step, future, callee.index),
                false => ResidualItem::Start(step, future),
            };
            items.insert(0, start);
            return Rewrite::Take(items);
        }
        let mut instance = self.instance(step, future, callee);
        // The `ensures` sees the names from before the call, and the block those from after it.
        if !own.is_independent {
            items.insert(0, instance.remove(0));
        }
        items.extend(instance);
        Rewrite::Take(items)
    }

    /// A block that is not closed is no part of this, since it has not been folded with its call.
    fn instance(&mut self, call: StepId, future: FutureRef, callee: ObjectRef) -> Items {
        let index = self.index;
        let mut items: Items = smallvec![ResidualItem::Process(call, future)];
        let name = index.step_uses[call].binds_callee;
        items.extend(name.map(|name| ResidualItem::Binding(name, Bound::Object(callee))));
        if index.blocks.is_closed(call) {
            items.extend(self.steps(index.blocks.block(call), ExclusionId::NONE));
        }
        items
    }

    /// The instance that an `again` starts, which repeats this call. It goes after the instance
    /// that has the `again`, where the names from outside mean the same.
    pub fn repeated_instance(&mut self, call: StepId) -> Items {
        let Goal::Call { future, object, .. } = self.goal else { return Items::new() };
        self.instance(call, future, object)
    }

    pub fn meet_after_again(
        &mut self,
        item: ResidualItem,
        call: StepId,
        path: &mut PathState,
    ) -> Rewrite {
        if self.index.is_in_instance(item, call) {
            return self.track_turns(item, path).unwrap_or(Rewrite::Pass);
        }
        Rewrite::Take(self.repeated_instance(call).into_iter().chain([item]).collect())
    }

    pub fn meet_process(&mut self, call: StepId, future: FutureRef, path: &mut PathState) -> Met {
        self.end_scopes(self.index.outline.only(call), path);
        if self.process != Some(future) {
            return Ok(Rewrite::Pass);
        }
        path.role = self.index.owner(call);
        self.context.role = path.role;
        if let Goal::End(_) = self.goal {
            self.findings.names.extend(&self.index.step_uses[call].scoped);
        }
        self.meet_postcondition(call, path)
    }

    /// Forgets the names of the blocks whose calls are in a range that the walk has come to. They
    /// are those of an earlier instance.
    pub fn end_scopes(&self, range: StepRange, path: &mut PathState) {
        for (&name, bound) in self.followed.iter().zip(&mut path.bound) {
            let scope = self.index.names[name].scope;
            let mut calls =
                scope.into_iter().flat_map(|it| self.index.blocks.around(it).chain([it]));
            if calls.any(|call| (range.first..range.end).contains(&call)) {
                *bound = None;
            }
        }
    }

    /// Whether the walk of a shared process has come to an item after its instance.
    pub fn leaves_instance(&self, item: ResidualItem, path: &PathState) -> bool {
        let call = self.process.and_then(|_| call_of(self.index.protocol, path.role));
        let Some(call) = call else { return false };
        let may_have_steps = matches!(
            item,
            ResidualItem::Steps(..)
                | ResidualItem::Iterations(..)
                | ResidualItem::Process(..)
                | ResidualItem::Turns(..)
        );
        may_have_steps && !self.index.is_in_instance(item, call)
    }
}

impl ProtocolIndex<'_> {
    /// Whether the item comes from the block of this call.
    fn is_in_instance(&self, item: ResidualItem, call: StepId) -> bool {
        match item {
            ResidualItem::Steps(StepRange { first: step, .. }, _)
            | ResidualItem::Start(step, _)
            | ResidualItem::Process(step, _)
            | ResidualItem::Wait(step, _)
            | ResidualItem::MayRead(step, _)
            | ResidualItem::Postcondition(step)
            | ResidualItem::Suspend(step)
            | ResidualItem::Resume(step)
            | ResidualItem::Invariant(step, _)
            | ResidualItem::Turn(step, _)
            | ResidualItem::TurnEnd(step, _)
            | ResidualItem::Turns(step, ..)
            | ResidualItem::Over(step, _)
            | ResidualItem::MemberStart(step, ..)
            | ResidualItem::Active(step, _)
            | ResidualItem::Debt(step, _)
            | ResidualItem::Iterations(step, _) => self.blocks.holds(call, step),
            ResidualItem::Binding(name, _) | ResidualItem::Kept(name, ..) => {
                self.ends_with(name, call)
            }
            ResidualItem::Suspended(role) => call_of(self.protocol, role)
                .is_some_and(|start| start == call || self.blocks.holds(call, start)),
        }
    }
}

impl Residual {
    /// Takes out the independent instances that are on every path, and adds them to `detached`.
    pub fn detach(&mut self, index: &ProtocolIndex, detached: &mut Vec<Residual>) {
        let branches = self.root.next.iter().map(|&next| &self.nodes[next].items);
        let following: Vec<_> = branches.filter_map(|items| items.first().copied()).collect();
        detach_from(&mut self.root.items, &following, index, detached);
    }
}

/// `following` has the items that may come after the last.
fn detach_from(
    items: &mut Vec<ResidualItem>,
    following: &[ResidualItem],
    index: &ProtocolIndex,
    detached: &mut Vec<Residual>,
) {
    let mut at = 0;
    while let Some(&item) = items.get(at) {
        at += 1;
        let ResidualItem::Process(call, _) = item else { continue };
        if !index.step_uses[call].is_independent {
            continue;
        }
        let is_inside = |item: &&ResidualItem| index.is_in_instance(**item, call);
        let end = at + items[at..].iter().take_while(is_inside).count();
        if end < items.len() || !following.iter().any(|item| is_inside(&item)) {
            at -= 1;
            let mut instance: Vec<_> = items.drain(at..end).skip(1).collect();
            detach_from(&mut instance, &[], index, detached);
            instance.insert(0, item);
            detached.push(Residual::of(instance));
        }
    }
}
