//! The product of a process's code and its type: which position of the type each point of the code
//! may be at.
//!
//! It looks at the shape of events only. The type moves as late as it can, when the code is at an
//! event. That is quadratic in a long row of choices with an empty branch, so there the type moves
//! in step with the code instead.

use rustc_hash::FxHashMap;

use super::behaviour::{Behaviour, EventKind, PointId, PointKind};
use crate::ids::{Table, ids};
use crate::protocol::{Action, Callee, Node, Position, ProcessType};
use crate::smt::Term;

ids! {
    /// Each pair comes after all that it leads to.
    PairId,
    AnchorId,
}

pub struct Pair {
    pub point: PointId,
    pub position: Position,
    pub step: Move,
    /// Reached by a move of the code, not only of the type.
    pub is_entry: bool,
}

#[derive(Clone)]
pub enum Move {
    /// One pair for each successor of the point.
    Code(Vec<PairId>),
    /// The code enters a loop, and each iteration has to come back to this position.
    Anchor {
        anchor: AnchorId,
        iteration: PairId,
        exit: PairId,
    },
    /// An iteration has come back.
    Close,
    Type(PairId),
    /// The process takes one of these, given with their numbers.
    Select(Vec<(usize, PairId)>),
    Offer(Vec<PairId>),
    /// The event is of the kind that the type has here.
    Match(Option<PairId>),
    /// It is not, nor after any further moves of the type.
    Mismatch,
}

/// The options at a repeat's head.
pub const STAY: usize = 0;
pub const ITERATE: usize = 1;
const LEAVE: usize = 2;

/// A product of this many pairs is cheap enough.
const MIN_BUDGET: usize = 4_000;
/// What lies beyond this many counts as a mismatch, so the proof fails instead of filling the
/// memory.
const MAX_BUDGET: usize = 4_000_000;

pub struct Anchor {
    /// The first point past the loop's iteration.
    exit: PointId,
    position: Position,
    outer: Option<AnchorId>,
    /// The positions that an iteration may come through.
    pub visited: Vec<Position>,
    pub closes: Vec<PairId>,
}

#[derive(Default)]
pub struct Product {
    pub pairs: Table<PairId, Pair>,
    pub anchors: Table<AnchorId, Anchor>,
    /// The pairs at each point, each before those that it leads to.
    pub at: Table<PointId, Vec<PairId>>,
    pub start: PairId,
}

impl Move {
    /// The pairs that follow, each with the number of its option.
    pub fn successors(&self) -> Vec<(usize, PairId)> {
        match self {
            Move::Code(next) | Move::Offer(next) => next.iter().copied().enumerate().collect(),
            Move::Anchor { iteration, exit, .. } => vec![(0, *iteration), (1, *exit)],
            Move::Type(next) | Move::Match(Some(next)) => vec![(0, *next)],
            Move::Select(options) => options.clone(),
            Move::Close | Move::Match(None) | Move::Mismatch => Vec::new(),
        }
    }
}

impl Product {
    /// `is_other` says that a callee is for certain not the type's.
    pub fn of(
        behaviour: &Behaviour,
        local_type: &ProcessType,
        is_other: &dyn Fn(Term, Callee) -> bool,
    ) -> Product {
        let build = |in_step, budget| {
            let (product, known) = Default::default();
            let mut builder =
                Builder { behaviour, local_type, is_other, product, known, in_step, budget };
            (builder.enter(Behaviour::START, local_type.start, None), builder)
        };
        let (mut start, mut builder) =
            build(false, MIN_BUDGET + 8 * (behaviour.points.len() + local_type.nodes.len()));
        if builder.known.len() >= builder.budget {
            (start, builder) = build(true, MAX_BUDGET);
        }
        let mut product = Product {
            start,
            at: behaviour.points.iter().map(|_| Vec::new()).collect(),
            ..builder.product
        };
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
    anchor: Option<AnchorId>,
    /// Iterations begun since the code last moved. Ending one would make it empty, and the product
    /// cyclic.
    begun: u32,
    /// The type stops here for the loop that the code enters, or has taken its empty branch for a
    /// silent arm.
    anchored: bool,
}

struct Builder<'b, 'a> {
    behaviour: &'b Behaviour<'a>,
    local_type: &'b ProcessType<'a>,
    is_other: &'b dyn Fn(Term, Callee) -> bool,
    product: Product,
    known: FxHashMap<Key, PairId>,
    /// An `if` with a silent arm stands for the next choice with an empty branch.
    in_step: bool,
    /// Past this many pairs the product is given up.
    budget: usize,
}

impl Builder<'_, '_> {
    fn enter(
        &mut self,
        point: PointId,
        position: Position,
        mut anchor: Option<AnchorId>,
    ) -> PairId {
        // A helper's `return` leaves the loops that it stands in.
        while let Some(left) =
            anchor.map(|id| &self.product.anchors[id]).filter(|anchor| anchor.exit <= point)
        {
            anchor = left.outer;
        }
        let pair = self.pair(Key { point, position, anchor, begun: 0, anchored: false });
        self.product.pairs[pair].is_entry = true;
        pair
    }

    fn pair(&mut self, key: Key) -> PairId {
        if let Some(&pair) = self.known.get(&key) {
            return pair;
        }
        let step = if self.known.len() < self.budget { self.step(key) } else { Move::Mismatch };
        let closes = matches!(step, Move::Close);
        let moves_type = matches!(step, Move::Type(_) | Move::Select(_) | Move::Match(_));
        let pair = self.product.pairs.push(Pair {
            point: key.point,
            position: key.position,
            step,
            is_entry: false,
        });
        self.known.insert(key, pair);
        if let Some(anchor) = key.anchor.filter(|_| closes) {
            self.product.anchors[anchor].closes.push(pair);
        }
        let mut around = key.anchor.filter(|_| moves_type);
        while let Some(anchor) = around {
            self.product.anchors[anchor].visited.push(key.position);
            around = self.product.anchors[anchor].outer;
        }
        pair
    }

    fn step(&mut self, key: Key) -> Move {
        let behaviour = self.behaviour;
        let point = &self.behaviour.points[key.point];
        let enters = matches!(point.kind, PointKind::Enter(_));
        let to = |position| Key { position, ..key };
        if let PointKind::Rejoin { is_silent } = point.kind
            && self.in_step
            && key.anchor.is_none()
        {
            match &self.local_type.nodes[key.position] {
                Node::Pass { next, .. } | Node::Promise { next, .. } => {
                    return Move::Type(self.pair(to(*next)));
                }
                Node::Choice { own: true, branches, .. } if is_silent && !key.anchored => {
                    if let Some(number) = self.empty_branch(branches) {
                        return Move::Select(vec![(
                            number,
                            self.pair(Key { anchored: true, ..to(branches[number]) }),
                        )]);
                    }
                }
                _ => {}
            }
        }
        match point.kind {
            PointKind::Plain | PointKind::Fork(_) | PointKind::Rejoin { .. } => {
                return Move::Code(
                    point
                        .next
                        .iter()
                        .map(|&next| self.enter(next, key.position, key.anchor))
                        .collect(),
                );
            }
            PointKind::Enter(id) if key.anchored || !behaviour.loops[id].communicates => {
                return self.anchor(key);
            }
            PointKind::Again(_)
                if key
                    .anchor
                    .is_some_and(|id| self.product.anchors[id].position == key.position) =>
            {
                return Move::Close;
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
            Node::Head { iterate, exit, .. } => {
                let stay = enters.then_some((STAY, Key { anchored: true, begun: 0, ..key }));
                let iterate = Key { begun: key.begun + 1, ..to(*iterate) };
                self.select(stay.into_iter().chain([(ITERATE, iterate), (LEAVE, to(*exit))]))
            }
            Node::Act { .. } | Node::Put(_) if enters => self.anchor(key),
            node => match (node, point.event().map(|event| &event.kind)) {
                (Node::Put(_), Some(EventKind::End { .. })) => Move::Match(None),
                (Node::Act { action, next, .. }, Some(event)) if self.has_shape(event, action) => {
                    Move::Match(
                        point.next.first().map(|&point| self.enter(point, *next, key.anchor)),
                    )
                }
                _ => Move::Mismatch,
            },
        }
    }

    /// In step with the code only: a branch that leads to what follows the choice with no action.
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

    fn viable(&mut self, key: Key) -> Option<PairId> {
        Some(self.pair(key))
            .filter(|&pair| !matches!(self.product.pairs[pair].step, Move::Mismatch))
    }

    fn select(&mut self, options: impl Iterator<Item = (usize, Key)>) -> Move {
        let viable: Vec<_> =
            options.filter_map(|(number, key)| Some((number, self.viable(key)?))).collect();
        if viable.is_empty() { Move::Mismatch } else { Move::Select(viable) }
    }

    fn anchor(&mut self, key: Key) -> Move {
        let [iteration, exit] = self.behaviour.points[key.point].next[..] else {
            return Move::Mismatch;
        };
        let anchor = Anchor {
            exit,
            position: key.position,
            outer: key.anchor,
            visited: Vec::new(),
            closes: Vec::new(),
        };
        let anchor = self.product.anchors.push(anchor);
        let iteration = self.enter(iteration, key.position, Some(anchor));
        Move::Anchor { anchor, iteration, exit: self.enter(exit, key.position, key.anchor) }
    }

    fn has_shape(&self, event: &EventKind, action: &Action) -> bool {
        match (event, action) {
            (
                EventKind::Call { callee, method, .. },
                Action::Call { callee: role, method: expected, .. },
            ) => method == *expected && !(self.is_other)(*callee, *role),
            (EventKind::Read { .. }, Action::Read(_))
            | (EventKind::Await { .. }, Action::Await { .. }) => true,
            (EventKind::End { .. }, _) => false,
            (_, action) => matches!(action, Action::Anything),
        }
    }
}
