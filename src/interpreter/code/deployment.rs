//! The ops of deployment components, and what the reachable code does with them.

use super::{Compiler, Opcode, ProcessOp};
use crate::model::{
    ClassId, Consumption, DeploymentStmt, Effect, ExprKind, Invocation, Program, StmtKind,
};

#[derive(Clone, Copy, Debug)]
pub enum DeploymentOp<'p> {
    /// Pops an amount, and for a call the callee above it.
    Consume(&'p Consumption),
    MoveCog,
    SetInitial,
    /// This op and those below it are the library's builtins.
    ThisDc,
    Total,
    Load,
    Adjust,
    StartsAt,
    ShutsDown,
}

impl<'p> ProcessOp<'p> {
    /// The op for a builtin of the library that needs the rest of the run.
    pub(super) fn of_builtin(name: &str) -> Option<Self> {
        Some(ProcessOp::Deployment(match name {
            "readln" => return Some(ProcessOp::ReadLine),
            "thisDC" => DeploymentOp::ThisDc,
            "componentTotal" => DeploymentOp::Total,
            "componentLoad" => DeploymentOp::Load,
            "componentAdjust" => DeploymentOp::Adjust,
            "componentStartsAt" => DeploymentOp::StartsAt,
            "componentShutsDown" => DeploymentOp::ShutsDown,
            _ => return None,
        }))
    }
}

impl<'p> Compiler<'_, 'p> {
    pub(super) fn deployment(&mut self, statement: &'p DeploymentStmt) {
        statement.operands().into_iter().for_each(|operand| self.expression(operand));
        self.emit(Opcode::Act(ProcessOp::Deployment(match statement {
            DeploymentStmt::Consume { purpose, .. } => DeploymentOp::Consume(purpose),
            DeploymentStmt::MoveCog(_) => DeploymentOp::MoveCog,
            DeploymentStmt::SetInitial(_) => DeploymentOp::SetInitial,
        })));
    }
}

#[derive(Default)]
pub struct DeploymentSummary {
    pub component_class: Option<ClassId>,
    /// Whether a run may have a component.
    pub has_components: bool,
    pub consumes: bool,
    /// Whether a `return` has a `DataSize`, so that a process must remember its caller.
    pub sizes_replies: bool,
    pub moves_cogs: bool,
    pub shuts_down: bool,
    /// How many past intervals a call of `load` may ask about.
    pub load_window: u64,
}

impl DeploymentSummary {
    pub fn new(program: &Program) -> Self {
        Self { component_class: program.component_class(), ..Self::default() }
    }

    /// Takes note of a statement of the user's code.
    pub fn statement(&mut self, program: &Program, statement: &StmtKind) {
        match statement {
            StmtKind::Deployment(DeploymentStmt::Consume { purpose, .. }) => {
                self.consumes = true;
                self.sizes_replies |= matches!(purpose, Consumption::Reply);
            }
            StmtKind::Deployment(DeploymentStmt::MoveCog(_)) => self.moves_cogs = true,
            StmtKind::Assign { value: Effect::Call(call) | Effect::SyncCall(call), .. } => {
                self.shuts_down |= program.may_shut_down(call);
                self.load_window = self.load_window.max(self.window_of(program, call));
            }
            _ => {}
        }
    }

    fn window_of(&self, program: &Program, call: &Invocation) -> u64 {
        let is_on = |class| program.may_be_instance(&call.callee.ty, class);
        if &*call.method != "load" || !self.component_class.is_some_and(is_on) {
            return 0;
        }
        match call.arguments.last().map(|intervals| &intervals.kind) {
            Some(ExprKind::Int(intervals)) => intervals.try_into().unwrap_or(u64::MAX),
            _ => u64::MAX,
        }
    }
}
