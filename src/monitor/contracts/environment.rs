//! Gives a contract's formula the values of a checkpoint.

use smallvec::SmallVec;

use super::ContractMonitor;
use crate::interpreter::{
    Checkpoint, FormulaEnvironment, FutureRef, Input, Moment, ObjectRef, Undefined, Value,
};
use crate::model::{Expr, LocalId, Program, Protocol, State, Type};
use crate::monitor::assignment::{RoleAssignment, player};
use crate::monitor::closing::close;
use crate::monitor::oracle::Oracle;

struct Environment<'e, 'a> {
    program: &'a Program,
    checkpoint: &'e Checkpoint<'e>,
    oracle: &'e mut Oracle<'a>,
    /// The heap of the parts that stand in no `old` or `last`.
    outer: Moment,
    /// The object of each `Role` annotation.
    roles: &'e [Option<Value>],
    players: Option<(&'e Protocol, &'e RoleAssignment)>,
}

impl ContractMonitor<'_> {
    /// The value of a formula, or of a part of one that speaks of the heap at `moment`.
    pub(super) fn value(
        &mut self,
        expr: &Expr,
        moment: Moment,
        checkpoint: &Checkpoint,
    ) -> Result<Value, Undefined> {
        let objects = (0..).map_while(|role| self.contracts.role(checkpoint.subject, role));
        let objects: Vec<&Expr> = objects.collect();
        let roles = objects.iter().map(|it| self.evaluate(it, Moment::Present, &[], checkpoint));
        let roles: Vec<_> = roles.map(Result::ok).collect();
        self.evaluate(expr, moment, &roles, checkpoint)
    }

    fn evaluate(
        &mut self,
        expr: &Expr,
        outer: Moment,
        roles: &[Option<Value>],
        checkpoint: &Checkpoint,
    ) -> Result<Value, Undefined> {
        let variables = checkpoint.inputs.iter().filter_map(|(input, value)| match input {
            Input::Variable(local) => Some((*local, value.clone())),
            _ => None,
        });
        let variables: SmallVec<[_; 4]> = variables.collect();
        let program = self.contracts.program;
        let oracle = &mut self.oracle;
        let players = self.players.as_ref().map(|(protocol, players)| (*protocol, &**players));
        let mut environment = Environment { program, checkpoint, oracle, outer, roles, players };
        self.evaluator.evaluate(expr, &variables, &mut environment)
    }
}

impl FormulaEnvironment for Environment<'_, '_> {
    fn state(&mut self, state: &State, _: &Type, moment: Moment) -> Option<Value> {
        let Checkpoint { object, process, .. } = *self.checkpoint;
        let moment = if moment == Moment::Present { self.outer } else { moment };
        match *state {
            State::This => Some(object.class.map_or(Value::Null, |_| Value::Object(object))),
            State::Destiny => Some(Value::Future(process)),
            State::Object(id) => Some(Value::Object(ObjectRef::declared(self.program, id))),
            State::Field(field) => self.checkpoint.input(Input::Field(field, moment)).cloned(),
            State::Argument(index) => self.checkpoint.input(Input::Argument(index)).cloned(),
            State::Result => self.checkpoint.input(Input::Result).cloned(),
            State::HasRole(_, role) => self.roles.get(role)?.clone(),
            State::Role(role) => {
                let (protocol, assignment) = self.players?;
                Some(Value::Object(player(protocol, &assignment.players, role)))
            }
            State::RoleField(..) | State::NamedFuture(_) | State::Variable { .. } => None,
            State::OnlyObject(_) | State::MainVariable(_) => None,
        }
    }

    fn quantified(
        &mut self,
        formula: &Expr,
        bound: &[(LocalId, Value)],
        moment: Moment,
    ) -> Option<bool> {
        let closed = close(self.program, formula, bound, moment, self)?;
        self.oracle.ask(&closed)
    }

    fn value_of(&mut self, future: FutureRef) -> Option<Value> {
        self.checkpoint.futures.result_of(future)?.ok()
    }
}
