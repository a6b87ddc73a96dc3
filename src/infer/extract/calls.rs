//! The steps of a call: one for each role that the callee may be, with those of its process.

use super::callees::{Callee, Origin};
use super::guesses::SlotKind;
use super::paths::{Paths, choice};
use super::process::ReadProcess;
use super::walk::{Obstacle, Walk};
use crate::infer::formula::{self, is_declared};
use crate::infer::roles::numbered;
use crate::infer::steps::{CallStep, Process, Step, Wait};
use crate::model::{
    ClassId, Effect, ExprKind, Guard, Invocation, LocalId, MethodId, Place, Stmt, StmtKind, Type,
    walk_statements,
};
use crate::points_to::program::Routine;
use crate::source::Span;

impl<'p> Walk<'_, 'p> {
    pub fn asynchronous_call(
        &mut self,
        process: &mut ReadProcess<'p>,
        target: Option<Place>,
        call: &Invocation,
    ) -> Result<Vec<Step>, Obstacle> {
        let of_member = self.name_member_future(process, target, call);
        let own = || Some(self.future_name(process, target?, call));
        let future = of_member.clone().or_else(own);
        let methods = self.survey.callees(call);
        let mut branches = self.calls(process, Origin::Call(call), &methods)?;
        // `await o!m()` is one step, unless its callee calls back meanwhile.
        let is_called_back = branches.iter().flatten().any(|step| step.calls(&process.role));
        let awaited = self.awaited_temporary(process, target).filter(|_| !is_called_back);
        process.frame_mut().waited_for.extend(awaited);
        for call in first_calls(&mut branches) {
            match awaited {
                Some(_) => {
                    call.wait = Wait::Read;
                    call.future.clone_from(&of_member);
                }
                None => call.future.clone_from(&future),
            }
        }
        Ok(choice(&process.role, branches))
    }

    pub fn synchronous_call(
        &mut self,
        process: &mut ReadProcess<'p>,
        target: Option<Place>,
        call: &Invocation,
    ) -> Result<Vec<Paths>, Obstacle> {
        let routine = Routine::Method(process.frame().method);
        let (helper, mut methods) = self.survey.synchronous_callees(routine, call);
        if self.survey.class(routine).is_some_and(|class| !self.survey.has_many_objects(class)) {
            methods.retain(|&method| Some(method) != helper);
        }
        let mut branches = self.calls(process, Origin::Call(call), &methods)?;
        let is_step = !methods.is_empty();
        let of_member = is_step.then(|| self.name_member_future(process, None, call)).flatten();
        for call in first_calls(&mut branches) {
            call.wait = Wait::Read;
            call.future.clone_from(&of_member);
        }
        let mut arms: Vec<_> = branches.into_iter().map(Paths::of).collect();
        // A recursion through other objects is left to conditions which say that none is `this`.
        let is_open = |helper| process.frames.iter().any(|frame| frame.method == helper);
        if let Some(helper) = helper.filter(|&it| !methods.contains(&it) || !is_open(it)) {
            arms.push(self.helper(process, target, call, helper)?);
        }
        Ok(arms)
    }

    /// The call of `run` that a `new` makes.
    pub fn creation(
        &mut self,
        process: &mut ReadProcess<'p>,
        effect: &Effect,
        class: ClassId,
        span: Span,
    ) -> Result<Vec<Step>, Obstacle> {
        let run = Vec::from_iter(self.survey.program.classes[class].run);
        let branches = self.calls(process, Origin::New(effect, span), &run)?;
        Ok(choice(&process.role, branches))
    }

    fn helper(
        &mut self,
        process: &mut ReadProcess<'p>,
        target: Option<Place>,
        call: &Invocation,
        method: MethodId,
    ) -> Result<Paths, Obstacle> {
        let declared = &self.survey.program.methods[method];
        if let Some(frame) = process.frames.iter_mut().skip(1).find(|it| it.method == method) {
            frame.is_recursive = true;
            return Ok(Paths::of(Vec::new()));
        }
        if !declared.result.is_future() && self.is_silent(method) {
            return Ok(Paths { throws: process.tries > 0, ..Paths::of(Vec::new()) });
        }
        let mut frame = self.frame(process.frame(), Origin::Call(call), method);
        let arguments = declared.body.locals.ids().zip(&call.arguments);
        frame.views.extend(arguments.filter_map(|(local, it)| Some((local, process.view(it)?))));
        process.frames.push(frame);
        let known = process.partners.len();
        let paths = self.block(process, &declared.body.statements)?;
        let frame = process.frames.remove(process.frames.len() - 1);
        if frame.is_recursive && !paths.steps.is_empty() {
            let reason = "`check` does not model communication in a recursive helper method";
            let methods = process.partners.split_off(known);
            return Err(Obstacle { reason, span: declared.span, methods });
        }
        process.assign(target, frame.result);
        Ok(Paths { goes_on: paths.goes_on || paths.returns, returns: false, ..paths })
    }

    /// Whether the method and its helpers have no events for certain.
    fn is_silent(&self, method: MethodId) -> bool {
        let method = Routine::Method(method);
        let mut is_silent = self.survey.called_by(method).iter().all(|&it| self.plan.ignores(it));
        for routine in self.survey.with_helpers(method) {
            routine.walk(self.survey.program, &mut |statement| {
                is_silent &= !matches!(statement.kind, StmtKind::Await(_))
                    && !matches!(statement.effect(), Some(Effect::Get { .. }));
            });
        }
        is_silent
    }

    /// A branch for each callee, which starts with the call's step unless that is ignored.
    fn calls(
        &mut self,
        process: &mut ReadProcess<'p>,
        origin: Origin,
        methods: &[MethodId],
    ) -> Result<Vec<Vec<Step>>, Obstacle> {
        let mut branches = Vec::new();
        for &method in methods {
            if self.plan.ignores(method) {
                branches.push(Vec::new());
                continue;
            }
            process.partners.push(method);
            self.note_member(method);
            for callee in self.callees(process.frame(), origin, method) {
                branches.push(self.call(&process.role, callee)?);
            }
        }
        Ok(branches)
    }

    fn call(
        &mut self,
        caller: &str,
        Callee { role, frame }: Callee,
    ) -> Result<Vec<Step>, Obstacle> {
        let method = frame.method;
        let declared = &self.survey.program.methods[method];
        let is_shared = declared.class.is_some_and(|class| self.plan.shared.contains_key(&class));
        let id = self.found.methods.push(method);
        let mut call = CallStep {
            id,
            caller: caller.to_owned(),
            callee: role.clone(),
            method: declared.name.to_string(),
            future: None,
            wait: Wait::None,
            requires: self.found.slots.push(SlotKind::Requires(method)),
            ensures: Some(self.found.slots.push(SlotKind::Ensures(method))),
            process: Process::Again,
        };
        let methods = &self.found.methods;
        if let Some((_, is_repeated)) = self.open.iter_mut().find(|it| methods[it.0] == method) {
            *is_repeated = true;
            return Ok(vec![Step::Call(call)]);
        }
        self.open.push((id, false));
        let mut steps = self.process(&role, frame)?;
        if let Some((_, true)) = self.open.pop() {
            let methods = self.found.methods.iter().skip(id.0 as usize);
            let classes = methods.filter_map(|&it| self.survey.program.methods[it].class);
            self.found.recursive.extend(classes);
        }
        call.process = match is_shared {
            true => Process::Block(std::mem::take(&mut steps)),
            false => Process::Following,
        };
        steps.insert(0, Step::Call(call));
        Ok(steps)
    }

    /// The `as` name of a call whose future goes to this place.
    fn future_name(
        &mut self,
        process: &mut ReadProcess,
        place: Place,
        call: &Invocation,
    ) -> String {
        let program = self.survey.program;
        let known = match place {
            Place::Local(local) => process.frame().names.get(&local).cloned(),
            Place::Field(_) => None,
        };
        if let Some(name) = process.name_of(place) {
            return name.to_string();
        }
        let name = known.unwrap_or_else(|| {
            let name = numbered(&call.method, |name| {
                name == "result"
                    || self.names.iter().any(|it| it == name)
                    || is_declared(program, name)
            });
            self.names.push(name.clone());
            name
        });
        if let Place::Local(local) = place {
            process.frame_mut().names.insert(local, name.clone());
        }
        process.assign(Some(place), Some(formula::name(&name, &Type::future(call.result.clone()))));
        name
    }

    /// The target, if it is the temporary of an `await o!m()`.
    fn awaited_temporary(&self, process: &ReadProcess, target: Option<Place>) -> Option<LocalId> {
        let body = &self.survey.program.methods[process.frame().method].body;
        let Place::Local(local) = target? else { return None };
        let mut is_awaited = false;
        let mut visit = |statement: &Stmt| {
            if let StmtKind::Await(guards) = &statement.kind
                && let [Guard::Future(future)] = &guards[..]
            {
                is_awaited |= matches!(future.kind, ExprKind::Local(other) if other == local);
            }
        };
        if body.locals[local].name.is_empty() {
            walk_statements(&body.statements, &mut visit);
        }
        is_awaited.then_some(local)
    }
}

fn first_calls(branches: &mut [Vec<Step>]) -> impl Iterator<Item = &mut CallStep> {
    branches.iter_mut().filter_map(|branch| match branch.first_mut()? {
        Step::Call(call) => Some(call),
        _ => None,
    })
}
