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

/// Each makes the order of `all` differ from run to run.
const SHUFFLES: [&str; 6] = [
    "if (random(2) == 1) all = reverse(all);",
    "all = when random(2) == 1 then list[x, y] else list[y, x];",
    "if (random(2) == 1) all = Cons(x, without(all, x));",
    "all = when random(2) == 1 then appendright(all, y) else Cons(y, all);",
    "if (random(2) == 1) all = concatenate(list[y], without(all, y));",
    "x!mark(random(2));",
];

/// Some of these can tell the order of `all`.
const LIST_USES: [&str; 16] = [
    "foreach (e in all) e!mark(1);",
    "foreach (e in all) if (e != x) e!mark(random(2));",
    "foreach (e in all) e!note(all);",
    "if (length(all) == 3 && all != Nil) assert True;",
    "foreach (e, i in all) e!mark(i);",
    "foreach (e in all) last = e;",
    "foreach (e in all) { Int n = e.next(); e!mark(n); }",
    "last = head(all);",
    "last = nth(all, random(1) + 1);",
    "last = first(all);",
    "if (all == list[y, x]) assert True;",
    "last = case all { Cons(e, _) => e };",
    "switch (all) { Cons(e, _) => last = e; }",
    "switch (just(x, y)) { Just(all) => skip; _ => assert True; }",
    "last = head(fromJust(Just(all)));",
    "last = drawn(when random(2) == 1 then Pair(x, y) else Pair(y, x));",
];

fn program_with_lists(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let [shuffle, other] = [(); 2].map(|()| SHUFFLES[rng.usize(..SHUFFLES.len())]);
    let [send, list_use] = [4, LIST_USES.len()].map(|end| LIST_USES[rng.usize(..end)]);
    format!(
        "def I first(List<I> l) = head(l);
         def Maybe<List<I>> just(I a, I b) = Just(list[a, b]);
         def I drawn(Pair<I, I> p) = let List<I> l = list[fst(p), snd(p)] in nth(l, random(1));
         interface I {{ Unit mark(Int n); Unit note(List<I> all); Int next(); }}
         object Count {{ Int n = 0; Int next() {{ n = n + 1; return n % 2; }} }}
         class C(Bool is_x) implements I {{
           Unit mark(Int n) {{ if (is_x && n == 1) assert True; if (!is_x && n == 1) assert True; }}
           Unit note(List<I> all) {{ if (length(all) == 3) assert True; }}
           Int next() {{ Int n = Count.next(); return n; }}
         }}
         class Hub(I x, I y) {{ List<I> all = list[x, y]; I last = x;
           Unit run() {{ {shuffle} {other} suspend; random(2); random(2); {list_use} {send}
             if (last == y) assert True; }}
         }}
         {{ I x = new C(True); I y = new C(False); new Hub(x, y); }}"
    )
}

/// Returns the share of the programs that are wrong, and that of the states which are left.
fn hold_keys_against_full_ones(program: fn(u64) -> String) -> (f64, f64) {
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
    (wrong as f64 / count as f64, states[1] as f64 / states[0] as f64)
}

#[test]
fn reduction_and_canonical_states_keep_all_data_that_bears_on_a_run() {
    let (wrong, states) = hold_keys_against_full_ones(program);
    assert!(wrong > 0.05 && states < 0.5, "{wrong} {states}");
}

#[test]
fn reduction_and_canonical_states_keep_each_order_of_a_list_that_a_run_can_tell() {
    let (wrong, states) = hold_keys_against_full_ones(program_with_lists);
    assert!(wrong == 0.0 && states < 0.9, "{wrong} {states}");
}

#[test]
fn objects_in_a_list_that_only_gets_messages_are_interchangeable() {
    let text = "interface P { Unit ask(); Unit tell(Bool all); }
        class P implements P { Bool own = False;
          Unit ask() { own = random(2) == 1; Chair!vote(own); } Unit tell(Bool all) { assert own || !all; } }
        object Chair { Int votes = 0; Bool all = True;
          Unit vote(Bool yes) { votes = votes + 1; all = all && yes; }
          Unit poll(List<P> ps) { foreach (p in ps) p!ask(); await votes == length(ps); foreach (p in ps) p!tell(all); } }
        { List<P> ps = Nil; while (length(ps) < 8) { P p = new P(); ps = Cons(p, ps); } Chair!poll(ps); }";
    assert!(states(text) < 1000);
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
