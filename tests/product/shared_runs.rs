//! `run`, `explore` and `monitor` on protocols with shared roles and ignored objects. What
//! tests/formats/v2 holds, every later release must still open.

use crate::support::{Answer, Folder, in_repository};

fn stored(name: &str) -> String {
    std::fs::read_to_string(in_repository("tests/formats/v2").join(name)).unwrap()
}

fn judged(model: &str, trace: &str) -> Answer {
    let folder = Folder::new().with("desk.abs", model).with("run.jsonl", trace);
    folder.ask(&["monitor", "desk.abs", "--trace", "run.jsonl"])
}

/// The trace of the run with this seed.
fn recorded(model: &str, seed: &str) -> String {
    let folder = Folder::new().with("desk.abs", model);
    folder.run(&["run", "desk.abs", "--seed", seed, "--trace", "run.jsonl"]);
    folder.read("run.jsonl")
}

#[test]
fn traces_of_version_2_keep_their_verdicts() {
    let model = stored("desk.abs");
    for trace in [stored("follows.jsonl"), recorded(&model, "2")] {
        assert_eq!(judged(&model, &trace).assert("ok", &[]).warnings(), ["stuck"]);
    }
    for trace in [stored("breaks.jsonl"), recorded(&model, "0")] {
        judged(&model, &trace).assert("violated", &["invariant"]);
    }
}

#[test]
fn a_trace_is_judged_against_other_invariants_and_contracts() {
    for (old, new, code) in [
        ("invariant stock >= 0", "invariant stock > 0", "invariant"),
        ("Requires(left >= 0)", "Requires(left > 0)", "precondition"),
        ("shared Front invariant stock >= 0;", "shared Front; ignore Front.rest;", ""),
    ] {
        let answer = judged(&stored("desk.abs").replace(old, new), &stored("follows.jsonl"));
        assert_eq!(answer.errors().concat(), code, "{new}");
    }
}

#[test]
fn a_damaged_new_line_is_refused() {
    let trace = stored("follows.jsonl");
    for (old, new) in [
        (r#""version":2"#, r#""version":1"#),
        (r#""kind":"new","object":"Desk@2","new":2"#, r#""kind":"new","object":"Desk@2","new":3"#),
        (r#""kind":"new","object":"Desk@3""#, r#""kind":"new","object":"Desk@2""#),
    ] {
        assert!(trace.contains(old), "{old}");
        judged(&stored("desk.abs"), &trace.replace(old, new)).assert("invalid", &["syntax"]);
    }
}

#[test]
fn version_1_is_written_where_it_is_enough_and_doubted_where_it_is_not() {
    let model = stored("desk.abs");
    let (program, _) = model.split_once("protocol Counter").unwrap();
    let ignoring = format!("{program} protocol Nothing {{ ignore *; }}");
    let trace = recorded(&ignoring, "2");
    assert!(trace.contains(r#""version":1"#));
    judged(&ignoring, &trace).assert("ok", &[]);
    judged(&model, &trace).assert("unproven", &["limit"]);
}

const SERVER: &str =
    "object S { Int n = 0; Unit serve() { n = 1; await False; } } main { S!serve(); }";

#[test]
fn whether_a_stored_run_may_be_stuck_depends_on_the_protocol_at_hand() {
    let trace = recorded(SERVER, "0");
    let against = |lines: &str| {
        judged(&format!("{SERVER} protocol P {{ {lines} main -> S.serve; }}"), &trace)
    };
    assert_eq!(against("shared S;").assert("ok", &[]).warnings(), ["stuck"]);
    against("").assert("violated", &["stuck"]);
    against("shared S invariant n == 0;").assert("violated", &["invariant"]);
}

#[test]
fn a_stuck_server_is_a_warning_unless_it_is_denied() {
    let model = format!("{SERVER} protocol P {{ shared S; main -> S.serve; }}");
    let folder = Folder::new().with("s.async", model);
    for (command, verdict) in [("run", "ok"), ("explore", "verified")] {
        assert_eq!(folder.ask(&[command, "s.async"]).assert(verdict, &[]).warnings(), ["stuck"]);
        folder.ask(&[command, "s.async", "--deny", "stuck"]).assert("violated", &["stuck"]);
    }
}
