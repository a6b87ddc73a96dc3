//! The model that each seed stands for.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::path::{Path, PathBuf};

use absolve::{Code, Source, Verdict, Verifier};
use fastrand::Rng;

use crate::pieces::laid_out;
use crate::{contracts, families, generator, mutation, shared};

#[derive(Clone, Copy, PartialEq)]
pub enum Suite {
    Protocols,
    /// Models with no protocol.
    Contracts,
    /// Protocols with shared and ignored objects.
    Shared,
    /// Protocols with families of any size.
    Families,
}

impl Suite {
    pub fn name(self) -> &'static str {
        match self {
            Suite::Protocols => "protocols",
            Suite::Contracts => "contracts",
            Suite::Shared => "shared",
            Suite::Families => "families",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    Careful,
    Careless,
    Waiting,
    Mutant,
    MutantOfCase,
}

pub struct Subject {
    pub origin: Origin,
    pub blunder: Option<String>,
    /// The only ways in which it may go wrong, if it is correct by construction.
    pub tolerated: Option<&'static [Code]>,
    /// What a program of `shared` or `families` has. A mutant counts with those of its original.
    pub forms: BTreeSet<String>,
    pub text: String,
}

pub struct Subjects {
    suite: Suite,
    /// The suite's models in tests/cases, each as one text.
    cases: Vec<String>,
}

pub fn source(text: &str) -> [Source; 1] {
    [Source::new("model.async", text)]
}

impl Subject {
    fn generated(text: String, blunder: Option<impl Debug>, tolerated: &'static [Code]) -> Subject {
        Subject {
            origin: if blunder.is_some() { Origin::Careless } else { Origin::Careful },
            tolerated: blunder.is_none().then_some(tolerated),
            blunder: blunder.map(|blunder| format!("{blunder:?}")),
            forms: BTreeSet::new(),
            text,
        }
    }
}

impl Subjects {
    pub fn new(suite: Suite) -> Subjects {
        let mut folders = entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases"));
        folders.retain(|path| match suite {
            Suite::Protocols => !path.ends_with("shared") && !path.ends_with("families"),
            Suite::Contracts => path.ends_with("contracts") || path.ends_with("deadlock"),
            Suite::Shared => path.ends_with("shared") || path.ends_with("families"),
            Suite::Families => path.ends_with("families"),
        });
        let files = folders.iter().filter(|path| path.is_dir()).flat_map(|folder| entries(folder));
        let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
        let models =
            files.filter(|path| path.extension().is_some_and(|it| it == "abs" || it == "async"));
        let models = models.map(|path| read(&path) + &read(&path.with_extension("protocol")));
        let has_protocol = |model: &String| model.contains("protocol ");
        // The cases draw large numbers to keep a search from settling them.
        let small = |model: String| model.replace("random(1000000)", "random(3)");
        let cases = match suite {
            Suite::Protocols => models.filter(has_protocol).collect(),
            Suite::Contracts => models
                .filter(|model| !has_protocol(model) && !model.contains("Local("))
                .map(small)
                .collect(),
            Suite::Shared => models.map(|model| laid_out(&small(model))).collect(),
            Suite::Families => models.map(|model| laid_out(&model)).collect(),
        };
        Subjects { suite, cases }
    }

    pub fn of(&self, seed: u64, verifier: &mut Verifier) -> Subject {
        match self.suite {
            Suite::Protocols => self.with_protocol(seed, verifier),
            Suite::Contracts => self.with_contracts(seed, verifier),
            Suite::Shared => self.with_shared_roles(seed, verifier),
            Suite::Families => self.with_families(seed, verifier),
        }
    }

    fn with_protocol(&self, seed: u64, verifier: &mut Verifier) -> Subject {
        let mut rng = Rng::with_seed(seed);
        let generated = |it: generator::Generated| Subject::generated(it.text(), it.blunder, &[]);
        let (origin, original) = match seed % 10 {
            0..2 => return generated(generator::careful(seed)),
            2..6 => return generated(generator::careless(seed)),
            6..9 => (Origin::Mutant, generator::careful(rng.u64(..)).text()),
            _ => (Origin::MutantOfCase, rng.choice(&self.cases).unwrap().clone()),
        };
        mutant(origin, original, mutation::mutate, &mut rng, verifier)
    }

    fn with_contracts(&self, seed: u64, verifier: &mut Verifier) -> Subject {
        let mut rng = Rng::with_seed(seed);
        let generated = |it: contracts::Generated| {
            let tolerated: &[Code] =
                if it.throws { &[Code::Deadlock, Code::RuntimeError] } else { &[Code::Deadlock] };
            Subject::generated(it.text, it.blunder, tolerated)
        };
        let (origin, original) = match seed % 20 {
            0..3 => return generated(contracts::careful(seed)),
            3..9 => return generated(contracts::careless(seed)),
            9..17 => {
                return Subject { origin: Origin::Waiting, ..generated(contracts::waiting(seed)) };
            }
            17..19 => (Origin::Mutant, contracts::careful(rng.u64(..)).text),
            _ => (Origin::MutantOfCase, rng.choice(&self.cases).unwrap().clone()),
        };
        mutant(origin, original, contracts::mutate, &mut rng, verifier)
    }

    fn with_shared_roles(&self, seed: u64, verifier: &mut Verifier) -> Subject {
        let mut rng = Rng::with_seed(seed);
        let generated = |it: shared::Generated| Subject {
            forms: names(it.forms),
            ..Subject::generated(it.text, it.blunder, &[])
        };
        let mut mutant =
            |origin, text, rng: &mut Rng| mutant(origin, text, shared::mutate, rng, verifier);
        match seed % 20 {
            0..11 => generated(shared::careful(seed)),
            11..17 => generated(shared::careless(seed)),
            19 if !self.cases.is_empty() => {
                mutant(Origin::MutantOfCase, rng.choice(&self.cases).unwrap().clone(), &mut rng)
            }
            _ => {
                let original = shared::careful(rng.u64(..));
                Subject {
                    forms: names(original.forms),
                    ..mutant(Origin::Mutant, original.text, &mut rng)
                }
            }
        }
    }

    fn with_families(&self, seed: u64, verifier: &mut Verifier) -> Subject {
        let mut rng = Rng::with_seed(seed);
        let generated = |it: families::Generated| Subject {
            forms: names(it.forms),
            ..Subject::generated(it.text, it.blunder, &[])
        };
        let mut mutant =
            |origin, text, rng: &mut Rng| mutant(origin, text, families::mutate, rng, verifier);
        match seed % 20 {
            0..11 => generated(families::careful(seed)),
            11..17 => generated(families::careless(seed)),
            19 => mutant(Origin::MutantOfCase, rng.choice(&self.cases).unwrap().clone(), &mut rng),
            _ => {
                let original = families::careful(rng.u64(..));
                let forms = names(original.forms);
                Subject { forms, ..mutant(Origin::Mutant, original.text, &mut rng) }
            }
        }
    }
}

fn names(forms: BTreeSet<impl Debug>) -> BTreeSet<String> {
    forms.iter().map(|form| format!("{form:?}")).collect()
}

/// The text after one to three edits.
fn mutant(
    origin: Origin,
    mut text: String,
    mutate: fn(&str, &mut Rng) -> String,
    rng: &mut Rng,
    verifier: &mut Verifier,
) -> Subject {
    for _ in 0..rng.choice([1, 1, 1, 2, 3]).unwrap() {
        // A mutant that makes the front end fail is kept, to be reported.
        let mut mutants = (0..10).map(|_| mutate(&text, rng));
        text = mutants
            .find(|it| verifier.typecheck(&source(it)).verdict() != Verdict::Invalid)
            .unwrap_or(text);
    }
    Subject { origin, blunder: None, tolerated: None, forms: BTreeSet::new(), text }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}
