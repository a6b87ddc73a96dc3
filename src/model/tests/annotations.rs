use super::*;

fn class_with(annotation: &str, body: &str) -> String {
    format!(
        r#"interface I {{ Int ask(Int i); }}
        [Spec: Role("server", this.s)] [Spec: ObjInv(s != null)]
        class C(I s, Int n) {{
            {annotation} Int m(Int a) {{ Fut<Int> f = s!ask(a); {body} return 0; }} }}"#
    )
}

fn written_type(program: &Program, ty: &AnnotatedType) -> String {
    let all = |parts: &[AnnotatedType], separator| {
        parts.iter().map(|part| written_type(program, part)).collect::<Vec<_>>().join(separator)
    };
    let formula = |formula: &Option<Expr>| {
        formula.as_ref().map(|formula| written(program, formula)).unwrap_or_default()
    };
    match ty {
        AnnotatedType::Sequence(parts) => format!("<{}>", all(parts, " . ")),
        AnnotatedType::Alternative(parts) => format!("<{}>", all(parts, " + ")),
        AnnotatedType::Repetition(body) => format!("{}*", written_type(program, body)),
        AnnotatedType::Call { role, method, requires, .. } => {
            format!("{role}!{method}({})", formula(requires))
        }
        AnnotatedType::Get { future, .. } => format!("Get({})", written(program, future)),
        AnnotatedType::Suspend { requires, .. } => format!("Susp({})", formula(requires)),
        AnnotatedType::Put { ensures, .. } => format!("Put({})", formula(ensures)),
    }
}

#[test]
fn local_types_are_read_from_their_strings() {
    let annotation = "[Spec: Local(\"server!ask(i = a).(Susp.Get(f) + skip)*\
                      .Put(result == old(this.n) || false)\")]";
    let model = accepts(&class_with(annotation, ""));
    assert_eq!(
        written_type(&model.program, method(&model, "m").local_type.as_ref().unwrap()),
        "<0!ask(Equal(argument0, role0.a)) . <<Susp() . Get(role0.f)> + <>>* . \
         Put(Or(Equal(State(Result), old(field1)), false))>"
    );
    let contract = &model.program.classes.last().unwrap().contract;
    assert_eq!(
        (contract.roles.len(), contract.invariants.len(), model.program.unchecked_specs.len()),
        (1, 1, 0)
    );
}

#[test]
fn a_broken_annotation_warns_and_is_kept_for_the_proof() {
    for (code, words, annotation, body) in [
        ("syntax", "`Put`", r#"[Spec: Local("Susp.‸Stop")]"#, ""),
        ("name", "`server`", r#"[Spec: Local("‸sever!ask.Put")]"#, ""),
        ("name", "no method", r#"[Spec: Local("server!‸tell.Put")]"#, ""),
        ("type", "expected `Bool`", r#"[Spec: Local("Put(‸result)")]"#, ""),
        ("name", "`first`", "", "[Spec: WhileInv(‸first(n) > 0)] while (False) skip;"),
        ("name", "the role", "", r#"[Spec: WhileInv(hasRole(s, ‸"nobody"))] while (False) skip;"#),
    ] {
        let model = warns(code, words, &class_with(annotation, body));
        assert!(matches!(&model.program.spec_errors[..], [error] if error.is_error()));
        assert!(method(&model, "m").local_type.is_none());
    }
}

#[test]
fn other_specs_are_listed() {
    let model = accepts(&class_with(
        "[Spec: Succeeds(Nil)] [HTTPCallable]",
        "[Spec: WhileInv(True)] skip;",
    ));
    let listed: Vec<_> =
        model.program.unchecked_specs.iter().map(|&span| model.sources.text(span)).collect();
    assert_eq!(listed, ["Spec: Succeeds(Nil)", "Spec: WhileInv(True)"]);
}
