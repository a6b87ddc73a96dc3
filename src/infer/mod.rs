//! Drafts a protocol from a program.
//!
//! `simulate` runs the program on symbolic values and `layout` makes steps of its events. Where
//! `check` wants more, `conditions` lists what is true at each step and `refine` keeps what the
//! proof needs. Nothing here is trusted: a draft is judged by checking its text.

mod comments;
mod conditions;
mod formula;
mod hints;
mod judge;
mod layout;
mod print;
mod refine;
mod roles;
mod simulate;
mod sketch;
mod steps;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use self::comments::Commentator;
use self::conditions::Describer;
use self::hints::Hints;
pub use self::judge::{Judge, Objections};
pub use self::refine::is_hazard;
use self::refine::{Judged, Refiner};
use self::simulate::Simulator;
use self::sketch::Sketch;
use self::steps::{Conditions, Step};
use crate::diagnostic::Diagnostic;
use crate::logic::Logic;
use crate::model::{MethodId, Program};
use crate::smt::SolverFailure;
use crate::source::Sources;

#[derive(Clone, Copy, PartialEq)]
struct Strategy {
    /// Whether values pass from process to process. Without that, each test of a parameter is a
    /// choice.
    follows_data: bool,
    joins: Joins,
    /// Whether a callee runs before its caller goes on. With a race, only some schedules give a
    /// draft.
    callee_first: bool,
}

/// After which tests the steps that follow are written once. Elsewhere they can depend on the
/// branch.
#[derive(Clone, Copy, PartialEq)]
enum Joins {
    All,
    /// Those whose branches have no events.
    Silent,
    None,
}

/// `follows_data`, `joins`, and whether the draft may have conditions. The earlier give the more
/// general and the shorter drafts.
const ATTEMPTS: [(bool, Joins, bool); 9] = [
    (false, Joins::All, false),
    (true, Joins::All, false),
    (true, Joins::All, true),
    (true, Joins::Silent, false),
    (true, Joins::Silent, true),
    (true, Joins::None, true),
    (false, Joins::All, true),
    (false, Joins::Silent, false),
    (false, Joins::Silent, true),
];

/// A draft that joins less may be this many times as long as the first, and `SHORT` bytes in any
/// case.
const MAX_GROWTH: usize = 8;
const SHORT: usize = 4_000;

/// Why there is no draft.
pub enum Trouble {
    /// No protocol that Absolve finds describes the program.
    Program(Diagnostic),
    Environment(Diagnostic),
}

impl From<Diagnostic> for Trouble {
    fn from(reason: Diagnostic) -> Trouble {
        Trouble::Program(reason)
    }
}

impl From<SolverFailure> for Trouble {
    fn from(failure: SolverFailure) -> Trouble {
        Trouble::Environment(failure.into())
    }
}

/// A name from the main block's file that no protocol has yet.
pub fn protocol_name(program: &Program, main: MethodId, sources: &Sources) -> String {
    let path = std::path::Path::new(&sources.files[program.methods[main].span.file].name);
    let stem = roles::capitalised(&path.file_stem().unwrap_or_default().to_string_lossy());
    roles::numbered(&stem, |name| program.protocols.iter().any(|protocol| *protocol.name == *name))
}

/// A protocol of this name, with comments on what keeps it from being verified.
pub fn draft(
    program: &Program,
    main: MethodId,
    sources: &Sources,
    name: &str,
    judge: &mut Judge,
) -> Result<String, Trouble> {
    let (hints, tried, searched) = Default::default();
    let mut drafter =
        Drafter { program, main, name, judge, hints, tried, searched, max_length: None };
    let mut best = match drafter.best(false) {
        Err(Trouble::Program(reason)) => drafter.best(true).map_err(|again| match again {
            Trouble::Program(_) => Trouble::Program(reason),
            failure => failure,
        })?,
        found => found?,
    };
    best.polish(judge).map_err(Trouble::Environment)?;
    Ok(Commentator { program, sources, sketch: &best.sketch, file: judge.file }
        .annotate(&best.judged))
}

struct Drafter<'d, 'j> {
    program: &'d Program,
    main: MethodId,
    name: &'d str,
    judge: &'d mut Judge<'j>,
    /// From all simulations so far.
    hints: Hints,
    /// The texts, less their conditions, of the attempts with conditions; each with its
    /// `follows_data`.
    tried: BTreeSet<(bool, String)>,
    /// Whether a run confirms the races and deadlocks that have these messages.
    searched: BTreeMap<Vec<String>, bool>,
    max_length: Option<usize>,
}

struct Draft {
    sketch: Sketch,
    opening: String,
    steps: Vec<Step>,
    judged: Judged,
    has_wrong_run: bool,
}

impl Drafter<'_, '_> {
    fn best(&mut self, callee_first: bool) -> Result<Draft, Trouble> {
        let mut best = None::<Draft>;
        let mut trouble = None;
        let mut failed = Vec::new();
        let deadline = self.judge.deadline();
        for (follows_data, joins, with_conditions) in ATTEMPTS {
            let strategy = Strategy { follows_data, joins, callee_first };
            if failed.contains(&strategy) {
                continue;
            }
            match self.attempt(strategy, with_conditions) {
                Ok(draft) => best = best.into_iter().chain(draft).min_by_key(Draft::badness),
                Err(Trouble::Program(reason)) => {
                    trouble = if follows_data && joins == Joins::All {
                        Some(reason)
                    } else {
                        trouble.or(Some(reason))
                    };
                    failed.push(strategy);
                }
                Err(failure) => return Err(failure),
            }
            let is_final = |best: &Draft| {
                best.judged.errors.iter().all(|error| best.has_wrong_run && is_hazard(error))
            };
            if best.as_ref().is_some_and(|best| is_final(best) || Instant::now() > deadline) {
                break;
            }
        }
        best.ok_or_else(|| trouble.expect("the first attempt gives a draft or a reason").into())
    }

    /// Gives nothing where the draft would be too long, or no different from an earlier one.
    fn attempt(
        &mut self,
        strategy: Strategy,
        with_conditions: bool,
    ) -> Result<Option<Draft>, Trouble> {
        let program = self.program;
        let logic = Logic::new(self.program, self.judge.solver);
        let Simulator { mut logic, sketch, slots, hints, .. } =
            Simulator::run(program, self.main, logic, strategy, self.hints.clone())?;
        self.hints = hints;
        let (steps, roles) = layout::lay_out(program, &sketch);
        let roles: String = roles.iter().map(|line| format!("  {line}\n")).collect();
        let opening = format!(
            "protocol {} {{\n{roles}{}",
            self.name,
            if roles.is_empty() { "" } else { "\n" }
        );

        let mut conditions: Conditions = slots.iter().map(|_| Vec::new()).collect();
        let bare = steps::write(&steps, &conditions, &opening).text;
        if bare.len() > *self.max_length.get_or_insert(SHORT.max(MAX_GROWTH * bare.len())) {
            return Ok(None);
        }
        if with_conditions {
            // No condition mends a race, so where nothing else is wrong none is looked for.
            let is_settled =
                self.judge.known.get(&bare).is_some_and(|errors| errors.iter().all(is_hazard));
            if is_settled || !self.tried.insert((strategy.follows_data, bare)) {
                return Ok(None);
            }
            let mut describer = Describer {
                logic: &mut logic,
                program,
                hints: &self.hints,
                actors: &sketch.actors,
            };
            let mut used = Vec::new();
            steps::slots(&steps, &mut used);
            for slot in used {
                conditions[slot] = describer.conjuncts(&slots[slot])?;
            }
        }
        let mut refiner = Refiner { judge: self.judge, opening: &opening };
        let judged = refiner.provable(&steps, conditions).map_err(Trouble::Environment)?;
        let has_wrong_run = self.has_wrong_run(&judged).map_err(Trouble::Environment)?;
        Ok(Some(Draft { sketch, opening, steps, judged, has_wrong_run }))
    }

    fn has_wrong_run(&mut self, draft: &Judged) -> Result<bool, Diagnostic> {
        let hazards: Vec<_> =
            draft.errors.iter().filter(|it| is_hazard(it)).map(|it| it.message.clone()).collect();
        if !hazards.is_empty() && !self.searched.contains_key(&hazards) {
            self.searched.insert(hazards.clone(), self.judge.has_wrong_run(&draft.text.text)?);
        }
        Ok(self.searched.get(&hazards) == Some(&true))
    }
}

impl Draft {
    fn badness(&self) -> impl Ord + use<> {
        (!self.has_wrong_run, self.judged.badness())
    }

    /// Drops the conditions that are not needed, and takes the tidiest form that is no worse.
    fn polish(&mut self, judge: &mut Judge) -> Result<(), Diagnostic> {
        Refiner { judge, opening: &self.opening }.shorten(&self.steps, &mut self.judged)?;
        let conditions = &steps::with_equations(&self.judged.conditions);
        for hoists in [true, false] {
            let steps = steps::tidy(&self.steps, conditions, hoists);
            if steps::write(&steps, conditions, &self.opening).text == self.judged.text.text {
                break;
            }
            let tidied =
                Refiner { judge, opening: &self.opening }.judge(&steps, conditions.clone())?;
            if tidied.badness() <= self.judged.badness() {
                self.judged = tidied;
                break;
            }
        }
        Ok(())
    }
}
