//! Follows a value back through one process to where its references came from.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::references::Steps;
use super::{Flow, Source, Variable};
use crate::logic::Logic;
use crate::model::{Program, RoleId, StepId};
use crate::product::{Move, PairId, Reachability, TypedProcess};
use crate::protocol::{Boundary, StepIndex};
use crate::smt::{Sort, Term};
use crate::symbolic::{Origin, OriginKind, Players, PointId, holds_futures};

/// The future of a call that is made only once is not followed back step by step over more points
/// than this. Which steps have passed since then is not worth quadratic time.
const LONG_WAY: u32 = 256;

pub struct BackwardFlow<'t, 'a, 'l> {
    pub logic: &'t mut Logic<'l>,
    pub program: &'a Program,
    pub players: &'t Players,
    pub steps: &'t StepIndex,
    pub process: &'t TypedProcess<'t, 'a>,
    pub reachability: &'t Reachability,
    pub role: RoleId,
    /// For each family, the step of the process that makes its members. The main block has none.
    pub creators: &'t FxHashMap<RoleId, Option<StepId>>,
}

#[derive(Default)]
struct Walk {
    /// For each symbol on arrival at a pair, the steps that may pass between there and its use.
    seen: FxHashMap<(PairId, Term), Steps>,
    /// Later pairs come first, so that most are handled once.
    pending: BTreeSet<(PairId, Term)>,
    found: BTreeMap<Source, Steps>,
}

impl Walk {
    fn find(&mut self, source: Source, since: &Steps) {
        let known = self.found.entry(source).or_default();
        *known = known.union(since);
    }

    fn visit(&mut self, pair: PairId, symbol: Term, since: &Steps) {
        let known = self.seen.get(&(pair, symbol));
        let grown = known.map_or_else(|| since.clone(), |known| known.union(since));
        if known != Some(&grown) {
            self.seen.insert((pair, symbol), grown);
            self.pending.insert((pair, symbol));
        }
    }
}

impl BackwardFlow<'_, '_, '_> {
    /// The sources of a value, as it is on arrival at the pair.
    pub fn trace(&mut self, pair: PairId, value: Term) -> Flow {
        let mut walk = Walk::default();
        self.split(&mut walk, pair, value, &Steps::default());
        while let Some((pair, symbol)) = walk.pending.pop_first() {
            let since = walk.seen[&(pair, symbol)].clone();
            self.step_back(&mut walk, pair, symbol, &since);
        }
        walk.found.into_iter().chain(self.trace_list(value)).collect()
    }

    /// Pure functions make no reference but `null`, so a value holds only those of the terms that
    /// it is made of.
    fn split(&mut self, walk: &mut Walk, pair: PairId, value: Term, since: &Steps) {
        let logic = &mut *self.logic;
        let origins = &self.process.graph.origins;
        let mut seen = FxHashSet::default();
        let mut pending = vec![value];
        while let Some(term) = pending.pop() {
            match logic.terms.as_reference(term) {
                _ if !seen.insert(term) => {}
                _ if origins.contains_key(&term) => walk.visit(pair, term, since),
                _ if [Sort::BOOL, Sort::INT, Sort::REAL, Sort::STRING]
                    .contains(&logic.terms.sort(term)) => {}
                Some(0) => walk.find(Source::Null, since),
                Some(_) => walk.find(Source::Object(term), since),
                None if logic.terms.is_symbol(term)
                    && logic.terms.sort(term) == Sort::REFERENCE =>
                {
                    walk.find(Source::Unknown, since)
                }
                None if logic.may_make_null(term) => walk.find(Source::Unknown, since),
                None => pending.extend(logic.terms.children(term)),
            }
        }
    }

    fn step_back(&mut self, walk: &mut Walk, pair: PairId, symbol: Term, since: &Steps) {
        let process = self.process;
        let origin = &self.process.graph.origins[&symbol];
        let point = process.product.pairs[pair].point;
        let variable = match (&origin.kind, process.call()) {
            (OriginKind::Argument(index), Some(call)) => {
                Some(Source::Variable(Variable::Argument(call, *index)))
            }
            (OriginKind::Field(field), Some(call)) if !process.start.policy.keeps_contracts => {
                Some(Source::Variable(Variable::Heap(self.role, Boundary::Call(call), *field)))
            }
            (
                OriginKind::Argument(_)
                | OriginKind::Field(_)
                | OriginKind::IgnoredCall
                | OriginKind::Unknown,
                _,
            ) => {
                return walk.find(Source::Unknown, since);
            }
            _ => None,
        };
        let ageless = self.is_ageless(origin, point);
        if let Some(source) = variable.filter(|_| ageless || pair == process.product.start) {
            return walk.find(source, since);
        }
        if ageless && point != origin.point {
            for definition in self.reachability.live(&process.product.at[origin.point]) {
                match origin.kind {
                    OriginKind::Merge(_) => walk.visit(definition, symbol, &Steps::all()),
                    _ => self.define(walk, definition, origin, &Steps::all()),
                }
            }
            return;
        }
        for from in self.predecessors(pair) {
            let from_point = process.product.pairs[from].point;
            let mut earlier = since.clone();
            earlier.add(process.passes(from));
            match &origin.kind {
                OriginKind::Merge(incoming) if point == origin.point => {
                    let values = incoming.iter().filter(|(way, _)| *way == from_point);
                    values.for_each(|&(_, value)| self.carry(walk, from, value, since));
                }
                OriginKind::Call | OriginKind::Read | OriginKind::Resumed(_)
                    if from_point == origin.point =>
                {
                    self.define(walk, from, origin, since);
                }
                _ => walk.visit(from, symbol, &earlier),
            }
        }
    }

    /// Follows a value as it is on leaving the pair, which may be the event that defines a part of
    /// it.
    fn carry(&mut self, walk: &mut Walk, from: PairId, value: Term, since: &Steps) {
        let mut parts = Walk::default();
        self.split(&mut parts, from, value, since);
        parts.found.iter().for_each(|(source, since)| walk.find(*source, since));
        let mut earlier = since.clone();
        earlier.add(self.process.passes(from));
        for (_, symbol) in parts.pending {
            let origin = &self.process.graph.origins[&symbol];
            let is_event =
                matches!(origin.kind, OriginKind::Call | OriginKind::Read | OriginKind::Resumed(_));
            if is_event && origin.point == self.process.product.pairs[from].point {
                self.define(walk, from, origin, since);
            } else {
                walk.visit(from, symbol, &earlier);
            }
        }
    }

    fn define(&self, walk: &mut Walk, pair: PairId, origin: &Origin, since: &Steps) {
        let Some(step) = self.process.matched_step(pair) else { return };
        let source = match origin.kind {
            OriginKind::Call => Source::Call(step),
            OriginKind::Resumed(field) => {
                Source::Variable(Variable::Heap(self.role, Boundary::Resumption(step), field))
            }
            _ => Source::ResultOf(step),
        };
        walk.find(source, since);
    }

    /// Whether it does not matter which steps have passed since the value's origin.
    fn is_ageless(&self, origin: &Origin, at: PointId) -> bool {
        let is_once =
            |pair| self.process.matched_step(pair).is_none_or(|step| self.steps.happens_once(step));
        match origin.kind {
            OriginKind::Call => {
                at.0 > origin.point.0 + LONG_WAY
                    && self.reachability.live(&self.process.product.at[origin.point]).all(is_once)
            }
            _ => !holds_futures(self.program, &origin.ty),
        }
    }

    /// The pairs that lead to this one. A loop's head and exit also follow the end of an iteration.
    fn predecessors(&self, pair: PairId) -> Vec<PairId> {
        let product = &self.process.product;
        let mut found = Vec::new();
        for edge in &self.reachability.edges[pair] {
            found.push(edge.from);
            if let Move::EnterLoop { cut_point, .. } = product.pairs[edge.from].next_move {
                found.extend(self.reachability.live(&product.cut_points[cut_point].closes));
            }
        }
        found
    }
}
