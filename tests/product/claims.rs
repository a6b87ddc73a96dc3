//! The claims of `check`, and what settles each.

use crate::support::{Answer, Folder, ask};

/// Each claim as `name verdict by`.
fn claims(answer: &Answer) -> Vec<String> {
    let word = |value: &serde_json::Value| value.as_str().unwrap_or("-").to_owned();
    let claims = answer.json["claims"].as_array().unwrap().iter();
    claims.map(|it| [&it["claim"], &it["verdict"], &it["by"]].map(word).join(" ")).collect()
}

/// The echo's result is right, but only a contract would tell its caller so.
fn echo(contract: &str, main: &str) -> String {
    format!(
        "interface Echo {{ {contract} Int say(Int n); }}
        class Echo implements Echo {{ Int say(Int n) {{ return n; }} }}
        {{ Echo e = new Echo(); Int n = await e!say(3); {main} }}"
    )
}

#[test]
fn a_proof_settles_every_claim_and_the_text_lists_none() {
    let model = echo("[Spec: Ensures(result == n)]", "assert n == 3;");
    let names = ["contracts", "no-runtime-error", "no-deadlock", "no-hang"];
    assert_eq!(claims(&ask(&["check"], &model)), names.map(|it| format!("{it} verified proof")));
    let printed = Folder::new().with("a.abs", model).run(&["check", "a.abs"]);
    assert_eq!(printed.stdout.lines().count(), 1, "{}", printed.stdout);
}

#[test]
fn a_complete_search_settles_a_runtime_error_for_this_main_block() {
    let model = echo("", "assert n == 3;");
    let answer = ask(&["check"], &model);
    assert_eq!(answer.assert("verified", &[]).warnings(), ["runtime-error"]);
    assert_eq!(
        claims(&answer)[..2],
        ["no-runtime-error verified search", "no-deadlock verified proof"]
    );
    let text = Folder::new().with("a.abs", model).run(&["check", "a.abs"]).stdout;
    assert!(text.contains("  true of this main block  no-runtime-error\n"), "{text}");
    assert!(text.trim_end().ends_with("this main block only"), "{text}");
}

#[test]
fn a_search_settles_no_contract() {
    let answer = ask(&["check"], &echo("[Spec: Ensures(result > 0)]", ""));
    answer.assert("unproven", &["postcondition"]);
    assert_eq!(claims(&answer)[..2], ["contracts unproven -", "no-runtime-error verified search"]);
}

#[test]
fn a_search_of_one_timing_settles_nothing() {
    ask(&["check"], &echo("", "duration(1, 1); assert n == 3;")).assert("verified", &[]);
    let answer = ask(&["check"], &echo("", "duration(1, 2); assert n == 3;"));
    assert_eq!(
        claims(answer.assert("unproven", &["runtime-error"]))[0],
        "no-runtime-error unproven -"
    );
}

#[test]
fn a_wrong_run_breaks_its_own_claim_and_settles_no_other() {
    let answer = ask(&["check"], &echo("[Spec: Ensures(result > 0)]", "assert n == 4;"));
    assert_eq!(claims(&answer)[..2], ["contracts unproven -", "no-runtime-error violated search"]);
}

#[test]
fn an_exception_that_a_reader_catches_leaves_the_contracts_open() {
    let model =
        "interface I { Unit fail(); } class C implements I { Unit fail() { assert False; } }
        [Spec: Requires(n > 0)] class Share(Int n) { }
        { I c = new C(); Fut<Unit> f = c!fail(); try { f.get; } catch _ => new Share(SIZE); }";
    ask(&["check"], &model.replace("SIZE", "1")).assert("unproven", &["runtime-error"]);
    let answer = ask(&["check"], &model.replace("SIZE", "0"));
    assert_eq!(claims(&answer)[0], "contracts violated search");
}

#[test]
fn a_process_left_on_a_guard_counts_only_if_it_is_denied() {
    let model =
        "object Gate { Bool open = False; Unit pass() { await open; } } main { Gate!pass(); }";
    ask(&["check"], model).assert("verified", &[]);
    let denied = ask(&["check", "--deny", "stuck"], model);
    assert_eq!(claims(denied.assert("violated", &["stuck"]))[2], "no-hang violated search");
}

#[test]
fn a_protocol_is_settled_by_its_proof_alone() {
    let model = |step| {
        format!(
            "object A {{ [Spec: Requires(n > 0)] Int m(Int n) {{ return n; }} }} main {{ A!m(1); }}
            protocol P {{ main -> A.m {step} ensures result > 0; }}"
        )
    };
    let proved = ask(&["check"], &model("requires n > 0"));
    assert_eq!(proved.assert("verified", &[]).warnings(), ["unsupported"]);
    assert!(claims(&proved).iter().all(|claim| claim.ends_with("verified proof")));
    assert_eq!(
        claims(&ask(&["check"], &model(""))),
        [
            "protocol unproven -",
            "no-runtime-error verified search",
            "no-deadlock unproven -",
            "no-hang verified search"
        ]
    );
}

#[test]
fn code_that_nothing_reaches_counts_only_with_a_contract() {
    let model = |contract| {
        format!(
            "class C {{ {contract} Int m() {{ return 0; }} Unit k() {{ assert False; }} }} {{ }}"
        )
    };
    ask(&["check"], &model("")).assert("verified", &[]);
    ask(&["check"], &model("[Spec: Ensures(result > 0)]")).assert("unproven", &["postcondition"]);
    ask(&["check"], "class C { }").assert("invalid", &["no-protocol"]);
}
