//! What the ABS compiler refuses gets a warning, and the nearest text that it accepts gets none.

use super::{accepts, warns};

#[test]
fn imports_and_exports_are_plain_and_come_first() {
    let base = "module A; export X; data X; data Y; module B;";
    accepts(&format!("{base} import X from A; export X from A; data D;"));
    warns("syntax", "follows a declaration", &format!("{base} data D; ‸import A.X; export D;"));
    warns("name", "write `X`", &format!("{base} import ‸A.X from A;"));
    warns("name", "does not export `Y`", &format!("{base} import * from A; export ‸Y from A;"));
    warns("name", "`import X from A;`", &format!("{base} export ‸X from A;"));
}

#[test]
fn a_class_kind_fixes_how_it_is_created() {
    let classes = "[COG] class Alone {} [Plain] class Shared {}";
    accepts(&format!("{classes} {{ new Alone(); new local Shared(); }}"));
    warns("type", "without `local`", &format!("{classes} {{ ‸new local Alone(); }}"));
    warns("type", "`new local`", &format!("{classes} {{ ‸new Shared(); }}"));
    warns(
        "type",
        "stays on",
        "import * from ABS.DC; class C {} { [‸DC: thisDC()] new local C(); }",
    );
}

#[test]
fn some_blocks_take_no_time_and_no_resources() {
    accepts("object O { { duration(1); } } class C { [Atomic] Unit m() { duration(1); } }");
    warns("type", "an init block", "class C { { ‸duration(1, 1); } }");
    warns("type", "`recover`", "exception E; class C { recover { _ => ‸die E; } }");
    warns("type", "`finally`", "{ try skip; catch _ => skip; finally [‸Cost: 1] skip; }");
}

#[test]
fn an_interface_has_one_method_of_each_name() {
    let parents = "interface A { Unit m(); } interface B { Unit m(); } interface C { Int m(); }
        interface D extends C {}";
    accepts(&format!("{parents} interface I extends A, B {{}} interface J extends C, D {{}}"));
    warns("type", "already inherits", &format!("{parents} interface I extends A {{ Unit ‸m(); }}"));
    warns("type", "two different", &format!("{parents} interface ‸I extends A, D {{}}"));
    warns(
        "type",
        "two different",
        &format!("{parents} interface ‸I extends D, A {{}} interface J extends I {{}}"),
    );
    warns("type", "`Unit run()`", "interface I { Int ‸run(); }");
}

#[test]
fn the_values_of_annotations_are_typed() {
    accepts(
        "import * from ABS.DC; { Int n = 1; [Cost: n / 2, DataSize: let Int k = 1 in k] skip; }",
    );
    accepts("type Cost = String; { [Cost: \"mine\"] skip; }");
    warns("type", "a number", "{ [Cost: ‸True] skip; }");
    warns("name", "cannot find", "import * from ABS.DC; { [DataSize: ‸bytes] skip; }");
    accepts("[DomainClass: name] class C(String name) {}");
    warns("type", "`String`", "[DomainClass: ‸15] class C {}");
}

#[test]
fn a_scheduler_takes_the_queue_and_fields() {
    let pick = "import * from ABS.Scheduler; def Process f(List<Process> l, Int n) = nth(l, n);";
    let class = |call: &str| format!("{pick} [Scheduler: {call}] class C(Int k, Bool b) {{}}");
    accepts(&format!(
        "{} {{ Bool k = True; [Scheduler: f(queue, k)] new C(1, k); }}",
        class("f(queue, k)")
    ));
    warns("type", "first argument", &class("‸f(Nil, k)"));
    warns("type", "only fields", &class("f(queue, ‸1)"));
    warns("type", "expected `Int`", &class("f(queue, ‸b)"));
    warns("name", "cannot find", &class("f(queue, ‸other)"));
}

#[test]
fn a_query_has_literal_texts_and_plain_values() {
    accepts(
        "data Row = Row(Int, String); def List<Row> q(Int n) = builtin(sqlite3, `d`, \"q\", n);",
    );
    accepts("def List<Int> q(Object o) = builtin(sparql, `SELECT ?i WHERE { ? p ?i }`, o);");
    warns("type", "cannot return", "def ‸Int q() = builtin(sqlite3, `d`, `q`);");
    warns("type", "string literal", "def List<Int> q() = builtin(‸sqlite3, `d`);");
    warns("type", "cannot take", "def List<Int> q() = builtin(sqlite3, `d`, `q`, ‸Unit);");
    warns("type", "takes 1 parameter", "def List<Int> q() = builtin(sparql, ‸`?a p ? .`);");
}

#[test]
fn a_lambda_that_the_compiler_inlines_wrongly_is_told() {
    let using = |arguments: &str, lambda: &str| {
        format!("def Int app(f)(Int a, Int b) = f({arguments}); {{ app(({lambda}) => 0)(1, 2); }}")
    };
    accepts(&using("a, b", "Int a, Int b"));
    accepts(&using("b, b", "Int a, Int b"));
    accepts("{ foldl((Int start, Int first) => start + first)(list[1], 0); }");
    warns("name", "mistake another `b`", &using("b, a", "Int a, Int ‸b"));
}
