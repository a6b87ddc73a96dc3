//! What a diagram says of a protocol's `shared`, `family` and `ignore` lines.

use super::DiagramSubject;
use crate::ids::Table;
use crate::model::{Protocol, Role, RoleId, RoleKind};

/// The place of each role among those of the text. A process has that of its shared role.
pub fn columns(protocol: &Protocol) -> Table<RoleId, usize> {
    let declared: Vec<RoleId> = protocol.declared_roles().map(|(id, _)| id).collect();
    let column = |role| declared.partition_point(|&other| other < protocol.declared(role));
    protocol.roles.ids().map(column).collect()
}

pub fn heading(role: &Role) -> String {
    match role.kind {
        RoleKind::Ordered => role.name.to_string(),
        RoleKind::Family => format!("{} (family)", role.name),
        RoleKind::Shared { .. } | RoleKind::Process { .. } => format!("{} (shared)", role.name),
    }
}

/// The note on what the protocol leaves out, if it does.
pub fn ignored(subject: DiagramSubject) -> Option<String> {
    let program = subject.global.program;
    let protocol = subject.global.protocol;
    let ignored = &protocol.ignored;
    let classes = ignored.classes.iter().map(|&(class, _)| program.classes[class].name.to_string());
    let methods = ignored.methods.iter().map(|&(role, method, _)| {
        format!("{}.{}", protocol.roles[role].name, program.methods[method].name)
    });
    let others = ignored.others.map(|_| "every object that is no role".to_owned());
    let all: Vec<String> = classes.chain(methods).chain(others).collect();
    (!all.is_empty()).then(|| format!("Ignored: {}.", all.join(", ")))
}
