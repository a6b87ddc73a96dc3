//! Calls of the interface's methods, in each of their forms.

use super::futures::Future;
use super::objects::Reference;
use super::plan::{Cogs, FutureParameter, Move};
use super::{Blunder, Writer};
use crate::generator::Range;

impl Writer {
    pub(super) fn call(&mut self, kind: Move) -> Option<String> {
        let is_main = self.scope.class.is_none();
        let target = self.target().filter(|_| self.calls_left > 0)?;
        let is_own = target.name == "this";
        let may_block = self.plan.blocks || is_main && self.plan.cogs == Cogs::Own;
        let is_allowed = match kind {
            Move::AwaitCall => !self.scope.is_atomic,
            Move::SyncCall => may_block || is_own || self.plan.cogs == Cogs::One,
            Move::CallAndGet => !self.scope.is_atomic && may_block && !is_own,
            _ => true,
        };
        let fits = |&method: &usize| {
            let signature = self.plan.signatures[method];
            let needs_wait = self.plan.needs_wait(method);
            !self.scope.is_atomic || !needs_wait && (signature.is_atomic || kind == Move::Send)
        };
        let methods = Vec::from_iter((0..self.scope.rank).filter(fits));
        let latest = methods.last().copied().filter(|_| self.chance(40));
        let method = latest.or_else(|| self.pick(methods)).filter(|_| is_allowed)?;
        self.calls_left -= 1;
        Some(self.call_method(kind, &target, method))
    }

    pub(super) fn call_method(&mut self, kind: Move, target: &Reference, method: usize) -> String {
        let (before, future) = self.future_argument(method);
        let call = self.unless_null(&target.name, target.is_nullable, |writer| {
            writer.call_on(kind, target, method, future)
        });
        before + &call
    }

    fn call_on(
        &mut self,
        kind: Move,
        target: &Reference,
        method: usize,
        future: Option<String>,
    ) -> String {
        let mut result = self.plan.results(method, &target.classes);
        let class = self.pick(target.classes.clone());
        let narrower = self.plan.results(method, class.as_slice());
        let is_mistaken =
            narrower != result && kind != Move::Send && self.blunders(Blunder::OneClass);
        if is_mistaken {
            result = narrower;
        }
        let name = &target.name;
        if let Move::Send | Move::CallAndGet = kind {
            let (text, future) = self.send(name, method, future, result);
            let reads = kind == Move::CallAndGet;
            return if reads { text + &self.get(&future) } else { text };
        }
        let value = self.name("v");
        let form = if kind == Move::SyncCall { ["", "."] } else { ["await ", "!"] };
        let write = |writer: &mut Writer| {
            let [before, between] = form;
            format!("Int {value} = {before}{name}{between}{};", writer.invocation(method, future))
        };
        let mut text = if kind == Move::SyncCall {
            let text = self.open_heap([Blunder::BrokenAtCall, Blunder::StaleAfterCall], write);
            self.may_throw_anywhere();
            text
        } else {
            let text = self.suspending(write);
            self.may_throw();
            text
        };
        if let Some(&ending) = self.endings.get(method).filter(|_| name == "this")
            && ending != self.belief.of("n")
            && (kind == Move::SyncCall || self.blunders(Blunder::CalleesHeap))
        {
            self.belief.set("n", ending);
            text += &self.claim("n");
        }
        if self.plan.has_numbers {
            self.belief.set(&value, result);
            self.scope.numbers.push(value.clone());
            if is_mistaken || self.rng.bool() {
                text += &self.claim(&value);
            }
        }
        text
    }

    /// An asynchronous call, whose future gets a variable.
    fn send(
        &mut self,
        target: &str,
        method: usize,
        argument: Option<String>,
        result: Range,
    ) -> (String, Future) {
        let name = self.name("f");
        let text = format!("Fut<Int> {name} = {target}!{};", self.invocation(method, argument));
        let future = Future { name, is_nullable: false, method: Some(method), result };
        self.scope.futures.push(future.clone());
        (text, future)
    }

    /// The method's name and its arguments.
    fn invocation(&mut self, method: usize, future: Option<String>) -> String {
        let signature = self.plan.signatures[method];
        let arguments = [
            self.plan.has(Move::Recurse).then(|| self.scope.fuel.to_owned()),
            signature.number.map(|range| self.number_in(range, Blunder::BadArgument)),
            signature.object.map(|nullness| self.object(nullness)),
            future,
        ];
        format!("m{method}({})", Vec::from_iter(arguments.into_iter().flatten()).join(", "))
    }

    /// The statements that make a future for the method's parameter, and that future. They come
    /// before any test for `null`, which a suspension would outdate.
    fn future_argument(&mut self, method: usize) -> (String, Option<String>) {
        let (source, is_resolved) = match self.plan.signatures[method].future {
            None => return (String::new(), None),
            Some(FutureParameter::Any) => {
                let name = self.future().map_or("null".to_owned(), |it| it.name);
                return (String::new(), Some(name));
            }
            Some(FutureParameter::Of(source)) => (source, false),
            Some(FutureParameter::Resolved(source)) => (source, true),
        };
        let known = self.scope.futures.iter().rfind(|it| it.method == Some(source)).cloned();
        let (mut text, future) = known.map(|it| (String::new(), it)).unwrap_or_else(|| {
            let (before, argument) = self.future_argument(source);
            let certain = self.scope.objects.clone().into_iter().filter(|it| !it.is_nullable);
            let target = self.pick(certain).unwrap();
            let result = self.plan.results(source, &target.classes);
            let (text, future) = self.send(&target.name, source, argument, result);
            (before + &text, future)
        });
        if is_resolved && !self.blunders(Blunder::PendingValue) {
            text += &self.suspension(&format!("await {}?;", future.name));
            text += &self.get(&future);
        }
        (text, Some(future.name))
    }

    /// Spends fuel, and so may call any method.
    pub(super) fn recurse(&mut self) -> Option<String> {
        if self.scope.fuel != "fuel" || self.calls_left == 0 {
            return None;
        }
        let skipped = self.belief.clone();
        let body = self.block(|writer| {
            writer.scope.fuel = "fuel - 1";
            writer.scope.rank = writer.plan.signatures.len();
            let creates = writer.plan.has(Move::Create) && writer.rng.bool();
            let created = creates.then(|| writer.create_harmless()).flatten().unwrap_or_default();
            let kinds = [Move::Send, Move::AwaitCall, Move::SyncCall, Move::CallAndGet];
            let kinds = writer.plan.moves.clone().into_iter().filter(|it| kinds.contains(it));
            let call = writer.pick(kinds).and_then(|kind| writer.call(kind));
            created + &call.unwrap_or_default()
        });
        self.belief = self.belief.joined(&skipped);
        Some(format!("if (fuel > 0) {{ {body} }}"))
    }

    /// Creates an object whose init block calls nothing, and leaves it as the only other target.
    fn create_harmless(&mut self) -> Option<String> {
        let text = self.create(0);
        let created = self.scope.objects.pop()?;
        self.scope.objects.retain(|it| it.name == "this");
        self.scope.objects.push(created);
        Some(text)
    }
}
