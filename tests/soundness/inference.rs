//! `absolve infer` on the generated programs, without their protocols. See docs/infer.md.

use std::collections::BTreeMap;
use std::ops::Range;
use std::process::Command;
use std::sync::Mutex;

use absolve::{Code, Verdict, Verifier};
use serde_json::Value;

use crate::generator::{careful, careless};
use crate::judgement::verifier;
use crate::setting;
use crate::subjects::{Suite, source};

const PROVED: &str = "correct, and `check` proves the generator's protocol";
const UNPROVEN: &str = "correct, but `check` does not prove that protocol";
const HAZARD: &str = "a run has a race or a deadlock";

/// The seeds of each kind of program, by the verdict of `infer`.
type Tally = BTreeMap<(&'static str, String), Vec<u64>>;

/// The verdict. A draft that is said to be verified is checked again.
fn infer(program: &str, verifier: &mut Verifier) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.async"), program).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_absolve"));
    // On a busy machine, the default would cut the search for a draft short.
    command.args(["infer", "model.async", "--format", "json", "--solver-timeout", "30"]);
    let output = command.current_dir(&folder).output().unwrap();
    let answer: Value = serde_json::from_slice(&output.stdout).unwrap();
    if answer["verdict"] == "verified" {
        let model = format!("{program}\n{}", answer["protocol"].as_str().unwrap());
        assert_eq!(verifier.check(&source(&model)).verdict(), Verdict::Verified, "{model}");
    }
    answer["verdict"].as_str().unwrap().to_owned()
}

fn run(seeds: Range<u64>) -> Tally {
    let seeds = Mutex::new(seeds);
    let tally = Mutex::new(Tally::new());
    let work = || {
        let mut verifier = verifier(Suite::Protocols);
        let next = || seeds.lock().unwrap().next();
        while let Some(seed) = next() {
            let right = careful(seed);
            let wrong = careless(seed);
            let is_proved = verifier.check(&source(&right.text())).verdict() == Verdict::Verified;
            let report = verifier.check(&source(&wrong.text()));
            let has_hazard = report.verdict() == Verdict::Violated
                && report
                    .findings()
                    .iter()
                    .all(|finding| matches!(finding.code, Code::Order | Code::Deadlock));
            let kinds = [(if is_proved { PROVED } else { UNPROVEN }, right), (HAZARD, wrong)];
            for (kind, generated) in kinds.into_iter().take(if has_hazard { 2 } else { 1 }) {
                let verdict = infer(&generated.program, &mut verifier);
                tally.lock().unwrap().entry((kind, verdict)).or_default().push(seed);
            }
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
    let tally = tally.into_inner().unwrap();
    for ((kind, verdict), seeds) in &tally {
        println!(
            "{kind}: {} {verdict}, such as seeds {:?}",
            seeds.len(),
            &seeds[..seeds.len().min(8)]
        );
    }
    let is_false = |(kind, verdict): &(&str, String)| {
        verdict == "error" || *kind != HAZARD && verdict == "violated"
    };
    assert!(!tally.keys().any(is_false));
    tally
}

#[test]
fn few_drafts() {
    let tally = run(0..10);
    assert!(tally[&(PROVED, "verified".to_owned())].len() >= 8);
}

#[test]
#[ignore = "takes minutes; SOUNDNESS_SEED and SOUNDNESS_COUNT pick the seeds"]
fn many_drafts() {
    let first = setting("SOUNDNESS_SEED", 0);
    run(first..first + setting("SOUNDNESS_COUNT", 1_000));
}
