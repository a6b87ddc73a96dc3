//! Which values a run can still use.

use rustc_hash::FxHashSet;

use super::{
    CodeUnit, Configuration, FrameKind, FutureRef, Machine, Observer, ProcessState, Resolution,
    RunState, Value, ValueOfUse, Wait,
};
use crate::model::LocalId;

impl Configuration {
    /// Forgets the methods of the resolved futures that nothing holds.
    pub fn retain_producers(&mut self, is_held: impl Fn(FutureRef) -> bool) {
        let mut producers = std::mem::take(&mut self.producers);
        producers.retain(|&(future, _)| is_held(future) || self.position(future).is_some());
        self.producers = producers;
    }
}

impl<O: Observer> Machine<'_, O> {
    /// Visits the values that a process may still read, in an order that its frames and points fix.
    pub fn visit_live(&mut self, process: &ProcessState, visit: impl FnMut(&Value)) {
        self.visit_live_where(process, |_, _| true, visit);
    }

    /// The same, without the variables that are not wanted.
    pub fn visit_live_where(
        &mut self,
        process: &ProcessState,
        is_wanted: impl Fn(CodeUnit, LocalId) -> bool,
        mut visit: impl FnMut(&Value),
    ) {
        if process.wait == Wait::Halted {
            return;
        }
        let stack = &process.thread.stack;
        for (frame, pc) in process.points() {
            let variables = frame.unit.body(self.program).locals.len() as u32;
            self.point(frame.unit, pc)
                .live
                .iter()
                .filter(|&&slot| slot >= variables || is_wanted(frame.unit, LocalId(slot)))
                .for_each(|slot| visit(&stack[(frame.base + slot) as usize]));
        }
        // Only the innermost frame can be in the middle of an expression.
        if process.is_running() {
            let frame = process.frame();
            stack[(frame.base + self.code.unit(frame.unit).slots) as usize..]
                .iter()
                .for_each(visit);
        }
    }

    /// Visits the variables of a process that the observer may read, dead ones too.
    pub fn visit_watched(&self, process: &ProcessState, mut visit: impl FnMut(&Value)) {
        if !O::WATCHES || process.wait == Wait::Halted {
            return;
        }
        for (frame, pc) in process.points().filter(|(frame, _)| frame.kind != FrameKind::Helper) {
            let body = frame.unit.body(self.program);
            // The scope of the op that is due, and of the one before, at which an observer sees a
            // resumption.
            let scopes = [pc, pc.max(self.code.unit(frame.unit).entry + 1) - 1]
                .map(|pc| self.code.site(pc).scope);
            let scopes = &scopes[..if scopes[0] == scopes[1] { 1 } else { 2 }];
            for local in scopes.iter().flat_map(|&scope| body.in_scope(scope)) {
                if self.observer.reads_variable(&body.locals[local].name) {
                    visit(&process.thread.stack[(frame.base + local.0) as usize]);
                }
            }
        }
    }

    /// The futures that the program can still read.
    pub fn readable_futures(&mut self, config: &Configuration) -> FxHashSet<FutureRef> {
        self.reachable_futures(config, &[])
    }

    /// The futures that the program can still read, or of which a formula may take the value.
    pub fn held_futures(&mut self, state: &RunState<O::State>) -> FxHashSet<FutureRef> {
        let mut watched = Vec::new();
        if self.observer.value_of_use() != ValueOfUse::None {
            self.observer.visit_values(&state.observer_state, &mut |it| watched.push(it.clone()));
            for process in &state.config.processes {
                self.visit_watched(process, |value| watched.push(value.clone()));
            }
        }
        self.reachable_futures(&state.config, &watched)
    }

    fn reachable_futures(
        &mut self,
        config: &Configuration,
        more: &[Value],
    ) -> FxHashSet<FutureRef> {
        let mut found = FxHashSet::default();
        let mut pending = Vec::new();
        let mut visited = 0u64;
        let mut collect = |value: &Value, pending: &mut Vec<FutureRef>| {
            let futures = value
                .distinct_parts()
                .inspect(|_| visited += 1)
                .filter_map(|part| if let Value::Future(f) = part { Some(*f) } else { None });
            pending.extend(futures.filter(|&future| found.insert(future)));
        };
        config
            .objects
            .iter()
            .flat_map(|object| &object.heap.fields)
            .chain(more)
            .for_each(|value| collect(value, &mut pending));
        config
            .processes
            .iter()
            .for_each(|process| self.visit_live(process, |value| collect(value, &mut pending)));
        while let Some(future) = pending.pop() {
            if let Some(Resolution::Value(value) | Resolution::Thrown { exception: value, .. }) =
                config.result(future)
            {
                collect(value, &mut pending);
            }
        }
        self.work += visited / 4;
        found
    }

    /// Drops the results that nobody can read any more, once there are more than `threshold`, which
    /// it then raises.
    pub fn collect_garbage(&mut self, state: &mut RunState<O::State>, threshold: &mut usize) {
        let marked = self.observer.marked_futures(&mut state.observer_state);
        let marked = marked.map_or(0, |marked| marked.len());
        if state.config.results.len() + state.config.producers.len() + marked > *threshold {
            let work_before = self.work;
            let mut held = self.held_futures(state);
            let config = &mut state.config;
            config.results.retain(|(future, _)| held.contains(future));
            config.retain_producers(|future| held.contains(&future));
            let mut futures = config.results.len() + config.producers.len();
            if let Some(marked) = self.observer.marked_futures(&mut state.observer_state) {
                for process in &config.processes {
                    held.extend(process.nested_futures().chain([process.future]));
                }
                marked.retain(|future| held.contains(future));
                futures += marked.len();
            }
            *threshold = 4096 + 2 * (futures + config.processes.len() + config.objects.len());
            // Large heaps are walked less often, or a run that builds a long list would take
            // quadratic time.
            *threshold += (self.work - work_before) as usize;
        }
    }
}
