//! Whether a protocol's formula holds at one moment of a run.

use super::assignment::player;
use super::closing::close;
use super::families::DriverState;
use super::oracle::Oracle;
use crate::interpreter::{
    ActorView, Ages, FormulaEnvironment, FormulaEvaluator, FutureRef, Moment, ObjectRef, Undefined,
    Value,
};
use crate::model::{Expr, ExprKind, LocalId, Operator, Program, Protocol, RoleId, State, Type};

/// What one role's formulas can see at one moment.
#[derive(Clone, Copy)]
pub struct FormulaContext<'s> {
    pub role: RoleId,
    /// The acting object, if it is a member or one of a shared role's.
    pub object: Option<ObjectRef>,
    /// At a call: the step's callee, and the object that is called.
    pub callee: Option<(RoleId, ObjectRef)>,
    /// The object of each role that has one, indexed by `RoleId`. `None` if it has not been made
    /// yet.
    pub players: &'s [Option<ObjectRef>],
    pub view: ActorView<'s>,
    /// At a call: what the callee gets.
    pub arguments: &'s [Value],
    /// At the end of a process: its heap at the start, and its result.
    pub old_heap: &'s [Value],
    pub result: Option<&'s Value>,
    /// In the driver's part of an `each`'s invariant: what it reads of the driver, and the state
    /// that has those values. `view` is then the member's.
    pub driver: Option<(&'s [&'s Expr], &'s DriverState)>,
}

impl<'s> FormulaContext<'s> {
    pub fn new(role: RoleId, players: &'s [Option<ObjectRef>], view: ActorView<'s>) -> Self {
        FormulaContext {
            role,
            object: None,
            callee: None,
            players,
            view,
            arguments: &[],
            old_heap: view.heap,
            result: None,
            driver: None,
        }
    }

    pub fn result_of(&self, future: FutureRef) -> Option<Result<Value, Value>> {
        let was_pending = self.driver.is_some_and(|(_, state)| state.pending.contains(&future));
        self.view.futures.result_of(future).filter(|_| !was_pending)
    }

    /// The context of an `ensures`: the only variables are the parameters, with these values.
    pub fn with_parameters(self, parameters: &'s [Value]) -> Self {
        let scope = parameters.len().checked_sub(1).map(LocalId::from);
        FormulaContext { view: ActorView { locals: parameters, scope, ..self.view }, ..self }
    }
}

/// Gives the future that an `as` name stands for, or the object of another shared process.
pub type NameLookup<'f> = &'f mut dyn FnMut(&State) -> Option<Value>;

/// A formula that is not known to hold, by the conjunct that is to blame.
#[derive(Clone, Copy, Debug)]
pub enum Unmet<'e> {
    False(&'e Expr),
    /// The conjunct would fail at run time.
    Fails(&'e Expr),
    Undecided(&'e Expr),
}

pub struct ConditionChecker<'a> {
    evaluator: FormulaEvaluator<'a>,
    program: &'a Program,
    protocol: &'a Protocol,
    oracle: Oracle<'a>,
    /// The process role whose object the latest formula has named, where that was not known.
    pub unknown_callee: Option<RoleId>,
}

impl<'a> ConditionChecker<'a> {
    pub fn new(program: &'a Program, protocol: &'a Protocol, oracle: Oracle<'a>) -> Self {
        let evaluator = FormulaEvaluator::new(program);
        ConditionChecker { evaluator, program, protocol, oracle, unknown_callee: None }
    }

    pub fn value(
        &mut self,
        expr: &'a Expr,
        context: &FormulaContext,
        names: NameLookup,
    ) -> Result<Value, Undefined> {
        let ConditionChecker { program, protocol, oracle, .. } = self;
        let mut lookup = StateLookup {
            program,
            protocol,
            oracle,
            context,
            names,
            lacks_state: false,
            has_quantifier: false,
            unknown_callee: None,
        };
        let value = self.evaluator.evaluate(expr, &[], &mut lookup);
        self.unknown_callee = lookup.unknown_callee;
        match value {
            _ if self.unknown_callee.is_some() => Err(Undefined::Undecided),
            _ if lookup.lacks_state => Err(Undefined::Fails),
            Ok(Value::Bool(true)) if lookup.has_quantifier && !stays_true(expr) => {
                Err(Undefined::Undecided)
            }
            value => value,
        }
    }

    pub fn ages(&self) -> &Ages {
        self.evaluator.ages()
    }

    pub fn check(
        &mut self,
        formula: &'a Expr,
        context: &FormulaContext,
        names: NameLookup,
    ) -> Result<(), Unmet<'a>> {
        if let Ok(Value::Bool(true)) = self.value(formula, context, names) {
            return Ok(());
        }
        let mut undecided = None;
        for conjunct in formula.conjuncts() {
            match self.value(conjunct, context, names) {
                Ok(Value::Bool(true)) => {}
                Ok(_) => return Err(Unmet::False(conjunct)),
                Err(Undefined::Fails) => return Err(Unmet::Fails(conjunct)),
                Err(Undefined::Undecided) => {
                    undecided = undecided.or(Some((conjunct, self.unknown_callee)))
                }
            }
        }
        let Some((conjunct, unknown_callee)) = undecided else { return Ok(()) };
        self.unknown_callee = unknown_callee;
        Err(Unmet::Undecided(conjunct))
    }
}

/// Whether a true formula stays so while pending futures are resolved, on which the explorer
/// relies. `valueOf` of a pending future fails a whole formula, but only one instance of a
/// quantifier, so such a quantifier must not be negated.
pub fn stays_true(formula: &Expr) -> bool {
    let has = |expr: &Expr, is_wanted: &dyn Fn(&Expr) -> bool| {
        let mut found = false;
        expr.walk(&mut |part| found |= is_wanted(part));
        found
    };
    let is_value_of = |expr: &Expr| matches!(expr.kind, ExprKind::ValueOf(_));
    let may_change = |expr: &Expr| {
        has(expr, &|part| {
            matches!(part.kind, ExprKind::Quantified { .. }) && has(part, &is_value_of)
        })
    };
    match &formula.kind {
        ExprKind::Quantified { body, .. } => stays_true(body),
        ExprKind::Binary(Operator::And | Operator::Or, left, right) => {
            stays_true(left) && stays_true(right)
        }
        ExprKind::Binary(Operator::Implies, left, right) => !may_change(left) && stays_true(right),
        _ => !may_change(formula),
    }
}

struct StateLookup<'l, 'a> {
    program: &'a Program,
    protocol: &'a Protocol,
    oracle: &'l mut Oracle<'a>,
    context: &'l FormulaContext<'l>,
    names: NameLookup<'l>,
    /// A quantified formula named something that does not exist.
    lacks_state: bool,
    has_quantifier: bool,
    unknown_callee: Option<RoleId>,
}

impl FormulaEnvironment for StateLookup<'_, '_> {
    fn state(&mut self, state: &State, ty: &Type, moment: Moment) -> Option<Value> {
        let StateLookup { program, protocol, .. } = *self;
        let FormulaContext {
            role,
            object,
            callee,
            players,
            view,
            arguments,
            old_heap,
            result,
            driver,
        } = *self.context;
        if let Some(recorded) = driver.and_then(|(reads, driver)| driver.value(reads, state)) {
            return recorded;
        }
        let heap = if moment == Moment::Old { old_heap } else { view.heap };
        let this = || object.unwrap_or_else(|| player(protocol, players, role));
        match state {
            State::This => Some(Value::Object(this())),
            State::Role(named) if *named == role => Some(Value::Object(this())),
            State::Role(named) if protocol.roles[*named].has_many_objects() => {
                let called = callee.filter(|(callee, _)| callee == named);
                let value = called.map(|(_, it)| Value::Object(it)).or_else(|| (self.names)(state));
                self.unknown_callee = self.unknown_callee.or(value.is_none().then_some(*named));
                value
            }
            State::Role(named) => Some(Value::Object(player(protocol, players, *named))),
            State::Object(id) => Some(Value::Object(ObjectRef::declared(program, *id))),
            State::Field(field) => heap.get(field.0 as usize).cloned(),
            State::RoleField(owner, field) => {
                heap.get(field.0 as usize).filter(|_| *owner == role || driver.is_some()).cloned()
            }
            State::Result => result.cloned(),
            State::Argument(index) => arguments.get(*index).cloned(),
            State::NamedFuture(_) => (self.names)(state),
            State::Variable { role: owner, name, .. } => {
                let method = view.method.filter(|_| *owner == role)?;
                let local = program.methods[method].body.variable(view.scope, name, ty)?;
                view.locals.get(local.0 as usize).cloned()
            }
            State::Destiny | State::HasRole(..) | State::OnlyObject(_) | State::MainVariable(_) => {
                None
            }
        }
    }

    fn quantified(
        &mut self,
        formula: &Expr,
        bound: &[(LocalId, Value)],
        moment: Moment,
    ) -> Option<bool> {
        self.has_quantifier = true;
        let Some(closed) = close(self.program, formula, bound, moment, self) else {
            // The futures under a `valueOf` may be the reason, and then nothing is known.
            let mut has_value_of = false;
            formula.walk(&mut |part| has_value_of |= matches!(part.kind, ExprKind::ValueOf(_)));
            self.lacks_state |= !has_value_of;
            return None;
        };
        self.oracle.ask(&closed)
    }

    fn value_of(&mut self, future: FutureRef) -> Option<Value> {
        self.context.result_of(future)?.ok()
    }
}
