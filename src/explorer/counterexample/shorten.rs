//! Shortens a wrong run by delta debugging: it leaves out pieces of the run, ever smaller ones, as
//! long as the same error occurs.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::diagnostic::Code;
use crate::interpreter::{FutureRef, Halt, Machine, Move, Observer, Wait};

/// The futures that each process makes, in order. Leaving out moves changes their numbers, but not
/// which process makes them.
type Children = FxHashMap<FutureRef, VecDeque<FutureRef>>;

struct WrongRun {
    moves: Vec<Move>,
    children: Children,
    code: Code,
}

pub fn shorten<O: Observer>(machine: &mut Machine<O>, moves: Vec<Move>, budget: u64) -> Vec<Move> {
    let end = machine.work + budget;
    let Some(mut best) = attempt(machine, moves.iter().copied(), None) else { return moves };
    let mut size = best.moves.len().div_ceil(2);
    while size > 0 {
        let mut upto = best.moves.len();
        while upto > 1 && machine.work < end {
            let from = upto.saturating_sub(size).max(1);
            let rest = best.moves[..from].iter().chain(&best.moves[upto..]).copied();
            if let Some(shorter) = attempt(machine, rest, Some(best.children.clone()))
                .filter(|run| run.code == best.code)
            {
                best = shorter;
            }
            upto = from.min(best.moves.len());
        }
        size /= 2;
    }
    best.moves
}

/// Makes those of the moves that can be made. With `before`, they name the processes of that
/// earlier run.
fn attempt<O: Observer>(
    machine: &mut Machine<O>,
    wanted: impl Iterator<Item = Move>,
    mut before: Option<Children>,
) -> Option<WrongRun> {
    let mut state = machine.start();
    let mut moves = Vec::new();
    let mut children = Children::default();
    let mut threshold = 0;
    let mut renamed = FxHashMap::from_iter([(FutureRef::MAIN, FutureRef::MAIN)]);
    let mut result = Ok(());
    for old in wanted {
        machine.work += 1;
        let future =
            if before.is_some() { renamed.get(&old.process).copied() } else { Some(old.process) };
        let Some(process) = future.and_then(|future| state.config.process(future)) else {
            continue;
        };
        let fits = match process.wait {
            Wait::Random(bound) => old.draw.is_some_and(|draw| draw < bound),
            _ => old.draw.is_none(),
        };
        if !fits || !state.config.is_enabled(process) {
            continue;
        }
        let step = Move { process: process.future, draw: old.draw };
        let first = state.config.next_future;
        moves.push(step);
        result = machine.step(&mut state, step);
        if result.is_err() {
            break;
        }
        machine.collect_garbage(&mut state, &mut threshold);
        for child in (first..state.config.next_future).map(FutureRef) {
            children.entry(step.process).or_default().push_back(child);
            let earlier =
                before.as_mut().and_then(|before| before.get_mut(&old.process)?.pop_front());
            renamed.extend(earlier.map(|earlier| (earlier, child)));
        }
    }
    if result.is_ok() && state.config.enabled().next().is_none() {
        result = machine.finish(&mut state).map(drop);
    }
    match result {
        Err(Halt::Wrong(error)) => Some(WrongRun { moves, children, code: error.code }),
        _ => None,
    }
}
