//! Protocols: first their roles and steps, and then their formulas, whose names depend on what runs
//! where.

mod flow;
mod roles;
mod state;

use rustc_hash::FxHashMap;

pub use self::state::Clause;
use super::Lowering;
use super::frame::Setting;
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Table;
use crate::model::*;
use crate::syntax::tree::{self, StepKind as Tree, Word};

/// The protocol that is being lowered.
#[derive(Default)]
pub struct ProtocolScope<'a> {
    roles: Table<RoleId, Role>,
    /// `None` for a name whose error has been reported.
    role_names: FxHashMap<&'a str, Option<RoleId>>,
    players: FxHashMap<Player, RoleId>,
    main: roles::MainBlock,
    steps: Table<StepId, Step>,
    trees: Vec<&'a tree::Step<'a>>,
    /// Whether a step is left out because of an error.
    has_gap: bool,
    flow: flow::Flow,
    /// Each method's variables by name, once a formula has asked for one.
    variables: FxHashMap<MethodId, FxHashMap<Name, Vec<LocalId>>>,
}

impl<'a> Lowering<'a> {
    pub(super) fn lower_protocol(&mut self, name: Word<'a>, tree: &'a tree::Protocol<'a>) {
        if let Some(first) =
            self.program.protocols.iter().find(|protocol| &*protocol.name == name.text)
        {
            return self.duplicate("protocol", name, first.span);
        }
        let Some(main) = self.program.main else {
            let error =
                Diagnostic::error(Code::Name, "a protocol needs a program with a main block")
                    .at(name.span, "");
            return self.report(error.help("give the program's files too, or their folder"));
        };
        if self.main_modules.len() > 1 {
            let error = Diagnostic::error(
                Code::Name,
                "a protocol is about one main block, and the model has several",
            );
            self.report(error.at(name.span, "").help("give the files of one model only"));
        }
        // Names are looked up in all modules from here on.
        self.frame.setting = Setting::Step(Clause::Repeat);
        self.start_roles(main, name.span, &tree.bindings);
        let body = self.block(&tree.body);
        if !self.protocol.has_gap {
            self.protocol.flow = flow::Flow::starting_in(main);
            self.formulas(&body);
        }
        let ProtocolScope { roles, steps, .. } = std::mem::take(&mut self.protocol);
        self.program.protocols.push(Protocol {
            name: name.text.into(),
            roles,
            steps,
            body,
            span: name.span,
        });
    }

    fn block(&mut self, tree: &'a tree::Steps<'a>) -> Block {
        let first = self.protocol.steps.len() as u32;
        let steps = tree.steps.iter().map(|step| self.step(step)).collect();
        Block { steps, ids: first..self.protocol.steps.len() as u32, span: tree.span }
    }

    /// A step without its formulas. One with an error stays an empty repeat.
    fn step(&mut self, tree: &'a tree::Step<'a>) -> StepId {
        let id = self.protocol.steps.push(Step {
            kind: StepKind::Repeat { invariant: None, block: Block::default() },
            span: tree.span,
        });
        self.protocol.trees.push(tree);
        match self.step_kind(tree) {
            Some(kind) => self.protocol.steps[id].kind = kind,
            None => self.protocol.has_gap = true,
        }
        id
    }

    fn step_kind(&mut self, tree: &'a tree::Step<'a>) -> Option<StepKind> {
        let later = Expr { kind: ExprKind::Null, ty: Type::Any, span: tree.span };
        Some(match &tree.kind {
            Tree::Call(call) => {
                let caller = self.role(call.caller);
                let callee = self.role(call.callee);
                let method = self.method_of_role(callee?, call.method)?;
                let future = call.future.map(|name| name.text.into());
                StepKind::Call(Call {
                    caller: caller?,
                    callee: callee?,
                    method,
                    future,
                    requires: None,
                    ensures: None,
                })
            }
            Tree::Reads(role, _) => StepKind::Reads { role: self.role(*role)?, future: later },
            Tree::Ensures(role, _) => StepKind::Ensures { role: self.role(*role)?, formula: later },
            Tree::Awaits { role, block, .. } => {
                let role = self.role(*role);
                let block = self.block(block);
                StepKind::Awaits { role: role?, future: later, invariant: None, block }
            }
            Tree::Choice(role, branches) => {
                let role = self.role(*role);
                let branches = branches.iter().map(|branch| self.block(branch)).collect();
                StepKind::Choice { role: role?, branches }
            }
            Tree::Repeat(_, block) => {
                StepKind::Repeat { invariant: None, block: self.block(block) }
            }
        })
    }

    fn method_of_role(&mut self, role: RoleId, name: Word) -> Option<MethodId> {
        let Some(class) = self.protocol.roles[role].class else {
            let error = Diagnostic::error(Code::Name, "`main` has no methods").at(name.span, "");
            self.report(error.note("its one process is the main block"));
            return None;
        };
        let signature = self.method_of(&Type::Class(class), name)?;
        signature.method.or_else(|| self.program.method_named(class, name.text))
    }
}
