//! Whether a process may wait for a resource for ever.
//!
//! A component serves requests in order. So each is met after finitely many intervals if no budget
//! is ever 0. That is so if each amount that a component is given or raised by is positive, and
//! nothing lowers it. The amounts are followed back through variables, fields and parameters.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{
    ClassId, CodeOwner, Effect, Expr, ExprKind, FieldId, Invocation, LocalId, Operator, Place,
    Program, Resource, Stmt, StmtKind,
};
use crate::source::Span;

/// What must hold of a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Goal {
    Positive,
    /// In this map, the resource is positive or absent.
    Resources,
    /// The same for one entry of such a map.
    Entry,
    /// Each value of this map meets `Resources`.
    Offers,
    /// The same for one entry of such a map.
    Offer,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Variable {
    Local(CodeOwner, LocalId),
    Field(ClassId, FieldId),
}

/// An expression and the code that it stands in. That is `None` in a function.
type Operand<'p> = (Option<CodeOwner>, &'p Expr);

/// A place because of which some component may have none of the resource, if there is one.
pub fn may_run_out(program: &Program, resource: Resource) -> Option<Span> {
    let component = program.component_class()?;
    let mut analysis = Analysis {
        program,
        component,
        resource,
        sources: FxHashMap::default(),
        declared: FxHashSet::default(),
        calls: FxHashMap::default(),
        pending: Vec::new(),
        seen: FxHashSet::default(),
        cause: None,
    };
    program.walk_code(&mut |owner, statement| analysis.scan(owner, statement));
    while let Some((operand, goal)) = analysis.pending.pop().filter(|_| analysis.cause.is_none()) {
        let is_new = analysis.seen.insert((std::ptr::from_ref(operand.1), goal));
        if is_new && analysis.reduce(operand, goal).is_none() {
            analysis.cause = Some(operand.1.span);
        }
    }
    analysis.cause
}

struct Analysis<'p> {
    program: &'p Program,
    component: ClassId,
    resource: Resource,
    /// What is assigned to each variable. `None` stands for the result of an effect.
    sources: FxHashMap<Variable, Vec<Option<Operand<'p>>>>,
    /// The variables that a declaration gives their first value, unlike those of patterns.
    declared: FxHashSet<Variable>,
    /// The calls of each method's name.
    calls: FxHashMap<&'p str, Vec<(CodeOwner, &'p Invocation)>>,
    pending: Vec<(Operand<'p>, Goal)>,
    seen: FxHashSet<(*const Expr, Goal)>,
    cause: Option<Span>,
}

impl<'p> Analysis<'p> {
    fn variable(&self, owner: CodeOwner, place: Place) -> Option<Variable> {
        Some(match place {
            Place::Local(local) => Variable::Local(owner, local),
            Place::Field(field) => Variable::Field(owner.class(self.program)?, field),
        })
    }

    fn scan(&mut self, owner: CodeOwner, statement: &'p Stmt) {
        let StmtKind::Assign { target, value } = &statement.kind else { return };
        if let Some(variable) = target.and_then(|place| self.variable(owner, place)) {
            let source = if let Effect::Pure(it) = value { Some((Some(owner), it)) } else { None };
            self.sources.entry(variable).or_default().push(source);
            if let Variable::Local(_, local) = variable {
                let body = match owner {
                    CodeOwner::Method(method) => &self.program.methods[method].body,
                    CodeOwner::Class(class) => &self.program.classes[class].init,
                };
                let name = body.locals[local].span;
                if statement.span.start <= name.start && name.end <= statement.span.end {
                    self.declared.insert(variable);
                }
            }
        }
        match value {
            Effect::New { class, arguments, .. } => {
                for (index, argument) in arguments.iter().enumerate() {
                    let field = Variable::Field(*class, index.into());
                    self.sources.entry(field).or_default().push(Some((Some(owner), argument)));
                }
                if let Some(resources) = arguments.get(1).filter(|_| *class == self.component) {
                    self.pending.push(((Some(owner), resources), Goal::Resources));
                }
            }
            Effect::Call(call) | Effect::SyncCall(call) => {
                self.calls.entry(&call.method).or_default().push((owner, call));
                self.scan_call(owner, call);
            }
            Effect::Pure(_) | Effect::Get { .. } => {}
        }
    }

    /// Takes note of a call by which the library may set or change a budget.
    fn scan_call(&mut self, owner: CodeOwner, call: &'p Invocation) {
        let program = self.program;
        let mut library = program.classes.entries().filter(|(_, class)| class.in_library);
        if !library.any(|(class, _)| program.may_be_instance(&call.callee.ty, class)) {
            return;
        }
        let (operand, goal) = match (&*call.method, &call.arguments[..]) {
            ("launchInstance" | "prelaunchInstance", [map]) => (map, Goal::Resources),
            ("setInstanceDescriptions", [offers]) => (offers, Goal::Offers),
            ("addInstanceDescription", [offer]) => (offer, Goal::Offer),
            ("incrementResources", [amount, kind]) if self.may_be_resource(kind) => {
                (amount, Goal::Positive)
            }
            ("decrementResources" | "transfer", [.., kind]) if self.may_be_resource(kind) => {
                self.cause.get_or_insert(call.span);
                return;
            }
            _ => return,
        };
        self.pending.push(((Some(owner), operand), goal));
    }

    fn may_be_resource(&self, kind: &Expr) -> bool {
        !matches!(kind.kind, ExprKind::Construct(constructor, _)
            if &*self.program.constructors[constructor].name != self.resource.name())
    }

    /// Replaces a goal by those that imply it. `None` if there are none.
    fn reduce(&mut self, (owner, expr): Operand<'p>, goal: Goal) -> Option<()> {
        if let Some(place) = expr.place() {
            let sources = self.sources_of(self.variable(owner?, place)?)?;
            self.pending.extend(sources.into_iter().map(|source| (source, goal)));
            return Some(());
        }
        let of_entries = if goal == Goal::Offers { Goal::Offer } else { Goal::Entry };
        let mut require = |part: &'p Expr, goal| self.pending.push(((owner, part), goal));
        match (&expr.kind, goal) {
            (ExprKind::When(_, then, otherwise), _) => {
                [then, otherwise].into_iter().for_each(|part| require(part, goal))
            }
            (ExprKind::Int(number), Goal::Positive) if *number > 0.into() => {}
            (
                ExprKind::Binary(
                    Operator::Add | Operator::Multiply | Operator::Divide,
                    left,
                    right,
                ),
                Goal::Positive,
            ) => [left, right].into_iter().for_each(|part| require(part, goal)),
            (ExprKind::Construct(_, parts), Goal::Resources | Goal::Offers) => {
                parts.iter().zip([of_entries, goal]).for_each(|(part, goal)| require(part, goal))
            }
            (ExprKind::Construct(_, parts), Goal::Offer) => require(parts.get(1)?, Goal::Resources),
            (ExprKind::Construct(_, parts), Goal::Entry) => {
                if self.may_be_resource(parts.first()?) {
                    self.pending.push(((owner, parts.get(1)?), Goal::Positive));
                }
            }
            (ExprKind::Apply { function, arguments, .. }, _) => {
                let function = &self.program.functions[*function];
                match &arguments[..] {
                    [Expr { kind: ExprKind::List(entries), .. }]
                        if function.in_library && &*function.name == "map" =>
                    {
                        entries.iter().for_each(|entry| require(entry, of_entries))
                    }
                    _ => self.pending.push(((None, function.body.as_ref()?), goal)),
                }
            }
            _ => return None,
        }
        Some(())
    }

    /// All that a variable may hold, if that is known.
    fn sources_of(&self, variable: Variable) -> Option<Vec<Operand<'p>>> {
        let mut sources = self.sources.get(&variable).cloned().unwrap_or_default();
        match variable {
            Variable::Local(CodeOwner::Method(id), local)
                if (local.0 as usize) < self.program.methods[id].arity =>
            {
                let method = &self.program.methods[id];
                // The library calls these on any object that serves as a component.
                if &*method.name == "incrementResources" {
                    return None;
                }
                for &(owner, call) in self.calls.get(&*method.name).into_iter().flatten() {
                    let argument = call.arguments.get(local.0 as usize);
                    sources.extend(argument.map(|argument| Some((Some(owner), argument))));
                }
            }
            Variable::Local(..) if !self.declared.contains(&variable) => return None,
            Variable::Local(..) | Variable::Field(..) => {}
        }
        sources.into_iter().collect()
    }
}
