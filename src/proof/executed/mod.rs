//! The processes of a protocol, executed and paired with their types. The solver has not been asked
//! to prove anything yet.

mod discharge;
mod edges;
mod first_heap;

use std::collections::{BTreeMap, BTreeSet};

use self::first_heap::FirstHeap;
use super::process_table::ProcessTable;
use super::prover::{LoopMatch, Prover};
use super::role_map::RoleMap;
use super::rules::{Choices, HeapFacts, ProcessStart, decide_choices, propagation};
use super::surroundings::{Assignments, Surroundings, keeps_last_heap};
use super::turns::{Turns, turns};
use super::unfolding::Unfolding;
use crate::ids::Table;
use crate::logic::Logic;
use crate::model::{ClassId, MethodId, Player, RoleId, StepId};
use crate::points_to::PointsTo;
use crate::product::{PairId, TypeSource, TypedProcess};
use crate::protocol::ProcessType;
use crate::smt::{Solver, Term};
use crate::symbolic::{
    Entry, Players, Policy, Start, Store, TurnFault, WholeProgram, holds_futures, holds_references,
};

pub struct ExecutedProgram<'s, 'a, 'l> {
    prover: Prover<'a, 'l>,
    /// `None` in a closed system.
    pub roles: Option<&'s RoleMap<'s, 'a>>,
    assignments: BTreeMap<Option<ClassId>, Assignments>,
    /// The ordered classes and the families that no process has been found to make so far, with their call steps.
    unmade: BTreeMap<RoleId, Vec<StepId>>,
    executed: ExecutedProcesses<'s, 'a>,
}

/// With their points-to equations solved.
pub struct ExecutedProcesses<'s, 'a> {
    table: &'s ProcessTable<'a>,
    /// The main block comes first, and each process after the one that makes its object.
    processes: Vec<ExecutedProcess<'s, 'a>>,
    heaps: Table<RoleId, HeapFacts>,
    first_heaps: Table<RoleId, Option<FirstHeap>>,
    points_to: PointsTo<'s, 'a>,
}

struct ExecutedProcess<'s, 'a> {
    role: RoleId,
    process: TypedProcess<'s, 'a>,
    choices: Choices,
    surroundings: Option<Surroundings<'s, 'a>>,
    /// The roles whose objects it makes.
    creates: Vec<RoleId>,
    /// For each pair at which a loop starts to run an `each`, how it gives the members their turns.
    turns: BTreeMap<PairId, Result<Turns, TurnFault>>,
}

impl<'s, 'a: 'l, 'l> ExecutedProgram<'s, 'a, 'l> {
    pub fn new(
        table: &'s ProcessTable<'a>,
        (main, main_type): (MethodId, &'s ProcessType<'a>),
        roles: Option<&'s RoleMap<'s, 'a>>,
        solver: &'l mut Solver,
        rejected: BTreeSet<LoopMatch>,
    ) -> Self {
        let program = table.projection.global.program;
        let protocol = table.protocol;
        let mut logic = Logic::new(program, solver);
        let players = Players::of(&mut logic, program, protocol);
        let unfolding = Unfolding::of(program, protocol, &table.projection.outline);
        let executed = ExecutedProcesses {
            table,
            processes: Vec::new(),
            heaps: protocol.roles.iter().map(|_| HeapFacts::default()).collect(),
            first_heaps: protocol.roles.iter().map(|_| None).collect(),
            points_to: PointsTo::new(&table.projection),
        };
        let classes = protocol
            .roles
            .entries()
            .filter(|(_, role)| role.is_ordered() && matches!(role.player, Player::Class(_)));
        let mut this = Self {
            prover: Prover::new(logic, program, players, unfolding),
            roles,
            assignments: BTreeMap::new(),
            unmade: classes.map(|(id, _)| (id, Vec::new())).collect(),
            executed,
        };
        this.prover.rejected = rejected;
        let start = this.start_of(RoleId::MAIN, main, this.prover.players.roles[RoleId::MAIN].1);
        this.add(TypeSource::Main, (start, Vec::new()), main_type);
        for role in
            protocol.roles.ids().filter(|role| !this.unmade.contains_key(role)).collect::<Vec<_>>()
        {
            this.propagate(role);
        }
        for &step in table.types.keys() {
            match this.unmade.get_mut(&table.call(step).callee) {
                Some(steps) => steps.push(step),
                None => this.execute(step),
            }
        }
        // No run has these objects, but their processes are typed like any other.
        while let Some((role, steps)) = this.unmade.pop_first() {
            this.propagate(role);
            steps.into_iter().for_each(|step| this.execute(step));
        }
        this.executed.points_to.solve();
        this.find_turns();
        this
    }

    fn find_turns(&mut self) {
        for executed in &mut self.executed.processes {
            let process = &executed.process;
            let reachability = executed.choices.reachability();
            let mut flows = self.prover.flows(executed.role, process, reachability);
            for (id, of) in process.graph.loops.entries() {
                for pair in reachability.live(&process.product.at[of.entry.point]) {
                    if let Some((_, family)) = process.each_at(pair) {
                        executed
                            .turns
                            .insert(pair, turns(&mut flows, &self.executed.points_to, id, family));
                    }
                }
            }
        }
    }

    pub fn into_parts(self) -> (Prover<'a, 'l>, ExecutedProcesses<'s, 'a>) {
        (self.prover, self.executed)
    }

    /// Executes the step's process, and then those that have waited for an object that it makes.
    fn execute(&mut self, step: StepId) {
        let start = self.start_of_step(step);
        let table = self.executed.table;
        for (role, steps) in self.add(TypeSource::Step(step), start, &table.types[&step]) {
            self.propagate(role);
            steps.into_iter().for_each(|step| self.execute(step));
        }
    }

    /// Returns the ordered classes whose object the process makes, with the steps that wait for it.
    fn add(
        &mut self,
        source: TypeSource,
        (mut start, facts): (Start, Vec<Term>),
        local_type: &'s ProcessType<'a>,
    ) -> Vec<(RoleId, Vec<StepId>)> {
        let program = self.prover.program;
        let role = start.role.unwrap_or(RoleId::MAIN);
        let class = start.entry.class(program);
        let surroundings = self.roles.map(|roles| {
            let assignments = self.assignments.entry(class).or_insert_with(|| {
                class.map(|it| Assignments::of(program, roles.points_to, it)).unwrap_or_default()
            });
            let surroundings = Surroundings::beside_roles(roles, start.entry, assignments, true);
            if start.policy.keeps_contracts {
                start.interference = surroundings.interference(assignments);
            }
            surroundings
        });
        let owner = self.executed.table.protocol.roles[role].name.clone();
        let whole = surroundings.as_ref().map(|it| it as &dyn WholeProgram);
        let process = self.prover.execute(owner, source, start, local_type, whole);
        let choices = decide_choices(&mut self.prover, &process, facts);
        let mut executed = ExecutedProcess {
            role,
            process,
            choices,
            surroundings,
            creates: Vec::new(),
            turns: BTreeMap::new(),
        };
        executed.creates = self.note_first_heaps(&executed);
        let mut flows = self.prover.flows(role, &executed.process, executed.choices.reachability());
        self.executed.points_to.add_process(&mut flows);
        let made =
            executed.creates.iter().filter_map(|role| self.unmade.remove_entry(role)).collect();
        self.executed.processes.push(executed);
        made
    }

    /// Propagates the role's heap from the one with which it is made. Of that, a shared role's
    /// process knows only the fields that never change.
    fn propagate(&mut self, role: RoleId) {
        let table = self.executed.table;
        let logic = &mut self.prover.logic;
        let first = match (
            &self.executed.first_heaps[table.protocol.declared(role)],
            table.changing_fields(role),
        ) {
            (Some(first), Some(changing)) => table.havoc(logic, role, &first.fields, changing),
            (Some(first), None) => first.fields.clone(),
            (None, _) => table.unknown_heap(logic, role),
        };
        self.executed.heaps[role] = propagation(&mut self.prover, table, role, first);
    }

    fn start_of(&self, role: RoleId, method: MethodId, this: Term) -> Start {
        let policy = match (self.executed.table.protocol.roles[role].is_ordered(), self.roles) {
            (true, None) => Policy::ORDERED,
            (true, Some(_)) => Policy::OPEN_ORDERED,
            (false, _) => Policy::SHARED,
        };
        Start {
            entry: Entry::Method(method),
            role: Some(role),
            this,
            arguments: Vec::new(),
            heap: Store::default(),
            interference: BTreeSet::new(),
            policy,
        }
    }

    /// The state in which the step's process starts, and the facts that define its symbols.
    fn start_of_step(&mut self, step: StepId) -> (Start, Vec<Term>) {
        let table = self.executed.table;
        let call = table.call(step);
        let ProcessStart { this, arguments, heap, reached, .. } =
            &self.executed.heaps[call.callee].starts[&step];
        let start = self.start_of(call.callee, call.method, *this);
        let program = self.prover.program;
        let logic = &mut self.prover.logic;
        let mut facts = logic.terms.conjuncts(*reached);
        // Points-to follows each field that holds references by a symbol of its own.
        let fields = table.projection.global.fields(call.callee);
        let heap = heap.iter().zip(fields).map(|(&known, field)| {
            let is_constant = logic.terms.is_value(known) && !holds_futures(program, &field.ty);
            if is_constant || !holds_references(program, &field.ty) {
                return known;
            }
            let symbol = logic.fresh(&field.name, &field.ty);
            facts.push(logic.terms.eq(symbol, known));
            symbol
        });
        let heap: Vec<_> = heap.collect();
        let class = start.entry.class(program).filter(|_| start.policy.keeps_contracts);
        let copies = if class.is_some_and(|class| keeps_last_heap(program, class)) { 2 } else { 1 };
        let heap = heap.repeat(copies).into_iter().collect();
        let interference = table.interference(step);
        (Start { arguments: arguments.clone(), heap, interference, ..start }, facts)
    }
}
