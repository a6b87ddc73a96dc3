//! What the generator believes at one place in the protocol: the values of variables, and who may
//! call whom.

use std::collections::{BTreeMap, BTreeSet};

use super::range::Range;
use super::types::Type;

pub type RoleId = usize;
pub type ProcessId = usize;

/// A bit for each role whose latest start or resumption lies in an event's past. A call to it then
/// cannot overtake.
pub type Past = u8;

#[derive(Clone, PartialEq)]
pub struct Belief {
    pub roles: Vec<RoleState>,
    /// The processes that have not ended.
    pub frames: BTreeMap<ProcessId, Frame>,
}

#[derive(Clone, PartialEq)]
pub struct RoleState {
    pub fields: Vec<Variable>,
    pub past: Past,
    pub running: Option<ProcessId>,
}

#[derive(Clone, PartialEq)]
pub struct Frame {
    pub locals: Vec<Variable>,
    pub liberty: Liberty,
}

/// What the enclosing blocks let a process do.
#[derive(Clone, Copy, PartialEq)]
pub enum Liberty {
    MayEnd,
    MayAct,
    Frozen,
}

#[derive(Clone, PartialEq)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
    pub value: Value,
}

#[derive(Clone, PartialEq)]
pub enum Value {
    Unit,
    Number(Range),
    Future(Future),
}

/// The processes whose future a variable may hold.
#[derive(Clone, Default, PartialEq)]
pub struct Future {
    pub running: BTreeSet<ProcessId>,
    pub ended: Option<Box<Ending>>,
    pub may_be_null: bool,
}

#[derive(Clone, PartialEq)]
pub struct Ending {
    pub result: Value,
    pub past: Past,
    /// What at least one of the processes has in its past. Relying on it is a blunder.
    pub possible_past: Past,
}

/// Joins two ranges: `Range::hull` or `Range::widened`.
pub type Join = fn(Range, Range) -> Range;

impl Value {
    pub fn null() -> Value {
        Value::Future(Future { may_be_null: true, ..Future::default() })
    }

    pub fn future_of(process: ProcessId) -> Value {
        Value::Future(Future { running: [process].into(), ..Future::default() })
    }

    pub fn join(&mut self, other: &Value, join: Join) {
        match (self, other) {
            (Value::Number(range), Value::Number(other)) => *range = join(*range, *other),
            (Value::Future(future), Value::Future(other)) => {
                future.running.extend(&other.running);
                future.may_be_null |= other.may_be_null;
                other.ended.iter().for_each(|ending| future.add(ending, join));
            }
            _ => {}
        }
    }

    fn each_future(&mut self, visit: &mut impl FnMut(&mut Future)) {
        if let Value::Future(future) = self {
            future.ended.iter_mut().for_each(|ending| ending.result.each_future(visit));
            visit(future);
        }
    }
}

impl Future {
    fn add(&mut self, other: &Ending, join: Join) {
        let ending = self.ended.get_or_insert_with(|| Box::new(other.clone()));
        ending.result.join(&other.result, join);
        ending.past &= other.past;
        ending.possible_past |= other.possible_past;
    }
}

/// Variables that only the other has are out of scope after the join.
pub fn join_variables(variables: &mut [Variable], others: &[Variable], join: Join) {
    variables
        .iter_mut()
        .zip(others)
        .for_each(|(variable, other)| variable.value.join(&other.value, join));
}

impl Belief {
    /// Keeps what the other, which has the same processes, believes too.
    pub fn join(&mut self, other: &Belief, join: Join) {
        for (role, other) in self.roles.iter_mut().zip(&other.roles) {
            join_variables(&mut role.fields, &other.fields, join);
            role.past &= other.past;
        }
        for (frame, other) in self.frames.values_mut().zip(other.frames.values()) {
            join_variables(&mut frame.locals, &other.locals, join);
        }
    }

    /// A process starts or resumes on the role, and nobody else knows yet.
    pub fn activate(&mut self, role: RoleId, process: ProcessId, cause: Past) {
        let others = !(1 << role);
        self.roles.iter_mut().for_each(|state| state.past &= others);
        self.each_future(|future| {
            if let Some(ending) = &mut future.ended {
                ending.past &= others;
                ending.possible_past &= others;
            }
        });
        self.roles[role].past |= cause | 1 << role;
        self.roles[role].running = Some(process);
    }

    pub fn end(&mut self, role: RoleId, process: ProcessId, result: Value) {
        let past = self.roles[role].past;
        let ending = Ending { result, past, possible_past: past };
        self.frames.remove(&process);
        self.roles[role].running = None;
        self.each_future(|future| {
            if future.running.remove(&process) {
                future.add(&ending, Range::hull);
            }
        });
    }

    pub fn may_end(&self, process: ProcessId) -> bool {
        self.frames.get(&process).is_some_and(|frame| frame.liberty == Liberty::MayEnd)
    }

    pub fn frame(&mut self, process: ProcessId) -> &mut Frame {
        self.frames.get_mut(&process).unwrap()
    }

    fn each_future(&mut self, mut visit: impl FnMut(&mut Future)) {
        let fields = self.roles.iter_mut().flat_map(|role| &mut role.fields);
        let locals = self.frames.values_mut().flat_map(|frame| &mut frame.locals);
        fields.chain(locals).for_each(|variable| variable.value.each_future(&mut visit));
    }
}
