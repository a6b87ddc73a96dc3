use super::*;

const PROGRAM: &str = "
    object A { Int n = 0; Fut<Int> kept; Unit go(Int p) { Int local = p; Fut<Int> f = \
                       B!get1(local); } }
    object B { Int n = 0; Int own = 0; Int get1(Int i) { return i; } Bool flag(Int n) { return \
                       True; } }
    def Int dice() = 1 + random(6);
    main { Int seed = 1; A!go(seed); }";

fn with_steps(steps: &str) -> String {
    format!("{PROGRAM} protocol P {{ main -> A.go; {steps} }}")
}

/// The last formula of the protocol, in which `A` is role 1 and `B` role 2.
fn last_formula(steps: &str) -> String {
    let model = accepts(&with_steps(steps));
    let formula = model.program.protocols[0].steps.iter().rev().find_map(|step| match &step.kind {
        StepKind::Call(call) => call.ensures.as_ref().or(call.requires.as_ref()),
        StepKind::Reads { future: formula, .. } | StepKind::Ensures { formula, .. } => {
            Some(formula)
        }
        StepKind::Awaits { invariant, .. } | StepKind::Repeat { invariant, .. } => {
            invariant.as_ref()
        }
        StepKind::Choice { .. } | StepKind::Waits { .. } => None,
    });
    written(&model.program, formula.unwrap())
}

#[test]
fn a_name_means_its_first_match() {
    for (steps, meaning) in [
        ("A -> B.flag requires n == A.n;", "Equal(argument0, role1.field0)"),
        ("A -> B.get1 requires local == n;", "Equal(role1.local, role1.field0)"),
        ("A -> B.flag ensures n == this.n;", "Equal(role2.n or role2.field0, role2.field0)"),
        ("A -> B.get1 ensures result == old(n);", "Equal(State(Result), old(role2.field0))"),
        ("A -> B.get1 as f; A reads f;", "role1.f or as f"),
        ("A -> B.get1 as g; A reads g;", "as g"),
        ("A -> B.get1 as kept; A reads kept;", "role1.field1"),
        ("A -> B.get1 as g; A awaits g invariant n >= 0;", "GreaterOrEqual(role1.field0, 0)"),
        ("A -> B.get1 requires A != B;", "NotEqual(role1, role2)"),
        ("repeat invariant A.local > B.n { A -> B.flag; }", "Greater(role1.local, role2.field0)"),
        ("repeat invariant main.seed > 0 { main -> B.flag; }", "Greater(role0.seed, 0)"),
        ("choice at A { A -> B.get1 as g; } or { A -> B.flag as g; } A reads g;", "as g"),
        ("A awaits f { A -> B.get1; B -> A.go; } A ensures p > 0;", "Greater(role1.p, 0)"),
        (
            "A ensures exists Int k: k > 0 ==> forall Int p: p > k ==> False;",
            "Exists #0: Implies(Greater(#0, 0), Forall #1: Implies(Greater(#1, #0), false))",
        ),
    ] {
        assert_eq!(last_formula(steps), meaning, "{steps}");
    }
}

#[test]
fn a_role_without_a_process_is_left_to_the_check_of_well_formedness() {
    assert_eq!(last_formula("repeat { A -> B.get1; } B reads anything;"), "role2.anything");
}

#[test]
fn formulas_stay_within_their_state() {
    for (code, words, steps) in [
        ("foreign-state", "state of `B`", "A -> B.get1 requires ‸B.n == 0;"),
        ("foreign-state", "state of `B`", "A -> B.get1 requires ‸own == 0;"),
        ("foreign-state", "state of `A`", "A -> B.get1 ensures ‸A.n == 0;"),
        ("name", "local variable", "A ensures ‸local == 0;"),
        ("name", "only in an `ensures`", "A -> B.get1 requires ‸result == 0;"),
        ("name", "`local`", "A -> B.get1 requires i == ‸locla;"),
        ("name", "write `A.n`", "repeat invariant ‸n > 0 { A -> B.get1; }"),
        ("name", "no field `i`", "A -> B.get1; repeat invariant B.‸i > 0 { A -> B.get1; }"),
        ("name", "every unfolding", "repeat { A -> B.get1 as g; } A reads ‸g;"),
        ("name", "every unfolding", "repeat { A reads ‸g; A -> B.get1 as g; }"),
        ("name", "every unfolding", "choice at A { A -> B.get1 as g; } or { } A reads ‸g;"),
        ("name", "cannot find `g`", "A reads ‸g; A -> B.get1 as g;"),
        ("name", "cannot find the role", "A -> ‸Nobody.m; Nobody reads x;"),
        ("name", "no methods", "A -> main.‸m;"),
        ("type", "`Fut<_>`", "A reads ‸n;"),
        ("type", "only in an `ensures`", "A -> B.get1 requires ‸old(n) == 0;"),
        (
            "type",
            "different types",
            "choice at A { A -> B.get1; } or { A -> B.flag; } B ensures ‸result;",
        ),
        ("type", "`random`", "A ensures ‸random(2) == 0;"),
        ("type", "`dice`", "A ensures ‸dice() > 0;"),
        ("type", "`now`", "A ensures ‸now() == Time(0);"),
    ] {
        refuses(code, words, &with_steps(steps));
    }
}

#[test]
fn a_role_is_one_object() {
    let text = |main: &str, protocol: &str| {
        format!(
            "module M; interface I {{ Unit m(); }} class C implements I {{ Unit m() {{}} }} {{ \
             {main} }} protocol P {{ {protocol} }}"
        )
    };
    let model =
        accepts(&text("I a = new C(); I b; b = new C(); I c = b;", "role R = c; main -> R.m;"));
    assert_eq!(model.program.protocols[0].roles[RoleId(1)].player, Player::Created(SiteId(1)));
    for (words, main, protocol) in [
        ("one object", "new C(); new C();", "main -> ‸C.m;"),
        ("one object", "while (True) { new C(); }", "main -> ‸C.m;"),
        ("one object", "", "main -> ‸C.m;"),
        ("one object", "I a = new C(); a = new C();", "role R = ‸a; main -> R.m;"),
        ("one object", "I a;", "role R = ‸a;"),
        ("are one object", "I a = new C(); I b = a;", "role R = a; role ‸S = b;"),
        ("are one object", "I a = new C();", "role R = a; main -> ‸C.m;"),
        ("`server`", "I server = new C();", "role R = ‸sever;"),
    ] {
        refuses("name", words, &text(main, protocol));
    }
    refuses("name", "main block", "protocol ‸P { }");
}

#[test]
fn a_name_of_the_code_that_hides_a_future_is_blamed() {
    let model = |steps: &str| {
        format!(
            "object B {{ Bool ask() {{ return True; }} Unit take(Int k, Fut<Bool> f) {{ }} }}
             object A {{ Int n = 0; Unit go() {{ Bool ok = await B!ask(); }} }}
             main {{ A!go(); }} protocol P {{ main -> A.go; {steps} }}"
        )
    };
    for (words, steps) in [
        ("the variable `ok` hides", "A -> B.ask as ok; A awaits ‸ok;"),
        ("the field `n` hides", "A -> B.ask as n; A reads ‸n;"),
        ("the parameter `k` hides", "A -> B.ask as k; A -> B.take requires f == ‸k;"),
        ("found `Bool`", "A -> B.ask as other; A reads ‸ok;"),
        ("a number", "A -> B.ask as ok; A -> B.ask requires ‸ok + 1 > 0;"),
    ] {
        refuses("type", words, &model(steps));
    }
    accepts(&model("A -> B.ask as ok; A -> B.ask requires ok;"));
}
