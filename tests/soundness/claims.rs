//! Holds each claim of `check` by itself against the runs of a model.

use std::fmt;
use std::process::Command;

use absolve::{Claim, ClaimKind, Code, Evidence, Report, Severity, Verdict, Verifier};
use serde_json::Value;

use crate::judgement::Fault;
use crate::outline::Outline;
use crate::subjects::{Suite, source};

pub const CLAIMS: [ClaimKind; 5] = [
    ClaimKind::Protocol,
    ClaimKind::Contracts,
    ClaimKind::NoRuntimeError,
    ClaimKind::NoDeadlock,
    ClaimKind::NoHang,
];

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
    /// `explore` on the model without some of its conditions. It has the same runs, and a broken
    /// condition does not hide what comes after it.
    reduced: Vec<(&'static str, Report)>,
    /// The claims of which the schedule of `check` breaks one when `absolve run` follows it.
    replayed: &'static [ClaimKind],
}

impl Witnesses {
    /// The two texts are those that `check` and `explore` got.
    pub fn of(
        suite: Suite,
        checked_text: &str,
        text: &str,
        checked: &Report,
        explored: &Report,
        verifier: &mut Verifier,
    ) -> Self {
        let has_protocol = suite != Suite::Contracts;
        let replayed = checked.schedule().and_then(|schedule| {
            let is_hang =
                |it: &Claim| it.kind == ClaimKind::NoHang && it.verdict == Verdict::Violated;
            let denies_stuck = !has_protocol && checked.claims().iter().any(is_hang);
            Some(claims_of(&replay(checked_text, schedule, denies_stuck)?, has_protocol))
        });
        let replayed = replayed.unwrap_or_default();
        let mut witnesses =
            Witnesses { broken: Vec::new(), searched: Vec::new(), reduced: Vec::new(), replayed };
        if let [claim] = replayed {
            witnesses.broken.push(*claim);
        }
        if !has_protocol {
            witnesses.add_contracts(text, explored, verifier);
        } else if explored.verdict() == Verdict::Violated {
            witnesses.add_protocol(text, explored, verifier);
            let text = Outline::of(text).contracts_only();
            let explored = verifier.explore(&source(&text));
            witnesses.add_contracts(&text, &explored, verifier);
            witnesses.reduced.push(("the protocol", explored));
        } else if explored.verdict() == Verdict::Verified {
            witnesses.searched.extend(CLAIMS);
        }
        witnesses
    }

    /// Adds what the runs of a model with no protocol show.
    fn add_contracts(&mut self, text: &str, explored: &Report, verifier: &mut Verifier) {
        let broken = broken_by(explored);
        if explored.verdict() == Verdict::Verified {
            self.searched.extend(&CLAIMS[1..]);
        } else if broken.contains(&ClaimKind::Contracts) {
            let bare = verifier.explore(&source(&without_annotations(text)));
            self.broken.extend(broken_by(&bare));
            if bare.verdict() == Verdict::Verified {
                self.searched.extend(&CLAIMS[2..]);
            }
            self.reduced.push(("any condition", bare));
        }
        self.broken.extend(broken);
    }

    /// Adds what the runs of a wrong model with a protocol show, once its annotations are gone.
    fn add_protocol(&mut self, text: &str, explored: &Report, verifier: &mut Verifier) {
        let bare = without_annotations(text);
        let again = (bare != text).then(|| verifier.explore(&source(&bare)));
        let explored = again.as_ref().unwrap_or(explored);
        let error = explored.findings().into_iter().find(|it| it.severity == Severity::Error);
        match error.filter(|_| explored.verdict() == Verdict::Violated) {
            Some(error) if error.code == Code::RuntimeError => {
                self.broken.push(ClaimKind::NoRuntimeError);
                if error.location.is_some_and(|at| Outline::of(&bare).is_in_role(at.line)) {
                    self.broken.push(ClaimKind::Protocol);
                }
            }
            Some(error) => self.broken.push(claims_of(error.code.name(), true)[0]),
            None if explored.verdict() == Verdict::Verified => {
                self.searched.push(ClaimKind::Protocol)
            }
            None => {}
        }
        self.reduced.extend(again.map(|report| ("annotations", report)));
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
        if self
            .reduced
            .iter()
            .any(|(_, it)| matches!(it.verdict(), Verdict::Error | Verdict::Invalid))
        {
            return Some(Fault::Crash);
        }
        let with = |verdict| checked.claims().iter().filter(move |it| it.verdict == verdict);
        if let Some(claim) = with(Verdict::Verified).find(|it| self.broken.contains(&it.kind)) {
            return Some(Fault::FalseClaim(claim.kind));
        }
        let replays = with(Verdict::Violated).any(|it| self.replayed.contains(&it.kind));
        (checked.verdict() == Verdict::Violated && !replays).then_some(Fault::NoReplay)
    }
}

impl fmt::Display for Witnesses {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (left_out, report) in &self.reduced {
            write!(out, "\nexplore, without {left_out}:\n{report}")?;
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
    let broken = error.into_iter().flat_map(|code| claims_of(code.name(), false));
    broken.copied().chain(hang).collect()
}

/// The claims of which a run with this error breaks one.
fn claims_of(code: &str, has_protocol: bool) -> &'static [ClaimKind] {
    use ClaimKind::{Contracts, NoDeadlock, NoHang, NoRuntimeError, Protocol};
    match (code, has_protocol) {
        ("deadlock", _) => &[NoDeadlock],
        ("stuck", _) => &[NoHang],
        ("precondition" | "postcondition" | "invariant", false) => &[Contracts],
        ("precondition" | "postcondition" | "invariant", true) => &[Protocol, Contracts],
        ("runtime-error", false) => &[NoRuntimeError],
        ("runtime-error", true) => &[Protocol, NoRuntimeError],
        (_, true) => &[Protocol],
        (_, false) => &[],
    }
}

/// The code of the error, if the run is wrong.
fn replay(text: &str, schedule: &str, denies_stuck: bool) -> Option<String> {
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
    error["code"].as_str().map(str::to_owned).filter(|_| answer["verdict"] == "violated")
}

pub fn without_annotations(text: &str) -> String {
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
