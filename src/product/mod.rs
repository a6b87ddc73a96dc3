//! The product of a process's event graph and its type: the positions of the type at which each
//! point of the code may be. The proof and points-to both work on it.

mod construction;
mod process;

pub use process::{Edge, Reachability, TypeSource, TypedProcess};

use crate::ids::{Table, ids};
use crate::protocol::Position;
use crate::symbolic::PointId;

ids! {
    /// Each pair comes after all that it leads to.
    PairId,
    CutPointId,
}

#[derive(Default)]
pub struct Product {
    pub pairs: Table<PairId, Pair>,
    pub cut_points: Table<CutPointId, CutPoint>,
    /// The pairs at each point, each before those that it leads to.
    pub at: Table<PointId, Vec<PairId>>,
    pub start: PairId,
}

/// A point of the code together with a position of the type.
pub struct Pair {
    pub point: PointId,
    pub position: Position,
    pub next_move: Move,
    /// The pair is reached by a move of the code, not only by one of the type.
    pub is_entry: bool,
}

/// How the code, the type or both move on from a pair.
#[derive(Clone)]
pub enum Move {
    /// The code moves, to one pair for each successor of the point.
    Code(Vec<PairId>),
    /// The code enters a loop, and each iteration has to come back to this position of the type.
    EnterLoop { cut_point: CutPointId, iteration: PairId, exit: PairId },
    /// An iteration has come back to that position.
    CloseLoop,
    /// The type moves on, past a promise or the steps of other processes.
    Type(PairId),
    /// The process takes one of these options, which are given with their numbers.
    Select(Vec<(usize, PairId)>),
    /// Another process decides which of these branches is taken.
    Offer(Vec<PairId>),
    /// The event has the shape of the type's action, and both move on unless the process ends.
    Match(Option<PairId>),
    /// No run may get here. The event has the shape of no action that the type can have next, or an
    /// iteration would be empty, or the product has grown past its budget.
    Mismatch,
}

/// The options at a repeat's head: the code's loop runs the repeat, the code runs one iteration
/// outside a loop, or the repeat is over.
const RUN_AS_LOOP: usize = 0;
pub const ITERATE: usize = 1;
const LEAVE: usize = 2;

/// The head of a loop, with the position of the type to which its iterations come back.
pub struct CutPoint {
    /// The first point past the loop's iteration.
    exit: PointId,
    position: Position,
    outer: Option<CutPointId>,
    /// The positions that an iteration may come through.
    pub visited: Vec<Position>,
    /// The pairs at which an iteration ends.
    pub closes: Vec<PairId>,
}

impl Move {
    /// The pairs that follow, each with the number of its option.
    pub fn successors(&self) -> Vec<(usize, PairId)> {
        match self {
            Move::Code(next) | Move::Offer(next) => next.iter().copied().enumerate().collect(),
            Move::EnterLoop { iteration, exit, .. } => vec![(0, *iteration), (1, *exit)],
            Move::Type(next) | Move::Match(Some(next)) => vec![(0, *next)],
            Move::Select(options) => options.clone(),
            Move::CloseLoop | Move::Match(None) | Move::Mismatch => Vec::new(),
        }
    }
}
