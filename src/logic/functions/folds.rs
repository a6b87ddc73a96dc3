//! Recognises folds: functions that compute something for each element of a list, and combine the
//! results with `+`, `&&` or `||`. A fold of a list is the combination of the folds of its parts,
//! in any order.

use super::recursion::{Domain, InductionBudget, ParameterKind};
use super::{Instance, InstanceId};
use crate::logic::Logic;
use crate::logic::values::is_number;
use crate::smt::{Sort, Term};

/// The operation with which a fold combines its results.
#[derive(Clone, Copy)]
pub enum Fold {
    Sum,
    All,
    Any,
}

impl Logic<'_> {
    /// States that a fold distributes over the library function that builds `list`. The call
    /// supplies the fold and its other arguments.
    pub(in crate::logic) fn fold_lemma(&mut self, call: Term, list: Term) -> Option<Term> {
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

    /// Relates a call that folds a list with `&&` or `||` to the element that `access`, an
    /// application of `nth`, takes from that list.
    pub(in crate::logic) fn folded_element_lemma(
        &mut self,
        call: Term,
        access: Term,
    ) -> Option<Term> {
        let ("nth", &[list, index]) = (self.library_name(access)?, self.arguments(access)) else {
            return None;
        };
        if self.library_name(call).is_some()
            || self.argument(call, ParameterKind::List, 0) != Some(list)
        {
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

    /// Tries to prove that the instance is a fold over its first list parameter.
    fn fold(&mut self, instance: InstanceId) -> Option<Fold> {
        if let Some(known) = self.instances[instance].fold {
            return known;
        }
        self.instances[instance].fold = Some(None);
        let Instance { summary, result, .. } = self.instances[instance];
        if summary.is_impure || self.totality(instance).domain != Domain::Everywhere {
            return None;
        }
        let candidates: &[Fold] = match result {
            Sort::BOOL => &[Fold::All, Fold::Any],
            _ if is_number(result) => &[Fold::Sum],
            _ => return None,
        };
        let call = self.generic_application(instance);
        let rest = self.argument(call, ParameterKind::List, 0)?;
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
            InductionBudget::default().proves(self, claim)
        });
        self.instances[instance].fold = Some(fold);
        fold
    }

    /// Returns the call's value with `list` in place of its first list argument.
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
