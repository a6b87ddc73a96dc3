//! Whether a protocol's formula holds at one moment of a run.

use rustc_hash::FxHashMap;

use super::closing::close;
use crate::interpreter::{Environment, Evaluator, FutureRef, ObjectRef, Undefined, Value, View};
use crate::model::{Expr, LocalId, Name, ObjectId, Program, Protocol, RoleId, State, Type};
use crate::protocol::Decide;

/// What one role's formulas can see at one moment.
#[derive(Clone, Copy)]
pub struct Scene<'s> {
    pub role: RoleId,
    /// By `RoleId`. `None` for an object that has not been made yet.
    pub players: &'s [Option<ObjectRef>],
    pub view: View<'s>,
    /// At a call: what the callee gets.
    pub arguments: &'s [Value],
    /// At the end of a process: its heap at the start, and its result.
    pub old_heap: &'s [Value],
    pub result: Option<&'s Value>,
}

impl<'s> Scene<'s> {
    pub fn new(role: RoleId, players: &'s [Option<ObjectRef>], view: View<'s>) -> Self {
        Scene { role, players, view, arguments: &[], old_heap: view.heap, result: None }
    }

    /// As an `ensures` sees it: the only variables are the parameters, with these values.
    pub fn with_parameters(self, parameters: &'s [Value]) -> Self {
        let scope = parameters.len().checked_sub(1).map(LocalId::from);
        Scene { view: View { locals: parameters, scope, ..self.view }, ..self }
    }
}

/// Gives the future that an `as` name stands for.
pub type Futures<'f> = &'f mut dyn FnMut(&Name) -> Option<FutureRef>;

/// A formula that is not known to hold, by the conjunct that is to blame.
#[derive(Clone, Copy, Debug)]
pub enum Unmet<'e> {
    False(&'e Expr),
    /// It would fail at run time.
    Fails(&'e Expr),
    Undecided(&'e Expr),
}

pub struct Conditions<'a> {
    evaluator: Evaluator<'a>,
    oracle: Oracle<'a>,
}

struct Oracle<'a> {
    program: &'a Program,
    protocol: &'a Protocol,
    decide: Decide<'a>,
    /// An explorer meets the same question in many states.
    answers: FxHashMap<String, Option<bool>>,
    /// The questions that were put since `take_questions`.
    asked: u64,
}

impl<'a> Conditions<'a> {
    pub fn new(program: &'a Program, protocol: &'a Protocol, decide: Decide<'a>) -> Self {
        let oracle = Oracle { program, protocol, decide, answers: FxHashMap::default(), asked: 0 };
        Conditions { evaluator: Evaluator::new(program), oracle }
    }

    pub fn take_questions(&mut self) -> u64 {
        std::mem::take(&mut self.oracle.asked)
    }

    pub fn value(
        &mut self,
        expr: &'a Expr,
        scene: &Scene,
        futures: Futures,
    ) -> Result<Value, Undefined> {
        let mut lookup = Lookup { oracle: &mut self.oracle, scene, futures, lacks_state: false };
        let value = self.evaluator.evaluate(expr, &[], &mut lookup);
        if lookup.lacks_state { Err(Undefined::Fails) } else { value }
    }

    pub fn check(
        &mut self,
        formula: &'a Expr,
        scene: &Scene,
        futures: Futures,
    ) -> Result<(), Unmet<'a>> {
        if let Ok(Value::Bool(true)) = self.value(formula, scene, futures) {
            return Ok(());
        }
        let mut undecided = None;
        for conjunct in formula.conjuncts() {
            match self.value(conjunct, scene, futures) {
                Ok(Value::Bool(true)) => {}
                Ok(_) => return Err(Unmet::False(conjunct)),
                Err(Undefined::Fails) => return Err(Unmet::Fails(conjunct)),
                Err(Undefined::Undecided) => undecided = undecided.or(Some(conjunct)),
            }
        }
        undecided.map_or(Ok(()), |conjunct| Err(Unmet::Undecided(conjunct)))
    }
}

struct Lookup<'l, 'a> {
    oracle: &'l mut Oracle<'a>,
    scene: &'l Scene<'l>,
    futures: Futures<'l>,
    /// A quantified formula named something that does not exist.
    lacks_state: bool,
}

impl Environment for Lookup<'_, '_> {
    fn state(&mut self, state: &State, ty: &Type, old: bool) -> Option<Value> {
        let Oracle { program, protocol, .. } = *self.oracle;
        let Scene { role, players, view, arguments, old_heap, result } = *self.scene;
        let heap = if old { old_heap } else { view.heap };
        // An object that is yet to be made differs from all that exist.
        let player = |role: RoleId| {
            let unmade = ObjectRef { index: u32::MAX - role.0, class: protocol.roles[role].class };
            Value::Object(players[role.0 as usize].unwrap_or(unmade))
        };
        match state {
            State::This => Some(player(role)),
            State::Role(role) => Some(player(*role)),
            State::Object(id @ ObjectId(index)) => Some(Value::Object(ObjectRef {
                index: index + 1,
                class: Some(program.objects[*id].class),
            })),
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
        old: bool,
    ) -> Option<bool> {
        let Some(closed) = close(self.oracle.program, formula, bound, old, self) else {
            self.lacks_state = true;
            return None;
        };
        let Oracle { decide, answers, asked, .. } = &mut *self.oracle;
        *answers.entry(format!("{closed:?}")).or_insert_with(|| {
            *asked += 1;
            decide(&closed)
        })
    }
}
