//! Reads of futures, and the calls that wait for their own result.

use super::belief::{Ending, Future, Liberty, ProcessId, Value, Variable};
use super::range::Range;
use super::types::Type;
use super::{Blunder, Composer, MAIN};

impl Composer {
    /// The process's variables that surely hold a future.
    pub fn futures(&self, process: ProcessId) -> Vec<Variable> {
        let is_future = |variable: &Variable| match &variable.value {
            Value::Future(future) => !future.may_be_null,
            _ => false,
        };
        self.variables(process).into_iter().filter(is_future).collect()
    }

    pub fn future(&mut self, process: ProcessId, name: &str) -> Future {
        let Value::Future(future) = &self.variable(process, name).value else {
            panic!("`{name}` is no future")
        };
        future.clone()
    }

    /// Whether each process that the variable may stand for can end before this place in the text.
    pub fn can_wait_for(&mut self, process: ProcessId, name: &str) -> bool {
        let Future { running, may_be_null, .. } = self.future(process, name);
        let can_end =
            running.iter().all(|&source| source != process && self.belief.may_end(source));
        can_end && (!may_be_null || self.blunders(Blunder::NullFuture))
    }

    pub fn read_something(&mut self, process: ProcessId) {
        let mut futures = self.variables(process);
        futures.retain(|variable| matches!(variable.ty, Type::Future(_)));
        let future = if self.chance(50) { futures.pop() } else { self.pick(futures) };
        future.into_iter().for_each(|future| self.read(process, &future.name));
    }

    /// Reads the future if that is safe.
    pub fn read(&mut self, process: ProcessId, name: &str) {
        if !self.can_wait_for(process, name) {
            return;
        }
        let Type::Future(payload) = self.variable(process, name).ty.clone() else { return };
        let step = format!("{} reads {name};", self.name_of(process));
        let source = self.future(process, name).running.pop_first();
        if let Some(source) =
            source.filter(|_| self.belief.may_end(process) && self.blunders(Blunder::EarlyRead))
        {
            self.emit(process, format!("{name}.get;"));
            self.steps.push(step);
            return self.call_back(source, self.role_of(process));
        }
        let ending = self.wait_for(process, name, &payload);
        self.steps.push(step);
        let mut text = format!("{name}.get");
        if process != MAIN && *payload != Type::Unit && self.chance(10) {
            let parameter = format!("Fut<{payload}> {name}");
            text = format!(
                "this.{}({name})",
                self.helper(process, &payload, &parameter, &format!("return {text};"))
            );
        }
        self.receive(process, *payload, &text, ending.result);
        self.overtake(process, ending.possible_past, Blunder::MayAlias);
    }

    fn receive(&mut self, process: ProcessId, ty: Type, text: &str, value: Value) {
        if ty == Type::Unit || self.chance(15) {
            return self.emit(process, format!("{text};"));
        }
        let is_future = matches!(ty, Type::Future(_));
        let name = self.declare(process, ty, text, value);
        match self.chance(50) {
            true if is_future => self.read(process, &name),
            true => self.assert_about(process, &name),
            false => {}
        }
    }

    /// Ends the future's processes, and gives their past to the one that waits.
    pub fn wait_for(&mut self, process: ProcessId, name: &str, payload: &Type) -> Ending {
        self.future(process, name).running.into_iter().for_each(|source| self.end(source));
        let result = if matches!(payload, Type::Future(_)) {
            Value::null()
        } else {
            Value::Number(Range::ANY)
        };
        let ending = self
            .future(process, name)
            .ended
            .map_or(Ending { result, past: 0, possible_past: 0 }, |it| *it);
        self.belief.roles[self.processes[process].role].past |= ending.past;
        ending
    }

    /// Lets these processes, newest first, read each future that tells them of a start they do not
    /// know of.
    pub fn catch_up(&mut self, is_included: impl Fn(ProcessId) -> bool) {
        for process in self
            .belief
            .frames
            .keys()
            .rev()
            .copied()
            .filter(|&it| is_included(it))
            .collect::<Vec<_>>()
        {
            let mut futures =
                self.belief.frames.contains_key(&process).then(|| self.futures(process));
            while let Some(Variable { name, .. }) = futures.as_mut().and_then(Vec::pop)
                && self
                    .belief
                    .frames
                    .get(&process)
                    .is_some_and(|frame| frame.liberty != Liberty::Frozen)
            {
                let Future { running, ended, .. } = self.future(process, &name);
                let known = self.belief.roles[self.role_of(process)].past;
                if !running.is_empty() || ended.is_some_and(|ending| ending.past & !known != 0) {
                    self.read(process, &name);
                }
            }
        }
    }

    /// `o.m()` or `await o!m()`. Only the protocol has a name for the future.
    pub fn call_and_wait(&mut self, caller: ProcessId) {
        let Some(role) = self.callee(caller, false) else { return };
        let call = self.prepare(caller, role, None);
        let name = self.fresh("f");
        let result = call.result.clone();
        let is_blocking = self.chance(55);
        let text = match is_blocking {
            true => format!("{}.{}", call.target, call.message),
            false => format!("await {}!{}", call.target, call.message),
        };
        let unseen = Variable {
            name: name.clone(),
            ty: result.clone().future(),
            value: Value::future_of(call.process),
        };
        self.belief.frame(caller).locals.push(unseen);
        let liberty = std::mem::replace(&mut self.belief.frame(caller).liberty, Liberty::Frozen);
        self.start(call, Some(&name));
        if is_blocking {
            let count = self.rng.usize(..3);
            self.moves(count);
        } else {
            self.suspend(caller, &name);
        }
        let value = self.wait_for(caller, &name, &result).result;
        self.belief.frame(caller).locals.pop();
        self.belief.frame(caller).liberty = liberty;
        if !is_blocking && result == Type::Unit {
            return self.emit(caller, format!("{text};"));
        }
        self.steps.push(format!("{} reads {name};", self.name_of(caller)));
        match is_blocking {
            true => self.receive(caller, result, &text, value),
            false => drop(self.declare(caller, result, &text, value)),
        }
    }
}
