//! Holds `check` against `explore` on one model.

use std::time::Duration;

use absolve::{Options, Report, Verdict, Verifier};

use crate::pieces::{end_of, joined, pieces};
use crate::subjects::source;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    /// `check` verifies the model, and `explore` finds a wrong run or refuses it.
    FalseVerified,
    /// `check` shows a wrong run, and `explore` finds none among all runs.
    FalseViolated,
    /// One of them answers `error`, as after a panic.
    Crash,
    /// A program that is correct by construction is refused or has a wrong run.
    CarefulButWrong,
}

pub struct Judgement {
    pub explored: Report,
    /// Missing where `explore` hit a bound: nothing could contradict `check`, and its own search
    /// would take long.
    pub checked: Option<Report>,
}

/// Its bounds are far above what a generated program needs, and stop a mutant that runs for ever.
pub fn verifier() -> Verifier {
    let mut options = Options::default();
    options.max_states = 10_000;
    options.timeout = Some(Duration::from_secs(2));
    options.solver_timeout = Duration::from_secs(1);
    Verifier::new(options)
}

impl Judgement {
    pub fn of(text: &str, verifier: &mut Verifier) -> Judgement {
        let explored = verifier.explore(&source(text));
        let checked =
            (explored.verdict() != Verdict::Unproven).then(|| verifier.check(&source(text)));
        Judgement { explored, checked }
    }

    /// That of `check`, then that of `explore`.
    pub fn verdicts(&self) -> (Verdict, Verdict) {
        (self.checked.as_ref().map_or(Verdict::Unproven, Report::verdict), self.explored.verdict())
    }

    pub fn reports(&self) -> String {
        let checked = self.checked.as_ref().map_or("not run".to_owned(), Report::to_string);
        format!("check:\n{checked}\nexplore:\n{}", self.explored)
    }

    pub fn fault(&self, is_careful: bool) -> Option<Fault> {
        match self.verdicts() {
            (Verdict::Error, _) | (_, Verdict::Error) => Some(Fault::Crash),
            (Verdict::Verified, Verdict::Violated | Verdict::Invalid) => Some(Fault::FalseVerified),
            (Verdict::Violated, Verdict::Verified) => Some(Fault::FalseViolated),
            (Verdict::Invalid, _) | (_, Verdict::Violated | Verdict::Invalid) if is_careful => {
                Some(Fault::CarefulButWrong)
            }
            _ => None,
        }
    }
}

/// Removes statements, steps and blocks, alone or one from the code with one from the protocol,
/// while `keeps` holds.
pub fn minimised(text: &str, mut keeps: impl FnMut(&str) -> bool) -> String {
    let without =
        |pieces: &[String], at: usize| [&pieces[..at], &pieces[end_of(pieces, at)..]].concat();
    let mut pieces = pieces(text);
    loop {
        let before = pieces.len();
        for at in (0..before).rev() {
            if pieces.get(at).is_none_or(|piece| piece == "}") {
                continue;
            }
            let shorter = without(&pieces, at);
            let partners = (0..at).filter(|&other| is_pair(&pieces[other], &pieces[at]));
            let mut candidates =
                [shorter.clone()].into_iter().chain(partners.map(|other| without(&shorter, other)));
            pieces =
                candidates.find(|candidate| keeps(&joined(candidate))).unwrap_or(pieces.clone());
        }
        if pieces.len() == before {
            return joined(&pieces);
        }
    }
}

/// Whether the code may be what performs the step.
fn is_pair(code: &str, step: &str) -> bool {
    match crate::pieces::words(step)[..] {
        [_, " ", "->", " ", _, ".", method, ..] => code.contains(&format!("!{method}(")),
        [_, " ", "reads", " ", future, ..] => code.contains(&format!("{future}.get")),
        [_, " ", "awaits", " ", future, ..] => code.contains(&format!("{future}?")),
        ["repeat", ..] => code.contains("while (") || code.contains("foreach ("),
        _ => false,
    }
}
