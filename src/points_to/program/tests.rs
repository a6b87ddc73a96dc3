use super::*;
use crate::model::{Model, StmtKind, load_text};

const NODE: &str = "
    interface I { I id(I x); Unit nop(); }
    class A implements I { I id(I x) { return x; } Unit nop() { skip; } }
    class B implements I { I id(I x) { return this; } Unit nop() { skip; } }";

#[track_caller]
fn model(text: &str) -> Model {
    let model = load_text(&format!("{NODE}\n{text}"));
    assert!(model.diagnostics.iter().all(|found| !found.is_error()), "{:?}", model.diagnostics);
    model
}

fn effects(program: &Program) -> Vec<&Effect> {
    let mut found = Vec::new();
    for routine in Routine::all(program) {
        routine.walk(program, &mut |statement| {
            if let StmtKind::Assign { value, .. } = &statement.kind {
                found.push(value);
            }
        });
    }
    found
}

fn class(program: &Program, name: &str) -> ClassId {
    program.classes.ids().find(|&class| &*program.classes[class].name == name).unwrap()
}

/// What the callee of each `!nop()` may be, as in "A B null".
#[track_caller]
fn callees(text: &str) -> Vec<String> {
    let model = model(text);
    let program = &model.program;
    let points_to = ProgramPointsTo::of(program);
    let describe = |effect: &Effect| match effect {
        Effect::Call(call) if &*call.method == "nop" => {
            let classes = points_to.classes(&call.callee);

            let mut names = Vec::from_iter(classes.iter().map(|&id| &*program.classes[id].name));
            names.extend((!points_to.is_never_null(&call.callee)).then_some("null"));
            Some(names.join(" "))
        }
        _ => None,
    };
    effects(program).into_iter().filter_map(describe).collect()
}

#[test]
fn variables_are_flow_sensitive() {
    let text = "{ I x; x!nop(); x = new A(); x!nop(); if (random(2) == 0) x = new B(); x!nop();
        I y = null; while (random(2) == 0) { y!nop(); y = x; } if (y != null) y!nop();
        if (y == null) y = new A(); y!nop(); }";
    assert_eq!(callees(text), ["null", "A", "A B", "A B null", "A B", "A B"]);
}

#[test]
fn a_handler_sees_each_value_that_the_block_assigns() {
    let text = "{ I x = new A();
        try { x = null; Rat r = 1 / random(2); x = new B(); } catch { _ => { x!nop(); x = new A(); } }
        finally { x!nop(); }
        x!nop(); }";
    assert_eq!(callees(text), ["A B null", "A B null", "A B"]);
    let text = "{ I a = new A(); List<I> first = list[a]; List<I> all = first;
        try { all = Nil; } catch { _ => throw NullPointerException; } finally { all = first; }
        head(all)!nop(); }";
    assert_eq!(callees(text), ["A"]);
}

#[test]
fn references_pass_through_data_and_functions_without_mixing() {
    let text = "def I other(Pair<I, I> p) = snd(p); def I none() = null;
      { I a = new A(); I b = new B();
        head(list[a])!nop(); nth(appendright(Nil, b), 0)!nop();
        other(Pair(null, a))!nop(); none()!nop();
        Map<I, List<I>> m = put(map[], a, list[b]);
        foreach (k in elements(keys(map[Pair(a, b)]))) k!nop();
        head(lookupUnsafe(m, a))!nop(); lookupDefault(map[Pair(1, a)], 2, null)!nop();
        switch (Just(max(a, b))) { Just(v) => v!nop(); _ => skip; } (a as I)!nop(); }";
    assert_eq!(callees(text), ["A", "B", "A", "null", "A", "B", "A null", "A B", "A null"]);
}

#[test]
fn references_pass_through_calls_futures_and_exceptions() {
    let text = "exception Carry(I carried);
      { I a = new A(); I b = new B();
        I x = a.id(b); x!nop(); I y = await a!id(null); y!nop();
        List<Fut<I>> fs = Nil; Fut<I> f = b!id(a); fs = Cons(f, fs); I z = head(fs).get; z!nop();
        try throw Carry(a); catch Carry(c) => c!nop(); }";
    assert_eq!(callees(text), ["B", "null", "B", "A"]);
}

#[test]
fn code_that_nothing_reaches_gets_the_worst_case() {
    let unused = "class C { Unit m() { I x = new A(); x!nop(); } }";
    assert_eq!(callees(&format!("{unused} {{ }}")), ["A B null"]);
    assert_eq!(callees(unused), ["A B null"]);
    assert_eq!(callees("def I foreign() = builtin; { foreign()!nop(); }"), ["A B null"]);
}

#[test]
fn a_field_is_null_only_if_a_method_can_see_that() {
    let facts = |init: &str| {
        let model = model(&format!(
            "interface J {{ [Atomic] Unit m(); }}
             class Keeps(J j) {{ }} class Calls(J j) {{ {{ j.m(); }} }}
             class C implements J {{ I f; {{ {init} }} [Atomic] Unit m() {{ skip; }} }}
             {{ new C(); }}"
        ));
        let points_to = ProgramPointsTo::of(&model.program);
        let class = class(&model.program, "C");
        (
            points_to.field_is_never_null(class, FieldId(0)),
            points_to.is_called_while_initialised(class),
        )
    };
    assert_eq!(facts("this!m(); new local Keeps(this); f = new A();"), (true, false));
    assert_eq!(facts("if (random(2) == 0) f = new A();"), (false, false));
    assert_eq!(facts("new local Calls(this); f = new A();"), (false, true));
    assert_eq!(facts("this.m(); f = new A();"), (false, true));
    assert_eq!(facts("f = new A(); this.m();"), (true, true));
}

#[test]
fn an_argument_may_be_null_where_its_field_is_not() {
    let facts = |init: &str, argument: &str| {
        let model = model(&format!(
            "class C(I f) {{ {{ {init} }} }} {{ I a = new A(); new C({argument}); }}"
        ));
        let points_to = ProgramPointsTo::of(&model.program);
        let class = class(&model.program, "C");
        (
            points_to.argument_is_never_null(class, FieldId(0)),
            points_to.field_is_never_null(class, FieldId(0)),
        )
    };
    assert_eq!(facts("while (f == null) skip;", "null"), (false, true));
    assert_eq!(facts("if (f == null) die NullPointerException;", "null"), (false, true));
    assert_eq!(facts("f = null;", "a"), (true, false));
}

#[test]
fn a_method_knows_its_fields_until_other_code_can_run() {
    let text = "class C { I f;
          Unit run() { f!nop(); f = new A(); f!nop(); suspend; f!nop(); await f != null; f!nop();
            while (random(2) == 0) { f!nop(); this.clear(); } }
          Unit clear() { f = null; } }
        { new C(); }";
    assert_eq!(callees(text), ["A null", "A", "A null", "A", "A null"]);
}

#[test]
fn methods_have_facts_of_their_own() {
    let model = model("{ I a = new A(); Fut<I> f = a!id(a); a!id(null); f.get; }");
    let program = &model.program;
    let points_to = ProgramPointsTo::of(program);
    let [a, b] = ["A", "B"].map(|name| class(program, name));
    let id = program.method_named(a, "id").unwrap();
    assert!(points_to.is_created(a) && !points_to.is_created(b));
    assert!(points_to.is_reached(id));
    assert!(!points_to.is_reached(program.method_named(a, "nop").unwrap()));
    assert!(!points_to.parameter_is_never_null(id, 0) && !points_to.result_is_never_null(id));
    let Some(Effect::Get { future, .. }) = effects(program).pop() else { panic!() };
    assert_eq!(points_to.producers(future), Some(vec![id]));

    let model = self::model("{ I a = new A(); a!id(a); }");
    let points_to = ProgramPointsTo::of(&model.program);
    assert!(points_to.parameter_is_never_null(id, 0) && points_to.result_is_never_null(id));
}

#[test]
fn a_call_reenters_only_within_the_cog() {
    let reenters = |new: &str, body: &str| {
        let model = model(&format!(
            "interface J {{ Unit help(I back); }}
             class H implements J {{ Unit help(I back) {{ {body} }} }}
             class C implements I {{ I id(I x) {{ return x; }} Unit nop() {{ skip; }}
               Unit run() {{ J h = {new} H(); h.help(this); }} }}
             {{ new C(); }}"
        ));
        let points_to = ProgramPointsTo::of(&model.program);
        effects(&model.program).into_iter().any(|effect| match effect {
            Effect::SyncCall(call) => &*call.method == "help" && points_to.may_reenter(call),
            Effect::New { .. } => points_to.may_reenter_at_creation(effect),
            _ => false,
        })
    };
    assert!(reenters("new local", "back.nop();"));
    assert!(reenters("new local", "suspend;"));
    assert!(!reenters("new local", "back!nop();"));
    assert!(!reenters("new", "back.nop(); suspend;"));
}

#[test]
fn too_much_context_gives_way_to_less() {
    let objects = "x = new A(); all = Cons(x, all); foreach (y in all) y!id(x);".repeat(150);
    let model = model(&format!("{{ I x; List<I> all = Nil; {objects} }}"));
    let id = model.program.method_named(class(&model.program, "A"), "id").unwrap();
    let finest = ProgramPointsTo::with(&model.program, &SENSITIVITIES[..1], 0);
    assert_eq!(finest.call_graph().err(), Some(Failure::OverBudget));
    assert!(!finest.result_is_never_null(id));
    assert!(ProgramPointsTo::with(&model.program, &SENSITIVITIES, 0).result_is_never_null(id));
}
