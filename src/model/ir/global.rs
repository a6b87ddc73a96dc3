//! Protocols: the paper's global types, with their names resolved.
//!
//! Two forms of the text are taken apart here, so that the paper's rules apply to what is left.
//!
//! ```text
//! A <-> B.m;                       A -> B.m;  A waits for it;
//! A -> S.m { S -> B.n; }           A -> S₁.m;  S₁ -> B.n;
//! ```
//!
//! Each call to a shared role `S` starts its one process on a role of its own, `S₁`. The steps of
//! the call's block follow the call in the block around it.

use super::{ClassId, Expr, MethodId, Name, ObjectId, Program, RoleId, SiteId, StepId};
use crate::ids::Table;
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Protocol {
    pub name: Name,
    pub roles: Table<RoleId, Role>,
    /// Every step, nested ones too. A step comes before those in its blocks.
    pub steps: Table<StepId, Step>,
    pub body: Block,
    pub ignored: Ignored,
    pub span: Span,
}

/// What the `ignore` lines leave out, each with its place.
#[derive(Clone, Debug, Default)]
pub struct Ignored {
    /// `ignore *`
    pub others: Option<Span>,
    pub classes: Vec<(ClassId, Span)>,
    /// Methods of shared roles.
    pub methods: Vec<(RoleId, MethodId, Span)>,
}

impl Ignored {
    pub fn is_empty(&self) -> bool {
        self.others.is_none() && self.classes.is_empty() && self.methods.is_empty()
    }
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
    pub kind: RoleKind,
    /// Its `role` or `shared` line, or else its first mention.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum RoleKind {
    /// One object, whose processes come in the order of the text.
    Ordered,
    /// All objects of a class, each of them an ordered role. In a step and as a value it is the
    /// member whose turn it is in the `each` around it.
    Family,
    /// Objects whose processes come in any order. In a well-formed protocol no step names this
    /// role: each names one of its processes. The invariant names fields as those of this role.
    Shared { invariant: Option<Expr> },
    /// The process that the step `call` starts on an object of a shared role, whose name, player
    /// and class it has. As a value it is that object. In a repeat each iteration has its own
    /// process, in no order with the others.
    Process { shared: RoleId, call: StepId },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Player {
    Main,
    Object(ObjectId),
    /// The object made by this `new`, which stands in the main block and in no loop.
    Created(SiteId),
    /// The objects of this class, wherever they are made. `RoleKind::Ordered` has the first.
    Class(ClassId),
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
    Reads {
        role: RoleId,
        future: Expr,
    },
    Ensures {
        role: RoleId,
        formula: Expr,
    },
    /// One await for all of these futures, of which there is at least one.
    Awaits {
        role: RoleId,
        futures: Vec<Expr>,
        invariant: Option<Expr>,
        block: Block,
    },
    /// The second half of `<->`, which directly follows its call and has the same span: a read, an
    /// await with an empty block, or that await and a read. `future` is the call's `NamedFuture`.
    Waits {
        role: RoleId,
        future: Expr,
    },
    Choice {
        role: RoleId,
        branches: Vec<Block>,
    },
    /// With a family it is an `each`: its iterations are *turns*, one for each member, in any order.
    /// For all but the members that is a repeat like any other. An `as` name that a turn gives means,
    /// in a later turn of the same member, that member's future.
    Repeat {
        family: Option<RoleId>,
        invariant: Option<Expr>,
        block: Block,
    },
}

#[derive(Clone, Debug)]
pub struct Call {
    pub caller: RoleId,
    pub callee: RoleId,
    pub method: MethodId,
    /// What `State::NamedFuture` calls the future: the name after `as`, with a prime for each name
    /// from outside a call's block that it hides. A `<->` with no `as` has `#` and its step's
    /// number.
    pub future: Option<Name>,
    pub requires: Option<Expr>,
    pub ensures: Option<Expr>,
    /// Whether the arrow is `<->`, so that the next step is its `Waits`.
    pub is_awaited: bool,
    /// The steps in the call's braces, which also stand in the block around the call.
    pub block: Option<Block>,
    /// For `again`, the call whose block the new process follows, in the place of that call's
    /// callee. This call has a copy of its conditions, about its own callee.
    pub again: Option<StepId>,
}

impl Call {
    /// The name after `as`. If the code that makes the call has a future-typed variable (else a
    /// field) of this name in scope after the call, the call's statement must assign it.
    pub fn written_name(&self) -> Option<&str> {
        self.future.as_deref().and_then(written_name)
    }
}

/// How the text spells the name of a future, if it does.
pub fn written_name(name: &str) -> Option<&str> {
    (!name.starts_with('#')).then(|| name.trim_end_matches('\''))
}

impl Role {
    /// Whether the processes of each of its objects come in the order of the text.
    pub fn is_ordered(&self) -> bool {
        matches!(self.kind, RoleKind::Ordered | RoleKind::Family)
    }

    pub fn is_family(&self) -> bool {
        matches!(self.kind, RoleKind::Family)
    }

    /// Whether this is one process of a shared role, and so no role of the text.
    pub fn is_process(&self) -> bool {
        matches!(self.kind, RoleKind::Process { .. })
    }

    /// Whether several objects may play it.
    pub fn has_many_objects(&self) -> bool {
        !matches!(self.kind, RoleKind::Ordered) && matches!(self.player, Player::Class(_))
    }
}

impl Protocol {
    /// The role of the text that this one is, or is a process of.
    pub fn declared(&self, role: RoleId) -> RoleId {
        match self.roles[role].kind {
            RoleKind::Process { shared, .. } => shared,
            _ => role,
        }
    }

    /// Whether it has no shared role and no family, and ignores nothing.
    pub fn has_only_ordered_roles(&self) -> bool {
        self.ignored.is_empty() && self.roles.iter().all(|it| matches!(it.kind, RoleKind::Ordered))
    }

    /// The roles of the text.
    pub fn declared_roles(&self) -> impl Iterator<Item = (RoleId, &Role)> {
        self.roles.entries().filter(|(_, role)| !role.is_process())
    }

    /// The invariant of a shared role, or of the one that this is a process of.
    pub fn invariant(&self, role: RoleId) -> Option<&Expr> {
        match &self.roles[self.declared(role)].kind {
            RoleKind::Shared { invariant } => invariant.as_ref(),
            _ => None,
        }
    }

    /// Whether an object of this class is ignored if it plays no role. One of a class that gives a
    /// role its name never is, so a second object of an ordered class must have no events.
    pub fn ignores_class(&self, program: &Program, class: ClassId) -> bool {
        let name = &program.classes[class].name;
        let names_role = |role: &Role| role.class == Some(class) && role.name == *name;
        self.ignored.classes.iter().any(|&(ignored, _)| ignored == class)
            || self.ignored.others.is_some() && !self.roles.iter().any(names_role)
    }

    /// Whether `ignore R.m` leaves out this method of the role.
    pub fn ignores_method(&self, role: RoleId, method: MethodId) -> bool {
        let role = self.declared(role);
        self.ignored.methods.iter().any(|&(of, ignored, _)| (of, ignored) == (role, method))
    }
}

impl Step {
    /// The formulas and the futures that stand in its text.
    pub fn formulas(&self) -> Vec<&Expr> {
        match &self.kind {
            StepKind::Call(call) => call.requires.iter().chain(&call.ensures).collect(),
            StepKind::Reads { future: formula, .. } | StepKind::Ensures { formula, .. } => {
                vec![formula]
            }
            StepKind::Awaits { futures, invariant, .. } => {
                futures.iter().chain(invariant).collect()
            }
            StepKind::Repeat { invariant, .. } => invariant.iter().collect(),
            StepKind::Waits { .. } | StepKind::Choice { .. } => Vec::new(),
        }
    }

    pub fn blocks(&self) -> &[Block] {
        match &self.kind {
            StepKind::Awaits { block, .. } | StepKind::Repeat { block, .. } => {
                std::slice::from_ref(block)
            }
            StepKind::Choice { branches, .. } => branches,
            _ => &[],
        }
    }

    /// The role whose process makes this step.
    pub fn owner(&self) -> Option<RoleId> {
        match &self.kind {
            StepKind::Call(call) => Some(call.caller),
            StepKind::Reads { role, .. }
            | StepKind::Ensures { role, .. }
            | StepKind::Awaits { role, .. }
            | StepKind::Waits { role, .. }
            | StepKind::Choice { role, .. } => Some(*role),
            StepKind::Repeat { .. } => None,
        }
    }

    /// The family, if this is an `each`.
    pub fn family(&self) -> Option<RoleId> {
        if let StepKind::Repeat { family, .. } = self.kind { family } else { None }
    }

    pub fn call(&self) -> Option<&Call> {
        match &self.kind {
            StepKind::Call(call) => Some(call),
            _ => None,
        }
    }
}
