//! Lists as terms. The elements that a term spells out are counted and indexed at once, and only
//! the unknown rest is left to `length` and `nth`.

use crate::logic::{Logic, Meaning};
use crate::smt::{Op, Sort, Term};

/// `nth` at an unknown index is split into cases only for a list of at most this many elements.
const MAX_SPELT_OUT: usize = 256;

impl Logic<'_> {
    /// Returns the list's length, in which the elements that the term spells out are counted.
    pub fn length(&mut self, list: Term) -> Term {
        let (elements, rest) = self.spine(list);
        let known = self.terms.int(elements.len());
        if self.constructor_of(rest).is_some() {
            return known;
        }
        let unknown = match self.sorts.original(rest) {
            Some(original) => self.length(original),
            None => self.library_call("length", &[rest]),
        };
        self.terms.add(unknown, known)
    }

    /// Returns the element at the index. The result is meaningful only for an index within the
    /// list.
    pub fn nth(&mut self, list: Term, index: Term) -> Term {
        let (elements, rest) = self.spine(list);
        let sort = self.element_sort(self.terms.sort(list));
        let position = self.terms.as_int(index).and_then(|index| usize::try_from(index).ok());
        if let Some(&element) = position.and_then(|position| elements.get(position)) {
            return element;
        } else if elements.len() > MAX_SPELT_OUT {
            return self.library_call("nth", &[list, index]);
        }
        let mut cases = Vec::new();
        for (position, &element) in elements.iter().enumerate() {
            let position = self.terms.int(position);
            cases.push((self.terms.eq(index, position), element));
        }
        if self.constructor_of(rest).is_none() {
            let skipped = self.terms.int(elements.len());
            let index = self.terms.sub(index, skipped);
            let element = match self.sorts.original(rest) {
                Some(original) => self.nth(original, index),
                None => self.library_call("nth", &[rest, index]),
            };
            cases.push((Term::TRUE, self.widen(element, sort)));
        }
        self.first_case(cases, sort)
    }

    /// Returns the elements of a list whose length is known.
    pub fn elements(&self, list: Term) -> Option<Vec<Term>> {
        let (elements, rest) = self.spine(list);
        self.constructor_of(rest).map(|_| elements)
    }

    /// Splits a list into the elements that it spells out and the other lists that it is joined
    /// from, with no regard to their order.
    pub fn pieces(&self, list: Term) -> (Vec<Term>, Vec<Term>) {
        let mut elements = Vec::new();
        let mut lists = Vec::new();
        let mut pending = vec![list];
        while let Some(list) = pending.pop() {
            let (spelt, rest) = self.spine(list);
            elements.extend(spelt);
            match self.as_library_call(rest) {
                Some(("appendright", &[front, last])) => {
                    pending.push(front);
                    elements.push(last);
                }
                Some(("concatenate" | "reverse", parts)) => pending.extend(parts),
                _ if self.constructor_of(rest).is_some() => {}
                _ => lists.push(rest),
            }
        }
        (elements, lists)
    }

    /// Returns the list and the index, if the term applies `nth`.
    pub fn as_nth(&self, term: Term) -> Option<(Term, Term)> {
        match self.as_library_call(term)? {
            ("nth", &[list, index]) => Some((list, index)),
            _ => None,
        }
    }

    /// Returns the first element. The result is meaningful only for a list that has one.
    pub fn head(&mut self, list: Term) -> Option<Term> {
        self.destructure(self.program.library.cons, list).1.first().copied()
    }

    fn as_library_call(&self, term: Term) -> Option<(&str, &[Term])> {
        matches!(self.meaning(term), Some(Meaning::Result(_))).then_some(())?;
        Some((self.library_name(term)?, self.arguments(term)))
    }

    /// Splits a list into the elements that the term spells out, and the `Nil` or unknown list
    /// behind them.
    pub(super) fn spine(&self, mut list: Term) -> (Vec<Term>, Term) {
        let mut elements = Vec::new();
        while self.constructor_of(list) == Some(self.program.library.cons) {
            elements.push(self.terms.children(list)[0]);
            list = self.terms.children(list)[1];
        }
        (elements, list)
    }

    pub(in crate::logic) fn prepend(&mut self, elements: Vec<Term>, rest: Term) -> Term {
        let cons = self.program.library.cons;
        let sort = self.terms.sort(rest);
        elements
            .into_iter()
            .rfold(rest, |rest, element| self.construct(cons, sort, &[element, rest]))
    }

    pub(in crate::logic) fn nil(&mut self, sort: Sort) -> Term {
        self.construct(self.program.library.nil, sort, &[])
    }

    pub fn is_empty(&mut self, list: Term) -> Term {
        self.destructure(self.program.library.nil, list).0
    }

    /// Whether the sort is that of a `List` of anything.
    pub fn is_list(&self, sort: Sort) -> bool {
        self.sorts.origin(sort).is_some_and(|(data, _)| data == self.program.library.list)
    }

    pub(in crate::logic) fn element_sort(&self, list: Sort) -> Sort {
        self.sorts
            .origin(list)
            .and_then(|(_, arguments)| arguments.first().copied())
            .unwrap_or(Sort::INT)
    }

    /// Says that the index lies within the list.
    pub(in crate::logic) fn is_index(&mut self, list: Term, index: Term) -> Term {
        let length = self.length(list);
        self.is_below(index, length)
    }

    /// Returns the closed list of which the term is the tail.
    pub fn as_tail(&self, term: Term) -> Option<Term> {
        let whole =
            *self.terms.children(term).first().filter(|&&whole| self.terms.is_closed(whole))?;
        (matches!(self.terms.op(term), Op::Select(_, 1)) && self.is_list(self.terms.sort(whole)))
            .then_some(whole)
    }

    /// Returns the value of an application of `length` or `nth`, and the condition under which it
    /// has one.
    pub(in crate::logic) fn list_access(&mut self, application: Term) -> Option<(Term, Term)> {
        match (self.library_name(application)?, self.arguments(application)) {
            ("length", &[list]) => Some((self.length(list), Term::TRUE)),
            ("nth", &[list, index]) => Some((self.nth(list, index), self.is_index(list, index))),
            _ => None,
        }
    }
}
