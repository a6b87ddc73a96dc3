//! The code of an open system that follows no steps: ignored objects, ignored methods of shared
//! roles, and the init blocks that no role executes in place.

use std::collections::BTreeSet;

use super::units::LocalTypes;
use super::{ModularProof, ModularProver};
use crate::model::{ClassId, Guard, Stmt, StmtKind};
use crate::proof::discharge::Results;
use crate::proof::kinds::Invariants;
use crate::proof::prover::Prover;
use crate::proof::role_map::RoleMap;
use crate::smt::SolverFailure;
use crate::source::Span;
use crate::symbolic::{Event, EventKind, ObligationKind, ProtocolRoles};

pub struct IgnoredProof {
    pub modular: ModularProof,
    /// The Boolean guards at which this code may have to wait.
    pub guards: BTreeSet<Span>,
    /// Whether this code waits for a future, or shares a cog.
    pub waits: bool,
    /// Whether code whose exceptions may reach a role calls on other code, and so may get any exception.
    pub passes_exceptions_on: bool,
}

/// `prove_roles` gets the invariants once they have been guessed. It returns the guesses about the
/// arguments of classes that a role's `new` does not meet; it assumes none of those.
pub fn prove_beside_roles<'a, T>(
    prover: &mut Prover<'a, '_>,
    roles: &RoleMap<'_, 'a>,
    prove_roles: impl FnOnce(
        &mut Prover<'a, '_>,
        &Invariants<'a>,
    ) -> Result<(T, Vec<(ClassId, usize)>), SolverFailure>,
) -> Result<(T, IgnoredProof), SolverFailure> {
    let program = prover.program;
    let types = LocalTypes::of(program);
    let rejected = std::mem::take(&mut prover.rejected);
    let mut this = ModularProver::new(prover, roles.points_to, &roles.calls, Some(roles));
    this.execute_beside_roles(roles, &types);
    let shared = program.classes.ids().filter(|&it| roles.is_shared_class(it));
    let with_guards = this.units.iter().filter(|unit| !unit.process.graph.guards.is_empty());
    let trial =
        this.try_units(shared.chain(with_guards.filter_map(|unit| unit.first.class)).collect())?;
    this.prover.players.annotated.clear();
    this.prover.rejected = rejected;
    let (of_roles, broken) = prove_roles(this.prover, &this.invariants)?;
    this.prover.rejected.clear();
    this.drop_guesses(broken)?;
    let results = this.explain_failures(trial)?;

    let modular = this.collect(results);
    let mut proof = IgnoredProof {
        modular,
        guards: BTreeSet::new(),
        waits: false,
        passes_exceptions_on: false,
    };
    for number in 0..this.units.len() {
        let unit = &this.units[number];
        if !unit.surroundings.is_reached {
            continue;
        }
        let graph = &unit.process.graph;
        let reads = graph.events().any(|(_, _, it)| matches!(it.kind, EventKind::Read { .. }));
        proof.waits |=
            reads || graph.shares_cog || graph.events().any(|(_, _, it)| awaits_future(it));
        // A helper that is known by its contract is proved by itself, like a callee.
        proof.passes_exceptions_on |=
            (reads || !graph.reentries.is_empty()) && unit.may_reach_role();
        if !graph.guards.is_empty() {
            let tried =
                this.discharge(number, Results::trial(), |it| *it == ObligationKind::Guard)?;
            proof.guards.extend(tried.failures.iter().map(|failure| failure.span));
        }
    }
    Ok((of_roles, proof))
}

impl<'s, 'a> ModularProver<'s, 'a, '_> {
    fn execute_beside_roles(&mut self, roles: &RoleMap<'_, 'a>, types: &'s LocalTypes<'a>) {
        let program = roles.program;
        let started = roles.routines_without_steps();
        let may_start =
            |class, method| started.as_ref().is_none_or(|it| it.contains(&(class, method)));
        for (id, class) in program.classes.entries() {
            if class.in_library && !self.uses_library_class(id) {
                continue;
            }
            let is_ignored = roles.ignores_class(id);
            // Code that nothing reaches is proved too, since it may have a contract.
            let is_unused =
                !roles.points_to.is_created(id) && (is_ignored || roles.is_shared_class(id));
            let with_init = roles.may_be_made_by_contract(id) && may_start(id, None) || is_unused;
            let is_due = |&&method: &&_| {
                is_ignored
                    && with_init
                    && (may_start(id, Some(method)) || !roles.points_to.is_reached(method))
            };
            let of_no_role = class.methods.iter().filter(is_due).map(|&method| (method, None));
            let of_roles = roles.roles_of(id).iter().flat_map(|&role| {
                let methods = class
                    .methods
                    .iter()
                    .filter(move |&&it| roles.protocol.ignores_method(role, it));
                methods.map(move |&method| (method, Some(role)))
            });
            self.execute_class(id, with_init, of_no_role.chain(of_roles), types);
        }
    }
}

fn awaits_future(event: &Event) -> bool {
    let Some(Stmt { kind: StmtKind::Await(guards), .. }) = event.statement else { return false };
    guards.iter().any(|guard| matches!(guard, Guard::Future(_)))
}
