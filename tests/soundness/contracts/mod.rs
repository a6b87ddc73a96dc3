//! Writes programs that have contracts and no protocol, as a programmer would who reasons with
//! intervals and object invariants.
//!
//! Without a [`Blunder`] each contract and each assertion holds. Nothing keeps a program from a
//! deadlock or a hang, though most of those with numbers wait in safe ways only.

mod blunder;
mod bodies;
mod calls;
mod control;
mod edits;
mod futures;
mod heap;
mod numbers;
mod objects;
mod plan;

use fastrand::Rng;

pub use self::blunder::Blunder;
pub use self::edits::mutate;
use self::futures::Future;
use self::numbers::Belief;
use self::objects::Reference;
use self::plan::{Class, Move, Plan};
use crate::generator::Range;
use crate::pieces::laid_out;

const DEEPEST_NESTING: usize = 2;
/// A block counts as one too. The few longer programs would take most of a batch's time.
const MOST_STATEMENTS: usize = 60;

pub struct Generated {
    pub text: String,
    pub blunder: Option<Blunder>,
    /// Whether an exception may leave a process, which need not be handled.
    pub throws: bool,
}

/// A program whose contracts hold.
pub fn careful(seed: u64) -> Generated {
    short_programs(Rng::with_seed(seed), true, None).next().unwrap()
}

/// A program with one blunder, which often makes it wrong. Rarely none of the attempts has a place
/// for the blunder.
pub fn careless(seed: u64) -> Generated {
    let mut rng = Rng::with_seed(seed);
    // These two do harm only where several bodies fit together, so they get more tries.
    let blunder = match rng.u32(..10) {
        0 => Some(Blunder::BrokenAtCall),
        1 => Some(Blunder::BrokenAtSuspension),
        _ => rng.choice(Blunder::ALL),
    };
    let mut attempts = short_programs(rng, true, blunder).take(100);
    attempts.find(|attempt| attempt.blunder.is_some()).unwrap_or_else(|| careful(seed))
}

/// A program with no numbers and no contracts, which calls and waits at random.
pub fn waiting(seed: u64) -> Generated {
    short_programs(Rng::with_seed(seed), false, None).next().unwrap()
}

fn short_programs(
    mut rng: Rng,
    has_numbers: bool,
    blunder: Option<Blunder>,
) -> impl Iterator<Item = Generated> {
    let programs = std::iter::repeat_with(move || Writer::write(rng.fork(), has_numbers, blunder));
    let short = programs.filter(|it| it.text.matches([';', '}']).count() <= MOST_STATEMENTS);
    short.map(|it| Generated { text: laid_out(&it.text), ..it })
}

struct Writer {
    rng: Rng,
    plan: Plan,
    /// The blunder that is yet to be made.
    planned: Option<Blunder>,
    /// The class and the method that have the blunder, which the main block then calls.
    faulty: Option<(usize, usize)>,
    names: usize,
    /// The functions so far, and the helpers of the present class.
    functions: String,
    helpers: String,
    /// What the present class's methods so far ensure of the field `n`.
    endings: Vec<Range>,
    calls_left: usize,
    scope: Scope,
    belief: Belief,
    /// What is believed wherever the innermost `try` block may throw.
    thrown: Option<Belief>,
}

/// What the next statement may use. A block's changes to it end with the block.
#[derive(Clone, Default)]
struct Scope {
    /// `None` in the main block.
    class: Option<usize>,
    /// The methods before this one may be called.
    rank: usize,
    /// What calls pass as their fuel.
    fuel: &'static str,
    is_atomic: bool,
    is_init: bool,
    is_in_try: bool,
    nesting: usize,
    numbers: Vec<String>,
    /// So many of the numbers must keep their values.
    frozen: usize,
    objects: Vec<Reference>,
    futures: Vec<Future>,
}

impl Writer {
    fn write(mut rng: Rng, has_numbers: bool, blunder: Option<Blunder>) -> Generated {
        let mut writer = Writer {
            plan: Plan::draw(&mut rng, has_numbers, blunder),
            rng,
            planned: blunder,
            faulty: None,
            names: 0,
            functions: String::new(),
            helpers: String::new(),
            endings: Vec::new(),
            calls_left: 0,
            scope: Scope::default(),
            belief: Belief::default(),
            thrown: None,
        };
        Generated {
            text: writer.program(),
            blunder: blunder.filter(|_| writer.planned.is_none()),
            throws: writer.plan.has(Move::Throw),
        }
    }

    fn statements(&mut self, count: usize) -> String {
        let mut statement = |_| (0..6).find_map(|_| self.statement()).unwrap_or_default();
        (0..count).map(&mut statement).collect()
    }

    /// A kind of statement that has no place here gives `None`, and changes no belief.
    fn statement(&mut self) -> Option<String> {
        let nests = self.scope.nesting < DEEPEST_NESTING;
        match self.pick(self.plan.moves.clone())? {
            Move::Assign => self.assign(),
            Move::Compute => Some(self.compute()),
            Move::Claim => self.claim_something(),
            kind @ (Move::Send | Move::AwaitCall | Move::SyncCall | Move::CallAndGet) => {
                self.call(kind)
            }
            Move::Read => self.read_something(),
            Move::AwaitFutures => self.await_futures(),
            Move::Suspend => (!self.scope.is_atomic).then(|| self.suspension("suspend;")),
            Move::Guard => self.guard(),
            Move::Create => self.create_something(),
            Move::Relink => self.relink(),
            Move::Cast => self.cast(),
            Move::Fetch => self.fetch(),
            Move::Keep => self.keep(),
            Move::Gather => self.gather(),
            Move::Branch => nests.then(|| self.branch()),
            Move::Loop => nests.then(|| self.repeat()),
            Move::Try if nests => self.try_block(),
            Move::Throw => self.throw(),
            Move::Helper if nests => self.helper(),
            Move::Recurse if nests => self.recurse(),
            Move::Try | Move::Helper | Move::Recurse => None,
        }
    }

    /// Writes the inside of a block.
    fn block(&mut self, write: impl FnOnce(&mut Writer) -> String) -> String {
        let outer = self.scope.clone();
        self.scope.nesting += 1;
        let text = write(self);
        self.scope = outer;
        text
    }

    /// Whether to make this blunder here.
    fn blunders(&mut self, blunder: Blunder) -> bool {
        let is_now = self.planned == Some(blunder) && self.chance(30);
        self.planned = self.planned.filter(|_| !is_now);
        is_now
    }

    fn class(&self) -> Option<Class> {
        self.scope.class.map(|class| self.plan.classes[class].clone())
    }

    fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn chance(&mut self, percent: u32) -> bool {
        plan::chance(&mut self.rng, percent)
    }

    fn pick<T>(&mut self, options: impl IntoIterator<Item = T>) -> Option<T> {
        self.rng.choice(Vec::from_iter(options))
    }

    /// Nothing if there is no conjunct.
    fn annotation(&mut self, kind: &str, conjuncts: &[String]) -> String {
        if conjuncts.is_empty() {
            return String::new();
        }
        let prefix = if self.chance(20) { "Spec: " } else { "" };
        format!("[{prefix}{kind}({})] ", conjuncts.join(" && "))
    }
}
