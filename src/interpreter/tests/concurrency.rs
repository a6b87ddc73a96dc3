//! Cogs, guards, exceptions through futures, and time.

use super::*;

const ECHO: &str = "interface I { Unit ask(I other); Int one(); }
    class C implements I { Unit ask(I other) { Fut<Int> f = other!one(); WAIT f.get; } Int one() { \
                    return 1; } }";

fn echo(wait: &str, main: &str) -> String {
    format!("{} {{ {main} }}", ECHO.replace("WAIT", wait))
}

#[test]
fn a_get_blocks_the_whole_cog_and_an_await_does_not() {
    let crossed = "I a = new C(); I b = new C(); a!ask(b); b!ask(a);";
    let shared = "I a = new local C(); I b = new local C(); a!ask(b);";
    for main in [crossed, shared] {
        assert_wrong(&echo("", main), Code::Deadlock);
        assert_clean(&echo("await f?;", main));
    }
    assert_clean(&echo("", "I a = new C(); I b = new local C(); a!ask(b);"));
}

#[test]
fn a_synchronous_call_runs_at_once_within_a_cog_and_blocks_across_cogs() {
    assert_clean(&echo("", "I a = new local C(); Int i = a.one(); assert i == 1;"));
    assert_wrong(&echo("", "I a = new C(); I b = new local C(); a.ask(b);"), Code::Deadlock);
}

#[test]
fn pending_calls_start_in_any_order() {
    let text = |between| {
        format!(
            "object D {{ Bool o = False; Unit open() {{ o = True; }} Unit close() {{ assert o; }} \
             }}
             {{ Fut<Unit> f = D!open(); {between} D!close(); }}"
        )
    };
    let story = story(&assert_wrong(&text(""), Code::RuntimeError));
    assert_eq!(story[1..3], ["main calls D.open()", "main calls D.close()"]);
    assert_eq!(story[4..], ["D starts close()", "D fails: an assertion fails"]);
    assert_clean(&text("f.get;"));
}

#[test]
fn an_await_lets_others_run_even_if_its_guard_holds() {
    let text = |wait| {
        format!(
            "object A {{ Int x = 0; Unit set() {{ x = 1; }} Unit go() {{ this!set(); {wait} \
             assert x == 0; }} }} {{ A!go(); }}"
        )
    };
    assert_clean(&text(""));
    for wait in ["await True;", "suspend;", "await duration(0, 0);"] {
        assert_wrong(&text(wait), Code::RuntimeError);
    }
}

#[test]
fn a_guard_is_read_again_when_the_process_is_to_resume() {
    assert_clean(
        "object Lock { Bool free = True; Int inside = 0;
           Unit use() { await free; free = False; inside = inside + 1; suspend; assert inside == \
         1; inside = 0; free = True; } }
         { Lock!use(); Lock!use(); Lock!use(); }",
    );
    assert_clean(
        "object B { Unit m() { } }
         object A { Fut<Unit> f; Bool ready = False; Unit wait() { await ready & f?; } Unit set() \
         { f = B!m(); ready = True; } }
         { A!wait(); A!set(); }",
    );
    let throwing = "object A { Int d = 1; Unit wait() { await 1 / d > 1; } Unit zero() { d = 0; } \
                    } { A!wait(); A!zero(); }";
    assert_wrong(throwing, Code::RuntimeError);
}

#[test]
fn waiting_on_a_false_guard_is_stuck_and_no_deadlock() {
    let text =
        "object A { Bool b = False; Unit wait() { await b; } } { Fut<Unit> f = A!wait(); f.get; }";
    assert!(!assert_explored(text, Conclusion::Clean, &[Code::Stuck]).diagnostics[0].is_error());
}

#[test]
fn a_cycle_through_a_field_is_a_deadlock_only_if_nothing_assigns_the_field() {
    let text = |more| {
        format!(
            "object B {{ Unit m() {{ }} Unit spin() {{ this!spin(); }} }}
             object A {{ Fut<Unit> f; Unit go() {{ f = this!wait(); {more} }} Unit wait() {{ await \
             f?; }} Unit mend() {{ f = B!m(); }} }}
             {{ A!go(); }}"
        )
    };
    assert_wrong(&text(""), Code::Deadlock);
    assert_wrong(&text("B!spin();"), Code::Deadlock);
    assert_clean(&text("this!mend();"));
}

#[test]
fn an_object_takes_calls_only_after_its_init_block_and_then_runs() {
    let text = "interface I { Unit check(); }
        class C(Int n) implements I { Int x = n + 1; { this!check(); x = x + random(2) + 1; }
          Unit check() { assert x >= 3; } Unit run() { assert x >= 3; println(\"ran\"); } }
        { new C(1); }";
    assert_clean(text);
    assert_eq!(printed(text), "ran");
}

#[test]
fn destiny_is_the_future_of_the_running_process() {
    assert_clean(
        "object A { Destiny helper() { return destiny; } Destiny m() { return this.helper(); } }
         { Fut<Destiny> f = A!m(); Destiny d = f.get; assert d == f; }",
    );
}

fn failing(recover: &str, main: &str) -> String {
    format!(
        "exception E; interface I {{ Int bad(); Int good(); }}
         class C implements I {{ Int n = 0; {recover} Int bad() {{ throw E; return 0; }} Int \
         good() {{ return n; }} }}
         {{ I o = new C(); Fut<Int> f = o!bad(); {main} }}"
    )
}

#[test]
fn an_exception_in_a_future_is_an_error_unless_its_reader_catches_it() {
    assert_clean(&failing("", "try f.get; catch E => skip;"));
    for main in [
        "f.get;",
        "",
        "try await f?; catch E => skip;",
        "try f.get; catch DivisionByZeroException => skip;",
    ] {
        let error = &assert_wrong(&failing("", main), Code::RuntimeError).diagnostics[0];
        assert_eq!(error.message, "uncaught exception `E`");
    }
    // Nobody can read it any more, though the run never ends.
    assert_wrong(
        &failing("", "try skip; catch _ => skip; while (True) suspend;"),
        Code::RuntimeError,
    );
    let put_off = failing("", "while (random(2) == 0) suspend; try f.get; catch E => skip;");
    assert_explored(&put_off, Conclusion::Unproven, &[Code::RuntimeError]);
}

#[test]
fn an_exception_kills_its_object_unless_it_recovers() {
    let main = "try f.get; catch E => skip;
        try { Int n = o.good(); println(toString(n)); } catch ObjectDeadException => \
                println(\"dead\");";
    assert_eq!(printed(&failing("", main)), "dead");
    assert_eq!(printed(&failing("recover { E => n = 7; }", main)), "7");
    assert_eq!(printed(&failing("recover { E => n = 1 % n; }", main)), "dead");
    assert_clean(&failing("recover { _ => skip; }", ""));
}

#[test]
fn time_leaps_as_far_as_it_can_once_nothing_runs() {
    let text = "object A { Unit nap(Rat min, Rat max) { await duration(min, max); \
                println(toString(timeValue(now()))); } }
        { A!nap(4, 6); A!nap(3, 5); A!nap(11/2, 7); duration(9, 9); println(toString(now())); }";
    assert_eq!(printed(text), "5 5 7 Time(9)");
    assert_clean(
        "object A { Int x = 0; Unit block() { this!other(); duration(2, 2); assert x == 0; } Unit \
         other() { x = 1; assert now() == Time(2); } }
         { A!block(); }",
    );
}

#[test]
fn a_deadline_runs_down_to_zero() {
    let text = "object A { Unit m() { Int i = 0; while (i < 3) { println(toString(deadline())); \
                await duration(2, 2); i = i + 1; } } }
        { println(toString(deadline())); [Deadline: Duration(3)] A!m(); }";
    assert_eq!(printed(text), "InfDuration Duration(3) Duration(1) Duration(0)");
}

#[test]
fn a_deadlock_tells_two_processes_of_one_method_apart() {
    let outcome = assert_wrong(
        "object A { Unit m() { Fut<Unit> f = A!m(); f.get; } } { A!m(); }",
        Code::Deadlock,
    );
    assert_eq!(
        outcome.diagnostics[0].message,
        "deadlock: `A.m` and a second `A.m` wait for each other"
    );
}

#[test]
fn a_callee_within_the_cog_recovers_or_dies_before_its_caller_gets_the_exception() {
    let text = |recover: &str| {
        format!(
            "exception E; exception F; interface I {{ Unit bad(I next); Int count(); }}
             class C implements I {{ Int n = 0; {recover} Int count() {{ return n; }}
               Unit bad(I next) {{ if (next == null) this.fail(); else next.bad(null); }}
               Unit fail() {{ throw E; }} }}
             {{ I a = new local C(); I b = new local C();
               try a.bad(b); catch E => println(\"caught\");
               foreach (o in list[a, b]) {{
                 try {{ Int n = o.count(); println(toString(n)); }}
                 catch ObjectDeadException => println(\"dead\"); }} }}"
        )
    };
    assert_eq!(printed(&text("recover { E => n = n + 1 + random(1); }")), "caught 1 1");
    assert_clean(&text("recover { E => n = random(2); }"));
    for recover in ["", "recover { F => skip; }", "recover { E => n = 1 % n; }"] {
        assert_eq!(printed(&text(recover)), "caught dead dead");
    }
}

#[test]
fn a_call_on_an_object_that_is_initialised_later_is_a_deadlock() {
    let caller = "object A { { B.m(); } }";
    let callee = "object B { [Atomic] Unit m() { } }";
    assert_clean(&format!("{callee} {caller} main {{ }}"));
    let outcome = assert_wrong(&format!("{caller} {callee} main {{ }}"), Code::Deadlock);
    let label = &outcome.diagnostics[0].related[0].text;
    assert_eq!(label, "`B.m` cannot start before `B` is initialised by `main`");
}

#[test]
fn a_cycle_through_a_guard_that_reads_the_time_is_a_deadlock_only_if_it_lasts() {
    let text = |early: &str, timer: &str, wait: &str| {
        format!(
            "object B {{ Unit m() {{ }} }}
             object A {{ Unit go() {{
               Fut<Unit> f = B!m(); await f?; await {timer} (when {early} then destiny else f)?; }} }}
             {{ [Deadline: Duration(2)] A!go(); {wait} }}"
        )
    };
    for early in ["timeValue(now()) < 2", "durationValue(deadline()) > 0"] {
        assert_clean(&text(early, "", "duration(1, 1); duration(1, 1);"));
        assert_clean(&text(early, "duration(2, 2) &", ""));
        assert_wrong(&text(early, "", "duration(1, 1);"), Code::Deadlock);
    }
}
