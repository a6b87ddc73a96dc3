//! Each refused text has a `‸` before the place of its one error.

mod annotations;
mod classes;
mod contracts;
mod functions;
mod modules;
mod mutation;
mod portability;
mod protocols;
mod standard_library;
mod syntax;

use super::*;
use crate::diagnostic::Severity;
use crate::source::Span;

#[track_caller]
fn accepts(text: &str) -> Model {
    let model = load_text(text);
    assert_eq!(model.diagnostics, [], "in {text}");
    model
}

/// Asserts that the one diagnostic stands at the mark and that its message or a help has `words`.
#[track_caller]
fn reports(severity: Severity, code: &str, words: &str, marked: &str) -> Model {
    let model = load_text(&marked.replace('‸', ""));
    let [found] = &model.diagnostics[..] else { panic!("{:#?} in {marked}", model.diagnostics) };
    let start = found.primary.as_ref().map(|label| label.span.start as usize);
    assert_eq!(
        (found.severity, found.code.name(), start),
        (severity, code, marked.find('‸')),
        "{found:#?} in {marked}"
    );
    assert!(
        found.helps.iter().chain([&found.message]).any(|text| text.contains(words)),
        "{found:#?} lacks {words}"
    );
    model
}

#[track_caller]
fn refuses(code: &str, words: &str, marked: &str) {
    reports(Severity::Error, code, words, marked);
}

#[track_caller]
fn warns(code: &str, words: &str, marked: &str) -> Model {
    reports(Severity::Warning, code, words, marked)
}

fn method<'m>(model: &'m Model, name: &str) -> &'m Method {
    model.program.methods.iter().rfind(|method| &*method.name == name).unwrap()
}

/// The value of the last statement of the main block.
fn last_value(model: &Model) -> &Expr {
    match &method(model, "main").body.statements.last().unwrap().kind {
        StmtKind::Assign { value: Effect::Pure(value), .. } => value,
        other => panic!("{other:?} has no pure value"),
    }
}

/// An expression with its structure and the meaning of its names written out.
fn written(program: &Program, expr: &Expr) -> String {
    let one = |part: &Expr| written(program, part);
    let all = |parts: &[Expr]| parts.iter().map(one).collect::<Vec<_>>().join(", ");
    match &expr.kind {
        ExprKind::Int(value) => value.to_string(),
        ExprKind::Bool(value) => value.to_string(),
        ExprKind::String(text) => format!("{text:?}"),
        ExprKind::Local(id) => format!("#{}", id.0),
        ExprKind::Not(inner) => format!("!{}", one(inner)),
        ExprKind::Negate(inner) => format!("-{}", one(inner)),
        ExprKind::Old(inner) => format!("old({})", one(inner)),
        ExprKind::Last(inner) => format!("last({})", one(inner)),
        ExprKind::ValueOf(inner) => format!("valueOf({})", one(inner)),
        ExprKind::Binary(operator, left, right) => {
            format!("{operator:?}({}, {})", one(left), one(right))
        }
        ExprKind::Apply { function, arguments, .. } => {
            format!("{}({})", program.functions[*function].name, all(arguments))
        }
        ExprKind::List(elements) => format!("[{}]", all(elements)),
        ExprKind::Quantified { quantifier, variable, body, .. } => {
            format!("{quantifier:?} #{}: {}", variable.0, one(body))
        }
        ExprKind::State(State::Field(field)) => format!("field{}", field.0),
        ExprKind::State(State::Argument(index)) => format!("argument{index}"),
        ExprKind::State(State::Role(role)) => format!("role{}", role.0),
        ExprKind::State(State::RoleField(role, field)) => {
            format!("role{}.field{}", role.0, field.0)
        }
        ExprKind::State(State::NamedFuture(name)) => format!("as {name}"),
        ExprKind::State(State::Variable { role, name, otherwise }) => {
            let otherwise =
                otherwise.as_ref().map(|other| format!(" or {}", one(other))).unwrap_or_default();
            format!("role{}.{name}{otherwise}", role.0)
        }
        other => format!("{other:?}"),
    }
}

#[test]
fn uses_lead_to_their_declarations() {
    let text = "def Int twice(Int n) = 2 * n;\nobject A { Int total = 0; Unit add(Int k) { total \
                = twice(k); } }\nmain { A!add(1); }\nprotocol P { main -> A.add requires k > 0 \
                ensures A.total > 0; }";
    let model = accepts(text);
    for (used, declared) in [
        ("twice(k", "twice(Int"),
        ("n;", "n)"),
        ("total = t", "total = 0"),
        ("add(1", "add(Int"),
        ("add requires", "add(Int"),
        ("A.add", "A {"),
        ("k > 0", "k) {"),
        ("total > 0", "total = 0"),
    ] {
        let start = text.find(used).unwrap() as u32;
        let found = model.index.reference_at(Span { start, end: start, ..Span::default() });
        assert_eq!(found.map(|found| found.declared.start as usize), text.find(declared), "{used}");
    }
    let outline: Vec<_> =
        model.index.outline.iter().map(|symbol| (&*symbol.name, symbol.children.len())).collect();
    assert_eq!(outline, [("twice", 0), ("A", 2), ("main", 0), ("P", 0)]);
}
