//! `<` orders objects and futures by age, which depends on the schedule unless the main block has
//! made both. The explorer ignores ages until some run has looked at one.

use super::code::ClassSet;
use super::value::{FutureRef, Value};

#[derive(Clone, Default)]
pub struct Ages {
    pub objects: AgeUse,
    pub futures: AgeUse,
    /// Whether the keys of states include the futures' ages. A key renames futures, so it loses
    /// their order whoever has made them.
    pub are_in_key: bool,
}

/// How the runs so far have used the ages of one kind of reference. A reference's number is its
/// age.
#[derive(Clone, Default)]
pub struct AgeUse {
    youngest_ordered: Option<u32>,
    oldest_not_by_main: Option<u32>,
    /// Whether the search tries each order of the moves that make such a reference.
    is_kept: bool,
}

impl AgeUse {
    pub fn note_creation(&mut self, number: u32, maker: FutureRef) {
        if maker != FutureRef::MAIN && self.oldest_not_by_main.is_none_or(|oldest| number < oldest)
        {
            self.oldest_not_by_main = Some(number);
        }
    }

    fn keep_if_it_mattered(&mut self) -> bool {
        let mattered =
            self.oldest_not_by_main.is_some() && self.oldest_not_by_main <= self.youngest_ordered;
        mattered && !std::mem::replace(&mut self.is_kept, true)
    }
}

impl Ages {
    pub fn note_order(&mut self, left: &Value, right: &Value) {
        if !matches!(left, Value::Object(_) | Value::Future(_) | Value::Data(..)) {
            return;
        }
        let (age_use, younger) = match left.first_difference(right) {
            Some((Value::Object(a), Value::Object(b))) => (&mut self.objects, a.index.max(b.index)),
            Some((Value::Future(a), Value::Future(b))) => (&mut self.futures, a.0.max(b.0)),
            _ => return,
        };
        age_use.youngest_ordered = age_use.youngest_ordered.max(Some(younger));
    }

    /// Notes all that another evaluator has ordered.
    pub fn note_orders_of(&mut self, other: &Ages) {
        for (own, other) in
            [(&mut self.objects, &other.objects), (&mut self.futures, &other.futures)]
        {
            own.youngest_ordered = own.youngest_ordered.max(other.youngest_ordered);
        }
    }

    /// Notes all that another thread of the same search has ordered and made.
    pub fn merge(&mut self, other: &Ages) {
        self.note_orders_of(other);
        for (own, other) in
            [(&mut self.objects, &other.objects), (&mut self.futures, &other.futures)]
        {
            let oldest = own.oldest_not_by_main.into_iter().chain(other.oldest_not_by_main);
            own.oldest_not_by_main = oldest.min();
        }
    }

    /// Whether the search has ignored an age that mattered. If so, that age is kept from now on,
    /// and the search must start again.
    pub fn keep_those_that_mattered(&mut self) -> bool {
        let were_in_key =
            std::mem::replace(&mut self.are_in_key, self.futures.youngest_ordered.is_some());
        (were_in_key != self.are_in_key)
            | self.objects.keep_if_it_mattered()
            | self.futures.keep_if_it_mattered()
    }

    /// The kind of creation whose order the reduction must keep, if any.
    pub fn kept(&self) -> Option<ClassSet> {
        match (self.objects.is_kept, self.futures.is_kept) {
            (_, true) => Some(ClassSet::NEW_FUTURE),
            (true, false) => Some(ClassSet::NEW_OBJECT),
            (false, false) => None,
        }
    }
}
