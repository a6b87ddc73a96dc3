//! Runs the pure part of the code. Calls of functions live on the heap, so recursion never
//! overflows Absolve's stack.

use super::ages::Ages;
use super::builtin::{Builtin, Pure};
use super::code::{CompiledProgram, Opcode, Pc, ProcessOp};
use super::fault::{EvalError, RuntimeFault};
use super::operators::{self, ILL_TYPED};
use super::value::{FutureRef, ObjectRef, Value};
use crate::ids::Id;
use crate::model::FunctionId;

/// The most values and function calls that a stack may hold together.
const MAX_STACK: usize = 1 << 25;
pub const TOO_DEEP: EvalError = EvalError::TooLarge("the recursion goes too deep");

#[derive(Clone, Debug, Default)]
pub struct Thread {
    /// The next op. After a stop for an error or for a `ProcessOp`, the op that caused it is the
    /// one before.
    pub pc: Pc,
    /// Where the current routine's slots start.
    pub base: usize,
    pub stack: Vec<Value>,
    /// The `pc` and `base` of each caller of a function.
    pub callers: Vec<(Pc, u32)>,
}

/// What running the shared code needs besides, and what threads cannot share.
#[derive(Default)]
pub struct WorkerData {
    /// The values of `CompiledProgram::literals`.
    constants: Vec<Value>,
    pub ages: Ages,
    /// Whether any run has come to each of `CompiledProgram::assertions`.
    pub reached: Vec<bool>,
}

impl WorkerData {
    /// Makes the values of the literals that the code has gained since the last call.
    pub fn load(&mut self, code: &CompiledProgram) {
        let literals = code.literals[self.constants.len()..].iter();
        self.constants.extend(literals.filter_map(Value::of_literal));
        self.reached.resize(code.assertions.len(), false);
    }
}

/// What code can see of its process.
pub struct ProcessContext<'a> {
    pub heap: &'a [Value],
    pub this: ObjectRef,
    pub destiny: FutureRef,
    /// The current time, which a formula cannot see.
    pub clock: Option<&'a Value>,
    pub deadline: Option<&'a Value>,
    pub stop_between: bool,
}

pub enum ThreadStop<'p> {
    Act(ProcessOp<'p>),
    Between,
    /// The function that was entered with `NOWHERE` as its caller has returned.
    Returned,
    /// The text is on the stack, and the result goes in its place.
    Print {
        newline: bool,
    },
    /// The bound is on the stack, and the result goes in its place.
    Random,
    OutOfFuel,
    Error(EvalError),
}

impl Thread {
    /// The `pc` that stands for no caller.
    pub const NOWHERE: Pc = Pc::MAX;

    #[inline]
    pub fn pop(&mut self) -> Value {
        self.stack.pop().unwrap_or_default()
    }

    #[inline]
    pub fn top(&mut self) -> &mut Value {
        let last = self.stack.len() - 1;
        &mut self.stack[last]
    }

    pub fn is_too_deep(&self) -> bool {
        self.stack.len() + self.callers.len() > MAX_STACK
    }

    /// The `pc` in the method, even while a function that it applies is running.
    pub fn method_pc(&self) -> Pc {
        self.callers.first().map_or(self.pc, |&(pc, _)| pc)
    }

    /// Calls a function with the arguments on the stack.
    #[inline]
    pub fn enter(&mut self, code: &CompiledProgram, function: FunctionId) {
        self.callers.push((self.pc, self.base as u32));
        self.base = self.stack.len() - code.program.functions[function].arity;
        self.start(code, function);
    }

    #[inline]
    fn start(&mut self, code: &CompiledProgram, function: FunctionId) {
        let routine = code.function(function);
        self.stack.resize_with(self.base + routine.slots as usize, Value::default);
        self.pc = routine.entry;
    }

    /// Each call of a function and each turn of a loop costs one unit of fuel.
    pub fn run<'p>(
        &mut self,
        code: &CompiledProgram<'p>,
        worker: &mut WorkerData,
        context: &ProcessContext,
        fuel: &mut i64,
    ) -> ThreadStop<'p> {
        self.try_run(code, worker, context, fuel).unwrap_or_else(ThreadStop::Error)
    }

    #[inline(always)]
    fn try_run<'p>(
        &mut self,
        code: &CompiledProgram<'p>,
        worker: &mut WorkerData,
        context: &ProcessContext,
        fuel: &mut i64,
    ) -> Result<ThreadStop<'p>, EvalError> {
        let program = code.program;
        loop {
            let op = code.op(self.pc);
            self.pc += 1;
            match op {
                Opcode::Small(small) => self.stack.push(Value::Int(small)),
                Opcode::Constant(index) => {
                    self.stack.push(worker.constants[index as usize].clone())
                }
                Opcode::Object(object) => self.stack.push(Value::Object(object)),
                Opcode::Load(slot) => {
                    self.stack.push(self.stack[self.base + slot as usize].clone())
                }
                Opcode::Store(slot) => self.stack[self.base + slot as usize] = self.pop(),
                Opcode::Part(slot, index) => match &self.stack[self.base + slot as usize] {
                    Value::Data(_, parts) => self.stack.push(parts[index as usize].clone()),
                    _ => return Err(ILL_TYPED),
                },
                Opcode::Field(field) => self.stack.push(context.heap[field.index()].clone()),
                Opcode::This => self
                    .stack
                    .push(context.this.class.map_or(Value::Null, |_| Value::Object(context.this))),
                Opcode::Destiny => self.stack.push(Value::Future(context.destiny)),
                Opcode::Pop => _ = self.pop(),
                Opcode::Not => *self.top() = Value::Bool(!self.top().is_true()),
                Opcode::Negate => *self.top() = operators::negate(self.top())?,
                Opcode::Binary(operator) => {
                    let right = self.pop();
                    let left = self.top();
                    if let (Value::Int(a), Value::Int(b)) = (&*left, &right)
                        && let Some(result) = operators::on_small(operator, *a, *b)
                    {
                        *left = result;
                    } else {
                        if operators::is_order(operator) {
                            worker.ages.note_order(left, &right);
                        }
                        *left = operators::binary(program, operator, left, &right)?;
                        *fuel -= operators::cost(left);
                    }
                }
                Opcode::Construct(constructor, count) => {
                    let value = Value::data(
                        constructor,
                        self.stack.drain(self.stack.len() - count as usize..),
                    );
                    self.stack.push(value);
                }
                Opcode::List(count) => {
                    let list =
                        Value::list(program, self.stack.drain(self.stack.len() - count as usize..));
                    self.stack.push(list);
                }
                Opcode::Implements(of) => {
                    *self.top() = Value::Bool(operators::implements(program, self.top(), of))
                }
                Opcode::Cast(to) => *self.top() = operators::cast(program, self.top().clone(), to),
                Opcode::Jump(to) => self.pc = to,
                Opcode::JumpUnless(to) => {
                    if !self.pop().is_true() {
                        self.pc = to;
                    }
                }
                Opcode::JumpUnlessBuiltBy(slot, wanted, to) => {
                    let value = &self.stack[self.base + slot as usize];
                    if !matches!(value, Value::Data(found, _) if *found == wanted) {
                        self.pc = to;
                    }
                }
                Opcode::Loop(_) | Opcode::Apply(_) | Opcode::TailApply(_) if *fuel <= 0 => {
                    self.pc -= 1;
                    return Ok(ThreadStop::OutOfFuel);
                }
                Opcode::Loop(to) => (self.pc, *fuel) = (to, *fuel - 1),
                Opcode::Apply(_) if self.is_too_deep() => return Err(TOO_DEEP),
                Opcode::Apply(function) => {
                    *fuel -= 1;
                    self.enter(code, function);
                }
                Opcode::TailApply(function) => {
                    *fuel -= 1;
                    self.stack
                        .drain(self.base..self.stack.len() - program.functions[function].arity);
                    self.start(code, function);
                }
                Opcode::Leave => {
                    let result = self.pop();
                    self.stack.truncate(self.base);
                    self.stack.push(result);
                    match self.callers.pop() {
                        Some((Self::NOWHERE, _)) | None => return Ok(ThreadStop::Returned),
                        Some((pc, base)) => (self.pc, self.base) = (pc, base as usize),
                    }
                }
                Opcode::Builtin(Builtin::Pure(function)) => {
                    let first = self.stack.len() - function.arity();
                    match (function, &self.stack[first..]) {
                        (Pure::Min | Pure::Max, [left, right]) => {
                            worker.ages.note_order(left, right)
                        }
                        (Pure::ToString, [value]) => worker.ages.note_shown(value),
                        _ => {}
                    }
                    let result = function.apply(program, &self.stack[first..])?;
                    *fuel -= function.cost(&result);
                    self.stack.truncate(first);
                    self.stack.push(result);
                }
                Opcode::Builtin(Builtin::Clock) => self.stack.push(
                    context.clock.ok_or(EvalError::Unsupported("the time in a formula"))?.clone(),
                ),
                Opcode::Builtin(Builtin::Deadline) => {
                    self.stack.push(context.deadline.cloned().unwrap_or(Value::Int(-1)))
                }
                Opcode::Builtin(Builtin::Print { newline }) => {
                    return Ok(ThreadStop::Print { newline });
                }
                Opcode::Builtin(Builtin::Random) if *self.top() <= Value::Int(0) => {
                    return Err(EvalError::Fault(RuntimeFault::EmptyRandom));
                }
                Opcode::Builtin(Builtin::Random) => return Ok(ThreadStop::Random),
                Opcode::Fail(fault) => return Err(EvalError::Fault(fault)),
                Opcode::Reach(assertion) => worker.reached[assertion as usize] = true,
                Opcode::Between if context.stop_between => return Ok(ThreadStop::Between),
                Opcode::Between => {}
                Opcode::Act(action) => return Ok(ThreadStop::Act(action)),
            }
        }
    }
}
