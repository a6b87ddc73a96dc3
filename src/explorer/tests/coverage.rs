//! What a complete search says besides its conclusion: hangs, timings and unreached assertions.

use super::*;

fn searched(text: &str, deny_stuck: DenyStuck) -> Outcome {
    complete_search(&model(text).program, None, &mut Unobserved, deny_stuck, &NEVER)
}

#[test]
fn a_hang_can_be_denied_while_a_waiting_server_is_allowed() {
    let text = |call| format!("object S {{ Unit serve() {{ await False; }} }} {{ {call}; }}");
    let server = searched(&text("S!serve()"), DenyStuck::Main);
    assert_eq!((summary(&server), server.hang), ((Conclusion::Clean, vec![Code::Stuck]), None));

    let hang = searched(&text("S!serve(); S.serve()"), DenyStuck::Main);
    assert_eq!(summary(&hang), (Conclusion::Violated, vec![Code::Stuck]));
    assert!(hang.is_denied_stuck);
    assert_eq!(hang.hang.unwrap(), ["`main`", "`S.serve` (2 times)"]);
}

#[test]
fn only_a_duration_that_a_run_meets_and_whose_bounds_differ_has_other_timings() {
    for (statement, expected) in [
        ("duration(1, 1); await duration(2);", false),
        ("if (False) duration(1, 2);", false),
        ("duration(-2, 0);", false),
        ("duration(0, 1);", true),
        ("Int n = random(2); await True & duration(1, 1 + n);", true),
    ] {
        let outcome = searched(&format!("{{ {statement} }}"), DenyStuck::Never);
        assert_eq!(outcome.conclusion, Conclusion::Clean);
        assert_eq!(outcome.has_other_timings, expected, "{statement}");
    }
}

#[test]
fn each_assertion_that_no_run_reaches_gets_a_warning() {
    let text = "trait T = { Unit shared() { assert 1 > 0; } Unit idle() { assert 2 > 0; } }
        class Unused { uses T; { assert 3 > 0; } }
        class Used { Int x = 0; uses T;
          Unit run() { this!set(); suspend; this.shared(); if (x == 1) assert 4 > 0; }
          Unit set() { x = 1; if (x == 2) assert 5 > 0; } }
        { new Used(); }";
    let outcome = assert_explored(text, Conclusion::Clean, &[Code::Unreachable; 3]);
    let sources = model(text).sources;
    let places = outcome.diagnostics.iter().map(|found| found.primary.as_ref().unwrap().span);
    let unreached: Vec<_> = places.map(|span| sources.text(span)).collect();
    assert_eq!(unreached, ["assert 2 > 0;", "assert 3 > 0;", "assert 5 > 0;"]);
}

#[test]
fn a_search_that_is_cut_short_calls_no_assertion_unreached() {
    let text = "{ Int n = 0; while (n < 1000) { n = n + 1; suspend; } assert n == 1000; }";
    let outcome = explore_within(text, &Bounds { max_states: 10, ..Bounds::default() });
    assert_eq!(summary(&outcome), (Conclusion::Unproven, vec![Code::Limit]));
}
