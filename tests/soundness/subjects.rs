//! The model that each seed stands for.

use std::path::{Path, PathBuf};

use absolve::{Source, Verdict, Verifier};
use fastrand::Rng;

use crate::generator::{Blunder, careful, careless};
use crate::mutation::mutate;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    Careful,
    Careless,
    Mutant,
    MutantOfCase,
}

impl Origin {
    pub const ALL: [Origin; 4] =
        [Origin::Careful, Origin::Careless, Origin::Mutant, Origin::MutantOfCase];
}

pub struct Subject {
    pub origin: Origin,
    pub blunder: Option<Blunder>,
    pub text: String,
}

/// The models in tests/cases that have a protocol, each as one text.
pub struct Subjects {
    cases: Vec<String>,
}

pub fn source(text: &str) -> [Source; 1] {
    [Source::new("model.async", text)]
}

impl Subjects {
    pub fn new() -> Subjects {
        let folders = entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases"));
        let files = folders.iter().filter(|path| path.is_dir()).flat_map(|folder| entries(folder));
        let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
        let models =
            files.filter(|path| path.extension().is_some_and(|it| it == "abs" || it == "async"));
        let models = models.map(|path| read(&path) + &read(&path.with_extension("protocol")));
        Subjects { cases: models.filter(|model| model.contains("protocol ")).collect() }
    }

    pub fn of(&self, seed: u64, verifier: &mut Verifier) -> Subject {
        let mut rng = Rng::with_seed(seed);
        let (origin, original) = match seed % 10 {
            0..2 => {
                return Subject {
                    origin: Origin::Careful,
                    blunder: None,
                    text: careful(seed).text(),
                };
            }
            2..6 => {
                let generated = careless(seed);
                let origin =
                    if generated.blunder.is_some() { Origin::Careless } else { Origin::Careful };
                return Subject { origin, blunder: generated.blunder, text: generated.text() };
            }
            6..9 => (Origin::Mutant, careful(rng.u64(..)).text()),
            _ => (Origin::MutantOfCase, rng.choice(&self.cases).unwrap().clone()),
        };
        let mut text = original;
        for _ in 0..rng.choice([1, 1, 1, 2, 3]).unwrap() {
            // A mutant that makes the front end fail is kept, to be reported.
            let mut mutants = (0..10).map(|_| mutate(&text, &mut rng));
            text = mutants
                .find(|it| verifier.typecheck(&source(it)).verdict() != Verdict::Invalid)
                .unwrap_or(text);
        }
        Subject { origin, blunder: None, text }
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}
