//! Every model in tests/cases/. Its first line is `// expect: VERDICT [CODE...]`, where one of the
//! codes must be among the errors, and its protocol may stand in a `.protocol` file of the same
//! name.

use std::path::{Path, PathBuf};

use crate::support::{Answer, Folder, in_repository};

struct Case {
    files: Vec<String>,
    verdict: String,
    codes: Vec<String>,
}

pub fn models_in(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> =
        std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let models = paths
        .into_iter()
        .flat_map(|path| if path.is_dir() { models_in(&path) } else { vec![path] });
    models
        .filter(|path| path.extension().is_some_and(|found| found == "abs" || found == "async"))
        .collect()
}

pub fn with_its_protocol(model: &Path) -> Vec<String> {
    let files = [model.to_owned(), model.with_extension("protocol")];
    files.iter().filter(|file| file.exists()).map(|file| file.display().to_string()).collect()
}

fn cases() -> Vec<Case> {
    let case = |model: &PathBuf| {
        let text = std::fs::read_to_string(model).unwrap();
        let header = text.lines().next().and_then(|line| line.strip_prefix("// expect:"));
        let mut words = header
            .unwrap_or_else(|| panic!("{model:?} expects nothing"))
            .split_whitespace()
            .map(String::from);
        Case {
            files: with_its_protocol(model),
            verdict: words.next().unwrap(),
            codes: words.collect(),
        }
    };
    models_in(&in_repository("tests/cases")).iter().map(case).collect()
}

impl Case {
    fn ask(&self, arguments: &[&str]) -> Answer {
        Answer::of(Folder::new().command(arguments).args(&self.files))
    }

    fn mismatch(&self, command: &str, verdict: &str, codes: &[String]) -> Option<String> {
        let answer = self.ask(&[command]);
        let has_code =
            codes.is_empty() || codes.iter().any(|code| answer.errors().contains(&code.as_str()));
        let replays = |schedule| {
            self.ask(&["run", &format!("--schedule={schedule}")]).verdict() == "violated"
        };
        let problem = if answer.verdict() != verdict || !has_code {
            format!("expected {verdict} {codes:?}, got {} {:?}", answer.verdict(), answer.errors())
        } else if answer.schedule().map(replays) != (verdict == "violated").then_some(true) {
            "exactly a violation must come with a counterexample, and that must replay".to_owned()
        } else {
            return None;
        };
        Some(format!("{}: {problem}", self.files[0]))
    }
}

fn assert_no_complaints(cases: &[Case], mismatch: impl Fn(&Case) -> Option<String>) {
    assert!(!cases.is_empty());
    let mismatches: Vec<String> = cases.iter().filter_map(mismatch).collect();
    assert!(
        mismatches.is_empty(),
        "{} of {} cases fail:\n{}",
        mismatches.len(),
        cases.len(),
        mismatches.join("\n")
    );
}

#[test]
fn check_gives_each_case_its_verdict() {
    assert_no_complaints(&cases(), |case| case.mismatch("check", &case.verdict, &case.codes));
}

#[test]
fn explore_finds_a_wrong_run_in_just_the_violated_cases() {
    let mut cases = cases();
    cases.retain(|case| ["verified", "unproven", "violated"].contains(&case.verdict.as_str()));
    let verdict = |case: &Case| if case.verdict == "violated" { "violated" } else { "verified" };
    assert_no_complaints(&cases, |case| case.mismatch("explore", verdict(case), &[]));
}

#[test]
fn the_examples_are_verified() {
    let example = |model: &PathBuf| Case {
        files: with_its_protocol(model),
        verdict: "verified".into(),
        codes: vec![],
    };
    let examples: Vec<Case> = models_in(&in_repository("examples")).iter().map(example).collect();
    assert_no_complaints(&examples, |case| case.mismatch("check", &case.verdict, &[]));
}
