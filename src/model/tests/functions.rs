use super::*;

fn type_of(declarations: &str, expression: &str) -> String {
    let model = accepts(&format!("{declarations} {{ {expression}; }}"));
    model.program.type_name(&last_value(&model).ty, &[])
}

#[test]
fn types_are_inferred() {
    for (expression, ty) in [
        ("1 / 1", "Rat"),
        ("7 % 2", "Int"),
        ("1.0 / .5e1", "Float"),
        ("Cons(1, Cons(1 / 2, Nil))", "List<Rat>"),
        ("list[Nothing, Just(Pair(1, \"a\"))]", "List<Maybe<Pair<Int, String>>>"),
        ("when True then Left(1) else Right(False)", "Either<Int, Bool>"),
        ("lookupDefault(map[], 1, Nil)", "List<_>"),
        ("map(toString)(list[1])", "List<String>"),
        ("foldl((Int x, Rat sum) => sum + x)(list[1], 0)", "Rat"),
        ("foldr((Int x, List<Int> rest) => Cons(x, rest))(list[1], Nil)", "List<Int>"),
        ("map((List<Int> row) => map((Int x) => x > length(row))(row))(Nil)", "List<List<Bool>>"),
    ] {
        assert_eq!(type_of("", expression), ty, "{expression}");
    }
    assert_eq!(type_of("data T = A(Int size) | B(Bool, Int size);", "size(B(True, 1))"), "Int");
}

#[test]
fn an_empty_list_takes_its_type_from_its_place() {
    let model = accepts("{ List<Int> l = Nil; Nil == l; }");
    let ExprKind::Binary(_, empty, _) = &last_value(&model).kind else { panic!() };
    assert_eq!(model.program.type_name(&empty.ty, &[]), "List<Int>");
}

#[test]
fn wrong_types_are_refused() {
    for (words, text) in [
        ("truncate", "{ Int x = ‸4 / 2; }"),
        ("float(", "{ Float x = 1.0 + ‸1; }"),
        ("toString", "{ println(\"n = \" + ‸1); }"),
        ("a number", "{ ‸True + True; }"),
        ("a number", "{ abs(‸\"a\"); }"),
        ("cannot compare", "{ ‸1 == \"1\"; }"),
        ("expected `Int`", "{ list[1, ‸\"a\"]; }"),
        ("expected `Int`", "def Int f(Bool b) = when b then ‸\"a\" else 1;"),
        ("expected `Int`", "{ 1 == when True then ‸1 / 2 else \"a\"; }"),
        ("expected `List<Int>`", "{ List<Int> l = Cons(1, ‸list[True]); }"),
        ("expected `B`", "def B f<A, B>(A a) = ‸a;"),
        ("takes 1 argument", "{ ‸length(Nil, Nil); }"),
        ("takes 1 type argument", "def ‸List f() = Nil;"),
        ("cannot match", "def Int f(Int x) = case x { ‸Just(y) => y + 1 };"),
        ("defined by itself", "type ‸A = List<B>; type B = A; def A f(B b) = b;"),
        ("another type", "data T = A(Int n) | B(Bool ‸n);"),
        ("cannot tell", "{ switch (Just(Nil)) { Just(l) => ‸l = list[1]; } }"),
        ("cannot tell", "{ ‸head(Nil)!m(); }"),
        ("expected `String`", "{ ‸map((String s) => s)(list[1]); }"),
    ] {
        refuses("type", words, text);
    }
}

#[test]
fn unknown_names_are_reported_once_with_the_nearest() {
    refuses("name", "`length`", "def Int f(List<Int> l) = ‸lenght(l) + lenght(l);");
    refuses("name", "`count`", "{ Int count = 0; count = ‸cuont + 1; println(cuont); }");
    refuses(
        "name",
        "`Colour`",
        "data Colour = Red; def ‸Color f(Color c) = Red; { Color d = f(Red); }",
    );
    refuses("name", "`True`", "{ Bool b = ‸true; }");
    refuses("name", "twice", "data T = A | B; data ‸T = A | B;");
    refuses("name", "twice", "data T = A(Int n); def Int ‸n(Int x) = x;");
}

#[test]
fn a_bound_name_in_a_pattern_compares() {
    let model = accepts("{ Int x = 1; 0 + case Triple(1, 2, 3) { Triple(x, y, y) => y }; }");
    let ExprKind::Binary(_, _, case) = &last_value(&model).kind else { panic!() };
    let ExprKind::Case(_, branches) = &case.kind else { panic!() };
    assert!(matches!(&branches[0].0, Pattern::Construct(_, parts)
        if matches!(parts[..], [Pattern::Equals(_), Pattern::Bind(_), Pattern::Equals(_)])));
}

#[test]
fn a_lambda_takes_what_it_captures() {
    let model = accepts(
        "class C(Int step) { Unit m(Int a, Int b) { map((Int x) => x + b * step + b)(Nil); } }",
    );
    let StmtKind::Assign { value: Effect::Pure(call), .. } =
        &method(&model, "m").body.statements[0].kind
    else {
        panic!()
    };
    assert!(written(&model.program, call).ends_with(", field0, #1)"));
    let lambda =
        model.program.functions.iter().find(|function| &*function.name == "lambda").unwrap();
    assert_eq!(lambda.arity, 3);
    assert_eq!(
        written(&model.program, lambda.body.as_ref().unwrap()),
        "Add(Add(#0, Multiply(#2, #1)), #2)"
    );
}

#[test]
fn partial_functions_pass_their_functions_on() {
    let any = "def Bool any<A>(p)(List<A> l) = !isEmpty(filter(p)(l));
        def Bool has<T>(List<T> l, T wanted) = any((T x) => x == wanted)(l);";
    assert_eq!(type_of(any, "has(list[1], 2)"), "Bool");
    refuses(
        "type",
        "defined by itself",
        "def Int ‸f(g)(Int x) = h(g)(x); def Int h(g)(Int x) = f(g)(x); { f(abs)(1); }",
    );
}
