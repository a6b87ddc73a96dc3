//! Drafts a protocol from a program. Nothing here is trusted: a draft counts only for what `check`
//! says of its text.
//!
//! `simulate` runs the program on symbolic values and yields a `sketch`. `layout` turns that into
//! `steps`, with the names from `roles`. Where `check` needs conditions, `conditions` lists what is
//! true at each step, guided by the code's `hints`, and `refine` keeps what the proof needs by
//! asking the `checker`. At last `comments` notes what still fails. `formula` builds the
//! conditions, and `print` writes them.

mod checker;
mod comments;
mod conditions;
mod formula;
mod hints;
mod layout;
mod print;
mod refine;
mod roles;
mod simulate;
mod sketch;
mod steps;

use std::collections::{BTreeMap, BTreeSet};

pub use self::checker::{Checker, Findings};
use self::comments::Annotator;
use self::conditions::ConditionGuesser;
use self::hints::Hints;
pub use self::refine::is_race_or_deadlock;
use self::refine::{CheckedDraft, Refiner};
use self::simulate::Simulator;
use self::sketch::Sketch;
use self::steps::{Conditions, Step};
use crate::diagnostic::Diagnostic;
use crate::logic::Logic;
use crate::model::{MethodId, Program};
use crate::smt::SolverFailure;
use crate::source::Sources;

/// How one simulation treats data, branches and scheduling.
#[derive(Clone, Copy, PartialEq)]
struct Strategy {
    /// Whether values pass from process to process. If they do not, each test of a parameter
    /// becomes a choice.
    follows_data: bool,
    joins: Joins,
    /// Whether a callee runs before its caller goes on. With a race, only some schedules give a
    /// draft.
    callee_first: bool,
}

/// Which tests have their branches joined again, so that the steps after the test are written once.
/// After any other test, those steps can depend on the branch.
#[derive(Clone, Copy, PartialEq)]
enum Joins {
    All,
    /// The tests whose branches have no events.
    Silent,
    None,
}

/// The attempts in the order in which they are made: `follows_data`, `joins`, and whether the draft
/// may have conditions. The earlier ones give more general and shorter drafts.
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

/// No further attempt starts once this much of the budget is spent.
const DRAFTING_PERCENT: u64 = 40;
/// The same where a run has shown that the program is wrong, so that no draft will be proved.
const WRONG_PROGRAM_PERCENT: u64 = 8;

/// A later draft may be this many times as long as the first.
const MAX_GROWTH: usize = 8;
/// A draft of at most this many bytes is never too long.
const SHORT_DRAFT: usize = 4_000;

/// Why there is no draft.
pub enum NoDraft {
    /// No protocol that Absolve finds describes the program.
    Program(Diagnostic),
    /// Something other than the program failed, such as the solver.
    Environment(Diagnostic),
}

impl From<Diagnostic> for NoDraft {
    fn from(reason: Diagnostic) -> NoDraft {
        NoDraft::Program(reason)
    }
}

impl From<SolverFailure> for NoDraft {
    fn from(failure: SolverFailure) -> NoDraft {
        NoDraft::Environment(failure.into())
    }
}

/// Derives a name from that of the main block's file, such that no protocol has it yet.
pub fn protocol_name(program: &Program, main: MethodId, sources: &Sources) -> String {
    let path = std::path::Path::new(&sources.files[program.methods[main].span.file].name);
    let stem = roles::capitalised(&path.file_stem().unwrap_or_default().to_string_lossy());
    roles::numbered(&stem, |name| program.protocols.iter().any(|protocol| *protocol.name == *name))
}

/// Returns the text of a protocol of this name, with comments on what keeps it from being verified.
pub fn draft(
    program: &Program,
    main: MethodId,
    sources: &Sources,
    name: &str,
    checker: &mut Checker,
) -> Result<String, NoDraft> {
    let mut drafter = Drafter {
        program,
        main,
        name,
        checker,
        hints: Hints::default(),
        tried: BTreeSet::new(),
        searched: BTreeMap::new(),
        max_length: None,
    };
    let mut best = match drafter.best(false) {
        Err(NoDraft::Program(reason)) => drafter.best(true).map_err(|again| match again {
            NoDraft::Program(_) => NoDraft::Program(reason),
            failure => failure,
        })?,
        found => found?,
    };
    best.simplify(checker).map_err(NoDraft::Environment)?;
    Ok(Annotator { program, sources, sketch: &best.sketch, file: checker.file }
        .annotate(&best.checked))
}

/// Makes the attempts, and remembers what they have in common.
struct Drafter<'d, 'j> {
    program: &'d Program,
    main: MethodId,
    name: &'d str,
    checker: &'d mut Checker<'j>,
    /// The hints from all simulations so far.
    hints: Hints,
    /// The attempts with conditions so far, each as its `follows_data` and its text without
    /// conditions.
    tried: BTreeSet<(bool, String)>,
    /// For each list of messages about races and deadlocks, whether a run confirmed one of them.
    searched: BTreeMap<Vec<String>, bool>,
    /// The limit on a draft's length in bytes, which the first draft sets.
    max_length: Option<usize>,
}

/// The result of one attempt.
struct Draft {
    sketch: Sketch,
    /// The protocol's first line and its `role` lines.
    header: String,
    steps: Vec<Step>,
    checked: CheckedDraft,
    has_wrong_run: bool,
}

impl Drafter<'_, '_> {
    /// Makes attempts until a draft has no errors but confirmed races and deadlocks, or their part
    /// of the budget is spent. Returns the best draft.
    fn best(&mut self, callee_first: bool) -> Result<Draft, NoDraft> {
        let mut best = None::<Draft>;
        let mut trouble = None;
        let mut failed = Vec::new();
        for (follows_data, joins, with_conditions) in ATTEMPTS {
            let strategy = Strategy { follows_data, joins, callee_first };
            if failed.contains(&strategy) {
                continue;
            }
            match self.attempt(strategy, with_conditions) {
                Ok(draft) => best = best.into_iter().chain(draft).min_by_key(Draft::rank),
                Err(NoDraft::Program(reason)) => {
                    if trouble.is_none() || follows_data && joins == Joins::All {
                        trouble = Some(reason);
                    }
                    failed.push(strategy);
                }
                Err(failure) => return Err(failure),
            }
            let is_final = |best: &Draft| {
                best.checked
                    .errors
                    .iter()
                    .all(|error| best.has_wrong_run && is_race_or_deadlock(error))
            };
            let percent = if self.checker.is_program_wrong {
                WRONG_PROGRAM_PERCENT
            } else {
                DRAFTING_PERCENT
            };
            let is_spent = self.checker.has_spent_percent(percent);
            if best.as_ref().is_some_and(|best| is_final(best) || is_spent) {
                break;
            }
        }
        best.ok_or_else(|| trouble.expect("the first attempt gives a draft or a reason").into())
    }

    /// Simulates the program and checks the resulting draft. Returns `None` if that would be too
    /// long, or no different from an earlier one.
    fn attempt(
        &mut self,
        strategy: Strategy,
        with_conditions: bool,
    ) -> Result<Option<Draft>, NoDraft> {
        let program = self.program;
        let logic = Logic::new(program, self.checker.solver);
        let Simulator { mut logic, sketch, slots, hints, .. } =
            Simulator::run(program, self.main, logic, strategy, self.hints.clone())?;
        self.hints = hints;
        let (steps, roles) = layout::lay_out(program, &sketch);
        let roles: String = roles.iter().map(|line| format!("  {line}\n")).collect();
        let header = format!(
            "protocol {} {{\n{roles}{}",
            self.name,
            if roles.is_empty() { "" } else { "\n" }
        );

        let mut conditions: Conditions = slots.iter().map(|_| Vec::new()).collect();
        let bare = steps::write(&steps, &conditions, &header).text;
        if bare.len() > *self.max_length.get_or_insert(SHORT_DRAFT.max(MAX_GROWTH * bare.len())) {
            return Ok(None);
        }
        if with_conditions {
            // No condition can prevent a race or a deadlock, so none is looked for if nothing else
            // is wrong.
            let is_settled = self
                .checker
                .known
                .get(&bare)
                .is_some_and(|errors| errors.iter().all(is_race_or_deadlock));
            if is_settled || !self.tried.insert((strategy.follows_data, bare)) {
                return Ok(None);
            }
            let mut guesser = ConditionGuesser {
                logic: &mut logic,
                program,
                hints: &self.hints,
                actors: &sketch.actors,
            };
            let mut used = Vec::new();
            steps::slots(&steps, &mut used);
            for slot in used {
                conditions[slot] = guesser.conjuncts(&slots[slot])?;
            }
        }
        let mut refiner = Refiner { checker: self.checker, header: &header, steps: &steps };
        let checked = refiner.provable(conditions).map_err(NoDraft::Environment)?;
        let has_wrong_run = self.has_wrong_run(&checked).map_err(NoDraft::Environment)?;
        Ok(Some(Draft { sketch, header, steps, checked, has_wrong_run }))
    }

    /// Whether a run confirms a race or a deadlock that `check` reports for the draft.
    fn has_wrong_run(&mut self, draft: &CheckedDraft) -> Result<bool, Diagnostic> {
        let messages: Vec<_> = draft
            .errors
            .iter()
            .filter(|it| is_race_or_deadlock(it))
            .map(|it| it.message.clone())
            .collect();
        if !messages.is_empty() && !self.searched.contains_key(&messages) {
            self.searched.insert(messages.clone(), self.checker.has_wrong_run(&draft.text.text)?);
        }
        Ok(self.searched.get(&messages) == Some(&true))
    }
}

impl Draft {
    /// Ranks the drafts, the best first. One whose race or deadlock is real beats all others.
    fn rank(&self) -> impl Ord + use<> {
        (!self.has_wrong_run, self.checked.rank())
    }

    /// Drops the conditions that are not needed, and takes the tidiest form that is no worse.
    fn simplify(&mut self, checker: &mut Checker) -> Result<(), Diagnostic> {
        let header = &self.header;
        Refiner { checker, header, steps: &self.steps }.shorten(&mut self.checked)?;
        let conditions = &steps::with_equations(&self.checked.conditions);
        for hoists in [true, false] {
            let steps = steps::tidy(&self.steps, conditions, hoists);
            if steps::write(&steps, conditions, header).text == self.checked.text.text {
                break;
            }
            let tidied = Refiner { checker, header, steps: &steps }.check(conditions.clone())?;
            if tidied.rank() <= self.checked.rank() {
                self.checked = tidied;
                break;
            }
        }
        Ok(())
    }
}
