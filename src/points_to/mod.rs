//! Points-to: follows futures and object references through locals, fields, parameters and results.
//!
//! Each process gives equations between variables, and so does each stretch in which a role is idle.
//! Their least solution holds for as long as the run follows the protocol. What passes through the
//! heap of a shared role, or through an ignored object, is unknown here and left to [`program`].

mod backward;
mod lists;
pub mod program;
mod references;

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

pub use self::backward::BackwardFlow;
pub use self::lists::ListKind;
pub use self::references::References;
use self::references::Steps;
use crate::causality::Producer;
use crate::model::{Expr, ExprKind, FieldId, Player, RoleId, State, StepId, StepKind};
use crate::product::{Move, PairId};
use crate::protocol::{Action, Boundary, Node, ProcessProjection, StepIndex};
use crate::smt::Term;
use crate::symbolic::{Argument, Creation, EventKind, Store, Valuation, holds_references};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Variable {
    Argument(StepId, usize),
    /// The result of the process that a call step starts.
    Result(StepId),
    Heap(RoleId, Boundary, FieldId),
    /// The n-th future that a step reads or awaits.
    Operand(StepId, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Null,
    Unknown,
    Object(Term),
    Call(StepId),
    Variable(Variable),
    /// The value that a `reads` step gets.
    ResultOf(StepId),
    /// This and the next two are sources of a list as a whole, not of the references in it.
    List(ListKind),
    WholeOf(Variable),
    WholeResultOf(StepId),
}

/// Each source of a value, with the steps that may pass on the way from it.
pub type Flow = Vec<(Source, Steps)>;

struct Equation {
    variable: Variable,
    flow: Flow,
    /// The call steps that the futures must come from, sorted.
    only: Option<Vec<StepId>>,
    /// The value is an argument of an `again`.
    is_recursive: bool,
}

impl Equation {
    fn new(variable: Variable, flow: Flow) -> Self {
        Self { variable, flow, only: None, is_recursive: false }
    }
}

fn unchanged(from: Variable, passed: Steps) -> Flow {
    vec![(Source::Variable(from), passed), (Source::WholeOf(from), Steps::default())]
}

pub struct PointsTo<'s, 'a> {
    projection: &'s ProcessProjection<'a>,
    equations: Vec<Equation>,
    values: FxHashMap<Variable, References>,
}

impl<'s, 'a> PointsTo<'s, 'a> {
    pub fn new(projection: &'s ProcessProjection<'a>) -> Self {
        let mut points_to =
            Self { projection, equations: Vec::new(), values: FxHashMap::default() };
        projection
            .global
            .protocol
            .roles
            .ids()
            .for_each(|role| points_to.idle(Boundary::Beginning, role));
        for (id, step) in projection.global.protocol.steps.entries() {
            match step.kind {
                StepKind::Awaits { role, .. } => points_to.idle(Boundary::Suspension(id), role),
                StepKind::Waits { role, .. } => points_to.keep_heap(id, role),
                _ => {}
            }
        }
        for (&repeat, repetition) in &projection.global.repetitions {
            let family = projection.global.protocol.steps[repeat].family();
            repetition
                .called
                .iter()
                .filter(|&&role| Some(role) != family)
                .for_each(|&role| points_to.idle(Boundary::Repeat(repeat), role));
        }
        points_to
    }

    /// Nothing runs on an ordered role while it waits in a `<->`.
    fn keep_heap(&mut self, wait: StepId, role: RoleId) {
        for field in self.reference_fields(role) {
            let before = Variable::Heap(role, Boundary::Suspension(wait), field);
            let after = Variable::Heap(role, Boundary::Resumption(wait), field);
            self.equations.push(Equation::new(after, unchanged(before, Steps::default())));
        }
    }

    /// The fields that are followed from process to process.
    fn reference_fields(&self, role: RoleId) -> Vec<FieldId> {
        if !self.projection.global.protocol.roles[role].is_ordered() {
            return Vec::new();
        }
        let fields = self.projection.global.fields(role).iter().enumerate();
        let fields =
            fields.filter(|(_, field)| holds_references(self.projection.global.program, &field.ty));
        fields.map(|(index, _)| FieldId::from(index)).collect()
    }

    /// An idle role's fields stay as they are, while steps pass for the futures in them.
    fn idle(&mut self, from: Boundary, role: RoleId) {
        let fields = self.reference_fields(role);
        if fields.is_empty() {
            return;
        }
        let idle = self.projection.idle(from, role);
        // A node comes after those that it leads to.
        let mut pending = BTreeMap::from([(idle.start, Steps::default())]);
        while let Some((position, mut passed)) = pending.pop_last() {
            passed.add(idle.nodes[position].passes());
            if let Node::Put(to) = idle.nodes[position] {
                let flow = |field| unchanged(Variable::Heap(role, from, field), passed.clone());
                self.equations.extend(
                    fields
                        .iter()
                        .map(|&field| Equation::new(Variable::Heap(role, to, field), flow(field))),
                );
            }
            for next in idle.nodes[position].successors() {
                let known = pending.entry(next).or_default();
                *known = known.union(&passed);
            }
        }
    }

    pub fn add_process(&mut self, flows: &mut BackwardFlow) {
        let process = flows.process;
        let program = flows.program;
        let reachability = flows.reachability;
        let role = flows.role;
        for (point, _, event) in process.graph.events() {
            for pair in reachability
                .live(&process.product.at[point])
                .filter(|&pair| matches!(process.product.pairs[pair].next_move, Move::Match(_)))
            {
                match (&event.kind, process.matched_step(pair), process.node(pair)) {
                    (EventKind::Call { arguments, .. }, Some(step), _) => {
                        self.add_arguments(flows, pair, step, arguments)
                    }
                    (
                        &EventKind::Read { future, .. },
                        Some(step),
                        Node::Act { action: Action::Read(named), .. },
                    ) => {
                        self.add_operand(flows, pair, Variable::Operand(step, 0), named, &[future])
                    }
                    (
                        EventKind::Await { futures, .. },
                        Some(step),
                        Node::Act { action: Action::Await { futures: named, .. }, .. },
                    ) => {
                        for (index, named) in named.iter().enumerate() {
                            self.add_operand(
                                flows,
                                pair,
                                Variable::Operand(step, index),
                                named,
                                futures,
                            );
                        }
                        self.add_heap(
                            flows,
                            pair,
                            role,
                            Boundary::Suspension(step),
                            &event.state.heap,
                        );
                    }
                    (EventKind::End { result }, _, Node::Put(boundary)) => {
                        if let Some(call) = process.call().filter(|_| {
                            let method = process.start.entry.method(program);
                            method.is_some_and(|method| holds_references(program, &method.result))
                        }) {
                            let flow = flows.trace(pair, *result);
                            self.equations.push(Equation::new(Variable::Result(call), flow));
                        }
                        self.add_heap(flows, pair, role, *boundary, &event.state.heap);
                    }
                    _ => {}
                }
            }
        }
    }

    fn add_arguments(
        &mut self,
        flows: &mut BackwardFlow,
        pair: PairId,
        step: StepId,
        arguments: &[Argument],
    ) {
        let repeated = self.repeated_call(step);
        for (index, (_, value, ty)) in arguments.iter().enumerate() {
            if holds_references(flows.program, ty) {
                let parameter = Variable::Argument(repeated.unwrap_or(step), index);
                let equation = Equation::new(parameter, flows.trace(pair, *value));
                self.equations.push(Equation { is_recursive: repeated.is_some(), ..equation });
            }
        }
    }

    fn repeated_call(&self, step: StepId) -> Option<StepId> {
        self.projection.global.protocol.steps[step].call()?.again
    }

    /// An event may have the shape of several steps. Where it does perform this one, an obligation
    /// says that its future is the one that the step names, so the step's own expression tells
    /// best whose it is.
    fn add_operand(
        &mut self,
        flows: &mut BackwardFlow,
        pair: PairId,
        operand: Variable,
        named: &Expr,
        actual: &[Term],
    ) {
        let process = flows.process;
        let Some(event) = process.point(pair).event() else { return };
        let mut valuation =
            Valuation::at(flows.program, flows.players, &event.state, &process.start.heap);
        let evaluated = flows.logic.value(named, &named.ty, &mut valuation);
        let missed = valuation.missed;
        if missed.is_empty() && evaluated.checks.iter().any(|check| check.condition == Term::FALSE)
        {
            return;
        }
        let is_name = matches!(
            named.kind,
            ExprKind::State(State::Variable { .. } | State::NamedFuture(_) | State::RoleField(..))
        );
        let values = if is_name && missed.is_empty() { &[evaluated.term] } else { actual };
        let flow = values.iter().flat_map(|&value| flows.trace(pair, value)).collect();
        let binders =
            missed.first().filter(|_| is_name).map(|name| flows.steps.binders(name).to_vec());
        self.equations.push(Equation { only: binders, ..Equation::new(operand, flow) });
    }

    /// The first heap of a role, from the process that makes its object.
    pub fn add_creation(&mut self, creator: &mut BackwardFlow, role: RoleId, creation: &Creation) {
        for pair in creator.reachability.live(&creator.process.product.at[creation.point]) {
            self.add_heap(creator, pair, role, Boundary::Beginning, &creation.heap);
        }
    }

    fn add_heap(
        &mut self,
        flows: &mut BackwardFlow,
        pair: PairId,
        role: RoleId,
        boundary: Boundary,
        heap: &Store,
    ) {
        for field in self.reference_fields(role) {
            self.equations.extend(heap.get(field.0).map(|value| {
                Equation::new(Variable::Heap(role, boundary, field), flows.trace(pair, value))
            }));
        }
    }

    pub fn solve(&mut self) {
        let mut equations = std::mem::take(&mut self.equations);
        // Arguments and heaps flow with the text and results against it, so the sweeps alternate.
        equations.sort_by_key(|equation| match equation.variable {
            Variable::Heap(_, Boundary::Beginning, _) => 0,
            Variable::Heap(_, Boundary::End, _) => u32::MAX,
            Variable::Argument(step, _)
            | Variable::Result(step)
            | Variable::Operand(step, _)
            | Variable::Heap(
                _,
                Boundary::Call(step)
                | Boundary::Repeat(step)
                | Boundary::Suspension(step)
                | Boundary::Resumption(step),
                _,
            ) => step.0 + 1,
        });
        while equations.iter().fold(false, |grew, equation| self.grow(equation) | grew) {
            equations.reverse();
        }
    }

    fn grow(&mut self, equation: &Equation) -> bool {
        let variable = equation.variable;
        let mut value = self.evaluate(&equation.flow);
        if let Some(calls) = &equation.only {
            value.futures.retain(|call, _| calls.binary_search(call).is_ok());
        }
        // A member's type does not pass the turns of the others.
        let roles = &self.projection.global.protocol.roles;
        if equation.is_recursive
            || matches!(variable, Variable::Heap(role, ..) if roles[role].is_family())
        {
            value.forget_ages();
        }
        if let Variable::Heap(role, Boundary::Beginning, _) = variable
            && !matches!(self.projection.global.protocol.roles[role].player, Player::Object(_))
        {
            // The protocol has no step for a creation, so these calls may stand anywhere in it.
            value.ahead.extend(value.futures.keys().map(|&call| (call, None)));
        }
        let known = self.values.entry(variable).or_default();
        value.absorb(known, &Steps::default());
        value.lists.extend(&known.lists);
        value != std::mem::replace(known, value.clone())
    }

    /// For each future that a step reads or awaits, the calls that it may be of.
    pub fn producers(&self, step: StepId, steps: &StepIndex) -> Vec<BTreeSet<Producer>> {
        let count = match &self.projection.global.protocol.steps[step].kind {
            StepKind::Reads { .. } => 1,
            StepKind::Awaits { futures, .. } => futures.len(),
            StepKind::Waits { .. } => {
                return vec![[Producer::Latest(vec![StepId(step.0 - 1)])].into()];
            }
            _ => 0,
        };
        let of_future =
            |index| self.nth_operand(step, index).producers(step, self.projection, steps);
        (0..count).map(|index| of_future(index).unwrap_or([Producer::Untraced].into())).collect()
    }

    /// The future that a step reads.
    pub fn operand(&self, step: StepId) -> References {
        self.nth_operand(step, 0)
    }

    fn nth_operand(&self, step: StepId, index: usize) -> References {
        self.values.get(&Variable::Operand(step, index)).cloned().unwrap_or_default()
    }

    pub fn evaluate(&self, flow: &Flow) -> References {
        let mut references = References::default();
        for (source, since) in flow {
            match source {
                Source::Null => references.null = true,
                Source::Unknown => references.unknown = true,
                Source::Object(object) => references.objects.extend([object]),
                Source::Call(step) => references.add_future(*step, since),
                Source::Variable(variable) => self
                    .values
                    .get(variable)
                    .into_iter()
                    .for_each(|value| references.absorb(value, since)),
                Source::ResultOf(step) => references.absorb(&self.result_of(*step), since),
                Source::List(kind) => references.lists.extend([kind]),
                Source::WholeOf(variable) => references.lists.extend(self.lists(*variable)),
                Source::WholeResultOf(step) => {
                    let operand = self.operand(*step);
                    references.lists.extend(operand.unknown.then_some(ListKind::Other));
                    for &call in operand.futures.keys() {
                        let call = self.repeated_call(call).unwrap_or(call);
                        references.lists.extend(self.lists(Variable::Result(call)));
                    }
                }
            }
        }
        references
    }

    fn lists(&self, variable: Variable) -> impl Iterator<Item = &ListKind> {
        self.values.get(&variable).into_iter().flat_map(|value| &value.lists)
    }

    /// What a read may get. The steps passed since each future in it are known up to the end of the
    /// process that returns it, and that end may stand before or after the read.
    fn result_of(&self, read: StepId) -> References {
        let operand = self.operand(read);
        let outline = &self.projection.outline;
        let mut value = References { unknown: operand.unknown, ..References::default() };
        for (&call, since_call) in &operand.futures {
            let repeated = self.repeated_call(call);
            let Some(result) = self.values.get(&Variable::Result(repeated.unwrap_or(call))) else {
                continue;
            };
            if repeated.is_some() {
                let mut result = result.clone();
                result.forget_ages();
                value.absorb(&result, since_call);
                continue;
            }
            value.absorb(&References { futures: BTreeMap::new(), ..result.clone() }, since_call);
            for (&inner, since_inner) in &result.futures {
                let repeats_with_read =
                    |repeat| outline.extent(repeat).contains(&read.0) && repeat > call;
                let made_on_the_way = !since_call.contains(call)
                    && !since_inner.contains(call)
                    && outline.dominates(call, inner)
                    && outline.dominates(call, read)
                    && outline.repeats(call).next() == outline.repeats(inner).next();
                if operand.ahead.contains_key(&call)
                    || inner > call && outline.repeats(inner).any(repeats_with_read)
                {
                    value.add_ahead(inner, None);
                } else if inner > call && inner > read {
                    let is_same_iteration = made_on_the_way
                        && outline.repeats(call).next() == outline.repeats(read).next();
                    value.add_ahead(inner, is_same_iteration.then_some(call));
                }
                let passed =
                    if made_on_the_way { since_call.after(inner) } else { since_call.clone() };
                value.add_future(inner, &since_inner.union(&passed));
            }
        }
        value
    }
}
