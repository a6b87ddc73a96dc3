//! Decides obligations, and records the outcome of each.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;

use super::facts::{Effort, FactBase, FactSlice, is_long_history, prove, sift};
use super::invariants::{Candidates, counters, houdini};
use super::messages::{Subject, diagnose, statement};
use super::process_table::ProcessTable;
use super::prover::{LoopMatch, Prover};
use super::rules::Premises;
use super::typing::Lemma;
use super::{Decided, Proof};
use crate::diagnostic::Diagnostic;
use crate::logic::{Answer, Logic};
use crate::product::{Move, PairId, Reachability, TypedProcess};
use crate::protocol::Node;
use crate::smt::{SolverFailure, Term};
use crate::source::Span;
use crate::symbolic::{Obligation, ObligationKind, Time};

/// Counter-models are shown for this many failures. Where there are more, they tend to have one
/// cause.
const MAX_WITNESSES: usize = 20;
/// A failure tries all facts, so many failures in a long history would take quadratic time. After
/// this many, an obligation gets only the facts nearest to it.
const MAX_LONG_FAILURES: usize = 20;
const MAX_RETRIES: usize = 3;

#[derive(Default)]
pub struct Results {
    pub proof: Proof,
    /// One for each of the proof's diagnostics, of which a trial has none.
    pub failures: Vec<Failure>,
    is_trial: bool,
    /// The matches of loops with repeats under which an obligation failed, where another would fit.
    doubtful: BTreeSet<LoopMatch>,
    reported: FxHashSet<Failure>,
    /// How many obligations with a long history have failed.
    long_failures: usize,
}

/// What tells one failed obligation from another.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Failure {
    pub kind: ObligationKind,
    pub span: Span,
    pub required_by: Option<Span>,
}

/// Which of two repeats of one shape a loop runs can depend on what holds in all its iterations,
/// and only the solver knows that. So where a loop does not fit, the proof is tried again with that
/// match rejected. Any match is sound. If no attempt succeeds, the first one is reported.
pub fn with_retries<T>(
    mut attempt: impl FnMut(BTreeSet<LoopMatch>) -> Result<(Results, T), SolverFailure>,
) -> Result<(Results, T), SolverFailure> {
    let mut rejected = BTreeSet::new();
    let (mut first, first_extra) = attempt(rejected.clone())?;
    let mut doubtful = std::mem::take(&mut first.doubtful);
    for _ in 0..MAX_RETRIES {
        if doubtful.is_subset(&rejected) {
            break;
        }
        rejected.append(&mut doubtful);
        let (results, extra) = attempt(rejected.clone())?;
        if !results.proof.diagnostics.iter().any(Diagnostic::is_error) {
            return Ok((results, extra));
        }
        doubtful = results.doubtful;
    }
    Ok((first, first_extra))
}

impl Results {
    /// Results that only tell what fails in a short attempt, with no message.
    pub fn trial() -> Self {
        Self { is_trial: true, ..Self::default() }
    }

    /// Decides the obligations of a process, which may also use the facts of `others`. Returns its
    /// facts together with the loop invariants that were found.
    pub fn discharge<'a>(
        &mut self,
        prover: &mut Prover<'a, '_>,
        process: &TypedProcess<'_, 'a>,
        premises: Premises,
        table: Option<&ProcessTable<'a>>,
        others: &[FactSlice],
    ) -> Result<FactBase, SolverFailure> {
        let Premises { mut facts, obligations: mut open, lemmas, reachability } = premises;
        let graph = &process.graph;
        let subject = &Subject { role: &process.owner, process: Some(process), table };
        facts.extend(counters(&mut prover.logic.terms, graph));
        let mut base = FactBase::timed(&prover.logic.terms, facts.iter().copied());
        open.sort_by_key(|obligation| obligation.time);

        if !graph.loops.is_empty() {
            let proved = proved_lemmas(&mut prover.logic, lemmas, &base, others)?;
            if !proved.is_empty() {
                facts.extend(proved);
                base = FactBase::timed(&prover.logic.terms, facts.iter().copied());
            }
            // Invariants are guessed only for the obligations that fail without them.
            let sifted = sift_conjuncts(&mut prover.logic, &open, &base, others)?;
            for (obligation, holds) in std::mem::take(&mut open).into_iter().zip(sifted) {
                let Obligation { time, given, goal, .. } = obligation;
                let slices = [&[base.before(time)], others].concat();
                let stays_near = open.len() >= MAX_LONG_FAILURES && is_long_history(&slices);
                let effort = if stays_near { Effort::Nearest } else { Effort::Guess };
                let holds = match holds {
                    Some(holds) => holds,
                    None => {
                        prove(&mut prover.logic, &slices, given, goal, effort)?.answer
                            == Answer::Proved
                    }
                };
                if holds {
                    self.record(subject, &obligation, true);
                } else {
                    open.push(obligation);
                }
            }
            // The roles' first heaps may need what a loop before their creation does.
            let mut creations = graph.creations.iter();
            let feeds_roles =
                creations.any(|it| graph.loops.iter().any(|of| of.entry.point < it.point));
            if (!open.is_empty() || feeds_roles) && prover.logic.answer_if_spent().is_none() {
                let mut candidates = Candidates { prover, process }.for_goals(&open);
                let nodes = &process.local_type.nodes;
                if nodes.iter().any(|node| matches!(node, Node::Head { family: Some(_), .. })) {
                    candidates.retain(|candidate| !prover.is_about_member(candidate.formula));
                }
                facts.extend(houdini(&mut prover.logic, graph, candidates, &base, others)?);
                base = FactBase::timed(&prover.logic.terms, facts);
            }
        }
        let mut doubtful = None;
        let sifted = sift_conjuncts(&mut prover.logic, &open, &base, others)?;
        for (obligation, holds) in open.iter().zip(sifted) {
            let slices = [&[base.before(obligation.time)], others].concat();
            if holds == Some(true) {
                self.record(subject, obligation, true);
            } else if !self.decide(prover, obligation, subject, &slices)? {
                doubtful =
                    doubtful.or_else(|| doubtful_match(process, &reachability, obligation.time));
            }
        }
        self.doubtful.extend(doubtful);
        Ok(base)
    }

    /// Returns whether the obligation holds. Its failure is reported once for each place.
    pub fn decide(
        &mut self,
        prover: &mut Prover,
        obligation: &Obligation,
        subject: &Subject,
        facts: &[FactSlice],
    ) -> Result<bool, SolverFailure> {
        let Obligation { span, required_by, .. } = *obligation;
        let key = Failure { kind: obligation.kind.clone(), span, required_by };
        if self.reported.contains(&key) {
            self.record(subject, obligation, false);
            return Ok(false);
        }
        let effort = match self.is_trial {
            _ if self.long_failures >= MAX_LONG_FAILURES => Effort::Nearest,
            true => Effort::Guess,
            false => Effort::Full,
        };
        let attempt = prove(&mut prover.logic, facts, obligation.given, obligation.goal, effort)?;
        let proved = attempt.answer == Answer::Proved;
        self.record(subject, obligation, proved);
        if !proved {
            self.reported.insert(key.clone());
            self.failures.extend(self.is_trial.then(|| key.clone()));
            self.long_failures += usize::from(is_long_history(facts));
        }
        if !proved && !self.is_trial {
            let integers =
                (self.reported.len() <= MAX_WITNESSES).then_some(&mut self.proof.integers);
            let diagnostic = diagnose(prover, obligation, subject, facts, attempt, integers)?;
            // A loop with no repeat fails both where it runs and where it does not.
            if self.proof.diagnostics.last() != Some(&diagnostic) {
                self.proof.diagnostics.push(diagnostic);
                self.failures.push(key);
            }
        }
        Ok(proved)
    }

    fn record(&mut self, subject: &Subject, obligation: &Obligation, proved: bool) {
        let is_trivial = obligation.goal == Term::TRUE
            && matches!(obligation.kind, ObligationKind::NotNull(_) | ObligationKind::Defined(_));
        if !is_trivial {
            self.proof.obligations.push(Decided {
                process: subject.name().to_owned(),
                claim: statement(&obligation.kind),
                span: obligation.required_by.unwrap_or(obligation.span),
                proved,
            });
        }
    }
}

/// The facts of the lemmas whose premise a short attempt proves.
fn proved_lemmas(
    logic: &mut Logic,
    lemmas: Vec<Lemma>,
    base: &FactBase,
    others: &[FactSlice],
) -> Result<Vec<(Time, Term)>, SolverFailure> {
    let mut proved = Vec::new();
    for Lemma { premise, facts } in lemmas {
        let slices = [&[base.before(premise.time)], others].concat();
        if prove(logic, &slices, premise.given, premise.goal, Effort::Guess)?.answer
            == Answer::Proved
        {
            proved.extend(facts);
        }
    }
    Ok(proved)
}

/// Tries the obligations of each moment together, as the conjuncts of one condition are. For each,
/// it tells whether a short attempt proves it, or gives `None` if none was made.
fn sift_conjuncts(
    logic: &mut Logic,
    obligations: &[Obligation],
    base: &FactBase,
    others: &[FactSlice],
) -> Result<Vec<Option<bool>>, SolverFailure> {
    let mut outcomes = Vec::new();
    for group in obligations.chunk_by(|one, next| (one.time, one.given) == (next.time, next.given))
    {
        let slices = [&[base.before(group[0].time)], others].concat();
        let goals: Vec<_> = group.iter().map(|obligation| obligation.goal).collect();
        match sift(logic, &slices, group[0].given, &goals)? {
            Some((holds, _)) => outcomes.extend(holds.into_iter().map(Some)),
            None => outcomes.extend(goals.iter().map(|_| None)),
        }
    }
    Ok(outcomes)
}

/// The match of the innermost loop around a failure that has the shape of another repeat too.
fn doubtful_match(
    process: &TypedProcess,
    reachability: &Reachability,
    failure: Time,
) -> Option<LoopMatch> {
    let points = &process.graph.points;
    let product = &process.product;
    let is_repeat = |&pair: &PairId| match (process.move_at(pair), process.node(pair)) {
        (Move::EnterLoop { cut_point, .. }, Node::Head { .. }) => {
            !product.cut_points[*cut_point].closes.is_empty()
        }
        _ => false,
    };
    let mut around = process.graph.loops.iter().rev().filter(|of| {
        (points[of.entry.point].clock..points[of.exit.point].clock).contains(&failure.0)
    });
    around.find_map(|of| {
        let options: Vec<_> =
            product.at[of.entry.point].iter().copied().filter(is_repeat).collect();
        let taken = reachability.live(&options).next()?;
        let is_other =
            |&pair: &PairId| product.pairs[pair].position != product.pairs[taken].position;
        options.iter().any(is_other).then(|| LoopMatch::at(process, taken))
    })
}
