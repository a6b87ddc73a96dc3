//! Puts the events of a run in an order that a protocol's text can have.
//!
//! One step stands for a call and for the start of its process, so a call is written when its
//! process starts, and its caller's later events wait until then.

use std::collections::{BTreeMap, VecDeque};

use crate::ids::Table;
use crate::infer::sketch::{Call, CallId, Item, Object};

#[derive(Clone, PartialEq)]
pub enum Entry {
    Start(CallId),
    Step(Item),
}

#[derive(Clone, Default)]
pub struct Transcript {
    pub written: Vec<Item>,
    /// No queue is empty.
    waiting: BTreeMap<Object, VecDeque<Entry>>,
}

impl Transcript {
    pub fn record(&mut self, object: Object, event: Entry, calls: &Table<CallId, Call>) {
        self.waiting.entry(object).or_default().push_back(event);
        let mut changed = vec![object];
        while let Some(object) = changed.pop() {
            match self.waiting.get(&object).and_then(VecDeque::front) {
                Some(&(Entry::Start(call) | Entry::Step(Item::Call(call)))) => {
                    let is_written = self.write_call(call, &calls[call]);
                    changed.extend(
                        [calls[call].callee, calls[call].caller].into_iter().filter(|_| is_written),
                    );
                }
                Some(Entry::Step(_)) => {
                    self.write_next(object);
                    changed.push(object);
                }
                None => {}
            }
        }
    }

    fn write_call(&mut self, id: CallId, call: &Call) -> bool {
        let at = |object, index| self.waiting.get(&object).and_then(|queue| queue.get(index));
        let is_self_call = call.caller == call.callee;
        let is_ready = at(call.caller, 0) == Some(&Entry::Step(Item::Call(id)))
            && at(call.callee, if is_self_call { 2 } else { 0 }) == Some(&Entry::Start(id))
            && (!is_self_call || matches!(at(call.caller, 1), Some(Entry::Step(Item::End(..)))));
        if is_ready {
            self.pop(call.caller);
            if is_self_call {
                self.write_next(call.caller);
            }
            self.pop(call.callee);
            self.written.push(Item::Call(id));
        }
        is_ready
    }

    fn write_next(&mut self, object: Object) {
        if let Some(Entry::Step(item)) = self.pop(object) {
            self.written.push(item);
        }
    }

    fn pop(&mut self, object: Object) -> Option<Entry> {
        let queue = self.waiting.get_mut(&object)?;
        let event = queue.pop_front();
        if queue.is_empty() {
            self.waiting.remove(&object);
        }
        event
    }

    /// The calls that keep events from being written.
    pub fn unwritten_calls(&self) -> impl Iterator<Item = CallId> {
        self.waiting.values().filter_map(|queue| match queue.front() {
            Some(Entry::Step(Item::Call(call))) => Some(*call),
            _ => None,
        })
    }

    pub fn has_control_state_of(&self, other: &Self) -> bool {
        self.waiting == other.waiting
    }
}
