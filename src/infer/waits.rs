//! Writes a call and the wait that follows it as `<->`, and drops the `as` names that this frees.

use std::collections::BTreeSet;

use super::steps::{Conditions, Process, Step, Wait};

/// Joins each read, and each await with an empty block, to its call if that is the role's step
/// before it.
pub fn join(steps: &mut Vec<Step>, conditions: &Conditions) {
    for mut step in std::mem::take(steps) {
        step.blocks_mut().iter_mut().for_each(|block| join(block, conditions));
        let waiting = match &step {
            Step::Reads { role, future } => Some((role, future, Wait::Read)),
            Step::Awaits { role, futures, invariant, block }
                if futures.len() == 1 && block.is_empty() && conditions[*invariant].is_empty() =>
            {
                Some((role, &futures[0], Wait::Await))
            }
            _ => None,
        };
        let arrows = waiting.and_then(|(role, future, wait)| {
            let arrows = last_calls(steps, role, future)?;
            arrows.iter().all(|arrow| **arrow < wait).then_some((arrows, wait))
        });
        match arrows {
            Some((arrows, wait)) => arrows.into_iter().for_each(|arrow| *arrow = wait),
            None => steps.push(step),
        }
    }
}

/// The arrows of the role's last steps, if each is a call that makes this future.
fn last_calls<'s>(steps: &'s mut [Step], role: &str, future: &str) -> Option<Vec<&'s mut Wait>> {
    let last = steps.iter_mut().rfind(|step| step.calls(role) || acts(step, role))?;
    if last.calls(role) {
        return None;
    }
    match last {
        Step::Call(call) if call.caller == role && call.future.as_deref() == Some(future) => {
            Some(vec![&mut call.wait])
        }
        Step::Choice { branches, .. } => {
            let calls = branches.iter_mut().map(|branch| last_calls(branch, role, future));
            Some(calls.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect())
        }
        _ => None,
    }
}

/// The role whose process makes the step.
fn owner(step: &Step) -> Option<&str> {
    match step {
        Step::Call(call) => Some(&call.caller),
        Step::Reads { role, .. }
        | Step::Ensures { role, .. }
        | Step::Awaits { role, .. }
        | Step::Choice { role, .. } => Some(role),
        Step::Repeat { .. } => None,
    }
}

/// Whether the role's running process makes the step, or one inside it.
fn acts(step: &Step, role: &str) -> bool {
    // In the block of a call to it, the role's name means another process.
    let is_rebound = matches!(step, Step::Call(call) if call.callee == role);
    owner(step) == Some(role)
        || !is_rebound && step.blocks().iter().flatten().any(|inner| acts(inner, role))
}

/// The names that later steps may use, each with the role that uses it.
type Live = BTreeSet<(String, String)>;

pub fn drop_unused_names(steps: &mut [Step], conditions: &Conditions) {
    live_before(steps, conditions, Live::new(), true);
}

/// Finds the live names backwards, and with `drops` removes the others from their calls.
fn live_before(steps: &mut [Step], conditions: &Conditions, mut live: Live, drops: bool) -> Live {
    for step in steps.iter_mut().rev() {
        let role = owner(step).unwrap_or_default().to_owned();
        let conjuncts = step.slots().into_iter().flat_map(|slot| &conditions[slot]);
        let mut used: Vec<_> = conjuncts.filter(|it| it.contains("valueOf(")).cloned().collect();
        match step {
            Step::Call(call) => {
                if let Process::Block(block) = &mut call.process {
                    live_before(block, conditions, Live::new(), drops);
                }
                if let Some(name) = call.future.clone() {
                    if drops && live.iter().all(|(used, _)| *used != name) {
                        call.future = None;
                    }
                    live.remove(&(name, role.clone()));
                }
            }
            Step::Reads { future, .. } => used.push(future.clone()),
            Step::Ensures { .. } => {}
            Step::Awaits { futures, block, .. } => {
                used.extend(futures.iter().cloned());
                live = live_before(block, conditions, live, drops);
            }
            Step::Choice { branches, .. } => {
                let before = |it: &mut Vec<Step>| live_before(it, conditions, live.clone(), drops);
                live = branches.iter_mut().flat_map(before).collect();
            }
            Step::Repeat { block, .. } => {
                live.extend(live_before(block, conditions, Live::new(), false));
                if drops {
                    live_before(block, conditions, live.clone(), true);
                }
            }
        }
        let is_separator = |letter: char| !letter.is_alphanumeric() && letter != '_';
        let words = used.iter().flat_map(|text| text.split(is_separator));
        live.extend(words.map(|word| (word.to_owned(), role.clone())));
    }
    live
}
