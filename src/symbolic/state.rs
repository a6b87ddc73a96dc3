//! The symbolic state of one process: its object's heap and its frames.

use super::store::Store;
use crate::model::{Body, ClassId, LocalId, Method, Name, Place, Program, Scope};
use crate::smt::Term;

#[derive(Clone)]
pub struct SymbolicState<'a> {
    /// The class of `this`.
    pub class: Option<ClassId>,
    pub this: Term,
    pub heap: Store,
    /// The process's own method first, then the helpers that it is in.
    pub frames: Vec<SymbolicFrame<'a>>,
}

#[derive(Clone)]
pub struct SymbolicFrame<'a> {
    pub body: &'a Body,
    pub scope: Scope,
    pub locals: Store,
}

impl<'a> SymbolicFrame<'a> {
    /// The frame in which a method starts. An `ensures` reads its parameters there.
    pub fn first(method: &'a Method, arguments: impl IntoIterator<Item = Term>) -> Self {
        let scope = method.arity.checked_sub(1).map(LocalId::from);
        Self { body: &method.body, scope, locals: arguments.into_iter().collect() }
    }
}

impl<'a> SymbolicState<'a> {
    pub fn frame(&self) -> &SymbolicFrame<'a> {
        &self.frames[self.frames.len() - 1]
    }

    pub fn frame_mut(&mut self) -> &mut SymbolicFrame<'a> {
        let innermost = self.frames.len() - 1;
        &mut self.frames[innermost]
    }

    pub fn get(&self, place: Place) -> Option<Term> {
        match place {
            Place::Local(local) => self.frame().locals.get(local.0),
            Place::Field(field) => self.heap.get(field.0),
        }
    }

    /// The name of a variable of this frame, or else of a field, that has this value.
    pub fn name_of(&self, program: &Program, value: Term, frame: &SymbolicFrame) -> Option<Name> {
        let locals = frame
            .body
            .in_scope(frame.scope)
            .map(|id| (&frame.body.locals[id].name, frame.locals.get(id.0)));
        let fields = self.class.iter().flat_map(|&class| program.classes[class].fields.entries());
        let mut places = locals.chain(fields.map(|(id, field)| (&field.name, self.heap.get(id.0))));
        places.find(|(_, held)| *held == Some(value)).map(|(name, _)| name.clone())
    }

    pub fn set(&mut self, place: Place, value: Term) {
        match place {
            Place::Local(local) => self.frame_mut().locals.set(local.0, value),
            Place::Field(field) => self.heap.set(field.0, value),
        }
    }
}
