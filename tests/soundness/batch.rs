//! Judges a range of seeds on all cores, and counts the outcomes.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use absolve::{ClaimKind, Report, Severity, Verdict, Verifier};

use crate::claims::{CLAIMS, Standing};
use crate::judgement::{Fault, Judgement, minimised, verifier};
use crate::subjects::{Origin, Subject, Subjects, Suite};

/// Minimising is slow, and one bug can fail thousands of programs.
const MINIMISED_FAILURES: usize = 3;
const PROGRESS_INTERVAL: u64 = 1_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Proved,
    SafeUnproven,
    Wrong,
    /// `explore` did not decide it.
    Open,
    /// `invalid` or `unsupported`.
    Refused,
}

const COLUMNS: [(Outcome, &str); 5] = [
    (Outcome::Proved, "proved"),
    (Outcome::SafeUnproven, "safe, unproven"),
    (Outcome::Wrong, "wrong"),
    (Outcome::Open, "open"),
    (Outcome::Refused, "refused"),
];

#[derive(Default)]
pub struct Tally {
    outcomes: BTreeMap<(Origin, Outcome), usize>,
    forms: BTreeMap<String, BTreeMap<Outcome, usize>>,
    claims: BTreeMap<(String, Standing), usize>,
    /// Wrong programs for which `check` showed no run.
    wrong_without_run: usize,
    blunders: BTreeMap<String, BTreeMap<Outcome, usize>>,
    /// The seeds of the safe programs that were not proved, by the code of the first error.
    unproven: BTreeMap<(Origin, &'static str), Vec<u64>>,
    slowest: (Duration, u64),
    pub failures: BTreeMap<u64, (Fault, PathBuf)>,
}

/// Keeps each failing model in the folder.
pub fn run(suite: Suite, seeds: Range<u64>, folder: &Path) -> Tally {
    let subjects = Subjects::new(suite);
    let seeds = Mutex::new(seeds);
    let tally = Mutex::new(Tally::default());
    let work = || {
        let mut verifier = verifier(suite);
        let next = || seeds.lock().unwrap().next();
        while let Some(seed) = next() {
            let start = Instant::now();
            let subject = subjects.of(seed, &mut verifier);
            let judgement = Judgement::of(suite, &subject.text, &mut verifier);
            tally.lock().unwrap().count(seed, &subject, &judgement, start.elapsed());
            if seed % PROGRESS_INTERVAL == PROGRESS_INTERVAL - 1 {
                eprintln!("at seed {seed}: {} failures", tally.lock().unwrap().failures.len());
            }
            if let Some(fault) = judgement.fault(subject.tolerated) {
                let path = folder.join(format!("{seed}.async"));
                let is_early = tally.lock().unwrap().fail(seed, fault, &path) <= MINIMISED_FAILURES;
                keep(
                    suite,
                    &path,
                    &subject.text,
                    fault,
                    is_early && fault != Fault::CarefulButWrong,
                    &mut verifier,
                );
            }
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
    tally.into_inner().unwrap()
}

fn keep(
    suite: Suite,
    path: &Path,
    text: &str,
    fault: Fault,
    minimise: bool,
    verifier: &mut Verifier,
) {
    let has_fault = |text: &str| Judgement::of(suite, text, verifier).fault(None) == Some(fault);
    let text = if minimise { minimised(text, has_fault) } else { text.to_owned() };
    let reports = format!("{fault:?}\n{}", Judgement::of(suite, &text, verifier).reports());
    let comment: String = reports.lines().map(|line| format!("// {line}\n")).collect();
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, format!("{text}\n{comment}")).unwrap();
}

impl Tally {
    fn count(&mut self, seed: u64, subject: &Subject, judgement: &Judgement, time: Duration) {
        self.slowest = self.slowest.max((time, seed));
        for (claim, standing) in judgement.standings() {
            *self.claims.entry((format!("{claim:?}"), standing)).or_default() += 1;
        }
        let outcome = match judgement.verdicts() {
            (Verdict::Invalid | Verdict::Unsupported, _) => Outcome::Refused,
            (Verdict::Violated, _) | (_, Verdict::Violated) => Outcome::Wrong,
            (Verdict::Verified, Verdict::Verified) if !judgement.rests_on_search() => {
                Outcome::Proved
            }
            (_, Verdict::Verified) => Outcome::SafeUnproven,
            _ => Outcome::Open,
        };
        *self.outcomes.entry((subject.origin, outcome)).or_default() += 1;
        for form in &subject.forms {
            *self.forms.entry(form.clone()).or_default().entry(outcome).or_default() += 1;
        }
        self.wrong_without_run +=
            usize::from(judgement.verdicts() == (Verdict::Unproven, Verdict::Violated));
        if let Some(blunder) = &subject.blunder {
            *self.blunders.entry(blunder.clone()).or_default().entry(outcome).or_default() += 1;
        }
        if outcome == Outcome::SafeUnproven {
            let error = judgement
                .checked
                .iter()
                .flat_map(Report::findings)
                .find(|finding| finding.severity == Severity::Error);
            self.unproven
                .entry((subject.origin, error.map_or("by search", |it| it.code.name())))
                .or_default()
                .push(seed);
        }
    }

    /// Returns the number of failures so far.
    fn fail(&mut self, seed: u64, fault: Fault, path: &Path) -> usize {
        self.failures.insert(seed, (fault, path.to_owned()));
        self.failures.len()
    }

    pub fn of(&self, origin: Origin, outcome: Outcome) -> usize {
        self.outcomes.get(&(origin, outcome)).copied().unwrap_or_default()
    }

    /// The forms that no program with this outcome has, though others do.
    pub fn forms_without(&self, outcome: Outcome) -> Vec<&str> {
        let forms = self.forms.iter().filter(|(_, counts)| !counts.contains_key(&outcome));
        forms.map(|(form, _)| form.as_str()).collect()
    }

    pub fn of_claim(&self, claim: ClaimKind, standing: Standing) -> usize {
        self.claims.get(&(format!("{claim:?}"), standing)).copied().unwrap_or_default()
    }

    /// Among the programs that `explore` found safe, the percentage that `check` proved.
    pub fn share_proved(&self, origin: Origin) -> f64 {
        let proved = self.of(origin, Outcome::Proved);
        100.0 * proved as f64 / (proved + self.of(origin, Outcome::SafeUnproven)) as f64
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let heads: String = COLUMNS.iter().map(|(_, head)| format!("{head:>16}")).collect();
        writeln!(out, "{:14}{heads}{:>16}", "", "safe, % proved")?;
        for origin in BTreeSet::from_iter(self.outcomes.keys().map(|(origin, _)| *origin)) {
            let counts: String = COLUMNS
                .iter()
                .map(|(outcome, _)| format!("{:16}", self.of(origin, *outcome)))
                .collect();
            writeln!(
                out,
                "{:14}{counts}{:16.1}",
                format!("{origin:?}"),
                self.share_proved(origin)
            )?;
        }
        for (title, rows) in [("programs with", &self.forms), ("blunders", &self.blunders)] {
            if !rows.is_empty() {
                writeln!(out, "\n{title:28}{heads}")?;
            }
            for (name, counts) in rows {
                let counts = COLUMNS.map(|(it, _)| format!("{:16}", counts.get(&it).unwrap_or(&0)));
                writeln!(out, "{name:28}{}", counts.concat())?;
            }
        }
        if !self.claims.is_empty() {
            let heads = Standing::ALL.map(|standing| format!("{:>16}", format!("{standing:?}")));
            writeln!(out, "\n{:14}{}", "", heads.concat())?;
            for claim in CLAIMS {
                let counts = Standing::ALL.map(|it| self.of_claim(claim, it));
                if counts.iter().any(|&count| count > 0) {
                    let counts = counts.map(|count| format!("{count:16}"));
                    writeln!(out, "{:14}{}", format!("{claim:?}"), counts.concat())?;
                }
            }
        }
        writeln!(out, "\nwrong, but `check` showed no run: {}", self.wrong_without_run)?;
        writeln!(out, "\nsafe but unproven, by the first error:")?;
        for ((origin, code), seeds) in &self.unproven {
            writeln!(
                out,
                "  {origin:?}, {code}: {}, such as seeds {:?}",
                seeds.len(),
                &seeds[..seeds.len().min(5)]
            )?;
        }
        writeln!(out, "\nslowest: seed {} in {:.1?}", self.slowest.1, self.slowest.0)?;
        writeln!(out, "failures: {}", self.failures.len())?;
        self.failures
            .values()
            .take(20)
            .try_for_each(|(fault, path)| writeln!(out, "  {fault:?}: {}", path.display()))
    }
}
