//! What is drawn before any code: the kinds of statement, the signatures and the classes.
//!
//! Each program uses a few kinds of statement only, so that those meet each other often.

use fastrand::Rng;

use super::Blunder;
use crate::generator::Range;

#[derive(Clone, Copy, PartialEq)]
pub enum Move {
    Assign,
    Compute,
    Claim,
    Send,
    AwaitCall,
    SyncCall,
    CallAndGet,
    Read,
    AwaitFutures,
    Suspend,
    Guard,
    Create,
    Relink,
    Cast,
    Fetch,
    Keep,
    Gather,
    Branch,
    Loop,
    Try,
    Throw,
    Helper,
    Recurse,
}

/// Each kind of statement, with the percentage of programs that have it and its weight in those:
/// first for programs with numbers, then for those that only wait.
const MOVES: [(Move, [(u32, usize); 2]); 23] = [
    (Move::Assign, [(100, 3), (0, 0)]),
    (Move::Compute, [(40, 2), (0, 0)]),
    (Move::Claim, [(70, 1), (0, 0)]),
    (Move::Send, [(60, 2), (90, 3)]),
    (Move::AwaitCall, [(50, 2), (50, 3)]),
    (Move::SyncCall, [(70, 3), (50, 3)]),
    (Move::CallAndGet, [(30, 2), (40, 2)]),
    (Move::Read, [(50, 2), (50, 3)]),
    (Move::AwaitFutures, [(25, 2), (50, 3)]),
    (Move::Suspend, [(35, 1), (15, 1)]),
    (Move::Guard, [(20, 1), (20, 1)]),
    (Move::Create, [(35, 2), (50, 2)]),
    (Move::Relink, [(25, 1), (40, 2)]),
    (Move::Cast, [(15, 1), (10, 1)]),
    (Move::Fetch, [(15, 1), (15, 1)]),
    (Move::Keep, [(20, 2), (35, 3)]),
    (Move::Gather, [(10, 1), (15, 2)]),
    (Move::Branch, [(40, 1), (30, 1)]),
    (Move::Loop, [(30, 1), (30, 1)]),
    (Move::Try, [(25, 2), (15, 1)]),
    (Move::Throw, [(10, 1), (15, 1)]),
    (Move::Helper, [(30, 2), (20, 1)]),
    (Move::Recurse, [(20, 2), (40, 3)]),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Cogs {
    /// Every `new` is `local`.
    One,
    /// None is.
    Own,
    Mixed,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Nullness {
    Nullable,
    /// Only the generator knows that it is not `null`.
    Implicit,
    Annotated,
}

#[derive(Clone, Copy, PartialEq)]
pub enum FutureParameter {
    /// Any future, or `null`.
    Any,
    /// A future of this method.
    Of(usize),
    /// The same, and a `Requires` speaks of its value.
    Resolved(usize),
}

/// A method of the interface `I`, which every class implements. So that each run ends, it calls
/// only the methods before it, unless it spends fuel.
#[derive(Clone, Copy)]
pub struct Signature {
    pub is_atomic: bool,
    pub number: Option<Range>,
    pub object: Option<Nullness>,
    pub future: Option<FutureParameter>,
}

#[derive(Clone)]
pub struct Class {
    pub is_object: bool,
    /// Whether it implements `J`, which extends `I`.
    pub is_special: bool,
    /// Its init block and `run` call only the methods before this one, which do not create it.
    pub rank: usize,
    pub peer: Option<Nullness>,
    /// The invariant is `n` in this range, and `a == b` if it has those fields.
    pub range: Range,
    pub has_twins: bool,
    /// The range of the field `c`, which nothing assigns.
    pub constant: Option<Range>,
    /// Otherwise the checker has to guess the invariant.
    pub states_invariant: bool,
    /// For each method.
    pub results: Vec<Range>,
}

#[derive(Clone)]
pub struct Plan {
    pub has_numbers: bool,
    /// Otherwise a belief is stated as a function's `Requires`, which throws nothing.
    pub has_asserts: bool,
    /// Whether a method may hold its cog while it waits.
    pub blocks: bool,
    pub cogs: Cogs,
    /// With repeats for the weights.
    pub moves: Vec<Move>,
    pub signatures: Vec<Signature>,
    pub classes: Vec<Class>,
    /// The result of the method `link`.
    pub link: Nullness,
    /// Whether most methods start by raising `n`.
    pub has_writers: bool,
}

impl Plan {
    pub fn draw(rng: &mut Rng, has_numbers: bool, blunder: Option<Blunder>) -> Plan {
        let mut moves = Vec::new();
        for (kind, odds) in MOVES {
            let (share, weight) = odds[usize::from(!has_numbers)];
            if chance(rng, share) {
                moves.extend(vec![kind; weight]);
            }
        }
        moves.push(Move::Send);
        let calls_back = blunder.is_some_and(Blunder::needs_shared_cog);
        if calls_back {
            moves.extend([Move::SyncCall; 8]);
        }
        // Where no cog is held, a deadlock needs a future that comes back through a field.
        let blocks =
            if has_numbers { blunder.is_none() && chance(rng, 20) } else { chance(rng, 75) };
        let passes_futures = !has_numbers && !blocks;
        if passes_futures {
            moves.retain(|_| chance(rng, 15));
            moves.extend([Move::Keep, Move::AwaitFutures, Move::AwaitCall].repeat(3));
            moves.push(Move::Send);
        }
        let cogs = match rng.u32(..10) {
            _ if calls_back => Cogs::One,
            0..4 if has_numbers => Cogs::One,
            0..7 => Cogs::Own,
            _ => Cogs::Mixed,
        };
        let methods = if calls_back { 3 } else { rng.usize(2..=3) };
        let atomic = match blunder {
            Some(Blunder::BrokenAtNew | Blunder::EarlyEscape) => rng.usize(1..methods),
            _ if chance(rng, 25) => rng.usize(1..methods),
            _ => 0,
        };
        let takes_futures = [Move::Read, Move::AwaitFutures, Move::Keep];
        let has_futures = takes_futures.iter().any(|kind| moves.contains(kind));
        let signature = |rank| signature(rng, rank, rank < atomic, has_numbers, has_futures);
        let mut signatures = Vec::from_iter((0..methods).map(signature));
        for signature in signatures.iter_mut().filter(|_| passes_futures) {
            signature.future = Some(FutureParameter::Any);
        }
        let count = if passes_futures { 1 } else { rng.choice([1, 2, 2, 2, 3]).unwrap() };
        let classes = (0..count).map(|index| class(rng, index, methods, cogs, has_numbers));
        Plan {
            classes: classes.collect(),
            has_numbers,
            has_asserts: rng.bool(),
            blocks,
            cogs,
            moves,
            signatures,
            link: nullness(rng, has_numbers),
            has_writers: blunder.is_some_and(Blunder::needs_writers),
        }
    }

    pub fn has(&self, kind: Move) -> bool {
        self.moves.contains(&kind)
    }

    /// Whether a caller has to await something to make the method's arguments.
    pub fn needs_wait(&self, method: usize) -> bool {
        match self.signatures[method].future {
            Some(FutureParameter::Resolved(_)) => true,
            Some(FutureParameter::Of(source)) => self.needs_wait(source),
            _ => false,
        }
    }

    pub fn all_classes(&self) -> Vec<usize> {
        (0..self.classes.len()).collect()
    }

    /// The results of a method in any of these classes.
    pub fn results(&self, method: usize, classes: &[usize]) -> Range {
        let ranges = classes.iter().map(|&class| self.classes[class].results[method]);
        ranges.reduce(Range::hull).unwrap_or(Range::ANY)
    }
}

pub fn chance(rng: &mut Rng, percent: u32) -> bool {
    rng.u32(..100) < percent
}

fn range(rng: &mut Rng) -> Range {
    let low = rng.i64(0..3);
    Range { low: Some(low), high: chance(rng, 30).then(|| low + rng.i64(0..3)) }
}

fn nullness(rng: &mut Rng, is_annotated: bool) -> Nullness {
    let kinds = [Nullness::Nullable, Nullness::Implicit, Nullness::Annotated];
    kinds[rng.usize(..2 + usize::from(is_annotated))]
}

fn signature(
    rng: &mut Rng,
    rank: usize,
    is_atomic: bool,
    has_numbers: bool,
    has_futures: bool,
) -> Signature {
    let future = match rng.u32(..8) {
        _ if !has_futures => None,
        0 if rank > 0 => Some(FutureParameter::Of(rng.usize(..rank))),
        1 if rank > 0 && has_numbers => Some(FutureParameter::Resolved(rng.usize(..rank))),
        2 => Some(FutureParameter::Any),
        1..6 if !has_numbers => Some(FutureParameter::Any),
        _ => None,
    };
    Signature {
        is_atomic,
        number: (has_numbers && rng.bool()).then(|| range(rng)),
        object: chance(rng, if rank > 0 { 70 } else { 20 }).then(|| nullness(rng, has_numbers)),
        future,
    }
}

/// Anyone can create the first class, with no other object at hand.
fn class(rng: &mut Rng, index: usize, methods: usize, cogs: Cogs, has_numbers: bool) -> Class {
    let is_object = index > 0 && cogs != Cogs::One && chance(rng, 20);
    let is_plain = index == 0 || is_object;
    let peer = if is_plain { Nullness::Nullable } else { nullness(rng, has_numbers) };
    let states_invariant = chance(rng, 80);
    let result = |_| if has_numbers && chance(rng, 70) { range(rng) } else { Range::ANY };
    Class {
        results: (0..methods).map(result).collect(),
        is_object,
        is_special: rng.bool(),
        rank: if !is_plain && rng.bool() { rng.usize(1..=methods) } else { 0 },
        peer: chance(rng, 65).then_some(peer),
        range: if states_invariant { range(rng) } else { Range { low: Some(0), high: None } },
        has_twins: has_numbers && states_invariant && rng.bool(),
        constant: (has_numbers && chance(rng, 25)).then(|| range(rng)),
        states_invariant,
    }
}
