//! Functions that add up, or join with `&&` or `||`, what they say of each element of a list. Such
//! a function gives the same for a list as for its parts together, in any order.

use super::Logic;
use super::calls::InstanceId;
use super::operators::is_number;
use super::prove::Induction;
use super::termination::{Domain, Kind};
use crate::smt::{Sort, Term};

#[derive(Clone, Copy)]
pub enum Fold {
    Sum,
    All,
    Any,
}

impl Logic<'_> {
    /// What the call's function gives, with its other arguments, for a list that a library function
    /// builds.
    pub(super) fn fold_lemma(&mut self, call: Term, list: Term) -> Option<Term> {
        let (front, back) = match (self.library_name(list)?, self.arguments(list)) {
            ("concatenate", &[front, back]) => (front, Some(back)),
            ("appendright", &[front, last]) => {
                (front, Some(self.singleton(last, self.terms.sort(list))))
            }
            ("reverse", &[original]) => (original, None),
            _ => return None,
        };
        let fold = self.fold(self.instance_of(call))?;
        let mut parts = self.on_list(call, front);
        if let Some(back) = back {
            let back = self.on_list(call, back);
            parts = self.combine(fold, parts, back);
        }
        let whole = self.on_list(call, list);
        Some(self.terms.eq(whole, parts))
    }

    /// What a call that holds of all elements, or of none, says of the one that `nth` gives.
    pub(super) fn folded_element_lemma(&mut self, call: Term, access: Term) -> Option<Term> {
        let ("nth", &[list, index]) = (self.library_name(access)?, self.arguments(access)) else {
            return None;
        };
        if self.library_name(call).is_some() || self.argument(call, Kind::List, 0) != Some(list) {
            return None;
        }
        let fold = self.fold(self.instance_of(call))?;
        let singleton = self.singleton(access, self.terms.sort(list));
        let follows = match (fold, self.on_list(call, singleton)) {
            (Fold::Sum, _) => return None,
            (Fold::All, of_element) => self.terms.implies(call, of_element),
            (Fold::Any, of_element) => self.terms.implies(of_element, call),
        };
        let is_index = self.is_index(list, index);
        Some(self.terms.implies(is_index, follows))
    }

    fn fold(&mut self, instance: InstanceId) -> Option<Fold> {
        if let Some(known) = self.calls.instances[instance].fold {
            return known;
        }
        self.calls.instances[instance].fold = Some(None);
        let function = self.calls.instances[instance].function;
        let result = self.calls.instances[instance].result;
        if self.call_graph.traits(function).is_impure
            || self.behaviour(instance).domain != Domain::Everywhere
        {
            return None;
        }
        let candidates: &[Fold] = match result {
            Sort::BOOL => &[Fold::All, Fold::Any],
            _ if is_number(result) => &[Fold::Sum],
            _ => return None,
        };
        let call = self.generic_application(instance);
        let rest = self.argument(call, Kind::List, 0)?;
        let sort = self.terms.sort(rest);
        let first = self.terms.fresh("element", self.element_sort(sort));
        let lists =
            [self.nil(sort), self.singleton(first, sort), rest, self.prepend(vec![first], rest)];
        let [of_none, of_first, of_rest, of_all] = lists.map(|list| self.on_list(call, list));
        let fold = candidates.iter().copied().find(|&fold| {
            let neutral = match fold {
                Fold::Sum => self.terms.zero(of_none),
                Fold::All => Term::TRUE,
                Fold::Any => Term::FALSE,
            };
            let combined = self.combine(fold, of_first, of_rest);
            let equations = vec![self.terms.eq(of_none, neutral), self.terms.eq(of_all, combined)];
            let claim = self.terms.all(equations);
            Induction::default().proves(self, claim)
        });
        self.calls.instances[instance].fold = Some(fold);
        fold
    }

    /// The value of the call with another first list.
    fn on_list(&mut self, call: Term, list: Term) -> Term {
        let mut arguments = self.arguments(call).to_vec();
        if let Some(first) = arguments.iter_mut().find(|it| self.is_list(self.terms.sort(**it))) {
            *first = list;
        }
        let application = self.application(self.instance_of(call), &arguments);
        self.computed(application).0
    }

    fn singleton(&mut self, element: Term, sort: Sort) -> Term {
        let nil = self.nil(sort);
        self.prepend(vec![element], nil)
    }

    fn combine(&mut self, fold: Fold, left: Term, right: Term) -> Term {
        match fold {
            Fold::Sum => self.terms.add(left, right),
            Fold::All => self.terms.and(left, right),
            Fold::Any => self.terms.or(left, right),
        }
    }
}
