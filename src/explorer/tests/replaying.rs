//! Seeds, schedules and the search for a wrong run.

use super::*;
use crate::explorer::counterexample;
use crate::interpreter::{FutureRef, Machine, Move, Schedule};

const RACE: &str = "object A { Unit say(Int n) { print(toString(n + random(2))); } } { A!say(10); \
                    A!say(20); A!say(30); }";

#[test]
fn a_seed_and_its_schedule_give_the_same_run() {
    let long = "object A { Unit m() { } } { Int i = 0; while (i < 500) { A.m(); i = i + 1; } }";
    let mut outputs = std::collections::BTreeSet::new();
    for (text, seed) in (0..40).map(|seed| (RACE, seed)).chain([(long, 0)]) {
        let (outcome, output) = run_with(text, Scheduler::Seed(seed));
        let schedule = outcome.run.as_ref().unwrap().schedule.to_string();
        assert!(schedule.len() < 40, "{schedule}");
        for scheduler in [Scheduler::Seed(seed), Scheduler::Given(schedule.parse().unwrap())] {
            let (again, output_again) = run_with(text, scheduler);
            assert_eq!(
                (again.conclusion, story(&again), &output_again),
                (Conclusion::Clean, story(&outcome), &output)
            );
        }
        outputs.insert(output);
    }
    assert!(outputs.len() > 15, "{outputs:?}");
}

#[test]
fn a_schedule_that_does_not_fit_says_where() {
    assert_eq!(
        run_with(RACE, Scheduler::Given("v1.0.3.r1.3.1.r0.1.2.r0.2".parse().unwrap())).1,
        "311020"
    );
    for (schedule, reason) in [
        ("v1", "ends before the run does"),
        ("v1.0.9", "choice 2 is process 9"),
        ("v1.0.1.2", "choice 3 is process 2"),
        ("v1.0.1.1", "choice 3 needs a random value below 2"),
        ("v1.0.1.r2.1", "choice 4 needs a random value below 2"),
        ("v1.0.r0.1", "draws none"),
        ("v1.0.1.r0.r0.1", "second random value"),
        ("v1.0.3.r1.3.1.r0.1.2.r0.2.0", "over before choice 11"),
    ] {
        let outcome = run_with(RACE, Scheduler::Given(schedule.parse().unwrap())).0;
        assert_eq!(summary(&outcome), (Conclusion::Invalid, vec![Code::Usage]));
        assert!(
            outcome.diagnostics[0].message.contains(reason),
            "{schedule}: {:?}",
            outcome.diagnostics
        );
    }
}

#[test]
fn a_schedule_that_cannot_be_read_is_refused() {
    for text in [
        "",
        "0.1",
        "v4.0",
        "v1.",
        "v1..0",
        "v1.-1",
        "v1.+1",
        "v1.a0",
        "v1.r",
        "v1.\u{e9}",
        "v1.4294967296",
    ] {
        assert_eq!(text.parse::<Schedule>().unwrap_err().code, Code::Usage, "{text}");
    }
    assert!("v4.0".parse::<Schedule>().unwrap_err().message.contains("version `v4`"));
}

fn searched(text: &str, integers: &[i64]) -> Option<Outcome> {
    let hints = SearchHints {
        integers: integers.iter().map(|&integer| integer.into()).collect(),
        ..SearchHints::default()
    };
    search(&model(text).program, None, &mut Unobserved, &hints, SEARCH_BUDGET / 16, &NEVER)
}

#[test]
fn the_search_draws_literals_their_neighbours_and_the_solvers_values() {
    let text = |condition| format!("{{ Int x = random(1000000); assert {condition}; }}");
    assert!(searched(&text("x != 765432"), &[]).is_some());
    assert!(searched(&text("x <= 765432 || x >= 765434"), &[]).is_some());
    assert!(searched(&text("3 * x != 2296296"), &[]).is_none());
    assert_eq!(
        searched(&text("3 * x != 2296296"), &[765432]).unwrap().run.unwrap().schedule.to_string(),
        "v1.0.r765432.0"
    );
    assert!(searched("{ assert 3 * random(1000) != 2295; }", &[]).is_some());
}

#[test]
fn the_search_finds_a_race_deep_in_a_loop_among_other_races() {
    let text = "object D { Int last = 0; Unit put(Int i) { assert i == last + 1; last = i; } }
        object Noise { Int x = 0; Unit m(Int i) { x = x * 3 + i; } }
        { Int i = 1; while (i <= 1000) {
            if (i < 9) Noise!m(i);
            Fut<Unit> f = D!put(i); if (i != 700) f.get; i = i + 1; } }";
    let story = story(&searched(text, &[]).unwrap());
    assert_eq!(story[story.len() - 2], "D starts put(701) for main, called in event 3123");
}

#[test]
fn a_wrong_run_is_cut_to_what_matters() {
    let text = "object Noise { Int x = 0; Unit m() { x = x + 1; } } object A { Unit a() { \
                this!b(); } Unit b() { assert False; } }
        { Noise!m(); A!a(); Noise!m(); }";
    let model = model(text);
    let mut observer = Unobserved;
    let mut machine = Machine::new(&model.program, None, &mut observer).unwrap();
    let moves = [0, 1, 2, 3, 4].map(|number| Move { process: FutureRef(number), draw: None });
    let outcome = counterexample::shorten_and_replay(&mut machine, moves.to_vec(), 10_000);
    assert_eq!(outcome.run.unwrap().schedule.to_string(), "v1.0.2.4");
}
