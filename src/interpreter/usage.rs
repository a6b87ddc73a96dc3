//! What each component had and used in one run, kept for its charts.

use std::collections::BTreeMap;
use std::ops::Range;

use dashu::integer::IBig;
use dashu::rational::RBig;

use super::value::{ObjectRef, Value};

/// The numbers are for display only, so they are floats.
#[derive(Clone, Debug, Default)]
pub struct Usage {
    /// The time at which the run ended.
    pub end: f64,
    components: BTreeMap<ObjectRef, ComponentUsage>,
}

#[derive(Clone, Debug, Default)]
pub struct ComponentUsage {
    pub name: String,
    /// What the events of the run call its object.
    pub object: String,
    pub created: f64,
    pub shut_down: Option<f64>,
    /// The resources that it has a limit on, or of which it has supplied any.
    pub resources: BTreeMap<&'static str, ResourceUsage>,
}

#[derive(Clone, Debug, Default)]
pub struct ResourceUsage {
    /// Each interval from which on the budget was another, with that budget. Empty if there is no
    /// limit.
    pub totals: Vec<(f64, f64)>,
    /// Spans of intervals in the order of time, with what was used in each of their intervals.
    pub used: Vec<(Range<f64>, f64)>,
}

fn float(number: &RBig) -> f64 {
    number.to_f64().value().min(f64::MAX)
}

fn time(clock: &Value) -> f64 {
    float(&clock.number().unwrap_or_default())
}

fn interval(index: &IBig) -> f64 {
    index.to_f64().value().min(f64::MAX)
}

impl Usage {
    /// The components, in the order of their creation.
    pub fn components(&self) -> impl Iterator<Item = &ComponentUsage> {
        self.components.values()
    }

    pub(super) fn ended(mut self, clock: &Value, name: impl Fn(ObjectRef) -> String) -> Self {
        self.components.iter_mut().for_each(|(&id, component)| component.object = name(id));
        Self { end: time(clock), ..self }
    }

    pub(super) fn add_component<'t>(
        &mut self,
        id: ObjectRef,
        name: &Value,
        clock: &Value,
        totals: impl Iterator<Item = (&'static str, &'t RBig)>,
    ) {
        let name = if let Value::String(name) = name { name.to_string() } else { String::new() };
        let created = time(clock);
        let first = |(resource, total)| {
            let totals = vec![(created.floor(), float(total))];
            (resource, ResourceUsage { totals, used: Vec::new() })
        };
        let resources = totals.map(first).collect();
        self.components
            .insert(id, ComponentUsage { name, created, resources, ..Default::default() });
    }

    pub(super) fn shut_down(&mut self, id: ObjectRef, clock: &Value) {
        if let Some(component) = self.components.get_mut(&id) {
            component.shut_down = Some(time(clock));
        }
    }

    fn resource(&mut self, id: ObjectRef, resource: &'static str) -> Option<&mut ResourceUsage> {
        Some(self.components.get_mut(&id)?.resources.entry(resource).or_default())
    }

    pub(super) fn set_total(
        &mut self,
        id: ObjectRef,
        resource: &'static str,
        from: &IBig,
        total: &RBig,
    ) {
        let Some(ResourceUsage { totals, .. }) = self.resource(id, resource) else { return };
        if totals.last().is_none_or(|&(_, last)| last != float(total)) {
            totals.push((interval(from), float(total)));
        }
    }

    /// Notes that the amount was used in each of these intervals.
    pub(super) fn add_use(
        &mut self,
        id: ObjectRef,
        resource: &'static str,
        intervals: Range<&IBig>,
        amount: &RBig,
    ) {
        if intervals.is_empty() || *amount == RBig::ZERO {
            return;
        }
        let Some(ResourceUsage { used, .. }) = self.resource(id, resource) else { return };
        let intervals = interval(intervals.start)..interval(intervals.end);
        match used.last_mut() {
            Some((last, sum)) if *last == intervals => *sum += float(amount),
            _ => used.push((intervals, float(amount))),
        }
    }

    pub(super) fn add_use_now(
        &mut self,
        id: ObjectRef,
        resource: &'static str,
        clock: &Value,
        amount: &RBig,
    ) {
        let now = clock.number().unwrap_or_default().floor();
        self.add_use(id, resource, &now..&(&now + IBig::ONE), amount);
    }
}
