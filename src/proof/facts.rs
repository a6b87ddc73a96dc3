//! Picks the facts that a query needs. Leaving one out can only make a proof fail, and small
//! queries repeat, so that most are answered from the solver's cache.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::logic::{Answer, Logic};
use crate::smt::{SolverFailure, Term, Terms};
use crate::symbolic::{Time, is_call_future};

/// How many facts each attempt may take, and how many of them for one symbol.
const ATTEMPTS: [(usize, usize); 3] = [(24, 6), (256, 32), (usize::MAX, usize::MAX)];

/// A long history gives many queries of one kind, so it pays to try them with very few facts first.
const LONG_HISTORY: usize = 256;
const FEW_FACTS: (usize, usize) = (6, 3);

/// Guesses are tried together only if no more facts than this bear on each, and on all. Otherwise
/// a small query for each is quicker.
const SIFTED_FACTS_PER_GUESS: usize = 64;
const MAX_SIFTED_FACTS: usize = 2_048;

/// With `Effort::Nearest`, a goal of more terms than this is not tried in a long history.
const MAX_NEAR_TERMS: usize = 256;

const ONLY_NEAREST: &str = "after so many failures, it is asked only small questions";

/// Facts in the order in which they come to hold.
#[derive(Default)]
pub struct FactBase {
    times: Vec<Time>,
    facts: Vec<Term>,
    symbols: Vec<Vec<Term>>,
    mentions: FxHashMap<Term, Vec<usize>>,
}

/// The facts of a base that hold at some moment.
#[derive(Clone, Copy)]
pub struct FactSlice<'b> {
    pub base: &'b FactBase,
    pub length: usize,
    pub without: &'b [Range<usize>],
}

/// The symbols in these terms, and the futures of calls, since facts about those have no symbol.
pub fn symbols(terms: &Terms, roots: &[Term]) -> Vec<Term> {
    let is_name = |&term: &Term| terms.is_symbol(term) || is_call_future(terms, term);
    terms.subterms(roots).into_iter().filter(is_name).collect()
}

impl FactBase {
    pub fn of(terms: &Terms, facts: Vec<Term>) -> Self {
        let symbols: Vec<_> = facts.iter().map(|&fact| symbols(terms, &[fact])).collect();
        let mut mentions: FxHashMap<Term, Vec<usize>> = FxHashMap::default();
        for (index, symbols) in symbols.iter().enumerate() {
            symbols.iter().for_each(|&symbol| mentions.entry(symbol).or_default().push(index));
        }
        Self { times: Vec::new(), facts, symbols, mentions }
    }

    pub fn timed(terms: &Terms, facts: impl IntoIterator<Item = (Time, Term)>) -> Self {
        let mut facts: Vec<_> = facts.into_iter().filter(|(_, fact)| *fact != Term::TRUE).collect();
        facts.sort_by_key(|(time, _)| *time);
        let (times, facts) = facts.into_iter().unzip();
        Self { times, ..Self::of(terms, facts) }
    }

    pub fn before(&self, time: Time) -> FactSlice<'_> {
        FactSlice {
            base: self,
            length: self.times.partition_point(|&known| known < time),
            without: &[],
        }
    }
}

impl FactSlice<'_> {
    fn has(&self, index: usize) -> bool {
        !self.without.iter().any(|range| range.contains(&index))
    }
}

/// The facts nearest to these symbols, and whether they are all that is connected to them.
fn nearest(
    slices: &[FactSlice],
    roots: &[Term],
    (budget, width): (usize, usize),
) -> (Vec<Term>, bool) {
    let mut seen: FxHashSet<_> = roots.iter().copied().collect();
    let mut pending: VecDeque<_> = roots.iter().copied().collect();
    let mut taken = FxHashSet::default();
    let mut facts = Vec::new();
    let mut complete = true;
    while let Some(symbol) = pending.pop_front() {
        for slice in slices {
            let mentions = slice.base.mentions.get(&symbol).into_iter().flatten().copied();
            // The first facts about a symbol are those that say what it is.
            for (rank, index) in mentions
                .take_while(|&index| index < slice.length)
                .filter(|&index| slice.has(index))
                .enumerate()
            {
                if facts.len() == budget {
                    return (facts, false);
                }
                if rank == width {
                    complete = false;
                    break;
                }
                if taken.insert(slice.base.facts[index]) {
                    facts.push(slice.base.facts[index]);
                    pending.extend(
                        slice.base.symbols[index].iter().filter(|&&symbol| seen.insert(symbol)),
                    );
                }
            }
        }
    }
    (facts, complete)
}

/// All the facts that bear on these terms.
pub fn connected(terms: &Terms, slices: &[FactSlice], roots: &[Term]) -> Vec<Term> {
    nearest(slices, &symbols(terms, roots), (usize::MAX, usize::MAX)).0
}

/// The outcome of proving a goal, and the facts of the last attempt.
pub struct Attempt {
    pub answer: Answer,
    pub facts: Vec<Term>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// A short attempt, for a goal that may well be false.
    Guess,
    /// `Full`, but of a long history it takes only the facts nearest to the goal. The cost of a
    /// failure then does not grow with that history.
    Nearest,
    Full,
}

/// Whether there are so many facts that a query with all of them is costly.
pub fn is_long_history(slices: &[FactSlice]) -> bool {
    slices.iter().any(|slice| slice.base.facts.len() > LONG_HISTORY)
}

/// Proves that `given` implies `goal`, with more of the facts at each attempt.
pub fn prove(
    logic: &mut Logic,
    slices: &[FactSlice],
    given: Term,
    goal: Term,
    effort: Effort,
) -> Result<Attempt, SolverFailure> {
    if logic.terms.implies(given, goal) == Term::TRUE {
        return Ok(Attempt { answer: Answer::Proved, facts: Vec::new() });
    }
    let is_long = is_long_history(slices);
    let stays_near = is_long && effort == Effort::Nearest;
    if stays_near && logic.terms.is_larger_than(&[goal, given], MAX_NEAR_TERMS) {
        return Ok(Attempt { answer: Answer::Unknown(ONLY_NEAREST.into()), facts: Vec::new() });
    }
    if let Some(answer) = logic.answer_if_spent() {
        return Ok(Attempt { answer, facts: Vec::new() });
    }
    let roots = symbols(&logic.terms, &[goal, given]);
    let mut asked: Option<Attempt> = None;
    let mut ask = |mut facts: Vec<Term>, asked: Option<Attempt>, effort| {
        facts.push(given);
        match asked {
            Some(attempt) if attempt.facts.len() == facts.len() && attempt.facts == facts => {
                Ok(attempt)
            }
            _ if effort == Effort::Guess => {
                Ok(Attempt { answer: logic.prove_guess(&facts, goal)?, facts })
            }
            _ => Ok::<_, SolverFailure>(Attempt { answer: logic.prove(&facts, goal)?, facts }),
        }
    };
    for limits in is_long.then_some(FEW_FACTS).into_iter().chain(ATTEMPTS) {
        let (facts, complete) = nearest(slices, &roots, limits);
        // A part of the facts often fails for want of the rest, which is not worth a deep search.
        let attempt = ask(facts, None, if complete { effort } else { Effort::Guess })?;
        if attempt.answer == Answer::Proved
            || complete
                && (effort == Effort::Guess || stays_near || attempt.answer != Answer::Refuted)
        {
            return Ok(attempt);
        }
        if stays_near && limits == ATTEMPTS[0] {
            return Ok(Attempt { answer: Answer::Unknown(ONLY_NEAREST.into()), ..attempt });
        }
        asked = Some(attempt);
        if complete {
            break;
        }
    }
    // The other facts matter only where they show that the run does not get here.
    let mut facts = asked
        .as_ref()
        .map_or_else(Vec::new, |attempt| attempt.facts[..attempt.facts.len() - 1].to_vec());
    let mut seen: FxHashSet<_> = facts.iter().copied().collect();
    for slice in slices {
        facts.extend(
            (0..slice.length)
                .filter(|&index| slice.has(index))
                .map(|index| slice.base.facts[index])
                .filter(|&fact| seen.insert(fact)),
        );
    }
    let connected = asked.as_ref().map(|attempt| attempt.facts.clone()).unwrap_or_default();
    let attempt = ask(facts, asked, Effort::Guess)?;
    Ok(if attempt.answer == Answer::Proved {
        attempt
    } else {
        Attempt { answer: Answer::Refuted, facts: connected }
    })
}

/// Tells for each of several guesses whether `given` implies it, in far fewer queries than one for
/// each. Returns `None` where they have to be tried one by one. Also counts the facts that it took.
pub fn sift(
    logic: &mut Logic,
    slices: &[FactSlice],
    given: Term,
    guesses: &[Term],
) -> Result<Option<(Vec<bool>, usize)>, SolverFailure> {
    let Some(count) = Logic::worth_sifting(guesses) else { return Ok(None) };
    let most = MAX_SIFTED_FACTS.min(count * SIFTED_FACTS_PER_GUESS);
    let roots = symbols(&logic.terms, &[guesses, &[given]].concat());
    let (mut facts, complete) = nearest(slices, &roots, (most, usize::MAX));
    if !complete {
        return Ok(None);
    }
    facts.push(given);
    Ok(logic.sift_guesses(&facts, guesses)?.map(|holds| (holds, facts.len())))
}
