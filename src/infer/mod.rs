//! Drafts a protocol from a program.
//!
//! `simulate` runs the program on symbolic values and `layout` makes steps of its events. Where `check` wants more,
//! `conditions` lists what is true at each step and `refine` keeps what the proof needs. Nothing here is trusted: a
//! draft is judged by checking its text.

mod comments;
mod conditions;
mod formula;
mod layout;
mod refine;
mod roles;
mod simulate;
mod sketch;
mod steps;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use self::comments::Commentator;
use self::conditions::{Describer, Hints};
pub use self::refine::is_hazard;
use self::refine::{Judged, Refiner};
use self::simulate::Simulator;
use self::sketch::Sketch;
use self::steps::{Conditions, Step};
use crate::diagnostic::Diagnostic;
use crate::model::{MethodId, Program};
use crate::proof::logic::Logic;
use crate::smt::{Solver, SolverFailure};
use crate::source::{FileId, Sources};

#[derive(Clone, Copy)]
struct Strategy {
    /// Whether values pass from process to process. Without that, each test of a parameter is a choice.
    follows_data: bool,
    /// Whether the steps after a choice are written once. Without that, they can depend on the branch.
    joins: bool,
}

/// The earlier give the more general and the shorter drafts.
const STRATEGIES: [Strategy; 4] = [
    Strategy { follows_data: false, joins: true },
    Strategy { follows_data: true, joins: true },
    Strategy { follows_data: true, joins: false },
    Strategy { follows_data: false, joins: false },
];

/// Each is a strategy, and whether the draft may have conditions.
const ATTEMPTS: [(usize, bool); 8] =
    [(0, false), (1, false), (1, true), (2, false), (2, true), (0, true), (3, false), (3, true)];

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

/// What `check` has against a draft.
pub struct Objections {
    pub errors: Vec<Diagnostic>,
    /// A run has shown a race or a deadlock.
    pub has_wrong_run: bool,
}

/// Checks a draft's text, with or without the search for a wrong run. The error is the environment's.
pub type Check<'j> = &'j mut dyn FnMut(&mut Solver, &str, bool) -> Result<Objections, Diagnostic>;

pub struct Judge<'j> {
    solver: &'j mut Solver,
    /// The file that the draft is in the errors' spans. The model's files come before it.
    file: FileId,
    check: Check<'j>,
    /// Two strategies often give one draft.
    known: FxHashMap<String, Vec<Diagnostic>>,
}

impl<'j> Judge<'j> {
    pub fn new(solver: &'j mut Solver, file: FileId, check: Check<'j>) -> Self {
        Self { solver, file, check, known: FxHashMap::default() }
    }

    fn errors(&mut self, text: &str) -> Result<Vec<Diagnostic>, Diagnostic> {
        if !self.known.contains_key(text) {
            self.known.insert(text.to_owned(), (self.check)(self.solver, text, false)?.errors);
        }
        Ok(self.known[text].clone())
    }

    fn has_wrong_run(&mut self, text: &str) -> Result<bool, Diagnostic> {
        Ok((self.check)(self.solver, text, true)?.has_wrong_run)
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
    let mut drafter = Drafter { program, main, name, judge, hints: Hints::default(), searched: BTreeMap::new() };
    let (mut best, mut trouble) = (None::<Draft>, None);
    let mut needs_conditions = [false; STRATEGIES.len()];
    for (index, with_conditions) in ATTEMPTS {
        if with_conditions && !needs_conditions[index] {
            continue;
        }
        match drafter.attempt(STRATEGIES[index], with_conditions) {
            Ok(draft) => {
                needs_conditions[index] = !draft.judged.errors.iter().all(is_hazard);
                best = best.into_iter().chain([draft]).min_by_key(|it| (!it.has_wrong_run, it.judged.badness()));
            }
            Err(Trouble::Program(reason)) if index <= 1 => trouble = Some(reason),
            Err(Trouble::Program(_)) => {}
            Err(failure) => return Err(failure),
        }
        let is_final = |best: &Draft| best.judged.errors.iter().all(|error| best.has_wrong_run && is_hazard(error));
        if best.as_ref().is_some_and(is_final) {
            break;
        }
    }
    let Some(mut best) = best else { return Err(trouble.expect("each attempt gives a draft or a reason").into()) };
    best.polish(judge).map_err(Trouble::Environment)?;
    Ok(Commentator { program, sources, sketch: &best.sketch, file: judge.file }.annotate(&best.judged))
}

struct Drafter<'d, 'j> {
    program: &'d Program,
    main: MethodId,
    name: &'d str,
    judge: &'d mut Judge<'j>,
    /// From all simulations so far.
    hints: Hints,
    /// Whether a run confirms the races and deadlocks that have these messages.
    searched: BTreeMap<Vec<String>, bool>,
}

struct Draft {
    sketch: Sketch,
    opening: String,
    steps: Vec<Step>,
    judged: Judged,
    has_wrong_run: bool,
}

impl Drafter<'_, '_> {
    fn attempt(&mut self, strategy: Strategy, with_conditions: bool) -> Result<Draft, Trouble> {
        let program = self.program;
        let logic = Logic::new(program, self.judge.solver);
        let Simulator { mut logic, sketch, slots, hints, .. } =
            Simulator::run(program, self.main, logic, strategy, self.hints.clone())?;
        let (steps, roles) = layout::lay_out(program, &sketch);
        let mut conditions: Conditions = slots.iter().map(|_| Vec::new()).collect();
        if with_conditions {
            let mut describer = Describer { logic: &mut logic, program, hints: &hints, actors: &sketch.actors };
            let mut used = Vec::new();
            steps::slots(&steps, &mut used);
            for slot in used {
                conditions[slot] = describer.conjuncts(&slots[slot])?;
            }
        }
        self.hints = hints;

        let roles: String = roles.iter().map(|line| format!("  {line}\n")).collect();
        let opening = format!("protocol {} {{\n{roles}{}", self.name, if roles.is_empty() { "" } else { "\n" });
        let judged = Refiner { judge: self.judge, opening: &opening }
            .provable(&steps, conditions)
            .map_err(Trouble::Environment)?;
        let hazards: Vec<_> = judged.errors.iter().filter(|it| is_hazard(it)).map(|it| it.message.clone()).collect();
        let has_wrong_run = match self.searched.get(&hazards) {
            _ if hazards.is_empty() => false,
            Some(&known) => known,
            None => self.judge.has_wrong_run(&judged.text.text).map_err(Trouble::Environment)?,
        };
        self.searched.insert(hazards, has_wrong_run);
        Ok(Draft { sketch, opening, steps, judged, has_wrong_run })
    }
}

impl Draft {
    /// Drops the conditions that are not needed, and takes the tidiest form that is no worse.
    fn polish(&mut self, judge: &mut Judge) -> Result<(), Diagnostic> {
        Refiner { judge, opening: &self.opening }.shorten(&self.steps, &mut self.judged)?;
        let conditions = &steps::with_equations(&self.judged.conditions);
        for hoists in [true, false] {
            let steps = steps::tidy(&self.steps, conditions, hoists);
            if steps::write(&steps, conditions, &self.opening).text == self.judged.text.text {
                break;
            }
            let tidied = Refiner { judge, opening: &self.opening }.judge(&steps, conditions.clone())?;
            if tidied.badness() <= self.judged.badness() {
                self.judged = tidied;
                break;
            }
        }
        Ok(())
    }
}
