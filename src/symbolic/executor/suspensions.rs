//! Suspensions, during which other processes may assign the object's fields.

use std::collections::BTreeSet;

use super::Executor;
use super::ignored::{IN_INIT_BLOCK, Visibility};
use super::path::Path;
use crate::model::{Expr, FieldId, Guard, Place, Type};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{
    EventKind, Obligation, ObligationKind, OriginKind, Phase, PointKind, Reentry, Store, Time,
    fields_in, is_null,
};

impl<'a> Executor<'_, 'a, '_> {
    /// A guard is evaluated again at each attempt to resume, so it must give one future each time.
    pub(super) fn require_one_future(
        &mut self,
        path: &Path<'a>,
        future: &Expr,
        value: Term,
        span: Span,
    ) -> Option<()> {
        let what = if !fields_in(future).is_disjoint(&self.start.interference) {
            "an `await` on a field that is assigned meanwhile"
        } else if value != self.evaluate(path, future, &future.ty).term {
            "an `await` on a future that chance or the clock picks"
        } else {
            return Some(());
        };
        self.unsupported(path, what, span);
        None
    }

    /// Suspends on any guards. Of a role, that is an event only for the futures of steps.
    pub(super) fn await_guards(
        &mut self,
        path: Path<'a>,
        guards: &'a [Guard],
        span: Span,
    ) -> Option<Path<'a>> {
        if !self.initialising.is_empty() {
            return self.unsupported(&path, IN_INIT_BLOCK, span);
        }
        let mut of_steps = Vec::new();
        let mut others = Vec::new();
        for guard in guards {
            match guard {
                Guard::Future(future) => {
                    let value = future.place().and_then(|place| path.state.get(place));
                    let is_stable = fields_in(future).is_disjoint(&self.start.interference);
                    let value = value.filter(|_| is_stable);
                    let visibility = self.visibility_of_future(&path, future, value)?;
                    match self.start.policy.is_role && visibility == Visibility::Event {
                        true => of_steps.push(future),
                        false => others.push(guard),
                    }
                }
                Guard::Condition(_) => others.push(guard),
                Guard::Duration { .. } => {}
            }
        }
        let path = match of_steps.is_empty() {
            true => self.free_object(path, span)?,
            false => self.await_steps(path, &of_steps, &others, span)?,
        };
        Some(self.resume(path, &others))
    }

    /// Suspends with no step for it.
    fn free_object(&mut self, path: Path<'a>, span: Span) -> Option<Path<'a>> {
        match (self.start.policy.is_role, self.keeps_contracts) {
            (true, false) => Some(self.yield_object(path)),
            (true, true) => self.suspend(path, Vec::new(), span, Visibility::Ignored),
            (false, _) => self.suspend(path, Vec::new(), span, Visibility::Event),
        }
    }

    fn await_steps(
        &mut self,
        mut path: Path<'a>,
        futures: &[&'a Expr],
        others: &[&'a Guard],
        span: Span,
    ) -> Option<Path<'a>> {
        let mut values = Vec::new();
        for future in futures {
            let value = self.evaluate(&path, future, &future.ty).term;
            self.require_not_null(&path, value, "await", future.span);
            self.require_one_future(&path, future, value, span)?;
            values.push(value);
        }
        path = self.raise_pending(path);
        if !others.is_empty() {
            if !self.handlers.is_empty() {
                return self.unsupported(
                    &path,
                    "an `await` on a future and another guard inside `try`",
                    span,
                );
            }
            // The other guards are also evaluated before the futures are resolved, in heaps of which
            // the steps in the await's block say nothing.
            if self.keeps_contracts {
                path = self.free_object(path, span)?;
                self.evaluate_guards(&path, others);
            } else {
                let mut meanwhile = path.clone();
                self.havoc(&mut meanwhile, &self.start.interference);
                self.evaluate_guards(&meanwhile, others);
            }
        }
        self.suspend(path, values, span, Visibility::Event)
    }

    /// Goes on after a suspension, in a state in which the guards hold.
    fn resume(&mut self, mut path: Path<'a>, guards: &[&'a Guard]) -> Path<'a> {
        // A guard that throws may do so before the process has suspended.
        self.forget_last_heap(&mut path);
        let conditions = self.evaluate_guards(&path, guards);
        let mut path = self.raise_pending(path);
        self.note_resumption(&mut path);
        let time = Time(self.tick(), Phase::During);
        let all_hold = self.logic.terms.all(conditions.iter().map(|&(holds, _)| holds).collect());
        for (holds, span) in conditions {
            let kind = ObligationKind::Guard;
            self.graph.guards.push(Obligation::new(time, path.condition, all_hold, kind, span));
            self.assume(&path, holds);
        }
        path
    }

    /// The values and places of the Boolean guards.
    fn evaluate_guards(&mut self, path: &Path<'a>, guards: &[&'a Guard]) -> Vec<(Term, Span)> {
        let mut conditions = Vec::new();
        for guard in guards {
            match guard {
                Guard::Condition(condition) => conditions
                    .push((self.evaluate(path, condition, &Type::Bool).term, condition.span)),
                Guard::Future(future) => {
                    let value = self.evaluate(path, future, &future.ty).term;
                    self.require_not_null(path, value, "await", future.span);
                }
                Guard::Duration { .. } => {}
            }
        }
        conditions
    }

    /// Lets any methods of the object run during a synchronous call. The order of an ordered role's
    /// processes has to show that none does.
    pub(super) fn reenter(&mut self, path: Path<'a>, span: Span) -> Path<'a> {
        if !self.keeps_contracts {
            return self.yield_object(path);
        }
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

    pub(super) fn suspend(
        &mut self,
        path: Path<'a>,
        futures: Vec<Term>,
        span: Span,
        visibility: Visibility,
    ) -> Option<Path<'a>> {
        let mut resumed = path.state.heap.clone();
        let typed = |&field| (field, self.type_of(&path.state, Place::Field(field)));
        let fields: Vec<_> = self.start.interference.iter().map(typed).collect();
        for &(field, ty) in &fields {
            resumed.set(field.0, self.logic.fresh("resumed", ty));
        }
        let suspension = EventKind::Await { futures, resumed: resumed.clone() };
        let mut path = self.emit(path, suspension, span, visibility)?;
        for (field, ty) in fields {
            // Points-to follows the heaps of ordered roles only.
            let origin =
                if self.keeps_contracts { OriginKind::Unknown } else { OriginKind::Resumed(field) };
            self.note_origin(resumed.get(field.0)?, path.last, origin, ty);
        }
        let before = std::mem::replace(&mut path.state.heap, resumed);
        self.assume_still_not_null(&path, &before);
        Some(path)
    }
}
