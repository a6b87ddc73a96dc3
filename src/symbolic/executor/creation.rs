//! `new`, and the initialisation of an object.

use super::Executor;
use super::path::Path;
use crate::model::{ClassId, SiteId, Type};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{
    Creation, Creations, EventGraph, PointKind, Store, SymbolicFrame, SymbolicState,
    created_object, null,
};

impl<'a> Executor<'_, 'a, '_> {
    /// Executes only the initialisation of the start's `this`, from the start's arguments.
    pub fn run_initialisation(mut self, class: ClassId) -> EventGraph<'a> {
        let this = self.start.this;
        let creator =
            SymbolicState { class: None, this, heap: Store::default(), frames: Vec::new() };
        let path = Path::new(self.detached_point(Term::TRUE), creator);
        self.initialise(path, class, this, self.start.arguments.clone());
        self.graph
    }

    pub(super) fn create(
        &mut self,
        path: Path<'a>,
        site: SiteId,
        class: ClassId,
        arguments: Vec<Term>,
        span: Span,
    ) -> Option<(Path<'a>, Term)> {
        if self.start.policy.creations == Creations::Opaque {
            let object = self.unknown(&path, &Type::Class(class));
            for other in [null(&mut self.logic.terms), path.state.this] {
                let same = self.logic.terms.eq(object, other);
                let differs = self.logic.terms.not(same);
                self.assume(&path, differs);
            }
            let has_class = self.logic.is_null_or_of(object, &[class]);
            self.assume(&path, has_class);
            return Some((path, object));
        }
        let object = created_object(&mut self.logic.terms, self.program, site);
        self.logic.note_class(object, class);
        let mut path = self.initialise(path, class, object, arguments)?;
        if let Some(run) = self.program.classes[class].run {
            let name = &self.program.methods[run].name;
            path = self.send(path, object, name, Vec::new(), None, span)?.0;
        }
        Some((path, object))
    }

    /// Runs a new object's initialisers and init block, and records its first heap.
    pub(super) fn initialise(
        &mut self,
        mut path: Path<'a>,
        id: ClassId,
        object: Term,
        mut values: Vec<Term>,
    ) -> Option<Path<'a>> {
        let class = &self.program.classes[id];
        for field in class.fields.iter().skip(values.len()) {
            values.push(self.unknown(&path, &field.ty));
        }
        let frames =
            vec![SymbolicFrame { body: &class.init, scope: None, locals: Store::default() }];
        let heap = values.into_iter().collect();
        let inside = SymbolicState { class: Some(id), this: object, heap, frames };
        let creator = std::mem::replace(&mut path.state, inside);
        let earlier = std::mem::take(&mut path.earlier);
        let outer = self.unmodelled_events.replace("communication in an init block");
        let path = self.block(&class.init.statements, path);
        self.unmodelled_events = outer;
        let mut path = path?;
        self.advance(&mut path, PointKind::Plain);
        let heap = std::mem::replace(&mut path.state, creator).heap;
        self.graph.creations.push(Creation { object, heap, point: path.last });
        Some(Path { earlier, keeps_next_state: true, ..path })
    }
}
