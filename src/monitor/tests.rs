use std::sync::atomic::AtomicBool;

use super::Monitor;
use crate::diagnostic::Code;
use crate::explorer::{Bounds, explore};
use crate::interpreter::{Conclusion, DenyStuck, Outcome, Scheduler, run};
use crate::model::Expr;
use crate::protocol::examples::{global_type, loaded, rendered};

pub fn explored_with(
    text: &str,
    mut decide: impl FnMut(&Expr) -> Option<bool>,
) -> (Outcome, String) {
    let model = loaded(text);
    let global = global_type(&model);
    let bounds = Bounds { max_states: 20_000, ..Bounds::default() };
    let mut monitor = Monitor::new(&global, &model.sources, &mut decide);
    let outcome = explore(
        &model.program,
        Some(global.protocol),
        &mut monitor,
        &bounds,
        &mut |_| {},
        &AtomicBool::new(false),
    );
    let message = rendered(&model, outcome.diagnostics.clone());
    (outcome, message)
}

#[track_caller]
pub fn adheres(text: &str) {
    let (outcome, message) = explored_with(text, |_| None);
    assert_eq!(outcome.conclusion, Conclusion::Clean, "{message}");
}

/// Returns the message.
#[track_caller]
pub fn breaks(code: Code, text: &str) -> String {
    let (outcome, message) = explored_with(text, |_| None);
    assert_eq!(outcome.conclusion, Conclusion::Violated, "{message}");
    assert_eq!(outcome.diagnostics[0].code, code, "{message}");
    message
}

#[track_caller]
pub fn one_run_adheres(text: &str) {
    let model = loaded(text);
    let global = global_type(&model);
    let mut decide = |_: &Expr| None;
    let mut monitor = Monitor::new(&global, &model.sources, &mut decide);
    let cancel = AtomicBool::new(false);
    let outcome = run(
        &model.program,
        Some(global.protocol),
        &mut monitor,
        Scheduler::Seed(1),
        DenyStuck::Never,
        &mut |_| {},
        &cancel,
    );
    assert_eq!(outcome.conclusion, Conclusion::Clean, "{}", rendered(&model, outcome.diagnostics));
}

const SERVERS: &str = "
object B { Int n = 0; Int m(Int j) { n = j; return j; } Unit x() { skip; } }
object C { Int n = 0; Int m(Int j) { n = j; return j; } Unit x() { skip; } Unit take(Fut<Int> h) { \
                       h.get; } }
";

fn with_main(main: &str, steps: &str) -> String {
    format!("{SERVERS}main {{ {main} }}\nprotocol P {{ {steps} }}")
}

#[test]
fn all_roles_follow_one_unfolding() {
    let steps = "choice at main { main -> B.m ensures result > 0; main -> C.m ensures result > 0; \
                 }
                 or { main -> B.m ensures result <= 0; main -> C.m ensures result <= 0; }";
    adheres(&with_main("Int k = random(2); B!m(k); C!m(k);", steps));
    breaks(Code::Postcondition, &with_main("B!m(0); C!m(1);", steps));
}

#[test]
fn a_process_belongs_to_the_call_that_created_it() {
    let message = breaks(Code::Order, &with_main("B!m(1); B!m(1);", "main -> B.m; main -> B.m;"));
    insta::assert_snapshot!(message);
}

#[test]
fn a_failing_conjunct_comes_with_its_values() {
    let steps = "main -> B.m requires j > 0 ensures result == j && n == old(n) + 1;";
    insta::assert_snapshot!(breaks(Code::Postcondition, &with_main("B!m(3);", steps)));
    insta::assert_snapshot!(breaks(
        Code::Precondition,
        &with_main("Int j = 4; B!m(0);", "main -> B.m requires j == main.j;")
    ));
    let message =
        breaks(Code::Precondition, &with_main("B!m(0);", "main -> B.m requires !(1 % j == 7);"));
    assert!(message.contains("cannot be evaluated, as `j` is 0"), "{message}");
}

#[test]
fn an_unexpected_action_names_what_closed_its_branch() {
    let steps = "main -> B.m as f; main reads f;
choice at B { B ensures result > 0; main -> C.m; } or { B ensures result <= 0; main -> C.x; }";
    insta::assert_snapshot!(breaks(
        Code::UnexpectedAction,
        &with_main("Fut<Int> f = B!m(1); f.get; C!x();", steps)
    ));
}

#[test]
fn the_branch_that_the_actions_fit_is_blamed() {
    let steps = "choice at main { main ensures 1 > 2; main -> B.x; } or { main ensures 3 > 4; }";
    let message = breaks(Code::Postcondition, &with_main("skip;", steps));
    assert!(!message.contains("another unfolding"), "{message}");
}

#[test]
fn a_future_is_stored_where_its_name_says() {
    adheres(&with_main("Fut<Int> g = B!m(1); g.get;", "main -> B.m as f; main reads f;"));
    insta::assert_snapshot!(breaks(
        Code::WrongFuture,
        &with_main("Fut<Int> f; Fut<Int> g = B!m(1);", "main -> B.m as f;")
    ));
}

#[test]
fn a_name_means_the_latest_call_in_the_text_however_far_its_reader_lags() {
    let main = "Fut<Int> a = B!m(1); a.get; C!take(a); Fut<Int> b = B!m(2);";
    adheres(&with_main(
        main,
        "main -> B.m as f; main reads f; main -> C.take; C reads f; main -> B.m as f;",
    ));
    let late = "main -> B.m as f; main reads f; main -> C.take; main -> B.m as f; C reads f;";
    insta::assert_snapshot!(breaks(Code::WrongFuture, &with_main(main, late)));
}

#[test]
fn a_reader_that_runs_ahead_of_a_loop_settles_its_count() {
    let main = |count| {
        format!(
            "Fut<Int> a = B!m(1); a.get; C!take(a); foreach (i in copy(0, {count})) {{ a = \
             B!m(2); a.get; }}"
        )
    };
    let steps = |last| {
        format!(
            "main -> B.m as f; main reads a; main -> C.take; repeat {{ main -> B.m as f; main \
             reads a; }} {last}"
        )
    };
    adheres(&with_main(&main(0), &steps("C reads f;")));
    assert_eq!(
        explored_with(&with_main(&main(1), &steps("C reads f;")), |_| None).0.conclusion,
        Conclusion::Violated
    );
    adheres(&with_main(&main(2), &steps("C reads h; C ensures h != f;")));
    assert_eq!(
        explored_with(&with_main(&main(0), &steps("C reads h; C ensures h != f;")), |_| None)
            .0
            .conclusion,
        Conclusion::Violated
    );
}

#[test]
fn a_start_after_a_loop_rules_out_further_calls_in_it() {
    let text = |count: u32| {
        format!(
            "object A {{ Unit go() {{ foreach (i in copy(0, {count})) {{ Fut<Int> f = B!m(1); \
             f.get; }} }} }} {SERVERS}
            main {{ A!go(); B!x(); }}
            protocol P {{ main -> A.go; repeat {{ A -> B.m as f; A reads f; }} main -> B.x; }}"
        )
    };
    adheres(&text(0));
    let (outcome, message) = explored_with(&text(1), |_| None);
    assert_eq!(outcome.diagnostics[0].code, Code::Order, "{message}");
}

#[test]
fn a_called_role_meets_the_invariant_even_with_no_iteration() {
    adheres(&with_main("skip;", "repeat invariant B.n == 0 { main -> B.x; }"));
    insta::assert_snapshot!(breaks(
        Code::Invariant,
        &with_main("skip;", "repeat invariant B.n > 0 { main -> B.x; }")
    ));
    let two_loops = "repeat { main -> B.m as f; main reads f; } repeat invariant B.n > 0 { main \
                     -> B.x; } main -> C.x;";
    adheres(&with_main("Fut<Int> f = B!m(0); f.get; f = B!m(1); f.get; C!x();", two_loops));
    breaks(
        Code::Invariant,
        &with_main("Fut<Int> f = B!m(1); f.get; f = B!m(0); f.get; C!x();", two_loops),
    );
}

#[test]
fn a_driver_meets_the_invariant_in_some_state_between_its_events() {
    let steps = "repeat invariant main.i == 0 { main -> B.m as f; main reads f; }";
    adheres(&with_main(
        "Int i = 1; i = 0; i = 2; Fut<Int> f = B!m(1); f.get; i = 0; i = 3;",
        steps,
    ));
    insta::assert_snapshot!(breaks(
        Code::Invariant,
        &with_main("Int i = 0; Fut<Int> f = B!m(1); i = 1; f.get;", steps)
    ));
}

fn with_callback(go: &str, steps: &str) -> String {
    format!(
        "object A {{ Int n = 0; Int go() {{ {go} }} Int back() {{ n = n - 1; return 7; }} }}
object B {{ Unit work() {{ Fut<Int> g = A!back(); g.get; }} }}
main {{ A!go(); }}
protocol P {{ {steps} }}"
    )
}

#[test]
fn the_promises_of_a_suspended_process_wait_for_its_own_end() {
    let steps = "main -> A.go ensures result == 1 && n == old(n) + 4; A -> B.work as f; A ensures \
                 result < 2;
                 A awaits f { B -> A.back as g ensures n == old(n) - 1; A ensures result == 7; B \
                 reads g; } A ensures n == 4;";
    adheres(&with_callback("n = 5; await B!work(); return 1;", steps));
    breaks(Code::Postcondition, &with_callback("n = 5; await B!work(); return 7;", steps));
}

#[test]
fn an_await_invariant_is_due_at_the_suspension_and_after_each_process() {
    let steps = "main -> A.go; A -> B.work as f; A awaits f invariant n > 0 { B -> A.back as g; B \
                 reads g; }";
    adheres(&with_callback("n = 2; await B!work(); n = 0; return 1;", steps));
    assert!(
        breaks(Code::Invariant, &with_callback("await B!work(); return 1;", steps))
            .contains("suspends")
    );
    insta::assert_snapshot!(breaks(
        Code::Invariant,
        &with_callback("n = 1; await B!work(); return 1;", steps)
    ));
}

#[test]
fn a_pause_is_no_event_but_nothing_may_run_in_it() {
    adheres(&with_callback(
        "suspend; await n == 0; await duration(1, 1); return 1;",
        "main -> A.go;",
    ));
    breaks(
        Code::Order,
        &with_callback("A!back(); suspend; return 1;", "main -> A.go; A -> A.back;"),
    );
}

#[test]
fn a_process_that_ends_with_an_exception_has_its_parameters_and_no_result() {
    let text = |steps: &str| {
        format!(
            "exception No; object A {{ Int go(Int i) {{ if (i > 0) throw No; B!x(); return i; }} \
             }} {SERVERS}
            main {{ Fut<Int> f = A!go(1); try f.get; catch No => skip; }}
            protocol P {{ main -> A.go as f; main reads f; {steps} }}"
        )
    };
    adheres(&text("A ensures i == 1;"));
    assert!(
        breaks(Code::Postcondition, &text("A ensures result == 1;"))
            .contains("ends with the exception `No`")
    );
    assert!(
        breaks(Code::UnexpectedAction, &text("A -> B.x;"))
            .contains("`A.go` ends with the exception `No`")
    );
}

#[test]
fn an_object_that_is_no_role_has_no_events() {
    let message = breaks(Code::UnexpectedAction, &with_main("B!x(); C!x();", "main -> B.x;"));
    assert!(message.contains("`C` is no role"), "{message}");
    let in_init = "interface I { Unit x(); } class S implements I { Unit x() { skip; } } class \
                   K(I s) { { s!x(); } }
                   { I s = new S(); new K(s); } protocol P { main -> S.x; }";
    assert!(breaks(Code::UnexpectedAction, in_init).contains("init block"));
}

#[test]
fn a_quantifier_goes_to_the_solver_closed_and_once() {
    let text = with_main(
        "B!m(4); C!x();",
        "main -> B.m ensures exists Int k: n == old(n) + 2 * k; main -> C.x;",
    );
    let mut questions = Vec::new();
    let (outcome, _) = explored_with(&text, |formula| {
        questions.push(format!("{formula:?}"));
        Some(true)
    });
    assert_eq!(outcome.conclusion, Conclusion::Clean);
    assert!(
        matches!(&questions[..], [only] if !only.contains("State") && !only.contains("Old")),
        "{questions:?}"
    );
    assert_eq!(explored_with(&text, |_| Some(false)).0.conclusion, Conclusion::Violated);
    assert_eq!(explored_with(&text, |_| None).0.conclusion, Conclusion::Unproven);
}

#[test]
fn an_endless_loop_has_finitely_many_states() {
    let steps = "main -> B.m; repeat invariant B.n >= 0 && C.n >= 0 {
                   choice at main { main -> C.m as f; main reads f; } or { main -> B.x; } or { } }";
    adheres(&with_main("B!m(1); while (True) { Fut<Int> g = C!m(random(2)); g.get; }", steps));
}

#[test]
fn an_endless_run_stops_at_its_first_wrong_event() {
    let steps = "main -> B.m; choice at main { } or { } repeat invariant B.n > 0 { choice at main \
                 { main -> C.m as f; main reads f; } or { main -> B.x; } }";
    breaks(
        Code::Invariant,
        &with_main("B!m(0); while (True) { Fut<Int> g = C!m(1); g.get; }", steps),
    );
}

#[test]
fn many_open_choices_share_their_unfoldings() {
    let calls = "Fut<Int> f; foreach (i in copy(0, 200)) { f = B!m(1); f.get; }";
    let open = "choice at main { main ensures 1 < 2; main -> B.m as f; } or { main ensures 2 < 3; \
                main -> B.m as f; } main reads f;";
    one_run_adheres(&with_main(calls, &open.repeat(200)));
    let optional = "choice at main { main -> B.m as f; main reads f; } or { }";
    one_run_adheres(&with_main(&calls.replace("200", "20"), &optional.repeat(200)));
}

#[test]
fn many_roles_and_many_iterations_are_followed() {
    let stages =
        (0..2000).map(|at| format!("object S{at} {{ Unit go() {{ S{}!go(); }} }}\n", at + 1));
    let steps = (0..2000).map(|at| format!("S{at} -> S{}.go;\n", at + 1));
    let stages = stages.collect::<String>();
    let steps = steps.collect::<String>();
    one_run_adheres(&format!(
        "{stages} object S2000 {{ Unit go() {{ skip; }} }} main {{ S0!go(); }} protocol P {{ main \
         -> S0.go; {steps} }}"
    ));
    let main = "Int i = 0; while (i < 1000) { Fut<Int> g = B!m(i); g.get; i = i + 1; }";
    adheres(&with_main(
        main,
        "repeat invariant B.n >= 0 && main.i >= 0 { main -> B.m as f; main reads f; }",
    ));
}
