//! Lists, and what is known of the standard library's functions on them without a proof.

use super::Logic;
use crate::smt::{Op, Sort, Term};

/// An unknown index into a longer literal is left to lemmas.
const MAX_SPELT_OUT: usize = 256;

impl<'a> Logic<'a> {
    pub fn length(&mut self, list: Term) -> Term {
        let (elements, rest) = self.spine(list);
        let known = self.terms.int(elements.len());
        if self.constructor_of(rest).is_some() {
            return known;
        }
        let unknown = self.library_call("length", &[rest]);
        self.terms.add(unknown, known)
    }

    /// Meaningful only for an index within the list.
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
            cases.push((Term::TRUE, self.library_call("nth", &[rest, index])));
        }
        self.first_case(cases, sort)
    }

    /// The elements of a list whose length is known.
    pub fn elements(&self, list: Term) -> Option<Vec<Term>> {
        let (elements, rest) = self.spine(list);
        self.constructor_of(rest).map(|_| elements)
    }

    /// The elements that the term spells out, and the `Nil` or unknown list behind them.
    pub(super) fn spine(&self, mut list: Term) -> (Vec<Term>, Term) {
        let mut elements = Vec::new();
        while self.constructor_of(list) == Some(self.program.library.cons) {
            elements.push(self.terms.children(list)[0]);
            list = self.terms.children(list)[1];
        }
        (elements, list)
    }

    pub(super) fn prepend(&mut self, elements: Vec<Term>, rest: Term) -> Term {
        let cons = self.program.library.cons;
        let sort = self.terms.sort(rest);
        elements
            .into_iter()
            .rfold(rest, |rest, element| self.construct(cons, sort, &[element, rest]))
    }

    pub(super) fn nil(&mut self, sort: Sort) -> Term {
        self.construct(self.program.library.nil, sort, &[])
    }

    pub(super) fn is_empty(&mut self, list: Term) -> Term {
        self.take_apart(self.program.library.nil, list).0
    }

    pub fn is_list(&self, sort: Sort) -> bool {
        self.sorts.origin(sort).is_some_and(|(data, _)| data == self.program.library.list)
    }

    pub(super) fn element_sort(&self, list: Sort) -> Sort {
        self.sorts
            .origin(list)
            .and_then(|(_, arguments)| arguments.first().copied())
            .unwrap_or(Sort::INT)
    }

    pub(super) fn is_index(&mut self, list: Term, index: Term) -> Term {
        let length = self.length(list);
        self.is_below(index, length)
    }

    /// The name of the library function that an application calls.
    pub(super) fn library_name(&self, application: Term) -> Option<&'a str> {
        let function =
            &self.program.functions[self.calls.instances[self.instance_of(application)].function];
        function.in_library.then_some(&function.name)
    }

    /// An application of a function that has the type parameters of its first argument.
    pub(super) fn library_call(&mut self, name: &str, arguments: &[Term]) -> Term {
        let found = self
            .program
            .functions
            .entries()
            .find(|(_, function)| function.in_library && &*function.name == name);
        let Some(((function, _), (_, type_arguments))) =
            found.zip(self.sorts.origin(self.terms.sort(arguments[0])))
        else {
            // The argument's type is `Any`, so it has no value.
            return self.undefined(Sort::INT);
        };
        let instance = self.instance(function, type_arguments);
        self.application(instance, arguments)
    }

    /// The value of a `length` or an `nth`, and when it has one.
    pub(super) fn list_access(&mut self, application: Term) -> Option<(Term, Term)> {
        match (self.library_name(application)?, self.arguments(application)) {
            ("length", &[list]) => Some((self.length(list), Term::TRUE)),
            ("nth", &[list, index]) => Some((self.nth(list, index), self.is_index(list, index))),
            _ => None,
        }
    }

    /// What the library guarantees of one application. It calls only functions whose own lemmas
    /// call no more.
    pub(super) fn library_lemma(&mut self, application: Term) -> Term {
        let arguments = self.arguments(application).to_vec();
        let zero = self.terms.int(0);
        let one = self.terms.int(1);
        let length = match (self.library_name(application).unwrap_or_default(), &arguments[..]) {
            ("length", &[list]) => {
                let is_empty = self.is_empty(list);
                let is_zero = self.terms.eq(application, zero);
                let is_natural = self.at_least(application, 0);
                let agree = self.terms.eq(is_empty, is_zero);
                return self.terms.and(is_natural, agree);
            }
            ("nth", &[list, index]) => {
                let returns = self.returns(application);
                let is_index = self.is_index(list, index);
                return self.terms.eq(returns, is_index);
            }
            ("concatenate", &[front, back]) => {
                let front = self.length(front);
                let back = self.length(back);
                self.terms.add(front, back)
            }
            ("appendright", &[front, _]) => {
                let front = self.length(front);
                self.terms.add(front, one)
            }
            ("reverse", &[list]) => self.length(list),
            ("copy", &[_, count]) => self.clamp_at_zero(count),
            ("range", &[first, last]) => {
                let end = self.terms.add(last, one);
                let count = self.terms.sub(end, first);
                self.clamp_at_zero(count)
            }
            (name, _) => return self.set_lemma(name, application),
        };
        let own = self.length(application);
        self.terms.eq(own, length)
    }

    fn clamp_at_zero(&mut self, count: Term) -> Term {
        let is_natural = self.at_least(count, 0);
        let zero = self.terms.int(0);
        self.terms.ite(is_natural, count, zero)
    }

    /// Which element a tail, or a list that a library function builds, has at an index.
    pub(super) fn element_lemma(&mut self, list: Term, index: Term) -> Option<Term> {
        let element = match self.as_tail(list) {
            Some(whole) => {
                let one = self.terms.int(1);
                let is_empty = self.is_empty(whole);
                let next = self.terms.add(index, one);
                let own = self.nth(list, index);
                let shifted = self.nth(whole, next);
                self.terms.ite(is_empty, own, shifted)
            }
            None => match self.built_element(list, index) {
                Some(element) => element,
                None => return self.listing_lemma(list, index),
            },
        };
        let is_index = self.is_index(list, index);
        let own = self.nth(list, index);
        let agree = self.terms.eq(own, element);
        Some(self.terms.implies(is_index, agree))
    }

    /// The closed list of which this is the tail.
    pub(super) fn as_tail(&self, term: Term) -> Option<Term> {
        let whole =
            *self.terms.children(term).first().filter(|&&whole| self.terms.is_closed(whole))?;
        (matches!(self.terms.op(term), Op::Select(_, 1)) && self.is_list(self.terms.sort(whole)))
            .then_some(whole)
    }

    fn built_element(&mut self, list: Term, index: Term) -> Option<Term> {
        Some(match (self.library_name(list)?, self.arguments(list)) {
            (name @ ("concatenate" | "appendright"), &[front, back]) => {
                let boundary = self.length(front);
                let in_front = self.terms.lt(index, boundary);
                let behind = self.terms.sub(index, boundary);
                let early = self.nth(front, index);
                let late = if name == "concatenate" { self.nth(back, behind) } else { back };
                self.terms.ite(in_front, early, late)
            }
            ("reverse", &[original]) => {
                let length = self.length(original);
                let one = self.terms.int(1);
                let last = self.terms.sub(length, one);
                let mirrored = self.terms.sub(last, index);
                self.nth(original, mirrored)
            }
            ("copy", &[item, _]) => item,
            ("range", &[first, _]) => self.terms.add(first, index),
            _ => return None,
        })
    }
}
