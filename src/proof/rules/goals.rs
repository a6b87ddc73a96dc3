//! Picks the rule for a pair of a point in the code and a position in the type.

use super::t_await::t_await;
use super::t_call::t_call;
use super::t_get::t_get;
use super::t_while::t_while;
use crate::product::{Move, PairId};
use crate::proof::typing::{Goal, Lookup, Typing, View};
use crate::protocol::{Action, Node};
use crate::symbolic::EventKind;

/// What must hold for the process to move on from this pair. T-Return is due later, at the end.
pub fn goals_at(typing: &mut Typing, pair: PairId, lookup: Lookup) -> Vec<Goal> {
    let process = typing.process;
    let (Move::Match(_), Node::Act { action, span, .. }, Some(event)) =
        (process.move_at(pair), process.node(pair), process.point(pair).event())
    else {
        return t_while(typing, pair, lookup);
    };
    let view = View::of(&event.state, lookup);
    match (*action, &event.kind) {
        (Action::Read(named), &EventKind::Read { future, .. }) => {
            vec![t_get(typing, pair, named, &[future], view)]
        }
        (Action::Await { futures: named, invariant }, EventKind::Await { futures, .. }) => {
            t_await(typing, pair, (named, futures), invariant, view)
        }
        (action, event) => t_call(typing, pair, (action, *span), event, view),
    }
}
