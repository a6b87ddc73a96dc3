//! Whatever is made of a trace or a schedule, reading it ends in a verdict that can be shown.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::{Value as Json, json};

use super::{Recorder, judge_trace};
use crate::interpreter::{Conclusion, DenyStuck, Outcome, Scheduler, run};
use crate::model::{Expr, Model};
use crate::monitor::Monitor;
use crate::protocol::GlobalType;
use crate::protocol::examples::{global_type, loaded};
use crate::report::{Report, text};
use crate::source::Sources;

const MODELS: [&str; 9] = [
    include_str!("../../tests/formats/v1/till.abs"),
    concat!(
        include_str!("../../tests/cases/abs/shop.abs"),
        include_str!("../../tests/cases/abs/shop.protocol")
    ),
    include_str!("../../tests/cases/paper/login.async"),
    include_str!("../../tests/cases/paper/progress.async"),
    include_str!("../../tests/cases/await/callback.async"),
    include_str!("../../tests/cases/loops/nested.async"),
    include_str!("../../tests/cases/order/callback-deadlock.async"),
    include_str!("../../tests/cases/state/counter-chain.async"),
    include_str!("../../tests/formats/v2/desk.abs"),
];

/// Returns the outcome and the trace.
fn record(global: &GlobalType, sources: &Sources, scheduler: Scheduler) -> (Outcome, Vec<u8>) {
    let mut trace = Vec::new();
    let mut decide = |_: &Expr| None;
    let cancel = AtomicBool::new(false);
    let mut recorder = Recorder::new(
        global.program,
        Some(global.protocol),
        sources,
        Monitor::new(global, sources, &mut decide),
        &mut trace,
    );
    let outcome = run(
        global.program,
        Some(global.protocol),
        &mut recorder,
        scheduler,
        DenyStuck::Never,
        &mut |_| {},
        &cancel,
    );
    recorder.close(&outcome).unwrap();
    (outcome, trace)
}

/// Returns the conclusion and the message.
fn judge(global: &GlobalType, sources: &Sources, trace: &[u8]) -> (Conclusion, String) {
    let mut decide = |_: &Expr| None;
    let mut monitor = Monitor::new(global, sources, &mut decide);
    let mut sources = sources.clone();
    let outcome =
        judge_trace(global.program, Some(global.protocol), &mut sources, "t", trace, &mut monitor);
    (
        outcome.conclusion,
        text::diagnostics(&Report { sources, ..Report::refusal(outcome.diagnostics) }, false),
    )
}

/// A member or an element, at any depth.
fn somewhere<'j>(json: &'j mut Json, random: &mut Rng) -> &'j mut Json {
    let count = json.as_object().map(|it| it.len()).or(json.as_array().map(Vec::len)).unwrap_or(0);
    if count == 0 {
        return json;
    }
    let index = random.usize(..count);
    let inner = match json {
        Json::Object(members) => members.values_mut().nth(index).unwrap(),
        elements => &mut elements[index],
    };
    if random.bool() { inner } else { somewhere(inner, random) }
}

fn odd_value(random: &mut Rng) -> Json {
    let values = json!([
        null, true, -1, 0, 1, 2, 3, 2_147_483_647, 4_294_967_295_u32, u64::MAX, i64::MIN, 0.5, "",
        "main", "\u{1b}é", [], {}, {"number": "1/0"}, {"number": "-4/2"}, {"float": "NaN"},
        {"part": 1}, {"future": 99}, {"object": "Vault@9"}, {"Nil": []}, {"Refused": [1]}
    ]);
    random.choice(values.as_array().unwrap()).unwrap().clone()
}

fn mutate_lines(lines: &mut Vec<Json>, random: &mut Rng) {
    let [at, other] = [(); 2].map(|()| random.usize(1..lines.len()));
    let mut donor = lines[other].clone();
    let key = |line: &Json, random: &mut Rng| {
        random.choice(line.as_object().unwrap().keys()).unwrap().clone()
    };
    match random.u8(..9) {
        0 if lines.len() > 2 => drop(lines.remove(at)),
        1 => lines.insert(at, donor),
        2 => lines.swap(at, (at + 1).min(other.max(at))),
        3 => *somewhere(&mut lines[at], random) = odd_value(random),
        4 => *somewhere(&mut lines[at], random) = somewhere(&mut donor, random).take(),
        5 => {
            let key = key(&lines[at], random);
            lines[at].as_object_mut().unwrap().retain(|other, _| *other != key || key == "line");
        }
        // What is left is the line of an init block.
        6 => lines[at]
            .as_object_mut()
            .unwrap()
            .retain(|key, _| !["in", "scope", "variables", "fields"].contains(&&**key)),
        _ => {
            let key = key(&donor, random);
            lines[at][&key] = donor[&key].take();
        }
    }
}

fn mutate_bytes(bytes: &mut Vec<u8>, random: &mut Rng) {
    let [at, other] = [(); 2].map(|()| random.usize(..=bytes.len()));
    let byte =
        if random.bool() { random.u8(..) } else { *random.choice(b"0123456789..ra\n\"").unwrap() };
    match random.u8(..8) {
        0 => bytes.truncate(at),
        1 => drop(bytes.drain(at..bytes.len().min(at + random.usize(1..4)))),
        2 => {
            drop(bytes.splice(at..at, bytes[other..].iter().copied().take(20).collect::<Vec<_>>()))
        }
        3 | 4 => bytes.insert(at, byte),
        _ => bytes.iter_mut().skip(at).take(1).for_each(|old| *old = byte),
    }
}

/// Most mutants stay JSON and have their lines numbered anew, so that they get past the first
/// checks.
fn mutated_trace(trace: &[u8], random: &mut Rng) -> Vec<u8> {
    let mut lines: Vec<Json> =
        serde_json::Deserializer::from_slice(trace).into_iter().map(Result::unwrap).collect();
    (0..random.usize(1..4)).for_each(|_| mutate_lines(&mut lines, random));
    (1..lines.len()).for_each(|index| lines[index]["line"] = (index + 1).into());
    let mut mutant = lines.iter().map(|line| format!("{line}\n")).collect::<String>().into_bytes();
    if random.u8(..5) == 0 {
        mutate_bytes(&mut mutant, random);
    }
    mutant
}

/// Counts the conclusions, for traces and for schedules.
fn fuzz(seeds: impl Iterator<Item = u64>) -> BTreeMap<String, usize> {
    let models = MODELS.map(loaded);
    let mut counts = BTreeMap::new();
    let globals = models.each_ref().map(global_type);
    for seed in seeds {
        let mut random = Rng::with_seed(seed);
        let index = seed as usize % MODELS.len();
        let Model { sources, .. } = &models[index];
        let global = &globals[index];
        let (outcome, trace) = record(global, sources, Scheduler::Seed(seed));
        assert_eq!(judge(global, sources, &trace).0, outcome.conclusion, "seed {seed}");
        for _ in 0..10 {
            let mutant = mutated_trace(&trace, &mut random);
            let judged = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                judge(global, sources, &mutant)
            }));
            let (conclusion, message) = judged
                .unwrap_or_else(|_| panic!("seed {seed}:\n{}", String::from_utf8_lossy(&mutant)));
            assert!(
                conclusion == Conclusion::Clean || message.contains(" line "),
                "seed {seed}: {message}"
            );
            *counts.entry(format!("trace {conclusion:?}")).or_default() += 1;

            let mut mutant = outcome.run.as_ref().unwrap().schedule.to_string().into_bytes();
            (0..random.usize(1..3)).for_each(|_| mutate_bytes(&mut mutant, &mut random));
            let schedule = String::from_utf8_lossy(&mutant).parse();
            let replayed = schedule
                .map(|schedule| record(global, sources, Scheduler::Given(schedule)).0.conclusion);
            *counts.entry(format!("schedule {:?}", replayed.ok())).or_default() += 1;
        }
    }
    counts
}

#[test]
fn mutated_traces_and_schedules_get_a_verdict() {
    let counts = fuzz(0..64);
    for kind in [
        "trace Clean",
        "trace Violated",
        "trace Invalid",
        "schedule None",
        "schedule Some(Invalid)",
    ] {
        assert!(counts[kind] > 10, "{counts:?}");
    }
}

#[test]
#[ignore = "takes eight minutes"]
fn the_same_on_many_more_mutants() {
    // Each run tries new seeds. A failure names its own.
    let first = fastrand::u32(..).into();
    let end = Instant::now() + Duration::from_secs(480);
    println!("{:?}", fuzz((first..).take_while(|_| Instant::now() < end)));
}
