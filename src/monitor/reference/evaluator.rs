//! Decides a trace constraint on a finished trace by trying every value of every variable.

use super::{Kind, Position};
use crate::interpreter::{EventKind, FutureRef, ObjectRef, Value};
use crate::model::{Program, RoleId, State};
use crate::monitor::conditions::{ConditionChecker, FormulaContext};
use crate::monitor::requirements::place_of;
use crate::protocol::constraint::{Atom, Condition, Constraint, Pattern, Range, Term, Variable};

/// A set of positions.
type Set = u128;

fn members(mut set: Set) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        first
    })
}

fn subsets(of: Set) -> Vec<Set> {
    members(of).fold(vec![0], |sets, member| {
        sets.iter().flat_map(|&set| [set, set | 1 << member]).collect()
    })
}

pub struct ConstraintEvaluator<'a> {
    program: &'a Program,
    conditions: ConditionChecker<'a>,
    players: &'a [Option<ObjectRef>],
    trace: &'a [Position],
    /// By variable: a position, a future's number or a set.
    values: Vec<Set>,
}

impl<'a> ConstraintEvaluator<'a> {
    pub fn new(
        program: &'a Program,
        conditions: ConditionChecker<'a>,
        players: &'a [Option<ObjectRef>],
        trace: &'a [Position],
    ) -> Self {
        assert!(trace.len() <= Set::BITS as usize);
        ConstraintEvaluator { program, conditions, players, trace, values: Vec::new() }
    }

    pub fn is_model(&mut self, constraint: &'a Constraint) -> bool {
        let main_starts = self.select(!0, |at| {
            at.object == ObjectRef::MAIN && matches!(at.event(), Some(EventKind::Start { .. }))
        });
        self.assign(Variable::BEGINNING, main_starts);
        self.holds(constraint, self.select(!0, |_| true))
    }

    fn select(&self, among: Set, wanted: impl Fn(&Position) -> bool) -> Set {
        members(among)
            .take_while(|&index| index < self.trace.len())
            .filter(|&index| wanted(&self.trace[index]))
            .map(|index| 1 << index)
            .sum()
    }

    fn assign(&mut self, variable: Variable, value: Set) {
        self.values.resize(self.values.len().max(variable.id + 1), 0);
        self.values[variable.id] = value;
    }

    fn holds(&mut self, constraint: &'a Constraint, subtrace: Set) -> bool {
        let given = |this: &mut Self, variable: &Variable, value, body| {
            this.assign(*variable, value);
            this.holds(body, subtrace)
        };
        match constraint {
            Constraint::And(parts) => parts.iter().all(|part| self.holds(part, subtrace)),
            Constraint::Or(parts) => parts.iter().any(|part| self.holds(part, subtrace)),
            Constraint::Not(inner) => !self.holds(inner, subtrace),
            Constraint::Implies(left, right) => {
                !self.holds(left, subtrace) || self.holds(right, subtrace)
            }
            Constraint::Iff(left, right) => {
                self.holds(left, subtrace) == self.holds(right, subtrace)
            }
            Constraint::Exists(variable, range, body) => self
                .range(*range, subtrace)
                .into_iter()
                .any(|value| given(self, variable, value, body)),
            Constraint::Forall(variable, range, body) => self
                .range(*range, subtrace)
                .into_iter()
                .all(|value| given(self, variable, value, body)),
            Constraint::Relativised { body, position, guard } => {
                let kept =
                    members(subtrace).filter(|&index| given(self, position, index as Set, guard));
                let kept = kept.map(|index| 1 << index).sum();
                self.holds(body, kept)
            }
            Constraint::Of(_, inner) => self.holds(inner, subtrace),
            Constraint::Atom(atom) => self.atom(atom).unwrap_or(false),
        }
    }

    fn range(&self, range: Range, subtrace: Set) -> Vec<Set> {
        let calls =
            |among| self.select(among, |at| matches!(at.event(), Some(EventKind::Call { .. })));
        match range {
            Range::Subtrace => members(subtrace).map(|index| index as Set).collect(),
            Range::WholeTrace => (0..self.trace.len() as Set).collect(),
            Range::Futures => (0..=calls(!0).count_ones().into()).collect(),
            Range::SetsOf(role) => subsets(self.select(subtrace, |at| self.plays(at, role))),
            Range::SetsOfCalls => subsets(calls(subtrace)),
            Range::Cuts(past) => {
                let mut cuts = vec![self.values[past.id]];
                let mut left = subtrace & !self.values[past.id];
                while let Some(first) = members(left).next() {
                    let own = self.select(left, |at| at.object == self.trace[first].object);
                    let prefixes: Vec<Set> =
                        members(own).map(|end| own & ((1 << end) - 1)).chain([own]).collect();
                    cuts = cuts
                        .iter()
                        .flat_map(|cut| prefixes.iter().map(move |prefix| cut | prefix))
                        .collect();
                    left &= !own;
                }
                cuts
            }
        }
    }

    fn plays(&self, position: &Position, role: RoleId) -> bool {
        self.players[role.0 as usize] == Some(position.object)
    }

    fn index(&self, variable: &Variable) -> usize {
        self.values[variable.id] as usize
    }

    fn at(&self, variable: &Variable) -> &'a Position {
        &self.trace[self.index(variable)]
    }

    fn future(&self, variable: &Variable) -> FutureRef {
        FutureRef(self.values[variable.id] as u32)
    }

    fn find(&self, process: Option<FutureRef>, wanted: fn(&EventKind) -> bool) -> Option<usize> {
        self.trace.iter().position(|at| at.process() == process && at.event().is_some_and(wanted))
    }

    fn end(&self, index: usize) -> Option<usize> {
        self.find(self.trace[index].process(), |event| matches!(event, EventKind::End { .. }))
    }

    fn next(&self, index: usize) -> Option<usize> {
        let is_next = |at: &Position| at.object == self.trace[index].object && at.event().is_some();
        (index + 1..self.trace.len()).find(|&later| is_next(&self.trace[later]))
    }

    fn term(&self, term: &Term) -> Option<usize> {
        match *term {
            Term::At(position) => Some(self.index(&position)),
            Term::Next(position) => self.next(self.index(&position)),
            Term::End(position) => self.end(self.index(&position)),
            Term::Origin { position, cut } => {
                let creator = |&index: &usize| {
                    let call = self.trace.iter().position(|at| {
                        at.made().is_some() && at.made() == self.trace[index].process()
                    });
                    call.filter(|call| self.values[cut.id] >> call & 1 == 0)
                };
                std::iter::successors(Some(self.index(&position)), creator).last()
            }
            Term::Last(role, cut) => {
                members(self.select(self.values[cut.id], |at| self.plays(at, role))).last()
            }
            Term::EndOfLast(role, cut) => self.end(self.term(&Term::Last(role, cut))?),
            Term::Rest(role, cut) => match self.term(&Term::Last(role, cut)) {
                Some(last) if matches!(self.trace[last].event(), Some(EventKind::Await { .. })) => {
                    Some(last)
                }
                Some(last) => self.end(last),
                None => self
                    .trace
                    .iter()
                    .position(|at| self.plays(at, role) && matches!(at.kind, Kind::Created(_))),
            },
        }
    }

    fn atom(&mut self, atom: &'a Atom) -> Option<bool> {
        Some(match atom {
            Atom::Less(left, right) => self.term(left)? < self.term(right)?,
            Atom::Equal(left, right) => self.values[left.id] == self.values[right.id],
            Atom::In(position, set) => self.values[set.id] >> self.index(position) & 1 == 1,
            Atom::Active(position, role) => self.plays(self.at(position), *role),
            Atom::Action(position) => match self.at(position).event()? {
                EventKind::End { .. } => false,
                EventKind::Start { .. } => self.at(position).object != ObjectRef::MAIN,
                _ => true,
            },
            Atom::Keeps(position) => !matches!(
                self.at(position).event()?,
                EventKind::End { .. } | EventKind::Await { .. }
            ),
            Atom::SameProcess(left, right) => {
                self.trace[self.term(left)?].process() == self.trace[self.term(right)?].process()
            }
            Atom::Gap(event, state) => {
                let event = self.term(event)?;
                let state = self.index(state);
                self.trace[event].object == self.trace[state].object
                    && event < state
                    && state <= self.next(event)?
            }
            Atom::Is(position, pattern) => self.matches(self.at(position), pattern)?,
            Atom::Makes(position, future) => self.at(position).made()? == self.future(future),
            Atom::Stores(position, name) => {
                let EventKind::Call { target, scope_after, .. } = self.at(position).event()? else {
                    return None;
                };
                place_of(self.program, self.at(position).method?, *scope_after, name)
                    .is_none_or(|place| *target == Some(place))
            }
            Atom::Holds(term, condition) => {
                let is_ending = matches!(term, Term::End(_) | Term::EndOfLast(..));
                self.value(self.term(term)?, is_ending, condition)? == Value::Bool(true)
            }
            Atom::Denotes(position, expr, future) => {
                self.value(self.index(position), false, expr)? == Value::Future(self.future(future))
            }
        })
    }

    fn matches(&self, position: &Position, pattern: &Pattern) -> Option<bool> {
        Some(match (*pattern, position.event()?) {
            (
                Pattern::Call { caller, callee, future, method },
                EventKind::Call { callee: called, method: which, future: made, .. },
            ) => {
                self.plays(position, caller)
                    && (self.players[callee.0 as usize], method, self.future(&future))
                        == (Some(*called), *which, *made)
            }
            (Pattern::Start { role, future, method }, EventKind::Start { method: which, .. }) => {
                self.plays(position, role)
                    && method == *which
                    && position.process()? == self.future(&future)
            }
            (Pattern::Read { role, future }, EventKind::Read { future: read, .. }) => {
                self.plays(position, role) && *read == self.future(&future)
            }
            (Pattern::Await { role, future }, EventKind::Await { futures }) => {
                self.plays(position, role) && futures.iter().all(|it| *it == self.future(&future))
            }
            (Pattern::Resume { role }, EventKind::Resume) => self.plays(position, role),
            _ => false,
        })
    }

    fn value(&mut self, index: usize, is_ending: bool, condition: &'a Condition) -> Option<Value> {
        let position = &self.trace[index];
        let role = self.players.iter().position(|&player| player == Some(position.object))?;
        let mut context = FormulaContext::new(RoleId::from(role), self.players, position.view());
        match position.event() {
            Some(EventKind::Call { arguments, .. } | EventKind::Start { arguments, .. }) => {
                context.arguments = arguments
            }
            Some(EventKind::End { result }) if is_ending => {
                let start = &self.trace[self
                    .find(position.process(), |event| matches!(event, EventKind::Start { .. }))?];
                let EventKind::Start { arguments, .. } = start.event()? else { return None };
                context = FormulaContext {
                    old_heap: &start.heap,
                    result: result.as_ref().ok(),
                    ..context.with_parameters(arguments)
                };
            }
            _ => {}
        }
        let futures: Vec<_> =
            condition.futures.iter().map(|(name, future)| (name, self.future(future))).collect();
        let mut named = |state: &State| {
            let State::NamedFuture(name) = state else { return None };
            futures.iter().find(|(other, _)| *other == name).map(|&(_, it)| Value::Future(it))
        };
        self.conditions.value(&condition.formula, &context, &mut named).ok()
    }
}
