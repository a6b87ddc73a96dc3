//! Every model in tests/cases/, held against its header. docs/installing.md describes the header.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::{Answer, Folder, in_repository};

#[derive(Clone)]
pub struct Case {
    /// The model, and then the `.protocol` file of the same name if there is one.
    pub files: Vec<String>,
    pub command: String,
    pub expected: Expectation,
}

#[derive(Clone, Debug, Default)]
pub struct Expectation {
    pub verdict: String,
    /// One of them must be the code of an error.
    pub codes: Vec<String>,
    /// The index of the file where that error must stand, and its line.
    place: Option<(usize, u64)>,
    warns: bool,
    /// Whether `verified` may rest on a search, and not on proofs alone.
    by_search: bool,
}

fn models_in(folder: &Path) -> Vec<PathBuf> {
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

fn with_its_protocol(model: &Path) -> Vec<String> {
    let files = [model.to_owned(), model.with_extension("protocol")];
    files.iter().filter(|file| file.exists()).map(|file| file.display().to_string()).collect()
}

pub fn cases() -> Vec<Case> {
    let case = |model: &PathBuf| {
        Case::read(&std::fs::read_to_string(model).unwrap(), with_its_protocol(model))
    };
    models_in(&in_repository("tests/cases")).iter().map(case).collect()
}

impl Expectation {
    /// Reads what follows `// expect:`.
    fn read(header: &str) -> Expectation {
        let mut words = header.split_whitespace();
        let verdict = words.next().unwrap().to_owned();
        let mut expected = Expectation { verdict, ..Expectation::default() };
        for word in words {
            match word.split_once(':') {
                Some(("line", line)) => expected.place = Some((0, line.parse().unwrap())),
                Some(("protocol-line", line)) => expected.place = Some((1, line.parse().unwrap())),
                Some(_) => panic!("`{word}` has no meaning in a header"),
                None if word == "warns" => expected.warns = true,
                None if word == "by-search" => expected.by_search = true,
                None => expected.codes.push(word.to_owned()),
            }
        }
        expected
    }
}

impl Case {
    fn read(text: &str, files: Vec<String>) -> Case {
        let mut lines = text.lines();
        let header = lines.next().and_then(|line| line.strip_prefix("// expect:"));
        let header = header.unwrap_or_else(|| panic!("{} expects nothing", files[0]));
        let command = lines.next().and_then(|line| line.strip_prefix("// command: "));
        let command = command.unwrap_or("check").to_owned();
        Case { files, command, expected: Expectation::read(header) }
    }

    fn ask(&self, arguments: &[&str], flags: &[&str]) -> Answer {
        Answer::of(Folder::new().command(arguments).args(flags).args(&self.files))
    }

    fn mismatch(&self, flags: &[&str]) -> Option<String> {
        let answer = self.ask(&[&self.command], flags);
        let problem = self.problem(&answer).or_else(|| self.replay_problem(&answer))?;
        Some(format!("{}: {problem}", self.files[0]))
    }

    fn problem(&self, answer: &Answer) -> Option<String> {
        let Expectation { verdict, codes, place, warns, by_search } = &self.expected;
        let diagnostics = answer.json["diagnostics"].as_array().unwrap().iter();
        let errors: Vec<&Value> = diagnostics
            .filter(|found| found["severity"] == "error")
            .filter(|error| codes.is_empty() || codes.iter().any(|code| error["code"] == **code))
            .collect();
        if answer.verdict() != verdict || !codes.is_empty() && errors.is_empty() {
            let got = format!("{} {:?}", answer.verdict(), answer.errors());
            return Some(format!("expected {verdict} {codes:?}, got {got}"));
        }
        if let Some((file, line)) = *place
            && !errors.iter().any(|it| it["file"] == self.files[file] && it["line"] == line)
        {
            let places: Vec<String> =
                errors.iter().map(|it| format!("{}:{}", it["file"], it["line"])).collect();
            return Some(format!("expected the error in line {line}, got {}", places.join(", ")));
        }
        if *warns && answer.warnings().is_empty() {
            return Some("gives no warning".to_owned());
        }
        let mut claims = answer.json["claims"].as_array().into_iter().flatten();
        let needs_proofs = self.command == "check" && verdict == "verified" && !by_search;
        let searched = claims.find(|claim| needs_proofs && claim["by"] == "search")?;
        Some(format!("needs a search for {}", searched["claim"]))
    }

    fn replay_problem(&self, answer: &Answer) -> Option<String> {
        let flags = if answer.errors().contains(&"stuck") { DENY_STUCK } else { &[] };
        let replays = |schedule| {
            self.ask(&["run", &format!("--schedule={schedule}")], flags).verdict() == "violated"
        };
        let is_violated = answer.verdict() == "violated";
        (answer.schedule().map(replays) != is_violated.then_some(true)).then(|| {
            "exactly a violation must come with a counterexample, and that must replay".to_owned()
        })
    }

    /// Holds `explore` against what the header says of `check`.
    fn mismatch_of_explore(&self) -> Option<String> {
        let Expectation { verdict, codes, .. } = &self.expected;
        // A property that no search can settle is as unproven for `explore` as for `check`.
        let is_same = verdict == "violated" || codes.iter().any(|code| code == "property");
        let expected = Expectation::read(if is_same { verdict } else { "verified" });
        let mut case = Case { command: "explore".to_owned(), expected, ..self.clone() };
        let text = std::fs::read_to_string(&self.files[0]).unwrap();
        let folder = Folder::new().with("model.async", text.replace(ANY_SIZE, "random(4)"));
        case.files[0] = folder.path("model.async").display().to_string();
        let mismatch = case.mismatch(if codes == &["stuck"] { DENY_STUCK } else { &[] })?;
        Some(mismatch.replace(&case.files[0], &self.files[0]))
    }
}

const DENY_STUCK: &[&str] = &["--deny", "stuck"];

/// What a case writes for a number that is too large to search.
const ANY_SIZE: &str = "random(1000000)";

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
fn each_case_gets_the_answer_in_its_header() {
    assert_no_complaints(&cases(), |case| case.mismatch(&[]));
}

#[test]
fn explore_finds_a_wrong_run_in_just_the_violated_cases() {
    let mut cases = cases();
    let is_checked = |verdict: &str| ["verified", "unproven", "violated"].contains(&verdict);
    cases.retain(|case| case.command == "check" && is_checked(&case.expected.verdict));
    assert_no_complaints(&cases, Case::mismatch_of_explore);
}

#[test]
fn the_examples_are_verified() {
    let example = |model: &PathBuf| {
        // Only a search settles a property.
        let has_property = std::fs::read_to_string(model).unwrap().contains("\nproperty ");
        let header = if has_property { "verified by-search" } else { "verified" };
        Case::read(&format!("// expect: {header}"), with_its_protocol(model))
    };
    let examples: Vec<Case> = models_in(&in_repository("examples")).iter().map(example).collect();
    assert_no_complaints(&examples, |case| case.mismatch(&[]));
}

#[test]
fn each_word_of_a_header_is_held_against_the_answer() {
    let json = serde_json::json!({
        "verdict": "verified",
        "diagnostics": [{ "severity": "error", "code": "order", "file": "a.abs", "line": 3 }],
        "claims": [{ "claim": "deadlock", "by": "search" }],
    });
    let answer = Answer { json };
    let holds = |words: &str| {
        let files = vec!["a.abs".to_owned(), "a.protocol".to_owned()];
        Case::read(&format!("// expect: verified {words}"), files).problem(&answer).is_none()
    };
    assert!(holds("by-search type order line:3") && holds("\n// command: explore"));
    assert!(!holds(""));
    for wrong in ["type", "line:4", "protocol-line:3", "warns"] {
        assert!(!holds(&format!("by-search {wrong}")), "{wrong}");
    }
}
