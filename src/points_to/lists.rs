//! Lists that have exactly one element for each member of a family.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::{BackwardFlow, Flow, Source, Variable};
use crate::model::{RoleId, StepId};
use crate::product::Move;
use crate::protocol::Boundary;
use crate::smt::Term;
use crate::symbolic::{Creation, Loop, LoopId, OriginKind, PointId};

/// What a whole list is known to be, also in another process than the one that has built it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ListKind {
    /// It holds each member of this family once, and nothing else.
    Members(RoleId),
    /// It holds each member's future of this step, whose `each` a run makes at most once.
    Futures(StepId),
    Other,
}

/// Lists are looked into this deeply. Each `if` around an assignment is a level.
const MAX_DEPTH: usize = 24;

impl<'t, 'a> BackwardFlow<'t, 'a, '_> {
    /// The sources of a list as a whole.
    pub fn trace_list(&mut self, list: Term) -> Flow {
        if self.players.families.is_empty() || !self.logic.is_list(self.logic.terms.sort(list)) {
            return Flow::new();
        }
        let mut sources = BTreeSet::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![list];
        while let Some(list) = pending.pop() {
            if !seen.insert(list) {
                continue;
            }
            let (elements, parts) = self.logic.pieces(list);
            if let Some(kind) = self.kind_of(list) {
                sources.insert(Source::List(kind));
            } else if let Some((_, then, otherwise)) = self.logic.terms.as_ite(list) {
                pending.extend([then, otherwise]);
            } else if let ([], &[part]) = (&elements[..], &parts[..])
                && part != list
            {
                pending.push(part);
            } else {
                sources.extend(self.sources_of_symbol(list, &mut pending));
            }
        }
        sources.into_iter().map(|source| (source, Default::default())).collect()
    }

    fn sources_of_symbol(&self, list: Term, pending: &mut Vec<Term>) -> Vec<Source> {
        let other = vec![Source::List(ListKind::Other)];
        let process = self.process;
        let Some(origin) = process.graph.origins.get(&list) else { return other };
        let steps = self.steps_at(origin.point);
        let heap = |boundary, field| Source::WholeOf(Variable::Heap(self.role, boundary, field));
        match (&origin.kind, process.call()) {
            (OriginKind::Merge(incoming), _) => {
                pending.extend(incoming.iter().map(|&(_, value)| value));
                Vec::new()
            }
            (OriginKind::Argument(index), Some(call)) => {
                vec![Source::WholeOf(Variable::Argument(call, *index))]
            }
            (OriginKind::Field(field), Some(call)) if !process.start.policy.keeps_contracts => {
                vec![heap(Boundary::Call(call), *field)]
            }
            (OriginKind::Resumed(field), _) => {
                steps.map(|it| heap(Boundary::Resumption(it), *field)).collect()
            }
            (OriginKind::Read, _) => steps.map(Source::WholeResultOf).collect(),
            _ => other,
        }
    }

    fn kind_of(&mut self, list: Term) -> Option<ListKind> {
        let players = self.players;
        players.families.iter().find_map(|&family| {
            if self.holds_each_member_once(list, family) {
                return Some(ListKind::Members(family));
            }
            let gathered = self.gathered(list, family)?;
            let (_, calls) = self.calls_of(gathered, family)?;
            let &[call] = &calls[..] else { return None };
            self.steps.happens_once(self.steps.repeats[call]?).then_some(ListKind::Futures(call))
        })
    }

    /// The `new`s of the family's members, if this process is the one that makes them all.
    pub fn member_creations(&self, family: RoleId) -> Vec<&'t Creation> {
        let is_creator = self.creators.get(&family) == Some(&self.process.call());
        let class = self.players.classes.get(&family).filter(|_| is_creator);
        self.process.graph.creations.iter().filter(|it| Some(&it.new.class) == class).collect()
    }

    fn holds_each_member_once(&mut self, list: Term, family: RoleId) -> bool {
        let creations = self.member_creations(family);
        !creations.is_empty()
            && self
                .contents(list, None, &creations, MAX_DEPTH)
                .is_some_and(|it| it.len() == creations.len())
    }

    /// The creations whose objects the list holds: each once for each time that it is executed, and
    /// nothing else. `within` a loop, the list must extend that variable's value at the loop's head.
    fn contents(
        &mut self,
        list: Term,
        within: Option<(LoopId, Term)>,
        creations: &[&Creation],
        depth: usize,
    ) -> Option<BTreeSet<usize>> {
        let graph = &self.process.graph;
        let depth = depth.checked_sub(1)?;
        if let Some((condition, then, otherwise)) = self.logic.terms.as_ite(list) {
            let then = self.contents(then, within, creations, depth)?;
            let otherwise = self.contents(otherwise, within, creations, depth)?;
            let terms = &mut self.logic.terms;
            let negated = terms.not(condition);
            let is_only_if = |index: &usize, condition| {
                let path = terms.conjuncts(graph.points[creations[*index].point].path_condition);
                terms.conjuncts(condition).iter().all(|part| path.contains(part))
            };
            let is_in_step = then.difference(&otherwise).all(|it| is_only_if(it, condition))
                && otherwise.difference(&then).all(|it| is_only_if(it, negated));
            return is_in_step.then(|| &then | &otherwise);
        }
        let around = within.map(|(id, _)| id);
        let (elements, parts) = self.logic.pieces(list);
        let mut found = Vec::new();
        for element in elements {
            let is_it =
                |it: &&Creation| it.new.object == element && graph.loop_around(it.point) == around;
            found.push(creations.iter().position(is_it)?);
        }
        match (&parts[..], within) {
            ([], None) => {}
            (&[part], Some((_, head))) if part == head => {}
            (&[part], _) if part != list => {
                found.extend(self.contents(part, within, creations, depth)?)
            }
            ([_], _) => {
                let (id, [entry, head, again]) = self.built_by_loop(list)?;
                (graph.loop_around(graph.loops[id].entry.point) == around).then_some(())?;
                found.extend(self.contents(entry, within, creations, depth)?);
                found.extend(self.contents(again, Some((id, head)), creations, depth)?);
            }
            (_, Some(_)) => return None,
            (_, None) => {
                for part in parts {
                    found.extend(self.contents(part, None, creations, depth)?);
                }
            }
        }
        let distinct = BTreeSet::from_iter(found.iter().copied());
        (distinct.len() == found.len()).then_some(distinct)
    }

    /// The loop at whose exit a variable has this value, with its values at the entry, the head and
    /// the end of an iteration. The loop must not be left in any other way.
    fn built_by_loop(&self, list: Term) -> Option<(LoopId, [Term; 3])> {
        let mut loops = self.process.graph.loops.entries().filter(|(_, of)| !of.returns);
        loops.find_map(|(id, of): (_, &Loop)| {
            let &(place, _) =
                of.modified.iter().find(|it| of.exit.state.get(it.0) == Some(list))?;
            Some((
                id,
                [
                    of.entry.state.get(place)?,
                    of.head.state.get(place)?,
                    of.again.as_ref()?.state.get(place)?,
                ],
            ))
        })
    }

    /// If each turn of an `each` in this process has added one element to the list, the element that
    /// the arbitrary iteration has added.
    pub fn gathered(&mut self, list: Term, family: RoleId) -> Option<Term> {
        self.for_each_way(list, MAX_DEPTH, &mut |this, list| {
            let (elements, parts) = this.logic.pieces(list);
            let ([], &[exit]) = (&elements[..], &parts[..]) else { return None };
            let (id, [entry, head, again]) = this.built_by_loop(exit)?;
            let is_empty = this.logic.elements(entry).is_some_and(|it| it.is_empty());
            (is_empty && this.family_of(id) == Some(family)).then_some(())?;
            this.for_each_way(again, MAX_DEPTH, &mut |this, list| match this.logic.pieces(list) {
                (elements, parts) if elements.len() == 1 && parts == [head] => Some(elements[0]),
                _ => None,
            })
        })
    }

    /// The family whose `each` the loop runs, wherever the type is.
    fn family_of(&self, id: LoopId) -> Option<RoleId> {
        let process = self.process;
        let pairs =
            self.reachability.live(&process.product.at[process.graph.loops[id].entry.point]);
        let entered = pairs.filter(|&pair| matches!(process.move_at(pair), Move::EnterLoop { .. }));
        let mut families = entered.map(|pair| process.each_at(pair).map(|(_, family)| family));
        let first = families.next()??;
        families.all(|family| family == Some(first)).then_some(first)
    }

    /// The calls whose future a term may be, and their steps, if this process makes each of those once
    /// in a turn of the family.
    pub fn calls_of(
        &mut self,
        future: Term,
        family: RoleId,
    ) -> Option<(Vec<PointId>, Vec<StepId>)> {
        let mut points = Vec::new();
        self.for_each_way(future, MAX_DEPTH, &mut |this, future| {
            let origin = this.process.graph.origins.get(&future)?;
            matches!(origin.kind, OriginKind::Call).then(|| points.push(origin.point))?;
            Some(future)
        })?;
        let steps: BTreeSet<_> = points.iter().flat_map(|&point| self.steps_at(point)).collect();
        let is_in_turn = |&step: &StepId| {
            self.steps.repeats[step].is_some_and(|it| self.steps.families[it] == Some(family))
        };
        steps.iter().all(is_in_turn).then(|| (points, Vec::from_iter(steps)))
    }

    /// Applies `leaf` to each value that paths have been merged from, and merges the results alike.
    fn for_each_way(
        &mut self,
        term: Term,
        depth: usize,
        leaf: &mut dyn FnMut(&mut Self, Term) -> Option<Term>,
    ) -> Option<Term> {
        let depth = depth.checked_sub(1)?;
        if let Some(&value) = self.process.graph.definitions.get(&term) {
            return self.for_each_way(value, depth, leaf);
        }
        let Some((condition, then, otherwise)) = self.logic.terms.as_ite(term) else {
            return leaf(self, term);
        };
        let then = self.for_each_way(then, depth, leaf)?;
        let otherwise = self.for_each_way(otherwise, depth, leaf)?;
        let terms = &mut self.logic.terms;
        (terms.sort(then) == terms.sort(otherwise)).then(|| terms.ite(condition, then, otherwise))
    }

    pub fn steps_at(&self, point: PointId) -> impl Iterator<Item = StepId> + use<'t, 'a> {
        let process = self.process;
        self.reachability.live(&process.product.at[point]).filter_map(|it| process.matched_step(it))
    }
}
