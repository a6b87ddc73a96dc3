//! Suspensions, during which other processes may assign the object's fields.

use super::Executor;
use super::path::Path;
use crate::model::{Expr, ExprKind, Guard, MethodId, Place, State, Type};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{Effects, EventKind, OriginKind, PointKind, fields_in};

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
        let path = self.suspend(path, None, span)?;
        let program = self.program;
        let mut conditions = Vec::new();
        let methods = path.state.class.iter().flat_map(|&class| &program.classes[class].methods);
        let computed = |method: &MethodId| {
            Effects::of(program, None, &program.methods[*method].body.statements).computed
        };
        let computed: Vec<_> = methods.flat_map(computed).collect();
        for guard in guards {
            match guard {
                Guard::Condition(condition) => {
                    conditions.push(self.evaluate(&path, condition, &Type::Bool).term)
                }
                // A field that only gets the futures of calls cannot become `null`.
                Guard::Future(Expr { kind: ExprKind::State(State::Field(field)), .. })
                    if !computed.contains(field) => {}
                Guard::Future(future) => {
                    let value = self.evaluate(&path, future, &future.ty).term;
                    self.require_not_null(&path, value, "await", future.span);
                }
                Guard::Duration { .. } => {}
            }
        }
        conditions.into_iter().for_each(|holds| self.assume(&path, holds));
        Some(path)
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
        path.state.heap = resumed;
        Some(path)
    }
}
