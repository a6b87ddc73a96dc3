//! Evaluates the formulas of protocols and contracts over concrete values.

use super::ages::Ages;
use super::code::CompiledProgram;
use super::fault::EvalError;
use super::operators;
use super::thread::{ProcessContext, Thread, ThreadStop, WorkerData};
use super::value::{FutureRef, ObjectRef, Value};
use crate::model::{
    Aggregate, ClassId, Expr, ExprKind, FieldId, FunctionId, LocalId, Operator, Pattern, Program,
    State, Type,
};

/// The fuel for one application of a function in a formula.
const FUEL: i64 = 10_000_000;

/// The heap that a part of a formula speaks of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Moment {
    Present,
    /// Inside `old(...)`.
    Old,
    /// Inside `last(...)`.
    Last,
}

/// What a formula cannot work out by itself.
pub trait FormulaEnvironment {
    /// The value of a field, a variable or the like. If it gives `None`, a `State::Variable` falls
    /// back on its `otherwise`, and anything else is `Undefined::Fails`. A `State::HasRole` asks for
    /// the role's object.
    fn state(&mut self, state: &State, ty: &Type, moment: Moment) -> Option<Value>;

    /// Decides an `ExprKind::Quantified`, given the variables that `let` and `case` have bound
    /// around it.
    fn quantified(
        &mut self,
        formula: &Expr,
        bound: &[(LocalId, Value)],
        moment: Moment,
    ) -> Option<bool>;

    /// The value of a future that is resolved with one.
    fn value_of(&mut self, _: FutureRef) -> Option<Value> {
        None
    }

    /// The objects of a class, for a property.
    fn objects(&self, _: ClassId) -> Vec<ObjectRef> {
        Vec::new()
    }

    /// A field of any object, for a property.
    fn field(&self, _: ObjectRef, _: FieldId) -> Option<Value> {
        None
    }

    /// What `now()` and `deadline()` rest on. A protocol's formula cannot see them.
    fn clock_and_deadline(&self) -> Option<(&Value, &Value)> {
        None
    }
}

/// Why a formula has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Undefined {
    /// The formula would fail at run time, so it does not hold.
    Fails,
    /// A quantifier was not decided, or a function did not end within the bound.
    Undecided,
}

impl From<EvalError> for Undefined {
    fn from(error: EvalError) -> Self {
        if matches!(error, EvalError::Fault(_)) { Undefined::Fails } else { Undefined::Undecided }
    }
}

/// Evaluates formulas. It is cheap to make, since it compiles a function only when a formula first
/// applies it.
pub struct FormulaEvaluator<'p> {
    code: CompiledProgram<'p>,
    worker: WorkerData,
    /// The fuel that functions have used since `take_fuel`.
    used_fuel: u64,
}

impl<'p> FormulaEvaluator<'p> {
    pub fn new(program: &'p Program) -> Self {
        Self { code: CompiledProgram::empty(program), worker: WorkerData::default(), used_fuel: 0 }
    }

    pub fn take_fuel(&mut self) -> u64 {
        std::mem::take(&mut self.used_fuel)
    }

    /// The references that formulas have ordered so far.
    pub fn ages(&self) -> &Ages {
        &self.worker.ages
    }

    /// `bound` gives the formula's own variables that are free in `formula`.
    pub fn evaluate(
        &mut self,
        formula: &Expr,
        bound: &[(LocalId, Value)],
        environment: &mut dyn FormulaEnvironment,
    ) -> Result<Value, Undefined> {
        Evaluation { evaluator: self, environment, bound: bound.to_vec(), moment: Moment::Present }
            .value(formula)
    }
}

struct Evaluation<'a, 'p> {
    evaluator: &'a mut FormulaEvaluator<'p>,
    environment: &'a mut dyn FormulaEnvironment,
    bound: Vec<(LocalId, Value)>,
    moment: Moment,
}

impl Evaluation<'_, '_> {
    fn value(&mut self, expr: &Expr) -> Result<Value, Undefined> {
        let program = self.evaluator.code.program;
        let depth = self.bound.len();
        let value = match &expr.kind {
            ExprKind::Local(local) => self
                .bound
                .iter()
                .rfind(|(known, _)| known == local)
                .ok_or(Undefined::Fails)?
                .1
                .clone(),
            ExprKind::State(state @ State::HasRole(object, _)) => {
                let role = self.environment.state(state, &object.ty, self.moment);
                Value::Bool(self.value(object)? == role.ok_or(Undefined::Fails)?)
            }
            ExprKind::State(state) => {
                match (self.environment.state(state, &expr.ty, self.moment), state) {
                    (Some(value), _) => value,
                    (None, State::Variable { otherwise: Some(otherwise), .. }) => {
                        self.value(otherwise)?
                    }
                    (None, State::Object(object)) => {
                        Value::Object(ObjectRef::declared(program, *object))
                    }
                    (None, _) => return Err(Undefined::Fails),
                }
            }
            ExprKind::Not(inner) => Value::Bool(!self.holds(inner)?),
            ExprKind::Negate(inner) => operators::negate(&self.value(inner)?)?,
            ExprKind::Binary(Operator::And, left, right) => {
                Value::Bool(self.holds(left)? && self.holds(right)?)
            }
            ExprKind::Binary(Operator::Or, left, right) => {
                Value::Bool(self.holds(left)? || self.holds(right)?)
            }
            ExprKind::Binary(Operator::Implies, left, right) => {
                Value::Bool(!self.holds(left)? || self.holds(right)?)
            }
            ExprKind::Binary(operator, left, right) => {
                let left = self.value(left)?;
                let right = self.value(right)?;
                if operators::is_order(*operator) {
                    self.evaluator.worker.ages.note_order(&left, &right);
                }
                operators::binary(program, *operator, &left, &right)?
            }
            ExprKind::Apply { function, arguments, .. } => self.apply(*function, arguments)?,
            ExprKind::Construct(constructor, arguments) => {
                Value::data(*constructor, self.values(arguments)?)
            }
            ExprKind::List(elements) => Value::list(program, self.values(elements)?.into_iter()),
            ExprKind::When(condition, then, otherwise) => {
                let taken = if self.holds(condition)? { then } else { otherwise };
                self.value(taken)?
            }
            ExprKind::Case(subject, branches) => self.case(subject, branches)?,
            ExprKind::Let(local, value, body) => {
                let value = self.value(value)?;
                self.bound.push((*local, value));
                self.value(body)?
            }
            ExprKind::Implements(inner, of) => {
                Value::Bool(operators::implements(program, &self.value(inner)?, *of))
            }
            ExprKind::Cast(inner, to) => operators::cast(program, self.value(inner)?, *to),
            ExprKind::Old(inner) => self.value_at(inner, Moment::Old)?,
            ExprKind::Last(inner) => self.value_at(inner, Moment::Last)?,
            ExprKind::ValueOf(future) => match self.value(future)? {
                Value::Future(future) => {
                    self.environment.value_of(future).ok_or(Undefined::Fails)?
                }
                _ => return Err(Undefined::Fails),
            },
            ExprKind::Quantified { .. } => Value::Bool(
                self.environment
                    .quantified(expr, &self.bound, self.moment)
                    .ok_or(Undefined::Undecided)?,
            ),
            ExprKind::Aggregated { aggregate, variable, class, body } => {
                self.aggregated(*aggregate, *variable, *class, body)?
            }
            ExprKind::FieldOf(object, field) => match self.value(object)? {
                Value::Object(it) => self.environment.field(it, *field).ok_or(Undefined::Fails)?,
                _ => return Err(Undefined::Fails),
            },
            literal => Value::of_literal(literal).ok_or(Undefined::Undecided)?,
        };
        self.bound.truncate(depth);
        Ok(value)
    }

    /// The body is evaluated for every object, so that their order does not matter.
    fn aggregated(
        &mut self,
        aggregate: Aggregate,
        variable: LocalId,
        class: ClassId,
        body: &Expr,
    ) -> Result<Value, Undefined> {
        let program = self.evaluator.code.program;
        let objects = self.environment.objects(class);
        let all = Value::Int(objects.len() as i64);
        self.evaluator.used_fuel += 4 * objects.len() as u64;
        let mut total = Value::Int(0);
        for object in objects {
            self.bound.push((variable, Value::Object(object)));
            let value = match self.value(body)? {
                Value::Bool(truth) => Value::Int(truth.into()),
                number => number,
            };
            self.bound.pop();
            total = operators::binary(program, Operator::Add, &total, &value)?;
        }
        Ok(match aggregate {
            Aggregate::Forall => Value::Bool(total == all),
            Aggregate::Exists => Value::Bool(total != Value::Int(0)),
            Aggregate::Sum | Aggregate::Count => total,
        })
    }

    fn value_at(&mut self, expr: &Expr, moment: Moment) -> Result<Value, Undefined> {
        let around = std::mem::replace(&mut self.moment, moment);
        let value = self.value(expr);
        self.moment = around;
        value
    }

    fn holds(&mut self, formula: &Expr) -> Result<bool, Undefined> {
        Ok(self.value(formula)?.is_true())
    }

    fn values(&mut self, exprs: &[Expr]) -> Result<Vec<Value>, Undefined> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    fn case(&mut self, subject: &Expr, branches: &[(Pattern, Expr)]) -> Result<Value, Undefined> {
        let subject = self.value(subject)?;
        let depth = self.bound.len();
        for (pattern, value) in branches {
            if self.matches(pattern, &subject)? {
                return self.value(value);
            }
            self.bound.truncate(depth);
        }
        Err(Undefined::Fails)
    }

    fn matches(&mut self, pattern: &Pattern, value: &Value) -> Result<bool, Undefined> {
        match (pattern, value) {
            (Pattern::Wildcard, _) => {}
            (Pattern::Bind(local), _) => self.bound.push((*local, value.clone())),
            (Pattern::Equals(expr), _) => return Ok(self.value(expr)? == *value),
            (Pattern::Construct(wanted, patterns), Value::Data(found, parts))
                if wanted == found =>
            {
                for (pattern, part) in patterns.iter().zip(parts.iter()) {
                    if !self.matches(pattern, part)? {
                        return Ok(false);
                    }
                }
            }
            (Pattern::Construct(..), _) => return Ok(false),
        }
        Ok(true)
    }

    fn apply(&mut self, function: FunctionId, arguments: &[Expr]) -> Result<Value, Undefined> {
        let mut thread =
            Thread { pc: Thread::NOWHERE, stack: self.values(arguments)?, ..Thread::default() };
        let FormulaEvaluator { code, worker, used_fuel } = self.evaluator;
        code.compile_functions([function]);
        worker.load(code);
        thread.enter(code, function);
        let this = ObjectRef::MAIN;
        let destiny = FutureRef::MAIN;
        let mut fuel = FUEL;
        let (clock, deadline) = self.environment.clock_and_deadline().unzip();
        let context =
            ProcessContext { heap: &[], this, destiny, clock, deadline, stop_between: false };
        let result = loop {
            match thread.run(code, worker, &context, &mut fuel) {
                ThreadStop::Returned => break Ok(thread.pop()),
                ThreadStop::Print { .. } => *thread.top() = Value::Unit,
                ThreadStop::Error(error) => break Err(error.into()),
                _ => break Err(Undefined::Undecided),
            }
        };
        *used_fuel += FUEL.abs_diff(fuel);
        result
    }
}
