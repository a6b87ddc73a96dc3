//! Suspensions, during which other processes may assign the object's fields.

use std::collections::BTreeSet;

use super::Executor;
use super::path::Path;
use crate::model::{Expr, FieldId, Guard, Place, Type};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{EventKind, OriginKind, PointKind, Reentry, Store, fields_in, is_null};

impl<'a> Executor<'_, 'a, '_> {
    /// A guard is evaluated again at each attempt to resume, so it must give one future each time.
    pub(super) fn await_future(
        &mut self,
        path: Path<'a>,
        future: &Expr,
        value: Term,
        span: Span,
    ) -> Option<Path<'a>> {
        if !fields_in(future).is_disjoint(&self.start.interference) {
            self.unsupported(&path, "an `await` on a field that is assigned meanwhile", span)
        } else if value != self.evaluate(&path, future, &future.ty).term {
            self.unsupported(&path, "an `await` on a future that chance or the clock picks", span)
        } else {
            self.suspend(path, Some(value), span)
        }
    }

    /// Any of the class's methods may run meanwhile, and the guards are evaluated after each.
    pub(super) fn await_guards(
        &mut self,
        path: Path<'a>,
        guards: &'a [Guard],
        span: Span,
    ) -> Option<Path<'a>> {
        let mut path = self.suspend(path, None, span)?;
        // A guard that throws may do so before the process has suspended.
        self.forget_last_heap(&mut path);
        let mut conditions = Vec::new();
        for guard in guards {
            match guard {
                Guard::Condition(condition) => {
                    conditions.push(self.evaluate(&path, condition, &Type::Bool).term)
                }

                Guard::Future(future) => {
                    let value = self.evaluate(&path, future, &future.ty).term;
                    self.require_not_null(&path, value, "await", future.span);
                }
                Guard::Duration { .. } => {}
            }
        }
        let mut path = self.raise_pending(path);
        self.note_resumption(&mut path);
        conditions.into_iter().for_each(|holds| self.assume(&path, holds));
        Some(path)
    }

    /// Lets any methods of the object run during a synchronous call.
    pub(super) fn reenter(&mut self, path: Path<'a>, span: Span) -> Path<'a> {
        let mut path = self.let_methods_assign(path, &self.start.interference, span);
        // The callee may have suspended, or not.
        self.forget_last_heap(&mut path);
        path
    }

    /// Lets whole methods of the object run that assign no other fields than these.
    pub(super) fn let_methods_assign(
        &mut self,
        mut path: Path<'a>,
        fields: &BTreeSet<FieldId>,
        span: Span,
    ) -> Path<'a> {
        let state = path.state.clone();
        self.advance(&mut path, PointKind::Plain);
        self.havoc(&mut path, fields);
        self.assume_still_not_null(&path, &state.heap);
        let resumed = path.state.heap.clone();
        self.graph.reentries.push(Reentry { point: path.last, state, resumed, span });
        path
    }

    /// A field that only ever gets new objects and futures does not become `null` again.
    fn assume_still_not_null(&mut self, path: &Path<'a>, before: &Store) {
        let Some(whole) = self.whole else { return };
        for field in before.differences(&path.state.heap).into_iter().map(FieldId) {
            if whole.stays_non_null(field)
                && let Some(values) = before.get(field.0).zip(path.state.heap.get(field.0))
            {
                let terms = &mut self.logic.terms;
                let was_null = is_null(terms, values.0);
                let is_null = is_null(terms, values.1);
                let fact = terms.implies(is_null, was_null);
                self.assume(path, fact);
            }
        }
    }

    pub(super) fn yield_object(&mut self, mut path: Path<'a>) -> Path<'a> {
        self.advance(&mut path, PointKind::Plain);
        // The check of a recursive helper is detached from the graph, so its points lead nowhere.
        if self.summarised.is_empty() {
            self.graph.yields.push(path.last);
        } else {
            self.yields_anywhere = true;
        }
        path
    }

    fn suspend(&mut self, path: Path<'a>, future: Option<Term>, span: Span) -> Option<Path<'a>> {
        let mut resumed = path.state.heap.clone();
        let typed = |&field| (field, self.type_of(&path.state, Place::Field(field)));
        let fields: Vec<_> = self.start.interference.iter().map(typed).collect();
        for &(field, ty) in &fields {
            resumed.set(field.0, self.logic.fresh("resumed", ty));
        }
        let mut path =
            self.emit(path, EventKind::Await { future, resumed: resumed.clone() }, span)?;
        for (field, ty) in fields {
            self.note_origin(resumed.get(field.0)?, path.last, OriginKind::Resumed(field), ty);
        }
        let before = std::mem::replace(&mut path.state.heap, resumed);
        self.assume_still_not_null(&path, &before);
        Some(path)
    }
}
