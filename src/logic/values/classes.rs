//! The classes of objects. `ClassOf` gives each reference the number of its class. A number past
//! the program's classes stands for a class that the model does not show.

use rustc_hash::FxHashMap;

use super::Primitive;
use crate::ids::Id;
use crate::logic::Logic;
use crate::model::{ClassId, InterfaceId};
use crate::smt::{Sort, Term};

/// How many if-then-else terms deep `class_of` looks for objects whose class is known.
const MAX_DEPTH: u32 = 4;

#[derive(Default)]
pub struct Classes {
    /// The class of each literal reference for which one is known.
    known: FxHashMap<Term, ClassId>,
    /// Whether any term speaks of the class of a reference that is not in `known`.
    is_asked: bool,
    /// Whether each object has one of the program's classes, as in a run. A proof does not assume
    /// that, since a model may leave out the classes that implement an interface.
    pub are_all_shown: bool,
}

impl Logic<'_> {
    /// Records the class of the object that a literal reference stands for.
    pub fn note_class(&mut self, object: Term, class: ClassId) {
        debug_assert!(self.terms.as_reference(object).is_some_and(|number| number != 0));
        self.classes.known.insert(object, class);
    }

    /// Says that the reference is `null` or an object of one of these classes. As a fact, it
    /// decides `as` and `implements` on that reference.
    pub fn is_null_or_of(&mut self, reference: Term, classes: &[ClassId]) -> Term {
        let is_null = self.is_null(reference);
        let has_class = self.has_class(reference, classes);
        self.terms.or(is_null, has_class)
    }

    pub(in crate::logic) fn is_null(&mut self, reference: Term) -> Term {
        let null = self.terms.reference(0);
        self.terms.eq(reference, null)
    }

    /// Says that the object's class implements the interface. It means nothing for `null`.
    pub(in crate::logic) fn implements(&mut self, object: Term, interface: InterfaceId) -> Term {
        let program = self.program;
        let classes = program.classes.entries();
        let fitting = classes.filter(|(_, class)| class.interfaces.contains(&interface));
        let is_shown = self.has_class(object, &fitting.map(|(id, _)| id).collect::<Vec<_>>());
        if self.classes.are_all_shown {
            return is_shown;
        }
        let class = self.class_of(object, MAX_DEPTH);
        let count = self.terms.int(program.classes.len());
        let is_hidden = self.terms.le(count, class);
        let interfaces = program.interfaces.entries();
        let declares = interfaces
            .filter(|(_, other)| other.supertypes.contains(&interface))
            .map(|(id, _)| self.primitive(Primitive::Implements(id), &[class], Sort::BOOL))
            .collect();
        let declares = self.terms.any(declares);
        let is_hidden = self.terms.and(is_hidden, declares);
        self.terms.or(is_shown, is_hidden)
    }

    fn has_class(&mut self, object: Term, classes: &[ClassId]) -> Term {
        let own = self.class_of(object, MAX_DEPTH);
        let options = classes.iter().map(|class| {
            let number = self.terms.int(class.index());
            self.terms.eq(own, number)
        });
        let options = options.collect();
        self.terms.any(options)
    }

    fn class_of(&mut self, object: Term, depth: u32) -> Term {
        if let Some(class) = self.classes.known.get(&object) {
            return self.terms.int(class.index());
        }
        if let Some((condition, then, otherwise)) = self.terms.as_ite(object).filter(|_| depth > 0)
        {
            let then = self.class_of(then, depth - 1);
            let otherwise = self.class_of(otherwise, depth - 1);
            return self.terms.ite(condition, then, otherwise);
        }
        self.classes.is_asked = true;
        self.primitive(Primitive::ClassOf, &[object], Sort::INT)
    }

    /// States the class of each literal in the query, since an unknown may be equal to it.
    pub(in crate::logic) fn class_lemmas(&mut self, query: &[Term]) -> Vec<Term> {
        if !self.classes.is_asked {
            return Vec::new();
        }
        let lemmas = self.terms.subterms(query).into_iter().filter_map(|object| {
            let number = self.terms.int(self.classes.known.get(&object)?.index());
            let class = self.primitive(Primitive::ClassOf, &[object], Sort::INT);
            Some(self.terms.eq(class, number))
        });
        lemmas.collect()
    }
}
