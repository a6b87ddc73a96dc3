use super::*;

fn all(model: &Model, formulas: &[Expr]) -> Vec<String> {
    formulas.iter().map(|formula| written(&model.program, formula)).collect()
}

fn unchecked(model: &Model) -> Vec<&str> {
    model.program.unchecked_specs.iter().map(|&span| model.sources.text(span)).collect()
}

#[test]
fn a_method_has_its_own_conditions_and_those_of_its_signatures() {
    let model = warns(
        "type",
        "already inherits",
        "interface I { [Spec: Requires(x > 0)] Int m(Int x); }
         interface J extends I { [Ensures(forall Int k: k > y ==> k > result)] Int ‸m(Int y); }
         trait T = { [Ensures(result == old(n) + last(this.result))] Int m(Int z) { return z; } }
         [Requires(n > 1)] class C(Int n) implements J { Int result = 0; uses T; }",
    );
    let contract = &method(&model, "m").contract;
    assert_eq!(all(&model, &contract.requires), ["Greater(argument0, 0)"]);
    assert_eq!(
        all(&model, &contract.ensures),
        [
            "Equal(State(Result), Add(old(field0), last(field1)))",
            "Forall #0: Implies(Greater(#0, argument0), Greater(#0, State(Result)))"
        ]
    );
    let inherited = &model.program.interfaces.last().unwrap().contracts["m"];
    assert_eq!((inherited.requires.len(), inherited.ensures.len()), (1, 1));
    let class = model.program.classes.last().unwrap();
    assert_eq!(all(&model, &class.contract.requires), ["Greater(field0, 1)"]);
    assert!(model.program.has_contracts() && unchecked(&model).is_empty());
}

#[test]
fn the_words_yield_only_to_a_real_function() {
    for (declaration, expected) in [
        ("", "last(field0)"),
        ("def A last<A>(A a) = a;", "last(field0)"),
        ("def A last<A>(A a) = builtin;", "last(field0)"),
        ("def Int last(Int a) = a % 10;", "last(field0)!"),
    ] {
        let model = accepts(&format!(
            "data Spec = Ensures(Bool); {declaration}
             class C(Int n) {{ [Ensures(last(n) == valueOf(f))] Unit m(Fut<Int> f) {{ }} }}"
        ));
        let ExprKind::Binary(_, left, right) = &method(&model, "m").contract.ensures[0].kind else {
            panic!("no equation")
        };
        let mark = if matches!(left.kind, ExprKind::Last(_)) { "" } else { "!" };
        assert_eq!(written(&model.program, left) + mark, expected);
        assert_eq!(written(&model.program, right), "valueOf(argument0)");
    }
}

#[test]
fn old_in_a_loop_invariant_sees_the_arguments() {
    let model = accepts(
        "class C { Unit m(Int n) { [Spec: WhileInv(old(n) >= n)] while (n > 0) n = n - 1; } }",
    );
    let StmtKind::While { invariants, .. } = &method(&model, "m").body.statements[0].kind else {
        panic!("no loop")
    };
    assert_eq!(all(&model, invariants), ["GreaterOrEqual(old(argument0), #0)"]);
}

#[test]
fn nonnull_becomes_conditions() {
    let model = accepts(
        "interface I { }
         def [Nonnull] I same([Nonnull] I i) = i;
         class C([Nonnull] I a) {
             [Nonnull] I late;
             List<[Nonnull] I> many = Nil;
             [Nonnull] I m([NonNull] I b) { [Nonnull] I c = b; return c; } }",
    );
    let class = model.program.classes.last().unwrap();
    let same = model.program.functions.iter().find(|it| &*it.name == "same").unwrap();
    for contract in [&method(&model, "m").contract, &same.contract] {
        assert_eq!(all(&model, &contract.requires), ["NotEqual(argument0, Null)"]);
        assert_eq!(all(&model, &contract.ensures), ["NotEqual(State(Result), Null)"]);
    }
    assert_eq!((class.contract.requires.len(), class.contract.invariants.len()), (1, 2));
    let marked: Vec<_> = class.fields.iter().map(|field| field.non_null.is_some()).collect();
    assert_eq!(marked, [true, false, false]);
    assert!(method(&model, "m").body.locals.iter().all(|local| local.non_null.is_some()));
    assert_eq!(unchecked(&model), ["Nonnull"]);
}

#[test]
fn resolves_names_each_implementation() {
    let model = accepts(
        r#"module M; interface I { Int m(); }
           class A implements I { Int m() { return 1; } Int n() { return 2; } }
           class B implements I { Int m() { return 3; } }
           { Fut<Int> f; [Spec: Resolves("M.I.m, A.n")] Int i = f.get; }"#,
    );
    let [resolves] = &model.program.resolves[..] else { panic!("not one") };
    assert_eq!((resolves.methods.len(), model.sources.text(resolves.get)), (3, "f.get"));
}

#[test]
fn a_broken_condition_is_kept_for_the_proof() {
    for (code, words, text) in [
        ("name", "`result`", "class C { [Requires(‸result > 0)] Int m() { return 1; } }"),
        ("type", "`old`", "class C(Int n) { [Spec: Requires(‸old(n) > 0)] Unit m() { } }"),
        ("type", "`old`", "[Spec: ObjInv(‸old(n) > 0)] class C(Int n) { }"),
        ("type", "expected `Bool`", "[Spec: Ensures(‸result)] def Int f() = 1;"),
        ("type", "`random`", "[Spec: Ensures(result > ‸random(2))] def Int f() = 1;"),
        ("name", "no fields", "interface I { [Spec: Requires(this.‸n > 0)] Unit m(); }"),
        ("name", "no value yet", "[Spec: Requires(‸n > 0)] class C { Int n = 1; }"),
        ("name", "no method", r#"class C { } { Fut<Int> f; [Resolves("C.‸m")] f.get; }"#),
    ] {
        let model = warns(code, words, text);
        assert_eq!((model.program.spec_errors.len(), model.program.has_contracts()), (1, false));
    }
}

#[test]
fn other_annotations_of_the_same_name_are_left_alone() {
    for text in [
        r#"data Need = Requires(String); class C { [Requires("disk")] Unit m() { } }"#,
        "class C { [Requires(Disk)] [Ensures(1, 2)] [Ensures(3)] Unit m() { } }",
    ] {
        let model = accepts(text);
        assert!(model.program.spec_errors.is_empty() && !model.program.has_contracts());
    }
}

#[test]
fn local_types_are_proved_as_if_there_were_no_conditions() {
    let text = r#"interface I { }
        class C([Nonnull] I i) { [Spec: Ensures(‸no)] [Spec: Local("Put")] Unit m() { } }"#;
    let model = warns("name", "`no`", text);
    assert!(model.program.spec_errors.is_empty());
    assert!(model.program.classes.last().unwrap().contract.invariants.is_empty());
    assert_eq!(unchecked(&model), ["Spec: Ensures(no)"]);
}

#[test]
fn names_in_conditions_lead_to_their_declarations() {
    let text = "interface I { [Spec: Requires(size > 0)] Unit m(Int size); }";
    let model = accepts(text);
    let used = model.program.interfaces.last().unwrap().contracts["m"].requires[0].span;
    let declared = model.index.reference_at(used).unwrap().declared;
    assert_eq!(declared.start as usize, text.rfind("size").unwrap());
}
