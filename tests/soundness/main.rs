//! The standing test of soundness: in what `check` verifies, `explore` finds no wrong run. See
//! docs/soundness.md.

#![expect(
    clippy::unwrap_used,
    clippy::disallowed_methods,
    reason = "tests may fail loudly and touch files"
)]

mod batch;
mod extraction;
mod generator;
mod inference;
mod judgement;
mod mutation;
mod pieces;
mod subjects;

use std::path::{Path, PathBuf};
use std::time::Instant;

use batch::Outcome;
use subjects::{Origin, Subjects};

fn failures_folder() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("soundness")
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| {
        text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number"))
    })
}

#[test]
fn quick_batch() {
    let tally = batch::run(0..300, &failures_folder());
    assert!(tally.failures.is_empty(), "{tally}");
    // A checker that proves nothing is sound too, and so is any checker on programs that are all
    // correct.
    assert!(tally.share_proved(Origin::Careful) > 85.0, "{tally}");
    for origin in [Origin::Careless, Origin::Mutant, Origin::MutantOfCase] {
        assert!(
            tally.of(origin, Outcome::Proved) > 0 && tally.of(origin, Outcome::Wrong) > 0,
            "{tally}"
        );
    }
}

#[test]
#[ignore = "takes minutes; SOUNDNESS_SEED and SOUNDNESS_COUNT pick the seeds"]
fn large_batch() {
    let first = setting("SOUNDNESS_SEED", 0);
    let count = setting("SOUNDNESS_COUNT", 100_000);
    let start = Instant::now();
    let tally = batch::run(first..first + count, &failures_folder());
    println!("{count} programs from seed {first} in {} s\n\n{tally}", start.elapsed().as_secs());
    assert!(tally.failures.is_empty());
}

#[test]
#[ignore = "prints the model of SOUNDNESS_SEED, and what both commands say of it"]
fn one_seed() {
    let mut verifier = judgement::verifier();
    let subject = Subjects::new().of(setting("SOUNDNESS_SEED", 0), &mut verifier);
    println!("// {:?}, blunder: {:?}\n{}", subject.origin, subject.blunder, subject.text);
    let judgement = judgement::Judgement::of(&subject.text, &mut verifier);
    println!("{}", judgement.reports());
    assert_eq!(judgement.fault(subject.origin == Origin::Careful), None);
}
