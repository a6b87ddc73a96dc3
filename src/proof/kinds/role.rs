//! What the processes of ordered and of shared roles have in common.
//!
//! The protocol says what all other roles do. So a process may assume what points-to has found of
//! its references, and the postconditions of the calls that it reads. In an open system it is also
//! a client of the contracts that count.

use std::collections::BTreeMap;

use super::ignored::{ContractClient, Invariants};
use crate::model::{Player, RoleId};
use crate::points_to::PointsTo;
use crate::product::PairId;
use crate::proof::process_table::ProcessTable;
use crate::proof::rules::{
    Histories, Learnt, assume_history, assume_named_futures, assume_results, assume_values,
    each_invariant, each_loops, guess_monotonicity, require_known_producers, t_each,
};
use crate::proof::turns::Turns;
use crate::proof::typing::{Goal, Typing};
use crate::proof::unfolding::OfCall;
use crate::smt::Term;
use crate::symbolic::{
    Creation, EventKind, Moment, ObligationKind, PointId, SymbolicState, Time, TurnFault, is_null,
};

pub struct RoleProcess<'o, 'a> {
    pub table: &'o ProcessTable<'a>,
    pub points_to: &'o PointsTo<'o, 'a>,
    pub role: RoleId,
    pub histories: Histories<'o>,
    pub learnt: Learnt,
    /// The roles whose one object this process, and no other, may make.
    pub creates: &'o [RoleId],
    /// How the loop at each pair gives the members of an `each` their turns.
    pub turns: &'o BTreeMap<PairId, Result<Turns, TurnFault>>,
    /// `None` in a closed system.
    pub client: Option<ContractClient<'o, 'a>>,
}

impl<'a> RoleProcess<'_, 'a> {
    pub(super) fn start(&self, typing: &mut Typing<'_, 'a, '_>) {
        self.assume_origins(typing);
        let Some(client) = &self.client else { return };
        self.give_turns(typing);
        let creations = &typing.process.graph.creations;
        for (index, creation) in creations.iter().enumerate() {
            let objects = &typing.prover.players.roles;
            let mut roles = self.table.protocol.declared_roles();
            let Some((id, role)) = roles.find(|&(id, _)| objects[id].1 == creation.new.object)
            else {
                continue;
            };
            if !role.is_ordered() {
                require_first_invariant(typing, client.invariants, id, creation);
            } else if let Player::Class(_) = role.player {
                self.require_only_object(typing, id, creation, &creations[..index]);
            }
        }
    }

    /// Applies T-Each, and requires that all members are made where that can follow them.
    fn give_turns(&self, typing: &mut Typing<'_, 'a, '_>) {
        let process = typing.process;
        let protocol = self.table.protocol;
        if protocol.roles[self.role].is_family() {
            let is_null = is_null(&mut typing.prover.logic.terms, process.start.this);
            let has_class = typing
                .prover
                .logic
                .is_null_or_of(process.start.this, protocol.roles[self.role].class.as_slice());
            let facts = [typing.prover.logic.terms.not(is_null), has_class];
            facts.into_iter().for_each(|fact| typing.assume(Time::default(), Term::TRUE, fact));
        }
        let loops = each_loops(typing);
        for (index, &each) in loops.iter().enumerate() {
            let turns = &self.turns[&each.pair];
            t_each(typing, each, &loops[..index], turns, protocol.steps[each.step].span);
            let has_later = loops[index..]
                .iter()
                .any(|it| it.family == each.family && it.of.entry.point >= each.of.exit.point);
            if let (Ok(turns), true) = (turns, has_later) {
                guess_monotonicity(typing, each, turns);
            }
            let is_in_repeat = typing.prover.unfolding.steps.repeats[each.step].is_some();
            let heap = self.histories.heaps[each.family].after_turns.get(&each.step);
            each_invariant(
                typing,
                self.table,
                each,
                heap.filter(|_| !is_in_repeat).map(Vec::as_slice),
            );
        }
        for Creation { new, .. } in &process.graph.creations {
            let players = &typing.prover.players;
            let Some(&family) =
                players.families.iter().find(|it| players.classes[*it] == new.class)
            else {
                continue;
            };
            let is_in_other_turn =
                loops.iter().any(|it| it.family != family && it.of.contains(new.point));
            if is_in_other_turn || !self.creates.contains(&family) {
                let kind = ObligationKind::Turns(
                    protocol.roles[family].name.clone(),
                    TurnFault::MadeElsewhere,
                );
                let point = &process.graph.points[new.point];
                let goal = Goal { goal: Term::FALSE, kind, required_by: None, shown: Vec::new() };
                typing.require_at(point, new.span, point.path_condition, vec![goal]);
            }
        }
    }

    /// An ordered class has at most one object: one process makes it, which runs once, and that
    /// comes to one `new` of the class, once.
    fn require_only_object(
        &self,
        typing: &mut Typing,
        role: RoleId,
        creation: &Creation,
        earlier: &[Creation],
    ) {
        let points = &typing.process.graph.points;
        let terms = &mut typing.prover.logic.terms;
        let others = earlier.iter().filter(|other| other.new.object == creation.new.object);
        let is_second = terms.any(others.map(|it| points[it.new.point].path_condition).collect());
        let may_create = self.creates.contains(&role) && !creation.may_repeat;
        let goal = if may_create { terms.not(is_second) } else { Term::FALSE };
        let role = &self.table.protocol.roles[role];
        let goal = Goal::new(goal, ObligationKind::OnlyObject(role.name.clone()), role.span);
        let point = &points[creation.new.point];
        typing.require_at(point, creation.new.span, point.path_condition, vec![goal]);
    }

    pub(super) fn call(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.assume_operand(typing, point, false);
        assume_values(typing, self.table, point);
        let event = typing.process.graph.points[point].event().map(|event| &event.kind);
        for (pair, step) in typing.steps_at(point) {
            let is_named = typing.prover.unfolding.names_callee_of(step);
            if let Some(&EventKind::Call { callee, .. }) = event.filter(|_| is_named) {
                typing.identify(pair, OfCall::Callee, step, callee);
            }
        }
    }

    pub(super) fn read(&mut self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.wait(typing, point);
        let roles = self.client.as_ref().and_then(|client| client.surroundings.roles);
        let read = &typing.process.graph.points[point];
        for call in assume_results(typing, self.table, self.points_to, roles, point) {
            assume_history(typing, self.table, self.histories, &mut self.learnt, read, &call);
        }
    }

    /// In an open system a future need not be traced. It then gives no order.
    pub(super) fn wait(&self, typing: &mut Typing<'_, 'a, '_>, point: PointId) {
        self.assume_operand(typing, point, true);
        assume_values(typing, self.table, point);
        for matched in typing.steps_at(point).into_iter().filter(|_| self.client.is_none()) {
            require_known_producers(typing, self.table, self.points_to, matched);
        }
    }

    pub(super) fn finish(&self, typing: &mut Typing<'_, 'a, '_>) {
        assume_named_futures(typing, self.table);
    }
}

/// The creator of a shared role's one object executes its init block, and shows its contract.
fn require_first_invariant<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    invariants: &Invariants<'a>,
    role: RoleId,
    creation: &Creation,
) {
    let Creation { new, heap, .. } = creation;
    let points = &typing.process.graph.points;
    let goals = ContractClient::class_preconditions(typing, new.class, new.object, &new.arguments);
    typing.require_at(&points[new.point], new.span, points[new.point].path_condition, goals);
    let state = SymbolicState {
        class: Some(new.class),
        this: new.object,
        heap: heap.clone(),
        frames: Vec::new(),
    };
    let goals = invariants.of(new.class, Some(role)).goals(typing.prover, &state, Moment::Creation);
    let end = &points[creation.point];
    typing.require_at(end, new.span, end.path_condition, goals);
}
