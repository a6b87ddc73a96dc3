//! The last phase: protocols. Roles and steps are lowered first and formulas after them, since the
//! names in a formula depend on which processes run at its step.

mod clause;
mod environment;
mod free_names;
mod hidden;
mod roles;
mod unknown;

use rustc_hash::FxHashMap;

use self::clause::Clause;
use self::environment::StepEnvironment;
use self::hidden::HiddenFuture;
use self::roles::MainBlock;
use super::bodies::{Bodies, BodyLowering};
use super::context::{DeclarationScope, LoweringContext};
use super::findings::name_error;
use super::names::ItemKind;
use super::signatures::Signatures;
use crate::ids::Table;
use crate::model::{
    Block, Call, Expr, ExprKind, MethodId, Player, Protocol, Role, RoleId, Step, StepId, StepKind,
    Type,
};
use crate::syntax::tree::{self, StepKind as Tree, Word};

pub fn lower<'a>(cx: &mut LoweringContext<'a>, signatures: &Signatures<'a>, bodies: &Bodies) {
    for declared in &cx.names.declarations {
        if let ItemKind::Protocol(tree) = declared.kind {
            cx.declaration = DeclarationScope::of(declared);
            cx.declaration.main_module = bodies.main_modules.last().copied();
            let lowering = BodyLowering::new(cx, signatures, ProtocolScope::default());
            lowering.protocol(declared.tree.name, tree, bodies);
        }
    }
}

type ProtocolLowering<'c, 'a> = BodyLowering<'c, 'a, ProtocolScope<'a>>;

/// The protocol that is being lowered.
#[derive(Default)]
struct ProtocolScope<'a> {
    roles: Table<RoleId, Role>,
    /// `None` for a name whose error has been reported.
    role_names: FxHashMap<&'a str, Option<RoleId>>,
    players: FxHashMap<Player, RoleId>,
    main: MainBlock,
    steps: Table<StepId, Step>,
    trees: Vec<&'a tree::Step<'a>>,
    /// Whether a step is left out because of an error.
    lacks_step: bool,
    environment: StepEnvironment,
    /// The place of the formula that is being lowered.
    clause: Clause,
    /// The names in that formula which hide an `as` name.
    hidden_futures: Vec<HiddenFuture<'a>>,
}

impl<'a> ProtocolLowering<'_, 'a> {
    fn protocol(mut self, name: Word<'a>, tree: &'a tree::Protocol, bodies: &Bodies) {
        if let Some(first) =
            self.cx.program.protocols.iter().find(|protocol| &*protocol.name == name.text)
        {
            return self.cx.findings.duplicate("protocol", name, first.span);
        }
        let Some(main) = self.cx.program.main else {
            return self.cx.report(
                name_error(name.span, "a protocol needs a program with a main block")
                    .help("give the program's files too, or their folder"),
            );
        };
        if bodies.main_modules.len() > 1 {
            let error = name_error(
                name.span,
                "a protocol is about one main block, and the model has several",
            );
            self.cx.report(error.help("give the files of one model only"));
        }

        self.start_roles(main, name.span, &tree.bindings);
        let body = self.block(&tree.body);
        if !self.scope.lacks_step {
            self.scope.environment = StepEnvironment::starting_in(main);
            self.formulas(&body);
        }
        let ProtocolScope { roles, steps, .. } = self.scope;
        self.cx.program.protocols.push(Protocol {
            name: name.text.into(),
            roles,
            steps,
            body,
            span: name.span,
        });
    }

    fn block(&mut self, tree: &'a tree::Steps) -> Block {
        let first = self.scope.steps.len() as u32;
        let steps = tree.steps.iter().map(|step| self.step(step)).collect();
        Block { steps, ids: first..self.scope.steps.len() as u32, span: tree.span }
    }

    /// Lowers a step without its formulas. A step with an error becomes an empty repeat.
    fn step(&mut self, tree: &'a tree::Step) -> StepId {
        let id = self.scope.steps.push(Step {
            kind: StepKind::Repeat { invariant: None, block: Block::default() },
            span: tree.span,
        });
        self.scope.trees.push(tree);
        match self.step_kind(tree) {
            Some(kind) => self.scope.steps[id].kind = kind,
            None => self.scope.lacks_step = true,
        }
        id
    }

    fn step_kind(&mut self, tree: &'a tree::Step) -> Option<StepKind> {
        let placeholder = Expr { kind: ExprKind::Null, ty: Type::Any, span: tree.span };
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
            Tree::Reads(role, _) => {
                StepKind::Reads { role: self.role(*role)?, future: placeholder }
            }
            Tree::Ensures(role, _) => {
                StepKind::Ensures { role: self.role(*role)?, formula: placeholder }
            }
            Tree::Awaits { role, block, .. } => {
                let role = self.role(*role);
                let block = self.block(block);
                StepKind::Awaits { role: role?, future: placeholder, invariant: None, block }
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
        let Some(class) = self.scope.roles[role].class else {
            self.cx.report(
                name_error(name.span, "`main` has no methods")
                    .note("its one process is the main block"),
            );
            return None;
        };
        let signature = self.method_of(&Type::Class(class), name)?;
        signature.method.or_else(|| self.cx.program.method_named(class, name.text))
    }
}
