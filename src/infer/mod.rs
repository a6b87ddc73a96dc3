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

/// In the order in which they are tried: the earlier give the more general and the shorter drafts.
const STRATEGIES: [Strategy; 4] = [
    Strategy { follows_data: false, joins: true },
    Strategy { follows_data: true, joins: true },
    Strategy { follows_data: true, joins: false },
    Strategy { follows_data: false, joins: false },
];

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

/// Gives the errors of the proof for a draft's text, or the failure of the environment.
pub type Check<'j> = &'j mut dyn FnMut(&mut Solver, &str) -> Result<Vec<Diagnostic>, Diagnostic>;

pub struct Judge<'j> {
    pub solver: &'j mut Solver,
    /// The file that the draft is in the errors' spans. The model's files come before it.
    pub file: FileId,
    pub check: Check<'j>,
}

impl Judge<'_> {
    fn errors(&mut self, text: &str) -> Result<Vec<Diagnostic>, Diagnostic> {
        (self.check)(self.solver, text)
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
    let mut drafter = Drafter { program, main, name, judge, hints: Hints::default() };
    let (mut best, mut trouble) = (None::<Draft>, None);
    // A draft that needs no condition is better than any that does, as long as it is as short.
    let rounds = [(0, false), (1, false), (1, true), (2, false), (2, true), (0, true), (3, false), (3, true)];
    let mut needs_conditions = [false; STRATEGIES.len()];
    for (index, with_conditions) in rounds {
        if with_conditions && !needs_conditions[index] {
            continue;
        }
        match drafter.attempt(STRATEGIES[index], with_conditions) {
            Ok(draft) => {
                needs_conditions[index] = !draft.judged.errors.iter().all(is_hazard);
                if best.as_ref().is_none_or(|best| draft.judged.badness() < best.judged.badness()) {
                    best = Some(draft);
                }
            }
            Err(Trouble::Program(reason)) if index <= 1 => trouble = Some(reason),
            Err(Trouble::Program(_)) => {}
            Err(failure) => return Err(failure),
        }
        if best.as_ref().is_some_and(|best| best.judged.errors.is_empty()) {
            break;
        }
    }
    let Some(mut best) = best else { return Err(trouble.expect("each attempt gives a draft or a reason").into()) };
    best.tidy(judge).map_err(Trouble::Environment)?;
    Ok(Commentator { program, sources, sketch: &best.sketch, file: judge.file }.annotate(&best.judged))
}

struct Drafter<'d, 'j> {
    program: &'d Program,
    main: MethodId,
    name: &'d str,
    judge: &'d mut Judge<'j>,
    /// From all simulations so far.
    hints: Hints,
}

struct Draft {
    sketch: Sketch,
    opening: String,
    steps: Vec<Step>,
    judged: Judged,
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
            .refine(&steps, conditions)
            .map_err(Trouble::Environment)?;
        Ok(Draft { sketch, opening, steps, judged })
    }
}

impl Draft {
    /// Takes the tidiest form that is no worse.
    fn tidy(&mut self, judge: &mut Judge) -> Result<(), Diagnostic> {
        let conditions = &self.judged.conditions;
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
