//! Tests on models without a protocol, and the helpers that the explorer's tests use too.

mod concurrency;
mod resources;
mod sequential;

use std::sync::atomic::AtomicBool;

use super::*;
use crate::diagnostic::Code;
use crate::explorer::{Bounds, explore};
use crate::model::{Model, load_text};

pub static NEVER: AtomicBool = AtomicBool::new(false);

#[track_caller]
pub fn model(text: &str) -> Model {
    let model = load_text(text);
    assert!(
        model.diagnostics.iter().all(|found| !found.is_error()),
        "{:?}\n{text}",
        model.diagnostics
    );
    model
}

#[track_caller]
pub fn run_with(text: &str, scheduler: Scheduler) -> (Outcome, String) {
    let mut output = String::new();
    let outcome = run(
        &model(text).program,
        None,
        &mut Unobserved,
        scheduler,
        DenyStuck::Never,
        &mut |text| output += text,
        &NEVER,
    );
    (outcome, output)
}

/// What a run prints, with spaces for line ends.
#[track_caller]
pub fn printed(text: &str) -> String {
    let (outcome, output) = run_with(text, Scheduler::Seed(1));
    assert_eq!(outcome.conclusion, Conclusion::Clean, "{:?}", outcome.diagnostics);
    output.trim_end().replace('\n', " ")
}

#[track_caller]
pub fn explore_within(text: &str, bounds: &Bounds) -> Outcome {
    explore(&model(text).program, None, &mut Unobserved, bounds, &mut |_| {}, &NEVER)
}

pub fn summary(outcome: &Outcome) -> (Conclusion, Vec<Code>) {
    (outcome.conclusion, outcome.diagnostics.iter().map(|found| found.code).collect())
}

/// Explores with and without reduction, and replays a wrong run from its schedule's text.
#[track_caller]
pub fn assert_explored(text: &str, conclusion: Conclusion, codes: &[Code]) -> Outcome {
    let [_, reduced] = [false, true].map(|reduce| {
        let outcome =
            explore_within(text, &Bounds { reduce, max_states: 20_000, ..Bounds::default() });
        assert_eq!(
            summary(&outcome),
            (conclusion, codes.to_vec()),
            "reduce: {reduce}: {:?}",
            outcome.diagnostics
        );
        if conclusion == Conclusion::Violated {
            let schedule = outcome.run.as_ref().unwrap().schedule.to_string().parse().unwrap();
            assert_eq!(
                run_with(text, Scheduler::Given(schedule)).0.diagnostics,
                outcome.diagnostics
            );
        }
        outcome
    });
    reduced
}

#[track_caller]
pub fn assert_clean(text: &str) -> Outcome {
    assert_explored(text, Conclusion::Clean, &[])
}

#[track_caller]
pub fn assert_wrong(text: &str, code: Code) -> Outcome {
    assert_explored(text, Conclusion::Violated, &[code])
}

pub fn story(outcome: &Outcome) -> Vec<String> {
    outcome
        .run
        .as_ref()
        .unwrap()
        .events
        .iter()
        .map(|event| format!("{} {}", event.object, event.text))
        .collect()
}
