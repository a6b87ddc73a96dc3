//! Liveness analysis: finds where each part of a summary is used for the last time. Forgetting it
//! there keeps summaries small, and makes those of different unfoldings equal.

use super::bits::Bits;
use super::flow::{
    AbstractProcessId, FlowOp, FutureLocation, LocationId, ProtocolFlow, SummaryPart,
};
use crate::model::RoleId;

impl SummaryPart {
    fn number(self) -> u32 {
        match self {
            Self::Process(process) => process.0 * 4,
            Self::Activation(process) => process.0 * 4 + 1,
            Self::LastEvent(role) => role.0 * 4 + 2,
            Self::Futures(location) => location.0 * 4 + 3,
        }
    }

    fn numbered(number: u32) -> Self {
        match (number / 4, number % 4) {
            (process, 0) => Self::Process(AbstractProcessId(process)),
            (process, 1) => Self::Activation(AbstractProcessId(process)),
            (role, 2) => Self::LastEvent(RoleId(role)),
            (location, _) => Self::Futures(LocationId(location)),
        }
    }
}

/// Inserts a `Forget` after each last use, and drops the work whose result nothing needs.
pub fn forget_early(mut flow: ProtocolFlow) -> ProtocolFlow {
    let mut ops = std::mem::take(&mut flow.ops);
    needed_before(&flow, &mut ops, &mut Bits::default());
    flow.ops = with_forgetting(&flow, ops, &mut Bits::default());
    flow
}

/// Takes `live` from the end of the operations to their start, and notes what each repeat needs.
fn needed_before(flow: &ProtocolFlow, ops: &mut [FlowOp], live: &mut Bits) {
    for op in ops.iter_mut().rev() {
        match op {
            FlowOp::Choice(_, branches) => {
                let after = std::mem::take(live);
                for branch in branches {
                    let mut before = after.clone();
                    needed_before(flow, branch, &mut before);
                    live.add(&before);
                }
            }
            FlowOp::Repeat { body, needs, .. } => {
                needed_before(flow, body, needs);
                live.add(needs);
            }
            simple => drop(step_back(flow, simple, live)),
        }
    }
}

fn with_forgetting(flow: &ProtocolFlow, ops: Vec<FlowOp>, live: &mut Bits) -> Vec<FlowOp> {
    let mut reversed = Vec::new();
    for mut op in ops.into_iter().rev() {
        let is_live = |part: SummaryPart| live.contains(part.number());
        match &mut op {
            FlowOp::Start(start) => {
                start.acts = is_live(SummaryPart::Process(start.process));
                start.is_followed = is_live(SummaryPart::Activation(start.process));
                start.locations.retain(|&location| is_live(SummaryPart::Futures(location)));
            }
            FlowOp::Resume { process, is_followed, .. } => {
                *is_followed = is_live(SummaryPart::Activation(*process))
            }
            _ => {}
        }
        let dead = match &mut op {
            FlowOp::Choice(_, branches) => {
                let after = std::mem::take(live);
                let mut entries = vec![after; branches.len()];
                for (branch, entry) in branches.iter_mut().zip(&mut entries) {
                    *branch = with_forgetting(flow, std::mem::take(branch), entry);
                    live.add(entry);
                }
                for (branch, entry) in branches.iter_mut().zip(&entries) {
                    branch.splice(..0, forgetting(&live.difference(entry)));
                }
                Bits::default()
            }
            FlowOp::Repeat { body, needs, .. } => {
                let dead_after = needs.difference(live);
                live.add(needs);
                let mut entry = live.clone();
                *body = with_forgetting(flow, std::mem::take(body), &mut entry);
                body.splice(..0, forgetting(&live.difference(&entry)));
                dead_after
            }
            simple => step_back(flow, simple, live),
        };
        reversed.extend(forgetting(&dead).rev());
        reversed.push(op);
    }
    reversed.reverse();
    reversed
}

fn forgetting(dead: &Bits) -> impl DoubleEndedIterator<Item = FlowOp> + use<> {
    let mut parts: Vec<_> = dead.iter().map(SummaryPart::numbered).collect();
    parts.sort();
    parts.into_iter().map(FlowOp::Forget)
}

/// Takes `live` from after an operation without blocks to before it. Returns the parts that the
/// operation is the last to use.
fn step_back(flow: &ProtocolFlow, op: &FlowOp, live: &mut Bits) -> Bits {
    let last_event =
        |process: AbstractProcessId| SummaryPart::LastEvent(flow.processes[process].role);
    let acting =
        |process: AbstractProcessId| vec![SummaryPart::Process(process), last_event(process)];
    let reading = |process: AbstractProcessId, locations: &[LocationId]| {
        let filled = locations.iter().filter(|&&location| {
            !matches!(flow.locations[location], FutureLocation::Later(_) | FutureLocation::Untraced)
        });
        acting(process)
            .into_iter()
            .chain(filled.map(|&location| SummaryPart::Futures(location)))
            .collect()
    };
    let (sets, uses): (Vec<SummaryPart>, Vec<SummaryPart>) = match op {
        FlowOp::Send { process, .. } => (Vec::new(), acting(*process)),
        FlowOp::Start(start) => {
            let replaced = start
                .locations
                .iter()
                .filter(|&&location| flow.locations[location] == FutureLocation::Latest);
            let sets = replaced
                .map(|&location| SummaryPart::Futures(location))
                .chain([SummaryPart::Process(start.process)]);
            let activations = flow.processes[start.process]
                .outer
                .into_iter()
                .chain([start.process])
                .map(SummaryPart::Activation);
            if flow.processes[start.process].is_shared {
                (sets.chain([last_event(start.process)]).collect(), Vec::new())
            } else {
                (sets.collect(), activations.chain([last_event(start.process)]).collect())
            }
        }
        FlowOp::Read { process, locations } => (Vec::new(), reading(*process, locations)),
        FlowOp::Suspend { process, inner, futures, awaited } => (
            vec![SummaryPart::Activation(*inner), SummaryPart::Futures(*awaited)],
            reading(*process, &futures.concat()),
        ),
        FlowOp::Resume { process, inner, awaited, .. } => {
            let mut uses: Vec<_> = reading(*process, &[*awaited]);
            uses.push(SummaryPart::Activation(*inner));
            (vec![SummaryPart::Activation(*process)], uses)
        }
        FlowOp::NextMember(process) => {
            let mut sets: Vec<_> = acting(*process);
            sets.push(SummaryPart::Activation(*process));
            (sets, Vec::new())
        }
        FlowOp::Forget(_) | FlowOp::Choice(..) | FlowOp::Repeat { .. } => Default::default(),
    };
    let dead =
        uses.iter().map(|part| part.number()).filter(|&number| !live.contains(number)).collect();
    for part in sets {
        live.remove(part.number());
    }
    uses.into_iter().for_each(|part| live.insert(part.number()));
    dead
}
