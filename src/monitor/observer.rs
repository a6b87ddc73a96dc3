//! The monitor as the machine sees it: which of a run's events are the protocol's, and whose.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::assignment::ObjectKind;
use super::conditions::FormulaContext;
use super::goal::Occasion;
use super::state::{Actor, MonitorState};
use super::{Monitor, explanation};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{
    ActorView, Ages, Checkpoint, Checkpoints, Encoder, Event, EventKind, FutureRef, Futures,
    Judgement, ObjectRef, Objection, Observer, PropertyProgress, Subject, SystemState, SystemUse,
    Value, ValueOfUse,
};
use crate::model::{FieldId, MethodId, Player, RoleId};

/// The nodes that an event walks at no extra cost, and the work of each further one. There are more
/// where many unfoldings still fit the run.
const USUAL_NODES: u64 = 8;
const WORK_PER_NODE: u64 = 8;

impl Monitor<'_> {
    fn kind(&self, state: &MonitorState, object: ObjectRef) -> ObjectKind {
        self.declarations.kind(&state.assignment, object)
    }

    /// Who acts in this process of the object, with its role of the text.
    fn actor(
        &self,
        state: &MonitorState,
        object: ObjectRef,
        process: FutureRef,
    ) -> Option<(Actor, RoleId)> {
        match self.kind(state, object) {
            ObjectKind::Ordered(role) => Some((Actor::Ordered(role), role)),
            ObjectKind::Member(family) => Some((Actor::Member(family, object), family)),
            ObjectKind::Shared(role) => Some((Actor::Shared(process), role)),
            ObjectKind::Ignored | ObjectKind::Outsider => None,
        }
    }

    /// Whether the event is a call to what is ignored, or a read of such a call's future. The
    /// future of a call is marked.
    fn is_about_ignored(&self, state: &mut MonitorState, event: &Event) -> bool {
        match event.kind {
            EventKind::Call { callee, method, future, .. } => {
                let is_ignored = self.declarations.ignores(self.kind(state, callee), method);
                state.ignored.extend(is_ignored.then_some(future));
                is_ignored
            }
            EventKind::Read { future, .. } => state.ignored.contains(&future),
            _ => false,
        }
    }

    /// An ignored process may do anything but call a role.
    fn act_ignored(&self, state: &MonitorState, event: &Event, view: &ActorView) -> Judgement {
        match event.kind {
            EventKind::Call { callee, .. } if self.kind(state, callee).role().is_some() => {
                let kinds = [event.object, callee].map(|object| self.kind(state, object));
                Err(explanation::call_from_ignored(&self.index, event, view, kinds))
            }
            _ => Ok(()),
        }
    }

    /// An init block, and an object that is neither a role nor ignored, may have no events.
    fn act_outside(&self, state: &MonitorState, event: &Event, view: &ActorView) -> Judgement {
        match &event.kind {
            EventKind::Await { futures } if state.without_ignored(futures).is_empty() => Ok(()),
            EventKind::Resume => Ok(()),
            _ => Err(explanation::outsider(&self.index, event, view)),
        }
    }
}

fn context<'s>(
    actor: Actor,
    role: RoleId,
    object: ObjectRef,
    players: &'s [Option<ObjectRef>],
    view: &ActorView<'s>,
) -> FormulaContext<'s> {
    let object = (!matches!(actor, Actor::Ordered(_))).then_some(object);
    FormulaContext { object, ..FormulaContext::new(role, players, *view) }
}

impl Observer for Monitor<'_> {
    type State = MonitorState;

    fn begin(&mut self) -> MonitorState {
        self.index.objects.begin();
        self.tables.named_futures.clear();
        MonitorState::new(&self.index, self.declarations.first_assignment())
    }

    fn allocated(&mut self, state: &mut MonitorState, origin: Player, object: ObjectRef) {
        self.declarations.assign(&mut state.assignment, origin, object);
    }

    fn created(
        &mut self,
        state: &mut MonitorState,
        origin: Player,
        object: ObjectRef,
        view: &ActorView,
    ) -> Judgement {
        self.index.objects.created(object, origin);
        for player in object.class.map(Player::Class).into_iter().chain([origin]) {
            self.declarations.assign(&mut state.assignment, player, object);
        }
        match self.kind(state, object) {
            ObjectKind::Ordered(role) => {
                self.set_idle_heap(state, Actor::Ordered(role), Some(view.heap));
                self.settle(state, vec![role], view.futures, None)
            }
            ObjectKind::Member(family) => {
                Rc::make_mut(&mut state.members).add(family, object);
                self.set_idle_heap(state, Actor::Member(family, object), Some(view.heap));
                self.settle_members(state, Occasion::Made(object), view.futures, None)
            }
            _ => Ok(()),
        }
    }

    fn event(&mut self, state: &mut MonitorState, event: &Event, view: &ActorView) -> Judgement {
        if self.declarations.ignores_anything() && self.is_about_ignored(state, event) {
            return Ok(());
        }
        let kind = self.kind(state, event.object);
        let Some((actor, role)) = self.actor(state, event.object, event.process) else {
            return match kind {
                ObjectKind::Ignored => self.act_ignored(state, event, view),
                _ => self.act_outside(state, event, view),
            };
        };
        let assignment = state.assignment.clone();
        let context = context(actor, role, event.object, &assignment.players, view);
        if let EventKind::Start { method, arguments } = &event.kind {
            let mut process = self.new_process(&context, event, *method, arguments);
            if !self.declarations.ignores(kind, *method) {
                return self.start(state, actor, context, event, process);
            }
            process.arguments.clear();
            process.old_heap.clear();
            state.start(actor, process);
            return Ok(());
        }
        // The process of an init block is its creator's, on another object.
        match state.process(actor).filter(|process| process.object == event.object).cloned() {
            Some(process) if self.declarations.ignores(kind, process.method) => {
                if let EventKind::End { .. } = event.kind {
                    state.end(actor);
                }
                self.act_ignored(state, event, view)
            }
            Some(process) if process.future == event.process => {
                self.act(state, actor, context, event, &process)
            }
            Some(newer) => {
                let method = view.method.unwrap_or(newer.method);
                Err(explanation::interleaved(&self.index, event, method, &newer, state))
            }
            None => self.act_outside(state, event, view),
        }
    }

    fn checkpoints(&self) -> Checkpoints {
        self.contracts.checkpoints()
    }

    fn checkpoint(&mut self, state: Option<&MonitorState>, checkpoint: &Checkpoint) -> Judgement {
        let Some(state) = state else { return Ok(()) };
        let invariant = match (self.kind(state, checkpoint.object), checkpoint.subject) {
            (ObjectKind::Ordered(_) | ObjectKind::Member(_) | ObjectKind::Outsider, _) => {
                return Ok(());
            }
            (ObjectKind::Shared(role), Subject::ObjectInvariant(_)) => self.invariants.get(&role),
            _ => None,
        };
        let protocol = self.index.protocol;
        let of_role = invariant.map_or(Ok(()), |invariant| {
            self.contracts.judge_role_invariant(invariant, protocol, &state.assignment, checkpoint)
        });
        match (of_role, self.contracts.checkpoint(None, checkpoint)) {
            (Ok(()), of_class)
            | (Err(Objection::Undecided(_)), of_class @ Err(Objection::Violation(_))) => of_class,
            (of_role, _) => of_role,
        }
    }

    fn system_use(&self) -> SystemUse {
        self.contracts.system_use()
    }

    fn system_state(
        &mut self,
        system: &SystemState,
        progress: &mut [PropertyProgress],
    ) -> Judgement {
        self.contracts.system_state(system, progress)
    }

    fn note_ages(&self, ages: &mut Ages) {
        ages.merge(self.conditions.ages());
        self.contracts.note_ages(ages);
    }

    fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.walked).saturating_sub(USUAL_NODES) * WORK_PER_NODE
            + self.contracts.take_work()
    }

    fn wants_between(&self, state: &MonitorState, object: ObjectRef, process: FutureRef) -> bool {
        let started = self.actor(state, object, process).and_then(|(it, _)| state.process(it));
        started.is_some_and(|started| started.object == object && !started.unmet.is_empty())
    }

    fn between(
        &mut self,
        state: &mut MonitorState,
        object: ObjectRef,
        process: FutureRef,
        view: &ActorView,
    ) -> Judgement {
        let Some((actor, role)) = self.actor(state, object, process) else { return Ok(()) };
        let assignment = state.assignment.clone();
        self.meet_invariants(state, actor, context(actor, role, object, &assignment.players, view))
    }

    /// Each process was checked for missing steps when it ended, so steps remain only if a process
    /// never ran or never ended.
    fn finished(&mut self, state: &mut MonitorState, futures: &dyn Futures) -> Judgement {
        self.settle(state, self.index.protocol.roles.ids().collect(), futures, None)?;
        if !state.has_ordered_process() && !state.has_shared_process() {
            return self.settle_members(state, Occasion::RunEnds, futures, None);
        }
        let error = Diagnostic::error(
            Code::UnexpectedAction,
            "the run ends before all of its processes have",
        );
        Err(Objection::Violation(Box::new(
            error.at(self.index.protocol.span, "this protocol is not finished"),
        )))
    }

    fn may_stop(&self, state: &MonitorState) -> bool {
        !state.has_ordered_process()
    }

    fn value_of_use(&self) -> ValueOfUse {
        self.index.value_of_use
    }

    fn visit_values(&self, state: &MonitorState, visit: &mut dyn FnMut(&Value)) {
        state.visit_evaluated(&self.index, visit);
        if self.index.value_of_use == ValueOfUse::Any {
            state.visit_remembered(&self.tables, visit);
        }
    }

    fn marked_futures<'s>(
        &self,
        state: &'s mut MonitorState,
    ) -> Option<&'s mut BTreeSet<FutureRef>> {
        self.declarations.ignores_anything().then_some(&mut state.ignored)
    }

    fn watched_fields(
        &self,
        state: &MonitorState,
        object: ObjectRef,
        method: MethodId,
    ) -> Option<&[FieldId]> {
        match self.kind(state, object) {
            ObjectKind::Ordered(_) | ObjectKind::Member(_) | ObjectKind::Outsider => None,
            ObjectKind::Ignored => Some(&[]),
            ObjectKind::Shared(_) => {
                Some(self.index.watched_fields.get(&method).map_or(&[], Vec::as_slice))
            }
        }
    }

    fn reads_variable(&self, name: &str) -> bool {
        self.index.variables.binary_search_by(|variable| (**variable).cmp(name)).is_ok()
    }

    fn encode(&self, state: &MonitorState, encoder: &mut Encoder) {
        state.encode(self, encoder);
    }

    fn tracks_processes(&self) -> bool {
        self.has_shared_roles
    }

    fn encode_process(&self, state: &MonitorState, process: FutureRef, encoder: &mut Encoder) {
        state.encode_process(self, process, encoder);
    }
}
