//! The messages for an object that has another part in the run than the protocol gives it, and the
//! line that would give it that part.

use super::action;
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{ActorView, Event, EventKind, ObjectRef, Objection};
use crate::model::{RoleId, Step};
use crate::monitor::assignment::ObjectKind;
use crate::monitor::index::ProtocolIndex;

/// Adds the help for an ordered role whose processes have come in another order.
pub fn with_shared_line(index: &ProtocolIndex, role: RoleId, error: Diagnostic) -> Diagnostic {
    let name = &index.protocol.roles[role].name;
    match role {
        RoleId::MAIN => error,
        _ if index.is_family(role) => error.help(format!(
            "wait for each member's process before it gets the next; or, if they may come in any \
             order, write `shared {name};` in place of `family {name};`"
        )),
        _ => error.help(format!(
            "if the processes of `{name}` may come in any order, add the line `shared {name};`"
        )),
    }
}

/// Adds the help for an object that is neither a role nor ignored.
pub fn with_no_role(index: &ProtocolIndex, object: ObjectRef, error: Diagnostic) -> Diagnostic {
    let Some(class) = object.class else { return error };
    let name = &index.program.classes[class].name;
    let of_class = index.protocol.declared_roles().filter(|(_, role)| role.class == Some(class));
    match of_class.map(|(_, role)| role).next() {
        Some(role) if role.name == *name => error
            .note(format!(
                "`{name}` is an ordered role, so only one object of its class has events"
            ))
            .help(format!(
                "add the line `shared {name};`, which makes one role of all its objects"
            )),
        Some(_) => error.help(format!(
            "give it a `role` line, or leave it out with `ignore *;`; or write `shared {name};` \
             in place of the roles of its class"
        )),
        None if index.program.objects.iter().any(|declared| declared.class == class) => {
            error.help(format!(
                "add its steps, after the line `shared {name};` if they come in any order; \
                 or leave it out with `ignore {name};`"
            ))
        }
        None => error.help(format!(
            "add the line `shared {name};` and steps for it, or leave it out with `ignore {name};`"
        )),
    }
}

/// The error for an event outside every process of a role.
pub fn outsider(index: &ProtocolIndex, event: &Event, view: &ActorView) -> Objection {
    let message =
        format!("`{}` {}", index.objects.of(index.program, event.object), action(index, event));
    let error = Diagnostic::error(Code::UnexpectedAction, message);
    Objection::Violation(Box::new(match view.method {
        None => error
            .at(event.span, "an init block is no process, so the protocol has no step for this")
            .help("move it into a method, such as `run`"),
        Some(_) => {
            let error = error.at(event.span, "this object is no role of the protocol");
            with_no_role(index, event.object, error)
        }
    }))
}

/// The error for a call from an ignored process to a role. `kinds` are the caller's and the
/// callee's.
pub fn call_from_ignored(
    index: &ProtocolIndex,
    event: &Event,
    view: &ActorView,
    kinds: [ObjectKind; 2],
) -> Objection {
    let ProtocolIndex { program, protocol, .. } = *index;
    let mut caller = index.objects.of(program, event.object);
    caller.extend(view.method.map(|method| format!(".{}", program.methods[method].name)));
    let message = format!("`{caller}` is ignored, but {}", action(index, event));
    let error = Diagnostic::error(Code::UnexpectedAction, message)
        .at(event.span, "this starts a process that no step accounts for");
    let ignored = &protocol.ignored;
    let (line, mut help) = match (kinds[0], event.object.class) {
        (ObjectKind::Shared(role), _) => {
            let mut lines = ignored.methods.iter().filter(|(of, ..)| *of == role);
            let line = lines.find(|(_, method, _)| view.method.is_none_or(|it| it == *method));
            (line.map(|&(.., span)| span), "give the caller's method its steps".to_owned())
        }
        (_, class) => {
            let line = ignored.classes.iter().find(|(ignored, _)| Some(*ignored) == class);
            let name = class.map_or("", |class| &program.classes[class].name);
            let help =
                format!("make the caller a role, as with `shared {name};`, and give it steps");
            (line.map(|&(_, span)| span).or(ignored.others), help)
        }
    };
    if let (ObjectKind::Shared(role), EventKind::Call { method, .. }) = (kinds[1], &event.kind)
        && protocol.steps.iter().filter_map(Step::call).all(|call| call.method != *method)
    {
        let callee = format!("{}.{}", protocol.roles[role].name, program.methods[*method].name);
        help += &format!(", or leave out the callee too with `ignore {callee};`");
    }
    let error = line.into_iter().fold(error, |error, line| error.also(line, "it is ignored here"));
    Objection::Violation(Box::new(error.help(help)))
}
