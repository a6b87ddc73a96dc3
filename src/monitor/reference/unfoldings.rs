//! Decides whether a finished trace adheres, straight from the definition: it tries one unfolding
//! after another, and goes through its steps in the order of the text.

use std::collections::BTreeMap;

use super::{Kind, Position};
use crate::interpreter::{EventKind, FutureRef, ObjectRef, Value};
use crate::model::{Block, Call, Expr, Name, RoleId, State, StepId, StepKind};
use crate::monitor::conditions::{ConditionChecker, FormulaContext};
use crate::protocol::GlobalType;

/// Events that must come in the order of their steps.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sequence {
    OfObject(ObjectRef),
    OfProcess(FutureRef),
}

#[derive(Clone, Default)]
struct Meanings {
    /// The process that each role's steps belong to.
    processes: BTreeMap<RoleId, FutureRef>,
    futures: BTreeMap<Name, FutureRef>,
}

#[derive(Clone)]
enum Task {
    Step(StepId),
    /// A repeat's head, with how many events were explained when it was last passed.
    Head(StepId, Option<usize>),
    Resume(RoleId, FutureRef),
    /// The read after the await of a `<->`.
    Read(RoleId, FutureRef),
    Restore(Meanings),
}

/// The beginning of an unfolding, with the events that it explains.
#[derive(Clone, Default)]
struct Attempt {
    /// What is left to do, the next last.
    tasks: Vec<Task>,
    meanings: Meanings,
    /// The position of the last event that is explained, for each sequence.
    explained: BTreeMap<Sequence, usize>,
    count: usize,
}

pub struct Search<'s, 'a> {
    pub global: &'a GlobalType<'a>,
    pub conditions: ConditionChecker<'a>,
    pub players: &'s [Option<ObjectRef>],
    pub trace: &'s [Position],
    pub ignored: ObjectRef,
}

impl Attempt {
    fn then(mut self, block: &Block) -> Self {
        self.tasks.extend(block.steps.iter().rev().copied().map(Task::Step));
        self
    }
}

impl<'a> Search<'_, 'a> {
    pub fn adheres(&mut self) -> bool {
        let mut first = Attempt::default().then(&self.global.protocol.body);
        first.meanings.processes.insert(RoleId::MAIN, FutureRef::MAIN);
        self.explain(&mut first, FutureRef::MAIN);
        let mut pending = vec![first];
        while let Some(mut attempt) = pending.pop() {
            match attempt.tasks.pop() {
                Some(task) => pending.extend(self.perform(attempt, task).into_iter().flatten()),
                None if self.is_complete(&attempt) => return true,
                None => {}
            }
        }
        false
    }

    fn is_complete(&self, attempt: &Attempt) -> bool {
        let mut left = BTreeMap::<Sequence, usize>::new();
        for (at, position) in self.trace.iter().enumerate() {
            let Some(event) = position.event() else { continue };
            let sequence = self.sequence(position.acting);
            if attempt.explained.get(&sequence).is_none_or(|&last| last < at) {
                let count = left.entry(sequence).or_default();
                *count += 1;
                if *count > 1 || !matches!(event, EventKind::End { .. }) {
                    return false;
                }
            }
        }
        true
    }

    fn find(&self, process: FutureRef, is_wanted: fn(&EventKind) -> bool) -> Option<usize> {
        let is_found = |it: &Position| it.acting == process && it.event().is_some_and(is_wanted);
        self.trace.iter().position(is_found)
    }

    fn start(&self, process: FutureRef) -> usize {
        self.find(process, |event| matches!(event, EventKind::Start { .. })).unwrap()
    }

    fn end(&self, process: FutureRef) -> usize {
        self.find(process, |event| matches!(event, EventKind::End { .. })).unwrap()
    }

    fn sequence(&self, process: FutureRef) -> Sequence {
        let object = self.trace[self.start(process)].object;
        let mut roles = self.global.protocol.roles.iter().zip(self.players);
        match roles.any(|(role, player)| role.is_ordered() && *player == Some(object)) {
            true => Sequence::OfObject(object),
            false => Sequence::OfProcess(process),
        }
    }

    fn next(&self, attempt: &Attempt, process: FutureRef) -> Option<usize> {
        let sequence = self.sequence(process);
        let from = attempt.explained.get(&sequence).map_or(0, |last| last + 1);
        (from..self.trace.len()).find(|&at| {
            self.trace[at].event().is_some() && self.sequence(self.trace[at].acting) == sequence
        })
    }

    /// Takes the next event in the process's sequence, which must be that process's own. Before a
    /// start or a resumption, the process before must have ended or be at an `awaits` step.
    fn explain(&self, attempt: &mut Attempt, process: FutureRef) -> Option<usize> {
        let sequence = self.sequence(process);
        let mut at = self.next(attempt, process)?;
        if self.trace[at].acting != process {
            matches!(self.trace[at].event()?, EventKind::End { .. }).then_some(())?;
            attempt.explained.insert(sequence, at);
            at = self.next(attempt, process)?;
        }
        let before = attempt.explained.insert(sequence, at).and_then(|it| self.trace[it].event());
        let is_free =
            matches!(before, None | Some(EventKind::End { .. } | EventKind::Await { .. }));
        let takes_turn =
            matches!(self.trace[at].event()?, EventKind::Start { .. } | EventKind::Resume);
        attempt.count += 1;
        (self.trace[at].acting == process && is_free == takes_turn).then_some(at)
    }

    fn value(
        &mut self,
        attempt: &Attempt,
        role: RoleId,
        at: usize,
        expr: &'a Expr,
    ) -> Option<Value> {
        let position = &self.trace[at];
        let mut context = FormulaContext::new(role, self.players, position.view());
        context.object = Some(position.object);
        match position.event() {
            Some(EventKind::Call { arguments, .. }) => context.arguments = arguments,
            Some(EventKind::End { result }) => {
                context.old_heap = &self.trace[self.start(position.acting)].heap;
                context.result = result.as_ref().ok();
            }
            _ => {}
        }
        let Meanings { processes, futures } = &attempt.meanings;
        let objects: BTreeMap<RoleId, ObjectRef> = processes
            .iter()
            .map(|(&role, &it)| (role, self.trace[self.start(it)].object))
            .collect();
        let mut names = |state: &State| match state {
            State::NamedFuture(name) => futures.get(name).copied().map(Value::Future),
            State::Role(role) => objects.get(role).copied().map(Value::Object),
            _ => None,
        };
        self.conditions.value(expr, &context, &mut names).ok()
    }

    fn require(
        &mut self,
        attempt: &Attempt,
        role: RoleId,
        at: usize,
        formula: Option<&'a Expr>,
    ) -> Option<()> {
        let holds = |it| self.value(attempt, role, at, it) == Some(Value::Bool(true));
        formula.is_none_or(holds).then_some(())
    }

    fn read(&self, attempt: &mut Attempt, role: RoleId, wanted: FutureRef) -> Option<()> {
        let at = self.explain(attempt, attempt.meanings.processes[&role])?;
        matches!(self.trace[at].event()?, EventKind::Read { future, .. } if *future == wanted)
            .then_some(())
    }

    fn suspend(
        &mut self,
        mut attempt: Attempt,
        role: RoleId,
        exprs: &'a [Expr],
    ) -> Option<Attempt> {
        let process = attempt.meanings.processes[&role];
        let at = self.explain(&mut attempt, process)?;
        let EventKind::Await { futures } = self.trace[at].event()? else { return None };
        let is_seen = |&&future: &&FutureRef| {
            self.trace.iter().all(|it| it.acting != future || it.object != self.ignored)
        };
        let awaited: Vec<_> = futures.iter().filter(is_seen).copied().map(Value::Future).collect();
        let named = exprs.iter().map(|expr| self.value(&attempt, role, at, expr));
        let named: Vec<_> = named.collect::<Option<_>>()?;
        attempt.tasks.push(Task::Resume(role, process));
        (awaited.iter().all(|it| named.contains(it)) && named.iter().all(|it| awaited.contains(it)))
            .then_some(attempt)
    }

    /// The ways in which the attempt can go on.
    fn perform(&mut self, mut attempt: Attempt, task: Task) -> Option<Vec<Attempt>> {
        match task {
            Task::Step(step) => return self.step(attempt, step),
            Task::Head(repeat, count) => return self.head(attempt, repeat, count),
            Task::Resume(role, process) => {
                let at = self.explain(&mut attempt, process)?;
                attempt.meanings.processes.insert(role, process);
                matches!(self.trace[at].event()?, EventKind::Resume).then_some(())?
            }
            Task::Read(role, future) => self.read(&mut attempt, role, future)?,
            Task::Restore(meanings) => attempt.meanings = meanings,
        }
        Some(vec![attempt])
    }

    fn step(&mut self, mut attempt: Attempt, step: StepId) -> Option<Vec<Attempt>> {
        let processes = &attempt.meanings.processes;
        match &self.global.protocol.steps[step].kind {
            StepKind::Call(call) => attempt = self.call(attempt, call)?,
            StepKind::Reads { role, future } => {
                let at = self.next(&attempt, processes[role])?;
                let Value::Future(future) = self.value(&attempt, *role, at, future)? else {
                    return None;
                };
                self.read(&mut attempt, *role, future)?
            }
            StepKind::Ensures { role, formula } => {
                self.require(&attempt, *role, self.end(processes[role]), Some(formula))?
            }
            StepKind::Awaits { role, futures, block, .. } => {
                attempt = self.suspend(attempt, *role, futures)?.then(block)
            }
            StepKind::Waits { role, future: expr } => {
                let Value::Future(future) = self.value(&attempt, *role, 0, expr)? else {
                    return None;
                };
                let mut reading = attempt.clone();
                reading.tasks.push(Task::Read(*role, future));
                let awaiting = [attempt, reading.clone()]
                    .map(|it| self.suspend(it, *role, std::slice::from_ref(expr)));
                return Some(awaiting.into_iter().flatten().chain([reading]).collect());
            }
            StepKind::Choice { branches, .. } => {
                return Some(branches.iter().map(|branch| attempt.clone().then(branch)).collect());
            }
            StepKind::Repeat { .. } => attempt.tasks.push(Task::Head(step, None)),
        }
        Some(vec![attempt])
    }

    fn call(&mut self, mut attempt: Attempt, call: &'a Call) -> Option<Attempt> {
        let protocol = self.global.protocol;
        let caller = attempt.meanings.processes[&call.caller];
        let at = self.explain(&mut attempt, caller)?;
        let &EventKind::Call { callee, method, future, .. } = self.trace[at].event()? else {
            return None;
        };
        if callee.class != protocol.roles[call.callee].class || method != call.method {
            return None;
        }
        attempt.meanings.processes.insert(call.callee, future);
        self.require(&attempt, call.caller, at, call.requires.as_ref())?;
        (self.explain(&mut attempt, future)? == self.start(future)).then_some(())?;
        self.require(&attempt, call.callee, self.end(future), call.ensures.as_ref())?;
        attempt.meanings.futures.extend(call.future.clone().map(|name| (name, future)));
        let Some(repeated) = call.again else { return Some(attempt) };
        let repeated = protocol.steps[repeated].call()?;
        attempt.tasks.push(Task::Restore(attempt.meanings.clone()));
        attempt.meanings.processes.insert(repeated.callee, future);
        Some(attempt.then(repeated.block.as_ref()?))
    }

    fn head(
        &mut self,
        mut attempt: Attempt,
        repeat: StepId,
        count: Option<usize>,
    ) -> Option<Vec<Attempt>> {
        let repetition = &self.global.repetitions[&repeat];
        (count != Some(attempt.count)).then_some(())?;
        for (&role, invariant) in &repetition.invariants {
            let states = match attempt.meanings.processes.get(&role) {
                Some(&process) if role == repetition.driver => {
                    let after = attempt.explained[&self.sequence(process)];
                    let gap = after + 1..=self.next(&attempt, process)?;
                    gap.filter(|&at| self.trace[at].acting == process).collect()
                }
                Some(&process) => {
                    let last = attempt.explained[&self.sequence(process)];
                    let is_suspended = matches!(self.trace[last].event()?, EventKind::Await { .. });
                    vec![if is_suspended { last } else { self.end(process) }]
                }
                None => Vec::from_iter(self.trace.iter().position(|it| {
                    matches!(it.kind, Kind::Created(_))
                        && Some(it.object) == self.players[role.0 as usize]
                })),
            };
            states.into_iter().find_map(|at| self.require(&attempt, role, at, Some(invariant)))?;
        }
        let done = attempt.clone();
        attempt.tasks.push(Task::Head(repeat, Some(attempt.count)));
        Some(vec![done, attempt.then(&self.global.protocol.steps[repeat].blocks()[0])])
    }
}
