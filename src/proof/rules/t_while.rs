//! T-While: a loop of the process that drives a repeat.

use crate::model::Expr;
use crate::product::{Move, PairId};
use crate::proof::typing::{Goal, Lookup, Typing, View};
use crate::protocol::Node;
use crate::symbolic::{Checkpoint, InvariantOf, Moment, ObligationKind, Phase, PointKind};

/// T-While.
///
/// ```text
///   Φ ⇒ ι     Φ′ is Φ with new values for all that s may assign
///   Φ′ ∧ ι ∧ e ⊢ s : T, and ι holds after s     Φ′ ∧ ι ∧ ¬e ⊢ s′ : T′
///   ─────────────────────────────────────────────────────────────────
///   Φ ⊢ while (e) { s } s′ : (T)*ι . T′
/// ```
///
/// ι is the driver's part of the repeat's invariant; propagation deals with the other roles' parts.
/// The paper forgets all of Φ, and we keep what the loop cannot change. Iterations of the repeat
/// may also stand before or after the loop, or there may be no loop at all. Then ι is due each time
/// that the type comes to the repeat's head. The code does not mark that place, so ι may hold in
/// any state since the last event.
///
/// This function gives the goals ι, if the pair is at such a place. [`assume_invariant`] adds ι to
/// Φ′.
pub fn t_while(typing: &mut Typing, pair: PairId, lookup: Lookup) -> Vec<Goal> {
    let process = typing.process;
    let loops = &process.graph.loops;
    let is_cut_point = matches!(process.move_at(pair), Move::EnterLoop { .. } | Move::CloseLoop);
    let (state, earlier) = match &process.point(pair).kind {
        PointKind::Event(event) => (&event.state, &event.earlier),
        // A loop with no events runs no iteration of a repeat, even where the type is at its head.
        PointKind::Enter(id) | PointKind::Again(id) if is_cut_point && !loops[*id].communicates => {
            return Vec::new();
        }
        PointKind::Enter(id) => (&loops[*id].entry.state, &loops[*id].entry.earlier),
        PointKind::Again(id) => match &loops[*id].again {
            Some(Checkpoint { state, earlier, .. }) => (state, earlier),
            None => return Vec::new(),
        },
        _ => return Vec::new(),
    };
    let (head, is_after_iteration, earlier) = match (process.move_at(pair), process.node(pair)) {
        (Move::EnterLoop { .. }, head) => (head, false, &[][..]),
        (Move::CloseLoop, head) => (head, true, &[][..]),
        (Move::Type(_), &Node::Arrive { again, head }) => {
            (&process.local_type.nodes[head], again, &earlier[..])
        }
        _ => return Vec::new(),
    };
    let Node::Head { invariant: Some(invariant), .. } = *head else { return Vec::new() };
    let moment = if is_after_iteration { Moment::AfterIteration } else { Moment::BeforeLoop };
    let kind = ObligationKind::Invariant(InvariantOf::Repeat, moment);
    let mut goals = typing.conjuncts(pair, Some(invariant), View::of(state, lookup), kind);
    // Each earlier state since the last event is another way to meet the goals.
    for (came, state) in earlier {
        let held = typing.holds(pair, invariant, View::of(state, lookup));
        let terms = &mut typing.prover.logic.terms;
        let held = terms.and(*came, held);
        goals.iter_mut().for_each(|it| it.goal = terms.or(it.goal, held));
    }
    goals
}

/// Assumes the invariant in the arbitrary iteration of the loop that starts here, and at its exit.
pub fn assume_invariant(typing: &mut Typing, pair: PairId, invariant: &Expr) {
    let graph = &typing.process.graph;
    let PointKind::Enter(id) = typing.process.point(pair).kind else { return };
    let of = &graph.loops[id];
    let reach = typing.reach(pair);
    for checkpoint in [&of.head, &of.exit].into_iter().filter(|_| of.communicates) {
        let holds = typing.holds(pair, invariant, View::of(&checkpoint.state, Lookup::Exact));
        let point = &graph.points[checkpoint.point];
        let given = typing.prover.logic.terms.and(point.path_condition, reach);
        typing.assume(point.time(Phase::After), given, holds);
    }
}
