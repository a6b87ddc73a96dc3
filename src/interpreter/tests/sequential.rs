//! Expressions, statements and exceptions within one process.

use super::*;

#[track_caller]
fn assert_values(declarations: &str, cases: &[(&str, &str)]) {
    let body: String =
        cases.iter().map(|(expr, _)| format!("println(toString({expr}));")).collect();
    let (_, output) = run_with(&format!("{declarations} {{ {body} }}"), Scheduler::Seed(0));
    let found: Vec<_> = cases.iter().map(|(expr, _)| *expr).zip(output.lines()).collect();
    assert_eq!(found, cases);
}

#[test]
fn numbers_are_exact_and_unbounded() {
    let cases = [
        ("9223372036854775807 + 1", "9223372036854775808"),
        ("(9223372036854775807 + 1) - 1 == 9223372036854775807", "True"),
        ("-(-9223372036854775807 - 1)", "9223372036854775808"),
        ("(-9223372036854775807 - 1) / -1", "9223372036854775808"),
        ("(-9223372036854775807 - 1) % -1", "0"),
        ("4294967296 * 4294967296", "18446744073709551616"),
        ("6 / 4", "3/2"),
        ("1/2 + 1/2 == 1", "True"),
        ("list[-7 % 2, 7 % -2]", "list[-1,1]"),
        ("(-7/2) % 1", "-1/2"),
        ("list[truncate(-7/2), numerator(-6/4), denominator(-6/4)]", "list[-3,-3,2]"),
        ("list[floor(-1.5), ceil(-1.5)]", "list[-2,-1]"),
        ("Pair(rat(0.25), float(1/4))", "Pair(1/4,0.25)"),
        ("-0.0", "0.0"),
        ("list[abs(-3/2), min(1, 1/2), max(1, 1/2)]", "list[3/2,1/2,1]"),
    ];
    assert_values("", &cases);
}

#[test]
fn data_compares_by_constructor_name_and_prints_as_in_the_backends() {
    let cases = [
        ("Apple < Zebra(0)", "True"),
        ("Cons(1, Nil) < Nil", "True"),
        ("Zebra(2) < Zebra(10)", "True"),
        ("False < True", "True"),
        ("\"Z\" < \"a\"", "True"),
        ("set[3, 1, 3] == set[1, 3]", "True"),
        ("Pair(set[2, 1], map[Pair(\"a\", Nil)])", "Pair(set[1,2],map[Pair(\"a\",list[])])"),
        ("Pair(set[], map[])", "Pair(EmptySet,EmptyMap)"),
        (r#"Just("a\"b\\c\td")"#, "Just(\"a\\\"b\\c\td\")"),
        ("substr(\"ab\", 2, 0) + substr(\"ab\", 0, 2)", "ab"),
        ("substr(\"h\u{e9}llo\", 1, 3) + toString(strlen(\"\u{e9}\"))", "\u{e9}ll1"),
    ];
    assert_values("data T = Zebra(Int) | Apple;", &cases);
}

#[test]
fn evaluation_is_lazy_and_patterns_compare_bound_variables() {
    let cases = [
        ("False && 1 / 0 == 1", "False"),
        ("True || 1 / 0 == 1", "True"),
        ("when True then 1 else 1 / 0", "1"),
        ("case Pair(5, 5) { Pair(x, x) => 1 | _ => 2 }", "1"),
        ("let Int x = 7 in case Pair(5, 5) { Pair(x, _) => 1 | Pair(_, y) => y }", "5"),
        ("case list[1, 2] { Cons(_, Nil) => 0 | Cons(1, Cons(y, _)) => y }", "2"),
    ];
    assert_values("", &cases);
}

#[test]
fn loops_and_switches() {
    let text = "{ foreach (v, i in list[\"a\", \"b\"]) { print(v + toString(i)); }
        Int n = 0; while (n < 3) { switch (n) { 1 => print(\"one\"); m => print(toString(m)); } n \
                = n + 1; } }";
    assert_eq!(printed(text), "a0b10one2");
}

#[test]
fn a_value_with_shared_parts_is_not_unfolded() {
    let text = "data Tree = Leaf | Fork(Tree, Tree);
        object O { Tree t = Leaf; Int grow(Int k) { while (k > 0) { t = Fork(t, t); k = k - 1; } \
                return 1; } }
        { Int done = O.grow(80); println(toString(done)); }";
    assert_eq!(printed(text), "1");
}

#[test]
fn many_pending_calls_do_not_use_up_the_work_of_a_run() {
    let text = "object O { Int n = 0; Unit add() { n = n + 1; if (n == 40000) println(\"all\"); } \
                Unit go() {
        Int i = 0; while (i < 40000) { this!add(); i = i + 1; } } } { O!go(); }";
    assert_eq!(printed(text), "all");
}

#[test]
fn reversing_takes_linear_time() {
    let text =
        "{ println(toString(Pair(reverse(list[1, 2, 3]), head(reverse(range(1, 100000)))))); }";
    assert_eq!(printed(text), "Pair(list[3,2,1],100000)");
}

#[test]
fn a_missing_method_of_the_library_is_refused_at_its_call() {
    let text =
        "module M; import * from ABS.Meta; { Runtime r = new Runtime(); r!getProductLine(); }";
    let refusal =
        &assert_explored(text, Conclusion::Unsupported, &[Code::Unsupported]).diagnostics[0];
    assert_eq!(
        refusal.message,
        "Absolve cannot run `Runtime.getProductLine` of the standard library"
    );
}

#[test]
fn deep_recursion_and_long_lists_need_no_deep_stack() {
    let text = "def List<Int> upto(Int n) = when n == 0 then Nil else Cons(n, upto(n - 1));
        data Tower = Ground | Floor(Tower, Int);
        def Tower tower(Int n) = when n == 0 then Ground else Floor(tower(n - 1), n);
        object O { Int depth(Int n) { if (n == 0) return 0; Int d = this.depth(n - 1); return d + \
                1; } }
        { List<Int> a = upto(100000); Tower t = tower(100000); Int d = O.depth(100000);
          println(toString(Pair(a == upto(100000), t < tower(100000))));
          println(toString(list[length(a), strlen(toString(a)), strlen(toString(t)), d])); }";
    let small_stack = std::thread::Builder::new().stack_size(1 << 20);
    let check = move || {
        assert_eq!(printed(text), "Pair(True,False) list[100000,588900,1288901,100000]");
        assert_eq!(explore_within(text, &Bounds::default()).conclusion, Conclusion::Clean);
    };
    small_stack.spawn(check).unwrap().join().unwrap();
}

#[test]
fn each_runtime_error_points_at_the_users_code() {
    for (statement, message, blamed) in [
        ("assert 1 > 2;", "an assertion fails", "1 > 2"),
        ("Int z = 0; Int r = 1 % z;", "division by zero", "1 % z"),
        ("Float r = 1.0 / 0.0;", "division by zero", "1.0 / 0.0"),
        ("Int r = nth(list[1], 1) + 1;", "no pattern matches", "nth(list[1], 1)"),
        ("Int r = first(Nil);", "no pattern matches", "head(l)"),
        ("switch (3) { 1 => skip; }", "no pattern matches", "3"),
        ("I o = null; o!m();", "call on `null`", "o!m()"),
        ("Fut<Int> f; f.get;", "the future is `null`", "f.get"),
        ("Fut<Int> f; await f?;", "the future is `null`", "f"),
        ("Int r = random(0);", "`random` needs a bound above 0", "random(0)"),
        (r#"substr("ab", 1, 2);"#, "`substr` reaches outside its string", r#"substr("ab", 1, 2)"#),
        (r#"substr("a", -1, 1);"#, "`substr` reaches outside its string", r#"substr("a", -1, 1)"#),
        ("throw Oops(3);", "uncaught exception `Oops(3)`", "throw Oops(3);"),
    ] {
        let text = format!(
            "exception Oops(Int); def Int first(List<Int> l) = head(l); interface I {{ Unit m(); \
             }} {{ {statement} }}"
        );
        let error = &assert_wrong(&text, Code::RuntimeError).diagnostics[0];
        let span = error.primary.as_ref().unwrap().span;
        assert_eq!((error.message.as_str(), model(&text).sources.text(span)), (message, blamed));
    }
}

#[test]
fn finally_runs_on_every_way_out() {
    let text = "exception A; exception B;
        object O {
          Int early() { try { try { return 1; } catch _ => skip; finally print(\"i\"); } catch _ \
                => skip; finally print(\"o\"); return 2; }
          Unit thrower() { throw A; }
        }
        { try print(\"1\"); catch _ => print(\"no\"); finally print(\"2\");
          try { try throw A; catch B => print(\"no\"); finally print(\"3\"); } catch A => \
                print(\"4\");
          try { try throw A; catch A => throw B; finally print(\"5\"); } catch { A => \
                print(\"no\"); B => print(\"6\"); }
          try { Rat r = 1 + length(list[1 / 0]); } catch DivisionByZeroException => print(\"7\");
          Int r = O.early(); print(toString(r)); }";
    assert_eq!(printed(text), "1234567io1");
}

#[test]
fn what_no_command_runs_is_unsupported_only_where_a_run_gets_to_it() {
    let text = |reached| {
        format!("def Int foreign() = builtin; {{ if ({reached}) {{ Int i = foreign(); }} }}")
    };
    assert_clean(&text("False"));
    assert_explored(&text("True"), Conclusion::Unsupported, &[Code::Unsupported]);
    assert_explored("{ String line = readln(); }", Conclusion::Unsupported, &[Code::Unsupported]);
    assert_explored("object A { }", Conclusion::Invalid, &[Code::Usage]);
}

#[test]
fn values_that_outgrow_the_limits_are_no_crash() {
    assert_explored(
        "{ String s = \"x\"; while (True) s = s + s; }",
        Conclusion::Unproven,
        &[Code::Limit],
    );
    assert_explored("{ Int i = 2; while (True) i = i * i; }", Conclusion::Unproven, &[Code::Limit]);
}

#[test]
fn a_builtin_outside_its_domain_fails_as_a_pattern_does() {
    for call in ["random(0)", "substr(\"\", 1, 0)"] {
        let text =
            format!("{{ try {call}; catch PatternMatchFailException => print(\"caught\"); }}");
        assert_eq!(printed(&text), "caught");
    }
}
