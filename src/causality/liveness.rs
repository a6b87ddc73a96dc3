//! Finds where each part of a summary is needed for the last time. Forgetting it there keeps
//! summaries small, and makes those of different unfoldings equal.

use super::bits::Bits;
use super::flow::{Flow, LaneId, Op, Slot, SlotId, Variable};
use crate::model::RoleId;

impl Variable {
    fn number(self) -> u32 {
        match self {
            Self::Process(lane) => lane.0 * 4,
            Self::Anchor(lane) => lane.0 * 4 + 1,
            Self::LastEvent(role) => role.0 * 4 + 2,
            Self::Futures(slot) => slot.0 * 4 + 3,
        }
    }

    fn numbered(number: u32) -> Self {
        match (number / 4, number % 4) {
            (lane, 0) => Self::Process(LaneId(lane)),
            (lane, 1) => Self::Anchor(LaneId(lane)),
            (role, 2) => Self::LastEvent(RoleId(role)),
            (slot, _) => Self::Futures(SlotId(slot)),
        }
    }
}

/// The operations with a `Forget` after each last use, and without the work whose result nothing
/// needs.
pub fn forget_early(flow: &Flow, mut ops: Vec<Op>) -> Vec<Op> {
    needed_before(flow, &mut ops, &mut Bits::default());
    with_forgetting(flow, ops, &mut Bits::default())
}

/// Takes `live` from the end of the operations to their start, and notes what each repeat needs.
fn needed_before(flow: &Flow, ops: &mut [Op], live: &mut Bits) {
    for op in ops.iter_mut().rev() {
        match op {
            Op::Choice(_, branches) => {
                let after = std::mem::take(live);
                for branch in branches {
                    let mut before = after.clone();
                    needed_before(flow, branch, &mut before);
                    live.add(&before);
                }
            }
            Op::Repeat { body, needs, .. } => {
                needed_before(flow, body, needs);
                live.add(needs);
            }
            simple => drop(step_back(flow, simple, live)),
        }
    }
}

fn with_forgetting(flow: &Flow, ops: Vec<Op>, live: &mut Bits) -> Vec<Op> {
    let mut reversed = Vec::new();
    for mut op in ops.into_iter().rev() {
        let is_live = |variable: Variable| live.contains(variable.number());
        match &mut op {
            Op::Start(start) => {
                start.acts = is_live(Variable::Process(start.lane));
                start.is_followed = is_live(Variable::Anchor(start.lane));
                start.slots.retain(|&slot| is_live(Variable::Futures(slot)));
            }
            Op::Resume { lane, is_followed, .. } => *is_followed = is_live(Variable::Anchor(*lane)),
            _ => {}
        }
        let dead = match &mut op {
            Op::Choice(_, branches) => {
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
            Op::Repeat { body, needs, .. } => {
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

fn forgetting(dead: &Bits) -> impl DoubleEndedIterator<Item = Op> + use<> {
    let mut variables: Vec<_> = dead.iter().map(Variable::numbered).collect();
    variables.sort();
    variables.into_iter().map(Op::Forget)
}

/// Takes `live` from after an operation without blocks to before it. Returns what it is the last to
/// use.
fn step_back(flow: &Flow, op: &Op, live: &mut Bits) -> Bits {
    let last_event = |lane: LaneId| Variable::LastEvent(flow.lanes[lane].role);
    let acting = |lane: LaneId| vec![Variable::Process(lane), last_event(lane)];
    let reading = |lane: LaneId, slots: &[SlotId]| {
        let filled = slots.iter().filter(|&&slot| !matches!(flow.slots[slot], Slot::Later(_)));
        acting(lane).into_iter().chain(filled.map(|&slot| Variable::Futures(slot))).collect()
    };
    let (sets, uses): (Vec<Variable>, Vec<Variable>) = match op {
        Op::Send { lane, .. } => (Vec::new(), acting(*lane)),
        Op::Start(start) => {
            let replaced = start.slots.iter().filter(|&&slot| flow.slots[slot] == Slot::Latest);
            let sets = replaced
                .map(|&slot| Variable::Futures(slot))
                .chain([Variable::Process(start.lane)]);
            let anchors =
                flow.lanes[start.lane].outer.into_iter().chain([start.lane]).map(Variable::Anchor);
            (sets.collect(), anchors.chain([last_event(start.lane)]).collect())
        }
        Op::Read { lane, slots } => (Vec::new(), reading(*lane, slots)),
        Op::Suspend { lane, inner, slots, awaited } => {
            (vec![Variable::Anchor(*inner), Variable::Futures(*awaited)], reading(*lane, slots))
        }
        Op::Resume { lane, inner, awaited, .. } => {
            let mut uses: Vec<_> = reading(*lane, &[*awaited]);
            uses.push(Variable::Anchor(*inner));
            (vec![Variable::Anchor(*lane)], uses)
        }
        Op::Forget(_) | Op::Choice(..) | Op::Repeat { .. } => Default::default(),
    };
    let dead = uses
        .iter()
        .map(|variable| variable.number())
        .filter(|&number| !live.contains(number))
        .collect();
    for variable in sets {
        live.remove(variable.number());
    }
    uses.into_iter().for_each(|variable| live.insert(variable.number()));
    dead
}
