//! Whether a protocol is well-formed. The proof and the monitor rely on what is checked here.

use std::collections::BTreeMap;

use super::repetition::Participants;
use super::{GlobalType, Repetition, activity, informed, invariant};
use crate::diagnostic::Diagnostic;
use crate::model::{Expr, Program, Protocol, StepKind};
use crate::source::Sources;

/// Tells whether a closed formula holds, or `None` where it cannot tell.
pub type Decide<'a> = &'a mut dyn FnMut(&Expr) -> Option<bool>;

/// Checks the protocol in all its unfoldings at once. `decide` is asked only about an invariant
/// with a conjunct that names several roles.
pub fn well_formed<'a>(
    program: &'a Program,
    protocol: &'a Protocol,
    sources: &Sources,
    decide: Decide,
) -> Result<GlobalType<'a>, Vec<Diagnostic>> {
    let mut participants = BTreeMap::new();
    for (id, step) in protocol.steps.entries() {
        if let StepKind::Repeat { block, .. } = &step.kind {
            participants.insert(id, Participants::of(protocol, block));
        }
    }
    let (mut errors, inactive) = activity::check(protocol, &participants);

    let mut repetitions = BTreeMap::new();
    for (id, participants) in participants {
        // A role that was never started is not also blamed for being a second driver.
        if participants.continuing.keys().any(|role| inactive.contains(role)) {
            continue;
        }
        let repetition = participants.driver(protocol, id).and_then(|driver| {
            let called = participants.called.into_keys().collect();
            let mut repetition = Repetition { driver, called, invariants: BTreeMap::new() };
            if let StepKind::Repeat { invariant: Some(formula), .. } = &protocol.steps[id].kind {
                repetition.invariants =
                    invariant::split(formula, &repetition, protocol, sources, decide)?;
            }
            Ok(repetition)
        });
        match repetition {
            Ok(repetition) => drop(repetitions.insert(id, repetition)),
            Err(error) => errors.push(*error),
        }
    }

    let global = GlobalType { program, protocol, repetitions };
    if errors.is_empty() {
        errors = informed::check(&global, sources);
    }
    errors.sort_by_key(|error| error.primary.as_ref().map(|label| label.span));
    if errors.is_empty() { Ok(global) } else { Err(errors) }
}
