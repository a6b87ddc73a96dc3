//! Models that could take very long. The tests count work and do not measure time.

use crate::support::{Answer, ask};

fn work(answer: &Answer) -> u64 {
    answer.json["stats"]["work"].as_u64().unwrap()
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

/// Eighteen levels of helpers. In `step`, `NEXT` is the call of the next level.
fn helpers(step: &str, last: &str, claim: &str) -> Answer {
    let levels = lines(18, |level| {
        let body = step.replace("NEXT", &format!("this.h{}();", level + 1));
        format!("Unit h{level}() {{ {body} }}")
    });
    let model = format!(
        "object A {{ Int x = 0; {levels} Unit h18() {{ {last} }} }}
         main {{ A!h0(); }}
         protocol P {{ main -> A.h0 ensures {claim}; }}"
    );
    ask(&["check"], &model)
}

const EITHER: &str = "if (random(2) == 0) NEXT else NEXT";

#[test]
fn deep_helpers_are_summarised() {
    helpers(EITHER, "assert x >= 0; x = x + 1;", "x == 1").assert("verified", &[]);
    helpers("NEXT NEXT", "x = x + 1;", "x == 262144").assert("verified", &[]);
}

#[test]
fn a_summary_keeps_its_obligations_and_draws_anew_at_each_call() {
    let calls = lines(300, |_| "this.step();".into());
    let check = |step: &str, rest: &str| {
        let model = format!(
            "object A {{ Int x = 0; Unit step() {{ {step} }} Unit go() {{ {calls} {rest} }} }}
             main {{ A!go(); }}
             protocol P {{ main -> A.go; }}"
        );
        ask(&["check"], &model).verdict().to_owned()
    };
    assert_eq!(check("x = x + 1; assert x <= 300;", ""), "verified");
    assert_eq!(check("x = x + 1; assert x < 300;", ""), "violated");
    assert_eq!(check("x = random(2);", "assert x < 2;"), "verified");
    assert_eq!(check("x = random(2);", "Int y = x; this.step(); assert x == y;"), "violated");
}

#[test]
fn ten_times_the_failures_take_at_most_fifteen_times_the_work() {
    let [few, many] = [100, 1_000].map(|count| {
        let reads = lines(count, |index| format!("f = A!one(); Int v{index} = f.get;"));
        let assertions = lines(count, |index| format!("assert v{index} < {};", index + 2));
        let steps = lines(count, |_| "main -> A.one as f ensures result > 0; main reads f;".into());
        let model = format!(
            "object A {{ Int one() {{ return 1; }} }}
             main {{ Fut<Int> f; {reads} {assertions} }}
             protocol P {{ {steps} }}"
        );
        work(ask(&["check"], &model).assert("unproven", &["runtime-error"]))
    });
    assert!(many <= 15 * few, "{few} and {many}");
}

#[test]
fn the_length_of_a_merged_string_needs_no_search_through_paths() {
    let merges = lines(25, |index| {
        format!("if (random(2) == 0) s = s + \"a\"; else s = s + toString({index});")
    });
    let model =
        format!("main {{ String s = \"\"; {merges} assert strlen(s) >= 25; }} protocol P {{ }}");
    assert!(work(ask(&["check"], &model).assert("verified", &[])) < 100_000);
}
