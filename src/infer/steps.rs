//! The declarations and steps of a draft.

use super::sketch::{CallId, SlotId};
use crate::ids::Table;

/// What a draft has before its steps.
#[derive(Clone)]
pub struct Header {
    pub name: String,
    pub declarations: Vec<Declaration>,
}

/// A `role`, `family`, `shared` or `ignore` line.
#[derive(Clone)]
pub struct Declaration {
    pub text: String,
    pub invariant: Option<SlotId>,
    /// Why the line is there.
    pub comment: Option<String>,
}

/// A step of a draft. Its conditions are slots, so that they can vary while the steps stay.
#[derive(Clone, Debug)]
pub enum Step {
    Call(CallStep),
    Reads {
        role: String,
        future: String,
    },
    Ensures {
        role: String,
        formula: SlotId,
    },
    Awaits {
        role: String,
        futures: Vec<String>,
        invariant: SlotId,
        block: Vec<Step>,
    },
    Choice {
        role: String,
        branches: Vec<Vec<Step>>,
    },
    /// With a family it is an `each`.
    Repeat {
        family: Option<String>,
        invariant: SlotId,
        block: Vec<Step>,
    },
}

#[derive(Clone, Debug)]
pub struct CallStep {
    pub id: CallId,
    pub caller: String,
    pub callee: String,
    pub method: String,
    /// The name after `as`.
    pub future: Option<String>,
    pub wait: Wait,
    pub requires: SlotId,
    pub ensures: Option<SlotId>,
    pub process: Process,
}

/// How much of the caller's wait for a call its arrow stands for. Only `None` is written `->`.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Wait {
    None,
    Await,
    /// A read, which an await may precede.
    Read,
}

/// Where the steps of a call's process stand.
#[derive(Clone, Debug)]
pub enum Process {
    /// After the call, as those of an ordered role do.
    Following,
    Block(Vec<Step>),
    Again,
}

/// The conjuncts of each slot.
pub type Conditions = Table<SlotId, Vec<String>>;

impl Step {
    pub fn blocks(&self) -> &[Vec<Step>] {
        match self {
            Step::Awaits { block, .. }
            | Step::Repeat { block, .. }
            | Step::Call(CallStep { process: Process::Block(block), .. }) => {
                std::slice::from_ref(block)
            }
            Step::Choice { branches, .. } => branches,
            _ => &[],
        }
    }

    pub fn blocks_mut(&mut self) -> &mut [Vec<Step>] {
        match self {
            Step::Awaits { block, .. }
            | Step::Repeat { block, .. }
            | Step::Call(CallStep { process: Process::Block(block), .. }) => {
                std::slice::from_mut(block)
            }
            Step::Choice { branches, .. } => branches,
            _ => &mut [],
        }
    }

    /// Whether the step, or one inside it, is a call that ends the role's running process.
    pub fn calls(&self, role: &str) -> bool {
        matches!(self, Step::Call(CallStep { callee, process: Process::Following, .. }) if callee == role)
            || self.blocks().iter().flatten().any(|it| it.calls(role))
    }

    /// The step's own slots. An await with an empty block needs no invariant.
    pub fn slots(&self) -> Vec<SlotId> {
        match self {
            Step::Call(CallStep { process: Process::Again, .. })
            | Step::Reads { .. }
            | Step::Choice { .. } => Vec::new(),
            Step::Call(call) => [call.requires].into_iter().chain(call.ensures).collect(),
            Step::Awaits { block, .. } if block.is_empty() => Vec::new(),
            Step::Ensures { formula: slot, .. }
            | Step::Awaits { invariant: slot, .. }
            | Step::Repeat { invariant: slot, .. } => vec![*slot],
        }
    }
}

/// Visits the steps and all inside them, in the order of the text.
pub fn walk<'s>(steps: &'s [Step], visit: &mut impl FnMut(&'s Step)) {
    for step in steps {
        visit(step);
        step.blocks().iter().for_each(|block| walk(block, visit));
    }
}

/// The slots of the steps and of all inside them.
pub fn slots(steps: &[Step]) -> Vec<SlotId> {
    let mut found = Vec::new();
    walk(steps, &mut |step| found.extend(step.slots()));
    found
}
