//! What the `order` diagnostic says where a race is about a family.

use std::collections::BTreeSet;

use super::Messages;
use crate::causality::Producer;
use crate::causality::fault::role_taken;
use crate::causality::producer::each_around;
use crate::diagnostic::Diagnostic;
use crate::model::{RoleId, StepId, StepKind};

impl Messages<'_> {
    /// The innermost loop in which `second` can follow a `first` of the round before. A member has
    /// one turn in an `each`, so its own processes need another loop.
    fn loop_around(&self, first: StepId, second: StepId) -> Option<StepId> {
        let protocol = self.global.protocol;
        let role = role_taken(protocol, second);
        (0..second.0).rev().map(StepId).find(|&id| {
            matches!(&protocol.steps[id].kind, StepKind::Repeat { family, block, .. }
                if *family != role && block.ids.contains(&first.0) && block.ids.contains(&second.0))
        })
    }

    /// What a round of that loop is called.
    pub(super) fn round(&self, first: StepId, second: StepId) -> &'static str {
        let steps = &self.global.protocol.steps;
        let family = self.loop_around(first, second).and_then(|id| steps[id].family());
        if family.is_some() { "turn" } else { "iteration" }
    }

    /// The family, if a member makes the first call and another member may make the second.
    fn racing_members(&self, first: StepId, second: StepId) -> Option<RoleId> {
        let protocol = self.global.protocol;
        let early = self.call(first)?;
        let family = early.caller;
        let is_next_turn = first >= second
            && self.loop_around(first, second).and_then(|id| protocol.steps[id].family())
                == Some(family);
        let is_later_each = self.turn_around(first, family) != self.turn_around(second, family);
        let are_members = protocol.roles[family].is_family()
            && self.call(second)?.caller == family
            && early.callee != family;
        (are_members && (is_next_turn || is_later_each)).then_some(family)
    }

    /// The `each` of this family around a step.
    fn turn_around(&self, step: StepId, family: RoleId) -> Option<StepId> {
        let protocol = self.global.protocol;
        std::iter::successors(each_around(protocol, step), |&each| each_around(protocol, each))
            .find(|&each| protocol.steps[each].family() == Some(family))
    }

    pub(super) fn with_family_note(
        &self,
        error: Diagnostic,
        first: StepId,
        second: StepId,
    ) -> Diagnostic {
        let Some(family) = self.racing_members(first, second) else { return error };
        let name = &self.global.protocol.roles[family].name;
        error.note(format!(
            "the members of `{name}` run side by side, so their calls come in no order"
        ))
    }

    pub(super) fn family_help(&self, first: StepId, second: StepId) -> Option<String> {
        let protocol = self.global.protocol;
        let early = self.call(first)?;
        let method = self.method(early);
        if let Some(family) = self.racing_members(first, second) {
            let starts_member = |&id: &StepId| self.call(id).is_some_and(|it| it.callee == family);
            let process = self.process((0..first.0).rev().map(StepId).find(starts_member)?);
            let wait = format!("wait for the end of {process} before the next turn");
            return Some(match early.is_awaited {
                true => wait,
                false => format!("{wait}, and let it wait for `{method}` before it ends"),
            });
        }
        let family = early.callee;
        let each = self.turn_around(first, family)?;
        let is_same_turn = first < second && self.turn_around(second, family) == Some(each);
        let driver = self.global.repetitions[&each].driver;
        if is_same_turn || early.is_awaited || early.caller != driver {
            return None;
        }
        let name = &protocol.roles[family].name;
        let caller = &protocol.roles[driver].name;
        let future = early.written_name().unwrap_or("...");
        let help = format!(
            "wait for each member's future first: keep those of `{method}` in a list, `get` them \
             all, and add `each {name} {{ {caller} reads {future}; }}` to the protocol"
        );
        (!self.is_started_by_new(first)).then_some(help)
    }

    /// Whether a read after the `each` around a call gets only the future of its last turn.
    pub(super) fn gets_one_turn(
        &self,
        read: StepId,
        producers: &BTreeSet<Producer>,
        call: StepId,
    ) -> bool {
        let protocol = self.global.protocol;
        let is_outside = |each: StepId| !protocol.steps[each].blocks()[0].ids.contains(&read.0);
        matches!(producers.first(), Some(Producer::Latest(_)))
            && each_around(protocol, call).is_some_and(is_outside)
    }
}
