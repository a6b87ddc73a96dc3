//! T-Main: a program follows its protocol.

use std::collections::{BTreeMap, BTreeSet};

use super::Proof;
use super::discharge::{Results, with_retries};
use super::facts::{Effort, FactBase, FactSlice, prove};
use super::kinds::OrderedRole;
use super::messages::Subject;
use super::object_kind::ObjectKind;
use super::process_table::ProcessTable;
use super::prover::{LoopMatch, Prover};
use super::rules::{
    Choices, FactPrefix, HeapFacts, ProcessStart, decide_choices, propagation, t_object,
};
use super::unfolding::Unfolding;
use crate::causality::{Producers, Yielding, admissibility};
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Table;
use crate::logic::{Answer, Logic};
use crate::model::{MethodId, RoleId, StepId, StepKind};
use crate::points_to::PointsTo;
use crate::product::{Move, TypeSource, TypedProcess};
use crate::protocol::{GlobalType, ProcessType};
use crate::smt::{Solver, SolverFailure, Term};
use crate::source::Span;
use crate::symbolic::{
    Entry, EventKind, Phase, Players, PointId, Start, Store, Time, holds_futures, holds_references,
};

/// T-Main, for a protocol G that is known to be well-formed.
///
/// ```text
///   the main block follows G ↾ main
///   for each call step c, the process that c starts follows prop*(G ↾ c)        (T-Object)
///   caus(G), with an edge to each read from each call that it may read, is admissible
///   ─────────────────────────────────────────────────────────────────────────────────────
///   ⊢ program : G
/// ```
///
/// G ↾ c is the projection on one process, and prop* is propagation. The first two premises say
/// that each process follows its type as long as the others do and all start in order. The third
/// says that they do start in order, and never wait in a cycle. In the paper the main block is one
/// call; here it is a role like any other.
pub fn t_main(global: &GlobalType, solver: &mut Solver) -> Result<Proof, SolverFailure> {
    let Some(main) = global.program.main else {
        let diagnostic = Diagnostic::error(Code::Name, "the model has no main block")
            .at(global.protocol.span, "this protocol starts from one");
        return Ok(Proof { diagnostics: vec![diagnostic], ..Proof::default() });
    };
    let table = ProcessTable::of(global);
    let main_type = table.projection.main();
    let (Results { mut proof, .. }, (producers, sites, yielding)) = with_retries(|rejected| {
        let program = ExecutedProgram::new(&table, main, &main_type, solver, rejected);
        let edges = (program.producers(), program.sites(), program.yielding());
        Ok((program.type_processes()?, edges))
    })?;
    // What is not modelled is cut out of its process, which makes other failures meaningless.
    if proof.diagnostics.iter().any(|diagnostic| diagnostic.code == Code::Unsupported) {
        proof.diagnostics.retain(|diagnostic| diagnostic.code == Code::Unsupported);
        return Ok(proof);
    }
    for finding in admissibility(global, &producers, &sites, &yielding) {
        proof.hazards.push(finding.fault.hazard);
        proof.diagnostics.push(finding.diagnostic);
    }
    Ok(proof)
}

/// Whose future each read may get, and which processes may let others run, found with no solver.
pub fn producers(global: &GlobalType) -> (Producers, Yielding) {
    let Some(main) = global.program.main else { return Default::default() };
    let table = ProcessTable::of(global);
    let main_type = table.projection.main();
    let mut solver = Solver::absent();
    let program = ExecutedProgram::new(&table, main, &main_type, &mut solver, BTreeSet::new());
    (program.producers(), program.yielding())
}

/// A program whose processes have been executed and paired with their types, and whose points-to
/// equations have been solved. The solver has not been asked to prove anything yet.
struct ExecutedProgram<'s, 'a, 'l> {
    prover: Prover<'a, 'l>,
    table: &'s ProcessTable<'a>,
    /// The main block comes first.
    processes: Vec<(RoleId, TypedProcess<'s, 'a>, Choices)>,
    heaps: Table<RoleId, HeapFacts>,
    /// The point of the main block at which each role's object has been made.
    created_at: Table<RoleId, Option<PointId>>,
    points_to: PointsTo<'s, 'a>,
}

impl<'s, 'a: 'l, 'l> ExecutedProgram<'s, 'a, 'l> {
    fn new(
        table: &'s ProcessTable<'a>,
        main: MethodId,
        main_type: &'s ProcessType<'a>,
        solver: &'l mut Solver,
        rejected: BTreeSet<LoopMatch>,
    ) -> Self {
        let program = table.projection.global.program;
        let mut logic = Logic::new(program, solver);
        let players = Players::of(&mut logic.terms, program, table.protocol);
        let unfolding = Unfolding::of(table.protocol, &table.projection.outline);
        let start = Start {
            entry: Entry::Method(main),
            this: players.roles[RoleId::MAIN].1,
            arguments: Vec::new(),
            heap: Store::default(),
            interference: BTreeSet::new(),
            policy: OrderedRole::POLICY,
        };
        let mut this = Self {
            prover: Prover::new(logic, program, players, unfolding),
            table,
            processes: Vec::new(),
            heaps: Table::default(),
            created_at: Table::default(),
            points_to: PointsTo::new(&table.projection),
        };
        this.prover.rejected = rejected;
        this.add(RoleId::MAIN, TypeSource::Main, (start, Vec::new()), main_type);
        this.propagate_first_heaps();
        for (&step, local_type) in &table.types {
            let start = this.start(step);
            this.add(table.call(step).callee, TypeSource::Step(step), start, local_type);
        }
        this.points_to.solve();
        this
    }

    fn add(
        &mut self,
        role: RoleId,
        source: TypeSource,
        (start, facts): (Start, Vec<Term>),
        local_type: &'s ProcessType<'a>,
    ) {
        let owner = self.table.protocol.roles[role].name.clone();
        let process = self.prover.execute(owner, source, start, local_type, None);
        let choices = decide_choices(&mut self.prover, &process, facts);
        self.points_to.add_process(&mut self.prover.flows(role, &process, choices.reachability()));
        self.processes.push((role, process, choices));
    }

    /// Propagates each role's heap from the one with which the main block has made it.
    fn propagate_first_heaps(&mut self) {
        let (_, main, choices) = &self.processes[0];
        let creations: BTreeMap<_, _> =
            main.graph.creations.iter().map(|it| (it.object, it)).collect();
        for role in self.table.protocol.roles.ids() {
            let creation = creations.get(&self.prover.players.roles[role].1);
            let first = match creation {
                Some(creation) => {
                    let mut flows = self.prover.flows(RoleId::MAIN, main, choices.reachability());
                    self.points_to.add_creation(&mut flows, role, creation);
                    creation.heap.values().collect()
                }
                None => self.table.unknown_heap(&mut self.prover.logic, role),
            };
            self.created_at.push(creation.map(|creation| creation.point));
            self.heaps.push(propagation(&mut self.prover, self.table, role, first));
        }
    }

    /// The state in which the step's process starts, and the facts that define its symbols.
    fn start(&mut self, step: StepId) -> (Start, Vec<Term>) {
        let call = self.table.call(step);
        let ProcessStart { arguments, heap, reached, .. } = &self.heaps[call.callee].starts[&step];
        let program = self.prover.program;
        let logic = &mut self.prover.logic;
        let mut facts = logic.terms.conjuncts(*reached);
        // Points-to follows each field that holds references by a symbol of its own.
        let fields = self.table.projection.global.fields(call.callee);
        let heap = heap.iter().zip(fields).map(|(&known, field)| {
            let is_constant = logic.terms.is_value(known) && !holds_futures(program, &field.ty);
            if is_constant || !holds_references(program, &field.ty) {
                return known;
            }
            let symbol = logic.fresh(&field.name, &field.ty);
            facts.push(logic.terms.eq(symbol, known));
            symbol
        });
        let start = Start {
            entry: Entry::Method(call.method),
            this: self.prover.players.roles[call.callee].1,
            arguments: arguments.clone(),
            heap: heap.collect(),
            interference: self.table.interference(step),
            policy: OrderedRole::POLICY,
        };
        (start, facts)
    }

    fn producers(&self) -> Producers {
        let steps = self.table.protocol.steps.entries();
        steps
            .filter(|(_, step)| {
                matches!(step.kind, StepKind::Reads { .. } | StepKind::Awaits { .. })
            })
            .filter_map(|(id, _)| {
                Some((id, vec![self.points_to.producers(id, &self.prover.unfolding.steps)?]))
            })
            .collect()
    }

    /// The statements that may perform each step.
    fn sites(&self) -> BTreeMap<StepId, Vec<Span>> {
        let mut sites = BTreeMap::<_, Vec<_>>::new();
        for (_, process, choices) in &self.processes {
            for (id, _, event) in process.graph.events() {
                let pairs = choices.reachability().live(&process.product.at[id]);
                for step in pairs.filter_map(|pair| process.matched_step(pair)) {
                    let spans = sites.entry(step).or_default();
                    if !spans.contains(&event.span) {
                        spans.push(event.span);
                    }
                }
            }
        }
        sites
    }

    /// The calls and the ends before which a process may free its object by `await duration`.
    fn yielding(&self) -> Yielding {
        let mut yielding = Yielding::default();
        for (_, process, choices) in &self.processes {
            for id in process.graph.after_yields() {
                let event = process.graph.points[id].event().map(|event| &event.kind);
                for pair in choices.reachability().live(&process.product.at[id]) {
                    match (process.move_at(pair), event) {
                        (Move::Match(_), Some(EventKind::Call { .. })) => {
                            yielding.before_call.extend(process.matched_step(pair))
                        }
                        (Move::Match(Some(_)), Some(EventKind::Read { .. })) => {}
                        // A yield counts also on a path that is cut off, since the process may
                        // loop for ever between the yield and the cut.
                        (Move::Match(_) | Move::Mismatch, _) => {
                            yielding.before_end.extend(process.call())
                        }
                        (Move::Code(next), _) if next.is_empty() => {
                            yielding.before_end.extend(process.call())
                        }
                        _ => {}
                    }
                }
            }
        }
        yielding
    }

    /// Applies T-Object to each process, and decides all obligations.
    fn type_processes(self) -> Result<Results, SolverFailure> {
        let Self { mut prover, table, processes, mut heaps, created_at, points_to } = self;
        let protocol = table.protocol;
        for role in protocol.roles.ids() {
            heaps[role].prove_bounds(&mut prover.logic)?;
        }
        let histories: Table<RoleId, _> = heaps
            .iter()
            .map(|heap| FactBase::of(&prover.logic.terms, heap.facts.clone()))
            .collect();
        let creations: Table<RoleId, _> = created_at
            .iter()
            .map(|&point| CreationFacts::of(&prover, &processes[0].1, point))
            .collect();
        let mut results = Results::default();
        let mut main_facts = FactBase::default();
        let mut warnings = Vec::new();
        for (role, process, choices) in processes {
            let kind = OrderedRole { table, points_to: &points_to, role };
            let premises = t_object(&mut prover, &kind, &process, choices);
            let Some(step) = process.call() else {
                main_facts =
                    results.discharge(&mut prover, &process, premises, Some(table), &[])?;
                continue;
            };
            let start = &heaps[role].starts[&step];
            let known = creations[role].with(&main_facts, &histories[role], &start.known);
            results.discharge(&mut prover, &process, premises, Some(table), &known)?;
            if is_contradictory(&mut prover.logic, start.requires)? {
                warnings.push(vacuous(protocol.steps[step].span));
            }
        }
        for (role, heap) in heaps.entries() {
            let subject = Subject { role: &protocol.roles[role].name, process: None, table: None };
            for (known, obligation) in &heap.obligations {
                let known = creations[role].with(&main_facts, &histories[role], known);
                results.decide(&mut prover, obligation, &subject, &known)?;
            }
        }
        results.proof.diagnostics.extend(warnings);
        Ok(results)
    }
}

/// What the main block knew when it made a role's object.
struct CreationFacts {
    time: Time,
    path_condition: FactBase,
}

impl CreationFacts {
    fn of(prover: &Prover, main: &TypedProcess, point: Option<PointId>) -> Self {
        let point = point.map(|point| &main.graph.points[point]);
        let time = point.map_or(Time::default(), |point| point.time(Phase::After));
        let terms = &prover.logic.terms;
        let conjuncts = terms.conjuncts(point.map_or(Term::TRUE, |point| point.path_condition));
        let facts = conjuncts.into_iter().map(|fact| (Time::default(), fact));
        Self { time, path_condition: FactBase::timed(terms, facts) }
    }

    /// These facts, together with the `known` part of the history of the role's heap.
    fn with<'b>(
        &'b self,
        main: &'b FactBase,
        history: &'b FactBase,
        known: &'b FactPrefix,
    ) -> [FactSlice<'b>; 3] {
        [
            FactSlice { base: history, length: known.length, without: &known.excluded },
            main.before(self.time),
            self.path_condition.before(self.time),
        ]
    }
}

fn is_contradictory(logic: &mut Logic, requires: Term) -> Result<bool, SolverFailure> {
    let terms = &logic.terms;
    // One comparison of a symbol with a number can always be met, and is not worth a query.
    let is_satisfiable = match *terms.children(terms.as_not(requires).unwrap_or(requires)) {
        [left, right] => [(left, right), (right, left)]
            .iter()
            .any(|&(a, b)| terms.is_symbol(a) && terms.as_int(b).is_some()),
        _ => requires == Term::TRUE,
    };
    Ok(!is_satisfiable
        && prove(logic, &[], requires, Term::FALSE, Effort::Guess)?.answer == Answer::Proved)
}

fn vacuous(step: Span) -> Diagnostic {
    Diagnostic::warning(Code::Unreachable, "no call can meet this step's precondition")
        .at(step, "its assumptions contradict each other")
        .note("the method is proved for no arguments at all, so its proof says nothing")
}
