//! The names by which a trace refers to contracts and to the values that they read. They depend on
//! the code alone, so a trace can be judged against other formulas in the same places.

use rustc_hash::FxHashSet;

use super::names::TraceNames;
use crate::interpreter::{
    Annotation, CodeUnit, Contracts, Input, Moment, Occasion, Subject, walk_unit,
};
use crate::model::{Effect, LocalId, Program, Protocol, StmtKind, Type};
use crate::source::Span;

pub const OCCASIONS: [(Occasion, &str); 5] = [
    (Occasion::Created, "created"),
    (Occasion::Ends, "ends"),
    (Occasion::Suspends, "suspends"),
    (Occasion::CalleeSuspends, "callee suspends"),
    (Occasion::Recovered, "recovered"),
];

pub struct NamedContract {
    pub name: String,
    pub subject: Subject,
    /// The place of its first annotation.
    pub span: Span,
    /// The values that a checkpoint may have, each with its name and its type.
    pub inputs: Vec<(Input, String, Type)>,
}

/// The contracts that may count, in the order of its declarations.
pub fn named_contracts(names: &TraceNames, protocol: Option<&Protocol>) -> Vec<NamedContract> {
    let program = names.program;
    let named = |annotation: &Annotation| {
        let subject = annotation.subject;
        let mut taken = FxHashSet::default();
        let visible = annotation.visible.iter().filter_map(|&input| {
            let (name, ty) = input_name(program, subject, input)?;
            // An inner variable comes before an outer one that it hides.
            taken.insert(name.clone()).then_some((input, name, ty))
        });
        let inputs = visible.collect();
        NamedContract { name: name(names, subject), subject, span: annotation.span, inputs }
    };
    Contracts::new(program, protocol).annotations.iter().map(named).collect()
}

fn name(names: &TraceNames, subject: Subject) -> String {
    let program = names.program;
    let unit_name = |unit: CodeUnit| match (unit.class(program), unit) {
        (None, _) => "main".to_owned(),
        (Some(class), CodeUnit::Method(method)) => {
            format!("{}.{}", names.classes.name(class), program.methods[method].name)
        }
        (Some(class), CodeUnit::Init(_)) => format!("{}.<init>", names.classes.name(class)),
        (Some(class), CodeUnit::Recover(_)) => format!("{}.<recover>", names.classes.name(class)),
    };
    match subject {
        Subject::ClassRequires(class) => format!("Requires {}", unit_name(CodeUnit::Init(class))),
        Subject::ObjectInvariant(class) => format!("ObjInv {}", names.classes.name(class)),
        Subject::MethodRequires(id) => format!("Requires {}", unit_name(CodeUnit::Method(id))),
        Subject::MethodEnsures(id) => format!("Ensures {}", unit_name(CodeUnit::Method(id))),
        Subject::FunctionRequires(id) => format!("Requires {}()", names.functions.name(id)),
        Subject::FunctionEnsures(id) => format!("Ensures {}()", names.functions.name(id)),
        Subject::LoopInvariant(unit, span) => {
            let is_loop =
                |kind: &StmtKind| matches!(kind, StmtKind::While { .. } | StmtKind::Foreach { .. });
            let number = number(program, unit, span, |at, kind| is_loop(kind).then_some(at));
            format!("WhileInv {} {number}", unit_name(unit))
        }
        Subject::Resolves(unit, span) => {
            let number = number(program, unit, span, |_, kind| match kind {
                StmtKind::Assign { value: Effect::Get { span, .. }, .. } => Some(*span),
                _ => None,
            });
            format!("Resolves {} {number}", unit_name(unit))
        }
        Subject::NonNullVariable(unit, local) => {
            let locals = &unit.body(program).locals;
            let earlier = locals.iter().take(local.0 as usize);
            let number = 1 + earlier.filter(|other| other.name == locals[local].name).count();
            let suffix = if number == 1 { String::new() } else { format!("#{number}") };
            format!("Nonnull {} {}{suffix}", unit_name(unit), locals[local].name)
        }
        Subject::NonNullField(class, field) => {
            let field = &program.classes[class].fields[field].name;
            format!("Nonnull {} {field}", names.classes.name(class))
        }
    }
}

/// Which of the unit's statements with a `place` has this one, from 1.
fn number(
    program: &Program,
    unit: CodeUnit,
    wanted: Span,
    place: impl Fn(Span, &StmtKind) -> Option<Span>,
) -> usize {
    let mut places = Vec::new();
    walk_unit(program, unit, &mut |statement| {
        places.extend(place(statement.span, &statement.kind))
    });
    1 + places.iter().take_while(|&&span| span != wanted).count()
}

fn input_name(program: &Program, subject: Subject, input: Input) -> Option<(String, Type)> {
    let (locals, result) = match (subject, subject.unit()) {
        (Subject::FunctionRequires(id) | Subject::FunctionEnsures(id), _) => {
            (Some(&program.functions[id].locals), Some(&program.functions[id].result))
        }
        (Subject::MethodEnsures(id), _) => {
            (Some(&program.methods[id].body.locals), Some(&program.methods[id].result))
        }
        (_, unit) => (unit.map(|unit| &unit.body(program).locals), None),
    };
    Some(match input {
        Input::Argument(index) => {
            (format!("argument {}", index + 1), locals?[LocalId::from(index)].ty.clone())
        }
        Input::Variable(local) => (locals?[local].name.to_string(), locals?[local].ty.clone()),
        Input::Field(field, moment) => {
            let field = &program.classes[subject.class(program)?].fields[field];
            let name = match moment {
                Moment::Present => format!("this.{}", field.name),
                Moment::Old => format!("old(this.{})", field.name),
                Moment::Last => format!("last(this.{})", field.name),
            };
            (name, field.ty.clone())
        }
        Input::Result => ("result".into(), result?.clone()),
        Input::Future => ("future".into(), Type::future(Type::Any)),
    })
}
