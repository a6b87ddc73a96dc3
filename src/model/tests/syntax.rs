use super::*;

#[test]
fn operators_bind_as_in_abs() {
    for (text, structure) in [
        ("1 - 2 - 3 * -4 % 5", "Subtract(Subtract(1, 2), Remainder(Multiply(3, -4), 5))"),
        ("!True || 1 < 2 == False && True", "Or(!true, And(Equal(Less(1, 2), false), true))"),
        (r#""a\"\n\\" + `b\$$1$\``"#, r#"Add("a\"\n\\", Add(Add("b$", toString(1)), "`"))"#),
        ("`$`$1$`$`", "toString(1)"),
        ("set[1, 2]", "set([1, 2])"),
        ("list[1, 2]", "[1, 2]"),
    ] {
        let model = accepts(&format!("{{ {text}; }}"));
        assert_eq!(written(&model.program, last_value(&model)), structure);
    }
}

#[test]
fn the_new_words_are_names_elsewhere() {
    accepts(
        "class C { Int result = 0; Unit main(Int role, Int old, Int exists) { Int object = old + \
         exists; Int or = object; } }
         def Int repeat(Int at, Int protocol) = at * protocol; { Int main = repeat(1, 2); }",
    );
    warns("name", "`as`", "{ Int ‸as = 1; Int b = as + as; }");
}

#[test]
fn older_forms_are_read() {
    accepts(
        "def Int f(Int x) = if x > 0 then let (Int y) = x in y else case x { 0 => 1; _ => 2; };",
    );
    accepts(
        r#"{ case 1 { 0 => skip; n => { println("n"); } }
             case 1 { 0 => print("a") | _ => print("b") }; }"#,
    );
    accepts(r#"{ if True then print("a") else print("b"); Fut<Int> f; case 1 { _ => f }.get; }"#);
}

#[test]
fn one_mistake_is_one_error() {
    for (words, text) in [
        ("`;`", "object A { Int m() { Int x = 1‸\n return x; } }"),
        ("`)`", "object A { Unit m() { if (1 > 0 ‸{ skip; } else { skip; } skip; } }"),
        ("`}`", "class C { Unit m() { skip; ‸Unit n() { skip; } } { skip; }"),
        ("`}`", "object A { Unit m() { skip; } ‸main { A!m(); }"),
        ("an expression", "{ Int x = case 1 { 0 => ‸; _ => 2; }; Int y = x; }"),
        ("remove it", "object A { } ‸} main { }"),
        ("`==`", "{ Int x = 0; if (x ‸= 1) skip; }"),
        ("store the value", "{ Fut<Int> f; Int x = 1 + (f‸.get); }"),
        ("upper-case", "{ ‸int x = 1; }"),
        ("lower-case", "class C { Unit ‸Go() { skip; } }"),
        ("foreach", "{ ‸for (Int i = 0; i < 3; i = i + 1) { skip; } }"),
        ("single `&`", "{ Fut<Int> f; await f? ‸&& True; }"),
        ("never closed", "{ println(‸\"a);\n skip; }"),
        ("never closed", "{ skip; } ‸/* a"),
        ("unknown escape", r#"{ println("a‸\d"); }"#),
        ("in this order", "protocol P { main -> A.m ensures True ‸requires True; }"),
        ("`or`", "protocol P { choice at A { } ‸}"),
    ] {
        refuses("syntax", words, text);
    }
}

#[test]
fn independent_mistakes_are_all_reported() {
    let model = load_text(
        "def Int f() = ;\nobject A { Unit m() {\nInt x = * 2;\nskip;\nA!m(; } }\nprotocol P { A \
         B; }",
    );
    let line =
        |found: &Diagnostic| model.sources.line_column(found.primary.as_ref().unwrap().span).0;
    assert_eq!(model.diagnostics.iter().map(line).collect::<Vec<_>>(), [1, 3, 5, 6]);
}

#[test]
fn foreign_characters_name_what_to_write() {
    for (words, text) in [
        ("straight double quotes", "{ println(‸“hi there”); }"),
        ("straight double quotes", "{ println(‸'hi'); }"),
        ("`->`", "protocol P { main ‸→ A.m; }"),
        ("`reads`", "protocol P { A ‸↑ f; }"),
        ("`&&`", "protocol P { main ensures True ‸∧ True; }"),
        ("`exists`", "protocol P { main ensures ‸∃ Int k: k > 0; }"),
        ("`-`", "{ Int x = 2 ‸– 1; }"),
        ("cannot hold `ö`", "{ Int gr‸öße = 1; }"),
        ("U+0040", "{ ‸@@@ skip; }"),
    ] {
        refuses("syntax", words, text);
    }
}

#[test]
fn product_lines_are_unsupported() {
    refuses(
        "unsupported",
        "deltas",
        "module M; { f(); } ‸delta D; adds def Int f() = 1; productline L; features F';",
    );
}

#[test]
fn an_unpaired_brace_or_dollar_is_one_error() {
    refuses("syntax", "`{`", "class C { Unit m(I a) ‸Fut<Int> f = a!n(); a!n(); f.get; } }");
    refuses("syntax", "a step", "main {} protocol P { choice at main { main reads f; ‸or { } }");
    refuses("syntax", "`$`", "{ println(`id$ got ‸item $item$`); }");
}

#[test]
fn older_models_negate_with_a_tilde() {
    let model = accepts("{ Bool b = ~True && ~~False; }");
    assert_eq!(written(&model.program, last_value(&model)), "And(!true, !!false)");
}

#[test]
fn a_statement_may_start_with_a_case_operand() {
    for rest in ["+ 1", "* 2 < 3", "== 2 && True"] {
        let model =
            accepts(&format!("{{ case case 1 {{ n => n }} {{ 1 => 2; _ => 3; }} {rest}; }}"));
        assert!(matches!(last_value(&model).kind, ExprKind::Binary(..)), "{rest}");
    }
    accepts("interface I {} { I o; case 1 { _ => o } as I; case 1 { _ => o } implements I; }");
    accepts("{ case case 1 { n => n } + 1 { _ => skip; } -1; }");
}

#[test]
fn two_backslashes_in_a_template_string_stay_two() {
    let model = accepts(r"{ `\$ \` \n \\$`; }");
    assert!(matches!(&last_value(&model).kind, ExprKind::String(it) if &**it == r"$ ` \n \\$"));
}
