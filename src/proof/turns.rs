//! How a loop gives the members of a family their turns. This reads the shape of its terms; T-Each
//! makes obligations of what is left to show.

use crate::model::{Name, Place, RoleId, StepId, Type};
use crate::points_to::{BackwardFlow, ListKind, PointsTo};
use crate::smt::Term;
use crate::symbolic::{EventKind, Loop, LoopId, PointId, TurnFault};

/// A loop that has one iteration for each member, provided that its `bounds` hold.
pub struct Turns {
    /// What tells whose turn the arbitrary iteration is: an element of a list, or a new object.
    pub element: Term,
    pub of_member: OfMember,
    /// If the element is the member's latest future of some steps, those steps.
    pub calls: Option<Vec<StepId>>,
    pub walk: Option<Walk>,
}

/// What the element is in the arbitrary member's turn.
#[derive(Clone, Copy)]
pub enum OfMember {
    Member,
    Future(StepId),
    /// What an earlier loop of this process has added to the list in that member's turn.
    Gathered(Term),
}

/// A pass through a list.
pub struct Walk {
    pub list: Term,
    element: Term,
    /// A number that grows by one with each iteration.
    pub progress: Term,
    pub bounds: Bounds,
}

/// What has to hold for a loop to take each element once. A `foreach` needs none of it.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub at_entry: Term,
    pub in_iteration: Term,
    pub at_exit: Term,
}

pub fn turns(
    flows: &mut BackwardFlow,
    points_to: &PointsTo,
    id: LoopId,
    family: RoleId,
) -> Result<Turns, TurnFault> {
    let graph = &flows.process.graph;
    let of = &graph.loops[id];
    if of.returns {
        return Err(TurnFault::LeavesEarly);
    }
    let creations = flows.member_creations(family);
    if let Some(creation) = creations.iter().find(|creation| of.contains(creation.point)) {
        let [made, head] =
            [creation.new.point, of.head.point].map(|it| graph.points[it].path_condition);
        let is_only = creations.len() == 1 && graph.loop_around(of.entry.point).is_none();
        let is_in_each_iteration = made == head && graph.loop_around(creation.point) == Some(id);
        let turns = Turns {
            element: creation.new.object,
            of_member: OfMember::Member,
            calls: None,
            walk: None,
        };
        return (is_only && is_in_each_iteration)
            .then_some(turns)
            .ok_or(TurnFault::NotOnePerIteration);
    }
    let mut fault = None;
    for walk in walks(flows, of) {
        match of_member(flows, points_to, id, family, walk.list) {
            Some((of_member, calls)) => {
                return Ok(Turns { element: walk.element, of_member, calls, walk: Some(walk) });
            }
            None => fault = fault.or(Some(TurnFault::NotEachOnce(holder(flows, of, walk.list)))),
        }
    }
    Err(fault.unwrap_or(TurnFault::NoList))
}

/// What the list has for each member, if it has one element for each and no other.
fn of_member(
    flows: &mut BackwardFlow,
    points_to: &PointsTo,
    id: LoopId,
    family: RoleId,
    list: Term,
) -> Option<(OfMember, Option<Vec<StepId>>)> {
    if let Some(gathered) = flows.gathered(list, family) {
        let calls = flows.calls_of(gathered, family);
        let calls = calls
            .filter(|(points, steps)| points.iter().all(|&it| is_latest(flows, it, steps, id)));
        return Some((OfMember::Gathered(gathered), calls.map(|(_, steps)| steps)));
    }
    let kinds = points_to.evaluate(&flows.trace_list(list)).lists;
    match *kinds.first().filter(|_| kinds.len() == 1)? {
        ListKind::Members(of) if of == family => Some((OfMember::Member, None)),
        ListKind::Futures(call)
            if flows.steps.repeats[call].and_then(|it| flows.steps.families[it])
                == Some(family) =>
        {
            Some((OfMember::Future(call), Some(vec![call])))
        }
        _ => None,
    }
}

/// Whether the member gets no other call of these steps between this one and its turn in the loop
/// that `walks` the futures.
fn is_latest(flows: &mut BackwardFlow, call: PointId, steps: &[StepId], walks: LoopId) -> bool {
    let graph = &flows.process.graph;
    let walks = &graph.loops[walks];
    let comes_round = |of: &&Loop| of.contains(walks.entry.point) && !of.contains(call);
    let end = graph.loops.iter().find(comes_round).unwrap_or(walks).exit.point;
    let path = flows.logic.terms.conjuncts(graph.points[call].path_condition);
    let negated: Vec<_> = path.into_iter().map(|part| flows.logic.terms.not(part)).collect();
    let mut between = graph.events().filter(|&(id, ..)| call < id && id < end);
    between.all(|(id, point, _)| {
        !flows.steps_at(id).any(|step| steps.contains(&step))
            || flows
                .logic
                .terms
                .conjuncts(point.path_condition)
                .iter()
                .any(|it| negated.contains(it))
    })
}

/// The lists that the loop may be walking: by `foreach`, by `head` and `tail`, or by an index.
fn walks(flows: &mut BackwardFlow, of: &Loop) -> Vec<Walk> {
    let unbounded = Bounds { at_entry: Term::TRUE, in_iteration: Term::TRUE, at_exit: Term::TRUE };
    let mut walks = Vec::from_iter(of.foreach.map(|it| Walk {
        list: it.list,
        element: it.element,
        progress: it.count,
        bounds: unbounded,
    }));
    walks.extend(of.modified.iter().filter_map(|&(place, _)| by_tail(flows, of, place)));
    for (element, list, index) in indexed(flows, of) {
        walks.extend(by_index(flows, of, element, list, index));
    }
    walks
}

fn by_tail(flows: &mut BackwardFlow, of: &Loop, place: Place) -> Option<Walk> {
    let logic = &mut *flows.logic;
    let rest = of.head.state.get(place)?;
    (logic.as_tail(of.again.as_ref()?.state.get(place)?)? == rest).then_some(())?;
    let is_empty = logic.is_empty(rest);
    let length = logic.length(rest);
    let bounds = Bounds {
        at_entry: Term::TRUE,
        in_iteration: logic.terms.not(is_empty),
        at_exit: logic.is_empty(of.exit.state.get(place)?),
    };
    Some(Walk {
        list: of.entry.state.get(place)?,
        element: logic.head(rest)?,
        progress: logic.terms.negate(length),
        bounds,
    })
}

/// The index must go up or down by one with each iteration, and depend on nothing else in it.
fn by_index(
    flows: &mut BackwardFlow,
    of: &Loop,
    element: Term,
    list: Term,
    index: Term,
) -> Option<Walk> {
    let graph = &flows.process.graph;
    let length = flows.logic.length(list);
    let terms = &mut flows.logic.terms;
    let [first, next, last] =
        [&of.entry, of.again.as_ref()?, &of.exit].map(|it| of.at(terms, index, it));
    let is_fixed =
        terms.subterms(&[list, first]).into_iter().all(|it| graph.is_fixed_in(terms, of, it));
    let stride = terms.sub(next, index);
    let stride = terms.as_int(stride).filter(|_| is_fixed).and_then(|it| i8::try_from(it).ok())?;
    let [zero, one] = [0, 1].map(|number| terms.int(number));
    let top = terms.sub(length, one);
    let (progress, bounds) = match stride {
        1 => (index, [terms.eq(first, zero), terms.le(index, top), terms.lt(top, last)]),
        -1 => (
            terms.negate(index),
            [terms.eq(first, top), terms.le(zero, index), terms.lt(last, zero)],
        ),
        _ => return None,
    };
    let [at_entry, in_iteration, at_exit] = bounds;
    Some(Walk { list, element, progress, bounds: Bounds { at_entry, in_iteration, at_exit } })
}

/// Each `nth(list, index)` that an event of the loop acts on or passes.
fn indexed(flows: &mut BackwardFlow, of: &Loop) -> Vec<(Term, Term, Term)> {
    let mut values = Vec::new();
    for (_, _, event) in flows.process.graph.events().filter(|&(id, ..)| of.contains(id)) {
        values.extend(event.kind.operand());
        if let EventKind::Call { arguments, .. } = &event.kind {
            values.extend(arguments.iter().map(|&(_, value, _)| value));
        }
    }
    let logic = &mut *flows.logic;
    let parts = logic.terms.subterms(&values);
    let mut found: Vec<_> = parts
        .iter()
        .filter_map(|&it| logic.as_nth(it).map(|(list, index)| (it, list, index)))
        .collect();
    // Of a list whose elements are known, `nth` has become a choice among them.
    let state = &of.head.state;
    let variables = state
        .frame()
        .body
        .in_scope(state.frame().scope)
        .filter_map(|it| state.get(Place::Local(it)));
    let lists: Vec<_> = variables
        .chain(state.heap.values())
        .filter(|&it| logic.is_list(logic.terms.sort(it)))
        .collect();
    let counters = of.modified.iter().filter(|(_, ty)| *ty == Type::Int);
    for index in counters.filter_map(|&(place, _)| state.get(place)) {
        for &list in &lists {
            let element = logic.nth(list, index);
            found.extend(parts.contains(&element).then_some((element, list, index)));
        }
    }
    found
}

/// The variable or field that holds the list before the loop.
fn holder(flows: &BackwardFlow, of: &Loop, list: Term) -> Option<Name> {
    of.entry.state.name_of(flows.program, list, of.entry.state.frame())
}
