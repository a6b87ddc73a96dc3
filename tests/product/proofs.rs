//! What a failed proof advises, and proofs too long to keep as cases.

use crate::support::ask;

#[test]
fn a_failed_proof_names_the_condition_that_mends_it() {
    let object = "object S {
        Int n = 1;
        Unit put(Int k) { n = k; }
        Int share() { return 6 % n; }
        Int one() { return 1; }
        Int first(List<Int> l) { return head(l); }
    }";
    let advice = [
        ("S!first(list[1]);", "main -> S.first @;", "requires l != Nil"),
        (
            "S.put(2); S!share();",
            "main -> S.put as f requires k > 0 @; main reads f; main -> S.share;",
            "ensures n != 0",
        ),
        (
            "Int r = S.one(); assert r > 0;",
            "main -> S.one as f @; main reads f;",
            "ensures result > 0",
        ),
        (
            "S.put(2); S!share();",
            "repeat @ { main -> S.put as f requires k > 0; main reads f; } main -> S.share;",
            "invariant S.n != 0",
        ),
    ];
    for (code, steps, condition) in advice {
        let check = |added| {
            ask(
                &["check"],
                &format!(
                    "{object} main {{ {code} }} protocol P {{ {} }}",
                    steps.replace('@', added)
                ),
            )
        };
        let answer = check("");
        let help = answer.assert("unproven", &["runtime-error"]).json["diagnostics"][0]["help"]
            .to_string();
        assert!(help.contains(&format!("`{condition}`")), "{help}");
        check(condition).assert("verified", &[]);
    }
}

/// The help of the one error of an unproven model.
fn help(model: &str) -> String {
    let answer = ask(&["check"], model);
    assert_eq!((answer.verdict(), answer.errors().len()), ("unproven", 1), "{:#}", answer.json);
    answer.json["diagnostics"][0]["help"].to_string()
}

#[test]
fn no_condition_is_advised_that_a_run_breaks() {
    // The proof would go through with `n != 0`, which is false before the first iteration.
    let at_the_start = help(
        "object S { Int n = 0; Unit put(Int k) { n = k; } Int share() { return 6 % n; } }
         main { S.put(2); S!share(); }
         protocol P { repeat { main -> S.put as f requires k > 0; main reads f; } main -> S.share; }",
    );
    assert!(at_the_start.contains("`invariant ...`"), "{at_the_start}");
    let in_a_run = help(
        "object S { Unit m(Int a, Int b) { assert a > 0 || b == 7; } }
         main { S!m(0, 7); } protocol P { main -> S.m; }",
    );
    assert!(in_a_run.contains("`requires ...`"), "{in_a_run}");
}

#[test]
fn a_counter_model_has_no_string_that_the_solver_made_up() {
    let model = r#"object A { Unit m(List<String> l) { assert l == Nil; } }
        main { A!m(Nil); } protocol P { main -> A.m; }"#;
    let note = ask(&["check"], model).json["diagnostics"][0]["notes"][0].to_string();
    assert!(note.contains("l = list[") && !note.contains('!'), "{note}");
}

#[test]
fn a_loop_that_does_not_fit_is_blamed_as_a_loop() {
    let open = "A -> B.open as f; A reads f;";
    let both = format!("repeat {{ {open} A -> B.close as f; A reads f; }}");
    for (body, steps, blame, help) in [
        ("B.open();", open, "this loop fits no `repeat`", "needs a `repeat"),
        ("B.open();", &both, "this loop does not fit", "must do all steps"),
        (
            "B.open(); B.close();",
            &format!("repeat {{ {open} }}"),
            "this loop does not fit",
            "add `A <-> B.close;` to the repeat",
        ),
    ] {
        // With no iteration there is no wrong run, and with two there is.
        for count in [0, 2] {
            let model = format!(
                "object A {{ Unit go(Int n) {{ while (n > 0) {{ {body} n = n - 1; }} }} }}
                 object B {{ Unit open() {{ }} Unit close() {{ }} }}
                 main {{ A!go({count}); }} protocol P {{ main -> A.go; {steps} }}"
            );
            let errors = ask(&["check"], &model).json["diagnostics"].to_string();
            assert!(errors.contains(blame) && errors.contains(help), "{model}\n{errors}");
        }
    }
}

#[test]
fn a_recursive_helper_is_blamed_for_what_it_hides() {
    let model = "object A { Int count(Int n) { if (n <= 0) return 0; Int rest = this.count(n - \
                 1); return rest + 1; } }
        main { A!count(3); } protocol P { main -> A.count ensures result >= 0; }";
    let answer = ask(&["check"], model);
    let help =
        answer.assert("unproven", &["postcondition"]).json["diagnostics"][0]["help"].to_string();
    assert!(help.contains("`def`") && !help.contains("requires"), "{help}");
}

#[test]
fn a_missing_read_is_spelt_out() {
    let model = "object S { Unit m() { skip; } } main { Fut<Unit> done = S!m(); done.get; } \
                 protocol P { main -> S.m; }";
    let help = ask(&["check"], model).json["diagnostics"][0]["help"].to_string();
    assert!(help.contains("`main reads done;`"), "{help}");
}

#[test]
fn no_step_is_advised_after_a_call_to_oneself() {
    let model = |code: &str, steps: &str| {
        format!(
            "object A {{ Unit m() {{ skip; }} Unit go() {{ {code} }} }} main {{ A!go(); }}
            protocol P {{ main -> A.go; {steps} }}"
        )
    };
    let answer = ask(&["check"], &model("await this!m();", "A -> A.m;"));
    let diagnostics =
        answer.assert("violated", &["unexpected-action"]).json["diagnostics"].to_string();
    assert!(diagnostics.contains("`this.m()`") && !diagnostics.contains("add "), "{diagnostics}");
    ask(&["check"], &model("this.m();", "")).assert("verified", &[]);
}

#[test]
fn the_values_shown_meet_the_precondition() {
    let model = "object A { Int twice(Int n) { return 2 * n; } } main { A!twice(8); }
        protocol P { main -> A.twice requires 6 < n && n < 9 ensures result > 14; }";
    let answer = ask(&["check"], model);
    assert_eq!(
        answer.json["diagnostics"][0]["notes"][0],
        "what is known here allows result = 14, n = 7"
    );
}

#[test]
fn a_quantifier_takes_no_object_of_another_type() {
    let check = |ty: &str, object: &str, claim: &str| {
        let objects = format!(
            "interface I {{ }} object B {{ }} object C implements I {{ }} object A {{ Unit m({ty} \
             x) {{ }} }}"
        );
        let step = format!("main -> A.m requires x == {object} ensures {claim};");
        ask(&["check"], &format!("{objects} main {{ A!m({object}); }} protocol P {{ {step} }}"))
    };
    check("I", "C", "exists I o: o == x && B != null").assert("verified", &[]);
    check("I", "C", "exists B o: o != B && o != null").assert("violated", &["postcondition"]);
    let in_data = "exists Maybe<B> o: o != Nothing && o != Just(B) && o != Just(null)";
    check("I", "C", in_data).assert("violated", &["postcondition"]);
    check("Object", "B", "exists I o: o == x").assert("violated", &["postcondition"]);
}

#[test]
fn questions_about_quantifiers_count_against_the_search() {
    let model = "object A { Int n = 0; Unit set(Int x) { n = x; } }
        main { Int r = random(1000000); A!set(r); }
        protocol P { main -> A.set ensures exists Int half: n >= 0 && n < 2 * half && 2 * half <= \
                 n + 2; }";
    let answer = ask(&["check"], model);
    let queries =
        answer.assert("unproven", &["postcondition"]).json["stats"]["queries"].as_u64().unwrap();
    assert!((100..1000).contains(&queries), "{queries}");
}

#[test]
fn deeply_nested_records_do_not_double_the_work_at_each_level() {
    let types: String =
        (0..60).map(|level| format!("data D{level} = C{level}(D{0}, D{0});", level + 1)).collect();
    let rest = "data D60 = Leaf; object A { Unit m(Maybe<D0> d) { } } main { A!m(Nothing); } \
                protocol P { main -> A.m; }";
    ask(&["check"], &(types + rest)).assert("verified", &[]);
}

#[test]
fn a_long_row_of_optional_calls_is_matched_in_step_with_the_code() {
    let model = |calls: usize, bound: usize| {
        let code: String = (0..calls).map(|number| format!("if (x > {number}) S.up();")).collect();
        let choice = "choice at A { A -> S.up as f ensures n == old(n) + 1; A reads f; } or { }";
        format!(
            "object S {{ Int n = 0; Unit up() {{ n = n + 1; }} Int total() {{ return n; }} }}
            object A {{ Unit go(Int x) {{ {code} S!total(); }} }}
            main {{ A!go(100); }}
            protocol P {{ main -> A.go; {} A -> S.total ensures result <= {bound}; }}",
            choice.repeat(40)
        )
    };
    ask(&["check"], &model(40, 40)).assert("verified", &[]);
    ask(&["check"], &model(40, 39)).assert("violated", &["postcondition"]);
    ask(&["check"], &model(41, 40)).assert("violated", &["unexpected-action"]);
}

#[test]
fn a_long_row_of_ifs_is_not_split_into_paths() {
    let code = "if (random(2) == 0) sum = sum + 1; else sum = sum + 2;".repeat(60);
    let model =
        |bound| format!("main {{ Int sum = 0; {code} assert sum >= {bound}; }} protocol P {{ }}");
    ask(&["check"], &model(60)).assert("verified", &[]);
    ask(&["check"], &model(61)).assert("violated", &["runtime-error"]);
}
