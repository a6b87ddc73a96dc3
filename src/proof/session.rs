//! The processes of a protocol as others may rely on them: what each may assign, and what each
//! promises.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::effects::{Effects, holds_references};
use super::names::{Names, first_frame};
use super::store::Store;
use super::typing::Prover;
use crate::model::*;
use crate::protocol::{Action, GlobalType, Node, Position, ProcessProjection, ProcessType};
use crate::smt::{Term, Terms};

pub struct Session<'a> {
    pub protocol: &'a Protocol,
    pub projection: ProcessProjection<'a>,
    pub calls: BTreeMap<StepId, (&'a Call, ProcessType<'a>)>,
    assigned: FxHashMap<MethodId, BTreeSet<FieldId>>,
}

/// One call of a step, with unknowns for all that was not given.
pub struct Instance {
    pub arguments: Vec<Term>,
    /// The callee's heap at the end.
    pub heap: Vec<Term>,
    /// Weakened: the caller's state is hidden.
    pub requires: Term,
    pub ensures: Term,
}

/// What is at hand about one call.
#[derive(Default)]
pub struct Given<'g> {
    pub heap: Option<&'g [Term]>,
    pub arguments: Option<Vec<Term>>,
    pub result: Option<Term>,
    /// Of the innermost repeat around the step.
    pub iteration: Option<Term>,
}

impl<'a> Session<'a> {
    pub fn of(global: &'a GlobalType<'a>) -> Self {
        let program = global.program;
        let protocol = global.protocol;
        let projection = ProcessProjection::new(global);
        let mut calls = BTreeMap::new();
        let mut assigned = FxHashMap::default();
        for (id, call) in protocol.steps.entries().filter_map(|(id, step)| Some((id, step.call()?)))
        {
            calls.insert(id, (call, projection.process(id, call.callee)));
            let method = &program.methods[call.method];
            assigned.entry(call.method).or_insert_with(|| {
                Effects::of(program, method.class, &method.body.statements).fields
            });
        }
        Self { protocol, projection, calls, assigned }
    }

    pub fn fields(&self, role: RoleId) -> &'a [Field] {
        self.protocol.roles[role]
            .class
            .map_or(&[], |class| &self.projection.global.program.classes[class].fields)
    }

    /// The calls to the role among these steps.
    pub fn calls_to(&self, role: RoleId, steps: Range<u32>) -> impl Iterator<Item = &'a Call> {
        let steps = self.projection.outline.concerning(role, steps).iter();
        steps
            .filter_map(|&step| self.protocol.steps[step].call())
            .filter(move |call| call.callee == role)
    }

    pub fn assigned_in(&self, role: RoleId, steps: Range<u32>) -> BTreeSet<FieldId> {
        self.calls_to(role, steps).flat_map(|call| &self.assigned[&call.method]).copied().collect()
    }

    /// The fields that the processes in this one's await blocks may assign.
    pub fn shared(&self, step: StepId) -> BTreeSet<FieldId> {
        let (call, local_type) = &self.calls[&step];
        let awaits = local_type
            .nodes
            .iter()
            .filter(|node| matches!(node, Node::Act { action: Action::Await { .. }, .. }));
        awaits.flat_map(|node| self.assigned_in(call.callee, node.passes())).collect()
    }

    /// The fields outside the process's frame.
    pub fn assignable(&self, step: StepId) -> BTreeSet<FieldId> {
        &self.shared(step) | &self.assigned[&self.calls[&step].0.method]
    }

    /// The heap with an unknown for each of these fields.
    pub fn havoc(
        &self,
        prover: &mut Prover,
        role: RoleId,
        heap: &[Term],
        fields: &BTreeSet<FieldId>,
    ) -> Vec<Term> {
        let mut heap = heap.to_vec();
        for field in fields.iter().map(|field| field.0 as usize) {
            heap[field] =
                prover.logic.fresh(&self.fields(role)[field].name, &self.fields(role)[field].ty);
        }
        heap
    }

    pub fn unknown_heap(&self, prover: &mut Prover, role: RoleId) -> Vec<Term> {
        self.fields(role).iter().map(|field| prover.logic.fresh(&field.name, &field.ty)).collect()
    }

    pub fn instance(&self, prover: &mut Prover<'a, '_>, step: StepId, given: Given) -> Instance {
        let (call, local_type) = &self.calls[&step];
        let program = prover.program;
        let method = &prover.program.methods[call.method];
        let parameters = &(*method.body.locals)[..method.arity];
        let unknown = |prover: &mut Prover| {
            parameters.iter().map(|local| prover.logic.fresh(&local.name, &local.ty)).collect()
        };
        let is_open = given.arguments.is_none();
        let mut arguments: Vec<Term> = given.arguments.unwrap_or_else(|| unknown(prover));

        let passed = parameters
            .iter()
            .zip(&arguments)
            .map(|(local, &term)| (local.name.clone(), term, local.ty.clone()));
        let passed: Vec<_> = passed.collect();
        let mut names = Names { arguments: &passed, ..Names::unknown(program, &prover.cast, None) };
        names.this = Some(prover.cast.roles[call.caller].1);
        let requires = call
            .requires
            .as_ref()
            .map_or(Term::TRUE, |formula| prover.logic.holds(formula, &mut names));
        if is_open {
            let plain = |index: usize| !holds_references(program, &parameters[index].ty);
            solve(&prover.logic.terms, requires, &mut arguments, plain);
        }

        let before =
            given.heap.map_or_else(|| self.unknown_heap(prover, call.callee), <[Term]>::to_vec);
        let assignable = self.assignable(step);
        let mut heap = self.havoc(prover, call.callee, &before, &assignable);
        let ending = Ending {
            local_type,
            call,
            old: before.into_iter().collect(),
            heap: heap.iter().copied().collect(),
            arguments: &arguments,
            result: given.result.unwrap_or_else(|| prover.logic.fresh("result", &method.result)),
            iteration: given.iteration,
        };
        let ensures = ending.promised(prover, local_type.start, &mut FxHashMap::default());
        solve(&prover.logic.terms, ensures, &mut heap, |index| {
            assignable.contains(&FieldId::from(index))
        });
        Instance { arguments, heap, requires, ensures }
    }
}

/// Replaces each unknown that the fact equates with a simple term by that term, so that a chain
/// such as `n == old(n) + 1` folds and needs no solver.
fn solve(terms: &Terms, fact: Term, values: &mut [Term], is_unknown: impl Fn(usize) -> bool) {
    for (left, right) in
        terms.conjuncts(fact).into_iter().filter_map(|conjunct| terms.as_eq(conjunct))
    {
        for (symbol, value) in [(left, right), (right, left)] {
            let Some(index) = values.iter().position(|&term| term == symbol) else { continue };
            let is_leaf =
                |term: &Term| terms.is_value(*term) || terms.is_symbol(*term) && *term < symbol;
            let is_simple = is_leaf(&value)
                || !terms.is_symbol(value) && terms.children(value).iter().all(is_leaf);
            if is_unknown(index) && terms.is_symbol(symbol) && is_simple {
                values[index] = value;
            }
        }
    }
}

struct Ending<'e, 'a> {
    local_type: &'e ProcessType<'a>,
    call: &'a Call,
    old: Store,
    heap: Store,
    arguments: &'e [Term],
    result: Term,
    iteration: Option<Term>,
}

impl<'a> Ending<'_, 'a> {
    /// All that the process promises from this position on, each promise in the branch that holds
    /// it.
    fn promised(
        &self,
        prover: &mut Prover<'a, '_>,
        position: Position,
        known: &mut FxHashMap<Position, Term>,
    ) -> Term {
        if let Some(&promised) = known.get(&position) {
            return promised;
        }
        let promised = match &self.local_type.nodes[position] {
            Node::Pass { next, .. }
            | Node::Act { next, .. }
            | Node::Arrive { head: next, .. }
            | Node::Head { exit: next, .. } => self.promised(prover, *next, known),
            Node::Promise { promise, next } => {
                let method = &prover.program.methods[self.call.method];
                let frame = first_frame(method, self.arguments.iter().copied());
                let mut names = Names {
                    this: Some(prover.cast.roles[self.call.callee].1),
                    heap: Some(&self.heap),
                    old: Some(&self.old),
                    variables: Some(&frame),
                    result: Some(self.result),
                    ..Names::unknown(prover.program, &prover.cast, method.class)
                };
                let holds = prover.logic.holds(promise.formula, &mut names);
                let rest = self.promised(prover, *next, known);
                prover.logic.terms.and(holds, rest)
            }
            Node::Choice { step: Some(choice), branches, .. } => {
                let promised: Vec<_> =
                    branches.iter().map(|&branch| self.promised(prover, branch, known)).collect();
                let terms = &mut prover.logic.terms;
                let either = promised.into_iter().enumerate().rev().reduce(
                    |(_, other), (branch, promised)| {
                        let takes = prover.unfolding.takes(terms, *choice, branch, self.iteration);
                        (branch, terms.ite(takes, promised, other))
                    },
                );
                either.map_or(Term::TRUE, |(_, promised)| promised)
            }
            Node::Choice { .. } | Node::Put(_) => Term::TRUE,
        };
        known.insert(position, promised);
        promised
    }
}
