//! Builds the product. It looks at the shape of events only, and leaves values to the rules.
//!
//! The type waits until the code is at an event, and only then takes its choices. In a long row of
//! choices with an empty branch, each event could then match any of them, and the product would be
//! quadratic. If it grows too large, it is built again with each such choice tied to an `if`.

use rustc_hash::FxHashMap;

use super::{CutPoint, CutPointId, ITERATE, LEAVE, Move, Pair, PairId, Product, RUN_AS_LOOP};
use crate::protocol::{Action, Callee, Node, Position, ProcessType};
use crate::smt::Term;
use crate::symbolic::{EventGraph, EventKind, PointId, PointKind};

/// A product of this many pairs is cheap enough.
const MIN_BUDGET: usize = 4_000;
/// A pair past this many counts as a mismatch, so the proof fails instead of filling the memory.
const MAX_BUDGET: usize = 4_000_000;

impl Product {
    pub fn untyped(graph: &EventGraph) -> Product {
        Product { at: graph.points.iter().map(|_| Vec::new()).collect(), ..Product::default() }
    }

    /// `is_other` says that a callee is for certain not the type's.
    pub fn of(
        graph: &EventGraph,
        local_type: &ProcessType,
        is_other: &dyn Fn(Term, Callee) -> bool,
    ) -> Product {
        let build = |in_step, budget| {
            let product = Product::default();
            let known = FxHashMap::default();
            let mut builder =
                Builder { graph, local_type, is_other, product, known, in_step, budget };
            (builder.enter(EventGraph::START, local_type.start, None), builder)
        };
        let (mut start, mut builder) =
            build(false, MIN_BUDGET + 8 * (graph.points.len() + local_type.nodes.len()));
        if builder.known.len() >= builder.budget {
            (start, builder) = build(true, MAX_BUDGET);
        }
        let at = graph.points.iter().map(|_| Vec::new()).collect();
        let mut product = Product { start, at, ..builder.product };
        for id in product.pairs.ids().rev() {
            product.at[product.pairs[id].point].push(id);
        }
        product
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    point: PointId,
    position: Position,
    cut_point: Option<CutPointId>,
    /// The number of iterations that the type has begun since the code last moved. None of them
    /// may end yet, since an empty iteration would make the product cyclic.
    begun: u32,
    /// The type makes no further move at this point. It waits at a repeat's head for the loop that
    /// the code enters, or it has taken an empty branch for an arm with no events.
    has_stopped: bool,
}

struct Builder<'b, 'a> {
    graph: &'b EventGraph<'a>,
    local_type: &'b ProcessType<'a>,
    is_other: &'b dyn Fn(Term, Callee) -> bool,
    product: Product,
    known: FxHashMap<Key, PairId>,
    /// The type moves in step with the code: an `if` with no events in one arm stands for the next
    /// choice with an empty branch.
    in_step: bool,
    /// Past this many pairs the product is given up.
    budget: usize,
}

impl Builder<'_, '_> {
    fn enter(
        &mut self,
        point: PointId,
        position: Position,
        mut cut_point: Option<CutPointId>,
    ) -> PairId {
        // A helper's `return` leaves the loops that it stands in.
        while let Some(left) = cut_point
            .map(|id| &self.product.cut_points[id])
            .filter(|cut_point| cut_point.exit <= point)
        {
            cut_point = left.outer;
        }
        let pair = self.pair(Key { point, position, cut_point, begun: 0, has_stopped: false });
        self.product.pairs[pair].is_entry = true;
        pair
    }

    fn pair(&mut self, key: Key) -> PairId {
        if let Some(&pair) = self.known.get(&key) {
            return pair;
        }
        let step = if self.known.len() < self.budget { self.step(key) } else { Move::Mismatch };
        let closes = matches!(step, Move::CloseLoop);
        let moves_type = matches!(step, Move::Type(_) | Move::Select(_) | Move::Match(_));
        let pair = self.product.pairs.push(Pair {
            point: key.point,
            position: key.position,
            next_move: step,
            is_entry: false,
        });
        self.known.insert(key, pair);
        if let Some(cut_point) = key.cut_point.filter(|_| closes) {
            self.product.cut_points[cut_point].closes.push(pair);
        }
        let mut around = key.cut_point.filter(|_| moves_type);
        while let Some(cut_point) = around {
            self.product.cut_points[cut_point].visited.push(key.position);
            around = self.product.cut_points[cut_point].outer;
        }
        pair
    }

    fn step(&mut self, key: Key) -> Move {
        let graph = self.graph;
        let point = &self.graph.points[key.point];
        let enters = matches!(point.kind, PointKind::Enter(_));
        let to = |position| Key { position, ..key };
        if let PointKind::Rejoin { is_silent } = point.kind
            && self.in_step
            && key.cut_point.is_none()
        {
            match &self.local_type.nodes[key.position] {
                Node::Pass { next, .. } | Node::Promise { next, .. } => {
                    return Move::Type(self.pair(to(*next)));
                }
                Node::Choice { own: true, branches, .. } if is_silent && !key.has_stopped => {
                    if let Some(number) = self.empty_branch(branches) {
                        return Move::Select(vec![(
                            number,
                            self.pair(Key { has_stopped: true, ..to(branches[number]) }),
                        )]);
                    }
                }
                _ => {}
            }
        }
        match point.kind {
            PointKind::Plain
            | PointKind::Fork(_)
            | PointKind::Rejoin { .. }
            | PointKind::Ignored(_) => {
                return Move::Code(
                    point
                        .next
                        .iter()
                        .map(|&next| self.enter(next, key.position, key.cut_point))
                        .collect(),
                );
            }
            PointKind::Enter(id) if key.has_stopped || !graph.loops[id].communicates => {
                return self.enter_loop(key);
            }
            PointKind::Again(_)
                if key
                    .cut_point
                    .is_some_and(|id| self.product.cut_points[id].position == key.position) =>
            {
                return Move::CloseLoop;
            }
            _ => {}
        }
        match &self.local_type.nodes[key.position] {
            Node::Arrive { again: true, .. } if key.begun > 0 => Move::Mismatch,
            Node::Pass { next, .. }
            | Node::Promise { next, .. }
            | Node::Arrive { head: next, .. } => {
                self.viable(to(*next)).map_or(Move::Mismatch, Move::Type)
            }
            Node::Choice { own: true, branches, .. } => {
                let options = branches.iter().copied().map(to).enumerate();
                let empty = self.empty_branch(branches);
                match self.select(options.clone().filter(|(number, _)| Some(*number) != empty)) {
                    Move::Mismatch if empty.is_some() => self.select(options),
                    step => step,
                }
            }
            Node::Choice { branches, .. }
                if branches.iter().all(|&branch| self.viable(to(branch)).is_none()) =>
            {
                Move::Mismatch
            }
            Node::Choice { branches, .. } => {
                Move::Offer(branches.iter().map(|&branch| self.pair(to(branch))).collect())
            }
            // An `each` is run by one loop, and each iteration of that is one turn.
            Node::Head { family: Some(_), .. } if !enters || self.is_running(key) => Move::Mismatch,
            Node::Head { family: Some(_), .. } => {
                self.select([(RUN_AS_LOOP, Key { has_stopped: true, begun: 0, ..key })].into_iter())
            }
            Node::Head { iterate, exit, .. } => {
                let stay =
                    enters.then_some((RUN_AS_LOOP, Key { has_stopped: true, begun: 0, ..key }));
                let iterate = Key { begun: key.begun + 1, ..to(*iterate) };
                self.select(stay.into_iter().chain([(ITERATE, iterate), (LEAVE, to(*exit))]))
            }
            Node::Act { .. } | Node::Put(_) if enters => self.enter_loop(key),
            node => match (node, point.event().map(|event| &event.kind)) {
                (Node::Put(_), Some(EventKind::End { .. })) => Move::Match(None),
                (Node::Act { action, next, .. }, Some(event)) if self.has_shape(event, action) => {
                    Move::Match(
                        point.next.first().map(|&point| self.enter(point, *next, key.cut_point)),
                    )
                }
                _ => Move::Mismatch,
            },
        }
    }

    /// A branch that leads past the choice with no action. It is looked for only `in_step`.
    fn empty_branch(&self, branches: &[Position]) -> Option<usize> {
        let nodes = &self.local_type.nodes;
        let skip = |&position: &Position| match nodes[position] {
            Node::Pass { next, .. } | Node::Promise { next, .. } => Some(next),
            _ => None,
        };
        let firsts =
            branches.iter().filter_map(|&branch| std::iter::successors(Some(branch), skip).last());
        // A node comes after those that it leads to, so what follows the choice is the least.
        firsts
            .enumerate()
            .filter(|_| self.in_step)
            .min_by_key(|&(_, first)| first)
            .map(|(number, _)| number)
    }

    /// Whether a loop around the point already runs the repeat at this position.
    fn is_running(&self, key: Key) -> bool {
        let cut_points = &self.product.cut_points;
        let mut around = std::iter::successors(key.cut_point, |&id| cut_points[id].outer);
        around.any(|id| cut_points[id].position == key.position)
    }

    fn viable(&mut self, key: Key) -> Option<PairId> {
        Some(self.pair(key))
            .filter(|&pair| !matches!(self.product.pairs[pair].next_move, Move::Mismatch))
    }

    fn select(&mut self, options: impl Iterator<Item = (usize, Key)>) -> Move {
        let viable: Vec<_> =
            options.filter_map(|(number, key)| Some((number, self.viable(key)?))).collect();
        if viable.is_empty() { Move::Mismatch } else { Move::Select(viable) }
    }

    fn enter_loop(&mut self, key: Key) -> Move {
        let [iteration, exit] = self.graph.points[key.point].next[..] else {
            return Move::Mismatch;
        };
        let cut_point = CutPoint {
            exit,
            position: key.position,
            outer: key.cut_point,
            visited: Vec::new(),
            closes: Vec::new(),
        };
        let cut_point = self.product.cut_points.push(cut_point);
        let (first, after) = match self.local_type.nodes[key.position] {
            Node::Head { family: Some(_), iterate, exit, .. } if key.has_stopped => (iterate, exit),
            _ => (key.position, key.position),
        };
        let iteration = self.enter(iteration, first, Some(cut_point));
        Move::EnterLoop { cut_point, iteration, exit: self.enter(exit, after, key.cut_point) }
    }

    fn has_shape(&self, event: &EventKind, action: &Action) -> bool {
        match (event, action) {
            (
                EventKind::Call { callee, method, .. },
                Action::Call { callee: role, method: expected, .. },
            ) => method == *expected && !(self.is_other)(*callee, *role),
            (EventKind::Read { .. }, Action::Read(_))
            | (EventKind::Await { .. }, Action::Await { .. }) => true,
            _ => false,
        }
    }
}
