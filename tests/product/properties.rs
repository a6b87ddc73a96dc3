//! `always`, `finally` and `sometimes` in each command.

use serde_json::{Value, json};

use crate::support::{Answer, Folder, ask, in_repository};

const BANK: &str = "interface Account { Unit transfer(Account to, Int amount); Unit deposit(Int amount); }
class Account(Int funds) implements Account {
  Unit transfer(Account to, Int amount) { funds = funds - amount; to!deposit(amount); }
  Unit deposit(Int amount) { funds = funds + amount; }
}
{ Int total = 9; Account a = new Account(5); Account b = new Account(4); a!transfer(b, 6); b!transfer(a, 1); }";

fn with(program: &str, property: &str) -> String {
    format!("{program}\nproperty P {property};")
}

fn explored(program: &str, property: &str) -> Answer {
    ask(&["explore"], &with(program, property))
}

fn first(answer: &Answer, member: &str) -> String {
    answer.json["diagnostics"][0][member].to_string()
}

fn claim(answer: &Answer) -> &Value {
    answer.json["claims"].as_array().unwrap().last().unwrap()
}

#[test]
fn a_broken_property_names_its_object_and_the_values_of_its_parts() {
    let answer = explored(BANK, "always main.total == 9 && forall Account x: x.funds >= 0");
    answer.assert("violated", &["property"]);
    assert!(first(&answer, "message").contains("`P`"));
    assert_eq!(first(&answer, "label"), r#""false for `x` = a, as `x.funds` is -1""#);

    let answer = explored(BANK, "always (sum Account x: x.funds) == main.total");
    assert!(first(&answer, "label").ends_with(r#"`main.total` is 9""#), "{:#}", answer.json);
    assert!(first(&answer, "notes").contains(" for a, "), "{:#}", answer.json);
    assert_eq!(answer.json["properties"][0]["verdict"], "violated");
}

#[test]
fn always_is_due_where_a_process_waits_and_nowhere_else() {
    for (between, verdict) in [
        ("skip;", "verified"),
        ("random(2);", "verified"),
        ("B!m();", "verified"),
        ("this.helper();", "verified"),
        ("I near = new local C(); near.m();", "verified"),
        ("suspend;", "violated"),
        ("done.get;", "violated"),
        ("B.m();", "violated"),
        ("I near = new local C(); near.wait();", "violated"),
        ("duration(1, 1);", "violated"),
    ] {
        let program = format!(
            "interface I {{ Unit m(); Unit wait(); }}
             class C implements I {{ Unit m() {{ }} Unit wait() {{ suspend; }} }}
             object B {{ Unit m() {{ }} }}
             object A {{
               Int x = 0;
               Unit helper() {{ }}
               Unit go() {{ Fut<Unit> done = B!m(); await done?; x = 1; {between} x = 0; }}
             }}
             main {{ A!go(); B!m(); }}"
        );
        assert_eq!(explored(&program, "always A.x == 0").verdict(), verdict, "{between}");
    }
}

#[test]
fn what_does_not_exist_yet_puts_off_an_always_and_breaks_a_finally() {
    let late = "class C { Int n = 1; } { suspend; Int k = 1; suspend; new C(); }";
    explored(late, "always C.n == main.k").assert("verified", &[]);
    let never = "class C { Int n = 1; } { if (False) new C(); }";
    assert_eq!(explored(never, "always C.n == 2").assert("verified", &[]).warnings(), ["property"]);
    explored(never, "finally C.n == 1").assert("violated", &["property"]);
    let answer = explored(BANK, "always Account.funds >= 0");
    assert!(first(answer.assert("violated", &["property"]), "notes").contains("has 2 objects"));
}

#[test]
fn a_variable_of_the_main_block_keeps_its_last_value() {
    let program = "object A { Int n = 0; Unit up() { n = n + 1; } }
        main { Int sent = 0; while (sent < 3) { A!up(); sent = sent + 1; } }";
    explored(program, "finally A.n == main.sent && main.sent == 3").assert("verified", &[]);
    explored(program, "always A.n == main.sent").assert("violated", &["property"]);
}

#[test]
fn finally_is_due_also_where_processes_are_left_on_guards() {
    let program = "object A { Bool on = False; Unit serve() { await on; } } main { A!serve(); }";
    explored(program, "finally A.on").assert("violated", &["property"]);
    assert_eq!(explored(program, "finally !A.on").assert("verified", &[]).warnings(), ["stuck"]);
}

#[test]
fn a_quantifier_over_values_may_hold_one_over_objects() {
    let program = "class Node(Int term) { } { new Node(1); new Node(1 + random(2)); }";
    let unique = "always forall Int t: (count Node n: n.term == t) <= 1";
    explored(program, unique).assert("violated", &["property"]);
    explored(&program.replace("1 + random", "2 + random"), unique).assert("verified", &[]);
}

#[test]
fn the_run_that_meets_a_sometimes_is_shown_and_replays() {
    let folder =
        Folder::new().with("m.async", with(BANK, "sometimes exists Account x: x.funds < 0"));
    for command in ["explore", "check"] {
        let answer = folder.ask(&[command, "m.async"]);
        let property = &answer.assert("verified", &[]).json["properties"][0];
        let schedule = property["witness"]["schedule"].as_str().unwrap();
        let replayed = folder.ask(&["run", "m.async", "--schedule", schedule]);
        assert_eq!(replayed.assert("ok", &[]).json["properties"][0]["verdict"], "ok");
        assert!(folder.run(&[command, "m.async"]).text().contains("a run that gets to `P`"));
    }
    folder.run(&["explore", "m.async", "--report", "page.html"]);
    let page = folder.read("page.html");
    assert!(page.contains("holds in some run") && page.contains("x.funds &lt; 0"), "{page}");
    let never = ask(&["run"], &with(BANK, "sometimes exists Account x: x.funds > 99"));
    assert_eq!(never.assert("ok", &[]).warnings(), ["property"]);
}

#[test]
fn check_settles_properties_by_search_beside_a_proved_protocol() {
    let program = "object A { Int n = 0; Unit up() { n = n + 1; } }
        main { A.up(); A.up(); } protocol Up { main <-> A.up; main <-> A.up; }";
    let holds = ask(&["check"], &with(program, "always A.n <= 2"));
    assert_eq!(
        claim(holds.assert("verified", &[])),
        &json!({ "claim": "properties", "verdict": "verified", "by": "search" })
    );
    let broken = ask(&["check"], &with(program, "always A.n <= 1"));
    assert_eq!(claim(broken.assert("violated", &["property"]))["verdict"], "violated");
    assert_eq!(broken.json["claims"][0]["by"], "proof");
}

#[test]
fn one_timing_settles_a_sometimes_but_no_always() {
    let program = "object A { Int n = 0; Unit run() { await duration(1, 2); n = 1; } }
        main { A!run(); }";
    ask(&["check"], &with(program, "always A.n <= 1")).assert("unproven", &["limit"]);
    ask(&["check"], &with(program, "sometimes A.n == 1")).assert("verified", &[]);
}

#[test]
fn a_trace_is_judged_against_other_properties_as_far_as_its_marks_go() {
    let judged = |recorded: &str, property: &str| {
        let folder = Folder::new().with("a.async", recorded).with("b.async", with(BANK, property));
        folder.ask(&["run", "a.async", "--trace", "t.jsonl"]).assert("ok", &[]);
        folder.ask(&["monitor", "b.async", "--trace", "t.jsonl"])
    };
    let conserved = "(sum Account x: x.funds) == 9";
    let on_the_way = with(BANK, "always True");
    judged(&on_the_way, &format!("finally {conserved}")).assert("ok", &[]);
    judged(&on_the_way, &format!("always {conserved}")).assert("violated", &["property"]);
    judged(&on_the_way, "finally main.total == 9").assert("unproven", &["limit"]);
    let at_the_end = with(BANK, "finally main.total == 9");
    judged(&at_the_end, "finally main.total == 8").assert("violated", &["property"]);
    judged(&at_the_end, "always True").assert("unproven", &["limit"]);
    judged(BANK, "finally True").assert("unproven", &["limit"]);
}

#[test]
fn a_trace_of_version_3_keeps_its_verdicts_and_damage_is_found() {
    let stored =
        |name| std::fs::read_to_string(in_repository("tests/formats/v3").join(name)).unwrap();
    let judged = |model: &str, trace: &str| {
        let folder = Folder::new().with("bank.abs", model).with("t.jsonl", trace);
        folder.ask(&["monitor", "bank.abs", "--trace", "t.jsonl"])
    };
    let (model, trace) = (stored("bank.abs"), stored("holds.jsonl"));
    judged(&model, &trace).assert("ok", &[]);
    judged(&model.replace("finally", "always"), &trace).assert("violated", &["property"]);
    for (right, wrong) in [
        (r#""Account@1":{"funds":5}"#, r#""Account@1":{}"#),
        (r#""Account@1":{"funds":5}"#, r#""Account@1":{"funds":"5"}"#),
        (r#""Account@1":{"funds":5}"#, r#""Account@1":{"funds":5,"debt":1}"#),
        (r#""main":{"total":9}"#, r#""main":{"sum":9}"#),
        (r#""final":true"#, r#""final":1"#),
    ] {
        assert!(trace.contains(right), "{right}");
        judged(&model, &trace.replace(right, wrong)).assert("invalid", &["syntax"]);
    }
}

#[test]
fn a_wrong_property_is_refused_with_advice() {
    let program = "interface I { } class C(I next, Float load) implements I { } { Int k = 0; }";
    for (property, code, advice) in [
        ("never True", "syntax", "`always`, `finally` or `sometimes`"),
        ("always k == 0", "name", "`main.k`"),
        ("always next == null", "name", "`C.next`"),
        ("always main.j == 0", "name", "no variable `j`"),
        ("always forall I x: True", "type", "implements it: `C`"),
        ("always forall D x: True", "name", "the class `D`"),
        ("always (count Int x: True) == 0", "type", "no class"),
        ("always (sum C x: x.load) == 0", "type", "Float"),
        ("always forall C x: x.nxt == null", "name", "no field `nxt`"),
        ("always main.k", "type", "Bool"),
        ("always old(main.k) == 0", "type", "cannot use `old`"),
        ("always random(2) == 0", "type", "cannot use `random`"),
    ] {
        let answer = ask(&["typecheck"], &with(program, property));
        let diagnostics = answer.assert("invalid", &[code]).json["diagnostics"].to_string();
        assert!(diagnostics.contains(advice), "{property}: {diagnostics}");
    }
    ask(&["typecheck"], "{ Int property = 1; Int sum = property; Int count = sum; }")
        .assert("ok", &[]);
}
