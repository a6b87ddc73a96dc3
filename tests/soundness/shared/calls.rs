//! Calls in all their forms.

use super::heap::Number;
use super::methods::{Ending, Method, OWN_NEEDS};
use super::objects::{Kind, ObjectId, Place};
use super::waits::Future;
use super::{Blunder, Body, Form, Writer, provided};
use crate::generator::Range;

/// How a caller waits for its call.
#[derive(Clone, Copy, PartialEq)]
pub enum Wait {
    Never,
    /// It keeps the future for a later move.
    Later,
    /// `o.m()`
    Sync,
    /// `f = o!m(); f.get`
    Get,
    /// `await o!m()` or its long form, and the value is not used.
    Await,
    /// The same, and the value is used.
    AwaitAndGet,
}

/// What a call starts.
#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    Method,
    Run,
    /// An init block, which only an ignored class gets.
    Init,
}

#[derive(Clone)]
pub struct Call {
    pub target: ObjectId,
    pub wait: Wait,
    pub is_ignored: bool,
    pub entry: Entry,
    /// The argument for `x`, and what the callee believes of it.
    pub parameter: Number,
    /// The precondition, if it is not the parameter's range.
    pub requires: Option<String>,
    /// The ordered roles whose turns the callee gets.
    pub lent: Vec<ObjectId>,
    /// A future that the callee gets in place of the caller.
    pub future: Option<Future>,
    /// The method's name, if something has to know it in advance.
    pub method: Option<String>,
    /// The same for the future. It then has a variable and an `as` name.
    pub future_name: Option<String>,
    pub is_recursive: bool,
    /// The method is `[Atomic]`, so that an init block may call it synchronously.
    pub is_atomic: bool,
    pub keeps_turns: bool,
    /// The callee calls the caller's role, so the wait must stand before its steps.
    pub calls_back: bool,
}

impl Call {
    /// Whether another process could make the same call.
    pub fn is_self_contained(&self) -> bool {
        self.lent.is_empty() && self.future.is_none() && self.requires.is_none()
    }
}

impl Writer {
    /// A call that passes a constant and lends nothing.
    pub fn call_on(&self, target: ObjectId, wait: Wait) -> Call {
        Call {
            target,
            wait,
            is_ignored: self.process.is_ignored || self.class_of(target).kind == Kind::Ignored,
            entry: Entry::Method,
            parameter: Number::constant(1),
            requires: None,
            lent: Vec::new(),
            future: None,
            method: None,
            future_name: None,
            is_recursive: false,
            is_atomic: false,
            keeps_turns: false,
            calls_back: false,
        }
    }

    /// The ways to wait at once that close no cycle.
    fn immediate_waits(&self, target: ObjectId) -> &'static [Wait] {
        match self.objects[target].cog.cmp(&self.own_cog()) {
            std::cmp::Ordering::Less => &[],
            _ if self.process.object == Some(target) => &[Wait::Await, Wait::AwaitAndGet],
            std::cmp::Ordering::Equal => &[Wait::Sync, Wait::Sync, Wait::Await, Wait::AwaitAndGet],
            _ => &[Wait::Sync, Wait::Get, Wait::Await, Wait::AwaitAndGet],
        }
    }

    pub fn immediate_wait(&mut self, target: ObjectId) -> Option<Wait> {
        self.pick(self.immediate_waits(target))
    }

    /// An immediate wait that gives the result, for a target in no lower cog.
    pub fn wait_for_value(&mut self, target: ObjectId) -> Wait {
        let wait = self.immediate_wait(target).filter(|&wait| wait != Wait::Await);
        wait.unwrap_or(Wait::AwaitAndGet)
    }

    pub fn may_call(&self, target: ObjectId) -> bool {
        self.class_of(target).kind != Kind::Ordered
            || self.process.turns.contains_key(&target)
                && !(self.process.keeps_turns && self.immediate_waits(target).is_empty())
    }

    /// A call with any wait and any argument.
    pub fn any_call_on(&mut self, target: ObjectId) -> Call {
        let must_wait = self.process.keeps_turns && self.class_of(target).kind == Kind::Ordered;
        let wait = match (self.immediate_wait(target), self.rng.u32(..10)) {
            (Some(_), 0..3) if !must_wait => Wait::Later,
            (Some(wait), 3..8) => wait,
            (Some(wait), _) if must_wait => wait,
            _ => Wait::Never,
        };
        let mut call = self.call_on(target, wait);
        call.is_ignored |= self.class_of(target).kind == Kind::Shared && self.chance(12);
        call.parameter = self.any_number();
        match &call.parameter.future {
            Some(future) if !call.is_ignored && self.chance(70) => {
                call.requires = Some(format!("x == valueOf({future})"));
                self.uses(Form::ValueOf);
            }
            _ => call.parameter.future = None,
        }
        call
    }

    pub fn lend_some(&mut self, call: &mut Call) {
        let is_waited_for = !matches!(call.wait, Wait::Never | Wait::Later);
        if call.is_ignored || self.process.keeps_turns && !is_waited_for {
            return;
        }
        let roles: Vec<_> = self.process.turns.keys().copied().collect();
        call.lent = roles.into_iter().filter(|&it| it != call.target && self.rng.bool()).collect();
    }

    fn any_target(&mut self) -> ObjectId {
        let known = self.process.objects.iter().copied().filter(|&it| self.may_call(it));
        let known = self.pick(&Vec::from_iter(known));
        let place = if self.chance(30) { Place::NewLocal } else { Place::New };
        match known {
            Some(object) if self.chance(12) && self.may_instantiate(self.objects[object].class) => {
                self.instantiate(self.objects[object].class, place, None)
            }
            Some(object) if self.classes.len() > 3 || self.chance(60) => object,
            _ => {
                let kind = self.any_kind();
                let place = self.any_place();
                self.create(kind, place)
            }
        }
    }

    pub fn any_call(&mut self) -> Option<()> {
        let target = self.any_target();
        let mut call = self.any_call_on(target);
        self.lend_some(&mut call);
        let cog = self.objects[target].cog;
        let at = self.process.futures.iter().position(|future| future.cog >= cog);
        if let Some(at) = at.filter(|_| !call.is_ignored && self.chance(40)) {
            call.future = Some(self.process.futures.remove(at));
            self.uses(Form::PassedFuture);
            self.call(call, &|writer| {
                writer.moves(0..2);
                writer.wait_for_earlier();
                writer.moves(0..3);
            });
        } else {
            self.call(call, &Self::any_body);
        }
        Some(())
    }

    /// Calls a method that an earlier call has written.
    pub fn call_again(&mut self) -> Option<()> {
        let is_at_hand = |method: &&Method| {
            let mut objects = method.needs.iter().filter_map(|it| it.object).chain([method.target]);
            objects.all(|object| self.process.objects.contains(&object))
                && (method.is_ignored || !self.process.is_ignored)
        };
        let method =
            self.pick(&Vec::from_iter(self.reusable.iter().filter(is_at_hand).cloned()))?;
        let wait =
            if method.may_stall { Wait::Never } else { self.any_call_on(method.target).wait };
        let mut call = self.call_on(method.target, wait);
        call.parameter.name = self.value_within(method.parameter).0;
        self.calls_left -= 1;
        self.invoke(&method, &call);
        self.uses(Form::MethodAtTwoSteps);
        Some(())
    }

    /// Writes a method and the call on it. A result that is read becomes the last of the numbers.
    pub fn call(&mut self, call: Call, body: Body) -> Method {
        let method = self.define(&call, body);
        self.invoke(&method, &call);
        method
    }

    pub fn invoke(&mut self, method: &Method, call: &Call) {
        let wait = call.wait;
        let cog = self.objects[method.target].cog;
        let is_in_cog = wait == Wait::Sync && cog == self.own_cog();
        let suspends = matches!(wait, Wait::Await | Wait::AwaitAndGet);
        let releases = suspends || is_in_cog && method.lets_others_in;
        if releases {
            self.before_release();
        }
        let future = call.future_name.clone().unwrap_or_else(|| self.name("f"));
        let value = self.name("v");
        let target = self.reference(method.target);
        let head =
            format!("{}({}{})", method.name, call.parameter.name, self.arguments_for(method));
        let send = format!("Fut<Int> {future} = {target}!{head};");
        let is_long = call.future_name.is_some() || self.chance(30);
        self.code(&match wait {
            Wait::Never if !is_long => format!("{target}!{head};"),
            Wait::Never | Wait::Later => send,
            Wait::Sync => format!("Int {value} = {target}.{head};"),
            Wait::Get => format!("{send} Int {value} = {future}.get;"),
            Wait::Await if is_long => format!("{send} await {future}?;"),
            Wait::Await => format!("await {target}!{head};"),
            Wait::AwaitAndGet if is_long => {
                format!("{send} await {future}?; Int {value} = {future}.get;")
            }
            Wait::AwaitAndGet => format!("Int {value} = await {target}!{head};"),
        });
        let is_named = self.steps_of_call(method, call, &future);
        if releases {
            self.after_release();
        }
        if is_in_cog {
            self.written.lets_others_in = true;
            self.uses(Form::SyncCallInCog);
        }
        if suspends && method.is_ignored && !self.process.is_ignored {
            self.uses(Form::AwaitOfIgnored);
        }
        let Method { result: range, turns, is_ignored, .. } = method.clone();
        match wait {
            Wait::Never => {}
            Wait::Later => {
                self.process.futures.push(Future { name: future, cog, range, turns, is_ignored })
            }
            Wait::Await => self.process.turns.extend(turns),
            _ => {
                self.process.turns.extend(turns);
                let future = is_named.then_some(future);
                self.process.numbers.push(Number { name: value, range, future });
            }
        }
    }

    /// Tells whether the future gets an `as` name.
    fn steps_of_call(&mut self, method: &Method, call: &Call, future: &str) -> bool {
        if method.is_ignored || self.process.is_ignored {
            return false;
        }
        let role = self.own_role();
        let reads = format!("{role} reads {future};");
        let awaits = format!("{role} awaits {future};");
        let (form, long) = match call.wait {
            Wait::Never | Wait::Later => (None, String::new()),
            Wait::Sync => (Some(Form::ArrowAsSyncCall), reads),
            Wait::Get => (Some(Form::ArrowAsGet), reads),
            Wait::Await => (Some(Form::ArrowAsAwait), awaits),
            Wait::AwaitAndGet => (Some(Form::ArrowAsAwaitAndGet), awaits + &reads),
        };
        let arrow = form.filter(|_| call.calls_back || self.chance(80));
        let is_named = call.future_name.is_some()
            || call.wait != Wait::Never && (arrow.is_none() || self.rng.bool());
        let name = if is_named { format!(" as {future}") } else { String::new() };
        self.call_step(method, if arrow.is_some() { "<->" } else { "->" }, &name);
        match arrow {
            Some(form) => self.uses(form),
            None => self.step(&long),
        }
        is_named
    }

    /// The call's step and those of its process.
    pub fn call_step(&mut self, method: &Method, arrow: &str, naming: &str) {
        if method.is_ignored {
            return;
        }
        let Method { name, conditions, steps, .. } = method;
        let callee = &self.objects[method.target].role;
        let head = format!("{} {arrow} {callee}.{name}{naming}{conditions}", self.own_role());
        if self.class_of(method.target).kind == Kind::Ordered || steps.trim().is_empty() {
            self.step(&format!("{head}; {steps}"));
        } else {
            self.step(&format!("{head} {{ {steps} }}"));
            self.uses(Form::CallBlock);
        }
    }

    /// Calls a method of a shared role that counts its parameter down by calling itself.
    pub fn recur(&mut self, blunder: Option<Blunder>) -> Option<()> {
        provided(!self.process.is_ignored)?;
        let place = self.any_place();
        let target = self.create(Kind::Shared, place);
        let name = self.name("m");
        let start = if blunder.is_some() { 1 } else { self.rng.i64(1..3) };
        let call = Call {
            is_ignored: false,
            parameter: Number { range: Range::between(0, 2), ..Number::constant(start) },
            requires: None,
            method: Some(name.clone()),
            is_recursive: true,
            ..self.any_call_on(target)
        };
        let recursive_call = |writer: &mut Writer| {
            let role = writer.own_role();
            let less = if blunder.is_some() { 2 } else { 1 };
            let send = format!("this!{name}(x - {less}{OWN_NEEDS});");
            if writer.rng.bool() {
                writer.release(&format!("await {send}"));
                writer.step(&format!("{role} <-> {role}.{name} again;"));
            } else {
                writer.code(&send);
                writer.step(&format!("{role} -> {role}.{name} again;"));
            }
        };
        self.call(call, &|writer| {
            let recur = |writer: &mut Writer| {
                writer.moves(0..2);
                recursive_call(writer);
                writer.moves(0..2);
            };
            writer.branch("x > 0", &recur, &Self::local_body);
        });
        self.uses(Form::Again);
        Some(())
    }

    /// Calls synchronously on what may be `this` or another object of its shared class.
    pub fn call_peer(&mut self, blunder: Option<Blunder>) -> Option<()> {
        let class = self.objects[self.process.object?].class;
        provided(self.own_kind() == Some(Kind::Shared) && self.may_instantiate(class))?;
        provided(!self.process.is_ignored)?;
        let place = if self.rng.bool() { Place::NewLocal } else { Place::New };
        let peer = self.instantiate(class, place, None);
        let call = self.call_on(peer, Wait::Sync);
        let method = self.define(&call, &Self::local_body);
        let either = self.name("either");
        let other = self.reference(peer);
        self.code(&format!("I{class} {either} = when random(2) == 0 then this else {other};"));
        self.mend();
        let code = format!("{either}.{}(1);", method.name);
        let as_step = |writer: &mut Writer| {
            writer.code(&code);
            writer.call_step(&method, "<->", "");
        };
        if blunder.is_some() {
            as_step(self);
        } else {
            let own = if self.chance(25) { code.clone() } else { code.replace(&either, "this") };
            self.branch(&format!("{either} != this"), &as_step, &|writer| writer.code(&own));
        }
        self.after_release();
        self.uses(Form::CallOnThis);
        Some(())
    }

    pub fn miss_condition(&mut self, blunder: Option<Blunder>) -> Option<()> {
        let target = self.any_target();
        let mut call = self.any_call_on(target);
        let at_the_bottom = self.rng.bool();
        if blunder == Some(Blunder::RequiresOffByOne) {
            let range = call.parameter.range.off_by_one(at_the_bottom);
            call.parameter = Number { range, future: None, ..call.parameter };
            call.requires = None;
            self.call(call, &Self::any_body);
            return Some(());
        }
        self.call(call, &|writer| {
            writer.moves(0..3);
            writer.mend();
            let (value, range) = writer.value_within(Range::ANY);
            let range = range.off_by_one(at_the_bottom);
            let ensures = [range.conjuncts("result"), writer.process.field.conjuncts("n")].concat();
            writer.written.ending = Some(Ending { value, range, ensures });
        });
        Some(())
    }
}
