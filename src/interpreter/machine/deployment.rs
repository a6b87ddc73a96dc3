//! What a process does with components: it uses their resources, puts cogs on them, and runs their
//! builtins.
//!
//! Cogs compete for a component's budget, and a shutdown races with each call. An op that may race
//! so starts a move of its own, from `Wait::Contended`. All other moves of different cogs commute.

use std::rc::Rc;

use dashu::rational::RBig;

use super::components::{Component, metered};
use super::turn::{Next, Turn, TurnResult};
use super::{ClassId, Code, Diagnostic, FrameKind, Halt, ObjectRef, Observer, Value, Wait};
use crate::interpreter::code::DeploymentOp;
use crate::interpreter::fault::RuntimeFault;
use crate::interpreter::journal::EntryKind;
use crate::interpreter::operators::ILL_TYPED;
use crate::model::{Consumption, Placement};

/// Whether an op goes ahead, or else what becomes of its process.
pub(super) type Admission<T> = Result<Result<T, Next>, Halt>;

impl<O: Observer> Turn<'_, '_, O> {
    pub fn deployment(&mut self, op: DeploymentOp) -> TurnResult {
        let this = self.process.frame().object;
        let result = match op {
            DeploymentOp::Consume(purpose) => return Ok(self.consume(purpose)),
            DeploymentOp::MoveCog => return self.move_cog(),
            DeploymentOp::SetInitial => {
                let Value::Object(initial) = self.process.thread.pop() else {
                    return self.on_error(ILL_TYPED);
                };
                self.config.deployment_mut().initial = Some(initial);
                return Ok(Next::Continue);
            }
            DeploymentOp::ThisDc => match self.config.host_of(self.own_cog()) {
                Some(host) => Value::Object(host),
                None => return Err(self.unsupported("`thisDC()` before the main block starts")),
            },
            DeploymentOp::Total => {
                let (resource, first) = self.pop_resource_and_number();
                let meter = resource.and_then(|it| self.config.meter(this, it));
                meter.map_or(first, |meter| meter.total.clone()).into()
            }
            DeploymentOp::Load => {
                let (resource, intervals) = self.pop_resource_and_number();
                let intervals = intervals.max(RBig::ZERO).trunc().try_into().unwrap_or(u64::MAX);
                let meter = resource.and_then(|it| self.config.meter(this, it));
                meter.map_or(RBig::ZERO, |meter| meter.load(intervals)).into()
            }
            DeploymentOp::Adjust => {
                let (resource, change) = self.pop_resource_and_number();
                match resource.and_then(|it| self.config.meter_mut(this, it)) {
                    Some(meter) => meter.adjust(change).into(),
                    None => change.into(),
                }
            }
            DeploymentOp::StartsAt => {
                let time = self.process.thread.pop().number().unwrap_or_default();
                if let Some(component) = self.config.component_mut(this) {
                    component.starts_at = time;
                }
                Value::Unit
            }
            DeploymentOp::ShutsDown => {
                if let Some(wait) = self.contend() {
                    return Ok(wait);
                }
                self.config.component_mut(this).into_iter().for_each(|it| it.is_shut_down = true);
                let now = &self.config.clock;
                self.machine.usage.iter_mut().for_each(|log| log.shut_down(this, now));
                Value::Unit
            }
        };
        self.process.thread.stack.push(result);
        Ok(Next::Continue)
    }

    /// The cog of the running code, which in an init block is that of the new object.
    fn own_cog(&self) -> u32 {
        self.config.cog_of(self.process.frame().object)
    }

    fn pop_resource_and_number(&mut self) -> (Option<&'static str>, RBig) {
        let number = self.process.thread.pop().number().unwrap_or_default();
        (metered(self.machine.program, &self.process.thread.pop()), number)
    }

    /// Ends the move before the op that has begun, unless the move has started with that op.
    fn contend(&mut self) -> Option<Next> {
        if self.process.wait == Wait::Contended {
            self.process.wait = Wait::Paused;
            return None;
        }
        self.process.thread.pc -= 1;
        Some(Next::Wait(Wait::Contended))
    }

    fn consume(&mut self, purpose: &Consumption) -> Next {
        let resource = purpose.resource().name();
        let own = self.config.host_of(self.own_cog());
        let peer = match purpose {
            Consumption::Execution => None,
            Consumption::Call(_) => match *self.process.thread.top() {
                Value::Object(callee) => Some(self.config.cog_of(callee)),
                _ => None,
            },
            Consumption::Reply => {
                let caller = self.process.timing.as_ref().and_then(|timing| timing.caller);
                caller.filter(|_| self.process.frame().kind == FrameKind::Root)
            }
        };
        let payers = match (purpose, peer.map(|cog| self.config.host_of(cog))) {
            (Consumption::Execution, _) => [own, None],
            (_, Some(other)) if other != own => [own, other],
            _ => [None, None],
        };
        let payers = payers.into_iter().flatten();
        let is_limited = payers.clone().any(|id| self.config.meter(id, resource).is_some());
        let peer_may_move = peer.is_some() && self.machine.code.summary.deployment.moves_cogs;
        if (is_limited || peer_may_move)
            && let Some(wait) = self.contend()
        {
            return wait;
        }
        if let Consumption::Call(_) = purpose {
            self.process.thread.pop();
        }
        let amount = self.process.thread.pop().number().unwrap_or_default().max(RBig::ZERO);
        let mut has_all = true;
        for id in payers {
            let taken = match self.config.meter(id, resource) {
                Some(_) => self.config.meter_mut(id, resource),
                None => None,
            };
            let taken = taken.map_or(amount.clone(), |it| it.request(self.process.future, &amount));
            has_all &= taken == amount;
            if let Some(log) = &mut self.machine.usage {
                log.add_use_now(id, resource, &self.config.clock, &taken);
            }
        }
        if has_all {
            return Next::Continue;
        }
        if self.machine.journal.is_some() {
            let shortage = self.machine.shortage(self.config, self.process);
            self.note(|| EntryKind::Note("resource", format!("waits for {shortage}")));
        }
        Next::Wait(Wait::Resource)
    }

    fn move_cog(&mut self) -> TurnResult {
        let Value::Object(target) = *self.process.thread.top() else {
            return self.fail(RuntimeFault::NullComponent);
        };
        if let Some(wait) = self.await_start(Some(target)).or_else(|| self.contend()) {
            return Ok(wait);
        }
        self.require_running(Some(target), "moves its cog to")?;
        self.process.thread.pop();
        let cog = self.own_cog();
        self.config.deployment_mut().hosts.insert(cog, target);
        // A guard may ask for `thisDC()`.
        self.wrote_fields = true;
        Ok(Next::Continue)
    }

    /// Blocks the process before the op that has begun, for as long as the component is starting.
    fn await_start(&mut self, host: Option<ObjectRef>) -> Option<Next> {
        let left = &self.config.component(host?)?.starts_at - self.config.clock.number()?;
        if left <= RBig::ZERO {
            return None;
        }
        self.process.timing.get_or_insert_default().timer = Some((left.clone(), left));
        self.process.thread.pc -= 1;
        Some(Next::Wait(Wait::Duration))
    }

    /// ABS calls this an error and names no exception, so it ends the run.
    fn require_running(&self, host: Option<ObjectRef>, action: &str) -> Result<(), Halt> {
        let is_down = |id: &ObjectRef| self.config.component(*id).is_some_and(|it| it.is_shut_down);
        let Some(host) = host.filter(is_down) else { return Ok(()) };
        let message = format!(
            "`{}` {action} `{}`, which has been shut down",
            self.machine.process_name(self.process),
            self.machine.name(host)
        );
        let error = Diagnostic::error(Code::RuntimeError, message);
        Err(Halt::Wrong(self.machine.blame(error, &self.backtrace(), "here").into()))
    }

    /// Whether a shutdown may hit objects of this class on this component. It spares the library's.
    fn may_be_shut_down(&self, class: Option<ClassId>, host: Option<ObjectRef>) -> bool {
        let summary = &self.machine.code.summary.deployment;
        summary.shuts_down
            && (host.is_some() || summary.moves_cogs)
            && class.is_some_and(|class| !self.machine.program.classes[class].in_library)
    }

    /// Lets a call on this object go ahead if its component is running.
    pub fn admit_call(&mut self, callee: ObjectRef) -> Admission<()> {
        let host = self.config.host_of(self.config.cog_of(callee));
        if self.may_be_shut_down(callee.class, host) {
            if let Some(wait) = self.machine.calls_are_moves.then(|| self.contend()).flatten() {
                return Ok(Err(wait));
            }
            self.require_running(host, "calls an object on")?;
        }
        Ok(Ok(()))
    }

    /// Lets a `new` go ahead if its component is running, and gives that component.
    pub fn admit_creation(
        &mut self,
        class: ClassId,
        placement: &Placement,
    ) -> Admission<Option<ObjectRef>> {
        let host = match (&placement.component, self.process.thread.stack.last()) {
            (None, _) => self.config.host_of(self.own_cog()),
            (Some(_), Some(&Value::Object(host))) => Some(host),
            (Some(_), _) => return self.fail(RuntimeFault::NullComponent).map(Err),
        };
        if let Some(wait) = self.await_start(host) {
            return Ok(Err(wait));
        }
        if self.may_be_shut_down(Some(class), host) {
            if let Some(wait) = self.machine.calls_are_moves.then(|| self.contend()).flatten() {
                return Ok(Err(wait));
            }
            self.require_running(host, "creates an object on")?;
        }
        if placement.component.is_some() {
            self.process.thread.pop();
        }
        Ok(Ok(host))
    }

    /// Enters a new object, which has its class parameters, in the deployment.
    pub fn deploy(&mut self, object: ObjectRef, host: Option<ObjectRef>, scheduler: Option<usize>) {
        let program = self.machine.program;
        if self.config.cog_of(object) == object.index {
            if let Some(host) = host {
                self.config.deployment_mut().hosts.insert(object.index, host);
            }
            if let Some(scheduler) = scheduler.or_else(|| program.classes[object.class?].scheduler)
            {
                self.config.deployment_mut().schedulers.insert(object.index, scheduler);
            }
        }
        if object.class == self.machine.code.summary.deployment.component_class
            && let [name, resources, ..] = &self.config.heap(object).fields[..]
        {
            let component = Component::new(program, resources);
            if let Some(log) = &mut self.machine.usage {
                let totals = component.meters.iter().map(|(&it, meter)| (it, &meter.total));
                log.add_component(object, name, &self.config.clock, totals);
            }
            self.config.deployment_mut().components.insert(object, Rc::new(component));
        }
    }
}
