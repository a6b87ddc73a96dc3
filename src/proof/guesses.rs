//! Loop invariants that need no annotation. Candidates are guessed, and those are kept that prove
//! each other.

use std::collections::BTreeSet;

use dashu::integer::IBig;
use rustc_hash::FxHashSet;

use super::behaviour::{Behaviour, Loop, Phase, Snapshot, Stop, Time};
use super::facts::{Attempt, Book, Effort, Extract, prove};
use super::names::{Names, null};
use super::obligation::Obligation;
use super::store::Store;
use super::typing::Prover;
use crate::logic::{Answer, Logic};
use crate::model::{Expr, ExprKind, Operator, Place, Type};
use crate::smt::{SolverFailure, Term, Terms};

const MAX_CANDIDATES: usize = 96;
const MAX_RATES: usize = 5;
/// Guessing stops when the solver has given up this often.
const MAX_UNKNOWN: usize = 4;
/// Or when one process's guesses have been tried with so many facts in all.
const MAX_FACTS: usize = 500_000;

struct Allowance {
    unknowns: usize,
    facts: usize,
}

impl Allowance {
    fn pay_for(&mut self, attempt: &Attempt) {
        self.unknowns -= usize::from(matches!(attempt.answer, Answer::Unknown(_)));
        self.facts = self.facts.saturating_sub(attempt.facts.len());
    }

    fn is_spent(&self) -> bool {
        self.unknowns == 0 || self.facts == 0
    }
}

/// A formula over a loop's symbols at its head.
#[derive(Clone, Copy)]
struct Candidate<'g, 'a> {
    of: &'g Loop<'a>,
    formula: Term,
}

impl Candidate<'_, '_> {
    fn at(self, terms: &mut Terms, state: &Snapshot) -> Term {
        transfer(terms, self.formula, self.of, &self.of.head.state, state)
    }

    fn as_facts(self, terms: &mut Terms, behaviour: &Behaviour) -> [(Time, Term); 2] {
        [&self.of.head, &self.of.exit].map(|stop| {
            let point = &behaviour.points[stop.point];
            let holds = self.at(terms, &stop.state);
            (point.time(Phase::After), terms.implies(point.guard, holds))
        })
    }
}

/// The formula with the loop's variables as they are in another state.
fn transfer(terms: &mut Terms, formula: Term, of: &Loop, from: &Snapshot, to: &Snapshot) -> Term {
    terms.replace(
        formula,
        of.modified.iter().filter_map(|(place, _)| from.get(*place).zip(to.get(*place))).collect(),
    )
}

/// What follows at once from variables that each iteration changes by a constant.
pub fn counters(terms: &mut Terms, behaviour: &Behaviour) -> Vec<(Time, Term)> {
    let mut facts = Vec::new();
    for of in behaviour.loops.iter() {
        let Some(again) = &of.again else { continue };
        let mut first: Option<(Term, Term)> = None;
        for &(place, _) in of.modified.iter().filter(|(_, ty)| *ty == Type::Int) {
            let [Some(entry), Some(head), Some(next)] =
                [&of.entry, &of.head, again].map(|stop| stop.state.get(place))
            else {
                continue;
            };
            let stride = terms.sub(next, head);
            let Some(sign) = terms.as_int(stride).map(|stride| stride.cmp(&IBig::ZERO)) else {
                continue;
            };
            let mut formulas = vec![if sign.is_le() { terms.le(head, entry) } else { Term::TRUE }];
            formulas.push(if sign.is_ge() { terms.le(entry, head) } else { Term::TRUE });
            let distance = terms.sub(head, entry);
            if let Some((other_distance, other_stride)) = first {
                let ours = terms.mul(other_stride, distance);
                let theirs = terms.mul(stride, other_distance);
                formulas.push(terms.eq(ours, theirs));
            } else if sign.is_ne() {
                first = Some((distance, stride));
            }
            facts.extend(
                formulas
                    .into_iter()
                    .flat_map(|formula| Candidate { of, formula }.as_facts(terms, behaviour)),
            );
        }
    }
    facts
}

pub struct Guesser<'g, 'a, 'l> {
    pub prover: &'g mut Prover<'a, 'l>,
    pub behaviour: &'g Behaviour<'a>,
    pub first_heap: &'g Store,
}

impl<'g, 'a> Guesser<'g, 'a, '_> {
    /// The facts of the proved candidates. `goals` are what could not be proved without them.
    pub fn invariants(
        &mut self,
        goals: &[&Obligation],
        book: &Book,
        others: &[Extract],
    ) -> Result<Vec<(Time, Term)>, SolverFailure> {
        let mut candidates = self.candidates(goals);
        let mut proved = Vec::new();
        let mut allowance = Allowance { unknowns: MAX_UNKNOWN, facts: MAX_FACTS };
        // No loop's invariant can help a loop that was over before it began.
        while let Some(outermost) =
            candidates.first().map(|first| first.of).filter(|_| !allowance.is_spent())
        {
            let later = candidates.split_off(
                candidates.partition_point(|it| it.of.entry.point < outermost.exit.point),
            );
            let earlier = Book::timed(&self.prover.logic.terms, proved.iter().copied());
            proved.extend(self.survivors(candidates, [&earlier, book], others, &mut allowance)?);
            candidates = later;
        }
        Ok(proved)
    }

    /// The facts of those candidates that prove each other.
    fn survivors(
        &mut self,
        mut alive: Vec<Candidate>,
        [earlier, book]: [&Book; 2],
        others: &[Extract],
        allowance: &mut Allowance,
    ) -> Result<Vec<(Time, Term)>, SolverFailure> {
        let behaviour = self.behaviour;
        let logic = &mut self.prover.logic;
        loop {
            let facts: Vec<_> = alive
                .iter()
                .flat_map(|candidate| candidate.as_facts(&mut logic.terms, behaviour))
                .collect();
            let guessed = Book::timed(&logic.terms, facts.iter().copied());
            let mut holds_at = |logic: &mut Logic, candidate: Candidate, stop: &Stop| {
                if allowance.is_spent() {
                    return Ok(false);
                }
                let point = &behaviour.points[stop.point];
                let goal = candidate.at(&mut logic.terms, &stop.state);
                let time = point.time(Phase::During);
                let extracts =
                    [&[guessed.before(time), earlier.before(time), book.before(time)], others]
                        .concat();
                let attempt = prove(logic, &extracts, point.guard, goal, Effort::Guess)?;
                allowance.pay_for(&attempt);
                Ok::<_, SolverFailure>(attempt.answer == Answer::Proved)
            };
            // The candidates that fail at the entry go first, since they may contradict the others.
            let mut kept = Vec::new();
            for &candidate in &alive {
                kept.extend(holds_at(logic, candidate, &candidate.of.entry)?.then_some(candidate));
            }
            if kept.len() == alive.len() {
                kept.clear();
                for &candidate in &alive {
                    let again = candidate.of.again.as_ref();
                    kept.extend(
                        again
                            .map_or(Ok(true), |stop| holds_at(logic, candidate, stop))?
                            .then_some(candidate),
                    );
                }
            }
            if kept.len() == alive.len() {
                return Ok(facts);
            }
            alive = kept;
        }
    }

    fn candidates(&mut self, goals: &[&Obligation]) -> Vec<Candidate<'g, 'a>> {
        let behaviour = self.behaviour;
        let mut formulas: Vec<Vec<Term>> =
            behaviour.loops.iter().map(|of| self.bounds(of)).collect();
        let terms = &mut self.prover.logic.terms;
        let mut wanted: Vec<Term> =
            goals.iter().flat_map(|obligation| terms.conjuncts(obligation.goal)).collect();
        for (of, formulas) in behaviour.loops.iter().zip(&mut formulas) {
            formulas.extend(self.paces(of, &wanted));
        }
        let terms = &mut self.prover.logic.terms;
        // A goal may hold only on one of the ways that a loop's flag leads.
        let mut flags = Vec::new();
        for of in behaviour.loops.iter() {
            let places = of.modified.iter().filter(|(_, ty)| *ty == Type::Bool);
            flags.extend(
                places
                    .filter_map(|(place, _)| of.exit.state.get(*place))
                    .flat_map(|flag| [flag, terms.not(flag)]),
            );
        }
        for obligation in goals {
            for flag in [terms.conjuncts(obligation.given), flags.clone()].concat() {
                wanted.extend(
                    terms
                        .conjuncts(obligation.goal)
                        .into_iter()
                        .map(|goal| terms.implies(flag, goal)),
                );
            }
        }
        // What one loop needs at its entry, or after an iteration, another may have to keep.
        for _ in 0..2 {
            for (of, formulas) in behaviour.loops.iter().zip(&mut formulas).rev() {
                for goal in wanted.clone() {
                    let formula = transfer(terms, goal, of, &of.exit.state, &of.head.state);
                    if formulas.len() < MAX_CANDIDATES
                        && !formulas.contains(&formula)
                        && speaks_of(terms, behaviour, of, formula)
                    {
                        formulas.push(formula);
                        let stops = std::iter::once(&of.entry).chain(&of.again);
                        wanted.extend(
                            stops.map(|stop| Candidate { of, formula }.at(terms, &stop.state)),
                        );
                    }
                }
            }
        }
        let mut seen = FxHashSet::default();
        let candidates = behaviour.loops.iter().zip(formulas).flat_map(|(of, formulas)| {
            formulas.into_iter().map(move |formula| Candidate { of, formula })
        });
        candidates
            .filter(|candidate| {
                speaks_of(terms, behaviour, candidate.of, candidate.formula)
                    && seen.insert(candidate.formula)
            })
            .collect()
    }

    /// Numbers and lengths that grow as fast as the loop's counter, or no faster, or no slower, or
    /// as fast as it takes to reach a number in a goal.
    fn paces(&mut self, of: &Loop<'a>, goals: &[Term]) -> Vec<Term> {
        let logic = &mut self.prover.logic;
        let mut rounds = None;
        let mut distances = Vec::new();
        for (place, ty) in &of.modified {
            let stops = [Some(&of.entry), Some(&of.head), of.again.as_ref()];
            let [Some(entry), Some(head), Some(next)] = stops.map(|stop| stop?.state.get(*place))
            else {
                continue;
            };
            let [entry, head, next] = match ty {
                Type::Int => [entry, head, next],
                _ if logic.is_list(logic.terms.sort(head)) => {
                    [entry, head, next].map(|list| logic.length(list))
                }
                _ => continue,
            };
            let terms = &mut logic.terms;
            let stride = terms.sub(next, head);
            let distance = terms.sub(head, entry);
            let stride = terms.as_int(stride).filter(|_| *ty == Type::Int);
            match stride.and_then(|stride| i8::try_from(stride).ok()) {
                Some(1) if rounds.is_none() => rounds = Some(distance),
                Some(-1) if rounds.is_none() => rounds = Some(terms.negate(distance)),
                // `counters` has related these.
                Some(_) => {}
                None => distances.push(distance),
            }
        }
        let (terms, Some(rounds)) = (&mut logic.terms, rounds) else { return Vec::new() };
        let numbers = |terms: &Terms, roots: &[Term]| -> Vec<IBig> {
            terms
                .subterms(roots)
                .into_iter()
                .filter_map(|term| terms.as_int(term).cloned())
                .collect()
        };
        let mut counts = vec![IBig::ONE];
        of.condition.into_iter().for_each(|condition| {
            condition.walk(&mut |part| {
                counts.extend(if let ExprKind::Int(count) = &part.kind {
                    Some(count.clone())
                } else {
                    None
                })
            })
        });
        let mut rates = BTreeSet::from([IBig::ONE, IBig::NEG_ONE]);
        for (total, count) in numbers(terms, goals)
            .iter()
            .flat_map(|total| counts.iter().map(move |count| (total, count)))
        {
            if !count.is_zero()
                && !total.is_zero()
                && (total % count).is_zero()
                && rates.len() < MAX_RATES
            {
                rates.insert(total / count);
            }
        }
        let mut formulas = Vec::new();
        for rate in rates {
            let rate = terms.int(rate);
            let expected = terms.mul(rate, rounds);
            formulas.extend(distances.iter().flat_map(|&distance| {
                [terms.le(distance, expected), terms.le(expected, distance)]
            }));
        }
        formulas
    }

    /// Variables that stay, stay on one side of their first value or of zero, or stop at the
    /// condition's bound.
    fn bounds(&mut self, of: &Loop<'a>) -> Vec<Term> {
        let mut formulas = Vec::new();
        for (place, ty) in &of.modified {
            let (Some(entry), Some(head)) = (of.entry.state.get(*place), of.head.state.get(*place))
            else {
                continue;
            };
            let terms = &mut self.prover.logic.terms;
            if *ty == Type::Int {
                let zero = terms.int(0);
                formulas.extend([
                    terms.le(entry, head),
                    terms.le(head, entry),
                    terms.le(zero, head),
                    terms.lt(zero, head),
                ]);
            } else if ty.is_reference() {
                let null = null(terms);
                let is_null = terms.eq(head, null);
                formulas.extend([terms.not(is_null), terms.eq(head, entry)]);
            } else if matches!(place, Place::Field(_)) || *ty == Type::Bool {
                formulas.push(terms.eq(head, entry));
            }
        }
        for conjunct in of.condition.into_iter().flat_map(Expr::conjuncts) {
            let ExprKind::Binary(operator, left, right) = &conjunct.kind else { continue };
            if left.ty != Type::Int || right.ty != Type::Int {
                continue;
            }
            let [left, right] = [left, right].map(|side| {
                let mut names = Names::at(
                    self.prover.program,
                    &self.prover.cast,
                    &of.head.state,
                    self.first_heap,
                );
                self.prover.logic.value(side, &Type::Int, &mut names).term
            });
            let terms = &mut self.prover.logic.terms;
            let limits = match operator {
                Operator::Less => vec![(left, right, 0)],
                Operator::LessOrEqual => vec![(left, right, 1)],
                Operator::Greater => vec![(right, left, 0)],
                Operator::GreaterOrEqual => vec![(right, left, 1)],
                _ => vec![(left, right, 0), (right, left, 0)],
            };
            for (low, high, past) in limits {
                let past = terms.int(past);
                let limit = terms.add(high, past);
                let within = terms.le(low, limit);
                let first = transfer(terms, low, of, &of.head.state, &of.entry.state);
                let not_begun = terms.eq(low, first);
                formulas.extend([within, terms.or(within, not_begun)]);
            }
        }
        formulas
    }
}

/// Whether the formula is about the loop's variables, and otherwise only about values that no
/// iteration changes.
fn speaks_of(terms: &Terms, behaviour: &Behaviour, of: &Loop, formula: Term) -> bool {
    let is_variable =
        |term| of.modified.iter().any(|(place, _)| of.head.state.get(*place) == Some(term));
    let is_fixed = |term| behaviour.is_fixed_in(terms, of, term);
    let parts = terms.subterms(&[formula]);
    parts.iter().any(|&term| is_variable(term))
        && parts.iter().all(|&term| is_variable(term) || is_fixed(term))
}
