//! Reads and awaits of earlier futures, and the waits that never end.

use std::collections::BTreeMap;

use super::calls::{Call, Entry, Wait};
use super::heap::Number;
use super::objects::{Kind, ObjectId, Place};
use super::{Blunder, Form, Writer, provided};
use crate::generator::Range;

/// A future that has not been waited for.
#[derive(Clone)]
pub struct Future {
    /// The name of its variable, which is also its `as` name.
    pub name: String,
    /// The cog of its process.
    pub cog: usize,
    pub range: Range,
    pub turns: BTreeMap<ObjectId, Range>,
    pub is_ignored: bool,
}

impl Writer {
    pub fn wait_for_earlier(&mut self) -> Option<()> {
        let count = self.process.futures.len();
        provided(count > 0)?;
        let future = self.process.futures.remove(self.rng.usize(..count));
        let mut futures = vec![future];
        if count > 1 && self.chance(70) {
            futures.extend(self.process.futures.pop());
        }
        let must_await = futures.len() > 1 || futures[0].cog == self.own_cog();
        let awaits = must_await || self.rng.bool();
        if awaits {
            self.await_all(&futures);
        }
        for future in futures {
            if !awaits || self.rng.bool() {
                self.read(&future);
            }
            self.process.turns.extend(future.turns);
        }
        Some(())
    }

    fn await_all(&mut self, futures: &[Future]) {
        let mut guards: Vec<_> = futures.iter().map(|future| format!("{}?", future.name)).collect();
        if self.process.object.is_some() && self.chance(10) {
            guards.push("open".into());
            self.uses(Form::Guard);
        }
        self.rng.shuffle(&mut guards);
        self.release(&format!("await {};", guards.join(" & ")));
        let names: Vec<_> =
            futures.iter().filter(|it| !it.is_ignored).map(|it| &*it.name).collect();
        if !names.is_empty() {
            self.step(&format!("{} awaits {};", self.own_role(), names.join(", ")));
        }
        if names.len() > 1 {
            self.uses(Form::AwaitOfTwo);
        }
    }

    fn read(&mut self, future: &Future) {
        let name = self.name("v");
        self.code(&format!("Int {name} = {}.get;", future.name));
        let named = (!future.is_ignored).then(|| future.name.clone());
        if let Some(named) = &named {
            self.step(&format!("{} reads {named};", self.own_role()));
        }
        self.process.numbers.push(Number { name, range: future.range, future: named });
    }

    /// Calls a new object in another cog, and keeps the future apart from the others.
    pub fn send_to_new(&mut self, kind: Kind) -> (ObjectId, Future) {
        let target = self.create_apart(kind);
        self.call(self.call_on(target, Wait::Later), &Self::local_body);
        (target, self.process.futures.pop().unwrap())
    }

    /// Awaits two calls at once, and then calls the ordered role of one of them.
    pub fn await_both(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(self.may_make_role() && !self.process.keeps_turns)?;
        let kind = if self.rng.bool() { Kind::Ordered } else { Kind::Shared };
        let (_, other) = self.send_to_new(kind);
        let (role, future) = self.send_to_new(Kind::Ordered);
        let own = self.own_role();
        match blunder {
            None => self.await_all(&[other, future.clone()]),
            Some(_) if self.chance(30) => {
                let third = self.rng.bool().then(|| self.send_to_new(Kind::Shared).1.name);
                let third = third.map_or(String::new(), |name| format!(" & {name}?"));
                self.release(&format!("await {}?{third};", other.name));
                self.step(&format!("{own} awaits {}, {};", other.name, future.name));
            }
            Some(_) => {
                let name = self.name("either");
                let value = format!("when random(2) == 0 then {} else {}", future.name, other.name);
                self.code(&format!("Fut<Int> {name} = {value};"));
                self.await_all(&[other, Future { name, ..future.clone() }]);
            }
        }
        self.process.turns.extend(future.turns);
        let call = self.any_call_on(role);
        self.call(call, &Self::local_body);
        Some(())
    }

    /// An ordered role awaits two calls, and serves a callback from one of them meanwhile.
    pub fn serve_meanwhile(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(self.own_kind() == Some(Kind::Ordered))?;
        let own = self.process.object?;
        let bounds = self.own_bounds();
        let (_, other) = self.send_to_new(Kind::Shared);
        let kind =
            if self.may_make_role() && self.rng.bool() { Kind::Ordered } else { Kind::Shared };
        let target = self.create_apart(kind);
        self.mend();
        self.process.turns.insert(own, bounds);
        let name = self.name("f");
        let call = Call {
            lent: vec![own],
            future_name: Some(name.clone()),
            keeps_turns: true,
            ..self.call_on(target, Wait::Later)
        };
        let mut method = self.define(&call, &|writer| {
            let wait = if blunder.is_some() { Wait::Never } else { Wait::Await };
            writer.call(writer.call_on(own, wait), &Self::local_body);
        });
        method.turns.remove(&own);
        let mut names = [name, other.name];
        self.rng.shuffle(&mut names);
        let invariant = bounds.conjuncts("n").join(" && ");
        let head = format!("{} awaits {} invariant {invariant}", self.own_role(), names.join(", "));
        method.steps = format!("{head} {{ {} }}", method.steps);
        self.invoke(&method, &call);
        self.release(&format!("await {}? & {}?;", names[0], names[1]));
        self.process.field = bounds;
        self.process.futures.pop();
        self.process.turns.extend(method.turns);
        self.forms.extend([Form::AwaitOfTwo, Form::AwaitBlock]);
        Some(())
    }

    pub fn block_own_cog(&mut self, _: Option<Blunder>) -> Option<()> {
        let kind = self.any_kind();
        let is_shared = self.own_kind().is_some_and(|kind| kind != Kind::Ordered);
        let near = match self.process.object {
            Some(own) if is_shared && self.rng.bool() => own,
            _ => self.create(kind, Place::NewLocal),
        };
        if self.chance(30) {
            self.call(self.call_on(near, Wait::Get), &Self::local_body);
            return Some(());
        }
        let is_ordered = self.class_of(near).kind == Kind::Ordered;
        let kind = if is_ordered { Kind::Shared } else { self.shared_or_ignored() };
        let far = self.create_apart(kind);
        let wait = if self.rng.bool() { Wait::Sync } else { Wait::Get };
        self.call(Call { lent: vec![near], ..self.call_on(far, wait) }, &|writer| {
            let wait = writer.pick(&[Wait::Sync, Wait::Get, Wait::Await]).unwrap();
            writer.call(writer.call_on(near, wait), &Self::local_body);
        });
        Some(())
    }

    pub fn block_each_other(&mut self, _: Option<Blunder>) -> Option<()> {
        let kind = self.shared_or_ignored();
        let one = self.create(kind, Place::New);
        let other = self.instantiate(self.objects[one].class, Place::New, None);
        for (caller, callee) in [(one, other), (other, one)] {
            self.call(self.call_on(caller, Wait::Never), &|writer| {
                let wait = if writer.rng.bool() { Wait::Sync } else { Wait::Get };
                writer.call(writer.call_on(callee, wait), &Self::local_body);
            });
        }
        Some(())
    }

    /// Calls a new ordered role that hangs. Nobody need wait for the caller.
    pub fn hang_role(&mut self, _: Option<Blunder>) -> Option<()> {
        provided(self.may_make_role() && self.process.object.is_some())?;
        let place = self.any_place();
        let role = self.create(Kind::Ordered, place);
        let call = self.any_call_on(role);
        self.call(call, &|writer| {
            if writer.rng.bool() {
                writer.release("await !open;");
            } else {
                writer.hang(None);
            }
        });
        Some(())
    }

    pub fn hang(&mut self, _: Option<Blunder>) -> Option<()> {
        provided(self.own_kind().is_none_or(|kind| kind == Kind::Ordered))?;
        let kind = self.any_kind();
        let place = self.any_place();
        let target = self.create(kind, place);
        let wait = self.immediate_wait(target)?;
        let call = self.call_on(target, wait);
        if kind == Kind::Ordered || self.chance(30) {
            self.call(call, &|writer| writer.release("await !open;"));
            return Some(());
        }
        // The guard holds at the await, but another process may make it false.
        self.call(call, &|writer| {
            writer.code("open = True;");
            let mut close = writer.call_on(target, Wait::Never);
            close.is_ignored |= writer.chance(30);
            writer.call(close, &|writer| writer.code("open = False;"));
            writer.release("await open;");
        });
        Some(())
    }

    /// An init block calls synchronously on a cog that is not free until that block has ended.
    pub fn block_in_init(&mut self, _: Option<Blunder>) -> Option<()> {
        if self.rng.bool() {
            let near = self.create(Kind::Ignored, Place::NewLocal);
            self.start(Kind::Ignored, Place::New, Entry::Init, &|writer| {
                let call = Call { is_atomic: true, ..writer.call_on(near, Wait::Sync) };
                writer.call(call, &Self::local_body);
            });
            return Some(());
        }
        let kind = self.any_kind();
        let first = self.create(kind, Place::Declared);
        let later = self.create(Kind::Ignored, Place::Declared);
        let call = Call { is_atomic: true, ..self.call_on(later, Wait::Sync) };
        let method = self.define(&call, &Self::local_body);
        let init = format!("{}.{}(1);", self.reference(later), method.name);
        self.classes[self.objects[first].class].init = init;
        self.classes[self.objects[later].class].init = "n = n + 0;".into();
        let call = self.any_call_on(first);
        self.call(call, &Self::local_body);
        Some(())
    }
}
