//! The constraints of expressions and patterns.

use std::collections::BTreeMap;

use super::ActivationId;
use super::code::Site;
use super::constraints::{Constraint, SetId};
use super::environment::Environment;
use super::solver::Solver;
use super::types::shape_of;
use super::value::{Age, Position, Reference, Referent, Shape, Transfer};
use crate::ids::Table;
use crate::model::{
    Expr, ExprKind, FieldId, FunctionId, Local, LocalId, Operator, Pattern, Place, State, Type,
};

/// One pass over a function, or over the code of an activation.
pub struct Pass<'s, 'p> {
    pub solver: &'s mut Solver<'p>,
    /// `None` in a function.
    pub activation: Option<ActivationId>,
    pub locals: &'p Table<LocalId, Local>,
    pub environment: Environment,
    /// The fields that the environment follows like variables, each with its set in the heap.
    pub own_fields: BTreeMap<FieldId, SetId>,
}

impl<'p> Pass<'_, 'p> {
    pub fn expression(&mut self, expr: &'p Expr) -> Option<SetId> {
        self.solver.constraints.work += 1;
        let value = self.evaluate(expr);
        if let Some(activation) = self.activation
            && (expr.ty.is_reference() || value.is_some())
        {
            let values = self.solver.expressions.entry(Site::of_expression(expr)).or_default();
            values.push((activation, value));
        }
        value
    }

    pub fn expressions(&mut self, exprs: &'p [Expr]) -> Vec<Option<SetId>> {
        exprs.iter().map(|expr| self.expression(expr)).collect()
    }

    fn evaluate(&mut self, expr: &'p Expr) -> Option<SetId> {
        match &expr.kind {
            ExprKind::Null => Some(self.solver.constraints.singleton(Reference::NULL)),
            ExprKind::Local(local) => self.environment.get(Place::Local(*local)),
            ExprKind::State(state) => self.state(state),
            ExprKind::Not(inner) | ExprKind::Negate(inner) | ExprKind::Implements(inner, _) => {
                self.expression(inner);
                None
            }
            ExprKind::Binary(_, left, right) => {
                self.expression(left);
                self.expression(right);
                None
            }
            ExprKind::Apply { function, arguments, .. } => {
                let arguments = self.expressions(arguments);
                self.apply(*function, &arguments, &expr.ty)
            }
            ExprKind::Construct(constructor, arguments) => {
                let positions = (0..).map(|index| Position(*constructor, index));
                self.construct(positions, arguments)
            }
            ExprKind::List(elements) => self.construct(std::iter::repeat(self.head()), elements),
            ExprKind::When(condition, then, otherwise) => {
                self.expression(condition);
                let values = [(true, then), (false, otherwise)].map(|(holds, branch)| {
                    let mark = self.environment.mark();
                    self.assume(condition, holds);
                    let value = self.expression(branch);
                    self.environment.undo(mark);
                    value
                });
                self.solver.constraints.union(values)
            }
            ExprKind::Case(subject, branches) => {
                let subject = self.expression(subject);
                let values = Vec::from_iter(branches.iter().map(|(pattern, branch)| {
                    self.bind(pattern, subject);
                    self.expression(branch)
                }));
                self.solver.constraints.union(values)
            }
            ExprKind::Let(local, value, body) => {
                let value = self.expression(value);
                self.environment.set(Place::Local(*local), value);
                self.expression(body)
            }
            ExprKind::Cast(inner, interface) => {
                let inner = self.expression(inner);
                let result = self.solver.constraints.singleton(Reference::NULL);
                let keep = Transfer::Keep(Shape::Object(Some(*interface)));
                self.solver.constraints.flow(inner, keep, Some(result));
                Some(result)
            }
            ExprKind::Unit
            | ExprKind::Bool(_)
            | ExprKind::Int(_)
            | ExprKind::Float(_)
            | ExprKind::String(_) => None,
            ExprKind::Old(_)
            | ExprKind::Last(_)
            | ExprKind::ValueOf(_)
            | ExprKind::Aggregated { .. }
            | ExprKind::FieldOf(..)
            | ExprKind::Quantified { .. } => self.solver.give_up(expr.span),
        }
    }

    fn state(&mut self, state: &State) -> Option<SetId> {
        let (instance, cog) = match state {
            State::Field(field) => return self.field(*field),
            State::Destiny => return self.solver.activations[self.activation?].destiny,
            State::This => (self.solver.activations[self.activation?].instance, Age::Same),
            State::Object(object) => (self.solver.declared[*object], Age::Unknown),
            // The others occur only in formulas.
            _ => return None,
        };
        Some(self.solver.constraints.singleton(Reference::to(Referent::Object(instance), cog)))
    }

    fn field(&self, field: FieldId) -> Option<SetId> {
        if self.own_fields.contains_key(&field) {
            return self.environment.get(Place::Field(field));
        }
        let instance = self.solver.activations[self.activation?].instance;
        self.solver.instances[instance].fields[field]
    }

    pub fn head(&self) -> Position {
        Position(self.solver.program.library.cons, 0)
    }

    fn construct(
        &mut self,
        positions: impl Iterator<Item = Position>,
        parts: &'p [Expr],
    ) -> Option<SetId> {
        let parts = self.expressions(parts);
        let whole = parts.iter().any(Option::is_some).then(|| self.solver.constraints.fresh());
        for (part, position) in parts.into_iter().zip(positions) {
            self.solver.constraints.flow(part, Transfer::Wrap(position), whole);
        }
        whole
    }

    /// An argument of a constructor: the references in that position, and those further inside.
    pub fn part(&mut self, whole: Option<SetId>, position: Position) -> Option<SetId> {
        let Position(constructor, index) = position;
        let declared = &self.solver.program.constructors[constructor].arguments[index as usize];
        let whole = whole.filter(|_| self.solver.types.includes(declared));
        if matches!(declared, Type::Data(..)) {
            return whole;
        }
        let part = self.solver.constraints.derive(whole, Transfer::Unwrap(position));
        if !declared.is_reference() {
            self.solver.constraints.flow(whole, Transfer::Keep(Shape::Data), part);
        }
        part
    }

    /// Leaves out the references that a value of this type cannot have.
    pub fn narrow(&mut self, value: Option<SetId>, ty: &Type) -> Option<SetId> {
        let value = value.filter(|_| self.solver.types.includes(ty));
        match shape_of(ty) {
            Some(shape) => self.solver.constraints.derive(value, Transfer::Keep(shape)),
            None => value,
        }
    }

    fn apply(
        &mut self,
        function: FunctionId,
        arguments: &[Option<SetId>],
        ty: &Type,
    ) -> Option<SetId> {
        if !self.solver.types.includes(ty) {
            return None;
        }
        let constants = self.solver.function(function).constants;
        let result = self.solver.constraints.fresh();
        self.solver.constraints.flow(Some(constants), Transfer::Copy, Some(result));
        for (index, argument) in arguments.iter().enumerate() {
            if let Some(argument) = *argument {
                let constraint = Constraint::Argument { function, index, result };
                self.solver.constraints.constrain(argument, constraint);
            }
        }
        self.narrow(Some(result), ty)
    }

    pub fn bind(&mut self, pattern: &'p Pattern, subject: Option<SetId>) {
        match pattern {
            Pattern::Wildcard => {}
            Pattern::Bind(local) => self.declare(*local, subject),
            Pattern::Equals(expr) => _ = self.expression(expr),
            Pattern::Construct(constructor, parts) => {
                for (index, inner) in (0..).zip(parts) {
                    if !matches!(inner, Pattern::Wildcard) {
                        let part = self.part(subject, Position(*constructor, index));
                        self.bind(inner, part);
                    }
                }
            }
        }
    }

    pub fn declare(&mut self, local: LocalId, value: Option<SetId>) {
        let value = self.narrow(value, &self.locals[local].ty);
        self.environment.set(Place::Local(local), value);
    }

    /// Learns from a condition's value which variables and fields are not `null`.
    pub fn assume(&mut self, condition: &Expr, holds: bool) {
        match (&condition.kind, holds) {
            (ExprKind::Not(inner), _) => self.assume(inner, !holds),
            (ExprKind::Binary(Operator::And, left, right), true)
            | (ExprKind::Binary(Operator::Or, left, right), false) => {
                self.assume(left, holds);
                self.assume(right, holds);
            }
            (ExprKind::Binary(Operator::NotEqual, left, right), true)
            | (ExprKind::Binary(Operator::Equal, left, right), false) => {
                if let Some(place) = compared_with_null(left, right) {
                    let value = self.environment.get(place);
                    let value = self.solver.constraints.derive(value, Transfer::NotNull);
                    self.environment.set(place, value);
                }
            }
            _ => {}
        }
    }
}

/// The variable or field on one side, if the other side is `null`.
pub fn compared_with_null(left: &Expr, right: &Expr) -> Option<Place> {
    match (&left.kind, &right.kind) {
        (_, ExprKind::Null) => left.place(),
        (ExprKind::Null, _) => right.place(),
        _ => None,
    }
}
