//! Deployment components, resources and user schedulers.

use super::{
    ClassId, Expr, FieldId, FunctionId, InterfaceId, Invocation, MethodId, Program, Stmt, Type,
    walk_statements,
};
use crate::source::Span;

/// The library's name for both the class of components and their interface.
const COMPONENT: &str = "DeploymentComponent";

/// A resource that statements use up, and that each interval of time refills.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Resource {
    Speed,
    Bandwidth,
}

#[derive(Clone, Debug)]
pub enum DeploymentStmt {
    /// Blocks the cog until the components have supplied this amount.
    Consume { amount: Expr, purpose: Consumption },
    /// `movecogto`
    MoveCog(Expr),
    /// Names the component of the cogs that are placed on none.
    SetInitial(Expr),
}

#[derive(Clone, Debug)]
pub enum Consumption {
    /// `[Cost: ...]`
    Execution,
    /// `[DataSize: ...]` on a call to this object.
    Call(Expr),
    /// `[DataSize: ...]` on a `return`.
    Reply,
}

/// What the annotations of a `new` say of the cog that it makes.
#[derive(Clone, Debug, Default)]
pub struct Placement {
    /// `[DC: ...]`, which is evaluated after the arguments.
    pub component: Option<Box<Expr>>,
    /// An index in `Program::schedulers`.
    pub scheduler: Option<usize>,
}

/// `[Scheduler: function(queue, fields...)]`
#[derive(Clone, Debug)]
pub struct UserScheduler {
    pub function: FunctionId,
    /// Fields of the cog's first object.
    pub fields: Vec<FieldId>,
    pub span: Span,
}

impl Resource {
    /// The name of its constructor in the library.
    pub fn name(self) -> &'static str {
        match self {
            Resource::Speed => "Speed",
            Resource::Bandwidth => "Bandwidth",
        }
    }
}

impl Consumption {
    pub fn resource(&self) -> Resource {
        match self {
            Consumption::Execution => Resource::Speed,
            Consumption::Call(_) | Consumption::Reply => Resource::Bandwidth,
        }
    }
}

impl DeploymentStmt {
    /// The expressions that it evaluates, in order.
    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Consume { amount, purpose: Consumption::Call(callee) } => vec![amount, callee],
            Self::Consume { amount: only, .. } | Self::MoveCog(only) | Self::SetInitial(only) => {
                vec![only]
            }
        }
    }

    /// The component that it puts cogs on. If that is `null`, the statement throws.
    pub fn component(&self) -> Option<&Expr> {
        match self {
            Self::MoveCog(component) | Self::SetInitial(component) => Some(component),
            Self::Consume { .. } => None,
        }
    }
}

/// The code that a statement stands in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CodeOwner {
    Method(MethodId),
    /// The init block or the `recover` block.
    Class(ClassId),
}

impl CodeOwner {
    pub fn class(self, program: &Program) -> Option<ClassId> {
        match self {
            CodeOwner::Method(method) => program.methods[method].class,
            CodeOwner::Class(class) => Some(class),
        }
    }
}

impl Program {
    /// Visits each statement of the user's code.
    pub fn walk_code<'p>(&'p self, visit: &mut impl FnMut(CodeOwner, &'p Stmt)) {
        let mut walk = |owner: CodeOwner, statements: &'p [Stmt]| {
            if owner.class(self).is_none_or(|class| !self.classes[class].in_library) {
                walk_statements(statements, &mut |statement| visit(owner, statement));
            }
        };
        for (id, method) in self.methods.entries() {
            walk(CodeOwner::Method(id), &method.body.statements);
        }
        for (id, class) in self.classes.entries() {
            walk(CodeOwner::Class(id), &class.init.statements);
            class.recover.iter().for_each(|(_, body)| walk(CodeOwner::Class(id), body));
        }
    }

    /// The library's class of deployment components, if the model has loaded it.
    pub fn component_class(&self) -> Option<ClassId> {
        let mut classes = self.classes.entries();
        classes.find(|(_, class)| class.in_library && &*class.name == COMPONENT).map(|(id, _)| id)
    }

    pub fn component_interface(&self) -> Option<InterfaceId> {
        let mut interfaces = self.classes[self.component_class()?].interfaces.iter().copied();
        interfaces.find(|&id| &*self.interfaces[id].name == COMPONENT)
    }

    /// Whether a call on a value of this type may go to an object of the class.
    pub fn may_be_instance(&self, ty: &Type, class: ClassId) -> bool {
        match ty {
            Type::Class(own) => *own == class,
            Type::Interface(interface) => self.classes[class].interfaces.contains(interface),
            _ => false,
        }
    }

    /// Whether the call may shut a component down, judged by its text.
    pub fn may_shut_down(&self, call: &Invocation) -> bool {
        match &*call.method {
            "shutdownInstance" => self.component_class().is_some(),
            "shutdown" => {
                self.component_class().is_some_and(|it| self.may_be_instance(&call.callee.ty, it))
            }
            _ => false,
        }
    }
}
