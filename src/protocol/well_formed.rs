//! Whether a protocol is well-formed. The proof and the monitor rely on what is checked here.

use std::collections::BTreeMap;

use super::repetition::Participants;
use super::{Decide, GlobalType, Repetition, activity, informed, invariant};
use crate::diagnostic::Diagnostic;
use crate::model::{Program, Protocol, StepKind};
use crate::source::Sources;

/// Well-formedness: checks the protocol in all its unfoldings at once.
///
/// ```text
/// a role acts, chooses or ensures only where it has a running process    (activity.rs)
/// each repeat has exactly one driver                                     (repetition.rs)
/// each repeat's invariant follows from its weakenings for single roles   (invariant.rs)
/// no process that has read nothing must react to another role's choice   (informed.rs)
/// ------------------------------------------------------------------------------------
/// G is well-formed
/// ```
///
/// The paper calls `G` well-formed if all its projections are defined and the types of each method
/// have disjoint preconditions. We check the side conditions of projection directly, so projection
/// cannot fail. That a condition names only state that its process can see is checked when the
/// protocol is lowered. Types may overlap, since a body is proved against each.
///
/// `decide` is asked only about an invariant with a conjunct that names several roles.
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
            if let StepKind::Repeat { invariant: Some(formula), family, .. } =
                &protocol.steps[id].kind
            {
                repetition.invariants = match *family {
                    Some(family) => {
                        invariant::of_each(formula, repetition.driver, family, protocol, sources)?
                    }
                    None => invariant::split(formula, &repetition, protocol, sources, decide)?,
                };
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
