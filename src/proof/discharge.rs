//! Decides obligations, and turns those that fail into diagnostics.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::advice::{Source, Unknown, advise, blame_recursion, cure, unknowns};
use super::behaviour::Time;
use super::effects::holds_references;
use super::explain::{headline, statement};
use super::facts::{Attempt, Book, Effort, Extract, connected, prove, symbols};
use super::guesses::{Guesser, counters};
use super::obligation::{Claim, Obligation, Shown};
use super::session::Session;
use super::typing::{Anchorage, Derivation, Process, Prover};
use super::{Decided, Proof};
use crate::diagnostic::{Code, Diagnostic};
use crate::logic::Answer;
use crate::model::{Name, Program, Type};
use crate::smt::{SolverFailure, Sort, Term};
use crate::source::Span;

/// Values are looked for in this many failures. Where there are more, they tend to have one cause.
const MAX_WITNESSES: usize = 20;

/// Whose obligations these are.
pub struct Debtor<'d, 'a> {
    pub role: &'d str,
    /// `None` for what is due while the role runs no process.
    pub process: Option<&'d Process<'d, 'a>>,
    pub session: Option<&'d Session<'a>>,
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
        session: Option<&Session<'a>>,
        others: &[Extract],
        ledger: &mut Ledger,
    ) -> Result<Book, SolverFailure> {
        let behaviour = &process.behaviour;
        let debtor = &Debtor { role: &process.owner, process: Some(process), session };
        let mut facts: Vec<(Time, Term)> =
            behaviour.facts.iter().copied().chain(derivation.facts.iter().copied()).collect();
        facts.extend(counters(&mut self.logic.terms, behaviour));
        let mut book = Book::timed(&self.logic.terms, facts.iter().copied());
        let mut open: Vec<_> =
            behaviour.obligations.iter().chain(&derivation.obligations).collect();
        open.sort_by_key(|obligation| obligation.time);

        if !behaviour.loops.is_empty() {
            let mut failing = Vec::new();
            for obligation in std::mem::take(&mut open) {
                let extracts = [&[book.before(obligation.time)], others].concat();
                match prove(
                    &mut self.logic,
                    &extracts,
                    obligation.given,
                    obligation.goal,
                    Effort::Guess,
                )?
                .answer
                {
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
            if !self.settle(
                obligation,
                debtor,
                &[&[book.before(obligation.time)], others].concat(),
                ledger,
            )? {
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
        let attempt =
            prove(&mut self.logic, facts, obligation.given, obligation.goal, Effort::Full)?;
        let proved = attempt.answer == Answer::Proved;
        ledger.record(debtor, obligation, proved);
        if !proved {
            ledger.reported.insert(key);
            let diagnostic = self.diagnose(obligation, debtor, facts, attempt, ledger)?;
            ledger.proof.diagnostics.push(diagnostic);
        }
        Ok(proved)
    }

    fn diagnose(
        &mut self,
        obligation: &Obligation,
        debtor: &Debtor,
        extracts: &[Extract],
        attempt: Attempt,
        ledger: &mut Ledger,
    ) -> Result<Diagnostic, SolverFailure> {
        let mut diagnostic = headline(obligation, debtor.name());
        if let Answer::Unknown(reason) = &attempt.answer {
            return Ok(diagnostic.note(format!("the solver could not decide this: {reason}")));
        } else if ledger.reported.len() > MAX_WITNESSES || diagnostic.code == Code::Unsupported {
            return Ok(diagnostic);
        }
        let involved = symbols(&self.logic.terms, &[obligation.goal, obligation.given]);
        let blamed = debtor
            .process
            .map(|process| unknowns(self.program, debtor.session, process, &involved));
        let blamed = blamed.unwrap_or_default();
        let shown = to_show(self.program, obligation, debtor.role, &blamed);
        let draws = debtor
            .process
            .map_or_else(Vec::new, |process| symbols(&self.logic.terms, &process.behaviour.draws));
        let draws = draws.into_iter().filter(|&symbol| {
            involved.contains(&symbol) && self.logic.terms.sort(symbol) == Sort::INT
        });
        let wanted: Vec<_> = shown
            .iter()
            .map(|shown| (shown.term, shown.ty.clone()))
            .chain(draws.map(|draw| (draw, Type::Int)))
            .collect();
        if !wanted.is_empty() {
            // A goal may have folded away a value that is shown, and with it the facts about that
            // value.
            let terms: Vec<_> = wanted.iter().map(|(term, _)| *term).collect();
            let facts =
                [connected(&self.logic.terms, extracts, &terms), attempt.facts.clone()].concat();
            let values = self.logic.witness(&facts, obligation.goal, &wanted)?.unwrap_or_default();
            let texts: Vec<_> = shown
                .iter()
                .zip(&values)
                .map(|(shown, value)| format!("{} = {}", shown.name, value.text))
                .collect();
            if !texts.is_empty() {
                diagnostic =
                    diagnostic.note(format!("what is known here allows {}", texts.join(", ")));
            }
            ledger.proof.integers.extend(values.into_iter().flat_map(|value| value.integers));
        }
        let cure = cure(&mut self.logic, &blamed, &attempt.facts, obligation.goal)?;
        let mut forgotten = debtor.process.iter().flat_map(|process| &process.behaviour.forgotten);
        if let Some((_, helper)) =
            forgotten.find(|(value, _)| cure.is_none() && involved.contains(value))
        {
            return Ok(blame_recursion(diagnostic, &self.program.methods[*helper]));
        }
        Ok(advise(diagnostic, debtor.role, &blamed, cure))
    }
}

/// The values in the failing formula, and those from the process's start that they come from, each
/// under the name that the protocol would use.
fn to_show(
    program: &Program,
    obligation: &Obligation,
    role: &str,
    blamed: &[Unknown],
) -> Vec<Shown> {
    let mut all: Vec<Shown> = Vec::new();
    for shown in obligation.shown.iter().filter(|shown| !holds_references(program, &shown.ty)) {
        let is_hidden =
            obligation.shown.iter().any(|other| other.is_argument && other.name == shown.name);
        let name = match () {
            _ if shown.old => format!("old({})", shown.name).into(),
            _ if is_hidden && !shown.is_argument => format!("{role}.{}", shown.name).into(),
            _ => shown.name.clone(),
        };
        all.push(Shown { name, ..shown.clone() });
    }
    for Unknown { name, symbol, ty, source, .. } in blamed {
        let name: Name = match source {
            Source::Requires => name.clone(),
            Source::Ensures | Source::Repeat => format!("old({name})").into(),
            Source::Read | Source::Loop => continue,
        };
        if all
            .iter()
            .all(|shown| shown.name != name && (shown.term != *symbol || &*shown.name == "result"))
        {
            all.push(Shown { name, old: false, is_argument: false, term: *symbol, ty: ty.clone() });
        }
    }
    all
}

impl Debtor<'_, '_> {
    fn name(&self) -> &str {
        self.process.map_or(self.role, |process| &process.name)
    }
}

impl Ledger {
    fn record(&mut self, debtor: &Debtor, obligation: &Obligation, proved: bool) {
        let is_routine = matches!(obligation.claim, Claim::NotNull(_) | Claim::Defined(_))
            && obligation.goal == Term::TRUE;
        if !is_routine {
            let process = debtor.name().to_owned();
            let span = obligation.demand.unwrap_or(obligation.span);
            self.proof.obligations.push(Decided {
                process,
                claim: statement(&obligation.claim),
                span,
                proved,
            });
        }
    }
}
