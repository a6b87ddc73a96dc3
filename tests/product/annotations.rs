//! `check` on one class with `Local` annotations and no protocol.

use crate::support::{Answer, ask};

/// The class has a `server` role and the invariant that `count` is not negative.
fn check(members: &str) -> Answer {
    let class = "interface Server { Int ask(Int n); Unit stop(); }
        [Spec: Role(\"server\", this.s)] [Spec: ObjInv(this.s != null && this.count >= 0)]
        class C(Server s, Server other) { Int count = 0;";
    ask(&["check"], &format!("{class} {members} }}"))
}

fn verdicts(answer: &Answer) -> Vec<(&str, &str)> {
    let methods = answer.json["methods"].as_array().unwrap().iter();
    methods
        .map(|method| (method["name"].as_str().unwrap(), method["verdict"].as_str().unwrap()))
        .collect()
}

#[test]
fn each_form_of_a_local_type_is_proved_and_refused() {
    let loop_of = |argument| {
        format!("Int i = 0; while (i < k) {{ s!ask({argument}); i = i + 1; }} s!stop();")
    };
    let pairs = [
        ("server!ask(n > 0).Put(true)", "s!ask(1);", "s!ask(0);", "precondition"),
        (
            "server!stop",
            "s!stop();",
            "if (other != null) other!stop(); else s!stop();",
            "unexpected-action",
        ),
        ("server!stop + skip", "if (k > 0) s!stop();", "s!stop(); s!stop();", "unexpected-action"),
        ("server!ask(n > 0) + server!ask(n <= 0)", "s!ask(k);", "skip;", "unexpected-action"),
        ("(server!ask(n >= 0))*.server!stop", &loop_of("i"), &loop_of("i - 1"), "precondition"),
        (
            "Put(this.count > old(this.count))",
            "count = count + 1;",
            "count = count + k * k;",
            "postcondition",
        ),
        (
            "Susp(this.count > 0).Put(this.count >= 0)",
            "count = 1; suspend;",
            "suspend;",
            "invariant",
        ),
        (
            "Susp.Put(this.count == 1)",
            "suspend; count = 1;",
            "count = 1; suspend;",
            "postcondition",
        ),
        ("skip", "count = 0;", "count = k;", "invariant"),
        (
            "server!ask.server!ask.Get(f)",
            "Fut<Int> f = s!ask(1); Fut<Int> g = s!ask(2); g = f; g.get;",
            "Fut<Int> f = s!ask(1); Fut<Int> g = s!ask(2); g.get;",
            "wrong-future",
        ),
    ];
    for (local_type, right, wrong, code) in pairs {
        let method =
            |name, body| format!("[Spec: Local(\"{local_type}\")] Unit {name}(Int k) {{ {body} }}");
        let answer = check(&(method("right", right) + &method("wrong", wrong)));
        answer.assert("unproven", &[code]);
        assert_eq!(
            verdicts(&answer),
            [("C.right", "verified"), ("C.wrong", "unproven")],
            "{local_type}"
        );
    }
}

#[test]
fn a_method_with_no_annotation_must_keep_the_invariant() {
    let reader = "[Spec: Local(\"Put(result >= 0)\")] Int read() { return count; }";
    check(&format!("{reader} Unit up() {{ count = count + 1; }}")).assert("verified", &[]);
    let answer = check(&format!("{reader} Unit down() {{ count = count - 1; }}"));
    assert_eq!(
        verdicts(answer.assert("unproven", &["invariant"])),
        [("C.read", "verified"), ("C.down", "unproven")]
    );
}

#[test]
fn another_annotation_gets_a_warning_and_a_broken_one_an_error() {
    let method = |spec| format!("[Spec: Local(\"skip\")] [Spec: {spec}] Unit m() {{ skip; }}");
    check(&method("Ensures(False)")).assert("unproven", &["postcondition"]);
    let answer = check(&method("Overlaps(\"m\")"));
    assert_eq!(answer.assert("verified", &[]).warnings(), ["unsupported"]);
    check("[Spec: Local(\"nobody!stop\")] Unit m() { skip; }").assert("invalid", &["name"]);
}

#[test]
fn other_methods_run_during_each_kind_of_await() {
    let method =
        |local_type, body| format!("[Spec: Local(\"{local_type}\")] Unit m(Int k) {{ {body} }}");
    let timed = method(
        "(Susp)*.Put(this.count == 0)",
        "count = 0; while (k > 0) { await duration(1, 1); k = k - 1; }",
    );
    check(&format!("{timed} Unit up() {{ count = 1; }}")).assert("unproven", &["postcondition"]);
    let waiting = "Fut<Int> f;".to_owned() + &method("server!ask.Susp", "f = s!ask(1); await f?;");
    check(&waiting).assert("verified", &[]);
    check(&format!("{waiting} Unit clear() {{ f = null; }}"))
        .assert("unproven", &["runtime-error"]);
}

#[test]
fn an_object_invariant_with_old_is_not_assumed() {
    let class = "[Spec: ObjInv(x <= old(x) + 1)] class C { Int x = 0; Unit up() { x = x + 1; }
        [Spec: Local(\"Susp.Put(result <= old(x) + 1)\")] Int m() { suspend; return x; } }";
    ask(&["check"], class).assert("unsupported", &["postcondition", "unsupported"]);
}

#[test]
fn old_of_a_parameter_is_its_first_value() {
    let method = |value| {
        format!("[Spec: Local(\"Put(result == {value})\")] Int m(Int n) {{ n = n + 1; return n; }}")
    };
    check(&method("old(n) + 1")).assert("verified", &[]);
    check(&method("old(n)")).assert("unproven", &["postcondition"]);
}

#[test]
fn an_invariant_is_not_assumed_where_the_class_itself_breaks_it() {
    let model = |start: &str| {
        let reader = "[Spec: Local(\"Put(result > 0)\")] Int m() { return x; }";
        format!("[Spec: ObjInv(x > 0)] class C(Int k) {{ {start} {reader} }}")
    };
    ask(&["check"], &model("Int x = k;")).assert("verified", &[]);
    ask(&["check"], &model("Int x = 0;")).assert("unproven", &["invariant"]);
    let recovering = "Int x = 1; recover { _ => x = 0; }";
    ask(&["check"], &model(recovering)).assert("verified", &[]);
    ask(&["check"], &model(&format!("{recovering} Unit fail() {{ assert k > 0; }}")))
        .assert("unproven", &["runtime-error"]);
}

#[test]
fn what_the_arguments_do_not_decide_is_proved_of_a_new_object() {
    let check = |start: &str| {
        let class = "interface S { [Atomic] Unit hello(); } [Spec: ObjInv(x == 1 && k > 0)] class \
                     C(Int k, S s) implements S";
        let start = format!("{start} [Atomic] Unit hello() {{ x = x * x; }}");
        ask(
            &["check"],
            &format!(
                "{class} {{ {start} [Spec: Local(\"Put(result == 1)\")] Int m() {{ return x; }} }}"
            ),
        )
    };
    let counting = |hint, bound| {
        format!("Int x = 0; {{ [Spec: WhileInv({hint})] while (x < {bound}) x = x + 1; }}")
    };
    for right in [
        "Int x = 1; { s!hello(); }",
        "Int x = k;",
        &counting("x <= 1", "1"),
        "Int x = min(1, k + random(2));",
    ] {
        check(right).assert("verified", &[]);
    }
    let aliased = "{ S me = when s == null then this else s; me.hello(); x = 1; }";
    check(&format!("Int x = 1; {aliased}")).assert("verified", &[]);
    let unhinted = "Int x = 0; { Int i = 0; while (i < 3) { x = x + 1; i = i + 1; } }";
    for wrong in [
        "Int x = 0; { s!hello(); }",
        "Int x = random(9);",
        "Int x = k + random(2);",
        &format!("Int x = 2; {aliased}"),
        "Int x = 0; { try { skip; } catch _ => x = 1; }",
        unhinted,
        &counting("x == 1", "0"),
    ] {
        check(wrong).assert("unproven", &["invariant"]);
    }
}

#[test]
fn an_object_invariant_may_name_a_role() {
    let class = "interface S { Unit hello(); } [Spec: Role(\"server\", s)] [Spec: \
                 ObjInv(hasRole(t, \"server\") && s != null)]
        class C(S s) { S t = s; [Spec: Local(\"server!hello\")] Unit m() { t!hello(); } }";
    ask(&["check"], class).assert("verified", &[]);
}

#[test]
fn only_the_local_type_of_a_spec_counts() {
    let tags = "[Old: Local(\"Put(result == 1)\")] [Spec: Local(\"Put(result == 2)\")]";
    check(&format!("{tags} Int m() {{ return 1; }}")).assert("unproven", &["postcondition"]);
}

#[test]
fn a_local_type_rests_on_no_fault_that_is_only_a_warning() {
    let check = |declarations: &str, body: &str, main: &str| {
        let typed = format!("[Spec: Local(\"(s!ask)*.Put(result > 0)\")] Int go() {{ {body} }}");
        let model = format!(
            "interface S {{ [Spec: Requires(x > 0)] Unit ask(Int x); }} interface I {{ Int go(); }}
            class S implements S {{ Unit ask(Int x) {{ skip; }} }} {declarations}
            [Spec: Role(\"s\", s)] class C(Int n, S s) implements I {{ {typed} }}
            {{ S s = new S(); Int k = 0; {main} I c = new C(k, s); c!go(); }}"
        );
        ask(&["check"], &model)
    };
    let broken = "class Other { [Spec: Ensures(result > 0)] Int m() { return 0; } }";
    let right = check(broken, "s!ask(1); return 1;", "");
    assert_eq!(right.assert("verified", &[]).warnings(), ["postcondition"]);
    check(broken, "s!ask(0); return 1;", "").assert("unproven", &["precondition"]);
    let inverse = "[Spec: Ensures(True)] def Rat inverse(Int x) = 1 / x;";
    check(inverse, "inverse(0); return 1;", "").assert("unproven", &["runtime-error"]);
    for main in ["[Spec: WhileInv(k > 0)] while (random(2) == 0) k = k * 2;", "[Cost: 1.5] skip;"] {
        check("", "return n;", main).assert("unproven", &["postcondition"]);
    }
}
