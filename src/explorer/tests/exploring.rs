//! Endless runs, bounds, and the size of state spaces.

use super::*;

const CROSSED: &str =
    "object A { Unit go() { B.m(); } Unit m() { } } object B { Unit go() { A.m(); } Unit m() { } }";

#[test]
fn endless_loops_over_fresh_futures_have_few_states() {
    let outcome = assert_clean(
        "object S { Int n = 0; Int next() { n = (n + 1) % 3; return n; } }
         object C { Fut<Int> last; Unit go() { while (True) { last = S!next(); await duration(1, \
         1); last.get; } } }
         { C!go(); while (True) { Int n = await S!next(); await duration(2, 2); } }",
    );
    assert!(outcome.stats.states < 100, "{:?}", outcome.stats);
}

#[test]
fn a_deadlock_is_found_while_another_object_runs_for_ever() {
    for spin in [
        "this!spin();",
        "n = n + 1; this!spin();",
        "while (True) suspend;",
        "while (True) this!idle();",
    ] {
        let text = format!(
            "object L {{ Int n = 0; Unit spin() {{ {spin} }} Unit idle() {{ }} }} {CROSSED} {{ \
             L!spin(); A!go(); B!go(); }}"
        );
        let story = story(&assert_wrong(&text, Code::Deadlock));
        assert!(story.iter().all(|line| !line.starts_with("L ")), "{story:?}");
    }
}

#[test]
fn a_process_that_computes_for_ever_is_unproven_and_hides_nothing() {
    let spinner = "object L { Unit spin() { Int i = 1; while (True) i = (i + 1) * \
                   99999999999999999999 % 7 + large(); } }
        def Int large() = strlen(doubled(\"x\", 20)); def String doubled(String s, Int n) = when n \
                   == 0 then s else doubled(s + s, n - 1);";
    let explored = |main: &str| {
        summary(&explore_within(&format!("{spinner} {CROSSED} {main}"), &Bounds::default()))
    };
    assert_eq!(
        explored("{ L!spin(); A!go(); B!go(); }"),
        (Conclusion::Violated, vec![Code::Deadlock])
    );
    assert_eq!(explored("{ L!spin(); A!go(); }"), (Conclusion::Unproven, vec![Code::Limit]));
}

#[test]
fn every_value_of_random_is_tried() {
    assert_clean(
        "{ Int i = 0; while (i < 40) { Int coin = random(2); assert coin < 2; i = i + 1; } }",
    );
    let text = "def Int twice() = random(30) * 100 + random(30); { assert 1 + twice() != 2918; }";
    assert_eq!(
        assert_wrong(text, Code::RuntimeError).run.unwrap().schedule.to_string(),
        "v1.0.r29.0.r17.0"
    );
}

#[test]
fn each_bound_gives_unproven_and_says_what_was_covered() {
    let text = "object L { List<Int> l = Nil; Unit grow() { l = Cons(random(2), l); \
                assert head(l) < 1 + length(l); this!grow(); } } { L!grow(); }";
    for (bounds, reason) in [
        (Bounds { max_states: 100, ..Bounds::default() }, "100 states"),
        (Bounds { max_memory: 1 << 20, ..Bounds::default() }, "memory bound of 1 MiB"),
        (Bounds { timeout: Some(std::time::Duration::ZERO), ..Bounds::default() }, "time limit"),
    ] {
        let outcome = explore_within(text, &bounds);
        assert_eq!(summary(&outcome), (Conclusion::Unproven, vec![Code::Limit]));
        assert!(outcome.diagnostics[0].message.contains(reason), "{:?}", outcome.diagnostics);
        assert!(
            outcome.diagnostics[0].notes[0].contains(&format!("{} states", outcome.stats.states))
        );
    }
    let cancel = AtomicBool::new(false);
    let mut progress =
        |stats: &Stats| cancel.store(stats.states > 10, std::sync::atomic::Ordering::Relaxed);
    let outcome = explore(
        &model(text).program,
        None,
        &mut Unobserved,
        &Bounds::default(),
        &mut progress,
        &cancel,
    );
    assert!(outcome.diagnostics[0].message.contains("interruption"));
}

#[test]
fn independent_pairs_of_one_class_are_not_interleaved() {
    let text = |pairs: usize| {
        let main: String = (0..pairs)
            .map(|_| "{ I a = new C(); I b = new C(); a!ping(b, 1); b!ping(a, 1); }")
            .collect();
        format!(
            "interface I {{ Unit ping(I other, Int n); }}
             class C implements I {{ Int x = 0; Unit ping(I other, Int n) {{ x = n; if (n > 0) \
             other!ping(this, n - 1); }} }} {{ {main} }}"
        )
    };
    let states = |pairs, reduce| {
        explore_within(&text(pairs), &Bounds { reduce, ..Bounds::default() }).stats.states
    };
    assert!(states(3, true) * 8 < states(3, false), "{} {}", states(3, true), states(3, false));
}

#[test]
fn the_order_of_equal_pending_calls_makes_no_new_states() {
    let clients = "new Client(s);".repeat(7);
    let outcome = assert_clean(&format!(
        "interface S {{ Unit hit(); }} class Server implements S {{ Int n = 0; Unit hit() {{ n = \
         n + 1; }} }}
         class Client(S s) {{ Unit run() {{ s.hit(); }} }} {{ S s = new Server(); {clients} }}"
    ));
    assert!(outcome.stats.states <= (1 << 7) + 8, "{:?}", outcome.stats);
}

#[test]
fn moves_that_were_put_off_round_a_ring_are_made_up_for_only_once() {
    let ring = |stations: usize, want: &str| {
        let station = |id| {
            format!(
                "object S{id} {{ Bool hungry = True; Unit want() {{ hungry = True; {want} }}
                   Unit token() {{ if (hungry) {{ hungry = False; S{id}!want(); }} S{}!token(); }} \
                 }}",
                (id + 1) % stations
            )
        };
        (0..stations).map(station).collect::<String>() + "{ S0!token(); }"
    };
    let outcome = explore_within(&ring(12, ""), &Bounds::default());
    assert!(
        outcome.conclusion == Conclusion::Clean && outcome.stats.states < 400,
        "{:?}",
        outcome.stats
    );
    assert_wrong(&ring(4, "assert False;"), Code::RuntimeError);
}

#[test]
fn a_model_that_grows_for_ever_ends_at_the_bound_on_work() {
    let text = "interface I { Unit m(); } class C implements I { Unit m() { I c = new C(); c.m(); \
                } }
        { I c = new C(); c.m(); }";
    let outcome = explore_within(text, &Bounds { max_work: 1 << 16, ..Bounds::default() });
    assert_eq!(summary(&outcome), (Conclusion::Unproven, vec![Code::Limit]));
    assert!(outcome.diagnostics[0].message.contains("bound on work"), "{:?}", outcome.diagnostics);
}

#[test]
fn an_endless_run_ends_at_its_time_limit() {
    for text in ["{ while (True) skip; }", "{ while (True) await duration(1, 1); }"] {
        let budget = Budget::new(&NEVER, Some(std::time::Duration::ZERO));
        let outcome = run(
            &model(text).program,
            None,
            &mut Unobserved,
            Scheduler::Seed(0),
            DenyStuck::Never,
            &mut |_| {},
            budget,
        );
        assert_eq!(summary(&outcome), (Conclusion::Unproven, vec![Code::Limit]));
        assert!(outcome.diagnostics[0].message.contains("time limit"), "{:?}", outcome.diagnostics);
    }
}

#[test]
fn the_search_goes_past_runs_that_cannot_be_made_and_ends_when_none_is_left() {
    let found = |otherwise: &str| {
        let model = model(&format!(
            "{{ Int n = random(2); if (n == 0) {{ String s = readln(); }} else {otherwise} }}"
        ));
        search(&model.program, None, &mut Unobserved, &SearchHints::default(), 1 << 40, &NEVER)
            .map(|found| summary(&found))
    };
    assert_eq!(found("assert False;"), Some((Conclusion::Violated, vec![Code::RuntimeError])));
    assert_eq!(found("skip;"), None);
}

#[test]
fn a_move_that_looks_at_the_time_or_draws_does_not_commute_with_its_cog() {
    for look in ["timeValue(now()) == 0", "durationValue(deadline()) > 0", "early()"] {
        let text = format!(
            "def Bool early() = currentms() == 0;
             object O {{ Unit look() {{ Bool ok = {look}; suspend; assert ok; }} Unit work() {{ \
             duration(5, 5); }} }}
             {{ [Deadline: Duration(3)] O!look(); O!work(); }}"
        );
        assert_wrong(&text.replace("suspend;", "await True;"), Code::RuntimeError);
        assert_wrong(&text, Code::RuntimeError);
    }
    let spinner = "object O { Unit spin() { while (True) { Int x = random(2); } } Unit bad() { \
                   assert False; } }";
    assert_wrong(&format!("{spinner} {{ O!spin(); O!bad(); }}"), Code::RuntimeError);
}

#[test]
fn each_order_of_ages_is_tried_once_a_run_looks_at_it() {
    let kinds = [("I", "I made = new C();"), ("Fut<Unit>", "Fut<Unit> made = Idle!m();")];
    for (ty, making) in kinds {
        let model = |claim: &str| {
            let maker =
                |name| format!("object {name} {{ {ty} make() {{ {making} return made; }} }}");
            format!(
                "interface I {{ }} class C implements I {{ }} object Idle {{ Unit m() {{ }} }} {} \
                 {}
                 {{ Fut<{ty}> f = A!make(); Fut<{ty}> g = B!make(); {ty} a = f.get; {ty} b = \
                 g.get; assert {claim}; }}",
                maker("A"),
                maker("B")
            )
        };
        for claim in ["take(set[a, b]) == a", "max(Just(a), Just(b)) == Just(b)", "b < a"] {
            assert_wrong(&model(claim), Code::RuntimeError);
        }
        assert_clean(&model("size(set[a, b, a]) == 2"));
    }
}

#[test]
fn the_creator_or_a_caller_in_the_cog_outlives_an_object_that_dies() {
    let classes = "exception E; interface I { Unit m(); }
        class C(Bool early) implements I { { if (early) die E; } Unit m() { try this.n(); catch _ \
                   => skip; } Unit n() { die E; } }";
    for code in ["I c = new C(True);", "I c = new local C(False); c.m();"] {
        assert_wrong(&format!("{classes} {{ {code} }}"), Code::RuntimeError);
        assert_eq!(
            printed(&format!("{classes} {{ try {{ {code} }} catch E => println(\"caught\"); }}")),
            "caught"
        );
    }
}

#[test]
fn a_false_guard_is_not_passed_and_hides_no_cycle() {
    let drawing = "object O { Bool b = False; Unit wait() { await b && random(1) == 1; assert \
                   False; } Unit set() { b = True; } }
        { O!wait(); await duration(1, 1); O!set(); }";
    assert_explored(drawing, Conclusion::Unsupported, &[Code::Unsupported]);
    let crossed = "object A { Bool go = False; Unit m() { Fut<Unit> f = B!n(destiny); await go & \
                   head(tail(list[1])) == 1 & f?; } }
        object B { Unit n(Destiny d) { await d?; } } object L { Unit spin() { while (True) \
                   suspend; } }";
    for main in ["{ A!m(); }", "{ A!m(); L!spin(); }"] {
        assert_wrong(&format!("{crossed} {main}"), Code::Deadlock);
    }
}

#[test]
fn states_that_differ_in_the_ages_of_the_main_blocks_futures_are_not_merged() {
    let text = "object O { Unit m() { } }
        { Fut<Unit> f; Fut<Unit> g; if (random(2) == 0) { f = O!m(); g = O!m(); } else { g = \
                O!m(); f = O!m(); }
          await f? & g?; Int k = random(2); assert f < g; }";
    assert_wrong(text, Code::RuntimeError);
}

#[test]
fn a_suspended_call_within_the_cog_does_not_outlive_its_object() {
    let class = "exception E; interface I { Unit m(); }
        class C implements I { Unit m() { this!kill(); await False; } Unit kill() { die E; } }";
    assert_wrong(&format!("{class} {{ I c = new local C(); c.m(); }}"), Code::RuntimeError);
    let caught =
        "I c = new local C(); try { c.m(); assert False; } catch ObjectDeadException => skip;";
    assert_explored(&format!("{class} {{ {caught} }}"), Conclusion::Clean, &[Code::Unreachable]);
}

#[test]
fn a_condition_after_a_false_one_is_not_evaluated() {
    let text = "def Int steps(Int n) = when n == 0 then 0 else steps(n - 1);
        object A { Int n = -1; Unit wait() { await n >= 0 & steps(n) == 0; } Unit set() { n = 3; } \
                } { A!wait(); A!set(); }";
    let outcome = explore_within(text, &Bounds { max_work: 1 << 16, ..Bounds::default() });
    assert_eq!(summary(&outcome), (Conclusion::Clean, vec![]));
}

#[test]
fn a_future_after_a_false_condition_may_be_costly_or_have_no_value() {
    let model = |index: &str| {
        format!(
            "def Int down(Int n) = when n == 0 then 0 else down(n - 1); def Int foreign() = \
             builtin;
             object A {{ Unit m() {{ Fut<Unit> f = B!n(destiny); await False & nth(list[f], \
             {index})?; }} }}
             object B {{ Unit n(Destiny d) {{ await d?; }} }} {{ A!m(); }}"
        )
    };
    assert_wrong(&model("down(2000)"), Code::Deadlock);
    assert_explored(&model("1"), Conclusion::Clean, &[Code::Stuck]);
    for unknown in ["foreign()", "random(1)", "down(-1)"] {
        assert_explored(&model(unknown), Conclusion::Unproven, &[Code::Limit, Code::Stuck]);
    }
}
