//! The standing test of soundness: in what `check` verifies, `explore` finds no wrong run. See
//! docs/soundness.md.

#![expect(
    clippy::unwrap_used,
    clippy::disallowed_methods,
    reason = "tests may fail loudly and touch files"
)]

mod batch;
mod claims;
mod contracts;
mod extraction;
mod families;
mod generator;
mod inference;
mod judgement;
mod mutation;
mod outline;
mod pieces;
mod shared;
mod subjects;

use std::path::{Path, PathBuf};
use std::time::Instant;

use absolve::ClaimKind;

use batch::Outcome;
use claims::Standing;
use subjects::{Origin, Subjects, Suite};

fn failures_folder(suite: Suite) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("soundness").join(suite.name())
}

fn chosen_suite() -> Suite {
    let Ok(name) = std::env::var("SOUNDNESS_SUITE") else { return Suite::Protocols };
    let suite = [Suite::Protocols, Suite::Contracts, Suite::Shared, Suite::Families]
        .into_iter()
        .find(|it| it.name() == name);
    suite.expect("SOUNDNESS_SUITE must be `protocols`, `contracts`, `shared` or `families`")
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| {
        text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number"))
    })
}

#[test]
fn quick_batch() {
    let tally = batch::run(Suite::Protocols, 0..300, &failures_folder(Suite::Protocols));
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
fn quick_batch_of_contracts() {
    let tally = batch::run(Suite::Contracts, 0..100, &failures_folder(Suite::Contracts));
    assert!(tally.failures.is_empty(), "{tally}");
    assert!(tally.share_proved(Origin::Careful) > 50.0, "{tally}");
    use ClaimKind::{Contracts, NoDeadlock, NoHang, NoRuntimeError};
    for claim in [Contracts, NoRuntimeError, NoDeadlock, NoHang] {
        for standing in [Standing::Proved, Standing::Broken] {
            assert!(tally.of_claim(claim, standing) > 0, "{claim:?} {standing:?}\n{tally}");
        }
    }
}

#[test]
fn quick_batch_of_shared_roles() {
    let tally = batch::run(Suite::Shared, 0..160, &failures_folder(Suite::Shared));
    assert!(tally.failures.is_empty(), "{tally}");
    assert!(tally.share_proved(Origin::Careful) > 70.0, "{tally}");
    assert!(tally.forms_without(Outcome::Proved).is_empty(), "{tally}");
    for claim in claims::CLAIMS {
        for standing in [Standing::Proved, Standing::Broken] {
            assert!(tally.of_claim(claim, standing) > 0, "{claim:?} {standing:?}\n{tally}");
        }
    }
}

#[test]
fn quick_batch_of_families() {
    let tally = batch::run(Suite::Families, 0..120, &failures_folder(Suite::Families));
    assert!(tally.failures.is_empty(), "{tally}");
    assert!(tally.share_proved(Origin::Careful) > 70.0, "{tally}");
    for origin in [Origin::Careless, Origin::Mutant] {
        assert!(tally.of(origin, Outcome::Wrong) > 0, "{tally}");
    }
}

#[test]
#[ignore = "takes minutes; SOUNDNESS_SUITE, SOUNDNESS_SEED and SOUNDNESS_COUNT pick the models"]
fn large_batch() {
    let first = setting("SOUNDNESS_SEED", 0);
    let count = setting("SOUNDNESS_COUNT", 100_000);
    let start = Instant::now();
    let suite = chosen_suite();
    let tally = batch::run(suite, first..first + count, &failures_folder(suite));
    println!("{count} programs from seed {first} in {} s\n\n{tally}", start.elapsed().as_secs());
    assert!(tally.failures.is_empty());
}

#[test]
#[ignore = "prints the model of SOUNDNESS_SEED, and what both commands say of it"]
fn one_seed() {
    let suite = chosen_suite();
    let mut verifier = judgement::verifier(suite);
    let subject = Subjects::new(suite).of(setting("SOUNDNESS_SEED", 0), &mut verifier);
    println!("// {:?}, blunder: {:?}\n{}", subject.origin, subject.blunder, subject.text);
    let judgement = judgement::Judgement::of(suite, &subject.text, &mut verifier);
    println!("{}", judgement.reports());
    assert_eq!(judgement.fault(subject.tolerated), None);
}
