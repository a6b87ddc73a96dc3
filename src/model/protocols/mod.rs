//! The fourth phase: protocols. Roles and steps are lowered first and formulas after them, since the
//! names in a formula depend on which processes run at its step.

mod again;
mod calls;
mod clause;
mod declarations;
mod environment;
mod families;
mod free_names;
mod hidden;
mod roles;
mod unknown;

use rustc_hash::FxHashMap;

use self::calls::OpenBlock;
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
    Block, ClassId, Expr, ExprKind, Ignored, MethodId, Name, Player, Protocol, Role, RoleId, Step,
    StepId, StepKind, Type,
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
    /// A role of each class that has one.
    roles_of_classes: FxHashMap<ClassId, RoleId>,
    main: MainBlock,
    ignored: Ignored,
    /// The blocks of calls around the step that is being lowered, outermost first.
    open_blocks: Vec<OpenBlock>,
    /// The families of the `each` steps around the step that is being lowered, outermost first.
    open_families: Vec<RoleId>,
    /// Those families for each step.
    families_around: Table<StepId, Vec<RoleId>>,
    /// For each `as` name in the text so far, what `State::NamedFuture` calls it, and in how many
    /// blocks of calls it stands. The innermost comes last.
    future_names: FxHashMap<&'a str, Vec<(Name, usize)>>,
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
        self.declarations(tree);
        let body = self.block(&tree.body);
        self.refuse_ignored_steps();
        if !self.scope.lacks_step {
            self.scope.environment = StepEnvironment::starting_in(main);
            self.invariants(tree);
            self.formulas(&body);
            self.check_agains();
        }
        let ProtocolScope { roles, steps, ignored, .. } = self.scope;
        self.cx.program.protocols.push(Protocol {
            name: name.text.into(),
            roles,
            steps,
            body,
            ignored,
            span: name.span,
        });
    }

    fn block(&mut self, tree: &'a tree::Steps) -> Block {
        let first = self.scope.steps.len() as u32;
        let mut steps = Vec::new();
        tree.steps.iter().for_each(|step| self.step(step, &mut steps));
        Block { steps, ids: first..self.scope.steps.len() as u32, span: tree.span }
    }

    /// Lowers a step without its formulas, and adds it to those of its block. A step with an error
    /// becomes an empty repeat.
    fn step(&mut self, tree: &'a tree::Step, steps: &mut Vec<StepId>) {
        let id = self.reserve_step(tree, steps);
        match self.step_kind(id, tree, steps) {
            Some(kind) => self.scope.steps[id].kind = kind,
            None => self.scope.lacks_step = true,
        }
    }

    fn reserve_step(&mut self, tree: &'a tree::Step, steps: &mut Vec<StepId>) -> StepId {
        let id = self.scope.steps.push(Step {
            kind: StepKind::Repeat { family: None, invariant: None, block: Block::default() },
            span: tree.span,
        });
        self.scope.trees.push(tree);
        self.scope.families_around.push(self.scope.open_families.clone());
        steps.push(id);
        id
    }

    fn step_kind(
        &mut self,
        id: StepId,
        tree: &'a tree::Step,
        steps: &mut Vec<StepId>,
    ) -> Option<StepKind> {
        let placeholder = Expr { kind: ExprKind::Null, ty: Type::Any, span: tree.span };
        Some(match &tree.kind {
            Tree::Call(call) => StepKind::Call(self.call_step(id, tree, call, steps)?),
            Tree::Reads(role, _) => {
                StepKind::Reads { role: self.actor(*role)?, future: placeholder }
            }
            Tree::Ensures(role, _) => {
                StepKind::Ensures { role: self.actor(*role)?, formula: placeholder }
            }
            Tree::Awaits { role, block, .. } => {
                let role = self.actor(*role);
                let block = self.block(block);
                StepKind::Awaits { role: role?, futures: Vec::new(), invariant: None, block }
            }
            Tree::Choice(role, branches) => {
                let role = self.actor(*role);
                let branches = branches.iter().map(|branch| self.block(branch)).collect();
                StepKind::Choice { role: role?, branches }
            }
            Tree::Repeat(_, block) => {
                StepKind::Repeat { family: None, invariant: None, block: self.block(block) }
            }
            Tree::Each(name, _, block) => self.each(*name, block)?,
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
