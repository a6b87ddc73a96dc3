//! How `diagram`, `project`, `constraint` and the page show families.

use crate::shared_views::{printed, types};
use crate::support::{Folder, ask, in_repository};

fn auction() -> String {
    std::fs::read_to_string(in_repository("tests/models/family.async")).unwrap()
}

/// The families `C` and `D` and the object `S` have the same members. No code follows the steps.
fn with_steps(steps: &str) -> String {
    let members = "{ Int n = 0; Int m() { return 1; } Int x() { return 0; } }";
    format!(
        "class C {members} class D {members} object S {members} main {{ }}
         protocol P {{ family C; family D; {steps} }}"
    )
}

fn graph(model: &str) -> String {
    printed(&["diagram", "--kind", "causality", "--format", "dot"], model)
}

#[test]
fn the_picture_in_the_manual_is_current() {
    let kept = std::fs::read_to_string(in_repository("docs/images/family.svg")).unwrap();
    let mend = "./x run diagram tests/models/family.async -o docs/images/family.svg";
    assert!(kept == printed(&["diagram"], &auction()), "draw it again with `{mend}`");
}

#[test]
fn a_family_has_one_lifeline_and_each_has_a_frame() {
    let text = printed(&["diagram", "--format", "mermaid"], &auction());
    assert_eq!(text.matches("participant").count(), 3, "{text}");
    assert_eq!(text.matches("loop each Bidder").count(), 3, "{text}");
    assert!(text.contains("participant r1 as Bidder (family)\n"), "{text}");
    assert!(text.contains("loop each Bidder<br/>invariant Bidder.offer == 0\n"), "{text}");
}

#[test]
fn the_causality_graph_has_a_lane_for_each_of_two_members() {
    let dot = graph(&with_steps("each C { main <-> C.m; } each C { main -> C.x; }"));
    for part in [
        "two members of each family",
        "\"start m\", group=r1]",
        "\"start x\", group=r1]",
        "\"start m\", group=r1_1]",
        "\"start x\", group=r1_1]",
    ] {
        assert_eq!(dot.matches(part).count(), 1, "{part}: {dot}");
    }
    // Each member's second process follows its own first one, and no other.
    assert_eq!(dot.matches("style=dashed").count(), 2, "{dot}");
}

#[test]
fn the_causality_graph_has_as_many_members_as_a_race_needs() {
    let own = graph(&with_steps("each C { main -> C.m; } each C { main -> C.x; }"));
    assert!(own.contains("C.x may start before C.m") && own.contains("no path"), "{own}");
    assert!(!own.contains("group=r1_1"), "{own}");
    let two = graph(&with_steps("each C { main -> C.m; C <-> S.x; }"));
    assert!(two.contains("of the previous turn") && two.contains("no path"), "{two}");
    assert!(two.contains("\"start m\", group=r1_1]"), "{two}");
}

#[test]
fn a_member_has_each_block_once_and_the_driver_has_an_each() {
    insta::assert_snapshot!(printed(&["project", "--stage", "propagated"], &auction()));
}

#[test]
fn a_member_keeps_its_heap_from_turn_to_turn_and_from_round_to_round() {
    let model = with_steps(
        "repeat invariant C.n == 0 {
           each C { main <-> C.m; } each C invariant C.n > 0 { main <-> S.m; }
           each C { main <-> C.x; } }",
    );
    assert_eq!(
        types(&ask(&["project", "--role", "C"], &model)),
        ["?m⟨self.n ≐ 0⟩ . Put self.n > 0", "?x⟨self.n > 0⟩ . Put self.n ≐ 0"]
    );
}

#[test]
fn another_role_has_an_each_in_its_type() {
    let model = with_steps("each C { main <-> C.m; each D { C <-> D.x; } C <-> S.x; }");
    let of = |role| types(&ask(&["project", "--stage", "objects", "--role", role], &model));
    assert_eq!(of("C"), ["?m⟨⊤⟩ . each D ( D↔x⟨⊤⟩ )_⟨⊤⟩ . S↔x⟨⊤⟩ . Put ⊤"]);
    assert_eq!(of("D"), ["each C ( ?x⟨⊤⟩ . Put ⊤ )_⟨⊤⟩"]);
    assert_eq!(of("S"), of("D"));
}

#[test]
fn the_constraint_has_no_rule_for_a_family() {
    let answer = ask(&["constraint"], &auction());
    assert_eq!(answer.verdict(), "unsupported");
    let first = &answer.json["diagnostics"][0];
    assert_eq!(first["message"], "the trace constraint has no rule for a family");
    assert_eq!(first["line"], 23);
}

#[test]
fn a_run_with_many_members_has_one_lifeline_for_them() {
    let model = "
        interface Worker { Unit work(Int n); }
        class Worker implements Worker { Unit work(Int n) { skip; } }
        { Int n = 15; while (n >= 0) { Worker w = new Worker(); await w!work(n); n = n - 1; } }
        protocol P { family Worker; each Worker { main <-> Worker.work requires n > 0; } }";
    let folder = Folder::new().with("model.async", model);
    folder
        .ask(&["explore", "model.async", "--report", "page.html"])
        .assert("violated", &["precondition"]);
    let page = folder.read("page.html");
    assert!(page.contains(">Worker (16 objects)</text>"), "{page}");
    assert!(page.contains("<h3>Worker, each member</h3>"), "{page}");
}
