//! Holds the reduced search against the full one, and that against every order of moves, on programs
//! whose cogs share components.

use std::collections::BTreeSet;
use std::ops::ControlFlow::{Break, Continue};

use fastrand::Rng;

use super::*;
use crate::explorer::breadth_first::{BreadthFirst, Draws, SearchEnd};

const METHODS: usize = 2;

/// A statement of the given kind. Only the first method calls, so that every run ends.
fn statement(rng: &mut Rng, kind: u32, may_call: bool) -> String {
    let k = rng.u32(1..4);
    let dc = ["d0", "d1"][rng.usize(..2)];
    let note = |value: &str| format!("x = 3 * x + {value};");
    match kind {
        0 => format!("[Cost: {k}] {}", note("timeValue(now())")),
        1 if may_call => format!("if (peer != null) [DataSize: {k}] peer!m1();"),
        2 if may_call => "if (peer != null) await peer!m1();".into(),
        3 if may_call => format!("{{ [DC: {dc}] W made = new C(d0, d1, null); made!m1(); }}"),
        4 => format!("movecogto {dc};"),
        5 => format!("{{ Rat load = await {dc}!load(Speed, {k}); {} }}", note("load")),
        6 => format!("d0!transfer(d1, {k}, Speed);"),
        7 => format!("thisDC()!incrementResources({k}, Speed);"),
        8 => format!("await duration({k} / 2);"),
        9 => format!("{dc}!shutdown();"),
        10 => "if (thisDC() == d0) x = x + 1;".into(),
        11 => "suspend;".into(),
        _ => note(&k.to_string()),
    }
}

fn program(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let kinds: Vec<_> = [0, 0, 1].into_iter().chain((0..3).map(|_| rng.u32(..13))).collect();
    let scheduler = ["", "[Scheduler: defaultscheduler(queue)]"][usize::from(seed % 6 == 5)];
    let mut text = format!(
        "module M; import * from ABS.DC; import * from ABS.Scheduler;
         interface W {{ Unit m0(); Unit m1(); }}
         {scheduler} class C(DC d0, DC d1, W peer) implements W {{ Rat x = 0;\n"
    );
    for method in 0..METHODS {
        text += &format!("  Unit m{method}() {{ ");
        for _ in 0..rng.usize(1..3) {
            let kind = kinds[rng.usize(..kinds.len())];
            text += &statement(rng, kind, method == 0);
        }
        text += [" }\n", " [DataSize: 2] return Unit; }\n"][usize::from(rng.u32(..5) == 0)];
    }
    text += "}\n{ W w0 = null;\n";
    for dc in ["d0", "d1"] {
        let resources = format!("Pair(Speed, {}), Pair(Bandwidth, 2)", rng.u32(1..4));
        text += &format!("  DC {dc} = new DeploymentComponent(\"\", map[{resources}]);\n");
    }
    let workers = rng.usize(2..4);
    for number in 1..=workers {
        let host = ["[DC: d0]", "[DC: d0]", "[DC: d1]", ""][rng.usize(..4)];
        text += &format!("  {host} W w{number} = new C(d0, d1, w{});\n", rng.usize(..number));
    }
    for _ in 0..rng.usize(2..4) {
        text += &format!("  w{}!m{}();\n", rng.usize(1..=workers), rng.usize(..METHODS));
    }
    text + "}\n"
}

/// The sorted values of `x`, the clock, and how many processes are left.
type End = (Vec<Value>, Value, usize);

/// The ends of all runs, or `None` if one goes wrong.
type Ends = Option<BTreeSet<End>>;

fn end_of(config: &Configuration) -> Option<End> {
    let workers = config.objects.iter().filter(|it| it.heap.fields.len() == 4);
    let mut values: Vec<_> = workers.map(|it| it.heap.fields[3].clone()).collect();
    values.sort();
    let is_over = config.enabled().next().is_none();
    is_over.then(|| (values, config.clock.clone(), config.processes.len()))
}

/// `None` if there are too many runs.
fn every_order(machine: &mut Machine<Unobserved>) -> Option<Ends> {
    let mut ends = BTreeSet::new();
    let mut pending = vec![machine.start()];
    for _ in 0..3000 {
        let Some(state) = pending.pop() else { return Some(Some(ends)) };
        ends.extend(end_of(&state.config));
        for process in state.config.enabled() {
            let mut next = state.clone();
            if machine.step(&mut next, Move { process: process.future, draw: None }).is_err() {
                return Some(None);
            }
            pending.push(next);
        }
    }
    None
}

/// Also gives the number of states. `None` if there are too many.
fn searched(machine: &mut Machine<Unobserved>, reduce: bool) -> Option<(Ends, u64)> {
    let mut ends = BTreeSet::new();
    let mut on_transition =
        |_: &mut Machine<Unobserved>, state: Option<&RunState<()>>, stats: &Stats| {
            ends.extend(state.and_then(|it| end_of(&it.config)));
            if stats.states > 3000 { Break(SearchEnd::Stopped) } else { Continue(()) }
        };
    match BreadthFirst::run(machine, reduce, Draws::All, &mut on_transition) {
        (SearchEnd::Exhausted, findings) => Some((Some(ends), findings.stats.states)),
        (SearchEnd::Wrong(_), _) => Some((None, 0)),
        (SearchEnd::Stopped, _) => None,
    }
}

/// `ABSOLVE_TEST_PROGRAMS` sets the number of programs.
#[test]
fn reduction_and_canonical_states_keep_each_outcome_of_a_race_for_a_component() {
    let count = std::env::var("ABSOLVE_TEST_PROGRAMS").map_or(200, |count| count.parse().unwrap());
    let mut against_orders = 0;
    let mut wrong = 0;
    let mut racy = 0;
    let mut states = [0, 0];
    for seed in 0..count {
        let text = program(seed);
        let model = model(&text);
        let mut observer = Unobserved;
        let mut machine = Machine::new(&model.program, None, &mut observer).unwrap();
        let Some((full, full_states)) = searched(&mut machine, false) else { continue };
        let (reduced, reduced_states) = searched(&mut machine, true).unwrap();
        assert!(machine.refused.is_none(), "seed {seed}:\n{text}");
        assert_eq!(reduced, full, "seed {seed}:\n{text}");
        if let Some(reference) = every_order(&mut machine) {
            assert_eq!(full, reference, "seed {seed}:\n{text}");
            against_orders += 1;
        }
        wrong += u64::from(full.is_none());
        racy += u64::from(full.is_some_and(|ends| ends.len() > 1));
        states = [states[0] + full_states, states[1] + reduced_states];
    }
    println!("{against_orders} against every order, {wrong} wrong, {racy} with races, {states:?}");
    assert!(against_orders > count / 4 && wrong > count / 200 && racy > count / 8);
    assert!(states[1] * 4 < states[0] * 3);
}
