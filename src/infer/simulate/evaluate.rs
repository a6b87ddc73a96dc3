//! The values of the code's expressions.

use super::world::{SimulatedFrame, Task, Value, World};
use super::{Joins, Simulator};
use crate::infer::formula;
use crate::infer::hints::definedness;
use crate::infer::print::print;
use crate::infer::sketch::{CallId, Need};
use crate::logic::{Environment, Logic};
use crate::model::{Expr, ExprKind, LocalId, Pattern, Place, State, Type};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::semantics::ProcessState;
use crate::symbolic::{declared_object, holds_references};

/// The variables and fields of a process's innermost frame.
struct Visible<'v, 'a> {
    frame: &'v SimulatedFrame<'a>,
    heap: &'v [Value],
}

impl<'v, 'a> Visible<'v, 'a> {
    fn to(world: &'v World<'a>, id: CallId) -> Self {
        let frame = world.processes[&id].frame();
        Self { frame, heap: world.heaps.get(&frame.this).map_or(&[], Vec::as_slice) }
    }

    fn value(&self, expr: &Expr) -> Option<&'v Value> {
        match expr.kind {
            ExprKind::Local(local) => self.frame.locals.get(&local),
            ExprKind::State(State::Field(field)) => self.heap.get(field.0 as usize),
            _ => None,
        }
    }
}

impl Environment for Visible<'_, '_> {
    fn local(&mut self, local: LocalId) -> Option<Term> {
        self.frame.locals.get(&local).map(|value| value.term)
    }

    fn state(&mut self, logic: &mut Logic, state: &State, _: &Type, _: bool) -> Option<Term> {
        match state {
            State::This => Some(self.frame.this),
            State::Field(field) => self.heap.get(field.0 as usize).map(|value| value.term),
            State::Object(object) => Some(declared_object(&mut logic.terms, *object)),
            _ => None,
        }
    }
}

/// One process of a world, as the semantics of statements sees it.
pub struct InWorld<'s, 'a, 'l> {
    pub simulator: &'s mut Simulator<'a, 'l>,
    pub world: &'s mut World<'a>,
    pub id: CallId,
}

impl<'a: 'l, 'l> ProcessState<'a, 'l> for InWorld<'_, 'a, 'l> {
    type Value = Value;

    fn logic(&mut self) -> &mut Logic<'l> {
        &mut self.simulator.logic
    }

    fn type_of(&self, place: Place) -> &'a Type {
        self.simulator.type_of(self.world, self.id, place)
    }

    fn result_type(&self) -> &'a Type {
        self.world.processes[&self.id].frame().result_type
    }

    fn is_in_main_block(&self) -> bool {
        self.id == CallId(0) && self.world.processes[&self.id].frames.len() == 1
    }

    fn loop_depth(&self) -> usize {
        let tasks = &self.world.processes[&self.id].tasks;
        tasks.iter().filter(|task| matches!(task, Task::Iterated { .. })).count()
    }

    fn evaluate(&mut self, expr: &Expr, ty: &Type) -> Value {
        self.simulator.value(self.world, self.id, expr, ty)
    }

    fn matches(&mut self, pattern: &Pattern, subject: Term) -> (Term, Vec<(LocalId, Term)>) {
        self.simulator.logic.matches(pattern, subject, &mut Visible::to(self.world, self.id))
    }

    fn test(&mut self, condition: &Expr) -> Value {
        self.simulator.test(self.world, self.id, condition)
    }

    /// The proof knows the elements of a literal or a constant field, and not of a parameter.
    fn wants_unrolled(&self, list: &Value, element: &Type) -> bool {
        let Simulator { program, strategy, .. } = *self.simulator;
        let this = self.world.processes[&self.id].frame().this;
        let mut fields = self.world.heaps.get(&this).into_iter().flatten().enumerate();
        let is_constant =
            fields.any(|(field, value)| value == list && !self.simulator.is_variable(this, field));
        (is_constant || formula::name_of(&list.view).is_none())
            && (strategy.joins != Joins::All || holds_references(program, element))
    }
}

impl<'a: 'l, 'l> Simulator<'a, 'l> {
    pub(super) fn value(
        &mut self,
        world: &mut World<'a>,
        id: CallId,
        expr: &Expr,
        ty: &Type,
    ) -> Value {
        let evaluated = self.logic.value(expr, ty, &mut Visible::to(world, id));
        let view = self
            .view(world, id, expr)
            .filter(|view| evaluated.facts.is_empty() && formula::is_small(view));
        if !evaluated.checks.is_empty() {
            expr.walk(&mut |part| {
                if let Some(condition) = definedness(self.program, part) {
                    self.hint(world, id, &condition);
                    self.need(world, id, part.span, &condition);
                }
            });
        }
        world.assume(evaluated.facts);
        view.map_or_else(
            || Value::opaque(evaluated.term, ty),
            |view| Value::new(evaluated.term, view),
        )
    }

    pub(super) fn test(&mut self, world: &mut World<'a>, id: CallId, condition: &Expr) -> Value {
        self.hint(world, id, condition);
        self.value(world, id, condition, &Type::Bool)
    }

    /// Notes a condition as one that a draft may have to speak of.
    fn hint(&mut self, world: &World<'a>, id: CallId, condition: &Expr) {
        for formula in
            self.view(world, id, condition).iter().chain(&self.as_written(world, id, condition))
        {
            self.hints.note(self.program, self.sketch.calls[id].method, formula);
        }
    }

    pub(super) fn need(
        &mut self,
        world: &World<'a>,
        process: CallId,
        span: Span,
        condition: &Expr,
    ) {
        let formula = self.spoken(world, process, condition);
        self.sketch.needs.extend(formula.map(|formula| Need { process, span, formula }));
    }

    /// The expression over the process's parameters and first heap.
    pub(super) fn view(&self, world: &World<'a>, id: CallId, expr: &Expr) -> Option<Expr> {
        formula::replace(expr, &mut |part| self.view_of_leaf(world, id, part))
    }

    pub(super) fn view_of_leaf(&self, world: &World<'a>, id: CallId, leaf: &Expr) -> Option<Expr> {
        let visible = Visible::to(world, id);
        visible
            .value(leaf)
            .map(|value| (*value.view).clone())
            .or_else(|| self.object_name(&visible, leaf))
    }

    fn object_name(&self, visible: &Visible, leaf: &Expr) -> Option<Expr> {
        let name = match leaf.kind {
            ExprKind::State(State::This) => {
                self.sketch.actors[&visible.frame.this].name.as_deref()?
            }
            ExprKind::State(State::Object(object)) => &self.program.objects[object].name,
            _ => return None,
        };
        Some(formula::name(name, &leaf.ty))
    }

    /// The expression over the names of the code.
    fn as_written(&self, world: &World<'a>, id: CallId, expr: &Expr) -> Option<Expr> {
        let visible = Visible::to(world, id);
        formula::replace(expr, &mut |part| {
            let name = match part.kind {
                ExprKind::Local(local) if visible.value(part).is_some() => {
                    &visible.frame.body.locals[local].name
                }
                ExprKind::State(State::Field(field)) => {
                    &self.program.classes[self.sketch.actors[&visible.frame.this].class?].fields
                        [field]
                        .name
                }
                _ => return self.object_name(&visible, part),
            };
            Some(formula::name(name, &part.ty))
        })
    }

    pub(super) fn spoken(&self, world: &World<'a>, id: CallId, expr: &Expr) -> Option<String> {
        self.as_written(world, id, expr).map(|formula| print(self.program, &formula))
    }

    pub(super) fn unknown(&mut self, ty: &Type) -> Value {
        Value::opaque(self.logic.fresh("unknown", ty), ty)
    }
}
