//! The values of the code's expressions.

use super::Simulator;
use super::world::{Frame, Value, World};
use crate::infer::formula;
use crate::infer::print::print;
use crate::infer::sketch::{CallId, Need};
use crate::logic::{Environment, Logic};
use crate::model::*;
use crate::proof::names::declared_object;
use crate::smt::Term;
use crate::source::Span;

/// The variables and fields of a process's innermost frame.
pub struct Visible<'v, 'a> {
    frame: &'v Frame<'a>,
    heap: &'v [Value],
}

impl<'v, 'a> Visible<'v, 'a> {
    pub fn to(world: &'v World<'a>, id: CallId) -> Self {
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
                if let Some(condition) = self.definedness(part) {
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

    /// What the outermost operation asks of its operands.
    fn definedness(&self, expr: &Expr) -> Option<Expr> {
        let to_zero =
            |operand: &Expr, operator| formula::relation(operand, operator, &formula::int(0));
        match &expr.kind {
            ExprKind::Binary(Operator::Divide | Operator::Remainder, _, divisor) => {
                Some(to_zero(divisor, Operator::NotEqual))
            }
            ExprKind::Apply { function, arguments, .. }
                if self.program.functions[*function].in_library =>
            {
                let length = |list| formula::length(self.program, list);
                match (&*self.program.functions[*function].name, &arguments[..]) {
                    ("random", [bound]) => Some(to_zero(bound, Operator::Greater)),
                    ("head" | "tail", [list]) => Some(to_zero(&length(list)?, Operator::Greater)),
                    ("nth", [list, index]) => {
                        let is_below = formula::relation(index, Operator::Less, &length(list)?);
                        Some(formula::relation(
                            &to_zero(index, Operator::GreaterOrEqual),
                            Operator::And,
                            &is_below,
                        ))
                    }
                    _ => None,
                }
            }
            _ => None,
        }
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
