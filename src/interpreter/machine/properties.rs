//! The states in which properties are due, and the moves that they can see.

use smallvec::SmallVec;

use super::{
    Code, Configuration, Diagnostic, FrameKind, FutureRef, Halt, Life, Machine, Move, ObjectRef,
    Observer, ProcessState, Value, Wait,
};
use crate::ids::Id;
use crate::interpreter::outcome::PropertyOutcome;
use crate::interpreter::system_state::{PropertyProgress, SystemState, SystemUse};
use crate::model::{ClassId, FieldId, Program, PropertyInputs};

pub struct PropertyWatch {
    /// What any property reads. The main block's object has a field for each of its variables
    /// here, which is `null` before the declaration, and then a list of the one value.
    pub inputs: PropertyInputs,
    /// What an `always` or a `sometimes` reads, if there is one.
    on_the_way: Option<PropertyInputs>,
    /// Whether the present move has changed any of that.
    has_changed: bool,
    /// Whether an `always` or a `sometimes` could tell if the last move had been made later.
    pub is_move_visible: bool,
    /// Whether the last move has led to the first state in which some `sometimes` holds.
    pub has_just_met: bool,
    pub progress: Vec<PropertyProgress>,
    /// For each `sometimes` that a search has met, the moves that lead there.
    pub witnesses: Vec<Option<Vec<Move>>>,
    /// A `sometimes` whose state counts as wrong, so that the run to it can be shortened like one
    /// that goes wrong.
    pub sought: Option<usize>,
}

impl PropertyWatch {
    pub fn new(program: &Program) -> Self {
        let count = program.properties.len();
        let on_the_way = || program.properties_on_the_way();
        Self {
            inputs: PropertyInputs::of(&program.properties),
            on_the_way: on_the_way().next().map(|_| PropertyInputs::of(on_the_way())),
            has_changed: false,
            is_move_visible: false,
            has_just_met: false,
            progress: vec![PropertyProgress::default(); count],
            witnesses: vec![None; count],
            sought: None,
        }
    }

    /// Whether there is an `always` or a `sometimes`. A move then ends before each `get`.
    pub fn is_on_the_way(&self) -> bool {
        self.on_the_way.is_some()
    }

    /// Returns the progress so far, and starts afresh.
    pub fn take_outcomes(&mut self) -> Vec<PropertyOutcome> {
        self.has_just_met = false;
        self.progress.iter_mut().map(|progress| std::mem::take(progress).into()).collect()
    }

    /// A search calls this after each move, with the moves of its run so far.
    pub fn note_witness(&mut self, moves: impl Fn() -> Vec<Move>) {
        if self.has_just_met {
            let all = self.progress.iter().zip(&mut self.witnesses);
            for (_, witness) in all.filter(|(progress, _)| progress.was_met) {
                witness.get_or_insert_with(&moves);
            }
        }
    }

    /// Whether the process is at rest, if a property is due on the way.
    #[inline]
    pub(super) fn begin_move(
        &mut self,
        config: &Configuration,
        process: FutureRef,
    ) -> Option<bool> {
        self.on_the_way.as_ref()?;
        let process = config.process(process)?;
        self.has_changed = false;
        // An object counts from the end of its init block, which may come in this move.
        let in_init = process.frames.iter().filter(|it| matches!(it.kind, FrameKind::Init(_)));
        in_init.for_each(|frame| self.note_creation(frame.object.class));
        Some(process.is_at_rest())
    }

    #[inline]
    pub(super) fn note_write(&mut self, class: Option<ClassId>, field: FieldId) {
        if let Some(named) = &self.on_the_way {
            self.has_changed |= match class {
                Some(class) => named.fields.contains(&(class, field)),
                None => named.main_variables.contains(&self.inputs.main_variables[field.index()]),
            };
        }
    }

    pub(super) fn note_creation(&mut self, class: Option<ClassId>) {
        if let Some((named, class)) = self.on_the_way.as_ref().zip(class) {
            self.has_changed |= named.classes.contains(&class);
        }
    }
}

impl ProcessState {
    /// Whether the process has not started, or waits. Otherwise its move was cut short, and what
    /// it has done so far is not for a property to see.
    pub fn is_at_rest(&self) -> bool {
        !matches!(self.wait, Wait::Random(_) | Wait::Paused | Wait::Contended | Wait::Halted)
    }
}

impl<O: Observer> Machine<'_, O> {
    /// Judges each `always` and `sometimes` after a move of a process that `was_at_rest`, or not.
    pub(super) fn judge_on_the_way(
        &mut self,
        config: &Configuration,
        moved: FutureRef,
        was_at_rest: bool,
    ) -> Result<(), Halt> {
        let watch = &mut self.properties;
        let has_changed = watch.has_changed;
        let is_at_rest = config.process(moved).is_none_or(ProcessState::is_at_rest);
        // No state is judged before a move that was cut short is over, so its rest may come first.
        watch.is_move_visible = was_at_rest && (has_changed || !is_at_rest);
        watch.has_just_met = false;
        let is_news = has_changed || !was_at_rest || self.observer.system_use() == SystemUse::All;
        if !is_news || !config.processes.iter().all(|process| process.is_at_rest()) {
            return Ok(());
        }
        let met = |watch: &PropertyWatch| watch.progress.iter().filter(|it| it.was_met).count();
        let met_before = met(watch);
        self.judge_properties(config, false)?;
        let watch = &mut self.properties;
        watch.has_just_met = met(watch) > met_before;
        match watch.sought {
            Some(sought) if std::mem::take(&mut watch.progress[sought].was_met) => {
                Err(Halt::Wrong(Diagnostic::error(Code::Property, "the property holds").into()))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn judge_properties(
        &mut self,
        config: &Configuration,
        is_final: bool,
    ) -> Result<(), Halt> {
        let system_use = self.observer.system_use();
        if system_use == SystemUse::None {
            return Ok(());
        }
        let PropertyWatch { inputs, progress, .. } = &mut self.properties;
        let is_wanted = |class| system_use == SystemUse::All || inputs.classes.contains(&class);
        let heaps = config.objects.iter().map(|object| &*object.heap);
        let objects: SmallVec<[_; 16]> = heaps
            .filter(|heap| {
                heap.life != Life::Initialising && heap.owner.class.is_some_and(is_wanted)
            })
            .map(|heap| (heap.owner, &heap.fields[..]))
            .collect();
        let variables = inputs.main_variables.iter().zip(&config.heap(ObjectRef::MAIN).fields);
        let main_variables: SmallVec<[_; 4]> = variables
            .filter_map(|(&local, field)| match field {
                Value::Data(_, cell) => Some((local, cell.first()?.clone())),
                _ => None,
            })
            .collect();
        let show = |value: &Value| match &self.journal {
            Some(journal) => journal.names.show(self.program, value),
            None => super::show(self.program, value),
        };
        let system = SystemState {
            is_final,
            objects: &objects,
            main_variables: &main_variables,
            show: &show,
        };
        let judgement = self.observer.system_state(&system, progress);
        self.work += 4 + config.objects.len() as u64 / 4 + self.observer.take_work();
        Ok(judgement?)
    }
}
