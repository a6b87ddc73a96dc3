//! The symbolic state of the whole program on one path, and the joining of two such states.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::transcript::Transcript;
use crate::infer::formula;
use crate::infer::sketch::{CallId, Object, Operand, SlotId};
use crate::model::{Body, Expr, ExprKind, LocalId, Place, Scope, Stmt, Type};
use crate::smt::{Term, Terms};
use crate::symbolic::semantics::LoopHeader;

#[derive(Clone)]
pub struct Value {
    pub term: Term,
    /// The same value as its process sees it: in terms of its parameters and its first heap.
    pub view: Rc<Expr>,
}

#[derive(Clone, Default)]
pub struct World<'a> {
    /// The processes that have been called and have not ended.
    pub processes: BTreeMap<CallId, SimulatedProcess<'a>>,
    pub heaps: BTreeMap<Object, Vec<Value>>,
    /// The objects on which a process runs.
    pub busy: BTreeSet<Object>,
    pub results: BTreeMap<CallId, Term>,
    pub facts: Vec<Term>,
    pub transcript: Transcript,
}

#[derive(Clone)]
pub struct SimulatedProcess<'a> {
    pub status: Status,
    /// The process's own method comes first.
    pub frames: Vec<SimulatedFrame<'a>>,
    /// What is left to do, the next thing last.
    pub tasks: Vec<Task<'a>>,
    /// The parameters and the fields at the start, under the names that an `ensures` has for them.
    pub start: Vec<(Expr, Term)>,
}

#[derive(Clone)]
pub enum Status {
    Pending,
    Running,
    Suspended { calls: Vec<CallId>, invariant: SlotId, heap: Vec<Value> },
}

/// The activation of a method or an init block.
#[derive(Clone)]
pub struct SimulatedFrame<'a> {
    pub this: Object,
    pub body: &'a Body,
    pub scope: Scope,
    pub locals: BTreeMap<LocalId, Value>,
    pub result_type: &'a Type,
    pub result: Option<Value>,
    /// How many tasks a `return` leaves.
    pub base: usize,
}

/// A place in the code. Two are compared by address.
pub struct At<'a, T: ?Sized>(pub &'a T);

#[derive(Clone, PartialEq)]
pub enum Task<'a> {
    Run(At<'a, [Stmt]>),
    Bind(LocalId, Value),
    /// Pops a helper's frame.
    Leave(Option<Place>),
    /// Pops an init block's frame.
    Created(Option<Place>, At<'a, Stmt>),
    Invoke(At<'a, Stmt>, Object, Vec<Value>),
    Read(Term, Operand, Option<Place>, Type),
    /// Keeps an `await` unfinished while its process is suspended.
    Resume,
    Fork(Rc<Fork<'a>>),
    Loop(At<'a, Stmt>, LoopHeader<'a>),
    /// The end of a loop's body. With `returns`, only paths that leave the loop by `return` are
    /// followed; without it, only those that get here.
    Iterated {
        returns: bool,
    },
}

#[derive(PartialEq)]
pub struct Fork<'a> {
    pub statement: At<'a, Stmt>,
    /// The guards of the arms exclude each other.
    pub arms: Vec<(Value, Vec<Task<'a>>)>,
}

impl<T: ?Sized> Clone for At<'_, T> {
    fn clone(&self) -> Self {
        At(self.0)
    }
}

impl<T: ?Sized> PartialEq for At<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.term == other.term
    }
}

impl AsRef<Term> for Value {
    fn as_ref(&self) -> &Term {
        &self.term
    }
}

impl Value {
    pub fn new(term: Term, view: Expr) -> Value {
        Value { term, view: Rc::new(view) }
    }

    pub fn opaque(term: Term, ty: &Type) -> Value {
        Value::new(term, formula::inexpressible(term, ty))
    }
}

impl<'a> Task<'a> {
    pub fn run(statements: &'a [Stmt]) -> Option<Task<'a>> {
        (!statements.is_empty()).then_some(Task::Run(At(statements)))
    }
}

impl<'a> SimulatedProcess<'a> {
    pub fn frame(&self) -> &SimulatedFrame<'a> {
        &self.frames[self.frames.len() - 1]
    }

    pub fn frame_mut(&mut self) -> &mut SimulatedFrame<'a> {
        let last = self.frames.len() - 1;
        &mut self.frames[last]
    }

    fn has_control_state_of(&self, other: &Self) -> bool {
        let same_status = match (&self.status, &other.status) {
            (
                Status::Suspended { invariant: one, .. },
                Status::Suspended { invariant: other, .. },
            ) => one == other,
            (one, other) => std::mem::discriminant(one) == std::mem::discriminant(other),
        };
        same_status && self.tasks == other.tasks && self.frames.len() == other.frames.len()
    }
}

impl<'a> World<'a> {
    pub fn process(&mut self, id: CallId) -> &mut SimulatedProcess<'a> {
        self.processes.get_mut(&id).expect("only a live process moves")
    }

    pub fn assume(&mut self, facts: impl IntoIterator<Item = Term>) {
        self.facts.extend(facts.into_iter().filter(|&fact| fact != Term::TRUE));
    }

    pub fn store(&mut self, id: CallId, place: Option<Place>, value: Value) {
        let frame = self.process(id).frame_mut();
        match place {
            Some(Place::Local(local)) => drop(frame.locals.insert(local, value)),
            Some(Place::Field(field)) => {
                let this = frame.this;
                self.heaps.entry(this).or_default()[field.0 as usize] = value;
            }
            None => {}
        }
    }

    /// Whether the two differ in values only, so that the same steps can follow both.
    pub fn has_control_state_of(&self, other: &Self) -> bool {
        self.transcript.has_control_state_of(&other.transcript)
            && self.processes.keys().eq(other.processes.keys())
            && self
                .processes
                .values()
                .zip(other.processes.values())
                .all(|(one, other)| one.has_control_state_of(other))
    }

    /// Makes this world the other where the guard holds, and keeps it elsewhere. Facts are left to
    /// the caller.
    pub fn absorb(
        &mut self,
        other: Self,
        guard: &Value,
        chooser: (CallId, Object),
        terms: &mut Terms,
    ) {
        let mut join = |ours: &mut Value, theirs: Value, is_choosers: bool| {
            if ours.term == theirs.term {
                return;
            }
            let term = terms.ite(guard.term, theirs.term, ours.term);
            let ty = ours.view.ty.clone();
            let [condition, then, otherwise] =
                [guard, &theirs, ours].map(|value| Box::new((*value.view).clone()));
            let view = formula::of(ExprKind::When(condition, then, otherwise), ty.clone());
            *ours = if is_choosers && formula::is_small(&view) {
                Value::new(term, view)
            } else {
                Value::opaque(term, &ty)
            };
        };
        for (object, heap) in other.heaps {
            let ours = self.heaps.entry(object).or_insert_with(|| heap.clone());
            ours.iter_mut()
                .zip(heap)
                .for_each(|(ours, theirs)| join(ours, theirs, object == chooser.1));
        }
        for ((&id, ours), theirs) in self.processes.iter_mut().zip(other.processes.into_values()) {
            for (ours, theirs) in ours.frames.iter_mut().zip(theirs.frames) {
                for (local, value) in theirs.locals {
                    join(
                        ours.locals.entry(local).or_insert_with(|| value.clone()),
                        value,
                        id == chooser.0,
                    );
                }
                if let Some(value) = theirs.result {
                    join(ours.result.get_or_insert_with(|| value.clone()), value, id == chooser.0);
                }
            }
        }
        for (call, theirs) in other.results {
            let ours = self.results.entry(call).or_insert(theirs);
            *ours = terms.ite(guard.term, theirs, *ours);
        }
    }
}
