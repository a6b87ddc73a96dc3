//! How a wrong run and its error are shown.

use serde_json::Value;

use crate::support::{Answer, Folder, ask};

/// Two clients overdraw an account, since it checks the balance before it waits.
const BANK: &str = "
    interface Payer { Unit pay(Int n); }
    interface Buyer { Unit go(Int n); }
    class Account implements Payer {
        Int balance = 10;
        Unit pay(Int n) {
            Int before = balance;
            if (before >= n) {
                await duration(n, n);
                balance = balance - n;
                assert n > 0 && balance + 1 > 0;
            }
        }
    }
    class Client(Payer payer) implements Buyer { Unit go(Int n) { await payer!pay(n); } }
    {
        Payer account = new Account();
        Buyer alice = new Client(account);
        Buyer bob = new Client(account);
        alice!go(6);
        bob!go(7);
    }";

fn printed(command: &str, model: &str) -> String {
    Folder::new().with("model.async", model).run(&[command, "model.async"]).text()
}

fn page(command: &str, model: &str) -> String {
    let folder = Folder::new().with("model.async", model);
    folder.run(&[command, "model.async", "--report", "page.html"]);
    folder.read("page.html")
}

fn last_event(answer: &Answer) -> &Value {
    answer.json["counterexample"]["events"].as_array().unwrap().last().unwrap()
}

#[track_caller]
fn assert_in_order(text: &str, parts: &[&str]) {
    parts.iter().fold(text, |rest, part| {
        rest.split_once(part).unwrap_or_else(|| panic!("`{part}` is not in its place:\n{text}")).1
    });
}

#[test]
fn the_runs_error_comes_before_those_of_the_proof() {
    let model = |others: &str| {
        format!(
            "object A {{ Unit m(Int a, Int b, Int c) {{ {others} }} }}
             object B {{ Int m() {{ return 0; }} }}
             main {{ A!m(1, 1, 1); B!m(); }}
             protocol P {{ main -> A.m; main -> B.m ensures result > 0; }}"
        )
    };
    let one = model("assert a > 0;");
    let order = ["ends without its postcondition", "run that goes wrong", "may fail"];
    assert_in_order(&printed("check", &one), &order);
    assert_in_order(page("check", &one).split_once("<pre>").unwrap().1, &order);
    assert_eq!(ask(&["check"], &one).errors(), ["postcondition", "runtime-error"]);

    let many = printed("check", &model("assert a > 0; assert b > 0; assert c > 0;"));
    let listed = many.lines().filter(|line| line.starts_with("  model.async:1:"));
    assert_eq!((listed.count(), many.matches("-->").count()), (3, 1), "{many}");
}

#[test]
fn one_fault_gets_one_error_and_no_advice_on_conditions() {
    let receiver =
        "object B { Unit m(Int n) { } Unit x() { } Unit slow() { await duration(1, 1); } }";
    for (code, steps, expected) in [
        ("assert k > 0;", "", "runtime-error"),
        ("B!m(k);", "A -> B.m requires n > 0;", "precondition"),
        ("", "A ensures k > 0;", "postcondition"),
        ("B!x();", "", "unexpected-action"),
        ("B!m(k); B!x();", "A -> B.m; A -> B.x;", "order"),
        ("B!slow(); await duration(0, 0); B!x();", "A -> B.slow; A -> B.x;", "order"),
    ] {
        let model = format!(
            "object A {{ Unit go(Int k) {{ {code} }} }} {receiver} main {{ A!go(0); }}
             protocol P {{ main -> A.go; {steps} }}"
        );
        let answer = ask(&["check"], &model);
        assert_eq!((answer.verdict(), answer.errors()), ("violated", vec![expected]), "{model}");
        let help = answer.json["diagnostics"][0]["help"].to_string();
        assert!(!help.contains("requires") && !help.contains("ensures"), "{help}");
    }
}

#[test]
fn a_failed_assertion_shows_the_values_of_its_parts() {
    let error = &ask(&["explore"], BANK).json["diagnostics"][0];
    assert_eq!(error["label"], "this is `False`, as `balance` is -3");
    assert_eq!(error["related"][0]["message"], "the left side is -2");
}

#[test]
fn events_show_the_clock_the_process_and_the_names_of_the_main_block() {
    assert_in_order(
        &printed("explore", BANK),
        &[
            "t=0  main     calls alice.go(6)",
            "t=6  account  resumes pay(6) for alice",
            "t=7  account  resumes pay(7) for bob",
        ],
    );
    assert!(!printed("run", "{ assert False; }").contains("t="));
}

#[test]
fn a_variable_names_no_object_if_it_has_held_several() {
    let model = "interface I { Unit m(Int n); }
        class C implements I { Unit m(Int n) { assert n < 1; } }
        { foreach (n in list[0, 1]) { I each = new C(); each.m(n); } }";
    assert_eq!(last_event(&ask(&["run"], model))["object"], "C#2");
}

#[test]
fn local_variables_are_on_the_page_and_in_json() {
    let answer = ask(&["explore"], BANK);
    assert_eq!(last_event(&answer)["variables"], serde_json::json!({ "n": "7", "before": "10" }));
    assert_eq!(last_event(&answer)["time"], "7");
    assert_in_order(&page("explore", BANK), &["<th>Variable</th>", ">before<", ">10<"]);
}

#[test]
fn a_long_run_keeps_the_event_that_caused_its_error() {
    // The longer run outgrows the journal.
    for passes in [100, 1500] {
        let model = format!(
            "object Clock {{ Unit tick() {{ }} }}
             object Door {{
                 Bool open = True;
                 Unit close() {{ open = False; }}
                 Unit pass() {{ assert open; }}
             }}
             main {{
                 Int i = 0;
                 while (i < {passes}) {{ Clock.tick(); if (i == 50) Door.close(); i = i + 1; }}
                 Door.pass();
             }}"
        );
        let text = printed("run", &model);
        assert_in_order(&text, &["more events", "starts close()", "more events", "starts pass()"]);
        assert!(text.lines().count() < 80, "{text}");
    }
}

#[test]
fn advice_on_a_deadlock_fits_the_kind_of_call() {
    for (call, fitting, other) in [
        ("B.ask();", "in place of `o.ask(..)`", "`get`"),
        ("Fut<Unit> f = B!ask(); f.get;", "get`", "in place of"),
    ] {
        let code = format!(
            "object A {{ Unit go() {{ {call} }} Unit back() {{ }} }}
             object B {{ Unit ask() {{ Fut<Unit> g = A!back(); await g?; }} }} main {{ A!go(); }}"
        );
        let protocol = "protocol P {
            main -> A.go; A -> B.ask as f; A reads f; B -> A.back as g; B awaits g; }";
        for (command, model) in [("explore", code.clone()), ("check", code + protocol)] {
            let answer = ask(&[command], &model);
            let help = answer.json["diagnostics"][0]["help"].to_string();
            answer.assert("violated", &["deadlock"]);
            assert!(help.contains(fitting) && !help.contains(other), "{command}: {help}");
        }
    }
}

#[test]
fn advice_on_steps_fits_the_code() {
    for (model, expected) in [
        (
            "interface I { Unit stop(); }
             class C implements I { Unit run() { } Unit stop() { } }
             { I c = new C(); c!stop(); } protocol P { main -> C.run; main -> C.stop; }",
            "`new` starts `run`",
        ),
        (
            "object A { Unit go() { B!ask(); A!next(); } Unit next() { } Unit back() { } }
             object B { Unit ask() { A!back(); } } main { A!go(); }
             protocol P { main -> A.go; A -> B.ask; A -> A.next; B -> A.back; }",
            "cannot `get` the future of a call to itself",
        ),
        (
            "object B { Unit l() { } Unit r() { } } object C { Unit l() { } Unit r() { } }
             main { B!l(); C!r(); }
             protocol P { choice at main { main -> B.l; main -> C.l; } or { main -> B.r; main -> C.r; } }",
            "another branch of the `choice` has this call",
        ),
    ] {
        let help = ask(&["check"], model).json["diagnostics"][0]["help"].to_string();
        assert!(help.contains(expected), "{model}\n{help}");
    }
}
