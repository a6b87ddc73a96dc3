//! The processes of a protocol: the type of each, and the fields that each may assign.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::logic::Logic;
use crate::model::{Call, ClassId, ExprKind, FieldId, MethodId, Protocol, RoleId, State, StepId};
use crate::protocol::{Action, GlobalType, Node, ProcessProjection, ProcessType};
use crate::smt::Term;
use crate::symbolic::Effects;

pub struct ProcessTable<'a> {
    pub protocol: &'a Protocol,
    pub projection: ProcessProjection<'a>,
    /// The type of the process that each call step starts. An `again` has that of its call.
    pub types: BTreeMap<StepId, ProcessType<'a>>,
    assigned: FxHashMap<MethodId, BTreeSet<FieldId>>,
    /// For the class of each shared role, the fields that any of its methods assigns.
    changing: FxHashMap<ClassId, BTreeSet<FieldId>>,
}

impl<'a> ProcessTable<'a> {
    pub fn of(global: &'a GlobalType<'a>) -> Self {
        let program = global.program;
        let protocol = global.protocol;
        let projection = ProcessProjection::new(global);
        let mut types = BTreeMap::new();
        let mut assigned = FxHashMap::default();
        for (id, call) in protocol.steps.entries().filter_map(|(id, step)| Some((id, step.call()?)))
        {
            if call.again.is_none() {
                types.insert(id, projection.process(id, call.callee));
            }
            let method = &program.methods[call.method];
            assigned.entry(call.method).or_insert_with(|| {
                Effects::of(program, method.class, &method.body.statements).fields
            });
        }
        let shared = protocol.declared_roles().filter(|(_, role)| !role.is_ordered());
        let changing = shared.filter_map(|(_, role)| role.class).map(|class| {
            let bodies = program.classes[class].methods.iter().map(|&it| &program.methods[it].body);
            (
                class,
                bodies
                    .flat_map(|body| Effects::of(program, None, &body.statements).fields)
                    .collect(),
            )
        });
        Self { protocol, projection, types, assigned, changing: changing.collect() }
    }

    pub fn call(&self, step: StepId) -> &'a Call {
        self.protocol.steps[step].call().expect("only a call step starts a process")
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
    pub fn interference(&self, step: StepId) -> BTreeSet<FieldId> {
        let awaits = self.types[&step]
            .nodes
            .iter()
            .filter(|node| matches!(node, Node::Act { action: Action::Await { .. }, .. }));
        awaits.flat_map(|node| self.assigned_in(self.call(step).callee, node.passes())).collect()
    }

    /// The fields that may differ between the start and the end of the step's process.
    pub fn assignable(&self, step: StepId) -> BTreeSet<FieldId> {
        let call = self.call(step);
        match self.changing_fields(call.callee) {
            Some(fields) => fields.clone(),
            None => &self.interference(step) | &self.assigned[&call.method],
        }
    }

    /// For a shared role, the fields that may change once its object is made.
    pub fn changing_fields(&self, role: RoleId) -> Option<&BTreeSet<FieldId>> {
        let role = &self.protocol.roles[role];
        self.changing.get(&role.class.filter(|_| !role.is_ordered())?)
    }

    /// Whether what the step's process promises ties its result to an ordered role's heap.
    pub fn ties_result_to_heap(&self, step: StepId) -> bool {
        let mut names_result = false;
        let mut names_field = false;
        let is_ordered = self.protocol.roles[self.call(step).callee].is_ordered();
        let nodes =
            self.types.get(&step).filter(|_| is_ordered).into_iter().flat_map(|it| it.nodes.iter());
        for node in nodes {
            let Node::Promise { promise, .. } = node else { continue };
            promise.formula.walk(&mut |part| {
                names_result |= matches!(part.kind, ExprKind::State(State::Result));
                names_field |= matches!(part.kind, ExprKind::State(State::RoleField(..)));
            });
        }
        names_result && names_field
    }

    /// The heap with an unknown for each of these fields.
    pub fn havoc(
        &self,
        logic: &mut Logic,
        role: RoleId,
        heap: &[Term],
        fields: &BTreeSet<FieldId>,
    ) -> Vec<Term> {
        let mut heap = heap.to_vec();
        for field in fields.iter().map(|field| field.0 as usize) {
            let declared = &self.projection.global.fields(role)[field];
            heap[field] = logic.fresh(&declared.name, &declared.ty);
        }
        heap
    }

    pub fn unknown_heap(&self, logic: &mut Logic, role: RoleId) -> Vec<Term> {
        self.projection
            .global
            .fields(role)
            .iter()
            .map(|field| logic.fresh(&field.name, &field.ty))
            .collect()
    }
}
