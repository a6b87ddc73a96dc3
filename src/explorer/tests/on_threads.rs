//! The number of threads changes neither the answer, nor its run, nor the count of states.

use super::generated::Generator;
use super::*;
use crate::model::Model;
use crate::monitor::ContractMonitor;

fn explored(model: &Model, threads: Option<usize>) -> Outcome {
    let Model { program, sources, .. } = model;
    let serve = &|worker: workers::Worker| {
        worker.serve(program, &mut ContractMonitor::new(program, sources, &mut |_| None))
    };
    let threads = threads.map(|count| Threads { count, serve });
    let bounds = Bounds { max_states: 1500, ..Bounds::default() };
    let mut undecided = |_: &_| None;
    let mut monitor = ContractMonitor::new(program, sources, &mut undecided);
    explore_on(threads, program, None, &mut monitor, &bounds, &mut |_| {}, &AtomicBool::new(false))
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
        let model = model(&text);
        let [one, three] = [1, 3].map(|threads| {
            let outcome = explored(&model, Some(threads));
            // The ids of shapes, and so the lengths of keys, may differ.
            Outcome { stats: Stats { bytes: 0, ..outcome.stats }, ..outcome }
        });
        assert_eq!(format!("{one:?}"), format!("{three:?}"), "seed {seed}:\n{text}");
        let alone = explored(&model, None);
        if one.stats.states.max(alone.stats.states) <= 1500 {
            let met =
                |it: &Outcome| Vec::from_iter(it.properties.iter().map(|it| it.witness.is_some()));
            assert_eq!((one.conclusion, met(&one)), (alone.conclusion, met(&alone)), "seed {seed}");
            if one.conclusion == Conclusion::Clean {
                assert_eq!(summary(&one), summary(&alone), "seed {seed}:\n{text}");
            }
        }
        large += u64::from(one.stats.states > 30);
    }
    assert!(large > count / 10, "{large}");
}
