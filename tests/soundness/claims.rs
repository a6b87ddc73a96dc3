//! Holds each claim of `check` by itself against the runs of a model with no protocol.

use std::fmt;
use std::process::Command;

use absolve::{Claim, ClaimKind, Code, Evidence, Report, Severity, Verdict, Verifier};
use serde_json::Value;

use crate::judgement::Fault;
use crate::subjects::source;

pub const CLAIMS: [ClaimKind; 4] =
    [ClaimKind::Contracts, ClaimKind::NoRuntimeError, ClaimKind::NoDeadlock, ClaimKind::NoHang];

const ANNOTATIONS: [&str; 6] = ["Requires", "Ensures", "ObjInv", "WhileInv", "Nonnull", "Resolves"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// It is proved, and all runs were held against it.
    Proved,
    /// No run breaks it, and it is not proved.
    Unproved,
    Broken,
    /// It is proved, but a run that goes wrong in another way ended the search.
    ProvedHidden,
    UnprovedHidden,
}

impl Standing {
    pub const ALL: [Standing; 5] = [
        Standing::Proved,
        Standing::Unproved,
        Standing::Broken,
        Standing::ProvedHidden,
        Standing::UnprovedHidden,
    ];
}

/// What the runs of a model say of its claims.
pub struct Witnesses {
    broken: Vec<ClaimKind>,
    /// The claims that all runs were held against.
    searched: Vec<ClaimKind>,
    /// `explore` on the model without its annotations. It has the same runs, and a broken contract
    /// does not hide what comes after it.
    bare: Option<Report>,
    /// What the schedule of `check` breaks when `absolve run` follows it.
    replayed: Option<ClaimKind>,
}

impl Witnesses {
    pub fn of(text: &str, checked: &Report, explored: &Report, verifier: &mut Verifier) -> Self {
        let mut broken = broken_by(explored);
        let bare = (broken.contains(&ClaimKind::Contracts))
            .then(|| verifier.explore(&source(&without_annotations(text))));
        broken.extend(bare.iter().flat_map(broken_by));
        let searched = match (explored.verdict(), bare.as_ref().map(Report::verdict)) {
            (Verdict::Verified, _) => &CLAIMS[..],
            (_, Some(Verdict::Verified)) => &CLAIMS[1..],
            _ => &[],
        };
        let replayed = checked.schedule().and_then(|schedule| {
            let is_hang =
                |it: &Claim| it.kind == ClaimKind::NoHang && it.verdict == Verdict::Violated;
            replay(text, schedule, checked.claims().iter().any(is_hang))
        });
        broken.extend(replayed);
        Witnesses { broken, searched: searched.to_vec(), bare, replayed }
    }

    pub fn standing(&self, claim: &Claim) -> Standing {
        match (claim.by == Some(Evidence::Proof), self.searched.contains(&claim.kind)) {
            _ if self.broken.contains(&claim.kind) => Standing::Broken,
            (true, true) => Standing::Proved,
            (false, true) => Standing::Unproved,
            (true, false) => Standing::ProvedHidden,
            (false, false) => Standing::UnprovedHidden,
        }
    }

    pub fn fault(&self, checked: &Report) -> Option<Fault> {
        if self.bare.iter().any(|it| matches!(it.verdict(), Verdict::Error | Verdict::Invalid)) {
            return Some(Fault::Crash);
        }
        let with = |verdict| checked.claims().iter().filter(move |it| it.verdict == verdict);
        if let Some(claim) = with(Verdict::Verified).find(|it| self.broken.contains(&it.kind)) {
            return Some(Fault::FalseClaim(claim.kind));
        }
        let replays = with(Verdict::Violated).any(|it| Some(it.kind) == self.replayed);
        (checked.verdict() == Verdict::Violated && !replays).then_some(Fault::NoReplay)
    }
}

impl fmt::Display for Witnesses {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(bare) = &self.bare {
            write!(out, "\nexplore, without annotations:\n{bare}")?;
        }
        write!(out, "\nbroken: {:?}, by the replay: {:?}", self.broken, self.replayed)
    }
}

pub fn first_error(report: &Report) -> Option<Code> {
    report.findings().iter().find(|it| it.severity == Severity::Error).map(|it| it.code)
}

/// To `explore` a main block that hangs is only a warning.
pub fn hangs(explored: &Report) -> bool {
    explored.to_string().contains("the main block hangs")
}

fn broken_by(explored: &Report) -> Vec<ClaimKind> {
    let error = first_error(explored).filter(|_| explored.verdict() == Verdict::Violated);
    let hang = hangs(explored).then_some(ClaimKind::NoHang);
    error.and_then(|code| claim_of(code.name())).into_iter().chain(hang).collect()
}

fn claim_of(code: &str) -> Option<ClaimKind> {
    match code {
        "precondition" | "postcondition" | "invariant" => Some(ClaimKind::Contracts),
        "runtime-error" => Some(ClaimKind::NoRuntimeError),
        "deadlock" => Some(ClaimKind::NoDeadlock),
        "stuck" => Some(ClaimKind::NoHang),
        _ => None,
    }
}

fn replay(text: &str, schedule: &str, denies_stuck: bool) -> Option<ClaimKind> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model.async"), text).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_absolve"));
    command.args(["run", "model.async", "--format", "json", "--schedule", schedule]);
    if denies_stuck {
        command.args(["--deny", "stuck"]);
    }
    let output = command.current_dir(&folder).output().unwrap();
    let answer: Value = serde_json::from_slice(&output.stdout).ok()?;
    let error = answer["diagnostics"].as_array()?.iter().find(|it| it["severity"] == "error")?;
    claim_of(error["code"].as_str()?).filter(|_| answer["verdict"] == "violated")
}

fn without_annotations(text: &str) -> String {
    let mut bare = String::new();
    let mut depth = 0;
    for (at, letter) in text.char_indices() {
        let opens = || {
            let inside = text[at + 1..].trim_start_matches("Spec:").trim_start();
            let is_list = text[..at].ends_with("list");
            !is_list && ANNOTATIONS.iter().any(|name| inside.starts_with(name))
        };
        match letter {
            '[' if depth > 0 || opens() => depth += 1,
            ']' if depth > 0 => depth -= 1,
            _ if depth == 0 => bare.push(letter),
            _ => {}
        }
    }
    bare
}

#[test]
fn annotations_are_removed_whole() {
    let text = "[Spec: Requires(x == list[1])] [Atomic] Unit m([Nonnull] I o) { o!n(list[2]); }";
    assert_eq!(without_annotations(text), " [Atomic] Unit m( I o) { o!n(list[2]); }");
}
