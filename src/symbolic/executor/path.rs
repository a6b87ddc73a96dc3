//! A path through the code: how it grows the graph, forks and merges.

use std::collections::BTreeSet;

use super::Executor;
use super::ignored::Visibility;
use crate::model::{FieldId, LocalId, Place, Scope};
use crate::smt::Term;
use crate::source::Span;
use crate::symbolic::{
    Checkpoint, EarlierState, Event, EventKind, OriginKind, Phase, Point, PointId, PointKind,
    SymbolicState, holds_futures,
};

/// The invariant of a repeat's driver is tried in this many states before an event.
const MAX_EARLIER_STATES: usize = 4;

#[derive(Clone)]
pub struct Path<'a> {
    /// The path condition.
    pub condition: Term,
    pub state: SymbolicState<'a>,
    pub last: PointId,
    pub earlier: Vec<EarlierState<'a>>,
    /// The state before the next statement is to be added to `earlier`.
    pub keeps_next_state: bool,
}

impl<'a> Path<'a> {
    pub fn new(start: PointId, state: SymbolicState<'a>) -> Self {
        Self {
            condition: Term::TRUE,
            state,
            last: start,
            earlier: Vec::new(),
            keeps_next_state: true,
        }
    }

    /// Moves to the start of a statement.
    pub fn begin(&mut self, scope: Scope) {
        self.state.frame_mut().scope = scope;
        if std::mem::take(&mut self.keeps_next_state) && self.earlier.len() < MAX_EARLIER_STATES {
            self.earlier.push((Term::TRUE, self.state.clone()));
        }
    }

    pub fn storing(mut self, target: Option<Place>, value: Term) -> Self {
        target.inspect(|&place| self.state.set(place, value));
        self
    }

    pub fn checkpoint(&self) -> Checkpoint<'a> {
        Checkpoint { point: self.last, state: self.state.clone(), earlier: self.earlier.clone() }
    }
}

impl<'a> Executor<'_, 'a, '_> {
    pub(super) fn detached_point(&mut self, path_condition: Term) -> PointId {
        let clock = self.tick();
        self.graph.points.push(Point {
            kind: PointKind::Plain,
            path_condition,
            clock,
            next: Vec::new(),
        })
    }

    pub(super) fn advance(&mut self, path: &mut Path<'a>, kind: PointKind<'a>) {
        let point = self.detached_point(path.condition);
        self.graph.points[point].kind = kind;
        self.graph.points[path.last].next.push(point);
        path.last = point;
    }

    pub(super) fn emit(
        &mut self,
        mut path: Path<'a>,
        kind: EventKind,
        span: Span,
        visibility: Visibility,
    ) -> Option<Path<'a>> {
        if visibility == Visibility::Ignored {
            let state = path.state.clone();
            let event = Event { kind, span, statement: self.statement, state, earlier: Vec::new() };
            self.advance(&mut path, PointKind::Ignored(Box::new(event)));
            return Some(path);
        }
        if let Some(what) = self.unmodelled_events {
            return self.unsupported(&path, what, span);
        }
        self.counts.events += usize::from(!matches!(kind, EventKind::End { .. }));
        let event = Event {
            kind,
            span,
            statement: self.statement,
            state: path.state.clone(),
            earlier: std::mem::take(&mut path.earlier),
        };
        self.advance(&mut path, PointKind::Event(Box::new(event)));
        path.keeps_next_state = true;
        Some(path)
    }

    /// A copy of the path that goes on where `condition` holds.
    pub(super) fn arm(&mut self, path: &Path<'a>, condition: Term) -> Path<'a> {
        let mut arm =
            Path { condition: self.logic.terms.and(path.condition, condition), ..path.clone() };
        self.advance(&mut arm, PointKind::Plain);
        arm
    }

    pub(super) fn branch(
        &mut self,
        mut path: Path<'a>,
        condition: Term,
        then: impl FnOnce(&mut Self, Path<'a>) -> Option<Path<'a>>,
        otherwise: impl FnOnce(&mut Self, Path<'a>) -> Option<Path<'a>>,
    ) -> Option<Path<'a>> {
        match condition {
            Term::TRUE => return then(self, path),
            Term::FALSE => return otherwise(self, path),
            _ => self.advance(&mut path, PointKind::Fork(condition)),
        }
        let negated = self.logic.terms.not(condition);
        let jumps = self.counts.jumps();
        let events = self.counts.events;
        let first = self.arm(&path, condition);
        let mut first = then(self, first);
        let first_is_silent = events == self.counts.events;
        let events_between = self.counts.events;
        let second = self.arm(&path, negated);
        let mut second = otherwise(self, second);
        if let (Some(first), Some(second)) = (&mut first, &mut second)
            && first_is_silent != (events_between == self.counts.events)
        {
            self.advance(first, PointKind::Rejoin { is_silent: first_is_silent });
            self.advance(second, PointKind::Rejoin { is_silent: !first_is_silent });
        }
        let ends = [(condition, first), (negated, second)]
            .into_iter()
            .filter_map(|(when, end)| Some((when, end?)));
        // A path that was cut off is never taken, so only a jump narrows the path condition.
        let mut merged =
            self.merge(ends.collect(), (jumps == self.counts.jumps()).then_some(path.condition))?;
        if events == self.counts.events {
            merged.earlier = path.earlier;
            merged.keeps_next_state = path.keeps_next_state;
        }
        Some(merged)
    }

    /// Joins paths, each given with a condition that tells it from the others. `condition` is the
    /// joined path's, where the caller knows a simpler one than the disjunction of theirs.
    pub(super) fn merge(
        &mut self,
        mut paths: Vec<(Term, Path<'a>)>,
        condition: Option<Term>,
    ) -> Option<Path<'a>> {
        if paths.len() < 2 {
            return paths.pop().map(|(_, path)| path);
        }
        let conditions = paths.iter().map(|(_, path)| path.condition).collect();
        let condition = condition.unwrap_or_else(|| self.logic.terms.any(conditions));
        let join = self.detached_point(condition);
        let mut merged = Path {
            condition,
            last: join,
            earlier: Vec::new(),
            keeps_next_state: true,
            ..paths[0].1.clone()
        };
        // A variable that some path lacks is out of scope. Were it kept, it could hold the future
        // of a call never made.
        paths.iter().for_each(|(_, path)| {
            merged.state.frame_mut().locals.keep_common(&path.state.frame().locals)
        });
        let mut places = BTreeSet::new();
        for (when, path) in &paths {
            self.graph.points[path.last].next.push(join);
            let fields = merged
                .state
                .heap
                .differences(&path.state.heap)
                .into_iter()
                .map(FieldId)
                .map(Place::Field);
            let locals = merged.state.frame().locals.differences(&path.state.frame().locals);
            places.extend(fields.chain(locals.into_iter().map(LocalId).map(Place::Local)));
            for (came, state) in path
                .earlier
                .iter()
                .take(MAX_EARLIER_STATES - 1 - merged.earlier.len().min(MAX_EARLIER_STATES - 1))
            {
                merged.earlier.push((self.logic.terms.and(*when, *came), state.clone()));
            }
        }
        for place in places {
            let values: Vec<_> = paths
                .iter()
                .filter_map(|(when, path)| Some((*when, path.last, path.state.get(place)?)))
                .collect();
            let Some((&(_, _, last), rest)) = values.split_last() else { continue };
            let mut value = rest
                .iter()
                .rfold(last, |other, &(when, _, value)| self.logic.terms.ite(when, value, other));
            let ty = self.type_of(&merged.state, place);
            if holds_futures(self.program, ty) {
                // Points-to must know where the paths met, to tell how old the future is on each.
                let symbol = self.logic.terms.fresh("merged", self.logic.terms.sort(value));
                let incoming = values.iter().map(|&(_, from, value)| (from, value)).collect();
                self.note_origin(symbol, join, OriginKind::Merge(incoming), ty);
                let definition = self.logic.terms.eq(symbol, value);
                self.graph.facts.push((self.graph.points[join].time(Phase::Before), definition));
                self.graph.definitions.insert(symbol, value);
                value = symbol;
            }
            merged.state.set(place, value);
        }
        Some(merged)
    }
}
