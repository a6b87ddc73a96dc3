//! Models on each side of each rule. Every run of each is searched too, so the labels are right.

use super::waits_of;
use crate::deadlock::{WaitKind, analyse_with_roles};
use crate::diagnostic::Code;
use crate::explorer::{Bounds, SEARCH_BUDGET, search};
use crate::interpreter::tests::{NEVER, explore_within, model};
use crate::interpreter::{Conclusion, Unobserved};
use crate::points_to::program::ProgramPointsTo;

#[track_caller]
fn assert_proved(text: &str) {
    let outcome = explore_within(text, &Bounds::default());
    assert_eq!(outcome.conclusion, Conclusion::Clean, "{:?}", outcome.diagnostics);
    let cycles = waits_of(&model(text).program).cycles;
    assert!(cycles.is_empty(), "{cycles:?}");
}

/// The analysis must find a cycle, and its hints must lead the search to a run.
#[track_caller]
fn assert_deadlocks(text: &str) -> Vec<(String, WaitKind)> {
    let program = &model(text).program;
    let waits = waits_of(program);
    let found = search(program, None, &mut Unobserved, &waits.hints(), SEARCH_BUDGET / 16, &NEVER);
    assert_eq!(found.unwrap().diagnostics[0].code, Code::Deadlock);
    assert!(!waits.cycles.is_empty());
    waits.cycles[0].links.iter().map(|link| (link.process.clone(), link.kind)).collect()
}

/// Two objects, each of whose `ask` blocks on the other.
fn peers(members: &str, main: &str) -> String {
    format!(
        "exception Oops;
         interface P {{ Unit ask(P other); Unit answer(); Unit go(P other); Unit ready(); }}
         class P implements P {{
           {members}
           Unit ask(P other) {{ other.answer(); }}
           Unit answer() {{ skip; }}
         }}
         {{ P a = new P(); P b = new P(); {main} }}"
    )
}

fn plain_peers(main: &str) -> String {
    peers("Unit go(P other) { skip; } Unit ready() { skip; }", main)
}

#[test]
fn a_cycle_lists_its_waits() {
    let links = assert_deadlocks(&plain_peers("a!ask(b); b!ask(a);"));
    let half = [("P.ask".to_owned(), WaitKind::Call), ("P.answer".to_owned(), WaitKind::Cog)];
    assert_eq!(links, [half.clone(), half].concat());
}

#[test]
fn waits_that_come_one_after_the_other_are_harmless() {
    assert_proved(&plain_peers("foreach (i in list[1, 2]) { await a!ask(b); b.ask(a); }"));
    assert_proved(&plain_peers("if (random(2) == 0) a!ask(b); else b!ask(a);"));
    assert_deadlocks(&plain_peers("foreach (i in list[1, 2]) { await a!ask(b); b!ask(a); }"));
    assert_deadlocks(&plain_peers("Fut<Unit> f = a!ask(b); f = a!answer(); f.get; b!ask(a);"));
}

#[test]
fn an_exception_leaves_running_what_a_finally_block_calls() {
    let with = |body: &str, after: &str| {
        let keeper = format!(
            "interface K {{ Unit go(P a, P b); }}
             class K implements K {{
               recover {{ _ => skip; }}
               Unit go(P a, P b) {{
                 Fut<Unit> f;
                 try {{ {body} }} catch {{ Oops => skip; }} finally {{ f = a!ask(b); }}
                 {after}
               }}
             }}"
        );
        keeper + &plain_peers("K k = new K(); await k!go(a, b); b!ask(a);")
    };
    assert_proved(&with("skip;", "f.get;"));
    assert_deadlocks(&with("assert random(2) == 0;", "f.get;"));
    assert_deadlocks(&with("throw NullPointerException;", "f.get;"));
}

#[test]
fn a_process_that_ends_early_has_not_waited() {
    let with = |between: &str, stop: &str| {
        let main = "K k = new K(); k!stop(); await k!go(a, b); b!ask(a);";
        let keeper = format!(
            "interface K {{ Unit go(P a, P b); Unit stop(); }}
             class K implements K {{
               recover {{ _ => skip; }}
               Unit go(P a, P b) {{ Fut<Unit> f = a!ask(b); {between} await f?; }}
               Unit stop() {{ {stop} }}
             }}"
        );
        keeper + &plain_peers(main)
    };
    assert_proved(&with("", ""));
    assert_deadlocks(&with("if (random(2) == 0) throw Oops;", ""));
    assert_deadlocks(&with("Rat r = 1 / random(2);", ""));
    assert_deadlocks(&with("", "die Oops;"));
}

#[test]
fn a_guard_orders_what_comes_after_it() {
    let with = |go: &str, main: &str| {
        let members = format!(
            "Bool done = False; Unit ready() {{ await done; }} Unit go(P other) {{ {go} }}"
        );
        peers(&members, &format!("{main} a!go(b); a.ready(); b!ask(a);"))
    };
    assert_proved(&with("other.answer(); done = True;", ""));
    assert_proved(&with("done = True; other.answer();", ""));
    assert_proved(&with("await this!ask(other); done = True; suspend;", ""));
    assert_deadlocks(&with("done = True; suspend; other.answer();", ""));
    assert_deadlocks(&with("this!ask(other); done = True;", ""));
    assert_deadlocks(&with("Fut<Unit> f = this!ask(other); done = True; await f?;", ""));
    assert_deadlocks(&with("other.answer(); done = True;", "a!go(b);"));
    assert_deadlocks(&with("other.answer(); done = True;", "a!ask(b);"));
}

#[test]
fn awaits_for_younger_or_for_older_processes_are_harmless_but_not_both() {
    let with = |body: &str| {
        format!(
            "object W {{ Unit m(Destiny d, Int n) {{ {body} }} }}
             main {{ Fut<Unit> f = W!m(null, 2); W!m(f, 1); }}"
        )
    };
    assert_proved(&with("if (n > 0) await W!m(null, n - 1);"));
    assert_proved(&with("if (d != null) await d?; if (n > 0) W!m(destiny, n - 1);"));
    assert_deadlocks(&with("if (d != null) await d?; if (n > 0) await W!m(destiny, n - 1);"));
}

#[test]
fn waits_for_younger_or_for_older_cogs_are_harmless_but_not_both() {
    let with = |down: &str, up: &str| {
        format!(
            "interface T {{ Unit down(Int n); Unit up(); Unit adopt(T t); }}
             class T(T parent) implements T {{
               Unit down(Int n) {{ if (n > 0) {{ {down} }} }}
               Unit up() {{ {up} }}
               Unit adopt(T t) {{ parent = t; }}
             }}
             {{ T t = new T(null); t!down(4); }}"
        )
    };
    let up = "if (parent != null) parent.up();";
    assert_proved(&with("T t = new T(this); t.down(n - 1); t.up();", ""));
    assert_proved(&with("T t = new T(this); t!down(n - 1); t!up();", up));
    assert_deadlocks(&with("T t = new T(this); t.down(n - 1); t.up();", up));
    assert_deadlocks(&with("T t = new T(this); parent = t; t!up(); this!up();", up));
}

#[test]
fn the_search_closes_a_ring_of_any_length() {
    assert_deadlocks(
        "interface L { Unit ask(); Unit answer(); Unit point(L l); }
         class L(L next) implements L {
           Unit ask() { if (next != null) next.answer(); }
           Unit answer() { skip; }
           Unit point(L l) { next = l; }
         }
         { L first = new L(null); L last = first; Int n = random(1000000);
           while (n > 0) { last = new L(last); last!ask(); n = n - 1; }
           first.point(last); first!ask(); }",
    );
}

#[test]
fn a_call_within_the_cog_does_not_wait_but_a_get_does() {
    let local = |main: &str| plain_peers(&format!("P c = new local P(); {main}"));
    assert_proved(&local("c.ask(c); Fut<Unit> f = c!answer(); await f?; f.get;"));
    assert_deadlocks(&local("Fut<Unit> f = c!answer(); f.get;"));
    assert_deadlocks(&local("Fut<Unit> f = a!answer(); await f?; f = c!answer(); f.get;"));
    assert_deadlocks(&local("a.ask(c);"));
}

#[test]
fn an_await_on_a_field_waits_for_all_that_the_field_is_given() {
    let with = |main: &str| {
        format!(
            "object W {{ Fut<Unit> f;
               Unit first() {{ f = W!nop(); await f?; f.get; }} Unit nop() {{ skip; }}
               Unit second(Fut<Unit> g) {{ f = g; }} }}
             main {{ Fut<Unit> a = W!first(); {main} }}"
        )
    };
    assert_proved(&with(""));
    assert_deadlocks(&with("W!second(a);"));
}

#[test]
fn an_object_takes_no_call_before_its_init_block_ends() {
    let first = "object A { { B.m(); } }";
    let second = "object B { [Atomic] Unit m() { skip; } }";
    assert_proved(&format!("{second} {first} main {{ }}"));
    let links = assert_deadlocks(&format!("{first} {second} main {{ }}"));
    assert_eq!(links, [("A.<init>".into(), WaitKind::Call), ("B.m".into(), WaitKind::Init)]);
    assert_deadlocks(
        "interface I { [Atomic] Unit m(I back); }
         class C(I other) implements I {
           { if (other != null) other.m(this); }
           [Atomic] Unit m(I back) { if (back != null) back.m(null); } }
         { I first = new C(null); new C(first); }",
    );
}

#[test]
fn only_a_chain_from_the_main_block_or_a_role_is_a_hang() {
    let text = |main: &str| {
        format!(
            "object Gate {{ Bool open = False; Unit pass() {{ await open; }}
               Unit rest() {{ await duration(1, 1); suspend; await True; }} }}
             object Door {{ Unit enter() {{ Gate.pass(); }} Unit knock() {{ skip; }} }}
             main {{ {main} }}"
        )
    };
    let chains = |main: &str| {
        let hangs = waits_of(&model(&text(main)).program).hangs;
        assert_eq!(
            explore_within(&text(main), &Bounds::default()).hang.is_some(),
            !hangs.is_empty()
        );
        Vec::from_iter(hangs.iter().flat_map(|hang| &hang.links).map(|link| link.process.clone()))
    };
    assert_eq!(chains("Door!enter(); Gate.rest();"), [""; 0]);
    assert_eq!(chains("await Gate!pass();"), ["main", "Gate.pass"]);
    assert_eq!(
        chains("Door!enter(); Door.knock();"),
        ["main", "Door.knock", "Door.enter", "Gate.pass"]
    );

    let program = &model(&text("Door!enter();")).program;
    let door = program.objects.last().unwrap().class;
    assert_eq!(analyse_with_roles(program, &ProgramPointsTo::of(program), &[door]).hangs.len(), 1);
}

#[test]
fn nothing_is_proved_where_points_to_fails() {
    for (text, code) in [
        ("class C { }", Code::Usage),
        ("interface I { } def I foreign() = builtin; { I i = foreign(); }", Code::Unsupported),
    ] {
        let waits = waits_of(&model(text).program);
        assert_eq!([&waits.cycles[0], &waits.hangs[0]].map(|it| it.diagnostic.code), [code; 2]);
    }
}
