//! Reading futures, awaiting them, and keeping them in fields and lists.

use super::numbers::is_within;
use super::plan::{Cogs, Move};
use super::{Blunder, Writer};
use crate::generator::Range;

#[derive(Clone)]
pub struct Future {
    pub name: String,
    pub is_nullable: bool,
    /// The method whose future it is for certain.
    pub method: Option<usize>,
    pub result: Range,
}

impl Future {
    pub fn unknown(name: &str, is_nullable: bool) -> Future {
        Future { name: name.to_owned(), is_nullable, method: None, result: Range::ANY }
    }
}

impl Writer {
    pub(super) fn future(&mut self) -> Option<Future> {
        self.pick(self.scope.futures.clone())
    }

    pub(super) fn get(&mut self, future: &Future) -> String {
        self.may_throw();
        if !self.plan.has_numbers {
            return format!("{}.get;", future.name);
        }
        let method = future.method.filter(|_| self.chance(30));
        let resolves = Vec::from_iter(method.map(|method| format!("\"I.m{method}\"")));
        let resolves = self.annotation("Resolves", &resolves);
        let value = self.declare_number(future.result);
        let claim = if self.chance(80) { self.claim(&value) } else { String::new() };
        format!("{resolves}Int {value} = {}.get; {claim}", future.name)
    }

    /// A `get`, after an `await` where it must not block.
    fn read(&mut self, future: &Future) -> String {
        let is_safe = self.scope.class.is_none() && self.plan.cogs == Cogs::Own;
        if (is_safe || self.plan.blocks) && self.rng.bool() {
            return self.get(future);
        }
        self.suspension(&format!("await {}?;", future.name)) + &self.get(future)
    }

    pub(super) fn read_something(&mut self) -> Option<String> {
        let future = self.future().filter(|_| !self.scope.is_atomic)?;
        Some(self.unless_null(&future.name, future.is_nullable, |writer| {
            let other = writer.future().filter(|it| !it.is_nullable && it.name != future.name);
            let Some(other) = other else { return writer.read(&future) };
            let errs =
                !is_within(other.result, future.result) && writer.blunders(Blunder::OtherFuture);
            if !errs && writer.chance(70) {
                return writer.read(&future);
            }
            let mut either = Future { name: writer.name("f"), ..future.clone() };
            if !errs {
                either.result = future.result.hull(other.result);
                either.method = future.method.filter(|_| future.method == other.method);
            }
            let [first, second, name] = [&future.name, &other.name, &either.name];
            let read = writer.read(&either);
            format!(
                "Fut<Int> {name} = {first}; if (random(2) == 0) {{ {name} = {second}; }} {read}"
            )
        }))
    }

    /// Awaits one or two futures, perhaps with a flag.
    pub(super) fn await_futures(&mut self) -> Option<String> {
        let future = self.future().filter(|_| !self.scope.is_atomic)?;
        let mut guards = vec![format!("{}?", future.name)];
        let second = self.future().filter(|it| !it.is_nullable && it.name != future.name);
        guards.extend(second.map(|it| format!("{}?", it.name)));
        if self.plan.has(Move::Guard) && self.scope.class.is_some() && self.chance(30) {
            guards.push("open".to_owned());
        }
        self.rng.shuffle(&mut guards);
        Some(self.unless_null(&future.name, future.is_nullable, |writer| {
            writer.suspension(&format!("await {};", guards.join(" & ")))
        }))
    }

    /// The field `kept` is never given `null`, so a test of it lasts.
    pub(super) fn keep(&mut self) -> Option<String> {
        let future = self.future().filter(|it| self.scope.class.is_some() && it.name != "kept")?;
        let text = format!("kept = {};", future.name);
        Some(self.unless_null(&future.name, future.is_nullable, |_| text))
    }

    /// Puts a future into the list `held`, or reads those that are in it.
    pub(super) fn gather(&mut self) -> Option<String> {
        if let Some(future) = self.future().filter(|_| self.chance(60)) {
            let text = format!("held = Cons({}, held);", future.name);
            return Some(self.unless_null(&future.name, future.is_nullable, |_| text));
        }
        if self.scope.is_atomic {
            return None;
        }
        let future = Future::unknown(&self.name("f"), false);
        let mended = self.mend();
        self.assume_invariant();
        let body = self.block(|writer| writer.read(&future));
        self.assume_invariant();
        Some(format!("{mended} foreach ({} in held) {{ {body} }}", future.name))
    }
}
