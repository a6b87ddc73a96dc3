//! Contracts, as `run`, `explore` and `monitor` judge them.

use crate::support::{Answer, Folder, ask, in_repository};

const INTERFACE: &str = "exception E; interface I { Int m(Int k); Int other(Int k); }";

fn explore(model: &str) -> Answer {
    ask(&["explore"], model)
}

fn printed(model: &str) -> String {
    Folder::new().with("model.abs", model).run(&["explore", "model.abs"]).text()
}

/// The model has `@` in one place. With `right` there, every run is right. With `wrong`, one
/// breaks a contract, and so do its replay and its trace.
#[track_caller]
fn assert_judged(model: &str, right: &str, wrong: &str, code: &str) {
    let text = |filling| format!("{INTERFACE} {}", model.replace('@', filling));
    let monitor = ["monitor", "model.abs", "--trace", "run.jsonl"];
    let folder = Folder::new().with("model.abs", text(right));
    assert_eq!(folder.ask(&["explore", "model.abs"]).assert("verified", &[]).warnings(), [""; 0]);
    folder.ask(&["run", "model.abs", "--trace", "run.jsonl"]).assert("ok", &[]);
    folder.ask(&monitor).assert("ok", &[]);

    let folder = Folder::new().with("model.abs", text(wrong));
    let found = folder.ask(&["explore", "model.abs"]);
    let schedule = found.assert("violated", &[code]).schedule().unwrap();
    let run = folder.ask(&["run", "model.abs", "--schedule", schedule, "--trace", "run.jsonl"]);
    for answer in [run, folder.ask(&monitor)] {
        let message = |answer: &Answer| answer.json["diagnostics"][0]["message"].clone();
        assert_eq!(message(answer.assert("violated", &[code])), message(&found));
    }
}

/// A class `C` with a field `n` that starts at 0, and a main block that calls both its methods.
fn class(annotations: &str, m: &str, other: &str, rest: &str) -> String {
    let (contract, m) = m.split_once('|').unwrap_or(("", m));
    format!(
        "{annotations} class C implements I {{ Int n = 0; {rest}
           {contract} Int m(Int k) {{ {m} }} Int other(Int k) {{ {other} return 0; }} }}
         {{ I c = new C(); c!m(1); c!other(2); }}"
    )
}

#[test]
fn a_class_requires_holds_at_new() {
    let model = "[Spec: Requires(n > 0)] class C(Int n) { { n = 5; } } { new C(@); }";
    assert_judged(model, "1", "0", "precondition");
}

#[test]
fn an_object_invariant_holds_wherever_other_processes_may_look() {
    let invariant = "[Spec: ObjInv(n >= 0)]";
    for (m, rest) in [
        ("return 0;", "{ n = -1; n = @; }"),
        ("n = @; return 0;", ""),
        ("n = @; suspend; n = 0; return 0;", ""),
        ("n = @; await True; n = 0; return 0;", ""),
        ("n = @; this.rest(); n = 0; return 0;", "Unit rest() { suspend; }"),
        ("n = -1; this.other(0); n = @; return 0;", ""),
        ("n = -1; if (k > 0) throw E; return 0;", "recover { E => n = @; }"),
    ] {
        assert_judged(&class(invariant, m, "", rest), "0", "-1", "invariant");
    }
    let dying = class(invariant, "n = -1; die E; return 0;", "", "");
    explore(&format!("{INTERFACE} {dying}")).assert("verified", &[]);
}

#[test]
fn a_call_within_a_cog_is_a_process_and_suspends_its_callers() {
    let model = |callee: &str| {
        format!(
            "interface W {{ Unit go(I back); }} class D implements W {{ Unit go(I back) {{ {callee} }} }}
             [Spec: ObjInv(n == 0)] class C(W w) implements I {{ Int n = 0;
               Int m(Int k) {{ n = 1; w.go(this); n = 0; return 0; }}
               Int other(Int k) {{ return 0; }} }}
             {{ W w = new local D(); I c = new local C(w); c.m(0); }}"
        )
    };
    assert_judged(&model("@"), "skip;", "suspend;", "invariant");
    assert_judged(&model("@"), "back!other(0);", "back.other(0);", "invariant");
}

#[test]
fn an_object_that_survives_its_callee_keeps_its_invariant() {
    let model = "interface W { Unit go(I back); }
        [Spec: ObjInv(n == 0)] class D implements W { Int n = 0;
          Unit go(I back) { n = @; back.other(0); n = 0; } }
        class C(W w) implements I {
          Int m(Int k) { w.go(this); return 0; } Int other(Int k) { die E; return 0; } }
        { W w = new local D(); I c = new local C(w); c!m(0); }";
    assert_judged(model, "0", "1", "invariant");
}

#[test]
fn a_method_starts_with_its_requires_and_ends_with_its_ensures() {
    for (m, other, right, wrong, code) in [
        ("[Spec: Requires(k > @)]|return 0;", "", "0", "1", "precondition"),
        ("[Spec: Requires(n == 0)]|return 0;", "n = @;", "0", "1", "precondition"),
        ("[Spec: Requires(k > 0)]|return 0;", "this.m(@);", "1", "0", "precondition"),
        ("[Spec: Ensures(result == k)]|k = k + 1; return k - @;", "", "1", "0", "postcondition"),
        ("[Spec: Ensures(k < 5)]|return 0;", "this.m(@);", "4", "5", "postcondition"),
        (
            "[Spec: Ensures(n == @(n) + 1)]|suspend; n = n + 1; return 0;",
            "n = 5;",
            "last",
            "old",
            "postcondition",
        ),
        (
            "[Spec: Ensures(result == @(n))]|Int r = n; suspend; return r;",
            "n = 5;",
            "old",
            "last",
            "postcondition",
        ),
        (
            "[Spec: Ensures(n == last(n) + @)]|n = n + 1; this.other(0); return 0;",
            "suspend;",
            "0",
            "1",
            "postcondition",
        ),
        ("[Spec: Ensures(1 / (k - @) != 7)]|return 0;", "", "0", "1", "postcondition"),
    ] {
        assert_judged(&class("", m, other, ""), right, wrong, code);
    }
    let thrower = "[Spec: Ensures(False)]|if (k > 0) throw E; return 0;";
    let model = class("", thrower, "", "recover { E => skip; }");
    explore(&format!("{INTERFACE} {model}")).assert("verified", &[]);
}

#[test]
fn states_that_differ_only_in_what_a_contract_remembers_stay_apart() {
    for (m, other) in [
        ("[Spec: Ensures(old(n) < @)]|n = 0; suspend; return 0;", "n = 1; suspend; n = 0;"),
        ("[Spec: Ensures(k < @)]|suspend; return 0;", "this!m(random(2));"),
    ] {
        let model = class("", m, other, "").replace("c!m(1)", "c!m(0)");
        assert_judged(&model, "2", "1", "postcondition");
    }
}

#[test]
fn value_of_needs_a_resolved_future() {
    let model = |requires: &str, main: &str| {
        format!(
            "object A {{ Int one() {{ return 1; }} }}
             object B {{ [Spec: Requires({requires})] Unit use(Fut<Int> f) {{ }} }}
             main {{ Fut<Int> f = A!one(); {main} B!use(f); }}"
        )
    };
    assert_judged(&model("valueOf(f) == 1", "@"), "await f?;", "", "precondition");
    assert_judged(&model("valueOf(f) == @", "await f?;"), "1", "2", "precondition");
    let quantified = "exists Int i: i > 0 && valueOf(f) == i";
    assert_judged(&model(quantified, "@"), "await f?;", "", "precondition");
    let negated = "!(exists Int i: i > 1 && valueOf(f) == i)";
    explore(&model(negated, "")).assert("unproven", &["limit"]);
}

#[test]
fn a_callee_may_start_before_its_caller_ends() {
    let model = "object A { Fut<Int> own;
          Unit go() { own = this!tell(); await own?; B!use(own); } Int tell() { @ return 1; } }
        object B { [Spec: Requires(valueOf(f) == 1)] Unit use(Fut<Int> f) { } }
        main { A!go(); }";
    assert_judged(model, "skip;", "B!use(own);", "precondition");
}

#[test]
fn a_function_meets_its_contract_at_each_application_in_code() {
    let down =
        "[Spec: Requires(n >= 0)] def Int down(Int n) = when n == 0 then 0 else down(n - 2);";
    assert_judged(&format!("{down} {{ down(@); }}"), "4", "3", "precondition");
    let up =
        "[Spec: Ensures(result != 1)] def Int up(Int n) = when n > 0 then up(n - 1) + 1 else @;";
    assert_judged(&format!("{up} {{ up(3); }}"), "2", "0", "postcondition");
    let guarded = class(down, "await down(n) + n > 2; return 0;", "n = @; suspend; n = 4;", "");
    assert_judged(&guarded, "2", "1", "precondition");
    let unseen = class(down, "await down(n) + n > 2; return 0;", "n = 1; n = 4;", "");
    explore(&format!("{INTERFACE} {unseen}")).assert("verified", &[]);
}

#[test]
fn a_loop_invariant_holds_at_each_test() {
    for (body, right, wrong) in [
        ("[Spec: WhileInv(k >= @)] while (k > 0) k = k - 1;", "0", "1"),
        ("[Spec: WhileInv(k < @)] while (False) skip;", "2", "1"),
        (
            "[Spec: WhileInv(n - old(n) == old(k) - k)] while (k > 0) { k = k - 1; n = n + @; }",
            "1",
            "2",
        ),
        ("[Spec: WhileInv(n == i)] foreach (e, i in list[1, 1, @]) n = n + e;", "1", "2"),
    ] {
        assert_judged(&class("", &format!("{body} return 0;"), "", ""), right, wrong, "invariant");
    }
}

#[test]
fn nonnull_holds_after_each_assignment() {
    for (m, rest, code) in [
        ("[Nonnull] I o = this; o = @; o = this;", "", "invariant"),
        ("o = @; o = this;", "[Nonnull] I o = this;", "invariant"),
        ("this.take(@);", "Unit take([Nonnull] I o) { }", "precondition"),
        ("this.give();", "[Nonnull] I give() { return @; }", "postcondition"),
    ] {
        assert_judged(&class("", &format!("{m} return 0;"), "", rest), "this", "null", code);
    }
}

#[test]
fn resolves_names_the_method_of_a_future() {
    let model = r#"object A { Unit a() { } Unit b() { } }
        main { Fut<Unit> f = A!a(); if (random(2) == 1) f = A!b(); await f?; suspend;
          [Spec: Resolves("@")] f.get; }"#;
    assert_judged(model, "A.a, A.b", "A.a", "precondition");
}

#[test]
fn a_quantifier_goes_to_the_solver() {
    let m = "[Spec: Ensures(forall Int i: i > result ==> i > last(n) + old(n) + k)]|return @;";
    assert_judged(&class("", m, "", ""), "1", "0", "postcondition");
}

#[test]
fn a_type_parameter_is_not_taken_to_have_values_that_the_formula_does_not_name() {
    let model = |contract: &str, arguments: &str| {
        format!(
            "interface K {{ }} [Spec: {contract}] def A first<A>(A x, A z) = x;
            {{ K none = null; Fut<K> pending = null; first({arguments}); }}"
        )
    };
    let false_or_beyond_the_named = [
        ("Ensures(exists A y: y != x)", "none, none"),
        ("Ensures(exists A y: y != x)", "Unit, Unit"),
        ("Requires(exists A y: y != x)", "pending, pending"),
        ("Ensures(exists Maybe<A> y: isJust(y) && y != Just(x))", "none, none"),
        ("Ensures(forall A y: y == x || y == z)", "True, False"),
    ];
    for (contract, arguments) in false_or_beyond_the_named {
        let model = model(contract, arguments);
        assert_eq!(ask(&["check"], &model).json["verdict"], "unproven", "{model}");
        explore(&model).assert("unproven", &["limit"]);
    }
    for contract in
        ["Ensures(exists A y: y == result)", "Ensures(forall A y: y != x || y == result)"]
    {
        ask(&["check"], &model(contract, "none, none")).assert("verified", &[]);
    }
}

#[test]
fn an_undecided_contract_leaves_the_verdict_open_and_hides_no_error() {
    let endless = "def Bool spin(Int n) = spin(n); [Spec: Requires(spin(n))] class C(Int n) { }";
    explore(&format!("{endless} {{ new C(1); }}")).assert("unproven", &["limit"]);
    explore(&format!("{endless} {{ new C(1); assert False; }}"))
        .assert("violated", &["runtime-error"]);
}

#[test]
fn a_contract_that_orders_objects_makes_the_search_try_each_order() {
    let model = "interface K { } class D implements K { }
        object A { K make() { return new D(); } } object B { K make() { return new D(); } }
        [Spec: Requires(a < b)] class Pair(K a, K b) { }
        main { Fut<K> f = A!make(); @ Fut<K> g = B!make(); K a = f.get; K b = g.get; new Pair(a, b); }";
    assert_judged(model, "await f?;", "", "precondition");
}

#[test]
fn a_message_gives_the_values_of_the_broken_conjunct() {
    let text = printed(
        "object B { List<Int> items = Nil;
           [Spec: Ensures(k > 0 && length(items) == old(length(items)) + k)]
           Unit put(Int k) { items = Cons(k, items); } }
         main { B!put(2); }",
    );
    for part in [
        "`B.put` ends without its postcondition",
        "false, as `items` is list[2], `old(items)` is list[], `k` is 2, `length(items)` is 1, \
         `old(length(items))` is 0",
    ] {
        assert!(text.contains(part), "{text}");
    }
}

#[test]
fn with_a_protocol_contracts_do_not_count() {
    let model = "object A { [Spec: Requires(False)] Unit m() { } } main { A!m(); }";
    explore(model).assert("violated", &["precondition"]);
    explore(&format!("{model} protocol P {{ main -> A.m; }}")).assert("verified", &[]);
}

#[test]
fn check_searches_a_model_with_local_types_for_a_broken_contract() {
    let model = |main: &str| {
        format!(
            "[Spec: ObjInv(n > 0)] class C(Int n) {{ [Spec: Local(\"Put(true)\")] Unit a() {{ }} }}
             [Spec: Requires(n > 0)] class D(Int n) {{ }} {{ {main} }}"
        )
    };
    ask(&["check"], &model("new C(1);")).assert("verified", &[]);
    ask(&["check"], &model("new C(0);")).assert("violated", &["invariant"]);
    let answer = ask(&["check"], &model("new D(0);"));
    assert!(answer.assert("verified", &[]).warnings().contains(&"precondition"));
}

fn stored(name: &str) -> String {
    std::fs::read_to_string(in_repository("tests/formats/v1").join(name)).unwrap()
}

fn monitored(model: &str, trace: &str) -> Answer {
    let folder = Folder::new().with("account.abs", model).with("run.jsonl", trace);
    folder.ask(&["monitor", "account.abs", "--trace", "run.jsonl"])
}

#[test]
fn a_stored_trace_is_judged_against_the_contracts_at_hand() {
    let model = stored("account.abs");
    let trace = stored("account.jsonl");
    monitored(&model, &trace).assert("ok", &[]);
    for (old, new, verdict, codes) in [
        ("funds >= 0", "funds >= 3", "violated", &["invariant"][..]),
        ("result == funds", "result == last(funds) + amount", "violated", &["postcondition"]),
        ("[Spec: Requires(n >= 0)]", "", "ok", &[]),
        ("[Spec: Requires(n >= 0)]", "[Spec: Ensures(result >= 0)]", "unproven", &["limit"]),
    ] {
        assert!(model.contains(old));
        monitored(&model.replace(old, new), &trace).assert(verdict, codes);
    }
    for (old, new) in [
        ("\"argument 1\":3", "\"argument 1\":true"),
        ("\"argument 1\":3", "\"argument 7\":3"),
        ("\"contract\":\"ObjInv Account\"", "\"contract\":\"ObjInv Other\""),
        ("\"when\":\"ends\"", "\"when\":\"never\""),
    ] {
        assert!(trace.contains(old));
        monitored(&model, &trace.replacen(old, new, 1)).assert("invalid", &["syntax"]);
    }
    monitored(&model, &trace.replace("{\"this.funds\":5}", "{}")).assert("unproven", &["limit"]);
}

#[test]
fn a_trace_from_before_a_contract_tells_what_its_events_can() {
    let model = |annotations: [&str; 3]| {
        let [invariant, ensures, helper] = annotations;
        format!(
            "{invariant} class C {{ Int n = 0; {ensures} Unit run() {{ this.up(); }}
               {helper} Unit up() {{ n = n + 1; }} }} {{ new C(); }}"
        )
    };
    let folder = Folder::new().with("account.abs", model([""; 3]));
    folder.ask(&["run", "account.abs", "--trace", "run.jsonl"]).assert("ok", &[]);
    let trace = folder.read("run.jsonl");
    for (annotations, verdict, codes) in [
        (["[Spec: ObjInv(n < 2)]", "[Spec: Ensures(n == old(n) + 1)]", ""], "ok", &[][..]),
        (["[Spec: ObjInv(n < 1)]", "", ""], "violated", &["invariant"]),
        (["", "[Spec: Ensures(n == old(n))]", ""], "violated", &["postcondition"]),
        (["", "[Spec: Ensures(n > last(n))]", ""], "unproven", &["limit"]),
        (["", "", "[Spec: Requires(n == 0)]"], "unproven", &["limit"]),
        ([""; 3], "invalid", &["no-protocol"]),
    ] {
        monitored(&model(annotations), &trace).assert(verdict, codes);
    }
}
