//! Decides obligations, and turns those that fail into diagnostics.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::behaviour::Time;
use super::explain::{Failure, explain, statement};
use super::facts::{Attempt, Book, Effort, Extract, prove, symbols};
use super::guesses::{Guesser, counters};
use super::logic::Answer;
use super::obligation::{Claim, Obligation};
use super::typing::{Anchorage, Derivation, Process, Prover};
use super::{Decided, Proof};
use crate::diagnostic::Diagnostic;
use crate::model::{Name, Type};
use crate::smt::{SolverFailure, Sort, Term};
use crate::source::Span;

/// Values are looked for in this many failures. Where there are more, they tend to have one cause.
const MAX_WITNESSES: usize = 20;

/// Whose obligations these are.
pub struct Debtor<'d> {
    pub name: String,
    /// The call step, and the parameters that it leaves open.
    pub call: Option<Span>,
    pub parameters: Vec<(Name, Term)>,
    /// The facts that hold the unknowns of `random`.
    pub draws: &'d [Term],
}

#[derive(Default)]
pub struct Ledger {
    pub proof: Proof,
    /// Where a loop that failed might fit another repeat.
    pub doubts: BTreeSet<Anchorage>,
    reported: FxHashSet<(Claim, Span, Option<Span>)>,
}

impl<'a> Prover<'a, '_> {
    /// Returns the process's facts with the loop invariants that were found.
    pub fn discharge(
        &mut self,
        process: &Process<'_, 'a>,
        derivation: Derivation,
        debtor: &Debtor,
        others: &[Extract],
        ledger: &mut Ledger,
    ) -> Result<Book, SolverFailure> {
        let behaviour = &process.behaviour;
        let mut facts: Vec<(Time, Term)> = behaviour.facts.iter().copied().chain(derivation.facts.iter().copied()).collect();
        facts.extend(counters(&mut self.logic.terms, behaviour));
        let mut book = Book::timed(&self.logic.terms, facts.iter().copied());
        let mut open: Vec<_> = behaviour.obligations.iter().chain(&derivation.obligations).collect();
        open.sort_by_key(|obligation| obligation.time);

        if !behaviour.loops.is_empty() {
            let mut failing = Vec::new();
            for obligation in std::mem::take(&mut open) {
                let extracts = [&[book.before(obligation.time)], others].concat();
                match prove(&mut self.logic, &extracts, obligation.given, obligation.goal, Effort::Guess)?.answer {
                    Answer::Proved => ledger.record(debtor, obligation, true),
                    _ => failing.push(obligation),
                }
            }
            // The roles' first heaps may need what a loop before their creation does.
            let feeds_roles = behaviour
                .creations
                .iter()
                .any(|creation| behaviour.loops.iter().any(|of| of.entry.point < creation.point));
            if !failing.is_empty() || feeds_roles {
                facts.extend(
                    Guesser { prover: self, behaviour, first_heap: &process.start.heap }
                        .invariants(&failing, &book, others)?,
                );
                book = Book::timed(&self.logic.terms, facts);
            }
            open = failing;
        }
        let mut doubt = None;
        for obligation in open {
            if !self.settle(obligation, debtor, &[&[book.before(obligation.time)], others].concat(), ledger)? {
                doubt = doubt.or_else(|| derivation.doubtful_anchorage(process, obligation.time));
            }
        }
        ledger.doubts.extend(doubt);
        Ok(book)
    }

    /// Whether the obligation holds.
    pub fn settle(
        &mut self,
        obligation: &Obligation,
        debtor: &Debtor,
        facts: &[Extract],
        ledger: &mut Ledger,
    ) -> Result<bool, SolverFailure> {
        let key = (obligation.claim.clone(), obligation.span, obligation.demand);
        if ledger.reported.contains(&key) {
            ledger.record(debtor, obligation, false);
            return Ok(false);
        }
        let attempt = prove(&mut self.logic, facts, obligation.given, obligation.goal, Effort::Full)?;
        let proved = attempt.answer == Answer::Proved;
        ledger.record(debtor, obligation, proved);
        if !proved {
            ledger.reported.insert(key);
            let diagnostic = self.diagnose(obligation, debtor, attempt, ledger)?;
            ledger.proof.diagnostics.push(diagnostic);
        }
        Ok(proved)
    }

    fn diagnose(
        &mut self,
        obligation: &Obligation,
        debtor: &Debtor,
        attempt: Attempt,
        ledger: &mut Ledger,
    ) -> Result<Diagnostic, SolverFailure> {
        let terms = &self.logic.terms;
        let involved = symbols(terms, &[obligation.goal, obligation.given]);
        let open_parameters = debtor.parameters.iter().filter(|(_, symbol)| involved.contains(symbol));
        let open_parameters: Vec<_> = open_parameters.cloned().collect();
        let mut failure = Failure {
            debtor,
            open_parameters: open_parameters.iter().map(|(name, _)| name.clone()).collect(),
            values: Vec::new(),
            gave_up: if let Answer::Unknown(reason) = &attempt.answer { Some(reason.clone()) } else { None },
        };
        if attempt.answer == Answer::Refuted && ledger.reported.len() <= MAX_WITNESSES {
            let shown =
                obligation.shown.iter().filter(|shown| !super::effects::holds_references(self.program, &shown.ty));
            let shown: Vec<_> = shown.collect();
            let unknowns = symbols(terms, debtor.draws).into_iter().filter(|symbol| involved.contains(symbol));
            let unknowns = unknowns.chain(open_parameters.iter().map(|(_, symbol)| *symbol));
            let leads = unknowns.filter(|&symbol| terms.sort(symbol) == Sort::INT).map(|symbol| (symbol, Type::Int));
            let wanted: Vec<_> = shown.iter().map(|shown| (shown.term, shown.ty.clone())).chain(leads).collect();
            let values =
                if wanted.is_empty() { None } else { self.logic.witness(&attempt.facts, obligation.goal, &wanted)? };
            for (index, value) in values.into_iter().flatten().enumerate() {
                ledger.proof.integers.extend(value.integers);
                failure.values.extend(shown.get(index).map(|shown| match shown.old {
                    true => format!("old({}) = {}", shown.name, value.text),
                    false => format!("{} = {}", shown.name, value.text),
                }));
            }
        }
        Ok(explain(obligation, &failure))
    }
}

impl Ledger {
    fn record(&mut self, debtor: &Debtor, obligation: &Obligation, proved: bool) {
        let is_routine =
            matches!(obligation.claim, Claim::NotNull(_) | Claim::Defined(_)) && obligation.goal == Term::TRUE;
        if !is_routine {
            let (process, span) = (debtor.name.clone(), obligation.demand.unwrap_or(obligation.span));
            self.proof.obligations.push(Decided { process, claim: statement(&obligation.claim), span, proved });
        }
    }
}
