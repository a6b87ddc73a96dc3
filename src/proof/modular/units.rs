//! The units of a modular proof: each method, init block and function is executed once.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::ModularProver;
use crate::logic::InstanceId;
use crate::model::{ClassId, FunctionId, MethodId, Name, Program, RoleId, Type};
use crate::product::{TypeSource, TypedProcess};
use crate::proof::kinds::bind_roles;
use crate::proof::surroundings::{Assignments, Surroundings, keeps_last_heap};
use crate::protocol::ProcessType;
use crate::smt::Term;
use crate::symbolic::{Entry, EventKind, Policy, Start, Store, SymbolicState, null};

/// A function that applies itself at ever larger types would have no end of instances.
const MAX_INSTANCES: usize = 16;

pub struct Unit<'s, 'a> {
    pub process: TypedProcess<'s, 'a>,
    pub surroundings: Surroundings<'s, 'a>,
    pub first: SymbolicState<'a>,
    /// The objects of its class's `Role` annotations.
    pub roles: Vec<(Name, Term)>,
    /// Whether it bears on the model's verdict: a run may reach it, or it has a contract.
    pub counts: bool,
}

impl Unit<'_, '_> {
    /// Whether an exception in this code may come to the process of a role, or kill its object.
    pub fn may_reach_role(&self) -> bool {
        let start = &self.process.start;
        start.role.is_some() || matches!(start.entry, Entry::Creation(_))
    }
}

/// The types that the units are held against.
pub struct LocalTypes<'a> {
    annotated: FxHashMap<MethodId, ProcessType<'a>>,
    pub none: ProcessType<'a>,
}

impl<'a> LocalTypes<'a> {
    pub fn of(program: &'a Program) -> Self {
        let annotated = program.methods.entries().filter_map(|(id, method)| {
            Some((id, ProcessType::annotated(method.local_type.as_ref()?)))
        });
        Self { annotated: annotated.collect(), none: ProcessType::default() }
    }
}

impl<'s, 'a> ModularProver<'s, 'a, '_> {
    /// Executes each class's init block and then its methods, then the main block, then the
    /// functions. Returns a function that has too many instances, if there is one.
    pub(super) fn execute_units(&mut self, types: &'s LocalTypes<'a>) -> Option<FunctionId> {
        let program = self.prover.program;
        for (id, class) in program.classes.entries() {
            if class.in_library && !self.uses_library_class(id) {
                continue;
            }
            self.execute_class(id, true, class.methods.iter().map(|&it| (it, None)), types);
        }
        if let Some(main) = program.main {
            self.execute(Entry::Method(main), None, &types.none, &Assignments::default(), false);
        }
        self.execute_functions(&types.none)
    }

    /// Executes the class's init block if that is asked for, and these methods, each for the objects
    /// of a shared role or for those of none.
    pub(super) fn execute_class(
        &mut self,
        id: ClassId,
        with_init: bool,
        methods: impl Iterator<Item = (MethodId, Option<RoleId>)>,
        types: &'s LocalTypes<'a>,
    ) {
        let program = self.prover.program;
        let assignments = Assignments::of(program, self.points_to, id);
        let keeps_last_heap = keeps_last_heap(program, id);
        if with_init {
            self.execute(Entry::Creation(id), None, &types.none, &assignments, keeps_last_heap);
        }
        for (method, role) in methods {
            // With no contract, nothing says for which arguments it should be right by itself.
            let is_part_of_others = self.calls.is_private_helper(program, method)
                && program.methods[method].contract.is_empty();
            if !is_part_of_others {
                let local_type = types.annotated.get(&method).unwrap_or(&types.none);
                self.execute(
                    Entry::Method(method),
                    role,
                    local_type,
                    &assignments,
                    keeps_last_heap,
                );
            }
        }
        self.assignments.insert(id, assignments);
    }

    pub(super) fn uses_library_class(&self, class: ClassId) -> bool {
        let classes = &self.prover.program.classes;
        self.calls.instantiated.iter().any(|&it| classes[it].in_library)
            && self.points_to.is_created(class)
    }

    /// A generic function is proved at each list of types that it is applied at.
    fn execute_functions(&mut self, no_type: &'s ProcessType<'a>) -> Option<FunctionId> {
        let program = self.prover.program;
        let mut with_contract =
            program.functions.ids().filter(|&id| !program.functions[id].contract.is_empty());
        let mut instances: FxHashMap<FunctionId, BTreeSet<InstanceId>> = FxHashMap::default();
        let mut scanned = 0;
        loop {
            let due = match self.units.get(scanned) {
                Some(unit) => {
                    scanned += 1;
                    unit.process.graph.instances.iter().map(|&(id, it, _)| (id, it)).collect()
                }
                None => {
                    let unused = with_contract.find(|id| !instances.contains_key(id))?;
                    vec![(unused, self.prover.logic.some_instance(unused))]
                }
            };
            for (function, instance) in due {
                let done = instances.entry(function).or_default();
                if done.len() == MAX_INSTANCES && !done.contains(&instance) {
                    return Some(function);
                }
                if done.insert(instance) {
                    let entry = Entry::Function(function, instance);
                    self.execute(entry, None, no_type, &Assignments::default(), false);
                }
            }
        }
    }

    fn execute(
        &mut self,
        entry: Entry,
        role: Option<RoleId>,
        local_type: &'s ProcessType<'a>,
        assignments: &Assignments,
        keeps_last_heap: bool,
    ) {
        let program = self.prover.program;
        let class = entry.class(program);
        let declared = class.map(|class| &program.classes[class]);
        let players = &self.prover.players;
        let only_object =
            role.filter(|it| !players.classes.contains_key(it)).map(|it| players.roles[it].1);
        let logic = &mut self.prover.logic;
        let this = match class {
            Some(class) => only_object.unwrap_or_else(|| logic.fresh("this", &Type::Class(class))),
            None => null(&mut logic.terms),
        };
        let fields = declared.iter().flat_map(|class| class.fields.iter());
        let fields: Vec<_> = fields.map(|field| logic.fresh(&field.name, &field.ty)).collect();
        let arguments = match (entry.method(program), declared) {
            (Some(method), _) => {
                let parameters = method.body.locals.iter().take(method.arity);
                parameters.map(|local| logic.fresh(&local.name, &local.ty)).collect()
            }
            (None, class) => fields[..class.map_or(0, |class| class.arity)].to_vec(),
        };
        let heap: Store = fields.repeat(if keeps_last_heap { 2 } else { 1 }).into_iter().collect();
        let first = SymbolicState { class, this, heap: heap.clone(), frames: Vec::new() };
        self.prover.players.annotated.clear();
        if let (Some(class), Entry::Method(_)) = (declared, entry) {
            bind_roles(self.prover, class, &first);
        }

        let surroundings = match self.roles {
            Some(roles) => Surroundings::beside_roles(roles, entry, assignments, role.is_some()),
            None => Surroundings::new(program, self.points_to, self.calls, entry, assignments),
        };
        let interference = surroundings.interference(assignments);
        let start =
            Start { entry, role, this, arguments, heap, interference, policy: Policy::BY_CONTRACT };
        let is_typed = entry.method(program).is_some_and(|method| method.local_type.is_some());
        let source = if is_typed { TypeSource::Annotation } else { TypeSource::Contract };
        let owner = declared.map_or("main".into(), |class| class.name.clone());
        let process = self.prover.execute(owner, source, start, local_type, Some(&surroundings));

        if let (Some(class), Entry::Creation(id)) = (declared, entry) {
            let mut events = process.graph.events().map(|(_, _, event)| event);
            if let Some(end) = events.find(|event| matches!(event.kind, EventKind::End { .. })) {
                bind_roles(self.prover, class, &end.state);
            }
            self.invariants.of_classes[id].leave_to_creators(self.prover, &process, false);
        }
        let counts = surroundings.is_reached || has_contract(program, entry);
        let roles = self.prover.players.annotated.clone();
        self.units.push(Unit { process, surroundings, first, roles, counts });
    }
}

/// Whether an annotation speaks of this code.
fn has_contract(program: &Program, entry: Entry) -> bool {
    let class = entry.class(program).map(|class| &program.classes[class]);
    let of_class = class.is_some_and(|class| {
        !class.contract.invariants.is_empty()
            || !class.contract.roles.is_empty()
            || class.fields.iter().any(|field| field.non_null.is_some())
    });
    let (body, of_its_own) = match entry {
        Entry::Function(..) => return true,
        Entry::Creation(id) => {
            (&program.classes[id].init, !program.classes[id].contract.requires.is_empty())
        }
        Entry::Method(id) => {
            let method = &program.methods[id];
            (&method.body, !method.contract.is_empty() || method.local_type.is_some())
        }
    };
    of_class || of_its_own || program.has_annotations(body)
}
