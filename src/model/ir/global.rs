//! Protocols: the paper's global types, with their names resolved.

use super::{ClassId, Expr, MethodId, Name, ObjectId, RoleId, SiteId, StepId};
use crate::ids::Table;
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Protocol {
    pub name: Name,
    pub roles: Table<RoleId, Role>,
    /// Every step, nested ones too. A step comes before those in its blocks.
    pub steps: Table<StepId, Step>,
    pub body: Block,
    pub span: Span,
}

impl RoleId {
    /// Every protocol's first role.
    pub const MAIN: RoleId = RoleId(0);
}

#[derive(Clone, Debug)]
pub struct Role {
    pub name: Name,
    pub player: Player,
    /// `None` for `main`.
    pub class: Option<ClassId>,
    /// Its `role` line, or else its first mention.
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Player {
    Main,
    Object(ObjectId),
    /// The object made by this `new`, which stands in the main block and in no loop.
    Created(SiteId),
}

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub steps: Vec<StepId>,
    /// The ids of all steps inside, at any depth.
    pub ids: std::ops::Range<u32>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub kind: StepKind,
    /// For a step with blocks, only its head.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StepKind {
    Call(Call),
    Reads { role: RoleId, future: Expr },
    Ensures { role: RoleId, formula: Expr },
    Awaits { role: RoleId, future: Expr, invariant: Option<Expr>, block: Block },
    Choice { role: RoleId, branches: Vec<Block> },
    Repeat { invariant: Option<Expr>, block: Block },
}

#[derive(Clone, Debug)]
pub struct Call {
    pub caller: RoleId,
    pub callee: RoleId,
    pub method: MethodId,
    /// The name after `as`. If the code that makes the call has a future-typed variable (else a
    /// field) of this name in scope after the call, the call's statement must assign it.
    pub future: Option<Name>,
    pub requires: Option<Expr>,
    pub ensures: Option<Expr>,
}

impl Step {
    pub fn blocks(&self) -> &[Block] {
        match &self.kind {
            StepKind::Awaits { block, .. } | StepKind::Repeat { block, .. } => {
                std::slice::from_ref(block)
            }
            StepKind::Choice { branches, .. } => branches,
            _ => &[],
        }
    }

    pub fn call(&self) -> Option<&Call> {
        match &self.kind {
            StepKind::Call(call) => Some(call),
            _ => None,
        }
    }
}
