//! T-Each: a loop of the process that drives an `each`. The paper has no families.

use rustc_hash::FxHashMap;

use crate::model::{Expr, ExprKind, Name, RoleId, State, StepId, Type};
use crate::product::PairId;
use crate::proof::facts::symbols;
use crate::proof::process_table::ProcessTable;
use crate::proof::turns::{OfMember, Turns, Walk};
use crate::proof::typing::{Goal, Lemma, Typing};
use crate::proof::unfolding::OfCall;
use crate::smt::{Sort, Term};
use crate::source::Span;
use crate::symbolic::{
    Checkpoint, InvariantOf, Loop, Moment, Obligation, ObligationKind, Phase, PointKind, Time,
    TurnFault, Valuation,
};

/// The loop that starts at a pair, with the `each` that it runs.
#[derive(Clone, Copy)]
pub struct EachLoop<'p, 'a> {
    pub pair: PairId,
    pub of: &'p Loop<'a>,
    pub step: StepId,
    pub family: RoleId,
}

/// The loops that run an `each`, in the order of the code.
pub fn each_loops<'p, 'a>(typing: &Typing<'p, 'a, '_>) -> Vec<EachLoop<'p, 'a>> {
    let process = typing.process;
    let pairs = process.graph.loops.iter().flat_map(|of| typing.live_at(of.entry.point));
    let loops = pairs.filter_map(|pair| {
        let (step, family) = process.each_at(pair)?;
        let PointKind::Enter(id) = process.point(pair).kind else { return None };
        Some(EachLoop { pair, of: &process.graph.loops[id], step, family })
    });
    loops.collect()
}

/// T-Each, with m for the family's arbitrary member.
///
/// ```text
///   the loop has exactly one iteration for each member, in which x tells that member
///   Φ′ ∧ x is m's ∧ the facts of m's turns in the earlier loops ⊢ s : T
///   Φ′ ∧ the loop is over ⊢ s′ : T′
///   ──────────────────────────────────────────────────────────────────────────────
///   Φ ⊢ loop { s } s′ : each C { T } . T′
/// ```
///
/// Φ′ is as in T-While. Whatever iteration a run is in, m can be chosen to be its member. The
/// arbitrary iteration of each earlier loop can then be chosen to be m's turn there, since m has had
/// exactly one. Outside a turn there may be no member, so none of those facts is known. No loop
/// invariant and no choice before a loop may speak of m, who differs from iteration to iteration.
pub fn t_each(
    typing: &mut Typing,
    each: EachLoop,
    earlier: &[EachLoop],
    turns: &Result<Turns, TurnFault>,
    span: Span,
) {
    let EachLoop { pair, of, family, .. } = each;
    let here = typing.here(pair);
    let in_turn = typing.prover.logic.terms.and(here, of.in_iteration);
    let [goes_on, stops] = of.tested;
    let from = Time(goes_on.0, Phase::After);
    let name = typing.prover.players.roles[family].0.clone();
    let require = |typing: &mut Typing, time, given, goal, fault| {
        let kind = ObligationKind::Turns(name.clone(), fault);
        let obligation = Obligation::new(time, given, goal, kind, of.span);
        typing.derivation.obligations.push(Obligation { required_by: Some(span), ..obligation });
    };
    let at_entry = typing.process.point(pair).time(Phase::During);
    let turns = match turns {
        Ok(turns) => turns,
        Err(fault) => {
            require(typing, at_entry, here, Term::FALSE, fault.clone());
            // Nothing is known of the iteration's member, so each of its steps would fail too.
            return typing.assume(from, in_turn, Term::FALSE);
        }
    };
    let bounds = turns.walk.as_ref().map(|walk| walk.bounds);
    require(typing, at_entry, here, bounds.map_or(Term::TRUE, |it| it.at_entry), TurnFault::Bounds);
    for (time, given, goal) in bounds
        .into_iter()
        .flat_map(|it| [(goes_on, in_turn, it.in_iteration), (stops, here, it.at_exit)])
    {
        if goal != Term::TRUE {
            require(typing, time, given, goal, TurnFault::Bounds);
        }
    }
    let own = match turns.of_member {
        OfMember::Member => typing.prover.players.roles[family].1,
        OfMember::Future(call) => typing.reference(pair, OfCall::Future, call),
        OfMember::Gathered(element) => element,
    };
    typing.derivation.elements.insert(turns.element, own);
    let terms = &mut typing.prover.logic.terms;
    let is_members = if terms.sort(own) == terms.sort(turns.element) {
        terms.eq(turns.element, own)
    } else {
        Term::TRUE
    };
    typing.assume(from, in_turn, is_members);
    for before in
        earlier.iter().filter(|it| it.family == family && it.of.exit.point <= of.entry.point)
    {
        let came = typing.here(before.pair);
        let given = typing.prover.logic.terms.and(in_turn, came);
        typing.assume(from, given, before.of.in_iteration);
    }
    if let Some(walk) = &turns.walk {
        assume_size(typing, each, walk);
    }
}

/// All lists with one element for each member have the same length.
fn assume_size(typing: &mut Typing, each: EachLoop, walk: &Walk) {
    let prover = &mut *typing.prover;
    let size = prover.unfolding.size(&mut prover.logic.terms, each.family);
    let length = prover.logic.length(walk.list);
    let same = prover.logic.terms.eq(length, size);
    let here = typing.here(each.pair);
    typing.assume(typing.process.point(each.pair).time(Phase::After), here, same);
}

/// Guesses how a gathering loop carries what one turn has found to its end: a flag or a number that
/// no iteration raises is at most what it was after each turn, and likewise if none lowers it. So a
/// flag that is still true says something of every member, and so does a count that is full.
pub fn guess_monotonicity(typing: &mut Typing, each: EachLoop, turns: &Turns) {
    let of = each.of;
    let Some(again) = &of.again else { return };
    let graph = &typing.process.graph;
    let terms = &mut typing.prover.logic.terms;
    let [zero, one] = [0, 1].map(|number| terms.int(number));
    let mut measures = Vec::new();
    for (value, ty) in
        of.modified.iter().filter_map(|(place, ty)| Some((of.head.state.get(*place)?, ty)))
    {
        match ty {
            Type::Bool => measures.push(terms.ite(value, one, zero)),
            Type::Rat => measures.push(value),
            Type::Int => {
                measures.push(value);
                measures.extend(turns.walk.as_ref().map(|walk| terms.sub(value, walk.progress)));
            }
            _ => {}
        }
    }
    let [head, end, exit] = [&of.head, again, &of.exit].map(|it| &graph.points[it.point]);
    for measure in measures.into_iter().filter(|&it| !terms.is_value(it)).collect::<Vec<_>>() {
        let [first, next, last] = [&of.entry, again, &of.exit].map(|it| of.at(terms, measure, it));
        for falls in [true, false] {
            let mut in_order = |earlier, later| {
                if falls { terms.le(later, earlier) } else { terms.le(earlier, later) }
            };
            let [step, so_far, rest, whole] =
                [(measure, next), (first, measure), (next, last), (first, last)]
                    .map(|(a, b)| in_order(a, b));
            let facts = vec![
                (head.time(Phase::After), terms.implies(head.path_condition, so_far)),
                (exit.time(Phase::After), terms.implies(end.path_condition, rest)),
                (exit.time(Phase::After), terms.implies(exit.path_condition, whole)),
            ];
            let premise = Obligation::new(
                end.time(Phase::During),
                end.path_condition,
                step,
                ObligationKind::Assertion,
                of.span,
            );
            typing.derivation.lemmas.push(Lemma { premise, facts });
        }
    }
}

/// The driver's part ι of the invariant of an `each`.
///
/// ```text
///   ι(m) holds after m's turn     each turn keeps ι(m′), for any other m′
///   ─────────────────────────────────────────────────────────────────────
///   ι(m) holds after the loop, if there is a member m
/// ```
///
/// `heap` is the arbitrary member's once its turn is over, where that is known.
pub fn each_invariant<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    table: &ProcessTable<'a>,
    each: EachLoop<'_, 'a>,
    heap: Option<&[Term]>,
) {
    let repetition = &table.projection.global.repetitions[&each.step];
    let (Some(invariant), Some(again)) =
        (repetition.invariants.get(&repetition.driver), &each.of.again)
    else {
        return;
    };
    let process = typing.process;
    let other = OtherMember::new(typing, table, each.family, invariant);
    let unknowns = symbols(&typing.prover.logic.terms, heap.unwrap_or_default());
    typing.prover.unfolding.member_symbols.extend(unknowns);
    let ends =
        Vec::from_iter(typing.derivation.reachability.live(process.iteration_ends(each.pair)));
    for end in ends {
        let mut own =
            FxHashMap::from_iter([(other.object, typing.prover.players.roles[each.family].1)]);
        own.extend(other.heap.iter().copied().zip(heap.into_iter().flatten().copied()));
        own.extend(
            other
                .futures
                .iter()
                .map(|(name, future)| (*future, typing.future_in_turn(end, each.step, name))),
        );
        let here = typing.here(end);
        for conjunct in invariant.conjuncts() {
            let [before, after, at_exit] =
                [&each.of.head, again, &each.of.exit].map(|it| other.holds(typing, conjunct, it));
            let terms = &mut typing.prover.logic.terms;
            let goals = [terms.replace(after, own.clone()), terms.implies(before, after)];
            let at_exit = terms.replace(at_exit, own.clone());
            let kind = ObligationKind::Invariant(InvariantOf::Each, Moment::AfterIteration);
            typing.require(
                process.point(end),
                here,
                goals.map(|it| Goal::new(it, kind.clone(), conjunct.span)).into(),
            );
            typing.assume(
                process.graph.points[each.of.exit.point].time(Phase::After),
                here,
                at_exit,
            );
        }
    }
}

/// Unknowns for all that an invariant names of a member.
struct OtherMember {
    family: RoleId,
    object: Term,
    heap: Vec<Term>,
    futures: Vec<(Name, Term)>,
}

impl OtherMember {
    fn new(typing: &mut Typing, table: &ProcessTable, family: RoleId, invariant: &Expr) -> Self {
        let logic = &mut typing.prover.logic;
        let mut futures: Vec<(Name, Term)> = Vec::new();
        invariant.walk(&mut |part| {
            if let ExprKind::State(State::NamedFuture(name)) = &part.kind
                && futures.iter().all(|(known, _)| known != name)
            {
                futures.push((name.clone(), logic.fresh(name, &part.ty)));
            }
        });
        let object = logic.terms.fresh("member", Sort::REFERENCE);
        Self { family, object, heap: table.unknown_heap(logic, family), futures }
    }

    fn holds<'a>(
        &self,
        typing: &mut Typing<'_, 'a, '_>,
        formula: &Expr,
        place: &Checkpoint<'a>,
    ) -> Term {
        let prover = &mut *typing.prover;
        let start = &typing.process.start;
        let mut objects = vec![(self.family, self.object)];
        objects.extend(
            start.role.map(|role| (role, start.this)).into_iter().chain(prover.players.members()),
        );
        let mut valuation = Valuation {
            futures: &self.futures,
            objects: &objects,
            member_heap: Some((self.family, &self.heap)),
            ..Valuation::at(prover.program, &prover.players, &place.state, &start.heap)
        };
        prover.logic.holds(formula, &mut valuation)
    }
}
