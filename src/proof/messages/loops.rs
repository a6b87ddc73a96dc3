//! Finds the loop that is to blame where the code does not fit its type.

use rustc_hash::FxHashSet;

use crate::product::{ITERATE, Move, PairId};
use crate::proof::typing::Typing;
use crate::protocol::{Node, Position};
use crate::symbolic::{Loop, LoopMisfit, PointKind};

pub struct BlamedLoop {
    pub misfit: LoopMisfit,
    /// The pair at which the loop first departs from its repeat.
    pub departure: PairId,
    /// The head of that repeat.
    pub head: Option<Position>,
}

/// The loop around a mismatch, or else one with no repeat that the mismatch directly follows.
pub fn blamed_loop(typing: &Typing, mismatch: PairId) -> Option<BlamedLoop> {
    let process = typing.process;
    let clock = |point| process.graph.points[point].clock;
    let is_inside = |of: &Loop, pair: PairId| {
        (clock(of.entry.point) + 1..clock(of.exit.point)).contains(&process.point(pair).clock)
    };
    let mut left = Vec::new();
    let mut has_passed_event = false;
    let mut seen = FxHashSet::default();
    let mut pair = mismatch;
    // Any one way back will do, since each has entered the loops around the mismatch.
    while let Some(edge) = typing.derivation.reachability.edges[pair].first() {
        pair = edge.from;
        if !seen.insert(pair) {
            break;
        }
        let position = process.product.pairs[pair].position;
        let is_head = matches!(process.node(pair), Node::Head { .. });
        match (process.move_at(pair), &process.point(pair).kind) {
            (Move::Match(_), _) => has_passed_event = true,
            (Move::Select(_), _) if is_head && edge.option != ITERATE => {
                left.push((position, pair))
            }
            (Move::EnterLoop { .. }, &PointKind::Enter(id)) => {
                let of = &process.graph.loops[id];
                let is_around = is_inside(of, mismatch);
                if !of.communicates
                    || of.again.is_none()
                    || !is_around && (is_head || has_passed_event)
                {
                    continue;
                }
                // The type may have left the repeat in mid-loop, to match a step that follows it.
                let leaving =
                    left.iter().rfind(|&&(head, at)| head == position && is_inside(of, at));
                let departure = leaving.map_or(mismatch, |&(_, at)| at);
                let first_event = || {
                    let mut events = process.graph.events();
                    let found = events.find(|(_, point, _)| point.clock > clock(of.entry.point));
                    found.map(|(_, _, event)| event.span)
                };
                let event = match is_head {
                    true => process.point(departure).event().map(|event| event.span),
                    false => first_event(),
                };
                let misfit = LoopMisfit { span: of.span, has_repeat: is_head, event };
                return Some(BlamedLoop { misfit, departure, head: is_head.then_some(position) });
            }
            _ => {}
        }
    }
    None
}
