//! Loops. One arbitrary iteration is executed, and the exit is a second arbitrary state: were the
//! two the same, a decision made before the loop could come to depend on the iteration.

use super::Executor;
use super::path::Path;
use crate::model::*;
use crate::proof::behaviour::*;
use crate::proof::effects::Effects;
use crate::proof::names::Names;
use crate::proof::obligation::{Claim, InvariantOf, Moment};
use crate::smt::{Sort, Term};
use crate::source::Span;

/// A `foreach` over a list literal up to this length is written out, so that it can call one role
/// after another.
pub const MAX_UNROLLED: usize = 16;
pub const MAX_UNROLLED_DEPTH: usize = 2;

struct Header<'a> {
    span: Span,
    condition: Option<&'a Expr>,
    /// A `foreach` counts its iterations here, in its own variable or in a slot past the frame's.
    counter: Option<LocalId>,
    index: Option<LocalId>,
    invariants: &'a [Expr],
    body: &'a [Stmt],
}

impl Header<'_> {
    /// To an invariant the index is the count, whatever the body has assigned to it.
    fn as_invariants_see<'a>(&self, state: &Snapshot<'a>) -> Snapshot<'a> {
        let mut state = state.clone();
        if let Some((index, count)) =
            self.index.zip(self.counter.and_then(|counter| state.get(Place::Local(counter))))
        {
            state.set(Place::Local(index), count);
        }
        state
    }
}

impl<'a> Executor<'_, 'a, '_> {
    pub(super) fn while_loop(
        &mut self,
        path: Path<'a>,
        condition: &'a Expr,
        invariants: &'a [Expr],
        body: &'a [Stmt],
    ) -> Option<Path<'a>> {
        let header = Header {
            span: condition.span,
            condition: Some(condition),
            counter: None,
            index: None,
            invariants,
            body,
        };
        self.repeat(path, &header, &mut |this, path, goes_on| {
            let checked = this.behaviour.obligations.len();
            let mut holds = this.value(path, condition, &Type::Bool);
            if !goes_on {
                // The arbitrary iteration has checked the condition.
                this.behaviour.obligations.truncate(checked);
                holds = this.logic.terms.not(holds);
            }
            this.assume(path, holds);
        })
    }

    pub(super) fn foreach(
        &mut self,
        mut path: Path<'a>,
        (element, index): (LocalId, Option<LocalId>),
        list: &'a Expr,
        invariants: &'a [Expr],
        body: &'a [Stmt],
    ) -> Option<Path<'a>> {
        let element_type = &path.state.frame().body.locals[element].ty;
        let list_type = Type::Data(self.program.library.list, [element_type.clone()].into());
        let values = self.value(&path, list, &list_type);
        let literal = self.logic.elements(values).filter(|elements| elements.len() <= MAX_UNROLLED);
        if let Some(elements) =
            literal.filter(|_| invariants.is_empty() && self.loop_depth < MAX_UNROLLED_DEPTH)
        {
            self.loop_depth += 1;
            let path =
                elements.into_iter().enumerate().try_fold(path, |mut path, (count, value)| {
                    path.state.set(Place::Local(element), value);
                    index.inspect(|&index| {
                        path.state.set(Place::Local(index), self.logic.terms.int(count))
                    });
                    self.block(body, Path { wants_mark: true, ..path })
                });
            self.loop_depth -= 1;
            return path.map(|path| Path { wants_mark: true, ..path });
        }
        let assigns_index = Effects::of(self.program, None, body).locals;
        let spare = LocalId::from(path.state.frame().body.locals.len() + 1 + self.loop_depth);
        let counter = index.filter(|index| !assigns_index.contains(index)).unwrap_or(spare);
        let zero = self.logic.terms.int(0);
        let length = self.logic.length(values);
        path.state.set(Place::Local(counter), zero);
        let header = Header {
            span: list.span,
            condition: None,
            counter: Some(counter),
            index,
            invariants,
            body,
        };
        self.repeat(path, &header, &mut |this, path, goes_on| {
            let Some(count) = path.state.get(Place::Local(counter)) else { return };
            let terms = &mut this.logic.terms;
            let bounds = vec![
                terms.le(zero, count),
                if goes_on { terms.lt(count, length) } else { terms.eq(count, length) },
            ];
            let bounds = terms.all(bounds);
            this.assume(path, bounds);
            if goes_on {
                path.state.set(Place::Local(element), this.logic.nth(values, count));
                index.inspect(|&index| path.state.set(Place::Local(index), count));
            }
        })
    }

    /// `test` assumes that the loop goes on, or that it stops, in a state at its head.
    fn repeat(
        &mut self,
        mut path: Path<'a>,
        header: &Header<'a>,
        test: &mut dyn FnMut(&mut Self, &mut Path<'a>, bool),
    ) -> Option<Path<'a>> {
        let scope = path.state.frame().scope;
        let modified = self.modified(&path, header);
        self.demand_invariants(&path, header, Moment::BeforeLoop);
        let id = LoopId::from(self.behaviour.loops.len());
        self.advance(&mut path, PointKind::Enter(id));
        let entry = path.stop();
        let head = entry.clone();
        let exit = entry.clone();
        let span = header.span;
        let condition = header.condition;
        let looked_at = self.logic.terms.fresh("iteration", Sort::BOOL);
        let (communicates, returns, escapes, again) = Default::default();
        self.behaviour.loops.push(Loop {
            span,
            condition,
            modified,
            first_symbol: looked_at,
            communicates,
            returns,
            escapes,
            entry,
            head,
            again,
            exit,
        });

        let events = self.events;
        let returns = self.returns;
        let mut iteration = self.arbitrary(&path, looked_at, id, header);
        iteration.marks.clear();
        let head = iteration.stop();
        test(self, &mut iteration, true);
        self.loop_depth += 1;
        let again = self.block(header.body, iteration).map(|mut path| {
            path.state.frame_mut().scope = scope;
            if let Some(counter) = header.counter.map(Place::Local)
                && let Some(count) = head.state.get(counter)
            {
                let one = self.logic.terms.int(1);
                path.state.set(counter, self.logic.terms.add(count, one));
            }
            self.demand_invariants(&path, header, Moment::AfterIteration);
            self.advance(&mut path, PointKind::Again(id));
            path.stop()
        });
        self.loop_depth -= 1;

        let communicates = events != self.events;
        let returns_inside = returns != self.returns;
        let leaves = if returns_inside { self.logic.terms.not(looked_at) } else { Term::TRUE };
        let mut after = self.arbitrary(&path, leaves, id, header);
        if communicates {
            after.marks.clear();
        }
        let escapes = returns_inside && !self.helpers.is_empty();
        let known = &mut self.behaviour.loops[id];
        (known.head, known.again, known.exit) = (head, again, after.stop());
        (known.communicates, known.returns, known.escapes) =
            (communicates, returns_inside, escapes);
        self.note_merges(id);
        test(self, &mut after, false);
        Some(Path { wants_mark: true, ..after })
    }

    fn modified(&self, path: &Path<'a>, header: &Header<'a>) -> Vec<(Place, Type)> {
        let mut effects = Effects::of(self.program, path.state.class, header.body);
        if (effects.suspends || effects.awaits && self.start.alone) && self.silence.is_none() {
            effects.fields.extend(&self.start.shared);
        }
        let places = effects
            .locals
            .into_iter()
            .map(Place::Local)
            .chain(effects.fields.into_iter().map(Place::Field));
        let places = places.filter(|&place| path.state.get(place).is_some());
        let counter = header.counter.map(|counter| (Place::Local(counter), Type::Int));
        places
            .map(|place| (place, self.type_of(&path.state, place).clone()))
            .chain(counter)
            .collect()
    }

    /// Some state at the loop's head.
    fn arbitrary(
        &mut self,
        entry: &Path<'a>,
        condition: Term,
        id: LoopId,
        header: &Header<'a>,
    ) -> Path<'a> {
        let mut path = self.arm(entry, condition);
        for (place, ty) in &self.behaviour.loops[id].modified {
            path.state.set(*place, self.logic.fresh("loop", ty));
        }
        for invariant in header.invariants {
            let state = header.as_invariants_see(&path.state);
            let holds = self.logic.holds(
                invariant,
                &mut Names::at(self.program, self.cast, &state, &self.start.heap),
            );
            self.assume(&path, holds);
        }
        path
    }

    fn demand_invariants(&mut self, path: &Path<'a>, header: &Header<'a>, moment: Moment) {
        for conjunct in header.invariants.iter().flat_map(Expr::conjuncts) {
            let state = header.as_invariants_see(&path.state);
            let mut names = Names::at(self.program, self.cast, &state, &self.start.heap);
            let goal = self.logic.holds(conjunct, &mut names);
            let shown = names.shown;
            let obligation =
                self.demand(path, goal, Claim::Invariant(InvariantOf::While, moment), header.span);
            (obligation.demand, obligation.shown) = (Some(conjunct.span), shown);
        }
    }

    fn note_merges(&mut self, id: LoopId) {
        let known = &self.behaviour.loops[id];
        let mut merges = Vec::new();
        for (place, ty) in &known.modified {
            let ways_in = std::iter::once(&known.entry).chain(&known.again);
            let incoming: Vec<_> =
                ways_in.filter_map(|stop| Some((stop.point, stop.state.get(*place)?))).collect();
            for stop in [&known.head, &known.exit] {
                merges.extend(
                    stop.state
                        .get(*place)
                        .map(|symbol| (symbol, stop.point, incoming.clone(), ty.clone())),
                );
            }
        }
        for (symbol, point, incoming, ty) in merges {
            self.note_origin(symbol, point, OriginKind::Merge(incoming), &ty);
        }
    }
}
