//! One rule for each kind of step. Each says that the subtrace holds exactly the step's actions.

mod repetition;

use std::collections::{BTreeMap, BTreeSet};

use super::{Atom, Condition, Constraint, Pattern, Range, Term, Variable};
use crate::model::{Block, Call, Expr, ExprKind, Name, RoleId, State, StepId, StepKind};
use crate::protocol::GlobalType;
use crate::protocol::Outline;
use crate::protocol::projection::Notation;
use crate::protocol::weakening::StateLocation;
use crate::source::Sources;

/// The future that each `as` name stands for.
type NamedFutures = BTreeMap<Name, Variable>;

/// What a step needs to know of the steps around it.
#[derive(Clone)]
struct StepContext<'a> {
    /// The cut of all actions that come before the step in the unfolding.
    past: Variable,
    futures: NamedFutures,
    /// The names that later steps use.
    live: BTreeSet<Name>,
    /// The invariants of the `awaits` steps around it.
    awaits: Vec<(RoleId, &'a Expr)>,
}

struct Translator<'a> {
    global: &'a GlobalType<'a>,
    notation: Notation<'a>,
    outline: Outline<'a>,
    /// For a local type, its role.
    local: Option<RoleId>,
    variables: usize,
}

/// The constraint of the global type, or of its projection on a role.
pub fn translate(global: &GlobalType, sources: &Sources, local: Option<RoleId>) -> Constraint {
    let notation = Notation { global, sources };
    let mut translator = Translator {
        global,
        notation,
        outline: Outline::new(global.protocol),
        local,
        variables: 0,
    };
    let event = translator.fresh('i');
    let position = translator.fresh('n');
    let own = |position| local.map(|role| Constraint::from(Atom::Active(position, role)));
    let goes_on = Atom::SameProcess(Term::At(event), Term::Next(event)).into();
    let uninterrupted =
        Constraint::all(own(event).into_iter().chain([Atom::Keeps(event).into()])).implies(goes_on);
    let context = StepContext {
        past: Variable::BEGINNING,
        futures: NamedFutures::new(),
        live: BTreeSet::new(),
        awaits: Vec::new(),
    };
    let steps = translator.block(&global.protocol.body, &context, &NamedFutures::new());
    let actions = Constraint::all(own(position).into_iter().chain([Atom::Action(position).into()]));
    Constraint::And(vec![
        Constraint::forall(event, uninterrupted),
        steps.relativised(position, actions),
    ])
}

fn names_in(formula: &Expr) -> BTreeSet<Name> {
    let mut names = BTreeSet::new();
    formula.walk(&mut |expr| {
        if let ExprKind::State(State::NamedFuture(name)) = &expr.kind {
            names.insert(name.clone());
        }
    });
    names
}

impl<'a> Translator<'a> {
    fn fresh(&mut self, letter: char) -> Variable {
        self.variables += 1;
        Variable { id: self.variables, letter }
    }

    fn sees(&self, role: RoleId) -> bool {
        self.local.is_none_or(|local| local == role)
    }

    /// The names that are used from the start of these steps on, given those that are used after
    /// them.
    fn live_before(&self, steps: &[StepId], after: &BTreeSet<Name>) -> BTreeSet<Name> {
        steps.iter().rev().fold(after.clone(), |mut live, &step| {
            match &self.global.protocol.steps[step].kind {
                StepKind::Call(call) => {
                    live.retain(|name| call.future.as_ref() != Some(name));
                    live.extend(call.requires.iter().chain(&call.ensures).flat_map(names_in));
                }
                StepKind::Reads { future: formula, .. }
                | StepKind::Waits { future: formula, .. }
                | StepKind::Ensures { formula, .. } => live.extend(names_in(formula)),
                StepKind::Awaits { futures, block, .. } => {
                    live = self.live_before(&block.steps, &live);
                    live.extend(futures.iter().flat_map(names_in));
                }
                StepKind::Choice { branches, .. } => {
                    live = branches
                        .iter()
                        .flat_map(|branch| self.live_before(&branch.steps, &live))
                        .collect()
                }
                StepKind::Repeat { block, .. } => {
                    live.extend(self.live_before(&block.steps, &BTreeSet::new()))
                }
            }
            live
        })
    }

    /// A new variable for each of these names that the step binds. A local type hides the names.
    fn rebind(&mut self, step: StepId, names: &BTreeSet<Name>) -> NamedFutures {
        let steps = &self.global.protocol.steps;
        let nested = steps[step].blocks().iter().flat_map(|block| block.ids.clone().map(StepId));
        let bound = nested.chain([step]).filter_map(|step| steps[step].call()?.future.as_ref());
        let bound: BTreeSet<_> =
            bound.filter(|name| self.local.is_none() && names.contains(*name)).collect();
        bound.into_iter().map(|name| (name.clone(), self.fresh('κ'))).collect()
    }

    /// The rule for `G1.G2`: one cut, for all objects at once, separates the two. A cut is a set
    /// that holds a prefix of each object's events. `exits` are the futures that the names stand
    /// for at the block's end.
    fn block(
        &mut self,
        block: &Block,
        context: &StepContext<'a>,
        exits: &NamedFutures,
    ) -> Constraint {
        let steps = self
            .local
            .map_or_else(|| block.steps.clone(), |role| self.outline.steps_for(role, block));
        let mut lives = vec![context.live.clone()];
        for &step in steps.iter().skip(1).rev() {
            lives.push(self.live_before(&[step], &lives[lives.len() - 1]));
        }
        let mut inner = context.clone();
        let mut parts = Vec::new();
        let mut is_covered = false;
        for (index, (&step, live)) in steps.iter().zip(lives.into_iter().rev()).enumerate() {
            let bound = self.rebind(step, &live);
            inner.live = live;
            let mut part = Constraint::Of(step, Box::new(self.step(step, &inner, &bound)));
            let mut cut = None;
            if !matches!(self.global.protocol.steps[step].kind, StepKind::Ensures { .. }) {
                is_covered = index + 1 == steps.len();
                let position = self.fresh('n');
                let before = inner.past;
                cut = (!is_covered).then(|| (self.fresh('M'), before));
                let up_to = cut.map(|(cut, _)| Constraint::from(Atom::In(position, cut)));
                let from =
                    (before != context.past).then(|| !Constraint::from(Atom::In(position, before)));
                if up_to.is_some() || from.is_some() {
                    part =
                        part.relativised(position, Constraint::all(up_to.into_iter().chain(from)));
                }
                inner.past = cut.map_or(before, |(cut, _)| cut);
            }
            inner.futures.extend(bound.clone());
            parts.push((cut, bound, part));
        }
        let position = self.fresh('l');
        let nothing_else = (!is_covered).then(|| match inner.past == context.past {
            true => Constraint::forall(position, Constraint::any([])),
            false => Constraint::forall(position, Atom::In(position, inner.past).into()),
        });
        let passed_on = exits
            .iter()
            .filter_map(|(name, &exit)| Some(Atom::Equal(exit, *inner.futures.get(name)?).into()));
        parts.into_iter().rev().fold(
            Constraint::all(nothing_else.into_iter().chain(passed_on)),
            |rest, (cut, bound, part)| {
                let both = Constraint::all([part, rest]).for_some(bound.into_values());
                cut.into_iter().fold(both, |both, (cut, before)| {
                    Constraint::exists(cut, Range::Cuts(before), [both])
                })
            },
        )
    }

    fn step(
        &mut self,
        step: StepId,
        context: &StepContext<'a>,
        exits: &NamedFutures,
    ) -> Constraint {
        match &self.global.protocol.steps[step].kind {
            StepKind::Call(call) => self.call(call, context, exits),
            StepKind::Reads { role, future: expr } => {
                let future = self.fresh('κ');
                let read = self.fresh('i');
                let event = Atom::Is(read, Pattern::Read { role: *role, future }).into();
                let denotes =
                    self.condition(expr, context, |expr| Atom::Denotes(read, expr, future));
                Constraint::exists(read, Range::Subtrace, [event, self.only(&[read]), denotes])
                    .for_some([future])
            }
            StepKind::Ensures { role, formula } => {
                self.holds(Term::EndOfLast(*role, context.past), formula, context)
            }
            StepKind::Awaits { role, futures, invariant, block } if self.sees(*role) => {
                let [future] = &futures[..] else { unreachable!("`limits` allows one future") };
                self.awaits(*role, future, invariant.as_ref(), block, context, exits)
            }
            StepKind::Awaits { block, .. } => self.block(block, context, exits),
            StepKind::Waits { .. } => unreachable!("`limits` allows no `<->`"),
            StepKind::Choice { branches, .. } => {
                Constraint::any(branches.iter().map(|branch| self.block(branch, context, exits)))
            }
            StepKind::Repeat { block, .. } => self.repetition(step, block, context, exits),
        }
    }

    fn call(&mut self, call: &Call, context: &StepContext<'a>, exits: &NamedFutures) -> Constraint {
        let &Call { caller, callee, method, .. } = call;
        let named = exits.values().next().copied();
        let future = named.unwrap_or_else(|| self.fresh('κ'));
        let sent = self.sees(caller).then(|| self.fresh('i'));
        let started = self.sees(callee).then(|| self.fresh('j'));
        let mut whole = self.only(&[sent, started].into_iter().flatten().collect::<Vec<_>>());
        if let Some(start) = started {
            let mut parts = vec![
                Atom::Is(start, Pattern::Start { role: callee, future, method }).into(),
                whole,
            ];
            if self.local.is_some() {
                let is_hidden = |at: &StateLocation, _| {
                    !matches!(at, StateLocation::Argument(_)) && !at.is_constant()
                };
                let received = self.notation.weakened(call.requires.as_ref(), is_hidden).formula();
                parts
                    .extend(received.map(|formula| self.holds(Term::At(start), &formula, context)));
            }
            let around = context
                .awaits
                .iter()
                .filter(|(role, _)| *role == callee)
                .map(|&(_, invariant)| invariant);
            parts.extend(
                call.ensures
                    .iter()
                    .chain(around)
                    .map(|formula| self.holds(Term::End(start), formula, context)),
            );
            whole = Constraint::exists(start, Range::Subtrace, parts);
        }
        if let Some(sent) = sent {
            let mut parts =
                vec![Atom::Is(sent, Pattern::Call { caller, callee, future, method }).into()];
            parts.extend(
                call.requires.as_ref().map(|formula| self.holds(Term::At(sent), formula, context)),
            );
            parts.extend(call.future.clone().map(|name| Atom::Stores(sent, name).into()));
            whole = Constraint::exists(sent, Range::Subtrace, parts.into_iter().chain([whole]));
        }
        whole.for_some(named.is_none().then_some(future))
    }

    fn awaits(
        &mut self,
        role: RoleId,
        expr: &Expr,
        invariant: Option<&'a Expr>,
        block: &Block,
        context: &StepContext<'a>,
        exits: &NamedFutures,
    ) -> Constraint {
        let [future, suspend, resume, cut, own, other, position] =
            ['κ', 'i', 'j', 'M', 'l', 'l', 'n'].map(|letter| self.fresh(letter));
        let mut inner = StepContext { past: cut, ..context.clone() };
        inner.awaits.extend(invariant.map(|invariant| (role, invariant)));
        let is = |position, event| Constraint::from(Atom::Equal(position, event));
        let meanwhile = self.block(block, &inner, exits).relativised(
            position,
            Constraint::all([!is(position, suspend), !is(position, resume)]),
        );
        let only_suspend = Constraint::forall(
            other,
            Constraint::from(Atom::In(other, cut)).iff(is(other, suspend)),
        );
        let later = Constraint::from(Atom::Less(Term::At(resume), Term::At(own)));
        let resumes = [
            Atom::Is(resume, Pattern::Resume { role }).into(),
            Atom::SameProcess(Term::At(suspend), Term::At(resume)).into(),
            Constraint::forall(own, Constraint::from(Atom::Active(own, role)).implies(!later)),
            Constraint::exists(cut, Range::Cuts(context.past), [only_suspend, meanwhile]),
        ];
        let mut parts = vec![Atom::Is(suspend, Pattern::Await { role, future }).into()];
        parts.push(self.condition(expr, context, |expr| Atom::Denotes(suspend, expr, future)));
        parts.extend(invariant.map(|invariant| self.holds(Term::At(suspend), invariant, context)));
        parts.push(Constraint::exists(resume, Range::Subtrace, resumes));
        Constraint::exists(suspend, Range::Subtrace, parts).for_some([future])
    }

    /// The subtrace has no other positions.
    fn only(&mut self, positions: &[Variable]) -> Constraint {
        let other = self.fresh('l');
        Constraint::forall(
            other,
            Constraint::any(positions.iter().map(|&position| Atom::Equal(other, position).into())),
        )
    }

    fn holds(&mut self, position: Term, formula: &Expr, context: &StepContext) -> Constraint {
        self.condition(formula, context, |formula| Atom::Holds(position, formula))
    }

    /// A name that the context does not bind may stand for any future.
    fn condition(
        &mut self,
        formula: &Expr,
        context: &StepContext,
        atom: impl FnOnce(Condition) -> Atom,
    ) -> Constraint {
        let mut futures = Vec::new();
        let mut hidden = Vec::new();
        for name in names_in(formula) {
            let future = context.futures.get(&name).copied().unwrap_or_else(|| self.fresh('κ'));
            hidden.extend((!context.futures.contains_key(&name)).then_some(future));
            futures.push((name, future));
        }
        Constraint::from(atom(Condition { formula: Box::new(formula.clone()), futures }))
            .for_some(hidden)
    }
}
