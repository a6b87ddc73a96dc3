//! Axioms about the standard library's sets and maps.
//!
//! A model may build a set by hand with `Insert`, out of order or with a member twice. An axiom
//! that such a set would break is stated only for models that build none.

use crate::logic::Logic;
use crate::smt::Term;

impl Logic<'_> {
    pub(in crate::logic) fn set_size(&mut self, set: Term) -> Term {
        self.library_value("size", &[set])
    }

    fn contains(&mut self, set: Term, element: Term) -> Term {
        self.library_value("contains", &[set, element])
    }

    /// Calls a library function, and computes the result as far as possible.
    fn library_value(&mut self, name: &str, arguments: &[Term]) -> Term {
        let application = self.library_call(name, arguments);
        self.computed(application).0
    }

    fn if_sets_are_ordered(&self, lemma: Term) -> Term {
        if self.program.builds_sets_by_hand { Term::TRUE } else { lemma }
    }

    /// States what the library guarantees of one application of a function on sets.
    pub(super) fn set_lemma(&mut self, name: &str, application: Term) -> Term {
        let arguments = self.arguments(application).to_vec();
        let zero = self.terms.int(0);
        let one = self.terms.int(1);
        let parts = match (name, &arguments[..]) {
            ("size", &[set]) => {
                let has_members = self.destructure(self.program.library.insert, set).0;
                let is_positive = self.at_least(application, 1);
                vec![self.at_least(application, 0), self.terms.eq(has_members, is_positive)]
            }
            ("elements", &[set]) => {
                let length = self.length(application);
                let size = self.set_size(set);
                vec![self.terms.eq(length, size)]
            }
            ("set", &[list]) => {
                let size = self.set_size(application);
                let length = self.length(list);
                vec![self.terms.le(size, length)]
            }
            ("insertElement", &[set, added]) => {
                let before = self.set_size(set);
                let after = self.set_size(application);
                let had = self.contains(set, added);
                let is_same = self.terms.eq(application, set);
                let growth = self.terms.ite(is_same, zero, one);
                let grown = self.terms.add(before, growth);
                let stays = self.terms.implies(had, is_same);
                vec![
                    self.contains(application, added),
                    self.terms.eq(after, grown),
                    self.if_sets_are_ordered(stays),
                ]
            }
            ("remove", &[set, removed]) => {
                let before = self.set_size(set);
                let after = self.set_size(application);
                let had = self.contains(set, removed);
                let is_same = self.terms.eq(application, set);
                let loss = self.terms.ite(had, one, zero);
                let shrunk = self.terms.sub(before, loss);
                vec![self.terms.eq(after, shrunk), self.terms.or(had, is_same)]
            }
            ("union", &[some, others]) => {
                let [own, some, others] = [application, some, others].map(|set| self.set_size(set));
                let sum = self.terms.add(some, others);
                let covers = self.terms.le(some, own);
                vec![
                    self.terms.le(own, sum),
                    self.terms.le(others, own),
                    self.if_sets_are_ordered(covers),
                ]
            }
            ("intersection" | "difference", &[some, _]) => {
                let [own, some] = [application, some].map(|set| self.set_size(set));
                vec![self.terms.le(own, some)]
            }
            ("isSubset", &[part, whole]) => {
                let stray =
                    self.terms.fresh("stray member", self.element_sort(self.terms.sort(part)));
                let is_covered = self.covers(part, whole, stray);
                vec![self.terms.implies(is_covered, application)]
            }
            _ => Vec::new(),
        };
        self.terms.all(parts)
    }

    /// Says that the element is in `whole` if it is in `part`.
    fn covers(&mut self, part: Term, whole: Term, element: Term) -> Term {
        let [in_part, in_whole] = [part, whole].map(|set| self.contains(set, element));
        self.terms.implies(in_part, in_whole)
    }

    /// States what an application of `isSubset` implies for one element.
    pub(super) fn subset_lemma(&mut self, application: Term, element: Term) -> Option<Term> {
        let ("isSubset", &[part, whole]) =
            (self.library_name(application)?, self.arguments(application))
        else {
            return None;
        };
        (self.element_sort(self.terms.sort(part)) == self.terms.sort(element)).then(|| {
            let is_covered = self.covers(part, whole, element);
            self.terms.implies(application, is_covered)
        })
    }

    /// States when the element is in a set that a library function builds.
    pub(super) fn member_lemma(&mut self, set: Term, element: Term) -> Option<Term> {
        let is_member = match (self.library_name(set)?, self.arguments(set)) {
            ("insertElement", &[before, added]) => {
                let is_added = self.terms.eq(element, added);
                let had = self.contains(before, element);
                self.terms.or(is_added, had)
            }
            ("remove", &[before, removed]) => {
                let is_removed = self.terms.eq(element, removed);
                let had = self.contains(before, element);
                let twice = if self.program.builds_sets_by_hand {
                    self.contains(set, element)
                } else {
                    Term::FALSE
                };
                let remains = self.terms.ite(is_removed, twice, Term::TRUE);
                self.terms.and(had, remains)
            }
            (name @ ("union" | "intersection" | "difference"), &[some, others]) => {
                let [in_some, in_others] = [some, others].map(|it| self.contains(it, element));
                match name {
                    "union" => self.terms.or(in_some, in_others),
                    "intersection" => self.terms.and(in_some, in_others),
                    _ => self.terms.ite(in_others, Term::FALSE, in_some),
                }
            }
            ("keys", &[map]) => {
                let entry = self.library_value("lookup", &[map, element]);
                self.library_value("isJust", &[entry])
            }
            _ => return None,
        };
        let own = self.contains(set, element);
        Some(self.terms.eq(own, is_member))
    }

    /// States that `elements(set)` has a member of the set at the index.
    pub(super) fn listing_lemma(&mut self, list: Term, index: Term) -> Option<Term> {
        let ("elements", &[set]) = (self.library_name(list)?, self.arguments(list)) else {
            return None;
        };
        let is_index = self.is_index(list, index);
        let element = self.nth(list, index);
        let is_member = self.contains(set, element);
        Some(self.terms.implies(is_index, is_member))
    }

    /// States what `lookup` finds for the key in a map that `put` or `removeKey` builds. Removing a
    /// key may uncover an older entry for it.
    pub(super) fn entry_lemma(&mut self, map: Term, key: Term) -> Option<Term> {
        let ("put" | "removeKey", &[before, changed, ref value @ ..]) =
            (self.library_name(map)?, self.arguments(map))
        else {
            return None;
        };
        let value = value.first().copied();
        let [own, older] = [map, before].map(|it| self.library_value("lookup", &[it, key]));
        let is_changed = self.terms.eq(key, changed);
        let is_kept = self.terms.eq(own, older);
        let has_key = self.library_value("isJust", &[older]);
        let when_changed = match value {
            Some(value) => {
                let is_found = self.library_value("isJust", &[own]);
                let found = self.library_value("fromJust", &[own]);
                let is_value = self.terms.eq(found, value);
                self.terms.and(is_found, is_value)
            }
            None => self.terms.or(has_key, is_kept),
        };
        Some(self.terms.ite(is_changed, when_changed, is_kept))
    }
}
