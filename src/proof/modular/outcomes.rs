//! From the results of the units to the model's faults and the outcome of each method.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;

use super::{Fault, ModularProof, ModularProver};
use crate::diagnostic::Diagnostic;
use crate::model::Method;
use crate::proof::discharge::{Failure, Results};
use crate::proof::{Outcome, Proof};
use crate::source::Span;
use crate::symbolic::{Entry, ObligationKind};

impl ModularProver<'_, '_, '_> {
    pub(super) fn collect(&self, all: Vec<Results>) -> ModularProof {
        let program = self.prover.program;
        let mut proof = ModularProof {
            proof: Proof { methods: self.outcomes(&all), ..Proof::default() },
            ..ModularProof::default()
        };
        let mut seen = FxHashSet::default();
        for (unit, results) in self.units.iter().zip(all).filter(|(unit, _)| unit.counts) {
            let recovers =
                unit.first.class.is_some_and(|it| !program.classes[it].recover.is_empty());
            let graph = &unit.process.graph;
            // A `die` may cut short another object's method that has called back within the cog.
            let cuts_short = graph.dies && self.calls.shares_cogs;
            proof.survives_exceptions |= recovers || cuts_short || graph.catches_from_elsewhere;
            proof.proof.obligations.extend(results.proof.obligations);
            proof.proof.integers.extend(results.proof.integers);
            for (failure, diagnostic) in results.failures.into_iter().zip(results.proof.diagnostics)
            {
                let fault = Fault {
                    diagnostic: self.with_application(diagnostic, unit.process.start.entry),
                    is_runtime_error: failure.kind.is_runtime_check(),
                    may_reach_role: unit.may_reach_role(),
                    entry: Some(unit.process.start.entry),
                    required_by: failure.required_by,
                };
                proof.faults.extend(seen.insert(failure).then_some(fault));
            }
        }
        proof
    }

    /// The outcome of each method, init block and function with a contract. A failure inside a
    /// helper is the helper's, and also its caller's unless the helper fails so by itself.
    fn outcomes(&self, all: &[Results]) -> Vec<(Entry, Outcome)> {
        let program = self.prover.program;
        let mut own = FxHashSet::default();
        for (unit, results) in self.units.iter().zip(all) {
            let method = unit.process.start.entry.method(program);
            own.extend(results.failures.iter().filter(|it| method.is_some_and(|m| is_in(m, it))));
        }
        let mut outcomes = BTreeMap::new();
        let mut note = |entry, outcome: Outcome| {
            let known = outcomes.entry(entry).or_insert(Outcome::Verified);
            *known = outcome.max(*known);
        };
        let separate: BTreeSet<_> = self.units.iter().map(|it| it.process.start.entry).collect();
        for (unit, results) in self.units.iter().zip(all) {
            let entry = unit.process.start.entry;
            note(entry, Outcome::Verified);
            let methods = unit.first.class.iter().flat_map(|&it| &program.classes[it].methods);
            let helpers = methods.copied().filter(|&id| !separate.contains(&Entry::Method(id)));
            if let Entry::Creation(_) = entry {
                helpers.clone().for_each(|id| note(Entry::Method(id), Outcome::Verified));
            }
            for failure in &results.failures {
                let outcome = match failure.kind {
                    ObligationKind::NotReached(_) => Outcome::Unsupported,
                    _ => Outcome::Unproven,
                };
                let method = entry.method(program);
                let is_granted = method
                    .is_some_and(|it| it.local_type.is_none() && !is_in(it, failure))
                    && own.contains(failure)
                    && outcome == Outcome::Unproven;
                if !is_granted {
                    note(entry, outcome);
                }
                if let Some(id) = helpers.clone().find(|&id| is_in(&program.methods[id], failure)) {
                    note(Entry::Method(id), outcome);
                }
            }
        }
        for (function, outcome) in
            outcomes.clone().into_iter().filter(|it| it.1 != Outcome::Verified)
        {
            for (user, _) in self.applications_without_contract(function) {
                outcomes.entry(user).and_modify(|known| *known = outcome.max(*known));
            }
        }
        outcomes.into_iter().collect()
    }

    /// Shows where the code applies a function that has failed by itself, and has no contract.
    fn with_application(&self, diagnostic: Diagnostic, function: Entry) -> Diagnostic {
        let mut applications = self.applications_without_contract(function).into_iter();
        match applications.find(|(user, _)| user.is_listed(self.prover.program)) {
            Some((_, span)) => diagnostic.also(span, "this application leads there").note(
                "a recursive function with no contract is proved for all arguments, and so is one \
                 such as `map` that is given a function",
            ),
            None => diagnostic,
        }
    }

    /// If the entry is a function with no contract, the units that apply it, also through other
    /// such functions. Nothing is taken for granted of it, so its failures are theirs.
    fn applications_without_contract(&self, entry: Entry) -> Vec<(Entry, Span)> {
        let mut found = Vec::new();
        let mut seen = BTreeSet::from([entry]);
        let mut pending = vec![entry];
        while let Some(applied) = pending.pop() {
            let Entry::Function(id, instance) = applied else { continue };
            if !self.prover.program.functions[id].contract.is_empty() {
                continue;
            }
            for process in self.units.iter().map(|unit| &unit.process) {
                let application = process.graph.instances.iter().find(|it| it.1 == instance);
                if let Some(&(_, _, span)) =
                    application.filter(|_| seen.insert(process.start.entry))
                {
                    found.push((process.start.entry, span));
                    pending.push(process.start.entry);
                }
            }
        }
        found
    }
}

fn is_in(method: &Method, failure: &Failure) -> bool {
    let span = failure.span;
    span.file == method.span.file
        && (method.span.start..=method.body.end.start).contains(&span.start)
}
