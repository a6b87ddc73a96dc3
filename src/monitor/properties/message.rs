//! The messages for a property that a run breaks, or that cannot be decided.

use super::{PropertyMonitor, exists, objects_of};
use crate::diagnostic::{Code, Diagnostic};
use crate::interpreter::{SystemState, Value};
use crate::model::{Aggregate, Expr, ExprKind, LocalId, Modality, Operator, Property, State};
use crate::syntax::without_layout;

/// A message gives the values of this many parts of a formula, and for this many objects.
const MOST_VALUES: usize = 8;
/// A longer part is not quoted.
const LONGEST_QUOTE: usize = 64;

type Bound = Vec<(LocalId, Value)>;

pub fn doubt(property: &Property) -> Diagnostic {
    Diagnostic::error(Code::Limit, format!("cannot tell whether `{}` holds", property.name))
        .at(property.formula.span, "this was not decided")
        .help("give each quantifier a range, or say it with a recursive function that ends soon")
}

impl PropertyMonitor<'_> {
    pub(super) fn broken(&mut self, property: &Property, system: &SystemState) -> Diagnostic {
        let mut bound = Bound::new();
        let culprit = self.culprit(&property.formula, &mut bound, system);
        let has_value = self.value(culprit, &bound, system).is_ok();
        let mut label = if has_value { "false" } else { "has no value" }.to_owned();
        let objects = bound.iter().map(|(local, object)| {
            format!("`{}` = {}", property.locals[*local].name, (system.show)(object))
        });
        if !bound.is_empty() {
            label += &format!(" for {}", objects.collect::<Vec<_>>().join(" and "));
        }
        let mut parts = Vec::new();
        culprit.walk(&mut |part| parts.push(part));
        let mut values = Vec::new();
        for part in parts.iter().filter(|&&part| !std::ptr::eq(part, culprit)) {
            let text = self.value_in_words(part, &bound, system);
            values.extend(text.filter(|it| values.len() < MOST_VALUES && !values.contains(it)));
        }
        if !values.is_empty() {
            label += &format!(", as {}", values.join(", "));
        }
        let message = match property.modality {
            Modality::Finally => format!("a run ends without the property `{}`", property.name),
            _ => format!("a run breaks the property `{}`", property.name),
        };
        let mut error = Diagnostic::error(Code::Property, message).at(culprit.span, label);
        for part in parts {
            let note = self.for_each_object(part, &bound, system);
            let note = note.or_else(|| self.missing(part, system).filter(|_| !has_value));
            error.notes.extend(note.filter(|note| !error.notes.contains(note)));
        }
        if has_value { error } else { error.note("a formula that has no value does not hold") }
    }

    /// The smallest part that is to blame, and in `bound` the objects for which it is.
    fn culprit<'e>(&mut self, expr: &'e Expr, bound: &mut Bound, system: &SystemState) -> &'e Expr {
        let mut holds =
            |expr, bound: &Bound| self.value(expr, bound, system) == Ok(Value::Bool(true));
        let inner = match &expr.kind {
            ExprKind::Binary(Operator::And, left, _) if !holds(left, bound) => left,
            ExprKind::Binary(Operator::And, _, right) => right,
            ExprKind::Binary(Operator::Implies, left, right) if holds(left, bound) => right,
            ExprKind::Aggregated { aggregate: Aggregate::Forall, variable, class, body } => {
                let is_wrong = |object: &(LocalId, Value)| {
                    !holds(body, &[&bound[..], std::slice::from_ref(object)].concat())
                };
                let mut objects =
                    objects_of(*class, system).map(|it| (*variable, Value::Object(it)));
                let Some(object) = objects.find(is_wrong) else { return expr };
                bound.push(object);
                body
            }
            _ => return expr,
        };
        self.culprit(inner, bound, system)
    }

    fn quoted(&self, expr: &Expr) -> Option<String> {
        Some(without_layout(self.sources.text(expr.span))).filter(|it| it.len() <= LONGEST_QUOTE)
    }

    /// As in "`a.funds` is 3". A part that names a variable bound inside has no value by itself.
    fn value_in_words(
        &mut self,
        part: &Expr,
        bound: &Bound,
        system: &SystemState,
    ) -> Option<String> {
        let name = match part.kind {
            ExprKind::FieldOf(..)
            | ExprKind::Apply { .. }
            | ExprKind::State(State::MainVariable(_)) => {
                format!("`{}`", self.quoted(part)?)
            }
            ExprKind::Aggregated { aggregate, .. } => match self.quoted(part) {
                Some(text) => format!("`{text}`"),
                None => format!("the `{}`", aggregate.word()),
            },
            _ => return None,
        };
        Some(format!("{name} is {}", (system.show)(&self.value(part, bound, system).ok()?)))
    }

    /// What the body of an aggregate comes to for the single objects.
    fn for_each_object(
        &mut self,
        part: &Expr,
        bound: &Bound,
        system: &SystemState,
    ) -> Option<String> {
        let ExprKind::Aggregated { aggregate, variable, class, body } = &part.kind else {
            return None;
        };
        let objects: Vec<_> = objects_of(*class, system).map(Value::Object).collect();
        if objects.is_empty() {
            return Some(format!("`{}` has no object", self.program.classes[*class].name));
        }
        let mut shown = Vec::new();
        for object in objects {
            let bound = [&bound[..], &[(*variable, object.clone())]].concat();
            let value = self.value(body, &bound, system).ok()?;
            let object = (system.show)(&object);
            match aggregate {
                Aggregate::Count => shown.extend(value.is_true().then_some(object)),
                _ => shown.push(format!("{} for {object}", (system.show)(&value))),
            }
        }
        let more = shown.len().saturating_sub(MOST_VALUES);
        shown.truncate(MOST_VALUES);
        shown.extend((more > 0).then(|| format!("and {more} more")));
        let verb = if *aggregate == Aggregate::Count { "holds for" } else { "is" };
        let body = self.quoted(body).filter(|_| !shown.is_empty())?;
        Some(format!("`{body}` {verb} {}", shown.join(", ")))
    }

    /// Why a name has no value.
    fn missing(&self, part: &Expr, system: &SystemState) -> Option<String> {
        let name = self.quoted(part)?;
        match &part.kind {
            ExprKind::State(state) if !exists(state, system) => {
                Some(format!("the run has not got to `{name}`"))
            }
            &ExprKind::State(State::OnlyObject(class)) => {
                let count = objects_of(class, system).count();
                (count > 1).then(|| {
                    format!("`{name}` has {count} objects; `forall {name} x: ...` speaks of each")
                })
            }
            _ => None,
        }
    }
}
