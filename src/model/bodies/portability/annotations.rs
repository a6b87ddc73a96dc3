//! The annotations of the library that only other ABS tools act on.

use crate::model::bodies::BodyLowering;
use crate::model::findings::type_error;
use crate::model::names::Namespace;
use crate::model::{ClassId, ExprKind, State, Type};
use crate::source::Span;
use crate::syntax::tree::{self, Annotation, ExprKind as Tree, Word};

impl<'a> BodyLowering<'_, 'a> {
    /// The annotation with this tag, unless the model gives the tag a meaning of its own.
    fn tagged(&self, annotations: &'a [Annotation], tag: &str) -> Option<&'a Annotation<'a>> {
        let annotation = annotations.iter().find(|annotation| annotation.is_tagged(tag))?;
        self.cx.is_from_library(Namespace::Type, &annotation.tag?.into()).then_some(annotation)
    }

    /// Checks `[Cost: ...]` and `[DataSize: ...]`, and returns the place of one of them.
    pub(super) fn check_resources(&mut self, annotations: &'a [Annotation]) -> Option<Span> {
        let mut place = None;
        for tag in ["Cost", "DataSize"] {
            let Some(annotation) = self.tagged(annotations, tag) else { continue };
            self.with_errors_as_warnings(|this| {
                let amount = this.expression(&annotation.value, &Type::Any);
                this.number(&amount);
            });
            place = Some(annotation.span);
        }
        place
    }

    pub fn warn_about_class(&mut self, class: ClassId, annotations: &'a [Annotation]) {
        if let Some(annotation) = self.tagged(annotations, "DomainClass") {
            self.with_errors_as_warnings(|this| _ = this.expect(&annotation.value, &Type::String));
        }
        self.check_scheduler(class, annotations);
    }

    pub fn warn_about_creation(
        &mut self,
        statement: &'a tree::Stmt,
        class: ClassId,
        local: bool,
        span: Span,
    ) {
        self.check_scheduler(class, &statement.annotations);
        if let Some(component) = self.tagged(&statement.annotations, "DC").filter(|_| local) {
            let message = "a `new local` object stays on the component of its cog";
            self.warn(type_error(component.span, message).help("drop `local`, or the annotation"));
        }
        let (forbidden, message, help) = match local {
            true => ("COG", "needs a cog of its own", "write `new` without `local`"),
            false => ("Plain", "cannot have a cog of its own", "write `new local`"),
        };
        let is_forbidden = |annotation: &&'a Annotation<'a>| {
            matches!(&annotation.value.kind, Tree::Construct(path, _)
                if path.name == forbidden && self.cx.is_from_library(Namespace::Value, path))
        };
        if let Some(kind) = self.signatures.class_annotations[&class].iter().find(is_forbidden) {
            let message =
                format!("an object of `{}` {message}", self.cx.program.classes[class].name);
            self.warn(type_error(span, message).also(kind.span, "because of this").help(help));
        }
    }

    /// A scheduler is a call `f(queue, ...)` that returns a process. Its other arguments are fields
    /// of the class.
    fn check_scheduler(&mut self, class: ClassId, annotations: &'a [Annotation]) {
        let Some(annotation) = self.tagged(annotations, "Scheduler") else { return };
        let call = &annotation.value;
        let is_queue =
            |it: &tree::Expr| matches!(&it.kind, Tree::Variable(path) if path.is("queue"));
        if !matches!(&call.kind, Tree::Apply(_, arguments) if arguments.first().is_some_and(is_queue))
        {
            let message = "a scheduler is a function call whose first argument is `queue`";
            let help = "write it as in `[Scheduler: defaultscheduler(queue)]`";
            return self.warn(type_error(call.span, message).help(help));
        }
        let outer_class = self.cx.declaration.class.replace(class);
        let outer_variables = std::mem::take(&mut self.variables);
        self.with_errors_as_warnings(|this| {
            let process = this.cx.standard_type("Process");
            let queue = Word { text: "queue", span: annotation.span };
            this.variables.bind(queue, this.cx.list_of(process.clone()));
            let ExprKind::Apply { arguments, .. } = this.expect(call, &process).kind else {
                return;
            };
            for argument in arguments.iter().skip(1).filter(|it| it.ty != Type::Any) {
                if !matches!(argument.kind, ExprKind::State(State::Field(_))) {
                    let message = "after `queue`, a scheduler takes only fields of the class";
                    this.cx.report_type_error(argument.span, message);
                }
            }
        });
        self.variables = outer_variables;
        self.cx.declaration.class = outer_class;
    }
}
