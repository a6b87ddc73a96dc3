//! Axioms about the standard library's functions on lists.

use crate::logic::Logic;
use crate::smt::Term;

impl Logic<'_> {
    /// States what the library guarantees of one application. Instantiation ends, since the lemma
    /// applies only functions whose own lemmas apply no further ones.
    pub(in crate::logic) fn library_lemma(&mut self, application: Term) -> Term {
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

    /// States that widening a list keeps its length, for the unknowns that are equal to the result.
    pub(super) fn widening_lemma(&mut self, list: Term) -> Term {
        let is_list = self.is_list(self.terms.sort(list));
        let Some(original) = self.sorts.original(list).filter(|_| is_list) else {
            return Term::TRUE;
        };
        let own = self.library_call("length", &[list]);
        let length = self.length(original);
        self.terms.eq(own, length)
    }

    fn clamp_at_zero(&mut self, count: Term) -> Term {
        let is_natural = self.at_least(count, 0);
        let zero = self.terms.int(0);
        self.terms.ite(is_natural, count, zero)
    }

    /// States which element is at the index of a tail, or of a list that a library function builds.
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

    /// Expresses an element of a library function's result by the function's arguments.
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
