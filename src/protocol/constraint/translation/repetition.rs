//! The rule for `(G)*`. The set `X` holds the driver's first action of each iteration. Every other
//! action belongs to the iteration of its origin, however late it comes in the trace.

use super::{NamedFutures, StepContext, Translator};
use crate::model::{Block, StepId};
use crate::protocol::constraint::{Atom, Constraint, Range, Term, Variable};

fn within(position: Variable, set: Variable) -> Constraint {
    Atom::In(position, set).into()
}

fn less(first: Term, second: Term) -> Constraint {
    Atom::Less(first, second).into()
}

impl<'a> Translator<'a> {
    pub(super) fn repetition(
        &mut self,
        step: StepId,
        block: &Block,
        context: &StepContext<'a>,
        exits: &NamedFutures,
    ) -> Constraint {
        let [boundaries, boundary, position] = ['X', 'x', 'n'].map(|letter| self.fresh(letter));
        let live = self.live_before(&[step], &context.live);
        // For each `as` name that passes from one iteration to the next, a set holds each
        // iteration's last call that binds it.
        let last_calls: NamedFutures = self
            .rebind(step, &live)
            .into_iter()
            .map(|(name, set)| (name, Variable { letter: 'Y', ..set }))
            .collect();

        let begun = [
            within(boundary, boundaries),
            !less(self.origin(position, context), Term::At(boundary)),
        ];
        let mut parts = vec![Constraint::forall(
            position,
            Constraint::exists(boundary, Range::Subtrace, begun),
        )];
        parts.extend(exits.iter().map(|(name, &exit)| {
            self.latest(exit, last_calls[name], None, context.futures.get(name), context)
        }));
        let each = self.iteration(
            step,
            block,
            &StepContext { live, ..context.clone() },
            [boundaries, boundary],
            &last_calls,
        );
        parts.push(Constraint::forall(boundary, within(boundary, boundaries).implies(each)));

        let whole = last_calls.values().fold(Constraint::all(parts), |whole, &set| {
            Constraint::exists(set, Range::SetsOfCalls, [whole])
        });
        let counting = self.local.unwrap_or(self.global.repetitions[&step].driver);
        let invariant = self.invariant(step, context.past, context);
        Constraint::all([
            invariant,
            Constraint::exists(boundaries, Range::SetsOf(counting), [whole]),
        ])
    }

    /// The position that decides which iteration an action belongs to. A local type has only one
    /// role's actions, so there it is the action itself.
    fn origin(&self, position: Variable, context: &StepContext) -> Term {
        if self.local.is_some() {
            Term::At(position)
        } else {
            Term::Origin { position, cut: context.past }
        }
    }

    /// The iteration that begins at a boundary lies between two cuts.
    fn iteration(
        &mut self,
        step: StepId,
        block: &Block,
        context: &StepContext<'a>,
        [boundaries, boundary]: [Variable; 2],
        last_calls: &NamedFutures,
    ) -> Constraint {
        let [from, to, position, next, call] =
            ['M', 'M', 'n', 'x', 'y'].map(|letter| self.fresh(letter));
        let origin = self.origin(position, context);
        let starts = Constraint::forall(
            position,
            within(position, from).iff(less(origin, Term::At(boundary))),
        );
        let is_later =
            Constraint::all([within(next, boundaries), less(Term::At(boundary), Term::At(next))]);
        let before_later = Constraint::forall(next, is_later.implies(less(origin, Term::At(next))));
        let ends = Constraint::forall(position, within(position, to).iff(before_later));

        let entries = self.rebind(step, &context.live);
        let exits = self.rebind(step, &context.live);
        let mut inner = StepContext { past: from, ..context.clone() };
        inner.futures.extend(entries.clone());
        let marks = exits.iter().map(|(name, &exit)| {
            Constraint::forall(
                call,
                within(call, last_calls[name]).iff(Atom::Makes(call, exit).into()),
            )
        });
        let body = Constraint::all(marks.chain([self.block(block, &inner, &exits)]))
            .for_some(exits.values().copied());
        let body = body.relativised(
            position,
            Constraint::all([within(position, to), !within(position, from)]),
        );
        let entered = entries.iter().map(|(name, &entry)| {
            self.latest(entry, last_calls[name], Some(from), context.futures.get(name), context)
        });
        let body = Constraint::all(entered.chain([body])).for_some(entries.values().copied());

        let rest = Constraint::exists(
            to,
            Range::Cuts(from),
            [ends, self.invariant(step, to, context), body],
        );
        Constraint::exists(from, Range::Cuts(context.past), [starts, rest])
    }

    /// `future` is that of the latest of `calls` within a cut, or with none the one from before the
    /// repeat.
    fn latest(
        &mut self,
        future: Variable,
        calls: Variable,
        cut: Option<Variable>,
        before: Option<&Variable>,
        context: &StepContext,
    ) -> Constraint {
        let call = self.fresh('y');
        let other = self.fresh('y');
        let counts = |call| {
            Constraint::all(
                [within(call, calls)].into_iter().chain(cut.map(|cut| within(call, cut))),
            )
        };
        let is_last =
            counts(other).implies(!less(self.origin(call, context), self.origin(other, context)));
        let inside =
            [counts(call), Atom::Makes(call, future).into(), Constraint::forall(other, is_last)];
        let outside = before.map(|&before| Constraint::from(Atom::Equal(future, before)));
        let none =
            Constraint::all(outside.into_iter().chain([Constraint::forall(call, !counts(call))]));
        Constraint::any([Constraint::exists(call, Range::Subtrace, inside), none])
    }

    /// Each role's part of the invariant holds where that role stands after a cut.
    fn invariant(&mut self, step: StepId, cut: Variable, context: &StepContext) -> Constraint {
        let repetition = &self.global.repetitions[&step];
        let mut parts = Vec::new();
        for (&role, formula) in &repetition.invariants {
            if self.sees(role) && role == repetition.driver {
                let state = self.fresh('s');
                let holds = [
                    Atom::Gap(Term::Last(role, cut), state).into(),
                    self.holds(Term::At(state), formula, context),
                ];
                parts.push(Constraint::exists(state, Range::WholeTrace, holds));
            } else if self.sees(role) {
                parts.push(self.holds(Term::Rest(role, cut), formula, context));
            }
        }
        Constraint::all(parts)
    }
}
