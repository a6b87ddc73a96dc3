//! Who takes part in a repeat, and who drives it.

use std::collections::BTreeMap;

use crate::diagnostic::{Code, Diagnostic};
use crate::model::{Block, Protocol, RoleId, Step, StepId, StepKind};

/// The roles of a repeat, each with the first step that puts it in its group.
#[derive(Default)]
pub struct Participants {
    /// The roles that are called in the repeat, outside their own await blocks.
    pub called: BTreeMap<RoleId, StepId>,
    /// The roles that act or choose in the repeat with a process from before it.
    pub continuing: BTreeMap<RoleId, StepId>,
}

impl Participants {
    pub fn of(protocol: &Protocol, body: &Block) -> Self {
        let Self { mut called, mut continuing } = Self::default();
        let mut suspended_until = BTreeMap::new();
        for id in body.ids.clone().map(StepId) {
            let step = &protocol.steps[id];
            if let Some(role) = actor(step) {
                continuing.entry(role).or_insert(id);
            }
            match &step.kind {
                StepKind::Awaits { role, block, .. } if !block.steps.is_empty() => {
                    let until = suspended_until.entry(*role).or_insert(0);
                    *until = block.ids.end.max(*until);
                }
                StepKind::Call(call)
                    if suspended_until.get(&call.callee).is_none_or(|&until| until <= id.0) =>
                {
                    called.entry(call.callee).or_insert(id);
                }
                _ => {}
            }
        }
        continuing.retain(|role, _| !called.contains_key(role));
        Self { called, continuing }
    }

    pub fn driver(&self, protocol: &Protocol, repeat: StepId) -> Result<RoleId, Box<Diagnostic>> {
        let span = protocol.steps[repeat].span;
        let name = |role: RoleId| &protocol.roles[role].name;
        let mut drivers: Vec<_> =
            self.continuing.iter().map(|(&role, &step)| (step, role)).collect();
        drivers.sort();
        let error = match drivers[..] {
            [(_, driver)] => return Ok(driver),
            [] => Diagnostic::error(Code::NoDriver, "no role drives this repeat")
                .at(span, "nobody decides how often this is repeated")
                .help(
                    "let one role that is already running, and is not called in the loop, make \
                     the first call",
                ),
            [(_, first), (_, second), ..] => {
                let message =
                    format!("both `{}` and `{}` drive this repeat", name(first), name(second));
                let error = Diagnostic::error(Code::NoDriver, message)
                    .at(span, "they could disagree on the number of iterations")
                    .help(format!(
                        "let `{}` call `{}` in each iteration, or give each of them a repeat of \
                         its own",
                        name(first),
                        name(second)
                    ));
                drivers.iter().fold(error, |error, &(step, role)| {
                    let label =
                        format!("`{}` acts with a process from before the loop", name(role));
                    error.also(protocol.steps[step].span, label)
                })
            }
        };
        Err(Box::new(
            error.note(
                "a repeat needs exactly one driver: a role that loops in one of its processes",
            ),
        ))
    }
}

/// The role whose running process calls, reads, awaits or chooses in this step.
fn actor(step: &Step) -> Option<RoleId> {
    match &step.kind {
        StepKind::Ensures { .. } => None,
        _ => step.owner(),
    }
}
