//! Absolve's benchmarks. `cargo bench` runs them all, and `cargo bench -- WORD` the sections whose
//! name has that word. `cargo bench -- FILE` times `check` on a model of your own, and `cargo bench
//! -- all FILE` does so after the rest.

#![expect(
    clippy::unwrap_used,
    clippy::disallowed_methods,
    reason = "a benchmark may fail loudly and touch files"
)]

mod check;
mod contracts;
mod editor;
mod explore;
mod families;
mod measure;
mod real_systems;
mod systems;

use std::path::Path;

use measure::Bench;

type Section = (&'static str, fn(&Bench));

const SECTIONS: &[Section] = &[
    ("examples", check::examples),
    ("growth", check::growth),
    ("members", check::members),
    ("failures", check::failures),
    ("hard", check::hard),
    ("contracts", check::contracts),
    ("typecheck", check::typecheck),
    ("editor", editor::edits),
    ("explore-spin", explore::beside_spin),
    ("explore-moves", explore::moves_beside_spin),
    ("explore-systems", real_systems::beside_baseline),
];

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let words = std::env::args().skip(1).filter(|argument| !argument.starts_with("--"));
    let (files, words): (Vec<String>, Vec<String>) =
        words.partition(|word| Path::new(word).is_file());
    let bench = Bench::new();
    let runs_all = files.is_empty() && words.is_empty() || words.iter().any(|word| word == "all");
    for (name, section) in SECTIONS {
        if runs_all || words.iter().any(|word| name.contains(word.as_str())) {
            println!("\n## {name}\n");
            section(&bench);
        }
    }
    if !files.is_empty() {
        println!("\n## files\n");
        check::files(&bench, &files);
    }
}
