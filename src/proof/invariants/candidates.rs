//! Candidates for loop invariants, which Houdini then proves or drops.

use std::collections::BTreeSet;

use dashu::integer::IBig;
use rustc_hash::FxHashSet;

use crate::model::{Expr, ExprKind, Operator, Place, Type};
use crate::product::TypedProcess;
use crate::proof::prover::Prover;
use crate::smt::{Term, Terms};
use crate::symbolic::{
    EventGraph, Loop, Obligation, Phase, SymbolicState, Time, Valuation, is_null,
};

const MAX_CANDIDATES: usize = 96;
const MAX_RATES: usize = 5;

/// A formula over a loop's symbols at its head.
#[derive(Clone, Copy)]
pub struct Candidate<'g, 'a> {
    pub of: &'g Loop<'a>,
    pub formula: Term,
}

impl Candidate<'_, '_> {
    pub fn at(self, terms: &mut Terms, state: &SymbolicState) -> Term {
        transfer(terms, self.formula, self.of, &self.of.head.state, state)
    }

    /// The candidate as facts about the loop's arbitrary iteration and its exit.
    pub fn as_facts(self, terms: &mut Terms, graph: &EventGraph) -> [(Time, Term); 2] {
        [&self.of.head, &self.of.exit].map(|checkpoint| {
            let point = &graph.points[checkpoint.point];
            let holds = self.at(terms, &checkpoint.state);
            (point.time(Phase::After), terms.implies(point.path_condition, holds))
        })
    }
}

/// The formula with the loop's variables as they are in another state.
fn transfer(
    terms: &mut Terms,
    formula: Term,
    of: &Loop,
    from: &SymbolicState,
    to: &SymbolicState,
) -> Term {
    terms.replace(
        formula,
        of.modified.iter().filter_map(|(place, _)| from.get(*place).zip(to.get(*place))).collect(),
    )
}

/// The invariants of variables that each iteration changes by a constant. They need no proof.
pub fn counters(terms: &mut Terms, graph: &EventGraph) -> Vec<(Time, Term)> {
    let mut facts = Vec::new();
    for of in graph.loops.iter() {
        let Some(again) = &of.again else { continue };
        let mut first: Option<(Term, Term)> = None;
        for &(place, _) in of.modified.iter().filter(|(_, ty)| *ty == Type::Int) {
            let [Some(entry), Some(head), Some(next)] =
                [&of.entry, &of.head, again].map(|checkpoint| checkpoint.state.get(place))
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
                    .flat_map(|formula| Candidate { of, formula }.as_facts(terms, graph)),
            );
        }
    }
    facts
}

pub struct Candidates<'p, 'g, 'a, 'l> {
    pub prover: &'p mut Prover<'a, 'l>,
    pub process: &'g TypedProcess<'g, 'a>,
}

impl<'g, 'a> Candidates<'_, 'g, 'a, '_> {
    /// `goals` are the obligations that could not be proved without an invariant.
    pub fn for_goals(&mut self, goals: &[Obligation]) -> Vec<Candidate<'g, 'a>> {
        let graph = &self.process.graph;
        let mut formulas: Vec<Vec<Term>> = graph.loops.iter().map(|of| self.bounds(of)).collect();
        let terms = &mut self.prover.logic.terms;
        let mut wanted: Vec<Term> =
            goals.iter().flat_map(|obligation| terms.conjuncts(obligation.goal)).collect();
        for (of, formulas) in graph.loops.iter().zip(&mut formulas) {
            formulas.extend(self.growth_rates(of, &wanted));
        }
        let terms = &mut self.prover.logic.terms;
        // A goal may hold only while a Boolean variable of the loop is true, or false.
        let mut flags = Vec::new();
        for of in graph.loops.iter() {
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
            for (of, formulas) in graph.loops.iter().zip(&mut formulas).rev() {
                for goal in wanted.clone() {
                    let formula = transfer(terms, goal, of, &of.exit.state, &of.head.state);
                    if formulas.len() < MAX_CANDIDATES
                        && !formulas.contains(&formula)
                        && speaks_of(terms, graph, of, formula)
                    {
                        formulas.push(formula);
                        let checkpoints = std::iter::once(&of.entry).chain(&of.again);
                        wanted.extend(checkpoints.map(|checkpoint| {
                            Candidate { of, formula }.at(terms, &checkpoint.state)
                        }));
                    }
                }
            }
        }
        let mut seen = FxHashSet::default();
        let candidates = graph.loops.iter().zip(formulas).flat_map(|(of, formulas)| {
            formulas.into_iter().map(move |formula| Candidate { of, formula })
        });
        candidates
            .filter(|candidate| {
                speaks_of(terms, graph, candidate.of, candidate.formula)
                    && seen.insert(candidate.formula)
            })
            .collect()
    }

    /// Candidates that compare the growth of a number or a length with that of the loop's counter,
    /// at the rates 1 and -1, and at those that would reach a number in a goal.
    fn growth_rates(&mut self, of: &Loop<'a>, goals: &[Term]) -> Vec<Term> {
        let logic = &mut self.prover.logic;
        let mut rounds = None;
        let mut distances = Vec::new();
        for (place, ty) in &of.modified {
            let checkpoints = [Some(&of.entry), Some(&of.head), of.again.as_ref()];
            let [Some(entry), Some(head), Some(next)] =
                checkpoints.map(|checkpoint| checkpoint?.state.get(*place))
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

    /// Candidates that a variable keeps its first value, stays on one side of that or of zero, or
    /// stops at the bound in the loop's condition.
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
                let is_null = is_null(terms, head);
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
                let mut valuation = Valuation::at(
                    self.prover.program,
                    &self.prover.players,
                    &of.head.state,
                    &self.process.start.heap,
                );
                self.prover.logic.value(side, &Type::Int, &mut valuation).term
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
fn speaks_of(terms: &Terms, graph: &EventGraph, of: &Loop, formula: Term) -> bool {
    let is_variable =
        |term| of.modified.iter().any(|(place, _)| of.head.state.get(*place) == Some(term));
    let is_fixed = |term| graph.is_fixed_in(terms, of, term);
    let parts = terms.subterms(&[formula]);
    parts.iter().any(|&term| is_variable(term))
        && parts.iter().all(|&term| is_variable(term) || is_fixed(term))
}
