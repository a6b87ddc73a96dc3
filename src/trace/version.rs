//! The versions of the format, and the models that need the later ones.

use crate::interpreter::{CodeUnit, has_contracts_under, walk_unit};
use crate::model::{ClassId, Effect, Player, Program, Protocol, RoleKind, StepId, StepKind};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    One = 1,
    /// Adds `new` lines, and the `process` of a `state` line.
    Two = 2,
    /// Adds `due` lines, for properties.
    Three = 3,
}

impl Version {
    /// The lowest version that has all that the protocol and the properties ask about.
    pub fn needed(program: &Program, protocol: Option<&Protocol>) -> Version {
        if !program.properties.is_empty() {
            return Version::Three;
        }
        let needs_more = protocol.is_some_and(|protocol| {
            !classes_told_by_origin(program, protocol).is_empty()
                || has_shared_loop_invariant(protocol) && shares_cogs(program)
        });
        if needs_more { Version::Two } else { Version::One }
    }
}

/// The classes for whose objects the monitor must know which `new` made them before their init
/// block ends: that decides whether a contract counts, or a call is an event.
pub fn classes_told_by_origin(program: &Program, protocol: &Protocol) -> Vec<ClassId> {
    let ignored = &protocol.ignored;
    let ignores =
        ignored.others.is_some() || !ignored.classes.is_empty() || !ignored.methods.is_empty();
    let is_call = |effect: &Effect| matches!(effect, Effect::Call(_) | Effect::SyncCall(_));
    let roles = protocol.declared_roles().filter(|(_, it)| matches!(it.player, Player::Created(_)));
    let classes = roles.filter_map(|(_, role)| role.class).filter(|&class| {
        has_contracts_under(program, protocol, class)
            || ignores && has_effect(program, CodeUnit::Init(class), is_call)
    });
    classes.collect()
}

fn has_shared_loop_invariant(protocol: &Protocol) -> bool {
    protocol.roles.iter().any(|role| {
        let RoleKind::Process { call, .. } = role.kind else { return false };
        let block = protocol.steps[call].call().and_then(|call| call.block.as_ref());
        let mut steps = block.into_iter().flat_map(|block| block.ids.clone());
        steps.any(|step| {
            let kind = &protocol.steps[StepId(step)].kind;
            matches!(kind, StepKind::Repeat { invariant: Some(_), .. })
        })
    })
}

/// Only then can a process go on after another of its object with no event to say so.
fn shares_cogs(program: &Program) -> bool {
    let methods = program.methods.ids().map(CodeUnit::Method);
    let blocks = program.classes.ids().flat_map(|id| [CodeUnit::Init(id), CodeUnit::Recover(id)]);
    let is_local = |effect: &Effect| matches!(effect, Effect::New { local: true, .. });
    methods.chain(blocks).any(|unit| has_effect(program, unit, is_local))
}

fn has_effect(program: &Program, unit: CodeUnit, is_wanted: impl Fn(&Effect) -> bool) -> bool {
    let mut found = false;
    walk_unit(program, unit, &mut |statement| found |= statement.effect().is_some_and(&is_wanted));
    found
}
