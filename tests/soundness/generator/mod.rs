//! Writes a protocol and its program together, step by step, as a programmer would who reasons with
//! intervals.
//!
//! Without a [`Blunder`] the program is correct: a call is made only where it cannot overtake, a
//! read only of a process that has ended earlier in the text, and each condition states what the
//! generator believes.

mod awaits;
mod belief;
mod blocks;
mod blunder;
mod calls;
mod cast;
mod choices;
mod data;
mod endings;
mod loops;
mod range;
mod reads;
mod text;
mod types;

use fastrand::Rng;

use belief::{Belief, Liberty, ProcessId, RoleId, Variable};
pub use blunder::Blunder;
use cast::{Class, Process, Role};
pub use range::Range;

pub struct Generated {
    /// It has no protocol, and is a model by itself.
    pub program: String,
    pub protocol: String,
    pub blunder: Option<Blunder>,
}

impl Generated {
    pub fn text(&self) -> String {
        format!("{}\n{}", self.program, self.protocol)
    }
}

/// A program that follows its protocol.
pub fn careful(seed: u64) -> Generated {
    Composer::compose(Rng::with_seed(seed), None).finish(None)
}

/// A program with one blunder, which often makes it wrong. Rarely none of the attempts has a place
/// for the blunder.
pub fn careless(seed: u64) -> Generated {
    let mut rng = Rng::with_seed(seed);
    let blunder = rng.choice(Blunder::ALL);
    let mut attempts = (0..200).map(|_| Composer::compose(rng.fork(), blunder));
    attempts
        .find(|attempt| attempt.planned.is_none())
        .map_or_else(|| careful(seed), |done| done.finish(blunder))
}

const MAIN: usize = 0;
const DEEPEST_NESTING: usize = 3;

/// It is cloned to try a block and take it back.
#[derive(Clone)]
struct Composer {
    rng: Rng,
    /// The blunder that is yet to be made.
    planned: Option<Blunder>,
    moves_left: usize,
    /// The choices, repeats and await blocks around the next step.
    nesting: usize,
    names: usize,
    classes: Vec<Class>,
    roles: Vec<Role>,
    processes: Vec<Process>,
    steps: Vec<String>,
    belief: Belief,
    /// Every assignment so far.
    writes: Vec<(RoleId, String)>,
    /// Every range that has been stated so far, with its subject.
    claims: Vec<(String, Range)>,
}

impl Composer {
    fn compose(rng: Rng, planned: Option<Blunder>) -> Composer {
        let mut composer = Composer::with_cast(rng, planned);
        composer.first_call();
        composer.moves(usize::MAX);
        composer.end_all_from(MAIN + 1);
        composer
    }

    fn moves(&mut self, count: usize) {
        for _ in 0..count {
            if self.moves_left == 0 {
                return;
            }
            self.moves_left -= 1;
            let frames =
                self.belief.frames.iter().filter(|(_, frame)| frame.liberty != Liberty::Frozen);
            let actors: Vec<_> = frames.map(|(&process, _)| process).collect();
            let actor = if self.chance(50) { actors.last().copied() } else { self.pick(actors) };
            actor.into_iter().for_each(|actor| self.one_move(actor));
        }
    }

    /// A move that has no place here does nothing.
    fn one_move(&mut self, actor: ProcessId) {
        let kinds = if self.nesting < DEEPEST_NESTING { 100 } else { 68 };
        match self.rng.u32(..kinds) {
            0..24 => {
                if self.call_someone(actor).is_none() {
                    self.read_something(actor);
                }
            }
            24..32 => self.call_and_wait(actor),
            32..48 => self.read_something(actor),
            48..60 => self.compute(actor),
            60..63 => self.assert_something(actor),
            63..68 => self.alias(actor),
            68..78 => self.choose(actor, None),
            78..82 => self.ask(actor),
            82..92 => self.repeat(actor),
            _ => self.await_something(actor),
        }
    }

    /// Whether the planned blunder is this one and is made here.
    fn blunders(&mut self, blunder: Blunder) -> bool {
        let is_made = self.planned == Some(blunder) && self.chance(50);
        self.planned.take_if(|_| is_made).is_some()
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn pick<T>(&mut self, options: impl IntoIterator<Item = T>) -> Option<T> {
        self.rng.choice(options.into_iter().collect::<Vec<_>>())
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn emit(&mut self, process: ProcessId, line: impl Into<String>) {
        self.processes[process].code.push(line.into());
    }

    fn role_of(&self, process: ProcessId) -> RoleId {
        self.processes[process].role
    }

    fn name_of(&self, process: ProcessId) -> &'static str {
        self.roles[self.role_of(process)].name
    }

    /// The fields and locals that the process sees.
    fn variables(&self, process: ProcessId) -> Vec<Variable> {
        [&self.belief.roles[self.role_of(process)].fields[..], &self.belief.frames[&process].locals]
            .concat()
    }

    fn variable(&mut self, process: ProcessId, name: &str) -> &mut Variable {
        let fields = &mut self.belief.roles[self.processes[process].role].fields;
        let locals = &mut self.belief.frames.get_mut(&process).unwrap().locals;
        fields.iter_mut().chain(locals).find(|variable| variable.name == name).unwrap()
    }
}
