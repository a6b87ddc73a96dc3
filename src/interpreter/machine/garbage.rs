//! Which values a run can still use.

use rustc_hash::FxHashSet;

use super::{Configuration, FutureRef, Machine, Observer, ProcessState, Resolution, Value, Wait};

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
    pub fn visit_live(&mut self, process: &ProcessState, mut visit: impl FnMut(&Value)) {
        if process.wait == Wait::Halted {
            return;
        }
        let stack = &process.thread.stack;
        for (frame, pc) in process.points() {
            self.point(frame.unit, pc)
                .live
                .iter()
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

    pub fn readable_futures(&mut self, config: &Configuration) -> FxHashSet<FutureRef> {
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
    pub fn collect_garbage(&mut self, config: &mut Configuration, threshold: &mut usize) {
        if config.results.len() + config.producers.len() > *threshold {
            let work_before = self.work;
            let readable = self.readable_futures(config);
            config.results.retain(|(future, _)| readable.contains(future));
            config.retain_producers(|future| readable.contains(&future));
            let futures = config.results.len() + config.producers.len();
            *threshold = 4096 + 2 * (futures + config.processes.len() + config.objects.len());
            // Large heaps are walked less often, or a run that builds a long list would take
            // quadratic time.
            *threshold += (self.work - work_before) as usize;
        }
    }
}
