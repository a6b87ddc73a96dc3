//! What the reader of a future learns of an ordered role's heap.
//!
//! ```text
//!   x is the result of the call c on an ordered role     H is what propagation knows when c ends
//!   ────────────────────────────────────────────────────────────────────────────────────────────
//!   after the read:  H, with x for the result of c
//! ```
//!
//! The role's processes before c have ended too, or are suspended and left out of H. In a repeat,
//! propagation is done again for the iteration of c, so that no two iterations share a symbol.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::propagation::{FactPrefix, HeapFacts, propagate_through_iteration};
use super::t_get::ReadCall;
use crate::ids::Table;
use crate::model::{RoleId, StepId};
use crate::proof::process_table::ProcessTable;
use crate::proof::typing::Typing;
use crate::smt::Term;
use crate::symbolic::{Event, EventKind, Phase, Point, Time};

/// A read learns this many facts, the latest ones. All of them would take quadratic time.
const MAX_LEARNT: usize = 256;

/// What is known of the heaps of all roles.
#[derive(Clone, Copy)]
pub struct Histories<'h> {
    pub heaps: &'h Table<RoleId, HeapFacts>,
    /// What each role's creator knew of its first heap, or `None` if no reader may learn its history.
    pub first_facts: &'h Table<RoleId, Option<Vec<Term>>>,
}

/// A role's history in the whole protocol, or in one iteration of a repeat.
type Stretch = (RoleId, Option<(StepId, Term)>);

/// What one process has learnt so far.
#[derive(Default)]
pub struct Learnt {
    iterations: FxHashMap<Stretch, HeapFacts>,
    /// How many facts are known already, and under which conjuncts.
    prefixes: FxHashMap<Stretch, Vec<(Vec<Term>, usize)>>,
}

pub fn assume_history<'a>(
    typing: &mut Typing<'_, 'a, '_>,
    table: &ProcessTable<'a>,
    histories: Histories,
    learnt: &mut Learnt,
    read: &Point,
    call: &ReadCall,
) -> Option<()> {
    let Event { kind: EventKind::Read { value, .. }, .. } = read.event()? else { return None };
    table.ties_result_to_heap(call.step).then_some(())?;
    let role = table.call(call.step).callee;
    let whole = &histories.heaps[role];
    let mut facts = histories.first_facts[role].clone()?;
    let from = (read.time(Phase::After), call.given);
    let mut repeats: Vec<_> = table.projection.outline.repeats(call.step).collect();
    if table.protocol.roles[role].is_family() {
        // The history is that of the arbitrary member, for whom an `each` is no repeat.
        let typed =
            typing.prover.unfolding.typed_iteration(&mut typing.prover.logic.terms, call.step);
        (repeats.len() == 1 && call.known.iteration == typed).then(|| repeats.clear())?;
    }
    let Learnt { iterations, prefixes } = learnt;
    let (stretch, history) = match (repeats.first().zip(repeats.last()), call.known.iteration) {
        (Some((&inner, &outer)), Some(iteration)) => {
            let (before, known) = whole.before_repeats.get(&outer)?;
            table.projection.is_called_in(inner, role).then_some(())?;
            assume_prefix(typing, prefixes.entry((role, None)).or_default(), whole, known, from);
            let stretch = (role, Some((inner, iteration)));
            let history = match iterations.entry(stretch) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => place.insert(propagate_through_iteration(
                    typing.prover,
                    table,
                    role,
                    (inner, outer),
                    before,
                    iteration,
                )),
            };
            (stretch, &*history)
        }
        _ => ((role, None), whole),
    };
    let process = history.starts.get(&call.step)?;
    assume_prefix(
        typing,
        prefixes.entry(stretch).or_default(),
        history,
        &process.known_at_end,
        from,
    );
    let terms = &mut typing.prover.logic.terms;
    let passed = call.known.arguments.iter().flatten().zip(&process.arguments);
    let values = passed.chain([(value, &process.result)]);
    for (&own, &symbol) in values {
        facts.extend((terms.sort(own) == terms.sort(symbol)).then(|| terms.eq(own, symbol)));
    }
    facts.into_iter().for_each(|fact| typing.assume(from.0, from.1, fact));
    Some(())
}

fn assume_prefix(
    typing: &mut Typing,
    earlier: &mut Vec<(Vec<Term>, usize)>,
    history: &HeapFacts,
    prefix: &FactPrefix,
    (time, given): (Time, Term),
) {
    let conjuncts = typing.prover.logic.terms.conjuncts(given);
    let is_implied = |(under, _): &&(Vec<Term>, usize)| {
        under.iter().all(|it| *it == Term::TRUE || conjuncts.contains(it))
    };
    let known = earlier.iter().rev().find(is_implied).map_or(0, |&(_, length)| length);
    for index in known.max(prefix.length.saturating_sub(MAX_LEARNT))..prefix.length {
        if !prefix.excluded.iter().any(|range| range.contains(&index)) {
            typing.assume(time, given, history.facts[index]);
        }
    }
    earlier.push((conjuncts, known.max(prefix.length)));
}
