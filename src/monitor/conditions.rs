//! Whether a protocol's formula holds at one moment of a run.

use super::closing::close;
use super::oracle::Oracle;
use crate::interpreter::{
    ActorView, FormulaEnvironment, FormulaEvaluator, FutureRef, Moment, ObjectRef, Undefined, Value,
};
use crate::model::{Expr, LocalId, Name, Program, Protocol, RoleId, State, Type};
use crate::protocol::Decide;

/// What one role's formulas can see at one moment.
#[derive(Clone, Copy)]
pub struct FormulaContext<'s> {
    pub role: RoleId,
    /// The object of each role, indexed by `RoleId`. `None` if it has not been made yet.
    pub players: &'s [Option<ObjectRef>],
    pub view: ActorView<'s>,
    /// At a call: what the callee gets.
    pub arguments: &'s [Value],
    /// At the end of a process: its heap at the start, and its result.
    pub old_heap: &'s [Value],
    pub result: Option<&'s Value>,
}

impl<'s> FormulaContext<'s> {
    pub fn new(role: RoleId, players: &'s [Option<ObjectRef>], view: ActorView<'s>) -> Self {
        FormulaContext { role, players, view, arguments: &[], old_heap: view.heap, result: None }
    }

    /// The context of an `ensures`: the only variables are the parameters, with these values.
    pub fn with_parameters(self, parameters: &'s [Value]) -> Self {
        let scope = parameters.len().checked_sub(1).map(LocalId::from);
        FormulaContext { view: ActorView { locals: parameters, scope, ..self.view }, ..self }
    }
}

/// Gives the future that an `as` name stands for.
pub type NamedFutures<'f> = &'f mut dyn FnMut(&Name) -> Option<FutureRef>;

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
}

impl<'a> ConditionChecker<'a> {
    pub fn new(program: &'a Program, protocol: &'a Protocol, decide: Decide<'a>) -> Self {
        let oracle = Oracle::new(decide);
        ConditionChecker { evaluator: FormulaEvaluator::new(program), program, protocol, oracle }
    }

    pub fn take_work(&mut self) -> u64 {
        self.oracle.take_work()
    }

    pub fn value(
        &mut self,
        expr: &'a Expr,
        context: &FormulaContext,
        futures: NamedFutures,
    ) -> Result<Value, Undefined> {
        let ConditionChecker { program, protocol, oracle, .. } = self;
        let mut lookup =
            StateLookup { program, protocol, oracle, context, futures, lacks_state: false };
        let value = self.evaluator.evaluate(expr, &[], &mut lookup);
        if lookup.lacks_state { Err(Undefined::Fails) } else { value }
    }

    pub fn check(
        &mut self,
        formula: &'a Expr,
        context: &FormulaContext,
        futures: NamedFutures,
    ) -> Result<(), Unmet<'a>> {
        if let Ok(Value::Bool(true)) = self.value(formula, context, futures) {
            return Ok(());
        }
        let mut undecided = None;
        for conjunct in formula.conjuncts() {
            match self.value(conjunct, context, futures) {
                Ok(Value::Bool(true)) => {}
                Ok(_) => return Err(Unmet::False(conjunct)),
                Err(Undefined::Fails) => return Err(Unmet::Fails(conjunct)),
                Err(Undefined::Undecided) => undecided = undecided.or(Some(conjunct)),
            }
        }
        undecided.map_or(Ok(()), |conjunct| Err(Unmet::Undecided(conjunct)))
    }
}

struct StateLookup<'l, 'a> {
    program: &'a Program,
    protocol: &'a Protocol,
    oracle: &'l mut Oracle<'a>,
    context: &'l FormulaContext<'l>,
    futures: NamedFutures<'l>,
    /// A quantified formula named something that does not exist.
    lacks_state: bool,
}

impl FormulaEnvironment for StateLookup<'_, '_> {
    fn state(&mut self, state: &State, ty: &Type, moment: Moment) -> Option<Value> {
        let StateLookup { program, protocol, .. } = *self;
        let FormulaContext { role, players, view, arguments, old_heap, result } = *self.context;
        let heap = if moment == Moment::Old { old_heap } else { view.heap };
        // An object that is yet to be made differs from all that exist.
        let player = |role: RoleId| {
            let unmade = ObjectRef { index: u32::MAX - role.0, class: protocol.roles[role].class };
            Value::Object(players[role.0 as usize].unwrap_or(unmade))
        };
        match state {
            State::This => Some(player(role)),
            State::Role(role) => Some(player(*role)),
            State::Object(id) => Some(Value::Object(ObjectRef::declared(program, *id))),
            State::Field(field) => heap.get(field.0 as usize).cloned(),
            State::RoleField(owner, field) => {
                heap.get(field.0 as usize).filter(|_| *owner == role).cloned()
            }
            State::Result => result.cloned(),
            State::Argument(index) => arguments.get(*index).cloned(),
            State::NamedFuture(name) => (self.futures)(name).map(Value::Future),
            State::Variable { role: owner, name, .. } => {
                let method = view.method.filter(|_| *owner == role)?;
                let local = program.methods[method].body.variable(view.scope, name, ty)?;
                view.locals.get(local.0 as usize).cloned()
            }
            State::Destiny | State::HasRole(..) => None,
        }
    }

    fn quantified(
        &mut self,
        formula: &Expr,
        bound: &[(LocalId, Value)],
        moment: Moment,
    ) -> Option<bool> {
        let Some(closed) = close(self.program, formula, bound, moment, self) else {
            self.lacks_state = true;
            return None;
        };
        self.oracle.ask(&closed)
    }
}
