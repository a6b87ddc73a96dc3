//! The values that make an assertion fail.

use super::turn::Turn;
use super::{CodeUnit, Diagnostic, FutureRef, Machine, ObjectRef, Observer, Value};
use crate::interpreter::code::walk_unit;
use crate::interpreter::formula::{FormulaEnvironment, FormulaEvaluator, Moment};
use crate::model::{Expr, ExprKind, LocalId, Operator, State, StmtKind, Type};
use crate::source::Span;

/// A message gives the values of this many names, and of as many other parts.
const MAX_SHOWN: usize = 8;

/// What an assertion could see when it failed.
#[derive(Clone)]
pub struct AssertionState {
    unit: CodeUnit,
    this: ObjectRef,
    destiny: FutureRef,
    heap: Vec<Value>,
    locals: Vec<Value>,
    clock: Value,
    deadline: Value,
}

impl FormulaEnvironment for &AssertionState {
    fn state(&mut self, state: &State, _: &Type, _: Moment) -> Option<Value> {
        match state {
            State::Field(field) => self.heap.get(field.0 as usize).cloned(),
            State::This => Some(self.this.class.map_or(Value::Null, |_| Value::Object(self.this))),
            State::Destiny => Some(Value::Future(self.destiny)),
            _ => None,
        }
    }

    fn quantified(&mut self, _: &Expr, _: &[(LocalId, Value)], _: Moment) -> Option<bool> {
        None
    }

    fn clock_and_deadline(&self) -> Option<(&Value, &Value)> {
        Some((&self.clock, &self.deadline))
    }
}

impl<O: Observer> Turn<'_, '_, O> {
    /// A search keeps no such state, since the run that it finds is replayed with a journal.
    pub(super) fn assertion_state(&self) -> Option<Box<AssertionState>> {
        self.machine.journal.as_ref()?;
        let frame = self.process.frame();
        let count = frame.unit.body(self.machine.program).locals.len();
        let locals = self.process.thread.stack.iter().skip(frame.base as usize).take(count);
        let deadline = self.process.timing.as_ref().and_then(|timing| timing.deadline.clone());
        Some(Box::new(AssertionState {
            unit: frame.unit,
            this: frame.object,
            destiny: self.process.future,
            heap: self.config.heap(frame.object).fields.to_vec(),
            locals: locals.cloned().collect(),
            clock: self.config.clock.clone(),
            deadline: deadline.unwrap_or(Value::Int(-1)),
        }))
    }
}

impl<O: Observer> Machine<'_, O> {
    /// Adds the values of the assertion's parts to its error. They are computed again, so a part
    /// that draws a number has none.
    pub(super) fn with_assertion_values(
        &self,
        mut error: Diagnostic,
        mut state: &AssertionState,
    ) -> Diagnostic {
        let place = error.primary.as_ref().map(|label| label.span);
        let Some(condition) = place.and_then(|span| self.assertion_at(state.unit, span)) else {
            return error;
        };
        let bound: Vec<_> = (0..).map(LocalId).zip(state.locals.iter().cloned()).collect();
        let unit = state.unit;
        let mut evaluator = FormulaEvaluator::new(self.program);
        let mut value = |expr: &Expr| evaluator.evaluate(expr, &bound, &mut state).ok();

        let is_false = |conjunct: &&Expr| value(conjunct) == Some(Value::Bool(false));
        let culprit = condition.conjuncts().into_iter().find(is_false).unwrap_or(condition);
        let mut names = Vec::new();
        culprit.walk(&mut |expr| {
            if let Some(name) = self.outer_name(unit, expr, condition.span)
                && let Some(value) = value(expr)
            {
                let text = format!("`{name}` is {}", self.show(&value));
                if !names.contains(&text) && names.len() < MAX_SHOWN {
                    names.push(text);
                }
            }
        });
        if culprit.span != condition.span {
            error = error.at(culprit.span, "this is `False`");
        }
        if let Some(label) = error.primary.as_mut().filter(|_| !names.is_empty()) {
            label.text += &format!(", as {}", names.join(", "));
        }
        for (what, part) in computed_operands(culprit).into_iter().take(MAX_SHOWN) {
            if let Some(value) = value(part).filter(|_| part.span != culprit.span) {
                error = error.also(part.span, format!("{what} is {}", self.show(&value)));
            }
        }
        error
    }

    fn assertion_at(&self, unit: CodeUnit, span: Span) -> Option<&Expr> {
        let mut found = None;
        walk_unit(self.program, unit, &mut |statement| match &statement.kind {
            StmtKind::Assert(condition) if condition.span == span => found = Some(condition),
            _ => {}
        });
        found
    }

    /// The name of a field, or of a variable that the assertion does not bind itself.
    fn outer_name(&self, unit: CodeUnit, expr: &Expr, assertion: Span) -> Option<&str> {
        match expr.kind {
            ExprKind::Local(local) => {
                let local = &unit.body(self.program).locals[local];
                (!local.name.is_empty() && !assertion.contains(local.span)).then_some(&local.name)
            }
            ExprKind::State(State::Field(field)) => {
                Some(&self.program.classes[unit.class(self.program)?].fields[field].name)
            }
            _ => None,
        }
    }
}

/// The operands of a condition's comparisons whose values cannot be read off its text and names,
/// each after the words for it.
fn computed_operands(condition: &Expr) -> Vec<(&'static str, &Expr)> {
    let is_computed = |(_, operand): &(&str, &Expr)| {
        let mut is_computed = false;
        operand.walk(&mut |part| {
            is_computed |= matches!(
                part.kind,
                ExprKind::Apply { .. }
                    | ExprKind::Binary(..)
                    | ExprKind::When(..)
                    | ExprKind::Case(..)
                    | ExprKind::Let(..)
            )
        });
        is_computed
    };
    match &condition.kind {
        ExprKind::Binary(Operator::And | Operator::Or | Operator::Implies, left, right) => {
            [left, right].into_iter().flat_map(|side| computed_operands(side)).collect()
        }
        ExprKind::Not(inner) => computed_operands(inner),
        ExprKind::Binary(_, left, right) => {
            [("the left side", &**left), ("the right side", &**right)]
                .into_iter()
                .filter(is_computed)
                .collect()
        }
        ExprKind::Apply { arguments, .. } => {
            arguments.iter().map(|it| ("the argument", it)).filter(is_computed).collect()
        }
        _ => Vec::new(),
    }
}
