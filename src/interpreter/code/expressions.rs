//! Compiles functions, expressions and patterns.

use super::{Builtin, Compiler, Opcode, Pc, ProcessOp, RuntimeFault, Span, StackSlot};
use crate::interpreter::contracts::{Input, Subject};
use crate::interpreter::value::{ObjectRef, Value};
use crate::model::{Expr, ExprKind, FunctionId, Operator, Pattern, State};

impl<'p> Compiler<'_, 'p> {
    pub(super) fn function(&mut self, id: FunctionId) {
        let function = &self.code.program.functions[id];
        self.check(Subject::FunctionRequires(id));
        let has_ensures = self.code.contracts.has(Subject::FunctionEnsures(id));
        match &function.body {
            Some(body) => self.expression_in(body, !has_ensures),
            None => {
                for parameter in 0..function.arity {
                    self.emit(Opcode::Load(parameter as StackSlot));
                }
                self.apply(id, function.span, false);
            }
        }
        self.check_top(Subject::FunctionEnsures(id), Input::Result);
        self.emit(Opcode::Leave);
    }

    pub(super) fn expression(&mut self, expr: &'p Expr) {
        self.expression_in(expr, false);
    }

    pub(super) fn expressions(&mut self, exprs: &'p [Expr]) -> u32 {
        exprs.iter().for_each(|expr| self.expression(expr));
        exprs.len() as u32
    }

    /// Compiles an expression. `tail` says that its value is the function's result.
    fn expression_in(&mut self, expr: &'p Expr, tail: bool) {
        if let Some(value) = Value::of_literal(&expr.kind) {
            return match value {
                Value::Int(small) => _ = self.emit(Opcode::Small(small)),
                _ => self.constant(expr.kind.clone()),
            };
        }
        let op = match &expr.kind {
            ExprKind::Local(local) => Opcode::Load(local.0),
            ExprKind::State(State::This) => Opcode::This,
            ExprKind::State(State::Destiny) => Opcode::Destiny,
            ExprKind::State(State::Field(field)) => Opcode::Field(*field),
            ExprKind::State(State::Object(object)) => {
                Opcode::Object(ObjectRef::declared(self.code.program, *object))
            }
            ExprKind::Not(inner) => self.after(inner, Opcode::Not),
            ExprKind::Negate(inner) => self.after(inner, Opcode::Negate),
            ExprKind::Implements(inner, interface) => {
                self.after(inner, Opcode::Implements(*interface))
            }
            ExprKind::Cast(inner, interface) => self.after(inner, Opcode::Cast(*interface)),
            ExprKind::Binary(
                operator @ (Operator::And | Operator::Or | Operator::Implies),
                left,
                right,
            ) => {
                self.expression(left);
                if *operator == Operator::Or {
                    self.emit(Opcode::Not);
                }
                let settled = ExprKind::Bool(*operator != Operator::And);
                return self
                    .branch(|this| this.expression_in(right, tail), |this| this.constant(settled));
            }
            ExprKind::Binary(operator, left, right) => {
                self.expression(left);
                self.after(right, Opcode::Binary(*operator))
            }
            ExprKind::Apply { function, arguments, .. } => {
                self.expressions(arguments);
                return self.apply(*function, expr.span, tail);
            }
            ExprKind::Construct(constructor, arguments) => {
                Opcode::Construct(*constructor, self.expressions(arguments))
            }
            ExprKind::List(elements) => Opcode::List(self.expressions(elements)),
            ExprKind::When(condition, then, otherwise) => {
                self.expression(condition);
                return self.branch(
                    |this| this.expression_in(then, tail),
                    |this| this.expression_in(otherwise, tail),
                );
            }
            ExprKind::Case(subject, branches) => {
                let subject = self.slot_of(subject);
                let done =
                    self.cases(subject, branches, |this, value| this.expression_in(value, tail));
                self.emit(Opcode::Load(subject));
                self.emit_at(expr.span, Opcode::Fail(RuntimeFault::NoMatch));
                return self.land(done);
            }
            ExprKind::Let(local, value, body) => {
                self.expression(value);
                self.emit(Opcode::Store(local.0));
                return self.expression_in(body, tail);
            }
            _ => Opcode::Act(ProcessOp::Unsupported("a protocol's formula inside code")),
        };
        self.emit_at(expr.span, op);
    }

    fn after(&mut self, operand: &'p Expr, op: Opcode<'p>) -> Opcode<'p> {
        self.expression(operand);
        op
    }

    fn apply(&mut self, id: FunctionId, span: Span, tail: bool) {
        let function = &self.code.program.functions[id];
        let has_contract = self.code.contracts.has(Subject::FunctionRequires(id))
            || self.code.contracts.has(Subject::FunctionEnsures(id));
        let op = match Builtin::named(&function.name).filter(|_| function.in_library) {
            Some(builtin) => Opcode::Builtin(builtin),
            _ if function.body.is_none() => {
                let op = ProcessOp::of_builtin(&function.name).filter(|_| function.in_library);
                Opcode::Act(op.unwrap_or(ProcessOp::Unsupported(&function.name)))
            }
            // A broken contract is blamed on its application, which therefore keeps its frame.
            _ if has_contract => Opcode::Apply(id),
            // A failure inside the library is blamed on the call that entered it, so that call
            // keeps its frame.
            _ if tail && function.in_library == self.site.in_library => Opcode::TailApply(id),
            _ => Opcode::Apply(id),
        };
        self.emit_at(span, op);
    }

    /// Pops a `Bool` and goes one way or the other.
    pub(super) fn branch(
        &mut self,
        then: impl FnOnce(&mut Self),
        otherwise: impl FnOnce(&mut Self),
    ) {
        let to_otherwise = self.emit(Opcode::JumpUnless(0));
        then(self);
        let to_end = self.emit(Opcode::Jump(0));
        self.land([to_otherwise]);
        otherwise(self);
        self.land([to_end]);
    }

    pub(super) fn slot_of(&mut self, expr: &'p Expr) -> StackSlot {
        if let ExprKind::Local(local) = expr.kind {
            return local.0;
        }
        self.expression(expr);
        self.keep()
    }

    /// Takes the first branch that matches, or falls through. Returns the jumps at the ends of the
    /// branches.
    pub(super) fn cases<T>(
        &mut self,
        subject: StackSlot,
        branches: &'p [(Pattern, T)],
        mut compile: impl FnMut(&mut Self, &'p T),
    ) -> Vec<Pc> {
        let branch = |(pattern, body): &'p (Pattern, T)| {
            let mut misses = Vec::new();
            self.pattern(pattern, Opcode::Load(subject), &mut misses);
            compile(self, body);
            let done = self.emit(Opcode::Jump(0));
            self.land(misses);
            done
        };
        branches.iter().map(branch).collect()
    }

    /// Compiles a pattern. `fetch` pushes the value to match, and `misses` collects the jumps that
    /// are taken if it does not match.
    fn pattern(&mut self, pattern: &'p Pattern, fetch: Opcode<'p>, misses: &mut Vec<Pc>) {
        match pattern {
            Pattern::Wildcard => {}
            Pattern::Bind(local) => {
                self.emit(fetch);
                self.emit(Opcode::Store(local.0));
            }
            Pattern::Equals(expr) => {
                self.emit(fetch);
                self.expression(expr);
                self.emit(Opcode::Binary(Operator::Equal));
                misses.push(self.emit(Opcode::JumpUnless(0)));
            }
            Pattern::Construct(constructor, parts) => {
                let slot = if let Opcode::Load(slot) = fetch {
                    slot
                } else {
                    self.emit(fetch);
                    self.keep()
                };
                misses.push(self.emit(Opcode::JumpUnlessBuiltBy(slot, *constructor, 0)));
                for (index, part) in (0..).zip(parts) {
                    self.pattern(part, Opcode::Part(slot, index), misses);
                }
            }
        }
    }
}
