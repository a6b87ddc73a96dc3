//! The judgement on a program with no protocol, and on what a protocol ignores: each method, init
//! block and function is proved once, against the contracts of the others. `kinds::IgnoredObject`
//! has the rules.
//!
//! Each unit is proved on the assumption that no exception comes to it from another one. That is
//! true if all runtime checks are proved. If some are not, an exception may still only kill each
//! object that it meets, and then the contracts hold all the same.

mod beside_roles;
mod guesses;
mod local_types;
mod outcomes;
mod units;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

pub use self::beside_roles::{IgnoredProof, prove_beside_roles};
pub use self::local_types::prove_local_types;
use self::units::{LocalTypes, Unit};
use super::Proof;
use super::call_structure::CallStructure;
use super::discharge::{Failure, Results, with_retries};
use super::facts::{Effort, prove};
use super::kinds::{ContractClient, IgnoredObject, Invariants};
use super::prover::Prover;
use super::role_map::RoleMap;
use super::rules::{decide_choices, t_object};
use super::surroundings::Assignments;
use super::unfolding::Unfolding;
use crate::diagnostic::{Code, Diagnostic};
use crate::logic::{Answer, Logic};
use crate::model::{ClassId, Program};
use crate::points_to::program::{self as points_to, ProgramPointsTo};
use crate::smt::{Solver, SolverFailure, Term};
use crate::source::Span;
use crate::symbolic::{Entry, InvariantOf, Moment, ObligationKind, Players, Valuation};

#[derive(Default)]
pub struct ModularProof {
    /// Its diagnostics are in `faults`.
    pub proof: Proof,
    /// The failures that bear on the model's verdict, each once.
    pub faults: Vec<Fault>,
    /// Whether some code may go on after an exception that it does not throw itself.
    pub survives_exceptions: bool,
}

pub struct Fault {
    pub diagnostic: Diagnostic,
    /// The code may throw an exception. Any other fault is one that the rest of the proof rests on.
    pub is_runtime_error: bool,
    /// The code is an init block, or a method of an object that plays a role.
    pub may_reach_role: bool,
    /// `None` for what concerns the whole program.
    entry: Option<Entry>,
    /// The part of a contract that asks for what has failed.
    required_by: Option<Span>,
}

impl ModularProof {
    pub fn proves_contracts(&self) -> bool {
        self.faults.iter().all(|fault| fault.is_runtime_error && !self.survives_exceptions)
    }

    pub fn proves_no_runtime_error(&self) -> bool {
        self.faults.is_empty()
    }
}

pub fn prove_modularly<'a>(
    program: &'a Program,
    points_to: &ProgramPointsTo<'a>,
    solver: &mut Solver,
) -> Result<ModularProof, SolverFailure> {
    let calls = CallStructure::of(program);
    let types = LocalTypes::of(program);
    let logic = Logic::new(program, solver);
    let mut prover = Prover::new(logic, program, Players::default(), Unfolding::default());
    let mut this = ModularProver::new(&mut prover, points_to, &calls, None);
    let endless = this.execute_units(&types);
    let trial = this.try_units(BTreeSet::new())?;
    let results = this.explain_failures(trial)?;
    let mut proof = this.collect(results);
    let refusal = match (endless, points_to.call_graph()) {
        (Some(function), _) => {
            Some(("a function at so many types", program.functions[function].span))
        }
        (_, Err(points_to::Failure::Unsupported(span))) => Some(("this", span)),
        _ => None,
    };
    let is_refused = proof.faults.iter().any(|it| it.diagnostic.code == Code::Unsupported);
    if let Some((what, span)) = refusal.filter(|_| !is_refused) {
        let diagnostic =
            Diagnostic::error(Code::Unsupported, format!("`check` does not model {what}"));
        let diagnostic = diagnostic.at(span, "a run may get here");
        proof.faults.push(Fault {
            diagnostic,
            is_runtime_error: false,
            may_reach_role: false,
            entry: None,
            required_by: None,
        });
    }
    Ok(proof)
}

struct ModularProver<'s, 'a, 'l> {
    prover: &'s mut Prover<'a, 'l>,
    points_to: &'s ProgramPointsTo<'a>,
    calls: &'s CallStructure,
    /// `None` where there is no protocol.
    roles: Option<&'s RoleMap<'s, 'a>>,
    assignments: FxHashMap<ClassId, Assignments>,
    invariants: Invariants<'a>,
    units: Vec<Unit<'s, 'a>>,
}

/// How each unit has fared with the declared invariants.
struct Trial {
    all: Vec<Results>,
    /// The init blocks that no creator can give their invariant.
    impossible: Vec<(usize, Diagnostic)>,
}

fn is_declared(kind: &ObligationKind) -> bool {
    !matches!(kind, ObligationKind::Guess(..) | ObligationKind::Guard)
}

impl<'s, 'a, 'l> ModularProver<'s, 'a, 'l> {
    fn new(
        prover: &'s mut Prover<'a, 'l>,
        points_to: &'s ProgramPointsTo<'a>,
        calls: &'s CallStructure,
        roles: Option<&'s RoleMap<'s, 'a>>,
    ) -> Self {
        let invariants = Invariants::declared(prover.program, roles.map(|roles| roles.protocol));
        Self {
            prover,
            points_to,
            calls,
            roles,
            assignments: FxHashMap::default(),
            invariants,
            units: Vec::new(),
        }
    }

    /// Tries each unit with the declared invariants. It guesses more where that fails, and for these
    /// `classes`.
    fn try_units(&mut self, mut classes: BTreeSet<ClassId>) -> Result<Trial, SolverFailure> {
        let mut all = Vec::new();
        let mut impossible = Vec::new();
        for unit in 0..self.units.len() {
            all.push(self.discharge(unit, Results::trial(), is_declared)?);
            impossible.extend(self.impossible_creation(unit)?.map(|error| (unit, error)));
        }
        let failed =
            self.units.iter().zip(&all).filter(|(unit, it)| unit.counts && !it.failures.is_empty());
        classes.extend(failed.filter_map(|(unit, _)| unit.first.class));
        // Any guess would hold of a class that can have no object.
        classes.retain(|&class| {
            impossible.iter().all(|it| self.units[it.0].first.class != Some(class))
        });
        self.guess_invariants(classes)?;
        Ok(Trial { all, impossible })
    }

    /// Proves the units that have failed once more, with the guesses, and explains what still fails.
    fn explain_failures(
        &mut self,
        Trial { mut all, impossible }: Trial,
    ) -> Result<Vec<Results>, SolverFailure> {
        let failed: Vec<_> = (0..all.len()).filter(|&it| !all[it].failures.is_empty()).collect();
        for unit in failed {
            let Unit { counts, ref first, .. } = self.units[unit];
            if counts {
                (all[unit], ()) = with_retries(|rejected| {
                    self.prover.rejected = rejected;
                    Ok((self.discharge(unit, Results::default(), is_declared)?, ()))
                })?;
                self.prover.rejected.clear();
            } else if first
                .class
                .is_some_and(|class| self.invariants.of_classes[class].has_guesses())
            {
                all[unit] = self.discharge(unit, Results::trial(), is_declared)?;
            }
        }
        for (unit, error) in impossible {
            let kind = ObligationKind::Invariant(InvariantOf::Object, Moment::Creation);
            let span = self.units[unit].process.start.entry.span(self.prover.program);
            all[unit].failures.push(Failure { kind, span, required_by: None });
            all[unit].proof.diagnostics.push(error);
        }
        Ok(all)
    }

    /// Decides those obligations of a unit that are of a `wanted` kind.
    fn discharge(
        &mut self,
        unit: usize,
        mut results: Results,
        wanted: impl Fn(&ObligationKind) -> bool,
    ) -> Result<Results, SolverFailure> {
        let Unit { process, surroundings, first, roles, .. } = &self.units[unit];
        let prover = &mut *self.prover;
        prover.players.annotated = roles.clone();
        let is_helper = matches!(
            process.start.entry,
            Entry::Method(id) if self.calls.is_private_helper(prover.program, id)
        );
        let client = ContractClient { surroundings, invariants: &self.invariants };
        let mut kind = IgnoredObject { client, role: process.start.role, first, is_helper };
        let choices = decide_choices(prover, process, Vec::new());
        let mut premises = t_object(prover, &mut kind, process, choices);
        premises.obligations.extend_from_slice(&process.graph.guards);
        premises.obligations.retain(|obligation| wanted(&obligation.kind));
        results.discharge(prover, process, premises, None, &[])?;
        Ok(results)
    }

    /// An init block may assume what its creators show, so it is proved even if none could.
    fn impossible_creation(&mut self, unit: usize) -> Result<Option<Diagnostic>, SolverFailure> {
        let Unit { process, first, .. } = &self.units[unit];
        let Entry::Creation(id) = process.start.entry else { return Ok(None) };
        let mut facts: Vec<_> = self.invariants.of_classes[id].shown_by_creators().collect();
        let prover = &mut *self.prover;
        let class = &prover.program.classes[id];
        let Some(invariant) = class.contract.invariants.first().filter(|_| !facts.is_empty())
        else {
            return Ok(None);
        };
        let mut names = Valuation::at(prover.program, &prover.players, first, &first.heap);
        facts.extend(class.contract.requires.iter().map(|it| prover.logic.holds(it, &mut names)));
        let together = prover.logic.terms.all(facts);
        let attempt = prove(&mut prover.logic, &[], together, Term::FALSE, Effort::Guess)?;
        Ok((attempt.answer == Answer::Proved).then(|| {
            let message = format!("no new `{}` meets the object invariant", class.name);
            Diagnostic::error(Code::Invariant, message).at(
                invariant.span,
                "this fails after the fields are initialised, whatever the class's arguments",
            )
        }))
    }
}
