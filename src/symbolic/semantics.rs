//! What each statement does, said once for the proof's executor and for `infer`.
//!
//! [`step`] evaluates a statement's operands in a [`ProcessState`], and returns the [`Operation`]
//! that is left to perform. A new construct is taught here, in terms of those operations.

use super::effects::{helper, is_suspension};
use super::policy::{Creations, Policy, Suspensions};
use crate::logic::Logic;
use crate::model::{
    ClassId, Effect, Expr, Guard, Invocation, LocalId, Name, Pattern, Place, Program, SiteId, Stmt,
    StmtKind, Type,
};
use crate::smt::Term;
use crate::source::Span;

/// A `foreach` over a known list up to this length is unrolled, so that it can call one role after
/// another.
const MAX_UNROLLED: usize = 16;
/// A `foreach` that stands in this many loops is not unrolled.
const MAX_UNROLLED_DEPTH: usize = 2;

/// The state of a process that is about to execute a statement.
pub trait ProcessState<'a, 'l> {
    /// A term, with whatever else the engine keeps about a value.
    type Value: AsRef<Term>;

    fn logic(&mut self) -> &mut Logic<'l>;
    fn type_of(&self, place: Place) -> &'a Type;
    /// The return type of the method whose statement this is.
    fn result_type(&self) -> &'a Type;
    fn is_in_main_block(&self) -> bool;
    /// The number of loops around the statement.
    fn loop_depth(&self) -> usize;
    fn evaluate(&mut self, expr: &Expr, ty: &Type) -> Self::Value;
    /// When the pattern matches, and what it then binds.
    fn matches(&mut self, pattern: &Pattern, subject: Term) -> (Term, Vec<(LocalId, Term)>);

    /// Evaluates the condition of an `if`.
    fn test(&mut self, condition: &Expr) -> Self::Value {
        self.evaluate(condition, &Type::Bool)
    }

    /// Notes that the operation is a runtime error if the reference is `null`.
    fn require_not_null(&mut self, _reference: Term, _operation: &'static str, _span: Span) {}

    /// Whether a `foreach` over this list should be unrolled, where it can be.
    fn wants_unrolled(&self, _list: &Self::Value, _element: &Type) -> bool {
        true
    }
}

pub enum Operation<'a, V> {
    Skip,
    Assign {
        target: Option<Place>,
        value: V,
    },
    Assert(&'a Expr),
    /// The first arm that matches is run. With none, the statement is a runtime error.
    Branch {
        subject: &'a Expr,
        value: V,
        arms: Vec<Arm<'a>>,
    },
    Loop(LoopHeader<'a>),
    /// The body is run once for each of these elements.
    Unroll {
        traversal: Traversal,
        elements: Vec<Term>,
        body: &'a [Stmt],
    },
    Call {
        target: Option<Place>,
        call: EvaluatedCall<'a, V>,
    },
    Read {
        target: Option<Place>,
        future: &'a Expr,
        value: V,
        ty: &'a Type,
        span: Span,
    },
    /// The process suspends until this future is resolved.
    Await {
        future: &'a Expr,
        value: V,
    },
    /// The process suspends until all these guards hold at once.
    Suspend(&'a [Guard]),
    /// The process waits for time to pass and frees its object, which is no event.
    Yield,
    New {
        target: Option<Place>,
        site: SiteId,
        class: ClassId,
        arguments: Vec<V>,
        span: Span,
    },
    Return(V),
    Throw(V),
    /// The process ends with an exception that no `try` catches.
    Die,
    Try {
        body: &'a [Stmt],
        catches: &'a [(Pattern, Vec<Stmt>)],
        finally: &'a [Stmt],
    },
}

/// A construct that the policy does not model. `what` is its name in messages.
pub struct Unmodelled {
    pub what: &'static str,
    pub span: Span,
}

pub struct Arm<'a> {
    /// `None` in an `if`.
    pub pattern: Option<&'a Pattern>,
    pub matches: Term,
    pub bindings: Vec<(LocalId, Term)>,
    pub body: &'a [Stmt],
}

pub struct EvaluatedCall<'a, V> {
    pub invocation: &'a Invocation,
    pub is_synchronous: bool,
    pub callee: V,
    /// Each value with the name and the type of its parameter.
    pub arguments: Vec<(Name, V, Type)>,
}

#[derive(Clone, Copy)]
pub struct LoopHeader<'a> {
    pub span: Span,
    pub test: LoopTest<'a>,
    /// The `WhileInv` annotations.
    pub invariants: &'a [Expr],
    pub body: &'a [Stmt],
}

impl PartialEq for LoopHeader<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (self.test, other.test) {
            (LoopTest::Foreach(one), LoopTest::Foreach(other)) => one == other,
            _ => self.span == other.span,
        }
    }
}

#[derive(Clone, Copy)]
pub enum LoopTest<'a> {
    While(&'a Expr),
    Foreach(Traversal),
}

/// The list of a `foreach`, and the variables that each iteration binds.
#[derive(Clone, Copy, PartialEq)]
pub struct Traversal {
    pub list: Term,
    pub element: LocalId,
    pub index: Option<LocalId>,
}

pub fn step<'a, 'l, S: ProcessState<'a, 'l>>(
    program: &'a Program,
    policy: Policy,
    state: &mut S,
    statement: &'a Stmt,
) -> Result<Operation<'a, S::Value>, Unmodelled> {
    let span = statement.span;
    Ok(match &statement.kind {
        StmtKind::Skip => Operation::Skip,
        StmtKind::Assign { target, value } => effect(program, policy, state, *target, value)?,
        StmtKind::Return(value) => Operation::Return(state.evaluate(value, state.result_type())),
        StmtKind::Assert(condition) => Operation::Assert(condition),
        StmtKind::If { condition, then, otherwise } => {
            let value = state.test(condition);
            let arm = |matches, body| Arm { pattern: None, matches, bindings: Vec::new(), body };
            let arms = vec![arm(*value.as_ref(), then), arm(Term::TRUE, otherwise)];
            Operation::Branch { subject: condition, value, arms }
        }
        StmtKind::Switch { subject, branches } => {
            let value = state.evaluate(subject, &subject.ty);
            let arms = branches.iter().map(|(pattern, body)| {
                let (matches, bindings) = state.matches(pattern, *value.as_ref());
                Arm { pattern: Some(pattern), matches, bindings, body }
            });
            Operation::Branch { subject, arms: arms.collect(), value }
        }
        StmtKind::While { condition, invariants, body } => {
            let test = LoopTest::While(condition);
            Operation::Loop(LoopHeader { span: condition.span, test, invariants, body })
        }
        &StmtKind::Foreach { element, index, ref list, ref invariants, ref body } => {
            let element_type = state.type_of(Place::Local(element));
            let list_type = Type::Data(program.library.list, [element_type.clone()].into());
            let value = state.evaluate(list, &list_type);
            let traversal = Traversal { list: *value.as_ref(), element, index };
            let may_unroll = invariants.is_empty()
                && state.loop_depth() < MAX_UNROLLED_DEPTH
                && state.wants_unrolled(&value, element_type);
            match state.logic().elements(traversal.list) {
                Some(elements) if may_unroll && elements.len() <= MAX_UNROLLED => {
                    Operation::Unroll { traversal, elements, body }
                }
                _ => {
                    let test = LoopTest::Foreach(traversal);
                    Operation::Loop(LoopHeader { span: list.span, test, invariants, body })
                }
            }
        }
        StmtKind::Await(guards) => await_guards(policy, state, guards, span)?,
        StmtKind::Suspend => match policy.suspensions {
            Suspensions::OnAnyGuard => Operation::Suspend(&[]),
            Suspensions::OnOneFuture => return Err(Unmodelled { what: "`suspend`", span }),
        },
        StmtKind::Duration { min, max } => {
            evaluate_for_errors(state, [min, max]);
            Operation::Skip
        }
        // Like a `duration`, these only let time pass. `deadlock/starvation.rs` asks for how long.
        StmtKind::Deployment(statement) => {
            match statement.component() {
                Some(component) => require_component(state, component),
                None => evaluate_for_errors(state, statement.operands()),
            }
            Operation::Skip
        }
        StmtKind::Throw(value) if policy.models_try => {
            Operation::Throw(state.evaluate(value, &value.ty))
        }
        StmtKind::Throw(value) | StmtKind::Die(value) => {
            // A function in it may have a contract, which is due before the exception.
            evaluate_for_errors(state, policy.models_try.then_some(value));
            Operation::Die
        }
        StmtKind::Try { body, catches, finally } if policy.models_try => {
            Operation::Try { body, catches, finally }
        }
        StmtKind::Try { .. } => {
            let keyword = Span { end: span.end.min(span.start + 3), ..span };
            return Err(Unmodelled { what: "`try`", span: keyword });
        }
        StmtKind::Unsupported(what) => return Err(Unmodelled { what, span }),
    })
}

fn effect<'a, 'l, S: ProcessState<'a, 'l>>(
    program: &'a Program,
    policy: Policy,
    state: &mut S,
    target: Option<Place>,
    effect: &'a Effect,
) -> Result<Operation<'a, S::Value>, Unmodelled> {
    Ok(match effect {
        Effect::Pure(expr) => {
            let ty = target.map_or(&expr.ty, |place| state.type_of(place));
            Operation::Assign { target, value: state.evaluate(expr, ty) }
        }
        Effect::Get { future, span } => {
            let ty = if let Type::Future(value) = &future.ty { value } else { &Type::Any };
            let value = state.evaluate(future, &future.ty);
            state.require_not_null(*value.as_ref(), "get", future.span);
            Operation::Read { target, future, value, ty, span: *span }
        }
        Effect::Call(invocation) | Effect::SyncCall(invocation) => {
            // The order is a run's, since what follows an evaluation may assume that it succeeded.
            let arguments = arguments(program, state, invocation);
            let callee = state.evaluate(&invocation.callee, &invocation.callee.ty);
            evaluate_for_errors(state, invocation.deadline.as_deref());
            state.require_not_null(*callee.as_ref(), "call", invocation.callee.span);
            let is_synchronous = matches!(effect, Effect::SyncCall(_));
            let call = EvaluatedCall { invocation, is_synchronous, callee, arguments };
            Operation::Call { target, call }
        }
        &Effect::New { site, class, ref arguments, local, ref placement, span } => {
            let parameters = arguments.iter().zip(program.classes[class].fields.iter());
            let arguments =
                parameters.map(|(argument, field)| state.evaluate(argument, &field.ty)).collect();
            placement.component.iter().for_each(|component| require_component(state, component));
            let what = match policy.creations {
                Creations::ByMainBlock if local => {
                    "`new local`, which makes two objects share a cog"
                }
                Creations::ByMainBlock if !state.is_in_main_block() => {
                    "creating an object outside the main block"
                }
                Creations::ByMainBlock if state.loop_depth() > 0 => "creating an object in a loop",
                _ => return Ok(Operation::New { target, site, class, arguments, span }),
            };
            return Err(Unmodelled { what, span });
        }
    })
}

fn arguments<'a, 'l, S: ProcessState<'a, 'l>>(
    program: &Program,
    state: &mut S,
    call: &Invocation,
) -> Vec<(Name, S::Value, Type)> {
    let declared = match call.callee.ty {
        Type::Class(class) => program.method_named(class, &call.method),
        _ => program.classes.ids().find_map(|class| helper(program, class, call)),
    };
    let parameters = declared.map_or(&[][..], |method| &*program.methods[method].body.locals);
    let arguments = call.arguments.iter().enumerate().map(|(index, argument)| {
        let (name, ty) = parameters
            .get(index)
            .map_or(("".into(), &argument.ty), |local| (local.name.clone(), &local.ty));
        (name, state.evaluate(argument, ty), ty.clone())
    });
    arguments.collect()
}

fn await_guards<'a, 'l, S: ProcessState<'a, 'l>>(
    policy: Policy,
    state: &mut S,
    guards: &'a [Guard],
    span: Span,
) -> Result<Operation<'a, S::Value>, Unmodelled> {
    let mut futures = Vec::new();
    for guard in guards {
        match guard {
            // These guards are evaluated at each attempt to resume, which the engine does.
            Guard::Future(_) | Guard::Condition(_)
                if policy.suspensions == Suspensions::OnAnyGuard => {}
            Guard::Future(future) => {
                let value = state.evaluate(future, &future.ty);
                state.require_not_null(*value.as_ref(), "await", future.span);
                futures.push(Operation::Await { future, value });
            }
            Guard::Condition(Expr { span, .. }) => {
                return Err(Unmodelled { what: "an `await` on a Boolean guard", span: *span });
            }
            Guard::Duration { min, max } => evaluate_for_errors(state, [min, max]),
        }
    }
    match policy.suspensions {
        Suspensions::OnAnyGuard => Ok(Operation::Suspend(guards)),
        _ if !guards.iter().any(is_suspension) => Ok(Operation::Yield),
        _ if futures.len() == 1 => Ok(futures.remove(0)),
        _ => Err(Unmodelled { what: "an `await` on several futures at once", span }),
    }
}

fn require_component<'a, 'l>(state: &mut impl ProcessState<'a, 'l>, component: &Expr) {
    let value = state.evaluate(component, &component.ty);
    state.require_not_null(*value.as_ref(), "deployment", component.span);
}

/// Evaluates expressions whose values are not modelled, since evaluating them may fail.
fn evaluate_for_errors<'a, 'l>(
    state: &mut impl ProcessState<'a, 'l>,
    exprs: impl IntoIterator<Item = &'a Expr>,
) {
    for expr in exprs {
        state.evaluate(expr, &expr.ty);
    }
}
