//! Writes programs whose protocols have families of any size.
//!
//! One process drives every `each`. It goes through a few *phases*, each of which is one to three
//! loops with their steps. A phase ends with all members idle, and with an interval for their field
//! `n`, which the next method asserts. So the result is right, unless it has a [`Blunder`].

mod blunder;
mod calls;
mod edits;
mod folds;
mod form;
mod loops;
mod members;
mod others;
mod phases;
mod text;

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

pub use self::blunder::Blunder;
pub use self::edits::mutate;
pub use self::form::Form;
use self::text::{Class, Driver};
use crate::pieces::laid_out;

/// The number of a family's members, as `check` sees it.
const ANY_SIZE: &str = "random(1000000)";
/// Likewise for a part of a family, or one of two families, which `explore` gives one member less.
const ANY_PART: &str = "random(1000)";

pub struct Generated {
    pub text: String,
    pub blunder: Option<Blunder>,
    pub forms: BTreeSet<Form>,
}

/// A program that is correct for its protocol.
pub fn careful(seed: u64) -> Generated {
    Writer::write(Rng::with_seed(seed), None)
}

/// A program with one blunder, which mostly makes it wrong.
pub fn careless(seed: u64) -> Generated {
    let mut rng = Rng::with_seed(seed);
    let blunder = rng.choice(Blunder::ALL).copied();
    let mut attempts = std::iter::repeat_with(|| Writer::write(rng.fork(), blunder));
    attempts.find(|attempt| attempt.blunder.is_some()).unwrap()
}

/// The model in which a loop makes at most this many members.
pub fn with_size(text: &str, most: usize) -> String {
    text.replace(ANY_SIZE, &format!("random({})", most + 1))
        .replace(ANY_PART, &format!("random({most})"))
}

struct Writer {
    rng: Rng,
    /// The blunder that is yet to be made.
    planned: Option<Blunder>,
    is_careless: bool,
    forms: BTreeSet<Form>,
    names: usize,
    driver: Driver,
    families: Vec<Family>,
    classes: BTreeMap<&'static str, Class>,
    /// The role whose code is being written.
    role: &'static str,
    code: String,
    steps: String,
    /// How many repeats are around the next step.
    repeats: usize,
}

#[derive(Clone, Copy)]
struct Family {
    /// Its class, and the interface of that.
    name: &'static str,
    /// The variable or field that holds its members.
    list: &'static str,
    is_made: bool,
    /// The least and the greatest `n` of an idle member.
    n: (i64, i64),
}

type FamilyId = usize;

impl Family {
    /// What holds of every idle member, with this before the field's name.
    fn state(&self, prefix: &str) -> String {
        match self.n {
            (low, high) if low == high => format!("{prefix}n == {low}"),
            (low, high) => format!("{prefix}n >= {low} && {prefix}n <= {high}"),
        }
    }
}

impl Writer {
    fn write(rng: Rng, blunder: Option<Blunder>) -> Generated {
        let mut writer = Writer {
            rng,
            planned: blunder,
            is_careless: blunder.is_some(),
            forms: BTreeSet::new(),
            names: 0,
            driver: Driver::Main,
            families: Vec::new(),
            classes: BTreeMap::new(),
            role: "main",
            code: String::new(),
            steps: String::new(),
            repeats: 0,
        };
        let has_two = writer.chance(15) || blunder == Some(Blunder::MadeTogether);
        for (name, list) in [("P", "ps"), ("Q", "qs")].into_iter().take(1 + usize::from(has_two)) {
            writer.families.push(Family { name, list, is_made: false, n: (0, 0) });
            writer.classes.insert(name, Class::default());
        }
        writer.forms.extend(has_two.then_some(Form::TwoFamilies));
        let text = laid_out(&writer.program());
        let blunder = blunder.filter(|_| writer.planned.is_none());
        Generated { text, blunder, forms: writer.forms }
    }

    /// Whether this is the place for that blunder.
    fn errs(&mut self, blunder: Blunder) -> bool {
        let is_here = self.planned == Some(blunder) && self.chance(60);
        self.planned.take_if(|_| is_here).is_some()
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        self.rng.choice(items).unwrap().clone()
    }

    /// No two variables or methods of a program have the same name.
    fn name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn code(&mut self, code: &str) {
        self.code += code;
        self.code.push(' ');
    }

    fn step(&mut self, step: &str) {
        self.steps += step;
        self.steps.push(' ');
    }

    /// Opens or closes a block in both the code and the protocol.
    fn both(&mut self, code: &str, step: &str) {
        self.code(code);
        self.step(step);
    }

    fn uses(&mut self, form: Form) {
        self.forms.insert(form);
    }

    /// The code that `body` writes for a process of that role. Its steps stay in the protocol.
    fn code_of(&mut self, role: &'static str, body: impl FnOnce(&mut Self)) -> String {
        let outer = (std::mem::replace(&mut self.role, role), std::mem::take(&mut self.code));
        body(self);
        self.role = outer.0;
        std::mem::replace(&mut self.code, outer.1)
    }

    /// The steps that `body` writes, which are left out of the protocol.
    fn steps_of(&mut self, body: impl FnOnce(&mut Self)) -> String {
        let outer = std::mem::take(&mut self.steps);
        body(self);
        std::mem::replace(&mut self.steps, outer)
    }
}
