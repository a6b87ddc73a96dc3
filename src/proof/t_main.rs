//! T-Main: a program follows its protocol.

use std::collections::BTreeSet;

use super::Proof;
use super::discharge::{Results, with_retries};
use super::executed::ExecutedProgram;
use super::modular::{IgnoredProof, prove_beside_roles};
use super::process_table::ProcessTable;
use super::role_map::RoleMap;
use crate::causality::{Producers, Yielding, admissibility};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{MethodId, Player, Protocol};
use crate::points_to::program::ProgramPointsTo;
use crate::protocol::GlobalType;
use crate::smt::{Solver, SolverFailure};
use crate::source::Span;

/// The proof of a protocol. With no error in `proof`, the roles follow it and the contracts that
/// count hold. In a closed system it also shows that no run fails, deadlocks or hangs.
pub struct ProtocolProof<'a> {
    pub proof: Proof,
    pub open_system: Option<OpenSystem<'a>>,
}

/// A system with more than ordered roles that the main block makes, each in a cog of its own.
pub struct OpenSystem<'a> {
    pub points_to: ProgramPointsTo<'a>,
    pub remainder: Remainder,
}

/// What the proof of an open system leaves to be settled.
#[derive(Default)]
pub struct Remainder {
    /// The exceptions that ignored objects may throw, and that no role can get.
    pub runtime_errors: Vec<Diagnostic>,
    /// The Boolean guards at which a process may have to wait.
    pub guards: BTreeSet<Span>,
    /// Whether processes may wait for each other in a way that the causality graph does not show.
    pub has_other_waits: bool,
}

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
///
/// A closed system needs no more. In an open one the ignored objects and the init blocks of shared
/// classes are also proved, against their contracts, and must call no role.
pub fn t_main<'a>(
    global: &GlobalType<'a>,
    solver: &mut Solver,
) -> Result<ProtocolProof<'a>, SolverFailure> {
    let Some(main) = global.program.main else {
        let diagnostic = Diagnostic::error(Code::Name, "the model has no main block")
            .at(global.protocol.span, "this protocol starts from one");
        let proof = Proof { diagnostics: vec![diagnostic], ..Proof::default() };
        return Ok(ProtocolProof { proof, open_system: None });
    };
    let table = ProcessTable::of(global);
    if may_be_closed(global.protocol) {
        // The proof itself tells whether a run may get to what only an open system has.
        let (proof, _) = prove(&table, main, None, solver)?;
        if !proof.diagnostics.iter().any(is_refusal) {
            return Ok(ProtocolProof { proof, open_system: None });
        }
    }
    let points_to = ProgramPointsTo::of(global.program);
    let roles = RoleMap::new(global.program, global.protocol, &points_to);
    let (proof, remainder) = prove(&table, main, Some(&roles), solver)?;
    Ok(ProtocolProof { proof, open_system: Some(OpenSystem { points_to, remainder }) })
}

/// Whose future each read may get, and which processes may let others run, found with no solver.
pub fn producers(global: &GlobalType) -> (Producers, Yielding) {
    let Some(main) = global.program.main else { return Default::default() };
    let table = ProcessTable::of(global);
    let main_type = table.projection.main();
    let mut solver = Solver::absent();
    if may_be_closed(global.protocol) {
        let program =
            ExecutedProgram::new(&table, (main, &main_type), None, &mut solver, BTreeSet::new());
        if !program.has_unmodelled_code() {
            return (program.producers(), program.yielding());
        }
    }
    let points_to = ProgramPointsTo::of(global.program);
    let roles = RoleMap::new(global.program, global.protocol, &points_to);
    let program = ExecutedProgram::new(
        &table,
        (main, &main_type),
        Some(&roles),
        &mut solver,
        BTreeSet::new(),
    );
    (program.producers(), program.yielding())
}

fn may_be_closed(protocol: &Protocol) -> bool {
    protocol.has_only_ordered_roles()
        && protocol.roles.iter().all(|role| !matches!(role.player, Player::Class(_)))
}

fn is_refusal(diagnostic: &Diagnostic) -> bool {
    diagnostic.code == Code::Unsupported
}

/// `roles` is `None` for a closed system.
fn prove<'a>(
    table: &ProcessTable<'a>,
    main: MethodId,
    roles: Option<&RoleMap<'_, 'a>>,
    solver: &mut Solver,
) -> Result<(Proof, Remainder), SolverFailure> {
    let main_type = table.projection.main();
    let (Results { mut proof, .. }, (edges, remainder)) = with_retries(|rejected| {
        let program = ExecutedProgram::new(table, (main, &main_type), roles, solver, rejected);
        let edges = (program.producers(), program.sites(), program.yielding());
        let (results, remainder) = type_program(program, &edges.0)?;
        Ok((results, (edges, remainder)))
    })?;
    // What is not modelled is cut out of its process, which makes other failures meaningless.
    if proof.diagnostics.iter().any(is_refusal) {
        proof.diagnostics.retain(is_refusal);
        return Ok((proof, remainder));
    }
    let (producers, sites, yielding) = edges;
    for finding in admissibility(table.projection.global, &producers, &sites, &yielding) {
        proof.hazards.push(finding.fault.hazard);
        proof.diagnostics.push(finding.diagnostic);
    }
    Ok((proof, remainder))
}

/// Proves each process of a role and, in an open system, all other code.
fn type_program(
    program: ExecutedProgram,
    producers: &Producers,
) -> Result<(Results, Remainder), SolverFailure> {
    let Some(roles) = program.roles else {
        let (mut prover, processes) = program.into_parts();
        return Ok((processes.discharge(&mut prover, None)?.results, Remainder::default()));
    };
    let has_other_waits = program.has_other_waits(producers);
    let reads_ignored = program.reads_ignored_future();
    let (mut prover, processes) = program.into_parts();
    let (of_roles, ignored) = prove_beside_roles(&mut prover, roles, |prover, invariants| {
        let mut of_roles = processes.discharge(prover, Some(invariants))?;
        let broken = std::mem::take(&mut of_roles.broken_guesses);
        Ok((of_roles, broken))
    })?;
    let IgnoredProof { modular, mut guards, waits, passes_exceptions_on } = ignored;
    let mut results = of_roles.results;
    guards.extend(of_roles.open_guards);
    results.proof.obligations.extend(modular.proof.obligations);
    results.proof.integers.extend(modular.proof.integers);
    // Each process of a role is proved on the assumption that no exception comes to it.
    let roles_may_get_any = reads_ignored || passes_exceptions_on || modular.survives_exceptions;
    let (apart, faults): (Vec<_>, Vec<_>) = (modular.faults.into_iter())
        .partition(|fault| fault.is_runtime_error && !fault.may_reach_role && !roles_may_get_any);
    results.proof.diagnostics.extend(faults.into_iter().map(|fault| fault.diagnostic));
    let runtime_errors = apart.into_iter().map(|fault| fault.diagnostic).collect();
    Ok((results, Remainder { runtime_errors, guards, has_other_waits: has_other_waits || waits }))
}
