//! How `diagram`, `project`, `constraint` and the page show shared roles, ignored objects, `<->`,
//! `again` and awaits of several futures.

use serde_json::json;

use crate::support::{Answer, Folder, ask, in_repository};

fn bank() -> String {
    std::fs::read_to_string(in_repository("tests/models/shared.async")).unwrap()
}

/// The objects `A` to `C` and `S` have the same members. No code follows the steps.
fn with_steps(steps: &str) -> String {
    let members = "Int n = 0; Int m(Int j) { return j; } Int x() { return 0; }";
    let objects = ["A", "B", "C", "S"].map(|name| format!("object {name} {{ {members} }}\n"));
    format!("{}main {{ }}\nprotocol P {{ {steps} }}", objects.concat())
}

pub fn printed(arguments: &[&str], model: &str) -> String {
    let folder = Folder::new().with("model.async", model);
    let printed = folder.run(&[arguments, &["model.async"]].concat());
    assert_eq!(printed.exit, 0, "{printed:?}");
    printed.stdout
}

/// The rows of the sequence diagram, with the roles' names for Mermaid's.
fn rows(steps: &str) -> Vec<String> {
    let mut text = printed(&["diagram", "--format", "mermaid"], &with_steps(steps));
    for line in text.clone().lines().filter(|line| line.contains("participant")) {
        let words: Vec<&str> = line.split_whitespace().collect();
        text = text.replace(words[1], words[3]);
    }
    let lines = text.lines().skip(1).map(str::trim);
    let lines = lines.filter(|line| !line.contains("activate") && !line.contains("participant"));
    lines.map(|line| line.replace("Note right of ", "")).collect()
}

/// The left, top and bottom of each bar in an SVG.
fn bars(svg: &str) -> Vec<[i32; 3]> {
    let bars = svg.lines().filter(|it| it.contains("process box") && it.contains("width=\"10\""));
    let bar = |line: &str| {
        let numbers: Vec<i32> = line.split('"').filter_map(|part| part.parse().ok()).collect();
        [numbers[0], numbers[1], numbers[1] + numbers[3]]
    };
    bars.map(bar).collect()
}

fn are_side_by_side([left, top, bottom]: [i32; 3], other: [i32; 3]) -> bool {
    other[0] - left == 14 && top < other[2] && other[1] < bottom
}

#[test]
fn the_picture_in_the_manual_is_current() {
    let kept = std::fs::read_to_string(in_repository("docs/images/shared.svg")).unwrap();
    let mend = "./x run diagram tests/models/shared.async -o docs/images/shared.svg";
    assert!(kept == printed(&["diagram"], &bank()), "draw it again with `{mend}`");
}

#[test]
fn a_sequence_diagram_has_each_form() {
    insta::assert_snapshot!(printed(&["diagram", "--format", "mermaid"], &bank()));
}

#[test]
fn processes_that_may_overlap_stand_side_by_side() {
    for (steps, overlap) in [
        ("main -> S.m; main -> S.x;", true),
        ("main -> A.m; main -> B.m; A <-> S.m; B <-> S.m;", true),
        ("main -> S.m { S <-> S.x; }", true),
        ("main <-> S.m; main <-> S.x;", false),
    ] {
        let bars = bars(&printed(&["diagram"], &with_steps(&format!("shared S; {steps}"))));
        let found = bars.iter().any(|&one| bars.iter().any(|&it| are_side_by_side(one, it)));
        assert_eq!(found, overlap, "{steps}: {bars:?}");
    }
}

#[test]
fn a_reply_stands_below_the_steps_of_its_callee() {
    assert_eq!(
        rows("main <-> A.m ensures n == 1; A <-> B.m as f; B -> C.x;"),
        [
            "main->>A: m",
            "A->>B: m as f",
            "B->>C: x",
            "B-->>A: waits for f",
            "A: ensures n == 1",
            "A-->>main: waits for m"
        ]
    );
    assert_eq!(
        rows("shared S; main <-> S.m { S -> A.x; } main -> B.x;"),
        ["main->>S: m", "par in S.m", "S->>A: x", "end", "S-->>main: waits for m", "main->>B: x"]
    );
}

#[test]
fn a_reply_stays_in_its_frame_and_above_the_next_step_of_its_waiter() {
    assert_eq!(
        rows("main <-> A.m; main -> B.x; A -> C.x;"),
        ["main->>A: m", "A-->>main: waits for m", "main->>B: x", "A->>C: x"]
    );
    assert_eq!(
        rows("main <-> A.m; choice at A { A <-> B.m; } or { }")[1..],
        [
            "alt choice at A",
            "A->>B: m",
            "B-->>A: waits for m",
            "else or",
            "end",
            "A-->>main: waits for m"
        ]
    );
}

#[test]
fn a_crowd_of_clients_keeps_a_shared_lifeline_narrow() {
    let width = |calls: usize| {
        let model = with_steps(&format!("shared S; {}", "main -> S.m;".repeat(calls)));
        let bars = bars(&printed(&["diagram"], &model));
        assert_eq!(bars.len(), calls + 1);
        bars.iter().map(|bar| bar[0]).max()
    };
    assert_eq!(width(200), width(20));
}

#[test]
fn the_causality_graph_has_one_column_for_a_shared_role() {
    let dot = printed(&["diagram", "--kind", "causality", "--format", "dot"], &bank());
    assert_eq!(dot.matches("subgraph").count(), 4, "{dot}");
    for part in [
        "The processes of Account need no order, and keep funds >= 0.",
        "Waits for a shared object's cog are not in this graph.",
        "Ignored: Logger, Account.balance.",
        "\"start transfer\", group=r1]",
        "\"start transfer\", group=r1_",
        "start tick again",
        "await f, g",
    ] {
        assert!(dot.contains(part), "{part}: {dot}");
    }
}

#[test]
fn no_view_shows_a_name_that_the_text_does_not_have() {
    let model = with_steps(
        "shared S; main -> A.m as f; main <-> S.m { S <-> B.x; S -> C.x as f; S reads f; }",
    );
    for arguments in [
        &["diagram", "--format", "mermaid"][..],
        &["diagram", "--format", "mermaid", "--kind", "causality"],
        &["project", "--stage", "objects"],
        &["project"],
    ] {
        // Mermaid has `#35;` for `#`, and `#39;` for a prime.
        let text = printed(arguments, &model);
        assert!(!["#35;", "f#39;", "_#", "f'"].iter().any(|it| text.contains(it)), "{text}");
    }
}

#[test]
fn a_run_with_many_objects_of_a_class_has_one_lifeline_for_them() {
    let model = "
        interface Worker { Unit work(Int n); }
        class Worker implements Worker { Unit work(Int n) { suspend; } }
        { Int n = 15; while (n >= 0) { Worker w = new Worker(); await w!work(n); n = n - 1; } }
        protocol P { shared Worker; repeat { main <-> Worker.work requires n > 0; } }";
    let folder = Folder::new().with("model.async", model);
    folder
        .ask(&["explore", "model.async", "--report", "page.html"])
        .assert("violated", &["precondition"]);
    let page = folder.read("page.html");
    assert!(page.contains(">Worker (16 objects)</text>"), "{page}");
    assert!(page.contains("Worker#3 starts work"), "{page}");
    assert!(page.contains("<h3>Worker, invariant</h3>"), "{page}");
}

/// The types on one line each.
pub fn types(answer: &Answer) -> Vec<String> {
    let types = answer.assert("ok", &[]).json["types"].as_array().unwrap().iter();
    let text = |one: &serde_json::Value| one["type"].as_str().unwrap().to_owned();
    types.map(|one| text(one).split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn each_process_has_its_type() {
    insta::assert_snapshot!(printed(&["project"], &bank()));
}

#[test]
fn a_shared_process_gets_the_invariant_and_nothing_from_the_one_before() {
    let model = with_steps(
        "shared S invariant n >= 0; main -> S.m ensures n == 1;
         repeat { main -> S.x { S -> A.m as f; S -> B.m as g; S awaits f, g; } }",
    );
    let at = |stage| types(&ask(&["project", "--role", "S", "--stage", stage], &model));
    assert_eq!(
        at("objects"),
        ["?m⟨⊤⟩ . Put self.n ≐ 1", "?x⟨⊤⟩ . A!_f m⟨⊤⟩ . B!_g m⟨⊤⟩ . Await f, g⟨⊤⟩ . Put ⊤"]
    );
    let kept = [
        "?m⟨self.n ≥ 0⟩ . Put self.n ≐ 1 ∧ self.n ≥ 0",
        "?x⟨self.n ≥ 0⟩ . A!_f m⟨⊤⟩ . B!_g m⟨⊤⟩ . Await f, g⟨self.n ≥ 0⟩ . Put self.n ≥ 0",
    ];
    assert_eq!(at("propagated"), kept);
    assert_eq!(at("methods"), kept);
}

#[test]
fn json_tells_the_call_of_each_process_and_the_invariants() {
    let answer = ask(&["project", "--method", "deposit"], &bank());
    assert_eq!(types(&answer).len(), 2);
    assert_eq!(
        answer.json["shared"],
        json!([{ "role": "Account", "invariant": "self.funds ≥ 0" }])
    );
    let first = &answer.json["types"][0];
    assert_eq!((&first["role"], &first["method"]), (&json!("Account"), &json!("deposit")));
    let call = json!({ "caller": "Account", "method": "deposit", "line": 34, "column": 25 });
    assert_eq!(first["call"], call);
    let ordered = ask(&["project", "--role", "Audit"], &bank());
    assert_eq!((ordered.json.get("shared"), ordered.json["types"][0].get("call")), (None, None));
}

#[test]
fn two_calls_to_a_shared_role_may_have_overlapping_types() {
    let warnings = |first: &str| {
        let steps = format!("shared S; main -> S.m {first} main -> S.m requires j > 0;");
        ask(&["project"], &with_steps(&steps)).warnings().join(" ")
    };
    assert_eq!(warnings("{ S -> A.x; }"), "overlapping-types");
    assert_eq!(warnings("requires j < 0 { S -> A.x; }"), "");
    assert_eq!(warnings(";"), "");
}

#[test]
fn the_constraint_points_at_what_is_beyond_the_paper() {
    let made_later = "interface F { Unit m(); } class F implements F { Unit m() { } }
        object A { Unit go() { F f = new F(); f!m(); } } main { A!go(); }
        protocol P { main -> A.go; A -> F.m; }";
    for (model, place) in [
        (with_steps("shared S; main -> S.m;"), "S; main"),
        (with_steps("ignore *; main -> A.m;"), "*"),
        (with_steps("ignore B; main -> A.m;"), "B; main"),
        (with_steps("main <-> A.m; main <-> A.x;"), "main <-> A.m"),
        (with_steps("main -> A.m as f; main -> B.m as g; main awaits f, g;"), "main awaits"),
        (with_steps("main -> A.m as f; main -> B.m requires j == valueOf(f);"), "valueOf"),
        (made_later.to_owned(), "F.m; }"),
    ] {
        let answer = ask(&["constraint"], &model);
        assert_eq!((answer.verdict(), answer.errors()), ("unsupported", vec!["unsupported"]));
        let column = model.lines().last().unwrap().find(place).unwrap() + 1;
        assert_eq!(answer.json["diagnostics"][0]["column"], column, "{:#}", answer.json);
    }
}
