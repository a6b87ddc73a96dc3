//! The entries of a long run that may still matter when it goes wrong, much later.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{EntryKind, JournalEntry};
use crate::interpreter::observer::EventKind;
use crate::interpreter::value::{FutureRef, ObjectRef};

/// The archive follows this many objects, and as many processes. They are the first that it meets.
const MAX_FOLLOWED: usize = 256;

#[derive(Default)]
pub struct Archive {
    objects: FxHashMap<ObjectRef, ObjectHistory>,
    /// The latest entry of each process that has not ended, or its call if it has not started.
    processes: FxHashMap<FutureRef, Rc<JournalEntry>>,
}

struct ObjectHistory {
    latest: Rc<JournalEntry>,
    /// The latest start or resumption.
    turn: Rc<JournalEntry>,
    /// For each field, the entry that first shows its present value, after its turn's first entry.
    changes: Vec<Option<[Rc<JournalEntry>; 2]>>,
}

impl Archive {
    pub fn offer(&mut self, entry: JournalEntry) {
        let entry = Rc::new(entry);
        match entry.kind {
            EntryKind::Event(EventKind::End { .. }) => drop(self.processes.remove(&entry.process)),
            EntryKind::Event(EventKind::Call { future, .. }) => {
                self.follow(entry.process, &entry);
                self.follow(future, &entry);
            }
            _ => self.follow(entry.process, &entry),
        }
        if let Some(history) = self.objects.get_mut(&entry.object) {
            history.add(entry);
        } else if self.objects.len() < MAX_FOLLOWED {
            let history = ObjectHistory {
                changes: vec![None; entry.heap.len()],
                turn: entry.clone(),
                latest: entry.clone(),
            };
            self.objects.insert(entry.object, history);
        }
    }

    fn follow(&mut self, process: FutureRef, entry: &Rc<JournalEntry>) {
        if self.processes.len() < MAX_FOLLOWED || self.processes.contains_key(&process) {
            self.processes.insert(process, entry.clone());
        }
    }

    /// The entries that were kept, in the order of the run.
    pub fn entries(&self) -> Vec<&JournalEntry> {
        let changes = self.objects.values().flat_map(|history| history.changes.iter().flatten());
        let mut entries: Vec<&JournalEntry> =
            changes.flatten().chain(self.processes.values()).map(Rc::as_ref).collect();
        entries.sort_by_key(|entry| entry.index);
        entries.dedup_by_key(|entry| entry.index);
        entries
    }
}

impl ObjectHistory {
    fn add(&mut self, entry: Rc<JournalEntry>) {
        if matches!(entry.kind, EntryKind::Event(EventKind::Start { .. } | EventKind::Resume)) {
            self.turn = entry.clone();
        }
        let values = self.latest.heap.iter().zip(&entry.heap);
        for (change, (before, now)) in self.changes.iter_mut().zip(values) {
            if before != now {
                *change = Some([self.turn.clone(), entry.clone()]);
            }
        }
        self.latest = entry;
    }
}
