//! What a process learns from a future: by `valueOf`, and of the heap of the role behind it.

use super::calls::{Call, Wait};
use super::heap::Number;
use super::methods::{Ending, Method};
use super::objects::{Kind, ObjectId};
use super::{Blunder, Form, Writer, provided};
use crate::generator::Range;

impl Writer {
    fn role_kind(&mut self) -> Kind {
        let is_ordered = self.may_make_role() && !self.process.keeps_turns && self.rng.bool();
        if is_ordered { Kind::Ordered } else { Kind::Shared }
    }

    /// Ends the method with this result and this postcondition.
    fn end_with(&mut self, value: &str, range: Range, ensures: String) {
        self.written.ending = Some(Ending { value: value.into(), range, ensures: vec![ensures] });
    }

    /// Calls a method that returns its argument. Returns the name of the future.
    fn echo(&mut self, target: ObjectId, wait: Wait, parameter: Number) -> String {
        let name = self.name("f");
        let range = parameter.range;
        let call =
            Call { parameter, future_name: Some(name.clone()), ..self.call_on(target, wait) };
        self.call(call, &|writer| writer.end_with("x", range, "result == x".into()));
        name
    }

    /// Calls a method that has only this precondition, and asserts what it makes of that.
    fn tell(&mut self, target: ObjectId, parameter: Number, requires: String) {
        let call = self.any_call_on(target);
        let call = Call { is_ignored: false, parameter, requires: Some(requires), ..call };
        self.call(call, &|writer| {
            writer.assert("x", writer.last_number().range);
            writer.moves(0..2);
        });
        self.uses(Form::ValueOf);
    }

    pub fn pass_value_of(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(!self.process.is_ignored)?;
        let is_loop = blunder.map_or(self.chance(30), |it| it == Blunder::ValueOfOtherIteration);
        let kinds = [self.role_kind(), self.role_kind()];
        let [source, sink] = kinds.map(|kind| self.create_apart(kind));
        if !is_loop {
            let wait = if blunder.is_some() { Wait::Never } else { self.immediate_wait(source)? };
            let future = self.echo(source, wait, Number::constant(5));
            let value = Number { future: Some(future.clone()), ..Number::constant(5) };
            self.tell(sink, value, format!("x == valueOf({future})"));
            return Some(());
        }
        let next = self.name("next");
        let last = self.name("last");
        self.code(&format!("Int {next} = 0; Int {last} = 0;"));
        self.repeat(2, &|writer| {
            let wait = writer.wait_for_value(source);
            let number = Number { name: next.clone(), range: Range::ANY, future: None };
            let future = writer.echo(source, wait, number);
            let read = writer.last_number();
            let name = if blunder.is_some() { last.clone() } else { read.name.clone() };
            writer.tell(sink, Number { name, ..read.clone() }, format!("x == valueOf({future})"));
            writer.code(&format!("{last} = {}; {next} = {next} + 1;", read.name));
        });
        Some(())
    }

    /// A role's process promises the value of the one before it.
    pub fn promise_value_of(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(self.may_make_role() && !self.process.keeps_turns)?;
        let kind = if blunder.is_some() { Kind::Shared } else { Kind::Ordered };
        let target = self.create_apart(kind);
        let wait = if blunder.is_some() { Wait::Never } else { self.immediate_wait(target)? };
        let future = self.echo(target, wait, Number::constant(5));
        let call = Call { is_ignored: false, ..self.any_call_on(target) };
        // The method is of no use to a process that lacks the name.
        let call = Call { requires: call.requires.clone().or(Some("True".into())), ..call };
        let ensures = format!("result == valueOf({future})");
        self.call(call, &|writer| writer.end_with("5", Range::exactly(5), ensures.clone()));
        self.uses(Form::ValueOf);
        Some(())
    }

    /// A precondition whose `valueOf` is evaluated only if the argument is not 0.
    pub fn lazy_value_of(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(!self.process.is_ignored)?;
        let source = self.create_apart(Kind::Shared);
        let kind = self.role_kind();
        let sink = self.create_apart(kind);
        let future = self.name("f");
        let call = Call { future_name: Some(future.clone()), ..self.call_on(source, Wait::Never) };
        let mut value = Number { range: Range::between(0, 5), ..Number::constant(0) };
        if blunder.is_some() && self.rng.bool() {
            // The postcondition holds, since the process never ends. To assume it proves anything.
            self.call(call, &|writer| {
                writer.release("await False;");
                writer.end_with("5", Range::ANY, "False".into());
            });
        } else {
            let wait = self.immediate_wait(source).filter(|_| blunder.is_none() && self.rng.bool());
            value.name = if wait.is_some() { "5" } else { "0" }.into();
            let call = Call { wait: wait.unwrap_or(Wait::Never), ..call };
            self.call(call, &|writer| {
                writer.end_with("5", Range::exactly(5), "result == 5".into())
            });
        }
        if blunder.is_some() {
            value.range = Range::exactly(5);
        }
        self.tell(sink, value, format!("x == 0 || x == valueOf({future})"));
        self.uses(Form::LazyValueOf);
        Some(())
    }

    /// A new object with a method that adds 1 to `n` and returns it.
    fn counter(&mut self, kind: Kind) -> Method {
        let target = self.create_apart(kind);
        let class = self.objects[target].class;
        self.classes[class].bounds.high = None;
        let turn = self.process.turns.get(&target).copied();
        let method = self.define(&self.call_on(target, Wait::Sync), &|writer| {
            writer.assign("n + 1", writer.process.field.plus(Range::exactly(1)));
            writer.end_with("n", writer.process.field, "n == old(n) + 1 && result == n".into());
        });
        self.process.turns.extend(turn.map(|heap| (target, heap)));
        self.uses(Form::ReaderLearnsHeap);
        method
    }

    /// Calls the counter, and reads the result.
    fn count(&mut self, counter: &Method, future_name: Option<String>) -> Number {
        let mut method = counter.clone();
        if let Some(heap) = self.process.turns.remove(&method.target) {
            method.result = heap.plus(Range::exactly(1));
            method.turns.insert(method.target, method.result);
        }
        let wait = self.wait_for_value(method.target);
        let wait = if future_name.is_some() && wait == Wait::Sync { Wait::Get } else { wait };
        self.invoke(&method, &Call { future_name, ..self.call_on(method.target, wait) });
        // Only the reader learns of the heap, so `valueOf` would tell a callee less.
        self.process.numbers.last_mut().unwrap().future = None;
        self.last_number()
    }

    pub fn follow_heap(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(self.may_make_role())?;
        let is_shared = blunder == Some(Blunder::HeapOfShared);
        let counter = self.counter(if is_shared { Kind::Shared } else { Kind::Ordered });
        let count_twice = |writer: &mut Writer| {
            let first = writer.count(&counter, None);
            if is_shared {
                writer.invoke(&counter, &writer.call_on(counter.target, Wait::Never));
            } else if blunder.is_some() {
                writer.repeat(1, &|writer| drop(writer.count(&counter, None)));
            }
            let second = writer.count(&counter, None);
            writer.assert(&first.name, first.range);
            // With the call between them, the text of a shared role gives 2, and a run may give 1.
            let distance = 1 + usize::from(is_shared);
            writer.code(&format!("assert {} == {} + {distance};", second.name, first.name));
        };
        if self.chance(25) {
            self.repeat(2, &count_twice);
        } else {
            count_twice(self);
        }
        Some(())
    }

    /// Each iteration reads its own future of a counter, and then that of the iteration before.
    pub fn keep_last_future(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(self.may_make_role())?;
        let counter = self.counter(Kind::Ordered);
        let first = self.process.turns[&counter.target].plus(Range::exactly(1));
        let last = self.name("last");
        self.code(&format!("Fut<Int> {last} = null;"));
        self.repeat(2, &|writer| {
            let future = writer.name("f");
            let number = writer.count(&counter, Some(future.clone()));
            let read_last = |writer: &mut Writer| {
                let earlier = writer.name("v");
                writer.code(&format!("Int {earlier} = {last}.get;"));
                writer.step(&format!("{} reads {last};", writer.own_role()));
                match blunder {
                    Some(_) if writer.chance(30) => writer.assert(&number.name, first),
                    Some(_) => writer.code(&format!("assert {earlier} == {};", number.name)),
                    None => writer.assert(&number.name, number.range),
                }
            };
            writer.branch(&format!("{last} != null"), &read_last, &|_| {});
            writer.code(&format!("{last} = {future};"));
        });
        Some(())
    }

    /// A loop collects the futures of two calls in a list, and another reads them.
    pub fn gather(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(!self.process.is_ignored && self.process.nesting == 0)?;
        let target = self.create_apart(Kind::Shared);
        let list = self.name("list");
        self.code(&format!("List<Fut<Int>> {list} = Nil;"));
        let collect = |writer: &mut Writer, value: i64| {
            let future = writer.echo(target, Wait::Later, Number::constant(value));
            writer.process.futures.pop();
            writer.code(&format!("{list} = Cons({future}, {list});"));
        };
        collect(self, 1);
        self.repeat(1, &|writer| collect(writer, 2));
        let each = self.name("each");
        let value = self.name("v");
        self.code(&format!("foreach ({each} in {list}) {{ Int {value} = {each}.get;"));
        self.assert(&value, Range::between(if blunder.is_some() { 2 } else { 1 }, 2));
        self.code("}");
        self.step(&format!("repeat {{ {} reads {each}; }}", self.own_role()));
        self.uses(Form::ListOfFutures);
        Some(())
    }
}
