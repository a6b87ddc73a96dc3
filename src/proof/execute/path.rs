//! A path through the code: how it grows the graph, forks and merges.

use super::Executor;
use crate::model::{FieldId, LocalId, Place, Scope};
use crate::proof::behaviour::*;
use crate::proof::effects::holds_futures;
use crate::smt::Term;
use crate::source::Span;

/// A driver's invariant is tried in this many states before an event.
const MAX_MARKS: usize = 4;

#[derive(Clone)]
pub struct Path<'a> {
    pub guard: Term,
    pub state: Snapshot<'a>,
    pub last: PointId,
    pub marks: Vec<Mark<'a>>,
    /// The state before the next statement is worth remembering.
    pub wants_mark: bool,
}

impl<'a> Path<'a> {
    pub fn new(start: PointId, state: Snapshot<'a>) -> Self {
        Self { guard: Term::TRUE, state, last: start, marks: Vec::new(), wants_mark: true }
    }

    /// Moves to the start of a statement.
    pub fn begin(&mut self, scope: Scope) {
        self.state.frame_mut().scope = scope;
        if std::mem::take(&mut self.wants_mark) && self.marks.len() < MAX_MARKS {
            self.marks.push((Term::TRUE, self.state.clone()));
        }
    }

    pub fn stop(&self) -> Stop<'a> {
        Stop { point: self.last, state: self.state.clone(), marks: self.marks.clone() }
    }
}

impl<'a> Executor<'_, 'a, '_> {
    pub(super) fn detached_point(&mut self, guard: Term) -> PointId {
        let clock = self.tick();
        self.behaviour.points.push(Point { kind: PointKind::Plain, guard, clock, next: Vec::new() })
    }

    pub(super) fn advance(&mut self, path: &mut Path<'a>, kind: PointKind<'a>) {
        let point = self.detached_point(path.guard);
        self.behaviour.points[point].kind = kind;
        self.behaviour.points[path.last].next.push(point);
        path.last = point;
    }

    pub(super) fn emit(
        &mut self,
        mut path: Path<'a>,
        kind: EventKind,
        span: Span,
    ) -> Option<Path<'a>> {
        if let Some(what) = self.silence {
            // With no protocol an init block's events matter to nobody, and no call or read changes
            // its heap.
            if self.start.alone
                && self.summarised.is_empty()
                && !matches!(kind, EventKind::Await { .. })
            {
                return Some(path);
            }
            return self.unsupported(&path, what, span);
        }
        self.events += usize::from(!matches!(kind, EventKind::End { .. }));
        let event =
            Event { kind, span, state: path.state.clone(), marks: std::mem::take(&mut path.marks) };
        self.advance(&mut path, PointKind::Event(Box::new(event)));
        path.wants_mark = true;
        Some(path)
    }

    /// A copy of the path that goes on where `condition` holds.
    pub(super) fn arm(&mut self, path: &Path<'a>, condition: Term) -> Path<'a> {
        let mut arm = Path { guard: self.logic.terms.and(path.guard, condition), ..path.clone() };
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
        let returns = self.returns;
        let events = self.events;
        let first = self.arm(&path, condition);
        let mut first = then(self, first);
        let first_is_silent = events == self.events;
        let events_between = self.events;
        let second = self.arm(&path, negated);
        let mut second = otherwise(self, second);
        if let (Some(first), Some(second)) = (&mut first, &mut second)
            && first_is_silent != (events_between == self.events)
        {
            self.advance(first, PointKind::Rejoin { is_silent: first_is_silent });
            self.advance(second, PointKind::Rejoin { is_silent: !first_is_silent });
        }
        let ends = [(condition, first), (negated, second)]
            .into_iter()
            .filter_map(|(when, end)| Some((when, end?)));
        // A path that was cut off is never taken, so only a return narrows the path condition.
        let mut merged =
            self.merge(ends.collect(), (returns == self.returns).then_some(path.guard))?;
        if events == self.events {
            (merged.marks, merged.wants_mark) = (path.marks, path.wants_mark);
        }
        Some(merged)
    }

    /// Joins paths, each given with a condition that tells it from the others.
    pub(super) fn merge(
        &mut self,
        mut paths: Vec<(Term, Path<'a>)>,
        guard: Option<Term>,
    ) -> Option<Path<'a>> {
        if paths.len() < 2 {
            return paths.pop().map(|(_, path)| path);
        }
        let guards = paths.iter().map(|(_, path)| path.guard).collect();
        let guard = guard.unwrap_or_else(|| self.logic.terms.any(guards));
        let join = self.detached_point(guard);
        let mut merged =
            Path { guard, last: join, marks: Vec::new(), wants_mark: true, ..paths[0].1.clone() };
        // A variable that some path lacks is out of scope. Were it kept, it could hold the future
        // of a call never made.
        paths.iter().for_each(|(_, path)| {
            merged.state.frame_mut().locals.keep_common(&path.state.frame().locals)
        });
        let mut places = std::collections::BTreeSet::new();
        for (when, path) in &paths {
            self.behaviour.points[path.last].next.push(join);
            let fields = merged
                .state
                .heap
                .differences(&path.state.heap)
                .into_iter()
                .map(FieldId)
                .map(Place::Field);
            let locals = merged.state.frame().locals.differences(&path.state.frame().locals);
            places.extend(fields.chain(locals.into_iter().map(LocalId).map(Place::Local)));
            for (came, state) in
                path.marks.iter().take(MAX_MARKS - 1 - merged.marks.len().min(MAX_MARKS - 1))
            {
                merged.marks.push((self.logic.terms.and(*when, *came), state.clone()));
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
                let symbol = self.logic.fresh("merged", ty);
                let incoming = values.iter().map(|&(_, from, value)| (from, value)).collect();
                self.note_origin(symbol, join, OriginKind::Merge(incoming), ty);
                let definition = self.logic.terms.eq(symbol, value);
                self.behaviour
                    .facts
                    .push((self.behaviour.points[join].time(Phase::Before), definition));
                self.behaviour.definitions.insert(symbol, value);
                value = symbol;
            }
            merged.state.set(place, value);
        }
        Some(merged)
    }
}
