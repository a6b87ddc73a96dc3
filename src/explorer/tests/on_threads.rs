//! The number of threads changes neither the answer, nor its run, nor the count of states.

use super::generated::Generator;
use super::under_protocols::for_each_model;
use super::*;
use crate::interpreter::Observer;
use crate::model::Program;
use crate::monitor::{ContractMonitor, Monitor};
use crate::protocol::examples::checked;

const MOST_STATES: u64 = 1500;

/// Searches with no worker, with one and with three. Returns whether the workers had much to do.
fn assert_same_on_threads(
    text: &str,
    program: &Program,
    observer: &mut impl Observer,
    serve: &(dyn Fn(Worker) + Sync),
) -> bool {
    let bounds = Bounds { max_states: MOST_STATES, ..Bounds::default() };
    let [alone, one, three] = [None, Some(1), Some(3)].map(|count| {
        let threads = count.map(|count| Threads { count, serve });
        let protocol = program.protocols.first();
        let outcome =
            explore_on(threads, program, protocol, observer, &bounds, &mut |_| {}, &NEVER);
        // The ids of shapes, and so the lengths of keys, may differ.
        Outcome { stats: Stats { bytes: 0, ..outcome.stats }, ..outcome }
    });
    assert_eq!(format!("{one:?}"), format!("{three:?}"), "{text}");
    if one.stats.states.max(alone.stats.states) <= MOST_STATES {
        let met =
            |it: &Outcome| Vec::from_iter(it.properties.iter().map(|it| it.witness.is_some()));
        assert_eq!((one.conclusion, met(&one)), (alone.conclusion, met(&alone)), "{text}");
        if one.conclusion == Conclusion::Clean {
            assert_eq!(summary(&one), summary(&alone), "{text}");
        }
    }
    one.stats.states > 16
}

#[test]
fn reduction_and_canonical_states_do_not_depend_on_the_threads() {
    let count = std::env::var("ABSOLVE_TEST_PROGRAMS").map_or(120, |count| count.parse().unwrap());
    let properties = [
        "",
        "property X sometimes (sum CP p: p.x) + (sum CQ q: q.x) > 7;",
        "property X always (sum CP p: p.x) + (sum CQ q: q.x) < 12;",
    ];
    let mut large = 0;
    for seed in 0..count {
        let text = Generator::program(seed, seed % 2 == 0) + properties[seed as usize % 3];
        let crate::model::Model { program, sources, .. } = &model(&text);
        let serve = &|worker: Worker| {
            worker.serve(program, None, &mut ContractMonitor::new(program, sources, &mut |_| None))
        };
        let mut undecided = |_: &_| None;
        let mut monitor = ContractMonitor::new(program, sources, &mut undecided);
        large += u64::from(assert_same_on_threads(&text, program, &mut monitor, serve));
    }
    assert!(large > count / 12, "{large}");
}

#[test]
fn reduction_and_canonical_states_under_a_protocol_do_not_depend_on_the_threads() {
    let mut large = 0;
    let count = for_each_model(|text, model, mut monitor| {
        let crate::model::Model { program, sources, .. } = model;
        let global = &checked(model, |_| None).unwrap();
        let serve = &|worker: Worker| {
            let protocol = program.protocols.first();
            worker.serve(program, protocol, &mut Monitor::new(global, sources, &mut |_| None))
        };
        large += u64::from(assert_same_on_threads(text, program, &mut monitor, serve));
    });
    assert!(large > count / 20, "{large}");
}
