//! Writes programs whose protocols have shared and ignored objects beside ordered roles.
//!
//! Each call gets a method of its own, which is written at once together with its steps. Three
//! rules make the result right, unless it has a [`Blunder`]:
//!
//! - One process at a time has the *turn* to call an ordered role. A call passes it on, and a wait
//!   for that call's future brings it back.
//! - Cogs are numbered. A process waits for no lower cog, and blocks only on a higher one.
//! - Each number has an interval, and the field `n` is put back into its class's wherever that is
//!   due.

mod blunder;
mod calls;
mod control;
mod edits;
mod form;
mod heap;
mod methods;
mod objects;
mod order;
mod text;
mod values;
mod waits;

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

pub use self::blunder::Blunder;
pub use self::edits::mutate;
pub use self::form::Form;
use self::heap::Number;
use self::methods::{Ending, Method};
use self::objects::{Class, Kind, Object, ObjectId};
use self::waits::Future;
use crate::generator::Range;
use crate::pieces::laid_out;

/// A block counts as one too. The few longer programs would take most of a batch's time.
const MOST_STATEMENTS: usize = 60;

pub struct Generated {
    pub text: String,
    pub blunder: Option<Blunder>,
    pub forms: BTreeSet<Form>,
}

/// A program that is correct for its protocol.
pub fn careful(seed: u64) -> Generated {
    short_programs(Rng::with_seed(seed), None).next().unwrap()
}

/// A program with one blunder, which mostly makes it wrong. Rarely none of the attempts has a place
/// for the blunder.
pub fn careless(seed: u64) -> Generated {
    let mut rng = Rng::with_seed(seed);
    let blunder = rng.choice(Blunder::ALL).copied();
    let mut attempts = short_programs(rng, blunder).take(300);
    attempts.find(|attempt| attempt.blunder.is_some()).unwrap_or_else(|| careful(seed))
}

fn short_programs(mut rng: Rng, blunder: Option<Blunder>) -> impl Iterator<Item = Generated> {
    let programs = std::iter::repeat_with(move || Writer::write(rng.fork(), blunder));
    let short = programs.filter(|it| it.text.matches([';', '}']).count() <= MOST_STATEMENTS);
    short.map(|it| Generated { text: laid_out(&it.text), ..it })
}

struct Writer {
    rng: Rng,
    /// The blunder that is yet to be made.
    planned: Option<Blunder>,
    forms: BTreeSet<Form>,
    names: usize,
    /// No move adds calls once these are used up.
    calls_left: usize,
    classes: Vec<Class>,
    objects: Vec<Object>,
    /// The methods that may be called once more.
    reusable: Vec<Method>,
    /// The `role` and `ignore R.m` lines.
    declarations: String,
    /// Whether the protocol must have `ignore *`.
    ignores_all: bool,
    process: Process,
    written: Written,
}

/// Writes the statements of a method or a block.
type Body<'a> = &'a dyn Fn(&mut Writer);

/// What the process that is being written may do, and what it believes.
#[derive(Clone)]
struct Process {
    /// `None` in the main block.
    object: Option<ObjectId>,
    is_ignored: bool,
    /// No run gets here twice, so an ordered role may be made.
    is_once: bool,
    /// It must end with the turns that it has, as in a loop.
    keeps_turns: bool,
    /// Nobody waits for it, so it may be left on a guard.
    may_stall: bool,
    /// How many blocks of its method are around the next statement.
    nesting: usize,
    objects: Vec<ObjectId>,
    futures: Vec<Future>,
    numbers: Vec<Number>,
    /// The value of the field `n`.
    field: Range,
    /// The ordered roles that it may call, each with the `n` that its next process finds.
    turns: BTreeMap<ObjectId, Range>,
}

/// A method or a block so far.
#[derive(Default)]
struct Written {
    code: String,
    steps: String,
    /// It may suspend, or call synchronously within its cog.
    lets_others_in: bool,
    /// How the method ends, if its body has decided that.
    ending: Option<Ending>,
    /// It has given its own role's turn to a callee.
    has_handed_over: bool,
}

impl Writer {
    fn write(mut rng: Rng, blunder: Option<Blunder>) -> Generated {
        let mut writer = Writer {
            calls_left: if blunder.is_some() { rng.usize(1..5) } else { rng.usize(2..7) },
            rng,
            planned: blunder,
            forms: BTreeSet::new(),
            names: 0,
            classes: Vec::new(),
            objects: Vec::new(),
            reusable: Vec::new(),
            declarations: String::new(),
            ignores_all: false,
            process: Process {
                object: None,
                is_ignored: false,
                is_once: true,
                keeps_turns: false,
                may_stall: false,
                nesting: 0,
                objects: Vec::new(),
                futures: Vec::new(),
                numbers: Vec::new(),
                field: Range::ANY,
                turns: BTreeMap::new(),
            },
            written: Written::default(),
        };
        while writer.calls_left > 0 {
            writer.any_move();
        }
        writer.moves(0..3);
        let text = writer.text();
        let blunder = blunder.filter(|_| writer.planned.is_none());
        Generated { text, blunder, forms: writer.forms }
    }

    fn moves(&mut self, count: std::ops::Range<usize>) {
        (0..self.rng.usize(count)).for_each(|_| self.any_move());
    }

    /// A move that does not fit here writes nothing and answers `None`.
    fn any_move(&mut self) {
        if self.chance(35)
            && let Some(blunder) = self.planned.take()
        {
            if self.commit(blunder).is_some() {
                return;
            }
            self.planned = Some(blunder);
        }
        for _ in 0..10 {
            let made = match self.rng.u32(..112) {
                0..20 => self.compute(),
                20..26 => self.pause(),
                26..38 => self.wait_for_earlier(),
                38..42 => self.catch_locally(),
                _ if self.calls_left == 0 => None,
                42..58 => self.any_call(),
                58..60 => self.gather(None),
                60..67 => self.call_again(),
                67..73 => self.choice(None),
                73..78 => self.any_loop(),
                78..80 => self.start_by_run(),
                80..82 => self.recur(None),
                82..86 => self.call_back_in(),
                86..88 => self.follow_heap(None),
                88..90 => self.keep_last_future(None),
                90..92 => self.pass_value_of(None),
                92..94 => self.promise_value_of(None),
                94..96 => self.await_both(None),
                96..98 => self.order_through_shared(None),
                98..100 => self.lazy_value_of(None),
                // These fit few processes, so they get more tries.
                100..107 => self.serve_meanwhile(None),
                _ => self.call_peer(None),
            };
            if made.is_some() {
                return;
            }
        }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> Option<T> {
        self.rng.choice(items).cloned()
    }

    /// No two variables or methods of a program have the same name.
    fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn code(&mut self, code: &str) {
        self.written.code += code;
        self.written.code.push(' ');
    }

    /// What an ignored process does is no step.
    fn step(&mut self, step: &str) {
        if !self.process.is_ignored {
            self.written.steps += step;
            self.written.steps.push(' ');
        }
    }

    fn uses(&mut self, form: Form) {
        self.forms.insert(form);
    }

    /// The kind of the process's object, if it has one.
    fn own_kind(&self) -> Option<Kind> {
        Some(self.class_of(self.process.object?).kind)
    }

    fn own_role(&self) -> String {
        self.process.object.map_or("main".into(), |object| self.objects[object].role.clone())
    }

    fn own_cog(&self) -> usize {
        self.process.object.map_or(0, |object| self.objects[object].cog)
    }
}

/// `Some` if a move's condition holds.
fn provided(condition: bool) -> Option<()> {
    condition.then_some(())
}
