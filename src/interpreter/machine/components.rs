//! The state of a run's deployment: the components, where each cog is, and which has a scheduler.

use std::collections::BTreeMap;
use std::rc::Rc;

use dashu::integer::IBig;
use dashu::rational::RBig;
use rustc_hash::FxHashSet;

use super::meter::Meter;
use super::{Configuration, FutureRef, Machine, ObjectRef, Observer, ProcessState, Value, Wait};
use crate::interpreter::encoder::Encoder;
use crate::model::{ConstructorId, Program};

/// The resources that have a budget for each interval. The others only describe a component.
const METERED: [&str; 4] = ["Speed", "Bandwidth", "Memory", "Cores"];

#[derive(Clone, Default)]
pub struct Deployment {
    pub components: BTreeMap<ObjectRef, Rc<Component>>,
    /// The component of each cog that is on one.
    pub hosts: BTreeMap<u32, ObjectRef>,
    /// The component of the other cogs, where the model asks for it with `thisDC()`.
    pub initial: Option<ObjectRef>,
    /// The scheduler of each cog that has one, as an index in `Program::schedulers`.
    pub schedulers: BTreeMap<u32, usize>,
    /// The ready processes that their cog's scheduler does not pick, sorted. They follow from the
    /// rest of the state.
    pub passed_over: Vec<FutureRef>,
}

#[derive(Clone, Default)]
pub struct Component {
    /// A resource that has no meter is unlimited.
    pub meters: BTreeMap<&'static str, Meter>,
    /// Until this time it is starting, and takes no cogs.
    pub starts_at: RBig,
    pub is_shut_down: bool,
}

/// The name of a `Resourcetype`, if it is one of those with a budget.
pub fn metered(program: &Program, resource: &Value) -> Option<&'static str> {
    let name = |id: &ConstructorId| &*program.constructors[*id].name;
    let Value::Data(constructor, _) = resource else { return None };
    METERED.into_iter().find(|&it| it == name(constructor))
}

impl Component {
    /// A component with the resources of this `Map<Resourcetype, Rat>`.
    pub fn new(program: &Program, mut map: &Value) -> Self {
        let mut meters = BTreeMap::new();
        while let Value::Data(_, parts) = map
            && let [Value::Data(_, entry), rest] = &parts[..]
        {
            if let [resource, amount] = &entry[..]
                && let Some((resource, amount)) = metered(program, resource).zip(amount.number())
            {
                // As in `lookup`, the first entry for a key counts.
                meters.entry(resource).or_insert_with(|| Meter::new(amount));
            }
            map = rest;
        }
        Self { meters, ..Self::default() }
    }
}

impl Deployment {
    /// Each meter, with its component and its resource.
    pub fn meters(&self) -> impl Iterator<Item = (ObjectRef, &'static str, &Meter)> {
        self.components.iter().flat_map(|(&id, component)| {
            component.meters.iter().map(move |(&resource, meter)| (id, resource, meter))
        })
    }

    /// Writes all of it that bears on what a run does next.
    pub fn encode(&self, config: &Configuration, key: &mut Encoder) {
        key.number(self.components.len() as u64);
        for component in self.components.values() {
            key.value(&component.starts_at.clone().into());
            key.number(u64::from(component.is_shut_down));
            // The heap tells which meters there are.
            component.meters.values().for_each(|meter| meter.encode(key));
        }
        key.value(&self.initial.map_or(Value::Null, Value::Object));
        key.number(self.hosts.len() as u64);
        for (&cog, host) in &self.hosts {
            key.number(cog.into());
            key.number(host.index.into());
        }
        key.number(self.schedulers.len() as u64);
        for (&cog, &scheduler) in &self.schedulers {
            key.number(cog.into());
            key.number(scheduler as u64);
            // A scheduler sees the order of the calls.
            let queue = || config.processes.iter().filter(|process| process.cog == cog);
            key.number(queue().count() as u64);
            queue().for_each(|process| key.future(process.future));
        }
    }
}

impl Configuration {
    pub fn deployment_mut(&mut self) -> &mut Deployment {
        Rc::make_mut(self.deployment.get_or_insert_default())
    }

    pub fn host_of(&self, cog: u32) -> Option<ObjectRef> {
        let deployment = self.deployment.as_ref()?;
        deployment.hosts.get(&cog).copied().or(deployment.initial)
    }

    /// `None` for an object of the user's own that serves as a component, which has no limits.
    pub fn component(&self, id: ObjectRef) -> Option<&Component> {
        Some(self.deployment.as_ref()?.components.get(&id)?)
    }

    pub fn component_mut(&mut self, id: ObjectRef) -> Option<&mut Component> {
        self.deployment_mut().components.get_mut(&id).map(Rc::make_mut)
    }

    pub fn meter(&self, id: ObjectRef, resource: &str) -> Option<&Meter> {
        self.component(id)?.meters.get(resource)
    }

    pub fn meter_mut(&mut self, id: ObjectRef, resource: &str) -> Option<&mut Meter> {
        self.component_mut(id)?.meters.get_mut(resource)
    }

    /// The components that `thisDC()` may give some cog.
    pub fn hosts(&self) -> impl Iterator<Item = ObjectRef> {
        self.deployment.iter().flat_map(|it| it.hosts.values().copied().chain(it.initial))
    }

    /// The time until the first process that waits for a resource may have all of it. With
    /// `stepwise`, it is at most the time until the next interval.
    pub fn time_to_supply(&self, stepwise: bool) -> Option<RBig> {
        let meters = self.deployment.as_ref()?.meters();
        let refills = meters.filter_map(|(.., meter)| meter.refills_needed()).min()?;
        let now = self.clock.number()?;
        Some(RBig::from(now.floor() + if stepwise { 1.into() } else { refills }) - now)
    }
}

impl<O: Observer> Machine<'_, O> {
    /// Refills the components for each interval that starts as the clock goes on by `leap`, and
    /// frees the processes that then have all they need.
    pub(super) fn refill(&mut self, config: &mut Configuration, leap: &RBig) {
        if config.deployment.is_none() {
            return;
        }
        let now = config.clock.number().unwrap_or_default();
        let first = now.floor() + IBig::ONE;
        let last = (now + leap).floor();
        if last < first {
            return;
        }
        let count = &last - &first + IBig::ONE;
        let window = self.code.summary.deployment.load_window;
        let mut waiting = FxHashSet::default();
        for (&id, component) in &mut config.deployment_mut().components {
            for (&resource, meter) in &mut Rc::make_mut(component).meters {
                self.work += 8;
                let (in_each, in_last) = meter.refill(&count, window);
                waiting.extend(meter.waiting().map(|(process, _)| *process));
                if let Some(log) = &mut self.usage {
                    log.set_total(id, resource, &first, &meter.total);
                    log.add_use(id, resource, &first..&last, &in_each);
                    log.add_use(id, resource, &last..&(&first + &count), &in_last);
                }
            }
        }
        for position in 0..config.processes.len() {
            let process = &config.processes[position];
            if process.wait == Wait::Resource && !waiting.contains(&process.future) {
                // Like one whose `duration` is over, it is at rest until it moves.
                config.process_mut(position).wait = Wait::Duration;
            }
        }
    }

    /// What a waiting process still needs, as in "3 more Speed of server".
    pub(super) fn shortage(&self, config: &Configuration, process: &ProcessState) -> String {
        let meters = config.deployment.iter().flat_map(|deployment| deployment.meters());
        let shortages = meters.filter_map(|(id, resource, meter)| {
            let (_, needed) = meter.waiting().find(|(waiting, _)| *waiting == process.future)?;
            Some(format!("{needed} more {resource} of {}", self.name(id)))
        });
        shortages.collect::<Vec<_>>().join(" and ")
    }
}
