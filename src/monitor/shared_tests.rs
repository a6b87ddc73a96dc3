//! Shared roles, ignored objects, cogs, `<->` and `valueOf`, on whole programs.

use super::tests::{adheres, breaks, explored_with, one_run_adheres};
use crate::diagnostic::Code;
use crate::explorer::Bounds;
use crate::interpreter::Conclusion;
use crate::interpreter::tests::{explore_within, summary};

const SERVERS: &str = "
object B { Int n = 0; Int m(Int j) { n = j; return j; } Unit x() { skip; } }
object C { Int m(Int j) { return j; } Unit x() { skip; } }
object Log { Int note() { return 1; } }
";

fn with_main(main: &str, steps: &str) -> String {
    format!("{SERVERS}main {{ {main} }}\nprotocol P {{ {steps} }}")
}

fn verdict(text: &str) -> (Conclusion, Vec<Code>) {
    summary(&explored_with(text, |_| None).0)
}

#[test]
fn a_shared_process_is_held_to_its_own_call() {
    let steps = "shared B; main -> B.m ensures result == 1; main -> B.m ensures result == 2;";
    adheres(&with_main("B!m(1); B!m(2);", steps));
    breaks(Code::Postcondition, &with_main("B!m(2); B!m(1);", steps));
}

#[test]
fn a_race_proposes_the_shared_line() {
    let message = breaks(Code::Order, &with_main("B!x(); B!x();", "main -> B.x; main -> B.x;"));
    assert!(message.contains("add the line `shared B;`"), "{message}");
    let message = breaks(Code::UnexpectedAction, &with_main("Log!note();", ""));
    assert!(message.contains("`shared Log;`") && message.contains("`ignore Log;`"), "{message}");
}

#[test]
fn an_awaited_call_is_a_read_an_await_or_both() {
    let call = "Fut<Int> f = B!m(1);";
    for wait in ["f.get;", "await f?;", "await f?; f.get;", "suspend; await f? & f? & True;"] {
        adheres(&with_main(&format!("{call} {wait}"), "main <-> B.m;"));
    }
    for wait in ["", "f.get; f.get;", "f.get; await f?;", "await f?; await f?;"] {
        breaks(Code::UnexpectedAction, &with_main(&format!("{call} {wait}"), "main <-> B.m;"));
    }
    for wait in ["await f?; f.get;", "f.get; f.get;", "await f?; f.get; f.get;"] {
        adheres(&with_main(&format!("{call} {wait}"), "main <-> B.m as f; main reads f;"));
    }
    let other = format!("Fut<Int> g = C!m(1); {call} g.get;");
    breaks(Code::WrongFuture, &with_main(&other, "main -> C.m; main <-> B.m;"));
}

#[test]
fn an_await_is_for_just_the_futures_that_are_not_ignored() {
    let model = |guard: &str, awaited: &str| {
        let calls = "Fut<Int> f = B!m(1); Fut<Int> l = Log!note(); Fut<Int> g = C!m(1);";
        let steps = format!("ignore Log; main -> B.m; main -> C.m; {awaited}");
        with_main(&format!("{calls} await {guard}; l.get;"), &steps)
    };
    adheres(&model("g? & l? & f?", "main awaits f, g;"));
    adheres(&model("f? & l?", "main awaits f, f;"));
    adheres(&model("l?", ""));
    breaks(Code::WrongFuture, &model("f? & l?", "main awaits f, g;"));
    insta::assert_snapshot!(breaks(Code::WrongFuture, &model("f? & g?", "main awaits f;")));
}

#[test]
fn whether_a_future_is_ignored_is_part_of_a_state() {
    let main = "Fut<Int> f = Log!note(); Fut<Int> g = C!m(1); await f? & g?; B!x();
                if (random(2) == 1) f = g; random(2); f.get;";
    let steps = "ignore Log; main <-> C.m; main -> B.x;";
    breaks(Code::UnexpectedAction, &with_main(main, steps));
}

#[test]
fn an_ignored_method_may_call_only_what_is_ignored() {
    let model = |call: &str| {
        format!(
            "object S {{ Unit work() {{ this!tick(); }} Unit tick() {{ {call} }}
                        Unit tock() {{ }} }}
             main {{ S!work(); }} protocol P {{ shared S; ignore S.tick, S.tock; main -> S.work; }}"
        )
    };
    adheres(&model("await this!tock();"));
    insta::assert_snapshot!(breaks(Code::UnexpectedAction, &model("this!work();")));
    let message = breaks(Code::UnexpectedAction, &model("this!tock();").replace(", S.tock", ""));
    assert!(message.contains("`ignore S.tock;`"), "{message}");
}

#[test]
fn each_instance_of_a_block_has_its_own_names_and_object() {
    let model = |argument: &str| {
        format!(
            "interface N {{ Unit walk(Int n); }}
             object T {{ Int see(N who) {{ return 1; }} }}
             class N implements N {{ Unit walk(Int n) {{
               Fut<Int> g = T!see(this);
               if (n > 0) {{ N next = new N(); next!walk(n - 1); await g?; T!see({argument}); }}
             }} }}
             main {{ N first = new N(); first!walk(3); }}
             protocol P {{ shared N; shared T; main -> N.walk {{
               N -> T.see as f ensures who == N;
               choice at N {{ N -> N.walk again; N awaits f; N -> T.see ensures who == N; }}
               or {{ }}
             }} }}"
        )
    };
    adheres(&model("this"));
    insta::assert_snapshot!(breaks(Code::Postcondition, &model("next")));
}

#[test]
fn endless_recursion_has_few_states_also_with_a_name_from_outside() {
    for (wait, step) in [("", ""), ("await h?;", "P awaits f;")] {
        let (outcome, message) = explored_with(
            &format!(
                "{SERVERS} object P {{ Unit go(Fut<Int> h) {{ {wait} await C!x(); this!go(h); }} }}
                 main {{ Fut<Int> f = B!m(1); P!go(f); }}
                 protocol Q {{ shared P; shared C; main -> B.m as f;
                   main -> P.go {{ {step} P <-> C.x; P -> P.go again; }} }}"
            ),
            |_| None,
        );
        assert!(outcome.conclusion == Conclusion::Clean && outcome.stats.states < 20, "{message}");
    }
}

#[test]
fn the_object_of_a_call_that_is_yet_to_come_is_not_guessed() {
    let text = "
        interface K { Unit m(); } class K implements K { Unit m() { } }
        object A { Unit go(K k) { suspend; k!m(); } }
        object B { Unit see(K k) { } }
        main { K k = new K(); A!go(k); B!see(k); }
        protocol P { shared K; main -> A.go; A -> K.m { main -> B.see requires k == K; } }";
    assert_eq!(verdict(text), (Conclusion::Unproven, vec![Code::Limit]));
}

#[test]
fn a_shared_invariant_is_due_wherever_the_cog_is_freed() {
    let model = |body: &str, steps: &str| {
        format!(
            "interface H {{ Unit nap(); Unit work(); }}
             class H implements H {{ Unit nap() {{ suspend; }} Unit work() {{ }} }}
             object S {{ Int n = 0; Unit go() {{ H h = new local H(); n = 1; {body} n = 0; }} }}
             main {{ S!go(); }}
             protocol P {{ shared S invariant n == 0; ignore H; {steps} }}"
        )
    };
    adheres(&model("h.work();", "main -> S.go;"));
    breaks(Code::Invariant, &model("h.nap();", "main -> S.go;"));
    breaks(Code::Invariant, &model("await h!work();", "main -> S.go;"));
    breaks(Code::Invariant, &model("suspend;", "ignore S.go;"));
}

#[test]
fn a_callee_that_suspends_frees_an_ordered_caller() {
    let model = |nap: &str| {
        format!(
            "interface H {{ Unit nap(); }} class H implements H {{ Unit nap() {{ {nap} }} }}
             object A {{ Unit go() {{ H h = new local H(); B!back(); h.nap(); }} Unit x() {{ }} }}
             object B {{ Unit back() {{ A!x(); }} }}
             main {{ A!go(); }}
             protocol P {{ main -> A.go; A -> B.back; A <-> H.nap; B -> A.x; }}"
        )
    };
    adheres(&model(""));
    assert!(breaks(Code::Order, &model("suspend;")).contains("`shared A;`"));
}

#[test]
fn either_creator_may_make_the_first_object_of_a_role() {
    let model = |second: &str| {
        format!(
            "interface F {{ }} class F implements F {{ }}
             class R {{ Unit run() {{ }} }}
             interface G {{ Unit m(); }} class G implements G {{ Unit m() {{ }} }}
             object A {{ Unit go() {{ new R(); G g = new G(); g!m(); }} }}
             object B {{ Unit go() {{ new {second}(); }} }}
             main {{ A!go(); B!go(); }}
             protocol P {{ main -> A.go; main -> B.go; A -> R.run; A -> G.m; }}"
        )
    };
    adheres(&model("F"));
    assert!(breaks(Code::UnexpectedAction, &model("G")).contains("`shared G;`"));
}

#[test]
fn a_role_is_not_ignored_during_its_init_block() {
    let model = |init: &str| {
        format!(
            "{SERVERS} interface K {{ Unit m(); }}
             class K implements K {{ {{ {init} }} Unit m() {{ }} }}
             main {{ K a = new K(); K b = new K(); a!m(); b!m(); }}
             protocol P {{ role A = a; ignore *; main -> A.m; }}"
        )
    };
    adheres(&model("Log!note();"));
    breaks(Code::UnexpectedAction, &model("this!m();"));
}

#[test]
fn value_of_sees_a_future_that_is_pending_in_any_one_order() {
    let steps = "main -> B.m as f; main <-> C.x; main -> C.m requires j == valueOf(f);";
    breaks(Code::Precondition, &with_main("B!m(1); C.x(); C!m(1);", steps));
    let steps = "main <-> B.m as f; main -> C.m ensures j == valueOf(f);";
    adheres(&with_main("await B!m(1); C!m(1);", steps));
    breaks(Code::Postcondition, &with_main("await B!m(2); C!m(1);", steps));
}

#[test]
fn a_callee_may_start_before_its_caller_ends() {
    for (new, call, arrow) in [("new", "!", "->"), ("new local", ".", "<->")] {
        let text = format!(
            "{SERVERS} interface K {{ Int go(); }}
             class K implements K {{ Int go() {{ C!x(); return 1; }} }}
             main {{ K k = {new} K(); k{call}go(); }}
             protocol P {{ main {arrow} K.go as f; K -> C.x ensures valueOf(f) == 1; }}"
        );
        breaks(Code::Postcondition, &text);
    }
}

/// Whichever of the two calls is the older, the explorer must not let it go first for good.
#[test]
fn value_of_sees_a_call_within_a_cog_that_is_yet_to_be_made() {
    for [first, second] in [["A", "D"], ["D", "A"]] {
        let text = format!(
            "{SERVERS} interface K {{ Int m(); }} class K implements K {{ Int m() {{ return 1; }} }}
             object A {{ Unit go() {{ K k = new local K(); k.m(); }} }}
             object D {{ Unit go() {{ C!x(); }} }}
             main {{ {first}!go(); {second}!go(); }}
             protocol P {{ main -> {first}.go; main -> {second}.go;
                           A <-> K.m as f; D -> C.x requires valueOf(f) == 1; }}"
        );
        breaks(Code::Precondition, &text);
    }
}

#[test]
fn a_move_that_only_a_formula_tells_from_the_next_is_not_made_at_once() {
    let model = |look: &str, steps: &str| {
        format!(
            "{SERVERS} object S {{ Int n = 0; Fut<Int> kept; Bool open = True;
               Unit look(Fut<Int> f) {{ {look} }}
               Unit set(Fut<Int> f) {{ kept = f; }}
               Unit add(Fut<Int> g) {{ n = 1; kept = g; }} }}
             main {{ Fut<Int> f = B!m(1); Fut<Int> g = C!m(1); await S!set(f);
                     S!look(f); S!add(g); }}
             protocol P {{ shared S; main -> B.m as h; main -> C.m; main <-> S.set;
                           main -> S.look {steps} main -> S.add; }}"
        )
    };
    breaks(Code::Postcondition, &model("", "ensures n == 0;"));
    breaks(Code::WrongFuture, &model("await kept? & open;", "{ S awaits h; }"));
}

#[test]
fn what_a_shared_process_owes_is_part_of_a_state() {
    let text = "
        object S { Bool open = False; Unit wait() { await open; } Unit go() { open = True; } }
        object T { Unit x() { } }
        main { S!wait(); if (random(2) == 1) await T!x(); await T!x(); random(2); S!go(); }
        protocol P { shared S; shared T;
          choice at main { main -> S.wait; } or { main -> S.wait ensures !open; main <-> T.x; }
          main <-> T.x; main -> S.go; }";
    breaks(Code::Postcondition, text);
}

#[test]
fn value_of_knows_results_that_the_program_has_dropped() {
    for (start, name) in [("k.m(7);", "f"), ("Fut<Int> g = k!m(7); await g?;", "g")] {
        let text = format!(
            "{SERVERS} interface K {{ Int m(Int j); }}
             class K implements K {{ Int m(Int j) {{ return j; }} }}
             main {{ K k = new local K(); {start} Int i = 0;
                     while (i < ROUNDS) {{ await Log!note(); i = i + 1; }} C!m(7); }}
             protocol P {{ ignore Log; main <-> K.m as f;
                           main -> C.m requires j == valueOf({name}); }}"
        );
        adheres(&text.replace("ROUNDS", "2"));
        one_run_adheres(&text.replace("ROUNDS", "5000"));
    }
}

#[test]
fn contracts_count_on_the_shared_and_ignored_objects_only() {
    let model = |broken: &str, lines: &str| {
        format!(
            "[Spec: Ensures(result > 0)] def Int zero() = 0;
             interface K {{ Unit m(Int j); }}
             class K implements K {{ [Spec: Requires(j > 0)] Unit m(Int j) {{ zero(); }} }}
             main {{ K a = new K(); K b = new K(); [Nonnull] K c = a; c = null; {broken} }}
             protocol P {{ role A = a; {lines} main -> A.m; }}"
        )
    };
    adheres(&model("a!m(0); b!m(1);", "ignore *;"));
    for text in [model("a!m(1); b!m(0);", "ignore *;"), model("a!m(0);", "shared A;")] {
        let (outcome, message) = explored_with(&text, |_| None);
        let error = &outcome.diagnostics[0];
        assert!(error.code == Code::Precondition && error.breaks_contract, "{message}");
    }
    let text = with_main("B!m(1);", "shared B invariant n == 0; main -> B.m;");
    assert!(!explored_with(&text, |_| None).0.diagnostics[0].breaks_contract);
}

#[test]
fn only_shared_and_ignored_processes_may_wait_for_ever() {
    let model = |main: &str, steps: &str| {
        format!(
            "object S {{ Unit serve() {{ await False; }} }}
             object A {{ Unit go() {{ await S!serve(); }} }}
             main {{ {main} }} protocol P {{ {steps} }}"
        )
    };
    for (main, steps, conclusion) in [
        ("S!serve();", "ignore S;", Conclusion::Clean),
        ("A!go();", "shared A; shared S; main -> A.go { A <-> S.serve; }", Conclusion::Clean),
        ("A!go();", "shared S; main -> A.go; A <-> S.serve;", Conclusion::Violated),
        ("A!go();", "ignore S; main -> A.go;", Conclusion::Violated),
        ("S.serve();", "ignore S;", Conclusion::Violated),
    ] {
        assert_eq!(verdict(&model(main, steps)), (conclusion, vec![Code::Stuck]), "{steps}");
    }
}

#[test]
fn like_processes_of_a_shared_role_add_no_states() {
    let program = |body: &str, main: &str| {
        format!(
            "{SERVERS} object S {{ Int n = 0; Int m() {{ {body} return 1; }} }} main {{ {main} }}"
        )
    };
    let in_loop = "Int i = 0; while (i < 6) { S!m(); i = i + 1; }";
    let counts = "n = n + 1; suspend; n = n - 1;";
    let asks = "n = n + 1; await B!m(1); n = n - 1;";
    for (program, steps) in [
        (program("", in_loop), "repeat { main -> S.m ensures result == 1; }".to_owned()),
        (program(counts, in_loop), "repeat { main -> S.m ensures n >= 0; }".into()),
        (program(counts, &"S!m(); ".repeat(6)), "main -> S.m ensures n >= 0; ".repeat(6)),
        (program(asks, in_loop), "repeat { main -> S.m { S <-> B.m; } }".into()),
    ] {
        let alone = explore_within(&program, &Bounds::default()).stats.states;
        let lines = "shared S invariant n >= 0; shared B;";
        let (outcome, message) =
            explored_with(&format!("{program} protocol P {{ {lines} {steps} }}"), |_| None);
        assert_eq!(
            (outcome.conclusion, outcome.stats.states),
            (Conclusion::Clean, alone),
            "{steps}{message}"
        );
    }
}

#[test]
fn a_run_may_have_thousands_of_clients_at_once() {
    one_run_adheres(&format!(
        "{SERVERS} class Client {{ Unit run() {{ Int r = await C!m(2); }} }}
         main {{ Int i = 0; while (i < 3000) {{ new Client(); i = i + 1; }} }}
         protocol P {{ shared Client; shared C;
           repeat {{ main -> Client.run {{ Client <-> C.m ensures result == j; }} }} }}"
    ));
}
