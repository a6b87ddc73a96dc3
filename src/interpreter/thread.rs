//! Runs the pure part of the code. Calls of functions live on the heap, so recursion never
//! overflows Absolve's stack.

use super::ages::Ages;
use super::builtin::{Builtin, Pure};
use super::code::{Action, Code, Op, Pc};
use super::fault::{Fault, Trouble};
use super::operators::{self, ILL_TYPED};
use super::value::{FutureRef, ObjectRef, Value};
use crate::ids::Id;
use crate::model::FunctionId;

/// Values and frames together.
const MAX_STACK: usize = 1 << 25;
pub const TOO_DEEP: Trouble = Trouble::TooLarge("the recursion goes too deep");

#[derive(Clone, Debug, Default)]
pub struct Thread {
    /// The next op. After a stop for trouble or for an action, the op that caused it is the one
    /// before.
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
    /// The values of `Code::literals`.
    constants: Vec<Value>,
    pub ages: Ages,
}

impl WorkerData {
    /// Makes the values of the literals that the code has gained since the last call.
    pub fn load(&mut self, code: &Code) {
        let literals = code.literals[self.constants.len()..].iter();
        self.constants.extend(literals.filter_map(Value::of_literal));
    }
}

/// What code can see of its process.
pub struct Context<'a> {
    pub heap: &'a [Value],
    pub this: ObjectRef,
    pub destiny: FutureRef,
    /// A formula has none.
    pub clock: Option<&'a Value>,
    pub deadline: Option<&'a Value>,
    pub stop_between: bool,
}

pub enum Stop<'p> {
    Act(Action<'p>),
    Between,
    /// The function that `Thread::enter` called from nowhere has returned.
    Returned,
    /// The text is on the stack, and the result goes in its place.
    Print {
        newline: bool,
    },
    /// The bound is on the stack, and the result goes in its place.
    Random,
    OutOfFuel,
    Trouble(Trouble),
}

impl Thread {
    /// As the `pc` of a caller: there is none.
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

    /// Where the method stands, whatever functions it is in.
    pub fn method_pc(&self) -> Pc {
        self.callers.first().map_or(self.pc, |&(pc, _)| pc)
    }

    /// Calls a function with the arguments on the stack.
    #[inline]
    pub fn enter(&mut self, code: &Code, function: FunctionId) {
        self.callers.push((self.pc, self.base as u32));
        self.base = self.stack.len() - code.program.functions[function].arity;
        self.start(code, function);
    }

    #[inline]
    fn start(&mut self, code: &Code, function: FunctionId) {
        let routine = code.function(function);
        self.stack.resize_with(self.base + routine.slots as usize, Value::default);
        self.pc = routine.entry;
    }

    /// Each call of a function and each turn of a loop costs one unit of fuel.
    pub fn run<'p>(
        &mut self,
        code: &Code<'p>,
        worker: &mut WorkerData,
        context: &Context,
        fuel: &mut i64,
    ) -> Stop<'p> {
        self.run_until_trouble(code, worker, context, fuel).unwrap_or_else(Stop::Trouble)
    }

    #[inline(always)]
    fn run_until_trouble<'p>(
        &mut self,
        code: &Code<'p>,
        worker: &mut WorkerData,
        context: &Context,
        fuel: &mut i64,
    ) -> Result<Stop<'p>, Trouble> {
        let program = code.program;
        loop {
            let op = code.op(self.pc);
            self.pc += 1;
            match op {
                Op::Small(small) => self.stack.push(Value::Int(small)),
                Op::Constant(index) => self.stack.push(worker.constants[index as usize].clone()),
                Op::Object(object) => self.stack.push(Value::Object(object)),
                Op::Load(slot) => self.stack.push(self.stack[self.base + slot as usize].clone()),
                Op::Store(slot) => self.stack[self.base + slot as usize] = self.pop(),
                Op::Part(slot, index) => match &self.stack[self.base + slot as usize] {
                    Value::Data(_, parts) => self.stack.push(parts[index as usize].clone()),
                    _ => return Err(ILL_TYPED),
                },
                Op::Field(field) => self.stack.push(context.heap[field.index()].clone()),
                Op::This => self
                    .stack
                    .push(context.this.class.map_or(Value::Null, |_| Value::Object(context.this))),
                Op::Destiny => self.stack.push(Value::Future(context.destiny)),
                Op::Pop => _ = self.pop(),
                Op::Not => *self.top() = Value::Bool(!self.top().is_true()),
                Op::Negate => *self.top() = operators::negate(self.top())?,
                Op::Binary(operator) => {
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
                Op::Construct(constructor, count) => {
                    let value = Value::data(
                        constructor,
                        self.stack.drain(self.stack.len() - count as usize..),
                    );
                    self.stack.push(value);
                }
                Op::List(count) => {
                    let list =
                        Value::list(program, self.stack.drain(self.stack.len() - count as usize..));
                    self.stack.push(list);
                }
                Op::Implements(of) => {
                    *self.top() = Value::Bool(operators::implements(program, self.top(), of))
                }
                Op::Cast(to) => *self.top() = operators::cast(program, self.top().clone(), to),
                Op::Jump(to) => self.pc = to,
                Op::JumpUnless(to) => {
                    if !self.pop().is_true() {
                        self.pc = to;
                    }
                }
                Op::JumpUnlessBuiltBy(slot, wanted, to) => {
                    let value = &self.stack[self.base + slot as usize];
                    if !matches!(value, Value::Data(found, _) if *found == wanted) {
                        self.pc = to;
                    }
                }
                Op::Loop(_) | Op::Apply(_) | Op::TailApply(_) if *fuel <= 0 => {
                    self.pc -= 1;
                    return Ok(Stop::OutOfFuel);
                }
                Op::Loop(to) => (self.pc, *fuel) = (to, *fuel - 1),
                Op::Apply(_) if self.is_too_deep() => return Err(TOO_DEEP),
                Op::Apply(function) => {
                    *fuel -= 1;
                    self.enter(code, function);
                }
                Op::TailApply(function) => {
                    *fuel -= 1;
                    self.stack
                        .drain(self.base..self.stack.len() - program.functions[function].arity);
                    self.start(code, function);
                }
                Op::Leave => {
                    let result = self.pop();
                    self.stack.truncate(self.base);
                    self.stack.push(result);
                    match self.callers.pop() {
                        Some((Self::NOWHERE, _)) | None => return Ok(Stop::Returned),
                        Some((pc, base)) => (self.pc, self.base) = (pc, base as usize),
                    }
                }
                Op::Builtin(Builtin::Pure(function)) => {
                    let first = self.stack.len() - function.arity();
                    if let (Pure::Min | Pure::Max, [left, right]) = (function, &self.stack[first..])
                    {
                        worker.ages.note_order(left, right);
                    }
                    let result = function.apply(program, &self.stack[first..])?;
                    *fuel -= function.cost(&result);
                    self.stack.truncate(first);
                    self.stack.push(result);
                }
                Op::Builtin(Builtin::Clock) => self.stack.push(
                    context.clock.ok_or(Trouble::Unsupported("the time in a formula"))?.clone(),
                ),
                Op::Builtin(Builtin::Deadline) => {
                    self.stack.push(context.deadline.cloned().unwrap_or(Value::Int(-1)))
                }
                Op::Builtin(Builtin::Print { newline }) => return Ok(Stop::Print { newline }),
                Op::Builtin(Builtin::Random) if *self.top() <= Value::Int(0) => {
                    return Err(Trouble::Fault(Fault::EmptyRandom));
                }
                Op::Builtin(Builtin::Random) => return Ok(Stop::Random),
                Op::Fail(fault) => return Err(Trouble::Fault(fault)),
                Op::Between if context.stop_between => return Ok(Stop::Between),
                Op::Between => {}
                Op::Act(action) => return Ok(Stop::Act(action)),
            }
        }
    }
}
