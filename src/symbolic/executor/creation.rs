//! `new`, and the initialisation of an object.

use std::collections::BTreeSet;

use super::Executor;
use super::path::Path;
use crate::model::{ClassId, SiteId, Stmt, Type};
use crate::smt::{Sort, Term};
use crate::source::Span;
use crate::symbolic::{
    Creation, EventGraph, New, PointKind, Store, SymbolicFrame, SymbolicState, created_object, null,
};

/// A new object is known to differ from this many variables, and from as many fields.
const MAX_OLDER: usize = 16;

impl<'a> Executor<'_, 'a, '_> {
    /// Executes a class's initialisation as a process of the new object.
    pub(super) fn run_creation(mut self, id: ClassId) -> EventGraph<'a> {
        let init = &self.program.classes[id].init;
        let frames = vec![SymbolicFrame { body: init, scope: None, locals: Store::default() }];
        let heap = self.start.heap.clone();
        let state = SymbolicState { class: Some(id), this: self.start.this, heap, frames };
        let path = Path::new(self.detached_point(Term::TRUE), state);
        if let Some(path) = self.block(&init.statements, path) {
            let result = self.logic.fresh("unit", &Type::Unit);
            self.leave(path, result, self.program.classes[id].span);
        }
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
        if let Some(whole) = self.whole {
            let mut path = path;
            let object = self.unknown(&path, &Type::Class(class));
            for other in self.older_references(&path) {
                let same = self.logic.terms.eq(object, other);
                let differs = self.logic.terms.not(same);
                self.assume(&path, differs);
            }
            let has_class = self.logic.is_null_or_of(object, &[class]);
            self.assume(&path, has_class);
            self.note_foreign_code();
            self.advance(&mut path, PointKind::Plain);
            self.graph.news.push(New { point: path.last, class, arguments, object, span });
            if self.statement.and_then(Stmt::effect).is_some_and(|new| whole.may_reenter(new)) {
                path = self.reenter(path, span);
            }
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

    /// `null`, `this`, and the references in the innermost variables and in the fields.
    fn older_references(&mut self, path: &Path<'a>) -> BTreeSet<Term> {
        let frame = path.state.frame();
        let variables = frame.body.in_scope(frame.scope).take(MAX_OLDER);
        let variables = variables.filter_map(|local| frame.locals.get(local.0));
        let terms = &mut self.logic.terms;
        let always = [null(terms), path.state.this];
        let values = variables.chain(path.state.heap.values().take(MAX_OLDER));
        values.filter(|&it| terms.sort(it) == Sort::REFERENCE).chain(always).collect()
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
