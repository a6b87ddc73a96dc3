//! Applies T-Object to each process of a role, and decides its obligations with all that is known at
//! its start.

use std::collections::BTreeSet;

use super::first_heap::FirstHeap;
use super::{ExecutedProcess, ExecutedProcesses};
use crate::diagnostic::{Code, Diagnostic};
use crate::ids::Table;
use crate::logic::{Answer, Logic};
use crate::model::{ClassId, Protocol, RoleId};
use crate::proof::discharge::Results;
use crate::proof::facts::{Effort, FactBase, FactSlice, connected, prove};
use crate::proof::kinds::{
    ContractClient, IgnoredObject, Invariants, OrderedRole, RoleProcess, SharedRole,
};
use crate::proof::messages::Subject;
use crate::proof::prover::Prover;
use crate::proof::rules::{FactPrefix, Histories, Learnt, t_object};
use crate::smt::{SolverFailure, Term};
use crate::source::Span;
use crate::symbolic::{Obligation, ObligationKind, SymbolicState};

/// A reader learns at most this many of the facts about a role's first heap.
const MAX_FIRST_FACTS: usize = 64;

#[derive(Default)]
pub struct RoleResults {
    pub results: Results,
    /// The guessed invariants of classes that some `new` in a role's process does not meet.
    pub broken_guesses: Vec<(ClassId, usize)>,
    /// The Boolean guards that may be false where their process could resume.
    pub open_guards: BTreeSet<Span>,
}

/// The facts that a process has from before its start.
struct Past<'p> {
    protocol: &'p Protocol,
    histories: Table<RoleId, FactBase>,
    first_heaps: &'p Table<RoleId, Option<FirstHeap>>,
    /// For each process so far: its role, what it knew of that role's history and, if it makes a
    /// role, its own facts.
    processes: Vec<(RoleId, FactPrefix, FactBase)>,
}

impl Past<'_> {
    /// This part of the role's history, and what its creator knew, and that one's creator.
    fn of<'b>(&'b self, role: RoleId, known: &'b FactPrefix) -> Vec<FactSlice<'b>> {
        let base = &self.histories[role];
        let mut slices = vec![FactSlice { base, length: known.length, without: &known.excluded }];
        slices.extend(self.of_creator(role));
        slices
    }

    fn of_creator(&self, role: RoleId) -> Vec<FactSlice<'_>> {
        let Some(first) = &self.first_heaps[self.protocol.declared(role)] else {
            return Vec::new();
        };
        let (creator, known, facts) = &self.processes[first.creator];
        let mut slices = vec![facts.before(first.time), first.path_condition.before(first.time)];
        if *creator != RoleId::MAIN {
            slices.extend(self.of(*creator, known));
        }
        slices
    }
}

impl<'a> ExecutedProcesses<'_, 'a> {
    /// A closed system has no `invariants`.
    pub fn discharge(
        self,
        prover: &mut Prover<'a, '_>,
        invariants: Option<&Invariants<'a>>,
    ) -> Result<RoleResults, SolverFailure> {
        let Self { table, processes, mut heaps, first_heaps, points_to } = self;
        let protocol = table.protocol;
        for role in protocol.roles.ids() {
            heaps[role].prove_bounds(&mut prover.logic)?;
        }
        let histories =
            heaps.iter().map(|it| FactBase::of(&prover.logic.terms, it.facts.clone())).collect();
        let mut past =
            Past { protocol, histories, first_heaps: &first_heaps, processes: Vec::new() };
        let mut first_facts: Table<RoleId, _> = first_heaps
            .iter()
            .map(|first| first.as_ref().is_none_or(|it| !it.shares_iteration).then(Vec::new))
            .collect();
        let mut all = RoleResults::default();
        let mut warnings = Vec::new();
        for ExecutedProcess { role, process, choices, surroundings, creates, turns } in processes {
            let client = surroundings
                .as_ref()
                .zip(invariants)
                .map(|(surroundings, invariants)| ContractClient { surroundings, invariants });
            let histories = Histories { heaps: &heaps, first_facts: &first_facts };
            let learnt = Learnt::default();
            let steps = RoleProcess {
                table,
                points_to: &points_to,
                role,
                histories,
                learnt,
                creates: &creates,
                turns: &turns,
                client,
            };
            let mut premises = match client.filter(|_| !protocol.roles[role].is_ordered()) {
                Some(client) => {
                    let class = protocol.roles[role].class;
                    let heap = process.start.heap.clone();
                    let first = &SymbolicState {
                        class,
                        this: process.start.this,
                        heap,
                        frames: Vec::new(),
                    };
                    let role = Some(protocol.declared(role));
                    let object = IgnoredObject { client, role, first, is_helper: false };
                    t_object(prover, &mut SharedRole { steps, object }, &process, choices)
                }
                None => t_object(prover, &mut OrderedRole(steps), &process, choices),
            };
            let is_guess = |it: &mut Obligation| matches!(it.kind, ObligationKind::Guess(..));
            let guesses: Vec<_> = premises.obligations.extract_if(.., is_guess).collect();
            let start = process.call().map(|step| &heaps[role].starts[&step]);
            let known = start.map_or_else(Vec::new, |start| past.of(role, &start.known));
            let facts = all.results.discharge(prover, &process, premises, Some(table), &known)?;
            for optional in guesses.iter().chain(&process.graph.guards) {
                all.try_optional(&mut prover.logic, optional, &facts, &known)?;
            }
            if let Some((step, start)) = process.call().zip(start)
                && is_contradictory(&mut prover.logic, start.requires)?
            {
                warnings.push(vacuous(protocol.steps[step].span));
            }
            let known = start.map(|start| start.known.clone()).unwrap_or_default();
            past.processes.push((
                role,
                known,
                if creates.is_empty() { FactBase::default() } else { facts },
            ));
            for (role, first) in
                creates.into_iter().filter_map(|it| Some((it, first_heaps[it].as_ref()?)))
            {
                if let Some(facts) = &mut first_facts[role] {
                    *facts = connected(&prover.logic.terms, &past.of_creator(role), &first.fields);
                    facts.truncate(MAX_FIRST_FACTS);
                }
            }
        }
        for (role, heap) in heaps.entries() {
            let subject = Subject { role: &protocol.roles[role].name, process: None, table: None };
            for (known, obligation) in &heap.obligations {
                all.results.decide(prover, obligation, &subject, &past.of(role, known))?;
            }
        }
        all.results.proof.diagnostics.extend(warnings);
        Ok(all)
    }
}

impl RoleResults {
    /// Tries a guess or a guard, neither of which the proof needs.
    fn try_optional(
        &mut self,
        logic: &mut Logic,
        optional: &Obligation,
        facts: &FactBase,
        known: &[FactSlice],
    ) -> Result<(), SolverFailure> {
        let is_guard = optional.kind == ObligationKind::Guard;
        if is_guard && self.open_guards.contains(&optional.span) {
            return Ok(());
        }
        let slices = [&[facts.before(optional.time)], known].concat();
        if prove(logic, &slices, optional.given, optional.goal, Effort::Guess)?.answer
            != Answer::Proved
        {
            match optional.kind {
                ObligationKind::Guess(class, number) => self.broken_guesses.push((class, number)),
                _ => _ = self.open_guards.insert(optional.span),
            }
        }
        Ok(())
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
