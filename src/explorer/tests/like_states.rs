//! States that differ only in dead objects, in the names of objects or in irrelevant data are one.

use std::ops::ControlFlow::{Break, Continue};

use fastrand::Rng;

use super::*;
use crate::explorer::breadth_first::{BreadthFirst, Draws, SearchEnd};

const DECLARATIONS: &str = "data Box = Box(Int left, Int right) | Empty;
def Int total(List<Int> l) = case l { Nil => 0 | Cons(n, rest) => n + total(rest) };
def Bool same<A>(A one, A other) = one == other;
def Int down(Int n) = case n { 0 => 0 | 1 => 1 };
interface I { Int ask(Int n); Unit tell(Int n, I from); Unit step(); }
";
const FIELDS: &str = "Int a = 0; Int b = 0; List<Int> l = list[1]; Box box = Box(0, 0); I o = null;
  Set<I> s = EmptySet; String t = \"\"; Fut<Int> f = null;";

/// Each moves a value that differs from run to run into another place.
const FLOWS: [&str; 22] = [
    "a = random(3);",
    "b = a;",
    "a = (a + b + 1) % 3;",
    "l = Cons(a, l);",
    "l = appendright(l, b);",
    "l = reverse(l);",
    "b = head(l);",
    "b = total(l) % 3;",
    "box = Box(a, b);",
    "box = when a == 1 then Empty else Box(b, a);",
    "a = case box { Box(_, n) => n | Empty => 2 };",
    "b = let Int n = a in n;",
    "foreach (n in l) b = n;",
    "t = toString(box);",
    "println(toString(a));",
    "a = await peer!ask(b);",
    "f = peer!ask(a);",
    "peer!tell(a, this);",
    "o = new Cell(peer);",
    "if (o != null) s = insertElement(s, o);",
    "if (!emptySet(s)) o = take(s);",
    "if (f != null) { await f?; b = f.get; }",
];

/// Each looks at one of those places.
const TESTS: [&str; 14] = [
    "if (a == 1) assert True;",
    "if (b == 2) assert True;",
    "if (length(l) == 2) assert True;",
    "if (l == list[2, 1]) assert True;",
    "if (same(box, Box(1, 0))) assert True;",
    "switch (box) { Box(2, _) => assert True; _ => skip; }",
    "if (t == \"Box(1,0)\") assert True;",
    "if (o == peer) assert True;",
    "if (o != null && o < this) assert True;",
    "if (size(s) == 2) assert True;",
    "Rat unused = 1 / (2 - b);",
    "println(toString(left(box)));",
    "Bool unused = a == 2 && nth(l, 1) > 0;",
    "Int unused = down(b);",
];

fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut flows = |count| {
        let flows = (0..count).map(|_| format!("{} suspend; ", FLOWS[rng.usize(..FLOWS.len())]));
        flows.collect::<String>()
    };
    let step = flows(3);
    let [told, test, other] = [&["a = n;", "b = n;", "o = from;"][..], &TESTS, &TESTS]
        .map(|options| options[rng.usize(..options.len())]);
    let calls = ["x!step();", "x!step(); y!step();", "x!step(); y!tell(1, x);"][rng.usize(..3)];
    format!(
        "{DECLARATIONS}class Cell(I peer) implements I {{ {FIELDS}
           Int ask(Int n) {{ return (n + a) % 3; }}
           Unit tell(Int n, I from) {{ {told} if (n == 1) {{ {other} }} }}
           Unit step() {{ a = random(3); suspend; {step} {test} }}
         }}
         {{ I hub = new Cell(null); I x = new Cell(hub); I y = new Cell(hub); {calls} }}"
    )
}

/// The assertions that are reached, or `None` if a run is wrong, and the number of states.
fn searched(machine: &mut Machine<Unobserved>, reduce: bool) -> Option<(Option<Vec<bool>>, u64)> {
    machine.worker.reached.fill(false);
    let (end, findings) = BreadthFirst::run(machine, reduce, Draws::All, &mut |_, _, stats| {
        if stats.states > 2000 { Break(SearchEnd::Stopped) } else { Continue(()) }
    });
    match end {
        SearchEnd::Exhausted => Some((Some(machine.worker.reached.clone()), findings.stats.states)),
        SearchEnd::Wrong(_) => Some((None, 0)),
        SearchEnd::Stopped => None,
    }
}

#[test]
fn reduction_and_canonical_states_keep_all_data_that_bears_on_a_run() {
    let count = std::env::var("ABSOLVE_TEST_PROGRAMS").map_or(200, |count| count.parse().unwrap());
    let mut wrong = 0;
    let mut states = [0, 0];
    for seed in 0..count {
        let text = program(seed);
        let model = model(&text);
        let mut observer = Unobserved;
        let mut machine = Machine::new(&model.program, None, &mut observer).unwrap();
        // With the same orders of moves, only the keys can make a difference.
        let Some((full, full_states)) = searched(&mut machine, false) else { continue };
        machine.find_relevance();
        let (merged, merged_states) = searched(&mut machine, false).unwrap();
        assert_eq!(merged, full, "seed {seed}:\n{text}");
        assert!(merged_states <= full_states, "seed {seed}:\n{text}");
        wrong += u64::from(full.is_none());
        states = [states[0] + full_states, states[1] + merged_states];
    }
    println!("{wrong} wrong, states {states:?}");
    assert!(wrong > count / 20 && states[1] * 2 < states[0]);
}

#[track_caller]
fn states(text: &str) -> u64 {
    let outcome = explore_within(text, &Bounds { max_states: 5000, ..Bounds::default() });
    assert_eq!(outcome.conclusion, Conclusion::Clean, "{:?}", outcome.diagnostics);
    outcome.stats.states
}

#[test]
fn a_loop_that_makes_and_drops_objects_has_few_states() {
    let text = "interface I { Unit m(); } class C implements I { Unit m() { } }
        { while (True) { I o = new C(); await o!m(); } }";
    assert!(states(text) < 10);
}

#[test]
fn like_clients_are_interchangeable() {
    let text = |clients| {
        format!(
            "object Lock {{ Bool held = False;
               Unit take() {{ await !held; held = True; }} Unit give() {{ held = False; }} }}
             class Client {{ Unit run() {{ await Lock!take(); suspend; Lock!give(); }} }}
             {{ {} }}",
            "new Client(); ".repeat(clients)
        )
    };
    assert!(states(&text(20)) < 500);
}

#[test]
fn what_is_only_written_or_printed_makes_no_states() {
    let text = "object A { Int count = 0; List<Rat> log = Nil; Unit go() { while (True) {
          await duration(1, 1);
          Int drawn = random(9); count = count + drawn;
          log = appendright(log, timeValue(now())); println(toString(count));
        } } } { A!go(); }";
    assert!(states(text) < 10);
}

#[test]
fn an_object_whose_number_is_looked_at_keeps_it() {
    let text = "interface I { } class C implements I { }
        { I o = new C(); String first = toString(o);
          if (random(2) == 1) o = new C();
          random(2); assert toString(o) == first; }";
    assert_eq!(explore_within(text, &Bounds::default()).conclusion, Conclusion::Violated);
}

#[test]
fn processes_of_one_cog_commute_where_their_fields_differ() {
    let class = |target: &dyn Fn(usize) -> usize| {
        let members = (0..8).map(|it| {
            let field = target(it);
            format!("Int n{it} = 0; Unit m{it}() {{ n{field} = 2 * n{field} + {it}; assert n{field} >= 0; }}")
        });
        let calls: String = (0..8).map(|it| format!("A!m{it}();")).collect();
        format!("object A {{ {} }} {{ {calls} }}", members.collect::<String>())
    };
    assert!(states(&class(&|it| it)) < 12);
    assert!(states(&class(&|it| it / 2)) > 16);
}

#[test]
fn a_process_that_may_be_shut_out_of_its_cog_does_not_go_first() {
    let text = "object A { Int n = 0;
          Unit set() { n = 1; }
          Unit wait(Fut<Unit> f, Fut<Unit> g) { await g?; if (random(2) == 0) g = f; g.get; }
          Unit other() { } }
        { Fut<Unit> f = A!set(); Fut<Unit> g = A!other(); A!wait(f, g); }";
    assert_eq!(explore_within(text, &Bounds::default()).conclusion, Conclusion::Violated);
}
