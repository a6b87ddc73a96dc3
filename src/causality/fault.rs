//! The deadlocks and races of a protocol, each with an unfolding that has it.

use std::collections::{BTreeMap, BTreeSet};

use super::flow::ProtocolFlow;
use super::liveness::forget_early;
use super::member::MemberView;
use super::summary::Question;
use super::transfer::Alarm;
use super::walk::SummaryWalk;
use super::{CausalEventKind, Producers, Unfolding, Yielding};
use crate::model::{Protocol, RoleId, StepId};

/// What may go wrong, in terms of the protocol's steps.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Hazard {
    /// The process that `second` starts or resumes may run before that of `first`. Each is a call
    /// or an await.
    Order { first: StepId, second: StepId },
    /// The process of `call` waits for its own end. `cycle` has the steps on the way, each waiting
    /// for the next.
    Deadlock { call: StepId, cycle: Vec<StepId> },
}

#[derive(Clone, Debug)]
pub struct CausalityFault {
    pub hazard: Hazard,
    pub unfolding: Unfolding,
    /// Whether the unfolding is known to have the fault. If not, summaries were merged, and this
    /// may be a false alarm.
    pub is_certain: bool,
}

/// No more cycles are reported, since explaining each costs a pass over its graph.
const MOST_CYCLES: usize = 20;

/// How many summaries may be kept apart before some are merged. A large protocol gets fewer, since
/// each of its summaries costs more.
pub fn width_for(protocol: &Protocol) -> usize {
    let forks = protocol.steps.iter().filter(|step| !step.blocks().is_empty()).count();
    (500_000 / (protocol.roles.len() * forks).max(1)).clamp(4, 1024)
}

/// The role on which a call starts a process, or on which an await resumes one.
pub fn role_taken(protocol: &Protocol, step: StepId) -> Option<RoleId> {
    let step = &protocol.steps[step];
    step.call().map(|call| call.callee).or(step.owner())
}

/// The members' order is checked for one arbitrary member of each family, and that of all other
/// roles with each `each` as a repeat.
pub fn faults(
    protocol: &Protocol,
    producers: &Producers,
    yielding: &Yielding,
    width: usize,
) -> Vec<CausalityFault> {
    let is_single = |role: RoleId| !protocol.roles[role].is_family();
    let mut faults = with_any_members(protocol, producers, yielding, width, is_single);
    for (family, _) in protocol.roles.entries().filter(|(_, role)| role.is_family()) {
        let view = MemberView::new(protocol, producers, yielding, family);
        let MemberView { protocol, producers, yielding, member, .. } = &view;
        for fault in with_any_members(protocol, producers, yielding, width, |it| it == *member) {
            let fault = view.in_text(fault);
            if !faults.iter().any(|known| known.hazard.is_same_cycle(&fault.hazard)) {
                faults.push(fault);
            }
        }
    }
    faults.sort_by_key(|fault| match fault.hazard {
        Hazard::Deadlock { call, .. } => (0, call),
        Hazard::Order { second, .. } => (1, second),
    });
    faults
}

impl Hazard {
    fn is_same_cycle(&self, other: &Self) -> bool {
        let (Self::Deadlock { call, cycle }, Self::Deadlock { call: its_call, cycle: its_cycle }) =
            (self, other)
        else {
            return false;
        };
        call == its_call
            || !cycle.is_empty() && BTreeSet::from_iter(cycle) == BTreeSet::from_iter(its_cycle)
    }
}

/// The faults if each turn is of a member that has had none before. Only the roles that
/// `is_checked` picks need an order.
fn with_any_members(
    protocol: &Protocol,
    producers: &Producers,
    yielding: &Yielding,
    width: usize,
    is_checked: impl Fn(RoleId) -> bool,
) -> Vec<CausalityFault> {
    let flow = forget_early(ProtocolFlow::new(protocol, producers, yielding));
    let mut faults = Vec::new();

    let walk = ask(&flow, Question::Deadlock, width, |_| true);
    let mut explained = BTreeSet::new();
    for alarm in one_for_each_step(&walk) {
        if faults.len() == MOST_CYCLES || explained.contains(&alarm.step) {
            continue;
        }
        let unfolding = walk.unfolding(&alarm);
        let graph = unfolding.graph(protocol, producers, yielding);
        let events: Vec<_> =
            graph.cycle(alarm.step).into_iter().flatten().map(|id| &graph.events[id]).collect();
        explained.extend(
            events
                .iter()
                .filter(|event| event.kind == CausalEventKind::End)
                .filter_map(|event| event.step),
        );
        let mut cycle: Vec<_> = events
            .iter()
            .filter(|event| event.kind != CausalEventKind::End)
            .flat_map(|e| e.step)
            .collect();
        cycle.dedup();
        let is_certain = !cycle.is_empty();
        faults.push(CausalityFault {
            hazard: Hazard::Deadlock { call: alarm.step, cycle },
            unfolding,
            is_certain,
        });
    }

    let matters = |alarm: &Alarm| role_taken(protocol, alarm.step).is_none_or(&is_checked);
    let walk = ask(&flow, Question::Order, width, matters);
    for alarm in one_for_each_step(&walk).filter(matters) {
        let unfolding = walk.unfolding(&alarm);
        let second = alarm.step;
        let mut first = alarm.after.unwrap_or(second);
        let mut is_certain = alarm.is_certain;
        if !is_certain {
            let graph = unfolding.graph(protocol, producers, yielding);
            if let Some(overtaken) =
                graph.race(second, yielding).and_then(|race| graph.events[race.first].step)
            {
                (first, is_certain) = (overtaken, true);
            }
        }
        faults.push(CausalityFault {
            hazard: Hazard::Order { first, second },
            unfolding,
            is_certain,
        });
    }
    faults
}

/// First merges all unfoldings into one summary, which decides most protocols. They are kept apart
/// only if that raises an uncertain alarm that `matters`.
fn ask(
    flow: &ProtocolFlow,
    question: Question,
    width: usize,
    matters: impl Fn(&Alarm) -> bool,
) -> SummaryWalk<'_> {
    let quick = SummaryWalk::new(flow, question, 1);
    if quick.alarms().iter().all(|alarm| alarm.is_certain || !matters(alarm)) {
        quick
    } else {
        SummaryWalk::new(flow, question, width)
    }
}

/// One alarm for each step, in the order of the text: its first certain one, or else its first.
fn one_for_each_step(walk: &SummaryWalk) -> impl Iterator<Item = Alarm> + use<> {
    let mut best = BTreeMap::new();
    for &alarm in walk.alarms() {
        let known: &mut Alarm = best.entry(alarm.step).or_insert(alarm);
        if alarm.is_certain && !known.is_certain {
            *known = alarm;
        }
    }
    best.into_values()
}
