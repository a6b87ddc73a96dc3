//! What the proof leaves open about deployment components. It takes a cost for a passing of time,
//! and knows nothing of shutdowns.

use crate::deadlock;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{DeploymentStmt, Effect, Program, Resource, StmtKind};

/// A use of a resource that may wait for ever, whichever process makes it.
pub fn possible_starvation(program: &Program) -> Option<Diagnostic> {
    [Resource::Speed, Resource::Bandwidth].into_iter().find_map(|resource| {
        let cause = deadlock::may_run_out(program, resource)?;
        let mut first = None;
        program.walk_code(&mut |_, statement| {
            if let StmtKind::Deployment(DeploymentStmt::Consume { purpose, .. }) = &statement.kind
                && purpose.resource() == resource
            {
                first.get_or_insert(statement.span);
            }
        });
        let error = Diagnostic::error(Code::Stuck, "a process may wait for a resource for ever");
        Some(deadlock::with_shortage(error.at(first?, "it needs this amount"), cause))
    })
}

/// A shutdown, after which a call or a `new` on that component is an error.
pub fn possible_use_after_shutdown(program: &Program) -> Option<Diagnostic> {
    let mut first = None;
    program.walk_code(&mut |_, statement| {
        if let Some(Effect::Call(call) | Effect::SyncCall(call)) = statement.effect()
            && program.may_shut_down(call)
        {
            first.get_or_insert(call.span);
        }
    });
    let message = "a component may be used after it has been shut down";
    let error = Diagnostic::error(Code::RuntimeError, message).at(first?, "this shuts one down");
    Some(error.note("the proof does not follow which objects are on which component"))
}
