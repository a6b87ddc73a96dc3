//! `<` orders objects and futures by age, and `toString` shows it. An age depends on the schedule
//! unless the main block makes all such references. The explorer ignores ages until some run has
//! looked at one.

use super::code::ClassSet;
use super::value::{FutureRef, Value};

#[derive(Clone, Default)]
pub struct Ages {
    pub objects: AgeUse,
    pub futures: AgeUse,
    /// What the keys of states have of the futures' ages. A key renames futures, so it loses those
    /// whoever has made them.
    pub in_key: AgeView,
}

/// How much is seen of ages. A reference's number is its age.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum AgeView {
    #[default]
    Nothing,
    Order,
    Number,
}

/// How the runs so far have used the ages of one kind of reference. It does not tell which
/// references those were, since a state stands for others in which they have other makers.
#[derive(Clone, Default)]
pub struct AgeUse {
    was_ordered: bool,
    was_shown: bool,
    has_other_maker: bool,
    /// Whether the search tries each order of the moves that make such a reference.
    is_kept: bool,
}

impl AgeUse {
    pub fn note_creation(&mut self, maker: FutureRef) {
        self.has_other_maker |= maker != FutureRef::MAIN;
    }

    fn view(&self, text_matters: bool) -> AgeView {
        match (self.was_shown && text_matters, self.was_ordered) {
            (true, _) => AgeView::Number,
            (false, true) => AgeView::Order,
            (false, false) => AgeView::Nothing,
        }
    }

    fn keep_if_it_mattered(&mut self, text_matters: bool) -> bool {
        let mattered = self.has_other_maker && self.view(text_matters) != AgeView::Nothing;
        mattered && !std::mem::replace(&mut self.is_kept, true)
    }
}

impl Ages {
    pub fn note_order(&mut self, left: &Value, right: &Value) {
        if !matches!(left, Value::Object(_) | Value::Future(_) | Value::Data(..)) {
            return;
        }
        match left.first_difference(right) {
            Some((Value::Object(_), Value::Object(_))) => self.objects.was_ordered = true,
            Some((Value::Future(_), Value::Future(_))) => self.futures.was_ordered = true,
            _ => {}
        }
    }

    pub fn note_shown(&mut self, value: &Value) {
        for part in value.distinct_parts() {
            self.objects.was_shown |= matches!(part, Value::Object(_));
            self.futures.was_shown |= matches!(part, Value::Future(_));
        }
    }

    /// Notes all that another evaluator of the same search has seen and made.
    pub fn merge(&mut self, other: &Ages) {
        for (own, other) in
            [(&mut self.objects, &other.objects), (&mut self.futures, &other.futures)]
        {
            own.was_ordered |= other.was_ordered;
            own.was_shown |= other.was_shown;
            own.has_other_maker |= other.has_other_maker;
        }
    }

    /// Whether the search has ignored an age that mattered. If so, that age is kept from now on,
    /// and the search must start again. `text_matters` unless what `toString` makes of a reference
    /// is only printed.
    pub fn keep_those_that_mattered(&mut self, text_matters: bool) -> bool {
        let was_in_key = std::mem::replace(&mut self.in_key, self.futures.view(text_matters));
        (was_in_key != self.in_key)
            | self.objects.keep_if_it_mattered(text_matters)
            | self.futures.keep_if_it_mattered(text_matters)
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
