//! `absolve project`: the local types that the paper prints, those beyond it, and what is not
//! well-formed.

use crate::support::{Answer, Folder, ask, in_repository};

/// The types on one line each.
fn types(answer: &Answer) -> Vec<String> {
    let types =
        answer.json["types"].as_array().unwrap_or_else(|| panic!("{:#}", answer.json)).iter();
    types
        .map(|one| one["type"].as_str().unwrap().split_whitespace().collect::<Vec<_>>().join(" "))
        .collect()
}

fn of_example(name: &str, options: &[&str]) -> Vec<String> {
    let model =
        std::fs::read_to_string(in_repository(&format!("tests/cases/paper/{name}.async"))).unwrap();
    types(ask(&[&["project"], options].concat(), &model).assert("ok", &[]))
}

/// The objects `A` to `C` have the same members. `A.go` has been called before the steps.
fn projected(steps: &str, options: &[&str]) -> Answer {
    let members = "Int n = 0; Int go(Int i) { Int k = 0; return k; } Int m(Int j) { return j; } \
                   Int x() { return 0; }";
    let objects = ["A", "B", "C"].map(|name| format!("object {name} {{ {members} }}\n")).concat();
    ask(
        &[&["project"], options].concat(),
        &format!("{objects}main {{ }}\nprotocol P {{ main -> A.go; {steps} }}"),
    )
}

fn of_role(steps: &str, role: &str, stage: &str) -> Vec<String> {
    types(&projected(steps, &["--role", role, "--stage", stage]))
}

#[test]
fn the_papers_running_example_at_each_stage() {
    let start = "?start⟨⊤⟩ . I!cmp⟨⊤⟩ . Put self.intern ≐ Expect";
    let weakened = "?resume⟨⊤⟩ . Read x . Put result > 0";
    let propagated = "?resume⟨self.intern ≐ Expect⟩ . Read x . Put result > 0";
    assert_eq!(
        of_example("gui", &["--role", "U", "--stage", "objects"]),
        [format!("{start} . {weakened}")]
    );
    assert_eq!(
        of_example("gui", &["--role", "U", "--stage", "propagated"]),
        [format!("{start} . {propagated}")]
    );
    assert_eq!(of_example("gui", &["--method", "resume"]), [propagated]);
}

#[test]
fn the_papers_example_of_repetition() {
    assert_eq!(
        of_example("progress", &["--method", "up"]),
        ["?up⟨self.expect ≠ Nil⟩ . Put self.expect ≠ Nil"]
    );
    assert_eq!(
        of_example("progress", &["--method", "comp"]),
        ["?comp⟨⊤⟩ . ( U!_x up⟨⊤⟩ . Read x )*_⟨∃ List<Int> expect. expect ≠ Nil⟩ . Put ⊤"]
    );
}

#[test]
fn the_papers_example_of_branching() {
    let offer = "&{ Server.acc⟨result ≐ -1⟩; Put ¬result | Server.acc⟨result > 0⟩; Put result }";
    assert_eq!(
        of_example("login", &["--method", "start"]),
        [format!("?start⟨⊤⟩ . Server!_x acc⟨⊤⟩ . Read x . {offer}")]
    );
    assert_eq!(
        of_example("login", &["--method", "acc"]),
        ["?acc⟨⊤⟩ . ⊕{ Log!log⟨⊤⟩ . Put result ≐ -1 | Put result > 0 }"]
    );
    assert_eq!(of_example("login", &["--role", "Log", "--stage", "objects"]), ["?log⟨⊤⟩ . Put ⊤"]);
}

#[test]
fn weakening_hides_the_callers_state_even_in_a_call_to_itself() {
    let expected = "?m⟨∃ Int n. n > 0 ∧ j > n⟩ . Put ⊤";
    for callee in ["A", "B"] {
        let steps = format!("A -> {callee}.m requires n > 0 && j > n;");
        assert_eq!(types(&projected(&steps, &["--method", "m"])), [expected]);
    }
}

#[test]
fn a_hidden_value_that_an_equation_defines_is_replaced() {
    for (requires, expected) in [
        ("j == i", "⊤"),
        ("j == i && i > 0", "j > 0"),
        ("n == i && j == n + 1", "∃ Int i. j ≐ i + 1"),
        ("i == 6 % j", "∃ Int i. i ≐ 6 % j"),
        ("i == j / 2", "∃ Int i. i ≐ j / 2"),
    ] {
        let steps = format!("A -> B.m requires {requires};");
        assert_eq!(of_role(&steps, "B", "methods"), [format!("?m⟨{expected}⟩ . Put ⊤")]);
    }
    let steps = "A -> B.m ensures n == old(n) && old(n + 1) > 0; A -> B.x;";
    assert_eq!(of_role(steps, "B", "methods")[1], "?x⟨self.n + 1 > 0⟩ . Put ⊤");
}

#[test]
fn propagation_hides_the_result_the_parameters_and_the_old_heap() {
    let steps = "A -> B.m ensures result > 0 && j > 0 && n > j; A -> B.x;";
    assert_eq!(
        of_role(steps, "B", "methods")[1],
        "?x⟨∃ Int result. ∃ Int j. result > 0 ∧ j > 0 ∧ self.n > j⟩ . Put ⊤"
    );
    let steps = "A -> B.m ensures n == 2 * old(n + 1); A -> B.x;";
    assert_eq!(of_role(steps, "B", "methods")[1], "?x⟨∃ Int n. self.n ≐ 2 * (n + 1)⟩ . Put ⊤");
}

#[test]
fn after_a_choice_one_of_its_postconditions_holds() {
    let steps =
        "choice at A { A -> B.m ensures n == 1; } or { A -> B.go ensures n == 2; } A -> B.x;";
    assert_eq!(of_role(steps, "B", "methods")[2], "?x⟨self.n ≐ 1 ∨ self.n ≐ 2⟩ . Put ⊤");
}

#[test]
fn an_await_holds_the_processes_that_run_meanwhile() {
    let steps = "A -> B.m as f; A awaits f invariant n > 0 { B -> A.x; }";
    assert_eq!(
        of_role(steps, "A", "propagated"),
        ["?go⟨⊤⟩ . B!_f m⟨⊤⟩ . Await f⟨self.n > 0⟩ { ?x⟨self.n > 0⟩ . Put self.n > 0 } . Put ⊤"]
    );
}

#[test]
fn types_that_differ_need_preconditions_that_exclude_each_other() {
    let steps = |second| format!("A -> B.m requires j > 0; B -> C.x; A -> B.m requires {second};");
    assert_eq!(projected(&steps("j > 5"), &[]).assert("ok", &[]).warnings(), ["overlapping-types"]);
    assert!(projected(&steps("j < 0"), &[]).assert("ok", &[]).warnings().is_empty());
}

#[test]
fn each_rule_of_well_formedness_refuses_and_accepts() {
    let both = "{ A -> B.x as f; A reads f; A -> C.x; }";
    let pairs = [
        (
            "inactive-role",
            "choice at A { A -> B.x; } or { } B -> C.x;",
            "choice at A { A -> B.x; } or { A -> B.m; } B -> C.x;",
        ),
        ("inactive-role", "repeat { A -> B.x; } B -> C.x;", "repeat { A -> B.x; B -> C.x; }"),
        (
            "inactive-role",
            "repeat { A -> B.x; A ensures n > 0; }",
            "repeat { A -> B.x; B ensures n > 0; }",
        ),
        ("foreign-state", "A -> B.m requires B.n > 0;", "A -> B.m requires A.n > 0;"),
        ("foreign-state", "A -> B.m ensures A.n > 0;", "A -> B.m ensures B.n > 0;"),
        (
            "split-invariant",
            &format!("repeat invariant B.n == C.n {both}"),
            &format!("repeat invariant B.n == C.n && C.n == 1 {both}"),
        ),
        (
            "split-invariant",
            "repeat invariant C.n > 0 { A -> B.x; }",
            "repeat invariant B.n > 0 { A -> B.x; }",
        ),
        ("no-driver", "A -> B.x; repeat { A -> C.x; B -> C.m; }", "repeat { A -> B.x; B -> C.m; }"),
        (
            "uninformed-role",
            "A -> B.x as f; choice at B { A -> C.x; } or { A -> C.m; }",
            "A -> B.x as f; choice at B { A reads f; A -> C.x; } or { A reads f; A -> C.m; }",
        ),
    ];
    for (code, refused, accepted) in pairs {
        projected(refused, &[]).assert("invalid", &[code]);
        projected(accepted, &[]).assert("ok", &[]);
    }
}

#[test]
fn the_manual_shows_what_is_printed() {
    let manual = std::fs::read_to_string(in_repository("docs/projection.md")).unwrap();
    let sessions: Vec<_> = manual.split("```console\n$ absolve ").skip(1).collect();
    assert!(!sessions.is_empty());
    for session in sessions {
        let (command, shown) = session.split("```").next().unwrap().split_once('\n').unwrap();
        let mut command = Folder::new().command(&command.split(' ').collect::<Vec<_>>());
        assert_eq!(
            crate::support::Printed::of(command.current_dir(in_repository(""))).text(),
            shown
        );
    }
}
