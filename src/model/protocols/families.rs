//! `family` and `each`: a family's name means a member only in that member's turn.

use super::ProtocolLowering;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::findings::name_error;
use crate::model::{Player, RoleId, RoleKind, StepKind};
use crate::syntax::tree::{self, Word};

impl<'a> ProtocolLowering<'_, 'a> {
    pub fn declare_family(&mut self, name: Word<'a>) {
        let is_known = self.scope.role_names.contains_key(name.text);
        let Some(role) = self.role_of_all_objects(name) else { return };
        let declared = &mut self.scope.roles[role];
        if !is_known && matches!(declared.player, Player::Class(_)) {
            declared.kind = RoleKind::Family;
            return;
        }
        let error = match is_known {
            true => name_error(name.span, format!("`{}` is already a role", name.text))
                .also(declared.span, "it is declared here"),
            false => name_error(name.span, format!("`{}` is one object, and no class", name.text)),
        };
        self.cx.report(error.note("a family is all objects of a class"));
        self.scope.role_names.insert(name.text, None);
    }

    pub fn each(&mut self, name: Word<'a>, block: &'a tree::Steps) -> Option<StepKind> {
        let is_family = |role: RoleId| self.scope.roles[role].is_family();
        if !self.scope.role_names.get(name.text).is_some_and(|role| role.is_none_or(is_family)) {
            let error = name_error(name.span, format!("`{}` is no family", name.text))
                .help(format!("add the line `family {};` before the first step", name.text));
            self.cx.report(error);
            return None;
        }
        let family = self.role(name)?;
        if self.scope.open_families.contains(&family) {
            let error =
                name_error(name.span, format!("`each {}` stands inside another", name.text))
                    .note(format!("`{}` could then mean the member of either", name.text))
                    .help(format!("where members call each other, write `shared {};`", name.text));
            self.cx.report(error);
            return None;
        }
        self.scope.open_families.push(family);
        let block = self.block(block);
        self.scope.open_families.pop();
        Some(StepKind::Repeat { family: Some(family), invariant: None, block })
    }

    /// The role that a name means in a step, or as a value.
    pub fn role_in_turn(&mut self, name: Word<'a>, role: RoleId) -> Option<RoleId> {
        if !self.scope.roles[role].is_family() || self.scope.open_families.contains(&role) {
            return Some(role);
        }
        let family = name.text;
        let error =
            Diagnostic::error(Code::InactiveRole, format!("`{family}` means no member here"))
                .at(name.span, format!("this stands in no `each {family}`"))
                .note("a family's name means the member whose turn it is")
                .help(format!("put the step in `each {family} {{ ... }}`"));
        self.cx.report(error);
        None
    }
}
