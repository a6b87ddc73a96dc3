use super::*;

fn kinds(statements: &[Stmt]) -> Vec<&'static str> {
    let kind = |statement: &Stmt| match &statement.kind {
        StmtKind::Assign { value: Effect::Pure(_), .. } => "assign",
        StmtKind::Assign { value: Effect::Call(_), .. } => "call",
        StmtKind::Assign { value: Effect::SyncCall(_), .. } => "sync",
        StmtKind::Assign { value: Effect::Get { .. }, .. } => "get",
        StmtKind::Assign { value: Effect::New { .. }, .. } => "new",
        StmtKind::Await(_) => "await",
        StmtKind::Return(_) => "return",
        StmtKind::Duration { .. } => "duration",
        StmtKind::Deployment(_) => "deployment",
        StmtKind::Unsupported(_) => "unsupported",
        _ => "other",
    };
    statements.iter().map(kind).collect()
}

#[test]
fn sugar_becomes_plain_statements() {
    for (body, lowered) in [
        ("await A!n();", &["call", "await"][..]),
        ("Int x = await A!n();", &["call", "await", "get"]),
        ("return await A!m();", &["call", "await", "get", "return"]),
        ("Int x = A.n();", &["sync"]),
        ("duration(2);", &["duration"]),
        ("duration(random(2));", &["assign", "duration"]),
        ("[Cost: 1] skip;", &["deployment", "other"]),
        ("[Cost: 1, DataSize: 2] await A!n();", &["deployment", "deployment", "call", "await"]),
        ("[Cost: 1.5] skip;", &["unsupported", "other"]),
    ] {
        let model =
            accepts(&format!("object A {{ Int n() {{ return 1; }} Unit m() {{ {body} }} }}"));
        assert_eq!(kinds(&method(&model, "m").body.statements), lowered, "{body}");
    }
}

#[test]
fn subtypes_stand_for_their_supertypes() {
    accepts(
        "interface I { Rat m(); } interface J extends I {} interface K {}
         class C implements J, K { Int m() { return 1; } }
         class D implements K, I { Rat m() { Destiny d = destiny; d = this!m(); return 1; } \
         List<K> all() { return list[this]; } }
         interface L extends I, K {} interface M extends I, K {}
         { J j = new C(); I i = j; Object o = i; K k = o as K; L l; M m; List<K> ks = list[l, m]; \
         List<I> is = Cons(l, list[m]);
           Fut<Rat> f = j!m(); Bool b = i implements K && k != null; }",
    );
    refuses("type", "`implements I`", "interface I {} class C {} { I i = ‸new C(); }");
    refuses("type", "expected `J`", "interface I {} interface J extends I {} { I i; J j = ‸i; }");
    refuses("type", "found `Destiny`", "class C { Unit m() { Fut<Int> f = ‸destiny; } }");
    refuses("type", "extends itself", "interface ‸I extends J {} interface J extends I {}");
}

#[test]
fn the_rules_of_classes_hold() {
    for (words, text) in [
        ("misspelt", "interface I { Unit start(); } class ‸C implements I { Unit strat() {} }"),
        (
            "take `(Int)`",
            "interface I { Unit m(Int x); } class C implements I { Unit ‸m(Rat x) {} }",
        ),
        (
            "last statement",
            "class C { Int m(Bool b) { if (b) { ‸return 1; } else { return 2; } } }",
        ),
        ("without returning", "class C { Int ‸m() { skip; } }"),
        ("without returning", "object A { Int ‸m(Bool b) { if (b) return 1; } }"),
        ("only in a method", "{ ‸return Unit; }"),
        ("first value", "class C { Int ‸n; }"),
        ("`Unit run()`", "class C { Unit ‸run(Int n) {} }"),
        ("init block", "class C(Fut<Int> f) { { ‸f.get; } }"),
        ("init block", "class C { { ‸this.m(); } Unit m() {} }"),
        ("`[Atomic]` method", "class C { [Atomic] Unit m() { ‸suspend; } }"),
        ("`finally`", "{ try skip; catch _ => skip; finally ‸await True; }"),
        ("`[Final]`", "class C([Final] Int n) { Unit m() { ‸n = 1; } }"),
        ("`[Readonly]`", "class C(Int n) { [Readonly] Unit m() { ‸this.n = 1; } }"),
        ("`f.get`", "object A { Int m() { Int x = ‸A!m(); return x; } }"),
        ("`?`", "{ Fut<Int> f; await ‸f; }"),
        ("larger expression", "object A { Int m() { return 1 + ‸A.m(); } }"),
    ] {
        refuses("type", words, text);
    }
    accepts(
        "object A { Int m(Bool b) { if (b) return 1; else throw AssertionFailException; } Int n() \
         { while (True) skip; } }",
    );
}

#[test]
fn names_in_classes_are_scoped() {
    refuses("name", "twice", "class C { Unit m(Int x) { if (True) { Int ‸x = 1; } } }");
    refuses("name", "`x`", "{ { Int x = 1; } ‸x = 2; }");
    refuses("name", "no value yet", "class C { Int a = ‸b; Int b = 1; }");
    refuses("name", "`this.n(...)`", "class C { Unit m() { ‸n(); } Unit n() {} }");
    refuses(
        "name",
        "no method `hidden`",
        "interface I {} class C implements I { Unit hidden() {} } { I i = new C(); i!‸hidden(); }",
    );
    refuses(
        "name",
        "`Store`",
        "interface Store { Unit m(); } class C implements ‸Stor { Unit m() {} } { Store s = new \
         C(); }",
    );
    refuses(
        "type",
        "misspelt",
        "interface I { Unit strat(); } class ‸C implements I { Unit start() {} } { I i; \
         i!start(); }",
    );
    refuses(
        "name",
        "`Desk`",
        "object Desk { Unit m() {} } main { ‸Dsek!m(); } protocol P { main -> Dsek.m; }",
    );
    accepts("class C(Int x) { Unit m() { Int x = this.x; { Int y = x; } Int y = x; } }");
}

#[test]
fn traits_are_flattened() {
    let model = accepts(
        "trait T = { Int m() { return n; } Unit gone() {} } trait U = Int m() { Int before = \
         original(); return before + 1; }
         interface I { Int m(); } class C(Int n) implements I { uses T modifies U removes Unit \
         gone(); }",
    );
    let class = model.program.classes.last().unwrap();
    let names: Vec<_> = class.methods.iter().map(|&id| &*model.program.methods[id].name).collect();
    assert_eq!(names, ["m", "m$1"]);
    let first = &method(&model, "m").body.statements[0].kind;
    assert!(matches!(first, StmtKind::Assign { value: Effect::SyncCall(call), .. }
            if &*call.method == "m$1"));
    refuses("type", "defined by itself", "trait ‸T = U; trait U = T; class C { uses T; }");
}

#[test]
fn what_the_library_does_not_model_is_marked() {
    let model = accepts(
        r#"import * from ABS.DC; import * from ABS.Meta; class C {}
           { DC dc = new DeploymentComponent("a", map[Pair(Speed, 1)]); [DC: dc] new C(); }"#,
    );
    assert_eq!(kinds(&method(&model, "main").body.statements), ["new", "new"]);
    assert_eq!(kinds(&method(&model, "getName").body.statements), ["return"]);
    assert_eq!(kinds(&method(&model, "getProductLine").body.statements), ["unsupported"]);
}
