//! Holds `check` against `explore` on one model.

use std::time::Duration;

use absolve::{ClaimKind, Code, Evidence, Options, Report, Verdict, Verifier};

use crate::claims::{self, Standing, Witnesses};
use crate::families::with_size;
use crate::pieces::{end_of, joined, pieces};
use crate::subjects::{Suite, source};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// `check` verifies the model, and `explore` finds a wrong run or refuses it.
    FalseVerified,
    /// `check` settles this claim, and a run breaks it.
    FalseClaim(ClaimKind),
    /// The schedule of `check`'s wrong run does not break the claim that is said to be violated.
    NoReplay,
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
    /// Missing for the suite `protocols`, in which all claims are proved together.
    witnesses: Option<Witnesses>,
}

/// Its bounds are above what most generated programs need, and stop a mutant that runs for ever.
pub fn verifier(suite: Suite) -> Verifier {
    let mut options = Options::default();
    options.max_states = if suite == Suite::Protocols { 10_000 } else { 1_000 };
    options.timeout = Some(Duration::from_secs(2));
    options.solver_timeout = Duration::from_secs(1);
    Verifier::new(options)
}

impl Judgement {
    pub fn of(suite: Suite, text: &str, verifier: &mut Verifier) -> Judgement {
        if suite == Suite::Families {
            return Judgement::of_families(text, verifier);
        }
        let explored = verifier.explore(&source(text));
        let checked =
            (explored.verdict() != Verdict::Unproven).then(|| verifier.check(&source(text)));
        let witnesses = (checked.as_ref().filter(|_| suite != Suite::Protocols))
            .map(|checked| Witnesses::of(suite, text, text, checked, &explored, verifier));
        Judgement { explored, checked, witnesses }
    }

    /// `check` gets families of any size. `explore` gets those of up to three members, or of up to
    /// two if that is too much for it.
    fn of_families(text: &str, verifier: &mut Verifier) -> Judgement {
        let mut small = with_size(text, 3);
        let mut explored = verifier.explore(&source(&small));
        if explored.verdict() == Verdict::Unproven {
            small = with_size(text, 2);
            explored = verifier.explore(&source(&small));
        }
        if explored.verdict() == Verdict::Unproven {
            return Judgement { explored, checked: None, witnesses: None };
        }
        // Where a safe program is not proved, a search of all sizes would take seconds in vain.
        let text = if explored.verdict() == Verdict::Verified { &small } else { text };
        let checked = verifier.check(&source(text));
        let witnesses = Witnesses::of(Suite::Families, text, &small, &checked, &explored, verifier);
        Judgement { explored, checked: Some(checked), witnesses: Some(witnesses) }
    }

    pub fn rests_on_search(&self) -> bool {
        self.checked.iter().flat_map(Report::claims).any(|it| it.by == Some(Evidence::Search))
    }

    pub fn standings(&self) -> Vec<(ClaimKind, Standing)> {
        let (Some(checked), Some(witnesses)) = (&self.checked, &self.witnesses) else {
            return Vec::new();
        };
        checked.claims().iter().map(|claim| (claim.kind, witnesses.standing(claim))).collect()
    }

    /// That of `check`, then that of `explore`.
    pub fn verdicts(&self) -> (Verdict, Verdict) {
        (self.checked.as_ref().map_or(Verdict::Unproven, Report::verdict), self.explored.verdict())
    }

    pub fn reports(&self) -> String {
        let checked = self.checked.as_ref().map_or("not run".to_owned(), Report::to_string);
        let witnesses = self.witnesses.as_ref().map_or(String::new(), Witnesses::to_string);
        format!("check:\n{checked}\nexplore:\n{}{witnesses}", self.explored)
    }

    /// A program that is correct by construction may go wrong in the `tolerated` ways only.
    pub fn fault(&self, tolerated: Option<&[Code]>) -> Option<Fault> {
        let of_claims = self.checked.as_ref().zip(self.witnesses.as_ref());
        if let Some(fault) = of_claims.and_then(|(checked, witnesses)| witnesses.fault(checked)) {
            return Some(fault);
        }
        let error = claims::first_error(&self.explored);
        let is_careful = tolerated.is_some_and(|codes| error.is_none_or(|it| !codes.contains(&it)));
        match self.verdicts() {
            (Verdict::Error, _) | (_, Verdict::Error) => Some(Fault::Crash),
            (Verdict::Verified, Verdict::Violated | Verdict::Invalid) => Some(Fault::FalseVerified),
            (Verdict::Violated, Verdict::Verified) if !claims::hangs(&self.explored) => {
                Some(Fault::FalseViolated)
            }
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
        [_, " ", "->" | "<->", " ", _, ".", method, ..] => {
            ["!", "."].iter().any(|form| code.contains(&format!("{form}{method}(")))
        }
        [_, " ", "reads", " ", future, ..] => code.contains(&format!("{future}.get")),
        [_, " ", "awaits", " ", future, ..] => code.contains(&format!("{future}?")),
        ["repeat", ..] => code.contains("while (") || code.contains("foreach ("),
        _ => false,
    }
}
