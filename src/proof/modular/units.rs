//! The units of a modular proof: each method, init block and function is executed once.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::ModularProver;
use crate::logic::InstanceId;
use crate::model::{
    Body, ClassId, Expr, ExprKind, FunctionId, Method, MethodId, Name, Program, StmtKind, Type,
    walk_statements,
};
use crate::product::{TypeSource, TypedProcess};
use crate::proof::kinds::{IgnoredObject, bind_roles};
use crate::proof::object_kind::ObjectKind;
use crate::proof::surroundings::{Assignments, Surroundings};
use crate::protocol::ProcessType;
use crate::smt::Term;
use crate::symbolic::{Entry, EventKind, Start, Store, SymbolicState, null};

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

/// The types that the units are held against.
pub struct LocalTypes<'a> {
    annotated: FxHashMap<MethodId, ProcessType<'a>>,
    none: ProcessType<'a>,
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
            let assignments = Assignments::of(program, self.points_to, id);
            let keeps_last_heap = class.methods.iter().any(|&it| uses_last(&program.methods[it]))
                || loop_invariants(&class.init).into_iter().any(has_last);
            self.execute(Entry::Creation(id), &types.none, &assignments, keeps_last_heap);
            for &method in &class.methods {
                // With no contract, nothing says for which arguments it should be right by itself.
                let is_part_of_others = self.calls.is_private_helper(program, method)
                    && program.methods[method].contract.is_empty();
                if !is_part_of_others {
                    let local_type = types.annotated.get(&method).unwrap_or(&types.none);
                    self.execute(Entry::Method(method), local_type, &assignments, keeps_last_heap);
                }
            }
            self.assignments.insert(id, assignments);
        }
        if let Some(main) = program.main {
            self.execute(Entry::Method(main), &types.none, &Assignments::default(), false);
        }
        self.execute_functions(&types.none)
    }

    fn uses_library_class(&self, class: ClassId) -> bool {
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
                    self.execute(entry, no_type, &Assignments::default(), false);
                }
            }
        }
    }

    fn execute(
        &mut self,
        entry: Entry,
        local_type: &'s ProcessType<'a>,
        assignments: &Assignments,
        keeps_last_heap: bool,
    ) {
        let program = self.prover.program;
        let class = entry.class(program);
        let declared = class.map(|class| &program.classes[class]);
        let logic = &mut self.prover.logic;
        let this = match class {
            Some(class) => logic.fresh("this", &Type::Class(class)),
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
            bind_roles(&mut self.prover, class, &first);
        }

        let surroundings =
            Surroundings::new(program, self.points_to, self.calls, entry, assignments);
        let interference = surroundings.interference(assignments);
        let start =
            Start { entry, this, arguments, heap, interference, policy: IgnoredObject::POLICY };
        let is_typed = entry.method(program).is_some_and(|method| method.local_type.is_some());
        let source = if is_typed { TypeSource::Annotation } else { TypeSource::Contract };
        let owner = declared.map_or("main".into(), |class| class.name.clone());
        let process = self.prover.execute(owner, source, start, local_type, Some(&surroundings));

        if let (Some(class), Entry::Creation(id)) = (declared, entry) {
            let mut events = process.graph.events().map(|(_, _, event)| event);
            if let Some(end) = events.find(|event| matches!(event.kind, EventKind::End { .. })) {
                bind_roles(&mut self.prover, class, &end.state);
            }
            self.invariants[id].leave_to_creators(&mut self.prover, &process, false);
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

fn uses_last(method: &Method) -> bool {
    let conditions = method.contract.requires.iter().chain(&method.contract.ensures);
    conditions.chain(loop_invariants(&method.body)).any(has_last)
}

fn loop_invariants(body: &Body) -> Vec<&Expr> {
    let mut found = Vec::new();
    walk_statements(&body.statements, &mut |statement| {
        if let StmtKind::While { invariants, .. } | StmtKind::Foreach { invariants, .. } =
            &statement.kind
        {
            found.extend(invariants);
        }
    });
    found
}

fn has_last(formula: &Expr) -> bool {
    let mut found = false;
    formula.walk(&mut |part| found |= matches!(part.kind, ExprKind::Last(_)));
    found
}
