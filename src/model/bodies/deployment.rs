//! The annotations and statements that place cogs, use resources and choose schedulers.

use super::{BodyLowering, at};
use crate::model::names::Namespace;
use crate::model::{
    ClassId, Consumption, DeploymentStmt, Effect, Expr, ExprKind, FunctionId, Invocation, Local,
    Place, Placement, Program, SiteId, State, Stmt, StmtKind, Type, UserScheduler,
};
use crate::source::Span;
use crate::syntax::tree::{self, Annotation, Word};

impl<'a> BodyLowering<'_, 'a> {
    /// The annotations with this tag, unless the model gives the tag a meaning of its own.
    fn with_tag(&self, annotations: &'a [Annotation], tag: &str) -> Vec<&'a Annotation<'a>> {
        let is_users = |tag: Word<'a>| {
            self.cx.lookup(Namespace::Type, &tag.into()).is_some()
                && !self.cx.is_from_library(Namespace::Type, &tag.into())
        };
        let counts = |it: &&'a Annotation<'a>| it.is_tagged(tag) && !it.tag.is_some_and(is_users);
        annotations.iter().filter(counts).collect()
    }

    /// Lowers an annotation's value, or gives `None` if it is wrong. It reports nothing, since
    /// `portability` does.
    fn quietly(&mut self, lower: impl FnOnce(&mut Self) -> Expr) -> Option<Expr> {
        let errors = std::mem::take(&mut self.cx.findings.errors);
        let warnings = self.cx.findings.warnings.len();
        let value = lower(self);
        self.cx.findings.warnings.truncate(warnings);
        std::mem::replace(&mut self.cx.findings.errors, errors).is_empty().then_some(value)
    }

    /// The uses of resources that come before a statement. A call's `DataSize` comes later.
    pub fn consumption(&mut self, statement: &'a tree::Stmt, out: &mut Vec<Stmt>) {
        for annotation in self.with_tag(&statement.annotations, "Cost") {
            self.consume(annotation, Consumption::Execution, out);
        }
        if let tree::StmtKind::Return(value) = &statement.kind
            && !matches!(value, tree::Effect::Call(_))
        {
            for annotation in self.with_tag(&statement.annotations, "DataSize") {
                self.consume(annotation, Consumption::Reply, out);
            }
        }
    }

    /// The use of bandwidth that comes before a call.
    pub fn transmission(
        &mut self,
        statement: &'a tree::Stmt,
        call: &mut Invocation,
        out: &mut Vec<Stmt>,
    ) {
        for annotation in self.with_tag(&statement.annotations, "DataSize") {
            // The callee is named twice, but must be evaluated only once.
            if !self.is_pure(&call.callee) {
                let Expr { ty, span, .. } = call.callee.clone();
                call.callee =
                    self.store_in_temporary(Effect::Pure(call.callee.clone()), ty, span, out);
            }
            self.consume(annotation, Consumption::Call(call.callee.clone()), out);
        }
    }

    fn consume(&mut self, annotation: &'a Annotation, purpose: Consumption, out: &mut Vec<Stmt>) {
        let kind = match self.quietly(|this| this.expect(&annotation.value, &Type::Rat)) {
            Some(amount) => StmtKind::Deployment(DeploymentStmt::Consume { amount, purpose }),
            None => StmtKind::Unsupported("a `Cost` or `DataSize` that is no `Int` or `Rat`"),
        };
        out.push(self.stmt(kind, annotation.span));
    }

    fn is_component(&mut self, value: &Expr) -> bool {
        let interface = self.cx.program.component_interface();
        interface.is_some_and(|it| self.is_assignable(&value.ty, &Type::Interface(it)))
    }

    pub fn move_cog(&mut self, component: &'a tree::Expr) -> StmtKind {
        let component = self.expect(component, &self.cx.object_type());
        match self.is_component(&component) {
            true => StmtKind::Deployment(DeploymentStmt::MoveCog(component)),
            false => StmtKind::Unsupported("`movecogto` with what is no deployment component"),
        }
    }

    /// The component that the `[DC: ...]` of a `new` names, unless that is the creator's own.
    pub fn component(
        &mut self,
        statement: &'a tree::Stmt,
        local: bool,
        out: &mut Vec<Stmt>,
    ) -> Option<Box<Expr>> {
        let mut component = None;
        for annotation in statement.annotations.iter().filter(|it| it.is_tagged("DC")) {
            let value = self.expect(&annotation.value, &self.cx.object_type());
            if is_this_dc(&self.cx.program, &value) {
                continue;
            }
            if !local && component.is_none() && self.is_component(&value) {
                component = Some(Box::new(value));
            } else {
                // It places nothing, but evaluating it may throw.
                let evaluation = StmtKind::Assign { target: None, value: Effect::Pure(value) };
                out.push(self.stmt(evaluation, annotation.span));
            }
        }
        component
    }

    /// The index in `Program::schedulers` of the scheduler that the annotations give a cog whose
    /// first object has this class.
    pub fn scheduler(
        &mut self,
        class: ClassId,
        annotations: &'a [Annotation],
        out: &mut Vec<Stmt>,
    ) -> Option<usize> {
        let annotation = *self.with_tag(annotations, "Scheduler").first()?;
        let outer_class = self.cx.declaration.class.replace(class);
        let outer_variables = std::mem::take(&mut self.variables);
        let process = self.cx.standard_type("Process");
        let queue = Word { text: "queue", span: annotation.span };
        self.variables.bind(queue, self.cx.list_of(process.clone()));
        let call = self.quietly(|this| this.expect(&annotation.value, &process));
        self.variables = outer_variables;
        self.cx.declaration.class = outer_class;

        let program = &self.cx.program;
        let lowered = call.and_then(|it| Some((user_scheduler(&it)?, on_any_values(program, it)?)));
        let Some((scheduler, call)) = lowered else {
            let refusal = StmtKind::Unsupported("a scheduler of this form");
            out.push(self.stmt(refusal, annotation.span));
            return None;
        };
        // Without a main block there is no prologue.
        self.scope.scheduler_calls.as_mut().unwrap_or(out).push(call);
        self.cx.program.schedulers.push(scheduler);
        Some(self.cx.program.schedulers.len() - 1)
    }

    /// Puts ahead of the main block what the runtime system does besides the model's code.
    pub fn add_prologue(&mut self) {
        let Some(main) = self.cx.program.main else { return };
        let mut prologue = self.scope.scheduler_calls.take().unwrap_or_default();
        let program = &mut self.cx.program;
        let span = program.methods[main].span;
        if uses_this_dc(program)
            && let Some((class, value)) = initial_component(program, SiteId(self.scope.sites), span)
        {
            let ty = Type::Class(class);
            let local = program.methods[main].body.locals.push(Local::unnamed(ty.clone(), span));
            let component = at(span, (ExprKind::Local(local), ty));
            let kinds = [
                StmtKind::Assign { target: Some(Place::Local(local)), value },
                StmtKind::Deployment(DeploymentStmt::SetInitial(component)),
            ];
            prologue.extend(kinds.map(|kind| Stmt { kind, span, scope: None }));
        }
        program.prologue = prologue.len();
        program.methods[main].body.statements.splice(..0, prologue);
    }
}

fn is_this_dc(program: &Program, value: &Expr) -> bool {
    let ExprKind::Apply { function, .. } = value.kind else { return false };
    program.functions[function].in_library && &*program.functions[function].name == "thisDC"
}

fn uses_this_dc(program: &Program) -> bool {
    if program.component_class().is_none() {
        return false;
    }
    let mut found = false;
    let mut look = |expr: &Expr| found |= is_this_dc(program, expr);
    program.functions.iter().flat_map(|it| &it.body).for_each(|body| body.walk(&mut look));
    program.walk_code(&mut |_, statement| {
        statement.operands().into_iter().for_each(|operand| operand.walk(&mut look));
    });
    found
}

fn library_function(program: &Program, name: &str) -> Option<FunctionId> {
    let mut functions = program.functions.entries();
    functions.find(|(_, it)| it.in_library && &*it.name == name).map(|(id, _)| id)
}

/// The `new` of the component on which the main block runs. It has no limits.
fn initial_component(program: &Program, site: SiteId, span: Span) -> Option<(ClassId, Effect)> {
    let class = program.component_class()?;
    let empty = program.data_types[program.data_type_named("Map")?].constructors[0];
    let values = [ExprKind::String("Initial DC".into()), ExprKind::Construct(empty, Vec::new())];
    let parameters = values.into_iter().zip(program.classes[class].fields.iter());
    let arguments = parameters.map(|(value, field)| at(span, (value, field.ty.clone()))).collect();
    let placement = Placement::default();
    Some((class, Effect::New { site, class, arguments, local: false, placement, span }))
}

fn user_scheduler(call: &Expr) -> Option<UserScheduler> {
    let ExprKind::Apply { function, arguments, .. } = &call.kind else { return None };
    let (Expr { kind: ExprKind::Local(_), .. }, others) = arguments.split_first()? else {
        return None;
    };
    let field = |argument: &Expr| match argument.kind {
        ExprKind::State(State::Field(field)) => Some(field),
        _ => None,
    };
    let fields = others.iter().map(field).collect::<Option<_>>()?;
    Some(UserScheduler { function: *function, fields, span: call.span })
}

/// `if (anyValue()) f(Cons(anyValue(), anyValue()), anyValue(), ...);`
///
/// No run takes this branch. It makes the proof show that the scheduler has a value for each queue
/// that is not empty, whatever the fields hold.
fn on_any_values(program: &Program, mut call: Expr) -> Option<Stmt> {
    let function = library_function(program, "anyValue")?;
    let span = call.span;
    let any = |ty: &Type| {
        let type_arguments = vec![ty.clone()];
        at(span, (ExprKind::Apply { function, type_arguments, arguments: Vec::new() }, ty.clone()))
    };
    let ExprKind::Apply { arguments, .. } = &mut call.kind else { return None };
    arguments.iter_mut().for_each(|argument| *argument = any(&argument.ty));
    let queue = arguments.first_mut()?;
    let Type::Data(_, element) = &queue.ty else { return None };
    let parts = vec![any(element.first()?), any(&queue.ty)];
    queue.kind = ExprKind::Construct(program.library.cons, parts);
    let statement = |kind| Stmt { kind, span, scope: None };
    let then = vec![statement(StmtKind::Assign { target: None, value: Effect::Pure(call) })];
    Some(statement(StmtKind::If { condition: any(&Type::Bool), then, otherwise: Vec::new() }))
}
