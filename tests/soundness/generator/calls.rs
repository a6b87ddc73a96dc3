//! Calls, and the starts of processes.

use super::belief::{Frame, Liberty, Past, ProcessId, RoleId, Value, Variable};
use super::cast::{Method, MethodKind, Process};
use super::data::conjunction;
use super::types::{Shape, Type};
use super::{Blunder, Composer, MAIN};

/// A call whose process has not started.
pub struct Call {
    pub process: ProcessId,
    pub target: String,
    /// The method with its arguments.
    pub message: String,
    pub result: Type,
    caller: RoleId,
    requires: Vec<String>,
}

/// Stands for a call's arguments, which are not all known until its process has ended.
pub fn arguments_marker(process: ProcessId) -> String {
    format!("#{process}#")
}

impl Composer {
    /// The creation of an active object, or an ordinary call.
    pub fn first_call(&mut self) {
        let role = self.roles.len() - 1;
        if self.class_of(role).is_object || self.has_twin(role) || self.chance(70) {
            self.call_someone(MAIN);
            return;
        }
        let method = self.add_method(role, "run".to_owned(), Type::Unit, MethodKind::Single);
        let process = self.add_process(role, method, None);
        let (target, message, requires) = Default::default();
        self.start(
            Call { process, target, message, result: Type::Unit, caller: MAIN, requires },
            None,
        );
    }

    fn is_available(&self, role: RoleId) -> bool {
        role != MAIN
            && self.belief.roles[role].running.is_none_or(|process| self.belief.may_end(process))
    }

    pub fn may_call(&self, caller: ProcessId, role: RoleId) -> bool {
        self.is_available(role) && self.belief.roles[self.role_of(caller)].past >> role & 1 == 1
    }

    /// A role that the caller may call now.
    pub fn callee(&mut self, caller: ProcessId, may_be_own: bool) -> Option<RoleId> {
        let own = self.role_of(caller);
        let roles = (0..self.roles.len())
            .filter(|&role| self.is_available(role) && (may_be_own || role != own));
        let (safe, racy): (Vec<_>, Vec<_>) = roles.partition(|&role| self.may_call(caller, role));
        let roles = if !racy.is_empty() && self.blunders(Blunder::Race) { racy } else { safe };
        self.pick(roles)
    }

    pub fn call_someone(&mut self, caller: ProcessId) -> Option<(ProcessId, Option<String>)> {
        let may_be_own = self.chance(60);
        self.callee(caller, may_be_own).map(|role| self.call(caller, role, None))
    }

    /// The caller goes on after this call.
    pub fn call_other(
        &mut self,
        caller: ProcessId,
        result: Option<Type>,
    ) -> Option<(ProcessId, String)> {
        let role = self.callee(caller, false)?;
        let (process, future) = self.call(caller, role, result);
        Some((process, future?))
    }

    /// Commits the blunder of trusting a larger past, where a call can rely on it at once.
    pub fn overtake(&mut self, caller: ProcessId, trusted: Past, blunder: Blunder) {
        let gained = trusted & !self.belief.roles[self.role_of(caller)].past;
        let victim =
            (0..self.roles.len()).find(|&role| gained >> role & 1 == 1 && self.is_available(role));
        if let Some(role) = victim.filter(|_| self.blunders(blunder)) {
            self.call(caller, role, None);
        }
    }

    /// An asynchronous call. Returns the new process, and the variable that has its future.
    pub fn call(
        &mut self,
        caller: ProcessId,
        role: RoleId,
        result: Option<Type>,
    ) -> (ProcessId, Option<String>) {
        let is_kept = result.is_some() || self.nesting > 0 || self.chance(85);
        let mut call = self.prepare(caller, role, result);
        let process = call.process;
        let ty = call.result.clone().future();
        let text = format!("{}!{}", call.target, call.message);
        let future = match self
            .pick(self.variables(caller).into_iter().filter(|variable| variable.ty == ty))
        {
            _ if !is_kept => {
                self.emit(caller, format!("{text};"));
                None
            }
            Some(Variable { name, .. }) if self.chance(35) => {
                self.emit(caller, format!("{name} = {text};"));
                self.assign(caller, &name, Value::future_of(process));
                Some(name)
            }
            _ => Some(self.declare(caller, ty, &text, Value::future_of(process))),
        };
        if role == call.caller {
            let planned = self.planned;
            if self.chance(60) {
                let (_, mut range) = self.variable(caller, "n").number().unwrap();
                call.requires.extend(self.claim("n", Shape::Int, &mut range));
                self.assign_number(caller, "n", Shape::Int, Blunder::LostWriteAfterSelfCall);
            }
            // An `ensures` would bring the overlooked assignment to light in this process, not in
            // the next.
            let hides_fields =
                planned == Some(Blunder::LostWriteAfterSelfCall) && self.planned.is_none();
            self.end_with(caller, None, hides_fields);
        }
        self.start(call, future.as_deref());
        (process, future)
    }

    /// Picks the method and the arguments. The process that runs on another role ends.
    pub fn prepare(&mut self, caller: ProcessId, role: RoleId, result: Option<Type>) -> Call {
        self.belief.roles[role]
            .running
            .filter(|&running| running != caller)
            .into_iter()
            .for_each(|it| self.end(it));
        let method = self.method(role, result);
        let process = self.add_process(role, method, Some(caller));
        let Method { name, result, kind, processes, .. } = self.method_of(process).clone();
        let is_service = matches!(kind, MethodKind::Next | MethodKind::Add);
        let mut requires = Vec::new();
        if kind == MethodKind::Shared {
            let tag = (processes.len() - 1).to_string();
            requires.push(format!("tag == {tag}"));
            self.add_argument(process, "tag", &Type::INT, tag);
        }
        if is_service || self.chance(60) {
            let shape = if is_service { Shape::Int } else { self.shape() };
            requires.extend(self.pass_number(caller, process, shape));
        }
        if let Some(future) =
            self.pick(self.futures(caller)).filter(|_| !is_service && self.chance(40))
        {
            let parameter = self.pass(process, future.ty, future.name.clone(), future.value);
            requires.extend(
                self.chance(50)
                    .then(|| format!("{parameter} == {}.{}", self.name_of(caller), future.name)),
            );
        }
        let target = self.reference(caller, role);
        let message = format!("{name}({})", arguments_marker(process));
        Call { process, target, message, result, caller: self.role_of(caller), requires }
    }

    fn pass_number(&mut self, caller: ProcessId, process: ProcessId, shape: Shape) -> Vec<String> {
        let ty = Type::Number(shape);
        let parameter = ty.parameter_name();
        let (text, range, requires) = match self.number_variable(caller) {
            // The callee learns the range only by weakening.
            Some((name, own, mut range)) if own == shape && self.chance(25) => {
                let theirs = format!("{}.{name}", self.name_of(caller));
                let requires = [
                    vec![format!("{parameter} == {theirs}")],
                    self.promise(&theirs, shape, &mut range),
                ];
                (name, range, requires.concat())
            }
            _ => {
                let (text, mut range) = self.expression(caller);
                let requires = self.promise(&parameter, shape, &mut range);
                (shape.wrap(&text), range, requires)
            }
        };
        self.pass(process, ty, text, Value::Number(range));
        requires
    }

    fn pass(&mut self, process: ProcessId, ty: Type, argument: String, value: Value) -> String {
        let name = ty.parameter_name();
        self.add_argument(process, &name, &ty, argument);
        self.processes[process].parameters.push(Variable { name: name.clone(), ty, value });
        name
    }

    fn add_argument(&mut self, process: ProcessId, name: &str, ty: &Type, argument: String) {
        self.method_of(process)
            .parameters
            .insert(name.to_owned(), (ty.to_string(), ty.default_value()));
        self.processes[process].arguments.insert(name.to_owned(), argument);
    }

    fn method(&mut self, role: RoleId, result: Option<Type>) -> usize {
        let kind = match self.rng.u32(..10) {
            0 if result.is_none() => MethodKind::Next,
            1 if result.is_none() => MethodKind::Add,
            2..9 if self.class_of(role).shares_methods => MethodKind::Shared,
            _ => MethodKind::Single,
        };
        let fits = |method: &Method| {
            method.kind == kind && result.as_ref().is_none_or(|it| *it == method.result)
        };
        if let Some(method) =
            self.class_of(role).methods.iter().position(fits).filter(|_| kind != MethodKind::Single)
        {
            return method;
        }
        let (name, result) = match (kind, self.rng.u32(..10)) {
            (MethodKind::Next, _) => ("next".to_owned(), Type::INT),
            (MethodKind::Add, _) => ("add".to_owned(), Type::INT),
            (_, 0..3) => (self.fresh("m"), result.unwrap_or(Type::Unit)),
            (_, 3) => (self.fresh("m"), result.unwrap_or(Type::INT.future())),
            _ => (self.fresh("m"), result.unwrap_or_else(|| Type::Number(self.shape()))),
        };
        self.add_method(role, name, result, kind)
    }

    fn add_method(&mut self, role: RoleId, name: String, result: Type, kind: MethodKind) -> usize {
        let methods = &mut self.class_of(role).methods;
        let (parameters, processes) = Default::default();
        methods.push(Method { name, result, parameters, kind, processes });
        methods.len() - 1
    }

    fn add_process(&mut self, role: RoleId, method: usize, caller: Option<ProcessId>) -> ProcessId {
        let process = self.processes.len();
        self.processes.push(Process { role, method, caller, ..Process::default() });
        self.method_of(process).processes.push(process);
        process
    }

    /// Writes the call step. A method with a fixed body also ends here.
    pub fn start(
        &mut self,
        Call { process, result, caller, requires, .. }: Call,
        future: Option<&str>,
    ) {
        let role = self.role_of(process);
        let Method { name: method, kind, .. } = self.method_of(process).clone();
        let from = self.roles[caller].name;
        let to = self.roles[role].name;
        let named = future.map(|name| format!(" as {name}")).unwrap_or_default();
        (self.processes[process].step, self.processes[process].first_write) =
            (self.steps.len(), self.writes.len());
        self.steps
            .push(format!("{from} -> {to}.{method}{named}{};", conjunction("requires", &requires)));
        let locals = self.processes[process].parameters.clone();
        self.belief.frames.insert(process, Frame { locals, liberty: Liberty::MayEnd });
        self.belief.activate(role, process, self.belief.roles[caller].past);
        match kind {
            MethodKind::Next | MethodKind::Add => self.serve(process, kind),
            _ if matches!(result, Type::Future(_)) => {
                // A call to the caller would end a process that is still being written.
                if let Some(callee) = self.callee(process, false).filter(|&callee| callee != caller)
                {
                    self.call(process, callee, Some(Type::INT));
                }
            }
            _ if role == caller && self.chance(60) => self.assert_about(process, "n"),
            _ if self.chance(40) => self.compute(process),
            _ => {}
        }
    }
}
