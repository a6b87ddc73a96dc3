//! Loops. One arbitrary iteration is executed, and the exit is a second arbitrary state. Were the
//! two the same, a decision made before the loop could come to depend on the iteration.

use super::Executor;
use super::path::Path;
use crate::model::{Expr, LocalId, Place, Stmt, Type};
use crate::smt::{Sort, Term};
use crate::symbolic::semantics::{LoopHeader, LoopTest, Traversal};
use crate::symbolic::{
    Effects, Foreach, InvariantOf, Loop, LoopId, Moment, NamedValue, ObligationKind, OriginKind,
    Phase, PointKind, Time, Valuation,
};

/// A loop, with the place in which it counts its iterations if it is a `foreach`.
#[derive(Clone, Copy)]
struct CountedLoop<'a> {
    header: LoopHeader<'a>,
    counter: Option<Place>,
}

impl<'a> Executor<'_, 'a, '_> {
    pub(super) fn unroll(
        &mut self,
        path: Path<'a>,
        traversal: Traversal,
        elements: Vec<Term>,
        body: &'a [Stmt],
    ) -> Option<Path<'a>> {
        self.loop_depth += 1;
        let path = elements.into_iter().enumerate().try_fold(path, |mut path, (count, value)| {
            path.state.set(Place::Local(traversal.element), value);
            if let Some(index) = traversal.index {
                path.state.set(Place::Local(index), self.logic.terms.int(count));
            }
            self.block(body, Path { keeps_next_state: true, ..path })
        });
        self.loop_depth -= 1;
        path.map(|path| Path { keeps_next_state: true, ..path })
    }

    pub(super) fn arbitrary_iteration(
        &mut self,
        mut path: Path<'a>,
        header: LoopHeader<'a>,
    ) -> Option<Path<'a>> {
        let scope = path.state.frame().scope;
        let counted = CountedLoop { header, counter: self.start_counter(&mut path, header) };
        let modified = self.modified(&path, counted);
        self.require_invariants(&path, counted, Moment::BeforeLoop);
        let id = LoopId::from(self.graph.loops.len());
        self.advance(&mut path, PointKind::Enter(id));
        let in_iteration = self.logic.terms.fresh("iteration", Sort::BOOL);
        // The loop gets its number before those inside it, and is completed after them.
        self.graph.loops.push(Loop {
            span: header.span,
            condition: if let LoopTest::While(test) = header.test { Some(test) } else { None },
            foreach: None,
            tested: Default::default(),
            modified,
            in_iteration,
            communicates: false,
            returns: false,
            escapes: false,
            entry: path.checkpoint(),
            head: path.checkpoint(),
            again: None,
            exit: path.checkpoint(),
        });

        let events = self.counts.events;
        let returns = self.counts.returns;
        let throws = self.counts.throws;
        let mut iteration = self.arbitrary_state(&path, in_iteration, id, counted);
        iteration.earlier.clear();
        let head = iteration.checkpoint();
        let iteration = self.assume_test(iteration, counted, true);
        let goes_on = Time(self.tick(), Phase::During);
        let foreach = match header.test {
            LoopTest::Foreach(Traversal { list, element, .. }) => {
                let count = counted.counter.and_then(|counter| head.state.get(counter));
                let element = iteration.state.get(Place::Local(element));
                element.zip(count).map(|(element, count)| Foreach { list, element, count })
            }
            LoopTest::While(_) => None,
        };
        self.loop_depth += 1;
        let again = self.block(header.body, iteration).map(|mut path| {
            path.state.frame_mut().scope = scope;
            if let Some(counter) = counted.counter
                && let Some(count) = head.state.get(counter)
            {
                let one = self.logic.terms.int(1);
                path.state.set(counter, self.logic.terms.add(count, one));
            }
            self.require_invariants(&path, counted, Moment::AfterIteration);
            self.advance(&mut path, PointKind::Again(id));
            path.checkpoint()
        });
        self.loop_depth -= 1;

        let communicates = events != self.counts.events;
        let throws = throws != self.counts.throws;
        let returns = throws || returns != self.counts.returns;
        let leaves = if returns { self.logic.terms.not(in_iteration) } else { Term::TRUE };
        let mut after = self.arbitrary_state(&path, leaves, id, counted);
        if communicates {
            after.earlier.clear();
        }
        let of = &mut self.graph.loops[id];
        of.foreach = foreach;
        of.head = head;
        of.again = again;
        of.exit = after.checkpoint();
        of.communicates = communicates;
        of.returns = returns;
        of.escapes = throws || returns && !self.helpers.is_empty();
        self.note_merges(id);
        let after = self.assume_test(after, counted, false);
        self.graph.loops[id].tested = [goes_on, Time(self.tick(), Phase::During)];
        Some(Path { keeps_next_state: true, ..after })
    }

    /// A `foreach` counts in its index, or in a slot past the frame's variables if it has no index
    /// or assigns it.
    fn start_counter(&mut self, path: &mut Path<'a>, header: LoopHeader<'a>) -> Option<Place> {
        let LoopTest::Foreach(Traversal { index, .. }) = header.test else { return None };
        let assigned = Effects::of(self.program, None, header.body).locals;
        let spare = LocalId::from(path.state.frame().body.locals.len() + 1 + self.loop_depth);
        let counter =
            Place::Local(index.filter(|index| !assigned.contains(index)).unwrap_or(spare));
        path.state.set(counter, self.logic.terms.int(0));
        Some(counter)
    }

    /// Assumes, in a state at the loop's head, that the loop goes on or that it stops.
    fn assume_test(
        &mut self,
        mut path: Path<'a>,
        counted: CountedLoop<'a>,
        goes_on: bool,
    ) -> Path<'a> {
        match counted.header.test {
            LoopTest::While(condition) => {
                let checked = self.graph.obligations.len();
                let mut holds = self.evaluate(&path, condition, &Type::Bool).term;
                if goes_on {
                    path = self.raise_pending(path);
                } else {
                    // The arbitrary iteration has already checked that the condition has a value.
                    self.graph.obligations.truncate(checked);
                    let passes = self.passes_pending();
                    self.pending = None;
                    let fails = self.logic.terms.not(holds);
                    holds = self.logic.terms.and(passes, fails);
                }
                self.assume(&path, holds);
            }
            LoopTest::Foreach(Traversal { list, element, index }) => {
                let Some(count) = counted.counter.and_then(|it| path.state.get(it)) else {
                    return path;
                };
                let length = self.logic.length(list);
                let terms = &mut self.logic.terms;
                let zero = terms.int(0);
                let above = terms.le(zero, count);
                let below = if goes_on { terms.lt(count, length) } else { terms.eq(count, length) };
                let bounds = terms.all(vec![above, below]);
                self.assume(&path, bounds);
                if goes_on {
                    path.state.set(Place::Local(element), self.logic.nth(list, count));
                    index.inspect(|&index| path.state.set(Place::Local(index), count));
                }
            }
        }
        path
    }

    fn modified(&self, path: &Path<'a>, counted: CountedLoop<'a>) -> Vec<(Place, Type)> {
        let mut effects = Effects::of(self.program, path.state.class, counted.header.body);
        let frees = match self.whole.filter(|_| self.keeps_contracts) {
            Some(whole) => whole.may_free(counted.header.body),
            None => effects.suspends && self.unmodelled_events.is_none(),
        };
        if frees {
            effects.fields.extend(&self.start.interference);
            effects.fields.extend(self.last_heap(path));
        }
        let locals = effects.locals.into_iter().map(Place::Local);
        locals
            .chain(effects.fields.into_iter().map(Place::Field))
            .filter(|&place| path.state.get(place).is_some())
            .map(|place| (place, self.type_of(&path.state, place).clone()))
            .chain(counted.counter.map(|counter| (counter, Type::Int)))
            .collect()
    }

    /// Some state at the loop's head, of which only the annotated invariants are known.
    fn arbitrary_state(
        &mut self,
        entry: &Path<'a>,
        condition: Term,
        id: LoopId,
        counted: CountedLoop<'a>,
    ) -> Path<'a> {
        let mut path = self.arm(entry, condition);
        for (place, ty) in &self.graph.loops[id].modified {
            path.state.set(*place, self.logic.fresh("loop", ty));
        }
        for invariant in counted.header.invariants {
            let (holds, _) = self.invariant_holds(&path, counted, invariant);
            self.assume(&path, holds);
        }
        path
    }

    fn require_invariants(&mut self, path: &Path<'a>, counted: CountedLoop<'a>, moment: Moment) {
        for conjunct in counted.header.invariants.iter().flat_map(Expr::conjuncts) {
            let (goal, shown) = self.invariant_holds(path, counted, conjunct);
            let kind = ObligationKind::Invariant(InvariantOf::While, moment);
            let obligation = self.require(path, goal, kind, counted.header.span);
            obligation.required_by = Some(conjunct.span);
            obligation.shown = shown;
        }
    }

    /// In an invariant, the index of a `foreach` is its count, whatever the body has assigned.
    fn invariant_holds(
        &mut self,
        path: &Path<'a>,
        counted: CountedLoop<'a>,
        invariant: &Expr,
    ) -> (Term, Vec<NamedValue>) {
        let mut state = path.state.clone();
        if let LoopTest::Foreach(Traversal { index: Some(index), .. }) = counted.header.test
            && let Some(count) = counted.counter.and_then(|counter| state.get(counter))
        {
            state.set(Place::Local(index), count);
        }
        let helper = self.helpers.last().filter(|_| self.keeps_contracts);
        let old = helper.map_or(&self.start.heap, |helper| &helper.old);
        let arguments = match (helper, self.start.entry.method(self.program)) {
            (Some(helper), _) => helper.arguments.clone(),
            (None, Some(method)) if self.keeps_contracts => self.start.named_arguments(method),
            _ => Vec::new(),
        };
        let at = Valuation::at(self.program, self.players, &state, old);
        let mut valuation = Valuation { arguments: &arguments, ..at };
        (self.logic.holds(invariant, &mut valuation), valuation.shown)
    }

    /// Tells points-to that a value at the head or the exit comes from the entry or an iteration.
    fn note_merges(&mut self, id: LoopId) {
        let of = &self.graph.loops[id];
        let mut merges = Vec::new();
        for (place, ty) in &of.modified {
            let ways_in = std::iter::once(&of.entry).chain(&of.again);
            let incoming: Vec<_> =
                ways_in.filter_map(|way| Some((way.point, way.state.get(*place)?))).collect();
            for at in [&of.head, &of.exit] {
                let symbol = at.state.get(*place);
                merges.extend(symbol.map(|it| (it, at.point, incoming.clone(), ty.clone())));
            }
        }
        for (symbol, point, incoming, ty) in merges {
            self.note_origin(symbol, point, OriginKind::Merge(incoming), &ty);
        }
    }
}
